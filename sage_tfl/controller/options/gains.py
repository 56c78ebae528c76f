r"""
``poles=``, ``gain=`` and ``lqr=``: the gain of `v = -K \xi`

The row of `K` for a chain holds the coefficients of the polynomial with the chain's poles, so it is
exact where they are, and may hold tunable symbols.
The optimal gain comes from Riccati's equation, in floats.
"""

from __future__ import annotations

import warnings
from cmath import isfinite
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate
from typing import Any

import numpy
from sage.matrix.constructor import matrix
from sage.rings.imaginary_unit import I
from sage.rings.qqbar import AlgebraicNumber_base
from sage.rings.real_double import RDF
from sage.structure.element import Element
from sage.symbolic.expression import Expression
from sage.symbolic.ring import SR

from ...algebra.symbolic import all_to_sage, to_sage
from ...aliases import Matrix, Symbolic
from ...conversion.containers import entries_of, rows_of
from ...conversion.expressions import Reader
from ...conversion.messages import brief, warn
from ...conversion.operations import estimate
from ...conversion.readers.parser import parse
from ...errors import InputError
from ...export.compiled import UNDEFINED
from ...export.values import Values, to_float
from ...kernel.graphs.derivation import partial
from ...kernel.graphs.expression import NUMBER, ONE, ZERO, Expr, dot, mask, number, symbol

#: The rows of `K`. Entries are exact constants, or floats if they were found numerically.
Gain = Sequence[Sequence[Any]]

# The relative difference of floats that count as equal, and the error allowed to an optimal gain.
_AGREEMENT, _LQR_ACCURACY = 1e-12, 1e-6
_NO_TUNING = Values({})
# The columns of a gain that a report shows.
_LARGEST_SHOWN = 16


def brunovsky(degrees: Sequence[int]) -> tuple[list[list[int]], list[list[int]]]:
    """The rows of the pair `(A, B)` of chains with the given lengths."""
    ends, indices = list(accumulate(degrees)), range(sum(degrees))
    a = [[int(j == i + 1 and j not in ends) for j in indices] for i in indices]
    return a, [[int(i + 1 == end) for end in ends] for i in indices]


def convolve(p: Sequence[Expr], q: Sequence[Expr]) -> list[Expr]:
    """The coefficients of the product of two polynomials."""
    padded = [*[ZERO] * (len(q) - 1), *p, *[ZERO] * (len(q) - 1)]
    return [dot(padded[k:], q[::-1]) for k in range(len(p) + len(q) - 1)]


def floats_of(gain: Gain) -> list[list[float]]:
    """The gain in floating point."""
    return [[to_float(k) if isinstance(k, Expr) else k for k in row] for row in gain]


def exact_gain(gain: Gain) -> Gain:
    """The gain in expressions. A float stands for its own binary value."""
    return gain if is_exact(gain) else [[number(k.as_integer_ratio()) for k in row] for row in gain]


def with_values(gain: Gain, values: Values) -> Gain:
    """The gain with numbers for its tunable symbols."""
    return [values(row) for row in gain] if is_exact(gain) else gain


def is_exact(gain: Gain) -> bool:
    """Whether no entry is a float."""
    return all(isinstance(k, Expr) for row in gain for k in row)


def gain_matrix(gain: Gain) -> Matrix:
    """The gain as Sage's matrix."""
    if is_exact(gain):
        return matrix(SR, [all_to_sage(row) for row in gain])
    return matrix(RDF, floats_of(gain))


def gain_row(gain: Gain) -> tuple[str, Any]:
    """The gain as a row of a report."""
    is_long = any(len(row) > _LARGEST_SHOWN for row in gain)
    return "gain", "a large matrix: see gain()" if is_long else gain_matrix(gain)


def read_gain(
    degrees: Sequence[int], poles: Any, gain: Any, lqr: Any, tuning: Values = _NO_TUNING
) -> Gain:
    r"""
    The gain from whichever of the three is given. ``tuning`` has the symbols that it may hold.

    EXAMPLES::

        sage: from sage_tfl.controller.options.gains import read_gain
        sage: read_gain([2, 1], [[-1 + I, -1 - I], -0.5], None, None)
        [[2, 2, 0], [0, 0, 1/2]]
    """
    if sum(value is not None for value in (poles, gain, lqr)) != 1:
        raise InputError("give exactly one of poles, gain and lqr, as in poles=-2")
    if lqr is not None:
        return _optimal(lqr, degrees)
    rows = _placed(poles, degrees, tuning) if gain is None else _given(gain, degrees, tuning)
    if mask(k for row in rows for k in row):
        return rows
    # Such fractions come from floats that were computed, and would make the law unreadable.
    noisy = any(k.op == NUMBER and _is_noisy(k.data) for row in rows for k in row)
    return floats_of(rows) if noisy else rows


def _is_noisy(fraction: Any) -> bool:
    return bool(min(abs(fraction.numerator()), fraction.denominator()) > 1 / _AGREEMENT)


def _constant(value: Any, what: str, tuning: Values = _NO_TUNING) -> Expr:
    node = Reader(tuning.numbers, quiet=True)(value, what)
    if node.support & ~mask(tuning.numbers):
        remedy = "give a numeric value"
        if what in ("the poles", "the gain"):
            remedy += ", or name its symbols in tunable= and give their values in parameters="
        raise InputError(f"in {what}, {node} is not a number: {remedy}")
    return node


def _tunable_parts(pole: Any, tuning: Values) -> tuple[Expr, Expr]:
    """The real and imaginary parts of a pole that may hold tunable symbols, which are real."""
    unit = symbol("I")
    if tuning.numbers and isinstance(pole, (str, Expression)):
        known = {p.data: p for p in (*tuning.numbers, unit)}
        node = parse(str(pole), known, quiet=True)
        if isinstance(node, Expr) and node.support & mask(tuning.numbers):
            parts = Values({unit: ZERO})([node])[0], partial(unit)(node)
            if mask(parts) & ~mask(tuning.numbers):
                raise InputError(
                    f"the pole {node} is not a + b*I with a and b in the tunable symbols: write "
                    "it so, and name each of its symbols in tunable="
                )
            return parts
    return _parts(pole)


def _parts(pole: Any) -> tuple[Expr, Expr]:
    """The real and imaginary parts: exact if they have a real formula, and else rounded."""
    if isinstance(pole, str):
        typed = parse(pole, {"I": symbol("I")}, quiet=True)
        if isinstance(typed, Expr):
            pole = to_sage(typed).subs({SR.symbol("I"): I})
    try:
        if isinstance(pole, Element) and hasattr(pole, "imag"):
            parts = pole.real(), pole.imag()
        elif hasattr(pole, "as_real_imag"):
            parts = pole.as_real_imag()
        elif isinstance(pole, bool):
            parts = pole, 0
        else:
            parts = getattr(pole, "real", pole), getattr(pole, "imag", 0)
        return _constant(parts[0], "the poles"), _constant(parts[1], "the poles")
    except InputError:
        z = estimate(SR(pole)) if isinstance(pole, (Expression, AlgebraicNumber_base)) else 0j
        if not z or not isfinite(z):
            return _constant(pole, "the poles"), ZERO
    imaginary = z.imag if abs(z.imag) > _AGREEMENT * abs(z) else 0
    return _constant(z.real, "the poles"), _constant(imaginary, "the poles")


def _by_chain(poles: Any, degrees: Sequence[int]) -> list[list[Any]]:
    entries = rows_of(poles) or entries_of(poles, "poles")
    if entries is None:
        return [[poles] * k for k in degrees]
    nested = [entries_of(entry, "poles") for entry in entries]
    if len(entries) == sum(degrees) and all(inner is None for inner in nested):
        return [entries[end - k : end] for k, end in zip(degrees, accumulate(degrees))]
    chains = [[e] * k if inner is None else inner for e, inner, k in zip(entries, nested, degrees)]
    if len(entries) != len(degrees) or list(map(len, chains)) != list(degrees):
        raise InputError(
            f"poles is {brief(poles)}, but the chains have lengths {tuple(degrees)}: give one "
            "pole for all, or for each chain one pole or a list as long as the chain"
        )
    return chains


def _characteristic(poles: Sequence[Any], tuning: Values) -> list[Expr]:
    """The coefficients, from the constant up, of the real polynomial with these roots."""
    pending, polynomial = Counter(_tunable_parts(pole, tuning) for pole in poles), [ONE]

    def value(pole: tuple[Expr, Expr]) -> complex:
        return complex(*tuning.floats(pole))

    while pending:
        a, b = pole = next(iter(pending))
        z, pending = value(pole), pending - Counter([pole])
        if z.real >= 0:
            warn(f"the pole {z.real if not z.imag else z:g} is not stable: errors will not decay")
        if not z.imag and not b.support:
            polynomial = convolve(polynomial, [-a, ONE])
            continue
        mates = [p for p in pending if abs(value(p) - z.conjugate()) <= _AGREEMENT * abs(z)]
        if mask(pole):
            # The two must stay conjugate for all values.
            mates = [p for p in mates if p[0] is a and p[1] is -b]
        if not mates:
            raise InputError(
                f"the pole {z:g} lacks its conjugate: put {z.conjugate():g} in the same chain"
            )
        pending -= Counter(mates[:1])
        polynomial = convolve(polynomial, [a * a + b * b, -2 * a, ONE])
    return polynomial


def _placed(poles: Any, degrees: Sequence[int], tuning: Values) -> Gain:
    rows = []
    for chain, end in zip(_by_chain(poles, degrees), accumulate(degrees)):
        own = _characteristic(chain, tuning)[:-1]
        rows.append([*[ZERO] * (end - len(chain)), *own, *[ZERO] * (sum(degrees) - end)])
    return rows


def _rows(value: Any, what: str) -> list[list[Any]]:
    """The rows of a matrix or of a list of lists. A plain list is one row."""
    rows = rows_of(value)
    if rows is None:
        entries = entries_of(value, what) or [value]
        nested = [entries_of(entry, what) for entry in entries]
        rows = [row for row in nested if row is not None] if all(nested) else [entries]
    return rows


def _table(value: Any, what: str, tuning: Values = _NO_TUNING) -> list[list[Expr]]:
    return [[_constant(entry, what, tuning) for entry in row] for row in _rows(value, what)]


def _check_shape(rows: Gain, degrees: Sequence[int], given: Any) -> None:
    if list(map(len, rows)) != [sum(degrees)] * len(degrees):
        raise InputError(
            f"the gain is {brief(given)}, but the chains have lengths {tuple(degrees)}: "
            f"give a {len(degrees)} x {sum(degrees)} matrix"
        )


def _numbered(stem: str, degrees: Sequence[int]) -> list[list[Expr]]:
    """A gain in which each chain feeds back its own errors, with the number of each."""
    size, rows = sum(degrees), []
    for length, end in zip(degrees, accumulate(degrees)):
        own = range(end - length, end)
        rows.append([symbol(f"{stem}{j + 1}") if j in own else ZERO for j in range(size)])
    return rows


def read_symbolic_gain(
    gain: Any, degrees: Sequence[int], taken: Sequence[Expr]
) -> list[list[Symbolic]]:
    r"""
    A gain of formulas, from a matrix or from the stem of its entries' names.

    EXAMPLES::

        sage: from sage_tfl.controller.options.gains import read_symbolic_gain
        sage: read_symbolic_gain("k", [2, 1], [])
        [[k1, k2, 0], [0, 0, k3]]
    """
    if isinstance(gain, str) and gain.isidentifier():
        rows = _numbered(gain, degrees)
    else:
        read = Reader(taken, quiet=True)
        rows = [[read(entry, "the gain") for entry in row] for row in _rows(gain, "the gain")]
    _check_shape(rows, degrees, gain)
    support = mask(entry for row in rows for entry in row)
    for name in taken:
        if name.support & support:
            raise InputError(f"{name} in the gain is a symbol of the model: give another name")
    return [list(all_to_sage(row)) for row in rows]


def _given(gain: Any, degrees: Sequence[int], tuning: Values) -> Gain:
    rows = _table(gain, "the gain", tuning)
    _check_shape(rows, degrees, gain)
    a, b = map(numpy.array, brunovsky(degrees))
    worst = numpy.linalg.eigvals(a - b @ [tuning.floats(row) for row in rows]).real.max()
    if worst >= 0:
        warn(f"with v = -K xi the gain puts a pole at real part {worst:.3g}: errors will not decay")
    return rows


def _weight(value: Any, size: int, name: str, definite: bool) -> Any:
    rows = floats_of(_table(value, name))
    if len(rows) == 1 and len(rows[0]) in (1, size):
        rows = (numpy.eye(size) * rows[0]).tolist()
    if list(map(len, rows)) != [size] * size:
        raise InputError(
            f"{name} is {brief(value)}: give a number, {size} diagonal entries or a "
            f"{size} x {size} matrix"
        )
    weight = numpy.array(rows)
    noise, least = _AGREEMENT * abs(weight).max(), numpy.linalg.eigvalsh(weight).min()
    if abs(weight - weight.T).max() > noise or (least <= 0 if definite else least < -noise):
        kind = "definite" if definite else "semidefinite"
        raise InputError(f"{name} is {brief(value)}: give a symmetric, positive {kind} weight")
    return (weight + weight.T) / 2


def _riccati_gain(a: Any, b: Any, q: Any, r: Any) -> Gain | None:
    """The optimal gain, if floats find one that is accurate and stabilizes."""
    from scipy.linalg import matrix_balance, solve_continuous_are, solve_continuous_lyapunov

    gain = numpy.linalg.solve(r, b.T @ solve_continuous_are(a, b, q, r))
    loop, (scales, _) = matrix_balance(a - b @ gain, permute=False, separate=True)
    poles = numpy.linalg.eigvals(loop)
    # The optimal gain is the one that its own cost gives back.
    weight = (q + gain.T @ r @ gain) * numpy.outer(scales, scales)
    cost = solve_continuous_lyapunov(loop.T, -weight) / scales[:, None]
    error = abs(numpy.linalg.solve(r, b.T @ cost) - gain * scales).max(axis=1)
    accurate = (error <= _LQR_ACCURACY * abs(gain * scales).max(axis=1)).all()
    return gain.tolist() if accurate and poles.real.max() < -_AGREEMENT * abs(poles).max() else None


def read_weights(lqr: Any, states: int, inputs: int) -> tuple[Any, Any]:
    """The arrays `Q` and `R` from the user's pair."""
    if not isinstance(lqr, (list, tuple)) or len(lqr) != 2:
        raise InputError(f"lqr is {brief(lqr)}: give the pair (Q, R), as in lqr=(1, 1)")
    return _weight(lqr[0], states, "Q", False), _weight(lqr[1], inputs, "R", True)


def optimal_gain(a: Any, b: Any, lqr: Any) -> Gain | None:
    """The gain for the arrays `A` and `B` and the user's pair of weights, if floats find one."""
    q, r = read_weights(lqr, *b.shape)
    with suppress(*UNDEFINED), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return _riccati_gain(a, b, q, r)
    return None


def _optimal(lqr: Any, degrees: Sequence[int]) -> Gain:
    a, b = (numpy.array(rows, dtype=float) for rows in brunovsky(degrees))
    if gain := optimal_gain(a, b, lqr):
        return gain
    q = _weight(lqr[0], len(a), "Q", False)
    if any(q[end - k, end - k] == 0 for k, end in zip(degrees, accumulate(degrees))):
        remedy = "let Q weigh the first coordinate of each chain"
    else:
        remedy = (
            "floats cannot solve Riccati's equation for chains of lengths "
            f"{brief(tuple(degrees))} with these weights; bring the weights closer in size"
        )
    raise InputError(
        f"no stabilizing gain was found for lqr = {brief(lqr)}: {remedy}, or give poles"
    )
