r"""
A system's equations: from those that were read to its dynamics, and back to those that it prints
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..algebra.symbolic import is_short
from ..conversion.messages import brief
from ..conversion.models.from_equations import ExplicitEquations, ImplicitEquations
from ..display import Rate
from ..errors import InputError
from ..faces import Face, record_of
from ..kernel.certificates.balance import acceleration
from ..kernel.graphs.expression import Expr, Substitution, dot, mask, symbol
from .dynamics import Dynamics, Extension
from .impacts import read_impact
from .implicit_dynamics import ImplicitDynamics

# What a system prints: how many rates, and how many implicit equations it solves to show them.
_MOST_RATES, _MOST_SOLVED, _LONGEST_SOLVED = 30, 3, 300


def dynamics_of(model: ExplicitEquations | ImplicitEquations) -> Dynamics:
    """The fields of explicit equations, or the balance of implicit ones."""
    if model.plant_inputs:
        return _with_nonlinear_inputs(dynamics_of(replace(model, plant_inputs=())), model)
    names = [u.data for u in model.inputs]
    if isinstance(model, ExplicitEquations):
        return Dynamics(model.drift, model.fields, model.states, names).in_time()
    rename = Substitution({rate: acceleration(x) for x, rate in model.rates.items()})
    efforts = [rename(effort) for effort in model.efforts]
    dynamics = ImplicitDynamics(model.states, model.kinematics, efforts, model.actuation, names)
    return dynamics.in_time()


def _with_nonlinear_inputs(
    dynamics: Dynamics, model: ExplicitEquations | ImplicitEquations
) -> Dynamics:
    """The dynamics in which such inputs are the last states, as an extension of the plant."""
    inputs = model.plant_inputs
    integrated = [(rate, u, True) for rate, u in zip(model.inputs, inputs) if rate is not u]
    n = len(model.states) - len(integrated)
    names, rates = tuple(u.data for u in inputs), dynamics.rates[:n]
    extension = Extension(model.states[:n], names, inputs, None, rates, tuple(integrated), False)
    return dynamics.extending(extension)


def with_impact(dynamics: Dynamics, guard: Any, reset: Any, when: Any) -> Dynamics:
    """The system with one more impact, which is one of its plant."""
    if isinstance(reset, Face):
        reset = record_of(reset)
    known: Any = (*dynamics.states, *dynamics.parameters, *dynamics.input_names)
    impact = read_impact(guard, reset, when, dynamics.plant_states, dynamics.plant_joints, known)
    dynamics = dynamics.in_time(impact.formulas)
    dynamics.check_state_functions(impact.formulas, "the impact")
    if not impact.guard.support & mask(dynamics.states):
        raise InputError(
            f"the guard {brief(impact.guard)} holds no state: give a function that falls through 0 "
            "at the impact, such as a height"
        )
    return dynamics.with_impacts([*dynamics.impacts, impact.on(dynamics.states)])


def rate_rows(dynamics: Dynamics) -> list[tuple[Any, Any]]:
    """The rate of each state, as a system prints it."""
    states = dynamics.own_states
    rows = [(Rate(x), _shown_rate(dynamics, x)) for x in states[:_MOST_RATES]]
    if len(states) > _MOST_RATES:
        return [*rows, ("...", f"and {len(states) - _MOST_RATES} more")]
    return rows


def invariant_rows(dynamics: Dynamics) -> list[tuple[Any, Any]]:
    """The equations of the manifold of states."""
    return [("" if i else "invariants", [c, "= 0"]) for i, c in enumerate(dynamics.invariants)]


def extension_rows(dynamics: Dynamics) -> list[tuple[Any, Any]]:
    """What an extension's new variables stand for, and how they give the plant's inputs."""
    extension = dynamics.extension
    if extension is None or extension.is_prolongation:
        return []
    new = [[z, "=", function] for z, function, is_rate in extension.definitions if not is_rate]
    inputs = zip(map(symbol, extension.input_names), extension.inputs)
    plant = [[u, "=", function] for u, function in inputs if function is not u]
    return [
        ("" if i else label, row)
        for label, rows in (("where", new), ("plant", plant))
        for i, row in enumerate(rows)
    ]


def _shown_rate(dynamics: Dynamics, x: Expr) -> Expr | str:
    balance = dynamics.balance
    if balance is not None:
        if x in balance.kinematics:
            return balance.kinematics[x]
        if len(balance.efforts) > _MOST_SOLVED or not is_short(balance.efforts, _LONGEST_SOLVED):
            return "given by implicit equations"
    inputs = map(symbol, dynamics.input_names)
    return dynamics.drift[x] + dot([field[x] for field in dynamics.inputs], inputs)
