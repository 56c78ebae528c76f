r"""
Vectors, rotations and distributions of mass in space, with graphs as entries

A *placement* `(R, p)` takes the coordinates `x` of a point in one frame to `R x + p` in another.
A distribution of mass is kept as its moments

.. MATH::

    m = \int dm, \qquad h = \int x \, dm, \qquad J = \int x x^T dm,

which add when bodies are joined. The inertia tensor about the origin is
`\operatorname{tr}(J) 1 - J`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..kernel.graphs.expression import NUMBER, ONE, ZERO, Expr, combine, term, unscaled
from ..kernel.graphs.functions import PI, cos, sin, sqrt

Vector = Sequence[Expr]
#: A matrix is the sequence of its rows.
Matrix = Sequence[Vector]

MINUS_ONE = -ONE
ORIGIN = (ZERO, ZERO, ZERO)
IDENTITY = ((ONE, ZERO, ZERO), (ZERO, ONE, ZERO), (ZERO, ZERO, ONE))
#: The indices of each axis and of the two that follow it.
CYCLES = ((0, 1, 2), (1, 2, 0), (2, 0, 1))


def inner(left: Iterable[Expr], right: Iterable[Expr]) -> Expr:
    """The sum of products. A sum among them stays whole, so that it is computed once."""
    pairs = [(a, b) for a, b in zip(left, right) if a is not ZERO and b is not ZERO]
    if not pairs:
        return ZERO
    if len(pairs) == 1 and ONE in pairs[0]:
        a, b = pairs[0]
        return b if a is ONE else a
    return combine([term(a, b) for a, b in pairs], longest=1)


def add(*vectors: Vector) -> Vector:
    """The sum of vectors."""
    ones = [ONE] * len(vectors)
    return tuple(inner(entries, ones) for entries in zip(*vectors))


def scale(factor: Expr, x: Vector) -> Vector:
    """A multiple of a vector."""
    return tuple(inner([factor], [entry]) for entry in x)


def negative(entry: Expr) -> Expr:
    """The negative of an entry, which stays whole if it is a sum."""
    return inner([MINUS_ONE], [entry])


def cross(x: Vector, y: Vector) -> Vector:
    """The cross product."""
    return tuple(inner([x[j], negative(x[k])], [y[k], y[j]]) for _, j, k in CYCLES)


def apply(A: Matrix, x: Vector) -> Vector:
    """The product of a matrix and a vector."""
    return tuple(inner(row, x) for row in A)


def transpose(A: Matrix) -> Matrix:
    """The transpose, which for a rotation is the inverse."""
    return tuple(zip(*A))


def multiply(A: Matrix, B: Matrix) -> Matrix:
    """The product of two matrices."""
    columns = transpose(B)
    return tuple(apply(columns, row) for row in A)


def rotation(axis: int, angle: Expr) -> Matrix:
    r"""
    The rotation about a coordinate axis. Quarter turns have the entries 0, 1 and -1.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.functions import PI
        sage: from sage_tfl.mechanics.space import rotation
        sage: rotation(2, PI/2)
        ((0, -1, 0), (1, 0, 0), (0, 0, 1))
    """
    if angle is ZERO:
        return IDENTITY
    multiple, unit = unscaled(angle)
    if unit is PI and (2 * multiple).is_integer():
        quarters = [(ONE, ZERO), (ZERO, ONE), (MINUS_ONE, ZERO), (ZERO, MINUS_ONE)]
        return _rotation(axis, *quarters[int(2 * multiple) % 4])
    if angle.op == NUMBER and angle.data < 0:
        # Opposite angles then share their sine and cosine.
        return _rotation(axis, cos(-angle), -sin(-angle))
    return _rotation(axis, cos(angle), sin(angle))


def _rotation(axis: int, cosine: Expr, sine: Expr) -> Matrix:
    _, j, k = CYCLES[axis]
    R = [list(row) for row in IDENTITY]
    R[j][j], R[j][k] = cosine, -sine
    R[k][j], R[k][k] = sine, cosine
    return tuple(map(tuple, R))


def roll_pitch_yaw(roll: Expr, pitch: Expr, yaw: Expr) -> Matrix:
    """The rotation about the fixed axes `x`, `y` and `z`, in that order."""
    return multiply(rotation(2, yaw), multiply(rotation(1, pitch), rotation(0, roll)))


def quaternion_rotation(quaternion: Vector) -> Matrix:
    r"""
    The rotation of a quaternion `(w, x, y, z)`. Its length and its sign do not matter.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import ONE, ZERO
        sage: from sage_tfl.mechanics.space import quaternion_rotation
        sage: quaternion_rotation([ONE, ZERO, ZERO, ONE])
        ((0, -1, 0), (1, 0, 0), (0, 0, 1))
    """
    w, *v = quaternion
    twice = 2 / inner(quaternion, quaternion)
    R = [[ZERO] * 3 for _ in range(3)]
    for i, j, k in CYCLES:
        R[i][i] = ONE - twice * (v[j] * v[j] + v[k] * v[k])
        R[j][k] = twice * (v[j] * v[k] - w * v[i])
        R[k][j] = twice * (v[j] * v[k] + w * v[i])
    return tuple(map(tuple, R))


def quaternion_product(left: Vector, right: Vector) -> Vector:
    """Hamilton's product."""
    (a, *u), (b, *v) = left, right
    return (a * b - inner(u, v), *add(scale(a, v), scale(b, u), cross(u, v)))


def quaternion_rate(quaternion: Vector, spin: Vector) -> Vector:
    """The rate of a body's quaternion, for an angular velocity in the body's frame."""
    return tuple(rate / 2 for rate in quaternion_product(quaternion, [ZERO, *spin]))


def pointing_along(axis: Vector) -> Matrix:
    r"""
    A rotation that takes the `z` axis to the direction of a nonzero vector of rationals.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import number
        sage: from sage_tfl.mechanics.space import pointing_along, transpose
        sage: transpose(pointing_along([number(0), number(3), number(4)]))[2]
        (0, 3/5, 4/5)
    """
    x, y, z = axis
    if x is ZERO and y is ZERO:
        return IDENTITY if z.data > 0 else rotation(0, PI)
    radius, length = sqrt(x * x + y * y), sqrt(x * x + y * y + z * z)
    return multiply(_rotation(2, x / radius, y / radius), _rotation(1, z / length, radius / length))


class Placement(NamedTuple):
    """The axes and the origin of one frame, in another."""

    axes: Matrix = IDENTITY
    origin: Vector = ORIGIN

    def point(self, x: Vector) -> Vector:
        """The outer coordinates of a point."""
        return add(apply(self.axes, x), self.origin)

    def then(self, other: Placement) -> Placement:
        """The placement of a frame that ``other`` places in this one."""
        return Placement(multiply(self.axes, other.axes), self.point(other.origin))


class Moments(NamedTuple):
    """The moments `m`, `h` and `J` of a distribution of mass."""

    mass: Expr = ZERO
    first: Vector = ORIGIN
    second: Matrix = (ORIGIN, ORIGIN, ORIGIN)

    @classmethod
    def about_centre(cls, mass: Expr, inertia: Matrix) -> Moments:
        """The moments of a body about its centre of mass, from its inertia tensor there."""
        half_trace = (inertia[0][0] + inertia[1][1] + inertia[2][2]) / 2
        second = [[negative(entry) for entry in row] for row in inertia]
        for i in range(3):
            second[i][i] += half_trace
        return cls(mass, ORIGIN, second)

    def plus(self, other: Moments) -> Moments:
        """The moments of both distributions together."""
        second = tuple(map(add, self.second, other.second))
        return Moments(self.mass + other.mass, add(self.first, other.first), second)

    def placed(self, placement: Placement) -> Moments:
        """The moments in the outer frame of a placement."""
        R, p = placement
        h, J = apply(R, self.first), multiply(R, multiply(self.second, transpose(R)))
        first = add(h, scale(self.mass, p))
        second = [[ZERO] * 3 for _ in range(3)]
        for i in range(3):
            for j in range(i + 1):
                second[i][j] = second[j][i] = inner([J[i][j], h[i], p[i]], [ONE, p[j], first[j]])
        return Moments(self.mass, first, second)
