r"""
A phase that is found from the state, and series in it

The phase of a smooth orbit is the angle in a plane in which the orbit goes once round the origin,
and never turns back. Functions of it are Fourier series. That of a gait is a function that grows
through the step, and functions of it are Chebyshev series. Either way a law needs no clock, no
search and no table.

The plane, or the function, is fitted by least squares to how far the motion has come. A penalty on
large weights keeps it from leaning on states that hardly move. An orbit that winds too much for any
plane takes a mean of the angles of some of its states, weighted by how near each is.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from math import tau

import numpy
from numpy.polynomial import chebyshev

from ...aliases import Array
from ...errors import UndecidedError
from ...export.compiled_jacobian import Jacobian
from ...export.values import decimal
from ...intervals.graphs import Floats
from ...kernel.graphs import functions as fn
from ...kernel.graphs.expression import ONE, ZERO, Expr, dot, total
from .periodic_motion import Orbit

# The penalties that are tried, and the evenness of a phase at which the search ends.
_PENALTIES, _EVEN_ENOUGH = (1e-2, 1e-4, 1e-7), 0.25
# How far the phase of a gait is followed beyond its step, whose ends are -1 and 1.
_BEYOND = 1.1
# The states of the orbit in a weighted mean, and the reach of each in units of their spacing.
_LANDMARKS, _REACH = (48, 128), 2.5


def combination(weights: Array, nodes: Sequence[Expr]) -> Expr:
    """A linear combination, without the terms that are lost in rounding."""
    least = 1e-13 * abs(weights).max()
    return dot([decimal(w) if abs(w) > least else ZERO for w in weights], nodes)


def observables(orbit: Orbit) -> list[Expr]:
    """The model's states, with a cosine and a sine for each that makes whole turns."""
    nodes = []
    for x, shift in zip(orbit.dynamics.states, orbit.shift):
        angle = x * decimal(tau / shift) if x is orbit.dynamics.clock else x
        nodes += [fn.cos(angle), fn.sin(angle)] if shift else [x]
    return nodes


class Phase:
    """One function of the state for a gait, or two for a smooth orbit, at some of its states."""

    def __init__(self, functions: Sequence[Expr], variables: Sequence[Expr], states: Array) -> None:
        self.functions, self.is_angle = functions, len(functions) == 2
        self._variables, self._jet = variables, Jacobian(variables, functions)
        rows = self._at(states)
        #: Its values at the states.
        self.values = numpy.unwrap(numpy.arctan2(*rows.T[::-1])) if self.is_angle else rows[:, 0]
        self._radii = numpy.hypot(*rows.T) if self.is_angle else numpy.ones(1)

    def _at(self, states: Array) -> Array:
        return Floats(dict(zip(self._variables, states.T))).stacked(self.functions)

    def evenness(self, progress: Array) -> float:
        """Its least rate over its mean one, less if it nears its centre; 0 if it is no phase."""
        gain = self.values[-1] - self.values[0]
        if not gain or (self.is_angle and abs(abs(gain) - tau) > 1):
            return 0.0
        rates = numpy.diff(self.values) / numpy.diff(progress) / gain
        return max(rates.min(), 0.0) * (self._radii.min() / self._radii.max()) ** 0.5

    def gradients(self, states: Array) -> Array:
        """Its derivatives by the states, each up to a factor."""
        slopes = self._jet.at_each(states)
        if not self.is_angle:
            return slopes[:, 0]
        a, b = self._at(states).T
        return a[:, None] * slopes[:, 1] - b[:, None] * slopes[:, 0]

    def table(self, order: int) -> Array:
        """The values of :meth:`basis` at its states."""
        if not self.is_angle:
            return chebyshev.chebvander(self.values, order)
        waves = numpy.exp(1j * self.values[:, None] * numpy.arange(1, order + 1))
        return numpy.c_[numpy.ones(len(waves)), waves.real, waves.imag]

    def basis(self, order: int) -> list[Expr]:
        """The terms of a series. Each comes from two of half its order, which keeps them short."""
        if self.is_angle:
            a, b = self.functions
            radius = fn.sqrt(a * a + b * b)

            @cache
            def wave(k: int) -> tuple[Expr, Expr]:
                if k == 1:
                    return a / radius, b / radius
                (c, s), (d, t) = wave(k // 2), wave(k - k // 2)
                return c * d - s * t, s * d + c * t

            cosines, sines = zip(*map(wave, range(1, order + 1)))
            return [ONE, *cosines, *sines]
        reach = decimal(_BEYOND)
        clamped = fn.maximum(-reach, fn.minimum(reach, self.functions[0]))

        @cache
        def term(k: int) -> Expr:
            return clamped**k if k < 2 else 2 * term(k // 2) * term(k - k // 2) - term(k % 2)

        return list(map(term, range(order + 1)))


def _values(nodes: Sequence[Expr], orbit: Orbit, states: Array) -> tuple[Array, Array]:
    """Those of some functions at the states, and a scale for each."""
    values = Floats(dict(zip(orbit.dynamics.states, states.T))).stacked(nodes)
    ranges = numpy.ptp(values, axis=0)
    return values, ranges + 0.05 * ranges.max()


def _groups(orbit: Orbit) -> list[Sequence[Expr]]:
    """Functions of which to make a phase, the likeliest first."""
    dynamics, plain = orbit.dynamics, observables(orbit)
    if dynamics.clock is not None:
        return [[u for u in plain if u.support & dynamics.clock.support], plain]
    if orbit.impacts:
        # A gait follows the phase of its virtual constraints, or else a mechanism's positions.
        positions = plain[: len(dynamics.joints)] if dynamics.joints else plain
        return [orbit.plane[:1] or positions, plain]
    if orbit.shift.any():
        waves = [u for u in plain if u.args]
        return [waves, plain] if dynamics.joints else [plain]
    if orbit.plane and orbit.plane[0].data is not fn.arctan2:
        return [orbit.plane, plain]
    return [plain]


def _fitted(
    orbit: Orbit, nodes: Sequence[Expr], states: Array, progress: Array
) -> Iterator[list[Expr]]:
    """Affine functions of the nodes that follow the progress, under ever smaller penalties."""
    angles, weights = tau * progress, numpy.gradient(progress)[:, None]
    wanted = angles[:, None] if orbit.impacts else numpy.c_[numpy.cos(angles), numpy.sin(angles)]
    values, scales = _values(nodes, orbit, states)
    means = (weights * values).sum(axis=0) / weights.sum()
    rows = (values - means) / scales
    for penalty in _PENALTIES:
        normal = rows.T @ (weights * rows) + penalty * numpy.eye(len(nodes))
        fitted = numpy.linalg.solve(normal, rows.T @ (weights * wanted)).T / scales
        constants = -fitted @ means
        if orbit.impacts:
            first, last = values[[0, -1]] @ fitted[0]
            fitted, constants = 2 * fitted / (last - first), [(first + last) / (first - last)]
        yield [combination(numpy.append(c, w), [ONE, *nodes]) for c, w in zip(constants, fitted)]


def _weighted_mean(orbit: Orbit, states: Array, progress: Array, count: int) -> list[Expr]:
    """The mean of the cosines and of the sines of the progress at some landmarks."""
    nodes = observables(orbit)
    values, scales = _values(nodes, orbit, states)
    shares = numpy.arange(count) / count
    landmarks = numpy.transpose([numpy.interp(shares, progress, column) for column in values.T])
    scales *= _REACH * numpy.linalg.norm(numpy.diff(landmarks / scales, axis=0), axis=1).mean()
    weights = []
    for landmark in landmarks:
        offsets = [(u - decimal(c)) * decimal(1 / s) for u, c, s in zip(nodes, landmark, scales)]
        weights.append((1 + dot(offsets, offsets)) ** -4)
    return [
        combination(wave(tau * shares), weights) / total(weights) for wave in (numpy.cos, numpy.sin)
    ]


def _candidates(orbit: Orbit, states: Array, progress: Array) -> Iterator[list[Expr]]:
    for nodes in _groups(orbit):
        yield from _fitted(orbit, nodes, states, progress)
    if not orbit.impacts:
        yield from (_weighted_mean(orbit, states, progress, count) for count in _LANDMARKS)


def phase_of(orbit: Orbit, times: Array, states: Array) -> list[Expr]:
    """The functions of the most even phase that is found, from states all along the orbit."""
    progress = times / orbit.period
    if not orbit.impacts and orbit.dynamics.clock is None:
        # By its length, an orbit has no sudden moves for a series to follow.
        values, scales = _values(observables(orbit), orbit, states)
        lengths = numpy.linalg.norm(numpy.diff(values / scales, axis=0), axis=1).cumsum()
        progress = numpy.append(0, lengths / lengths[-1])
    best, evenness = [], 0.0
    for functions in _candidates(orbit, states, progress):
        score = Phase(functions, orbit.dynamics.states, states).evenness(progress)
        if score > evenness:
            best, evenness = functions, score
        if evenness > _EVEN_ENOUGH:
            break
    if not best:
        raise UndecidedError(
            "no function of the state was found that tells the place along the orbit, which winds "
            "too much: choose an orbit that goes round once"
        )
    return best
