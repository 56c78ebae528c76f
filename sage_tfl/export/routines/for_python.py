r"""
How Python calls the routines: it reads the arguments, and raises where C returns a status

This file is never translated to C, so it may use all of Python, with ``math`` and NumPy.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy

from ..translation import given
from .active_set import INPUTS, ActiveSet
from .driving import (
    FIRST_MEMORY,
    HAS_TRACKERS,
    MEASURED,
    MEMORY,
    PLANT_INPUTS,
    TUNABLE,
    WHOLE,
    drive,
    locate,
    step,
    supply,
    track,
)
from .guarded import ENTRIES, GUARDS, HAS_LIMITS, VALUES, evaluate, law, limit
from .return_codes import HALTED, INFEASIBLE, OK

#: The length of the law's first argument, and the name and the length of each other.
STATE_SIZE: int = given()
FURTHER_ARGUMENTS: Sequence[tuple[str, int]] = given()
#: Those of the lower bounds, the upper bounds and the rows.
LIMIT_NAMES: Sequence[str] = given()
MEMORY_NAMES: Sequence[str] = given()


class SingularityError(ArithmeticError):
    """The law is not defined at or very near the state."""


class InfeasibleError(SingularityError):
    """No input is admissible at the state."""


class Halt(Exception):
    """The controller has no more to do, as at the end of an open path."""


def explain(w: list[float]) -> str:
    """Why a tracker does not answer."""
    raise NotImplementedError


def floats(x: Any, size: int, what: str) -> list[float]:
    """A new list of so many floats."""
    if type(x) is numpy.ndarray and x.dtype.kind != "c":
        x = x.tolist()
    elif isinstance(sum(x := [*x]), (complex, numpy.complexfloating)):
        raise ValueError(f"{what} is complex: give real numbers")
    else:
        x = [*map(float, x)]
    if len(x) != size:
        raise ValueError(f"{what} has {len(x)} entries: give {size}")
    return x


def law_error(w: list[float], status: int) -> SingularityError:
    """The error for a status of the law."""
    if HAS_LIMITS and status == INFEASIBLE:
        search, v = ActiveSet(), [0.0] * VALUES
        evaluate(w, v, [0.0] * GUARDS)
        limit(search, v)
        names = [*dict.fromkeys(name for name, is_in in zip(LIMIT_NAMES, search.working) if is_in)]
        return InfeasibleError(
            " and ".join(names) + " cannot hold" + " together" * (len(names) > 1)
        )
    return SingularityError(f"the law is singular at or very near {w}")


def inputs(w: list[float]) -> list[float]:
    """The law's inputs, from a list of the entries of all its arguments."""
    v = [0.0] * VALUES
    if status := law(w, v, [0.0] * GUARDS):
        raise law_error(w, status)
    return v[:INPUTS]


def call(x: Any, *further: Any) -> Any:
    """The inputs at the state x, as an array."""
    w = floats(x, STATE_SIZE, "the state")
    if FURTHER_ARGUMENTS:
        for argument, (name, size) in zip(further, FURTHER_ARGUMENTS, strict=True):
            w += floats(argument, size, name)
    # This does what inputs does, since one more call would cost a tenth of a small law's time.
    v = [0.0] * VALUES
    if status := law(w, v, [0.0] * GUARDS):
        raise law_error(w, status)
    return numpy.array(v[:INPUTS] if HAS_LIMITS else v)


def tracker_error(w: list[float], status: int) -> Exception:
    """The error for a status of the trackers."""
    return (Halt if status == HALTED else SingularityError)(explain(w))


def running_error(w: list[float]) -> Exception:
    """The error of a start or a step that has failed."""
    if HAS_TRACKERS and (status := supply(w)):
        return tracker_error(w, status)
    if status := law(w, [0.0] * VALUES, [0.0] * GUARDS):
        return law_error(w, status)
    return SingularityError(f"the feedback to the plant's inputs is not defined at {w}")


def located(whole: list[float]) -> list[float]:
    """The whole state, with the place of each tracker found from nothing."""
    w = whole + [0.0] * (ENTRIES - WHOLE)
    if HAS_TRACKERS and (status := locate(w)):
        raise tracker_error(w, status)
    return w[:WHOLE]


def entries(whole: list[float]) -> list[float]:
    """All that the law takes, from a list of the whole state."""
    w = whole + [0.0] * (ENTRIES - WHOLE)
    status = track(w)
    if HAS_TRACKERS and status != OK:
        raise tracker_error(w, status)
    return w


def driven(whole: list[float], dt: float | None = None) -> tuple[list[float], ...]:
    """The law's entries and its inputs, the plant's inputs, and the memory's rates or step."""
    w, v = whole + [0.0] * (ENTRIES - WHOLE), [0.0] * VALUES
    g, u, moved = [0.0] * GUARDS, [0.0] * PLANT_INPUTS, [0.0] * MEMORY
    if drive(w, v, g, u, moved) if dt is None else step(w, dt, v, g, u, moved):
        raise running_error(w)
    return w, v[:INPUTS], u, moved


def advance(memory: list[float], x: Any, dt: float) -> Any:
    """The plant's inputs at its state x. The list of the memory moves on by the time dt."""
    w, dt = floats(x, MEASURED, "the state") + memory, float(dt)
    if not 0 <= dt < 1e300:
        raise ValueError(f"dt is {dt}: give a finite time that is not negative")
    if ENTRIES > WHOLE:
        w += [0.0] * (ENTRIES - WHOLE)
    u, after = [0.0] * PLANT_INPUTS, [0.0] * MEMORY
    if step(w, dt, [0.0] * VALUES, [0.0] * GUARDS, u, after):
        raise running_error(w)
    memory[:] = after
    return numpy.array(u)


def tuned(memory: Sequence[float], values: dict[str, Any], names: Sequence[str]) -> list[float]:
    """The memory with other values for some of its entries."""
    memory = list(memory)
    for name, value in values.items():
        if name not in names:
            raise TypeError(f"{name} cannot be set: the names are {tuple(names)}")
        memory[MEMORY_NAMES.index(name)] = float(value)
    return memory


class Running:
    """A running copy of the controller, from the state x. Keywords set entries of its memory."""

    def __init__(self, x: Any, /, **values: float) -> None:
        x = floats(x, MEASURED, "the state")
        memory = located(x + tuned(FIRST_MEMORY, values, MEMORY_NAMES))[MEASURED:]
        self._memory = driven(x + tuned(memory, values, MEMORY_NAMES))[0][MEASURED:WHOLE]

    def memory(self) -> dict[str, float]:
        """The entries of the memory, by name."""
        return dict(zip(MEMORY_NAMES, self._memory))

    def step(self, x: Any, dt: float, /, **values: float) -> Any:
        """The inputs to hold for the time dt. Keywords change what is tunable, from now on."""
        memory = self._memory
        if values:
            memory = tuned(memory, values, MEMORY_NAMES[MEMORY - TUNABLE :])
        u = advance(memory, x, dt)
        self._memory = memory
        return u
