r"""
A routine or a record in C

The locals are declared at the top of the function, as their scope in Python is all of it. The index
of a ``for`` is not: it would end with another value than in Python, so it cannot be read later.
"""

from __future__ import annotations

import ast
from collections.abc import Sequence
from typing import Any

from ..c_names import is_keyword
from .c_expressions import (
    FLOAT,
    INT,
    POINTER,
    Code,
    Expressions,
    File,
    Type,
    annotated,
    results_of,
)
from .linking import Comment, Routine


def indented(lines: Sequence[str]) -> list[str]:
    """The lines, one level in."""
    return [f"    {line}" if line else "" for line in lines]


def _braced(head: str, body: Sequence[str]) -> list[str]:
    return [f"{head} {{", *indented(body), "}"]


def _comment(text: str | None) -> list[str]:
    if not text:
        return []
    first, *rest = text.replace("*/", "* /").replace("/*", "/ *").splitlines()
    lines = [f"/* {first}", *(f" * {line}".rstrip() for line in rest)]
    return [*lines[:-1], lines[-1] + " */"]


def _is_new_array(node: ast.expr) -> bool:
    repeated = node.left if isinstance(node, ast.BinOp) else node
    return isinstance(repeated, (ast.List, ast.ListComp))


class _Function:
    """Writes one function. That of a record declares its ``fields`` as it assigns them."""

    def __init__(self, file: File, module: str, fields: dict[str, Type] | None = None) -> None:
        self.file, self.fields, self.code = file, fields, Expressions(file, module)
        self.declarations: list[str] = []
        self.results: list[Type] = []
        self._temporaries = 0

    def _variable(self, name: str, kind: Type, is_parameter: bool = False) -> Code:
        written = name + "_" if is_keyword(name) else name
        if not is_parameter:
            is_plain = kind.shape == POINTER or kind in (FLOAT, INT)
            self.declarations.append(self.file.declaration(written, kind) + " = 0" * is_plain + ";")
        address = "&" if kind.is_record and not is_parameter else ""
        self.code.variables[name] = Code(address + written, kind)
        return self.code.variables[name]

    def _temporary(self, kind: Type) -> str:
        self._temporaries += 1
        name = f"kept{self._temporaries}_"
        self.code.read.add(name)
        return self._variable(name, kind).text

    def parameters(self, arguments: Sequence[ast.arg], kinds: Sequence[Type]) -> list[str]:
        """Their declarations."""
        codes = [self._variable(a.arg, kind, True) for a, kind in zip(arguments, kinds)]
        return [
            self.file.declaration(text, kind._replace(shape=POINTER) if kind.is_record else kind)
            for text, kind, _ in codes
        ]

    def body(self, statements: Sequence[ast.stmt]) -> list[str]:
        """The declarations and the statements."""
        lines = self._block(statements)
        unread = (c.text for name, c in self.code.variables.items() if name not in self.code.read)
        return [*self.declarations, *(f"(void){text};" for text in unread), *lines]

    def _block(self, statements: Sequence[ast.stmt]) -> list[str]:
        lines = []
        for statement in statements:
            if isinstance(statement, (ast.Break, ast.Continue)):
                lines.append(f"{type(statement).__name__.lower()};")
            elif isinstance(statement, ast.Try):
                lines += self._block(statement.body)
            elif method := getattr(self, f"_{type(statement).__name__.lower()}", None):
                lines += method(statement)
            elif not isinstance(statement, ast.Pass):
                raise self.code.refusal(statement)
        return lines

    def _expr(self, node: Any) -> list[str]:
        if isinstance(node, Comment):
            return _comment(ast.unparse(node).lstrip("#: "))
        if isinstance(node.value, ast.Constant):
            return []
        if not isinstance(tree := self.code.routine(node.value), ast.FunctionDef):
            raise self.code.refusal(node)
        results = results_of(tree)
        ignored = ["&" + self._temporary(kind) for kind in results] if results[1:] else []
        return [self.code.call(node.value, ignored) + ";"]

    def _if(self, node: ast.If) -> list[str]:
        lines = _braced(f"if ({self.code.scalar(node.test).text})", self._block(node.body))
        if len(node.orelse) == 1 and isinstance(node.orelse[0], ast.If):
            first, *rest = self._if(node.orelse[0])
            return [*lines[:-1], f"}} else {first}", *rest]
        return [*lines[:-1], *_braced("} else", self._block(node.orelse))] if node.orelse else lines

    def _while(self, node: ast.While) -> list[str]:
        if node.orelse:
            raise self.code.refusal(node, "has an else")
        return _braced(f"while ({self.code.scalar(node.test).text})", self._block(node.body))

    def _for(self, node: Any) -> list[str]:
        is_range = isinstance(node.iter, ast.Call) and getattr(node.iter.func, "id", "") == "range"
        if not is_range or node.orelse:
            raise self.code.refusal(node)
        index, bounds = node.target.id, node.iter.args
        if index in self.code.variables and index != "_":
            raise self.code.refusal(node, "takes a variable for its index")
        first, end = bounds[:2] if bounds[1:] else (ast.Constant(0), bounds[0])
        step = self.code.size(bounds[2]) if bounds[2:] else 1
        start = f"int {index} = {self.code.scalar(first, INT).text}"
        last = self.code.scalar(end, INT)
        # Python works the end out once, whatever the body then changes.
        start += f", {index}_end = {last.text}"
        move = f"{index}++" if step == 1 else f"{index} += {step}"
        self.code.variables[index] = Code(index, INT, 10)
        body = self._block(node.body)
        self.code.variables.pop(index, None)
        test = f"{index} {'<' if step > 0 else '>'} {index}_end"
        return _braced(f"for ({start}; {test}; {move})", body)

    def _return(self, node: Any) -> list[str]:
        if len(self.results) < 2:
            value = self.code.scalar(node.value, self.results[0]).text if self.results else ""
            return [f"return {value}".strip() + ";"]
        places = [f"result{i}_" for i in range(len(self.results))]
        if self.code.routine(node.value):
            return [self.code.call(node.value, places) + ";", "return;"]
        values = (self.code.scalar(*pair) for pair in zip(node.value.elts, self.results))
        return [*(f"*{place} = {code.text};" for place, code in zip(places, values)), "return;"]

    def _target(self, node: Any, kind: Type) -> Code:
        """What is assigned to. Its first assignment declares it."""
        if isinstance(node, ast.Name) and node.id == "_":
            return Code(self._temporary(kind), kind)
        if isinstance(node, ast.Name):
            target = self.code.variables.get(node.id) or self._variable(node.id, kind)
        else:
            if self.fields is not None and isinstance(node, ast.Attribute):
                self.fields.setdefault(node.attr, kind)
            was_read = set(self.code.read)
            target = self.code(node)
            if isinstance(node, ast.Subscript):
                array = self.code(node.value).type
                if array.is_constant:
                    raise self.code.refusal(node, "is in an array that may only be read")
                # Writing to an array does not keep the compiler from calling it unused.
                self.code.read -= {getattr(node.value, "id", "")} - was_read
        is_index = target.binding == 10
        if is_index or (target.type != kind and (target.type, kind) != (FLOAT, INT)):
            raise self.code.refusal(node, "has another type, or is the index of a loop")
        return target

    def _annassign(self, node: Any) -> list[str]:
        return self._assigned(node.target, node.value)

    def _assign(self, node: ast.Assign) -> list[str]:
        if node.targets[1:]:
            raise self.code.refusal(node)
        return self._assigned(node.targets[0], node.value)

    def _augassign(self, node: ast.AugAssign) -> list[str]:
        whole = ast.copy_location(ast.BinOp(node.target, node.op, node.value), node)
        return self._assigned(node.target, whole)

    def _assigned(self, target: Any, value: Any) -> list[str]:
        if isinstance(target, ast.Tuple):
            return self._several(target.elts, value)
        if isinstance(getattr(target, "slice", None), ast.Slice):
            return self._copy(target, value)
        if _is_new_array(value):
            return self._new_array(target, value)
        if isinstance(record := self.code.routine(value), ast.ClassDef):
            address = self._target(target, Type(record.name[1:])).text
            return [self.code.call(value, [address]) + ";"]
        code = self.code(value)
        kind = code.type._replace(shape=POINTER) if code.type.shape else code.type
        is_alias = kind.shape and isinstance(target, ast.Name) and len(code.type.shape) == 1
        if kind not in (FLOAT, INT) and not is_alias:
            raise self.code.refusal(value, "cannot be assigned: copy its entries")
        return [f"{self._target(target, kind).text} = {code.text};"]

    def _several(self, targets: Sequence[ast.expr], value: Any) -> list[str]:
        if tree := self.code.routine(value):
            places = [self._target(*pair) for pair in zip(targets, results_of(tree), strict=True)]
            return [self.code.call(value, ["&" + place.text for place in places]) + ";"]
        if not isinstance(value, ast.Tuple):
            raise self.code.refusal(value)
        pairs = list(zip(targets, value.elts, strict=True))
        names = [
            {n.id for n in ast.walk(part) if isinstance(n, ast.Name)} for part in (*targets, value)
        ]
        if not any(own & names[-1] for own in names[:-1]):
            return [line for pair in pairs for line in self._assigned(*pair)]
        # Python works out all the values before it assigns any.
        codes = [self.code.scalar(part) for part in value.elts]
        kept = [self._temporary(code.type) for code in codes]
        written = [self._target(target, code.type).text for target, code in zip(targets, codes)]
        pairs_in_c = [*zip(kept, (code.text for code in codes)), *zip(written, kept)]
        return [f"{place} = {text};" for place, text in pairs_in_c]

    def _copy(self, target: Any, value: ast.expr) -> list[str]:
        lower, upper = target.slice.lower, target.slice.upper
        source, array = self.code(value), self.code(target.value)
        if upper is None or len(source.type.shape) != 1 or array.type.is_constant:
            raise self.code.refusal(target, "is no copy into a slice with an end")
        count = self.code.scalar(ast.BinOp(upper, ast.Sub(), lower) if lower else upper, INT)
        copy = f"{self.code(target).within(9)}[i_] = {source.within(9)}[i_];"
        return [f"for (int i_ = 0; i_ < {count.text}; i_++) {copy}"]

    def _new_array(self, target: ast.expr, value: Any) -> list[str]:
        if isinstance(value, ast.List):
            codes = [self.code.scalar(entry) for entry in value.elts]
            base = "int" if all(code.type == INT for code in codes) else "double"
            array = self._target(target, Type(base, (len(codes),))).text
            return [f"{array}[{i}] = {code.text};" for i, code in enumerate(codes)]
        sizes = []
        if isinstance(value, ast.ListComp):
            sizes, value = [value.generators[0].iter.args[0]], value.elt  # type: ignore[attr-defined]
        # C has no empty arrays.
        shape = tuple(max(self.code.size(size), 1) for size in (*sizes, value.right))
        entry, indices = self.code.scalar(value.left.elts[0]), ["i_", "j_"][: len(shape)]
        array = self._target(target, Type(entry.type.base, shape)).text
        loops = "".join(f"for (int {i} = 0; {i} < {n}; {i}++) " for i, n in zip(indices, shape))
        return [f"{loops}{array}{''.join(f'[{i}]' for i in indices)} = {entry.text};"]


def _function(file: File, routine: Routine, tree: ast.FunctionDef, storage: str) -> list[str]:
    writer, arguments = _Function(file, routine.module), tree.args.args
    parameters = writer.parameters(arguments, [annotated(a.annotation) for a in arguments])
    writer.results = results = results_of(tree)
    if results[1:]:
        parameters += [f"{kind.base} *result{i}_" for i, kind in enumerate(results)]
    if routine.formula:
        body = routine.formula.c([a.arg for a in arguments], file.prefix, bool(results))
    else:
        body = writer.body(tree.body)
    result = results[0].base if len(results) == 1 else "void"
    head = f"{storage}{result} {file.prefix}{tree.name[1:]}({', '.join(parameters) or 'void'})"
    return [head, "{", *indented(body), "}"]


def _record(file: File, routine: Routine, tree: ast.ClassDef) -> list[str]:
    name, start = tree.name[1:], tree.body[-1]
    assert isinstance(start, ast.FunctionDef)
    fields = file.records[name] = {}
    writer, (own, *arguments) = _Function(file, routine.module, fields), start.args.args
    kinds = [*(annotated(a.annotation) for a in arguments), Type(name)]
    parameters = writer.parameters([*arguments, own], kinds)
    body = writer.body(start.body)
    members = [file.declaration(field, kind) + ";" for field, kind in fields.items()]
    # A file may take a record from its caller, and never make one.
    head = f"static inline void {file.prefix}new_{name}({', '.join(parameters)})"
    struct = ["typedef struct {", *indented(members), f"}} {file.prefix}{name};"]
    return [*struct, "", head, "{", *indented(body), "}"]


def in_c(file: File, routine: Routine, is_public: bool) -> str:
    """The definition of a routine or a record, after its docstring."""
    tree = routine.tree
    if isinstance(tree, ast.ClassDef):
        lines = _record(file, routine, tree)
    else:
        lines = _function(file, routine, tree, "" if is_public else "static ")
    return "\n".join([*_comment(ast.get_docstring(tree)), *lines])
