r"""
The tracker that supplies a law with a planned move

A plan has two timings, each a B-spline on evenly spaced times: the move from rest, and one that is
under way. A run that starts at rest where the move does takes the first. Any other joins the second
at its own place, with the rate of the plan's clock that matches its own speed.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import floor

from ..translation import given
from .following import PATH_ARC_AT, follow_path
from .return_codes import OK, SINGULAR

#: The control points of both timings, in one column; and each one's first, its cells and its step.
PLAN_POINTS: Sequence[Sequence[float]] = given()
PLAN_FIRST: Sequence[int] = given()
PLAN_CELLS: Sequence[int] = given()
PLAN_STEP: Sequence[float] = given()
PLAN_DEGREE: int = given()
#: The length of a lap, or 0 on an open path; and 1, or -1 for a move backwards.
PLAN_LAP: float = given()
PLAN_DIRECTION: float = given()
#: A run is at the start of the move, and at rest, within this distance and below this speed.
PLAN_NEAR: float = given()
PLAN_SLOW: float = given()
#: The places among the law's entries of the plan's time, which its rate and the number of its
#: timing follow; and of the plan's own speed, which opens so many supplied entries.
PLAN_TIME_AT: int = given()
PLAN_PACE_AT: int = given()
PLAN_SUPPLIED: int = given()

# A run that is faster than this multiple of the plan is left to the feedback to brake.
MOST_RATE = 2.0


def plan_cell(share: float, step: float, points: Sequence[float], found: list[float]) -> None:
    """A B-spline and its derivatives in time, at a share of the cell of these control points."""
    raise NotImplementedError


def plan_asked(planned: Sequence[float], rate: float, asked: list[float]) -> None:
    """The plan's own speed; and the arc length and its derivatives, if its clock has this rate."""
    raise NotImplementedError


def plan_speed(w: Sequence[float], speed: list[float]) -> None:
    """The rate of the arc length, if it is a function of the state; and else 0."""
    raise NotImplementedError


def planned_arc(timing: int, time: float, found: list[float]) -> None:
    """The arc length of a timing and its derivatives. Past an end, it goes on at its last speed."""
    step, cells = PLAN_STEP[timing], PLAN_CELLS[timing]
    duration = step * cells
    if PLAN_LAP > 0:
        time -= floor(time / duration) * duration
    inside = max(0.0, min(time, duration))
    cell = min(int(inside / step), cells - 1)
    first = PLAN_FIRST[timing] + cell
    # Points that are taken from the first leave the derivatives all their digits.
    points = [0.0] * (PLAN_DEGREE + 1)
    for i in range(PLAN_DEGREE + 1):
        points[i] = PLAN_POINTS[first + i][0] - PLAN_POINTS[first][0]
    plan_cell(inside / step - cell, step, points, found)
    found[0] += PLAN_POINTS[first][0] + (time - inside) * found[1]


def in_this_lap(planned: float, arc: float) -> float:
    """A planned arc length, plus the whole laps that bring it nearest to an actual one."""
    return planned + PLAN_LAP * floor((arc - planned) / PLAN_LAP + 0.5) if PLAN_LAP > 0 else planned


def time_of_passing(arc: float) -> float:
    """When the timing that is under way passes an arc length, by bisection."""
    found = [0.0] * PLAN_DEGREE
    low, high = 0.0, PLAN_STEP[1] * PLAN_CELLS[1]
    planned_arc(1, low, found)
    ahead = PLAN_DIRECTION * (arc - found[0])
    if PLAN_LAP > 0:
        arc -= PLAN_DIRECTION * floor(ahead / PLAN_LAP) * PLAN_LAP
    elif ahead < 0:
        return (arc - found[0]) / found[1]
    for _ in range(60):
        middle = (low + high) / 2
        planned_arc(1, middle, found)
        if PLAN_DIRECTION * (arc - found[0]) > 0:
            low = middle
        else:
            high = middle
    return low


def locate_in_plan(w: list[float]) -> int:
    """Choose the timing, and put its time and the rate of that into the whole state."""
    status = follow_path(w)
    if status != OK:
        return status
    arc, speed, found = w[PATH_ARC_AT], [0.0] * 1, [0.0] * PLAN_DEGREE
    plan_speed(w, speed)
    planned_arc(0, 0.0, found)
    if abs(arc - found[0]) < PLAN_NEAR and abs(speed[0]) < PLAN_SLOW:
        w[PLAN_TIME_AT], w[PLAN_TIME_AT + 1], w[PLAN_TIME_AT + 2] = 0.0, 1.0, 0.0
        return OK
    time = time_of_passing(arc)
    planned_arc(1, time, found)
    rate = speed[0] / found[1] if found[1] != 0 else 1.0
    w[PLAN_TIME_AT], w[PLAN_TIME_AT + 2] = time, 1.0
    w[PLAN_TIME_AT + 1] = max(0.0, min(rate, MOST_RATE))
    return OK


def follow_plan(w: list[float]) -> int:
    """Fill in what the law takes from the plan."""
    if not abs(w[PLAN_TIME_AT]) < 1e100:
        return SINGULAR
    found, asked = [0.0] * PLAN_DEGREE, [0.0] * PLAN_SUPPLIED
    if w[PLAN_TIME_AT + 2] < 0:
        # Until a start has chosen a timing, as at the target's point, the plant is right as it is.
        plan_speed(w, found)
        asked[0], asked[1], asked[2] = found[0], w[PATH_ARC_AT], found[0]
        w[PLAN_PACE_AT : PLAN_PACE_AT + PLAN_SUPPLIED] = asked
        return OK
    planned_arc(1 if w[PLAN_TIME_AT + 2] > 0.5 else 0, w[PLAN_TIME_AT], found)
    found[0] = in_this_lap(found[0], w[PATH_ARC_AT])
    plan_asked(found, w[PLAN_TIME_AT + 1], asked)
    w[PLAN_PACE_AT : PLAN_PACE_AT + PLAN_SUPPLIED] = asked
    return OK


def explain_plan(w: list[float]) -> str:
    """Why the plan supplies nothing, if that is so. Only Python asks."""
    return "" if follow_plan(w) == OK else "the plan's time is no finite number: start again"
