r"""
What a proof needs of the parameters

A proof is made at sample values of the parameters. It carries over to other values if the signs
that it used are the same there, and what it divided by is not 0. Each rule states such a need by
:func:`rely_on`, and :func:`recorded` returns them all with the outcome of a proof. Nothing is kept
anywhere else, so a search that fails, or a formula that is printed, leaves no trace in a result.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextvars import ContextVar
from functools import wraps
from typing import Any, NamedTuple, TypeVar

from .expression import Expr

T = TypeVar("T")

#: What a condition says of its constant: that it is positive, not 0, or less than 1 in size.
POSITIVE, NONZERO, SMALL = ">", "!=", "small"


class Condition(NamedTuple):
    """A statement about a function of the parameters."""

    node: Expr
    relation: str


SideConditions = frozenset[Condition]

# The conditions of the innermost proof that this thread is making.
_current: ContextVar[set[Condition] | None] = ContextVar("conditions", default=None)


def rely_on(conditions: Iterable[Condition]) -> None:
    """State that the proof in progress, if there is one, needs these conditions."""
    needed = _current.get()
    if needed is not None:
        needed.update(condition for condition in conditions if condition.node.support)


def recorded(proof: Callable[..., T], *args: Any) -> tuple[T, SideConditions]:
    r"""
    The outcome of a proof, and its side conditions. An outer proof must rely on them itself.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: from sage_tfl.kernel.graphs.functions import sqrt
        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.kernel.graphs.side_conditions import recorded
        sage: x, a = symbol("x"), symbol("a")
        sage: recorded(Germ([x], [a], []).generic.vanishes, sqrt(x*x) - x)
        (True, frozenset({Condition(node=a, relation='>')}))
    """
    needed: set[Condition] = set()
    token = _current.set(needed)
    try:
        return proof(*args), frozenset(needed)
    finally:
        _current.reset(token)


def succeeds(proof: Callable[..., bool], *args: Any) -> bool:
    """Try a proof, and rely on its side conditions only if it succeeds."""
    is_proved, conditions = recorded(proof, *args)
    if is_proved:
        rely_on(conditions)
    return is_proved


def lemma(method: Callable[[Any], T]) -> Any:
    """A cached property that is proved once. Whatever uses it relies on its side conditions."""
    name = f"_lemma_{method.__name__}"

    @wraps(method)
    def use(owner: Any) -> T:
        known = vars(owner)
        if name not in known:
            known[name] = recorded(method, owner)
        value, conditions = known[name]
        rely_on(conditions)
        return value

    return property(use)
