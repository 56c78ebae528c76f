r"""
Conserved quantities that put a target out of reach

If `f` and every `g_j` are tangent to a proper submanifold `P` that contains `N`, no motion enters
`P` or leaves it. A level set of a quaternion's norm, of a momentum or of a total mass is one. Then
(Con) fails, and it fails for every dynamic extension too, whose fields are tangent to the product
of `P` with the new states. What can be solved is the problem inside `P`, or for a larger target
that meets `P` in `N`.

The equations of `P` are sought in two places. If the brackets of `f` and the `g_j` span too little
everywhere, they have first integrals. If they do so only on `P`, a minor of the fields vanishes
there. Either way the kernel checks what is found.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import combinations, islice
from typing import NamedTuple

from ..algebra.solve.relation import find_relations
from ..errors import InputError, UndecidedError
from ..exterior.distribution import Distribution
from ..exterior.integration import CLOSED_FORM, Search
from ..kernel.certificates.refutation import InvariantSubmanifold
from ..kernel.graphs.derivation import Derivation, gradient
from ..kernel.graphs.expression import Expr, is_large, product
from ..kernel.local.locus import describe
from ..kernel.local.span import Span
from ..runtime import stage
from ..runtime.accounting import NodeBudget, capped
from ..runtime.budgets import (
    ADVISED_TARGETS,
    CHOICES_OF_EQUATIONS,
    MEDIUM_BUDGET,
    QUICK_CLOSURE,
    REPORTED_FIELD_SIZE,
    scaled,
)
from .certified import CheckedEvidence, check_evidence
from .decision import decide
from .problem import Problem, remembered
from .targets.invariant_set import invariant_set


class Conservation(NamedTuple):
    """A submanifold around the target that no input leaves: a "no" for dynamic feedback too."""

    equations: tuple[Expr, ...]
    #: Whether the equations are constant along every motion, and not only where they are 0.
    is_conserved: bool
    #: The kernel's proof, with what it assumes of the parameters.
    checked: CheckedEvidence

    def __str__(self) -> str:
        functions = [describe(equation) for equation in self.equations]
        if self.is_conserved:
            return f"no input changes {' or '.join(functions)}"
        return f"no motion enters or leaves the set {' = '.join(functions)} = 0"


@remembered
def conservation(problem: Problem) -> Conservation | None:
    r"""
    A proved obstacle of this kind, if the problem is unsolvable and one is found.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: from sage_tfl.transverse.conservation import conservation
        sage: from sage_tfl.transverse.target import problem_of
        sage: S = ControlAffineSystem([0, 0], ["-y", "x"], "x y")
        sage: print(conservation(problem_of(S.target("x - 1, y", [1, 0]))))
        no input changes x^2 + y^2 - 1
    """
    refutation = decide(problem).refutation
    if refutation is None:
        return None
    with stage("seeking a conserved quantity"), suppress(UndecidedError), capped(MEDIUM_BUDGET):
        if isinstance(refutation.evidence, InvariantSubmanifold):
            return _described(problem, refutation.evidence.equations, refutation)
        for candidates in _candidates(problem):
            if found := _proved(problem, candidates):
                return found
    return None


def _system_fields(problem: Problem) -> list[Derivation]:
    return [problem.brackets.drift, *problem.brackets[0]]


def _described(
    problem: Problem, equations: Sequence[Expr], checked: CheckedEvidence
) -> Conservation:
    rates = [X(u) for u in equations for X in _system_fields(problem)]
    return Conservation(tuple(equations), problem.locus.germ.generic.proves_zero(*rates), checked)


def _candidates(problem: Problem) -> Iterator[list[Expr]]:
    """Lists of functions, each of which may vanish on such a submanifold. The cheap come first."""
    flag, k = problem.flag, 1
    while not flag.is_full(k) and flag.increment(k - 1) > 0:
        if problem.closures.size(k) > scaled(REPORTED_FIELD_SIZE):
            return
        k += 1
    if flag.is_full(k):
        return
    generators = _system_fields(problem)
    algebra = problem.closures.G_below(k).plus(generators[:1])
    list(algebra.close(generators, NodeBudget(QUICK_CLOSURE, "the brackets of the system")))
    if Span(problem.locus, map(flag.modulo_tangent, algebra.members)).rank == flag.codimension:
        # The brackets cross the target in every direction.
        return
    yield list(problem.locus.short_equations)
    with suppress(UndecidedError):
        yield _singular_factors(algebra)
    yield from _first_integrals(problem, algebra)


def _singular_factors(algebra: Distribution) -> list[Expr]:
    """The factors of a minor of the fields, which is 0 wherever they lose rank."""
    minor = product(algebra.span.echelon().pivot_values)
    return [factor for factor, power in algebra.germ.factors(minor) if power > 0]


def _first_integrals(problem: Problem, algebra: Distribution) -> Iterator[list[Expr]]:
    """First integrals of all the fields, less their values; at last, their relations on `N`."""
    N, germ = problem.locus, problem.locus.germ
    search = Search(algebra, list(N.equations))
    for integrals in search.run(CLOSED_FORM):
        yield [H.function - germ.at_x0.restrict(H.function) for H in integrals]
    differentials = N.normal_space.copy()
    functions = [H.function for H in search.basis()]
    independent = [u for u in functions if differentials.add(search.gradient(u))]
    for function in functions:
        if function not in independent:
            yield [relation for relation, _ in islice(find_relations(N, function, independent), 1)]


def _proved(problem: Problem, candidates: Iterable[Expr]) -> Conservation | None:
    """The smallest submanifold that the candidates give and that the kernel accepts."""
    found: Conservation | None = None
    for candidate in candidates:
        known = found.equations if found else ()
        equations = _with_derivatives(problem, [*known, candidate])
        if len(equations) > len(known):
            checked = check_evidence(problem.target, InvariantSubmanifold(tuple(equations)), 0)
            if checked.proof:
                found = _described(problem, equations, checked)
    return found


def _with_derivatives(problem: Problem, functions: Sequence[Expr]) -> list[Expr]:
    """
    Independent functions among these and their derivatives along the fields, of all orders.

    On an invariant set all those vanish. So there are none if one is seen not to on the target.
    """
    N, germ = problem.locus, problem.locus.germ
    differentials, equations, waiting = Span(germ.at_x0), [], list(functions)
    while waiting:
        function = waiting.pop(0)
        if not germ.is_analytic(function) or N.is_nonzero(function):
            return []
        if differentials.add(gradient(function, germ.states)):
            if is_large(function):
                return []
            equations.append(function)
            waiting += germ.simplify([X(function) for X in _system_fields(problem)])
    return equations


@remembered
def solvable_without(problem: Problem) -> tuple[Expr, ...]:
    """
    Equations of the target that the conserved ones replace, and without which it is solvable.

    Inside the invariant submanifold, the larger target is the same set. It is empty if none is
    found.
    """
    found, target = conservation(problem), problem.target
    equations, germ = target.locus.equations, target.germ
    if found is None or target.may_drift or len(found.equations) == len(equations):
        return ()
    normals = Span(germ.at_x0, [gradient(u, germ.states) for u in found.equations])

    def are_replaced(dropped: Sequence[Expr]) -> bool:
        span = normals.copy()
        return all(span.add(gradient(u, germ.states)) for u in equations if u not in dropped)

    choices = islice(combinations(equations, len(found.equations)), scaled(CHOICES_OF_EQUATIONS))
    for dropped in islice(filter(are_replaced, choices), scaled(ADVISED_TARGETS)):
        kept = [u for u in equations if u not in dropped]
        with stage("trying a larger target"), suppress(InputError, UndecidedError):
            larger = Problem(
                invariant_set(target.dynamics, kept, target.point, None, germ.positive)
            )
            if larger.rho is not None and decide(larger).verdict == "solvable":
                return dropped
    return ()


def advice(problem: Problem) -> str:
    """What to do about the conserved quantity that was found."""
    found, dynamics = conservation(problem), problem.target.dynamics
    assert found is not None
    declared = ", ".join(f'"{describe(u)} = 0"' for u in (*dynamics.invariants, *found.equations))
    lead = "no feedback can help, not even with integrators"
    inside = f"if every state meets that, give the system invariants=[{declared}]"
    if dropped := solvable_without(problem):
        equations = " and ".join(f"{describe(u)} = 0" for u in dropped)
        return (
            f"{lead}: the target without {equations} is solvable, so leave that out; or, {inside}"
        )
    return f"{lead}: {inside}"
