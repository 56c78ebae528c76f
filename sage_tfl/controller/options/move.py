r"""
``speed=`` as a table or ``"fastest"``, ``acceleration=`` and ``at_end=``: what a move is to be

Any of these asks for a plan. The speed is then a ceiling, and a formula is made a table.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy

from ...aliases import Array
from ...conversion import read_floats
from ...conversion.containers import entries_of
from ...conversion.messages import brief
from ...curves.measures import measures_of
from ...curves.splines import arcs_on
from ...curves.waypoints import read_numbers
from ...errors import InputError
from ...export.compiled import compiled
from ...kernel.graphs.expression import Expr, Substitution, auxiliary, symbols_in
from ...kernel.graphs.path import Path, path_calls
from ...planning.survey import Task
from ...transverse.paths.along import functions_along
from .speed import ARC_LENGTH, sampled_arcs, speeds_along

FASTEST = "fastest"
# Where a table is 0 at an end, it takes this share of its next speed, so that a move can get away.
_CREEP = 0.02
# A formula gets a place on the grid whenever its logarithm has changed by this much.
_CHANGE = 0.02
# A speed in the time is followed for so long, and sampled so often.
_LONGEST, _SAMPLES = 1e6, 1001


class Move(NamedTuple):
    """What is asked of a planned move, beside a formula for its speed. It is saved in order."""

    #: The arc lengths and the speeds, if they were given so.
    table: Sequence[Sequence[float]] | None
    acceleration: float | None
    stops: bool


def is_formula(speed: Any) -> bool:
    """Whether the speed is a number, a formula or a function."""
    if isinstance(speed, str):
        return speed.strip().lower() != FASTEST
    return not isinstance(speed, (list, tuple, Mapping)) and not getattr(speed, "ndim", 0)


def _read_table(path: Path, table: Any) -> list[list[float]]:
    parts = None if isinstance(table, Mapping) else entries_of(table, "the speed")
    # A list of two pairs may well be two rows of a table, and not its two columns.
    has_rows = isinstance(table, list) and all(isinstance(p, tuple) and len(p) == 2 for p in table)
    if parts is None or len(parts) != 2 or has_rows:
        raise InputError(
            f"the speed {brief(table)} is not a table in two columns: give a pair (arc lengths, "
            'speeds) of lists, or curve.table("speed") for a column of the waypoints\' file'
        )
    arcs = read_numbers(parts[0], "the table's arc lengths")
    speeds = read_numbers(parts[1], "the table's speeds", is_finite=False)
    if len(arcs) != len(speeds) or not len(arcs):
        raise InputError(
            f"the table has {len(arcs)} arc lengths and {len(speeds)} speeds: give as many of each"
        )
    if (is_bad := ~numpy.isfinite(speeds)).any():
        raise InputError(
            f"the table's speed at the arc length {arcs[is_bad][0]:g} is {speeds[is_bad][0]}: give "
            "a finite one"
        )
    if (is_late := numpy.diff(arcs) <= 0).any():
        before, after = arcs[is_late.argmax() :][:2]
        raise InputError(
            f"the table's arc length {after:g} follows {before:g}: give rising ones; a sudden "
            "change of speed takes two that are close together"
        )
    length = measures_of(path.pieces).length
    if arcs[0] > length or arcs[-1] < 0:
        raise InputError(
            f"the table runs from {arcs[0]:g} to {arcs[-1]:g}, and the path from 0 to "
            f"{length:.6g}: give arc lengths along the path, in its units"
        )
    return [arcs.tolist(), speeds.tolist()]


def read_move(path: Path | None, speed: Any, acceleration: Any, at_end: Any) -> Move | None:
    """The move, or ``None`` if nothing asks for a plan."""
    if at_end is not None and not (isinstance(at_end, str) and at_end in ("hold", "halt")):
        raise InputError(
            f'at_end is {brief(at_end)}: give "hold" to stop and stay at the end of the path, or '
            '"halt" to end the run there'
        )
    if acceleration is None and at_end != "hold" and is_formula(speed):
        return None
    if path is None:
        raise InputError(
            "speed=, acceleration= and at_end= are for a move along a path, and this target is "
            "none: make it with path_target"
        )
    if speed is None:
        raise InputError('a move needs its speed: give speed= as a number, a table or "fastest"')
    if at_end == "hold" and path.pieces.closed:
        raise InputError(
            "a closed curve has no end at which to hold: leave out at_end=; or, for one lap, make "
            "an open curve that ends with its first waypoint"
        )
    if acceleration is not None:
        (acceleration,) = read_floats([acceleration], ["acceleration"], "the call").tolist()
        if not acceleration > 0:
            raise InputError(f"acceleration is {acceleration:g}: give a positive number")
    is_table = not is_formula(speed) and not isinstance(speed, str)
    return Move(_read_table(path, speed) if is_table else None, acceleration, at_end == "hold")


def _driven_in_time(path: Path, speed: Expr, clock: Expr) -> tuple[Array, Array]:
    """The table of the motion forwards that has this speed, from the start at the time 0."""
    if path.pieces.closed:
        raise InputError(
            "a speed in the time is not the same on each lap, so no lap can be planned: leave out "
            "acceleration=, and write the start into the speed"
        )
    arcs, calls = sampled_arcs(path), path_calls([speed])
    along, length = functions_along(path, calls, arcs), arcs[-1]
    names = auxiliary("function", len(calls))
    code = compiled([ARC_LENGTH, clock, *names], [Substitution(dict(zip(calls, names)))(speed)])

    def rate(state: Sequence[float]) -> list[float]:
        functions = [float(numpy.interp(state[0], arcs, along[call])) for call in calls]
        return [code([*state, *functions])[0][0], 1.0]

    # Only a speed in time needs the stepper, which is slow to load.
    from ...simulation.integral_curve import Event, flow

    ends = [Event(lambda state: length - state[0]), Event(lambda state: rate(state)[0], after=1e-9)]
    motion = flow(rate, [0.0, 0.0], _LONGEST, ends, rtol=1e-7, atol=1e-9 * length)
    if motion.event != 0:
        place = measures_of(path.pieces).arc_text(min(max(motion.state[0], 0), length))
        raise InputError(
            f"the speed brings the move no farther than {place.removeprefix('at ')}: give one that "
            "stays positive up to the end, or leave out acceleration= and at_end="
        )
    states = motion(numpy.linspace(0, motion.time, _SAMPLES))
    states = states[numpy.append(True, numpy.diff(states[:, 0]) > 0)]
    return states[:, 0], numpy.array([rate(state)[0] for state in states.tolist()])


def _one_way(path: Path, arcs: Array, speeds: Array) -> tuple[Array, Array, int]:
    """The table from end to end, with the sizes of the speeds; and their sign."""
    measures = measures_of(path.pieces)
    length, direction = measures.length, -1 if speeds.max() <= 0 else 1
    if path.pieces.closed and arcs[-1] - arcs[0] < length:
        # The last entry leads over into the first of the next lap.
        arcs = numpy.r_[arcs[-1] - length, arcs, arcs[0] + length]
        speeds = numpy.r_[speeds[-1], speeds, speeds[0]]
    places = numpy.array([0, *arcs[(arcs > 0) & (arcs < length * (1 - 1e-9))], length])
    sizes = direction * numpy.interp(places, arcs, speeds)
    if not path.pieces.closed:
        for end, beside in (0, 1), (-1, -2):
            if abs(sizes[end]) < _CREEP * sizes[beside]:
                sizes[end] = _CREEP * sizes[beside]
    if (sizes <= 0).any():
        stop = (sizes <= 0).argmax()
        raise InputError(
            f"the speed is {direction * sizes[stop] + 0.0:.3g} {measures.arc_text(places[stop])}, "
            "and a move goes one way without a pause: give speeds of one sign that are 0 at most "
            "at the ends, or make two moves"
        )
    return places, sizes, direction


def task_of(
    path: Path, move: Move, speed: Expr | None, clock: Expr | None, frequency: float
) -> Task:
    """What the planner is asked. The formula of the ``speed`` holds no parameter."""
    if move.table is None and speed is None:
        return Task(None, (), move.acceleration, 1, move.stops, frequency)
    if speed is None:
        arcs, speeds = numpy.array(move.table)
        arcs = arcs_on(path.pieces, arcs)
    elif clock is not None and clock in symbols_in([speed]):
        arcs, speeds = _driven_in_time(path, speed, clock)
    else:
        arcs = sampled_arcs(path)
        speeds = speeds_along(path, speed, arcs)
    places, sizes, direction = _one_way(path, arcs, speeds)
    if direction < 0:
        places, sizes = places[-1] - places[::-1], sizes[::-1]
    kinks = places
    if speed is not None:
        levels = abs(numpy.diff(numpy.log(sizes))).cumsum() // _CHANGE
        kinks = places[2:][numpy.diff(levels) > 0]

    def ceiling(others: Array) -> Array:
        return numpy.interp(others, places, sizes)

    return Task(ceiling, kinks.tolist(), move.acceleration, direction, move.stops, frequency)
