r"""
The states of the system that no sensor measures: a clock, and the integrators of an extension
"""

from __future__ import annotations

from collections.abc import Mapping

from ...kernel.graphs.expression import ONE, Expr
from .block import Block


class Clock(Block):
    """The time, if the model or the target holds it. It starts from 0."""

    array = "x"

    @property
    def memory(self) -> Mapping[Expr, float]:
        dynamics = self.design.dynamics
        return {x: at for x, at in zip(dynamics.states, self.design.point) if x is dynamics.clock}

    def starts(self) -> Mapping[Expr, float]:
        return dict.fromkeys(self.memory, 0.0)

    def rates(self) -> Mapping[Expr, Expr]:
        return dict.fromkeys(self.memory, ONE)


class Integrators(Block):
    """Those that an extension has put before the plant. They start from the point."""

    array = "x"

    @property
    def memory(self) -> Mapping[Expr, float]:
        dynamics = self.design.dynamics
        added = set(dynamics.own_states) - set(dynamics.plant_states)
        return {x: at for x, at in zip(dynamics.states, self.design.point) if x in added}

    def rates(self) -> Mapping[Expr, Expr]:
        return {z: self.design.dynamics.rate(z, self.design.given) for z in self.memory}
