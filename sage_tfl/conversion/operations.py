r"""
Sums, powers and calls in the symbolic ring, refused where they are undefined or enormous
"""

from __future__ import annotations

import operator
from cmath import isinf
from collections.abc import Callable, Sequence
from functools import cache
from math import log2
from typing import Any

from sage.functions import error, exp_integral, generalized, hyperbolic, log, other, trig
from sage.rings.integer_ring import ZZ
from sage.rings.rational_field import QQ
from sage.symbolic.operators import mul_vararg
from sage.symbolic.ring import SR

from ..algebra.symbolic import function_names
from ..errors import InputError
from ..limits import MAX_DIGITS, MAX_EXPONENT
from .messages import brief, listed

_MODULES = (trig, hyperbolic, log, error, exp_integral, generalized)
_ALIASES = {"ln": "log", "sign": "sgn", "Abs": "abs", "fabs": "abs", "LambertW": "lambert_w"}
_HALF = QQ((1, 2))
RELATIONS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("=", "=="), operator.eq),
    **dict.fromkeys(("<=", "≤"), operator.le),
    **dict.fromkeys((">=", "≥"), operator.ge),
    **dict.fromkeys(("!=", "≠"), operator.ne),
    "<": operator.lt,
    ">": operator.gt,
}


@cache
def functions() -> dict[str, Callable[..., Any]]:
    r"""
    The supported functions, under their names in Sage, SymPy and NumPy.

    EXAMPLES::

        sage: from sage_tfl.conversion.operations import functions
        sage: functions()['atan'], 'floor' in functions()
        (arctan, False)
    """
    table: dict[str, Callable[..., Any]] = {
        "sqrt": lambda u: power(u, SR(_HALF)),
        "abs": other.abs_symbolic,
        "exp": _exponential,
        "log": lambda u, *base: (
            quotient(call("log", [u]), call("log", base)) if base else log.ln(u)
        ),
        "log10": lambda u: call("log", [u, SR(10)]),
        "log2": lambda u: call("log", [u, SR(2)]),
        "pow": power,
        "hypot": lambda u, v: power(u * u + v * v, SR(_HALF)),
        # All is real. Norms and inner products bring these in.
        **dict.fromkeys(("conjugate", "real_part"), lambda u: u),
    }
    for name in function_names():
        if name not in table:
            table[name] = next(getattr(m, name) for m in _MODULES if hasattr(m, name))
        if name.startswith("arc"):
            table["a" + name[3:]] = table[name]
    return table | {alias: table[name] for alias, name in _ALIASES.items()}


def require_function(name: str, remedy: str = "") -> None:
    r"""
    Refuse a function that is not supported.

    EXAMPLES::

        sage: from sage_tfl.conversion.operations import require_function
        sage: require_function('floor')
        Traceback (most recent call last):
        ...
        InputError: the function floor is not supported: write the model with Ei, abs, ...
    """
    if name not in functions():
        raise InputError(
            f"the function {name} is not supported: {remedy}write the model with "
            f"{listed(function_names())}"
        )


def call(name: str, args: Sequence[Any]) -> Any:
    r"""
    The named function of symbolic expressions.

    EXAMPLES::

        sage: from sage_tfl.conversion.operations import call
        sage: call('atan', [SR(1)])
        1/4*pi
        sage: call('log', [SR(0)])
        Traceback (most recent call last):
        ...
        InputError: log(0) is not defined: check its argument
    """
    require_function(name)
    arities = (
        [2] if name in ("arctan2", "atan2", "pow", "hypot") else [1, 2] if name == "log" else [1]
    )
    if len(args) not in arities:
        raise InputError(f"{name} has {len(args)} arguments: give it {arities[0]}")
    for arg in args:
        # Sage may evaluate such an argument to all its digits, and cannot be interrupted there.
        if not arg.is_numeric() and isinf(estimate(arg)):
            raise InputError(f"{brief(arg)} is too large for {name}: rescale the model")
    try:
        value = SR(functions()[name](*args))
    except InputError:
        raise
    except (ArithmeticError, ValueError, RuntimeError):
        value = None
    if value is None or value.is_infinity() or (value.is_constant() and str(value) == "NaN"):
        raise InputError(f"{name}({listed(map(brief, args))}) is not defined: check its argument")
    return value


def estimate(expression: Any) -> complex:
    r"""
    The rough value of a constant, and 0 if there is none.

    EXAMPLES::

        sage: from sage_tfl.conversion.operations import estimate
        sage: estimate(sqrt(2)), estimate(x)
        ((1.41421356237309...+0j), 0j)
    """
    try:
        return 0j if expression.variables() else complex(expression)
    except OverflowError:
        return complex("inf")
    except (ArithmeticError, TypeError, ValueError, RuntimeError):
        return 0j


def _exponential(u: Any) -> Any:
    # Sage turns exp(k*log(a)) into a^k at once.
    factors = u.operands() if u.operator() is mul_vararg else []
    if len(factors) == 2 and factors[0].operator() is log.ln and factors[1].is_numeric():
        return power(factors[0].operands()[0], factors[1])
    return log.exp(u)


def check_exponent(exponent: Any) -> None:
    r"""
    Refuse a numeric exponent past the limit.

    EXAMPLES::

        sage: from sage_tfl.conversion.operations import check_exponent
        sage: check_exponent(SR(9^9))
        Traceback (most recent call last):
        ...
        InputError: the exponent 387420489 is past the limit of 1000: use a smaller one
    """
    if exponent.is_numeric() and abs(exponent.pyobject()) > MAX_EXPONENT:
        raise InputError(
            f"the exponent {brief(exponent)} is past the limit of {MAX_EXPONENT}: use a smaller one"
        )


def power(base: Any, exponent: Any) -> Any:
    r"""
    A power of symbolic expressions.

    EXAMPLES::

        sage: from sage_tfl.conversion.operations import power
        sage: power(2*x, SR(3))
        8*x^3
        sage: power(SR(9^999), SR(999))
        Traceback (most recent call last):
        ...
        InputError: a power with the exponent 999 has more than 4000 digits: rescale the model
    """
    if base.operator() is log.exp and (base.operands()[0] - 1).is_trivial_zero():
        return _exponential(exponent)
    check_exponent(exponent)
    if is_smoothed(base, exponent):
        return power(base.operands()[0], exponent)
    if exponent.is_numeric() and _bits(base) * abs(exponent.pyobject()) > MAX_DIGITS * log2(10):
        raise InputError(
            f"a power with the exponent {brief(exponent)} has more than {MAX_DIGITS} digits: "
            "rescale the model"
        )
    try:
        return base**exponent
    except (ArithmeticError, ValueError, RuntimeError):
        if base.is_trivial_zero():
            raise InputError("there is a division by zero: check the denominators") from None
        raise InputError(
            f"({brief(base)})^({brief(exponent)}) cannot be computed: use a simpler exponent"
        ) from None


def is_smoothed(base: Any, exponent: Any) -> bool:
    r"""
    Whether a power is an even one of an absolute value, as in a norm, and so has no kink.

    EXAMPLES::

        sage: from sage_tfl.conversion.operations import is_smoothed
        sage: is_smoothed(abs(x), SR(2)), is_smoothed(abs(x), SR(3))
        (True, False)
    """
    half = exponent.pyobject() / 2 if exponent.is_numeric() else None
    return base.operator() is other.abs_symbolic and half in ZZ


def _bits(base: Any) -> int:
    """The size of the numeric factor, which Sage raises to a power at once."""
    factor = base.operands()[-1] if base.operator() is mul_vararg else base
    number = factor.pyobject() if factor.is_numeric() else None
    return int(QQ(number).height().nbits()) if number in QQ else 0


def quotient(numerator: Any, denominator: Any) -> Any:
    r"""
    A quotient of symbolic expressions.

    EXAMPLES::

        sage: from sage_tfl.conversion.operations import quotient
        sage: quotient(x, x - x)
        Traceback (most recent call last):
        ...
        InputError: there is a division by zero: check the denominators
    """
    return numerator * power(denominator, SR(-1))


def total(terms: Sequence[Any]) -> Any:
    r"""
    The sum of symbolic expressions, taken by halves since each addition copies both operands.

    EXAMPLES::

        sage: from sage_tfl.conversion.operations import total
        sage: total([x, x^2, x]), total([])
        (x^2 + 2*x, 0)
    """
    if len(terms) < 2:
        return terms[0] if terms else SR.zero()
    return total(terms[: len(terms) // 2]) + total(terms[len(terms) // 2 :])
