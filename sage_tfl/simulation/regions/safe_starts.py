r"""
The region: the starts whose curve of errors is seen to miss every obstacle

Its share of the box is the one thing that is estimated. It is the share of members among random
states, which had no part in the choice of the obstacles.
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from math import pi

import numpy

from ...aliases import Array
from ...intervals.arithmetic import TURN, Interval, chosen, exactly
from ...runtime import progress_bar, stage
from .box_tree import BoxTree
from .boxed_loop import BoxedLoop
from .branch import prove_one_branch
from .error_curves import ErrorCurves
from .trials import wanted_errors
from .walls import cover_clear_of_target, refined_obstacles

# The starts whose curves are held at once.
_BATCH = 256


@dataclass(frozen=True, eq=False)
class Region:
    """A proved region, in the states that matter."""

    problem: BoxedLoop
    flow: ErrorCurves
    obstacles: Interval

    @property
    def names(self) -> Sequence[str]:
        """Those of the states that matter."""
        return self.problem.names

    @property
    def box(self) -> Interval:
        """One that holds the region."""
        return self.problem.box

    @cached_property
    def _tree(self) -> BoxTree:
        return BoxTree.of(self.obstacles)

    def _is_in_box(self, states: Array) -> Array:
        problem, box = self.problem, self.problem.box
        turns = numpy.round((states - box.middle) / (2 * pi)) * problem.is_angle
        reduced = chosen(turns == 0, exactly(states), exactly(states) - exactly(turns) * TURN)
        return ((box.low <= reduced.low) & (reduced.high <= box.high) | problem.is_round).all(
            axis=1
        )

    def members(self, states: Array) -> Array:
        """For each row of floats, whether that very state is proved to reach the target."""
        with numpy.errstate(all="ignore"):
            errors = self.problem.errors.values.enclose(exactly(states))
            is_member = self._is_in_box(states) & self.problem.is_regular(exactly(states))
            is_member &= numpy.isfinite(errors.width).all(axis=1)
            candidates = numpy.flatnonzero(is_member)
            firsts = range(0, len(candidates), _BATCH)
            for first in progress_bar(firsts, len(firsts), "batches"):
                batch = candidates[first : first + _BATCH]
                is_member[batch] = ~self._tree.meets(self.flow.curves(errors[batch]))
        return is_member

    def count_members(self, samples: int) -> int:
        """How many of so many random states of the box are members."""
        return int(self.members(self.problem.random_states(samples, seed=2)).sum())


def _in_single_precision(boxes: Interval) -> Interval:
    """Slightly larger boxes, which take half the room in a file."""
    low = numpy.nextafter(boxes.low.astype(numpy.float32), numpy.float32("-inf"))
    high = numpy.nextafter(boxes.high.astype(numpy.float32), numpy.float32("inf"))
    return Interval(low.astype(float), high.astype(float))


def prove_region(problem: BoxedLoop, flow: ErrorCurves, executor: Executor | None) -> Region:
    """The region of a loop, or an ``UndecidedError`` that says why no start can be proved."""
    with numpy.errstate(all="ignore"):
        with stage("clearing the target"):
            cover = cover_clear_of_target(problem, executor)
        with stage("following the branch"):
            prove_one_branch(problem)
        with stage("trial runs"):
            wanted = wanted_errors(problem, flow.poles)
        with stage("refining the obstacles"):
            obstacles = refined_obstacles(problem, cover, wanted, executor)
        return Region(problem, flow, _in_single_precision(obstacles))
