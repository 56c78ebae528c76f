r"""
Floating-point numbers, read as the decimals that were typed

A binary number stands for the shortest decimal that rounds to it, so 9.81 is 981/100. One that
needs all the digits of its format was computed, not typed, and is likely to hold rounding noise.
"""

from __future__ import annotations

import struct
from decimal import Decimal, InvalidOperation
from itertools import count
from math import log10
from typing import Any

from sage.rings.rational_field import QQ
from sage.rings.real_mpfr import RealLiteral, RealNumber

from ..errors import InputError
from ..limits import MAX_DIGITS
from .messages import brief, warn

_DOUBLE, _SINGLE = 53, 24
# What is left when doubles of order 1 cancel.
_RESIDUE = (Decimal("1e-18"), Decimal("1e-15"))


def read_decimal(value: Any, quiet: bool = False) -> Any:
    r"""
    The rational number that a floating-point number, or the text of one, stands for.

    Unless ``quiet`` is set, it warns about a number that looks like rounding noise.

    EXAMPLES::

        sage: from sage_tfl.conversion.decimals import read_decimal
        sage: read_decimal(9.81), read_decimal(float(4.1e-9)), read_decimal('2.5e3')
        (981/100, 41/10000000000, 2500)
        sage: read_decimal(0.1 + 0.2)
        doctest:...: UserWarning: 0.30000000000000004 looks like rounding noise...
        7500000000000001/25000000000000000
    """
    text, bits = _typed(value)
    try:
        decimal = Decimal(text)
    except InvalidOperation:
        decimal = None
    if decimal is not None and not decimal.is_finite():
        raise InputError(f"{text} is not a finite number: give a real value")
    if decimal is None or max(abs(decimal.adjusted()), len(text)) > MAX_DIGITS:
        raise InputError(f"{brief(text)} has more than {MAX_DIGITS} digits: rescale the model")
    numerator, denominator = decimal.as_integer_ratio()
    long = denominator > 1 and _digits(text) >= int(min(bits, _DOUBLE) * log10(2))
    if not quiet and (long or _RESIDUE[0] < decimal.copy_abs() < _RESIDUE[1]):
        warn(
            f"{text} looks like rounding noise, and is taken as exactly that decimal, which may "
            "change the answer: type the exact value, such as 3/10, 0 or sqrt(2)"
        )
    return QQ((numerator, denominator))


def _typed(value: Any) -> tuple[str, int]:
    """The shortest text of the number, and the bits of its format."""
    if isinstance(value, (str, Decimal)):
        return str(value), _DOUBLE
    if isinstance(value, RealLiteral) and value.base == 10:
        return value.literal, _DOUBLE
    if isinstance(value, RealNumber):
        if value.is_NaN() or value.is_infinity():
            return repr(float(value)), _DOUBLE
        if value.prec() != _DOUBLE or not 1e-300 < abs(value) < 1e300:
            texts = (value.str(digits=digits) for digits in count(2))
            return next(text for text in texts if value.parent()(text) == value), value.prec()
    elif getattr(value, "itemsize", 8) < 8:  # NumPy's narrow floats print their shortest text
        return str(value), _SINGLE
    double = float(value)
    # Arithmetic with an expression widens a single-precision number to a double.
    short = f"{double:.6g}"
    if _digits(repr(double)) >= 15 and abs(double) < 1e38 and _single(float(short)) == double:
        return short, _SINGLE
    return repr(double), _DOUBLE


def _digits(text: str) -> int:
    return len("".join(filter(str.isdigit, text.lower().partition("e")[0])).strip("0"))


def _single(double: float) -> float:
    return struct.unpack("f", struct.pack("f", double))[0]
