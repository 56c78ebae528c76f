r"""
A robot's tree with the forces on it, and its limits

Each joint of the tree has one *speed* `s_k`, or three if it is a ball, and each is linear in the
velocities `v`. If the bodies need the effort `\tau_k` there, and the joint itself resists with
`p_k`, then by the principle of virtual work the effort that goes with `v_i` is

.. MATH::

    r_i = \sum_k \frac{\partial s_k}{\partial v_i} (\tau_k + p_k).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..kernel.certificates.balance import acceleration
from ..kernel.graphs.derivation import Derivation, gradient
from ..kernel.graphs.expression import ONE, ZERO, Expr
from .description import Range
from .newton_euler import joint_efforts
from .space import add, inner
from .tree import Tree, restored_tree


class Mechanism(NamedTuple):
    """All that a robot's efforts are made from, so that they can be made again with a payload."""

    tree: Tree
    #: The rate of each position, and the velocities.
    kinematics: Mapping[Expr, Expr]
    velocities: Sequence[Expr]
    #: For each speed, the effort `p_k` of its damper, friction, spring and rotor.
    resistances: Sequence[Expr]
    #: The limits of the inputs, by name.
    bounds: Mapping[str, Range]
    #: Functions of the state that are nonnegative within the joints' limits.
    margins: Sequence[Expr]

    def rate(self) -> Derivation:
        """The derivative in time, with symbols for the accelerations."""
        return Derivation({**self.kinematics, **{v: acceleration(v) for v in self.velocities}})

    def efforts(self) -> list[Expr]:
        """The inverse dynamics `r`."""
        tree = self.tree
        needed = joint_efforts(tree.bodies, tree.moments, tree.gravity, self.rate())
        return self.generalized(add(needed, self.resistances))

    def generalized(self, efforts: Sequence[Expr]) -> list[Expr]:
        """From an effort for each speed of the tree, that for each velocity."""
        rate, totals = self.rate(), dict.fromkeys(self.velocities, ZERO)
        speeds = [speed for body in self.tree.bodies for speed in body.speeds(rate)]
        for speed, effort in zip(speeds, efforts):
            for v, share in gradient(speed, self.velocities).items():
                totals[v] = inner([ONE, share], [totals[v], effort])
        return list(totals.values())


def restored_mechanism(saved: Any) -> Mechanism:
    """A mechanism that came back from a file as plain tuples."""
    tree, *rest = saved
    return Mechanism(restored_tree(tree), *rest)
