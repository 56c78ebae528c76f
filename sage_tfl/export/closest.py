r"""
The closest point of a curve, in running code

It is kept as its parameter `p`, which goes on past a lap of a
closed curve, and along the tangent past an end of an open one.

At the start, every local minimum of the distance is a candidate. The cost of one is its distance,
plus a length times `1 - |\cos\alpha|`, where `\alpha` is the angle between the curve and the
position's velocity. So the heading decides at a crossing. From then on, Newton's method solves
`(y - \sigma) \cdot \sigma' = 0` from the last `p`, which keeps the run on its branch. An index by
evenly spaced parameters finds the piece, so a step does not depend on the number of pieces.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from string import Template
from typing import Any

import numpy

from ..curves.measures import GAUSS, measures_of
from ..kernel.graphs import functions as fn
from ..kernel.graphs.expression import Expr, auxiliary, dot
from ..kernel.graphs.pieces import LOCAL, Pieces, jet
from .compiled import Compiled
from .program import Program, as_tuple
from .special import SPECIAL

# Newton's method has converged at a step of this share of the tightest bend's radius. The error
# that is left is about its square.
_CONVERGED = 1e-6
# The weight of the heading lies between these shares of the curve's extent.
_LEAST_WEIGHT, _MOST_WEIGHT = 1e-3, 1e-1

_PYTHON = Template('''
# A row for each piece of the path: its parameter and its arc length at the start, and its entries.
_TABLE = [[*map(float, row.split())] for row in """\\
$table
""".splitlines()]
_BREAKS = [row.pop(0) for row in _TABLE]
_ARCS = [row.pop(0) for row in _TABLE]
_FIRST, _LAST, _LENGTH = $first, $last, $length
_CLOSED = $closed
# The piece at each of some evenly spaced parameters.
_INDEX = [_bisect(_BREAKS, _FIRST + i/$density) - 1 for i in range($count + 2)]


def _piece(p):
    """The piece of a parameter, the parameter within it, and how far it is past an end."""
    if _CLOSED:
        inside, beyond = _FIRST + (p - _FIRST) % (_LAST - _FIRST), 0.0
    else:
        inside = _FIRST if p < _FIRST else _LAST if p > _LAST else p
        beyond = p - inside
    i = int((inside - _FIRST)*$density)
    k = _bisect(_BREAKS, inside, _INDEX[i] + 1, _INDEX[i + 1] + 1) - 1
    return k, inside - _BREAKS[k], beyond


def _closest(p, y):
    """The parameter of the point that is closest to the position y, by Newton's method from p."""
    for _ in range(100):
        k, t, beyond = _piece(p)
        residual, slope, square, bend = _newton(t, *_TABLE[k], *y)
        if beyond:
            residual, slope, bend = residual - beyond*square, square, 0.0
        step = residual/max(slope, 0.001*square)
        if step*step*bend > 0.25*square:
            # The curve may turn by half a radian, so that no step reaches another branch.
            step = copysign(0.5*sqrt(square/bend), step)
        p += step
        if abs(step) <= $converged + 1e-15*abs(p) and slope > 0:
            return p
    raise ArithmeticError("no point of the path is the closest")


def _nearest(y, velocity):
    """The parameter at which to start: near to the position y, and along the velocity."""
    best, least, before = _FIRST, float("inf"), 1.0
    speed = sqrt(sum(c*c for c in velocity))
    for p in (*_BREAKS, _LAST):
        k, t, _ = _piece(p)
        residual = _newton(t, *_TABLE[k], *y)[0]
        is_passed = before > 0 >= residual or (p == _LAST and residual > 0)
        before = residual
        if not is_passed:
            continue
        try:
            p = _closest(p, y)
        except ArithmeticError:
            pass
        k, t, _ = _piece(p)
        square, along = _approach(t, *_TABLE[k], *y, *velocity)
        cosine = $direction*along/speed if speed else 1.0
        penalty = 1 - abs(cosine) + (0.1 if cosine < 0 else 0.0) + $lateness*(p - _FIRST)
        cost = sqrt(square) + $weight*penalty
        if cost < least:
            best, least = p, cost
    return _FIRST + (best - _FIRST) % (_LAST - _FIRST) if _CLOSED else best


def _arc(k, t, beyond):
    """The arc length at a place, by Gauss's rule within its piece."""
    row = _TABLE[k]
    within = sum(weight*_pace(node*t, *row)[0] for node, weight in $gauss)
    return _ARCS[k] + t*within + beyond*_pace(t, *row)[0]
''')


def _python_functions(programs: dict[str, Program], imports: Iterable[str] = ()) -> str:
    """Programs of one group as Python functions of these names, after what they call."""
    calls = set(imports).union(*(program.calls for program in programs.values()))
    own = [SPECIAL[name] for name in sorted(calls & set(SPECIAL))]
    plain = sorted(calls.union(*(f.imports for f in own)) - set(SPECIAL))
    parts = [f"from math import {', '.join(plain)}\n"] if plain else []
    parts += [f.python for f in own]
    for name, program in programs.items():
        lines = [f"\ndef _{name}({', '.join(program.arguments)}):"]
        lines += [f"    {variable} = {value}" for variable, value in program.steps]
        parts.append("\n".join([*lines, f"    return {as_tuple(program.results[0])}\n"]))
    return "\n".join(parts)


@dataclass(frozen=True, eq=False)
class ClosestPoint:
    """The code that finds the closest point of a curve."""

    pieces: Pieces
    #: 1 or -1: the way along the curve that a start prefers, where nothing else decides.
    direction: int = 1

    @property
    def place(self) -> list[Expr]:
        """The symbols for the position."""
        return auxiliary("place", self.pieces.dimension)

    def program(self, more: Sequence[Expr], formulas: Sequence[Expr]) -> Program:
        """Formulas in the curve's derivatives, from the place in a piece, its row and more."""
        return Program([LOCAL, *self.pieces.entries, *more], [self.pieces.expanded(formulas)])

    @cached_property
    def programs(self) -> dict[str, Program]:
        """The formulas that the search calls, by name."""
        dimension, y = self.pieces.dimension, self.place
        point, tangent, bend = (jet(order, dimension) for order in range(3))
        gap, velocity = [a - b for a, b in zip(y, point)], auxiliary("velocity", dimension)
        square = dot(tangent, tangent)
        newton = [dot(gap, tangent), square - dot(gap, bend), square, dot(bend, bend)]
        approach = [dot(gap, gap), dot(velocity, tangent) / fn.sqrt(square)]
        return {
            "newton": self.program(y, newton),
            "approach": self.program([*y, *velocity], approach),
            "pace": self.program([], [fn.sqrt(square)]),
        }

    @cached_property
    def rows(self) -> list[list[float]]:
        """For each piece, its first parameter, the arc length there, and its entries."""
        measures = measures_of(self.pieces)
        return numpy.column_stack(
            [measures.breaks[:-1], measures.arcs[:-1], measures.rows]
        ).tolist()

    @cached_property
    def constants(self) -> dict[str, Any]:
        """The numbers in the code, in either language."""
        pieces, measures = self.pieces, measures_of(self.pieces)
        first, last, extent = pieces.breaks[0], pieces.breaks[-1], measures.extent
        radius = 1 / max(measures.tightest[0], 1 / extent)
        return {
            "first": first,
            "last": last,
            "length": measures.length,
            "count": pieces.count,
            "density": pieces.count / (last - first),
            "converged": _CONVERGED * radius * (last - first) / measures.length,
            "weight": min(max(radius, _LEAST_WEIGHT * extent), _MOST_WEIGHT * extent),
            # Where an open curve comes back to itself, the run starts with more of it ahead.
            "lateness": 0.0 if pieces.closed else 0.1 * self.direction / (last - first),
            "radius": radius,
            "direction": float(self.direction),
        }

    def python(self, more: dict[str, Program] | None = None) -> str:
        """The Python source of the table and the search, with more functions."""
        functions = _python_functions({**self.programs, **(more or {})}, ["copysign", "sqrt"])
        table = "\n".join(" ".join(map(repr, row)) for row in self.rows)
        search = _PYTHON.substitute(
            self.constants, table=table, closed=self.pieces.closed, gauss=GAUSS
        )
        return f"from bisect import bisect_right as _bisect\n{functions}\n{search}"

    def nearest(self, position: Sequence[float], velocity: Sequence[float]) -> float:
        """The parameter at which a run would start."""
        return Compiled(self.python()).namespace["_nearest"](position, velocity)
