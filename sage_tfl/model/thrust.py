r"""
Short rates for a position that a thrust moves

A drone's states place its origin. If its centre of mass is elsewhere, at `p = x + R(q)\, c`, then
the torques and the spin cancel in `\ddot p`, but only when that is expanded. Every further
derivative of a path's offsets would carry these hidden zeros, and no rank could be proved. So
`\ddot p` is expanded once, and the fields differentiate a path's functions through `\dot p`.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..kernel.certificates.fields import Fields
from ..kernel.graphs.expression import Expr, calls_in, mask
from ..kernel.graphs.path import Path, path_in
from ..kernel.local.germ import Germ
from ..kernel.local.span import Span
from ..runtime.accounting import OverBudget


def thrust_path(fields: Fields, germ: Germ, invariants: Sequence[Expr]) -> Path | None:
    """The germ's path, if its position holds an attitude and cannot be pushed in all directions."""
    path = path_in(germ.data) if invariants else None
    if path is None or not mask(path.position) & mask(invariants) or _has_calls(path.position):
        return None
    if any(field.moved & mask(path.position) for field in fields.inputs):
        return None
    rows = [fields.decoupling_row(fields.drift(p)) for p in path.position]
    return path if Span(germ.generic, rows).rank < len(rows) else None


def shorten_rates(fields: Fields, germ: Germ, path: Path) -> bool:
    """Give the fields short forms of the position's acceleration, and say if that was done."""
    velocity = [fields.drift(p) for p in path.position]
    derivations = [fields.drift, *fields.inputs]
    accelerations = [list(map(field, velocity)) for field in derivations]
    if any(map(_has_calls, accelerations)):
        return False
    try:
        accelerations = [germ.normal(acceleration) for acceleration in accelerations]
    except OverBudget:
        return False
    for field, acceleration in zip(derivations, accelerations):
        field.remember(dict(zip(velocity, acceleration)))
    fields.drift.remember(path.rates(velocity, len(germ.states)))
    return True


def _has_calls(nodes: Sequence[Expr]) -> bool:
    """Whether they are not rational in their symbols. A normal form may then hold only locally."""
    return any(call.support for call in calls_in(nodes))
