r"""
Places, lengths, curvatures and distances of a curve, in floats

The arc length is `\int |\sigma'|\, dp`, by Gauss's rule on each piece. The curvature is
`|\sigma' \times \sigma''| / |\sigma'|^3`, which in the plane has a sign.
"""

from __future__ import annotations

from functools import cached_property
from math import perm
from weakref import WeakKeyDictionary

import numpy
from numpy.linalg import norm

from ..aliases import Array
from ..intervals.arithmetic import Interval, exactly
from ..intervals.graphs import Floats, Intervals
from ..kernel.graphs.expression import Expr
from ..kernel.graphs.pieces import LOCAL, Frame, Pieces, jet

_NODES, _WEIGHTS = numpy.polynomial.legendre.leggauss(8)
#: Gauss's rule on the interval from 0 to 1.
GAUSS = tuple(zip(((_NODES + 1) / 2).tolist(), (_WEIGHTS / 2).tolist()))
# The samples of each piece, and those from which the search for a distance starts.
_SAMPLES, _NEIGHBOURS = 8, 6
# Newton's steps from a sample or from a linear guess, which reach rounding error.
_STEPS = 8


class Measures:
    """The measures of one curve. Get them from :func:`measures_of`."""

    def __init__(self, pieces: Pieces) -> None:
        self._entries = pieces.entries
        self._derivatives = [pieces.derivative(order) for order in range(3)]
        self.breaks = numpy.asarray(pieces.breaks)
        self.rows = numpy.reshape(pieces.table, (pieces.count, -1))
        by_power = (
            self.rows.reshape(pieces.count, pieces.dimension, -1) if not pieces.formula else None
        )
        #: A spline's, by their powers, pieces and coordinates.
        self._coefficients = None if by_power is None else by_power.transpose(2, 0, 1).copy()

    def piece_at(self, p: Array) -> Array:
        """The piece that holds each parameter."""
        return numpy.searchsorted(self.breaks[1:-1], p, side="right")

    def _row(self, k: Array) -> dict[Expr, Array]:
        return dict(zip(self._entries, numpy.moveaxis(self.rows[k], -1, 0)))

    def at(self, k: Array, p: Array) -> Floats:
        """The values of a formula of the pieces ``k``, at a parameter of each."""
        return Floats({**self._row(k), LOCAL: p - self.breaks[k]})

    def on(self, k: Array, low: Array, high: Array) -> Intervals:
        """Its enclosures, between two parameters of each piece."""
        values = {entry: exactly(column) for entry, column in self._row(k).items()}
        return Intervals({**values, LOCAL: Interval(low, high) - exactly(self.breaks[k])})

    def derivative(self, order: int, p: Array) -> Array:
        """The curve, or its first or second derivative, at parameters."""
        k = self.piece_at(p)
        if self._coefficients is None:
            return self.at(k, p).stacked(self._derivatives[order])
        local, value = (p - self.breaks[k])[..., None], numpy.zeros((*numpy.shape(p), 1))
        for power in reversed(range(order, len(self._coefficients))):
            value = value * local + perm(power, order) * self._coefficients[power][k]
        return value + numpy.zeros(self._coefficients.shape[-1])

    def _length_from(self, start: Array, p: Array) -> Array:
        paces = (w * norm(self.derivative(1, start + t * (p - start)), axis=-1) for t, w in GAUSS)
        return (p - start) * sum(paces)

    @cached_property
    def arcs(self) -> Array:
        """The arc length at each break."""
        return numpy.append(0.0, self._length_from(self.breaks[:-1], self.breaks[1:]).cumsum())

    @property
    def length(self) -> float:
        """The whole length."""
        return float(self.arcs[-1])

    def arc(self, p: Array) -> Array:
        """The arc length at parameters between the ends."""
        k = self.piece_at(p)
        return self.arcs[k] + self._length_from(self.breaks[k], p)

    def parameter(self, arc: Array) -> Array:
        """The parameter at arc lengths between the ends."""
        p = numpy.interp(arc, self.arcs, self.breaks)
        for _ in range(_STEPS):
            step = (arc - self.arc(p)) / norm(self.derivative(1, p), axis=-1)
            p = numpy.clip(p + step, self.breaks[0], self.breaks[-1])
            if not (abs(step) > 1e-15 * (abs(p) + self.breaks[-1] - self.breaks[0])).any():
                break
        return p

    def curvature(self, p: Array) -> Array:
        """The curvature at parameters. In the plane it is positive in a turn to the left."""
        v, a = self.derivative(1, p), self.derivative(2, p)
        if v.shape[-1] == 2:
            area = v[..., 0] * a[..., 1] - v[..., 1] * a[..., 0]
        else:
            area = norm(numpy.cross(v, a), axis=-1)
        return area / norm(v, axis=-1) ** 3

    @cached_property
    def samples(self) -> Array:
        """Parameters, several to each piece, from the start to the end."""
        places = numpy.arange(_SAMPLES * len(self.rows) + 1) / _SAMPLES
        return numpy.interp(places, numpy.arange(len(self.breaks)), self.breaks)

    @cached_property
    def points(self) -> Array:
        """The curve at the samples."""
        return self.derivative(0, self.samples)

    @cached_property
    def extent(self) -> float:
        """The diagonal of the box around the curve."""
        return float(norm(self.points.max(axis=0) - self.points.min(axis=0)))

    @cached_property
    def tightest(self) -> tuple[float, float]:
        """The largest size of the curvature at the samples, and the parameter there."""
        sizes = abs(self.curvature(self.samples))
        return float(sizes.max()), float(self.samples[sizes.argmax()])

    def headings(self, frame: Frame, anchor: float) -> Array:
        """The heading at each break, with the whole turns that it has made from the anchor."""
        parameters = numpy.sort(numpy.append(self.samples, anchor))
        tangent = dict(zip(jet(1, frame.dimension), self.derivative(1, parameters).T))
        within_a_turn = Floats(tangent)(frame.angle(0, 0))
        turning, k = numpy.unwrap(within_a_turn), numpy.searchsorted(parameters, anchor)
        return numpy.interp(self.breaks, parameters, turning + within_a_turn[k] - turning[k])

    def distances(self, places: Array) -> Array:
        """The distance from each row of ``places`` to the nearest point of the whole curve."""
        from scipy.spatial import cKDTree

        nearest = cKDTree(self.points).query(places, _NEIGHBOURS)[1]
        p, y = self.samples[nearest], places[:, None, :]
        low = self.samples[numpy.maximum(nearest - 1, 0)]
        high = self.samples[numpy.minimum(nearest + 1, len(self.samples) - 1)]
        for _ in range(_STEPS):
            gap, v, a = y - self.derivative(0, p), self.derivative(1, p), self.derivative(2, p)
            slope = numpy.maximum((v * v - gap * a).sum(-1), (v * v).sum(-1) / 1000)
            p = numpy.clip(p + (gap * v).sum(-1) / slope, low, high)
        return norm(y - self.derivative(0, p), axis=-1).min(axis=1)

    def place_text(self, p: float, digits: int = 6) -> str:
        """A point of the curve, for a message."""
        (point,) = self.derivative(0, numpy.array([p]))
        return point_text(point, digits)

    def arc_text(self, arc: float) -> str:
        """A place on the curve, by its arc length and its point."""
        place = self.place_text(float(self.parameter(numpy.array(arc))), 4)
        return f"at the arc length {arc:.5g}, the point {place}"


def point_text(point: Array, digits: int = 6) -> str:
    """Coordinates for a message, without those digits that are rounding errors."""
    return f"({', '.join(f'{round(c, digits) + 0.0:.{digits + 2}g}' for c in point.tolist())})"


_known: WeakKeyDictionary[Pieces, Measures] = WeakKeyDictionary()


def measures_of(pieces: Pieces) -> Measures:
    """The measures of a curve, which are kept for as long as it is."""
    if pieces not in _known:
        _known[pieces] = Measures(pieces)
    return _known[pieces]
