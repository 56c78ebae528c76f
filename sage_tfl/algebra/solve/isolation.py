r"""
Solving equations by inverse functions, on the branch through a point

An unknown is isolated by peeling: the equation is replaced by an equivalent one with a call,
a square or a product undone, until it is linear. Each choice of sign is made at the point.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from math import gcd, lcm

from ...kernel.graphs import functions as fn
from ...kernel.graphs.derivation import gradient, partial
from ...kernel.graphs.expression import (
    NUMBER,
    ONE,
    ZERO,
    Expr,
    Substitution,
    factors_of,
    product,
    size,
    total,
    written_size,
)
from ...kernel.local.elimination import branch, solve_linear
from ...kernel.local.germ import Germ
from ...kernel.local.span import Span
from ...runtime.accounting import OverBudget
from ...runtime.budgets import ISOLATED_LEAVES, ISOLATION_STEPS, scaled

_INVERSES: dict[fn.Function, Callable[[Expr], Expr]] = {
    fn.exp: fn.log,
    fn.log: fn.exp,
    fn.arctan: fn.tan,
    fn.arcsin: fn.sin,
    fn.arccos: fn.cos,
    fn.lambert_w: lambda w: w * fn.exp(w),
}

# An equation, as the coefficient of each monomial that holds the unknown, and of 1.
Terms = dict[Expr, Expr]


def solve(
    germ: Germ, equations: Sequence[Expr], unknowns: Sequence[Expr]
) -> tuple[dict[Expr, Expr], list[Expr]]:
    r"""
    Like :func:`~sage_tfl.kernel.local.elimination.solve_linear`, with inverse functions too.

    EXAMPLES::

        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.algebra.solve.isolation import solve
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: x, y = var('x y')
        sage: germ = Germ([from_sage(x), from_sage(y)], [from_sage(-1), from_sage(1)], [])
        sage: solve(germ, [from_sage(exp(x^2 - 1) - y)], [from_sage(x)])
        ({x: -sqrt(log(y) + 1)}, [])
    """
    values, rest = solve_linear(germ, equations, unknowns)
    while found := isolations(germ, rest, unknowns):
        x, value = found[0]
        more, rest = solve_linear(germ, substituted(germ, rest, x, value), unknowns)
        replace = Substitution({x: Substitution(more)(value), **more})
        values = {y: replace(u) for y, u in {**values, x: x}.items()} | more
    return values, rest


def isolations(
    germ: Germ, equations: Sequence[Expr], unknowns: Sequence[Expr]
) -> list[tuple[Expr, Expr]]:
    """The unknowns that one of the equations gives, with their values; the shortest first."""
    found = []
    for equation in (u for u in equations if written_size(u) <= scaled(ISOLATED_LEAVES)):
        for x in (x for x in unknowns if germ.at_x0.is_nonzero(partial(x)(equation))):
            with suppress(OverBudget, ZeroDivisionError):
                value = isolate(germ, equation, x)
                if value and germ.is_analytic(value) and not germ.at_x0.is_nonzero(x - value):
                    found.append((x, value))
    return sorted(found, key=lambda pair: written_size(pair[1]))


def substituted(germ: Germ, equations: Sequence[Expr], x: Expr, value: Expr) -> list[Expr]:
    """The equations with a value that they imply put in, less the one that is thus used up."""
    span, images = Span(germ.at_x0), map(Substitution({x: value}), equations)
    return [u for u in sorted(images, key=size) if span.add(gradient(u, germ.states))]


def isolate(germ: Germ, equation: Expr, x: Expr) -> Expr | None:
    """The value of an unknown by one equation, if peeling reaches it."""
    for _ in range(scaled(ISOLATION_STEPS)):
        ring, (node,) = germ.ring([branch(germ, equation)])
        groups = ring.collect(ring.fraction(node).numerator, x.support)
        terms = {monomial: ring.expression(c) for monomial, c in groups.items()}
        if set(terms) <= {x, ONE}:
            return -terms.get(ONE, ZERO) / terms.get(x, ZERO)
        rules = (_powers, _harmonic, _logarithms, _lambert, _binomial, _radical)
        peeled = (simpler for rule in rules for simpler in rule(germ, terms, x))
        if (simpler := next(filter(germ.is_analytic, peeled), None)) is None:
            return None
        equation = simpler
    return None


def _held(terms: Terms) -> list[Expr]:
    """The unknown and the calls of it that the monomials are made of."""
    return list({u: None for monomial in terms for u in factors_of(monomial)})


def _powers(germ: Germ, terms: Terms, x: Expr) -> Iterator[Expr]:
    """A linear or quadratic equation for a power of one generator."""
    if len(held := _held(terms)) != 1:
        return
    (u,) = held
    by_degree = {factors_of(monomial).get(u, 0): c for monomial, c in terms.items()}
    step = gcd(*by_degree)
    c, b, a = (by_degree.pop(k * step, ZERO) for k in range(3))
    if by_degree:
        return
    if a is ZERO:
        value = -c / b
    else:
        root = germ.sign(2 * a * u**step + b) * fn.sqrt(b * b - 4 * a * c)
        value = (root - b) / (2 * a) if germ.at_x0.is_nonzero(a) else -2 * c / (root + b)
    if step > 1 and (sign := germ.sign(u)):
        yield u - sign * fn.root(step)(sign**step * value)
    elif step == 1 and a is not ZERO:
        yield u - value
    elif step == 1 and isinstance(u.data, fn.Root):
        yield u.args[0] - value**u.data.index
    elif step == 1 and u.data in _INVERSES:
        yield u.args[0] - _INVERSES[u.data](value)


def _harmonic(germ: Germ, terms: Terms, x: Expr) -> Iterator[Expr]:
    r"""The equation `a \sin u + b \cos u + c = 0`, also for a double angle."""
    for u in {v.args[0]: None for v in _held(terms) if v.data in (fn.sin, fn.cos)}:
        sine, cosine = fn.sin(u), fn.cos(u)
        if set(terms) <= {sine, cosine, ONE}:
            a, b, c = (terms.get(m, ZERO) for m in (sine, cosine, ONE))
        elif set(terms) <= {sine * cosine, cosine * cosine, ONE}:
            a, b, c = (terms.get(m, ZERO) for m in (sine * cosine, cosine * cosine, ONE))
            u, c = 2 * u, 2 * c + b
        else:
            return
        if a is ZERO:
            angle = u - germ.sign(fn.sin(u)) * fn.arccos(-c / b)
        else:
            slope = germ.sign(a * fn.cos(u) - b * fn.sin(u))
            phase = fn.arctan(b / a) if germ.at_x0.is_nonzero(a) else -fn.arctan(a / b)
            sine = germ.sign(a) * c / a if b is ZERO else c / fn.sqrt(a * a + b * b)
            angle = u + phase + slope * fn.arcsin(sine)
        if germ.is_analytic(angle):
            # What is left at the point is a multiple of pi/2.
            quarters = (2 * germ.at_x0.value(angle) / germ.field.pi()).mid().round()
            yield angle - fn.PI * quarters / 2


def _logarithms(germ: Germ, terms: Terms, x: Expr) -> Iterator[Expr]:
    """A sum of logarithms with commensurable weights."""
    logs = [m for m in terms if m is not ONE]
    if all(m.data is fn.log for m in logs):
        weights = germ.normal([terms[m] / terms[logs[0]] for m in logs])
        if all(w.op == NUMBER and w.data.height() <= 4 for w in weights):
            scale = lcm(*(int(w.data.denominator()) for w in weights))
            powers = product(fn.power(m.args[0], scale * w) for m, w in zip(logs, weights))
            yield powers - fn.exp(-scale * terms.get(ONE, ZERO) / terms[logs[0]])


def _lambert(germ: Germ, terms: Terms, x: Expr) -> Iterator[Expr]:
    """The equation `a v + b e^v + c = 0`, where `v` or `e^v` is linear in the unknown."""
    calls = [u for u in _held(terms) if u is not x]
    if len(calls) != 1 or calls[0].data not in (fn.exp, fn.log):
        return
    (call,) = calls
    u = call.args[0]
    slope, offset = germ.normal([partial(x)(u), u - x * partial(x)(u)])
    if (slope.support | offset.support) & x.support or set(terms) - {x, call, x * call, ONE}:
        return
    a, b, c, d = (terms.get(m, ZERO) for m in (x, call, ONE, x * call))
    if d is ZERO:
        a, c = a / slope, c - a * offset / slope
        v, a, b = (u, a, b) if call.data is fn.exp else (call, b, a)
    elif a is ZERO and call.data is fn.exp:
        v, a, b, c = -u, -d / slope, c, b - d * offset / slope
    else:
        return
    if germ.sign(1 + b / a * fn.exp(v)) > 0:
        yield v + c / a + fn.lambert_w(b / a * fn.exp(-c / a))


def _binomial(germ: Germ, terms: Terms, x: Expr) -> Iterator[Expr]:
    """An equation between two products of powers, through its logarithm."""
    powers = all(u is x or u.data is fn.exp or isinstance(u.data, fn.Root) for u in _held(terms))
    if len(terms) == 2 and powers:
        left, right = (m * c for m, c in terms.items())
        yield fn.log(-left / right)


def _radical(germ: Germ, terms: Terms, x: Expr) -> Iterator[Expr]:
    """An equation that is linear in a root, raised to the root's index."""
    for root in (u for u in _held(terms) if isinstance(u.data, fn.Root)):
        if all(factors_of(m).get(root, 0) <= 1 for m in terms):
            equation, q = total(m * c for m, c in terms.items()), root.data.index
            rest = Substitution({root: ZERO})(equation)
            slope = Substitution({root: ONE})(equation) - rest
            if germ.at_x0.is_nonzero(rest):
                yield (-rest) ** q - slope**q * root.args[0]
