r"""
Points and parameter values
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from math import isfinite
from typing import Any

from ..algebra.symbolic import to_sage
from ..errors import InputError
from ..kernel.graphs.expression import NUMBER, Expr, mask, symbol, symbols_in, symbols_of
from ..kernel.graphs.unspecified import definition
from .actual_functions import calls_by_name, formula_and_variables
from .expressions import Reader
from .messages import brief, listed, warn
from .operations import require_real, substituted
from .readers.from_sympy import name_of
from .states import by_name, per_state, read_symbols


def read_point(
    value: Any, states: Sequence[Any], symbols: Iterable[Any] = (), rough: bool = False
) -> tuple[Expr, ...]:
    r"""
    The exact coordinates of a point, from a sequence or a dictionary.

    They may hold parameters, but no state. ``symbols`` are as for :func:`read_expressions`.
    A ``rough`` point is a guess, in which rounding noise is no cause for a warning.

    EXAMPLES::

        sage: from sage_tfl.conversion import read_point
        sage: x, y, R = var('x y R')
        sage: read_point({y: 0.5, 'x': 'R*sqrt(2)'}, [x, y], [x, y, R])
        (sqrt(2)*R, 1/2)
        sage: read_point([y, 0], [x, y], [x, y])
        Traceback (most recent call last):
        ...
        InputError: the point has x = y, which holds the state y: give numbers or parameters
    """
    read, names = Reader([*symbols, *states], quiet=rough), set(map(str, states))
    point = tuple(read(entry, "the point") for entry in per_state(value, states, "the point"))
    for state, coordinate in zip(states, point):
        for held in symbols_in([coordinate]):
            if held.data in names:
                raise InputError(
                    f"the point has {state} = {brief(coordinate)}, which holds the state {held}: "
                    "give numbers or parameters"
                )
    return point


def read_floats(
    value: Any, states: Sequence[Any], what: str, parameters: Mapping[Any, Any] | None = None
) -> Any:
    r"""
    A NumPy array of one finite float for each state, from a sequence or a dictionary.

    The entries may hold the symbols to which ``parameters`` gives values.

    EXAMPLES::

        sage: from sage_tfl.conversion import read_floats
        sage: x, y = var('x y')
        sage: read_floats({x: 1/4, y: pi}, [x, y], 'the start').tolist()
        [0.25, 3.141592653589793]
    """
    import numpy

    floats = []
    for state, entry in zip(states, per_state(value, states, what)):
        try:
            number = (
                float(entry) if isinstance(entry, float) else _float(entry, what, parameters or {})
            )
        except InputError:
            raise
        except (ArithmeticError, RuntimeError, TypeError, ValueError):
            number = numpy.nan
        if not isfinite(number):
            raise InputError(f"{what} has {state} = {brief(entry)}: give a finite number")
        floats.append(number)
    return numpy.array(floats)


def read_parameter_values(
    mapping: Any,
    parameters: Sequence[Any],
    variables: Collection[str] = (),
    model: Sequence[Expr] = (),
    kept: Sequence[Expr] = (),
) -> dict[Any, Expr]:
    r"""
    The exact value of each parameter, from a dictionary whose keys are symbols or names.

    A value may be a formula in other keys. Keys that are not needed are passed over, with a
    warning for those that name ``variables``, which are the states and the inputs.
    A parameter that the expressions of the ``model`` call takes a function as its value.
    The symbols that are ``kept`` stay in the formulas that hold them.

    EXAMPLES::

        sage: from sage_tfl.conversion import read_parameter_values
        sage: g, m = var('g m')
        sage: values = read_parameter_values({g: 9.81, 'm': '2*l', 'l': 3}, [g, m])
        sage: values[g], values[m]
        (981/100, 6)
        sage: read_parameter_values({g: 9.81, 'M': 2}, [g, m])
        Traceback (most recent call last):
        ...
        InputError: there is no value for m: add it, as in parameters={'m': 1}, or correct a name
        that is not used: M
    """
    names, calls = [str(parameter) for parameter in parameters], calls_by_name(model)
    typed = _typed_values(mapping, names, variables)
    read = Reader([name for name in typed if name.isidentifier()], quiet=True)
    values: dict[str, Expr] = {}

    def value_of(name: str, waiting: Sequence[str]) -> Expr:
        if name in waiting:
            raise InputError(f"the value of {name} depends on itself: give it a number")
        if name not in values:
            what = f"the value of {name}"
            given, own = typed[name], list[Expr]()
            if name in calls:
                given, own = formula_and_variables(name, given, calls[name])
            formula = read(given, what)
            free = [*own, *kept]
            held = [p for p in symbols_in([formula]) if p.data in typed and p not in free]
            inner = {p: value_of(p.data, [*waiting, name]) for p in held}
            body = _constant(formula, what, inner, free)
            values[name] = definition(body, *own) if own else body
        return values[name]

    return {p: value_of(name, []) for p, name in zip(parameters, names)}


def _typed_values(mapping: Any, names: Sequence[str], variables: Collection[str]) -> dict[str, Any]:
    """The values as they were typed, by name. There must be one for each of the names."""
    if mapping is None:
        mapping = {}
    if not isinstance(mapping, Mapping):
        raise InputError(f"parameters is {brief(mapping)}: give a dictionary from symbol to value")
    mapping = _keyed_by_name(mapping)
    typed = by_name(mapping, [*map(name_of, mapping)], "the parameter values", "parameter")
    surplus = [name for name in typed if name not in names]
    if missing := [name for name in names if name not in typed]:
        unused = f", or correct a name that is not used: {listed(surplus)}" if surplus else ""
        raise InputError(
            f"there is no value for {listed(missing)}: add {'them' if missing[1:] else 'it'}, "
            f"as in parameters={{{missing[0]!r}: 1}}{unused}"
        )
    for name in surplus:
        if name in variables:
            warn(f"the value of {name} is not used, as it is a state or an input of this model")
        elif name == "e":
            warn("the value of e is not used: in a formula e is 2.718..., unless it is a variable")
    return typed


def _keyed_by_name(mapping: Mapping[Any, Any]) -> dict[Any, Any]:
    """The same values, with the name of its function in place of a key such as ``F(w)``."""
    renamed = {}
    for key, value in mapping.items():
        name, is_call, inside = name_of(key).partition("(")
        if is_call and name.isidentifier() and name not in renamed:
            own = read_symbols(inside[:-1], f"the variables of {name}")
            formula = to_sage(Reader(own, quiet=True)(value, f"the value of {name}"))
            renamed[name] = formula.function(*map(to_sage, own))
        else:
            renamed[key] = value
    return renamed


def _float(value: Any, what: str, parameters: Mapping[Any, Any]) -> float:
    read = Reader(parameters, quiet=True)
    formula = read(value, what)
    if formula.support:
        values = {symbol(str(p)): read(c, what) for p, c in parameters.items()}
        formula = _constant(formula, what, values)
    return float(formula.data if formula.op == NUMBER else to_sage(formula))


def _constant(
    formula: Expr, what: str, values: Mapping[Expr, Expr], own: Sequence[Expr] = ()
) -> Expr:
    """The value of a formula, in which every symbol must have one, except its ``own`` variables."""
    try:
        constant = substituted(formula, values)
    except InputError:
        raise InputError(
            f"in {what}, {brief(formula)} is not defined for the parameter values: change them"
        ) from None
    try:
        require_real(constant, {})
    except InputError as error:
        raise InputError(f"in {what}, {error}") from None
    if own and (unknown := symbols_of(constant.support & ~mask(own))):
        raise InputError(f"{what} holds {listed(unknown)}: give a value for each")
    if constant.support and not own:
        raise InputError(f"in {what}, {brief(constant)} is not a number: give a numeric value")
    return constant
