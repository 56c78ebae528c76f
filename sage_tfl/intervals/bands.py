r"""
Bands: enclosures of functions of one variable, whose excess is of the second order

On a short stretch of a motion, everything is a function of one `\tau` in `[-1, 1]`. Its *band* is a
line `c + m \tau` with a bound `r` on the distance from it. Terms that cancel along the stretch then
cancel in the slopes, where plain intervals would add their widths. So a stretch of half the length
has a quarter of the excess. These are Taylor models of the first order.

The assumptions on floats are those of :mod:`.arithmetic`. What is not finite encloses nothing.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy

from ..aliases import Array
from ..kernel.graphs import functions as fn
from ..kernel.graphs.derivation import partial
from ..kernel.graphs.expression import (
    CALL,
    PRODUCT,
    SUM,
    ZERO,
    Expr,
    auxiliary,
    call,
    fold,
    inverse,
)
from .arithmetic import ROUNDING, Interval, exactly, widened
from .graphs import Intervals
from .tape import constant_of, has_operation, on_intervals, operation_of

# The absolute error of an operation that underflows, and of a coefficient that does.
_UNDERFLOW, _LOST = 1e-150, 1e-300


def _above(radius: Array, operations: int) -> Array:
    """An upper bound on a sum of positive terms that was computed in so many operations."""
    return radius * (1 + (operations + 1) * ROUNDING) + _UNDERFLOW


@dataclass(frozen=True, eq=False)
class Band:
    r"""
    An array of bands.

    EXAMPLES:

    For `x` in `[0.9, 1.1]`, plain intervals put `x^2 - 2x` anywhere in `[-1.39, -0.59]`::

        sage: from sage_tfl.intervals.bands import line
        sage: x = line(0.9r, 1.1r)
        sage: values = (x*x - x - x).range
        sage: float(values.low), float(values.high)  # abs tol 1e-12
        (-1.0, -0.99)
    """

    centre: Array
    slope: Array
    radius: Array

    def __getitem__(self, index: object) -> Band:
        return Band(self.centre[index], self.slope[index], self.radius[index])

    @cached_property
    def size(self) -> Array:
        """The largest absolute value on the line, up to rounding."""
        return abs(self.centre) + abs(self.slope)

    @cached_property
    def range(self) -> Interval:
        """An enclosure of all its values."""
        reach = _above(abs(self.slope) + self.radius, 1)
        return widened(self.centre - reach, self.centre + reach)

    def __add__(self, other: Band) -> Band:
        return _combined([1.0, 1.0], [self, other])

    def __sub__(self, other: Band) -> Band:
        return _combined([1.0, -1.0], [self, other])

    def __mul__(self, other: Band) -> Band:
        # The square of tau is within 1/2 of 1/2.
        bend = self.slope * other.slope / 2
        radius = self.size * (other.radius + 2 * ROUNDING * other.size)
        radius = radius + self.radius * (other.size + other.radius) + abs(bend)
        slope = self.centre * other.slope + self.slope * other.centre
        return Band(self.centre * other.centre + bend, slope, _above(radius, 8))

    def hull(self, other: Band) -> Band:
        """A band that holds both."""
        gap = (other - self).range.size
        return Band(self.centre, self.slope, numpy.maximum(self.radius, gap))


def _combined(weights: Sequence[float], bands: Sequence[Band]) -> Band:
    """A linear combination, whose weights may have been rounded."""
    centre = slope = radius = 0.0
    for weight, band in zip(weights, bands):
        centre, slope = centre + weight * band.centre, slope + weight * band.slope
        rounding = abs(weight) * (len(bands) + 1) * ROUNDING + _LOST
        radius = radius + (abs(weight) + _LOST) * band.radius + rounding * band.size
    return Band(centre, slope, _above(radius, 4 * len(bands)))


def level(values: Interval) -> Band:
    """The band of anything that stays within intervals."""
    return Band(values.middle, 0 * values.middle, values.radius)


def line(first: Array, last: Array, radius: Array = 0.0) -> Band:
    """The band of what stays within a radius of the line between two floats."""
    rounding = ROUNDING * (abs(first) + abs(last))
    return Band((first + last) / 2, (last - first) / 2, _above(radius + rounding, 3))


_ONE = Band(1.0, 0.0, 0.0)


class Bands:
    """
    The bands of expressions whose symbols lie in the given ones.

    A band is bounded only if the expression is analytic throughout. With ``kinks``, it may also
    have kinks and jumps.
    """

    def __init__(self, values: Mapping[Expr, Band], kinks: bool = False) -> None:
        self._memo, self._kinks = dict(values), kinks
        shapes = (numpy.shape(band.centre) for band in values.values())
        self._zeros = numpy.zeros(numpy.broadcast_shapes(*shapes))

    def __call__(self, node: Expr) -> Band:
        with numpy.errstate(all="ignore"):
            band = fold(node, self._memo, self._rule)
        return Band(*(part + self._zeros for part in (band.centre, band.slope, band.radius)))

    def include(self, values: Mapping[Expr, Band]) -> None:
        """Give bands to further symbols, and keep what is known already."""
        self._memo.update(values)

    def ranges(self, nodes: Iterable[Expr]) -> Interval:
        """Enclosures of several expressions, along a last axis."""
        nodes = list(nodes)
        low, high = numpy.zeros((2, *self._zeros.shape, len(nodes)))
        with numpy.errstate(all="ignore"):
            for i, node in enumerate(nodes):
                if node is not ZERO:
                    values = fold(node, self._memo, self._rule).range
                    low[..., i], high[..., i] = values.low, values.high
        return Interval(low, high)

    def matrix(self, rows: Sequence[Sequence[Expr]]) -> Interval:
        """Enclosures of a matrix, in the last two axes."""
        flat = self.ranges(entry for row in rows for entry in row)
        shape = *self._zeros.shape, len(rows), len(rows[0]) if rows else 0
        return Interval(flat.low.reshape(shape), flat.high.reshape(shape))

    def _rule(self, node: Expr) -> Band:
        if not node.support:
            return level(constant_of(node))
        args = [self._memo[arg] for arg in node.args]
        if node.op == PRODUCT:
            return args[0] * args[1]
        if node.op == SUM:
            constant, *weights = map(float, node.data)
            if node.data[0]:
                return _combined([constant, *weights], [_ONE, *args])
            return _combined(weights, args)
        band = _called(node, args)
        if self._kinks and node.data in fn.SWITCHED:
            return _across_kinks(node, args, band)
        return band


@lru_cache(maxsize=256)
def _generic(op: int, function: object, count: int) -> tuple[list[Expr], Expr, list[Expr]]:
    """Symbols for the operands of a call or a reciprocal, the operation on them, and its slopes."""
    symbols = auxiliary("operand", count)
    node = call(function, *symbols) if op == CALL else inverse(symbols[0])
    return symbols, node, [partial(x)(node) for x in symbols]


def _called(node: Expr, args: Sequence[Band]) -> Band:
    r"""A call or a reciprocal, by the mean value theorem: `f(u) \in f(c) + f'(U) (u - c)`."""
    symbols, function, slopes = _generic(node.op, node.data, len(args))
    throughout = Intervals({x: band.range for x, band in zip(symbols, args)})
    centres = [exactly(band.centre) for band in args]
    if has_operation(function):
        value = on_intervals(operation_of(function), centres)
    else:
        value = Intervals(dict(zip(symbols, centres)))(function)
    centre, slope = value.middle, 0.0
    radius = numpy.where(throughout(function).is_bounded(), value.radius, numpy.inf)
    for band, derivative in zip(args, map(throughout, slopes)):
        middle, run = derivative.middle, abs(band.slope)
        slope = slope + middle * band.slope
        error = derivative.radius + len(args) * ROUNDING * abs(middle)
        radius = radius + error * run + derivative.size * band.radius
    return Band(centre, slope, _above(radius, 6 * len(args)))


def _across_kinks(node: Expr, args: Sequence[Band], smooth: Band) -> Band:
    """The plain enclosure, where there is no smooth one."""
    plain = level(on_intervals(operation_of(node), [band.range for band in args]))
    is_smooth = smooth.range.is_bounded()
    parts = (smooth.centre, smooth.slope, smooth.radius), (plain.centre, plain.slope, plain.radius)
    return Band(*(numpy.where(is_smooth, a, b) for a, b in zip(*parts)))
