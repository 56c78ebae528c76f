r"""
The times at which a solver must stop, so that it misses nothing that happens in time

A loop at rest allows any step, and so one across a whole pulse. But a function of the time alone is
known before the run, and intervals enclose it over any span, however short its features are.

- A *switch*, such as that of ``unit_step(t - 5)``, is bracketed wherever it may be 0. The solver
  starts afresh on each side, and crosses the bracket in one step.
- A smooth *signal*, such as `e^{-10^6 (t - 5)^2}`, is halved until it changes by less than its own
  size on each part. The solver stops in every part, and its control of errors does the rest.

What depends on the state too is not known beforehand, so no step is longer than a share of the run.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy

from ..aliases import Array
from ..intervals.arithmetic import Interval
from ..intervals.tape import Tape, has_operation, tape_of
from ..kernel.graphs import functions as fn
from ..kernel.graphs.expression import CALL, INVERSE, Expr, mask, walk

# The fewest steps in a run that depends on the time.
_FEWEST_STEPS = 200
# The half width of a bracket, as a share of the duration and of the clock's first reading. It is
# well above the rounding errors of the clock.
_BRACKET, _READING = 1e-11, 1e-13
# A signal is calm where its enclosure is narrower than this share of its size, or is all but 0.
_CALM, _NOTHING = 0.75, 1e-100

#: From the starts and the ends of spans of time to the enclosures of a function on them.
Enclosures = Callable[[Array, Array], Interval]


class TimeFunctions(NamedTuple):
    """The functions of the time in a loop, as tapes in its state, and the place of the clock."""

    clock: int
    #: Those of the clock and of the constants, on which alone the functions depend.
    places: Sequence[int]
    switches: Sequence[Tape]
    smooth: Sequence[Tape]


def time_functions_in(
    nodes: Iterable[Expr], states: Sequence[Expr], clock: Expr, constants: Sequence[Expr]
) -> TimeFunctions:
    """The parts of some expressions that hold the clock, and no other state but the constants."""
    known, switches, smooth = mask([clock, *constants]), [], []

    def tapes(found: Iterable[Expr]) -> list[Tape]:
        timed = [u for u in found if u.support & clock.support and not u.support & ~known]
        usable = [u for u in dict.fromkeys(timed) if all(map(has_operation, walk([u])))]
        return [tape_of([u], states) for u in usable]

    for node in walk(list(nodes)):
        if node.op == CALL and node.data in fn.SWITCHED:
            switches.append(fn.switch_of(node))
        # A wave is never at rest, so a solver sees it wherever it looks.
        elif node.op == INVERSE or (node.op == CALL and node.data not in (fn.sin, fn.cos)):
            smooth.append(node)
    places = [states.index(x) for x in (clock, *constants)]
    return TimeFunctions(places[0], places, tapes(switches), tapes(smooth))


class Schedule(NamedTuple):
    """When a solver must stop, in the time since the start."""

    stops: Sequence[float] = ()
    #: The starts and the ends of the brackets, by turns. They are among the stops.
    brackets: Sequence[float] = ()
    longest_step: float = inf

    def table(self, duration: float) -> list[float]:
        """The stops of a run and its end, each followed by whether a switch comes just before."""
        stops = [0.0, *(time for time in self.stops if 0 < time < duration), duration]
        return [x for a, b in pairwise(stops) for x in (b, float(self.is_in_bracket(a)))]

    def is_in_bracket(self, time: float) -> bool:
        """Whether a switch is crossed between a time and the next stop."""
        return bisect_right(self.brackets, time) % 2 == 1


def _halved(starts: Array, ends: Array) -> tuple[Array, Array]:
    middles = (starts + ends) / 2
    return numpy.append(starts, middles), numpy.append(middles, ends)


def _zeros(enclose: Enclosures, grid: Array, shortest: float, most: int) -> list[float]:
    """Times such that each zero of a switch is within ``shortest``/2 of one."""
    starts, ends = grid[:-1], grid[1:]
    # A switch with more zeros than the run has steps, such as one that stays 0, is left alone.
    while len(starts) <= most:
        is_open = enclose(starts, ends).holds_zero()
        starts, ends = starts[is_open], ends[is_open]
        if (ends - starts <= shortest).all():
            return ((starts + ends) / 2).tolist()
        starts, ends = _halved(starts, ends)
    return []


def _features(enclose: Enclosures, grid: Array, shortest: float, most: int) -> list[float]:
    """Times that close in on whatever a signal does between those of the grid."""
    starts, ends, size, found = grid[:-1], grid[1:], 0.0, list[float]()
    while len(starts):
        middles = (starts + ends) / 2
        values = enclose(middles, middles).size
        size = max(size, values[numpy.isfinite(values)].max(initial=0.0))
        is_calm = ~(enclose(starts, ends).width > _CALM * size + _NOTHING)
        is_cut = ~is_calm & (ends - starts > shortest)
        found += middles[is_cut].tolist()
        if len(found) > most:
            return []
        starts, ends = _halved(starts[is_cut], ends[is_cut])
    return found


def _brackets(zeros: Iterable[float], radius: float) -> list[float]:
    """The starts and the ends of spans around the zeros, with those that overlap made one."""
    ends: list[float] = []
    for zero in sorted(zeros):
        if ends and zero - radius <= ends[-1]:
            ends[-1] = zero + radius
        else:
            ends += [zero - radius, zero + radius]
    return ends


def schedule_for(
    functions: TimeFunctions | None, start: Array, duration: float, most: int
) -> Schedule:
    """The schedule of a run from a state, with at most so many stops for any one function."""
    if functions is None:
        return Schedule()
    clock, grid = functions.clock, numpy.linspace(0, duration, _FEWEST_STEPS + 1)
    radius = _BRACKET * duration + _READING * abs(start[clock])

    def enclosures(tape: Tape) -> Enclosures:
        def enclose(starts: Array, ends: Array) -> Interval:
            low, high = numpy.tile(start, (2, len(starts), 1))
            low[:, clock] += starts
            high[:, clock] += ends
            return tape.enclose(Interval(low, high))[:, 0]

        return enclose

    zeros, features = [], []
    with numpy.errstate(all="ignore"):
        for tape in functions.switches:
            zeros += _zeros(enclosures(tape), grid, radius, most)
        for tape in functions.smooth:
            features += _features(enclosures(tape), grid, radius, most)
    brackets = _brackets(zeros, radius)
    return Schedule(sorted({*brackets, *features}), brackets, duration / _FEWEST_STEPS)
