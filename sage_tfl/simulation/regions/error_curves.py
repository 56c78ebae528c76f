r"""
The curve `e^{At} \xi_0` for all `t \ge 0`, in finitely many boxes

Over a step of length `h` from `t`, each component strays from its chord by at most `h^2/8` times
its second derivative `e^{As} A^2 e^{At} \xi_0`. A bound `E(h)` on the entries of `|e^{As}|` for
`0 \le s \le h` starts from `e^{|A| h}`, and doubles its reach by
`E(2h) = \max(E(h), |e^{Ah}| E(h))`.

The steps end at a time `T` with `\|e^{AT}\|_\infty < 1`. Each later period of length `T` then
starts in the cube of radius `\|\xi(T)\|_\infty`, so one last box, the *tail*, holds all the rest
of the curve and its limit 0. The exponentials are Arb's, from the exact `A`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import floor, log2
from typing import Any

import numpy
from sage.matrix.constructor import matrix
from sage.rings.complex_arb import ComplexBallField

from ...aliases import Array
from ...errors import UndecidedError
from ...export.values import enclose
from ...intervals.arithmetic import (
    Interval,
    around,
    bound_of_product,
    joined,
    product,
    within,
)
from ...kernel.graphs.expression import Expr
from ...runtime.activity import check_time
from ...runtime.budgets import REGION_TIME_STEPS, scaled

_BALLS = ComplexBallField(192)
# The first step, in time constants of the fastest pole; the share of the time gone by that a later
# one may take; and the radians that a mode may turn in it, until it has decayed by so many e-folds.
_FIRST_STEP, _GROWTH, _TURN, _DECAYED = 0.04, 1 / 24, 0.15, 7
# The norm of the exponential at which the tail starts.
_TAIL = 1e-9


def _images(matrices: Interval, vectors: Interval) -> Interval:
    """Each matrix times each vector, as [vector, matrix, component]."""
    count, size, _ = matrices.low.shape
    flat = Interval(matrices.low.reshape(-1, size).T, matrices.high.reshape(-1, size).T)
    images = product(vectors, flat)
    shape = len(vectors), count, size
    return Interval(images.low.reshape(shape), images.high.reshape(shape))


@dataclass(frozen=True, eq=False)
class ErrorCurves:
    """The enclosures that serve for every start."""

    poles: Array
    #: The exponential at each time.
    exponentials: Interval
    #: For each step, `A^2 e^{At}` at its start, and `E(h) h^2/8`.
    accelerations: Interval
    strays: Array
    #: The sums of the rows of `E(T)`.
    overshoot: Array

    def curves(self, starts: Interval) -> Interval:
        """Boxes that cover the whole curve from each start: [start, box, component]."""
        at = _images(self.exponentials, starts)
        bends = _images(self.accelerations, starts).size.transpose(1, 2, 0)
        strays = bound_of_product(self.strays, bends).transpose(2, 0, 1)
        steps = at[:, :-1].hull(at[:, 1:]) + within(strays)
        radius = at[:, -1].size.max(axis=1)
        tail = bound_of_product(radius[:, None], self.overshoot[None, :])
        return joined([steps, within(tail[:, None])], axis=1)


def _intervals(balls: Any) -> Interval:
    entries = [around(ball.real()) for ball in balls.list()]
    shape = balls.nrows(), balls.ncols()
    low = numpy.reshape([entry.low for entry in entries], shape)
    return Interval(low, numpy.reshape([entry.high for entry in entries], shape))


def _may_double(step: float, time: float, poles: Array) -> bool:
    alive = poles[-poles.real * time < _DECAYED]
    return 2 * step <= _GROWTH * time and bool((2 * step * abs(alive.imag) <= _TURN).all())


def _stacked(matrices: Sequence[Interval]) -> Interval:
    return joined([m[None] for m in matrices])


def flow_of(rows: Sequence[Sequence[Expr]]) -> ErrorCurves:
    """The flow of a matrix of exact constants. This proves that it is Hurwitz."""
    A = matrix(_BALLS, [[_BALLS(enclose(entry)) for entry in row] for row in rows])
    poles = numpy.linalg.eigvals(_intervals(A).middle)
    if poles.real.max() >= 0:
        raise UndecidedError("the gain does not make the errors decay: choose stable poles")
    # With a power of 2 for the step, all the times are exact.
    time, step = 0.0, 2.0 ** floor(log2(_FIRST_STEP / abs(poles).max()))
    reach = _intervals((A.apply_map(lambda a: _BALLS(abs(a))) * _BALLS(step)).exp()).size
    current = (0 * A).exp()
    exponentials, accelerations, overshoot = [_intervals(current)], [], reach
    strays: list[Array] = []
    while not exponentials[-1].size.sum(axis=1).max() < _TAIL:
        check_time()
        if len(strays) >= max(REGION_TIME_STEPS, scaled(REGION_TIME_STEPS)):
            raise UndecidedError(
                f"the errors have not decayed after {len(strays)} steps of time: choose poles "
                "with more damping, or raise budget"
            )
        if _may_double(step, time, poles):
            later = bound_of_product(_intervals((A * _BALLS(step)).exp()).size, reach)
            step, reach = 2 * step, numpy.maximum(reach, later)
        overshoot = numpy.maximum(overshoot, bound_of_product(exponentials[-1].size, reach))
        accelerations.append(_intervals(A * A * current))
        strays.append(reach * (step * step / 8))
        time += step
        current = (A * _BALLS(time)).exp()
        exponentials.append(_intervals(current))
    sums = bound_of_product(overshoot, numpy.ones(len(rows)))
    return ErrorCurves(
        poles, _stacked(exponentials), _stacked(accelerations), numpy.array(strays), sums
    )
