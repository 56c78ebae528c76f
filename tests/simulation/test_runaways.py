"""Runs whose errors decay while the rest of the state runs away, and runs that only travel."""

import pickle
from math import pi

import pytest

from sage_tfl import ControlAffineSystem, Curve

pytestmark = pytest.mark.filterwarnings("ignore:.*the tangential dynamics are unstable")
system = ControlAffineSystem.from_equations
CONVERTER = ["(12 - (1 - d)*v)/0.001", "((1 - d)*i - v/12)/0.001"], "i v", "d"
AIRCRAFT = ["a", "b", "w", "-f*sin(th) + m*cos(th)", "f*cos(th) + m*sin(th) - 1", "m"]
AIRCRAFT = AIRCRAFT, "x z th a b w", "f m"
ROVER = ["v*cos(th)", "v*sin(th)", "w", "a"], "x y th v", "w a"


def judged(model, constraints, near, start, duration, poles=-2, **options):
    model = system(*model) if isinstance(model, tuple) else model
    form = model.normal_form(model.invariant_target(constraints, near=near), constraints)
    controller = form.controller(poles, **options)
    (outcome,) = controller.convergence_map([start], duration).outcomes()
    run = controller.simulate(start, duration, samples=3, rtol=1e-6)
    assert ("runaway" in repr(run)) == (outcome == "runaway") and run.is_complete()
    assert repr(pickle.loads(pickle.dumps(run))) == repr(run)
    return outcome, repr(run)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ((CONVERTER, "v - 24", [4, 24], [4.01, 24], 0.1, -200), "i grows"),
        ((CONVERTER, "v - 24", [5, 24], [6, 23], 0.1, -200), "i grows"),
        ((AIRCRAFT, "x, z", [0] * 6, [0.1, 0, 0, 0, 0, 0.5], 40), "th turns over"),
        ((AIRCRAFT, "x - t, z", [0] * 6, [0, 0, 0.1, 1, 0, 0.5], 40), "th turns over"),
        ((AIRCRAFT, "x + sin(th)/9, z", [0] * 6, [0, 0, 0.01, 0, 0, 0], 60), "th turns over"),
        # Zeros at 1, and at 0.2 + 2i and 0.2 - 2i; and a body that falls freely.
        (((["y", "u"], "x y", "u"), "y - x", [0, 0], [0.01, 0], 8), "grows"),
        (((["u", "w", "x + 0.4*w - 4.04*q"], "x q w", "u"), "x", [0] * 3, [1, 0, 0], 30), "grows"),
        (((["u", "w", "-10"], "x z w", "u"), "x", [0] * 3, [1, 0, 0], 10), "w grows"),
    ],
)
def test_a_runaway_has_not_converged(case, words):
    outcome, report = judged(*case)
    assert outcome == "runaway" and words in report


@pytest.mark.parametrize(("spin", "outcome"), [(3, "runaway"), (1.5, "converged")])
def test_rolling_in_a_quaternion(spin, outcome):
    """A pendulum about the axis (3, 4, 0)/5 goes over the top if it starts faster than 2."""
    turning = ["-(3*b + 4*c)*w/10", "(3*a - 4*d)*w/10", "(4*a + 3*d)*w/10", "(4*b - 3*c)*w/10"]
    rates = [*turning, "y - 2*a*(3*b + 4*c)/5", "u"]
    model = system(rates, "a b c d w y", "u", invariants="a^2 + b^2 + c^2 + d^2 = 1")
    found, report = judged(model, "y", [1, 0, 0, 0, 0, 0], [1, 0, 0, 0, spin, 0], 20)
    assert found == outcome and ("attitude (a, b, c, d) turns" in report) == (spin > 2)


def test_a_runaway_behind_an_integrator():
    longer = system(*CONVERTER).prolong("d")
    assert judged(longer, "v - 24", [4, 24, 0.5], [4.01, 24], 0.1, -300)[0] == "runaway"


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ((ROVER, "y", [0, 0, 0, 1], [0, 1, 0, 1], 200), {"regulate": "v = 2"}),
        ((ROVER, "y", [0, 0, 0, 1], [0, 1, 0, 1], 50), {"regulate": "v = 1 + t"}),
        ((ROVER, "y - sin(x)", [0, 0, pi / 4, 1], [0, 0.1, 0.7, 1], 40), {"regulate": "v = 1"}),
        ((ROVER, "y - x^2/9", [0, 0, 0, 1], [0, 0.1, 0, 1], 100), {"regulate": "v = 1"}),
        ((ROVER, "x^2 + y^2 - 1", [1, 0, pi / 2, 1], [1.2, 0, 1.5, 1], 40), {"regulate": "v = 1"}),
        # Coasting from a point at rest; a road over hills; a motor; a reference that explodes.
        (((["a", "b", "0", "u"], "x y a b", "u"), "y", [0] * 4, [0, 1, 3, 0], 99), {}),
        (((["v", "u - sin(x)/9"], "x v", "u"), "v - 1", [0, 1], [0, 0], 99), {}),
        (((["w", "u - sin(q)"], "q w", "u"), "w - 9", [0, 9], [0, 0], 20), {}),
        (((["u", "x - z"], "x z", "u"), "x - exp(t/2)", [1, 0], [0, 0], 10), {}),
        (((["a", "1 - a - exp(-x^2)/9", "u"], "x a y", "u"), "y", [0] * 3, [0, 0, 1], 99), {}),
        # Wavy roads: a push from rest, coasting, and a speed that is no state.
        (((["a", "1 - a - sin(x)/9", "u"], "x a y", "u"), "y", [0] * 3, [0, 0, 1], 99), {}),
        (((["a", "-sin(x)/9", "u"], "x a y", "u"), "y", [0, 2, 0], [0, 3, 1], 99), {}),
        (((["1 + sin(x)/9", "u"], "x y", "u"), "y", [0, 0], [0, 1], 99), {}),
        # A load that swings, and a speed that settles slowly.
        (((["u", "w", "x - sin(q)"], "x q w", "u"), "x", [0] * 3, [1, 1, 0], 40), {}),
        (((["u", "v", "1 - v/100"], "y x v", "u"), "y", [0] * 3, [1, 0, 0], 40), {}),
    ],
)
def test_travel_is_no_runaway(case, options):
    assert judged(*case, **options)[0] == "converged"


def test_a_plant_does_not_make_a_runaway_of_travel():
    model = system(["v", "u"], "x y", "v u")
    controller = model.normal_form(model.target("y", [0, 0])).controller(-1, tangential={"v": 1})
    bumpy = system(["v + sin(x + q)/9", "u", "w", "9*v - w"], "x y q w", "v u")
    assert controller.convergence_map([[0, 1, 0, 0]], 50, plant=bumpy).outcomes() == ("converged",)


def test_an_arc_from_the_origin_is_no_runaway():
    case = ROVER, "x^2 + (y - 50)^2 - 2500", [0, 0, 0, 1], [0, 0, 0, 1]
    for duration in 170, 230, 290:
        assert judged(*case, duration, regulate="v = 1")[0] == "converged"


def test_laps_of_a_path_are_no_runaway():
    model, circle = system(*ROVER), Curve(["sin(s)", "-cos(s)"], "s", [0, "2*pi"], closed=True)
    form = model.normal_form(model.path_target("x, y", circle, [0, -1, 0, 1]))
    found = form.controller(-3, speed=1).convergence_map(
        {"x": [0, 1], "y": -1, "th": 0.4, "v": 1}, 30
    )
    assert found.outcomes() == ("converged", "converged")
