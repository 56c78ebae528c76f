r"""
The fastest speeds under limits, by a backward and a forward pass

At each place of a grid, each limit leaves the *slack* `c_0 + c_1 v + c_2 v^2 + c_3 a` at the speed
`v` and the acceleration `a`. The *top* speed of a place is the highest at which some acceleration
leaves no slack negative. The backward pass lowers it to what can be braked from in time, and the
forward pass to what can be reached. Between two places the acceleration is steady, and keeps the
limits of both.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import inf, sqrt
from typing import NamedTuple

import numpy

from ..aliases import Array
from ..runtime.activity import check_time

# The top speed is sought between these multiples of a usual one, in so many halvings.
_LOWEST, _HIGHEST, _HALVINGS = 1e-6, 1e6, 24


class Slacks(NamedTuple):
    """The coefficients `c_0` to `c_3`, each with a row for a place and a column for a limit."""

    at_rest: Array
    linear: Array
    square: Array
    inertial: Array

    def at(self, speeds: Array, accelerations: Array = 0.0) -> Array:
        """The slacks, for a speed and an acceleration at each place."""
        v, a = numpy.asarray(speeds)[..., None], numpy.asarray(accelerations)[..., None]
        return self.at_rest + v * (self.linear + v * self.square) + a * self.inertial

    def rows(self, index: int | slice | Array) -> Slacks:
        """Those of some places."""
        return Slacks(*(c[index] for c in self))

    def columns(self, index: Array) -> Slacks:
        """Those of some limits."""
        return Slacks(*(c[:, index] for c in self))

    def beside(self, other: Slacks) -> Slacks:
        """These limits and more."""
        return Slacks(*map(numpy.hstack, zip(self, other)))

    def between(self, places: Array, others: Array) -> Slacks:
        """Those of other places, by interpolation."""
        k = numpy.searchsorted(places[1:-1], others, side="right")
        share = ((others - places[k]) / (places[k + 1] - places[k]))[:, None]
        return Slacks(*(c[k] + share * (c[k + 1] - c[k]) for c in self))

    def backwards(self) -> Slacks:
        """The limits of the motion that is run backwards, from the last place to the first."""
        return self._replace(inertial=-self.inertial).rows(slice(None, None, -1))

    def most_acceleration(self, speeds: Array) -> Array:
        """The most that each place allows at its speed."""
        return numpy.where(self.inertial < 0, self.at(speeds) / -self.inertial, numpy.inf).min(-1)


def top_speeds(slacks: Slacks, usual: float) -> Array:
    """The top speed of each place, which is infinite if nothing limits it."""
    braking = slacks._replace(inertial=-slacks.inertial)
    low, high = (numpy.full(len(slacks.at_rest), usual * end) for end in (_LOWEST, _HIGHEST))
    for _ in range(_HALVINGS):
        middle = numpy.sqrt(low * high)
        holds = slacks.most_acceleration(middle) + braking.most_acceleration(middle) >= 0
        holds &= ((slacks.inertial != 0) | (slacks.at(middle) >= 0)).all(axis=1)
        low, high = numpy.where(holds, middle, low), numpy.where(holds, high, middle)
    return numpy.where(high < usual * _HIGHEST, low, numpy.inf)


def _leaving(limits: Sequence[Sequence[float]], distance: float, speed: float) -> float:
    """The speed after a distance, at the most acceleration that the limits of its start allow."""
    most = inf
    for at_rest, linear, square, inertial in limits:
        if inertial < 0:
            most = min(most, (at_rest + speed * (linear + speed * square)) / -inertial)
    # A limit that asks for braking does so at the next place too, where it is better posed.
    return sqrt(speed * speed + 2 * distance * max(most, 0.0))


def _arriving(limits: Sequence[Sequence[float]], distance: float, speed: float) -> float:
    """The highest speed after a distance that the limits of its end allow."""
    highest, twice = inf, 2 * distance
    for at_rest, linear, square, inertial in limits:
        if inertial < 0:
            # With the acceleration (w^2 - speed^2)/twice, the slack is c - b w - a w^2.
            a, b = -twice * square - inertial, -twice * linear
            c = twice * at_rest - inertial * speed * speed
            discriminant = b * b + 4 * a * c
            if discriminant >= 0 and (divisor := b + sqrt(discriminant)) > 0:
                highest = min(highest, 2 * c / divisor)
    return highest


def _forward_pass(places: Array, slacks: Slacks, tops: Array) -> Array:
    """The highest speeds below the tops that can be reached, each from the one before it."""
    table = numpy.stack(slacks.columns((slacks.inertial < 0).any(axis=0)), axis=-1)
    speeds, here = tops.tolist(), table[0].tolist()
    for i, distance in enumerate(numpy.diff(places).tolist()):
        check_time()
        there, speed = table[i + 1].tolist(), speeds[i]
        reached = min(_leaving(here, distance, speed), _arriving(there, distance, speed))
        speeds[i + 1], here = min(speeds[i + 1], reached), there
    return numpy.array(speeds)


def fastest_speeds(places: Array, slacks: Slacks, tops: Array, is_periodic: bool) -> Array:
    """The highest speeds below the tops that the limits allow, place after place."""

    def passed(places: Array, slacks: Slacks, tops: Array) -> Array:
        speeds = _forward_pass(places, slacks, tops)
        while is_periodic and speeds[-1] < speeds[0] * (1 - 1e-6):
            speeds[0] = speeds[-1]
            speeds = _forward_pass(places, slacks, speeds)
        if is_periodic:
            speeds[0] = speeds[-1] = min(speeds[0], speeds[-1])
        return speeds

    if is_periodic:
        tops = tops.copy()
        tops[0] = tops[-1] = min(tops[0], tops[-1])
    braked = passed(-places[::-1], slacks.backwards(), tops[::-1])[::-1]
    return passed(places, slacks, braked)
