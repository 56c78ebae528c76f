r"""
The integrator that makes a distribution involutive

Let `G_k` be the first of the distributions that is not involutive. An integrator before `c(x)\, u`
replaces it by `H = G_{k-1} + \mathrm{ad}_f^k D`, where `D` is the hyperplane `c\, u = 0`. The
brackets that leave `G_k` are bilinear forms on the inputs, and they should vanish on `D`:

1. `[\mathrm{ad}_f^{k-1} v, \mathrm{ad}_f^k w]` is symmetric, so `c` is a linear factor of it. For a
   multirotor it is the thrust times a torque.
2. If that is 0, `[\mathrm{ad}_f^k v, \mathrm{ad}_f^k w]` is alternating, and leaves at most a plane
   of rows. The derived flag of `G_k` may single one out, as it does for a row of trailers; or the
   closures of the later `G_j` may, as for an induction motor.
3. Otherwise any row of that plane will do, and first integrals give natural ones.

These are guesses, made at a sample point. What they lead to is certified as any other system is.

REFERENCES:

- F. Nicolau and W. Respondek, *Flatness of multi-input control-affine systems linearizable via
  one-fold prolongation*, SIAM Journal on Control and Optimization 55 (2017).
- C. Gstöttner, B. Kolar and M. Schöberl, *A finite test for the linearizability of two-input
  systems by a two-dimensional endogenous dynamic feedback*, European Control Conference (2021).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

from ..exterior.distribution import Distribution, brackets_outside
from ..exterior.integration import Search
from ..kernel.certificates.fields import Fields
from ..kernel.graphs import functions as fn
from ..kernel.graphs.derivation import Derivation, combination, partial
from ..kernel.graphs.expression import ONE, ZERO, Expr, calls_in, dot, mask, size
from ..kernel.local.germ import Germ
from ..kernel.local.span import Echelon, Span, Vector, batched
from ..model.dynamics import Dynamics
from ..runtime.accounting import NodeBudget
from ..runtime.budgets import RULE_NODES
from ..transverse.levels.iterated_brackets import IteratedBrackets
from .cheap_integrals import CHEAP, CHEAPEST
from .integrators import Row
from .quadrics import Form, linear_factors
from .trigonometry import normal


class BracketStructure:
    r"""
    The distributions `G_k` of a system at generic points, with some states ``ignored``.

    EXAMPLES:

    A birotor's `G_1` is not involutive, and the form is its torque times its thrust::

        sage: from sage_tfl import ControlAffineSystem
        sage: from sage_tfl.extension.bracket_rule import BracketStructure
        sage: from sage_tfl.extension.rows import regular_row
        sage: from sage_tfl.faces import record_of
        sage: from sage_tfl.kernel.graphs.expression import ZERO
        sage: rates = ["a", "b", "w", "-(l + r)*sin(th)", "(l + r)*cos(th) - 10", "r - l"]
        sage: birotor = record_of(ControlAffineSystem.from_equations(rates, "x z th a b w", "l r"))
        sage: germ = birotor.germ([ZERO]*6)
        sage: structure = BracketStructure(birotor, germ)
        sage: structure.failing_level
        1
        sage: [regular_row(germ, row, None)[0] for row in structure.rows()]
        [{0: 1, 1: -1}, {0: 1, 1: 1}]
    """

    def __init__(self, dynamics: Dynamics, germ: Germ, ignored: Sequence[Expr] = ()) -> None:
        self.germ, self._own_inputs = germ, dynamics.inputs
        fields, self._pivots = _without_feedback(dynamics, germ)
        self.inputs, self.brackets = range(len(fields.inputs)), IteratedBrackets(fields, germ)
        self._levels = [Distribution(germ, map(partial, ignored))]
        self._dimension = len(dynamics.states) - len(dynamics.invariants)
        support = mask(dynamics.rates)
        #: The states that enter the rates. The others, such as a vehicle's position, only follow.
        self._entering = [x for x in dynamics.states if x.support & support]
        #: The input that is the rate of the last state, if the system is an extension.
        self._newest = []
        if dynamics.extension and len(dynamics.states) > len(dynamics.extension.states):
            last = {dynamics.states[-1]: ONE}
            self._newest = [j for j in self.inputs if fields.inputs[j].components == last]

    def below(self, k: int) -> Distribution:
        """The distribution `G_{k-1}`."""
        while len(self._levels) <= k:
            self._levels.append(self._levels[-1].plus(self.brackets[len(self._levels) - 1]))
        return self._levels[k]

    @cached_property
    def failing_level(self) -> int | None:
        """The first `k` for which `G_k` is not involutive."""
        k, budget = 0, _budget()
        while self.below(k).rank < self.below(k + 1).rank < len(self.germ.states):
            G = self.below(k + 1)
            if not G.is_coordinate():
                newest = G.fields[self.below(k).rank :]
                if any(brackets_outside(G.fields, newest, G.excludes, budget)):
                    return k
            k += 1
        return None

    @property
    def is_linearizable(self) -> bool:
        """Whether all the `G_k` seem to be involutive, and to fill the space."""
        return self.failing_level is None and self._levels[-1].rank == self._dimension

    def rows(self) -> Iterator[Row]:
        """The rows that may make the failing level involutive, the most natural first."""
        return map(self._in_own_inputs, self._rows_at_failing_level())

    def _in_own_inputs(self, row: Row) -> Row:
        """A row on the inputs without their feedback, as one on the system's own."""
        if not self._pivots:
            return row
        fields = enumerate(self._own_inputs)
        return {j: dot(row.values(), [g[self._pivots[i]] for i in row]) for j, g in fields}

    def _rows_at_failing_level(self) -> Iterator[Row]:
        """The three cases above, in the inputs of the fields without their feedback."""
        k = self.failing_level
        if k is None:
            return
        G, newest = self.below(k + 1), self.brackets[k]
        if k > 0 and (forms := self._bracket_forms(G, self.brackets[k - 1], newest, 1)):
            yield from self._common_factors(forms)
        elif plane := self._plane_of_rows(self._bracket_forms(G, newest, newest, -1)):
            yield from self._determined_rows(k, plane) or self._optional_rows(k, plane)

    def rows_of_closures(self) -> Iterator[Row]:
        """The rows by which the inputs reach first integrals of the closures, the deepest first."""
        for k, closure in reversed(list(self._closures(0))):
            rows = self._commonest_first([self._decoupling_row(u, k) for u in _integrals(closure)])
            yield from map(self._in_own_inputs, rows)

    # The forms

    def _bracket_forms(
        self, G: Distribution, left: Sequence[Derivation], right: Sequence[Derivation], sign: int
    ) -> list[Form]:
        """Independent components of the brackets modulo ``G``, which have this symmetry."""
        echelon = self._echelon(G)
        forms: dict[Expr, Form] = {}
        for i in self.inputs:
            for j in self.inputs[i:]:
                bracket = left[i].bracket(right[j])
                if not G.excludes(bracket):
                    continue
                for x, entry in self._nonzero_entries(echelon.residual(bracket.components)).items():
                    form = forms.setdefault(x, [{} for _ in self.inputs])
                    form[i][j], form[j][i] = entry, sign * entry
        span = Span(self.germ.generic)
        return [
            form
            for form in forms.values()
            if span.add({(i, j): entry for i, row in enumerate(form) for j, entry in row.items()})
        ]

    def _echelon(self, G: Distribution) -> Echelon:
        """An elimination that, if it can, keeps the rates of positions out of all the others."""
        vectors = [X.components for X in G.fields]
        span = Span(self.germ.generic, vectors, self._entering)
        return (span if span.rank == G.rank else G.span).echelon()

    def _nonzero_entries(self, vector: Vector) -> dict:
        return {key: e for key, e in vector.items() if self.germ.generic.is_nonzero(e)}

    def _common_factors(self, forms: Sequence[Form]) -> list[Row]:
        """The common factors of the symmetric forms; or, for a first step, the factors of one."""
        singles = [[form] for form in forms] if len(forms) > 1 else []
        for chosen in [forms, *singles]:
            if rows := list(linear_factors(self.germ, chosen)):
                return rows
        return []

    def _plane_of_rows(self, forms: Sequence[Form]) -> Span | None:
        """The rows that divide the first alternating form, and as many others as can be."""
        spans = (Span(self.germ.generic, form) for form in forms)
        planes = [span for span in spans if span.rank == 2]
        for other in planes[1:]:
            if row := self._common_row(planes[0], other):
                return Span(self.germ.generic, [row])
        return planes[0] if planes else None

    def _common_row(self, plane: Span, other: Span) -> Row | None:
        """The row in which a plane meets another span, if they meet in a line."""
        both = other.copy()
        if sum(map(both.add, plane.basis)) != 1:
            return None
        if other.rank == 1:
            return dict(other.basis[0])
        (a, b), echelon = plane.basis, other.echelon()
        r, s = (self._nonzero_entries(echelon.residual(row)) for row in (a, b))
        key = next(iter({**r, **s}))
        weights = s.get(key, ZERO), -r.get(key, ZERO)
        return {j: dot(weights, [a.get(j, ZERO), b.get(j, ZERO)]) for j in self.inputs}

    # A plane of rows

    def _determined_rows(self, k: int, plane: Span) -> list[Row]:
        """The rows of the plane that later brackets single out."""
        if plane.rank == 1:
            return [dict(plane.basis[0])]
        G = self.below(k + 1)
        derived = G.derived()
        brackets = ([X.bracket(Y) for X in self.brackets[k]] for Y in derived.fields[G.rank :])
        rows = [row for fields in brackets for row in self._rows_modulo(derived, fields)]
        if row := self._common_row(plane, Span(self.germ.generic, rows)):
            return [row]
        for j, closure in self._closures(k + 1):
            rows = self._rows_modulo(closure, self.brackets[j])
            if row := self._common_row(plane, Span(self.germ.generic, rows)):
                return [row]
        return []

    def _rows_modulo(self, G: Distribution, fields: Sequence[Derivation]) -> list[Row]:
        """The rows of the map that takes each input to its field modulo ``G``."""
        echelon = self._echelon(G)
        rows: dict[Expr, Row] = {}
        for j, field in enumerate(fields):
            if G.excludes(field):
                for x, entry in self._nonzero_entries(echelon.residual(field.components)).items():
                    rows.setdefault(x, {})[j] = entry
        return sorted(rows.values(), key=lambda row: size(*row.values()))

    def _closures(self, start: int) -> Iterator[tuple[int, Distribution]]:
        """Each `j` from ``start`` on with the closure of `G_{j-1}`, while `G_j` leaves that."""
        closure, budget = self.below(start).plus(), _budget()
        for j in range(start, len(self.germ.states)):
            list(closure.close(closure.fields[:], budget))
            if not any(map(closure.excludes, self.brackets[j])):
                return
            yield j, closure
            closure = closure.plus(self.brackets[j])

    def _optional_rows(self, k: int, plane: Span) -> Iterator[Row]:
        """Rows of a plane in which any will do, from the functions that only it moves."""
        yield from ({j: ONE} for j in self._newest if self._restores_involutivity(k, j))
        # Each gives a flat output, but few give one that has a closed form. Those come first.
        without_closed_form = []
        for row in self._natural_rows(k, plane):
            search = Search(self._after_integrator(k, row))
            search.complete(CHEAPEST)
            if search.missing:
                without_closed_form.append(row)
            else:
                yield row
        yield from sorted(without_closed_form, key=lambda row: size(*row.values()))

    def _after_integrator(self, k: int, row: Row) -> Distribution:
        """The distribution `H` that an integrator before a row makes of `G_k`."""
        D = Span(self.germ.generic, [row]).echelon().kernel(self.inputs)
        fields = (combination(v.values(), [self.brackets[k][j] for j in v]) for v in D)
        return self.below(k).plus(fields)

    def _natural_rows(self, k: int, plane: Span) -> Iterator[Row]:
        """The rows by which the inputs move a vehicle, or reach a first integral; or plain ones."""
        kernel = plane.echelon().kernel(self.inputs)
        fields = [combination(v.values(), [self.brackets[k][j] for j in v]) for v in kernel]
        rows = {u: self._decoupling_row(u, k) for u in _integrals(self.below(k).plus(fields))}
        rows = {u: row for u, row in rows.items() if row and not plane.excludes(row)}
        # A vehicle's heading enters its fields, and its position does not. With the heading held
        # it can only roll, and the speed at which it does is the natural new state.
        entering = mask(entry for row in rows.values() for entry in row.values())
        headings = [u for u in rows if not u.support & self.germ.support & ~entering]
        speeds = (self._rolling_speed(rows[u], list(rows.values()), plane) for u in headings)
        yield from filter(None, map(self._nonzero_entries, speeds))
        yield from self._commonest_first(list(rows.values()))
        yield from ({j: ONE} for j in self.inputs if self._restores_involutivity(k, j))

    def _rolling_speed(self, held: Row, rows: Sequence[Row], plane: Span) -> Row:
        """The velocity of some functions, projected on the one that they have if one is held."""
        i, j = plane.pivots
        rolling = {i: held.get(j, ZERO), j: -held.get(i, ZERO)}
        velocity = [dot(rolling.values(), [row.get(l, ZERO) for l in rolling]) for row in rows]
        velocity = normal(self.germ, velocity)
        return {l: dot(velocity, [row.get(l, ZERO) for row in rows]) for l in self.inputs}

    def _restores_involutivity(self, k: int, j: int) -> bool:
        """Whether an integrator before a plain input makes level `k` involutive."""
        H = self._after_integrator(k, {j: ONE})
        return not any(brackets_outside(H.fields, H.fields, H.excludes, _budget()))

    def _decoupling_row(self, function: Expr, k: int) -> Row:
        """The row of the decoupling matrix for a first integral of `G_{k-1}`."""
        row = self._nonzero_entries({j: X(function) for j, X in enumerate(self.brackets[k])})
        return dict(zip(row, normal(self.germ, list(row.values()))))

    def _commonest_first(self, rows: Sequence[Row]) -> list[Row]:
        """The rows that are not 0, and first those of which most others are multiples."""

        def count_independent_of(row: Row) -> int:
            return sum(map(Span(self.germ.generic, [row]).excludes, rows))

        return sorted(filter(None, rows), key=count_independent_of)


def _budget() -> NodeBudget:
    return NodeBudget(RULE_NODES, "the brackets of an extension")


def _without_feedback(dynamics: Dynamics, germ: Germ) -> tuple[Fields, list[Expr]]:
    """
    Fields whose inputs are the rates of some states, and those states; if that makes them shorter.

    They are the same whatever feedback the model holds. Otherwise the system's own are given.
    """
    own = [dynamics.drift, *dynamics.inputs]
    span = Span(germ.at_x0, [g.components for g in dynamics.inputs])
    if span.rank == len(dynamics.inputs):
        echelon = span.echelon()
        vectors = [echelon.residual(dynamics.drift.components), *echelon.reduced()]
        f, *g = fields = [Derivation(v) for v in batched(vectors, germ.simplify)]
        if _size(fields) < _size(own):
            return Fields(f, g), span.pivots
    return Fields(dynamics.drift, dynamics.inputs), []


def _size(fields: Sequence[Derivation]) -> int:
    return size(*(entry for X in fields for entry in X.components.values()))


def _integrals(distribution: Distribution) -> list[Expr]:
    """As many independent first integrals as are found cheaply, and the angles that are ones."""
    germ = distribution.germ
    search = Search(distribution)
    search.complete(CHEAP)
    angles = (u.args[0] for u in calls_in(germ.data) if u.data in (fn.sin, fn.cos))
    found = germ.simplify([H.function for H in search.basis()])
    return list(dict.fromkeys([*found, *filter(search.is_integral, angles)]))
