"""What runs and controllers tell their users: distances, causes, notes, and the input they take."""

import re
from math import exp, hypot, pi
from operator import eq, gt, lt

import control
import numpy as np
import pytest
from sage.all import SR, assume, dumps, forget, loads
from scipy.optimize import minimize_scalar

import loops
from sage_tfl import ControlAffineSystem, InputError, MechanicalSystem, SingularityError, catalog

system_of = ControlAffineSystem.from_equations


def off_target(run):
    return float(re.search(r"off target +(\S+)", repr(run))[1])


@pytest.mark.parametrize("scale", ["1", "10^20", "10^-20"])
def test_off_target_is_the_distance_whatever_the_scale(scale):
    ellipse = f"{scale}*(x^2/4 + y^2 - 1)"
    form = loops.form_of(["u", "v"], "x y", "u v", ellipse, [2, 0], ellipse)
    controller = form.controller(-1, tangential="least")
    run = controller.simulate([3, 2], 0.3)
    x, y = run.states()[-1]
    nearest = minimize_scalar(
        lambda s: hypot(x - 2 * np.cos(s), y - np.sin(s)), bounds=(0, pi / 2), method="bounded"
    )
    assert off_target(run) == pytest.approx(nearest.fun, rel=5e-3)
    assert controller.convergence_map([[3, 2]], 15).outcomes() == ("converged",)
    assert controller.convergence_map([[3, 2]], 1).outcomes() == ("unsettled",)


def test_a_run_onto_a_target_with_long_decimals_has_converged():
    system = system_of(["w", "u", 1], "q w t", "u")
    form = system.normal_form(system.invariant_target("q == 0.123456789012*t^2", near=[0, 0, 0]))
    controller = form.controller(poles=-3)
    assert controller.convergence_map([[1, 0, 0]], 10).outcomes() == ("converged",)
    assert off_target(controller.simulate([1, 0, 0], 10)) < 1e-8


@pytest.mark.parametrize(
    ("rates", "equations"),
    [
        (["w", "u", 1], ["q - 0.123456789012*t^2", "w - 0.246913578024*t"]),
        (["w + 0.7312345*u", "u", "0"], ["q", "w"]),
        (["1.234567*w + 7.654321*u", "3.1415*u", "0"], ["q", "w"]),
    ],
)
def test_an_output_has_slopes_of_ordinary_size(rates, equations):
    system = system_of(rates, "q w t", "u")
    (output,) = system.transverse_output(system.target(equations, [0, 0, 0])).functions()
    point = dict.fromkeys(system.states(), 0)
    assert 0.01 < max(abs(output.diff(x).subs(point)) for x in point) < 100


def test_a_point_that_is_no_equilibrium_is_reported():
    tanks = system_of(["u - sqrt(a)", "sqrt(a) - sqrt(b)"], "a b", "u")
    controller = tanks.feedback_linearization([4, 1]).controller(poles=-1)
    run = controller.simulate([4, 1], 30)
    np.testing.assert_allclose(run.states()[-1], [1, 1], atol=1e-6)
    for result in (controller, run, controller.convergence_map([[4, 1]], 1)):
        assert "(4, 1), which is no equilibrium; it is 0 at (1, 1)" in repr(result)
    assert "note" not in repr(tanks.feedback_linearization([1, 1]).controller(poles=-1))


@pytest.mark.parametrize(("drift", "moves"), [("1", True), ("-z", False)])
def test_a_point_from_which_eta_moves_is_reported(drift, moves):
    form = system_of(["u", drift], "x z", "u").partial_feedback_linearization([0, 0])
    assert ("no equilibrium" in repr(form.controller(poles=-1))) == moves


def test_a_stiff_loop_changes_its_method():
    # q = (b exp(-t) - exp(-b t))/(b - 1)
    run = loops.pendulum().controller([-1, -(10**6)]).simulate([1, 0], 5, samples=11)
    expected = np.exp(-run.times()[1:]) / (1 - 1e-6)
    np.testing.assert_allclose(run.states()[1:, 0], expected, rtol=1e-6)
    assert run.is_complete() and "Radau" in repr(run) and repr(loads(dumps(run))) == repr(run)


def test_an_implicit_method_takes_long_steps_at_rest():
    """At q = 4, a change of v by SciPy's own difference is lost in the sum that gives v'."""
    spring = ControlAffineSystem.from_equations(
        ["v", "f", "500*(100 - 25*q - 10*v - f)"], "q v f", []
    )
    run = spring.simulate([4 + 1e-13, 0, 0], 1000, method="Radau", budget=0.02)
    assert run.is_complete()
    assert run.states()[-1] == pytest.approx([4, 0, 0], abs=1e-8)


def test_a_stiff_plant_does_too_and_an_oscillator_does_not():
    lagging = loops.form_of(["u", "10^7*(x - z)"], "x z", "u", "x", [0, 0]).controller(-1)
    assert lagging.simulate([1, 0], 3).states()[-1, 1] == pytest.approx(exp(-3), rel=1e-5)
    spinning = loops.form_of(["u", "40*z", "-40*y"], "x y z", "u", "x", [0, 1, 0]).controller(-1)
    assert "Radau" not in repr(spinning.simulate([1, 1, 0], 8, samples=2))


def test_the_report_tells_of_a_barrier_that_is_crossed():
    # The barrier asks for u <= 1 - x, so under the push 1/2 the state settles at 3/2.
    S = system_of(["u + d"], "x", "u")
    K = S.normal_form(S.target("x - 3", [3])).controller(-2, {"d": 0}, barriers=["x <= 1"])
    assert "-x + 1 >= 0 fails by 0.5 at t" in repr(K.simulate([0], 20, plant={"d": 0.5}))
    assert "crossed" not in repr(K.simulate([0], 20)) + repr(K.simulate([2], 20))


def test_a_budget_bounds_the_steps():
    run = loops.unicycle().controller(-2).simulate([1, 0, pi / 2], 1000, budget=1e-4)
    assert "took 10 steps; raise budget=" in run.reason()


def test_a_car_at_rest_is_singular_because_of_its_speed():
    system, target = catalog.car_with_throttle()
    controller = system.normal_form(target).controller(-2, {"l": 0.5, "R": 2}, regulate="v + 1")
    with pytest.raises(SingularityError, match="where v is 0:"):
        controller([3, 0, 1.5, 0, 0, 0])
    assert re.search(
        r"\bv (is|reaches) ", controller.simulate([2, 0, pi / 2, 0.245, 1, 0], 5).reason()
    )


def test_a_determinant_is_named_by_its_factor():
    # The determinant is (x - y)(2 + sin(x)), written as a sum.
    rates = ["(2*x + x*sin(x))*u + v", "(2*y + y*sin(x))*u + v"]
    controller = loops.form_of(rates, "x y", "u v", "x - 1, y", [1, 0], "x - 1, y").controller(-1)
    with pytest.raises(SingularityError, match=r"where (x - y|-x \+ y) is 0:"):
        controller([2, 2])


def test_a_numerical_determinant_is_named_by_a_coordinate():
    # The matrix is a constant one with its first row times cos(x3).
    rows = [
        " + ".join(f"{1 + (i == j)}*u{j}" for j in range(5)) + f" + x{i}/9*u0" for i in range(5)
    ]
    rows[0] = " + ".join(f"(cos(x3)*{1 + (j == 0)} + x1*cos(x3)/{j + 7})*u{j}" for j in range(5))
    states, inputs = ([f"{name}{i}" for i in range(5)] for name in "xu")
    controller = loops.form_of(rows, states, inputs, states, [0] * 5, states).controller(-1)
    with pytest.raises(SingularityError, match="where x3 is 1.5708:"):
        controller([0.1, 0.2, 0.3, pi / 2, 0.1])


def test_gains_as_symbols():
    controller = loops.driven_unicycle().controller(-2, regulate="v == 1")
    state, gains = {"x": 1.2, "y": 0.1, "th": 1.4, "v": 0.8}, {"k1": 6, "k2": 5, "k3": 7}
    other = loops.driven_unicycle().controller([[-2, -3], -7], regulate="v == 1")
    for gain in ("k", [["k1", "k2", 0], [0, 0, "k3"]]):
        law = [float(u(**state, **gains)) for u in controller.law(gain=gain)]
        np.testing.assert_allclose(law, other(list(state.values())))
    q, w, k1, k2 = SR.var("q w k1 k2")
    (law,) = loops.pendulum().controller(lqr=(1, 1)).law(gain="k")
    assert (law - (q.sin() - k1 * q - k2 * w) / 2).expand().is_trivial_zero()
    for gain, message in ((["q", 1], "symbol of the model"), (["a"], "1 x 2 matrix")):
        with pytest.raises(InputError, match=message):
            loops.pendulum().controller(-1).law(gain=gain)


@pytest.mark.parametrize("momentum", ["m*a + n*b == 1", "2*a + 3*b == P"])
def test_a_regulated_function_whose_degree_rests_on_the_parameters(momentum):
    system = system_of(["a", "b", "(u + F)/m", "-u/n", "w"], "x y a b F", "u w")
    form = system.normal_form(system.target("x - y, a - b", [0] * 5))
    controller = form.controller(-2, {"m": 2, "n": 3, "P": 1}, regulate=momentum)
    np.testing.assert_allclose(controller.simulate([0] * 5, 15).states()[-1, 2:4], 0.2, atol=1e-6)
    state = [1, 2, 3, 4, 5]
    assert loads(dumps(controller))(state).tolist() == controller(state).tolist()


@pytest.mark.parametrize(
    ("gain", "value"),
    [("exp(-a)", 10**12), ("exp(a)", 10**12), ("cosh(a)", 10**30), ("a^1000", 10**3000)],
    ids=range(4),
)
def test_huge_parameter_values_are_refused(gain, value):
    form = ControlAffineSystem(["w", f"{gain}*q"], [0, 1], "q w").feedback_linearization([0, 0])
    with pytest.raises(InputError, match="parameter values"):
        form.controller(-1, {"a": value})


def test_a_constant_whose_digits_are_lost_is_not_taken_for_zero():
    form = ControlAffineSystem(["w", "sin(a)*q"], [0, 1], "q w").feedback_linearization([0, 0])
    with pytest.raises(InputError, match="parameter values"):
        form.controller(-1, {"a": 10**3000})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [list, np.array, lambda x: list(np.array(x, np.complex64))])
def test_a_complex_state_is_refused(kind):
    # The law does not depend on y.
    controller, state = (
        loops.form_of(["u", 1], "x y", "u", "x", [0, 0]).controller(-1),
        kind([1, 1j]),
    )
    module = {}
    exec(controller.to_python(), module)
    with pytest.raises(ValueError, match="complex"):
        module["controller"](state)
    for call in (controller, lambda x: controller.simulate(x, 1)):
        with pytest.raises(InputError):
            call(state)
    with pytest.raises(InputError):
        loops.pendulum().flat_system().forward(state, [0])


def test_the_controller_joins_a_sampled_plant():
    controller = system_of(["u"], "x", "u").feedback_linearization([0]).controller(-2)
    plant = control.nlsys(
        lambda t, x, u, _: x + u / 10, None, inputs="u", states="x", outputs="x", dt=0.1
    )
    loop = control.interconnect([plant, controller.to_control()], inputs=[], outputs="x")
    response = control.input_output_response(loop, np.arange(5) / 10, 0, [1.0])
    np.testing.assert_allclose(np.ravel(response.outputs), 0.8 ** np.arange(5))


@pytest.mark.parametrize("name", [r"\bm{q}", r"\mine q", "a_b_c", r"\text{my $q$}", r"\frac{1}"])
def test_any_latex_name_is_drawn(name, tmp_path):
    q, w = SR.var("q_named", latex_name=name), SR.var("w")
    form = ControlAffineSystem([w, 0], [0, 1], [q, w]).feedback_linearization([0, 0])
    run = form.controller(-1).simulate([1, 0], 1, samples=3)
    (run.plot(q, w) + run.plot("t", q)).save(str(tmp_path / "run.png"), dpi=20)


@pytest.mark.parametrize("later", [("w", gt, 0), ("a", lt, 0), ("a", eq, 5), ("w", eq, 2)])
def test_a_loaded_controller_ignores_the_assumptions_of_the_session(later):
    a = SR.var("a")
    try:
        assume(a > 0)
        system = ControlAffineSystem(["w", "-abs(a)*abs(w)*w", 0], [[0, 1, 0], [0, 0, 1]], "q w z")
        form = system.normal_form(system.target("w + 1", [0, -1, 0]))
        saved = dumps(form.controller(-1, {"a": 2}, regulate="z == a"))
        del form, system
        forget()
        name, relation, value = later
        assume(relation(SR.var(name), value))
        controller = loads(saved)
        # u = 2 |w| w - (w + 1), and z' = 2 - z
        assert controller([0, -2, 0]).tolist() == [-7, 2]
        assert controller.simulate([0, -2, 0], 1).states()[-1, 1] == pytest.approx(-1 - exp(-1))
        law = controller.law()[0]
    finally:
        forget()
    assert law(w=-2) == -7


def test_a_mechanical_system_takes_poses(tmp_path):
    joints = "".join(
        f'<link name="l{i}"><inertial><mass value="1"/><inertia ixx="1" iyy="1" izz="1" ixy="0" '
        f'ixz="0" iyz="0"/></inertial></link><joint name="slide {i}" type="prismatic"><parent '
        f'link="l{i - 1}"/><child link="l{i}"/><axis xyz="{axis}"/></joint>'
        for i, axis in ((1, "1 0 0"), (2, "0 1 0"))
    )
    path = tmp_path / "table.urdf"
    path.write_text(f'<robot name="table"><link name="l0"/>{joints}</robot>')
    table = MechanicalSystem.from_urdf(path)
    x, y = table.states()[:2]
    form = table.normal_form(table.invariant_target([y - x], near=[0, 0]))
    controller = loads(dumps(form.controller(-2, posture={"slide 1": 3, "slide 2": 1})))
    for pose in ([0, 1], {"slide 2": 1, "slide 1": 0}):
        states = controller.simulate(pose, 12).states()
        np.testing.assert_allclose(states[[0, -1]], [[0, 1, 0, 0], [2, 2, 0, 0]], atol=1e-6)
    for starts in ([[0, 1], [2, 1]], {"slide 1": [0, 2], "slide 2": 1}):
        found = controller.convergence_map(starts, 10)
        assert found.starts().tolist() == [[0, 1, 0, 0], [2, 1, 0, 0]]
    with pytest.raises(InputError, match="the start has no entry for slide 2"):
        controller.simulate({"slide 1": 0}, 1)
    # A measured state has its velocities, so none is made up.
    with pytest.raises(InputError, match="the state has length 2"):
        controller([0, 1])
