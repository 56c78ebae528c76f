r"""
Proofs for an orbit that was found by shooting

If its flow is that of reduced dynamics, any function of the pose that never stands still along the
curve is a phase. The quadratures then prove the orbit through one of its states.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy
from numpy.linalg import norm

from ...aliases import Array
from ...errors import InputError, UndecidedError
from ...export.values import three_digits
from ...kernel.graphs.balls import Enclosure
from ...kernel.graphs.expression import PRODUCT, Expr, number, summands, walk
from ..flow import Flow
from ..periodic.periodic_motion import Orbit
from .ball_series import BALLS, Ball
from .cycles import Cycles
from .equation import phase_equation
from .profile import Profile

# The least share of the speed that a phase must have, and how well two orbits must agree.
_LEAST_SHARE, _AGREEMENT = 0.02, 1e-6
_MOST_PHASES = 3


def _phases(flow: Flow, equations: Sequence[Expr], states: Array) -> list[Expr]:
    """Affine functions of the pose that never stand still as the mechanism moves."""
    n = len(flow.states) // 2
    positions, speeds = flow.states[:n], norm(states[:, n:], axis=1)
    directions = (states[:, n:] / speeds[:, None])[speeds > 1e-3 * speeds.max()]
    # What the constraints square is likely their own phase, and that of a repair is among these.
    squared = [u.args[0] for u in walk(equations) if u.op == PRODUCT and u.args[0] is u.args[1]]
    shares = {}
    for phase in (*reversed(squared), *positions):
        weights = {u: float(c) for c, u in summands(phase) if u.support}
        if set(weights) <= set(positions):
            row = numpy.array([weights.get(q, 0.0) for q in positions])
            shares[phase] = abs(directions @ row).min() / (norm(row) or 1.0)
    usable = [phase for phase, share in shares.items() if share > _LEAST_SHARE]
    return [u for u in usable if u not in positions] + sorted(
        set(usable) & set(positions), key=lambda q: -shares[q]
    )[:1]


def _proved(profile: Profile, state: dict[Expr, Ball]) -> Orbit | None:
    """The orbit of the reduced dynamics through a state, unless it is a gait that has no proof."""
    equation, at, cycles = profile.equation, Enclosure(BALLS, state), Cycles(profile)
    place, rate = at(equation.phase) - profile.origin, at(equation.in_time(equation.phase))
    if equation.dynamics.impacts and not cycles.step(rate).is_kept:
        return None
    return cycles.orbit(place, rate if abs(rate.mid()) > 1e-9 else BALLS.zero())


def with_proof(flow: Flow, orbit: Orbit, equations: Sequence[Expr]) -> Orbit:
    """The orbit with what the quadratures prove of it, on the target of these equations."""
    dynamics, states = flow.dynamics, orbit.at(orbit.sample_times())[0]
    if (
        len(flow.states) != 2 * len(dynamics.joints)
        or len(orbit.multipliers) != 1
        or orbit.impacts[1:]
    ):
        return orbit
    point = dict(zip(flow.states, flow.point or [number(three_digits(c)) for c in states[0]]))
    start = dict(zip(flow.states, map(BALLS, states[0].tolist())))
    for phase in _phases(flow, equations, states)[:_MOST_PHASES]:
        with suppress(InputError, UndecidedError, ArithmeticError):
            equation = phase_equation(dynamics, equations, phase, point).at(flow.values)
            proved = _proved(Profile(equation), start)
            if proved is not None and proved.proof and _is_same(proved, orbit):
                return replace(proved, constraints=orbit.constraints, keeping=orbit.keeping)
    return orbit


def _is_same(first: Orbit, second: Orbit) -> bool:
    states = second.at(second.sample_times())[0]
    gap = norm(first.at(numpy.zeros(1))[0] - states[0]) / norm(numpy.ptp(states, axis=0))
    return max(float(gap), abs(first.period / second.period - 1)) < _AGREEMENT
