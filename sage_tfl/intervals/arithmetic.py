r"""
Interval arithmetic on arrays, rounded outwards

A result encloses the values at all the arguments at which the operation is defined. An end that
is not known is infinite, and never NaN. Two assumptions are made:

- NumPy's sums, products and quotients are those of IEEE 754, so they err by at most `2^{-53}` of
  the result, or by an underflow;
- its elementary functions err by less than `10^{-12}` of the result, or `10^{-15}` for the sine
  and the cosine if that is more. This is thousands of units in the last place, where the usual
  libraries err by a few.

Overflows are expected, so callers work under ``numpy.errstate(all="ignore")``.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf, pi
from typing import Any

import numpy

from ..aliases import Array

#: The relative errors that are allowed for: in arithmetic, with room for the rounding of the
#: widening itself; and in an elementary function.
ROUNDING, LIBRARY = 2.0**-51, 1e-12
# The absolute errors of a sine or a cosine, and of any operation.
_WAVE, _UNDERFLOW = 1e-15, 1e-150


@dataclass(frozen=True, eq=False)
class Interval:
    r"""
    An array of closed intervals. Shapes broadcast as NumPy's do.

    EXAMPLES::

        sage: from sage_tfl.intervals.arithmetic import exactly
        sage: third = exactly(3.0).inverse()
        sage: QQ(RR(third.low).exact_rational()) < 1/3 < QQ(RR(third.high).exact_rational())
        True
    """

    low: Any
    high: Any

    def __getitem__(self, index: Any) -> Interval:
        return Interval(self.low[index], self.high[index])

    def __len__(self) -> int:
        return len(self.low)

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low)

    def __add__(self, other: Interval) -> Interval:
        return widened(self.low + other.low, self.high + other.high)

    def __sub__(self, other: Interval) -> Interval:
        return widened(self.low - other.high, self.high - other.low)

    def __mul__(self, other: Interval) -> Interval:
        a, b = self.low * other.low, self.low * other.high
        c, d = self.high * other.low, self.high * other.high
        least, most = numpy.minimum, numpy.maximum
        return widened(least(least(a, b), least(c, d)), most(most(a, b), most(c, d)))

    def __abs__(self) -> Interval:
        return Interval(numpy.maximum(numpy.maximum(self.low, -self.high), 0.0), self.size)

    @property
    def size(self) -> Array:
        """The largest absolute value."""
        return numpy.maximum(-self.low, self.high)

    @property
    def middle(self) -> Array:
        """A float within the interval, if that is bounded."""
        return (self.low + self.high) / 2

    @property
    def width(self) -> Array:
        """The width, rounded to nearest."""
        return self.high - self.low

    @property
    def radius(self) -> Array:
        """A bound on the distance from the middle to either end."""
        middle = self.middle
        reach = numpy.maximum(self.high - middle, middle - self.low)
        return numpy.fmin(reach * (1 + ROUNDING) + _UNDERFLOW, inf)

    def is_bounded(self) -> Array:
        """Whether both ends are finite."""
        return numpy.isfinite(self.low) & numpy.isfinite(self.high)

    def holds_zero(self) -> Array:
        """Whether 0 is within."""
        return (self.low <= 0) & (self.high >= 0)

    def square(self) -> Interval:
        """The square, which is tighter than a product."""
        size = abs(self)
        return widened(size.low * size.low, size.high * size.high)

    def inverse(self) -> Interval:
        """The reciprocal."""
        pole = self.holds_zero()
        low, high = numpy.divide(1.0, self.high), numpy.divide(1.0, self.low)
        return widened(numpy.where(pole, -inf, low), numpy.where(pole, inf, high))

    def hull(self, other: Interval) -> Interval:
        """The least interval that holds both."""
        return Interval(numpy.minimum(self.low, other.low), numpy.maximum(self.high, other.high))

    def meet(self, other: Interval) -> Interval:
        """The intersection of two enclosures of the same values."""
        return Interval(numpy.maximum(self.low, other.low), numpy.minimum(self.high, other.high))


def exactly(values: Any) -> Interval:
    """Floats, as intervals without width."""
    values = numpy.asarray(values, float)
    return Interval(values, values)


def within(radius: Any) -> Interval:
    """The interval from minus the radius to the radius."""
    return Interval(-radius, radius)


def widened(low: Any, high: Any, error: float = ROUNDING, least: float = _UNDERFLOW) -> Interval:
    """The interval between two ends that were computed with a relative and an absolute error."""
    low, high = low - (abs(low) * error + least), high + (abs(high) * error + least)
    return Interval(numpy.fmax(low, -inf), numpy.fmin(high, inf))


def around(ball: Any) -> Interval:
    """The interval of floats around one of Arb's real balls."""
    return widened(numpy.float64(float(ball.lower())), numpy.float64(float(ball.upper())))


def chosen(condition: Array, first: Interval, second: Interval) -> Interval:
    """The first where the condition holds, and the second elsewhere."""
    low = numpy.where(condition, first.low, second.low)
    return Interval(low, numpy.where(condition, first.high, second.high))


def joined(parts: Sequence[Interval], axis: int = 0) -> Interval:
    """The arrays, one after another."""
    low = numpy.concatenate([part.low for part in parts], axis)
    return Interval(low, numpy.concatenate([part.high for part in parts], axis))


def applied(matrix: Interval, vector: Interval) -> Interval:
    """The products of matrices, in the last two axes, and vectors, in the last."""
    total = matrix[..., 0] * vector[..., 0, None]
    for j in range(1, vector.low.shape[-1]):
        total = total + matrix[..., j] * vector[..., j, None]
    return total


def bound_of_product(first: Array, second: Array) -> Array:
    """An upper bound on the product of two matrices that have no negative entry."""
    product = first @ second
    # In whatever order the terms are added, each adds at most two roundings.
    return widened(product, product, ROUNDING * (first.shape[-1] + 1)).high


def product(first: Interval, second: Interval) -> Interval:
    """The products of matrices in the last two axes, by their middles and radii."""
    a, b = first.middle, second.middle
    # The last term is for the rounding of the product of the middles.
    terms = [first.radius, abs(a), abs(a) * (a.shape[-1] + 1) * ROUNDING]
    factors = [second.size, second.radius, abs(b)]
    radius = bound_of_product(numpy.concatenate(terms, -1), numpy.concatenate(factors, -2))
    centre = a @ b
    return widened(centre - radius, centre + radius)


PI = widened(numpy.float64(pi), numpy.float64(pi))
TURN = PI + PI


def increasing(function: Any, start: float = -inf, end: float = inf) -> Callable[..., Interval]:
    """The enclosure of a function that increases on its domain, from ``start`` to ``end``."""

    def enclosure(u: Interval) -> Interval:
        low, high = numpy.clip(u.low, start, end), numpy.clip(u.high, start, end)
        return widened(function(low), function(high), LIBRARY)

    return enclosure


def _may_hold(u: Interval, phase: float, period: float) -> Array:
    """Whether the phase plus a whole number of periods may be within."""
    turns = widened((u.low - phase) / period, (u.high - phase) / period, LIBRARY, LIBRARY)
    return numpy.ceil(turns.low) <= turns.high


def _wave(function: Any, crest: float) -> Callable[[Interval], Interval]:
    def enclosure(u: Interval) -> Interval:
        a, b = function(u.low), function(u.high)
        ends = widened(numpy.minimum(a, b), numpy.maximum(a, b), LIBRARY, _WAVE)
        low = numpy.where(_may_hold(u, crest + pi, 2 * pi), -1.0, ends.low)
        return Interval(low, numpy.where(_may_hold(u, crest, 2 * pi), 1.0, ends.high))

    return enclosure


def _tan(u: Interval) -> Interval:
    return chosen(_may_hold(u, pi / 2, pi), within(inf), increasing(numpy.tan)(u))


def _arctan2(y: Interval, x: Interval) -> Interval:
    # Off the cut, the angles of a rectangle are extreme at its corners.
    corners = [numpy.arctan2(b, a) for b in (y.low, y.high) for a in (x.low, x.high)]
    angles = widened(numpy.min(corners, axis=0), numpy.max(corners, axis=0), LIBRARY)
    return chosen(y.holds_zero() & (x.low <= 0), within(PI.high), angles)


def _select(switch: Interval, above: Interval, below: Interval) -> Interval:
    return chosen(switch.low >= 0, above, chosen(switch.high < 0, below, above.hull(below)))


def _erf(u: Any) -> Any:
    from scipy.special import erf

    return erf(u)


#: By the name of a function: its values at floats, and its enclosure.
FUNCTIONS: dict[str, tuple[Any, Any]] = {
    "sin": (numpy.sin, _wave(numpy.sin, pi / 2)),
    "cos": (numpy.cos, _wave(numpy.cos, 0.0)),
    "tan": (numpy.tan, _tan),
    "exp": (numpy.exp, increasing(numpy.exp)),
    "log": (numpy.log, increasing(numpy.log, 0)),
    "sinh": (numpy.sinh, increasing(numpy.sinh)),
    "cosh": (numpy.cosh, lambda u: increasing(numpy.cosh)(abs(u))),
    "tanh": (numpy.tanh, increasing(numpy.tanh)),
    "arcsin": (numpy.arcsin, increasing(numpy.arcsin, -1, 1)),
    "arccos": (numpy.arccos, lambda u: increasing(lambda v: numpy.arccos(-v), -1, 1)(-u)),
    "arctan": (numpy.arctan, increasing(numpy.arctan)),
    "arctan2": (numpy.arctan2, _arctan2),
    "arcsinh": (numpy.arcsinh, increasing(numpy.arcsinh)),
    "arccosh": (numpy.arccosh, increasing(numpy.arccosh, 1)),
    "arctanh": (numpy.arctanh, increasing(numpy.arctanh, -1, 1)),
    "erf": (_erf, increasing(_erf)),
    "abs": (abs, abs),
    "floor": (numpy.floor, lambda u: Interval(numpy.floor(u.low), numpy.floor(u.high))),
    "sgn": (numpy.sign, lambda u: Interval(numpy.sign(u.low), numpy.sign(u.high))),
    "select": (lambda s, a, b: numpy.where(s >= 0, a, b), _select),
}
