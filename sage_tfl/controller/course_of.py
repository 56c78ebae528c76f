r"""
A design as the planner sees it: its chains, and its limits under its own law on the target
"""

from __future__ import annotations

from collections.abc import Sequence

from ..export.values import Values
from ..kernel.graphs.expression import Expr, dot
from ..kernel.graphs.linear_systems import BlockSolver
from ..kernel.graphs.path import Path
from ..normal_form.equations import Equation, accelerations_under, holding
from ..planning.course import Course, PathLimit
from .blocks.bounds import Bounds, margins
from .blocks.path import Following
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
    unknowns = inputs
    if (balance := dynamics.balance) is not None:
        unknowns = accelerations_under(balance, inputs, values, solver)
    # Some limits hold the law's entries for the path's functions already.
    functions = {entry: f for f, entry in design.block(Following).stand_ins.items()}  # type: ignore[union-attr]
    under_law = Values({**{u: inputs[j] for j, u in enumerate(design.given)}, **functions})

    def on_target(node: Expr) -> Expr:
        return under_law(values([node]))[0]

    limits, named = [], inputs_by_name(dynamics)
    bounds, rate_limits = design.block(Bounds), design.block(RateLimits)
    for name, sides in bounds.setting.items() if bounds else ():
        rooms = margins(name, named[name], sides).items()
        limits += [PathLimit(words, on_target(room), _OF_INPUTS) for words, room in rooms]
    for name, sides in rate_limits.setting.items() if rate_limits else ():
        for sign, side, words in zip((1, -1), sides, (">=", "<=")):
            if side is not None:
                room, value = on_target(-sign * side), on_target(sign * named[name])
                limits.append(PathLimit(f"{name}' {words} {side}", room, _OF_RATES, value))
    for name, margin, urgency, rising, _ in (
        c for block in design.blocks for c in block.constraints()
    ):
        if urgency is Urgency.TIE:
            limits.append(PathLimit(name, on_target(margin), _OF_INPUTS))
        elif rising is not None:
            ((gains, steady),) = holding(dynamics, values([rising]))
            change = (
                dot(values(gains.values()), [unknowns[key] for key in gains]) - values([steady])[0]
            )
            limits += [
                PathLimit(name, room, _OF_STATES)
                for room in (on_target(rising), on_target(margin) + change)
            ]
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
