r"""
Invariant sets: the record behind a target

The germ, at a point `x_0`, of a submanifold `N` on which some smooth feedback `u_*` keeps the
motion. Making one refuses equations that are singular at the point, and a set that is seen not to
be invariant. The feedback itself, which is the proof of invariance, is found only on demand.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, combinations, islice
from typing import Any

from sage.rings.rational_field import QQ

from ...errors import InputError
from ...kernel.certificates.fields import Fields
from ...kernel.certificates.rough import require_cancelled
from ...kernel.graphs.derivation import gradient
from ...kernel.graphs.expression import Expr, is_large, symbols_in
from ...kernel.graphs.side_conditions import POSITIVE, SideConditions, lemma, recorded
from ...kernel.local.assumptions import analytic_at_point, irredundant
from ...kernel.local.germ import Germ
from ...kernel.local.locus import describe
from ...kernel.local.parameters import nonnegative
from ...kernel.local.span import Span
from ...kernel.local.submanifold import Submanifold
from ...model.dynamics import Dynamics
from ...model.invariants import is_level
from ...runtime.budgets import TARGET_SIGN_CHOICES, scaled
from .declared import state_manifold
from .invariance import Invariance, ProjectionModTN, chain_feedback, is_made_of_chains
from .on_manifold import crossing

# A point that is this close to an equation's zeros, for its size, has merely been rounded.
_ROUNDING = QQ((1, 10**6))


def _is_rounding(germ: Germ, equation: Expr) -> bool:
    """Whether rounding the point's coordinates could explain the equation's value there."""
    value = germ.at_x0.value
    slopes = gradient(equation, germ.states)
    reach = sum((value(d).abs() * value(x).abs() for x, d in slopes.items()), germ.field.zero())
    return value(equation).abs() < reach * _ROUNDING


def check_point(germ: Germ, equation: Expr, fault: str = "the point is not on the target") -> None:
    """Refuse a point at which an equation fails."""
    if not germ.at_x0.vanishes(equation):
        (value,) = germ.simplify([germ.at_x0.restrict(equation)])
        residual = describe(value)
        hint = "give an exact point of it, or a rough one as near="
        if value.support:
            names = ", ".join(map(str, symbols_in([value])))
            hint += f"; any symbol that is not a state, here {names}, is a constant"
        elif _is_rounding(germ, equation):
            hint = "that is no more than rounding, so give the point as near= in place of point="
        if not value.support and len(residual) > 8:
            residual = f"about {germ.at_x0.value(value).mid().str(digits=3)}"
        raise InputError(f"{fault}: {describe(equation)} is {residual} there; {hint}")


def check_invariants(dynamics: Dynamics, germ: Germ) -> None:
    """Refuse a point that is off the manifold of states."""
    for invariant in dynamics.invariants:
        if not germ.at_x0.vanishes(invariant):
            raise InputError(
                f"the point does not meet the invariant {describe(invariant)} = 0: give an exact "
                "one that does, such as the point of a target that was made with near="
            )


def submanifold(germ: Germ, equations: Sequence[Expr]) -> Submanifold:
    """The submanifold of equations that hold at the point, of which some may be redundant."""
    differentials = Span(germ.at_x0)
    kept = [differentials.add(germ.differential(equation)) for equation in equations]
    locus = Submanifold(germ, [equation for equation, keep in zip(equations, kept) if keep])
    for equation, keep in zip(equations, kept):
        if not keep and not locus.vanishes(equation):
            differentials.prove()
            raise InputError(
                f"the equations are singular at the point: {describe(equation)} does not follow "
                "from the others, yet adds no independent differential there; write the branch "
                "that you mean with regular equations (x, not x^2), or move the point"
            )
    return locus


def locus_of(dynamics: Dynamics, germ: Germ, equations: Sequence[Expr]) -> Submanifold:
    """The submanifold of some equations; with invariants, a larger one that crosses theirs."""
    if not dynamics.invariants:
        return submanifold(germ, equations)
    check_invariants(dynamics, germ)
    state_manifold(dynamics, germ)
    submanifold(germ, [*dynamics.invariants, *equations])
    return Submanifold(germ, crossing(dynamics, germ, equations))


def _other_regions(germ: Germ) -> Iterator[list[Expr]]:
    """The germ's bounds, with more that reverse one or two of the signs that chose its branches."""
    conditions = irredundant(germ, analytic_at_point(germ, germ.data))
    signs = [node for node, relation in conditions if relation == POSITIVE]
    for reversed_ in islice(
        chain(combinations(signs, 1), combinations(signs, 2)), scaled(TARGET_SIGN_CHOICES)
    ):
        yield [*germ.positive, *(nonnegative(-u if u in reversed_ else u) for u in signs)]


@dataclass(frozen=True, eq=False)
class InvariantSet:
    """A controlled-invariant submanifold near a point. Get one from :func:`invariant_set`."""

    dynamics: Dynamics
    locus: Submanifold
    #: Takes a vector field to its class modulo `TN`.
    modulo_tangent: ProjectionModTN
    #: Whether the equations are chains of Lie derivatives, which makes the set invariant.
    is_made_of_chains: bool
    given_feedback: Sequence[Expr] | None = None
    #: Whether it is a point that is only the origin of a linearization, and need not be invariant.
    may_drift: bool = False
    #: What the checks of the equations and of invariance need of the parameters.
    conditions: SideConditions = frozenset()
    #: On a path, the constraints that the user gave beside it.
    path_constraints: Sequence[Expr] = ()

    @property
    def germ(self) -> Germ:
        """The germ of the state space at `x_0`."""
        return self.locus.germ

    @property
    def point(self) -> tuple[Expr, ...]:
        """The coordinates of `x_0`."""
        return tuple(self.germ.point.values())

    @property
    def is_point(self) -> bool:
        """Whether the set has no other state that meets the invariants."""
        return len(self.locus.free) == len(self.dynamics.invariants)

    @property
    def is_level(self) -> bool:
        """Whether the problem is the same beside the manifold of states as on it."""
        return is_level(self.dynamics, self.germ, self.locus.equations)

    @property
    def all_equations(self) -> tuple[Expr, ...]:
        """The equations with the invariants, which together define the user's target."""
        return *self.locus.equations, *self.dynamics.invariants

    @property
    def fields(self) -> Fields:
        """The fields on which the problem is decided: the system's, perhaps after a feedback."""
        return self.dynamics.fields(self.germ)

    @property
    def legend(self) -> str:
        """What the names of the fields mean in a report, if they are not the system's own."""
        fields = self.fields
        if not fields.driven:
            return ""
        driven = ", ".join(map(str, fields.driven))
        return (
            "f and g~j are the drift and the input fields after the invertible feedback that makes "
            f"the rates of {driven} the inputs, in this order"
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, InvariantSet) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Any, ...]:
        return self.dynamics, self.locus.equations, self.point, self.germ.positive

    @property
    def _is_large(self) -> bool:
        """Whether the equations, or their rates, are better not expanded."""
        equations, drift = self.locus.equations, self.fields.drift
        return any(map(is_large, equations)) or any(is_large(drift(e)) for e in equations)

    @lemma
    def fields_and_feedback(self) -> tuple[Fields, Sequence[Expr]] | None:
        """A feedback that keeps the set invariant, with the fields that it is for."""
        if self.may_drift:
            return None
        if self.given_feedback:
            return Fields(self.dynamics.drift, self.dynamics.inputs), self.given_feedback
        fields, locus = self.fields, self.locus
        if self.is_made_of_chains and self._is_large:
            return fields, chain_feedback(fields, locus)
        return fields, Invariance(fields, locus, self.modulo_tangent).solve()

    @property
    def feedback(self) -> Sequence[Expr]:
        """The feedback `u_*`, in the system's own inputs; empty for a point that may drift."""
        if self.may_drift:
            return ()
        fields, feedback = self.fields_and_feedback
        return fields.plant_inputs(feedback)

    def continued_feedback(self) -> Sequence[Expr]:
        """The same feedback, in a form that also holds past the model's kinks."""
        if self.given_feedback or self._is_large:
            return self.feedback
        invariance = Invariance(self.fields, self.locus, self.modulo_tangent)
        return self.fields.plant_inputs(invariance.continued(invariance.solve()))

    def prove_invariant(self) -> None:
        """Prove that the set is controlled invariant, by finding its feedback, or raise."""
        if not self.is_made_of_chains:
            _ = self.feedback

    def locus_for(self, functions: Sequence[Expr]) -> Submanifold:
        """The set, in a germ that knows the functions' parameters and keeps them analytic."""
        germ = self.germ
        if germ.knows(*functions) and all(map(germ.region.is_finite, functions)):
            return self.locus
        data = [*germ.data, *functions]
        assumed = self.dynamics.germ(self.point, data).positive
        positive = [*germ.positive, *(node for node in assumed if not germ.knows(node))]
        return Submanifold(self.dynamics.germ(self.point, data, positive), self.locus.equations)


def invariant_set(
    dynamics: Dynamics,
    equations: Sequence[Expr],
    point: Sequence[Expr],
    feedback: Sequence[Expr] | None = None,
    positive: Sequence[Expr] | None = None,
) -> InvariantSet:
    """The set of some equations near a point. ``positive`` bounds the parameters."""

    def checked(germ: Germ) -> InvariantSet:
        target, conditions = recorded(_placed, dynamics, germ, equations)
        more = recorded(_check_invariance, target, feedback)[1]
        return replace(target, given_feedback=feedback, conditions=conditions | more)

    germ = dynamics.germ(point, [*equations, *(feedback or ())], positive)
    try:
        return checked(germ)
    except InputError:
        # With parameters, the target may exist only on other branches than the sample's.
        for bounds in _other_regions(germ):
            with suppress(InputError):
                return checked(dynamics.germ(point, germ.data, bounds))
        raise


def point_set(
    dynamics: Dynamics, point: Sequence[Expr], positive: Sequence[Expr] | None = None
) -> InvariantSet:
    """A single point as a target, whether or not it is an equilibrium."""
    equations = [x - c for x, c in zip(dynamics.states, point)]
    germ = dynamics.germ(point, equations, positive)
    target, conditions = recorded(_placed, dynamics, germ, equations)
    return replace(target, may_drift=True, conditions=conditions)


def crossing_set(
    target: InvariantSet, dynamics: Dynamics, equations: Sequence[Expr]
) -> InvariantSet:
    """A target again, by a system and by equations that differ only off the manifold of states."""
    if target.may_drift:
        germ = dynamics.germ(target.point, equations, target.germ.positive)
        again, conditions = recorded(_placed, dynamics, germ, equations)
        return replace(again, may_drift=True, conditions=conditions)
    again = invariant_set(dynamics, equations, target.point, None, target.germ.positive)
    return replace(again, path_constraints=target.path_constraints)


def _placed(dynamics: Dynamics, germ: Germ, equations: Sequence[Expr]) -> InvariantSet:
    """The record of equations that define a proper submanifold through the point."""
    for equation in equations:
        check_point(germ, equation)
    locus = locus_of(dynamics, germ, equations)
    if not locus.equations:
        space = "the manifold of states" if dynamics.invariants else f"R^{len(germ.states)}"
        raise InputError(
            f"the target is all of {space}, so nothing is transverse to it: "
            "give at least one equation that is not identically true"
        )
    has_chains = is_made_of_chains(dynamics.fields(germ), locus)
    return InvariantSet(dynamics, locus, ProjectionModTN(locus), has_chains)


def _check_invariance(target: InvariantSet, feedback: Sequence[Expr] | None) -> None:
    """Refuse a set that is seen not to be invariant, and a feedback that is wrong."""
    require_cancelled(target.fields, target.germ, target.locus.equations)
    if not target.is_made_of_chains:
        Invariance(target.fields, target.locus, target.modulo_tangent)
    if feedback is not None:
        own = Fields(target.dynamics.drift, target.dynamics.inputs)
        Invariance(own, target.locus, target.modulo_tangent).check(feedback)
