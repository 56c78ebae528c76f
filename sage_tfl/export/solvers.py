r"""
The solver for the blocks of a linear system in code that runs
"""

from __future__ import annotations

from collections.abc import Sequence
from math import frexp

import numpy
from sage.rings.real_arb import RealBallField

from ..kernel.graphs.balls import Enclosure
from ..kernel.graphs.expression import Expr, auxiliary, number
from ..kernel.graphs.linear_systems import cramer
from .program import Solve

# Up to this size Cramer's rule is faster than a call of the library.
_LARGEST_UNROLLED = 4


class NumericalSolver:
    r"""
    Cramer's rule for a small block. A larger one is left to the running code, which pivots.

    ``steps`` are those solves, and ``point`` gives the arguments values at which they are regular.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import ONE, symbol
        sage: from sage_tfl.export.solvers import NumericalSolver
        sage: x = symbol('x')
        sage: NumericalSolver([x], [1.0r])([[x, ONE]])
        ([1/x], x)
    """

    def __init__(self, arguments: Sequence[Expr], point: Sequence[float]) -> None:
        self.steps: list[Solve] = []
        balls = RealBallField(128)
        self._at_point = Enclosure(balls, dict(zip(arguments, map(balls, point))))

    def __call__(self, augmented: list[list[Expr]]) -> tuple[list[Expr], Expr]:
        if len(augmented) <= _LARGEST_UNROLLED:
            return cramer(augmented)
        # Rows of like size keep the pivoting sound and the determinant in range.
        rows = []
        for row in augmented:
            largest = max(abs(self._value(entry)) for entry in row[:-1])
            scale = number(2) ** -frexp(largest)[1]
            rows.append([entry * scale for entry in row])
        results = auxiliary(f"solve{len(self.steps)}_", len(rows) + 1)
        self.steps.append(Solve(results, rows))
        return results[:-1], results[-1]

    def _value(self, entry: Expr) -> float:
        """An entry at the point. It may hold the results of earlier solves."""
        for step in self.steps:
            known = self._at_point
            if entry.support & sum(x.support for x in step.results if x not in known.values):
                rows = numpy.array([[self._value(node) for node in row] for row in step.rows])
                solution = map(known.field, numpy.linalg.solve(rows[:, :-1], rows[:, -1]).tolist())
                values = {**self._at_point.values, **dict(zip(step.results, solution))}
                self._at_point = Enclosure(known.field, values)
        return float(self._at_point(entry).mid())
