r"""
An equilibrium near a guess, in floats

Newton's steps are the shortest that solve the linearized equations, so in a family of equilibria
they end near the guess.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import suppress

import numpy

from ...aliases import Array
from ...export.compiled import UNDEFINED
from ...export.compiled_jacobian import Jacobian
from ...export.values import Values
from ...kernel.graphs.expression import Expr
from ...numerics.newton import newton
from ...numerics.subspaces import null_space
from ...runtime.budgets import EQUILIBRIUM_STEPS, scaled
from .resting import Resting

# The distance from each equation's zeros that counts as none; a multiple root needs so little.
_ACCURACY = 1e-13
# The same where rounding stops the steps short of that.
_ROUGH_ACCURACY = 1e-9
# A singular value below this is taken for 0, once the rows and columns are scaled.
_SINGULAR = 1e-6
# A guess may sit on a kink, or where the equations are flat; then it is moved by so much.
_NUDGES = (0.01, -0.1)
# How much more readily an entry of a guess is kept if it is 0, as the slope of level flight is.
_ZERO_WEIGHT = 4.0


class Locator:
    """The equations of an equilibrium in floats, with sample values for any parameters."""

    def __init__(self, resting: Resting, samples: Values, guess: Mapping[Expr, float]) -> None:
        self.resting, unknowns = resting, resting.unknowns
        self._jacobian = Jacobian(unknowns, samples(resting.equations))
        #: The places of the states among the unknowns.
        self.states = [i for i, u in enumerate(unknowns) if u in guess]
        self._guess = guess

    def _start(self, nudge: float) -> Array:
        """The guess, with the inputs and speeds that suit it best."""
        start = numpy.array([self._guess.get(u, 0.0) for u in self.resting.unknowns])
        # The golden ratio moves no two unknowns alike, and so leaves any line of symmetry.
        start += nudge * (0.5 + numpy.arange(1, len(start) + 1) * 0.618 % 1)
        others = [i for i in range(len(start)) if i not in self.states]
        if others and self.resting.equations:
            with suppress(*UNDEFINED):
                values, slopes = self._jacobian.linearized(start)
                if numpy.isfinite(slopes).all():
                    start[others] -= numpy.linalg.lstsq(slopes[:, others], values, rcond=None)[0]
        return start

    def solved(self, start: Array, fixed: Collection[int] = ()) -> tuple[Array, bool]:
        """Where Newton's method ends while some unknowns stay, and whether that is a solution."""
        if not self.resting.equations or not len(start):
            return start, not self.resting.equations
        units = numpy.maximum(1.0, abs(start))
        units[list(fixed)] = 0.0
        steps = scaled(EQUILIBRIUM_STEPS)
        function = self._jacobian.linearized
        found = newton(function, start, units=units, steps=steps, accuracy=_ACCURACY, longest=1.0)
        if not found.is_solved:
            found = newton(function, found.states, units=units, steps=0, accuracy=_ROUGH_ACCURACY)
        return found.states, bool(found.is_solved)

    def nearby(self) -> tuple[Array, bool]:
        """The same from the guess."""
        first = self.solved(self._start(0.0))
        if first[1]:
            return first
        for nudge in _NUDGES:
            found, is_solved = self.solved(self._start(nudge))
            if is_solved:
                return found, True
        return first

    def values(self, found: Array) -> dict[Expr, float]:
        """The states and the other unknowns of a solution."""
        return dict.fromkeys(self._guess, 0.0) | dict(zip(self.resting.unknowns, found.tolist()))

    def distance(self, found: Array) -> float:
        """How far the state is from the guess."""
        values = self.values(found)
        return float(numpy.linalg.norm([values[x] - c for x, c in self._guess.items()]))

    def free(self, found: Array) -> list[int]:
        """Unknowns that the linearized equations leave free: states, as far as they can be."""
        if not self.resting.equations or not len(found):
            return list(range(len(found)))
        try:
            slopes = self._jacobian(found)
        except UNDEFINED:
            return []
        if not numpy.isfinite(slopes).all():
            return []
        units = numpy.maximum(1.0, abs(found))
        kernel = null_space(slopes * units, _SINGULAR) * units
        weights = numpy.full(len(found), _SINGULAR)
        for i in self.states:
            weights[i] = 1.0 if self._guess[self.resting.unknowns[i]] else _ZERO_WEIGHT
        # Elimination with complete pivoting takes one unknown for each direction of the kernel.
        free = []
        for _ in range(len(kernel)):
            i, j = divmod(int(abs(kernel * weights).argmax()), len(found))
            kernel = kernel - numpy.outer(kernel[:, j], kernel[i]) / kernel[i, j]
            free.append(j)
        return free
