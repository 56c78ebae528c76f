r"""
Subsets of Sage's manifold `M` that equations define

A set `Z` of states stands on `M` for the points `(t, u, x)` with `x \in Z`.

This module loads ``sage.manifolds``, so it is imported only when a subset is asked for.
"""

from __future__ import annotations

from collections.abc import Sequence
from operator import methodcaller
from typing import Any

from sage.manifolds.point import ManifoldPoint as SagePoint
from sage.manifolds.subset import ManifoldSubset
from sage.manifolds.topological_submanifold import TopologicalSubmanifold as Embedded

from ...algebra.simplify.formulas import written
from ...algebra.symbolic import from_sage
from ...aliases import Chart, ManifoldPoint, Symbolic
from ...exterior.charts import coordinates
from ...kernel.graphs.expression import Expr
from ...kernel.local.germ import Germ


class StateSubset(ManifoldSubset):
    r"""
    The points of `M` at which some equations hold. ``point in subset`` is decided exactly.

    Near `x_0` it is a submanifold. Far from there the equations may have other branches, and
    those belong to the subset too.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: S = ControlAffineSystem([0], [[1]], [x])
        sage: N = S.target([x - 1], [1]).subset(); N
        Subset N of the 3-dimensional differentiable manifold M
        sage: S.manifold()((5, 7, 1)) in N, S.manifold()((0, 0, 0)) in N
        (True, False)
    """

    def __init__(
        self, chart: Chart, name: str, germ: Germ, equations: Sequence[Expr], owner: object
    ) -> None:
        manifold = chart.domain()
        taken = set(manifold.subset_family().keys())
        fresh, count = name, 0
        while fresh in taken:
            count += 1
            fresh = f"{name}_{count}"
        super().__init__(manifold, fresh)
        self.declare_subset(manifold)
        self._chart, self._germ, self._equations = chart, germ, tuple(equations)
        # The result that it came from, which is saved in its place.
        self._owner = owner

    def __reduce__(self) -> tuple[Any, ...]:
        return methodcaller("subset"), (self._owner,)

    @staticmethod
    def __classcall__(cls: Any, *args: Any) -> Any:
        # Each subset is its own object: Sage would share equal ones.
        return type.__call__(cls, *args)

    def __contains__(self, point: ManifoldPoint) -> bool:
        if isinstance(point, SagePoint) and isinstance(own := point.parent().manifold(), Embedded):
            point = own.embedding()(point) if own.ambient() is self.manifold() else point
        if point not in self.manifold():
            return False
        values = [from_sage(c) for c in point.coordinates(self._chart)]
        known = self._germ
        # A point may bring symbols of its own, and all then get new sample values.
        samples = known.samples if known.knows(*values) else None
        germ = Germ(coordinates(self._chart), values, known.parameters, known.positive, samples)
        return all(map(germ.is_analytic, self._equations)) and germ.at_x0.vanishes(*self._equations)

    def equations(self) -> tuple[Symbolic, ...]:
        r"""
        The expressions that vanish on it.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: N = ControlAffineSystem([0], [[1]], [x]).target([x], [0])
            sage: N.subset().equations(), N.lift().equations()
            ((x,), (t, x))
        """
        return written(self._equations, "the equations")

    def dimension(self) -> int:
        r"""
        The dimension in `M`, which counts the inputs, and time unless that is fixed.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: N = ControlAffineSystem([0], [[1]], [x]).target([x], [0])
            sage: N.subset().dimension(), N.lift().dimension()
            (2, 1)
        """
        return int(self.manifold().dimension()) - len(self._equations)
