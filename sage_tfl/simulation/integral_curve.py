r"""
The integral curve of a plain vector field, through events

This is the stepper for a field that is given as a function of Python's. It keeps the polynomial of
every step, so the curve is known at all times.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import isfinite, nan
from typing import NamedTuple

import numpy

from ..aliases import Array
from ..export.checked import state_text
from ..export.compiled import UNDEFINED
from ..runtime.budgets import SOLVER_STEPS, scaled
from .engine import Engine
from .runs import Jump, Obstacle, Run, Stop, frozen
from .settings import AUTOMATIC, Settings
from .stepper.field import FALLS, NOTHING, RESET, STOP
from .stepper.tableaux import method_constants
from .stepper.under_way import STOPPED

Rates = Callable[[list[float]], Sequence[float]]


class Event(NamedTuple):
    """
    It happens where ``guard`` falls through 0 and ``when`` holds, past the time ``after``.

    The curve then jumps to what ``reset`` gives, or ends if there is none.
    """

    guard: Callable[[list[float]], float]
    when: Callable[[list[float]], bool] | None = None
    reset: Rates | None = None
    after: float = 0.0


@dataclass(frozen=True, eq=False)
class IntegralCurve:
    """A solution. Call it on a time, or on an array of times; at a jump it is the state after."""

    #: Where it ends: at the end of the duration, on the guard of ``event``, or for a reason.
    time: float
    state: Array
    event: int | None
    stop: Stop | None
    jumps: Sequence[Jump]
    #: The start of each step, and then the end. An event cuts a step short of its full length.
    times: Array
    lengths: Array
    polynomials: Array

    def __call__(self, time: float | Array) -> Array:
        if not len(self.lengths):
            return numpy.broadcast_to(self.state, (*numpy.shape(time), len(self.state)))
        step = (self.times[:-1].searchsorted(time, side="right") - 1).clip(0)
        share = numpy.asarray((time - self.times[step]) / self.lengths[step])
        powers = share[..., None] ** numpy.arange(self.polynomials.shape[1])
        return numpy.einsum("...p,...pi->...i", powers, self.polynomials[step])


def _fill(array: list[float], function: Rates, state: list[float]) -> int:
    """Fill an array with a function's values, and give the status."""
    try:
        array[:] = map(float, function(state))
    except UNDEFINED:
        array[:] = [nan] * len(array)
    return 0 if isfinite(sum(array)) else 1


class _PlainField:
    """A run of a field whose routines are functions of Python's."""

    in_time, has_limits = None, False

    def __init__(
        self, rates: Rates, events: Sequence[Event], start: Array, settings: Settings
    ) -> None:
        self._rates, self._events, self._size = rates, events, len(start)
        self.run = Run(self, settings, numpy.zeros(1)).begin(start.tolist())

    def engine(self, method: str, is_sampled: bool) -> Engine:
        events = self._events
        givens = {
            **method_constants(method),
            **dict.fromkeys(["SURFACES", "HELD", "HELD_KEPT"], 0),
            "SIZE": self._size,
            "EVENTS": len(events),
            "GUARD_KINDS": [FALLS] * len(events),
            "ANY_FALLS": bool(events),
            "IS_SAMPLED": is_sampled,
            "field_rates": lambda x, _, rates: _fill(rates, self._rates, x),
            "field_guards": lambda x, _, guards: _fill(guards, self._guards, x),
            "field_action": self._action,
            "field_reset": self._reset,
        }
        return Engine(givens)

    def _guards(self, state: list[float]) -> list[float]:
        return [event.guard(state) for event in self._events]

    def _action(self, index: int, before: list[float], after: list[float]) -> int:
        event = self._events[index]
        if self.run.stepper.time < event.after or (event.when and not event.when(before)):
            return NOTHING
        return RESET if event.reset else STOP

    def _reset(self, index: int, before: list[float], after: list[float]) -> None:
        reset = self._events[index].reset
        assert reset is not None
        _fill(after, reset, before)

    def outcome(self, obstacle: Obstacle) -> str:
        return "singular"

    def culprit(self, state: list[float]) -> None:
        return None


def _worded(stop: Stop, last: Array) -> Stop:
    if stop.obstacle is None:
        return stop
    reasons = {
        "zeno": "the impacts follow each other without end",
        "grazing": "the motion only grazes the guard",
        "singular": "the rates, a guard or a reset are not defined",
    }
    return Stop(stop.outcome, f"{reasons[stop.outcome]} at {state_text(last)}")


def flow(
    rates: Rates,
    start: Sequence[float] | Array,
    duration: float,
    events: Sequence[Event] = (),
    rtol: float = 1e-10,
    atol: float = 1e-12,
    method: str = AUTOMATIC,
) -> IntegralCurve:
    r"""
    The solution of `\dot x =` ``rates(x)``, for a duration or up to an event that ends it.

    EXAMPLES:

    A ball is dropped from the height 5, and bounces once at half its speed::

        sage: from sage_tfl.simulation.integral_curve import Event, flow
        sage: floor = Event(lambda x: x[0], reset=lambda x: [x[0], -x[1]/2])
        sage: top = Event(lambda x: x[1], after=0.1r)
        sage: curve = flow(lambda x: [x[1], -10], [5, 0], 9, [floor, top])
        sage: curve.event, curve.time, curve(1.25r).tolist()  # abs tol 1e-12
        (1, 1.5, [0.9375, 2.5])
    """
    settings = Settings(float(duration), 2, method, float(rtol), float(atol), scaled(SOLVER_STEPS))
    run = _PlainField(rates, events, numpy.array(start, dtype=float), settings).run
    s, times, lengths, polynomials = run.stepper, list[float](), [], []
    while not run.is_over:
        run.go_on()
        if s.steps > len(times):
            run.code.find_polynomial(s)
            times.append(s.begun)
            lengths.append(s.end - s.begun)
            polynomials.append(numpy.array(s.polynomial))
    event, stop = None, run.stop
    if stop and stop.obstacle and stop.obstacle.result == STOPPED:
        event, stop = s.event, None
    steps = frozen([*times, s.time]), frozen(lengths), frozen(polynomials)
    return IntegralCurve(
        s.time, run.state, event, stop and _worded(stop, run.state), run.jumps, *steps
    )
