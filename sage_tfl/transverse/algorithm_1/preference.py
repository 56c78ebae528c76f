r"""
Of several outputs, the one that stays regular farthest along the target

A relation `P(H, w) = 0` between first integrals is regular while the `w` are coordinates on `N`.
Elimination may also square an equation, and so make it singular where two of its branches meet.
Neither shows at the point. So an output that was adapted in this way is watched along the target,
unless it is plainly a graph. If it fails there, the algorithm is run again in two other ways.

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
from ...kernel.graphs import functions as fn
from ...kernel.graphs.expression import CALL, INVERSE, ZERO, Expr, factors_of, mask, unscaled, walk
from ...kernel.graphs.path import path_in
from ...kernel.local.elimination import solve_linear
from ...kernel.local.germ import Germ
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
    germ = problem.locus.germ
    adapted = (h.function for h in output_of(solution.iterations) if len(h.integrals) > 1)
    if all(_is_graph(germ, function) for function in adapted):
        return solution
    # A series holds only at the point, and a path has a certificate for its whole length.
    if solution.certificate.order or path_in(problem.locus.equations):
        return solution
    with stage("comparing outputs"), suppress(UndecidedError), capped(5 * QUICK_BUDGET):
        others = (attempt(problem, methods) for methods in _other_methods(problem))
        while (length := regular_length(problem, solution)) < inf:
            farther = (s for s in others if s and regular_length(problem, s) > _FARTHER * length)
            if (other := next(farther, None)) is None:
                break
            solution = other
    return solution


def _is_graph(germ: Germ, function: Expr) -> bool:
    """Whether a function is smooth everywhere, with a slope that is plainly nowhere 0."""

    def is_unit(node: Expr) -> bool:
        factors = factors_of(unscaled(node)[1])
        is_constant = (u.data is fn.exp or not u.support & germ.support for u in factors)
        return node is not ZERO and all(is_constant)

    def is_entire(node: Expr) -> bool:
        if node.op == CALL and node.support & germ.support:
            return not node.data.is_branched and node.data is not fn.tan
        return node.op != INVERSE or is_unit(node)

    slopes = germ.differential(function).values()
    return all(map(is_entire, walk([function]))) and any(map(is_unit, slopes))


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
