r"""
Sage graphics of runs
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import cycle
from typing import Any, NamedTuple

import numpy

from ..conversion.containers import entries_of
from ..conversion.expressions import Reader
from ..conversion.messages import listed
from ..errors import InputError
from ..export.checked import is_nameable, uneven_weights
from ..export.compiled import UNDEFINED, compiled
from ..export.values import Values
from ..kernel.graphs.derivation import partial
from ..kernel.graphs.expression import Expr, mask, symbol, symbols_in
from .labels import label
from .tracing import closed_curve, trace

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, _GREEN, _PINK, _ORANGE, _SKY = _COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
GREY = "#999999"
MARKS = {
    "converged": (_GREEN, "o"),
    "elsewhere": (BLUE, "s"),
    "unsettled": (_ORANGE, "d"),
    "runaway": (_PINK, ">"),
    "singular": (RED, "X"),
    "diverged": (_PINK, "^"),
    "stalled": (GREY, "v"),
    "infeasible": ("black", "*"),
    "halted": (_SKY, "P"),
    "fell": (RED, "v"),
    "zeno": (GREY, "h"),
    "grazing": (_SKY, "<"),
}
_MOST_LABELS = 18
# The points of a path in a picture.
_MOST_POINTS = 10_000
_LINE_OPTIONS = ("color", "thickness", "linestyle", "alpha", "legend_label")


class Subject(NamedTuple):
    """What a picture shows: the model's symbols, and the target's equations through a point."""

    states: Sequence[Expr]
    inputs: Sequence[Expr]
    values: Values
    equations: Sequence[Expr]
    point: Sequence[float]
    #: The states that the user speaks of. The others are the controller's memory.
    shown: Sequence[Expr]
    #: If the target is a path, the position that follows it, and rows of points along its curve.
    position: Sequence[Expr] = ()
    curve: Any = None
    #: The two ends of each link in space, for a robot that was read from a file.
    links: Sequence[tuple[Sequence[Expr], Sequence[Expr]]] = ()


class Samples(NamedTuple):
    """The arrays of a run, with a row for each time, and whether it lasted to the end."""

    times: Any
    states: Any
    inputs: Any
    is_complete: bool
    #: For each impact its time, and the states just before and just after.
    impacts: Sequence[tuple[float, Any]] = ()


def _read_axes(subject: Subject, axes: Sequence[Any]) -> list[Expr]:
    """What the user gave, which may hold the time and the inputs."""
    given = axes[0] if len(axes) == 1 else axes
    entries = entries_of(given, "the axes")
    known = [*subject.states, *subject.inputs, *subject.values.numbers]
    read = Reader(known)
    nodes = [read(u, "the axes") for u in ([given] if entries is None else entries)]
    if constants := [node for node in nodes if not node.support]:
        raise InputError(
            f"{constants[0]} in the axes is a constant: give the states by their names, "
            f"{listed(subject.shown)}"
        )
    return nodes or list(subject.position or subject.shown[:2])


def evaluated(functions: Sequence[Expr], variables: Sequence[Expr], rows: Any) -> Any:
    """The values of the functions, in columns."""
    if strays := [x for x in symbols_in(functions) if x not in variables]:
        raise InputError(f"{strays[0]} cannot be in these axes: use {listed(variables)}")
    code = compiled(variables, functions)
    with suppress(*UNDEFINED):
        values = numpy.array([code(x)[0] for x in rows.tolist()])
        if numpy.isfinite(values).all():
            return values
    raise InputError(f"the axes {listed(functions)} are not defined at every state: choose others")


def _coordinates_among(
    subject: Subject, functions: Sequence[Expr], points: Sequence[Sequence[Expr]], states: Any
) -> list[int | None]:
    """For each function, which coordinate of one of the points it is, however written."""
    coordinates = subject.values([c for point in points for c in point])
    if not coordinates:
        return [None] * len(functions)
    # The states may be few, and agree by chance, so one in general position is tried too.
    beside = states[:1] + 1e-3 * numpy.array(uneven_weights(states.shape[1]))
    rows = numpy.vstack([states[-1:], beside])
    variables = [*subject.states, *subject.inputs][: states.shape[1]]
    try:
        values = evaluated(subject.values(functions), variables, rows)
        known = evaluated(coordinates, variables, rows)
    except InputError:
        # The run may start at the edge of a function's domain.
        return [None] * len(functions)
    is_same = numpy.isclose(values[:, :, None], known[:, None, :], 1e-12, 1e-12).all(axis=0)
    return [int(row.argmax()) % len(points[0]) if row.any() else None for row in is_same]


def _named(subject: Subject, functions: Sequence[Expr], states: Any) -> list[Expr]:
    """
    The functions, with a name in the place of each that is too long for a label.

    That is x, y or z for a coordinate of a path's position or of a link, and else f1, f2, ...
    """
    if all(map(is_nameable, functions)):
        return list(functions)
    on_path = _coordinates_among(subject, functions, [subject.position], states)
    on_link = _coordinates_among(subject, functions, [end for _, end in subject.links], states)
    coordinates = [i if j is None else j for i, j in zip(on_path, on_link)]
    names = []
    for k, (function, i) in enumerate(zip(functions, coordinates), 1):
        # One letter cannot stand for the heights of two links.
        if i is not None and coordinates.count(i) == 1:
            names.append(symbol("xyz"[i]))
        else:
            names.append(function if is_nameable(function) else symbol(f"f{k}"))
    return names


class Projection:
    """The values of two or three functions on some states, and the target around them."""

    def __init__(self, subject: Subject, states: Any, axes: Sequence[Expr]) -> None:
        if len(axes) not in (2, 3):
            raise InputError(
                f"the axes are {listed(axes)}: give two or three states or functions of them"
            )
        self._subject, self._axes, self.flat = subject, axes, len(axes) == 2
        self._functions = subject.values(axes)
        self.places = evaluated(self._functions, subject.states, states)
        self.named = _named(subject, axes, states)
        self._coordinates = _coordinates_among(subject, axes, [subject.position], states)

    def _traced(self) -> list[Any]:
        if None not in self._coordinates:
            curve = self._subject.curve
            kept = numpy.linspace(0, len(curve) - 1, min(len(curve), _MOST_POINTS)).astype(int)
            return [curve[kept][:, self._coordinates]]
        equations, support = self._subject.values(self._subject.equations), mask(self._functions)
        # Equations that share no state with the axes, directly or not, do not alter the picture.
        for _ in equations:
            support |= mask(e for e in equations if e.support & support)
        equations = [e for e in equations if e.support & support]
        if not equations:
            return []
        pairs = zip(self._subject.states, self._subject.point)
        point = {x: value for x, value in pairs if x.support & support}
        partials, start = [*map(partial, point)], numpy.array([*point.values()])
        groups = equations, self._functions
        jacobians = ([d(node) for node in group for d in partials] for group in groups)
        code = compiled([*point], *groups, *jacobians)
        centre, width = _window(numpy.vstack([self.places, code(start.tolist())[1]]))

        @lru_cache(maxsize=4)
        def unscaled(*state: float) -> tuple[Any, Any, Any, Any]:
            values, axes, jacobian, slopes = map(numpy.array, code(state))
            jacobian, slopes = jacobian.reshape(-1, len(state)), slopes.reshape(-1, len(state))
            sizes = abs(jacobian).max(axis=1) + numpy.finfo(float).tiny
            return values / sizes, jacobian / sizes[:, None], axes, slopes

        def jet(state: Any, width: Any) -> tuple[Any, Any, Any, Any]:
            values, jacobian, axes, slopes = unscaled(*state.tolist())
            return values, jacobian, (axes - centre) / width, slopes / width[:, None]

        # A closed curve is shown whole, even if the data is near a small part of it.
        square = numpy.full_like(width, width.max())
        if (whole := closed_curve(lambda x: jet(x, square), start)) is not None:
            return [centre + square * whole]
        return [centre + width * curve for curve in trace(lambda x: jet(x, width), start)]

    def target_curves(self) -> list[Any]:
        """Rows of places along each curve of the target. A point is a curve of one row."""
        try:
            return self._traced()
        except UNDEFINED:
            return []

    def target(self) -> list[Any]:
        """The graphics of the target, if there is one."""
        curves = self.target_curves()
        if len(curves) == 1 and len(curves[0]) == 1:
            return [self.points(curves[0], GREY, "target", size=160)]
        thickness = 5 if self.flat else 1
        lines = [curve for curve in curves if len(curve) > 1]
        return [self.line(c, GREY, None if i else "target", thickness) for i, c in enumerate(lines)]

    def line(self, places: Any, colour: str, name: str | None, thickness: float, **own: Any) -> Any:
        """A curve, in the plane or in space, in the user's own style where one is given."""
        from sage.plot.line import line

        style = {"color": colour, "thickness": thickness, "legend_label": name, **own}
        if not self.flat:
            style = {key: style[key] for key in ("color", "thickness", "alpha") if key in style}
        return line([*map(tuple, places.tolist())], **style)

    def points(self, places: Any, colour: str, name: str, marker: str = "o", size: int = 40) -> Any:
        """Marks, in the plane or in space."""
        from sage.plot.point import point

        # The large mark of a target lies under the others.
        layer = 2 if size > 100 else 3
        flat = {"legend_label": name, "marker": marker, "size": size, "zorder": layer}
        style = flat if self.flat else {"size": 10}
        return point([*map(tuple, places.tolist())], color=colour, **style)

    def finished(self, parts: Sequence[Any], options: dict[str, Any]) -> Any:
        """The sum of the parts, with labelled axes, to scale unless their ranges differ much."""
        graphics = sum(parts[1:], parts[0])
        if self.flat:
            box = graphics.get_minmax_data()
            widths = [box["xmax"] - box["xmin"], box["ymax"] - box["ymin"]]
            ratio = 1 if max(widths) < 3 * min(widths) else "automatic"
            return framed(graphics, [*map(label, self.named)], {"aspect_ratio": ratio, **options})
        from .scene import Scene

        widths = [high - low or 1 for low, high in zip(*graphics.bounding_box())]
        ratios = [1, 1, 1] if max(widths) < 5 * min(widths) else [max(widths) / w for w in widths]
        style = {"axes_labels": [str(axis) for axis in self.named], "aspect_ratio": ratios}
        return Scene([*parts]).with_options({**style, **options})


def _window(places: Any) -> tuple[Any, Any]:
    """The centre and the widths of a box around the places that is not flat."""
    low, high = places.min(axis=0), places.max(axis=0)
    width = high - low
    width[width <= 1e-6 * (abs(low) + abs(high)) + 1e-9 * width.max()] = width.max() or 1.0
    return (low + high) / 2, width


def framed(graphics: Any, labels: Sequence[str], options: dict[str, Any]) -> Any:
    """The graphics in a frame, with labels in LaTeX and the user's options of ``show``."""
    style = {
        "frame": True,
        "axes": False,
        "axes_labels": [f"${text}$" for text in labels],
        "axes_labels_size": 1.2,
    }
    legend: dict[str, Any] = {"shadow": False, "numpoints": 1, "handlelength": 1.5}
    if "legend_loc" not in options:
        legend |= {"loc": "upper left", "bbox_to_anchor": (1.02, 1)}
    for key, value in options.items():
        if key in graphics.SHOW_OPTIONS:
            style[key] = value
        elif key.startswith("legend_") and key[7:] in graphics.LEGEND_OPTIONS:
            legend[key[7:]] = value
        else:
            raise InputError(
                f"{key} is not an option of this plot: give those of Sage's show, such as title, "
                "figsize, xmin or legend_loc"
            )
    # Sage has no public way to attach the options of show, and its own plots do this.
    graphics._set_extra_kwds(style)  # noqa: SLF001
    graphics.set_legend_options(**legend)
    return graphics


def _line_style(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options that are for lines, and the others."""
    style = {key: value for key, value in options.items() if key in _LINE_OPTIONS}
    return style, {key: value for key, value in options.items() if key not in style}


def run_plot(subject: Subject, run: Samples, axes: Any, options: dict[str, Any]) -> Any:
    """Functions against time, or the run over the target with its start and where it stopped."""
    nodes, time = _read_axes(subject, axes), symbol("t")
    if nodes[0] is time and time not in (*subject.shown, *subject.values.numbers):
        return _history(subject, run, nodes[1:] or subject.shown, options)
    if len(nodes) == 1:
        return _history(subject, run, nodes, options)
    picture = Projection(subject, run.states, nodes)
    style, options = _line_style(options)
    places, parts = picture.places, picture.target()
    if len(places) > 1:
        thickness = style.pop("thickness", 1.5 if picture.flat else 2.5)
        parts.append(picture.line(places, BLUE, "trajectory", thickness, **style))
    parts.append(picture.points(places[:1], _GREEN, "start"))
    if not run.is_complete:
        parts.append(picture.points(places[-1:], RED, "stop", "X"))
    return picture.finished(parts, options)


def _history(subject: Subject, run: Samples, nodes: Sequence[Expr], options: dict[str, Any]) -> Any:
    variables, rows = [*subject.states, *subject.inputs], numpy.hstack([run.states, run.inputs])
    values = evaluated(subject.values(nodes), variables, rows)
    return signals(run.times, values, [*map(label, _named(subject, nodes, rows))], options)


def outcomes(
    subject: Subject,
    starts: Any,
    words: Sequence[str],
    axes: Any,
    options: dict[str, Any],
    under: Sequence[Any] = (),
) -> Any:
    """Starts over the target, and over any other graphics, marked by their outcomes."""
    picture = Projection(subject, starts, _read_axes(subject, axes))
    parts = [*under, *picture.target()]
    for word, (colour, marker) in MARKS.items():
        if chosen := [i for i, outcome in enumerate(words) if outcome == word]:
            parts.append(picture.points(picture.places[chosen], colour, word, marker, 25))
    return picture.finished(parts, options)


def signals(times: Any, values: Any, names: Sequence[str], options: dict[str, Any]) -> Any:
    """The columns of an array against time."""
    from sage.plot.line import line2d

    if not names:
        raise InputError('the run has none of these to draw: draw its states, with plot("t")')
    style, options = _line_style(options)
    styles = cycle((colour, dashes) for dashes in ("-", "--", ":") for colour in _COLOURS)
    lines = [
        line2d(
            list(zip(times.tolist(), column)),
            **{
                "color": colour,
                "linestyle": dashes,
                "thickness": 1.5,
                "legend_label": f"${name}$" if len(names) <= _MOST_LABELS else None,
                **style,
            },
        )
        for column, name, (colour, dashes) in zip(values.T.tolist(), names, styles)
    ]
    return framed(sum(lines[1:], lines[0]), ["t", r"\ "], {"gridlines": True, **options})
