r"""
Integration modulo the integrals that are known

The fields are tangent to the level sets `H = c`. Solving these for some states leaves a
smaller system with parameters `c`, and its integrals, at `c = H(x)`, are integrals too. A
triangular system thus falls one equation at a time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

from ....algebra.solve.isolation import solve
from ....kernel.graphs.derivation import Derivation
from ....kernel.graphs.expression import Expr, Substitution, auxiliary
from ..search import Search
from .reduced import Integrator, reduced_integrals


def on_level_sets(
    search: Search, integrate: Integrator, solver: Callable[..., tuple] = solve
) -> Iterator[Expr]:
    r"""
    The integrals of the system on a generic level set, as far as the solver finds that set.

    EXAMPLES::

        sage: from sage_tfl.exterior.integration.reductions import level_sets
        sage: from sage_tfl.exterior.integration import QUICK, Search, integrate_reduced
        sage: x, y, z = var('x y z')
        sage: search = Search.of([{x: 1, z: exp(x*y)}], {x: 0, y: 1, z: 0})
        sage: _ = list(search.run(QUICK[:2]))
        sage: next(level_sets.on_level_sets(search, integrate_reduced))
        -y*z + e^(x*y)
    """
    known = [H.function for H in search.basis()]
    if not known or not search.frame:
        return
    names = dict(zip(auxiliary(f"level{search.depth}_", len(known)), known))
    germ = search.germ.extended(search.variables, names)
    # The states that the frame moves uniformly are the last to go.
    unknowns = [*search.slice, *search.frame]
    values = solver(germ, [H - c for c, H in names.items()], unknowns)[0]
    states = [x for x in search.variables if x not in values]
    if values:
        restrict = Substitution(values)
        fields = [
            Derivation(dict(zip(states, germ.simplify([restrict(X[x]) for x in states]))))
            for X in search.frame.values()
        ]
        yield from reduced_integrals(search, integrate, fields, states, names)
