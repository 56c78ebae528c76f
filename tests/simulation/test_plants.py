"""Time, other plants, sampling, integral action and tuning, against closed forms."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from math import cos, exp, sin

import numpy as np
import pytest
from sage.all import SR, I, assume, forget
from scipy.linalg import expm

import loops
from exported import InC, in_python
from sage_tfl import (
    ControlAffineSystem,
    Curve,
    InputError,
    MechanicalSystem,
    SingularityError,
    UndecidedError,
)

system = ControlAffineSystem.from_equations


def close(found, expected, atol=1e-7):
    np.testing.assert_allclose(found, expected, atol=atol, rtol=0)


@cache
def tracking():
    """The error of a pendulum from sin(t) obeys (s + 1)^2."""
    pendulum = system(["w", "2*u - sin(q)"], "q w", "u")
    target = pendulum.invariant_target("q == sin(t)", near=[0.3, 0.7])
    return pendulum, target, pendulum.normal_form(target).controller(-1)


def tracking_law(q, w, t):
    return (sin(q) - sin(t) - (q - sin(t)) - 2 * (w - cos(t))) / 2


@cache
def mass():
    """A mass m under a force d, to be held at r."""
    model = system(["v", "(u + d)/m"], "x v", "u")
    return model.normal_form(model.target(["x - r", "v"], ["r", 0]))


NOMINAL = {"m": 1, "d": 0, "r": 0}

# Time


def test_a_moving_target_has_the_users_own_states():
    pendulum, target, controller = tracking()
    assert len(pendulum.states()) == 2 and target.point() == (0, 1) and target.dimension() == 0
    assert pendulum.tfl_conditions(target).kappa() == (2,)
    assert pendulum.relative_degree("q - sin(t)", [0, 1]) == (2,)
    assert str(pendulum.lie_derivative("q - t")) == "w - 1"
    run = controller.simulate([1, 1], 6)
    t = run.times()
    close(run.states().T, [np.sin(t) + (1 + t) * np.exp(-t), np.cos(t) - t * np.exp(-t)])
    assert f"{np.hypot(7, 6) * exp(-6):.3g} at the end" in str(run)
    assert len(run.plot("t", "q", "sin(t)")) == 2 and run.plot()
    assert controller.convergence_map([[1, 1]], 15).outcomes() == ("converged",)


def test_the_clock_starts_where_it_is_told():
    pendulum, _, controller = tracking()
    assert pendulum.invariant_target("q == t^2", near={"q": 0, "w": 0, "t": 2}).point() == (4, 4)
    run = controller.simulate({"q": sin(2), "w": cos(2), "t": 2}, 1, samples=3)
    close(run.times(), [2, 2.5, 3])
    close(run.states()[:, 0], np.sin(run.times()))
    assert controller([1, 2], t=3) == pytest.approx(tracking_law(1, 2, 3))
    with pytest.raises(InputError, match=r"depends on t too.*K.start"):
        controller([1, 2])


def test_the_clock_runs_in_steps_in_python_and_in_c(tmp_path):
    controller = pickle.loads(pickle.dumps(tracking()[2]))
    running, exported = controller.start([0, 0]), in_python(controller)["law_start"]([0, 0])
    c = InC(controller, tmp_path, 1)
    c.start([0, 0])
    for k, x in enumerate(np.random.default_rng(1).normal(size=(30, 2))):
        for u in running.step(x, 0.1), exported.step(x, 0.1), c.step(x, dt=0.1):
            assert u == pytest.approx(tracking_law(*x, k / 10))


def test_a_model_may_hold_the_time():
    model = system(["w", "(2 + sin(t))*u + t"], "q w", "u")
    assert model == pickle.loads(pickle.dumps(model)) and not model.parameters()
    assert len(model.states()) == len(model.drift()) == len(model.input_fields()[0]) == 2
    for form in (
        model.normal_form(model.target("q, w", [0, 0])),
        model.feedback_linearization([0, 0]),
    ):
        assert form.controller(-1).simulate([1, 0], 2).states()[-1, 0] == pytest.approx(3 * exp(-2))
    longer = model.prolong("u")
    assert [str(x) for x in longer.states()] == ["q", "w", "u"]
    controller = longer.normal_form(longer.invariant_target("q", near=[0, 0, 0])).controller(-1)
    assert controller.simulate([1, 0], 1).states()[-1, 0] == pytest.approx(2.5 / exp(1))
    assert list(controller.start([1, 0]).memory()) == ["t", "u"]


def test_a_model_in_time_that_is_not_linearized_says_how_far_it_got():
    with pytest.raises(UndecidedError, match="depends on the time"):
        system(["u", "t*y"], "x y", "u").feedback_linearization([0, 0])


def test_the_clock_is_no_tangential_coordinate():
    model = system(["v", "u"], "x v", "u")
    form = model.normal_form(model.invariant_target("x == A*sin(t)", near=[0, 0]))
    assert form.eta() == () == form.tangential_dynamics().rates() and not form.assumptions()
    assert form.byrnes_isidori_form().eta() == () and "eta" not in str(form)
    assert str(form.inverse_map()[0]) == "A*sin(t) + xi1" and len(form.inverse_map()) == 2
    assert form.coordinate_map().domain().dimension() == 2
    with pytest.raises(InputError, match="depends on the time t"):
        form.flat_system({"A": 1})


def test_tangential_dynamics_in_time_have_the_users_own_states():
    # On x = t, the other state obeys z' = t - 2 z.
    model = system(["u", "x - 2*z"], "x z", "u")
    form = model.normal_form(model.invariant_target("x == t", near=[0, 0]))
    motion, (t, z) = form.tangential_dynamics(), SR.var("t z")
    assert form.eta() == (z,) == form.byrnes_isidori_form().eta()
    assert motion.rates() == (t - 2 * z,) and len(form.byrnes_isidori_form().rates()) == 1
    close([motion.evaluate([1]), motion.evaluate({"z": 1, "t": 5})], [[-2], [3]])
    assert motion.linearize().A.tolist() == [[-2]] and "t'" not in str(motion)
    close(motion.simulate({"z": 0.25, "t": 1}, 2).states()[-1], [3, 1.25])


def test_a_barrier_in_time_takes_it_as_a_keyword():
    wall = system(["u"], "x", "u").barrier_constraint("x >= t^2", [1]).numeric()
    a, b = wall([1], t=3)
    assert (a.tolist(), b) == ([1], 6 - (1 - 9))
    with pytest.raises(InputError, match="depends on t too"):
        wall([1])


def test_a_set_point_may_follow_a_profile_on_a_target_at_rest():
    controller = loops.driven_unicycle().controller(-2, regulate="v == 2 + sin(t)")
    run = pickle.loads(pickle.dumps(controller)).simulate([1, 0, np.pi / 2, 2], 3)
    x, y, _, v = run.states().T
    close([x * x + y * y, v], [np.ones(1001), 2 + np.sin(run.times())])


@pytest.mark.parametrize("has_target", [True, False])
def test_an_obstacle_may_move(has_target):
    model = system(["u"], "x", "u")
    form = loops.scalar("u", 0) if has_target else model.feedback_linearization([0])
    for wall in "x >= t", model.barrier_constraint("x >= t", [0]):
        # The barrier binds throughout, so the gap decays at its rate.
        run = form.controller(-5, barriers=[wall]).simulate([1], 2)
        close(run.states()[:, 0], run.times() + np.exp(-run.times()))


def test_a_series_stays_one_when_a_clock_is_added():
    controller = loops.series().controller(-1, bounds={"u1": ("-50 - t", 50)})
    assert controller.is_series()
    close(controller([0.01, 1], t=1), loops.series().controller(-1)([0.01, 1]))


def test_a_declared_time_is_a_state_as_before():
    model = system(["u", 1], "x t", "u")
    controller = model.normal_form(model.target("x - t", [0, 0])).controller(-1)
    assert controller([3, 1]).tolist() == [-1] and controller.start([0, 0]).memory() == {}


def test_a_lagrangian_may_hold_the_time():
    # The momentum exp(t) v has the rate F, so v' = exp(-t) F - v.
    model = MechanicalSystem.from_lagrangian("exp(t)*v^2/2", ["F"], "q", "v", "F")
    controller = model.normal_form(model.invariant_target("q == t", near=[0])).controller(-1)
    assert controller([1, 1], t=1) == pytest.approx(exp(1))
    assert "t" not in str(model).split("velocities")[1].splitlines()[0]


def test_a_posture_follows_a_moving_target():
    model = MechanicalSystem([[1, 0], [0, 2]], ["F", "G"], "a b", "v w", "F G")
    target = model.invariant_target("a + b == sin(t)", near=[0, 0])
    run = model.normal_form(target).controller(-2, posture=[0, 0]).simulate([0, 0, 1, 0], 3)
    close(run.states()[:, :2].sum(axis=1), np.sin(run.times()))


# Another plant


def test_other_values_give_the_poles_of_the_mismatch():
    run = mass().controller(-1, NOMINAL).simulate([1, 0], 3, plant={"m": 2, "d": 1})
    close(run.states()[-1], [1, 0])
    run = mass().controller(-1, NOMINAL).simulate([1, 0], 3, plant={"m": 2})
    close(run.states()[-1], expm(3 * np.array([[0, 1], [-0.5, -1]]))[:, 0])
    assert "the model, with m = 2" in str(pickle.loads(pickle.dumps(run)))


def test_another_system_may_hold_a_disturbance_and_order_its_states_otherwise():
    other = system(["u + a*sin(t)", "v"], "v x", "u")
    run = mass().controller(-1, NOMINAL).simulate([-1, 0], 5, plant=(other, {"a": 2}))
    close(run.states()[:, 0], -np.cos(run.times()))


def test_a_plant_may_have_another_function():
    with pytest.warns(UserWarning, match="unspecified"):
        model = system(["u - F(x)"], "x", "u")
    controller = model.normal_form(model.target("x", [0])).controller(-1, {"F(x)": "x"})
    close(controller.simulate([1], 1, plant={"F(x)": "3*x"}).states()[-1], [exp(-3)])


def test_a_pulse_is_not_stepped_over():
    other = system(["v", "u + unit_step(t - 70) - unit_step(t - 71)"], "x v", "u")
    run = mass().controller(-1, NOMINAL).simulate([0, 0], 100, plant=other)
    close(run.states()[710, 0], 1 - 2 / exp(1), 1e-6)


@pytest.mark.parametrize("period", [None, 0.7])
@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("10^4*(unit_step(t - 70.3) - unit_step(t - 70.3001))", 1),
        ("10^3*unit_step(10^-6 - (t - 70.3)^2)", 2),
        ("10^3*max(0, 1 - 10^3*abs(t - 70.3))", 1),
        ("10^4*exp(-10^8*(t - 70.3)^2)", np.sqrt(np.pi)),
        ("10^3*(tanh(10^5*(t - 70.3)) - tanh(10^5*(t - 70.301)))", 2),
        ("10^3*unit_step(sin(t) - cos(10^-3))", 2 * 16),
    ],
)
def test_a_pulse_of_any_length_delivers_its_impulse(pulse, area, period):
    form = system(["u", 0], "x z", "u")
    controller = form.normal_form(form.target("x", [0, 0])).controller(-1)
    run = controller.simulate([0, 0], 100, plant=system(["u", pulse], "x z", "u"), period=period)
    assert run.is_complete() and run.states()[-1, 1] == pytest.approx(area, rel=1e-5)


def test_a_short_move_of_a_reference_is_followed():
    # The second state integrates the first, which follows a bump at a tunable time.
    model = system(["u", "x"], "x z", "u")
    target = model.invariant_target("x == exp(-10^4*(t - s)^2)", near=[0, 0])
    controller = model.normal_form(target).controller(-1, {"s": 0}, tunable="s")
    run = controller.simulate([0, 0], 100, values={"s": 73.21, "t": 3})
    close(run.states()[-1], [0, np.sqrt(np.pi) / 100])


@pytest.mark.parametrize("method", ["auto", "Radau"])
def test_a_run_goes_through_a_step_of_its_reference(method):
    model = system(["u"], "x", "u")
    form = model.normal_form(model.invariant_target("x == unit_step(t - 2)", near=[0]))
    close(form.controller(-1).simulate([0], 3, method=method).states()[-1], [1 - exp(-1)])


def test_a_switch_at_the_start_is_not_probed_before_it():
    form = system(["u", 0], "x z", "u")
    controller = form.normal_form(form.target("x", [0, 0])).controller(-1)
    other = system(["u", "sqrt(t) + sgn(sin(pi*t))"], "x z", "u")
    close(controller.simulate([0, 0], 9, plant=other).states()[-1], [0, 18 + 1])


def test_a_start_of_an_extended_system_may_hold_the_time():
    longer = system(["u"], "x", "u").prolong("u")
    controller = longer.normal_form(longer.invariant_target("x == t^2", near=[0, 0])).controller(-1)
    close(controller.simulate({"x": 1, "u": 2, "t": 1}, 1).states()[-1], [4, 4])
    with pytest.raises(InputError, match=r"K.start\(x, t=0\)"):
        controller.start([0]).step([0], 0.1, t=1)


def test_a_robot_feels_a_short_blow():
    model = MechanicalSystem([[2]], ["F"], "q", "v", "F")
    struck = MechanicalSystem([[2]], ["F + 10^5*unit_step(10^-10 - (t - 49)^2)"], "q", "v", "F")
    controller = model.normal_form(model.target("q, v", [0, 0])).controller(-1)
    with ProcessPoolExecutor(1) as pool:
        found = controller.convergence_map([[0, 0]], 50, plant=struck, executor=pool)
    close(found.final_states(), [[exp(-1), 0]], 1e-4)


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        ({"mass": 2}, "mass in plant= is no parameter of the plant: its parameters are d, m"),
        ({"m": 0}, "denominator is 0"),
        (3, "plant is 3"),
        (lambda: system(["u"], "x", "u"), "the plant has the states x,"),
        (lambda: system(["v", "F"], "x v", "F"), "the plant has the inputs F,"),
        (lambda: system(["v", "k*u"], "x v", "u"), "no value for k: give a pair"),
    ],
)
def test_a_plant_that_does_not_fit_is_refused(plant, message):
    with pytest.raises(InputError, match=message):
        mass().controller(-1, NOMINAL).simulate(
            [0, 0], 1, plant=plant() if callable(plant) else plant
        )


def test_an_extension_keeps_its_own_values_beside_another_plant():
    longer = system(["k*u"], "x", "u").prolong("u")
    controller = longer.feedback_linearization([0, 0]).controller(-1, {"k": 1})
    run = controller.simulate([1], 2, plant={"k": 3})
    close([*run.states()[-1], *run.inputs()[-1]], expm(2 * np.array([[0, 3], [-1, -2]]))[:, 0])


# Sampling


def test_a_sampled_loop_is_the_discrete_one():
    h = 0.25
    run = mass().controller(-1, NOMINAL).simulate([1, 0], 2, period=h, samples=17)
    step = np.array([[1, h], [0, 1]]) - np.outer([h * h / 2, h], [1, 2])
    states = np.array([np.linalg.matrix_power(step, k)[:, 0] for k in range(9)])
    close(run.states()[::2], states)
    close(run.inputs()[:16, 0], np.repeat(-states[:8] @ [1, 2], 2))
    assert pickle.loads(pickle.dumps(run)).inputs().tolist() == run.inputs().tolist()


def test_a_sampled_run_takes_the_running_controllers_steps():
    controller = loops.scalar("u", 0).controller(-2, integral=True)
    x, running = 1.0, controller.start([1])
    for _ in range(10):
        x += 0.1 * running.step([x], 0.1)[0]
    run = controller.simulate([1], 1, period=0.1)
    close([run.states()[-1, 0], run.memory()["integral1"][-1]], [x, *running.memory().values()])


def test_a_refused_sample_stops_the_run():
    run = loops.scalar("u/sqrt(x + 2) + 0", 1).controller(-1).simulate([9], 9, period=3)
    assert not run.is_complete() and len(run.times()) == len(run.inputs()) == len(run.errors())
    run = loops.scalar("x*u", 1).controller(-1).simulate([2], 1, period=0.3)
    assert run.is_complete()


def test_maps_take_a_plant_and_a_period_on_any_executor():
    # Each period multiplies x by 1 - k h.
    form = system(["k*u"], "x", "u").feedback_linearization([0])
    controller = form.controller(-1, {"k": 1})
    with ProcessPoolExecutor(1) as pool:
        for executor, k, word in (
            (None, 3, "converged"),
            (pool, 3, "converged"),
            (pool, 9, "diverged"),
        ):
            found = controller.convergence_map(
                [[1]], 15, plant={"k": k}, period=0.5, executor=executor
            )
            assert found.outcomes() == (word,)
            assert k == 9 or found.final_states()[0, 0] == pytest.approx(0.5**30)


# Integral action


def test_an_integral_leaves_no_offset(tmp_path):
    controller = mass().controller(-1, NOMINAL, integral=True)
    assert controller.gain().list() == [1, 3, 3]
    run = controller.simulate([0, 0], 30, plant={"d": 2})
    close(run.states()[:, 0], run.times() ** 2 * np.exp(-run.times()))
    found = controller.convergence_map([[1, 0]], 60, plant={"d": 2, "m": 1.3})
    assert found.outcomes() == ("converged",)
    running, c, z = (
        pickle.loads(pickle.dumps(controller)).start([0, 0]),
        InC(controller, tmp_path, 1),
        0,
    )
    c.start([0, 0])
    for x, v in np.random.default_rng(2).normal(size=(20, 2)):
        assert running.step([x, v], 0.1) == pytest.approx(-z - 3 * x - 3 * v)
        assert c.step([x, v], dt=0.1) == pytest.approx(-z - 3 * x - 3 * v)
        z += 0.1 * x


def test_regulated_functions_get_integrals_too():
    rates = ["v*cos(th)", "v*sin(th)", "w + 0.1", "a - 0.5*v"]
    controller = loops.driven_unicycle().controller(-2, regulate="v == 2", integral=True)
    x, y, _, v = controller.simulate(
        [1, 0, 1.5, 1], 20, plant=system(rates, "x y th v", "w a")
    ).states()[-1]
    close([x * x + y * y, v], [1, 2], 1e-6)


# Tuning


def test_parameters_set_points_and_gains_are_tuned_in_all_three_forms(tmp_path):
    controller = mass().controller("-w", {**NOMINAL, "w": 2}, tunable=["m", "r", "w"])
    controller = pickle.loads(pickle.dumps(controller))
    module, c = in_python(controller), InC(controller, tmp_path, 1)
    running = controller.start([0, 0])
    assert controller([1, 0]).tolist() == [-4] and str(controller.gain()) == "[w^2 2*w]"
    for x, v, m, r, w in np.random.default_rng(3).uniform(0.5, 3, (20, 5)):
        expected = pytest.approx(-m * (w * w * (x - r) + 2 * w * v))
        assert controller([x, v], m=m, r=r, w=w) == expected
        assert module["law"]([x, v], [m, r, w]) == expected and c([x, v], [m, r, w]) == expected
        assert running.step([x, v], 0.1, m=m, r=r, w=w) == expected
        assert running.step([x, v], 0.1) == expected
    run = controller.simulate([0, 0], 20, values={"r": 3})
    close(run.states()[-1], [3, 0])
    assert float(str(run).split("off target")[1].split()[0]) < 1e-6 and run.plot()


def test_tunable_gains_of_each_kind():
    values, k = {**NOMINAL, "a": 1, "k": 2}, SR.var("k")
    by_gain = mass().controller(None, values, gain=["a", "k"], tunable="a k")
    by_poles = mass().controller(["-a + I*k", -SR.var("a") - I * k], values, tunable="a k")
    assert by_gain([1, 1], a=3, k=4) == [-7] and by_poles([1, 1], a=3, k=4) == [-31]


def test_a_tunable_set_point_with_a_memory(tmp_path):
    form = loops.driven_unicycle()
    options = {"regulate": "v == speed", "integral": True}
    tuned = form.controller(-2, {"speed": 1}, tunable="speed", **options)
    fixed, c = (
        form.controller(-2, {"speed": 3}, **options).start([1, 0, 1, 1]),
        InC(tuned, tmp_path, 2),
    )
    exported = in_python(tuned)["law_start"]([1, 0, 1, 1], speed=3)
    c.start([1, 0, 1, 1], [1])
    for x in np.random.default_rng(4).normal([1, 0, 1.5, 1], 0.1, (10, 4)):
        expected = pytest.approx(fixed.step(x, 0.1))
        assert c.step(x, [3], dt=0.1) == expected and exported.step(x, 0.1) == expected


def test_assumptions_are_checked_on_each_call(tmp_path):
    assume(SR.var("heavy") > 0, SR.var("drag") >= 0)
    try:
        model = system(["u*gain/heavy - drag*x"], "x", "u")
        form = model.normal_form(model.target("x", [0]))
    finally:
        forget()
    controller = form.controller(-1, {"heavy": 1, "gain": 1, "drag": 1}, tunable="heavy gain drag")
    module, c = in_python(controller), InC(controller, tmp_path, 1)
    assert controller([1], drag=0) == c([1], [1, 1, 0]) == [-1]
    running = controller.start([0])
    for name, p in ("heavy", [-1, 1, 1]), ("gain", [1, 0, 1]), ("drag", [1, 1, -1]):
        values = dict(zip(["heavy", "gain", "drag"], p))
        with pytest.raises(InputError, match=f"assumes that {name}"):
            controller([1], **values)
        with pytest.raises(InputError, match=f"assumes that {name}"):
            running.step([1], 0.1, **values)
        with pytest.raises(module["SingularityError"]):
            module["law"]([1], p)
        assert c([1], p) == 1
    assert running.memory() == {"heavy": 1, "gain": 1, "drag": 1}


def test_a_formula_in_a_tunable_symbol_follows_it(tmp_path):
    values = {"m": "2*l", "r": "m + k", "d": 0, "l": 1, "k": 1}
    controller = pickle.loads(pickle.dumps(mass().controller(-1, values, tunable="l")))
    assert controller([0, 0], l=3) == InC(controller, tmp_path, 1)([0, 0], [3]) == [6 * 7]
    found = controller.convergence_map([[0, 0]], 20, values={"l": 3}, plant={"m": 6})
    assert found.outcomes() == ("converged",)
    close(found.final_states(), [[7, 0]], 1e-5)
    with pytest.raises(InputError, match="assumes that m != 0"):
        controller([0, 0], l=0)
    with pytest.raises(InputError, match=r"m = sqrt\(l\) is not a real number for l = -1"):
        mass().controller(-1, {**values, "m": "sqrt(l)"}, tunable="l")([0, 0], l=-1)
    with pytest.raises(InputError, match="leave m out of tunable="):
        mass().controller(-1, values, tunable="l m")


def test_a_function_may_hold_a_tunable_symbol():
    with pytest.warns(UserWarning, match="unspecified"):
        model = system(["u - F(x)"], "x", "u")
    form = model.normal_form(model.target("x", [0]))
    controller = form.controller(-1, {"F(x)": "k*x^2", "k": 1}, tunable="k")
    assert controller([2], k=3) == [10]


def test_a_point_with_no_closed_form_may_move_with_a_tunable_symbol(tmp_path):
    model = system(["(2 + x^2 + r)*u"], "x", "u")
    form = model.normal_form(model.invariant_target("2*x + sin(x) == r", near=[0.4]))
    controller = form.controller(-1, {"r": 1}, tunable="r")
    expected = [(3 - 2 - sin(1)) / (6 * (2 + cos(1)))]
    close([controller([1], r=3), InC(controller, tmp_path, 1)([1], [3])], [expected] * 2)
    with pytest.raises(SingularityError):
        controller([1], r=-3)


def test_a_parameter_is_tuned_on_a_path():
    model = system(["v*cos(th)", "v*sin(th)", "w"], "x y th", "w")
    circle = Curve(["2*cos(p)", "2*sin(p)"], "p", (0, "2*pi"), closed=True)
    form = model.normal_form(model.path_target(["x", "y"], circle, near=[2, 0, 1.5]))
    close(form.controller(-3, {"v": 1}, tunable="v")([0, 2, np.pi], v=3), [3 / 2])


def test_a_posture_follows_a_tunable_symbol():
    model = MechanicalSystem([[1, 0], [0, 2]], ["F", "G"], "a b", "v w", "F G")
    form = model.normal_form(model.invariant_target("a + b == 1", near=[1, 0]))
    controller = pickle.loads(
        pickle.dumps(form.controller(-2, {"s": 1}, posture=["s", 0], tunable="s"))
    )
    close(controller.simulate([0, 0], 20, values={"s": 3}).states()[-1], [2, -1, 0, 0])
    assert "(1, 0)" in str(controller)


@pytest.mark.parametrize("coupling", [0, "c"])
def test_tuned_gains_are_refused_just_if_they_are_not_stable(coupling, tmp_path):
    model = system(["v", "a", "u", "w"], "x v a y", "u w")
    controller = model.normal_form(model.target("x, v, a, y", [0] * 4)).controller(
        parameters={"i": 1, "j": 3, "c": 0.5},
        gain=[["i", "j", 3, coupling], [coupling, 0, 0, "c"]],
        tunable="i j c",
    )
    in_c, verdicts = InC(controller, tmp_path, 2), set()
    for i, j, c in np.random.default_rng(5).uniform(-1, 4, (40, 3)):
        k = c if coupling else 0
        loop = [[0, 1, 0, 0], [0, 0, 1, 0], [-i, -j, -3, -k], [-k, 0, 0, -c]]
        verdicts.add(is_stable := np.linalg.eigvals(loop).real.max() < 0)
        if is_stable:
            close(controller([1, 0, 0, 0], i=i, j=j, c=c), in_c([1, 0, 0, 0], [i, j, c]))
            continue
        assert in_c([1, 0, 0, 0], [i, j, c]) == 1
        with pytest.raises(InputError, match="errors would not decay"):
            controller([1, 0, 0, 0], i=i, j=j, c=c)
    assert len(verdicts) == 2


def test_a_tuned_law_still_names_its_singularities():
    model = system(["(x - a)*u"], "x", "u")
    controller = model.normal_form(model.target("x", [0])).controller(-1, {"a": 1}, tunable="a")
    with pytest.raises(SingularityError, match=r"very near \(2\) with a = 2"):
        controller([2], a=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"poles": -1, "tunable": "x"}, "x in tunable= is a state"),
        ({"poles": -1, "tunable": "k"}, "k in tunable= is not in the model"),
        ({"poles": "-j", "tunable": "j"}, "no value for j"),
        ({"poles": "-k"}, "name its symbols in tunable="),
        ({"poles": -1, "integral": "yes"}, "integral is"),
        ({"poles": [-1, -2], "integral": True}, r"lengths \(3,\)"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        mass().controller(parameters={**NOMINAL, "k": 1}, **options)


def test_python_control_tunes_through_params():
    pytest.importorskip("control")
    block = mass().controller(-1, NOMINAL, tunable="r").to_control()
    assert block.output(0, [], [1, 0], params={"r": 3}).tolist() == [2]
