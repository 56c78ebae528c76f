r"""
Straight-line code from expression graphs

Each shared node is computed once and each constant beforehand. The text of an expression is the
same in Python and in C. Variables are numbered, so no name of the user's reaches the code.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from inspect import getsource
from itertools import count
from typing import Any, NamedTuple

from sage.rings.rational_field import QQ

from ..conversion.messages import listed
from ..errors import InputError
from ..kernel.graphs import functions as fn
from ..kernel.graphs.expression import (
    CALL,
    INVERSE,
    NUMBER,
    PRODUCT,
    SUM,
    Expr,
    fold,
    number,
    summands,
    symbols_in,
    walk,
)
from ..kernel.graphs.implicit import Coordinate
from ..kernel.graphs.path import PathFunction
from .overflow import GROWING, Rescaling, may_be_infinite
from .routines.special import IMPORTS, SPECIAL, solve_by_lapack
from .values import enclose, to_float, with_operands

# The characters of a value that needs no variable, and the terms of a sum on one line.
_LONGEST_INLINED, _LONGEST_SUM = 50, 16
# Between these a rational number is plainly within the range of floats.
_SMALLEST, _LARGEST = QQ(10) ** -300, QQ(10) ** 300


class Solve(NamedTuple):
    """A numerical solve: symbols for the solution and the determinant, and the augmented rows."""

    results: Sequence[Any]
    rows: Sequence[Sequence[Any]]


class Program:
    r"""
    The steps that compute groups of expressions from arguments and from the results of solves.

    A step is a :class:`Solve` or a pair of a variable and its value, all as text. ``results``
    holds the text of each expression, and ``calls`` the names of the functions that are used.
    Any ``guards`` are one more group, the last. Each is computed up to a positive factor, which
    is 1 unless it keeps an exponential from overflowing.

    EXAMPLES::

        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: from sage_tfl.export.program import Program
        sage: program = Program([from_sage(x)], [[from_sage(sin(x)^2), from_sage(sqrt(2)*x)]])
        sage: program.steps, program.results
        ([('t0', 'sin(x0)')], [['t0*t0', '1.4142135623730951*x0']])
    """

    def __init__(
        self,
        arguments: Sequence[Expr],
        groups: Sequence[Sequence[Expr]],
        solves: Sequence[Solve] = (),
        guards: Sequence[Expr] | None = None,
    ) -> None:
        self.arguments = [f"x{i}" for i in range(len(arguments))]
        self.steps: list[Any] = []
        self.calls: set[str] = set()
        self.solves = len(solves)
        self._text = dict(zip(arguments, self.arguments))
        self._names = (f"t{i}" for i in count())
        self._folded: dict[Expr, Expr] = {}
        self._infinite: set[Expr] = set()
        matrices = [row for solve in solves for row in solve.rows]
        rows = iter(self._prepared([*matrices, *groups], guards))
        self.used = [name for x, name in self._text.items() if self._uses[x]]
        for solve in solves:
            texts = [self._write(next(rows)) for _ in solve.rows]
            self._text.update(zip(solve.results, self._names))
            self.steps.append(Solve([self._text[x] for x in solve.results], texts))
        self.results = [self._write(row) for row in rows]

    def _prepared(
        self, given: Sequence[Sequence[Expr]], guards: Sequence[Expr] | None
    ) -> list[list[Expr]]:
        """The rows and then any guards, as they are to be written. Counts the uses of each node."""
        rows = [[self._fold(node) for node in row] for row in given]
        last = [self._fold(node) for node in guards or ()]
        roots = [node for row in rows for node in row]
        nodes = list(walk([*roots, *last]))
        if any(node.data in GROWING for node in nodes if node.op == CALL):
            rescaling = Rescaling(roots, last)
            rows = [[rescaling.value(node) for node in row] for row in rows]
            last = [rescaling.guard(node) for node in last]
            roots = [node for row in rows for node in row]
            nodes = list(walk([*roots, *last]))
            self._infinite = may_be_infinite(nodes)
        self._uses = Counter([*roots, *last, *(arg for node in nodes for arg in node.args)])
        return rows if guards is None else [*rows, last]

    def _fold(self, root: Expr) -> Expr:
        """The expression with a rational number for each constant."""

        def folded(node: Expr) -> Expr:
            if node.support or node.op == NUMBER:
                return self._folded.get(node, node)
            if node not in self._folded:
                ball = enclose(node)
                rounded = ball.mid().n(128).exact_rational() if ball.is_nonzero() else 0
                self._folded[node] = number(rounded)
            return self._folded[node]

        def rule(node: Expr) -> Expr:
            return with_operands(node, [folded(arg) for arg in node.args])

        try:
            return fold(root, self._folded, rule, -1) if root.support else folded(root)
        except ZeroDivisionError:
            raise InputError(
                "a denominator is 0 at every state: change the parameter values"
            ) from None

    def _write(self, nodes: Iterable[Expr]) -> list[str]:
        return [fold(node, self._text, self._rule) for node in nodes]

    def _assign(self, text: str) -> str:
        self.steps.append((next(self._names), text))
        return self.steps[-1][0]

    def _factor(self, node: Expr, divisor: bool = False) -> str:
        text = self._text[node]
        loose = node.op in (SUM, INVERSE) or (divisor and node.op == PRODUCT)
        return f"({text})" if loose and not text.isidentifier() else text

    def _rule(self, node: Expr) -> str:
        if node.op == NUMBER:
            return _literal(node.data)
        if node.op == SUM:
            text = self._sum(node)
        elif node.op == PRODUCT:
            text = "*".join(map(self._factor, node.args))
        elif node.op == INVERSE:
            text = f"1.0/{self._factor(node.args[0], divisor=True)}"
        else:
            text = self._call(node)
        inlined = self._uses[node] == 1 and len(text) <= _LONGEST_INLINED
        return text if inlined else self._assign(text)

    def _term(self, size: Any, node: Expr) -> str:
        if not node.support:
            return _literal(size)
        return self._factor(node) if size == 1 else f"{_literal(size)}*{self._factor(node)}"

    def _sum(self, node: Expr) -> str:
        (c, first), *rest = sorted(summands(node), key=lambda pair: pair[0] < 0)
        text = ("-" if c < 0 else "") + self._term(abs(c), first)
        for i, (c, term) in enumerate(rest, 1):
            if i % _LONGEST_SUM == 0:
                text = self._assign(text)
            text += (" - " if c < 0 else " + ") + self._term(abs(c), term)
        return text

    def _call(self, node: Expr) -> str:
        function, args = node.data, [self._text[arg] for arg in node.args]
        if isinstance(function, PathFunction):
            raise InputError(
                f"this needs {function.name}, which only a controller can compute as it follows "
                "the path: use controller() and its runs, or give the path by an equation"
            )
        if isinstance(function, Coordinate):
            raise InputError(
                f"this needs the point's coordinate {function.name}, which has no closed form in "
                f"{listed(symbols_in([node]))}: leave that out of tunable=, or give an exact point"
            )
        name = function.name.replace("arc", "a")
        if node in self._infinite:
            name += "_or_inf"
        elif function is fn.sqrt:
            name = "sqrt"
        elif isinstance(function, fn.Root):
            name, args = "pow", [*args, repr(1 / function.index)]
        elif function is fn.absolute:
            name = "fabs"
        elif function is fn.arctan2:
            # On the cut the angle is pi, as in Sage, even if rounding gives the ordinate as -0.
            args = [f"0.0 + ({args[0]})", args[1]]
        elif function is fn.select:
            # Both pieces are finite, so the one that is not in force adds exactly 0.
            self.calls.add("unit_step")
            step = f"unit_step({args[0]})"
            return f"({step}*({args[1]}) + (1.0 - {step})*({args[2]}))"
        self.calls.add(name)
        return f"{name}({', '.join(args)})"

    def assignments(self, solver: str) -> list[str]:
        """The steps as lines of Python, in which a solve calls the function of this name."""
        lines = []
        for step in self.steps:
            if isinstance(step, Solve):
                rows = [f"    {as_tuple(row)}," for row in step.rows]
                lines += [f"{', '.join(step.results)} = {solver}(", *rows, ")"]
            else:
                lines.append(f"{step[0]} = {step[1]}")
        return lines

    def python(self) -> str:
        """A module whose function gives the groups as tuples."""
        own: list[Any] = [SPECIAL[function] for function in sorted(self.calls & set(SPECIAL))]
        own += [solve_by_lapack] if self.solves else []
        plain = self.calls.union(IMPORTS if own else ()) - set(SPECIAL)
        parts = [f"from math import {', '.join(sorted(plain))}\n"] if plain else []
        parts += ["import numpy\n", *map(_source, own)]
        lines = self.assignments("solve_by_lapack")
        lines.append(f"return {as_tuple(map(as_tuple, self.results))}\n")
        head = f"\ndef _evaluate({', '.join(self.arguments)}):"
        return "\n".join([*parts, head, *(f"    {line}" for line in lines)])


_source = cache(getsource)


@lru_cache(maxsize=4096)
def _literal(rational: Any) -> str:
    if _SMALLEST < abs(rational) < _LARGEST:
        return repr(int(rational.numerator()) / int(rational.denominator()))
    return repr(to_float(number(rational)))


def as_tuple(items: Iterable[Any]) -> str:
    """The text of a Python tuple."""
    texts = list(map(str, items))
    return f"({texts[0]},)" if len(texts) == 1 else f"({', '.join(texts)})"
