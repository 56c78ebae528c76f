r"""
The compiled law, and the simplest cause of a singularity

Where a law is singular, some guard has shrunk. The guard may be a long determinant, which tells a
user nothing. So the cause is named, in this order, by:

1. a short irreducible factor of the guard that has shrunk with it, such as ``v`` or ``cos(d)``;
2. one coordinate whose value alone makes the guard vanish, such as the angle of a straight elbow;
3. the guard itself.

All this is done in floats, so it needs nothing of Sage and can travel to another process.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from typing import Any, NamedTuple

from ..aliases import Array
from ..errors import InfeasibleError, InputError, SingularityError
from ..kernel.graphs.expression import Expr, written_size
from .compiled import UNDEFINED, Compiled

#: A guard within this factor of its value at the point needs no second look.
MARGIN = 1e4
# The symbols of the longest function that a message writes out, and its most entries of a state.
_LONGEST_NAMED, _MOST_ENTRIES = 40, 12
# A guard that holds the cube of a factor shrinks by the margin while the factor shrinks by 20.
_SHRUNK_FACTOR = 0.1
# Where a run stops, a coordinate is this many decimals from its singular value.
_DECIMALS = 5

KINK = "a function that marks a kink"


def is_nameable(node: Expr) -> bool:
    """Whether a function is short enough for a message."""
    return written_size(node) <= _LONGEST_NAMED and len(repr(node)) <= 2 * _LONGEST_NAMED


def name_of(guard: Expr, states: int, otherwise: str = "a denominator of the law") -> str:
    """What a message calls a guard. One in other symbols than the states comes from a solve."""
    if guard.support & ~states:
        return "the determinant of the decoupling matrix"
    return repr(guard) if is_nameable(guard) else otherwise


def state_text(state: Sequence[float] | Array) -> str:
    """A state for a message."""
    entries = [f"{x:.6g}" for x in state[:_MOST_ENTRIES]]
    if len(state) > _MOST_ENTRIES:
        entries.append("...")
    return f"({', '.join(entries)})"


def uneven_weights(how_many: int) -> list[float]:
    """Numbers near 1 of uneven size and sign: a direction unlikely to run along a singular set."""
    return [(-1) ** i * (0.5 + (i * i * 0.618034) % 1) for i in range(how_many)]


class Cause(NamedTuple):
    """What is at fault in a state, its value there, and the value at which the law is singular."""

    name: str
    value: float
    limit: float = 0.0

    def __str__(self) -> str:
        return f"{self.name} is {self.value + 0.0:.{6 if self.limit else 3}g}"


class Refusal(NamedTuple):
    """Why a law does not answer at a state, and what to do about it."""

    reason: str
    remedy: str
    kind: type[SingularityError] = SingularityError

    def error(self) -> SingularityError:
        """The error to raise."""
        return self.kind(f"{self.reason}: {self.remedy}")


def past_a_kink(what: str, side: str, place: str) -> Refusal:
    """The refusal of a state at which a side is not positive."""
    return Refusal(
        f"{what} holds only where {side} > 0, and {place} is at or past that kink or cut",
        "keep the state on this side, or start again from a point on the other",
    )


class Factors(NamedTuple):
    """The short irreducible factors of the guards: their code, and for each its guard and name."""

    code: Compiled
    guards: Sequence[int]
    names: Sequence[str]


def _last_group(code: Compiled, arguments: Sequence[float]) -> Sequence[float]:
    """The guards that some code computes, even if it cannot compute the rest."""
    try:
        return code(arguments)[-1]
    except UNDEFINED:
        pass
    try:
        return [float(value) for value in code.leniently(arguments)[-1]]
    except UNDEFINED:
        return []


@dataclass(frozen=True, eq=False)
class CheckedLaw:
    """
    A compiled law that raises the package's own error.

    It is called on the state and then on any further arguments. Its other methods take the entries
    of all these in one list.
    """

    #: The functions of :mod:`.routines.for_python` that need no memory.
    routines: Compiled
    #: That of ``code``, which few laws ever need.
    source: str
    #: The names of the entries of the arguments, and their values at the point.
    variables: Sequence[str]
    point: Sequence[float]
    #: The names of the guards, and their values at the point.
    names: Sequence[str]
    usual: Sequence[float]
    #: The positions of the guards that must stay positive.
    sides: range
    has_limits: bool
    factors: Factors | None = None
    #: For messages, the places of the user's states, if not all are such, and of the memory.
    own: Sequence[int] | None = None
    memory: Sequence[int] = ()

    @cached_property
    def code(self) -> Compiled:
        """The values and the guards. Where they are not defined it raises what tells why."""
        return Compiled(self.source)

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.routines.namespace["_call"](*arguments)
        except ArithmeticError:
            state = [float(entry) for argument in arguments for entry in argument]
        if not all(map(isfinite, state)):
            raise InputError(f"the state is {state_text(state)}: give finite numbers")
        raise self.refusal(state).error()

    def place(self, state: Sequence[float]) -> str:
        """The user's states for a message, with the entries of the memory by name."""
        if self.own is None:
            return state_text(state)
        text = state_text([state[i] for i in self.own])
        named = [f"{self.variables[i]} = {state[i]:.6g}" for i in self.memory[:_MOST_ENTRIES]]
        return f"{text} with {', '.join(named)}" if named else text

    def shrunk(self, state: Sequence[float]) -> list[int]:
        """The positions of the guards that have shrunk by the margin, the smallest first."""
        ratios = [abs(g / g0) for g, g0 in zip(_last_group(self.code, state), self.usual)]
        return sorted((i for i, r in enumerate(ratios) if r * MARGIN < 1), key=ratios.__getitem__)

    def culprit(self, state: Sequence[float]) -> Cause | None:
        """The simplest cause among the guards that have shrunk, if any has."""
        shrunk = self.shrunk(state)
        return self.cause(shrunk, state) if shrunk else None

    def cause(self, guards: Sequence[int], state: Sequence[float]) -> Cause:
        """The simplest cause for which some guards, the smallest first, are next to 0."""
        found = self._factor(guards, state) or self._coordinate(guards[0], state)
        return found or Cause(self.names[guards[0]], _last_group(self.code, state)[guards[0]])

    def _factor(self, guards: Sequence[int], state: Sequence[float]) -> Cause | None:
        if self.factors is None:
            return None
        code, owners, names = self.factors
        values, usual = _last_group(code, state), _last_group(code, self.point)
        sizes = {i: abs(a / b) for i, (a, b) in enumerate(zip(values, usual)) if b}
        # A factor may vanish while a pole beside it keeps its guard from shrinking.
        vanishing = [i for i, size in sizes.items() if size * MARGIN < 1]
        own = [i for i, size in sizes.items() if owners[i] in guards and size < _SHRUNK_FACTOR]
        if own:
            vanishing.append(min(own, key=sizes.__getitem__))
        if not vanishing:
            return None
        shortest = min(vanishing, key=lambda i: len(names[i]))
        return Cause(names[shortest], values[shortest])

    def _coordinate(self, guard: int, state: Sequence[float]) -> Cause | None:
        """A coordinate whose value makes the guard vanish on either side of the point too."""
        steps = [w * (abs(x) + 1) / 50 for w, x in zip(uneven_weights(len(state)), self.point)]
        others = [[x + side * step for x, step in zip(self.point, steps)] for side in (1, -1)]

        def vanishes(other: list[float], j: int) -> bool:
            return guard in self.shrunk([*other[:j], state[j], *other[j + 1 :]])

        if any(guard in self.shrunk(other) for other in others):
            return None
        for j, name in enumerate(self.variables):
            if all(vanishes(other, j) for other in others):
                return Cause(name, state[j], round(state[j], _DECIMALS) + 0.0)
        return None

    def _fault(self, state: Sequence[float]) -> str:
        try:
            self.code(state)
        except ValueError:
            # A function is called outside its domain.
            triples = zip(self.names, _last_group(self.code, state), self.usual)
            if flipped := [str(Cause(name, g)) for name, g, g0 in triples if g * g0 < 0]:
                return " and ".join(flipped[:3])
        except OverflowError:
            return "a number overflows"
        except UNDEFINED:
            pass
        return str(self.culprit(state) or "a number overflows or is not defined")

    def conflict(self, state: Sequence[float]) -> str | None:
        """The limits that cannot hold, if that is why the law does not answer at a state."""
        if not self.has_limits:
            return None
        namespace = self.routines.namespace
        try:
            namespace["_inputs"](list(state))
        except namespace["_InfeasibleError"] as error:
            return str(error)
        except ArithmeticError:
            pass
        return None

    def refusal(self, state: Sequence[float]) -> Refusal:
        """Why the law does not answer at a state."""
        if conflict := self.conflict(state):
            return Refusal(
                f"no input is admissible at {self.place(state)}, where {conflict}",
                "widen the bounds, or give the barriers lower rates, so that they act sooner",
                InfeasibleError,
            )
        guards, shrunk = _last_group(self.code, state), self.shrunk(state)
        for i in self.sides:
            if guards and (guards[i] <= 0 or i in shrunk):
                return past_a_kink("the law", self.names[i], self.place(state))
        return Refusal(
            f"the law is singular at or very near {self.place(state)}, where {self._fault(state)}",
            "keep the state nearer to the target, or choose slower poles",
        )
