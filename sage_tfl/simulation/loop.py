r"""
The closed loop in floating point

A solver can step across a singularity without ever meeting it. So the loop knows the factors that
make it singular, and the stepper looks for a change of their signs. This file gives the stepper the
routines of :mod:`.closed_field`, and words what it meets.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy

from ..aliases import Array
from ..errors import SingularityError
from ..export.checked import Cause, CheckedLaw, state_text
from ..export.compiled import UNDEFINED, Compiled
from ..export.routines.return_codes import HALTED, INFEASIBLE
from ..export.translation import Unit
from . import closed_field
from .closed_field import MODEL_UNDEFINED
from .distance import distance_to_zeros
from .engine import ENTRY_POINTS, Engine
from .native import PREFIX
from .runaways import Watch
from .runs import Obstacle, Stop, own_method
from .schedule import TimeFunctions
from .settings import Settings
from .stepper import under_way
from .stepper.field import CROSSES, FALLS, STOP, SWITCH, field_surfaces
from .stepper.tableaux import method_constants

#: The routines that stand for a loop's formulas.
FORMULAS = (
    closed_field.plant_rates,
    closed_field.cut_guards,
    closed_field.loop_guards,
    closed_field.impact_conditions,
    closed_field.impact_resets,
    closed_field.loop_errors,
    closed_field.target_equations,
    field_surfaces,
)
# What those routines take from the controller's.
_CONTROLLER = "drive", "step", "track"


class Mark(NamedTuple):
    """An event of a loop: the name of its guard, how that marks it, and what it does."""

    name: str
    kind: int = CROSSES
    action: int = STOP
    #: If it stops a run otherwise than at a zero that is singular: the outcome, and the reason.
    stop: Stop | None = None


def c_source(givens: Mapping[str, Any], more: Mapping[str, Any]) -> str:
    """The stepper with a loop, in C."""
    routines = [*ENTRY_POINTS, closed_field.measure_many]
    return Unit({**givens, **more}, routines).c(PREFIX, routines)


def _written(source: str, givens: Mapping[str, Any]) -> str:
    return source


@dataclass(frozen=True, eq=False)
class Loop:
    """All that a run needs. Once it is :meth:`portable`, it holds nothing of Sage's."""

    law: CheckedLaw
    #: The code of a :class:`~sage_tfl.export.runner.Runner`, and the size of its whole state.
    runner: Compiled
    size: int
    #: The places of the system's own states, in which distances are measured.
    own: Sequence[int]
    #: The code of the ``FORMULAS``, and the constants of the loop and of the controller.
    formulas: Compiled
    constants: Mapping[str, Any]
    #: From the givens of one kind of run to its C.
    source: Callable[[Mapping[str, Any]], str]
    #: The events in the order of :mod:`.closed_field`, and how many of them a sampled run has.
    marks: Sequence[Mark]
    cuts: int
    watch: Watch
    has_limits: bool = False
    #: What depends on the time, if the plant or the law does.
    in_time: TimeFunctions | None = None
    _engines: dict[tuple[str, bool], Engine] = field(default_factory=dict, init=False)

    # Its code

    def _givens(self, method: str, is_sampled: bool) -> dict[str, Any]:
        """What the stepper is given for one kind of run."""
        marks = self.marks[: self.cuts] if is_sampled else self.marks
        sizes = self.constants
        inputs = sizes["INPUTS"] + sizes["PLANT_INPUTS"] if is_sampled else 0
        rates, guards = closed_field.continuous_rates, closed_field.continuous_guards
        if is_sampled:
            rates, guards = closed_field.held_rates, closed_field.sampled_guards
        return {
            **method_constants(method),
            "IS_SAMPLED": is_sampled,
            "HELD_KEPT": inputs,
            "HELD": inputs + 2 * sizes["MEMORY"] * is_sampled,
            "EVENTS": len(marks),
            "GUARD_KINDS": [mark.kind for mark in marks] or [CROSSES],
            "ANY_FALLS": any(mark.kind == FALLS for mark in marks),
            "ACTIONS": [mark.action for mark in marks] or [STOP],
            "ERRORS_SWITCH": any(mark.action == SWITCH for mark in marks),
            "field_rates": rates,
            "field_guards": guards,
            "field_action": closed_field.loop_action,
            "field_reset": closed_field.loop_reset,
            "field_sample": closed_field.take_sample,
        }

    def engine(self, method: str, is_sampled: bool) -> Engine:
        """The stepper with the loop."""
        if (method, is_sampled) not in self._engines:
            givens = self._givens(method, is_sampled)
            code = {name: self.runner.namespace[f"_{name}"] for name in _CONTROLLER}
            code |= {f.__name__: self.formulas.namespace[f"_{f.__name__}"] for f in FORMULAS}
            self._engines[method, is_sampled] = Engine(
                {**self.constants, **givens, **code},
                modules=[closed_field],
                routines=[closed_field.measure_many],
                source=partial(self.source, givens),
                length=sum(map(len, [*self.runner.sources, *self.formulas.sources])),
            )
        return self._engines[method, is_sampled]

    def portable(self, settings: Settings) -> Loop:
        """The loop for an executor's workers, with the C of one kind of run written out."""
        givens = self._givens(own_method(settings), settings.period is not None)
        return replace(self, source=partial(_written, self.source(givens)))

    @cached_property
    def _python(self) -> Any:
        return self.engine("DOP853", False).python

    # At one state

    def states_for(self, rows: Array) -> Array:
        """The states at some starts, with the time if that is a last state."""
        return numpy.pad(rows, [(0, 0), (0, self.constants["SIZE"] - rows.shape[1])])

    def entries(self, state: Sequence[float]) -> list[float]:
        """All that the law takes."""
        return self.runner.namespace["_entries"]([*state[: self.size]])

    def errors(self, state: Sequence[float]) -> list[float]:
        """What the law drives to 0. They are NaN where they are not defined."""
        errors, equations = [0.0] * self.constants["ERRORS"], [0.0] * self.constants["EQUATIONS"]
        self._python.measure_gaps(state, errors, equations)
        return errors

    def checked_rate(self, state: Array) -> list[float]:
        """The right-hand side, or the error that tells a user why there is none."""
        code, rates = self._python, [0.0] * len(state)
        if status := code.stepper_rates(code.record(), state.tolist(), rates):
            raise SingularityError(self._refusal(status, state.tolist()))
        return rates

    # Where a run ends

    def culprit(self, state: list[float]) -> Cause | None:
        """The simplest cause among the guards that have shrunk at a regular state, if any has."""
        return self.law.culprit(self.entries(state))

    def outcome(self, obstacle: Obstacle) -> str:
        """The word for a run that ends at a refusal or at an event."""
        if obstacle.result != under_way.STOPPED:
            return {HALTED: "halted", INFEASIBLE: "infeasible"}.get(obstacle.status, "singular")
        stop = self.marks[obstacle.event].stop
        return stop.outcome if stop else "singular"

    def reason(self, stop: Stop, last: Sequence[float]) -> str:
        """Why a run has stopped, given its last regular state."""
        if stop.obstacle is None:
            return stop.reason
        result, status, event, state = stop.obstacle
        if result in (under_way.REFUSED, under_way.SAMPLE_REFUSED):
            return self._refusal(status, state)
        mark = self.marks[event]
        if result == under_way.ZENO:
            return (
                f"the impacts follow each other without end, as {mark.name} comes to rest at 0: "
                "the motion in lasting contact needs a model of its own"
            )
        if result == under_way.GRAZED:
            return (
                f"the motion grazes the guard, as {mark.name} turns round at 0, so that rounding "
                "would decide on the impact: move the start a little, or lower rtol"
            )
        if result == under_way.RESET_UNDEFINED:
            return f"the reset of the impact is not defined at {self._place(last)}"
        if mark.stop:
            return mark.stop.reason
        name, limit, entries = mark.name, 0.0, self.entries(last)
        guard = event - (len(self.marks) - len(self.law.names))
        if guard < self.law.sides.start and guard in self.law.shrunk(entries):
            name, _, limit = self.law.cause([guard], entries)
        return f"{name} reaches {limit:g}, where the loop is singular"

    def _place(self, state: Sequence[float]) -> str:
        return state_text([state[i] for i in self.own])

    def _refusal(self, status: int, state: list[float]) -> str:
        place, names = self._place(state), self.runner.namespace
        if status == MODEL_UNDEFINED:
            return f"the model is not defined at {place}"
        try:
            entries = self.entries(state)
        except (*UNDEFINED, names["_Halt"]) as error:
            return str(error)
        try:
            names["_inputs"](entries)
        except ArithmeticError:
            return self.law.refusal(entries).reason
        if status == INFEASIBLE:
            return f"no input is admissible at {place}"
        return f"the feedback to the plant's inputs is not defined at {place}"

    def _in_own_states(self, state: Array, which: int) -> Callable[[Any], Any]:
        """The errors or the equations, as a function of the own states with the rest held."""
        whole = state.copy()

        def function(own: Sequence[float]) -> Any:
            whole[self.own] = own
            gaps = [0.0] * self.constants["ERRORS"], [0.0] * self.constants["EQUATIONS"]
            self._python.measure_gaps(whole.tolist(), *gaps)
            if not numpy.isfinite(gaps[which]).all():
                raise ArithmeticError("the functions are not defined")
            return [gaps[which]]

        return function

    def distance_to_rest(self, state: Array) -> float:
        """The distance to the states at which the errors vanish, on whichever branch."""
        return distance_to_zeros(self._in_own_states(state, 0), state[self.own])

    def distance_to_target(self, state: Array) -> float:
        """The distance to the target as it is at that time, which is 0 if there is none."""
        if not self.constants["EQUATIONS"]:
            return 0.0
        # The point is on the target only for its own time and its own values.
        known = self.law.point[: self.size] if len(self.own) == self.size else None
        return distance_to_zeros(self._in_own_states(state, 1), state[self.own], known)
