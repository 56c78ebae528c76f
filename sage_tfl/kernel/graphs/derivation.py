r"""
Derivations of the algebra of expressions

A vector field acts on functions by the rules for sums, products, reciprocals and calls. The bracket
of two fields has the components `[X, Y](x) = X(Y(x)) - Y(X(x))`.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .expression import (
    INVERSE,
    ONE,
    PRODUCT,
    SUM,
    ZERO,
    Expr,
    combine,
    dot,
    fold,
    mask,
    term,
)

# Sums of two terms are merged, which joins like terms of Leibniz's rule. Longer ones would copy
# every earlier derivative into each later one.
_LONGEST_MERGED = 2


class Derivation:
    r"""
    The derivation that sends some symbols to given expressions, and the others to 0.

    It remembers its results, and skips whatever holds no symbol that it moves.
    ``components`` maps each moved symbol to its image; ``name`` is for messages.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.derivation import Derivation
        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: x, y = symbol('x'), symbol('y')
        sage: rotation = Derivation({x: -y, y: x})
        sage: rotation(x*x + y*y), rotation[x]
        (0, -y)
    """

    def __init__(
        self, components: Mapping[Expr, Expr], name: str = "", parents: tuple[Derivation, ...] = ()
    ) -> None:
        self.components = {x: c for x, c in components.items() if c is not ZERO}
        self.name = name
        #: The two fields of which it is the :meth:`bracket`, if it is one.
        self.parents = parents
        self.moved = mask(self.components)
        self.support = mask(self.components.values())
        self._memo = dict(self.components)
        self._partials: dict[Expr, Derivation] = {}

    def __getitem__(self, x: Expr) -> Expr:
        return self.components.get(x, ZERO)

    def __call__(self, node: Expr) -> Expr:
        if not node.support & self.moved:
            return ZERO
        return fold(node, self._memo, self._rule, self.moved)

    def _rule(self, node: Expr) -> Expr:
        memo, args = self._memo, node.args
        if node.op == PRODUCT:
            return dot([memo.get(args[1], ZERO), memo.get(args[0], ZERO)], args)
        if node.op == SUM:
            terms = [(c, memo[arg]) for c, arg in zip(node.data[1:], args) if arg in memo]
            return combine(terms, _LONGEST_MERGED)
        if node.op == INVERSE:
            return -(node * node) * memo[args[0]]
        return dot(node.data.partials(node, *args), [memo.get(arg, ZERO) for arg in args])

    def remember(self, images: Mapping[Expr, Expr]) -> None:
        """Take shorter forms of some nodes' derivatives. They must be the same functions."""
        self._memo.update(images)

    def iterates(self, node: Expr, order: int) -> list[Expr]:
        """The node and its derivatives up to the given order."""
        chain = [node]
        for _ in range(order):
            chain.append(self(chain[-1]))
        return chain

    def bracket(self, other: Derivation) -> Derivation:
        """The commutator with another derivation."""
        moved = {**self.components, **other.components}
        components = {x: self(other[x]) - other(self[x]) for x in moved}
        return Derivation(components, f"[{self.name}, {other.name}]", (self, other))

    def ad(self, other: Derivation) -> Derivation:
        """The commutator through the Jacobian of ``self``, which many such brackets share."""
        components = {x: self(c) for x, c in other.components.items()}
        for x, c in self.components.items():
            if c.support & other.moved:
                ys = [y for y in other.components if y.support & c.support]
                slope = dot([self._partial(y)(c) for y in ys], [other[y] for y in ys])
                components[x] = components.get(x, ZERO) - slope
        return Derivation(components, f"[{self.name}, {other.name}]")

    def _partial(self, x: Expr) -> Derivation:
        if x not in self._partials:
            self._partials[x] = partial(x)
        return self._partials[x]


def combination(weights: Iterable[Any], fields: Sequence[Derivation]) -> Derivation:
    """The sum of the derivations, each times a number or an expression."""
    terms: dict[Expr, list[tuple[Any, Expr]]] = {}
    for weight, field in zip(weights, fields):
        for x, c in field.components.items():
            terms.setdefault(x, []).append(term(ONE * weight, c))
    return Derivation({x: combine(pairs) for x, pairs in terms.items()})


def partial(x: Expr) -> Derivation:
    """The partial derivative with respect to a symbol."""
    return Derivation({x: ONE})


def gradient(node: Expr, symbols: Iterable[Expr]) -> dict[Expr, Expr]:
    """The partial derivatives with respect to those of the symbols that the node holds."""
    return {x: partial(x)(node) for x in symbols if x.support & node.support}
