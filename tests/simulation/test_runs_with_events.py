"""Runs through impacts, cuts and switches, and on plants with more states than the model."""

import pickle
from functools import cache
from math import cos, exp, pi, sin, sqrt
from pathlib import Path

import numpy as np
import pytest
from sage.all import load
from scipy.linalg import expm

from sage_tfl import ControlAffineSystem, InputError, MechanicalSystem
from sage_tfl.faces import record_of

system = ControlAffineSystem.from_equations


def close(found, expected, atol=1e-7):
    np.testing.assert_allclose(found, expected, atol=atol, rtol=0)


def holding(model, **options):
    """The controller that holds the last state at 0, whatever the others do."""
    target = model.target(model.states()[-1:], [0] * len(model.states()))
    return model.normal_form(target).controller(-1, **options)


BALL = system(["v", "-10", "u"], "h v y", "u")


@pytest.mark.parametrize("options", [{}, {"period": 0.3}, {"method": "Radau"}])
def test_a_ball_bounces_until_its_impacts_have_no_end(options):
    controller = holding(BALL.with_impact("h", {"v": "-c*v"}), parameters={"c": 0.5})
    run = controller.simulate([5, 0, 1], 9, **options)
    close(run.impact_times()[:4], [1, 2, 2.5, 2.75])
    assert run.times()[-1] == pytest.approx(3, abs=1e-5) and "without end" in run.reason()
    assert run.states()[:, 0].min() > -1e-12
    loaded = pickle.loads(pickle.dumps(run))
    assert loaded.impact_times().tolist() == run.impact_times().tolist()
    assert repr(loaded) == repr(run)
    assert (
        controller.convergence_map([[5, 0, 0], [500, 0, 0]], 9, **options).outcomes()[0] == "zeno"
    )


def test_a_plant_has_its_own_impacts_or_else_the_models():
    controller = holding(BALL.with_impact("h", {"v": "-c*v"}), parameters={"c": 0.5})
    on_the_moon = system(["v", "-2.5", "u"], "h v y", "u")
    on_a_table = BALL.with_impact("h - 3.75", {"v": "-v"})
    for plant, times in ({"c": 1}, [1, 3]), (on_the_moon, [2, 4]), (on_a_table, [0.5, 1.5]):
        close(controller.simulate([5, 0, 0], 4.5, plant=plant).impact_times()[:2], times)


def test_an_extension_and_a_moving_guard():
    # The ball meets a paddle that rises at the speed 4, and leaves it at the speed 14.
    longer = BALL.prolong("u").with_impact("h - 4*t", {"v": "4 - v"}, when="t < 1.5")
    form = longer.normal_form(longer.invariant_target("y", near=[0] * 4))
    run = form.controller(-1).simulate([9, 0, 0], 2)
    close([*run.impact_times(), *run.states()[-1]], [1, 4 + 14 - 5, 4, 0])


def test_an_impact_disturbs_the_errors():
    # x - 1 = -5 t exp(-t) until the wall, from where the speed is half as large and reversed.
    model = system(["v", "u"], "x v", "u").with_impact("x", {"v": "-v/2"})
    run = model.normal_form(model.target("x - 1, v", [1, 0])).controller(-1).simulate([1, -5], 3)
    (time,) = run.impact_times()
    speed, later = 2.5 * (1 - time) * exp(-time), 3 - time
    close(
        [5 * time * exp(-time), run.states()[-1, 0] - 1],
        [1, ((speed - 1) * later - 1) * exp(-later)],
    )


def test_two_walls_are_met_at_once_in_a_corner():
    table = system(["a", "b", "0", "0"], "x y a b", [])
    table = table.with_impact("1 - x^2", {"a": "-a"}).with_impact("1 - y^2", {"b": "-b"})
    run = table.simulate([0, 0, 1, 1], 4.5)
    close([*run.impact_times(), *run.states()[-1]], [1, 1, 3, 3, 0.5, 0.5, 1, 1])


def test_a_reset_that_is_not_defined_ends_the_run():
    run = holding(BALL.with_impact("h", {"v": "sqrt(v)"})).simulate([5, 0, 0], 2)
    assert "reset of the impact is not defined" in run.reason() and run.times()[
        -1
    ] == pytest.approx(1)


def test_a_system_runs_under_given_inputs():
    # At resonance, x = (sin(t) - t cos(t))/2.
    spring = system(["v", "u - k*x"], "x v", "u")
    run = spring.simulate([0, 0], 3, inputs="sin(t)", parameters={"k": 1})
    close([run.states()[-1, 0], run.inputs()[-1, 0]], [(sin(3) - 3 * cos(3)) / 2, sin(3)])
    with pytest.raises(InputError, match="draw its states"):
        run.plot_errors()
    with pytest.raises(InputError, match=r"inputs=\[0\]"):
        spring.simulate([0, 0], 3)


def test_a_swing_that_grazes_a_wall_says_so():
    model = system(["v", "-x", "u"], "x v y", "u").with_impact("x + 1", {"v": "-v"})
    run = holding(model).simulate([1, 0, 0], 5)
    assert run.times()[-1] == pytest.approx(pi, abs=1e-3) and "grazes" in run.reason()
    assert holding(model).convergence_map([[1, 0, 0], [0.9, 0, 0]], 5).outcomes() == (
        "grazing",
        "converged",
    )


@cache
def rimless_wheel():
    """Eight spokes on the slope 0.08. Its gait has the speed SPEED just after an impact."""
    wheel = MechanicalSystem.from_lagrangian("w^2/2 - 9.8*cos(th)", [0], "th", "w", [])
    return wheel.with_impact("0.08 + pi/8 - th", ["th - pi/4", "w*cos(pi/4)"])


SPEED = sqrt(4 * 9.8 * sin(pi / 8) * sin(0.08))


def test_a_wheel_with_no_inputs_rolls_on_or_falls_back():
    run = rimless_wheel().simulate([0.08 - pi / 8, SPEED], 10.5)
    periods = np.diff(run.impact_times(), prepend=0)
    assert run.is_complete() and len(periods) == 10 and np.ptp(periods) < 1e-6
    assert pickle.loads(pickle.dumps(run)).states().tolist() == run.states().tolist()
    # The hub moves on smoothly, by the chord between two spokes at each step.
    film = record_of(run.animate(chain=[(0, 0), ("sin(th)", "cos(th)")]))
    assert np.linalg.norm(np.diff(film.trace, axis=0), axis=1).max() < 0.02
    close(film.bars[-1, 0, 0], 20 * sin(pi / 8) * np.array([cos(0.08), -sin(0.08)]))
    fallen = rimless_wheel().simulate([0.08 - pi / 8, 0.5], 10)
    assert "has fallen" in fallen.reason() and not len(fallen.impact_times())


def test_a_rotor_that_strikes_once_a_turn_has_not_fallen():
    rotor = system(["w", "-sin(q)"], "q w", []).with_impact("2*pi - q", ["q - 2*pi", "w"])
    assert len(rotor.simulate([0, 9], 5).impact_times()) == 7


@pytest.mark.parametrize("period", [None, 0.01])
def test_a_run_stops_at_a_cut(period):
    model = system(["-y", "x", "u"], "x y z", "u")
    form = model.normal_form(model.target("z - atan2(y, x)", [1, 0, 0]), "z - atan2(y, x)")
    run = form.controller(-1).simulate([1, 0, 0], 5, period=period)
    assert run.times()[-1] == pytest.approx(pi) and "jumps" in run.reason()


@pytest.mark.parametrize("period", [None, 0.01])
@pytest.mark.parametrize(
    ("flow", "goes_on"), [("s*sqrt(4 - sgn(s)*p)", True), ("2*s + sgn(s)/100", False)]
)
def test_a_run_passes_a_switch_unless_the_errors_jump(flow, goes_on, period):
    valve = system([f"{flow} - p", "u"], "p s", "u")
    controller = valve.normal_form(valve.invariant_target("p = sin(t)", near=[0, 0.5])).controller(
        -5
    )
    run = controller.simulate([0, 0.5], 6, period=period)
    assert run.is_complete() == goes_on
    close(run.states()[-1, 0], sin(run.times()[-1]), 1e-2 if period else 1e-5)
    assert goes_on or "s reaches 0" in run.reason()


# Plants with more states

MASS = system(["v", "u + d"], "x v", "u")


@pytest.mark.parametrize("tunable", [None, "d"])
def test_a_plant_with_a_lag_in_its_own_order(tunable):
    # The lag has the name of a parameter of the model.
    lagging = system(["5*(u - d)", "v", "d"], "d x v", "u")
    form = MASS.normal_form(MASS.target("x, v", [0, 0]))
    controller = form.controller(-1, {"d": 0}, tunable=tunable)
    end = expm(2 * np.array([[-5, -5, -10], [0, 0, 1], [1, 0, 0]])) @ [3, 1, 0]
    for start in [3, 1, 0], {"x": 1, "v": 0, "d": 3}:
        run = pickle.loads(pickle.dumps(controller.simulate(start, 2, plant=lagging)))
        close([*run.states()[-1], *run.inputs()[-1]], [*end, -end[1] - 2 * end[2]])
    close(run.plot("t", "d")[0].ydata, run.states()[:, 0])
    for starts in [[3, 1, 0], [3, 2, 0]], {"v": 0, "x": [1, 2], "d": 3}:
        found = pickle.loads(pickle.dumps(controller.convergence_map(starts, 2, plant=lagging)))
        assert found.starts().tolist() == [[3, 1, 0], [3, 2, 0]] and found.plot("d", "x")
        close(found.final_states()[0], end, 1e-5)
    with pytest.raises(InputError, match="3 in all"):
        controller.simulate([1, 0], 2, plant=lagging)


def test_a_sampled_controller_on_a_mechanism_with_a_flexible_load():
    rigid = MechanicalSystem([[2]], ["F"], "q", "v", "F")
    flexible = MechanicalSystem(np.eye(2), ["9*(q - p)", "F + 9*(p - q)"], "p q", "w v", "F")
    controller = rigid.normal_form(rigid.target("q, v", [0, 0])).controller(-1)
    motion = np.zeros((5, 5))
    motion[:4] = [[0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [-9, 9, 0, 0, 0], [9, -9, 0, 0, 1]]
    state = np.array([1.0, 0.5, 0, 0])
    for _ in range(20):
        state = (expm(0.1 * motion) @ [*state, -2 * state[1] - 4 * state[3]])[:4]
    close(controller.simulate([1, 0.5], 2, plant=flexible, period=0.1).states()[-1], state)


def test_saved_runs_with_impacts_and_hidden_states_open():
    # The ball's plant has a further state z' = 3 z, which starts at 1.
    run, starts = load(str(Path(__file__).parents[1] / "saved_in_format_3" / "bounces.sobj"))
    close([*run.impact_times(), *run.states()[-1]], [1, 2, exp(7.2), 0.2, -1.5, 0], 1e-4)
    assert "z grows" in repr(run) and "2, the last at t = 2" in repr(run)
    assert starts.outcomes() == ("zeno",) and starts.starts().tolist() == [[1, 5, 0, 0]]
    model = record_of(record_of(run).origin).dynamics
    assert model == record_of(BALL.with_impact("h", {"v": "-v/2"}, when="v < 0"))
