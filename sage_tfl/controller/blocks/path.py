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
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

import numpy

from ...aliases import Array
from ...curves.measures import Measures, measures_of
from ...curves.splines import check_smoothness
from ...errors import InputError
from ...export.closest import ClosestPoint
from ...export.compiled import UNDEFINED, compiled
from ...export.routines.following import explain_path, follow_path, locate_on_path
from ...export.running import Tracker
from ...export.translation import Formula
from ...kernel.graphs import functions as fn
from ...kernel.graphs.derivation import Derivation
from ...kernel.graphs.expression import Expr, Substitution, auxiliary, dot, number
from ...kernel.graphs.path import ANGLE, ARC, Path, PathFunction, derivatives_needed, path_calls
from ...kernel.graphs.pieces import jet
from ...transverse.paths.target import velocity_of
from ..options.speed import ARC_LENGTH
from .block import Block

if TYPE_CHECKING:
    from ..linearizing import Linearizing

# A position is at rest if in a unit of time it moves by less than this share of the curve's length.
_AT_REST = 1e-9
# The arc lengths at which a speed is tried before it is taken.
_TRIED = 201


def _exact(value: float) -> Expr:
    return number(value.as_integer_ratio())


class Following(Block):
    """The place on a path, and the path's functions there."""

    design: Linearizing

    def __init__(self, design: Linearizing, path: Path) -> None:
        super().__init__(design)
        self.path, self.options = path, design.options
        self._parameter, self._pace, self._lag = (
            design.fresh_symbol(f"path_{name}") for name in ("parameter", "pace", "lag")
        )

    @property
    def measures(self) -> Measures:
        """Those of the curve."""
        return measures_of(self.path.pieces)

    @cached_property
    def _speeds(self) -> list[float]:
        """The wanted speed at the point, and then at arc lengths from the start to the end."""
        assert self.options.speed is not None
        code, speeds = compiled([ARC_LENGTH], self.options.values([self.options.speed])), []
        here = float(self.measures.arc(numpy.array(self.path.anchor)))
        for arc in here, *numpy.linspace(0, self.measures.length, _TRIED).tolist():
            speeds.append(numpy.nan)
            with suppress(*UNDEFINED):
                speeds[-1] = code([arc])[0][0]
            if not numpy.isfinite(speeds[-1]):
                raise InputError(
                    f"the speed is not defined at the arc length {arc:.6g}: give one that is, from "
                    f"0 to {self.measures.length:.6g}"
                )
        return speeds

    def _travel(self) -> tuple[int, list[Expr]]:
        """The way in which the run is to go, and the wanted speeds at the start and the end."""
        length = self.measures.length
        if self.options.speed is None:
            # A position at rest counts as going forwards.
            return 1, [_exact(_AT_REST * length)] * 2
        here, first, *_, last = self._speeds
        (speed,) = self.options.fixed([self.options.speed])
        ends = [_exact(first), _exact(last)]
        if speed.support & ~ARC_LENGTH.support:
            # Tuning may turn the run round.
            ends = [Substitution({ARC_LENGTH: _exact(arc)})(speed) for arc in (0.0, length)]
        return -1 if here < 0 else 1, ends

    # What the law takes

    @cached_property
    def _held(self) -> list[Expr]:
        """The functions that the law differentiates once more."""
        chains = self.design.chains
        held = [node for chain in chains.derivatives for node in chain]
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

    def tracker(self) -> Tracker:
        path, places, (direction, end_speeds) = self.path, self.design.places, self._travel()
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
            "PATH_RADIUS": search.radius,
            "PATH_SPEED_IS_FREE": self.options.speed is None,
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
