r"""
Impacts: where the state jumps, and to what

An impact happens where its *guard* falls through 0 and its conditions hold. The state then jumps
to the *reset*, a function of the state just before. Between impacts the system is smooth, so
targets, outputs and laws are found without them. Runs and orbits go through them.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..conversion.containers import entries_of
from ..conversion.expressions import BoundReader, Reader
from ..conversion.poses import by_position
from ..conversion.states import per_state
from ..errors import InputError
from ..kernel.graphs.expression import Expr, mask, symbols_of, written_size
from ..storage import Stored

# The symbols of the longest formula that a system prints.
_LONGEST_PRINTED = 60


@dataclass(frozen=True, eq=False)
class Impact(Stored):
    """A guard, the new value of each of the states, and the functions that must be positive."""

    guard: Expr
    reset: tuple[Expr, ...]
    when: tuple[Expr, ...]
    states: tuple[Expr, ...]

    @property
    def formulas(self) -> tuple[Expr, ...]:
        """All its expressions."""
        return self.guard, *self.reset, *self.when

    @property
    def parameters(self) -> list[Expr]:
        """The other symbols in them."""
        return symbols_of(mask(self.formulas) & ~mask(self.states))

    @property
    def changes(self) -> dict[Expr, Expr]:
        """The states that jump, with their new values."""
        return {x: new for x, new in zip(self.states, self.reset) if new is not x}

    def on(self, states: Sequence[Expr]) -> Impact:
        """The same impact in a system with further states, which keep their values."""
        changes = self.changes
        return replace(self, reset=tuple(changes.get(x, x) for x in states), states=tuple(states))

    def _state(self) -> dict[str, Any]:
        return dict(vars(self))


def read_impact(
    guard: Any,
    reset: Any,
    when: Any,
    states: Sequence[Expr],
    joints: Sequence[str],
    known: Sequence[Expr | str],
) -> Impact:
    """An impact of some states, from what the user gave. A dict names the states that change."""
    read, read_bound = Reader(known), BoundReader(known)
    if isinstance(reset, Mapping):
        given = by_position(reset, joints, states, "the reset")
        reset = [given.get(i, x) for i, x in enumerate(states)]
    new = [read(entry, "the reset") for entry in per_state(reset, states, "the reset")]
    conditions = () if when is None else entries_of(when, "when=")
    impact = Impact(
        guard=read(guard, "the guard"),
        reset=tuple(new),
        when=tuple(read_bound(c, "when=") for c in ([when] if conditions is None else conditions)),
        states=tuple(states),
    )
    if not impact.changes:
        raise InputError("the reset changes no state: give the state just after the impact")
    return impact


def impact_rows(impacts: Sequence[Impact]) -> list[tuple[Any, Any]]:
    """The impacts, as a system prints them."""

    def shown(node: Expr) -> Expr | str:
        return node if written_size(node) <= _LONGEST_PRINTED else "a long formula"

    rows: list[tuple[Any, Any]] = []
    for impact in impacts:
        words = ["where", shown(impact.guard), "falls through 0"]
        for condition in impact.when:
            words += ["and", shown(condition), "> 0"]
        rows.append(("impact", words))
        rows += [("", [x, "becomes", shown(new)]) for x, new in impact.changes.items()]
    return rows
