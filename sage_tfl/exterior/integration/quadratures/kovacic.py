r"""
Exponential solutions of a linear equation of the second order

The equation is `u'' = R u`, with a rational function `R` of `t`. If `w = u'/u` is rational, then
`w' + w^2 = R` fixes the polar part of `w` at each pole of `R` and at infinity, up to a choice
between two. The other poles of `w` are simple zeros of `u`. So `u = P e^{\int \omega}`, where
`\omega` is the sum of the polar parts, and `P` is a polynomial whose degree the residues give:

.. MATH:: P'' + 2 \omega P' + (\omega' + \omega^2 - R) P = 0.

This is the first case of Kovacic's algorithm, in real arithmetic. Complex polar parts are passed
over, and so are poles at irrational points, unless they are simple, or double with one residue.

REFERENCES:

- J. J. Kovacic, *An algorithm for solving second order linear homogeneous differential
  equations*, Journal of Symbolic Computation 2 (1986), 3--43.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ....kernel.graphs import functions as fn
from ....kernel.graphs.derivation import partial
from ....kernel.graphs.expression import (
    NUMBER,
    ONE,
    ZERO,
    Expr,
    Substitution,
    dot,
    factors_of,
    product,
    total,
)
from ....kernel.local.germ import Germ
from ....kernel.local.series import collect
from ....kernel.local.span import Span
from ....runtime import budgets
from ....runtime.budgets import scaled
from ..ansatz.linear import coefficient_rows
from ..ansatz.primitives import signed_root


class PolarPart(NamedTuple):
    """The logarithmic derivative of `F^{residue} e^{exponent}`."""

    F: Expr
    residue: Expr
    exponent: Expr = ZERO


class ParticularSolution(NamedTuple):
    """The function `A e^{exponent}`, whose *amplitude* `A` is a product of powers."""

    amplitude: Expr
    exponent: Expr


def _coefficients(germ: Germ, polynomial: Expr, t: Expr) -> list[Expr]:
    """The coefficients, from the constant term up."""
    terms = {factors_of(m).get(t, 0): c for m, c in collect(germ, polynomial, t.support).items()}
    return [terms.get(k, ZERO) for k in range(max(terms, default=0) + 1)]


def _degree(germ: Germ, polynomial: Expr, t: Expr) -> int:
    return len(_coefficients(germ, polynomial, t)) - 1


def _taylor(germ: Germ, function: Expr, t: Expr, count: int) -> list[Expr]:
    """The first Taylor coefficients at `t = 0` of a rational function."""
    at_zero, found = Substitution({t: ZERO}), []
    for k in range(1, count + 1):
        (function,) = germ.normal([function])
        found.append(at_zero(function))
        function = partial(t)(function) / k
    return germ.normal(found)


def _residues(germ: Germ, leading: Expr) -> list[Expr]:
    r"""The real `\rho` for which `w = \rho/t` gives `R` this coefficient of `1/t^2`."""
    sign, root = signed_root(germ, *germ.normal([1 + 4 * leading]))
    if sign < 0:
        return []
    return list(dict.fromkeys([(1 + root) / 2, (1 - root) / 2]))


def _polar_parts(germ: Germ, F: Expr, power: int, series: Sequence[Expr]) -> list[PolarPart]:
    """
    The choices where `w` starts with a power of the monic linear `F`.

    The ``series`` of `R` starts with twice that power, and has a coefficient for each power of
    `w` from there to `1/F`. Only the last of these feels `w'`; the others are those of a root.
    """
    if power == -1:
        return [PolarPart(F, residue) for residue in _residues(germ, series[0])]
    sign, root = signed_root(germ, series[0])
    if sign <= 0:
        return []
    powers, parts = range(power, -1, 1 if power < 0 else -1), []
    for leading in (root, -root):
        w = [leading]
        for coefficient in series[1:]:
            w.append((coefficient - dot(w[1:], w[:0:-1])) / (2 * leading))
        exponent = total(c * F ** (k + 1) / (k + 1) for c, k in zip(w, powers))
        parts.append(PolarPart(F, *germ.normal([w[-1] - ONE * power / 2, exponent])))
    return parts


def _at_pole(germ: Germ, R: Expr, t: Expr, F: Expr, order: int) -> list[PolarPart]:
    """The choices at the zeros of an irreducible factor of the denominator."""
    coefficients = _coefficients(germ, F, t)
    if len(coefficients) == 2 and order % 2 == 0:
        pole = -coefficients[0] / coefficients[1]
        series = _taylor(germ, Substitution({t: t + pole})(R) * t**order, t, order // 2)
        return _polar_parts(germ, t - pole, -order // 2, series)
    if order != 2:
        return []
    # The coefficient c of the double poles is the same at all zeros if F divides R F^2 - c F'^2.
    above, below = _remainders(germ, [R * F * F, partial(t)(F) ** 2], F, t)
    (leading,) = germ.normal([above / below])
    if leading.support & t.support:
        return []
    return [PolarPart(F, residue) for residue in _residues(germ, leading)]


def _remainders(germ: Germ, fractions: Sequence[Expr], F: Expr, t: Expr) -> list[Expr]:
    """The remainders modulo `F` of the numerators over a common denominator."""
    ring, nodes = germ.ring(fractions)
    divisor, found = _coefficients(germ, F, t), []
    for numerator in ring.common([ring.lowest_terms(ring.fraction(u)) for u in nodes])[0]:
        rest = _coefficients(germ, ring.expression(numerator), t)
        while len(rest) >= len(divisor):
            quotient = rest.pop() / divisor[-1]
            for k in range(1, len(divisor)):
                rest[-k] -= quotient * divisor[-k - 1]
        found.append(total(c * t**k for k, c in enumerate(rest)))
    return found


def _at_infinity(germ: Germ, R: Expr, t: Expr, degree: int) -> list[PolarPart]:
    """The choices at infinity, where `R` grows with the given degree."""
    degree = max(degree, -2)
    if degree % 2:
        return []
    series = _taylor(germ, Substitution({t: 1 / t})(R) * t**degree, t, degree // 2 + 2)
    return _polar_parts(germ, t, degree // 2, series)


def _polynomial(germ: Germ, R: Expr, t: Expr, omega: Expr, degree: int) -> Expr | None:
    """The polynomial `P`, if there is one of at most this degree."""
    d, powers = partial(t), [t**k for k in range(degree + 1)]
    omega, rest = germ.normal([omega, d(omega) + omega * omega - R])
    images = [d(d(P)) + 2 * omega * d(P) + rest * P for P in powers]
    equations = Span(germ.generic, coefficient_rows(germ, images, t.support))
    for weights in equations.echelon().kernel(range(degree + 1)):
        return dot(germ.normal(list(weights.values())), [powers[k] for k in weights])
    return None


def exponential_solutions(germ: Germ, R: Expr, t: Expr, time: Expr) -> Iterator[ParticularSolution]:
    r"""
    Solutions of `u'' = R(t) u` whose logarithmic derivative is rational, at ``t = time``.

    EXAMPLES:

    The second state of the quantum oscillator::

        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.exterior.integration.quadratures.kovacic import exponential_solutions
        sage: t = from_sage(x)
        sage: list(exponential_solutions(Germ([t], [from_sage(0)], []), t*t - from_sage(5), t, t))
        [ParticularSolution(amplitude=x^2 - 1/2, exponent=-1/2*x^2)]
    """
    if R is ZERO:
        return
    factors = [(F, k) for F, k in germ.factors(R) if F.support & t.support]
    degrees = {F: _degree(germ, F, t) for F, _ in factors}
    # At a simple pole of R the solution has a simple zero or none, and so P can hold it.
    choices = [_at_pole(germ, R, t, F, -k) for F, k in factors if k < -1]
    infinity = _at_infinity(germ, R, t, sum(k * degrees[F] for F, k in factors))
    at_time = Substitution({t: time})
    tried = itertools.islice(itertools.product(infinity, *choices), scaled(budgets.POLAR_PARTS))
    for far, *parts in tried:
        residues = total(part.residue * _degree(germ, part.F, t) for part in parts)
        (degree,) = germ.normal([far.residue - residues])
        if degree.op != NUMBER or degree.data not in range(scaled(budgets.RICCATI_DEGREE) + 1):
            continue
        exponent = total(part.exponent for part in (far, *parts))
        omega = partial(t)(exponent) + total(k * partial(t)(F) / F for F, k, _ in parts)
        if P := _polynomial(germ, R, t, omega, int(degree.data)):
            bases = [at_time(part.F) for part in parts]
            exponents = germ.normal([part.residue for part in parts])
            powers = [fn.power(F * (germ.sign(F) or 1), k) for F, k in zip(bases, exponents)]
            yield ParticularSolution(at_time(P) * product(powers), at_time(exponent))
