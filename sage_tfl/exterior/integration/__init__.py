r"""
First integrals of a distribution

A first integral of some fields is a function `H` with `X H = 0` for each of them. By Frobenius's
theorem, an involutive distribution of rank `d` on `n` states has `n - d` independent ones near
the point. No algorithm finds them in closed form, so this package tries one method after another.

A *strategy* takes a :class:`~sage_tfl.exterior.integration.search.Search` and yields candidates.
It need not be sure of them, and it gives up by returning or by raising
:class:`~sage_tfl.errors.UndecidedError`. This file lists the strategies, from cheap to dear.

====================== ======================================================================
``search``             the integrals found so far, and the screen that a candidate must pass
``budget``             what a search and the searches that it starts may spend
``ansatz/``            strategies by undetermined coefficients
``quadratures/``       strategies for the classical kinds of equation
``reductions/``        strategies that pass to a smaller system
``series_integrals``   the last resort: Taylor polynomials of the integrals
``regular``            a function of a singular integral that is analytic at the point
``normalize``          the shortest form of an integral
====================== ======================================================================

EXAMPLES::

    sage: from sage_tfl.exterior.integration import CLOSED_FORM, Search
    sage: x, y = var('x y')
    sage: search = Search.of([{x: 1, y: 1 - 2*x*y}], {x: 0, y: 0})
    sage: next(search.run(CLOSED_FORM))[0].method
    'integrating factor'
"""

from __future__ import annotations

from functools import partial

from ...kernel.local.elimination import solve_linear
from .ansatz import darboux, given, leaves, multiplier, polynomial, primitives
from .quadratures import integrating_factor, modes, riccati
from .reductions import level_sets, radicals, straightening, subsystems
from .search import Integral, Search, Strategy


def integrate_reduced(search: Search) -> None:
    """Run the strategies for a smaller system to which a reduction leads."""
    search.complete(NESTED)


_on_level_sets = partial(level_sets.on_level_sets, integrate=integrate_reduced)
_in_subsystems = partial(subsystems.closed_subsystems, integrate=integrate_reduced)
_by_straightening = partial(straightening.one_field_at_a_time, integrate=integrate_reduced)

# These stay cheap however many states there are.
SPARSE = (
    Strategy("given functions", given.given_functions),
    Strategy("coordinates", given.coordinates),
    Strategy("combination of the given functions", given.combinations),
    Strategy("ansatz of degree 1", partial(polynomial.ansatz, degrees=[1])),
    Strategy("ansatz on the given terms", polynomial.given_terms),
)
DARBOUX = Strategy("Darboux polynomials", darboux.products)
# These call no outside solver and need no involutive closure.
QUICK = (
    *SPARSE,
    Strategy("ansatz in the absolute angles", polynomial.absolute_angles),
    Strategy("ansatz of degree 2", partial(polynomial.ansatz, degrees=[2])),
    DARBOUX,
)
_LINEAR = Strategy("linear system", modes.linear_systems, improves=True)
_QUADRATURES = (
    Strategy("ansatz with primitives", primitives.ansatz),
    Strategy("Jacobi multiplier", multiplier.from_multipliers),
    Strategy("integrating factor", integrating_factor.by_quadrature),
    Strategy("known integrals", partial(_on_level_sets, solver=solve_linear)),
    Strategy("closed subsystem", _in_subsystems),
    Strategy("straightening", _by_straightening),
    Strategy("Riccati equation", riccati.riccati_equation),
)
_LAST = (
    Strategy("algebraic leaf", leaves.rational_integrals),
    Strategy("level sets", _on_level_sets),
)
# These need no quadrature, which a search that only wants a hint cannot afford.
ALGEBRAIC = (
    *QUICK,
    Strategy("combination of written terms", given.written_terms),
    _LINEAR,
    Strategy("ansatz in a rotating frame", polynomial.rotating_frames, improves=True),
    Strategy("ansatz of degree 4", partial(polynomial.ansatz, degrees=[3, 4]), improves=True),
)
CLOSED_FORM = (
    *ALGEBRAIC,
    *_QUADRATURES,
    Strategy("ansatz of higher degree", partial(polynomial.ansatz, degrees=range(5, 13))),
    *_LAST,
    Strategy("root as a coordinate", partial(radicals.in_a_root, integrate=integrate_reduced)),
)
# For the smaller systems to which a reduction leads.
NESTED = (*QUICK, _LINEAR, *_QUADRATURES, *_LAST)

__all__ = [
    "ALGEBRAIC",
    "CLOSED_FORM",
    "DARBOUX",
    "QUICK",
    "SPARSE",
    "Integral",
    "Search",
    "Strategy",
]
