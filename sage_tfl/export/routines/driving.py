r"""
A law with a memory: its start, its rates and its step

The terms are those of :mod:`sage_tfl.export.runner`. Each routine takes the array ``w`` of the
law's entries, which opens with the whole state. The trackers correct that, and fill in the rest.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..translation import given
from .guarded import ENTRIES, GUARDS, VALUES, law
from .return_codes import OK, SINGULAR

MEASURED: int = given()
#: The entries of the memory, of which the last are tunable, and their values at a start.
MEMORY: int = given()
TUNABLE: int = given()
FIRST_MEMORY: Sequence[float] = given()
WHOLE = MEASURED + MEMORY
PLANT_INPUTS: int = given()

HAS_TRACKERS: bool = given()
#: Whether the law takes the period of a step as its last entry, and what a flow has in its place.
HAS_PERIOD: bool = given()
PERIOD_OF_FLOW: float = given()


def locate(w: list[float]) -> int:
    """Find each tracker's place from nothing."""
    raise NotImplementedError


def supply(w: list[float]) -> int:
    """Correct each tracker's place, and fill in the entries that it supplies."""
    raise NotImplementedError


def rates_at(w: Sequence[float], v: Sequence[float], u: list[float], rates: list[float]) -> bool:
    """The plant's inputs and the memory's rates, from the law's entries and its values."""
    raise NotImplementedError


def memory_after(
    w: Sequence[float], v: Sequence[float], dt: float, u: list[float], after: list[float]
) -> bool:
    """The plant's inputs, and the memory after the time dt."""
    raise NotImplementedError


def track(w: list[float]) -> int:
    """Fill in the entries after the whole state."""
    if HAS_PERIOD:
        w[ENTRIES - 1] = PERIOD_OF_FLOW
    return supply(w) if HAS_TRACKERS else OK


def drive(
    w: list[float], v: list[float], g: list[float], u: list[float], rates: list[float]
) -> int:
    """Set the law's values and guards, the plant's inputs and the memory's rates."""
    status = track(w) if ENTRIES > WHOLE or HAS_TRACKERS else OK
    if status == OK:
        status = law(w, v, g)
    if status != OK:
        return status
    return OK if rates_at(w, v, u, rates) else SINGULAR


def step(
    w: list[float], dt: float, v: list[float], g: list[float], u: list[float], after: list[float]
) -> int:
    """Set the plant's inputs, which are to be held for the time dt, and the memory after it."""
    status = supply(w) if HAS_TRACKERS else OK
    if HAS_PERIOD:
        w[ENTRIES - 1] = dt
    if status == OK:
        status = law(w, v, g)
    if status != OK:
        return status
    return OK if memory_after(w, v, dt, u, after) else SINGULAR


def check_start(w: list[float]) -> int:
    """Whether the controller can start from a whole state."""
    v, g, u, rates = [0.0] * VALUES, [0.0] * GUARDS, [0.0] * PLANT_INPUTS, [0.0] * MEMORY
    return drive(w, v, g, u, rates)
