r"""
Reduced dynamics

This is the public face of a :class:`~sage_tfl.motion.reduced.reduction.Reduction`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ..algebra.simplify.formulas import written
from ..algebra.symbolic import is_short
from ..aliases import Formula, Parameters, Picture, Symbolic
from ..conversion import Reader
from ..display import Rate
from ..errors import InputError, SingularityError, UndecidedError
from ..export.values import Values
from ..faces import Face, face
from ..kernel.graphs.expression import Expr, Substitution, mask, symbols_in
from ..motion.periodic.shooting import KEPT
from ..motion.reduced.ball_series import BALLS, Ball
from ..motion.reduced.cycles import Cycles
from ..motion.reduced.energy_levels import level_sets
from ..motion.reduced.equation import PhaseEquation
from ..motion.reduced.profile import ball
from ..motion.reduced.reduction import Reduction
from ..runtime import supervised
from .orbit import PeriodicOrbit, orbit_face
from .orbit_finding import values_for

_LONGEST_SHOWN = 80


class ReducedDynamics(Face[Reduction]):
    r"""
    The equation `\alpha(s) \ddot s + \beta(s) \dot s^2 + \gamma(s) = 0` of a phase `s`.

    It conserves `M(s) \dot s^2 / 2 + V(s)`, where the *virtual mass* `M` is 1 at the target's
    point, and the *virtual potential* `V` is 0 there. Get it from
    :meth:`~sage_tfl.MechanicalSystem.reduced_dynamics`.

    Numbers come from ball arithmetic, with some twelve digits, and need no formula. A method that
    is given a symbol returns a formula, or raises :class:`~sage_tfl.UndecidedError` if none is
    found. Each method takes ``parameters=``, unless those were given at first.

    EXAMPLES::

        sage: from sage_tfl import MechanicalSystem
        sage: L = "v^2 + v*w*cos(th) + w^2/2 - 10*cos(th)"
        sage: cart = MechanicalSystem.from_lagrangian(L, ["u", 0], "x th", "v w", "u")
        sage: R = cart.reduced_dynamics(cart.invariant_target("x + 2*sin(th)", [0, 0]), "th"); R
        Reduced dynamics in the phase th
          w'         w^2*tan(2*th) - 10*sin(th)/cos(2*th)
          mass       cos(2*th)
          potential  -10*cos(th) + 10
    """

    def _state(self) -> dict[str, Any]:
        equation = self._record.equation
        return {
            **{name: getattr(equation, name) for name in equation.__dataclass_fields__},
            "values": equation.values.numbers,
        }

    @classmethod
    def _restore(cls, **state: Any) -> ReducedDynamics:
        return face(cls, Reduction(PhaseEquation(**{**state, "values": Values(state["values"])})))

    def _numbers(self, parameters: Parameters | None) -> Reduction:
        """The record with a number for each parameter."""
        equation = self._record.equation
        if equation.values.numbers and parameters:
            raise InputError(f"these dynamics are for {equation.values}: leave parameters= out")
        if equation.values.numbers:
            return self._record
        return self._record.at(values_for(equation.dynamics, parameters, equation.formulas))

    @contextmanager
    def _cycles(self, parameters: Parameters | None) -> Iterator[Cycles]:
        cycles = self._numbers(parameters).cycles
        with cycles.profile.within_reach():
            yield cycles

    def _read(self, *given: Formula) -> list[Expr]:
        read = Reader(self._record.equation.dynamics.states, quiet=True)
        return [read(value, "the phase or its rate") for value in given]

    def _balls(self, cycles: Cycles, *given: Formula) -> list[Ball]:
        nodes = cycles.profile.equation.values(self._read(*given))
        if mask(nodes):
            raise InputError(f"{symbols_in(nodes)[0]} has no value: give numbers here")
        return [ball(node) for node in nodes]

    def _value(
        self,
        name: str,
        given: Sequence[Formula],
        parameters: Parameters | None,
        number: Callable[..., Ball],
    ) -> float | Symbolic:
        """A function of the phase and maybe its rate: a formula if any symbol is left."""
        nodes = self._read(*given)
        record = self._numbers(parameters) if parameters else self._record
        if mask(record.equation.values(nodes)) or record.equation.has_parameters:
            forms = record.closed_forms
            if (formula := getattr(forms, name)) is None:
                raise UndecidedError(
                    f"no closed form was found for the {name}: give numbers, for any parameters too"
                )
            insert = Substitution(dict(zip((forms.s, forms.rate), nodes)))
            return written([insert(formula)], name)[0]
        with self._cycles(parameters) as cycles:
            s, *rate = self._balls(cycles, *given)
            value = number(cycles.profile, s - cycles.profile.origin, *rate)
        if not value.is_finite():
            raise SingularityError(f"the phase {given[0]} is singular: choose another")
        return float(value.mid()) if value.is_nonzero() else 0.0

    def acceleration(
        self, s: Formula, rate: Formula, parameters: Parameters | None = None
    ) -> float | Symbolic:
        r"""
        The value of `\ddot s`.

        EXAMPLES::

            sage: from sage_tfl import MechanicalSystem
            sage: L = "(1 + q^2)*w^2/2 - q^2/2"
            sage: S = MechanicalSystem.from_lagrangian(L, [0], "q", "w", [])
            sage: R = S.reduced_dynamics(None, "q")
            sage: R.acceleration(1, 2), R.acceleration("q", 0)  # abs tol 1e-12
            (-2.5, -q/(q^2 + 1))
        """
        return self._value("acceleration", (s, rate), parameters, lambda p, *x: p.acceleration(*x))

    def mass(self, s: Formula, parameters: Parameters | None = None) -> float | Symbolic:
        r"""
        The virtual mass `M(s) = \exp 2 \int \beta / \alpha`. It ends at a singular phase.

        EXAMPLES::

            sage: from sage_tfl import MechanicalSystem
            sage: L = "(1 + q^2)*w^2/2 - q^2/2"
            sage: S = MechanicalSystem.from_lagrangian(L, [0], "q", "w", [])
            sage: R = S.reduced_dynamics(None, "q")
            sage: R.mass(2), R.mass("q")  # abs tol 1e-11
            (5.0, q^2 + 1)
        """
        return self._value("mass", (s,), parameters, lambda profile, place: profile.mass(place))

    def potential(self, s: Formula, parameters: Parameters | None = None) -> float | Symbolic:
        r"""
        The virtual potential `V(s) = \int M \gamma / \alpha`. It ends at a singular phase.

        EXAMPLES::

            sage: from sage_tfl import MechanicalSystem
            sage: L = "(1 + q^2)*w^2/2 - k*q^2/2"
            sage: S = MechanicalSystem.from_lagrangian(L, [0], "q", "w", [])
            sage: R = S.reduced_dynamics(None, "q")
            sage: R.potential("q"), R.potential(2, parameters={"k": 3})  # abs tol 1e-11
            (1/2*k*q^2, 6.0)
        """
        return self._value("potential", (s,), parameters, lambda p, place: p.potential(place))

    def singularities(
        self,
        low: Formula,
        high: Formula,
        parameters: Parameters | None = None,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> tuple[float, ...]:
        r"""
        The phases in an interval at which `\alpha` is 0, so that no input can impose the
        constraints.

        It is proved that there are no others.

        EXAMPLES::

            sage: from sage_tfl import MechanicalSystem
            sage: L = "v^2 + v*w*cos(th) + w^2/2 - 10*cos(th)"
            sage: cart = MechanicalSystem.from_lagrangian(L, ["u", 0], "x th", "v w", "u")
            sage: R = cart.reduced_dynamics(cart.invariant_target("x + 2*sin(th)", [0, 0]), "th")
            sage: R.singularities(-1, 1)  # abs tol 1e-10
            (-0.7853981634, 0.7853981634)
        """
        with (
            supervised("finding singular phases", time_limit, budget),
            self._cycles(parameters) as cycles,
        ):
            profile = cycles.profile
            begin, end = (float((s - profile.origin).mid()) for s in self._balls(cycles, low, high))
            if not begin < end:
                raise InputError(f"the interval from {low} to {high} is empty: give low < high")
            zeros = profile.singularities(begin - 1e-12, end + 1e-12)
            return tuple(float((zero.place + profile.origin).mid()) for zero in zeros)

    def is_lagrangian(
        self,
        parameters: Parameters | None = None,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> bool:
        r"""
        Whether `M \dot s^2 / 2 - V` is a Lagrangian on the curve of the constraints.

        It always is one between singular phases, and on an open curve. On a closed curve, `M` and
        `V` must come back to their values. If they seem to and no proof is found, or if the curve
        may close after more than 12 turns, this raises :class:`~sage_tfl.UndecidedError`.

        EXAMPLES::

            sage: from sage_tfl import MechanicalSystem
            sage: def wheel(force):
            ....:     S = MechanicalSystem([[1]], [force], "q", "w", [])
            ....:     return S.reduced_dynamics(None, "q")
            sage: wheel("sin(q)*(w^2 - 1)").is_lagrangian()
            True
            sage: wheel("2 + sin(q) - w^2").is_lagrangian()
            False
        """
        with (
            supervised("following the curve", time_limit, budget),
            self._cycles(parameters) as cycles,
        ):
            return cycles.is_lagrangian

    def periodic_orbit(
        self,
        s: Formula,
        rate: Formula,
        parameters: Parameters | None = None,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> PeriodicOrbit:
        r"""
        The orbit through a phase and its rate, with a proof.

        If the motion from there goes round a curve on which it is not Lagrangian, this is the limit
        cycle in that direction. For a system with an impact, it is the gait in the direction of
        ``rate``. If there is no orbit, :class:`~sage_tfl.UndecidedError` says why.

        EXAMPLES::

            sage: from sage_tfl import MechanicalSystem
            sage: L = "v^2 + v*w*cos(th) + w^2/2 - 10*cos(th)"
            sage: cart = MechanicalSystem.from_lagrangian(L, ["u", 0], "x th", "v w", "u")
            sage: R = cart.reduced_dynamics(cart.invariant_target("x + 2*sin(th)", [0, 0]), "th")
            sage: R.periodic_orbit(0.3, 0)
            Periodic orbit of the reduced dynamics: stable (proved)
              period       1.90...
              through      (-0.59104, 0.3, 0, 0)
              multipliers  1
              exists, as   the phase turns at -0.3 and at 0.3
              because      the virtual energy is conserved, so its neighbours are orbits too
        """
        with supervised("proving an orbit", time_limit, budget), self._cycles(parameters) as cycles:
            phase, speed = self._balls(cycles, s, rate)
            orbit = cycles.orbit(phase - cycles.profile.origin, speed)
            return orbit_face(orbit, " of the reduced dynamics")

    # Steps

    def is_impact_invariant(self, parameters: Parameters | None = None) -> bool:
        r"""
        Whether the impact at the end of a step keeps the constraints and their rates, within 1e-6.

        A gait is proved only if it keeps them exactly, as on an
        :meth:`~sage_tfl.ControlAffineSystem.impact_invariant_target`.

        EXAMPLES::

            sage: from sage_tfl import MechanicalSystem
            sage: S = MechanicalSystem([[1, 0], [0, 1]], ["1", "u"], "x y", "v w", "u")
            sage: H = S.with_impact("1 - x", {"x": 0, "v": "v/2", "w": "v"})
            sage: H.reduced_dynamics(H.invariant_target("y", [0, 0]), "x").is_impact_invariant()
            False
        """
        with supervised("following a step"), self._cycles(parameters) as cycles:
            return cycles.step(BALLS.zero()).miss < KEPT

    def least_speed(self, parameters: Parameters | None = None) -> float:
        r"""
        The speed of the phase, just after an impact, that must be exceeded to complete a step.

        EXAMPLES:

        A wheel with eight spokes and no rim rolls down a slope::

            sage: from sage_tfl import MechanicalSystem
            sage: S = MechanicalSystem.from_lagrangian("w^2/2 - 9.8*cos(th)", [0], "th", "w", [])
            sage: H = S.with_impact("0.08 + pi/8 - th", ["th - pi/4", "w*cos(pi/4)"])
            sage: H.reduced_dynamics(None, "th").least_speed()  # abs tol 1e-9
            0.974919593
        """
        with supervised("following a step"), self._cycles(parameters) as cycles:
            stride = cycles.stride(BALLS.zero())
            return abs(float(stride.rate(stride.least).mid()))

    def return_map(self, rate: Formula, parameters: Parameters | None = None) -> float:
        r"""
        The rate of the phase just after the next impact, from that just after this one.

        Its square is an affine function of the square of ``rate``, whose slope is the gait's
        multiplier.

        EXAMPLES::

            sage: from sage_tfl import MechanicalSystem
            sage: S = MechanicalSystem.from_lagrangian("v^2/2 + 6*x", [0], "x", "v", [])
            sage: R = S.with_impact("1 - x", [0, "v/2"]).reduced_dynamics(None, "x")
            sage: R.return_map(2)  # abs tol 1e-11
            2.0
        """
        with supervised("following a step"), self._cycles(parameters) as cycles:
            (speed,) = self._balls(cycles, rate)
            stride, z = cycles.stride(speed), speed**2 / 2
            if not z > stride.least:
                least = float(stride.rate(stride.least).mid())
                raise InputError(
                    f"at the rate {rate} no step is completed: give one beyond {least:.6g}"
                )
            return float(stride.rate(stride.after(z)).mid())

    def plot(
        self,
        low: Formula | None = None,
        high: Formula | None = None,
        parameters: Parameters | None = None,
        **options: object,
    ) -> Picture:
        r"""
        The phase portrait: level sets of the virtual energy, with equilibria and singular phases.

        By default it shows a step, or else `\pi` to either side of the target's point, and it ends
        at singular phases. The ``options`` are those of Sage's ``show``.

        EXAMPLES::

            sage: from sage_tfl import MechanicalSystem
            sage: S = MechanicalSystem.from_lagrangian("w^2/2 + cos(q)", [0], "q", "w", [])
            sage: S.reduced_dynamics(None, "q").plot(-4, 4)
            Graphics object consisting of ... graphics primitives
        """
        if (low is None) != (high is None):
            raise InputError(
                "one end of the interval is missing: give both low and high, or neither"
            )
        with supervised("drawing"), self._cycles(parameters) as cycles:
            ends = None if low is None or high is None else self._balls(cycles, low, high)
            forms = self._record.closed_forms
            return level_sets(cycles, ends, [forms.s, forms.rate], options)

    def _title(self) -> str:
        forms, phase = self._record.closed_forms, self._record.equation.phase
        return (
            f"Reduced dynamics in the phase {phase if forms.s is phase else f'{forms.s} = {phase}'}"
        )

    def _rows(self) -> list[tuple[Any, Any]]:
        forms, values = self._record.closed_forms, self._record.equation.values

        def shown(name: str) -> Expr | str:
            formula = getattr(forms, name)
            if formula is None:
                return f"no closed form was found: {name}() gives numbers"
            return formula if is_short(formula, _LONGEST_SHOWN) else f"a long formula: see {name}()"

        rows = [
            (Rate(forms.rate), shown("acceleration")),
            *((n, shown(n)) for n in ("mass", "potential")),
        ]
        return [*rows, ("with", values)] if values.numbers else rows
