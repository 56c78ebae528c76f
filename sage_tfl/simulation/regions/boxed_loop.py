r"""
A loop in a box, and the cells of the box

On a cell `X` with middle `m`, a smooth function lies both in its plain enclosure and in the *mean
value form* `h(m) + dh(X) (X - m)`, whose excess is of the second order in the cell's width.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy

from ...aliases import Array
from ...intervals.arithmetic import Interval, applied, chosen, exactly, joined
from ...intervals.tape import Tape, tape_of
from ...kernel.graphs.expression import Expr
from ...numerics.jacobian import jacobian

# Targets tend to lie in the middle of a box, where they would touch both halves of every cut.
_CUT = 0.4871


@dataclass(frozen=True, eq=False)
class Smooth:
    """Functions of the state that are smooth where none of their ``breaks`` is 0."""

    values: Tape
    slopes: Tape
    breaks: Tape

    @classmethod
    def of(cls, nodes: Sequence[Expr], breaks: Sequence[Expr], states: Sequence[Expr]) -> Smooth:
        """The tapes of expressions."""
        slopes = [entry for row in jacobian(nodes, states) for entry in row]
        return cls(*(tape_of(group, states) for group in (nodes, slopes, breaks)))

    def jacobian(self, states: Array) -> Array:
        """The Jacobian at each state, in floats."""
        shape = len(states), len(self.values.results), states.shape[1]
        return self.slopes.floats(states).reshape(shape)

    def enclose(self, cells: Interval) -> tuple[Interval, Interval]:
        """The values on each cell, and the Jacobian, which is unbounded across a break."""
        shape = len(cells), len(self.values.results), cells.low.shape[1]
        flat = self.slopes.enclose(cells)
        is_broken = self.breaks.enclose(cells).holds_zero().any(axis=1)
        flat = chosen(is_broken[:, None], Interval(-numpy.inf, numpy.inf), flat)
        slopes = Interval(flat.low.reshape(shape), flat.high.reshape(shape))
        middle = exactly(cells.middle)
        mean_value = self.values.enclose(middle) + applied(slopes, cells - middle)
        return self.values.enclose(cells).meet(mean_value), slopes


@dataclass(frozen=True, eq=False)
class BoxedLoop:
    """All that a proof needs, in the states that matter. It holds nothing of Sage's."""

    names: Sequence[str]
    #: For a state that goes all the way round, it covers a full turn.
    box: Interval
    #: Which states count modulo a turn, and which of those go all the way round.
    is_angle: Array
    is_round: Array
    #: A state of the box at which the guards are positive.
    point: Array
    errors: Smooth
    #: Functions whose zeros hold those of the errors and, if they are connected, lie on the target.
    branch: Smooth
    #: Where these are positive, the loop is locally Lipschitz and the errors move linearly.
    guards: Smooth
    guard_names: Sequence[str]
    #: The rate of each state under the law.
    rates: Tape
    #: A row for each guard and then for each rate, which says what states it holds.
    holds: Array
    #: Which states have the rate 0.
    is_constant: Array

    def may_be_regular(self, cells: Interval) -> Array:
        """Whether the guards may all be positive somewhere in each cell."""
        return (self.guards.values.enclose(cells).high > 0).all(axis=1)

    def is_regular(self, cells: Interval) -> Array:
        """Whether the guards are all positive throughout each cell."""
        return (self.guards.values.enclose(cells).low > 0).all(axis=1)

    def random_states(self, how_many: int, seed: int) -> Array:
        """States that are uniform in the box, and the same on each call."""
        shares = numpy.random.default_rng(seed).random((how_many, len(self.names)))
        return self.box.low + shares * self.box.width

    def place(self, state: Array) -> str:
        """A state, for a message."""
        rounded = numpy.where(abs(state) < 1e-4 * self.box.width, 0.0, state)
        return ", ".join(f"{name} = {value:.3g}" for name, value in zip(self.names, rounded))


def halves(cells: Interval, axes: Array) -> Interval:
    """The lower parts of the cells, each cut across its own axis, and then the upper parts."""
    at = numpy.arange(len(cells)), axes
    cuts = numpy.minimum(cells.low[at] + _CUT * cells.width[at], cells.high[at])
    tops, bottoms = cells.high.copy(), cells.low.copy()
    tops[at] = bottoms[at] = cuts
    return joined([Interval(cells.low, tops), Interval(bottoms, cells.high)])
