r"""
The state from its coordinates in a chart, in floating point

Newton's method is continued from the point along a straight line in the coordinates, so the state
that it finds is on the branch through the point.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy

from ..errors import SingularityError
from ..export.checked import state_text
from ..export.compiled import UNDEFINED, Compiled
from ..export.compiled_jacobian import Jacobian
from ..kernel.graphs.expression import Expr
from ..numerics.newton import newton
from ..runtime.budgets import CONTINUATION_STRIDES, scaled

# The relative accuracy of a state, and the shortest share of the line that one stride may cover.
_ACCURACY, _SHORTEST_STRIDE = 1e-10, 1e-9
# Each of Newton's steps must leave at most this share of the residual, or it may change branches.
_CONTRACTION = 1 / 4


class Inverse:
    """
    The state as a function of coordinates, which messages call ``name``.

    ``formula`` is a closed form for it, if one is known.
    """

    def __init__(
        self,
        states: Sequence[Expr],
        point: Sequence[float],
        coordinates: Sequence[Expr],
        name: str,
        formula: Compiled | None = None,
    ) -> None:
        self._linearized = Jacobian(states, coordinates).linearized
        self._point, self._name = numpy.array(point), name
        self._origin, jacobian = self._linearized(self._point)
        self._orientation = numpy.linalg.slogdet(jacobian)[0]
        self._formula = None
        if formula is not None:
            # The formula may be that of another branch than the parameter values are on.
            with suppress(*UNDEFINED):
                if numpy.allclose(formula(self._origin.tolist())[0], self._point, atol=_ACCURACY):
                    self._formula = formula

    def _newton(self, state: Any, goal: Any) -> Any:
        """The solution, if the iteration contracts to it without crossing a singularity."""

        def linearized(x: Any) -> tuple[Any, Any]:
            value, jacobian = self._linearized(x)
            if numpy.linalg.slogdet(jacobian)[0] != self._orientation:
                raise ArithmeticError("a singularity was crossed")
            return value - goal, jacobian

        units = (abs(state).max() + abs(self._point).max()) or 1.0
        found = newton(
            linearized, state, units=units, accuracy=_ACCURACY, halvings=0, contraction=_CONTRACTION
        )
        return found.states if found.is_solved else None

    def _continued(self, goal: Any) -> Any:
        """The solution that is joined to the point by a straight line in the coordinates."""
        state, done, stride = self._point, 0.0, 0.125
        for _ in range(scaled(CONTINUATION_STRIDES)):
            share = min(1.0, done + stride)
            ahead = self._newton(state, self._origin + share * (goal - self._origin))
            if ahead is not None and share == 1:
                return ahead
            if ahead is not None:
                state, done, stride = ahead, share, 2 * stride
            elif (stride := stride / 4) < _SHORTEST_STRIDE:
                break
        raise SingularityError(
            f"no state was found with {self._name} = {state_text(goal)}, as the coordinates turn "
            f"singular on the way there, near {state_text(state)}: stay nearer to the point"
        )

    def __call__(self, goal: Any) -> Any:
        state = None
        if self._formula is not None:
            # The formula is proved only near the point, so its value is checked.
            with suppress(*UNDEFINED):
                state = self._newton(numpy.array(self._formula(goal.tolist())[0]), goal)
        return self._continued(goal) if state is None else state
