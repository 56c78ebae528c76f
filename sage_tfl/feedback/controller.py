r"""
Controllers

This is the public face of a :class:`~sage_tfl.controller.design.Design`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy

from ..aliases import (
    Array,
    Box,
    ControlSystem,
    Formulas,
    Matrix,
    OtherPlant,
    Parameters,
    Point,
    Symbolic,
)
from ..controller import exporting
from ..controller.barrier_functions import Barrier
from ..controller.design import Design
from ..controller.linearizing import Linearizing
from ..controller.options.gains import gain_matrix
from ..controller.options.reading import read_options
from ..controller.options.request import Options, Request
from ..controller.regulator import PlainLaw, Regulator
from ..errors import InputError
from ..faces import Face, face, record_of
from ..motion.unasked import note
from ..normal_form.record import Form
from ..runtime import supervised
from ..simulation.settings import read_settings
from .barrier import BarrierConstraint
from .running import RunningController

# Loading these takes longer than the design of a robot's law, so each waits until it is asked for.
if TYPE_CHECKING:
    from concurrent.futures import Executor

    from .convergence import ConvergenceMap
    from .equilibrium import Equilibrium
    from .move_certificate import MoveCertificate
    from .orbit import PeriodicOrbit
    from .region import ProvedRegion
    from .simulation import Simulation


def controller_for(form: Face[Form], request: Request) -> Controller:
    """The controller that the user asks for. It is compiled now, so that a fault shows now."""
    design = Linearizing(form, *read_options(record_of(form), request))
    design.check_given(request.parameters)
    return face(Controller, design)


def regulator_for(
    law: PlainLaw, parameters: Parameters | None = None, **limits: object
) -> Controller:
    """The controller of a plain law, with the keywords that any controller takes."""
    return face(Controller, Regulator.of(law, parameters, limits))


class Controller(Face[Design]):
    r"""
    A state feedback. Call it on `n` floats to get an array of `m`.

    Keywords give the time ``t`` and what is tunable. To run a controller that has a memory, such as
    a clock or integrators, use :meth:`start`. On a path, a call finds its place afresh, as
    :meth:`start` does, which takes a time that grows with the curve.

    Get one from :meth:`~sage_tfl.feedback.normal_form.NormalForm.controller`. At or very near a
    singularity it raises :class:`~sage_tfl.SingularityError`; it never returns NaN or infinity.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
        sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
        sage: K = S.normal_form(N).controller(poles=-2)
        sage: K
        Controller for chains of lengths (2,)
          gain  [4 4]
        sage: K([1, 0, pi/2]).tolist()  # abs tol 1e-12
        [1.0]
        sage: K([0, 1, pi/2])
        Traceback (most recent call last):
        ...
        SingularityError: the law is singular at or very near (0, 1, 1.5708), where ...
    """

    def _state(self) -> dict[str, Any]:
        design = self._record
        if isinstance(design, Linearizing):
            state = {"form": design.origin, **design.saved()}
        else:
            state = {"law": design.form, **design.options.saved()}
        # A barrier is saved as its face.
        given = state.get("barriers", ())
        faces = [face(BarrierConstraint, b) if isinstance(b, Barrier) else b for b in given]
        return {**state, "barriers": faces}

    @classmethod
    def _restore(cls, form: Any = None, law: Any = None, **state: Any) -> Controller:
        barriers = [record_of(b) if isinstance(b, Face) else b for b in state.get("barriers", ())]
        options = Options.restored({**state, "barriers": barriers})
        return face(cls, Linearizing.of(form, options) if law is None else Regulator(law, options))

    @cached_property
    def _function(self) -> Callable[[Any], Array] | None:
        """The compiled law, if it takes the system's states and nothing else."""
        design = self._record
        is_plain = len(design.arguments) == 1 and design.form.dynamics.clock is None
        return design.law.checked.routines.namespace["_call"] if is_plain else None

    def __call__(self, state: Point | float, *more: float, **values: float) -> Array:
        given, function = (state, *more) if more else state, self._function
        # A string, a set or a dict would pass for a sequence of floats.
        if (
            function
            and not values
            and (isinstance(given, (list, tuple)) or hasattr(given, "dtype"))
        ):
            try:
                return function(given)
            except (ArithmeticError, TypeError, ValueError):
                pass
        design = self._record
        return numpy.array(design.drive(design.layout.call(given, values))[0])

    def start(self, state: Point, /, **values: float) -> RunningController:
        r"""
        A running copy, whose ``step(x, dt)`` takes the plant's state and gives the plant's inputs.

        The copy keeps the controller's memory. A clock and the integrals of errors start from 0,
        the integrators of an extension from the target's point, and what is tunable from its value
        in ``parameters``. The place on a path is the closest one; at a crossing, the heading
        decides. Keywords give any of these another value.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem.from_equations(
            ....:     ["v*cos(th)", "v*sin(th)", "w"], "x y th", "v w")
            sage: K = S.prolong("v").feedback_linearization([0, 0, 0, 1]).controller(poles=-1)
            sage: running = K.start([0, 1, 0], v=2)
            sage: running.step([0, 1, 0], 0.01).tolist()
            [2.0, -0.5]
        """
        design = self._record
        whole = design.layout.start(state, values, "the start").state
        design.drive(whole)
        return RunningController(self, whole[design.runner.measured :])

    def normal_form(self) -> Face[Form]:
        r"""
        The :class:`~sage_tfl.feedback.normal_form.NormalForm` that the controller was designed in.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: K.normal_form().xi()
            (q, w)
        """
        design = self._record
        if not isinstance(design, Linearizing):
            raise InputError("this controller was designed in no normal form: see its report")
        return design.origin

    def gain(self) -> Matrix:
        r"""
        The matrix `K`: exact, or of floats if it comes from LQR weights or from computed floats.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: F = S.normal_form(S.target(["q", "w"], [0, 0]))
            sage: F.controller(poles=[-1, -2]).gain()
            [2 3]
            sage: F.controller(lqr=(1, 1)).gain()  # abs tol 1e-12
            [1.0 1.7320508075688772]
        """
        if not self._record.options.gain:
            raise InputError("this controller has no constant gain: see law()")
        return gain_matrix(self._record.options.gain)

    def is_series(self) -> bool:
        r"""
        Whether the output is a Taylor polynomial, so that the law is accurate only near the point.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: K.is_series()
            False
        """
        return bool(self._record.form.series_note)

    def law(
        self,
        *,
        gain: Formulas | Matrix | None = None,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> tuple[Symbolic, ...]:
        r"""
        The inputs as symbolic functions of the state. This inverts the decoupling matrix.

        A law that holds on one side of a kink is written with ``cases``, and is NaN on the other.

        ``gain`` puts symbols in place of the controller's own `K`. It is a matrix of formulas; or a
        name such as ``"k"``, for the gains ``k1``, ``k2``, ... of the errors in their own chains.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: K.law()
            (-1/2*q - w + 1/2*sin(q),)
            sage: K.law(gain="k")
            (-1/2*k1*q - 1/2*k2*w + 1/2*sin(q),)
            sage: K.law(gain=["p^2", "2*p"])
            (-1/2*p^2*q - p*w + 1/2*sin(q),)
        """
        with supervised("writing out the law", time_limit, budget):
            return self._law if gain is None else self._record.formulas(gain)

    @cached_property
    def _law(self) -> tuple[Symbolic, ...]:
        return self._record.formulas()

    def simulate(
        self,
        start: Point,
        duration: float,
        *,
        plant: OtherPlant | None = None,
        period: float | None = None,
        values: Parameters | None = None,
        samples: int = 1001,
        method: str = "auto",
        rtol: float = 1e-9,
        atol: float = 1e-11,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Simulation:
        r"""
        Integrate the closed loop numerically, in compiled code if the run is long.

        A run goes through impacts. One that meets a singularity stops there, keeps its data and
        says why. A start that is itself singular raises :class:`~sage_tfl.SingularityError`.

        INPUT:

        - ``start`` -- the plant's state, as a list or a dict; it may hold the parameters. For
          a :class:`~sage_tfl.MechanicalSystem`, a pose stands for that pose at rest. If it is the
          whole state of an extended system, the run has that system's states and inputs.
        - ``duration`` -- the length of the run
        - ``plant`` -- (default: the model) a dict of other values for the model's parameters; or
          another system with the same inputs, which may depend on ``t``; or a pair of such a system
          and such a dict. If it has more states than the model, such as a lag, the start and the
          results hold all its states, in its own order.
        - ``period`` -- (default: none) the time between samples of the state, for which each input
          is held, as by :meth:`start` and its steps
        - ``values`` -- a dict of what :meth:`start` takes as keywords. The plant is not told.
        - ``samples`` -- the number of evenly spaced times that are kept
        - ``method`` -- ``"DOP853"``, ``"RK45"`` or ``"RK23"``; for a stiff loop, ``"Radau"`` or
          ``"BDF"``. By default it is the first, or the second if there is a period, and
          ``"Radau"`` once the loop proves stiff.
        - ``rtol``, ``atol`` -- the relative and the absolute tolerance of a step
        - ``time_limit`` -- seconds after which to raise :class:`~sage_tfl.TimeLimitError`
        - ``budget`` -- a factor for the most steps that a run may take

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: run = K.simulate([1, 0], 2)
            sage: float(run.states()[-1, 0]), float(3*exp(-2))  # abs tol 1e-8
            (0.40600585, 0.40600585)
        """
        from .simulation import simulate

        with supervised("simulating", time_limit, budget):
            settings = read_settings(duration, samples, method, rtol, atol, period)
            return simulate(self, start, {} if values is None else values, plant, settings)

    def convergence_map(
        self,
        starts: Sequence[Point] | Point,
        duration: float,
        *,
        plant: OtherPlant | None = None,
        period: float | None = None,
        values: Parameters | None = None,
        executor: Executor | None = None,
        tolerance: float = 1e-3,
        method: str = "auto",
        rtol: float = 1e-6,
        atol: float = 1e-9,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> ConvergenceMap:
        r"""
        Simulate from many starts, to see from which the controller reaches the target.

        INPUT:

        - ``starts`` -- a list of states; or, for a grid, a dict that gives each state a value or
          a list of values. Poses serve as in :meth:`simulate`.
        - ``duration`` -- the length of each run
        - ``executor`` -- (default: none) any ``concurrent.futures.Executor``, such as a process
          pool or a Dask client's ``get_executor()``. Its workers must have this package.
        - ``tolerance`` -- how near to the target, and to the zeros of the errors, a run must end.
          It is a distance in the state's own units.
        - ``plant``, ``period``, ``values``, ``method``, ``rtol``, ``atol``, ``time_limit``,
          ``budget`` -- as for :meth:`simulate`

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
            sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
            sage: K = S.normal_form(N).controller(poles=-2)
            sage: K.convergence_map({"x": [-1, 0, 1.2], "y": 0, "th": pi/2}, 10).outcomes()
            ('elsewhere', 'singular', 'converged')
        """
        from .convergence import map_convergence

        with supervised("simulating", time_limit, budget):
            settings = read_settings(duration, 2, method, rtol, atol, period)
            values = {} if values is None else values
            return map_convergence(self, starts, values, plant, settings, tolerance, executor)

    def equilibrium(
        self,
        near: Point | None = None,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Equilibrium:
        r"""
        An equilibrium of the model under this controller, with its stability.

        ``near`` (default: the controller's point) is a rough state. What is tunable has its usual
        value. No bound or barrier may act at the equilibrium.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)", "q - 3*z"], [0, 2, 0], "q w z")
            sage: K = S.normal_form(S.target("q - 1, w", [1, 0, 0])).controller(poles=-1)
            sage: K.equilibrium()
            Equilibrium of the closed loop: asymptotically stable
              state        (1, 0, 1/3)
              inputs       (0.420735)
              eigenvalues  -1, -1, -3
              proved by    the eigenvalues
        """
        from .equilibrium import loop_equilibrium

        with supervised("finding an equilibrium", time_limit, budget):
            return loop_equilibrium(self, near)

    def periodic_orbit(
        self,
        near: Point | None = None,
        period: float | None = None,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> PeriodicOrbit:
        r"""
        The periodic orbit of the closed loop near a rough state, through its limits and impacts.

        ``near`` is by default the controller's point, and ``period`` is an optional guess. The
        multipliers are those of the whole loop, so they include the decay of its errors.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem.from_equations(["cos(h)", "sin(h)", "u"], "x y h", "u")
            sage: F = S.normal_form(S.invariant_target("x^2 + y^2 = 1", near=[1, 0, 1.6]))
            sage: orbit = F.controller(poles=[-1, -2]).periodic_orbit()
            sage: [log(m)/orbit.period() for m in orbit.multipliers()]  # abs tol 1e-7
            [-1.0, -2.0]
        """
        from .orbit_finding import loop_orbit

        with supervised("finding a periodic orbit", time_limit, budget):
            return loop_orbit(self._record, near, period)

    def proved_region(
        self,
        box: Box,
        *,
        executor: Executor | None = None,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> ProvedRegion:
        r"""
        Starts that are proved to reach this branch of the target, and on the way never to meet a
        singularity or to leave the box. For the regulator of an equilibrium they are an ellipsoid,
        in which a Lyapunov function falls and no limit acts.

        It raises :class:`~sage_tfl.UndecidedError`, with the reason, for a controller that it
        cannot treat, and for a box in which no start can be proved.

        INPUT:

        - ``box`` -- a dict from states to pairs ``(low, high)``, or a list with a pair or ``None``
          for each state. A state that is left out counts modulo `2 \pi` if the loop holds it only
          as an angle, and may take any value if it has no bearing on the loop. Others need bounds.
        - ``executor``, ``time_limit`` -- as for :meth:`convergence_map`
        - ``budget`` -- a factor for the number of cells; more of them prove a larger region

        EXAMPLES::

            sage: from sage_tfl import catalog
            sage: S, N = catalog.unicycle()
            sage: K = S.normal_form(N).controller(poles=-2, parameters={"v": 1, "R": 2})
            sage: region = K.proved_region({"x": (-4, 4), "y": (-4, 4)}, budget=0.1)
            sage: [2.5, 0, pi/2] in region, [2.5, 0, -pi/2] in region
            (True, False)
        """
        from .region import region_for

        with supervised("proving a region", time_limit, budget):
            return region_for(self, box, executor)

    def certificate(
        self, *, time_limit: float | None = None, budget: float | None = None
    ) -> MoveCertificate:
        r"""
        The proof that the move along the path is regular, and that no limit acts on it.

        The move is that of the model from a start with no error, with this controller's parameters,
        speed or plan, constraints and spare inputs. What fails is named with its place on the path.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem, Curve
            sage: S = ControlAffineSystem.from_equations(["a", "b", "f", "g"], "x y a b", "f g")
            sage: bend = Curve(["s", "s^2/2"], "s", [-1, 1])
            sage: F = S.normal_form(S.path_target("x, y", bend, [0, 0, 1, 0]))
            sage: limits = {"f": (-2, 2), "g": (-2, 2)}
            sage: F.controller(poles=-20, speed=2, bounds=limits).certificate().holds()
            False
            sage: K = F.controller(poles=-20, speed="fastest", at_end="hold", bounds=limits)
            sage: K.certificate().holds()
            True
        """
        from .move_certificate import certificate_for

        with supervised("proving a move", time_limit, budget):
            return certificate_for(self)

    def to_python(self, name: str = "controller") -> str:
        r"""
        The source of a Python module that needs only NumPy.

        Its function ``name(x)`` gives the inputs as an array, or raises the module's own
        ``SingularityError``, an ``ArithmeticError``. If the controller has a memory, or anything
        tunable, the module also has ``name_start``, which is as :meth:`start`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: module = {}
            sage: exec(K.to_python(), module)
            sage: module["controller"]([0, 3]).tolist()
            [-3.0]
        """
        return exporting.to_python(self._record, name)

    def to_c(self, name: str = "controller") -> str:
        r"""
        The source of a C99 file that needs only ``math.h``, and allocates nothing.

        Its function ``int name(const double x[n], double u[m])`` sets ``u`` and returns 0. At or
        very near a singularity it returns 1 and leaves ``u`` as it was. What is tunable comes
        before ``u``, as ``const double p[k]``. A controller with a memory also has the struct
        ``name_memory``, with the functions ``name_start`` and ``name_step``.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: print(K.to_c("swing"))
            /*...
            int swing(const double x[2], double u[1])
            ...
        """
        return exporting.to_c(self._record, name)

    def to_control(
        self, closed_loop: bool = False, *, start: Point | None = None, period: float | None = None
    ) -> ControlSystem:
        r"""
        A ``NonlinearIOSystem`` of python-control, whose signals have the model's names.

        By default it is the controller alone, a static map from the states to the inputs, for
        ``interconnect`` to join to your own plant, continuous or sampled. ``interconnect`` first
        calls each block on zeros, so if the law is singular at the origin, there alone it answers
        with zeros.

        With ``closed_loop``, it is the model under the controller, with no inputs, and with the
        states and then the controller's values as outputs.

        With the plant's state as ``start``, the signals are the plant's, and the block keeps the
        controller's memory. Its states are the memory's changes since the start, so they begin at
        0. With ``period``, the block is a sampled one. What is tunable is read from ``params``.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: K.to_control().input_labels, K.to_control().output_labels
            (['q', 'w'], ['u1'])
            sage: K.to_control(closed_loop=True).output_labels
            ['q', 'w', 'u1']
        """
        return exporting.to_control(self._record, closed_loop, start, period)

    def _title(self) -> str:
        return self._record.title()

    def _rows(self) -> list[tuple[Any, Any]]:
        return [*self._record.rows(), *([("warning", self._note)] if self._note else [])]

    @cached_property
    def _note(self) -> str | None:
        """What is wrong with the motion on the target, if anything is seen to be."""
        return note(self._record) if isinstance(self._record, Linearizing) else None
