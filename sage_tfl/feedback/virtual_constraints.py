r"""
From a mechanism's target and a phase to its reduced dynamics, or to a target that its impact keeps
"""

from __future__ import annotations

from ..aliases import Parameters
from ..export.values import Values
from ..faces import face
from ..kernel.graphs.expression import ZERO, Expr
from ..kernel.local.germ import Germ
from ..model.dynamics import Dynamics
from ..motion.reduced.equation import PhaseEquation, phase_equation
from ..motion.reduced.profile import Profile, ball
from ..motion.reduced.reduction import Reduction
from ..motion.reduced.strike import direction_of, repair
from ..transverse.target import Target
from ..transverse.targets.invariant_set import InvariantSet, invariant_set
from .orbit_finding import values_for
from .reduced_dynamics import ReducedDynamics


def _on_target(N: InvariantSet, phase: Expr) -> PhaseEquation:
    return phase_equation(N.dynamics, N.locus.equations, phase, N.germ.point, N.germ.positive)


def reduced_dynamics(
    dynamics: Dynamics, place: InvariantSet | Germ, phase: Expr, parameters: Parameters | None
) -> ReducedDynamics:
    """Those on a target, or those of a single joint near a point."""
    if isinstance(place, Germ):
        equation = phase_equation(dynamics, (), phase, place.point, place.positive)
    else:
        equation = _on_target(place, phase)
    if parameters:
        equation = equation.at(values_for(dynamics, parameters, equation.formulas))
    return face(ReducedDynamics, Reduction(equation))


def impact_invariant_target(N: InvariantSet, phase: Expr, parameters: Parameters | None) -> Target:
    """The target of the repaired constraints, whose point is at rest at the end of the step."""
    equation, point = _on_target(N, phase), N.germ.point
    values = values_for(N.dynamics, parameters, [*equation.formulas, *point.values()])
    profile = Profile(equation.at(values))
    rate = ball(values(Values(point)([equation.in_time(phase)]))[0])
    with profile.within_reach():
        repaired = repair(profile, direction_of(profile, rate))
    equations = [*repaired.shape, *map(repaired.in_time, repaired.shape)]
    state = [repaired.point.get(x, ZERO) for x in N.dynamics.states]
    return face(Target, invariant_set(N.dynamics, equations, state))
