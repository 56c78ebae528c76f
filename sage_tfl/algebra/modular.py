r"""
Evaluation modulo a prime, at many points at once

Symbols and calls get random values that obey the relations of
:class:`~sage_tfl.kernel.normal_forms.ring.Ring`. This only guides searches: what they find is
proved by other means, so an unlucky value can cost a result but never spoil one.

A value is an ``int`` if it is the same at all points, and else a column with one for each.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from random import Random
from typing import Any

import numpy
from sage.arith.misc import is_prime
from sage.matrix.matrix_space import MatrixSpace
from sage.rings.finite_rings.integer_mod_ring import Zmod

from ..kernel.graphs.expression import (
    CALL,
    INVERSE,
    NUMBER,
    PRODUCT,
    SUM,
    Expr,
    calls_in,
    fold,
    walk,
)
from ..kernel.graphs.functions import Root, cos, sin
from ..kernel.local.germ import Germ
from ..runtime.accounting import OverBudget
from ..runtime.budgets import MODULAR_PRIMES, MODULAR_ROOTS, scaled


def _safe_primes() -> Iterator[int]:
    """Primes `2q + 1`: half of all numbers have every root. Dense matrices are fast below 2^23."""
    return (p for p in range(2**23 - 9, 2**22, -24) if is_prime(p) and is_prime(p // 2))


def dependent_columns(
    columns: Sequence[list[int]], prime: int
) -> Iterator[tuple[int, Callable[[], dict[int, int]]]]:
    r"""
    The position of each column that depends on earlier ones, and a function that gives the weights
    of the relation, by position. The column's own weight is 1, and comes last.

    EXAMPLES::

        sage: from sage_tfl.algebra.modular import dependent_columns
        sage: [(j, weights()) for j, weights in dependent_columns([[1, 0], [2, 0], [1, 1]], 7)]
        [(1, {0: 5, 1: 1})]
    """
    # GF(prime) would call PARI, which crashes outside the main thread.
    space = MatrixSpace(Zmod(prime), len(columns), len(columns[0]))
    entries = space([c for column in columns for c in column]).transpose()
    entries.echelonize()
    pivots = entries.pivots()

    def weights(last: int) -> dict[int, int]:
        earlier = ((j, int(entries[i, last])) for i, j in enumerate(pivots) if j < last)
        return {**{j: prime - c for j, c in earlier if c}, last: 1}

    for last in sorted(set(range(len(columns))) - set(pivots)):
        yield last, partial(weights, last)


def _power(value: Any, exponent: int, prime: int) -> Any:
    result = 1
    for bit in bin(exponent)[2:]:
        result = result * result % prime
        if bit == "1":
            result = result * value % prime
    return result


class Residues:
    r"""
    The ``values`` of expressions, as columns, at some random points of the field of a ``prime``.

    EXAMPLES::

        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.algebra.modular import Residues
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: germ = Germ([from_sage(x)], [from_sage(1)], [])
        sage: residues = Residues(germ, [from_sage(u) for u in (sin(2*x), sin(x)*cos(x))], 5)
        sage: a, b = residues.values
        sage: a.tolist() == (b*2 % residues.prime).tolist(), len(set(a))
        (True, 5)
    """

    def __init__(self, germ: Germ, nodes: Sequence[Expr], count: int) -> None:
        nodes, self._states, self._random = germ.rewrite(nodes), germ.support, Random(1)
        self._count = count
        radicands = [node.args[0] for node in calls_in(nodes) if isinstance(node.data, Root)]
        self._choose_prime([u for u in radicands if not u.support & self._states])
        draws = self._draws([u for u in radicands if u.support & self._states])
        evaluate, zeros = self._evaluator(count, draws, nodes), numpy.zeros(count, numpy.int64)
        self.values = [zeros + evaluate(node) for node in nodes]

    def _choose_prime(self, radicands: Sequence[Expr]) -> None:
        """Find a prime, and values of the constants, for which these have their roots."""
        for self.prime in islice(_safe_primes(), scaled(MODULAR_PRIMES)):
            self._constants: dict[Expr, int] = {}
            self._numbers: dict[Any, int] = {}
            values = map(self._evaluator(1, {}, radicands), radicands)
            if all(_power(value, self.prime // 2, self.prime) == 1 for value in values):
                return
        raise OverBudget("the constants hold too many roots")

    def random(self, count: int | None = None) -> Any:
        """A column of random residues."""
        residues = self._random.choices(range(1, self.prime), k=count or self._count)
        return numpy.array(residues, numpy.int64)

    def _draws(self, radicands: Sequence[Expr]) -> dict[Expr, Any]:
        """Values of the free generators at which each radicand has its roots."""
        draws: dict[Expr, Any] = {}
        if not radicands:
            return draws
        if len(radicands) > MODULAR_ROOTS:
            raise OverBudget("the functions hold too many roots")
        wide = (2 * self._count + 40) << len(radicands)
        values = map(self._evaluator(wide, draws, radicands), radicands)
        good = numpy.all([_power(value, self.prime // 2, self.prime) == 1 for value in values], 0)
        if good.sum() < self._count:
            raise OverBudget("the functions' roots have no common values")
        return {node: column[good][: self._count] for node, column in draws.items()}

    def _number(self, c: Any) -> int:
        if c not in self._numbers:
            inverse = pow(int(c.denominator()), self.prime - 2, self.prime)
            self._numbers[c] = int(c.numerator()) * inverse % self.prime
        return self._numbers[c]

    def _evaluator(
        self, count: int, draws: dict[Expr, Any], roots: Sequence[Expr]
    ) -> Callable[[Expr], Any]:
        """The function that gives the roots' columns. Any other is dropped after its last use."""
        p = self.prime
        memo: dict[Expr, Any] = {}
        uses = Counter([*roots, *(arg for node in walk(roots) for arg in node.args)])

        def draw(node: Expr) -> Any:
            if not node.support & self._states:
                return self._constants.setdefault(node, self._random.randrange(1, p))
            if node not in draws:
                draws[node] = self.random(count)
            return draws[node]

        def rule(node: Expr) -> Any:
            args = [memo[arg] for arg in node.args]
            uses.subtract(node.args)
            memo.update((arg, None) for arg in node.args if not uses[arg])
            if node.op == PRODUCT:
                return args[0] * args[1] % p
            if node.op == SUM:
                terms = (self._number(c) * value for c, value in zip(node.data[1:], args))
                return sum(terms, self._number(node.data[0])) % p
            if node.op == NUMBER:
                return self._number(node.data)
            if node.op == INVERSE:
                return _power(args[0], p - 2, p)
            if node.op == CALL and isinstance(node.data, Root):
                return _power(args[0], pow(node.data.index, -1, p // 2), p)
            if node.data in (sin, cos):
                t = draw(cos(*node.args))
                above = 2 * t if node.data is sin else 1 + (t * t % p) * (p - 1)
                return above % p * _power((1 + t * t) % p, p - 2, p) % p
            return draw(node)

        return lambda node: fold(node, memo, rule)
