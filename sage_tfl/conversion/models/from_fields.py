r"""
The drift, the input fields and the states of a control-affine system
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...kernel.graphs.expression import Expr
from ...limits import MAX_STATES
from ..actual_functions import require_distinct_functions
from ..containers import entries_of, rows_of
from ..expressions import Reader
from ..manifolds import is_tensor
from ..messages import brief
from ..states import per_state, read_symbols

Column = tuple[Expr, ...]


def read_system(f: Any, g: Any, states: Any) -> tuple[Column, tuple[Column, ...], Column]:
    r"""
    The drift, the `m` input fields and the `n` states of `\dot x = f(x) + g(x) u`.

    INPUT:

    - ``f`` -- a sequence, a dictionary from state to rate, or a vector field
    - ``g`` -- a list of such fields, one field, or an `n \times m` matrix with the fields as
      its columns; a dictionary may leave out the components that are 0; there may be none
    - ``states`` -- a sequence of symbols or names, a string of names, or a chart

    EXAMPLES::

        sage: from sage_tfl.conversion import read_system
        sage: read_system({'θ': 'ω', 'ω': '-9.81*sin(θ)'}, [0, 1], 'θ ω')
        ((ω, -981/100*sin(θ)), ((0, 1),), (θ, ω))
        sage: read_system([0, 0, 0], matrix([[1, 0, 0], [0, 1, x]]), 'x y z')
        Traceback (most recent call last):
        ...
        InputError: g is a 2 x 3 matrix, but there are 3 states: transpose it...
    """
    states = read_symbols(states, "the states")
    read = Reader(states)

    def column(value: Any, what: str, sparse: bool) -> Column:
        entries = tuple(read(entry, what) for entry in per_state(value, states, what, sparse))
        require_distinct_functions(entries, states, what)
        return entries

    drift, fields = column(f, "f", False), _fields(g, len(states))
    names = [f"field {j + 1} of g" for j in range(len(fields))] if fields[1:] else ["g"]
    return drift, tuple(column(field, name, True) for field, name in zip(fields, names)), states


def _fields(g: Any, n: int) -> list[Any]:
    """The input fields, as typed."""
    rows = rows_of(g)
    if rows and len(rows) != n:
        remedy = "transpose it" if len(rows[0]) == n else "give one row for each state"
        raise InputError(
            f"g is a {len(rows)} x {len(rows[0])} matrix, but there are {n} states: {remedy}, "
            "so that its columns are the input fields"
        )
    if rows is not None:
        fields: list[Any] = list(zip(*rows))
    elif g is None:
        fields = []
    else:
        fields = _listed_fields(g, n)
    if len(fields) > MAX_STATES:
        raise InputError(
            f"g has {len(fields)} fields, past the limit of {MAX_STATES}: reduce the model"
        )
    return fields


def _listed_fields(g: Any, n: int) -> list[Any]:
    entries = entries_of(g, "g")
    if entries is None:
        return [g]
    fields = [
        entry
        if isinstance(entry, Mapping) or is_tensor(entry)
        else entries_of(entry, "a field of g")
        for entry in entries
    ]
    if fields and all(field is None for field in fields):
        return [entries]
    if any(field is None for field in fields):
        raise InputError(f"g mixes fields and single entries in {brief(g)}: give a list of fields")
    lengths = {len(field) if isinstance(field, list) else n for field in fields}
    if len(fields) == n and len(lengths) == 1 and lengths != {n}:
        raise InputError(
            f"g is {n} lists of length {lengths.pop()}, but there are {n} states: a nested list "
            "is a list of input fields, so transpose it or pass matrix(g)"
        )
    return fields
