r"""
A law on a path

In the law, each function of the path becomes an argument, which the tracker of
:mod:`sage_tfl.export.tracker` supplies from the curve's table. The tracker keeps the curve's
parameter as the last entry of the memory before those that are tunable.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy

from ..aliases import Array
from ..curves.measures import Measures, measures_of
from ..curves.splines import check_smoothness
from ..errors import InputError
from ..export.c_tracker import tracker_source
from ..export.compiled import UNDEFINED, Compiled, compiled
from ..export.law import Argument
from ..export.running import Tracker
from ..export.tracker import PathTracker, parameter_rate
from ..kernel.graphs.derivation import Derivation
from ..kernel.graphs.expression import Expr, Substitution, number, symbol
from ..kernel.graphs.path import ARC, Path, derivatives_needed, path_calls
from ..normal_form.record import Form
from ..transverse.paths.target import velocity_of
from .options.record import Options
from .options.regulate import Chains
from .options.speed import ARC_LENGTH

# A position is at rest if in a unit of time it moves by less than this share of the curve's length.
_AT_REST = 1e-9
# The arc lengths at which a speed is tried before it is taken.
_TRIED = 201


def _exact(value: float) -> Expr:
    return number(value.as_integer_ratio())


@dataclass(frozen=True, eq=False)
class Following:
    """What a design needs of its path. The memory has ``earlier`` entries before the tracker's."""

    path: Path
    form: Form
    options: Options
    chains: Chains
    earlier: int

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

    @cached_property
    def _code(self) -> PathTracker:
        form, speed = self.form, self.chains.speed
        held = [node for chain in self.chains.derivatives for node in chain]
        held += [speed.wanted] if speed else []
        # The law differentiates these once more.
        order = derivatives_needed([*held, *form.defining])
        check_smoothness(self.path.pieces, order + 1)
        fixed, states = self.options.fixed, form.germ.states
        direction, end_speeds = self._travel()
        return PathTracker(
            path=self.path,
            order=order,
            has_arc=any(call.data.kind == ARC for call in path_calls(held)),
            states=states,
            tunable=self.options.tunable,
            slot=len(states) + self.earlier,
            velocity=fixed(velocity_of(form.dynamics, self.path.position)),
            direction=direction,
            end_speeds=end_speeds,
            is_speed_free=self.options.speed is None,
        )

    @property
    def slot(self) -> int:
        """The place of the curve's parameter in the whole state."""
        return self._code.slot

    def _symbol(self, name: str) -> Expr:
        taken = [*self.form.dynamics.input_names, *map(str, self.options.parameters)]
        return symbol(self.form.dynamics.fresh_name(name, *taken))

    @cached_property
    def symbols(self) -> dict[Expr, Expr]:
        """The law's argument for each function of the path."""
        functions = [f for f in self._code.supplied if not isinstance(f, str)]
        return {f(*self.path.states): self._symbol(f.name) for f in functions}

    def _speed(self) -> Expr:
        """The rate of the arc length, in the states and the inputs' symbols."""
        dynamics, states = self.form.dynamics, self.path.states
        known = dynamics.balance.kinematics if dynamics.balance else {}
        inputs = [symbol(name) for name in dynamics.input_names]
        rates = {x: known[x] if x in known else dynamics.rate(x, inputs) for x in states}
        return Derivation(rates)(self.path.node(ARC))

    @cached_property
    def tracker(self) -> Tracker:
        """The tracker, with the values that it has at the form's point."""
        code, source = self._code, self._code.python()
        symbols = [self._symbol(f if isinstance(f, str) else f.name) for f in code.supplied]
        whole = [
            *self.options.values.floats(self.form.germ.point.values()),
            *[0.0] * self.earlier,
            self.path.anchor,
            *self.options.values.floats(self.options.tunable),
        ]
        supplied = Compiled(source).namespace["_track"](whole)
        rate = parameter_rate(self._speed(), self._symbol("path_pace"), self._symbol("path_lag"))
        return Tracker(
            memory=Argument("z", [self._symbol("path_parameter")], [whole[self.slot]]),
            rates=[rate],
            supplied=Argument("c", symbols, supplied),
            python=source,
            c=lambda: tracker_source(code),
        )

    # Its runs

    def positions(self, states: Array) -> Array:
        """The position at each whole state."""
        code, n = compiled(self.form.germ.states, self.path.position), len(self.form.germ.states)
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
