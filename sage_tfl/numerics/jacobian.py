r"""
The Jacobian matrix of expressions

Its entries are expressions, which floats, intervals, balls and exported programs can all evaluate.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy

from ..aliases import Array
from ..kernel.graphs.derivation import partial
from ..kernel.graphs.expression import Expr

# The step of a difference quotient, relative to the argument; and the least size of an argument.
_STEP, _LEAST_SIZE = 1e-7, 1e-3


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
