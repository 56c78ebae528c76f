"""The conditions on forms against those on vector fields, and the paper's objects in Sage."""

from collections import Counter
from random import Random

import pytest
from sage.all import SR, Manifold, assume, dumps, forget, loads, matrix, prod, sin

from families import FAULTS, POLYNOMIAL, SMOOTH, disguised, normal_form, spoiled, symbols
from problems import SOLVABLE, UNSOLVABLE, problem
from sage_tfl import ControlAffineSystem, InputError, PfaffianSystem, UndecidedError, catalog
from sage_tfl.algebra.symbolic import from_sage, to_sage
from sage_tfl.transverse import by_forms

ROBOTS = {"arm", "walker"}


def both(system, target):
    return system.tfl_conditions(target, method="forms"), system.tfl_conditions(target)


@pytest.mark.parametrize("name", UNSOLVABLE)
def test_the_conditions_that_fail(name):
    posed, failed = UNSOLVABLE[name]
    forms, dual = both(*posed.pose())
    assert forms.verdict() == "unsolvable" and forms.failed() == failed
    assert [w.index() for w in forms.witnesses()] == [w.index() for w in dual.witnesses()]
    assert forms.rho() == dual.rho()


@pytest.mark.parametrize("name", SOLVABLE)
def test_the_indices_of_solvable_problems(name):
    forms, dual = both(*SOLVABLE[name].pose())
    assert forms.verdict() == "solvable" and forms.kappa() == SOLVABLE[name].kappa
    assert forms.dimensions() == dual.dimensions()


@pytest.mark.parametrize("name", sorted(set(catalog.__all__) - ROBOTS))
def test_the_engines_agree_on_the_catalog(name):
    forms, dual = both(*getattr(catalog, name)())
    assert (forms.verdict(), forms.failed()) == (dual.verdict(), dual.failed())
    assert forms.rho() == dual.rho()
    if forms.verdict() == "solvable":
        assert set(map(str, forms.assumptions())) == set(map(str, dual.assumptions()))


def test_disguised_problems_keep_their_answers():
    undecided = 0
    for seed in range(20):
        random = Random(seed)
        fault = random.choice([None, None, None, *FAULTS])
        posed = normal_form(random, random.choice([[3], [3, 1]]), 1)
        posed = spoiled(posed, fault) if fault else posed
        system, target = disguised(random, posed, random.choice([POLYNOMIAL, SMOOTH])).pose()
        forms = system.tfl_conditions(target, method="forms")
        if forms.verdict() == "undecided":
            undecided += 1
        elif fault:
            assert forms.verdict() == "unsolvable", seed
        else:
            assert forms.verdict() == "solvable" and forms.kappa() == posed.kappa, seed
    assert undecided <= 1


def sparse_problem(random):
    """A chain with a few random monomials, at the origin, where ranks are most apt to drop."""
    n = random.randint(3, 5)
    x, c = symbols("x", n), random.randint(2, n)

    def sometimes(share):
        monomial = prod(random.choices(x, k=random.randint(1, 2)))
        return random.choice([-1, 1, 2]) * monomial if random.random() < share else SR(0)

    f = [x[i + 1] + sometimes(0.3) * random.choice(x[:c]) for i in range(c - 1)]
    f += [sometimes(0.5) for _ in range(c - 1, n)]
    g = [[sometimes(0.2) for _ in x] for _ in range(random.randint(1, 3))]
    g[0][c - 1] += 1
    f[c - 1] = SR(0)
    for field in g[1:]:
        field[random.randrange(n)] += random.randint(0, 1)
    return problem(f, g, x, x[:c], [0] * n)


def test_the_engines_agree_at_singular_points():
    verdicts = Counter()
    for seed in range(200):
        forms, dual = both(*sparse_problem(Random(seed)).pose())
        verdicts[forms.verdict()] += 1
        if forms.verdict() == "undecided":
            assert "regularity assumption" in forms.reason(), seed
        elif dual.verdict() != "undecided":
            assert forms.verdict() == dual.verdict(), seed
        if forms.verdict() == "solvable":
            assert forms.kappa() == dual.kappa(), seed
    assert verdicts["undecided"] <= 4 and min(verdicts["solvable"], verdicts["unsolvable"]) >= 80


@pytest.mark.parametrize(
    ("rates", "inputs", "ideal"),
    [
        # No form that annihilates x d/dx + y d/dy is smooth and nonzero at the origin.
        (["x*u2 + a*u3", "y*u2 + a^2*u3", "u4", "u3"], "u1 u2 u3 u4", "of I^(1) were"),
        # Here that field is only a bracket.
        (["a*x*u2", "a*y*u2", "u3", "u2"], "u1 u2 u3", "of the closure of I^(1) and dt"),
    ],
)
def test_it_says_where_regularity_fails(rates, inputs, ideal):
    system = ControlAffineSystem.from_equations(["w", "u1", *rates], "z w x y a b", inputs)
    forms, dual = both(system, system.target(["z", "w"], [0] * 6))
    assert (forms.verdict(), dual.verdict()) == ("undecided", "solvable")
    assert "regularity assumption" in forms.reason() and "regularity" in str(forms)
    assert ideal in forms.reason()
    with pytest.raises(UndecidedError, match="no certificate"):
        forms.certificate()


def test_a_report_is_saved_and_has_a_certificate():
    system, target = catalog.ball_and_beam()
    forms = system.tfl_conditions(target, method="forms")
    assert str(loads(dumps(forms))) == str(forms) and "Ann(TL)" in str(forms)
    assert forms.certificate().holds()
    with pytest.raises(InputError, match="'forms'"):
        system.tfl_conditions(target, method="form")


def test_the_exterior_calculus_is_sages():
    manifold = Manifold(3, "P")
    x, y, z = chart = manifold.chart("x y z")[:]
    keys = [from_sage(c) for c in chart]
    alpha, beta = [y * z, sin(x * z), x**2], [SR(1), x * y, z / (1 + y**2)]
    mine = [dict(zip(keys, map(from_sage, form))) for form in (alpha, beta)]
    sages = [manifold.one_form(*form) for form in (alpha, beta)]
    for ours, theirs in (
        (by_forms.wedge(*mine), sages[0].wedge(sages[1])),
        (by_forms.exterior_derivative(mine[0], keys), sages[0].exterior_derivative()),
    ):
        for i, j in ((0, 1), (0, 2), (1, 2)):
            assert (to_sage(ours[keys[i], keys[j]]) - theirs[i, j].expr()).simplify_rational() == 0


def test_each_step_gives_the_papers_ideals():
    system, target = catalog.paper_example()
    dt, *_, dx5, _, dx7 = system.manifold().default_chart().coframe()[:]
    steps = system.transverse_output(target).steps()
    assert [(s.ideal().rank(), s.closure().rank()) for s in steps] == [(4, 2), (6, 6), (8, 8)]
    assert steps[0].closure() == PfaffianSystem([dx5 + dx7, dt])
    x0 = dict(zip(system.states(), target.point()))
    for step in steps:
        # Plain elimination would divide by x2, which is 0 at the point.
        for ideal in (step.ideal(), step.closure()):
            values = [[c.expr().subs(x0) for c in form[:]] for form in ideal.gens()]
            assert matrix(values).rank() == ideal.rank()
        assert step.ideal() == system.derived_flag()[step.index() - 1] + PfaffianSystem([dt])
        exact = [system.manifold().scalar_field(H).differential() for H in step.integrals()]
        assert list(step.differentials()) == exact and all(dH in step.closure() for dH in exact)
    assert loads(dumps(steps[0])).closure().rank() == 2


def test_an_ideal_is_on_the_branch_of_the_target():
    k = SR.var("k_below")
    assume(k < 0)
    try:
        system = ControlAffineSystem(["y", 0], ["abs(x) + x + sqrt(k_below^2) + k_below", 1], "x y")
        step = system.transverse_output(system.target(["x + 1", "y"], [-1, 0])).steps()[0]
    finally:
        forget(k < 0)
    assert [form[:] for form in step.ideal().gens()] == [[1, 0, 0, 0], [0, 0, 1, 0]]


def test_subsets_hold_the_right_points():
    system, target = catalog.paper_example()
    M, output = system.manifold(), system.transverse_output(target)
    Z3, Z2, Z1 = (Z.subset() for Z in output.zero_dynamics_flag())
    sets = [Z3, Z2, Z1, target.subset(), target.lift()]
    assert [Z.dimension() for Z in sets] == [7, 5, 5, 5, 4] and all(Z.is_subset(M) for Z in sets)
    r = SR.var("r")
    for coordinates, count in (
        ((0, 1, 2, 3, 4, 25, 0, 0, 0, 0), 5),
        ((0, 1, 2, r, 0, r**2, 0, 0, 0, 0), 5),
        ((1, 1, 2, 3, 4, 25, 0, 0, 0, 0), 4),
        ((0, 1, 2, 3, 4, 26, 0, 0, 0, 0), 1),
        ((0, 1, 2, 3, 4, 25, 0, 1, 0, 0), 0),
    ):
        assert [M(coordinates) in Z for Z in sets] == [i < count for i in range(5)]
    assert output.zero_dynamics_flag()[0].subset() is Z3
    assert [loads(dumps(Z)).equations() for Z in sets] == [Z.equations() for Z in sets]
    # A Pfaffian system is pickled with its manifold, which by now holds these subsets.
    assert loads(dumps(output.steps()[0].closure())).rank() == 2
