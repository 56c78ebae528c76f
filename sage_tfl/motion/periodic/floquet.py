r"""
The variational equation, and the multipliers

Along a known motion, `\dot\Phi = A(t) \Phi` is linear. Collocation at Radau's points solves it on
each piece of the motion, with the order 9, and damps what is stiff. Where the rates jump, the
moment of the jump moves with the state, which adds a *saltation* matrix.

The multipliers can lie tens of decades apart, so the product of the transitions is never formed.
Orthogonal iteration round the orbit makes each factor triangular instead.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import reduce

import numpy
from numpy.polynomial import legendre, polynomial

from ...aliases import Array
from ...runtime.budgets import VARIATIONAL_PIECES, scaled
from .hybrid_field import HybridField

_STAGES = 5
_NODES = (legendre.legroots([0] * (_STAGES - 1) + [-1, 1]) + 1) / 2
_POWERS = polynomial.polyvander(_NODES, _STAGES)
# Butcher's matrix, which integrates the interpolant of the stages up to each node.
_BUTCHER = (_POWERS[:, 1:] / numpy.arange(1, _STAGES + 1)) @ numpy.linalg.inv(_POWERS[:, :-1])
# The most that the fastest mode may turn or grow in one piece.
_LONGEST_TURN = 1.0
# The rounds of the orthogonal iteration, and the coupling below which its blocks are apart.
_ROUNDS, _UNCOUPLED = 12, 1e-13


def stage_times(knots: Array) -> Array:
    """The times at which :func:`transitions` needs the matrix, piece after piece."""
    return (knots[:-1, None] + numpy.diff(knots)[:, None] * _NODES).ravel()


def transitions(knots: Array, matrices: Array) -> Array:
    r"""
    The transition matrix of a linear equation from each knot to the next.

    EXAMPLES::

        sage: import numpy
        sage: from sage_tfl.motion.periodic.floquet import stage_times, transitions
        sage: knots = numpy.array([0.0r, 0.5r])
        sage: growth = transitions(knots, stage_times(knots).reshape(-1r, 1r, 1r))
        sage: growth.item(), exp(1/8).n()  # abs tol 1e-9
        (1.133148453, 1.133148453)
    """
    count, n = len(knots) - 1, matrices.shape[-1]
    steps = numpy.diff(knots)[:, None, None, None] * matrices.reshape(count, _STAGES, n, n)
    coupling = numpy.einsum("ij,kjab->kiajb", _BUTCHER, steps).reshape(count, _STAGES * n, -1)
    starts = numpy.broadcast_to(numpy.tile(numpy.eye(n), (_STAGES, 1)), (count, _STAGES * n, n))
    # The last stage is at the end of the piece.
    return numpy.linalg.solve(numpy.eye(_STAGES * n) - coupling, starts)[:, -n:]


def refined(knots: Array, matrices: Array, fineness: int = 1) -> Array:
    """Knots that resolve the modes of a matrix, which is given at the middle of each step."""
    turns = abs(numpy.linalg.eigvals(matrices)).max(axis=-1) * numpy.diff(knots) / _LONGEST_TURN
    turns *= min(1.0, scaled(VARIATIONAL_PIECES) / max(turns.sum(), 1.0))
    counts = numpy.maximum(numpy.ceil(fineness * turns), 1).astype(int)
    parts = (numpy.linspace(a, b, k, False) for a, b, k in zip(knots, knots[1:], counts))
    return numpy.concatenate([*parts, knots[-1:]])


def thinned(steps: Array) -> Array:
    """Every other knot, except where the steps change in length, as they do at a kink."""
    lengths = numpy.diff(steps)
    is_even = abs(numpy.log(lengths[1:] / lengths[:-1])) < 0.5
    return numpy.delete(steps, 1 + 2 * numpy.flatnonzero(is_even[::2]))


def variations(
    field: HybridField, motion: Callable[[Array], Array], steps: Array, fineness: int = 1
) -> tuple[Array, Array]:
    """Knots along a motion that took these steps, and the transitions between them."""
    knots = refined(steps, field.jacobians(motion((steps[1:] + steps[:-1]) / 2)), fineness)
    matrices = transitions(knots, field.jacobians(motion(stage_times(knots))))
    if field.switches is not None:
        states = motion(knots)
        values, normals = map(numpy.array, zip(*map(field.switches.linearized, states)))
        # The stepper closes in on a jump, so the knots beside it have the rates of its two sides.
        for k, j in numpy.argwhere((values[:-1] >= 0) != (values[1:] >= 0)):
            before, after = field.rates(states[k : k + 2])
            saltation = numpy.outer(after - before, normals[k, j]) / (normals[k, j] @ before)
            matrices[k] += saltation @ matrices[k]
    return knots, matrices


def product(matrices: Iterable[Array]) -> Array:
    """The transition through all of them, the first one first."""
    return reduce(lambda total, matrix: matrix @ total, matrices)


def eigenvalues_of_product(factors: Sequence[Array]) -> Array:
    r"""
    The eigenvalues of :func:`product`, from the largest to the smallest.

    EXAMPLES::

        sage: import numpy
        sage: from sage_tfl.motion.periodic.floquet import eigenvalues_of_product
        sage: factor = numpy.array([[5.05r, 4.95r], [4.95r, 5.05r]])
        sage: eigenvalues_of_product([factor]*20).real.tolist()  # rel tol 1e-9
        [1e20, 1e-20]
    """
    n = len(factors[0])
    if not n:
        return numpy.zeros(0, complex)
    # A basis in general position holds no invariant subspace out of its order.
    last = numpy.linalg.qr(numpy.random.default_rng(0).normal(size=(n, n)))[0]
    for _ in range(_ROUNDS):
        first, triangles = last, []
        for factor in factors:
            last, triangle = numpy.linalg.qr(factor @ last)
            triangles.append(triangle)
    # Eigenvalues of like size stay in one block, whose own product loses nothing.
    closing = first.T @ last
    cuts = [0, *(i for i in range(1, n) if abs(closing[i:, :i]).max() < _UNCOUPLED), n]
    found = []
    for block in map(slice, cuts, cuts[1:]):
        growth, total = 0.0, numpy.eye(block.stop - block.start)
        for triangle in triangles:
            total = triangle[block, block] @ total
            size = abs(total).max() or 1.0
            growth, total = growth + numpy.log(size), total / size
        # What is beyond the range of floats is given as the largest of them.
        scale = numpy.exp(min(growth, 700.0))
        found += list(numpy.linalg.eigvals(closing[block, block] @ total) * scale)
    return numpy.array(sorted(found, key=lambda z: (-abs(z), -z.imag)), complex)
