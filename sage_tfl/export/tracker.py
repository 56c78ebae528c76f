r"""
The tracker that supplies a law with a path's functions

It keeps the parameter `p` of the closest point in the controller's memory. At each call it corrects
`p`, and gives the offsets, the angles and the arc length there. Between calls `p` moves at the rate
`\dot s / |\sigma'|` that the model predicts. A plant may move otherwise, so a pull towards the true
place is added, which closes the gap over one radius of the tightest bend.

Past an end of an open curve the path goes on along its tangent. So a run may start behind the first
waypoint. It halts once it is past the end that it is heading for.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from string import Template
from typing import Any

from ..kernel.graphs import functions as fn
from ..kernel.graphs.expression import Expr, auxiliary, dot
from ..kernel.graphs.path import ANGLE, ARC, Path, PathFunction
from ..kernel.graphs.pieces import jet
from .closest import ClosestPoint
from .program import Program

_PYTHON = Template('''

def _locate(w):
    """Put the place on the path into the whole state w, from nothing."""
    moving = _position(*w[:$states], *w[$tunable])
    w[$slot] = _nearest(moving[:$dimension], moving[$dimension:-2])


def _track(w):
    """Correct the place in the whole state w, and give what the law takes from the path."""
    *moving, first, last = _position(*w[:$states], *w[$tunable])
    try:
        p = _closest(w[$slot], moving[:$dimension])
    except (ArithmeticError, ValueError):
        raise SingularityError(
            f"no point of the path is the closest to {moving[:$dimension]}, as at the centre of a "
            "bend: keep nearer to the path"
        ) from None
    k, t, beyond = _piece(p)
    along, pace, *values = _functions(t, *_TABLE[k], *moving)
    if beyond:
        if beyond*($share*along + (last if beyond > 0 else first)) > 0:
            where = "end" if beyond > 0 else "start"
            raise Halt(f"the run has reached the {where} of the path, which is open")
        # The path goes on straight.
        values[$bending:] = [0.0]*len(values[$bending:])
    lag = max(-0.5, min(0.5, (p - w[$slot])*pace/$radius))
    w[$slot] = p
    return [${arc}pace, lag, *values]
''')


@dataclass(frozen=True, eq=False)
class PathTracker:
    """The code that follows a path, for a law whose whole state is ``whole``."""

    path: Path
    #: The highest derivative of an angle that the law takes, and whether it takes the arc length.
    order: int
    has_arc: bool
    #: The system's states, and the tunable parameters, which end the whole state.
    states: Sequence[Expr]
    tunable: Sequence[Expr]
    #: The place of the curve's parameter in the whole state. It comes just before the tunable ones.
    slot: int
    #: That of the position.
    velocity: Sequence[Expr]
    #: 1 or -1, the way in which the run is to go.
    direction: int
    #: The wanted speeds at the start and at the end, which may hold the tunable parameters.
    end_speeds: Sequence[Expr]
    #: Whether the position's own speed is added to them. A run halts if the sum leads outwards.
    is_speed_free: bool

    @cached_property
    def search(self) -> ClosestPoint:
        """The code for the closest point."""
        return ClosestPoint(self.path.pieces, self.direction)

    @cached_property
    def functions(self) -> list[PathFunction]:
        """The offsets, the angles, and then their derivatives."""
        path, angles = self.path, range(self.path.pieces.dimension - 1)
        turning = [path.function(ANGLE, i, j) for j in range(self.order + 1) for i in angles]
        return [*(offset.data for offset in path.offsets), *turning]

    @property
    def supplied(self) -> list[PathFunction | str]:
        """What the law is given, in order: functions of the path, and the tracker's own numbers."""
        arc = [self.path.function(ARC)] if self.has_arc else []
        return [*arc, "path_pace", "path_lag", *self.functions]

    @cached_property
    def programs(self) -> dict[str, Program]:
        """The formulas that the tracker calls beside those of the search, by name."""
        path, dimension = self.path, self.path.pieces.dimension
        velocity, pace = auxiliary("velocity", dimension), path.frame.pace
        along = dot(velocity, jet(1, dimension)) / pace
        formulas = [along, pace, *map(path.formula, self.functions)]
        moving = [*path.position, *self.velocity, *self.end_speeds]
        return {
            "position": Program([*self.states, *self.tunable], [moving]),
            "functions": self.search.program([*path.place, *velocity], formulas),
        }

    @cached_property
    def constants(self) -> dict[str, Any]:
        """The numbers in the code, in either language."""
        dimension = self.path.pieces.dimension
        return {
            **self.search.constants,
            "states": len(self.states),
            "slot": self.slot,
            "dimension": dimension,
            "bending": 2 * (dimension - 1),
            "share": float(self.is_speed_free),
        }

    def python(self) -> str:
        """The Python source."""
        tunable = f"{self.slot + 1}:{self.slot + 1 + len(self.tunable)}"
        arc = "_arc(k, t, beyond), " if self.has_arc else ""
        tracking = _PYTHON.substitute(self.constants, tunable=tunable, arc=arc)
        return "\n" + self.search.python(self.programs) + tracking


def parameter_rate(speed: Expr, pace: Expr, lag: Expr) -> Expr:
    """The rate of the curve's parameter, from the speed along it and the tracker's numbers."""
    return (speed + fn.absolute(speed) * lag) / pace
