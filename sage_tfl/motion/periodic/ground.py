r"""
The force that the ground must supply to a robot

A model pins the stance foot, and a pin can pull. The ground's force is what changes the momentum of
the whole robot, beyond its weight. At an impact, the jump of that momentum is the ground's impulse.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy
from numpy.linalg import norm

from ...aliases import Array
from ...errors import InputError
from ...export.compiled import compiled
from ...kernel.graphs.derivation import Derivation
from ..flow import input_symbols, model_rates
from .periodic_motion import Orbit


class Demand(NamedTuple):
    """The least push across the ground, and the coefficient of friction that is needed."""

    push: float
    friction: float


class Ground:
    """The ground under an orbit of a robot that was read from a file."""

    def __init__(self, orbit: Orbit) -> None:
        dynamics, values, self._orbit = orbit.dynamics, orbit.values, orbit
        masses = dynamics.skeleton.masses() if dynamics.skeleton else None
        if masses is None:
            raise InputError(
                "the ground's force needs the masses of the links: read the robot with from_urdf"
            )
        mass, moment, gravity = masses
        inputs = input_symbols(dynamics)
        rate = Derivation(dict(zip(dynamics.states, model_rates(dynamics, values, inputs))))
        momentum = [rate(c) for c in values(moment)]
        forces = [
            rate(p) - weight for p, weight in zip(momentum, values(mass * g for g in gravity))
        ]
        self._code = compiled(
            [*orbit.states, *inputs], forces, momentum, values(c / mass for c in moment)
        )
        self._gravity = numpy.array(values.floats(gravity))

    def _at(self, states: Array, inputs: Array) -> Array:
        return numpy.array([self._code(row) for row in numpy.hstack([states, inputs]).tolist()])

    def forces(self, times: Array) -> Array:
        """The force at some times, in the frame of the root link."""
        return self._at(*self._orbit.continued(times))[:, 0]

    def demands(self) -> tuple[Demand, Demand] | None:
        """Those of the forces between the impacts, and of the impulses; or none without gravity."""
        orbit = self._orbit
        if not self._gravity.any():
            return None
        times = numpy.array([time for time, _ in orbit.impacts])
        before, after = self._at(*orbit.at(times, True)), self._at(*orbit.continued(times))
        forces = numpy.vstack([self.forces(orbit.sample_times()[:-1]), before[:, 0]])
        # The centre of mass seems to jump by the step, which shows how the ground slopes.
        step, up = (before[:, 2] - after[:, 2]).sum(axis=0), -self._gravity
        if norm(step) > 1e-6 * norm(before[:, 2]):
            up = up - step * (step @ up) / (step @ step)
        return _demand(forces, up / norm(up)), _demand(after[:, 1] - before[:, 1], up / norm(up))


def _demand(forces: Array, normal: Array) -> Demand:
    pushes = forces @ normal
    slips = norm(forces - pushes[:, None] * normal, axis=1)
    return Demand(pushes.min(), (slips / pushes).max() if pushes.min() > 0 else numpy.inf)
