r"""
The constraints that hold a link's attitude along a path

Let `r_1, r_2, r_3` be the link's axes, and `d_1, d_2, d_3` the directions that they are to have.
The link's `z` axis is right where `d_3 \cdot r_1 = d_3 \cdot r_2 = 0`, and the turn about it is
right where `d_2 \cdot r_1 = 0` too. These are regular within a quarter turn of that attitude.

The `d_i` are the axes at the guess. For ``"tangent"`` they turn about the vertical by as much as
the path's heading has turned since the place of the guess.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import atan2

import numpy
from numpy.linalg import matrix_rank, norm
from sage.rings.rational_field import QQ

from ...aliases import Array
from ...conversion.messages import brief, listed
from ...curves.measures import measures_of
from ...errors import InputError
from ...intervals.graphs import Floats
from ...kernel.graphs import functions as fn
from ...kernel.graphs.expression import ONE, ZERO, Expr, dot, mask, number, symbols_of
from ...kernel.graphs.path import ANGLE, Path
from ...numerics.jacobian import jacobian

KINDS = ("fixed", "axis", "tangent")
# The decimals that a direction keeps, and the size below which a value or a slope is rounding.
_DECIMALS, _ROUNDING = 12, 1e-9
# A rough guess whose axis leans by less than this may mean an upright one.
_NEARLY_UPRIGHT = 0.02
# A tangent whose level part is shorter than this has no heading that a link could follow.
_NEARLY_VERTICAL = 0.05
_TRIALS = 8


def _exact(value: float) -> Expr:
    return number(QQ((round(value * 10**_DECIMALS), 10**_DECIMALS)))


def _upright(axes: Array) -> Array:
    """The rotation that is nearest to one whose last column is nearly vertical."""
    sign, turn = numpy.sign(axes[2, 2]), atan2(axes[1, 0], axes[0, 0])
    c, s = numpy.cos(turn), numpy.sin(turn)
    return numpy.array([[c, -sign * s, 0], [s, sign * c, 0], [0, 0, sign]])


def _heading(path: Path) -> tuple[Expr, Expr]:
    """The cosine and the sine of the tangent's direction, as seen from above."""
    heading, measures = path.node(ANGLE), measures_of(path.pieces)
    tangents = measures.derivative(1, measures.samples)
    level = norm(tangents[:, :2], axis=1) / norm(tangents, axis=1)
    if level.min() < _NEARLY_VERTICAL:
        raise InputError(
            f"the path is vertical at {measures.place_text(measures.samples[level.argmin()])}, and "
            'has no heading there: give orientation="fixed" or "axis", or end the path before it'
        )
    if path.frame.basis[-1][-1] is ONE:
        return fn.cos(heading), fn.sin(heading)
    # The path's own angles are taken about another axis than the vertical.
    angles = ([fn.cos(u), fn.sin(u)] for u in (heading, path.node(ANGLE, 1)))
    x, y, _ = path.frame.vectors(*angles)[0]
    length = fn.sqrt(x * x + y * y)
    return x / length, y / length


@dataclass(frozen=True, eq=False)
class Attitude:
    """The attitude of a link at a guess, which is to be kept in one of the ``KINDS`` of way."""

    kind: str
    #: The rows of the link's rotation matrix, and its position.
    rotation: Sequence[Sequence[Expr]]
    position: Sequence[Expr]
    states: Sequence[Expr]
    guess: Array

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind not in KINDS:
            raise InputError(
                f'orientation is {brief(self.kind)}: give "fixed", "axis" or "tangent"'
            )
        entries = [entry for row in self.rotation for entry in row]
        if parameters := symbols_of(mask(entries) & ~mask(self.states)):
            raise InputError(f"the link's attitude holds {listed(parameters)}: put in numbers")

    def _values(self, rows: Sequence[Sequence[Expr]], states: Array) -> Array:
        at = Floats(dict(zip(self.states, states.T)))
        return numpy.stack([at.stacked(row) for row in rows], -2)

    def _errors(self, wanted: Sequence[Sequence[Expr]]) -> list[Expr]:
        (r1, r2, _), (_, d2, d3) = zip(*self.rotation), zip(*wanted)
        # The first two align the z axes, and the third stops the turn about them.
        tilts = [dot(d3, r1), dot(d3, r2)]
        return tilts if self.kind == "axis" else [*tilts, dot(d2, r1)]

    def _needed(self, axes: Array) -> list[int] | None:
        """Which errors the joints can change, if they can change those apart from the position."""
        errors = self._errors([list(map(_exact, row)) for row in axes.tolist()])
        # A planar arm, for one, cannot tilt: some errors are 0 in every pose.
        poses = self.guess + numpy.random.default_rng(0).uniform(-1, 1, (_TRIALS, len(self.guess)))
        sizes = abs(self._values([errors], poses)).max(axis=(0, 1))
        needed = [i for i, size in enumerate(sizes) if size > _ROUNDING]
        rows = jacobian([*self.position, *(errors[i] for i in needed)], self.states)
        slopes = self._values(rows, self.guess)
        own = matrix_rank(slopes[: len(self.position)], _ROUNDING)
        return needed if matrix_rank(slopes, _ROUNDING) == own + len(needed) else None

    @cached_property
    def _wanted(self) -> tuple[Array, list[int]]:
        """The axes that the link is to have at the guess, and the errors that must be held."""
        axes = self._values(self.rotation, self.guess)
        is_nearly_upright = norm(axes[:2, 2]) < _NEARLY_UPRIGHT
        for candidate in [axes, _upright(axes)] if is_nearly_upright else [axes]:
            if (needed := self._needed(candidate)) is not None:
                return candidate, needed
        less = "" if self.kind == "axis" else 'ask for less with orientation="axis", '
        raise InputError(
            "near the guess the joints cannot hold the link's attitude and move it every way, as "
            f"they are too few or are lined up: {less}give a pose that is not singular, or leave "
            "out orientation= and give constraints="
        )

    def constraints(self, path: Path, p: float) -> list[Expr]:
        """The functions that are to vanish, if the guess is at the parameter ``p`` of the path."""
        axes, needed = self._wanted
        x, y, z = ([*map(_exact, row)] for row in axes.tolist())
        if self.kind == "tangent":
            if 2 not in needed:
                raise InputError(
                    'no joint turns the link about the vertical: give orientation="fixed"'
                )
            u, v, *_ = measures_of(path.pieces).derivative(1, numpy.array(p)).tolist()
            c, s = _heading(path)
            c0, s0 = (w / (u * u + v * v) ** 0.5 for w in (u, v))
            # The axes as they would be at the heading 0 are turned to the path's heading.
            level = numpy.array([[c0, s0], [-s0, c0]]) @ axes[:2]
            pairs = [tuple(map(_exact, column)) for column in level.T.tolist()]
            x, y = [c * a - s * b for a, b in pairs], [s * a + c * b for a, b in pairs]
        errors = self._errors([x, y, z])
        return [errors[i] for i in needed if errors[i] is not ZERO]
