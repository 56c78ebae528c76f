r"""
When a gain that holds tunable symbols makes the errors decay

The errors obey `\dot\xi = (A - B K) \xi`. By Routh's criterion they decay just if the first column
of the array of the characteristic polynomial is positive. Its entries are rational in the gain, so
a law can test them on each call, with no eigenvalue.

REFERENCES:

- F. R. Gantmacher, *The Theory of Matrices*, volume 2, Chelsea, 1959, chapter XV.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

from ...algebra.hurwitz import characteristic, routh_rows
from ...errors import InputError
from ...export.values import Values, enclose
from ...kernel.graphs.expression import ONE, ZERO, Expr, mask, symbols_in
from .gains import Gain, is_exact


def error_matrix(gain: Gain, degrees: Sequence[int]) -> list[list[Expr]]:
    """The rows of `A - B K`, for an exact gain."""
    size = sum(degrees)
    rows = [[ONE if j == i + 1 else ZERO for j in range(size)] for i in range(size)]
    for end, gains in zip(accumulate(degrees), gain):
        rows[end - 1] = [-k for k in gains]
    return rows


def _polynomials(gain: Gain, degrees: Sequence[int]) -> list[list[Expr]]:
    """Factors of the characteristic polynomial: one for each chain, unless these are coupled."""
    found = []
    for row, length, end in zip(gain, degrees, accumulate(degrees)):
        if any(k is not ZERO for k in (*row[: end - length], *row[end:])):
            return [characteristic(error_matrix(gain, degrees))]
        found.append([ONE, *reversed(row[end - length : end])])
    return found


def _are_positive(nodes: Sequence[Expr], values: Values) -> bool:
    try:
        return all(enclose(value) > 0 for value in values(nodes))
    except InputError:
        # An entry divides by an earlier one that is 0.
        return False


def stability_margins(gain: Gain, degrees: Sequence[int], usual: Values) -> list[Expr]:
    r"""
    Functions of the tunable symbols that are all positive just if the errors decay.

    There are none if the usual values are not stable, for the user was warned of that and went on.

    EXAMPLES::

        sage: from sage_tfl.export.values import Values
        sage: from sage_tfl.controller.options.stability import stability_margins
        sage: from sage_tfl.kernel.graphs.expression import ONE, symbol
        sage: k = symbol("k")
        sage: margins = stability_margins([[k, 2*ONE, 3*ONE]], [3], Values({k: ONE}))
        sage: Values({k: 6*ONE})(margins)
        [0, 6]
    """
    if not is_exact(gain) or not mask(k for row in gain for k in row):
        return []
    try:
        column = [row[0] for factor in _polynomials(gain, degrees) for row in routh_rows(factor)]
    except ZeroDivisionError:
        return []
    if not _are_positive(column, usual):
        return []
    return [u for u in dict.fromkeys(column) if u.support]


def check_stable(margins: Sequence[Expr], values: Values) -> None:
    """Refuse values for which some margin is not positive."""
    if not _are_positive(margins, values):
        raise InputError(
            f"for {values.listed(symbols_in(margins))} a pole is not stable, so the errors would "
            "not decay: give values that keep the poles in the left half plane"
        )
