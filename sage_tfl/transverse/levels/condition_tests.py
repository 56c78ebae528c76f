r"""
The conditions (Con), (Dim) and (Inv) on a flag

If an output exists, then at each point of `N` near `x_0` the level `TN + G_{k-1}` has one
dimension, and contains every limit of the planes of the closure of `G_{k-1}`. A failure is
therefore proved by the exact rank at `x_0` and by witnesses, which need no regularity.

Levels are held modulo `TN`, so the dimension of `TN` is added to each rank that is reported. (Inv)
is tested from cheap to dear: by first brackets, by deeper ones if the fields are large, and last on
the closure. A test that shows no failure is no proof: the ``prove_`` methods supply that.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from itertools import chain, islice, zip_longest
from math import isqrt

from ...errors import UndecidedError
from ...exterior.distribution import Distribution
from ...kernel.certificates.refutation import (
    NEARBY,
    POINT,
    TARGET,
    Brackets,
    Covector,
    Evidence,
    Limit,
)
from ...kernel.graphs.derivation import Derivation
from ...kernel.local.locus import describe, imprecise
from ...kernel.local.span import Span
from ...runtime.accounting import OverBudget, capped
from ...runtime.budgets import BRACKET_DEPTH, BRACKET_WORK, QUICK_BUDGET, scaled
from .closures import Closures
from .covectors import BracketOutside, outside_by_depth
from .failure import Failure, leading_combination
from .flags import Flag

# Larger fields are searched for deep brackets before their closure is begun.
_LARGE = 3000
# How many times smaller than the newest level one must be, to be searched before the flag goes on.
_CHEAPER = 8


class ConditionTests:
    """The tests of one flag. Each returns a failure, or ``None``, or raises if it is undecided."""

    def __init__(self, flag: Flag, closures: Closures, is_proved: Callable[[int], bool]) -> None:
        """``is_proved(k)`` says that (Dim) and (Inv) are proved at `k` by other means."""
        self.flag, self._closures, self._is_proved = flag, closures, is_proved
        self._tangent = len(flag.locus.free)
        # For each index, the depth to which brackets were sought, and what they showed.
        self._brackets: dict[int, tuple[int, Failure | None]] = {}

    def _name(self, k: int) -> str:
        return f"TN + {self.flag.letter}_{k - 1}"

    def controllability(self, k: int) -> Failure | None:
        """(Con), given that the flag does not grow at the point after level `k`."""
        if self.flag.is_full(k):
            return None
        at_x0, c = self.flag[k].at_x0.prove(), self.flag.codimension
        return Failure(
            "Con",
            c,
            f"{self._name(c)} has dimension {self._tangent + at_x0.rank} at the point, "
            f"not {self._tangent + c}",
        )

    def dimension(self, k: int) -> Failure | None:
        """(Dim) at index `k`."""
        at_x0, on_target = self.flag[k]
        if on_target.rank <= at_x0.rank:
            return None
        return Failure(
            "Dim",
            k,
            f"{self._name(k)} has dimension {self._tangent + at_x0.prove().rank} at the point and "
            f"at least {self._tangent + on_target.rank} beside it on the target",
            lambda: Brackets(k, TARGET, ()),
        )

    def _bracket(self, k: int, depth: int) -> Failure | None:
        """(Inv) at index `k`, as far as the brackets up to a depth show, with no closure."""
        searched, found = self._brackets.get(k, (0, None))
        if found or searched >= depth:
            return found
        if self.flag.is_full(k) or self._closures.G_below(k).is_coordinate():
            return None
        flows, (at_x0, on_target) = self._closures.flows(k), self.flag[k]
        searches = [islice(outside_by_depth(flows, at_x0, self.flag.locus), depth)]
        if on_target is not at_x0:
            # The flow's series is dearer beside the point, where no coefficient is 0.
            half = (depth + 1) // 2
            searches.append(islice(outside_by_depth(flows, on_target, self.flag.locus), half))
        # The shallowest bracket is taken, and at each depth the one at the point.
        for outside in chain.from_iterable(zip_longest(*searches)):
            if outside:
                found = self._by_covector(k, outside)
                break
        self._brackets[k] = depth, found
        return found

    def _by_covector(self, k: int, outside: BracketOutside) -> Failure:
        """The failure of (Inv) that a covector shows, on a bracket that is never built."""
        X, Y, j, span, multipliers = outside
        name = f"ad_X^{j} Y, for Y = {Y.name} and some X in G_{k - 1},"
        if len(X) == j == 1:
            name = f"[{next(iter(X)).name}, {Y.name}]"
        # The word of a generator has one letter.
        *generators, last = (self._closures.brackets.word(field)[0] for field in (*X, Y))
        weights, where = tuple(X.values()), self._where(k, span)
        evidence = Covector(k, where, tuple(generators), weights, last, j, multipliers)
        return self._outside(k, name, span, lambda: evidence)

    def _deep_bracket(self, k: int) -> Failure | None:
        """(Inv) by brackets as deep as the size of the fields allows."""
        # The work is the size times the square of the depth.
        depth = isqrt(scaled(BRACKET_WORK) // (self._closures.size(k) + 1))
        return self._bracket(k, max(min(depth, scaled(BRACKET_DEPTH)), 2))

    def early_failure(self, k: int) -> Failure | None:
        """(Inv) by first brackets, at those lower indices that cost little beside level `k`."""
        size = self._closures.size
        with suppress(UndecidedError):
            if size(k) <= _LARGE:
                return None
            for j in range(1, k):
                if _CHEAPER * size(j) >= size(k):
                    break
                if failure := self._bracket(j, 1):
                    return failure
        return None

    def seems_to_fail(self, k: int) -> bool:
        """Whether a probing bracket leaves level `k`. Little is spent on the proof of its rank."""
        try:
            with capped(QUICK_BUDGET):
                self._bracket(k, 1)
        except OverBudget:
            return True
        return self.probe(k) is not None

    def probe(self, k: int) -> Failure | None:
        """(Inv) at index `k`, by such brackets as cost less than a search or a closure."""
        if failure := self._bracket(k, 1):
            return failure
        # Small fields are cheaper to close than to search for deep brackets.
        if self.flag.is_full(k) or self._closures.size(k) <= _LARGE or self._is_proved(k):
            return None
        return self._deep_bracket(k)

    def involutivity(self, k: int, nodes: int) -> Failure | None:
        """(Inv) at index `k`, within a budget of expression nodes for the closure."""
        if failure := self.probe(k):
            return failure
        if self.flag.is_full(k) or self._is_proved(k):
            return None
        try:
            return self._by_closure(k, nodes)
        except OverBudget:
            if failure := self._deep_bracket(k):
                return failure
            raise

    def _by_closure(self, k: int, nodes: int) -> Failure | None:
        """(Inv) on the closure itself: on its fields, on its rank, and on its limit planes."""
        for field in self._closures.growing(k, nodes):
            if failure := self._by_field(k, field):
                return failure
        closure, at_x0 = self._closures.closure(k, nodes), self.flag[k].at_x0
        if closure.rank > self._tangent + at_x0.rank:
            witness = (
                f"the involutive closure of G_{k - 1} has rank at least {closure.rank} near the "
                f"point, where {self._name(k)} has dimension {self._tangent + at_x0.prove().rank}"
            )
            words = tuple(self._closures.brackets.word(X) for X in closure.fields)
            return Failure("Inv", k, witness, lambda: Brackets(k, NEARBY, words))
        on_target = self.flag[k].on_target
        return self._by_limit(k, closure, at_x0) or self._by_limit(k, closure, on_target)

    def _by_field(self, k: int, field: Derivation) -> Failure | None:
        """The failure of (Inv) if a field of the closure leaves the level."""
        vector = self.flag.modulo_tangent(field)
        span = next((span for span in self.flag[k] if span.excludes(vector)), None)
        if span is None:
            return None
        evidence = Brackets(k, self._where(k, span), (self._closures.brackets.word(field),))
        return self._outside(k, field.name, span, lambda: evidence)

    def _by_limit(self, k: int, closure: Distribution, span: Span) -> Failure | None:
        """Where the closure's fields lose rank, the limit of its planes must lie in the level."""
        locus = span.locus
        fields = (X for X in closure.limit(locus) if span.excludes(self.flag.modulo_tangent(X)))
        if not (field := next(fields, None)):
            return None
        entries = ", ".join(describe(locus.restrict(field[x])) for x in locus.germ.states)
        name = f"({entries}), a limit of the closure of G_{k - 1},"

        def evidence() -> Evidence:
            try:
                weights, direction, order = leading_combination(
                    closure, locus, lambda X: span.excludes(self.flag.modulo_tangent(X))
                )
            except OverBudget:
                # The limit is often the value of a deeper bracket, which needs no weights.
                failure = self._deep_bracket(k)
                if failure is None or failure.evidence is None:
                    raise
                return failure.evidence()
            words = tuple(self._closures.brackets.word(X) for X in weights)
            return Limit(k, self._where(k, span), words, tuple(weights.values()), direction, order)

        return self._outside(k, name, span, evidence)

    def _where(self, k: int, span: Span) -> str:
        return POINT if span is self.flag[k].at_x0 else TARGET

    def _outside(self, k: int, name: str, span: Span, evidence: Callable[[], Evidence]) -> Failure:
        """The failure of (Inv) that a field of the closure proves by leaving a level."""
        if span.rank < self.flag[k].at_x0.prove().rank:
            raise imprecise("a rank on the target")
        where = self._where(k, span)
        witness = f"{name} lies outside {self._name(k)} {where}"
        return Failure("Inv", k, witness, evidence, is_beside=where == TARGET)

    def certain_involutivity(self, k: int, nodes: int) -> Failure | None:
        """(Inv), with the proof that a failure beside the point is not one of (Dim)."""
        failure = self.involutivity(k, nodes)
        if failure and failure.is_beside:
            self.prove_dimension(k)
        return failure

    def closure_dimension(self, k: int, nodes: int) -> int:
        """The dimension of `TN` plus the closure of `G_{k-1}`, beside the point on the target."""
        span = self.flag[k].on_target.copy()
        if not self.flag.is_full(k) and not self._is_proved(k):
            for field in self._closures.closure(k, nodes).limit(span.locus):
                span.add(self.flag.modulo_tangent(field))
        return self._tangent + span.rank

    def prove_dimension(self, k: int) -> None:
        """Prove (Dim) at an index where no failure shows."""
        k = min(k, self.flag.last)
        if not self.flag.is_full(k) and not self._is_proved(k):
            self.flag[k].on_target.prove()

    def prove_involutivity(self, k: int, nodes: int) -> None:
        """Prove (Inv) at an index where no failure shows, and that the closure is regular."""
        if not self.flag.is_full(k) and not self._is_proved(k):
            closure = self._closures.closure(k, nodes)
            if closure.frame is None:
                raise UndecidedError(
                    f"the involutive closure of G_{k - 1} does not extend through the point (move "
                    "the point along the target)"
                )
            closure.prove_involutive()
            at_x0, on_target = self.flag[k]
            # Where (Dim) holds, what is true along the target is true at the point.
            spans = [on_target.copy()]
            if at_x0.rank < on_target.rank:
                spans.append(at_x0.copy())
            for span in spans:
                if any(span.add(self.flag.modulo_tangent(X)) for X in closure.frame.values()):
                    raise imprecise("a rank on the target")
                span.prove()
