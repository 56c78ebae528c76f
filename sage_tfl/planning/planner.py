r"""
The plan of a move

The limits are measured at a few slow motions over each place of a grid, which gives their
coefficients. Each keeps a margin for the feedback. The passes give the fastest speeds, and those
are smoothed in time. That motion is then checked, at and between the grid's places. Where it takes
more than half of a margin, the limit is tightened nearby and the passes are made again.

The limits of an aircraft, or of elastic joints, have no such coefficients. So the last check is of
the model itself, and where that fails the plan is slowed.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy
from numpy.linalg import norm

from ..aliases import Array
from ..curves.measures import measures_of
from ..errors import InputError
from ..kernel.graphs.expression import ZERO
from ..runtime.budgets import PLAN_ROUNDS, scaled
from .course import Course
from .passes import Slacks, fastest_speeds, top_speeds
from .timing import Timing, passing_times, smoothed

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
# The rounds of tightening, and what is kept of the speed where the model itself refuses it.
_TIGHTENINGS, _SLOWER = 12, 0.85
# The factor by which cells in time grow where the jerk is too high, and the fewest of them.
_LONGER, _FEWEST_CELLS = 1.4, 16
# The most that the path turns in one cell in time, in radians.
_TURN_IN_A_CELL = 0.25
# The most cells in time: so many, or so many for each cell of the grid.
_MOST_CELLS, _MOST_CELLS_EACH = 20_000, 8


class Wishes(NamedTuple):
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


def _grid(course: Course, wishes: Wishes) -> Array:
    """Places that are close where the curve turns, at a table's entries, and at the ends."""
    measures = measures_of(course.path.pieces)
    tangents = measures.derivative(1, measures.samples)
    tangents /= norm(tangents, axis=1, keepdims=True)
    turns = norm(numpy.diff(tangents, axis=0), axis=1).reshape(len(measures.rows), -1)
    lengths, length = numpy.diff(measures.arcs), measures.length
    counts = numpy.maximum(lengths * _CELLS / length, turns.max(axis=1) * turns.shape[1] / _TURN)
    edges = numpy.append(0, numpy.maximum(numpy.ceil(counts), _CELLS_OF_A_PIECE).cumsum())
    places = numpy.interp(numpy.arange(edges[-1] + 1), edges, measures.arcs)
    places = places if wishes.direction > 0 else length - places[::-1]
    halves = 0.5 ** numpy.arange(1, 5)
    ends = [*places[1] * halves, *(length - (length - places[-2]) * halves)]
    places = numpy.unique([*places, *ends, *(d for d in wishes.kinks if 0 < d < length)])
    places = places[numpy.append(True, numpy.diff(places) > 1e-12 * length)]
    places[-1] = length
    return places


def _around(values: Array, reach: int) -> Array:
    """The largest value within so many rows of each."""
    padded = numpy.pad(values, [(reach, reach), (0, 0)])
    return numpy.max([padded[i : i + len(values)] for i in range(2 * reach + 1)], axis=0)


@dataclass(frozen=True, eq=False)
class _Planner:
    course: Course
    wishes: Wishes

    @cached_property
    def places(self) -> Array:
        return _grid(self.course, self.wishes)

    @cached_property
    def bends(self) -> Array:
        """The size of the curvature at each place."""
        measures = measures_of(self.course.path.pieces)
        return abs(measures.curvature(measures.parameter(self.arcs(self.places))))

    @property
    def is_closed(self) -> bool:
        return self.course.path.pieces.closed

    def arcs(self, places: Array) -> Array:
        return places if self.wishes.direction > 0 else self.places[-1] - places

    def place_text(self, i: int) -> str:
        return self.course.place_text(float(self.arcs(self.places)[i]))

    @cached_property
    def usual(self) -> float:
        """A usual speed."""
        if self.wishes.ceiling:
            return float(self.wishes.ceiling(self.places).max())
        measures = measures_of(self.course.path.pieces)
        return self.wishes.frequency * min(
            measures.extent / 20, 1 / (measures.tightest[0] + 1e-300)
        )

    # The limits' coefficients

    @cached_property
    def measured(self) -> tuple[Slacks, Array]:
        """The coefficients of the course's limits, and the states of a slow motion."""
        course, sign = self.course, self.wishes.direction
        if not course.limits:
            return Slacks(*numpy.zeros((4, len(self.places), 0))), self.places[:, None]
        along, speeds = course.along(self.arcs(self.places)), self.usual * numpy.array(_PROBES)
        push = speeds[0] * self.wishes.frequency / 10
        slow = states = course.states(course.moving(along, [sign * speeds[0]]))
        pushed = course.spared(course.moving(along, [sign * speeds[0], sign * push]), slow).slacks
        steady = []
        for speed in speeds:
            slacks, _, states = course.spared(course.moving(along, [sign * speed]), states)
            steady.append(slacks)
        if (is_lost := ~numpy.isfinite(sum(steady) + pushed).all(axis=1)).any():
            raise InputError(
                f"the law is singular {self.place_text(is_lost.argmax())}, or the path cannot be "
                f"followed there at the speed {speeds[-1]:.3g} (found numerically): move the path, "
                "or give a lower speed="
            )
        powers = numpy.linalg.inv(numpy.vander(_PROBES, increasing=True))
        terms = [*numpy.tensordot(powers, steady, 1), (pushed - steady[0]) * 100]
        size = numpy.max([abs(term) for term in terms], axis=0)
        at_rest, *terms = (term * (abs(term) > _ROUNDING * size) for term in terms)
        # A limit such as v >= 0 is at its edge at rest. So its margin is taken from the braking.
        is_on_edge = (at_rest == 0) & (terms[0] > 0)
        at_rest = numpy.where(is_on_edge, _GRACE * terms[0], at_rest)
        terms[2] = numpy.where(is_on_edge, _GENTLER * terms[2], terms[2])
        units = self.usual, self.usual**2, 100 * push
        return Slacks(at_rest, *(term / unit for term, unit in zip(terms, units))), slow

    @cached_property
    def needs_speed(self) -> Array:
        """For each limit, whether it is a least speed, which the passes need not heed."""
        slacks = self.measured[0]
        return ((slacks.at_rest <= 0) & (slacks.linear + slacks.square > 0)).all(axis=0)

    def check_rest(self) -> None:
        """Refuse limits that no slow motion keeps."""
        at_rest, limits = self.measured[0].at_rest, self.course.limits
        if self.wishes.stops and self.needs_speed.any():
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
        margins = numpy.array([limit.margin for limit in self.course.limits])[~self.needs_speed]
        reserve = slacks.at_rest * margins
        slacks = slacks._replace(at_rest=slacks.at_rest - reserve)
        ones = numpy.ones((len(self.places), 1))
        tops = top_speeds(slacks, self.usual) if len(margins) else numpy.inf * ones[:, 0]
        ceiling = self.wishes.ceiling(self.places) if self.wishes.ceiling else None
        most = self.most_acceleration(slacks, tops)
        if ceiling is None:
            # A lap that nothing limits would be driven ever faster.
            if self.is_closed and numpy.isinf(tops).all():
                raise _unlimited()
            ceiling = numpy.minimum(2 * tops, 1e3 * self.usual)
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
        wishes, ones = self.wishes, numpy.ones((len(self.places), 2))
        if wishes.acceleration is not None:
            return wishes.acceleration * ones
        if wishes.ceiling:
            return wishes.frequency * self.usual / 2 * ones
        is_limited = numpy.column_stack(
            [(slacks.inertial < 0).any(1), (slacks.inertial > 0).any(1)]
        )
        top = numpy.median(tops[numpy.isfinite(tops)]) if numpy.isfinite(tops).any() else numpy.inf
        if len(self.course.arc) > 2 and slacks.at_rest.size:
            return wishes.frequency * min(top / 2, wishes.frequency * self.places[-1] / 8) * ones
        if not is_limited.all() and numpy.isinf(top):
            raise _unlimited()
        # Where only the speed is limited, it changes a little faster than the feedback acts.
        return numpy.where(is_limited, 1e6 * self.usual, 4 * top) * wishes.frequency

    # The rounds

    def smooth(self, speeds: Array, stretch: float) -> Timing:
        """The timing of these speeds, whose cells are short for the feedback and for the move."""
        order, duration = len(self.course.arc), passing_times(self.places, speeds)[-1]
        # Longer chains feel the higher derivatives of the plan, which short cells make large.
        share, fewest = (0.25, 200) if order <= 2 else (0.5, 40)
        most = max(_MOST_CELLS, _MOST_CELLS_EACH * len(self.places))
        step = min(share / self.wishes.frequency, duration / fewest)
        if order <= 2:
            # A cell that is long for a corner would carry speed into it from both sides.
            step = min(step, _TURN_IN_A_CELL / (speeds * self.bends).max())
        step = max(stretch * step, duration / most)
        return smoothed(self.places, speeds, step, max(order, 2) + 1, self.is_closed)

    def samples(self, timing: Timing) -> tuple[Array, Array]:
        """The times and the places of a check: the cells' edges, the grid and its middles."""
        middles = (self.places[1:] + self.places[:-1]) / 2
        times = numpy.arange(timing.cells + 1) * timing.step
        times = numpy.concatenate([times, timing.times_at(numpy.append(self.places, middles))])
        return times, self.on_the_grid(timing.derivative(0, times))

    def on_the_grid(self, places: Array) -> Array:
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
        (times, places), (slacks, allowed) = self.samples(timing), self.limited
        left = slacks.between(self.places, places).at(
            *(timing.derivative(j, times) for j in (1, 2))
        )
        allowed = allowed[numpy.searchsorted(self.places[1:-1], places)]
        return numpy.where(left < -allowed, -left, 0.0)

    def refused(self, timing: Timing) -> Array:
        """Whether the model itself passes each of its limits, at each sample."""
        course, (slacks, slow), (times, places) = self.course, self.measured, self.samples(timing)
        if not course.limits:
            return numpy.zeros((len(times), 0), bool)
        rates = [timing.derivative(j + 1, times) for j in range(len(course.arc))]
        # A wheeled vehicle's heading is free where it stands.
        rates[0] = numpy.maximum(rates[0], rates[0].max() / 1000)
        sign = self.wishes.direction
        given = course.moving(course.along(self.arcs(places)), [sign * u for u in rates], times)
        guesses = numpy.column_stack([numpy.interp(places, self.places, x) for x in slow.T])
        left, rising, _ = course.spared(given, guesses)
        edges = timing.cells + 1
        left[:edges] += numpy.gradient(rising[:edges], timing.step, axis=0)
        rough = slacks.between(self.places, places)
        least = rough.at_rest * numpy.array([limit.margin / 4 for limit in course.limits])
        is_on_edge = numpy.isclose(rough.at_rest, _GRACE * self.usual * rough.linear, 1e-6, 0)
        return ~(left >= numpy.where(is_on_edge, -rough.at_rest, least * ~self.needs_speed))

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
            if refused[:, self.needs_speed].any():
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
        return replace(timing, points=self.arcs(numpy.array(timing.points)).tolist())

    def plan(self) -> Plan:
        self.check_rest()
        tops = numpy.full(len(self.places), numpy.inf)
        if not self.is_closed:
            # Beyond an end the speed is steady.
            ends = self.limited[0].rows(numpy.array([0, -1]))
            tops[[0, -1]] = top_speeds(ends._replace(inertial=0 * ends.inertial), self.usual)
        if self.wishes.stops:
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
        timings = (timing and self.in_arc_length(timing) for timing in (move, under_way))
        sizes = float(from_rest), float(most)
        return Plan(*timings, self.wishes.direction, *sizes, bool(self.needs_speed.any()))


def _unlimited() -> InputError:
    return InputError(
        'nothing limits the speed on this path, so none is the "fastest": give bounds= or '
        "barriers= that the motion along the path runs into, or a number as the speed"
    )


def planned(course: Course, wishes: Wishes) -> Plan:
    """The fastest move along a course that keeps its limits and the wishes."""
    with numpy.errstate(all="ignore"):
        return _Planner(course, wishes).plan()
