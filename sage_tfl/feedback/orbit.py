r"""
Periodic orbits

This is the public face of an :class:`~sage_tfl.motion.periodic.periodic_motion.Orbit`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from math import inf
from typing import Any

import numpy

from ..aliases import Array, Formula, Picture
from ..conversion import read_floats
from ..conversion.containers import entries_of
from ..display import number_text
from ..errors import InputError
from ..export.checked import state_text
from ..faces import Face, face
from ..kernel.graphs.expression import symbol
from ..motion.periodic.ground import Demand, Ground
from ..motion.periodic.periodic_motion import Orbit
from ..simulation.plots import Samples, Subject, run_plot

_MOST_MULTIPLIERS = 12
# A guard that is no farther below 0 than this has only been rounded.
_LEAST_DIP = 1e-8


def orbit_face(orbit: Orbit, owner: str) -> PeriodicOrbit:
    """The public orbit, whose title says whose it is."""
    return face(PeriodicOrbit, replace(orbit, owner=owner))


def _demand_text(demand: Demand, unit: str) -> str:
    if demand.friction == inf:
        return f"must PULL, by up to {-demand.push:.4g} {unit}, so a real foot would leave it"
    push = f"{demand.push:.4g} {unit}"
    return f"pushes by {push} or more, and needs a coefficient of friction of {demand.friction:.3g}"


class PeriodicOrbit(Face[Orbit]):
    r"""
    A motion that repeats, with a verdict on its orbital stability. With impacts it is a *gait*.

    Get one from the method ``periodic_orbit`` of a system, of its tangential or reduced dynamics,
    or of a controller. Call it on a time, or on several, for the whole state. That of a closed loop
    ends with the controller's integrators. The time 0 is just after an impact, or else where the
    orbit is nearest to the guess.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: S = ControlAffineSystem.from_equations(["y", "(1 - x^2)*y - x"], "x y", [])
        sage: orbit = S.periodic_orbit(near=[2, 0]); orbit
        Periodic orbit: asymptotically stable (numerical)
          period       6.66329
          through      (2.00862, ...)
          multipliers  0.000859695
          because      every multiplier is inside the unit circle
        sage: orbit(orbit.period()/2).round(3).tolist()  # abs tol 1e-3
        [-2.009, 0.0]
    """

    def _state(self) -> dict[str, Any]:
        return self._record.saved()

    @classmethod
    def _restore(cls, **state: Any) -> PeriodicOrbit:
        return face(cls, Orbit.restored(**state))

    def _at(self, time: Any, function: Any) -> Array:
        """The rows that a function gives for some times, or its one row for one time."""
        entries = entries_of(time, "the time")
        given = [time] if entries is None else entries
        rows = function(read_floats(given, ["t"] * len(given), "the time"))
        return rows[0] if entries is None else rows

    def __call__(self, time: float | Sequence[float]) -> Array:
        orbit = self._record
        return self._at(time, lambda times: orbit.continued(times)[0][:, orbit.shown])

    def inputs(self, time: float | Sequence[float]) -> Array:
        r"""
        The inputs at a time, or a row of them for each of several times.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem.from_equations(["cos(h)", "sin(h)", "u"], "x y h", "u")
            sage: F = S.normal_form(S.invariant_target("x^2 + y^2 = 4", near=[2, 0, 1.6]))
            sage: F.tangential_dynamics().periodic_orbit().inputs(1).tolist()  # abs tol 1e-9
            [0.5]
        """
        return self._at(time, lambda times: self._record.continued(times)[1])

    def period(self) -> float:
        r"""
        The least time after which the state is back, up to whole turns of its angles.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem.from_equations(["2 + sin(a)"], "a", [])
            sage: S.periodic_orbit(near=[0]).period(), (2*pi/sqrt(3)).n()  # abs tol 1e-9
            (3.627598728, 3.627598728)
        """
        return self._record.period

    def multipliers(self) -> tuple[complex, ...]:
        r"""
        The eigenvalues of the return map to a section, from the largest to the smallest.

        There is one fewer than the dimension of the space in which the orbit was sought. They come
        from the variational equation, or from the quadratures of reduced dynamics.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: rates = ["x*(1 - x^2 - y^2) - y", "y*(1 - x^2 - y^2) + x", "5*z"]
            sage: S = ControlAffineSystem.from_equations(rates, "x y z", [])
            sage: [log(m)/(2*pi.n()) for m in S.periodic_orbit([1, 0, 0]).multipliers()]  # tol 1e-7
            [5.0, -2.0]
        """
        return tuple(z if z.imag else z.real for z in self._record.multipliers.tolist())

    def return_map(self) -> Array:
        r"""
        The derivative of the return map at the time 0, as a matrix on the whole state.

        It takes a small change of that state to the change at the next return: just after the
        impact, or on a plane across the orbit. It takes a move along the orbit to 0.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem.from_equations(["v", "-10"], "h v", [])
            sage: hop = S.with_impact("h", {"v": "2 - v/2"}).periodic_orbit(near=[0, 3])
            sage: hop(0).tolist(), float(hop.return_map()[1, 1])  # abs tol 1e-9
            ([0.0, 4.0], 0.5)
        """
        shown = self._record.shown
        return self._record.return_map[numpy.ix_(shown, shown)]

    def stability(self) -> str:
        r"""
        ``"asymptotically stable"``, ``"stable"``, ``"unstable"`` or ``"undecided"``, orbitally.

        That of an orbit on a target is within the target. It is ``"undecided"`` if a multiplier is
        within its error of the unit circle, unless first integrals settle it. ``"stable"`` means
        that it is not asymptotically so.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem.from_equations(["y", "-x^3"], "x y", [])
            sage: S.periodic_orbit(near=[1, 0]).stability()
            'stable'
        """
        return self._record.verdict.stability

    def is_proved(self) -> bool:
        r"""
        Whether ball arithmetic proves that the orbit exists, and its :meth:`stability`.

        That can be so for reduced dynamics, and for a gait whose impacts keep its constraints. The
        period and the states are numerical even then.

        EXAMPLES::

            sage: from sage_tfl import MechanicalSystem
            sage: S = MechanicalSystem.from_lagrangian("w^2/2 + cos(q)", [0], "q", "w", [])
            sage: S.periodic_orbit(near=[1, 0]).is_proved()
            True
        """
        return bool(self._record.proof)

    @cached_property
    def _ground(self) -> Ground:
        return Ground(self._record)

    def ground_force(self, time: float | Sequence[float]) -> Array:
        r"""
        The force of the ground on a robot from a file, in the frame of its root link.

        A gait prints the least push and the friction that it needs, and says if the ground must
        pull.

        EXAMPLES:

        The walker, with its joints locked, swings below its foot::

            sage: from importlib.resources import files
            sage: from sage_tfl import MechanicalSystem
            sage: locked = dict.fromkeys(["knee", "hip", "swing_hip", "swing_knee"], 0)
            sage: file = files("sage_tfl.catalog")/"walker.urdf"
            sage: S = MechanicalSystem.from_urdf(file, actuated=[], locked=locked)
            sage: S.periodic_orbit(near=[3.14, 0]).ground_force(0).tolist()  # abs tol 0.5
            [0.0, 0.0, 323.7]
        """
        return self._at(time, self._ground.forces)

    def plot(self, *axes: Formula | Sequence[Formula], **options: object) -> Picture:
        r"""
        The orbit in two or three functions of the state, or one period of some against ``"t"``.

        The arguments are those of :meth:`~sage_tfl.feedback.simulation.Simulation.plot`. By default
        an orbit of reduced dynamics is drawn in its phase and the rate of that.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem.from_equations(["y", "(1 - x^2)*y - x"], "x y", [])
            sage: S.periodic_orbit(near=[2, 0]).plot("x", "y")
            Graphics object consisting of 2 graphics primitives
        """
        orbit = self._record
        times = orbit.sample_times()
        states, inputs = orbit.at(times)
        names = [symbol(name) for name in orbit.dynamics.input_names]
        shown = [orbit.states[i] for i in orbit.shown]
        subject = Subject(orbit.states, names, orbit.values, (), states[0].tolist(), shown)
        return run_plot(subject, Samples(times, states, inputs, True), axes or orbit.plane, options)

    def _title(self) -> str:
        orbit = self._record
        kind = "Gait" if orbit.impacts else "Periodic orbit"
        grade = "proved" if orbit.proof else "numerical"
        return f"{kind}{orbit.owner}: {self.stability()} ({grade})"

    def _ground_rows(self) -> list[tuple[Any, Any]]:
        try:
            demands = self._ground.demands() if self._record.impacts else None
        except InputError:
            return []
        if demands is None:
            return []
        return [
            ("ground", _demand_text(demands[0], "N")),
            ("impact", _demand_text(demands[1], "N s")),
        ]

    def _rows(self) -> list[tuple[Any, Any]]:
        orbit, start = self._record, self(0.0)
        # The last digits of an entry that is 0 are rounding errors.
        start[abs(start) < 1e-7 * abs(start).max()] = 0
        count = f", with {len(orbit.impacts)} impacts" if orbit.impacts[1:] else ""
        rows: list[tuple[Any, Any]] = [
            ("period", f"{orbit.period:.6g}{count}"),
            ("after impact" if orbit.impacts else "through", state_text(start)),
        ]
        if texts := [number_text(z) for z in orbit.multipliers if z.imag >= 0]:
            more = ["..."] if texts[_MOST_MULTIPLIERS:] else []
            rows.append(("multipliers", ", ".join([*texts[:_MOST_MULTIPLIERS], *more])))
        if orbit.proof:
            rows.append(("exists, as", orbit.proof))
        rows += [("because", orbit.verdict.reason), *self._ground_rows()]
        if orbit.impacts and orbit.dip > _LEAST_DIP:
            scuff = f"the guard dips to {-orbit.dip:.2g} where when= fails, as a foot that scuffs"
            rows.append(("note", scuff))
        return [*rows, ("with", orbit.values)] if orbit.values.numbers else rows
