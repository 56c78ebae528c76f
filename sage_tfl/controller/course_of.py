r"""
A design as the planner sees it: its chains, and its limits under its own law on the target
"""

from __future__ import annotations

from collections.abc import Sequence

from ..export.values import Values
from ..kernel.graphs.expression import Expr, dot
from ..kernel.graphs.linear_systems import BlockSolver
from ..kernel.graphs.path import Path
from ..kernel.local.span import Vector
from ..normal_form.equations import Equation, accelerations_under, holding
from ..planning.course import Course, PathLimit
from .blocks.bounds import Bounds, margins
from .blocks.path_tracking import Following
from .blocks.rate_limits import RateLimits
from .chain_law import ChainLaw
from .constraints import Urgency, inputs_by_name
from .options.posture import exact_pose, velocities_of

# The shares of what a limit has to spare at rest that are left to the feedback. A limit on the
# inputs meets every error at once; a barrier slows the approach to its edge by itself; and a
# loop that runs into a limit on a rate lags, and may turn unstable.
_OF_INPUTS, _OF_STATES, _OF_RATES = 0.05, 0.02, 0.2


def _limits(design: ChainLaw, rate: Expr, solver: BlockSolver) -> list[PathLimit]:
    """The limits on the target, where the last of the arc length's chain has this rate."""
    dynamics, values = design.dynamics, design.values
    if not design.has_limits:
        return []
    *equations, (row, right) = design.holding()
    inputs = design.solution([*equations, Equation(row, right + rate)], values, solver)[0]
    unknowns: Vector = inputs
    if (balance := dynamics.balance) is not None:
        unknowns = accelerations_under(balance, inputs, values, solver)
    # Some limits hold the law's entries for the path's functions already.
    following = design.block(Following)
    assert following is not None
    functions = {entry: f for f, entry in following.stand_ins.items()}
    under_law = Values({**{u: inputs[j] for j, u in enumerate(design.given)}, **functions})

    def on_target(node: Expr) -> Expr:
        return under_law(values([node]))[0]

    limits, named = [], inputs_by_name(dynamics)
    for name, sides in design.setting(Bounds).items():
        rooms = margins(name, named[name], sides).items()
        limits += [PathLimit(words, on_target(room), _OF_INPUTS) for words, room in rooms]
    for name, sides in design.setting(RateLimits).items():
        for sign, side, words in zip((1, -1), sides, (">=", "<=")):
            if side is not None:
                room, value = on_target(-sign * side), on_target(sign * named[name])
                limits.append(PathLimit(f"{name}' {words} {side}", room, _OF_RATES, value))
    for name, margin, urgency, rising, _ in design.constraints:
        if urgency is Urgency.TIE:
            limits.append(PathLimit(name, on_target(margin), _OF_INPUTS))
        elif rising is not None:
            ((gains, steady),) = holding(dynamics, values([rising]))
            driven = dot(values(gains.values()), [unknowns[key] for key in gains])
            change = driven - values([steady])[0]
            # Both the barrier's last function and the constraint on its rate must hold.
            for room in on_target(rising), on_target(margin) + change:
                limits.append(PathLimit(name, room, _OF_STATES))
    return limits


def course_of(design: ChainLaw, path: Path, arc: Sequence[Expr]) -> Course:
    """The course at the usual values. ``arc`` is the arc length, with its derivatives."""
    values, posture, pose = design.values, design.options.posture, {}
    if posture is not None:
        pose = dict(zip(velocities_of(design.dynamics), values.floats(exact_pose(posture))))
    held = [u for chain in design.chains.derivatives[:-1] for u in chain if u not in path.offsets]
    return Course(
        path=path,
        dynamics=design.dynamics,
        point=design.point,
        held=values(held),
        arc=values(arc),
        limits_under=lambda rate, solver: _limits(design, rate, solver),
        pose=pose,
    )
