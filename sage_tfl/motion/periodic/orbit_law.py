r"""
The regulator of an orbit, as the plain law of a controller
"""

from __future__ import annotations

from math import tau
from typing import Any

import numpy

from ...controller.options.gains import read_weights
from ...controller.regulator import PlainLaw
from ...errors import InputError
from ...export.values import decimal
from .periodic_motion import Orbit
from .transverse_linearization import Transverse

# Series that are farther from the orbit than this, for its size, are worth a note.
_NOTICEABLE = 1e-5


def orbit_law(orbit: Orbit, lqr: Any) -> PlainLaw:
    """The law for the user's weights of the states and the inputs."""
    dynamics = orbit.dynamics
    if not dynamics.input_names:
        raise InputError("the system has no input to stabilize it with: add one to the model")
    if orbit.impacts[1:]:
        raise InputError(
            f"the gait has {len(orbit.impacts)} impacts in a period, and the state alone does not "
            "tell its legs apart: stabilize a gait that has one"
        )
    own = [dynamics.states.index(x) for x in dynamics.own_states]
    weights, R = read_weights(lqr, len(own), len(dynamics.input_names))
    Q = numpy.zeros((len(dynamics.states),) * 2)
    Q[numpy.ix_(own, own)] = weights
    with numpy.errstate(all="ignore"):
        held = Transverse(orbit).holding(Q, R)
    kind = "gait" if orbit.impacts else "orbit"
    rows = [
        ("holds", f"the {kind} of period {orbit.period:.6g}"),
        ("multipliers", f"at most {held.multiplier:.3g} in size"),
        ("gains", f"series of order {held.order} or less, in a phase that is found from the state"),
        ("note", "it is numerical and local: see convergence_map()"),
    ]
    if held.accuracy > _NOTICEABLE:
        rows.append(("", f"the series miss the {kind} by {held.accuracy:.1g} of its size"))
    # In the middle of a step, a gait's law is far from the kinks at which its phase is clamped.
    state = orbit.at(numpy.array([orbit.period / 2 if orbit.impacts else 0.0]))[0][0]
    point = [decimal(value) for value in state[: len(dynamics.states)]]
    title = f"Regulator on the transverse linearization of the {kind}"
    frequency = tau / orbit.period
    numbers = orbit.values.numbers
    return PlainLaw(dynamics, point, held.inputs, held.errors, title, numbers, (), rows, frequency)
