r"""
The plan of a move

The passes give the fastest speeds, and those are smoothed in time. That motion is then checked, at
and between the grid's places. Where it takes more than half of a margin, the limit is tightened
nearby and the passes are made again.

The limits of an aircraft, of elastic joints, or on the rates of inputs, have no such coefficients
as the passes take. So the last check is of the model itself. Where that fails, the plan is slowed,
or is smoothed over a longer time.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy

from ..aliases import Array
from ..errors import InputError
from ..kernel.graphs.expression import ZERO
from ..runtime.budgets import PLAN_ROUNDS, scaled
from .course import Course, Room
from .passes import Slacks, fastest_speeds, top_speeds
from .survey import Survey, Task
from .timing import Timing, passing_times, smoothed

# The rounds of tightening, and what is kept of the speed where the model itself refuses it.
_TIGHTENINGS, _SLOWER = 12, 0.85
# The factor by which cells in time grow where the jerk is too high, and the fewest of them.
_LONGER, _FEWEST_CELLS = 1.4, 16
# The share of a cell over which the rate of an input is measured.
_MOMENT = 1e-3
# The most cells in time: so many, or so many for each cell of the grid.
_MOST_CELLS, _MOST_CELLS_EACH = 20_000, 8


@dataclass(frozen=True, eq=False)
class Plan:
    """A move, which starts from rest unless it is a lap or a limit forbids rest."""

    move: Timing
    #: If it does, the motion that a run joins when it starts elsewhere or under way.
    under_way: Timing | None
    direction: int
    #: An acceleration that the limits allow from rest anywhere, and the most that the move has.
    from_rest: float
    most_acceleration: float
    #: Whether a limit forbids rest.
    needs_speed: bool

    def saved(self) -> dict[str, Any]:
        """The fields by name, in plain data."""
        return asdict(self)

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> Plan:
        """The plan that was saved so."""
        timings = {name: state[name] and Timing(**state[name]) for name in ("move", "under_way")}
        return cls(**{**state, **timings})


def _around(values: Array, reach: int) -> Array:
    """The largest value within so many rows of each."""
    padded = numpy.pad(values, [(reach, reach), (0, 0)])
    return numpy.max([padded[i : i + len(values)] for i in range(2 * reach + 1)], axis=0)


class _Planner(Survey):
    """The rounds that lead from a survey to a plan."""

    def smooth(self, speeds: Array, stretch: float) -> Timing:
        """The timing of these speeds, whose cells are short for the feedback and for the move."""
        order, duration = len(self.course.arc), passing_times(self.places, speeds)[-1]
        # Longer chains feel the higher derivatives of the plan, which short cells make large.
        share, fewest = (0.25, 200) if order <= 2 else (0.5, 40)
        most = max(_MOST_CELLS, _MOST_CELLS_EACH * len(self.places))
        step = min(share / self.task.frequency, duration / fewest)
        step = max(stretch * step, duration / most)
        return smoothed(self.places, speeds, step, max(order, 2) + 1, self.is_closed)

    def samples(self, timing: Timing) -> tuple[Array, Array]:
        """The times and the places of a check: the cells' edges, the grid and its middles."""
        middles = (self.places[1:] + self.places[:-1]) / 2
        times = numpy.arange(timing.cells + 1) * timing.step
        times = numpy.concatenate([times, timing.times_at(numpy.append(self.places, middles))])
        return times, self.on_the_grid(timing.derivative(0, times))

    def on_the_grid(self, places: Array) -> Array:
        """The places, less whole laps or what lies beyond an end."""
        length = self.places[-1]
        return places % length if self.is_closed else places.clip(0, length)

    def nearby(self, timing: Timing, excess: Array) -> Array:
        """For each place, the largest excess at the samples that its speed is smoothed into."""
        times, places = self.samples(timing)

        def cell(times: Array) -> Array:
            return numpy.minimum(times // timing.step, timing.cells - 1).astype(int)

        in_cells = numpy.zeros((timing.cells, excess.shape[1]))
        numpy.maximum.at(in_cells, cell(times), excess)
        found = _around(in_cells, timing.degree // 2 + 1)[cell(timing.times_at(self.places))]
        before = numpy.searchsorted(self.places[1:-1], places, side="right")
        for side in before, before + 1:
            numpy.maximum.at(found, side, excess)
        return found

    def excess(self, timing: Timing) -> Array:
        """By how much each sample passes each limit, by its coefficients, if more than allowed."""
        times, places = self.samples(timing)
        slacks, allowed = self.limited
        speeds, accelerations = timing.derivative(1, times), timing.derivative(2, times)
        left = slacks.between(self.places, places).at(speeds, accelerations)
        allowed = allowed[numpy.searchsorted(self.places[1:-1], places)]
        return numpy.where(left < -allowed, -left, 0.0)

    def refused(self, timing: Timing) -> Array:
        """Whether the model itself passes each of its limits, at each sample."""
        course = self.course
        slacks, slow = self.measured
        times, places = self.samples(timing)
        if not course.limits:
            return numpy.zeros((len(times), 0), bool)
        guesses = numpy.column_stack([numpy.interp(places, self.places, x) for x in slow.T])
        left, rising, states = self.room(timing, times, guesses)
        is_rated = numpy.array([limit.rising is not ZERO for limit in course.limits])
        if is_rated.any():
            # The jerk jumps at the cells' edges, so a rate is taken on both sides.
            moments = _MOMENT * timing.step * numpy.array([-1, 1])
            sides = [(self.room(timing, times + dt, states).rising - rising) / dt for dt in moments]
            left += numpy.minimum(*sides)
        rough, margins = slacks.between(self.places, places), self.margins
        # The passes have not heeded the limits on rates, whose margins are all still to be kept.
        least = rough.at_rest * numpy.where(is_rated, margins, margins / 4) * ~self.needs_speed
        return ~(left >= numpy.where(self.is_on_edge(rough), -rough.at_rest, least))

    def room(self, timing: Timing, times: Array, guesses: Array) -> Room:
        """What the model's own limits have to spare at some times."""
        course, sign = self.course, self.task.direction
        rates = [timing.derivative(j + 1, times) for j in range(len(course.arc))]
        # A wheeled vehicle's heading is free where it stands.
        rates[0] = numpy.maximum(rates[0], rates[0].max() / 1000)
        along = course.along(self.arcs(self.on_the_grid(timing.derivative(0, times))))
        return course.room(course.moving(along, [sign * u for u in rates], times), guesses)

    def slowed(self, slacks: Slacks, speeds: Array, is_near: Array) -> Slacks:
        """The limits, with a lower speed and less acceleration than these at some places."""
        at_rest, rates = slacks.at_rest.copy(), abs(numpy.gradient(speeds**2 / 2, self.places))
        ceiling = _SLOWER * numpy.maximum(speeds, speeds[is_near].max() / 10)
        most = _SLOWER**2 * max(rates[is_near].max(), rates.max() / 10)
        wanted = numpy.column_stack(numpy.broadcast_arrays(ceiling, most, most))
        at_rest[is_near, -3:] = numpy.minimum(at_rest[:, -3:], wanted)[is_near]
        return slacks._replace(at_rest=at_rest)

    def is_too_abrupt(self, timing: Timing, refused: Array) -> bool:
        """Whether a limit that feels the jerk fails where longer cells in time would soften it."""
        is_rated = [limit.rising is not ZERO for limit in self.course.limits]
        failed = (refused if len(self.course.arc) > 2 else refused[:, is_rated]).any(axis=1)
        times = self.samples(timing)[0]
        most = abs(timing.derivative(2, times)).max()
        is_abrupt = abs(timing.derivative(3, times[failed])) * timing.step > most / 10
        return bool(is_abrupt.any()) and timing.cells > _FEWEST_CELLS

    def timing(self, tops: Array) -> Timing:
        """The fastest smooth motion below some speeds that keeps the limits."""
        slacks, stretch, tightenings = self.limited[0], 1.0, 0
        for _ in range(scaled(PLAN_ROUNDS)):
            tops = numpy.minimum(tops, top_speeds(slacks, self.usual))
            speeds = fastest_speeds(self.places, slacks, tops, self.is_closed)
            timing, at_rest = self.smooth(speeds, stretch), slacks.at_rest
            if tightenings < _TIGHTENINGS and (excess := self.excess(timing)).any():
                at_rest = numpy.maximum(at_rest - self.nearby(timing, excess), at_rest / 2)
                slacks, tightenings = slacks._replace(at_rest=at_rest), tightenings + 1
                continue
            refused = self.refused(timing)
            if not refused.any():
                return timing
            # Slowing cannot help a least speed; but where all limits fail, there was no state.
            too_slow = refused & self.needs_speed & ~refused.all(axis=1, keepdims=True)
            if too_slow.any():
                refused = too_slow
                break
            if self.is_too_abrupt(timing, refused):
                stretch, tightenings = stretch * _LONGER, _TIGHTENINGS - 3
            else:
                is_near = self.nearby(timing, refused.any(axis=1, keepdims=True) * 1.0)[:, 0] > 0
                slacks = self.slowed(slacks, speeds, is_near)
        sample, limit = numpy.argwhere(refused)[0]
        place = self.course.place_text(float(self.arcs(self.samples(timing)[1])[sample]))
        raise InputError(
            f"no speed was found at which {self.course.limits[limit].name} holds {place}, with the "
            "other limits: widen them, or move the path"
        )

    def in_arc_length(self, timing: Timing) -> Timing:
        """The timing of the arc length, from that of the distance gone."""
        return replace(timing, points=self.arcs(numpy.array(timing.points)).tolist())

    def plan(self) -> Plan:
        """The move, and the motion that a run joins under way."""
        self.check_rest()
        tops = numpy.full(len(self.places), numpy.inf)
        if not self.is_closed:
            # Beyond an end the speed is steady.
            ends = self.limited[0].rows(numpy.array([0, -1]))
            tops[[0, -1]] = top_speeds(ends._replace(inertial=0 * ends.inertial), self.usual)
        if self.task.stops:
            tops[-1] = 0
        if self.is_closed or self.needs_speed.any():
            move, under_way = self.timing(tops), None
        else:
            move = self.timing(numpy.append(0.0, tops[1:]))
            # A run under way need be no faster than one from rest ever gets.
            peak = numpy.diff(move.points).max() / move.step
            under_way = self.timing(numpy.minimum(tops, peak))
        most = abs(numpy.diff(move.points, 2)).max() / move.step**2
        from_rest = self.limited[0].most_acceleration(numpy.zeros(len(self.places))).min()
        return Plan(
            move=self.in_arc_length(move),
            under_way=self.in_arc_length(under_way) if under_way else None,
            direction=self.task.direction,
            from_rest=float(from_rest),
            most_acceleration=float(most),
            needs_speed=bool(self.needs_speed.any()),
        )


def planned(course: Course, task: Task) -> Plan:
    """The fastest move along a course that keeps its limits and does the task."""
    with numpy.errstate(all="ignore"):
        return _Planner(course, task).plan()
