r"""
The motions of a system

Runs with no controller, equilibria and periodic orbits, and the regulators that hold them.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ..aliases import Formula, Formulas, Matrix, Parameters, Point
from ..model.dynamics import TIME
from ..runtime import supervised
from ..transverse.target import Target
from . import arguments
from .model_methods import Input, ModelMethods

if TYPE_CHECKING:
    from ..feedback.barrier import BarrierConstraint
    from ..feedback.controller import Controller
    from ..feedback.equilibrium import Equilibrium
    from ..feedback.orbit import PeriodicOrbit
    from ..feedback.simulation import Simulation


class MotionMethods(ModelMethods):
    """The methods that follow a motion, find one or hold one."""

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
        from ..feedback.open_loop import simulate_alone
        from ..simulation.settings import read_settings

        with supervised("simulating", time_limit, budget):
            settings = read_settings(duration, samples, method, rtol, atol)
            timed = self._dynamics.in_time([TIME])
            law = arguments.feedback(timed, inputs)
            dynamics = self._dynamics.in_time(law or ())
            point = arguments.point(dynamics, None, start)
            return simulate_alone(dynamics, point, law, parameters, settings)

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
        from ..feedback.equilibrium import system_equilibrium

        with supervised("finding an equilibrium", time_limit, budget):
            return system_equilibrium(self, self._read_point(None, near), inputs, parameters)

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
        from ..feedback.orbit_finding import system_orbit

        with supervised("finding a periodic orbit", time_limit, budget):
            laws = arguments.feedback(self._dynamics, inputs)
            return system_orbit(self._dynamics, near, period, laws, parameters)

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
        from ..feedback.stabilizing import stabilize

        with supervised("designing the regulator", time_limit, budget):
            limits = {"bounds": bounds, "barriers": barriers, "rate_limits": rate_limits}
            return stabilize(self._dynamics, motion, lqr, parameters, **limits)
