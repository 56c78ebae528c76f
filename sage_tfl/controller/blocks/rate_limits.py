r"""
``rate_limits=``: how fast an input may change

The memory holds the last value `z` of each such input. A step of length `dt` keeps the input within
`z + dt\, [\ell, h]`, and then remembers it. A flow does the same with a short time `\tau` for `dt`,
and `\dot z = (u - z)/\tau`. There `z` obeys the limit, and `u` is within `\tau [\ell, h]` of it.

An input that an extension holds as a state cannot jump at all. The law limits its rate instead.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from ...aliases import Parameters
from ...errors import InputError
from ...export.runner import PERIOD
from ...export.values import Values
from ...kernel.graphs.expression import Expr, dot, mask, number
from ..barrier_functions import barrier_near
from ..constraints import Constraint, Range, Urgency, inputs_by_name
from ..options.parameter_values import Site
from .block import Option, Row
from .bounds import Bounds, clipped, margins, range_row, read_ranges

# The short time of a flow, as a share of the time constant of the poles.
_SHORT = 0.01


class RateLimits(Option):
    """The setting has the range of the rate of each limited input, by its name."""

    keyword = "rate_limits"
    setting: Mapping[str, Range]

    @classmethod
    def read(cls, site: Site, given: Any) -> Any:
        return read_ranges(site, given, "rate_limits", "rate limit", takes_sizes=True)

    @classmethod
    def formulas(cls, setting: Any) -> Sequence[Expr]:
        return Bounds.formulas(setting)

    def check_given(self, parameters: Parameters | None) -> None:
        for name, (low, high) in self.setting.items():
            rooms = margins(name, number(0), (low, high)).values()
            if min(self.design.at_point(rooms)) < 0:
                raise InputError(
                    f"the rate limits of {name} are ({low}, {high}), so it could never rest: give "
                    "a positive number, or a pair (low, high) with low <= 0 <= high"
                )

    @cached_property
    def _last(self) -> dict[str, Expr]:
        return {name: self.design.fresh_symbol(f"last_{name}") for name in self.setting}

    def _window(self, name: str) -> Range:
        last = self._last[name]
        low, high = (rate if rate is None else last + PERIOD * rate for rate in self.setting[name])
        return low, high

    @property
    def memory(self) -> Mapping[Expr, float]:
        return dict.fromkeys(self._last.values(), 0.0)

    def starts(self) -> Mapping[Expr, float]:
        """An input starts from what the plain law gives at the point, as an integrator does."""
        design, inputs = self.design, inputs_by_name(self.design.dynamics)
        plain = design.law.plain_values(design.law.checked.point)
        at_point = Values(dict(zip(design.given, map(number, plain))))
        starts = design.at_point(at_point(inputs[name] for name in self.setting))
        return dict(zip(self._last.values(), starts))

    def updates(self) -> Mapping[Expr, Expr]:
        applied = {**inputs_by_name(self.design.dynamics), **self.design.plant_inputs}
        return {last: applied[name] for name, last in self._last.items()}

    def rates(self) -> Mapping[Expr, Expr]:
        return {last: (value - last) / PERIOD for last, value in self.updates().items()}

    @property
    def period(self) -> float:
        return _SHORT / self.design.frequency

    def constraints(self) -> Sequence[Constraint]:
        design, dynamics, found = self.design, self.design.dynamics, []
        for name, sides in self.setting.items():
            value = inputs_by_name(dynamics)[name]
            if value.support & mask(design.given):
                rooms = margins(name, value, self._window(name)).values()
            else:
                gains = [field(value) for field in dynamics.inputs]
                rooms = margins(
                    name, dynamics.drift(value) + dot(gains, design.given), sides
                ).values()
            for words, room in zip(margins(f"{name}'", value, sides), rooms):
                if room.support & mask(design.given):
                    found.append(Constraint(words, room, Urgency.RATE, subject=name))
                else:
                    keeper = barrier_near(design.form, room, [number(design.frequency)])
                    found.append(keeper.constraint(Urgency.KEEPER))
        return found

    def plant_inputs(self, inputs: Mapping[str, Expr]) -> Mapping[str, Expr]:
        # Where the law sets an input at once, the limit holds already, or has had to yield.
        values, given = inputs_by_name(self.design.dynamics), mask(self.design.given)
        held = [name for name in self.setting if not values[name].support & given]
        return {name: clipped(inputs[name], self._window(name)) for name in held}

    def rows(self) -> Sequence[Row]:
        return [range_row("rate limit", f"{name}'", sides) for name, sides in self.setting.items()]
