r"""
The zero dynamics algorithm

On an invariant subset of `\varphi = 0`, some input makes `L_f \varphi + (L_g \varphi) u`
vanish. So each combination of the equations on which no input acts there gives a new equation:
the same combination of the `L_f \varphi`. Repeating this ends at the largest invariant subset.

If a new equation is a product of several factors that vanish at the point, an invariant submanifold
lies in the zeros of one of them. Each is then followed, and the set that holds the others is taken.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from math import inf

from ...algebra.simplify.agreement import differs, is_branched
from ...errors import InputError, UndecidedError
from ...kernel.certificates.fields import Fields
from ...kernel.certificates.rough import require_cancelled
from ...kernel.graphs.expression import (
    INVERSE,
    ONE,
    ZERO,
    Expr,
    calls_in,
    dot,
    factors_of,
    is_large,
    mask,
    product,
    size,
    walk,
)
from ...kernel.graphs.implicit import implicit_constants
from ...kernel.local.elimination import branch
from ...kernel.local.germ import Germ
from ...kernel.local.locus import describe
from ...kernel.local.span import Span
from ...kernel.local.submanifold import Submanifold
from ...model.dynamics import Dynamics
from ...runtime.accounting import OverBudget
from ...runtime.budgets import QUICK_BUDGET, TARGET_BRANCHES, scaled
from .invariance import REMEDY
from .invariant_set import InvariantSet, check_point, invariant_set, locus_of

# An equation is left as it is if it expands to many terms, which together are larger than it.
_FEW_TERMS, _EDGES_OF_A_TERM = 50, 4


def _decoupling_rows(
    fields: Fields, germ: Germ, equations: Sequence[Expr]
) -> list[dict[int, Expr]]:
    """
    The gains of the inputs on each equation. Only their values on the submanifold matter.

    A row that is 0 there would put a hidden 0 into a derived equation. At a point with no closed
    form that is too hard to prove later, so such a row is cleared now.
    """
    rows = [fields.decoupling_row(equation) for equation in equations]
    if not implicit_constants(germ.point.values()):
        return rows
    for i, row in enumerate(rows):
        gains = [gain for gain in row.values() if gain is not ZERO]
        may_vanish = gains and not any(map(germ.at_x0.is_nonzero, gains))
        # The row of an early equation vanishes on the zeros of those up to it, which are simpler.
        if may_vanish and Submanifold(germ, equations[: i + 1]).proves_zero(*gains):
            rows[i] = dict.fromkeys(row, ZERO)
    return rows


def _consequences(fields: Fields, germ: Germ, equations: Sequence[Expr]) -> list[Expr]:
    """Functions that vanish on every invariant subset of the equations' submanifold."""
    require_cancelled(fields, germ, equations)
    rows = _decoupling_rows(fields, germ, equations)
    span = Span(germ.at_x0, rows)
    if span.rank == sum(any(gain is not ZERO for gain in row.values()) for row in rows):
        # A full rank needs no proof of dependence.
        return [
            _simplest(germ, fields.drift(equation))
            for equation, row in zip(equations, rows)
            if all(row is not kept for kept in span.basis)
        ]
    span = Span(germ.at_x0, sorted(rows, key=lambda row: _unsteadiness(germ, row)))
    if Span(germ.generic, rows).rank > span.rank:
        generic = Span(Submanifold(germ, equations), [*span.basis, *rows])
        span = span if generic.rank == span.rank else generic
    else:
        generic = Span(germ.generic, [*span.basis, *rows])
    if not _fills_the_inputs(fields, span, equations, rows):
        generic.prove()
    rates = {id(row): fields.drift(equation) for row, equation in zip(rows, equations)}
    kept, echelon = [rates.pop(id(row)) for row in span.basis], span.echelon()
    # Pivots that vanish at the point must not divide: by Cramer's rule their product clears them.
    scale = ONE if span.locus is germ.at_x0 else product(echelon.pivot_values)
    found = []
    for row in (row for row in rows if id(row) in rates):
        equation = rates[id(row)] - dot(echelon.coordinates(row), kept)
        found.append(_simplest(germ, equation if germ.is_analytic(equation) else scale * equation))
    return found


def _fills_the_inputs(
    fields: Fields, span: Span, equations: Sequence[Expr], rows: Sequence[dict[int, Expr]]
) -> bool:
    """
    Whether the rows outside a basis are proved to depend on it, by the input fields alone.

    The rows of the first few equations are combinations of the inputs' effects on their states. If
    those effects have no higher rank than the basis has among these rows, it spans them all. So the
    long rows of an aircraft's path need not be expanded: its thrust alone moves its velocity.
    """
    in_basis = [any(row is kept for kept in span.basis) for row in rows]
    others = [i for i, row in enumerate(rows) if not in_basis[i] and {*row.values()} - {ZERO}]
    if not any(is_large(gain) for i in others for gain in rows[i].values()):
        return False
    germ = span.locus.germ
    for count in range(others[-1] + 1, len(rows) + 1):
        support = mask(equations[:count])
        effects = [fields.decoupling_row(x) for x in germ.states if x.support & support]
        if (bound := Span(germ.generic, effects)).rank == sum(in_basis[:count]):
            bound.prove()
            return True
    return False


def _unsteadiness(germ: Germ, row: dict[int, Expr]) -> float:
    """
    About 1 over the distance at which a row is 0, if that is near the point; or else 1.

    The other equations are combined with those of the steadiest rows. For an aircraft that is
    nearly level, that divides by the cosine of its tilt, and not by the sine.
    """
    here, beside = (
        [at(gain) for gain in row.values()] for at in (germ.at_x0.value, germ.generic.value)
    )
    length = sum(abs(a.mid()) for a in here if a.is_nonzero())
    change = sum(abs((b - a).mid()) for a, b in zip(here, beside))
    return max(1.0, float(change / germ.radius / length)) if length else inf


def _simplest(germ: Germ, equation: Expr) -> Expr:
    """The equation without denominators and, if it holds at the point, without unit factors."""
    is_analytic = germ.is_analytic(equation)
    if is_analytic and is_large(equation):
        return equation
    with suppress(OverBudget):
        if not is_analytic:
            (normal,) = germ.normal([equation], 100 * QUICK_BUDGET)
            return branch(germ, normal)
        ring, (rewritten,) = germ.ring([equation], QUICK_BUDGET)
        terms = ring.fraction(rewritten).numerator.number_of_terms()
        # A pole that the model lacks could lie between a guess and its solution.
        has_new_pole = bool(_divisors([equation]) - _divisors(germ.data))
        if not has_new_pole and terms > max(_FEW_TERMS, size(equation) / _EDGES_OF_A_TERM):
            return equation
        normal = ring.normal(rewritten)
        shorter = branch(germ, normal)
        if has_new_pole or size(shorter) <= size(equation):
            # Past a kink, the normal form may be another function.
            has_branches = any(map(is_branched, calls_in([equation])))
            return equation if has_branches and differs(equation, normal, germ) else shorter
    return equation


def _divisors(nodes: Sequence[Expr]) -> set[Expr]:
    return {f for u in walk(nodes) if u.op == INVERSE for f in factors_of(u) if f.support}


def _derive(
    dynamics: Dynamics,
    germ: Germ,
    constraints: Sequence[Expr],
    holds: Callable[[Expr], bool],
    branches: Iterator[int] | None = None,
) -> list[Expr]:
    """
    The equations of the largest invariant subset; or up to one that the point fails.

    Each factor that is followed uses up one of the ``branches``.
    """
    equations = list(locus_of(dynamics, germ, constraints).equations)
    differentials = Span(germ.at_x0, map(germ.differential, equations))
    while True:
        count = len(equations)
        singular: list[Expr] = []
        for equation in _consequences(dynamics.fields(germ), germ, equations[:]):
            if equation in equations:
                continue
            if not holds(equation):
                return [*equations, equation]
            if differentials.add(germ.differential(equation)):
                equations.append(equation)
            else:
                singular.append(equation)
        if len(equations) == count:
            break
    locus = Submanifold(germ, equations)
    failing = next((e for e in singular if not locus.vanishes(e)), None)
    if failing is None:
        return equations
    branches = branches or iter(range(scaled(TARGET_BRANCHES)))
    factors = _vanishing_factors(locus, failing)
    sets = [
        _derive(dynamics, germ, [*equations, factor], holds, branches)
        for factor, _ in zip(factors, branches)
    ]
    if factors and len(sets) == len(factors) and (largest := _largest(germ, sets, holds)):
        return largest
    choices = " or ".join(f"{describe(factor)} = 0" for factor in factors)
    raise UndecidedError(
        f"the point is singular for the derived equation {describe(failing)} = 0, so the invariant "
        "set may be no submanifold there: add the branch that you mean to the constraints"
        + (f" ({choices})" if factors else "")
        + ", or move the point"
    )


def _vanishing_factors(locus: Submanifold, equation: Expr) -> list[Expr]:
    """Its factors on the locus that are 0 at the point; or none, unless all those are regular."""
    germ = locus.germ
    with suppress(OverBudget):
        factors = [f for f, k in germ.factors(locus.restrict(equation)) if k > 0]
        factors = [f for f in factors if not germ.at_x0.may_divide_by(f)]
        is_regular = all(locus.normal_space.excludes(germ.differential(f)) for f in factors)
        if is_regular and germ.at_x0.proves_zero(*factors):
            return factors
    return []


def _largest(
    germ: Germ, sets: Sequence[list[Expr]], holds: Callable[[Expr], bool]
) -> list[Expr] | None:
    """The equations of the set that holds all those through the point, if one does."""
    loci = [Submanifold(germ, equations) for equations in sets if holds(equations[-1])]
    if not loci:
        return sets[0]
    largest = min(loci, key=lambda locus: len(locus.equations)).equations
    return list(largest) if all(locus.proves_zero(*largest) for locus in loci) else None


def _target(dynamics: Dynamics, equations: Sequence[Expr], germ: Germ) -> InvariantSet:
    """The derived set, which is invariant unless the inputs lose rank at the point."""
    try:
        return invariant_set(dynamics, equations, list(germ.point.values()), None, germ.positive)
    except InputError as error:
        remedy = "the point is singular for these constraints, so move it or add a constraint"
        raise InputError(str(error).replace(REMEDY, remedy)) from None


def invariant_target(
    dynamics: Dynamics,
    constraints: Sequence[Expr],
    point: Sequence[Expr],
    positive: Sequence[Expr] | None = None,
) -> InvariantSet:
    """The largest controlled-invariant submanifold through the point inside the constraints."""
    germ = dynamics.germ(point, constraints, positive)
    for constraint in constraints:
        check_point(germ, constraint, "the point is not on the constraints")
    equations = _derive(dynamics, germ, constraints, germ.at_x0.vanishes)
    if equations:
        check_point(
            germ,
            equations[-1],
            "no motion from the point keeps the constraints, as a derived equation fails",
        )
    return _target(dynamics, equations, germ)


def invariant_target_near(
    dynamics: Dynamics,
    constraints: Sequence[Expr],
    guess: Sequence[Expr],
    exact: Callable[[Germ, Sequence[Expr]], list[Expr]] | None = None,
) -> InvariantSet:
    """The same through an exact point near a guess, which is moved as equations are derived."""
    # It loads NumPy, which an exact point does not need.
    from ...algebra.solve.nearest import exact_point

    equations, point = list(constraints), guess
    for _ in range(len(guess) + 1):
        try:
            start = dynamics.guess(guess, equations)
        except InputError:
            # A derived equation has a pole at the guess, and none at the point that gave it.
            start = dynamics.guess(point, equations)
        point = (exact or exact_point)(start, equations + dynamics.pinned_time(guess))
        germ = dynamics.germ(point, constraints)
        equations = _derive(dynamics, germ, constraints, germ.at_x0.proves_zero)
        if germ.at_x0.proves_zero(*equations[-1:]):
            return _target(dynamics, equations, germ)
    raise InputError("no invariant point was found near the guess: give a closer one")
