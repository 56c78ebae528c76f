r"""
The arguments of a path's target

The place on the curve is chosen for the guess as a running controller chooses it for its start.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .conversion.messages import brief, listed
from .curves.curve import Curve
from .errors import InputError
from .export.closest import ClosestPoint
from .faces import record_of
from .kernel.graphs.expression import Expr, mask, symbols_of
from .model.dynamics import Dynamics
from .transverse.paths.target import path_target, velocity_of
from .transverse.targets.invariant_set import InvariantSet


def _check(dynamics: Dynamics, position: Sequence[Expr], curve: Any) -> None:
    if not isinstance(curve, Curve):
        raise InputError(
            f"{brief(curve)} is not a curve: make one with Curve(formula, parameter, interval) or "
            "Curve.through(points)"
        )
    dimension = record_of(curve).dimension
    if len(position) != dimension:
        raise InputError(
            f"the position has {len(position)} coordinates and the curve has {dimension}: give as "
            "many, or choose the waypoints' own with columns="
        )
    if parameters := symbols_of(mask(position) & ~mask(dynamics.states)):
        raise InputError(
            f"the position holds {listed(parameters)}, on which its distance from the curve would "
            "depend: put in numbers, both here and in the model"
        )
    if not mask(position):
        raise InputError("the position holds no state: give the coordinates of a point that moves")


def path_problem(
    dynamics: Dynamics, position: Sequence[Expr], curve: Any, guess: Sequence[Expr]
) -> InvariantSet:
    """The target on which the position follows the curve, near a rough state."""
    _check(dynamics, position, curve)
    pieces, at = record_of(curve), dynamics.guess(guess, position).at_x0.value
    y = [float(at(c).mid()) for c in position]
    velocity = [float(at(c).mid()) for c in velocity_of(dynamics, position)]
    p = ClosestPoint(pieces).nearest(y, velocity)
    return path_target(dynamics, position, pieces, p, guess)
