r"""
The functions that a model may call, by their names in Sage, SymPy and NumPy
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce

from ...algebra.symbolic import (
    function_names,
)
from ...errors import InputError
from ...kernel.graphs import functions as fn
from ...kernel.graphs.expression import (
    CALL,
    ONE,
    PRODUCT,
    SUM,
    ZERO,
    Expr,
    combine,
    fold,
    mask,
    number,
)
from ...kernel.graphs.unspecified import Unspecified
from ..messages import listed
from .collecting import HALF, exponential, multiply, power, quotient
from .constants import check_size, checked_call

_ALIASES = {
    "ln": "log",
    "sign": "sgn",
    "Abs": "abs",
    "fabs": "abs",
    "LambertW": "lambert_w",
    "Heaviside": "heaviside",
    "ceiling": "ceil",
    "Mod": "mod",
    **dict.fromkeys(["Max", "fmax", "maximum", "max_symbolic"], "max"),
    **dict.fromkeys(["Min", "fmin", "minimum", "min_symbolic"], "min"),
}
_ARITIES = {"arctan2": 2, "pow": 2, "hypot": 2, "max": 2, "min": 2, "clip": 3, "mod": 2}
_COMPOSITE: dict[str, Callable[..., Expr]] = {
    "sqrt": lambda u: power(u, HALF),
    "exp": exponential,
    "log10": lambda u: call("log", [u, number(10)]),
    "log2": lambda u: call("log", [u, number(2)]),
    "pow": power,
    "hypot": lambda u, v: power(multiply([u, u]) + multiply([v, v]), HALF),
    "max": fn.maximum,
    "min": fn.minimum,
    "clip": lambda u, low, high: fn.minimum(fn.maximum(u, low), high),
    "mod": lambda u, v: u - multiply([v, checked_call("floor", [quotient(u, v)])]),
    "unit_step": lambda u: fn.select(u, ONE, ZERO),
    "heaviside": lambda u: (1 + checked_call("sgn", [u])) / 2,
    # All is real. Norms and inner products bring these in.
    "conjugate": lambda u: u,
    "real_part": lambda u: u,
}


@cache
def functions() -> dict[str, str]:
    r"""
    The supported functions: from their names in Sage, SymPy and NumPy to those in Sage.

    EXAMPLES::

        sage: from sage_tfl.conversion.operations import functions
        sage: functions()['atan'], 'gamma' in functions()
        ('arctan', False)
    """
    table = {name: name for name in [*function_names(), *_COMPOSITE]}
    inverses = {"a" + name[3:]: name for name in table if name.startswith("arc")}
    return table | inverses | _ALIASES


def require_function(name: str, remedy: str = "") -> None:
    r"""
    Refuse a function that is not supported.

    EXAMPLES::

        sage: from sage_tfl.conversion.operations import require_function
        sage: require_function('gamma')
        Traceback (most recent call last):
        ...
        InputError: the function gamma is not supported: write the model with Ei, abs, ...
    """
    if name not in functions():
        raise InputError(
            f"the function {name} is not supported: {remedy}write the model with "
            f"{listed([*function_names(), 'max', 'min', 'mod', 'heaviside'])}"
        )


def call(name: str, args: Sequence[Expr]) -> Expr:
    r"""
    The named function of some expressions.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import ONE, ZERO
        sage: from sage_tfl.conversion.operations import call
        sage: call('atan', [ONE])
        1/4*pi
        sage: call('log', [ZERO])
        Traceback (most recent call last):
        ...
        InputError: log(0) is not defined: check its argument
    """
    require_function(name)
    function = functions()[name]
    if function == "log" and len(args) == 2:
        return quotient(call("log", args[:1]), call("log", args[1:]))
    if function in ("max", "min") and len(args) > 2:
        return reduce(_COMPOSITE[function], args)
    arity = _ARITIES.get(function, 1)
    if len(args) != arity:
        raise InputError(f"{name} has {len(args)} arguments: give it {arity}")
    if function not in _COMPOSITE:
        return checked_call(function, args)
    for arg in args:
        check_size(arg, name)
    return _COMPOSITE[function](*args)


def substituted(root: Expr, values: Mapping[Expr, Expr]) -> Expr:
    r"""
    The expression as if it had been typed with the values in place of some symbols.

    EXAMPLES::

        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: from sage_tfl.conversion.operations import substituted
        sage: substituted(from_sage(1/sin(x)), {from_sage(x): from_sage(pi/6)})
        2
    """
    memo, within = dict(values), mask(values)

    def rule(node: Expr) -> Expr:
        args = [memo.get(arg, arg) for arg in node.args]
        if node.op == SUM:
            return combine(zip(node.data, (ONE, *args)))
        if node.op == PRODUCT:
            return multiply(args)
        if node.data is fn.select or isinstance(node.data, Unspecified):
            return node.data(*args)
        if isinstance(node.data, fn.Root):
            return power(args[0], ONE / node.data.index)
        return call(node.data.name, args) if node.op == CALL else quotient(ONE, args[0])

    return fold(root, memo, rule, within) if root.support & within else root
