r"""
References that begin on a kink

A ramp `\max(t, 0)` or a staircase `\lfloor t \rfloor` is not analytic at the time 0, where the
point of a target lies. But time runs forward. So each such call gives way to one that is the same
at all later times, and keeps its first piece at the time 0 too.

Which piece that is, the first derivative of the call's switch that is not 0 tells. While that
derivative keeps its sign, the switch has no second zero.
"""

from __future__ import annotations

from collections.abc import Sequence

from sage.rings.rational_field import QQ

from ..kernel.graphs import functions as fn
from ..kernel.graphs.balls import Enclosure
from ..kernel.graphs.derivation import partial
from ..kernel.graphs.expression import (
    ONE,
    ZERO,
    Expr,
    Substitution,
    fold,
    mask,
    number,
    rebuild,
    symbols_in,
)
from ..kernel.local.germ import Germ

# The derivatives of a switch that are tried for one that is not 0.
_MOST_ORDER = 8
# The spans that are tried for the first piece. One that depends on parameters must last the last.
_SPANS = [QQ(10) ** -k for k in range(10)]


def from_start(nodes: Sequence[Expr], time: Expr, states: Sequence[Expr]) -> list[Expr]:
    r"""
    Functions that equal the nodes for `t > 0`, with no kink in the time alone at `t = 0`.

    EXAMPLES::

        sage: from sage_tfl.algebra.references import from_start
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: t = var('t')
        sage: references = [from_sage(max_symbolic(t, 0)), from_sage(floor(t/20))]
        sage: from_start(references, from_sage(t), [])
        [t, floor(1/20*max(t, 1))]
    """
    others, images = mask(states) & ~time.support, dict[Expr, Expr]()

    def rule(node: Expr) -> Expr:
        args = tuple(images.get(arg, arg) for arg in node.args)
        if args != node.args:
            node = rebuild(node, args)
        if node.data in fn.SWITCHED:
            support = fn.switch_of(node).support
            if support & time.support and not support & others:
                return _continued(node, time)
        return node

    return [fold(u, images, rule, time.support) if u.support & time.support else u for u in nodes]


def _keeps_sign(box: Enclosure, switch: Expr, derivative: Expr) -> bool:
    return box.is_finite(switch) and box.is_finite(derivative) and box(derivative).is_nonzero()


def _continued(call: Expr, time: Expr) -> Expr:
    """The call, with the piece that follows the time 0 continued back through it."""
    switch = fn.switch_of(call)
    germ = Germ([time], [ZERO], symbols_in([switch]))
    derivatives = partial(time).iterates(switch, _MOST_ORDER)
    first = next((u for u in derivatives if germ.sign(u)), switch)
    if first is switch:
        return call
    u, *pieces = call.args
    if call.data is fn.absolute:
        pieces = [u, -u]
    elif call.data is fn.sgn:
        pieces = [ONE, -ONE]
    if derivatives[2] is ZERO:
        # The switch is a multiple of the time, so it has no other zero.
        return fn.select(first if first.support else number(germ.sign(first)), *pieces)
    if germ.parameters:
        # The sign of the argument's first change chooses the piece, and becomes an assumption.
        change = next(filter(germ.sign, partial(time).iterates(u, _MOST_ORDER)[1:]))
        early = germ.put_x0(u) + fn.sgn(germ.put_x0(change)) / 2
        held = fn.select(time - _SPANS[-1], u, early)
    elif spans := [h for h in _SPANS if _keeps_sign(germ.box(h), switch, first)]:
        held = Substitution({time: fn.maximum(time, number(spans[0]))})(u)
    else:
        return call
    return fn.select(held, *pieces) if pieces else call.data(held)
