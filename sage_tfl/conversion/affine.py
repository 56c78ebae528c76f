r"""
Splitting an expression that is affine in the inputs
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import combinations_with_replacement
from math import prod
from typing import Any

from sage.functions.trig import cos, sin
from sage.rings.rational_field import QQ
from sage.symbolic.operators import add_vararg, mul_vararg
from sage.symbolic.ring import SR

from .operations import total


def split_affine(expression: Any, inputs: Collection[str]) -> dict[str, Any] | None:
    r"""
    The coefficients of the named inputs, with the rest under ``''``, or ``None`` if not affine.

    Coefficients stay as they were typed. Only terms that are not affine by themselves are
    expanded, to see whether they cancel.

    EXAMPLES::

        sage: from sage_tfl.conversion.affine import split_affine
        sage: u = var('u')
        sage: split_affine((x + 1)^2*(u + 3), ['u'])
        {'': 3*(x + 1)^2, 'u': (x + 1)^2}
        sage: split_affine((u + x)^2 - u^2, ['u'])
        {'': x^2, 'u': 2*x}
        sage: split_affine(sin(u), ['u']) is None
        True
    """
    held = _inputs_in(expression, inputs)
    if not held:
        return {"": expression}
    if expression.is_symbol():
        return {str(expression): SR.one()}
    parts, rest = _as_typed(expression, inputs)
    if rest:
        remainder = total(rest)
        if _is_curved(remainder, held):
            return None
        for rewritten in _rewritings(remainder):
            more, rest = _as_typed(rewritten, inputs)
            if not rest:
                return _added(parts + more)
        return None
    return _added(parts)


def _inputs_in(expression: Any, inputs: Collection[str]) -> list[Any]:
    return [symbol for symbol in expression.variables() if str(symbol) in inputs]


def _as_typed(expression: Any, inputs: Collection[str]) -> tuple[list[dict[str, Any]], list[Any]]:
    """The splittings of the terms that have at most one factor with inputs, and the other terms."""
    parts, rest = [], []
    for term in expression.operands() if expression.operator() is add_vararg else [expression]:
        factors = term.operands() if term.operator() is mul_vararg else [term]
        held = [factor for factor in factors if _inputs_in(factor, inputs)]
        if not held:
            parts.append({"": term})
            continue
        linear = len(held) == 1 and (held[0].is_symbol() or held[0].operator() is add_vararg)
        inner = split_affine(held[0], inputs) if linear else None
        if inner is None:
            rest.append(term)
        else:
            scale = prod(factor for factor in factors if factor is not held[0])
            parts.append({name: scale * coefficient for name, coefficient in inner.items()})
    return parts, rest


def _added(parts: list[dict[str, Any]]) -> dict[str, Any]:
    names = sorted({name for part in parts for name in part})
    return {name: total([part[name] for part in parts if name in part]) for name in names}


def _is_curved(expression: Any, inputs: list[Any]) -> bool:
    """Whether a second derivative is certainly not 0 at one point. It spares a huge expansion."""
    from sage.rings.complex_arb import CBF

    point = {x: QQ((2 * i + 3, 4 * i + 7)) for i, x in enumerate(expression.variables())}
    for u, v in combinations_with_replacement(inputs, 2):
        try:
            if CBF(expression.diff(u).diff(v).subs(point)).is_nonzero():
                return True
        except (ArithmeticError, TypeError, ValueError, RuntimeError):
            continue
    return False


def _rewritings(expression: Any) -> Iterator[Any]:
    expanded = expression.expand()
    yield expanded
    w = SR.wild()
    expanded = expanded.subs({sin(w) ** 2: 1 - cos(w) ** 2}).expand()
    yield expanded
    yield expanded.normalize().expand()
