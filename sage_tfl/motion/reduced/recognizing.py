r"""
Proofs for an orbit that was found by shooting

If its flow is that of reduced dynamics, any position that never stands still along the curve is a
phase. The quadratures then prove the orbit through one of its states.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy
from numpy.linalg import norm

from ...errors import InputError, UndecidedError
from ...kernel.graphs.expression import Expr, number
from ..flow import Flow
from ..periodic.orbit import Orbit
from .cycles import Cycles
from .equation import phase_equation
from .profile import Profile
from .series import BALLS

# The least share of the speed that a phase must have, and how well two orbits must agree.
_LEAST_SHARE, _AGREEMENT = 0.02, 1e-6


def with_proof(flow: Flow, orbit: Orbit, equations: Sequence[Expr]) -> Orbit:
    """The orbit with what the quadratures prove of it, on the target of these equations."""
    dynamics, states = flow.dynamics, orbit.at(orbit.sample_times())[0]
    n = len(dynamics.joints)
    if not n or len(flow.states) != 2 * n or len(orbit.multipliers) != 1 or orbit.impacts[1:]:
        return orbit
    speeds = norm(states[:, n:], axis=1)
    is_moving = speeds > 1e-3 * speeds.max()
    shares = abs(states[is_moving, n:] / speeds[is_moving, None]).min(axis=0)
    j = int(shares.argmax())
    if shares[j] < _LEAST_SHARE:
        return orbit
    point = flow.point or [number(float(f"{c:.3g}")) for c in states[0]]
    with suppress(InputError, UndecidedError, ArithmeticError):
        equation = phase_equation(
            dynamics, equations, flow.states[j], dict(zip(flow.states, point))
        )
        profile = Profile(equation.at(flow.values))
        place, rate = BALLS(float(states[0, j])) - profile.origin, BALLS(float(states[0, n + j]))
        proved = Cycles(profile).orbit(place, rate if abs(rate.mid()) > 1e-9 else BALLS.zero())
        gap = norm(proved.at(numpy.zeros(1))[0] - states[0]) / norm(numpy.ptp(states, axis=0))
        if proved.proof and max(gap, abs(proved.period / orbit.period - 1)) < _AGREEMENT:
            return replace(proved, constraints=orbit.constraints, keeping=orbit.keeping)
    return orbit
