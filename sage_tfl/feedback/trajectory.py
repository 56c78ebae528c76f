r"""
The record of a run under a controller
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, isnan
from typing import Any

import numpy

from ..aliases import Array, Point
from ..controller.blocks.barriers import Barriers
from ..controller.blocks.path_tracking import Following
from ..controller.design import Design
from ..controller.plant import own_plant
from ..errors import InputError
from ..faces import Face, record_of
from ..kernel.graphs.expression import Expr
from ..simulation import plots
from ..simulation.runaways import PARTS, has_settled, runaways
from ..simulation.runs import Run, frozen
from ..simulation.settings import Settings
from .setups import Columns, Setup

# Within this distance of their zeros, a run's report takes the errors to have settled.
_SETTLED = 1e-2


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The samples of a run under a controller."""

    origin: Face[Design]
    times: Array
    #: At each time the plant's states, the memory, and then any states that the model lacks.
    rows: Array
    #: Why it stopped early.
    reason: str | None
    #: The time from which an implicit method was chosen.
    stiff_from: float | None = None
    #: This and the ``plant_states`` are as in its ``Columns``.
    is_extended: bool = True
    #: For a sampled controller, the law's inputs and then the plant's that are held at each time.
    held: Array | None = None
    #: How the loop differs from the design, as rows of the report.
    conditions: Sequence[Sequence[str]] = ()
    plant_states: Sequence[Expr] = ()
    #: For each impact its time, and the rows just before and just after.
    impacts: Sequence[tuple[float, Sequence[float], Sequence[float]]] = ()
    #: What runs away, in words.
    runaway: str | None = None

    @property
    def design(self) -> Design:
        """That of the controller."""
        return record_of(self.origin)

    @property
    def columns(self) -> Columns:
        """Those of its rows."""
        return Columns(self.design, self.is_extended, self.plant_states)

    @property
    def whole(self) -> Array:
        """The controller's whole states."""
        return self.rows[:, : self.design.runner.size]

    @cached_property
    def states(self) -> Array:
        """The states that the user speaks of."""
        return frozen(self.rows[:, self.columns.shown])

    @cached_property
    def inputs(self) -> Array:
        """The inputs that the user speaks of, at each sample."""
        count, held = len(self.design.runner.given), self.held
        if held is None:
            drives = map(self.design.drive, self.whole.tolist())
            held = frozen([(*own, *plant) for own, plant, _ in drives])
        return frozen(held[:, :count] if self.is_extended else held[:, count:])

    @cached_property
    def errors(self) -> Array:
        """The errors at each sample."""
        return frozen(list(map(self.design.loop.errors, self.whole.tolist())))

    def largest_error(self, sample: int) -> float:
        """In absolute value, at one sample."""
        errors = self.design.loop.errors(self.whole[sample].tolist())
        return inf if isnan(sum(errors)) else max(map(abs, errors), default=0.0)

    @cached_property
    def crossings(self) -> list[str]:
        """The barriers that fail at some sample, in words."""
        block = self.design.block(Barriers)
        entries = map(self.design.loop.entries, self.whole.tolist())
        return block.crossings(self.times, entries) if block else []

    @property
    def following(self) -> Following:
        """The path of the design, which must have one."""
        if self.design.following is None:
            raise InputError("the run's target is not a path: make one with path_target")
        return self.design.following

    @cached_property
    def arcs(self) -> Array:
        """The arc length of the closest point on the branch that is followed, at each sample."""
        following, entries = self.following, self.design.loop.entries
        return frozen(following.arcs([entries(x)[following.slot] for x in self.whole.tolist()]))

    @cached_property
    def distances(self) -> Array:
        """The distance from the position to the whole curve, at each sample."""
        return frozen(self.following.measures.distances(self.following.positions(self.whole)))

    @cached_property
    def subject(self) -> plots.Subject:
        """What its pictures show."""
        subject = self.columns.pictured(self.rows[:1])[0]
        skeleton = own_plant(self.design.form.dynamics, self.design.values).dynamics.skeleton
        return subject._replace(links=skeleton.bars()) if skeleton else subject

    @property
    def samples(self) -> plots.Samples:
        """The arrays that its pictures are drawn from."""
        pictured = self.columns.pictured
        impacts = [(time, pictured(numpy.array(sides))[1]) for time, *sides in self.impacts]
        states = pictured(self.rows)[1]
        return plots.Samples(self.times, states, self.inputs, self.reason is None, impacts)


def run_from(
    controller: Face[Design], start: Point, values: Any, plant: Any, settings: Settings
) -> Trajectory:
    """Run a controller's loop."""
    design = record_of(controller)
    setup = Setup(design, plant, values, settings)
    loop, (first, is_extended) = setup.loop, setup.start(start, "the start")
    # A singular start is an error.
    design.drive(first[: loop.size])
    (state,) = loop.states_for(numpy.array([first]))
    loop.checked_rate(state)

    asked, judged = (numpy.linspace(0, settings.duration, n) for n in (settings.samples, PARTS + 1))
    run = Run(loop, settings, numpy.union1d(asked, judged))
    run.begin(state.tolist()).finish_with_progress()
    times, states, held = run.samples()
    reason = runaway = None
    if run.stop:
        reason = loop.reason(run.stop, states[-1].tolist())
        if remedy := design.remedy(loop.entries(states[-1].tolist())):
            reason = f"{reason}; {remedy}"
    elif design.errors:
        (runaway,) = runaways(loop, judged, states[None, times.searchsorted(judged)])
        if runaway and not has_settled(loop.distance_to_rest(states[-1]), states[-1], _SETTLED):
            runaway = None
    is_kept = numpy.isin(times, asked)
    is_kept[-1] = True
    clock, width = design.layout.time(first), len(first)
    return Trajectory(
        origin=controller,
        times=frozen(clock + times[is_kept]),
        rows=frozen(states[is_kept, :width]),
        reason=reason,
        stiff_from=run.stiff_from,
        is_extended=is_extended,
        held=None if settings.period is None else frozen(held[is_kept]),
        conditions=setup.conditions,
        plant_states=setup.plant_states,
        impacts=[
            (clock + time, before[:width].tolist(), after[:width].tolist())
            for time, _, before, after in run.jumps
        ],
        runaway=runaway,
    )
