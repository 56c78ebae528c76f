r"""
Straight legs between waypoints, with rounded corners

The parameter `p` is the length along the legs. At a corner `c`, the direction `u` of one leg goes
over into the direction `w` of the next:

.. MATH::

    \sigma''(p) = (w - u)\, B(p - c),

where `B` is a B-spline of area 1 between `-d` and `d`. The curve is on the legs beyond `c \pm d`,
and is farthest from them at `c`. Its distance from the waypoint there is proportional to `d`, which
is chosen to make it ``corner``, unless a leg is too short for that.
"""

from __future__ import annotations

from math import comb, factorial

import numpy
from numpy.linalg import norm

from ..aliases import Array
from ..errors import InputError
from ..kernel.graphs.pieces import SMOOTH, Pieces
from .division import divided

# The most of a leg that the corner at one of its ends takes.
_SHARE = 0.49
# Legs whose directions differ by less than this are one leg.
_STRAIGHT = 1e-12
# The least reach of a corner, for the length of the curve, that the parameter can resolve.
_FINEST = 1e-10


def _unit_corner(degree: int) -> Array:
    """The coefficients of `\\iint B` for `d = 1`, with a row for each of its equal pieces."""
    count, rows = degree - 1, numpy.zeros((degree - 1, degree + 1))
    step = 2 / count
    # B is a difference of truncated powers, and so are its integrals.
    for piece in range(count):
        for knot in range(piece + 1):
            weight = (-1) ** knot * comb(count, knot) / (factorial(degree) * step**count)
            for power in range(degree + 1):
                shift = ((piece - knot) * step) ** (degree - power)
                rows[piece, power] += weight * comb(degree, power) * shift
    return rows


def _shifted(rows: Array, by: Array) -> Array:
    """The coefficients of polynomials, in their last axis, about a later parameter."""
    rows, degree = rows.copy(), rows.shape[-1] - 1
    for lowest in range(degree):
        for power in reversed(range(lowest, degree)):
            rows[..., power] += by[:, None] * rows[..., power + 1]
    return rows


def _table(points: Array, corner: float, degree: int) -> tuple[Array, Array, Array]:
    """The first parameter and the coefficients of each piece, and the parameter of each point."""
    lengths = norm(numpy.diff(points, axis=0), axis=1)
    places = numpy.append(0.0, lengths.cumsum())
    directions = numpy.diff(points, axis=0) / lengths[:, None]
    turns, unit = numpy.diff(directions, axis=0), _unit_corner(degree)
    sharpness = numpy.maximum(norm(turns, axis=1), _STRAIGHT)
    room = _SHARE * numpy.minimum(lengths[:-1], lengths[1:])
    reach = numpy.minimum(corner / (sharpness * unit[len(unit) // 2, 0]), room)
    if (reach < _FINEST * places[-1]).any():
        raise InputError(
            f"a corner is too small for floats on a curve of length {places[-1]:.6g}: give a "
            "larger corner=, or remove waypoints that nearly repeat"
        )

    # Each corner has the pieces of the unit corner, and then the next leg.
    offsets = reach[:, None] * numpy.linspace(-1, 1, degree)
    rows = numpy.zeros((len(turns), degree, points.shape[1], degree + 1))
    scales = reach[:, None] ** (1.0 - numpy.arange(degree + 1))
    rows[:, :-1] = turns[:, None, :, None] * (unit * scales[:, None])[:, :, None]
    along = numpy.repeat(directions[:-1, None], degree, axis=1)
    along[:, -1] = directions[1:]
    rows[..., 0] += points[1:-1, None] + offsets[..., None] * along
    rows[..., 1] += along
    first = numpy.zeros((1, *rows.shape[2:]))
    first[0, :, 0], first[0, :, 1] = points[0], directions[0]
    starts = numpy.append(0.0, places[1:-1, None] + offsets)
    return starts, numpy.concatenate([first, rows.reshape(-1, *first.shape[1:])]), places


def rounded(points: Array, closed: bool, corner: float, degree: int) -> Pieces:
    """The table for points that neither repeat nor turn straight back. The degree is odd."""
    if closed:
        # The curve starts and ends in the middle of the first point's corner.
        starts, rows, places = _table(
            numpy.vstack([points[-1:], points, points[:2]]), corner, degree
        )
        lap = slice(1 + degree // 2, 1 + degree // 2 + degree * len(points))
        starts, rows, end = starts[lap] - places[1], rows[lap], places[-2] - places[1]
    else:
        starts, rows, (*_, end) = _table(points, corner, degree)

    def rows_at(parameters: Array) -> Array:
        k = numpy.searchsorted(starts, parameters, side="right") - 1
        return _shifted(rows[k], parameters - starts[k])

    breaks, smoothness = [*starts.tolist(), float(end)], degree - 1 if len(rows) > 1 else SMOOTH
    return divided(
        Pieces(breaks, rows.ravel(), points.shape[1], closed, smoothness, (), {}), rows_at
    )
