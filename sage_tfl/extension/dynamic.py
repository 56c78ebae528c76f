r"""
When a dynamic extension is sought, and what is said if none is found

An extension is sought in three cases.

1. The static problem is not solvable.
2. The target is a path, and the inputs cannot set the speed along it as well. They can exactly if
   the position has a vector relative degree.
3. The output turns singular as the system moves along the target. An aircraft that circles in wind
   can use its airspeed to steer, but not where it flies along the wind. With an integrator before
   that input, its bank angle steers it all round.

In the last two, the problem itself is the answer if no better one is found.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from math import inf

from ..algebra.assuming import proviso
from ..errors import NoOutputError, UndecidedError
from ..kernel.graphs.expression import Expr, is_large
from ..kernel.graphs.path import path_in
from ..model.dynamics import Dynamics
from ..transverse.algorithm_1.preference import most_regular, regular_length
from ..transverse.conditions import conditions_of
from ..transverse.conservation import advice, conservation
from ..transverse.decision import decide
from ..transverse.obstacles import obstacle
from ..transverse.problem import Problem
from ..transverse.regulation import STABILIZE, can_be_regulated
from ..transverse.targets.invariant_set import InvariantSet, point_set
from .breadth_first import ExtensionSearch, is_solved, plant_inputs_among
from .cheap_integrals import cheap_solution
from .decoupling_rule import dependent_row

# A torque acts on a thrust's direction through this many integrators.
_THRUST_INTEGRATORS = 2

#: Values at the point, for new states or for inputs of the plant.
Values = Mapping[Expr, Expr]


def dynamic_extension(problem: Problem, most: int | None, values: Values) -> Problem:
    """The solvable problem in an extension; the problem itself if it needs none."""
    target, search = problem.target, None
    most = most or len(target.point)
    # This comes first, since an aircraft's static problem on a path is dear to settle.
    with suppress(UndecidedError):
        search = _search_for_speed(target)
        if search and (solved := search.run(most)):
            return search.with_values(solved, values)
    with suppress(UndecidedError):
        if is_solved(problem):
            if lasting := _lasting_extension(target, problem, most, values):
                return lasting
            plant_inputs_among(target.dynamics, (), values)
            return problem
    cause, tried = obstacle(problem), ""
    if cause is None:
        if search is None:
            if prolonged := _before_thrust(target, most, values):
                return prolonged
            search = ExtensionSearch(target)
            if solved := search.run(most):
                lasting = _lasting_extension(target, solved, most, values)
                return lasting or search.with_values(solved, values)
        tried = search.report(most)
    raise _refusal(problem, cause) or UndecidedError(f"no dynamic extension was found: {tried}")


def _search_for_speed(target: InvariantSet) -> ExtensionSearch | None:
    """The search for a path whose position lacks a vector relative degree, with enough inputs."""
    path = path_in(target.locus.equations)
    if path is None or len(target.dynamics.input_names) < len(path.position):
        return None
    search = ExtensionSearch(target)
    return search if search.root.dependent_row() else None


def _before_thrust(target: InvariantSet, most: int, values: Values) -> Problem | None:
    """
    The extension of a large mechanism, if one plain input acts too early, as a thrust does.

    In its driven accelerations that input would be a long combination, and all would be expanded.
    """
    dynamics, germ = target.dynamics, target.germ
    if dynamics.balance is None or target.is_point:
        return None
    if not any(is_large(dynamics.drift[x]) for x in germ.states):
        return None
    with suppress(UndecidedError):
        row = dependent_row(dynamics, germ, target.locus.equations) or {}
        early = [j for j, entry in row.items() if germ.generic.is_nonzero(entry)]
        if len(early) == 1:
            search = ExtensionSearch(target, keeps_inputs=True)
            if solved := search.run_on_input(early[0], min(most, _THRUST_INTEGRATORS)):
                return search.with_values(solved, values)
    return None


def _lasting_extension(
    target: InvariantSet, solved: Problem, most: int, values: Values
) -> Problem | None:
    """An extension whose output stays regular along the motion, if that of ``solved`` does not."""
    if target.is_point or path_in(target.locus.equations):
        return None
    with suppress(UndecidedError):
        if (length := _regular_motion(solved)) is not None and length < inf:
            search = ExtensionSearch(target, lambda problem: _regular_motion(problem) == inf)
            if lasting := search.run_briefly(most):
                return search.with_values(lasting, values)
    return None


def _regular_motion(problem: Problem) -> float | None:
    """How far the system moves on the target with a regular output; ``None`` if it is not known."""
    # It loads NumPy, which the whole state does not need.
    from ..transverse.targets.travel import Travel

    solution = cheap_solution(problem) or decide(problem).solution
    if solution is None or not Travel(problem.target, solution.certificate.proof).moves:
        return None
    return regular_length(problem, most_regular(problem, solution))


def _refusal(problem: Problem, cause: str | None) -> NoOutputError | None:
    """The proved "no", if there is one. A conserved quantity says most, so it is preferred."""
    if found := conservation(problem):
        cause = f"{found}{proviso(found.checked.assumptions)}, so {advice(problem)}"
    if cause is None:
        return None
    if can_be_regulated(problem):
        cause += f"; {STABILIZE}"
    return NoOutputError(f"no dynamic extension exists: {cause}", conditions_of(problem))


def linearizing_extension(
    dynamics: Dynamics, point: Sequence[Expr], most: int | None, values: Values
) -> InvariantSet:
    """The point, in an extension, at which that is exactly linearizable."""
    if dynamics.clock is not None:
        # No input moves the clock, and a "no" for that reason would mislead.
        raise UndecidedError(
            "the model depends on the time, and flat outputs are not sought for such: give "
            "dynamic_extension a target, which may hold t"
        )
    return dynamic_extension(Problem(point_set(dynamics, point)), most, values).target
