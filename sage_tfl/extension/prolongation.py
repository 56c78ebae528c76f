r"""
Prolongation: integrators before the inputs

A "no" speaks of static feedback. With an input as a state, the largest invariant set over the
target may have a transverse output, which is a dynamic feedback for the original system.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

from ..algebra.assuming import proviso
from ..display import counted
from ..errors import InputError, UndecidedError
from ..kernel.graphs.derivation import combination
from ..kernel.graphs.expression import ONE, Expr
from ..runtime import stage
from ..transverse.conservation import advice, conservation
from ..transverse.decision import decide
from ..transverse.problem import Problem
from ..transverse.targets.invariant_set import InvariantSet
from ..transverse.targets.largest_invariant import invariant_target
from .integrators import prolonged
from .new_states import plain_motions


def _extensions(target: InvariantSet, indices: Sequence[int]) -> Iterator[InvariantSet]:
    """The target in the system with an integrator for each index, at a few points over its own."""
    original, germ = target.dynamics, target.locus.germ
    dynamics = original
    for index in indices:
        dynamics = prolonged(dynamics, index)
    points: dict[tuple[Expr, ...], None] = {}
    for feedback in plain_motions(target):
        flow = combination([ONE, *feedback], [original.drift, *original.inputs])
        rates = [
            flow.iterates(feedback[j], indices[:i].count(j))[-1] for i, j in enumerate(indices)
        ]
        points[tuple(germ.simplify([germ.at_x0.restrict(rate) for rate in rates]))] = None
    for values in points:
        point = [*germ.point.values(), *values]
        try:
            yield invariant_target(dynamics, target.locus.equations, point, germ.positive)
        except (InputError, UndecidedError):
            continue


def find_prolongation(original: Problem, most: int) -> Problem:
    """The first solvable extension of the target, with at most so many integrators."""
    if decide(original).verdict == "solvable":
        return original
    if found := conservation(original):
        cause = f"{found}{proviso(found.checked.assumptions)}"
        raise UndecidedError(
            f"no prolongation makes the target solvable: {cause}, so {advice(original)}"
        )
    target = original.target
    names = target.dynamics.input_names
    for count in range(1, most + 1):
        for indices in combinations_with_replacement(range(len(names)), count):
            with stage(f"trying integrators before {', '.join(names[j] for j in indices)}"):
                for extension in _extensions(target, indices):
                    problem = Problem(extension)
                    if problem.rho is not None and decide(problem).verdict == "solvable":
                        return problem
    raise UndecidedError(
        f"no prolongation with up to {counted(most, 'integrator')} was found to make the "
        "target solvable: raise most=, let dynamic_extension mix the inputs, or move the point"
    )
