r"""
The running copy of a controller

It is the one object of the package that changes: each step moves its memory on. The mathematics
is in :mod:`sage_tfl.export.runner`.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import isfinite
from typing import Any

from ..aliases import Array, Point
from ..controller.design import Design
from ..display import Report
from ..faces import Face, record_of
from ..simulation.settings import positive


def _finite(value: Any) -> float:
    """A plain number as a float. Whatever else a user may give takes the slower way."""
    if isinstance(value, (bool, str, complex)) or not isfinite(value):
        raise ValueError("not a finite number")
    return float(value)


class RunningController(Report):
    r"""
    A controller with its memory: a clock, integrators, a place on a path, and what is tunable.

    Get one from :meth:`~sage_tfl.feedback.controller.Controller.start`. It takes the plant's state
    and gives the plant's inputs. Each copy has a memory of its own, which is saved with it.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: P = ControlAffineSystem.from_equations(["u"], "x", "u").prolong("u")
        sage: K = P.normal_form(P.target(["x", "u"], [0, 0])).controller(poles=-1)
        sage: K.start([1], u=0.5)
        Running controller
          u  0.5
    """

    def __init__(self, controller: Face[Design], memory: Sequence[float]) -> None:
        self._controller, self._design = controller, record_of(controller)
        self._memory = list(memory)
        namespace = self._design.runner.code.namespace
        names = self._design.runner.names
        self._tunable = {name: names.index(name) for name in self._design.layout.tunable}
        self._step = namespace["_advance"]
        self._faults = (ArithmeticError, KeyError, TypeError, ValueError, namespace["_Halt"])

    def _state(self) -> dict[str, Any]:
        return {"controller": self._controller, "memory": self._memory}

    def __copy__(self) -> RunningController:
        return RunningController(self._controller, self._memory)

    def step(self, state: Point, dt: float, /, **values: float) -> Array:
        r"""
        The plant's inputs at its state, which are to be held for the time ``dt``.

        The memory then moves on by ``dt``. Keywords change what is tunable, from this step on. A
        step that raises an error changes nothing.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: P = ControlAffineSystem.from_equations(["u"], "x", "u").prolong("u")
            sage: K = P.normal_form(P.target(["x", "u"], [0, 0])).controller(poles=-1)
            sage: running = K.start([1])
            sage: running.step([1], 0.25).tolist(), running.step([1], 0.25).tolist()
            ([0.0], [-0.25])
        """
        # A string, a set or a dict would pass for a sequence of floats.
        if hasattr(state, "dtype") or isinstance(state, (list, tuple)):
            try:
                if not values:
                    return self._step(self._memory, state, dt)
                return self._tuned_step(state, dt, values)
            except self._faults:
                pass
        return self._checked_step(state, dt, values)

    def _tuned_step(self, state: Any, dt: float, values: dict[str, float]) -> Array:
        memory = self._memory.copy()
        for name, value in values.items():
            memory[self._tunable[name]] = _finite(value)
        inputs = self._step(memory, state, dt)
        self._memory = memory
        return inputs

    def _checked_step(self, state: Any, dt: Any, values: dict[str, float]) -> Array:
        """A step that reads whatever a user may give, and words any fault."""
        layout = self._design.layout
        measured = layout.floats(state, layout.shown(False), "the state")
        whole = measured + self._memory
        for place, value in layout.named(values, layout.tunable).items():
            whole[place] = value
        memory, dt = whole[len(measured) :], 0.0 if dt == 0 else positive(dt, "dt")
        try:
            inputs = self._step(memory, measured, dt)
        except self._faults:
            raise self._design.error(whole, dt) from None
        self._memory = memory
        return inputs

    def memory(self) -> dict[str, float]:
        r"""
        The entries of the memory, by name, as they will be at the next step.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: P = ControlAffineSystem.from_equations(["u"], "x", "u").prolong("u")
            sage: K = P.normal_form(P.target(["x", "u"], [0, 0])).controller(poles=-1)
            sage: running = K.start([1])
            sage: _ = running.step([1], 0.25)
            sage: running.memory()
            {'u': -0.25}
        """
        return dict(zip(self._design.runner.names, self._memory))

    def _title(self) -> str:
        return "Running controller" + ("" if self._memory else " with no memory")

    def _rows(self) -> list[tuple[Any, Any]]:
        return [(name, f"{value:.6g}") for name, value in self.memory().items()]
