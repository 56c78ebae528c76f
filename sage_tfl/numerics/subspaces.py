r"""
Null spaces and stabilizability, in floats

The matrices may be estimates, as those of central differences are. Nothing here is a proof.
"""

from __future__ import annotations

import numpy

from ..aliases import Array

# What counts as 0 beside the accuracy of central differences.
_NEGLIGIBLE = 1e-7


def null_space(rows: Array, cutoff: float) -> Array:
    """An orthonormal basis, in rows. Singular values of the scaled rows count from the cutoff."""
    rows = rows / numpy.maximum(abs(rows).max(axis=1, initial=0.0, keepdims=True), 1e-300)
    _, singular, vectors = numpy.linalg.svd(rows)
    return vectors[(singular > cutoff).sum() :]


def stuck_mode(a: Array, b: Array) -> tuple[complex, Array] | None:
    r"""
    An eigenvalue that does not decay and that no input moves, with its left eigenvector.

    The pair `(A, B)` is stabilizable just if there is none, by the test of Popov, Belevitch and
    Hautus.

    EXAMPLES::

        sage: import numpy
        sage: from sage_tfl.numerics.subspaces import stuck_mode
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
    projection = numpy.eye(len(a)) - reached @ reached.T
    rest = numpy.linalg.svd(projection)[0][:, : len(a) - reached.shape[1]]
    eigenvalues, vectors = numpy.linalg.eig(rest.T @ a.T @ rest)
    for eigenvalue, vector in zip(eigenvalues, (rest @ vectors).T):
        if eigenvalue.real >= -_NEGLIGIBLE * abs(a).max():
            return complex(eigenvalue), vector
    return None
