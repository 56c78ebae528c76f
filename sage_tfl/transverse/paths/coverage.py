r"""
The certificate along the whole curve

The identities of the proof hold for every curve, since its angles were unknowns in them. What is
left to show over each point of the curve is that the target has a state there, at which the model
is analytic and the decoupling matrix has full rank. Intervals show that, cell by cell.

The curve may not determine the state. Then the speed along it is kept as it is at the point, and
any other freedom is used to move as little as possible. Nothing is claimed of other states.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from enum import Enum
from typing import NamedTuple

import numpy

from ...aliases import Array
from ...conversion.messages import listed
from ...errors import UndecidedError
from ...kernel.certificates.chains import chain
from ...kernel.certificates.fields import DrivenFields
from ...kernel.graphs import functions as fn
from ...kernel.graphs.expression import (
    CALL,
    INVERSE,
    ZERO,
    Expr,
    Substitution,
    auxiliary,
    mask,
    number,
    symbols_of,
    walk,
)
from ...kernel.graphs.path import ANGLE, ARC, Path, path_calls
from ...kernel.graphs.pieces import jet
from ...runtime.budgets import PATH_CELLS, PATH_CELLS_PER_PIECE, PATH_HALVINGS, PATH_TRACKS, scaled
from ..certified import CertifiedOutput
from .sweep import Conditions, Sweep, Track

# A singular value that is this small, for a matrix whose largest is 1, shows a loss of rank.
_DEPENDENT, _STRETCHED = 1e-7, 0.02
# Stretches that are nearer to each other than this share of the length are named as one.
_ADJACENT = 1e-3


class Cause(Enum):
    """What is wrong on a stretch, the gravest first."""

    REACH = "the position cannot follow, as when an arm is stretched out (found numerically)"
    MOTION = "no motion of the system follows, as when a bend is too tight (found numerically)"
    SINGULAR = "the decoupling matrix loses rank or the model is not smooth, or nearly so"
    UNPROVED = "states were found numerically, but intervals did not prove them"


class Stretch(NamedTuple):
    """A part of the curve on which the conditions were not proved."""

    first: float
    last: float
    cause: Cause


class Coverage(NamedTuple):
    """A sentence for each stretch that fails, and the rows of the certificate's report."""

    faults: tuple[str, ...]
    rows: list[tuple[str, str]]
    #: Whether the curve was checked at all.
    is_checked: bool = True


def _speed_equations(certified: CertifiedOutput, path: Path) -> tuple[list[Expr], float]:
    """The equations that keep the speed along the curve, if it is a function of the state."""
    germ = certified.germ
    with suppress(UndecidedError):
        found = chain(certified.dynamics.fields(germ), germ, path.node(ARC), len(germ.states))
        if not found.fault and len(found.derivatives) > 1:
            _, rate, *higher = found.derivatives
            speed = float(f"{float(germ.at_x0.value(rate).mid()):.3g}")
            return [rate - number(speed), *higher], speed
    return [], 0.0


def _conditions(certified: CertifiedOutput, path: Path, more: Sequence[Expr]) -> Conditions:
    """The conditions on the curve itself, with more equations for the other states."""
    germ, chains = certified.germ, certified.proof.chains
    derived = [*(node for c in chains for node in c.derivatives[1:]), *more]
    rows = [list(c.decoupling_row.values()) for c in chains]
    calls = path_calls([path.node(ANGLE), *derived, *(entry for row in rows for entry in row)])
    angles = [u for u in calls if u.data.kind == ANGLE]
    symbols = dict(zip(angles, auxiliary("angle", len(angles))))
    on_curve = Substitution({**symbols, **dict.fromkeys(path.offsets, ZERO)})
    gap = [y - c for y, c in zip(path.position, jet(0, len(path.position)))]
    model = [
        u for u in walk([*certified.dynamics.data, *path.position]) if u.support & germ.support
    ]
    switches = [fn.switch_of(u) for u in model if u.data in fn.SWITCHED]
    return Conditions(
        path=path,
        states=germ.states,
        angles={u.data: symbol for u, symbol in symbols.items()},
        equations=[*gap, *map(on_curve, derived)],
        decoupling=[list(map(on_curve, row)) for row in rows],
        fragile=[u for u in model if u.op in (CALL, INVERSE) and u.data not in (fn.sin, fn.cos)],
        # The proof took each kink on the point's side.
        positive=[germ.sign(u) * u for u in switches],
    )


def _least_singular_value(matrix: Array) -> float:
    values = numpy.linalg.svd(matrix, compute_uv=False)
    return 0.0 if len(matrix) > len(values) else values[-1] / values[0]


class _Check:
    """The check of one certificate."""

    def __init__(self, certified: CertifiedOutput, path: Path) -> None:
        germ, breaks = certified.germ, path.pieces.breaks
        self.start = float(numpy.interp(path.anchor, breaks, numpy.arange(len(breaks))))
        self.point = numpy.array([float(germ.at_x0.value(x).mid()) for x in germ.states])
        self.count, self.dimension = path.pieces.count, path.pieces.dimension
        self.sweep = Sweep(_conditions(certified, path, []))
        self.speed: float | None = None
        more, speed = _speed_equations(certified, path)
        if more and not mask(more) & ~germ.support:
            sweep = Sweep(_conditions(certified, path, more))
            # The model may fix the speed already.
            if _least_singular_value(sweep.jacobian(self.start, self.point)) > _DEPENDENT:
                self.sweep, self.speed = sweep, speed
        self.stretches: list[Stretch] = []

    def run(self) -> None:
        """Follow the curve from the point to either end, and prove what was followed."""
        (state,), (is_solved,), _ = self.sweep.solved(
            numpy.array([self.start]), self.point[None], 20
        )
        if not is_solved:
            self.stretches.append(Stretch(0, self.count, Cause.MOTION))
            return
        self._prove([*self._tracks(state, 0), *self._tracks(state, self.count)])

    def _tracks(self, regular: Array, end: int) -> list[Track]:
        """The tracks from the point to an end. The gaps between them are stretches."""
        sweep, far = self.sweep, -1 if end > self.start else 0
        tracks = [sweep.followed(self.start, regular, end)]
        while (lost := tracks[-1].places[far]) != end:
            cause = self._cause(lost, tracks[-1].states[far], regular)
            inner = tracks[-1].states[len(tracks[-1].states) // 4 * (1 if far else 3)]
            found = sweep.regained(lost, end, inner) if len(tracks) < scaled(PATH_TRACKS) else None
            if found is None:
                self.stretches.append(Stretch(min(lost, end), max(lost, end), cause))
                break
            back = sweep.followed(*found, lost)
            first, last = sorted([lost, back.places[-1 - far]])
            self.stretches.append(Stretch(first, last, cause))
            tracks += [back, sweep.followed(*found, end)]
        return tracks

    def _cause(self, place: float, state: Array, regular: Array) -> Cause:
        here, usual = (
            _least_singular_value(self.sweep.jacobian(*at)[: self.dimension])
            for at in ((place, state), (self.start, regular))
        )
        return Cause.REACH if here < _STRETCHED * usual else Cause.MOTION

    def _prove(self, tracks: Sequence[Track]) -> None:
        """Halve the cells of the tracks until each is proved, or is left as a stretch."""
        most = scaled(PATH_CELLS + PATH_CELLS_PER_PIECE * self.count)
        for track in tracks:
            first, last = track.places[[0, -1]]
            cuts = numpy.unique([first, *numpy.arange(numpy.ceil(first), last), last])
            low, high, tested = cuts[:-1], cuts[1:], 0
            for halving in range(scaled(PATH_HALVINGS) + 1):
                if not len(low):
                    break
                is_held, is_regular = self._tested(low, high, track)
                fails = ~(is_held & is_regular)
                tested += len(low)
                low, high, is_held = low[fails], high[fails], is_held[fails]
                if halving == scaled(PATH_HALVINGS) or tested + 2 * len(low) > most:
                    causes = [Cause.SINGULAR if held else Cause.UNPROVED for held in is_held]
                    self.stretches += map(Stretch, low, high, causes)
                    break
                middle = (low + high) / 2
                low, high = numpy.append(low, middle), numpy.append(middle, high)

    def _tested(self, low: Array, high: Array, track: Track) -> Array:
        size = self.sweep.batch
        parts = (slice(i, i + size) for i in range(0, len(low), size))
        return numpy.hstack([self.sweep.proves(low[part], high[part], track) for part in parts])

    def faults(self) -> tuple[str, ...]:
        """A sentence for each stretch. Those that touch are joined, under the gravest cause."""
        sweep, measures = self.sweep, self.sweep.measures
        ordered = sorted(self.stretches, key=lambda stretch: stretch.first)
        ends = sweep.parameters(numpy.array([stretch[:2] for stretch in ordered]).reshape(-1, 2))
        joined: list[Stretch] = []
        for (first, last), (*_, cause) in zip(measures.arc(ends).tolist(), ordered):
            if joined and first - joined[-1].last < _ADJACENT * measures.length:
                before = joined.pop()
                first, last = before.first, max(last, before.last)
                cause = min(cause, before.cause, key=list(Cause).index)
            joined.append(Stretch(first, last, cause))
        return tuple(map(self._sentence, joined))

    def _sentence(self, stretch: Stretch) -> str:
        measures = self.sweep.measures
        p = measures.parameter(numpy.linspace(stretch.first, stretch.last, 101))
        text = (
            f"from the arc length {stretch.first:.5g} at {measures.place_text(p[0], 4)} to "
            f"{stretch.last:.5g} at {measures.place_text(p[-1], 4)}, {stretch.cause.value}"
        )
        if stretch.cause is Cause.MOTION and (bend := abs(measures.curvature(p)).max()):
            text += f"; the least radius there is {1 / bend:.3g}"
        return text


def _assumed(certified: CertifiedOutput, check: _Check) -> list[tuple[str, str]]:
    """What the check took for the states that the curve leaves open, and for the model."""
    conditions, assumed = check.sweep.conditions, []
    if check.speed is not None:
        assumed.append(f"the speed along the path stays {check.speed + 0.0:g}, as at the point")
    if len(conditions.equations) < len(conditions.states):
        assumed.append("what the path leaves free moves as little as it can, unlike in most runs")
    if isinstance(certified.dynamics.fields(certified.germ), DrivenFields):
        assumed.append("the mass matrix stays invertible, and the inputs independent")
    return [("" if i else "assuming", text) for i, text in enumerate(assumed)]


def _only_the_point(reason: str) -> Coverage:
    return Coverage((), [("covers", f"only the states near the point, as {reason}")], False)


def coverage(certified: CertifiedOutput, path: Path) -> Coverage:
    """How much of its curve the certificate of a transverse output covers."""
    if set(certified.proof.functions) != set(path.offsets):
        return _only_the_point("the output is not the offset from the path")
    plain = _conditions(certified, path, [])
    held = mask([*plain.equations, *plain.fragile, *(u for row in plain.decoupling for u in row)])
    if parameters := symbols_of(held & mask(certified.germ.parameters)):
        return _only_the_point(
            f"the conditions along the path hold {listed(parameters)}: to check the whole path, "
            "write the model with numbers"
        )
    with numpy.errstate(all="ignore"):
        check = _Check(certified, path)
        check.run()
    faults, measures = check.faults(), check.sweep.measures
    rows = [("fault", fault) for fault in faults]
    extent = "the rest of the path" if faults else "the whole path"
    rows.append(("covers", f"{extent}, by intervals around states that were found numerically"))
    bend, where = measures.tightest
    if bend * measures.extent > _DEPENDENT:
        text = f"of radius {1 / bend:.3g} at {measures.place_text(where, 4)}, by sampling"
        rows.append(("tightest bend", f"{text}; the law is singular at its centre"))
    return Coverage(faults, rows + _assumed(certified, check))
