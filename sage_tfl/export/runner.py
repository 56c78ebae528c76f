r"""
A law that runs, with a memory

The *whole state* is the measured state `x` of the plant, and then the controller's *memory* `z`: a
clock, integrators, a place on a path, and the values that may be tuned. A :class:`Tracker` may
append entries `c` from a table. On these the law gives inputs `w`, and from them follow the plant's
inputs and the memory's rates,

.. MATH::

    w = k(x, z, c), \qquad u = \alpha(x, z, c, w), \qquad \dot z = \gamma(x, z, c, w).

A simulation integrates `z` with `x`. A *step* of length `dt` gives `u`, which is to be held, and
takes Euler's step in `z`, whose error is of the same order as that of the hold. An entry of the
memory may have another update instead. The routines are in :mod:`.routines.driving`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..kernel.graphs.expression import Expr, auxiliary
from .compiled import Compiled
from .law import Law
from .routines import for_python
from .routines.driving import supply
from .translation import Formula, InTurn, Unit

#: The length of a step. A law may take it as its last entry, whose usual value then serves a flow.
(PERIOD,) = auxiliary("period", 1)


class Tracker(NamedTuple):
    """
    Routines that supply a law with entries from a table, and keep their place there in the memory.

    Each takes the array of the law's entries, and the first two return a status.
    """

    #: Finds the place from nothing.
    locate: Callable[[list[float]], int]
    #: Corrects a place that is nearly right, and fills in the entries.
    supply: Callable[[list[float]], int]
    #: Says why that fails, or nothing if it does not.
    explain: Callable[[list[float]], str]
    givens: Mapping[str, Any]


def _tracking(trackers: Sequence[Tracker]) -> dict[str, Any]:
    givens = {name: value for tracker in trackers for name, value in tracker.givens.items()}
    for role in "locate", "supply", "explain":
        givens[role] = InTurn([getattr(tracker, role) for tracker in trackers])
    return {**givens, "HAS_TRACKERS": bool(trackers)}


def supplied(trackers: Sequence[Tracker], entries: Sequence[float]) -> list[float]:
    """The law's entries, with those that the trackers supply at a place that they know."""
    filled = list(entries)
    if trackers:
        Unit(_tracking(trackers), [supply]).compiled().namespace["_supply"](filled)
    return filled


@dataclass(frozen=True, eq=False)
class Runner:
    """A law with the rules of its memory. The law's entries begin with the whole state."""

    law: Law
    #: How many of the law's entries are measured.
    measured: int
    #: The memory at the start. The last so many of its entries are tunable.
    memory: Sequence[float]
    tunable: int
    #: Symbols for the law's inputs.
    given: Sequence[Expr]
    #: The plant's inputs, the memory's rates and the memory after a step of length ``PERIOD``, in
    #: the law's entries and those symbols.
    inputs: Sequence[Expr]
    rates: Sequence[Expr]
    updates: Sequence[Expr]
    trackers: Sequence[Tracker] = ()
    #: Symbols for what limits take from the chains, which the law gives after its inputs.
    deficits: Sequence[Expr] = ()

    @property
    def size(self) -> int:
        """That of the whole state."""
        return self.measured + len(self.memory)

    @property
    def entries(self) -> list[Expr]:
        """The symbols of the whole state, and then those that the trackers supply."""
        return [x for argument in self.law.arguments for x in argument.symbols]

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the memory."""
        return tuple(x.data for x in self.entries[self.measured : self.size])

    @property
    def is_static(self) -> bool:
        """Whether the law is all there is: nothing in the memory moves."""
        is_whole = len(self.entries) == self.size
        return is_whole and len(self.memory) == self.tunable and [*self.inputs] == [*self.given]

    @cached_property
    def givens(self) -> dict[str, Any]:
        """All that the routines of a running law are given, by name."""
        entries, values = self.entries, [*self.given, *self.deficits]
        without_period = [x for x in entries if x is not PERIOD]
        return {
            **self.law.givens,
            **_tracking(self.trackers),
            "MEASURED": self.measured,
            "MEMORY": len(self.memory),
            "TUNABLE": self.tunable,
            "FIRST_MEMORY": [float(z) for z in self.memory],
            "MEMORY_NAMES": self.names,
            "PLANT_INPUTS": len(self.inputs),
            "HAS_PERIOD": PERIOD in entries,
            "PERIOD_OF_FLOW": self.law.checked.point[-1],
            "rates_at": Formula([entries, values], [self.inputs, self.rates]),
            "memory_after": Formula([without_period, values, PERIOD], [self.inputs, self.updates]),
        }

    @cached_property
    def code(self) -> Compiled:
        """The functions of :mod:`.routines.for_python`, ready to run."""
        called = for_python.located, for_python.entries, for_python.driven, for_python.advance
        return Unit(self.givens, [*called, for_python.inputs, for_python.Halt]).compiled()
