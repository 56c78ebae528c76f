r"""
The tangential dynamics

This is the public face of a :class:`~sage_tfl.motion.tangential_rates.Motion`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..algebra.assuming import assumption_rows, relations
from ..algebra.symbolic import all_to_sage
from ..aliases import Array, Formulas, Parameters, Picture, Point, Relation, Symbolic
from ..controller.options.parameter_values import read_values
from ..controller.options.request import Request
from ..controller.options.spare_inputs import read_laws
from ..display import Rate
from ..errors import InputError
from ..faces import Face, face
from ..kernel.graphs.expression import ZERO
from ..motion.equilibria.premises import read_near, some_values
from ..motion.flow import tangential_flow
from ..motion.portrait import tangential_portrait
from ..motion.tangential_floats import Linearization, ZeroDynamics
from ..motion.tangential_rates import NUMERICAL, Motion
from ..normal_form.branches import side_rows, sides_in
from ..normal_form.presentation import formula_rows, symbolic
from ..normal_form.writing import check_writable
from ..runtime import supervised
from .controller import controller_for
from .equilibrium import Equilibrium, equilibrium_of
from .orbit import PeriodicOrbit
from .orbit_finding import tangential_orbit
from .simulation import Simulation


class TangentialDynamics(Face[Motion]):
    r"""
    The rates of the tangential coordinates `\eta`.

    They are functions of `\eta` and the spare inputs where a closed form is found. Otherwise
    they hold other states too, which :meth:`constraints` determine. For a normal form with no
    target they also hold `\xi` and the transverse inputs ``v1``, ``v2``, ...

    Rates that are too long to write out can still be had in floating point, from :meth:`evaluate`,
    :meth:`linearize` and :meth:`simulate`.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: S = ControlAffineSystem(["y", 0], [0, 1], "x y")
        sage: S.normal_form(S.target(["x + y"], [0, 0])).tangential_dynamics()
        Tangential dynamics on the target
          y'  -y
    """

    def _state(self) -> dict[str, Any]:
        return {"form": self._record.origin}

    @classmethod
    def _restore(cls, **state: Any) -> TangentialDynamics:
        return face(cls, Motion(state["form"]))

    def rates(self) -> tuple[Symbolic, ...]:
        r"""
        The derivative of each of `\eta`.

        Raises :class:`~sage_tfl.UndecidedError` if they are too long to write out.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
            sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
            sage: F = S.normal_form(N)
            sage: F.tangential_dynamics().rates()
            (1,)
        """
        rates = self._record.formulas.rates
        check_writable(rates, "the tangential dynamics", NUMERICAL)
        return symbolic(self._record.germ, rates, "the tangential dynamics")

    def constraints(self) -> tuple[Symbolic, ...]:
        r"""
        Expressions whose vanishing determines the other states in the rates, if there are any.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["y", 0], [0, 1], "x y")
            sage: N = S.target(["x + sin(x) + y + sin(y)"], [0, 0])
            sage: S.normal_form(N).tangential_dynamics().constraints()
            (x + y + sin(x) + sin(y),)
        """
        constraints = self._record.formulas.constraints
        return symbolic(self._record.germ, constraints, "the constraints")

    def assumptions(self) -> tuple[Relation, ...]:
        r"""
        What the rates require of the parameters, beyond what the certificate does.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["y", 0], [0, 1], "x y")
            sage: N = S.target(["x^2 + y^2 - a^2"], [0, "a"])
            sage: S.normal_form(N).tangential_dynamics()
            Tangential dynamics on the target
              x'        sqrt(a^2 - x^2)
              assuming  a > 0
            sage: _.assumptions()
            (a > 0,)
        """
        return relations(self._record.formulas.assumptions)

    # In floating point

    def _in_floats(self, parameters: Parameters | None) -> ZeroDynamics:
        return self._record.in_floats(read_values(parameters, self._record.form.certified))

    def evaluate(
        self,
        eta: Point | None = None,
        inputs: Point | None = None,
        parameters: Parameters | None = None,
    ) -> Array:
        r"""
        The rates of `\eta` on the target, numerically, as an array of floats.

        The other states are found by Newton's method, continued from the point. A form that has no
        target is taken at `\xi = 0`. Where `\eta` are no coordinates on the target, or the steering
        inputs cannot keep it, this raises :class:`~sage_tfl.SingularityError`. If a default `\eta`
        is found to turn round, its values stand for several states, and this warns of that.

        INPUT:

        - ``eta`` -- (default: that of the point) a list or a dict of values. Where the time
          matters, it is that of the point, unless the dict has the key ``t``.
        - ``inputs`` -- (default: 0) the same for the spare inputs
        - ``parameters`` -- a dict with a number for each parameter

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["y", 0], [0, 1], "x y")
            sage: T = S.normal_form(S.target(["x + y"], [0, 0])).tangential_dynamics()
            sage: T.evaluate([2]).tolist()  # abs tol 1e-12
            [-2.0]
        """
        motion = self._in_floats(parameters)
        return motion.rates(motion.read_eta(eta), motion.read_spare(inputs))

    def linearize(
        self,
        eta: Point | None = None,
        inputs: Point | None = None,
        parameters: Parameters | None = None,
    ) -> Linearization:
        r"""
        The derivatives ``A`` and ``B`` of the rates by `\eta` and by the spare inputs, numerically.

        The arguments are those of :meth:`evaluate`. The result also has the ``rates`` there: the
        eigenvalues of ``A`` tell of stability only if these are 0.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["y", 0], [0, 1], "x y")
            sage: T = S.normal_form(S.target(["x + y"], [0, 0])).tangential_dynamics()
            sage: T.linearize().A.tolist()  # abs tol 1e-12
            [[-1.0]]
        """
        motion = self._in_floats(parameters)
        return motion.linearized(motion.read_eta(eta), motion.read_spare(inputs))

    def simulate(
        self,
        start: Point,
        duration: float,
        inputs: Formulas | None = None,
        parameters: Parameters | None = None,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
        **settings: Any,
    ) -> Simulation:
        r"""
        Integrate the motion on the target numerically, from values of `\eta` or a whole state.

        The run holds the whole state, so it goes on where `\eta` cease to be coordinates. A
        controller with its poles at `-1` keeps rounding errors from carrying it off the target.

        ``inputs`` (default: 0) are the laws of the spare inputs, as numbers or functions of the
        state. The other keywords are those of
        :meth:`~sage_tfl.feedback.controller.Controller.simulate`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["y", 0], [0, 1], "x y")
            sage: T = S.normal_form(S.target(["x + y"], [0, 0])).tangential_dynamics()
            sage: T.simulate([1], 2).states()[-1].tolist()  # abs tol 1e-6
            [-0.135335, 0.135335]
        """
        with supervised("simulating", time_limit, budget):
            motion = self._in_floats(parameters)
            whole, dynamics = motion.read_start(start), self._record.form.dynamics
            state = dict(zip((x.data for x in dynamics.states), whole.tolist()))
            if dynamics.clock is not None:
                settings["values"] = {"t": state.pop("t"), **(settings.get("values") or {})}
            request = Request(poles=-1, parameters=parameters, tangential=inputs)
            run = controller_for(self._record.origin, request).simulate(state, duration, **settings)
            if settings.get("plant") is None:
                motion.check_run(start, run.times(), run.states())
            return run

    # Its equilibria and orbits

    def equilibrium(
        self,
        near: Point | None = None,
        inputs: Formulas | None = None,
        parameters: Parameters | None = None,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Equilibrium:
        r"""
        An equilibrium on the target, with its stability there.

        Where that is ``"asymptotically stable"`` the system is called *minimum phase*. On a
        straight path it may be a steady motion.

        INPUT:

        - ``near`` -- (default: the target's point) a rough whole state
        - ``inputs`` -- (default: 0) the laws of the spare inputs, as numbers or functions of the
          state
        - ``parameters`` -- a dict of values. Parameters without one stay symbols, and the result
          gives conditions on them.

        EXAMPLES:

        An aircraft whose centre is held still falls over, or swings if it hangs upside down::

            sage: from sage_tfl import ControlAffineSystem
            sage: forces = ["-T*sin(r) + M*cos(r)/10", "T*cos(r) + M*sin(r)/10 - 1", "M"]
            sage: rates = ["a", "b", "w", *forces]
            sage: S = ControlAffineSystem.from_equations(rates, "x z r a b w", "T M")
            sage: N = S.invariant_target("x, z", near=[0, 0, 0.1, 0, 0, 0])
            sage: T = S.normal_form(N).tangential_dynamics()
            sage: T.equilibrium().stability()
            'unstable'
            sage: T.equilibrium(near=[0, 0, 3, 0, 0, 0])
            Equilibrium of the tangential dynamics: stable
              state        (0, 0, pi, 0, 0, 0)
              inputs       (-1, 0)
              eigenvalues  +-3.16228*I
              proved by    a centre, with a symmetry that reverses the time
        """
        form = self._record.form
        with supervised("finding an equilibrium", time_limit, budget):
            laws = {**dict.fromkeys(form.spare, ZERO), **read_laws(form, inputs)}
            if len(laws) > len(form.spare):
                raise InputError(
                    "inputs= gives a law to an input that keeps the target: give laws only to "
                    "those of tangential_inputs()"
                )
            guess = read_near(form.dynamics, near, list(form.germ.point.values()))
            more = [*form.germ.parameters, *guess, *laws.values()]
            values = some_values(parameters, form.dynamics, more)
            flow = tangential_flow(form, values, dict(zip(laws, values(laws.values()))))
            return equilibrium_of(self, flow, guess, form.certified.proof.assumptions)

    def periodic_orbit(
        self,
        near: Point | None = None,
        period: float | None = None,
        inputs: Formulas | None = None,
        parameters: Parameters | None = None,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> PeriodicOrbit:
        r"""
        The periodic orbit on the target near a rough whole state, with its stability there.

        ``period`` is an optional guess. The other arguments are those of :meth:`equilibrium`, but
        each parameter needs a number.

        EXAMPLES:

        A tractor that backs round a circle loses its trailer::

            sage: from sage_tfl import ControlAffineSystem
            sage: rates = ["-cos(h)", "-sin(h)", "u", "u + sin(b)/2"]
            sage: S = ControlAffineSystem.from_equations(rates, "x y h b", "u")
            sage: F = S.normal_form(S.invariant_target("x^2 + y^2 = 25", near=[5, 0, -1.57, -0.4]))
            sage: F.tangential_dynamics().periodic_orbit()
            Periodic orbit on the target: unstable (numerical)
              period       31.4159
              through      (5, ..., -0.411517)
              multipliers  1.78796e+06
              because      a multiplier is outside the unit circle
        """
        with supervised("finding a periodic orbit", time_limit, budget):
            return tangential_orbit(self._record.form, near, period, inputs, parameters)

    def plot(
        self,
        *ranges: Sequence[float],
        inputs: Point | None = None,
        parameters: Parameters | None = None,
        time_limit: float | None = None,
        budget: float | None = None,
        **options: object,
    ) -> Picture:
        r"""
        The phase portrait, if there are one or two of `\eta`.

        For one it is the graph of the rate. An equilibrium is a full dot if its eigenvalues lie to
        the left, a ring if one lies to the right, and a grey dot otherwise. These are found in
        floats: :meth:`equilibrium` gives proofs. Where the target has no state, nothing is drawn.

        INPUT:

        - ``ranges`` -- (default: about the point) a pair ``(low, high)`` for each of `\eta`
        - ``inputs``, ``parameters`` -- as for :meth:`evaluate`
        - ``options`` -- those of Sage's ``show``, such as ``title``

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "y - sin(q) - w/4", 0], [0, 0, 1], "q w y")
            sage: T = S.normal_form(S.target("y", [0, 0, 0])).tangential_dynamics()
            sage: T.plot((-4, 4), (-3, 3))
            Graphics object consisting of ... graphics primitives
        """
        with supervised("drawing the portrait", time_limit, budget):
            form = self._record.form
            return tangential_portrait(form, self._in_floats(parameters), ranges, inputs, **options)

    def _title(self) -> str:
        form = self._record.form
        where = form.series_note if form.locus is None else " on the target"
        if not form.own_eta:
            return "No tangential dynamics: xi is the whole state"
        if self._record.is_large:
            return f"Tangential dynamics{where}, too long to print"
        if self._record.formulas.constraints:
            return f"Tangential dynamics{where}, with no closed form in eta"
        return f"Tangential dynamics{where}"

    def _rows(self) -> list[tuple[Any, Any]]:
        form = self._record.form
        if not form.own_eta:
            return []
        if self._record.is_large:
            spare = [("spare", all_to_sage(form.spare.values()))] if form.spare else []
            return [("eta", all_to_sage(form.own_eta)), *spare, ("next", NUMERICAL)]
        rates, constraints, assumptions = self._record.formulas
        rows = formula_rows(self._record.germ, [*map(Rate, all_to_sage(form.own_eta))], rates)
        ties = formula_rows(self._record.germ, ["where", *[""] * len(constraints)], constraints)
        rows += [(label, [value, "= 0"]) for label, value in ties]
        rows += [] if constraints else [("with", [name, "=", u]) for name, u in form.named.items()]
        # The target's equations were solved on the point's side of their kinks.
        solved = sides_in(form.germ, form.locus.equations) if form.locus else []
        rows += side_rows(list(dict.fromkeys([*form.sides, *solved])))
        return rows + assumption_rows(assumptions)
