r"""
Short ways to write a function

A normal form is expanded and has one denominator. Here it is split into parts, and each part
is factored, if need be with the help of `\sin^2 + \cos^2 = 1`, or has its square completed.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

from ...kernel.graphs import functions as fn
from ...kernel.graphs.expression import (
    CALL,
    ONE,
    SYMBOL,
    Expr,
    Substitution,
    calls_in,
    product,
    summands,
    total,
)
from ...kernel.local.germ import Germ
from ...kernel.normal_forms.ring import Fraction, Ring
from ...kernel.normal_forms.singular import divided, exact_quotient, power_product, times
from ...runtime.accounting import OverBudget
from ...runtime.budgets import (
    SHORTENED_TERMS,
    SHORTENING_PRODUCTS,
    SPLIT_TERMS,
    scaled,
)
from .combining import combined, length


def briefest(forms: Iterable[Expr]) -> Expr:
    """The shortest of some expressions, and the first among equals."""
    return min(forms, key=length)


class _Shortener:
    """Short expressions for the polynomials and fractions of a ring."""

    def __init__(self, ring: Ring, states: int) -> None:
        self._ring, self._states = ring, states
        self._lengths = [length(u) for u in ring.generators]
        self._factored, self.polynomial = cache(self._factorization), cache(self._polynomial)
        sines = [u for u in ring.generators if u.data is fn.sin]
        self._circles = [(ring.variables[u], ring.variables[fn.cos(*u.args)]) for u in sines]

    def _variants(self, p: Any) -> Iterator[Any]:
        """The polynomial, and equal ones: homogeneous in sines and cosines, or in sines."""
        yield p
        homogeneous = by_sines = p
        for s, c in self._circles:
            if p.degree(c) > 1:
                top = max(m.degree(s) + m.degree(c) for _, m in homogeneous)
                gaps = ((a * m, (top - m.degree(s) - m.degree(c)) // 2) for a, m in homogeneous)
                homogeneous = sum(self._scaled(m, s * s + c * c, gap) for m, gap in gaps)
                halves = ((a * m, m.degree(c) // 2) for a, m in by_sines)
                by_sines = sum(self._scaled(m // c ** (2 * k), 1 - s * s, k) for m, k in halves)
        yield from (q for q in dict.fromkeys([homogeneous, by_sines]) if q != p)

    def _scaled(self, p: Any, factor: Any, power: int) -> Any:
        self._ring.spend(int(power) ** 2)
        return power_product(self._ring.polynomials, [(p, 1), (factor, power)])

    def _expanded_length(self, p: Any) -> int:
        """About what :func:`length` gives for the expanded polynomial."""
        total = 0
        for powers, c in p.dict().items():
            total += sum(self._lengths[i] + (3 if k > 1 else 1) for i, k in powers.sparse_iter())
            if abs(c) != 1 or powers.is_constant():
                total += len(str(abs(c))) + 1
        return total

    def _factor_length(self, factor: Any, power: int) -> int:
        exponent = 2 if power > 1 else 0
        parentheses = 4 if factor.number_of_terms() > 1 else 0
        return self._expanded_length(factor) + exponent + parentheses

    def _factorization(self, p: Any) -> tuple[int, Any, list[tuple[Any, int]]]:
        """The length, the unit and the factors of the shortest product, or of no product."""
        options = []
        for q in self._variants(p):
            options.append((self._expanded_length(q), 1, [(q, 1)]))
            unit, factors = self._ring.factor(q) if q.number_of_terms() > 1 else (1, [])
            if sum(k for _, k in factors) > 1:
                parts = (self._factor_length(f, k) for f, k in factors)
                options.append((sum(parts), unit, factors))
        return min(options, key=lambda option: option[0])

    def _product(self, p: Any) -> Expr:
        _, unit, factors = self._factored(p)
        if sum(k for _, k in factors) == 1:
            return self._ring.expression(factors[0][0])
        return unit * product(self.polynomial(f) ** k for f, k in factors)

    def _polynomial(self, p: Any) -> Expr:
        if not 1 < p.number_of_terms() <= scaled(SHORTENED_TERMS):
            return self._ring.expression(p)
        if len(parts := _unrelated_parts(p)) == 1 and p.number_of_terms() <= scaled(SPLIT_TERMS):
            parts = min(
                self._splits(p),
                key=lambda split: sum(self._factored(q)[0] for q in split),
                default=parts,
            )
        # Only a part with fewer terms is split again, so that this ends.
        written = (
            self.polynomial(q) if q.number_of_terms() < p.number_of_terms() else self._product(q)
            for q in parts
        )
        return briefest([self._product(p), total(written)])

    def _splits(self, p: Any) -> Iterator[list[Any]]:
        """The terms with a variable and those without; a completed square and the rest."""
        for z in p.variables():
            if rest := p.coefficient({z: 0}):
                yield [p - rest, rest]
            a, b = p.coefficient({z: 2}), p.coefficient({z: 1})
            if p.degree(z) == 2 and b and (shift := exact_quotient(b, a)):
                square = self._scaled(a, z + shift / 2, 2)
                if 0 < (p - square).number_of_terms() <= rest.number_of_terms():
                    yield [square, p - square]

    def _quotient(self, fraction: Fraction) -> Expr:
        p, below = self._ring.lowest_terms(fraction)
        return self.polynomial(p) / product(self.polynomial(f) ** k for f, k in below.items())

    def fractions(self, fraction: Fraction) -> Iterator[Expr]:
        """One quotient; a polynomial and a proper quotient; a sum over the states' monomials."""
        ring, (p, below) = self._ring, self._ring.lowest_terms(fraction)
        yield self._quotient(Fraction(p, below))
        if below:
            whole, rest = divided(p, power_product(ring.polynomials, below.items()))
            yield self.polynomial(whole) + self._quotient(Fraction(rest, below))
        if p.number_of_terms() <= scaled(SHORTENED_TERMS):
            groups = ring.collect(p, self._states).items()
            if len(groups) < p.number_of_terms() or below:
                monomials = (ring.fraction(m).numerator for m, _ in groups)
                yield total(
                    self._quotient(Fraction(times(m, c), below))
                    for m, (_, c) in zip(monomials, groups)
                )


def _unrelated_parts(p: Any) -> list[Any]:
    """The finest split into sums of terms that share no variable."""
    parts: list[tuple[set[Any], Any]] = []
    for c, monomial in p:
        variables = set(monomial.variables())
        joined = [part for part in parts if part[0] & variables]
        parts = [part for part in parts if not part[0] & variables]
        parts.append(
            (variables.union(*(v for v, _ in joined)), sum((q for _, q in joined), c * monomial))
        )
    return [q for _, q in parts]


def shortest(germ: Germ, node: Expr) -> Expr:
    r"""
    The shortest expression found for the same function near the point.

    EXAMPLES::

        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.algebra.simplify.shortening import shortest
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: x, y, t = var('x y t')
        sage: germ = Germ([from_sage(v) for v in (x, y, t)], [from_sage(0)]*3, [])
        sage: shortest(germ, from_sage((x^2 - y^2)*cos(t)^2 + x*y*sin(2*t) + y^2 - 1))
        (x*cos(t) + y*sin(t))^2 - 1
    """
    if all(u.op == SYMBOL or u is ONE for _, u in summands(node)):
        return node
    forms = [node]
    with suppress(OverBudget, ZeroDivisionError):
        ring, (rewritten,) = germ.ring([node], SHORTENING_PRODUCTS)
        forms += _Shortener(ring, germ.support).fractions(ring.fraction(rewritten))
    if calls := [u for u in calls_in(forms) if u.args]:
        long = [u for u in calls if any(arg.args and arg.op != CALL for arg in u.args)]
        arguments_shortened = Substitution(
            {u: u.data(*(shortest(germ, arg) for arg in u.args)) for u in long}
        )
        forms = [combined(germ, arguments_shortened(form)) for form in dict.fromkeys(forms)]
    return briefest([*filter(germ.is_analytic, forms), node])
