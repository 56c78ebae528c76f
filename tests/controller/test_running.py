"""The running controller, and extensions that speak their plant's language."""

import copy
import pickle
import shutil
import subprocess
from functools import cache
from math import cos, sin

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import loops
from exported import InC, in_python
from sage_tfl import ControlAffineSystem, InputError, MechanicalSystem, SingularityError


@cache
def parking():
    """A unicycle whose speed is an integrator. Both coordinates obey (s + 1)^2."""
    plant = ControlAffineSystem.from_equations(["v*cos(th)", "v*sin(th)", "w"], "x y th", "v w")
    return plant.prolong("v").feedback_linearization([0, 0, 0, 1]).controller(poles=-1)


def by_hand(state, v):
    """The rate of the speed, and the turn rate."""
    x, y, th = state
    ax, ay = -x - 2 * v * cos(th), -y - 2 * v * sin(th)
    return ax * cos(th) + ay * sin(th), (ay * cos(th) - ax * sin(th)) / v


def test_steps_agree_with_a_law_by_hand_in_all_three_forms(tmp_path):
    rng, controller, v = np.random.default_rng(0), parking(), 1.0
    running, exported = controller.start([0, 0, 0]), in_python(controller)["law_start"]([0, 0, 0])
    c = InC(controller, tmp_path, 2)
    assert c.start([0, 0, 0]) == 0
    for state, dt in zip(rng.normal(size=(50, 3)), rng.uniform(0, 0.01, 50)):
        rate, w = by_hand(state, v)
        for inputs in running.step(state, dt), exported.step(state, dt), c.step(state, dt=dt):
            assert inputs == pytest.approx([v, w], rel=1e-12)
        v += dt * rate
    assert running.memory() == exported.memory() == {"v": pytest.approx(v)}
    # The law of the extended system is there as well.
    assert c([1, 2, 3, 4]) == pytest.approx(by_hand([1, 2, 3], 4))
    assert controller([1, 2, 3, 4]) == pytest.approx(by_hand([1, 2, 3], 4))


def test_a_static_law_starts_too_and_exports_no_memory():
    controller = loops.pendulum().controller(-1)
    assert controller.start([0, 0]).step({"q": 0, "w": 3}, 0.1).tolist() == [-3]
    assert "_start" not in controller.to_c() + controller.to_python()


@pytest.mark.parametrize(("compiler", "language"), [("cc", "c"), ("c++", "c++")])
def test_the_name_may_be_that_of_a_local_variable(compiler, language):
    if not shutil.which(compiler):
        pytest.skip("there is no such compiler")
    source = "".join(parking().to_c(name) for name in ("w", "memory", "fault", "dt"))
    command = [compiler, "-x", language, "-Wall", "-Werror", "-fsyntax-only", "-"]
    subprocess.run(command, input=source, text=True, check=True)


def test_copies_are_independent_and_saved_with_their_memory():
    first = parking().start([0, 0, 0], v=2)
    second = copy.copy(first)
    first.step([1, 1, 0], 0.1)
    assert second.memory() == {"v": 2} and first.memory() == {"v": pytest.approx(1.5)}
    loaded = pickle.loads(pickle.dumps(first))
    assert loaded.step([1, 1, 0], 0.1).tolist() == first.step([1, 1, 0], 0.1).tolist()


@pytest.mark.parametrize(
    ("state", "dt", "message"),
    [
        ([0, 0], 0.1, "length 2"),
        ([0, 0, 0, 1], 0.1, "length 4"),
        ([0, np.nan, 0], 0.1, "y = nan"),
        ([0, 0, 0], -1, "dt is -1"),
        ([0, 0, 0], np.nan, "dt is nan"),
        ([0, 0, 0], None, "dt is None"),
    ],
)
def test_a_bad_step_says_why_and_changes_nothing(state, dt, message):
    running = parking().start([0, 0, 0])
    with pytest.raises(InputError, match=message):
        running.step(state, dt)
    assert running.memory() == {"v": 1}


def test_a_singular_memory_is_refused_in_python_and_in_c(tmp_path):
    with pytest.raises(SingularityError, match="v is 0"):
        parking().start([1, 1, 0], v=0)
    with pytest.raises(InputError, match="speed cannot be set: give one of v"):
        parking().start([1, 1, 0], speed=1)
    running, c = parking().start([0, 0, 0]), InC(parking(), tmp_path, 2)
    c.start([0, 0, 0])
    running.step([0, 0, 0], 0.5), c.step([0, 0, 0], dt=0.5)
    with pytest.raises(SingularityError, match="v is 0"):
        running.step([0, 1, 0], 0.1)
    assert c.step([0, 1, 0], dt=0.1) == 1 and c.memory[0] == 0


def test_a_run_speaks_the_language_of_its_start():
    own, whole = (parking().simulate(x, 1, samples=5) for x in ([-3, 1, 0], [-3, 1, 0, 1]))
    t = own.times()
    x, y = (-3 - 2 * t) * np.exp(-t), (1 + t) * np.exp(-t)
    speed = np.hypot(1 + 2 * t, t) * np.exp(-t)
    assert own.states().shape == (5, 3) and whole.states().shape == (5, 4)
    np.testing.assert_allclose(own.states()[:, :2].T, [x, y], atol=1e-8)
    for found in own.inputs()[:, 0], own.memory()["v"], whole.states()[:, 3]:
        np.testing.assert_allclose(found, speed, atol=1e-8)
    assert whole.inputs()[0] == pytest.approx(by_hand([-3, 1, 0], 1))
    labels = [line.options()["legend_label"] for line in own.plot_inputs()]
    assert labels == ["$v$", "$w$"] and len(own.plot("t")) == 3 and len(own.plot("x", "v")) == 2
    assert pickle.loads(pickle.dumps(own)).inputs().tolist() == own.inputs().tolist()


def test_a_map_takes_the_plants_starts():
    found = parking().convergence_map({"y": 1, "x": [-3, -2], "th": 0}, 1, values={"v": 2})
    assert found.starts().tolist() == [[-3, 1, 0], [-2, 1, 0]]
    assert found.final_states()[:, 0] == pytest.approx(np.array([-4, -2]) / np.e, rel=1e-5)
    assert pickle.loads(pickle.dumps(found)).final_states().shape == (2, 3) and found.plot()


def test_a_prolonged_mechanical_system_starts_from_a_pose():
    system = MechanicalSystem([[2]], ["F"], "q", "v", "F").prolong("F")
    controller = system.feedback_linearization([0, 0, 0]).controller(-1)
    assert controller.simulate([1], 1).states()[-1, 0] == pytest.approx(2.5 / np.e)


def test_a_found_extension_tracks_a_reference_in_time(tmp_path):
    plant = ControlAffineSystem.from_equations(["v*cos(th)", "v*sin(th)", "w"], "x y th", "v w")
    target = plant.invariant_target(["x == sin(t)", "y == -cos(t)"], near=[0, -1, 0])
    system, extended = plant.dynamic_extension(target)
    controller = system.normal_form(extended).controller(-2)
    run = controller.simulate([0.2, -1.1, 0], 12)
    assert run.states()[-1] == pytest.approx([sin(12), -cos(12), 12], abs=1e-6)
    assert run.inputs()[-1] == pytest.approx([1, 1], abs=1e-6)
    running, c = controller.start([0, -1, 0]), InC(controller, tmp_path, 2)
    c.start([0, -1, 0])
    for state in np.random.default_rng(1).normal([0, -1, 0], 0.1, (20, 3)):
        assert c.step(state, dt=0.01) == pytest.approx(running.step(state, 0.01))


def test_a_plant_whose_input_enters_nonlinearly_may_be_another():
    def cubic(rate):
        return ControlAffineSystem.from_equations([rate], "x", "u", integrators=True)

    model = cubic("k*(u + u^3)")
    controller = model.feedback_linearization([0, 0]).controller(-1, {"k": 1})

    def by_hand(time, state):
        x, u = state
        return [2 * (u + u**3) + sin(time), -(x + 2 * (u + u**3)) / (1 + 3 * u * u)]

    run = controller.simulate([1], 2, plant=(cubic("k*(u + u^3) + sin(t)"), {"k": 2}))
    expected = solve_ivp(by_hand, (0, 2), [1, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    assert [*run.states()[-1], *run.inputs()[-1]] == pytest.approx(expected, abs=1e-7)
    assert controller.simulate([1], 1).states()[-1] == pytest.approx([2 / np.e])


def test_python_control_keeps_the_memory():
    control, controller = pytest.importorskip("control"), parking()
    assert controller.to_control().input_labels == ["x", "y", "th", "v"]

    def rates(t, x, u, parameters=None):
        return [u[0] * cos(x[2]), u[0] * sin(x[2]), u[1]]

    plant = control.NonlinearIOSystem(
        rates, None, inputs=["v", "w"], states=3, outputs=["x", "y", "th"]
    )
    joined = control.interconnect(
        [plant, controller.to_control(start=[-3, 1, 0])], inputs=[], outputs=["x", "y"]
    )
    for loop in joined, controller.to_control(closed_loop=True, start=[-3, 1, 0]):
        end = solve_ivp(lambda t, x, f=loop: f.dynamics(t, x, []), (0, 1), [-3, 1, 0, 0], rtol=1e-8)
        assert end.y[:2, -1] == pytest.approx(np.array([-5, 2]) / np.e, rel=1e-5)
    sampled = controller.to_control(start=[0, 0, 0], period=0.1)
    assert sampled.dt == 0.1
    assert sampled.dynamics(0, [1], [1, 1, 0]) == pytest.approx(
        [1 + 0.1 * by_hand([1, 1, 0], 2)[0]]
    )
