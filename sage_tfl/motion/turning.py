r"""
Whether a coordinate on the target turns round

A state that is a coordinate at the point may grow along the target and then fall again, as a
walker's swing hip does within a step. Its values then stand for two states. To see that, the curve
on which the coordinates go along a straight line is followed by its arc length, which does not
turn. Where the coordinates turn round, the chart's determinant changes its sign.
"""

from __future__ import annotations

from contextlib import suppress

import numpy
from numpy.linalg import norm

from ..aliases import Array
from ..export.compiled import UNDEFINED
from ..numerics.newton import Linearized, newton

# The most steps, and the first one's length, in units of the largest size that each state has had.
_STEPS, _STRIDE = 60, 0.1
# The most that a step may bend, in radians, and the growth of a state at which the search ends.
_BEND, _FAR = 0.3, 1e5


def turns_round(chart: Linearized, point: Array, direction: Array) -> bool:
    """Whether a chart's values turn round, as they go in a direction from those at the point."""
    origin, slopes = chart(point)
    across = numpy.linalg.svd(direction[None])[2][1:]
    orientation = numpy.linalg.slogdet(slopes)[0]

    def off_the_line(state: Array) -> tuple[Array, Array]:
        values, slopes = chart(state)
        return across @ (values - origin), across @ slopes

    state, units, stride = point, numpy.maximum(1.0, abs(point)), _STRIDE
    farthest = _FAR * units.max()
    with suppress(*UNDEFINED):
        for _ in range(_STEPS):
            tangent = numpy.linalg.solve(slopes * units, direction)
            ahead = state + stride * units * tangent / norm(tangent)
            found = newton(off_the_line, ahead, units=units, steps=6, halvings=0)
            bend = 2 * norm((found.states - ahead) / units) / stride
            if not found.is_solved or bend > _BEND:
                stride /= 3
                continue
            state, slopes = found.states, chart(found.states)[1]
            if numpy.linalg.slogdet(slopes)[0] != orientation:
                return True
            units = numpy.maximum(units, abs(state))
            if units.max() > farthest:
                break
            if bend < _BEND / 2:
                stride = min(1.0, 2 * stride)
    return False
