r"""
``bounds=``: the least and the greatest value of an input

The input of an extended system's plant is `\alpha(x, z) + \beta(x, z) w`, so a bound on it is an
inequality in the law's inputs `w`. But a combination `y \cdot u` with `y \beta = 0`, such as the
total thrust of some rotors, is a function of the state, which no `w` changes at once. Its bounds
follow from those of the inputs, and a barrier, its *keeper*, holds it within them.

A keeper promises nothing from a start that is already heading out, nor between samples. So the
bounds of an extension yield where they conflict, and the plant's inputs are clipped to them last.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import combinations
from math import inf, isinf
from typing import Any

import numpy

from ...aliases import Parameters
from ...conversion.containers import entries_of
from ...conversion.messages import brief, listed
from ...errors import InputError, UndecidedError
from ...export.values import enclose, three_digits
from ...kernel.graphs import functions as fn
from ...kernel.graphs.expression import ONE, ZERO, Expr, dot, mask, number, symbol
from ...kernel.graphs.linear_systems import by_size, solve
from ...model.dynamics import Dynamics
from ..barrier_functions import Barrier, barrier_near
from ..constraints import Constraint, Range, Urgency, affine_parts, inputs_by_name
from ..options.parameter_values import Site, read_functions
from .block import Option, Row

_INFINITIES = {"oo": inf, "+oo": inf, "-oo": -inf}
# The keeper of several inputs is this much faster than the poles, so that it seldom acts.
_HASTE = 4
# It keeps this share of the room that it has at the point, since at the very edge every one of the
# inputs is at a bound, and none can steer.
_RESERVE = 0.1
# A singular value or a weight that is smaller by this factor than the largest is a rounding error.
_NEGLIGIBLE = 1e-9


def _joint_input(dynamics: Dynamics, joint: str, what: str) -> str:
    """The input that drives a joint, and no other joint."""
    balance, place = dynamics.balance, dynamics.joints.index(joint)
    columns = balance.actuation if balance else ()
    if balance and len(dynamics.joints) > len(balance.efforts):
        # A quaternion has four positions and three velocities, so the places of the two differ.
        places = {v: i for i, v in enumerate(balance.accelerations)}
        place = places.get(balance.kinematics[dynamics.states[place]], -1)
    driven = [[i for i, entry in column.items() if entry is not ZERO] for column in columns]
    drivers = [j for j, joints in enumerate(driven) if place in joints]
    if len(drivers) != 1 or driven[drivers[0]] != [place]:
        raise InputError(
            f"the joint {joint} in {what} has no input of its own: give one of the inputs "
            f"{listed(dynamics.input_names)}"
        )
    return dynamics.input_names[drivers[0]]


def _input_name(dynamics: Dynamics, key: Any, what: str) -> str:
    """The name of an input that is given by its symbol, its name, its position or its joint."""
    inputs, name = inputs_by_name(dynamics), str(key)
    if name in inputs:
        return name
    extension = dynamics.extension
    for system in (dynamics, extension.plant if extension else None):
        if system is not None and name in system.joints:
            return _joint_input(system, name, what)
    with suppress(InputError):
        return dynamics.input_names[dynamics.input_index(key)]
    if name in [x.data for x in dynamics.states]:
        raise InputError(f'{name} in {what} is a state: give it as barriers=["{name} <= ..."]')
    joints = f", or of the joints {listed(dynamics.joints)}" if dynamics.joints else ""
    raise InputError(f"{name} in {what} is not an input: give one of {listed(inputs)}{joints}")


def _read_side(site: Site, value: Any, absent: float, what: str) -> Expr | None:
    """One bound, or ``None`` if it is left out or is the infinity ``absent``."""
    if value is None:
        return None
    size = _INFINITIES.get(value.strip(), 0.0) if isinstance(value, str) else 0.0
    with suppress(TypeError, ValueError, OverflowError):
        size = float(value)
    if size == absent:
        return None
    if isinf(size):
        raise InputError(f"{what} is {brief(value)}, which no input meets: give (low, high)")
    return read_functions(site, [value], what)[0]


def read_ranges(site: Site, given: Any, keyword: str, noun: str, takes_sizes: bool = False) -> Any:
    """A range for each of some inputs, from a dict of pairs, or also of sizes for either sign."""
    if not isinstance(given, Mapping):
        example = f'{{"{site.dynamics.input_names[0]}": {1 if takes_sizes else (-1, 1)}}}'
        raise InputError(f"{keyword} is {brief(given)}: give a dict, such as {example}")
    found: dict[str, Range] = {}
    for key, pair in given.items():
        name = _input_name(site.dynamics, key, f"the {noun}s")
        if name in found:
            raise InputError(f"{name} is repeated in the {noun}s: give it once")
        sides = entries_of(pair, f"the {noun}s of {name}")
        if sides is None and takes_sizes:
            size = _read_side(site, pair, inf, f"the {noun} of {name}")
            found[name] = (None, None) if size is None else (-size, size)
            continue
        if sides is None or len(sides) != 2:
            raise InputError(
                f"the {noun}s of {name} are {brief(pair)}: give a pair (low, high), with None for "
                "a side that is free"
            )
        low = _read_side(site, sides[0], -inf, f"the lower {noun} of {name}")
        found[name] = low, _read_side(site, sides[1], inf, f"the upper {noun} of {name}")
    return {name: sides for name, sides in found.items() if sides != (None, None)}


def margins(name: str, value: Expr, sides: Range) -> dict[str, Expr]:
    """The functions that are nonnegative while a value is in its range, by their inequalities."""
    low, high = sides
    found = {} if low is None else {f"{name} >= {low}": value - low}
    return found if high is None else {**found, f"{name} <= {high}": high - value}


def clipped(value: Expr, sides: Range) -> Expr:
    """The nearest value in a range."""
    low, high = sides
    value = value if low is None else fn.maximum(value, low)
    return value if high is None else fn.minimum(value, high)


def range_row(label: str, shown: Any, sides: Range) -> Row:
    """A range as a row of a report."""
    low, high = sides
    parts = [shown] if low is None else [low, "<=", shown]
    return label, parts if high is None else [*parts, "<=", high]


def _circuits(rows: Any) -> Iterator[list[int]]:
    """The least sets of a matrix's rows that are dependent. No row is 0."""
    left, sizes, _ = numpy.linalg.svd(rows / numpy.linalg.norm(rows, axis=1, keepdims=True))
    null, found = left[:, (sizes > _NEGLIGIBLE * sizes[0]).sum() :], set()
    tied = numpy.flatnonzero(numpy.linalg.norm(null, axis=1) > _NEGLIGIBLE)
    if not tied.size:
        return
    # Each is the support of a null vector that vanishes at all but one of the places that it can.
    for places in combinations(tied, null.shape[1] - 1):
        _, sizes, right = numpy.linalg.svd(numpy.vstack([null[list(places)], 0 * null[0]]))
        support = tuple(numpy.flatnonzero(abs(null @ right[-1]) > _NEGLIGIBLE).tolist())
        if (sizes[:-1] > _NEGLIGIBLE).all() and support not in found:
            found.add(support)
            yield list(support)


class Bounds(Option):
    """The setting has the range of each bounded input, by its name."""

    keyword = "bounds"
    setting: Mapping[str, Range]

    @classmethod
    def read(cls, site: Site, given: Any) -> Any:
        return read_ranges(site, given, "bounds", "bound")

    @classmethod
    def formulas(cls, setting: Any) -> Sequence[Expr]:
        return [side for sides in setting.values() for side in sides if side is not None]

    def check_given(self, parameters: Parameters | None) -> None:
        for name, (low, high) in self.setting.items():
            if low is not None and high is not None:
                low, high = self.design.values([low, high])
                if not (high - low).support and enclose(high - low) < 0:
                    raise InputError(
                        f"the lower bound of {name}, {low}, is above its upper bound, {high}: "
                        "give (low, high)"
                    )
        for name, value in self._held.items():
            if min(self.design.at_point(margins(name, value, self.setting[name]).values())) < 0:
                raise InputError(
                    f"{name} is {self.design.at_point([value])[0]:.6g} at the point, where a "
                    "running controller starts it, and that is outside its bounds: widen them"
                )

    # The inputs of an extension's plant

    @cached_property
    def _behind(self) -> dict[str, Expr]:
        """The bounded inputs that are not the law's own, in the states and in the law's inputs."""
        dynamics = self.design.dynamics
        inputs = inputs_by_name(dynamics)
        return {name: inputs[name] for name in self.setting if name not in dynamics.input_names}

    @cached_property
    def _held(self) -> dict[str, Expr]:
        """Those of them that are functions of the state."""
        return {k: u for k, u in self._behind.items() if not u.support & mask(self.design.given)}

    def _combinations(self) -> Iterator[Expr]:
        """The margins of the combinations of the other inputs that are functions of the state."""
        design, names = self.design, [name for name in self.setting if name not in self._held]
        inputs = inputs_by_name(design.dynamics)
        parts = [affine_parts(inputs[name], design.given, name) for name in names]
        rows = numpy.array([design.at_point(row) for _, row in parts])
        if len(names) < 2 or not rows.any(axis=1).all():
            return
        for first, *others in _circuits(rows):
            columns = max(
                combinations(range(len(design.given)), len(others)),
                key=lambda chosen: abs(numpy.linalg.det(rows[numpy.ix_(others, chosen)])),
            )
            transpose = [{i: parts[i][1][j] for i in others} for j in columns]
            right = [-parts[first][1][j] for j in columns]
            weights = {first: ONE, **solve(transpose, right, others, {}, by_size)[0]}
            signs = design.at_point(weights.values())
            for way in 1, -1:
                # The combination is least where each input is at the bound that its sign picks.
                ends = [self.setting[names[i]][way * c < 0] for i, c in zip(weights, signs)]
                if all(end is not None for end in ends):
                    gaps = [parts[i][0] - end for i, end in zip(weights, ends)]
                    yield way * dot(weights.values(), gaps)

    @cached_property
    def keepers(self) -> list[Barrier]:
        """The barriers that keep the extension's states where the plant's bounds can hold."""
        design, found = self.design, []
        for name, value in self._held.items():
            for margin in margins(name, value, self.setting[name]).values():
                found.append(barrier_near(design.form, margin, [number(design.frequency)]))
        if not self._behind:
            return found
        for margin in self._combinations():
            reserve = number(three_digits(_RESERVE * max(design.at_point([margin])[0], 0)))
            # Without a keeper the bounds still hold, as the inputs are clipped.
            with suppress(InputError, UndecidedError):
                rate = _HASTE * number(design.frequency)
                found.append(barrier_near(design.form, margin - reserve, [rate]))
        return found

    # Its part of the law

    def ranges(self) -> Mapping[str, Range]:
        return {name: sides for name, sides in self.setting.items() if name not in self._behind}

    def constraints(self) -> Sequence[Constraint]:
        found = []
        for name, value in self._behind.items():
            low, high = sides = self.setting[name]
            if name not in self._held:
                pairs = margins(name, value, sides).items()
                found += [Constraint(*pair, Urgency.BOUND, subject=name) for pair in pairs]
            if low is not None and high is not None and self.design.fixed([high - low])[0].support:
                found.append(Constraint(f"{low} <= {name} <= {high}", high - low, Urgency.TIE))
        return found + [keeper.constraint(Urgency.KEEPER) for keeper in self.keepers]

    def plant_inputs(self, inputs: Mapping[str, Expr]) -> Mapping[str, Expr]:
        return {name: clipped(inputs[name], self.setting[name]) for name in self._behind}

    def rows(self) -> Sequence[Row]:
        rows = [range_row("bound", symbol(name), sides) for name, sides in self.setting.items()]
        return rows + [keeper.row() for keeper in self.keepers]

    def note(self, entries: Sequence[float]) -> str | None:
        for keeper in self.keepers:
            if note := keeper.unsafe_note(self.design.evaluated(keeper.psi, entries)):
                return f"{note}; so the plant's inputs may be clipped"
        return None
