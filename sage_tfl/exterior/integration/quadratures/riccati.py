r"""
Riccati equations

The equation is `y' = a y^2 + b y + c`, with functions `a`, `b` and `c` of `x`. With
`h = (b + a'/a)/2`, the unknown `w = -a y - h` obeys the normal form

.. MATH:: w' + w^2 = r, \qquad r = h^2 - h' - a c.

A new time `t`, with `dx/dt = z(x)`, keeps that form: `v = z w - z'/2` obeys `\dot v + v^2 = R`,
where `R = z^2 r + z'^2/4 - z z''/2`. Some likely times are tried, and three cases are solved.

- If `R` is constant, the variables separate.
- If `R = j + k e^{n t}` and `16 j/n^2` is the square of an odd number, a continued fraction
  leads to the first case. This holds the solvable cases of Riccati's special equation
  `y' + y^2 = k x^m`, which are `m = -4i/(2i \pm 1)`.
- If `R` is rational in `t`, :mod:`.kovacic` seeks solutions of `\ddot u = R u`. Each gives the
  particular solution `v = \dot u/u`, and then Bernoulli's equation for the difference is left.

REFERENCES:

- E. L. Ince, *Ordinary Differential Equations*, Longmans, 1927, chapter II.
- G. N. Watson, *A Treatise on the Theory of Bessel Functions*, Cambridge, 1922, chapter IV.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from ....errors import UndecidedError
from ....kernel.graphs import functions as fn
from ....kernel.graphs.derivation import partial
from ....kernel.graphs.expression import (
    NUMBER,
    ONE,
    ZERO,
    Expr,
    Substitution,
    auxiliary,
    calls_in,
    product,
    size,
)
from ....kernel.local.germ import Germ
from ....runtime import budgets
from ....runtime.budgets import scaled
from ..ansatz.primitives import signed_root
from ..search import Search
from .kovacic import exponential_solutions
from .potentials import antiderivative, without


class RiccatiEquation(NamedTuple):
    r"""The equation `\dot v + v^2 = R(x)` in a time for which `\dot x = z(x)`."""

    x: Expr
    z: Expr
    v: Expr
    R: Expr

    def rate(self, function: Expr) -> Expr:
        """The derivative in that time of a function of `x`."""
        return self.z * partial(self.x)(function)


def _in_time(germ: Germ, normal_form: RiccatiEquation, z: Expr) -> RiccatiEquation:
    """The normal form, whose time is `x`, in the time for which `dx/dt = z`."""
    x, _, w, r = normal_form
    slope = partial(x)(z)
    (R,) = germ.normal([z * z * r + slope * slope / 4 - z * partial(x)(slope) / 2])
    return RiccatiEquation(x, z, z * w - slope / 2, R)


def _normal_form(search: Search, f: Expr, x: Expr, y: Expr) -> tuple[RiccatiEquation, Expr] | None:
    """The normal form of `dy/dx = f` and the product `a c`, if it is a Riccati equation."""
    germ, d = search.germ, partial(y)
    a = d(d(f)) / 2
    if germ.generic.is_nonzero(d(a)) or not germ.generic.is_nonzero(a):
        return None
    a = without(search, a, [y])
    b = without(search, d(f) - 2 * a * y, [y])
    c = without(search, f - a * y * y - b * y, [y])
    h = (b + partial(x)(a) / a) / 2
    h, r = germ.normal([h, h * h - partial(x)(h) - a * c])
    return RiccatiEquation(x, ONE, -a * y - h, r), a * c


def _varying_factors(germ: Germ, function: Expr, x: Expr) -> list[tuple[Expr, int]]:
    """The factors that hold `x`, with their powers."""
    if not germ.generic.is_nonzero(function):
        return []
    return [(f, k) for f, k in germ.factors(function) if f.support & x.support]


def _inverse_root(germ: Germ, function: Expr, x: Expr) -> Expr:
    """A constant multiple of one over the square root of the function's modulus."""
    powers: dict[Expr, Expr] = {}
    for f, k in _varying_factors(germ, function, x):
        base, index = (f.args[0], f.data.index) if isinstance(f.data, fn.Root) else (f, 1)
        powers[base] = powers.get(base, ZERO) - ONE * k / (2 * index)
    return product(fn.power(f * (germ.sign(f) or 1), k) for f, k in powers.items())


def _speeds(germ: Germ, normal_form: RiccatiEquation, ac: Expr) -> list[Expr]:
    """
    The likely `z`: for the time `x`, for those in which `a c` or `r` has a constant weight, and
    for the logarithm of each factor of the denominator of `r`.
    """
    x, _, _, r = normal_form
    poles = [F for F, k in _varying_factors(germ, r, x) if k < 0]
    logarithmic = [F / partial(x)(F) for F in (x, *poles)]
    speeds = [ONE, _inverse_root(germ, ac, x), _inverse_root(germ, r, x), *logarithmic]
    return list(dict.fromkeys(germ.normal(speeds)))


def _separated(germ: Germ, v: Expr, R: Expr, t: Expr) -> Expr:
    r"""The first integral of `\dot v + v^2 = R`, for a constant `R`."""
    sign, k = signed_root(germ, R)
    if sign > 0:
        return (v - k) / (v + k) * fn.exp(2 * k * t)
    if sign < 0:
        return fn.arctan(v / k) + k * t
    return 1 / v - t


def _constant(search: Search, equation: RiccatiEquation) -> Iterator[Expr]:
    """The first integral, if `R` is constant."""
    x, z, v, R = equation
    if not search.germ.generic.is_nonzero(partial(x)(R)):
        (integrand,) = search.germ.normal([1 / z])
        t = antiderivative(search, integrand, x)
        yield _separated(search.germ, v, without(search, R, [x]), t)


def _special(search: Search, equation: RiccatiEquation) -> Iterator[Expr]:
    r"""
    The first integral, if `R = j + T` with `\dot T = n T`, and `16 j/n^2` is an odd square.

    For `\alpha^2 = 4 j`, the unknown `Y = v + \alpha/2` obeys `\dot Y = \alpha Y - Y^2 + T`. So
    does `T/(Y - \alpha)`, with `\alpha + n` for `\alpha`. Once `\alpha = n/2`, the ratio
    `Y/\sqrt{|T|}` has constant coefficients in the time `2 \sqrt{|T|}/n`.
    """
    germ, (x, _, v, R) = search.germ, equation
    slope = equation.rate(R)
    if not germ.generic.is_nonzero(slope):
        return
    n = equation.rate(slope) / slope
    if germ.generic.is_nonzero(partial(x)(n)) or not germ.generic.is_nonzero(n):
        return
    n = without(search, n, [x])
    T, square = germ.normal([slope / n, 16 * (R - slope / n) / (n * n)])
    if square.op != NUMBER or not square.data.is_square() or not germ.sign(T):
        return
    steps = (square.data.sqrt() + 1) / 2
    if not steps.is_integer() or steps > scaled(budgets.RICCATI_DEGREE):
        return
    alpha = n / 2 - int(steps) * n
    Y = v + alpha / 2
    for _ in range(int(steps)):
        Y, alpha = T / (Y - alpha), alpha + n
    root = 1 / _inverse_root(germ, T, x)
    ratio, constant = germ.normal([Y / root, T / (root * root)])
    yield _separated(germ, ratio, constant, 2 * root / n)


def _rational_times(
    germ: Germ, normal_form: RiccatiEquation, t: Expr
) -> Iterator[tuple[Expr, Expr]]:
    """The times, `x` or a call in `r`, in which `R` is rational; each with `R` in the symbol."""
    x = normal_form.x
    calls = [u for u in calls_in([normal_form.R]) if u.support & x.support]
    calls += [fn.sin(*u.args) for u in calls if u.data is fn.cos]
    for time in dict.fromkeys([x, *calls]):
        R = _in_time(germ, normal_form, 1 / partial(x)(time)).R
        if time.data is fn.sin:
            # Normal forms keep the powers of the cosine, and so hide those of the sine.
            R = Substitution({fn.cos(*time.args): fn.sqrt(1 - time * time)})(R)
        R = Substitution({time: t})(R)
        if isinstance(time.data, fn.Root):
            (radicand,) = time.args
            slope = partial(x)(radicand)
            R = Substitution({x: x + (t**time.data.index - radicand) / slope})(R)
        (R,) = germ.normal([R])
        if not R.support & x.support and not any(u.support & t.support for u in calls_in([R])):
            yield time, R


def _from_particular_solutions(search: Search, normal_form: RiccatiEquation) -> Iterator[Expr]:
    r"""
    First integrals from solutions of `\ddot u = R u`.

    With `v = \dot U/U`, the Wronskian `U (u v - \dot u)` is constant for each solution `u`. The
    ratio of two is free of `U`. If only one is known, `u \int dt/u^2` is another.
    """
    germ, x = search.germ, normal_form.x
    (t,) = auxiliary("time", 1)
    for time, R in _rational_times(germ, normal_form, t):
        equation = _in_time(germ, normal_form, 1 / partial(x)(time))
        solutions = list(exponential_solutions(germ, R, t, time))
        # A gap is v less a particular solution, and u times its gap is the Wronskian over U.
        gaps = [equation.v - equation.rate(A) / A - equation.rate(E) for A, E in solutions]
        gaps = germ.normal(gaps)
        for (A, E), gap in zip(solutions[1:], gaps[1:]):
            if germ.generic.is_nonzero(gap - gaps[0]):
                B, G = solutions[0]
                yield A * gap / (B * gaps[0]) * fn.exp(E - G)
        for (A, E), gap in zip(solutions, gaps):
            with suppress(UndecidedError):
                inverse_square = fn.exp(*germ.normal([-2 * E])) / (A * A)
                (integrand,) = germ.normal([inverse_square / equation.z])
                yield inverse_square / gap - antiderivative(search, integrand, x)


def _candidates(search: Search, normal_form: RiccatiEquation, ac: Expr) -> Iterator[Expr]:
    for z in _speeds(search.germ, normal_form, ac):
        with suppress(UndecidedError, ZeroDivisionError):
            equation = _in_time(search.germ, normal_form, z)
            yield from _constant(search, equation)
            yield from _special(search, equation)
    yield from _from_particular_solutions(search, normal_form)


def riccati_equation(search: Search) -> Iterator[Expr]:
    r"""
    The integral of one field in the plane, if either state obeys a Riccati equation in the other.

    EXAMPLES::

        sage: from sage_tfl.exterior.integration import Search
        sage: from sage_tfl.exterior.integration.quadratures.riccati import riccati_equation
        sage: x, y = var('x y')
        sage: search = Search.of([{x: 1, y: -y^2 - 1/x^4}], {x: 1, y: 0})
        sage: search.is_exact(next(riccati_equation(search)))
        True
    """
    if len(search.frame) != 1 or len(search.variables) != 2:
        return
    (X,) = search.frame.values()
    if size(*X.components.values()) > scaled(budgets.RICCATI_SIZE):
        return
    for x, y in (search.variables, search.variables[::-1]):
        if X[x] is not ZERO and (found := _normal_form(search, X[y] / X[x], x, y)):
            for candidate in _candidates(search, *found):
                yield candidate
                if not search.missing:
                    return
