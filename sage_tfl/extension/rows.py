r"""
A combination of the inputs, in a short form without poles

A rule gives a row `c(x)` as a large graph, and only up to a factor. The ratios of its entries are
mostly constant, or hold few of the symbols in which they are written. Values at sample points show
which, before anything is expanded. That is a guess, and a wrong one costs no more than a branch of
the search.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from ..algebra.simplify.formulas import short_form
from ..errors import UndecidedError
from ..kernel.graphs.balls import Enclosure
from ..kernel.graphs.expression import (
    INVERSE,
    ONE,
    Expr,
    Substitution,
    is_large,
    number,
    size,
    symbols_in,
    walk,
)
from ..kernel.local.germ import Germ
from ..runtime.budgets import COMBINATION_SIZE, scaled
from .integrators import Row
from .trigonometry import cancelled, normal

# The denominators of the constants that are recognised. The balls have ten times as many digits.
_LARGEST_DENOMINATOR = 10**30


def regular_row(germ: Germ, row: Row, preferred: int | None) -> tuple[Row, int] | None:
    r"""
    A multiple of a row that is analytic at the point and has an entry 1; and where that is.

    EXAMPLES::

        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: from sage_tfl.extension.rows import regular_row
        sage: from sage_tfl.kernel.local.germ import Germ
        sage: germ = Germ([from_sage(x)], [from_sage(0)], [])
        sage: regular_row(germ, {0: from_sage(x^2*exp(x)), 1: from_sage(x*exp(x))}, None)
        ({0: x, 1: 1}, 1)
    """
    first = min(row, key=lambda j: size(row[j]))
    quotients = short_ratios(germ, list(row.values()), row[first])
    ratios = {j: cancelled(germ, ratio) for j, ratio in zip(row, quotients)}
    if size(*ratios.values()) > scaled(COMBINATION_SIZE):
        return None
    choices = []
    for index in sorted(row):
        entries = normal(germ, [ratios[j] / ratios[index] for j in sorted(row)])
        if all(map(germ.is_analytic, entries)):
            # What the feedback divides by is a singularity of the controller.
            poles = [u for u in walk(entries) if u.op == INVERSE and u.support & germ.support]
            choices.append((index != preferred, size(*poles), size(*entries), index, entries))
    if not choices:
        return None
    *_, index, entries = min(choices)
    return {j: short_form(germ, entry) for j, entry in zip(sorted(row), entries)}, index


def short_ratios(germ: Germ, nodes: Sequence[Expr], divisor: Expr) -> list[Expr]:
    """The normal forms that the nodes over a divisor seem to have."""
    elsewhere = Enclosure(
        germ.field, germ.offsets([*germ.parameters, *germ.states], germ.radius / 3)
    )
    guesses = [ONE if u is divisor else _guessed(germ, u / divisor, elsewhere) for u in nodes]
    return normal(germ, guesses)


def _guessed(germ: Germ, node: Expr, elsewhere: Enclosure) -> Expr:
    """The rational number that a node seems to be; or the node without the symbols of no effect."""
    value = germ.generic.value(node)
    if not value.is_finite():
        return node

    def is_same(at: Enclosure, other: Expr) -> bool:
        return at.is_finite(other) and (at(other) - value).abs() * _LARGEST_DENOMINATOR**3 < 1

    fraction = number(value.mid().nearby_rational(max_denominator=_LARGEST_DENOMINATOR))
    if is_same(elsewhere, node) and is_same(elsewhere, fraction):
        return fraction
    if is_large(node):
        for x in symbols_in([node]):
            with suppress(UndecidedError, ZeroDivisionError):
                fixed = Substitution({x: germ.point.get(x, ONE)})(node)
                if is_same(germ.generic.value, fixed):
                    node = fixed
    return node
