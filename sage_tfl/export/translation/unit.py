r"""
Linked routines as a Python module, or as a C file
"""

from __future__ import annotations

import ast
from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property, lru_cache
from textwrap import fill
from typing import Any

from ..compiled import Compiled
from .c_expressions import File, literal, results_of, type_of_constant
from .c_statements import in_c, indented
from .linking import MARK, Constant, Linker, Routine

# A formula leaves its large linear systems to LAPACK in Python, and to a routine in C.
_FOR_C_ALONE, _FOR_PYTHON_ALONE = "eliminate", "solve_by_lapack"


class Table(list[list[float]]):
    """A long table of floats. It is read from a text, as Python's compiler is slow on literals."""

    @cached_property
    def python(self) -> str:
        """The expression for it."""
        text = "\n".join(" ".join(map(repr, row)) for row in self)
        return f'[[*map(float, row.split())] for row in """\\\n{text}\n""".splitlines()]'


def _plain(value: Any) -> Any:
    """A constant in Python's own types."""
    if hasattr(value, "tolist"):
        return value.tolist()
    is_nested = isinstance(value, (list, tuple)) and not isinstance(value, Table)
    return [_plain(entry) for entry in value] if is_nested else value


def _unannotated(tree: Any) -> Any:
    """A copy of a definition with no types in its signatures."""
    if not isinstance(tree, (ast.FunctionDef, ast.ClassDef)):
        return tree
    tree = copy(tree)
    if isinstance(tree, ast.ClassDef):
        tree.body = [_unannotated(member) for member in tree.body]
        return tree
    tree.args, tree.returns = copy(tree.args), None
    for kind in "posonlyargs", "args":
        setattr(tree.args, kind, [ast.arg(a.arg) for a in getattr(tree.args, kind)])
    for kind in "vararg", "kwarg":
        if (argument := getattr(tree.args, kind)) is not None:
            setattr(tree.args, kind, ast.arg(argument.arg))
    return tree


@lru_cache(maxsize=512)
def _python_definition(tree: Any) -> str:
    return ast.unparse(_unannotated(tree))


def _python_routine(routine: Routine) -> str:
    if not routine.formula:
        return _python_definition(routine.tree)
    tree = _unannotated(routine.tree)
    tree.body = tree.body[:-1]
    is_tested = isinstance(routine.tree, ast.FunctionDef) and bool(results_of(routine.tree))
    body = routine.formula.python([a.arg for a in tree.args.args], is_tested)
    return "\n".join([ast.unparse(tree), *indented(body)])


def _c_constant(file: File, name: str, value: Any) -> str:
    kind = type_of_constant(value)

    def numbers(row: Sequence[float]) -> str:
        return ", ".join(literal(a if kind.base == "int" else float(a)) for a in row or [0])

    head = f"static {file.declaration(file.prefix + name, kind._replace(is_constant=True))} = "
    if not kind.shape:
        return f"{head}{literal(value)};"
    if kind.shape[1:]:
        return head + "{\n" + "".join(f"    {{{numbers(row)}}},\n" for row in value) + "};"
    return fill(f"{head}{{{numbers(value)}}};", 100, subsequent_indent="    ")


class Unit:
    r"""
    Some routines with all that they reach, for the given constants and functions.

    No definition gets one of the ``reserved`` names.

    EXAMPLES::

        sage: from sage_tfl.export.routines.vectors import dot
        sage: from sage_tfl.export.translation import Unit
        sage: unit = Unit({}, [dot])
        sage: unit.compiled().namespace["_dot"]([1.0r, 2.0r], [3.0r, 4.0r], 2r)
        11.0
        sage: print(unit.c("law"))
        #include <math.h>
        ...
        static double law_dot(const double *a, const double *b, int n)
        ...
    """

    def __init__(
        self,
        givens: Mapping[str, Any],
        routines: Sequence[object],
        reserved: Sequence[str] = (),
    ) -> None:
        self._linker = Linker(givens, reserved)
        self._entries = {routine: self._linker.link(routine) for routine in routines}
        self._definitions = {
            name: Constant(_plain(found.value)) if isinstance(found, Constant) else found
            for name, found in self._linker.definitions.items()
        }

    def name_of(self, routine: object) -> str:
        """The name that one of the routines has in the Python."""
        return MARK + self._entries[routine]

    @cached_property
    def _parts(self) -> list[str]:
        """The imports, the constants, and then each routine."""
        imports, constants, routines = {("math", "inf"), *self._linker.imports}, [], []
        for name, found in self._definitions.items():
            if isinstance(found, Constant):
                value = found.value
                constants.append(f"{MARK}{name} = {getattr(value, 'python', None) or ascii(value)}")
            elif name != _FOR_C_ALONE:
                routines.append(_python_routine(found))
                imports.update(("math", f) for f in getattr(found.formula, "imports", ()))
        functions = sorted({"nan", *(name for module, name in imports if module == "math")})
        head = [f"from math import {', '.join(functions)}"]
        if any(module == "numpy" for module, _ in imports):
            head += ["", "import numpy"]
        return ["\n".join(head), "\n".join(constants), *routines]

    def python(self) -> str:
        """The source of a module, in which each name starts with an underscore."""
        return "\n\n\n".join(filter(None, self._parts)) + "\n"

    def compiled(self) -> Compiled:
        """That module, ready to run. A routine that others have used is not compiled again."""
        return Compiled(*self._parts)

    def c(self, name: str, public: Sequence[object] = ()) -> str:
        """The source in C, with ``name_`` before each name. All is static but what is public."""
        file, shown = File(self._definitions, f"{name}_"), {self._entries[f] for f in public}
        routines = [
            in_c(file, found, key in shown)
            for key, found in self._definitions.items()
            if isinstance(found, Routine) and key != _FOR_PYTHON_ALONE
        ]
        constants = [
            _c_constant(file, key, found.value)
            for key, found in self._definitions.items()
            if isinstance(found, Constant) and key in file.used
        ]
        parts = ["#include <math.h>", "\n".join(constants), "\n".join(file.helpers.values())]
        return "\n\n".join([*filter(None, parts), *routines]) + "\n"
