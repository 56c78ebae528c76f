r"""
From the arguments of ``periodic_orbit`` to an orbit: of a system, on a target, or of a closed loop
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy

from ..algebra.symbolic import all_to_sage
from ..aliases import Array, Formulas, Parameters, Point
from ..controller.design import Design
from ..controller.options.parameter_values import read_values
from ..controller.options.spare_inputs import read_laws
from ..conversion import read_floats, read_parameter_values
from ..conversion.containers import entries_of
from ..errors import InputError
from ..export.values import Values
from ..kernel.graphs.expression import ZERO, Expr, symbols_in
from ..kernel.graphs.path import path_in
from ..model.dynamics import Dynamics
from ..motion.equilibria.premises import read_near
from ..motion.flow import Flow, system_flow, tangential_flow
from ..motion.periodic.families import with_integrals
from ..motion.periodic.hybrid_field import HybridField
from ..motion.periodic.loops import loop_field
from ..motion.periodic.orbit_search import find_orbit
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


def _read_guess(flow: Flow, near: Point | None) -> Array:
    """A rough whole state. What the user leaves out, such as a controller's memory, is as usual."""
    dynamics, usual = flow.dynamics, list(flow.point) or [ZERO] * len(flow.states)
    if dynamics.clock is not None:
        usual[dynamics.states.index(dynamics.clock)] = ZERO
    shown = [x for x in flow.states if x is not dynamics.clock]
    if len(shown) > len(dynamics.own_states) and len(entries_of(near, "near") or ()) == len(shown):
        given = dict(zip(shown, read_floats(near, all_to_sage(shown), "near")))
        return numpy.array([given.get(x, 0.0) for x in flow.states])
    state = read_near(dynamics, near, usual)
    return numpy.array(flow.values.floats([*state, *usual[len(state) :]]))


def values_for(dynamics: Dynamics, parameters: Parameters | None, more: Sequence[Expr]) -> Values:
    """Numbers for the parameters of a system, and of further expressions."""
    symbols = [p for p in symbols_in([*dynamics.parameters, *more]) if p not in dynamics.states]
    variables = [*(x.data for x in dynamics.states), *dynamics.input_names]
    return Values(
        read_parameter_values(parameters, symbols, variables, [*dynamics.formulas, *more])
    )


def _judged(
    field: HybridField,
    near: Point | None,
    period: Any,
    owner: str,
    equations: Sequence[Expr] | None,
) -> PeriodicOrbit:
    """The orbit, with all that can be said of it. It may be proved on a target's ``equations``."""
    orbit = find_orbit(field, _read_guess(field.flow, near), _read_period(period))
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
    owner = " under the given inputs" if set(laws) - {ZERO} else " with no input" if laws else ""
    field = HybridField(system_flow(dynamics, values, values(laws)))
    return _judged(field, near, period, owner, None if laws else ())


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
    if path_in(form.defining):
        raise InputError(
            "only a controller can find its place on a path: use controller(poles=...) and its "
            "periodic_orbit, which stabilize takes too"
        )
    values = read_values(parameters, form.certified, list(laws.values()))
    flow = tangential_flow(form, values, dict(zip(laws, values(laws.values()))))
    return _judged(HybridField(flow), near, period, " on the target", form.defining)


def loop_orbit(design: Design, near: Point | None, period: Any) -> PeriodicOrbit:
    """That of a controller's model under its law."""
    return _judged(loop_field(design), near, period, " of the closed loop", None)
