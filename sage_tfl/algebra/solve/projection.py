r"""
From a rough guess to a solution in a proved box

Gauss and Newton's method leads from the guess to a solution in floats. If the equations are far
from linear between the two, a step may have leapt over a nearer solution, or over whole turns of an
angle. So the method is then run again, in short steps and from other starts.

The states on which the equations depend most are left to the equations, and the others get short
decimals. Floats only choose: the point that comes out is defined exactly, as in
:mod:`~sage_tfl.kernel.graphs.implicit`.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy
from numpy.linalg import matrix_rank, norm
from sage.rings.rational_field import QQ
from sage.rings.real_double import RDF

from ...aliases import Array
from ...errors import InputError, UndecidedError
from ...kernel.graphs.expression import (
    ZERO,
    Expr,
    Substitution,
    auxiliary,
    is_large,
    mask,
    number,
    product,
)
from ...kernel.graphs.functions import exp
from ...kernel.graphs.implicit import solution_of
from ...kernel.local.germ import Germ
from ...numerics.newton import nearest_solution, newton
from ...runtime.accounting import OverBudget
from ...runtime.budgets import (
    NEARER_EDGES,
    NEARER_STARTS,
    PROJECTION_EDGES,
    PROJECTION_STEPS,
    QUICK_BUDGET,
    scaled,
)
from .residuals import Residuals, angles_among, floats_of, turns_removed, units_of

# After so many halvings a step is taken to lead nowhere.
_MOST_HALVINGS = 30
# Floats this close are taken to be equal, and a pivot this small to be 0.
_ACCURACY, _SINGULAR = 1e-13, 1e-9
# A guess may sit where the equations are flat, as with an arm stretched out; then it is moved.
_NUDGES = (0, 0.01, -0.01, 0.1, -0.1)
# Equations are nearly linear while their gradients change by this share, and angles by this much.
_BEND = 0.5
# A solution slides towards the guess until a slide is below this share of their distance.
_SETTLED = 0.3
# Another solution takes the place of the first if it is within this share of its distance.
_NEARER = 0.999
# How much more readily the logarithm of a parameter moves than a state does.
_LEVERAGE = 10
# The digits that are tried for a free state, and the fractions that are recognised.
_DECIMALS, _LARGEST_DENOMINATOR = (2, 4, 8, 13), 10**5


class _Projection:
    """Newton's method for some equations, around the point of a germ."""

    def __init__(self, germ: Germ, equations: Sequence[Expr]) -> None:
        self.guess, self._residuals = floats_of(germ), Residuals(germ, equations)
        self._units, self._count = units_of(self.guess), len(equations)
        self._is_angle = angles_among(germ.states, equations)
        self._is_held = numpy.array([bool(x.support & mask(equations)) for x in germ.states])
        self._options: dict[str, Any] = {
            "steps": scaled(PROJECTION_STEPS),
            "accuracy": _ACCURACY,
            "halvings": _MOST_HALVINGS,
            "cutoff": _SINGULAR,
        }

    def _linearized(self, state: Array) -> tuple[Array, Array]:
        if self._residuals.work > scaled(PROJECTION_EDGES):
            raise OverBudget(
                f"no solution of {self._count} long equations was found near the guess: "
                "give a closer one, or fewer constraints if they outnumber the inputs"
            )
        return self._residuals(state)

    def normals(self, state: Array) -> Array:
        """The gradients of the equations, with the length 1."""
        return self._residuals.normals(state, self._units)

    def solved(self, start: Array, moving: Sequence[int]) -> Array | None:
        """The solution that differs from the start in only some states, if one is found."""
        units = self._units * numpy.isin(range(len(start)), moving)
        found = newton(self._linearized, start, units=units, **self._options)
        return found.states if found.is_solved else None

    def nearest_from(self, start: Array, **options: float) -> Array | None:
        """The solution that is nearest to the guess, among those to which a start leads."""
        options = {**self._options, "settled": _SETTLED, **options}
        return nearest_solution(self._linearized, self.guess, start, units=self._units, **options)

    def _distance(self, state: Array) -> float:
        return float(norm((state - self.guess) / self._units))

    def nearer_than(self, state: Array) -> Array:
        """A solution; or a nearer one that is as regular, if Newton's method has leapt over one."""
        if self._is_nearly_linear(state):
            return state
        most = self._residuals.work + scaled(NEARER_EDGES)
        rank = matrix_rank(self.normals(state), _SINGULAR)
        for k in range(scaled(NEARER_STARTS)):
            radius = self._distance(state)
            start, longest = self._start(k, state)
            other = self.nearest_from(start, longest=longest, halvings=4, steps=30)
            if (
                other is not None
                and self._distance(other) < _NEARER * radius
                and norm((other - state) / self._units) > _SETTLED * radius
                and matrix_rank(self.normals(other), _SINGULAR) >= rank
            ):
                state = other
            if self._residuals.work > most:
                break
        return state

    def _is_nearly_linear(self, state: Array) -> bool:
        """Whether the gradients and the angles differ little between the guess and a state."""
        before, after = (self._residuals(x)[1] * self._units for x in (self.guess, state))
        is_flat = (norm(after - before, axis=1) <= _BEND * norm(after, axis=1)).all()
        return is_flat and abs(state - self.guess)[self._is_angle].max(initial=0) < _BEND

    def _start(self, k: int, state: Array) -> tuple[Array, float]:
        """The start and the longest step of the `k`-th search for a nearer solution."""
        offset, radius = state - self.guess, self._distance(state)
        if k == 0:
            return self.guess + turns_removed(offset, self._is_angle), radius
        if k == 1:
            return self.guess, radius / 8
        if k % 4 == 2:
            return self.guess - offset, radius / 2
        # The other starts lie at all scales, since the solution may still be very far.
        direction = numpy.random.RandomState(k).normal(size=len(state)) * self._is_held
        length = radius / 2 ** (k % 5)
        return self.guess + length * self._units * direction / norm(direction), length


def projected(guess: Germ, equations: Sequence[Expr]) -> list[Expr]:
    r"""
    The solution in floats that is nearest to the germ's point, as rational numbers.

    EXAMPLES:

    At this guess the slope is so small that a full step would leap over a dozen turns::

        sage: from sage_tfl.algebra.solve.projection import projected
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: from sage_tfl.kernel.local.germ import Germ
        sage: guess = Germ([from_sage(x)], [from_sage(1/100)], [])
        sage: float(projected(guess, [from_sage(cos(x))])[0].data)  # abs tol 1e-12
        1.5707963267948966
    """
    projection = _Projection(guess, equations)
    uneven = 0.5 + numpy.arange(1, len(guess.states) + 1) * 0.618 % 1
    for nudge in _NUDGES:
        state = projection.nearest_from(projection.guess + nudge * uneven)
        if state is not None:
            with suppress(OverBudget):
                state = projection.nearer_than(state)
            return [number(QQ(c)) for c in state.tolist()]
    raise InputError("no solution of the equations was found near the guess: give a closer one")


def with_fitted_samples(guess: Germ, equations: Sequence[Expr]) -> Germ | None:
    r"""
    The germ with sample parameters for which the equations hold near its point, if any are found.

    Each parameter is taken as its sample times `e^{c s}`, which keeps its sign, and `s` moves along
    with the states. With a large `c`, a step of least length moves the states little.
    """
    parameters = [p for p in guess.parameters if p.support & mask(equations)]
    if not parameters:
        return None
    logarithms = auxiliary("scale", len(parameters))
    scaling = Substitution(
        {p: number(guess.samples[p]) * exp(_LEVERAGE * s) for p, s in zip(parameters, logarithms)}
    )
    wide = guess.extended(guess.states, dict.fromkeys(logarithms, ZERO))
    with suppress(InputError):
        found = projected(wide, list(map(scaling, equations)))[len(guess.states) :]
        samples = dict(guess.samples)
        for p, s in zip(parameters, found):
            samples[p] *= QQ(float((_LEVERAGE * RDF(s.data)).exp()))
        fitted = Germ(guess.states, list(guess.point.values()), guess.data, guess.positive, samples)
        if all(fitted.sign(bound) > 0 for bound in guess.positive):
            return fitted
    return None


def _pivots(matrix: Array) -> tuple[list[int], list[int]]:
    """Independent rows and columns, by elimination with complete pivoting."""
    rows, columns = [], []
    while matrix.size and abs(matrix).max() > _SINGULAR:
        i, j = divmod(int(abs(matrix).argmax()), matrix.shape[1])
        matrix = matrix - numpy.outer(matrix[:, j], matrix[i]) / matrix[i, j]
        rows.append(i)
        columns.append(j)
    return sorted(rows), sorted(columns)


def implicit_point(guess: Germ, rough: Germ, equations: Sequence[Expr]) -> list[Expr]:
    r"""
    An exact solution beside the point of ``rough``, which is one in floats.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: S = ControlAffineSystem([0, 0], [[1, 0], [0, 1]], "x y")
        sage: S.target("x*exp(x + sin(y)) + cos(x*y)*y == 2", near=[0.5, 0.7]).point()
        (0.4..., 17/25), rounded from an exact point with no closed form
    """
    system, start, guessed = _Projection(rough, equations), floats_of(rough), floats_of(guess)
    jacobian = system.normals(start)
    rows, bound = _pivots(jacobian)
    for decimals in _DECIMALS:
        state, values = start.copy(), {}
        for j, x in enumerate(guess.states):
            if abs(start[j] - guessed[j]) <= _ACCURACY * (1 + abs(start[j])):
                values[x] = guess.point[x]
            elif j not in bound:
                values[x] = _rational(Fraction(f"{start[j]:.{decimals - 1}e}"))
                state[j] = float(values[x].data)
        state = system.solved(state, bound)
        # On the same branch, the gradients have hardly turned.
        if state is not None and abs(system.normals(state) - jacobian).max() < 0.2:
            free = {x: values[x] for j, x in enumerate(guess.states) if j not in bound}
            centre = {guess.states[j]: float(state[j]) for j in bound}
            defining = [without_parameter_factors(rough, equations[i]) for i in rows]
            if point := _exactly(rough, defining, free, centre):
                return point
    rounded = ", ".join(f"{c:.6g}" for c in start)
    raise UndecidedError(
        f"the equations hold near ({rounded}), but they are singular there, so no exact solution "
        "was proved: move the guess, or write the branch that you mean with regular equations"
    )


def without_parameter_factors(germ: Germ, node: Expr) -> Expr:
    """A function with the same zeros and no parameters, if these only scale it, as a speed does."""
    parameters = mask(germ.parameters)
    if node.support & parameters and not is_large(node):
        with suppress(OverBudget):
            factors = germ.factors(node, QUICK_BUDGET)
            rest = product(f**k for f, k in factors if f.support & germ.support)
            if not rest.support & parameters and germ.is_analytic(rest):
                return rest
    return node


def _rational(fraction: Fraction) -> Expr:
    return number(fraction.as_integer_ratio())


def _exactly(
    germ: Germ, equations: Sequence[Expr], free: dict[Expr, Expr], centre: dict[Expr, float]
) -> list[Expr] | None:
    """The point with these free states, if a box is proved. Simple fractions are recognised."""
    fractions = {}
    for x, c in centre.items():
        fraction = Fraction(c).limit_denominator(_LARGEST_DENOMINATOR)
        if abs(fraction - c) <= 10 * _ACCURACY * (1 + abs(c)):
            fractions[x] = _rational(fraction)
    for known in ({**free, **fractions}, free):
        unknowns = [x for x in centre if x not in known]
        images = list(map(Substitution(known), equations))
        left = [image for image in images if image.support & mask(unknowns)]
        settled = [image for image in images if image not in left]
        if len(left) == len(unknowns) and germ.at_x0.proves_zero(*settled):
            solution = solution_of(unknowns, left, (centre[x].as_integer_ratio() for x in unknowns))
            point = {**known, **solution.point(solution.parameters)}
            if all(map(germ.is_analytic, point.values())):
                return [point[x] for x in germ.states]
    return None
