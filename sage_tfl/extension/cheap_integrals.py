r"""
First integrals, by the methods that stay cheap when they fail

The search asks for first integrals of many distributions, and most of these lead nowhere. So it
leaves out Darboux polynomials, which need the fields expanded and factored.

A model that was written in other coordinates still holds the natural ones as parts of its formulas:
the heading `c - 3 \sin b` in `\cos(c - 3 \sin b)`. An ansatz in the states would need a high degree
to rebuild them. One of degree 2 in those parts does not.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

from ..exterior.integration import ALGEBRAIC, DARBOUX, QUICK, Search, Strategy
from ..exterior.integration.ansatz.linear import relations
from ..exterior.integration.ansatz.polynomial import monomials
from ..kernel.graphs import functions as fn
from ..kernel.graphs.expression import SUM, Expr, calls_in, mask, size, walk
from ..kernel.local.germ import Germ
from ..runtime.budgets import ANSATZ_PARTS, scaled
from ..transverse.algorithm_1.integrals import Methods
from ..transverse.algorithm_1.solutions import Solution, attempt
from ..transverse.problem import Problem


def _shortest(search: Search, nodes: Iterable[Expr]) -> list[Expr]:
    """The shortest of those functions that hold only states on which an integral can depend."""
    states, allowed = search.germ.support, mask(search.variables)
    kept = {u for u in nodes if u.support & allowed and not u.support & states & ~allowed}
    return sorted(kept, key=lambda u: (size(u), u.key))[: scaled(ANSATZ_PARTS)]


def _inner_sums(germ: Germ) -> list[Expr]:
    """The sums of several states inside the model's formulas."""
    sums = (part for node in walk(germ.data) for part in node.args if part.op == SUM)
    return [u for u in sums if (u.support & germ.support).bit_count() > 1]


def _quadratic_in_parts(search: Search) -> Iterator[Expr]:
    """Integrals of degree 2 in the states, the inner sums, and the angles' sines and cosines."""
    sums = _inner_sums(search.germ)
    if not sums:
        return
    angles = {u.args[0] for u in calls_in(search.germ.data) if u.data in (fn.sin, fn.cos)}
    written = _shortest(search, angles)
    # A link's own angle may be written only as part of a relative one.
    differences = (a - b for a, b in combinations(sorted(angles, key=lambda u: u.key), 2))
    others = [u for u in _shortest(search, differences) if u not in written]
    parts = [*search.variables, *_shortest(search, sums)]
    parts += [f(u) for u in written for f in (fn.cos, fn.sin)]
    basis = [*parts, *(f(u) for u in others for f in (fn.cos, fn.sin))]
    linear = monomials(basis, 1)
    yield from relations(search, basis, linear)
    if search.missing:
        yield from relations(search, basis, [*linear, *monomials(parts, 2)[len(parts) :]])


def _without_darboux(strategies: Sequence[Strategy]) -> tuple[Strategy, ...]:
    """The strategies, with the ansatz in the parts where Darboux polynomials were."""
    in_parts = Strategy("ansatz in the parts of the model", _quadratic_in_parts)
    return tuple(in_parts if s is DARBOUX else s for s in strategies)


#: To tell whether all the integrals have short closed forms, and to find as many as is cheap.
CHEAPEST, CHEAP = _without_darboux(QUICK), _without_darboux(ALGEBRAIC)


def seems_solvable(problem: Problem) -> bool:
    """Whether the indices exist, and no probing bracket breaks (Inv)."""
    if problem.rho is None:
        return False
    return not any(map(problem.tests_on_G.seems_to_fail, range(1, len(problem.rho))))


def cheap_solution(problem: Problem) -> Solution | None:
    """A certified output of an extension, if the cheapest methods find one."""
    if problem.target.dynamics.extension is None or not _inner_sums(problem.locus.germ):
        return None
    return attempt(problem, Methods(CHEAPEST)) if seems_solvable(problem) else None
