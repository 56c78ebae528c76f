r"""
The functions at whose zeros an expression, as it is written, stops being analytic
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ..kernel.graphs import functions as fn
from ..kernel.graphs.expression import (
    CALL,
    INVERSE,
    PRODUCT,
    Expr,
    summands,
    unscaled,
    walk,
    written_size,
)
from ..kernel.local.germ import Germ
from ..kernel.local.kinks import has_kink
from ..runtime.accounting import OverBudget
from ..runtime.budgets import LONGEST_FACTORED_GUARD, QUICK_BUDGET, scaled


def _edges(node: Expr, kinks: bool) -> Sequence[Expr]:
    """The functions at whose zeros one operation stops being analytic."""
    if node.op == INVERSE or node.data is fn.Ei:
        return node.args
    # The root of a piecewise function counts as a kink, since a piece may end where its root does.
    is_pieced = isinstance(node.data, fn.Root) and node.args[0].data is fn.select
    if is_pieced or (node.op == CALL and has_kink(node)):
        return [node.args[0] if is_pieced else fn.switch_of(node)] if kinks else ()
    if node.data is fn.tan:
        return [fn.cos(*node.args)]
    if node.data is fn.arctan2:
        y, x = node.args
        return [x * x + y * y]
    return node.data.domain(*node.args) if node.op == CALL else ()


def _vanishes_with_operands(node: Expr) -> bool:
    return (
        node.op in (PRODUCT, INVERSE) or isinstance(node.data, fn.Root) or node.data is fn.absolute
    )


def singular_factors(
    nodes: Iterable[Expr], divisors: Iterable[Expr] = (), kinks: bool = False
) -> list[Expr]:
    r"""
    The visible factors of the divisors, of the nodes' denominators and of their domains' edges.

    The zeros at which the nodes stay defined, as ``abs`` and ``sgn`` do, count only with ``kinks``.

    EXAMPLES::

        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: from sage_tfl.export.singularities import singular_factors
        sage: sorted(singular_factors([from_sage(tan(x)/x^2 + sqrt(x + 1))]), key=str)
        [cos(x), x, x + 1]
    """
    pending = list(divisors)
    for node in walk([*nodes, *pending]):
        pending += _edges(node, kinks)
    is_factor: dict[Expr, bool] = {}
    while pending:
        node = unscaled(pending.pop())[1]
        if not node.support or node in is_factor:
            continue
        if _vanishes_with_operands(node):
            is_factor[node] = False
            pending += node.args
        else:
            is_factor[node] = node.data not in (fn.exp, fn.cosh)
    factors = [node for node in reversed(is_factor) if is_factor[node]]
    # From one piece to another, a factor may change its sign without passing through 0.
    return [fn.absolute(u) if u.data is fn.select and fn.is_jump(u) else u for u in factors]


def irreducible_factors(germ: Germ, node: Expr) -> list[tuple[Expr, int]]:
    """The factors of a function's numerator with their powers, or none if they cost too much."""
    if node.support & ~germ.support or written_size(node) > scaled(LONGEST_FACTORED_GUARD):
        return []
    try:
        return [(factor, k) for factor, k in germ.factors(node, QUICK_BUDGET) if k > 0]
    except OverBudget:
        return []


def jumping_angles(nodes: Iterable[Expr]) -> list[Expr]:
    """The calls of ``arctan2`` whose jump by a full turn the nodes may show."""
    pending, seen = list(nodes), {}
    while pending:
        node = pending.pop()
        if node in seen:
            continue
        seen[node] = node.data is fn.arctan2 and node.support
        if node.data in fn.TRIGONOMETRIC:
            # These do not show whole turns, but they do show a part of one.
            for c, term in summands(node.args[0]):
                pending += term.args if term.data is fn.arctan2 and c.is_integer() else [term]
        else:
            pending += node.args
    return [node for node, kept in seen.items() if kept]
