r"""
The assumptions of a result: its side conditions, factored, less those that are implied

A condition is dropped only if it follows from the user's bounds and from conditions on its own
parts. Those are smaller, so no two conditions can be dropped for each other's sake.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from ...runtime.accounting import OverBudget
from ..graphs import functions as fn
from ..graphs.expression import CALL, INVERSE, NUMBER, PRODUCT, SUM, Expr, is_large, walk
from ..graphs.side_conditions import NONZERO, POSITIVE, SMALL, Condition, recorded
from .germ import Germ


def analytic_at_point(germ: Germ, functions: Iterable[Expr]) -> Iterator[Condition]:
    """What keeps the point defined, and the functions analytic there and on the same branch."""
    if not germ.parameters:
        return
    for node in walk([*functions, *germ.point.values()]):
        for u in _denominators(node):
            yield Condition(germ.at_x0.restrict(u), NONZERO)
        for u in _branch_points(node):
            yield from germ.same_sign(u)


def _denominators(node: Expr) -> Sequence[Expr]:
    if node.data is fn.tan:
        return [fn.cos(*node.args)]
    return node.args if node.op == INVERSE else ()


def _branch_points(node: Expr) -> Sequence[Expr]:
    """The expressions at whose zeros a call leaves its domain, or passes to another branch."""
    if node.data in fn.SWITCHED:
        return [fn.switch_of(node)]
    if node.data in (fn.arctan2, fn.Ei):
        return node.args
    if node.data is fn.arctan:
        return [part.args[0] for part in walk(node.args) if part.op == INVERSE]
    return node.data.domain(*node.args) if node.op == CALL else ()


def irredundant(germ: Germ, conditions: Iterable[Condition]) -> tuple[Condition, ...]:
    r"""
    Conditions on irreducible factors that imply the given ones, together with the germ's bounds.

    A product keeps its sign if each factor does, and is not 0 if no factor is.

    EXAMPLES::

        sage: from sage_tfl.kernel.local.assumptions import irredundant
        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.kernel.graphs.side_conditions import Condition
        sage: a, b = symbol("a"), symbol("b")
        sage: irredundant(Germ([], [], [a, b], [b]), [Condition(a*a*b*(a*a + 1), "!=")])
        (Condition(node=a, relation='!='),)
    """
    factors = _factored(germ, conditions)
    relation_of = {u: POSITIVE for u, relation in factors if relation == POSITIVE}
    for u in (u for u, relation in factors if relation == NONZERO):
        if -u not in relation_of and not is_positive(-u, germ.positive):
            relation_of.setdefault(u, NONZERO)
    # What is not 0 has a positive square.
    known = {u: u * u if relation == NONZERO else u for u, relation in relation_of.items()}
    needed = [
        Condition(u, relation)
        for u, relation in relation_of.items()
        if not is_positive(u, [*germ.positive, *(v for v in known.values() if v is not u)])
    ]
    return *needed, *(condition for condition in factors if condition.relation == SMALL)


def beyond(
    germ: Germ, conditions: Iterable[Condition], known: Sequence[Condition]
) -> tuple[Condition, ...]:
    """What the conditions add to some that are known."""
    stated = {*known, *(Condition(-u, NONZERO) for u, relation in known if relation == NONZERO)}
    return tuple(c for c in irredundant(germ, [*conditions, *known]) if c not in stated)


def _factored(germ: Germ, conditions: Iterable[Condition]) -> list[Condition]:
    """The conditions on the factors that hold parameters, in an order that is always the same."""
    pending, seen, found = list(conditions), set(), set()
    while pending:
        node, relation = condition = pending.pop()
        if condition in seen or not node.support & ~germ.support:
            continue
        seen.add(condition)
        if relation == SMALL:
            # It is 0 on the sample's branch, so it must not be simplified.
            found.add(condition)
            continue
        # Factoring is itself a proof, which may use further signs.
        factors, more = recorded(_factors, germ, node)
        pending += more
        for u in (u for u in factors if u.support & ~germ.support):
            found.add(Condition(u * germ.sign(u) if relation == POSITIVE else u, relation))
    return sorted(found, key=lambda condition: (condition.node.key, condition.relation))


def _factors(germ: Germ, node: Expr) -> list[Expr]:
    if is_large(node) and node.op in (PRODUCT, INVERSE):
        return [u for arg in dict.fromkeys(node.args) for u in _factors(germ, arg)]
    try:
        return [u for u, _ in germ.factors(node)]
    except OverBudget:
        return [node]


def _is_square(node: Expr) -> bool:
    return node.op == PRODUCT and node.args[0] is node.args[1]


def is_positive(node: Expr, positive: Sequence[Expr]) -> bool:
    """Whether its form shows an expression to be positive, given some that are."""
    if node in positive or node is fn.PI or node.data is fn.exp or isinstance(node.data, fn.Root):
        return True
    if node.op == NUMBER:
        return node.data > 0
    if is_large(node):
        return False
    if node.op == SUM:
        # A sum of positive terms and squares is positive, unless it has only squares.
        others = [arg for arg in node.args if not is_positive(arg, positive)]
        has_positive_term = node.data[0] > 0 or len(others) < len(node.args)
        return min(node.data) >= 0 and has_positive_term and all(map(_is_square, others))
    return node.op in (PRODUCT, INVERSE) and all(is_positive(arg, positive) for arg in node.args)
