r"""
The definitions that some routines reach

A global name in a routine is followed through the imports of its module to a constant, a routine,
a record or something given. Each definition gets a name of its own in one flat list, in which it
comes after all that it uses. In the trees, that name follows ``MARK``, which tells it from a local.
"""

from __future__ import annotations

import ast
import builtins
import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib import import_module
from importlib.util import resolve_name
from typing import Any, NamedTuple

MARK = "_"

#: A module and a name in it. The module of what is given is "".
Key = tuple[str, str]


def given() -> Any:
    """Stands for a constant whose value comes in linking."""
    return 1


class InTurn(NamedTuple):
    """A given function that calls some routines, until one returns something other than 0."""

    routines: Sequence[Callable[..., Any]]


class Comment(ast.Expr):
    """A comment, as a statement. ``ast.unparse`` writes it out as it would a name."""


# Visitors choose their method by the name of the class.
Comment.__name__ = "Expr"


class Constant(NamedTuple):
    """A number, an array or a table."""

    value: Any


class Routine(NamedTuple):
    """A function or a record. A given formula has the tree of its declaration."""

    tree: ast.FunctionDef | ast.ClassDef
    module: str
    formula: Any = None


class _Module(NamedTuple):
    lines: list[str]
    #: The statement that defines each name, or the place from which it is imported.
    names: dict[str, Any]


@cache
def _module(name: str) -> _Module:
    module = import_module(name)
    source, names = inspect.getsource(module), dict[str, Any]()
    for node in ast.parse(source).body:
        if isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), module.__package__)
            names.update({a.asname or a.name: (origin, a.name) for a in node.names})
        elif isinstance(node, ast.Import):
            names.update({a.name: (a.name, "") for a in node.names})
        elif isinstance(node, (ast.FunctionDef, ast.ClassDef)):
            names[node.name] = node
        elif isinstance(node, (ast.Assign, ast.AnnAssign)):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names.update(dict.fromkeys(_stored(*targets), node))
    return _Module(source.splitlines(), names)


def _stored(*nodes: ast.AST) -> set[str]:
    """The names that some code binds."""
    found = set()
    for part in (part for node in nodes for part in ast.walk(node)):
        if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store):
            found.add(part.id)
        elif isinstance(part, ast.arg):
            found.add(part.arg)
    return found


def _is_given(node: ast.stmt) -> bool:
    if isinstance(node, ast.FunctionDef):
        return ast.unparse(node.body[-1]) == "raise NotImplementedError"
    value = getattr(node, "value", None)
    return isinstance(value, ast.Call) and getattr(value.func, "id", "") == "given"


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in ("builtins", "math", "numpy", "collections", "typing")


class _Origin(NamedTuple):
    """Where a name is defined. A library's name has no statement."""

    module: str
    name: str
    node: Any = None
    is_given: bool = False


@cache
def _origin(module: str, name: str) -> _Origin:
    if _is_library(module):
        return _Origin(module, name)
    found = _module(module).names.get(name, ("builtins", name))
    if isinstance(found, tuple):
        return _origin(*found)
    return _Origin(module, name, found, _is_given(found))


class _Version(NamedTuple):
    """A routine as it was linked once, with each question to the linker and its answer."""

    tree: Any
    questions: list[tuple[str, tuple[Any, ...], Any]]


# Most controllers share their routines, so a tree serves again if it would get the same answers.
_versions: dict[tuple[_Origin, str], list[_Version]] = {}


@cache
def _globals(node: ast.AST) -> set[str]:
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)} - _stored(node)


class Linker:
    """The definitions that have been reached so far, by their names."""

    def __init__(self, givens: Mapping[str, Any], reserved: Sequence[str] = ()) -> None:
        self.givens, self._reserved = givens, reserved
        self.definitions: dict[str, Constant | Routine] = {}
        #: What the routines take from libraries.
        self.imports: set[Key] = set()
        self._names: dict[Key, str] = {}

    def link(self, routine: Any) -> str:
        """The name of a routine, which is now defined with all that it reaches."""
        return self.name_of(_origin(routine.__module__, routine.__name__))

    def _given(self, origin: _Origin) -> Any:
        if origin.name not in self.givens:
            raise LookupError(f"{origin.name} in {origin.module} was not given")
        return self.givens[origin.name]

    def value(self, origin: _Origin) -> Any:
        """That of a constant, which may be a formula in given ones."""
        if origin.is_given:
            return self._given(origin)
        module = import_module(origin.module)
        if origin.node is None:
            return getattr(module, origin.name) if origin.name else module
        if isinstance(origin.node, (ast.FunctionDef, ast.ClassDef)):
            return getattr(module, origin.name)
        found = self._values_in(origin.module, origin.node.value)
        exec(_code(origin.node, "exec"), found)
        return found[origin.name]

    def _values_in(self, module: str, node: ast.AST) -> dict[str, Any]:
        return {name: self.value(_origin(module, name)) for name in _globals(node)}

    def holds(self, module: str, test: ast.expr) -> bool:
        """The outcome of a test of constants."""
        return bool(eval(_code(test, "eval"), self._values_in(module, test)))

    def take(self, module: str, name: str) -> None:
        """Note a name from a library."""
        self.imports.add((module, name))

    def name_of(self, origin: _Origin) -> str:
        """The name of a definition, which is made at its first use."""
        if origin.is_given and inspect.isfunction(self._given(origin)):
            return self.link(self._given(origin))
        key = "" if origin.is_given else origin.module, origin.name
        if key not in self._names:
            name = origin.name.lstrip("_")
            while name in self._names.values() or name in self._reserved:
                name = f"{origin.module.rpartition('.')[2]}_{name}"
            self._names[key] = name
            self.definitions[name] = self._definition(origin, name)
        return self._names[key]

    def _definition(self, origin: _Origin, name: str) -> Constant | Routine:
        node = origin.node
        if not isinstance(node, (ast.FunctionDef, ast.ClassDef)):
            return Constant(self.value(origin))
        supplied = self._given(origin) if origin.is_given else None
        if supplied is None:
            return Routine(self._specialized(origin, name), origin.module)
        tree = _copy(origin, name)
        if isinstance(supplied, InTurn):
            tree.body[-1:] = self._in_turn(supplied, [a.arg for a in tree.args.args])
            return Routine(tree, origin.module)
        for routine in supplied.routines:
            self.link(routine)
        return Routine(tree, origin.module, supplied)

    def _specialized(self, origin: _Origin, name: str) -> Any:
        versions = _versions.setdefault((origin, name), [])
        for tree, questions in versions:
            if all(getattr(self, how)(*what) == answer for how, what, answer in questions):
                return tree
        specializer = _Specializer(self, origin.module, _stored(origin.node))
        tree = specializer.visit(_copy(origin, name))
        versions.append(_Version(tree, specializer.questions))
        return tree

    def _in_turn(self, calls: InTurn, arguments: Sequence[str]) -> list[ast.stmt]:
        lines = []
        for routine in calls.routines:
            call = f"{MARK}{self.link(routine)}({', '.join(arguments)})"
            lines += [f"status = {call}", "if status: return status"]
        return ast.parse("\n".join([*lines, "return 0"])).body


def _copy(origin: _Origin, name: str) -> Any:
    """A new tree of a definition. Parsing is the fastest way, and blank lines keep the numbers."""
    first, lines = origin.node.lineno - 1, _module(origin.module).lines
    tree: Any = ast.parse("\n" * first + "\n".join(lines[first : origin.node.end_lineno])).body[0]
    tree.name = MARK + name
    return tree


@cache
def _code(node: Any, mode: str) -> Any:
    if isinstance(node, ast.AnnAssign):
        node = ast.copy_location(ast.Assign([node.target], node.value), node)  # type: ignore[arg-type]
    tree = ast.Expression(node) if mode == "eval" else ast.Module([node], [])
    return compile(tree, "<constant>", mode)


class _Specializer(ast.NodeTransformer):
    """Settles the tests of constants in a routine, keeps its comments, and links its globals."""

    def __init__(self, linker: Linker, module: str, local: set[str]) -> None:
        self.linker, self.module, self.local = linker, module, local
        self.questions: list[tuple[str, tuple[Any, ...], Any]] = []

    def _ask(self, how: str, *what: Any) -> Any:
        answer = getattr(self.linker, how)(*what)
        self.questions.append((how, what, answer))
        return answer

    def _settled(self, test: ast.expr) -> bool | None:
        """The outcome of a test, if constants decide it."""
        if isinstance(test, ast.BoolOp):
            # A true first operand settles an "or", and a false one an "and".
            first = self._settled(test.values[0])
            if first is isinstance(test.op, ast.Or):
                return first
        parts = list(ast.walk(test))
        if any(
            isinstance(p, (ast.Call, ast.NamedExpr)) or getattr(p, "id", "") in self.local
            for p in parts
        ):
            return None
        return self._ask("holds", self.module, test)

    def _comments(self, statement: ast.stmt) -> list[ast.stmt]:
        lines, found = _module(self.module).lines, list[ast.stmt]()
        while (line := lines[statement.lineno - 2 - len(found)].strip()).startswith("#"):
            found.insert(0, Comment(ast.Name(line)))
        return found

    def _block(self, statements: Sequence[ast.stmt]) -> list[ast.stmt]:
        block: list[ast.stmt] = []
        for statement in statements:
            outcome = self._settled(statement.test) if isinstance(statement, ast.If) else None
            if isinstance(statement, ast.If) and outcome is not None:
                kept = self._block(statement.body if outcome else statement.orelse)
            else:
                kept = [self.visit(statement)]
            if kept:
                block += [*self._comments(statement), *kept]
                if isinstance(kept[-1], ast.Return):
                    break
        return block

    def generic_visit(self, node: Any) -> Any:
        blocks = {}
        if isinstance(node, (ast.stmt, ast.ExceptHandler)):
            blocks = {key: vars(node).pop(key) for key in ("body", "orelse") if hasattr(node, key)}
        super().generic_visit(node)
        for key, statements in blocks.items():
            setattr(node, key, self._block(statements) or ([ast.Pass()] if key == "body" else []))
        return node

    def visit_IfExp(self, node: ast.IfExp) -> Any:
        outcome = self._settled(node.test)
        if outcome is None:
            return self.generic_visit(node)
        return self.visit(node.body if outcome else node.orelse)

    def visit_BoolOp(self, node: ast.BoolOp) -> Any:
        decisive, kept = isinstance(node.op, ast.Or), list[ast.expr]()
        for operand in node.values:
            outcome = self._settled(operand)
            if outcome is None:
                kept.append(self.visit(operand))
            elif outcome is decisive:
                kept.append(ast.Constant(decisive))
                break
        node.values = kept or [ast.Constant(not decisive)]
        return node if len(node.values) > 1 else node.values[0]

    def visit_Name(self, node: ast.Name) -> Any:
        if node.id in self.local:
            return node
        origin = _origin(self.module, node.id)
        if origin.node is not None:
            node.id = MARK + self._ask("name_of", origin)
        elif not hasattr(builtins, node.id) or origin.module == "math":
            self._ask("take", origin.module, origin.name)
        return node
