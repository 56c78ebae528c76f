"""Controllers with bounds and barriers, against closed forms and SciPy's solvers."""

import pickle
import subprocess
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from math import cos, exp, inf, log, pi, sin

import numpy as np
import pytest
from sage.ext.fast_callable import fast_callable
from sage.rings.infinity import infinity
from sage.rings.real_double import RDF

import loops
from exported import needs_cc, run_c, run_python
from optimality import check_optimal, inequalities, is_feasible
from sage_tfl import ControlAffineSystem, Curve, InfeasibleError, InputError, catalog

MASS = ControlAffineSystem.from_equations(["w", "u"], "q w", "u")


@cache
def mass():
    return MASS.normal_form(MASS.target("q, w", [0, 0]))


@cache
def shared(unit=1):
    """Two inputs push x, and the second, in some unit, pushes y too."""
    return loops.form_of([f"a + {unit}*b", f"{unit}*b"], "x y", "a b", "x", [0, 0], "x")


def test_one_input_is_clipped_and_is_otherwise_the_plain_law():
    plain, limited = (loops.pendulum().controller(-2, bounds=b) for b in (None, {"u": (-1, 0.3)}))
    states = np.random.RandomState(0).uniform(-1, 1, (100, 2))
    expected = [np.clip(plain(x), -1, 0.3).tolist() for x in states]
    assert [limited(x).tolist() for x in states] == expected
    assert [-1] in expected and [0.3] in expected


@pytest.mark.parametrize("free", [None, inf, infinity, "oo", np.inf])
def test_a_side_may_be_free(free):
    controller = mass().controller(-1, {"top": 2}, bounds={"u": ("-top", free)})
    assert [controller([q, 0])[0] for q in (5, -5)] == [-2, 5]


def test_a_bound_may_depend_on_the_state():
    assert mass().controller(-1, bounds={0: (None, "3 - w")})([-9, 1]) == pytest.approx([2])


def test_a_saturated_run_follows_its_closed_form():
    run = loops.scalar("u", 0).controller(-1, bounds={"u": (-1, 1)}).simulate([3], 4, samples=41)
    expected = [3 - t if t < 2 else exp(2 - t) for t in run.times()]
    assert run.states()[:, 0] == pytest.approx(expected, abs=1e-7)
    assert run.inputs()[:, 0] == pytest.approx(-np.minimum(expected, 1), abs=1e-7)


@pytest.mark.parametrize("unit", ["1", "10^9", "10^-9"])
def test_a_spare_input_yields_to_the_target_in_any_unit(unit):
    size = float(unit.replace("10^", "1e"))
    bounds = {"a": (-1, 1), "b": (f"-2/{unit}", f"2/{unit}")}
    controller = shared(unit).controller(-1, tangential={"b": 0}, bounds=bounds)
    for x, expected in [(0.5, [-0.5, 0]), (2.5, [-1, -1.5]), (-7, [1, 2])]:
        assert controller([x, 0]) * [1, size] == pytest.approx(expected, abs=1e-12)


def test_the_target_comes_before_a_regulated_function():
    controller = shared().controller(-1, regulate="y", bounds={"a": (-1, 1)})
    # The rate -3 of x needs b <= -2, though y asks for b = 5.
    assert controller([3, -5]) == pytest.approx([-1, -2])


def test_least_inputs_under_a_bound():
    controller = shared().controller(-1, tangential="least", bounds={"a": (-1, 1)})
    assert controller([1, 0]) == pytest.approx([-0.5, -0.5])
    assert controller([5, 0]) == pytest.approx([-1, -4])


def test_safety_comes_before_the_target():
    run = loops.scalar("u", 3).controller(-1, barriers=["x <= 1"]).simulate([0], 3, samples=7)
    assert run.states()[:, 0] == pytest.approx(1 - np.exp(-run.times()), abs=1e-8)
    wall = MASS.barrier_constraint("q >= edge", [0, 0], rates=[2, "k"])
    controller = mass().controller(-9, {"edge": 1, "k": 3}, barriers=wall)
    run = controller.simulate([2, 0], 3, samples=7)
    expected = 1 + 3 * np.exp(-2 * run.times()) - 2 * np.exp(-3 * run.times())
    assert run.states()[:, 0] == pytest.approx(expected, abs=1e-7)


def test_a_barrier_on_which_the_input_does_not_act_at_the_point():
    controller = mass().controller(-3, barriers=["w^2 <= 1"])
    assert controller([0, 0]) == [0]
    assert controller([-9, 0.5]) == pytest.approx([(1 - 0.25) / (2 * 0.5)])


def test_a_start_outside_the_safe_set_is_noted():
    controller = mass().controller(-1, barriers=["q <= 1"])
    assert "not safe" in repr(controller.simulate([0, 2], 0.1))
    assert "not safe" not in repr(controller.simulate([0, 0.5], 0.1))


@cache
def cornered():
    """The barrier asks for u <= 1 - 2 x, and the bound for u >= -1/2."""
    return loops.scalar("x + u", 0).controller(-1, bounds={"u": (-0.5, 2)}, barriers=["x <= 1"])


def test_where_nothing_is_admissible_it_says_so():
    with pytest.raises(InfeasibleError, match=r"at \(0.9\), where u >= -1/2 and .*x.* cannot hold"):
        cornered()([0.9])
    with pytest.raises(InfeasibleError):
        cornered().simulate([0.9], 1)
    # From 0.6, x = 1/2 + exp(t)/10 reaches 3/4.
    run = cornered().simulate([0.6], 5)
    assert run.reason().startswith("no input is admissible")
    assert run.times()[-1] == pytest.approx(log(2.5), abs=1e-6)
    assert (run.inputs() == -0.5).all()
    with ThreadPoolExecutor(1) as executor:
        found = cornered().convergence_map([[0.4], [0.6], [0.9]], 20, executor=executor)
    assert found.outcomes() == ("converged", "infeasible", "infeasible")
    assert "infeasible" in repr(found) and found.plot("x", "x^2")


def test_a_run_whose_input_chatters_asks_for_a_period():
    # The target wants b = 1 while y < 1, and b = -1 beyond, so y slides on 1 from t = 1/3.
    form = loops.form_of(["a + (y - 1)*b", "b + 1/2"], "x y", "a b", "x", [0, 0], "x")
    controller = form.controller(-1, bounds={"a": (-1, 1), "b": (-1, 1)})
    run = controller.simulate([5, 0.5], 3, method="RK23")
    assert "give period=" in run.reason() and run.times()[-1] == pytest.approx(1 / 3, abs=1e-2)
    run = controller.simulate([5, 0.5], 3, period=0.01)
    assert run.states()[-1] == pytest.approx([2 - 1 / 12, 1], abs=0.03)


def test_saving_printing_and_python_control():
    controller = pickle.loads(pickle.dumps(cornered()))
    assert repr(controller) == repr(cornered()) and "-1/2 <= u <= 2" in repr(controller)
    assert controller([0.6]) == [-0.5]
    with pytest.raises(InfeasibleError):
        controller([0.9])
    assert controller.to_control().output(0, [], [0.6]) == [-0.5]
    assert controller.to_control(True).dynamics(0, [0.6], []) == pytest.approx([0.1])
    with pytest.raises(InputError, match="has no formula"):
        controller.law()


@pytest.mark.parametrize(
    "options, message",
    [
        ({"bounds": (-1, 1)}, "give a dict"),
        ({"bounds": {"u": 1}}, "give a pair"),
        ({"bounds": {"u": (1, -1)}}, "is above its upper bound"),
        ({"bounds": {"u": (inf, None)}}, "no input meets"),
        ({"bounds": {"u": (float("nan"), 1)}}, "lower bound of u"),
        ({"bounds": {"u": (0, 1), 0: (0, 1)}}, "repeated"),
        ({"bounds": {"q": (0, 1)}}, "is a state"),
        ({"bounds": {"v": (0, 1)}}, "is not an input"),
        ({"bounds": {"u": (0, "top")}}, "top"),
        ({"barriers": ["u^2 >= 1"]}, "none of the limits that can be kept"),
        ({"barriers": ["q == 1"]}, "not a bound"),
        ({"barriers": ["z <= 1"]}, "holds no state"),
        ({"barriers": ["abs(q) <= 1"]}, "kink"),
    ],
)
def test_bad_limits_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        mass().controller(-1, **options)


def test_a_barrier_of_another_system_is_refused():
    wall = MASS.barrier_constraint("q <= 1", [0, 0])
    with pytest.raises(InputError, match="was made for a system with the states q, w"):
        shared().controller(-1, barriers=[wall])


def test_a_plants_input_that_is_a_state_is_kept_by_barriers():
    system = MASS.prolong("u")
    form = system.normal_form(system.target("q, w, u", [0, 0, 0]))
    wall = MASS.barrier_constraint("q >= -5", [0, 0], rates=3)
    controller = form.controller(-2, bounds={"u": (-1, 1)}, barriers=[wall])
    # At the poles' own rate, u' >= -2 (u + 1).
    assert controller([9, 0, -0.5]) == pytest.approx([-1])
    # (d/dt + 3)^3 (q + 5) >= 0
    assert form.controller(-2, barriers=[wall])([-5, -3, 0]) == pytest.approx([81])
    with pytest.raises(InputError, match="u is 0 at the point"):
        form.controller(-2, bounds={"u": (1, 2)})
    run = controller.simulate([2, 0, 0], 25)
    assert 0.8 < abs(run.states()[:, 2]).max() <= 1 and abs(run.states()[-1]).max() < 1e-6


def test_the_rotors_of_an_extended_aircraft_keep_their_bounds():
    rates = ["a", "b", "w", "-(l + r)*sin(th)", "(l + r)*cos(th) - 10", "r - l"]
    plant = ControlAffineSystem.from_equations(rates, "x z th a b w", "l r")
    system, target = plant.dynamic_extension(plant.target(plant.states(), [0] * 6))
    form, start = system.normal_form(target), [1, 0.2, 0, 0, 0, 0]
    assert form.controller(-2).simulate(start, 1).inputs().max() > 5.5
    run = form.controller(-2, bounds={"l": (4.6, 5.4), "r": (4.6, 5.4)}).simulate(start, 15)
    assert [run.inputs().min(), run.inputs().max()] == pytest.approx([4.6, 5.4], abs=1e-9)
    assert abs(run.states()[-1]).max() < 1e-5


def test_tunable_limits_are_checked_at_each_call():
    wall = MASS.barrier_constraint("q <= edge", [0, 0], rates="k")
    values = {"top": 2, "edge": 9, "k": 1}
    options = {"bounds": {"u": ("-top", "top")}, "barriers": [wall], "tunable": list(values)}
    controller = mass().controller(-1, values, **options)
    assert controller([-5, 0]) == [2] and controller([-5, 0], top=3) == [3]
    assert controller([-5, 0], edge=-4.9, k=2) == pytest.approx([0.4])
    with pytest.raises(InfeasibleError, match="u >= -top and u <= top"):
        controller([0, 0], top=-1)
    with pytest.raises(InputError, match="the rate k is -1"):
        controller([0, 0], k=-1)


@cache
def integrating():
    return loops.scalar("u", 0).controller(-1, integral=True, bounds={"u": (-1, 1)})


def test_an_integral_does_not_wind_up():
    run = integrating().simulate([10], 30, samples=301)
    # While u = -1, back-calculation gives z' = x - (u + z + 2 x), with x = 10 - t.
    t, (z,) = run.times()[:80], run.memory().values()
    assert z[:80] == pytest.approx(t - 10 + 10 * np.exp(-t), abs=1e-6)
    assert run.states().min() > -1e-3 and abs(run.states()[-1, 0]) < 1e-6


def test_an_integral_is_the_plain_one_while_nothing_binds():
    plain = loops.scalar("u", 0).controller(-1, integral=True).start([0.1])
    limited = integrating().start([0.1])
    for x in (0.1, 0.3, -0.2):
        assert limited.step([x], 0.1) == plain.step([x], 0.1)
    assert limited.memory() == plain.memory()


def test_a_sampled_run_stops_where_nothing_is_admissible():
    run = cornered().simulate([0.6], 5, period=0.01)
    assert run.reason().startswith("no input is admissible")
    assert run.times()[-1] == pytest.approx(log(2.5), abs=0.011)


@pytest.mark.parametrize("order", [1, 2])
def test_on_a_path_the_speed_yields_to_the_path(order):
    circle = Curve(["cos(s)", "sin(s)"], "s", [0, "2*pi"], closed=True)
    if order == 1:
        system, start = ControlAffineSystem.from_equations(["a", "b"], "x y", "a b"), [1, 0]
    else:
        system = ControlAffineSystem.from_equations(["p", "q", "a", "b"], "x y p q", "a b")
        start = [1, 0, 0, 0]
    form = system.normal_form(system.path_target(["x", "y"], circle, near=start))
    bounds = {"a": (-1, 1), "b": (-1, 1)}
    controller = form.controller(-2, speed=3 if order == 1 else 0.9, bounds=bounds, integral=True)
    run = controller.simulate(start, 2, samples=21, rtol=1e-7)
    assert run.is_complete() and abs(run.inputs()).max() == 1
    assert np.hypot(*run.states()[:, :2].T) == pytest.approx(1, abs=1e-5)
    if order == 1:
        # The velocity is the longest tangent that fits in the square.
        assert abs(run.inputs()).max(axis=1) == pytest.approx(1)


def test_a_wall_that_moves():
    system = ControlAffineSystem.from_equations(["u"], "x", "u")
    form = system.normal_form(system.invariant_target("x == 5 + t", near=[5]))
    run = form.controller(-1, barriers="x <= 1 + t/2").simulate([0], 2, samples=5)
    t = run.times()
    assert run.states()[:, 0] == pytest.approx(1 + t / 2 - np.exp(-t), abs=1e-7)


STEPPING = r"""
#include <stdio.h>
#include "law.c"
int main(void)
{
    steer_memory memory;
    double x[4] = {1, 0, 1.5, 1}, u[2], p[1] = {1};
    if (steer_start(&memory, x, p)) return 1;
    while (scanf("%lf %lf %lf %lf", x, x + 1, x + 2, x + 3) == 4) {
        const int status = steer_step(&memory, x, p, 0.05, u);
        printf("%d %.17g %.17g\n", status, u[0], u[1]);
    }
    return 0;
}
"""


@needs_cc
def test_running_c_agrees_with_the_running_controller(tmp_path):
    limits = {"bounds": {"w": ("-top", "top"), "a": (-1, 1)}, "barriers": ["x <= 1.1"]}
    controller = loops.driven_unicycle().controller(
        -2, {"top": 1}, regulate="v == 1", integral=True, tunable=["top"], **limits
    )
    (tmp_path / "law.c").write_text(controller.to_c("steer"))
    (tmp_path / "main.c").write_text(STEPPING)
    flags = "-std=c99 -pedantic -Wall -Wextra -Wvla -Werror -O2 main.c -lm"
    subprocess.check_call(["cc", *flags.split()], cwd=tmp_path)
    text = " ".join(repr(x) for state in unicycle_states() for x in state)
    lines = subprocess.check_output([tmp_path / "a.out"], input=text, text=True).splitlines()
    running, statuses = controller.start([1, 0, 1.5, 1]), set()
    for state, line in zip(unicycle_states(), lines, strict=True):
        status, *found = map(float, line.split())
        statuses.add(status)
        if status:
            with pytest.raises(InfeasibleError):
                running.step(state, 0.05)
        else:
            assert found == pytest.approx(running.step(state, 0.05), rel=1e-9, abs=1e-9)
    assert statuses == {0, 3}


@cache
def unicycle():
    options = {"bounds": {"w": (-1, 1), "a": (-1, 1)}, "barriers": ["v <= 1.2", "x <= 1.1"]}
    return loops.driven_unicycle().controller(-2, regulate="v == 1", **options)


def unicycle_states():
    return np.add([1, 0, pi / 2, 1], np.random.RandomState(0).uniform(-0.8, 0.8, (80, 4))).tolist()


def answer(controller, state):
    try:
        return controller(state).tolist()
    except InfeasibleError:
        return None


def test_a_unicycle_against_its_program_written_by_hand():
    plain, refused = loops.driven_unicycle().controller(-2, regulate="v == 1"), 0
    for state in unicycle_states():
        x, y, th, v = state
        normal, turned = x * cos(th) + y * sin(th), y * cos(th) - x * sin(th)
        rows = [[0, -1, v - 1.2], [v * sin(th), -cos(th), 2 * v * cos(th) + x - 1.1]]
        a, b = inequalities(-np.ones(2), np.ones(2), np.array(rows))
        found = answer(unicycle(), state)
        assert (found is not None) == is_feasible(a, b)
        if found is None:
            refused += 1
        else:
            levels = [np.array([[2 * v * turned, 2 * normal]]), np.array([[0, 1]])]
            check_optimal(np.array(found), plain(state), a, b, levels)
    assert 0 < refused < 40


@cache
def arm():
    """The system, its plain and its limited controller, and states near the target."""
    system, target = catalog.arm()
    form, pose = system.normal_form(target), [0, pi / 2, -pi / 2, -pi / 2]
    plain = form.controller(-6, posture=pose)
    held = plain([*pose, 0, 0, 0, 0])
    bounds = {joint: (u - 1, u + 1) for joint, u in zip(system.joints(), held.round(1))}
    wall = system.barrier_constraint("elbow >= -1.7", target, rates=5)
    limited = form.controller(-6, posture=pose, bounds=bounds, barriers=[wall])
    states = np.add([*pose, 0, 0, 0, 0], np.random.RandomState(0).uniform(-0.3, 0.3, (25, 8)))
    return system, plain, limited, np.array(list(bounds.values())), states.tolist()


def test_an_arm_against_its_program_from_the_mass_matrix():
    system, plain, limited, bounds, states = arm()
    loop, changed = plain.to_control(True), 0
    symbols = system.states()
    slopes = [[h.diff(q) for q in symbols[:4]] for h in plain.normal_form().xi()[::2]]
    matrices = [slopes, system.mass_matrix().rows()]
    code = [[[fast_callable(e, RDF, symbols) for e in row] for row in rows] for rows in matrices]
    for state in states:
        jacobian, inertia = (np.array([[f(*state) for f in row] for row in m], float) for m in code)
        mobility, u0, a0 = np.linalg.inv(inertia), plain(state), loop.dynamics(0, state, [])[4:]
        least = -10 * state[6] - 25 * (state[2] + 1.7) - a0[2] + mobility[2] @ u0
        a, b = inequalities(*bounds.T, np.array([[*mobility[2], least]]))
        found = answer(limited, state)
        assert (found is not None) == is_feasible(a, b)
        if found is not None:
            changed += found != u0.tolist()
            check_optimal(np.array(found), u0, a, b, [jacobian @ mobility / 10, mobility / 100])
    assert changed > 3


@pytest.mark.parametrize("run", [run_python, pytest.param(run_c, marks=needs_cc)])
@pytest.mark.parametrize("name", ["unicycle", "arm"])
def test_exported_code_agrees_where_limits_are_active(name, run, tmp_path):
    controller, states = (unicycle(), unicycle_states()) if name == "unicycle" else arm()[2::2]
    states.sort(key=lambda state: answer(controller, state) is None)
    for found, state in zip(run(controller, states, tmp_path), states, strict=True):
        expected = answer(controller, state)
        assert found == (expected and pytest.approx(expected, rel=1e-9, abs=1e-9))
