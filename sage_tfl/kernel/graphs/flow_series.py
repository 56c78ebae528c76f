r"""
Iterated brackets at one point, from the series of a flow

Let `x(t)` follow a field `X`, and let it carry a covector along: `\lambda' = -\lambda\, DX`. Then
the `j`-th derivative of `\lambda(t) \cdot Y(x(t))` at 0 is `\lambda \cdot \mathrm{ad}_X^j Y`. Both
series come from passes over the graphs of the fields, forwards for `x` and backwards for
`\lambda`, in ball arithmetic. No bracket is built, and one flow serves every `Y`.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import count
from math import inf
from typing import Any

from ...runtime.budgets import UNSPECIFIED_BRACKET_DEPTH, scaled
from .balls import Enclosure
from .derivation import Derivation
from .expression import INVERSE, PRODUCT, SUM, Expr, calls_in, fold
from .path import PathFunction
from .unspecified import Unspecified

# The Taylor coefficients that are not exactly 0, by order.
Series = dict[int, Any]


class Flows:
    r"""
    The flows of the constant combinations of some fields, in a ball field.

    ``states`` is the mask of the coordinates.

    EXAMPLES:

    For `X = \partial_x` and `Y = e^{2x} \partial_y`, the brackets are `2^j Y`::

        sage: from sage_tfl.kernel.graphs.balls import Enclosure
        sage: from sage_tfl.kernel.graphs.derivation import Derivation
        sage: from sage_tfl.kernel.graphs.flow_series import Flows
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: u, v, one, growth = map(from_sage, [x, var('y'), 1, exp(2*x)])
        sage: fields = [Derivation({u: one}), Derivation({v: growth})]
        sage: flows = Flows(fields, RBF, u.support | v.support)
        sage: rows = flows.brackets([1, 0], Enclosure(RBF, {u: RBF(0), v: RBF(0)}), {v: RBF(1)})
        sage: [ZZ(factorial(j) * next(rows)[1]) for j in (1, 2, 3)]
        [2, 4, 8]
    """

    def __init__(self, fields: Sequence[Derivation], ball: Any, states: int) -> None:
        self.fields, number = fields, cache(ball)
        # For each node that varies, its partial derivatives by those of its operands that do.
        self._slopes: dict[Expr, list[tuple[Expr, Any]]] = {}
        roots = [c for field in fields for c in field.components.values()]
        # An unspecified function, or a path's, has ever new derivatives: only some are followed.
        orders = [k for k in map(_order, calls_in(roots)) if k is not None]
        self._depth = scaled(UNSPECIFIED_BRACKET_DEPTH) if orders else inf
        highest = max(orders, default=0) + self._depth

        def slopes(node: Expr) -> list[tuple[Expr, Any]]:
            partials: Any
            if (_order(node) or 0) > highest:
                return []
            if node.op == SUM:
                partials = map(number, node.data[1:])
            elif node.op == PRODUCT or not node.args:
                partials = node.args[::-1]
            else:
                args = node.args
                partials = [-node * node] if node.op == INVERSE else node.data.partials(node, *args)
                roots.extend(partials)
            return [pair for pair in zip(node.args, partials) if pair[0].support & states]

        for root in roots:
            fold(root, self._slopes, slopes)

    def brackets(
        self, weights: Sequence[int], value: Enclosure, covector: Mapping[Expr, Any]
    ) -> Iterator[list[Any]]:
        r"""
        For `j = 1, 2, \dots`, the covector's value on `\mathrm{ad}_X^j Y / j!` for each field `Y`,
        where `X` is the combination with these weights, at the point of an enclosure.
        """
        ball, zero = value.field, value.field.zero()
        velocity = []
        for weight, field in zip(weights, self.fields):
            if weight:
                velocity += [(x, ball(weight), c) for x, c in field.components.items()]
        path = {node: _start(value(node)) for node in self._slopes}
        carried = {x: _start(c) for x, c in covector.items()}
        adjoints: dict[Expr, Series] = {node: {} for node in self._slopes}
        for j in count(1):
            if j > self._depth:
                yield [ball("nan")] * len(self.fields)
                continue
            share = ~ball(j)
            for x, weight, c in velocity:
                if x in path and j - 1 in path[c]:
                    _add(path[x], j, share * weight * path[c][j - 1])
                if j - 1 in carried.get(x, ()):
                    _add(adjoints[c], j - 1, weight * carried[x][j - 1])
            self._backward(path, adjoints, j - 1)
            self._forward(path, j)
            for node, series in adjoints.items():
                if not node.args and j - 1 in series:
                    carried.setdefault(node, {})[j] = -share * series[j - 1]
            yield [sum(_pairing(carried, path, Y, j), zero) for Y in self.fields]

    def _forward(self, path: dict[Expr, Series], j: int) -> None:
        """The coefficient of `t^j` in each node, given those in the states."""
        for node, slopes in self._slopes.items():
            if node.op == PRODUCT:
                terms = _terms(path[node.args[0]], path[node.args[1]], j)
            elif node.op == SUM:
                terms = [c * path[arg][j] for arg, c in slopes if j in path[arg]]
            else:
                rates = [({i: i * c / j for i, c in path[a].items() if i}, p) for a, p in slopes]
                terms = [v for rate, p in rates for v in _terms(rate, path[p], j)]
            if terms:
                path[node][j] = sum(terms[1:], terms[0])

    def _backward(self, path: dict[Expr, Series], adjoints: dict[Expr, Series], j: int) -> None:
        r"""The coefficient of `t^j` in the derivative of `\lambda \cdot X` by each node."""
        for node, slopes in reversed(self._slopes.items()):
            if not (adjoint := adjoints[node]):
                continue
            if node.op != SUM:
                for arg, partial in slopes:
                    if terms := _terms(adjoint, path[partial], j):
                        _add(adjoints[arg], j, sum(terms[1:], terms[0]))
            elif j in adjoint:
                for arg, c in slopes:
                    _add(adjoints[arg], j, c * adjoint[j])


def _order(node: Expr) -> int | None:
    """Which derivative a call is, if its function has no last one."""
    if isinstance(node.data, Unspecified):
        return sum(node.data.orders)
    return node.data.order if isinstance(node.data, PathFunction) else None


def _pairing(
    covector: Mapping[Expr, Series], path: Mapping[Expr, Series], Y: Derivation, j: int
) -> Iterator[Any]:
    """The terms of the coefficient of `t^j` in the covector's value on a field."""
    for x, c in Y.components.items():
        yield from _terms(covector.get(x, {}), path[c], j)


def _start(value: Any) -> Series:
    return {} if value.is_zero() else {0: value}


def _add(series: Series, j: int, value: Any) -> None:
    series[j] = series[j] + value if j in series else value


def _terms(a: Series, b: Series, j: int) -> list[Any]:
    """The terms of the coefficient of `t^j` in a product."""
    return [c * b[j - i] for i, c in a.items() if j - i in b]
