r"""
Where the roots of a polynomial lie

For Routh's array, the coefficients run from the highest power down. They are graphs or balls.

REFERENCES:

- F. R. Gantmacher, *The Theory of Matrices*, volume 2, Chelsea, 1959, chapter XV.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

from sage.rings.qqbar import AA

from ..kernel.graphs.expression import ONE, ZERO, Expr, dot, total


def characteristic(rows: Sequence[Sequence[Expr]]) -> list[Expr]:
    """The characteristic polynomial of a matrix, by Faddeev and LeVerrier's recurrence."""
    size, coefficients = len(rows), [ONE]
    power = [[ZERO] * size for _ in rows]
    for k in range(1, size + 1):
        for i in range(size):
            power[i][i] += coefficients[-1]
        columns = list(zip(*power))
        power = [[dot(row, column) for column in columns] for row in rows]
        coefficients.append(-total(power[i][i] for i in range(size)) / k)
    return coefficients


def routh_rows(coefficients: Sequence[Any]) -> Iterator[list[Any]]:
    r"""
    The rows of the array after the first. The next is made by dividing by the head of the last.

    EXAMPLES::

        sage: from sage_tfl.algebra.hurwitz import routh_rows
        sage: list(routh_rows([1, 2, 3, 4]))
        [[2, 4], [1], [4]]
    """
    upper, lower = list(coefficients[::2]), list(coefficients[1::2])
    while lower:
        yield lower
        pairs = zip_longest(upper[1:], lower[1:], fillvalue=0)
        upper, lower = lower, [a - upper[0] / lower[0] * b for a, b in pairs]


def roots_right_of(coefficients: Sequence[Any], line: Any) -> int | None:
    r"""
    How many roots of a monic polynomial of balls have a real part above ``line``.

    The others then lie below it. If that is not proved, the answer is ``None``.

    EXAMPLES::

        sage: from sage_tfl.algebra.hurwitz import roots_right_of
        sage: [roots_right_of([RBF(1), RBF(0), RBF(-4)], line) for line in (-3, 0, 1)]
        [2, None, 1]
    """
    shifted = list(coefficients)
    for last in reversed(range(1, len(shifted))):
        for i in range(1, last + 1):
            shifted[i] += line * shifted[i - 1]
    changes, was_positive = 0, True
    for head, *_ in routh_rows(shifted):
        if not (head.is_finite() and head.is_nonzero()):
            return None
        changes += (head > 0) != was_positive
        was_positive = head > 0
    return changes


def real_roots(polynomial: Any) -> list[Any]:
    r"""
    The real roots of a polynomial over the rationals, as exact algebraic numbers.

    EXAMPLES::

        sage: from sage_tfl.algebra.hurwitz import real_roots
        sage: [root^2 == 2 for root in real_roots(QQ["t"]([-2, 0, 1]))]
        [True, True]
    """
    with warnings.catch_warnings():
        # Sage 9.5 isolates them with a call that Python has deprecated.
        warnings.simplefilter("ignore", DeprecationWarning)
        return polynomial.roots(AA, multiplicities=False)
