r"""
A condition that fails, and what its witness needs of the parameters
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ..algebra.expression import INVERSE, Expr, walk
from ..algebra.locus import Locus
from ..algebra.span import Span
from ..exterior.distribution import Distribution


class Failure(NamedTuple):
    """A condition that fails, at which index and why."""

    condition: str
    k: int
    witness: str
    #: Gives the constants that must not be 0 for the witness to stand.
    nonzero: Callable[[], list[Expr]]
    #: Whether it shows only beside the point, on the target.
    is_beside: bool = False


def rank_of(span: Span) -> Callable[[], list[Expr]]:
    """For a :class:`Failure`, what keeps the rank of a span."""
    return lambda: [span.witness()]


def limit_constants(closure: Distribution, locus: Locus) -> list[Expr]:
    """What keeps the limit of a closure: its rank, each leading minor, and the denominators."""
    vectors = [field.components for field in closure.limit(locus)]
    entries = walk(c for vector in vectors for c in vector.values())
    spans = [Span(locus, vectors[: i + 1]) for i in range(len(vectors))]
    spans += [Span(locus, [{0: node.args[0]}]) for node in entries if node.op == INVERSE]
    return [span.witness() for span in (closure.span, *spans)]
