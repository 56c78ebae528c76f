r"""
A phase that is found from the state, and series in it

The phase of a smooth orbit is the angle in a plane in which the orbit goes once round the origin,
and never turns back. Functions of it are Fourier series. That of a gait is a function that grows
through the step, and functions of it are Chebyshev series. Either way a law needs no clock, no
search and no table.

The plane, or the function, is fitted to the time by least squares. A penalty on large weights
keeps it from leaning on states that hardly move.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations_with_replacement
from math import tau

import numpy
from numpy.polynomial import chebyshev

from ...aliases import Array
from ...errors import UndecidedError
from ...export.jacobian import Jacobian
from ...kernel.graphs import functions as fn
from ...kernel.graphs.expression import ONE, ZERO, Expr, dot, number
from .orbit import Orbit

# The penalties that are tried, and the evenness of a phase at which the search ends.
_PENALTIES, _EVEN_ENOUGH = (1e-1, 1e-3, 1e-6), 0.25
# How far the phase of a gait is followed beyond its step, whose ends are -1 and 1.
_BEYOND = 1.1
_MOST_MULTIPLIED = 12


def decimal(value: float) -> Expr:
    """A float as an exact number."""
    return number(float(value).as_integer_ratio())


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
        self._jet = Jacobian(variables, functions)
        rows = numpy.array([self._jet.linearized(state)[0] for state in states])
        #: Its values at the states.
        self.values = numpy.unwrap(numpy.arctan2(*rows.T[::-1])) if self.is_angle else rows[:, 0]
        self._radii = numpy.hypot(*rows.T) if self.is_angle else numpy.ones(1)

    def evenness(self, times: Array) -> float:
        """
        Its least rate over its mean one, and less if it passes near its centre; 0 if no phase.
        """
        gain = self.values[-1] - self.values[0]
        if not gain or (self.is_angle and abs(abs(gain) - tau) > 1):
            return 0.0
        rates = numpy.diff(self.values) / numpy.diff(times) * times[-1] / gain
        return max(rates.min(), 0.0) * self._radii.min() / self._radii.max()

    def gradients(self, states: Array) -> Array:
        """Its derivatives by the states, each up to a factor."""
        slopes = self._jet.at_each(states)
        if not self.is_angle:
            return slopes[:, 0]
        a, b = numpy.array([self._jet.linearized(state)[0] for state in states]).T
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


def _candidates(orbit: Orbit, times: Array, states: Array) -> Iterator[list[Expr]]:
    """Functions that may serve as the phase, the plainest first."""
    dynamics, plain = orbit.dynamics, observables(orbit)
    angles = tau * times / orbit.period
    wanted = angles[:, None] if orbit.impacts else numpy.c_[numpy.cos(angles), numpy.sin(angles)]
    groups = [plain]
    if dynamics.clock is not None:
        groups.insert(0, [u for u in plain if u.support & dynamics.clock.support])
    elif orbit.impacts:
        groups.insert(0, orbit.plane[:1] or plain[: len(dynamics.joints) or len(plain)])
    elif orbit.plane and not orbit.shift.any() and orbit.plane[0].data is not fn.arctan2:
        groups.insert(0, list(orbit.plane))
    elif dynamics.joints and orbit.shift.any():
        groups.insert(0, [u for u in plain if u.args])
    if len(plain) <= _MOST_MULTIPLIED:
        groups.append([*plain, *(u * v for u, v in combinations_with_replacement(plain, 2))])
    weights = numpy.sqrt(numpy.gradient(times) / orbit.period)[:, None]
    for nodes in groups:
        jet = Jacobian(dynamics.states, nodes)
        values = numpy.array([jet.linearized(state)[0] for state in states])
        means = (weights**2 * values).sum(axis=0) / (weights**2).sum()
        spreads = numpy.linalg.norm(weights * (values - means), axis=0)
        scales = spreads + 0.05 * spreads.max()
        rows = weights * (values - means) / scales
        for penalty in _PENALTIES:
            normal = rows.T @ rows + penalty * numpy.eye(len(nodes))
            fitted = numpy.linalg.solve(normal, rows.T @ (weights * wanted)).T / scales
            constants = -fitted @ means
            if orbit.impacts:
                first, last = values[[0, -1]] @ fitted[0]
                fitted, constants = 2 * fitted / (last - first), [(first + last) / (first - last)]
            yield [
                combination(numpy.append(c, w), [ONE, *nodes]) for c, w in zip(constants, fitted)
            ]


def phase_of(orbit: Orbit, times: Array, states: Array) -> list[Expr]:
    """The functions of the most even phase that is found, from states all along the orbit."""
    best, evenness = [], 0.0
    for functions in _candidates(orbit, times, states):
        score = Phase(functions, orbit.dynamics.states, states).evenness(times)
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
