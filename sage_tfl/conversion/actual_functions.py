r"""
The actual functions that take the place of unspecified ones

The name of an unspecified function is a parameter, and its value is a formula with its variables.
See :mod:`~sage_tfl.kernel.graphs.unspecified`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from sage.rings.rational_field import QQ
from sage.symbolic.expression import Expression
from sage.symbolic.ring import SR

from ..algebra.symbolic import all_to_sage
from ..errors import InputError
from ..kernel.graphs.expression import SYMBOL, Expr, symbol, walk
from ..kernel.graphs.unspecified import Unspecified, unspecified_calls
from .messages import brief
from .operations import estimate
from .readers.from_sympy import is_sympy
from .states import read_symbols

# The numbers at which a Python function is held against its formula.
_TRIED = [sign * QQ(10) ** k * 7 / 3 for sign in (1, -1) for k in (-6, -2, 0, 2, 6)]


def require_distinct_functions(nodes: Iterable[Expr], variables: Sequence[Expr], what: str) -> None:
    """Refuse an unspecified function that is named as one of the states or inputs."""
    for call in unspecified_calls(nodes):
        if call.args[0] in variables:
            raise InputError(
                f"{what} calls {call.args[0]}, in {brief(call)}, but that is a state or an input: "
                "write a product with *, or rename the function"
            )


def calls_by_name(model: Sequence[Expr]) -> dict[str, list[Expr]]:
    """The calls of each unspecified function. A name must be used in one way only."""
    calls: dict[str, list[Expr]] = {}
    for call in unspecified_calls(model):
        calls.setdefault(call.data.name, []).append(call)
    if not calls:
        return {}
    operands: set[Expr] = set()
    for node in walk(model):
        operands.update(node.args[1:] if isinstance(node.data, Unspecified) else node.args)
    for name, uses in calls.items():
        is_constant = uses[0].args[0] in operands
        if is_constant or len({len(call.args) for call in uses}) > 1:
            raise InputError(
                f"{name} stands for more than one thing, of which one is in {brief(uses[0])}: "
                "give each a name of its own"
            )
    return calls


def formula_and_variables(name: str, value: Any, calls: Sequence[Expr]) -> tuple[Any, list[Expr]]:
    r"""
    The formula of a function, as it was typed, and the variables in which it is written.

    The ``value`` is a callable expression, SymPy's ``Lambda``, a function of Python's or Sage's, or
    a formula in the symbols on which the model ``calls`` it.

    EXAMPLES::

        sage: from sage_tfl.conversion import read_expressions
        sage: from sage_tfl.conversion.actual_functions import formula_and_variables
        sage: calls = read_expressions(function("F")(x), "x", "f")
        sage: formula_and_variables("F", lambda w: w^3, calls)
        (x^3, [x])
    """
    arity, usual = len(calls[0].args) - 1, _usual_variables(calls)
    if isinstance(value, Expression) and hasattr(value.parent(), "arguments"):
        formula, variables = value, list(read_symbols(value.arguments(), "the variables"))
    elif is_sympy(value) and type(value).__name__ == "Lambda":
        formula, variables = value.expr, list(read_symbols(value.variables, "the variables"))
    elif callable(value) and not isinstance(value, Expression) and not is_sympy(value):
        variables = usual or [symbol(f"{name}_argument{i}") for i in range(1, arity + 1)]
        formula = _called(name, value, variables)
    elif usual:
        formula, variables = value, usual
    else:
        raise InputError(
            f"the model calls {name} on several things, so {brief(value)} does not say what its "
            f"variables are: give a function, such as lambda w: w**3"
        )
    if len(variables) != arity:
        raise InputError(
            f"the value of {name} has {len(variables)} variables: give it {arity}, as in "
            f"{brief(calls[0])}"
        )
    return formula, variables


def _usual_variables(calls: Sequence[Expr]) -> list[Expr]:
    """The distinct symbols on which a function is called, if they are always the same."""
    lists = {call.args[1:] for call in calls if all(arg.op == SYMBOL for arg in call.args)}
    lists = {args for args in lists if len(set(args)) == len(args)}
    return list(lists.pop()) if len(lists) == 1 else []


def _called(name: str, function: Any, variables: Sequence[Expr]) -> Any:
    """The formula that a Python function gives on symbols, unless it branches on them."""
    symbols = all_to_sage(variables)
    try:
        formula = SR(function(*symbols))
    except (TypeError, ValueError, AttributeError, RuntimeError) as error:
        raise InputError(
            f"the value of {name} cannot be called on {len(variables)} of Sage's symbols "
            f"({error}): write it with Sage's functions, or give a formula"
        ) from None
    # A comparison of symbols is simply false, so a branch would pass unseen.
    for size in _TRIED:
        point = [SR(size) / i for i in range(1, len(symbols) + 1)]
        try:
            expected = estimate(SR(function(*point)))
            found = estimate(formula.subs(dict(zip(symbols, point))))
        except (ArithmeticError, ValueError):
            continue
        if abs(found - expected) > 1e-9 * abs(expected):
            raise InputError(
                f"the value of {name} compares its arguments, as Python's if, max and min do: "
                "use max_symbolic, min_symbolic, sgn or cases, or give a string"
            )
    return formula
