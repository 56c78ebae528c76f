r"""
The model in floating point, and the plants that a run may have in its place

An explicit model is `f(x) + g(x) u`. A balance of efforts is solved for the accelerations as it
runs, so the inverse of the mass matrix is never formed.

The plant of a loop need not be the model. It may have other values, or be another system with the
same inputs and at least the same states. The controller's memory keeps the model's rules anyway.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..conversion import read_parameter_values
from ..conversion.messages import brief, listed
from ..conversion.readers.from_sympy import name_of as key_name
from ..errors import InputError
from ..export.compiled import Compiled
from ..export.program import Program
from ..export.solvers import NumericalSolver
from ..export.values import Values
from ..faces import is_face, record_of
from ..kernel.graphs.expression import Expr, auxiliary, mask, symbol
from ..model.dynamics import TIME, Dynamics
from ..model.invariants import without_drift
from ..normal_form.equations import accelerations_under


class Plant(NamedTuple):
    """A system that is not extended, unless inputs enter it nonlinearly; and its values."""

    dynamics: Dynamics
    values: Values


def _with_impacts_of(other: Dynamics, dynamics: Dynamics) -> Dynamics:
    """A system with the impacts of another, unless it has as many."""
    if len(other.impacts) == len(dynamics.impacts):
        return dynamics
    formulas = [u for i in other.impacts for u in (i.guard, *i.when, *i.changes.values())]
    if other.clock is not None and other.clock.support & mask(formulas):
        dynamics = dynamics.in_time([TIME])
    return dynamics.with_impacts([impact.on(dynamics.states) for impact in other.impacts])


def own_plant(dynamics: Dynamics, values: Values) -> Plant:
    """The plant that a system is, or that it extends."""
    extension = dynamics.extension
    if extension and extension.plant:
        dynamics = _with_impacts_of(dynamics, extension.plant)
    return Plant(without_drift(dynamics), values)


def hidden_states(plant: Dynamics, model: Dynamics) -> list[Expr]:
    """The states of a plant that the model lacks, and that no controller measures."""
    return [x for x in plant.plant_states if x not in model.plant_states]


def _input_names(dynamics: Dynamics) -> tuple[str, ...]:
    return (dynamics.extension or dynamics).input_names


def _parameter_name(key: Any) -> str:
    """The name in a key, which for a function may be written as ``F(w)``."""
    return key_name(key).partition("(")[0]


def _other_values(model: Plant, given: Mapping[Any, Any]) -> Plant:
    """The same plant, in which some parameters have other values."""
    dynamics, values = model
    names = [p.data for p in dynamics.parameters]
    for name in map(_parameter_name, given):
        if name not in names:
            known = f"its parameters are {listed(names)}" if names else "it has none"
            raise InputError(
                f"{name} in plant= is no parameter of the plant: {known}; give another system to "
                "change anything else"
            )
    return _with_values(dynamics, given, values)


def _with_values(dynamics: Dynamics, given: Mapping[Any, Any], usual: Values) -> Plant:
    """A plant with the given values, and the usual ones for its other parameters."""
    named = set(map(_parameter_name, given))
    needed = [p for p in dynamics.parameters if p.data in named or p not in usual.numbers]
    constants = {str(p): c for p, c in usual.symbolic.items() if str(p) not in named}
    found = read_parameter_values({**constants, **given}, needed, model=dynamics.formulas)
    return Plant(dynamics, Values({**usual.numbers, **found}))


def read_plant(model: Plant, given: Any) -> Plant:
    """A plant from other values, from another system, or from a pair of a system and values."""
    if isinstance(given, Mapping):
        return _other_values(model, given)
    system, values = given if isinstance(given, tuple) and len(given) == 2 else (given, {})
    dynamics = record_of(system) if is_face(system) else None
    if not isinstance(dynamics, Dynamics) or not isinstance(values, Mapping):
        raise InputError(
            f"plant is {brief(given)}: give a dict of other values for the parameters, another "
            "system, or a pair of a system and such a dict"
        )
    theirs, ours = dynamics.plant_states, model.dynamics.plant_states
    if not set(ours) <= set(theirs):
        raise InputError(
            f"the plant has the states {listed(theirs)}, and the model has {listed(ours)}: give a "
            "system that has all of the model's states, under the same names"
        )
    if set(_input_names(dynamics)) != set(_input_names(model.dynamics)):
        raise InputError(
            f"the plant has the inputs {listed(_input_names(dynamics))}, and the model has "
            f"{listed(_input_names(model.dynamics))}: give a system with the same inputs"
        )
    plant = own_plant(dynamics, model.values)
    if not plant.dynamics.impacts:
        plant = Plant(_with_impacts_of(model.dynamics, plant.dynamics), model.values)
    known = {*map(str, model.values.numbers), *map(_parameter_name, values)}
    if missing := [p.data for p in plant.dynamics.parameters if p.data not in known]:
        raise InputError(
            f"the plant has no value for {listed(missing)}: give a pair, as in "
            f"plant=(system, {{{missing[0]!r}: 1}})"
        )
    return _other_values(plant, values)


def _rates(
    plant: Plant, wanted: Sequence[Expr], inputs: Sequence[Expr], solver: NumericalSolver
) -> list[Expr]:
    """The rates of some states under these inputs. They may hold the results of the solver."""
    (dynamics, values), balance = plant, plant.dynamics.balance
    if balance is None:
        return values(dynamics.rate(x, inputs) for x in wanted)
    found = accelerations_under(balance, dict(enumerate(inputs)), values, solver)
    rate_of = {x: found[a] for x, a in balance.accelerations.items()}
    rate_of.update(zip(balance.kinematics, values(balance.kinematics.values())))
    return [rate_of[x] for x in wanted]


def plant(dynamics: Dynamics, values: Values, point: Sequence[float]) -> Compiled:
    """The function from the state and the inputs to the rates, for a model regular at the point."""
    states, inputs = dynamics.states, auxiliary("u", len(dynamics.input_names))
    solver = NumericalSolver([*states, *inputs], [*point, *[0.0] * len(inputs)])
    rates = _rates(Plant(dynamics, values), states, inputs, solver)
    return Compiled(Program([*states, *inputs], [rates], solver.steps).python())


def driven_rates(
    plant: Plant, model: Dynamics, inputs: Sequence[Expr], solver: NumericalSolver
) -> dict[Expr, Expr]:
    """The rate of each of a plant's states, under inputs in the order of the model's plant."""
    dynamics, by_name = plant.dynamics, dict(zip(_input_names(model), inputs))
    if dynamics.extension is None:
        ordered = [by_name[name] for name in dynamics.input_names]
        states = dynamics.plant_states
        return dict(zip(states, _rates(plant, states, ordered, solver)))
    # A plant whose inputs enter nonlinearly has no fields, but only rates in the inputs' names.
    renamed = Values({**plant.values.numbers, **{symbol(k): u for k, u in by_name.items()}})
    return dict(zip(dynamics.extension.states, renamed(dynamics.extension.rates)))
