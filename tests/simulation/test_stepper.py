"""The stepper on plain fields, against closed forms."""

from math import cos, exp, log, pi, sin, sqrt

import numpy as np
import pytest

from sage_tfl.simulation.integral_curve import Event, flow

METHODS = ["auto", "RK45", "RK23", "Radau", "BDF"]


def spring(x):
    return [x[1], -x[0]]


def falling(x):
    return [x[1], -10]


def floor(restitution, level=0):
    return Event(lambda x: x[0] - level, reset=lambda x: [x[0], -restitution * x[1]])


@pytest.mark.parametrize("method", METHODS)
def test_a_curve_is_known_between_its_steps_and_ends_on_its_section(method):
    section = Event(lambda x: x[1], after=1)
    curve = flow(spring, [1, 0], 20, [section], rtol=1e-8, method=method)
    times = np.linspace(0, 6, 200)
    np.testing.assert_allclose(curve(times).T, [np.cos(times), -np.sin(times)], atol=1e-6)
    assert curve.event == 0 and curve.stop is None and abs(curve.state[1]) < 1e-14
    assert curve.time == pytest.approx(2 * pi, abs=1e-6)


@pytest.mark.parametrize(("method", "order"), [("RK45", 5), ("DOP853", 8)])
def test_the_methods_have_their_orders(method, order):
    coarse, fine = (flow(spring, [1, 0], 60, (), tol, tol, method) for tol in (1e-6, 1e-11))
    assert log(1e5) / log(len(fine.times) / len(coarse.times)) == pytest.approx(order, abs=0.7)
    np.testing.assert_allclose(fine.state, [cos(60), -sin(60)], atol=1e-9)


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("restitution", [0, 0.01, 0.5, 0.95])
def test_a_ball_comes_to_rest_after_impacts_without_end(restitution, level):
    curve = flow(falling, [5 + level, 0], 100, [floor(restitution, level)])
    assert curve.stop.outcome == "zeno" and curve(curve.times)[:, 0].min() > level - 1e-12
    assert curve.time == pytest.approx((1 + restitution) / (1 - restitution), rel=1e-5)
    np.testing.assert_allclose(curve.jumps[0].after, [level, 10 * restitution], atol=1e-12)


@pytest.mark.parametrize("depth", [1e-2, 1e-5, 1e-7])
def test_a_dip_within_one_step_is_found(depth):
    curve = flow(lambda x: [1], [0], 100, [Event(lambda x: (x[0] - 3.7) ** 2 - depth)])
    assert curve.event == 0 and curve.time == pytest.approx(3.7 - sqrt(depth), abs=1e-12)


@pytest.mark.parametrize(("gap", "outcome"), [(0, "grazing"), (1e-6, None)])
def test_a_swing_that_just_touches_a_wall_grazes_it(gap, outcome):
    curve = flow(spring, [1, 0], 5, [floor(0.5, -1 - gap)])
    assert (curve.stop and curve.stop.outcome) == outcome and not curve.jumps
    assert curve.time == pytest.approx(5 if gap else pi, abs=1e-3)


def test_an_event_waits_for_its_condition():
    event = Event(lambda x: sin(x[0]), when=lambda x: x[0] > 7)
    assert flow(lambda x: [1], [0.1], 12, [event]).state[0] == pytest.approx(3 * pi)


def test_a_curve_ends_with_its_field_and_goes_on_where_that_is_stiff():
    curve = flow(lambda x: [-1, sqrt(x[0])], [1, 0], 5)
    assert curve.time == pytest.approx(1) and "not defined" in curve.stop.reason
    stiff = flow(lambda x: [-x[0], 1e7 * (x[0] - x[1])], [1, 0], 3)
    assert stiff(2.0)[1] == pytest.approx(exp(-2), rel=1e-6) and len(stiff.times) < 2000
