r"""
The functions of a path, as users write them

A formula names them as they are printed, with or without their arguments: ``path_heading``, or
``path_offset(x, y)``. It is read before the path is known, and so holds them as plain symbols or as
unspecified functions. Those must never be left to pass for parameters.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence

from ..errors import InputError
from ..kernel.graphs.expression import Expr, Substitution, symbols_in
from ..kernel.graphs.path import ANGLE, ARC, OFFSET, Path
from ..kernel.graphs.unspecified import unspecified_calls
from .messages import listed

_NAME = re.compile(r"path_(?:arc|offset[12]?|(heading|climb)(?:_(s+))?)")


def path_names(nodes: Iterable[Expr], known: Collection[object] = ()) -> list[Expr]:
    """The symbols that name a path's functions, unless they are ``known`` as the model's own."""
    return [x for x in symbols_in(nodes) if _NAME.fullmatch(x.data) and x not in known]


def _function(path: Path, name: str) -> Expr:
    is_plane = path.pieces.dimension == 2
    offsets = {offset.data.name: offset for offset in path.offsets}
    angles = ["heading"] if is_plane else ["heading", "climb"]
    match = _NAME.fullmatch(name)
    if match and match[1] in angles:
        return path.node(ANGLE, angles.index(match[1]), len(match[2] or ""))
    if name == f"path_{ARC}":
        return path.node(ARC)
    if name.startswith(f"path_{OFFSET}") and name in offsets:
        return offsets[name]
    names = [*offsets, *(f"path_{angle}{rate}" for angle in angles for rate in ("", "_s"))]
    raise InputError(
        f"a path in {'the plane' if is_plane else 'space'} has no function {name}: use "
        f"{listed(names)} or path_arc, where _s is the derivative by arc length"
    )


def on_path(nodes: Sequence[Expr], path: Path | None, known: Collection[object] = ()) -> list[Expr]:
    r"""
    The expressions, with the path's own functions in the place of their names.

    ``known`` are the model's states and parameters, which keep their meaning.

    EXAMPLES::

        sage: from sage_tfl.conversion import read_expressions
        sage: from sage_tfl.conversion.path_functions import on_path
        sage: on_path(read_expressions("th = path_heading", ["th"], "regulate"), None)
        Traceback (most recent call last):
        ...
        InputError: path_heading is a function of a path, and there is no path here: use it with a
        target from path_target, or rename it if it is a parameter
    """
    names = path_names(nodes, known)
    if not names:
        return list(nodes)
    if path is None:
        raise InputError(
            f"{names[0]} is a function of a path, and there is no path here: use it with a target "
            "from path_target, or rename it if it is a parameter"
        )
    images = {name: _function(path, name.data) for name in names}
    for call in unspecified_calls(nodes):
        name, *arguments = call.args
        if name in names:
            if any(call.data.orders) or set(arguments) != set(path.states):
                raise InputError(
                    f"{call} is not one of the path's functions, which take {listed(path.states)}: "
                    f"write {name} alone"
                )
            images[call] = images[name]
    return list(map(Substitution(images), nodes))
