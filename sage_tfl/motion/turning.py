r"""
Whether a coordinate on the target turns round

A state that is a coordinate at the point may grow along the target and then fall again, as a
walker's swing hip does within a step. Its values then stand for two states. To see that, the curve
on which the other coordinates stay as they are is followed by its arc length, which does not turn.
"""

from __future__ import annotations

from contextlib import suppress

import numpy
from numpy.linalg import norm

from ..aliases import Array
from ..export.compiled import UNDEFINED
from ..numerics.newton import Linearized, newton, right_inverse

# The steps to each side of the point, and their length, in units of each state's size.
_STEPS, _STRIDE = 30, 0.1


def turns_round(chart: Linearized, point: Array, which: int) -> bool:
    """Whether one function of a chart turns round near the point, while the others are constant."""
    units, origin = numpy.maximum(1.0, abs(point)), chart(point)[0]
    others = numpy.arange(len(origin)) != which

    def held(state: Array) -> tuple[Array, Array]:
        values, slopes = chart(state)
        return (values - origin)[others], slopes[others]

    for side in (1.0, -1.0):
        with suppress(*UNDEFINED):
            state = point
            tangent = side * numpy.linalg.inv(chart(point)[1] * units)[:, which]
            for _ in range(_STEPS):
                ahead = state + _STRIDE * units * tangent / norm(tangent)
                state, is_solved, _ = newton(held, ahead, units=units, steps=6, halvings=0)
                if not is_solved:
                    break
                slopes = chart(state)[1] * units
                tangent = tangent - right_inverse(slopes[others]) @ slopes[others] @ tangent
                if side * slopes[which] @ tangent < 0:
                    return True
    return False
