r"""
The proof that functions are an output

By the theorem of Nielsen and Maggiore, `h` is a transverse output of a controlled-invariant `N` if

1. it vanishes on `N` near `x_0`;
2. `L_g L_f^j h^i = 0` identically for `j < \kappa_i - 1`;
3. the decoupling matrix `L_g L_f^{\kappa_i - 1} h^i` has full row rank at `x_0`;
4. the `\kappa_i` add up to the codimension of `N`.

Items 2 and 3 say that it has the vector relative degree `\kappa`. The check starts from `h` alone,
and shares no step with the search.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..graphs.derivation import combination
from ..graphs.expression import ONE, ZERO, Expr, auxiliary
from ..graphs.side_conditions import NONZERO, Condition, SideConditions, recorded, rely_on, succeeds
from ..local.assumptions import analytic_at_point, irredundant
from ..local.germ import Germ
from ..local.series import implicit_curve
from ..local.span import Span
from ..local.submanifold import Submanifold
from .chains import Chain, chain, degree_faults, is_zero, vanishes_to
from .fields import Fields

#: For each function, the order to which its identities need hold, or ``None`` for exactly.
Orders = Sequence[int | None]
#: Finds a feedback that keeps the target invariant, and gives it with the fields that it is for.
#: It gives ``None`` for a point that is only to be the origin of the coordinates, and may drift.
FeedbackSource = Callable[[], tuple[Fields, Sequence[Expr]] | None]


@dataclass(frozen=True, eq=False)
class OutputProof:
    """What a check has found. The claim is proved if there are no ``faults``."""

    germ: Germ
    functions: tuple[Expr, ...]
    chains: tuple[Chain, ...]
    #: The order to which each function passed, or ``None`` if it passed exactly.
    orders: tuple[int | None, ...]
    #: The vector relative degree, if there is one.
    degrees: tuple[int, ...] | None
    faults: tuple[str, ...]
    #: The spans at the point that must keep their ranks, and the other side conditions.
    ranks: tuple[Span, ...]
    conditions: SideConditions = frozenset()

    @property
    def coordinates(self) -> list[Expr]:
        r"""The functions `\xi`: the components and their Lie derivatives, chain after chain."""
        return [node for c in self.chains for node in c.derivatives]

    @cached_property
    def assumptions(self) -> tuple[Condition, ...]:
        """Conditions on the parameters under which the proof stands."""
        germ = self.germ
        if not germ.parameters:
            return ()
        minors = [Condition(span.minor(), NONZERO) for span in self.ranks]
        domains = analytic_at_point(germ, [*germ.data, *self.functions])
        return irredundant(germ, [*self.conditions, *minors, *domains])


def prove_degree(
    fields: Fields,
    germ: Germ,
    functions: Sequence[Expr],
    orders: Orders,
    given: Iterable[Condition] = (),
) -> OutputProof:
    """Check items 2 and 3. ``given`` are side conditions that the caller's claim adds."""
    proof, conditions = recorded(_check_degree, fields, germ, functions, orders)
    return replace(proof, conditions=conditions.union(given))


def prove_output(
    fields: Fields,
    target: Submanifold,
    functions: Sequence[Expr],
    orders: Orders,
    given: Iterable[Condition],
    feedback: FeedbackSource,
) -> OutputProof:
    """Check all four items, and that the target is controlled invariant."""
    proof = prove_degree(fields, target.germ, functions, orders, given)
    proof, conditions = recorded(_check_target, proof, target, orders, feedback)
    ranks = (*proof.ranks, target.normal_space)
    return replace(proof, ranks=ranks, conditions=proof.conditions | conditions)


def _check_degree(
    fields: Fields, germ: Germ, functions: Sequence[Expr], orders: Orders
) -> OutputProof:
    n = len(germ.states)
    chains = []
    for h, order in zip(functions, orders):
        # A relative degree is at most n, and a series shows none above its order.
        longest = min(order, n) if order else n
        chains.append(chain(fields, germ, h, longest, order))
    faults, decoupling = degree_faults(germ, chains)
    return OutputProof(
        germ,
        tuple(functions),
        tuple(chains),
        tuple(None if c.is_exact else order for c, order in zip(chains, orders)),
        None if faults else tuple(len(c.derivatives) for c in chains),
        tuple(faults),
        (decoupling, *fields.regular),
    )


def _check_target(
    proof: OutputProof, target: Submanifold, orders: Orders, feedback: FeedbackSource
) -> OutputProof:
    """Add items 1 and 4, and the invariance of the target, to a proof of items 2 and 3."""
    codimension, is_exact = len(target.equations), not any(proof.orders)
    is_full = sum(proof.degrees or ()) == codimension
    if is_full and is_exact and succeeds(_cut_out, target, proof.coordinates):
        return proof
    faults, passed = [], list(proof.orders)
    for i, (function, order) in enumerate(zip(proof.functions, orders)):
        if not is_zero(target, [function], order):
            passed[i] = order
            if order is None or not _nearly_vanishes(target, function, order):
                faults.append(f"component {i + 1} does not vanish on the target")
    faults += proof.faults
    if proof.degrees is not None and not is_full:
        faults.append(
            f"the relative degrees {proof.degrees} add up to {sum(proof.degrees)}, "
            f"not to the codimension {codimension}"
        )
    # If the chains vanish on the target, it is their zero set, and so is invariant.
    if not faults and not target.proves_zero(*proof.coordinates):
        found = feedback()
        if found is not None and not keeps_invariant(target, *found):
            faults.append("the feedback does not keep the target invariant")
    return replace(proof, orders=tuple(passed), faults=tuple(faults))


def keeps_invariant(target: Submanifold, fields: Fields, feedback: Sequence[Expr]) -> bool:
    """Whether the feedback is analytic at the point, and under it the equations stay at 0."""
    closed_loop = combination([ONE, *feedback], [fields.drift, *fields.inputs])
    rely_on(analytic_at_point(target.germ, feedback))
    is_analytic = all(map(target.germ.is_analytic, feedback))
    return is_analytic and target.vanishes(*map(closed_loop, target.equations))


def _cut_out(target: Submanifold, coordinates: Sequence[Expr]) -> bool:
    """
    Whether the target is the zero set of the coordinates, which are as many as its equations.

    It is, if it holds that set. This serves where the set can be parametrized and it cannot.
    """
    if set(coordinates) == set(target.equations):
        return True
    # If no relation is left, the target is parametrized, and the direct test is the cheaper one.
    if not target.free or any(map(target.is_nonzero, coordinates)) or not target.relations():
        return False
    if not target.germ.at_x0.proves_zero(*coordinates):
        return False
    zeros = Submanifold(target.germ, coordinates)
    return not zeros.relations() and zeros.proves_zero(*target.equations)


def _nearly_vanishes(target: Submanifold, function: Expr, order: int) -> bool:
    """Whether the function's Taylor series along the target is 0 up to the order."""
    # A curve on which the equations stay 0, while the free states move in a symbolic direction w.
    rates = [ZERO] * len(target.equations) + auxiliary("w", len(target.free))
    curve = implicit_curve(target.germ, [*target.equations, *target.free], rates, order)
    return vanishes_to(target.germ, curve, [function], order)
