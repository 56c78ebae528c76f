r"""
One point of a curve at a time

The parameter at an arc length takes Newton's method on an integral, which is slow for one number.
So each piece is kept as a Chebyshev series in the arc length, which is exact to rounding. The
series are fitted when they are first needed, for many neighbouring pieces at once.
"""

from __future__ import annotations

from bisect import bisect_right

import numpy
from numpy.polynomial import chebyshev

from ..aliases import Array
from .measures import Measures

# The pieces that are fitted at once, and the numbers of terms that are tried.
_BATCH, _TERMS = 64, (16, 32, 64, 128)
# A term is rounding if it is this small for the size of the coordinates.
_ROUNDING = 2e-15


class SinglePoints:
    """The point of a curve, as a function of one arc length between its ends."""

    def __init__(self, measures: Measures) -> None:
        self._measures, self._arcs = measures, measures.arcs.tolist()
        #: For a piece, each coordinate's coefficients from the highest down.
        self._series: dict[int, list[list[float]]] = {}

    def _fit(self, first: int) -> None:
        measures = self._measures
        ends = measures.arcs[first : first + _BATCH + 1]
        for terms in _TERMS:
            nodes = chebyshev.chebpts1(terms)
            arcs = ends[:-1] + numpy.outer(nodes + 1, numpy.diff(ends) / 2)
            points = measures.derivative(0, measures.parameter(arcs))
            series = (
                numpy.tensordot(chebyshev.chebvander(nodes, terms - 1).T, points, 1) * 2 / terms
            )
            series[0] /= 2
            counts = abs(series).max(axis=2) > _ROUNDING * (abs(points).max() + ends[-1])
            if not counts[-3:].any():
                break
        for k, last in enumerate((counts * numpy.arange(terms)[:, None]).max(axis=0).tolist()):
            self._series[first + k] = series[last::-1, k].T.tolist()

    def __call__(self, arc: float) -> Array:
        arcs = self._arcs
        k = bisect_right(arcs, arc, 1, len(arcs) - 1) - 1
        if k not in self._series:
            self._fit(k - k % _BATCH)
        twice = 4 * (arc - arcs[k]) / (arcs[k + 1] - arcs[k]) - 2
        point = []
        for coefficients in self._series[k]:
            # Clenshaw's recurrence.
            this = last = 0.0
            for coefficient in coefficients:
                this, last = coefficient + twice * this - last, this
            point.append(this - twice / 2 * last)
        return numpy.array(point)
