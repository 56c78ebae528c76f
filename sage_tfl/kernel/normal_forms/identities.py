r"""
Identities of the elementary functions, on the branch through a point

:class:`Identities` rewrites expressions so that the calls left in them are, as far as it
can tell, independent. Each rule is an identity near the point, so a rewritten expression
is the same function. Where a rule depends on a sign, as `\sqrt{u^2} = \pm u` does, the sign
is the one at the point.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from sage.rings.rational_field import QQ

from ...runtime.accounting import OverBudget, granted
from ...runtime.budgets import MEDIUM_BUDGET
from ..graphs import functions as fn
from ..graphs.expression import (
    CALL,
    NUMBER,
    ONE,
    SUM,
    ZERO,
    Expr,
    Substitution,
    calls_in,
    combine,
    fold,
    number,
    product,
    rebuild,
    summands,
    total,
    written_size,
)
from ..graphs.implicit import Coordinate
from ..graphs.side_conditions import Condition, SideConditions, recorded, rely_on
from .lattice import (
    LARGEST_ANGLE_MULTIPLE,
    add_angles,
    common_bases,
    dividing_angles,
    multiple_angle,
)
from .ring import Ring
from .singular import divided, power_product

# The cosine and sine of the inverse functions.
ANGLES: dict[fn.Function, Callable[[Expr], tuple[Expr, Expr]]] = {
    fn.arctan: lambda u: (1 / fn.sqrt(1 + u * u), u / fn.sqrt(1 + u * u)),
    fn.arcsin: lambda u: (fn.sqrt(1 - u * u), u),
    fn.arccos: lambda u: (u, fn.sqrt(1 - u * u)),
}
# The reach of some rules: the half turns in an angle, the multiples of an angle that are expanded
# sparingly, and the parts into which an inverse function is divided.
_MOST_TURNS, _FEW = 20, 3
_HALVED = (1, 2, 4)


class Identities:
    r"""
    The rewriting of calls. ``sign`` gives an expression's sign at the point, or 0 if unsure,
    and ``same_sign`` the side conditions under which it keeps that sign.

    EXAMPLES::

        sage: from sage_tfl.kernel.normal_forms.identities import Identities
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: rewrite = Identities(sign=lambda node: 0)
        sage: rewrite([from_sage(sin(2*x)), from_sage(cos(x + pi/2))])
        [2*cos(x)*sin(x), -sin(x)]
    """

    def __init__(
        self,
        sign: Callable[[Expr], int],
        same_sign: Callable[[Expr], Iterable[Condition]] = lambda node: (),
    ) -> None:
        self._sign, self._same_sign = sign, same_sign
        self._memo: dict[Expr, Expr] = {}
        # The side conditions of those calls whose rewriting has any.
        self._conditions: dict[Expr, SideConditions] = {}
        # The budget under which a call was left as it is, if one was.
        self._exhausted: int | None = None
        self._bases: dict[tuple[frozenset[Expr], ...], Callable[[Expr], Expr]] = {}

    def __call__(self, nodes: Sequence[Expr]) -> list[Expr]:
        if not calls_in(nodes):
            return list(nodes)
        nodes = [self._split(node) for node in nodes]
        key = calls, first = frozenset(calls_in(nodes)), dividing_angles(nodes)
        if key not in self._bases:
            self._bases[key] = common_bases(calls, first=first)
        return [self._bases[key](node) for node in nodes]

    def sparingly(self, nodes: Sequence[Expr]) -> list[Expr]:
        """The nodes with only those calls rewritten that get no longer. A zero may stay hidden."""
        forms = {u: self._split(u) for u in calls_in(nodes)}
        short = Substitution({u: v for u, v in forms.items() if written_size(v) <= written_size(u)})
        nodes = list(map(short, nodes))
        return list(map(common_bases(calls_in(nodes), _FEW), nodes))

    def _split(self, node: Expr) -> Expr:
        """The node with each call rewritten. One that is remembered restates its conditions."""
        if self._exhausted is not None and self._exhausted < granted(MEDIUM_BUDGET):
            # What a smaller budget gave up on must not decide a later question.
            self._memo, self._exhausted = {}, None
        image = fold(node, self._memo, self._rule)
        if self._conditions:
            for call in calls_in([node]):
                rely_on(self._conditions.get(call, ()))
        return image

    def _rule(self, node: Expr) -> Expr:
        args = [self._memo[arg] for arg in node.args]
        if node.op != CALL or not args or isinstance(node.data, Coordinate):
            return rebuild(node, args) if tuple(args) != node.args else node
        try:
            image, conditions = recorded(lambda: self._call(node.data, *map(self._normal, args)))
        except OverBudget:
            self._exhausted = granted(MEDIUM_BUDGET)
            return rebuild(node, args)
        if conditions:
            self._conditions[node] = conditions
        return image

    def _keep_signs(self, *nodes: Expr) -> None:
        """State that the rule in use needs these expressions to have the signs that they have."""
        for node in nodes:
            rely_on(self._same_sign(node))

    def _normal(self, node: Expr) -> Expr:
        """The normal form, as a polynomial and terms over one denominator."""
        if not node.args:
            return node
        (node,) = self([node])
        ring = Ring([node])
        above, below = ring.lowest_terms(ring.fraction(node))
        if not below:
            return ring.expression(above)
        whole, rest = divided(above, power_product(ring.polynomials, below.items()))
        rest = ring.reduce(rest)
        scale = 1 / product(ring.expression(f) ** k for f, k in below.items())
        terms = [(c, u * scale) for c, u in summands(ring.expression(rest))]
        return combine(terms) + ring.expression(whole)

    def _call(self, function: fn.Function, u: Expr, *others: Expr) -> Expr:
        """The rewriting of one call, whose arguments are normal forms."""
        if function.definition:
            return self._split(function.definition(u))
        if function in (fn.cos, fn.sin):
            cosine, sine = self._angle(u)
            return sine if function is fn.sin else cosine
        if function is fn.exp:
            return self._exponential(u)
        if function is fn.log:
            return total(k * _logarithm(f) for f, k in self._positive_factors(u))
        if isinstance(function, fn.Root):
            factors = self._positive_factors(u)
            return product(self._power(f, QQ((k, function.index))) for f, k in factors)
        if function is fn.arctan2:
            return self._argument(u, *others)
        if function.piece and (piece := function.piece(self._sign, u, *others)):
            self._keep_signs(*piece.sides)
            return piece.formula
        if function is fn.lambert_w:
            return self._lambert(u)
        if function in ANGLES and (angle := self._inverse(function, u)) is not None:
            return angle
        return -function(-u) if function.is_odd and _is_negated(u) else function(u, *others)

    def _inverse(self, function: fn.Function, u: Expr) -> Expr | None:
        """The angle that an inverse function is, if it can be written without one."""
        angle = self._undone(function, u)
        if angle is None and not u.support:
            return self._part_of_pi(function, u)
        return angle

    def _angle(self, u: Expr) -> tuple[Expr, Expr]:
        """The cosine and the sine, with multiples of pi and of inverse functions split off."""
        pair, rest = (ONE, ZERO), []
        for c, v in summands(u):
            if v is fn.PI:
                pair = add_angles(pair, self._angle_of_pi(c))
            elif (
                v.data in ANGLES and c.denominator() in _HALVED and abs(c) <= LARGEST_ANGLE_MULTIPLE
            ):
                part = self._angle_of_inverse(v, int(c.denominator()))
                pair = add_angles(pair, multiple_angle(part, int(c.numerator())))
            else:
                rest.append((c, v))
        u = combine(rest)
        others = (fn.cos(-u), -fn.sin(-u)) if _is_negated(u) else (fn.cos(u), fn.sin(u))
        return add_angles(pair, others)

    def _angle_of_inverse(self, angle: Expr, parts: int) -> tuple[Expr, Expr]:
        """The cosine and sine of an inverse function over a power of 2."""
        if parts == 1:
            cosine, sine = ANGLES[angle.data](*angle.args)
        else:
            # The angle is less than pi in size, so its half has a positive cosine.
            whole, sine = self._angle_of_inverse(angle, parts // 2)
            cosine = fn.sqrt((1 + whole) / 2)
            sine = sine / (2 * cosine)
        return self._split(cosine), self._split(sine)

    def _angle_of_pi(self, c: Any) -> tuple[Expr, Expr]:
        """The cosine and sine of `c` times pi, by quarter turns from an angle of at most 45°."""
        quarters = (2 * c).round()
        c -= QQ((quarters, 2))
        cosine, sine = fn.cos(abs(c) * fn.PI), fn.sin(abs(c) * fn.PI)
        if c and 12 % c.denominator() == 0:
            cosine, sine = map(self._split, _twelfths_of_pi(int(12 * abs(c))))
        turn = multiple_angle((ZERO, ONE), int(quarters % 4))
        return add_angles(turn, (cosine, c.sign() * sine))

    def _exponential(self, u: Expr) -> Expr:
        r"""`e^{c \log v + w} = v^c e^w`, and `e^{-w} = 1/e^w`."""
        logs = [(_modest_part(c), v) for c, v in summands(u) if v.data is fn.log]
        powers = [self._power(v.args[0], c) for c, v in logs]
        # A long decimal power stays a call, of one base.
        terms = summands(u - combine(logs))
        parts = [c * v for c, v in terms if v.data is fn.log]
        parts.append(combine((c, v) for c, v in terms if v.data is not fn.log))
        return product([*powers, *(1 / fn.exp(-v) if _is_negated(v) else fn.exp(v) for v in parts)])

    def _positive_factors(self, u: Expr) -> list[tuple[Expr, int]]:
        """A positive function as a product of powers of positive irreducible ones."""
        unit, factors = Ring([u]).factors(u)
        signs = [self._sign(f) for f, _ in factors]
        if not all(signs) or self._sign(u) <= 0:
            return [(u, 1)]
        self._keep_signs(*(f for f, _ in factors))
        primes = [(number(p), int(k)) for p, k in unit.numerator().factor(limit=10**4)]
        primes += [(number(p), -int(k)) for p, k in unit.denominator().factor(limit=10**4)]
        return primes + [(sign * f, k) for sign, (f, k) in zip(signs, factors)]

    def _power(self, base: Expr, exponent: Any) -> Expr:
        """A rational power of a positive irreducible function."""
        if exponent.is_integer():
            return base ** int(exponent)
        if base.data is fn.exp:
            return self._exponential(exponent * base.args[0])
        if isinstance(base.data, fn.Root):
            return self._power(base.args[0], exponent / base.data.index)
        whole = exponent.floor()
        return base ** int(whole) * fn.power(base, number(exponent - whole))

    def _undone(self, function: fn.Function, u: Expr) -> Expr | None:
        """An inverse function of a sine, a cosine or a tangent, as an angle in its range."""
        for t in {v.args[0]: None for v in calls_in([u]) if v.data in (fn.sin, fn.cos)}:
            s, c, complement = fn.sin(t), fn.cos(t), fn.PI / 2 - t
            tangents = [(s, c, t), (c, s, complement), (s, 1 + c, t / 2)]
            sines = [(s, ONE, t), (c, ONE, complement)]
            for above, below, angle in tangents if function is fn.arctan else sines:
                sign = self._sign_between(u * below, above)
                if sign and self._sign(below) and (turns := self._half_turns(angle)) is not None:
                    angle = sign * (angle - turns * fn.PI)
                    self._keep_signs(fn.PI / 2 - angle, fn.PI / 2 + angle)
                    # A half turn changes the sign of a sine, and keeps a tangent.
                    if turns % 2 and function is not fn.arctan:
                        angle = -angle
                    return fn.PI / 2 - angle if function is fn.arccos else angle
        return None

    def _sign_between(self, u: Expr, v: Expr) -> int:
        """The sign `k` for which the normal form shows `u = k v`, or 0."""
        for k in (1, -1):
            if not self._sign(u - k * v) and self._normal(u - k * v) is ZERO:
                return k
        return 0

    def _part_of_pi(self, function: fn.Function, u: Expr) -> Expr | None:
        """An inverse function of a constant, if it is a multiple of pi/12 in its range."""
        twelfths = {fn.arctan: range(-5, 6), fn.arcsin: range(-6, 7), fn.arccos: range(13)}
        for k in twelfths[function]:
            cosine, sine = self._angle_of_pi(QQ((k, 12)))
            values = {fn.arctan: u * cosine - sine, fn.arcsin: u - sine, fn.arccos: u - cosine}
            if not self._sign(values[function]) and self._normal(values[function]) is ZERO:
                return fn.PI * QQ((k, 12))
        return None

    def _half_turns(self, angle: Expr) -> int | None:
        """The multiple of pi that is nearest to an angle, if that is certain."""
        for k in sorted(range(-_MOST_TURNS, _MOST_TURNS + 1), key=abs):
            low, high = (2 * k - 1) * fn.PI / 2, (2 * k + 1) * fn.PI / 2
            if self._sign(angle - low) > 0 and self._sign(angle - high) < 0:
                return k
        return None

    def _lambert(self, u: Expr) -> Expr:
        """`W(v e^v) = v` where `v > -1`, if `v` is seen among the exponents or the logarithms."""
        factors = Ring([u]).factors(u)[1]
        exponent = total(k * f.args[0] for f, k in factors if f.data is fn.exp)
        terms = [c * v for c, v in summands(exponent)]
        logs = [f for f, _ in factors if f.data is fn.log]
        for v in (exponent, *terms, *(exponent - v for v in terms), *logs, u / fn.exp(exponent)):
            if self._sign(v + 1) > 0 and self._normal(v * fn.exp(v) - u) is ZERO:
                self._keep_signs(v + 1)
                return self._split(v)
        return fn.lambert_w(u)

    def _argument(self, y: Expr, x: Expr) -> Expr:
        """The angle of `(x, y)` as an arctangent, in the right, upper or lower half plane."""
        if self._sign(x) > 0:
            self._keep_signs(x)
            return self._split(fn.arctan(y / x))
        sign = self._sign(y)
        self._keep_signs(y)
        return sign * fn.PI / 2 - self._split(fn.arctan(x / y)) if sign else fn.arctan2(y, x)


def _modest_part(exponent: Any) -> Any:
    """As much of a rational exponent as a ring can hold as a power of a root."""
    if abs(exponent) > 1000:
        return QQ.zero()
    return exponent if exponent.denominator() <= fn.LARGEST_INDEX else QQ(exponent.round())


def _logarithm(u: Expr) -> Expr:
    if u.data is fn.exp:
        return u.args[0]
    if isinstance(u.data, fn.Root):
        return _logarithm(u.args[0]) / u.data.index
    return fn.log(u)


def _twelfths_of_pi(k: int) -> tuple[Expr, Expr]:
    """The cosine and the sine of 15, 30 or 45 degrees."""
    root2, root3 = fn.sqrt(number(2)), fn.sqrt(number(3))
    if k == 1:
        return root2 * (root3 + 1) / 4, root2 * (root3 - 1) / 4
    return (root3 / 2, ONE / 2) if k == 2 else (root2 / 2, root2 / 2)


def _is_negated(u: Expr) -> bool:
    """Picks one of ``u`` and ``-u``, the same in every run."""
    return u.data < 0 if u.op == NUMBER else u.op == SUM and u.data[1] < 0
