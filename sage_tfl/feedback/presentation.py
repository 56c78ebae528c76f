r"""
Expressions as the user gets them: tidied where that is cheap, and never written out if huge
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from ..algebra import functions as fn
from ..algebra.expression import Expr, Substitution, auxiliary, calls_in, written_size
from ..algebra.germ import Germ
from ..algebra.shortening import shortest
from ..algebra.symbolic import all_to_sage
from ..errors import UndecidedError
from ..transverse.steps import shown

_LONGEST_SHORTENED, _LONGEST_TIDIED, _LONGEST_WRITTEN = 200, 5_000, 1_000_000
_MOST_ROWS = 16


def tidied(germ: Germ, node: Expr) -> Expr:
    """The expression, simplified unless it is long. It keeps its kinks, as a controller does."""
    if written_size(node) > _LONGEST_TIDIED:
        return node
    calls = (call for call in calls_in([node]) if call.support & germ.support)
    kinks = [call for call in calls if call.data in (fn.absolute, fn.sgn)]
    names = auxiliary("kink", len(kinks))
    (node,) = germ.tidy([Substitution(dict(zip(kinks, names)))(node)])
    short = germ.knows(node) and written_size(node) <= _LONGEST_SHORTENED
    return shortest(germ, node) if short else Substitution(dict(zip(names, kinks)))(node)


def check_length(nodes: Sequence[Expr], what: str, remedy: str) -> None:
    """Refuse expressions that Sage would never finish printing."""
    for node in reversed(nodes):
        if (length := written_size(node)) > _LONGEST_WRITTEN:
            raise UndecidedError(
                f"{what} would take about 10^{len(str(length)) - 1} symbols to write out: {remedy}"
            )


def symbolic(germ: Germ, nodes: Iterable[Expr], what: str) -> tuple[Any, ...]:
    """The symbolic expressions, unless one is too long to write out."""
    nodes = list(nodes)
    remedy = "use a controller or its exported code, which share their subexpressions"
    check_length(nodes, what, remedy)
    return all_to_sage(tidied(germ, node) for node in nodes)


def formula_rows(germ: Germ, labels: Sequence[Any], nodes: Sequence[Expr]) -> list[tuple[Any, Any]]:
    """Rows of a report for the first few expressions."""
    pairs = zip(labels, nodes[:_MOST_ROWS])
    rows = [(label, shown(tidied(germ, node), "a long function")) for label, node in pairs]
    return rows + [("...", f"and {len(nodes) - _MOST_ROWS} more")] * (len(nodes) > _MOST_ROWS)


def series_note(certificate: Any) -> str:
    """The end of a title, which says whether the output is a series."""
    orders = [order for order in certificate._orders if order is not None]
    return f", from a series of order {min(orders)}" if orders else ""
