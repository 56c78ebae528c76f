r"""
Sage's assumptions on the parameters
"""

from __future__ import annotations

import operator
from collections.abc import Iterable

from sage.symbolic.assumptions import assumptions
from sage.symbolic.expression import Expression

from ..errors import InputError
from ..kernel.graphs.expression import Expr, by_key
from ..kernel.local.parameters import nonnegative
from .expressions import Reader

_SIDES = {operator.gt: 1, operator.ge: 1, operator.lt: -1, operator.le: -1}


def assumed_bounds(parameters: Iterable[Expr]) -> list[Expr]:
    r"""
    What is assumed of the parameters alone: expressions that are positive, or marked as
    :func:`~sage_tfl.kernel.local.parameters.nonnegative`.

    EXAMPLES::

        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: from sage_tfl.conversion.session_bounds import assumed_bounds
        sage: with assuming(x > 2.5):
        ....:     assumed_bounds([from_sage(x)])
        [x - 5/2]
    """
    names, found = {p.data for p in parameters}, set()
    for relation in assumptions():
        symbols = relation.variables() if isinstance(relation, Expression) else ()
        if not symbols or not names.issuperset(map(str, symbols)):
            continue
        if relation.operator() is operator.eq:
            raise InputError(
                f"{relation} is assumed, but parameters are taken in general position: "
                "substitute it into the model, and forget the assumption"
            )
        if side := _SIDES.get(relation.operator()):
            read = Reader(symbols, quiet=True)
            left, right = (read(u, "an assumption") for u in relation.operands())
            strict = relation.operator() in (operator.gt, operator.lt)
            found.add(side * (left - right) if strict else nonnegative(side * (left - right)))
    return sorted(found, key=by_key)
