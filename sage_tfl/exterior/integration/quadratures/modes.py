r"""
Linear systems and rotating frames

Let one field move some states by `\dot y = g y + r A y + b`, with a constant matrix `A` and
functions `g`, `r` and `b`. On a clock with `\dot s = r`, a left eigenvector of `A` gives a
function `u` for which `e^{-\lambda s - \int g} u` is moved by `b` alone, and a complex pair
gives a rotating frame. A mode that is not 0 at the point is itself a clock.

REFERENCES:

- E. A. Coddington and N. Levinson, *Theory of Ordinary Differential Equations*, McGraw-Hill, 1955,
  chapter 3.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, combinations
from typing import NamedTuple

from ....algebra.solve.real_roots import Root, roots
from ....kernel.graphs import functions as fn
from ....kernel.graphs.derivation import Derivation, partial
from ....kernel.graphs.expression import (
    ONE,
    ZERO,
    Expr,
    Substitution,
    auxiliary,
    dot,
    factors_of,
    mask,
    product,
    size,
    summands,
    total,
)
from ....kernel.local.germ import Germ
from ....kernel.local.series import collect
from ....kernel.local.span import Span
from ....runtime import budgets
from ....runtime.budgets import scaled
from ..ansatz.primitives import logarithm
from ..search import Search
from .potentials import primitive_along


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
    if size(*(X[y] for y in block)) > scaled(budgets.LINEAR_BLOCK_SIZE):
        return None
    powers = [dict(germ.factors(X[y])) for y in block]
    common = product(f ** min(p.get(f, 0) for p in powers) for f in set().union(*powers))
    speeds = germ.normal([X[y] / common for y in block])
    jacobian = germ.normal([partial(x)(c) for c in speeds for x in block])
    if mask(jacobian) & mask(block):
        return None
    # The growth is either 0, or the mean of the diagonal.
    for growth in (ZERO, total(jacobian[:: len(block) + 1]) / len(block)):
        if found := _constant_matrix(germ, X, block, jacobian, growth):
            rate, linear = found
            affine = germ.normal([(c - growth * y) / rate for c, y in zip(speeds, block)])
            forcing = germ.normal([a - b for a, b in zip(affine, linear)])
            components = linear if mask(forcing) & X.moved else affine
            return common * growth, common * rate, Derivation(dict(zip(block, components)))
    return None


def _constant_matrix(
    germ: Germ, X: Derivation, block: Sequence[Expr], jacobian: Sequence[Expr], growth: Expr
) -> tuple[Expr, list[Expr]] | None:
    """`r` and `A y`, if the Jacobian, listed by rows, is `g + r A` and the field conserves `A`."""
    n = len(block)
    entries = [c - growth if i % (n + 1) == 0 else c for i, c in enumerate(jacobian)]
    rate = next(filter(germ.generic.is_nonzero, entries), None)
    if rate is None:
        return None
    if all(c < 0 for c, _ in summands(rate)):
        rate = -rate
    A = germ.normal([c / rate for c in entries])
    if mask(A) & X.moved:
        return None
    return rate, [dot(A[i * n : i * n + n], block) for i in range(n)]


def _characteristic(germ: Germ, D: Derivation, block: Sequence[Expr], t: Expr) -> Expr:
    """The characteristic polynomial, from the traces of the powers by Newton's identities."""
    images, traces, coefficients = list(block), [], [ONE]
    for k in range(1, len(block) + 1):
        images = germ.normal([D(u) for u in images])
        traces.append(total(partial(y)(u) for y, u in zip(block, images)))
        coefficients.append(-dot(coefficients, traces[::-1]) / k)
    return dot(coefficients, [t**k for k in range(len(block), -1, -1)])


def _modes(germ: Germ, D: Derivation, block: Sequence[Expr]) -> Iterator[Mode]:
    """The modes of those factors of the characteristic polynomial whose roots are found."""
    (t,) = auxiliary("eigenvalue", 1)
    terms = [ONE, *block]
    parts: list[Callable[[Expr], Expr]] = [Substitution(dict.fromkeys(block, ZERO))]
    parts += map(partial, block)
    for factor, _ in germ.factors(_characteristic(germ, D, block, t)):
        p = {factors_of(m).get(t, 0): c for m, c in collect(germ, factor, t.support).items()}
        coefficients = [p.get(k, ZERO) for k in range(max(p) + 1)]
        if eigenvalues := roots(germ, coefficients):
            images = germ.normal([dot(coefficients, D.iterates(u, max(p))) for u in terms])
            rows = [dict(enumerate(map(part, images))) for part in parts]
            kernel = Span(germ.generic, rows).echelon().kernel(range(len(terms)))
            # One function holds all the modes of a simple factor, and more only add long forms.
            for weights in kernel if max(p) <= 2 else kernel[:1]:
                u = dot(germ.normal(list(weights.values())), [terms[i] for i in weights])
                yield from _separated(germ, D, u, eigenvalues)


def _separated(germ: Germ, D: Derivation, u: Expr, eigenvalues: Sequence[Root]) -> Iterator[Mode]:
    """The modes of which a function is made: for each, the other eigenvalues' are annihilated."""
    for i, (sigma, omega) in enumerate(eigenvalues):
        w = u
        for a, b in (*eigenvalues[:i], *eigenvalues[i + 1 :]):
            factor = [-a, ONE] if b is ZERO else [a * a + b * b, -2 * a, ONE]
            (w,) = germ.normal([dot(factor, D.iterates(w, len(factor) - 1))])
        (v,) = germ.normal([ZERO if omega is ZERO else (D(w) - sigma * w) / omega])
        yield Mode(w, v, sigma, omega)


def _clock(search: Search, X: Derivation, rate: Expr, modes: Sequence[Mode]) -> Expr | None:
    """A function `s` with `X s = r`: by a quadrature, or else from one of the modes."""
    germ = search.germ
    if clock := primitive_along(search, X, rate):
        return clock
    for mode in modes:
        for clock in mode.clocks(germ):
            if germ.is_analytic(clock) and not germ.generic.is_nonzero(X(clock) - rate):
                return clock
    return None


def _of_block(search: Search, X: Derivation, block: Sequence[Expr]) -> Iterator[tuple[Expr, int]]:
    """The integrals of a block, if it is linear; each with the mask of the states in its modes."""
    part = _linear_part(search.germ, X, block)
    if part is None:
        return
    growth, rate, D = part
    modes = [mode for mode in _modes(search.germ, D, block) if mode.u.support & X.moved]
    if not modes or not (clock := _clock(search, X, rate, modes)):
        return
    gain = primitive_along(search, X, growth)
    if gain is None:
        return
    for mode in modes:
        for constant in mode.constants(clock):
            # Variation of constants: only the forcing moves K.
            K = fn.exp(-gain) * constant
            if forced := primitive_along(search, X, X(K)):
                yield K - forced, mask(m.u for m in modes)


def linear_systems(search: Search) -> Iterator[Expr]:
    r"""
    The integrals that come from the modes of the linear blocks of a single field.

    EXAMPLES::

        sage: from sage_tfl.exterior.integration.quadratures import modes
        sage: from sage_tfl.exterior.integration import Search
        sage: x, y, t, w = var('x y t w')
        sage: search = Search.of([{x: -w*y, y: w*x, t: 1}], {x: 0, y: 0, t: 0})
        sage: next(modes.linear_systems(search))
        x*cos(t*w) + y*sin(t*w)
    """
    if len(search.frame) != 1:
        return
    (X,) = search.frame.values()
    moved = [x for x in search.variables if x in X.components]
    sizes = (
        range(len(moved), 1, -1)
        if len(moved) <= scaled(budgets.LINEAR_BLOCK_STATES)
        else (len(moved), 2)
    )
    done: set[Expr] = set()
    for block in chain.from_iterable(combinations(moved, k) for k in sizes):
        if search.missing and done.isdisjoint(block):
            for integral, solved in _of_block(search, X, block):
                done.update(y for y in block if y.support & solved)
                yield integral
