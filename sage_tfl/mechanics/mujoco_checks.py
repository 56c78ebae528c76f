r"""
What a MuJoCo model may hold that is not modelled

A force that acts in every state is refused by its name. One that acts only when something touches
or is taut is left out with a note, since the equations are right while it does not. MuJoCo gains
features with each release, so at last the equations are compared with its own at one state.
"""

from __future__ import annotations

from copy import copy
from itertools import combinations
from typing import Any

import numpy

from ..conversion.messages import listed
from ..errors import InputError
from ..kernel.graphs.expression import ZERO
from ..model.implicit_dynamics import ImplicitDynamics
from .definiteness import in_floats

# The arrays of a model that must be 0, with what each entry belongs to and what it stands for.
_UNMODELLED = {
    "body_gravcomp": ("body", "gravity compensation (gravcomp)"),
    "jnt_stiffnesspoly": ("joint", "a polynomial spring"),
    "jnt_springyield": ("joint", "a spring that yields"),
    "dof_dampingpoly": ("dof", "a polynomial damper"),
    "actuator_dampingpoly": ("actuator", "a polynomial damper"),
    "actuator_delay": ("actuator", "a delay"),
    "tendon_stiffness": ("tendon", "a spring"),
    "tendon_stiffnesspoly": ("tendon", "a spring"),
    "tendon_damping": ("tendon", "a damper"),
    "tendon_dampingpoly": ("tendon", "a damper"),
    "tendon_armature": ("tendon", "an armature"),
}
# The share of the largest force by which the equations may differ from MuJoCo's.
_TOLERANCE = 1e-7


def is_disabled(model: Any, *flags: str) -> bool:
    """Whether one of some flags, which not every release of MuJoCo has, turns a feature off."""
    import mujoco

    bits = (int(getattr(mujoco.mjtDisableBit, f"mjDSBL_{flag}", 0)) for flag in flags)
    return any(model.opt.disableflags & bit for bit in bits)


def _named(model: Any, kind: str, index: int) -> str:
    if kind == "dof":
        kind, index = "joint", model.dof_jntid[index]
    name = getattr(model, "eq" if kind == "equality" else kind)(index).name
    return f"the {kind} {name or f'number {index}'}"


def _actuator_fault(model: Any, i: int) -> str | None:
    """Why an actuator is no plain motor at a joint or at a site, if it is none."""
    import mujoco

    dynamics = mujoco.mjtDyn(model.actuator_dyntype[i]).name.removeprefix("mjDYN_").lower()
    transmission = mujoco.mjtTrn(model.actuator_trntype[i]).name.removeprefix("mjTRN_").lower()
    target, reference = model.actuator_trnid[i]
    if dynamics != "none":
        return f"has a state of its own ({dynamics})"
    if model.actuator_biastype[i] and model.actuator_biasprm[i].any():
        return "is a servo"
    if model.actuator_gaintype[i] or model.actuator_plugin[i] >= 0:
        return "has a gain that varies"
    if transmission == "jointinparent" and model.jnt_type[target] < mujoco.mjtJoint.mjJNT_SLIDE:
        return "acts in the parent's frame (jointinparent)"
    if transmission == "site" and reference >= 0:
        return "has a refsite"
    if transmission not in ("joint", "jointinparent", "site"):
        return f"acts through a {'body (adhesion)' if transmission == 'body' else transmission}"
    if is_disabled(model, "ACTUATION") or model.opt.disableactuator >> model.actuator_group[i] & 1:
        return "is disabled"
    return None


def refuse_unmodelled(model: Any) -> None:
    """Raise an error that names each kind of force for which there is no formula here."""
    found: dict[str, list[str]] = {}
    for i in range(len(model.actuator_trntype)):
        if fault := _actuator_fault(model, i):
            found.setdefault(fault, []).append(_named(model, "actuator", i))
    remedy = "make each actuator a <motor> at a joint or a site" if found else "remove it"
    actuator_faults = len(found)

    for array, (kind, what) in _UNMODELLED.items():
        for i, entry in enumerate(getattr(model, array, ())):
            if entry.any():
                found.setdefault(f"has {what}", []).append(_named(model, kind, i))
    if not is_disabled(model, "EQUALITY", "CONSTRAINT"):
        for i in numpy.flatnonzero(model.eq_active0).tolist():
            found.setdefault("ties coordinates together", []).append(_named(model, "equality", i))
    if model.opt.density or model.opt.viscosity:
        found["adds fluid forces, by its density or viscosity"] = ["<option>"]
    if model.nflex or (model.body_plugin >= 0).any():
        found["has a flex or a plugin's forces"] = ["a body"]

    if found:
        causes = [f"{_few(owners)} {fault}" for fault, owners in found.items()]
        rest = ", and remove the rest" if 0 < actuator_faults < len(found) else ""
        raise InputError(f"this is not modelled: {'; '.join(causes)}: {remedy}{rest}")


def _few(owners: list[str]) -> str:
    return f"{owners[0]}, like {len(owners) - 1} more," if owners[1:] else owners[0]


def left_out(model: Any) -> list[str]:
    """A note on the forces that act only in some states, if the model has any."""
    effects = []
    if not is_disabled(model, "CONTACT", "CONSTRAINT") and _may_touch(model):
        effects.append("contacts")
    if not is_disabled(model, "LIMIT", "CONSTRAINT"):
        if model.jnt_limited.any():
            effects.append("the stops of joints, which barriers() avoids")
        if model.tendon_limited.any():
            effects.append("the limits of tendons")
    notes = []
    if effects:
        lacking = " and ".join(effects)
        notes.append(f"the equations hold while nothing touches, as they lack {lacking}")

    others = ["the friction of tendons"] if model.tendon_frictionloss.any() else []
    if model.neq:
        others.append("equalities that are not active")
    at_joints = model.actuator_trnid[model.actuator_trntype <= 1, 0].tolist()
    if any(at_joints.count(i) != 1 for i in numpy.flatnonzero(model.jnt_actfrclimited)):
        others.append("the actuatorfrcrange of joints that have no single motor")
    return [*notes, f"these are left out: {listed(others)}"] if others else notes


def _may_touch(model: Any) -> bool:
    """Whether some pair of geoms passes MuJoCo's filters."""
    welds = model.body_weldid[model.geom_bodyid]
    kinds = set(zip(welds.tolist(), model.geom_contype.tolist(), model.geom_conaffinity.tolist()))
    parents = model.body_weldid[model.body_parentid]
    for (a, a_type, a_affinity), (b, b_type, b_affinity) in combinations(sorted(kinds), 2):
        are_neighbours = a != 0 and parents[b] == a and not is_disabled(model, "FILTERPARENT")
        if a != b and not are_neighbours and (a_type & b_affinity or b_type & a_affinity):
            return True
    return model.npair > 0


def check_against_mujoco(model: Any, dynamics: ImplicitDynamics) -> None:
    """Refuse equations, without dry friction, that MuJoCo's own accelerations do not satisfy."""
    import mujoco

    model, random = copy(model), numpy.random.default_rng(0)
    model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_CONSTRAINT)
    for name in "actuator_ctrllimited", "actuator_forcelimited", "jnt_actfrclimited":
        getattr(model, name)[:] = 0
    data = mujoco.MjData(model)
    mujoco.mj_integratePos(model, data.qpos, random.uniform(-1, 1, model.nv), 0.3)
    data.qvel, data.ctrl = random.uniform(-1, 1, model.nv), random.uniform(0, 1, model.nu)
    mujoco.mj_forward(model, data)

    balance = dynamics.balance
    symbols = [*balance.states, *balance.accelerations.values()]
    values = dict(zip(symbols, [*data.qpos, *data.qvel, *data.qacc]))
    efforts = numpy.array(in_floats(balance.efforts, values))
    for u, column in zip(data.ctrl, balance.actuation):
        gains = in_floats([column.get(i, ZERO) for i in range(model.nv)], values)
        efforts -= u * numpy.array(gains)
    largest = abs(numpy.r_[data.qfrc_bias, data.qfrc_passive, data.qfrc_actuator]).max()
    if not abs(efforts).max() <= _TOLERANCE * largest:
        joint = _named(model, "dof", int(abs(efforts).argmax()))
        raise InputError(
            f"MuJoCo has a force on {joint} that is not modelled here: leave only masses, "
            "armature, linear springs and dampers, and plain motors in the model"
        )
