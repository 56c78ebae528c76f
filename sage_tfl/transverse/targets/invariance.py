r"""
Controlled invariance

A submanifold `\varphi = 0` is controlled invariant if `d\varphi(f + g u_*) = 0` on it, for a
smooth `u_*`.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, combinations, combinations_with_replacement, islice
from math import comb

from ...algebra.assuming import proviso
from ...algebra.simplify.agreement import agrees, is_branched
from ...algebra.simplify.formulas import simplified
from ...algebra.simplify.restrictions import restriction
from ...errors import InputError, UndecidedError
from ...kernel.certificates import refutation
from ...kernel.certificates.fields import Fields
from ...kernel.graphs import linear_systems
from ...kernel.graphs.derivation import Derivation
from ...kernel.graphs.expression import (
    ONE,
    ZERO,
    Expr,
    Substitution,
    auxiliary,
    calls_in,
    dot,
    is_large,
    mask,
    product,
    total,
)
from ...kernel.graphs.side_conditions import NONZERO, Condition, recorded
from ...kernel.local.assumptions import irredundant
from ...kernel.local.locus import describe
from ...kernel.local.series import collect, implicit_curve
from ...kernel.local.span import Span, Vector, mapped
from ...kernel.local.submanifold import Submanifold
from ...runtime.budgets import (
    FEEDBACK_DEGREE,
    FEEDBACK_INPUT_CHOICES,
    FEEDBACK_UNKNOWNS,
    FULL_BUDGET,
    scaled,
)

REMEDY = "invariant_target finds the largest invariant set inside it"


class ProjectionModTN:
    """The rates at which fields change the equations of a submanifold: the fields modulo `TN`."""

    def __init__(self, locus: Submanifold) -> None:
        self._locus = locus
        self._known: dict[Derivation, Vector] = {}

    def __call__(self, field: Derivation) -> Vector:
        if field not in self._known:
            self._known[field] = refutation.modulo_tangent(self._locus, field)
        return self._known[field]


def is_made_of_chains(fields: Fields, locus: Submanifold) -> bool:
    """
    Whether each equation either has its own input, or has another equation for its rate.

    The submanifold is then invariant by construction, as the zero dynamics algorithm makes it.
    """
    decoupling = {equation: fields.decoupling_row(equation) for equation in locus.equations}
    inner = [e for e, row in decoupling.items() if all(entry is ZERO for entry in row.values())]
    last = [row for equation, row in decoupling.items() if equation not in inner]
    is_closed = all(fields.drift(equation) in decoupling for equation in inner)
    return is_closed and Span(locus.germ.at_x0, last).rank == len(last)


def chain_feedback(fields: Fields, locus: Submanifold) -> list[Expr]:
    """The feedback that keeps such a submanifold invariant. Nothing is expanded."""
    rows = Span(locus.germ.at_x0)
    last = [equation for equation in locus.equations if rows.add(fields.decoupling_row(equation))]
    columns = [mapped(dict(enumerate(last)), field) for field in fields.inputs]
    span = Span(locus.germ.at_x0, columns)
    weights = span.echelon().coordinates(mapped(dict(enumerate(last)), fields.drift))
    chosen = {id(column): -weight for column, weight in zip(span.basis, weights)}
    return [chosen.get(id(column), ZERO) for column in columns]


class Invariance:
    """The equations for `u_*`. Building them refuses a target that is seen not to be invariant."""

    def __init__(self, fields: Fields, locus: Submanifold, modulo_tangent: ProjectionModTN) -> None:
        self._locus, self._drift = locus, modulo_tangent(fields.drift)
        self._inputs = [modulo_tangent(field) for field in fields.inputs]
        self._at_x0, self._on_target = (
            Span(where, self._inputs) for where in (locus.germ.at_x0, locus)
        )
        for span in (self._at_x0, self._on_target):
            if span.excludes(self._drift):
                equation = locus.equations[span.prove().leaving(self._drift)]
                where = "at the point" if span is self._at_x0 else "beside the point"
                raise _refusal(
                    f"no input keeps {describe(equation)} at 0 {where}, with the other equations"
                    + proviso(self._assumptions(span))
                )
        if self._at_x0.rank < self._on_target.rank:
            with suppress(UndecidedError):
                self.solve()

    def _assumptions(self, span: Span) -> tuple[Condition, ...]:
        """What keeps the drift outside the span of the inputs."""
        germ = self._locus.germ
        if not germ.parameters:
            return ()
        minor, conditions = recorded(
            Span(span.locus, [*span.prove().basis, self._drift]).rank_constant
        )
        return irredundant(germ, [Condition(minor, NONZERO), *conditions, *recorded(span.prove)[1]])

    def _polynomial(self) -> list[Expr]:
        """A polynomial that solves the equations along the target to its order, as a smooth
        feedback's Taylor polynomial would."""
        locus, germ, m = self._locus, self._locus.germ, len(self._inputs)
        w = auxiliary("w", len(locus.free))
        orders = (
            k
            for k in range(scaled(FEEDBACK_DEGREE) + 1)
            if m * comb(len(w) + k, k) <= scaled(FEEDBACK_UNKNOWNS)
        )
        order = max(orders, default=0)
        rates = [ZERO] * len(locus.equations) + w
        curve = implicit_curve(germ, [*locus.equations, *locus.free], rates, order)

        def jet(vector: Vector, factors: Sequence[Expr]) -> Vector:
            series = mapped(vector, lambda u: total(curve.series(u, order - len(factors))))
            terms = {i: collect(germ, product(factors) * u, mask(w)) for i, u in series.items()}
            return {(i, monomial): c for i in terms for monomial, c in terms[i].items()}

        monomials = [c for k in range(order + 1) for c in combinations_with_replacement(w, k)]
        span, drift = Span(germ.at_x0), jet(self._drift, ())
        used = [(j, c) for c in monomials for j in range(m) if span.add(jet(self._inputs[j], c))]
        if span.prove().excludes(drift):
            raise _refusal(
                "the inputs lose rank at the point, and the feedback that keeps the motion on it "
                "is not smooth there"
            )
        offsets = Substitution({v: x - germ.point[x] for v, x in zip(w, locus.free)})
        feedback = [ZERO] * m
        for (j, factors), weight in zip(used, span.echelon().coordinates(drift)):
            feedback[j] -= weight * offsets(product(factors))
        return germ.simplify(feedback)

    def _rates(self, feedback: Sequence[Expr]) -> list[Expr]:
        """The rates of the equations under a feedback."""
        vectors, weights = [self._drift, *self._inputs], [ONE, *feedback]
        rows = range(len(self._locus.equations))
        return [dot([vector.get(i, ZERO) for vector in vectors], weights) for i in rows]

    def _weights(self, span: Span) -> list[Expr]:
        """The drift's coordinates on the target in a basis of inputs."""
        restrict = self._locus.restrict
        weights = span.echelon(restrict).coordinates(mapped(self._drift, restrict))
        if span is self._at_x0 and any(map(is_large, weights)):
            # No pivot is 0 at the point, so there is no pole to cancel.
            return weights
        return self._locus.germ.normal(weights, FULL_BUDGET)

    def check(self, feedback: Sequence[Expr]) -> None:
        """Prove that a feedback keeps the motion on the target, or raise."""
        for equation, rate in zip(self._locus.equations, self._rates(feedback)):
            if not self._locus.vanishes(rate):
                rate = simplified(self._locus.germ, restriction(self._locus)(rate))
                raise InputError(
                    f"the feedback does not keep the target invariant: {describe(equation)} "
                    f"changes there at the rate {describe(rate)}; leave it out to have one found"
                )

    def continued(self, feedback: Sequence[Expr]) -> list[Expr]:
        """The feedback that :meth:`solve` found, as it holds past the model's kinks."""
        germ, rows = self._locus.germ, range(len(self._locus.equations))
        entries = [u for vector in (self._drift, *self._inputs) for u in vector.values()]
        data = [*entries, *self._locus.equations]
        if any(map(is_large, data)) or not any(map(is_branched, calls_in(data))):
            return list(feedback)
        used = [
            j
            for j, vector in enumerate(self._inputs)
            if any(vector is v for v in self._at_x0.basis)
        ]
        if len(used) < self._on_target.rank:
            # The inputs lose rank at the point, and only the normal form cancels the pole.
            return list(feedback)
        span = Span(germ.at_x0)
        decoupling = {i: {j: self._inputs[j].get(i, ZERO) for j in used} for i in rows}
        right = [-self._drift.get(i, ZERO) for i in rows if span.add(decoupling[i])]
        inputs = linear_systems.solve(span.basis, right, used, {})[0]
        restrict, result = restriction(self._locus), list(feedback)
        for j in used:
            if not agrees(restrict(inputs[j]), feedback[j], germ):
                result[j] = simplified(germ, restrict(inputs[j]))
        return result

    def solve(self) -> list[Expr]:
        """A feedback that is smooth at the point, proved to keep the motion on the target."""
        locus = self._locus
        # Where the inputs lose rank at the point, a pole may cancel for some choice of them.
        others = (
            Span(locus, vectors) for vectors in combinations(self._inputs, self._on_target.rank)
        )
        for span in chain([self._at_x0], islice(others, scaled(FEEDBACK_INPUT_CHOICES))):
            if not Span(locus, span.basis).excludes(self._drift):
                weights = self._weights(span)
                if all(map(locus.germ.is_analytic, weights)):
                    chosen = {id(vector): -weight for vector, weight in zip(span.basis, weights)}
                    feedback = [chosen.get(id(vector), ZERO) for vector in self._inputs]
                    self.check(feedback)
                    return feedback
        if locus.proves_zero(*self._rates(feedback := self._polynomial())):
            return feedback
        raise UndecidedError(
            "no feedback was found that keeps the target invariant and is smooth at the point, "
            "where the inputs lose rank; pass one as feedback="
        )


def _refusal(cause: str) -> InputError:
    return InputError(f"the target is not controlled invariant: {cause}; {REMEDY}")
