r"""
The records behind the certificates

A :class:`CertifiedOutput` is the kernel's check of some functions, and a :class:`CheckedEvidence`
its check of the evidence that no output exists. Each keeps what the check was given, which is all
that is saved: a certificate that is loaded is checked again.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..errors import InputError, UndecidedError
from ..kernel.certificates.refutation import NEARBY, Evidence, Limit, Proof, check
from ..kernel.certificates.rough import require_matched
from ..kernel.certificates.transverse_output import OutputProof, prove_degree, prove_output
from ..kernel.graphs.expression import Expr
from ..kernel.graphs.side_conditions import NONZERO, Condition, SideConditions, recorded
from ..kernel.local.assumptions import analytic_at_point, irredundant
from ..kernel.local.germ import Germ
from ..kernel.local.span import Span
from ..kernel.local.submanifold import Submanifold
from ..model.dynamics import Dynamics
from .targets.invariant_set import InvariantSet


@dataclass(frozen=True, eq=False)
class CertifiedOutput:
    """Functions with the check of their relative degree, and of their target if they have one."""

    dynamics: Dynamics
    #: The functions, their chains of Lie derivatives, the faults if any, and the assumptions.
    proof: OutputProof
    #: For each function, the order to which it was asked to pass, or ``None`` for exactly.
    given_orders: tuple[int | None, ...]
    #: The side conditions that the caller's own claim adds.
    given_conditions: tuple[Condition, ...] = ()
    target: InvariantSet | None = None
    #: The target in the proof's germ, which also knows the functions' parameters.
    locus: Submanifold | None = None

    @property
    def germ(self) -> Germ:
        """The germ in which the proof was made."""
        return self.proof.germ

    @property
    def order(self) -> int | None:
        """The order to which the identities hold, or ``None`` if they are exact."""
        return min((order for order in self.proof.orders if order is not None), default=None)


def certify_degree(
    dynamics: Dynamics,
    functions: Sequence[Expr],
    point: Sequence[Expr],
    orders: Sequence[int | None] | None = None,
    positive: Sequence[Expr] | None = None,
    conditions: Sequence[tuple[Expr, str]] = (),
) -> CertifiedOutput:
    """Check that functions have a vector relative degree at a point."""
    germ = dynamics.germ(point, functions, positive)
    orders = tuple(orders or [None] * len(functions))
    given = tuple(Condition(*condition) for condition in conditions)
    proof = prove_degree(dynamics.fields(germ), germ, functions, orders, given)
    return CertifiedOutput(dynamics, proof, orders, given)


def require_degree(
    dynamics: Dynamics, functions: Sequence[Expr], point: Sequence[Expr]
) -> CertifiedOutput:
    """The same for functions that must have one."""
    certified = certify_degree(dynamics, functions, point)
    if certified.proof.faults:
        faults = "; ".join(certified.proof.faults)
        raise InputError(
            f"the output has no vector relative degree at the point: {faults}; choose another "
            "output, or move the point"
        )
    return certified


def certify_output(
    target: InvariantSet, functions: Sequence[Expr], orders: Sequence[int | None]
) -> CertifiedOutput:
    """Check that functions are a transverse output."""
    locus = target.locus_for(functions)
    fields = target.dynamics.fields(locus.germ)
    proof = prove_output(
        fields, locus, functions, orders, target.conditions, lambda: target.fields_and_feedback
    )
    return CertifiedOutput(target.dynamics, proof, tuple(orders), target=target, locus=locus)


@dataclass(frozen=True, eq=False)
class CheckedEvidence:
    """Evidence that a target has no output, with its ``proof``, or else the ``faults``."""

    target: InvariantSet
    evidence: Evidence
    #: The first `j` at which the evidence takes `\mathrm{ad}_f^j g_i` modulo `G_{j-1}`.
    reduced_from: int
    proof: Proof | None
    conditions: SideConditions = frozenset()
    faults: tuple[str, ...] = ()

    @cached_property
    def assumptions(self) -> tuple[Condition, ...]:
        """Conditions on the parameters under which the proof stands."""
        if self.proof is None:
            return ()
        return assumptions_of(self.target, self.proof.functions, self.proof.spans, self.conditions)


def check_evidence(target: InvariantSet, evidence: Evidence, reduced_from: int) -> CheckedEvidence:
    """Check the evidence that no output exists."""
    try:
        require_matched(target.fields, "a proof that no output exists")
        locus = target.locus if target.is_level else _sampled_on_manifold(target, evidence)
        proof, conditions = recorded(check, target.fields, locus, evidence, reduced_from)
    except UndecidedError as fault:
        return CheckedEvidence(target, evidence, reduced_from, None, faults=(str(fault),))
    return CheckedEvidence(target, evidence, reduced_from, proof, conditions)


def _sampled_on_manifold(target: InvariantSet, evidence: Evidence) -> Submanifold:
    """The target with a sample point that meets the invariants, if the evidence needs no other."""
    if isinstance(evidence, Limit) or getattr(evidence, "where", None) == NEARBY:
        raise UndecidedError(
            "its witness does not meet the invariants, so it may say nothing of the states that do "
            "(use the invariants to eliminate states from the model)"
        )
    locus = Submanifold(target.germ, target.locus.equations)
    locus.value = Submanifold(target.germ, target.all_equations).value
    return locus


def assumptions_of(
    target: InvariantSet,
    functions: Sequence[Expr],
    spans: Callable[[], Sequence[Span]],
    conditions: Iterable[Condition] = (),
) -> tuple[Condition, ...]:
    """A proof's side conditions, with what keeps the functions analytic and the spans' ranks."""
    germ = target.locus.germ

    def ranks() -> list[Condition]:
        kept = (target.locus.normal_space, *target.fields.regular, *spans())
        return [Condition(span.rank_constant(), NONZERO) for span in kept]

    if not germ.parameters:
        return ()
    minors, more = recorded(ranks)
    domains = analytic_at_point(germ, [*germ.data, *functions])
    return irredundant(germ, [*target.conditions, *conditions, *minors, *more, *domains])
