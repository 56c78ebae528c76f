r"""
Phase portraits in one dimension and in two
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

import numpy

from ..aliases import Array, Picture, Point
from ..conversion import read_floats
from ..conversion.messages import brief, listed
from ..errors import InputError
from ..export.compiled import UNDEFINED
from ..normal_form.record import Form
from ..numerics.jacobian import difference_quotients
from ..numerics.newton import newton
from ..simulation.labels import label
from ..simulation.plots import BLUE, GREY, RED, framed
from .tangential_floats import ZeroDynamics

#: From the coordinates to their rates. Where there are none, it raises an arithmetical error.
Field = Callable[[Array], Array]
Range = tuple[float, float]

# The values of each coordinate at which the rates are found, in one dimension and in two.
_SAMPLES = {1: 301, 2: 31}
_ARROWS = 12
# A real part below this share of the rates' slopes is taken for 0.
_CRITICAL = 1e-5


def _equilibria(field: Field, axes: Sequence[Array], rates: Array) -> list[tuple[Array, int]]:
    """Those in the window, each with the sign of its rightmost eigenvalue."""
    low, high = (numpy.array([axis[end] for axis in axes]) for end in (0, -1))
    width = high - low
    scale = numpy.nanmedian(abs(rates).reshape(-1, len(axes)), axis=0)

    def linearized(share: Array) -> tuple[Array, Array]:
        def scaled(at: Array) -> Array:
            return field(low + (at - 1) * width) / width

        return (value := scaled(share)), difference_quotients(scaled, share, value)

    found: list[tuple[Array, int]] = []
    for cell in product(*(range(len(axis) - 1) for axis in axes)):
        corners = rates[tuple(slice(i, i + 2) for i in cell)].reshape(-1, len(axes))
        if (corners.min(axis=0) <= 0).all() and (corners.max(axis=0) >= 0).all():
            start = 1 + (numpy.array(cell) + 0.5) / (len(axes[0]) - 1)
            share, is_solved, slopes = newton(linearized, start, accuracy=1e-7, longest=0.1)
            place = low + (share - 1) * width
            is_new = all(abs((place - other) / width).max() > 1e-2 for other, _ in found)
            if is_solved and is_new and abs(share - 1.5).max() <= 0.501:
                growth = numpy.linalg.eigvals(slopes).real.max()
                noise = _CRITICAL * max(abs(slopes).max(), (scale / width).max())
                found.append((place, int(growth > noise) - int(growth < -noise)))
    return found


def _graph(axis: Array, rates: Array) -> Picture:
    """The rate against the coordinate, with arrows on the axis."""
    from sage.plot.line import line
    from sage.plot.point import point2d

    picture = line([(axis[0], 0), (axis[-1], 0)], color=GREY)
    stretches = numpy.split(numpy.c_[axis, rates], numpy.flatnonzero(numpy.isnan(rates)))
    for stretch in (rows[~numpy.isnan(rows[:, 1])] for rows in stretches):
        if len(stretch):
            picture += line(stretch.tolist(), color=BLUE, thickness=2)
    step = len(axis) // _ARROWS
    for marker, sign in ((">", 1), ("<", -1)):
        places = [(axis[i], 0) for i in range(step // 2, len(axis), step) if sign * rates[i] > 0]
        if places:
            picture += point2d(places, marker=marker, color=GREY, size=40)
    return picture


def portrait(
    field: Field,
    ranges: Sequence[Range],
    labels: Sequence[str],
    curves: Sequence[Array] = (),
    **options: Any,
) -> Picture:
    """The motions of a field in a window, with its equilibria, and some curves of points."""
    from sage.plot.line import line
    from sage.plot.point import point2d
    from sage.plot.streamline_plot import streamline_plot

    def rate(*place: float) -> Array:
        with suppress(*UNDEFINED), numpy.errstate(all="ignore"):
            if numpy.isfinite(found := numpy.array(field(numpy.array(place)), float)).all():
                return found
        return numpy.full(len(place), numpy.nan)

    count = _SAMPLES[len(ranges)]
    axes = [numpy.linspace(low, high, count) for low, high in ranges]
    rates = numpy.array([rate(*place) for place in product(*axes)])
    rates = rates.reshape(*map(len, axes), len(axes))
    if numpy.isnan(rates).all():
        raise InputError(
            "the motion is defined nowhere in the ranges: give others, nearer to the point"
        )
    if len(ranges) == 1:
        picture = _graph(axes[0], rates[:, 0])
    else:

        def sampled(x: float, y: float) -> Array:
            return rates[abs(axes[0] - x).argmin(), abs(axes[1] - y).argmin()]

        parts = (lambda x, y: sampled(x, y)[0]), (lambda x, y: sampled(x, y)[1])
        picture = streamline_plot(parts, *ranges, plot_points=count, color=BLUE, density=1.2)
    for curve in curves:
        picture += line(numpy.asarray(curve).tolist(), color=RED, thickness=2, zorder=5)
    for place, sign in _equilibria(field, axes, rates):
        fill = {-1: "black", 0: GREY, 1: "white"}[sign]
        # With one coordinate, the equilibria lie on the horizontal axis.
        centre = (*place.tolist(), 0.0)[:2]
        picture += point2d([centre], color=fill, markeredgecolor="black", size=60, zorder=6)
    window = dict(zip(("xmin", "xmax", "ymin", "ymax"), (end for pair in ranges for end in pair)))
    return framed(picture, labels, {**window, "aspect_ratio": "automatic", **options})


def read_range(given: Any, name: str) -> Range:
    """A pair of floats that rises. Sage's triples, which begin with the variable, serve too."""
    if not isinstance(given, (list, tuple)) or len(given) not in (2, 3):
        raise InputError(f"the range of {name} is {brief(given)}: give a pair (low, high)")
    if len(given) == 3 and str(given[0]) != name:
        raise InputError(
            f"a range is for {given[0]}, where that of {name} belongs: give it for {name}"
        )
    low, high = read_floats(list(given[-2:]), ["low", "high"], f"the range of {name}").tolist()
    if not low < high:
        raise InputError(f"the range of {name} is {brief(given)}: give the lower end first")
    return low, high


def tangential_portrait(
    form: Form, motion: ZeroDynamics, ranges: Sequence[Any], inputs: Point | None, **options: Any
) -> Picture:
    """That of the tangential dynamics, under constant spare inputs."""
    eta = form.own_eta
    if form.dynamics.clock is not None:
        raise InputError("the motion depends on the time t, so it has no portrait: use simulate()")
    if len(eta) > 2:
        raise InputError(
            f"eta has {len(eta)} coordinates, and a portrait has room for two: use simulate(), and "
            "plot two of them from its run"
        )
    if ranges and len(ranges) != len(eta):
        raise InputError(f"give one range (low, high) for each of eta: {listed(eta)}")
    centre, spare = motion.read_eta(None), motion.read_spare(inputs)
    windows = [read_range(given, x.data) for given, x in zip(ranges, eta)]
    windows = windows or [(c - max(1, abs(c) / 2), c + max(1, abs(c) / 2)) for c in centre.tolist()]
    labels = [label(x) for x in eta] + [rf"d{label(eta[0])}/dt"]
    return portrait(lambda place: motion.rates(place, spare), windows, labels[:2], **options)
