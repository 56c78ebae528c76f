r"""
Terms that are not smooth at the point

Friction, drag and saturation have their kinks at rest, where set points lie. A *rough factor* is
a call or a reciprocal that holds such a kink, as `|v|`, `\operatorname{sgn} v`,
`\sqrt{v^2 + w^2}` and `1/(1 + |v|)` do. Any expression is

.. MATH::

    p_0(x) + \sum_k r_k(x)\, p_k(x),

where each `r_k` is a product of rough factors and no `p_k` holds one. Proofs use only the `p_k`,
and that the `r_k` are defined and bounded near the point.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

from sage.rings.real_arb import RBF

from ...errors import InputError
from ..graphs import functions as fn
from ..graphs.balls import Enclosure
from ..graphs.expression import (
    CALL,
    INVERSE,
    ONE,
    PRODUCT,
    SUM,
    ZERO,
    Expr,
    calls_in,
    combine,
    factors_of,
    fold,
    rebuild,
    summands,
    term,
    walk,
)
from .base_point import BasePoint


def is_nonnegative(node: Expr) -> bool:
    """Whether its form shows that an expression is nowhere negative, as a sum of squares is."""
    for c, monomial in summands(node):
        odd = [u for u, k in factors_of(monomial).items() if k % 2]
        if c < 0 or not all(_is_nonnegative_factor(u) for u in odd):
            return False
    return True


def _is_nonnegative_factor(node: Expr) -> bool:
    if node.data is fn.select:
        switch, above, below = node.args
        # A piece may be the switch itself, as in max(u, 0).
        is_above = above is switch or is_nonnegative(above)
        return is_above and (below is -switch or is_nonnegative(below))
    if node.op == SUM:
        return is_nonnegative(node)
    return node.data in (fn.absolute, fn.exp) or isinstance(node.data, fn.Root)


def has_kink(call: Expr) -> bool:
    """Whether the call is defined, but is not smooth, where its switch is 0."""
    if isinstance(call.data, fn.Root):
        return is_nonnegative(call.args[0])
    return call.data in fn.SWITCHED


def kinks_of(nodes: Iterable[Expr], states: int) -> list[Expr]:
    """The calls that have a kink somewhere, inner ones first. ``states`` is a mask."""
    return [u for u in calls_in(nodes) if u.args and u.args[0].support & states and has_kink(u)]


def kinks_at(point: BasePoint, kinks: Iterable[Expr]) -> list[Expr]:
    """Those of the kinks that are not seen to lie away from the point."""
    return [kink for kink in kinks if not point.sign(fn.switch_of(kink))]


def without_kinks(nodes: Iterable[Expr], kinks: Iterable[Expr]) -> list[Expr]:
    """The parts of the expressions that hold none of the kinks."""
    rough, smooth = set(kinks), []
    for node in walk(nodes):
        if node in rough or rough.intersection(node.args):
            rough.add(node)
        else:
            smooth.append(node)
    return smooth


class RoughSplitting:
    r"""
    A function from an expression to its coefficients `p_k`, by `r_k`; that of ``ONE`` is `p_0`.

    EXAMPLES::

        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: from sage_tfl.kernel.local.kinks import RoughSplitting
        sage: RoughSplitting([from_sage(abs(x))])(from_sage(sin(x) - 5*x*abs(x)))
        {1: sin(x), abs(x): -5*x}
    """

    def __init__(self, kinks: Collection[Expr]) -> None:
        self._kinks = set(kinks)
        # Smooth nodes have None.
        self._memo: dict[Expr, dict[Expr, Expr] | None] = {}

    def __call__(self, node: Expr) -> dict[Expr, Expr]:
        parts = fold(node, self._memo, self._rule)
        return {ONE: node} if parts is None else parts

    def _rule(self, node: Expr) -> dict[Expr, Expr] | None:
        if node in self._kinks:
            return {node: ONE}
        if all(self._memo[arg] is None for arg in node.args):
            return None
        if node.data is fn.select:
            # Away from its own switch it is linear in its pieces.
            above, below = map(self, node.args[1:])
            pieces = {r: (above.get(r, ZERO), below.get(r, ZERO)) for r in {**above, **below}}
            return {r: fn.select(node.args[0], *pair) for r, pair in pieces.items()}
        terms: dict[Expr, list[tuple[Any, Expr]]] = {}
        if node.op == SUM:
            for c, arg in summands(node):
                for r, p in self(arg).items():
                    terms.setdefault(r, []).append((c, p))
        elif node.op == PRODUCT:
            for r, p in self(node.args[0]).items():
                for s, q in self(node.args[1]).items():
                    terms.setdefault(r * s, []).append(term(p, q))
        else:
            return {node: ONE}
        return {r: combine(pairs) for r, pairs in terms.items()}


def one_sided(nodes: Sequence[Expr], kinks: Collection[Expr], states: int) -> list[Expr]:
    r"""
    The rough calls and reciprocals that hold parameters, with each kink on each of its sides.

    For the parameters that keep these analytic at the point, the rough ones are bounded near it.
    ``states`` is a mask.

    EXAMPLES::

        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: from sage_tfl.kernel.local.kinks import one_sided
        sage: friction = from_sage(log(var('a') + sgn(x)))
        sage: one_sided([friction], [from_sage(sgn(x))], from_sage(x).support)
        [log(a + 1), log(a - 1), log(a)]
    """
    smooth = set(without_kinks(nodes, kinks))
    rough = [u for u in walk(nodes) if u not in smooth and u.op in (CALL, INVERSE)]
    forms: dict[Expr, list[Expr]] = {}
    for node in walk(u for u in rough if u.support & ~states):
        if node not in smooth:
            operands = product(*(dict.fromkeys(forms.get(arg, [arg])) for arg in node.args))
            forms[node] = [u for args in operands for u in _forms(node, args, node in kinks)]
    found = [u for node in rough for u in forms.get(node, ())]
    found += [arg for node in forms for arg in node.args if arg in smooth]
    return [u for u in dict.fromkeys(found) if u.args and u.support & ~states]


def _forms(node: Expr, args: Sequence[Expr], is_kink: bool) -> list[Expr]:
    """A node with other operands; or for a kink, formulas with its limits and with its value."""
    if not is_kink:
        # A pole that no parameter moves is left out, for `require_bounded` to name.
        with suppress(ZeroDivisionError):
            form = rebuild(node, args)
            return [form] if form.support or Enclosure(RBF, {}).is_finite(form) else []
        return []
    if node.data is fn.floor:
        return [args[0], args[0] - 1]
    if node.data is fn.select:
        return list(args[1:])
    return [ONE, -ONE, ZERO] if node.data is fn.sgn else [ZERO]


def require_bounded(point: BasePoint, kinks: Sequence[Expr], factors: Iterable[Expr]) -> None:
    """Refuse rough factors unless they are defined and bounded near the point."""
    values = dict(point.value_at_x0.values)
    for kink in kinks:
        args = list(map(Enclosure(point.field, values), kink.args))
        is_bounded = all(arg.is_finite() for arg in args)
        values[kink] = _limits(kink.data, args) if is_bounded else point.field("nan")
    limits = Enclosure(point.field, values)
    for node in walk(factors):
        if not limits.is_finite(node):
            raise InputError(
                f"{node} is not real and smooth at the point, nor seen to be bounded there: move "
                "the point, or use a model that is smooth there"
            )


def _limits(function: fn.Function, args: Sequence[Any]) -> Any:
    """A ball around all the limits of a kink at the point, from those of its arguments."""
    u, field = args[0], args[0].parent()
    if function is fn.select:
        return args[1].union(args[2])
    if function is fn.sgn:
        return field(-1).union(field(1))
    if function is fn.floor:
        return u.union(u - 1)
    if isinstance(function, fn.Root) and not u.is_zero():
        return field(0).union(function.enclose(field(u.abs().upper())))
    return u.abs()
