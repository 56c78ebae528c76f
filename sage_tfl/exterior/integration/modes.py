r"""
Linear systems and rotating frames

Let one field move some states by `\dot y = g y + r A y + b`, with a constant matrix `A` and
functions `g`, `r` and `b`. On a clock with `\dot s = r`, a left eigenvector of `A` gives a
function `u` for which `e^{-\lambda s - \int g} u` is moved by `b` alone, and a complex pair
gives a rotating frame. A mode that is not 0 at the point is itself a clock.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, combinations
from typing import NamedTuple

from ...algebra import functions as fn
from ...algebra.derivation import Derivation, partial
from ...algebra.expression import (
    ONE,
    ZERO,
    Expr,
    Substitution,
    auxiliary,
    dot,
    mask,
    product,
    size,
    summands,
    total,
)
from ...algebra.germ import Germ
from ...algebra.series import collect
from ...algebra.span import Span
from .primitives import logarithm
from .quadrature import along
from .search import Search

# Up to this many states, every subset is tried as a block.
_MOST_STATES = 6
_LARGEST_BLOCK = 250


class Mode(NamedTuple):
    r"""Affine functions for which `u - iv` has the eigenvalue `\sigma + i\omega`."""

    u: Expr
    v: Expr
    sigma: Expr
    omega: Expr

    def constants(self, s: Expr) -> list[Expr]:
        """The mode in the frame that follows it, at the time `s`."""
        u, v, decay = self.u, self.v, fn.exp(-self.sigma * s)
        cosine, sine = fn.cos(self.omega * s), fn.sin(self.omega * s)
        return [decay * w for w in (u * cosine - v * sine, u * sine + v * cosine) if w is not ZERO]

    def clocks(self, germ: Germ) -> Iterator[Expr]:
        """Functions that grow as the time does."""
        u, v = self.u, self.v
        if v is not ZERO:
            yield from (-fn.arctan(v / u) / self.omega, fn.arctan(u / v) / self.omega)
        elif self.sigma is not ZERO:
            yield logarithm(germ, u) / self.sigma


def _linear_part(
    germ: Germ, X: Derivation, block: Sequence[Expr]
) -> tuple[Expr, Expr, Derivation] | None:
    """The functions `g` and `r`, and the field `A y`, with `b/r` if that is constant."""
    if size(*(X[y] for y in block)) > _LARGEST_BLOCK:
        return None
    powers = [dict(germ.factors(X[y])) for y in block]
    common = product(f ** min(p.get(f, 0) for p in powers) for f in set().union(*powers))
    speeds = germ.normal([X[y] / common for y in block])
    jacobian = germ.normal([partial(x)(c) for c in speeds for x in block])
    if mask(jacobian) & mask(block):
        return None
    n = len(block)
    for growth in (ZERO, total(jacobian[:: n + 1]) / n):
        entries = [c - growth if i % (n + 1) == 0 else c for i, c in enumerate(jacobian)]
        rate = next(filter(germ.nearby.witness, entries), None)
        rate = -rate if rate and all(c < 0 for c, _ in summands(rate)) else rate
        if rate and not mask(A := germ.normal([c / rate for c in entries])) & X.moved:
            linear = [dot(A[i * n : i * n + n], block) for i in range(n)]
            affine = germ.normal([(c - growth * y) / rate for c, y in zip(speeds, block)])
            is_affine = not mask(germ.normal([a - b for a, b in zip(affine, linear)])) & X.moved
            field = Derivation(dict(zip(block, affine if is_affine else linear)))
            return common * growth, common * rate, field
    return None


def _characteristic(germ: Germ, D: Derivation, block: Sequence[Expr], t: Expr) -> Expr:
    """The characteristic polynomial, from the traces of the powers by Newton's identities."""
    images, traces, coefficients = list(block), [], [ONE]
    for k in range(1, len(block) + 1):
        images = germ.normal([D(u) for u in images])
        traces.append(total(partial(y)(u) for y, u in zip(block, images)))
        coefficients.append(-dot(coefficients, traces[::-1]) / k)
    return dot(coefficients, [t**k for k in range(len(block), -1, -1)])


def _modes(germ: Germ, D: Derivation, block: Sequence[Expr]) -> Iterator[Mode]:
    """The modes of the linear and quadratic factors of the characteristic polynomial."""
    (t,) = auxiliary("eigenvalue", 1)
    terms = [ONE, *block]
    parts: list[Callable[[Expr], Expr]] = [Substitution(dict.fromkeys(block, ZERO))]
    parts += map(partial, block)
    for factor, _ in germ.factors(_characteristic(germ, D, block, t)):
        p = collect(germ, factor, t.support)
        if not factor.support & t.support or set(p) - {ONE, t, t * t}:
            continue
        c, b, a = (p.get(m, ZERO) for m in (ONE, t, t * t))
        images = germ.normal([a * D(D(u)) + b * D(u) + c * u for u in terms])
        rows = [dict(enumerate(map(part, images))) for part in parts]
        for weights in Span(germ.nearby, rows).echelon().kernel(range(len(terms))):
            u = dot(germ.normal(list(weights.values())), [terms[i] for i in weights])
            if a is ZERO:
                yield Mode(u, ZERO, *germ.normal([-c / b, ZERO]))
                continue
            sigma, square = germ.normal([-b / (2 * a), (4 * a * c - b * b) / (4 * a * a)])
            sign = 1 if germ.nearby.value(square) > 0 else -1
            (omega,) = germ.normal([fn.sqrt(sign * square)])
            (v,) = germ.normal([(D(u) - sigma * u) / omega])
            if sign > 0:
                yield Mode(u, v, sigma, omega)
            else:
                yield from (Mode(u + k * v, ZERO, sigma + k * omega, ZERO) for k in (1, -1))


def linear_systems(search: Search) -> Iterator[Expr]:
    r"""
    The integrals that come from the modes of the linear blocks of a single field.

    EXAMPLES::

        sage: from sage_tfl.exterior.integration import Search, modes
        sage: x, y, t, w = var('x y t w')
        sage: search = Search.of([{x: -w*y, y: w*x, t: 1}], {x: 0, y: 0, t: 0})
        sage: next(modes.linear_systems(search))
        x*cos(t*w) + y*sin(t*w)
    """
    if len(search.frame) != 1:
        return
    germ, (X,) = search.germ, search.frame.values()
    moved = [x for x in search.variables if x in X.components]
    sizes = range(len(moved), 1, -1) if len(moved) <= _MOST_STATES else (len(moved), 2)
    done: set[Expr] = set()
    for block in chain.from_iterable(combinations(moved, k) for k in sizes):
        if search.missing and done.isdisjoint(block) and (part := _linear_part(germ, X, block)):
            growth, rate, D = part
            modes = [mode for mode in _modes(germ, D, block) if mode.u.support & X.moved]
            own = (s for mode in modes for s in mode.clocks(germ) if germ.is_analytic(s))
            own = (s for s in own if not germ.nearby.witness(X(s) - rate))
            clock = along(search, X, rate) or next(own, None) if modes else None
            if clock and (gain := along(search, X, growth)):
                for K in (fn.exp(-gain) * K for mode in modes for K in mode.constants(clock)):
                    if forced := along(search, X, X(K)):
                        done.update(y for y in block if y.support & mask(m.u for m in modes))
                        yield K - forced
