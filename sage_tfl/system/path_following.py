r"""
The arguments of a path's target

The place on the curve is chosen for the guess as a running controller chooses it for its start.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy

from ..aliases import Array
from ..conversion.messages import brief, listed
from ..conversion.path_functions import on_path
from ..curves.curve import Curve
from ..curves.measures import measures_of
from ..errors import InputError
from ..export.closest import ClosestPoint
from ..faces import record_of
from ..kernel.graphs.expression import Expr, mask, number, symbols_of
from ..kernel.graphs.path import Path
from ..kernel.local.germ import Germ
from ..model.dynamics import Dynamics
from ..transverse.paths.attitude import Attitude
from ..transverse.paths.path_target import path_target, velocity_of
from ..transverse.targets.invariant_set import InvariantSet
from ..transverse.targets.landing import warn_if_far
from . import arguments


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


def _floats(guess: Germ) -> Array:
    if parameters := symbols_of(mask(guess.point.values())):
        raise InputError(
            f"near= holds {listed(parameters)}, but the place on a curve is found in numbers: put "
            "in a usual value; a controller's speed= may still be a parameter"
        )
    return numpy.array([float(guess.at_x0.value(x).mid()) for x in guess.states])


def path_problem(
    dynamics: Dynamics,
    position: Any,
    curve: Any,
    near: Any,
    constraints: Any = (),
    orientation: tuple[str, Sequence[Sequence[Expr]]] | None = None,
) -> InvariantSet:
    """The target of a path. ``orientation`` is how to keep a rotation matrix, with its rows."""
    position = arguments.functions(dynamics, position, "the position")
    _check(dynamics, position, curve)
    dynamics, given = arguments.in_time(dynamics, constraints, "the constraints")
    guess = arguments.point(dynamics, None, near)
    germ, known = dynamics.guess(guess, position), [*dynamics.states, *dynamics.parameters]
    state, at = _floats(germ), germ.at_x0.value
    y = [float(at(c).mid()) for c in position]
    velocity = [float(at(c).mid()) for c in velocity_of(dynamics, position)]
    p = ClosestPoint(record_of(curve)).nearest(y, velocity)
    attitude = Attitude(*orientation, position, dynamics.states, state) if orientation else None

    def further(path: Path) -> list[Expr]:
        return [*(attitude.constraints(path, p) if attitude else ()), *on_path(given, path, known)]

    target = path_target(dynamics, position, record_of(curve), p, guess, further)
    # The point is moved off the end of a piece, which on a long leg may be a long way.
    (nearest,) = measures_of(record_of(curve)).derivative(0, numpy.array([p]))
    slid = zip(position, y, nearest.tolist())
    shifts = {c: number(a - b) for c, a, b in slid if c in dynamics.states}
    moved = {x: target.germ.point[x] + shift for x, shift in shifts.items()}
    warn_if_far(target, [moved.get(x, value) for x, value in zip(dynamics.states, guess)])
    return target


def link_problem(
    dynamics: Dynamics,
    position: Sequence[Expr],
    rotation: Sequence[Sequence[Expr]],
    curve: Any,
    near: Any,
    constraints: Any,
    orientation: str | None,
) -> InvariantSet:
    """The same for a link. One that moves in a plane may follow a curve of that plane."""
    if isinstance(curve, Curve) and record_of(curve).dimension == 2:
        position = [c for c in position if c.support & mask(dynamics.states)]
        if len(position) != 2:
            raise InputError(
                "the curve is in the plane, and the link does not move in a plane of two "
                "coordinates: give each waypoint its x, y and z"
            )
    attitude = None if orientation is None else (orientation, rotation)
    return path_problem(dynamics, position, curve, near, constraints, attitude)
