r"""
A quick look at a model near a point, in floats

It is for advice that nobody has asked for, and so must cost little. Nothing is differentiated or
compiled: one pass over the graphs gives their values at the point and at all its neighbours.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy

from ..aliases import Array
from ..intervals.tape import has_operation, tape_of
from ..kernel.graphs.expression import Expr, calls_in
from .newton import Linearized

# The relative step of a central difference, and the least size of a variable.
_STEP, _LEAST_SIZE = 1e-6, 1e-2
# What counts as 0 beside the accuracy of those.
_NEGLIGIBLE = 1e-7


def central_differences(functions: Sequence[Expr], variables: Sequence[Expr]) -> Linearized:
    r"""
    What gives the values of some functions and an estimate of their Jacobian.

    It raises ``ValueError`` for a function that arrays lack.

    EXAMPLES::

        sage: import numpy
        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: from sage_tfl.numerics.modes import central_differences
        sage: x = symbol("x")
        sage: central_differences([x*x], [x])(numpy.array([3.0r]))[1].tolist()  # abs tol 1e-8
        [[6.0]]
    """
    if not all(map(has_operation, calls_in(functions))):
        raise ValueError("a function cannot be evaluated on arrays")
    tape, count = tape_of(functions, variables), len(variables)
    signs = numpy.vstack([numpy.zeros(count), numpy.eye(count), -numpy.eye(count)])

    def linearized(point: Array) -> tuple[Array, Array]:
        steps = _STEP * (abs(point) + _LEAST_SIZE)
        with numpy.errstate(all="ignore"):
            values = tape.floats(point + signs * steps)
            return values[0], (values[1 : count + 1] - values[count + 1 :]).T / (2 * steps)

    return linearized


def stuck_mode(a: Array, b: Array) -> tuple[complex, Array] | None:
    r"""
    An eigenvalue that does not decay and that no input moves, with its left eigenvector.

    The pair `(A, B)` is stabilizable just if there is none, by the test of Popov, Belevitch and
    Hautus.

    EXAMPLES::

        sage: import numpy
        sage: from sage_tfl.numerics.modes import stuck_mode
        sage: a = numpy.diag([1.0r, -2.0r])
        sage: stuck_mode(a, numpy.array([[1.0r], [0.0r]])), stuck_mode(a, numpy.eye(2r)[:, 1:])[0]
        (None, (1+0j))
    """
    # An orthonormal basis of what the inputs reach, and then of the rest.
    reached, newest = numpy.zeros((len(a), 0)), b / numpy.maximum(abs(b).max(axis=0), 1e-300)
    while newest.size and reached.shape[1] < len(a):
        newest = newest - reached @ (reached.T @ newest)
        vectors, sizes, _ = numpy.linalg.svd(newest, full_matrices=False)
        vectors = vectors[:, sizes > _NEGLIGIBLE]
        reached, newest = numpy.hstack([reached, vectors]), a @ vectors / (abs(a).max() or 1.0)
    rest = numpy.linalg.svd(numpy.eye(len(a)) - reached @ reached.T)[0][
        :, : len(a) - reached.shape[1]
    ]
    eigenvalues, vectors = numpy.linalg.eig(rest.T @ a.T @ rest)
    for eigenvalue, vector in zip(eigenvalues, (rest @ vectors).T):
        if eigenvalue.real >= -_NEGLIGIBLE * abs(a).max():
            return complex(eigenvalue), vector
    return None
