r"""
Control-affine systems

The system `\dot x = f(x) + \sum_j g_j(x) u^j` on `\mathbb{R}^n`. This file has the methods that
make systems: from equations, with an impact, or with integrators before the inputs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..algebra.symbolic import all_to_sage
from ..aliases import Formula, Formulas, Matrix, Point, SameKind, Symbolic, Symbols
from ..conversion import read_equations_system, read_system
from ..display import counted
from ..extension.dynamic import dynamic_extension, linearizing_extension
from ..extension.integrators import prolonged
from ..extension.prolongation import find_prolongation
from ..limits import check_count
from ..model.dynamics import Dynamics
from ..model.impacts import impact_rows
from ..model.rates import dynamics_of, extension_rows, invariant_rows, rate_rows, with_impact
from ..runtime import supervised
from ..transverse.target import Target, problem_of, target_face, target_of
from ..transverse.targets.declared import check_resets, with_invariants
from . import arguments
from .feedback_methods import FeedbackMethods
from .model_methods import Input
from .motion_methods import MotionMethods
from .output_methods import OutputMethods
from .target_methods import TargetMethods


class ControlAffineSystem(TargetMethods, OutputMethods, FeedbackMethods, MotionMethods):
    r"""
    The system `\dot x = f(x) + g(x) u`.

    INPUT:

    - ``f`` -- the drift: `n` expressions, or a dict from each state to its rate
    - ``g`` -- the input fields: a list of `m` vector fields, or an `n \times m` matrix
    - ``states`` -- `n` symbols. The symbol ``t`` is the time, unless it is one of them, and any
      other symbol is a constant parameter.
    - ``invariants`` -- (optional) equations that the state always meets: see :meth:`from_equations`

    Expressions may be symbolic, polynomials, SymPy's or strings. Decimals are read exactly.

    Every method that can take long has two keywords. After ``time_limit`` seconds it raises
    :class:`~sage_tfl.TimeLimitError`. The factor ``budget`` multiplies the work that it may do
    before it gives up; a target keeps the largest factor that it was given, for later calls.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: x, y, th, v = var('x y th v')
        sage: S = ControlAffineSystem([v*cos(th), v*sin(th), 0], [[0, 0, 1]], [x, y, th]); S
        Control-affine system with 3 states and 1 input
          x'   v*cos(th)
          y'   v*sin(th)
          th'  u1
        sage: N = S.target([x - sin(th), y + cos(th)], [1, 0, pi/2])
        sage: S.transverse_output(N)
        Transverse output of relative degree (2,)
          h1        x^2 + y^2 - 1
          assuming  v != 0
    """

    def __init__(
        self,
        f: Formulas,
        g: Matrix | Sequence[Formulas],
        states: Symbols,
        *,
        invariants: Formulas = (),
    ) -> None:
        self._dynamics = with_invariants(Dynamics(*read_system(f, g, states)).in_time(), invariants)

    @classmethod
    def _restore(cls, dynamics: Dynamics) -> ControlAffineSystem:
        system = cls.__new__(cls)
        system.__dict__["_dynamics"] = dynamics
        return system

    def _state(self) -> dict[str, Any]:
        return {"dynamics": self._dynamics}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ControlAffineSystem) and self._dynamics == other._dynamics

    def __hash__(self) -> int:
        return hash(self._dynamics)

    def _title(self) -> str:
        n, m = len(self._dynamics.own_states), len(self._dynamics.input_names)
        return f"Control-affine system with {counted(n, 'state')} and {counted(m, 'input')}"

    def _rows(self) -> list[tuple[Any, Any]]:
        dynamics = self._dynamics
        rows = rate_rows(dynamics) + extension_rows(dynamics) + invariant_rows(dynamics)
        return rows + impact_rows(dynamics.impacts)

    @classmethod
    def from_equations(
        cls,
        rhs: Formulas,
        states: Symbols,
        inputs: Symbols,
        *,
        integrators: bool = False,
        invariants: Formulas = (),
    ) -> ControlAffineSystem:
        r"""
        The system `\dot x =` ``rhs``, which must be affine in the ``inputs``.

        In place of the right-hand sides, ``rhs`` may be equations `M(x) \dot x = F(x, u)`, one for
        each state and in any order. A rate is ``x'`` in a string, and a derivative in SymPy.

        With ``integrators=True``, the inputs that enter nonlinearly become the last states, and
        their rates take their places. The result is an extension, with :meth:`plant_inputs`.

        ``invariants`` are equations that the state always meets, such as a quaternion's unit
        length. The model is checked to keep them, and every question is asked on their manifold.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem.from_equations(["w", "(T - 9.81*sin(q))/2"], "q w", "T")
            sage: S.drift(), S.input_fields()
            ((w, -981/200*sin(q)), ((0, 1/2),))
            sage: ControlAffineSystem.from_equations(["m*v' + k*q = u", "q' = v"], "q v", "u")
            Control-affine system with 2 states and 1 input
              q'  v
              v'  -k*q/m + u/m
            sage: car = ["v*cos(th)", "v*sin(th)", "v*tan(d)"], "x y th", "v d"
            sage: P = ControlAffineSystem.from_equations(*car, integrators=True)
            sage: P.states(), P.inputs(), P.plant_inputs()
            ((x, y, th, d), (v, d_dot), (v, d))
            sage: rates, circle = ["-s*w", "c*w", "u - s"], "c^2 + s^2 = 1"
            sage: S = ControlAffineSystem.from_equations(rates, "c s w", "u", invariants=circle)
            sage: S.feedback_linearization([-1, 0, 0]).relative_degree()
            (2,)
        """
        dynamics = dynamics_of(read_equations_system(rhs, states, inputs, integrators))
        return cls._restore(with_invariants(dynamics, invariants))

    def with_impact(
        self: SameKind, guard: Formula, reset: Formulas, when: Formulas | None = None
    ) -> SameKind:
        r"""
        The same system with one more impact, at which its state jumps.

        Targets and laws are found for the smooth motion between impacts. Runs go through them.

        INPUT:

        - ``guard`` -- a function of the state. The impact happens where it falls through 0.
        - ``reset`` -- the state just after, as formulas in the state just before: a list, or a
          dict of the states that change
        - ``when`` -- (optional) an inequality that must hold there too, or a list of them

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: ball = ControlAffineSystem.from_equations(["v", "u - 10"], "h v", "u")
            sage: ball.with_impact("h", {"v": "-c*v"})
            Control-affine system with 2 states and 1 input
              h'      v
              v'      u - 10
              impact  where h falls through 0
                      v becomes -c*v
        """
        dynamics = with_impact(self._dynamics, guard, reset, when)
        check_resets(dynamics)
        return self._restore(**{**self._state(), "dynamics": dynamics})

    # Dynamic feedback

    def dynamic_extension(
        self,
        target: Target,
        most: int | None = None,
        *,
        values: Mapping[Input, Formula] | None = None,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> tuple[ControlAffineSystem, Target]:
        r"""
        Integrators, and feedbacks that mix the inputs, with which a target has a transverse output.

        INPUT:

        - ``target`` -- a target of this system
        - ``most`` -- (default: the number of states) the most integrators; the fewest come first
        - ``values`` -- (optional) a dict of values at the point, for inputs of the plant or for new
          states. The others are chosen: at rest if that is regular, and else at unit speed.

        OUTPUT: the extended system, and the largest invariant set in it over the target. If static
        feedback is enough, these are the system and the target themselves. On a path, it is enough
        only if it can also set the speed, or if no extension is found that can. Nor is it enough if
        its law turns singular as the system moves along the target, and an extension's does not.

        Raises :class:`~sage_tfl.NoOutputError` if a theorem rules out every extension, and
        :class:`~sage_tfl.UndecidedError`, with what was tried, if none is found.

        EXAMPLES:

        A birotor hovers, with two integrators before the sum of its rotors::

            sage: from sage_tfl import ControlAffineSystem
            sage: rates = ["a", "b", "w", "-(l + r)*sin(th)", "(l + r)*cos(th) - 10", "r - l"]
            sage: S = ControlAffineSystem.from_equations(rates, "x z th a b w", "l r")
            sage: P, L = S.dynamic_extension(S.target(S.states(), [0, 0, 0, 0, 0, 0]))
            sage: P.states()[6:], L.point()[6:], P.plant_inputs()
            ((z1, z1_dot), (10, 0), (-r + z1, r))
            sage: P.transverse_output(L).functions()
            (x, z)
        """
        arguments.target(self._dynamics, target)
        most = None if most is None else check_count(most, "most")
        given = arguments.values(self._dynamics, values)
        with supervised("searching for an extension", time_limit, budget):
            found = dynamic_extension(problem_of(target), most, given)
        if found is problem_of(target):
            return self, target
        return self._restore(found.target.dynamics), target_of(found)

    def linearizing_extension(
        self,
        point: Point | Target,
        most: int | None = None,
        *,
        values: Mapping[Input, Formula] | None = None,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> tuple[ControlAffineSystem, tuple[Symbolic, ...]]:
        r"""
        An extension that :meth:`feedback_linearization` solves, and a point of it over this one.

        The output of that linearization is a flat output of the plant. The other arguments and the
        errors are those of :meth:`dynamic_extension`.

        EXAMPLES:

        A tractor backs a trailer. The new state is the speed of the trailer's axle::

            sage: from sage_tfl import ControlAffineSystem
            sage: rates = ["v*cos(a)", "v*sin(a)", "w", "v*sin(a - b)"]
            sage: S = ControlAffineSystem.from_equations(rates, "x y a b", "v w")
            sage: P, point = S.linearizing_extension([1, 0, 0, 0], values={"v": -2})
            sage: point, bool(P.plant_inputs()[0] == SR("z1/cos(a - b)"))
            ((1, 0, 0, 0, -2, 0), True)
            sage: sorted(P.feedback_linearization(point).output().functions(), key=str)
            [x - cos(b), y - sin(b)]
        """
        most = None if most is None else check_count(most, "most")
        given = arguments.values(self._dynamics, values)
        with supervised("searching for an extension", time_limit, budget):
            found = linearizing_extension(self._dynamics, self._read_point(point), most, given)
        system = self if found.dynamics is self._dynamics else self._restore(found.dynamics)
        return system, target_face(found).point()

    def plant_inputs(self) -> tuple[Symbolic, ...]:
        r"""
        The inputs of the plant that this system extends, in this system's states and inputs.

        The plant is the system that you gave, however often it was extended. Its states come first,
        and the others are the controller's integrators. Any other system is its own plant.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: rates = ["v*cos(th)", "v*sin(th)", "w"]
            sage: P = ControlAffineSystem.from_equations(rates, "x y th", "v w").prolong("v", 2)
            sage: P.states(), P.inputs(), P.plant_inputs()
            ((x, y, th, v, v_dot), (v_ddot, w), (v, w))
        """
        return all_to_sage(self._dynamics.plant_inputs)

    def prolong(self, input: Input, times: int = 1) -> ControlAffineSystem:
        r"""
        The system with integrators before an input, which becomes the last state.

        The input is given by its symbol, its name or its position from 0. With ``times`` above 1,
        its derivatives follow it as states. The new input takes its place.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: rates = ["v*cos(th)", "v*sin(th)", "w"]
            sage: S = ControlAffineSystem.from_equations(rates, "x y th", "v w")
            sage: S.prolong("v")
            Control-affine system with 4 states and 2 inputs
              x'   v*cos(th)
              y'   v*sin(th)
              th'  w
              v'   v_dot
        """
        index, dynamics = self._dynamics.input_index(input), self._dynamics
        for _ in range(check_count(times, "times")):
            dynamics = prolonged(dynamics, index)
        return self._restore(dynamics)

    def find_prolongation(
        self,
        target: Target,
        most: int = 3,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> tuple[ControlAffineSystem, Target]:
        r"""
        A prolongation with the fewest integrators, at most ``most``, that makes a target solvable.

        OUTPUT: the prolonged system, and the largest invariant set in it over the target. At its
        point, the new states have values that keep the motion on the target: those of
        :meth:`~sage_tfl.Target.invariance_feedback` if they serve, or else others.

        Raises :class:`~sage_tfl.UndecidedError` if none is found.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: rates = ["v*cos(th)", "v*sin(th)", "w"]
            sage: S = ControlAffineSystem.from_equations(rates, "x y th", "v w")
            sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
            sage: S.tfl_conditions(N).verdict()
            'unsolvable'
            sage: P, L = S.find_prolongation(N)
            sage: P.states(), L.point(), P.transverse_output(L).functions()
            ((x, y, th, v), (1, 0, 1/2*pi, 1), (x^2 + y^2 - 1,))
        """
        arguments.target(self._dynamics, target)
        with supervised("searching for a prolongation", time_limit, budget):
            found = find_prolongation(problem_of(target), check_count(most, "most"))
        return self._restore(found.target.dynamics), target_of(found)
