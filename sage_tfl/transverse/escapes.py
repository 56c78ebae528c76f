r"""
Brackets that leave a level of the flag

A covector in general position that annihilates the level is not 0 on such a bracket, and the
flow of a combination `X` in general position shows all the `\mathrm{ad}_X^j Y` at once. A ball
that excludes 0 is the proof, so the bracket itself is built only if someone asks for it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from random import Random
from typing import Any, NamedTuple

from ..algebra.derivation import Derivation, combination
from ..algebra.flow import Flows
from ..algebra.span import Span
from ..algebra.submanifold import Submanifold


class Escape(NamedTuple):
    r"""A bracket `\mathrm{ad}_X^j Y` that lies outside a span."""

    X: Derivation
    Y: Derivation
    j: int
    span: Span

    def field(self) -> Derivation:
        """The bracket itself."""
        field = self.Y
        for _ in range(self.j):
            field = self.X.bracket(field)
        return field


def escapes(flows: Flows, span: Span, target: Submanifold) -> Iterator[Escape | None]:
    r"""
    For `j = 1, 2, \dots`, a bracket of depth `j` that leaves a span modulo `TN`, or ``None``.

    `X` is one of the fields at depth 1, and else a combination, which has no name.
    """
    fields, value, random = flows.fields, span.locus.value, Random(1)
    normal = span.annihilator({i: random.randrange(1, 2**30) for i in range(len(target.equations))})
    covector: dict[Any, Any] = {}
    for i, differential in enumerate(target.differentials):
        for x, c in differential.items():
            covector[x] = normal[i] * value(c) + covector.get(x, 0)
    weights = [random.randrange(1, 2**30) for _ in fields]
    for j, row in enumerate(flows.brackets(weights, value, covector), 1):
        if not (Y := _first(fields, row)):
            yield None
            continue
        alone = flows.brackets([X is Y for X in fields], value, covector)
        if j == 1 and (partner := _first(fields, next(alone))):
            yield Escape(Y, partner, 1, span)
        else:
            yield Escape(combination(weights, fields), Y, j, span)


def _first(fields: Sequence[Derivation], values: Sequence[Any]) -> Derivation | None:
    return next((X for X, v in zip(fields, values) if v.is_nonzero() and v.is_finite()), None)
