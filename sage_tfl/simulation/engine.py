r"""
The stepper for one field, in Python until compiling pays

A run begins in Python, which costs nothing to start. Once the work that is done and foreseen would
take much longer than the compiler, it goes on in C from the very step that it has reached. Both
give the same numbers, so no result depends on whether or when that happens.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from threading import Lock
from types import FunctionType, ModuleType
from typing import Any

import numpy

from ..aliases import Array
from ..runtime import stage
from .native import NativeCode, compiler, library_of
from .stepper import advancing, events, field, filippov, runge_kutta, under_way

_STEPPER = field, under_way, filippov, runge_kutta, events, advancing
#: The routines of the stepper that Python calls.
ENTRY_POINTS: Sequence[Callable[..., Any]] = (
    advancing.begin_run,
    advancing.advance,
    advancing.prepare_step,
    advancing.follow_step,
    runge_kutta.stepper_rates,
    runge_kutta.back_off,
)

# The compiler's seconds for the stepper, and for each character of the field's formulas.
_COMPILING, _PER_CHARACTER = 0.4, 1e-5
# Compiling pays if Python would take this many times as long.
_PAYOFF = 2.0


class PythonCode:
    """The routines of some modules as attributes, with the givens among their globals."""

    is_native = False

    def __init__(self, modules: Sequence[ModuleType], givens: Mapping[str, Any]) -> None:
        names, own = vars(self), {module.__name__ for module in modules}
        for module in modules:
            names.update(vars(module))
        # Each routine is made again with these names as its globals, so that it sees the givens
        # of this field and the modules themselves stay as they are.
        for name, value in list(names.items()):
            if isinstance(value, FunctionType) and value.__module__ in own:
                names[name] = FunctionType(value.__code__, names)
            elif isinstance(value, type) and value.__module__ in own:
                start = FunctionType(vars(value)["__init__"].__code__, names)
                names[name] = type(name, (), {"__init__": start})
        for name, value in givens.items():
            is_own = isinstance(value, FunctionType) and value.__module__ in own
            names[name] = names[value.__name__] if is_own else value

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"the modules have no routine {name}")

    def record(self) -> Any:
        """A new one."""
        return self.Stepper()

    def array(self, values: Sequence[float] | Array) -> Any:
        """An array for a routine to read. Python's floats are faster than NumPy's."""
        return numpy.asarray(values, dtype=float).tolist()

    def buffer(self, array: Array) -> Any:
        """A flat array of NumPy's, for a routine to fill."""
        return array


class Engine:
    """
    The stepper with a field. ``code`` is the fastest form of it so far.

    ``modules`` hold any routines of the field, of which Python calls ``routines``. ``source``
    writes the C of all this, and ``length`` is about the number of characters in its formulas.
    """

    def __init__(
        self,
        givens: Mapping[str, Any],
        modules: Sequence[ModuleType] = (),
        routines: Sequence[Callable[..., Any]] = (),
        source: Callable[[], str] | None = None,
        length: int = 0,
    ) -> None:
        self.givens = givens
        self.python = PythonCode([*_STEPPER, *modules], givens)
        self.code: PythonCode | NativeCode = self.python
        self._routines, self._source = [*ENTRY_POINTS, *routines], source
        self._credit = -_PAYOFF * (_COMPILING + _PER_CHARACTER * length)
        self._lock = Lock()

    def account(self, spent: float, foreseen: float) -> None:
        """Count some seconds in Python, and compile if that pays with those that are foreseen."""
        self._credit += spent
        if self._source is not None and self._credit + foreseen > 0:
            self.compile()

    def compile(self) -> None:
        """Change to C if that can be done here. It is tried once."""
        with self._lock:
            if self._source is not None and (command := compiler()):
                with stage("compiling the loop"):
                    library = library_of(self._source(), tuple(command))
                if library is not None:
                    self.code = NativeCode(library, self._routines, self.python.record())
            self._source = None
