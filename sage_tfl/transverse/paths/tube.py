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


def _norm_for(slopes: Array, lengths: Array) -> Array:
    """A matrix `P` in whose norm the mean of the slopes makes little grow. Any would be sound."""
    from scipy.linalg import matrix_balance, solve_continuous_lyapunov

    mean = numpy.average(numpy.nan_to_num(slopes, posinf=0, neginf=0), axis=0, weights=lengths)
    balanced, (units, _) = matrix_balance(mean, permute=False, separate=True)
    growth, unit = numpy.linalg.eigvals(mean).real.max(), numpy.eye(len(mean))
    shift = growth + max(abs(growth) / 2, 1 / lengths.sum())
    P = solve_continuous_lyapunov((balanced - shift * unit).T, -unit) / numpy.outer(units, units)
    return (P + P.T) / 2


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
    """The tube along proved cells, which are travelled upwards or, for -1, downwards."""
    first, last, distances = cells.first, cells.last, cells.distances
    slopes = Interval(cells.least_slopes, cells.most_slopes)
    lengths = (exactly(last.index) - exactly(first.index))[:, None]
    z0, z1 = exactly(first.states[:, guide.flowing]), exactly(last.states[:, guide.flowing])
    f0, f1 = exactly(first.states[:, guide.flows]), exactly(last.states[:, guide.flows])
    bulges = ((f1 - f0) * lengths * exactly(1 / 8)).size
    drifts = abs((f0 + f1) * exactly(1 / 2) - (z1 - z0) * lengths.inverse()) + exactly(distances)
    drifts = drifts + exactly(bound_of_product(slopes.size, bulges[..., None])[..., 0])
    slopes = slopes if direction > 0 else -slopes
    P = _norm_for(slopes.middle, lengths.high[:, 0])
    exponents = (exactly(_growth_rates(P, slopes)) * lengths[:, 0]).high
    growths = numpy.exp(exponents) * _UP
    pushes = quadratic_bound(P, drifts.high) * lengths.high[:, 0] * numpy.maximum(growths, 1) * _UP
    return Tube(P, growths[::direction], pushes[::direction], bulges[::direction])
