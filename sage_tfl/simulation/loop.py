r"""
The closed loop in floating point

Its state is the plant's and then the controller's memory. A plant that depends on the time, under
a controller with no clock, adds the time as a last state.

A solver can step across a singularity without ever meeting it. So the loop knows the factors that
make it singular, and looks for a change of their signs between one state and the next.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from math import isfinite, pi
from typing import Any, NamedTuple

import numpy

from ..errors import SingularityError
from ..export.checked import Cause, CheckedLaw, state_text
from ..export.compiled import UNDEFINED, Compiled
from .distance import distance_to_zeros
from .schedule import TimeFunctions
from .sliding import filippov_rate

#: The law's entries and its inputs, the plant's inputs, and the memory's rates.
Drive = tuple[list[float], tuple[float, ...], tuple[float, ...], tuple[float, ...]]


class Kind(Enum):
    """What can stand in the way of a run."""

    LAW_REFUSES = auto()
    MODEL_UNDEFINED = auto()
    CHANGE_OF_SIGN = auto()
    JUMP = auto()
    HALT = auto()


class Obstacle(NamedTuple):
    """What stands in the way, the state at which it was seen, and which of the marks showed it."""

    kind: Kind
    state: Sequence[float]
    mark: int = 0
    #: What a tracker or the feedback to the plant's inputs said.
    words: str = ""


class Blocked(Exception):
    """The rates are not defined at a state. A solver meets many such, so it is worded later."""

    def __init__(self, obstacle: Obstacle) -> None:
        super().__init__(obstacle)
        self.obstacle = obstacle


@dataclass(frozen=True, eq=False)
class Loop:
    """All that a run needs. It holds nothing of Sage's, so threads and processes can share it."""

    law: CheckedLaw
    #: The code of a :class:`~sage_tfl.export.running.Runner`, and the size of its whole state.
    runner: Compiled
    size: int
    #: The places of the system's own states, in which distances are measured.
    own: Sequence[int]
    #: From the loop's state and the plant's inputs to the plant's rates.
    plant: Compiled
    #: From the law's entries to the errors that the law drives to 0.
    errors: Compiled
    #: From the law's entries to the target's equations, if there is a target.
    target: Compiled | None
    #: From the law's entries and any added time to the angles that may jump, and to the singular
    #: factors that are no guards.
    marks: Compiled
    #: Of the law's guards, of those factors and of the angles.
    names: Sequence[str]
    #: From the state to the functions at whose zeros the rate may jump, and their gradients.
    switches: Compiled | None = None
    #: What depends on the time, if the plant or the law does; and whether that is a last state.
    in_time: TimeFunctions | None = None
    adds_time: bool = False

    def state_for(self, whole: Sequence[float]) -> Any:
        """The loop's state at the start, from the controller's whole state."""
        return numpy.array([*whole, 0.0] if self.adds_time else whole)

    def entries(self, state: list[float]) -> list[float]:
        """All that the law takes."""
        return self.runner.namespace["_entries"](state[: self.size])

    def drive(self, state: list[float]) -> Drive:
        """What the controller does at a state. It raises :class:`Blocked` if it does nothing."""
        namespace = self.runner.namespace
        try:
            return namespace["_driven"](state[: self.size])
        except namespace["_Halt"] as halt:
            raise Blocked(Obstacle(Kind.HALT, state, words=str(halt))) from None
        except (ArithmeticError, ValueError) as error:
            raise Blocked(Obstacle(Kind.LAW_REFUSES, state, words=str(error))) from None

    def rate(self, time: float, state: Any) -> Sequence[float]:
        """The right-hand side, for a solver. It raises :class:`Blocked` where there is none."""
        if self.switches is None:
            return self._rate(state)
        return filippov_rate(self._rate, self.switches, state)

    def _rate(self, state: Any) -> Sequence[float]:
        values = state.tolist()
        _, _, inputs, memory = self.drive(values)
        return self.rate_under(values, inputs, memory)

    def rate_under(
        self, state: list[float], inputs: Sequence[float], memory: Sequence[float]
    ) -> Sequence[float]:
        """The right-hand side, given the plant's inputs and the memory's rates."""
        try:
            (rates,) = self.plant([*state, *inputs])
            if isfinite(sum(rates)):
                return (*rates, *memory, 1.0) if self.adds_time else (*rates, *memory)
        except UNDEFINED:
            pass
        raise Blocked(Obstacle(Kind.MODEL_UNDEFINED, state))

    def checked_rate(self, state: Any) -> Sequence[float]:
        """The right-hand side, or the error that tells a user why there is none."""
        try:
            return self.rate(0.0, state)
        except Blocked as blocked:
            raise SingularityError(self.reason(blocked.obstacle, state.tolist())) from None

    def obstacle(self, before: Any, after: Any) -> Obstacle | None:
        """What lies between a regular state and the next, if anything does."""
        state = after.tolist()
        try:
            self.drive(state)
        except Blocked as blocked:
            return blocked.obstacle
        try:
            old_factors, old_angles = self._marks(before.tolist())
            factors, angles = self._marks(state)
        except UNDEFINED:
            return Obstacle(Kind.MODEL_UNDEFINED, state)
        for mark, (a, b) in enumerate(zip(old_factors, factors)):
            if a > 0 >= b or a < 0 <= b:
                return Obstacle(Kind.CHANGE_OF_SIGN, state, mark)
        for mark, (a, b) in enumerate(zip(old_angles, angles), len(factors)):
            if abs(a - b) > pi:
                return Obstacle(Kind.JUMP, state, mark)
        return None

    def _marks(self, state: list[float]) -> tuple[Sequence[float], Sequence[float]]:
        entries = self.entries(state)
        angles, factors = self.marks(entries + state[self.size :])
        return (*self.law.code(entries)[1], *factors), angles

    def culprit(self, state: list[float]) -> Cause | None:
        """The simplest cause among the guards that have shrunk at a regular state, if any has."""
        return self.law.culprit(self.entries(state))

    def refused_entries(self, state: Sequence[float]) -> list[float] | None:
        """The law's entries, if it is the law itself that does not answer at a state."""
        try:
            entries = self.entries(list(state))
        except (*UNDEFINED, self.runner.namespace["_Halt"]):
            return None
        try:
            self.runner.namespace["_inputs"](entries)
        except ArithmeticError:
            return entries
        return None

    def outcome(self, obstacle: Obstacle) -> str:
        """The word for a run that ends at an obstacle."""
        if obstacle.kind is Kind.HALT:
            return "halted"
        if obstacle.kind is Kind.LAW_REFUSES:
            entries = self.refused_entries(obstacle.state)
            if entries and self.law.conflict(entries):
                return "infeasible"
        return "singular"

    def reason(self, obstacle: Obstacle, last: Sequence[float]) -> str:
        """The obstacle in words, given the last regular state before it."""
        kind, state, mark = obstacle.kind, obstacle.state, obstacle.mark
        if kind in (Kind.LAW_REFUSES, Kind.HALT):
            entries = self.refused_entries(state)
            return self.law.refusal(entries).reason if entries else obstacle.words
        if kind is Kind.MODEL_UNDEFINED:
            return f"the model is not defined at {state_text([state[i] for i in self.own])}"
        if kind is Kind.JUMP:
            return f"{self.names[mark]} jumps by a full turn, and the law with it"
        name, limit, last = self.names[mark], 0.0, self.entries(list(last))
        if mark < self.law.sides.start and mark in self.law.shrunk(last):
            name, _, limit = self.law.cause([mark], last)
        return f"{name} reaches {limit:g}, where the loop is singular"

    def _in_own_states(self, code: Compiled, state: Any) -> Callable[[Any], Any]:
        """A function of the law's entries, as one of the own states with the rest held."""
        whole = state.copy()

        def function(own: Sequence[float]) -> Any:
            whole[self.own] = own
            try:
                return code(self.entries(whole.tolist()))
            except self.runner.namespace["_Halt"] as halt:
                raise ArithmeticError(halt) from None

        return function

    def distance_to_rest(self, state: Any) -> float:
        """The distance to the states at which the errors vanish, on whichever branch."""
        return distance_to_zeros(self._in_own_states(self.errors, state), state[self.own])

    def distance_to_target(self, state: Any) -> float:
        """The distance to the target as it is at that time, which is 0 if there is none."""
        if self.target is None:
            return 0.0
        # The point is on the target only for its own time and its own values.
        known = self.law.point[: self.size] if len(self.own) == self.size else None
        return distance_to_zeros(self._in_own_states(self.target, state), state[self.own], known)
