r"""
Newton's method in floats

The step is `x \mapsto x - J^+ F(x)`. With more unknowns than equations it is the shortest that
solves the linearized equations, and with fewer it is that of least squares. Each equation is
divided by the length of its gradient. Its value is then a distance, whatever its units.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from math import inf
from typing import NamedTuple

import numpy
from numpy.linalg import LinAlgError, norm

from ..aliases import Array
from ..runtime.activity import check_time

#: From states ``[..., n]`` to the equations' values ``[..., m]`` and Jacobian ``[..., m, n]``.
#: Where they are not defined, it gives what is not finite, or raises an arithmetical error.
Linearized = Callable[[Array], tuple[Array, Array]]

_UNDEFINED = (ArithmeticError, ValueError, LinAlgError)
# A gradient that is shorter than this is taken for 0.
_FLAT = 1e-150
# The slides along the solutions towards a guess, and the halvings of each.
_SLIDES, _SLIDE_HALVINGS = 40, 6


class Solutions(NamedTuple):
    """Where Newton's method ended, and whether that is a solution."""

    states: Array
    is_solved: Array
    #: The Jacobian before the last, tiny step.
    jacobians: Array


def times(matrices: Array, vectors: Array) -> Array:
    """The products of matrices, in the last two axes, and vectors, in the last."""
    return (matrices @ vectors[..., None])[..., 0]


def _norms(vectors: Array) -> Array:
    """As ``norm`` in the last axis, which for short vectors spends most of its time on checks."""
    return numpy.sqrt(numpy.add.reduce(vectors * vectors, -1))


def _lengths(matrices: Array) -> Array:
    lengths = _norms(matrices)
    return numpy.where(lengths > _FLAT, lengths, 1.0)


def right_inverse(matrices: Array, cutoff: float = 1e-13) -> Array:
    """The pseudo-inverses. With rows of length 1, singular values below the cutoff count as 0."""
    matrices = numpy.where(numpy.isfinite(matrices), matrices, 0.0)
    lengths = _lengths(matrices)
    return _inverse_of_unit_rows(matrices / lengths[..., None], cutoff) / lengths[..., None, :]


def _inverse_of_unit_rows(rows: Array, cutoff: float) -> Array:
    if rows.shape[-1] == rows.shape[-2]:
        # Elimination is ten times as fast, and serves if no singular value is small.
        with suppress(LinAlgError):
            inverses = numpy.linalg.inv(rows)
            if abs(inverses).max(initial=0) * rows.shape[-1] ** 2 * cutoff < 1:
                return inverses
    return numpy.linalg.pinv(rows, cutoff)


def _evaluated(linearized: Linearized, states: Array) -> tuple[Array, Array]:
    try:
        return linearized(states)
    except _UNDEFINED:
        nothing = numpy.full((*states.shape[:-1], 1, states.shape[-1]), numpy.nan)
        return nothing[..., 0], nothing


def newton(
    linearized: Linearized,
    guesses: Array,
    *,
    units: Array = 1.0,
    steps: int = 40,
    accuracy: float = 1e-10,
    halvings: int = 12,
    longest: float = inf,
    contraction: float = 1.0,
    cutoff: float = 1e-13,
) -> Solutions:
    r"""
    Solve equations from one guess, or from an array of guesses at once.

    INPUT:

    - ``units`` -- the unit in which each unknown is measured; one with the unit 0 stays as it is
    - ``accuracy`` -- the distance from each equation's zeros, over 1 plus the size of the state
    - ``longest`` -- the most that one step may move an unknown, in its unit
    - ``halvings``, ``contraction`` -- a step is halved, at most so often, until it brings the
      residual below this share of what it was; if that fails, the guess is given up

    EXAMPLES::

        sage: import numpy
        sage: from sage_tfl.numerics.newton import newton
        sage: circle = lambda x: (numpy.array([x @ x - 25r]), 2r*x[None])
        sage: found = newton(circle, numpy.array([0.3r, 0.4r]))
        sage: found.states.tolist(), bool(found.is_solved)  # abs tol 1e-12
        ([3.0, 4.0], True)
    """
    states = numpy.array(guesses, float)
    units = units + numpy.zeros(states.shape)
    with numpy.errstate(all="ignore"):
        values, jacobians = _evaluated(linearized, states)
        per_unit = numpy.where(units > 0, 1 / units, 0.0)
        is_lost = numpy.zeros(states.shape[:-1], bool)
        for count in range(steps + 1):
            check_time()
            scaled = jacobians * units[..., None, :]
            lengths = _lengths(scaled)
            rows, distances = scaled / lengths[..., None], values / lengths
            gap, size = _norms(distances), 1 + (abs(states) * per_unit).max(axis=-1)
            is_lost |= ~numpy.isfinite(gap + scaled.sum(axis=(-2, -1)))
            rows[is_lost] = 0.0
            step = times(_inverse_of_unit_rows(rows, cutoff), distances)
            stride = abs(step).max(axis=-1)
            is_solved = ~is_lost & (gap <= accuracy * size)
            is_moving = ~(is_solved | is_lost)
            if count == steps or not is_moving.any():
                break
            share = numpy.minimum(1.0, longest / stride)
            for _ in range(halvings + 1):
                move = numpy.where(is_moving[..., None], share[..., None] * step * units, 0.0)
                values, jacobians = _evaluated(linearized, states - move)
                is_worse = is_moving & ~(_norms(values / lengths) < contraction * gap)
                if not is_worse.any():
                    break
                share = numpy.where(is_worse, share / 2, share)
            states = states - move
            is_lost |= is_worse
        # The step that is at hand doubles the digits, unless the solution is singular.
        is_polished = is_solved & (stride <= accuracy**0.5 * size)
        states = states - numpy.where(is_polished[..., None], step * units, 0.0)
    return Solutions(states, is_solved, jacobians)


def nearest_solution(
    linearized: Linearized,
    guess: Array,
    start: Array | None = None,
    *,
    units: Array = 1.0,
    settled: float = 1e-2,
    **options: float,
) -> Array | None:
    r"""
    The solution that is nearest to one guess, among those around it; or ``None``.

    Newton's method leads from ``start``, by default the guess, to a solution. That slides along the
    solutions until a slide is shorter than the share ``settled`` of its distance from the guess.
    The ``options`` are those of :func:`newton`.

    EXAMPLES::

        sage: import numpy
        sage: from sage_tfl.numerics.newton import nearest_solution
        sage: parabola = lambda x: (x[1:] - x[:1]**2r, numpy.array([[-2r*x[0], 1r]]))
        sage: nearest_solution(parabola, numpy.array([3.0r, 0.0r])).tolist()  # abs tol 0.02
        [1.0, 1.0]
    """

    def solved(state: Array) -> Solutions:
        return newton(linearized, state, units=units, **options)  # type: ignore[arg-type]

    def offset_of(state: Array) -> Array:
        return (guess - state) / numpy.where(units > 0, units, 1.0)

    best = solved(guess if start is None else start)
    if not best.is_solved:
        return None
    for _ in range(_SLIDES):
        offset, rows = offset_of(best.states), best.jacobians * units
        slide = offset - right_inverse(rows) @ (rows @ offset)
        shares = 0.5 ** numpy.arange(_SLIDE_HALVINGS)
        shares = shares[shares * norm(slide) > settled * norm(offset)]
        others = (solved(best.states + share * slide * units) for share in shares)
        nearer = (s for s in others if s.is_solved and norm(offset_of(s.states)) < norm(offset))
        if (other := next(nearer, None)) is None:
            break
        best = other
    return best.states
