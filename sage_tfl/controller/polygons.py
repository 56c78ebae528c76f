r"""
Linear inequalities inside a limit that ties several inputs

Such a limit is `r - |\ell| \ge 0`, where `r` and the entries of `\ell` are affine in the inputs,
with any functions of the state for coefficients. It may be written with a square root, or squared.
For unit vectors `n_k` whose polytope `n_k \cdot \ell \le a` has its vertices in the unit ball, the
inequalities `n_k \cdot \ell \le a r` imply the limit, and give up a share of at most `1 - a` of its
radius. That is nothing for one entry, 0.5% for two, and 2% for three.

A limit that is affine, or is so but for absolute values and maxima, is kept exactly.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from math import cos, pi, sin

import numpy

from ..errors import InputError
from ..export.checked import uneven_weights
from ..export.gradients import slopes
from ..export.values import Values
from ..kernel.graphs import functions as fn
from ..kernel.graphs.expression import (
    ONE,
    ZERO,
    Expr,
    auxiliary,
    calls_in,
    dot,
    factors_of,
    mask,
    number,
    product,
    summands,
    symbols_in,
)

#: The floats of some functions of the state, at the point.
AtPoint = Callable[[Iterable[Expr]], Sequence[float]]

_POLYGON_SIDES, _LEAST_SHARE = 32, 0.98
# A polytope is this much smaller than it might be, so that rounding leaves no vertex outside.
_ROUNDING = 1 - 1e-12


class _NotConvex(Exception):
    """The limit has none of the shapes that are treated."""


def _spiral(count: int) -> tuple[list[list[float]], float]:
    """Normals that are spread evenly on the sphere, and the apothem that goes with them."""
    from scipy.spatial import ConvexHull

    heights = 1 - (2 * numpy.arange(count) + 1) / count
    angles, radii = numpy.arange(count) * pi * (3 - 5**0.5), numpy.sqrt(1 - heights**2)
    normals = numpy.column_stack([radii * numpy.cos(angles), radii * numpy.sin(angles), heights])
    # The vertices of the polytope are the poles of the faces of the normals' hull.
    return normals.tolist(), float(-ConvexHull(normals).equations[:, -1].max())


@cache
def _faces(dimension: int) -> tuple[list[list[float]], float]:
    """The normals and the apothem of a polytope in the unit ball."""
    if dimension == 1:
        return [[1.0], [-1.0]], 1.0
    if dimension == 2:
        # There is a vertex on each axis, so one input alone may take the whole radius.
        angles = [(2 * k + 1) * pi / _POLYGON_SIDES for k in range(_POLYGON_SIDES)]
        return [[cos(a), sin(a)] for a in angles], cos(pi / _POLYGON_SIDES) * _ROUNDING
    spirals = map(_spiral, range(160, 300, 10))
    normals, apothem = next(found for found in spirals if found[1] > _LEAST_SHARE)
    return normals, apothem * _ROUNDING


def _root(node: Expr) -> Expr:
    """The square root of what should not be negative. It has a kink at 0, and no pole."""
    return fn.sqrt(fn.maximum(node, ZERO) if node.support else node)


class _Shapes:
    """Takes apart functions of some inputs."""

    def __init__(self, inputs: Sequence[Expr], at_point: AtPoint) -> None:
        self.inputs, self.support, self.at_point = inputs, mask(inputs), at_point

    def is_affine(self, node: Expr) -> bool:
        """Whether it is so in the inputs, as it is written."""
        kinks = any(call.support & self.support for call in calls_in([node]))
        return not kinks and not mask(slopes(node, self.inputs).values()) & self.support

    def _is_positive(self, node: Expr) -> bool:
        return not node.support & self.support and self.at_point([node])[0] > 0

    def _vanish(self, nodes: Sequence[Expr]) -> bool:
        """Whether they are 0 at the point, and also beside it in the states and the parameters."""
        symbols = symbols_in(nodes)
        steps = (number((round(1000 * w), 1_000_003)) for w in uneven_weights(len(symbols)))
        beside = Values({x: x + step for x, step in zip(symbols, steps)})
        return not any(self.at_point([*nodes, *beside(nodes)]))

    def _written_square(self, c: Expr, term: Expr) -> Expr | None:
        """The affine function whose square is c times a product, if that shows."""
        powers = factors_of(term)
        varying = [(u, k) for u, k in powers.items() if u.support & self.support]
        if len(varying) != 1 or varying[0][1] != 2 or not self.is_affine(varying[0][0]):
            return None
        # A squared factor, such as a speed, may vanish at the point, and needs no root.
        odd = c * product(u for u, k in powers.items() if k % 2)
        halves = product(u ** (k // 2) for u, k in powers.items())
        return _root(odd) * halves if self._is_positive(odd) else None

    def squares(self, quadratic: Expr) -> tuple[list[Expr], Expr]:
        """Affine functions, and what the quadratic has beside their squares, with no input."""
        roots, rest = [], ZERO
        for c, term in summands(quadratic):
            if (root := self._written_square(number(c), term)) is not None:
                roots.append(root)
            else:
                rest += number(c) * term
        return self._completed(quadratic) if rest.support & self.support else (roots, rest)

    def _completed(self, quadratic: Expr) -> tuple[list[Expr], Expr]:
        """The same, by completing the square in one input after another."""
        roots, flat = [], []
        at_zero = Values(dict.fromkeys(self.inputs, ZERO))
        if not all(map(self.is_affine, slopes(quadratic, self.inputs).values())):
            raise _NotConvex
        for u in self.inputs:
            slope = slopes(quadratic, [u]).get(u, ZERO)
            half = slopes(slope, [u]).get(u, ZERO) / 2
            if not half.support & self.support and self.at_point([half])[0] > 0:
                roots.append(slope / (2 * _root(half)))
                # The least value over this input is where the slope vanishes.
                least = -Values({u: ZERO})([slope])[0] / (2 * half)
                (quadratic,) = Values({u: least})([quadratic])
            else:
                flat.append(u)
        for slope in slopes(quadratic, flat).values():
            if not self._vanish(at_zero([slope, *slopes(slope, flat).values()])):
                raise _NotConvex
        return roots, at_zero([quadratic])[0]

    def margins(self, function: Expr) -> list[Expr]:
        """Affine functions whose being nonnegative makes the function so."""
        if self.is_affine(function):
            return [function]
        calls = [call for call in calls_in([function]) if call.support & self.support]
        if not calls:
            roots, rest = self.squares(-function)
            # Where the square of the radius is negative, no input will do.
            if not rest.support and self.at_point([rest])[0] > 0:
                return [-ONE]
            return [*[-rest] * bool(rest.support), *_inside(roots, _root(-rest))]
        # The function is radius - weight*call, for the outermost call.
        call, (size,) = calls[-1], auxiliary("size", 1)
        (outer,) = Values({call: size})([function])
        weight = -slopes(outer, [size]).get(size, ZERO)
        is_minimum = call.data is fn.select and call.args[0] is call.args[2] - call.args[1]
        # The margin must be concave: it falls with a norm or a maximum, and rises with a minimum.
        bending = -weight if is_minimum else weight
        if weight.support & size.support or not self._is_positive(bending):
            raise _NotConvex
        (radius,) = Values({size: ZERO})([outer])
        if call.data is fn.sqrt and self.is_affine(radius):
            return self._cone(radius, weight, call.args[0])
        if call.data is fn.absolute:
            pieces = [call.args[0], -call.args[0]]
        elif call.data is fn.select and not fn.is_jump(call):
            pieces = list(call.args[1:])
        else:
            raise _NotConvex
        return [margin for piece in pieces for margin in self.margins(radius - weight * piece)]

    def _cone(self, radius: Expr, weight: Expr, quadratic: Expr) -> list[Expr]:
        """The margins for the radius less the weight times the root of the quadratic."""
        roots, rest = self.squares(quadratic)
        if rest is not ZERO:
            if not radius.support & self.support:
                return [radius, *self.margins((radius / weight) ** 2 - quadratic)]
            roots.append(_root(rest))
        return _inside([weight * root for root in roots], radius)


def _inside(entries: Sequence[Expr], radius: Expr) -> list[Expr]:
    """The margins of a polytope inside the ball."""
    if not 0 < len(entries) <= 3:
        raise _NotConvex
    normals, apothem = _faces(len(entries))
    return [number(apothem) * radius - dot(map(number, normal), entries) for normal in normals]


def linear_margins(
    function: Expr, inputs: Sequence[Expr], at_point: AtPoint, name: str
) -> list[Expr]:
    r"""
    Functions that are affine in the inputs, and are all nonnegative only where this one is.

    EXAMPLES::

        sage: from sage_tfl.controller.polygons import linear_margins
        sage: from sage_tfl.export.values import Values
        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: a, b = symbol('a'), symbol('b')
        sage: linear_margins(4 - (a - b)*(a - b), [a, b], Values({}).floats, "it")
        [-a + b + 2, a - b + 2]
    """
    try:
        return _Shapes(inputs, at_point).margins(function)
    except _NotConvex:
        raise InputError(
            f"{name} holds inputs, and is none of the limits that can be kept: write it as affine "
            "in them, or with a sum of up to three squares, its root or absolute values on the "
            'smaller side, as in "a^2 + b^2 <= 25" or "sqrt(a^2 + b^2) <= c/2"'
        ) from None
