r"""
The tracker that supplies a law with a path's functions

It keeps the parameter `p` of the closest point in the controller's memory. At each call it corrects
`p`, and gives the offsets, the angles and the arc length there.

Past an end of an open curve the path goes on along its tangent. So a run may start behind the first
waypoint. It halts once it is past the end that it is heading for.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import floor, isfinite, pi

from ..translation import given
from .closest_point import (
    CURVE_DIMENSION,
    CURVE_FIRST,
    CURVE_LAST,
    CURVE_TABLE,
    arc_length,
    closest,
    nearest,
    piece,
)
from .return_codes import HALTED, OK, SINGULAR

#: The places among the law's entries of the curve's parameter; of the arc length, or 0; and of the
#: pace, which the lag and so many functions follow.
PATH_PARAMETER_AT: int = given()
PATH_ARC_AT: int = given()
PATH_PACE_AT: int = given()
PATH_FUNCTIONS: int = given()
#: That of the tightest bend.
PATH_RADIUS: float = given()
#: Whether the position's own speed is added to the wanted one, to tell where the run is heading.
PATH_SPEED_IS_FREE: bool = given()
#: Whether the heading goes on past a whole turn; if so, its value at the start of each piece, in
#: one column, and what a lap adds to it.
PATH_COUNTS_TURNS: bool = given()
PATH_HEADINGS: Sequence[Sequence[float]] = given()
PATH_TURN_OF_LAP: float = given()

# The offsets and the angles come first, and then the derivatives of the angles.
UNBENT = 2 * (CURVE_DIMENSION - 1)
HEADING = CURVE_DIMENSION + 1
MOVING = 2 * CURVE_DIMENSION + 2


def path_moving(w: Sequence[float], moving: list[float]) -> None:
    """The position, its velocity, and the wanted speeds at the start and at the end."""
    raise NotImplementedError


def path_functions(t: float, row: Sequence[float], y: Sequence[float], found: list[float]) -> None:
    """The velocity along the curve, the pace, and the path's functions."""
    raise NotImplementedError


def locate_on_path(w: list[float]) -> int:
    """Put the place on the path into the whole state: near to the position, along its velocity."""
    moving = [0.0] * MOVING
    path_moving(w, moving)
    w[PATH_PARAMETER_AT] = nearest(moving)
    return OK if isfinite(w[PATH_PARAMETER_AT]) else SINGULAR


def follow_path(w: list[float]) -> int:
    """Correct the place in the whole state, and fill in what the law takes from the path."""
    moving, found = [0.0] * MOVING, [0.0] * (2 + PATH_FUNCTIONS)
    path_moving(w, moving)
    p = closest(w[PATH_PARAMETER_AT], moving)
    if not isfinite(p):
        return SINGULAR
    k, t, beyond = piece(p)
    path_functions(t, CURVE_TABLE[k], moving, found)
    along, pace = found[0], found[1]
    if beyond != 0:
        wanted = moving[MOVING - 1] if beyond > 0 else moving[MOVING - 2]
        if beyond * (wanted + along if PATH_SPEED_IS_FREE else wanted) > 0:
            return HALTED
        # The path goes on straight.
        for i in range(UNBENT, PATH_FUNCTIONS):
            found[2 + i] = 0.0
    if PATH_COUNTS_TURNS:
        laps = floor((p - CURVE_FIRST) / (CURVE_LAST - CURVE_FIRST))
        rough = PATH_HEADINGS[k][0] + laps * PATH_TURN_OF_LAP
        found[HEADING] += 2 * pi * floor((rough - found[HEADING]) / (2 * pi) + 0.5)
    if PATH_ARC_AT:
        w[PATH_ARC_AT] = arc_length(k, t) + beyond * pace
    lag = (p - w[PATH_PARAMETER_AT]) * pace / PATH_RADIUS
    found[0], found[1] = pace, 0.5 if lag > 0.5 else -0.5 if lag < -0.5 else lag
    w[PATH_PACE_AT : PATH_PACE_AT + 2 + PATH_FUNCTIONS] = found
    w[PATH_PARAMETER_AT] = p
    return OK


def explain_path(w: list[float]) -> str:
    """Why the path supplies nothing, if that is so. Only Python asks."""
    status, moving = follow_path(w), [0.0] * MOVING
    path_moving(w, moving)
    if status == HALTED:
        where = "end" if piece(closest(w[PATH_PARAMETER_AT], moving))[2] > 0 else "start"
        return f"the run has reached the {where} of the path, which is open"
    if status == SINGULAR:
        return (
            f"no point of the path is the closest to {moving[:CURVE_DIMENSION]}, as at the centre "
            "of a bend: keep nearer to the path"
        )
    return ""
