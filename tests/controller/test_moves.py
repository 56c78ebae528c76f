"""Whole moves along a path, against times in closed form and on plants that are not the model."""

from pathlib import Path

import numpy as np
import pytest
from sage.all import dumps, load, loads, pi

from exported import InC, in_python
from sage_tfl import (
    ControlAffineSystem,
    Curve,
    InputError,
    MechanicalSystem,
    NoOutputError,
)
from sage_tfl.controller.options.move import read_move, task_of
from sage_tfl.faces import record_of
from sage_tfl.kernel.graphs.path import path_in

E = ControlAffineSystem.from_equations
ROOT = Path(__file__).parents[2]
LINE = Curve.through([(0, 0), (10, 0)])
BEND = Curve.polyline([(0, 0), (5, 0), (5, 5)], corner=0.3)
CIRCLE = Curve(["2*sin(s)", "2 - 2*cos(s)"], "s", [0, 2 * pi], closed=True)
PUCK = E(["a", "b", "f", "g"], "x y a b", "f g")
ROVER = E(["v*cos(th)", "v*sin(th)", "w", "a"], "x y th v", "w a")
STEP = 0.01


def puck(curve=LINE, **options):
    return PUCK.normal_form(PUCK.path_target("x, y", curve, [0] * 4)).controller(-10, **options)


def rover(curve=BEND, **options):
    form = ROVER.normal_form(ROVER.path_target("x, y", curve, [0, 0, 0, 1]))
    return form.controller(-5, **options)


def puck_rates(x, u):
    return np.r_[x[2:], u]


def rover_rates(x, u):
    return np.array([x[3] * np.cos(x[2]), x[3] * np.sin(x[2]), *u])


def drive(controller, rates, start, duration, noise=0.0):
    """The states and the inputs of a sampled loop, by the midpoint rule."""
    x, rng, rows = np.array(start, float), np.random.default_rng(0), []
    running = controller.start(x)
    for _ in range(round(duration / STEP)):
        u = running.step(x + noise * rng.normal(size=len(x)), STEP)
        rows.append(np.r_[x, u])
        x = x + STEP * rates(x + STEP / 2 * rates(x, u), u)
    return np.hsplit(np.array(rows), [len(x)])


def arrival(states, end, near=0.005):
    return STEP * (np.flatnonzero(np.linalg.norm(states[:, :2] - end, axis=1) > near)[-1] + 1)


def test_a_move_keeps_to_its_acceleration_and_holds_under_noise():
    K = puck(speed=2, acceleration=1, at_end="hold")
    states, _ = drive(K, puck_rates, [0] * 4, 10, noise=1e-5)
    # The trapezoid takes 10/2 + 2/1, and is 0.005 from its end for the last 0.1.
    assert arrival(states, [10, 0]) == pytest.approx(6.9, abs=0.06)
    # The feedback makes up for holding each input, by up to the step times the pole.
    assert abs(np.diff(states[:, 2])).max() / STEP < 1.1
    assert states[:, 2].max() == pytest.approx(2, abs=0.01)
    assert abs(states[-100:, 0] - 10).max() < 1e-4
    assert "from rest to rest in 7" in repr(K)


def test_the_fastest_move_is_bang_bang_within_its_margin():
    K = puck(speed="fastest", at_end="hold", bounds={"f": (-4, 1), "g": (-1, 1)})
    states, inputs = drive(K, puck_rates, [0] * 4, 7)
    assert 5 - 0.05 < arrival(states, [10, 0]) < 5 * 1.04
    assert -4 <= inputs[:, 0].min() < -3.7 < 0.93 < inputs[:, 0].max() <= 1


def test_the_limits_hold_between_grid_points_without_the_help_of_the_bounds():
    K = puck(BEND, speed="fastest", at_end="hold", barriers=["f^2 + g^2 <= 4"])
    run = K.simulate([0] * 4, 8)
    # Had the limit cut an input, the puck would have left the path.
    assert run.distance().max() < 1e-6
    assert 1.85 < np.linalg.norm(run.inputs(), axis=1).max() < 1.98


def test_a_table_is_linear_between_its_entries_and_runs_backwards_too():
    K = puck(speed=([0, 4, 10], [-1, -3, -1.5]), at_end="hold")
    states, _ = drive(K, puck_rates, [10, 0, 0, 0], 7)
    inside = states[abs(states[:, 0] - 5) < 4.5]
    assert inside[:, 2] == pytest.approx(np.interp(inside[:, 0], [0, 4, 10], [-1, -3, -1.5]), 0.02)
    assert states[-1, :2] == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize("at_end", ["halt", "hold"])
def test_a_speed_in_the_time(at_end):
    states, _ = drive(puck(speed="min(t, 2)", at_end=at_end), puck_rates, [0] * 4, 4)
    assert states[[150, 350], 2] == pytest.approx([1.5, 2], abs=0.06)


def test_a_speed_in_the_curvature():
    states, _ = drive(puck(CIRCLE, speed="1/(1 + 2*path_heading_s)"), puck_rates, [0] * 4, 2)
    assert np.hypot(*states[-1, 2:]) == pytest.approx(1 / 2, abs=1e-3)


def test_a_formula_does_not_drive_away_behind_the_start():
    with pytest.warns(UserWarning, match="never leaves it: give acceleration="):
        K = puck(speed="tanh(s/0.1)")
    assert K.simulate([-0.001, 0, 0, 0], 3).arc_length().min() > -0.0011
    states, _ = drive(puck(speed="tanh(s/0.1)", acceleration=2), puck_rates, [-0.001, 0, 0, 0], 3)
    assert states[-1, 2] == pytest.approx(1, abs=1e-3)


@pytest.fixture(scope="module")
def cornering():
    return rover(speed=2, acceleration=1, at_end="hold", bounds={"w": (-1, 1), "a": (-3, 3)})


@pytest.mark.parametrize(
    "start", [[0, 0, 0, 0], [0, 0.2, 0.3, 0], [-2, 0, 0, 0], [0, 0, 0, 2], [3, 0, 0, 0]]
)
def test_a_rover_starts_anywhere_slows_for_the_bend_and_stops(cornering, start):
    states, inputs = drive(cornering, rover_rates, start, 13, noise=1e-6)
    assert states[-1] == pytest.approx([5, 5, np.pi / 2, 0], abs=3e-3)
    assert -0.02 < states[:, 3].min() < states[:, 3].max() < 2.03
    assert abs(inputs[:, 1]).max() < (1.3 if start[1] else 1.1)
    # At the apex of the bend, the turning rate is the speed times the curvature.
    apex = np.linalg.norm(states[:, :2] - [5, 0], axis=1).argmin()
    assert 0.9 < states[apex, 3] * BEND.curvature(BEND.length() / 2) < 1


def test_a_rover_that_is_held_does_not_race_to_catch_up(cornering):
    clock = iter(range(10**6))

    def held(x, u):
        is_stuck = 400 < next(clock) < 1000
        return rover_rates(x, [u[0], -20 * x[3] if is_stuck else u[1]])

    states, _ = drive(cornering, held, [0] * 4, 14)
    assert states[:, 3].max() < 2.1
    assert states[-1, :2] == pytest.approx([5, 5], abs=5e-3)


@pytest.mark.parametrize(
    ("rates", "states", "inputs", "prolonged", "near"),
    [
        (["v*k", "a - v^2/10"], "v", "k a", None, [1]),
        (["v*tan(de)", "w", "a"], "de v", "w a", "a", [0, 1, 0]),
        (["w", "a", "n"], "v w", "a n", "a", [1, 0, 0]),
        (["w"], "", "v w", "v", [1]),
    ],
)
def test_other_vehicles_start_and_stop(rates, states, inputs, prolonged, near):
    S = E(["v*cos(th)", "v*sin(th)", *rates], f"x y th {states}", inputs)
    P = S.prolong(prolonged) if prolonged else S
    form = P.normal_form(P.path_target("x, y", BEND, [0, 0, 0, *near]))
    K = form.controller(-4, speed=2, acceleration=2, at_end="hold")
    run = K.simulate([0, 0.1] + [0] * (len(S.states()) - 2), 8)
    assert run.states()[-1, :3] == pytest.approx([5, 5, np.pi / 2], abs=1e-3)


def test_a_differential_drive_starts_and_stops():
    """Its speed is no state, but a sum of those of two unequal wheels."""
    rates = ["(l/20 + r/25)*cos(th)", "l/20*sin(th) + r/25*sin(th)", "r/5 - l/4"]
    S = E(rates, "x y th", "l r")
    with pytest.raises(NoOutputError, match="see dynamic_extension"):
        S.normal_form(S.path_target("x, y", BEND, [0, 0, 0]))
    S = E([*rates, "a", "b"], "x y th l r", "a b")
    P, N = S.dynamic_extension(S.path_target("x, y", BEND, [0, 0, 0, 4, 5]))
    K = P.normal_form(N).controller(-4, speed=2, acceleration=2, at_end="hold")
    assert "below 2, errors decay" in repr(K)
    run = K.simulate([0, 0.1, 0, 0, 0], 8)
    assert run.states()[-1] == pytest.approx([5, 5, np.pi / 2, 0, 0], abs=0.01)


def test_laps_with_a_heading_that_counts_its_turns():
    S = E(["a", "b", "w", "f", "g", "h"], "x y th a b w", "f g h")
    form = S.normal_form(S.path_target("x, y", CIRCLE, [0] * 6))
    bounds = {"f": (-8, 8), "g": (-8, 8)}
    K = form.controller(-5, speed=([0], [9]), regulate="th = path_heading", bounds=bounds)
    run = K.simulate([0] * 6, 9)
    assert run.arc_length()[-1] > 8 * np.pi
    assert run.states()[-1, 2] == pytest.approx(run.arc_length()[-1] / 2, abs=1e-4)
    # The bounds allow the speed 4 along an axis, and more between the axes.
    assert 3.8 < np.hypot(*run.states()[-1, 3:5]) < 4 * 2**0.25
    assert run.distance().max() < 1e-5


def test_a_plan_keeps_the_limits_on_the_rates_of_inputs():
    limits = {"bounds": {"f": (-2, 2), "g": (-2, 2)}, "rate_limits": {"f": 10, "g": 10}}
    states, _ = drive(puck(BEND, speed="fastest", at_end="hold", **limits), puck_rates, [0] * 4, 9)
    assert states[:, 0].min() > -1e-6
    assert states[:, :2].max() < 5.002
    assert states[-1, :2] == pytest.approx([5, 5], abs=1e-4)


def test_an_aircraft_keeps_its_rotors_within_bounds():
    rates = ["a", "b", "w", "-(l + r)*sin(th)", "(l + r)*cos(th) - 10", "r - l"]
    S = E(rates, "x z th a b w", "l r")
    P, L = S.dynamic_extension(S.path_target("x, z", LINE, [1, 0, 0, 1, 0, 0]))
    bounds = {"l": (0, 8), "r": (0, 8)}
    K = P.normal_form(L).controller(-4, speed="fastest", at_end="hold", bounds=bounds)
    run = K.simulate([0] * 6, 8)
    assert run.states()[-1] == pytest.approx([10, 0, 0, 0, 0, 0], abs=1e-4)
    assert run.distance().max() < 1e-5
    assert 6.5 < run.inputs().max() < 8


def test_a_barrier_on_the_offset_is_no_parameter():
    S = ROVER
    form = S.normal_form(S.path_target("x, y", LINE, [0, 0, 0, 1]))
    made = S.barrier_constraint(form.xi()[0] <= 0.3, [0, 0, 0, 1], rates=1)
    for barrier in made, "path_offset <= 0.3":
        run = form.controller(-0.2, speed=1, barriers=[barrier]).simulate([0, 0, 0.3, 1], 6)
        assert 0.2 < run.states()[:, 1].max() < 0.3


def test_the_saved_and_the_exported_moves_are_the_same(cornering, tmp_path):
    states, inputs = drive(cornering, rover_rates, [-0.5, 0.1, 0, 0], 11)
    in_c = InC(cornering, tmp_path, 2)
    assert in_c.start(states[0]) == 0
    assert np.array([in_c.step(x, dt=STEP) for x in states]) == pytest.approx(inputs, abs=1e-7)
    for start in loads(dumps(cornering)).start, in_python(cornering)["law_start"]:
        running = start(states[0])
        assert np.array([running.step(x, STEP) for x in states]) == pytest.approx(inputs, abs=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speed": ([0, 4, 9], [1, 0, 1])}, r"speed is 0 at the arc length 4, the point \(4, 0\)"),
        ({"speed": ([0, 4, 9], [1, 1, -1])}, "speed is -1 at the arc length 9"),
        ({"speed": ([0, 5, 5], [1, 2, 1])}, "arc length 5 follows 5"),
        ({"speed": ([0, 5], [1, np.nan])}, "speed at the arc length 5 is nan"),
        ({"speed": ([0, 5], [1])}, "2 arc lengths and 1 speeds"),
        ({"speed": ([20, 30], [1, 1])}, "the path from 0 to 10"),
        ({"speed": "fastest"}, "nothing limits the speed"),
        ({"acceleration": 1}, "needs its speed"),
        ({"speed": 1, "acceleration": -1}, "give a positive number"),
        ({"speed": 1, "at_end": "stop"}, 'give "hold"'),
        ({"speed": 1, "at_end": "hold", "curve": CIRCLE}, "no end at which to hold"),
        ({"speed": "sin(t)", "at_end": "hold"}, "no farther than the arc length 2,"),
        (
            {"speed": 1, "acceleration": 1, "barriers": ["x <= 7"]},
            "cannot hold at the arc length 7",
        ),
        ({"speed": 1, "at_end": "hold", "barriers": ["a >= 1/2"]}, "does not hold at rest"),
        ({"speed": "V", "acceleration": 1, "tunable": "V", "parameters": {"V": 1}}, "planned once"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        puck(**options)


def test_a_path_out_of_reach_is_refused_with_its_place():
    arm = MechanicalSystem([[1, 0], [0, 1]], ["u1", "u2"], "p q", "vp vq", "u1 u2")
    position = ["cos(p) + cos(q)", "sin(p) + sin(q)"]
    form = arm.normal_form(arm.path_target(position, Curve.through([(1, 0), (3, 0)]), [1, -1]))
    with pytest.raises(InputError, match=r"no state keeps to the target at the arc length 1[.,]"):
        form.controller(-5, speed=1, at_end="hold", bounds={"u1": (-1, 1)})


def test_the_exported_c_makes_a_whole_move_in_mujoco(tmp_path):
    mujoco = pytest.importorskip("mujoco")
    file, pose = ROOT / "sage_tfl/catalog/arm.urdf", [0, 0.9, -1.6, 0.7]
    arm, corners = (
        MechanicalSystem.from_urdf(file),
        np.loadtxt(ROOT / "examples/cut.csv", delimiter=",", skiprows=2)[:, :3],
    )
    cut = Curve.polyline(ROOT / "examples/cut.csv", corner=0.001)
    form = arm.normal_form(arm.path_target("tool", cut, near=pose, orientation="axis"))
    limits = {"bounds": arm.bounds(), "barriers": arm.barriers()}
    in_c = InC(form.controller(-50, speed="fastest", at_end="hold", **limits), tmp_path, 4)

    model = mujoco.MjModel.from_xml_path(str(file))
    model.opt.timestep, model.opt.integrator = 0.001, mujoco.mjtIntegrator.mjINT_RK4
    data, rng, rows = mujoco.MjData(model), np.random.default_rng(0), []
    data.qpos = pose
    assert in_c.start([*data.qpos, *data.qvel]) == 0
    for _ in range(1500):
        torques = in_c.step(np.r_[data.qpos, data.qvel] + 1e-6 * rng.normal(size=8), dt=0.001)
        assert isinstance(torques, np.ndarray)
        data.qfrc_applied = torques
        mujoco.mj_step(model, data)
        mujoco.mj_kinematics(model, data)
        hand = data.body("hand")
        rows.append([*hand.xpos + 0.15 * hand.xmat[::3], hand.xmat[6], *data.qvel, *torques])
    tool, tilt, speeds, torques = np.hsplit(np.array(rows), [3, 4, 8])

    sides = np.diff(corners, axis=0)
    offsets = tool[:, None] - corners[:-1]
    shares = ((offsets * sides).sum(2) / (sides**2).sum(1)).clip(0, 1)
    assert np.linalg.norm(offsets - shares[..., None] * sides, axis=2).min(1).max() < 0.0012
    assert np.linalg.norm(tool[:, None] - corners, axis=2).min(0).max() < 0.0015
    assert np.linalg.norm(tool[900:] - corners[-1], axis=1).max() < 1e-5
    assert abs(tilt).max() < 0.002
    assert 0.9 < (abs(speeds) / [2, 2, 3, 4]).max() <= 1
    assert 0.9 < (abs(torques) / [40, 60, 30, 10]).max() <= 1


def test_a_saved_move_opens_with_its_plan():
    running = load(str(ROOT / "tests/saved_in_format_3/planned_move"))
    # It was saved 1 s into a move from rest along the x axis, at the acceleration 1, with th = 2 s.
    assert running.memory()["plan_time"] == pytest.approx(1, abs=0.01)
    state = [0.4624, 0, 0.9248, 0.9622, 0, 1.9244]
    assert running.step(state, STEP) == pytest.approx([1, 0, 2], abs=0.01)
    curve = load(str(ROOT / "tests/saved_in_format_3/polyline"))
    assert curve(0.1) == pytest.approx([0.666, 0.1, 0.388])
    assert curve.table("speed")[1].tolist() == [0.1, 0.3, 0.3, 0.1]


@pytest.mark.filterwarnings("ignore:.*the spline swings")
def test_a_table_stays_at_its_waypoints_when_the_degree_is_raised():
    points = [(0, 0), (2, 1), (4, -1), (5, 1), (7, 2), (9, 0), (10, 1), (12, 0), (14, 1)]
    speeds, curve = [1, 2, 1, 3, 1, 2, 3, 1, 2], Curve.through(points)
    chains = E(["a", "b", "c", "d", "e", "f", "u", "w"], "x y a b c d e f", "u w")
    target = chains.path_target("x, y", curve, [0, 0, 1, 0, 0, 0, 0, 0])
    path = path_in(record_of(target).locus.equations)
    raised = Curve.through(points, degree=7)
    assert path.pieces.key == record_of(raised).key and abs(raised.length() - curve.length()) > 0.1
    move = read_move(path, curve.table(speeds), None, None)
    assert task_of(path, move, None, None, 1.0).ceiling(raised.table(speeds)[0]) == pytest.approx(
        speeds
    )


def test_a_flow_under_rate_limits_keeps_to_explicit_steps():
    limits = {"bounds": {"f": (-1, 1), "g": (-1, 1)}, "rate_limits": {"f": 2, "g": 2}}
    controller = puck(LINE, speed="fastest", at_end="hold", **limits)
    run = controller.simulate([0, 0, 0, 0], 15)
    assert "Radau" not in repr(run)
    assert run.states()[-1] == pytest.approx([10, 0, 0, 0], abs=1e-6)
