r"""
The roots of quadratic, cubic and biquadratic polynomials, in real closed form

A cubic is solved by Cardano's formula or, if its three roots are real, by Viète's cosines. Where
the form depends on a sign, it is the one for the sample parameters.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...kernel.graphs import functions as fn
from ...kernel.graphs.expression import ZERO, Expr, number
from ...kernel.local.germ import Germ

# A real root and 0, or the real and imaginary parts of a conjugate pair.
Root = tuple[Expr, Expr]


def roots(germ: Germ, coefficients: Sequence[Expr]) -> list[Root]:
    r"""
    The roots of an irreducible polynomial, whose constant term comes first; none if not found.

    EXAMPLES::

        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.algebra.solve.real_roots import roots
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: roots(Germ([], [], []), [from_sage(c) for c in (1, 0, 0, 0, 1)])
        [(1/2*sqrt(2), 1/2*sqrt(2)), (-1/2*sqrt(2), 1/2*sqrt(2))]
    """
    *lower, leading = coefficients
    if not 0 < len(lower) <= len(_SOLVERS):
        return []
    monic = [c / leading for c in coefficients]
    # Shift the unknown by the mean of the roots, which removes the second term.
    mean = -monic[-2] / len(lower)
    for i in range(len(lower)):
        for j in range(len(lower) - 1, i - 1, -1):
            monic[j] += mean * monic[j + 1]
    found = _SOLVERS[len(lower) - 1](germ, *germ.normal(monic[:-2]))
    return [(germ.normal([mean + real])[0], germ.normal([other])[0]) for real, other in found]


def _sign(germ: Germ, u: Expr) -> int:
    value = germ.generic.value(u)
    if value > 0:
        return 1
    return -1 if value < 0 else 0


def _linear(germ: Germ) -> list[Root]:
    return [(ZERO, ZERO)]


def _quadratic(germ: Germ, c: Expr) -> list[Root]:
    if _sign(germ, c) > 0:
        return [(ZERO, fn.sqrt(c))]
    return [(k * fn.sqrt(-c), ZERO) for k in (1, -1)]


def _cubic(germ: Germ, c: Expr, b: Expr) -> list[Root]:
    p, q, root3 = b / 3, -c / 2, fn.sqrt(number(3))
    discriminant, sign = q * q + p**3, _sign(germ, q)
    if _sign(germ, discriminant) > 0 and sign:
        u = sign * fn.root(3)(sign * q + fn.sqrt(discriminant))
        return [(u - p / u, ZERO), ((p / u - u) / 2, root3 * (u + p / u) / 2)]
    if _sign(germ, discriminant) < 0:
        radius = fn.sqrt(-p)
        angle = fn.arccos(q / radius**3) / 3
        u, v = radius * fn.cos(angle), root3 * radius * fn.sin(angle)
        return [(2 * u, ZERO), (v - u, ZERO), (-v - u, ZERO)]
    return []


def _quartic(germ: Germ, c: Expr, b: Expr, a: Expr) -> list[Root]:
    p, sign = a / 2, _sign(germ, a * a - 4 * c)
    if b is not ZERO or not sign:
        return []
    if sign > 0:
        return [root for k in (1, -1) for root in _quadratic(germ, p + k * fn.sqrt(p * p - c))]
    real, imaginary = (fn.sqrt((fn.sqrt(c) + k * p) / 2) for k in (-1, 1))
    return [(real, imaginary), (-real, imaginary)]


_SOLVERS: Sequence[Callable[..., list[Root]]] = (_linear, _quadratic, _cubic, _quartic)
