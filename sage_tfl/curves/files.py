r"""
Waypoints from text files, as people and spreadsheets save them

A file has a row for each point. The encoding, the separator and the decimal mark are recognised.
Comments, empty rows, and a title and a header above the numbers are passed over. Anything else that
is not a number is refused with its line, so that no point is ever dropped in silence.
"""

from __future__ import annotations

import codecs
import csv
import re
from collections.abc import Mapping, Sequence
from math import isnan, nan
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from ..conversion.messages import brief
from ..errors import InputError
from ..limits import MAX_WAYPOINT_BYTES

#: A position from 0, or a name in the header.
Column = int | str

# The marks of UTF-32 begin like those of UTF-16, and so come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = (";", "\t", "|", ",", " ")
# The lines from which the separator is chosen.
_SAMPLED = 200
# The columns past these are not kept.
_MOST_COLUMNS = 32
# A spreadsheet's error, such as #DIV/0!, starts no comment.
_COMMENT = re.compile(r"#(?!(DIV/0|REF|VALUE|NUM|NULL)!|N/A|NAME\?|##+[,;\t])|%|//")
# A quoted field, which may hold line breaks, or any other character of a line.
_LINE = re.compile(r"""(?:(?<![^,;\t|\n])"[^"]{0,1000}"|.)+""")
_LABEL = re.compile(r"^(columns?|fields?|format|header)\s*[:=]\s*", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand )?totals?|summe|sum|mean|average", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,3})?", re.ASCII)
# A header's name for a coordinate, with any unit: x, X (m), x_m, pos_x, position.x.
_AXIS = re.compile(r"[# ]*(?:(?:pos|position|coord)[ _.]?)?([xyz])(?:[ _]\w{1,6}|\s*[(\[/].*)?")
_GEOGRAPHIC = re.compile(r"(gps[ _.]?)?(lat|latitude|lon|long|longitude|lng)(?![a-z])", re.I)
_NO_LENGTH = re.compile(
    r"(v|vx|vel\w*|speed|feed\w*|t|time\w*|w|width|yaw|heading|theta|psi|id|index)(?![a-z])", re.I
)
# An entry of a row of units.
_UNIT = re.compile(r"[(\[]?(|-|[mck]?m|in|ft|m?s|deg|°|rad|m/s|km/h)[)\]]?")
_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u00a0": " ", "\ufeff": None, "\u200b": None, "\x1a": None}
)


class Row(NamedTuple):
    """The fields of a line, without empty ones at its end."""

    line: int
    fields: list[str]
    is_comment: bool
    separator: str

    @property
    def numeric(self) -> list[int]:
        """The positions of its numbers."""
        return [i for i, field in enumerate(self.fields) if _NUMBER.fullmatch(field)]


class Sheet(NamedTuple):
    """The points of a file, the names in its header, and its other numbers by their columns."""

    points: Sequence[Sequence[float]]
    names: Sequence[str]
    others: Mapping[int, Sequence[float]]


def _text(file: Path) -> str:
    try:
        with file.expanduser().open("rb") as stream:
            data = stream.read(MAX_WAYPOINT_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"it cannot be read ({cause}): check its name") from None
    if len(data) > MAX_WAYPOINT_BYTES:
        raise InputError(f"it has more than {MAX_WAYPOINT_BYTES} bytes: keep fewer points")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    # Numbers are written alike in UTF-8 and in every code page.
    text = data.decode(encoding or "utf-8", errors="replace")
    if "\0" in text or data.startswith(b"PK\3\4"):
        raise InputError("it is not a text file: save it as CSV")
    return text.translate(_TYPOGRAPHY)


def _row(number: int, line: str, separator: str) -> Row:
    comment = _COMMENT.match(line.lstrip())
    if comment:
        # A header in a comment may have a label, and need not use the numbers' separator.
        line = _LABEL.sub("", line.lstrip()[comment.end() :].lstrip("#%/ \t"))
        separator = next(
            mark for mark in (separator.strip() or ",", *_SEPARATORS) if mark in line + " "
        )
        if separator == " ":
            line = re.sub(r"\s+(?=[(\[])", "", line)
    else:
        line = re.split(r"\s#", line)[0]
    if separator == " ":
        line = " ".join(line.split())
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise InputError(f"line {number} is too long: give one point on each line") from None
    fields = [field.strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return Row(number, fields, bool(comment), separator)


def _lines(text: str) -> list[tuple[int, str]]:
    """The lines that are not blank, with their numbers."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if '"' not in text:
        return [(i, line) for i, line in enumerate(text.split("\n"), 1) if line.strip()]
    lines, number, counted = [], 1, 0
    for match in _LINE.finditer(text):
        number, counted = number + text.count("\n", counted, match.start()), match.start()
        if match[0].strip():
            lines.append((number, match[0].replace("\n", " ")))
    return lines


def _rows(text: str) -> list[Row]:
    """The rows that are not empty, under the separator that makes most of them numbers."""
    lines = _lines(text)
    sample = [pair for pair in lines if not _COMMENT.match(pair[1].lstrip())][:_SAMPLED]

    def merit(separator: str) -> tuple[int, int]:
        rows = [_row(*pair, separator) for pair in sample]
        points = [row for row in rows if len(row.numeric) >= 2]
        return len(points), -sum(len(row.fields) - len(row.numeric) for row in points)

    separator = max(_SEPARATORS, key=merit)
    return [row for pair in lines if (row := _row(*pair, separator)).fields]


def _axes(header: Row) -> list[int]:
    """The positions of the columns that a row names x, y and perhaps z; or none."""
    matches = [_AXIS.fullmatch(field.lower()) for field in header.fields]
    names = [match[1] if match else "" for match in matches]
    if sorted(filter(None, names)) not in (["x", "y"], ["x", "y", "z"]):
        return []
    return [names.index(axis) for axis in "xyz" if axis in names]


def _header(above: Sequence[Row], first: Row, wanted: Sequence[str]) -> Row | None:
    """The row of names above the numbers, which may be a comment."""

    def fits(row: Row) -> bool:
        # A column of remarks may be empty in the first row, or have no name.
        if not row.is_comment:
            return bool(_axes(row)) or len(row.fields) > first.numeric[-1]
        # But a sentence is no header, though it may speak of x and y.
        is_aligned = bool(_axes(row)) and set(_axes(row)) <= set(first.numeric)
        is_listed = len(row.fields) > first.numeric[-1] and row.separator != " "
        return is_aligned or is_listed or len(row.fields) == len(first.fields)

    def merit(row: Row) -> tuple[bool, bool, bool, int]:
        # A row of units may stand between the names and the numbers.
        names = [_name(field) for field in row.fields]
        has_wanted = bool(wanted) and all(_name(name) in names for name in wanted)
        is_units = all(map(_UNIT.fullmatch, names))
        return has_wanted, bool(_axes(row)), not is_units, row.line

    return max((row for row in above if fits(row) and not row.numeric), key=merit, default=None)


def _name(field: str) -> str:
    """A column's name without its capitals, and without a unit in brackets."""
    return re.split(r"(?<=.)[(\[]", field)[0].strip().lower()


def position_of(column: Column, names: Sequence[str]) -> int:
    """The position of a column, among those with these names."""
    if isinstance(column, int):
        return column
    lower, bare = [name.lower() for name in names], list(map(_name, names))
    for wanted, spelled in (column, list(names)), (column.lower(), lower), (column.lower(), bare):
        if spelled.count(wanted) == 1:
            return spelled.index(wanted)
    has = f"its header has {', '.join(names)}" if names else "it has no header"
    raise InputError(f"no one column is named {column}, as {has}: give positions from 0")


def _positions(columns: Sequence[Column] | None, header: Row | None, first: Row) -> list[int]:
    """The columns of the coordinates: those asked for, those named x, y and z, or the only ones."""
    names = header.fields if header else []
    if columns:
        return [position_of(column, names) for column in columns]
    if header and _axes(header):
        return _axes(header)
    if any(map(_GEOGRAPHIC.match, names)):
        raise InputError(
            "its columns are latitude and longitude, which are no lengths: project them to metres"
        )
    # Under other names, a third column is as likely a time or a width as a height. A comment
    # may be a mere remark, and so counts only if it names such a thing.
    if header and header.is_comment and not any(map(_NO_LENGTH.match, names)):
        names = []
    if len(first.numeric) == 2 or (len(first.numeric) == 3 and not names):
        return first.numeric
    named = f" ({', '.join(names)})" if names else ""
    raise InputError(
        f"line {first.line} has {len(first.numeric)} numbers{named}: name the coordinates, "
        "as in columns=[0, 1]; or, if its commas are decimal marks, separate the columns by ;"
    )


def _point(row: Row, positions: Sequence[int], marks: dict[str, int]) -> list[float]:
    """The coordinates in a row. ``marks`` keeps the line on which each decimal mark was seen."""
    if _SUMMARY.fullmatch(row.fields[0].rstrip(":")):
        raise InputError(f"line {row.line} is a {row.fields[0]!r}, and no point: remove it")
    point = []
    for i in positions:
        field = row.fields[i] if i < len(row.fields) else ""
        if not _NUMBER.fullmatch(field):
            raise InputError(
                f"line {row.line} has {brief(field) if field else 'nothing'} in column {i} "
                "(counting from 0): give a plain number there, or start the line with #"
            )
        for mark in ".,":
            if mark in field:
                marks.setdefault(mark, row.line)
        point.append(float(field.replace(",", ".")))
    if len(marks) > 1:
        raise InputError(
            f"line {marks['.']} has a decimal point and line {marks[',']} a comma, so one of them "
            "may mark thousands: write all numbers with one decimal mark, and no other"
        )
    return point


def _other_columns(rows: Sequence[Row], positions: Sequence[int]) -> dict[int, list[float]]:
    """The columns of numbers that are no coordinates. What is no plain number in them is NaN."""
    widest = max(len(row.fields) for row in rows[:_SAMPLED])
    # Where the coordinates have decimal points, a comma may mark thousands; and the reverse.
    marks = {mark for row in rows[:_SAMPLED] for i in positions for mark in row.fields[i]} & {*".,"}
    foreign = {*".,"} - marks if marks else set()

    def value(row: Row, i: int) -> float:
        field = row.fields[i] if i < len(row.fields) else ""
        is_plain = _NUMBER.fullmatch(field) and foreign.isdisjoint(field)
        return float(field.replace(",", ".")) if is_plain else nan

    others = [i for i in range(min(widest, _MOST_COLUMNS)) if i not in positions]
    columns = {i: [value(row, i) for row in rows] for i in others}
    return {i: values for i, values in columns.items() if not all(map(isnan, values))}


def _points(rows: Sequence[Row], columns: Sequence[Column] | None) -> Sheet:
    named = next(
        (i for i, row in enumerate(rows[:_SAMPLED]) if _axes(row) and not row.is_comment), None
    )
    starts = (i for i, row in enumerate(rows) if not row.is_comment and len(row.numeric) >= 2)
    start = next(starts, None)
    if start is None:
        raise InputError(
            "no line has two plain numbers: give a point on each line, with commas, semicolons, "
            "tabs or spaces between its coordinates"
        )
    if named is not None and named > start and not _NUMBER.fullmatch(rows[start].fields[0]):
        # A title above the header may hold numbers too, such as a date.
        return _points(rows[named:], columns)
    first, wanted = rows[start], [c for c in columns or () if isinstance(c, str)]
    header = _header(rows[:start], first, wanted)
    positions = _positions(columns, header, first)
    points: list[list[float]] = []
    marks: dict[str, int] = {}
    used: list[Row] = []
    for i, row in enumerate(rows):
        is_title = i < start and not set(row.numeric) & set(positions)
        is_above = header is not None and row.line < header.line
        if row.is_comment or is_title or is_above or (header and row.fields == header.fields):
            continue
        _check_width(row, header, None if columns else first)
        points.append(_point(row, positions, marks))
        used.append(row)
    if not columns and not (header and _axes(header)):
        _check_no_count(points, positions)
    return Sheet(points, header.fields if header else [], _other_columns(used, positions))


def _check_no_count(points: Sequence[Sequence[float]], positions: Sequence[int]) -> None:
    """Refuse to guess whether the first of three unnamed columns is x, if it counts the rows."""
    firsts = [point[0] for point in points]
    is_count = firsts in ([*range(len(points))], [*range(1, len(points) + 1)])
    if len(positions) == 3 and len(points) > 2 and is_count:
        raise InputError(
            f"column {positions[0]} counts the rows, and may be no coordinate: give "
            f"columns={list(positions[1:])} for a curve in the plane, or columns={list(positions)}"
        )


def _check_width(row: Row, header: Row | None, first: Row | None) -> None:
    """Refuse numbers past the last column, which show that the line was split at a wrong comma."""
    model = header or first
    if model and row.numeric and row.numeric[-1] >= len(model.fields):
        raise InputError(
            f"line {row.line} has {len(row.fields)} columns, and line {model.line} has "
            f"{len(model.fields)}: give all the same; with decimal commas, separate them by ;"
        )


def read_file(file: str | PathLike[str], columns: Sequence[Column] | None) -> Sheet:
    """The coordinates on each line of a file, and its other columns."""
    try:
        return _points(_rows(_text(Path(file))), columns)
    except InputError as error:
        raise InputError(f"in the file {brief(str(file))}, {error}") from None
