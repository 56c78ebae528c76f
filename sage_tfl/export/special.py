r"""
Source code for the functions that neither Python's nor C's library has

Each is accurate to about `10^{-14}` over the range of floats, and its loops end on any argument.

- `\operatorname{erfi} x = \frac{2}{\sqrt\pi} \sum_k \frac{x^{2k+1}}{k!\,(2k+1)}`.
- `\operatorname{Ei} x = \gamma + \log|x| + \sum_k \frac{x^k}{k!\,k}`. Below `-2`, where the terms
  would cancel, a continued fraction takes its place.
- `W(x)` is found by Newton's method on `w e^w = x`, which descends to it from an upper bound.
"""

from __future__ import annotations

from typing import NamedTuple


class Source(NamedTuple):
    """What a function needs of Python's ``math``, its Python definition and its C body."""

    imports: tuple[str, ...]
    python: str
    c: str


_ERFI = Source(
    (),
    '''
def erfi(x):
    """The imaginary error function, by its power series."""
    total, term, k = x, x, 0
    while abs(term) > 1e-17*abs(total):
        k += 1
        term *= x*x/k
        total += term/(2*k + 1)
    return 1.1283791670955126*total
''',
    """
    /* The imaginary error function, by its power series. */
    double total = x, term = x, k;

    for (k = 1; fabs(term) > 1e-17*fabs(total); k++) {
        term *= x*x/k;
        total += term/(2*k + 1);
    }
    return 1.1283791670955126*total;
""",
)

_EI = Source(
    ("exp", "log"),
    '''
def Ei(x):
    """The exponential integral, by a continued fraction or by its power series."""
    if x < -2:
        tail = 0.0
        for k in range(60, 0, -1):
            tail = k*k/(2*k + 1 - x - tail)
        return exp(x)/(x + tail - 1)
    total, term, k = x, x, 1
    while abs(term) > 1e-17*abs(total):
        k += 1
        term *= x/k
        total += term/k
    return 0.5772156649015329 + log(abs(x)) + total
''',
    """
    /* The exponential integral, by a continued fraction or by its power series. */
    double total = x, term = x, tail = 0.0, k;

    if (x < -2) {
        for (k = 60; k > 0; k--) tail = k*k/(2*k + 1 - x - tail);
        return exp(x)/(x + tail - 1);
    }
    for (k = 2; fabs(term) > 1e-17*fabs(total); k++) {
        term *= x/k;
        total += term/k;
    }
    return 0.5772156649015329 + log(fabs(x)) + total;
""",
)

_LAMBERT_W = Source(
    ("exp", "log", "sqrt"),
    '''
def lambert_w(x):
    """The principal branch of Lambert's function, by Newton's method."""
    w = sqrt(2 + 5.43656365691809*x) - 1 if x < 0 else log(1 + x)
    for _ in range(16):
        w = (w*w + x*exp(-w))/(1 + w)
    return w
''',
    """
    /* The principal branch of Lambert's function, by Newton's method. */
    double w = x < 0 ? sqrt(2 + 5.43656365691809*x) - 1 : log(1 + x);
    int k;

    for (k = 0; k < 16; k++) w = (w*w + x*exp(-w))/(1 + w);
    return w;
""",
)

_SGN = Source(
    (),
    '''
def sgn(x):
    """The sign, which is 0 at 0."""
    return 1.0 if x > 0 else -1.0 if x < 0 else x
''',
    """
    /* The sign, which is 0 at 0. */
    return x > 0 ? 1.0 : x < 0 ? -1.0 : x;
""",
)

_UNIT_STEP = Source(
    (),
    '''
def unit_step(x):
    """The step, which is 1 at 0."""
    return 1.0 if x >= 0 else 0.0 if x < 0 else x
''',
    """
    /* The step, which is 1 at 0. */
    return x >= 0 ? 1.0 : x < 0 ? 0.0 : x;
""",
)


def _or_infinity(name: str, limit: str, imports: tuple[str, ...]) -> Source:
    """A library function that gives an infinity where Python would raise, as it does in C."""
    python = f'''
def {name}_or_inf(x):
    """{name}(x), or an infinity if that overflows."""
    try:
        return {name}(x)
    except OverflowError:
        return {limit}
'''
    return Source((name, *imports), python, f"\n    return {name}(x);\n")


SPECIAL = {
    "erfi": _ERFI,
    "Ei": _EI,
    "lambert_w": _LAMBERT_W,
    "sgn": _SGN,
    "unit_step": _UNIT_STEP,
    "exp_or_inf": _or_infinity("exp", 'float("inf")', ()),
    "cosh_or_inf": _or_infinity("cosh", 'float("inf")', ()),
    "sinh_or_inf": _or_infinity("sinh", 'copysign(float("inf"), x)', ("copysign",)),
}
