r"""
The record of a periodic orbit

It keeps the motion as a table of polynomials, one for each step of the stepper, so a saved orbit
needs no search when it is opened.

The error of a multiplier is estimated, and not bounded. It is ten times what the multiplier moves
when the orbit takes one more of Newton's steps, with a finer tolerance and finer pieces.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy
from numpy.polynomial import chebyshev

from ...aliases import Array
from ...display import number_text
from ...export.values import Values
from ...intervals.graphs import Floats
from ...kernel.graphs.expression import Expr
from ...model.dynamics import Dynamics
from ..verdicts import ASYMPTOTICALLY_STABLE, UNDECIDED, UNSTABLE, Verdict
from .floquet import product
from .shooting import Circuit

# The stepper's polynomials have the degree 7, so their values at these points fix them.
_POINTS = chebyshev.chebpts1(8)
_FIT = numpy.linalg.inv(chebyshev.chebvander(_POINTS, 7))
# No multiplier is trusted to more than this, and those that are closer together may be one.
_LEAST_ERROR, _CLUSTER = 1e-7, 1e-3


@dataclass(frozen=True, eq=False)
class Orbit:
    """A periodic motion, with its multipliers and the verdict on its stability."""

    dynamics: Dynamics
    values: Values
    #: The model's states, and then any memory of a controller.
    states: Sequence[Expr]
    #: The equations of the target in which it was sought, if any.
    constraints: Sequence[Expr]
    #: The inputs that keep that target, as functions of the state.
    keeping: Sequence[Expr]
    #: The ends of the steps, and Chebyshev's coefficients of the states and the inputs in each.
    knots: Array
    table: Array
    #: The time of each impact, and which of the system's it is. The last ends the period.
    impacts: Sequence[tuple[float, int]]
    #: What whole turns add to each state in a period.
    shift: Array
    multipliers: Array
    errors: Array
    #: The derivative of the return map at the time 0.
    return_map: Array
    verdict: Verdict
    #: Whose orbit it is, as its title says.
    owner: str = ""
    #: What proves that the orbit exists and that the verdict is right, if anything does.
    proof: str = ""
    #: The phase and its rate, if it is an orbit of reduced dynamics.
    plane: Sequence[Expr] = ()

    @property
    def period(self) -> float:
        """The time once round."""
        return float(self.knots[-1])

    @cached_property
    def shown(self) -> list[int]:
        """The places of the states that a user sees, which are all but a clock."""
        return [i for i, x in enumerate(self.states) if x is not self.dynamics.clock]

    def at(self, times: Array, is_before: bool = False) -> tuple[Array, Array]:
        """The states and the inputs at times within one period. At an impact, those after it."""
        knots = self.knots
        steps = numpy.searchsorted(knots[1:-1], times, "left" if is_before else "right")
        places = 2 * (times - knots[steps]) / (knots[steps + 1] - knots[steps]) - 1
        rows = numpy.einsum("kj,kji->ki", chebyshev.chebvander(places, 7), self.table[steps])
        return rows[:, : len(self.states)], rows[:, len(self.states) :]

    def continued(self, times: Array) -> tuple[Array, Array]:
        """The same at any times. Angles go on turning."""
        laps, within = numpy.divmod(times, self.period)
        states, inputs = self.at(within)
        return states + laps[:, None] * self.shift, inputs

    def sample_times(self, per_step: int = 4) -> Array:
        """Times that resolve the motion, from 0 to the period."""
        count = len(self.knots) - 1
        places = numpy.linspace(0, count, max(per_step * count, 400) + 1)
        return numpy.interp(places, numpy.arange(count + 1), self.knots)

    @property
    def dip(self) -> float:
        """How far a guard goes below 0 where its conditions rule an impact out."""
        at = Floats(dict(zip(self.states, self.at(self.sample_times())[0].T)))
        guards = self.values(impact.guard for impact in self.dynamics.impacts if impact.when)
        return max((-at(guard).min() for guard in guards), default=0.0)

    def saved(self) -> dict[str, Any]:
        """Its fields, as plain data."""
        state = {name: getattr(self, name) for name in self.__dataclass_fields__}
        parts = numpy.transpose([self.multipliers.real, self.multipliers.imag])
        return {**state, "values": self.values.numbers, "multipliers": parts}

    @classmethod
    def restored(cls, **state: Any) -> Orbit:
        """The orbit of such data."""
        for name in ("knots", "table", "shift", "errors", "return_map"):
            state[name] = numpy.array(state[name], float)
        state["multipliers"] = numpy.array([complex(*z) for z in state["multipliers"]], complex)
        state["values"], state["verdict"] = Values(state["values"]), Verdict(*state["verdict"])
        return cls(**state)


def _errors(coarse: Circuit, fine: Circuit) -> Array:
    """An estimate of how far each multiplier may be off."""
    multipliers = fine.multipliers
    if not len(multipliers):
        return numpy.zeros(0)
    moves = abs(multipliers[:, None] - coarse.multipliers).min(axis=1)
    errors = 10 * moves + (_LEAST_ERROR + 10 * fine.defect) * numpy.maximum(abs(multipliers), 1)
    # Rounding splits a double eigenvalue by far more than it moves a simple one.
    gaps = abs(multipliers[:, None] - multipliers)
    return numpy.maximum(errors, numpy.where(gaps < _CLUSTER, gaps, 0).max(axis=1))


def verdict_of(multipliers: Array, errors: Array) -> Verdict:
    """What multipliers with these errors tell of orbital stability."""
    margins = abs(multipliers) - 1
    if not len(multipliers):
        return Verdict(ASYMPTOTICALLY_STABLE, "no other motion is near it")
    if (margins > errors).any():
        return Verdict(UNSTABLE, "a multiplier is outside the unit circle")
    if (margins < -errors).all():
        return Verdict(ASYMPTOTICALLY_STABLE, "every multiplier is inside the unit circle")
    i = numpy.argmax(margins >= -errors)
    return Verdict(
        UNDECIDED,
        f"the multiplier {number_text(multipliers[i])} is within its error, {errors[i]:.1g}, of "
        "the unit circle",
    )


def orbit_of(coarse: Circuit, fine: Circuit) -> Orbit:
    """The record of a loop that closes, and of the same one polished."""
    field, shooting = fine.field, fine.shooting
    knots, table, start = [numpy.zeros(1)], [], 0.0
    ends = {}
    for segment, (leg, _) in zip(fine.segments, shooting.plan):
        steps = numpy.unique(segment.motion.times)
        times = steps[:-1, None] + numpy.diff(steps)[:, None] * (_POINTS + 1) / 2
        states = segment.motion(times.ravel())
        inputs = numpy.array([field.drive(x)[1] for x in states.tolist()]).reshape(len(states), -1)
        taken_back = sum(shooting.shifts[:leg], numpy.zeros(field.size))
        rows = numpy.hstack([states + taken_back, inputs])
        table.append(_FIT @ rows.reshape(*times.shape, -1))
        knots.append(start + steps[1:])
        start = ends[leg] = float(knots[-1][-1])
    errors, flow = _errors(coarse, fine), field.flow
    with numpy.errstate(all="ignore"):
        return_map = product([matrix for _, matrix in fine.steps])
    return Orbit(
        flow.dynamics,
        flow.values,
        flow.states,
        flow.constraints,
        keeping=flow.inputs if flow.constraints and field.is_plain else (),
        knots=numpy.concatenate(knots),
        table=numpy.concatenate(table),
        impacts=[(ends[i], k) for i, k in enumerate(shooting.impacts) if k is not None],
        shift=sum(shooting.shifts),
        multipliers=fine.multipliers,
        errors=errors,
        return_map=return_map,
        verdict=verdict_of(fine.multipliers, errors),
    )
