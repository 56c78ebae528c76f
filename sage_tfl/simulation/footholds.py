r"""
Where a walker stands

A walker's coordinates start from its stance foot, and an impact gives its legs new names. So its
bars jump back by a step, though nothing has moved. The step is the shift that lays the most ends
of the bars after the impact on ends from before it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy
from numpy.linalg import norm

from ..aliases import Array

# Two ends are at one place within this share of the mechanism's size.
_SAME_PLACE = 1e-6


def _step(sides: Array) -> Array:
    """The shift at an impact, from the ends by side, end and coordinate."""
    before, after = sides
    close = _SAME_PLACE * abs(sides).max()
    if abs(before - after).max() <= close:
        return numpy.zeros(before.shape[1])
    distinct = numpy.array(
        [a for k, a in enumerate(after) if (norm(after[:k] - a, axis=1) > close).all()]
    )

    def matches(shift: Array) -> int:
        return int((norm(distinct[:, None] + shift - before, axis=2).min(axis=1) <= close).sum())

    # If nothing else tells, as for one spoke of a wheel, the last end stays where it was.
    return max([before[-1] - after[-1], *(b - a for b in before for a in distinct)], key=matches)


def footholds(times: Array, impact_times: Sequence[float], sides: Sequence[Array]) -> Array:
    """The sum of the steps at each time."""
    steps = [_step(ends) for ends in sides]
    totals = numpy.cumsum([0 * steps[0], *steps], axis=0)
    return totals[numpy.searchsorted(impact_times, times, side="right")]


def steady_end(sides: Array) -> int:
    """Which end an impact moves the least, once the step is added; of those the first."""
    before, after = sides
    moves = norm(after + _step(sides) - before, axis=1)
    return int((moves <= moves.min() + _SAME_PLACE * abs(sides).max()).argmax())
