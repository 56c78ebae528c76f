r"""
Expressions as plain programs, for intervals and for floats

A tape has a step for each node of a graph, and runs on many states at once. It holds nothing of
Sage's, so threads and processes can share it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy
from sage.rings.real_arb import RealBallField

from ..aliases import Array
from ..kernel.graphs import expression as ex
from ..kernel.graphs.balls import Enclosure
from ..kernel.graphs.expression import Expr
from ..kernel.graphs.functions import Root
from .arithmetic import FUNCTIONS, Interval, around, increasing

# Constants are worked out in so many bits that cancellation leaves all those of a float.
_BALLS = RealBallField(512)
_ARITHMETIC = ("constant", "sum", "product", "inverse", "root")


class Operation(NamedTuple):
    """What a node does to its operands: a name, and any data of its own."""

    name: str
    data: Any = None


def constant_of(node: Expr) -> Interval:
    """The interval around an exact constant."""
    return around(Enclosure(_BALLS, {})(node))


@lru_cache(maxsize=4096)
def _coefficient(fraction: Any) -> Interval:
    return around(_BALLS(fraction))


def has_operation(node: Expr) -> bool:
    """Whether a node can be evaluated on arrays."""
    if node.op != ex.CALL or not node.support:
        return True
    return isinstance(node.data, Root) or node.data.name in FUNCTIONS


def operation_of(node: Expr) -> Operation:
    """That of a node which has one, and is no symbol."""
    if not node.support:
        return Operation("constant", constant_of(node))
    if node.op == ex.SUM:
        # None stands for a constant term of 0, and for a coefficient of 1.
        neutral = [0] + [1] * len(node.args)
        pairs = zip(node.data, neutral)
        return Operation("sum", [None if c == e else _coefficient(c) for c, e in pairs])
    if node.op != ex.CALL:
        return Operation("product" if node.op == ex.PRODUCT else "inverse")
    if isinstance(node.data, Root):
        return Operation("root", node.data.index)
    return Operation(node.data.name)


def on_intervals(operation: Operation, args: Sequence[Interval]) -> Interval:
    """An enclosure of the results at those operands for which there is one."""
    name, data = operation
    if name == "constant":
        return data
    if name == "sum":
        terms = [u if c is None else c * u for c, u in zip(data[1:], args)]
        return sum(terms[1:], terms[0]) if data[0] is None else sum(terms, data[0])
    if name == "product":
        return args[0].square() if args[0] is args[1] else args[0] * args[1]
    if name == "inverse":
        return args[0].inverse()
    if name == "root":
        return increasing(lambda u: u ** (1 / data), 0)(*args)
    return FUNCTIONS[name][1](*args)


def on_floats(operation: Operation, args: Sequence[Array]) -> Any:
    """The result in floating point."""
    name, data = operation
    if name == "constant":
        return data.middle
    if name == "sum":
        terms = [u if c is None else c.middle * u for c, u in zip(data[1:], args)]
        return sum(terms[1:], terms[0]) if data[0] is None else sum(terms, data[0].middle)
    if name == "product":
        return args[0] * args[1]
    if name == "inverse":
        return 1 / args[0]
    if name == "root":
        return args[0] ** (1 / data)
    return FUNCTIONS[name][0](*args)


@dataclass(frozen=True, eq=False)
class Tape:
    """Functions of the state. Arguments and results have a row for each cell or state."""

    #: Each operation, with the places of its operands. The states take the first places.
    steps: Sequence[tuple[Operation, Sequence[int]]]
    results: Sequence[int]

    @property
    def is_runnable(self) -> bool:
        """Whether each step can be evaluated on arrays."""
        return all(name in _ARITHMETIC or name in FUNCTIONS for (name, _), _ in self.steps)

    def _run(self, rule: Any, values: list[Any]) -> list[Any]:
        for operation, operands in self.steps:
            values.append(rule(operation, [values[i] for i in operands]))
        return [values[i] for i in self.results]

    def _table(self, columns: Sequence[Any], rows: int) -> Array:
        table = numpy.empty((len(columns), rows))
        for i, column in enumerate(columns):
            table[i] = column
        return table.T

    def enclose(self, cells: Interval) -> Interval:
        """Intervals around the values at those states of each cell where they are defined."""
        columns = map(Interval, cells.low.T.copy(), cells.high.T.copy())
        values = self._run(on_intervals, list(columns))
        low = self._table([value.low for value in values], len(cells))
        return Interval(low, self._table([value.high for value in values], len(cells)))

    def floats(self, states: Array) -> Array:
        """The values in floating point, which prove nothing."""
        return self._table(self._run(on_floats, list(states.T)), len(states))


def tape_of(nodes: Sequence[Expr], states: Sequence[Expr]) -> Tape:
    r"""
    The tape of expressions in the states. It runs if each of their nodes has an operation.

    EXAMPLES::

        sage: import numpy
        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: from sage_tfl.intervals.arithmetic import Interval
        sage: from sage_tfl.intervals.tape import tape_of
        sage: q = symbol("q")
        sage: cell = Interval(numpy.array([[-1.0]]), numpy.array([[2.0]]))
        sage: value = tape_of([q*q + 1], [q]).enclose(cell)
        sage: value.low.item(), value.high.item()  # abs tol 1e-12
        (1.0, 5.0)
    """
    inner = [node for node in ex.walk(nodes) if node.op != ex.SYMBOL]
    places = {node: i for i, node in enumerate([*states, *inner])}
    steps = [(operation_of(node), [places[arg] for arg in node.args]) for node in inner]
    return Tape(steps, [places[node] for node in nodes])
