r"""
The first event within a step

The guards are looked at a few times in each step. An event between two looks is placed by
bisection, between two neighbouring floats. A guard that is to fall through 0 may also dip and come
back between two looks, so where it curves enough its lowest point is looked at too.
"""

from __future__ import annotations

from math import nan, pi

from ...export.routines.vectors import are_finite
from .field import (
    ANY_FALLS,
    CROSSES,
    EVENTS,
    FALLS,
    GUARD_KINDS,
    NOTHING,
    RESET,
    SIZE,
    SWITCH,
    TURNS,
    field_action,
    field_guards,
    field_reset,
)
from .runge_kutta import state_at
from .under_way import GOING, GRAZED, JUMPED, REFUSED, RESET_UNDEFINED, STOPPED, ZENO, Stepper

# Enough to reach neighbouring floats, but for those next to 0; and to place a lowest point.
BISECTIONS = 60
TRISECTIONS = 40
# A guard is at 0 within this many times the relative tolerance, as a share of its height.
TOUCHING = 10.0
# A guard is next to 0 within this share of its height.
NEXT_TO_ZERO = 1e-3
# Resets have no end if the time between two is this share of the longest, or of a thousandth of
# the run. Rounding would soon decide whether the guard rises at all.
SHORTEST_FLIGHT = 1e-6


def is_met(s: Stepper, event: int) -> bool:
    """Whether a guard marks its event between the present state and the one ahead."""
    a = s.guards[event]
    b = s.guards_ahead[event]
    if GUARD_KINDS[event] == CROSSES:
        return a > 0.0 >= b or a < 0.0 <= b
    if GUARD_KINDS[event] == TURNS:
        return abs(a - b) > pi
    return a >= 0.0 > b


def is_clear(s: Stepper, time: float) -> bool:
    """Look at a time ahead: whether the field takes that state, and no event lies before it."""
    state_at(s, time, s.ahead)
    s.status = field_guards(s.ahead, s.anchor, s.guards_ahead)
    if s.status != 0:
        return False
    for event in range(EVENTS):  # noqa: SIM110
        if is_met(s, event):
            return False
    return True


def move_ahead(s: Stepper, time: float) -> None:
    """Move to the time that was last looked at."""
    s.time = time
    s.x[:SIZE] = s.ahead[:SIZE]
    for event in range(EVENTS):
        s.guards[event] = s.guards_ahead[event]
        s.heights[event] = max(s.heights[event], abs(s.guards[event]))


def guard_at(s: Stepper, event: int, time: float) -> float:
    """One guard at a time of the last step."""
    x = [0.0] * SIZE
    guards = [0.0] * EVENTS
    state_at(s, time, x)
    return guards[event] if field_guards(x, s.anchor, guards) == 0 else nan


def lowest_time(s: Stepper, event: int, time: float) -> float:
    """The time of a guard's lowest point before a later time, if it may dip to 0; or that time."""
    a = s.guards[event]
    if a < 0.0:
        return time
    middle = guard_at(s, event, (s.time + time) / 2.0)
    b = guard_at(s, event, time)
    if b < 0.0 or not min(min(a, b), middle) < a - 2.0 * middle + b:
        return time
    low = s.time
    high = time
    for _ in range(TRISECTIONS):
        third = (high - low) / 3.0
        if guard_at(s, event, low + third) < guard_at(s, event, high - third):
            high -= third
        else:
            low += third
    margin = 1e-4 * (time - s.time)
    return low if s.time + margin < low < time - margin else time


def grazes(s: Stepper, event: int) -> bool:
    """Whether a falling guard turns round at 0, so that rounding would decide on its event."""
    here = s.guards[event]
    zero = TOUCHING * s.rtol * s.heights[event]
    if GUARD_KINDS[event] != FALLS or not 0.0 <= here <= zero:
        return False
    # The lowest point of a parabola through three values.
    gap = (s.end - s.begun) / 100.0
    a = guard_at(s, event, s.time - gap)
    b = guard_at(s, event, s.time + gap)
    bend = a - 2.0 * here + b
    if not bend > 1e-13 * s.heights[event]:
        return False
    return abs(here - (b - a) * (b - a) / (8.0 * bend)) < zero


def reset_state(s: Stepper) -> int:
    """Jump at the last event."""
    flight = s.time - s.reset_time
    is_short = flight <= SHORTEST_FLIGHT * max(s.longest_flight, s.duration / 1000.0)
    # Different guards may be met at once, as in a corner.
    s.short_flights = s.short_flights + 1 if is_short else 0
    if is_short and (s.event == s.reset_event or s.short_flights > EVENTS):
        return ZENO
    field_reset(s.event, s.x, s.ahead)
    if not are_finite(s.ahead, SIZE):
        return RESET_UNDEFINED
    s.status = field_guards(s.ahead, s.ahead, s.guards_ahead)
    if s.status != 0:
        return REFUSED
    if s.reset_time >= 0.0:
        s.longest_flight = max(s.longest_flight, flight)
    s.reset_event = s.event
    s.reset_time = s.time
    s.before[:SIZE] = s.x[:SIZE]
    s.anchor[:SIZE] = s.ahead[:SIZE]
    for event in range(EVENTS):
        # A guard that the reset leaves at 0 must not be taken for one that has fallen already.
        is_zero = abs(s.guards_ahead[event]) <= 1e-9 * s.heights[event]
        if GUARD_KINDS[event] == FALLS and is_zero:
            s.guards_ahead[event] = 0.0
        s.heights[event] = 0.0
    move_ahead(s, s.time)
    s.is_smooth = False
    return JUMPED


def bisect(s: Stepper, blocked: float) -> float:
    """Move to the last time that is clear before one that is not, and give the next."""
    for _ in range(BISECTIONS):
        middle = (s.time + blocked) / 2.0
        if not s.time < middle < blocked:
            break
        if is_clear(s, middle):
            move_ahead(s, middle)
        else:
            blocked = middle
    return blocked


def act_on_events(s: Stepper, blocked: float) -> int:
    """Those between the present state and its neighbour ahead, which is at this time."""
    for event in range(EVENTS):
        action = field_action(event, s.x, s.ahead) if is_met(s, event) else NOTHING
        if action == SWITCH:
            s.is_smooth = False
        elif action != NOTHING:
            s.event = event
            # Only a guard that falls can reset the state.
            if ANY_FALLS:
                if grazes(s, event):
                    return GRAZED
                if action == RESET:
                    return reset_state(s)
            return STOPPED
    move_ahead(s, blocked)
    return GOING


def meet_event(s: Stepper, blocked: float) -> int:
    """Move up to what lies before the time that was last looked at, and act on it."""
    crossed = -1
    for event in range(EVENTS):
        if crossed < 0 and s.status == 0 and GUARD_KINDS[event] == CROSSES and is_met(s, event):
            crossed = event
    blocked = bisect(s, blocked)
    if not is_clear(s, blocked) and s.status != 0:
        # A field may refuse the states next to the zero of a guard, which is then the cause.
        s.event = crossed
        is_cause = crossed >= 0 and abs(s.guards[crossed]) <= NEXT_TO_ZERO * s.heights[crossed]
        return STOPPED if is_cause else REFUSED
    return act_on_events(s, blocked)


def look_before(s: Stepper, time: float) -> float:
    """A time, or an earlier one at which a falling guard is lowest."""
    for event in range(EVENTS):
        if GUARD_KINDS[event] == FALLS:
            time = lowest_time(s, event, time)
    return time


def move_towards(s: Stepper, time: float) -> int:
    """Move to a time of the last step, or to the first event before it."""
    if not is_clear(s, time):
        return meet_event(s, time)
    move_ahead(s, time)
    if ANY_FALLS:
        for event in range(EVENTS):
            if grazes(s, event) and field_action(event, s.x, s.x) != NOTHING:
                s.event = event
                return GRAZED
    return GOING
