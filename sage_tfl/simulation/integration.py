r"""
One run of a closed loop

SciPy's solver takes the steps. Each is searched for an obstacle, and the run ends at the last
regular state before the first one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import inf
from typing import Any, NamedTuple

import numpy

from ..export.compiled import UNDEFINED
from ..runtime import progress_bar
from .loop import Blocked, Loop, Obstacle
from .schedule import Schedule, schedule_for
from .settings import AUTOMATIC, Settings
from .stiffness import is_stiff

_EXPLICIT, _IMPLICIT = "DOP853", "Radau"
# The states in each step that are searched for an obstacle, and the halvings that then place it.
_LOOKS_PER_STEP, _BISECTIONS = 4, 50
# After each lap of so many steps, a run that has slowed down by this factor is looked into.
_LAP, _SLOWDOWN = 200, 5
# Under limits, a run is given up after so many laps in a row at a pace that cannot reach the end.
_SLOW_LAPS = 3
# Relative to the start and to the time: the size of an escaped state, and the shortest step.
ESCAPE, SHORTEST_STEP = 1e12, 1e-14

#: The state as a function of the time, within one step.
Curve = Callable[[Any], Any]


class Stop(NamedTuple):
    """Why a run ended early: as an outcome of a convergence map, and in words."""

    outcome: str
    reason: str


class Run(NamedTuple):
    """The samples, any early end, and the time from which the loop was found to be stiff."""

    times: list[float]
    states: list[Any]
    stop: Stop | None
    stiff_from: float | None
    #: For a sampled controller, the law's inputs and the plant's that are held at each time.
    held: list[Sequence[float]] | None = None


def stop_at(loop: Loop, obstacle: Obstacle, last: Any) -> Stop:
    """The end of a run at an obstacle, after the last regular state."""
    return Stop(loop.outcome(obstacle), loop.reason(obstacle, last.tolist()))


def solver_for(
    rate: Callable[[float, Any], Sequence[float]],
    span: tuple[float, float],
    state: Any,
    method: str,
    step: float | None,
    settings: Settings,
    schedule: Schedule,
) -> Any:
    """One of SciPy's solvers, for a span of time or for its part before the next stop."""
    from scipy import integrate as solvers

    time, end = span[0], min(span[1], schedule.next_stop(span[0]))
    if schedule.is_in_bracket(time):
        # No step is short enough to meet a tolerance across a jump, and a bracket is too short for
        # the error to matter.
        return solvers.RK23(
            rate, time, state, end, atol=inf, first_step=min(step or inf, end - time)
        )
    return getattr(solvers, method)(
        rate,
        time,
        state,
        end,
        rtol=settings.rtol,
        atol=settings.atol,
        first_step=None if step is None else min(step, end - time),
        max_step=schedule.longest_step,
    )


class _Integrator:
    """A run under way. ``time`` and ``state`` are the last that are known to be regular."""

    def __init__(self, loop: Loop, start: Any, settings: Settings) -> None:
        self.loop, self.settings = loop, settings
        self.grid = numpy.linspace(0, settings.duration, settings.samples)
        self.time, self.state = 0.0, start
        self.times, self.states = [0.0], [start]
        self.method = _EXPLICIT if settings.method == AUTOMATIC else settings.method
        self.solver: Any = None
        self.step: float | None = None
        self.stiff_from: float | None = None
        self.lap_start, self.slow_laps = 0.0, 0
        self.bound = ESCAPE * (1 + abs(start).max())
        self.schedule = schedule_for(loop.in_time, start, settings.duration, settings.most_steps)

    def run(self) -> Stop | None:
        """Take steps to the end, or say why they ended before it."""
        most_steps = self.settings.most_steps
        for count in progress_bar(range(1, most_steps + 1), label="steps"):
            stop = self._after_lap(count) if count % _LAP == 0 else None
            stop = stop or self._advance()
            if stop or len(self.times) == len(self.grid):
                return stop
        remedy = "raise budget=, or shorten the run"
        if self.settings.method not in (AUTOMATIC, _IMPLICIT, "BDF"):
            remedy = f"if the loop is stiff, try method='{_IMPLICIT}'"
        return Stop("stalled", f"the solver took {most_steps} steps; {remedy}")

    def _after_lap(self, count: int) -> Stop | None:
        """See whether short steps come from a singularity or from stiffness."""
        step = (self.time - self.lap_start) / _LAP
        self.lap_start = self.time
        state = self.state.tolist()
        # A run can close in on a singularity without ever reaching it, in ever shorter steps.
        if _SLOWDOWN * step < self.time / count and (culprit := self.loop.culprit(state)):
            return Stop("singular", f"the run closes in on a singularity, as {culprit}")
        may_change = self.settings.method == AUTOMATIC and self.stiff_from is None
        if may_change and is_stiff(self._rates, self.state, step, self.grid[-1] - self.time):
            self.method, self.stiff_from = _IMPLICIT, self.time
            self.solver, self.step = None, None
        return self._chatter(step) if self.loop.law.has_limits else None

    def _rates(self, state: Any) -> Any:
        try:
            return numpy.array(self.loop.rate(0.0, state))
        except Blocked:
            raise ArithmeticError from None

    def _chatter(self, step: float) -> Stop | None:
        """Give up early on steps that stay too short to reach the end, as limits can make them."""
        is_slow = self.settings.most_steps * step < self.settings.duration - self.time
        self.slow_laps = self.slow_laps + 1 if is_slow else 0
        if self.slow_laps < _SLOW_LAPS:
            return None
        return Stop(
            "stalled",
            "the steps stay too short to reach the end, as when an input jumps to and fro between "
            "its limits; give period=, to hold the inputs as a real controller does, or raise "
            "budget=",
        )

    def _solver_step(self) -> Curve | None:
        """One step of SciPy's solver, or ``None`` if it finds none long enough."""
        with numpy.errstate(all="ignore"):
            if self.solver is None:
                rate, span = self.loop.rate, (self.time, self.settings.duration)
                self.solver = solver_for(
                    rate, span, self.state, self.method, self.step, self.settings, self.schedule
                )
            self.solver.step()
            return None if self.solver.status == "failed" else self.solver.dense_output()

    def _advance(self) -> Stop | None:
        try:
            curve = self._solver_step()
        except Blocked as blocked:
            return self._shorten(blocked)
        except UNDEFINED:
            return Stop("diverged", "the rates are too large for the solver's arithmetic")
        if curve is not None:
            end = self.solver.t
            self.step = end - self.time
            if self.solver.status == "finished":
                # After a stop of the schedule, the last step says nothing of the next.
                self.solver, self.step = None, None
            return self._follow(curve, end)
        if culprit := self.loop.culprit(self.state.tolist()):
            return Stop("singular", f"the law turns singular, as {culprit}")
        return Stop("diverged", "the steps shrink to nothing, as when the rates grow without bound")

    def _shorten(self, blocked: Blocked) -> Stop | None:
        """Try a shorter step, since a trial stage may stray where the solution does not go."""
        duration = self.settings.duration
        self.solver = None
        self.step = min(self.step or inf, duration - self.time, self.schedule.longest_step) / 4
        if self.step < SHORTEST_STEP * (self.time or duration):
            return stop_at(self.loop, blocked.obstacle, self.state)
        return None

    def _follow(self, curve: Curve, end: float) -> Stop | None:
        """Move along a step as far as it is regular, and keep the samples on the way."""
        grid = self.grid
        due = grid[len(self.times) : grid.searchsorted(end, side="right")]
        looks = numpy.union1d(due, numpy.linspace(self.time, end, _LOOKS_PER_STEP + 1)[1:])
        for look, ahead in zip(looks.tolist(), curve(looks).T):
            if obstacle := self.loop.obstacle(self.state, ahead):
                self._approach(curve, look)
                return stop_at(self.loop, obstacle, self.state)
            self.time, self.state = look, ahead
            if look >= grid[len(self.times)]:
                self.times.append(look)
                self.states.append(ahead)
                if len(self.times) == len(grid):
                    return None
        if abs(self.state).max() > self.bound:
            return Stop("diverged", f"the state grows past {self.bound:.1g}")
        return None

    def _approach(self, curve: Curve, blocked: float) -> None:
        """Move to the last regular state before an obstacle, by bisection."""
        for _ in range(_BISECTIONS):
            middle = (self.time + blocked) / 2
            state = curve(middle)
            if self.loop.obstacle(self.state, state):
                blocked = middle
            else:
                self.time, self.state = middle, state


def integrate(loop: Loop, start: Any, settings: Settings) -> Run:
    """Run the loop from a regular start, to the end or until it cannot go on."""
    integrator = _Integrator(loop, start, settings)
    stop = integrator.run()
    times, states = integrator.times, integrator.states
    if stop and integrator.time > times[-1]:
        times.append(integrator.time)
        states.append(integrator.state)
    return Run(times, states, stop, integrator.stiff_from)


def frozen(rows: Any) -> Any:
    """An array of floats that cannot be changed."""
    array = numpy.array(rows, dtype=float)
    array.flags.writeable = False
    return array
