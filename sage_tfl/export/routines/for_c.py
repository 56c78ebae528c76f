r"""
What the functions of an exported C file call

Each changes its caller's arrays only if all is well. The memory ``z`` is without what is tunable,
which is the argument ``p`` of each call.
"""

from __future__ import annotations

from collections.abc import Sequence

from .active_set import INPUTS
from .driving import (
    FIRST_MEMORY,
    HAS_TRACKERS,
    MEASURED,
    MEMORY,
    PLANT_INPUTS,
    TUNABLE,
    WHOLE,
    check_start,
    locate,
    step,
)
from .guarded import ENTRIES, GUARDS, VALUES, law
from .return_codes import OK, SINGULAR

KEPT = MEMORY - TUNABLE


def set_inputs(w: Sequence[float], u: list[float]) -> int:
    """The law's inputs, from the entries of all its arguments."""
    v, g = [0.0] * VALUES, [0.0] * GUARDS
    status = law(w, v, g)
    if status == OK:
        u[:INPUTS] = v[:INPUTS]
    return status


def join(w: list[float], x: Sequence[float], z: Sequence[float], p: Sequence[float]) -> None:
    """Put the whole state together."""
    w[:MEASURED] = x[:MEASURED]
    w[MEASURED : MEASURED + KEPT] = z[:KEPT]
    if TUNABLE > 0:
        w[MEASURED + KEPT : WHOLE] = p[:TUNABLE]


def fill_memory(z: list[float], x: Sequence[float], p: Sequence[float]) -> int:
    """The memory for a start from the plant's state."""
    w = [0.0] * ENTRIES
    join(w, x, FIRST_MEMORY, p)
    status = locate(w) if HAS_TRACKERS else OK
    if status == OK:
        status = check_start(w)
    if status == OK:
        z[:KEPT] = w[MEASURED : MEASURED + KEPT]
    return status


def move_memory(
    z: list[float], x: Sequence[float], p: Sequence[float], dt: float, u: list[float]
) -> int:
    """The plant's inputs at its state. The memory moves on by the time dt."""
    if not 0 <= dt < 1e300:
        return SINGULAR
    w, v, g = [0.0] * ENTRIES, [0.0] * VALUES, [0.0] * GUARDS
    inputs, after = [0.0] * PLANT_INPUTS, [0.0] * MEMORY
    join(w, x, z, p)
    status = step(w, dt, v, g, inputs, after)
    if status == OK:
        u[:PLANT_INPUTS] = inputs[:PLANT_INPUTS]
        z[:KEPT] = after[:KEPT]
    return status
