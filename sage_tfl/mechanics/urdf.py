r"""
The links and joints of a URDF file

Numbers are read as the exact decimals that the file has. The one exception is an angle that is a
multiple of `\pi/2` to all its digits: axes that are meant to be parallel must be so exactly, or a
rank that should drop would not.

What ROS's reader forgives is read as it reads it, with a note: of a repeated element the first
counts, and a mass with no inertia is a point mass.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import pi
from os import PathLike, fspath
from typing import Any

from ..conversion.messages import brief, listed
from ..conversion.readers.decimals import read_decimal
from ..errors import InputError
from ..kernel.graphs.expression import NUMBER, ONE, ZERO, Expr, number
from ..kernel.graphs.functions import PI
from .description import UNLIMITED, Description, Inertial, Joint, Mimic, Range, parts_of_free
from .space import ORIGIN, Matrix, Moments, Placement, quaternion_rotation, roll_pitch_yaw
from .xml_file import Element, read_xml

_KINDS = ("revolute", "continuous", "prismatic", "spherical", "floating", "planar", "fixed")
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_FORMS = {
    1: "one number, as in 0.25",
    3: "three numbers, as in 0 -0.25 1e-3",
    4: "four numbers, as in 0 0 0 1",
}
_XACRO = "expand the file first, with: xacro robot.xacro -o robot.urdf"
_XACRO_DEFINITIONS = ("xacro:property", "xacro:arg", "xacro:macro")
# Products of larger numbers would overflow a controller's floats.
_LARGEST = 10**30
# An angle is a quarter turn if it is one in single precision, or to at least four decimals.
_SINGLE_PRECISION, _FEWEST_DECIMALS = 2e-7, 4
# What these elements say has no part in the equations of motion.
_WITHOUT_DYNAMICS = {
    "robot": {"link", "joint", "material", "gazebo", "transmission", "ros2_control", "sensor"},
    "link": {"inertial", "visual", "collision", "contact", "material", "self_collision_checking"},
    "joint": {"origin", "parent", "child", "axis", "dynamics", "mimic"}
    | {"limit", "calibration", "safety_controller"},
    "inertial": {"origin", "mass", "inertia"},
}


def read_urdf(path: Any) -> Description:
    """The description in a file."""
    if not isinstance(path, (str, PathLike)) or str(path).lstrip().startswith("<"):
        raise InputError(f"{brief(path)} is not a path: save the URDF to a file, and give its path")
    try:
        return describe(*read_xml(path))
    except InputError as error:
        raise InputError(f"in {fspath(path)}, {error}") from None


def describe(robot: Element, notes: Sequence[str] = ()) -> Description:
    """The description that a ``<robot>`` element gives."""
    if robot.tag != "robot":
        other = ", or use from_mujoco" if robot.tag == "mujoco" else ""
        raise robot.error(
            f"the file holds <{robot.tag}>, where URDF has <robot>: give a URDF file{other}"
        )
    unknown, reading = _unknown_tags(robot), _Reading(robot.attributes.get("version", "1.0"))
    links = {name: reading.inertial(link) for name, link in _by_name(robot, "link").items()}
    joints = [reading.joint(joint, links) for joint in _by_name(robot, "joint").values()]
    root, joints = _depth_first(list(links), joints)
    notes = [*notes, *reading.notes()]
    if unknown:
        tags = [f"<{tag}>" for tag in unknown]
        notes.append(f"unknown or misplaced elements are left out: {listed(tags)}")
    return Description(root, links, _with_parts(joints), None, reading.rounded, notes)


def quarter_turns(angle: Expr) -> Expr:
    r"""
    The multiple of `\pi/2` that a decimal is, rounded or cut short; or else the angle itself.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import number
        sage: from sage_tfl.mechanics.urdf import quarter_turns
        sage: [quarter_turns(number(a/10^5)) for a in (157080, -314150, 157000, 157083)]
        [1/2*pi, -pi, 157/100, 157083/100000]
    """
    if angle.op != NUMBER or angle is ZERO or abs(angle.data) > 7:
        return angle
    turns = round(float(angle.data) / (pi / 2))
    error = abs(float(angle.data) - turns * pi / 2)
    decimals = max(angle.data.denominator().valuation(prime) for prime in (2, 5))
    to_its_digits = turns != 0 and decimals >= _FEWEST_DECIMALS and error < 0.1 ** int(decimals)
    return PI * turns / 2 if to_its_digits or error < _SINGLE_PRECISION else angle


def _unknown_tags(element: Element) -> list[str]:
    """The tags that might bear on the dynamics, and are not read. Macros are refused."""
    tags = []
    for child in element.children:
        # A definition that was left behind does nothing, and any use of it is refused.
        if child.tag.startswith("xacro:") and child.tag not in _XACRO_DEFINITIONS:
            raise child.error(f"<{child.tag}> is xacro, not URDF: {_XACRO}")
        if child.tag not in _WITHOUT_DYNAMICS[element.tag]:
            tags.append(child.tag)
        elif child.tag in _WITHOUT_DYNAMICS:
            tags += _unknown_tags(child)
    return list(dict.fromkeys(tags))


def _by_name(robot: Element, tag: str) -> dict[str, Element]:
    elements: dict[str, Element] = {}
    for element in robot.all(tag):
        name = element.attribute("name")
        if "${" in name or "$(" in name:
            raise element.error(f"the name {brief(name)} is xacro, not URDF: {_XACRO}")
        if name in elements:
            raise element.error(f"a second {tag} is named {brief(name)}: rename one")
        elements[name] = element
    return elements


def _numbers(element: Element, name: str, count: int) -> list[Expr]:
    text = element.attribute(name)
    typed = f"{name}={brief(text)} in <{element.tag}>"
    if "$" in text:
        raise element.error(f"{typed} is xacro, not URDF: {_XACRO}")
    words = text.split()
    if len(words) != count or not all(map(_DECIMAL.fullmatch, words)):
        raise element.error(f"{typed} cannot be read: give {_FORMS[count]}")
    try:
        values = [read_decimal(word, quiet=True) for word in words]
    except InputError as error:
        raise element.error(str(error)) from None
    if max(map(abs, values)) > _LARGEST:
        raise element.error(f"{typed} is too large: give it in metres, kilograms and seconds")
    return [number(value) for value in values]


def _number(element: Element, name: str, default: Expr | None = None) -> Expr:
    if default is not None and name not in element.attributes:
        return default
    return _numbers(element, name, 1)[0]


class _Reading:
    """The reading of a file's elements, with what it rounded and what it forgave."""

    def __init__(self, version: str) -> None:
        self._version = version.strip()
        self.rounded: dict[str, Expr] = {}
        self._forgiven: dict[str, list[int]] = {}

    def forgive(self, element: Element, what: str) -> None:
        self._forgiven.setdefault(what, []).append(element.line)

    def notes(self) -> list[str]:
        return [
            f"on line {lines[0]}, {what}" + (f" ({len(lines)} times in all)" if lines[1:] else "")
            for what, lines in self._forgiven.items()
        ]

    def first(self, owner: Element, tag: str) -> Element | None:
        """The first child with a tag, if there is one."""
        found = owner.all(tag)
        for other in found[1:]:
            self.forgive(other, f"<{owner.tag}> has a second <{tag}>, and only the first is read")
        return found[0] if found else None

    def placement(self, owner: Element) -> Placement:
        origin = self.first(owner, "origin")
        if origin is None:
            return Placement()
        for name in origin.attributes:
            if name not in ("xyz", "rpy", "quat_xyzw"):
                self.forgive(origin, f"<origin> has {name}, which is left out")
        xyz = _numbers(origin, "xyz", 3) if "xyz" in origin.attributes else ORIGIN
        if "quat_xyzw" in origin.attributes:
            if self._version == "1.0":
                self.forgive(origin, 'quat_xyzw is read, though ROS needs <robot version="1.1">')
            return Placement(_quaternion_axes(origin), xyz)
        if "rpy" not in origin.attributes:
            return Placement(origin=xyz)
        angles = []
        for word, typed in zip(origin.attribute("rpy").split(), _numbers(origin, "rpy", 3)):
            angles.append(quarter_turns(typed))
            if angles[-1] is not typed:
                self.rounded[word.lstrip("+-")] = angles[-1] if typed.data > 0 else -angles[-1]
        return Placement(roll_pitch_yaw(*angles), xyz)

    def inertial(self, link: Element) -> Inertial | None:
        inertial = self.first(link, "inertial")
        if inertial is None:
            return None
        weight, tensor = self.first(inertial, "mass"), self.first(inertial, "inertia")
        if weight is None:
            self.forgive(inertial, "<inertial> has no <mass>, and is left out")
            return None
        mass = _number(weight, "value")
        if mass.data < 0:
            name = link.attribute("name")
            raise inertial.error(f"the link {name} has a negative mass: correct it")
        if tensor is None:
            self.forgive(inertial, "<inertial> has no <inertia>, and is read as a point mass")
            return Inertial(self.placement(inertial), Moments(mass))
        names = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
        if missing := [name for name in names if name not in tensor.attributes]:
            self.forgive(tensor, f"<inertia> has no {listed(missing)}, for which 0 is read")
        xx, xy, xz, yy, yz, zz = (_number(tensor, name, ZERO) for name in names)
        moments = Moments.about_centre(mass, [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
        return Inertial(self.placement(inertial), moments)

    def joint(self, element: Element, links: Mapping[str, Any]) -> Joint:
        name, kind = element.attribute("name"), element.attribute("type")
        if kind not in _KINDS:
            raise element.error(
                f"the joint {name} is of type {brief(kind)}, which is not supported: make it "
                "fixed, or a chain of revolute, continuous and prismatic joints"
            )
        parent, child = (self._link(element, end, links) for end in ("parent", "child"))
        joint = Joint(name, kind, parent, child, self.placement(element))
        if kind == "fixed":
            return joint
        joint = self._with_limits(self._with_dynamics(joint, element), element)
        if kind in ("spherical", "floating", "planar") and element.all("mimic"):
            raise element.error(f"the {kind} joint {name} cannot be a mimic: remove <mimic>")
        if kind in ("spherical", "floating"):
            return joint

        direction = self.first(element, "axis")
        axis = [ONE, ZERO, ZERO] if direction is None else _numbers(direction, "xyz", 3)
        if all(entry is ZERO for entry in axis):
            raise element.error(f"the axis of the joint {name} is 0 0 0: give it a direction")
        if kind == "planar" and (axis[:2] != [ZERO, ZERO] or axis[2].data < 0):
            raise element.error(
                f"the joint {name} is of type 'planar', and readers agree on its plane only for "
                'the axis z: give <axis xyz="0 0 1"/>, and turn its <origin>'
            )
        mimic = None
        if rule := self.first(element, "mimic"):
            multiplier, offset = _number(rule, "multiplier", ONE), _number(rule, "offset", ZERO)
            mimic = Mimic(rule.attribute("joint"), multiplier, offset)
        return replace(joint, axis=axis, mimic=mimic)

    def _link(self, joint: Element, end: str, links: Mapping[str, Any]) -> str:
        element = self.first(joint, end)
        if element is None:
            raise joint.error(f"<joint> has no <{end}>: add one")
        link = element.attribute("link")
        if link not in links:
            raise joint.error(
                f"the joint {joint.attribute('name')} names the link {link}, which is not "
                "defined: add that <link>"
            )
        return link

    def _with_dynamics(self, joint: Joint, element: Element) -> Joint:
        dynamics = self.first(element, "dynamics")
        if dynamics is None:
            return joint
        left_out = [
            name
            for name, text in dynamics.attributes.items()
            if name not in ("damping", "friction") and text.strip(" +-.0")
        ]
        friction = self._optional(dynamics, "friction") or ZERO
        damping = _number(dynamics, "damping", ZERO)
        return replace(joint, damping=damping, friction=friction, left_out=left_out)

    def _with_limits(self, joint: Joint, element: Element) -> Joint:
        limit = self.first(element, "limit")
        if limit is None:
            return joint
        positions: Range = UNLIMITED
        if joint.kind in ("revolute", "prismatic"):
            # An end that is left out is 0. Exporters write 0 for both to mean no limit.
            low, high = (self._optional(limit, end, ZERO) for end in ("lower", "upper"))
            if low is None or high is None or low.data < high.data:
                positions = low, high
        speeds, efforts = (self._either_way(limit, name) for name in ("velocity", "effort"))
        return replace(joint, positions=positions, speeds=speeds, efforts=efforts)

    def _either_way(self, limit: Element, name: str) -> Range:
        size = self._optional(limit, name)
        return (-size, size) if size is not None and size.data > 0 else UNLIMITED

    def _optional(self, element: Element, name: str, default: Expr | None = None) -> Expr | None:
        """A number without which the model is still of use; ``None`` if it cannot be read."""
        if name not in element.attributes:
            return default
        try:
            return _number(element, name)
        except InputError:
            # An infinite or a huge limit is none, and needs no remark.
            text = element.attributes[name].strip().lower()
            if "inf" not in text and not _DECIMAL.fullmatch(text):
                self.forgive(element, f"{name} in <{element.tag}> is no number, and is left out")
            return None


def _quaternion_axes(origin: Element) -> Matrix:
    if "rpy" in origin.attributes:
        raise origin.error("<origin> has both rpy and quat_xyzw: keep one")
    x, y, z, w = _numbers(origin, "quat_xyzw", 4)
    if all(entry is ZERO for entry in (w, x, y, z)):
        raise origin.error("quat_xyzw in <origin> is 0 0 0 0: give 0 0 0 1 for no rotation")
    return quaternion_rotation([w, x, y, z])


def _with_parts(joints: Sequence[Joint]) -> list[Joint]:
    """The joints, with its parts in place of each floating or planar one."""
    names, parts = {joint.name for joint in joints}, []
    for joint in joints:
        parts += parts_of_free(joint) if joint.kind in ("floating", "planar") else [joint]
    for part in parts:
        if part.slides and part.part_of and part.name in names:
            raise InputError(
                f"the joint {part.name} has the name of a coordinate of the joint "
                f"{part.part_of}: rename it"
            )
    return parts


def _depth_first(links: Sequence[str], joints: Sequence[Joint]) -> tuple[str, list[Joint]]:
    """The root, and the joints from it outwards. Branches keep the order of the file."""
    if not links:
        raise InputError("<robot> has no <link>: give a file that describes the robot's links")
    leading_to: dict[str, Joint] = {}
    leaving: dict[str, list[Joint]] = {link: [] for link in links}
    for joint in joints:
        if joint.child in leading_to:
            raise InputError(
                f"the link {joint.child} is the child of both {leading_to[joint.child].name} and "
                f"{joint.name}, which closes a loop: only trees are read, so remove one"
            )
        leading_to[joint.child] = joint
        leaving[joint.parent].append(joint)

    roots = [link for link in links if link not in leading_to]
    if len(roots) > 1:
        raise InputError(
            f"the links {listed(roots)} have no parent, and only the base may have none: "
            "attach the others by joints"
        )
    ordered = []
    waiting = leaving[roots[0]][::-1] if roots else []
    while waiting:
        ordered.append(waiting.pop())
        waiting += reversed(leaving[ordered[-1].child])
    if len(ordered) < len(joints):
        reached = {joint.name for joint in ordered}
        loop = [joint.name for joint in joints if joint.name not in reached]
        raise InputError(
            f"the joints {listed(loop)} close a loop, or hang from one: only trees are read, "
            "so remove a joint of the loop"
        )
    return roots[0], ordered
