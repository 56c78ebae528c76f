r"""
A flow and its impacts, in floats

An angle is a state that the flow holds in a sine, a cosine or a tangent, and it comes back modulo
`2 \pi`. The time is such a state too, whose turn is the period of the forcing.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from math import tau

import numpy
from sage.arith.misc import gcd

from ...aliases import Array
from ...errors import InputError
from ...export.compiled import UNDEFINED, compiled
from ...export.compiled_jacobian import Jacobian
from ...export.values import to_float
from ...kernel.graphs import functions as fn
from ...kernel.graphs.derivation import partial
from ...kernel.graphs.expression import Expr, calls_in, mask, unscaled
from ...model.impacts import Impact
from ...numerics.newton import newton
from ...simulation.integral_curve import Event
from ..flow import Flow

#: From a state to its rates and its inputs.
Drive = Callable[[list[float]], Sequence[Sequence[float]]]

# How well two values must agree, relative to their size, to count as the same.
_AGREEMENT = 1e-8
# The relative step of a central difference.
_STEP = 1e-6
# The share of a run that counts as its start.
_INSTANT = 1e-10


class Strike:
    """An impact in floats."""

    def __init__(self, impact: Impact, flow: Flow) -> None:
        impact, values = impact.on(flow.states), flow.values
        self.conditions = values([impact.guard, *impact.when])
        self._conditions = compiled(flow.states, self.conditions)
        self._jet = Jacobian(flow.states, values([impact.guard, *impact.reset]))

    def guard(self, state: list[float]) -> float:
        """The function that falls through 0."""
        return self._conditions(state)[0][0]

    def applies(self, state: list[float]) -> bool:
        """Whether the further conditions hold."""
        return all(value > 0 for value in self._conditions(state)[0][1:])

    def linearized(self, state: Array) -> tuple[Array, Array]:
        """The guard and then the reset, with their derivatives."""
        return self._jet.linearized(state)

    def reset(self, state: Array) -> Array:
        """The state just after."""
        return self.linearized(state)[0][1:]


class HybridField:
    """
    The rates of a flow, their derivatives, its constraints and its impacts.

    ``drive`` stands in for the flow where that is not the whole truth, as under a limit. If the
    flow is only a ``sketch``, as on a path, it serves just to tell the states and the impacts.
    """

    def __init__(self, flow: Flow, drive: Drive | None = None, sketch: bool = False) -> None:
        self.flow, self.size, self.is_plain = flow, len(flow.states), drive is None
        self._plain = compiled(flow.states, flow.rates, flow.inputs, flow.sides)
        self._drive, self._sketch, self._jet = drive, sketch, Jacobian(flow.states, flow.rates)
        self.strikes = [Strike(impact, flow) for impact in flow.dynamics.impacts]
        #: The steps that shooting has taken in it.
        self.steps_taken = 0
        clock = flow.dynamics.clock
        #: The place of the time, and those of the other states.
        self.clock = None if clock is None else list(flow.states).index(clock)
        self.own = [i for i in range(self.size) if i != self.clock]

    def drive(self, state: list[float]) -> Sequence[Sequence[float]]:
        """The rates and the inputs."""
        if self._drive is not None:
            return self._drive(state)
        rates, inputs, sides = self._plain(state)
        if sides and min(sides) <= 0:
            raise ArithmeticError("the state is past a kink")
        return rates, inputs

    def rate(self, state: list[float]) -> Sequence[float]:
        """The rates, as the stepper takes them."""
        return self.drive(state)[0]

    def events(self, duration: float) -> list[Event]:
        """The impacts, for a run. One that starts on a guard has just met it."""
        return [Event(s.guard, s.applies, after=_INSTANT * duration) for s in self.strikes]

    def rates(self, states: Array) -> Array:
        """The rates at the rows of an array."""
        return numpy.array([self.rate(state) for state in states.tolist()])

    def jacobians(self, states: Array) -> Array:
        """The derivatives of the rates there. Where these have no formula, they are differences."""
        matrices = self._jet.at_each(states)
        for i, state in enumerate([] if self.is_plain else states.tolist()):
            if self._sketch or not _agree(self.rate(state), self._plain(state)[0]):
                steps = numpy.diag(_STEP * (abs(states[i]) + 1))
                changes = self.rates(states[i] + steps) - self.rates(states[i] - steps)
                matrices[i] = changes.T / (2 * steps.diagonal())
        return matrices

    def projected(self, state: Array) -> Array | None:
        """A state nearby that meets the constraints, at the same time."""
        if not self.flow.constraints:
            return state
        units = numpy.isin(range(self.size), self.own).astype(float)
        found = newton(self.flow.constraint_jet, state, units=units)
        return found.states if found.is_solved else None

    @cached_property
    def switches(self) -> Jacobian | None:
        """The functions at whose zeros the rates jump, if there are any."""
        calls = calls_in(self.flow.rates)
        nodes = [u.data.switch(*u.args) for u in calls if u.support and fn.is_jump(u)]
        return Jacobian(self.flow.states, nodes) if nodes else None

    # Angles

    @cached_property
    def _formulas(self) -> list[Expr]:
        conditions = [node for strike in self.strikes for node in strike.conditions]
        return [*self.flow.rates, *self.flow.constraints, *conditions]

    @cached_property
    def turns(self) -> Array:
        """The whole turn of each state that is an angle, and 0 for the others."""
        nodes = [*self._formulas, *self.flow.values(self.flow.dynamics.data)]
        angles = [u.args[0] for u in calls_in(nodes) if u.data in fn.TRIGONOMETRIC]
        turns = numpy.array([tau * bool(x.support & mask(angles)) for x in self.flow.states])
        if self.clock is not None:
            turns[self.clock] = _forcing_period(angles, self.flow.states[self.clock])
        return turns

    @property
    def ignored(self) -> list[Expr]:
        """The states on which nothing depends."""
        held = mask(self._formulas)
        return [x for x in self.flow.states if self.is_plain and not x.support & held]

    def whole_turns(self, change: Array) -> Array:
        """The whole turns that are nearest to a change of the state."""
        return self.turns * numpy.round(change / numpy.where(self.turns > 0, self.turns, 1.0))

    def wrapped(self, change: Array) -> Array:
        """A change of the state, less its whole turns."""
        return change - self.whole_turns(change)

    def is_symmetry(self, shift: Array, states: Array) -> bool:
        """Whether the motion from these states is the same after a shift."""
        if not shift.any():
            return True
        code = compiled(self.flow.states, self._formulas[self.size :])

        def values(rows: Array) -> list[list[float]]:
            return [[*self.rate(x), *code(x)[0]] for x in rows.tolist()]

        with suppress(*UNDEFINED):
            return _agree(values(states), values(states + shift))
        return False


def _agree(first: Array, second: Array) -> bool:
    gap = abs(numpy.subtract(first, second)).max()
    return bool(gap <= _AGREEMENT * numpy.abs(first).max())


def _forcing_period(angles: Sequence[Expr], time: Expr) -> float:
    """The least time after which all these angles have made whole turns."""
    frequencies = [partial(time)(angle) for angle in angles if angle.support & time.support]
    shares, bases = zip(*map(unscaled, frequencies)) if frequencies else ((), ())
    if len(set(bases)) != 1 or bases[0].support:
        raise InputError(
            "the motion depends on the time t, and no period of that was found: let t enter only "
            "through sines and cosines whose frequencies have rational ratios"
        )
    return tau / abs(float(gcd(shares)) * to_float(bases[0]))
