r"""
The exact equilibrium beside one in floats

Some unknowns get exact values: in a family those of the guess, and at a multiple root the simple
numbers nearby. The rest must then be regular, and come from a formula or from Krawczyk's test.
Every equation is proved, so a wrong choice of those values only fails.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from math import pi

from sage.rings.rational_field import QQ
from sage.rings.real_mpfi import RIF

from ...algebra.solve.nearest import exact_point
from ...aliases import Array
from ...errors import InputError, UndecidedError
from ...kernel.graphs import functions as fn
from ...kernel.graphs.derivation import gradient
from ...kernel.graphs.expression import (
    NUMBER,
    ZERO,
    Expr,
    Substitution,
    calls_in,
    is_large,
    mask,
    number,
)
from ...kernel.graphs.implicit import implicit_constants, solution_of
from ...kernel.graphs.side_conditions import SideConditions, recorded
from ...kernel.local.germ import Germ
from ...kernel.local.span import Span
from .locating import Locator
from .resting import affine_solution

# How near a simple number must be: to a regular root, and to a multiple one.
_TIGHT, _LOOSE = 1e-11, 3e-3
# A fraction with a larger denominator is near by chance.
_LARGEST_DENOMINATOR = 10**4
# An angle in a guess that is so near to a multiple of a right angle stands for it.
_RIGHT_ANGLE_SLACK = 0.05

Point = dict[Expr, Expr]


def _simple(value: float, tolerance: float, is_angle: bool) -> Expr | None:
    """A short fraction near a float, or for an angle a part of pi."""
    error, twelfths = tolerance * (1 + abs(value)), round(12 * value / pi)
    if is_angle and abs(value - twelfths * pi / 12) <= error:
        return fn.PI * QQ((twelfths, 12))
    fraction = RIF(value - error, value + error).simplest_rational()
    return number(fraction) if fraction.denominator() <= _LARGEST_DENOMINATOR else None


def _meant(value: Expr, is_angle: bool) -> Expr:
    """An entry of a guess, in which 3.14 is pi."""
    if not is_angle or value.op != NUMBER:
        return value
    quarters = round(2 * float(value.data) / pi)
    if quarters and abs(float(value.data) - quarters * pi / 2) < _RIGHT_ANGLE_SLACK:
        return fn.PI * QQ((quarters, 2))
    return value


class Exactness:
    """Makes the solutions of a locator exact. The germ is that of the guess."""

    def __init__(self, locator: Locator, guess: Germ) -> None:
        self._locator, self._guess = locator, guess
        self._unknowns, self._equations = locator.resting.unknowns, locator.resting.equations
        model = [*self._equations, *guess.data]
        self._angles = mask(u for u in calls_in(model) if u.data in fn.TRIGONOMETRIC)

    def _germ(self, point: Mapping[Expr, Expr]) -> Germ:
        guess = self._guess
        return Germ([*point], [*point.values()], guess.parameters, guess.positive, guess.samples)

    def _float(self, constant: Expr) -> float:
        return float(self._guess.at_x0.value(constant).mid())

    def _simple_values(self, found: Array, places: Sequence[int], tolerance: float) -> Point:
        pairs = ((self._unknowns[i], float(found[i])) for i in places)
        simple = {u: _simple(c, tolerance, bool(u.support & self._angles)) for u, c in pairs}
        return {u: value for u, value in simple.items() if value is not None}

    def _choices(self, found: Array) -> Iterator[Point]:
        """Exact values for some unknowns, the likeliest first."""
        free, guess = self._locator.free(found), self._guess.point
        names = [self._unknowns[i] for i in free]
        yield {u: _meant(guess.get(u, ZERO), bool(u.support & self._angles)) for u in names}
        if free:
            yield {}
            yield self._simple_values(found, free, _LOOSE)
        yield self._simple_values(found, self._locator.states, _LOOSE)

    def point(self, found: Array) -> tuple[Point, SideConditions] | None:
        """An exact solution beside one in floats, if one is proved, and what its proof needs."""
        for fixed in self._choices(found):
            start = found.copy()
            places = [self._unknowns.index(u) for u in fixed]
            start[places] = [self._float(value) for value in fixed.values()]
            centre = self._locator.solved(start, places)[0]
            simple = self._simple_values(centre, self._locator.states, _TIGHT)
            # A state may lie near a simple number by chance, so it is tried without that too.
            attempts = [{**simple, **fixed}]
            if set(simple) - set(fixed):
                attempts.append(fixed)
            for known in attempts:
                with suppress(InputError, UndecidedError, ZeroDivisionError):
                    point, conditions = recorded(self._completed, known, centre)
                    if point is not None:
                        return point, conditions
        return None

    def _completed(self, known: Point, centre: Array) -> Point | None:
        """The solution with the known values, if the equations are regular in the others."""
        rough = {u: number(QQ(c)) for u, c in zip(self._unknowns, centre.tolist())}
        germ = self._germ({u: c for u, c in rough.items() if u not in known})
        equations = list(map(Substitution(known), self._equations))
        slopes = {equation: gradient(equation, germ.states) for equation in equations}
        span = Span(germ.at_x0)
        # Rounding hides that an equation depends on others, so the short ones go first.
        ordered = sorted(slopes, key=lambda u: (is_large(u), len(slopes[u])))
        defining = [equation for equation in ordered if span.add(slopes[equation])]
        if span.rank < len(germ.states):
            return None
        if mask(slope for u in defining for slope in slopes[u].values()) & germ.support:
            solution = self._nonlinear(germ, defining)
        else:
            solution = dict(affine_solution(germ.at_x0, defining, germ.states))
        exact = self._germ(solution)
        if not exact.at_x0.proves_zero(*(u for u in equations if u not in defining)):
            return None
        return {**known, **dict(zip(solution, exact.simplify(list(solution.values()))))}

    def _nonlinear(self, germ: Germ, equations: Sequence[Expr]) -> Point:
        """The solution beside the germ's point: by formulas, or else as the one in a box."""
        if not any(map(is_large, equations)):
            with suppress(InputError, UndecidedError):
                # The search leaves no side conditions: those of the check are all that count.
                point = dict(zip(germ.states, recorded(exact_point, germ, equations)[0]))
                offsets = (
                    self._float(c - germ.point[u]) / (1 + abs(self._float(c)))
                    for u, c in point.items()
                )
                is_same = max(map(abs, offsets)) < 1e-6 and not implicit_constants(point.values())
                if is_same and self._germ(point).at_x0.proves_zero(*equations):
                    return point
        solution = solution_of(germ.states, equations, (c.data for c in germ.point.values()))
        return solution.point(solution.parameters)
