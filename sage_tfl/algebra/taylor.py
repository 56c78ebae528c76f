r"""
Taylor polynomials, and the relations that series suggest

The series are those of :mod:`~sage_tfl.kernel.local.series`. What is made of them here is only a
candidate, for the kernel to check.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from random import Random

from ..kernel.graphs.expression import Expr, Substitution, dot, factors_of, number, total
from ..kernel.local.germ import Germ
from ..kernel.local.series import TaylorCurve, collect, line
from ..kernel.local.span import Span


def polynomial_in(germ: Germ, node: Expr, variables: Mapping[Expr, Expr]) -> Expr:
    """A polynomial in auxiliary symbols, term by term, with expressions in their place."""
    terms = collect(germ, node, sum(w.support for w in variables))
    return dot(terms.values(), map(Substitution(variables), terms))


def taylor_polynomial(germ: Germ, node: Expr, order: int) -> Expr:
    r"""
    The Taylor polynomial at the point, in powers of `x - x_0`.

    EXAMPLES::

        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.algebra.taylor import taylor_polynomial
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: taylor_polynomial(Germ([from_sage(x)], [from_sage(1)], []), from_sage(log(x)), 2)
        -1/2*(x - 1)^2 + x - 1
    """
    curve, offsets = line(germ)
    return polynomial_in(germ, total(curve.series(node, order)), offsets)


def generic_paths(count: int, order: int) -> list[list[Expr]]:
    """Coefficients of `s`, `s^2` and so on, for series that obey no short relation."""
    random = Random(1)
    draws = [[random.randrange(1, 30) for _ in range(order)] for _ in range(1, count)]
    return [list(map(number, path)) for path in ([1] + [0] * (order - 1), *draws)][:count]


def vanishing_combinations(curve: TaylorCurve, terms: Sequence[Expr]) -> Iterator[Expr]:
    r"""
    The constant combinations of the terms that seem to vanish along a curve, as Hermite and
    Padé find them. Each ends in a term of its own: list the simplest first.

    The curve must be set up to the order ``len(terms) + 2``.

    EXAMPLES::

        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.kernel.local.series import TaylorCurve
        sage: from sage_tfl.algebra.taylor import vanishing_combinations
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: germ = Germ([from_sage(x)], [from_sage(0)], [])
        sage: terms = [from_sage(u) for u in (1, x, sin(x), cos(2*x), cos(x)^2)]
        sage: list(vanishing_combinations(TaylorCurve(germ, {from_sage(x): from_sage(1)}), terms))
        [cos(x)^2 - 1/2*cos(2*x) - 1/2]
    """
    germ, span = curve.germ, Span(curve.germ.at_x0)
    kept: dict[Expr, dict[int, Expr]] = {}
    leads: list[dict[Expr, int]] = []
    for u in terms:
        powers = factors_of(u)
        if any(all(powers.get(f, 0) >= k for f, k in lead.items()) for lead in leads):
            continue
        vector = dict(enumerate(curve.series(u, len(terms) + 2)))
        if span.add(vector):
            kept[u] = vector
            continue
        leads.append(powers)
        # Balls show which terms are used; only their weights are computed exactly.
        used = [
            v for v, c in zip(kept, span.echelon().coordinates(vector)) if germ.at_x0.is_nonzero(c)
        ]
        columns = [*(kept[v] for v in used), vector]
        rows = Span(germ.at_x0, ({j: c[k] for j, c in enumerate(columns)} for k in vector))
        for weights in rows.echelon().kernel(range(len(columns))):
            yield dot(germ.normal(list(weights.values())), [[*used, u][j] for j in weights])
