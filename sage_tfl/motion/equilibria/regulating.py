r"""
The regulator of an equilibrium

The law is `u = u^* - K e`, where `e` is the state's offset and `K` is optimal for the
linearization `\dot e = A e + B (u - u^*)`. It needs no relative degree and no stable zeros, and it
is sure to work only near the equilibrium.

A steady motion leaves out the offset along its line, and a manifold of states those across it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy

from ...aliases import Array
from ...controller.options.gains import optimal_gain, read_weights
from ...controller.regulator import PlainLaw
from ...conversion.messages import brief, listed
from ...errors import InputError
from ...export.checked import state_text
from ...export.values import Values, decimal, three_digits
from ...kernel.graphs.expression import ZERO, Expr, Substitution, dot
from ...model.dynamics import Dynamics
from ...model.invariants import attitudes_of
from ...numerics.jacobian import jacobian
from ...numerics.subspaces import stuck_mode
from ..flow import input_symbols, model_rates, system_flow
from .friction import KinkError, smoothed
from .linear_part import LinearPart, linear_part
from .rest import Rest

_ROUNDING = 1e-14


def held_still(rest: Rest, dynamics: Dynamics, values: Values) -> Rest:
    """An equilibrium of any flow as one of its system, with numbers for all the parameters."""
    count, inputs = len(dynamics.states), values(rest.inputs)
    flow = system_flow(dynamics, values, inputs)
    state, velocity = values(rest.state[:count]), values(rest.velocity[:count])
    return Rest(flow, state, inputs, velocity, rest.is_exact)


def _linearized(rest: Rest) -> tuple[LinearPart, str | None]:
    """The linear part, and what it leaves out."""
    try:
        return linear_part(rest, smoothed(rest).rates), None
    except KinkError:
        rates = list(map(Substitution(dict.fromkeys(rest.kinks, ZERO)), rest.flow.rates))
        note = f"the design leaves out {listed(rest.kinks)}, so the loop may stick or chatter"
        return linear_part(rest, rates), note


def _errors(rest: Rest, part: LinearPart) -> list[Expr]:
    """The offsets of the coordinates, from the nearest state of the motion."""
    point = dict(zip(rest.flow.states, rest.state))
    offsets = {x: x - value for x, value in point.items()}
    for sphere in attitudes_of(rest.flow.dynamics):
        # The line through a quaternion meets the plane that touches the sphere at the point where
        # that of its opposite does. So the law takes the short way round.
        centre = [point[x] for x in sphere.states]
        stretch = dot(centre, centre) / dot(centre, sphere.states)
        offsets.update({x: stretch * x - point[x] for x in sphere.states})
    if not rest.is_moving:
        return [offsets[x] for x in part.eta]
    velocity = dict(zip(rest.flow.states, rest.velocity))
    time = offsets[rest.ahead] / velocity[rest.ahead]
    return [offsets[x] - time * velocity[x] for x in part.eta]


def _input_matrix(rest: Rest, errors: Sequence[Expr]) -> Array:
    flow, inputs = rest.flow, input_symbols(rest.flow.dynamics)
    at_rest = Values(dict(zip(flow.states, rest.state)))
    rates = at_rest(model_rates(flow.dynamics, flow.values, inputs))
    slopes = numpy.array([at_rest.floats(row) for row in jacobian(errors, flow.states)])
    return slopes @ numpy.array([at_rest.floats(row) for row in jacobian(rates, inputs)])


def _weights(lqr: Any, rest: Rest, part: LinearPart) -> Any:
    """The weights of the coordinates and the inputs, from those of all the states."""
    states = rest.flow.states
    q, r = read_weights(lqr, len(states), len(rest.inputs))
    kept = [states.index(x) for x in part.eta]
    return q[numpy.ix_(kept, kept)].tolist(), r.tolist()


def _gain_entry(entry: float, largest: float) -> Expr:
    """An entry of a gain without its rounding errors, which also fill in those that are 0."""
    is_noise = abs(entry) <= _ROUNDING * largest
    return ZERO if is_noise else decimal(entry, 10)


def _refusal(a: Array, b: Array, coordinates: Sequence[Expr], lqr: Any) -> InputError:
    if (stuck := stuck_mode(a, b)) is None:
        return InputError(
            f"no stabilizing gain was found for lqr = {brief(lqr)}: let Q weigh every state, and "
            "bring the weights closer in size"
        )
    eigenvalue, shares = stuck[0], abs(stuck[1])
    names = listed([x for x, share in zip(coordinates, shares) if share > shares.max() / 100])
    value = numpy.round(eigenvalue if eigenvalue.imag else eigenvalue.real, 6) + 0.0
    return InputError(
        f"the linearization cannot be stabilized, as no input moves its mode in {names}, whose "
        f"eigenvalue is {value:g}: choose another equilibrium, or a target that is not at rest"
    )


def regulating_law(rest: Rest, lqr: Any) -> PlainLaw:
    """The law for an equilibrium of a system, with the weights of the offsets and the inputs."""
    dynamics, values = rest.flow.dynamics, rest.flow.values
    if not dynamics.input_names:
        raise InputError("the system has no input to stabilize it with: add one to the model")
    part, note = _linearized(rest)
    errors = _errors(rest, part)
    if not errors:
        raise InputError("nothing but the place changes in this steady motion: give a target")
    a, b = numpy.array([values.floats(row) for row in part.rows]), _input_matrix(rest, errors)
    if (found := optimal_gain(a, b, _weights(lqr, rest, part))) is None:
        raise _refusal(a, b, part.eta, lqr)
    exact = [[_gain_entry(k, max(map(abs, row))) for k in row] for row in found]
    gain = [list(values.floats(row)) for row in exact]
    poles = numpy.linalg.eigvals(a - b @ gain)
    inputs = [u - dot(row, errors) for u, row in zip(rest.inputs, exact)]
    rows = [("holds", f"{rest.place}, with the inputs {state_text(values.floats(rest.inputs))}")]
    if len(errors) < len(dynamics.states):
        rows.append(("gain of", listed(part.eta)))
    rows.append(("slowest pole", f"at the real part {poles.real.max():.3g}"))
    rows.append(("note", note or "it is local: see proved_region() and convergence_map()"))
    kind = "a steady motion" if rest.is_moving else "an equilibrium"
    title = f"Regulator on the linearization at {kind}"
    frequency = three_digits(numpy.exp(numpy.log(abs(poles)).mean()))
    return PlainLaw(
        dynamics, rest.state, inputs, errors, title, values.numbers, gain, rows, frequency
    )
