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
from ...export.compiled_jacobian import Jacobian
from ...export.values import three_digits
from ...exterior.distribution import Distribution
from ...exterior.integration import NESTED, Search
from ...intervals.arithmetic import Interval
from ...intervals.graphs import Intervals
from ...kernel.graphs.derivation import Derivation, partial
from ...kernel.graphs.expression import ZERO, Expr, Substitution, calls_in, number, size, total
from ...kernel.graphs.functions import is_jump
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
    # An impact need not be a map of the states that a target leaves.
    if orbit.impacts and flow.constraints:
        return []
    if not rates or size(*rates.values()) > scaled(FRAME_SIZE):
        return []
    start = dict(zip(orbit.states, orbit.at(numpy.array([orbit.period / 7]))[0][0].tolist()))
    point = [number(three_digits(start[x])) for x in rates]
    germ = Germ(list(rates), point, list(rates.values()))
    search = Search(Distribution(germ, [Derivation(rates)]))
    resets = [
        Substitution(dict(zip(i.states, flow.values(i.reset))))
        for i in (flow.dynamics.impacts[k] for _, k in orbit.impacts)
    ]

    def is_conserved(H: Expr) -> bool:
        return search.is_exact(H) and germ.generic.proves_zero(*(r(H) - H for r in resets))

    found: list[Expr] = []
    if not _is_analytic(flow.rates, orbit):
        # An integral is found on one side of a kink, and need not hold on the other.
        return []
    for _ in search.run(NESTED):
        found = [H.function for H in search.basis() if is_conserved(H.function)]
        if len(found) >= count and _are_regular(found, orbit):
            return found
    return []


def _is_analytic(functions: Sequence[Expr], orbit: Orbit) -> bool:
    """Whether they are so on boxes all along the orbit."""
    states = orbit.at(orbit.sample_times())[0]
    margin = abs(numpy.diff(states, axis=0)) / 2 + 1e-9
    low, high = numpy.minimum(states[:-1], states[1:]), numpy.maximum(states[:-1], states[1:])
    boxes = Intervals(dict(zip(orbit.states, map(Interval, (low - margin).T, (high + margin).T))))
    return bool(boxes.stacked(functions).is_bounded().all())


def _are_regular(functions: Sequence[Expr], orbit: Orbit) -> bool:
    """Whether they are analytic all along the orbit, independent, and the same after its turns."""
    if not _is_analytic(functions, orbit):
        return False
    states = orbit.at(orbit.sample_times())[0]
    jet = Jacobian(orbit.states, functions)
    slopes = numpy.linalg.svd(jet.at_each(states), compute_uv=False)
    turned = jet(states[0] + orbit.shift) - jet(states[0])
    return bool(slopes.min() > 1e-9 * slopes.max() and abs(turned).max() < 1e-9 * slopes.max())


def _keeps_areas(flow: Flow) -> bool:
    """Whether it is continuous in the plane with no divergence, so that it has a Hamiltonian."""
    if len(flow.states) != 2 or flow.dynamics.impacts or any(map(is_jump, calls_in(flow.rates))):
        return False
    return total(partial(x)(rate) for x, rate in zip(flow.states, flow.rates)) is ZERO


def with_integrals(flow: Flow, orbit: Orbit) -> Orbit:
    """An orbit of undecided stability, with the verdict that first integrals give, if they do."""
    is_one = abs(orbit.multipliers - 1) <= orbit.errors
    is_inside = abs(orbit.multipliers) < 1 - orbit.errors
    if not (is_one | is_inside).all():
        return orbit
    with suppress(InputError, UndecidedError, ArithmeticError):
        names = [
            str(H) if is_short(H, _LONGEST_SHOWN) else "a long function"
            for H in _integrals(flow, orbit, is_one.sum())
        ]
        if not names and _keeps_areas(flow):
            names = ["areas in the plane"]
        if len(names) == is_one.sum():
            reason = f"the motion conserves {' and '.join(names)}, so its neighbours are orbits too"
            multipliers = numpy.where(is_one, 1.0, orbit.multipliers)
            return replace(orbit, multipliers=multipliers, verdict=Verdict(STABLE, reason))
    return orbit
