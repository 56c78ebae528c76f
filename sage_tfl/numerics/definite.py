r"""
Quadratic forms in intervals

A symmetric matrix `A` is positive definite if `G^T A G` is, for any square `G`. With `G` from the
eigenvectors of its middle, that product is near the identity, and Gershgorin's discs decide.
"""

from __future__ import annotations

import numpy

from ..aliases import Array
from ..intervals.arithmetic import Interval, bound_of_product, exactly, product, widened

# The share by which an ellipsoid's extents are enlarged, so that they can be proved.
_ROOM = 1e-4


def transposed(matrices: Interval) -> Interval:
    """The matrices in the last two axes, transposed."""
    return Interval(matrices.low.swapaxes(-1, -2), matrices.high.swapaxes(-1, -2))


def whitening(matrices: Array) -> Array:
    """Matrices `G` with `G^T A G` near the identity, for positive definite `A` in any units."""
    matrices = numpy.where(numpy.isfinite(matrices), matrices, 0.0)
    diagonals = abs(numpy.diagonal(matrices, axis1=-2, axis2=-1))
    units = 1 / numpy.sqrt(numpy.where(diagonals > 0, diagonals, 1.0))[..., None]
    values, vectors = numpy.linalg.eigh(units * matrices * units.swapaxes(-1, -2))
    return units * vectors / numpy.sqrt(numpy.maximum(values, 1e-30))[..., None, :]


def is_positive_definite(matrices: Interval) -> Array:
    r"""
    Whether every symmetric matrix of the intervals is positive definite.

    EXAMPLES::

        sage: import numpy
        sage: from sage_tfl.intervals.arithmetic import exactly
        sage: from sage_tfl.numerics.definite import is_positive_definite
        sage: is_positive_definite(exactly([[[1, 2], [2, 5]], [[1, 2], [2, 4]]])).tolist()
        [True, False]
    """
    G = exactly(whitening(matrices.middle))
    near_identity = product(transposed(G), product(matrices, G))
    unit = numpy.eye(G.low.shape[-1])
    radii = bound_of_product(near_identity.size * (1 - unit), numpy.ones((len(unit), 1)))[..., 0]
    return (numpy.diagonal(near_identity.low, axis1=-2, axis2=-1) > radii).all(axis=-1)


def extents(P: Array, rows: Array) -> Array:
    r"""For each row `a`, a bound on `|a x|` where `x^T P x \le 1`; infinite if none is proved."""
    squares = ((rows @ whitening(P)) ** 2).sum(axis=-1) * (1 + _ROOM) + 1e-100
    outer = exactly(rows[:, :, None]) * exactly(rows[:, None, :])
    is_proved = is_positive_definite(exactly(squares[:, None, None]) * exactly(P) - outer)
    roots = numpy.sqrt(squares)
    return numpy.where(is_proved, widened(roots, roots).high, numpy.inf)


def quadratic_bound(P: Array, sizes: Array) -> Array:
    r"""An upper bound on `\sqrt{x^T P x}`, for vectors whose entries have at most these sizes."""
    squares = bound_of_product(bound_of_product(sizes[..., None, :], abs(P)), sizes[..., None])
    roots = numpy.sqrt(squares[..., 0, 0])
    return widened(roots, roots).high
