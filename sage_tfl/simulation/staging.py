r"""
What an animation shows

A *bar* is a pair of points, each a function of the state: a link of a robot, or a piece of the
user's chain. One more point leaves a trace, over the target as :mod:`.plots` projects it to that
point's coordinates. This file chooses the points and the view, and finds where they all are at
each frame.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy

from ..conversion.containers import entries_of, rows_of
from ..conversion.expressions import Reader
from ..conversion.messages import brief
from ..errors import InputError
from ..export.checked import uneven_weights
from ..kernel.graphs.expression import Expr, symbol
from .footholds import footholds, steady_end
from .labels import label
from .plots import Projection, Samples, Subject, evaluated
from .settings import positive

Place = Sequence[Expr]
Bar = tuple[Place, Place]

FRAMES_PER_SECOND = 20
# In seconds: a film lasts as long as its run if that lies between the first two.
_SHORTEST, _LONGEST, _LONGEST_ASKED = 3, 10, 60
_PLANES = {"xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}
# The elevation and the azimuth of the eye, in degrees.
_USUAL_ANGLES = 22.0, -55.0
# A length that changes by less than this share of the robot's size is constant.
_RIGID = 1e-9


class Film(NamedTuple):
    """All that an animation draws. The last index of an array of places is the coordinate."""

    #: The time and the traced point, at each sample of the run.
    times: Any
    trace: Any
    #: The sample that each frame shows.
    frames: Any
    #: The places of the ends, by frame, bar and end.
    bars: Any
    #: The places along each curve of the target.
    target: Sequence[Any]
    labels: Sequence[str]
    #: Those of the eye, if the picture is in space.
    angles: Sequence[float]
    is_complete: bool


def _read_place(subject: Subject, given: Any, what: str) -> list[Expr]:
    entries = entries_of(given, what)
    if entries is None or len(entries) not in (2, 3):
        raise InputError(
            f"{what} is {brief(given)}: give two or three coordinates, each a state or a function "
            "of the states, or a robot's position(link)"
        )
    read = Reader([*subject.states, *subject.values.numbers])
    return [read(entry, what) for entry in entries]


def _read_chain(subject: Subject, chain: Any) -> list[Bar]:
    given = rows_of(chain) or entries_of(chain, "the chain")
    if given is None or len(given) == 1:
        raise InputError(f"the chain is {brief(chain)}: give a list of two or more points")
    places = [_read_place(subject, place, "a point of the chain") for place in given]
    if len(set(map(len, places))) > 1:
        raise InputError(
            "the points of the chain differ in length: give each two coordinates, or each three"
        )
    return list(zip(places, places[1:]))


def _read_view(view: Any) -> tuple[Sequence[int], Sequence[float]]:
    """The coordinates in space that are kept, and the angles of the eye."""
    if isinstance(view, str) and view in _PLANES:
        return _PLANES[view], ()
    try:
        elevation, azimuth = angles = numpy.array(view, dtype=float)
        if numpy.isfinite(angles).all():
            return (0, 1, 2), (float(elevation), float(azimuth))
    except (TypeError, ValueError):
        pass
    raise InputError(
        f'view is {brief(view)}: give "xy", "xz" or "yz", or the elevation and the azimuth of the '
        "eye in degrees, as in (20, -60)"
    )


def _frames(times: Any, duration: Any) -> Any:
    """The samples that are nearest to evenly spaced times."""
    if duration is None:
        duration = min(max(times[-1] - times[0], _SHORTEST), _LONGEST)
    seconds = positive(duration, "the duration")
    if seconds > _LONGEST_ASKED:
        raise InputError(f"the duration is {seconds:g} s: give at most {_LONGEST_ASKED}")
    moments = numpy.linspace(times[0], times[-1], max(round(seconds * FRAMES_PER_SECOND), 2))
    return numpy.interp(moments, times, numpy.arange(len(times))).round().astype(int)


def _located(subject: Subject, places: Sequence[Place], states: Any) -> Any:
    """The coordinates of some points, by state, point and coordinate."""
    functions = subject.values([c for place in places for c in place])
    return evaluated(functions, subject.states, states).reshape(len(states), len(places), -1)


class _Robot:
    """A robot's links in a few general poses, which tell what stays constant as it moves."""

    def __init__(self, subject: Subject, start: Any) -> None:
        self._subject = subject
        steps = numpy.array(uneven_weights(3 * len(start))).reshape(3, -1)
        self._states = start + 1e-2 * steps
        self._ends = _located(subject, [end for _, end in subject.links], self._states)
        self._tolerance = _RIGID * abs(self._ends).max()

    def tip(self) -> Place:
        """The last end that moves. A file may list frames that are fixed to the base after it."""
        moving = numpy.flatnonzero(numpy.ptp(self._ends, axis=0).max(axis=1) > self._tolerance)
        return self._subject.links[moving[-1] if moving.size else -1][1]

    def own_plane(self) -> Sequence[int] | None:
        """The coordinate plane in which the links move, if there is one."""
        is_still = numpy.ptp(self._ends, axis=0).max(axis=0) <= self._tolerance
        depths = numpy.ptp(self._ends[0], axis=0)
        if not is_still.any():
            return None
        normal = min(numpy.flatnonzero(is_still), key=lambda i: depths[i])
        return [i for i in range(3) if i != normal]

    def coordinates_of(self, point: Place) -> Sequence[int] | None:
        """Which coordinates in space these are, if they are those of a point on a link."""
        places = _located(self._subject, [point], self._states)
        choices = list(combinations(range(3), len(point)))
        if len(point) == 2 and (plane := self.own_plane()):
            choices = [tuple(plane)]
        for kept in choices:
            distances = numpy.linalg.norm(self._ends[:, :, kept] - places, axis=2)
            if numpy.ptp(distances, axis=0).min() <= self._tolerance:
                return kept
        return None


class _Cast(NamedTuple):
    """The traced point and the bars, in the same coordinates; and the names of those, if known."""

    point: Place
    bars: Sequence[Bar]
    names: Sequence[str] = ()

    def keeping(self, kept: Sequence[int], point: Place | None = None) -> _Cast:
        """The projection to some coordinates in space. A given point has only those already."""
        bars = [([a[i] for i in kept], [b[i] for i in kept]) for a, b in self.bars]
        names = [self.names[i] for i in kept] if self.names else ()
        return _Cast(point or [self.point[i] for i in kept], bars, names)


def _robot_cast(subject: Subject, point: Place | None, robot: _Robot) -> _Cast:
    """The links with the user's point, or a path's position if it is on a link, or the last end."""
    if point is None and len(subject.position) in (2, 3) and robot.coordinates_of(subject.position):
        point = subject.position
    whole = _Cast(robot.tip(), subject.links, "xyz")
    if point is None or len(point) == 3:
        return whole._replace(point=point or whole.point)
    if kept := robot.coordinates_of(point):
        return whole.keeping(kept, point)
    raise InputError(
        "the point's two coordinates are not those of a point on the robot: give all three, as "
        "position(link) does, or chain=[] to leave the links out"
    )


def _chain_cast(subject: Subject, bars: Sequence[Bar], point: Place | None) -> _Cast:
    """The user's point, or the end of the chain, or what a plot would take."""
    if point is None:
        point = bars[-1][1] if bars else subject.position[:3] or subject.shown[:2]
    if len(point) < 2:
        raise InputError(f"there is only {point[0]} to draw: give a point, as in ({point[0]}, 0)")
    if bars and len(point) != len(bars[0][0]):
        raise InputError(
            f"the point has {len(point)} coordinates, and those of the chain have "
            f"{len(bars[0][0])}: give the same number"
        )
    return _Cast(point, bars, "xyz"[: len(point)] if bars else ())


def film_of(
    subject: Subject,
    run: Samples,
    point: Any,
    chain: Any,
    view: Any,
    duration: Any,
) -> Film:
    """The film of a run, from what the user gave."""
    frames = _frames(run.times, duration)
    kept, angles = _read_view(_USUAL_ANGLES if view is None else view)
    if point is not None:
        point = _read_place(subject, point, "the point")

    if subject.links and chain is None:
        robot = _Robot(subject, run.states[0])
        cast = _robot_cast(subject, point, robot)
        if view is None:
            kept = robot.own_plane() or kept
    else:
        cast = _chain_cast(subject, [] if chain is None else _read_chain(subject, chain), point)

    if len(cast.point) == 3:
        cast = cast.keeping(kept)
    elif view is not None:
        raise InputError("the picture is flat already: leave view out, or give a point in space")

    shifts = numpy.zeros((len(run.times), len(cast.point)))
    if cast.bars and run.impacts:
        ends = [end for bar in cast.bars for end in bar]
        sides = [_located(subject, ends, states) for _, states in run.impacts]
        shifts = footholds(run.times, [time for time, _ in run.impacts], sides)
        if point is None and shifts.any():
            cast = cast._replace(point=ends[steady_end(sides[0])])

    projection = Projection(subject, run.states, cast.point)
    bars = numpy.empty((len(frames), 0, 2, len(cast.point)))
    if cast.bars:
        places = _located(subject, [end for bar in cast.bars for end in bar], run.states[frames])
        bars = (places + shifts[frames, None]).reshape(len(frames), len(cast.bars), 2, -1)
    axes = [symbol(name) for name in cast.names] or projection.named
    labels = [f"${label(axis)}$" for axis in axes]
    # A walker's target moves on with its foot, so the ground that it has trodden is drawn instead.
    target = [bars[0, 0, 0] - shifts[0] + shifts] if shifts.any() else projection.target_curves()
    return Film(
        run.times, projection.places + shifts, frames, bars, target, labels, angles, run.is_complete
    )
