r"""
The phase portrait of reduced dynamics

Each motion lies on a level set of the virtual energy, `\dot s = \pm \sqrt{2 (E - V) / M}`, so none
is integrated. The levels of the saddles are the separatrices.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from math import pi
from typing import Any

import numpy

from ...aliases import Array, Picture
from ...errors import InputError, UndecidedError
from ...kernel.graphs.expression import Expr
from ...simulation.labels import label
from ...simulation.plots import BLUE, GREY, RED, framed
from .ball_series import BALLS, Ball
from .cycles import Cycles
from .profile import GAMMA, Profile

_SAMPLES, _LEVELS = 401, 9
# The share of the way to a singular phase that is drawn.
_SHORT_OF = 0.97


def _window(cycles: Cycles, ends: Sequence[Ball] | None) -> tuple[list[float], list[float]]:
    """The places between which it is drawn, and the singular ones at which it is cut short."""
    profile = cycles.profile
    if ends is not None:
        places = [float((s - profile.origin).mid()) for s in ends]
    elif profile.equation.dynamics.impacts:
        step = cycles.step(BALLS.zero())
        places = [float(step.start.mid()), float(step.end.mid())]
    else:
        places = [-pi, pi]
    firsts = [profile.first_singularity(place) for place in places]
    window = [p if first is None else _SHORT_OF * first for p, first in zip(places, firsts)]
    if window[0] == window[1]:
        raise InputError("no regular phase of that interval is on the side of the target's point")
    return sorted(window), [first for first in firsts if first is not None]


def _branches(phases: Array, squares: Array) -> list[list[tuple[float, float]]]:
    """The curves on which the rate has these squares. They meet where that is 0."""
    curves = []
    for run in numpy.split(
        numpy.arange(len(phases)), numpy.flatnonzero(numpy.diff(squares > 0)) + 1
    ):
        if squares[run[0]] > 0:
            upper = list(zip(phases[run].tolist(), numpy.sqrt(squares[run]).tolist()))
            for inside, outside in ((run[0], run[0] - 1), (run[-1], run[-1] + 1)):
                if 0 <= outside < len(phases):
                    share = squares[inside] / (squares[inside] - squares[outside])
                    turn = phases[inside] + share * (phases[outside] - phases[inside])
                    upper.insert(0 if outside < inside else len(upper), (float(turn), 0.0))
            curves += [upper, [(s, -rate) for s, rate in upper]]
    return curves


def _equilibria(profile: Profile, low: float, high: float) -> list[tuple[Ball, int]]:
    with suppress(UndecidedError):
        zeros = profile.energy.zeros(lambda series: series[GAMMA], low - 1e-6, high + 1e-6)
        return [(place, slope) for place, slope in zeros if slope]
    return []


def level_sets(
    cycles: Cycles, ends: Sequence[Ball] | None, axes: Sequence[Expr], options: dict[str, Any]
) -> Picture:
    """The portrait between two phases."""
    from sage.plot.line import line2d
    from sage.plot.point import point2d

    profile, origin = cycles.profile, float(cycles.profile.origin.mid())
    (low, high), singular = _window(cycles, ends)
    places = numpy.linspace(low, high, _SAMPLES)
    M, V = (
        numpy.array([float(f(BALLS(place)).mid()) for place in places.tolist()])
        for f in (profile.mass, profile.potential)
    )
    depth = numpy.ptp(V) or 1.0
    levels = V.min() + 2 * depth * (numpy.arange(1, _LEVELS + 1) / _LEVELS) ** 2
    rests = _equilibria(profile, low, high)
    saddles = [float(profile.potential(place).mid()) for place, slope in rests if slope < 0]
    parts = [
        line2d(curve, color=colour, thickness=1.2)
        for colour, energies in ((BLUE, levels), (RED, saddles))
        for energy in energies
        for curve in _branches(origin + places, 2 * (energy - V) / M)
    ]
    for place, slope in rests:
        colour = BLUE if slope > 0 else RED
        parts.append(point2d([(origin + float(place.mid()), 0)], color=colour, size=30, zorder=5))
    top = 1.1 * float(numpy.sqrt(4 * depth / numpy.median(M)))
    parts += [
        line2d([(origin + s, -top), (origin + s, top)], color=GREY, linestyle="--")
        for s in singular
    ]
    return framed(
        sum(parts[1:], parts[0]), [*map(label, axes)], {"ymin": -top, "ymax": top, **options}
    )
