r"""
Which formulas are short enough to write out

A robot's law is a small graph, but as a formula it may take billions of symbols.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..errors import UndecidedError
from ..kernel.graphs.expression import Expr, fold, size
from ..kernel.graphs.linear_systems import BlockSolver, cramer
from ..runtime.budgets import LONGEST_EXPANDED_RESULT, LONGEST_WRITTEN_RESULT, scaled

# A formula this many times as long as its graph is short only by sharing.
_MOST_REPEATS = 8


def _length(nodes: Sequence[Expr]) -> int:
    """The number of leaves when all the nodes are written out."""
    memo: dict[Expr, int] = {}
    return sum(fold(root, memo, lambda u: sum(memo[a] for a in u.args) or 1) for root in nodes)


def too_large_to_expand(nodes: Sequence[Expr]) -> bool:
    """Whether expressions are long, and short only by sharing, so that expanding is hopeless."""
    length = _length(nodes)
    return length > scaled(LONGEST_EXPANDED_RESULT) and length > _MOST_REPEATS * size(*nodes)


def check_writable(nodes: Sequence[Expr], what: str, remedy: str) -> None:
    """Refuse large expressions before any work is spent on them."""
    length = _length(nodes)
    if length > scaled(LONGEST_WRITTEN_RESULT) and too_large_to_expand(nodes):
        raise UndecidedError(
            f"{what} would take at least 10^{len(str(length)) - 1} symbols to write out: {remedy}"
        )


def symbolic_solver(what: str, remedy: str) -> BlockSolver:
    """Cramer's rule, unless the result would be too long to write out."""

    def solver(augmented: list[list[Expr]]) -> tuple[list[Expr], Expr]:
        check_writable([entry for row in augmented for entry in row], what, remedy)
        solution, determinant = cramer(augmented)
        check_writable([determinant], what, remedy)
        return solution, determinant

    return solver
