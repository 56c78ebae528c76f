r"""
The normal form

An output `h` of vector relative degree `\kappa` gives the coordinates `\xi = (L_f^j h^i)`, for
`j < \kappa_i`. Some states `\eta` complete them, and under the feedback
`(v_\parallel, v_\pitchfork) = \alpha(x) + \beta(x) u`,

.. MATH::

    \dot\eta = \bar f(\eta, \xi) + \bar g_\parallel(\eta, \xi)\, v_\parallel
        + \bar g_\pitchfork(\eta, \xi)\, v_\pitchfork, \qquad
    \dot\xi = A \xi + B v_\pitchfork,

with `(A, B)` in Brunovský form. The target is `\xi = 0`, and `v_\parallel` are the inputs that
the decoupling matrix leaves spare.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from sage.matrix.constructor import matrix
from sage.modules.free_module_element import vector
from sage.rings.integer_ring import ZZ
from sage.symbolic.ring import SR

from ..algebra.assuming import assumption_rows, relations
from ..algebra.symbolic import all_to_sage
from ..aliases import (
    Array,
    ControlSystem,
    Formula,
    Formulas,
    ManifoldMap,
    Matrix,
    Parameters,
    Point,
    Relation,
    Symbolic,
    Symbols,
    Vector,
)
from ..controller.linearizing import Linearizing
from ..controller.options.gains import brunovsky
from ..controller.options.request import Request
from ..conversion.messages import warn
from ..errors import InputError, UndecidedError
from ..exterior.charts import new_chart
from ..faces import Face, face, record_of
from ..kernel.graphs.expression import ZERO, Expr
from ..model.dynamics import NoClockError
from ..motion.tangential_rates import Motion
from ..motion.unasked import glance
from ..normal_form.branches import side_rows
from ..normal_form.eta import check_chart
from ..normal_form.implicit_functions import is_one_sided
from ..normal_form.in_time import output_in_time
from ..normal_form.input_free import input_free_form
from ..normal_form.presentation import formula_rows, symbolic
from ..normal_form.record import Form
from ..normal_form.singular_set import singular_set
from ..runtime import supervised
from ..transverse.certificate import DegreeCertificate
from ..transverse.output import TransverseOutput
from ..transverse.steps import ZeroDynamicsManifold
from .barrier import BarrierConstraint
from .byrnes_isidori import ByrnesIsidoriForm
from .controller import Controller, controller_for
from .inversion import InverseMap

# It loads all of the motion on the target, which a design does not need.
if TYPE_CHECKING:
    from .tangential import TangentialDynamics


class NormalForm(Face[Form]):
    r"""
    The coordinates and the feedback in which the transverse dynamics are chains of integrators.

    Get one from :meth:`~sage_tfl.ControlAffineSystem.normal_form`. Each part is computed when it
    is asked for.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
        sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
        sage: F = S.normal_form(N)
        sage: F
        Normal form with chains of lengths (2,)
          xi1  x^2 + y^2 - 1
          xi2  2*x*cos(th) + 2*y*sin(th)
          eta  (th,)
    """

    def __init__(self, output: TransverseOutput, eta: Sequence[Expr] | None = None) -> None:
        self._record = Form(output, eta)
        if eta is not None:
            check_chart(self._record.germ, self._record.defining, eta, self._record.dynamics)

    def _state(self) -> dict[str, Any]:
        output, eta = self._record.origin, self._record.chosen
        return {"output": output} if eta is None else {"output": output, "eta": eta}

    def _symbolic(self, nodes: Iterable[Expr], what: str) -> tuple[Symbolic, ...]:
        return symbolic(self._record.germ, nodes, what)

    # The output

    def output(self) -> TransverseOutput:
        r"""
        The output that the form is built on.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
            sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
            sage: F = S.normal_form(N)
            sage: F.output().functions()
            (x^2 + y^2 - 1,)
        """
        return self._record.origin

    def certificate(self) -> DegreeCertificate:
        r"""
        The certificate of the output.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: F = S.normal_form(S.target(["q", "w"], [0, 0]))
            sage: F.certificate().holds()
            True
        """
        return self._record.origin.certificate()

    def assumptions(self) -> tuple[Relation, ...]:
        r"""
        What the form requires of the parameters: its certificate's assumptions, and those under
        which `\eta` are coordinates and the inputs that are not spare can steer.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", 0], [0, "1/m"], "q w")
            sage: S.normal_form(S.target("q, w", [0, 0])).assumptions()
            (m != 0,)
        """
        return relations(self._record.assumptions)

    def relative_degree(self) -> tuple[int, ...]:
        r"""
        The lengths `\kappa` of the chains.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: F = S.normal_form(S.target(["q", "w"], [0, 0]))
            sage: F.relative_degree()
            (2,)
        """
        return tuple(map(len, self._record.chains))

    def zero_dynamics_flag(self) -> tuple[ZeroDynamicsManifold, ...]:
        r"""
        The zero dynamics manifolds of the output, from the largest down.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
            sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
            sage: F = S.normal_form(N)
            sage: [Z.dimension() for Z in F.zero_dynamics_flag()]
            [1, 1]
        """
        return self._record.origin.zero_dynamics_flag()

    # The coordinates

    def xi(self) -> tuple[Symbolic, ...]:
        r"""
        The transverse coordinates as functions of the state, chain after chain.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
            sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
            sage: F = S.normal_form(N)
            sage: F.xi()
            (x^2 + y^2 - 1, 2*x*cos(th) + 2*y*sin(th))
        """
        return self._symbolic(self._record.xi, "xi")

    def eta(self) -> tuple[Symbolic, ...]:
        r"""
        The tangential coordinates: states, or your own functions, that complete `\xi` to a chart.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
            sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
            sage: F = S.normal_form(N)
            sage: F.eta()
            (th,)
        """
        form = self._record
        return all_to_sage(form.named.get(name, name) for name in form.own_eta)

    def coordinates(self) -> tuple[Symbolic, ...]:
        r"""
        The variables `(\eta, \xi)`. A state keeps its name, and other `\eta` are ``eta1``, ...

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
            sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
            sage: F = S.normal_form(N)
            sage: F.coordinates()
            (th, xi1, xi2)
        """
        return all_to_sage([*self._record.own_eta, *self._record.xi_symbols])

    def coordinate_map(self) -> ManifoldMap:
        r"""
        The map `\Phi \colon x \mapsto (\eta, \xi)` between two Sage manifolds, each with one chart.

        It is a diffeomorphism near the point. If `\xi` holds the time, it is one for each ``t``.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
            sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
            sage: F = S.normal_form(N)
            sage: Phi = F.coordinate_map()
            sage: Phi(Phi.domain()((2, 0, 0))).coordinates()
            (0, 3, 4)
        """
        return self._map

    @cached_property
    def _map(self) -> ManifoldMap:
        functions = [*self.eta(), *self.xi()]
        germ, states = self._record.germ, self._record.dynamics.own_states
        source = new_chart("X", [x.data for x in states], germ.parameters)
        image = new_chart("Z", [str(x) for x in self.coordinates()], germ.parameters)
        return source.domain().diff_map(
            image.domain(), {(source, image): functions}, name="Phi", latex_name=r"\Phi"
        )

    def inverse_map(
        self, *, time_limit: float | None = None, budget: float | None = None
    ) -> InverseMap:
        r"""
        The states as functions of :meth:`coordinates`, proved right near the point.

        The result is a tuple. A root in it may hold only for some signs of the parameters, which
        it then prints and gives as ``assumptions()``.

        Raises :class:`~sage_tfl.UndecidedError` if no closed form is found.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["sin(y)", 0], [0, 1], "x y")
            sage: S.normal_form(S.target(["x", "y"], [0, 0])).inverse_map()
            (xi1, arcsin(xi2))
            sage: S = ControlAffineSystem(["y + sin(y)", 0], [0, 1], "x y")
            sage: S.normal_form(S.target(["x", "y"], [0, 0])).inverse_map()
            Traceback (most recent call last):
            ...
            UndecidedError: no closed form was found for the states in terms of (eta, xi)...
        """
        form = self._record
        with supervised("inverting the coordinates", time_limit, budget):
            if form.inversion is None:
                raise UndecidedError(
                    "no closed form was found for the states in terms of (eta, xi), though the "
                    "map is invertible near the point: solve xi() numerically; a controller "
                    "needs no inverse"
                )
            values, conditions = form.inversion
            states = [values.get(x, x) for x in form.dynamics.own_states]
            assumed = relations(form.beyond_certificate([*conditions, *form.chart_conditions]))
            one_sided = is_one_sided(form.germ, form.new_coordinates, values)
            return InverseMap(
                symbolic(form.graph[0], states, "the inverse map"), assumed, one_sided
            )

    # The feedback

    def decoupling_matrix(self) -> Matrix:
        r"""
        The matrix `L_{g_j} L_f^{\kappa_i - 1} h^i`, of full row rank at the point.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
            sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
            sage: F = S.normal_form(N)
            sage: F.decoupling_matrix()
            [2*y*cos(th) - 2*x*sin(th)]
        """
        rows = (row.values() for row in self._record.decoupling)
        return matrix(SR, [self._symbolic(row, "the decoupling matrix") for row in rows])

    def tangential_inputs(self) -> tuple[Symbolic, ...]:
        r"""
        The inputs `v_\parallel` that are left spare for the motion along the target.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem.from_equations(["v", "a", "a + b"], "s v z", "a b")
            sage: F = S.normal_form(S.target(["z"], [0, 0, 0]))
            sage: F.tangential_inputs()
            (b,)
        """
        return all_to_sage(self._record.spare.values())

    def feedback(self) -> tuple[Vector, Matrix]:
        r"""
        The vector `\alpha` and the matrix `\beta` of the feedback transformation.

        It is `(v_\parallel, v_\pitchfork) = \alpha + \beta u`, with `v_\parallel` the
        :meth:`tangential_inputs`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: F = S.normal_form(S.target(["q", "w"], [0, 0]))
            sage: F.feedback()
            ((-sin(q)), [2])
        """
        alpha = self._symbolic(
            [*[ZERO] * len(self._record.spare), *self._record.drifts], "the feedback"
        )
        columns = range(len(self._record.dynamics.input_names))
        kept = [[int(j == k) for k in columns] for j in self._record.spare]
        return vector(SR, alpha), matrix(SR, [*kept, *map(list, self.decoupling_matrix())])

    def linear_system(self) -> tuple[Matrix, Matrix]:
        r"""
        The Brunovský pair `(A, B)` of `\dot\xi = A \xi + B v_\pitchfork`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: F = S.normal_form(S.target(["q", "w"], [0, 0]))
            sage: A, B = F.linear_system()
            sage: A.rows(), B.rows()
            ([(0, 1), (0, 0)], [(0), (1)])
        """
        a, b = brunovsky(self.relative_degree())
        return matrix(ZZ, a), matrix(ZZ, b)

    def tangential_dynamics(
        self, *, time_limit: float | None = None, budget: float | None = None
    ) -> TangentialDynamics:
        r"""
        The motion of `\eta` on the target, under the spare inputs.

        A form that has no target gives the motion everywhere, in `\xi` and `v_\pitchfork` too.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
            sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
            sage: F = S.normal_form(N)
            sage: F.tangential_dynamics()
            Tangential dynamics on the target
              th'  1
        """
        with supervised("finding the tangential dynamics", time_limit, budget):
            # What is short enough to print is worked out here, under the time limit.
            repr(self._tangential)
            return self._tangential

    @cached_property
    def _tangential(self) -> TangentialDynamics:
        from .tangential import TangentialDynamics

        return face(TangentialDynamics, Motion(self))

    def byrnes_isidori_form(
        self, *, time_limit: float | None = None, budget: float | None = None
    ) -> ByrnesIsidoriForm:
        r"""
        Another choice of `\eta`: functions of the state whose rates hold no steering input.

        They exist just if the fields of those inputs span an involutive distribution, as a single
        field does. Otherwise :class:`~sage_tfl.InputError` names a bracket that leaves it. If they
        exist but no closed form is found, this raises :class:`~sage_tfl.UndecidedError`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["-x", "x - 2*z"], [1, 3], "x z")
            sage: B = S.normal_form(S.target("x", [0, 0])).byrnes_isidori_form()
            sage: B.eta(), B.rates()
            ((3*x - z,), (-2*eta1 + 2*xi1,))
        """
        with supervised("finding coordinates that are free of the inputs", time_limit, budget):
            return self._byrnes_isidori

    @cached_property
    def _byrnes_isidori(self) -> ByrnesIsidoriForm:
        return face(ByrnesIsidoriForm, input_free_form(self))

    def singular_set(
        self, *, time_limit: float | None = None, budget: float | None = None
    ) -> tuple[Symbolic, ...]:
        r"""
        Functions of the state such that the form is regular wherever none of them is 0.

        They are the factors of `\det\beta`, of the Jacobian determinant of `(\eta, \xi)` and of
        the denominators, and what vanishes at the kinks and cuts, less those that are plainly
        positive. If the form prints a condition such as ``where x > 0``, it holds only there.

        Raises :class:`~sage_tfl.UndecidedError` if they are too long to write out.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
            sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
            sage: F = S.normal_form(N)
            sage: F.singular_set()
            (-y*cos(th) + x*sin(th),)
        """
        with supervised("finding the singular set", time_limit, budget):
            return self._singular_set

    @cached_property
    def _singular_set(self) -> tuple[Symbolic, ...]:
        return self._symbolic(singular_set(self._record), "the singular set")

    # Its uses

    def controller(
        self,
        poles: Formulas | complex | None = None,
        parameters: Parameters | None = None,
        *,
        gain: Formulas | Matrix | None = None,
        lqr: Sequence[Formulas | Matrix] | None = None,
        tangential: Formulas | None = None,
        regulate: Formulas = (),
        posture: Point | None = None,
        speed: Formula
        | Callable[[Symbolic], Formula]
        | Sequence[Sequence[float] | Array]
        | None = None,
        acceleration: float | None = None,
        at_end: str | None = None,
        integral: bool = False,
        tunable: Symbols | None = None,
        bounds: Mapping[Symbolic | str | int, Sequence[Formula | None]] | None = None,
        barriers: Sequence[BarrierConstraint | Formula] = (),
        rate_limits: Mapping[Symbolic | str | int, Formula | Sequence[Formula | None]]
        | None = None,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Controller:
        r"""
        The controller with `v_\pitchfork = -K \xi`, compiled.

        It warns if the tangential dynamics are unstable near the point, or if a mechanism's spare
        inputs have no task: see :doc:`/stability`.

        INPUT:

        - ``poles`` -- one pole for all; or, for each chain, one pole or a list as long as the
          chain. Complex poles come in conjugate pairs.
        - ``parameters`` -- a dict with a number for each parameter, or a formula in other keys.
          Keys that this model lacks are passed over.
        - ``gain`` -- in place of poles, the matrix `K`
        - ``lqr`` -- in place of poles, the weights `(Q, R)` of `\xi` and `v_\pitchfork`, each a
          number, a diagonal or a matrix
        - ``tangential`` -- (default: 0) the law of the spare inputs: an expression in the states
          for each of :meth:`tangential_inputs`, or a dict from inputs of your choice to their laws;
          or ``"least"``, for the inputs of least Euclidean norm that steer the chains
        - ``regulate`` -- equations that the spare inputs are to bring about, such as ``v == 1``
          for a speed. Each adds a chain, after those of `\xi`, to which the poles,
          the gain or the weights also apply.
        - ``posture`` -- in place of ``tangential``, a pose towards which the motion that the
          chains leave free is damped: the positions, a whole state, or a dict by the states' or the
          joints' names, in which a position that is left out keeps its value at the point.
          Velocities in it are passed over. The states must be positions and their velocities, and
          the system fully driven.
        - ``speed`` -- on a :meth:`~sage_tfl.ControlAffineSystem.path_target`, the speed along it:
          a number, which is negative for the other way; a formula or a function of the arc length
          ``s``, which may hold the time ``t`` and the path's functions; a table ``(arc lengths,
          speeds)``; or ``"fastest"``. A spare input sets it, with a chain after all the others.
        - ``acceleration`` -- the most by which that speed may change in a unit of time
        - ``at_end`` -- ``"hold"``, to stop and stay at the end of an open path. With this, with
          ``acceleration``, a table or ``"fastest"``, the move is planned from rest: the speed is
          then a ceiling, and the limits may ask for less. See :doc:`/paths`.
        - ``integral`` -- whether to feed back the integral of the head of each chain too, so that
          a constant error in the model leaves no offset. It goes first in its chain, which then
          takes one more pole.
        - ``tunable`` -- names that stay arguments of the law, as in ``K(x, m=2)``: parameters,
          or symbols in ``regulate``, ``poles`` or ``gain``. Their usual values are in
          ``parameters``. What the certificate assumes of them is tested on each call.
        - ``bounds`` -- a dict from inputs, or joints, to pairs ``(low, high)``; ``None`` or an
          infinity leaves a side free
        - ``barriers`` -- inequalities in the states that are to stay true, such as ``"x <= 1"``, or
          results of :meth:`~sage_tfl.ControlAffineSystem.barrier_constraint`. Of the inputs that
          these and the bounds admit, the law takes the one that best keeps the transverse
          dynamics: see :doc:`/limits`. An inequality may also tie inputs together, as
          ``"a^2 + b^2 <= 25"`` does.
        - ``rate_limits`` -- a dict from inputs, or joints, to the most by which each may change in
          a unit of time, or to pairs ``(low, high)`` for its rate
        - ``time_limit`` -- seconds after which to raise :class:`~sage_tfl.TimeLimitError`
        - ``budget`` -- a factor for the bounds on the work of each method

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: F = S.normal_form(S.target(["q", "w"], [0, 0]))
            sage: F.controller(poles=[-1 + I, -1 - I]).law()
            (-q - w + 1/2*sin(q),)

        A unicycle that is to go round the unit circle at the speed 2::

            sage: S = ControlAffineSystem.from_equations(
            ....:     ["v*cos(th)", "v*sin(th)", "w", "a"], "x y th v", "w a")
            sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2, 1])
            sage: K = S.normal_form(N).controller(poles=-2, regulate="v == 2")
            sage: x, y, th, v = K.simulate([1.5, 0, 1.5, 1], 15).states()[-1]
            sage: float(x^2 + y^2), float(v)  # abs tol 1e-6
            (1.0, 2.0)

        The same with bounds on its inputs, and a speed limit that comes before the wanted speed::

            sage: K = S.normal_form(N).controller(poles=-2, regulate="v == 2",
            ....:     bounds={"w": (-2, 2), "a": (-1, 1)}, barriers=["v <= 1.5"])
            sage: x, y, th, v = K.simulate([1.5, 0, 1.5, 1], 20).states()[-1]
            sage: float(x^2 + y^2), float(v)  # abs tol 1e-6
            (1.0, 1.5)
        """
        with supervised("compiling the controller", time_limit, budget):
            request = Request(
                poles=poles,
                gain=gain,
                lqr=lqr,
                parameters=parameters,
                tangential=tangential,
                regulate=regulate,
                posture=posture,
                speed=speed,
                acceleration=acceleration,
                at_end=at_end,
                integral=integral,
                tunable=tunable,
                keywords={"bounds": bounds, "barriers": barriers, "rate_limits": rate_limits},
            )
            try:
                controller = controller_for(self, request)
            except NoClockError:
                timed = NormalForm(output_in_time(self._record.certified), self._record.chosen)
                controller = controller_for(timed, request)
            if warning := glance(cast(Linearizing, record_of(controller))).warning:
                warn(warning)
            return controller

    def flat_system(
        self, parameters: Parameters | None = None, *, plant: bool | None = None
    ) -> ControlSystem:
        r"""
        The system as a ``FlatSystem`` of python-control, whose flat output is this form's output.

        There must be no `\eta` and no spare input. The state is recovered from the flat output in
        closed form if one is found, and otherwise by Newton's method, continued from the point.

        For an extension it has the plant's own states and inputs, and a plan starts and ends with
        steady inputs. ``plant=False`` keeps those of the extension, which is the default for a
        system that only ``prolong`` or ``find_prolongation`` has made.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: F = S.normal_form(S.target(["q", "w"], [0, 0]))
            sage: from control.flatsys import point_to_point
            sage: path = point_to_point(F.flat_system(), 2.0r, [0, 0], [0], [1, 0], [0])
            sage: path.eval([2.0r])[0].ravel().tolist()  # abs tol 1e-9
            [1.0, 0.0]
        """
        if self._record.dynamics.clock is not None:
            raise InputError(
                "the model or its output depends on the time t, which the flat systems of "
                "python-control may not: put the reference in a target, and use controller()"
            )
        if self._record.eta or self._record.spare:
            left = ", ".join(map(str, self.eta() or self.tangential_inputs()))
            raise InputError(
                f"the output is not flat, as it does not determine {left}: use the form of "
                "feedback_linearization, for a system with independent inputs"
            )
        from .flatness import flat_system

        return flat_system(self._record, parameters, plant)

    def _title(self) -> str:
        degrees = self.relative_degree()
        return f"Normal form with chains of lengths {degrees}{self._record.series_note}"

    def _rows(self) -> Sequence[tuple[Any, Any]]:
        form = self._record
        rows = formula_rows(form.germ, all_to_sage(form.xi_symbols), form.xi)
        if form.own_eta:
            rows.append(("eta", self.eta()))
        if form.spare:
            rows.append(("spare", self.tangential_inputs()))
        return [*rows, *side_rows(form.sides), *assumption_rows(form.assumptions)]
