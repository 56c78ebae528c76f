r"""
Expressions on arrays, evaluated as they are asked for

A tape encloses a function wherever that is defined. Here an enclosure says more: it is bounded only
if the expression is analytic on the whole box.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import inf, nan

import numpy
from sage.rings.real_arb import RealBallField

from ..aliases import Array
from ..kernel.graphs import functions as fn
from ..kernel.graphs.expression import CALL, PRODUCT, SUM, Expr, fold
from .arithmetic import Interval, chosen, exactly, widened, within
from .tape import has_operation, on_floats, on_intervals, operation_of

_BALLS = RealBallField(64)


def _in_balls(function: fn.Function, args: list[Interval]) -> Interval:
    """A function that has no form on arrays, one box at a time."""

    def enclose(*ends: float) -> tuple[float, float]:
        if not numpy.isfinite(ends).all():
            return nan, nan
        balls = [_BALLS(float(end)) for end in ends]
        ball = function.enclose(*(a.union(b) for a, b in zip(balls[::2], balls[1::2])))
        return (float(ball.lower()), float(ball.upper())) if ball.is_finite() else (nan, nan)

    ends = [end for arg in args for end in (arg.low, arg.high)]
    return widened(*numpy.vectorize(enclose, otypes=[float, float])(*ends))


class Floats:
    """The values of expressions where each symbol has the given floats. They prove nothing."""

    def __init__(self, values: Mapping[Expr, Array]) -> None:
        self._memo = dict(values)
        self._zeros = numpy.zeros(numpy.broadcast_shapes(*map(numpy.shape, values.values())))

    def __call__(self, node: Expr) -> Array:
        with numpy.errstate(all="ignore"):
            return fold(node, self._memo, self._rule) + self._zeros

    def stacked(self, nodes: Iterable[Expr]) -> Array:
        """The values of several expressions, along a last axis."""
        return numpy.stack([self(node) for node in nodes], -1)

    def _rule(self, node: Expr) -> Array:
        args = [self._memo[arg] for arg in node.args]
        if has_operation(node):
            return on_floats(operation_of(node), args)
        return _in_balls(node.data, list(map(exactly, args))).middle


class Intervals:
    r"""
    The values of expressions where each symbol, or call, lies in the given intervals.

    EXAMPLES::

        sage: import numpy
        sage: from sage_tfl.intervals.arithmetic import Interval
        sage: from sage_tfl.intervals.graphs import Intervals
        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: from sage_tfl.kernel.graphs.functions import sin
        sage: x = symbol("x")
        sage: at = Intervals({x: Interval(numpy.array([-0.1, 2.0]), numpy.array([0.1, 3.0]))})
        sage: at(sin(1/x)).is_bounded().tolist()
        [False, True]
    """

    def __init__(self, values: Mapping[Expr, Interval]) -> None:
        self._memo = dict(values)
        shapes = (numpy.shape(value.low) for value in values.values())
        self._zeros = numpy.zeros(numpy.broadcast_shapes(*shapes))

    def __call__(self, node: Expr) -> Interval:
        with numpy.errstate(all="ignore"):
            value = fold(node, self._memo, self._rule)
        return Interval(value.low + self._zeros, value.high + self._zeros)

    def stacked(self, nodes: Iterable[Expr]) -> Interval:
        """The values of several expressions, along a last axis."""
        values = [self(node) for node in nodes]
        low = numpy.stack([value.low for value in values], -1)
        return Interval(low, numpy.stack([value.high for value in values], -1))

    def _rule(self, node: Expr) -> Interval:
        args = [self._memo[arg] for arg in node.args]
        if not has_operation(node):
            return _in_balls(node.data, args)
        value = on_intervals(operation_of(node), args)
        # A sum or a product of what is unbounded stays so by itself.
        if not node.support or node.op in (SUM, PRODUCT):
            return value
        return chosen(self._is_analytic(node, args), value, within(inf))

    def _is_analytic(self, node: Expr, args: list[Interval]) -> Array:
        """For a call or an inverse. At a pole the enclosure is unbounded already."""
        is_analytic = numpy.bool_(True)
        for arg in args:
            is_analytic = is_analytic & arg.is_bounded()
        if node.data in fn.SWITCHED:
            return is_analytic & ~self(fn.switch_of(node)).holds_zero()
        if node.data is fn.arctan2:
            return is_analytic & ((args[1].low > 0) | ~args[0].holds_zero())
        if node.op == CALL:
            for margin in node.data.domain(*node.args):
                is_analytic = is_analytic & (self(margin).low > 0)
        return is_analytic
