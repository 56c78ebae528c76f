r"""
The whole state of a loop, and the user's share of it

The whole state is the plant's, and then the controller's memory. A user speaks of the plant's
states, and names any entry of the memory that is not to have its usual value. The states of an
extended system may also be given whole, and the answer is then in that system's terms.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from typing import Any, NamedTuple

import numpy

from ..algebra.symbolic import all_to_sage
from ..aliases import Symbolic
from ..conversion import read_floats
from ..conversion.containers import entries_of
from ..conversion.messages import brief, listed, warn
from ..conversion.poses import whole_state
from ..conversion.readers.from_sympy import name_of
from ..errors import InputError, SingularityError
from ..export.compiled import UNDEFINED
from ..export.compiled_jacobian import Jacobian
from ..export.runner import Runner
from ..export.values import Values
from ..kernel.graphs.expression import Expr
from ..kernel.local.locus import describe
from ..model.dynamics import Dynamics

# The share of their size by which states may have drifted off the invariants, or been rounded.
_DRIFT = 0.02


class Start(NamedTuple):
    """A whole state, and whether the user gave the states of an extension along with the rest."""

    state: list[float]
    is_extended: bool


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each state and each entry of the memory lies in the whole state."""

    dynamics: Dynamics
    runner: Runner
    values: Values
    #: The entries of the memory that a tracker finds for itself.
    tracked: Sequence[Expr] = ()

    @cached_property
    def symbols(self) -> list[Expr]:
        """Those of the whole state."""
        return self.runner.entries[: self.runner.size]

    @cached_property
    def _sage_symbols(self) -> tuple[Symbolic, ...]:
        return all_to_sage(self.symbols)

    @cached_property
    def places(self) -> dict[str, int]:
        """Of the memory's entries, by name."""
        return {name: i for i, name in enumerate(self.runner.names, self.runner.measured)}

    @cached_property
    def tunable(self) -> tuple[str, ...]:
        """The names of what may be tuned."""
        return self.runner.names[len(self.runner.memory) - self.runner.tunable :]

    @cached_property
    def own(self) -> list[int]:
        """The places of the system's own states, which are all but a clock."""
        return [i for i, x in enumerate(self.dynamics.states) if x is not self.dynamics.clock]

    def shown(self, is_extended: bool) -> list[int]:
        """The places of the states that the user speaks of."""
        return self.own if is_extended else self.own[: self.runner.measured]

    def input_names(self, is_extended: bool) -> tuple[str, ...]:
        """The names of the inputs that the user speaks of."""
        extension = self.dynamics.extension
        return extension.input_names if extension and not is_extended else self.dynamics.input_names

    def time(self, state: Sequence[float]) -> float:
        """That of the clock in a whole state, or 0 if there is none."""
        clock = self.dynamics.clock
        return 0.0 if clock is None else float(state[self.places[clock.data]])

    def floats(self, given: Any, places: Sequence[int], what: str) -> list[float]:
        """The entries for some places, from what the user gave."""
        is_plain = isinstance(given, list) and all(isinstance(x, float) for x in given)
        if is_plain and len(given) == len(places) and isfinite(sum(given)):
            return list(map(float, given))
        symbols = [self._sage_symbols[i] for i in places]
        return read_floats(given, symbols, what, self.values.symbolic).tolist()

    def named(self, values: Any, names: Sequence[str] | None = None) -> dict[int, float]:
        """Entries of the memory by their places, from a dict with some of the given names."""
        names = self.runner.names if names is None else names
        if not isinstance(values, Mapping):
            raise InputError(f"values is {brief(values)}: give a dict from names to numbers")
        places = []
        for name in map(name_of, values):
            if name == "t" and name not in self.places:
                raise InputError(
                    "t cannot be set, as this controller has no clock: leave it out; to start a "
                    "plant at a later time, shift t in its equations"
                )
            if name in self.places and name not in names:
                raise InputError(
                    f"{name} is moved on by the steps themselves: to give it another value, start "
                    f"again, as in K.start(x, {name}=0)"
                )
            if name not in names:
                known = f"give one of {listed(names)}" if names else "leave it out"
                raise InputError(
                    f"{name} cannot be set: {known}; to change a parameter as the controller "
                    "runs, name it in a normal form's controller(tunable=...)"
                )
            places.append(self.places[name])
        return dict(zip(places, self.floats(list(values.values()), places, "the memory")))

    def _is_extended(self, start: Any, what: str) -> bool:
        """Whether a start gives the integrators of an extension too."""
        more = [self.symbols[i].data for i in self.own[self.runner.measured :]]
        if isinstance(start, Mapping):
            return set(more) <= set(map(name_of, start))
        return not more or len(entries_of(start, what) or ()) == len(self.own)

    def start(self, start: Any, values: Any, what: str) -> Start:
        """The whole state for a start. A mechanical system's pose stands for that pose at rest."""
        is_extended, given = self._is_extended(start, what), self.named(values)
        places, joints = self.shown(is_extended), self.dynamics.joints
        if len(places) == self.runner.measured:
            joints = self.dynamics.plant_joints
        if isinstance(start, Mapping):
            # A dict may also set entries of the memory, such as the time.
            hidden = [name for name, i in self.places.items() if i not in places]
            given |= self.named({k: v for k, v in start.items() if name_of(k) in hidden})
            start = {k: v for k, v in start.items() if name_of(k) not in hidden}
        start = whole_state(start, joints, [self.symbols[i] for i in places], what)
        given = {**dict(zip(places, self.floats(start, places, what))), **given}
        state = self.filled(given)
        if self.dynamics.invariants:
            self._check_invariants(state, what)
        return Start(state, is_extended)

    @cached_property
    def _invariants(self) -> Jacobian:
        return Jacobian(self.symbols, self.values(self.dynamics.invariants))

    def _check_invariants(self, state: Sequence[float], what: str) -> None:
        """Warn of a state that is farther off the manifold of states than a drift takes it."""
        with suppress(*UNDEFINED):
            values, slopes = self._invariants.linearized(numpy.array(state))
            reach = abs(slopes) @ (abs(numpy.array(state)) + _DRIFT)
            for invariant, value, size in zip(self.dynamics.invariants, values, reach):
                if abs(value) > _DRIFT * size:
                    warn(
                        f"{what} does not meet the invariant {describe(invariant)} = 0, and the "
                        "model means nothing there: give a state that does"
                    )

    def filled(self, given: Mapping[int, float]) -> list[float]:
        """The whole state with these entries, the usual memory, and the trackers' places."""
        runner = self.runner
        usual = [0.0] * runner.measured + list(runner.memory)
        state = [given.get(i, value) for i, value in enumerate(usual)]
        if runner.trackers:
            namespace = runner.code.namespace
            try:
                state = namespace["_located"](state)
            except (ArithmeticError, namespace["_Halt"]) as error:
                raise SingularityError(str(error)) from None
        return [given.get(i, value) for i, value in enumerate(state)]

    def call(self, state: Any, values: Mapping[str, Any]) -> list[float]:
        """The whole state for a call of the law, which has no memory of its own to fall back on."""
        given = self.named(values)
        for name, i in self.places.items():
            is_known = i in given or i in self.own or name in self.tunable
            if not is_known and self.symbols[i] not in self.tracked:
                raise InputError(
                    f"the law depends on {name} too: give it, as in K(x, {name}=0); or let the "
                    "running copy K.start(x) keep it, and call its step(x, dt)"
                )
        if hasattr(state, "dtype") and getattr(state, "ndim", 0) == 1:
            state = state.tolist()
        return self.filled(dict(zip(self.own, self.floats(state, self.own, "the state"))) | given)
