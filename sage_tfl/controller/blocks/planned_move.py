r"""
A planned move along a path

The plan gives the arc length `S(\tau)` at each time `\tau` of its own clock, and the chain of
`s - S(\tau)` is driven to 0. The clock runs at a rate `\rho`, which for a move from rest is 1. A
run that starts elsewhere begins with the rate that matches its speed, and then

.. MATH::

    \dot\rho = a\, (1 - \rho^2) / |\dot S|

joins the plan, where `a` is an acceleration that the limits allow from rest. The motion is then a
mean of the plan and of a start from rest, with the weights `\rho^2` and `1 - \rho^2`, and so keeps
the limits too.

A plant that falls behind must meet each place at that place's speed, and must not race to catch up.
So the clock also slips, by `\omega\, (s - S) / \dot S`, which draws the plan to the plant. Near
rest the slip fades, and the feedback holds the position itself.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy

from ...aliases import Array
from ...curves.measures import measures_of
from ...errors import InputError
from ...export.routines.moving import explain_plan, follow_plan, locate_in_plan
from ...export.runner import Tracker
from ...export.translation import Formula, Table
from ...export.values import three_digits
from ...kernel.graphs import functions as fn
from ...kernel.graphs.derivation import Derivation, partial
from ...kernel.graphs.expression import ZERO, Expr, auxiliary, dot, number, symbols_in
from ...kernel.graphs.path import Path
from ...planning.planner import Plan, planned
from ...planning.survey import Task
from ...planning.timing import basis
from ..chain_law import ChainLaw
from ..course_of import course_of
from ..options.move import Move, task_of
from ..options.speed import planned_arc
from .block import Block, Row

# The slip fades at no lower speed than this share of the move's highest.
_SLOWEST_SLIP = 0.05
# A wheeled vehicle's crawl is the speed below which it drives this share of the way.
_CRAWLED = 0.25


def _rounded(value: float) -> Expr:
    return number(three_digits(value))


def _cell(degree: int) -> Formula:
    """A B-spline and its derivatives in time, from the share of a cell, the step and the points."""
    (share, step), points = auxiliary("cell", 2), auxiliary("control_point", degree + 1)
    value = ZERO
    for weights in basis(degree).T[::-1].tolist():
        value = value * share + dot(map(number, weights), points)
    slopes = partial(share).iterates(value, degree - 1)
    return Formula([share, step, points], [[slope / step**j for j, slope in enumerate(slopes)]])


class PlannedMove(Block):
    """The plan, its clock, and the arc length that it asks for."""

    design: ChainLaw

    def __init__(self, design: ChainLaw, path: Path, move: Move, arc: Sequence[Expr]) -> None:
        super().__init__(design)
        self.path, self.move, self.arc = path, move, arc
        self._time, self._rate, self._timing, self._pace = (
            design.fresh_symbol(f"plan_{name}") for name in ("time", "rate", "timing", "pace")
        )

    # The plan

    @cached_property
    def task(self) -> Task:
        """What is asked of it."""
        design, speed = self.design, self.design.options.speed
        if speed is not None:
            (fixed,) = design.options.fixed([speed])
            if tunable := [p for p in symbols_in([fixed]) if p in design.options.tunable]:
                raise InputError(
                    f"a move is planned once, so its speed cannot be tuned: leave {tunable[0]} out "
                    "of tunable=, or leave out acceleration= and at_end="
                )
            speed = fixed
        return task_of(self.path, self.move, speed, design.dynamics.clock, design.frequency)

    @cached_property
    def plan(self) -> Plan:
        """That which was saved, or else a new one."""
        if (saved := self.design.options.plan) is not None:
            return Plan.restored(saved)
        return planned(course_of(self.design, self.path, self.arc), self.task)

    @cached_property
    def _speeds(self) -> Array:
        """The size of the speed in each cell of the move."""
        return abs(numpy.diff(self.plan.move.points)) / self.plan.move.step

    @cached_property
    def _slow(self) -> float:
        """The crawl as a speed along the path."""
        speeds = numpy.sort(self._speeds)
        return speeds[numpy.searchsorted(speeds.cumsum(), _CRAWLED * speeds.sum())]

    @cached_property
    def crawl(self) -> Expr:
        """A wheeled vehicle's, with the sign that its own speed has in the move."""
        assert self.design.rolling is not None
        # The vehicle's speed may be in other units, or be negative as it goes ahead.
        (along,) = self.design.at_point([partial(self.design.rolling.wheel)(self.arc[1])])
        return _rounded(self.plan.direction * self._slow / along)

    # Its clock

    @property
    def memory(self) -> Mapping[Expr, float]:
        return {self._time: 0.0, self._rate: 1.0, self._timing: -1.0}

    def starts(self) -> Mapping[Expr, float]:
        """A vehicle whose speed is the controller's to keep starts from rest too."""
        rolling, measured = self.design.rolling, self.design.dynamics.plant_states
        if not rolling or self.plan.needs_speed:
            return {}
        wheels = [x for x in self.design.dynamics.states if x.support & rolling.speed.support]
        return {x: 0.0 for x in wheels if x not in measured}

    def _joining(self, pace: Expr) -> Expr:
        """The rate of rho, where the plan has this speed. It is no faster than the feedback."""
        most, frequency = self.plan.from_rest, self.design.frequency
        least = _rounded(most / frequency)
        return _rounded(most) * (1 - self._rate**2) / fn.sqrt(pace * pace + least * least)

    def rates(self) -> Mapping[Expr, Expr]:
        frequency, pace = self.design.frequency, self._pace
        # Below this speed a slip would change the planned speed faster than the feedback follows.
        fading = max(self.plan.most_acceleration / frequency, _SLOWEST_SLIP * self._speeds.max())
        lead = self.arc[0] - self.supplied[1]
        slip = number(frequency) * lead * pace / (pace * pace + _rounded(fading) ** 2)
        return {self._time: self._rate + slip, self._rate: self._joining(pace)}

    # What the law takes

    @cached_property
    def supplied(self) -> Sequence[Expr]:
        names = ["plan_arc", *(f"plan_arc_{'t' * j}" for j in range(1, len(self.arc) + 1))]
        return [self._pace, *map(self.design.fresh_symbol, names)]

    @property
    def stand_ins(self) -> Mapping[Expr, Expr]:
        return dict(zip(planned_arc(len(self.arc)), self.supplied[1:]))

    def _asked(self, degree: int) -> Formula:
        """The supplied entries, from the plan's derivatives by its own time and from rho."""
        by_plan = auxiliary("planned", degree)
        rates = {u: self._rate * rate for u, rate in zip(by_plan, by_plan[1:])}
        in_time = Derivation({**rates, self._rate: self._joining(by_plan[1])})
        asked = in_time.iterates(by_plan[0], len(self.arc))
        return Formula([by_plan, self._rate], [[by_plan[1], *asked]])

    def tracker(self) -> Tracker:
        design, plan = self.design, self.plan
        timings, places = (plan.move, plan.under_way or plan.move), design.places
        points = [*plan.move.points, *(plan.under_way.points if plan.under_way else ())]
        slow = min(plan.most_acceleration / design.frequency, self._speeds.max()) / 2
        givens = {
            "plan_cell": _cell(plan.move.degree),
            "plan_asked": self._asked(plan.move.degree),
            "plan_speed": Formula([list(places)], [design.fixed(self.arc[1:2] or [ZERO])]),
            "PLAN_POINTS": Table([point] for point in points),
            "PLAN_FIRST": [0, len(points) - len(timings[1].points)],
            "PLAN_CELLS": [timing.cells for timing in timings],
            "PLAN_STEP": [timing.step for timing in timings],
            "PLAN_DEGREE": plan.move.degree,
            "PLAN_LAP": measures_of(self.path.pieces).length if self.path.pieces.closed else 0.0,
            "PLAN_DIRECTION": float(plan.direction),
            "PLAN_NEAR": float(slow / design.frequency) if plan.under_way else 0.0,
            "PLAN_SLOW": float(slow),
            "PLAN_TIME_AT": places[self._time],
            "PLAN_PACE_AT": places[self._pace],
            "PLAN_SUPPLIED": len(self.supplied),
        }
        return Tracker(locate_in_plan, follow_plan, explain_plan, givens)

    def rows(self) -> Sequence[Row]:
        table, acceleration, stops = self.move
        rows: list[Row] = []
        if table is not None:
            rows.append(("speed", f"at most that of a table of {len(table[0])} entries"))
        elif self.design.options.speed is None:
            rows.append(("speed", "the fastest that the limits allow"))
        if acceleration is not None:
            rows.append(("acceleration", f"at most {acceleration:g} along the path"))
        kind = "from rest to rest" if stops else "from rest to the end"
        if self.plan.under_way is None:
            kind = "a lap" if self.path.pieces.closed else "from end to end"
        duration, fastest = self.plan.move.duration, self._speeds.max()
        rows.append(("plan", f"{kind} in {duration:.3g}, at up to {fastest:.3g} (numerical)"))
        if self.design.rolling:
            text = f"below {self._slow:.3g}, errors decay by distance and not in time"
            rows.append(("crawl", text))
        return rows
