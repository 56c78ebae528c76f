r"""
The functions that neither Python's nor C's library has

Each is accurate to about `10^{-14}` over the range of floats, and its loops end on any argument.

- `\operatorname{erfi} x = \frac{2}{\sqrt\pi} \sum_k \frac{x^{2k+1}}{k!\,(2k+1)}`.
- `\operatorname{Ei} x = \gamma + \log|x| + \sum_k \frac{x^k}{k!\,k}`. Below `-2`, where the terms
  would cancel, a continued fraction takes its place.
- `W(x)` is found by Newton's method on `w e^w = x`, which descends to it from an upper bound.

Only a formula calls them, which catches what they raise outside their domains.
"""

from __future__ import annotations

from collections.abc import Callable
from math import copysign, cosh, exp, inf, log, sinh, sqrt

import numpy

#: What they take from ``math``.
IMPORTS = ("copysign", "cosh", "exp", "inf", "log", "sinh", "sqrt")


def erfi(x: float) -> float:
    """The imaginary error function, by its power series."""
    total, term, k = x, x, 0.0
    while abs(term) > 1e-17 * abs(total):
        k += 1
        term *= x * x / k
        total += term / (2 * k + 1)
    return 1.1283791670955126 * total


def Ei(x: float) -> float:
    """The exponential integral, by a continued fraction or by its power series."""
    if x < -2:
        tail = 0.0
        for j in range(60, 0, -1):
            tail = j * j / (2 * j + 1 - x - tail)
        return exp(x) / (x + tail - 1)
    total, term, k = x, x, 1.0
    while abs(term) > 1e-17 * abs(total):
        k += 1
        term *= x / k
        total += term / k
    return 0.5772156649015329 + log(abs(x)) + total


def lambert_w(x: float) -> float:
    """The principal branch of Lambert's function, by Newton's method."""
    w = sqrt(2 + 5.43656365691809 * x) - 1 if x < 0 else log(1 + x)
    for _ in range(16):
        w = (w * w + x * exp(-w)) / (1 + w)
    return w


def sgn(x: float) -> float:
    """The sign, which is 0 at 0."""
    return 1.0 if x > 0 else -1.0 if x < 0 else x


def unit_step(x: float) -> float:
    """The step, which is 1 at 0."""
    return 1.0 if x >= 0 else 0.0 if x < 0 else x


def exp_or_inf(x: float) -> float:
    """exp(x), or an infinity if that overflows."""
    try:
        return exp(x)
    except OverflowError:
        return inf


def cosh_or_inf(x: float) -> float:
    """cosh(x), or an infinity if that overflows."""
    try:
        return cosh(x)
    except OverflowError:
        return inf


def sinh_or_inf(x: float) -> float:
    """sinh(x), or an infinity if that overflows."""
    try:
        return sinh(x)
    except OverflowError:
        return copysign(inf, x)


SPECIAL: dict[str, Callable[[float], float]] = {
    f.__name__: f
    for f in (erfi, Ei, lambert_w, sgn, unit_step, exp_or_inf, cosh_or_inf, sinh_or_inf)
}


def eliminate(a: list[float], n: int) -> float:
    """
    Gauss-Jordan elimination with pivoting, on n rows of n + 1 entries.

    It returns the determinant, and leaves the solution in the last column.
    """
    width, determinant = n + 1, 1.0
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if abs(a[i * width + k]) > abs(a[best * width + k]):
                best = i
        pivot = a[best * width + k]
        determinant *= pivot if best == k else -pivot
        for j in range(k, width):
            entry = a[best * width + j]
            a[best * width + j] = a[k * width + j]
            a[k * width + j] = entry / pivot
        for i in range(n):
            if i != k:
                factor = a[i * width + k]
                for j in range(k, width):
                    a[i * width + j] -= factor * a[k * width + j]
    return determinant


def solve_by_lapack(*given: tuple[float, ...]) -> tuple[float, ...]:
    """The solution and the determinant, from the rows of an augmented matrix."""
    rows = numpy.array(given)
    with numpy.errstate(all="ignore"):
        try:
            solution = numpy.linalg.solve(rows[:, :-1], rows[:, -1])
        except numpy.linalg.LinAlgError:
            raise ZeroDivisionError("the matrix is singular") from None
        return (*solution.tolist(), float(numpy.linalg.det(rows[:, :-1])))
