r"""
``stabilize``: the regulator of an equilibrium or of an orbit, as a controller
"""

from __future__ import annotations

from typing import Any

from ..aliases import Parameters
from ..controller.design import Design
from ..controller.margins import limit_margins
from ..controller.regulator import PlainLaw
from ..conversion import read_parameter_values
from ..conversion.messages import brief
from ..conversion.readers.from_sympy import name_of
from ..errors import InputError
from ..export.values import Values
from ..faces import record_of
from ..intervals.graphs import Floats
from ..kernel.graphs.derivation import Derivation
from ..kernel.graphs.expression import mask
from ..model.dynamics import TIME, Dynamics
from ..motion.closed_loop import loop_flow
from ..motion.equilibria.premises import premises_for
from ..motion.equilibria.regulating import held_still, regulating_law
from ..motion.periodic.orbit_law import orbit_law
from ..motion.periodic.periodic_motion import Orbit
from .controller import Controller, regulator_for
from .equilibrium import Equilibrium
from .orbit import PeriodicOrbit


def _check_own(dynamics: Dynamics, theirs: Dynamics, what: str) -> None:
    # A motion on a target that moves has a clock, which its system may lack.
    is_same = theirs.in_time([TIME]) == dynamics.in_time([TIME])
    if not is_same or theirs.input_names != dynamics.input_names:
        raise InputError(f"the {what} belongs to another system: find it again with this one")


def _check_unchanged(known: Values, parameters: Parameters | None, what: str) -> None:
    """Refuse other values than those for which a motion was found."""
    named = [p for p in known.numbers if p.data in map(name_of, parameters or ())]
    for p, value in read_parameter_values(parameters, named).items():
        if value is not known.numbers[p]:
            raise InputError(
                f"the {what} was found for {known.listed([p])}: find it again for {p} = {value}"
            )


def _at_equilibrium(
    dynamics: Dynamics, equilibrium: Equilibrium, lqr: Any, parameters: Parameters | None
) -> PlainLaw:
    analysis = record_of(equilibrium)
    rest, known = analysis.rest, analysis.rest.flow.values
    _check_own(dynamics, rest.flow.dynamics, "equilibrium")
    _check_unchanged(known, parameters, "equilibrium")
    variables = [*map(str, dynamics.states), *dynamics.input_names]
    given = Values(read_parameter_values(parameters, [*rest.samples.numbers], variables))
    premises_for(given, [], [*rest.premises.conditions, *analysis.assumptions])
    values = Values({**dict(zip(known.numbers, given(known.numbers.values()))), **given.numbers})
    return regulating_law(held_still(rest, dynamics, values), lqr)


def _check_room(controller: Controller) -> None:
    """Refuse limits under which the equilibrium cannot be held."""
    design = record_of(controller)
    at_point = Values(dict(zip(design.dynamics.states, design.values(design.germ.point.values()))))
    rooms = loop_flow(design).rooms if design.has_limits else {}
    for name, room in zip(rooms, at_point.floats(rooms.values())):
        if room < 0:
            raise InputError(
                f"the equilibrium, with the inputs that hold it, breaks the limit {name}: widen "
                "that, or choose another equilibrium"
            )


def _check_room_along(design: Design, orbit: Orbit) -> None:
    """Refuse limits that would act on the orbit itself."""
    flow = loop_flow(design)
    under_law = Values(dict(zip(design.given, flow.inputs)))
    rate = Derivation(dict(zip(flow.states, flow.rates)))
    at = Floats(dict(zip(orbit.states, orbit.at(orbit.sample_times())[0].T)))
    for name, margin, is_approach in limit_margins(design, lambda u: under_law([u])[0], rate):
        if margin.support & ~mask(orbit.states) or not (least := at(margin).min()) < 0:
            continue
        if is_approach:
            raise InputError(
                f"the orbit keeps {name}, but nears it too fast for that barrier: give it higher "
                "rates, with system.barrier_constraint(inequality, point, rates=...)"
            )
        raise InputError(
            f"the orbit, with the inputs that hold it, breaks the limit {name} by {-least:.3g}: "
            "widen that, or choose another orbit"
        )


def _on_orbit(
    dynamics: Dynamics, orbit: Orbit, lqr: Any, parameters: Parameters | None, limits: Any
) -> Controller:
    """The regulator of an orbit, unless a limit acts on the orbit itself."""
    _check_own(dynamics, orbit.dynamics, "orbit")
    _check_unchanged(orbit.values, parameters, "orbit")
    controller = regulator_for(orbit_law(orbit, lqr), parameters, **limits)
    if record_of(controller).has_limits:
        _check_room_along(record_of(controller), orbit)
    return controller


def stabilize(
    dynamics: Dynamics, motion: Any, lqr: Any, parameters: Parameters | None, **limits: object
) -> Controller:
    """The controller that holds a motion of a system."""
    if isinstance(motion, PeriodicOrbit):
        return _on_orbit(dynamics, record_of(motion), lqr, parameters, limits)
    if not isinstance(motion, Equilibrium):
        raise InputError(
            f"{brief(motion)} is no equilibrium and no orbit: find one first, as in "
            "stabilize(equilibrium(near=state))"
        )
    law = _at_equilibrium(dynamics, motion, lqr, parameters)
    controller = regulator_for(law, parameters, **limits)
    _check_room(controller)
    return controller
