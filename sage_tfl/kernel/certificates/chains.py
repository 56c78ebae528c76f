r"""
Chains of Lie derivatives, and the vector relative degree

A function has relative degree `\kappa` at `x_0` if `L_g L_f^j h = 0` identically for
`j < \kappa - 1`, and `L_g L_f^{\kappa - 1} h(x_0) \ne 0`. Derivatives stay unexpanded for as
long as sparsity alone shows that no input acts on them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...runtime.budgets import MEDIUM_BUDGET, SERIES_BUDGET
from ..graphs.expression import ZERO, Expr
from ..local.germ import Germ
from ..local.locus import Locus
from ..local.series import TaylorCurve, collect, line
from ..local.span import Span
from .fields import Fields
from .rough import require_smooth_rate


class Chain(NamedTuple):
    """A function's Lie derivatives before an input appears, and the decoupling row of the last."""

    derivatives: list[Expr]
    decoupling_row: dict[int, Expr]
    #: Why the function has no relative degree, if it has none.
    fault: str | None
    #: False if a row that should be 0 is so only to the order of a series.
    is_exact: bool


def vanishes_to(germ: Germ, curve: TaylorCurve, nodes: Sequence[Expr], order: int) -> bool:
    """Whether the Taylor coefficients along a curve with symbolic direction are 0."""
    # The mask of every symbol that is neither a state nor a parameter.
    directions = ~(germ.support | sum(p.support for p in germ.parameters))
    for k in range(order + 1):
        parts = [collect(germ, curve.coefficient(node, k), directions) for node in nodes]
        if not germ.at_x0.vanishes(
            *(c for part in parts for c in part.values()), work=SERIES_BUDGET
        ):
            return False
    return True


def is_zero(locus: Locus, nodes: Sequence[Expr], order: int | None) -> bool:
    """An exact zero test, which for a series need not be conclusive."""
    return locus.vanishes(*nodes) if order is None else locus.proves_zero(*nodes)


def chain(
    fields: Fields, germ: Germ, function: Expr, longest: int, order: int | None = None
) -> Chain:
    """
    Differentiate along the drift until an input acts at the point, at most ``longest`` times.

    If the function is a Taylor polynomial of some ``order``, each derivative loses one order, and
    the earlier rows need be 0 only to the order that is left.
    """
    if not germ.is_analytic(function):
        # A derivative need not show a jump: that of a sign is 0.
        return Chain([function], {}, "it is not smooth at the point", True)
    derivatives, is_exact = [function], True
    for j in range(longest):
        row = fields.decoupling_row(derivatives[-1])
        if any(map(germ.at_x0.is_nonzero, row.values())):
            return Chain(derivatives, row, None, is_exact)
        if any(entry is not ZERO for entry in row.values()):
            # Sparsity does not show the zero, so terms cancel: expand, and keep what is left.
            if order is None:
                (derivatives[-1],) = germ.simplify([derivatives[-1]], MEDIUM_BUDGET)
                row = fields.decoupling_row(derivatives[-1])
            rates = list(row.values())
            if not is_zero(germ.generic, rates, order):
                if order is None or not vanishes_to(germ, line(germ)[0], rates, order - j - 1):
                    # The expansion may have brought out a value that rounding hid.
                    if not germ.at_x0.vanishes(*rates):
                        return Chain(derivatives, row, None, is_exact)
                    fault = f"an input acts on derivative {j + 1} near the point, but not at it"
                    return Chain(derivatives, row, fault, True)
                is_exact = False
        require_smooth_rate(fields, germ, derivatives[-1])
        derivatives.append(fields.drift(derivatives[-1]))
    return Chain(derivatives, {}, f"no input acts on its first {longest} derivatives", is_exact)


def degree_faults(germ: Germ, chains: Sequence[Chain]) -> tuple[list[str], Span]:
    """Why the chains give no vector relative degree, and the span of their decoupling rows."""
    faults = [
        f"component {i} has no relative degree: {c.fault}"
        for i, c in enumerate(chains, 1)
        if c.fault
    ]
    decoupling = Span(germ.at_x0, [c.decoupling_row for c in chains if not c.fault])
    if not faults and decoupling.prove().rank < len(chains):
        faults.append(
            f"the decoupling matrix has rank {decoupling.rank} at the point, not {len(chains)}"
        )
    return faults, decoupling
