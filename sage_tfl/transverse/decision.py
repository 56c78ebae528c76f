r"""
The decision: cheap evidence first, and closures only if they are needed

1. The ranks of `TN + G_k` at the point and along `N` give the indices `\rho`, or rule out an
   output. So does a bracket that breaks (Inv) at a low index, which is tried first if the fields
   of the higher ones grow large.
2. Unless a bracket refutes it, Algorithm 1 is run with the quick strategies. If it finds an output,
   the certificate of that settles the verdict.
3. Otherwise the conditions are tested level by level. Up to the first failure,
   `TN + S_k = TN + G_k` along `N`, so the cheaper `G_k` decide the paper's conditions too. Here
   `S_k` annihilates the paper's `I^{k+1}`: see :mod:`~sage_tfl.transverse.levels.flags`.
4. If none fails they are proved, and failing that every strategy looks for an output.

A failure is only a finding of the search. The verdict is "unsolvable" once its certificate holds.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import Enum
from typing import Literal, NamedTuple

from ..errors import UndecidedError
from ..exterior.distribution import Distribution
from ..exterior.integration import QUICK, SPARSE
from ..kernel.certificates.refutation import Evidence, Increments, InvariantSubmanifold
from ..kernel.certificates.rough import require_matched
from ..kernel.graphs.derivation import gradient
from ..kernel.graphs.expression import Expr
from ..kernel.graphs.side_conditions import SideConditions, recorded
from ..kernel.local.span import Span
from ..runtime import stage
from ..runtime.accounting import NodeBudget
from ..runtime.budgets import BLAME_CLOSURE, BLAMED_CLOSURES, FULL_CLOSURE, QUICK_CLOSURE
from .algorithm_1.integrals import Methods
from .algorithm_1.solutions import Solution, attempt, closed_form
from .certified import CheckedEvidence, check_evidence
from .levels.failure import Failure
from .problem import Problem, integrated_indices, remembered


class Decision(NamedTuple):
    """A verdict, with the solution or the refutation that proves it, or why there is none."""

    verdict: Literal["solvable", "unsolvable", "undecided"]
    failures: Sequence[Failure] = ()
    solution: Solution | None = None
    reason: str = ""
    refutation: CheckedEvidence | None = None
    #: The side conditions of a proof that the conditions hold.
    conditions: SideConditions = frozenset()


class Unsettled(NamedTuple):
    """An index at which the test of (Inv) gave no answer, and why."""

    k: int
    cause: str

    def __str__(self) -> str:
        return f"(Inv) was not settled at index {self.k}: {self.cause}"


class Caveat(Enum):
    """What is unproved in blaming one condition at one index. The "no" itself is proved."""

    NONE = ""
    LOWER_INDICES = " (lower indices were checked at a sample point)"
    RANKS_BESIDE = " (ranks beside the point were checked at a sample point)"
    MAY_FAIL_EARLIER = " (it may also fail earlier)"
    END_OF_FLAG = " (the flag's end was checked at a sample point)"


@remembered
def decide(problem: Problem) -> Decision:
    """The verdict, by the four steps above."""
    try:
        if problem.refuted_at is not None:
            return _refuted_by_flag(problem, problem.refuted_at)
        if solution := _quick_solution(problem):
            return Decision("solvable", solution=solution)
        failures, _ = _find_failures(problem, FULL_CLOSURE)
        if failures:
            return _certified_no(problem, failures)
        return _proved_yes(problem)
    except UndecidedError as error:
        return Decision("undecided", reason=str(error))


# Step 1


def _refuted_by_flag(problem: Problem, k: int) -> Decision:
    """The "no" that level `k` has shown, with the conditions to blame if they are found."""
    flag = problem.flag
    with stage("testing the conditions"):
        # So far the ranks are lower bounds. A "no" compares them, so they must be exact.
        for j in range(k + 1):
            flag[j].at_x0.prove()
        # A flag that has stopped growing may be held in by a set that no input leaves.
        if flag.increment(k - 1) == 0:
            for j in range(max(k - 1, 1), k + 1):
                if equations := problem.sufficient.invariant_submanifold(j):
                    return _certified_no(problem, [problem.sufficient.out_of_reach(equations, j)])
    failures, unsettled = _find_failures(problem, BLAME_CLOSURE)
    dimensions = [(flag[j].at_x0.rank, flag[j].on_target.rank) for j in range(1, k + 1)]
    reason = (
        f"no output has the dimensions {dimensions} of G_k modulo TN, at the point and "
        f"beside it; {unsettled or 'the condition that fails was not found'}"
    )
    decision = _certified_no(problem, failures, lambda: _flag_evidence(problem, k))
    return decision._replace(reason=reason)


def _flag_evidence(problem: Problem, k: int) -> Evidence:
    """What stopped the computation of the indices: a jump, an increment or an early bracket."""
    failure = problem.tests_on_G.dimension(k)
    increment = problem.flag.increment(k - 1)
    increment_fits = increment > 0 and (k == 1 or increment <= problem.flag.increment(k - 2))
    if not failure and increment_fits:
        # Neither the dimension nor the increment is at fault, so it was a bracket.
        failure = problem.tests_on_G.probe(k)
    if failure and failure.evidence:
        return failure.evidence()
    return Increments(k)


# Step 2


def _quick_solution(problem: Problem) -> Solution | None:
    """An output that is found with no closure and no outside solver."""
    assert problem.rho is not None
    if solution := attempt(problem, Methods(SPARSE)):
        return solution
    # The other quick strategies cost more than a few brackets, which may show them to be in vain.
    with suppress(UndecidedError):
        if not any(problem.tests_on_G.probe(k) for k in range(1, len(problem.rho))):
            return attempt(problem, Methods(QUICK))
    return None


# Step 3


def _find_failures(problem: Problem, nodes: int) -> tuple[list[Failure], Unsettled | None]:
    """A pass over the levels with small closures; and, if that settles nothing, with ``nodes``."""
    with stage("testing the conditions"):
        failures, unsettled = _first_failures(problem, QUICK_CLOSURE)
        if unsettled and not failures:
            return _first_failures(problem, nodes)
    return failures, unsettled


def _first_failures(problem: Problem, nodes: int) -> tuple[list[Failure], Unsettled | None]:
    """
    The failures at the first index that shows any, and the first index that was left open.

    ``nodes`` is the budget of each closure. An index that is passed with less than a proof leaves
    a caveat on the failures after it, since they may then not be the first.
    """
    flag, refuted_at = problem.flag, problem.refuted_at
    budget = NodeBudget(BLAMED_CLOSURES * nodes, "the flag")
    unsettled: Unsettled | None = None
    caveat = Caveat.NONE
    for k in range(1, flag.codimension + 1):
        if flag.is_full(k):
            return [], unsettled
        failures, unsettled = _failures_at(problem, k, nodes, budget, unsettled)
        if failures:
            if caveat is Caveat.NONE and any(failure.is_beside for failure in failures):
                # Beside the point, the rank that a bracket leaves is only witnessed from below.
                caveat = Caveat.RANKS_BESIDE
            return [_qualified(failure, caveat) for failure in failures], unsettled
        if unsettled:
            # A later index may still fail, which would be enough for a "no".
            caveat = Caveat.MAY_FAIL_EARLIER
            if refuted_at is not None and k >= refuted_at:
                break
            continue
        if not problem.sufficient.proved_by_integrals(k):
            caveat = Caveat.LOWER_INDICES
        if _is_last_level(problem, k, nodes):
            break
    if unsettled or refuted_at is None:
        return [], unsettled
    # The flag has ended short of the whole space.
    failure = problem.tests_on_G.controllability(k)
    if failure is None:
        return [], None
    return [_qualified(failure, Caveat.END_OF_FLAG if caveat is Caveat.NONE else caveat)], None


def _failures_at(
    problem: Problem, k: int, nodes: int, budget: NodeBudget, unsettled: Unsettled | None
) -> tuple[list[Failure], Unsettled | None]:
    """The failures of (Dim) and (Inv) at index `k`, and the first index left open up to it."""
    tests, failures = problem.tests_on_G, []
    # After an index that is left open, (Dim) on G says nothing of S.
    if not unsettled and (jump := tests.dimension(k)):
        failures.append(jump)
    try:
        # Past the level that rules out an output only the blame is at stake, which is worth less.
        if problem.refuted_at is not None and k > problem.refuted_at:
            budget.check()
        if bracket := tests.involutivity(k, nodes):
            failures.append(bracket)
    except UndecidedError as error:
        unsettled = unsettled or Unsettled(k, str(error))
    return failures, unsettled


def _is_last_level(problem: Problem, k: int, nodes: int) -> bool:
    """Whether `G_{k-1}`, or its closure, holds the next generators, and so every later level."""
    if problem.sufficient.proved_by_integrals(k):
        enclosing = problem.closures.G_below(k)
    else:
        enclosing = problem.closures.closure(k, nodes)
    return not any(map(enclosing.excludes, problem.brackets[k]))


def _qualified(failure: Failure, caveat: Caveat) -> Failure:
    """The failure, with the caveat at the end of its text."""
    return failure._replace(witness=failure.witness + caveat.value)


def _certified_no(
    problem: Problem, failures: Sequence[Failure], fallback: Callable[[], Evidence] | None = None
) -> Decision:
    """The "no" of the first evidence that passes the kernel's check. Raises if none does."""
    sources = [failure.evidence for failure in failures if failure.evidence]
    if fallback:
        sources.append(fallback)
    fault = ""
    for find_evidence in sources:
        try:
            with stage("certifying that no output exists"):
                evidence = find_evidence()
                # The kernel builds the generators anew, and is told from where to shorten them.
                k = 0 if isinstance(evidence, InvariantSubmanifold) else evidence.k
                checked = check_evidence(problem.target, evidence, problem.brackets.reduced_from(k))
        except UndecidedError as error:
            fault = str(error)
            continue
        if checked.proof:
            return Decision("unsolvable", failures, refutation=checked)
        (fault,) = checked.faults
    raise UndecidedError(f"a condition seems to fail, but its certificate does not hold: {fault}")


# Step 4


def _proved_yes(problem: Problem) -> Decision:
    """The "yes" of the conditions if they can be proved, or else of an output; or raise."""
    try:
        with stage("proving the conditions"):
            _, side_conditions = recorded(_prove_conditions, problem)
    except UndecidedError as error:
        if solution := closed_form(problem, ()):
            return Decision("solvable", solution=solution)
        raise UndecidedError(f"{error}, and no output settled the question") from None
    return Decision("solvable", conditions=side_conditions)


def _prove_conditions(problem: Problem) -> None:
    """Prove what Algorithm 1 needs: (Dim) at each index, and (Inv) where it integrates."""
    rho = problem.rho or ()
    # The conditions are about smooth fields, so the inputs must cancel every kink of the model.
    require_matched(problem.target.fields, "a proof of the conditions")
    problem.target.prove_invariant()
    for k in range(1, len(rho) - 1):
        problem.tests_on_G.prove_dimension(k)
        if k in integrated_indices(rho):
            problem.tests_on_G.prove_involutivity(k, FULL_CLOSURE)


# What a "yes" by the conditions needs of the parameters


def deciding_spans(problem: Problem) -> list[Span]:
    """The spans that must keep their rank for the conditions to hold."""
    flag, germ = problem.flag, problem.locus.germ
    spans = [flag[k].at_x0 for k in range(1, len(problem.rho or ()))]
    for functions in problem.sufficient.integrals.values():
        spans.append(Span(germ.at_x0, [gradient(u, germ.states) for u in functions]))
    return spans


def deciding_functions(problem: Problem) -> list[Expr]:
    """The functions that must stay analytic for the conditions to hold."""
    fields = [X for closure in _integrated(problem) for X in (closure.frame or {}).values()]
    integrals = [u for functions in problem.sufficient.integrals.values() for u in functions]
    components = [c for X in fields for c in X.components.values()]
    return [*problem.target.feedback, *integrals, *components]


def _integrated(problem: Problem) -> list[Distribution]:
    """The closures that the proof of the conditions has built."""
    return [
        problem.closures.closure(k, FULL_CLOSURE)
        for k in integrated_indices(problem.rho or ())
        if not problem.sufficient.proved_by_integrals(k)
    ]
