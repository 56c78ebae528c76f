r"""
The choice of `\eta`

Some equations, the target's or else `\xi = 0`, determine as many states as they are. The other
states are `\eta`. Of the possible choices, that with the shortest formulas is taken.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, islice

from ..export.gradients import slopes
from ..kernel.graphs.derivation import gradient
from ..kernel.graphs.expression import Expr, mask, size
from ..kernel.local.germ import Germ
from ..kernel.local.span import Span
from ..kernel.local.submanifold import Submanifold
from ..model.dynamics import Dynamics
from ..runtime.budgets import CHOICES_OF_ETA, scaled
from .inversion import closed_form
from .steering import bound_states


def _best_solved(germ: Germ, equations: Sequence[Expr], states: Sequence[Expr]) -> list[Expr]:
    """The states for which the equations have the shortest solution in closed form, if any do."""
    held = [x for x in states if x.support & mask(equations)]
    solutions = []
    for unknowns in islice(combinations(reversed(held), len(equations)), scaled(CHOICES_OF_ETA)):
        if Span(germ.at_x0, [gradient(e, unknowns) for e in equations]).rank == len(equations):
            solutions.append(closed_form(germ, equations, unknowns))
    found = (solution.values for solution in solutions if solution)
    best = min(found, key=lambda values: size(*values.values()), default={})
    return list(best)


def _pivots(germ: Germ, equations: Sequence[Expr], states: Sequence[Expr]) -> list[Expr]:
    return Span(germ.at_x0, [gradient(e, states) for e in equations]).pivots


def free_of_equations(germ: Germ, equations: Sequence[Expr]) -> list[Expr]:
    """The states that are left when the equations determine those with the simplest slopes."""
    bound = _pivots(germ, equations, germ.states)
    return [x for x in germ.states if x not in bound]


def free_on_target(locus: Submanifold, germ: Germ) -> list[Expr]:
    """The states that a target leaves free, once it is solved for as many as it can be."""
    free, relations = [x for x in germ.states if locus.restrict(x) is x], [*locus.relations()]
    if not relations:
        return free
    bound = _best_solved(germ, relations, free) or _pivots(germ, relations, free)
    return [x for x in free if x not in bound]


def free_in_time(dynamics: Dynamics, germ: Germ, equations: Sequence[Expr]) -> list[Expr]:
    """The clock, which no input moves and no equation may set, and the other free states."""
    states = dynamics.own_states
    bound = _best_solved(germ, equations, states) or _pivots(germ, equations, states)
    return [x for x in germ.states if x not in bound]


def free_by_pivots(dynamics: Dynamics, germ: Germ, equations: Sequence[Expr]) -> list[Expr]:
    """The states that equations determine least, for equations that are too large to solve."""
    velocities = dynamics.balance.accelerations if dynamics.balance else ()
    bound = bound_states(germ, [slopes(e, dynamics.own_states) for e in equations], velocities)
    return [x for x in germ.states if x not in bound]
