r"""
Functions near a point

A :class:`Germ` is a base point with the two loci on which every problem is posed: the point
itself, and a neighbourhood of it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

from ..graphs.derivation import Derivation, partial
from ..graphs.expression import Expr
from .base_point import BasePoint
from .locus import Locus, Point


class Germ(BasePoint):
    r"""
    The analytic functions of the states near a point. It takes a base point's arguments.

    EXAMPLES::

        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: u = from_sage(sqrt(x^2) + x)
        sage: [Germ([from_sage(x)], [from_sage(x0)], [u]).generic.vanishes(u) for x0 in (-1, 1)]
        [True, False]
    """

    @cached_property
    def at_x0(self) -> Point[Germ]:
        """The locus of the point."""
        return Point(self)

    @cached_property
    def generic(self) -> Locus[Germ]:
        """The locus of a neighbourhood, whose ranks are the generic ones."""
        return Locus(self, self.at_x0)

    @cached_property
    def _partials(self) -> dict[Expr, Derivation]:
        return {x: partial(x) for x in self.states}

    def differential(self, node: Expr) -> dict[Expr, Expr]:
        """The gradient in the states. What the equations of a target share is derived once."""
        return {x: slope(node) for x, slope in self._partials.items() if x.support & node.support}

    def extended(self, states: Sequence[Expr], names: Mapping[Expr, Expr]) -> Germ:
        """The germ in some of the states and in new ones, which name the values of functions."""
        point = [*(self.point[x] for x in states), *map(self.at_x0.restrict, names.values())]
        return Germ([*states, *names], point, self.parameters, self.positive, self.samples)
