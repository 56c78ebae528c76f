r"""
One run under a sampled controller

At each multiple of the period the controller reads the state. Its inputs and the rates of its
memory are then held, so the memory takes just the step that the running controller takes. Between
samples the law is not looked at: it stops a run only if it refuses a sample.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy

from ..export.compiled import UNDEFINED
from ..runtime import progress_bar
from .integration import ESCAPE, SHORTEST_STEP, Run, Stop, solver_for, stop_at
from .loop import Blocked, Loop
from .schedule import schedule_for
from .settings import AUTOMATIC, Settings
from .sliding import filippov_rate

# A period is short, so a method of modest order crosses it in one step.
_METHOD = "RK45"
# A time within this share of a period from a sample is that sample's.
_SAME_TIME = 1e-9


class _Sampler:
    """A run under way. ``time`` and ``state`` are the last that are known."""

    def __init__(self, loop: Loop, start: Any, settings: Settings, period: float) -> None:
        self.loop, self.settings, self.period = loop, settings, period
        self.grid = numpy.linspace(0, settings.duration, settings.samples).tolist()
        self.time, self.state = self.last_read = 0.0, start
        self.times: list[float] = []
        self.states: list[Any] = []
        self.held: list[Sequence[float]] = []
        self.bound = ESCAPE * (1 + abs(start).max())
        self.spare_steps = settings.most_steps
        self.schedule = schedule_for(loop.in_time, start, settings.duration, settings.most_steps)

    def run(self) -> Stop | None:
        """Go through the periods, or say why they ended early."""
        duration = self.settings.duration
        count = max(1, ceil(duration / self.period - _SAME_TIME))
        for k in progress_bar(range(1, count + 1), label="periods"):
            stop = self._read() or self._hold(duration if k == count else k * self.period)
            if stop:
                return stop
        return None

    def keep(self, time: float, state: Any) -> None:
        """Keep a state for the result, with the inputs that are held."""
        self.times.append(time)
        self.states.append(state)
        self.held.append((*self.own_inputs, *self.inputs))

    def _read(self) -> Stop | None:
        """Take a sample."""
        size = self.loop.size
        try:
            entries, self.own_inputs, self.inputs, self.memory = self.loop.drive(
                self.state.tolist()
            )
        except Blocked as blocked:
            # The result ends with a state at which the errors are defined.
            self.time, self.state = self.last_read
            return stop_at(self.loop, blocked.obstacle, self.state)
        # A tracker has corrected its place.
        self.state = numpy.append(entries[:size], self.state[size:])
        self.last_read = self.time, self.state
        return None

    def _held_rate(self, state: Any) -> Sequence[float]:
        return self.loop.rate_under(state.tolist(), self.inputs, self.memory)

    def _rate(self, time: float, state: Any) -> Sequence[float]:
        if self.loop.switches is None:
            return self._held_rate(state)
        return filippov_rate(self._held_rate, self.loop.switches, state)

    def _hold(self, end: float) -> Stop | None:
        """Move the plant to the end of the period."""
        step = end - self.time
        while self.time < end:
            try:
                with numpy.errstate(all="ignore"):
                    if stop := self._solve(end, step):
                        return stop
            except Blocked as blocked:
                # A trial stage may stray where the solution does not go.
                step = min(step, end - self.time) / 4
                if step < SHORTEST_STEP * end:
                    return stop_at(self.loop, blocked.obstacle, self.state)
            except UNDEFINED:
                return Stop("diverged", "the rates are too large for the solver's arithmetic")
        return None

    def _solve(self, end: float, step: float) -> Stop | None:
        """Move to the end of the period, or to an earlier stop of the schedule."""
        settings, span = self.settings, (self.time, end)
        method = _METHOD if settings.method == AUTOMATIC else settings.method
        solver = solver_for(self._rate, span, self.state, method, step, settings, self.schedule)
        while True:
            solver.step()
            if solver.status == "failed":
                return Stop("diverged", "the steps shrink to nothing, as the rates grow")
            self._keep_due(solver)
            self.time, self.state = solver.t, solver.y
            if abs(self.state).max() > self.bound:
                return Stop("diverged", f"the state grows past {self.bound:.1g}")
            if solver.status == "finished":
                return None
            self.spare_steps -= 1
            if self.spare_steps < 0:
                remedy = "raise budget=; or, if the plant is stiff, try method='Radau'"
                return Stop("stalled", f"the solver took {settings.most_steps} steps; {remedy}")

    def _keep_due(self, solver: Any) -> None:
        """Keep the times within a step. One at a sample waits for that sample's inputs."""
        is_last = solver.t == self.settings.duration
        limit = solver.t if is_last else solver.t - _SAME_TIME * self.period
        while len(self.times) < len(self.grid) and self.grid[len(self.times)] <= limit:
            time = self.grid[len(self.times)]
            self.keep(time, solver.dense_output()(time) if time > self.time else self.state)


def sample(loop: Loop, start: Any, settings: Settings) -> Run:
    """Run the loop from a regular start under the sampled controller."""
    sampler = _Sampler(loop, start, settings, settings.period or settings.duration)
    stop = sampler.run()
    if stop:
        kept = sum(time < sampler.time for time in sampler.times)
        del sampler.times[kept:], sampler.states[kept:], sampler.held[kept:]
        sampler.keep(sampler.time, sampler.state)
    return Run(sampler.times, sampler.states, stop, None, sampler.held)
