"""Flat systems: plans of python-control, followed by an independent simulation."""

from math import cos, sin

import numpy as np
import pytest
from control import flatsys
from scipy.integrate import solve_ivp

import loops
from sage_tfl import ControlAffineSystem, InputError, SingularityError


def closed():
    form = loops.form_of(["k*sin(y)", "u - x"], "x y", "u", "x, y", [0, 0])
    return form.flat_system({"k": 2}), lambda x, u: [2 * sin(x[1]), u[0] - x[0]], [0, 0], [1, 0.2]


def implicit():
    form = loops.form_of(["2*y + sin(y)", "u"], "x y", "u", "x, y", [0, 0])
    return form.flat_system(), lambda x, u: [2 * x[1] + sin(x[1]), u[0]], [0, 0], [20, -3]


def unicycle():
    rates = ["v*cos(th)", "v*sin(th)", "w", "a"]
    system = ControlAffineSystem.from_equations(rates, "x y th v", "w a")
    flat = system.feedback_linearization([0, 0, 0, 1]).flat_system()
    return flat, lambda x, u: [x[3] * cos(x[2]), x[3] * sin(x[2]), *u], [0, 0, 0, 1], [2, 3, 2, 1]


@pytest.mark.parametrize("model", [closed, implicit, unicycle])
def test_the_planned_inputs_lead_to_the_goal(model):
    flat, rates, start, goal = model()
    rest = [0] * flat.ninputs
    plan = flatsys.point_to_point(flat, 3.0, start, rest, goal, rest)
    run = solve_ivp(
        lambda t, x: rates(x, plan.eval([t])[1][:, 0]),
        (0, 3),
        start,
        "DOP853",
        rtol=1e-8,
        atol=1e-9,
    )
    np.testing.assert_allclose(run.y[:, -1], goal, atol=1e-5)
    np.testing.assert_allclose(plan.eval(run.t)[0], run.y, atol=1e-5)
    np.testing.assert_allclose(flat.dynamics(0, goal, rest), rates(goal, rest), atol=1e-12)


def test_the_flag_holds_the_derivatives_of_the_output():
    (flag,) = loops.pendulum().flat_system().forward([1, 2], [3])
    assert flag.tolist() == pytest.approx([1, 2, 6 - sin(1)])


def test_a_flag_out_of_reach_raises():
    with pytest.raises(SingularityError, match="no state was found"):
        closed()[0].reverse([[0, 3, 0]])


def test_a_short_flag_is_refused():
    with pytest.raises(InputError, match=r"give \(3,\)"):
        closed()[0].reverse([[0, 0]])


def test_an_output_that_is_not_flat_is_refused():
    with pytest.raises(InputError, match="does not determine th"):
        loops.unicycle().flat_system()


def test_the_maps_refuse_wrong_lengths_and_nan():
    flat = loops.pendulum().flat_system()
    for state, inputs in [([1], [0]), ([1], [0, 0]), ([1, np.nan], [0])]:
        with pytest.raises(InputError, match="the state is"):
            flat.forward(state, inputs)
    with pytest.raises(InputError, match="the flag is"):
        flat.reverse([[np.nan, 0, 0]])


def test_the_state_is_on_the_branch_of_the_parameter_values():
    # Two signs change at once, so the orientation does not tell the branches apart.
    system = ControlAffineSystem.from_equations(["p^2", "q^2", "u", "w"], "x y p q", "u w")
    flat = system.feedback_linearization([0, 0, "a", "a"]).flat_system({"a": -1})
    assert flat.reverse([[0, 4, 0], [0, 9, 0]])[0] == pytest.approx([0, 0, -2, -3])
