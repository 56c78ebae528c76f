r"""
Expressions from SymPy

SymPy is slow to import, so its objects are told by their attributes.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Collection
from math import prod
from typing import Any

from sage.rings.rational_field import QQ
from sage.rings.real_mpfr import RealField
from sage.symbolic.constants import e, golden_ratio, pi
from sage.symbolic.ring import SR

from ..errors import InputError
from .decimals import read_decimal
from .messages import brief
from .operations import RELATIONS, call, power, require_function, total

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


def name_of(value: Any) -> str:
    r"""
    The name of a symbol of any kind. SymPy's may be in LaTeX, indexed, or functions of time.

    EXAMPLES::

        sage: import sympy
        sage: from sage_tfl.conversion.from_sympy import name_of
        sage: q = sympy.Function('q')(sympy.Symbol('t'))
        sage: [name_of(s) for s in (x, sympy.Symbol(r'\theta_{1}'), q, q.diff())]
        ['x', 'theta_1', 'q', 'q_dot']
    """
    if not is_sympy(value):
        return str(value)
    if value.is_Dummy:
        return f"{value.name}_{value.dummy_index}"
    if value.is_Derivative and is_signal(value):
        return f"{name_of(value.expr)}_{'d' * value.derivative_count}ot"
    name = type(value).__name__ if is_signal(value) else str(value)
    name = re.sub(r"\\(d+ot)\{(.*?)\}(.*)", r"\2\3_\1", name)
    return re.sub(r"[\\{}\]]", "", re.sub(r"\[|, ", "_", name))


def is_signal(value: Any) -> bool:
    r"""
    Whether the value is an unknown function of ``t``, or a derivative of one, in SymPy.

    EXAMPLES::

        sage: import sympy
        sage: from sage_tfl.conversion.from_sympy import is_signal
        sage: [is_signal(sympy.sympify(text)) for text in ('q(t)', 'sin(t)')]
        [True, False]
    """
    if not is_sympy(value):
        return False
    if value.is_Derivative:
        return is_signal(value.expr) and set(value.variables) == set(value.expr.args)
    unknown = isinstance(value, sys.modules["sympy"].core.function.AppliedUndef)
    return unknown and [str(arg) for arg in value.args] == ["t"]


def from_sympy(value: Any, known: Collection[str] = (), quiet: bool = False) -> Any:
    r"""
    The symbolic expression or relation for one of SymPy's. Symbols keep only their names.

    A function of time is a symbol if its name is among the ``known``.

    EXAMPLES::

        sage: import sympy
        sage: from sage_tfl.conversion.from_sympy import from_sympy
        sage: from_sympy(sympy.sympify('0.1*atan(x) + E'))
        1/10*arctan(x) + e
    """
    kind = type(value).__name__
    if is_signal(value) and name_of(value) not in known:
        raise InputError(
            f"{brief(value)} depends on time, but is no state or input: list it among them, "
            "or use a symbol if it is constant"
        )
    if value.is_Symbol or is_signal(value) or _is_entry(value):
        return SR.symbol(name_of(value))
    if value.is_Derivative and (done := value.doit()) != value:
        return from_sympy(done, known, quiet)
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
        return from_sympy(value.as_expr(), known, quiet)
    if not value.args:
        raise InputError(f"{brief(value)} is not a supported real number: give a real value")
    if not (value.is_Add or value.is_Mul or value.is_Pow or value.is_Relational):
        require_function(kind)
    args = [from_sympy(arg, known, quiet) for arg in value.args]
    if value.is_Add:
        return total(args)
    if value.is_Mul:
        return prod(args)
    if value.is_Pow:
        return power(*args)
    return RELATIONS[value.rel_op](*args) if value.is_Relational else call(kind, args)


def _is_entry(value: Any) -> bool:
    """Whether it is an indexed symbol, or an entry of a matrix symbol, at a fixed place."""
    indexed = type(value).__name__ in ("Indexed", "MatrixElement")
    return indexed and all(index.is_Integer for index in value.args[1:])
