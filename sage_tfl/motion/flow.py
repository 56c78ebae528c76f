r"""
A motion that nobody steers

A system with constant inputs, the tangential dynamics and a closed loop are each a vector field on
the whole state. The tangential dynamics come with *constraints*, whose zeros the field keeps.
Equilibria and orbits are sought, and judged, on such a flow.

The rates are graphs, in which the inputs and the accelerations are solved for and nothing is
expanded. So a robot's flow is about as large as its inverse dynamics.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy

from ..aliases import Array
from ..export.compiled import Compiled, compiled
from ..export.compiled_jacobian import Jacobian
from ..export.values import Values
from ..kernel.graphs.expression import ZERO, Expr, auxiliary
from ..kernel.graphs.linear_systems import by_size, cramer, gauss
from ..kernel.local.span import Span, Vector
from ..model.dynamics import Dynamics
from ..normal_form.equations import accelerations_under, equations_of_motion, holding, solved
from ..normal_form.record import Form
from .straight import straightened

# Up to this size the minors of Cramer's rule are few enough.
_LARGEST_BY_MINORS = 9


@dataclass(frozen=True, eq=False)
class Flow:
    """A vector field, with the inputs that make it and the set to which it is confined."""

    dynamics: Dynamics
    #: The values that have been put in. Any other parameter stays a symbol.
    values: Values
    #: Those of the model, and then a controller's memory.
    states: Sequence[Expr]
    rates: Sequence[Expr]
    inputs: Sequence[Expr]
    #: A state at which it is regular, if one is known.
    point: Sequence[Expr] = ()
    #: Independent functions that are 0 on the set.
    constraints: Sequence[Expr] = ()
    #: Equations in the states and :func:`input_symbols` that, with the model's, fix an equilibrium.
    ties: Sequence[Expr] = ()
    #: The functions through which the inputs depend on the place of a vehicle.
    outputs: Sequence[Expr] = ()
    #: What must be positive for the rates to hold, as they do on one side of a kink.
    sides: Sequence[Expr] = ()
    #: The target's own equations, which the constraints may share with other branches.
    target: Sequence[Expr] = ()
    #: The laws of the inputs that do not keep the constraints, by position.
    spare: Mapping[int, Expr] = dataclasses.field(default_factory=dict)
    #: How far a controller's law lies within each of its limits, by the limit's name.
    rooms: Mapping[str, Expr] = dataclasses.field(default_factory=dict)

    @cached_property
    def _field(self) -> Compiled:
        return compiled(self.states, self.rates, self.inputs)

    @cached_property
    def _jet(self) -> Jacobian:
        return Jacobian(self.states, self.rates)

    @cached_property
    def _constraint_jet(self) -> Jacobian:
        return Jacobian(self.states, self.constraints)

    def field(self, state: Array) -> Array:
        """The rates, in floats."""
        return numpy.array(self._field(map(float, state))[0])

    def law(self, state: Array) -> Array:
        """The inputs, in floats."""
        return numpy.array(self._field(map(float, state))[1])

    def jacobian(self, state: Array) -> Array:
        """The derivatives of the rates by the states."""
        return self._jet(numpy.array(state, float))

    def constraint_jet(self, state: Array) -> tuple[Array, Array]:
        """The values of the constraints, and their derivatives."""
        if not self.constraints:
            return numpy.zeros(0), numpy.zeros((0, len(self.states)))
        return self._constraint_jet.linearized(numpy.array(state, float))


def input_symbols(dynamics: Dynamics) -> list[Expr]:
    """Symbols for the inputs, which cannot be taken for parameters."""
    return auxiliary("u", len(dynamics.input_names))


def without_pivots(augmented: list[list[Expr]]) -> tuple[list[Expr], Expr]:
    """A solver whose solution is singular only where the matrix is, unless that is large."""
    return cramer(augmented) if len(augmented) <= _LARGEST_BY_MINORS else gauss(augmented)


def _rates(dynamics: Dynamics, values: Values, found: Vector) -> list[Expr]:
    """The rates, given the inputs by their positions and any accelerations by their symbols."""
    balance = dynamics.balance
    if balance is None:
        symbols = input_symbols(dynamics)
        inserted = Values({u: found[j] for j, u in enumerate(symbols)})
        return inserted(values(dynamics.rate(x, symbols) for x in dynamics.states))
    rates = dict(zip(balance.kinematics, values(balance.kinematics.values())))
    rates.update({x: found[a] for x, a in balance.accelerations.items()})
    return [rates[x] for x in dynamics.states]


def model_rates(dynamics: Dynamics, values: Values, inputs: Sequence[Expr]) -> list[Expr]:
    """The rates `f + g u` of all the states, for any expressions as the inputs."""
    found: Vector = dict(enumerate(inputs))
    if (balance := dynamics.balance) is not None:
        found = accelerations_under(balance, found, values, by_size)
    return _rates(dynamics, values, found)


def system_flow(dynamics: Dynamics, values: Values, inputs: Sequence[Expr] = ()) -> Flow:
    """A model under some inputs. An equilibrium chooses any that is left as its own symbol."""
    ties = [u - law for u, law in zip(input_symbols(dynamics), inputs) if law is not u]
    rates = model_rates(dynamics, values, inputs)
    kept = values(dynamics.invariants)
    return Flow(
        dynamics, values, dynamics.states, rates, inputs, constraints=kept, ties=[*ties, *kept]
    )


def held_flow(
    dynamics: Dynamics,
    constraints: Sequence[Expr],
    held: Sequence[Expr],
    point: Sequence[Expr],
    values: Values,
    spare: Mapping[int, Expr] | None = None,
) -> Flow:
    """
    The motion on the zeros of the constraints, as the inputs keep the functions ``held`` constant.

    There is one of those for each input that has no law in ``spare``.
    """
    known = dict(spare or {})
    symbols = input_symbols(dynamics)
    equations = [equation.at(values) for equation in holding(dynamics, held)]
    unknowns: list[object] = [j for j in range(len(symbols)) if j not in known]
    if (balance := dynamics.balance) is not None:
        equations += equations_of_motion(balance, values)
        unknowns += balance.accelerations.values()
    found = solved(equations, unknowns, known, without_pivots)[0]
    n, inputs = len(dynamics.states), [found[j] for j in range(len(symbols))]
    nodes = straightened([*_rates(dynamics, values, found), *inputs])
    constraints = straightened(values(dict.fromkeys([*constraints, *dynamics.invariants])))
    return Flow(
        dynamics,
        values,
        dynamics.states,
        rates=nodes[:n],
        inputs=nodes[n:],
        point=values(point),
        constraints=constraints,
        ties=[*constraints, *(symbols[j] - law for j, law in known.items())],
        outputs=[*constraints, *known.values()],
        spare=known,
    )


def crossed(form: Form) -> list[Expr]:
    """Equations of the target whose rates the steering inputs set independently."""
    assert form.locus is not None
    span = Span(form.germ.at_x0, keys=form.steering)
    return [e for e in form.locus.equations if span.add(form.dynamics.decoupling_row(e))]


def tangential_flow(form: Form, values: Values, spare: Mapping[int, Expr] | None = None) -> Flow:
    """The motion on the target of a form. The laws of the spare inputs are 0 by default."""
    dynamics, point = form.dynamics, list(form.germ.point.values())
    laws = dict.fromkeys(form.spare, ZERO) if spare is None else spare
    sides = straightened(values(form.sides))
    if form.locus is not None and form.certified.order is not None:
        # The target's equations are exact, and the series is not.
        flow = held_flow(dynamics, form.defining, crossed(form), point, values, laws)
        return replace(flow, sides=sides)
    flow = held_flow(dynamics, form.xi, [chain[-1] for chain in form.chains], point, values, laws)
    # At rest, the rest of a chain is 0 if its head is.
    heads = straightened(values(chain[0] for chain in form.chains))
    ties = [*heads, *flow.ties[len(form.xi) :]]
    return replace(flow, ties=ties, sides=sides, target=values(form.defining))
