r"""
What is known along a motion before its states are

A motion is indexed by one variable, such as the curve's parameter or the time. Its *route* gives
the bands of the symbols that depend on that alone: the curve's point, its angles, its arc length,
and whatever is prescribed, such as the speed. Each is smooth between the route's ``breaks``.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from math import pi

import numpy

from ...aliases import Array
from ...curves.measures import measures_of
from ...intervals.arithmetic import Interval, exactly, within
from ...intervals.bands import Band, Bands, level, line
from ...intervals.graphs import Floats
from ...kernel.graphs.expression import ZERO, Expr, Substitution, auxiliary, mask
from ...kernel.graphs.path import ARC, OFFSET, Path, path_calls
from ...kernel.graphs.pieces import LOCAL, jet
from ...kernel.local.germ import Germ

#: The symbols for the arc length, and for the length of the curve's derivative.
ARC_SO_FAR, PACE = auxiliary("route", 2)
#: The error of the arc length by Gauss's rule that is allowed for, as a share of the whole length.
ARC_ERROR = 1e-9

(_ROUGH_HEADING,) = auxiliary("rough_heading", 1)
_HIGHEST_ORDER = 16


def angle_symbol(which: int, order: int) -> Expr:
    """The symbol for a derivative of the heading, which is angle 0, or of the climb."""
    return auxiliary(f"angle{which}_", order + 1)[order]


def on_curve(nodes: list[Expr]) -> Callable[[Expr], Expr]:
    """What writes these expressions for a position on the curve, in the route's symbols."""
    images = {}
    for call in path_calls(nodes):
        kind, which, order = call.data.kind, call.data.which, call.data.order
        images[call] = {OFFSET: ZERO, ARC: ARC_SO_FAR}.get(kind, angle_symbol(which, order))
    return Substitution(images)


def place_of_point(germ: Germ, path: Path) -> Interval:
    """The parameters among which the point's position is."""
    measures, p = measures_of(path.pieces), numpy.array(path.anchor)
    y = numpy.array([float(germ.at_x0.value(c).mid()) for c in path.position])
    # The position is on the curve, and close to the anchor.
    for _ in range(8):
        tangent = measures.derivative(1, p)
        p = p + (y - measures.derivative(0, p)) @ tangent / (tangent @ tangent)
    gap = abs(y - measures.derivative(0, p)).sum() + 1e-13 * (abs(y).sum() + measures.extent)
    return exactly(p) + within(4 * gap / numpy.linalg.norm(tangent))


class Route(ABC):
    """The bands of those of the curve's symbols that are in the mask ``wanted``, and of others."""

    #: Rising values of the index. A cell of the proof lies between two neighbours.
    breaks: Array

    def __init__(self, path: Path, wanted: int) -> None:
        self.path, self.measures, self._wanted = path, measures_of(path.pieces), wanted
        frame = replace(path.frame, middle=_ROUGH_HEADING)
        formulas = dict(zip(jet(0, frame.dimension), jet(0, frame.dimension)))
        if wanted & mask([PACE, ARC_SO_FAR]):
            formulas[PACE] = frame.pace
        for which in range(frame.dimension - 1):
            for order in range(_HIGHEST_ORDER):
                if angle_symbol(which, order).support & wanted:
                    formulas[angle_symbol(which, order)] = frame.angle(which, order)
        self._formulas = dict(zip(formulas, path.pieces.expanded(list(formulas.values()))))

    @abstractmethod
    def between(self, low: Array, high: Array) -> dict[Expr, Band]:
        """The bands on cells. A cell of no length at a break gets those of both its sides."""

    @abstractmethod
    def at(self, index: Array) -> dict[Expr, Array]:
        """The symbols in floats."""

    @abstractmethod
    def parameters(self, index: Array) -> Array:
        """The curve's parameter at values of the index, in floats."""

    def spanned(self, low: Array, high: Array) -> list[tuple[float, float]]:
        """The parts of the curve between values of the index, by parameters of its own lap."""
        first, last = self.measures.breaks[[0, -1]].tolist()
        parts = []
        for a, b in numpy.sort([self.parameters(low), self.parameters(high)], axis=0).T.tolist():
            shifts = [lap * (last - first) for lap in range(-3, 4)]
            pairs = [(max(a - shift, first), min(b - shift, last)) for shift in shifts]
            point = a if first <= a <= last else first + (a - first) % (last - first)
            parts += [pair for pair in pairs if pair[0] < pair[1]] or [(point, point)]
        return parts

    @cached_property
    def turns(self) -> int:
        """The whole turns that the heading gains in a lap."""
        return round((self._headings[-1] - self._headings[0]) / (2 * pi))

    @cached_property
    def _headings(self) -> Array:
        """The heading at the curve's samples, continued from its value at the point."""
        frame, measures = self.path.frame, self.measures
        basis = numpy.array([[float(entry.data) for entry in row] for row in frame.basis])
        u, v = (measures.derivative(1, measures.samples) @ basis.T).T[:2]
        headings = numpy.unwrap(numpy.arctan2(v, u))
        excess = numpy.interp(self.path.anchor, measures.samples, headings) - float(
            frame.middle.data
        )
        return headings - 2 * pi * round(excess / (2 * pi))

    def _rows(self, k: Array, local: Array) -> tuple[dict[Expr, Array], Array, Array]:
        """The floats in the formulas of pieces, the parameters, and the laps that went before."""
        measures = self.measures
        laps, k = numpy.divmod(k, len(measures.rows))
        p = measures.breaks[k] + local
        rough = numpy.interp(p, measures.samples, self._headings) + 2 * pi * self.turns * laps
        row = dict(zip(self.path.pieces.entries, measures.rows[k].T.copy()))
        return {**row, _ROUGH_HEADING: rough}, p, laps

    def _at_pieces(self, k: Array, local: Array) -> dict[Expr, Array]:
        """The curve's symbols on pieces, which count on over the laps of a closed curve."""
        row, p, laps = self._rows(k, local)
        at = Floats({LOCAL: local, **row})
        values = {symbol: at(formula) for symbol, formula in self._formulas.items()}
        if ARC_SO_FAR.support & self._wanted:
            values[ARC_SO_FAR] = self.measures.arc(p) + laps * self.measures.length
        return values

    def _on_pieces(self, k: Array, local: Band) -> dict[Expr, Band]:
        """The same in bands."""
        measures, (row, p, laps) = self.measures, self._rows(k, local.centre)
        at = Bands({LOCAL: local, **{x: Band(c, 0.0, 0.0) for x, c in row.items()}})
        values = {symbol: at(formula) for symbol, formula in self._formulas.items()}
        if ARC_SO_FAR.support & self._wanted:
            middle = exactly(measures.arc(p) + laps * measures.length) + within(
                ARC_ERROR * measures.length
            )
            change = Band(0.0, local.slope, local.radius)
            values[ARC_SO_FAR] = level(middle) + level(values[PACE].range) * change
        return values

    def _on_either(
        self, first: Array, last: Array, local: Callable[[Array], Band]
    ) -> dict[Expr, Band]:
        """The curve's symbols where the piece is the first or the last of two."""
        if not self.path.pieces.closed:
            first, last = (k.clip(0, len(self.measures.rows) - 1) for k in (first, last))
        values = self._on_pieces(first, local(first))
        if (first == last).all():
            return values
        others = self._on_pieces(last, local(last))
        return {symbol: band.hull(others[symbol]) for symbol, band in values.items()}


class AlongCurve(Route):
    """The route whose index is the curve's parameter, with ``constants`` for other symbols."""

    def __init__(self, path: Path, wanted: int, constants: Mapping[Expr, Interval]) -> None:
        super().__init__(path, wanted)
        self.constants = constants
        breaks = self.measures.breaks
        self.period = breaks[-1] - breaks[0]
        # A closed curve has so many laps on either side.
        self._laps = 2 if path.pieces.closed else 0
        starts = [breaks[:-1] + lap * self.period for lap in range(-self._laps, self._laps + 1)]
        self.breaks = numpy.append(starts, breaks[-1] + self._laps * self.period)
        if self._laps:
            self.breaks[(self._laps + 1) * (len(breaks) - 1)] = breaks[-1]

    def between(self, low: Array, high: Array) -> dict[Expr, Band]:
        before = self._laps * len(self.measures.rows)
        after_low = numpy.searchsorted(self.breaks, low, "right") - 1 - before
        before_high = numpy.searchsorted(self.breaks, high, "left") - 1 - before

        def local(k: Array) -> Band:
            return line(low, high) - Band(self.breaks[k + before], 0.0, 0.0)

        last = len(self.breaks) - 2 - before
        values = self._on_either(after_low.clip(max=last), before_high.clip(min=-before), local)
        return {**values, **{x: level(value) for x, value in self.constants.items()}}

    def at(self, index: Array) -> dict[Expr, Array]:
        k = numpy.searchsorted(self.breaks[1:-1], index, "right")
        values = self._at_pieces(k - self._laps * len(self.measures.rows), index - self.breaks[k])
        return {**values, **{x: value.middle for x, value in self.constants.items()}}

    def parameters(self, index: Array) -> Array:
        return index

    def later_lap(self, start: float, direction: int) -> tuple[float, float]:
        """The two ends of a lap that begins at least half a lap after a start."""
        seams = self.breaks[:: len(self.measures.rows)][::direction]
        first, last = seams[direction * (seams - start) > self.period / 2][:2]
        return first, last


class Settling(Route):
    """
    The route that stays over one place of another, while its index goes from 0 to 1.

    Meanwhile some symbols go evenly from the values ``starts`` to those that they have there.
    """

    def __init__(self, route: Route, place: Interval, starts: Mapping[Expr, Interval]) -> None:
        self.path, self.measures, self.breaks = route.path, route.measures, numpy.array([0.0, 1])
        self._parameter, self._starts = route.parameters(place.middle), starts
        ends = route.between(place.low[None], place.high[None])
        self._ends = {symbol: level(band.range) for symbol, band in ends.items()}

    def between(self, low: Array, high: Array) -> dict[Expr, Band]:
        values, share = dict(self._ends), line(low, high)
        for symbol, start in self._starts.items():
            values[symbol] = level(start) + (values[symbol] - level(start)) * share
        return values

    def at(self, index: Array) -> dict[Expr, Array]:
        return {symbol: band.centre for symbol, band in self.between(index, index).items()}

    def parameters(self, index: Array) -> Array:
        return self._parameter + 0 * index
