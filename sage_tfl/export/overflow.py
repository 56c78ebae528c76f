r"""
Bounded terms that cannot overflow

The sigmoid `1/(1 + e^u)` and its derivatives are bounded, yet `e^u` is no float past `u = 709`.
So let `s = \max(u - 20, 0)` be the *excess* of `u`, and write `e^u = e^{u - s}\, e^s`, whose first
factor stays small. Each expression is then `m\, e^{\sum_i d_i s_i}` for integers `d_i`. Products
add these *degrees*, and a sum takes the largest of its terms', so that

.. MATH::

    \frac{1}{1 + e^u} = \frac{e^{-s}}{e^{-s} + e^{u - s}}.

This is an identity, in which nothing grows. For `u \le 20` it is the formula as it was given.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ..kernel.graphs import functions as fn
from ..kernel.graphs.expression import (
    INVERSE,
    PRODUCT,
    SUM,
    Expr,
    calls_in,
    dot,
    factors_of,
    fold,
    number,
    product,
    summands,
    unscaled,
    walk,
)
from .values import with_operands

#: The functions that grow exponentially.
GROWING = (fn.exp, fn.sinh, fn.cosh)
# These have a limit where their argument grows, in one direction at least.
_SATURATING = (fn.tanh, fn.arctan, fn.erf, fn.exp)
# Up to here an argument has no excess. The 35th power of exp(20) is still a float.
_THRESHOLD = 20

#: The degree in each excess.
Degrees = Mapping[Expr, int]


class _Scaled(NamedTuple):
    """A mantissa `m`, times the exponential of a combination of excesses."""

    mantissa: Expr
    degrees: Degrees


def _exponent(degrees: Degrees) -> Expr:
    return dot(map(number, degrees.values()), degrees)


def _value(scaled: _Scaled) -> Expr:
    if not scaled.degrees:
        return scaled.mantissa
    return scaled.mantissa * fn.exp(_exponent(scaled.degrees))


def _cancelled(scaled: _Scaled) -> _Scaled:
    """A quotient of two growths, such as `e^u/e^{u + 1}`, as the bounded number that it may be."""
    if len({degree > 0 for degree in scaled.degrees.values()}) == 2:
        return _Scaled(_value(scaled), {})
    return scaled


def _added(left: Degrees, right: Degrees, sign: int = 1) -> Degrees:
    sums = {s: left.get(s, 0) + sign * right.get(s, 0) for s in {**left, **right}}
    return {s: degree for s, degree in sums.items() if degree}


def _split(function: fn.Function, u: Expr) -> _Scaled:
    """A growing function of `u`, with its growth taken out."""
    beyond = (u if function is fn.exp else fn.absolute(u)) - _THRESHOLD
    excess = (beyond + fn.absolute(beyond)) / 2
    mantissa = fn.exp(u - excess)
    if function is not fn.exp:
        mantissa = (mantissa + fn.exp(-u - excess)) / 2
    if function is fn.sinh:
        # The difference of two exponentials would lose its digits near 0.
        mantissa = mantissa * fn.tanh(u)
    return _Scaled(mantissa, {excess: 1})


def _growth_alone(node: Expr) -> list[Expr]:
    """The growing calls in an expression, if it varies through nothing else."""
    pending, seen, found = [node], set(), []
    while pending:
        part = pending.pop()
        if part in seen or not part.support:
            continue
        seen.add(part)
        if part.data in GROWING:
            found.append(part)
        elif part.op in (SUM, PRODUCT, INVERSE):
            pending += part.args
        else:
            return []
    return found


def _bounded_growth(nodes: Iterable[Expr], guards: Sequence[Expr]) -> set[Expr]:
    """The growing calls that a denominator or a logarithm, such as that of `1 + e^u`, tames."""
    tamed = [node.args[0] for node in nodes if node.op == INVERSE or node.data is fn.log]
    factors = {factor for node in (*tamed, *guards) for factor in factors_of(unscaled(node)[1])}
    return {
        call for factor in factors if factor.data is not fn.exp for call in _growth_alone(factor)
    }


def _is_simple_growth(node: Expr) -> bool:
    """Whether the node is a growing function of an argument that holds no such function."""
    return node.data in GROWING and not any(u.data in GROWING for u in calls_in(node.args))


def _reciprocal(node: Expr) -> Expr:
    """The reciprocal, with `e^{-u}` for `1/e^u`."""
    scale, rest = unscaled(node)
    powers = factors_of(rest)
    if not any(factor.data is fn.exp for factor in powers):
        return 1 / node
    others = product(factor**k for factor, k in powers.items() if factor.data is not fn.exp)
    decays = [fn.exp(-k * factor.args[0]) for factor, k in powers.items() if factor.data is fn.exp]
    return product(decays) / (others * scale)


class Rescaling:
    r"""
    The rewriting of some expressions, of which ``guards`` are wanted for their zeros and signs.

    EXAMPLES::

        sage: from sage_tfl.algebra.symbolic import from_sage, to_sage
        sage: from sage_tfl.export.overflow import Rescaling
        sage: sigmoid = from_sage(1/(1 + exp(x)))
        sage: safe = to_sage(Rescaling([sigmoid]).value(sigmoid))
        sage: safe(x=1), safe(x=1000)
        (1/(e + 1), e^(-980)/(e^20 + e^(-980)))
    """

    def __init__(self, roots: Sequence[Expr], guards: Sequence[Expr] = ()) -> None:
        nodes = list(walk([*roots, *guards]))
        self._tamed = _bounded_growth(nodes, guards)
        if self._tamed:
            # Other growth may cancel against theirs, as in sinh(u)/(2 + cosh(u)).
            self._tamed.update(filter(_is_simple_growth, nodes))
        self._scaled: dict[Expr, _Scaled] = {}

    def value(self, node: Expr) -> Expr:
        """An expression that equals the node."""
        return _value(fold(node, self._scaled, self._rule))

    def guard(self, node: Expr) -> Expr:
        """An expression that is the node times a positive function, which is usually 1."""
        return fold(node, self._scaled, self._rule).mantissa

    def _rule(self, node: Expr) -> _Scaled:
        operands = [self._scaled[arg] for arg in node.args]
        if node in self._tamed:
            return _split(node.data, _value(operands[0]))
        if node.op == INVERSE:
            return _Scaled(_reciprocal(operands[0].mantissa), _added({}, operands[0].degrees, -1))
        if not any(operand.degrees for operand in operands):
            return _Scaled(with_operands(node, [operand.mantissa for operand in operands]), {})
        if node.op == PRODUCT:
            left, right = operands
            return _Scaled(left.mantissa * right.mantissa, _added(left.degrees, right.degrees))
        if node.op == SUM:
            return self._sum(node)
        if node.data is fn.log:
            return _Scaled(fn.log(operands[0].mantissa) + _exponent(operands[0].degrees), {})
        return _Scaled(with_operands(node, [_value(operand) for operand in operands]), {})

    def _sum(self, node: Expr) -> _Scaled:
        coefficients, parts = zip(*summands(node))
        terms = [_cancelled(fold(part, self._scaled, self._rule)) for part in parts]
        excesses = dict.fromkeys(s for term in terms for s in term.degrees)
        largest = {s: max(term.degrees.get(s, 0) for term in terms) for s in excesses}
        lowered = [_Scaled(term.mantissa, _added(term.degrees, largest, -1)) for term in terms]
        return _Scaled(dot(map(number, coefficients), map(_value, lowered)), _added(largest, {}))


def may_be_infinite(nodes: Iterable[Expr]) -> set[Expr]:
    """The growing calls inside a function such as ``tanh``, which has a limit at infinity."""
    arguments = [node.args[0] for node in nodes if node.data in _SATURATING]
    return {call for call in calls_in(arguments) if call.data in GROWING}
