r"""
First integrals that settle a multiplier of 1

Let `k` independent functions be conserved along an orbit and its neighbours. Then `k` multipliers
are exactly 1. If the others are inside the unit circle, each nearby level set holds an orbit that
attracts within it. So the orbit is stable, and not asymptotically.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy

from ...algebra.symbolic import is_short
from ...errors import InputError, UndecidedError
from ...export.jacobian import Jacobian
from ...exterior.distribution import Distribution
from ...exterior.integration import NESTED, Search
from ...intervals.arithmetic import Interval
from ...intervals.graphs import Intervals
from ...kernel.graphs.derivation import Derivation
from ...kernel.graphs.expression import Expr, Substitution, number, size
from ...kernel.local.germ import Germ
from ...kernel.local.submanifold import Submanifold
from ...runtime.budgets import FRAME_SIZE, scaled
from ..flow import Flow
from ..verdicts import STABLE, Verdict
from .periodic_motion import Orbit

_LONGEST_SHOWN = 40


def _restricted(flow: Flow) -> dict[Expr, Expr]:
    """The rates of the states that are left when the constraints are solved, if these can be."""
    if not flow.constraints:
        return dict(zip(flow.states, flow.rates))
    target = Submanifold(Germ(flow.states, flow.point, flow.constraints), flow.constraints)
    pairs = () if target.relations() else zip(flow.states, flow.rates)
    return {x: target.restrict(rate) for x, rate in pairs if target.restrict(x) is x}


def _integrals(flow: Flow, orbit: Orbit, count: int) -> list[Expr]:
    """Up to so many independent functions that the flow and its impacts are proved to conserve."""
    rates = _restricted(flow)
    if not rates or size(*rates.values()) > scaled(FRAME_SIZE):
        return []
    start = dict(zip(orbit.states, orbit.at(numpy.array([orbit.period / 7]))[0][0].tolist()))
    point = [number(float(f"{start[x]:.3g}")) for x in rates]
    germ = Germ(list(rates), point, list(rates.values()))
    search = Search(Distribution(germ, [Derivation(rates)]))
    resets = [
        Substitution(dict(zip(i.states, flow.values(i.reset)))) for i in flow.dynamics.impacts
    ]

    def is_conserved(H: Expr) -> bool:
        return search.is_exact(H) and germ.generic.proves_zero(*(r(H) - H for r in resets))

    found: list[Expr] = []
    for _ in search.run(NESTED):
        found = [H.function for H in search.basis() if is_conserved(H.function)]
        if len(found) >= count and _are_regular(found, orbit):
            return found
    return []


def _are_regular(functions: Sequence[Expr], orbit: Orbit) -> bool:
    """Whether they are analytic all along the orbit, independent, and the same after its turns."""
    states = orbit.at(orbit.sample_times())[0]
    margin = abs(numpy.diff(states, axis=0)) / 2 + 1e-9
    low, high = numpy.minimum(states[:-1], states[1:]), numpy.maximum(states[:-1], states[1:])
    boxes = Intervals(dict(zip(orbit.states, map(Interval, (low - margin).T, (high + margin).T))))
    if not boxes.stacked(functions).is_bounded().all():
        return False
    jet = Jacobian(orbit.states, functions)
    slopes = numpy.linalg.svd(jet.at_each(states), compute_uv=False)
    turned = jet(states[0] + orbit.shift) - jet(states[0])
    return bool(slopes.min() > 1e-9 * slopes.max() and abs(turned).max() < 1e-9 * slopes.max())


def with_integrals(flow: Flow, orbit: Orbit) -> Orbit:
    """An orbit of undecided stability, with the verdict that first integrals give, if they do."""
    is_one = abs(orbit.multipliers - 1) <= orbit.errors
    is_inside = abs(orbit.multipliers) < 1 - orbit.errors
    if not (is_one | is_inside).all():
        return orbit
    with suppress(InputError, UndecidedError, ArithmeticError):
        integrals = _integrals(flow, orbit, is_one.sum())
        if len(integrals) == is_one.sum():
            names = [
                str(H) if is_short(H, _LONGEST_SHOWN) else "a long function" for H in integrals
            ]
            reason = f"the motion conserves {' and '.join(names)}, so its neighbours are orbits too"
            multipliers = numpy.where(is_one, 1.0, orbit.multipliers)
            return replace(orbit, multipliers=multipliers, verdict=Verdict(STABLE, reason))
    return orbit
