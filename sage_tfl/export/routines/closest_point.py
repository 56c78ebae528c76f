r"""
The closest point of a curve

It is kept as its parameter `p`, which goes on past a lap of a closed curve, and along the tangent
past an end of an open one.

At the start, every local minimum of the distance is a candidate. The cost of one is its distance,
plus a length times `1 - |\cos\alpha|`, where `\alpha` is the angle between the curve and the
position's velocity. So the heading decides at a crossing. From then on, Newton's method solves
`(y - \sigma) \cdot \sigma' = 0` from the last `p`, which keeps the run on its branch. An index by
evenly spaced parameters finds the piece, so a step does not depend on the number of pieces.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import copysign, floor, inf, isfinite, nan, sqrt

from ..translation import given
from .vectors import norm

#: A row for each piece: its parameter and its arc length at the start, and then its entries.
CURVE_TABLE: Sequence[Sequence[float]] = given()
CURVE_PIECES: int = given()
CURVE_DIMENSION: int = given()
CURVE_FIRST: float = given()
CURVE_LAST: float = given()
CURVE_IS_CLOSED: bool = given()
#: The piece at each of some evenly spaced parameters, of which there are so many in a unit.
CURVE_INDEX: Sequence[int] = given()
CURVE_DENSITY: float = given()
#: The step at which Newton's method has converged.
CURVE_CONVERGED: float = given()
#: For a start: the way to go, and the weights of the heading and of the way that is already gone.
CURVE_DIRECTION: float = given()
CURVE_WEIGHT: float = given()
CURVE_LATENESS: float = given()
#: The nodes and the weights of Gauss's rule on [0, 1].
CURVE_GAUSS: Sequence[Sequence[float]] = given()
CURVE_NODES: int = given()


def curve_newton(t: float, row: Sequence[float], y: Sequence[float], terms: list[float]) -> None:
    """The residual at t in a piece, its slope, and the squares of the curve's two derivatives."""
    raise NotImplementedError


def curve_approach(t: float, row: Sequence[float], y: Sequence[float], terms: list[float]) -> None:
    """The square of the distance, and the velocity along the curve. y ends with the velocity."""
    raise NotImplementedError


def curve_pace(t: float, row: Sequence[float], pace: list[float]) -> None:
    """The arc length in a unit of the parameter."""
    raise NotImplementedError


def in_first_lap(p: float) -> float:
    """A parameter of a closed curve, less its whole laps."""
    lap = CURVE_LAST - CURVE_FIRST
    return p - floor((p - CURVE_FIRST) / lap) * lap


def piece(p: float) -> tuple[int, float, float]:
    """The piece of a parameter, the parameter within it, and how far it is past an end."""
    inside = in_first_lap(p) if CURVE_IS_CLOSED else p
    inside = CURVE_FIRST if inside < CURVE_FIRST else CURVE_LAST if inside > CURVE_LAST else inside
    cell = int((inside - CURVE_FIRST) * CURVE_DENSITY)
    low, high = CURVE_INDEX[cell], CURVE_INDEX[cell + 1]
    while low < high:
        middle = (low + high + 1) // 2
        if CURVE_TABLE[middle][0] <= inside:
            low = middle
        else:
            high = middle - 1
    return low, inside - CURVE_TABLE[low][0], 0.0 if CURVE_IS_CLOSED else p - inside


def closest(p: float, y: Sequence[float]) -> float:
    """The parameter of the closest point to the position y, by Newton's method from p; or NaN."""
    terms = [0.0] * 4
    for _ in range(100):
        if not abs(p) < 1e100:
            break
        k, t, beyond = piece(p)
        curve_newton(t, CURVE_TABLE[k], y, terms)
        residual, slope, square, bend = terms[0], terms[1], terms[2], terms[3]
        if beyond != 0:
            residual, slope, bend = residual - beyond * square, square, 0.0
        if not square > 0:
            break
        change = residual / (slope if slope > 0.001 * square else 0.001 * square)
        if change * change * bend > 0.25 * square:
            # The curve may turn by half a radian, so that no step reaches another branch.
            change = copysign(0.5 * sqrt(square / bend), change)
        p += change
        if isfinite(p) and abs(change) <= CURVE_CONVERGED + 1e-15 * abs(p) and slope > 0:
            return p
    return nan


def cost_of_start(p: float, y: Sequence[float]) -> float:
    """The distance from the position y, with a penalty for a velocity that is across the curve."""
    terms, speed = [0.0] * 2, norm(y[CURVE_DIMENSION:], CURVE_DIMENSION)
    k, t, _ = piece(p)
    curve_approach(t, CURVE_TABLE[k], y, terms)
    cosine = CURVE_DIRECTION * terms[1] / speed if speed != 0 else 1.0
    penalty = 1 - abs(cosine) + (0.1 if cosine < 0 else 0.0) + CURVE_LATENESS * (p - CURVE_FIRST)
    return sqrt(terms[0]) + CURVE_WEIGHT * penalty


def nearest(y: Sequence[float]) -> float:
    """The parameter at which to start, from the position and then its velocity; or NaN."""
    chosen, least, before = nan, inf, 1.0
    terms = [0.0] * 4
    for i in range(CURVE_PIECES + 1):
        p = CURVE_TABLE[i][0] if i < CURVE_PIECES else CURVE_LAST
        k, t, _ = piece(p)
        curve_newton(t, CURVE_TABLE[k], y, terms)
        is_passed = before > 0 >= terms[0] or (i == CURVE_PIECES and terms[0] > 0)
        before = terms[0]
        if is_passed:
            refined = closest(p, y)
            p = refined if isfinite(refined) else p
            cost = cost_of_start(p, y)
            if cost < least:
                chosen, least = p, cost
    return in_first_lap(chosen) if CURVE_IS_CLOSED and isfinite(chosen) else chosen


def arc_length(k: int, t: float) -> float:
    """That at a parameter within a piece, by Gauss's rule."""
    within, pace = 0.0, [0.0] * 1
    for i in range(CURVE_NODES):
        curve_pace(CURVE_GAUSS[i][0] * t, CURVE_TABLE[k], pace)
        within += CURVE_GAUSS[i][1] * pace[0]
    return CURVE_TABLE[k][1] + t * within
