r"""
The functions of a path, where it is straight

On a line the offsets are affine in the position, the angles are constant, and their derivatives are
0. So a motion along it has formulas, in which nothing depends on the distance that it has come.
"""

from __future__ import annotations

from collections.abc import Sequence

from sage.rings.rational_field import QQ
from sage.rings.real_mpfi import RIF

from ..errors import InputError
from ..export.values import Values
from ..kernel.graphs import functions as fn
from ..kernel.graphs.expression import ZERO, Expr, Substitution, dot, number
from ..kernel.graphs.path import ANGLE, ARC, Path, path_calls, path_in
from ..kernel.graphs.pieces import LOCAL, jet

# What rounding leaves in the table of a line, relative to its length.
_ROUNDING = 1e-11
# The shares of a piece at which its tangent is compared with that at its start.
_SHARES = (0.173, 0.391, 0.618, 0.857, 1.0)


def _short(value: float, scale: float) -> Expr:
    error = _ROUNDING * scale
    return number(RIF(value - error, value + error).simplest_rational())


def _line(path: Path) -> tuple[list[Expr], list[Expr]]:
    """A point and the direction of the piece that holds the target's point."""
    pieces = path.pieces
    k = pieces.piece_at(path.anchor)
    row = dict(zip(pieces.entries, (number(QQ(c)) for c in map(float, pieces.row(k)))))
    length = pieces.breaks[k + 1] - pieces.breaks[k]

    def derivative(order: int, share: float) -> tuple[float, ...]:
        return Values({**row, LOCAL: number(QQ(share * length))}).floats(pieces.derivative(order))

    def direction(share: float) -> list[Expr]:
        tangent = derivative(1, share)
        return [_short(c / max(map(abs, tangent)), 1) for c in tangent]

    first = direction(0.0)
    for share in _SHARES:
        if any(abs((a - b).data) > 4 * _ROUNDING for a, b in zip(first, direction(share))):
            raise InputError(
                "the path bends at the target's point, and only a controller can follow it there: "
                "use controller() and its simulate(); or make the target near a straight stretch, "
                "or give the curve by equations to invariant_target"
            )
    start = derivative(0, 0.0)
    return [_short(c, length + max(map(abs, start))) for c in start], first


def on_the_line(nodes: Sequence[Expr]) -> dict[Expr, Expr]:
    """What the functions of a path in some expressions are, on the line of its straight stretch."""
    path = path_in(nodes)
    if path is None:
        return {}
    start, direction = _line(path)
    frame, dimension = path.frame, path.pieces.dimension
    pairs = zip([*jet(0, dimension), *jet(1, dimension)], [*start, *direction])
    on_line = Substitution({**dict(pairs), **dict(zip(path.place, path.position))})
    images = {}
    for call in path_calls(nodes):
        if call.data.kind == ARC:
            raise InputError(
                "the motion depends on the arc length, so it is not steady: give a constant speed"
            )
        images[call] = ZERO if call.data.order else on_line(path.formula(call.data))
    # The sine and the cosine of an angle are algebraic, which its formula would hide.
    u, v, *w = map(on_line, frame.velocity())
    level, pace = fn.sqrt(u * u + v * v), fn.sqrt(dot(direction, direction))
    sides = [(u / level, v / level), *((level / pace, rise / pace) for rise in w)]
    for which, (cosine, sine) in enumerate(sides):
        angle = path.node(ANGLE, which)
        images.update({fn.cos(angle): cosine, fn.sin(angle): sine})
    return images


def straightened(nodes: Sequence[Expr]) -> list[Expr]:
    """The expressions with that line in the place of any path."""
    return list(map(Substitution(on_the_line(nodes)), nodes))
