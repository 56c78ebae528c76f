r"""
A tree of rigid bodies on a fixed base

Links that fixed or locked joints hold together are one *body*. Its frame is that of its first
link, turned so that the axis of its joint is `z`. Every joint is then a rotation about `z` or a
translation along it, after a constant placement; or else it is a ball, which a quaternion turns.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..kernel.graphs.derivation import Derivation
from ..kernel.graphs.expression import ZERO, Expr, written_size
from .description import Description
from .space import (
    IDENTITY,
    Matrix,
    Moments,
    Placement,
    Vector,
    add,
    apply,
    multiply,
    pointing_along,
    quaternion_rotation,
    rotation,
    scale,
    transpose,
)

#: The index that stands for the base among the parents.
BASE = -1
# The most symbols in a position that is found one joint at a time.
_LONGEST_WRITTEN = 5_000


class Body(NamedTuple):
    """A body's parent, its frame in the parent's when the joint is at 0, and its joint."""

    parent: int
    axes: Matrix
    origin: Vector
    slides: bool
    coordinate: Expr
    #: For a ball, in place of the coordinate: its quaternion, and its velocity in the body's frame.
    quaternion: Vector = ()
    spin: Vector = ()

    def speeds(self, rate: Derivation) -> Vector:
        """The joint's speed, or a ball's three."""
        return self.spin or (rate(self.coordinate),)

    def at_zero(self) -> Placement:
        """The body's frame in its parent's, when the joint is at 0."""
        return Placement(self.axes, self.origin)

    def placement(self) -> Placement:
        """The body's frame in its parent's."""
        return Placement(multiply(self.axes, self._turn()), self.offset())

    def offset(self) -> Vector:
        """The body's origin in its parent's frame."""
        if self.slides:
            return add(self.origin, scale(self.coordinate, transpose(self.axes)[2]))
        return self.origin

    def to_parent(self, x: Vector) -> Vector:
        """A vector's components in the parent's frame."""
        return apply(self.axes, apply(self._turn(), x))

    def from_parent(self, x: Vector) -> Vector:
        """A vector's components in the body's frame."""
        return apply(transpose(self._turn()), apply(transpose(self.axes), x))

    def _turn(self) -> Matrix:
        if self.quaternion:
            return quaternion_rotation(self.quaternion)
        return IDENTITY if self.slides else rotation(2, self.coordinate)


class Tree(NamedTuple):
    """The bodies, parents first; and for each link, its body and its frame in that body's."""

    bodies: Sequence[Body]
    links: Mapping[str, tuple[int, Placement]]
    #: Those of each body in its frame, and last the base's, whose index is therefore ``BASE``.
    moments: Sequence[Moments] = ()
    #: In the frame of the base. A tree that an earlier release saved has neither.
    gravity: Vector = ()

    def frame(self, link: str) -> Placement:
        """A link's axes and origin, in the frame of the base."""
        index, placement = self.links[link]
        return self.body_frame(index).then(placement)

    def body_frame(self, index: int) -> Placement:
        """A body's axes and origin, in the frame of the base."""
        placements = [body.placement() for body in reversed(self.ancestry(index))]
        return _by_halves(placements or [Placement()])

    def loaded(self, link: str, load: Moments) -> Tree:
        """The tree with a further mass, whose moments are given in the frame of a link."""
        index, placement = self.links[link]
        moments = list(self.moments)
        moments[index] = moments[index].plus(load.placed(placement))
        return self._replace(moments=moments)

    def ancestry(self, index: int) -> list[Body]:
        """A body and its ancestors."""
        path = []
        while index != BASE:
            path.append(self.bodies[index])
            index = path[-1].parent
        return path

    def position(self, link: str, point: Vector) -> Vector:
        """A point of a link, in the frame of the base."""
        index, placement = self.links[link]
        path = self.ancestry(index)

        # To turn one point takes far fewer operations than to multiply the rotations.
        x = placement.point(point)
        for body in path:
            x = add(body.to_parent(x), body.offset())
        if max(map(written_size, x)) <= _LONGEST_WRITTEN:
            return x
        # But written out, as Sage does to print or substitute, that grows exponentially.
        placements = [body.placement() for body in reversed(path)]
        return _by_halves([*placements, placement]).point(point)


def restored_tree(saved: Any) -> Tree:
    """A tree that came back from a file as plain tuples."""
    bodies, links, *masses = saved
    moments, gravity = masses or ((), ())
    frames = {name: (body, Placement(*frame)) for name, (body, frame) in links.items()}
    return Tree([Body(*body) for body in bodies], frames, [Moments(*m) for m in moments], gravity)


def _by_halves(placements: Sequence[Placement]) -> Placement:
    """The composition, whose written size is then polynomial in the number of placements."""
    if len(placements) == 1:
        return placements[0]
    middle = len(placements) // 2
    return _by_halves(placements[:middle]).then(_by_halves(placements[middle:]))


def assemble(
    robot: Description,
    gravity: Vector,
    moving: Mapping[str, Expr],
    locked: Mapping[str, Expr],
    balls: Mapping[str, tuple[Vector, Vector]],
) -> Tree:
    """
    The tree, with a body for each joint that moves, in the order of the description.

    ``moving`` and ``locked`` give joints their positions, and ``balls`` a quaternion and a spin.
    """
    bodies: list[Body] = []
    links = {robot.root: (BASE, Placement())}
    for joint in robot.joints:
        index, placement = links[joint.parent]
        placement = placement.then(joint.placement)
        if joint.is_ball and joint.name in balls:
            bodies.append(Body(index, *placement, False, ZERO, *balls[joint.name]))
            index, placement = len(bodies) - 1, Placement()
        elif joint.kind != "fixed" and not joint.is_ball:
            alignment = pointing_along(joint.axis)
            placement = placement.then(Placement(alignment))
            if joint.name in moving:
                coordinate = moving[joint.name] - joint.reference
                bodies.append(Body(index, *placement, joint.slides, coordinate))
                index, placement = len(bodies) - 1, Placement()
            elif joint.slides:
                placement = placement.then(Placement(origin=(ZERO, ZERO, locked[joint.name])))
            else:
                placement = placement.then(Placement(rotation(2, locked[joint.name])))
            placement = placement.then(Placement(transpose(alignment)))
        links[joint.child] = index, placement

    moments = [Moments()] * (len(bodies) + 1)
    for name, (index, placement) in links.items():
        if inertial := robot.links.get(name):
            centre = placement.then(inertial.placement)
            moments[index] = moments[index].plus(inertial.moments.placed(centre))
    return Tree(bodies, links, moments, gravity)
