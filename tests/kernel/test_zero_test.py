"""The zero test, against identities and against evaluation to 400 digits."""

import os
from collections import Counter
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sage.all import (
    QQ,
    SR,
    RealField,
    arccos,
    arcsin,
    arctan,
    arctan2,
    cos,
    cosh,
    exp,
    lambert_w,
    log,
    pi,
    sin,
    sinh,
    sqrt,
    tan,
    tanh,
)

from sage_tfl import InputError, UndecidedError
from sage_tfl.algebra.modular import dependent_columns
from sage_tfl.algebra.symbolic import from_sage
from sage_tfl.kernel.local.germ import Germ
from sage_tfl.kernel.local.submanifold import Submanifold
from sage_tfl.kernel.normal_forms.resultant import resultant
from sage_tfl.kernel.normal_forms.ring import Ring

x, y, z = (SR.var(name) for name in "xyz")
HALF = QQ((1, 2))


def germ_at(point, *data):
    states = [from_sage(u) for u in (x, y, z)[: len(point)]]
    return Germ(states, list(map(from_sage, point)), list(map(from_sage, data)))


# Each holds on some branches of its functions, and many fail on others.
LAWS = [
    lambda u, v: sin(u + v) - sin(u) * cos(v) - cos(u) * sin(v),
    lambda u, v: cos(3 * u) - 4 * cos(u) ** 3 + 3 * cos(u),
    lambda u, v: tan(u / 2) * (1 + cos(u)) - sin(u),
    lambda u, v: tanh(u) * cosh(u) - sinh(u),
    lambda u, v: sinh(u + v) + cosh(u + v) - exp(u) * exp(v),
    lambda u, v: sqrt((u**2).expand()) - u,
    lambda u, v: sqrt((u**2).expand()) + u,
    lambda u, v: sqrt(u**2 * v**2) - u * v,
    lambda u, v: sqrt(u / v) * v - sqrt(u * v),
    lambda u, v: sqrt(1 - cos(u) ** 2) - sin(u),
    lambda u, v: sqrt(2 + 2 * cos(u)) - 2 * cos(u / 2),
    lambda u, v: sqrt(u**2 + 2 + 2 * sqrt(u**2 + 1)) - 1 - sqrt(u**2 + 1),
    lambda u, v: abs(u) * abs(v) - u * v,
    lambda u, v: log(u**2 * v**2) - 2 * log(u * v),
    lambda u, v: log(u / v) - log(-u) + log(-v),
    lambda u, v: (u**2) ** QQ((3, 4)) - u * sqrt(u),
    lambda u, v: (u**2 + 1) ** v * (u**2 + 1) ** (1 - v) - u**2 - 1,
    lambda u, v: arctan(u) + arctan(1 / u) - pi / 2,
    lambda u, v: arctan(u) + arctan(v) - arctan((u + v) / (1 - u * v)),
    lambda u, v: arcsin(sin(u)) - u,
    lambda u, v: arccos(cos(u)) + u,
    lambda u, v: arctan2(u, v) - arctan(u / v),
    lambda u, v: cos(arctan2(u, v)) * sqrt(u**2 + v**2) - v,
    lambda u, v: lambert_w(u**2) * exp(lambert_w(u**2)) - u**2,
]
ARGUMENTS = [
    x,
    y,
    x + y,
    2 * x - 1,
    x * y,
    y**2 - 2,
    x / (1 + y**2),
    sin(y),
    exp(x) - 2,
    x + pi / 3,
]


def is_negligible(expression, point):
    """Whether the value is 0 to 300 digits, a little to one side of the point."""
    beside = {u: c + QQ((k, 10**9 + 7)) for k, (u, c) in enumerate(zip((x, y), point), 2)}
    values = {u: RealField(1400)(c) for u, c in beside.items()}
    return abs(expression.subs(values).n(1400)) < QQ(10) ** -300


def outcome_of_a_random_identity(seed):
    random = Random(seed)
    point = [QQ((random.randint(-25, 25), 7)) for _ in range(2)]
    expression = random.choice(LAWS)(*random.sample(ARGUMENTS, 2)) * random.choice([1, *ARGUMENTS])
    expression += random.choice([0, 0, SR(10) ** -random.randint(1, 150), (x - point[0]) ** 9])
    try:
        answer = germ_at(point, expression).generic.vanishes(from_sage(expression))
    except InputError:
        return "not smooth at the point"
    except UndecidedError:
        # Only a zero can be undecided: anything else has a witness.
        assert is_negligible(expression, point), seed
        return "undecided"
    assert answer == is_negligible(expression, point), seed
    return "zero" if answer else "not zero"


def test_random_identities_and_near_misses():
    cases = 2 * settings().max_examples
    outcomes = Counter(map(outcome_of_a_random_identity, range(cases)))
    assert min(outcomes["zero"], outcomes["not zero"]) >= cases // 5
    assert outcomes["undecided"] <= cases // 50


@pytest.mark.parametrize(
    "expression",
    [
        sqrt(x**2) + x,
        arctan(y) + arctan(1 / y) - pi / 2,
        arctan(x) + arctan(1 / x) + pi / 2,
        arctan2(y, x) - pi - arctan(y / x),
        sqrt(3 + 2 * sqrt(2)) - 1 - sqrt(2),
        sin(arccos(1 - 2 * sin(y / 2) ** 2) * z / 7) - sin(y * z / 7),
        sqrt(1 - cos(y) ** 2) - sin(y),
        arctan(HALF) + arctan(QQ((1, 3))) - pi / 4,
        cos(pi / 7) - cos(2 * pi / 7) + cos(3 * pi / 7) - HALF,
        4 * cos(arccos(QQ((1, 3))) / 3) ** 3 - 3 * cos(arccos(QQ((1, 3))) / 3) - QQ((1, 3)),
        SR("sin(1001) - sin(1000)*cos(1) - cos(1000)*sin(1)"),
        SR("cos(157/100)*cos(523/1000) + sin(157/100)*sin(523/1000) - cos(1047/1000)"),
        SR("sin(23*pi/180)*cos(41*pi/180) + cos(23*pi/180)*sin(41*pi/180) - sin(64*pi/180)"),
        SR("sinh(123457/10^5)*cosh(234556/10^5)*2 - sinh(358013/10^5) + sinh(111099/10^5)"),
        SR("(y*z)^(317/10^4) - y^(317/10^4)*z^(317/10^4)"),
        SR("(y^(33333/10^5) + 1)*(y^(66667/10^5) + 1) - y^(33333/10^5) - y^(66667/10^5) - y - 1"),
        log(1 + sqrt(2)) + log(sqrt(2) - 1),
        sin(x + pi / 5) - sin(x) * cos(pi / 5) - cos(x) * sin(pi / 5),
        y ** (z + 1) - y * y**z,
        y ** QQ((1, 3)) * sqrt(y + y * z) - y ** QQ((5, 6)) * sqrt(1 + z),
    ],
    ids=str,
)
def test_identities_are_proved_and_their_neighbours_refuted(expression):
    for miss, expected in ((0, True), ((x + 1) ** 5 / SR(10) ** 500, False), (exp(-900), False)):
        germ = germ_at([-1, 2, 3], expression + miss)
        assert germ.generic.vanishes(from_sage(expression + miss)) is expected


@pytest.mark.parametrize(
    ("equations", "zero", "not_zero"),
    [
        ([x**2 - y**4], x - y**2, x + y**2),
        ([sin(x) - sin(y)], x - y, x - 1),
        ([exp(z) - y], z - log(y), z),
        ([x**2 + y**2 + z**2 - 2, z - x + y], x**2 + y**2 - x * y - 1, x * y - 1),
        ([x**3 + y**3 - 2, z], x**6 - (2 - y**3) ** 2, x + y - 2),
        ([x**5 + x + y**5 - 3, x**7 - y**2], x - 1, z),
    ],
    ids=str,
)
def test_on_a_submanifold_only_the_branch_through_the_point_counts(equations, zero, not_zero):
    locus = Submanifold(germ_at([1, 1, 0], *equations, zero), list(map(from_sage, equations)))
    assert locus.vanishes(from_sage(zero))
    assert not locus.vanishes(from_sage(not_zero))
    assert not locus.germ.generic.vanishes(from_sage(zero))


A, B = x * exp(y) + sin(z) - exp(1), y + tanh(x - 1) + z**3 * cos(x) - 1


@pytest.mark.parametrize(
    "equations",
    [
        [sinh(A) + B * tanh(x), B * cosh(y) + A**2],
        [(A * (2 + sin(y)) + B * cos(y)).expand(), (B * cosh(z) + A * sinh(x) / 9).expand()],
    ],
    ids=["nested", "expanded"],
)
def test_mixed_equations_need_no_groebner_basis(equations, monkeypatch):
    monkeypatch.delattr(os, "fork")
    locus = Submanifold(germ_at([1, 1, 0], *equations), list(map(from_sage, equations)))
    assert locus.vanishes(from_sage(A), from_sage(B))
    assert not locus.vanishes(from_sage(A + z**9))


def test_a_part_that_only_seems_to_vanish_is_no_equation():
    # The sample point cannot tell y - 1 from 0 on this curve.
    equations = [(y - 1) * exp(x) - z**900 * exp(-9000 * x), x - 1 - z]
    germ = germ_at([1, 1, 0])
    locus = Submanifold(germ, list(map(from_sage, equations)))
    assert not locus.proves_zero(from_sage(y - 1))


@pytest.mark.parametrize("index", [3, 4, 5])
def test_fractions_with_roots_are_cancelled(index):
    r = x ** QQ((1, index))
    quotient = from_sage(((y + r + r * r) * (1 + r ** (index - 1))).expand() / (y + r + r * r))
    germ = germ_at([2, 1])
    assert germ.normal([quotient]) == germ.normal([from_sage(1 + r ** (index - 1))])


@given(st.integers(0, 2**32))
def test_counted_resultants_are_singulars(seed):
    random, ring = Random(seed), Ring([])
    s, *others = ring.polynomials.gens()
    p, q = (
        s**degree * random.choice(others)
        + sum(random.randint(-1, 1) * random.choice(others) * s**k for k in range(degree))
        for degree in (random.randint(1, 4), random.randint(1, 4))
    )
    assert resultant(ring, p, q, s) in (p.resultant(q, s), -p.resultant(q, s))


def test_an_unproved_zero_is_undecided():
    # Størmer's formula, whose multiples are too high for the addition formulas to be applied.
    terms = [(44, 57), (7, 239), (-12, 682), (24, 12943)]
    expression = sum(k * arctan(QQ((1, n))) for k, n in terms) - pi / 4
    with pytest.raises(UndecidedError, match="no proof was found"):
        germ_at([0], expression).generic.vanishes(from_sage(expression))


@pytest.mark.parametrize("count", [6, 40, 41])
def test_dependent_columns_are_those_that_were_built_so(count):
    random, prime = Random(count), 8388587
    columns, expected = [], {}
    for j in range(count):
        if j % 3 == 2:
            a, b = random.randrange(1, prime), random.randrange(1, prime)
            columns.append([-(a * u + b * v) % prime for u, v in zip(columns[0], columns[j - 1])])
            expected[j] = {0: a, j - 1: b, j: 1}
        else:
            columns.append([random.randrange(prime) for _ in range(count + 4)])
    assert {j: weights() for j, weights in dependent_columns(columns, prime)} == expected
