r"""
The inverse dynamics of a tree of rigid bodies

Each body has a frame in which its joint turns about, or slides along, the `z` axis, unless that is
a ball. Let `\omega` be its angular velocity and `a` the acceleration of its origin, in that frame.
Its point `x` has the acceleration `a + U x`, where
`U x = \dot\omega \times x + \omega \times (\omega \times x)`, so the body needs the force and the
torque

.. MATH::

    f = m a + U h, \qquad n = h \times a + \int x \times U x \, dm.

The recursion of Newton and Euler finds the motions from the base outwards, and adds up the forces
and torques inwards. Gravity is an upward acceleration of the base. The work is linear in the
number of bodies.

REFERENCES:

- Luh, Walker and Paul, *On-line computational scheme for mechanical manipulators*, 1980.
- Gautier and Khalil, *Direct calculation of minimum set of inertial parameters of serial robots*,
  1990, for :func:`regrouped`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..kernel.graphs.derivation import Derivation
from ..kernel.graphs.expression import ONE, ZERO, Expr
from .space import (
    CYCLES,
    MINUS_ONE,
    ORIGIN,
    Matrix,
    Moments,
    Vector,
    add,
    apply,
    cross,
    inner,
    negative,
    scale,
    transpose,
)
from .tree import BASE, Body


class BodyMotion(NamedTuple):
    r"""A body's `\omega`, `\dot\omega`, `a` and `U`, in its own frame."""

    spin: Vector
    spin_rate: Vector
    acceleration: Vector
    U: Matrix


def joint_efforts(
    bodies: Sequence[Body], moments: Sequence[Moments], gravity: Vector, rate: Derivation
) -> list[Expr]:
    r"""
    The torque or force at each body's joint, or a ball's three torques.

    ``rate`` is the derivative in time.

    EXAMPLES:

    A unit mass at the end of a unit rod, with gravity along `x`::

        sage: from sage_tfl.kernel.graphs.derivation import Derivation
        sage: from sage_tfl.kernel.graphs.expression import ONE, ZERO, symbol
        sage: from sage_tfl.mechanics.newton_euler import joint_efforts
        sage: from sage_tfl.mechanics.space import IDENTITY, ORIGIN, Moments, Placement
        sage: from sage_tfl.mechanics.tree import BASE, Body
        sage: q, v, a, g = map(symbol, "qvag")
        sage: bob = Moments(ONE).placed(Placement(origin=(ONE, ZERO, ZERO)))
        sage: rod = Body(BASE, IDENTITY, ORIGIN, False, q)
        sage: joint_efforts([rod], [bob], (g, ZERO, ZERO), Derivation({q: v, v: a}))
        [g*sin(q) + a]
    """
    motions = {BASE: BodyMotion(ORIGIN, ORIGIN, scale(MINUS_ONE, gravity), (ORIGIN,) * 3)}
    for i, body in enumerate(bodies):
        motions[i] = _motion(body, motions[body.parent], rate)

    forces, torques = [], []
    for i, body_moments in enumerate(regrouped(bodies, moments)):
        force, torque = _wrench(body_moments, motions[i])
        forces.append(force)
        torques.append(torque)
    return transmitted(bodies, forces, torques)


def transmitted(
    bodies: Sequence[Body], forces: Sequence[Vector], torques: Sequence[Vector]
) -> list[Expr]:
    """The efforts at the joints that equal a force and a torque on each body, in its frame."""
    forces, torques = list(forces), list(torques)
    efforts: list[Expr] = []
    for i, body in reversed(list(enumerate(bodies))):
        if body.quaternion:
            efforts[:0] = torques[i]
        else:
            efforts.insert(0, forces[i][2] if body.slides else torques[i][2])
        if body.parent != BASE:
            force, torque = body.to_parent(forces[i]), body.to_parent(torques[i])
            forces[body.parent] = add(forces[body.parent], force)
            torques[body.parent] = add(torques[body.parent], torque, cross(body.offset(), force))
    return efforts


def regrouped(bodies: Sequence[Body], moments: Sequence[Moments]) -> list[Moments]:
    """
    Moments with the same dynamics and more zeros.

    A thin rod along the axis of a turning joint is not moved by that joint, so it may as well
    belong to the parent. Such a rod can take a body's `m`, `h_z` and `J_{zz}`. At a ball, it
    shrinks to a point that takes `m` alone.
    """
    result = list(moments[: len(bodies)])
    for i, body in reversed(list(enumerate(bodies))):
        if body.slides:
            continue
        m, (hx, hy, hz), (Jx, Jy, (Jzx, Jzy, Jzz)) = result[i]
        if body.quaternion:
            rod, result[i] = Moments(m), result[i]._replace(mass=ZERO)
        else:
            rod = Moments(m, (ZERO, ZERO, hz), (ORIGIN, ORIGIN, (ZERO, ZERO, Jzz)))
            result[i] = Moments(ZERO, (hx, hy, ZERO), (Jx, Jy, (Jzx, Jzy, ZERO)))
        if body.parent != BASE:
            result[body.parent] = result[body.parent].plus(rod.placed(body.at_zero()))
    return result


def _motion(body: Body, parent: BodyMotion, rate: Derivation) -> BodyMotion:
    spin, spin_rate = body.from_parent(parent.spin), body.from_parent(parent.spin_rate)
    acceleration = body.from_parent(add(parent.acceleration, apply(parent.U, body.offset())))

    # The joint's velocity is a vector, which the parent's spin turns.
    velocity = body.spin or (ZERO, ZERO, rate(body.coordinate))
    along = tuple(map(rate, velocity))
    turning = cross(spin, velocity)
    if body.slides:
        acceleration = add(acceleration, along, turning, turning)
    else:
        spin, spin_rate = add(spin, velocity), add(spin_rate, along, turning)

    U = [[ZERO] * 3 for _ in range(3)]
    for i, j, k in CYCLES:
        U[i][i] = negative(inner([spin[j], spin[k]], [spin[j], spin[k]]))
        U[j][k] = inner([spin[j], MINUS_ONE], [spin[k], spin_rate[i]])
        U[k][j] = inner([spin[j], ONE], [spin[k], spin_rate[i]])
    return BodyMotion(spin, spin_rate, acceleration, U)


def _wrench(moments: Moments, motion: BodyMotion) -> tuple[Vector, Vector]:
    """The force, and the torque about its origin, that give a body its motion."""
    m, h, J = moments
    a, U = motion.acceleration, motion.U
    force = add(scale(m, a), apply(U, h))
    columns = transpose(J)
    about_origin = [
        inner([*U[k], *U[j]], [*columns[j], *map(negative, columns[k])]) for _, j, k in CYCLES
    ]
    return force, add(cross(h, a), about_origin)
