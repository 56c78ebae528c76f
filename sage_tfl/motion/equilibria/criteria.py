r"""
The stability of an equilibrium

1. Routh's array, in balls, decides if no eigenvalue lies on the imaginary axis.
2. Otherwise, or with parameters, the array is exact. Its pivots are *margins*, which must be
   positive, and a row of zeros shows the factor whose roots lie on the axis.
3. What those roots leave open is settled on the centre manifold, or is undecided.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import zip_longest
from typing import Any

from sage.rings.rational_field import QQ

from ...algebra.hurwitz import roots_right_of, routh_rows
from ...errors import UndecidedError
from ...kernel.graphs.expression import ONE, ZERO, Expr, mask, total
from ...kernel.graphs.side_conditions import NONZERO, POSITIVE, Condition, recorded, rely_on
from ...kernel.local.assumptions import analytic_at_point, beyond
from ...kernel.local.germ import Germ
from ...kernel.local.span import Span, Vector
from ...numerics.jacobian import jacobian
from ...runtime.budgets import CENTRE_MANIFOLD_ORDER, EXACT_SPECTRUM_SIZE, scaled
from ..verdicts import ASYMPTOTICALLY_STABLE, STABLE, UNDECIDED, UNSTABLE, Verdict
from . import critical_cases
from .centre_manifold import CentreManifold, centre_space
from .conserved import drifts_away, family, first_integral, is_reversible, shifts
from .critical_cases import Finding
from .friction import KinkError, Smoothed, smoothed
from .inequalities import Requirement, requirement
from .linear_part import LinearPart, linear_part
from .rest import Premises, Rest

# The lines, on either side of the axis, by which the eigenvalues are counted. The array is singular
# only on a few lines, and loses more digits on the nearer ones.
_LINES = tuple(QQ((3, 7)) / 2**bits for bits in (100, 30, 3))
_EIGENVALUES = "the eigenvalues"


def _times(p: Sequence[Expr], q: Sequence[Expr]) -> list[Expr]:
    shifted = ([*[ZERO] * i, *(a * b for b in q)] for i, a in enumerate(p))
    return [total(terms) for terms in zip_longest(*shifted, fillvalue=ZERO)]


def _nonzero(germ: Germ, coefficients: Sequence[Expr]) -> list[Expr]:
    return list(filter(germ.at_x0.is_nonzero, coefficients))


def _margins(germ: Germ, polynomial: Sequence[Expr]) -> tuple[list[Expr], list[Expr] | None]:
    """Routh's pivots, and the factor with roots in opposite pairs; ``None`` if it is unstable."""
    margins, above = list[Expr](), list(polynomial[::2])
    for row in routh_rows(polynomial):
        if germ.at_x0.vanishes(*row):
            terms = [u for c in above for u in (c / above[0], ZERO)]
            return margins, germ.simplify(terms[: len(polynomial) - len(margins)])
        if germ.at_x0.vanishes(row[0]):
            # With no root to the right, a pivot is 0 only if its whole row is.
            rely_on([Condition(next(filter(germ.at_x0.is_nonzero, row)), NONZERO)])
            return margins, None
        margins.append(row[0])
        above = row
    return margins, [ONE]


def _is_affine(part: LinearPart) -> bool:
    slopes = jacobian(part.formulas, part.germ.states)
    return not mask(u for row in slopes for u in row) & part.germ.support


def _has_chain(part: LinearPart, critical: Sequence[Expr]) -> bool:
    """Whether the eigenvalue 0 has fewer eigenvectors than its multiplicity."""
    at_point, multiplicity = part.germ.at_x0, 0
    while at_point.vanishes(critical[-1 - multiplicity]):
        multiplicity += 1
    span = Span(at_point, [dict(enumerate(row)) for row in part.rows])
    rely_on([Condition(span.minor(), NONZERO)])
    return span.rank > len(part.rows) - multiplicity


def _in_the_plane(
    part: LinearPart, basis: Sequence[Vector], square: Expr, order: int
) -> Finding | None:
    """The cases of two eigenvalues on the axis, whose product is ``square``."""
    reverses = len(part.eta) == 2 and is_reversible(part)
    if not part.germ.at_x0.vanishes(square):
        if reverses:
            return Finding(STABLE, "a centre, with a symmetry that reverses the time")
        return critical_cases.imaginary_pair(CentreManifold(part, basis), order)
    manifold = CentreManifold(part, basis)
    if manifold.coordinates[1] is part.field[manifold.coordinates[0]]:
        return critical_cases.jordan_block(manifold, order, reverses)
    return critical_cases.two_zeros(manifold, order)


def _on_the_axis(
    rest: Rest, part: LinearPart, critical: Sequence[Expr], seeks_integrals: bool
) -> Finding:
    """The stability on the centre manifold of a factor, with the margins that this adds."""
    germ, count = part.germ, len(critical) - 1
    if drifts_away(rest, part):
        return Finding(UNSTABLE, "steady motions that start near it and drift away")
    if _is_affine(part) and _has_chain(part, critical):
        return Finding(UNSTABLE, "linear equations, with a Jordan block for the eigenvalue 0")
    basis, order = centre_space(part, critical), scaled(CENTRE_MANIFOLD_ORDER)
    # A pair s^2 + w lies on the axis only if w is positive.
    squares = _nonzero(germ, critical[2:]) if count == 2 else []
    finding = None
    if count == 1:
        order = 2 * order - 1
        finding = critical_cases.one_zero(CentreManifold(part, basis), order)
    elif count == 2:
        finding = _in_the_plane(part, basis, critical[2], order)
    if finding is not None:
        return finding._replace(margins=[*squares, *finding.margins])
    if seeks_integrals and (pivots := first_integral(rest, part, basis)) is not None:
        rely_on(Condition(pivot, POSITIVE) for pivot in pivots)
        return Finding(STABLE, "a first integral with a strict minimum", squares)
    tried = "no first integral was found with a strict minimum"
    if count <= 2:
        tried = f"neither a first integral nor the series up to degree {order} decides"
    return Finding(UNDECIDED, f"{_count_on_axis(count)}, and {tried}", squares)


def _count_on_axis(count: int) -> str:
    return "an eigenvalue is 0" if count == 1 else f"{count} eigenvalues lie on the imaginary axis"


def _in_family(count: int) -> Finding:
    return Finding(STABLE, f"a family of equilibria of dimension {count}, which attracts")


@dataclass(frozen=True, eq=False)
class Analysis:
    """The verdict on an equilibrium, and what it rests on."""

    rest: Rest
    #: The system, the tangential dynamics or the controller whose flow it is.
    origin: Any = None
    #: Whether to search for first integrals, which can prove only "stable".
    seeks_integrals: bool = True

    @cached_property
    def _smoothed(self) -> tuple[Smoothed, frozenset[Condition]]:
        return recorded(smoothed, self.rest)

    @cached_property
    def part(self) -> LinearPart:
        """The linearization. It raises a ``KinkError`` if there is none."""
        return linear_part(self.rest, self._smoothed[0].rates)

    def _is_in_family(self, count: int) -> bool:
        """Whether the centre manifold consists of equilibria, beside a steady motion's own line."""
        rest, count = self.rest, count + self.rest.is_moving
        # Where it makes no difference how far one has come, kinks make none either.
        if len(shifts(rest, self.part)) == count:
            return True
        if self._smoothed[0].neglected is not None:
            return False
        tangents = family(rest, may_travel=rest.is_moving)
        if tangents is None or len(tangents) != count:
            return False
        return not (rest.is_moving and drifts_away(rest, self.part))

    def _by_balls(self) -> Finding | None:
        polynomial = self.part.enclosed_polynomial
        if roots_right_of(polynomial, 0) == 0:
            return Finding(ASYMPTOTICALLY_STABLE, _EIGENVALUES)
        if any(roots_right_of(polynomial, line) for line in _LINES):
            return Finding(UNSTABLE, _EIGENVALUES)
        counts = [n for line in _LINES if (n := roots_right_of(polynomial, -line))]
        if counts and self._is_in_family(counts[0]):
            return _in_family(counts[0])
        return None

    def _has_negative(self, coefficients: Sequence[Expr]) -> bool:
        """Whether some coefficient must be negative, so that a root lies right of the axis."""
        germ = self.part.germ
        return requirement(germ, self.rest.premises, _nonzero(germ, coefficients)).is_violated

    def _by_linear_part(self) -> Finding:
        rest, part = self.rest, self.part
        germ, (smooth, conditions) = part.germ, self._smoothed
        rely_on([*conditions, *analytic_at_point(germ, [*smooth.rates, *part.formulas])])
        if not part.eta:
            return Finding(ASYMPTOTICALLY_STABLE, "nothing else can move")
        if not part.has_parameters and (finding := self._by_balls()):
            return finding
        if len(part.eta) > scaled(EXACT_SPECTRUM_SIZE):
            raise UndecidedError("the exact characteristic polynomial is too large: raise budget")
        margins, factors = [], []
        for polynomial in part.factors:
            if part.has_parameters and self._has_negative(polynomial):
                return Finding(UNSTABLE, _EIGENVALUES)
            pivots, factor = _margins(germ, polynomial)
            margins += pivots
            if factor is None or any(not u.support and germ.sign(u) < 0 for u in pivots):
                return Finding(UNSTABLE, _EIGENVALUES)
            factors.append(factor)
        critical = germ.simplify(reduce(_times, factors))
        if len(critical) == 1:
            return Finding(ASYMPTOTICALLY_STABLE, _EIGENVALUES, margins)
        if self._has_negative(critical):
            return Finding(UNSTABLE, _EIGENVALUES)
        if self._is_in_family(len(critical) - 1):
            return _in_family(len(critical) - 1)._replace(margins=margins)
        if smooth.neglected is not None:
            reason = f"{_count_on_axis(len(critical) - 1)}, and {smooth.neglected} is not smooth"
            raise KinkError(reason)
        finding = _on_the_axis(rest, part, critical, self.seeks_integrals)
        return finding._replace(margins=[*margins, *finding.margins])

    def _find(self) -> Finding:
        rest = self.rest
        if not rest.is_exact:
            return Finding(
                UNDECIDED, "its equations are singular, and were solved only to rounding"
            )
        for impact in rest.flow.dynamics.impacts:
            guard, *when = rest.flow.values([impact.guard, *impact.when])
            if not any(map(rest.stays_positive, [guard, -guard, *(-u for u in when)])):
                return Finding(UNDECIDED, "it may meet the guard of an impact")
        for name, room in rest.flow.rooms.items():
            if not rest.germ.sign(room):
                return Finding(UNDECIDED, f"it lies on the edge of the limit {name}")
            if not rest.stays_positive(room):
                return Finding(UNDECIDED, f"it may meet the limit {name} further on")
        try:
            try:
                return self._by_linear_part()
            except KinkError:
                if finding := critical_cases.by_sides(rest, scaled(CENTRE_MANIFOLD_ORDER)):
                    return finding
                raise
        except UndecidedError as error:
            return Finding(UNDECIDED, str(error))

    @cached_property
    def _found(self) -> tuple[Finding, frozenset[Condition]]:
        return recorded(self._find)

    @property
    def finding(self) -> Finding:
        """The stability where the margins are positive."""
        return self._found[0]

    @cached_property
    def _needs(self) -> tuple[Condition, ...]:
        rest = self.rest
        needed = [*self._found[1], *rest.needs, *analytic_at_point(rest.germ, rest.inputs)]
        return beyond(rest.germ, needed, rest.premises.conditions)

    def _requirement(self, positive: Sequence[Expr]) -> Requirement:
        bounds, conditions = self.rest.premises
        premises = Premises([*bounds, *positive], [*conditions, *self._needs])
        return requirement(self.rest.germ, premises, self.finding.margins)

    @cached_property
    def requirement(self) -> Requirement:
        """What those margins ask of the parameters."""
        return self._requirement(())

    @cached_property
    def requirement_if_positive(self) -> Requirement:
        """The same if all the parameters are positive, as physical ones are."""
        return self._requirement(self.rest.germ.parameters)

    @cached_property
    def assumptions(self) -> tuple[Condition, ...]:
        """What the equilibrium and the proof need of the parameters, beyond what was given."""
        if self.verdict.stability != UNSTABLE:
            return self._needs
        # Where an earlier margin is 0, the one that is negative may mean nothing.
        needed = [*self._needs, *(Condition(margin, NONZERO) for margin in self.finding.margins)]
        return beyond(self.rest.germ, needed, self.rest.premises.conditions)

    @cached_property
    def verdict(self) -> Verdict:
        """What holds for all the values of the parameters that the assumptions allow."""
        stability, reason, _ = self.finding
        if stability == UNSTABLE:
            return Verdict(UNSTABLE, reason)
        if self.requirement.is_void:
            return Verdict(UNSTABLE, _EIGENVALUES if stability == UNDECIDED else reason)
        if stability == UNDECIDED or self.requirement.is_met:
            return Verdict(stability, reason)
        return Verdict(UNDECIDED, "it depends on the parameters")
