r"""
A large Jacobian matrix that is wanted at few points

This is the forward mode of automatic differentiation, in floats. Only the derivative of each
operation by its operands is compiled, and the chain rule then runs on arrays. So the program is no
larger than a few copies of the functions' graph, however many functions and variables there are.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy

from ..aliases import Array
from ..kernel.graphs.expression import Expr, mask, walk
from .compiled import compiled
from .gradients import operand_slopes


class Jacobian:
    r"""
    The Jacobian matrix of some functions, as a function of the variables' values.

    EXAMPLES::

        sage: import numpy
        sage: from sage_tfl.export.jacobian import Jacobian
        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: x, y = symbol('x'), symbol('y')
        sage: Jacobian([x, y], [x*x*y, y])(numpy.array([2.0r, 3.0r])).tolist()
        [[12.0, 4.0], [0.0, 1.0]]
    """

    def __init__(self, variables: Sequence[Expr], functions: Sequence[Expr]) -> None:
        self._variables, self._functions = variables, functions
        wanted = mask(variables)
        # The walk lists operands first, so each gradient is complete before it is used.
        self._edges = [
            (node, operand, slope)
            for node in walk(functions)
            if node.args and node.support & wanted
            for operand, slope in zip(node.args, operand_slopes(node))
            if operand.support & wanted
        ]
        self._slopes = list(dict.fromkeys(slope for _, _, slope in self._edges))
        self._code = compiled(variables, self._slopes)

    def __call__(self, arguments: Array) -> Array:
        slopes = dict(zip(self._slopes, self._code(arguments.tolist())[0]))
        zero = numpy.zeros(len(arguments))
        gradients = dict(zip(self._variables, numpy.eye(len(arguments))))
        # An overflow leaves entries that are not finite, for the caller to refuse.
        with numpy.errstate(all="ignore"):
            for node, operand, slope in self._edges:
                gradients[node] = gradients.get(node, zero) + slopes[slope] * gradients[operand]
        return numpy.array([gradients.get(function, zero) for function in self._functions])
