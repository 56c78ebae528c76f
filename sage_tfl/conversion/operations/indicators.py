r"""
Piecewise functions

The kernel has one switch, `\operatorname{select}(s, a, b)`, which is `a` where `s \ge 0` and `b`
elsewhere. A condition is kept as its *indicator*: switches whose pieces are 1 and 0.

A piece may be undefined off its own region, as `\sqrt x` is in "`\sqrt x` if `x > 0`, else 0". So
each call in it gets a harmless argument there. All of the graph then has a value wherever the
function has one, and no other layer need know which piece is in force.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...kernel.graphs import functions as fn
from ...kernel.graphs.expression import CALL, INVERSE, ONE, ZERO, Expr, fold, rebuild
from .collecting import Relation, quotient


def choose(condition: Expr, true: Expr, false: Expr) -> Expr:
    """One expression where an indicator is 1, and another where it is 0."""
    chosen = {ONE: true, ZERO: false}

    def image(node: Expr) -> Expr:
        if node not in chosen:
            switch, above, below = node.args
            chosen[node] = fn.select(switch, image(above), image(below))
        return chosen[node]

    return image(condition)


def indicator(relation: Relation) -> Expr:
    """The function that is 1 where the relation holds, and 0 elsewhere."""
    difference = relation.left - relation.right
    at_least, at_most = fn.select(difference, ONE, ZERO), fn.select(-difference, ONE, ZERO)
    closed = {">=": at_least, "<=": at_most, "==": all_of([at_least, at_most])}
    if relation.sign in closed:
        return closed[relation.sign]
    opposite = {"<": ">=", ">": "<=", "!=": "=="}[relation.sign]
    return choose(closed[opposite], ZERO, ONE)


def all_of(conditions: Sequence[Expr]) -> Expr:
    """The indicator of a conjunction."""
    result = ONE
    for condition in reversed(conditions):
        result = choose(condition, result, ZERO)
    return result


def any_of(conditions: Sequence[Expr]) -> Expr:
    """The indicator of a disjunction."""
    result = ZERO
    for condition in reversed(conditions):
        result = choose(condition, ONE, result)
    return result


def piecewise(pieces: Sequence[tuple[Expr, Expr]]) -> Expr:
    r"""
    The value of the first pair (indicator, value) whose condition holds; undefined if none does.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import ONE, ZERO, symbol
        sage: from sage_tfl.conversion.operations import Relation, indicator, piecewise
        sage: x = symbol('x')
        sage: piecewise([(indicator(Relation(x, ">=", ZERO)), x*x), (ONE, ZERO)])
        x^2*unit_step(x)
    """
    result = ZERO
    for condition, value in reversed(pieces):
        otherwise = choose(condition, ZERO, ONE)
        result = choose(condition, _confined(value, condition), _confined(result, otherwise))
    return quotient(result, any_of([condition for condition, _ in pieces]))


def _confined(value: Expr, condition: Expr) -> Expr:
    """The same function where the condition holds, and one that is defined everywhere else."""
    images: dict[Expr, Expr] = {}

    def rule(node: Expr) -> Expr:
        args = [images[arg] for arg in node.args]
        is_power = node.op == INVERSE or isinstance(node.data, fn.Root)
        harmless = ONE if is_power else node.data.harmless if node.op == CALL else None
        if harmless is not None and node.support:
            args = [choose(condition, arg, harmless) for arg in args]
        return node if tuple(args) == node.args else rebuild(node, args)

    return fold(value, images, rule)
