r"""
Symbolic expressions, checked and made exact
"""

from __future__ import annotations

import operator
from decimal import Decimal
from math import prod
from numbers import Integral, Rational, Real
from typing import Any

from sage.rings.integer import Integer
from sage.rings.integer_ring import ZZ
from sage.rings.rational import Rational as SageRational
from sage.rings.rational_field import QQ
from sage.symbolic.function_factory import SymbolicFunction
from sage.symbolic.operators import add_vararg, mul_vararg
from sage.symbolic.ring import SR

from ..algebra.symbolic import function_names
from ..errors import InputError
from .decimals import read_decimal
from .messages import brief
from .operations import call, check_exponent, estimate, is_smoothed, power, require_function, total


def exact(expression: Any, quiet: bool = False) -> Any:
    r"""
    A symbolic expression with its decimals made rational. A clean one is returned as it is.

    Complex and infinite numbers and unsupported functions are refused.

    EXAMPLES::

        sage: from sage_tfl.conversion.exact import exact
        sage: exact(9.81*sin(x)^1.5 + SR('atan(1)'))
        1/4*pi + 981/100*sin(x)^(3/2)
        sage: exact(x + arcsin(2))
        Traceback (most recent call last):
        ...
        InputError: arcsin(2) is not a real number: the model must be real
    """
    op = expression.operator()
    if op is None:
        return expression if expression.is_symbol() else _constant(expression, quiet)
    typed = expression.operands()
    if op is add_vararg or op is mul_vararg or op is operator.pow:
        args = [exact(arg, quiet) for arg in typed]
        if any(map(operator.is_not, args, typed)) or (op is operator.pow and is_smoothed(*args)):
            build: Any = {add_vararg: total, mul_vararg: prod}.get(op, lambda pair: power(*pair))
            return exact(build(args), quiet)
        if op is operator.pow:
            check_exponent(args[1])
            if not (args[0].is_symbol() or _is_integer(args[1])):
                _require_real(expression)
        return expression
    name = op.name() if hasattr(op, "name") else getattr(op, "__name__", str(op))
    require_function(name)
    if name == "lambert_w" and len(typed) == 2:
        if not typed[0].is_trivial_zero():
            raise InputError(f"{brief(expression)} is not supported: use the principal branch")
        typed = typed[1:]
    args = [exact(arg, quiet) for arg in typed]
    foreign = isinstance(op, SymbolicFunction) or name not in function_names()
    if foreign or any(map(operator.is_not, args, typed)):
        return exact(call(name, args), quiet)
    _require_real(expression)
    return expression


def _is_integer(expression: Any) -> bool:
    return expression.is_numeric() and expression.pyobject().denominator() == 1


def _constant(expression: Any, quiet: bool) -> Any:
    if expression.is_numeric():
        value = expression.pyobject()
        if isinstance(value, (Integer, SageRational)):
            return expression
        return exact_number(value, quiet)
    if str(expression) == "pi":
        return expression
    if str(expression) == "golden_ratio":
        return (1 + SR(5).sqrt()) / 2
    raise InputError(f"{brief(expression)} is not a supported real number: give a real value")


def _require_real(expression: Any) -> None:
    value = estimate(expression)
    if abs(value.imag) > 1e-9 * abs(value.real):
        raise InputError(f"{brief(expression)} is not a real number: the model must be real")


def exact_number(value: Any, quiet: bool = False) -> Any:
    r"""
    The exact symbolic expression for a number of Python's, NumPy's or Sage's.

    EXAMPLES::

        sage: from fractions import Fraction
        sage: from sage_tfl.conversion.exact import exact_number
        sage: [exact_number(c) for c in (Fraction('2/3'), RDF(0.1), CDF(2), AA(2).sqrt())]
        [2/3, 1/10, 2, sqrt(2)]
    """
    if isinstance(value, (Integer, SageRational)):
        return SR(value)
    if isinstance(value, Integral):
        return SR(Integer(int(value)))
    if isinstance(value, Rational):
        return SR(QQ((int(value.numerator), int(value.denominator))))
    if hasattr(value, "radical_expression") and value.imag() == 0:
        radicals = value.real().radical_expression()
        if radicals.parent() in (SR, QQ, ZZ):
            return exact(SR(radicals), quiet)
    elif isinstance(value, (Real, Decimal)):
        return SR(read_decimal(value, quiet))
    elif hasattr(value, "imag"):
        real, imaginary = (part() if callable(part) else part for part in (value.real, value.imag))
        if imaginary != 0:
            raise InputError(
                f"{brief(value)} is not a real number: the model must be real; "
                "if I is a state or a parameter, declare it with var('I')"
            )
        if type(real) is not type(value):
            return exact_number(real, quiet)
    raise InputError(f"{brief(value)} is not a supported number: give a fraction or a formula")
