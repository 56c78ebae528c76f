r"""
Of several outputs, the one that stays regular farthest along the target

A relation `P(H, w) = 0` between first integrals is regular while the `w` are coordinates on `N`.
Elimination may also square an equation, and so make it singular where two of its branches meet.
Neither shows at the point. So an output that was adapted in this way is watched along the target,
and if it fails there, the algorithm is run again in two other ways.

- The target's own equations are kept, less the states that no integral holds. They define the
  projection of `N`, and are regular wherever that is.
- Other integrals come first among the `w`.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from math import inf

from ...errors import UndecidedError
from ...exterior.integration import QUICK
from ...kernel.graphs.expression import Expr, mask
from ...kernel.graphs.path import path_in
from ...kernel.local.elimination import solve_linear
from ...runtime import stage
from ...runtime.accounting import capped
from ...runtime.budgets import OTHER_COORDINATES, QUICK_BUDGET, scaled
from ..problem import Problem, integrated_indices, remembered
from .integrals import Methods
from .solutions import Solution, attempt, output_of

# Another output takes the place of the first if it stays regular so many times as far.
_FARTHER = 1.5


@remembered
def regular_length(problem: Problem, solution: Solution) -> float:
    """How far along the target the output stays regular. It is found in floats."""
    # It loads NumPy, which most outputs do not need.
    from ..targets.travel import Travel

    return Travel(problem.target, solution.certificate.proof).regular_length()


@remembered
def most_regular(problem: Problem, solution: Solution) -> Solution:
    """The solution, or another whose output stays regular much farther along the target."""
    is_adapted = any(len(h.integrals) > 1 for h in output_of(solution.iterations))
    # A series holds only at the point, and a path has a certificate for its whole length.
    if not is_adapted or solution.certificate.order or path_in(problem.locus.equations):
        return solution
    with stage("comparing outputs"), suppress(UndecidedError), capped(5 * QUICK_BUDGET):
        others = (attempt(problem, methods) for methods in _other_methods(problem))
        while (length := regular_length(problem, solution)) < inf:
            farther = (s for s in others if s and regular_length(problem, s) > _FARTHER * length)
            if (other := next(farther, None)) is None:
                break
            solution = other
    return solution


def _other_methods(problem: Problem) -> Iterator[Methods]:
    if hints := tuple(dict.fromkeys(_projected_equations(problem))):
        yield Methods(QUICK, hints=hints)
    for rotation in range(1, scaled(OTHER_COORDINATES) + 1):
        yield Methods(QUICK, rotation=rotation)


def _projected_equations(problem: Problem) -> Iterator[Expr]:
    """For each index that is integrated, equations of the target in its integrals' states."""
    germ = problem.locus.germ
    for k in reversed(integrated_indices(problem.rho or ())):
        held = problem.search(k, of_closure=False).variables
        others = [x for x in germ.states if x not in held]
        left = solve_linear(germ, problem.locus.equations, others)[1]
        yield from (equation for equation in left if not equation.support & mask(others))
