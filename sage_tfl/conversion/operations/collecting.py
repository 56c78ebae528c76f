r"""
Sums, products and powers as they are typed, refused where they are undefined or enormous

Graphs keep a product as it was built. Here like factors are collected, as in Sage and SymPy, so
that a model gives one graph whether it comes from them or from a string: `x^a x^b = x^{a + b}`,
`e^u e^v = e^{u + v}`, `|v|^2 = v^2`, and a sum in a product gives up its common numeric factor.
Each operation looks only at the top of its operands, and no rule depends on an assumption.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import log2
from typing import Any, NamedTuple

from sage.arith.misc import gcd
from sage.rings.rational_field import QQ

from ...errors import InputError
from ...kernel.graphs import functions as fn
from ...kernel.graphs.expression import (
    NUMBER,
    ONE,
    SUM,
    ZERO,
    Expr,
    combine,
    factors_of,
    number,
    product,
    summands,
    symbol,
    total,
    unscaled,
)
from ...limits import MAX_DIGITS, MAX_EXPONENT
from ..messages import brief
from .constants import checked_call, evaluated, is_short_constant

HALF = number(QQ((1, 2)))
_MOST_BITS = MAX_DIGITS * log2(10)
# A common factor stays inside its sum if it would come out longer than this.
_MOST_CONTENT_BITS = 1000
# A longer sum is added by halves.
_MOST_TERMS_AT_ONCE = 64

E = fn.exp(ONE)
GOLDEN_RATIO = (1 + fn.sqrt(number(5))) / 2


class Relation(NamedTuple):
    """An equation or an inequality. The sign is one of ``== != < <= > >=``."""

    left: Expr
    sign: str
    right: Expr

    def __repr__(self) -> str:
        return f"{brief(self.left)} {self.sign} {brief(self.right)}"


def named_symbol(name: str) -> Expr:
    r"""
    The symbol of a name that a user chose.

    EXAMPLES::

        sage: from sage_tfl.conversion.operations import named_symbol
        sage: named_symbol('a+b')
        Traceback (most recent call last):
        ...
        InputError: 'a+b' is not a valid name: spell it with letters, digits and _
    """
    if name.startswith("_tfl"):
        raise InputError(f"the name {name} is reserved, as it starts with _tfl: rename the symbol")
    if not name.isidentifier():
        raise InputError(f"{brief(name)} is not a valid name: spell it with letters, digits and _")
    return symbol(name)


# Sums and products


def add(terms: Sequence[Expr]) -> Expr:
    r"""
    The sum of the terms.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: from sage_tfl.conversion.operations import add
        sage: x = symbol('x')
        sage: add([x, x*x, x]), add([])
        (x^2 + 2*x, 0)
    """
    # By halves, so that a denominator that grows is seen early.
    if len(terms) > _MOST_TERMS_AT_ONCE:
        middle = len(terms) // 2
        terms = [add(terms[:middle]), add(terms[middle:])]
    node = total(terms)
    for coefficient, _ in summands(node):
        _check_bits(_bits(coefficient), "a sum")
    return node


def multiply(factors: Sequence[Expr]) -> Expr:
    r"""
    The product of the factors, with like ones collected.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: from sage_tfl.conversion.operations import multiply
        sage: x, y = symbol('x'), symbol('y')
        sage: multiply([x*x*y, 1/x, 2*x - 2*y, 1/(y - x)]) is -2*x*y
        True
    """
    collected = _Product()
    for factor in factors:
        collected.include(factor, 1)
    return collected.node()


def quotient(numerator: Expr, denominator: Expr) -> Expr:
    r"""
    A quotient, with like factors cancelled.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import ONE, ZERO
        sage: from sage_tfl.conversion.operations import quotient
        sage: quotient(ONE, ZERO)
        Traceback (most recent call last):
        ...
        InputError: there is a division by zero: check the denominators
    """
    return multiply([numerator, power(denominator, -ONE)])


class _Product:
    """A rational number times rational powers of distinct bases."""

    def __init__(self) -> None:
        self.coefficient = QQ.one()
        self.exponents: dict[Expr, Any] = {}

    def include(self, node: Expr, k: int) -> None:
        """Multiply by an integer power of the node."""
        coefficient, node = unscaled(node)
        self._scale(coefficient, k)
        for base, times in factors_of(node).items():
            exponent = k * times
            if base.op == SUM:
                base = self._without_content(base, exponent)
            elif isinstance(base.data, fn.Root):
                base, exponent = base.args[0], QQ((exponent, base.data.index))
            self.exponents[base] = self.exponents.get(base, 0) + exponent

    def _scale(self, value: Any, k: int) -> None:
        if value == 1:
            return
        if not value and k < 0:
            raise InputError("there is a division by zero: check the denominators")
        if abs(k) > 1:
            _check_bits(_bits(value) * abs(k), f"a power with the exponent {k}")
        self.coefficient *= value**k
        _check_bits(_bits(self.coefficient), "a product")

    def _without_content(self, base: Expr, k: int) -> Expr:
        """The sum with coprime integer coefficients, of which the first is positive."""
        content = gcd(base.data) * base.data[1].sign()
        if content == 1 or _bits(content) * abs(k) > _MOST_CONTENT_BITS:
            return base
        self._scale(content, k)
        return combine([(~content, base)])

    def node(self) -> Expr:
        """The product as a graph."""
        while opened := [base for base, k in self.exponents.items() if _opens(base, k)]:
            base = opened[0]
            k = QQ(self.exponents.pop(base))
            if base.op == NUMBER:
                self.exponents[base] = k - k.floor()
            inner = base.args[0] if base.data is fn.absolute else base
            self.include(inner, int(k.floor()))
        factors, exponentials = [number(self.coefficient)], []
        for base, k in self.exponents.items():
            if not k:
                continue
            if base.data is fn.exp and not _logarithm_in(base.args[0]):
                exponentials.append((k, base.args[0]))
            elif base.data is fn.exp:
                factors.append(exponential(base.args[0] * k))
            else:
                _check_exponent(k)
                factors.append(base if k == 1 else fn.power(base, number(k)))
        if exponentials:
            factors.append(fn.exp(combine(exponentials)))
        return product(factors)


def _opens(base: Expr, k: Any) -> bool:
    """Whether a power has factors of its own, as sqrt(x*y)^2, abs(x)^2 and 2^(3/2) have."""
    if not k:
        return False
    if base.op == NUMBER:
        return not 0 < k < 1
    if base.data is fn.absolute:
        return k % 2 == 0 if k == int(k) else False
    is_product = unscaled(base)[1] is not base or factors_of(base) != {base: 1}
    return is_product and k == int(k)


def _bits(value: Any) -> int:
    return int(value.height().nbits())


def _check_bits(bits: Any, what: str) -> None:
    if bits > _MOST_BITS + 1:
        raise InputError(f"{what} has more than {MAX_DIGITS} digits: rescale the model")


def _check_exponent(exponent: Any) -> None:
    if abs(exponent) > MAX_EXPONENT:
        raise InputError(
            f"the exponent {brief(exponent)} is past the limit of {MAX_EXPONENT}: use a smaller one"
        )


# Powers


def power(base: Expr, exponent: Expr) -> Expr:
    r"""
    Any power.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import number, symbol
        sage: from sage_tfl.conversion.operations import power
        sage: power(2*symbol('x'), number(3)), power(number(8), number(1/2))
        (8*x^3, 2*sqrt(2))
        sage: power(number(9^999), number(999))
        Traceback (most recent call last):
        ...
        InputError: a power with the exponent 999 has more than 4000 digits: rescale the model
    """
    if base.data is fn.exp:
        return exponential(multiply([base.args[0], exponent]))
    if exponent.op != NUMBER or exponent.data.denominator() > fn.LARGEST_INDEX:
        if exponent.op == NUMBER:
            _check_exponent(exponent.data)
        if base is ZERO and exponent.op == NUMBER and exponent.data > 0:
            return ZERO
        return fn.exp(multiply([exponent, checked_call("log", [base])]))
    k = exponent.data
    _check_exponent(k)
    if k.denominator() == 1:
        collected = _Product()
        collected.include(base, int(k))
        return collected.node()
    coefficient, rest = unscaled(base)
    if not coefficient:
        return power(ZERO, number(k.sign()))
    _check_bits(_bits(coefficient) * abs(k), f"a power with the exponent {brief(k)}")
    if is_short_constant(base):
        return evaluated(lambda u: u**k, [base]) or fn.power(base, exponent)
    if abs(coefficient) != 1:
        size = abs(coefficient)
        return multiply([power(number(size), exponent), power(base / size, exponent)])
    if isinstance(base.data, fn.Root):
        return power(rest.args[0], exponent / base.data.index)
    return fn.power(base, exponent)


def _logarithm_in(exponent: Expr) -> bool:
    """Whether the exponential of this is a power such as x^a, which is kept as a factor."""
    return any(factor.data is fn.log for factor in factors_of(unscaled(exponent)[1]))


def exponential(u: Expr) -> Expr:
    """The exponential, with that of a multiple of a logarithm as a power."""
    k, rest = unscaled(u)
    if rest.data is fn.log and k.denominator() <= fn.LARGEST_INDEX:
        return power(rest.args[0], number(k))
    return fn.exp(u)
