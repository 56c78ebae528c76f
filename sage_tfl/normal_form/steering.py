r"""
Which inputs steer, and which states the target leaves free

Each is a choice of independent columns of a matrix at the point. Elimination in ball arithmetic
proves them independent. Taking the largest pivots keeps the law, or the chart, far from singular.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sage.matrix.constructor import matrix
from sage.rings.complex_arb import ComplexBallField

from ..errors import InputError
from ..kernel.graphs.expression import ZERO, Expr
from ..kernel.local.germ import Germ
from ..kernel.local.span import Span, Vector
from ..model.dynamics import Dynamics
from .equations import Equation

_PRECISION = 512


def _largest_pivots(rows: Sequence[Mapping[Any, Any]], first: Collection[Any] = ()) -> list[Any]:
    """The key of a pivot for each independent row of balls; among ``first``, if it can be."""
    pivots: dict[Any, dict[Any, Any]] = {}
    for given in rows:
        row = dict(given)
        for pivot, earlier in pivots.items():
            if (factor := row.pop(pivot, None)) is not None:
                for key, value in earlier.items():
                    row[key] = row.get(key, 0) - factor * value
        sizes = {key: (key in first, abs(v.mid())) for key, v in row.items() if v.is_nonzero()}
        if sizes:
            pivot = max(sizes, key=sizes.__getitem__)
            scale = row.pop(pivot)
            pivots[pivot] = {key: value / scale for key, value in row.items()}
    return list(pivots)


def bound_states(
    germ: Germ, gradients: Sequence[Vector], velocities: Collection[Expr]
) -> list[Expr]:
    """The states that equations determine best. An equation in velocities takes one of those."""
    rows = [{x: germ.at_x0.value(slope) for x, slope in row.items()} for row in gradients]
    return _largest_pivots(rows, velocities)


def steering_inputs(
    dynamics: Dynamics, germ: Germ, equations: Sequence[Equation], free: Sequence[int]
) -> list[int]:
    """
    As many of the free inputs as steer the equations independently at the point.

    For an explicit system they are those with the simplest gains, and for a balance the strongest.
    """
    balance = dynamics.balance
    if balance is None:
        return sorted(Span(germ.at_x0, [e.row for e in equations], keys=free).pivots)
    balls = ComplexBallField(_PRECISION)

    def at_point(rows: Sequence[Vector], keys: Collection[Any]) -> Any:
        entries = [balls(germ.at_x0.value(row.get(key, ZERO))) for row in rows for key in keys]
        return matrix(balls, len(rows), len(keys), entries)

    accelerations = balance.accelerations.values()
    try:
        mobility = ~at_point(balance.mass, accelerations)
    except ZeroDivisionError:
        raise InputError("the mass matrix is singular at the point: move the point") from None
    actuation = at_point(balance.actuation, range(len(accelerations))).transpose()
    decoupling = at_point([e.row for e in equations], accelerations) * mobility * actuation
    rows = [{j: decoupling[i, j].real() for j in free} for i in range(len(equations))]
    return sorted(_largest_pivots(rows))
