"""Singular keeps an exponent in 16 bits. Past that, an operation is right or refuses."""

import pytest
from sage.all import QQ, SR, PolynomialRing

from sage_tfl import ControlAffineSystem
from sage_tfl.algebra.simplify.shortening import shortest
from sage_tfl.algebra.symbolic import from_sage, to_sage
from sage_tfl.kernel.local.elimination import shortened
from sage_tfl.kernel.local.germ import Germ
from sage_tfl.kernel.normal_forms import singular
from sage_tfl.kernel.normal_forms.resultant import resultant
from sage_tfl.kernel.normal_forms.ring import Ring
from sage_tfl.runtime.accounting import OverBudget

LEX = PolynomialRing(QQ, "x, y, z, w", order="lex")
GRADED = LEX.change_ring(order="degrevlex")
x, y, z, _ = LEX.gens()
STATES = X, Y, Z = SR.var("x y z")
# Of degree 80000, though each of its exponents fits.
WIDE = {(40000, 40000, 0, 0): 1}

REFUSED = {
    "product": lambda: singular.times(x + y**40000, y**40000),
    "power": lambda: singular.power_product(LEX, [(x + y**300, 300)]),
    "remainder": lambda: singular.remainder(x**256, [x - y**256]),
    "chain of remainders": lambda: singular.remainder(x**41, [x - y**41, y - z**41]),
    "graded remainder": lambda: singular.remainder(GRADED(WIDE), [GRADED(x - y)]),
    "ideal quotient": lambda: singular.colon([x - y], LEX(WIDE)),
    "resultant": lambda: resultant(Ring([]), x**256 - z, x - y**256, x),
}


@pytest.mark.parametrize("name", REFUSED)
def test_an_exponent_that_would_wrap_is_refused(name):
    with pytest.raises(OverBudget, match="exponent"):
        REFUSED[name]()


def test_the_largest_exponents_that_fit_are_computed():
    assert singular.remainder(x**255, [x - y**257]) == y**65535
    assert singular.exact_quotient((x - y**30000) * (x + y**30000), x - y**30000) == x + y**30000
    assert singular.colon([x * y**200], x) == [GRADED(y**200)]


@pytest.mark.parametrize("rest", [1, z, x])
def test_a_wrapped_remainder_of_zero_makes_no_divisor(rest):
    p, f = x**256 - rest, x - y**256
    assert singular.exact_quotient(p, f) is None
    quotient, remainder = singular.divided(p, f)
    assert quotient * f + remainder == p


def germ_at(*point):
    return Germ([from_sage(s) for s in STATES], [from_sage(c) for c in point], [])


def test_shortened_equations_keep_their_zeros():
    height = (X**200 * Y**200 + 1) ** 200 - 1
    equations = shortened(germ_at(0, 0, 0), [from_sage(X - Y), from_sage(Z + X - Y - height)])
    on = {X: 1, Y: 1, Z: 2**200 - 1}
    assert [to_sage(e).subs(on) for e in equations] == [0, 0]
    assert to_sage(equations[1]).degree(X) + to_sage(equations[1]).degree(Y) == 80000


@pytest.mark.parametrize(
    "function",
    [X**256 / (X - Y**256), Y**256 / (Y - X**256), (X**300 + 1).sqrt() ** 501, X**70000 + X * Y],
)
def test_normal_and_short_forms_keep_their_values(function):
    germ, node = germ_at(QQ((1, 2)), QQ((1, 3)), 0), from_sage(function)
    at = {X: QQ((1001, 1000)), Y: QQ((1003, 1000))}
    for form in (*germ.simplify([node]), shortest(germ, node)):
        assert abs((to_sage(form).subs(at).n(300) / function.subs(at).n(300)) - 1) < 1e-50


def test_a_target_of_huge_degree_is_not_called_unsolvable():
    system = ControlAffineSystem([0, 0, 0], [[1, 0, 0], [0, 1, 0], [0, 0, 1]], "x y z")
    equations = ["x - y", "z + x - y - (x^200*y^200 + 1)^200 + 1"]
    assert system.tfl_conditions(system.target(equations, [0, 0, 0])).verdict() != "unsolvable"
