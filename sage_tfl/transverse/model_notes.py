r"""
What a report says of a model that is not smooth, or that holds rounded numbers
"""

from __future__ import annotations

from ..conversion.messages import brief, listed
from ..conversion.readers.decimals import rounding_in
from ..kernel.certificates.fields import Fields
from ..kernel.graphs.implicit import implicit_constants
from ..kernel.graphs.unspecified import unspecified_calls
from ..kernel.local.germ import Germ
from ..model.dynamics import Dynamics
from .targets.invariant_set import InvariantSet


def smoothness_rows(dynamics: Dynamics, germ: Germ) -> list[tuple[str, str]]:
    """What a proof needed of the model's rough terms and of its unspecified functions."""
    rows = []
    if names := sorted({call.data.name for call in unspecified_calls(dynamics.formulas)}):
        rows.append(("for", f"any {listed(names)}, smooth at the point"))
    if rough := _rough(dynamics.fields(germ)):
        rows.append(("not smooth", f"{rough}: bounded, and never differentiated"))
    return rows


def verdict_rows(target: InvariantSet, verdict: str) -> list[tuple[str, str]]:
    """The same for a verdict, and whether it may be an effect of rounding."""
    fields = target.fields
    if verdict == "undecided" and fields.rough:
        return [("not smooth", f"{_rough(fields)}: left out of the conditions and the indices")]
    rows = smoothness_rows(target.dynamics, target.germ)
    # A coordinate with no closed form is exact, though a float is at the centre of its box.
    typed = [c for c in target.point if not implicit_constants([c])]
    formulas = [*target.dynamics.formulas, *target.locus.equations, *typed]
    # Noise in the last digits can spoil an identity, but only a stray term can raise a rank.
    numbers = rounding_in(formulas, long=verdict == "unsolvable")
    if numbers and verdict != "undecided":
        text = f"the model holds {numbers}, so this may rest on rounding alone: give exact values"
        rows.append(("warning", text))
    return rows


def _rough(fields: Fields) -> str:
    return ", ".join(map(brief, fields.rough))
