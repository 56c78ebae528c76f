r"""
Limits on the inputs, as :mod:`.routines.active_set` is given them

The bounds, the inequalities and the levels are functions of the state. The law's program computes
them after the plain inputs, in one array, so they share its subexpressions and its test for
singularities. If the plain inputs are admissible, they are returned untouched. Otherwise the solver
replaces them.

A controller with integrators must know what the limits took from each chain. So the inputs `u` may
be followed by *deficits*, the first entries of `E (u - u_0)` for the stack `E` of the levels.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

from ..kernel.graphs.expression import ZERO, Expr
from ..runtime.budgets import ACTIVE_SET_STEPS, scaled
from .checked import is_nameable


class Inequality(NamedTuple):
    """The inequality ``row`` times `u` >= ``right``, and what a message calls it."""

    name: str
    row: Sequence[Expr]
    right: Expr


class Rank(NamedTuple):
    """Inequalities, and whether they are widened where they conflict with those before them."""

    inequalities: Sequence[Inequality]
    yields: bool


@dataclass(frozen=True, eq=False)
class Limits:
    """What makes the inputs admissible, and what makes one admissible input better than another."""

    input_names: Sequence[str]
    #: For each input, a bound or ``None``.
    low: Sequence[Expr | None]
    high: Sequence[Expr | None]
    ranks: Sequence[Rank]
    #: The matrices that multiply the change of the inputs, the most urgent first.
    levels: Sequence[Sequence[Sequence[Expr]]]
    #: A usual size of each input. It bears on rounding errors alone.
    scales: Sequence[float]
    #: How many deficits follow the inputs.
    deficits: int = 0

    @cached_property
    def _bounds(self) -> list[Expr]:
        return [bound for bound in dict.fromkeys([*self.low, *self.high]) if bound is not None]

    @property
    def _inequalities(self) -> list[Inequality]:
        return [inequality for rank in self.ranks for inequality in rank.inequalities]

    @property
    def data(self) -> list[Expr]:
        """What follows the inputs: room for the deficits, the bounds, the rows and the levels."""
        rows = [[*row, right] for _, row, right in self._inequalities]
        rows += [list(row) for level in self.levels for row in level]
        return [*[ZERO] * self.deficits, *self._bounds, *(entry for row in rows for entry in row)]

    def _names(self) -> list[str]:
        """Of the lower bounds, the upper bounds and the inequalities, in the solver's order."""
        names = []
        for sign, side in ((">=", self.low), ("<=", self.high)):
            for name, bound in zip(self.input_names, side):
                is_shown = bound is not None and is_nameable(bound)
                names.append(f"{name} {sign} {bound if is_shown else 'its bound'}")
        return [*names, *(inequality.name for inequality in self._inequalities)]

    @cached_property
    def givens(self) -> dict[str, Any]:
        """By the names that the routines have for them."""
        m, rows = len(self.input_names), len(self._inequalities)
        places: dict[Expr | None, int] = {None: 0}
        places.update({bound: i for i, bound in enumerate(self._bounds, m + self.deficits)})
        rows_at, sizes = m + self.deficits + len(self._bounds), list(map(len, self.levels))
        return {
            "LOW_AT": [places[bound] for bound in self.low],
            "HIGH_AT": [places[bound] for bound in self.high],
            "DEFICITS": self.deficits,
            "ROWS": rows,
            "ROWS_AT": rows_at,
            "RANKS": len(self.ranks),
            "RANK_ENDS": list(accumulate(len(rank.inequalities) for rank in self.ranks)) or [0],
            "RANK_YIELDS": [rank.yields for rank in self.ranks] or [False],
            "LEVELS": len(sizes),
            "LEVELS_AT": rows_at + rows * (m + 1),
            "LEVEL_SIZES": sizes,
            "LEVEL_MOST": max(sizes),
            "SCALES": self.scales,
            "LIMIT_STEPS": scaled(ACTIVE_SET_STEPS) * (m + rows + 1),
            "LIMIT_NAMES": self._names(),
        }
