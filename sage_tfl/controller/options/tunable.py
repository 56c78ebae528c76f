r"""
``tunable=``: parameters, set points and gains that stay arguments of the law

The certificate holds for all values that meet its assumptions. Those that hold a tunable symbol
become guards of the law, so each call tests them, in Python and in C. A parameter whose value
is a formula in tunable symbols is *dependent*: the law holds that formula in its place.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from ...conversion import read_parameter_values, read_symbols
from ...errors import InputError
from ...export.values import Values, enclose
from ...kernel.graphs import functions as fn
from ...kernel.graphs.expression import ONE, ZERO, Expr, mask
from ...kernel.graphs.implicit import implicit_constants
from ...kernel.graphs.side_conditions import NONZERO, SMALL
from ...kernel.graphs.unspecified import unspecified_calls
from ...kernel.local.parameters import nonnegative
from ...model.dynamics import Dynamics
from ...transverse.certified import CertifiedOutput
from .gains import Gain, is_exact


class Requirements(NamedTuple):
    """Functions of the tunable symbols that must not vanish, and those that must be positive."""

    nonzero: list[Expr]
    positive: list[Expr]


def without(values: Values, symbols: Collection[Expr]) -> Values:
    """The values of all but some parameters."""
    if not symbols:
        return values
    return Values({p: value for p, value in values.numbers.items() if p not in symbols})


def fixed_values(
    values: Values, tunable: Collection[Expr], dependent: Mapping[Expr, Expr]
) -> Values:
    """What goes into the law: the values that are not tunable, and the dependent formulas."""
    if not dependent:
        return without(values, tunable)
    return without(Values({**values.numbers, **dependent}), tunable)


def read_dependent(
    parameters: Any, values: Values, tunable: Sequence[Expr], model: Sequence[Expr]
) -> dict[Expr, Expr]:
    """The formula of each dependent parameter, from the dict that gave these values."""
    if not tunable:
        return {}
    formulas = read_parameter_values(parameters, list(values.numbers), (), model, tunable)
    dependent = {p: u for p, u in formulas.items() if u.support & mask(tunable)}
    for p in tunable:
        if p in dependent:
            raise InputError(
                f"{p} is tunable, and its value {dependent[p]} holds another tunable symbol: "
                f"leave {p} out of tunable= to have it follow, or give it a number"
            )
    return dependent


def dependent_values(dependent: Mapping[Expr, Expr], tuned: Values) -> dict[Expr, Expr]:
    """The value of each dependent parameter, for values of the tunable ones."""
    found = {}
    for p, formula in dependent.items():
        try:
            (found[p],) = tuned([formula])
            # The value of a function still holds its variables.
            if not found[p].support:
                enclose(found[p])
        except InputError:
            raise InputError(
                f"{p} = {formula} is not a real number for {tuned}: give other values"
            ) from None
    return found


def read_tunable(dynamics: Dynamics, tunable: Any) -> tuple[Expr, ...]:
    """The symbols, in the order that the law's argument ``p`` has."""
    if tunable is None or (isinstance(tunable, (list, tuple)) and not tunable):
        return ()
    symbols = read_symbols(tunable, "the tunable names")
    functions = [call.data.name for call in unspecified_calls(dynamics.formulas)]
    for p in symbols:
        if p in dynamics.states or p.data in dynamics.input_names:
            raise InputError(f"{p} in tunable= is a state or an input: give parameters")
        if p.data in functions:
            raise InputError(
                f"{p} in tunable= is a function: write it in the model as a formula, and tune "
                "the parameters of that"
            )
    return symbols


def check_used(tunable: Sequence[Expr], nodes: Sequence[Expr], gain: Gain) -> None:
    """Refuse a name that neither these expressions nor the gain hold."""
    entries = [k for row in gain for k in row] if is_exact(gain) else []
    for p in tunable:
        if not p.support & mask([*nodes, *entries]):
            raise InputError(
                f"{p} in tunable= is not in the model, the target, regulate=, tangential=, the "
                "limits, posture=, poles= or gain=: correct its name, or leave it out"
            )


def _has_closed_form(node: Expr) -> bool:
    """
    Whether a condition can be computed from the tunable symbols.

    One at a point that moves with them, and has no closed form, cannot. It says that the loop is
    regular there, which the law's own guards test at the state itself.
    """
    return not any(coordinate.support for coordinate in implicit_constants([node]))


def requirements(certified: CertifiedOutput, values: Values, fixed: Values) -> Requirements:
    """What a certificate assumes of the tunable symbols, when the ``fixed`` values are in."""
    nonzero, positive = [], []
    for node in certified.germ.positive:
        is_weak = node.data is nonnegative
        positive.append(fn.select(node.args[0], ONE, ZERO) if is_weak else node)
    for node, kind in certified.proof.assumptions:
        if kind == NONZERO:
            nonzero.append(node)
        else:
            positive.append(1 - node * node if kind == SMALL else node)

    def of_tunable(nodes: list[Expr]) -> list[Expr]:
        known = [u for u in nodes if not u.support & ~mask(values.numbers)]
        return [u for u in dict.fromkeys(fixed(known)) if u.support and _has_closed_form(u)]

    return Requirements(of_tunable(nonzero), of_tunable(positive))
