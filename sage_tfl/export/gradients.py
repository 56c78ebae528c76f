r"""
Gradients that make short programs

This is the reverse mode of automatic differentiation: the gradient's graph is at most a few times
as large as the function's, however many symbols there are.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..kernel.graphs.expression import (
    INVERSE,
    ONE,
    PRODUCT,
    SUM,
    ZERO,
    Expr,
    dot,
    mask,
    number,
    walk,
)


def operand_slopes(node: Expr) -> list[Expr]:
    """The derivatives of one operation by its operands."""
    if node.op == SUM:
        return [number(c) for c in node.data[1:]]
    if node.op == PRODUCT:
        return [node.args[1], node.args[0]]
    if node.op == INVERSE:
        return [-(node * node)]
    return node.data.partials(node, *node.args)


def slopes(function: Expr, symbols: Sequence[Expr]) -> dict[Expr, Expr]:
    r"""
    The gradient by the chain rule from the top down, which takes one pass for all the symbols.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: from sage_tfl.export.gradients import slopes
        sage: x, y = symbol('x'), symbol('y')
        sage: slopes(x*y + 3*x, [x, y])
        {x: y + 3, y: x}
    """
    wanted = mask(symbols)
    shares = {function: [(ONE, ONE)]}
    found = {}
    for node in reversed(list(walk([function]))):
        if node not in shares:
            continue
        found[node] = dot(*zip(*shares[node]))
        if not node.args:
            continue
        for operand, slope in zip(node.args, operand_slopes(node)):
            if operand.support & wanted:
                shares.setdefault(operand, []).append((found[node], slope))
    return {x: found[x] for x in symbols if found.get(x, ZERO) is not ZERO}
