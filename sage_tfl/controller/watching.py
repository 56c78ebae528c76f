r"""
Which states of a model travel, and which are loose

:mod:`sage_tfl.simulation.runaways` has the terms. They are read from the model and not from a run's
plant, since the model says what the task is. A state that only the plant has is never loose.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ..kernel.graphs.expression import Expr, auxiliary, dot, mask, symbols_in
from ..model.turns import unperiodic
from ..simulation.runaways import Watched
from .plant import Plant


def angles_of(plant: Plant) -> list[Expr]:
    """The states that its equations hold, and only up to whole turns."""
    formulas = plant.values(plant.dynamics.formulas)
    periodic = mask(formulas) & ~unperiodic(formulas)
    return [x for x in plant.values(plant.dynamics.plant_states) if x.support & periodic]


def _rates(model: Plant) -> dict[Expr, Expr]:
    """The rate of each state, with a symbol in place of one that must be solved for."""
    dynamics, states = model.dynamics, model.dynamics.plant_states
    if balance := dynamics.balance:
        rates = [balance.rates[x] for x in states]
    else:
        rates = [dynamics.rate(x, auxiliary("u", len(dynamics.input_names))) for x in states]
    return dict(zip(states, model.values(rates)))


def _quaternions(model: Plant) -> list[list[Expr]]:
    """The sets of four states whose unit length is an invariant."""
    found = []
    for invariant in model.values(model.dynamics.invariants):
        parts = symbols_in([invariant])
        if len(parts) == 4 and dot(parts, parts) - 1 in (invariant, -invariant):
            found.append(parts)
    return found


def watched_states(
    model: Plant, errors: Sequence[Expr], outputs: Sequence[Expr], point: Mapping[Expr, float]
) -> list[Watched]:
    """The model's states, given the errors, the functions that head their chains, and the point."""
    rates, angles, held = _rates(model), angles_of(model), mask(errors)
    matters, places = held | mask(model.values(model.dynamics.formulas)), list(point)
    watched = {}
    for x, rate in rates.items():
        is_angle, is_output = x in angles, bool(x.support & mask(outputs))
        is_position = not is_angle and (is_output or rate in rates)
        may_run = bool(x.support & matters) and not is_position
        is_held = not rate.support & ~held and x not in rates.values()
        is_held = is_held or (is_angle and bool(x.support & held)) or is_output
        kinds = is_angle, may_run and not is_held, may_run and is_held
        watched[x] = Watched(x.data, places.index(x), point[x], *kinds)
    for parts in _quaternions(model):
        # The parts of an attitude hold each other, which does not make it matter.
        others = [u for x, u in rates.items() if x not in parts]
        efforts = model.dynamics.balance.efforts if model.dynamics.balance else ()
        may_run = bool(mask(parts) & mask([*others, *efforts])) and not mask(parts) & held
        quaternion = [places.index(x) for x in parts]
        for x in parts:
            watched[x] = Watched(
                x.data, places.index(x), point[x], True, may_run, False, quaternion
            )
    return list(watched.values())
