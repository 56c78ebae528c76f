r"""
Waypoints from a list, an array or a file, less those that repeat
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from numbers import Integral
from os import PathLike
from typing import Any

import numpy
from numpy.linalg import norm

from ..aliases import Array
from ..conversion.containers import entries_of
from ..conversion.messages import brief, listed, warn
from ..conversion.points import read_floats
from ..errors import InputError
from ..limits import MAX_WAYPOINTS
from .files import Column, Sheet, position_of, read_file
from .measures import point_text

# Points are the same if they are this close, for the size of the whole curve.
_SAME = 1e-9
# The sizes between which the powers of a length, in a spline's table, stay within floats.
_SMALLEST, _LARGEST = 1e-12, 1e15
_ROAD_UNIT = re.compile(r"km/h|kmh|kph|mph|mm/s|mm/min", re.IGNORECASE)


def _read_columns(columns: Any) -> list[Column] | None:
    if columns is None:
        return None
    entries = entries_of(columns, "columns") or []
    are_columns = all(
        isinstance(c, str) or (isinstance(c, Integral) and int(c) >= 0) for c in entries
    )
    if len(entries) not in (2, 3) or not are_columns or len(set(entries)) < len(entries):
        raise InputError(
            f"columns is {brief(columns)}: give 2 or 3 different columns, by their positions from "
            "0 or by their names in the header"
        )
    return [c if isinstance(c, str) else int(c) for c in entries]


def _row(point: Any, i: int, columns: Sequence[Column] | None) -> Array:
    what = f"waypoint {i} (counting from 0)"
    entries = entries_of(point, what)
    if entries is None:
        raise InputError(f"{what} is {brief(point)}: give 2 or 3 coordinates for each waypoint")
    if columns:
        if any(isinstance(c, str) or c >= len(entries) for c in columns):
            raise InputError(
                f"{what} has no columns {list(columns)}: give positions below {len(entries)}"
            )
        entries = [entries[int(c)] for c in columns]
    if len(entries) not in (2, 3):
        raise InputError(
            f"{what} has {len(entries)} entries: give a row of 2 or 3 coordinates for each "
            "waypoint, or choose them with columns="
        )
    if all(isinstance(c, (int, float)) for c in entries) and numpy.isfinite(entries).all():
        return entries
    return read_floats(entries, "xyz"[: len(entries)], what)


def _listed(points: Any, columns: Sequence[Column] | None) -> Array:
    """The points of a list, an array, a matrix or a data frame."""
    if hasattr(points, "to_numpy"):
        names = list(map(str, points.columns))
        columns = columns and [names.index(c) if c in names else c for c in columns]
        points = points.to_numpy()
    if isinstance(points, numpy.ndarray):
        points = points[: MAX_WAYPOINTS + 1].tolist() if points.ndim else None
    if not isinstance(points, Iterable) or isinstance(points, (set, dict, bytes)):
        raise InputError(f"{brief(points)} are no waypoints: give a list of points, or a file")
    rows = [_row(point, i, columns) for i, point in enumerate(islice(points, MAX_WAYPOINTS + 1))]
    if len(set(map(len, rows))) > 1:
        raise InputError("some waypoints have 2 coordinates and some 3: give all the same number")
    return numpy.array(rows, float)


def read_waypoints(points: Any, columns: Any, closed: bool) -> dict[str, Any]:
    """
    What a curve keeps of its waypoints, in its ``source``.

    None of the ``points`` equals the one before it, nor on a closed curve the first. ``repeats``
    are the numbers of those that did. ``names`` and ``columns`` are a file's header and the rest of
    its numbers.
    """
    chosen = _read_columns(columns)
    is_file = isinstance(points, (str, PathLike))
    sheet = read_file(points, chosen) if is_file else Sheet(_listed(points, chosen), [], {})
    rows = numpy.array(sheet.points)
    is_new = numpy.ones(len(rows), bool)
    if len(rows) > MAX_WAYPOINTS:
        raise InputError(f"there are more than {MAX_WAYPOINTS} waypoints: keep fewer of them")
    if len(rows):
        size = abs(rows - rows[0]).max()
        if abs(rows).max() > _LARGEST or 0 < size < _SMALLEST:
            raise InputError("the waypoints are too large or too small for floats: rescale them")
        is_new[1:] = norm(numpy.diff(rows, axis=0), axis=1) > _SAME * size
        last = numpy.flatnonzero(is_new)[-1]
        if closed and last and norm(rows[last] - rows[0]) <= _SAME * size:
            is_new[last] = False
        rows = rows[is_new]
    least = 3 if closed else 2
    if len(rows) < least:
        kind = "a closed" if closed else "an open"
        raise InputError(
            f"{kind} curve needs {least} different waypoints, and has {len(rows)}: add more"
        )
    repeats = numpy.flatnonzero(~is_new).tolist()
    more = {"repeats": repeats, "names": sheet.names, "columns": sheet.others}
    return {"points": rows.tolist(), **{key: value for key, value in more.items() if value}}


def chords_of(points: Array) -> Array:
    """The length of the polygon up to each point, which is the curve's parameter there."""
    return numpy.append(0.0, norm(numpy.diff(points, axis=0), axis=1).cumsum())


def _column(source: Mapping[str, Any], column: Column) -> Array:
    """The numbers in a column of the file that the waypoints came from."""
    names, columns = source.get("names", ()), source.get("columns", {})
    if not columns:
        raise InputError(
            f"the waypoints came with no other column, such as {brief(column)}: read them from a "
            "file that has one, or give a list with a number for each waypoint"
        )
    position = position_of(column, names)
    if position not in columns:
        others = listed(names[i] if i < len(names) else str(i) for i in columns)
        raise InputError(
            f"column {brief(column)} holds a coordinate or no numbers: give one of {others}"
        )
    if position < len(names) and (unit := _ROAD_UNIT.search(names[position])):
        warn(
            f"the column {names[position]} is taken as it stands, and not converted from {unit[0]}"
        )
    return numpy.array(columns[position])


def at_waypoints(source: Mapping[str, Any], values: Any) -> Array:
    """A number for each of the ``points``, from a column or from one for each waypoint given."""
    points, repeats = source["points"], list(source.get("repeats", ()))
    if isinstance(values, (str, Integral)):
        numbers = _column(source, values if isinstance(values, str) else int(values))
    else:
        numbers = read_numbers(values, "the values")
    if len(numbers) != len(points) + len(repeats):
        raise InputError(
            f"there are {len(numbers)} values and {len(points) + len(repeats)} waypoints: give one "
            "value for each"
        )
    numbers = numpy.delete(numbers, repeats)
    if numpy.isnan(numbers).any():
        place = point_text(numpy.array(points[numpy.isnan(numbers).argmax()]))
        raise InputError(f"column {values} has no plain number for the waypoint {place}: give one")
    return numbers


def read_numbers(values: Any, what: str, is_finite: bool = True) -> Array:
    """A list of any length, in floats."""
    with suppress(TypeError, ValueError):
        numbers = numpy.array(values)
        if not numpy.iscomplexobj(numbers):
            numbers = numbers.astype(float)
            if numbers.ndim == 1 and (not is_finite or numpy.isfinite(numbers).all()):
                return numbers
    raise InputError(f"{what} are {brief(values)}: give a list of finite numbers")
