r"""
Control-affine systems

The system `\dot x = f(x) + \sum_j g_j(x) u^j` on `\mathbb{R}^n`, with every method of the
package that starts from one.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

from sage.matrix.constructor import matrix
from sage.symbolic.ring import SR

from . import arguments
from .algebra.simplify.formulas import check_length, written
from .algebra.symbolic import all_to_sage
from .aliases import (
    Formula,
    Formulas,
    Manifold,
    Matrix,
    Parameters,
    Point,
    SameKind,
    Symbolic,
    Symbols,
    VectorField,
)
from .conversion import read_equations_system, read_system
from .curves.curve import Curve
from .display import Report, counted
from .extension.dynamic import dynamic_extension, linearizing_extension
from .extension.integrators import prolonged
from .extension.linearization import exact_output, partial_output
from .extension.prolongation import find_prolongation
from .exterior import charts
from .exterior.pfaffian import PfaffianSystem
from .faces import face
from .kernel.graphs.expression import Expr
from .limits import check_count
from .model.dynamics import TIME, Dynamics
from .model.impacts import impact_rows
from .model.rates import dynamics_of, extension_rows, invariant_rows, rate_rows, with_impact
from .normal_form.presentation import symbolic
from .runtime import supervised
from .transverse.certificate import Certificate
from .transverse.certified import CertifiedOutput
from .transverse.conditions import Conditions, conditions_of
from .transverse.levelling import degree_on_manifold, output_on_manifold, posed
from .transverse.output import Construction, TransverseOutput, find_output
from .transverse.target import Target, problem_of, target_face, target_of
from .transverse.targets import state_manifold
from .transverse.targets.declared import check_resets, with_invariants
from .transverse.targets.embedded import geometry
from .transverse.targets.invariant_set import invariant_set
from .transverse.targets.zero_dynamics import invariant_target

if TYPE_CHECKING:
    from .feedback.barrier import BarrierConstraint
    from .feedback.controller import Controller
    from .feedback.equilibrium import Equilibrium
    from .feedback.normal_form import NormalForm
    from .feedback.orbit import PeriodicOrbit
    from .feedback.simulation import Simulation

#: Functions of the state: formulas, or an output that the package has found.
Output: TypeAlias = Formulas | TransverseOutput
#: An input: its symbol, its name or its position from 0.
Input: TypeAlias = Symbolic | str | int


def _normal_form(output: Construction, eta: Sequence[Expr] | None = None) -> NormalForm:
    # The numerical layer is loaded only when it is used.
    from .feedback.normal_form import NormalForm

    return NormalForm(face(TransverseOutput, output), eta)


class ControlAffineSystem(Report):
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

    @property
    def _record(self) -> Dynamics:
        """What :func:`~sage_tfl.faces.record_of` gives, as for any other face."""
        return self._dynamics

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ControlAffineSystem) and self._dynamics == other._dynamics

    def __hash__(self) -> int:
        return hash(self._dynamics)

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

    def simulate(
        self,
        start: Point,
        duration: float,
        *,
        inputs: Formulas | None = None,
        parameters: Parameters | None = None,
        samples: int = 1001,
        method: str = "auto",
        rtol: float = 1e-9,
        atol: float = 1e-11,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Simulation:
        r"""
        A run with no controller, through any impacts.

        ``inputs`` are needed if the system has any: a formula for each, in the states and the time
        ``t``. ``parameters`` gives the other symbols their values. The rest is as for a
        controller's :meth:`~sage_tfl.feedback.controller.Controller.simulate`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: ball = ControlAffineSystem.from_equations(["v", "-10"], "h v", [])
            sage: ball.with_impact("h", {"v": "-v/2"}).simulate([5, 0], 2.25)
            Simulation up to t = 2.25
              impacts      2, the last at t = 2
              final state  (0.3125, ...)
        """
        from .feedback.open_loop import simulate_alone
        from .simulation.settings import read_settings

        with supervised("simulating", time_limit, budget):
            settings = read_settings(duration, samples, method, rtol, atol)
            timed = self._dynamics.in_time([TIME])
            law = arguments.feedback(timed, inputs)
            dynamics = self._dynamics.in_time(law or ())
            point = arguments.point(dynamics, None, start)
            return simulate_alone(dynamics, point, law, parameters, settings)

    def _title(self) -> str:
        n, m = len(self._dynamics.own_states), len(self._dynamics.input_names)
        return f"Control-affine system with {counted(n, 'state')} and {counted(m, 'input')}"

    def _rows(self) -> list[tuple[Any, Any]]:
        dynamics = self._dynamics
        rows = rate_rows(dynamics) + extension_rows(dynamics) + invariant_rows(dynamics)
        return rows + impact_rows(dynamics.impacts)

    def _read_point(self, point: Any, near: Any = None) -> list[Expr]:
        return arguments.point(self._dynamics, point, near)

    # The model

    def states(self) -> tuple[Symbolic, ...]:
        r"""
        The state variables.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: ControlAffineSystem(["w", "-k*q"], [0, 1], "q w").states()
            (q, w)
        """
        return all_to_sage(self._dynamics.own_states)

    def inputs(self) -> tuple[Symbolic, ...]:
        r"""
        The input variables: those given to :meth:`from_equations`, or else ``u1``, ``u2``, ...

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: ControlAffineSystem(["w", "-k*q"], [0, 1], "q w").inputs()
            (u1,)
        """
        return tuple(map(SR.symbol, self._dynamics.input_names))

    def parameters(self) -> tuple[Symbolic, ...]:
        r"""
        The other symbols of the model, by name.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: ControlAffineSystem(["w", "-k*q"], [0, 1], "q w").parameters()
            (k,)
        """
        return all_to_sage(self._dynamics.parameters)

    def drift(self) -> tuple[Symbolic, ...]:
        r"""
        The components of `f`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: ControlAffineSystem(["w", "-k*q"], [0, 1], "q w").drift()
            (w, -k*q)
        """
        return all_to_sage(self._dynamics.drift[x] for x in self._dynamics.own_states)

    def input_fields(self) -> tuple[tuple[Symbolic, ...], ...]:
        r"""
        The components of each `g_j`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: ControlAffineSystem(["w", "-k*q"], [0, 1], "q w").input_fields()
            ((0, 1),)
        """
        states = self._dynamics.own_states
        return tuple(all_to_sage(g[x] for x in states) for g in self._dynamics.inputs)

    # The geometry on M

    def manifold(self) -> Manifold:
        r"""
        The Sage manifold `M = \mathbb{R} \times \mathbb{R}^m \times \mathbb{R}^n`, with the
        chart `(t, u, x)`. Time gets another name if a state has taken ``t``.

        With invariants, `M` is the submanifold on which they hold, and its ``ambient()`` has that
        chart. Its own chart leaves out states for which they can be solved, if there are such.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: ControlAffineSystem(["w", "-k*q"], [0, 1], "q w").manifold().default_chart()
            Chart (M, (t, u1, q, w))
        """
        return geometry(self._dynamics).manifold

    def vector_fields(self) -> tuple[VectorField, ...]:
        r"""
        The fields `f, g_1, \dots, g_m` on :meth:`manifold`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: f, g = ControlAffineSystem(["w", "-k*q"], [0, 1], "q w").vector_fields()
            sage: f.bracket(g)[:]
            [0, 0, -1, 0]
        """
        dynamics = geometry(self._dynamics).dynamics
        chart, fields = state_manifold.chart(dynamics), (dynamics.drift, *dynamics.inputs)
        return tuple(charts.vector_field(chart, field.components) for field in fields)

    def pfaffian_system(self) -> PfaffianSystem:
        r"""
        The ideal `I^0` of the forms `dx^i - (f^i + g^i u)\, dt` on :meth:`manifold`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: ControlAffineSystem(["w", "0"], [0, 1], "q w").pfaffian_system().display()
            <-w dt + dq, -u1 dt + dw>
        """
        return self._ideal

    @cached_property
    def _ideal(self) -> PfaffianSystem:
        return state_manifold.contact_system(geometry(self._dynamics).dynamics)

    def derived_flag(
        self, *, time_limit: float | None = None, budget: float | None = None
    ) -> tuple[PfaffianSystem, ...]:
        r"""
        The derived flag `I^0 \supset I^1 \supset \dots` of :meth:`pfaffian_system`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: [I.rank() for I in ControlAffineSystem(["w", "0"], [0, 1], "q w").derived_flag()]
            [2, 1, 0]
        """
        return self._ideal.derived_flag(time_limit=time_limit, budget=budget)

    # Outputs

    def lie_derivative(
        self,
        h: Output,
        times: int = 1,
        input: Input | None = None,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Symbolic:
        r"""
        The derivative `L_f^k h`, with `k` = ``times``; or, with an ``input``, `L_{g_j} L_f^k h`.

        An input is given by its symbol, its name or its position from 0.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 1], "q w")
            sage: S.lie_derivative("q^2", 2), S.lie_derivative("q^2", 1, input=0)
            (2*w^2 - 2*q*sin(q), 2*q)
        """
        order = check_count(times, "times", least=0)
        with supervised("differentiating", time_limit, budget):
            node = arguments.function(self._dynamics, h)
            drift = self._dynamics.in_time([node]).drift
            for _ in range(order):
                node = drift(node)
                check_length([node], "the derivative", "lower times")
            if input is not None:
                node = self._dynamics.inputs[self._dynamics.input_index(input)](node)
            return written([node], "the derivative")[0]

    def _degree(self, h: Output, point: Any) -> CertifiedOutput:
        dynamics, functions = arguments.in_time(self._dynamics, h, "the output")
        x0 = arguments.point(dynamics, point)
        return degree_on_manifold(dynamics, dynamics.from_start(functions, x0), x0)

    def relative_degree(
        self,
        h: Output,
        point: Point | Target,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> tuple[int, ...]:
        r"""
        The vector relative degree of an output at a point. If it has none, the error says why.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w^3", "0"], [0, 1], "q w")
            sage: S.relative_degree("q", [0, 1])
            (2,)
            sage: S.relative_degree("q", [0, 0])
            Traceback (most recent call last):
            ...
            InputError: the output has no vector relative degree at the point: component 1 ...
        """
        with supervised("finding the relative degree", time_limit, budget):
            return self._degree(h, point).proof.degrees or ()

    def decoupling_matrix(
        self,
        h: Output,
        point: Point | Target,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Matrix:
        r"""
        The matrix `L_{g_j} L_f^{\kappa_i - 1} h^i`, where `\kappa` is the relative degree at the
        point. Its entries are functions of the state.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: ControlAffineSystem(["w^3", "0"], [0, 1], "q w").decoupling_matrix("q", [0, 1])
            [3*w^2]
        """
        with supervised("finding the decoupling matrix", time_limit, budget):
            proof = self._degree(h, point).proof
            rows = (self._dynamics.decoupling_row(c.derivatives[-1]).values() for c in proof.chains)
            return matrix(SR, [symbolic(proof.germ, row, "the decoupling matrix") for row in rows])

    # Transverse feedback linearization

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
            from .transverse.targets.landing import target_from_guess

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
            from .transverse.targets.landing import invariant_target_from_guess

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

    def tfl_conditions(
        self,
        target: Target,
        method: str = "dual",
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Conditions:
        r"""
        Decide whether a transverse output exists.

        INPUT:

        - ``target`` -- a :meth:`target`
        - ``method`` -- whose conditions to report: ``"dual"`` for those of D'Souza and Nielsen,
          on Pfaffian systems, or ``"brackets"`` for those of Nielsen and Maggiore, on Lie
          brackets. The verdict is the same, though another condition may be the one to fail.
          Both compute with vector fields. ``"forms"`` follows the paper to the letter, on the
          derived flag of one-forms. It is a slower second opinion, which is undecided where the
          paper's regularity assumption fails.

        EXAMPLES::

            sage: from sage_tfl import catalog
            sage: S, N = catalog.paper_example()
            sage: S.tfl_conditions(N)
            Transverse feedback linearization: solvable
              (Con) controllability     holds
              (Inv) involutivity        holds
              (Dim) constant dimension  holds
              rho                       (2, 2, 1, 0)
              kappa                     (3, 2)
        """
        arguments.target(self._dynamics, target)
        with supervised("deciding", time_limit, budget):
            report = conditions_of(problem_of(target), method)
            report.failed()
        return report

    def transverse_controllability_indices(
        self, target: Target, *, time_limit: float | None = None, budget: float | None = None
    ) -> tuple[int, ...]:
        r"""
        The indices `\kappa`, which are the relative degree of any transverse output.

        EXAMPLES::

            sage: from sage_tfl import catalog
            sage: S, N = catalog.paper_example()
            sage: S.transverse_controllability_indices(N)
            (3, 2)
        """
        return self.tfl_conditions(target, time_limit=time_limit, budget=budget).kappa()

    def transverse_output(
        self,
        target: Target,
        order: int | None = None,
        *,
        hints: Formulas = (),
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> TransverseOutput:
        r"""
        A certified transverse output, by Algorithm 1 of D'Souza and Nielsen.

        INPUT:

        - ``target`` -- a :meth:`target`
        - ``order`` -- (default: `\kappa_1 + 4`, or `\kappa_1 + 1` on a path) the order of the
          Taylor polynomial that stands in for a component with no closed form; it is raised to that
          component's relative degree
        - ``hints`` -- first integrals or components that you know; they are checked, then used

        Raises :class:`~sage_tfl.NoOutputError` if none exists, and
        :class:`~sage_tfl.UndecidedError` if none was found.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: S = ControlAffineSystem([y - 1, 0], [[-y, x]], [x, y])
            sage: N = S.target([x - 1, y - 1], [1, 1])
            sage: S.transverse_output(N).functions()
            (x^2 + y^2 - 2,)
            sage: S.transverse_output(N, hints=[log((x^2 + y^2)/2)]).functions()
            (log(1/2*x^2 + 1/2*y^2),)
        """
        order = arguments.order(order)
        N = arguments.target(self._dynamics, target)
        nodes = arguments.functions(self._dynamics, hints, "the hints", N)
        with supervised("finding an output", time_limit, budget):
            return face(TransverseOutput, find_output(problem_of(target), order, nodes))

    def verify_output(
        self,
        h: Output,
        target: Target,
        order: int | None = None,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Certificate:
        r"""
        The certificate of your own candidate, which says what fails if it is no transverse output.

        With ``order``, identities need hold only to that order at the point, as for a series.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: S = ControlAffineSystem([y, 0], [[0, 1]], [x, y])
            sage: S.verify_output(y, S.target([x, y], [0, 0]))
            Certificate: not a transverse output
              fault  the relative degrees (1,) add up to 1, not to the codimension 2
        """
        order = arguments.order(order)
        N = arguments.target(self._dynamics, target)
        functions = arguments.functions(self._dynamics, h, "the output", N)
        with supervised("certifying the output", time_limit, budget):
            return face(Certificate, output_on_manifold(N, functions, [order] * len(functions)))

    # Feedback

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

    # Equilibria and orbits

    def equilibrium(
        self,
        near: Point | Target,
        inputs: Point | None = None,
        parameters: Parameters | None = None,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Equilibrium:
        r"""
        An equilibrium near a rough state, with its stability under constant inputs.

        If the inputs can hold many states, the one that needs no input is taken, if it is about as
        near as any. Otherwise the state keeps as many entries of the guess as it can.

        INPUT:

        - ``near`` -- a rough state; or a pose, for a :class:`~sage_tfl.MechanicalSystem`
        - ``inputs`` -- (optional) constant inputs: a list of all, or a dict of some
        - ``parameters`` -- a dict of values. Parameters without one stay symbols, and the result
          gives conditions on them.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem.from_equations(["w", "u - w - 2*sin(q)"], "q w", "u")
            sage: S.equilibrium(near=[0.4, 0], inputs=[1])
            Equilibrium under constant inputs: asymptotically stable
              state        (1/6*pi, 0)
              inputs       (1,)
              eigenvalues  -0.5 +- 1.2174*I
              proved by    the eigenvalues
        """
        from .feedback.equilibrium import system_equilibrium

        with supervised("finding an equilibrium", time_limit, budget):
            return system_equilibrium(self, self._read_point(None, near), inputs, parameters)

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
        from .feedback.virtual_constraints import impact_invariant_target

        with supervised("repairing the constraints", time_limit, budget):
            N, theta = (
                arguments.target(self._dynamics, target),
                arguments.function(self._dynamics, phase),
            )
            return impact_invariant_target(N, theta, parameters)

    def stabilize(
        self,
        motion: Equilibrium | PeriodicOrbit,
        lqr: Sequence[Formulas | Matrix] = (1, 1),
        parameters: Parameters | None = None,
        *,
        bounds: Mapping[Input, Sequence[Formula | None]] | None = None,
        barriers: Sequence[BarrierConstraint | Formula] = (),
        rate_limits: Mapping[Input, Formula | Sequence[Formula | None]] | None = None,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Controller:
        r"""
        A controller that holds an equilibrium or an orbit, by a regulator on its linearization.

        It serves where no exact linearization exists, or where the tangential dynamics are
        unstable. It is local: at an equilibrium, its ``proved_region`` says from where it is sure
        to work. That of an orbit has a periodic gain, and reads its phase from the state.

        INPUT:

        - ``motion`` -- an equilibrium or a periodic orbit: of this system, of its tangential
          dynamics or of a closed loop
        - ``lqr`` -- the weights `(Q, R)` of the offsets of the state and of the inputs, each a
          number, a diagonal or a matrix.
        - ``parameters`` -- a dict with a number for each parameter that is still a symbol
        - ``bounds``, ``barriers``, ``rate_limits`` -- as for
          :meth:`~sage_tfl.feedback.normal_form.NormalForm.controller`

        EXAMPLES:

        A pendulum on a cart, upright::

            sage: from sage_tfl import MechanicalSystem
            sage: L = "v^2 + v*w*cos(th) + w^2/2 - 9.81*cos(th)"
            sage: S = MechanicalSystem.from_lagrangian(L, ["u", 0], "x th", "v w", "u")
            sage: K = S.stabilize(S.equilibrium(near=[0, 0.05]), bounds={"u": (-10, 10)})
            sage: K.equilibrium().stability()
            'asymptotically stable'
            sage: bool(abs(K.simulate([1, 0.2], 30).states()[-1]).max() < 1e-4)
            True
        """
        from .feedback.stabilizing import stabilize

        with supervised("designing the regulator", time_limit, budget):
            limits = {"bounds": bounds, "barriers": barriers, "rate_limits": rate_limits}
            return stabilize(self._dynamics, motion, lqr, parameters, **limits)

    def periodic_orbit(
        self,
        near: Point,
        period: float | None = None,
        inputs: Formulas | None = None,
        parameters: Parameters | None = None,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> PeriodicOrbit:
        r"""
        The periodic orbit near a rough state, stable or not. With impacts, it is one that has some.

        Angles may come back modulo `2 \pi`. If no orbit is found, this raises
        :class:`~sage_tfl.UndecidedError` and tells what the motion does. An equilibrium is no
        orbit.

        INPUT:

        - ``near`` -- a rough state on the orbit
        - ``period`` -- (optional) a guess of its period, which chooses among several orbits
        - ``inputs`` -- (default: 0) numbers or functions of the state, as a list or a dict
        - ``parameters`` -- a dict with a number for each parameter

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: rates = ["10*(y - x)", "x*(28 - z) - y", "x*y - 8*z/3"]
            sage: lorenz = ControlAffineSystem.from_equations(rates, "x y z", [])
            sage: orbit = lorenz.periodic_orbit(near=[-14, -20, 27], period=1.6)
            sage: orbit.period(), orbit.multipliers()[0], orbit.stability()  # abs tol 1e-5
            (1.558652, 4.712947, 'unstable')
        """
        from .feedback.orbit_finding import system_orbit

        with supervised("finding a periodic orbit", time_limit, budget):
            laws = arguments.feedback(self._dynamics, inputs)
            return system_orbit(self._dynamics, near, period, laws, parameters)

    # Safety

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
        from .feedback.barrier import barrier_constraint

        with supervised("finding the barrier constraint", time_limit, budget):
            function = arguments.barrier(self._dynamics, h, point)
            dynamics = self._dynamics.in_time([function])
            return barrier_constraint(dynamics, function, arguments.point(dynamics, point), rates)
