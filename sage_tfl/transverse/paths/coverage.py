r"""
The certificate along the whole curve

The identities of the proof at the point hold for every curve, since its angles were unknowns in
them. What is left to show is that one continuous motion follows the whole of this curve, that the
model is analytic on it, and that the decoupling matrix has full rank. Nothing is claimed of other
motions.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy

from ...conversion.messages import listed
from ...curves.measures import Measures, measures_of
from ...kernel.graphs.expression import mask, symbols_of
from ...kernel.graphs.path import Path
from ...kernel.local.germ import Germ
from ..certified import CertifiedOutput
from .demands import STALL, Demands
from .holding import demands_of
from .passage import ADRIFT, MOTION, REACH, SINGULAR, SPENT, UNPROVED, Passage, Stretch
from .route import AlongCurve, Route, Settling, place_of_point
from .sweep import Nodes
from .tracks import OutOfWork

# Stretches that are nearer to each other than this share of the length are named as one.
_ADJACENT = 1e-3
# Such stretches take the first of these causes that one has. Other causes are not mixed.
_GRAVEST = (REACH, MOTION, SINGULAR, ADRIFT, UNPROVED)
# A curve is straight if its radii are all this many times its extent.
_STRAIGHT = 1e7


class Coverage(NamedTuple):
    """A sentence for each stretch that fails, and the rows of the certificate's report."""

    faults: tuple[str, ...]
    rows: list[tuple[str, str]]
    #: Why the curve was not checked at all, if it was not.
    unchecked: str | None = None


def _along(demands: Demands, path: Path, stretches: list[Stretch]) -> Passage:
    constants = {symbol: value for symbol, (_, value) in demands.held.items()}
    return Passage(demands, AlongCurve(path, mask(demands.nodes), constants), stretches)


def _from_the_point(passage: Passage, germ: Germ) -> Nodes | None:
    """
    The node over the point's place that is joined to the point itself.

    The two differ where the point does not have the values that the motion holds.
    """
    demands, place = passage.demands.of_states(), place_of_point(germ, passage.route.path)
    starts = {x: start for x, (start, _) in demands.held.items()}
    settling = Passage(demands, Settling(passage.route, place, starts), [])
    node = settling.joined(0.0, demands.unknowns)
    if node is not None and any(start is not end for start, end in demands.held.values()):
        cells = settling.run(node, 0.0, 1.0)
        node = cells and cells.last.part([-1])
    passage.stretches += settling.stretches[:1]
    return node and passage.joined(float(place.middle), settling.box_of(node))


def _from_the_start(passage: Passage, germ: Germ, index: float) -> Nodes | None:
    """The node at an end of a route that is joined to the point, while nothing flows."""
    carrying = _along(passage.demands.of_states(), passage.route.path, passage.stretches)
    node = _from_the_point(carrying, germ)
    place = float(passage.route.parameters(numpy.array([index]))[0])
    if node is not None and place != node.index[0]:
        cells = carrying.run(node, min(node.index[0], place), max(node.index[0], place))
        node = cells and cells.nodes.part(cells.nodes.index == place)
    return node and passage.joined(index, carrying.box_of(node))


def _obstacle(demands: Demands, path: Path) -> list[Stretch]:
    """The whole curve, if no motion along it can be proved."""
    first, last = path.pieces.breaks[0], path.pieces.breaks[-1]
    if demands.order > path.pieces.smoothness:
        return [Stretch(first, last, "the curve is not smooth enough for the states to follow")]
    if demands.flowing and not demands.direction:
        return [Stretch(first, last, f"{STALL}; give near= a speed")]
    return []


@contextmanager
def _within_budget(passage: Passage) -> Iterator[None]:
    """If the work runs out in the block, none of the curve counts as proved."""
    try:
        yield
    except OutOfWork:
        breaks = passage.route.path.pieces.breaks
        passage.stretches.append(Stretch(breaks[0], breaks[-1], SPENT))


def along_route(demands: Demands, germ: Germ, route: Route, ends: Sequence[float]) -> list[Stretch]:
    """
    The stretches on which a motion from the first of some ends of a route is not proved.

    On a closed curve there are three ends, of two laps. The second lap must repeat.
    """
    passage = Passage(demands, route, _obstacle(demands, route.path))
    with _within_budget(passage):
        if passage.stretches or (start := _from_the_start(passage, germ, ends[0])) is None:
            return passage.stretches
        is_lap = route.path.pieces.closed
        if demands.flowing:
            passage.flow(start, ends[-1], ends[1] if is_lap else None)
        else:
            passage.run(start, min(ends[:2]), max(ends[:2]), is_lap)
    return passage.stretches


def along_curve(
    demands: Demands, germ: Germ, path: Path, from_start: bool = False
) -> list[Stretch]:
    """The same for the whole curve. What flows starts at the point, or else at the start."""
    passage = _along(demands, path, _obstacle(demands, path))
    route, (first, last) = passage.route, passage.route.measures.breaks[[0, -1]]
    assert isinstance(route, AlongCurve)
    if from_start and demands.flowing and not path.pieces.closed:
        return along_route(demands, germ, route, [first, last][:: demands.direction or 1])
    with _within_budget(passage):
        if passage.stretches or (start := _from_the_point(passage, germ)) is None:
            # Nothing is known beyond the point.
            return [Stretch(first, last, stretch.cause) for stretch in passage.stretches]
        if not demands.flowing:
            passage.run(start, first, last, path.pieces.closed)
        elif path.pieces.closed:
            lap, end = route.later_lap(start.index[0], demands.direction)
            passage.flow(start, end, lap)
        else:
            passage.flow(start, first)
            passage.flow(start, last)
    return passage.stretches


def _joined(stretches: Sequence[Stretch], measures: Measures) -> list[Stretch]:
    """The stretches by arc length. Those that touch are one, if their causes go together."""
    ordered = sorted(stretches, key=lambda stretch: stretch.first)
    ends = measures.arc(numpy.array([stretch[:2] for stretch in ordered]).reshape(-1, 2))
    groups: dict[str, list[Stretch]] = {}
    for (first, last), (*_, cause) in zip(ends.tolist(), ordered):
        group = groups.setdefault("" if cause in _GRAVEST else cause, [])
        if group and first - group[-1].last < _ADJACENT * measures.length:
            before = group.pop()
            first, last = before.first, max(last, before.last)
            cause = min(cause, before.cause, key=_GRAVEST.index) if cause != before.cause else cause
        group.append(Stretch(first, last, cause))
    return sorted(stretch for group in groups.values() for stretch in group)


def _sentence(stretch: Stretch, measures: Measures) -> str:
    p = measures.parameter(numpy.linspace(stretch.first, stretch.last, 101))
    text = f"the arc length {stretch.first:.5g} at {measures.place_text(p[0], 4)}"
    if stretch.first == stretch.last:
        return f"at {text}, {stretch.cause}"
    text = f"from {text} to {stretch.last:.5g} at {measures.place_text(p[-1], 4)}, {stretch.cause}"
    if stretch.cause == MOTION and (bend := abs(measures.curvature(p)).max()):
        text += f"; the least radius there is {1 / bend:.3g}"
    return text


def sentences(stretches: Sequence[Stretch], path: Path) -> tuple[str, ...]:
    """A sentence for each part of the curve that fails."""
    measures = measures_of(path.pieces)
    return tuple(_sentence(stretch, measures) for stretch in _joined(stretches, measures))


def _only_the_point(reason: str) -> Coverage:
    return Coverage((), [("covers", f"only the states near the point, as {reason}")], reason)


def coverage(certified: CertifiedOutput, path: Path) -> Coverage:
    """How much of its curve the certificate of a transverse output covers."""
    germ, proof = certified.germ, certified.proof
    if not set(path.offsets) <= set(proof.functions) or certified.order is not None:
        return _only_the_point("the output is not the offset from the path")
    with numpy.errstate(all="ignore"):
        demands = demands_of(certified.dynamics, germ, path, proof.chains)
        values = [germ.point[x] for x in demands.unknowns if x in germ.point]
        if parameters := symbols_of(mask([*demands.nodes, *values]) & mask(germ.parameters)):
            return _only_the_point(
                f"the conditions along the path hold {listed(parameters)}: to check the whole "
                "path, ask a controller for its certificate(), or write the model with numbers"
            )
        faults = sentences(along_curve(demands, germ, path), path)
    rows, measures = [("fault", fault) for fault in faults], measures_of(path.pieces)
    extent = "at best the rest of the path" if faults else "the whole path"
    rows.append(("covers", f"{extent}, by intervals around states that were found numerically"))
    rows.append(("motion", "one " + ", and ".join(demands.choices or ["that the path determines"])))
    bend, where = measures.tightest
    if bend * measures.extent * _STRAIGHT > 1:
        text = f"of radius {1 / bend:.3g} at {measures.place_text(where, 4)}, by sampling"
        rows.append(("tightest bend", f"{text}; the law is singular at its centre"))
    return Coverage(faults, rows)
