r"""
The target of a path

It is the largest invariant set in which the offsets and any further constraints are 0, near a
point over a chosen place of the curve. That point is exact, and lies inside a piece, where the
curve is analytic.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest
from math import atan2

import numpy
from sage.rings.rational_field import QQ

from ...algebra.solve.projection import implicit_point, projected
from ...aliases import Array
from ...curves.measures import measures_of
from ...curves.splines import smooth_enough
from ...errors import InputError, UndecidedError
from ...kernel.certificates.chains import chain, degree_faults
from ...kernel.graphs.derivation import Derivation, gradient
from ...kernel.graphs.expression import Expr, Substitution, dot, is_large, number
from ...kernel.graphs.path import ARC, Path, derivatives_needed, path_calls, path_in, path_of
from ...kernel.graphs.pieces import Frame, Pieces
from ...kernel.local.germ import Germ
from ...kernel.local.span import Span
from ...model.dynamics import Dynamics
from ..targets.invariant_set import InvariantSet, invariant_set
from ..targets.largest_invariant import invariant_target_near

#: The further constraints of a target, which may hold the functions of its path.
Further = Callable[[Path], Sequence[Expr]]

# The share of its piece that lies on either side of the point, at least.
_MARGIN = 1 / 16
# An axis serves if the cosine of its angle with the tangent stays below this.
_STEEP = 0.9
# The directions that are tried for an axis are so many squared, on at most so many tangents.
_GRID, _TANGENTS = 15, 20_000


def _rotation(a: QQ, b: QQ) -> list[list[QQ]]:
    """A rational rotation. Its last row is the stereographic image of `(a, b)` on the sphere."""
    rows = [
        [1 - a * a + b * b, -2 * a * b, -2 * a],
        [-2 * a * b, 1 + a * a - b * b, -2 * b],
        [2 * a, 2 * b, 1 - a * a - b * b],
    ]
    return [[entry / (1 + a * a + b * b) for entry in row] for row in rows]


def _basis(pieces: Pieces) -> list[list[QQ]]:
    """The user's axes, or a rotation of them whose third stays far from the tangent."""
    if pieces.dimension == 2:
        return [[QQ(1), QQ(0)], [QQ(0), QQ(1)]]
    measures = measures_of(pieces)
    tangents = measures.derivative(1, measures.samples[:: 1 + len(measures.samples) // _TANGENTS])
    tangents /= numpy.linalg.norm(tangents, axis=1, keepdims=True)

    def steepness(basis: list[list[QQ]]) -> float:
        return abs(tangents @ numpy.array(basis[2], float)).max()

    for a, b in (0, 0), (1, 0), (0, 1):
        if steepness(basis := _rotation(QQ(a), QQ(b))) < _STEEP:
            return basis
    grid = [QQ((2 * i, _GRID - 1)) - 1 for i in range(_GRID)]
    return min((_rotation(a, b) for a in grid for b in grid), key=steepness)


def _inside(pieces: Pieces, p: float) -> float:
    """The nearest parameter that is well inside a piece."""
    k = pieces.piece_at(p)
    first, last = pieces.breaks[k : k + 2]
    margin = _MARGIN * (last - first)
    return min(max(p, first + margin), last - margin)


def _path(pieces: Pieces, position: Sequence[Expr], p: float) -> Path:
    anchor, basis = _inside(pieces, p), _basis(pieces)
    velocity = numpy.array(basis, float) @ measures_of(pieces).derivative(1, numpy.array(anchor))
    middle = number(QQ((round(atan2(velocity[1], velocity[0]) * 4), 4)))
    frame = Frame(tuple(tuple(map(number, row)) for row in basis), middle)
    return path_of(pieces, frame, position, anchor)


def _numbers(values: Array) -> list[Expr]:
    return [number(c.as_integer_ratio()) for c in values.tolist()]


def _posed(dynamics: Dynamics, path: Path, guess: Sequence[Expr], further: Further) -> InvariantSet:
    """The target of a path, at a point near the guess whose position is over the anchor."""
    constraints = tuple(further(path))
    if any(call.data.kind == ARC for call in path_calls(constraints)):
        arc = float(measures_of(path.pieces).arc(numpy.array(path.anchor)))
        path = path_of(path.pieces, replace(path.frame, arc=arc), path.position, path.anchor)
        constraints = tuple(further(path))
    target = _of_heads(dynamics, path, [*path.offsets, *constraints], guess)
    return replace(target, path_constraints=constraints)


def _of_heads(
    dynamics: Dynamics, path: Path, heads: Sequence[Expr], guess: Sequence[Expr]
) -> InvariantSet:
    """That target, for the offsets and the constraints that follow them."""
    measures, anchor = measures_of(path.pieces), numpy.array(path.anchor)
    gap = [y - c for y, c in zip(path.position, _numbers(measures.derivative(0, anchor)))]
    # This plane cuts the curve at the anchor. It keeps the point there while the rest settles.
    pin = dot(_numbers(measures.derivative(1, anchor)), gap)
    given = dynamics.guess(guess, gap)
    try:
        guess = projected(given, gap)
    except InputError:
        raise InputError(
            f"no state near the guess puts the position at {measures.place_text(path.anchor)}, the "
            "nearest point of the curve: give a guess nearer to the curve, or move the curve"
        ) from None

    pace = _pace(dynamics, path, given)

    solved: list[Sequence[Expr]] = []

    def exact(germ: Germ, equations: Sequence[Expr]) -> list[Expr]:
        if equations in solved:
            # The proofs take the curve for any curve, and so miss what is true of this one alone.
            raise UndecidedError(
                "an equation that was derived from the path seems to follow from the others, but "
                "no proof was found: raise budget=; or, if it holds only for this very curve, give "
                "invariant_target the curve's equation"
            )
        solved.append(equations)
        germ = _kept_moving(germ, [*equations, pin], pace)
        # Where the target has one point over the curve, the plane may miss it.
        with suppress(InputError, UndecidedError):
            return _solved(given, germ, [*equations, pin])
        return _solved(given, germ, equations)

    with suppress(InputError, UndecidedError):
        if target := _of_long_chains(dynamics, path, heads, given, guess, pin):
            return target
    try:
        return invariant_target_near(dynamics, heads, guess, exact)
    except InputError as error:
        place = measures.place_text(path.anchor)
        raise InputError(f"no motion along the path was found at {place}: {error}") from None


def _of_long_chains(
    dynamics: Dynamics,
    path: Path,
    heads: Sequence[Expr],
    given: Germ,
    guess: Sequence[Expr],
    pin: Expr,
) -> InvariantSet | None:
    """
    The target whose equations are the chains of the ``heads`` as they stand, if those are long.

    The zero dynamics algorithm would rewrite them, and it is dear to prove that two long forms have
    the same zeros.
    """
    germ = dynamics.guess(guess, heads)
    levels = _long_chains(dynamics, germ, heads)
    if not levels:
        return None
    held, pace = [pin, *dynamics.pinned_time(guess)], _pace(dynamics, path, given)
    equations: list[Expr] = []
    for level in levels:
        equations += level
        germ = _kept_moving(germ, [*equations, *held], pace)
    point = _solved(given, germ, [*equations, *held])
    germ = dynamics.germ(point, heads)
    # The guess is off the target, where the inputs may act otherwise.
    if _long_chains(dynamics, germ, heads) != levels:
        return None
    return invariant_set(dynamics, equations, point, None, germ.positive)


def _long_chains(dynamics: Dynamics, germ: Germ, heads: Sequence[Expr]) -> list[list[Expr]]:
    """Their derivatives of each order, if they have a relative degree and are long."""
    chains = [chain(dynamics.fields(germ), germ, h, len(germ.states)) for h in heads]
    if degree_faults(germ, chains)[0] or not any(is_large(c.derivatives[-1]) for c in chains):
        return []
    levels = zip_longest(*(c.derivatives for c in chains))
    return [[node for node in level if node is not None] for level in levels]


def _pace(dynamics: Dynamics, path: Path, guess: Germ) -> list[Expr]:
    """The equation that keeps the position as fast as at the guess, if the state can alter that."""
    velocity = velocity_of(dynamics, path.position)
    square = dot(velocity, velocity)
    if not any(map(guess.at_x0.is_nonzero, gradient(square, guess.states).values())):
        return []
    return [square - number(float(guess.at_x0.value(square).mid()).as_integer_ratio())]


def _moved(guess: Germ, equations: Sequence[Expr]) -> Germ:
    """The germ at a solution in floats near the guess."""
    close = projected(guess, equations)
    return Germ(guess.states, close, guess.data, guess.positive, guess.samples)


def _kept_moving(guess: Germ, equations: Sequence[Expr], pace: Sequence[Expr]) -> Germ:
    """
    The germ at a solution that keeps the pace too, if the equations leave that free; or the guess.

    To a slow vehicle, standing still may be nearer than the right heading.
    """
    fixed = Span(guess.at_x0, [gradient(equation, guess.states) for equation in equations])
    free = [equation for equation in pace if fixed.add(gradient(equation, guess.states))]
    with suppress(InputError):
        return _moved(guess, [*equations, *free])
    return guess


def _solved(given: Germ, guess: Germ, equations: Sequence[Expr]) -> list[Expr]:
    """An exact solution near the guess, which keeps the ``given`` values that need not move."""
    return implicit_point(given, _moved(guess, equations), equations)


def path_target(
    dynamics: Dynamics,
    position: Sequence[Expr],
    pieces: Pieces,
    p: float,
    guess: Sequence[Expr],
    further: Further = lambda path: (),
) -> InvariantSet:
    """The target near a guess and the parameter ``p``, on a curve that is smooth enough for it."""
    target = _posed(dynamics, _path(pieces, position, p), guess, further)
    # The law differentiates the equations once more.
    needed = derivatives_needed(target.locus.equations) + 1
    # The speed along the curve takes one more, so a spline is ready for a spare input to set it.
    has_spare_input = len(dynamics.input_names) >= pieces.dimension
    finer = smooth_enough(pieces, needed, needed + 1 if has_spare_input else needed)
    if finer is pieces:
        return target
    return _posed(dynamics, _path(finer, position, p), guess, further)


def path_target_again(
    target: InvariantSet, dynamics: Dynamics, guess: Sequence[Expr]
) -> InvariantSet | None:
    """
    The same path in a system that has the position's states and more, near a guess for all of them.

    A spline gets a higher degree if the new system needs it. ``None`` if the target is no path.
    """
    path = path_in(target.locus.equations)
    if path is None:
        return None
    constraints = target.path_constraints

    def further(new: Path) -> list[Expr]:
        functions = ((u, u.data) for u in path_calls(constraints))
        images = {u: new.node(f.kind, f.which, f.order) for u, f in functions}
        return list(map(Substitution(images), constraints))

    return path_target(dynamics, path.position, path.pieces, path.anchor, guess, further)


def velocity_of(dynamics: Dynamics, position: Sequence[Expr]) -> list[Expr]:
    """The position's velocity, without any part that the inputs give it."""
    drift = Derivation(dynamics.balance.kinematics) if dynamics.balance else dynamics.drift
    return list(map(drift, position))
