r"""
Krawczyk's operator, on many boxes at once

Let `F` be smooth on the box `X = c \pm r`. Call as many coordinates *bound* as there are equations,
and the others *free*. Let `C` be an approximate inverse of the Jacobian's bound columns, with rows
of 0 for the free ones. The map `x \mapsto x - C F(x)` takes `X` to within

.. MATH::

    K = |C F(c)| + |I - C\, dF(X)|\, r

of `c`. If `K < r` in the bound rows, it is a contraction for each value of the free coordinates.
The zeros in `X` are then the graph of one smooth function of those, and so they are connected. Such
a box is a *chart*. If `F` holds parameters in intervals, they count as free coordinates.

Callers work under ``numpy.errstate(all="ignore")``. What is not finite proves nothing.

REFERENCES:

- R. E. Moore, R. B. Kearfott and M. J. Cloud, *Introduction to Interval Analysis*, SIAM, 2009.
"""

from __future__ import annotations

import numpy

from ..aliases import Array
from ..intervals.arithmetic import Interval, bound_of_product, exactly, product
from .newton import right_inverse, times


def bound_coordinates(jacobians: Array) -> Array:
    """Which columns hold the largest pivots, row after row."""
    rest, each = numpy.nan_to_num(jacobians), numpy.arange(len(jacobians))
    is_bound = numpy.zeros((len(rest), rest.shape[2]), bool)
    for i in range(rest.shape[1]):
        pivots = numpy.where(is_bound, -1.0, abs(rest[:, i])).argmax(axis=1)
        is_bound[each, pivots] = True
        factors = rest[each, :, pivots] / rest[each, i, pivots][:, None]
        rest = numpy.nan_to_num(rest - factors[:, :, None] * rest[:, None, i])
    return is_bound


def defect(inverses: Array, matrices: Interval) -> Array:
    r"""A bound on each entry of `I - C J`, for floats `C` and any `J` of the intervals."""
    unit = exactly(numpy.eye(matrices.low.shape[-1]))
    return (unit - product(exactly(inverses), matrices)).size


def krawczyk(inverses: Array, values: Interval, defects: Array, radii: Array) -> Array:
    r"""
    An upper bound on `K`, from `C`, `F(c)`, the :func:`defect` of `dF(X)`, and `r`.

    EXAMPLES:

    The box `1.4 \pm 0.1` holds exactly one root of `x^2 - 2`, within 0.022 of its centre::

        sage: import numpy
        sage: from sage_tfl.intervals.arithmetic import Interval
        sage: from sage_tfl.numerics.krawczyk import defect, krawczyk
        sage: C, r = numpy.array([[1/2.8r]], float), numpy.array([0.1r])
        sage: value = Interval(numpy.array([-0.0401r]), numpy.array([-0.0399r]))
        sage: slope = Interval(numpy.array([[2.6r]]), numpy.array([[3.0r]]))
        sage: krawczyk(C, value, defect(C, slope), r).tolist()  # abs tol 1e-4
        [0.0215]
    """
    step = product(exactly(inverses), values[..., None])
    return (abs(step) + exactly(bound_of_product(defects, radii[..., None]))).high[..., 0]


def has_full_rank(matrices: Interval) -> Array:
    r"""
    Whether the rows of every matrix of the intervals are independent.

    That is so if `|I - J C|` shrinks some positive vector, which leaves the rows' units free.
    """
    columns = Interval(matrices.low.swapaxes(-1, -2), matrices.high.swapaxes(-1, -2))
    defects = defect(right_inverse(matrices.middle).swapaxes(-1, -2), columns).swapaxes(-1, -2)
    vectors = numpy.ones(defects.shape[:-1])
    for _ in range(defects.shape[-1] + 2):
        vectors = 1 + 1.2 * times(defects, vectors)
    return (bound_of_product(defects, vectors[..., None])[..., 0] < vectors).all(axis=-1)


def inflated(
    inverses: Array, values: Interval, defects: Array, least: Array, is_bound: Array
) -> tuple[Array, Array]:
    """Small radii, no less than the least, that are meant to pass the test; and whether they do."""
    steps = krawczyk(inverses, values, 0 * defects, least)
    radii = least
    for _ in range(least.shape[-1] + 2):
        wanted = 1.1 * (steps + times(defects, radii))
        radii = numpy.where(is_bound, numpy.maximum(least, wanted), least)
    passes = (krawczyk(inverses, values, defects, radii) < radii) | ~is_bound
    return radii, passes.all(axis=-1) & numpy.isfinite(radii).all(axis=-1)
