r"""
A straight-line program as a Python function
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from types import FunctionType
from typing import Any

import numpy
from numpy.linalg import LinAlgError

from ..kernel.graphs.expression import Expr
from .program import Program
from .routines.special import SPECIAL

#: What a program raises where it is not defined. In older releases NumPy's is no ValueError.
UNDEFINED = (ArithmeticError, ValueError, LinAlgError)


@lru_cache(maxsize=128)
def _compile(source: str) -> Any:
    return compile(source, "<sage_tfl>", "exec")


class Compiled:
    r"""
    A function from floats to tuples of floats, which needs nothing of Sage to run.

    Where the expressions are not defined it raises one of ``UNDEFINED``, or gives what is not
    finite. It is pickled as its text, and ``namespace`` holds all that the text defines.

    EXAMPLES::

        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: from sage_tfl.export.compiled import compiled
        sage: compiled([from_sage(x)], [from_sage(x^2)], [from_sage(1/x)])([4.0r])
        ((16.0,), (0.25,))
    """

    def __init__(self, *sources: str) -> None:
        self.sources = sources
        self.namespace: dict[str, Any] = {}
        for source in sources:
            exec(_compile(source), self.namespace)

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiled, self.sources

    def __call__(self, arguments: Iterable[float]) -> Any:
        return self.namespace["_evaluate"](*arguments)

    def leniently(self, arguments: Iterable[float]) -> Any:
        """The values, with NaN or infinity for those that are not defined."""

        def lenient(function: Any, *args: Any) -> Any:
            with suppress(*UNDEFINED):
                return numpy.float64(function(*args))
            return numpy.float64("nan")

        functions = {k: f for k, f in self.namespace.items() if k in SPECIAL or hasattr(math, k)}
        names = {**self.namespace, **{k: partial(lenient, f) for k, f in functions.items()}}
        with numpy.errstate(all="ignore"):
            return FunctionType(names["_evaluate"].__code__, names)(*map(numpy.float64, arguments))


def compiled(
    arguments: Sequence[Expr], *groups: Sequence[Expr], guards: Sequence[Expr] | None = None
) -> Compiled:
    """The function that gives each group of expressions as a tuple, and then any guards."""
    return Compiled(Program(arguments, groups, guards=guards).python())
