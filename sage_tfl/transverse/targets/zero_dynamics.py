r"""
The zero dynamics algorithm

On an invariant subset of `\varphi = 0`, some input makes `L_f \varphi + (L_g \varphi) u`
vanish. So each combination of the equations on which no input acts there gives a new equation:
the same combination of the `L_f \varphi`. Repeating this ends at the largest invariant subset.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

from ...algebra.simplify.agreement import differs
from ...algebra.solve.nearest import exact_point
from ...errors import InputError, UndecidedError
from ...kernel.certificates.fields import Fields
from ...kernel.certificates.rough import require_cancelled
from ...kernel.graphs.derivation import gradient
from ...kernel.graphs.expression import ONE, ZERO, Expr, dot, is_large, product, size
from ...kernel.graphs.implicit import implicit_constants
from ...kernel.local.elimination import branch
from ...kernel.local.germ import Germ
from ...kernel.local.locus import describe
from ...kernel.local.span import Span
from ...kernel.local.submanifold import Submanifold
from ...model.dynamics import Dynamics
from ...runtime.accounting import OverBudget
from ...runtime.budgets import QUICK_BUDGET
from .invariance import REMEDY
from .invariant_set import InvariantSet, check_point, invariant_set, submanifold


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
    if Span(germ.generic, rows).rank > span.rank:
        generic = Span(Submanifold(germ, equations), [*span.basis, *rows])
        span = span if generic.rank == span.rank else generic
    else:
        generic = Span(germ.generic, [*span.basis, *rows])
    generic.prove()
    rates = {id(row): fields.drift(equation) for row, equation in zip(rows, equations)}
    kept, echelon = [rates.pop(id(row)) for row in span.basis], span.echelon()
    found = [
        rates[id(row)] - dot(echelon.coordinates(row), kept) for row in rows if id(row) in rates
    ]
    # Pivots that vanish at the point must not divide: by Cramer's rule their product clears them.
    scale = ONE if span.locus is germ.at_x0 else product(echelon.pivot_values)
    return [_simplest(germ, scale * node) for node in found]


def _simplest(germ: Germ, equation: Expr) -> Expr:
    """The equation without denominators and, if it holds at the point, without unit factors."""
    if is_large(equation) and germ.is_analytic(equation):
        return equation
    with suppress(OverBudget):
        (normal,) = germ.normal(
            [equation], QUICK_BUDGET if germ.is_analytic(equation) else 100 * QUICK_BUDGET
        )
        if germ.is_analytic(equation) and differs(equation, normal, germ):
            # The normal form is another function past a kink.
            return equation
        shorter = branch(germ, normal)
        if size(shorter) <= size(equation) or not germ.is_analytic(equation):
            return shorter
    return equation


def _derive(
    dynamics: Dynamics, germ: Germ, constraints: Sequence[Expr], holds: Callable[[Expr], bool]
) -> list[Expr]:
    """The equations of the largest invariant subset; or up to one that the point fails."""
    equations = list(submanifold(germ, constraints).equations)
    differentials = Span(germ.at_x0, [gradient(equation, germ.states) for equation in equations])
    while True:
        count = len(equations)
        singular: list[Expr] = []
        for equation in _consequences(dynamics.fields(germ), germ, equations[:]):
            if equation in equations:
                continue
            if not holds(equation):
                return [*equations, equation]
            if differentials.add(gradient(equation, germ.states)):
                equations.append(equation)
            else:
                singular.append(equation)
        if len(equations) == count:
            locus = Submanifold(germ, equations)
            failing = next((e for e in singular if not locus.vanishes(e)), None)
            if failing is not None:
                raise UndecidedError(
                    f"the point is singular for the derived equation {describe(failing)} = 0, "
                    "so the invariant set may be no submanifold there: add the branch that you "
                    "mean to the constraints, or move the point"
                )
            return equations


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
    exact: Callable[[Germ, Sequence[Expr]], list[Expr]] = exact_point,
) -> InvariantSet:
    """The same through an exact point near a guess, which is moved as equations are derived."""
    equations = list(constraints)
    for _ in range(len(guess) + 1):
        point = exact(dynamics.guess(guess, equations), equations + dynamics.pinned_time(guess))
        germ = dynamics.germ(point, constraints)
        equations = _derive(dynamics, germ, constraints, germ.at_x0.proves_zero)
        if germ.at_x0.proves_zero(*equations[-1:]):
            return _target(dynamics, equations, germ)
    raise InputError("no invariant point was found near the guess: give a closer one")
