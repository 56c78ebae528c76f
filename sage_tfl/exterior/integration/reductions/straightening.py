r"""
Straightening one field at a time

In an involutive distribution the flow of a field `X` preserves the span of the others, though
it need not commute with them. They therefore descend to the space of its orbits, where the
integrals `c = H(x)` of `X` alone are coordinates and the rank is one less. A slice across the
flow carries the frame's other fields, and gives them as functions of `c`.

REFERENCES:

- A. Isidori, *Nonlinear Control Systems*, Springer, 1995, section 1.4: the proof of Frobenius's
  theorem by flows.
"""

from __future__ import annotations

from collections.abc import Iterator

from ....algebra.solve.isolation import solve
from ....kernel.graphs.derivation import Derivation, gradient
from ....kernel.graphs.expression import Expr, Substitution, auxiliary, size
from ....kernel.local.span import Span
from ....runtime import budgets
from ....runtime.budgets import scaled
from ..ansatz.linear import relations
from ..ansatz.polynomial import monomials
from ..search import Search
from .reduced import Integrator, reduced_integrals


def _fields(search: Search) -> list[Derivation]:
    """The frame and the given fields, on the states that matter; the simplest first."""
    germ, variables = search.germ, search.variables
    given = map(search.projected, search.distribution.fields)
    unique = {tuple(X[x] for x in variables): X for X in (*given, *search.frame.values())}
    fields = [X for X in unique.values() if any(germ.at_x0.is_nonzero(X[t]) for t in search.frame)]
    return sorted(fields, key=lambda X: (size(*X.components.values()), len(X.components)))


def _in_quotient(
    search: Search, integrate: Integrator, X: Derivation, orbits: list[Expr]
) -> Iterator[Expr]:
    """The integrals of the other fields on the space of orbits, whose coordinates are given."""
    t = next(t for t in search.frame if search.germ.at_x0.is_nonzero(X[t]))
    across = Substitution({t: search.germ.point[t]})
    states = [x for x in search.variables if x is not t]
    names = dict(zip(auxiliary(f"orbit{search.depth}_", len(orbits)), orbits))
    germ = search.germ.extended(states, names)
    values, rest = solve(germ, [across(H) - c for c, H in names.items()], states)
    if not rest:
        lift = Substitution(values)
        fields = [
            Derivation(dict(zip(names, germ.normal([lift(across(Y(H))) for H in orbits]))))
            for a, Y in search.frame.items()
            if a is not t
        ]
        yield from reduced_integrals(search, integrate, fields, list(names), names)


def one_field_at_a_time(search: Search, integrate: Integrator) -> Iterator[Expr]:
    r"""
    The integrals of the other fields, among the functions of the integrals of one.

    EXAMPLES::

        sage: from sage_tfl.exterior.integration.reductions import straightening
        sage: from sage_tfl.exterior.integration import Search, integrate_reduced
        sage: x, y, z = var('x y z')
        sage: search = Search.of([{x: 1, z: z}, {y: 1, z: exp(x + y^2)}], {x: 0, y: 0, z: 0})
        sage: candidates = straightening.one_field_at_a_time(search, integrate_reduced)
        sage: next(filter(search.is_integral, candidates))
        -2*z*e^(-x) + sqrt(pi)*erfi(y)
    """
    germ = search.germ
    if len(search.frame) < 2:
        return
    for X in _fields(search)[: scaled(budgets.STRAIGHTENED_FIELDS)]:
        if not search.missing:
            return
        moved = [x for x in search.variables if x in X.components]
        fixed = [x for x in search.variables if x not in moved]
        found = [*fixed, *(H.function for H in search.basis())]
        found += reduced_integrals(search, integrate, [X], moved)
        found = [K for H in found for K in search.regular(H)]
        span = Span(germ.at_x0)
        orbits = [H for H in sorted(found, key=size) if span.add(gradient(H, germ.states))]
        yield from relations(search, orbits, monomials(orbits, 2))
        if search.missing and len(orbits) == len(search.variables) - 1:
            yield from _in_quotient(search, integrate, X, orbits)
