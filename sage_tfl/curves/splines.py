r"""
The spline through waypoints, or near them

The parameter is the length of the polygon through the points. A spline of degree `k` has `k - 1`
continuous derivatives. It is periodic on a closed curve, and has "not-a-knot" ends on an open one.
With a tolerance it is a fit by least squares, on more and more knots until it passes that near to
every point.

REFERENCES:

- C. de Boor, *A Practical Guide to Splines*.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from math import ceil, factorial
from typing import TYPE_CHECKING, Any

import numpy
from numpy.linalg import norm

from ..aliases import Array
from ..conversion.messages import warn
from ..errors import InputError
from ..kernel.graphs.pieces import SMOOTH, Pieces
from ..limits import MAX_DEGREE
from ..runtime.activity import check_time
from .corners import rounded
from .division import divided, doubling_back
from .measures import measures_of, point_text
from .waypoints import chords_of

# SciPy is slow to load, and every controller loads this file. So only the fits import it.
if TYPE_CHECKING:
    from scipy.interpolate import BSpline

#: It serves a law of relative degree up to 4.
USUAL_DEGREE = 5
# Two sides within this angle of each other's opposite go straight back.
_STRAIGHT_BACK = 1e-9
# The growth in the number of knots from one fit to the next, and the passes that each fit takes.
_GROWTH, _PASSES = 1.25, 4
# A spline swings wide if it leaves a side of the polygon by this share of the side's length.
_WIDE, _WIDE_IN_A_LOOP = 0.2, 0.4


def _least_squares(p: Array, points: Array, breaks: Array, degree: int, closed: bool) -> BSpline:
    """The spline with these breaks whose values at the parameters are nearest to the points."""
    from scipy import sparse
    from scipy.interpolate import BSpline
    from scipy.sparse.linalg import spsolve

    count, span = len(breaks) - 1, breaks[-1] - breaks[0]
    columns = numpy.arange(count + degree)
    if closed:
        turns, within = numpy.divmod(numpy.arange(-degree, count + degree + 1), count)
        knots, unknowns = breaks[within] + turns * span, columns % count
    else:
        knots, unknowns = numpy.pad(breaks, degree, "edge"), columns
    spread = sparse.csr_matrix((numpy.ones(len(columns)), (columns, unknowns)))
    basis = sparse.csr_matrix(BSpline.design_matrix(p, knots, degree))
    basis.resize(len(p), len(columns))
    basis = basis @ spread
    weights = spsolve((basis.T @ basis).tocsc(), basis.T @ points).reshape(-1, points.shape[1])
    return BSpline(knots, weights[unknowns], degree)


def _smoothed(
    chords: Array, points: Array, degree: int, closed: bool, tolerance: float
) -> tuple[BSpline, Array] | None:
    """The first fit that is within the tolerance, and its breaks; ``None`` if it needs them all."""
    count = degree + 1 if closed else 1
    while 2 * (count + degree) <= len(points):
        check_time()
        # Each piece gets as many points as the next, so that the fit is determined.
        places = numpy.linspace(0, len(chords) - 1, count + 1)
        breaks, p = numpy.interp(places, numpy.arange(len(chords)), chords), chords
        for _ in range(_PASSES):
            spline = _least_squares(p, points, breaks, degree, closed)
            # Noise lengthens the polygon unevenly, so each parameter moves to its closest point.
            velocity = spline(p, 1)
            step = ((points - spline(p)) * velocity).sum(1) / ((velocity**2).sum(1) + 1e-300)
            reach = numpy.diff(breaks).min() / 4
            p = numpy.clip(p + step.clip(-reach, reach), breaks[0], breaks[-1])
        if norm(points - spline(p), axis=1).max() <= tolerance:
            return spline, breaks
        count = ceil(count * _GROWTH)
    return None


def _interpolated(chords: Array, points: Array, degree: int, closed: bool) -> BSpline:
    from scipy.interpolate import make_interp_spline

    if closed:
        return make_interp_spline(chords, points, degree, bc_type="periodic")
    if len(points) > degree:
        return make_interp_spline(chords, points, degree)
    # So few points have one polynomial through them.
    knots = numpy.repeat(chords[[0, -1]], len(points))
    return make_interp_spline(chords, points, len(points) - 1, t=knots)


def _check_turns(points: Array) -> None:
    """Refuse a waypoint at which the polygon reverses. A spline would only hide it in a loop."""
    sides = numpy.diff(points, axis=0)
    sides /= norm(sides, axis=1, keepdims=True)
    reversals = numpy.flatnonzero(norm(sides[1:] + sides[:-1], axis=1) < _STRAIGHT_BACK)
    if len(reversals):
        raise doubling_back(point_text(points[reversals[0] + 1]))


def swing_of(pieces: Pieces) -> str | None:
    """What to say of a spline that swings wide of the straight line between two of its points."""
    if pieces.source["tolerance"] or "corner" in pieces.source:
        return None
    points = numpy.array(pieces.source["points"])
    if pieces.closed:
        points = numpy.vstack([points, points[:1]])
    chords, sides = chords_of(points), numpy.diff(points, axis=0)
    lengths, shares = numpy.diff(chords), numpy.linspace(0, 1, 9)[1:-1, None]
    offsets = measures_of(pieces).derivative(0, chords[:-1] + shares * lengths) - points[:-1]
    along = ((offsets * sides).sum(axis=2) / lengths**2).clip(0, 1)
    gaps = norm(offsets - along[..., None] * sides, axis=2).max(axis=0)
    # A loop through few points is meant to bulge.
    gaps[gaps <= (_WIDE_IN_A_LOOP if pieces.closed else _WIDE) * lengths] = 0
    if not gaps.any():
        return None
    k = gaps.argmax()
    return (
        f"the spline swings {gaps[k]:.3g} wide of the straight line between the waypoints "
        f"{point_text(points[k])} and {point_text(points[k + 1])}: for straight legs use "
        "Curve.polyline(points, corner=...), or else add waypoints there"
    )


def from_waypoints(source: Mapping[str, Any], closed: bool, least: int = 0) -> Pieces:
    """The table for what the user gave. If that has no degree, it is at least ``least``."""
    points, tolerance = numpy.array(source["points"]), source["tolerance"]
    degree = source["degree"] or max(USUAL_DEGREE, least)
    if "corner" in source:
        _check_turns(numpy.vstack([points, points[:2]]) if closed else points)
        return replace(rounded(points, closed, source["corner"], degree), source=source)
    if closed:
        points = numpy.vstack([points, points[:1]])
    if not tolerance:
        _check_turns(points)
    # Map coordinates are large, and would cost the derivatives their digits.
    origin, points = points[0], points - points[0]
    chords = chords_of(points)
    fit = _smoothed(chords, points, degree, closed, tolerance) if tolerance else None
    spline, breaks = fit or (_interpolated(chords, points, degree, closed), chords)

    def rows_at(starts: Array) -> Array:
        # SciPy finds each piece by a walk from the last, which is short only in order.
        order = numpy.argsort(starts)
        rows = numpy.empty((len(starts), len(origin), spline.k + 1))
        for j in range(spline.k + 1):
            rows[order, :, j] = spline(starts[order], j) / factorial(j)
        rows[:, :, 0] += origin
        return rows

    has_joints = len(spline.t) > 2 * (spline.k + 1)
    smoothness = spline.k - 1 if has_joints else SMOOTH
    table = rows_at(breaks[:-1]).ravel()
    return divided(
        Pieces(breaks.tolist(), table, len(origin), closed, smoothness, (), source), rows_at
    )


def _degree_for(derivatives: int) -> int:
    """The least odd degree with so many continuous derivatives. Even ones interpolate badly."""
    return derivatives + 1 + derivatives % 2


def smooth_enough(pieces: Pieces, needed: int, wanted: int) -> Pieces:
    """The curve, or its spline of a higher degree, with as many derivatives as can be had."""
    source = pieces.source
    if wanted > pieces.smoothness and not pieces.formula and source["degree"] is None:
        finer = from_waypoints(source, pieces.closed, min(_degree_for(wanted), MAX_DEGREE))
        if (swing := swing_of(finer)) and not swing_of(pieces):
            warn(f"at the higher degree that this system needs, {swing}")
        pieces = finer
    check_smoothness(pieces, needed)
    return pieces


def arcs_on(pieces: Pieces, arcs: Array) -> Array:
    """Arc lengths of the curve that the user made, on the same curve at the degree that it has."""
    source, degree = pieces.source, len(pieces.entries) // pieces.dimension - 1
    if pieces.formula or source["degree"] is not None or degree <= USUAL_DEGREE:
        return arcs
    # At every degree, the parameter is the length of the polygon.
    given, raised = measures_of(from_waypoints(source, pieces.closed)), measures_of(pieces)
    within = arcs.clip(0, given.length)
    return raised.arc(given.parameter(within)) + (arcs - within)


def check_smoothness(pieces: Pieces, needed: int) -> None:
    """Refuse a curve on which a law would jump."""
    if needed <= pieces.smoothness:
        return
    remedy = f"give degree={_degree_for(needed)}"
    if pieces.formula:
        remedy = "give a periodic formula"
    elif _degree_for(needed) > MAX_DEGREE:
        remedy = "give the curve by a formula"
    raise InputError(
        f"the law needs {needed} continuous derivatives of the curve, which has "
        f"{pieces.smoothness}: {remedy}"
    )
