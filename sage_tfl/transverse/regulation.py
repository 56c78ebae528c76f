r"""
The next step after a "no" at an equilibrium

A point that no feedback linearizes exactly may still be held by a regulator on its linearization.
That is advised if, in floats, some inputs keep the point at rest and can stabilize it.
"""

from __future__ import annotations

from ..kernel.graphs.expression import Substitution, auxiliary, number, size
from ..kernel.graphs.unspecified import unspecified_calls
from ..runtime.budgets import REPORTED_FIELD_SIZE, scaled
from .problem import Problem, remembered

#: The advice, which ends a sentence.
STABILIZE = (
    "to hold this equilibrium by a regulator on its linearization, use "
    "stabilize(equilibrium(near=point), lqr=(1, 1))"
)
# What is left of the rates at an equilibrium, relative to their terms.
_AT_REST = 1e-7


@remembered
def can_be_regulated(problem: Problem) -> bool:
    """Whether the target is one equilibrium, with a linearization that can be stabilized."""
    import numpy

    from ..numerics.jacobian import central_differences
    from ..numerics.subspaces import stuck_mode

    dynamics, germ = problem.target.dynamics, problem.target.germ
    if problem.locus.free or dynamics.clock is not None or unspecified_calls(dynamics.formulas):
        return False
    if size(*dynamics.formulas) > scaled(REPORTED_FIELD_SIZE):
        return False
    n, inputs = len(dynamics.states), auxiliary("u", len(dynamics.input_names))
    sampled = Substitution({p: number(c) for p, c in germ.samples.items()})
    rates = [sampled(dynamics.rate(x, inputs)) for x in dynamics.states]
    point = numpy.zeros(n + len(inputs))
    point[:n] = [float(germ.at_x0.value(x).mid()) for x in dynamics.states]
    try:
        linearized = central_differences(rates, [*dynamics.states, *inputs])
    except ValueError:
        return False
    drift, slopes = linearized(point)
    if not inputs or not numpy.isfinite(slopes).all():
        return False
    point[n:] = -numpy.linalg.lstsq(slopes[:, n:], drift, rcond=None)[0]
    left, slopes = linearized(point)
    is_at_rest = abs(left).max() <= _AT_REST * (abs(drift).max() + abs(slopes).max())
    return bool(is_at_rest) and stuck_mode(slopes[:, :n], slopes[:, n:]) is None
