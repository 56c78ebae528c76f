"""The block of python-control among other systems."""

from functools import cache
from math import cos, sin

import numpy as np
import pytest

from sage_tfl import ControlAffineSystem, SingularityError, catalog

control = pytest.importorskip("control")
E = ControlAffineSystem.from_equations


@cache
def hanging():
    system = E(["w", "u/m - 10"], "q w", "u")
    form = system.normal_form(system.target("q, w", [0, 0]))
    return form.controller(-2, {"m": 1}, tunable="m")


@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.parametrize(
    ("params", "acceleration"),
    [({}, 10 / 2 - 10), ({"controller.m": 3}, 30 / 2 - 10), ({"m": 4}, 0)],
)
def test_a_plants_own_parameter_does_not_retune_it(params, acceleration, is_nested):
    def rates(t, x, u, p):
        return [x[1], u[0] / p["m"] - 10]

    plant = control.nlsys(rates, None, inputs="u", states=2, outputs=["q", "w"], params={"m": 2})
    if is_nested:
        plant = control.interconnect([plant], inputs="u", outputs=["q", "w"])
    loop = control.interconnect([plant, hanging().to_control()], inputs=[], outputs="q")
    assert loop.dynamics(0, [0, 0], [], params=params) == pytest.approx([0, acceleration])


@pytest.mark.parametrize("sensors", [0, 1, 2])
def test_it_refuses_the_final_signals_and_no_others(sensors):
    system, target = catalog.unicycle()
    controller = system.normal_form(target).controller(-2, {"v": 1, "R": 2})
    names = [*([f"{c}{i}" for c in "abc"] for i in range(sensors)), ["x", "y", "theta"]]

    def rates(t, x, u, p):
        return [cos(x[2]), sin(x[2]), u[0]]

    parts = [control.nlsys(rates, None, inputs="omega", states=3, outputs=names[0])]
    for read, written in zip(names, names[1:]):
        biased = lambda t, x, u, p: u + np.array([0, 0, 0.01])  # noqa: E731
        parts.append(control.nlsys(None, biased, inputs=read, outputs=written))
    loop = control.interconnect([*parts, controller.to_control()], inputs=[], outputs="omega")
    assert loop.output(0, [2, 0, 1.5], []) == pytest.approx(controller([2, 0, 1.5 + sensors / 100]))
    with pytest.raises(SingularityError, match=r"very near \(0, 0, "):
        loop.output(0, [0, 0, 1], [])


@pytest.mark.parametrize("period", [None, 0.01])
def test_its_clock_is_the_simulations(period):
    system = E(["u"], "x", "u")
    controller = system.normal_form(system.invariant_target("x == sin(t)", near=[0])).controller(-5)
    rate = (lambda t, x, u, p: x + period * u) if period else (lambda t, x, u, p: u)
    plant = control.nlsys(rate, None, inputs="u", states=1, outputs="x", dt=period or 0)
    loop = control.interconnect(
        [plant, controller.to_control(period=period)], inputs=[], outputs="x"
    )
    response = control.input_output_response(loop, np.linspace(2, 5, 301), 0, 0)
    assert response.outputs[..., -1] == pytest.approx(sin(5), abs=5e-3)


def test_a_sampled_block_takes_the_controllers_own_steps():
    controller = hanging().normal_form().controller(-2, {"m": 1}, rate_limits={"u": 5})
    block = controller.to_control(period=0.1)
    # It starts from the weight, 10, and may change by 0.5.
    assert block.output(0, [0], [1, 0]) == pytest.approx([9.5])
    assert block.dynamics(0, [-0.5], [1, 0]) == pytest.approx([-1])
