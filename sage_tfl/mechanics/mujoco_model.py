r"""
The bodies, joints and motors of a compiled MuJoCo model

MuJoCo does the parsing. It keeps floats, many of which it has computed, so each is read to twelve
digits. A quaternion or an axis is first divided by its largest entry, which makes right angles
exact. The positions and velocities come in the order of ``qpos`` and ``qvel``.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from math import floor, log10, pi
from typing import Any

import numpy

from ..aliases import Array
from ..conversion.messages import brief
from ..errors import InputError, MissingPackageError
from ..kernel.graphs.expression import ZERO, Expr, number
from ..kernel.graphs.functions import PI
from .description import (
    UNLIMITED,
    Description,
    Inertial,
    Joint,
    Motor,
    Range,
    Spring,
    parts_of_free,
)
from .mujoco_checks import is_disabled, left_out, refuse_unmodelled
from .space import Moments, Placement, Vector, negative, quaternion_rotation

_DIGITS = 12
# A number within rounding of a fraction with such a denominator, or of a whole degree, is that.
_SIMPLE = 1000
# In the order of MuJoCo's mjtJoint: free, ball, slide and hinge.
_JOINT_KINDS = ("floating", "spherical", "prismatic", "revolute")


def compiled(source: Any) -> Any:
    """The ``MjModel`` of a model, of an ``MjSpec``, of a file or of the text of one."""
    try:
        import mujoco
    except ImportError as error:
        raise MissingPackageError(
            "this needs MuJoCo, which is not installed: run `pip install mujoco`"
        ) from error
    # The models of dm_control wrap MuJoCo's own.
    source = getattr(source, "ptr", source)
    if isinstance(source, mujoco.MjModel):
        return source
    if not isinstance(source, (str, os.PathLike)) and not hasattr(source, "compile"):
        raise InputError(f"{brief(source)} is no MuJoCo model: give an MjModel, or a file's path")
    try:
        if hasattr(source, "compile"):
            return source.compile()
        if str(source).lstrip().startswith("<"):
            return mujoco.MjModel.from_xml_string(source)
        path = os.path.expanduser(source)
        if not os.path.isfile(path):
            raise InputError(f"there is no file {path}: check its path")
        load = "from_binary_path" if path.endswith(".mjb") else "from_xml_path"
        return getattr(mujoco.MjModel, load)(path)
    except InputError:
        raise
    except ValueError as error:
        reason = " ".join(str(error).split())
        raise InputError(f"MuJoCo cannot load the model ({reason}): correct it there") from None


def gravity_of(model: Any) -> Vector:
    """The acceleration of gravity."""
    return _vector(model.opt.gravity * (not is_disabled(model, "GRAVITY")))


def description_of(model: Any) -> Description:
    """The description of a model, or an error that names what in it is not modelled."""
    refuse_unmodelled(model)
    if not model.njnt:
        raise InputError("the model has no joint, so nothing moves: give a body a joint")
    bodies = _distinct([model.body(i).name or f"body_{i}" for i in range(model.nbody)])
    sites = [model.site(i).name or f"site_{i}" for i in range(model.nsite)]
    sites = _distinct([*bodies, *sites])[model.nbody :]
    names = _distinct([model.joint(i).name or bodies[b] for i, b in enumerate(model.jnt_bodyid)])

    joints = [joint for i in range(1, model.nbody) for joint in _joints(model, i, bodies, names)]
    for i, site in enumerate(sites):
        placement = _placement(model.site_quat[i], model.site_pos[i])
        joints.append(Joint(site, "fixed", bodies[model.site_bodyid[i]], site, placement))
    moving = [joint.name for joint in joints if joint.kind != "fixed"]
    if clash := next((name for name in moving if moving.count(name) > 1), None):
        raise InputError(f"the joint {clash} has the name of a free joint's coordinate: rename it")

    links = {body: _inertial(model, i) for i, body in enumerate(bodies)}
    motors = [_motor(model, i, names, sites) for i in range(model.nu)]
    notes = left_out(model)
    if any(joint.is_ball and joint.spring.stiffness is not ZERO for joint in joints):
        notes.append("the spring of a ball is a series in its angle, right to rounding")
    return Description(bodies[0], links, joints, motors, notes=notes)


def _distinct(names: Sequence[str]) -> list[str]:
    """The names, with a number after each that an earlier one has."""
    found: dict[str, None] = {}
    for name in names:
        choices = [name, *(f"{name}_{copy}" for copy in range(2, len(names) + 2))]
        found[next(choice for choice in choices if choice not in found)] = None
    return list(found)


# Numbers


def _number(value: float, size: float = 0.0) -> Expr:
    """A float to twelve digits of its own, or of the size of the numbers that it goes with."""
    value = float(value)
    if not numpy.isfinite(value):
        raise InputError(f"the model holds the number {value}: correct it")
    size = max(abs(value), size)
    if size == 0:
        return ZERO
    decimals = _DIGITS - 1 - floor(log10(size))
    fraction = Fraction(value).limit_denominator(_SIMPLE)
    if abs(fraction - value) > 10.0 ** -(decimals + 2):
        fraction = round(Fraction(value), decimals)
    return number((fraction.numerator, fraction.denominator))


def _vector(values: Array) -> Vector:
    return tuple(_number(value, float(abs(values).max())) for value in values)


def _direction(values: Array) -> Vector:
    return _vector(values / abs(values).max())


def _angle(value: float) -> Expr:
    """An angle. Files give most in whole degrees, which MuJoCo has turned into radians."""
    degrees = value * 180 / pi
    is_whole = abs(degrees - round(degrees)) < 10.0 ** (2 - _DIGITS)
    return PI * round(degrees) / 180 if is_whole else _number(value)


def _placement(quaternion: Array, position: Array) -> Placement:
    return Placement(quaternion_rotation(_direction(quaternion)), _vector(position))


# Bodies and joints


def _inertial(model: Any, body: int) -> Inertial:
    """A body's mass, with its tensor in the body's own axes, which are simpler than principal."""
    import mujoco

    axes = numpy.zeros(9)
    mujoco.mju_quat2Mat(axes, model.body_iquat[body])
    R, principal = axes.reshape(3, 3), model.body_inertia[body]
    tensor = R @ numpy.diag(principal) @ R.T
    rows = [[_number(entry, principal.max()) for entry in row] for row in (tensor + tensor.T) / 2]
    # A centre that is meant to be at the origin is off it by the rounding of the body's size.
    mass = float(model.body_mass[body])
    radius = (principal.max() / mass) ** 0.5 if mass else 0.0
    centre = tuple(_number(x, radius) for x in model.body_ipos[body])
    return Inertial(Placement(origin=centre), Moments.about_centre(_number(mass), rows))


def _joints(model: Any, body: int, bodies: Sequence[str], names: Sequence[str]) -> Iterator[Joint]:
    """The joints from a body's parent to it. Each moves about its own anchor."""
    parent = bodies[model.body_parentid[body]]
    placement = _placement(model.body_quat[body], model.body_pos[body])
    first = model.body_jntadr[body]
    for i in range(first, first + model.body_jntnum[body]):
        anchor = _vector(model.jnt_pos[i])
        placement = placement.then(Placement(origin=anchor))
        joint = Joint(names[i], "", parent, f"<anchor {i}>", placement)
        yield from _of_its_kind(model, i, _with_resistance(model, i, joint))
        parent, placement = joint.child, Placement(origin=tuple(map(negative, anchor)))
    yield Joint(bodies[body], "fixed", parent, bodies[body], placement)


def _with_resistance(model: Any, i: int, joint: Joint) -> Joint:
    """A joint with its rotor, its damper and its friction. A motor may add to the first two."""
    dof, motors = model.jnt_dofadr[i], _motors_at(model, i)
    totals = {"armature": model.dof_armature[dof], "damping": model.dof_damping[dof]}
    for name in totals:
        if hasattr(model, f"actuator_{name}"):
            own = getattr(model, f"actuator_{name}")[motors]
            totals[name] += own @ model.actuator_gear[motors, 0] ** 2
    has_damping = not is_disabled(model, "DAMPER", "PASSIVE")
    has_friction = not is_disabled(model, "FRICTIONLOSS", "CONSTRAINT")
    return replace(
        joint,
        armature=_number(totals["armature"]),
        damping=_number(totals["damping"] * has_damping),
        friction=_number(model.dof_frictionloss[dof] * has_friction),
    )


def _of_its_kind(model: Any, i: int, joint: Joint) -> list[Joint]:
    """The joint with its axis, its spring and its range; or the four parts of a free one."""
    kind = _JOINT_KINDS[model.jnt_type[i]]
    stiffness = _number(model.jnt_stiffness[i] * (not is_disabled(model, "SPRING", "PASSIVE")))
    slack = model.qpos_spring[model.jnt_qposadr[i] :]
    if kind == "floating":
        # Its positions are in the world's frame, wherever the file places the body.
        parts = parts_of_free(replace(joint, placement=Placement()))
        slacks = [*([_number(x)] for x in slack[:3]), _direction(slack[3:7])]
        return [replace(part, spring=Spring(stiffness, x)) for part, x in zip(parts, slacks)]

    read = _number if kind == "prismatic" else _angle
    low, high = model.jnt_range[i]
    positions = (read(low), read(high)) if model.jnt_limited[i] else UNLIMITED
    joint = replace(joint, kind=kind, positions=positions)
    if kind == "spherical":
        return [replace(joint, spring=Spring(stiffness, _direction(slack[:4])))]
    axis, reference = _direction(model.jnt_axis[i]), read(model.qpos0[model.jnt_qposadr[i]])
    spring = Spring(stiffness, [read(slack[0])])
    return [replace(joint, axis=axis, reference=reference, spring=spring)]


# Motors


def _motors_at(model: Any, joint: int) -> Array:
    """The motors whose transmission is a joint, in its own frame or its parent's."""
    return numpy.flatnonzero((model.actuator_trntype <= 1) & (model.actuator_trnid[:, 0] == joint))


def _motor(model: Any, i: int, joints: Sequence[str], sites: Sequence[str]) -> Motor:
    import mujoco

    gain, target = float(model.actuator_gainprm[i, 0]), model.actuator_trnid[i, 0]
    gear = [_number(gain * entry) for entry in model.actuator_gear[i]]
    name, limits = model.actuator(i).name, _limits(model, i, gain)
    if model.actuator_trntype[i] == mujoco.mjtTrn.mjTRN_SITE:
        site = sites[target]
        return Motor(name or f"u_{site}", {}, limits, (site, gear[:3], gear[3:]))
    joint, kind = joints[target], model.jnt_type[target]
    gears = {joint: gear[:3] if kind == mujoco.mjtJoint.mjJNT_BALL else gear[:1]}
    if kind == mujoco.mjtJoint.mjJNT_FREE:
        gears = {f"{joint}_{axis}": [g] for axis, g in zip("xyz", gear)} | {joint: gear[3:]}
    return Motor(name or f"u_{joint}", gears, limits)


def _limits(model: Any, i: int, gain: float) -> Range:
    """The controls of a motor that MuJoCo clips nowhere on their way to the joint."""
    ranges = [model.actuator_ctrlrange[i]] if model.actuator_ctrllimited[i] else []
    if model.actuator_forcelimited[i] and gain:
        ranges.append(model.actuator_forcerange[i] / gain)
    joint, effort = model.actuator_trnid[i, 0], gain * model.actuator_gear[i, 0]
    if list(_motors_at(model, joint)) == [i] and model.jnt_actfrclimited[joint] and effort:
        ranges.append(model.jnt_actfrcrange[joint] / effort)
    if not ranges:
        return UNLIMITED
    return _number(max(map(min, ranges))), _number(min(map(max, ranges)))
