r"""
A law that runs, with a memory

The *whole state* is the measured state `x` of the plant, and then the controller's *memory* `z`: a
clock, integrators, a place on a path, and the values that may be tuned. A :class:`Tracker` may
append entries `c` from a table. On these the law gives inputs `w`, and from them follow the plant's
inputs and the memory's rates,

.. MATH::

    w = k(x, z, c), \qquad u = \alpha(x, z, c, w), \qquad \dot z = \gamma(x, z, c, w).

A simulation integrates `z` with `x`. A *step* of length `dt` gives `u`, which is to be held, and
takes Euler's step in `z`, whose error is of the same order as that of the hold.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from string import Template
from typing import NamedTuple

from ..kernel.graphs.expression import ZERO, Expr
from .compiled import Compiled
from .law import READING, Argument, Law
from .program import Program, as_tuple

_PYTHON = Template('''

class Halt(Exception):
    """The controller has no more to do, as at the end of an open path."""


_NAMES = $names
_MEMORY = $memory
_TUNABLE = $tunable
$tracker

def _entries(x):
    """All that the law takes, from a list of the whole state, which a tracker may correct."""
    return $entries


def _drive(x):
    """The law's inputs, the plant's inputs and the memory's rates, from all that the law takes."""
    w = _inputs(x)$driving


def _step(memory, x, dt):
    """The plant's inputs at its state x. The list of the memory moves on by the time dt."""$reading
    dt = float(dt)
    if not 0 <= dt < 1e300:
        raise ValueError(f"dt is {dt}: give a finite time that is not negative")
    x += memory$stepping
''')

_MOVING = Template("""
    $entries = x
    $given = _inputs(x)
    try:
        $body
        if isfinite($total):
            memory[:] = $memory
            return numpy.array($inputs)
    except (ArithmeticError, ValueError):
        pass
    raise SingularityError(f"the feedback to the plant's inputs is not defined at {x}")""")

_DRIVING = Template("""
    try:
        u, rates = _advance(*x, *w)
        if isfinite(sum(u) + sum(rates)):
            return w$inputs, u, rates
    except (ArithmeticError, ValueError):
        pass
    raise SingularityError(f"the feedback to the plant's inputs is not defined at {x}")""")

_EXPORTED = Template('''

def _tuned(memory, values, names):
    """The memory with other values for some of its entries."""
    memory = list(memory)
    for name, value in values.items():
        if name not in names:
            raise TypeError(f"{name} cannot be set: the names are {names}")
        memory[_NAMES.index(name)] = float(value)
    return memory


class ${name}_start:
    """A running copy of the controller, from the state x. Keywords set entries of its memory."""

    def __init__(self, x, /, **values):$reading
        x += _tuned(_MEMORY, values, _NAMES)$locating
        self._memory = _tuned(x[$n:], values, _NAMES)

    def memory(self):
        """The entries of the memory, by name."""
        return dict(zip(_NAMES, self._memory))

    def step(self, x, dt, /, **values):
        """The inputs to hold for the time dt. Keywords change what is tunable, from now on."""
        memory = _tuned(self._memory, values, _TUNABLE) if values else self._memory
        u = _step(memory, x, dt)
        self._memory = memory
        return u
''')


class Tracker(NamedTuple):
    """
    What supplies a law with entries from a table, and keeps its place there in the memory.

    Its source defines two functions of the whole state ``w``, a list or an array that they change.
    In Python, ``_locate(w)`` finds the place from nothing; ``_track(w)`` corrects a place that is
    nearly right and returns the list of the supplied entries. They may raise ``Halt`` with a
    reason, or ``SingularityError``. In C they are ``static int NAME_locate(double *w)`` and
    ``static int NAME_track(double *w, double *c)``, which return 0; or 2 to halt, or else 1.
    """

    #: Its entries of the memory, with their values at the point, and their rates.
    memory: Argument
    rates: Sequence[Expr]
    #: The law's last argument.
    supplied: Argument
    python: str
    #: It writes the C, which few ask for, with ``NAME`` for the name of the exported function.
    c: Callable[[], str]


@dataclass(frozen=True, eq=False)
class Runner:
    """A law with the rules of its memory. The law's entries begin with the whole state."""

    law: Law
    #: How many of the law's entries are measured.
    measured: int
    #: The memory at the start. The last so many of its entries are tunable.
    memory: Sequence[float]
    tunable: int
    #: Symbols for the law's inputs.
    given: Sequence[Expr]
    #: The plant's inputs and the memory's rates, in the law's entries and those symbols.
    inputs: Sequence[Expr]
    rates: Sequence[Expr]
    tracker: Tracker | None = None
    #: Symbols for what limits take from the chains, which the law gives after its inputs.
    deficits: Sequence[Expr] = ()

    @property
    def size(self) -> int:
        """That of the whole state."""
        return self.measured + len(self.memory)

    @property
    def entries(self) -> list[Expr]:
        """The symbols of the whole state, and then those that the tracker supplies."""
        return [x for argument in self.law.arguments for x in argument.symbols]

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the memory."""
        return tuple(x.data for x in self.entries[self.measured : self.size])

    @property
    def is_static(self) -> bool:
        """Whether the law is all there is: nothing in the memory moves."""
        return len(self.memory) == self.tunable and list(self.inputs) == list(self.given)

    @cached_property
    def program(self) -> Program:
        """From the law's entries and inputs to the plant's inputs and the memory's rates."""
        return Program([*self.entries, *self.given, *self.deficits], [self.inputs, self.rates])

    def _stepping(self) -> str:
        """The lines of a step. They repeat those of ``_advance``, as a call costs more."""
        lines = ["x += _track(x)"] if self.tracker else []
        if self.is_static:
            lines.append("return numpy.array(_inputs(x))")
            return "".join(f"\n    {line}" for line in lines)
        names, count = self.program.arguments, len(self.entries)
        inputs, rates = self.program.results
        moved = [
            z if rate is ZERO else f"{z} + dt*({text})"
            for z, rate, text in zip(names[self.measured :], self.rates, rates)
        ]
        body = [f"{name} = {text}" for name, text in self.program.steps]
        body += [f"u{j} = {text}" for j, text in enumerate(inputs)]
        body += [f"z{i} = {text}" for i, text in enumerate(moved)]
        u, z = [f"u{j}" for j in range(len(inputs))], [f"z{i}" for i in range(len(moved))]
        return "".join(f"\n    {line}" for line in lines) + _MOVING.substitute(
            entries=as_tuple(names[:count]),
            given=as_tuple(names[count:]),
            body="\n        ".join(body),
            total=" + ".join([*u, *z]),
            memory=as_tuple(z),
            inputs=as_tuple(u),
        )

    @cached_property
    def python(self) -> str:
        """The source that follows the law's own."""
        advance, driving = "", f"\n    return w, w, {(0.0,) * self.tunable}"
        if not self.is_static:
            advance = "\n" + self.program.python(name="_advance", after=self.law.program)
            driving = _DRIVING.substitute(inputs=f"[:{len(self.given)}]" if self.deficits else "")
        return advance + _PYTHON.substitute(
            names=ascii(self.names),
            memory=tuple(self.memory),
            tunable=ascii(self.names[len(self.memory) - self.tunable :]),
            tracker=self.tracker.python if self.tracker else "",
            entries="x + _track(x)" if self.tracker else "x",
            driving=driving,
            reading=READING.substitute(x="x", what="the state", n=self.measured),
            stepping=self._stepping(),
        )

    def python_class(self, name: str) -> str:
        """The source of the running copy that an exported module ends with."""
        reading = READING.substitute(x="x", what="the state", n=self.measured)
        return _EXPORTED.substitute(
            name=name,
            n=self.measured,
            reading=reading.replace("\n", "\n    "),
            locating="\n        _locate(x)" if self.tracker else "",
        )

    @cached_property
    def code(self) -> Compiled:
        """The law and all this, ready to run."""
        return Compiled(*self.law.checked.code.sources, self.python)
