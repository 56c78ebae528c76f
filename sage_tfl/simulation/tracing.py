r"""
The picture of a submanifold that is given by equations

Curves on it are traced from its point by prediction and correction, each time in the tangent
direction that moves the picture most. So it need be no graph over the axes, nor have a
parametrization, and only the branch through the point is drawn.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import groupby
from typing import Any

import numpy

from ..numerics.newton import newton
from ..runtime.budgets import TRACING_STEPS, scaled

#: From a state to the equations, their Jacobian, the axes and their Jacobian.
Jet = Callable[[Any], tuple[Any, Any, Any, Any]]

# The picture is about 1 wide, and centred at 0.
_STEP, _MESH, _SHOWN, _FOLLOWED = 0.02, 0.15, 0.7, 3.0
# A direction that moves the picture by less, relative to the axes' slopes, does not move it.
_NEGLIGIBLE = 1e-7


def _corrected(jet: Jet, state: Any) -> Any:
    """A state on the submanifold near the given one, or ``None``."""
    found = newton(lambda x: jet(x)[:2], state, steps=8, halvings=0)
    return found.states if found.is_solved else None


def _directions(jet: Jet, state: Any) -> tuple[Any, Any, Any]:
    """Unit tangents, the picture's speed along each, and its directions; the fastest first."""
    _, jacobian, _, slopes = jet(state)
    tangents = numpy.linalg.svd(jacobian)[2][len(jacobian) :]
    if not len(tangents):
        return tangents, numpy.zeros(0), tangents
    images, speeds, weights = numpy.linalg.svd(slopes @ tangents.T, full_matrices=False)
    moving = speeds > _NEGLIGIBLE * abs(slopes).max()
    return (weights @ tangents)[moving], speeds[moving], images.T[moving]


def _half(jet: Jet, state: Any, heading: Any, reach: float) -> tuple[list[Any], bool]:
    """States along a curve until it leaves the picture, and whether it closed before that."""
    states, origin, length, away = [state], jet(state)[2], 0.05, False
    place = origin
    for _ in range(scaled(TRACING_STEPS)):
        tangents, speeds, _ = _directions(jet, state)
        if len(tangents):
            heading = tangents[0] * (1 if tangents[0] @ heading >= 0 else -1)
            length = min(length, _STEP / speeds[0])
        guess = state + length * heading
        ahead = _corrected(jet, guess)
        if (
            ahead is None
            or numpy.linalg.norm(ahead - guess) > 0.03 * length
            or numpy.linalg.norm(jet(ahead)[2] - place) > 2 * _STEP
        ):
            length /= 2
            if length < 1e-9 * (1 + abs(state).max()):
                break
            continue
        state, length = ahead, 1.5 * length
        before, place = place, jet(ahead)[2]
        states.append(state)
        if abs(place).max() > reach:
            break
        distance = numpy.linalg.norm(place - origin)
        if away and distance < _STEP and (place - before) @ (jet(states[1])[2] - origin) > 0:
            return [*states, states[0]], True
        away = away or bool(distance > 2 * _STEP)
    return states, False


def _curve(jet: Jet, state: Any, reach: float) -> list[Any]:
    tangents = _directions(jet, state)[0]
    if not len(tangents):
        return [state]
    forward, closed = _half(jet, state, tangents[0], reach)
    return forward if closed else _half(jet, state, -tangents[0], reach)[0][:0:-1] + forward


def _sliced(jet: Jet, state: Any, normal: Any) -> Jet:
    """The part of the submanifold whose picture lies in a plane through that of the state."""
    level = normal @ jet(state)[2]

    def sliced(x: Any) -> tuple[Any, Any, Any, Any]:
        equations, jacobian, axes, slopes = jet(x)
        rows = numpy.vstack([jacobian, normal @ slopes])
        return numpy.append(equations, normal @ axes - level), rows, axes, slopes

    return sliced


def _generic(jet: Jet, point: Any) -> tuple[Any, Any]:
    """The point, or one beside it if the picture has more directions there; and those."""
    offsets = numpy.random.RandomState(0).uniform(-1e-3, 1e-3, len(point))
    beside = _corrected(jet, point + (1 + abs(point)) * offsets)
    states = [point] if beside is None else [point, beside]
    return max(((x, _directions(jet, x)[2]) for x in states), key=lambda pair: len(pair[1]))


def _picture(jet: Jet, states: list[Any]) -> Any:
    return numpy.array([jet(x)[2] for x in states])


def closed_curve(jet: Jet, point: Any) -> Any:
    """The values of the axes along the picture, if it is a closed curve not far beyond them."""
    point, images = _generic(jet, point)
    if len(images) != 1:
        return None
    states, closed = _half(jet, point, _directions(jet, point)[0][0], _FOLLOWED)
    return _picture(jet, states) if closed else None


def _mesh(jet: Jet, point: Any, images: Any) -> list[list[Any]]:
    """Cuts of a surface across the two axes that lie closest to it."""
    normals, curves = numpy.eye(3)[numpy.argsort(-(images**2).sum(axis=0))[:2]], []
    for along, across in (normals, normals[::-1]):
        spine = _curve(_sliced(jet, point, along), point, _SHOWN)
        stations = {across @ jet(x)[2] // _MESH: x for x in spine}
        curves += [_curve(_sliced(jet, x, across), x, _SHOWN) for x in stations.values()]
    return curves


def trace(jet: Jet, point: Any) -> list[Any]:
    """The values of the axes along curves that show the picture: none if it has an interior."""
    point, images = _generic(jet, point)
    if len(images) == len(jet(point)[2]):
        return []
    if len(images) == 2:
        return [_picture(jet, curve) for curve in _mesh(jet, point, images)]
    pieces = groupby(_picture(jet, _curve(jet, point, _FOLLOWED)), lambda p: abs(p).max() <= _SHOWN)
    return [numpy.array(list(piece)) for inside, piece in pieces if inside]
