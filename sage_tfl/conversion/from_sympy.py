r"""
Expressions from SymPy

SymPy is slow to import, so its objects are told by their attributes.
"""

from __future__ import annotations

import sys
from math import prod
from typing import Any

from sage.rings.rational_field import QQ
from sage.rings.real_mpfr import RealField
from sage.symbolic.constants import e, golden_ratio, pi
from sage.symbolic.ring import SR

from ..errors import InputError
from .decimals import read_decimal
from .messages import brief
from .operations import call, power, require_function, total

_CONSTANTS = {"Pi": pi, "Exp1": e, "GoldenRatio": golden_ratio}


def is_sympy(value: Any) -> bool:
    r"""
    Whether the value is an object of SymPy's.

    EXAMPLES::

        sage: from sage_tfl.conversion.from_sympy import is_sympy
        sage: is_sympy(x), is_sympy(x._sympy_())
        (False, True)
    """
    return "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Basic)


def from_sympy(value: Any, quiet: bool = False) -> Any:
    r"""
    The symbolic expression or equation for one of SymPy's. Symbols keep only their names.

    EXAMPLES::

        sage: import sympy
        sage: from sage_tfl.conversion.from_sympy import from_sympy
        sage: from_sympy(sympy.sympify('0.1*atan(x) + E'))
        1/10*arctan(x) + e
    """
    kind = type(value).__name__
    if value.is_Symbol:
        return SR.symbol(value.name)
    if value.is_Rational:
        return SR(QQ((value.p, value.q)))
    if value.is_Float:
        sign, mantissa, exponent, _ = value._mpf_
        field = RealField(max(value._prec, 2))
        binary = field(int(-mantissa if sign else mantissa)) * field(2) ** int(exponent)
        return SR(read_decimal(binary, quiet))
    if kind in _CONSTANTS:
        return SR(_CONSTANTS[kind])
    if kind == "Poly":
        return from_sympy(value.as_expr(), quiet)
    if value.is_Relational and not value.is_Equality:
        raise InputError(f"{brief(value)} is an inequality: only equations can be used")
    if not value.args:
        raise InputError(f"{brief(value)} is not a supported real number: give a real value")
    if not (value.is_Add or value.is_Mul or value.is_Pow or value.is_Equality):
        require_function(kind)
    args = [from_sympy(arg, quiet) for arg in value.args]
    if value.is_Add:
        return total(args)
    if value.is_Mul:
        return prod(args)
    if value.is_Pow:
        return power(*args)
    return args[0] == args[1] if value.is_Equality else call(kind, args)
