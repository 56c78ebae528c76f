"""Rules of proof, on inputs where a careless one would go wrong and no sample would tell."""

from itertools import islice
from math import factorial
from random import Random

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from sage.all import (
    QQ,
    SR,
    RealBallField,
    RealField,
    arccos,
    arcsin,
    arctan,
    cos,
    exp,
    pi,
    prod,
    sgn,
    sin,
    sqrt,
    tan,
)

from sage_tfl import ControlAffineSystem, UndecidedError
from sage_tfl.algebra.assuming import relations
from sage_tfl.algebra.solve.real_roots import roots
from sage_tfl.algebra.symbolic import from_sage, to_sage
from sage_tfl.kernel.certificates.fields import Fields
from sage_tfl.kernel.certificates.transverse_output import prove_degree
from sage_tfl.kernel.graphs.balls import Enclosure
from sage_tfl.kernel.graphs.contraction import Contraction
from sage_tfl.kernel.graphs.derivation import Derivation, gradient
from sage_tfl.kernel.graphs.expression import calls_in
from sage_tfl.kernel.graphs.flow_series import Flows
from sage_tfl.kernel.graphs.side_conditions import recorded
from sage_tfl.kernel.local.angles import suspected_angles
from sage_tfl.kernel.local.assumptions import irredundant
from sage_tfl.kernel.local.germ import Germ
from sage_tfl.kernel.local.membership import follows
from sage_tfl.kernel.local.span import Span
from sage_tfl.kernel.local.submanifold import Submanifold
from sage_tfl.runtime.accounting import capped

a, x, y = (SR.var(name) for name in "axy")


def germ_at(point, *data):
    return Germ(*([from_sage(SR(u)) for u in nodes] for nodes in ((x, y), point, data)))


@pytest.mark.parametrize(("u", "v"), [(x, y), (y, x)], ids=str)
def test_a_division_that_overflows_proves_nothing(u, v):
    # On the curve this is v^65536 - v^256, and Singular's exponents end at 65535.
    germ = germ_at([1, 1])
    assert not follows(
        germ, from_sage(u**256 - v**256), [from_sage(u - v**256)], germ.at_x0.is_nonzero
    )


@pytest.mark.parametrize(("u", "v"), [(x, y), (y, x)], ids=str)
def test_an_argument_survives_a_division_that_overflows(u, v):
    node, germ = from_sage(sin(u**256 / (u - v**256))), germ_at([QQ((99, 100))] * 2)
    assert germ.at_x0.value(node - germ.normal([node])[0]).contains_zero()


def test_angles_without_a_value_suggest_nothing():
    # The restricted arguments leave the functions' domain within the sampled region.
    equation, zero = x - 10**6 * y, arcsin(x) + arccos(x) - pi / 2
    locus = Submanifold(germ_at([0, 0], equation, zero), [from_sage(equation)])
    assert not list(suspected_angles(locus.value, locus.restrict(from_sage(zero))))


def test_no_inverse_function_is_expressed_in_itself():
    node = from_sage(arcsin(sin(arctan(x) * (sin(y) ** 2 + cos(y) ** 2))))
    ((call, zero),) = suspected_angles(germ_at([1, 1]).generic.value, node)
    assert call is node
    assert call not in calls_in([call - zero])


def test_a_sign_that_a_multiple_angle_hides_is_assumed():
    # The root is 2 |cos(a/2)|, and at a = 4 the cosine is negative.
    root = sqrt(2 + 2 * cos(a))
    germ = germ_at([0, 0], root)
    is_zero, conditions = recorded(germ.generic.vanishes, from_sage(root - 2 * cos(a / 2)))
    assumed = relations(irredundant(germ, conditions))
    assert is_zero
    assert [all(r.lhs().subs({a: c}).n() > 0 for r in assumed) for c in (1, 4)] == [True, False]


@given(st.integers(0, 2**32))
def test_flows_give_the_iterated_brackets(seed):
    random = Random(seed)
    pieces = [x, y, a, 1, x * y, y * y, sin(x), exp(x * y), sqrt(2 + y), 1 / (3 + x), tan(x - y)]
    X, Y = (
        [prod(random.sample(pieces, 2)) * random.randint(-1, 2) + SR(0) for _ in "xy"] for _ in "XY"
    )
    point = [QQ((random.randint(-1, 1), 2)) for _ in "xy"]
    germ = germ_at(point, a, *X, *Y)
    fields = [Derivation(dict(zip(germ.states, map(from_sage, Z)))) for Z in (X, Y)]
    covector = dict(zip(germ.states, map(germ.field, (2, 3))))
    rows = Flows(fields, germ.field, germ.support).brackets([1, 0], germ.at_x0.value, covector)
    values = {x: point[0], y: point[1], a: germ.samples[from_sage(a)]}
    for j, row in enumerate(islice(rows, 3), 1):
        Y = [
            sum(p * w.diff(u) - q * v.diff(u) for u, p, q in zip((x, y), X, Y))
            for v, w in zip(X, Y)
        ]
        expected = (2 * Y[0] + 3 * Y[1]).subs(values).n(200)
        assert abs(factorial(j) * row[1].mid() - expected) < 1e-40


@given(st.integers(0, 2**32))
def test_closed_forms_are_the_roots(seed):
    random, t = Random(seed), QQ["t"].gen()
    b, c, d = (random.randint(-9, 9) for _ in range(3))
    p = random.choice([2 * t**2 + b * t + c, t**3 + d * t**2 + b * t + c, t**4 + b * t**2 + c])
    p = p(t + random.randint(-2, 2))
    assume(p.is_irreducible())
    found = roots(germ_at([0, 0]), [from_sage(SR(c)) for c in p.list()])
    field = RealField(200).complex_field()
    values = [field(*(to_sage(u).n(200) for u in pair)) for pair in found]
    values += [v.conjugate() for v in values if v.imag()]
    assert len(values) == p.degree()
    assert all(min(abs(r - v) for v in values) < 1e-40 for r, _ in p.roots(field))


def test_a_rank_that_the_sample_misses_refutes_nothing():
    # The inputs span d/dy and d/dx + sqrt(1 + x^3) d/dz, so z less an integral is an output.
    g = [[1, f"sin(w) + {c}", "sqrt(1 + x^3)", 0] for c in (0, "x + exp(-10^6)")]
    system = ControlAffineSystem([0, 0, "y", 0], g, "x y z w")
    assert system.tfl_conditions(system.target("x, y, z", [0] * 4)).verdict() != "unsolvable"


@pytest.mark.parametrize(
    ("zero", "w", "outside"),
    [("sqrt(w^2) - w", "sin(a)", -1), ("sqrt(2 + 2*cos(w)) - 2*cos(w/2)", "a", 4)],
)
def test_the_assumptions_exclude_the_other_branch(zero, w, outside):
    system = ControlAffineSystem([f"y + ({zero})*z^2", "z", 0, 0], [0, 0, 1, 0], "x y z w")
    report = system.tfl_conditions(system.target("x, y, z", [0, 0, 0, w]))
    assert report.verdict() == "solvable"
    assert not all(r.operator()(r.lhs().subs({a: outside}).n(), 0) for r in report.assumptions())


def test_the_assumptions_cover_a_root_that_only_the_output_holds():
    system = ControlAffineSystem(["y", 0, 0], [0, 1, 0], "x y w")
    target = system.target("x, y", [0, 0, "sin(a)"])
    certificate = system.verify_output("x + sqrt(w^2) - w", target)
    assert certificate.holds()
    assert not all(r.operator()(r.lhs().subs({a: -1}).n(), 0) for r in certificate.assumptions())


NESTED = sqrt(3 + 2 * sqrt(2))
TWICE = NESTED + sqrt(NESTED + 2 + sqrt(2))


@pytest.mark.parametrize(
    "factors",
    [
        [((NESTED + 1 + sqrt(2)) * TWICE).expand() / TWICE],
        [(x**256 - y**256) / (x - y**256)],
        [(y**256 - x**256) / (y - x**256)],
        [x**20000 * sqrt(x**40000 + 1), sqrt(x**40000 + 1) + 1],
    ],
    ids=["zero divisor", "quotient", "other quotient", "relation"],
)
def test_a_normal_form_keeps_the_value(factors):
    node, germ = prod(map(from_sage, factors)), germ_at([QQ((1001, 1000)), QQ((99, 100))])
    assert germ.at_x0.value(node - germ.normal([node])[0]).contains_zero()


def test_a_normal_form_whose_exponent_would_overflow_is_refused():
    root, germ = sqrt(x**40000 + 1), germ_at([QQ((1001, 1000)), QQ((99, 100))])
    with pytest.raises(UndecidedError, match="an exponent grew too large"):
        germ.normal([from_sage(x**30000 * root) * from_sage(root + 1)])


def test_a_jump_in_the_box_fails_krawczyks_test():
    # y - sgn(y)/8 has the slope 1 on both sides of 0, and two zeros in the box.
    field, unknown = RealBallField(128), from_sage(y)
    equation = from_sage(y - sgn(y) / 8)
    centre = Enclosure(field, {unknown: field(1) / 8})
    newton = Contraction([equation], [gradient(equation, [unknown])], [unknown], centre)
    assert newton.contracts(Enclosure(field, {unknown: centre(unknown).add_error(0.1)}))
    assert not newton.contracts(Enclosure(field, {unknown: centre(unknown).add_error(0.5)}))


def test_a_function_with_a_jump_has_no_relative_degree():
    germ, one = germ_at([0, 0]), from_sage(SR(1))
    fields = Fields(Derivation({}), [Derivation({from_sage(x): one})])
    assert prove_degree(fields, germ, [from_sage(x + y)], [None]).degrees == (1,)
    assert prove_degree(fields, germ, [from_sage(x + sgn(y))], [None]).degrees is None


def test_a_rank_states_a_pivot_that_is_zero_on_another_branch():
    # The roots multiply to |sin a|. Where sin a < 0 the first row is 0, and the others have rank 2.
    u, v = sqrt(1 - cos(a)), sqrt(1 + cos(a))
    size, pivot_times_u = u * v, (1 - cos(a)) * v + u * sin(a)
    rows = [[size + sin(a), pivot_times_u], [1, u], [1, u + size - sin(a)]]
    germ = germ_at([0, 0], size)
    span = Span(germ.at_x0, [{j: from_sage(SR(c)) for j, c in enumerate(row)} for row in rows])
    _, conditions = recorded(span.prove)
    assert span.rank == 1
    claims = relations(irredundant(germ, conditions))
    assert all(bool(c.subs({a: pi / 2})) for c in claims)
    assert not all(bool(c.subs({a: -pi / 2})) for c in claims)


def test_what_a_small_budget_gave_up_on_is_tried_again():
    germ, node = germ_at([0, 0]), from_sage(exp((x + y) ** 2 - x**2 - y**2 - 2 * x * y))
    with capped(1):
        assert germ.rewrite([node]) == [node]
    assert germ.rewrite([node]) == [from_sage(SR(1))]


@pytest.mark.parametrize("n", [1, 3, 6, 7])
def test_newton_encloses_a_known_solution(n):
    # Each equation holds mostly the next unknown, so the rows must be exchanged. All are 1.
    field, ys = RealBallField(256), [from_sage(SR.var(f"y{i}")) for i in range(n)]
    equations = [ys[(i + 1) % n] ** 3 + ys[i - 1] / 2 - QQ((3, 2)) for i in range(n)]
    start, place = dict.fromkeys(ys, field(101) / 100), lambda at: Enclosure(field, at)
    newton = Contraction(equations, [gradient(u, ys) for u in equations], ys, place(start))
    assert newton.contracts(place({y: c.add_error(0.05) for y, c in start.items()}))
    assert not newton.contracts(place({y: c.add_error(1) for y, c in start.items()}))
    for ball in newton.solution(place, start).values():
        assert ball.contains_exact(QQ(1)) and ball.rad() < 1e-50
