r"""
Which states are angles

A state is an *angle* of some expressions if only sines, cosines and tangents of its whole multiples
hold it. A whole turn of it then changes none of them.
"""

from __future__ import annotations

from collections.abc import Iterable

from ..kernel.graphs import functions as fn
from ..kernel.graphs.expression import Expr, fold, summands


def unperiodic(nodes: Iterable[Expr]) -> int:
    r"""
    The mask of the symbols that some node holds otherwise than as an angle.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import symbol, symbols_of
        sage: from sage_tfl.kernel.graphs.functions import sin
        sage: from sage_tfl.model.turns import unperiodic
        sage: p, q = symbol("p"), symbol("q")
        sage: symbols_of(unperiodic([sin(2*p + q/2)]))
        [q]
    """
    memo: dict[Expr, int] = {}

    def rule(node: Expr) -> int:
        parts = node.args
        if node.data in fn.TRIGONOMETRIC:
            parts = tuple(u for c, u in summands(parts[0]) if u.args or not c.is_integer())
        support = 0 if node.args else node.support
        for part in parts:
            support |= memo.get(part, 0)
        return support

    support = 0
    for node in nodes:
        support |= fold(node, memo, rule)
    return support
