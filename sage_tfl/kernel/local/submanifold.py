r"""
The branch of a submanifold through a point

Near the point, the equations give some states as analytic functions of the others. A
contraction on a box proves that, and so a zero that Newton's method finds in the box is a
sample point of the right branch, with a rigorous error.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from ...errors import UndecidedError
from ...runtime.budgets import BOX_SHRINKINGS
from ..graphs.balls import Enclosure
from ..graphs.contraction import Contraction
from ..graphs.derivation import Derivation, gradient
from ..graphs.expression import ZERO, Expr, Substitution
from ..graphs.side_conditions import lemma
from .elimination import shortened, solve_linear
from .germ import Germ
from .inner_equations import inner_equations
from .locus import Locus
from .span import Span

_NO_SAMPLE = (
    "no second point of the target was found beside the given one (its equations may be nearly "
    "singular there: rescale them, or move the point)"
)


class Submanifold(Locus[Germ]):
    r"""
    The zeros, near the point, of equations that vanish there with independent differentials.

    ``differentials`` holds those, ``bound`` the states that the equations determine and
    ``free`` the others.

    EXAMPLES::

        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.kernel.local.submanifold import Submanifold
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: x, y = var('x y')
        sage: germ = Germ([from_sage(x), from_sage(y)], [from_sage(1), from_sage(1)], [])
        sage: N = Submanifold(germ, [from_sage(sin(x) - sin(y))])
        sage: N.vanishes(from_sage(x - y)), N.vanishes(from_sage(x - 1))
        (True, False)
    """

    where = "on the target"

    def __init__(self, germ: Germ, equations: Sequence[Expr]) -> None:
        super().__init__(germ, germ.at_x0)
        self.equations = tuple(equations)
        self.differentials = list(map(germ.differential, equations))
        self.normal_space = Span(germ.at_x0, self.differentials)
        assert self.normal_space.rank == len(equations)
        self.bound = self.normal_space.pivots
        self.free = [x for x in germ.states if x not in self.bound]

    @lemma
    def short_equations(self) -> list[Expr]:
        """Equivalent equations, with what they share removed."""
        equations = inner_equations(self, self.equations) if self.free else self.equations
        return shortened(self.germ, equations)

    @lemma
    def _solved(self) -> tuple[Substitution, dict[Expr, Expr], list[Expr]]:
        """The substitution of the states that can be solved for, their values, and what is left."""
        if not self.free:
            return Substitution(self.germ.point), self.germ.point, []
        values, rest = solve_linear(self.germ, self.short_equations, self.germ.states)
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
        normals = Span(self.germ.at_x0, [gradient(e, states) for e in self.relations()])
        return [Derivation(vector) for vector in normals.echelon().kernel(states)]

    @cached_property
    def value(self) -> Enclosure:
        """The enclosure at a sample point, which is found only if a witness is asked for."""
        germ = self.germ
        if not self.free or not self.bound:
            return (germ.generic if self.free else germ.at_x0).value
        newton = Contraction(self.equations, self.differentials, self.bound, germ.at_x0.value)
        # The bound states have one solution within `outer`, while the free ones stay in `inner`.
        outer = _shrunk(germ.radius, lambda r: newton.contracts(germ.box(r)))
        inner = _shrunk(outer, lambda r: 4 * newton.stride(germ.box(r, self.free)) < outer)
        centre, free = germ.at_x0.value.values, germ.offsets(self.free, inner)
        bound = newton.solution(lambda point: germ.enclosure_at({**free, **point}), centre)
        if not all((bound[x] - centre[x]).abs() < outer for x in self.bound):
            raise UndecidedError(_NO_SAMPLE)
        return germ.enclosure_at({**free, **bound})


def _shrunk(radius: Any, is_small: Callable[[Any], bool]) -> Any:
    """The first of some ever smaller radii that is small enough."""
    for _ in range(BOX_SHRINKINGS):
        if is_small(radius):
            return radius
        radius /= 16 if radius > 2**-64 else 2**64
    raise UndecidedError(_NO_SAMPLE)
