r"""
Curves in pieces, and the angles of their tangents

A curve `\sigma(p)` is one formula in `t = p - p_k` and in the entries of row `k` of a table, where
`p_k \le p \le p_{k+1}`. For a spline the row holds the coefficients, and for a curve that was given
by a formula it holds `p_k`. The floats in the table are taken as exact.

Against a fixed orthonormal basis, the unit tangent has a *heading* `\varphi` and, in space, a
*climb* `\psi`. They give the frame

.. MATH::

    T = (\cos\psi \cos\varphi, \cos\psi \sin\varphi, \sin\psi), \quad
    N_1 = (-\sin\varphi, \cos\varphi, 0), \quad N_2 = T \times N_1.

Unlike Frenet's frame, it is defined on straight stretches; and unlike a frame that is carried
along, it closes up with the curve. It needs only that `T` is never along the third vector of the
basis.
"""

from __future__ import annotations

from array import array
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cache, cached_property
from math import perm
from typing import Any

from . import functions as fn
from .derivation import Derivation, partial
from .expression import ZERO, Expr, Substitution, auxiliary, dot, number, symbols_in

#: The parameter, measured from the start of a piece.
(LOCAL,) = auxiliary("local", 1)
#: The smoothness of a curve that has no joints.
SMOOTH = 1000
_JET = "sigma"


@dataclass(frozen=True, eq=False)
class Pieces:
    """A curve as a table. The fields are saved by name."""

    #: The parameters `p_k`, and then that of the end.
    breaks: Sequence[float]
    #: The rows, one after another. A spline's has each coordinate's coefficients, from `t^0` up.
    table: Sequence[float]
    dimension: int
    closed: bool
    #: How many derivatives are continuous where the pieces meet, up to rounding.
    smoothness: int
    #: The coordinates in ``LOCAL`` and the row's entry, unless the curve is a spline.
    formula: Sequence[Expr]
    #: What the user gave, from which the table was made.
    source: Mapping[str, Any]

    def saved(self) -> dict[str, Any]:
        """The fields by name."""
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    @cached_property
    def key(self) -> tuple[Any, ...]:
        """Equal curves have equal keys."""
        numbers = array("d", self.breaks).tobytes(), array("d", self.table).tobytes()
        return *numbers, self.dimension, self.closed, *self.formula

    @property
    def count(self) -> int:
        """The number of pieces."""
        return len(self.breaks) - 1

    @cached_property
    def entries(self) -> list[Expr]:
        """The symbols for the entries of a row."""
        return auxiliary("entry", len(self.table) // self.count)

    def row(self, k: int) -> Sequence[float]:
        """The row of a piece."""
        width = len(self.entries)
        return self.table[k * width : (k + 1) * width]

    def piece_at(self, p: float) -> int:
        """The piece that holds a parameter, or the one at the nearer end."""
        return bisect_right(self.breaks, p, 1, self.count) - 1

    def derivative(self, order: int) -> list[Expr]:
        r"""The coordinates of a derivative of `\sigma`, in ``LOCAL`` and the ``entries``."""
        if self.formula:
            along = partial(LOCAL)
            return [along.iterates(coordinate, order)[-1] for coordinate in self.formula]
        terms = len(self.entries) // self.dimension
        coordinates = []
        for i in range(self.dimension):
            horner = ZERO
            for j in reversed(range(order, terms)):
                horner = horner * LOCAL + perm(j, order) * self.entries[i * terms + j]
            coordinates.append(horner)
        return coordinates

    def expanded(self, formulas: Sequence[Expr]) -> list[Expr]:
        """Formulas in the symbols of :func:`jet`, as formulas in ``LOCAL`` and the ``entries``."""
        images: dict[Expr, Expr] = {}
        order = 0
        held = {x for x in symbols_in(formulas) if x.data.startswith(f"_tfl_{_JET}")}
        while not held <= set(images):
            images.update(zip(jet(order, self.dimension), self.derivative(order)))
            order += 1
        return list(map(Substitution(images), formulas))


def jet(order: int, dimension: int) -> list[Expr]:
    r"""The symbols for the coordinates of a derivative of `\sigma`."""
    return auxiliary(f"{_JET}{order}_", dimension)


@dataclass(frozen=True)
class Frame:
    """The frame of a curve, as formulas in the symbols of :func:`jet`."""

    #: The rows of a rational rotation.
    basis: tuple[tuple[Expr, ...], ...]
    #: The heading is taken within half a turn of this number.
    middle: Expr
    #: The arc length at a path's anchor, to rounding, if the target's point depends on it.
    arc: float | None = None

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return len(self.basis)

    def velocity(self, order: int = 1) -> list[Expr]:
        r"""A derivative of `\sigma`, in the basis."""
        return [dot(row, jet(order, self.dimension)) for row in self.basis]

    @cached_property
    def pace(self) -> Expr:
        r"""`|\sigma'|`, the arc length for a unit of the parameter."""
        return fn.sqrt(dot(self.velocity(), self.velocity()))

    @cached_property
    def _level(self) -> Expr:
        """The length of the velocity's first two coordinates."""
        return fn.sqrt(dot(self.velocity()[:2], self.velocity()[:2]))

    def vectors(self, heading: Sequence[Expr], climb: Sequence[Expr]) -> list[list[Expr]]:
        """`T` and the normals in the user's coordinates, from each angle's cosine and sine."""
        (c, s), (level, rise) = heading, climb
        rows = [[level * c, level * s, rise], [-s, c, ZERO], [-rise * c, -rise * s, level]]
        columns = list(zip(*self.basis))
        return [[dot(row, column) for column in columns] for row in rows[: self.dimension]]

    @cached_property
    def heading(self) -> list[Expr]:
        """The heading's cosine and sine."""
        return [c / self._level for c in self.velocity()[:2]]

    @cached_property
    def axes(self) -> list[list[Expr]]:
        """`T` and the normals, with no angle."""
        w = self.velocity()[2:]
        climb = [self._level / self.pace, w[0] / self.pace] if w else [number(1), ZERO]
        return self.vectors(self.heading, climb)

    @cache  # noqa: B019
    def angle(self, which: int, order: int) -> Expr:
        """A derivative by arc length of the heading, which is angle 0, or of the climb."""
        u, v, *w = self.velocity()
        if order == 0 and which == 0:
            c, s = fn.cos(self.middle), fn.sin(self.middle)
            return self.middle + fn.arctan2(c * v - s * u, c * u + s * v)
        if order == 0:
            return fn.arctan(w[0] / self._level)
        if order == 1 and which == 0:
            du, dv = self.velocity(2)[:2]
            return (u * dv - v * du) / (self._level**2 * self.pace)
        rates: dict[Expr, Expr] = {}
        for j in range(1, order + 1):
            rates.update(zip(jet(j, self.dimension), jet(j + 1, self.dimension)))
        return Derivation(rates)(self.angle(which, order - 1)) / self.pace
