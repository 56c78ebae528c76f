r"""
The choice of `\eta`

Some equations, the target's or else `\xi = 0`, determine as many states as they are. The other
states are `\eta`. Of the possible choices, that with the shortest formulas is taken.
The user may give any functions instead that are coordinates on the target.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, islice

from ..errors import InputError
from ..export.gradients import slopes
from ..kernel.graphs.derivation import gradient
from ..kernel.graphs.expression import ONE, Expr, mask, size, symbols_of
from ..kernel.local.germ import Germ
from ..kernel.local.span import Span
from ..kernel.local.submanifold import Submanifold
from ..model.dynamics import Dynamics
from ..runtime.budgets import CHOICES_OF_ETA, scaled
from .implicit_functions import closed_form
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


def check_chart(
    germ: Germ, equations: Sequence[Expr], eta: Sequence[Expr], dynamics: Dynamics
) -> None:
    """Refuse functions that are no coordinates on the zeros of the equations, near the point."""
    states = dynamics.own_states
    if len(eta) != (dimension := len(states) - len(equations)):
        remedy = f"give {dimension}" if dimension else "leave it out"
        raise InputError(
            f"eta has length {len(eta)}, but the target has the dimension {dimension}: {remedy}"
        )
    if strangers := symbols_of(mask(eta) & ~germ.support & ~mask(germ.parameters)):
        raise InputError(f"eta holds {strangers[0]}, which is no state and no parameter")
    chart = Span(germ.at_x0, [slopes(equation, states) for equation in equations])
    for i, function in enumerate(eta):
        germ.check_analytic(function)
        if not chart.add(gradient(function, states)):
            free = next(x for x in states if chart.excludes({x: ONE}))
            others = ", while the functions before it stay as they are" if i else ""
            raise InputError(
                f"{function} in eta does not change along the target at the point{others}: "
                f"give another function in its place, such as {free}"
            )
