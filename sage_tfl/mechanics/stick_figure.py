r"""
A robot as straight bars, for pictures

Each joint gives a bar from the origin of its parent link to that of its child. A link from which
no bar leads away, such as a torso or a last link with no tool, is drawn to its centre of mass.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..kernel.graphs.expression import Expr, total
from ..storage import Stored
from .description import Description
from .space import ORIGIN, Vector, add
from .tree import Tree, restored_tree


@dataclass(frozen=True, eq=False)
class Skeleton(Stored):
    """A tree with its bars. They are placed on demand, as few robots are ever drawn."""

    tree: Tree
    #: The link at whose origin a bar starts, and the link and the point of it at which it ends.
    ends: Sequence[tuple[str, str, Vector]]

    def bars(self) -> list[tuple[Vector, Vector]]:
        """The two ends of each bar in the frame of the base, from the root outwards."""
        position = self.tree.position
        return [(position(start, ORIGIN), position(link, end)) for start, link, end in self.ends]

    def masses(self) -> tuple[Expr, Vector, Vector] | None:
        """The mass that moves, its first moment in the frame of the base, and gravity."""
        tree = self.tree
        if not tree.moments:
            return None
        bodies = range(len(tree.bodies))
        parts = [tree.moments[i].placed(tree.body_frame(i)) for i in bodies]
        return total(part.mass for part in parts), add(*(p.first for p in parts)), tree.gravity

    def _state(self) -> dict[str, Any]:
        return {"tree": self.tree, "ends": self.ends}

    @classmethod
    def _restore(cls, tree: Any, ends: Any) -> Skeleton:
        return cls(restored_tree(tree), ends)


def skeleton_of(description: Description, tree: Tree) -> Skeleton:
    """The bars of a described robot."""
    drawn = {j.parent for j in description.joints if tuple(j.placement.origin) != tuple(ORIGIN)}
    ends: list[tuple[str, str, Vector]] = []
    for joint in description.joints:
        # No bar ties a free body to the world.
        if joint.part_of is None:
            ends.append((joint.parent, joint.child, ORIGIN))
        inertial = description.links.get(joint.child)
        if inertial is not None and joint.child not in drawn:
            ends.append((joint.child, joint.child, inertial.placement.origin))
    return Skeleton(tree, ends)
