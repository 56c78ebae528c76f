r"""
Functions with their Jacobian matrix, compiled for floats

The entries of a small matrix are compiled as they stand. For a large one, only the derivative of
each operation by its operands is, and the chain rule runs on arrays. That program is no larger than
a few copies of the functions' graph, however many functions and variables there are.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy

from ..aliases import Array
from ..kernel.graphs.expression import Expr, mask, size, walk
from ..numerics.jacobian import jacobian
from .compiled import compiled
from .gradients import operand_slopes

# The entries are compiled if the functions' size, times the number of variables, is below this.
_SMALL = 5000
# The points whose gradients are held at once.
_BATCH = 128


class Jacobian:
    r"""
    The Jacobian matrix of some functions, as a function of the variables' values.

    EXAMPLES::

        sage: import numpy
        sage: from sage_tfl.export.compiled_jacobian import Jacobian
        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: x, y = symbol('x'), symbol('y')
        sage: Jacobian([x, y], [x*x*y, y])(numpy.array([2.0r, 3.0r])).tolist()
        [[12.0, 4.0], [0.0, 1.0]]
    """

    def __init__(self, variables: Sequence[Expr], functions: Sequence[Expr]) -> None:
        self._variables, self._functions = variables, functions
        self._is_small = size(*functions) * len(variables) < _SMALL
        if self._is_small:
            self._code = compiled(variables, functions, *jacobian(functions, variables))
            return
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
        self._code = compiled(variables, functions, self._slopes)

    def __call__(self, arguments: Array) -> Array:
        return self.linearized(arguments)[1]

    def linearized(self, arguments: Array) -> tuple[Array, Array]:
        """The values and the matrix, as :func:`~sage_tfl.numerics.newton.newton` takes them."""
        values, *groups = self._code(arguments.tolist())
        rows = groups if self._is_small else self._chained(dict(zip(self._slopes, groups[0])))
        return numpy.array(values, float), numpy.array(rows, float).reshape(-1, len(arguments))

    def at_each(self, points: Array) -> Array:
        """The matrices at the rows of an array. The chain rule runs once for many of them."""
        shape = len(self._functions), len(self._variables)
        if self._is_small:
            rows = [self._code(point)[1:] for point in points.tolist()]
            return numpy.array(rows, float).reshape(len(points), *shape)
        matrices = numpy.empty((len(points), *shape))
        for first in range(0, len(points), _BATCH):
            batch = slice(first, first + _BATCH)
            slopes = numpy.array([self._code(point)[1] for point in points[batch].tolist()])
            for i, row in enumerate(self._chained(dict(zip(self._slopes, slopes.T[..., None])))):
                matrices[batch, i] = row
        return matrices

    def _chained(self, slopes: dict[Expr, Array]) -> list[Array]:
        zero = numpy.zeros(len(self._variables))
        gradients = dict(zip(self._variables, numpy.eye(len(zero))))
        # An overflow leaves entries that are not finite, for the caller to refuse.
        with numpy.errstate(all="ignore"):
            for node, operand, slope in self._edges:
                gradients[node] = gradients.get(node, zero) + slopes[slope] * gradients[operand]
        return [gradients.get(function, zero) for function in self._functions]
