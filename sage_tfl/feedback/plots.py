r"""
Sage graphics of runs
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import cycle
from typing import TYPE_CHECKING, Any

from sage.misc.latex import latex

from ..algebra.derivation import partial
from ..algebra.expression import Expr, mask, symbols_in
from ..algebra.submanifold import Submanifold
from ..algebra.symbolic import to_sage
from ..conversion.messages import listed
from ..errors import InputError
from .program import UNDEFINED, compiled
from .values import read_functions

if TYPE_CHECKING:
    from .controller import Controller

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_BLUE, _RED, _GREEN, _PINK, _ORANGE, _SKY = _COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
_GREY = "#999999"
MARKS = {
    "converged": (_GREEN, "o"),
    "elsewhere": (_BLUE, "s"),
    "unsettled": (_ORANGE, "d"),
    "singular": (_RED, "X"),
    "diverged": (_PINK, "^"),
    "stalled": (_GREY, "v"),
}
_MOST_LABELS = 18


def label(node: Expr) -> str:
    """The LaTeX of an expression, in the part of the language that Matplotlib reads."""
    text = str(latex(to_sage(node)))
    return text.replace(r"\mathit", r"\mathrm")


class _Picture:
    """The values of two or three functions on some states, and the target around them."""

    def __init__(self, controller: Controller, states: Any, axes: Sequence[Any]) -> None:
        import numpy

        self._controller, variables = controller, controller._states
        given = axes[0] if len(axes) == 1 else axes
        chosen = read_functions(controller._form._certificate, given, "the axes")
        self._axes = chosen or list(variables[:2])
        if len(self._axes) not in (2, 3):
            raise InputError(
                f"the axes are {listed(self._axes)}: give two or three states or functions of "
                "them, or plot against time with plot_errors()"
            )
        self._functions = controller._values(self._axes)
        if strays := [x for x in symbols_in(self._functions) if x not in variables]:
            raise InputError(f"{strays[0]} in the axes is not a state: use {listed(variables)}")
        code = compiled(variables, self._functions)
        try:
            self.places = numpy.array([code(x)[0] for x in states.tolist()])
        except UNDEFINED:
            raise InputError(
                f"the axes {listed(self._axes)} are not defined at every state: choose others"
            ) from None
        self.flat = len(self._axes) == 2

    def _target_curves(self, locus: Submanifold) -> list[Any]:
        import numpy

        from .projection import closed_curve, trace

        equations, support = self._controller._values(locus.equations), mask(self._functions)
        # Equations that share no state with the axes, directly or not, do not alter the picture.
        for _ in equations:
            support |= mask(e for e in equations if e.support & support)
        equations = [e for e in equations if e.support & support]
        if not equations:
            return []
        pairs = zip(self._controller._states, self._controller._law.point)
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

    def target(self) -> list[Any]:
        """The graphics of the target, if there is one."""
        locus = self._controller._form._locus
        try:
            curves = [] if locus is None else self._target_curves(locus)
        except UNDEFINED:
            return []
        if len(curves) == 1 and len(curves[0]) == 1:
            return [self.points(curves[0], _GREY, "target", size=160)]
        thickness = 5 if self.flat else 1
        lines = [curve for curve in curves if len(curve) > 1]
        return [
            self.line(c, _GREY, None if i else "target", thickness) for i, c in enumerate(lines)
        ]

    def line(self, places: Any, colour: str, name: str | None, thickness: float) -> Any:
        """A curve, in the plane or in space."""
        from sage.plot.line import line

        legend = {"legend_label": name} if self.flat else {}
        return line([*map(tuple, places.tolist())], color=colour, thickness=thickness, **legend)

    def points(self, places: Any, colour: str, name: str, marker: str = "o", size: int = 40) -> Any:
        """Marks, in the plane or in space."""
        from sage.plot.point import point

        flat = {"legend_label": name, "marker": marker, "size": size, "zorder": 3 - (size > 100)}
        style = flat if self.flat else {"size": 10}
        return point([*map(tuple, places.tolist())], color=colour, **style)

    def finished(self, parts: Sequence[Any], options: dict[str, Any]) -> Any:
        """The sum of the parts, with labelled axes, to scale unless their ranges differ much."""
        graphics = sum(parts[1:], parts[0])
        if self.flat:
            box = graphics.get_minmax_data()
            widths = [box["xmax"] - box["xmin"], box["ymax"] - box["ymin"]]
            ratio = 1 if max(widths) < 3 * min(widths) else "automatic"
            return _framed(graphics, [*map(label, self._axes)], {"aspect_ratio": ratio, **options})
        widths = [high - low or 1 for low, high in zip(*graphics.bounding_box())]
        ratios = [1, 1, 1] if max(widths) < 5 * min(widths) else [max(widths) / w for w in widths]
        style = {"axes_labels": [str(axis) for axis in self._axes], "aspect_ratio": ratios}
        graphics._extra_kwds = {**style, **options}
        return graphics


def _window(places: Any) -> tuple[Any, Any]:
    """The centre and the widths of a box around the places that is not flat."""
    low, high = places.min(axis=0), places.max(axis=0)
    width = high - low
    width[width <= 1e-6 * (abs(low) + abs(high)) + 1e-9 * width.max()] = width.max() or 1.0
    return (low + high) / 2, width


def _framed(graphics: Any, labels: Sequence[str], options: dict[str, Any]) -> Any:
    style = {
        "frame": True,
        "axes": False,
        "axes_labels": [f"${text}$" for text in labels],
        "axes_labels_size": 1.2,
    }
    graphics._set_extra_kwds({**style, **options})
    graphics.set_legend_options(
        loc="upper left", bbox_to_anchor=(1.02, 1), shadow=False, numpoints=1, handlelength=1.5
    )
    return graphics


def trajectory(
    controller: Controller, states: Any, complete: bool, axes: Any, options: dict[str, Any]
) -> Any:
    """A run over the target, with its start, and its end if it stopped."""
    picture = _Picture(controller, states, axes)
    places, parts = picture.places, picture.target()
    parts += (
        [picture.line(places, _BLUE, "trajectory", 1.5 if picture.flat else 2.5)]
        if len(places) > 1
        else []
    )
    parts.append(picture.points(places[:1], _GREEN, "start"))
    parts += [] if complete else [picture.points(places[-1:], _RED, "stop", "X")]
    return picture.finished(parts, options)


def outcomes(
    controller: Controller, starts: Any, words: Sequence[str], axes: Any, options: dict[str, Any]
) -> Any:
    """Starts over the target, marked by their outcomes."""
    picture = _Picture(controller, starts, axes)
    parts = picture.target()
    for word, (colour, marker) in MARKS.items():
        if chosen := [i for i, outcome in enumerate(words) if outcome == word]:
            parts.append(picture.points(picture.places[chosen], colour, word, marker, 25))
    return picture.finished(parts, options)


def signals(times: Any, values: Any, names: Sequence[str], options: dict[str, Any]) -> Any:
    """The columns of an array against time."""
    from sage.plot.line import line2d

    styles = cycle((colour, dashes) for dashes in ("-", "--", ":") for colour in _COLOURS)
    lines = [
        line2d(
            list(zip(times.tolist(), column)),
            color=colour,
            linestyle=dashes,
            thickness=1.5,
            legend_label=f"${name}$" if len(names) <= _MOST_LABELS else None,
        )
        for column, name, (colour, dashes) in zip(values.T.tolist(), names, styles)
    ]
    return _framed(sum(lines[1:], lines[0]), ["t", r"\ "], {"gridlines": True, **options})
