"""A path's certificate holds only where a motion follows, as closed forms and runs show."""

import math

import numpy
import pytest
from hypothesis import assume, given, reject, settings
from hypothesis import strategies as st
from sage.all import pi

from sage_tfl import ControlAffineSystem, Curve, InputError, MechanicalSystem

system = ControlAffineSystem.from_equations
LINE = Curve.through([(0, 0), (10, 0)])
CIRCLE = Curve(["2*cos(s)", "2*sin(s)"], "s", [0, 2 * pi], closed=True)
PARABOLA = Curve(["s", "s^2/4"], "s", [-2, 2])
PLANE = system(["a", "b", "f", "g"], "x y a b", "f g")


def certificate(S, curve, near, position="x, y"):
    return S.transverse_output(S.path_target(position, curve, near)).certificate()


def first_arc(proof, words):
    """The arc length at which the first fault with these words begins."""
    assert not proof.holds() and not proof.covers_path()
    return next(float(fault.split()[4]) for fault in proof.faults() if words in fault)


@pytest.mark.parametrize(("depth", "holds"), [("0.1", False), ("0.021", False), ("0.019", True)])
def test_no_motion_passes_a_fold_however_small(depth, holds):
    # The slope of the position at 0 is 1 - 50*depth.
    position = [f"x - {depth}*tanh(50*x)", "y"]
    line = Curve.through([(-5, 0), (5, 1)])
    assert certificate(PLANE, line, [-4, 0.1, 1, 0], position).holds() == holds


@pytest.mark.parametrize(
    ("unit", "speed", "holds"),
    [(1, "1.999", True), (10**6, "1.999", True), (10**6, "2.001", False)],
)
def test_a_constant_speed_is_kept_exactly_in_any_units(unit, speed, holds):
    # The tip of the parabola needs the acceleration v^2/2, and there are 2.
    S = system(["v*cos(th)", "v*sin(th)", f"{2 * unit}*sin(de)/v", "w", "0"], "x y th de v", "w")
    curve = Curve([f"{unit}*s", f"{unit}*s^2/4"], "s", [-2, 2])
    N = S.path_target("x, y", curve, [-2 * unit, unit, -0.78, 0.3, f"{speed}*{unit}"])
    assert float(N.point()[4]) == pytest.approx(float(speed) * unit, rel=1e-9)
    assert S.transverse_output(N).certificate().holds() == holds


def test_a_speed_that_the_model_lets_fall_to_0():
    boat = system(["cos(th) - x/5", "sin(th)", "w"], "x y th", "w")
    assert first_arc(certificate(boat, LINE, [1, 0, 0]), "falls to 0") == pytest.approx(5, abs=0.01)


@pytest.mark.parametrize(("speed", "holds"), [(1.7, False), (1.9, True)])
def test_a_vehicle_that_coasts(speed, holds):
    # It rolls five times its speed, and has 9 to go.
    S = system(["v*cos(th)", "v*sin(th)", "w", "-v/5"], "x y th v", "w")
    proof = certificate(S, LINE, [1, 0, 0, speed])
    assert proof.holds() == holds
    assert holds or first_arc(proof, "falls to 0") == pytest.approx(9.5, abs=0.02)


def test_a_state_that_acts_on_nothing_may_still_escape():
    # It is tan(x - 1).
    S = system(["cos(th)", "sin(th)", "w", "1 + z^2"], "x y th z", "w")
    assert first_arc(certificate(S, LINE, [1, 0, 0, 0]), "to 10 at") < 1 + math.pi / 2


@pytest.mark.parametrize(("drawbar", "holds"), [("1", True), ("2.5", False)])
def test_a_trailer_settles_on_a_circle_only_if_that_is_wider_than_its_drawbar(drawbar, holds):
    rates = ["cos(th)", "sin(th)", "w*sqrt(cos(th - ph))", f"sin(th - ph)/{drawbar}"]
    assert certificate(system(rates, "x y th ph", "w"), CIRCLE, [2, 0, 1.5, 1.5]).holds() == holds


@pytest.mark.parametrize(("drift", "holds"), [("q/100", False), ("sin(q/2)", False), ("0", True)])
def test_a_lap_comes_back_up_to_the_turns_of_true_angles(drift, holds):
    S, radius = system(["u1", "u2"], "p q", "u1 u2"), f"(2 + 3*sin(p) + {drift})"
    proof = certificate(S, CIRCLE, [0, 1], [f"{radius}*cos(q)", f"{radius}*sin(q)"])
    assert proof.holds() == holds and all("come back" in fault for fault in proof.faults())


@pytest.mark.parametrize(
    ("mass", "force"), [("2", "(5 - x)*u2"), ("5 - x", "u2"), ("2", "u2 + 1/(5 - x)")]
)
def test_a_mechanism_whose_mass_or_input_is_lost(mass, force):
    S = MechanicalSystem([[2, 0], [0, mass]], ["u1", force], "x y", "a b", "u1 u2")
    assert first_arc(certificate(S, LINE, [1, 0, 1, 0]), "rank") == pytest.approx(5, abs=0.01)


def test_a_redundant_arm_comes_back_to_its_pose():
    S = system(["u1", "u2", "u3"], "a b c", "u1 u2 u3")
    tip = [f"{f}(a) + {f}(a + b) + {f}(a + b + c)" for f in ("cos", "sin")]
    loop = Curve(["1.5 + cos(s)", "sin(s)"], "s", [0, 2 * pi], closed=True)
    assert certificate(S, loop, [-0.7, 0.7, 0.7], tip).covers_path()


def test_a_point_that_accelerates_is_joined_to_the_steady_motion():
    car = system(["v*cos(th)", "v*sin(th)", "v*tan(de)", "w", "a", "j"], "x y th de v a", "w j")
    assert certificate(car, PARABOLA, [0, 0, 0, 0.5, 3, 2]).covers_path()


def test_a_program_can_tell_that_only_the_point_is_covered():
    S = system(["cos(th)", "sin(th)", "sin(de)/l", "w"], "x y th de", "w")
    proof = certificate(S, PARABOLA, [0, 0, 0, 0])
    with pytest.warns(UserWarning, match="only near the point"):
        assert proof.holds()
    assert not proof.covers_path()
    assert not PLANE.feedback_linearization([0, 0, 0, 0]).certificate().covers_path()


def random_problem(rng):
    """A plant with a limit that a random path may pass, its position, a guess, and if it drives."""
    a, b = rng.integers(2, 12, 2) / 4
    steers = ["cos(th)", "sin(th)", f"sin(de)/{a}", "w"], "x y th de", "w"
    drifts = [f"cos(th) - x/{4 * a}", f"sin(th) + {b}/10", "w"], "x y th", "w"
    coasts = ["v*cos(th)", "v*sin(th)", "w", f"-v/{3 * a} - sin(th)/{9 * b}"], "x y th v", "w"
    fades = ["a", "b", "f", f"({4 * a} - x)*g - 1"], "x y a b", "f g"
    arm = ["u1", "u2"], "p q", "u1 u2"
    tip = [f"{a + 2}*cos(p) + {a + 2}*cos(p + q) - 1", f"{a + 2}*sin(p) + {a + 2}*sin(p + q)"]
    return [
        (steers, "x, y", [0, 0, 0, 0], False),
        (drifts, "x, y", [0, 0, 0], False),
        (coasts, "x, y", [0, 0, 0, 1.5], False),
        (fades, "x, y", [0, 0, 1, 0], True),
        (arm, tip, [-1.4, 2.8], True),
    ][rng.integers(5)]


@pytest.mark.filterwarnings("ignore:the spline swings")
@settings(max_examples=settings.default.max_examples // 8)
@given(st.integers(0, 10**6))
def test_wherever_the_certificate_holds_a_run_reaches_the_end(seed):
    rng = numpy.random.default_rng(seed)
    model, position, near, drives = random_problem(rng)
    headings = numpy.append(0, rng.normal(0, 0.5, 3)).cumsum()
    legs = 1.5 * numpy.column_stack([numpy.cos(headings), numpy.sin(headings)])
    S, curve = system(*model), Curve.through(numpy.vstack([[0, 0], legs.cumsum(axis=0)]))
    try:
        N = S.path_target(position, curve, near)
    except InputError:
        reject()
    F = S.normal_form(N)
    assume(F.certificate().holds())
    K = F.controller(poles=-3, **({"speed": 1} if drives else {}))
    run = K.simulate([float(c) for c in N.point()], 500, rtol=1e-6)
    assert "end of the path" in run.reason()
