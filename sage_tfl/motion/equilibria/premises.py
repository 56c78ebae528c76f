r"""
The arguments of ``equilibrium``: values for some of the parameters, and what is known of the rest
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ...algebra.assuming import as_relation
from ...aliases import Parameters, Point
from ...conversion import read_expressions, read_parameter_values, read_point
from ...conversion.containers import entries_of
from ...conversion.messages import brief, listed, warn
from ...conversion.poses import whole_state
from ...conversion.readers.from_sympy import name_of
from ...conversion.session_bounds import assumed_bounds
from ...errors import InputError
from ...export.values import Values, enclose
from ...kernel.graphs.expression import Expr, mask, symbols_in
from ...kernel.graphs.side_conditions import NONZERO, POSITIVE, Condition
from ...model.dynamics import Dynamics
from .rest import Premises


def read_near(dynamics: Dynamics, near: Any, default: Sequence[Expr]) -> list[Expr]:
    """A rough state, or a pose. What an extension adds to the plant's states may be left out."""
    if near is None:
        return list(default)
    states = dynamics.own_states
    entries = near if isinstance(near, Mapping) else entries_of(near, "near")
    if dynamics.extension and entries is not None and len(entries) < len(states):
        states = dynamics.plant_states
    near = whole_state(near, dynamics.plant_joints, states, "near")
    parameters = symbols_in([*dynamics.parameters, *default])
    given = dict(zip(states, read_point(near, states, parameters, rough=True)))
    return [given.get(x, value) for x, value in zip(dynamics.states, default)]


def read_inputs(dynamics: Dynamics, inputs: Point | None) -> dict[int, Expr]:
    """Constants for the inputs, by position: from a list of all, or a dict of some."""
    if inputs is None:
        return {}
    places: Sequence[int] = range(len(dynamics.input_names))
    if isinstance(inputs, Mapping):
        places, inputs = [*map(dynamics.input_index, inputs)], [*inputs.values()]
    known = (*dynamics.states, *dynamics.parameters, *dynamics.input_names)
    constants = read_expressions(inputs, known, "the inputs")
    dynamics.check_state_functions(constants, "the inputs")
    if len(constants) != len(places) or mask(constants) & mask(dynamics.states):
        names = listed([dynamics.input_names[j] for j in places]) or "none, as there is no input"
        raise InputError(f"inputs is {brief(inputs)}: give a constant for each of {names}")
    return dict(zip(places, constants))


def some_values(given: Parameters | None, dynamics: Dynamics, more: Sequence[Expr] = ()) -> Values:
    """Values for those parameters of a model and of more expressions that the user has named."""
    symbols = [p for p in symbols_in([*dynamics.parameters, *more]) if p not in dynamics.states]
    keys = [name_of(key).partition("(")[0] for key in given] if isinstance(given, Mapping) else []
    named = [p for p in symbols if p.data in keys]
    kept = [p for p in symbols if p not in named]
    variables = [*(x.data for x in dynamics.states), *dynamics.input_names]
    if kept and (unused := [key for key in keys if key not in (*map(str, symbols), *variables)]):
        warn(f"{listed(unused)} in parameters= is not used, and {listed(kept)} has no value")
    model = [*dynamics.formulas, *more]
    return Values(read_parameter_values(given, named, variables, model, kept))


def premises_for(
    values: Values, symbols: Sequence[Expr], conditions: Sequence[Condition] = ()
) -> Premises:
    """Sage's assumptions and a certificate's, on what stays a symbol. The values must meet them."""
    left = []
    for condition in (c for c in conditions if c.relation in (POSITIVE, NONZERO)):
        (node,) = values([condition.node])
        if node.support:
            left.append(Condition(node, condition.relation))
        elif not (enclose(node) > 0 if condition.relation == POSITIVE else enclose(node) != 0):
            raise InputError(
                f"the result assumes that {as_relation(condition)}, which fails for "
                f"{values.listed(symbols_in([condition.node]))}: give other values; or put these "
                "into the model and start again"
            )
    return Premises([u for u in values(assumed_bounds(symbols)) if u.support], left)
