"""Points with no closed form, against mpmath and against geometry."""

import math
import warnings

import mpmath as mp
import pytest
from sage.all import SR, dumps, loads

from sage_tfl import ControlAffineSystem, InputError, UndecidedError

E = ControlAffineSystem.from_equations
PLANE = ControlAffineSystem([0, 0], [[1, 0], [0, 1]], "x y")
INTEGRATOR = ControlAffineSystem(["y", 0], [0, 1], "x y")
TWO_LINKS = E(["w1", "w2", "u1", "u2"], "q1 q2 w1 w2", "u1 u2")
DOTTIE = float(mp.findroot(lambda x: mp.cos(x) - x, 0.7))


def test_a_point_prints_as_decimals_and_says_so():
    point = INTEGRATOR.target("cos(x) - x, y", near=[0.7, 0.1]).point()
    assert float(point[0]) == pytest.approx(DOTTIE, abs=1e-15) and point[1] == 0
    assert "no closed form" in repr(point)
    assert "no closed form" not in repr(INTEGRATOR.target("x^2 - 2, y", near=[1.4, 0]).point())


@pytest.mark.parametrize("elbow", [1, -1])
def test_the_tip_of_an_arm_keeps_its_elbow(elbow):
    tip = ["cos(q1) + 0.8*cos(q1 + q2) == 1.2", "sin(q1) + 0.8*sin(q1 + q2) == 0.7"]
    target = TWO_LINKS.invariant_target(tip, near=[0.5 - 0.6 * elbow, 1.4 * elbow, 0.1, 0])
    # By the law of cosines.
    assert float(target.point()[1]) == pytest.approx(elbow * math.acos(29 / 160))
    assert target.point()[2:] == (0, 0)
    assert TWO_LINKS.transverse_output(target).certificate().is_exact()


def test_the_point_is_exact_and_its_decimals_are_not():
    target = INTEGRATOR.target("cos(x) - x, y", near=[0.7, 0])
    # This follows from the equation that defines the point.
    again = INTEGRATOR.target("sin(x)^2 + x^2 - 1, y", target.point())
    assert again.dimension() == 0
    with pytest.raises(InputError, match="not on the target"):
        INTEGRATOR.target("cos(x) - x + 1e-60, y", target.point())
    with pytest.raises(InputError, match="rounding, so give the point as near="):
        INTEGRATOR.target("cos(x) - x, y", [0.73908513, 0])


def test_an_output_may_hold_the_point():
    system = ControlAffineSystem(["y", 0], [0, 1], "x y")
    target = system.target("cos(x) - x + y, y + sin(x)*y", near=[0.7, 0])
    controller = system.normal_form(target).controller(poles=-2)
    assert controller.simulate([1, 0], 12).states()[-1] == pytest.approx([DOTTIE, 0], abs=1e-6)
    loaded = loads(dumps(controller))
    assert loaded([1, 0.5]).tolist() == controller([1, 0.5]).tolist()
    assert loaded.normal_form().certificate().is_exact() and loads(dumps(target)) == target


def test_a_point_follows_its_parameters():
    target = INTEGRATOR.invariant_target("x == k*cos(x)", near=[0.7, 0])
    form = INTEGRATOR.normal_form(target)
    for k in (0.5, 3):
        rest = float(mp.findroot(lambda x, k=k: x - k * mp.cos(x), 0.7))
        run = form.controller(poles=-2, parameters={"k": k}).simulate([0.7, 0], 12)
        assert run.states()[-1, 0] == pytest.approx(rest, abs=1e-6)


@pytest.mark.parametrize(
    ("equations", "near"),
    [
        (["x*exp(x + sin(y)) + y*cos(x*y) - 2"], [0.5, 0.7]),
        (["x^5 - x - 1 - y^7", "x*y + sin(x + y) - 1.3"], [1.2, 0.3]),
        (["1e6*(x - cos(x + y))", "1e-6*(y - tanh(x) - y^3/9)"], [0.5, 0.5]),
        # The guess is where the equation is flat, and one equation repeats another.
        (["cos(x) + cos(x + y) + cos(x*y + y) - 2.9"], [0, 0]),
        (["x - cos(x + y^2)", "2*x - 2*cos(x + y^2)"], [0.7, 0.2]),
    ],
)
def test_a_regular_solution_nearby_is_found(equations, near):
    point = [float(c) for c in PLANE.target(equations, near=near).point()]
    assert math.dist(point, near) < 0.4
    for equation in equations:
        assert float(SR(equation).subs(x=point[0], y=point[1])) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("length", [0.01, 5])
def test_a_guess_may_be_meant_for_parameters_of_any_size(length):
    # With the elbow at 1, the tip of two equal links is 2*l*cos(1/2) from the base.
    reach = round(2 * length * math.cos(0.5), 4)
    tip = [f"l*cos(q1) + l*cos(q1 + q2) == {reach}", "sin(q1) + sin(q1 + q2)"]
    target = TWO_LINKS.invariant_target(tip, near=[-0.52, 1.03, 0, 0])
    form = TWO_LINKS.normal_form(target)
    run = form.controller(poles=-5, parameters={"l": length}).simulate([-0.4, 0.9, 0, 0], 5)
    assert run.states()[-1, 1] == pytest.approx(2 * math.acos(reach / 2 / length), abs=1e-6)


def test_a_closed_form_far_from_the_guess_is_passed_over():
    # At y = 0.01 the curve has x = -1.1, but it passes within 0.2 of the guess.
    curve = "x*y - sqrt(4*y^2 + 25)/10 - 0.7*sqrt(y^2 + 1) + 1.211"
    x, y = map(float, PLANE.target(curve, near=[-0.01, 0.01]).point())
    assert math.hypot(x, y) < 0.25
    assert x * y - math.hypot(2 * y, 5) / 10 - 0.7 * math.hypot(y, 1) == pytest.approx(-1.211)


def test_states_may_differ_in_size_by_many_orders():
    equations = "1e-6*x + exp(1e4*y) - 3, sin(x/1e6) - 1e4*y"
    root = float(mp.findroot(lambda s: s + mp.exp(mp.sin(s)) - 3, 1))
    point = PLANE.target(equations, near=[1.2e6, 1e-4]).point()
    assert [*map(float, point)] == pytest.approx([1e6 * root, 1e-4 * math.sin(root)], rel=1e-12)


def test_values_for_which_the_point_does_not_exist_are_named():
    tip = ["a*cos(q1) + b*cos(q1 + q2) == 1.2", "a*sin(q1) + b*sin(q1 + q2) == 0.7"]
    form = TWO_LINKS.normal_form(TWO_LINKS.invariant_target(tip, near=[-0.1, 1.4, 0, 0]))
    with pytest.raises(InputError, match="no point of the target was found for a = 3/10, b = 1/2"):
        form.controller(poles=-1, parameters={"a": 0.3, "b": 0.5})


def test_the_search_from_a_guess_has_a_budget(monkeypatch):
    monkeypatch.setattr("sage_tfl.algebra.solve.projection.PROJECTION_EDGES", 10)
    with pytest.raises(UndecidedError, match="give a closer one.*budget=10"):
        INTEGRATOR.target("cos(x) - x, y", near=[0.7, 0.1])
    target = INTEGRATOR.target("cos(x) - x, y", near=[0.7, 0.1], budget=100)
    assert float(target.point()[0]) == pytest.approx(DOTTIE)


# The nearest solution


@pytest.mark.parametrize("guess", [0.001, 0.02, -0.02, 3.1, 6.3, -12.5, 20])
@pytest.mark.parametrize("level", [0.8, -0.3])
def test_an_angle_lands_on_the_solution_nearest_to_its_guess(guess, level):
    solutions = [
        sign * math.acos(level) + 2 * math.pi * k for sign in (1, -1) for k in range(-4, 5)
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = float(INTEGRATOR.target(f"cos(x) = {level}, y", near=[guess, 0]).point()[0])
    assert abs(found - guess) <= 1.002 * min(abs(x - guess) for x in solutions)
    assert math.cos(found) == pytest.approx(level)


def test_a_flat_guess_does_not_leap_over_a_root():
    # The roots are -3, 1 and 5, and the slope is 0 at 1 + 4/sqrt(3) = 3.309.
    assert INTEGRATOR.target("(x + 3)*(x - 1)*(x - 5), y", near=[3.28, 0]).point()[0] == 5


@pytest.mark.parametrize("tilt", [0, 1e-9, 0.02, -0.02, 0.4, 2 * math.pi])
def test_an_aircraft_with_drag_stays_upright(tilt):
    forces = ["-(l + r)*sin(th) - 0.25*a", "(l + r)*cos(th) - 9.81 - 0.3*b", "r - l"]
    S = E(["a", "b", "w", *forces], "x z th a b w", "l r")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        N = S.invariant_target("x = sin(t), z = 2", near=[0, 2, tilt, 1, 0, 0])
    turns = 2 * math.pi * round(tilt / 2 / math.pi)
    assert float(N.point()[2]) == pytest.approx(turns - math.atan(0.25 / 9.81))


@pytest.mark.parametrize("tilt", [0, 0.03])
def test_an_aircraft_in_space_cruises_against_its_drag(tilt):
    lift = ["F*sin(p)*cos(r) - 0.2*a", "-F*sin(r) - 0.2*b", "F*cos(p)*cos(r) - 9.81 - 0.4*c"]
    S = E(["a", "b", "c", *lift, "wp", "wr", "u", "v"], "x y z a b c p r wp wr", "F u v")
    N = S.invariant_target("a = 2, b = 1, z = 1", near=[0, 0, 1, 2, 1, 0, tilt, tilt, 0, 0])
    pitch, roll = math.atan(0.4 / 9.81), -math.atan(0.2 / math.hypot(0.4, 9.81))
    assert N.dimension() == 2 and [*map(float, N.point()[6:8])] == pytest.approx([pitch, roll])


def test_a_point_far_from_its_guess_draws_a_warning_and_whole_turns_do_not():
    pendulum = E(["w", "u - sin(q)"], "q w", "u")
    with pytest.warns(UserWarning, match="far from the guess, with q = 3.142 for 0.1"):
        pendulum.invariant_target("q = pi", near=[0.1, 0])
    with pytest.warns(UserWarning, match="x = 30 for 1"):
        INTEGRATOR.target("x^2 = 900, y", near=[1, 0])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert pendulum.invariant_target("q = 0", near=[6.3, 0]).point() == (0, 0)
        pendulum.invariant_target("q = sin(5*t)", near=[0, 0])


# Derived equations that factor at the point


@pytest.mark.parametrize("constraints", ["a = 1, z = 1", "z = 1, a = 1", "a = 1, b = 0, z = 1"])
def test_a_speed_and_a_height_give_level_flight(constraints):
    S = E(["a", "b", "w", "-F*sin(th)", "F*cos(th) - 9.81", "M"], "x z th a b w", "F M")
    N = S.invariant_target(constraints, [0, 1, 0, 1, 0, 0])
    level = {"z": 1, "a": 1, "th": 0, "b": 0, "w": 0}
    assert N.dimension() == 1 and all(SR(e).subs(**level) == 0 for e in N.equations())


@pytest.mark.parametrize(
    ("rates", "dimension"),
    [
        # On z = 0, z' = y = 0 follows, which is within the branch y = 0.
        (["y*z", "u", "y"], 1),
        (["y^2", "u", "z"], 1),
        # On z = 0, z' is 1 at the point.
        (["y*z", "u", "1 + y"], 1),
    ],
)
def test_the_branch_that_holds_the_others_is_taken(rates, dimension):
    N = E(rates, "x y z", "u").invariant_target("x", [0, 0, 0])
    assert N.dimension() == dimension and str(N.equations()) == "(x, y)"


def test_branches_that_cross_are_named():
    S = E(["y*z", "u", "v"], "x y z", "u v")
    with pytest.raises(UndecidedError, match=r"\((y = 0 or z = 0|z = 0 or y = 0)\)"):
        S.invariant_target("x", [0, 0, 0])
    assert S.invariant_target("x, y", [0, 0, 0]).dimension() == 1
