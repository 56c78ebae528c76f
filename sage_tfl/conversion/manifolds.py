r"""
Charts, scalar fields and vector fields on the user's own manifold

They are told by their attributes, so that :mod:`sage.manifolds` is not imported for them.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

from ..errors import InputError
from .messages import brief, listed


def coordinates_of(value: Any) -> list[Any] | None:
    r"""
    The coordinates of a chart, and ``None`` for anything else.

    EXAMPLES::

        sage: from sage_tfl.conversion.manifolds import coordinates_of
        sage: coordinates_of(Manifold(2, 'M').chart('x y'))
        [x, y]
    """
    return list(value[:]) if hasattr(value, "function_ring") else None


def formula_of(value: Any, names: Collection[str]) -> Any:
    r"""
    The formula of a chart function, or of a scalar field in a chart of the named symbols.

    Anything else is returned as it is.

    EXAMPLES::

        sage: from sage_tfl.conversion.manifolds import formula_of
        sage: E.<x, y> = EuclideanSpace()
        sage: formula_of(E.scalar_field(x*y), ['x', 'y'])
        x*y
    """
    if hasattr(value, "coord_function"):
        for chart in _charts(value, names):
            try:
                return value.coord_function(chart).expr("SR")
            except ValueError:
                continue
        raise InputError(f"{brief(value)} has no formula in the states: define it in their chart")
    return value.expr("SR") if hasattr(value, "scalar_field") and hasattr(value, "expr") else value


def is_tensor(value: Any) -> bool:
    r"""
    Whether the value is a tensor field other than a scalar field.

    EXAMPLES::

        sage: from sage_tfl.conversion.manifolds import is_tensor
        sage: is_tensor(EuclideanSpace(2).vector_field(0, 1)), is_tensor(vector([0, 1]))
        (True, False)
    """
    return hasattr(value, "tensor_rank") and hasattr(value, "domain")


def components_of(field: Any, names: Sequence[str], what: str) -> list[Any]:
    r"""
    The components of a vector field along the named coordinates, in their order.

    EXAMPLES::

        sage: from sage_tfl.conversion.manifolds import components_of
        sage: E.<x, y> = EuclideanSpace()
        sage: components_of(E.vector_field(-y, x), ['y', 'x'], 'f')
        [x, -y]
    """
    if field.tensor_type() != (1, 0):
        raise InputError(f"{what} is the {brief(field)}: give a vector field")
    for chart in _charts(field, names):
        if len(chart[:]) == len(names):
            try:
                components = field.restrict(chart.domain()).comp(chart.frame())[:, chart]
            except ValueError:
                continue
            by_name = dict(zip(map(str, chart[:]), components))
            return [by_name[name] for name in names]
    raise InputError(
        f"{what} has no components in a chart with the coordinates {listed(names)}: "
        "give the chart in which it is defined as the states"
    )


def point_in(value: Any, names: Sequence[str], what: str) -> Any:
    r"""
    The named coordinates of a point of a manifold. Anything else is returned as it is.

    EXAMPLES::

        sage: from sage_tfl.conversion.manifolds import point_in
        sage: E.<x, y> = EuclideanSpace()
        sage: point_in(E((1, 2)), ['y', 'x'], 'the point')
        [2, 1]
    """
    if not hasattr(value, "add_coordinates"):
        return value
    for chart in value.parent().manifold().atlas():
        if sorted(map(str, chart[:])) == sorted(names):
            with suppress(ValueError):
                by_name = dict(zip(map(str, chart[:]), value.coordinates(chart)))
                return [by_name[name] for name in names]
    raise InputError(f"{what} has no coordinates {listed(names)}: give it in their chart")


def _charts(field: Any, names: Collection[str]) -> list[Any]:
    return [chart for chart in field.domain().atlas() if all(str(x) in names for x in chart[:])]
