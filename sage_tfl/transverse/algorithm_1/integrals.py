r"""
Line 12 of Algorithm 1: the first integrals `H_{k-1}`

The differential closure `\langle I^{k-1}, dt \rangle^{(\infty)}` is spanned by `dt` and the
differentials of the first integrals of `G_{k-2}`. The paper takes a complete set of those for
granted. Finding one is the hard part, and few of them are needed. So they come in growing sets,
the cheapest first, until the adaptation has enough. Where no closed form is found, Taylor
polynomials may stand in.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...errors import UndecidedError
from ...exterior.integration import QUICK, Integral, Search, Strategy
from ...exterior.integration.series_integrals import taylor_integrals
from ...kernel.graphs.expression import ZERO, Expr, calls_in, dot
from ...runtime.budgets import EARLIER_INTEGRAL_SIZE, scaled
from ..problem import Problem
from .components import Iteration, lie_derivatives

# The most irrational constants of its own in an integral on which a series is built.
_MOST_CONSTANTS = 2


class Methods(NamedTuple):
    """How one run of Algorithm 1 looks for first integrals."""

    strategies: Sequence[Strategy]
    #: Whether the involutive closure is built, as the costlier strategies need.
    closes: bool = False
    #: The order of the Taylor polynomials that may stand in, or ``None`` for closed forms only.
    order: int | None = None
    #: The user's own functions, which are tried first.
    hints: tuple[Expr, ...] = ()
    #: How many of the simplest integrals go last, when coordinates on the target are chosen.
    rotation: int = 0


class GrowingIntegrals:
    """The integrals `H_{k-1}` from which the components of relative degree `k` are made."""

    def __init__(
        self,
        problem: Problem,
        k: int,
        search: Search,
        strategies: Sequence[Strategy],
        methods: Methods,
    ) -> None:
        self.problem, self.k, self.search, self._strategies = problem, k, search, strategies
        #: The order of a series, which must reach the relative degree to show it.
        self.order = None if methods.order is None else max(methods.order, k)
        self.rotation = methods.rotation
        # The search whose closed forms are in use, and the series that complete them.
        self._closed_forms = search
        self._series: list[Integral] = []

    @property
    def found(self) -> list[Integral]:
        """The independent integrals so far."""
        return [*self._closed_forms.basis(), *self._series]

    def growing(self) -> Iterator[Sequence[Integral]]:
        """More integrals each time: after each strategy that helps, and then after each series."""
        yield from self.search.run(self._strategies)
        for H in self._missing_as_series(self.search):
            self._series.append(H)
            yield self.found

    def for_expansion(self) -> list[Integral]:
        """A complete set without the closed forms whose constants would swell a series of them."""
        germ = self.search.germ
        simple = Search(self.search.distribution, self.search.given, self.search)
        # A call that holds no state, such as sqrt(2), is a constant. The model's own do not count.
        known = set(calls_in(germ.data))
        for H in self.search.basis():
            constants = {u for u in calls_in([H.function]) if not u.support & germ.support}
            if len(constants - known) <= _MOST_CONSTANTS:
                simple.offer(H)
        if simple.missing > self.search.missing:
            self._closed_forms, self._series = simple, list(self._missing_as_series(simple))
        return self.found

    def _missing_as_series(self, search: Search) -> Iterator[Integral]:
        """Taylor polynomials of the integrals that the search lacks, if series are allowed."""
        if self.order is not None and search.missing:
            N = self.problem.locus
            constant_on_N = [x for x, c in N.germ.point.items() if not N.is_nonzero(x - c)]
            yield from taylor_integrals(search, self.order, constant_on_N)


def integrate(
    problem: Problem, index: int, methods: Methods, earlier: Sequence[Iteration]
) -> GrowingIntegrals:
    r"""The first integrals of `\langle I^\mathrm{index}, dt \rangle^{(\infty)}`, on demand."""
    try:
        search = problem.search(index, methods.closes, methods.hints)
    except UndecidedError:
        # A series needs the closure. Closed forms can still be sought without it.
        if methods.order is not None:
            raise
        search = problem.search(index, False, methods.hints)
    k, known = index + 1, tuple(earlier)
    inherited = Strategy(
        "Lie derivatives of earlier integrals", lambda _: _inherited(problem, known, k)
    )
    momenta = Strategy("momentum of a free joint", lambda _: _momenta(problem))
    # Every list of strategies begins with the quick ones, or with some of them.
    quick, costly = methods.strategies[: len(QUICK)], methods.strategies[len(QUICK) :]
    strategies = [*quick, inherited, momenta, *costly]
    return GrowingIntegrals(problem, k, search, strategies, methods)


def _momenta(problem: Problem) -> Iterator[Expr]:
    """The entries of `M v` for the joints with no input, whose rates hold no input either."""
    balance = problem.target.dynamics.balance
    if balance is None:
        return
    velocities = {a: v for v, a in balance.accelerations.items()}
    for i, row in enumerate(balance.mass):
        if all(column.get(i, ZERO) is ZERO for column in balance.actuation):
            yield dot(row.values(), [velocities[a] for a in row])


def _inherited(problem: Problem, earlier: Sequence[Iteration], k: int) -> Iterator[Expr]:
    """The integrals that step `k` has from each earlier step: `L_f` takes one a step down."""
    largest = scaled(EARLIER_INTEGRAL_SIZE)
    for step in earlier:
        exact = [h.function for h in step.components if h.order is None]
        exact += [H.function for H in step.integrals if H.order is None]
        for function in exact:
            yield from lie_derivatives(problem, function, step.k - k, largest)
