r"""
From a guess to the nearest orbit, or to the reason for none

Newton's method solves the equations of a loop just as well at an equilibrium, on a loop that is
gone round twice, and on one that passes through a guard without an impact. So each solution is
tested for these. It is then solved again in units of its own size, which tells a small orbit from a
spiral that Newton's method has followed inwards.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy
from numpy.linalg import norm

from ...aliases import Array
from ...conversion.messages import listed
from ...errors import InputError, SingularityError, UndecidedError
from ...export.checked import state_text
from ...export.compiled import UNDEFINED
from ...runtime import stage
from ...runtime.budgets import ORBIT_SEEDS, ORBIT_STEPS, scaled
from ...simulation.integral_curve import Event, flow
from .hybrid_field import HybridField
from .periodic_motion import Orbit, orbit_of
from .seeds import Seeds, nearest_time
from .shooting import FINE_TOLERANCE, TOLERANCE, Circuit, Leg, Shooting, joined

# Distances from the guess, in units of an orbit's size. Within the first, no nearer orbit is
# sought; beyond the second, an orbit is not the one that was meant.
_NEAR, _FAR = 0.1, 1.5
# A loop that has shrunk by this factor is taken for a point.
_COLLAPSE = 1e-4
# Two states of a loop that are this near, for its size, are the same.
_SAME = 1e-6
_MOST_LAPS = 8
# A variational equation with a larger defect says nothing.
_WORST_DEFECT = 1e-3


class Found(NamedTuple):
    """A loop that closes, how far it is from the guess, and its time that is nearest to that."""

    loop: Circuit
    distance: float
    time: float


def _extent(field: HybridField, legs: Sequence[Leg]) -> float:
    """The size of a loop, which is 0 for an equilibrium."""
    states = numpy.vstack([leg.samples() for leg in legs])
    return float(norm(numpy.ptp(states[:, field.own], axis=0)))


def _has_own_impacts(loop: Circuit) -> bool:
    """Whether a run meets the impacts of the loop, at its times, and no others."""
    field, shooting = loop.field, loop.shooting
    for k, (segment, (leg, _)) in enumerate(zip(loop.segments, shooting.plan)):
        impact = shooting.impacts[leg] if shooting.ending(k, segment.end) else None
        duration = segment.duration * (1.0 if impact is None else 1.001)
        run = flow(
            field.rate, segment.start, duration, field.events(duration), TOLERANCE, TOLERANCE
        )
        if run.event != impact or abs(run.time / segment.duration - 1) > _SAME:
            return False
    return True


def _is_orbit(loop: Circuit, seed: Sequence[Leg]) -> bool:
    field = loop.field
    if not _extent(field, loop.legs) > _COLLAPSE * _extent(field, seed):
        return False
    # The whole turns that a leg takes back must change nothing in the motion.
    pairs = zip(loop.shooting.shifts, loop.legs)
    if not all(field.is_symmetry(shift, leg.samples(4)) for shift, leg in pairs):
        return False
    return not field.strikes or _has_own_impacts(loop)


def _closed(field: HybridField, seed: Sequence[Leg]) -> Circuit | None:
    """The orbit near a rough loop. Of a family, it is one that is as large as that loop."""
    with suppress(*UNDEFINED), numpy.errstate(all="ignore"):
        shooting = Shooting(field, seed)
        free = shooting.solve()
        if free is not None and not _is_orbit(free, seed):
            free = None
        if free is not None and numpy.array_equal(free.unknowns, shooting.guess):
            return free
        if free is not None and free.is_in_family:
            # A slow spiral looks like a family too, but only once Newton's method has shrunk it.
            free = None
        if free is None or _extent(field, free.legs) < 0.5 * _extent(field, seed):
            for pin in shooting.pins():
                if (pinned := shooting.solve(pin)) is not None and _is_orbit(pinned, seed):
                    return pinned
        return free
    return None


def _measured(loop: Circuit, guess: Array) -> Found:
    field, whole = loop.field, joined(loop.legs)
    time = nearest_time(field, whole, guess, 0.0, whole.duration)
    offset = field.wrapped(whole.motion(numpy.array([time]))[0] - guess)
    return Found(loop, norm(offset[field.own]) / _extent(field, loop.legs), time)


def _once_round(found: Found, guess: Array) -> list[Leg]:
    """The least period of a loop. It starts near the guess, or after the impact before that."""
    field, legs = found.loop.field, found.loop.legs
    whole, size = joined(legs), _SAME * _extent(field, legs)
    start = whole.motion(numpy.zeros(1))

    def repeats(time: float) -> bool:
        return bool(norm(field.wrapped(whole.motion(numpy.array([time])) - start)) < size)

    if whole.impact is not None:
        ends = numpy.cumsum([leg.duration for leg in legs])
        count = next((i + 1 for i, end in enumerate(ends[:-1]) if repeats(end)), len(legs))
        first = int(numpy.searchsorted(ends[:-1], found.time, "right"))
        return [legs[(first + i) % len(legs)] for i in range(count)]

    laps = max(k for k in range(1, _MOST_LAPS + 1) if k == 1 or repeats(whole.duration / k))
    time = found.time
    if field.clock is not None:
        time = (guess - start[0])[field.clock] % field.turns[field.clock]

    def unrolled(times: Array) -> Array:
        turns, within = numpy.divmod(times + time, whole.duration)
        return whole.motion(within) + turns[:, None] * found.loop.shooting.shifts[0]

    turns = field.whole_turns(unrolled(numpy.zeros(1))[0] - guess)
    return [Leg(lambda times: unrolled(times) - turns, whole.duration / laps)]


def _confirmed(found: Found, guess: Array) -> Orbit | None:
    """The record of a loop that also closes in units of its own size."""
    field, seed = found.loop.field, _once_round(found, guess)
    # What has been found is not lost for want of budget.
    field.steps_taken = 0
    loop = _closed(field, seed)
    if loop is None or _extent(field, loop.legs) < 0.9 * _extent(field, seed):
        return None
    with suppress(*UNDEFINED):
        fine = loop.shooting.polished(loop)
        if fine.defect < _WORST_DEFECT:
            return orbit_of(loop, fine)
    raise UndecidedError(
        f"a motion through {_place(found)} is periodic, but its multipliers cannot be found, as "
        "the rates are not smooth enough along it: smooth the model's jumps, or make them impacts"
    )


def _place(found: Found) -> str:
    state = joined(found.loop.legs).motion(numpy.array([found.time]))[0]
    return state_text(state[found.loop.field.own])


def _start(field: HybridField, guess: Array) -> Array:
    """The guess on the target, if the motion from there is defined."""
    start = field.projected(guess)
    if start is None:
        raise InputError(
            f"no state of the target was found near {state_text(guess[field.own])}: give a guess "
            "that is closer to it"
        )
    if len(field.flow.constraints) == field.size:
        raise InputError("the target is a single state, and holds no orbit: use equilibrium()")
    with suppress(*UNDEFINED):
        if numpy.isfinite(field.jacobians(start[None]) + field.rates(start[None])).all():
            return start
    raise SingularityError(
        f"the motion is not defined at {state_text(start[field.own])}: give another guess"
    )


def _failure(field: HybridField, start: Array, fate: str, far: Sequence[Found]) -> UndecidedError:
    kind = "gait" if field.strikes else "periodic orbit"
    where = f"no {kind} was found near {state_text(start[field.own])}"
    if far:
        return UndecidedError(
            f"{where}, but there is one through {_place(far[0])}: give that state as the guess"
        )
    if not numpy.any(field.rate(start.tolist())):
        return UndecidedError(f"{where}, which is an equilibrium: give a state that moves")
    remedy = "give a closer guess and its period, or raise budget"
    if field.strikes and field.flow.constraints:
        remedy += (
            "; a gait stays on a target only if its impacts do, so use impact_invariant_target, or "
            "seek the orbit of a controller"
        )
    elif fate == "meets no impact":
        remedy += "; for an orbit with no impact, use the system that has none"
    if field.ignored:
        remedy += f"; nothing depends on {listed(field.ignored)}, so leave out what only drifts"
    return UndecidedError(f"{where}; the motion from there {fate}: {remedy}")


def find_orbit(field: HybridField, guess: Array, period: float | None = None) -> Orbit:
    """The orbit that is nearest to a state, among those that its seeds lead to."""
    start = _start(field, guess)
    seeds, others = Seeds(field, start, period), []
    for seed in islice(seeds, scaled(ORBIT_SEEDS)):
        if 3 * field.steps_taken > scaled(ORBIT_STEPS):
            break
        with stage("shooting"):
            loop = _closed(field, seed)
            if loop is None:
                continue
            found = _measured(loop, start)
            if found.distance > _NEAR * (3 if field.strikes else 1):
                others.append(found)
                if sum(abs(f.distance - found.distance) < 1e-4 for f in others) > 1:
                    break
            elif orbit := _confirmed(found, start):
                return orbit
    others.sort(key=lambda found: found.distance)
    for found in others:
        if orbit := _confirmed(found, start):
            if found.distance < _FAR:
                return orbit
            raise _failure(field, start, seeds.fate, [found])
    raise _failure(field, start, seeds.fate, [])


def orbit_through(field: HybridField, start: Array, period: float) -> Orbit:
    """The motion from a state that is known to be on an orbit, of roughly this period."""
    normal = numpy.array(field.rate(start.tolist()))

    def behind(state: list[float]) -> float:
        return -normal @ field.wrapped(state - start)

    events = field.events(period) or [Event(behind, after=0.8 * period)]
    run = flow(field.rate, start, 1.5 * period, events, FINE_TOLERANCE, FINE_TOLERANCE)
    if run.event is not None:
        seed = [Leg(run, run.time, run.event if field.strikes else None)]
        end = field.strikes[run.event].reset(run.state) if field.strikes else run.state
        if norm(field.wrapped(end - start)) < 10 * _SAME * _extent(field, seed):
            shooting = Shooting(field, seed)
            loop = shooting.loop(shooting.guess, FINE_TOLERANCE)
            return orbit_of(loop, loop)
    raise UndecidedError(
        f"the orbit through {state_text(start)} is too sensitive for floats to follow it once "
        "round: choose one that is farther from a separatrix or a singular phase"
    )
