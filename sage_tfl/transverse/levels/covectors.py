r"""
Brackets that leave a level of the flag

A covector in general position that annihilates the level is not 0 on such a bracket, and the
flow of a combination `X` in general position shows all the `\mathrm{ad}_X^j Y` at once. A ball
that excludes 0 is the proof, so the bracket itself is not built.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from random import Random
from typing import Any, NamedTuple

from ...kernel.certificates.refutation import annihilating
from ...kernel.graphs.derivation import Derivation
from ...kernel.graphs.flow_series import Flows
from ...kernel.local.span import Span
from ...kernel.local.submanifold import Submanifold


class BracketOutside(NamedTuple):
    r"""A bracket `\mathrm{ad}_X^j Y` outside a span, and the multipliers of the covector."""

    #: The weights of the fields that `X` combines.
    X: dict[Derivation, int]
    Y: Derivation
    j: int
    span: Span
    multipliers: tuple[int, ...]


def outside_by_depth(
    flows: Flows, span: Span, target: Submanifold
) -> Iterator[BracketOutside | None]:
    r"""
    For `j = 1, 2, \dots`, a bracket of depth `j` that leaves a span modulo `TN`, or ``None``.

    `X` is one of the fields at depth 1, and else a combination.
    """
    fields, value, random = flows.fields, span.locus.value, Random(1)
    multipliers = tuple(random.randrange(1, 2**30) for _ in target.equations)
    covector = annihilating(span, target, multipliers)
    weights = [random.randrange(1, 2**30) for _ in fields]
    for j, row in enumerate(flows.brackets(weights, value, covector), 1):
        if not (Y := _first(fields, row)):
            yield None
            continue
        # At depth 1 a report can name two generators: the flow of Y alone finds its partner.
        alone = flows.brackets([1 if X is Y else 0 for X in fields], value, covector)
        if j == 1 and (partner := _first(fields, next(alone))):
            yield BracketOutside({Y: 1}, partner, 1, span, multipliers)
        else:
            yield BracketOutside(dict(zip(fields, weights)), Y, j, span, multipliers)


def _first(fields: Sequence[Derivation], values: Sequence[Any]) -> Derivation | None:
    """The first field whose ball excludes 0."""
    return next((X for X, v in zip(fields, values) if v.is_nonzero() and v.is_finite()), None)
