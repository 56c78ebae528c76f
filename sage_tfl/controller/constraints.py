r"""
The blocks' inequalities, as the data of one small program

An input is *admissible* if it is within its bounds and meets each constraint. Let `u_0` be the
plain law. Among the admissible inputs the law makes these least, each only among the inputs that
make the earlier ones least:

1. `|D (u - u_0)|`, the error in the rates of the transverse chains;
2. the same for the chains of the regulated functions, and the speed along a path;
3. the change in the spare inputs; with a posture, that in the accelerations; and with
   ``tangential="least"``, that in all the inputs, which is to make `|u|` least.

The first two are in the units of the chains, so the units of the inputs do not alter them.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from enum import IntEnum
from math import frexp, hypot
from typing import Any, NamedTuple

from ..conversion.messages import listed
from ..errors import InputError
from ..export.gradients import slopes
from ..export.limited import Inequality, Limits, Rank
from ..export.values import Values
from ..kernel.graphs.expression import ONE, ZERO, Expr, dot, mask, symbol
from ..kernel.graphs.linear_systems import BlockSolver
from ..model.dynamics import Dynamics
from ..normal_form.equations import Equation, equations_of_motion, holding, solved
from .plant import plant

#: The least and the greatest value. ``None`` leaves a side free.
Range = tuple[Expr | None, Expr | None]


class Urgency(IntEnum):
    """The order in which constraints are met, after the ranges of the law's own inputs."""

    #: A bound on an input of an extension's plant.
    BOUND = 0
    #: A limit on several inputs at once.
    TIE = 1
    RATE = 2
    #: A barrier that keeps an extension's states where the plant's limits can hold.
    KEEPER = 3
    BARRIER = 4

    @property
    def yields(self) -> bool:
        """Whether it gives way to those before it. If not, a conflict leaves no input."""
        return self not in (Urgency.TIE, Urgency.BARRIER)


class Constraint(NamedTuple):
    """The inequality that ``margin``, plus the rate of any ``rising``, is not negative."""

    name: str
    #: It is affine in the symbols of the law's inputs.
    margin: Expr
    urgency: Urgency
    rising: Expr | None = None
    #: What a message says is not affine, if the margin is not.
    subject: str | None = None


class Priorities(NamedTuple):
    """What makes one admissible input better than another."""

    #: Each lists functions whose rates are to be as under the plain law, the most urgent first.
    aims: Sequence[Sequence[Expr]]
    #: The positions of the inputs that are then to change least.
    inputs: Sequence[int]


def inputs_by_name(dynamics: Dynamics) -> dict[str, Expr]:
    """What can be limited: the system's inputs, and those of its plant if it is an extension."""
    inputs = {name: symbol(name) for name in dynamics.input_names}
    if dynamics.extension is None:
        return inputs
    return {**dict(zip(dynamics.extension.input_names, dynamics.extension.inputs)), **inputs}


def affine_parts(node: Expr, inputs: Sequence[Expr], what: str) -> tuple[Expr, list[Expr]]:
    """The value with no input, and the coefficient of each input."""
    gains = slopes(node, inputs)
    if mask(gains.values()) & mask(inputs):
        raise InputError(
            f"{what} is not affine in {listed(inputs)}, so it cannot be bounded: bound those "
            "inputs instead"
        )
    return Values(dict.fromkeys(inputs, ZERO))([node])[0], [gains.get(w, ZERO) for w in inputs]


class _Response(NamedTuple):
    """The accelerations with no input, and what a unit of each input adds to them."""

    free: Mapping[Any, Expr]
    columns: Sequence[Mapping[Any, Expr]]

    def in_inputs(self, equation: Equation) -> Equation:
        """An equation in the accelerations, or in the inputs already, with a full row of inputs."""

        def times(vector: Mapping[Any, Expr]) -> Expr:
            return dot(equation.row.values(), [vector.get(key, ZERO) for key in equation.row])

        row = {j: times(column) for j, column in enumerate(self.columns)}
        return Equation(row, equation.right - times(self.free))


def _response(dynamics: Dynamics, values: Values, solver: BlockSolver) -> _Response:
    """A balance is solved as the law runs, so a large `M^{-1}` is never written out."""
    inputs, balance = range(len(dynamics.input_names)), dynamics.balance
    if balance is None:
        return _Response({}, [{j: ONE} for j in inputs])
    joints = equations_of_motion(balance, values)
    unbiased = [Equation(joint.row, ZERO) for joint in joints]
    accelerations = list(balance.accelerations.values())
    free = solved(joints, accelerations, {}, solver)[0]
    return _Response(free, [solved(unbiased, accelerations, {j: ONE}, solver)[0] for j in inputs])


def input_scales(dynamics: Dynamics, values: Values, point: Sequence[float]) -> list[float]:
    """For each input, a power of 2 that changes the rates at the point by about 1."""
    rates, inputs = plant(dynamics, values, point), range(len(dynamics.input_names))
    (free,) = rates([*point, *(0.0 for _ in inputs)])
    scales = []
    for j in inputs:
        (driven,) = rates([*point, *(float(i == j) for i in inputs)])
        effect = hypot(*(a - b for a, b in zip(driven, free)))
        scales.append(2.0 ** -frexp(effect)[1])
    return scales


def limits_of(
    dynamics: Dynamics,
    ranges: Mapping[str, Range],
    constraints: Sequence[Constraint],
    priorities: Priorities,
    values: Values,
    solver: BlockSolver,
    scales: Sequence[float],
) -> Limits:
    """The limits and the priorities, as functions of the law's entries."""
    response, names = _response(dynamics, values, solver), dynamics.input_names
    inputs = [symbol(name) for name in names]

    def constant_rate(functions: Sequence[Expr]) -> list[Equation]:
        return [response.in_inputs(e.at(values)) for e in holding(dynamics, functions)]

    def inequality(constraint: Constraint) -> Inequality:
        name, margin, _, rising, subject = constraint
        free, row = affine_parts(values([margin])[0], inputs, subject or name)
        if rising is None:
            return Inequality(name, row, -free)
        ((gains, right),) = constant_rate([rising])
        return Inequality(name, [a + b for a, b in zip(row, gains.values())], right - free)

    ranks = [
        Rank([inequality(c) for c in constraints if c.urgency is urgency], urgency.yields)
        for urgency in sorted({constraint.urgency for constraint in constraints})
    ]
    levels = [[list(e.row.values()) for e in constant_rate(aim)] for aim in priorities.aims]
    levels.append([[ONE if i == j else ZERO for i in range(len(names))] for j in priorities.inputs])
    sides = [ranges.get(name, (None, None)) for name in names]
    low, high = ([None if u is None else values([u])[0] for u in side] for side in zip(*sides))
    return Limits(names, low, high, ranks, [level for level in levels if level], scales)
