r"""
A law on a path

In the law, each function of the path becomes an argument, which the tracker of
:mod:`sage_tfl.export.routines.following` supplies from the curve's table. The memory holds the
curve's parameter `p`. Between calls `p` moves at the rate `\dot s / |\sigma'|` that the model
predicts. A plant may move otherwise, so a pull towards the true place is added, which closes the
gap over one radius of the tightest bend.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy

from ...aliases import Array
from ...curves.measures import Measures, measures_of
from ...curves.splines import check_smoothness
from ...export.closest import ClosestPoint
from ...export.compiled import compiled
from ...export.routines.following import explain_path, follow_path, locate_on_path
from ...export.runner import Tracker
from ...export.translation import Formula, Table
from ...kernel.graphs import functions as fn
from ...kernel.graphs.derivation import Derivation
from ...kernel.graphs.expression import ZERO, Expr, Substitution, auxiliary, dot, number, walk
from ...kernel.graphs.path import ANGLE, ARC, Path, PathFunction, derivatives_needed, path_calls
from ...kernel.graphs.pieces import jet
from ...transverse.paths.along import functions_along
from ...transverse.paths.path_target import velocity_of
from ..chain_law import ChainLaw
from ..options.move import Move
from ..options.speed import ARC_LENGTH, sampled_arcs, speeds_along
from .block import Block, Option

# A position is at rest if in a unit of time it moves by less than this share of the curve's length.
_AT_REST = 1e-9


def _exact(value: float) -> Expr:
    return number(value.as_integer_ratio())


class Following(Block):
    """The place on a path, and the path's functions there."""

    design: ChainLaw

    def __init__(self, design: ChainLaw, path: Path) -> None:
        super().__init__(design)
        self.path, self.options = path, design.options
        self._parameter, self._pace, self._lag = (
            design.fresh_symbol(f"path_{name}") for name in ("parameter", "pace", "lag")
        )

    @property
    def measures(self) -> Measures:
        """Those of the curve."""
        return measures_of(self.path.pieces)

    def _travel(self) -> tuple[int, list[Expr]]:
        """The way in which the run is to go, and the wanted speeds at the start and the end."""
        path, length, options = self.path, self.measures.length, self.options
        if options.move and (plan := self.design.plan):
            # A run that is to hold never halts.
            onwards = ZERO if Move(*options.move).stops else number(plan.direction)
            return plan.direction, [onwards, onwards]
        if options.speed is None:
            # A position at rest counts as going forwards.
            return 1, [_exact(_AT_REST * length)] * 2
        here = float(self.measures.arc(numpy.array(path.anchor)))
        arcs = numpy.append(here, sampled_arcs(path))
        speeds = speeds_along(path, options.values([options.speed])[0], arcs)
        # Tuning, or the time, may turn the run round.
        (speed,), ends = options.fixed([options.speed]), []
        functions = functions_along(path, path_calls([speed]), numpy.array([0.0, length]))
        for i, arc in enumerate([0.0, length]):
            at_end = {f: _exact(float(values[i])) for f, values in functions.items()}
            end = Substitution({**at_end, ARC_LENGTH: _exact(arc)})(speed)
            ends.append(end if end.support else _exact(float(speeds[-1 if i else 1])))
        return -1 if speeds[0] < 0 else 1, ends

    # What the law takes

    @cached_property
    def _held(self) -> list[Expr]:
        """What the law holds of the path's functions. It differentiates most of them once more."""
        chains = self.design.chains
        held = [node for chain in chains.derivatives for node in chain]
        held += self.options.tangential.values()
        for block in self.design.blocks:
            if isinstance(block, Option):
                held += block.formulas(block.setting)
        return [*held, chains.speed.wanted] if chains.speed else held

    @cached_property
    def _functions(self) -> list[PathFunction]:
        """The offsets, the angles, and then their derivatives."""
        path, order = self.path, derivatives_needed([*self._held, *self.design.form.defining])
        check_smoothness(path.pieces, order + 1)
        angles = range(path.pieces.dimension - 1)
        turning = [path.function(ANGLE, i, j) for j in range(order + 1) for i in angles]
        return [*(offset.data for offset in path.offsets), *turning]

    @cached_property
    def _arc(self) -> list[PathFunction]:
        """The arc length, if the law takes it."""
        is_taken = any(call.data.kind == ARC for call in path_calls(self._held))
        return [self.path.function(ARC)] if is_taken else []

    def _entries(self, functions: Sequence[PathFunction]) -> list[Expr]:
        return [self.design.fresh_symbol(f.name) for f in functions]

    @cached_property
    def stand_ins(self) -> Mapping[Expr, Expr]:
        functions = [*self._arc, *self._functions]
        return dict(zip((f(*self.path.states) for f in functions), self._entries(functions)))

    @property
    def supplied(self) -> Sequence[Expr]:
        return [*self._entries(self._arc), self._pace, self._lag, *self._entries(self._functions)]

    def _turns(self) -> dict[str, Any]:
        """What counts the whole turns of the heading, if the law takes more than its direction."""
        heading = self.path.node(ANGLE)
        users = (node for node in walk(self._held) if heading in node.args)
        if heading not in self._held and all(u.data in (fn.sin, fn.cos) for u in users):
            return {"PATH_COUNTS_TURNS": False}
        headings = self.measures.headings(self.path.frame, self.path.anchor)
        return {
            "PATH_COUNTS_TURNS": True,
            "PATH_HEADINGS": Table(headings[:, None].tolist()),
            "PATH_TURN_OF_LAP": float(headings[-1] - headings[0]) * self.path.pieces.closed,
        }

    def tracker(self) -> Tracker:
        path, places = self.path, self.design.places
        direction, end_speeds = self._travel()
        search, dimension = ClosestPoint(path.pieces, direction), path.pieces.dimension
        moving = self.options.fixed(velocity_of(self.design.dynamics, path.position))
        velocity, pace = auxiliary("velocity", dimension), path.frame.pace
        along = dot(velocity, jet(1, dimension)) / pace
        found = [along, pace, *map(path.formula, self._functions)]
        givens = {
            **search.givens,
            "path_moving": Formula([list(places)], [[*path.position, *moving, *end_speeds]]),
            "path_functions": search.formula([[*path.place, *velocity]], found),
            "PATH_PARAMETER_AT": self.slot,
            "PATH_ARC_AT": places[self.supplied[0]] if self._arc else 0,
            "PATH_PACE_AT": places[self._pace],
            "PATH_FUNCTIONS": len(self._functions),
            **self._turns(),
            "PATH_RADIUS": search.radius,
            "PATH_SPEED_IS_FREE": self.design.chains.speed is None,
        }
        return Tracker(locate_on_path, follow_path, explain_path, givens)

    # Its memory

    @property
    def memory(self) -> Mapping[Expr, float]:
        return {self._parameter: self.path.anchor}

    @property
    def slot(self) -> int:
        """The place of the curve's parameter in the whole state."""
        return self.design.places[self._parameter]

    def rates(self) -> Mapping[Expr, Expr]:
        dynamics, inputs = self.design.dynamics, self.design.given
        speed = Derivation({x: dynamics.rate(x, inputs) for x in self.path.states})(
            self.path.node(ARC)
        )
        return {self._parameter: (speed + fn.absolute(speed) * self._lag) / self._pace}

    # Its runs

    def positions(self, states: Array) -> Array:
        """The position at each whole state."""
        code, n = compiled(self.design.germ.states, self.path.position), len(self.design.point)
        return numpy.array([code(x)[0] for x in states[:, :n].tolist()])

    def arcs(self, parameters: Sequence[float]) -> Array:
        """The arc length at parameters, which counts on past a lap or an end."""
        measures, p = self.measures, numpy.array(parameters)
        first, last = measures.breaks[[0, -1]]
        if self.path.pieces.closed:
            laps, within = numpy.divmod(p - first, last - first)
            return laps * measures.length + measures.arc(first + within)
        inside = p.clip(first, last)
        pace = numpy.linalg.norm(measures.derivative(1, inside), axis=1)
        return measures.arc(inside) + (p - inside) * pace
