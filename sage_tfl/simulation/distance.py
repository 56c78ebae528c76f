r"""
The distance from a state to the zeros of some functions

The value of an equation says nothing of how far off a state is, as the equation can be multiplied
by any number. So a zero near the state is found, by the Gauss-Newton steps
`y \mapsto y - J^+ e(y)`. It then slides along the zeros while that brings it nearer. The result is
the Euclidean distance to a true zero. That is the nearest one, unless the state is far off and the
search ends at another.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from math import inf
from typing import Any

import numpy
from numpy.linalg import lstsq, norm

from ..export.compiled import UNDEFINED

#: From a list of floats to groups of values, of which the first is to vanish.
Functions = Callable[[Any], Any]

# The relative steps of a difference quotient, and of Newton's method once it has converged.
_DIFFERENCE, _CONVERGED = 1e-7, 1e-9
# A slide that is shorter than this share of the distance changes none of its printed digits.
_SETTLED = 1e-2
_ITERATIONS, _HALVINGS = 40, 6


def jacobian(function: Any, state: Any, value: Any) -> Any:
    """The derivative of a function of arrays that has the given value, by difference quotients."""
    columns = []
    for i, step in enumerate(_DIFFERENCE * (abs(state) + 1e-3)):
        moved = state.copy()
        moved[i] += step
        columns.append((numpy.asarray(function(moved)) - value) / step)
    return numpy.array(columns).T


def _linearized(code: Functions, state: Any) -> tuple[Any, Any]:
    """The values and the Jacobian matrix, with rows of length 1, so that each value is a length."""
    values = numpy.array(code(state.tolist())[0])
    rows = jacobian(lambda x: code(x.tolist())[0], state, values)
    if not numpy.isfinite(rows).all():
        raise ArithmeticError("the functions have no derivative")
    lengths = norm(rows, axis=1) + numpy.finfo(float).tiny
    return values / lengths, rows / lengths[:, None]


def _within_domain(code: Functions, state: Any, step: Any) -> Any:
    """The state after a step, which is shortened if it leaves the functions' domain."""
    for _ in range(_HALVINGS):
        with suppress(*UNDEFINED):
            code((state + step).tolist())
            break
        step = step / 2
    return state + step


def _projected(code: Functions, state: Any) -> Any:
    """A zero that Gauss-Newton steps reach from the state, or ``None``."""
    with suppress(*UNDEFINED):
        for _ in range(_ITERATIONS):
            values, rows = _linearized(code, state)
            if not numpy.isfinite(values).all():
                break
            state = _within_domain(code, state, -lstsq(rows, values, rcond=None)[0])
            if abs(values).max() <= _CONVERGED * (abs(state).max() + 1e-3):
                return state
    return None


def _nearer(code: Functions, state: Any, zero: Any) -> Any:
    """A zero that is nearer to the state than the given one, or ``None``."""
    offset = state - zero
    try:
        rows = _linearized(code, zero)[1]
        slide = offset - lstsq(rows, rows @ offset, rcond=None)[0]
    except UNDEFINED:
        return None
    for _ in range(_HALVINGS):
        if norm(slide) <= _SETTLED * norm(offset):
            break
        other = _projected(code, zero + slide)
        if other is not None and norm(state - other) < norm(offset):
            return other
        slide = slide / 2
    return None


def nearest_zero(code: Functions, state: Any, known: Sequence[float] | None = None) -> Any:
    """The nearest zero that is found, or ``None``. ``known`` is a zero to fall back on."""
    with numpy.errstate(all="ignore"):
        zeros = [_projected(code, state), None if known is None else numpy.array(known)]
        found = [zero for zero in zeros if zero is not None]
        if not found:
            return None
        zero = min(found, key=lambda zero: norm(state - zero))
        for _ in range(_ITERATIONS):
            other = _nearer(code, state, zero)
            if other is None:
                break
            zero = other
    return zero


def distance_to_zeros(code: Functions, state: Any, known: Sequence[float] | None = None) -> float:
    r"""
    The distance to :func:`nearest_zero`, which is infinite if none is found.

    EXAMPLES::

        sage: import numpy
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: from sage_tfl.export.compiled import compiled
        sage: from sage_tfl.simulation.distance import distance_to_zeros
        sage: x, y = map(from_sage, var('x y'))
        sage: circle = compiled([x, y], [(x*x + y*y - 1)*10^20])
        sage: distance_to_zeros(circle, numpy.array([3.0r, 4.0r]))  # abs tol 1e-6
        4.0
    """
    zero = nearest_zero(code, state, known)
    with numpy.errstate(all="ignore"):
        return inf if zero is None else float(norm(state - zero))
