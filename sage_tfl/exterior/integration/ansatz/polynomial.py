r"""
Ansatz: polynomials in the states and in the calls and reciprocals that the fields hold

This solves `X H = 0` for `H = \sum c_\alpha u^\alpha`, where the *features* `u` are the states and
such functions as `\sin x` or `1/(1 + x^2)`. Energies and momenta are often of this kind.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations_with_replacement
from math import comb

from ....kernel.graphs import functions as fn
from ....kernel.graphs.expression import CALL, INVERSE, Expr, calls_in, mask, size, walk
from ....runtime import budgets
from ....runtime.budgets import scaled
from ..search import Search
from .linear import Monomial, relations


def features(search: Search, extra: Iterable[Expr] = ()) -> list[Expr]:
    """The states that matter, then the calls and reciprocals that hold only such states."""
    states, allowed = search.germ.support, mask(search.variables)
    nodes = [X[x] for X in search.distribution.fields for x in search.variables]
    found = {node for node in walk([*nodes, *extra]) if node.op in (CALL, INVERSE)}
    found = {u for u in found if u.support & states and not u.support & states & ~allowed}
    found |= {f(*u.args) for u in found if u.data in (fn.sin, fn.cos) for f in (fn.sin, fn.cos)}
    return [*search.variables, *sorted(found, key=lambda u: (size(u), u.key))]


def monomials(basis: Sequence[Expr], degree: int) -> list[Monomial]:
    """The monomials up to a degree, less those that a relation between the features reduces."""
    # The n-th power of an n-th root is its argument, and sin^2 is 1 - cos^2.
    highest = {i: u.data.index - 1 for i, u in enumerate(basis) if isinstance(u.data, fn.Root)}
    highest |= {i: 1 for i, u in enumerate(basis) if u.data is fn.sin}
    return [
        monomial
        for k in range(1, degree + 1)
        for monomial in combinations_with_replacement(range(len(basis)), k)
        if all(monomial.count(i) <= highest[i] for i in monomial if i in highest)
    ]


def _solve(search: Search, basis: Sequence[Expr], degrees: Iterable[int]) -> Iterator[Expr]:
    """The integrals that are polynomials in the basis, of one degree after another."""
    for degree in degrees:
        largest = scaled(budgets.QUADRATIC_MONOMIALS if degree <= 2 else budgets.ANSATZ_MONOMIALS)
        if not search.missing or comb(len(basis) + degree, degree) > largest:
            return
        yield from relations(search, basis, monomials(basis, degree))


def ansatz(search: Search, degrees: Iterable[int]) -> Iterator[Expr]:
    r"""
    Polynomials of the given degrees, as far as the budget goes.

    EXAMPLES::

        sage: from sage_tfl.exterior.integration.ansatz import polynomial
        sage: from sage_tfl.exterior.integration import Search
        sage: x, y = var('x y')
        sage: next(polynomial.ansatz(Search.of([{x: y, y: -sin(x)}], {x: 0, y: 1}), [2]))
        y^2 - 2*cos(x)
    """
    return _solve(search, features(search), degrees)


def given_terms(search: Search) -> Iterator[Expr]:
    """Polynomials in the terms of the proposed functions: sparse, and so of any degree."""
    ring, nodes = search.germ.ring(search.given)
    basis = [u for u in reversed(ring.generators) if u.support & search.germ.support]
    outside = search.germ.support & ~mask(search.variables)
    index = {ring.generators.index(u): i for i, u in enumerate(basis) if not u.support & outside}
    terms: set[Monomial] = {(i,) for i in index.values()}
    for node in nodes:
        for powers in ring.fraction(node).numerator.exponents():
            factors = [index[j] for j, k in powers.sparse_iter() if j in index for _ in range(k)]
            terms.add(tuple(sorted(factors)))
    ordered = sorted(terms - {()}, key=lambda monomial: (len(monomial), monomial))
    if ordered and len(ordered[-1]) > 1:
        yield from relations(search, basis, ordered[: scaled(budgets.ANSATZ_MONOMIALS)])


def absolute_angles(search: Search) -> Iterator[Expr]:
    """
    Linear combinations of the states and of the sine and cosine of each angle by itself.

    The fields of a linkage hold the angles between its links, and its positions each link's own.
    """
    angles = [u.args[0] for u in calls_in(search.germ.data) if u.data in fn.TRIGONOMETRIC]
    relative = mask(u for u in angles if (u.support & search.germ.support).bit_count() > 1)
    calls = [f(x) for x in search.variables if x.support & relative for f in (fn.sin, fn.cos)]
    if calls:
        yield from _solve(search, [*search.variables, *calls], [1])


def rotating_frames(search: Search) -> Iterator[Expr]:
    """Polynomials that also hold the sine, cosine or exponential of a uniformly moving state."""
    frame = search.distribution.frame or {}
    for x in search.variables:
        if x in frame:
            extra = [fn.sin(x), fn.exp(x), 1 / fn.exp(x)]
            yield from _solve(search, features(search, extra), [2, 3])
