r"""
The one door out: from graphs to the formulas that a user gets

A graph is the truth, and a formula only a shorter way to write it. Each rewrite, Sage's own
included, is held against the graph by :mod:`~sage_tfl.algebra.simplify.agreement`. Where it fails,
the next plainer form is tried:

1. the normal form, in which the kinks and cuts in the states stay as they are;
2. the same, with every call that has branches left as it is;
3. the graph itself.

The work is done in a copy of the germ, so that to show a result never changes it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from ...errors import InputError, UndecidedError
from ...kernel.graphs import functions as fn
from ...kernel.graphs.expression import (
    Expr,
    Substitution,
    auxiliary,
    calls_in,
    size,
    written_size,
)
from ...kernel.local.assumptions import is_positive
from ...kernel.local.germ import Germ
from ...runtime.budgets import QUICK_BUDGET, SIMPLIFIED_EDGES, scaled
from ..symbolic import all_to_sage, from_sage, to_sage, unassumed
from .agreement import KINKED, agrees, differs, is_branched
from .shortening import shortest

# Lengths for printing, in symbols written out: what is factored and combined, what is rewritten
# at all, and what is written at all. They fix how a result looks, so no budget moves them.
_LONGEST_SHORTENED, _LONGEST_REWRITTEN, _LONGEST_WRITTEN = 200, 5_000, 1_000_000

# The forms of an expression near a germ's point, the best first.
Rewrite = Callable[[Germ, Expr], list[Expr]]


def short_form(germ: Germ, node: Expr, conditions: Sequence[Expr] = ()) -> Expr:
    r"""
    A short form of the same function, unless the expression is long.

    It holds for all parameters within the germ's bounds. If the result that shows it states
    more, pass as ``conditions`` the expressions that it takes to be positive.

    EXAMPLES::

        sage: from sage_tfl.algebra.simplify.formulas import short_form
        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: a = var('a')
        sage: node = from_sage(abs(a)*(sin(x)^2 + cos(x)^2))
        sage: germ = Germ([from_sage(x)], [from_sage(0)], [node])
        sage: short_form(germ, node), short_form(germ, node, [from_sage(a)])
        (abs(a), a)
    """

    def rewrite(local: Germ, node: Expr) -> list[Expr]:
        (normal,) = local.simplify([node])
        if local.knows(normal) and written_size(normal) <= _LONGEST_SHORTENED:
            return [shortest(local, normal), normal]
        return [normal]

    if written_size(node) > _LONGEST_REWRITTEN:
        return node
    return _checked(germ, node, conditions, rewrite)


def simplified(germ: Germ, node: Expr, work: int = QUICK_BUDGET) -> Expr:
    """
    The normal form, where it is cheap, no larger and the same function far from the point.

    This is ``germ.simplify``, which holds only near the point, made fit to be shown.
    """
    if size(node) > scaled(SIMPLIFIED_EDGES):
        return node
    return _checked(germ, node, (), lambda local, u: local.simplify([u], work))


def _checked(germ: Germ, node: Expr, conditions: Sequence[Expr], rewrite: Rewrite) -> Expr:
    """The first form that agrees with the graph, also as Sage writes it."""
    bounds = [*germ.positive, *conditions]

    @cache
    def best(node: Expr) -> Expr:
        if not node.args:
            return node
        for form in forms(node):
            if agrees(node, _reread(form), germ, conditions):
                return form
        return node

    def forms(node: Expr) -> Iterator[Expr]:
        branched = list(filter(is_branched, calls_in([node])))
        kinks = [u for u in branched if u.data in KINKED and u.support & germ.support]
        for kept in [kinks] if kinks == branched else [kinks, branched]:
            calls = {u: _resolved(u.data, [*map(best, u.args)], bounds) for u in kept}
            yield from _rewritten(germ, node, calls, rewrite)

    return best(node)


def _resolved(function: fn.Function, args: Sequence[Expr], positive: Sequence[Expr]) -> Expr:
    """A call, without its kink if the argument has one sign everywhere."""

    def sign(node: Expr) -> int:
        return is_positive(node, positive) - is_positive(-node, positive)

    if function.piece and (piece := function.piece(sign, *args)):
        return piece.formula
    return function(*args)


def _rewritten(germ: Germ, node: Expr, calls: dict[Expr, Expr], rewrite: Rewrite) -> list[Expr]:
    """The forms of a node in which some calls are mere names, and then become their images."""
    images = list(dict.fromkeys(u for call, u in calls.items() if u.data is call.data))
    names = dict(zip(images, auxiliary("kept", len(images))))
    named = Substitution({call: names.get(u, u) for call, u in calls.items()})(node)
    # A rewrite is only nice to have: where it cannot be made, a plainer form is.
    with suppress(InputError, UndecidedError, ZeroDivisionError):
        known = {names[u]: u for u in images if germ.knows(u) and germ.is_analytic(u)}
        back = Substitution({name: image for image, name in names.items()})
        return [back(form) for form in rewrite(germ.extended(germ.states, known), named)]
    return []


def _reread(node: Expr) -> Expr:
    """The graph of what Sage makes of a node, which it simplifies by rules of its own."""
    if written_size(node) > _LONGEST_REWRITTEN:
        return node
    # Sage may write real parts, which are true of complex arguments too and cannot be read.
    with unassumed([node]), suppress(InputError):
        return from_sage(to_sage(node))
    return node


def check_length(nodes: Sequence[Expr], what: str, remedy: str) -> None:
    """Refuse expressions that Sage would never finish printing."""
    for node in reversed(nodes):
        if (length := written_size(node)) > _LONGEST_WRITTEN:
            raise UndecidedError(
                f"{what} would take about 10^{len(str(length)) - 1} symbols to write out: {remedy}"
            )


def written(nodes: Iterable[Expr], what: str) -> tuple[Any, ...]:
    r"""
    The symbolic expressions of graphs, unless one is huge or Sage would change its value.

    EXAMPLES::

        sage: from sage_tfl.algebra.simplify.formulas import written
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: node = from_sage(x)
        sage: for _ in range(30):
        ....:     node = node*(node + 1)
        sage: written([node], "the iterate")
        Traceback (most recent call last):
        ...
        UndecidedError: the iterate would take about 10^9 symbols to write out: ...
    """
    nodes = list(nodes)
    remedy = "use a controller or its exported code, which share their subexpressions"
    check_length(nodes, what, remedy)
    for node in nodes:
        if any(map(is_branched, calls_in([node]))) and differs(node, _reread(node)):
            raise UndecidedError(f"Sage would simplify {what} to another function: {remedy}")
    return all_to_sage(nodes)
