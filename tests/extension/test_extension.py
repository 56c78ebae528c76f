"""Dynamic extensions: the plant that they remember, the search, and the proved refusals."""

import pickle

import numpy as np
import pytest
from extensions import fault, hidden, outcome
from sage.all import pi

from sage_tfl import (
    ControlAffineSystem,
    Curve,
    InputError,
    MechanicalSystem,
    NoOutputError,
    UndecidedError,
    catalog,
)
from sage_tfl.runtime import budgets

system = ControlAffineSystem.from_equations
UNICYCLE = system(["v*cos(th)", "v*sin(th)", "w"], "x y th", "v w")
TRAILER = system(["v*cos(a)", "v*sin(a)", "w", "v*sin(a - b)/2"], "x y a b", "v w")
BIROTOR = system(
    ["a", "b", "w", "-(l + r)*sin(th)", "(l + r)*cos(th) - 9.81", "3*(r - l)"],
    "x z th a b w",
    "l r",
)
CARTAN = system(["u", "p*u", "q*u", "v", "q^2*u"], "x y p q z", "u v")


def added(plant, extended):
    return len(extended.states()) - len(plant.states())


def test_a_prolongation_remembers_its_plant_when_repeated_and_saved():
    longer = pickle.loads(pickle.dumps(UNICYCLE.prolong("w").prolong("v", 2)))
    assert str(longer.inputs()) == "(v_ddot, w_dot)"
    assert longer.plant_inputs() == UNICYCLE.plant_inputs() == UNICYCLE.inputs()


def test_an_extension_shows_what_was_done_when_saved_and_extended_again():
    extended, _ = BIROTOR.linearizing_extension([0] * 6)
    longer = pickle.loads(pickle.dumps(extended.prolong("r")))
    assert "z1 = l + r" in repr(longer) and "l = -r + z1" in repr(longer)
    assert longer.plant_inputs() == extended.plant_inputs()


@pytest.mark.parametrize("name", ["unicycle", "two chains", "motor", "aircraft"])
def test_a_hidden_flat_system_is_found_again(name):
    assert outcome(name, 0) == "found"


def test_the_last_axle_of_two_trailers_is_found_for_any_lengths():
    rates = ["v*cos(a)", "v*sin(a)", "w", "v*sin(a - b)/K", "v*cos(a - b)*sin(b - c)/L"]
    plant = system(rates, "x y a b c", "v w")
    extended, point = plant.linearizing_extension([0] * 5)
    axle = ["x - K*cos(b) - L*cos(c)", "y - K*sin(b) - L*sin(c)"]
    assert added(plant, extended) == 3 and extended.relative_degree(axle, point) == (4, 4)


def test_a_crane_is_extended_from_its_forces():
    load = "(a + b*sin(th) + r*w*cos(th))^2 + (b*cos(th) - r*w*sin(th))^2"
    lagrangian = f"2*a^2 + ({load})/2 + 9.81*r*cos(th)"
    crane = MechanicalSystem.from_lagrangian(lagrangian, ["F", "T", 0], "d r th", "a b w", "F T")
    extended, rest = crane.dynamic_extension(crane.target("d, r - 1, th, a, b, w", [0, 1, 0]))
    assert added(crane, extended) == 2
    assert fault(crane, extended, rest.point(), extended.transverse_output(rest)) is None


def test_a_target_with_tangential_states_starts_from_a_hover():
    extended, mast = BIROTOR.dynamic_extension(BIROTOR.target("x, th, a, w", [0] * 6))
    assert mast.dimension() == 4 and 100 * mast.point()[6] == 981
    assert fault(BIROTOR, extended, mast.point(), extended.transverse_output(mast)) is None


def test_a_bystander_that_spoils_flatness_is_left_out():
    rates = ["v*cos(a)", "v*sin(a)", "w", "v*sin(a - b)", "v*a^2"]
    plant = system(rates, "x y a b wear", "v w")
    extended, line = plant.dynamic_extension(plant.target("y, a, b", [0] * 5))
    assert added(plant, extended) == 2
    assert fault(plant, extended, line.point(), extended.transverse_output(line)) is None


def test_what_static_feedback_solves_is_left_alone():
    plant, target = catalog.unicycle()
    extended, same = plant.dynamic_extension(target)
    assert extended is plant and same is target


def test_a_path_is_extended_until_the_vehicle_can_move_along_it():
    circle = Curve(["3*cos(s)", "3*sin(s)"], "s", [0, 2 * pi], closed=True)
    target = UNICYCLE.path_target(["x", "y"], circle, near=[2.2, 2.1, 2.3])
    extended, path = UNICYCLE.dynamic_extension(target)
    run = extended.normal_form(path).controller(poles=-3, speed=1).simulate([2.3, 2.1, 2.3], 6)
    x, y = run.states()[-1][:2]
    assert np.hypot(x, y) == pytest.approx(3, abs=1e-4) and x < -2


def test_a_path_is_extended_until_its_speed_can_be_set():
    circle = Curve(["3*cos(s)", "3*sin(s)"], "s", [0, 2 * pi], closed=True)
    # The path is vertical here, so the thrust alone can hardly hold it.
    target = BIROTOR.path_target("x, z", circle, near=[3, 0, 0, 0, 1, 0])
    with pytest.raises(InputError, match="dynamic_extension"):
        BIROTOR.normal_form(target).controller(poles=-3, speed=1)
    extended, path = BIROTOR.dynamic_extension(target)
    assert float(path.point()[6]) == pytest.approx(9.81, rel=0.05)
    run = extended.normal_form(path).controller(poles=-3, speed=1).simulate([3.2, 0, 0, 0, 0, 0], 7)
    x, z, _, a, b, _ = run.states()[-1]
    assert (np.hypot(x, z), np.hypot(a, b)) == pytest.approx((3, 1), abs=1e-3)


def test_the_users_values_are_taken_or_refused():
    assert TRAILER.linearizing_extension([0] * 4, values={"v": -2})[1][4:] == (-2, 0)
    assert TRAILER.linearizing_extension([0] * 4, values={"z1_dot": 3})[1][4:] == (1, 3)
    with pytest.raises(InputError, match="singular at v = 0: give other values, such as z1 = 1"):
        TRAILER.linearizing_extension([0] * 4, values={"v": 0})
    with pytest.raises(InputError, match="neither an input of the plant nor a new state"):
        TRAILER.linearizing_extension([0] * 4, values={"speed": 1})
    with pytest.raises(InputError, match="does not stay on the target"):
        TRAILER.dynamic_extension(TRAILER.target("y, a, b", [0] * 4), values={"w": 1})


@pytest.mark.parametrize(
    "plant, cause",
    [
        (system(["v", "r*w^2 - sin(th)", "w", "u"], "r v th w", "u"), "single input"),
        (CARTAN, r"Martin and Rouchon.*\(2, 3, 5\)"),
        (system(["u", "v", "1 + c^2"], "a b c", "u v"), "2 of the 3 directions"),
        (system(["u", "v", "a*u + b*v"], "a b c", "u v"), "no input changes"),
    ],
)
def test_a_theorem_refuses(plant, cause):
    with pytest.raises(NoOutputError, match=cause):
        plant.linearizing_extension([1] * len(plant.states()))


def test_a_vehicle_cannot_be_parked_and_the_static_report_says_so():
    parked = UNICYCLE.target("x, y, th", [0, 0, 0])
    with pytest.raises(NoOutputError, match="linear approximation"):
        UNICYCLE.dynamic_extension(parked)
    assert "cannot help" in repr(UNICYCLE.tfl_conditions(parked))


def test_a_system_that_is_not_flat_may_still_reach_a_target():
    extended, target = CARTAN.dynamic_extension(CARTAN.target("y, p, q", [0] * 5))
    assert fault(CARTAN, extended, target.point(), extended.transverse_output(target)) is None


def test_too_few_integrators_leave_it_undecided():
    with pytest.raises(UndecidedError, match=r"up to 1 integrator, .* l \+ r.*raise most="):
        BIROTOR.linearizing_extension([0] * 6, most=1)


def test_inputs_that_enter_nonlinearly_get_integrators():
    car = ["v*cos(th)", "v*sin(th)", "v*tan(d)"], "x y th", "v d"
    with pytest.raises(InputError, match="integrators=True"):
        system(*car)
    extended, point = system(*car, integrators=True).linearizing_extension([0] * 4)
    assert str(extended.plant_inputs()) == "(v, d)"
    assert extended.relative_degree("x, y", point) == (3, 3)
    spring = system(["2*v' + q = u^3 + u", "q' = v"], "q v", "u", integrators=True)
    assert str(spring.plant_inputs()) == "(u,)" and spring.relative_degree("q", [0, 0, 0]) == (3,)


def test_a_flat_plan_is_a_motion_of_the_plant():
    flatsys = pytest.importorskip("control.flatsys")
    from scipy.integrate import solve_ivp

    extended, point = BIROTOR.linearizing_extension([0] * 6)
    flat = extended.feedback_linearization(point).flat_system()
    goal, hover = [1, 2, 0, 0, 0, 0], [4.905, 4.905]
    plan = flatsys.point_to_point(flat, 3.0, [0] * 6, hover, goal, hover)

    def rates(t, x):
        l, r = plan.eval([t])[1].ravel()
        return [*x[3:], -(l + r) * np.sin(x[2]), (l + r) * np.cos(x[2]) - 9.81, 3 * (r - l)]

    end = solve_ivp(rates, (0, 3), [0] * 6, rtol=1e-8, atol=1e-10).y[:, -1]
    assert end == pytest.approx(goal, abs=1e-4)


def test_a_prolongation_plans_in_its_own_states_unless_asked():
    pytest.importorskip("control")
    form = UNICYCLE.prolong("v").feedback_linearization([0, 0, 0, 1])
    assert (form.flat_system().nstates, form.flat_system(plant=True).nstates) == (4, 3)


def test_a_heading_that_is_a_sum_of_states_gives_an_output_in_closed_form():
    plant = hidden("hovercraft", 0)
    extended, point = plant.linearizing_extension([0] * 6)
    output = extended.feedback_linearization(point).output()
    assert not output.is_series() and fault(plant, extended, point, output) is None


def test_a_search_that_runs_out_of_work_says_what_it_tried(monkeypatch):
    monkeypatch.setattr(budgets, "EXTENSION_NODES", 1)
    with pytest.raises(UndecidedError, match="formulas of the search grew too large.*budget="):
        BIROTOR.linearizing_extension([0] * 6)
