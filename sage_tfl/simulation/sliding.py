r"""
Motion along the switches of a loop, as when dry friction sticks

Where the rate jumps across a surface `s(x) = 0`, and points towards it from both sides, a solver
would cross it in ever shorter steps. Filippov's solution stays on the surface, at the convex
combination of the two rates that is tangent to it. Here that rate is taken in a thin band around
each switch. Several switches are met together, by projected Gauss-Seidel sweeps.

REFERENCES:

- A. F. Filippov, *Differential Equations with Discontinuous Righthand Sides*, Kluwer, 1988.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy

from ..export.compiled import UNDEFINED, Compiled, compiled
from ..kernel.graphs import functions as fn
from ..kernel.graphs.derivation import partial
from ..kernel.graphs.expression import Expr, calls_in, mask, summands

# The half width of the band, relative to the states in the switch. Steps must land in it.
_BAND = 1e-7
# A jump is this many times the change of the rate over a like distance on one side.
_JUMP = 10
# The sweeps end when no weight moves by more than this, or after so many.
_SETTLED, _SWEEPS = 1e-13, 200


def switches_in(nodes: Iterable[Expr], moving: int) -> list[Expr]:
    """The switches of the jumps that hold a state of the mask. One in the time alone is crossed."""
    switches = (fn.switch_of(u) for u in calls_in(nodes) if fn.is_jump(u))
    return [switch for switch in switches if switch.support & moving]


def compiled_switches(states: Sequence[Expr], found: Iterable[Expr]) -> Compiled | None:
    """The function that gives some switches and their gradients, if there are any."""
    found = [s for s in found if not s.support & ~mask(states)]
    switches = list({s / summands(s)[-1][0]: None for s in found})
    if not switches:
        return None
    return compiled(states, switches, *([partial(x)(s) for x in states] for s in switches))


def filippov_rate(rate: Callable[[Any], Any], switches: Compiled, state: Any) -> Any:
    """The rate at a state, with the motion kept on the switches that attract it."""
    try:
        values, *normals = map(numpy.array, switches(state.tolist()))
    except UNDEFINED:
        return rate(state)
    # For each band that holds the state, a step of its full width, away from the switch.
    steps = []
    for value, normal in zip(values, normals):
        width = _BAND * (abs(normal) @ (1 + abs(state)))
        if abs(value) < width:
            steps.append(numpy.copysign(2 * width, value) * normal / (normal @ normal))
    if not steps:
        return rate(state)
    # On a switch itself, the rate is that of neither side.
    beside = state + _BAND * sum(steps)
    result, jumps = numpy.array(rate(beside)), []
    for step in steps:
        smooth = rate(beside + step) - result
        jump = rate(beside - step) - result + smooth
        if step @ jump > _JUMP * abs(step @ smooth):
            jumps.append((step, jump))
    return _tangent(result, jumps) if jumps else rate(state)


def _tangent(rate: Any, jumps: Sequence[tuple[Any, Any]]) -> Any:
    """The rate plus a share of each jump, between 0 and 1, that stops it crossing that switch."""
    shares = numpy.zeros(len(jumps))
    for _ in range(_SWEEPS):
        before = shares.copy()
        for k, (normal, jump) in enumerate(jumps):
            shares[k] = min(max(shares[k] - (normal @ rate) / (normal @ jump), 0), 1)
            rate = rate + (shares[k] - before[k]) * jump
        if abs(shares - before).max() < _SETTLED:
            break
    return rate
