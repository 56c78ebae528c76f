r"""
A path's functions on the curve itself, in floats
"""

from __future__ import annotations

from collections.abc import Iterable
from math import tau

import numpy

from ...aliases import Array
from ...curves.measures import measures_of
from ...kernel.graphs.expression import Expr
from ...kernel.graphs.path import ANGLE, ARC, Path


def functions_along(path: Path, calls: Iterable[Expr], arcs: Array) -> dict[Expr, Array]:
    """The values of some calls at arc lengths. The heading counts its whole turns."""
    measures = measures_of(path.pieces)
    p = measures.parameter(arcs)
    k = measures.piece_at(p)
    at, values = measures.at(k, p), {}
    for call in calls:
        if call.data.kind == ANGLE:
            values[call] = at(call.data.on_piece)
        else:
            values[call] = arcs if call.data.kind == ARC else numpy.zeros(len(arcs))
    if (heading := path.node(ANGLE)) in values:
        turns = (measures.headings(path.frame, path.anchor)[k] - values[heading]) / tau
        values[heading] = values[heading] + tau * turns.round()
    return values
