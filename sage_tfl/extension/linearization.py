r"""
Exact and partial feedback linearization

Both are Algorithm 1 with the point itself for a target, which then need not be invariant.
For the largest linearizable subsystem, Marino's indices

.. MATH::

    r_i = \dim(\mathrm{inv}\, G_{i-1} + \mathrm{ad}_f^i G_0) - \dim \mathrm{inv}\, G_{i-1}

take the place of `\rho`: no output has more than `r_i` components of relative degree above `i`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ..algebra.assuming import proviso
from ..errors import InputError, NoOutputError, UndecidedError
from ..exterior.integration import CLOSED_FORM, QUICK
from ..kernel.certificates.rough import require_matched
from ..kernel.graphs import side_conditions
from ..kernel.graphs.expression import Expr
from ..kernel.graphs.side_conditions import NONZERO, Condition, SideConditions, rely_on
from ..kernel.local.span import Span
from ..model.dynamics import Dynamics
from ..runtime.budgets import FULL_CLOSURE
from ..transverse.algorithm_1.components import Iteration
from ..transverse.algorithm_1.integrals import Methods
from ..transverse.algorithm_1.procedure import tfl_procedure
from ..transverse.algorithm_1.solutions import attempt, confirmed, default_order, output_of
from ..transverse.certified import assumptions_of, certify_degree
from ..transverse.levelling import levelled_target, settled
from ..transverse.output import Construction, construction, find_solution
from ..transverse.problem import Problem, conjugate
from ..transverse.regulation import STABILIZE, can_be_regulated
from ..transverse.targets.invariant_set import point_set
from .cheap_integrals import cheap_solution


def _output(
    problem: Problem, iterations: Sequence[Iteration], conditions: Iterable[Condition] = ()
) -> Construction:
    """The output of the iterations, certified for its relative degree alone."""
    germ = problem.locus.germ
    components = output_of(iterations)
    certificate = certify_degree(
        problem.target.dynamics,
        [component.function for component in components],
        list(germ.point.values()),
        [component.order for component in components],
        germ.positive,
        sorted(conditions, key=lambda condition: condition.node.key),
    )
    return construction(confirmed(iterations, certificate))


def exact_output(dynamics: Dynamics, point: Sequence[Expr], order: int | None) -> Construction:
    """An output whose relative degrees add up to `n`."""
    if dynamics.clock is not None:
        return _output_in_time(dynamics, point, order)
    problem = settled(Problem(point_set(dynamics, point)))
    solution = cheap_solution(problem) or find_solution(problem, order, ())
    return _output(problem, solution.iterations)


def _output_in_time(dynamics: Dynamics, point: Sequence[Expr], order: int | None) -> Construction:
    """No input moves the clock, so what is to be linear is the subsystem of all the rest."""
    found = partial_output(dynamics, point, order)
    size = sum(found.certified.proof.degrees or ())
    n = len(dynamics.own_states) - len(dynamics.invariants)
    if size < n:
        raise UndecidedError(
            f"the model depends on the time, and only {size} of its {n} states were linearized: "
            "use partial_feedback_linearization, or give a target"
        )
    return found


def _marino_indices(problem: Problem) -> list[int]:
    """The generic indices `r_i`, up to the first 0, proved to be upper bounds."""
    indices: list[int] = []
    while not indices or indices[-1]:
        closure = problem.closures.closure(len(indices), FULL_CLOSURE)
        fields = problem.brackets[len(indices)]
        larger = closure.plus(fields)
        larger.prove_contains(fields)
        if closure.germ.parameters:
            # A smaller closure would leave more first integrals.
            rely_on([Condition(closure.span.rank_constant(), NONZERO)])
        indices.append(larger.rank - closure.rank)
    return indices


def _check_regular(problem: Problem, indices: Sequence[int], conditions: SideConditions) -> None:
    """Refuse a point at which the indices of the points around it are lost."""
    at_x0, kappa = problem.locus.germ.at_x0, conjugate(indices)
    for k in sorted(set(kappa)):
        closure = problem.closures.closure(k - 1, FULL_CLOSURE)
        span = Span(
            at_x0, [X.components for X in (*closure.limit(at_x0), *problem.brackets[k - 1])]
        )
        span, more = side_conditions.recorded(span.prove)
        if span.rank - closure.rank < indices[k - 1]:
            larger = closure.plus(problem.brackets[k - 1]).span
            assumed = assumptions_of(problem.target, [], [larger].copy, conditions | more)
            raise NoOutputError(
                "the point is singular: around it the largest linearizable subsystem has "
                f"dimension {sum(kappa)}, with indices {kappa}, but at it the inputs lose their "
                f"effect on the outputs of relative degree {k}{proviso(assumed)}; move the point"
                + (f", or, {STABILIZE}" if can_be_regulated(problem) else "")
            )


def partial_output(dynamics: Dynamics, point: Sequence[Expr], order: int | None) -> Construction:
    """An output whose relative degrees have the largest sum."""
    problem = Problem(point_set(dynamics, point))
    if problem.rho is not None and (solution := attempt(problem, Methods(QUICK))):
        return _output(problem, solution.iterations)
    if not problem.target.is_level:
        # The indices are taken at generic points, and bound nothing on a manifold of states.
        problem = Problem(levelled_target(problem.target))
    require_matched(problem.target.fields, "the largest linearizable subsystem")
    indices, conditions = side_conditions.recorded(_marino_indices, problem)
    if not indices[0]:
        raise InputError("every input field is 0, so there is nothing to linearize")
    _check_regular(problem, indices, conditions)
    methods = Methods(CLOSED_FORM, closes=True, order=order or default_order(indices))
    iterations = tfl_procedure(problem, indices, methods)
    return _output(problem, iterations, conditions)
