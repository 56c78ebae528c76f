r"""
Expressions with linear solves, on many states at once

A robot's law has thousands of nodes, so each value is dropped as soon as nothing more needs it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy

from ..aliases import Array
from ..export.program import Solve
from ..intervals.graphs import Floats
from ..intervals.tape import has_operation, on_floats, operation_of
from ..kernel.graphs.expression import SYMBOL, Expr, auxiliary, walk
from ..kernel.graphs.linear_systems import cramer
from ..runtime.activity import check_time

# The states that are taken at once, which bounds the memory.
_AT_ONCE = 4096
_LARGEST_BY_CRAMER = 2

Rule = Callable[[Sequence[Array]], Array]


class BatchSolver:
    """The solver of a linear system's blocks, which leaves each to a :class:`Batch`."""

    def __init__(self) -> None:
        self.steps: list[Solve] = []

    def __call__(self, augmented: list[list[Expr]]) -> tuple[list[Expr], Expr]:
        if len(augmented) <= _LARGEST_BY_CRAMER:
            return cramer(augmented)
        results = auxiliary(f"batch{len(self.steps)}_", len(augmented) + 1)
        self.steps.append(Solve(results, augmented))
        return results[:-1], results[-1]


def _rule(node: Expr) -> Rule:
    if has_operation(node):
        return partial(on_floats, operation_of(node))
    return lambda operands: Floats(dict(zip(node.args, operands)))(node)


def _solutions(augmented: Array) -> Array:
    """Those of a stack of systems. A singular one has NaN."""
    matrices, right = augmented[..., :-1], augmented[..., -1:]
    is_regular = (abs(numpy.linalg.det(numpy.nan_to_num(matrices))) > 0)[:, None, None]
    regular = numpy.where(is_regular, numpy.nan_to_num(matrices), numpy.eye(matrices.shape[-1]))
    return numpy.where(is_regular, numpy.linalg.solve(regular, right), numpy.nan)[..., 0]


class Batch:
    """Expressions in floats, as a function of an array for each of their symbols."""

    def __init__(self, nodes: Sequence[Expr], solves: Sequence[Solve] = ()) -> None:
        self._solves = solves
        self._groups = [*([e for row in step.rows for e in row] for step in solves), list(nodes)]
        # Each group has the nodes that no earlier one has computed.
        last_use: dict[Expr, Expr] = {}
        stages, seen = [], set()
        for group in self._groups:
            stages.append([u for u in walk(group) if u.op != SYMBOL and u not in seen])
            seen.update(stages[-1])
            last_use.update((operand, u) for u in stages[-1] for operand in u.args)
        kept = {node for group in self._groups for node in group}

        def spent(node: Expr) -> set[Expr]:
            return {u for u in node.args if last_use[u] is node and u not in kept}

        self._stages = [[(u, _rule(u), spent(u)) for u in stage] for stage in stages]

    def _run(self, values: dict[Expr, Array], count: int) -> Array:
        check_time()
        for i, (stage, group) in enumerate(zip(self._stages, self._groups)):
            for node, rule, spent in stage:
                values[node] = rule([values[operand] for operand in node.args])
                for operand in spent:
                    del values[operand]
            table = numpy.empty((len(group), count))
            for j, node in enumerate(group):
                table[j] = values[node]
            if i < len(self._solves):
                results, rows = self._solves[i]
                values.update(zip(results, _solutions(table.T.reshape(count, len(rows), -1)).T))
        return table.T

    def __call__(self, values: Mapping[Expr, Array]) -> Array:
        """A row for each entry of the arrays, with a column for each expression."""
        count, parts = len(next(iter(values.values()))), []
        with numpy.errstate(all="ignore"):
            for first in range(0, count, _AT_ONCE):
                part = {x: column[first : first + _AT_ONCE] for x, column in values.items()}
                parts.append(self._run(part, min(_AT_ONCE, count - first)))
        return numpy.vstack(parts)
