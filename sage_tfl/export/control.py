r"""
Laws and closed loops as systems of python-control
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy

from ..errors import InputError, MissingPackageError
from .interconnection import own_parameters, settled
from .values import Values

#: A function of the whole state, as a list of floats that a tracker may correct.
OfState = Callable[[list[float]], Any]


class Signals(NamedTuple):
    """
    The names in a block, and its whole state at the start.

    python-control starts every state at 0, which may be singular for a thrust. So the states that
    a block has for the memory are its changes since the start.
    """

    states: Sequence[str]
    memory: Sequence[str]
    tunable: Sequence[str]
    inputs: Sequence[str]
    start: Sequence[float]
    #: The place of the time in the whole state, if it is there.
    clock: int | None

    def whole(
        self, time: float, state: Any, changes: Any, parameters: Mapping[str, Any]
    ) -> list[float]:
        """The whole state, from the time, the plant's state, the changes and ``params``."""
        first = self.start[len(self.states) :]
        memory = [a + b for a, b in zip(first, real_array(changes, "the memory").tolist())]
        tuned = zip(self.tunable, first[len(memory) :])
        own = own_parameters(parameters, self.tunable)
        values = [float(own.get(name, value)) for name, value in tuned]
        whole = real_array(state, "the state").tolist() + memory + values
        if self.clock is not None:
            # The clock is the simulation's, unless its own state has been set ahead of that.
            whole[self.clock] = max(float(time), whole[self.clock])
        return whole


def python_control() -> Any:
    """The package python-control."""
    try:
        import control
        import control.flatsys
    except ImportError as error:
        raise MissingPackageError(
            "this needs python-control, which is not installed: run `pip install control`"
        ) from error
    return control


def real_array(value: Any, what: str) -> Any:
    """An array of floats. NumPy alone would drop an imaginary part, with a mere warning."""
    if numpy.iscomplexobj(value):
        raise InputError(f"{what} is complex: give real numbers")
    return numpy.asarray(value, float)


def control_block(drive: OfState, signals: Signals, period: float | None) -> Any:
    """
    The system from the states to the inputs.

    ``drive`` gives those and the memory's rates; or, with a period, the memory after it.
    """
    n, k = len(signals.states), len(signals.memory)

    def output(time: float, changes: Any, state: Any, parameters: Any) -> Any:
        whole = signals.whole(time, state, changes if k else [], parameters)
        return settled(lambda: drive(whole)[0], len(signals.inputs), not any(state))

    def update(time: float, changes: Any, state: Any, parameters: Any) -> Any:
        moved = numpy.array(drive(signals.whole(time, state, changes, parameters))[1][:k])
        return moved if period is None else moved - signals.start[n : n + k]

    names = {"inputs": list(signals.states), "outputs": list(signals.inputs)}
    if not k:
        # With no time base of its own, it joins a continuous plant and a sampled one alike.
        return python_control().NonlinearIOSystem(None, output, dt=period, **names)
    memory = list(signals.memory)
    return python_control().NonlinearIOSystem(
        update, output, states=memory, dt=period or 0, **names
    )


def control_loop(
    drive: OfState, rates: Callable[[Any], Any], signals: Signals, fixed: Values
) -> Any:
    """The closed loop, whose outputs are the states and the inputs. ``fixed`` is compiled in."""
    n, states = len(signals.states), [*signals.states, *signals.memory]

    def update(time: float, state: Any, nothing: Any, parameters: Any) -> Any:
        fixed.check_unchanged(own_parameters(parameters, [p.data for p in fixed.numbers]))
        whole = signals.whole(time, state[:n], state[n:], parameters)
        return rates(numpy.array(whole))[: len(states)]

    def output(time: float, state: Any, nothing: Any, parameters: Any) -> Any:
        return numpy.append(
            state[:n], drive(signals.whole(time, state[:n], state[n:], parameters))[0]
        )

    return python_control().NonlinearIOSystem(
        update, output, inputs=0, states=states, outputs=[*signals.states, *signals.inputs]
    )
