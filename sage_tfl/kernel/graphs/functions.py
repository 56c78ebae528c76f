r"""
The table of the functions that expressions may call

A function is one entry here, from which the readers, the zero test, series, intervals, saving and
the exported code all take what they need. An enclosure is finite only where the function is
analytic on the whole ball.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from sage.rings.rational_field import QQ

from .expression import NUMBER, ONE, ZERO, Expr, call, inverse, number

FUNCTIONS: dict[str, Function] = {}
# The powers of a higher root would overflow the exponents of polynomials.
LARGEST_INDEX = 10_000
# The whole part of a number is sought among those of at most so many bits.
_WHOLE_BITS = 64

#: Gives the sign of an expression at some place, or 0 if that is not certain.
Sign = Callable[[Expr], int]


class Piece(NamedTuple):
    """The formula of a call between its kinks, and the functions that are positive there."""

    formula: Expr
    sides: list[Expr]


@dataclass(eq=False, repr=False)
class Function:
    r"""
    A real function that is analytic, or analytic between its kinks.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: from sage_tfl.kernel.graphs.functions import floor, sin
        sage: sin(2*symbol('x')), floor.switch(symbol('x'))
        (sin(2*x), sin(pi*x))
    """

    #: Its name in Sage.
    name: str
    #: Gives its partial derivatives, from the call and its arguments.
    partials: Callable[..., list[Expr]]
    #: Gives a ball around its values, from balls around its arguments.
    enclose: Callable[..., Any]
    #: Gives, from the arguments, the expressions that are positive in its domain.
    domain: Callable[..., list[Expr]] = lambda *args: []
    #: An argument, and the rational value there.
    known: tuple[Expr, Expr] | None = None
    #: Gives its value at any rational number, if that is always rational.
    rational: Callable[[Any], Any] | None = None
    #: An argument at which it is analytic and of moderate size, if it is not so at all.
    harmless: Expr | None = None
    #: Whether an identity for it can hold in one region and fail in another.
    is_branched: bool = True
    #: Whether normal forms take a minus sign out of its argument.
    is_odd: bool = False
    #: Gives the formula in other functions that takes its place in normal forms.
    definition: Callable[[Expr], Expr] | None = None
    #: If it has kinks: gives its *switch*, a function of the arguments that is 0 just on them.
    switch: Callable[..., Expr] | None = None
    #: If it has kinks: gives its piece from a :data:`Sign` and the arguments; ``None`` on a kink.
    piece: Callable[..., Piece | None] | None = None
    #: If an angle, gives a ball around its cos or sin, from that name and its arguments' balls.
    enclose_wave: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        FUNCTIONS[self.name] = self

    def __repr__(self) -> str:
        return self.name

    def __call__(self, *args: Expr) -> Expr:
        if self.known and args[0] is self.known[0]:
            return self.known[1]
        if self.rational and args[0].op == NUMBER:
            return number(self.rational(args[0].data))
        return call(self, *args)


class Root(Function):
    """The positive root of a positive argument. Get one from :func:`root`."""

    def __init__(self, index: int) -> None:
        super().__init__(
            f"root{index}",
            lambda r, u: [r / u / index],
            lambda u: (_only(u, u > 0).log() / index).exp(),
            lambda u: [u],
        )
        self.index = index

    def __call__(self, *args: Expr) -> Expr:
        if args[0].op == NUMBER and args[0].data > 0 and args[0].data.is_nth_power(self.index):
            return number(args[0].data.nth_root(self.index))
        return call(self, *args)


@cache
def root(index: int) -> Root:
    """The root function of the given index."""
    return Root(int(index))


def power(base: Expr, exponent: Expr) -> Expr:
    """Any power. Unless the exponent is an integer, the base must be positive."""
    if exponent.op != NUMBER or exponent.data.denominator() > LARGEST_INDEX:
        return ONE if base is ONE else exp(exponent * log(base))
    p, q = map(int, (exponent.data.numerator(), exponent.data.denominator()))
    return (base if q == 1 else root(q)(base)) ** p


def _only(ball: Any, inside: bool) -> Any:
    return ball if inside else ball.parent()("nan")


def _complex(ball: Any) -> Any:
    return ball.parent().complex_field()(ball)


def _angle(y: Any, x: Any) -> Any:
    # Across the negative axis the principal value jumps, so it is not analytic there.
    if x > 0:
        return (y / x).arctan()
    quarter = y.parent().pi() / 2
    return _only(quarter if y > 0 else -quarter, y.is_nonzero()) - (x / y).arctan()


def _unit(u: Any) -> Any:
    return _only(u, u > -1 and u < 1)


def _inside(u: Expr) -> list[Expr]:
    return [1 - u * u]


def _rsqrt(u: Expr) -> Expr:
    return inverse(sqrt(u))


def _pieces(above: Callable[..., Expr], below: Callable[..., Expr]) -> Callable[..., Piece | None]:
    """The ``piece`` of a function that has one formula for each sign of its first argument."""

    def piece(sign: Sign, *args: Expr) -> Piece | None:
        if not (side := sign(args[0])):
            return None
        return Piece((above if side > 0 else below)(*args), [side * args[0]])

    return piece


def _step(sign: Sign, u: Expr) -> Piece | None:
    """The piece of ``floor``: the integer `k` with `k < u < k + 1`, by bisection."""
    low, high = -(2**_WHOLE_BITS), 2**_WHOLE_BITS
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if sign(u - middle) > 0 else (low, middle)
    if sign(u - low) > 0 and sign(high - u) > 0:
        return Piece(number(low), [u - low, high - u])
    return None


def _whole_part(u: Any) -> Any:
    if not u.abs() < 2**_WHOLE_BITS:
        return _only(u, False)
    k = u.mid().floor()
    return _only(u.parent()(k), u > k and u < k + 1)


_ODD, _EVEN = (ZERO, ZERO), (ZERO, ONE)

pi = Function("pi", lambda f: [], lambda: None, is_branched=False)
PI = pi()
sqrt = root(2)
sin: Function = Function(
    "sin", lambda f, u: [cos(u)], lambda u: u.sin(), known=_ODD, is_branched=False
)
cos: Function = Function(
    "cos", lambda f, u: [-sin(u)], lambda u: u.cos(), known=_EVEN, is_branched=False
)
tan = Function(
    "tan", lambda f, u: [1 + f * f], lambda u: u.tan(), known=_ODD, harmless=ZERO,
    is_branched=False, definition=lambda u: sin(u) / cos(u),
)  # fmt: skip
exp = Function(
    "exp", lambda f, u: [f], lambda u: u.exp(), known=_EVEN, harmless=ZERO, is_branched=False
)
log = Function(
    "log", lambda f, u: [1 / u], lambda u: u.log(), lambda u: [u], (ONE, ZERO), harmless=ONE
)
sinh: Function = Function(
    "sinh", lambda f, u: [cosh(u)], lambda u: u.sinh(), known=_ODD, harmless=ZERO,
    is_branched=False, definition=lambda u: (exp(u) - 1 / exp(u)) / 2,
)  # fmt: skip
cosh: Function = Function(
    "cosh", lambda f, u: [sinh(u)], lambda u: u.cosh(), known=_EVEN, harmless=ZERO,
    is_branched=False, definition=lambda u: (exp(u) + 1 / exp(u)) / 2,
)  # fmt: skip
tanh = Function(
    "tanh", lambda f, u: [1 - f * f], lambda u: u.tanh(), known=_ODD,
    is_branched=False, definition=lambda u: (exp(u) ** 2 - 1) / (exp(u) ** 2 + 1),
)  # fmt: skip
arctan = Function(
    "arctan", lambda f, u: [1 / (1 + u * u)], lambda u: u.arctan(), known=_ODD, is_odd=True
)
arcsin = Function(
    "arcsin", lambda f, u: [_rsqrt(1 - u * u)], lambda u: _unit(u).arcsin(), _inside, _ODD,
    harmless=ZERO, is_odd=True,
)  # fmt: skip
arccos = Function(
    "arccos", lambda f, u: [-_rsqrt(1 - u * u)], lambda u: _unit(u).arccos(), _inside, harmless=ZERO
)
arctan2 = Function(
    "arctan2", lambda f, y, x: [x / (x * x + y * y), -y / (x * x + y * y)], _angle, harmless=ONE
)
arcsinh = Function(
    "arcsinh", lambda f, u: [_rsqrt(u * u + 1)], lambda u: u.arcsinh(), known=_ODD,
    is_branched=False, definition=lambda u: log(u + sqrt(u * u + 1)),
)  # fmt: skip
arccosh = Function(
    "arccosh", lambda f, u: [_rsqrt(u * u - 1)], lambda u: _only(u, u > 1).arccosh(),
    lambda u: [u - 1], harmless=number(2), definition=lambda u: log(u + sqrt(u * u - 1)),
)  # fmt: skip
arctanh = Function(
    "arctanh", lambda f, u: [1 / (1 - u * u)], lambda u: _unit(u).arctanh(), _inside, _ODD,
    harmless=ZERO, definition=lambda u: (log(1 + u) - log(1 - u)) / 2,
)  # fmt: skip
erf = Function(
    "erf", lambda f, u: [2 * exp(-u * u) / sqrt(PI)], lambda u: _complex(u).erf().real(),
    known=_ODD, is_branched=False, is_odd=True,
)  # fmt: skip
erfi = Function(
    "erfi", lambda f, u: [2 * exp(u * u) / sqrt(PI)],
    lambda u: (_complex(u) * u.parent().complex_field()(0, 1)).erf().imag(),
    known=_ODD, harmless=ZERO, is_branched=False, is_odd=True,
)  # fmt: skip
Ei = Function(
    "Ei", lambda f, u: [exp(u) / u], lambda u: _complex(_only(u, u.is_nonzero())).Ei().real(),
    harmless=ONE,
)  # fmt: skip
lambert_w = Function(
    "lambert_w", lambda f, u: [1 / (u + exp(f))],
    lambda u: _only(u, u * u.parent()(1).exp() > -1).lambert_w(),
    lambda u: [u + exp(number(QQ(-1)))], _ODD, harmless=ZERO,
)  # fmt: skip


class _Select(Function):
    r"""The function of `(s, a, b)` that is `a` where `s \ge 0`, and `b` elsewhere."""

    def __call__(self, *args: Expr) -> Expr:
        switch, above, below = args
        if switch.op == NUMBER:
            return above if switch.data >= 0 else below
        # Within a piece the same switch is decided.
        if above.data is self and above.args[0] is switch:
            above = above.args[1]
        if below.data is self and below.args[0] is switch:
            below = below.args[2]
        return above if above is below else call(self, switch, above, below)


select: Function = _Select(
    "select", lambda f, s, a, b: [ZERO, select(s, ONE, ZERO), select(s, ZERO, ONE)],
    lambda s, a, b: _only(a if s > 0 else b, s != 0),
    switch=lambda s, a, b: s, piece=_pieces(lambda s, a, b: a, lambda s, a, b: b),
)  # fmt: skip
sgn = Function(
    "sgn", lambda f, u: [ZERO], lambda u: _only(u.parent()(1 if u > 0 else -1), u != 0), known=_ODD,
    switch=lambda u: u, piece=_pieces(lambda u: ONE, lambda u: -ONE),
)  # fmt: skip
absolute = Function(
    "abs", lambda f, u: [sgn(u)], lambda u: _only(u.abs(), u != 0), known=_ODD,
    switch=lambda u: u, piece=_pieces(lambda u: u, lambda u: -u),
)  # fmt: skip
floor = Function(
    "floor", lambda f, u: [ZERO], _whole_part, rational=lambda c: c.floor(),
    switch=lambda u: sin(PI * u), piece=_step,
)  # fmt: skip
#: A whole turn of the argument changes none of these.
TRIGONOMETRIC = (sin, cos, tan)
#: These are analytic where their switch is not 0.
SWITCHED = tuple(function for function in FUNCTIONS.values() if function.switch)

#: Sage's functions that are read as combinations of those above.
DERIVED: dict[str, Callable[[Expr], Expr]] = {
    "sec": lambda u: 1 / cos(u),
    "csc": lambda u: 1 / sin(u),
    "cot": lambda u: cos(u) / sin(u),
    "sech": lambda u: 1 / cosh(u),
    "csch": lambda u: 1 / sinh(u),
    "coth": lambda u: cosh(u) / sinh(u),
    "arccot": lambda u: arctan(1 / u),
    "arcsec": lambda u: arccos(1 / u),
    "arccsc": lambda u: arcsin(1 / u),
    "erfc": lambda u: 1 - erf(u),
    "ceil": lambda u: -floor(-u),
    "frac": lambda u: u - floor(u),
}


def switch_of(node: Expr) -> Expr:
    """The function that is 0 on the kinks of a call. For a root, that is its argument."""
    return node.data.switch(*node.args) if node.data.switch else node.args[0]


def maximum(a: Expr, b: Expr) -> Expr:
    """The larger of two expressions."""
    return select(a - b, a, b)


def minimum(a: Expr, b: Expr) -> Expr:
    """The smaller of two expressions."""
    return select(b - a, a, b)


def is_jump(node: Expr) -> bool:
    """Whether the node is a switched call that is not continuous by its form, as a maximum is."""
    if node.data is select:
        switch, above, below = node.args
        return switch not in (above - below, below - above)
    return node.data in SWITCHED and node.data is not absolute
