r"""
The verdicts on the stability of an equilibrium or an orbit, in Lyapunov's sense
"""

from __future__ import annotations

from typing import NamedTuple

ASYMPTOTICALLY_STABLE = "asymptotically stable"
STABLE = "stable"
UNSTABLE = "unstable"
UNDECIDED = "undecided"


class Verdict(NamedTuple):
    """One of those, and what proves it or stands in the way of a proof."""

    stability: str
    reason: str
