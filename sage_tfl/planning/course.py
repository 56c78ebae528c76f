r"""
The states on the target along a path, and what the limits have to spare there

Over the arc length `s`, the offsets are 0 and the path's angles are known. Given `\dot s, \dots,
s^{(r-1)}` too, Newton's method finds the state at which all the chains are 0, and `s^{(r)}` then
gives the law's inputs. What that leaves free changes as little as it can along the path; but an arm
with a posture is taken in the pose that is nearest to it, where it would settle.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy
from numpy.linalg import norm

from ..aliases import Array
from ..curves.measures import measures_of
from ..errors import InputError
from ..export.program import Solve
from ..kernel.graphs.expression import ZERO, Expr, Substitution, auxiliary, mask
from ..kernel.graphs.linear_systems import BlockSolver
from ..kernel.graphs.path import ANGLE, ARC, Path, path_calls
from ..kernel.graphs.pieces import jet
from ..model.dynamics import Dynamics
from ..numerics.jacobian import jacobian
from ..numerics.newton import Solutions, newton, right_inverse, times
from ..transverse.paths.along import functions_along
from .batches import Batch, BatchSolver

# The places that are first taken at once, and the most.
_FIRST, _MOST = 128, 4096
# Newton's steps from a neighbour, and the accuracy that a plan needs.
_STEPS, _ACCURACY = 8, 1e-8
# A state that is this much larger than its guess has run off.
_RUN_OFF = 1e3
# A change of speed moves a position this much less readily than the other states.
_RELUCTANCE = 1e-2
# The slides towards a posture, and the length of one after which the arm has settled.
_SLIDES, _SETTLED = 40, 1e-4
(_TIME,) = auxiliary("plan_clock", 1)


class PathLimit(NamedTuple):
    """A limit: its words, what it has to spare, and the share of that which the feedback gets."""

    name: str
    slack: Expr
    margin: float
    #: A function whose rate in time is to be added to the slack.
    rising: Expr = ZERO


class Room(NamedTuple):
    """Each limit's ``slack`` and ``rising``, and the state, in rows; or NaN for no state."""

    slacks: Array
    rising: Array
    states: Array


@dataclass(frozen=True, eq=False)
class Course:
    """A system on a path. No expression holds a parameter."""

    path: Path
    dynamics: Dynamics
    #: A state on the target, over the path's anchor.
    point: Sequence[float]
    #: What is 0 on the target, beside the offsets themselves.
    held: Sequence[Expr]
    #: The arc length, and its derivatives that are functions of the state.
    arc: Sequence[Expr]
    #: The limits under the law that gives the last of those a rate, and solves by a solver.
    limits_under: Callable[[Expr, BlockSolver], Sequence[PathLimit]]
    #: The posture, if there is one.
    pose: Mapping[Expr, float]

    # The expressions, in symbols for the path's functions and for the derivatives of s

    @cached_property
    def _rates(self) -> list[Expr]:
        return auxiliary("plan_arc", len(self.arc) + 1)

    @cached_property
    def _limited(self) -> tuple[Sequence[PathLimit], Sequence[Solve]]:
        solver = BatchSolver()
        return self.limits_under(self._rates[-1], solver), solver.steps

    @property
    def limits(self) -> Sequence[PathLimit]:
        """In the order of the columns of :meth:`room`."""
        return self._limited[0]

    @property
    def _of_limits(self) -> list[Expr]:
        return [*(limit.slack for limit in self.limits), *(limit.rising for limit in self.limits)]

    @cached_property
    def _angles(self) -> dict[Expr, Expr]:
        """A symbol for each angle of the path, or derivative of one, that is needed."""
        entries = [entry for step in self._limited[1] for row in step.rows for entry in row]
        nodes = [*self.held, *self.arc, *self._of_limits, *entries]
        calls = [u for u in path_calls(nodes) if u.data.kind == ANGLE]
        return dict(zip(calls, auxiliary("plan_angle", len(calls))))

    @cached_property
    def _on_curve(self) -> Substitution:
        offsets = dict.fromkeys(self.path.offsets, ZERO)
        return Substitution({**self._angles, **offsets, self.path.node(ARC): self._rates[0]})

    @cached_property
    def _equations(self) -> Batch:
        """The equations of the state, and then the entries of their Jacobian."""
        dynamics, position = self.dynamics, self.path.position
        equations = [y - c for y, c in zip(position, jet(0, len(position)))]
        equations += [*self.held, *(u - rate for u, rate in zip(self.arc[1:], self._rates[1:]))]
        equations += dynamics.pinned_time([_TIME] * len(dynamics.states))
        equations = list(map(self._on_curve, equations))
        rows = jacobian(equations, dynamics.states)
        return Batch([*equations, *(entry for row in rows for entry in row)])

    @cached_property
    def _slacks(self) -> Batch:
        on_curve, steps = self._on_curve, self._limited[1]
        solves = [Solve(x, [list(map(on_curve, row)) for row in rows]) for x, rows in steps]
        return Batch(list(map(on_curve, self._of_limits)), solves)

    # Their values

    def along(self, arcs: Array) -> dict[Expr, Array]:
        """The curve's point and angles at arc lengths. The time is taken to be 0."""
        measures, angles = measures_of(self.path.pieces), self._angles
        points = measures.derivative(0, measures.parameter(arcs))
        values = dict(zip(jet(0, points.shape[1]), points.T))
        values.update(zip(angles.values(), functions_along(self.path, angles, arcs).values()))
        return {**values, self._rates[0]: arcs, _TIME: numpy.zeros(len(arcs))}

    def moving(
        self, along: Mapping[Expr, Array], rates: Sequence[Array], time: Array = 0.0
    ) -> dict[Expr, Array]:
        """Those values, with the first derivatives of the arc length. The higher ones are 0."""
        zeros = numpy.zeros(len(along[_TIME]))
        given = dict(zip(self._rates[1:], [*rates, *[0.0] * len(self.arc)]))
        return {**along, **{x: zeros + value for x, value in given.items()}, _TIME: zeros + time}

    def _linearized(self, given: Mapping[Expr, Array], states: Array) -> tuple[Array, Array]:
        table = self._equations({**given, **dict(zip(self.dynamics.states, states.T))})
        count = table.shape[1] // (1 + states.shape[1])
        return table[:, :count], table[:, count:].reshape(len(states), count, -1)

    def _solved(self, given: Mapping[Expr, Array], guesses: Array, **options: Array) -> Solutions:
        options = {"steps": _STEPS, "accuracy": _ACCURACY, "halvings": 3, **options}
        found = newton(lambda states: self._linearized(given, states), guesses, **options)
        # The accuracy is relative, and so is met by states that have run off to infinity.
        sizes = 1 + abs(guesses).max(axis=1) + measures_of(self.path.pieces).extent
        is_near = abs(found.states).max(axis=1) < _RUN_OFF * sizes
        return found._replace(is_solved=found.is_solved & is_near)

    def _settled(self, given: Mapping[Expr, Array], found: Solutions) -> Solutions:
        """The solutions that are nearest to the posture."""
        states = self.dynamics.states
        is_posed = numpy.array([x in self.pose for x in states])
        pose = numpy.array([self.pose.get(x, 0.0) for x in states])
        for _ in range(_SLIDES if self.pose else 0):
            offsets, rows = is_posed * (pose - found.states), found.jacobians
            slides = offsets - times(right_inverse(rows), times(rows, offsets))
            slides[~found.is_solved] = 0
            if abs(slides).max() < _SETTLED:
                break
            # The farther the posture is, the more a whole slide overshoots.
            shares = 1 / (1 + norm(offsets, axis=1, keepdims=True) / 2)
            found = self._solved(given, found.states + shares * slides)
        return found

    def _continued(self, given: Mapping[Expr, Array], order: Array, state: Array) -> list[Array]:
        """The states at the places in this order, each on the branch of the one before it."""
        states, count = [state], _FIRST
        while len(order):
            part = {x: column[order[:count]] for x, column in given.items()}
            guesses = numpy.tile(states[-1], (len(order[:count]), 1))
            found = self._solved(part, guesses)
            if not found.is_solved[0]:
                found = self._solved(part, guesses, steps=40, halvings=12)
            # A state is on the branch if it lies where one step from its neighbour leads.
            before = numpy.vstack([states[-1], found.states[:-1]])
            values, rows = self._linearized(part, before)
            steps, inverses = found.states - before, right_inverse(rows)
            misses = norm(times(inverses, values + times(rows, steps)), axis=1)
            is_next = found.is_solved & (misses <= norm(steps, axis=1) / 2 + _ACCURACY)
            is_next[0] = found.is_solved[0]
            taken = len(is_next) if is_next.all() else int(is_next.argmin())
            if not taken:
                raise self._out_of_reach(float(part[self._rates[0]][0]))
            part = {x: column[:taken] for x, column in part.items()}
            states += list(self._settled(part, Solutions(*(u[:taken] for u in found))).states)
            order, count = order[taken:], min(2 * taken + 8, _MOST)
        return states[1:]

    def _out_of_reach(self, arc: float) -> InputError:
        return InputError(
            f"no state keeps to the target {self.place_text(arc)}, even slowly, as when an arm "
            "cannot reach or a bend is too tight (found numerically): move or end the path before "
            "there, or ask for less of the attitude"
        )

    def place_text(self, arc: float) -> str:
        """A place on the path, for a message."""
        return measures_of(self.path.pieces).arc_text(arc)

    def states(self, given: Mapping[Expr, Array]) -> Array:
        """The states at places that lie close together, in order, on the branch of the point."""
        anchor = measures_of(self.path.pieces).arc(numpy.array(self.path.anchor))
        arcs, point = given[self._rates[0]], numpy.array(self.point)
        first = int(abs(arcs - anchor).argmin())
        ahead = self._continued(given, numpy.arange(first, len(arcs)), point)
        behind = self._continued(given, numpy.arange(first)[::-1], ahead[0])
        return numpy.array([*reversed(behind), *ahead])

    def room(self, given: Mapping[Expr, Array], guesses: Array) -> Room:
        """What the limits have to spare, at the states that are found from the guesses."""
        positions = mask([*self.path.position, *self.pose])
        units = numpy.array(
            [_RELUCTANCE if x.support & positions else 1 for x in self.dynamics.states]
        )
        found = self._solved(given, guesses, units=units, steps=2 * _STEPS)
        states = numpy.where(found.is_solved[:, None], found.states, numpy.nan)
        table = self._slacks({**given, **dict(zip(self.dynamics.states, states.T))})
        slacks, rising = numpy.hsplit(table, 2)
        return Room(slacks, rising, states)
