r"""
One run of the stepper

The stepper goes on by itself for many steps at a time. In between, this file looks at the time
limit, changes to compiled code or to an implicit method, and sees whether the run is stuck.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from time import thread_time
from typing import Any, NamedTuple, Protocol

import numpy

from ..aliases import Array
from ..export.compiled import UNDEFINED
from ..runtime import check_time, progress_bar
from .engine import Engine
from .outside_steps import OutsideSolver, rates_of
from .schedule import TimeFunctions, schedule_for
from .settings import AUTOMATIC, Settings
from .stepper import under_way
from .stepper.tableaux import METHODS
from .stiffness import is_stiff

_IMPLICIT = "Radau"
# After each lap of so many steps, a run that has slowed down by this factor is looked into.
_LAP, _SLOWDOWN = 200, 5
# Under limits, a run is given up after so many laps in a row at a pace that cannot reach the end.
_SLOW_LAPS = 3
# An implicit method starts afresh at each sample, so it pays only against this many steps a period.
_STIFF_PERIOD = 50
# For so many runs compiling pays. SciPy's implicit method then takes as long as this share of the
# budget does in explicit steps.
_MANY_RUNS, _CHEAP_SHARE = 20, 0.2
# Steps may yet grow, so no more work is foreseen than this many times that which is done.
_FORESIGHT = 8


class Obstacle(NamedTuple):
    """What the stepper returned, with the field's status, the event, and the state ahead."""

    result: int
    status: int
    event: int
    state: list[float]


class Stop(NamedTuple):
    """Why a run ended early: as an outcome of a convergence map, and in words or as an obstacle."""

    outcome: str
    reason: str = ""
    obstacle: Obstacle | None = None


class Jump(NamedTuple):
    """A reset: its time, its event, and the states on either side."""

    time: float
    event: int
    before: Array
    after: Array


class Field(Protocol):
    """What a run needs to know of its field, beside the routines."""

    @property
    def in_time(self) -> TimeFunctions | None:
        """What depends on the time, if anything does."""

    @property
    def has_limits(self) -> bool:
        """Whether an input may jump to and fro between its limits."""

    def engine(self, method: str, is_sampled: bool) -> Engine:
        """The stepper with the field, for one of its own methods."""

    def outcome(self, obstacle: Obstacle) -> str:
        """The word for a run that ends at a refusal or at an event."""

    def culprit(self, state: list[float]) -> object:
        """What has all but vanished at a state, and makes the field singular; or ``None``."""


def own_method(settings: Settings) -> str:
    """The stepper's method for a run, even if another solver takes most of its steps."""
    if settings.method in METHODS:
        return settings.method
    # A period is short, so a method of modest order crosses it in one step.
    return "DOP853" if settings.period is None else "RK45"


def engine_for(field: Field, settings: Settings) -> Engine:
    """The one that takes or follows the steps of a run."""
    return field.engine(own_method(settings), settings.period is not None)


class Run:
    """
    A run, which keeps the states at the times of a grid that starts with 0.

    It can :meth:`begin` again, which costs less than a new one. If it is one of many ``runs``,
    compiling pays sooner.
    """

    def __init__(self, field: Field, settings: Settings, grid: Array, runs: int = 1) -> None:
        self._field, self._settings, self._grid, self._runs = field, settings, grid, runs
        self._engine = engine = engine_for(field, settings)
        self.code = engine.code
        #: At each time of the grid so far, the state and what was held.
        self.rows = numpy.empty((len(grid), engine.givens["SIZE"] + engine.givens["HELD_KEPT"]))
        #: The entries of the start that the schedule depends on.
        self._scheduled: list[float] | None = None

    def begin(self, start: list[float]) -> Run:
        """Start from a state."""
        settings, in_time = self._settings, self._field.in_time
        scheduled = [start[i] for i in in_time.places] if in_time else []
        if scheduled != self._scheduled:
            duration, most = settings.duration, settings.most_steps
            self._schedule = schedule_for(in_time, numpy.array(start), duration, most)
            self._scheduled = scheduled
            self._share_arrays()
        self.stepper = s = self.code.record()
        s.duration, s.period = settings.duration, settings.period or 0.0
        s.rtol, s.atol, s.longest_step = settings.rtol, settings.atol, self._schedule.longest_step
        s.x[:] = start

        is_own = settings.method == AUTOMATIC or settings.method in METHODS
        self._outside = None if is_own else OutsideSolver(settings.method)
        self._lap_end, self._lap_start, self._slow_laps = _LAP, 0.0, 0
        self._spent = 0.0
        self.jumps: list[Jump] = []
        #: The time from which the field was found to be stiff.
        self.stiff_from: float | None = None
        self.stop: Stop | None = None
        self.is_over = False
        self._note(self.code.begin_run(s))
        return self

    def _share_arrays(self) -> None:
        code, stops = self.code, self._schedule.table(self._settings.duration)
        grid = code.array(numpy.append(self._grid, inf))
        self._arrays = code.array(stops), grid, code.buffer(self.rows.reshape(-1))

    # Moving on

    def finish(self) -> Run:
        """Go to the end, or until the run cannot go on."""
        while not self.is_over:
            self.go_on()
        return self

    def finish_with_progress(self) -> Run:
        """The same, with a bar of progress."""
        for percent in progress_bar(range(1, 100), 100, "the run"):
            while not self.is_over and 100 * self.stepper.time < percent * self._settings.duration:
                self.go_on()
        return self.finish()

    def go_on(self) -> None:
        """Take one step in Python, or a lap's steps in C."""
        check_time()
        s, most = self.stepper, self._settings.most_steps
        # The first step of each period is not counted against the budget.
        allowed = most + s.samples
        if s.steps >= allowed:
            return self._end(Stop("stalled", f"the solver took {most} steps; {self._remedy()}"))
        if self._outside is not None:
            self._note(self._outside_step(self._outside))
        elif self.code.is_native:
            self._note(self.code.advance(s, min(self._lap_end, allowed), *self._arrays))
        else:
            self._python_step()
        if not self.is_over and self.stepper.steps >= self._lap_end:
            self._after_lap()
        return None

    def _python_step(self) -> None:
        s, begun = self.stepper, thread_time()
        self._note(self.code.advance(s, s.steps + 1, *self._arrays))
        seconds = thread_time() - begun
        self._spent += seconds
        ahead = 0.0 if self.is_over else min(s.duration / (s.time or s.duration) - 1, _FORESIGHT)
        self._engine.account(seconds, (ahead + self._runs - 1) * self._spent)
        if (code := self._engine.code) is not self.code:
            self.code, self.stepper = code, code.adopted(s)
            self._share_arrays()

    def _outside_step(self, solver: OutsideSolver) -> int:
        code, s = self.code, self.stepper
        if (result := code.prepare_step(s, *self._arrays)) != under_way.GOING:
            return result
        if s.is_rough:
            s.is_smooth = False
            return code.advance(s, s.steps + 1, *self._arrays)
        try:
            result = solver.take_step(code, s)
        except UNDEFINED:
            self._end(Stop("diverged", "the rates are too large for the solver's arithmetic"))
            return under_way.GOING
        return result or code.follow_step(s, *self._arrays[1:])

    # What it meets

    def _end(self, stop: Stop | None) -> None:
        self.stop, self.is_over = stop, True

    def _note(self, result: int) -> None:
        """Act on what the stepper has returned."""
        s = self.stepper
        if result == under_way.GOING:
            return
        if result == under_way.JUMPED:
            self.jumps.append(Jump(s.time, s.event, numpy.array(s.before), numpy.array(s.x)))
        elif result == under_way.FINISHED:
            self._end(None)
        elif result == under_way.ESCAPED:
            self._end(Stop("diverged", f"the state grows past {s.bound:.1g}"))
        elif result == under_way.SHRUNK:
            self._end(self._shrunk())
        else:
            obstacle = Obstacle(result, s.status, s.event, s.ahead[:])
            if result == under_way.SAMPLE_REFUSED:
                # The run ends with a state at which the errors are defined.
                s.time, s.x[:] = s.read_time, s.read[:]
                self.jumps = [jump for jump in self.jumps if jump.time <= s.time]
            words = {under_way.ZENO: "zeno", under_way.GRAZED: "grazing"}
            self._end(Stop(words.get(result) or self._field.outcome(obstacle), "", obstacle))

    def _shrunk(self) -> Stop:
        if not self.stepper.period and (culprit := self._field.culprit(self.stepper.x[:])):
            return Stop("singular", f"the law turns singular, as {culprit}")
        return Stop("diverged", "the steps shrink to nothing, as when the rates grow without bound")

    def _remedy(self) -> str:
        if self._settings.method in (AUTOMATIC, _IMPLICIT, "BDF"):
            return "raise budget=, or shorten the run"
        return f"if the loop is stiff, try method='{_IMPLICIT}'"

    def _may_turn_implicit(self, step: float, remaining: float) -> bool:
        """Whether it could pay. Under limits, or for many runs, explicit steps may be cheaper."""
        if self._settings.method != AUTOMATIC or self.stiff_from is not None:
            return False
        if remaining > _CHEAP_SHARE * self._settings.most_steps * step:
            return True
        if self._field.has_limits:
            # An implicit method crawls where limits come and go, as its Jacobian jumps there.
            return False
        if self._runs < _MANY_RUNS:
            return True
        self._engine.compile()
        return not self._engine.code.is_native

    def _after_lap(self) -> None:
        """See whether short steps come from a singularity, from stiffness or from limits."""
        s, field = self.stepper, self._field
        step = (s.time - self._lap_start) / _LAP
        self._lap_start, self._lap_end = s.time, self._lap_end + _LAP
        if s.period and _STIFF_PERIOD * step > s.period:
            return
        # A run can close in on a singularity without ever reaching it, in ever shorter steps.
        is_slower = not s.period and _SLOWDOWN * step < s.time / s.steps
        if is_slower and (culprit := field.culprit(s.x[:])):
            self._end(Stop("singular", f"the run closes in on a singularity, as {culprit}"))
            return
        rates, remaining = rates_of(self.code, s), s.duration - s.time
        may_turn = self._may_turn_implicit(step, remaining)
        if may_turn and is_stiff(rates, numpy.array(s.x), step, remaining):
            self._outside, self.stiff_from = OutsideSolver(_IMPLICIT), s.time
            s.proposal = 0.0
        is_slow = self._settings.most_steps * step < remaining and not s.period
        self._slow_laps = self._slow_laps + 1 if is_slow and field.has_limits else 0
        if self._slow_laps == _SLOW_LAPS:
            reason = (
                "the steps stay too short to reach the end, as when an input jumps to and fro "
                "between its limits; give period=, to hold the inputs as a real controller does, "
                "or raise budget="
            )
            self._end(Stop("stalled", reason))

    # Its results

    @property
    def state(self) -> Array:
        """The last that is regular."""
        return numpy.array(self.stepper.x)

    def samples(self) -> tuple[Array, Array, Array]:
        """The times, the states and what was held. A run that stopped ends with that moment."""
        s, size = self.stepper, len(self.stepper.x)
        times, rows = self._grid[: s.kept], self.rows[: s.kept]
        if self.stop:
            last = [*s.x, *s.held][: rows.shape[1]]
            rows = numpy.vstack([rows[times < s.time], last])
            times = numpy.append(times[times < s.time], s.time)
        return times, rows[:, :size], rows[:, size:]


def frozen(rows: Sequence[Any] | Array) -> Array:
    """An array of floats that cannot be changed."""
    array = numpy.array(rows, dtype=float)
    array.flags.writeable = False
    return array
