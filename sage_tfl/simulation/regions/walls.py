r"""
The obstacles: boxes that hold the errors at every state where a run could end

A *wall* is the zero set of a guard, or a face of the box. Each starts as one cell. A cell is
dropped if a guard is nowhere positive on it, if it misses its wall, or if it is on a face and the
rate points inwards throughout. The enclosure of `\xi` on any other cell is an obstacle.

A cell is cut in two while its obstacle holds errors that are wanted. The image of a wall `g = 0`
has a normal `n` with `n\, d\xi \approx dg`, and the cut is across the side that most thickens the
obstacle along `n`. So states that have no bearing on a wall are never cut, however many they are.
"""

from __future__ import annotations

from concurrent.futures import Executor
from typing import NamedTuple

import numpy

from ...aliases import Array
from ...errors import UndecidedError
from ...intervals.arithmetic import Interval, exactly, joined, within
from ...runtime import stage
from ...runtime.budgets import REGION_CELLS, REGION_CUTS, scaled
from ..executors import results_of
from .box_tree import BoxTree
from .boxed_loop import BoxedLoop, halves

# The cells in one task.
_BATCH = 4096
# These only steer the cuts. The normal is found at two places along the diagonal of a cell.
_PLACES, _DAMPING, _SQUARENESS, _NEGLIGIBLE = (0.2, 0.8), 1e-6, 0.3, 1e-3
# The wanted errors are only a sample, so an obstacle is cut if it comes this near, for its width.
# The wide margin serves in many dimensions, where the sample is sparse and few cells were cut.
_MARGIN, _WIDE_MARGIN, _FEW = 0.1, 1.0, 1 / 16


class Cover(NamedTuple):
    """
    Cells, with the wall of each, its obstacle and the axis across which it would be cut.

    The walls are numbered: the guards, then the states' low faces, then their high faces.
    """

    cells: Interval
    walls: Array
    obstacles: Interval
    axes: Array

    def part(self, which: Array) -> Cover:
        """Some of the cells."""
        return Cover(self.cells[which], self.walls[which], self.obstacles[which], self.axes[which])


def _union(covers: list[Cover]) -> Cover:
    cells, walls, obstacles, axes = zip(*covers)
    return Cover(
        joined(cells), numpy.concatenate(walls), joined(obstacles), numpy.concatenate(axes)
    )


def _may_end_a_run(problem: BoxedLoop, cells: Interval, walls: Array) -> Array:
    guards = problem.guards.values.enclose(cells)
    is_face = walls >= len(problem.guard_names)
    inwards = numpy.zeros((len(cells), 2 * len(problem.names)))
    if is_face.any():
        rates = problem.rates.enclose(cells[is_face])
        inwards[is_face] = numpy.hstack([rates.low, -rates.high])
    clearance = numpy.hstack([guards.low, inwards])[numpy.arange(len(cells)), walls]
    return (guards.high > 0).all(axis=1) & ~(clearance > 0)


def _scaled_to_one(rows: Array) -> Array:
    return numpy.nan_to_num(rows / abs(rows).max(axis=-1, keepdims=True))


def _normals(problem: BoxedLoop, states: Array, walls: Array) -> tuple[Array, Array]:
    """The sizes of the entries of `n` at a state of each wall, and the share of `dg` it misses."""
    widths, guards = problem.box.width, len(problem.guard_names)
    gradients = numpy.eye(len(widths))[(walls - guards) % len(widths)]
    is_guard = walls < guards
    slopes = problem.guards.jacobian(states[is_guard])
    gradients[is_guard] = _scaled_to_one(slopes[range(len(slopes)), walls[is_guard]] * widths)
    rows = problem.errors.jacobian(states) * widths
    sizes = abs(rows).max(axis=2, keepdims=True)
    rows = numpy.nan_to_num(rows / sizes)
    gram = rows @ rows.transpose(0, 2, 1) + _DAMPING * numpy.eye(rows.shape[1])
    normals = numpy.linalg.solve(gram, rows @ gradients[..., None])
    missed = abs(gradients - (normals * rows).sum(axis=1)).max(axis=1, keepdims=True)
    return abs(normals) / sizes, missed.clip(0, 1)


def _axes(problem: BoxedLoop, cells: Interval, walls: Array, jacobian: Interval) -> Array:
    """Where to cut each cell. Lengths are shares of the box."""
    shares, guards = cells.width / problem.box.width, len(problem.guard_names)
    functions = numpy.where(walls < guards, walls, guards + (walls - guards) % shares.shape[1])
    smears = jacobian.size * cells.width[:, None]
    scores = _NEGLIGIBLE * _scaled_to_one(shares)
    for place in _PLACES:
        normals, missed = _normals(problem, cells.low + place * cells.width, walls)
        thickening = _scaled_to_one((normals * smears).sum(axis=1))
        # As far as the errors do not tell where the wall is, the cell must pass its own test.
        scores += (1 - missed) * thickening
        scores += missed * _scaled_to_one(shares * problem.holds[functions])
        # The normal may turn within a long cell, so a side that matters at all is not left long.
        scores += _SQUARENESS * _scaled_to_one(shares * (thickening > _NEGLIGIBLE))
    is_bounded = numpy.isfinite(smears).all(axis=(1, 2))
    return numpy.where(is_bounded[:, None], scores, shares).argmax(axis=1)


def _examine(problem: BoxedLoop, cells: Interval, walls: Array) -> Cover:
    """The cover by those of the cells that cannot be dropped. This is an executor's task."""
    with numpy.errstate(all="ignore"):
        is_kept = _may_end_a_run(problem, cells, walls)
        cells, walls = cells[is_kept], walls[is_kept]
        obstacles, jacobian = problem.errors.enclose(cells)
        return Cover(cells, walls, obstacles, _axes(problem, cells, walls, jacobian))


def _examined(
    problem: BoxedLoop, cells: Interval, walls: Array, executor: Executor | None
) -> Cover:
    parts = [slice(i, i + _BATCH) for i in range(0, max(len(cells), 1), _BATCH)]
    tasks = [(problem, cells[part], walls[part]) for part in parts]
    return _union(results_of(_examine, tasks, executor, "batches"))


def _whole_walls(problem: BoxedLoop) -> tuple[Interval, Array]:
    guards, n = len(problem.guard_names), len(problem.names)
    low, high = (
        numpy.tile(end, (guards + 2 * n, 1)) for end in (problem.box.low, problem.box.high)
    )
    numpy.fill_diagonal(high[guards : guards + n], problem.box.low)
    numpy.fill_diagonal(low[guards + n :], problem.box.high)
    has_faces = ~(problem.is_round | problem.is_constant)
    walls = numpy.flatnonzero(numpy.concatenate([numpy.ones(guards, bool), has_faces, has_faces]))
    return Interval(low, high)[walls], walls


def _refined(
    problem: BoxedLoop, cover: Cover, wanted: Array, margin: float, executor: Executor | None
) -> Cover:
    """The cover after rounds of cuts, until no obstacle is in the way or the budget is spent."""
    tree, finished = BoxTree.of(exactly(wanted)), []
    left = total = scaled(REGION_CELLS)
    for _ in range(REGION_CUTS * len(problem.names)):
        margins = margin * numpy.nan_to_num(cover.obstacles.width, posinf=0)
        blocking = numpy.flatnonzero(tree.meets((cover.obstacles + within(margins))[:, None]))
        # If not all can be cut, the largest are.
        sizes = (cover.cells.width[blocking] / problem.box.width).sum(axis=1)
        is_cut = numpy.zeros(len(cover.walls), bool)
        is_cut[blocking[numpy.argsort(-sizes, kind="stable")[: left // 2]]] = True
        if not is_cut.any():
            break
        finished.append(cover.part(~is_cut))
        cut = cover.part(is_cut)
        with stage(f"{total - left} of at most {total} cells"):
            cells, walls = halves(cut.cells, cut.axes), numpy.tile(cut.walls, 2)
            cover = _examined(problem, cells, walls, executor)
        left -= 2 * len(cut.walls)
    return _union([*finished, cover])


def _why_blocked(problem: BoxedLoop, blocking: Cover) -> str:
    distances = abs(problem.errors.values.floats(blocking.cells.middle)).sum(axis=1)
    nearest = numpy.nan_to_num(distances, nan=numpy.inf).argmin()
    wall, state = blocking.walls[nearest], blocking.cells.middle[nearest]
    place, guards = problem.place(state), problem.guard_names
    if wall < len(guards):
        return (
            f"the target could not be kept apart from the zeros of {guards[wall]}, near {place}: "
            "give a box that leaves that state out, or raise budget"
        )
    i = (wall - len(guards)) % len(problem.names)
    name = problem.names[i]
    remedy = f"widen the box, leave {name} out of it, or raise budget"
    return (
        f"the motion on the target may leave the box through {name} = {state[i]:g}, near {place}: "
        f"{remedy}"
    )


def cover_clear_of_target(problem: BoxedLoop, executor: Executor | None) -> Cover:
    """A cover in which no obstacle holds 0. Without one, no start could be proved."""
    cover = _examined(problem, *_whole_walls(problem), executor)
    origin = numpy.zeros((1, len(problem.errors.values.results)))
    cover = _refined(problem, cover, origin, 0.0, executor)
    is_blocking = cover.obstacles.holds_zero().all(axis=1)
    if is_blocking.any():
        raise UndecidedError(_why_blocked(problem, cover.part(is_blocking)))
    return cover


def refined_obstacles(
    problem: BoxedLoop, cover: Cover, wanted: Array, executor: Executor | None
) -> Interval:
    """The obstacles of a finer cover, which keep away from the wanted errors where they can."""
    wanted = numpy.vstack([wanted, numpy.zeros(wanted.shape[1])])
    cover = _refined(problem, cover, wanted, _MARGIN, executor)
    if len(cover.walls) < _FEW * scaled(REGION_CELLS):
        cover = _refined(problem, cover, wanted, _WIDE_MARGIN, executor)
    return cover.obstacles
