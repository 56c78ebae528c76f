r"""
Where a position is, relative to a curve

Near a regular curve, a position `y(x)` has one closest point `\sigma(p)`, at which
`(y - \sigma) \cdot \sigma' = 0`. That makes these into analytic functions of the state: the arc
length `s` there; the *offsets* `e_i = N_i \cdot (y - \sigma)` along the normals of
:mod:`~sage_tfl.kernel.graphs.pieces`; and the heading `\varphi` and the climb `\psi`, with their
derivatives by `s`. Each is a call in a graph. Their differentials are

.. MATH::

    ds = \frac{T \cdot dy}{1 - e_1 \varphi' \cos\psi - e_2 \psi'}, \quad
    de_1 = N_1 \cdot dy + e_2 \varphi' \sin\psi \, ds, \quad
    de_2 = N_2 \cdot dy - e_1 \varphi' \sin\psi \, ds.

The zero test takes the calls for independent unknowns, so what it proves holds for every curve.
Balls enclose them for the actual curve, so what they witness is true of that one. Where two pieces
meet, and past an end, the calls are not analytic and no ball is finite.

REFERENCES:

- R. Gill, D. Kulić and C. Nielsen, *Spline path following for redundant mechanical systems*,
  arXiv:1504.06917.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from math import factorial
from typing import Any

from sage.misc.weak_dict import WeakValueDictionary

from . import functions as fn
from .balls import Enclosure
from .derivation import partial
from .expression import ONE, ZERO, Expr, Substitution, auxiliary, call, calls_in, dot, symbols_in
from .pieces import LOCAL, Frame, Pieces, jet

ARC, OFFSET, ANGLE = "arc", "offset", "angle"
# Newton's steps towards the closest point, and the tries for a ball around it. They are part of
# the definition of the functions, and so are no budgets.
_STEPS, _WIDENINGS = 60, 4
# The order of Taylor's formula for the arc length, and the parameter at the start of a piece.
_ORDER, (_START,) = 4, auxiliary("piece_start", 1)

_paths = WeakValueDictionary()


class Path:
    """
    A position and a curve. Get one from :func:`path_of`.

    The closest point is the one to which Newton's method leads from the parameter ``anchor``.
    """

    def __init__(
        self, pieces: Pieces, frame: Frame, position: Sequence[Expr], anchor: float
    ) -> None:
        self.pieces, self.frame, self.position, self.anchor = pieces, frame, position, anchor
        #: The states that the position holds, which are the arguments of every call.
        self.states = symbols_in(position)
        #: The symbols for the position's coordinates.
        self.place = auxiliary("place", pieces.dimension)
        self.gap = [y - c for y, c in zip(self.place, jet(0, pieces.dimension))]
        velocity, bend = jet(1, pieces.dimension), jet(2, pieces.dimension)
        #: What is 0 at the closest point, and minus its derivative by the parameter.
        self.residual, self.slope = pieces.expanded(
            [dot(self.gap, velocity), dot(velocity, velocity) - dot(self.gap, bend)]
        )
        self._functions: dict[tuple[str, int, int], PathFunction] = {}
        self._closest = lru_cache(maxsize=16)(self._enclose_closest)

    # The functions

    def function(self, kind: str, which: int = 0, order: int = 0) -> PathFunction:
        """The arc length, an offset, or a derivative of an angle."""
        key = kind, which, order
        return self._functions.setdefault(key, PathFunction(self, *key))

    def node(self, kind: str, which: int = 0, order: int = 0) -> Expr:
        """That function of the states."""
        return self.function(kind, which, order)(*self.states)

    @cached_property
    def offsets(self) -> list[Expr]:
        """The functions that vanish on the curve."""
        return [self.node(OFFSET, i) for i in range(self.pieces.dimension - 1)]

    @cached_property
    def _differentials(self) -> list[list[Expr]]:
        """The partial derivatives of the arc length, and then of each offset."""
        return self._slopes([list(map(partial(x), self.position)) for x in self.states])

    def _slopes(self, columns: Sequence[Sequence[Expr]]) -> list[list[Expr]]:
        """Their derivatives, for each of some velocities of the position."""
        heading, turn = self.node(ANGLE), self.node(ANGLE, 0, 1)
        level, rise, lift, e1, e2 = ONE, ZERO, ZERO, self.offsets[0], ZERO
        if self.pieces.dimension == 3:
            level, rise = fn.cos(self.node(ANGLE, 1)), fn.sin(self.node(ANGLE, 1))
            lift, e2 = self.node(ANGLE, 1, 1), self.offsets[1]
        T, *normals = self.frame.vectors([fn.cos(heading), fn.sin(heading)], [level, rise])
        ds = [dot(T, dy) / (1 - e1 * turn * level - e2 * lift) for dy in columns]
        rows = [ds]
        for N, twist in zip(normals, [e2 * turn * rise, -e1 * turn * rise]):
            rows.append([dot(N, dy) + twist * d for dy, d in zip(columns, ds)])
        return rows

    def rates(self, velocity: Sequence[Expr], orders: int) -> dict[Expr, Expr]:
        """The functions' rates at a velocity of the position, for so many orders of each angle."""
        speed, *drifts = (row[0] for row in self._slopes([velocity]))
        rates = {self.node(ARC): speed, **dict(zip(self.offsets, drifts))}
        for which in range(self.pieces.dimension - 1):
            for order in range(orders):
                rates[self.node(ANGLE, which, order)] = self.node(ANGLE, which, order + 1) * speed
        return rates

    def differential(self, function: PathFunction) -> list[Expr]:
        """The partial derivatives of a function by the ``states``."""
        if function.kind == OFFSET:
            return self._differentials[1 + function.which]
        rate = ONE if function.kind == ARC else self.node(ANGLE, function.which, function.order + 1)
        return [rate * d for d in self._differentials[0]]

    def formula(self, function: PathFunction) -> Expr:
        """An offset or an angle, in the ``place`` and the curve's derivatives at its closest."""
        if function.kind == OFFSET:
            return dot(self.frame.axes[1 + function.which], self.gap)
        return self.frame.angle(function.which, function.order)

    # Their balls

    def enclose(self, function: PathFunction, args: Sequence[Any]) -> Any:
        """A ball around a function's values, for balls around its arguments."""
        field = args[0].parent()
        found = self._closest(field, tuple((ball.mid(), ball.rad()) for ball in args))
        if found is None:
            return field("nan")
        return self._arc(found) if function.kind == ARC else found(function.on_piece)

    def enclose_wave(self, name: str, *args: Any) -> Any:
        """The same for the heading's ``"cos"`` or ``"sin"``, which may be exactly 0."""
        field = args[0].parent()
        found = self._closest(field, tuple((ball.mid(), ball.rad()) for ball in args))
        (wave,) = self.pieces.expanded([self.frame.heading[name == "sin"]])
        return field("nan") if found is None else found(wave)

    def _arc(self, found: Enclosure) -> Any:
        """The arc length has no closed form. Near the anchor, Taylor's formula encloses it."""
        field, k = found.field, self.pieces.piece_at(self.anchor)
        first = field(self.pieces.breaks[k])
        if self.frame.arc is None or not found(_START).identical(first):
            return field.zero().add_error(2**1000)
        p, anchor = first + found(LOCAL), field(self.anchor)
        at, between = (self._at([], k, ball) for ball in (anchor, anchor.union(p)))
        *paces, rest = partial(LOCAL).iterates(self.pieces.expanded([self.frame.pace])[0], _ORDER)
        terms = enumerate([*map(at, paces), between(rest)], 1)
        arc = field(self.frame.arc) + sum(c * (p - anchor) ** j / factorial(j) for j, c in terms)
        return arc if arc.is_finite() else field.zero().add_error(2**1000)

    def _at(self, y: Sequence[Any], k: int, p: Any) -> Enclosure:
        """The enclosure of the place, and of piece `k` at a parameter."""
        field, pieces = p.parent(), self.pieces
        values = {
            **dict(zip(self.place, y)),
            **dict(zip(pieces.entries, map(field, pieces.row(k)))),
        }
        start = field(pieces.breaks[k])
        return Enclosure(field, {**values, _START: start, LOCAL: p - start})

    def _descended(self, y: Sequence[Any]) -> Any:
        """The parameter to which Newton's method leads, or ``None``. It proves nothing."""
        field, breaks = y[0].parent(), self.pieces.breaks
        p = field(self.anchor)
        # After a step this short, the error is at the level of rounding.
        settled = field(breaks[-1] - breaks[0]) * field(2) ** (-32 - field.precision() // 2)
        for _ in range(_STEPS):
            at = self._at(y, self.pieces.piece_at(float(p.mid())), p)
            if not at(self.slope) > 0:
                return None
            step = at(self.residual) / at(self.slope)
            p = (p + step).squash()
            if not breaks[0] < float(p.mid()) < breaks[-1]:
                return None
            if not step.abs() > settled:
                break
        return p

    def _enclose_closest(self, field: Any, args: Sequence[tuple[Any, Any]]) -> Enclosure | None:
        """The enclosure at the closest point, for arguments with these midpoints and radii."""
        balls = [field(mid).add_error(radius) for mid, radius in args]
        y = list(map(Enclosure(field, dict(zip(self.states, balls))), self.position))
        if not all(c.is_finite() for c in y):
            return None
        centre = self._descended([c.squash() for c in y])
        if centre is None:
            return None
        k = self.pieces.piece_at(float(centre.mid()))
        first, last = map(field, self.pieces.breaks[k : k + 2])
        residual = self._at(y, k, centre)(self.residual).above_abs()
        radius = field.zero()
        # If the slope is above m on a ball of a radius above |residual|/m, the one zero is there.
        for _ in range(_WIDENINGS):
            ball = centre.add_error(radius)
            slope = self._at(y, k, ball)(self.slope)
            if not (slope > 0 and first < ball and ball < last):
                return None
            reach = (residual / slope).above_abs()
            if reach.is_zero() or reach < radius:
                return self._at(y, k, centre.add_error(reach))
            radius = 2 * reach
        return None


class PathFunction(fn.Function):
    """One function of a path. ``order`` counts an angle's derivatives by the arc length."""

    def __init__(self, path: Path, kind: str, which: int, order: int) -> None:
        self.path, self.kind, self.which, self.order = path, kind, which, order
        if kind == ANGLE:
            self.name = f"path_{('heading', 'climb')[which]}" + (f"_{'s' * order}" if order else "")
        elif kind == OFFSET and path.pieces.dimension == 3:
            self.name = f"path_offset{which + 1}"
        else:
            self.name = f"path_{kind}"
        self.partials, self.enclose, self.domain = self._partials, self._enclose, lambda *args: []
        if (kind, which, order) == (ANGLE, 0, 0):
            self.enclose_wave = path.enclose_wave

    def __call__(self, *args: Expr) -> Expr:
        return call(self, *args)

    @cached_property
    def on_piece(self) -> Expr:
        """An offset or an angle, in the place and in the piece that holds its closest point."""
        return self.path.pieces.expanded([self.path.formula(self)])[0]

    def _partials(self, node: Expr, *args: Expr) -> list[Expr]:
        slopes = self.path.differential(self)
        if list(args) == self.path.states:
            return slopes
        return list(map(Substitution(dict(zip(self.path.states, args))), slopes))

    def _enclose(self, *args: Any) -> Any:
        return self.path.enclose(self, args)


def path_of(pieces: Pieces, frame: Frame, position: Iterable[Expr], anchor: float) -> Path:
    """The path with these parts. Equal arguments give the same object, also after loading."""
    position = tuple(position)
    key = pieces.key, frame, position, anchor
    path = _paths.get(key)
    if path is None:
        path = _paths[key] = Path(pieces, frame, position, anchor)
    return path


def path_calls(nodes: Iterable[Expr]) -> list[Expr]:
    """The calls of a path's functions that vary with the state."""
    return [u for u in calls_in(nodes) if isinstance(u.data, PathFunction) and u.support]


def path_in(nodes: Iterable[Expr]) -> Path | None:
    """The path whose functions some expressions hold, if they hold any."""
    return next((u.data.path for u in path_calls(nodes)), None)


def derivatives_needed(nodes: Iterable[Expr]) -> int:
    """The highest derivative of the curve that some expressions hold."""
    return max((u.data.order + 1 for u in path_calls(nodes)), default=0)
