r"""
Closed forms for implicit functions, on the branch through the point
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from ..algebra.simplify.agreement import differs, is_branched
from ..algebra.simplify.restrictions import continued
from ..algebra.solve.isolation import solve
from ..errors import UndecidedError
from ..kernel.graphs import functions as fn
from ..kernel.graphs.derivation import gradient
from ..kernel.graphs.expression import Expr, Substitution, calls_in, mask, written_size
from ..kernel.graphs.side_conditions import SideConditions, recorded, rely_on
from ..kernel.local.assumptions import analytic_at_point
from ..kernel.local.germ import Germ
from ..kernel.local.span import Span
from ..runtime.budgets import LONGEST_INVERTED, MEDIUM_BUDGET, scaled


def _without_corners(germ: Germ, value: Expr) -> Expr:
    r"""The value with `\sqrt{1 - \cos u} \sqrt{1 + \cos u}` as a sine, which has no corners."""
    (value,) = germ.simplify([value], MEDIUM_BUDGET)
    calls, images = calls_in([value]), {}
    for call in (c for c in calls if c.data in (fn.sin, fn.cos)):
        other = (fn.cos if call.data is fn.sin else fn.sin)(*call.args)
        lower, upper = fn.sqrt(1 - call), fn.sqrt(1 + call)
        if lower in calls and upper in calls:
            images[lower] = germ.sign(other) * other / upper
    return germ.simplify([Substitution(images)(value)], MEDIUM_BUDGET)[0] if images else value


class ClosedForm(NamedTuple):
    """The values of some unknowns, and the side conditions of the proof that they are right."""

    values: dict[Expr, Expr]
    conditions: SideConditions


def closed_form(
    germ: Germ, equations: Sequence[Expr], unknowns: Sequence[Expr]
) -> ClosedForm | None:
    r"""
    The unknowns as functions of the other states, if such are found and proved right.

    The equations must vanish at the point, and their Jacobian in the unknowns be invertible.

    EXAMPLES::

        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: from sage_tfl.normal_form.implicit_functions import closed_form
        sage: x, y = map(from_sage, var('x y'))
        sage: germ = Germ([x, y], [from_sage(0), from_sage(-1)], [])
        sage: closed_form(germ, [y*y + x - 1], [y]).values
        {y: -sqrt(-x + 1)}
    """
    if sum(map(written_size, equations)) > scaled(LONGEST_INVERTED):
        return None
    with suppress(UndecidedError):
        # The search leaves no side conditions: those of the check are all that count.
        values = recorded(_candidate, germ, equations, unknowns)[0]
        if values is not None:
            proved, conditions = recorded(_proved, germ, equations, values)
            return None if proved is None else ClosedForm(proved, conditions)
    return None


def _candidate(
    germ: Germ, equations: Sequence[Expr], unknowns: Sequence[Expr]
) -> dict[Expr, Expr] | None:
    values, rest = solve(germ, equations, unknowns)
    if rest or len(values) < len(unknowns):
        return None
    return {x: _without_corners(germ, value) for x, value in values.items()}


def _proved(
    germ: Germ, equations: Sequence[Expr], values: dict[Expr, Expr]
) -> dict[Expr, Expr] | None:
    """By the implicit function theorem, only one analytic solution passes through the point."""
    if (
        all(map(germ.is_analytic, values.values()))
        and germ.at_x0.proves_zero(*(x - value for x, value in values.items()))
        and germ.generic.proves_zero(*map(Substitution(values), equations))
    ):
        values = continued(germ, equations, values)
        rely_on(analytic_at_point(germ, values.values()))
        if germ.parameters and any(map(is_branched, calls_in(values.values()))):
            # Branches meet where the Jacobian is singular, which is the plainest thing to say.
            jacobian = Span(germ.at_x0, [gradient(u, [*values]) for u in equations])
            rely_on(germ.same_sign(jacobian.minor()))
        return values
    return None


def is_one_sided(germ: Germ, functions: Mapping[Expr, Expr], values: Mapping[Expr, Expr]) -> bool:
    r"""
    Whether an inverse of named functions gives wrong states past a kink or a cut.

    So it is with `y = 2 \xi / 3` for `\xi = y + |y|/2`. Another preimage, as `\sqrt{y^2}` is for
    `y < 0`, is not wrong.
    """
    calls = calls_in(functions.values())
    if not any(is_branched(call) and call.support & mask(values) for call in calls):
        return False
    there_and_back = Substitution({x: Substitution(functions)(u) for x, u in values.items()})
    return any(differs(u, there_and_back(u), germ) for u in functions.values())
