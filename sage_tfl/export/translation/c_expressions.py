r"""
The expressions of a routine in C, with their types
"""

from __future__ import annotations

import ast
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .linking import MARK, Constant, Routine


class Type(NamedTuple):
    """``"double"``, ``"int"`` or a record's name; and the sizes of an array, 0 for a pointer's."""

    base: str
    shape: tuple[int, ...] = ()
    is_constant: bool = False

    @property
    def is_record(self) -> bool:
        """Whether it is no number, nor an array of numbers."""
        return self.base not in ("double", "int")


FLOAT, INT, POINTER = Type("double"), Type("int"), (0,)


class Code(NamedTuple):
    """The text of an expression, its type, and how tightly its last operation binds."""

    text: str
    type: Type
    binding: int = 9

    def within(self, binding: int) -> str:
        """The text as an operand."""
        return self.text if self.binding >= binding else f"({self.text})"


_CHOICE, _LOGIC, _COMPARISON, _SUM, _PRODUCT, _UNARY = range(6)
_ARITHMETIC = {
    ast.Add: ("+", _SUM),
    ast.Sub: ("-", _SUM),
    ast.Mult: ("*", _PRODUCT),
    ast.Div: ("/", _PRODUCT),
    ast.FloorDiv: ("/", _PRODUCT),
    ast.Mod: ("%", _PRODUCT),
}
_RELATIONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_SCALARS = {"float": FLOAT, "int": INT, "bool": INT}
_TESTS = ("isfinite", "isnan", "isinf")


class TranslationError(Exception):
    """A routine holds what the subset lacks."""


def literal(value: float) -> str:
    """A number in C."""
    if isinstance(value, int):
        return str(int(value))
    if math.isfinite(value):
        return repr(float(value))
    return "NAN" if math.isnan(value) else "HUGE_VAL" if value > 0 else "-HUGE_VAL"


def type_of_constant(value: Any) -> Type:
    """That of a number, an array or a table."""
    if not hasattr(value, "__len__"):
        return INT if isinstance(value, int) else FLOAT
    if not len(value):
        return Type("double", (1,), True)
    if hasattr(value[0], "__len__"):
        rows = [type_of_constant(row) for row in value]
        base = "int" if all(row.base == "int" for row in rows) else "double"
        return Type(base, (len(value), max(row.shape[0] for row in rows)), True)
    return Type("int" if all(isinstance(a, int) for a in value) else "double", (len(value),), True)


def annotated(annotation: Any) -> Type:
    """The type of a parameter, or of a result."""
    if isinstance(annotation, ast.Subscript):
        is_constant = ast.unparse(annotation.value) == "Sequence"
        return Type(annotated(annotation.slice).base, POINTER, is_constant)
    return _SCALARS.get(annotation.id) or Type(annotation.id.removeprefix(MARK))


def results_of(function: ast.FunctionDef) -> list[Type]:
    """The types that a function returns. C gets all of several through pointers."""
    returns = function.returns
    if isinstance(returns, ast.Subscript) and isinstance(returns.slice, ast.Tuple):
        return [annotated(entry) for entry in returns.slice.elts]
    return [] if isinstance(returns, ast.Constant) else [annotated(returns)]


class File:
    """What the routines of one C file share."""

    def __init__(self, definitions: Mapping[str, Constant | Routine], prefix: str) -> None:
        self.definitions, self.prefix = definitions, prefix
        #: The types of the fields of each record.
        self.records: dict[str, dict[str, Type]] = {}
        #: The constants that the text so far has used, and its one-line functions.
        self.used: set[str] = set()
        self.helpers: dict[str, str] = {}

    def declaration(self, name: str, kind: Type) -> str:
        """That of a variable or a field."""
        base = self.prefix + kind.base if kind.is_record else kind.base
        base = f"const {base}" if kind.is_constant else base
        if kind.shape == POINTER:
            return f"{base} *{name}"
        return f"{base} {name}" + "".join(f"[{size}]" for size in kind.shape)


class Expressions:
    """Writes the expressions of one routine."""

    def __init__(self, file: File, module: str) -> None:
        self.file, self.module = file, module
        #: How each local is written, and its type.
        self.variables: dict[str, Code] = {}
        self.read: set[str] = set()

    def refusal(self, node: ast.AST, why: str = "is not in the subset") -> TranslationError:
        """The error for a part of the routine."""
        line, text = getattr(node, "lineno", "?"), ast.unparse(node).partition("\n")[0]
        return TranslationError(f"{self.module}, line {line}: `{text}` {why}")

    def __call__(self, node: ast.expr) -> Code:
        method = getattr(self, f"_{type(node).__name__.lower()}", None)
        if method is None:
            raise self.refusal(node)
        return method(node)

    def scalar(self, node: ast.expr, wanted: Type = FLOAT) -> Code:
        """A number. An integer may stand for a float, but not a float for an integer."""
        code = self(node)
        if code.type not in (INT, wanted):
            raise self.refusal(node, "is no integer" if wanted == INT else "is no number")
        return code

    def size(self, node: ast.expr) -> int:
        """The value of an expression in constants."""
        definitions = self.file.definitions.items()
        values = {MARK + name: d.value for name, d in definitions if isinstance(d, Constant)}
        try:
            return eval(ast.unparse(node), values)
        except NameError:
            raise self.refusal(node, "is no constant") from None

    def _constant(self, node: ast.Constant) -> Code:
        if not isinstance(node.value, (int, float)):
            raise self.refusal(node)
        return Code(literal(node.value), type_of_constant(node.value))

    def _name(self, node: ast.Name) -> Code:
        if node.id in self.variables:
            self.read.add(node.id)
            return self.variables[node.id]
        if node.id in ("inf", "nan", "pi"):
            return Code(literal(getattr(math, node.id)), FLOAT)
        name = node.id.removeprefix(MARK)
        definition = self.file.definitions.get(name) if node.id.startswith(MARK) else None
        if not isinstance(definition, Constant):
            raise self.refusal(node, "has no value here")
        self.file.used.add(name)
        return Code(self.file.prefix + name, type_of_constant(definition.value))

    def _attribute(self, node: ast.Attribute) -> Code:
        record = self(node.value)
        kind = self.file.records.get(record.type.base, {}).get(node.attr)
        if kind is None:
            raise self.refusal(node, "is no field of a record")
        # A record is always written as its address.
        text = record.text[1:] + "." if record.text.startswith("&") else record.text + "->"
        return Code(("&" if kind.is_record else "") + text + node.attr, kind)

    def _subscript(self, node: ast.Subscript) -> Code:
        array, index = self(node.value), node.slice
        base, shape, is_constant = array.type
        is_negative = isinstance(index, ast.UnaryOp)
        if not shape or is_negative or (isinstance(index, ast.Slice) and (shape[1:] or index.step)):
            raise self.refusal(node)
        if isinstance(index, ast.Slice):
            # Python's slice is a copy, so nothing may write to it.
            start = f" + {self.scalar(index.lower, INT).within(_PRODUCT)}" if index.lower else ""
            return Code(array.text + start, Type(base, POINTER, True), _SUM)
        text = f"{array.within(9)}[{self.scalar(index, INT).text}]"
        return Code(text, Type(base, shape[1:], is_constant and len(shape) > 1))

    def _binop(self, node: ast.BinOp) -> Code:
        is_whole = isinstance(node.op, (ast.FloorDiv, ast.Mod))
        left, right = (self.scalar(a, INT if is_whole else FLOAT) for a in (node.left, node.right))
        if isinstance(node.op, ast.Pow):
            return Code(f"pow({left.text}, {right.text})", FLOAT)
        if type(node.op) not in _ARITHMETIC:
            raise self.refusal(node)
        sign, binding = _ARITHMETIC[type(node.op)]
        if isinstance(node.op, ast.Div) and left.type == right.type == INT:
            left = Code(f"(double){left.within(_UNARY)}", FLOAT, _UNARY)
        text = f"{left.within(binding)} {sign} {right.within(binding + 1)}"
        return Code(text, INT if left.type == right.type == INT else FLOAT, binding)

    def _unaryop(self, node: ast.UnaryOp) -> Code:
        operand = self.scalar(node.operand)
        if isinstance(node.op, ast.Not):
            return Code(f"!{operand.within(9)}", INT, _UNARY)
        if not isinstance(node.op, ast.USub):
            raise self.refusal(node)
        return Code(f"-{operand.within(9)}", operand.type, _UNARY)

    def _boolop(self, node: ast.BoolOp) -> Code:
        sign = " && " if isinstance(node.op, ast.And) else " || "
        operands = (self.scalar(value, INT).within(_COMPARISON) for value in node.values)
        return Code(sign.join(operands), INT, _LOGIC)

    def _compare(self, node: ast.Compare) -> Code:
        if any(type(op) not in _RELATIONS for op in node.ops):
            raise self.refusal(node)
        sides = [self.scalar(side).within(_SUM) for side in (node.left, *node.comparators)]
        parts = [f"{a} {_RELATIONS[type(op)]} {b}" for a, op, b in zip(sides, node.ops, sides[1:])]
        return Code(" && ".join(parts), INT, _LOGIC if parts[1:] else _COMPARISON)

    def _ifexp(self, node: ast.IfExp) -> Code:
        test, a, b = (self.scalar(part) for part in (node.test, node.body, node.orelse))
        text = f"{test.within(_COMPARISON)} ? {a.within(_LOGIC)} : {b.text}"
        return Code(text, INT if a.type == b.type == INT else FLOAT, _CHOICE)

    def routine(self, node: ast.expr) -> Any:
        """The tree of the routine or the record that an expression calls, if it is such a call."""
        name = getattr(node.func, "id", "") if isinstance(node, ast.Call) else ""
        found = self.file.definitions.get(name[1:]) if name.startswith(MARK) else None
        return found.tree if isinstance(found, Routine) else None

    def call(self, node: Any, more: Sequence[str] = ()) -> str:
        """The call of a routine, with pointers for several results or for a new record."""
        tree = self.routine(node)
        name, is_record = tree.name[1:], isinstance(tree, ast.ClassDef)
        parameters = tree.body[-1].args.args[1:] if is_record else tree.args.args
        if node.keywords or len(node.args) != len(parameters):
            raise self.refusal(node, "must give each argument, by position")
        texts = []
        for parameter, argument in zip(parameters, node.args):
            wanted = annotated(parameter.annotation)
            code = self.scalar(argument, wanted) if wanted in (FLOAT, INT) else self(argument)
            kind = code.type
            fits = kind.base == wanted.base and len(kind.shape) == len(wanted.shape)
            if wanted != FLOAT and not (fits and kind.is_constant <= wanted.is_constant):
                raise self.refusal(argument, f"does not fit the parameter {parameter.arg}")
            texts.append(code.text)
        return f"{self.file.prefix}{'new_' * is_record}{name}({', '.join([*texts, *more])})"

    def _call(self, node: ast.Call) -> Code:
        if tree := self.routine(node):
            results = results_of(tree) if isinstance(tree, ast.FunctionDef) else []
            if len(results) != 1:
                raise self.refusal(node, "gives no single number")
            return Code(self.call(node), results[0])
        name, codes = getattr(node.func, "id", ""), [self.scalar(a) for a in node.args]
        kind = INT if all(code.type == INT for code in codes) else FLOAT
        if name in ("int", "float"):
            kind = _SCALARS[name]
            return Code(f"({kind.base}){codes[0].within(_UNARY)}", kind, _UNARY)
        if name in ("min", "max"):
            return self._extreme(name, codes, kind)
        if name == "abs" and kind == INT:
            return Code(f"(int)fabs((double){codes[0].within(_UNARY)})", INT, _UNARY)
        if name != "abs" and not hasattr(math, name):
            raise self.refusal(node)
        text = f"{'fabs' if name == 'abs' else name}({', '.join(code.text for code in codes)})"
        return Code(text, INT if name in _TESTS else FLOAT)

    def _extreme(self, name: str, codes: Sequence[Code], kind: Type) -> Code:
        """Python's ``min`` or ``max``, which unlike C's keep a NaN that comes first."""
        function, base = f"{self.file.prefix}{name}_{kind.base}", kind.base
        body = f"return b {'<' if name == 'min' else '>'} a ? b : a;"
        self.file.helpers[function] = f"static {base} {function}({base} a, {base} b) {{ {body} }}"
        text = codes[0].text
        for code in codes[1:]:
            text = f"{function}({text}, {code.text})"
        return Code(text, kind)
