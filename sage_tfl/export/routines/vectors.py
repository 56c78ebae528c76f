r"""
Sums over the first entries of arrays
"""

from __future__ import annotations

from collections.abc import Sequence
from math import hypot, isfinite, sqrt


def dot(a: Sequence[float], b: Sequence[float], n: int) -> float:
    """The inner product."""
    total = 0.0
    for i in range(n):
        total += a[i] * b[i]
    return total


def norm(a: Sequence[float], n: int) -> float:
    """The Euclidean norm."""
    square = dot(a, a, n)
    if 1e-280 < square < 1e280:
        return sqrt(square)
    # The squares are beyond the range of floats.
    size = 0.0
    for i in range(n):
        size = hypot(size, a[i])
    return size


def add(a: list[float], c: float, b: Sequence[float], n: int) -> None:
    """Add c times b to a."""
    for i in range(n):
        a[i] += c * b[i]


def are_finite(a: Sequence[float], n: int) -> bool:
    """Whether no entry is infinite or NaN."""
    total = 0.0
    for i in range(n):
        total += a[i]
    return isfinite(total)
