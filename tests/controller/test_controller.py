"""Controllers, against laws written by hand."""

import pickle
from decimal import Decimal
from math import cos, exp, pi, sin, sqrt

import numpy as np
import pytest
from sage.all import CC, QQ, RDF, SR, I, QQbar, assume, assuming, forget, latex, matrix, vector

import loops
from sage_tfl import InputError, SingularityError
from sage_tfl.faces import record_of
from sage_tfl.kernel.graphs.expression import size


def unicycle_law(x, y, th):
    radial = x * cos(th) + y * sin(th)
    return (-4 * (x * x + y * y - 1) - 8 * radial - 2) / (2 * (y * cos(th) - x * sin(th)))


def test_the_law_is_the_one_worked_by_hand():
    controller, state = loops.unicycle().controller(poles=-2), [1.3, -0.2, 1.1]
    expected = pytest.approx([unicycle_law(*state)], rel=1e-13)
    named = dict(zip(["x", "y", "th"], state))
    for form in (state, tuple(state), np.array(state), vector(state), named):
        assert controller(form).tolist() == expected
    assert controller(*state).tolist() == expected
    assert [float(u(**named)) for u in controller.law()] == expected


@pytest.mark.parametrize(
    ("poles", "first", "second"),
    [
        (-2, [-2] * 3, [-2] * 2),
        ([-1, -0.5], [-1] * 3, [-0.5] * 2),
        ([[-1, -2, -3], -4], [-1, -2, -3], [-4] * 2),
        (np.array([-1, -2, -3, -4, -5.0]), [-1, -2, -3], [-4, -5]),
        ([[-1 + 2j, -3, -1 - 2j], [-1 + I, -1 - I]], [-1 + 2j, -3, -1 - 2j], [-1 + 1j, -1 - 1j]),
        ([-1, [CC(-1, 0.5), CC(-1, -0.5)]], [-1] * 3, [-1 + 0.5j, -1 - 0.5j]),
        ([-1, np.roots([1, 1, 1])], [-1] * 3, np.roots([1, 1, 1])),
        (-SR(2).sqrt(), [-sqrt(2)] * 3, [-sqrt(2)] * 2),
    ],
)
def test_poles(poles, first, second):
    gain = [[float(k) for k in row] for row in loops.paper().controller(poles=poles).gain()]
    expected = [[*np.poly(first)[:0:-1], 0, 0], [0, 0, 0, *np.poly(second)[:0:-1]]]
    np.testing.assert_allclose(gain, expected, rtol=1e-12)


@pytest.mark.parametrize("gain", [[3, 0.5], [[3, 0.5]], np.array([[3, 0.5]]), matrix([3, 0.5])])
def test_a_gain(gain):
    assert loops.pendulum().controller(gain=gain)([1, 2])[0] == pytest.approx((sin(1) - 4) / 2)


@pytest.mark.parametrize("weights", [([16, 1], 1), ([[64, 0], [0, 4]], [[4]])])
def test_lqr_on_the_double_integrator(weights):
    # The gain is (sqrt(q1/r), sqrt(2 sqrt(q1/r) + q2/r)).
    controller = loops.pendulum().controller(lqr=weights)
    assert controller.gain().list() == pytest.approx([4, 3])
    assert float(controller.law()[0](q=1, w=2)) == pytest.approx((sin(1) - 10) / 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "exactly one of"),
        ({"poles": -1, "gain": [1, 1]}, "exactly one of"),
        ({"poles": [-1, -2, -3]}, r"chains have lengths \(2,\)"),
        ({"poles": [-1 + 1j, -2]}, "lacks its conjugate"),
        ({"poles": {"k": 1}}, "parameters="),
        ({"poles": "k"}, "k is not a number"),
        ({"poles": -SR.var("k")}, "k is not a number"),
        ({"poles": float("nan")}, "poles"),
        ({"gain": [1, 2, 3]}, "1 x 2 matrix"),
        ({"gain": []}, "gain"),
        ({"lqr": 1}, r"the pair \(Q, R\)"),
        ({"lqr": (1, 0)}, "positive definite"),
        ({"lqr": ([[1, 1], [0, 1]], 1)}, "symmetric"),
        ({"lqr": ([0, 1], 1)}, "no stabilizing gain"),
        ({"poles": -1, "tangential": ["q"]}, "no input is spare"),
        ({"poles": -1, "regulate": "w"}, "steer only 1 of the 2"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        loops.pendulum().controller(**arguments)


def test_unknown_keywords_are_refused():
    with pytest.raises(TypeError):
        loops.pendulum().controller(pole=-1)


@pytest.mark.parametrize("arguments", [{"poles": [2, -1]}, {"gain": [-1, 1]}])
def test_an_unstable_design_warns(arguments):
    with pytest.warns(UserWarning, match="will not decay"):
        loops.pendulum().controller(**arguments)


@pytest.mark.parametrize(
    "state", [[1], [1, 2, 3], [float("nan"), 0], [0, float("inf")], None, "ab"]
)
def test_a_bad_state_is_refused(state):
    with pytest.raises(InputError):
        loops.pendulum().controller(poles=-1)(state)


def test_parameter_values_are_checked():
    with pytest.raises(InputError, match="no value for R, l"):
        loops.car().controller(poles=-1, parameters={"v": 1})
    with pytest.raises(InputError, match="c - 1 != 0, which fails for c = 1"):
        loops.scalar("(c - 1)*u").controller(poles=-1, parameters={"c": 1})
    assume(SR.var("mass") > 0)
    try:
        form = loops.scalar("u/mass")
    finally:
        forget(SR.var("mass") > 0)
    with pytest.raises(InputError, match="mass > 0, which fails for mass = -2"):
        form.controller(poles=-1, parameters={"mass": -2})


def test_one_dict_serves_several_models():
    values = {"b": "2*c", "c": 4, "name": "a pendulum"}
    assert loops.scalar("b*u").controller(-1, values)([5]) == -4 / 8
    assert loops.scalar("u").controller(-1, values)([5]) == -4


@pytest.mark.parametrize("name", ["x", "u", "e"])
def test_a_value_for_what_is_no_parameter_of_the_model_warns(name):
    with pytest.warns(UserWarning, match=f"the value of {name} is not used"):
        loops.scalar("e^1*u").controller(-1, {name: 2})


def test_the_remedy_for_values_on_another_branch_works():
    with pytest.raises(InputError, match=r"run assume\(side < 0\), and make the target"):
        loops.scalar("abs(side)*u").controller(-1, {"side": -2})
    with assuming(SR.var("side") < 0):
        assert loops.scalar("abs(side)*u").controller(-1, {"side": -2})([5]) == -4 / 2


def test_values_that_take_the_point_off_the_target_are_refused():
    # The product of the roots is |p|, so the point q = p is on the target only for p > 0.
    equation = "q - sqrt(sqrt(p^2 + k^2) - k)*sqrt(sqrt(p^2 + k^2) + k)"
    form = loops.form_of(["u"], "q", "u", equation, ["p"])
    assert form.controller(-1, {"p": 3, "k": 4})([5]) == -2
    with pytest.raises(InputError, match="p = -3"):
        form.controller(-1, {"p": -3, "k": 4})


def test_tangential_laws():
    form, (x, y, th, v) = loops.driven_unicycle(), (state := [1.2, 0.1, 1.4, 0.8])
    radial, lateral = x * cos(th) + y * sin(th), y * cos(th) - x * sin(th)

    def law(a):
        wanted = -4 * (x * x + y * y - 1) - 8 * v * radial
        return pytest.approx([(wanted - 2 * v * v - 2 * a * radial) / (2 * v * lateral), a])

    assert form.controller(-2)(state).tolist() == law(0)
    assert form.controller(-2, tangential="3 - v")(state).tolist() == law(3 - v)
    assert form.controller(-2, {"c": 5}, tangential={"a": "c"})(state).tolist() == law(5)
    assert form.controller([-2, -3], {"c": 2}, regulate="v == c")(state).tolist() == law(6 - 3 * v)
    with pytest.raises(InputError, match=r"left free \(a\) steer only 0"):
        form.controller(-2, tangential={"w": 1})
    with pytest.raises(InputError, match="the input w appears"):
        form.controller(-2, tangential="w")
    with pytest.raises(InputError, match="is an equation"):
        form.controller(-2, tangential="v == 1")


@pytest.mark.parametrize("n", [2, 3, 4, 6])
@pytest.mark.parametrize("scale", ["1", "10^-60"])
def test_a_full_decoupling_matrix_needs_no_fixed_pivot(n, scale):
    controller = loops.dense(n, scale).controller(poles=-1)
    # The first entry of the matrix is 0 at the second state.
    for state in (
        np.linspace(0.1, 0.9, n),
        np.array([2.133332251659334, *np.linspace(1, 2, n - 1)]),
    ):
        right = -state / [float(SR(scale)), *[1] * (n - 1)]
        expected = np.linalg.solve(loops.dense_matrix(state), right)
        np.testing.assert_allclose(controller(state), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("rate", "state"),
    [
        ("x*u", 0),
        ("x*u", 1e-13),
        ("10^40*x*u", 1e-13),
        ("x^3*u", -1e-10),
        ("cos(x)*u", pi / 2),
        ("tan(x) + u", pi / 2),
        ("sqrt(x) + u", -1),
        ("x^(1/3) + u", -1),
        ("log(x) + u", 0),
        ("exp(x) + u", 1000),
        ("x^9 + u", 1e40),
    ],
)
def test_singularities_raise(rate, state):
    with pytest.raises(SingularityError, match="singular at or very near"):
        loops.scalar(rate).controller(poles=-1)([state])


@pytest.mark.parametrize(
    ("rate", "state", "gain"),
    [
        ("10^-40*x*u", 3, 3e-40),
        ("exp(-x)*u", 60, exp(-60)),
        ("(exp(-x) + exp(-2*x))*u", 60, exp(-60)),
        ("x^3*u", 1e-5, 1e-15),
        ("x*u", 1e20, 1e20),
        ("x*u", -2, -2),
    ],
)
def test_a_gain_that_is_only_small_or_large_is_accepted(rate, state, gain):
    assert loops.scalar(rate).controller(poles=-1)([state])[0] == pytest.approx((1 - state) / gain)


@pytest.mark.parametrize("n", [3, 6])
def test_a_full_matrix_turns_singular(n):
    # With all states at pi/2 the matrix has rank 1.
    with pytest.raises(SingularityError):
        loops.dense(n).controller(poles=-1)([pi / 2] * n)


@pytest.mark.parametrize(
    ("rate", "state", "cause"),
    [
        ("cos(x)*u", pi / 2, r"cos\(x\) is 6.12e-17"),
        ("x*(x + 3)*u", -3, r"x \+ 3 is 0:"),
        ("log(x) + u/(x + 3)", 0, "x is 0:"),
        ("sqrt(x) + (x + 3)*u", -1, "x is -1:"),
        ("exp(-200*x) + u", -4, "a number overflows:"),
    ],
)
def test_the_error_names_the_cause(rate, state, cause):
    with pytest.raises(SingularityError, match=f"where {cause}"):
        loops.scalar(rate).controller(poles=-1)([state])


def test_poles_that_were_computed_give_a_gain_of_floats():
    gain = loops.pendulum().controller(poles=np.roots([1, 1, 1])).gain()
    assert gain.base_ring() is RDF and gain.list() == pytest.approx([1, 1])


@pytest.mark.parametrize("name", ["erf", "erfi", "Ei", "lambert_w", "arcsinh", "arccos", "tanh"])
def test_special_functions(name):
    expected = 0.25 - float(SR(f"{name}(1/4)").n())
    controller = loops.scalar(f"{name}(x) + u", "1/2").controller(poles=-1)
    assert controller([0.25])[0] == pytest.approx(expected, rel=1e-12)


def test_a_series_says_so():
    controller = loops.series().controller(poles=-2)
    assert controller.is_series() and "series" in repr(controller)
    assert "series" in controller.to_c() and not loops.pendulum().controller(-1).is_series()


def test_pickling():
    form, state = loops.driven_unicycle(), [1.2, 0.1, 1.4, 0.8]
    for controller in (
        form.controller(lqr=(1, 1), regulate="v = 2"),
        form.controller(-1, {"c": 0.1}, tangential="c*v"),
    ):
        copy = pickle.loads(pickle.dumps(controller))
        assert copy(state).tolist() == controller(state).tolist() and repr(copy) == repr(controller)


@pytest.mark.parametrize("state", ["211", b"211", {2, 0, 1}, {2: 1, 0: 1, 1: 1}])
def test_what_merely_iterates_over_digits_is_no_state(state):
    with pytest.raises(InputError, match="the state"):
        loops.unicycle().controller(poles=-2)(state)


def test_a_state_may_hold_the_parameters():
    controller = loops.car().controller(poles=-1, parameters=loops.CAR)
    run = controller.simulate(["R", 0, "pi/2", "atan(l/R)"], 1)
    assert run.states()[0, 0] == 2 and abs(run.errors()).max() < 1e-7
    with pytest.raises(InputError, match="not defined for the parameter values"):
        controller(["1/(R - 2)", 0, 1, 0])
    assert r"R = 2,\ l = \frac{1}{2}" in latex(controller)


def test_a_large_block_that_is_exactly_singular_is_a_singularity():
    states, inputs = ([f"{name}{i}" for i in range(5)] for name in "xu")
    rates = [f"{'+'.join(inputs)} + (1 - {x})*{u}" for x, u in zip(states, inputs)]
    controller = loops.form_of(rates, states, inputs, states, [0] * 5, states).controller(-1)
    with pytest.raises(SingularityError):
        controller([1.0] * 5)


def integrators(n):
    states = [f"x{i}" for i in range(n)]
    return loops.form_of([*states[1:], "u"], states, "u", states, [0] * n, "x0")


@pytest.mark.parametrize(
    ("poles", "gain"),
    [
        (["-1 + I", "-1 - I"], [2, 2]),
        (np.array(-2.0), [4, 4]),
        (Decimal("-1.5"), [2.25, 3]),
        (SR("s^3 + 6*s^2 + 9*s + 1").roots(multiplicities=False), [1, 9, 6]),
        (QQ["s"]([1, 6, 10, 10, 5, 1]).roots(QQbar, False), [1, 6, 10, 10, 5]),
    ],
)
def test_poles_as_other_libraries_and_solvers_give_them(poles, gain):
    found = integrators(len(gain)).controller(poles).gain().list()
    assert list(map(float, found)) == pytest.approx(gain, rel=1e-12)


@pytest.mark.parametrize("n", [4, 12, 25, 30, 40])
def test_an_lqr_gain_is_accurate_or_refused(n):
    # With unit weights the poles are the stable roots of 1 - s^2 + s^4 - ...
    exact = np.poly(-np.exp(1j * pi * np.arange(1 - n, n, 2) / (2 * n + 2))).real[:0:-1]
    try:
        gain = integrators(n).controller(lqr=(1, 1)).gain().list()
    except InputError as error:
        assert n > 12 and "floats cannot solve" in str(error)
    else:
        assert list(map(float, gain)) == pytest.approx(exact, rel=1e-5)


def test_the_code_keeps_the_sums_that_the_derivatives_share():
    q, w = ([f"{name}{i}" for i in range(12)] for name in "qw")
    springs = ["0", *(f"(k*({b} - {a}) + ({b} - {a})^3)" for a, b in zip(q, q[1:])), "u"]
    forces = [f"{springs[i + 1]} - {springs[i]} - sin({angle})" for i, angle in enumerate(q)]
    form = loops.form_of(w + forces, q + w, "u", q + w, [0] * 24, "q0")
    code = form.controller(poles=-1, parameters={"k": 2}).to_python()
    assert sum(map(code.count, "+-*")) < 2 * size(*record_of(form).xi, *record_of(form).drifts)
