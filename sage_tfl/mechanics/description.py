r"""
A robot as a file describes it

The readers of URDF files and of MuJoCo's models both give these records. A joint turns about an
axis, slides along one, or is a ball. A free joint is three slides and then a ball. The links that a
reader adds between such parts have no mass, and names that start with ``<``.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..kernel.graphs.expression import ZERO, Expr
from .space import IDENTITY, ORIGIN, Moments, Placement, Vector

#: The least and the greatest value of something. ``None`` is no limit.
Range = tuple[Expr | None, Expr | None]
UNLIMITED: Range = (None, None)


class Inertial(NamedTuple):
    """The frame at a link's centre of mass, and the moments in that frame."""

    placement: Placement
    moments: Moments


class Mimic(NamedTuple):
    """The rule by which a joint follows another: ``multiplier * leader + offset``."""

    leader: str
    multiplier: Expr
    offset: Expr


class Spring(NamedTuple):
    """A joint's spring, and the position or the quaternion at which it is slack."""

    stiffness: Expr = ZERO
    slack: Vector = ()


@dataclass(frozen=True)
class Joint:
    """A joint. Its placement is in the parent link, and its axis in the child."""

    name: str
    #: ``"revolute"``, ``"continuous"``, ``"prismatic"``, ``"spherical"`` or ``"fixed"``.
    kind: str
    parent: str
    child: str
    placement: Placement
    axis: Vector = ORIGIN
    #: The position at which the child is at the placement.
    reference: Expr = ZERO
    mimic: Mimic | None = None
    #: The free or planar joint of which this is a part.
    part_of: str | None = None

    damping: Expr = ZERO
    friction: Expr = ZERO
    #: The inertia of a rotor, as the joint feels it through the gears.
    armature: Expr = ZERO
    spring: Spring = field(default_factory=Spring)
    #: The other nonzero attributes of its ``<dynamics>``.
    left_out: Sequence[str] = ()

    #: The limits. For a ball, the position is the angle by which it is turned.
    positions: Range = UNLIMITED
    speeds: Range = UNLIMITED
    efforts: Range = UNLIMITED

    @property
    def slides(self) -> bool:
        """Whether the joint is prismatic."""
        return self.kind == "prismatic"

    @property
    def is_ball(self) -> bool:
        """Whether the joint is spherical."""
        return self.kind == "spherical"


class Motor(NamedTuple):
    """An input, and what a unit of it exerts on some joints, or else on a link."""

    name: str
    #: The effort on each joint: one number, or three for a ball.
    gears: Mapping[str, Vector]
    limits: Range = UNLIMITED
    #: A link, with a force at its origin and a torque, both in its frame.
    thrust: tuple[str, Vector, Vector] | None = None


@dataclass(frozen=True)
class Description:
    """The links and the joints, which are in depth-first order from the root."""

    root: str
    links: Mapping[str, Inertial | None]
    joints: Sequence[Joint]
    #: The motors, if the file says which there are.
    motors: Sequence[Motor] | None = None
    #: The angles that were not taken as typed, by their text.
    rounded: Mapping[str, Expr] = field(default_factory=dict)
    #: What else was forgiven or left out.
    notes: Sequence[str] = ()


def parts_of_free(joint: Joint) -> list[Joint]:
    """
    Slides along the axes of a floating joint's placement, and a ball that has the joint's name.

    A planar joint has two slides, and then turns about its axis.
    """
    is_planar = joint.kind == "planar"
    part = replace(joint, kind="prismatic", part_of=joint.name)
    parts = []
    for letter, axis in zip("xy" if is_planar else "xyz", IDENTITY):
        name = f"{joint.name}_{letter}"
        parts.append(replace(part, name=name, child=f"<slide {name}>", axis=axis))
        part = replace(part, parent=parts[-1].child, placement=Placement())
    return [*parts, replace(part, kind="continuous" if is_planar else "spherical")]
