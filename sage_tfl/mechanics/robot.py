r"""
The equations of motion of a described robot

The coordinates `q` are the joints that are neither fixed, locked nor mimics. Each moving joint is
at `\theta_k(q)`, which is affine. If it takes the effort `\tau_k` and has the damping `d_k`, then
by the principle of virtual work the effort of the coordinate `q_i` is

.. MATH::

    r_i = \sum_k \frac{\partial \theta_k}{\partial q_i} (\tau_k + d_k \dot\theta_k).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..conversion.messages import listed
from ..errors import InputError
from ..kernel.certificates.balance import acceleration
from ..kernel.graphs.derivation import Derivation, gradient
from ..kernel.graphs.expression import ONE, ZERO, Expr, mask, symbol, symbols_in
from ..limits import MAX_STATES
from ..model.dynamics import ImplicitDynamics
from .definiteness import without_inertia
from .names import symbol_names
from .newton_euler import joint_efforts
from .skeleton import skeleton_of
from .space import Vector, inner
from .tree import Tree, assemble
from .urdf import Description, Joint, quarter_turns


class Robot(NamedTuple):
    """A robot's dynamics, the names of its coordinates, its tree, and remarks on the reading."""

    dynamics: ImplicitDynamics
    joints: Sequence[str]
    tree: Tree
    notes: Sequence[str]


def build_robot(
    description: Description,
    actuated: Sequence[str] | None,
    locked: Mapping[str, Expr],
    gravity: Vector,
) -> Robot:
    """The robot of a description, with some joints locked, and inputs at the actuated ones."""
    joints = {joint.name: joint for joint in description.joints if joint.kind != "fixed"}
    for name in locked:
        if name not in joints:
            raise InputError(f"{name} in locked is not a movable joint: those are {listed(joints)}")
    free = [name for name, joint in joints.items() if name not in locked and joint.mimic is None]
    actuated = free if actuated is None else actuated

    parameters = [p.data for p in symbols_in([*locked.values(), *gravity])]
    for name in parameters:
        if name in joints:
            raise InputError(f"gravity or locked holds the joint {name}: give constants")
    positions, velocities, inputs = {}, {}, {}
    for name, (position, velocity, torque) in zip(free, symbol_names(free, parameters)):
        positions[name], velocities[name], inputs[name] = symbol(position), symbol(velocity), torque

    rounded, values = dict(description.rounded), dict(positions)
    for name, value in locked.items():
        values[name] = value if joints[name].slides else quarter_turns(value)
        if values[name] is not value:
            rounded[repr(float(value.data))] = values[name]
    _follow_leaders(joints, values)
    _check_locked_mimics(joints, locked, values)
    coordinates = mask(positions.values())
    moving = {name: values[name] for name in joints if values[name].support & coordinates}
    _check_coordinates(description, free, actuated, locked)

    kinematics = {positions[name]: velocities[name] for name in free}
    rate = Derivation(kinematics | {v: acceleration(v) for v in velocities.values()})
    tree, moments = assemble(description, moving, values)
    efforts = dict.fromkeys(kinematics, ZERO)
    for name, effort in zip(moving, joint_efforts(tree.bodies, moments, gravity, rate)):
        effort = inner([ONE, joints[name].damping], [effort, rate(moving[name])])
        for q, share in gradient(moving[name], kinematics).items():
            efforts[q] = inner([ONE, share], [efforts[q], effort])

    dynamics = ImplicitDynamics(
        [*positions.values(), *velocities.values()],
        kinematics,
        list(efforts.values()),
        [{free.index(name): ONE} for name in actuated],
        [inputs[name] for name in actuated],
        skeleton=skeleton_of(description, tree),
    )
    if massless := [free[i] for i in without_inertia(dynamics.balance)]:
        raise InputError(
            f"no mass or positive inertia resists the joint{'s' if massless[1:] else ''} "
            f"{listed(massless)}, so the motion is not determined: give the links beyond an "
            f"<inertial>, or lock what carries none, as in locked={{{massless[0]!r}: 0}}"
        )
    return Robot(dynamics, free, tree, _notes(description, rounded, moving))


def _follow_leaders(joints: Mapping[str, Joint], values: dict[str, Expr]) -> None:
    """Give each mimic joint its coordinate, from the ``values`` of the free and locked joints."""
    rules = {name: joint.mimic for name, joint in joints.items() if joint.mimic is not None}
    waiting = {name: rule for name, rule in rules.items() if name not in values}
    while ready := [name for name, rule in waiting.items() if rule.leader in values]:
        for name in ready:
            rule = waiting.pop(name)
            values[name] = rule.multiplier * values[rule.leader] + rule.offset
    if waiting:
        name, rule = next(iter(waiting.items()))
        cause = "itself a mimic with no leader" if rule.leader in joints else "no movable joint"
        raise InputError(
            f"the joint {name} mimics {rule.leader}, which is {cause}: correct its <mimic>, "
            f"or lock it, as in locked={{{name!r}: 0}}"
        )


def _check_locked_mimics(
    joints: Mapping[str, Joint], locked: Mapping[str, Expr], values: Mapping[str, Expr]
) -> None:
    """A mimic may be locked at any value, but not while the joint that it follows moves."""
    still = mask(locked.values())
    for name in locked:
        rule = joints[name].mimic
        if rule is not None and values.get(rule.leader, ZERO).support & ~still:
            raise InputError(
                f"the joint {name} mimics {rule.leader}, so it cannot be locked alone: "
                f"lock {rule.leader}, which holds both"
            )


def _check_coordinates(
    description: Description,
    free: Sequence[str],
    actuated: Sequence[str],
    locked: Mapping[str, Expr],
) -> None:
    if not free:
        raise InputError("no joint is free to move: give a robot with one, or lock fewer")
    if 2 * len(free) > MAX_STATES:
        raise InputError(
            f"{len(free)} joints move, past the limit of {MAX_STATES // 2}: lock some of them"
        )
    if not actuated:
        raise InputError(f"actuated is empty: give at least one of {listed(free)}")
    leaders = {joint.name: joint.mimic.leader for joint in description.joints if joint.mimic}
    for name in actuated:
        if name in locked:
            raise InputError(f"{name} is both locked and actuated: take it out of one")
        if name in leaders:
            raise InputError(f"{name} in actuated mimics {leaders[name]}: actuate that joint")
        if name not in free:
            raise InputError(f"{name} in actuated is not a moving joint: those are {listed(free)}")
        if actuated.count(name) > 1:
            raise InputError(f"{name} is repeated in actuated: give it once")


def _notes(
    description: Description, rounded: Mapping[str, Expr], moving: Mapping[str, Expr]
) -> list[str]:
    """Where the model departs from the file."""
    notes = []
    texts: dict[Expr, list[str]] = {}
    for text, angle in rounded.items():
        texts.setdefault(angle, []).append(text)
    for angle, typed in texts.items():
        more = ", and others like it," if len(typed) > 3 else ""
        notes.append(f"the angle {' or '.join(typed[:3])}{more} is read as {angle}")
    left_out: dict[str, list[str]] = {}
    for joint in description.joints:
        if joint.name not in moving:
            continue
        if "friction" in joint.left_out:
            left_out.setdefault("dry friction", []).append(joint.name)
        if others := [attribute for attribute in joint.left_out if attribute != "friction"]:
            left_out.setdefault(f"<dynamics {' '.join(others)}>", []).append(joint.name)
    for effect, names in left_out.items():
        where = listed(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1} more joints"
        notes.append(f"{effect} is left out at {where}")
    if description.unknown:
        tags = [f"<{tag}>" for tag in description.unknown]
        notes.append(f"unknown or misplaced elements are left out: {listed(tags)}")
    return notes
