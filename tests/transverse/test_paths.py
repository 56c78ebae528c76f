"""Paths as targets, and the controllers that follow them, against geometry worked out by hand."""

import math
import shutil
import subprocess
from functools import cache

import numpy
import pytest
from sage.all import dumps, loads, pi
from scipy.optimize import brentq

from sage_tfl import (
    ControlAffineSystem,
    Curve,
    InputError,
    NoOutputError,
    SingularityError,
    UndecidedError,
    catalog,
)

system = ControlAffineSystem.from_equations
UNICYCLE = system(["cos(th)", "sin(th)", "w"], "x y th", "w")
ROVER = system(["v*cos(th)", "v*sin(th)", "w", "a"], "x y th v", "w a")
CAR = system(["v*cos(th)", "v*sin(th)", "v*tan(de)/2", "w", "a", "j"], "x y th de v a", "w j")
MASS = system(["vx", "vy", "vz", "fx", "fy", "fz - 9.81"], "x y z vx vy vz", "fx fy fz")
ARM = system(["w1", "w2", "u1", "u2"], "q1 q2 w1 w2", "u1 u2")
TIP = ["cos(q1) + cos(q1 + q2)", "sin(q1) + sin(q1 + q2)"]
CIRCLE = Curve(["2*sin(s)", "-2*cos(s)"], "s", [0, 2 * pi], closed=True)
EIGHT = Curve(["4*sin(s)", "2*sin(2*s)"], "s", [0, 2 * pi], closed=True)
LANE = Curve.through([(0, 0), (3, 0.5), (6, 2), (8, 5), (7, 8), (4, 9), (1, 10)])


def track(count):
    """Waypoints of a closed track that crosses itself."""
    a = numpy.linspace(0, 2 * math.pi, count, endpoint=False)
    return numpy.column_stack([60 * numpy.sin(a), 25 * numpy.sin(2 * a) + 8 * numpy.cos(3 * a) - 8])


@cache
def form(S, curve, near, position="x, y"):
    return S.normal_form(S.path_target(position, curve, near=list(near)))


def rover(curve=CIRCLE, near=(0, -2, 0, 1), **options):
    return form(ROVER, curve, near).controller(poles=-3, **options)


# The target and its certificate


def test_the_point_is_on_the_path_and_tangent_to_it():
    x, y, th, de, v, _ = map(
        float, CAR.path_target("x, y", CIRCLE, [1.5, -1, 1, 0.5, 3, 0]).point()
    )
    assert (math.hypot(x, y), math.atan2(x, -y), de, v) == pytest.approx(
        (2, th, math.pi / 4, 3), 0.05
    )
    assert math.tan(de) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("speed", [0.05, -0.01])
def test_a_slow_vehicle_is_turned_onto_the_path_and_not_stopped(speed):
    x, y, th, v = map(float, ROVER.path_target("x, y", CIRCLE, [0, -2, 0.5, speed]).point())
    assert (th, v) == pytest.approx((math.atan2(x, -y), speed))


def test_a_circle_gets_the_law_of_its_equation():
    K = form(UNICYCLE, CIRCLE, (0, -2, 0)).controller(poles=-2)
    N = UNICYCLE.invariant_target("2 - sqrt(x^2 + y^2)", [0, -2, 0])
    other = UNICYCLE.normal_form(N, "2 - sqrt(x^2 + y^2)").controller(poles=-2)
    for state in [0.3, -2.4, 0.2], [-1, 1, 4], [0, -2, 0]:
        assert K(state) == pytest.approx(other(state), abs=1e-9)


@pytest.mark.parametrize("method", ["dual", "brackets", "forms"])
def test_a_path_has_a_verdict_like_any_target(method):
    N = UNICYCLE.path_target("x, y", LANE, [3, 0.5, 0.3])
    assert UNICYCLE.tfl_conditions(N, method).kappa() == (2,)
    assert UNICYCLE.verify_output(N.equations()[0], N).holds()
    assert not UNICYCLE.verify_output(N.equations()[1], N).holds()


def test_no_output_if_no_input_moves_the_position():
    S = system(["0", "0", "u"], "x y z", "u")
    N = S.path_target("x, y", LANE, [3, 0.5, 0])
    assert S.tfl_conditions(N).certificate().holds()
    with pytest.raises(NoOutputError):
        S.transverse_output(N)


def test_a_car_with_a_throttle_needs_an_integrator():
    S = system(["v*cos(th)", "v*sin(th)", "v*tan(de)", "w", "a"], "x y th de v", "w a")
    conditions = S.tfl_conditions(S.path_target("x, y", LANE, [3, 0.5, 0.3, 0, 1]))
    assert conditions.verdict() == "unsolvable" and conditions.certificate().holds()


def test_a_trailer_whose_gain_vanishes_only_on_the_path():
    S = system(["cos(th)", "sin(th)", "w", "sin(th - ph)"], "x y th ph", "w")
    N = S.path_target("x - cos(ph), y - sin(ph)", CIRCLE, [1, -2, 0.4, 0])
    _, _, th, ph = map(float, N.point())
    # The hitch's angle on a circle of radius 2, for a drawbar of length 1.
    assert N.dimension() == 1 and math.tan(th - ph) == pytest.approx(1 / 2)


def test_what_is_true_of_one_curve_alone_is_never_denied():
    S = system(["-y", "x", "u"], "x y z", "u")
    with pytest.raises(UndecidedError, match="only for this very curve"):
        S.path_target("x, y", CIRCLE, [0, -2, 0])


def test_algorithm_1_finds_an_output_where_the_offsets_are_none():
    # One input moves both offsets at once. The height's error over x is free of it.
    S = system(["1", "u", "y + w", "v"], "x y z w", "u v")
    N = S.path_target("x, y, z", Curve(["s", "sin(s)", "exp(s)"], "s", [0, 2]), [1, 0.8, 2.7, 2])
    assert not S.verify_output(N.equations()[:2], N).holds()
    output = S.transverse_output(N, order=2)
    assert output.relative_degree() == (2, 1) and "only the states near" in str(
        output.certificate()
    )
    K, x = S.normal_form(N, output).controller(poles=-1), [*map(float, N.point())]
    # On the path, y' = cos(x) and w' = z'' - y'.
    assert K(x) == pytest.approx([math.cos(x[0]), math.exp(x[0]) - math.cos(x[0])])


def test_the_stretch_that_an_arm_cannot_reach_is_named():
    line = Curve(["s", "1"], "s", [0, 3])
    proof = ARM.transverse_output(ARM.path_target(TIP, line, [0, 1.6, 0, 0])).certificate()
    (fault,) = proof.faults()
    assert not proof.holds() and "stretched out" in fault and "to 3 at (3, 1)" in fault
    assert float(fault.split()[4]) == pytest.approx(math.sqrt(3), abs=2e-3)


def test_the_bends_that_are_too_tight_are_named():
    S = system(["cos(th)", "sin(th)", "sin(de)", "w"], "x y th de", "w")
    parabola = Curve(["s", "s^2"], "s", [-2, 2])
    N = S.path_target("x, y", parabola, [-1.5, 2.25, -1.2, 0])
    (fault,) = S.transverse_output(N).certificate().faults()
    edge = brentq(lambda s: 2 / (1 + 4 * s * s) ** 1.5 - 1, 0, 1)
    first, last = (float(part.split(",")[0]) for part in fault.split(" at (")[1:])
    assert (first, last) == pytest.approx((-edge, edge), abs=2e-3)
    assert "too tight" in fault and "radius there is 0.5" in fault


def test_a_loss_of_the_inputs_gain_is_named():
    S = system(["cos(th)", "sin(th)", "(x - 3)*w"], "x y th", "w")
    N = S.path_target("x, y", LANE, [1, 0, 0])
    faults = S.transverse_output(N).certificate().faults()
    assert len(faults) == 2 and all("loses rank" in fault for fault in faults)
    assert "at (3, 0.5)" in faults[0].replace("2.9999", "3").replace("3.0001", "3")


def test_the_certificate_says_what_it_assumes():
    proof = form(ROVER, CIRCLE, (0, -2, 0, 1)).certificate()
    assert proof.holds() and "the whole path" in str(proof) and "stays 1," in str(proof)


def test_a_certificate_with_parameters_does_not_claim_the_path():
    S = system(["cos(th)", "sin(th)", "sin(de)/l", "w"], "x y th de", "w")
    proof = S.transverse_output(S.path_target("x, y", LANE, [1, 0, 0, 0])).certificate()
    assert "not checked along the path" in str(proof).splitlines()[0]


def test_a_quadrotor_flies_a_path_in_space():
    push = ["T*sin(th)", "-T*cos(th)*sin(ph)", "T*cos(th)*cos(ph) - 9.81"]
    rates = ["a", "b", "c", *push, "p", "q", "u1", "u2", "T1", "u3"]
    S = system(rates, "x y z a b c ph th p q T T1", "u1 u2 u3")
    helix = Curve(["2*cos(s)", "2*sin(s)", "s/4"], "s", [-1, 9])
    F = form(S, helix, (2, 0, 0, 0, 1, 0, 0, 0, 0, 0, 9.8, 0), "x, y, z")
    run = F.controller(poles=-4, speed=1).simulate([2.2, *[0] * 9, 9.81, 0], 5, rtol=1e-6)
    x, y, z, *velocity = run.states()[-1, :6]
    assert F.relative_degree() == (4, 4)
    assert (x, y) == pytest.approx((2 * math.cos(4 * z), 2 * math.sin(4 * z)), abs=1e-3)
    assert numpy.linalg.norm(velocity) == pytest.approx(1, abs=1e-3)


def test_the_degree_suits_the_system():
    chain = system(["1", "y1", "y2", "y3", "y4", "u"], "x y y1 y2 y3 y4", "u")
    points, near = [(k, math.sin(k / 3)) for k in range(12)], [1, 0.3, 0.3, 0, 0, 0]
    assert "degree 7" in str(chain.path_target("x, y", Curve.through(points), near))
    with pytest.raises(InputError, match="needs 5 continuous .* has 4: give degree=7"):
        chain.path_target("x, y", Curve.through(points, degree=5), near)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: UNICYCLE.invariant_target("x - cos(s), y - sin(s)", [1, 0, 0]), "path_target"),
        (lambda: UNICYCLE.target("x - cos(t), y - sin(t)", near=[1, 0, 0]), r"Curve\(formula, t"),
        (lambda: UNICYCLE.path_target("x, y", [(0, 0), (1, 1)], [0, 0, 0]), "not a curve"),
        (lambda: UNICYCLE.path_target("x, y, th", CIRCLE, [0, 0, 0]), "3 coordinates"),
        (lambda: UNICYCLE.path_target("x + l, y", CIRCLE, [0, 0, 0]), "holds l"),
        (lambda: ARM.path_target(TIP, Curve.through([(5, 0), (5, 1)]), [0, 1, 0, 0]), "no state"),
        (lambda: form(UNICYCLE, CIRCLE, (0, -2, 0)).controller(-1, speed=2), "cannot set"),
        (lambda: rover(speed="v"), "holds v"),
        (lambda: rover(speed=[(0, 1), (5, 2)]), "in two columns"),
        (lambda: rover(speed="sqrt(1 - s)"), "not defined at the arc length"),
        (lambda: rover(speed=1, regulate="v == 2"), "leave out speed="),
        (lambda: ARM.feedback_linearization([0, 0, 0, 0]).controller(-1, speed=1), "path_target"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()


# Following


@pytest.mark.parametrize("speed", [1.5, -1.5])
def test_the_errors_decay_at_the_poles_and_the_run_laps(speed):
    run = rover(speed=speed).simulate([0, -2.5, 0, speed], 12)
    t, (x, y, _, v) = run.times(), run.states().T
    assert numpy.hypot(x, y) - 2 == pytest.approx(0.5 * (1 + 3 * t) * numpy.exp(-3 * t), abs=1e-6)
    assert run.distance() == pytest.approx(abs(numpy.hypot(x, y) - 2), abs=1e-9)
    assert run.arc_length() == pytest.approx(2 * numpy.unwrap(numpy.arctan2(x, -y)), abs=1e-8)
    assert v[-1] == pytest.approx(speed)


@pytest.mark.parametrize("speed", ["1 + s/10", lambda arc: 1 + arc / 10])
def test_a_speed_that_varies_and_the_end_of_an_open_path(speed):
    line = Curve.through([(0, 0), (6, 8)])
    heading = math.atan2(8, 6)
    run = rover(line, (3, 4, 1, 1), speed=speed).simulate([0, 0, heading, 1], 20)
    assert "end of the path" in run.reason()
    assert run.times()[-1] == pytest.approx(10 * math.log(2), abs=1e-6)
    assert run.states()[-1] == pytest.approx([6, 8, heading, 2], abs=1e-6)


def test_backwards_the_start_of_the_path_stops_the_run_and_the_step():
    K = rover(LANE, (3, 0.5, 0.3, 1), speed=-1)
    run = K.simulate([3, 0.5, 0.3, -1], 10)
    assert "start of the path" in run.reason()
    assert run.states()[-1, :2] == pytest.approx([0, 0], abs=1e-4)
    with pytest.raises(SingularityError, match="start of the path"):
        K.start(run.states()[-2]).step(run.states()[-1] - [0.1, 0, 0, 0], 0.01)


@pytest.mark.parametrize(("default", "end", "place"), [(1, "start", [0, 0]), (-1, "end", [1, 10])])
def test_a_run_that_tuning_turns_round_stops_at_the_other_end(default, end, place):
    K = rover(LANE, (3, 0.5, 0.3, 1), speed="c", parameters={"c": default}, tunable="c")
    run = K.simulate([3, 0.5, 0.3, -default], 30, values={"c": -2 * default}, rtol=1e-6)
    assert f"{end} of the path" in run.reason()
    assert run.states()[-1, :2] == pytest.approx(place, abs=5e-3)


def test_a_run_may_start_behind_the_first_waypoint():
    run = rover(LANE, (0, 0, 0, 1), speed=1).simulate([-1, 0, 0, 1], 6)
    assert run.is_complete() and run.arc_length()[0] < -0.5 and run.distance()[-1] < 1e-4


def test_an_open_curve_that_ends_where_it_starts_is_run_once():
    lap = Curve(["2*sin(s)", "-2*cos(s)"], "s", [0, 2 * pi])
    run = rover(lap, speed=2).simulate([-0.01, -2, 0, 2], 10, rtol=1e-6)
    assert run.times()[-1] == pytest.approx(2 * math.pi, abs=0.02)


def test_inputs_that_set_the_speed_directly():
    S = system(["u1", "u2"], "x y", "u1 u2")
    K = form(S, CIRCLE, (0, -2)).controller(poles=-2, speed=3)
    # At the radius 4 the point must move twice as fast as its closest point.
    assert K([4, 0]) == pytest.approx([-4, 6])


@pytest.mark.parametrize(("heading", "arc"), [(0.8, 0), (2.3, 0.5)])
def test_the_heading_chooses_the_branch_at_a_crossing(heading, arc):
    K = form(UNICYCLE, EIGHT, (0, 0, 0.8)).controller(poles=-4)
    run = K.simulate([0.1, -0.1, heading], 30)
    share = run.arc_length() / EIGHT.length()
    assert math.remainder(share[0] - arc, 1) == pytest.approx(0, abs=0.01)
    assert (share[-1] - share[0]) * EIGHT.length() == pytest.approx(30, abs=0.1)
    assert run.distance()[0] == pytest.approx(0, abs=1e-3)


def test_a_plant_that_is_faster_than_the_model_keeps_its_branch():
    S = system(["V*cos(th)", "V*sin(th)", "w"], "x y th", "w")
    K = form(S, EIGHT, (0, 0, 0.8)).controller(poles=-12, parameters={"V": 1}, integral=True)
    run = K.simulate([0, 0, 0.8], 50, plant={"V": 1.2}, rtol=1e-6)
    assert run.arc_length()[-1] == pytest.approx(60, abs=0.1) and run.distance().max() < 0.01


def test_in_space_through_straight_and_vertical_stretches():
    # A loop in a vertical plane, whose curvature vanishes twice, and which points straight up.
    curve = Curve(["4*sin(s)", "0", "2*sin(2*s)"], "s", [0, 2 * pi], closed=True)
    F = form(MASS, curve, (0, 0, 0, 1, 0, 1), "x, y, z")
    assert F.certificate().holds()
    run = F.controller(poles=-4, speed=3).simulate([0, 0.5, 0, 1, 0, 1], 10, rtol=1e-7)
    x, y, z = run.states()[500:, :3].T
    assert z**2 == pytest.approx(x**2 * (1 - x**2 / 16), abs=1e-4) and abs(y).max() < 1e-6
    assert numpy.linalg.norm(run.states()[-1, 3:]) == pytest.approx(3)


def test_the_offsets_in_space_obey_their_poles():
    helix = Curve(["cos(s)", "sin(s)", "s/2"], "s", [-1, 9])
    K = form(MASS, helix, (1, 0, 0, 0, 0, 0), "x, y, z").controller(poles=-2, speed=1)
    run = K.simulate([1.2, 0.1, -0.2, 0, 0, 0], 4)
    t, distance = run.times(), run.distance()
    assert distance == pytest.approx(distance[0] * (1 + 2 * t) * numpy.exp(-2 * t), abs=1e-6)


def test_a_robot_welds_a_seam_from_a_file(tmp_path):
    arm, _ = catalog.arm()
    pose, tip = [0.2, 0.5, -1.0, 0.3], arm.position("tool")
    first = numpy.array([float(c.subs(dict(zip(arm.states(), pose)))) for c in tip])
    s = numpy.linspace(0, 0.3, 16)
    numpy.savetxt(
        tmp_path / "seam.csv", first + numpy.column_stack([-s * s, s, s / 4]), delimiter=","
    )
    N = arm.path_target(tip, Curve.through(tmp_path / "seam.csv"), near=pose)
    K = arm.normal_form(N).controller(poles=-20, speed=0.1, posture=pose)
    run = K.simulate(pose, 2, rtol=1e-7)
    assert run.arc_length()[-1] == pytest.approx(0.1 * (2 - 1 / 20), abs=1e-5)
    assert run.distance().max() < 1e-6 and len(run.plot(*tip).all) == 3


def test_the_centre_of_a_bend_is_singular():
    with pytest.raises(SingularityError):
        rover(speed=1)([0, 0, 0, 1])


def test_pictures_maps_and_saving():
    K = rover(LANE, (3, 0.5, 0.3, 1), speed="c", parameters={"c": 1}, tunable="c")
    run = K.simulate([0, 0.3, 0, 1], 3, values={"c": 2}, period=0.01)
    assert run.states()[-1, 3] == pytest.approx(2, abs=0.01)
    drawn = run.plot("y", "x")[0]
    assert (drawn.xdata[-1], drawn.ydata[-1]) == pytest.approx((10, 1))
    outcomes = K.convergence_map([[0, 0.3, 0, 1], [4, 9, 3, 1]], 6)
    assert outcomes.outcomes() == ("converged", "halted") and outcomes.plot() is not None
    running = K.start([0, 0.3, 0, 1])
    running.step([0.01, 0.3, 0, 1], 0.01)
    again = loads(dumps(running))
    assert (
        again.step([0.1, 0.3, 0, 1], 0.01).tolist() == running.step([0.1, 0.3, 0, 1], 0.01).tolist()
    )
    assert str(loads(dumps(run))) == str(run)


def test_python_control_follows_a_path():
    control = pytest.importorskip("control")
    start = [0, -2.5, 0, 1]
    loop = rover(speed=1).to_control(closed_loop=True, start=start)
    outputs = control.input_output_response(
        loop, numpy.linspace(0, 8, 81), 0, [*start, 0], solve_ivp_kwargs={"rtol": 1e-8}
    ).outputs
    assert math.hypot(*outputs[:2, -1]) == pytest.approx(2, abs=1e-4)


# Exported code

DRIVER = """
#include <stdio.h>
#include "law.c"
int main(void) {
    car_memory memory;
    double x[6], u[2];
    int i, fault, is_first = 1;
    for (;;) {
        for (i = 0; i < 6; i++) if (scanf("%lf", x + i) != 1) return 0;
        if (is_first && car_start(&memory, x)) return 1;
        is_first = 0;
        fault = car_step(&memory, x, 0.02, u);
        printf("%d %.17g %.17g\\n", fault, u[0], u[1]);
        fflush(stdout);
    }
}
"""


def car_rates(x, u):
    _, _, th, de, v, a = x
    return numpy.array([v * math.cos(th), v * math.sin(th), v * math.tan(de) / 2, u[0], a, u[1]])


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize("closed", [True, False])
def test_the_compiled_c_drives_round_a_track_and_agrees_with_python(closed, tmp_path):
    points, x = track(200), numpy.array([0.3, -0.2, 0.7, 0, 8, 0])
    curve = Curve.through(points, closed)
    K = form(CAR, curve, tuple(x)).controller(poles=-4, speed=10 if closed else "10 + 2*sin(s/20)")
    (tmp_path / "law.c").write_text(K.to_c("car"))
    (tmp_path / "main.c").write_text(DRIVER)
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["cc", *flags, "main.c", "-lm", "-o", "car"], cwd=tmp_path, check=True)
    module = {}
    exec(K.to_python("car"), module)
    running, exported, trace = K.start(x), module["car_start"](x), []
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([tmp_path / "car"], **pipes) as car:
        for _ in range(round(1.1 * curve.length() / 10 / 0.02)):
            print(*x.tolist(), file=car.stdin)
            fault, *u = map(float, car.stdout.readline().split())
            if fault:
                break
            assert u == pytest.approx(running.step(x, 0.02), rel=1e-7, abs=1e-7)
            assert u == pytest.approx(exported.step(x, 0.02), rel=1e-7, abs=1e-7)
            x = x + 0.02 * car_rates(x + 0.01 * car_rates(x, u), u)
            trace.append(x[:2])
        car.stdin.close()
    assert fault == (0 if closed else 2)
    gaps = numpy.linalg.norm(numpy.array(trace)[:, None] - points[10:], axis=2)
    assert gaps.min(axis=0).max() < 0.15
    # The waypoints are passed in their order, also through the crossing.
    assert (numpy.diff((gaps[50:] < 0.15).argmax(axis=0)[numpy.r_[0:85, 95:190]]) > 0).all()


def test_a_speed_that_is_a_parameter_does_not_enter_the_point():
    unicycle = ControlAffineSystem.from_equations(["v*cos(a)", "v*sin(a)", "w"], "x y a", "w")
    ellipse = Curve(["2*cos(s)", "sin(s)"], "s", [0, "2*pi"], closed=True)
    target = unicycle.path_target("x, y", ellipse, near=[2.1, 0.2, 1.7])
    assert not any(c.variables() for c in target.point())
    assert str(unicycle.transverse_output(target).certificate().assumptions()) == "(v != 0,)"


@pytest.mark.parametrize(
    ("end", "heading"), [((30, 0), pi), ((-30, 0), 0), ((0, 30), -pi / 2), ((0, -30), pi / 2)]
)
def test_the_direction_of_a_straight_path_does_not_matter(end, heading):
    """No input moves a tractor off a line that it points along, until its speed is a state."""
    rates = ["-v*cos(h)", "-v*sin(h)", "u", "u + v*sin(b)/2"]
    tractor = ControlAffineSystem.from_equations(rates, "x y h b", "v u")
    line, near = Curve.through([(0, 0), end]), [end[0] / 10, end[1] / 10, heading, 0]
    with pytest.raises(NoOutputError):
        tractor.normal_form(tractor.path_target("x, y", line, near))
    longer = tractor.prolong("v")
    assert len(longer.normal_form(longer.path_target("x, y", line, [*near, 1])).xi()) == 2
