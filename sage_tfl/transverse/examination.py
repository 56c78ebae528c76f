r"""
The conditions (Con), (Dim) and (Inv) on a flag

If an output exists, then at each point of `N` near `x_0` the level `TN + G_{k-1}` has one
dimension, and contains every limit of the planes of the closure of `G_{k-1}`. A failure is
therefore proved by the exact rank at `x_0` and by witnesses, which need no regularity.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import chain
from random import Random
from typing import NamedTuple

from ..algebra.budget import Allowance, OverBudget
from ..algebra.derivation import Derivation
from ..algebra.expression import INVERSE, Expr, walk
from ..algebra.locus import describe
from ..algebra.span import Span
from ..errors import UndecidedError
from ..exterior.distribution import Distribution, escaping_brackets, mixture
from .closures import Closures
from .flags import Flag

_DEEPEST = 6


class Failure(NamedTuple):
    """A condition that fails, at which index, why, and the span whose rank witnesses it."""

    condition: str
    k: int
    witness: str
    span: Span
    #: For a limit of a closure, the closure.
    closure: Distribution | None = None

    def nonzero(self) -> list[Expr]:
        """Constants that must not be 0 for the witness to stand."""
        if self.closure is None:
            return [self.span.witness()]
        locus = self.span.locus
        vectors = [field.components for field in self.closure.limit(locus)]
        entries = walk(c for vector in vectors for c in vector.values())
        # The limit was reached through each leading minor, and through the denominators.
        spans = [Span(locus, vectors[: i + 1]) for i in range(len(vectors))]
        spans += [Span(locus, [{0: node.args[0]}]) for node in entries if node.op == INVERSE]
        return [span.witness() for span in (self.span, self.closure.span, *spans)]


class Examination:
    """The tests of one flag. Each returns a failure, or ``None``, or raises if it is undecided."""

    def __init__(self, flag: Flag, closures: Closures, settled: Callable[[int], bool]) -> None:
        """``settled(k)`` says that (Dim) and (Inv) are proved at `k` by other means."""
        self.flag, self._closures, self._settled = flag, closures, settled
        self._tangent = len(flag.locus.free)
        self._brackets: dict[int, Derivation | None] = {}

    def _name(self, k: int) -> str:
        return f"TN + {self.flag.letter}_{k - 1}"

    def controllability(self, k: int) -> Failure | None:
        """(Con), given that the flag does not grow at the point after level `k`."""
        if self.flag.is_full(k):
            return None
        at, c = self.flag[k].at.prove(), self.flag.codimension
        return Failure(
            "Con",
            c,
            f"{self._name(c)} has dimension {self._tangent + at.rank} at the point, "
            f"not {self._tangent + c}",
            at,
        )

    def dimension(self, k: int) -> Failure | None:
        """(Dim) at index `k`."""
        at, along = self.flag[k]
        if along.rank <= at.rank:
            return None
        return Failure(
            "Dim",
            k,
            f"{self._name(k)} has dimension {self._tangent + at.prove().rank} at the point and "
            f"at least {self._tangent + along.rank} beside it on the target",
            along,
        )

    def _escapes(self, k: int, field: Derivation) -> bool:
        vector = self.flag.crossings.once(field)
        return any(span.escapes(vector) for span in self.flag[k])

    def first_bracket(self, k: int) -> Derivation | None:
        """A bracket of two generators of `G_{k-1}` that leaves level `k`."""
        if k not in self._brackets:
            fields = [] if self.flag.is_full(k) else self._closures.plain(k).fields
            others = [] if not fields or self._closures.plain(k).is_coordinate() else fields
            found = escaping_brackets(fields, others, lambda field: self._escapes(k, field))
            self._brackets[k] = next(found, None)
        return self._brackets[k]

    def deep_bracket(self, k: int, nodes: int) -> bool:
        r"""Seek an `\mathrm{ad}_X^j Y` that leaves level `k`: far cheaper than a large closure."""
        if not k or self.flag.is_full(k) or self._settled(k):
            return False
        random = Random(1)
        for i in range(max(k - 1, 1), k + 1):
            allowance = Allowance(nodes, "a bracket")
            flow, field = (mixture(self._closures.plain(j).fields, random) for j in (i, k))
            with suppress(OverBudget):
                for j in range(1, _DEEPEST):
                    allowance.check()
                    if self._escapes(k, field := flow.bracket(field)):
                        field.name = f"ad_X^{j} Y, for some X in G_{i - 1} and Y in G_{k - 1},"
                        self._brackets[k] = field
                        return True
        return False

    def involutivity(self, k: int, nodes: int) -> Failure | None:
        """(Inv) at index `k`, within a budget of expression nodes."""
        if self.flag.is_full(k) or (not self.first_bracket(k) and self._settled(k)):
            return None
        # A first bracket usually shows a failure, long before the closure is complete.
        for field in chain(filter(None, [self.first_bracket(k)]), self._closures.growing(k, nodes)):
            for span in self.flag[k]:
                if failure := self._escape(k, span, [field]):
                    return failure
        closure, at = self._closures.closure(k, nodes), self.flag[k].at
        if closure.rank > self._tangent + at.rank:
            witness = (
                f"the involutive closure of G_{k - 1} has rank at least {closure.rank} near the "
                f"point, where {self._name(k)} has dimension {self._tangent + at.prove().rank}"
            )
            return Failure("Inv", k, witness, closure.span)
        for span in self.flag[k]:
            if failure := self._escape(k, span, closure.limit(span.locus), closure):
                return failure
        return None

    def certain_involutivity(self, k: int, nodes: int) -> Failure | None:
        """The same, with the proof that a failure beside the point is not one of (Dim)."""
        failure = self.involutivity(k, nodes)
        if failure and failure.span.locus is self.flag.locus:
            self.prove_dimension(k)
        return failure

    def closure_dimension(self, k: int, nodes: int) -> int:
        """The dimension of `TN` plus the closure of `G_{k-1}`, beside the point on the target."""
        span = self.flag[k].along.copy()
        if not self.flag.is_full(k) and not self._settled(k):
            for field in self._closures.closure(k, nodes).limit(span.locus):
                span.add(self.flag.crossings(field))
        return self._tangent + span.rank

    def _escape(
        self, k: int, span: Span, fields: Iterable[Derivation], closure: Distribution | None = None
    ) -> Failure | None:
        for field in fields:
            larger = span.copy()
            if larger.add(self.flag.crossings(field)):
                self.flag[k].at.prove()
                name = field.name
                if closure:
                    entries = (
                        describe(span.locus.restrict(field[x])) for x in span.locus.germ.states
                    )
                    name = f"({', '.join(entries)}), a limit of the closure of G_{k - 1},"
                where = (
                    "at the point" if span is self.flag[k].at else "beside the point on the target"
                )
                return Failure(
                    "Inv", k, f"{name} lies outside {self._name(k)} {where}", larger, closure
                )
        return None

    def prove_dimension(self, k: int) -> None:
        """Prove (Dim) at an index where no failure shows."""
        k = min(k, self.flag.last)
        if not self.flag.is_full(k) and not self._settled(k):
            self.flag[k].along.prove()

    def prove_involutivity(self, k: int, nodes: int) -> None:
        """Prove (Inv) at an index where no failure shows, and that the closure is regular."""
        if not self.flag.is_full(k) and not self._settled(k):
            closure = self._closures.closure(k, nodes)
            if closure.frame is None:
                raise UndecidedError(f"the closure at index {k} does not extend through the point")
            closure.prove_involutive()
            at, along = self.flag[k]
            # Where (Dim) holds, what is true along the target is true at the point.
            for span in (along.copy(), at.copy())[: 1 + (at.rank < along.rank)]:
                if any(span.add(self.flag.crossings(X)) for X in closure.frame.values()):
                    raise UndecidedError("a rank on the target is beyond the working precision")
                span.prove()
