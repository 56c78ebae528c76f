r"""
The distance from a state to the zeros of some functions

The value of an equation says nothing of how far off a state is, as the equation can be multiplied
by any number. So the result is the Euclidean distance to a true zero. That is the nearest one,
unless the state is far off and the search ends at another.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import inf
from typing import Any

import numpy
from numpy.linalg import norm

from ..numerics.jacobian import difference_quotients
from ..numerics.newton import nearest_solution

#: From a list of floats to groups of values, of which the first is to vanish.
Functions = Callable[[Any], Any]

# The unit of length, for states that are near 0; and the relative accuracy of a zero.
_UNIT, _ACCURACY = 1e-3, 1e-9


def nearest_zero(code: Functions, state: Any, known: Sequence[float] | None = None) -> Any:
    """The nearest zero that is found, or ``None``. ``known`` is a zero to fall back on."""

    def linearized(x: Any) -> tuple[Any, Any]:
        values = numpy.array(code(x.tolist())[0])
        return values, difference_quotients(lambda y: code(y.tolist())[0], x, values)

    def from_(start: Any) -> Any:
        return nearest_solution(linearized, state, start, units=_UNIT, accuracy=_ACCURACY)

    with numpy.errstate(all="ignore"):
        zero = from_(state)
        if known is None or (zero is not None and norm(state - zero) <= norm(state - known)):
            return zero
        zero = from_(numpy.array(known))
    return numpy.array(known) if zero is None else zero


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
