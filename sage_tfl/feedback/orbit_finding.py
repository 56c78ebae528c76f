r"""
From the arguments of ``periodic_orbit`` to an orbit: of a system, on a target, or of a closed loop
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy

from ..algebra.symbolic import all_to_sage
from ..aliases import Array, Formulas, Parameters, Point
from ..controller.options.parameters import read_values
from ..controller.options.spare_inputs import read_laws
from ..conversion import read_floats, read_parameter_values
from ..conversion.poses import whole_state
from ..conversion.readers.from_sympy import name_of
from ..errors import InputError
from ..export.values import Values
from ..kernel.graphs.expression import ZERO, Expr, symbols_in
from ..model.dynamics import Dynamics
from ..motion.flow import Flow, system_flow, tangential_flow
from ..motion.periodic.conserved import with_integrals
from ..motion.periodic.field import Field
from ..motion.periodic.search import find_orbit
from ..motion.reduced.recognizing import with_proof
from ..motion.verdicts import UNDECIDED
from ..normal_form.record import Form
from .orbit import PeriodicOrbit, orbit_face


def _read_period(period: float | None) -> float | None:
    if period is None:
        return None
    (value,) = read_floats([period], ["period"], "the call")
    if value <= 0:
        raise InputError(f"period is {period}: give a positive guess, or leave it out")
    return float(value)


def _read_guess(dynamics: Dynamics, near: Point, values: Values) -> Array:
    """A rough whole state. The time is 0 unless a dict gives it."""
    states, guess = dynamics.own_states, {}
    if dynamics.clock is not None and isinstance(near, Mapping):
        near = {name_of(key): entry for key, entry in near.items()}
        (guess[dynamics.clock],) = read_floats([near.pop("t", 0)], ["t"], "the guess")
    near = whole_state(near, dynamics.joints, states, "the guess")
    guess.update(zip(states, read_floats(near, all_to_sage(states), "the guess", values.symbolic)))
    return numpy.array([guess.get(x, 0.0) for x in dynamics.states])


def values_for(dynamics: Dynamics, parameters: Parameters | None, more: Sequence[Expr]) -> Values:
    """Numbers for the parameters of a system, and of further expressions."""
    symbols = [p for p in symbols_in([*dynamics.parameters, *more]) if p not in dynamics.states]
    variables = [*(x.data for x in dynamics.states), *dynamics.input_names]
    return Values(
        read_parameter_values(parameters, symbols, variables, [*dynamics.formulas, *more])
    )


def _judged(
    field: Field, guess: Array, period: Any, owner: str, equations: Sequence[Expr] | None = None
) -> PeriodicOrbit:
    """The orbit, with all that can be said of it. ``equations`` are those of its target."""
    orbit = find_orbit(field, guess, _read_period(period))
    if equations is not None:
        orbit = with_proof(field.flow, orbit, equations)
    if orbit.verdict.stability == UNDECIDED and field.is_plain:
        orbit = with_integrals(field.flow, orbit)
    return orbit_face(orbit, owner)


def system_orbit(
    dynamics: Dynamics, near: Point, period: Any, laws: Sequence[Expr] | None, parameters: Any
) -> PeriodicOrbit:
    """That of a system whose inputs follow some laws, or are 0."""
    laws = laws or [ZERO] * len(dynamics.input_names)
    values = values_for(dynamics, parameters, laws)
    flow: Flow = system_flow(dynamics, values, values(laws))
    flow = replace(flow, constraints=values(dynamics.invariants))
    owner = (
        "" if not laws else " under the given inputs" if set(laws) - {ZERO} else " with no input"
    )
    return _judged(
        Field(flow), _read_guess(dynamics, near, values), period, owner, None if laws else ()
    )


def tangential_orbit(
    form: Form, near: Point | None, period: Any, inputs: Formulas | None, parameters: Any
) -> PeriodicOrbit:
    """That on the target of a form, under laws for the spare inputs."""
    laws = {**dict.fromkeys(form.spare, ZERO), **read_laws(form, inputs)}
    if len(laws) > len(form.spare):
        spare = ", ".join(map(str, form.spare.values())) or "none"
        raise InputError(
            f"inputs= names an input that keeps the target: the spare ones are {spare}"
        )
    values = read_values(parameters, form.certified, list(laws.values()))
    flow = tangential_flow(form, values, dict(zip(laws, values(laws.values()))))
    point = numpy.array(values.floats(flow.point))
    guess = point if near is None else _read_guess(form.dynamics, near, values)
    return _judged(Field(flow), guess, period, " on the target", form.defining)
