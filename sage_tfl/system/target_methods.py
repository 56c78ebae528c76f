r"""
The targets of a system

A target is given by its equations, by constraints inside which it is the largest, or by a curve.
"""

from __future__ import annotations

from ..aliases import Formula, Formulas, Parameters, Point
from ..curves.curve import Curve
from ..faces import face
from ..runtime import supervised
from ..transverse.levelling import posed
from ..transverse.target import Target
from ..transverse.targets.invariant_set import invariant_set
from ..transverse.targets.largest_invariant import invariant_target
from . import arguments
from .model_methods import ModelMethods


class TargetMethods(ModelMethods):
    """The methods that give a :class:`~sage_tfl.Target`."""

    def target(
        self,
        equations: Formulas,
        point: Point | Target | None = None,
        feedback: Formulas | None = None,
        *,
        near: Point | Target | None = None,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Target:
        r"""
        The controlled-invariant submanifold `N` that some equations define near a point.

        INPUT:

        - ``equations`` -- expressions that vanish on `N`, equations ``a == b``, or a dict
          that gives states their values
        - ``point`` -- an exact point `x_0` of `N`, as a list or a dict
        - ``feedback`` -- (optional) a feedback `u_*` that keeps `N` invariant, as a list or a dict;
          it is checked
        - ``near`` -- in place of ``point``, a rough guess. The exact solution that is nearest to
          it is taken, with a warning if that is far away.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: S = ControlAffineSystem([y, 0], [[0, 1]], [x, y])
            sage: S.target([x^2 == 2, y], near=[1.4, 0]).point()
            (sqrt(2), 0)
            sage: S.target([x], [0, 0])
            Traceback (most recent call last):
            ...
            InputError: the target is not controlled invariant: no input keeps x at 0 ...
        """
        with (
            supervised("checking the target", time_limit, budget),
            arguments.constraints(self._dynamics, equations, "the equations") as nodes,
        ):
            dynamics = self._dynamics.in_time(nodes)
            law = arguments.feedback(dynamics, feedback)
            x0 = arguments.point(dynamics, point, near)
            nodes = dynamics.from_start(nodes, x0)
            if near is None:
                return face(Target, posed(invariant_set, dynamics, nodes, x0, law))
            from ..transverse.targets.landing import target_from_guess

            return face(Target, posed(target_from_guess, dynamics, nodes, x0, law))

    def invariant_target(
        self,
        constraints: Formulas,
        point: Point | Target | None = None,
        *,
        near: Point | Target | None = None,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Target:
        r"""
        The largest controlled-invariant submanifold through a point inside some constraints.

        INPUT:

        - ``constraints`` -- equations, such as those of a path or of a virtual constraint. They
          may hold the time ``t``, as in ``"q == sin(t)"``; the point is then the state at the time
          0, unless it is a dict that gives ``t``.
        - ``point`` -- an exact point of the result. If it is not, the error names the derived
          equation that fails.
        - ``near`` -- in place of ``point``, a rough guess, as for :meth:`target`

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y, th = var('x y th')
            sage: S = ControlAffineSystem([cos(th), sin(th), 0], [[0, 0, 1]], [x, y, th])
            sage: S.invariant_target([x^2 + y^2 == 4], near=[2.1, 0, 1.6])
            Target of dimension 1 in R^3
              equations  x^2 + y^2 - 4 = 0
                         x*cos(th) + y*sin(th) = 0
              point      (2, 0, 1/2*pi)
        """
        with (
            supervised("finding the invariant set", time_limit, budget),
            arguments.constraints(self._dynamics, constraints, "the constraints") as nodes,
        ):
            dynamics = self._dynamics.in_time(nodes)
            x0 = arguments.point(dynamics, point, near)
            nodes = dynamics.from_start(nodes, x0)
            if near is None:
                return face(Target, posed(invariant_target, dynamics, nodes, x0))
            from ..transverse.targets.landing import invariant_target_from_guess

            return face(Target, posed(invariant_target_from_guess, dynamics, nodes, x0))

    def path_target(
        self,
        position: Formulas,
        curve: Curve,
        near: Point | Target,
        *,
        constraints: Formulas = (),
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Target:
        r"""
        The states from which a position can be kept on a curve.

        Its equations hold the position's signed distance ``path_offset`` from the closest point of
        the curve, and the curve's heading there, with its derivatives by arc length.

        INPUT:

        - ``position`` -- 2 or 3 functions of the state, such as a robot's ``position(link)``
        - ``curve`` -- a :class:`~sage_tfl.Curve`
        - ``near`` -- a rough state on the path, near which the problem is decided. Its heading
          chooses the branch at a crossing.
        - ``constraints`` -- further equations that are to hold on the path. They may hold its
          functions, as ``"th = path_heading"`` does.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem, Curve
            sage: S = ControlAffineSystem.from_equations(["cos(th)", "sin(th)", "w"], "x y th", "w")
            sage: eight = Curve(["4*sin(s)", "2*sin(2*s)"], "s", [0, 2*pi], closed=True)
            sage: N = S.path_target(["x", "y"], eight, near=[0.2, -0.1, 0.7])
            sage: S.transverse_output(N)
            Transverse output of relative degree (2,)
              h1  path_offset(x, y)
        """
        from .path_following import path_problem

        with supervised("finding the path's target", time_limit, budget):
            return face(Target, path_problem(self._dynamics, position, curve, near, constraints))

    def impact_invariant_target(
        self,
        target: Target,
        phase: Formula,
        parameters: Parameters | None = None,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Target:
        r"""
        The target of virtual constraints, changed so that the system's impact keeps it exactly.

        The system must be a :class:`~sage_tfl.MechanicalSystem` with one input fewer than joints.
        Each constraint gains a cubic in the ``phase``, which vanishes with its slope at the end of
        the step. So the pose and the velocities just before the impact stay as they were. The new
        target's point is that pose. With parameters, it is for the given numbers alone.

        EXAMPLES::

            sage: from sage_tfl import MechanicalSystem
            sage: S = MechanicalSystem([[1, 0], [0, 1]], ["1", "u"], "x y", "v w", "u")
            sage: H = S.with_impact("1 - x", {"x": 0, "v": "v/2", "w": "v"})
            sage: N = H.impact_invariant_target(H.invariant_target("y", [0, 0]), "x")
            sage: N.equations()[0]
            -2.00000000000000*(x - 1)^2*x + y
        """
        from ..feedback.virtual_constraints import impact_invariant_target

        with supervised("repairing the constraints", time_limit, budget):
            N = arguments.target(self._dynamics, target)
            theta = arguments.function(self._dynamics, phase)
            return impact_invariant_target(N, theta, parameters)
