"""Exported code is compiled and run apart from Sage, and must agree with the controller."""

from functools import cache
from math import pi

import control
import mpmath
import numpy as np
import pytest

import loops
from exported import needs_cc, run_c, run_python
from sage_tfl import InputError, SingularityError


def awkward():
    """Names that are words of Python or C, and each function that both languages have."""
    rates = [
        "gamma + erf(lambda) + abs(lambda + 3)",
        "θ*(2 + cos(lambda)) + (2 + lambda)^(1/3)",
        "int*j1 + atan2(lambda, 2 + gamma) + arcsinh(θ) + y0^np + t0*pi",
        "x0 + log(y0)*tanh(θ) + exp(1)*arcsin(gamma/2)",
    ]
    states = "lambda gamma θ y0"
    form = loops.form_of(rates, states, "int x0", "y0 - 1", [0, 0, 0, 1], "y0 - 1")
    parameters = {"j1": 2, "np": 1.5, "t0": -0.1}
    return form.controller(-1, parameters, regulate="lambda"), [0.1, 0.2, 0.3, 1.1]


CASES = {
    "linear": lambda: (loops.scalar("u").controller(-1), [3]),
    "paper": lambda: (loops.paper().controller(lqr=(1, 1)), loops.PAPER_START),
    "car": lambda: (loops.car().controller(-2, loops.CAR), loops.CAR_START),
    "quadrotor": lambda: (
        loops.quadrotor().controller(-2, loops.QUADROTOR, regulate=["x*v_y - y*v_x = 1", "psi"]),
        loops.QUADROTOR_START,
    ),
    "dense": lambda: (loops.dense(6).controller(-1), [2.1333, 1, 1.25, 1.5, 1.75, 2]),
    "series": lambda: (loops.series().controller(-1), [0.1, 1]),
    "awkward": awkward,
}


@cache
def case(name):
    """A controller, states, and its inputs there: ``None`` where it refuses."""
    controller, start = CASES[name]()
    near = start + np.random.RandomState(0).uniform(-0.05, 0.05, (5, len(start)))
    states = [*near.tolist(), *([c] * len(start) for c in (0.0, pi / 2, -5.0))]

    def inputs(state):
        try:
            return controller(state).tolist()
        except SingularityError:
            return None

    return controller, states, [inputs(state) for state in states]


def check(found, expected):
    assert None not in expected[:5] and len(found) == len(expected)
    for u, reference in zip(found, expected):
        assert u == (reference and pytest.approx(reference, rel=1e-10, abs=1e-10))


@pytest.mark.parametrize("name", CASES)
def test_python_runs_without_sage(name, tmp_path):
    controller, states, expected = case(name)
    check(run_python(controller, states, tmp_path), expected)


@needs_cc
@pytest.mark.parametrize("name", CASES)
def test_c_compiles_cleanly_and_agrees(name, tmp_path):
    controller, states, expected = case(name)
    check(run_c(controller, states, tmp_path), expected)
    assert "alloc" not in controller.to_c()


@pytest.mark.parametrize(
    ("method", "name"),
    [
        ("to_c", "int"),
        ("to_c", "y0"),
        ("to_c", "a b"),
        ("to_python", "lambda"),
        ("to_python", "sin"),
    ],
)
def test_a_name_that_would_break_the_code_is_refused(method, name):
    with pytest.raises(InputError, match="cannot name a function"):
        getattr(case("linear")[0], method)(name)


MAGNITUDES = [1e-300, 1e-9, 0.01, 0.3, 0.367, 1, 1.99, 2.01, 6, 26, 40, 700, 1e300]
SPECIAL = {
    "erfi": (mpmath.erfi, -27, 27),
    "Ei": (mpmath.ei, -1e301, 701),
    "lambert_w": (mpmath.lambertw, -0.3678, 1e301),
}


@pytest.mark.parametrize("run", [run_python, pytest.param(run_c, marks=needs_cc)])
@pytest.mark.parametrize("name", SPECIAL)
def test_functions_that_the_languages_lack(name, run, tmp_path):
    function, low, high = SPECIAL[name]
    controller = loops.form_of([f"u - {name}(y)", 0], "x y", "u", "x", [0, 1]).controller(-1)
    states = [[0, y] for size in MAGNITUDES for y in (size, -size) if low < y < high]
    states = [x for x in states if name != "Ei" or abs(x[1]) > 1e-6]  # its pole is refused
    found = run(controller, [*states, [0, -1 if name == "lambert_w" else 1e4]], tmp_path)
    assert found.pop() is None
    assert [u for (u,) in found] == pytest.approx(
        [float(function(y)) for _, y in states], rel=1e-13, abs=0
    )


def test_only_the_functions_that_are_called_are_defined():
    controller = loops.scalar("erfi(x) + u").controller(-1)
    assert not any("lambert" in text for text in (controller.to_c(), controller.to_python()))


def test_python_control_simulates_the_loop():
    controller, times = case("car")[0], np.linspace(0, 3, 7)
    plant = control.nlsys(
        lambda t, x, u, params: loops.car_rates(x, u),
        inputs=["omega"],
        states=4,
        outputs=["x", "y", "theta", "delta"],
    )
    joined = control.interconnect(
        [plant, controller.to_control()], inputs=[], outputs=["x", "y", "theta", "delta", "omega"]
    )
    run = controller.simulate(loops.CAR_START, 3, samples=7)
    for loop in (joined, controller.to_control(closed_loop=True)):
        response = control.input_output_response(
            loop, times, 0, loops.CAR_START, solve_ivp_kwargs={"rtol": 1e-9, "atol": 1e-11}
        )
        expected = np.hstack([run.states(), run.inputs()])
        np.testing.assert_allclose(response.outputs.T, expected, atol=1e-6)


def test_other_values_in_python_controls_params_are_refused():
    form = loops.scalar("c*u")
    loop = form.controller(-1, {"c": 2}).to_control(closed_loop=True)
    assert list(loop.dynamics(0, [3], [], params={"c": 2, "other": 5})) == [-2]
    flat = form.flat_system({"c": 2})
    for call in (
        lambda params: loop.dynamics(0, [3], [], params=params),
        lambda params: flat.forward([3], [1], params),
        lambda params: flat.reverse([[3, 1]], params),
    ):
        with pytest.raises(InputError, match="c = 2 is compiled in"):
            call({"c": 3})
    with pytest.raises(InputError, match="a list of derivatives for each output"):
        flat.reverse([3, 1])
