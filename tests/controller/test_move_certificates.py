"""A controller's certificate, against limits that are worked out by hand."""

import math
from functools import cache
from pathlib import Path

import pytest
from sage.all import load, pi

from sage_tfl import ControlAffineSystem, Curve, InputError, MechanicalSystem

system = ControlAffineSystem.from_equations
CIRCLE = Curve(["2*cos(s)", "2*sin(s)"], "s", [0, 2 * pi], closed=True)
BEND = Curve(["s", "s^2/2"], "s", [-1, 1])
MASS = system(["a", "b", "f/m", "g/m"], "x y a b", "f g")
ROVER = system(["v*cos(th)", "v*sin(th)", "w", "a"], "x y th v", "w a")


@cache
def form(S, curve, *near):
    return S.normal_form(S.path_target("x, y", curve, list(near)))


def of_mass(curve=BEND, near=(0, 0, 1, 0), m=1, **options):
    return form(MASS, curve, *near).controller(poles=-20, parameters={"m": m}, **options)


@pytest.mark.parametrize(
    ("limit", "edge"),
    [
        # On the circle the force is m*v^2/2, and it turns at the rate v/2.
        ({"bounds": {"f": (-4, 9)}}, 2),
        ({"rate_limits": {"g": 4}}, 2),
        ({"barriers": ["f^2 + g^2 <= 16"]}, None),
    ],
)
def test_the_highest_speed_that_a_limit_allows(limit, edge):
    def holds(speed):
        return of_mass(CIRCLE, (2, 0, 0, 1), 2, speed=speed, **limit).certificate().holds()

    # A round limit is kept by a polygon within it.
    assert holds(0.999 * edge if edge else 1.9) and not holds(2.001)


def test_a_fault_has_its_place_and_a_remedy_that_works():
    bounds = {"f": (-9, 9), "g": (-2, 2)}
    (fault,) = of_mass(speed=1.5, bounds=bounds).certificate().faults()
    # The force upwards is v^2/(1 + x^2)^2.
    first, last = (float(part.split(",")[0]) for part in fault.split(" at (")[1:])
    assert (-first, last) == pytest.approx([math.sqrt(1.5 / math.sqrt(2) - 1)] * 2, abs=1e-3)
    assert "g <= 2 fails" in fault and 'speed="fastest"' in fault
    assert of_mass(speed="fastest", at_end="hold", bounds=bounds).certificate().holds()


def test_a_barrier_that_acts_before_its_edge_is_a_fault():
    F = form(ROVER, BEND, 0, 0, 0, 1)
    wall = ROVER.barrier_constraint("x <= 1.1", [0, 0, 0.5, 1], rates=1)
    (fault,) = F.controller(poles=-5, speed=1, barriers=[wall]).certificate().faults()
    assert "barrier of" in fault and "raise its rates" in fault


def test_friction_makes_an_input_jump_which_a_bound_allows_and_a_rate_limit_does_not():
    S = MechanicalSystem([[1, 0], [0, 1]], ["f - sgn(a)", "g - sgn(b)"], "x y", "a b", "f g")
    F = form(S, BEND, -0.8, 0.3, 0.8, -0.6)
    assert F.controller(poles=-5, speed=1, bounds={"g": (-3, 3)}).certificate().holds()
    assert not F.controller(poles=-5, speed=1, rate_limits={"g": 50}).certificate().holds()


def test_a_wheeled_vehicle_is_regular_from_rest_to_rest():
    options = {"speed": "fastest", "at_end": "hold", "bounds": {"w": (-1, 1), "a": (-1, 1)}}
    assert form(ROVER, BEND, 0, 0, 0, 1).controller(poles=-5, **options).certificate()


def test_a_speed_that_vanishes_on_the_way():
    assert "falls to 0" in of_mass(speed="(s - 2)^2").certificate().faults()[0]


def test_a_regulated_attitude_can_spoil_a_path_that_holds():
    S = system(["f", "g", "w*cos(th)"], "x y th", "f g w")
    F = form(S, CIRCLE, 0, -2, 0)
    assert F.controller(poles=-5, speed=1, regulate="th").certificate().holds()
    assert not F.controller(poles=-5, speed=1, regulate="th = path_heading").certificate()


def test_inputs_that_do_not_steer_are_named():
    # With one force at 0 a velocity is constant, which no lap allows.
    proof = of_mass(CIRCLE, (1.4, 1.4, -1, 1)).certificate()
    assert not proof.holds() and 'tangential="least"' in " ".join(str(proof).split())
    assert of_mass(tangential="least").certificate().holds()


def test_a_posture_is_followed_by_its_own_dynamics():
    S = system(["a", "b", "c", "f", "g", "h"], "x y z a b c", "f g h")
    F = S.normal_form(S.path_target(["x + z", "y"], Curve.through([(0, 0), (2, 0)]), [0] * 6))

    def holds(most):
        limits = {"posture": [0, 0, 0], "barriers": [f"z <= {most}"]}
        faults = F.controller(poles=-5, speed=1, **limits).certificate().faults()
        return not any("fails" in fault or "drift" in fault for fault in faults)

    # The two joints come to share the way, so z ends near 1.
    assert holds(1.05) and not holds(0.95)


SLIDES = system(["a", "b", "c", "d", "f", "g", "h", "k"], "x y z w a b c d", "f g h k")


def sliding(constraints=(), **options):
    """Four slides, whose sums follow a bend and turn with it."""
    constraints = ["w + z = path_heading", *constraints]
    near = [-1, 0.5, 0, -math.pi / 4, 0, 0, 0, 0]
    target = SLIDES.path_target(["x + z", "y"], BEND, near, constraints=constraints)
    return SLIDES.normal_form(target).controller(poles=-5, speed=1, **options)


def test_a_posture_under_a_constraint_that_turns_with_the_path():
    # With X = x + z, the distance from 0 is least at z = (X + heading)/3. The spring draws z there
    # from rest, by z'' + 10 z' + 25 z = (u'' + 10 u' + 25 u)/3 for u = X + heading. That leaves
    # nothing of the start at the end, where X = 1 and the heading is pi/4.
    def holds(share):
        most = share * (1 + math.pi / 4) / 3
        faults = sliding(posture=[0] * 4, barriers=[f"z <= {most:.3f}"]).certificate().faults()
        # The barrier acts before z reaches it, which is no matter here.
        return all("the barrier of" in fault for fault in faults)

    assert holds(1.01) and not holds(0.99)


def test_a_proof_ends_with_its_budget_and_says_what_would_help():
    proof = sliding(posture=[0] * 4).certificate(budget=1e-3)
    assert not proof.holds() and "larger budget=" in proof.faults()[-1]
    assert "constraints=" in str(proof)
    assert sliding(["z"]).certificate().holds()


def test_a_controller_with_no_path_is_refused():
    with pytest.raises(InputError, match="proved_region"):
        ROVER.normal_form(ROVER.invariant_target("y", near=[0, 0, 0, 1])).controller(
            -1
        ).certificate()


def test_a_saved_certificate_is_checked_again():
    proof = load(str(Path(__file__).parents[1] / "saved_in_format_3" / "move_certificate.sobj"))
    (fault,) = proof.faults()
    assert not proof.holds() and "g <= 2 fails" in fault
