r"""
Line 13 of Algorithm 1: from first integrals to functions of them that vanish on the target

Some integrals `w` are independent on `N`. Any other one, `H`, is a function of them there,
and a relation `P(H, w) = 0` with `\partial P/\partial H \ne 0` is a first integral that
vanishes on `N`. It is a new component if its row of the decoupling matrix is independent of the
known components' rows.

For example, if `N` is the parabola `y = x^2` and `x` and `y` are first integrals, then `w = x`,
`H = y` and `P = H - w^2`.

The relation is sought by elimination, then by an ansatz, and last as a Taylor series.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache

from ...algebra.solve.relation import find_relations, guess_relations, series_relation
from ...algebra.taylor import taylor_polynomial
from ...errors import UndecidedError
from ...exterior.distribution import pairing
from ...exterior.integration import Integral
from ...exterior.integration.normalize import normalize
from ...kernel.graphs.expression import ONE, ZERO, Expr, calls_in, size, total
from ...kernel.graphs.path import path_in
from ...kernel.local.span import Span, Vector
from ...kernel.local.submanifold import Submanifold
from ...runtime import stage
from ...runtime.budgets import MEDIUM_BUDGET
from ..problem import Problem, remembered
from .components import Component, ZeroDynamicsSet, decoupling_row
from .integrals import GrowingIntegrals

#: A function of first integrals that vanishes on the target, and the method that found it.
Relation = tuple[Expr, str]

# The most terms of a polynomial relation that is preferred to one with inverse functions.
_FEW_TERMS = 8


def adapt(H: GrowingIntegrals, N: Submanifold, Z: ZeroDynamicsSet, mu: int) -> list[Component]:
    r"""
    `\mu` functions of the integrals `H` that vanish on `N`, and extend the output that has `Z`.

    Integrals are asked for only until there are enough. If all of them do not give the relations in
    closed form, and ``H`` allows series, the relations are expanded as series too.
    """
    adaptation = Adaptation(H, N, Z)
    for integrals in H.growing():
        if new := adaptation.select(integrals, mu):
            return new
    if H.order is not None and (new := adaptation.select(H.for_expansion(), mu, expand=True)):
        return new
    tried = "in closed form" if H.order is None else f"even as a series of order {H.order}"
    raise UndecidedError(
        f"no component of relative degree {H.k} was found {tried}: move the point, or give "
        "transverse_output the first integrals that you know as hints="
    )


@remembered
def _eliminations(problem: Problem) -> dict[tuple[Expr, ...], Relation | None]:
    """What elimination gave for an integral and its arguments, in any run of the algorithm."""
    return {}


class Adaptation:
    r"""
    The choice of new output components of one relative degree `k`.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: x, y, s = var('x y s')
        sage: S = ControlAffineSystem([2*s, 3*s^2 - 1, 0], [[0, 0, 1]], [x, y, s])
        sage: nodal_cubic = [x - s^2 + 1, y - s^3 + s]
        sage: S.transverse_output(S.target(nodal_cubic, [3, 6, 2])).functions()
        (x^3 + x^2 - y^2,)
        sage: S.transverse_output(S.target(nodal_cubic, [0, 0, 1])).functions()
        (-sqrt(x + 1)*x + y,)
    """

    def __init__(self, H: GrowingIntegrals, N: Submanifold, Z: ZeroDynamicsSet) -> None:
        self._problem, self._k, self._search, self._order = H.problem, H.k, H.search, H.order
        self._locus, self._germ = N, N.germ
        self._rotation = H.rotation
        self._known_rows, self._zeros = Z.decoupling_span(), Z.short_equations(H.k)
        # `select` runs again whenever there are more integrals, and must not repeat an ansatz.
        self._by_ansatz = cache(self._guessed)

    def _decoupling_row(self, function: Expr) -> Vector:
        return decoupling_row(self._problem, self._search.gradient(function), self._k)

    def select(
        self, integrals: Sequence[Integral], mu: int, expand: bool = False
    ) -> list[Component] | None:
        """``mu`` components with new rows, if there are so many. ``expand`` allows series."""
        rows, chosen = self._known_rows.copy(), []
        for component in self._components(integrals, rows, expand):
            if rows.add(self._decoupling_row(component.function)):
                chosen.append(component)
                if len(chosen) == mu:
                    return self._finished(chosen)
        return None

    def _components(
        self, integrals: Sequence[Integral], known_rows: Span, expand: bool
    ) -> Iterator[Component]:
        """
        Candidates, the best first. The caller adds to ``known_rows`` those that it takes.

        First come the integrals that are constant on the target, with the user's hints and
        equations ahead. Then come relations between the others, and last whatever is a series.
        """
        locus, search = self._locus, self._search
        given = {function: i for i, function in enumerate(search.given)}
        series, others = [], []
        for H in sorted(integrals, key=lambda H: given.get(H.function, len(given))):
            if H.function in given and not locus.is_nonzero(H.function):
                yield Component(H.function, self._k, (H,), "none needed")
            elif locus.is_nonzero(centred := self._centred(H)):
                others.append(H)
            elif H.order:
                series.append(Component(H.function, self._k, (H,), "none needed", H.order))
            else:
                yield Component(centred, self._k, (H,), "a constant")
        yield from self._adapted(others, known_rows, self._by_elimination)
        if self._order:
            # An ansatz is costly, so it waits for the run in which a series is the alternative.
            yield from self._adapted(others, known_rows, self._by_ansatz)
        yield from series
        if expand:
            yield from self._adapted(others, known_rows, self._by_series)

    def _adapted(
        self,
        integrals: Sequence[Integral],
        known_rows: Span,
        method: Callable[..., Component | None],
    ) -> Iterator[Component]:
        """What a method makes of each integral that depends on simpler ones on the target."""
        locus, gradient = self._locus, self._search.gradient
        # A differential is independent on the target if it is so of those of the equations.
        at_x0 = locus.normal_space.copy()
        # The simplest integrals that are independent on the target serve as its coordinates `w`.
        ordered = sorted(integrals, key=lambda H: (H.order is not None, size(H.function)))
        ordered = ordered[self._rotation :] + ordered[: self._rotation]
        base = [H for H in ordered if at_x0.add(gradient(H.function))]
        on_target = Span(locus, [*locus.differentials, *(gradient(w.function) for w in base)])
        for H in ordered:
            if H not in base and self._is_new(H, base, at_x0, known_rows):
                with stage("adapting an integral to the target"):
                    ws = self._arguments(H, base, on_target)
                    found = None if ws is None else method(H, tuple(ws))
                if found:
                    yield found

    def _centred(self, H: Integral) -> Expr:
        """The integral less its value at the point, which a series lacks already."""
        return H.function if H.order else H.function - self._germ.at_x0.restrict(H.function)

    def _is_new(self, H: Integral, base: Sequence[Integral], at_x0: Span, known_rows: Span) -> bool:
        r"""
        Whether the adapted integral would have a new row, which is known before it is sought.

        At `x_0`, `dH = \sum c_i\, dw^i` on `TN`, so the relation has `dH - \sum c_i\, dw^i` for its
        differential, up to a factor.
        """
        echelon = at_x0.echelon(self._germ.at_x0.restrict)
        # The span lists the differentials of the target's equations first, and then the dw.
        weights = echelon.coordinates(self._search.gradient(H.function))
        rows = [(ONE, self._decoupling_row(H.function))]
        for c, w in zip(weights[len(self._locus.equations) :], base):
            if c is not ZERO:
                rows.append((-c, self._decoupling_row(w.function)))
        columns = range(len(self._problem.brackets[0]))
        return known_rows.excludes({j: total(c * row[j] for c, row in rows) for j in columns})

    def _arguments(
        self, H: Integral, base: Sequence[Integral], on_target: Span
    ) -> list[Integral] | None:
        """The integrals on which ``H`` depends on the target; ``None`` if some are unknown."""
        form = self._search.gradient(H.function)
        if H.order is not None or on_target.excludes(form):
            # A series is dependent only to its order, so every argument may matter.
            return None if _are_closed_forms(H, *base) else list(base)
        weights = on_target.echelon().coordinates(form)[len(self._locus.equations) :]
        return [w for w, weight in zip(base, weights) if self._locus.is_nonzero(weight)]

    def _first(self, relations: Iterable[Relation]) -> Relation | None:
        """The first candidate that is a first integral, and is not seen to miss the target."""
        with suppress(UndecidedError, ZeroDivisionError):
            for relation, method in relations:
                if self._search.is_integral(relation) and not self._locus.is_nonzero(relation):
                    return relation, method
        return None

    def _by_elimination(self, H: Integral, ws: Sequence[Integral]) -> Component | None:
        """The relation `P(H, w)` that is left when the states are eliminated on the target."""
        if not _are_closed_forms(H, *ws):
            return None
        function, arguments = H.function, tuple(w.function for w in ws)
        known, key = _eliminations(self._problem), (function, *arguments)
        if key not in known:
            known[key] = found = self._first(find_relations(self._locus, function, arguments))
            if found and set(calls_in([found[0]])) - set(calls_in(key)):
                # Elimination has brought in inverse functions, which may hide a short polynomial.
                guesses = guess_relations(self._locus, function, arguments, most=_FEW_TERMS)
                proved = ((u, "ansatz") for u in guesses if self._locus.proves_zero(u))
                known[key] = self._first(proved) or found
        return self._component(known[key], H, *ws)

    def _guessed(self, H: Integral, ws: Sequence[Integral]) -> Component | None:
        """A polynomial `P` with undetermined coefficients, which may hold conserved calls too."""
        # To the zero test a path is any curve, so no polynomial relation on it could be proved.
        if not _are_closed_forms(H, *ws) or path_in(self._locus.equations):
            return None
        calls = [u for u in calls_in(self._germ.data) if self._search.is_conserved(u)]
        guesses = guess_relations(self._locus, H.function, [w.function for w in ws], calls)
        return self._component(self._first((u, "ansatz") for u in guesses), H, *ws)

    def _component(self, found: Relation | None, *integrals: Integral) -> Component | None:
        """Where a series can be had, it is better than a relation that goes unproved."""
        if found is None or (self._order and not self._locus.proves_zero(found[0])):
            return None
        return Component(found[0], self._k, integrals, found[1])

    def _by_series(self, H: Integral, ws: Sequence[Integral]) -> Component:
        """`H` less its Taylor polynomial in the `w` along the target."""
        assert self._order is not None
        function = series_relation(self._locus, H.function, [w.function for w in ws], self._order)
        if not _are_closed_forms(H, *ws):
            function = taylor_polynomial(self._germ, function, self._order)
        elif self._locus.proves_zero(function):
            return Component(function, self._k, (H, *ws), "a series that ends")
        return Component(function, self._k, (H, *ws), "Taylor series", self._order)

    def _finished(self, components: Sequence[Component]) -> list[Component]:
        """The components in their final form, each shortened by those before it."""
        finished: list[Component] = []
        for component in components:
            zeros = [*self._zeros, *(c.function for c in finished if c.order is None)]
            finished.append(component if component.order else self._written(component, zeros))
        return finished

    def _written(self, component: Component, zeros: Sequence[Expr]) -> Component:
        """The component normalized, unless it is the user's; as a series if it goes unproved."""
        function, locus = component.function, self._locus
        # The short equations are among the given functions, but the user did not write them.
        is_own = function in locus.equations or (
            function in self._search.given and function not in locus.short_equations
        )
        forms = [function]
        if not is_own:
            forms.insert(0, normalize(self._search, function, zeros))
        if not self._order:
            # There is no series to fall back on, so the proof is left to the certificate.
            return component._replace(function=forms[0])
        for form in forms:
            if self._is_proved(form):
                return component._replace(function=form)
        series = taylor_polynomial(self._germ, function, self._order)
        return component._replace(function=series, order=self._order)

    def _is_proved(self, function: Expr) -> bool:
        """Whether the function is proved to be a first integral that vanishes on the target."""
        form = self._search.gradient(function)
        rates = [pairing(form, field) for field in self._search.distribution.fields]
        with suppress(UndecidedError):
            return self._locus.vanishes(function) and (
                is_free_of_inputs(self._problem, function, self._k)
                or self._germ.generic.vanishes(*rates)
            )
        return False


def is_free_of_inputs(problem: Problem, function: Expr, k: int) -> bool:
    """Whether `L_g L_f^j h = 0` is proved for `j < k - 1`: often far shorter than brackets."""
    for j in range(k - 1):
        if j > 0:
            function = problem.brackets.drift(function)
        (function,) = problem.locus.germ.simplify([function], MEDIUM_BUDGET)
        if not problem.locus.germ.generic.proves_zero(*(g(function) for g in problem.brackets[0])):
            return False
    return True


def _are_closed_forms(*integrals: Integral) -> bool:
    return all(H.order is None for H in integrals)
