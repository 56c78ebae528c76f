r"""
The one solution of equations in a box

Let `A` be the inverse of the Jacobian `J` of `F` at some point, and `T(y) = y - A F(y)`. If
`|1 - A J| \le 1/2` on a box of radius `r`, and `|A F| \le r/2` at its centre, then `T` maps the
box into itself and halves distances there. So `F` has exactly one zero in the box, which lies
within `2 |A F(y)|` of any `y` of the box. This is Krawczyk's test, in the maximum norm.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sage.matrix.matrix_space import MatrixSpace

from .balls import Enclosure
from .expression import ZERO, Expr

#: From balls for the unknowns to the enclosure there.
Placement = Callable[[dict[Expr, Any]], Enclosure]


class Contraction:
    r"""
    Newton's method and Krawczyk's test, for as many equations as unknowns.

    ``differentials`` are those of the equations, and `A` is taken at the point of ``at``.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.balls import Enclosure
        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: from sage_tfl.kernel.graphs.contraction import Contraction
        sage: y = symbol("y")
        sage: place = lambda values: Enclosure(RealBallField(128), values)
        sage: start = {y: RealBallField(128)(3/2)}
        sage: newton = Contraction([y*y - 2], [{y: 2*y}], [y], place(start))
        sage: newton.contracts(place({y: start[y].add_error(1/4)}))
        True
        sage: RBF(newton.solution(place, start)[y])
        [1.414213562373095 +/- ...]
    """

    def __init__(
        self,
        equations: Sequence[Expr],
        differentials: Sequence[Mapping[Expr, Expr]],
        unknowns: Sequence[Expr],
        at: Enclosure,
    ) -> None:
        self._unknowns = unknowns
        self._column = [[equation] for equation in equations]
        self._jacobian = [[row.get(y, ZERO) for y in unknowns] for row in differentials]
        self._inverse = ~_matrix(at, self._jacobian)

    def contracts(self, box: Enclosure) -> bool:
        """Whether `T` halves distances in the box."""
        # The Jacobian bounds a change of F only if F has no jump, as an angle has at its cut.
        if not all(box.is_finite(equation) for (equation,) in self._column):
            return False
        return 2 * _norm(self._inverse * _matrix(box, self._jacobian) - 1) < 1

    def stride(self, at: Enclosure) -> Any:
        """A bound of `|A F|`, which is how far `T` moves a point."""
        return _norm(self._inverse * _matrix(at, self._column))

    def iterated(self, place: Placement, start: Mapping[Expr, Any], steps: int) -> dict[Expr, Any]:
        """The exact point to which at most so many of Newton's steps lead. It proves nothing."""
        point = {y: start[y].squash() for y in self._unknowns}
        for _ in range(steps):
            at = place(point)
            if not self.stride(at) > at.field(2) ** (64 - at.field.precision()):
                break
            step = (~_matrix(at, self._jacobian) * _matrix(at, self._column)).list()
            point = {y: (point[y] - s.real()).squash() for y, s in zip(self._unknowns, step)}
        return point

    def solution(self, place: Placement, start: Mapping[Expr, Any]) -> dict[Expr, Any]:
        """Tight balls, which hold the zero if they lie in a box that passes the test."""
        precision = start[self._unknowns[0]].parent().precision()
        point = self.iterated(place, start, precision.bit_length() + 4)
        error = 2 * self.stride(place(point))
        return {y: value.add_error(error) for y, value in point.items()}


def _matrix(at: Enclosure, rows: Sequence[Sequence[Expr]]) -> Any:
    # Sage has fast matrices of complex balls only.
    balls = at.field.complex_field()
    zero = balls.zero()
    entries = [zero if node is ZERO else balls(at(node)) for row in rows for node in row]
    return MatrixSpace(balls, len(rows), len(rows[0]))(entries)


def _norm(matrix: Any) -> Any:
    """A ball around an upper bound of the largest sum of absolute values in a row."""
    entries, width = [entry.real().above_abs() for entry in matrix.list()], matrix.ncols()
    rows = [sum(entries[i + 1 : i + width], entries[i]) for i in range(0, len(entries), width)]
    return rows[0].max(*rows[1:])
