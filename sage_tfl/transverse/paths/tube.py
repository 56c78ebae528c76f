r"""
How far what flows can be from its track

Let `z' = \varphi(z)` flow, and let `e` be its distance from the track. On a cell the track is the
parabola whose derivative is the line of `\varphi`, corrected to meet both nodes. Then
`e' = \Phi e + d`, where `\Phi` is in an enclosure of `\partial\varphi/\partial z`, and `d` is of
the second order in the cell's length. In a norm `\|e\|^2 = e^T P e`, that gives

.. MATH::

    \|e\|' \le \mu \|e\| + \|d\|, \quad \text{if } 2 \mu P - P \Phi - \Phi^T P > 0.

The rate `\mu` keeps its sign, so the *tube* around a stable motion stays thin however long it is.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy

from ...aliases import Array
from ...intervals.arithmetic import LIBRARY, Interval, bound_of_product, exactly, product
from ...numerics.definite import (
    extents,
    is_positive_definite,
    quadratic_bound,
    transposed,
    whitening,
)
from .sweep import Cells
from .tracks import Guide

# Each step of the recursion for the radius is rounded up by this factor.
_UP = 1 + 10 * LIBRARY
# A norm is shaped as if each state were pushed by at least this share, in squares.
_LEAST_PUSH = 0.02


class Tube(NamedTuple):
    """The norm, and for each cell in the order of travel what it does to the tube's radius."""

    P: Array
    #: A radius becomes ``growths*radius + pushes`` in a cell, and is never above ``peaks`` times
    #: their sum.
    growths: Array
    pushes: Array
    #: How far the track bulges from the line between its nodes.
    bulges: Array

    def radii(self, start: float, part: slice = slice(None)) -> Array:
        """The radius at each node, from that at the first."""
        radii = [start]
        for growth, push in zip(self.growths[part].tolist(), self.pushes[part].tolist()):
            radii.append((growth * radii[-1] + push) * _UP)
        return numpy.array(radii)

    def spreads(self, radii: Array) -> Array:
        """For each cell, how far what flows can be from its line, for these radii at the nodes."""
        peaks = (numpy.maximum(self.growths, 1) * radii[:-1] + self.pushes) * _UP
        return (peaks[:, None] * extents(self.P, numpy.eye(len(self.P))) + self.bulges) * _UP


def _norms_for(slopes: Array, lengths: Array, drifts: Array) -> list[Array]:
    """
    Matrices `P` in whose norms the mean of the slopes makes little grow. Any would be sound.

    The first treats all directions alike. The second has the shape of what the drifts can reach,
    which is much thinner if they push only some states, as they do a joint's velocity.
    """
    from scipy.linalg import matrix_balance, solve_continuous_lyapunov

    mean = numpy.average(numpy.nan_to_num(slopes, posinf=0, neginf=0), axis=0, weights=lengths)
    balanced, (units, _) = matrix_balance(mean, permute=False, separate=True)
    growth, unit = numpy.linalg.eigvals(mean).real.max(), numpy.eye(len(mean))
    shift = growth + max(abs(growth) / 2, 1 / lengths.sum())
    shifted = balanced - shift * unit
    norms = [solve_continuous_lyapunov(shifted.T, -unit)]
    pushed = (drifts.mean(axis=0) / units) ** 2
    if len(mean) > 1 and 0 < pushed.max() < numpy.inf:
        shares = numpy.diag(pushed / pushed.max() + _LEAST_PUSH)
        norms.append(numpy.linalg.pinv(solve_continuous_lyapunov(shifted, -shares)))
    return [(P + P.T) / 2 / numpy.outer(units, units) for P in norms]


def _growth_rates(P: Array, slopes: Interval) -> Array:
    r"""For each cell a rate `\mu`, which is infinite if none is proved."""
    # The test is made in coordinates in which the norm is nearly Euclid's, so widths stay small.
    G = exactly(whitening(P))
    left = product(transposed(G), exactly(P))
    half = product(product(left, slopes), G)
    both, unit = half + transposed(half), product(left, G)
    values = numpy.linalg.eigvalsh(numpy.nan_to_num(both.middle, posinf=0, neginf=0))
    slack = both.radius.sum(axis=2).max(axis=1) + 1e-6 * abs(values).max(axis=1) + 1e-100
    proved = numpy.full(len(values), numpy.inf)
    for factor in 2 * len(P), 1.5:
        rates = (values[:, -1] + factor * slack) / 2
        is_proved = is_positive_definite(exactly(2 * rates[:, None, None]) * unit - both)
        proved = numpy.where(is_proved, rates, proved)
    return proved


def tube_of(guide: Guide, cells: Cells, direction: int) -> Tube:
    """The thinnest tube along proved cells, which are travelled upwards or, for -1, downwards."""
    first, last, distances = cells.first, cells.last, cells.distances
    slopes = Interval(cells.least_slopes, cells.most_slopes)
    lengths = (exactly(last.index) - exactly(first.index))[:, None]
    z0, z1 = exactly(first.states[:, guide.flowing]), exactly(last.states[:, guide.flowing])
    f0, f1 = exactly(first.states[:, guide.flows]), exactly(last.states[:, guide.flows])
    bulges = ((f1 - f0) * lengths * exactly(1 / 8)).size
    drifts = abs((f0 + f1) * exactly(1 / 2) - (z1 - z0) * lengths.inverse()) + exactly(distances)
    drifts = drifts + exactly(bound_of_product(slopes.size, bulges[..., None])[..., 0])
    slopes = slopes if direction > 0 else -slopes
    tubes, longest = [], lengths.high[:, 0]
    for P in _norms_for(slopes.middle, longest, drifts.high):
        exponents = (exactly(_growth_rates(P, slopes)) * lengths[:, 0]).high
        growths = numpy.exp(exponents) * _UP
        pushes = quadratic_bound(P, drifts.high) * longest * numpy.maximum(growths, 1) * _UP
        tubes.append(Tube(P, growths[::direction], pushes[::direction], bulges[::direction]))
    return min(tubes, key=lambda tube: tube.spreads(tube.radii(0.0)).max(axis=0).prod())
