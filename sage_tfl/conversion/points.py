r"""
Points and parameter values
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from math import isfinite
from typing import Any

from ..errors import InputError
from .expressions import Reader
from .messages import brief, listed
from .states import by_name, per_state


def read_point(
    value: Any, states: Sequence[Any], symbols: Iterable[Any] = (), rough: bool = False
) -> tuple[Any, ...]:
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
        for symbol in coordinate.variables():
            if str(symbol) in names:
                raise InputError(
                    f"the point has {state} = {brief(coordinate)}, which holds the state {symbol}: "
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
            number = float(entry if isinstance(entry, float) else _number(entry, what, parameters))
        except InputError:
            raise
        except (ArithmeticError, RuntimeError, TypeError, ValueError):
            number = numpy.nan
        if not isfinite(number):
            raise InputError(f"{what} has {state} = {brief(entry)}: give a finite number")
        floats.append(number)
    return numpy.array(floats)


def read_parameter_values(mapping: Any, parameters: Sequence[Any]) -> dict[Any, Any]:
    r"""
    The exact value of each parameter, from a dictionary whose keys are symbols or names.

    EXAMPLES::

        sage: from sage_tfl.conversion import read_parameter_values
        sage: g, m = var('g m')
        sage: values = read_parameter_values({g: 9.81, 'm': 2}, [g, m])
        sage: values[g], values[m]
        (981/100, 2)
        sage: read_parameter_values({g: 9.81}, [g, m])
        Traceback (most recent call last):
        ...
        InputError: there is no value for m: add it, as in parameters={'m': 1}
    """
    if mapping is None:
        mapping = {}
    if not isinstance(mapping, Mapping):
        raise InputError(f"parameters is {brief(mapping)}: give a dictionary from symbol to value")
    names = [str(parameter) for parameter in parameters]
    values = by_name(mapping, names, "the parameter values", "parameter")
    missing = [name for name in names if name not in values]
    if missing:
        raise InputError(
            f"there is no value for {listed(missing)}: add {'them' if missing[1:] else 'it'}, "
            f"as in parameters={{{missing[0]!r}: 1}}"
        )
    return {p: _number(values[name], f"the value of {name}") for p, name in zip(parameters, names)}


def _number(value: Any, what: str, parameters: Mapping[Any, Any] | None = None) -> Any:
    number = Reader(parameters or (), quiet=True)(value, what)
    if parameters and number.variables():
        number = number.subs(parameters)
    if number.variables():
        raise InputError(f"in {what}, {brief(number)} is not a number: give a numeric value")
    return number
