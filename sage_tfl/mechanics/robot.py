r"""
From a described robot to its dynamics

The positions are those of the joints that are neither fixed, locked nor mimics: an angle, a length,
or the quaternion of a ball. The velocities are their rates, or a ball's angular velocity in the
frame of its child.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

from ..conversion.messages import listed
from ..errors import InputError
from ..kernel.graphs.derivation import Derivation
from ..kernel.graphs.expression import ONE, ZERO, Expr, mask, symbol, symbols_in
from ..kernel.local.span import Vector as SparseVector
from ..limits import MAX_STATES
from ..model.implicit_dynamics import ImplicitDynamics
from .definiteness import without_inertia
from .description import UNLIMITED, Description, Joint, Motor
from .joints import Coordinates, constants_of, margins, resistances
from .mechanism import Mechanism
from .names import Names, motor_names, symbol_names
from .newton_euler import transmitted
from .space import (
    IDENTITY,
    ORIGIN,
    Moments,
    Placement,
    Vector,
    add,
    apply,
    cross,
    inner,
    quaternion_rate,
)
from .stick_figure import Skeleton, skeleton_of
from .tree import BASE, assemble
from .urdf import quarter_turns


class Robot(NamedTuple):
    """A robot's dynamics, what they were made from, and remarks on the reading."""

    dynamics: ImplicitDynamics
    mechanism: Mechanism
    notes: Sequence[str]


def build_robot(
    description: Description,
    gravity: Vector,
    actuated: Sequence[str] | None = None,
    locked: Mapping[str, Expr] | None = None,
) -> Robot:
    """The robot of a description, with some joints locked, and inputs at the actuated ones."""
    joints = {joint.name: joint for joint in description.joints if joint.kind != "fixed"}
    locked = _locked_parts(joints, locked or {})
    free = [name for name, joint in joints.items() if name not in locked and joint.mimic is None]
    constants = [*locked.values(), *gravity, *(c for j in joints.values() for c in constants_of(j))]
    parameters = [p.data for p in symbols_in(constants)]
    for name in parameters:
        if name in joints:
            raise InputError(
                f"gravity, armature, friction or locked holds the joint {name}: give constants"
            )
    balls = [name for name in free if joints[name].is_ball]
    names = dict(zip(free, symbol_names(free, parameters, balls)))
    own = {name: _symbols(names[name]) for name in free}

    rounded = dict(description.rounded)
    values = {name: own[name].positions[0] for name in free if name not in balls}
    for name, value in locked.items():
        values[name] = value if joints[name].slides else quarter_turns(value)
        if values[name] is not value:
            rounded[repr(float(value.data))] = values[name]
    _follow_leaders(joints, values)
    _check_locked_mimics(joints, locked, values)
    _check_free(own)

    kinematics: dict[Expr, Expr] = {}
    for name, (q, v) in own.items():
        kinematics.update(zip(q, quaternion_rate(q, v) if name in balls else v))
    rate, coordinates = Derivation(kinematics), mask(kinematics)
    moving = {name: value for name, value in values.items() if value.support & coordinates}
    tree = assemble(description, gravity, moving, values, {name: own[name] for name in balls})
    # The mimics move too, though they have no symbols of their own.
    motions = {name: Coordinates([q], [rate(q)]) for name, q in moving.items()} | own

    if description.motors is None:
        driven = _driven(joints, free, actuated, locked)
        motors = [motor for name in driven for motor in _motors_at(joints[name], names[name])]
        inputs = [motor.name for motor in motors]
    else:
        motors = list(description.motors)
        taken = [x.data for q, v in own.values() for x in (*q, *v)]
        inputs = motor_names([motor.name for motor in motors], [*taken, *parameters])

    velocities = [v for name in free for v in own[name].velocities]
    mechanism = Mechanism(
        tree,
        kinematics,
        velocities,
        [p for name in joints if name in motions for p in resistances(joints[name], motions[name])],
        {u: motor.limits for u, motor in zip(inputs, motors) if motor.limits != UNLIMITED},
        [margin for name in free for margin in margins(joints[name], own[name])],
    )
    actuation = [_column(motor, mechanism, own) for motor in motors]
    labels = [q for name in free for q in (names[name].positions if name in balls else [name])]
    dynamics = _dynamics(mechanism, actuation, inputs, labels, skeleton_of(description, tree))
    _check_inertia(dynamics, [name for name in free for _ in own[name].velocities], description)
    notes = _notes(description, rounded, [joints[name] for name in joints if name in motions])
    return Robot(dynamics, mechanism, notes)


def with_point_mass(robot: Robot, link: str, mass: Expr, point: Vector) -> Robot:
    """The robot with a mass at a point of a link."""
    old, mechanism, notes = robot
    if old.impacts:
        raise InputError(
            "an impact's reset depends on the masses: call with_payload before with_impact"
        )
    for x in symbols_in([mass, *point]):
        if x in old.states or x.data in old.input_names:
            raise InputError(f"the payload holds {x}, which varies: give constants")
    if mechanism.tree.links[link][0] == BASE:
        raise InputError(f"the link {link} never moves, so no joint carries a payload on it")
    load = Moments(mass).placed(Placement(origin=point))
    mechanism = mechanism._replace(tree=mechanism.tree.loaded(link, load))
    skeleton = Skeleton(mechanism.tree, cast(Skeleton, old.skeleton).ends)
    new = _dynamics(mechanism, old.balance.actuation, old.input_names, old.joints, skeleton)
    return Robot(new, mechanism, notes)


def _dynamics(
    mechanism: Mechanism,
    actuation: Sequence[SparseVector],
    inputs: Sequence[str],
    joints: Sequence[str],
    skeleton: Skeleton,
) -> ImplicitDynamics:
    """The balance of a mechanism's efforts, in which each quaternion has the length 1."""
    quaternions = [body.quaternion for body in mechanism.tree.bodies if body.quaternion]
    return ImplicitDynamics(
        [*mechanism.kinematics, *mechanism.velocities],
        mechanism.kinematics,
        mechanism.efforts(),
        actuation,
        inputs,
        joints,
        skeleton,
        invariants=[inner(q, q) - ONE for q in quaternions],
    )


def _symbols(names: Names) -> Coordinates:
    return Coordinates([*map(symbol, names.positions)], [*map(symbol, names.velocities)])


def _parts(joints: Mapping[str, Joint], name: str) -> list[str]:
    """The joints that a name stands for. A free joint's stands for all its parts."""
    return [joint.name for joint in joints.values() if joint.part_of == name] or [name]


def _locked_parts(joints: Mapping[str, Joint], locked: Mapping[str, Expr]) -> dict[str, Expr]:
    for name, value in locked.items():
        if name not in joints:
            raise InputError(f"{name} in locked is not a movable joint: those are {listed(joints)}")
        if (joints[name].is_ball or joints[name].part_of == name) and value is not ZERO:
            raise InputError(
                f"the joint {name} has several coordinates, and is locked only where the file "
                f"places it: give locked={{{name!r}: 0}}"
            )
    return {part: value for name, value in locked.items() for part in _parts(joints, name)}


def _motors_at(joint: Joint, names: Names) -> list[Motor]:
    """An input for each of a joint's velocities."""
    gears = IDENTITY if joint.is_ball else [[ONE]]
    return [Motor(u, {joint.name: gear}, joint.efforts) for u, gear in zip(names.inputs, gears)]


def _column(motor: Motor, mechanism: Mechanism, own: Mapping[str, Coordinates]) -> SparseVector:
    """What a unit of a motor's input adds to the efforts."""
    efforts = dict.fromkeys(mechanism.velocities, ZERO)
    if motor.thrust:
        link, force, torque = motor.thrust
        bodies = mechanism.tree.bodies
        index, (axes, origin) = mechanism.tree.links[link]
        # The last entries are the base's, on which a thrust does nothing.
        forces, torques = ([tuple(ORIGIN)] * (len(bodies) + 1) for _ in range(2))
        forces[index] = tuple(apply(axes, force))
        torques[index] = tuple(add(apply(axes, torque), cross(origin, forces[index])))
        efforts = dict(zip(efforts, mechanism.generalized(transmitted(bodies, forces, torques))))
    for name, gear in motor.gears.items():
        efforts.update(zip(own[name].velocities, gear))
    return {i: effort for i, effort in enumerate(efforts.values()) if effort is not ZERO}


def _check_inertia(
    dynamics: ImplicitDynamics, joints: Sequence[str], description: Description
) -> None:
    massless = list(dict.fromkeys(joints[i] for i in without_inertia(dynamics.balance)))
    if not massless:
        return
    advice = "give the bodies beyond a mass, or the joint an armature"
    if description.motors is None:
        advice = (
            "give the links beyond an <inertial>, or lock what carries none, as in "
            f"locked={{{massless[0]!r}: 0}}"
        )
    raise InputError(
        f"no mass or positive inertia resists the joint{'s' if massless[1:] else ''} "
        f"{listed(massless)}, so the motion is not determined: {advice}"
    )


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
        cause = "no movable joint"
        if rule.leader in joints:
            cause = "a ball" if joints[rule.leader].is_ball else "itself a mimic with no leader"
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


def _check_free(own: Mapping[str, Coordinates]) -> None:
    if not own:
        raise InputError("no joint is free to move: give a robot with one, or lock fewer")
    if sum(len(q) + len(v) for q, v in own.values()) > MAX_STATES:
        raise InputError(
            f"{len(own)} joints move, past the limit of {MAX_STATES // 2}: lock some of them"
        )


def _driven(
    joints: Mapping[str, Joint],
    free: Sequence[str],
    actuated: Sequence[str] | None,
    locked: Mapping[str, Expr],
) -> list[str]:
    """The joints that have inputs. A free joint has none unless it is named, or is all there is."""
    if actuated is None:
        return [name for name in free if joints[name].part_of is None] or list(free)
    actuated = [part for name in actuated for part in _parts(joints, name)]
    leaders = {joint.name: joint.mimic.leader for joint in joints.values() if joint.mimic}
    for name in actuated:
        if name in locked:
            raise InputError(f"{name} is both locked and actuated: take it out of one")
        if name in leaders:
            raise InputError(f"{name} in actuated mimics {leaders[name]}: actuate that joint")
        if name not in free:
            raise InputError(f"{name} in actuated is not a moving joint: those are {listed(free)}")
        if actuated.count(name) > 1:
            raise InputError(f"{name} is repeated in actuated: give it once")
    return actuated


def _notes(
    description: Description, rounded: Mapping[str, Expr], moving: Sequence[Joint]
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
    for joint in moving:
        if "friction" in joint.left_out:
            left_out.setdefault("dry friction", []).append(joint.name)
        if others := [attribute for attribute in joint.left_out if attribute != "friction"]:
            left_out.setdefault(f"<dynamics {' '.join(others)}>", []).append(joint.name)
    for effect, names in left_out.items():
        where = listed(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1} more joints"
        notes.append(f"{effect} is left out at {where}")
    return [*notes, *description.notes]
