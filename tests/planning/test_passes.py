"""The passes and the smoothing, against motions that are known in closed form and against SciPy."""

import numpy
import pytest
from scipy.interpolate import BSpline

from sage_tfl.planning.passes import Slacks, fastest_speeds, top_speeds
from sage_tfl.planning.timing import Timing, passing_times, smoothed

PLACES = numpy.linspace(0, 10, 1001)


def slacks_of(*limits):
    """From the four coefficients of each limit."""
    columns = [[numpy.broadcast_to(c, PLACES.shape) for c in limit] for limit in limits]
    return Slacks(*numpy.array(columns, float).transpose(1, 2, 0))


def fastest(slacks, is_periodic=False):
    with numpy.errstate(all="ignore"):
        tops = numpy.minimum(top_speeds(slacks, 1.0), 100)
        if not is_periodic:
            tops[[0, -1]] = 0
        return fastest_speeds(PLACES, slacks, tops, is_periodic)


def test_bounds_on_the_speed_and_the_acceleration_give_a_trapezoid():
    speeds = fastest(slacks_of([2, -1, 0, 0], [1, 0, 0, -1], [4, 0, 0, 1]))
    wanted = numpy.min([numpy.sqrt(2 * PLACES), 2 + 0 * PLACES, numpy.sqrt(8 * (10 - PLACES))], 0)
    assert speeds == pytest.approx(wanted, abs=1e-5)
    assert passing_times(PLACES, speeds)[-1] == pytest.approx(5 + 1 + 1 / 4, rel=1e-5)


def test_drag_gives_the_known_rise():
    # With a = 1 - v^2/4, the square of the speed is 4 (1 - exp(-s/2)).
    speeds = fastest(slacks_of([1, 0, -1 / 4, -1], [1e6, 0, 0, 1]))
    assert speeds[:-1] == pytest.approx(2 * numpy.sqrt(1 - numpy.exp(-PLACES[:-1] / 2)), rel=3e-3)


def test_a_lap_brakes_for_a_bend_beyond_its_start():
    ceiling = numpy.where(abs(PLACES - 0.5) < 1e-9, 1, 100)
    speeds = fastest(slacks_of([ceiling, -1, 0, 0], [1, 0, 0, -1], [1, 0, 0, 1]), True)
    distances = numpy.minimum(abs(PLACES - 0.5), 10.5 - PLACES)
    assert speeds == pytest.approx(numpy.sqrt(1 + 2 * distances), rel=1e-5)


@pytest.mark.parametrize("degree", [3, 5])
def test_a_timing_is_scipys_spline(degree):
    points = numpy.random.default_rng(0).uniform(size=12).cumsum()
    timing = Timing(0.3, degree, points.tolist())
    spline = BSpline(0.3 * numpy.arange(-degree, 13), points, degree)
    times = numpy.linspace(0, timing.duration, 50)
    for order in range(degree):
        assert timing.derivative(order, times) == pytest.approx(spline(times, order))


@pytest.mark.parametrize("degree", [3, 5])
def test_smoothing_keeps_the_ends_and_the_bounds(degree):
    speeds = fastest(slacks_of([2, -1, 0, 0], [1, 0, 0, -1], [4, 0, 0, 1]))
    timing = smoothed(PLACES, speeds, 0.1, degree)
    times = numpy.linspace(0, timing.duration, 2001)
    s, v, a = (timing.derivative(order, times) for order in range(3))
    assert [s[0], s[-1], v[0], v[-1], a[0], a[-1]] == pytest.approx([0, 10, 0, 0, 0, 0], abs=1e-9)
    assert -1e-9 < v.min() < v.max() < 2 + 1e-9
    assert -4 - 1e-9 < a.min() < a.max() < 1 + 1e-9
