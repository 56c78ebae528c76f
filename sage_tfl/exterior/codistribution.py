r"""
The span of one-forms at the generic points of a chart

This is the record behind :class:`~sage_tfl.PfaffianSystem`. A form is a row: a mapping from each
coordinate `x` to the coefficient of `dx`. The forms are read near one point of the chart, which
fixes the branch of each function in them.

Derived systems are computed from the annihilator `D`, as the annihilator of `D + [D, D]`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice

from ..aliases import Chart, OneForm
from ..conversion.session_bounds import assumed_bounds
from ..errors import InputError, UndecidedError
from ..kernel.graphs.derivation import Derivation, combination
from ..kernel.graphs.expression import ONE, Expr, symbols_in
from ..kernel.local.germ import Germ
from ..kernel.local.span import Span, Vector, batched
from ..runtime.budgets import FULL_BUDGET, REGULAR_POINT_ATTEMPTS, scaled
from . import charts
from .common_branches import branch_note, coefficients, continued, on_same_branch
from .distribution import Distribution, brackets, pairing
from .limit_planes import without_denominators


def germ_at(chart: Chart, rows: Iterable[Vector], points: Iterable[Sequence[Expr]]) -> Germ:
    """A germ at the first of the points where the rows are analytic."""
    coordinates, data = charts.coordinates(chart), coefficients(rows)
    error = InputError(f"no simple point was found in {chart}: widen the ranges of its coordinates")
    for point in points:
        parameters = (p for p in symbols_in([*data, *point]) if p not in coordinates)
        try:
            return Germ(coordinates, point, data, assumed_bounds(parameters))
        except InputError as refusal:
            error = refusal
    raise error


def spanned_by(chart: Chart, rows: Sequence[Vector], *points: Sequence[Expr]) -> Codistribution:
    """The span of rows, near the first of the points that serves, or else near a simple one."""
    germ = germ_at(chart, rows, chain(points, charts.simple_points(chart)))
    return spanned_near(chart, rows, germ)


def spanned_near(chart: Chart, rows: Sequence[Vector], germ: Germ) -> Codistribution:
    """The span of rows, on the branches of a germ."""
    span = Span(germ.generic, rows).prove()
    return Codistribution(chart, rows, span, branch_note(rows, germ))


@dataclass(frozen=True, eq=False)
class Codistribution:
    """One-forms in a chart, with their span, whose rank is proved."""

    chart: Chart
    rows: Sequence[Vector]
    span: Span
    #: Where its formulas hold, in words. It is empty if no function in them had a branch to pick.
    note: str

    @property
    def germ(self) -> Germ:
        """The germ that fixes the branches."""
        return self.span.locus.germ

    @property
    def point(self) -> list[Expr]:
        """The coordinates of the germ's point."""
        return list(self.germ.point.values())

    @cached_property
    def generators(self) -> tuple[OneForm, ...]:
        """A basis, as Sage's one-forms."""
        return tuple(charts.one_form(self.chart, row) for row in self.span.basis)

    @cached_property
    def annihilator(self) -> Distribution:
        """The vector fields on which the forms vanish."""
        kernel = self.span.echelon().kernel(self.germ.states)
        fields = [Derivation(without_denominators(self.germ, vector)) for vector in kernel]
        return Distribution(self.germ, fields)

    def with_rows(self, rows: Sequence[Vector]) -> Codistribution:
        """The span of rows that were computed from these, and so hold on the same branches."""
        known = self.germ
        try:
            germ = Germ(known.states, self.point, coefficients(rows), known.positive, known.samples)
        except InputError:
            germ = germ_at(self.chart, rows, charts.simple_points(self.chart))
        return Codistribution(self.chart, rows, Span(germ.generic, rows).prove(), self.note)

    @cached_property
    def derived(self) -> Codistribution:
        """The derived system, which is this very record if that is integrable."""
        D = self.annihilator
        derived = D.derived()
        derived.prove_contains(brackets(D.fields))
        if derived.rank == D.rank:
            return self
        return self.with_rows([without_denominators(self.germ, form) for form in derived.forms])

    def derived_flag(self) -> list[Codistribution]:
        """The derived systems, from this one down to its differential closure."""
        flag = [self]
        while flag[-1].derived is not flag[-1]:
            flag.append(flag[-1].derived)
        return flag

    def regular_at_point(self) -> Codistribution:
        """The same span, with generators that stay independent at the point if any are found."""
        with suppress(UndecidedError):
            frame = self.annihilator.frame
            if frame is not None:
                others = [y for y in self.germ.states if y not in frame]
                forms = [{y: ONE, **{x: -X[y] for x, X in frame.items()}} for y in others]
                return self.with_rows([without_denominators(self.germ, form) for form in forms])
        return self

    def cauchy_characteristics(self) -> list[Vector]:
        r"""A basis of the `X \in D` with `\omega([X, Y]) = 0` for all forms and all `Y \in D`."""
        germ, fields = self.germ, self.annihilator.fields
        equations = []
        for Y in fields:
            with_Y = [X.bracket(Y) for X in fields]
            for form in self.span.basis:
                equations.append({i: pairing(form, Z) for i, Z in enumerate(with_Y)})
        equations = batched(equations, lambda nodes: germ.normal(nodes, FULL_BUDGET))
        solutions = Span(germ.generic, equations).prove().echelon().kernel(range(len(fields)))
        found = [combination(a.values(), [fields[i] for i in a]) for a in solutions]
        return [without_denominators(germ, X.components) for X in found]

    def regular_annihilator(self, point: Sequence[Expr] | None) -> Distribution:
        """The annihilator where it has a smooth frame: at the point, or else at a simple one."""
        fields = self.annihilator.fields
        rows = [*self.span.basis, *(field.components for field in fields)]
        simple = chain([self.point], charts.simple_points(self.chart))
        for candidate in [point] if point else islice(simple, scaled(REGULAR_POINT_ATTEMPTS)):
            try:
                distribution = Distribution(germ_at(self.chart, rows, [candidate]), fields)
            except InputError:
                if point:
                    raise
                continue
            if distribution.frame is not None:
                return distribution
        raise UndecidedError(
            "the closure is not seen to be regular at the point: give another as point="
        )

    def in_chart_of(self, other: Codistribution) -> Codistribution:
        """The same span in the other's chart, to which Sage carries the forms."""
        if self.chart is other.chart:
            return self
        charts.common_chart(self.generators, charts.ONE_FORM, other.chart)
        forms = [charts.one_form(self.chart, row) for row in continued(self.span)]
        rows = [charts.components(form, other.chart) for form in forms]
        return replace(spanned_by(other.chart, rows, other.point), note=self.note)

    def plus(self, other: Codistribution) -> Codistribution | None:
        """The sum, at a point where each term is on its own branch, if one is found."""
        other = other.in_chart_of(self)
        total = self._sum(self.rows, other, other.rows)
        if total is None:
            # With its signs written out, a form keeps its meaning at more points.
            total = self._sum(continued(self.span), other, continued(other.span))
        return total

    def _sum(
        self, mine: Sequence[Vector], other: Codistribution, theirs: Sequence[Vector]
    ) -> Codistribution | None:
        notes = dict.fromkeys(note for note in (self.note, other.note) if note)
        with suppress(InputError):
            for points in ((self.point, other.point), (other.point, self.point)):
                total = spanned_by(self.chart, [*mine, *theirs], *points)
                keeps_mine = on_same_branch(mine, self.germ, total.germ)
                if keeps_mine and on_same_branch(theirs, other.germ, total.germ):
                    return replace(total, note=", and in part ".join(notes))
        return None

    def contains(self, other: Codistribution) -> bool:
        """Whether the other is a subsystem."""
        if other.span.rank > self.span.rank:
            return False
        total = self.plus(other)
        return total is not None and total.span.rank == self.span.rank
