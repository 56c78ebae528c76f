r"""
What runs share: the loop with the user's plant, and the reading of their starts

A user gives and gets the model's states; or, if the plant has more, all the plant's in its own
order. The rows of a run hold the controller's whole state, and then those hidden states.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import product
from math import prod
from numbers import Real
from typing import Any, NamedTuple

import numpy

from ..aliases import Array
from ..controller.design import Design
from ..controller.plant import hidden_states, own_plant, read_plant
from ..conversion import read_floats
from ..conversion.containers import entries_of, rows_of
from ..conversion.messages import brief
from ..conversion.poses import whole_state
from ..conversion.readers.from_sympy import name_of
from ..conversion.states import per_state
from ..errors import InputError
from ..export.values import Values
from ..kernel.graphs.expression import Expr
from ..runtime import check_time
from ..simulation.loop import Loop
from ..simulation.plots import Subject
from ..simulation.settings import Settings

_MOST_STARTS = 1_000_000


class Columns(NamedTuple):
    """Where the states that the user speaks of lie in the rows of a run."""

    design: Design
    #: Whether the start held the integrators of an extension, so that the results do.
    is_extended: bool
    #: Those of a plant that has more than the model; or none.
    plant_states: Sequence[Expr]

    @property
    def hidden(self) -> list[Expr]:
        """The states that the model lacks."""
        return [x for x in self.plant_states if x not in self.design.form.dynamics.plant_states]

    @property
    def shown(self) -> list[int]:
        """The columns that the user gives and gets."""
        runner = self.design.runner
        if not self.plant_states:
            return self.design.layout.shown(self.is_extended)
        places = {x: i for i, x in enumerate(runner.entries[: runner.measured])}
        places |= {x: i for i, x in enumerate(self.hidden, runner.size)}
        return [places[x] for x in self.plant_states]

    def pictured(self, rows: Array) -> tuple[Subject, Array]:
        """What pictures of some rows show, and the columns for its states."""
        size, hidden = self.design.runner.size, self.hidden
        subject = self.design.subject(rows[0, :size], self.is_extended)
        states = numpy.hstack([rows[:, : len(subject.states)], rows[:, size:]])
        if hidden:
            numbers = {p: value for p, value in subject.values.numbers.items() if p not in hidden}
            subject = subject._replace(
                states=[*subject.states, *hidden],
                values=Values(numbers),
                point=[*subject.point, *rows[0, size:]],
                shown=self.plant_states,
            )
        return subject, states


class Setup:
    """A controller's loop with a plant. ``conditions`` say how it differs from the design."""

    def __init__(self, design: Design, plant: Any, values: Any, settings: Settings) -> None:
        self._design, self._values = design, values
        self.conditions: list[Sequence[str]] = []
        self.plant_states: Sequence[Expr] = ()
        self.loop: Loop = design.loop if plant is None else self._loop_with(plant)
        if settings.period is not None:
            self.conditions.append(("period", f"{settings.period:g}"))

    def _loop_with(self, given: Any) -> Loop:
        model = own_plant(self._design.form.dynamics, self._design.values)
        other = read_plant(model, given)
        numbers = other.values.numbers
        changed = [p for p, value in numbers.items() if model.values.numbers.get(p) is not value]
        kind = "the model" if other.dynamics == model.dynamics else "another system"
        values = f", with {other.values.listed(changed)}" if changed else ""
        self.conditions.append(("plant", kind + values))
        if hidden_states(other.dynamics, model.dynamics):
            self.plant_states, self._joints = other.dynamics.plant_states, other.dynamics.joints
        return self._design.loop_with(other)

    def columns(self, is_extended: bool) -> Columns:
        """Those of its runs."""
        return Columns(self._design, is_extended, self.plant_states)

    def start(self, given: Any, what: str) -> tuple[list[float], bool]:
        """The first row of a run, and whether the start held the integrators of an extension."""
        layout, states = self._design.layout, self.plant_states
        if not states:
            return layout.start(given, self._values, what)
        memory = {}
        if isinstance(given, Mapping):
            names = set(layout.places) - {x.data for x in states}
            memory = {key: value for key, value in given.items() if name_of(key) in names}
            given = {key: value for key, value in given.items() if name_of(key) not in names}
        entries = per_state(whole_state(given, self._joints, states, what), states, what)
        floats = read_floats(entries, states, what, self._design.values.symbolic).tolist()
        hidden, by_state = self.columns(False).hidden, dict(zip(states, floats))
        measured = {x.data: value for x, value in by_state.items() if x not in hidden}
        whole = layout.start(measured | memory, self._values, what).state
        return [*whole, *(by_state[x] for x in hidden)], False

    def starts(self, given: Any) -> tuple[Array, bool]:
        """The same for a list or a grid of starts."""
        if isinstance(given, Mapping):
            return self._grid(given)
        if (table := _table_of_floats(given)) is not None:
            _check_count(given, len(table))
            first, is_extended = self.start(table[0].tolist(), "a start")
            columns = self.columns(is_extended).shown[: table.shape[1]]
            return self._varied(first, columns, table), is_extended
        listed = rows_of(given) or entries_of(given, "the starts") or []
        _check_count(given, len(listed))
        rows, kinds = zip(*(self.start(row, "a start") for row in listed))
        return numpy.array(rows), all(kinds)

    def _grid(self, given: Mapping[Any, Any]) -> tuple[Array, bool]:
        """The starts of a grid, in which the last state varies fastest."""
        design, shown = self._design, self.columns(False).shown
        layout, joints = design.layout, design.form.dynamics.plant_joints
        places = {x.data: i for i, x in enumerate(layout.symbols)}
        places |= {x.data: i for x, i in zip(self.plant_states, shown)}
        places |= dict(zip(self._joints if self.plant_states else joints, shown))
        order = {place: (0, k) for k, place in enumerate(shown)}
        axes = {}
        for key, value in given.items():
            entries = entries_of(value, "the starts")
            axes[key] = [value] if entries is None else entries
        _check_count(given, prod(map(len, axes.values())))
        first, is_extended = self.start({key: axis[0] for key, axis in axes.items()}, "a start")
        floats = {
            places[name_of(key)]: read_floats(
                axis, [name_of(key)] * len(axis), "a start", design.values.symbolic
            )
            for key, axis in axes.items()
        }
        columns = sorted(floats, key=lambda place: order.get(place, (1, place)))
        table = numpy.array([*product(*(floats[place].tolist() for place in columns))])
        return self._varied(first, columns, table), is_extended

    def _varied(self, first: Sequence[float], columns: Sequence[int], table: Array) -> Array:
        """Copies of a start with other values in some columns. A tracker finds each one's place."""
        layout, runner = self._design.layout, self._design.runner
        rows = numpy.tile(first, (len(table), 1))
        rows[:, columns] = table
        if runner.trackers:
            named = layout.named(self._values)
            kept = [i for i in (*range(runner.measured), *columns, *named) if i < runner.size]
            for row in rows:
                check_time()
                row[: runner.size] = layout.filled(dict(zip(kept, row[kept].tolist())))
        return rows


def _check_count(given: Any, total: int) -> None:
    if not 0 < total <= _MOST_STARTS:
        raise InputError(
            f"the starts are {brief(given)}, {total} in all: give from 1 to {_MOST_STARTS} states"
        )


def _table_of_floats(given: Any) -> Array | None:
    """The starts as an array, if they are rows of plain numbers. Those are read fastest."""
    if isinstance(given, (list, tuple)) and all(isinstance(row, (list, tuple)) for row in given):
        kinds = {type(entry) for row in given for entry in row}
        if all(issubclass(kind, Real) and kind is not bool for kind in kinds):
            with suppress(ValueError, OverflowError):
                given = numpy.array(given, dtype=float)
    is_table = isinstance(given, numpy.ndarray) and given.ndim == 2 and given.dtype.kind in "fiu"
    return numpy.array(given, dtype=float) if is_table and numpy.isfinite(given).all() else None
