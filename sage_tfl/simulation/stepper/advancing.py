r"""
Step after step

No step crosses an event in time: a sample, a stop of the schedule, or the end of the run. Each of
these is a switch, after which the rates are found afresh.

``grid`` holds the times to keep and then infinity, and ``rows`` gets the state and what is held at
each. ``stops`` holds pairs: the time of a stop, and 1 if the rates jump on the way to it or else 0.
Its last stop is the end of the run.
"""

from __future__ import annotations

from collections.abc import Sequence

from .events import look_before, move_ahead, move_towards
from .field import ANY_FALLS, EVENTS, HELD_KEPT, IS_SAMPLED, SIZE, field_guards, field_sample
from .runge_kutta import take_step
from .under_way import ESCAPED, FINISHED, GOING, REFUSED, SAMPLE_REFUSED, Stepper

LOOKS_PER_STEP = 4
# A time within this share of a period from a sample is that sample's.
SAME_TIME = 1e-9
# The size of a state that has escaped, relative to the start.
ESCAPE = 1e12


def begin_run(s: Stepper) -> int:
    """Start from the state in the record."""
    size = 0.0
    for i in range(SIZE):
        size = max(size, abs(s.x[i]))
    s.bound = ESCAPE * (1.0 + size)
    s.anchor[:SIZE] = s.x[:SIZE]
    s.ahead[:SIZE] = s.x[:SIZE]
    s.read[:SIZE] = s.x[:SIZE]
    s.status = field_guards(s.x, s.anchor, s.guards_ahead)
    move_ahead(s, 0.0)
    return GOING if s.status == 0 else REFUSED


def keep_due(s: Stepper, grid: Sequence[float], rows: list[float]) -> None:
    """Keep the present state for the times of the grid that have come."""
    while grid[s.kept] <= s.time + SAME_TIME * s.period:
        place = s.kept * (SIZE + HELD_KEPT)
        rows[place : place + SIZE] = s.x[:SIZE]
        rows[place + SIZE : place + SIZE + HELD_KEPT] = s.held[:HELD_KEPT]
        s.kept += 1


def next_sample(s: Stepper) -> float:
    """Its time. There is none at the end of the run."""
    time = s.samples * s.period
    return time if time < s.duration - SAME_TIME * s.period or s.samples == 0 else s.duration


def prepare_step(
    s: Stepper, stops: Sequence[float], grid: Sequence[float], rows: list[float]
) -> int:
    """Act on the events in time that have come, and find how far the next step may go."""
    if s.time >= s.duration:
        keep_due(s, grid, rows)
        return FINISHED
    while stops[2 * s.passed] <= s.time:
        s.passed += 1
        s.is_smooth = False
    s.limit = stops[2 * s.passed]
    s.is_rough = stops[2 * s.passed + 1] > 0.0
    if IS_SAMPLED:
        if s.time >= next_sample(s):
            s.ahead[:SIZE] = s.x[:SIZE]
            s.status = field_sample(s.x, s.period, s.samples == 0, s.held)
            if s.status != 0:
                return SAMPLE_REFUSED
            s.samples += 1
            s.read_time = s.time
            s.read[:SIZE] = s.x[:SIZE]
            s.is_smooth = False
        s.limit = min(s.limit, next_sample(s))
    keep_due(s, grid, rows)
    return GOING


def next_look(s: Stepper, due: float) -> float:
    """The next time of the last step at which the guards are looked at."""
    gap = s.end - s.begun
    # Between its samples, a controller does not look at the state.
    if EVENTS > 0 or not IS_SAMPLED:
        gap /= LOOKS_PER_STEP
    time = s.time + gap
    if not s.time < time < s.end - gap / 2.0:
        time = s.end
    if s.time < due < min(time, s.end - SAME_TIME * s.period):
        time = due
    if ANY_FALLS:
        time = look_before(s, time)
    return time


def follow_step(s: Stepper, grid: Sequence[float], rows: list[float]) -> int:
    """Move along the last step as far as its first event, and keep the states on the way."""
    s.steps += 1
    s.is_smooth = True
    while s.time < s.end and s.is_smooth:
        result = move_towards(s, next_look(s, grid[s.kept]))
        if result != GOING:
            return result
        # The state at the end waits for any sample there, whose inputs are kept with it.
        if s.time < s.end - SAME_TIME * s.period:
            keep_due(s, grid, rows)
    for i in range(SIZE):
        if abs(s.x[i]) > s.bound:
            return ESCAPED
    return GOING


def advance(
    s: Stepper, steps: int, stops: Sequence[float], grid: Sequence[float], rows: list[float]
) -> int:
    """Go on until so many steps have been taken in all, or until there is something to tell."""
    result = prepare_step(s, stops, grid, rows)
    while result == GOING and s.steps < steps:
        result = take_step(s)
        if result == GOING:
            result = follow_step(s, grid, rows)
        if result == GOING:
            result = prepare_step(s, stops, grid, rows)
    return result
