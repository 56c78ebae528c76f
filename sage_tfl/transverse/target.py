r"""
Targets

A target is the germ, at a point `x_0`, of a controlled-invariant submanifold `N`: only the
branch of its equations through `x_0` counts.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

from ..algebra.simplify.formulas import written
from ..algebra.symbolic import all_to_sage, to_sage
from ..aliases import Subset, Symbolic
from ..curves.curve import curve_row, curve_title
from ..faces import Face, face, record_of
from ..kernel.graphs.expression import is_large
from ..kernel.graphs.implicit import implicit_constants
from ..kernel.graphs.path import path_in
from ..model.rates import invariant_rows
from ..runtime.budgets import budget_factor
from .problem import Problem
from .targets.invariant_set import InvariantSet, invariant_set, point_set
from .targets.rounded import RoundedPoint
from .targets.state_manifold import lift, subset


class Target(Face[InvariantSet]):
    r"""
    A controlled-invariant submanifold near one of its points.

    Get one from :meth:`~sage_tfl.ControlAffineSystem.target` or
    :meth:`~sage_tfl.ControlAffineSystem.invariant_target`.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: x, y, th = var('x y th')
        sage: S = ControlAffineSystem([cos(th), sin(th), 0], [[0, 0, 1]], [x, y, th])
        sage: S.target([x - sin(th), y + cos(th)], [1, 0, pi/2])
        Target of dimension 1 in R^3
          equations  x - sin(th) = 0
                     y + cos(th) = 0
          point      (1, 0, 1/2*pi)
    """

    def _state(self) -> dict[str, Any]:
        target = self._record
        return {
            "dynamics": target.dynamics,
            "equations": target.locus.equations,
            "point": target.point,
            "feedback": target.given_feedback,
            "positive": target.germ.positive,
            **({"path_constraints": target.path_constraints} if target.path_constraints else {}),
        }

    @classmethod
    def _restore(cls, **state: Any) -> Target:
        constraints = state.pop("path_constraints", ())
        return face(cls, replace(invariant_set(**state), path_constraints=constraints))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Target) and self._record == record_of(other)

    def __hash__(self) -> int:
        return hash(self._record)

    def equations(self) -> tuple[Symbolic, ...]:
        r"""
        The independent equations, as expressions that vanish on the target.

        If the system has invariants, the target is where both they and these equations hold.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: S = ControlAffineSystem([y, 0], [[0, 1]], [x, y])
            sage: S.target([x == 1, y, y*x], [1, 0]).equations()
            (x - 1, y)
        """
        return all_to_sage(self._record.locus.equations)

    def point(self) -> tuple[Symbolic, ...]:
        r"""
        The point `x_0`, exactly.

        A coordinate with no closed form shows as a decimal, and the tuple then says so. Given
        back to the package whole, it is still the exact point.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: ControlAffineSystem([y, 0], [[0, 1]], [x, y]).target([y], [0.25, 0]).point()
            (1/4, 0)
        """
        point = self._record.germ.point
        coordinates = [point[x] for x in self._record.dynamics.own_states]
        return (
            RoundedPoint(coordinates)
            if implicit_constants(coordinates)
            else all_to_sage(coordinates)
        )

    def dimension(self) -> int:
        r"""
        The dimension `n^*`. For a target that moves, it is that at each time.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: ControlAffineSystem([y, 0], [[0, 1]], [x, y]).target([y], [0, 0]).dimension()
            1
        """
        return len(self._record.dynamics.own_states) - len(self._record.all_equations)

    def invariance_feedback(self) -> tuple[Symbolic, ...]:
        r"""
        A feedback `u_*` under which the target is invariant. Only its values there matter.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: S = ControlAffineSystem([y, -sin(x)], [[0, 2]], [x, y])
            sage: S.target([y], [0, 0]).invariance_feedback()
            (1/2*sin(x),)
        """
        return written(self._record.continued_feedback(), "the feedback")

    def lift(self) -> Subset:
        r"""
        The lift `L = \{t = 0,\ x \in N\}`, as a subset of the manifold `M`.

        Its ``equations()`` define it, and its ``point()`` is `p_0 = (0, u_*(x_0), x_0)`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: S = ControlAffineSystem([y, -sin(x)], [[0, 2]], [x, y])
            sage: L = S.target([y], [pi/2, 0]).lift()
            sage: L.equations(), L.dimension(), L.point().coordinates()
            ((t, y), 2, (0, 1/2, 1/2*pi, 0))
            sage: L.point() in L, S.manifold()((0, 0, 0, 1)) in L
            (True, False)
        """
        return self._lift

    @cached_property
    def _lift(self) -> Subset:
        return lift(self, self._record)

    def subset(self) -> Subset:
        r"""
        The points `(t, u, x)` of the manifold `M` whose state satisfies the equations.

        EXAMPLES::

            sage: from sage_tfl import catalog
            sage: S, N = catalog.paper_example()
            sage: N.subset()
            Subset N of the 10-dimensional differentiable manifold M
            sage: N.lift().is_subset(N.subset())
            True
        """
        target = self._record
        return subset(self, "N", target.dynamics, target.germ, target.all_equations)

    def _title(self) -> str:
        return (
            f"Target of dimension {self.dimension()} in R^{len(self._record.dynamics.own_states)}"
        )

    def _rows(self) -> list[tuple[str, Any]]:
        equations = self._record.locus.equations
        texts = (to_sage(e) if not is_large(e) else "a long expression" for e in equations)
        rows: list[tuple[str, Any]] = [("", [text, "= 0"]) for text in texts]
        rows = [("equations", rows[0][1]), *rows[1:], *invariant_rows(self._record.dynamics)]
        rows.append(("point", self.point()))
        if (clock := self._record.dynamics.clock) is not None:
            rows.append(("at the time", to_sage(self._record.germ.point[clock])))
        if path := path_in(equations):
            rows += [("path", curve_title(path.pieces)), curve_row(path.pieces)]
        return rows


class PointTarget(Target):
    """The face under which a point that need be no equilibrium is saved."""

    @classmethod
    def _restore(cls, **state: Any) -> Target:
        return face(cls, point_set(state["dynamics"], state["point"], state["positive"]))


def target_face(target: InvariantSet) -> Target:
    """The public face of an invariant set."""
    return face(PointTarget if target.may_drift else Target, target)


def problem_of(target: Target) -> Problem:
    """
    The problem that a target poses, under the largest budget that it has been given.

    The target keeps it, so that nothing is computed twice. Under a larger budget all is computed
    afresh, since a search that gave up may now succeed.
    """
    kept = target.__dict__.get("_problem")
    if kept is None or kept.budget < budget_factor():
        kept = target.__dict__["_problem"] = Problem(record_of(target))
    return kept


def target_of(problem: Problem) -> Target:
    """The target that poses a problem, and keeps what was computed about it."""
    target = target_face(problem.target)
    target.__dict__.setdefault("_problem", problem)
    return target
