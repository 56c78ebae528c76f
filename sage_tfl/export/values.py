r"""
Parameters' values in expressions, and floats for exact constants
"""

from __future__ import annotations

import operator
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from math import isclose, isfinite, log
from typing import Any

from sage.misc.latex import latex
from sage.rings.real_arb import RealBallField

from ..algebra.symbolic import all_to_sage
from ..errors import InputError
from ..kernel.graphs.balls import Enclosure
from ..kernel.graphs.expression import NUMBER, ONE, SUM, Expr, combine, fold, mask, number, rebuild
from ..kernel.local.locus import describe
from ..limits import MAX_DIGITS

# The bits in which constants are worked out, and the fewest that must be right at the end.
_PRECISION, _LEAST_ACCURACY = 2048, 64
# A sum with more terms stays shared.
_LONGEST_MERGED = 2
_MOST_BITS = int(MAX_DIGITS * log(10, 2)) + 1
_BALLS = RealBallField(_PRECISION)
_LEAST, _TINY, _MOST = (_BALLS(2) ** k for k in (-_MOST_BITS, -_LEAST_ACCURACY, _MOST_BITS))


def with_operands(node: Expr, args: Sequence[Expr]) -> Expr:
    """The node with other operands. A long sum stays shared, and is not copied into another."""
    if all(map(operator.is_, args, node.args)):
        return node
    if node.op == SUM:
        return combine(zip(node.data, (ONE, *args)), _LONGEST_MERGED)
    return rebuild(node, args)


def enclose(constant: Expr) -> Any:
    """A tight ball around a constant, which is small enough to be written out as a fraction."""
    ball = Enclosure(_BALLS, {})(constant)
    if not ball.is_finite():
        raise InputError(
            f"{describe(constant)} is not a real number, or is too large to compute: change the "
            "parameter values"
        )
    is_extreme = ball.is_nonzero() and not _LEAST < abs(ball) < _MOST
    # The ball of a constant that is 0 has no correct bit, but it is tiny.
    is_rough = ball.accuracy() < _LEAST_ACCURACY and ball.rad_as_ball() > _TINY
    if is_extreme or is_rough:
        raise InputError(
            f"{describe(constant)} is beyond the range of floats: change the parameter values, or "
            "rescale the model"
        )
    return ball


def to_float(constant: Expr) -> float:
    """The float nearest to a constant."""
    ball = enclose(constant)
    value = float(ball.mid()) if ball.is_nonzero() else 0.0
    if not isfinite(value) or (ball.is_nonzero() and not value):
        raise InputError(
            f"the constant {ball.mid().n(digits=3)} is beyond the range of floats: "
            "rescale the model"
        )
    return value


def decimal(value: float, digits: int = 13) -> Expr:
    """A float, to so many digits, as an exact number."""
    return number(Fraction(f"{value:.{digits}g}").as_integer_ratio())


def three_digits(value: float) -> float:
    """A size that needs no accuracy, rounded so that it reads well and is the same everywhere."""
    return float(f"{value:.3g}")


class Values:
    r"""
    Exact values of parameters. Call it on expressions to put them in.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import number, symbol
        sage: from sage_tfl.export.values import Values
        sage: a, x = symbol('a'), symbol('x')
        sage: Values({a: number(2)})([x/a])
        [1/2*x]
    """

    def __init__(self, numbers: Mapping[Expr, Expr]) -> None:
        self.numbers = dict(numbers)
        self._images, self._support = dict(numbers), mask(numbers)

    def __call__(self, nodes: Iterable[Expr]) -> list[Expr]:
        try:
            return [fold(node, self._images, self._rule, self._support) for node in nodes]
        except ZeroDivisionError:
            raise InputError(f"a denominator is 0 for {self}: give other values") from None

    def _rule(self, node: Expr) -> Expr:
        image = with_operands(node, [self._images.get(arg, arg) for arg in node.args])
        if image.op in (NUMBER, SUM):
            # Each power multiplies the digits, so a few would take all the memory.
            numbers = image.data if image.op == SUM else [image.data]
            if max(c.height().nbits() for c in numbers) > _MOST_BITS:
                raise InputError(
                    f"with these parameter values a number has more than {MAX_DIGITS} digits: "
                    "give shorter values, or rescale the model"
                )
        return image

    def __str__(self) -> str:
        return self.listed(self.numbers)

    def _latex_(self) -> str:
        return r",\ ".join(f"{latex(p)} = {latex(c)}" for p, c in self.symbolic.items())

    @cached_property
    def symbolic(self) -> dict[Any, Any]:
        """The values, in the symbolic ring."""
        return dict(zip(all_to_sage(self.numbers), all_to_sage(self.numbers.values())))

    def listed(self, parameters: Iterable[Expr]) -> str:
        """Some of the values, for a message."""
        return ", ".join(f"{p} = {self.numbers[p]}" for p in parameters)

    def floats(self, constants: Iterable[Expr]) -> tuple[float, ...]:
        """The floats of expressions in the parameters alone."""
        return tuple(map(to_float, self(constants)))

    def check_unchanged(self, parameters: Any) -> None:
        """Refuse other values in the ``params`` of python-control, which could not take effect."""
        if not parameters:
            return
        for p, value in self.numbers.items():
            given = parameters.get(p.data)
            if given is not None and not isclose(given, to_float(value)):
                raise InputError(
                    f"params has {p} = {given}, but {p} = {value} is compiled in: make the system "
                    "again with the new value"
                )
