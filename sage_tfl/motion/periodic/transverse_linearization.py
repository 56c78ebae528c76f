r"""
The regulator that holds an orbit

Let `\delta` be the offset of a state from the orbit's state of the same phase. To first order it
obeys a linear periodic system, the *transverse linearization*, and the law is the regulator that
minimizes `\int \delta^T Q \delta + w^T R w`. That cost does not see a move along the orbit. So
Riccati's equation can be solved in the whole state, with no frame that turns, and its gain ignores
such a move by itself.

Over an interval, Riccati's equation is a map `P \mapsto H + A^T P (1 + G P)^{-1} A`. Such maps
compose, and squaring that of one period leads quickly to the periodic solution.

Coordinates matter beyond the first order. On a target, `w` is added to the inputs that keep the
target, and the part of `\delta` across the target is taken from its equations.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy
from numpy.linalg import inv, norm, pinv, solve

from ...aliases import Array
from ...display import number_text
from ...errors import InputError
from ...export.compiled import compiled
from ...export.compiled_jacobian import Jacobian
from ...kernel.graphs.expression import Expr, dot
from ...runtime import check_time
from ...runtime.budgets import GAIN_HARMONICS, scaled
from ..flow import Flow, input_symbols, model_rates
from .floquet import eigenvalues_of_product, product, refined, stage_times, transitions
from .hybrid_field import Strike
from .periodic_motion import Orbit
from .phase import Phase, combination, observables, phase_of

# The relative errors of the series for a gain, and for what places the orbit.
_GAIN_ERROR, _ORBIT_ERROR = 3e-3, 1e-7
# The squarings of a period, and the highest degree of a polynomial, which is also extrapolated.
_SQUARINGS, _HIGHEST_DEGREE = 24, 16


class Riccati(NamedTuple):
    """The map of `P` from the end of an interval to its start."""

    A: Array
    G: Array
    H: Array

    @classmethod
    def of(cls, hamiltonian: Array) -> Riccati:
        """From the transition of the state and the costate."""
        n = len(hamiltonian) // 2
        back = inv(hamiltonian[n:, n:])
        return cls(back.T, -hamiltonian[:n, n:] @ back, -back @ hamiltonian[n:, :n])

    def __call__(self, P: Array) -> Array:
        P = self.H + self.A.T @ P @ solve(numpy.eye(len(P)) + self.G @ P, self.A)
        return (P + P.T) / 2

    def then(self, later: Riccati) -> Riccati:
        """That of this interval and the next together."""
        coupled = later.A @ inv(numpy.eye(len(self.A)) + self.G @ later.H)
        return Riccati(coupled @ self.A, later.G + coupled @ self.G @ later.A.T, self(later.H))


class Holding(NamedTuple):
    """A law, what it drives to 0, and what was found of it."""

    inputs: Sequence[Expr]
    errors: Sequence[Expr]
    #: The largest multiplier of the loop, and the order of the longest series.
    multiplier: float
    order: int
    #: How far the series may be from the orbit, for its size.
    accuracy: float


class Transverse:
    """The linearization of a model along an orbit, in the inputs `w`."""

    def __init__(self, orbit: Orbit) -> None:
        self.orbit, dynamics = orbit, orbit.dynamics
        self._n, self._w = len(dynamics.states), input_symbols(dynamics)
        inputs = [u + w for u, w in zip(orbit.keeping, self._w)] or self._w
        rates = model_rates(dynamics, orbit.values, inputs)
        self._jet = Jacobian([*dynamics.states, *self._w], rates)
        self._field = compiled([*dynamics.states, *self._w], rates)
        times = orbit.sample_times()
        self._functions = phase_of(orbit, times, self._nominal(times)[:, : self._n])
        self._gradients = self._phase(times[:1]).gradients

    def _nominal(self, times: Array) -> Array:
        """The states and then `w`, along the orbit."""
        states, inputs = self.orbit.at(times)
        return numpy.c_[states[:, : self._n], 0 * inputs if self.orbit.keeping else inputs]

    def _phase(self, times: Array) -> Phase:
        states = self._nominal(times)[:, : self._n]
        return Phase(self._functions, self.orbit.dynamics.states, states)

    def _rates(self, times: Array) -> Array:
        return numpy.array([self._field(row)[0] for row in self._nominal(times).tolist()])

    def _matrices(self, times: Array) -> tuple[Array, Array]:
        """`A` and `B`. The orbit's own `w` goes with the phase, which an offset moves."""
        nominal, period = self._nominal(times), self.orbit.period
        A, B = numpy.split(self._jet.at_each(nominal), [self._n], axis=-1)
        if self.orbit.keeping:
            return A, B
        before, after = (numpy.clip(times + share * period, 0, period) for share in (-1e-4, 1e-4))
        changes = (self._nominal(after) - self._nominal(before))[:, self._n :]
        normals = self._gradients(nominal[:, : self._n])
        leads = normals / (self._rates(times) * normals).sum(axis=1, keepdims=True)
        return A + B @ (changes / (after - before)[:, None])[:, :, None] @ leads[:, None], B

    def _offsets(self, times: Array) -> Array:
        r"""The derivatives of `\delta`, which project along the orbit."""
        normals = self._gradients(self._nominal(times)[:, : self._n])
        offsets = _along(self._rates(times), normals)
        if invariants := self.orbit.values(self.orbit.dynamics.invariants):
            # No state lies off the manifold of states, so an offset across it costs nothing.
            states = self._nominal(times)[:, : self._n]
            across = Jacobian(self.orbit.dynamics.states, invariants).at_each(states)
            offsets = offsets @ (numpy.eye(self._n) - pinv(across) @ across)
        return offsets

    @property
    def _closing(self) -> Array:
        """What takes a variation at the end of the period to one at its start."""
        orbit, end = self.orbit, numpy.array([self.orbit.period])
        if not orbit.impacts:
            return self._offsets(end)[0]
        flow = Flow(orbit.dynamics, orbit.values, orbit.dynamics.states, (), ())
        strike = Strike(orbit.dynamics.impacts[orbit.impacts[0][1]], flow)
        slopes = strike.linearized(self._nominal(end)[0, : self._n])[1]
        return slopes[1:] @ _along(self._rates(end), slopes[:1])[0]

    def _hamiltonians(self, times: Array, Q: Array, R: Array) -> Array:
        (A, B), offsets = self._matrices(times), self._offsets(times)
        cost = _transposed(offsets) @ Q @ offsets
        return numpy.block([[A, -B @ inv(R) @ _transposed(B)], [-cost, -_transposed(A)]])

    def gains(self, Q: Array, R: Array) -> tuple[Array, Array]:
        """Times, and the gain at each."""
        steps = self.orbit.sample_times()
        knots = refined(steps, self._hamiltonians((steps[1:] + steps[:-1]) / 2, Q, R))
        pieces = transitions(knots, self._hamiltonians(stage_times(knots), Q, R))
        closing = self._closing
        maps = [*map(Riccati.of, pieces), Riccati(closing, 0 * closing, 0 * closing)]
        whole = reduce(Riccati.then, maps)
        for _ in range(_SQUARINGS):
            check_time()
            if not 1e-12 < abs(whole.A).max() < 1e50:
                break
            whole = whole.then(whole)
        if not abs(whole.A).max() <= 1e-12:
            raise self.refusal(knots)
        costs = [whole.H]
        for each in reversed(maps):
            costs.append(each(costs[-1]))
        return knots, inv(R) @ _transposed(self._matrices(knots)[1]) @ numpy.array(costs[:0:-1])

    def refusal(self, knots: Array) -> InputError:
        """Why no regulator holds the orbit."""
        (A, _), B = self._matrices(stage_times(knots)), self._matrices(knots)[1]
        factors = [*transitions(knots, A), self._closing]
        multipliers, covectors = numpy.linalg.eig(product(factors).T)
        for multiplier, covector in zip(multipliers, covectors.T):
            # A mode is out of reach if its covector, carried back, annihilates every input field.
            reach = 0.0
            for factor, fields in zip(reversed(factors), B[::-1]):
                covector = covector @ factor / (norm(covector @ factor) or 1.0)
                reach = max(reach, norm(covector @ fields) / (norm(B, axis=(1, 2)).max() or 1.0))
            if abs(multiplier) > 1 - 1e-6 and reach < 1e-6:
                return InputError(
                    "the orbit cannot be stabilized through its linearization, as no input reaches "
                    f"the mode of its multiplier {number_text(multiplier)}: choose another orbit, "
                    "or add an input that acts on that mode"
                )
        return InputError(
            "no regulator was found for the orbit, as its inputs hardly reach some mode or Q does "
            "not weigh it: give a definite Q and a smaller R, or choose another orbit"
        )

    def _across(self, times: Array) -> tuple[Array, Array]:
        """The derivatives of the target's equations, and moves that change only those."""
        orbit, states = self.orbit, self._nominal(times)[:, : self._n]
        normals = Jacobian(orbit.dynamics.states, orbit.constraints).at_each(states)
        if orbit.plane:
            kept = Jacobian(orbit.dynamics.states, orbit.plane).at_each(states)
        else:
            kept = self._gradients(states)[:, None]
        return normals, pinv(numpy.concatenate([normals, kept], 1))[..., : len(orbit.constraints)]

    def holding(self, Q: Array, R: Array) -> Holding:
        """The regulator as formulas, once its own multipliers are seen to be stable."""
        orbit, (knots, K) = self.orbit, self.gains(Q, R)
        nominal, phase, seen = self._nominal(knots), self._phase(knots), observables(orbit)
        states, jet = nominal[:, : self._n], Jacobian(orbit.dynamics.states, seen)
        on_orbit = numpy.array([jet.linearized(state)[0] for state in states])
        normals, moves = self._across(knots)
        on_seen = (K - K @ moves @ normals) @ pinv(jet.at_each(states))
        gains = numpy.concatenate([on_seen, K @ moves], 2)
        for error in (_GAIN_ERROR, _GAIN_ERROR / 100):
            inputs, errors, series = [], list(orbit.constraints), []
            for j in range(len(self._w)):
                # A gain can vary by decades along an orbit, and matters where it is small too.
                sizes = abs(gains[:, j]).max(axis=1, keepdims=True)
                sizes = sizes + 1e-3 * (sizes.max() or 1.0)
                gain = Fit(phase, gains[:, j], error, sizes)
                # With the gains as they are fitted, this term makes the law exact on the orbit.
                level = (gain.values[:, : len(seen)] * on_orbit).sum(axis=1) + nominal[
                    :, self._n + j
                ]
                series.append(Fit(phase, level[:, None], _ORBIT_ERROR))
                inputs.append(series[-1].nodes[0] - dot(gain.nodes, [*seen, *orbit.constraints]))
            inputs = [u + w for u, w in zip(orbit.keeping, inputs)] or inputs
            if (multiplier := self._largest_multiplier(inputs, knots)) < 1 - 1e-6:
                series.append(Fit(phase, on_orbit, _ORBIT_ERROR))
                errors += [y - nominal_y for y, nominal_y in zip(seen, series[-1].nodes)]
                order, accuracy = max(f.order for f in series), max(f.error for f in series)
                return Holding(inputs, errors, multiplier, order, accuracy)
        raise self.refusal(knots)

    def _largest_multiplier(self, inputs: Sequence[Expr], knots: Array) -> float:
        dynamics = self.orbit.dynamics
        loop = Jacobian(dynamics.states, model_rates(dynamics, self.orbit.values, inputs))
        pieces = transitions(knots, loop.at_each(self._nominal(stage_times(knots))[:, : self._n]))
        factors = [product(group) for group in numpy.array_split(pieces, 32)]
        return float(abs(eigenvalues_of_product([*factors, self._closing])).max())


class Fit:
    """
    Series in the phase for the columns of an array, of the least order that is accurate enough.
    Errors are relative to the ``sizes`` of the rows, or else to the largest entry.
    """

    def __init__(self, phase: Phase, columns: Array, wanted: float, sizes: Array = None) -> None:
        most = min(scaled(GAIN_HARMONICS), len(columns) // 6) if phase.is_angle else _HIGHEST_DEGREE
        sizes = (abs(columns).max() or 1.0) if sizes is None else sizes
        self.order = 0
        while True:
            self.order = min(most, self.order + 1 + self.order // 4)
            table = phase.table(self.order)
            weights = numpy.linalg.lstsq(table / sizes, columns / sizes, rcond=1e-9)[0]
            self.values = table @ weights
            self.error = float(abs((self.values - columns) / sizes).max())
            if self.error < wanted or self.order == most:
                break
        basis = phase.basis(self.order)
        weights[abs(weights) < 1e-3 * wanted * numpy.min(sizes)] = 0
        self.nodes = [combination(column, basis) for column in weights.T]


def _transposed(matrices: Array) -> Array:
    return numpy.swapaxes(matrices, -1, -2)


def _along(rates: Array, normals: Array) -> Array:
    """The projections along some rates, onto the planes with these normals."""
    slides = rates[:, :, None] * normals[:, None, :]
    return numpy.eye(rates.shape[1]) - slides / (rates * normals).sum(axis=1)[:, None, None]
