"""Limits on rates, limits that tie inputs, the bounds of an extension, and plain laws."""

import pickle
from functools import cache
from math import hypot, sqrt
from pathlib import Path

import numpy as np
import pytest
from sage.misc.persist import load
from scipy.optimize import minimize

from sage_tfl import ControlAffineSystem, InfeasibleError, InputError
from sage_tfl.controller.regulator import PlainLaw
from sage_tfl.export.compiled import compiled
from sage_tfl.faces import record_of
from sage_tfl.feedback.controller import regulator_for
from sage_tfl.kernel.graphs.expression import ONE, ZERO, symbol

E = ControlAffineSystem.from_equations


@cache
def mass():
    """Its weight is 2."""
    system = E(["w", "u - 2"], "q w", "u")
    return system.normal_form(system.target("q, w", [0, 0]))


@cache
def point_in_space():
    """With the pole -1, the plain inputs are minus the state."""
    system = E(["a", "b", "c"], "x y z", "a b c")
    return system.normal_form(system.target("x, y, z", [0, 0, 0]))


# Rates


def test_a_step_is_the_textbook_rate_limiter():
    running = mass().controller(-2, rate_limits={"u": (-3, 5)}, bounds={"u": (0, 3)}).start([0, 0])
    random, last = np.random.default_rng(0), 2.0
    assert running.memory() == {"last_u": 2}
    for (q, w), dt in zip(random.normal(0, 0.2, (100, 2)), random.choice([0, 0.01, 0.2], 100)):
        last = np.clip(np.clip(2 - 4 * q - 4 * w, last - 3 * dt, last + 5 * dt), 0, 3)
        assert running.step([q, w], dt) == pytest.approx([last], abs=1e-12)


def test_a_run_keeps_the_rate_and_is_untouched_below_it():
    run = mass().controller(-1, rate_limits={"u": 0.5}).simulate([1, 0], 25)
    steps = np.diff(run.inputs()[:, 0]) / np.diff(run.times())
    # An input may lead its memory by the limit times 0.01, on either side.
    assert 0.499 < abs(steps).max() <= 0.5 * (1 + 0.02 / 0.025) + 1e-6
    assert abs(np.diff(run.memory()["last_u"]) / 0.025).max() <= 0.5 + 1e-6
    assert abs(run.states()[-1]).max() < 1e-4
    slow = mass().controller(-1, rate_limits={"u": 10}).simulate([1, 0], 2, values={"last_u": 1})
    assert slow.states()[-1, 0] == pytest.approx(3 * np.exp(-2), abs=1e-7)


@pytest.mark.parametrize("times", [1, 2])
def test_the_rate_of_an_input_that_an_extension_holds(times):
    system = E(["w", "u"], "q w", "u").prolong("u", times=times)
    form = system.feedback_linearization([0] * (2 + times))
    run = form.controller(-1, rate_limits={"u": 0.2}).simulate([0.6, 0], 25, period=0.025)
    assert 0.05 < abs(np.diff(run.inputs()[:, 0])).max() / 0.025 <= 0.2 + 1e-9
    assert abs(run.states()[-1]).max() < 1e-3


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        (3, "give a dict"),
        ({"u": -1}, "could never rest"),
        ({"u": (1, 2)}, "could never rest"),
        ({"q": 1}, "is a state"),
        ({"u": (1, 2, 3)}, "give a pair"),
    ],
)
def test_bad_rate_limits_are_refused(limits, message):
    with pytest.raises(InputError, match=message):
        mass().controller(-1, rate_limits=limits)


# Ties

#: Each with its margin at a state and an input, and the share of the reach that must be left.
TIES = {
    "a^2 + b^2 <= 25": (lambda x, y, a, b, c: 25 - a * a - b * b, 0.995),
    "(a - y)^2 + 4*b^2 <= (5 + x/10)^2": (
        lambda x, y, a, b, c: (5 + x / 10) ** 2 - (a - y) ** 2 - 4 * b * b,
        0.99,
    ),
    "a^2 + a*b + b^2 - 2*a <= 9": (lambda x, y, a, b, c: 9 - a * a - a * b - b * b + 2 * a, 0.99),
    "a^2 + (x*b)^2 <= 25": (lambda x, y, a, b, c: 25 - a * a - (x * b) ** 2, 0.995),
    "sqrt(a^2 + b^2) <= 2 + c/2": (lambda x, y, a, b, c: 2 + c / 2 - hypot(a, b), 0.98),
    "sqrt(a^2 + y^2) <= 5": (lambda x, y, a, b, c: 5 - hypot(a, y), 0.999),
    "a^2 + b^2 + c^2 <= 25": (lambda x, y, a, b, c: 25 - a * a - b * b - c * c, 0.98),
    "abs(a) + abs(b - c) <= 3": (lambda x, y, a, b, c: 3 - abs(a) - abs(b - c), 0.999),
    "max(abs(a), b) <= min(3, 5 - c)": (
        lambda x, y, a, b, c: min(3, 5 - c) - max(abs(a), b),
        0.999,
    ),
    "a + x*b <= 1": (lambda x, y, a, b, c: 1 - a - x * b, 0.999),
}


@pytest.mark.parametrize("tie", TIES)
def test_a_tie_holds_and_gives_up_little(tie):
    margin, share = TIES[tie]
    controller, binding = point_in_space().controller(-10, barriers=[tie]), 0
    for state in np.random.default_rng(1).uniform(-2, 2, (12, 3)):
        u, plain = controller(state), -10 * state
        assert margin(*state[:2], *u) >= -1e-9
        limit = {"type": "ineq", "fun": lambda v, s=state: margin(*s[:2], *v)}
        best = minimize(lambda v, p=plain: ((v - p) ** 2).sum() / 100, u, constraints=limit).x
        lost = np.linalg.norm(u - plain) - np.linalg.norm(best - plain)
        assert lost <= (1 - share) * 6
        binding += not np.allclose(u, plain)
    assert binding >= 3


def test_a_radius_may_be_tuned_and_may_run_out():
    tie = "a^2 + b^2 <= V^2 - z^2"
    controller = point_in_space().controller(-1, {"V": 5}, barriers=[tie], tunable="V")
    assert controller([-90, 0, 3]) == pytest.approx([4, 0, -3])
    assert controller([-90, 0, 3], V=4) == pytest.approx([sqrt(7), 0, -3])
    with pytest.raises(InfeasibleError, match=r"where .*a\^2.* >= 0 cannot hold:"):
        controller([0, 0, 6])


def test_a_tie_holds_where_its_weight_has_changed_its_sign():
    controller = point_in_space().controller(-1, barriers=["(1 + x)*sqrt(a^2 + b^2) <= 1 + y"])
    assert controller([1, 3, 0]) @ controller([1, 3, 0]) == pytest.approx(4, rel=0.01)
    with pytest.raises(InfeasibleError):
        controller([-2, -9, 0])


def test_a_tie_may_hold_the_inputs_of_an_extensions_plant():
    plant = E(["v*cos(th)", "v*sin(th)", "w"], "x y th", "v w")
    form = plant.prolong("v").feedback_linearization([0, 0, 0, 1])
    running = form.controller(-1, barriers=["v^2 + w^2 <= 25"]).start([0, 0, 0], v=3)
    assert running.step([0, 100, 0], 0.01) == pytest.approx([3, -4])


@pytest.mark.parametrize(
    "tie",
    [
        "a*b <= 1",
        "a^4 + b^2 <= 1",
        "a^2 <= b",
        "a^2 + x*b <= 1",
        "min(a, b) <= 1",
        "abs(a) >= 1",
        "sin(a) <= 0",
    ],
)
def test_a_tie_of_another_shape_is_refused(tie):
    with pytest.raises(InputError, match="none of the limits that can be kept"):
        point_in_space().controller(-1, barriers=[tie])


# The bounds of an extension


@cache
def birotor():
    rates = ["a", "b", "w", "-(l + r)*sin(th)", "(l + r)*cos(th) - 10", "r - l"]
    plant = E(rates, "x z th a b w", "l r")
    system, target = plant.dynamic_extension(plant.target("x, th, a, w", [0] * 6))
    return system.normal_form(target)


@pytest.mark.parametrize("height", [6, -10])
def test_a_thrust_does_not_wind_past_the_sum_of_the_bounds(height):
    bounds = {"l": (0, 6), "r": (0.5, 6.5)}
    controller = birotor().controller(-2, regulate=f"z = {height}", bounds=bounds)
    run = controller.simulate([0.2, 0, 0, 0, 0, 0], 20, period=0.02)
    left, right = run.inputs().T
    assert run.is_complete() and run.states()[-1, :2] == pytest.approx([0, height], abs=1e-3)
    assert left.min() >= 0 and left.max() <= 6 and right.min() >= 0.5 and right.max() <= 6.5
    assert (left + right).max() > 11.5
    # The memory is what the rotors give, so nothing was clipped.
    assert abs(next(iter(run.memory().values())) - left - right)[:-1].max() < 1e-9


def test_bounds_alone_leave_an_input_from_any_memory():
    system = E(["w", "u"], "q w", "u").prolong("u", times=2)
    last = str(system.inputs()[0])
    bounds = {"u": (-0.2, 0.2), last: (-0.1, 0.1)}
    controller = system.feedback_linearization([0] * 4).controller(-1, bounds=bounds)
    names = list(controller.start([0, 0]).memory())
    for q, w, u, rate in np.random.default_rng(2).normal(0, 2, (50, 4)):
        running = controller.start([q, w], **dict(zip(names, (u, rate))))
        assert running.step([q, w], 0.01).tolist() == [np.clip(u, -0.2, 0.2)]


# Plain laws


@cache
def upright():
    system = E(["w", "u + m*sin(q)"], "q w", "u")
    q, w, m = map(symbol, "qwm")
    inputs, rows = [-3 * q - 2 * w], [("at", "the top")]
    return PlainLaw(
        record_of(system), [ZERO] * 2, inputs, [q, w], "Regulator", {m: ONE}, [[3.0, 2.0]], rows
    )


def test_a_plain_law_takes_limits_runs_and_is_saved():
    limits = {"bounds": {"u": ("-top", "top")}, "barriers": ["w >= -1/4"]}
    made = regulator_for(upright(), {"top": 2}, **limits)
    for controller in made, pickle.loads(pickle.dumps(made)):
        assert controller([0.01, 0]) == pytest.approx([-0.03]) and controller([-1, 0]) == [2]
        assert repr(controller).startswith("Regulator\n  gain     [3.0 2.0]\n  at       the top")
    run = made.simulate([1, 0], 20)
    assert -0.25 - 1e-9 <= run.states()[:, 1].min() < -0.2 and abs(run.states()[-1]).max() < 1e-5
    assert str(regulator_for(upright()).law()) == "(-3*q - 2*w,)"
    with pytest.raises(InputError, match="no normal form"):
        made.normal_form()
    # The second start breaks the barrier.
    region = made.proved_region({"q": (-1, 1), "w": (-1, 1)})
    assert [0.001, 0] in region and [0, -0.3] not in region


def test_the_closed_loop_in_expressions_has_the_memory_too():
    rates = record_of(mass().controller(-1, integral=True, bounds={"u": (0, 3)})).closed_rates()
    assert list(map(str, rates)) == ["q", "w", "integral1"]
    # The polynomial is (s + 1)^3.
    assert compiled(list(rates), list(rates.values()))([1.0, 10.0, 100.0])[0] == (10, -133, 1)


# Saved files


def opened(name):
    return load(str(Path(__file__).parents[1] / "saved_in_format_3" / name))


def test_saved_limits_open_with_their_memory():
    running = opened("limited_running")
    assert running.memory() == {"last_c": pytest.approx(0.3)}
    assert running.step([-90, 0, -1], 0.1) == pytest.approx([5, 0, 0.6])
    assert running.step([0, 7, 1], 0.1) == pytest.approx([0, -1, 0.4])
    # The barrier z <= 4 asks for c <= -1, which the rate limit does not allow yet.
    with pytest.raises(InfeasibleError, match="c' >= -2 and -z . 4 >= 0 cannot hold together"):
        running.step([0, 0, 5], 0.1)


def test_a_saved_plain_law_opens():
    controller = opened("plain_law")
    assert controller([0.25, 0.5]) == [-1.75] and controller([-1, 0]) == [2]
    assert controller.gain().list() == [3, 2] and "the top" in repr(controller)
