r"""
The Jacobian matrix of expressions

Its entries are expressions, which floats, intervals, balls and exported programs can all evaluate.
Differences estimate it where that would cost too much, or where there are no expressions.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy

from ..aliases import Array
from ..intervals.tape import tape_of
from ..kernel.graphs.derivation import partial
from ..kernel.graphs.expression import Expr
from .newton import Linearized

# The step of a difference quotient, relative to the argument; and the least size of an argument.
_STEP, _LEAST_SIZE = 1e-7, 1e-3
# The same for a central difference.
_CENTRAL_STEP, _CENTRAL_LEAST_SIZE = 1e-6, 1e-2


def jacobian(functions: Sequence[Expr], variables: Sequence[Expr]) -> list[list[Expr]]:
    r"""
    The rows of the Jacobian matrix. The entries of a column share their subexpressions.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: from sage_tfl.numerics.jacobian import jacobian
        sage: x, y = symbol("x"), symbol("y")
        sage: jacobian([x*y, y], [x, y])
        [[y, x], [0, 1]]
    """
    partials = list(map(partial, variables))
    return [[slope(function) for slope in partials] for function in functions]


def difference_quotients(function: Callable[[Array], Any], state: Array, value: Array) -> Array:
    """An estimate of the Jacobian of code that is no expression, and has this value at a state."""
    columns = []
    for i, step in enumerate(_STEP * (abs(state) + _LEAST_SIZE)):
        moved = state.copy()
        moved[i] += step
        columns.append((numpy.asarray(function(moved)) - value) / step)
    return numpy.array(columns).T


@cache
def _neighbours(count: int) -> Array:
    """Rows for a point, for a step forwards in each variable, and for a step backwards."""
    return numpy.vstack([numpy.zeros(count), numpy.eye(count), -numpy.eye(count)])


def central_differences(functions: Sequence[Expr], variables: Sequence[Expr]) -> Linearized:
    r"""
    What gives the values of some functions and an estimate of their Jacobian.

    Nothing is differentiated or compiled: one pass over the graphs gives their values at the point
    and at all its neighbours. It raises ``ValueError`` for a function that arrays lack.

    EXAMPLES::

        sage: import numpy
        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: from sage_tfl.numerics.jacobian import central_differences
        sage: x = symbol("x")
        sage: central_differences([x*x], [x])(numpy.array([3.0r]))[1].tolist()  # abs tol 1e-8
        [[6.0]]
    """
    tape, count = tape_of(functions, variables), len(variables)
    if not tape.is_runnable:
        raise ValueError("a function cannot be evaluated on arrays")
    signs = _neighbours(count)

    def linearized(point: Array) -> tuple[Array, Array]:
        steps = _CENTRAL_STEP * (abs(point) + _CENTRAL_LEAST_SIZE)
        with numpy.errstate(all="ignore"):
            values = tape.floats(point + signs * steps)
            return values[0], (values[1 : count + 1] - values[count + 1 :]).T / (2 * steps)

    return linearized
