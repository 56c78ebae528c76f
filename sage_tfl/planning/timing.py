r"""
The arc length as a smooth function of time

It is a B-spline on evenly spaced times, whose control points are samples of a rougher motion. Its
derivatives are averages of the samples' differences. So it moves one way if they do, and keeps
their bounds on the speed and the acceleration; and a running controller finds its cell at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from math import ceil, comb, factorial

import numpy
from numpy.polynomial import polynomial

from ..aliases import Array


@cache
def basis(degree: int) -> Array:
    """What each control point of a cell adds to each power of the time, counted in cells."""
    rows = numpy.zeros((degree + 1, degree + 1))
    for point, power in numpy.ndindex(rows.shape):
        terms = (
            (-1) ** j * comb(degree + 1, j) * (degree - point - j) ** (degree - power)
            for j in range(degree - point + 1)
        )
        rows[point, power] = comb(degree, power) * sum(terms) / factorial(degree)
    return rows


@dataclass(frozen=True, eq=False)
class Timing:
    """On the cell `k`, from the time `k` ``step``, the control points are ``points[k:]``."""

    step: float
    degree: int
    points: Sequence[float]
    #: Whether it is a lap, after which it begins again. Otherwise it goes on at its last speed.
    is_periodic: bool = False

    @property
    def cells(self) -> int:
        """Their number."""
        return len(self.points) - self.degree

    @property
    def duration(self) -> float:
        """The time from the start of the first cell to the end of the last."""
        return self.cells * self.step

    @cached_property
    def _points(self) -> Array:
        return numpy.asarray(self.points)

    def coefficients(self, order: int = 0) -> Array:
        """A row for each cell: a derivative, in powers of the time since its start, in cells."""
        differences = numpy.diff(self._points, order) / self.step**order
        windows = numpy.lib.stride_tricks.sliding_window_view(differences, self.degree + 1 - order)
        return windows @ basis(self.degree - order)

    def derivative(self, order: int, times: Array) -> Array:
        """The arc length, or a derivative of it, at times within the duration."""
        k = numpy.clip(numpy.asarray(times) // self.step, 0, self.cells - 1).astype(int)
        powers = numpy.moveaxis(self.coefficients(order)[k], -1, 0)
        return polynomial.polyval(times / self.step - k, powers, tensor=False)

    def times_at(self, arcs: Array) -> Array:
        """Roughly when a motion forwards passes these arc lengths."""
        times = numpy.arange(self.cells + 1) * self.step
        return numpy.interp(arcs, self.derivative(0, times), times)


def smoothed(
    places: Array, speeds: Array, step: float, degree: int, is_periodic: bool = False
) -> Timing:
    """The timing of a motion with these speeds, and a steady acceleration between the places."""
    times = passing_times(places, speeds)
    count = ceil(times[-1] / step)
    step = float(times[-1] / count)
    # So many control points in a line give an end that has no acceleration, nor any higher rate.
    samples = step * numpy.arange(1 - degree, count + (1 if is_periodic else degree))
    if is_periodic:
        laps, within = numpy.divmod(samples, times[-1])
        beyond = laps * (places[-1] - places[0])
    else:
        within = samples.clip(0, times[-1])
        beyond = (samples - within) * numpy.where(samples < 0, speeds[0], speeds[-1])
    k = numpy.searchsorted(times[1:-1], within, side="right")
    since, rates = within - times[k], numpy.diff(speeds) / numpy.diff(times)
    points = places[k] + since * (speeds[k] + since * rates[k] / 2)
    points = numpy.where(within >= times[-1] * (1 - 1e-12), places[-1], points)
    return Timing(step, degree, (points + beyond).tolist(), is_periodic)


def passing_times(places: Array, speeds: Array) -> Array:
    """When each place is passed, at a steady acceleration between them."""
    return numpy.append(0.0, (2 * numpy.diff(places) / (speeds[1:] + speeds[:-1])).cumsum())
