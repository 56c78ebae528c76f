r"""
Algebraic leaves: a Darboux polynomial from a series

If `P/Q` is a first integral, the leaf through the point lies in `P - cQ = 0`. The Taylor series
of a curve in that leaf reveals this polynomial, and `Q` is then found by linear algebra.

REFERENCES:

- A. Bostan, G. Chèze, T. Cluzeau and J.-A. Weil, *Efficient algorithms for computing rational
  first integrals and Darboux polynomials of planar polynomial vector fields*, Mathematics of
  Computation 85 (2016), 1393--1425.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import comb

from ....algebra.taylor import generic_paths, vanishing_combinations
from ....kernel.graphs.expression import INVERSE, Expr, product, total
from ....kernel.local.series import TaylorCurve
from ....runtime import budgets
from ....runtime.budgets import scaled
from ..search import Search
from .darboux import is_darboux, polynomial_fields, with_logarithms
from .linear import relations
from .polynomial import features, monomials


def _leaf_curve(search: Search, order: int) -> TaylorCurve:
    """A curve in general position in the leaf through the point."""
    curve, frame = TaylorCurve(search.germ, {}), search.frame
    for k, steps in enumerate(zip(*generic_paths(len(frame), order)), 1):
        curve.set(k, dict(zip(frame, steps)))
        rest = {
            y: total(curve.integral(X[y], t, k) for t, X in frame.items()) for y in search.slice
        }
        curve.set(k, {**dict(zip(frame, steps)), **rest})
    return curve


def rational_integrals(search: Search) -> Iterator[Expr]:
    r"""
    Ratios of polynomials of low degree, and other integrals with an algebraic leaf's equation.

    EXAMPLES::

        sage: from sage_tfl.exterior.integration.ansatz import leaves
        sage: from sage_tfl.exterior.integration import Search
        sage: x, y = var('x y')
        sage: search = Search.of([{x: x^2 - y^2 - 1, y: 2*x*y}], {x: 2, y: 1})
        sage: next(leaves.rational_integrals(search))
        y/(x^2 + y^2 - 4*y - 1)
    """
    germ = search.germ
    basis = [u for u in features(search) if u.op != INVERSE]
    degrees = [d for d in range(1, 8) if comb(len(basis) + d, d) <= scaled(budgets.LEAF_MONOMIALS)]
    if not search.frame or not degrees:
        return
    powers = [(), *monomials(basis, degrees[-1])]
    terms = [product(basis[i] for i in m) for m in powers]
    fields, found = polynomial_fields(search), []
    curve = _leaf_curve(search, len(terms) + 2)
    for _, F in zip(search.slice, vanishing_combinations(curve, terms)):
        for factor, k in germ.factors(F):
            if k > 0 and factor.support & germ.support and is_darboux(germ, fields, factor):
                found.append(factor)
                ratios = [u / factor for u in terms]
                for integral in relations(search, ratios, [(i,) for i in range(len(terms))]):
                    yield from germ.normal([integral])
    yield from with_logarithms(search, list(dict.fromkeys(found)))
