r"""
Linear algebra over the functions on a locus

A vector is a mapping from any keys to expressions. Elimination runs first in ball
arithmetic, where each pivot is a proof of independence. A vector for which no pivot shows
is *claimed* to be dependent, and :meth:`Span.prove` settles the claims exactly. Searches
can thus use the ranks at once, and pay for proofs only where a verdict rests on them.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

from ...errors import UndecidedError
from ...runtime.accounting import OverBudget
from ...runtime.budgets import FULL_BUDGET, MINOR_DERIVATIVES, scaled
from ..graphs.derivation import combination
from ..graphs.expression import ONE, ZERO, Expr, combine, product, term
from ..graphs.side_conditions import SideConditions, recorded, rely_on
from .locus import Locus, describe, imprecise

Vector = Mapping[Any, Expr]


class Echelon:
    """Exact elimination with given pivots. Entries are built, not simplified."""

    def __init__(self, vectors: Sequence[Vector], pivots: Sequence[Hashable]) -> None:
        self.pivots = list(pivots)
        self.pivot_values: list[Expr] = []
        self._rows: list[dict[Any, Expr]] = []
        self._steps: list[dict[int, Expr]] = []
        for vector, pivot in zip(vectors, pivots):
            row, steps = self._reduce(vector)
            value = row.pop(pivot)
            self.pivot_values.append(value)
            self._rows.append({key: entry / value for key, entry in row.items()})
            self._steps.append(steps)

    def _reduce(self, vector: Vector) -> tuple[dict[Any, Expr], dict[int, Expr]]:
        """The vector less multiples of the rows, and those multiples."""
        terms = {key: [term(ONE, entry)] for key, entry in vector.items()}
        steps = {}
        for i, (pivot, row) in enumerate(zip(self.pivots, self._rows)):
            if pivot in terms and (factor := combine(terms.pop(pivot))) is not ZERO:
                steps[i] = factor
                for key, entry in row.items():
                    c, node = term(factor, entry)
                    terms.setdefault(key, []).append((-c, node))
        rest = {key: combine(pairs) for key, pairs in terms.items()}
        return {key: entry for key, entry in rest.items() if entry is not ZERO}, steps

    def residual(self, vector: Vector) -> dict[Any, Expr]:
        """What is left of the vector when its pivot entries are eliminated."""
        return self._reduce(vector)[0]

    def coordinates(self, vector: Vector) -> list[Expr]:
        """The weights of the combination of the vectors that has the same pivot entries."""
        steps = self._reduce(vector)[1]
        weights = [ZERO] * len(self._rows)
        for i in reversed(range(len(weights))):
            weights[i] = steps.get(i, ZERO) / self.pivot_values[i]
            for j, factor in self._steps[i].items():
                steps[j] = steps.get(j, ZERO) - weights[i] * factor
        return weights

    def reduced(self) -> list[dict[Any, Expr]]:
        """The basis whose pivot entries form the identity matrix."""
        return [{pivot: ONE, **self.residual(row)} for pivot, row in zip(self.pivots, self._rows)]

    def kernel(self, keys: Iterable[Any]) -> list[dict[Any, Expr]]:
        """A basis of the vectors orthogonal to all: one for each key that is no pivot."""
        rows = dict(zip(self.pivots, self.reduced()))
        return [
            {key: ONE, **{pivot: -row[key] for pivot, row in rows.items() if key in row}}
            for key in keys
            if key not in rows
        ]


class Span:
    r"""
    The span of vectors at the points of a locus; ``basis`` holds the independent ones.

    With ``keys``, only those entries count.

    EXAMPLES::

        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.kernel.local.span import Span
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: germ = Germ([from_sage(x)], [from_sage(0)], [])
        sage: rows = [dict(enumerate(map(from_sage, r))) for r in ([1, x], [x, sin(x)^2])]
        sage: Span(germ.at_x0, rows).prove().rank, Span(germ.generic, rows).rank
        (1, 2)
    """

    def __init__(
        self, locus: Locus, vectors: Iterable[Vector] = (), keys: Collection[Any] | None = None
    ) -> None:
        self.locus, self._keys = locus, keys
        self.basis: list[Vector] = []
        self.pivots: list[Any] = []
        self._rows: list[dict[Any, Any]] = []
        self._claims: list[Vector] = []
        # The side conditions of the claims that were proved.
        self._conditions: SideConditions = frozenset()
        for vector in vectors:
            self.add(vector)

    @property
    def rank(self) -> int:
        """A proved lower bound of the dimension, which is exact once the claims are proved."""
        return len(self.basis)

    def copy(self) -> Span:
        """A span that can grow apart from this one."""
        other = Span(self.locus, keys=self._keys)
        other.basis, other.pivots = self.basis[:], self.pivots[:]
        other._rows, other._claims = self._rows[:], self._claims[:]
        other._conditions = self._conditions
        return other

    def _residual(self, vector: Vector) -> dict[Any, Any]:
        """Balls around what elimination by the basis leaves of a vector, at the sample point."""
        residual = {}
        for key, entry in vector.items():
            if self._keys is None or key in self._keys:
                value = self.locus.value(entry)
                if not value.is_finite():
                    raise UndecidedError(f"{describe(entry)} is not defined {self.locus.where}")
                if not value.is_zero():
                    residual[key] = value
        for pivot, row in zip(self.pivots, self._rows):
            if (factor := residual.pop(pivot, None)) is not None:
                for key, value in row.items():
                    old = residual.get(key)
                    residual[key] = -factor * value if old is None else old - factor * value
        return residual

    def excludes(self, vector: Vector) -> bool:
        """Whether the vector is witnessed to be independent of the basis."""
        return self.leaving(vector) is not None

    def leaving(self, vector: Vector) -> Any:
        """The key of an entry that is witnessed to survive elimination, or ``None``."""
        return next((key for key, v in self._residual(vector).items() if v.is_nonzero()), None)

    def annihilator(self, weights: Mapping[Any, Any]) -> dict[Any, Any]:
        """Balls around the covector that is 0 on the basis, with these weights off the pivots."""
        field = self.locus.value.field
        covector = {key: field(c) for key, c in weights.items() if key not in self.pivots}
        for pivot, row in zip(reversed(self.pivots), reversed(self._rows)):
            covector[pivot] = -sum((v * covector[key] for key, v in row.items()), field.zero())
        return covector

    def add(self, vector: Vector) -> bool:
        """Add a vector, and say whether it raised the rank."""
        residual = self._residual(vector)
        accuracy = {key: v.accuracy() for key, v in residual.items() if v.is_nonzero()}
        if not accuracy:
            self._claims.append(vector)
            return False
        # Among the pivots that keep half of the best accuracy, the simplest is taken.
        enough = min(max(accuracy.values()), self.locus.value.field.precision()) // 2
        pivot = min(
            (key for key, bits in accuracy.items() if bits >= enough or enough < 1),
            key=lambda key: _complexity(vector.get(key), self.locus.germ.support),
        )
        scale = ~residual.pop(pivot)
        self._rows.append({key: scale * v for key, v in residual.items() if not v.is_zero()})
        self.basis.append(vector)
        self.pivots.append(pivot)
        return True

    def echelon(self, restrict: Callable[[Expr], Expr] | None = None) -> Echelon:
        """The exact elimination, of the basis itself or of its entries' images."""
        return Echelon([mapped(v, restrict) if restrict else v for v in self.basis], self.pivots)

    def minor(self) -> Expr:
        """A minor that witnesses the rank, up to sign, restricted to the locus."""
        square = [{key: v[key] for key in self.pivots if key in v} for v in self.basis]
        restricted = [mapped(v, self.locus.restrict) for v in square]
        return product(Echelon(restricted, self.pivots).pivot_values)

    def rank_constant(self) -> Expr:
        """A constant whose being nonzero keeps the rank, or failing that the minor itself."""
        locus, germ = self.locus, self.locus.germ
        minor = self.minor()
        if not minor.support & germ.support:
            return minor
        # A function is not 0 on the locus if a derivative along it is not 0 at the point.
        try:
            numerator = product(f for f, k in germ.factors(minor) if k > 0)
            field = combination(range(2, 2 + len(germ.states)), locus.tangents())
            for derivative in field.iterates(numerator, scaled(MINOR_DERIVATIVES)):
                if germ.at_x0.is_nonzero(derivative):
                    return germ.at_x0.restrict(derivative)
        except OverBudget:
            pass
        return minor

    def prove(self, work: int = FULL_BUDGET) -> Span:
        """Prove that each vector that did not raise the rank depends on the basis, or raise."""
        # Dependence on the final basis suffices. A basis with no entry off its pivots spans every
        # vector that has none either, so such a claim needs no proof.
        covered = set(self.pivots)
        claims = self._claims
        if all(covered.issuperset(vector) for vector in self.basis):
            claims = [v for v in claims if not covered.issuperset(v)]
        if claims:
            self._conditions |= recorded(self._prove_dependent, claims, work)[1]
        self._claims = []
        rely_on(self._conditions)
        return self

    def _prove_dependent(self, vectors: Sequence[Vector], work: int) -> None:
        """A vector depends on the basis if exact elimination leaves nothing of it."""
        restrict = self.locus.restrict
        echelon = self.echelon(restrict)
        rests = [e for v in vectors for e in echelon.residual(mapped(v, restrict)).values()]
        if not self.locus.vanishes(*rests, work=work):
            raise imprecise(f"a rank {self.locus.where}")
        if rests:
            for pivot in echelon.pivot_values:
                self.locus.state_divisor(pivot)


def mapped(vector: Mapping[Any, Any], function: Callable[[Any], Expr]) -> dict[Any, Expr]:
    """The vector of the entries' images."""
    return {key: image for key, entry in vector.items() if (image := function(entry)) is not ZERO}


def batched(
    vectors: Sequence[Vector], function: Callable[[list[Expr]], list[Expr]]
) -> list[dict[Any, Expr]]:
    """The vectors, with a function applied to the list of all their entries."""
    images = iter(function([entry for vector in vectors for entry in vector.values()]))
    return [mapped(vector, lambda _: next(images)) for vector in vectors]


def _complexity(entry: Expr | None, states: int) -> tuple[int, ...]:
    """Simple pivots keep denominators small."""
    if entry is None or entry is ZERO:
        return 1, 1 << 20
    return bool(entry.support & states), entry.support.bit_count(), len(entry.args)
