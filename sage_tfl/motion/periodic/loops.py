r"""
A closed loop as a field

Under a plain law the rates have formulas, and so exact derivatives. Under a limit, or on a path,
they are those of the running controller. The place on a path is then no state of its own, since the
position fixes it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import dist

from ...controller.design import Design
from ...export.compiled import compiled
from ...export.values import decimal
from ...kernel.graphs.expression import ZERO, Expr
from ..closed_loop import loop_flow
from ..flow import input_symbols, model_rates, system_flow
from .hybrid_field import HybridField

# After a move of this share of the state's size, the place on a path is sought afresh.
_LEAP = 0.1


class _Running:
    """The rates of some of a controller's entries, and its inputs, as it computes them."""

    def __init__(self, design: Design, states: Sequence[Expr]) -> None:
        dynamics, inputs = design.dynamics, input_symbols(design.dynamics)
        self._design, self._places = design, [design.places[x] for x in states]
        rates = model_rates(dynamics, design.values, inputs)
        self._model, self._count = compiled([*dynamics.states, *inputs], rates), len(rates)
        self._last: tuple[list[float], list[float]] | None = None

    def __call__(self, state: list[float]) -> tuple[list[float], Sequence[float]]:
        design, given = self._design, dict(zip(self._places, state))
        if self._last and dist(state, self._last[0]) < _LEAP * max(map(abs, state)):
            whole = [given.get(i, value) for i, value in enumerate(self._last[1])]
        else:
            whole = design.layout.filled(given)
        inputs, _, memory = design.drive(whole)
        self._last, inputs = (state, whole), inputs[: len(design.given)]
        own = [memory[i - design.runner.measured] for i in self._places[self._count :]]
        return [*self._model([*state[: self._count], *inputs])[0], *own], inputs


def loop_field(design: Design) -> HybridField:
    """The model of a design under its law."""
    dynamics, runner = design.dynamics, design.runner
    entries = runner.entries[len(dynamics.states) : runner.size - runner.tunable]
    memory = [z for z in entries if not design.following or z not in design.following.memory]
    if not design.trackers:
        flow = loop_flow(design)
        if not design.has_limits:
            return HybridField(flow)
        if len(flow.states) == len(dynamics.states) + len(memory):
            return HybridField(flow, _Running(design, flow.states))
    flow = system_flow(dynamics, design.values, [ZERO] * len(design.given))
    states, usual = [*dynamics.states, *memory], design.law.checked.point
    point = [decimal(usual[design.places[x]]) for x in states]
    flow = replace(flow, states=states, rates=[*flow.rates, *[ZERO] * len(memory)], point=point)
    return HybridField(flow, _Running(design, states), sketch=True)
