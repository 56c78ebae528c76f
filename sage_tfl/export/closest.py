r"""
What :mod:`.routines.closest_point` is given of a curve
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy

from ..curves.measures import GAUSS, measures_of
from ..kernel.graphs import functions as fn
from ..kernel.graphs.expression import Expr, auxiliary, dot
from ..kernel.graphs.pieces import LOCAL, Pieces, jet
from .routines.closest_point import nearest
from .translation import Formula, Table, Unit

# Newton's method has converged at a step of this share of the tightest bend's radius. The error
# that is left is about its square.
_CONVERGED = 1e-6
# The weight of the heading lies between these shares of the curve's extent.
_LEAST_WEIGHT, _MOST_WEIGHT = 1e-3, 1e-1


@dataclass(frozen=True, eq=False)
class ClosestPoint:
    """The table, the numbers and the formulas with which the closest point of a curve is found."""

    pieces: Pieces
    #: 1 or -1: the way along the curve that a start prefers, where nothing else decides.
    direction: int = 1

    def formula(self, more: Sequence[Sequence[Expr]], nodes: Sequence[Expr]) -> Formula:
        """Expressions in the curve's derivatives, from the place in a piece, its row and more."""
        row = [*auxiliary("piece_start", 2), *self.pieces.entries]
        return Formula([LOCAL, row, *more], [self.pieces.expanded(nodes)])

    def _formulas(self) -> dict[str, Formula]:
        dimension = self.pieces.dimension
        y, velocity = auxiliary("place", dimension), auxiliary("velocity", dimension)
        point, tangent, bend = (jet(order, dimension) for order in range(3))
        gap, square = [a - b for a, b in zip(y, point)], dot(tangent, tangent)
        newton = [dot(gap, tangent), square - dot(gap, bend), square, dot(bend, bend)]
        approach = [dot(gap, gap), dot(velocity, tangent) / fn.sqrt(square)]
        return {
            "curve_newton": self.formula([y], newton),
            "curve_approach": self.formula([[*y, *velocity]], approach),
            "curve_pace": self.formula([], [fn.sqrt(square)]),
        }

    @property
    def radius(self) -> float:
        """That of the tightest bend, or the curve's extent if that is less."""
        measures = measures_of(self.pieces)
        return float(1 / max(measures.tightest[0], 1 / measures.extent))

    @cached_property
    def givens(self) -> dict[str, Any]:
        """By the names that the routines have for them."""
        pieces, measures, radius = self.pieces, measures_of(self.pieces), self.radius
        first, last, extent = float(pieces.breaks[0]), float(pieces.breaks[-1]), measures.extent
        starts, density = measures.breaks[:-1], pieces.count / (last - first)
        evenly = first + numpy.arange(pieces.count + 2) / density
        rows = numpy.column_stack([starts, measures.arcs[:-1], measures.rows])
        return {
            **self._formulas(),
            "CURVE_TABLE": Table(rows.tolist()),
            "CURVE_PIECES": pieces.count,
            "CURVE_DIMENSION": pieces.dimension,
            "CURVE_FIRST": first,
            "CURVE_LAST": last,
            "CURVE_IS_CLOSED": pieces.closed,
            "CURVE_INDEX": numpy.searchsorted(starts, evenly, side="right") - 1,
            "CURVE_DENSITY": density,
            "CURVE_CONVERGED": _CONVERGED * radius * (last - first) / measures.length,
            "CURVE_DIRECTION": float(self.direction),
            "CURVE_WEIGHT": min(max(radius, _LEAST_WEIGHT * extent), _MOST_WEIGHT * extent),
            # Where an open curve comes back to itself, the run starts with more of it ahead.
            "CURVE_LATENESS": 0.0 if pieces.closed else 0.1 * self.direction / (last - first),
            "CURVE_GAUSS": GAUSS,
            "CURVE_NODES": len(GAUSS),
        }

    def nearest(self, position: Sequence[float], velocity: Sequence[float]) -> float:
        """The parameter at which a run would start."""
        return Unit(self.givens, [nearest]).compiled().namespace["_nearest"]([*position, *velocity])
