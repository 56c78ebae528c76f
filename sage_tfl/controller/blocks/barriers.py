r"""
``barriers=``: inequalities that are to stay true

One in the states alone is kept by a :mod:`barrier function <..barrier_functions>`.
One that holds inputs, such as a motor's voltage circle, is a *tie*: it is kept by the linear
inequalities of :mod:`..polygons`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy

from ...aliases import Array, Parameters
from ...conversion.containers import entries_of
from ...conversion.expressions import BoundReader
from ...conversion.messages import brief, listed, warn
from ...errors import InputError
from ...export.checked import is_nameable
from ...export.values import Values
from ...faces import Face, record_of
from ...intervals.graphs import Floats
from ...kernel.graphs.expression import ONE, Expr, mask, symbol, symbols_in
from ...kernel.graphs.path import path_calls
from ..barrier_functions import Barrier, barrier_name, barrier_near
from ..constraints import Constraint, Urgency, inputs_by_name
from ..options.parameter_values import Site, check_assumptions, with_path_functions
from ..options.tunable import requirements
from ..polygons import linear_margins
from .block import Option, Row
from .bounds import Bounds

_WHAT = "the barriers"
# Poles of this size are in another scale of time than a barrier with the rates 1.
_FAR_FASTER = 100
# A run crosses a barrier if it does so by this share of its largest room, and by more than errors.
_NOTICEABLE, _ROUNDING = 1e-3, 1e-6


def _read_inequality(site: Site, given: Any) -> Barrier | Expr:
    dynamics = site.dynamics
    inputs = {symbol(name): value for name, value in inputs_by_name(dynamics).items()}
    inputs = {u: value for u, value in inputs.items() if u not in dynamics.states}
    function = BoundReader([*dynamics.states, *site.germ.parameters, *inputs])(given, _WHAT)
    (function,) = with_path_functions(site, [function])
    own = Values({symbol(name): ONE for name in dynamics.input_names})
    (behind,) = Values(inputs)([function])
    if behind.support & mask(own.numbers):
        dynamics.check_state_functions(
            [p for p in symbols_in([function]) if p not in inputs], _WHAT
        )
        return function
    dynamics.check_state_functions([behind], _WHAT)
    if not behind.support & mask(dynamics.states):
        states = listed(x.data for x in dynamics.states)
        raise InputError(f"the barrier {brief(given)} holds no state: the states are {states}")
    return barrier_near(site, behind, [ONE])


def _read_constraint(site: Site, barrier: Barrier) -> Barrier:
    dynamics, own = site.dynamics, barrier.certified.dynamics
    (function,) = with_path_functions(site, barrier.certified.proof.functions)
    if function is barrier.certified.proof.functions[0] and (own is dynamics or own == dynamics):
        return barrier
    if own.clock is not None:
        dynamics.check_state_functions([own.clock], _WHAT)
    if not set(own.states) <= set(dynamics.states):
        raise InputError(
            f"{barrier_name(barrier.psi[0])} was made for a system with the states "
            f"{listed(x.data for x in own.states)}: make it for this one"
        )
    # The inequality of another model, such as this one's plant, says nothing of these inputs.
    return barrier_near(site, function, barrier.rates)


def _read(site: Site, given: Any) -> Barrier | Expr:
    if isinstance(given, Face) and isinstance(barrier := record_of(given), Barrier):
        return _read_constraint(site, barrier)
    return _read_inequality(site, given)


class Barriers(Option):
    """The setting lists the barriers, and for each tie the function that is nonnegative."""

    keyword = "barriers"
    setting: Sequence[Barrier | Expr]

    @classmethod
    def read(cls, site: Site, given: Any) -> Any:
        entries = entries_of(given, _WHAT)
        return tuple(_read(site, entry) for entry in ([given] if entries is None else entries))

    @staticmethod
    def at_rate(setting: Any, given: Any, rate: Expr) -> Any:
        """The setting with this rate for each barrier that was given with none of its own."""
        entries = entries_of(given, _WHAT) or [given]
        return tuple(
            entry
            if isinstance(entry, Expr) or isinstance(typed, Face)
            else Barrier.of(entry.certified, [rate] * len(entry.rates))
            for entry, typed in zip(setting, entries)
        )

    @staticmethod
    def warn_if_slow(setting: Any, given: Any, size_of_poles: float) -> None:
        """Warn of a barrier that was given with no rates, in a loop that is far faster than 1."""
        pairs = zip(setting, entries_of(given, _WHAT) or [given])
        bare = [b for b, typed in pairs if isinstance(b, Barrier) and not isinstance(typed, Face)]
        if bare and size_of_poles >= _FAR_FASTER:
            warn(
                f"the barrier of {barrier_name(bare[0].psi[0])} has the rates 1, so it holds back "
                f"a loop with poles of size {size_of_poles:g} long before its edge: give it as "
                f"system.barrier_constraint(inequality, point, rates={size_of_poles:g})"
            )

    @classmethod
    def formulas(cls, setting: Any) -> Sequence[Expr]:
        nodes = [entry for entry in setting if isinstance(entry, Expr)]
        for barrier in (entry for entry in setting if isinstance(entry, Barrier)):
            nodes += [*barrier.certified.germ.parameters, *barrier.rates, *path_calls(barrier.psi)]
        return nodes

    @cached_property
    def barriers(self) -> list[Barrier]:
        """Those of the states. Old files list the keepers of the bounds here too."""
        bounds = self.design.block(Bounds)
        keepers = [(keeper.psi[0], keeper.rates) for keeper in (bounds.keepers if bounds else ())]
        given = [entry for entry in self.setting if isinstance(entry, Barrier)]
        return [barrier for barrier in given if (barrier.psi[0], barrier.rates) not in keepers]

    @property
    def ties(self) -> list[Expr]:
        """The functions that hold inputs."""
        return [entry for entry in self.setting if isinstance(entry, Expr)]

    def check_given(self, parameters: Parameters | None) -> None:
        for barrier in self.barriers:
            barrier.read_values(parameters)
            for side, value in zip(barrier.sides, self.design.at_point(barrier.sides)):
                if not value > 0:
                    raise InputError(
                        f"the barrier of {barrier_name(barrier.psi[0])} holds only where "
                        f"{side} > 0, and the point is not there: give it as several barriers "
                        "that have no kink"
                    )

    def constraints(self) -> Sequence[Constraint]:
        design, found = self.design, []
        inputs = {symbol(name): value for name, value in inputs_by_name(design.dynamics).items()}
        inputs = {u: value for u, value in inputs.items() if value.support & mask(design.given)}
        behind = Values(inputs)
        for tie in self.ties:
            name = barrier_name(tie)
            (function,) = design.options.fixed([tie])
            linear = linear_margins(function, list(inputs), design.at_point, name)
            found += [Constraint(name, margin, Urgency.TIE) for margin in behind(linear)]
        numbered = enumerate(self.barriers, 1)
        return found + [barrier.constraint(Urgency.BARRIER, place) for place, barrier in numbered]

    @property
    def sides(self) -> Sequence[Expr]:
        return [side for barrier in self.barriers for side in barrier.sides]

    def requirements(self) -> tuple[Sequence[Expr], Sequence[Expr]]:
        nonzero, positive, options = list[Expr](), list[Expr](), self.design.options
        for barrier in self.barriers:
            more = requirements(barrier.certified, options.values, options.fixed)
            nonzero += more.nonzero
            positive += [*more.positive, *(k for k in options.fixed(barrier.rates) if k.support)]
        return nonzero, positive

    def check(self, values: Values) -> None:
        for barrier in self.barriers:
            check_assumptions(values, barrier.certified)
            barrier.check_rates(values)

    def rows(self) -> Sequence[Row]:
        ties = [tie if is_nameable(tie) else "a long function" for tie in self.ties]
        return [*(("limit", [tie, ">= 0"]) for tie in ties), *(b.row() for b in self.barriers)]

    def crossings(self, times: Array, entries: Iterable[Sequence[float]]) -> list[str]:
        """What to say of each barrier that holds at a run's first sample, and fails at another."""
        if not self.barriers:
            return []
        functions = self.design.fixed(barrier.psi[0] for barrier in self.barriers)
        at = Floats(dict(zip(self.design.places, numpy.array(list(entries)).T)))
        found = []
        for place, (barrier, function) in enumerate(zip(self.barriers, functions), 1):
            rooms = at(function)
            if rooms[0] >= 0 and rooms.min() < -max(_NOTICEABLE * rooms.max(), _ROUNDING):
                name, worst = barrier_name(barrier.psi[0], place), times[rooms.argmin()]
                found.append(f"{name} fails by {-rooms.min():.3g} at t = {worst:.3g}")
        return found

    def note(self, entries: Sequence[float]) -> str | None:
        for place, barrier in enumerate(self.barriers, 1):
            if note := barrier.unsafe_note(self.design.evaluated(barrier.psi, entries), place):
                return note
        return None
