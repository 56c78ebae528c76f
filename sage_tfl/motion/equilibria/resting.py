r"""
The equations of an equilibrium

They are the model's own, `f(x) + g(x) u = 0` or a balance of efforts with no acceleration, and the
flow's ties. The inputs are unknowns too, so the equations hold no inverse of a matrix.

A vehicle on a straight road has no equilibrium, though nothing changes but its place. If the flow
is the same all along some directions `d_j`, a *steady motion* has the rates `\sum_j \lambda_j d_j`,
with the speeds `\lambda_j` as further unknowns.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...kernel.graphs.derivation import gradient
from ...kernel.graphs.expression import (
    SYMBOL,
    ZERO,
    Expr,
    Substitution,
    auxiliary,
    dot,
    mask,
    unscaled,
)
from ...kernel.local.germ import Germ
from ...kernel.local.kinks import kinks_of
from ...kernel.local.locus import Locus
from ...kernel.local.span import Span, Vector
from ..flow import Flow, input_symbols


class Resting(NamedTuple):
    """Equations in some unknowns. The other states, inputs and speeds are plainly 0."""

    unknowns: Sequence[Expr]
    equations: Sequence[Expr]
    #: The rates of the states, in the speeds.
    velocity: Sequence[Expr]
    speeds: Sequence[Expr]


def _model(flow: Flow) -> dict[Expr, Expr]:
    """For each state of the model, what is 0 if that state is at rest."""
    dynamics = flow.dynamics
    inputs, balance = input_symbols(dynamics), dynamics.balance
    if balance is None:
        model = {x: dynamics.rate(x, inputs) for x in dynamics.states}
    else:
        model = dict(balance.kinematics)
        for x, force, bias in zip(balance.accelerations, balance.forces(inputs), balance.bias):
            model[x] = force - bias
    return dict(zip(model, flow.values(model.values())))


def directions_of_travel(flow: Flow, germ: Germ) -> list[Vector]:
    """The constant directions in which neither the model nor the flow's outputs change."""
    dynamics = flow.dynamics
    moving = dynamics.balance.kinematics if dynamics.balance else dynamics.states
    kinks = kinks_of(flow.outputs, germ.support)
    held = mask([*flow.values(dynamics.formulas), *dynamics.invariants, *kinks])
    absent = [x for x in moving if not x.support & held]
    rows = [gradient(output, absent) for output in flow.outputs]
    places = [x for x in absent if not any(row.get(x, ZERO).support & germ.support for row in rows)]
    rows = [{x: slope for x, slope in row.items() if x in places} for row in rows]
    return list(Span(germ.at_x0, rows).echelon().kernel(places))


def resting(flow: Flow, directions: Sequence[Vector] = ()) -> Resting:
    """The equations of an equilibrium, or of a steady motion in the given directions."""
    speeds = auxiliary("speed", len(directions))
    velocity = {x: dot([d.get(x, ZERO) for d in directions], speeds) for x in flow.states}
    equations = [rate - velocity[x] for x, rate in _model(flow).items()] + list(flow.ties)
    unknowns = [*flow.states, *input_symbols(flow.dynamics), *speeds]
    # A robot's velocities go first, and most of its formulas with them.
    while zeros := {u for _, u in map(unscaled, equations) if u.op == SYMBOL and u in unknowns}:
        equations = list(map(Substitution(dict.fromkeys(zeros, ZERO)), equations))
        unknowns = [u for u in unknowns if u not in zeros]
    equations = [equation for equation in dict.fromkeys(equations) if equation is not ZERO]
    return Resting(unknowns, equations, list(velocity.values()), speeds)


def affine_solution(
    at: Locus, equations: Sequence[Expr], unknowns: Sequence[Expr]
) -> Mapping[Expr, Expr]:
    """
    The unknowns that some equations determine, if these are affine with constant coefficients.

    Any other unknown is taken as 0. An equation whose slopes depend on earlier ones is passed over.
    """
    constant = Substitution(dict.fromkeys(unknowns, ZERO))
    rows = [{**gradient(u, unknowns), None: constant(u)} for u in equations]
    span = Span(at, rows, keys=set(unknowns))
    return {u: -row.get(None, ZERO) for u, row in zip(span.pivots, span.echelon().reduced())}
