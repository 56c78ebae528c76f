r"""
The route of a move whose arc length is a given function of time

Its index is the time. The curve's parameter `p` solves `s(p) = S(t)`, so by the mean value theorem
it is within `(S(t) - s(p_0)) / |\sigma'|` of any `p_0` nearby.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy
from numpy.linalg import norm

from ...aliases import Array
from ...intervals.arithmetic import Interval, exactly, within
from ...intervals.bands import Band, level, line
from ...kernel.graphs.expression import Expr
from ...kernel.graphs.path import Path
from .route import ARC_ERROR, PACE, Route

# The error that is allowed for in a polynomial's coefficients, as a share of their sizes.
_COEFFICIENTS = 1e-9


class Timed(Route):
    """
    The route on which some symbols are the arc length and its derivatives.

    Each has a table of polynomials, a row for each ``step`` of time, in the share of that step.
    On a closed curve the tables are those of a lap, and the route has two.
    """

    def __init__(
        self, path: Path, wanted: int, step: float, symbols: Sequence[Expr], tables: Sequence[Array]
    ) -> None:
        super().__init__(path, wanted | PACE.support)
        self._step, self._symbols, self._tables = step, symbols, tables
        self._lap = numpy.sign(tables[0][-1].sum() - tables[0][0, 0]) * self.measures.length
        self.breaks = step * numpy.arange((2 if path.pieces.closed else 1) * len(tables[0]) + 1)

    def _planned(self, k: Array, low: Array, high: Array) -> list[Band]:
        """The arc length and its derivatives, by the polynomials of the steps ``k``."""
        k = k.clip(0, len(self.breaks) - 2)
        share = (line(low, high) - Band(self.breaks[k], 0.0, 0.0)) * level(
            exactly(self._step).inverse()
        )
        laps, k = numpy.divmod(k, len(self._tables[0]))
        bands: list[Band] = []
        for table in self._tables:
            value = Band(0.0, 0.0, 0.0)
            for column in table[k].T[::-1]:
                value = value * share + Band(column, 0.0, 0.0)
            error = _COEFFICIENTS * abs(table[k]).sum(axis=1)
            bands.append(value + Band(0.0 if bands else laps * self._lap, 0.0, error))
        return bands

    def _parameters(self, arcs: Array) -> tuple[Array, Array]:
        """The parameters at arc lengths, and the laps that went before."""
        laps = numpy.floor(arcs / self.measures.length) * self.path.pieces.closed
        return self.measures.parameter(arcs - laps * self.measures.length), laps.astype(int)

    def _piece(self, p: Array, laps: Array) -> Array:
        """The piece of a parameter, which on a closed curve may be a little outside its lap."""
        breaks, count = self.measures.breaks, len(self.measures.rows)
        more = (1 * (p >= breaks[-1]) - (p < breaks[0])) * self.path.pieces.closed
        return self.measures.piece_at(p - more * (breaks[-1] - breaks[0])) + (laps + more) * count

    def _curve(self, p: Band, laps: Array) -> dict[Expr, Band]:
        breaks, count = self.measures.breaks, len(self.measures.rows)

        def local(k: Array) -> Band:
            start = breaks[k % count] + (k // count - laps) * (breaks[-1] - breaks[0])
            # The two pieces must be neighbours, or the cell is too long.
            return p - Band(start, 0.0, numpy.where(last - first > 1, numpy.inf, 0.0))

        first, last = self._piece(p.range.low, laps), self._piece(p.range.high, laps)
        return self._on_either(first, last, local)

    def between(self, low: Array, high: Array) -> dict[Expr, Band]:
        after_low = numpy.searchsorted(self.breaks, low, "right") - 1
        before_high = numpy.searchsorted(self.breaks, high, "left") - 1
        planned = self._planned(after_low, low, high)
        if (after_low != before_high).any():
            planned = list(map(Band.hull, planned, self._planned(before_high, low, high)))
        measures, (middle, laps) = self.measures, self._parameters(planned[0].centre)
        arc = exactly(measures.arc(middle) + laps * measures.length)
        ahead = planned[0] - level(arc + within(ARC_ERROR * measures.length))
        reach = 1.5 * ahead.range.size / norm(measures.derivative(1, middle), axis=-1)
        pace: Interval = self._curve(Band(middle, reach, 0 * reach), laps)[PACE].range
        change = ahead * level(pace.inverse())
        error = numpy.where(change.range.size < reach, 0.0, numpy.inf)
        values = self._curve(change + Band(middle, 0.0, error), laps)
        return {**values, **dict(zip(self._symbols, planned))}

    def _floats(self, index: Array) -> list[Array]:
        k = numpy.searchsorted(self.breaks, index, "right") - 1
        return [band.centre for band in self._planned(k, index, index)]

    def at(self, index: Array) -> dict[Expr, Array]:
        planned = self._floats(index)
        p, laps = self._parameters(planned[0])
        k = self.measures.piece_at(p)
        values = self._at_pieces(k + laps * len(self.measures.rows), p - self.measures.breaks[k])
        return {**values, **dict(zip(self._symbols, planned))}

    def parameters(self, index: Array) -> Array:
        p, laps = self._parameters(self._floats(index)[0])
        return p + laps * (self.measures.breaks[-1] - self.measures.breaks[0])

    def ends(self) -> list[float]:
        """The times at which the move starts and ends, with that between two laps."""
        if self.path.pieces.closed:
            return self.breaks[:: len(self._tables[0])].tolist()
        # A move that does not stop is planned a little past the ends of the curve.
        times = numpy.linspace(0, self.breaks[-1], 16 * len(self.breaks))
        arcs, slack = self._floats(times)[0], ARC_ERROR * self.measures.length
        is_inside = (-slack <= arcs) & (arcs <= self.measures.length + slack)
        first, last = numpy.flatnonzero(is_inside)[[0, -1]]
        return [self._leaving(times, first, first - 1), self._leaving(times, last, last + 1)]

    def _leaving(self, times: Array, inside: int, outside: int) -> float:
        """The time between two of some times at which the move passes an end of the curve."""
        if not 0 <= outside < len(times):
            return float(times[inside])
        low, high = times[[inside, outside]]
        for _ in range(50):
            middle = (low + high) / 2
            (arc,) = self._floats(numpy.array([middle]))[0]
            low, high = (middle, high) if 0 <= arc <= self.measures.length else (low, middle)
        return float(low)
