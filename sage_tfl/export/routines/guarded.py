r"""
A law with its test for singularities, and with its limits

The test is that of :mod:`sage_tfl.export.law`. The *values* of a law are its inputs, then room for
the deficits, and then the data of the limits, as :mod:`sage_tfl.export.limited` lays them out.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

from ..translation import given
from .active_set import INPUTS, ROWS, ActiveSet, best
from .return_codes import OK, SINGULAR
from .vectors import dot

ENTRIES: int = given()
VALUES: int = given()
#: The guards from SIDES on must stay positive. Between LEAST and MOST in size they need no test.
GUARDS: int = given()
SIDES: int = given()
LEAST: Sequence[float] = given()
MOST: Sequence[float] = given()
#: The entries at the point, and the relative steps by which the test moves them.
POINT: Sequence[float] = given()
NUDGES: Sequence[float] = given()

HAS_LIMITS: bool = given()
#: The places among the values of each input's bounds, or 0 for none; of the rows; of the levels.
LOW_AT: Sequence[int] = given()
HIGH_AT: Sequence[int] = given()
ROWS_AT: int = given()
LEVELS_AT: int = given()
DEFICITS: int = given()


def evaluate(w: Sequence[float], v: list[float], g: list[float]) -> bool:
    """The values, and the guards: the factors of the law's determinants and denominators."""
    raise NotImplementedError


def is_steady(w: Sequence[float], g: Sequence[float]) -> bool:
    """Whether no tiny change of the entries changes a guard by half, as it would next to 0."""
    nudged, values, guards = [0.0] * ENTRIES, [0.0] * VALUES, [0.0] * GUARDS
    for i in range(ENTRIES):
        nudged[i] = w[i] + NUDGES[i] * (abs(w[i]) + abs(POINT[i]))
    evaluate(nudged, values, guards)
    for i in range(GUARDS):
        if not abs(g[i] - guards[i]) < 0.5 * abs(g[i]):
            return False
    return True


def is_admissible(v: Sequence[float]) -> bool:
    """Whether the inputs among the values keep their limits."""
    for j in range(INPUTS):
        if (LOW_AT[j] and v[j] < v[LOW_AT[j]]) or (HIGH_AT[j] and v[j] > v[HIGH_AT[j]]):
            return False
    for i in range(ROWS):
        row = ROWS_AT + i * (INPUTS + 1)
        if dot(v[row : row + INPUTS], v, INPUTS) < v[row + INPUTS]:
            return False
    return True


def limit(s: ActiveSet, v: list[float]) -> int:
    """Make the inputs admissible, and put after them what that takes from the levels' rows."""
    low, high, change = [0.0] * INPUTS, [0.0] * INPUTS, [0.0] * INPUTS
    for j in range(INPUTS):
        low[j] = v[LOW_AT[j]] if LOW_AT[j] else -inf
        high[j] = v[HIGH_AT[j]] if HIGH_AT[j] else inf
        change[j] = -v[j]
    status = best(s, v, low, high, v[ROWS_AT:], v[LEVELS_AT:])
    for j in range(INPUTS):
        change[j] += v[j]
    for i in range(DEFICITS):
        v[INPUTS + i] = dot(v[LEVELS_AT + i * INPUTS :], change, INPUTS)
    return status


def law(w: Sequence[float], v: list[float], g: list[float]) -> int:
    """Set the values and the guards from the entries. Returns whether the inputs may be used."""
    if not evaluate(w, v, g):
        return SINGULAR
    if SIDES < GUARDS:
        # The law holds on one side of each of these kinks.
        for i in range(SIDES, GUARDS):
            if not g[i] > 0:
                return SINGULAR
    if GUARDS > 0:
        for i in range(GUARDS):
            if not LEAST[i] < abs(g[i]) < MOST[i]:
                if not is_steady(w, g):
                    return SINGULAR
                break
    if HAS_LIMITS and not is_admissible(v):
        search = ActiveSet()
        return limit(search, v)
    return OK
