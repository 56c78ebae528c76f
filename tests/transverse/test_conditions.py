"""Verdicts, conditions and indices."""

import re
from dataclasses import replace
from random import Random

import pytest
from sage.all import SR, assume, assuming, forget, matrix, sin, sqrt, vector

from families import (
    FAULTS,
    disguised_family,
    normal_form,
    pendulum_chain,
    sheared,
    unicycle_fleet,
)
from problems import SOLVABLE, UNSOLVABLE, a, b, problem, w, x, y, z
from sage_tfl import ControlAffineSystem, InputError, NoOutputError, UndecidedError, catalog
from sage_tfl.exterior.integration import QUICK
from sage_tfl.transverse import decision
from sage_tfl.transverse.algorithm_1 import solutions
from sage_tfl.transverse.algorithm_1.integrals import Methods
from sage_tfl.transverse.certified import certify_output
from sage_tfl.transverse.levels import condition_tests, flags
from sage_tfl.transverse.levels.sufficient import SufficientConditions
from sage_tfl.transverse.target import problem_of

EVERY = {**SOLVABLE, **{name: problem for name, (problem, _) in UNSOLVABLE.items()}}


@pytest.mark.parametrize("name", UNSOLVABLE)
def test_a_no_names_the_conditions_and_has_witnesses(name):
    problem, failed = UNSOLVABLE[name]
    system, target = problem.pose()
    report = system.tfl_conditions(target)
    assert (report.verdict(), report.failed()) == ("unsolvable", failed)
    assert [witness.condition() for witness in report.witnesses()] == list(failed)
    assert "static feedback" in repr(report)
    with pytest.raises(NoOutputError, match=rf"\({failed[0]}\) fails at k = \d") as error:
        system.transverse_output(target)
    assert error.value.conditions.failed() == failed


@pytest.mark.parametrize("name", SOLVABLE)
def test_a_yes_has_a_certified_output(name):
    system, target = SOLVABLE[name].pose()
    report, output = system.tfl_conditions(target), system.transverse_output(target)
    assert (report.verdict(), report.failed()) == ("solvable", ())
    assert report.kappa() == output.relative_degree() == SOLVABLE[name].kappa
    assert output.certificate().holds() and output.certificate().is_exact()


@pytest.fixture
def closures_only(monkeypatch):
    """As if no first integral could be found."""
    monkeypatch.setattr(decision, "attempt", lambda *args: None)
    monkeypatch.setattr(solutions, "attempt", lambda *args: None)
    monkeypatch.setattr(SufficientConditions, "proved_by_integrals", lambda *args: False)


@pytest.mark.parametrize("name", UNSOLVABLE)
def test_closures_alone_blame_the_same_conditions(name, closures_only, monkeypatch):
    monkeypatch.setattr(SufficientConditions, "invariant_submanifold", lambda *args: [])
    problem, failed = UNSOLVABLE[name]
    system, target = problem.pose()
    assert system.tfl_conditions(target).failed() == failed


@pytest.mark.parametrize("name", [*SOLVABLE, "paper"])
def test_the_conditions_alone_prove_a_yes(name, closures_only):
    system, target = catalog.paper_example() if name == "paper" else SOLVABLE[name].pose()
    assert system.tfl_conditions(target).reason() == "the conditions hold"


@pytest.mark.parametrize("name", EVERY)
def test_the_methods_for_large_fields_give_the_same_verdicts(name, closures_only, monkeypatch):
    monkeypatch.setattr(condition_tests, "_LARGE", -1)
    monkeypatch.setattr(condition_tests, "_CHEAPER", 0)
    system, target = EVERY[name].pose()
    report = system.tfl_conditions(target)
    assert report.failed() == (UNSOLVABLE[name][1] if name in UNSOLVABLE else ())
    assert report.verdict() == ("unsolvable" if name in UNSOLVABLE else "solvable")


def test_a_low_bracket_stops_a_long_flag():
    chain = pendulum_chain(40)
    f = [chain.f[0] + chain.states[-1] ** 2, *chain.f[1:]]
    system, target = replace(chain, f=f).pose()
    assert "k = 2: [g1, ad_f g1]" in system.tfl_conditions(target).reason()
    assert problem_of(target).refuted_at == 2


def bracket(X, Y, states):
    def jacobian(field):
        return matrix([[c.diff(u) for u in states] for c in field])

    return jacobian(Y) * X - jacobian(X) * Y


@pytest.mark.parametrize("name", EVERY)
def test_the_bracket_test_agrees_with_the_dual_one_and_with_brackets_by_hand(name):
    problem = EVERY[name]
    system, target = problem.pose()
    dual, brackets = (system.tfl_conditions(target, method) for method in ("dual", "brackets"))
    assert bool(brackets.failed()) == bool(dual.failed()) == (problem.kappa is None)
    assert all(len(set(row[1:])) == 1 for row in brackets.dimensions()) or brackets.failed()
    at = dict(zip(problem.states, problem.point))
    normals = matrix([[u.diff(s) for s in problem.states] for u in problem.equations])
    fields, columns = [vector(field) for field in problem.g], []
    for _, dimension, _, _ in brackets.dimensions():
        columns += [(normals * field).subs(at) for field in fields]
        assert dimension == target.dimension() + matrix(columns).rank()
        fields = [bracket(vector(problem.f), field, problem.states) for field in fields]


def test_the_two_tests_can_blame_different_conditions():
    system, target = UNSOLVABLE["nonholonomic integrator"][0].pose()
    assert system.tfl_conditions(target).rho() == (2, 1, 0)
    assert system.tfl_conditions(target, "brackets").rho() == (2, 0)
    assert system.tfl_conditions(target, "brackets").failed() == ("Con", "Inv")
    with pytest.raises(InputError, match="'dual', 'brackets' or 'forms'"):
        system.tfl_conditions(target, "lie")


def test_the_papers_example_fails_where_an_input_loses_its_effect():
    system, target = catalog.paper_example()
    assert (
        "Dim"
        in system.tfl_conditions(system.target(target.equations(), [0, 2, 4, 0, 0, 0, 0])).failed()
    )


def singular_foliation():
    """The second input turns (z, w) about 0: the closure's planes have no limit there."""
    return problem(
        [y, 0, 0, 0], [[0, 1, 0, 0], [0, 0, -w, z]], [x, y, z, w], [x, y], [0] * 4
    ).pose()


def test_an_output_settles_a_singular_closure():
    system, target = singular_foliation()
    assert system.tfl_conditions(target).verdict() == "solvable"


def test_a_singular_closure_without_an_output_is_undecided(closures_only):
    system, target = singular_foliation()
    report = system.tfl_conditions(target)
    assert report.verdict() == "undecided" and "does not extend" in report.reason()
    assert "does not extend" in repr(report) and report.failed() == ()
    with pytest.raises(UndecidedError, match="does not extend"):
        system.transverse_output(target)


def test_an_unproved_zero_makes_the_verdict_undecided():
    zero = SR("44*arctan(1/57) + 7*arctan(1/239) - 12*arctan(1/682) + 24*arctan(1/12943) - pi/4")
    system, target = problem(
        [y + zero * z**2, z, 0], [[0, 0, 1]], [x, y, z], [x, y, z], [0] * 3
    ).pose()
    assert system.tfl_conditions(target).verdict() == "undecided"


def assumptions_of(f, g, equations, point):
    system = ControlAffineSystem(f, g, [x, y, z][: len(f)])
    report = system.tfl_conditions(system.target(equations, point))
    return report.verdict(), set(map(str, report.assumptions()))


def test_a_verdict_lists_what_it_needs_of_the_parameters():
    assert assumptions_of([a * y, 0], [[0, b - 2]], [x, y], [0, 0]) == (
        "solvable",
        {"a != 0", "b - 2 != 0"},
    )
    assert assumptions_of([y / (a - 1), 0], [[0, 1]], [x, y], [0, 0]) == (
        "solvable",
        {"a - 1 != 0"},
    )
    assert assumptions_of([y + a * z**2, z, 0], [[0, 0, 1]], [x, y, z], [0] * 3) == (
        "unsolvable",
        {"a != 0"},
    )
    assert assumptions_of([y, 0, 0], [[0, 1, 0], [a * z, 0, 0]], [x, y], [0] * 3)[1] == {"a != 0"}


def test_a_parameters_sign_picks_the_branch():
    data = [y + (sqrt((a + x) ** 2) - a - x) * z**2, z, 0], [[0, 0, 1]], [x, y, z], [0] * 3
    assert assumptions_of(*data) == ("solvable", {"a > 0"})
    assume(a < 0)
    try:
        assert assumptions_of(*data) == ("unsolvable", set())
    finally:
        forget(a < 0)


def test_a_proof_that_divides_lists_its_divisor():
    # The product of the roots is |a|, so the point is on the target only if a > 0.
    roots = sqrt(sqrt(a**2 + b**2) - b) * sqrt(sqrt(a**2 + b**2) + b)
    system = ControlAffineSystem([y, 0], [[0, 1]], [x, y])
    needed = system.tfl_conditions(system.target([x - roots, y], [a, 0])).assumptions()
    for value, expected in ((4, True), (-4, False)):
        sides = [(r.operator(), round(float(r.lhs().subs({a: value, b: 3})), 9)) for r in needed]
        assert all(relation(side, 0) for relation, side in sides) is expected


def test_a_yes_by_first_integrals_lists_its_assumptions(monkeypatch):
    # The integrals are functions of a*x + y, whose gain along ad_f g is a.
    monkeypatch.setattr(decision, "attempt", lambda *args: None)
    monkeypatch.setattr(solutions, "attempt", lambda *args: None)
    verdict, needed = assumptions_of([y, 0], [[1, -a]], [x, y], [0, 0])
    assert (verdict, needed) == ("solvable", {"a != 0"})


def test_indices_that_the_certificate_does_not_confirm_are_not_reported(monkeypatch):
    def misjudged(*args):
        certified = certify_output(*args)
        return replace(certified, proof=replace(certified.proof, degrees=(1, 1)))

    monkeypatch.setattr(solutions, "certify_output", misjudged)
    system, target = SOLVABLE["circle"].pose()
    assert solutions.attempt(problem_of(target), Methods(QUICK)) is None
    assert system.tfl_conditions(target).reason() == "the conditions hold"


def test_a_failure_by_a_limit_needs_the_closure_to_keep_its_rank():
    # At a = 0 this is a double integrator.
    assert assumptions_of([y, 0, 0], [[0, 1, 0], [a * x, 0, 0]], [x, y], [0] * 3) == (
        "unsolvable",
        {"a != 0"},
    )


@pytest.mark.parametrize(
    ("bounds", "gain", "answer"),
    [
        ([a > 2.5], abs(a - 2) + a - 2, ("solvable", {"a - 2 > 0"})),
        ([a < -0.5], abs(a) + a, ("unsolvable", {"-a > 0"})),
        ([a >= 0], a, ("solvable", {"a != 0"})),
        ([a > 1000, a < 1001], abs(a - 999) + a - 999, ("solvable", {"a - 999 > 0"})),
        ([b > 2.5], SR(1), ("solvable", set())),
    ],
)
def test_sages_assumptions_choose_the_region(bounds, gain, answer):
    with assuming(*bounds):
        assert assumptions_of([0], [[gain]], [x], [0]) == answer


def test_an_assumed_equality_is_refused():
    with assuming(a == 0), pytest.raises(InputError, match="substitute it into the model"):
        assumptions_of([0], [[a]], [x], [0])


@pytest.mark.parametrize(
    ("gain", "other"),
    [
        ("arccos(cos(a)) - a", -1),
        ("lambert_w(a*exp(a)) - a", -2),
        ("arctan(a) + arctan(2) - pi + arctan((a + 2)/(2*a - 1))", -1),
    ],
)
def test_the_branch_of_an_inverse_function_is_among_the_assumptions(gain, other):
    # The gain is 0 for a near 1, and not for the other value.
    system = ControlAffineSystem([0], [[gain]], [x])
    report = system.tfl_conditions(system.target([x], [0]))
    assert report.verdict() == "unsolvable"
    for value, expected in ((1, True), (other, False)):
        sides = [(r.operator(), r.lhs().subs({a: value}).n()) for r in report.assumptions()]
        assert all(relation(side, 0) for relation, side in sides) is expected


@pytest.mark.parametrize("problem", [disguised_family(28), pendulum_chain(40), unicycle_fleet(40)])
def test_large_problems_get_exact_outputs(problem):
    system, target = problem.pose()
    output = system.transverse_output(target)
    assert output.relative_degree() == problem.kappa and output.certificate().is_exact()
    assert len(repr(output.steps())) < 100_000


@pytest.mark.parametrize("fault", FAULTS)
def test_a_large_no_has_its_witness(fault):
    system, target = disguised_family(28, fault).pose()
    report, condition = system.tfl_conditions(target), FAULTS[fault][0]
    assert condition in report.failed() and re.search(
        rf"\({condition}\)[a-z ]+ fails at k", repr(report)
    )


def test_a_cut_chain_keeps_the_indices_of_what_is_left():
    system, target = disguised_family(28, "cut").pose()
    assert system.tfl_conditions(target).kappa() == (4, 3, 3, 3, 3, 2)


def test_indices_that_are_out_of_reach_are_refused_with_a_remedy(monkeypatch):
    monkeypatch.setattr(flags, "DERIVED_FLAG_NODES", 0)
    system, target = UNSOLVABLE["nonholonomic integrator"][0].pose()
    report = system.tfl_conditions(target)
    assert report.failed() == ("Inv",) and "rho not determined" in " ".join(repr(report).split())
    with pytest.raises(UndecidedError, match=r"after \(2,\).*method='brackets'"):
        report.rho()


def test_a_deep_bracket_lists_what_it_needs_of_the_parameters(monkeypatch):
    monkeypatch.setattr(condition_tests, "_LARGE", 0)
    system, target = problem(
        [y + (a - 2) * z**4, z, 0], [[0, 0, 1]], [x, y, z], [x, y, z], [0] * 3
    ).pose()
    report = system.tfl_conditions(target)
    assert "k = 2: ad_X^3 Y, for Y = g1" in report.reason()
    assert set(map(str, report.assumptions())) == {"a - 2 != 0"}


def test_a_failure_beside_the_point_says_what_was_not_proved():
    system, target = problem(
        [y + w * z**2, z, 0, 0], [[0, 0, 1, 0]], [x, y, z, w], [x, y, z], [0] * 4
    ).pose()
    (failure,) = decision.decide(problem_of(target)).failures
    assert failure[:2] == ("Inv", 2) and "checked at a sample point" in failure.witness
    # The report goes on to prove it.
    assert system.tfl_conditions(target).reason().endswith("beside the point on the target")


def test_a_target_whose_equations_are_mixed_in_a_cycle_is_certified():
    plain = normal_form(Random(4), (3, 2), 1)
    s = plain.states
    mixed = [s[i] + (s[(i + 4) % 6] + 2 * (i < 4)) * s[(i + 1) % 5] for i in range(5)]
    problem = replace(plain, equations=mixed)
    for i, shift in enumerate(
        [s[5] / (s[5] ** 2 + 1), a * (s[3].cos() - 1), s[3].exp() - 1, sin(s[5])]
    ):
        problem = sheared(problem, i, shift)
    system, target = problem.mapped(lambda u: u.expand()).pose()
    certificate = system.verify_output(problem.output, target)
    assert certificate.holds() and certificate.is_exact()
