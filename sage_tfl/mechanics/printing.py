r"""
What a mechanical system prints: its symbols, and its equations if they are short
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sage.matrix.constructor import matrix
from sage.symbolic.ring import SR

from ..algebra.simplify.shortening import shortest
from ..algebra.symbolic import all_to_sage, to_sage
from ..aliases import Matrix
from ..conversion.messages import listed
from ..display import Rate
from ..kernel.graphs.expression import (
    INVERSE,
    ZERO,
    Expr,
    calls_in,
    symbol,
    symbols_in,
    walk,
    written_size,
)
from ..kernel.graphs.functions import cos, sin
from ..kernel.local.germ import Germ
from ..model.impacts import impact_rows
from ..model.implicit_dynamics import ImplicitDynamics
from ..model.rates import invariant_rows

# In symbols as written: the longest formula to simplify, and the longest equations to print.
_LONGEST_SIMPLIFIED, _LONGEST_PRINTED = 400, 120
_MOST_LISTED = 12


def written_mass(dynamics: ImplicitDynamics) -> Matrix:
    """The mass matrix in Sage's symbols, with its short entries simplified."""
    balance = dynamics.balance
    entries = [row.get(a, ZERO) for row in balance.mass for a in balance.accelerations.values()]
    return matrix(SR, len(balance.mass), all_to_sage(map(_simplified, entries)))


def mechanical_rows(dynamics: ImplicitDynamics) -> list[tuple[Any, Any]]:
    """The rows of the system's report."""
    names, count = [x.data for x in dynamics.own_states], len(dynamics.joints)
    rows: list[tuple[Any, Any]] = [
        ("positions", _few(names[:count])),
        ("velocities", _few(names[count:])),
        ("inputs", _few(dynamics.input_names)),
    ]
    if dynamics.parameters:
        rows.append(("parameters", _few([p.data for p in dynamics.parameters])))
    balance = dynamics.balance
    formulas = [*balance.efforts, *balance.kinematics.values()]
    formulas += [entry for column in balance.actuation for entry in column.values()]
    if sum(map(written_size, formulas)) <= _LONGEST_PRINTED:
        rows += _equation_rows(dynamics)
    return rows + invariant_rows(dynamics) + impact_rows(dynamics.impacts)


def _equation_rows(dynamics: ImplicitDynamics) -> list[tuple[Any, Any]]:
    balance = dynamics.balance
    rows: list[tuple[Any, Any]] = []
    rates = {q: rate for q, rate in balance.kinematics.items() if q is not dynamics.clock}
    # The rates of the positions go without saying if they are the velocities.
    if list(rates.values()) != list(balance.accelerations):
        rows += [(Rate(to_sage(q)), to_sage(rate)) for q, rate in rates.items()]
    rows.append(("M", written_mass(dynamics)))
    inputs = [symbol(name) for name in dynamics.input_names]
    for i, (driving, bias) in enumerate(zip(balance.forces(inputs), balance.bias)):
        rows.append(("" if i else "forces", to_sage(driving - bias)))
    return rows


def _few(names: Sequence[str]) -> str:
    if len(names) <= _MOST_LISTED:
        return listed(names)
    return f"{listed(names[:3])} and {len(names) - 3} more"


def _simplified(node: Expr) -> Expr:
    """A short polynomial in symbols, sines and cosines, simplified. It has no branches to lose."""
    if not node.args or written_size(node) > _LONGEST_SIMPLIFIED:
        return node
    if any(call.data not in (sin, cos) for call in calls_in([node])):
        return node
    if any(part.op == INVERSE for part in walk([node])):
        return node
    symbols = symbols_in([node])
    return shortest(Germ(symbols, [ZERO] * len(symbols), []), node)
