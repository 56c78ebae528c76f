r"""
The arguments of a system's methods

:mod:`~sage_tfl.conversion` reads what users type. This file adds what needs the system: it refuses
a function of an input and a target of another system, and takes the package's own results wherever
a function or a point is asked for.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from sage.symbolic.ring import SR

from ..algebra.symbolic import all_to_sage
from ..conversion import read_expressions, read_point
from ..conversion.containers import entries_of
from ..conversion.expressions import BoundReader
from ..conversion.messages import brief, warn
from ..conversion.path_functions import on_path, path_names
from ..conversion.poses import whole_state
from ..conversion.readers.from_sympy import name_of
from ..conversion.states import per_input
from ..errors import InputError
from ..faces import record_of
from ..kernel.graphs.expression import ZERO, Expr, mask, symbol, symbols_in
from ..kernel.graphs.path import path_in
from ..kernel.graphs.unspecified import unspecified_calls
from ..limits import check_order
from ..model.dynamics import TIME, Dynamics
from ..model.invariants import levelled, retraction
from ..transverse.output import Construction, TransverseOutput, own_output
from ..transverse.target import Target
from ..transverse.targets.invariant_set import InvariantSet, check_invariants
from ..transverse.targets.on_manifold import unrounded_point
from ..transverse.targets.rounded import RoundedPoint


def target(dynamics: Dynamics, value: Any) -> InvariantSet:
    """The record of a target, which must be one of this system."""
    if not isinstance(value, Target):
        raise InputError(f"{value!r} is not a target: make one with target(equations, point)")
    theirs = record_of(value).dynamics
    # A target that moves has a clock, which its system may lack.
    is_same = theirs == dynamics or theirs.in_time([TIME]) == dynamics.in_time([TIME])
    if not is_same and (pi := dynamics.invariants and retraction(theirs, record_of(value).germ)):
        is_same = theirs.in_time([TIME]) == levelled(dynamics.in_time([TIME]), pi)
    if not is_same or theirs.input_names != dynamics.input_names:
        raise InputError("the target belongs to another system: make it again with this one")
    return record_of(value)


def functions(
    dynamics: Dynamics, value: Any, what: str, N: InvariantSet | None = None
) -> list[Expr]:
    """Functions of the states and the parameters, which include those of the target ``N``."""
    nodes = _read(dynamics, value, what, N)
    (N.dynamics if N else dynamics).check_state_functions(nodes, what)
    return N.dynamics.from_start(nodes, N.point) if N else nodes


def in_time(dynamics: Dynamics, value: Any, what: str) -> tuple[Dynamics, list[Expr]]:
    """Such functions, which may hold the time too; and the system, with a clock if they do."""
    nodes = _read(dynamics, value, what, None)
    dynamics = dynamics.in_time(nodes)
    dynamics.check_state_functions(nodes, what)
    return dynamics, nodes


def _read(dynamics: Dynamics, value: Any, what: str, N: InvariantSet | None) -> list[Expr]:
    parameters = N.germ.parameters if N else dynamics.parameters
    # The inputs are known too, so that they are refused as such.
    symbols = (*dynamics.states, *parameters, *dynamics.input_names)
    if isinstance(value, TransverseOutput):
        value = record_of(value).certified.proof.functions
    nodes = list(read_expressions(value, symbols, what))
    path = path_in(N.locus.equations) if N else None
    return on_path(nodes, path, symbols) if path else nodes


@contextmanager
def constraints(dynamics: Dynamics, value: Any, what: str) -> Iterator[list[Expr]]:
    """The equations of a target. If they look like a curve in a parameter, the user is told."""
    known = (*dynamics.states, *dynamics.parameters, *dynamics.input_names)
    if isinstance(value, TransverseOutput):
        value = record_of(value).certified.proof.functions
    nodes = list(read_expressions(value, known, what))
    if names := path_names(nodes, known):
        raise InputError(
            f"{names[0]} is a function of a path: give this constraint to path_target, in "
            "constraints="
        )
    strangers = [x for x in symbols_in(nodes) if x not in known and x.data not in known]
    shared = [x.data for x in strangers if sum(bool(x.support & u.support) for u in nodes) > 1]
    advice = (
        "if {0} is the parameter of a path, give path_target(position, Curve(formula, {0}, "
        "interval), near=...) instead"
    )
    try:
        dynamics.in_time(nodes).check_state_functions(nodes, what)
        yield nodes
    except InputError as error:
        if not shared:
            raise
        raise InputError(f"{error}; or, {advice.format(shared[0])}") from None
    if "s" in shared:
        warn(f"s is taken for a constant: {advice.format('s')}")


def function(dynamics: Dynamics, value: Any) -> Expr:
    """One function of the states, the parameters and the time."""
    nodes = in_time(dynamics, value, "the function")[1]
    if len(nodes) != 1:
        raise InputError(f"{len(nodes)} functions were given: give one")
    return nodes[0]


def barrier(dynamics: Dynamics, value: Any, at: Any = None) -> Expr:
    """The function `h` of `h >= 0`, from any inequality. ``at`` may be a target on a path."""
    if not isinstance(value, TransverseOutput) and entries_of(value, "the function") is None:
        symbols = all_to_sage([*dynamics.states, *dynamics.parameters])
        value = BoundReader(symbols)(value, "the function")
    node, known = function(dynamics, value), [*dynamics.states, *dynamics.parameters]
    if isinstance(at, Target):
        return on_path([node], path_in(record_of(at).locus.equations), known)[0]
    # A call such as path_offset(x, y) is a function of the state, whose path a controller knows.
    called = [call.args[0] for call in unspecified_calls([node])]
    if names := path_names([node], [*known, *called]):
        raise InputError(f"{names[0]} is a function of a path: give the path's target as the point")
    return node


def feedback(dynamics: Dynamics, value: Any) -> list[Expr] | None:
    """A function for each input, from a list or a dict; or ``None``."""
    if value is None:
        return None
    if isinstance(value, Mapping):
        value = per_input(value, tuple(map(SR.symbol, dynamics.input_names)), "the feedback")
    law, m = functions(dynamics, value, "the feedback"), len(dynamics.input_names)
    if len(law) != m:
        raise InputError(f"the feedback has {len(law)} components: give {m}, one for each input")
    return law


def output(N: InvariantSet, value: Any) -> Construction:
    """An output of this target as it is. Any other functions are certified first."""
    if isinstance(value, TransverseOutput) and record_of(value).certified.target == N:
        return record_of(value)
    return own_output(N, functions(N.dynamics, value, "the output", N))


def point(dynamics: Dynamics, exact: Any, near: Any = None) -> list[Expr]:
    """An exact point or a rough one. A target stands for its own point, and a pose for rest."""
    if (exact is None) == (near is None):
        raise InputError("give one point: an exact one as point=, or a rough guess as near=")
    value = near if exact is None else exact
    if isinstance(value, Target):
        given = target(dynamics, value).germ.point
        return [given.get(x, ZERO) for x in dynamics.states]
    if isinstance(value, RoundedPoint):
        value = value.exact
    # The time is 0 unless a dict gives it.
    states, time = dynamics.own_states, 0
    if dynamics.clock is not None and isinstance(value, Mapping):
        time = next((entry for key, entry in value.items() if name_of(key) == TIME.data), 0)
        value = {key: entry for key, entry in value.items() if name_of(key) != TIME.data}
    value, is_rough = whole_state(value, dynamics.joints, states), exact is None
    given = dict(zip(states, read_point(value, states, dynamics.parameters, is_rough)))
    if dynamics.clock is not None:
        (given[TIME],) = read_point([time], [TIME], dynamics.parameters)
    nodes = [given[x] for x in dynamics.states]
    if TIME not in states and TIME.support & mask(nodes):
        raise InputError("time t appears in the point: give the state at the time 0")
    dynamics.check_state_functions(nodes, "the point")
    if dynamics.invariants and not is_rough:
        nodes = unrounded_point(dynamics, nodes)
        check_invariants(dynamics, dynamics.guess(nodes))
    return nodes


def values(dynamics: Dynamics, value: Any) -> dict[Expr, Expr]:
    """Constants for some named variables, from a dict or ``None``."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(
            f"the values are {brief(value)}: give a dict by name, such as "
            f"{{'{dynamics.input_names[0]}': 1}}"
        )
    keys = [symbol(name_of(key)) for key in value]
    constants = functions(dynamics, list(value.values()), "the values")
    for key, constant in zip(keys, constants):
        if constant.support & mask(dynamics.states):
            raise InputError(f"the value of {key} holds a state: give a number or parameters")
    return dict(zip(keys, constants))


def order(value: Any) -> int | None:
    """The order of a series, or ``None``."""
    return None if value is None else check_order(value)
