r"""
The model in floating point, alone and under a law

An explicit model is `f(x) + g(x) u`. A balance of efforts is solved for the accelerations as it
runs, so the inverse of the mass matrix is never formed.

The plant of a loop need not be the model. It may have other values, or be another system with the
same states and inputs. The controller's memory keeps the model's rules either way.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..conversion import read_parameter_values
from ..conversion.messages import brief, listed
from ..conversion.readers.from_sympy import name_of as key_name
from ..errors import InputError
from ..export.checked import name_of
from ..export.compiled import Compiled, compiled
from ..export.program import Program
from ..export.running import Runner
from ..export.singularities import irreducible_factors, jumping_angles, singular_factors
from ..export.solvers import NumericalSolver
from ..export.values import Values
from ..faces import record_of
from ..kernel.graphs import functions as fn
from ..kernel.graphs.expression import Expr, auxiliary, calls_in, mask, symbol
from ..model.dynamics import Dynamics
from ..normal_form.branches import sides_in
from ..normal_form.equations import forward_dynamics, solved
from ..normal_form.record import Form
from ..simulation.loop import Loop
from ..simulation.schedule import time_functions_in
from ..simulation.sliding import compiled_switches, switches_in


class Plant(NamedTuple):
    """A system that is not extended, unless inputs enter it nonlinearly; and its values."""

    dynamics: Dynamics
    values: Values


def own_plant(dynamics: Dynamics, values: Values) -> Plant:
    """The plant that a system is, or that it extends."""
    extension = dynamics.extension
    return Plant(extension.plant if extension and extension.plant else dynamics, values)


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
    dynamics = record_of(system) if hasattr(system, "_record") else None
    if not isinstance(dynamics, Dynamics) or not isinstance(values, Mapping):
        raise InputError(
            f"plant is {brief(given)}: give a dict of other values for the parameters, another "
            "system, or a pair of a system and such a dict"
        )
    for kind, theirs, ours in (
        ("states", dynamics.plant_states, model.dynamics.plant_states),
        ("inputs", _input_names(dynamics), _input_names(model.dynamics)),
    ):
        if set(theirs) != set(ours):
            raise InputError(
                f"the plant has the {kind} {listed(theirs)}, and the model has {listed(ours)}: "
                f"give a system with the same {kind}"
            )
    plant = own_plant(dynamics, model.values)
    known = {*map(str, model.values.numbers), *map(_parameter_name, values)}
    if missing := [p.data for p in plant.dynamics.parameters if p.data not in known]:
        raise InputError(
            f"the plant has no value for {listed(missing)}: give a pair, as in "
            f"plant=(system, {{{missing[0]!r}: 1}})"
        )
    return _other_values(plant, values)


def _program(
    plant: Plant,
    wanted: Sequence[Expr],
    point: Mapping[Expr, float],
    inputs: Sequence[Expr],
    given: Sequence[Expr],
) -> Compiled:
    """From the symbols of a regular point and ``given`` to some rates, under these inputs."""
    (dynamics, values), arguments = plant, [*point, *given]
    balance = dynamics.balance
    if balance is None:
        return compiled(arguments, values(dynamics.rate(x, inputs) for x in wanted))
    solver = NumericalSolver(arguments, [*point.values(), *[0.0] * len(given)])
    joints = [forward_dynamics(balance, i).at(values) for i in range(len(balance.efforts))]
    found = solved(joints, [*balance.accelerations.values()], dict(enumerate(inputs)), solver)[0]
    rate_of = {x: found[a] for x, a in balance.accelerations.items()}
    rate_of.update(zip(balance.kinematics, values(balance.kinematics.values())))
    return Compiled(Program(arguments, [[rate_of[x] for x in wanted]], solver.steps).python())


def plant(dynamics: Dynamics, values: Values, point: Sequence[float]) -> Compiled:
    """The function from the state and the inputs to the rates, for a model regular at the point."""
    states, inputs = dynamics.states, auxiliary("u", len(dynamics.input_names))
    return _program(Plant(dynamics, values), states, dict(zip(states, point)), inputs, inputs)


def _driven(plant: Plant, model: Dynamics, point: Mapping[Expr, float]) -> Compiled:
    """The function from a loop's state and the plant's inputs to the plant's rates."""
    dynamics, names = plant.dynamics, _input_names(model)
    given = auxiliary("u", len(names))
    by_name = dict(zip(names, given))
    if dynamics.extension is None:
        inputs = [by_name[name] for name in dynamics.input_names]
        return _program(plant, model.plant_states, point, inputs, given)
    # A plant whose inputs enter nonlinearly has no fields, but only rates in the inputs' names.
    renamed = Values({**plant.values.numbers, **{symbol(k): u for k, u in by_name.items()}})
    rates = dict(zip(dynamics.extension.states, renamed(dynamics.extension.rates)))
    return compiled([*point, *given], [rates[x] for x in model.plant_states])


def closed_loop(
    form: Form, runner: Runner, plant: Plant, fixed: Values, errors: Sequence[Expr]
) -> Loop:
    """The loop of a plant under a law that drives the errors to 0."""
    germ, law, entries, clock = form.germ, runner.law, runner.entries, plant.dynamics.clock
    added = [clock] if clock is not None and clock not in entries else []
    point = dict(zip(entries[: runner.size], law.checked.point)) | dict.fromkeys(added, 0.0)
    data = plant.values(plant.dynamics.data)
    model = [node for node in data if not node.support & ~mask(point)]
    # The feedback of an extension may have poles of its own.
    feedback = [*runner.inputs, *runner.rates]
    time = form.dynamics.clock if clock is None else clock
    tunable = entries[runner.size - runner.tunable : runner.size]
    moving = mask(x for x in entries if x is not time and x not in tunable)
    # A run goes through the jumps of the model, but one of the errors undoes their linear motion.
    # After a step of a reference in time, that motion only starts afresh.
    jumps = switches_in(errors, moving)
    marks = singular_factors([*model, *errors, *feedback], jumps)
    powers = {node: irreducible_factors(germ, node) for node in (*law.guards, *marks)}
    # At the zeros of a factor of even power, a function vanishes and yet keeps its sign.
    marks += singular_factors((), [f for pairs in powers.values() for f, k in pairs if k % 2 == 0])
    # At the kink of a root the errors jump, though no denominator need change its sign.
    marks += sides_in(germ, [u for u in calls_in(errors) if isinstance(u.data, fn.Root)])
    marks = [node for node in dict.fromkeys(marks) if node not in law.guards]
    angles, support = jumping_angles(errors), mask([*entries, *added])
    own = [i for i, x in enumerate(germ.states) if x is not form.dynamics.clock]
    nodes = [*data, *errors, *feedback, *law.inputs, *(law.limits.data if law.limits else ())]
    return Loop(
        law=law.explained(powers, own, runner.size),
        runner=runner.code,
        size=runner.size,
        own=own,
        plant=_driven(plant, form.dynamics, point),
        errors=compiled(entries, errors),
        target=compiled(entries, fixed(form.locus.equations)) if form.locus else None,
        marks=compiled([*entries, *added], angles, guards=marks),
        names=[*law.checked.names, *(name_of(node, support) for node in (*marks, *angles))],
        switches=compiled_switches([*point], switches_in([*model, *law.inputs], moving)),
        in_time=None if time is None else time_functions_in(nodes, [*point], time, tunable),
        adds_time=bool(added),
    )
