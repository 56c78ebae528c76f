r"""
Questions on a manifold of states, where the model as it was written does not settle them

A question is first asked in the user's own formulas, which gives the laws that a user expects. Off
the manifold those formulas are arbitrary, and may spoil an identity that holds on it. The question
is then asked again of the levelled model of :mod:`~sage_tfl.model.invariants`, if there is one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from ..conversion.messages import listed, warn
from ..errors import InputError, UndecidedError
from ..kernel.graphs.expression import Expr, Substitution
from ..kernel.local.locus import describe
from ..model.dynamics import Dynamics
from ..model.invariants import Retraction, attitudes_of, levelled, retraction
from .certified import CertifiedOutput, certify_output, require_degree
from .decision import decide
from .problem import Problem, remembered
from .targets.invariant_set import InvariantSet, crossing_set
from .targets.on_manifold import unrounded_equations

Answer = TypeVar("Answer")


def asked_on_manifold(
    question: Callable[[Dynamics, Retraction], Answer], dynamics: Dynamics, point: Sequence[Expr]
) -> Answer:
    """The answer to a question, which gets a system and the retraction for its other formulas."""
    try:
        return question(dynamics, Retraction((), {}))
    except (InputError, UndecidedError):
        if dynamics.invariants:
            with suppress(InputError, UndecidedError):
                if pi := retraction(dynamics, dynamics.guess(point)):
                    return question(levelled(dynamics, pi), pi)
        raise


def posed(
    find: Callable[..., InvariantSet],
    dynamics: Dynamics,
    equations: Sequence[Expr],
    point: Sequence[Expr],
    feedback: Sequence[Expr] | None = None,
) -> InvariantSet:
    """The target that ``find`` makes of the other arguments, as they are or else levelled."""
    equations = unrounded_equations(dynamics, equations)

    def question(system: Dynamics, pi: Retraction) -> InvariantSet:
        law = [] if feedback is None else [[*map(pi.function, feedback)]]
        return find(system, [*map(pi.equation, equations)], point, *law)

    target = asked_on_manifold(question, dynamics, point)
    _warn_of_signs(target)
    return target


def degree_on_manifold(
    dynamics: Dynamics, functions: Sequence[Expr], point: Sequence[Expr]
) -> CertifiedOutput:
    """The relative degree of functions that must have one."""

    def question(system: Dynamics, pi: Retraction) -> CertifiedOutput:
        return require_degree(system, [*map(pi.function, functions)], point)

    return asked_on_manifold(question, dynamics, point)


def levelled_target(target: InvariantSet) -> InvariantSet:
    """The same target in the levelled model."""
    if target.is_level:
        return target
    pi = retraction(target.dynamics, target.germ)
    if pi is None:
        raise UndecidedError(
            "this question is not settled for invariants that are neither spheres nor can be "
            "solved for a state: use them to eliminate states from the model"
        )
    equations = [pi.equation(equation) for equation in target.locus.equations]
    return crossing_set(target, levelled(target.dynamics, pi), equations)


def output_on_manifold(
    target: InvariantSet, functions: Sequence[Expr], orders: Sequence[int | None]
) -> CertifiedOutput:
    """The check that functions are a transverse output. They need be one only on the manifold."""
    certified = certify_output(target, functions, orders)
    if not certified.proof.faults or not target.dynamics.invariants:
        return certified
    pi = retraction(target.dynamics, target.germ)
    if pi is None:
        raise UndecidedError(
            f"beside the manifold of states {'; '.join(certified.proof.faults)}, and on it that is "
            "not settled: correct the functions, or use the invariants to eliminate states"
        )
    return certify_output(levelled_target(target), [*map(pi.function, functions)], orders)


@remembered
def settled(problem: Problem) -> Problem:
    """The problem; in the levelled model, if it is undecided as it stands."""
    if not problem.target.is_level and decide(problem).verdict == "undecided":
        with suppress(InputError, UndecidedError):
            return Problem(levelled_target(problem.target))
    return problem


def _warn_of_signs(target: InvariantSet) -> None:
    """Warn if a target holds an attitude for one of its two quaternions, and not for the other."""
    for sphere in attitudes_of(target.dynamics):
        opposite = Substitution({x: -x for x in sphere.states})
        for equation in target.locus.equations:
            image, generic = opposite(equation), target.germ.generic
            if generic.is_nonzero(image - equation) and generic.is_nonzero(image + equation):
                warn(
                    f"the equation {describe(equation)} = 0 tells the quaternion "
                    f"({listed(sphere.states)}) from its opposite, so a controller will need the "
                    "sign that the point has: to treat both alike, write the equations in the "
                    "entries of the rotation matrix"
                )
                return
