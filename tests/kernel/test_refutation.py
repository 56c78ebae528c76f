"""The certificate of a "no": each rule accepts what refutes, and nothing else."""

from itertools import product
from random import Random

import pytest
from sage.all import SR, dumps, loads

from families import FAULTS, POLYNOMIAL, SMOOTH, disguised, normal_form, spoiled
from problems import SOLVABLE, UNSOLVABLE, a, b, problem, w, x, y, z
from sage_tfl import ControlAffineSystem, NoOutputError, UndecidedError, catalog, storage
from sage_tfl.algebra.symbolic import from_sage
from sage_tfl.faces import face, record_of
from sage_tfl.kernel.certificates.balance import acceleration
from sage_tfl.kernel.certificates.refutation import (
    NEARBY,
    POINT,
    TARGET,
    Brackets,
    Covector,
    Increments,
    InvariantSubmanifold,
    Limit,
)
from sage_tfl.model.implicit_dynamics import ImplicitDynamics
from sage_tfl.transverse import decision
from sage_tfl.transverse.certified import check_evidence
from sage_tfl.transverse.levels import condition_tests, iterated_brackets
from sage_tfl.transverse.levels.sufficient import SufficientConditions
from sage_tfl.transverse.refutation_report import Refutation
from sage_tfl.transverse.target import target_face
from sage_tfl.transverse.targets.invariant_set import point_set

G1, G2, AD_G1 = (0, 0), (0, 1), (1, 0)
NEVER = 99


def refutation(target, evidence, reduced_from):
    return face(Refutation, check_evidence(record_of(target), evidence, reduced_from))


def nodes(*expressions):
    return tuple(from_sage(SR(u)) for u in expressions)


def at_origin(f, g, equations):
    return problem(f, g, [x, y, z, w][: len(f)], equations, [0] * len(f)).pose()


def certificate_of(system, target):
    return system.tfl_conditions(target).certificate()


def assert_refuted(system, target):
    certificate = certificate_of(system, target)
    assert isinstance(certificate, Refutation)
    assert certificate.holds() and certificate.faults() == ()
    again = loads(dumps(certificate))
    assert again.holds() and repr(again) == repr(certificate)
    return certificate


# For each rule: the evidence, and a family that it refutes unless e = 0, where x is an output.
RULES = {
    "trap": (InvariantSubmanifold(nodes(x)), lambda e: ([(1 - e) * y, 0], [[0, 1]], [x, y])),
    "stall": (Increments(2), lambda e: ([(1 - e) * y, 0], [[0, 1]], [x, y])),
    "jump": (Brackets(1, TARGET, ()), lambda e: ([y, 0, 0], [[0, 1, 0], [e * z, 0, 0]], [x, y])),
    "bracket": (
        Brackets(2, POINT, ((G1, AD_G1),)),
        lambda e: ([y + e * z**2, z, 0], [[0, 0, 1]], [x, y, z]),
    ),
    "bracket beside": (
        Brackets(2, TARGET, ((G1, AD_G1),)),
        lambda e: ([y + e * w * z**2, z, 0, 0], [[0, 0, 1, 0]], [x, y, z]),
    ),
    "closure": (
        Brackets(2, NEARBY, ((G1,), (AD_G1,), (G1, AD_G1))),
        lambda e: ([y + e * z**3, z, 0], [[0, 0, 1]], [x, y, z]),
    ),
    "covector": (
        Covector(2, POINT, (G1, AD_G1), (2, 3), AD_G1, 3, (1, 1, 1)),
        lambda e: ([y + e * z**4, z, 0], [[0, 0, 1]], [x, y, z]),
    ),
    "limit": (
        Limit(1, POINT, ((G2,),), nodes(1), (1, 2, 3), 2),
        lambda e: ([y, 0, 0], [[0, 1, 0], [e * x**2, 0, 0]], [x, y]),
    ),
}


@pytest.mark.parametrize("rule", RULES)
def test_evidence_refutes_its_problem_and_not_the_solvable_one_beside_it(rule):
    evidence, family = RULES[rule]
    certificate = refutation(at_origin(*family(1))[1], evidence, NEVER)
    assert certificate.holds() and loads(dumps(certificate)).holds()
    assert "with an output" in repr(certificate)
    system, target = at_origin(*family(0))
    assert system.verify_output(x, target).holds()
    rejected = refutation(target, evidence, NEVER)
    assert not rejected and not loads(dumps(rejected)).holds()
    assert rejected.faults()[0] in repr(rejected)


@pytest.mark.parametrize("rule", sorted(set(RULES) - {"trap", "stall"}))
def test_a_certificate_excludes_the_parameter_that_has_an_output(rule):
    evidence, family = RULES[rule]
    certificate = refutation(at_origin(*family(a - 2))[1], evidence, NEVER)
    assert list(map(str, certificate.assumptions())) == ["a - 2 != 0"]


def test_a_stall_needs_the_rank_before_it():
    # At a = 0 the first level is smaller, so the second might add to it.
    target = at_origin([0, 0], [[0, a]], [x, y])[1]
    assert list(map(str, refutation(target, Increments(2), NEVER).assumptions())) == ["a != 0"]


def test_increments_that_grow_refute():
    # At the point G_0 is d/dy, and G_1 adds both d/dx and d/dw.
    system = ControlAffineSystem([y, 0, 1, 0], [[0, 1, 0, 0], [0, 0, 0, z]], [x, y, z, w])
    anchor = target_face(point_set(system._dynamics, nodes(0, 0, 0, 0)))
    assert "(0, 1, 3)" in repr(refutation(anchor, Increments(2), NEVER))
    assert not refutation(anchor, Increments(1), NEVER).holds()


@pytest.mark.parametrize(
    ("evidence", "fault"),
    [
        (InvariantSubmanifold(()), "not a proper submanifold"),
        (InvariantSubmanifold(nodes(z**2)), "not a proper submanifold"),
        (InvariantSubmanifold(nodes(z)), "does not contain the target"),
        (InvariantSubmanifold(nodes(x)), "can leave the set"),
        (InvariantSubmanifold(nodes(x, y)), "can leave the set"),
        (InvariantSubmanifold(nodes(b * x)), "not analytic"),
        (Increments(0), "no level 0"),
        (Increments(3), "as it would if an output existed"),
        (Brackets(1, POINT, ((AD_G1,),)), "not made of the generators of G_0"),
        (Brackets(1, POINT, (((-1, 0),),)), "not made of the generators"),
        (Brackets(1, POINT, ((),)), "not made of the generators"),
        (Covector(1, POINT, (AD_G1,), (1,), G1, 1, (1, 1)), "not made of the generators"),
        (Covector(1, POINT, (G1,), (1,), G1, 0, (1, 1)), "at least two fields"),
        (Covector(1, POINT, (G1,), (1, 1), G1, 1, (1, 1)), "needs a weight"),
        (Covector(1, POINT, (G1,), (1,), G1, 1, (1,)), "needs a multiplier"),
        (Covector(1, NEARBY, (G1,), (1,), G1, 1, (1, 1)), "TN is not defined"),
        # The second term of g1 along the line is d/dx, but its first is not 0.
        (Limit(1, POINT, ((G1,),), nodes(1), (0, 1, 0), 1), "a term of order 0"),
        (Limit(1, POINT, ((G1,),), nodes(1 / y), (0, 1, 0), 0), "not analytic"),
    ],
)
def test_spoiled_evidence_is_rejected_with_its_fault(evidence, fault):
    system, target = at_origin([y, 0, 0], [[y, 1, 0]], [x, y])
    assert system.verify_output(x - y**2 / 2, target).holds()
    (found,) = refutation(target, evidence, NEVER).faults()
    assert fault in found


@pytest.mark.parametrize("name", [*SOLVABLE, "paper"])
def test_no_evidence_refutes_a_solvable_problem(name):
    system, target = catalog.paper_example() if name == "paper" else SOLVABLE[name].pose()
    n, c = len(system.states()), len(target.equations())
    tried = [InvariantSubmanifold(nodes(u)) for u in target.equations()]
    for k in range(1, min(c, 3) + 1):
        generators = tuple(product(range(k), range(len(system._dynamics.inputs))))
        words = (*((X,) for X in generators), *product(generators[:3], repeat=2))
        weights, multipliers = tuple(range(1, len(generators) + 1)), tuple(range(1, c + 1))
        tried += [Increments(k), *(Brackets(k, at, words) for at in (POINT, TARGET, NEARBY))]
        for at, j in product((POINT, TARGET), (1, 2)):
            tried.append(Covector(k, at, generators, weights, generators[-1], j, multipliers))
            tried.append(Limit(k, at, words[1:2], nodes(1), tuple(range(1, n + 1)), j))
    assert [e for e in tried for start in (1, NEVER) if refutation(target, e, start)] == []


@pytest.mark.parametrize("name", UNSOLVABLE)
@pytest.mark.parametrize("way", ["usual", "no traps", "flows", "reduced"])
def test_each_way_to_a_no_ends_in_a_certificate(name, way, monkeypatch):
    if way == "no traps":
        monkeypatch.setattr(SufficientConditions, "invariant_submanifold", lambda *args: [])
    if way == "flows":
        monkeypatch.setattr(condition_tests, "_LARGE", -1)
        monkeypatch.setattr(condition_tests, "_CHEAPER", 0)
    if way == "reduced":
        monkeypatch.setattr(iterated_brackets, "_LARGE", -1)
    assert_refuted(*UNSOLVABLE[name][0].pose())


def test_a_dropped_component_needs_its_unit(monkeypatch):
    # The component of ad_f g1 along z is dropped, since g1 is a multiple of d/dz.
    monkeypatch.setattr(iterated_brackets, "_LARGE", -1)
    certificate = assert_refuted(*at_origin([y + z**2, z, z], [[0, 0, a]], [x, y, z]))
    assert "(ad_f g1 mod G_0)" in repr(certificate)
    assert list(map(str, certificate.assumptions())) == ["a != 0"]


def test_a_limit_may_need_a_combination_of_fields():
    # Both inputs are d/dy at the point, and their difference is x^3 d/dx.
    system, target = at_origin([y, 0, 0], [[0, 1, 0], [x**3, 1, 0]], [x, y])
    assert "of order 3" in repr(assert_refuted(system, target))


@pytest.mark.parametrize("seed", range(24))
def test_a_disguised_no_has_a_certificate(seed):
    random = Random(seed)
    if seed % 2:
        plain = list(UNSOLVABLE.values())[seed // 2 % len(UNSOLVABLE)][0]
    else:
        plain = spoiled(normal_form(random, (3, 2), 1), sorted(FAULTS)[seed // 2 % len(FAULTS)])
    assert_refuted(*disguised(random, plain, random.choice([POLYNOMIAL, SMOOTH])).pose())


def test_a_point_that_is_no_equilibrium_has_a_certificate():
    system = ControlAffineSystem([y + z**2, z, 0], [[0, 0, 1]], [x, y, z])
    with pytest.raises(NoOutputError) as error:
        system.feedback_linearization([0, 1, 1])
    assert loads(dumps(error.value.conditions.certificate())).holds()


def test_a_saved_certificate_is_checked_against_the_problem_in_the_file():
    certificate = certificate_of(*at_origin([y + 7 * z**2, z, 0], [[0, 0, 1]], [x, y, z]))
    restore, (version, table, objects) = certificate.__reduce__()

    def without_seven(row):
        if row[0] != "sum":
            return row
        return "sum", [(0, 1) if c == (7, 1) else c for c in row[1]], row[2]

    assert restore is storage.restore and restore(version, table, objects).holds()
    assert not restore(version, list(map(without_seven, table)), objects).holds()


def test_a_no_whose_certificate_fails_is_undecided(monkeypatch):
    system, target = SOLVABLE["circle"].pose()
    mistake = decision.Failure("Dim", 1, "a mistake", lambda: Brackets(1, TARGET, ()))
    monkeypatch.setattr(decision, "attempt", lambda *args: None)
    monkeypatch.setattr(decision, "_first_failures", lambda *args: ([mistake], None))
    report = system.tfl_conditions(target)
    assert report.verdict() == "undecided" and report.failed() == ()
    with pytest.raises(UndecidedError, match="its certificate does not hold"):
        report.certificate()


def test_a_yes_has_the_certificate_of_its_output():
    system, target = SOLVABLE["car"].pose()
    certificate = certificate_of(system, target)
    assert certificate.holds() and certificate.is_exact() and certificate.relative_degree() == (3,)


def test_a_yes_by_the_conditions_alone_says_that_its_certificate_is_a_series():
    # The first integrals of g solve a Riccati equation, for which no closed form is found.
    system, target = at_origin([y, 0], [[x**2 + y**3 * x + y, 1]], [x, y])
    report = system.tfl_conditions(target)
    assert report.reason() == "the conditions hold"
    assert report.certificate().holds() and not report.certificate().is_exact()


def test_a_balance_is_refuted_with_accelerations_for_inputs():
    # A cart x with a pole z, as in UNSOLVABLE, but with its mass matrix.
    cart, pole = (acceleration(v) for v in nodes(y, w))
    mass, c, s, rate = nodes(a, z.cos(), z.sin(), w)
    efforts = [mass * cart + c * pole - s * rate * rate, c * cart + pole - s]
    states, kinematics = nodes(x, z, y, w), dict(zip(nodes(x, z), nodes(y, w)))
    dynamics = ImplicitDynamics(states, kinematics, efforts, [{0: nodes(1)[0]}])
    system = ControlAffineSystem._restore(dynamics)
    certificate = assert_refuted(system, system.target([x, z, y, w], [0] * 4))
    # The mass matrix is singular at a = 1.
    assert "a - 1 != 0" in map(str, certificate.assumptions())
    assert "g~1" in repr(certificate) and "the rates of y" in repr(certificate)
