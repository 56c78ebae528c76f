r"""
The limits of a move on a grid of places

They are measured at a few slow motions over each place, which gives their coefficients. Each keeps
a margin for the feedback. What the user asks of the speed and the acceleration makes three more.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy
from numpy.linalg import norm

from ..aliases import Array
from ..curves.measures import measures_of
from ..errors import InputError
from .course import Course
from .passes import Slacks, top_speeds

# The fewest cells of the grid, and of a piece of the curve; and the most that a cell turns.
_CELLS, _CELLS_OF_A_PIECE, _TURN = 300, 3, 0.04
# The speeds at which the limits are measured, as shares of a usual one.
_PROBES = (0.1, 0.2, 0.3)
# A coefficient that takes less than this share of its limit's size at a usual speed is rounding.
_ROUNDING = 1e-5
# For a limit that has nothing to spare at rest: the share of a usual speed by which a plan may pass
# it, and the factor by which the plan brakes more gently than it allows.
_GRACE, _GENTLER = 0.005, 1.1
# The share by which the smoothing may pass a table of speeds.
_OVER_THE_TABLE = 0.005
# In a polyline's corner, the path turns no faster than this multiple of the poles. A sampled loop
# that suits the poles then takes several steps in the corner.
_FASTEST_TURN = 5


class Task(NamedTuple):
    """What is asked of a move. Places are distances from where it starts."""

    #: The highest speed at places, and the places at which that has a kink; or ``None``.
    ceiling: Callable[[Array], Array] | None
    kinks: Sequence[float]
    acceleration: float | None
    #: 1, or -1 for a move from the curve's end to its start.
    direction: int
    stops: bool
    #: The size of the feedback's poles.
    frequency: float


def _grid(course: Course, task: Task) -> Array:
    """Places that are close where the curve turns, at a table's entries, and at the ends."""
    measures = measures_of(course.path.pieces)
    tangents = measures.derivative(1, measures.samples)
    tangents /= norm(tangents, axis=1, keepdims=True)
    turns = norm(numpy.diff(tangents, axis=0), axis=1).reshape(len(measures.rows), -1)
    lengths, length = numpy.diff(measures.arcs), measures.length
    counts = numpy.maximum(lengths * _CELLS / length, turns.max(axis=1) * turns.shape[1] / _TURN)
    edges = numpy.append(0, numpy.maximum(numpy.ceil(counts), _CELLS_OF_A_PIECE).cumsum())
    places = numpy.interp(numpy.arange(edges[-1] + 1), edges, measures.arcs)
    places = places if task.direction > 0 else length - places[::-1]
    halves = 0.5 ** numpy.arange(1, 5)
    ends = [*places[1] * halves, *(length - (length - places[-2]) * halves)]
    places = numpy.unique([*places, *ends, *(d for d in task.kinks if 0 < d < length)])
    places = places[numpy.append(True, numpy.diff(places) > 1e-12 * length)]
    places[-1] = length
    return places


def _unlimited() -> InputError:
    return InputError(
        'nothing limits the speed on this path, so none is the "fastest": give bounds= or '
        "barriers= that the motion along the path runs into, or a number as the speed"
    )


@dataclass(frozen=True, eq=False)
class Survey:
    """The limits of a course, for a move that is asked of it."""

    course: Course
    task: Task

    @cached_property
    def places(self) -> Array:
        """The grid, as distances from where the move starts."""
        return _grid(self.course, self.task)

    @cached_property
    def bends(self) -> Array:
        """The size of the curvature at each place."""
        measures = measures_of(self.course.path.pieces)
        return abs(measures.curvature(measures.parameter(self.arcs(self.places))))

    @property
    def is_closed(self) -> bool:
        """Whether the move is a lap."""
        return self.course.path.pieces.closed

    def arcs(self, places: Array) -> Array:
        """The arc lengths of places."""
        return places if self.task.direction > 0 else self.places[-1] - places

    def place_text(self, i: int) -> str:
        """A place of the grid, for a message."""
        return self.course.place_text(float(self.arcs(self.places)[i]))

    @cached_property
    def usual(self) -> float:
        """A usual speed."""
        if self.task.ceiling:
            return float(self.task.ceiling(self.places).max())
        return self.task.frequency * measures_of(self.course.path.pieces).extent / 20

    # The limits' coefficients

    @cached_property
    def measured(self) -> tuple[Slacks, Array]:
        """The coefficients of the course's limits, and the states of a slow motion."""
        if not self.course.limits:
            return Slacks(*numpy.zeros((4, len(self.places), 0))), self.places[:, None]
        # A vehicle whose tyres have a limit may pass a tight bend only slowly.
        with suppress(InputError):
            return self._measured_at(self.usual)
        return self._measured_at(self.usual / 30)

    def _measured_at(self, unit: float) -> tuple[Slacks, Array]:
        course, sign = self.course, self.task.direction
        along, speeds = course.along(self.arcs(self.places)), unit * numpy.array(_PROBES)
        push = speeds[0] * self.task.frequency / 10
        slow = states = course.states(course.moving(along, [sign * speeds[0]]))
        pushed = course.room(course.moving(along, [sign * speeds[0], sign * push]), slow).slacks
        steady = []
        for speed in speeds:
            slacks, _, states = course.room(course.moving(along, [sign * speed]), states)
            steady.append(slacks)
        if (is_lost := ~numpy.isfinite(sum(steady) + pushed).all(axis=1)).any():
            raise InputError(
                f"the law is singular {self.place_text(is_lost.argmax())}, or the path cannot be "
                f"followed there at the speed {speeds[-1]:.3g} (found numerically): move the path, "
                "or start from a pose that is farther from singular"
            )
        powers = numpy.linalg.inv(numpy.vander(_PROBES, increasing=True))
        terms = [*numpy.tensordot(powers, steady, 1), (pushed - steady[0]) * 100]
        size = numpy.max([abs(term) for term in terms], axis=0)
        at_rest, *terms = (term * (abs(term) > _ROUNDING * size) for term in terms)
        # A limit such as v >= 0 is at its edge at rest. So its margin is taken from the braking.
        is_on_edge = (at_rest == 0) & (terms[0] > 0)
        at_rest = numpy.where(is_on_edge, _GRACE * terms[0] * self.usual / unit, at_rest)
        terms[2] = numpy.where(is_on_edge, _GENTLER * terms[2], terms[2])
        units = unit, unit**2, 100 * push
        return Slacks(at_rest, *(term / size for term, size in zip(terms, units))), slow

    def is_on_edge(self, slacks: Slacks) -> Array:
        """Where the measured limits have nothing to spare at rest but what they were granted."""
        return numpy.isclose(slacks.at_rest, _GRACE * self.usual * slacks.linear, 1e-6, 0)

    @cached_property
    def margins(self) -> Array:
        """That of each of the course's limits."""
        return numpy.array([limit.margin for limit in self.course.limits])

    @cached_property
    def needs_speed(self) -> Array:
        """For each limit, whether it is a least speed, which the passes need not heed."""
        slacks = self.measured[0]
        return ((slacks.at_rest <= 0) & (slacks.linear + slacks.square > 0)).all(axis=0)

    def check_rest(self) -> None:
        """Refuse limits that no slow motion keeps."""
        at_rest, limits = self.measured[0].at_rest, self.course.limits
        if self.task.stops and self.needs_speed.any():
            raise InputError(
                f"{limits[self.needs_speed.argmax()].name} does not hold at rest, so the move "
                'cannot stop: leave out that limit, or at_end="hold"'
            )
        if len(broken := numpy.argwhere((at_rest <= 0) & ~self.needs_speed)):
            i, j = broken[0]
            raise InputError(
                f"{limits[j].name} cannot hold {self.place_text(i)}, however slow the move is "
                "(found numerically): widen that limit, or move the path"
            )

    @cached_property
    def limited(self) -> tuple[Slacks, Array]:
        """The limits less their margins, with the user's own; and what each may be passed by."""
        slacks = self.measured[0].columns(~self.needs_speed)
        margins = self.margins[~self.needs_speed]
        reserve = slacks.at_rest * margins
        slacks = slacks._replace(at_rest=slacks.at_rest - reserve)
        ones = numpy.ones((len(self.places), 1))
        tops = top_speeds(slacks, self.usual) if len(margins) else numpy.inf * ones[:, 0]
        ceiling = self.task.ceiling(self.places) if self.task.ceiling else None
        most = self.most_acceleration(slacks, tops)
        if ceiling is None:
            # A lap that nothing limits would be driven ever faster.
            if self.is_closed and numpy.isinf(tops).all():
                raise _unlimited()
            ceiling = numpy.minimum(2 * tops, 1e3 * self.usual)
        if "corner" in self.course.path.pieces.source:
            ceiling = numpy.minimum(ceiling, _FASTEST_TURN * self.task.frequency / self.bends)
        own = Slacks(
            numpy.column_stack([ceiling, most]),
            ones * [-1, 0, 0],
            ones * [0, 0, 0],
            ones * [0, -1, 1],
        )
        allowed = numpy.column_stack([reserve / 2, own.at_rest * _OVER_THE_TABLE])
        return slacks.beside(own), allowed

    def most_acceleration(self, slacks: Slacks, tops: Array) -> Array:
        """At each place, in speeding up and in braking, beside what the limits ask."""
        task, ones = self.task, numpy.ones((len(self.places), 2))
        if task.acceleration is not None:
            return task.acceleration * ones
        if task.ceiling:
            return task.frequency * self.usual / 2 * ones
        is_limited = numpy.column_stack(
            [(slacks.inertial < 0).any(1), (slacks.inertial > 0).any(1)]
        )
        top = numpy.median(tops[numpy.isfinite(tops)]) if numpy.isfinite(tops).any() else numpy.inf
        if len(self.course.arc) > 2 and slacks.at_rest.size:
            return task.frequency * min(top / 2, task.frequency * self.places[-1] / 8) * ones
        if not is_limited.all() and numpy.isinf(top):
            raise _unlimited()
        # Where only the speed is limited, it changes a little faster than the feedback acts.
        return numpy.where(is_limited, 1e6 * self.usual, 4 * top) * task.frequency
