r"""
The linear algebra behind every ansatz

A constant combination of given monomials is a first integral if a linear system holds. It is
solved first modulo a prime, with one equation from each of many random points, which shows
the few monomials that each solution uses. Their exact weights come from that small system.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sage.rings.integer_ring import ZZ

from ....kernel.graphs.expression import ZERO, Expr, dot, mask, number, product, size
from ....kernel.local.germ import Germ
from ....kernel.local.span import Span
from ....runtime import budgets
from ....runtime.budgets import scaled
from ...distribution import pairing
from ..search import Search

Monomial = tuple[int, ...]

# Equations beyond the number of unknowns, so that chance leaves no false solution.
_SPARE_POINTS = 4


def relations(
    search: Search, features: Sequence[Expr], monomials: Sequence[Monomial]
) -> Iterator[Expr]:
    r"""
    The combinations of monomials that are first integrals.

    A monomial is a tuple of indices into ``features``. Each combination ends in a monomial of
    its own, with weight 1, and otherwise uses earlier ones: list the simplest first.

    EXAMPLES::

        sage: from sage_tfl.exterior.integration.ansatz import linear
        sage: from sage_tfl.exterior.integration import Search
        sage: x, y, a = var('x y a')
        sage: search = Search.of([{x: y, y: -a*x}], {x: 0, y: 1})
        sage: list(linear.relations(search, search.variables, [(0, 0), (0, 1), (1, 1)]))
        [a*x^2 + y^2]
    """
    if not monomials or not search.distribution.fields:
        return
    # It loads NumPy, which a search that ends before any ansatz does not need.
    from ....algebra.modular import dependent_columns

    values, rates, prime = _sample(search, features, len(monomials) + _SPARE_POINTS)
    heights, slopes = _on_monomials(values, rates, monomials, prime)
    # The last monomial of each solution so far.
    leads: list[Counter[int]] = []
    for last, relation in dependent_columns(slopes, prime):
        if _is_product(monomials[last], leads):
            continue
        weights = relation()
        # A combination with the same value at two points is a constant in disguise.
        change = sum(c * (heights[j][0] - heights[j][1]) for j, c in weights.items())
        if change % prime and len(weights) <= scaled(budgets.INTEGRAL_TERMS):
            terms = [product(features[i] for i in monomials[j]) for j in weights]
            yield _lift(search, terms, list(weights.values()), prime)
            leads.append(Counter(monomials[last]))
            if len(leads) > scaled(budgets.SPARE_RELATIONS) + 2 * len(search.variables):
                return


def _on_monomials(
    values: Any, rates: Any, monomials: Sequence[Monomial], prime: int
) -> tuple[list[tuple[int, int]], list[list[int]]]:
    """Each monomial's values at two points, and its rates at all, by the product rule."""
    heights, slopes = [], []
    for first, *others in monomials:
        height, slope = values[first], rates[first]
        for i in others:
            slope = (slope * values[i] + height * rates[i]) % prime
            height = height * values[i] % prime
        heights.append((int(height[0]), int(height[1])))
        slopes.append(slope.tolist())
    return heights, slopes


def _is_product(monomial: Iterable[int], leads: Sequence[Counter[int]]) -> bool:
    """Whether a product of earlier solutions ends in this monomial, so that it is nothing new."""
    rest = Counter(monomial)
    return not rest or any(
        lead <= rest and _is_product((rest - lead).elements(), leads) for lead in leads
    )


def _sample(search: Search, features: Sequence[Expr], count: int) -> tuple[Any, Any, int]:
    """The features' values at random points, and their rates along a random field at each."""
    support, fields = mask(features), search.distribution.fields
    components = [(i, x) for i, X in enumerate(fields) for x in X.components if x.support & support]
    slopes = [(j, x, d) for j, u in enumerate(features) for x, d in search.gradient(u).items()]
    nodes = [*features, *(fields[i][x] for i, x in components), *(d for _, _, d in slopes)]
    from ....algebra.modular import Residues

    residues = Residues(search.germ, nodes, count)
    prime, values = residues.prime, residues.values[: len(features)]
    # The other rows follow the order of the nodes: the components, and then the slopes.
    rows = iter(residues.values[len(features) :])
    weights = [residues.random() for _ in fields]
    velocity: dict[Expr, Any] = {}
    for (i, x), row in zip(components, rows):
        velocity[x] = (weights[i] * row + velocity.get(x, 0)) % prime
    rates = [0 * value for value in values]
    for (j, x, _), row in zip(slopes, rows):
        rates[j] = (row * velocity.get(x, 0) + rates[j]) % prime
    return values, rates, prime


def coefficient_rows(germ: Germ, functions: Sequence[Expr], support: int) -> list[dict[int, Expr]]:
    """
    The linear equations on weights that make a combination of the functions 0, the simplest first.

    There is one for each monomial, in the symbols of the mask, over the common denominator.
    """
    ring, nodes = germ.ring(functions)
    rows: dict[Expr, dict[int, Expr]] = {}
    for j, numerator in enumerate(ring.common([ring.fraction(u) for u in nodes])[0]):
        for monomial, c in ring.collect(numerator, support).items():
            rows.setdefault(monomial, {})[j] = ring.expression(c)
    return sorted(rows.values(), key=lambda row: (len(row), size(*row.values())))


def _lift(search: Search, terms: list[Expr], residues: list[int], prime: int) -> Expr:
    """The integral whose weights have the given residues, or 0 if none is found."""
    germ = search.germ
    try:
        guess = dot([number(ZZ(c).rational_reconstruction(ZZ(prime))) for c in residues], terms)
        if search.is_conserved(guess):
            return guess
    except (ArithmeticError, ValueError):
        pass
    # The weights hold parameters or long numbers: compare coefficients.
    equations = Span(germ.at_x0)
    for field in sorted(search.distribution.fields, key=lambda X: size(*X.components.values())):
        rates = [pairing(search.gradient(u), field) for u in terms]
        for row in coefficient_rows(germ, rates, germ.support):
            if equations.rank < len(terms) - 1:
                equations.add(row)
        if equations.rank == len(terms) - 1:
            (weights,) = equations.echelon().kernel(range(len(terms)))
            return dot(germ.normal([weights.get(j, ZERO) for j in range(len(terms))]), terms)
    return ZERO
