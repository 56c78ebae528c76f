r"""
The joints of a robot that no inertia resists

Symmetric elimination of `M`, from the last joint to the first, has as its pivots the inertia that
each joint feels while those beyond it are free. They are all positive if `M` is positive definite.

This is a check of the input, in floating point at one pose. No proof rests on it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from random import Random
from typing import Any

from ..kernel.certificates.balance import Balance
from ..kernel.graphs.expression import INVERSE, NUMBER, PRODUCT, SUM, Expr, fold, symbols_in

# A pivot this much smaller than the largest entry is rounding.
_ROUNDING = 1e-14
_FUNCTIONS: dict[str, Any] = {
    "sin": math.sin,
    "cos": math.cos,
    "root2": math.sqrt,
    "pi": lambda: math.pi,
}


def without_inertia(balance: Balance) -> list[int]:
    """The indices of the joints whose pivots are not positive."""
    M = _mass_matrix(balance)
    least = _ROUNDING * abs(M).max()
    indices = []
    for i in reversed(range(len(M))):
        if M[i, i] > least:
            M[:i, :i] -= M[:i, i : i + 1] * M[i, :i] / M[i, i]
        else:
            indices.append(i)
    return sorted(indices)


def _mass_matrix(balance: Balance) -> Any:
    """`M` at a pose of no special kind, in one pass over the efforts."""
    import numpy

    # The efforts are affine in the accelerations. If those are the imaginary unit vectors, the
    # imaginary parts of the efforts are the rows of M, free of the rounding of the other forces.
    units, random = 1j * numpy.eye(len(balance.efforts)), Random(0)
    values: dict[Expr, Any] = {x: random.uniform(0.3, 1.2) for x in symbols_in(balance.efforts)}
    values.update(zip(balance.accelerations.values(), units))
    return numpy.array([row + 0 * units[0] for row in in_floats(balance.efforts, values)]).imag


def in_floats(nodes: Sequence[Expr], values: dict[Expr, Any]) -> list[Any]:
    """Some expressions at the values of their symbols, to which those of their parts are added."""
    from sage.rings.real_arb import RBF

    def value(node: Expr) -> Any:
        args = [values[arg] for arg in node.args]
        if node.op == NUMBER:
            return float(node.data)
        if node.op == SUM:
            return sum((float(c) * x for c, x in zip(node.data[1:], args)), float(node.data[0]))
        if node.op == PRODUCT:
            return args[0] * args[1]
        if node.op == INVERSE:
            return 1 / args[0]
        if node.data.name in _FUNCTIONS:
            return _FUNCTIONS[node.data.name](*args)
        return float(node.data.enclose(*(RBF(float(x)) for x in args)).mid())

    return [fold(node, values, value) for node in nodes]
