r"""
Evaluation in ball arithmetic

A ball that excludes 0 is a proof that a value is not 0. A ball that contains 0 proves
nothing, and nothing is decided by it.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .expression import CALL, INVERSE, NUMBER, PRODUCT, SUM, Expr, fold


class Enclosure:
    r"""
    The values of expressions where each symbol lies in a given ball.

    With ``region``, an enclosure on larger balls, a call is finite only if it is analytic
    on all of that region, so that the value belongs to the branch through its centre.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.balls import Enclosure
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: at_two = Enclosure(RBF, {from_sage(x): RBF(2)})
        sage: at_two(from_sage(x^2 + 1)), at_two.is_finite(from_sage(log(1 - x)))
        (5.000000000000000, False)
    """

    def __init__(
        self, field: Any, values: Mapping[Expr, Any], region: Enclosure | None = None
    ) -> None:
        self.field, self.values, self._region = field, dict(values), region
        self._memo = dict(values)
        self._numbers: dict[Any, Any] = {}

    def __call__(self, node: Expr) -> Any:
        return fold(node, self._memo, self._rule)

    def is_finite(self, node: Expr) -> bool:
        """Whether the expression is defined, and analytic, on the balls."""
        return self(node).is_finite()

    def _number(self, c: Any) -> Any:
        ball = self._numbers.get(c)
        if ball is None:
            ball = self._numbers[c] = self.field(c)
        return ball

    def _rule(self, node: Expr) -> Any:
        memo, args, op = self._memo, node.args, node.op
        if op == PRODUCT:
            return memo[args[0]] * memo[args[1]]
        if op == SUM:
            value = self._number(node.data[0])
            for c, arg in zip(node.data[1:], args):
                value += memo[arg] if c.is_one() else self._number(c) * memo[arg]
            return value
        if op == NUMBER:
            return self._number(node.data)
        if op == INVERSE:
            value = memo[args[0]]
            return ~value if value.is_finite() and value.is_nonzero() else self.field("nan")
        if op != CALL:
            raise KeyError(f"{node} has no value")
        if not args:
            return self.field.pi()
        values = [memo[arg] for arg in args]
        analytic = self._region is None or self._region.is_finite(node)
        if analytic and all(value.is_finite() for value in values):
            return self._sharpened(node, node.data.enclose(*values))
        return self.field("nan")

    def _sharpened(self, node: Expr, value: Any) -> Any:
        """No ball is exactly a right angle, but the angle may know that its cosine or sine is 0."""
        angle = node.args[0]
        is_wave = angle.op == CALL and angle.data.enclose_wave and node.data.name in ("cos", "sin")
        if not is_wave or not value.contains_zero():
            return value
        wave = angle.data.enclose_wave(node.data.name, *map(self, angle.args))
        return wave if wave.is_zero() else value
