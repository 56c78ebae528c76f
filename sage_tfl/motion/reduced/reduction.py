r"""
The record of reduced dynamics: an equation, and what has been found of it
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

from ...export.values import Values
from .closed_forms import ClosedForms
from .cycles import Cycles
from .equation import PhaseEquation
from .profile import Profile


@dataclass(frozen=True, eq=False)
class Reduction:
    """The equation of a phase, as formulas and in balls."""

    equation: PhaseEquation
    _with_numbers: dict[object, Reduction] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def closed_forms(self) -> ClosedForms:
        """Its formulas."""
        return ClosedForms(self.equation)

    @cached_property
    def cycles(self) -> Cycles:
        """Its periodic motions, if it holds no parameter."""
        return Cycles(Profile(self.equation))

    def at(self, values: Values) -> Reduction:
        """The record for some values of the parameters, which is made once for each."""
        key = frozenset(values.numbers.items())
        if key and key not in self._with_numbers:
            self._with_numbers[key] = Reduction(self.equation.at(values))
        return self._with_numbers[key] if key else self
