r"""
The flags of vector fields behind the conditions

With `G_k = \mathrm{span}\{\mathrm{ad}_f^j g_i : j \le k\}`, `S_0 = G_0` and
`S_k = S_{k-1} + [f, S_{k-1}] + [S_{k-1}, S_{k-1}]`, the ideal `\langle I^k, dt \rangle` is
`\mathrm{Ann}(S_{k-1}) + \langle dt \rangle`. Its meet with `\mathrm{Ann}(TL)` is therefore
dual to `TN + S_{k-1}`, and its closure annihilates the involutive closure of `G_{k-1}`.
*Level* `k` of a flag is that sum, with `S` for the dual conditions and `G` for those of
Nielsen and Maggiore.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from ...exterior.distribution import brackets
from ...kernel.graphs.derivation import Derivation
from ...kernel.graphs.expression import Expr, size
from ...kernel.local.germ import Germ
from ...kernel.local.span import Span
from ...kernel.local.submanifold import Submanifold
from ...runtime.accounting import NodeBudget, OverBudget, nodes_made
from ...runtime.budgets import (
    DERIVED_FLAG_GENERATORS,
    DERIVED_FLAG_NODES,
    DERIVED_FLAG_PRODUCTS,
    MEDIUM_BUDGET,
    STALLED_FLAG_SIZE,
    scaled,
)
from ..targets.invariance import ProjectionModTN
from .iterated_brackets import IteratedBrackets


class Level(NamedTuple):
    """A level modulo `TN`: its span at the point, and at generic points of `N`."""

    at_x0: Span
    on_target: Span


class Flag:
    """The levels `TN + G_{k-1}`. ``flag[k]`` is level `k`, which is built when it is asked for."""

    letter = "G"

    def __init__(
        self, iterated: IteratedBrackets, locus: Submanifold, modulo_tangent: ProjectionModTN
    ) -> None:
        self.brackets, self.locus, self.modulo_tangent = iterated, locus, modulo_tangent
        self.codimension = len(locus.equations)
        self._levels = [Level(Span(locus.germ.at_x0), Span(locus))]
        self._last = self.codimension

    @property
    def last(self) -> int:
        """A level after which the flag is known not to grow."""
        return self._last

    def end_at(self, k: int) -> None:
        """Record the proof that neither this flag nor that of the `S_k` grows after level `k`."""
        self._last = k

    def new_fields(self, k: int) -> Sequence[Derivation]:
        """Fields that span level `k`, at each point, together with those of the lower levels."""
        has_stalled = k > 2 and self.increment(k - 2) == 0
        if has_stalled and size(*self._entries(k - 2)) > scaled(STALLED_FLAG_SIZE):
            raise OverBudget("the flag has stopped growing, and its fields are too large to go on")
        return self.brackets[k - 1]

    def _entries(self, k: int) -> list[Expr]:
        return [c for field in self.brackets[k] for c in field.components.values()]

    def __getitem__(self, k: int) -> Level:
        while len(self._levels) <= min(k, self.last):
            self._levels.append(self._level(len(self._levels)))
        return self._levels[min(k, self.last)]

    def _level(self, k: int) -> Level:
        at_x0, on_target = (span.copy() for span in self._levels[k - 1])
        # A target with no free state is the point itself, and one span then serves for both.
        is_point = not self.locus.free
        if not self.is_full(k - 1):
            for vector in map(self.modulo_tangent, self.new_fields(k)):
                at_x0.add(vector)
                if not is_point:
                    on_target.add(vector)
                if at_x0.rank == self.codimension and (is_point or on_target.rank == at_x0.rank):
                    # The other fields can add nothing, and those of the last level are the longest.
                    break
        return Level(at_x0, at_x0 if is_point else on_target)

    def is_full(self, k: int) -> bool:
        """Whether level `k` is the whole space at the point."""
        return self[k].at_x0.rank == self.codimension

    def increment(self, k: int) -> int:
        r"""The index `\rho_k`."""
        return self[k + 1].at_x0.rank - self[k].at_x0.rank


class DerivedFlag(Flag):
    r"""
    The levels `TN + S_{k-1}`.

    Where `S` is regular at the point, a basis generates it. Elsewhere a bracket that is
    generically dependent can still count at the point, so all are kept, within a budget.
    """

    letter = "S"

    def __init__(self, G: Flag, agrees: Callable[[int], bool]) -> None:
        """``agrees(k)`` says that level `k` is proved to be that of the flag ``G``."""
        super().__init__(G.brackets, G.locus, G.modulo_tangent)
        self._G, self._agrees = G, agrees
        self._generators = [list(G.brackets[0])]
        # The nodes that all levels have taken so far, and why the flag stopped, if it has.
        self._spent = 0
        self._obstacle: str | None = None

    @property
    def last(self) -> int:
        return self._G.last

    def _level(self, k: int) -> Level:
        with suppress(OverBudget):
            is_last = k == self.last and k < self.codimension
            # S_0 is G_0, and in the other cases the two levels are proved to be equal.
            if k == 1 or is_last or self._G.is_full(k) or self._agrees(k):
                return self._G[k]
        return super()._level(k)

    def new_fields(self, k: int) -> Sequence[Derivation]:
        while len(self._generators) < k:
            if self._obstacle:
                raise OverBudget(self._obstacle)
            start = nodes_made()
            try:
                self._generators.append(self._next(self._generators[-1]))
            except OverBudget as error:
                self._obstacle = str(error)
            self._spent += nodes_made() - start
        return self._generators[k - 1]

    def _next(self, fields: list[Derivation]) -> list[Derivation]:
        """Generators of the next `S`, or enough of them to fill the space at the point."""
        germ, budget = self.locus.germ, NodeBudget(DERIVED_FLAG_NODES, "the derived flag")
        fields, at_x0 = _generating(germ, fields), self._levels[-1].at_x0.copy()
        for field in chain(map(self.brackets.drift.ad, fields[:]), brackets(fields[:])):
            budget.check(ahead=self._spent)
            fields.append(field)
            if at_x0.add(self.modulo_tangent(field)) and at_x0.rank == self.codimension:
                break
        return fields


def _generating(germ: Germ, fields: Sequence[Derivation]) -> list[Derivation]:
    """Few of the fields, that generate the same module of germs."""
    at_x0 = Span(germ.at_x0)
    basis = [field for field in fields if at_x0.add(field.components)]
    generic = Span(germ.generic, [field.components for field in (*basis, *fields)])
    if generic.rank == at_x0.rank:
        generic.prove(MEDIUM_BUDGET)
        return basis
    # A field is dropped if what is left of it, beside the basis, is a constant combination.
    echelon, constants, kept = at_x0.echelon(), Span(germ.at_x0), []
    rests = [echelon.residual(field.components) for field in fields]
    entries = [entry for rest in rests for entry in rest.values()]
    ring, nodes = germ.ring(entries, DERIVED_FLAG_PRODUCTS)
    numerators = iter(ring.common([ring.fraction(node) for node in nodes])[0])
    for field, rest in zip(fields, rests):
        terms = {x: ring.collect(next(numerators), germ.support) for x in rest}
        vector = {(x, m): ring.expression(c) for x in rest for m, c in terms[x].items()}
        if constants.add(vector):
            kept.append(field)
    constants.prove(MEDIUM_BUDGET)
    if len(kept) > scaled(DERIVED_FLAG_GENERATORS):
        raise OverBudget("the derived flag is singular at the point, and grew too large")
    return basis + kept
