r"""
The manifold `M` of a system with invariants, as a submanifold in Sage

It lies in the space `E` of all `(t, u, x)`. Its chart leaves out the first states for which the
invariants can be solved, and covers the part `U` of `M` on which one solution holds: for a
quaternion, where its first entry is positive. In that chart the system has no invariants.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

from ...algebra.simplify.formulas import written
from ...algebra.solve.isolation import solve
from ...algebra.symbolic import to_sage
from ...aliases import Manifold
from ...errors import UndecidedError
from ...exterior.charts import new_chart
from ...kernel.graphs.derivation import partial
from ...kernel.graphs.expression import CALL, INVERSE, Expr, Substitution, mask, walk
from ...kernel.local.span import Span
from ...model.dynamics import Dynamics
from ...runtime.accounting import capped
from ...runtime.budgets import MEDIUM_BUDGET
from .declared import germ_on
from .state_manifold import chart, coordinates


class Geometry(NamedTuple):
    """The manifold `M`, and the system in whose chart its fields and forms are written."""

    manifold: Manifold
    dynamics: Dynamics


def geometry(dynamics: Dynamics) -> Geometry:
    """That of any system. If `M` gets no chart, the fields are those of `E`, tangent to `M`."""
    if not dynamics.invariants:
        return Geometry(chart(dynamics).domain(), dynamics)
    if Geometry not in dynamics.subsets:
        dynamics.subsets[Geometry] = _embedded(dynamics)
    return dynamics.subsets[Geometry]


def _embedded(dynamics: Dynamics) -> Geometry:
    from sage.manifolds.manifold import Manifold as new_manifold

    outer, symbols = chart(dynamics), coordinates(dynamics)
    M = new_manifold(len(symbols) - len(dynamics.invariants), "M", ambient=outer.domain())
    values = _solved(dynamics)
    if values is None:
        return Geometry(M, dynamics)

    put, free = Substitution(values), [x for x in dynamics.states if x not in values]
    f, *g = ([put(X[x]) for x in free] for X in (dynamics.drift, *dynamics.inputs))
    inner = Dynamics(f, g, free, dynamics.input_names)
    parts = [u for u in walk(values.values()) if u.support & mask(free)]
    restrictions = [to_sage(u.args[0]) != 0 for u in parts if u.op == INVERSE]
    restrictions += [to_sage(e) > 0 for u in parts if u.op == CALL for e in u.data.domain(*u.args)]
    names = [x.data for x in symbols if x not in values]
    domain = M.open_subset("U") if restrictions else M
    inner.chart = new_chart(domain, names, dynamics.parameters, restrictions)
    images = written(map(put, symbols), "the embedding")
    M.set_embedding(M.diff_map(outer.domain(), {(inner.chart, outer): list(images)}))
    return Geometry(M, inner)


def _solved(dynamics: Dynamics) -> dict[Expr, Expr] | None:
    """The first states that the invariants determine, as formulas in the others."""
    germ = germ_on(dynamics, dynamics.invariants)
    columns = Span(germ.at_x0)
    unknowns = [
        x for x in germ.states if columns.add(dict(enumerate(map(partial(x), dynamics.invariants))))
    ]
    with suppress(UndecidedError), capped(MEDIUM_BUDGET):
        values, rest = solve(germ, dynamics.invariants, unknowns)
        return None if rest else values
    return None
