r"""
Conditions on the parameters, as short as they can be made

Each margin must be positive. A factor whose sign is known drops out of it, and a square need only
not be 0. If one parameter is left, the real roots cut its line into intervals, on each of which
every sign is constant. That gives bounds such as `k < 2/5`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from sage.rings.qqbar import AA
from sage.rings.rational_field import QQ
from sage.symbolic.ring import SR

from ...algebra.hurwitz import real_roots
from ...algebra.symbolic import to_sage
from ...kernel.graphs.expression import (
    ONE,
    Expr,
    calls_in,
    mask,
    product,
    summands,
    symbols_in,
    total,
    unscaled,
)
from ...kernel.graphs.side_conditions import NONZERO
from ...kernel.local.assumptions import is_positive
from ...kernel.local.germ import Germ
from ...kernel.local.locus import imprecise
from ...kernel.local.parameters import nonnegative
from .rest import Premises


class Requirement(NamedTuple):
    """Sage's relations that together say that all the margins are positive."""

    relations: tuple[Any, ...] = ()
    #: Whether some margin is negative for all values.
    is_violated: bool = False
    #: Whether no value makes them all positive.
    is_void: bool = False

    @property
    def is_met(self) -> bool:
        """Whether all values do."""
        return not (self.relations or self.is_violated or self.is_void)


_VIOLATED = Requirement(is_violated=True, is_void=True)


def _sign(germ: Germ, node: Expr, positive: Sequence[Expr]) -> int:
    """The sign for all values, or 0 if it is not seen."""
    if not node.support:
        return germ.sign(node)
    # A positive multiple of a known function is known too.
    known = [*positive, *(node * s for s in (1, -1) for u in positive if _is_multiple(node * s, u))]
    return int(is_positive(node, known)) - int(is_positive(-node, known))


def _is_multiple(node: Expr, other: Expr) -> bool:
    ratio = summands(node)[0][0] / summands(other)[0][0]
    return ratio > 0 and other * ratio is node


def _reduced(germ: Germ, margin: Expr, positive: Sequence[Expr]) -> tuple[Expr, list[Expr]]:
    """A product with the sign of a margin, and further factors of it that must not be 0."""
    if not germ.sign(margin):
        raise imprecise("a condition of stability")
    if not margin.support:
        return ONE * germ.sign(margin), []
    sign, odd, even = germ.sign(margin), [], []
    for factor, power in germ.factors(margin):
        known = _sign(germ, factor, positive)
        if power % 2:
            # What is left of the sign at the samples is that of the constant factor.
            sign *= germ.sign(factor) * (known or 1)
            odd += [] if known else [factor]
        elif power > 0 and not known:
            even.append(factor)
    return sign * product(odd), even


def _relation(node: Expr) -> Any:
    """That the node is positive, with its terms on the sides on which they are."""
    terms = summands(node)
    left, right = (to_sage(total(u * abs(c) for c, u in terms if c * s > 0)) for s in (1, -1))
    return right < left if left.is_numeric() else left > right


def _bound(root: Any) -> Any:
    """A root in closed form; or ``None``, as a rounded bound would be wrong near its end."""
    c, *higher = root.minpoly().list()
    if len(higher) != 2:
        return SR(-c) if len(higher) == 1 else None
    middle = -higher[0] / 2
    return middle + (1 if root > middle else -1) * SR(middle * middle - c).sqrt()


def _in_one_parameter(
    parameter: Expr, margins: Sequence[Expr], nonzero: Sequence[Expr], premises: Premises
) -> Requirement | None:
    """The bounds on it, if the margins are polynomials that are positive on one interval."""
    ring = QQ[parameter.data]

    def polynomials(nodes: Sequence[Expr]) -> list[Any]:
        own = (u for u in nodes if u.support == parameter.support and not calls_in([u]))
        fractions = (ring.fraction_field()(to_sage(u)) for u in own)
        return [u.numerator() * u.denominator() for u in fractions]

    wanted, avoided = polynomials(margins), polynomials(nonzero)
    if len(wanted) + len(avoided) < len(margins) + len(nonzero):
        return None
    strict = polynomials(premises.positive)
    weak = polynomials([u.args[0] for u in premises.bounds if u.data is nonnegative])
    barred = polynomials([u for u, relation in premises.conditions if relation == NONZERO])
    ends = sorted(
        {root for p in (*wanted, *avoided, *strict, *weak, *barred) for root in real_roots(p)}
    )
    inner = [(a + b) / 2 for a, b in zip(ends, ends[1:])]
    between = [ends[0] - 1, *inner, ends[-1] + 1] if ends else [AA(0)]
    # One value of each interval, with the roots at the odd places.
    values = [value for pair in zip(between, [*ends, None]) for value in pair][:-1]
    allowed = [
        i
        for i, c in enumerate(values)
        if all(p(c) > 0 for p in strict)
        and all(p(c) >= 0 for p in weak)
        and all(p(c) for p in barred)
    ]
    good = [
        i
        for i in allowed
        if all(p(values[i]) > 0 for p in wanted) and all(p(values[i]) for p in avoided)
    ]
    if not good:
        is_violated = all(any(p(values[i]) < 0 for p in wanted) for i in allowed)
        return Requirement(is_violated=is_violated, is_void=True)
    if good != [i for i in allowed if good[0] <= i <= good[-1]]:
        return None
    k, relations = to_sage(parameter), []
    for end, first, step in ((good[0], allowed[0], -1), (good[-1], allowed[-1], 1)):
        if end != first:
            if end % 2 or (bound := _bound(values[end + step])) is None:
                return None
            relations.append(k > bound if step < 0 else k < bound)
    return Requirement(tuple(relations))


def requirement(germ: Germ, premises: Premises, margins: Sequence[Expr]) -> Requirement:
    """What some margins, none of which is 0, ask of the parameters beyond what is known."""
    known = [u for u in premises.positive if u.data is not nonnegative]
    barred = [unscaled(u)[1] for u, relation in premises.conditions if relation == NONZERO]
    wanted: list[Expr] = []
    nonzero: list[Expr] = []
    for margin in margins:
        node, squared = _reduced(germ, margin, known)
        squared = [u for u in squared if u not in barred and -u not in barred]
        if node is -ONE and not squared:
            return _VIOLATED
        wanted += [] if node is ONE else [node]
        nonzero += squared
    if -ONE in wanted:
        return Requirement(is_void=True)
    parameters = symbols_in([*wanted, *nonzero])
    if len(parameters) == 1:
        found = _in_one_parameter(parameters[0], wanted, nonzero, premises)
        if found:
            return found
    # Where the others hold, a margin may be shorter, or hold too.
    wanted = sorted(
        dict.fromkeys(wanted), key=lambda u: (mask([u]).bit_count(), len(u.args), u.key)
    )
    for i in reversed(range(len(wanted))):
        others = [u for u in (*wanted[:i], *wanted[i + 1 :]) if u.support]
        wanted[i] = _reduced(germ, wanted[i], [*known, *others])[0]
    if -ONE in wanted:
        return Requirement(is_void=True)
    relations = [_relation(node) for node in wanted if node.support]
    nonzero = [
        u for u in dict.fromkeys(nonzero) if not _sign(germ, u, [u for u in wanted if u.support])
    ]
    return Requirement((*relations, *(to_sage(u) != 0 for u in nonzero)))
