r"""
Formulas and rows of reports, through the door of :mod:`~sage_tfl.algebra.simplify.formulas`
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from ..algebra.simplify.formulas import short_form, written
from ..kernel.graphs.expression import Expr
from ..kernel.local.germ import Germ
from ..transverse.steps import shown

# The formulas of one kind that a report shows.
_MOST_ROWS = 16


def symbolic(
    germ: Germ, nodes: Iterable[Expr], what: str, conditions: Sequence[Expr] = ()
) -> tuple[Any, ...]:
    """The formulas of a result that takes the ``conditions`` to be positive."""
    return written([short_form(germ, node, conditions) for node in nodes], what)


def formula_rows(germ: Germ, labels: Sequence[Any], nodes: Sequence[Expr]) -> list[tuple[Any, Any]]:
    """Rows of a report for the first few expressions."""
    pairs = zip(labels, nodes[:_MOST_ROWS])
    rows = [(label, shown(short_form(germ, node), "a long function")) for label, node in pairs]
    if len(nodes) > _MOST_ROWS:
        rows.append(("...", f"and {len(nodes) - _MOST_ROWS} more"))
    return rows
