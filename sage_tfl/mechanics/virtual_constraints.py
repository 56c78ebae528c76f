r"""
From a mechanism's target and a phase to its reduced dynamics, or to a target that its impact keeps
"""

from __future__ import annotations

from .. import arguments
from ..aliases import Formula, Parameters, Point
from ..export.values import Values
from ..faces import face
from ..feedback.orbit_finding import values_for
from ..feedback.reduced_dynamics import ReducedDynamics
from ..kernel.graphs.expression import ZERO
from ..model.dynamics import Dynamics
from ..motion.reduced.equation import PhaseEquation, phase_equation
from ..motion.reduced.profile import Profile, ball
from ..motion.reduced.reduction import Reduction
from ..motion.reduced.strike import direction_of, repair
from ..transverse.target import Target
from ..transverse.targets.invariant_set import invariant_set


def _equation(dynamics: Dynamics, target: Target | Point | None, phase: Formula) -> PhaseEquation:
    theta = arguments.function(dynamics, phase)
    if isinstance(target, Target) or dynamics.input_names:
        N = arguments.target(dynamics, target)
        return phase_equation(N.dynamics, N.locus.equations, theta, N.germ.point, N.germ.positive)
    point = arguments.point(dynamics, [0] * len(dynamics.joints) if target is None else target)
    germ = dynamics.germ(point)
    return phase_equation(dynamics, (), theta, germ.point, germ.positive)


def reduced_dynamics(
    dynamics: Dynamics, target: Target | Point | None, phase: Formula, parameters: Parameters | None
) -> ReducedDynamics:
    """Those on a target, or those of a single joint."""
    equation = _equation(dynamics, target, phase)
    if parameters:
        equation = equation.at(values_for(dynamics, parameters, equation.formulas))
    return face(ReducedDynamics, Reduction(equation))


def impact_invariant_target(
    dynamics: Dynamics, target: Target, phase: Formula, parameters: Parameters | None
) -> Target:
    """The target of the repaired constraints, whose point is at rest at the end of the step."""
    point, equation = (
        arguments.target(dynamics, target).germ.point,
        _equation(dynamics, target, phase),
    )
    values = values_for(dynamics, parameters, [*equation.formulas, *point.values()])
    profile = Profile(equation.at(values))
    rate = ball(values(Values(point)([equation.in_time(equation.phase)]))[0])
    with profile.within_reach():
        repaired = repair(profile, direction_of(profile, rate))
    equations = [*repaired.shape, *map(repaired.in_time, repaired.shape)]
    state = [repaired.point.get(x, ZERO) for x in dynamics.states]
    return face(Target, invariant_set(dynamics, equations, state))
