r"""
Rough loops, from runs through a guess

A run forwards in time finds a stable orbit, and a run backwards one that repels in every direction.
The first return of either may be near an orbit of any kind. A saddle that throws a run off before
it has gone round is found by holding still the states that take part in its fast modes.

With impacts, the loops are the legs between them. A guess that is too rough to complete a step is
varied.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import count
from operator import mul

import numpy
from numpy.linalg import norm

from ...aliases import Array
from ...export.compiled import UNDEFINED
from ...runtime.budgets import PERIOD_IMPACTS, RETURN_STEPS, scaled
from ...simulation.integral_curve import flow
from .hybrid_field import HybridField
from .shooting import Leg, joined

Seed = list[Leg]
Rate = Callable[[list[float]], Sequence[float]]

_TOLERANCE = 1e-7
# The logarithm of a growth in one period that no plain run survives.
_VIOLENT = 10.0
_CALLS_PER_STEP = 50
# A return must come this near to its start, for the farthest that it has been from it.
_WIDEST_GAP = 0.7
# The returns of one run that are tried, the samples of each step, and the most stretches of a run.
_RETURNS, _SAMPLES, _STRETCHES = 3, 6, 22
# The impacts in which a gait may settle, and the first stretch of a leg in units of the pace.
_SETTLING, _FIRST_STRETCH = 24, 16
# The factors on the velocities of a guess that is varied, and the size of random changes.
_SPEEDS, _SHAKE, _SHAKES = (1.15, 0.87, 1.4, 0.7, 2.0), 0.1, 30


class Seeds:
    """The rough loops near a state. ``fate`` tells what the plain run from it did."""

    def __init__(self, field: HybridField, start: Array, period: float | None) -> None:
        from scipy.linalg import eig, null_space

        self._field, self._start, self._period = field, start, period
        # The modes across a target are none of its motion's.
        normals = field.flow.constraint_jet(start)[1]
        basis = null_space(normals) if len(normals) else numpy.eye(field.size)
        rates, left, right = eig(basis.T @ field.jacobians(start[None])[0] @ basis, left=True)
        self._modes = rates, basis @ left, basis @ right
        self._size = abs(start).max() or 1.0
        speed = norm(field.rate(start.tolist())) / max(self._size, 1.0)
        #: A time in which the state changes by much.
        self._pace = period or 1 / (max(abs(self._modes[0]).max(), speed) or 1.0)
        self.fate, self._steps_left = "does not repeat", 3 * scaled(RETURN_STEPS)

    def __iter__(self) -> Iterator[Seed]:
        return self._with_impacts() if self._field.strikes else ([leg] for leg in self._smooth())

    # Smooth loops

    def _smooth(self) -> Iterator[Leg]:
        # A plain run is of no use if it is thrown off early in the period.
        growth = self._modes[0].real.max()
        held = list(self._held()) if growth > 0 else []
        yield from (leg for leg in held if growth * leg.duration > _VIOLENT)
        ahead = self._run(self._field.rate, is_plain=True)
        yield from self._returns(ahead)[:1]
        behind = self._run(self._scaled(-numpy.ones(self._field.size)))
        yield from map(_reversed, self._returns(behind)[:1])
        yield from (leg for leg in held if growth * leg.duration <= _VIOLENT)
        # A run that has settled ends on a loop.
        yield from map(_reversed, self._returns(_turned(ahead))[:1])
        yield from self._returns(_turned(behind))[:1]
        yield from self._returns(ahead)[1:]
        yield from map(_reversed, self._returns(_turned(ahead))[1:])

    def _held(self) -> Iterator[Leg]:
        """The first returns, forwards and backwards, while the states that run away stand still."""
        for direction in (1, -1):
            if (is_slow := self._slow_states(direction)).any() and not is_slow.all():
                legs = self._returns(self._run(self._scaled(direction * is_slow)))[:1]
                yield from legs if direction > 0 else map(_reversed, legs)

    def _scaled(self, factors: Array) -> Rate:
        """The rates, each times a factor. No model means these, so a run on them may not linger."""
        weights, calls = factors.tolist(), count()

        def rate(state: list[float]) -> list[float]:
            if next(calls) > _CALLS_PER_STEP * scaled(RETURN_STEPS):
                raise ArithmeticError("the budget is spent")
            return list(map(mul, weights, self._field.rate(state)))

        return rate

    def _run(self, rate: Rate, is_plain: bool = False) -> tuple[Leg, Array]:
        """A run in ever longer stretches, with times that resolve it."""
        state, duration = self._start, self._pace
        legs, steps, fate = [], numpy.zeros(1), "does not come back"
        run = Leg(lambda times: numpy.tile(self._start, (len(times), 1)), 0.0), steps
        for _ in range(_STRETCHES):
            motion = flow(rate, state, duration, (), _TOLERANCE, 1e-12)
            if motion.time > 0:
                legs.append(Leg(motion, motion.time))
                steps = numpy.append(steps, steps[-1] + numpy.array(motion.times[1:]))
                places = numpy.arange(_SAMPLES * (len(steps) - 1) + 1) / _SAMPLES
                run = joined(legs), numpy.interp(places, numpy.arange(len(steps)), steps)
            state, duration = motion.state, steps[-1]
            if motion.stop is not None:
                fate = f"stops, as {motion.stop.reason}"
                break
            if norm(rate(state.tolist())) * duration < 1e-6 * self._size:
                fate = "comes to rest"
                break
            # A run that has not been round once may take longer.
            if 2 * len(steps) > scaled(RETURN_STEPS):
                if self._returns(_turned(run)):
                    fate = "goes round, and never quite repeats"
                    break
                if len(steps) > 2 * scaled(RETURN_STEPS):
                    break
        if is_plain:
            self.fate = fate
        return run

    def _returns(self, run: tuple[Leg, Array]) -> list[Leg]:
        """The first few loops from the start of a run, or those nearest to the given period."""
        field, (leg, times) = self._field, run
        if field.clock is not None:
            turn = field.turns[field.clock]
            found = turn * (max(round((self._period or 0) / turn), 1) + numpy.arange(_RETURNS))
            return [Leg(leg.motion, time) for time in found if time <= leg.duration]
        if len(times) < 3:
            return []
        states = leg.motion(times)
        distances = norm(field.wrapped(states - states[0]), axis=1)
        farthest, moves = numpy.maximum.accumulate(distances), numpy.diff(states, axis=0)
        here = distances[1:-1]
        is_return = (here <= distances[:-2]) & (here < distances[2:]) & (moves[1:] @ moves[0] > 0)
        is_return &= (here < _WIDEST_GAP * farthest[1:-1]) & (farthest[1:-1] > 1e-6 * self._size)
        places = numpy.flatnonzero(is_return)
        if self._period is not None:
            places = places[numpy.argsort(abs(numpy.log(times[places + 1] / self._period)))]
        found = [nearest_time(field, leg, states[0], *times[[i, i + 2]]) for i in places[:_RETURNS]]
        return [Leg(leg.motion, time) for time in found]

    def _slow_states(self, direction: int) -> Array:
        """Whether each state has no part in the modes that grow in one direction of time."""
        rates, left, right = self._modes
        is_growing = direction * rates.real > 0.1 * abs(rates).max()
        shares = abs(left * right)[:, is_growing]
        return (shares / (shares.sum(axis=0) + 1e-300)).sum(axis=1) < 0.1

    # Loops with impacts

    def _with_impacts(self) -> Iterator[Seed]:
        for attempt, start in enumerate(self._varied()):
            steps = self._steps(start)
            legs = [leg for _, leg in zip(range(PERIOD_IMPACTS + 1 if self._period else 3), steps)]
            if not attempt:
                self.fate = "" if legs else "meets no impact"
            yield from self._loops(legs)
            if not attempt:
                legs += [leg for _, leg in zip(range(_SETTLING), steps)]
                yield from self._loops(legs[-PERIOD_IMPACTS - 1 :], is_settled=True)
                if legs:
                    self.fate = f"meets {len(legs)} impacts or more, and does not repeat"
                if 0 < len(legs) < _SETTLING:
                    self.fate = f"meets no impact after number {len(legs)}"

    def _varied(self) -> Iterator[Array]:
        """The guess, and then others around it."""
        field, start = self._field, self._start
        for strike in field.strikes:
            # A guess that is just past a guard stands for the state before the impact.
            value, slopes = strike.linearized(start)
            fall = -slopes[0] @ field.rate(start.tolist()) * self._pace
            if 0 <= -value[0] < fall / 4 and strike.applies(start.tolist()):
                start = value[1:]
        yield start
        joints = len(field.flow.dynamics.plant_joints)
        is_speed = numpy.isin(range(field.size), range(joints, 2 * joints) if joints else field.own)
        shakes = numpy.random.default_rng(0).normal(1, _SHAKE, (_SHAKES, field.size))
        for factors in (*(numpy.where(is_speed, k, 1) for k in _SPEEDS), *shakes):
            if (state := field.projected(start * factors)) is not None:
                yield state

    def _leg(self, state: Array) -> tuple[Leg, Array] | None:
        """The run from a state to its first impact, and the state after that."""
        field, parts, steps = self._field, list[Leg](), 0
        duration = 2 * self._period if self._period else _FIRST_STRETCH * self._pace
        while steps < min(scaled(RETURN_STEPS) / 4, self._steps_left) and len(parts) < _STRETCHES:
            motion = flow(field.rate, state, duration, field.events(duration), _TOLERANCE, 1e-10)
            steps += len(motion.times)
            self._steps_left -= len(motion.times)
            if motion.stop is not None or not motion.time > 0:
                break
            parts.append(Leg(motion, motion.time, motion.event))
            if motion.event is not None:
                return joined(parts), field.strikes[motion.event].reset(motion.state)
            state, duration = motion.state, sum(part.duration for part in parts)
        return None

    def _steps(self, state: Array) -> Iterator[Leg]:
        """The legs of the run from a state, for as long as it meets impacts."""
        with suppress(*UNDEFINED):
            while (found := self._leg(state)) is not None:
                yield found[0]
                state = found[1]

    def _loops(self, legs: Sequence[Leg], is_settled: bool = False) -> list[Seed]:
        """The stretches of these legs that most nearly close, and short ones first."""
        field, scored = self._field, []
        for first in range(len(legs)):
            for length in range(1, len(legs) - first + 1):
                if (first + length < len(legs)) if is_settled else first > 1:
                    continue
                loop = list(legs[first : first + length])
                states = numpy.vstack([leg.samples(9) for leg in loop])
                after = field.strikes[loop[-1].impact or 0].reset(states[-1])
                gap = norm(field.wrapped(after - states[0])) / (
                    norm(numpy.ptp(states, axis=0)) + 1e-300
                )
                score = gap + 0.01 * length if is_settled else gap + 0.2 * length + 0.05 * first
                if self._period is not None:
                    score = gap + abs(numpy.log(sum(leg.duration for leg in loop) / self._period))
                if gap < _WIDEST_GAP:
                    scored.append((score, loop))
        return [loop for _, loop in sorted(scored, key=lambda pair: pair[0])[:2]]


def _reversed(leg: Leg) -> Leg:
    return Leg(lambda times: leg.motion(leg.duration - times), leg.duration)


def _turned(run: tuple[Leg, Array]) -> tuple[Leg, Array]:
    """A run from its end to its start."""
    leg, times = run
    return _reversed(leg), numpy.clip(leg.duration - times[::-1], 0, None)


def nearest_time(field: HybridField, leg: Leg, state: Array, low: float, high: float) -> float:
    """The time in an interval at which a leg is nearest to a state."""
    for size in (1001, 41, 41, 41, 41, 41):
        times = numpy.linspace(low, high, size)
        i = norm(field.wrapped(leg.motion(times) - state)[:, field.own], axis=1).argmin()
        low, high = times[max(i - 1, 0)], times[min(i + 1, size - 1)]
    return float(times[i])
