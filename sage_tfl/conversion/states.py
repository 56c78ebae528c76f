r"""
Lists of symbols, and vectors with one entry for each state
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from inspect import isfunction
from typing import Any

from ..errors import InputError
from ..kernel.graphs.expression import SYMBOL, Expr
from ..limits import MAX_STATES
from .containers import entries_of
from .expressions import Reader
from .manifolds import components_of, coordinates_of, is_tensor, point_in
from .messages import brief, listed
from .operations import named_symbol
from .readers.from_sympy import is_signal, name_of


def read_symbols(value: Any, what: str, may_be_empty: bool = False) -> tuple[Expr, ...]:
    r"""
    Distinct symbols, from a sequence of symbols or names, a string of names or a chart.

    EXAMPLES::

        sage: from sage_tfl.conversion.states import read_symbols
        sage: read_symbols('x, y θ', 'the states'), read_symbols([x, 'lambda'], 'the states')
        ((x, y, θ), (x, lambda))
        sage: read_symbols([x, 'x'], 'the states')
        Traceback (most recent call last):
        ...
        InputError: x is repeated in the states: give each symbol once
    """
    if value is None:
        entries = []
    elif isinstance(value, str):
        entries = value.strip().strip("[]()").replace(",", " ").split()
    else:
        found = coordinates_of(value) or entries_of(value, what)
        entries = [value] if found is None else found
    if not entries:
        if may_be_empty:
            return ()
        raise InputError(f"{what} are empty: give at least one symbol")
    if len(entries) > MAX_STATES:
        raise InputError(
            f"{what} are {len(entries)} symbols, past the limit of {MAX_STATES}: reduce the model"
        )
    symbols = tuple(_symbol(entry, what) for entry in entries)
    name, times = Counter(map(str, symbols)).most_common(1)[0]
    if times > 1:
        raise InputError(f"{name} is repeated in {what}: give each symbol once")
    return symbols


def _symbol(value: Any, what: str) -> Expr:
    value = name_of(value) if is_signal(value) else value
    if isinstance(value, str) and value.strip().isidentifier():
        return named_symbol(value.strip())
    try:
        symbol = None if isinstance(value, str) else Reader((), quiet=True)(value, what)
    except InputError:
        if brief(value).startswith("_tfl"):
            raise
        symbol = None
    if symbol is None or symbol.op != SYMBOL:
        raise InputError(
            f"{brief(value)} in {what} is not a symbol: declare one with var, or give its name, "
            "spelled with letters, digits and _"
        )
    return symbol


def by_name(
    mapping: Mapping[Any, Any], names: Sequence[str], what: str, kind: str
) -> dict[str, Any]:
    r"""
    A dictionary whose keys are symbols or names, keyed by name. Each must be among ``names``.

    EXAMPLES::

        sage: from sage_tfl.conversion.states import by_name
        sage: by_name({x: 1, 'y': 2}, ['x', 'y'], 'the point', 'state')
        {'x': 1, 'y': 2}
    """
    values = {}
    for key, value in mapping.items():
        name = name_of(key)
        if name not in names:
            raise InputError(f"{name} in {what} is not a {kind}: the {kind}s are {listed(names)}")
        if name in values:
            raise InputError(f"{name} is repeated in {what}: give it once")
        values[name] = value
    return values


def per_state(value: Any, states: Sequence[Any], what: str, sparse: bool = False) -> list[Any]:
    r"""
    One entry for each state, as typed, from a sequence, a dictionary or a vector field.

    With ``sparse``, a dictionary may leave out the entries that are 0.

    EXAMPLES::

        sage: from sage_tfl.conversion.states import per_state
        sage: x, y = var('x y')
        sage: per_state({y: 2, x: 1}, [x, y], 'f'), per_state({y: 2}, [x, y], 'g', sparse=True)
        ([1, 2], [0, 2])
    """
    if isinstance(value, Mapping):
        names = [str(state) for state in states]
        values = by_name(value, names, what, "state")
        missing = [name for name in names if name not in values]
        if missing and not sparse:
            raise InputError(f"{what} has no entry for {listed(missing)}: give one for each state")
        return [values.get(name, 0) for name in names]
    value = point_in(value, [str(state) for state in states], what)
    if is_tensor(value):
        return components_of(value, [str(state) for state in states], what)
    entries = entries_of(value, what)
    if isfunction(value):
        raise InputError(
            f"{what} is a Python function: call it on the symbols, and give the result"
        )
    if entries is None and len(states) == 1:
        return [value]
    if entries is None or len(entries) != len(states):
        found = f"is {brief(value)}" if entries is None else f"has length {len(entries)}"
        raise InputError(
            f"{what} {found}, but the states are {brief(tuple(states))}: "
            f"give one entry for each, {len(states)} in all"
        )
    return entries


def per_input(mapping: Mapping[Any, Any], inputs: Sequence[Any], what: str) -> list[Any]:
    r"""
    One entry for each input, from a dictionary that may leave out those that are 0.

    EXAMPLES::

        sage: from sage_tfl.conversion.states import per_input
        sage: per_input({'b': 2}, var('a b'), 'the feedback')
        [0, 2]
    """
    values = by_name(mapping, [*map(str, inputs)], what, "known input")
    return [values.get(str(u), 0) for u in inputs]
