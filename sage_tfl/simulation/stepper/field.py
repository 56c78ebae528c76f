r"""
What the stepper asks of a field

A field does not depend on the time, which can be one of its states. A routine that may refuse a
state returns 0, or else a status of the field's own.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...export.translation import given

#: How a guard marks its event: it changes its sign, jumps by half a turn, or falls through 0.
CROSSES, TURNS, FALLS = 0, 1, 2
#: What an event does.
NOTHING, STOP, SWITCH, RESET = 0, 1, 2, 3

#: The length of the state.
SIZE: int = given()
#: The number of events, how the guard of each marks it, and whether any guard is one that falls.
EVENTS: int = given()
GUARD_KINDS: Sequence[int] = given()
ANY_FALLS: bool = given()
#: The number of surfaces across which the rates may jump.
SURFACES: int = given()
#: Whether there are samples, how many numbers each holds, and how many of those a run keeps.
IS_SAMPLED: bool = given()
HELD: int = given()
HELD_KEPT: int = given()


def field_rates(x: Sequence[float], held: Sequence[float], rates: list[float]) -> int:
    """The rates of the state."""
    raise NotImplementedError


def field_guards(x: Sequence[float], anchor: Sequence[float], guards: list[float]) -> int:
    """The guard of each event. The anchor is the state after the last reset, or the start."""
    raise NotImplementedError


def field_action(event: int, before: Sequence[float], after: Sequence[float]) -> int:
    """What an event does, given the states just on either side of its guard."""
    raise NotImplementedError


def field_reset(event: int, before: Sequence[float], after: list[float]) -> None:
    """The state after an event that resets it."""
    raise NotImplementedError


def field_sample(x: list[float], period: float, is_first: bool, held: list[float]) -> int:
    """Read the state, and set what is held for a period. It may correct the state."""
    raise NotImplementedError


def field_surfaces(x: Sequence[float], values: list[float], normals: list[float]) -> None:
    """The function of each surface, and their gradients one after another."""
    raise NotImplementedError
