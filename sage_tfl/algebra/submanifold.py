r"""
The branch of a submanifold through a point

Near the point, the equations give some states as analytic functions of the others. A
contraction on a box proves that, and so a zero that Newton's method finds in the box is a
sample point of the right branch, with a rigorous error.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from sage.matrix.matrix_space import MatrixSpace

from ..errors import UndecidedError
from .balls import Enclosure
from .budget import OverBudget
from .derivation import Derivation, gradient
from .elimination import shortened, solve_linear
from .expression import ZERO, Expr, Substitution
from .germ import Germ
from .locus import Locus
from .membership import follows
from .span import Span
from .unmixing import unmixed


class Submanifold(Locus):
    r"""
    The zeros, near the point, of equations that vanish there with independent differentials.

    ``differentials`` holds those, ``bound`` the states that the equations determine and
    ``free`` the others.

    EXAMPLES::

        sage: from sage_tfl.algebra.germ import Germ
        sage: from sage_tfl.algebra.submanifold import Submanifold
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: x, y = var('x y')
        sage: germ = Germ([from_sage(x), from_sage(y)], [from_sage(1), from_sage(1)], [])
        sage: N = Submanifold(germ, [from_sage(sin(x) - sin(y))])
        sage: N.vanishes(from_sage(x - y)), N.vanishes(from_sage(x - 1))
        (True, False)
    """

    where = "on the target"

    def __init__(self, germ: Germ, equations: Sequence[Expr]) -> None:
        self.germ, self.equations = germ, tuple(equations)
        self.differentials = [gradient(equation, germ.states) for equation in equations]
        self.normal_space = Span(germ.here, self.differentials)
        assert self.normal_space.rank == len(equations)
        self.bound = self.normal_space.pivots
        self.free = [x for x in germ.states if x not in self.bound]
        if not self.free or not self.bound:
            super().__init__(germ, (germ.nearby if self.free else germ.here).value)
        else:
            super().__init__(germ, self._sample())

    @cached_property
    def short_equations(self) -> list[Expr]:
        """Equivalent equations, with what they share removed."""
        return shortened(self.germ, unmixed(self, self.equations) if self.free else self.equations)

    @cached_property
    def _solved(self) -> tuple[Substitution, dict[Expr, Expr], list[Expr]]:
        germ = self.germ
        values, rest = (
            solve_linear(germ, self.short_equations, germ.states) if self.free else (germ.point, [])
        )
        return Substitution(values), values, rest

    def restrict(self, node: Expr) -> Expr:
        if not node.support & self.germ.support:
            return node
        if node in self.equations or (self.free and {node, -node} & {*self.short_equations}):
            return ZERO
        return self._solved[0](node)

    def relations(self) -> Sequence[Expr]:
        return self._solved[2]

    def tangents(self) -> Sequence[Derivation]:
        states = [x for x in self.germ.states if x not in self._solved[1]]
        normals = Span(self.germ.here, [gradient(e, states) for e in self.relations()])
        return [Derivation(vector) for vector in normals.echelon().kernel(states)]

    def _unproved(self, nodes: Sequence[Expr], work: int, depth: int) -> Expr | None:
        try:
            return super()._unproved(nodes, work, depth)
        except OverBudget:
            # The solved states may swell what the equations plainly divide.
            if all(follows(self.germ, u, self.short_equations, self.may_divide_by) for u in nodes):
                return None
            raise

    def _matrix(self, at: Enclosure, rows: Sequence[Sequence[Expr]]) -> Any:
        balls = self.germ.field.complex_field()
        zero = balls.zero()
        entries = [zero if node is ZERO else balls(at(node)) for row in rows for node in row]
        return MatrixSpace(balls, len(rows), len(rows[0]))(entries)

    def _sample(self) -> Enclosure:
        germ = self.germ
        jacobian = [[row.get(x, ZERO) for x in self.bound] for row in self.differentials]
        column = [[equation] for equation in self.equations]
        inverse = ~self._matrix(germ.here.value, jacobian)

        def shrink(radius: Any, small: Any) -> Any:
            for _ in range(40):
                if small(radius):
                    return radius
                radius /= 16 if radius > 2**-64 else 2**64
            raise UndecidedError("no point was found on the target beside the given one")

        # x - inverse * equations(x) halves distances in the box, and maps it into itself.
        outer = shrink(
            germ.radius, lambda r: 2 * _norm(inverse * self._matrix(germ.box(r), jacobian) - 1) < 1
        )
        inner = shrink(
            outer,
            lambda r: 4 * _norm(inverse * self._matrix(germ.box(r, self.free), column)) < outer,
        )
        centre = germ.here.value.values
        point = {**germ.offsets(self.free, inner), **{x: centre[x].squash() for x in self.bound}}
        for _ in range(germ.field.precision().bit_length() + 4):
            at = germ.beside(point)
            residual = self._matrix(at, column)
            if _norm(inverse * residual) < germ.field(2) ** (64 - germ.field.precision()):
                break
            steps = (~self._matrix(at, jacobian) * residual).list()
            point.update({x: (point[x] - s.real()).squash() for x, s in zip(self.bound, steps)})
        error = 2 * _norm(inverse * self._matrix(germ.beside(point), column))
        point.update({x: point[x].add_error(error) for x in self.bound})
        if not all((point[x] - centre[x]).abs() < outer for x in self.bound):
            raise UndecidedError("no point was found on the target beside the given one")
        return germ.beside(point)


def _norm(matrix: Any) -> Any:
    """A ball around an upper bound of the largest sum of absolute values in a row."""
    entries, width = [entry.real().above_abs() for entry in matrix.list()], matrix.ncols()
    rows = [sum(entries[i + 1 : i + width], entries[i]) for i in range(0, len(entries), width)]
    return rows[0].max(*rows[1:])
