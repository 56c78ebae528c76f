r"""
The centre of mass of a body that flies alone

It is the one point that a thrust can keep on a path while the body stays steady. The torques act on
any other point directly, and the attitude is then left to swing.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..algebra.simplify.agreement import differs
from ..conversion.messages import warn
from ..kernel.certificates.balance import Balance
from ..kernel.graphs.expression import NUMBER, ZERO, Expr, mask
from .space import Vector, apply, transpose
from .tree import BASE, Tree

# Lengths are in metres. The advice gives a centre to a tenth of what counts as that centre.
_NEAR, _DECIMALS = 1e-6, 7


def _centre(tree: Tree, link: str) -> Vector | None:
    """In a link's frame, the centre of its body, if that is free and alone and has numbers."""
    index, (axes, origin) = tree.links[link]
    if index == BASE or not tree.moments or not tree.bodies[index].quaternion:
        return None
    carriers = tree.ancestry(index)[1:]
    is_free = len(carriers) == 3 and all(body.slides for body in carriers)
    mass, first, _ = tree.moments[index]
    if not is_free or mass is ZERO or any(body.parent == index for body in tree.bodies):
        return None
    centre = apply(transpose(axes), [h / mass - c for h, c in zip(first, origin)])
    return centre if all(c.op == NUMBER for c in centre) else None


def _is_near(point: Vector, centre: Vector) -> bool:
    return all(x.op == NUMBER and abs(x.data - c.data) < _NEAR for x, c in zip(point, centre))


def exact_point(tree: Tree, link: str, point: Vector) -> Vector:
    """A point of a link; or its body's exact centre, if the point is a rounding of that."""
    centre = _centre(tree, link)
    return centre if centre and _is_near(point, centre) else point


def warn_if_off_centre(tree: Tree, balance: Balance, position: Sequence[Expr]) -> None:
    """Warn if the position is a point of a body with a thrust, and not its centre of mass."""
    thrusts = mask(entry for column in balance.actuation for entry in column.values())
    for index, body in enumerate(tree.bodies):
        if len(position) != 3 or not mask(body.quaternion) & thrusts:
            continue
        # Links of the reader's own making have names in angle brackets.
        link = next(name for name, (i, _) in tree.links.items() if i == index and name[0] != "<")
        centre, origin = _centre(tree, link), mask(tree.body_frame(index).origin)
        if centre is None or mask(position) & ~mask(body.quaternion) != origin:
            continue
        if any(map(differs, position, tree.position(link, centre))):
            digits = [round(float(c.data), _DECIMALS) for c in centre]
            warn(
                f"the position is off the centre of mass of {link}, so that body may swing or "
                f"tumble along the path: give position({link!r}, {digits}) as the position"
            )
