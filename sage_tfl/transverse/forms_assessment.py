r"""
The report of ``method="forms"``

:mod:`~sage_tfl.transverse.by_forms` gives dimensions, level by level. Here they are read as a
verdict: one failure proves "unsolvable", and "solvable" needs every level, with regular closures.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from ..errors import UndecidedError
from ..kernel.graphs.side_conditions import Condition, SideConditions, recorded
from ..kernel.local.span import Span
from ..kernel.local.submanifold import Submanifold
from . import by_forms
from .assessment import NAMES, Assessment
from .by_forms import LevelOfForms
from .certified import CertifiedOutput, CheckedEvidence, assumptions_of
from .levels.failure import Failure
from .targets.invariant_set import InvariantSet
from .targets.state_manifold import contact_forms, germ_on_M, inputs_at_point


class FindingsOnForms(NamedTuple):
    """The levels that were reached, the ranks that they rest on, and what stopped the next one."""

    levels: Sequence[LevelOfForms]
    spans: Sequence[Span]
    obstacle: str


def findings(target: InvariantSet) -> FindingsOnForms:
    """Lift the target to `L`, and follow the derived flag as far as it can be followed."""
    levels: list[LevelOfForms] = []
    spans: list[Span] = []
    try:
        germ = germ_on_M(target.dynamics, target.germ, inputs_at_point(target))
        t = germ.states[0]
        flag = by_forms.FlagOfForms(Submanifold(germ, [t, *target.locus.equations]))
        spans = flag.spans
        for level in by_forms.levels(flag, contact_forms(target.dynamics)):
            levels.append(level)
    except UndecidedError as error:
        return FindingsOnForms(levels, spans, str(error))
    return FindingsOnForms(levels, spans, "")


def _meet(k: int) -> str:
    return f"the meet of Ann(TL) with I^({k}) and dt"


def _involutivity(level: LevelOfForms) -> Failure:
    assert level.closed is not None
    at_point = level.closed[0] < level.meet[0]
    i, where = (0, "at the point") if at_point else (1, "beside the point, on the target")
    text = (
        f"{_meet(level.k)} has dimension {level.meet[i]} {where}, of which only "
        f"{level.closed[i]} lies in the differential closure"
    )
    return Failure("Inv", level.k, text)


def _dimension(level: LevelOfForms) -> Failure:
    at_point, beside = level.meet
    text = f"{_meet(level.k)} has dimension {at_point} at the point, and {beside} beside it"
    return Failure("Dim", level.k, text)


def _controllability(level: LevelOfForms) -> Failure:
    text = f"{_meet(level.k)} has dimension {level.meet[0]} at the point, so it is more than dt"
    return Failure("Con", level.k, text)


@dataclass(frozen=True, eq=False)
class FormsAssessment:
    """The conditions on the derived flag of one-forms."""

    target: InvariantSet
    #: The default engine. It is asked for a certificate, and for nothing else.
    certifier: Assessment
    method: str = "forms"

    @cached_property
    def _outcome(self) -> tuple[FindingsOnForms, SideConditions]:
        return recorded(findings, self.target)

    @property
    def _levels(self) -> Sequence[LevelOfForms]:
        return self._outcome[0].levels

    @property
    def _obstacle(self) -> str:
        return self._outcome[0].obstacle

    @cached_property
    def failures(self) -> dict[str, Failure]:
        found: dict[str, Failure] = {}
        for level in self._levels:
            if level.fails_inv():
                found.setdefault("Inv", _involutivity(level))
            if level.fails_dim():
                found.setdefault("Dim", _dimension(level))
        if not self._obstacle and not self._levels[-1].is_last():
            found["Con"] = _controllability(self._levels[-1])
        return {name: found[name] for name in NAMES if name in found}

    def holds(self, name: str) -> bool:
        if self._obstacle or name in self.failures:
            return False
        if name == "Inv":
            # Where the dimension jumps, L has points that are like neither p_0 nor a generic one.
            return "Dim" not in self.failures and all(level.closed for level in self._levels)
        return True

    @property
    def verdict(self) -> str:
        if self.failures:
            return "unsolvable"
        return "solvable" if all(map(self.holds, NAMES)) else "undecided"

    @property
    def reason(self) -> str:
        if self.failures:
            return "; ".join(map(str, self.failures.values()))
        if self.verdict == "solvable":
            return "the conditions hold"
        return f"{self._first_obstacle()}; method='dual' may still decide"

    def _first_obstacle(self) -> str:
        for level in self._levels:
            if level.closed is None:
                return by_forms.irregularity(f"the closure of I^({level.k}) and dt")
        return self._obstacle

    def rho(self) -> tuple[int, ...]:
        # A_0 is all of Ann(TL).
        codimension = 1 + len(self.target.locus.equations)
        dimensions = [codimension, *(level.meet[0] for level in self._levels)]
        rho = [larger - smaller for larger, smaller in pairwise(dimensions)]
        if self._obstacle:
            raise UndecidedError(f"the indices after {tuple(rho)} are unknown: {self._obstacle}")
        while rho and not rho[-1]:
            rho.pop()
        return (*rho, 0)

    def dimensions(self) -> tuple[tuple[int, int, int, int], ...]:
        # A space of covectors of dimension d, dt among them, annihilates n + 1 - d directions of x.
        n, rows = len(self.target.dynamics.states), []
        for level in self._levels[: len(self.rho()) - 1]:
            if level.closed is None:
                raise UndecidedError(self._first_obstacle())
            at_point, beside = level.meet
            rows.append((level.k, n + 1 - at_point, n + 1 - beside, n + 1 - level.closed[1]))
        return tuple(rows)

    @cached_property
    def assumptions(self) -> tuple[Condition, ...]:
        if self.verdict == "undecided":
            return assumptions_of(self.target, [], list)
        found, conditions = self._outcome
        spans = found.spans
        if self.verdict == "solvable":
            # What was proved beside the point are identities, which hold for all parameters.
            spans = [span for span in spans if span.locus is span.locus.germ.at_x0]
        return assumptions_of(self.target, [], lambda: spans, conditions)

    def certificate(self) -> CertifiedOutput | CheckedEvidence:
        if self.verdict == "undecided":
            raise UndecidedError(f"an undecided problem has no certificate: {self.reason}")
        return self.certifier.certificate()
