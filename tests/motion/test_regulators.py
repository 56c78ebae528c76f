"""What a controller says unasked, its equilibrium, and the regulator that its warning names."""

import warnings

import numpy
import pytest
from sage.all import QQ, dumps, loads
from scipy.linalg import solve_continuous_are

from sage_tfl import (
    ControlAffineSystem,
    Curve,
    InputError,
    MechanicalSystem,
    NoOutputError,
    SingularityError,
)

E, L = ControlAffineSystem.from_equations, MechanicalSystem.from_lagrangian
BOOST = E(["50*(15 - (1 - d)*v)", "50000*((1 - d)*i - v/30)"], "i v", "d")
SHIP = E(
    ["2*cos(p) - v*sin(p)", "2*sin(p) + v*cos(p)", "r", "d - 2*v - r", "-r - 3*d"], "x y p v r", "d"
)
CART = L("v^2 + v*w*cos(th) + w^2/2 - 9.81*cos(th)", ["u", 0], "x th", "v w", "u")
TWO_LINKS = "(3 + 2*cos(b))*v^2/2 + (1 + cos(b))*v*w + w^2/2 - 9.81*(2*cos(a) + cos(a + b))"


def form_of(system, constraints, near):
    return system.normal_form(system.invariant_target(constraints, near=near))


def quietly(form, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return form.controller(**options)


def test_the_remedy_for_a_converter_works():
    with pytest.warns(UserWarning, match=r"unstable at \(3.125, 37.5\).*rate 240.*stabilize"):
        controller = form_of(BOOST, "v = 37.5", [3, 37]).controller(poles=-200)
    assert "not minimum phase" in repr(loads(dumps(controller)))
    assert controller.equilibrium().eigenvalues() == pytest.approx([240, -200])
    regulator = BOOST.stabilize(controller.equilibrium(), lqr=(1, 1), bounds={"d": (0, 1)})
    run = regulator.simulate([2, 30], 0.1)
    assert run.states()[-1] == pytest.approx([3.125, 37.5], abs=1e-5)
    assert 0 <= run.inputs().min() <= run.inputs().max() <= 1
    assert "warning" not in repr(quietly(form_of(BOOST, "i = 3.125", [3, 37]), poles=-200))


def test_the_remedy_for_a_ship_on_a_path_works():
    line = Curve.through([(0, 0), (30, 10)])
    form = SHIP.normal_form(SHIP.path_target("x, y", line, near=[3, 1, 0.3, 0, 0]))
    with pytest.warns(UserWarning, match="rate 4.61"):
        controller = form.controller(poles=-1, integral=True)
    regulator = SHIP.stabilize(controller.equilibrium(), lqr=([1, 2, 3, 4, 5], 1))
    x, y, *_ = regulator.simulate([0, 1, 0, 0, 0], 25).states()[-1]
    assert x > 40
    assert y == pytest.approx(x / 3)


def test_a_reference_in_time_is_held_still():
    with pytest.warns(UserWarning, match=r"held still.*unstable at \(0, 0, 0, 0\).*rate 3.13"):
        form_of(CART, "x - sin(t)/10", [0, 0]).controller(poles=-1)
    quietly(form_of(CART, "x - sin(t)/10", [0, 3]), poles=-1)


def test_a_drift_is_in_the_report():
    assert "unstable at (0, 0, 0, 0)" in repr(quietly(form_of(CART, "th", [0, 0]), poles=-1))
    assert "warning" not in repr(quietly(form_of(CART, "x", [0, 3]), poles=-1))


def test_a_vehicle_on_its_way_gets_no_warning():
    car = E(["v*cos(th)", "v*sin(th)", "w", "a"], "x y th v", "w a")
    for road in "y - x", "x^2 + (y - 2)^2 - 4":
        assert "warning" not in repr(quietly(form_of(car, road, [0, 0, 0.4, 1]), poles=-1))


def test_joints_without_a_task_are_named():
    arm = L(TWO_LINKS, ["s", "e"], "a b", "v w", "s e")
    form = form_of(arm, "sin(a) + sin(a + b) - 1", [0.3, 0.5])
    with pytest.warns(UserWarning, match=r"no task along the target: . is 0.*posture="):
        form.controller(poles=-2)
    with pytest.warns(UserWarning, match="no task along the target: the inputs are least"):
        form.controller(poles=-2, tangential="least")
    for task in {"posture": [0.3, 0.5]}, {"regulate": "a = 0.3"}:
        assert quietly(form, poles=-2, **task).equilibrium().stability() == "asymptotically stable"


def test_a_loop_has_its_integrals_and_its_limits():
    system = E(["w", "u - m*sin(q)"], "q w", "u")
    form, options = system.normal_form(system.target("q - 1, w", [1, 0])), {"poles": -2}
    rest = form.controller(**options, integral=True, parameters={"m": 1}, tunable="m").equilibrium()
    assert (rest.state(), rest.eigenvalues()) == ((1, 0, 0), pytest.approx([-2, -2, -2]))
    options["parameters"] = {"m": 1}
    assert form.controller(**options, bounds={"u": (0, 1)}).equilibrium().is_proved()
    edge = form.controller(**options, barriers=["q <= 1"]).equilibrium()
    assert "undecided" in repr(edge)
    with pytest.raises(SingularityError, match="the limit u <= 1/2 keeps the loop from it"):
        form.controller(**options, bounds={"u": (0, 0.5)}).equilibrium()


def test_the_gain_is_optimal_for_the_linearization():
    # Lagrange's equations, by hand: [[2, 1], [1, 1]] q'' = (u, 9.81 th).
    a, b = numpy.eye(4, k=2), numpy.array([[0], [0], [1], [-1.0]])
    a[2:, 1] = -9.81, 19.62
    gain = b.T @ solve_continuous_are(a, b, numpy.diag([1, 2, 3, 4.0]), 5) / 5
    regulator = CART.stabilize(CART.equilibrium([0.5, 0.02]), lqr=([1, 2, 3, 4], 5))
    assert numpy.array(regulator.gain().rows(), float) == pytest.approx(gain)
    assert regulator([0.6, 0, 0, 0]) == pytest.approx(-0.1 * gain[:, 0])
    assert repr(regulator).startswith("Regulator on the linearization")
    module = {}
    exec(loads(dumps(regulator)).to_python(), module)
    assert module["controller"]([0, 0.1, 0.2, 0.3]) == pytest.approx(regulator([0, 0.1, 0.2, 0.3]))


@pytest.mark.parametrize("forces", [["u", 0], [0, "u"]], ids=["pendubot", "acrobot"])
def test_a_no_names_the_regulator_which_works(forces):
    robot = L(TWO_LINKS, forces, "a b", "v w", "u")
    with pytest.raises(NoOutputError, match=r"stabilize\(equilibrium\(near=point\)"):
        robot.feedback_linearization([0, 0, 0, 0])
    regulator = robot.stabilize(robot.equilibrium([0.02, -0.01]), lqr=(1, 1))
    assert abs(regulator.simulate([0.01, -0.02], 15).states()[-1]).max() < 1e-6


def test_what_cannot_be_stabilized_is_not_advised_and_is_refused():
    wheel = E(["v*cos(th)", "v*sin(th)", "w"], "x y th", "v w")
    assert "stabilize" not in repr(wheel.tfl_conditions(wheel.target("x, y, th", [0, 0, 0])))
    with pytest.raises(InputError, match="no input moves its mode in y, whose eigenvalue is 0"):
        wheel.stabilize(wheel.equilibrium([0, 0, 0]))
    rest = BOOST.equilibrium([3, 37.5])
    with pytest.raises(InputError, match="breaks the limit d <= 1/2"):
        BOOST.stabilize(rest, bounds={"d": (0, 0.5)})
    with pytest.raises(InputError, match="belongs to another system"):
        wheel.stabilize(rest)
    with pytest.raises(InputError, match="is no equilibrium and no orbit"):
        BOOST.stabilize([3, 37.5])


def test_a_plain_barrier_keeps_up_with_a_fast_loop():
    regulator = BOOST.stabilize(
        BOOST.equilibrium([3, 37.5]), ([1, 0.01], 25), barriers=["i <= 3.2"]
    )
    states = regulator.simulate([0.5, 15], 0.1).states()
    assert states[:, 0].max() <= 3.2
    assert states[-1] == pytest.approx([3.125, 37.5], abs=1e-3)


def test_a_slow_barrier_of_a_fast_controller_is_pointed_out():
    coil = E(["u - i"], "i", "u")
    form = coil.normal_form(coil.target("i - 1", [1]))
    with pytest.warns(UserWarning, match=r"has the rates 1, .* point, rates=900\)"):
        assert form.controller(-900, barriers=["i <= 2"])([0]) == pytest.approx([2])
    fast = coil.barrier_constraint("i <= 2", [1], rates=900)
    assert form.controller(-900, barriers=[fast])([0]) == pytest.approx([900])


def test_the_regulator_of_an_orbit_is_optimal_where_its_input_varies():
    # In polar coordinates r' = u - sin(angle), so the gain on the radius is 1 all the way round.
    push = "(u - y/sqrt(x^2 + y^2))/sqrt(x^2 + y^2)"
    ring = E([f"x*{push} - y", f"y*{push} + x"], "x y", "u")
    orbit = ring.periodic_orbit([1, 0], inputs=["y/sqrt(x^2 + y^2) + 1 - x^2 - y^2"])
    regulator = ring.stabilize(orbit, lqr=(1, 1))
    for angle in (0.1, 2, 4, 6.2):
        place = numpy.array([numpy.cos(angle), numpy.sin(angle)])
        assert regulator(1.001 * place) == pytest.approx([place[1] - 0.001], abs=1e-5)


def test_limits_are_held_against_an_orbit():
    # The orbit is x = cos(10 t), so u = 0.1 x changes at up to 1.
    spring = E(["10*y", "-10.1*x + y*(1 - x^2 - y^2) + u"], "x y", "u")
    orbit = spring.periodic_orbit([1, 0], inputs=["x/10"])
    regulator = spring.stabilize(orbit, barriers=["x <= 1.5"], rate_limits={"u": 1.01})
    assert "miss the orbit" not in repr(regulator)
    with pytest.raises(InputError, match=r"breaks the limit u' .* by 0\.1:"):
        spring.stabilize(orbit, rate_limits={"u": 0.9})
    with pytest.raises(InputError, match="nears it too fast for that barrier"):
        spring.stabilize(orbit, barriers=["x <= 1.1"])
    spring.stabilize(orbit, barriers=[spring.barrier_constraint("x <= 1.1", [1, 0], rates=40)])


def test_parameters_come_with_the_equilibrium_or_with_the_regulator():
    system = E(["k*x - 1 + u"], "x", "u")
    symbolic = system.equilibrium([1], inputs=[0])
    assert system.stabilize(symbolic, parameters={"k": 4}).equilibrium().state() == (QQ("1/4"),)
    with pytest.raises(InputError, match="there is no value for k"):
        system.stabilize(symbolic)
    with pytest.raises(InputError, match="assumes that k != 0"):
        system.stabilize(symbolic, parameters={"k": 0})
    with pytest.raises(InputError, match="was found for k = 2"):
        system.stabilize(system.equilibrium([1], parameters={"k": 2}), parameters={"k": 3})
