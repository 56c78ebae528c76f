r"""
Forms that keep their meaning at another point

A function such as `|x|` or `\sqrt{x^2}` is taken on the branch through a germ's point. Forms of
two germs can be compared only at a point where each is still on its own branch.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ..algebra.assuming import proviso
from ..algebra.simplify.agreement import is_branched
from ..kernel.graphs import functions as fn
from ..kernel.graphs.expression import INVERSE, Expr, calls_in, walk
from ..kernel.local.assumptions import analytic_at_point, irredundant
from ..kernel.local.germ import Germ
from ..kernel.local.locus import describe
from ..kernel.local.span import Span, Vector, batched
from ..runtime.budgets import FULL_BUDGET


def coefficients(rows: Iterable[Vector]) -> list[Expr]:
    """All the entries of the rows."""
    return [entry for row in rows for entry in row.values()]


def branch_note(rows: Sequence[Vector], germ: Germ) -> str:
    """
    Where formulas that are computed from the rows hold, or "" if there is no branch to pick.

    Normal forms turn `|x|` into `x` or `-x`, so a result must say which side it is for.
    """
    calls = [call for call in calls_in(coefficients(rows)) if is_branched(call)]
    if not calls:
        return ""
    point = ", ".join(map(describe, germ.point.values()))
    signs = irredundant(germ, list(analytic_at_point(germ, calls)))
    return f"on the branch through ({point}){proviso(signs)}"


def on_same_branch(rows: Sequence[Vector], germ: Germ, other: Germ) -> bool:
    r"""
    Whether two germs, at which the rows are analytic, make the same choices of sign for them.

    EXAMPLES::

        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: from sage_tfl.exterior.common_branches import on_same_branch
        sage: left, right = (Germ([from_sage(x)], [from_sage(c)], []) for c in (-1, 1))
        sage: [on_same_branch([{0: from_sage(u)}], left, right) for u in (1/x, abs(x), atan(1/x))]
        [True, False, False]
    """
    if germ.point == other.point and germ.samples == other.samples:
        return True
    nodes = coefficients(rows)
    rewritten = germ.rewrite(nodes)
    # Across a pole of its argument an arctangent jumps to another branch.
    angles = [call for call in calls_in(rewritten) if call.data is fn.arctan]
    poles = [node for node in walk(angles) if node.op == INVERSE]
    return rewritten == other.rewrite(nodes) and all(germ.sign(u) == other.sign(u) for u in poles)


def continued(span: Span) -> list[Vector]:
    """The reduced basis, with the signs that its germ chose written out."""
    germ = span.locus.germ
    return [*batched(span.echelon().reduced(), lambda nodes: germ.normal(nodes, FULL_BUDGET))]
