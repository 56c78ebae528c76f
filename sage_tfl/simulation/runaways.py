r"""
States that run away while the errors decay

The errors say nothing of the motion along the target. That motion may be the task, as on an endless
road or round a circle. Or it may be unstable, as when a converter's current grows at a constant
voltage. Both can be unbounded, so the model's structure tells them apart.

A state *travels* if nothing depends on it, or if it is a position: no angle, and either in an
output or with another state for its rate. It is *held* if it is an angle in the errors, as a
heading is, or if the errors hold its rate and it is no velocity. Any other state is *loose*, and so
is a held one if the loop is at rest at its point. A unit quaternion counts as an angle. A run has
run away if its errors settle, and

- a loose angle still turns over in its second half, unless it is *driven*: at the point it moves at
  about that pace, or is pushed that way at each of its values, as a vehicle on a wavy road is;
- another loose state has gone far, and does not slow down; or
- any state has gone far, and grows exponentially.

Growth that follows a growing reference is no runaway. All this is numerical evidence.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import pi, sin
from typing import NamedTuple, Protocol

import numpy

from ..aliases import Array
from ..errors import SingularityError

#: A run is judged at the ends of this many equal parts.
PARTS = 32

# An angle turns over if it sweeps this much. A state is far at this many times its size at first.
_OVER, _FAR = 1.5 * pi, 10
# Of the growth in the last quarter to that in the one before: no slowing down; exponential growth
# if the ratio lasts, as no power of the time makes it; and so whatever the earlier ratio was.
_STEADY, _FAST, _LASTING, _EXPLOSIVE = 0.999, 1.5, 0.9, 4.0
# The values within a turn at which an angle is tried, and a short time to let a force act.
_TRIED, _INSTANT = 16, 1e-6
# Paces that differ by less than this factor are about the same.
_ALIKE = 3
# Rates that are this small beside the state are rounding errors.
_AT_REST = 1e-9
# A distance that is this small beside the state may come from the solver's errors.
_RESOLVED = 1e-4


class Watched(NamedTuple):
    """A state that may run away."""

    name: str
    place: int
    #: Its value at the controller's point.
    usual: float
    is_angle: bool = False
    is_loose: bool = False
    is_held: bool = False
    #: The places of the unit quaternion of which it is a part.
    quaternion: Sequence[int] = ()


class Watch(NamedTuple):
    """The states that may run away, the loop's state at its point, and the place of any clock."""

    states: Sequence[Watched]
    point: Sequence[float]
    clock: int | None


class Watchable(Protocol):
    """What is asked of a loop."""

    @property
    def watch(self) -> Watch:
        """What may run away in it."""

    def errors(self, state: Sequence[float]) -> list[float]:
        """What its law drives to 0."""

    def checked_rate(self, state: Array) -> list[float]:
        """Its rates. It raises ``SingularityError`` where it has none."""


def _rates(loop: Watchable, state: Array) -> Array:
    try:
        return abs(numpy.array(loop.checked_rate(state)))
    except SingularityError:
        return numpy.full(len(state), numpy.inf)


def _rests(loop: Watchable) -> bool:
    point = numpy.array(loop.watch.point)
    return bool(_rates(loop, point).max() <= _AT_REST * (1 + abs(point).max()))


def _pace(loop: Watchable, angle: Watched) -> tuple[float, int]:
    """An angle's rate at the point, and the sign of any push that lasts through a turn."""
    states = numpy.tile(numpy.array(loop.watch.point, float), (_TRIED, 1))
    states[:, angle.place] += 2 * pi * numpy.arange(_TRIED) / _TRIED
    try:
        rates = numpy.array([loop.checked_rate(x) for x in states])
        later = numpy.array([loop.checked_rate(x) for x in states + _INSTANT * rates])
    except SingularityError:
        return 0.0, 0
    pushes = (later - rates)[:, angle.place]
    return rates[0, angle.place], int((pushes > 0).all()) - int((pushes < 0).all())


def _is_driven(loop: Watchable, angle: Watched, paces: Array) -> Array:
    """Whether these mean rates of an angle are what the point asks of it."""
    usual, push = _pace(loop, angle)
    is_alike = (_ALIKE * paces * usual > usual**2) & (abs(paces) < _ALIKE * abs(usual))
    return is_alike | (push * paces > 0)


def _tumbles(quaternions: Array) -> Array:
    """Whether two attitudes of a run are as far apart as the ends of a sweep that turns over."""
    chords = numpy.linalg.norm(quaternions[:, :, None] - quaternions[:, None], axis=-1)
    return chords.max(axis=(1, 2)) > 2 * sin(_OVER / 4)


def _turn_over(loop: Watchable, x: Watched, times: Array, runs: Array) -> Array:
    """Whether an angle turns over of itself in the second half of each run."""
    times, runs = times[PARTS // 2 :], runs[:, PARTS // 2 :]
    if x.quaternion:
        return _tumbles(runs[:, :, x.quaternion])
    values = runs[:, :, x.place]
    turns = numpy.ptp(values, axis=1) > _OVER
    if x.is_loose and turns.any():
        turns &= ~_is_driven(loop, x, (values[:, -1] - values[:, 0]) / (times[-1] - times[0]))
    return turns


def _reference_growth(loop: Watchable, states: Array) -> float:
    """The factor by which the time alone would raise the errors in the second half of a run."""
    clock = loop.watch.clock
    if clock is None:
        return 1.0
    at_start = numpy.tile(states[0], (len(states), 1))
    at_start[:, clock] = states[:, clock]
    sizes = abs(numpy.array([loop.errors(x) for x in at_start.tolist()])).max(axis=1, initial=0.0)
    return float(sizes.max() / sizes[: PARTS // 2 + 1].max())


def _keeps_growing(reach: Array) -> Array:
    """Whether the distance from the start, given at each quarter, grows with no slowing down."""
    third, last = reach[:, 3] - reach[:, 2], reach[:, 4] - reach[:, 3]
    return (last >= _STEADY * third) & (_FAR * last > reach[:, 4])


def _explodes(values: Array) -> Array:
    """Whether the way that is covered in each quarter grows exponentially."""
    ways = abs(numpy.diff(values, axis=1)).reshape(len(values), 4, PARTS // 4, -1).sum(axis=2)
    first, second, third, last = ways.transpose(1, 0, 2)
    is_lasting = (last * second >= _LASTING * third * third) | (last >= _EXPLOSIVE * third)
    return (
        (last > _FAST * third) & (third > _FAST * second) & (last > _FAST**3 * first) & is_lasting
    )


def has_settled(from_rest: float, end: Array, tolerance: float) -> bool:
    """Whether the errors are small, as far as can be told in a state that may be huge."""
    return from_rest <= max(tolerance, _RESOLVED * abs(end).max())


def runaways(loop: Watchable, times: Array, runs: Array) -> list[str | None]:
    """What runs away in each of some complete runs, given by run, time and state; in words."""
    watched = loop.watch.states
    values = runs[:, :, [x.place for x in watched]]
    usual = numpy.array([x.usual for x in watched])
    is_angle, is_loose, is_held = numpy.array([x[3:6] for x in watched]).T

    start = values[:, 0]
    size = numpy.maximum(abs(start), abs(usual))
    size = numpy.maximum(size, abs(start - usual).max(axis=1, keepdims=True))
    reach = numpy.maximum.accumulate(abs(values - start[:, None]), axis=1)[:, :: PARTS // 4]
    is_far = reach[:, -1] > _FAR * numpy.where(size > 0, size, 1.0)
    goes_on = is_far & _keeps_growing(reach)
    for i in numpy.flatnonzero(is_angle).tolist():
        goes_on[:, i] = _turn_over(loop, watched[i], times, runs)

    suspects = (is_far & _explodes(values)) | (goes_on & is_loose)
    if (goes_on & is_held & ~suspects).any() and _rests(loop):
        # From a start at speed, a position may coast round a closed target for ever.
        for k in numpy.flatnonzero((goes_on & is_held).any(axis=1)):
            first = _rates(loop, runs[k, 0])[[x.place for x in watched]]
            suspects[k] |= goes_on[k] & is_held & (_FAR * first * times[-1] < reach[k, -1])

    found: list[str | None] = [None] * len(runs)
    for k in numpy.flatnonzero(suspects.any(axis=1)):
        with numpy.errstate(all="ignore"):
            asked = _reference_growth(loop, runs[k])
        if asked > _FAST:
            suspects[k] &= is_angle | (reach[k, -1] > asked**3 * reach[k, 2])
        if suspects[k].any():
            # A loose state is the cause, and what depends on it only follows.
            i = max(
                numpy.flatnonzero(suspects[k]).tolist(), key=lambda i: (is_loose[i], is_angle[i])
            )
            if parts := watched[i].quaternion:
                names = ", ".join(x.name for x in watched if x.place in parts)
                found[k] = f"the attitude ({names}) turns over and over"
                continue
            verb = "turns over and over," if is_angle[i] else "grows without slowing down,"
            low, high = values[k, :, i].min(), values[k, :, i].max()
            farthest = high if high - start[k, i] > start[k, i] - low else low
            found[k] = f"{watched[i].name} {verb} from {start[k, i]:.4g} to {farthest:.4g}"
    return found
