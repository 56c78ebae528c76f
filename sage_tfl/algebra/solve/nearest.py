r"""
An exact solution near a rough guess

Newton's method finds the branch. The equations are then solved exactly for as many states as
they determine, while the others keep the simplest values close to the guess. If no formula is
found, the solution is kept as the one in a proved box.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import combinations, islice
from math import dist, pi
from operator import mul

from sage.rings.rational_field import QQ

from ...errors import InputError, UndecidedError
from ...kernel.graphs import functions as fn
from ...kernel.graphs.derivation import gradient, partial
from ...kernel.graphs.expression import (
    NUMBER,
    ZERO,
    Expr,
    Substitution,
    calls_in,
    mask,
    number,
    size,
    written_size,
)
from ...kernel.local.germ import Germ
from ...kernel.local.span import Span
from ...kernel.normal_forms.resultant import resultant
from ...runtime.accounting import NodeBudget, capped
from ...runtime.budgets import (
    CLOSED_FORM_CHOICES,
    CLOSED_FORM_NODES,
    PEELED_LEAVES,
    QUICK_BUDGET,
    SOLVED_LEAVES,
    scaled,
)
from .isolation import isolate
from .projection import implicit_point, projected, with_fitted_samples
from .residuals import angles_among

# The least cosine of the angle between gradients on one branch.
_ALIGNED = 0.8
# How many times as far from the guess as the nearest solution a closed form may lie.
_DETOUR = 3
# A free state may move by this much, and by this share of its value, to become a simple number.
_SLACK = 0.05


def exact_point(guess: Germ, equations: Sequence[Expr]) -> list[Expr]:
    r"""
    A point near that of the germ at which the equations vanish exactly.

    EXAMPLES::

        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.algebra.solve.nearest import exact_point
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: x, y = var('x y')
        sage: guess = Germ([from_sage(x), from_sage(y)], [from_sage(-1), from_sage(1/2)], [])
        sage: exact_point(guess, [from_sage(x^2 + y^2 - 1)])
        [-1/2*sqrt(3), 1/2]
    """
    if guess.at_x0.proves_zero(*equations):
        return list(guess.point.values())
    try:
        close = projected(guess, equations)
    except InputError:
        # The guess may be meant for other values of the parameters than their samples.
        if (guess_with_others := with_fitted_samples(guess, equations)) is None:
            raise
        guess, close = guess_with_others, projected(guess_with_others, equations)
    germ = Germ(guess.states, close, guess.data, guess.positive, guess.samples)
    point = None
    if all(map(_may_have_closed_form, equations)):
        # A formula is only nice to have, as the solution in a box serves as well.
        with suppress(UndecidedError, ZeroDivisionError), capped(QUICK_BUDGET):
            point = _closed_form(guess, germ, equations)
    return point or implicit_point(guess, germ, equations)


def _may_have_closed_form(equation: Expr) -> bool:
    """A long equation is of use only for a state that it holds outside its calls."""
    is_outside = equation.support & ~mask(calls_in([equation]))
    return written_size(equation) <= scaled(SOLVED_LEAVES if is_outside else PEELED_LEAVES)


def _closed_form(guess: Germ, germ: Germ, equations: Sequence[Expr]) -> list[Expr] | None:
    """A solution by formulas, on the branch through the rough solution that is the germ's point."""
    angles = mask(u for u in calls_in(guess.data) if u.data in fn.TRIGONOMETRIC)
    simple = {x: _simplest(c, bool(x.support & angles)) for x, c in guess.point.items()}
    digits = {x: _decimal(f"{float(c.data):.7e}") for x, c in germ.point.items()}
    budget = NodeBudget(CLOSED_FORM_NODES, "the search for a closed form")
    for values in (simple, guess.point, digits):
        for solution in _solutions(germ, equations, values, budget):
            with suppress(InputError, UndecidedError, ZeroDivisionError):
                point = [solution[x] for x in germ.states]
                exact = Germ(germ.states, point, guess.data, guess.positive, guess.samples)
                is_near = _is_close(guess, germ, exact) and _is_alike(germ, exact, equations)
                if is_near and exact.at_x0.vanishes(*equations):
                    return [exact.simplify([c])[0] for c in point]
    return None


def _simplest(value: Expr, is_angle: bool) -> Expr:
    """The simplest number close to a long or inexact one; for an angle, maybe a part of pi."""
    if value.op != NUMBER or value.data.is_integer():
        return value
    x = float(value.data)
    twelfths = round(12 * x / pi)
    if is_angle and twelfths and abs(x - twelfths * pi / 12) < (0.01 if twelfths % 6 else _SLACK):
        return fn.PI * QQ((twelfths, 12))
    if value.data.denominator() <= 10:
        return value
    rounded = next(
        text for k in range(17) if abs(float(text := f"{x:.{k}e}") - x) <= _SLACK * min(abs(x), 1)
    )
    return _decimal(rounded)


def _decimal(text: str) -> Expr:
    return number(Fraction(text).as_integer_ratio())


def _is_close(guess: Germ, nearest: Germ, exact: Germ) -> bool:
    """Whether an exact solution is not much farther from the guess than the nearest one is."""
    start, best, found = (
        [float(germ.at_x0.value(x).mid()) for x in guess.states] for germ in (guess, nearest, exact)
    )
    detour = _DETOUR * dist(start, best)
    is_angle = angles_among(guess.states, guess.data)
    return all(
        abs(a - b) <= (min(detour + _SLACK, 1) if turns else detour + 2 * _SLACK * max(1, abs(b)))
        for a, b, turns in zip(found, best, is_angle)
    )


def _is_alike(first: Germ, second: Germ, equations: Sequence[Expr]) -> bool:
    """Whether no equation's gradient has turned far between two points, as on another branch."""
    for slopes in (gradient(equation, first.states).values() for equation in equations):
        u, v = ([germ.at_x0.value(d).mid() for d in slopes] for germ in (first, second))
        uu, uv, vv = (sum(map(mul, *pair)) for pair in ((u, u), (u, v), (v, v)))
        if uv * abs(uv) < _ALIGNED**2 * uu * vv:
            return False
    return True


def _nearest_factor(germ: Germ, equation: Expr) -> Expr:
    """The factor whose zeros pass closest to the point; 0 if the equation is void."""

    def distance(factor: Expr) -> float:
        slopes = [abs(germ.at_x0.value(d).mid()) for d in gradient(factor, germ.states).values()]
        return float(abs(germ.at_x0.value(factor).mid()) / (max(slopes) + 1e-300))

    factors = [f for f, k in germ.factors(equation) if k > 0 and f.support & germ.support]
    return min(factors, key=distance, default=ZERO)


def _linear_step(germ: Germ, equations: Sequence[Expr]) -> tuple[Expr, Expr] | None:
    """A state that some equation holds linearly, with a slope that is not small, and its value."""
    for equation in sorted(equations, key=size):
        slopes = gradient(equation, germ.states)
        steepness = {x: abs(germ.at_x0.value(d).mid()) for x, d in slopes.items()}
        for x in sorted(slopes, key=lambda x: -steepness[x]):
            (slope,) = germ.normal([slopes[x]])
            firm = 10 * steepness[x] > max(steepness.values()) or not slope.support & germ.support
            if firm and slope is not ZERO and not slope.support & x.support:
                return x, -Substitution({x: ZERO})(equation) / slope
    return None


def _nonlinear_step(germ: Germ, equations: Sequence[Expr]) -> tuple[Expr, Expr] | None:
    """The same by inverse functions, for an equation or a resultant with one unknown."""
    for x, equation in ((x, e) for x in germ.states for e in equations):
        if equation.support & germ.support == x.support and (value := isolate(germ, equation, x)):
            return x, value
    ring, nodes = germ.ring(equations)
    polynomials = [ring.fraction(node).numerator for node in nodes]
    for x in (x for x in germ.states if x.support & mask(nodes) & ~mask(calls_in(nodes))):
        z = ring.variables[x]
        first, *holding = sorted(
            (p for p in polynomials if p.degree(z) > 0), key=lambda p: p.degree(z)
        )
        rest = [p for p in polynomials if p.degree(z) <= 0] + [
            resultant(ring, first, p, z) for p in holding
        ]
        return _nonlinear_step(germ, [_nearest_factor(germ, ring.expression(p)) for p in rest if p])
    return None


def _eliminate(
    germ: Germ, equations: Sequence[Expr], solved: dict[Expr, Expr], nonlinear: bool
) -> tuple[list[Expr], dict[Expr, Expr]]:
    """The equations that are left when no more can be solved, and the solved states."""
    while True:
        replace = Substitution(solved)
        equations = list(map(replace, equations))
        if not all(_may_have_closed_form(e) for e in equations if e.support & germ.support):
            return equations, solved
        equations = [_nearest_factor(germ, e) for e in equations]
        equations = [e for e in equations if e is not ZERO]
        step = _linear_step(germ, equations)
        if step is None and nonlinear:
            step = _nonlinear_step(germ, equations)
        if step is None:
            return equations, solved
        x, value = step
        solved = {y: Substitution({x: value})(c) for y, c in solved.items()} | {x: value}


def _solutions(
    germ: Germ, equations: Sequence[Expr], values: dict[Expr, Expr], budget: NodeBudget
) -> Iterator[dict[Expr, Expr]]:
    """Candidates, for each choice of the states that keep the given values."""
    rest, solved = _eliminate(germ, equations, {}, nonlinear=False)
    unknowns = [x for x in germ.states if x.support & mask(rest)]
    rows = [gradient(equation, unknowns) for equation in rest]
    unknowns.sort(key=lambda x: -sum(abs(germ.at_x0.value(partial(x)(e)).mid()) for e in rest))
    choices = (
        c for k in range(Span(germ.at_x0, rows).rank, -1, -1) for c in combinations(unknowns, k)
    )
    for bound in islice(choices, scaled(CLOSED_FORM_CHOICES)):
        budget.check()
        with suppress(UndecidedError, ZeroDivisionError):
            free = {x: c for x, c in values.items() if x not in solved and x not in bound}
            known = {x: Substitution(free)(c) for x, c in solved.items()} | free
            left, known = _eliminate(germ, rest, known, nonlinear=True)
            if not left:
                spare = Substitution({x: values[x] for x in bound if x not in known})
                yield {x: spare(known.get(x, x)) for x in germ.states}
