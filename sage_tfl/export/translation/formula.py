r"""
A given function that is a straight-line program
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

from ...kernel.graphs.expression import Expr
from ..program import Program, Solve, as_tuple
from ..routines import special
from .linking import MARK


class Formula:
    """
    Groups of expressions, as a function that takes ``inputs`` and then fills an array with each.

    An input is a symbol for a float, or a list of symbols for the start of an array. ``solves`` and
    ``guards`` are a :class:`~sage_tfl.export.program.Program`'s. Where an expression is not defined
    the results are not finite, and nothing is raised. If its declaration returns a ``bool``, that
    says whether all but the guards are finite.
    """

    def __init__(
        self,
        inputs: Sequence[Expr | Sequence[Expr]],
        groups: Sequence[Sequence[Expr]],
        solves: Sequence[Solve] = (),
        guards: Sequence[Expr] | None = None,
    ) -> None:
        symbols, self._places = list[Expr](), list[tuple[int, str]]()
        for k, entries in enumerate(inputs):
            symbols += [entries] if isinstance(entries, Expr) else entries
            indices = [""] if isinstance(entries, Expr) else map("[{}]".format, range(len(entries)))
            self._places += [(k, index) for index in indices]
        self.inputs, self._groups = len(inputs), len(groups)
        self.program = Program(symbols, groups, solves, guards)

    @property
    def routines(self) -> list[Callable[..., Any]]:
        """Those that it calls, in one language or the other."""
        called = [special.SPECIAL[f] for f in sorted(self.program.calls) if f in special.SPECIAL]
        return (
            [*called, special.solve_by_lapack, special.eliminate] if self.program.solves else called
        )

    @property
    def imports(self) -> set[str]:
        """What its Python takes from ``math``."""
        return {"isfinite", "nan", *self.program.calls} - set(special.SPECIAL)

    def _loads(self, parameters: Sequence[str]) -> list[tuple[str, str]]:
        places = dict(zip(self.program.arguments, self._places))
        return [(x, parameters[places[x][0]] + places[x][1]) for x in self.program.used]

    def _stores(self, parameters: Sequence[str]) -> list[tuple[str, str]]:
        groups = zip(parameters[self.inputs :], self.program.results, strict=True)
        return [(f"{array}[{i}]", text) for array, texts in groups for i, text in enumerate(texts)]

    def _tested(self, parameters: Sequence[str]) -> list[tuple[str, int]]:
        """The arrays that are to be finite, with their sizes."""
        sizes = map(len, self.program.results[: self._groups])
        return [(array, size) for array, size in zip(parameters[self.inputs :], sizes) if size]

    def _marked(self, lines: Sequence[str], prefix: str) -> list[str]:
        """The lines, with the prefix before the name of each routine."""
        called = "|".join(self.program.calls & set(special.SPECIAL))
        if not called:
            return list(lines)
        return re.sub(rf"\b(?=(?:{called})\()", prefix, "\n".join(lines)).splitlines()

    def python(self, parameters: Sequence[str], is_tested: bool) -> list[str]:
        """The body of the Python function."""
        lines = [f"{x} = {text}" for x, text in self._loads(parameters)]
        lines += self.program.assignments(f"{MARK}solve_by_lapack")
        lines += [f"{entry} = {text}" for entry, text in self._stores(parameters)]
        sizes = zip(parameters[self.inputs :], map(len, self.program.results))
        undefined = [f"    {array}[:{size}] = [nan] * {size}" for array, size in sizes if size]
        if not undefined:
            return ["return True"]
        body = [f"    {line}" for line in self._marked(lines, MARK)]
        lines = ["try:", *body, "except (ArithmeticError, ValueError):", *undefined]
        if not is_tested:
            return lines
        terms = [
            " + ".join(f"{array}[{i}]" for i in range(size))
            if size < 5
            else f"sum({array}[:{size}])"
            for array, size in self._tested(parameters)
        ]
        return [*lines, f"return isfinite({' + '.join(terms) or 0.0})"]

    def c(self, parameters: Sequence[str], prefix: str, is_tested: bool) -> list[str]:
        """The body of the C function."""
        loads, stores = self._loads(parameters), self._stores(parameters)
        used = {text.partition("[")[0] for text in (*dict(loads).values(), *dict(stores))}
        lines = [f"(void){name};" for name in parameters if name not in used]
        lines += [f"const double {x} = {text};" for x, text in loads]
        for step in self.program.steps:
            if isinstance(step, Solve):
                lines += _solving(step, prefix)
            else:
                lines.append(f"const double {step[0]} = {step[1]};")
        lines += [f"{entry} = {text};" for entry, text in stores]
        if is_tested:
            for array, size in self._tested(parameters):
                lines.append(
                    f"for (int i = 0; i < {size}; i++) if (!isfinite({array}[i])) return 0;"
                )
            lines.append("return 1;")
        return self._marked(lines, prefix)


def _solving(step: Solve, prefix: str) -> list[str]:
    """The statements of a numerical solve."""
    *unknowns, determinant = step.results
    size, array = len(unknowns), f"rows{determinant[1:]}"
    lines = [f"double {array}[] = {{", *(f"    {as_tuple(row)[1:-1]}," for row in step.rows), "};"]
    lines.append(f"const double {determinant} = {prefix}eliminate({array}, {size});")
    for i, unknown in enumerate(unknowns):
        lines.append(f"const double {unknown} = {array}[{i * (size + 1) + size}];")
    return lines
