r"""
A controller as source, or as a system of python-control
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..aliases import ControlSystem
from ..errors import InputError
from ..export.c import c_source
from ..export.control import Signals, control_block, control_loop
from ..export.source import python_source
from ..export.values import Values
from ..simulation.settings import positive
from .design import Design
from .options.tunable import without

_ARGUMENTS = {
    "x": "State",
    "z": "Integrators and trackers",
    "p": "Tunable",
    "c": "From the table",
    "dt": "The length of a step",
}


def _description(design: Design) -> list[str]:
    """The opening comment: the order of the entries in each array."""
    layout, runner, lines = design.layout, design.runner, [design.title(), ""]
    for argument in design.arguments:
        names = ", ".join(x.data for x in argument.symbols)
        lines.append(
            f"{_ARGUMENTS[argument.name]} {argument.name}" + f": {names}" * (argument.name != "dt")
        )
    lines.append(f"Inputs u: {', '.join(layout.input_names(True))}")
    if design.values.numbers:
        values = Values({**design.values.numbers, **design.options.dependent})
        lines.append(f"Parameters: {values}")
    if not runner.is_static:
        memory = [name for name in runner.names if name not in layout.tunable]
        lines += ["", "For start and step, which speak of the plant:"]
        lines.append(f"State x: {', '.join(x.data for x in design.form.dynamics.plant_states)}")
        lines.append(f"Inputs u: {', '.join(layout.input_names(False))}")
        lines.append(f"Memory: {', '.join(memory)}")
    return lines


def to_python(design: Design, name: str) -> str:
    """The source of a Python module."""
    runner = design.runner if design.runner.memory else None
    return python_source(design.law, name, _description(design), runner)


def to_c(design: Design, name: str) -> str:
    """The source of a C file."""
    runner = None if design.runner.is_static else design.runner
    return c_source(design.law, name, _description(design), runner)


def _signals(design: Design, start: Any) -> tuple[Signals, bool]:
    """The signals of a block, and whether they are those of the extended system."""
    layout, runner = design.layout, design.runner
    moving = runner.size - runner.tunable
    if start is None:
        if runner.trackers:
            raise InputError(
                "a controller on a path must find its place there: give the plant's first state, "
                "as in to_control(start=x)"
            )
        whole = [0.0] * runner.measured + list(runner.memory)
        # A law in the states of an extended system alone is a static feedback of that system.
        is_extended = len(layout.own) == moving
    else:
        whole, is_extended = layout.start(start, {}, "the start").state, False
    names, n = [x.data for x in layout.symbols], moving if is_extended else runner.measured
    inputs = layout.input_names(is_extended)
    clock = None if design.dynamics.clock is None else design.places[design.dynamics.clock]
    return Signals(names[:n], names[n:moving], layout.tunable, inputs, whole, clock), is_extended


def to_control(design: Design, closed_loop: bool, start: Any, period: Any) -> ControlSystem:
    """The controller alone, or the model under it."""
    signals, is_extended = _signals(design, start)
    period = None if period is None else positive(period, "the period")

    def drive(state: list[float]) -> tuple[Sequence[float], Sequence[float]]:
        own, plant, moved = design.drive(state, period)
        return own if is_extended else plant, moved

    def rates(state: Any) -> Sequence[float]:
        design.drive(state.tolist())
        return design.loop.checked_rate(state)

    if not closed_loop:
        return control_block(drive, signals, period)
    if period is not None:
        raise InputError(
            "the closed loop is continuous: join the sampled controller to a sampled plant of "
            "your own, or use simulate(period=...)"
        )
    fixed = without(design.values, design.options.tunable)
    return control_loop(drive, rates, signals, fixed)
