r"""
A closed loop as a field for the stepper

These are routines, like the stepper's. The state is the controller's whole state, and then what
only the plant has: further states, and the time if the controller has no clock.

A sample holds the law's inputs, the plant's inputs, the rates of the memory, and the memory of the
next sample. So at each sample the memory is just that of the running controller.

The events are the impacts; then the cuts, at which the errors jump; and then, unless the law is
sampled, the factors at whose zeros the loop is singular, with the law's own guards last.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import isnan, nan

from ..export.routines.active_set import INPUTS
from ..export.routines.driving import MEASURED, MEMORY, PLANT_INPUTS, WHOLE, drive, step, track
from ..export.routines.guarded import ENTRIES, GUARDS, VALUES
from ..export.routines.return_codes import OK
from ..export.routines.vectors import are_finite
from ..export.translation import given
from .stepper.field import EVENTS, HELD_KEPT, NOTHING, RESET, SIZE, STOP, SWITCH

#: The status where the plant has no rates. The others are the controller's.
MODEL_UNDEFINED = -1

#: What each event does. A switch of the errors stops the run if they jump there.
ACTIONS: Sequence[int] = given()
#: The number of impacts, and the impact of each of their conditions.
IMPACTS: int = given()
CONDITIONS: int = given()
CONDITION_OF: Sequence[int] = given()
#: The number of errors and of the target's equations, and whether the errors have a switch.
ERRORS: int = given()
EQUATIONS: int = given()
ERRORS_SWITCH: bool = given()

# A jump of the errors is as large as a tenth of their change over this many times the distance.
FARTHER = 1e8


def plant_rates(
    x: Sequence[float], u: Sequence[float], memory: Sequence[float], rates: list[float]
) -> None:
    """The rates of the state, given the plant's inputs and the memory's rates."""
    raise NotImplementedError


def cut_guards(
    w: Sequence[float], more: Sequence[float], anchor: Sequence[float], guards: list[float]
) -> None:
    """The guards of the impacts and the cuts, from the law's entries and the rest of the state."""
    raise NotImplementedError


def loop_guards(
    w: Sequence[float], more: Sequence[float], anchor: Sequence[float], guards: list[float]
) -> None:
    """Those, and then the singular factors that are no guards of the law."""
    raise NotImplementedError


def impact_conditions(x: Sequence[float], values: list[float]) -> None:
    """The functions that must be positive for the impacts to happen."""
    raise NotImplementedError


def impact_resets(x: Sequence[float], states: list[float]) -> None:
    """The state after each impact, one after another."""
    raise NotImplementedError


def loop_errors(w: Sequence[float], errors: list[float]) -> None:
    """What the law drives to 0."""
    raise NotImplementedError


def target_equations(w: Sequence[float], values: list[float]) -> None:
    """Those of the target, if there is one."""
    raise NotImplementedError


def drive_at(
    x: Sequence[float], w: list[float], g: list[float], u: list[float], memory: list[float]
) -> int:
    """The law's entries and guards, the plant's inputs and the memory's rates, at a state."""
    v = [0.0] * VALUES
    w[:WHOLE] = x[:WHOLE]
    return drive(w, v, g, u, memory)


def continuous_rates(x: Sequence[float], held: Sequence[float], rates: list[float]) -> int:
    """The rates under the law itself."""
    w, g, u, memory = [0.0] * ENTRIES, [0.0] * GUARDS, [0.0] * PLANT_INPUTS, [0.0] * MEMORY
    status = drive_at(x, w, g, u, memory)
    if status != OK:
        return status
    plant_rates(x, u, memory, rates)
    return OK if are_finite(rates, SIZE) else MODEL_UNDEFINED


def held_rates(x: Sequence[float], held: Sequence[float], rates: list[float]) -> int:
    """The rates under what a sample holds."""
    plant_rates(x, held[INPUTS:], held[HELD_KEPT:], rates)
    return OK if are_finite(rates, SIZE) else MODEL_UNDEFINED


def take_sample(x: list[float], period: float, is_first: bool, held: list[float]) -> int:
    """One step of the running controller."""
    w, v, g = [0.0] * ENTRIES, [0.0] * VALUES, [0.0] * GUARDS
    u, after = [0.0] * PLANT_INPUTS, [0.0] * MEMORY
    if not is_first:
        x[MEASURED:WHOLE] = held[HELD_KEPT + MEMORY :]
    w[:WHOLE] = x[:WHOLE]
    status = step(w, period, v, g, u, after)
    if status != OK:
        return status
    # A tracker has corrected its place.
    x[:WHOLE] = w[:WHOLE]
    held[:INPUTS] = v[:INPUTS]
    held[INPUTS:HELD_KEPT] = u
    for i in range(MEMORY):
        held[HELD_KEPT + i] = (after[i] - w[MEASURED + i]) / period
        held[HELD_KEPT + MEMORY + i] = after[i]
    return OK


def guards_status(guards: Sequence[float]) -> int:
    """Whether all are defined."""
    for i in range(EVENTS):
        if isnan(guards[i]):
            return MODEL_UNDEFINED
    return OK


def continuous_guards(x: Sequence[float], anchor: Sequence[float], guards: list[float]) -> int:
    """The guards of all the events, at a state that the law must take."""
    w, g, u, memory = [0.0] * ENTRIES, [0.0] * GUARDS, [0.0] * PLANT_INPUTS, [0.0] * MEMORY
    status = drive_at(x, w, g, u, memory)
    if status != OK:
        return status
    loop_guards(w, x[WHOLE:], anchor, guards)
    guards[EVENTS - GUARDS : EVENTS] = g
    return guards_status(guards)


def sampled_guards(x: Sequence[float], anchor: Sequence[float], guards: list[float]) -> int:
    """Those of the impacts and the cuts. The law is not looked at between samples."""
    if EVENTS == 0:
        return OK
    w = [0.0] * ENTRIES
    w[:WHOLE] = x[:WHOLE]
    status = track(w)
    if status != OK:
        return status
    cut_guards(w, x[WHOLE:], anchor, guards)
    return guards_status(guards)


def measure_gaps(x: Sequence[float], errors: list[float], equations: list[float]) -> None:
    """The errors and the target's equations at a state."""
    w = [0.0] * ENTRIES
    w[:WHOLE] = x[:WHOLE]
    if track(w) != OK:
        for i in range(ENTRIES):
            w[i] = nan
    loop_errors(w, errors)
    target_equations(w, equations)


def measure_many(count: int, states: Sequence[float], rows: list[float]) -> None:
    """The same at many states, one after another."""
    errors, equations = [0.0] * ERRORS, [0.0] * EQUATIONS
    for k in range(count):
        measure_gaps(states[k * SIZE : (k + 1) * SIZE], errors, equations)
        place = k * (ERRORS + EQUATIONS)
        rows[place : place + ERRORS] = errors
        rows[place + ERRORS : place + ERRORS + EQUATIONS] = equations


def errors_jump(before: Sequence[float], after: Sequence[float]) -> bool:
    """Whether they jump between two neighbouring states. Those of a valve that reverses do not."""
    beyond = [0.0] * SIZE
    for i in range(SIZE):
        beyond[i] = after[i] + FARTHER * (after[i] - before[i])
    a, b, c, equations = [0.0] * ERRORS, [0.0] * ERRORS, [0.0] * ERRORS, [0.0] * EQUATIONS
    measure_gaps(before, a, equations)
    measure_gaps(after, b, equations)
    measure_gaps(beyond, c, equations)
    jump, change = 0.0, 0.0
    for i in range(ERRORS):
        jump = max(jump, abs(b[i] - a[i]))
        change = max(change, abs(c[i] - b[i]))
    return jump > change / 10.0


def loop_action(event: int, before: Sequence[float], after: Sequence[float]) -> int:
    """What an event does."""
    if ERRORS_SWITCH and ACTIONS[event] == SWITCH:
        return STOP if errors_jump(before, after) else SWITCH
    if CONDITIONS > 0 and ACTIONS[event] == RESET:
        values = [0.0] * CONDITIONS
        impact_conditions(before, values)
        for i in range(CONDITIONS):
            if CONDITION_OF[i] == event and not values[i] > 0.0:
                return NOTHING
    return ACTIONS[event]


def loop_reset(event: int, before: Sequence[float], after: list[float]) -> None:
    """The state after an impact."""
    states = [0.0] * (IMPACTS * SIZE)
    impact_resets(before, states)
    after[:SIZE] = states[event * SIZE : (event + 1) * SIZE]
