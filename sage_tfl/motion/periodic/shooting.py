r"""
Newton's method on a loop, from several points of it

The unknowns are the states at the starts of some *segments*, and the duration of each leg. Each
segment must end where the next begins, after the reset if it ends a leg, whose guard must then be
0. So no event is looked for on the way, and a poor iterate cannot miss one. The segments are as
many as it takes for none to magnify an error by much.

On a target, each start must also meet the constraints. That makes more equations than unknowns, but
they agree, since the flow keeps the constraints.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy
from numpy.linalg import norm

from ...aliases import Array
from ...numerics.newton import newton, right_inverse
from ...runtime.budgets import ORBIT_STEPS, SHOOTING_SEGMENTS, SHOOTING_STEPS, scaled
from ...simulation.integral_curve import flow
from .floquet import eigenvalues_of_product, product, thinned, variations
from .hybrid_field import HybridField

#: The stepper's tolerance in the search, and for the result.
TOLERANCE, FINE_TOLERANCE = 1e-11, 1e-13
#: How nearly a loop must close, and the singular value below which orbits form a family.
CLOSURE, _FAMILY = 1e-9, 1e-7
#: An impact that misses the constraints by less than this keeps them numerically.
KEPT = 1e-6
# The logarithm of the most that a segment should magnify an error.
_GROWTH = 3.0
# The states of a leg that show its size and its growth; the most factors of one segment.
_SAMPLES, _FACTORS = 201, 16
# The factor by which a duration may differ from the seed's.
_STRETCH = 3.0


class Leg(NamedTuple):
    """A stretch of motion from the time 0, and the impact that ends it, if one does."""

    motion: Callable[[Array], Array]
    duration: float
    impact: int | None = None

    def samples(self, count: int = _SAMPLES) -> Array:
        """States at even times, from the start to the end."""
        return self.motion(numpy.linspace(0, self.duration, count))


class Segment:
    """The motion from a state for a given time, with its variational equation."""

    def __init__(
        self, field: HybridField, start: Array, duration: float, units: Array, tolerance: float
    ) -> None:
        self._field, self._is_fine = field, tolerance < TOLERANCE
        self.motion = flow(field.rate, start, duration, (), tolerance, tolerance * units.min())
        field.steps_taken += len(self.motion.times)
        if self.motion.stop is not None:
            raise ArithmeticError(self.motion.stop.reason)
        self.start, self.end, self.duration = start, self.motion.state, duration

    @cached_property
    def pieces(self) -> tuple[Array, Array]:
        """Knots, and the transitions between them."""
        steps = numpy.unique(self.motion.times)
        if self._is_fine:
            return variations(self._field, self.motion, steps, fineness=2)
        return variations(self._field, self.motion, thinned(steps))


def units_of(states: Array) -> Array:
    """A size for each state: mostly its range, and never far below the others'."""
    units = numpy.ptp(states, axis=0) + abs(states).max(axis=0) / 10
    return numpy.maximum(units, 1e-3 * units.max())


def _shares(field: HybridField, leg: Leg) -> Array:
    """The parts of a leg's duration that its segments take."""
    growth = numpy.linalg.eigvals(field.jacobians(leg.samples())).real.max(axis=-1)
    total = numpy.cumsum(numpy.maximum(growth, 0.3 / leg.duration)) * leg.duration / _SAMPLES
    # With one segment, an equation of a family of orbits could have no derivative to be scaled by.
    count = max(min(int(total[-1] / _GROWTH) + 1, scaled(SHOOTING_SEGMENTS)), 2)
    levels = numpy.linspace(0, total[-1], count + 1)
    return numpy.diff(numpy.interp(levels, [0, *total], numpy.linspace(0, 1, _SAMPLES + 1)))


class Shooting:
    """The equations of a periodic orbit near a rough loop."""

    def __init__(self, field: HybridField, seed: Sequence[Leg]) -> None:
        self.field, self.impacts = field, [leg.impact for leg in seed]
        self.units = units_of(numpy.vstack([leg.samples() for leg in seed]))
        self._durations = numpy.array([leg.duration for leg in seed])
        shares = [_shares(field, leg) for leg in seed]
        #: The leg of each segment, and its share of that leg's duration.
        self.plan = [(i, share) for i, row in enumerate(shares) for share in row]
        self._lasts = [end - 1 for end in accumulate(map(len, shares))]
        starts = [leg.motion((s.cumsum() - s) * leg.duration) for leg, s in zip(seed, shares)]
        self.guess = numpy.append(numpy.vstack(starts), self._durations)
        self._scales = numpy.append(numpy.tile(self.units, len(self.plan)), self._durations)

        self._anchor = starts[0][0]
        # At the end of a seed its transients have died, and it moves as the orbit does.
        chord = numpy.diff(seed[0].motion(seed[0].duration * numpy.array([1 - 1e-5, 1])), axis=0)[0]
        self._normal = chord / self.units**2
        if field.clock is not None:
            self._normal = numpy.eye(field.size)[field.clock]
        ends = [self._ending(i, leg.samples(2)[-1])[0][1:] for i, leg in enumerate(seed)]
        following = (rows[0] for rows in (*starts[1:], starts[0]))
        #: The whole turns that each leg takes back.
        self.shifts = [field.whole_turns(end - start) for end, start in zip(ends, following)]
        self._latest: Circuit | None = None

    def _ending(self, leg: int, state: Array) -> tuple[Array, Array]:
        """The guard and the reset at the end of a leg, with their derivatives."""
        if (impact := self.impacts[leg]) is not None:
            return self.field.strikes[impact].linearized(state)
        height = self._normal @ self.field.wrapped(state - self._anchor)
        return numpy.append(height, state), numpy.vstack([self._normal, numpy.eye(len(state))])

    def ending(self, segment: int, state: Array) -> tuple[Array, Array] | None:
        """The same at the end of a segment, less any whole turns, if it ends a leg."""
        if segment not in self._lasts:
            return None
        leg = self.plan[segment][0]
        values, slopes = self._ending(leg, state)
        after = values[1:] - self.shifts[leg]
        if self.field.strikes and self.field.flow.constraints:
            # Constraints with rounded coefficients are kept by an impact only to their last digit.
            residuals, normals = self.field.flow.constraint_jet(after)
            if abs((excess := right_inverse(normals) @ residuals) / self.units).max() < KEPT:
                after = after - excess
        return numpy.append(values[0], after), slopes

    def loop(self, unknowns: Array, tolerance: float = TOLERANCE) -> Circuit:
        """The motion for some values of the unknowns."""
        starts, durations = numpy.split(unknowns, [-len(self.impacts)])
        stretch = durations / self._durations
        if not 1 / _STRETCH < stretch.min() <= stretch.max() < _STRETCH:
            raise ArithmeticError("the period has gone astray")
        segments = [
            Segment(self.field, start, share * durations[leg], self.units, tolerance)
            for start, (leg, share) in zip(starts.reshape(len(self.plan), -1), self.plan)
        ]
        return Circuit(self, unknowns, segments)

    def pins(self) -> Iterator[Array]:
        """Covectors that may pick one orbit from a family: that of the size, then the weakest."""
        starts = self.guess[: -len(self.impacts)].reshape(len(self.plan), -1)
        offsets = self.field.wrapped(starts - starts.mean(axis=0)) / self.units**2
        if not numpy.any(self.shifts):
            yield numpy.append(offsets, numpy.zeros(len(self.impacts)))
        yield self.spectrum(self.loop(self.guess).equations[1])[1][-1] / self._scales

    def solve(self, *pins: Array) -> Circuit | None:
        """A loop that closes, if Newton's method finds one with the seed's values of the pins."""

        def linearized(unknowns: Array) -> tuple[Array, Array]:
            if self._latest is not None and self.field.steps_taken > scaled(ORBIT_STEPS):
                raise ArithmeticError("the budget is spent")
            self._latest = self.loop(unknowns)
            values, slopes = self._latest.equations
            offsets = [pin @ (unknowns - self.guess) for pin in pins]
            return numpy.append(values, offsets), numpy.vstack([slopes, *pins])

        found = newton(
            linearized,
            self.guess,
            units=self._scales,
            steps=scaled(SHOOTING_STEPS),
            accuracy=CLOSURE,
            halvings=4,
            contraction=0.95,
            cutoff=_FAMILY,
        )
        return self._latest if found.is_solved else None

    def spectrum(self, slopes: Array) -> tuple[Array, Array]:
        """The singular values of the equations, relative to the largest, and their directions."""
        rows = slopes * self._scales
        lengths = norm(rows, axis=1)
        _, values, directions = numpy.linalg.svd(rows / (lengths + 1e-150)[:, None], False)
        return values / values[0], directions

    def polished(self, loop: Circuit) -> Circuit:
        """The loop after one more of Newton's steps, at the finer tolerance."""
        values, slopes = loop.equations
        step = right_inverse(slopes * self._scales, _FAMILY) @ values
        return self.loop(loop.unknowns - step * self._scales, FINE_TOLERANCE)


class Circuit:
    """The segments of one iterate."""

    def __init__(self, shooting: Shooting, unknowns: Array, segments: Sequence[Segment]) -> None:
        self.shooting, self.unknowns, self.segments = shooting, unknowns, segments
        self.field = shooting.field

    @cached_property
    def equations(self) -> tuple[Array, Array]:
        """Their values, and their derivatives by the unknowns."""
        shooting, field, n = self.shooting, self.field, self.field.size
        count, values, slopes = len(self.segments), [], []
        selectors = numpy.eye(len(self.unknowns))
        for k, (segment, (leg, share)) in enumerate(zip(self.segments, shooting.plan)):
            own, following = (selectors[i * n : (i + 1) * n] for i in (k, (k + 1) % count))
            end, moved = segment.end, product(segment.pieces[1]) @ own
            moved[:, count * n + leg] = share * numpy.array(field.rate(end.tolist()))
            if (ending := shooting.ending(k, end)) is not None:
                # The first row is the guard's, which must be 0. The others are the reset's.
                after, jump = ending
                values.append(after[:1])
                slopes.append(jump[:1] @ moved)
                end, moved = after[1:], jump[1:] @ moved
            residuals, normals = field.flow.constraint_jet(segment.start)
            values += [end - following @ self.unknowns, residuals]
            slopes += [moved - following, normals @ own]
        return numpy.concatenate(values), numpy.vstack(slopes)

    @property
    def is_in_family(self) -> bool:
        """Whether the equations leave a direction free."""
        return bool(self.shooting.spectrum(self.equations[1])[0][-1] < _FAMILY)

    @cached_property
    def legs(self) -> list[Leg]:
        """The motion from each impact to the next."""
        plan, legs = self.shooting.plan, []
        for i, impact in enumerate(self.shooting.impacts):
            own = [segment for segment, (leg, _) in zip(self.segments, plan) if leg == i]
            legs.append(joined([Leg(s.motion, s.duration, impact) for s in own]))
        return legs

    @cached_property
    def steps(self) -> list[tuple[Array, Array]]:
        """Once round the loop, some states with the transition from each to the next of them."""
        steps = []
        for k, segment in enumerate(self.segments):
            knots, matrices = segment.pieces
            groups = numpy.array_split(numpy.arange(len(matrices)), min(_FACTORS, len(matrices)))
            steps += [(segment.motion(knots[g[0]]), product(matrices[g])) for g in groups]
            if (ending := self.shooting.ending(k, segment.end)) is not None:
                # A neighbour meets the guard a little earlier or later, and so slides onto it.
                normal, reset = ending[1][0], ending[1][1:]
                rate = numpy.array(self.field.rate(segment.end.tolist()))
                slide = numpy.eye(len(rate)) - numpy.outer(rate, normal) / (normal @ rate)
                steps.append((segment.end, reset @ slide))
        return steps

    @cached_property
    def multipliers(self) -> Array:
        """Those of the return map, on the directions across the flow that keep the constraints."""
        field, units, bases = self.field, self.shooting.units, []
        for state, _ in self.steps:
            normals = field.flow.constraint_jet(state)[1] * units
            excluded = numpy.vstack([normals, field.rate(state.tolist()) / units])
            bases.append(numpy.linalg.qr(excluded.T, "complete")[0][:, len(excluded) :])
        # Each transition, from the basis at its start to that at its end.
        factors = []
        for before, (_, matrix), after in zip(bases, self.steps, [*bases[1:], bases[0]]):
            factors.append((after.T / units) @ matrix @ (before.T * units).T)
        return eigenvalues_of_product(factors)

    @property
    def defect(self) -> float:
        """How far the transitions fail to carry the rates along, as exact ones would."""
        units, total = self.shooting.units, 0.0
        for segment in self.segments:
            knots, matrices = segment.pieces
            rates = self.field.rates(segment.motion(knots))
            misses = (numpy.einsum("kij,kj->ki", matrices, rates[:-1]) - rates[1:]) / units
            total += (norm(misses, axis=1) / norm(rates[1:] / units, axis=1)).sum()
        return total


def joined(legs: Sequence[Leg]) -> Leg:
    """One leg after another."""
    starts = numpy.cumsum([0.0, *(leg.duration for leg in legs)])

    def motion(times: Array) -> Array:
        places = numpy.searchsorted(starts[1:-1], times, "right")
        states = numpy.empty((len(times), legs[0].motion(numpy.zeros(1)).shape[1]))
        for i in numpy.unique(places):
            local = numpy.clip(times[places == i] - starts[i], 0, legs[i].duration)
            states[places == i] = legs[i].motion(local)
        return states

    return Leg(motion, starts[-1], legs[-1].impact)
