r"""
Closed forms for implicit functions, on the branch through the point
"""

from __future__ import annotations

from collections.abc import Sequence

from ..algebra import functions as fn
from ..algebra.expression import Expr, Substitution, calls_in, written_size
from ..algebra.germ import Germ
from ..algebra.inversion import solve
from ..algebra.ring import MODERATE
from ..errors import UndecidedError

_LONGEST_SOLVED = 20_000


def _tidied(germ: Germ, value: Expr) -> Expr:
    r"""The value with `\sqrt{1 - \cos u} \sqrt{1 + \cos u}` as a sine, which has no corners."""
    (value,) = germ.tidy([value], MODERATE)
    calls, images = calls_in([value]), {}
    for call in (c for c in calls if c.data in (fn.sin, fn.cos)):
        other = (fn.cos if call.data is fn.sin else fn.sin)(*call.args)
        lower, upper = fn.sqrt(1 - call), fn.sqrt(1 + call)
        if lower in calls and upper in calls:
            images[lower] = germ.sign(other) * other / upper
    return germ.tidy([Substitution(images)(value)], MODERATE)[0] if images else value


def closed_form(
    germ: Germ, equations: Sequence[Expr], unknowns: Sequence[Expr]
) -> dict[Expr, Expr] | None:
    r"""
    The unknowns as functions of the other states, if such are found and proved right.

    The equations must vanish at the point, and their Jacobian in the unknowns be invertible.

    EXAMPLES::

        sage: from sage_tfl.algebra.germ import Germ
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: from sage_tfl.feedback.inversion import closed_form
        sage: x, y = map(from_sage, var('x y'))
        sage: germ = Germ([x, y], [from_sage(0), from_sage(-1)], [])
        sage: closed_form(germ, [y*y + x - 1], [y])
        {y: -sqrt(-x + 1)}
    """
    if sum(map(written_size, equations)) > _LONGEST_SOLVED:
        return None
    try:
        values, rest = solve(germ, equations, unknowns)
        values = {x: _tidied(germ, value) for x, value in values.items()}
        if rest or len(values) < len(unknowns) or not all(map(germ.is_analytic, values.values())):
            return None
        # By the implicit function theorem, one analytic solution passes through the point.
        through = germ.here.proves_zero(*(x - value for x, value in values.items()))
        if through and germ.nearby.proves_zero(*map(Substitution(values), equations)):
            return values
    except UndecidedError:
        pass
    return None
