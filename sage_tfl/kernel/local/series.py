r"""
Exact Taylor series along curves through the point

A curve is `x(s) = x_0 + x_1 s + x_2 s^2 + \dots`, whose coefficients may hold auxiliary
symbols. On the line with symbolic direction `w`, the coefficient of `s^k` is the part of
degree `k` of a Taylor series in several variables.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import repeat

from ...runtime.budgets import MEDIUM_BUDGET, SERIES_BUDGET
from ..graphs.derivation import gradient
from ..graphs.expression import (
    INVERSE,
    ONE,
    PRODUCT,
    SUM,
    ZERO,
    Expr,
    auxiliary,
    combine,
    fold,
    mask,
    term,
    total,
)
from ..normal_forms.ring import Fraction, Ring
from .germ import Germ
from .span import Span

# Longer sums are not copied into the later coefficients.
_LONGEST = 3


class TaylorCurve:
    r"""
    A curve through the point of a germ, with the given velocity and later terms 0 until set.

    EXAMPLES::

        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.kernel.local.series import TaylorCurve
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: germ = Germ([from_sage(x)], [from_sage(0)], [])
        sage: TaylorCurve(germ, {from_sage(x): from_sage(1)}).series(from_sage(tan(x)), 5)
        [0, 1, 0, 1/3, 0, 2/15]
    """

    def __init__(self, germ: Germ, velocity: Mapping[Expr, Expr]) -> None:
        self.germ = germ
        self._memo: dict[int, dict[Expr, Expr]] = {1: dict(velocity)}

    def set(self, k: int, terms: Mapping[Expr, Expr]) -> None:
        """Set the coefficients of `s^k`. No later one may have been used."""
        self._memo[k] = dict(terms)

    def series(self, node: Expr, order: int) -> list[Expr]:
        """The coefficients of the node along the curve, up to the given order."""
        return [self.coefficient(node, k) for k in range(order + 1)]

    def coefficient(self, node: Expr, k: int) -> Expr:
        """The coefficient of `s^k`, not simplified."""
        if not k:
            return self.germ.at_x0.restrict(node)
        if not node.support & self.germ.support:
            return ZERO
        memo = self._memo.setdefault(k, {})
        if node in memo:
            return memo[node]
        return fold(node, memo, lambda part: self._rule(part, k), self.germ.support)

    def _rule(self, node: Expr, k: int) -> Expr:
        at, args = self.coefficient, node.args
        if node.op == SUM:
            return combine(((c, at(arg, k)) for c, arg in zip(node.data[1:], args)), _LONGEST)
        if node.op == PRODUCT:
            return convolution(self.series(args[0], k), self.series(args[1], k))
        if node.op == INVERSE:
            return -at(node, 0) * convolution(self.series(node, k - 1), self.series(args[0], k))
        slopes = node.data.partials(node, *args) if args else []
        return total(map(self.integral, slopes, args, repeat(k)))

    def integral(self, slope: Expr, node: Expr, k: int) -> Expr:
        """The coefficient of `s^k` in the integral of ``slope`` with respect to ``node``."""
        at = self.coefficient
        pairs = (term(at(node, j), at(slope, k - j)) for j in range(1, k + 1))
        return combine(((c * j / k, u) for j, (c, u) in enumerate(pairs, 1)), _LONGEST)


def convolution(left: Sequence[Expr], right: Sequence[Expr]) -> Expr:
    """The sum of the products of the first list with the second one reversed."""
    return combine(map(term, left, reversed(right)), _LONGEST)


def implicit_curve(
    germ: Germ, functions: Sequence[Expr], rates: Sequence[Expr], order: int
) -> TaylorCurve:
    """The curve on which each of some local coordinates changes at its given constant rate."""
    return lifted_curve(germ, functions, [[rate] + [ZERO] * (order - 1) for rate in rates])


def lifted_curve(
    germ: Germ, functions: Sequence[Expr], paths: Sequence[Sequence[Expr]]
) -> TaylorCurve:
    """The curve on which local coordinates have given coefficients of `s`, `s^2` and so on."""
    rows = [gradient(function, germ.states) for function in functions]
    columns = [{i: row[x] for i, row in enumerate(rows) if x in row} for x in germ.states]
    jacobian = Span(germ.at_x0, columns)
    assert jacobian.rank == len(functions) == len(germ.states)
    echelon, curve = jacobian.echelon(germ.at_x0.restrict), TaylorCurve(germ, {})
    inverse = [
        germ.simplify(echelon.coordinates({i: ONE}), MEDIUM_BUDGET) for i in range(len(functions))
    ]
    for k, goals in enumerate(zip(*paths), 1):
        errors = [goal - curve.coefficient(f, k) for goal, f in zip(goals, functions)]
        steps = (convolution(row, errors[::-1]) for row in zip(*inverse))
        curve.set(k, dict(zip(germ.states, steps)))
    return curve


def series_ring(germ: Germ, nodes: Sequence[Expr]) -> tuple[Ring, list[Expr]]:
    """A ring for Taylor coefficients, which would swell if their constants were taken apart."""
    is_constant = not mask(nodes) & germ.support
    nodes = germ.rewrite.sparingly(nodes) if is_constant else germ.rewrite(nodes)
    return Ring(nodes, SERIES_BUDGET), nodes


def collect(germ: Germ, node: Expr, support: int) -> dict[Expr, Expr]:
    """The coefficients of a polynomial in the symbols of a mask, by monomial."""
    ring, (node,) = series_ring(germ, [node])
    return collect_fraction(ring, ring.fraction(node), support)


def collect_fraction(ring: Ring, fraction: Fraction, support: int) -> dict[Expr, Expr]:
    """The same for a fraction of a ring."""
    groups = ring.collect(fraction.numerator, support).items()
    return {m: ring.quotient(Fraction(p, fraction.denominator)) for m, p in groups}


def line(germ: Germ) -> tuple[TaylorCurve, dict[Expr, Expr]]:
    """The line through the point with a symbolic direction, and `x - x_0` for each symbol."""
    direction = auxiliary("w", len(germ.states))
    offsets = {w: x - germ.point[x] for w, x in zip(direction, germ.states)}
    return TaylorCurve(germ, dict(zip(germ.states, direction))), offsets
