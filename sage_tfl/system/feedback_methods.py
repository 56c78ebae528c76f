r"""
The static feedbacks of a system

Normal forms, from which controllers are made, and the constraints that keep a state safe.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..aliases import Formulas, Point
from ..extension.linearization import exact_output, partial_output
from ..faces import face
from ..kernel.graphs.expression import Expr
from ..runtime import supervised
from ..transverse.output import Construction, TransverseOutput, find_output
from ..transverse.target import Target, problem_of
from . import arguments
from .model_methods import ModelMethods, Output

if TYPE_CHECKING:
    from ..feedback.barrier import BarrierConstraint
    from ..feedback.normal_form import NormalForm


def _normal_form(output: Construction, eta: Sequence[Expr] | None = None) -> NormalForm:
    # The numerical layer is loaded only when it is used.
    from ..feedback.normal_form import NormalForm

    return NormalForm(face(TransverseOutput, output), eta)


class FeedbackMethods(ModelMethods):
    """The methods that give a normal form or a barrier's constraint."""

    def normal_form(
        self,
        target: Target,
        output: Output | None = None,
        *,
        eta: Formulas | None = None,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> NormalForm:
        r"""
        The coordinates and the feedback that make the transverse dynamics linear.

        INPUT:

        - ``target`` -- a :meth:`target`
        - ``output`` -- (default: :meth:`transverse_output`) an output of this target; or another
          output or your own functions, which are certified first
        - ``eta`` -- (default: some of the states) functions of the state as coordinates on the
          target. Choose them if the default ones turn round within the motion.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: S = ControlAffineSystem([sin(y), 0], [[0, 1]], [x, y])
            sage: S.normal_form(S.target([x, y], [0, 0])).xi()
            (x, sin(y))
            sage: S.normal_form(S.target([x + y], [0, 0]), eta=[x - y]).tangential_dynamics()
            Tangential dynamics on the target
              eta1'  -2*sin(1/2*eta1)
              with   eta1 = x - y
        """
        N = arguments.target(self._dynamics, target)
        with supervised("finding an output", time_limit, budget):
            chart = None if eta is None else arguments.functions(self._dynamics, eta, "eta", N)
            if output is None:
                return _normal_form(find_output(problem_of(target), None), chart)
            return _normal_form(arguments.output(N, output), chart)

    def feedback_linearization(
        self,
        point: Point | Target,
        order: int | None = None,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> NormalForm:
        r"""
        Exact state feedback linearization near a point, which need be no equilibrium.

        This is Algorithm 1 for `N = \{x_0\}`, and does the job of the Gardner-Shadwick and Blended
        algorithms. The normal form's output is flat. ``order`` is as for
        :meth:`transverse_output`. Raises :class:`~sage_tfl.NoOutputError`, with a witness, if the
        system is not linearizable there.

        EXAMPLES:

        A link driven through a spring::

            sage: from sage_tfl import ControlAffineSystem
            sage: f = ["w", "p - q - sin(q)", "v", "q - p"]
            sage: S = ControlAffineSystem(f, [0, 0, 0, 1], "q w p v")
            sage: form = S.feedback_linearization([0, 1, 0, 0])
            sage: form.xi()
            (q, w, p - q - sin(q), -w*cos(q) + v - w)
        """
        order = arguments.order(order)
        with supervised("linearizing", time_limit, budget):
            return _normal_form(exact_output(self._dynamics, self._read_point(point), order))

    def partial_feedback_linearization(
        self,
        point: Point | Target,
        order: int | None = None,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> NormalForm:
        r"""
        The largest subsystem that static feedback linearizes near a point, after Marino.

        Its dimension is the length of the normal form's ``xi()``. At a point where the largest
        subsystem of the points around it is lost, the error says that the point is singular.

        EXAMPLES:

        The ball and beam::

            sage: from sage_tfl import ControlAffineSystem
            sage: f = ["v", "r*w^2 - sin(th)", "w", 0]
            sage: S = ControlAffineSystem(f, [0, 0, 0, 1], "r v th w")
            sage: S.partial_feedback_linearization([1, 0, 0, 1]).xi()
            (r - 1, v, r*w^2 - sin(th))
            sage: S.partial_feedback_linearization([0, 0, 0, 0])
            Traceback (most recent call last):
            ...
            NoOutputError: the point is singular: ... dimension 3, with indices (3,), ...
        """
        order = arguments.order(order)
        with supervised("linearizing", time_limit, budget):
            return _normal_form(partial_output(self._dynamics, self._read_point(point), order))

    def barrier_constraint(
        self,
        h: Output,
        point: Point | Target,
        rates: Formulas = 1,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> BarrierConstraint:
        r"""
        The inequality `a(x) \cdot u \ge b(x)` that keeps `h \ge 0`, for your own solver.

        INPUT:

        - ``h`` -- a function with a relative degree at the point, such as a component of an output;
          or an inequality
        - ``point`` -- an exact point
        - ``rates`` -- the positive rates of the higher-order control barrier function: one for
          all derivatives, or one for each

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", 0], [0, 1], "q w")
            sage: wall = S.barrier_constraint("q <= 1", [0, 0], rates=2)
            sage: list(wall.a()), wall.b()
            ([-1], 4*q + 4*w - 4)
        """
        from ..feedback.barrier import barrier_constraint

        with supervised("finding the barrier constraint", time_limit, budget):
            function = arguments.barrier(self._dynamics, h, point)
            dynamics = self._dynamics.in_time([function])
            return barrier_constraint(dynamics, function, arguments.point(dynamics, point), rates)
