r"""
One continuous motion, from a known state to the ends of a route

This follows the tracks, has their cells proved, keeps what flows within its tube, and closes the
seam of a closed curve. Whatever is not proved is noted as a stretch of the route, with its cause.
"""

from __future__ import annotations

from collections.abc import Mapping
from math import pi
from typing import NamedTuple

import numpy

from ...aliases import Array
from ...intervals.arithmetic import TURN, Interval, exactly
from ...kernel.graphs.expression import Expr, Substitution, auxiliary, mask
from ...model.turns import unperiodic
from ...numerics.definite import quadratic_bound
from ...runtime.budgets import PATH_REFINEMENTS, PATH_TRACKS, scaled
from .demands import STALL, Demands
from .route import ARC_SO_FAR, Route, angle_symbol
from .sweep import Cells, Nodes, Sweep
from .tracks import STEPS_FROM_AFAR, STRIDE, Guide, Track
from .tube import Tube, tube_of

REACH = "the position cannot follow, as when an arm is stretched out (found numerically)"
MOTION = "no motion of the system follows, as when a bend is too tight (found numerically)"
SINGULAR = "the decoupling matrix loses rank or the model is not smooth, or nearly so"
UNPROVED = "states were found numerically, but intervals did not prove that one motion joins them"
ADRIFT = (
    "states that no input holds may drift too far for intervals to follow, as unstable ones do; if "
    "that is behind the point, put near= at the start of the path"
)
SPENT = "the proof used up its budget of work before it ended: give a larger budget=, such as 5"
SEAM = "the motion is not proved to come back to its first state after a lap"

# A position's least singular value, or a speed, that has shrunk to this share is taken to vanish.
_SHRUNK = 0.02
# No tube is tried that is wider than this share of what flows in it.
_WIDEST = 0.5
# States that differ by this share of their size are the same, up to the rounding of a curve.
_ALIKE = 1e-6


class Stretch(NamedTuple):
    """Two of the curve's parameters, between which a motion was not proved."""

    first: float
    last: float
    cause: str


def _least_singular_value(matrix: Array) -> float:
    values = numpy.linalg.svd(numpy.nan_to_num(matrix), compute_uv=False)
    return 0.0 if len(matrix) > len(values) else values[-1] / values[0]


class Passage:
    """The proof of some demands along a route. What fails is added to ``stretches``."""

    def __init__(self, demands: Demands, route: Route, stretches: list[Stretch]) -> None:
        self.demands, self.route, self.stretches = demands, route, stretches
        self.guide = Guide(demands, route)
        self.sweep = Sweep(self.guide)

    def fail(self, first: Array, last: Array, cause: str) -> None:
        """Note that the motion is not proved between values of the index."""
        low, high = numpy.array([first, last], float).reshape(2, -1)
        if len(low):
            self.stretches += [Stretch(*part, cause) for part in self.route.spanned(low, high)]

    def box_of(self, node: Nodes) -> dict[Expr, Interval]:
        """The intervals of the unknowns in the chart of a single node."""
        return {x: node.box(0)[i] for i, x in enumerate(self.guide.unknowns)}

    def joined(self, index: float, known: Mapping[Expr, Interval | None]) -> Nodes | None:
        """The node that is linked to a solution, whose states lie in known intervals."""
        values = [known.get(x) for x in self.guide.unknowns]
        ends = [(numpy.nan, numpy.nan) if u is None else (u.low, u.high) for u in values]
        at, box = numpy.array([index]), Interval(*numpy.array(ends, float).T)
        found = self.guide.solved(at, numpy.nan_to_num(box.middle)[None], STEPS_FROM_AFAR)
        node = self.sweep.nodes(at, found)
        # The other unknowns are functions of the states.
        is_known = numpy.array([value is not None for value in values])
        box = Interval(*(numpy.where(is_known, end, found.states) for end in (box.low, box.high)))
        if self.sweep.are_linked(node, box):
            return node
        self.fail(index, index, UNPROVED if found.is_solved[0] else MOTION)
        return None

    # Where nothing flows

    def _cause(self, start: Nodes, index: float, state: Array) -> str:
        """Why a track from the start ends at a state."""
        both = numpy.append(start.index, index), numpy.vstack([start.states, state])
        positions = self.guide.solved(*both, 0).jacobians[:, : self.route.path.pieces.dimension]
        usual, here = map(_least_singular_value, positions)
        at = self.guide.floats(self.route.at(both[0]), both[1])
        for speed in (at(node) for node, cause in self.demands.positive.items() if cause == STALL):
            if abs(speed[1]) < _SHRUNK * abs(speed[0]):
                return STALL
        return REACH if here < _SHRUNK * usual else MOTION

    def _tracks(self, start: Nodes, end: float) -> list[Track]:
        """The tracks from the start to an end. The gaps between them are stretches."""
        guide, far = self.guide, -1 if end > start.index[0] else 0
        tracks = [guide.followed(start.index[0], start.states[0], end)]
        while (lost := tracks[-1].index[far]) != end:
            cause = self._cause(start, lost, tracks[-1].states[far])
            inner = tracks[-1].states[len(tracks[-1].states) // 4 * (1 if far else 3)]
            found = guide.regained(lost, end, inner) if len(tracks) < scaled(PATH_TRACKS) else None
            if found is None:
                self.fail(lost, end, cause)
                break
            back = guide.followed(*found, lost)
            self.fail(lost, back.index[-1 - far], cause)
            tracks += [back, guide.followed(*found, end)]
        return tracks

    def _cuts(self, track: Track, *more: float) -> Array:
        (first, last), breaks = track.index[[0, -1]], self.route.breaks
        return numpy.unique([first, *breaks[(first < breaks) & (breaks < last)], *more, last])

    def _note(self, cells: Cells, ignored: str = "") -> None:
        for is_so, cause in zip(
            cells.faults.T, [UNPROVED, SINGULAR, *self.demands.positive.values()]
        ):
            if cause != ignored:
                self.fail(cells.first.index[is_so], cells.last.index[is_so], cause)

    def _swept(self, track: Track, start: Nodes | None = None) -> Cells | None:
        """The cells of a track. One of their nodes is the start, if that is given."""
        cuts = self._cuts(track, *([] if start is None else start.index))
        if len(cuts) < 2:
            return None
        cells = self.sweep.cells(track, cuts, start)
        # A track that is not joined to the start may be that of a motion the other way.
        self._note(cells, ignored=STALL if start is None else "")
        return cells

    def _turns(self, change: Array) -> Array:
        """The whole turns of each unknown in a change, if they alter no demand; else 0."""
        turns = numpy.round(numpy.nan_to_num(change) / (2 * pi))
        (turn,) = auxiliary("turn", 1)
        counts = {**dict(zip(self.guide.unknowns, turns)), angle_symbol(0, 0): self.route.turns}
        shifted = Substitution({x: x + int(k) * turn for x, k in counts.items() if k})
        nodes = map(shifted, [*self.demands.nodes, *self.demands.model])
        return 0 * turns if unperiodic(nodes) & turn.support else turns

    def _closes(self, first: Nodes, last: Nodes, direction: int = 1) -> Interval | None:
        """The change between two nodes a lap apart, less whole turns, if they are linked."""
        change = last.states[0] - first.states[0]
        turns = exactly(direction * self._turns(direction * change)) * TURN
        change = exactly(last.states[0]) - turns - exactly(first.states[0])
        is_same_curve = self._is_alike_after_a_lap(first, change)
        if is_same_curve and self.sweep.are_linked(first, last.box(0) - turns):
            return change
        return None

    def _is_alike_after_a_lap(self, first: Nodes, change: Interval) -> bool:
        """The equations come back with the curve, unless they hold its arc or its heading."""
        held = unperiodic(self.demands.equations)
        if not held & mask([ARC_SO_FAR, *[angle_symbol(0, 0)] * abs(self.route.turns)]):
            return True
        return bool((change.size < _ALIKE * (1 + abs(first.states[0]))).all())

    def _bent_shut(self, track: Track, start: Nodes) -> Track:
        """A track of a whole lap in which what is free comes back, by small changes all along."""
        change = track.states[-1] - track.states[0]
        shares = (track.index - start.index[0]) / (track.index[-1] - track.index[0])
        excess = change - 2 * pi * self._turns(change)
        return Track(track.index, track.states - shares[:, None] * excess)

    def run(self, start: Nodes, first: float, last: float, is_lap: bool = False) -> Cells | None:
        """Prove the motion from the start to both ends. The cells are returned if all goes well."""
        before = len(self.stretches)
        behind, *earlier = self._tracks(start, first)
        ahead, *later = self._tracks(start, last)
        index, places = numpy.unique(numpy.append(behind.index, ahead.index), return_index=True)
        track = Track(index, numpy.vstack([behind.states, ahead.states])[places])
        has_freedom = len(self.demands.equations) < self.guide.is_solved_for.sum()
        if is_lap and has_freedom and len(self.stretches) == before:
            track = self._bent_shut(track, start)
        cells = self._swept(track, start)
        for other in earlier + later:
            self._swept(other)
        if cells is None and len(self.stretches) == before:
            self.fail(first, last, UNPROVED)
        if cells is None or len(self.stretches) > before:
            return None
        if is_lap and self._closes(cells.first.part([0]), cells.last.part([-1])) is None:
            self.fail(last, last, SEAM)
        return cells

    # Where something flows

    def flow(self, start: Nodes, end: float, lap: float | None = None) -> None:
        """Prove the motion from the start to an end. From ``lap`` on, it must repeat."""
        direction = 1 if end > start.index[0] else -1
        before = len(self.stretches)
        track = self.guide.followed(start.index[0], start.states[0], end)
        far = -1 if direction > 0 else 0
        if track.index[far] != end:
            self.fail(
                track.index[far], end, self._cause(start, track.index[far], track.states[far])
            )
            return
        for refinement in range(max(scaled(PATH_REFINEMENTS), 1)):
            del self.stretches[before:]
            if refinement:
                track = self.guide.refined(track, STRIDE / 4**refinement, direction)
            cells = self.sweep.cells(track, self._cuts(track, *track.index), start)
            self._note(cells)
            if len(self.stretches) > before or self._is_in_tube(cells, start, direction, lap):
                return

    def _radii(
        self, tube: Tube, cells: Cells, start: Nodes, direction: int, lap: float | None
    ) -> tuple[Array, bool]:
        """The tube's radius at each node in the order of travel, and whether a lap repeats."""
        z = self.guide.flowing
        values = {x: value for x, value in self.demands.unknowns.items() if value is not None}
        firsts = zip(self.demands.flowing, start.states[0, z])
        errors = [(values[x] - exactly(first)).size for x, first in firsts]
        radii = tube.radii(float(quadratic_bound(tube.P, numpy.array(errors))))
        if lap is None:
            return radii, True
        nodes = cells.nodes.part(slice(None, None, direction))
        k = int(numpy.flatnonzero(nodes.index == lap)[0])
        change = self._closes(nodes.part([k]), nodes.part([-1]), direction)
        if change is None:
            return radii, False
        # The last lap starts in a tube so wide that it ends within it.
        gap = float(quadratic_bound(tube.P, change.size[z]))
        shrinking = 1 - tube.growths[k:].prod()
        if not shrinking > 0:
            return radii, False
        wide = max(radii[k], 1.1 * (gap + tube.radii(0.0, slice(k, None))[-1]) / shrinking)
        radii[k:] = tube.radii(wide, slice(k, None))
        return radii, 1.001 * (gap + radii[-1]) < wide

    def _is_in_tube(self, cells: Cells, start: Nodes, direction: int, lap: float | None) -> bool:
        """Whether the cells can be widened to hold a tube. If not, that is noted."""
        z, nodes = self.guide.flowing, cells.nodes

        def spreads_of(cells: Cells) -> tuple[Array, bool]:
            tube = tube_of(self.guide, cells, direction)
            radii, repeats = self._radii(tube, cells, start, direction, lap)
            return tube.spreads(radii)[::direction], repeats

        spreads, repeats = spreads_of(cells)
        is_adrift = ~(spreads < _WIDEST * (1 + abs(nodes.states[:, z]).max(axis=0))).all(axis=1)
        if not is_adrift.any():
            # The bounds that made the tube must hold throughout it.
            padded = numpy.vstack([spreads[:1], spreads, spreads[-1:]])
            radii = 1.5 * numpy.maximum(padded[:-1], padded[1:])
            cells.first.radii[:, z], cells.last.radii[:, z] = radii[:-1], radii[1:]
            wide = self.sweep.tested(cells.first, cells.last)
            spreads, repeats = spreads_of(wide)
            room = numpy.maximum(radii[:-1], radii[1:])
            is_adrift = wide.faults.any(axis=1) | ~(spreads <= room).all(axis=1)
        if is_adrift.any():
            travelled = nodes.index[::direction]
            self.fail(travelled[is_adrift[::direction].argmax()], travelled[-1], ADRIFT)
        elif not repeats:
            self.fail(lap, lap, SEAM)
        return repeats and not is_adrift.any()
