r"""
What a joint does by itself: the efforts with which it resists, and the limits that it sets
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from ..conversion.messages import listed
from ..errors import InputError
from ..kernel.certificates.balance import acceleration
from ..kernel.graphs.derivation import Derivation
from ..kernel.graphs.expression import ONE, ZERO, Expr, symbols_in
from ..kernel.graphs.functions import cos, sgn, sqrt
from .description import Description, Joint, Range
from .space import Vector, inner, negative, quaternion_product, scale

# Of the series in `_rotation_vector`, each of whose terms is at most 1/26 of the one before.
_TERMS = 10


class Coordinates(NamedTuple):
    """A joint's position and its rate; or a ball's quaternion and its angular velocity."""

    positions: Vector
    velocities: Vector


def constants_of(joint: Joint) -> list[Expr]:
    """The numbers of a joint that a user may have given as formulas."""
    return [joint.armature, joint.friction]


def with_drives(
    description: Description,
    friction: bool | Mapping[str, Expr],
    armature: Expr | Mapping[str, Expr] | None = None,
) -> Description:
    """The robot with the rotors that were given, and with dry friction where it is to be kept."""
    movable = [joint.name for joint in description.joints if joint.kind != "fixed"]
    for option, given in ("friction", friction), ("armature", armature):
        for name in given if isinstance(given, Mapping) else ():
            if name not in movable:
                raise InputError(
                    f"{name} in {option} is not a movable joint: those are {listed(movable)}"
                )

    def fitted(joint: Joint) -> Joint:
        if isinstance(friction, Mapping):
            joint = replace(joint, friction=friction.get(joint.name, joint.friction))
        elif not friction and joint.friction is not ZERO:
            joint = replace(joint, friction=ZERO, left_out=[*joint.left_out, "friction"])
        if isinstance(armature, Mapping):
            return replace(joint, armature=armature.get(joint.name, joint.armature))
        # A free joint and a mimic have no motor, and so no rotor.
        if armature is None or joint.part_of or joint.mimic:
            return joint
        return replace(joint, armature=armature)

    return replace(description, joints=[fitted(joint) for joint in description.joints])


def resistances(joint: Joint, coordinates: Coordinates) -> list[Expr]:
    """For each of its speeds, the effort of a joint's rotor, damper, dry friction and spring."""
    q, speeds = coordinates
    rate = Derivation({v: acceleration(v) for v in symbols_in(speeds)})
    stiffness, slack = joint.spring
    if stiffness is ZERO:
        stretches: Vector = [ZERO] * len(speeds)
    elif joint.is_ball:
        inverse = [slack[0], *map(negative, slack[1:])]
        stretches = _rotation_vector(quaternion_product(inverse, q))
    else:
        stretches = [q[0] - slack[0]]
    coefficients = [joint.armature, joint.damping, joint.friction, stiffness]
    return [inner(coefficients, [rate(v), v, sgn(v), x]) for v, x in zip(speeds, stretches)]


def _rotation_vector(quaternion: Vector) -> Vector:
    r"""
    The angle of a quaternion's rotation times its axis, to the rounding of floats.

    That is `2 v \varphi / \sin \varphi` for the unit quaternion `(\cos \varphi, v)`, which is 0/0
    at rest, where controllers are designed. So `\varphi` is halved twice, to `\psi`, and the series
    `\psi / \sin \psi = \sum_n n!\, (1 - \cos \psi)^n / (2n + 1)!!` is summed.
    """
    w, *v = quaternion
    square = inner(quaternion, quaternion)
    cosine = sqrt(w * w / square)
    half = sqrt((1 + cosine) / 2)
    quarter = sqrt((1 + half) / 2)
    series = ONE
    for n in range(_TERMS, 0, -1):
        series = 1 + (1 - quarter) * series * n / (2 * n + 1)
    # Of the two quaternions, this takes the one with w > 0, and so the shorter way round.
    return scale(2 * series * w / (square * cosine * half * quarter), v)


def margins(joint: Joint, coordinates: Coordinates) -> list[Expr]:
    """Functions that are nonnegative within the limits on a joint's position and speed."""
    q, speeds = coordinates
    if not joint.is_ball:
        found = _within(q[0], joint.positions)
    elif (angle := joint.positions[1]) is not None:
        # The cosine of the angle by which the ball is turned is 2 w^2 - 1.
        found = [2 * q[0] * q[0] / inner(q, q) - 1 - cos(angle)]
    else:
        found = []
    return found + [margin for v in speeds for margin in _within(v, joint.speeds)]


def _within(value: Expr, limits: Range) -> list[Expr]:
    low, high = limits
    return ([] if low is None else [value - low]) + ([] if high is None else [high - value])
