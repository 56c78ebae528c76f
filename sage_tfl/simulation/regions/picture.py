r"""
A slice of a region

Membership is decided at the nodes of a grid, and the outline is drawn between them. So a picture
is right only to within one step of its grid.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy

from ...aliases import Array
from .lyapunov import Sublevel
from .safe_starts import Region

_NODES = 121
_COLOUR = "#BFE6DA"


def shading(region: Region | Sublevel, axes: Sequence[int], state: Array) -> Any:
    """The graphics of the members that differ from a state only in two of its entries."""
    from sage.plot.contour_plot import ContourPlot
    from sage.plot.graphics import Graphics
    from sage.plot.point import point

    box = region.box
    ranges = [(float(box.low[i]), float(box.high[i])) for i in axes]
    states = numpy.tile(state, (_NODES**2, 1))
    for i, grid in zip(axes, numpy.meshgrid(*(numpy.linspace(*ends, _NODES) for ends in ranges))):
        states[:, i] = grid.ravel()
    is_member = region.members(states)

    graphics = Graphics()
    heights = is_member.reshape(_NODES, _NODES).astype(float).tolist()
    style = {"contours": [0, 0.5, 1], "cmap": ["white", _COLOUR], "fill": True, "zorder": 0}
    graphics.add_primitive(ContourPlot(heights, *ranges, {**style, "plot_points": _NODES}))
    if is_member.any():
        # A contour has no entry in the legend, so one of the members stands for it.
        members = states[is_member][:, axes]
        place = tuple(members[len(members) // 2].tolist())
        graphics += point(
            [place], color=_COLOUR, marker="s", size=40, legend_label="proved", zorder=0
        )
    return graphics
