r"""
Taylor series of expressions in one variable, with Arb's balls as coefficients

If the coefficients of the symbols enclose those at every point of an interval, then so do the
results. Where a function may fail to be analytic there, ``ArithmeticError`` is raised.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, lru_cache
from itertools import cycle
from math import factorial
from typing import Any, TypeAlias

from sage.rings.real_arb import RealBallField

from ...kernel.graphs import functions as fn
from ...kernel.graphs.balls import Enclosure
from ...kernel.graphs.expression import INVERSE, PRODUCT, SUM, Expr, fold

Ball: TypeAlias = Any
#: Sage has Arb's polynomials only over the complex balls. Their imaginary parts stay 0 here.
Polynomial: TypeAlias = Any

BALLS = RealBallField(96)
POLYNOMIALS = BALLS.complex_field()["t"]

# The derivatives of these functions come round in a cycle, given here by a sign and a function.
_CYCLES = {
    fn.sin: [(1, fn.sin), (1, fn.cos), (-1, fn.sin), (-1, fn.cos)],
    fn.cos: [(1, fn.cos), (-1, fn.sin), (-1, fn.cos), (1, fn.sin)],
    fn.exp: [(1, fn.exp)],
    fn.sinh: [(1, fn.sinh), (1, fn.cosh)],
    fn.cosh: [(1, fn.cosh), (1, fn.sinh)],
}


@lru_cache(maxsize=4096)
def _coefficients(node: Expr) -> list[Polynomial]:
    """Those of a sum. Its series is made many times."""
    return [POLYNOMIALS([c]) for c in node.data]


@cache
def _reciprocal(k: int) -> Ball:
    return ~POLYNOMIALS.base_ring()(k)


def integral(series: Polynomial, start: Ball) -> Polynomial:
    """The antiderivative with a given value at 0."""
    return POLYNOMIALS([start, *(c * _reciprocal(k) for k, c in enumerate(series.list(), 1))])


def sign_of(ball: Ball) -> int:
    """1 or -1 if that is certain, and otherwise 0."""
    return int(ball > 0) - int(ball < 0)


def value_of(series: Polynomial, place: Ball) -> Ball:
    """The values of a polynomial on a ball."""
    return series(POLYNOMIALS.base_ring()(place)).real()


class Series:
    r"""
    The first ``length`` coefficients of expressions, given those of their symbols.

    ``constants`` encloses what holds no symbol.

    EXAMPLES::

        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: from sage_tfl.motion.reduced.ball_series import POLYNOMIALS, Series
        sage: at = Series({from_sage(x): POLYNOMIALS.gen()}, 6)
        sage: [float(c.real()) for c in at(from_sage(tan(x)))]  # abs tol 1e-15
        [0, 1, 0, 0.3333333333333333, 0, 0.13333333333333333]
    """

    def __init__(
        self, known: Mapping[Expr, Polynomial], length: int, constants: Enclosure | None = None
    ) -> None:
        self._memo, self._length = dict(known), length
        self._constants = constants or Enclosure(BALLS, {})

    def __call__(self, node: Expr) -> Polynomial:
        return fold(node, self._memo, self._rule, -1) if node.support else self._operand(node)

    def _operand(self, node: Expr) -> Polynomial:
        if node not in self._memo:
            self._memo[node] = POLYNOMIALS([self._constants(node)])
        return self._memo[node]

    def _rule(self, node: Expr) -> Polynomial:
        args, length = [self._operand(arg) for arg in node.args], self._length
        if node.op == PRODUCT:
            return args[0].multiplication_trunc(args[1], length)
        if node.op == SUM:
            total, *weights = _coefficients(node)
            for weight, arg in zip(weights, args):
                total += weight * arg
            return total
        values = [arg[0].real() for arg in args]
        if not all(value.is_finite() for value in values):
            raise ArithmeticError(f"{node} has no series")
        if node.op == INVERSE:
            if not values[0].is_nonzero():
                raise ArithmeticError(f"{node} has no series")
            return args[0].inverse_series_trunc(length)
        return self._call(node, args, values)

    def _call(self, node: Expr, args: list[Polynomial], values: list[Ball]) -> Polynomial:
        function, length = node.data, self._length
        start = function.enclose(*values)
        if not start.is_finite():
            raise ArithmeticError(f"{node} has no series")
        if function.piece is not None:
            piece = function.piece(lambda u: sign_of(self(u)[0].real()), *node.args)
            if piece is None:
                raise ArithmeticError(f"{node} has no series")
            return self(piece.formula)
        if function in _CYCLES:
            slopes = [
                sign * POLYNOMIALS.base_ring()(f.enclose(*values)) for sign, f in _CYCLES[function]
            ]
            outer = POLYNOMIALS(
                [d * _reciprocal(factorial(k)) for k, d in zip(range(length), cycle(slopes))]
            )
            return outer.compose_trunc((args[0] >> 1) << 1, length)
        # The partial derivatives may hold the call itself, so each pass gains one coefficient.
        series, slopes = POLYNOMIALS([start]), function.partials(node, *node.args)
        for k in range(1, length):
            at = Series({**dict(zip(node.args, args)), node: series}, k, self._constants)
            terms = [at(d).multiplication_trunc(u.derivative(), k) for d, u in zip(slopes, args)]
            series = integral(sum(terms, POLYNOMIALS.zero()), start)
        return series
