r"""
The last resort: Taylor polynomials of the first integrals

For a commuting frame `X_a = \partial_a + \sum_b A_a^b \partial_b` there is one integral that
equals `w_b` on the slice where each `w_a` is 0, with `w = x - x_0`. It is constant along
`\sum_a w_a X_a = E + \sum_b R^b \partial_b`. The Euler field `E` multiplies a term by its
degree in the `w_a`, and `R` raises that degree, so each term follows from earlier ones.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from sage.rings.rational_field import QQ

from ...errors import UndecidedError
from ...kernel.graphs.expression import ONE, ZERO, Expr, Substitution, dot, mask, size
from ...kernel.local.series import collect_fraction, line, series_ring
from ...kernel.local.span import Span, Vector
from ...kernel.normal_forms.ring import Fraction, Ring
from .search import Integral, Search

# Slopes of the frame that differ by less than this factor count alike.
_STEEP = 4


def _frame(search: Search, flat: Sequence[Expr]) -> dict[Expr, Vector]:
    """A commuting frame on the variables, with as many pivots as possible among ``flat``."""

    def steepness(x: Expr) -> int:
        slopes = [germ.at_x0.value(X[x]).abs().mid() for X in fields]
        return int(max([*slopes, germ.field.one().mid()]).log(_STEEP))

    germ, frame = search.germ, search.distribution.frame
    if frame is None:
        raise UndecidedError(
            "the closure does not extend through the point, so its first integrals have no series "
            "there: move the point"
        )
    fields = [search.projected(X) for x, X in frame.items() if x in search.variables]
    columns = Span(germ.at_x0)
    # A series is short if the frame depends on its pivots, and reaches far if it is not steep.
    held = mask(c for X in fields for c in X.components.values())
    order = sorted(
        search.variables,
        key=lambda x: (x not in flat, not x.support & held, -steepness(x), x not in frame),
    )
    pivots = [x for x in order if columns.add({i: X[x] for i, X in enumerate(fields)})]
    # The normal forms of the frame may hold high powers that the given fields do not.
    given = [search.projected(X).components for X in search.distribution.fields]
    span = min(
        (Span(germ.at_x0, vectors, pivots) for vectors in ([X.components for X in fields], given)),
        key=lambda span: (-span.rank, size(*(c for row in span.basis for c in row.values()))),
    )
    rows = span.echelon().reduced()
    return {
        a: dict(zip(row, germ.simplify(list(row.values())))) for a, row in zip(span.pivots, rows)
    }


def _by_degree(ring: Ring, fraction: Fraction, variables: Sequence[Any]) -> dict[int, Fraction]:
    """The parts that are homogeneous in some of the ring's variables."""
    indices = [ring.polynomials.gens().index(z) for z in variables]
    parts: dict[int, dict[Any, Any]] = {}
    for powers, c in fraction.numerator.dict().items():
        parts.setdefault(sum(powers[i] for i in indices), {})[powers] = c
    fractions = (Fraction(ring.polynomials(p), fraction.denominator) for p in parts.values())
    return dict(zip(parts, map(ring.lowest_terms, fractions)))


def _integral(
    ring: Ring, start: Any, radial: Sequence[dict[Any, Fraction]], pivots: Sequence[Any]
) -> Fraction:
    """The integral that equals ``start`` on the slice. ``radial[i]`` is `R` in degree `i + 1`."""

    def rates(field: dict[Any, Fraction], part: Fraction) -> list[Fraction]:
        p, below = part
        return [ring.product(c, Fraction(p.derivative(z), below)) for z, c in field.items()]

    parts: list[Fraction] = []
    for degree in range(1, len(radial) + 1):
        earlier = (u for R, part in zip(radial[1:], reversed(parts)) for u in rates(R, part))
        source = _by_degree(ring, ring.sum((1, u) for u in earlier), pivots)
        terms = [Fraction(start if degree == 1 else ring.polynomials.zero(), {})]
        for j in range(1, degree + 1):
            known = rates(radial[0], terms[-1])
            if j in source:
                known.append(source[j])
            terms.append(ring.sum((QQ((-1, j)), u) for u in known))
        parts.append(ring.sum((1, u) for u in terms))
    return ring.sum((1, part) for part in parts)


def taylor_integrals(search: Search, order: int, flat: Sequence[Expr] = ()) -> Iterator[Integral]:
    r"""
    Integrals that complete those found, each exact or a Taylor polynomial of the given order.

    The distribution must be involutive. The slice fixes the states in ``flat`` if it can.

    EXAMPLES::

        sage: from sage_tfl.exterior.integration import Search, series_integrals
        sage: x, y = var('x y')
        sage: search = Search.of([{x: 1, y: sin(x^2)}], {x: 0, y: 0})
        sage: next(series_integrals.taylor_integrals(search, 7))
        Integral(function=1/42*x^7 - 1/3*x^3 + y, method='Taylor series', order=7)
    """
    germ, frame = search.germ, _frame(search, flat)
    curve, offsets = line(germ)
    w = dict(zip(germ.states, offsets))
    slice_ = [b for b in search.variables if b not in frame]
    nodes = [
        dot([w[a] for a in frame], [curve.coefficient(X.get(b, ZERO), i) for X in frame.values()])
        for i in range(order)
        for b in slice_
    ]
    ring, nodes = series_ring(germ, [*nodes, *(w[x] for x in search.variables)])
    z, fractions = {x: ring.variables[w[x]] for x in search.variables}, map(ring.fraction, nodes)
    radial = [{z[b]: next(fractions) for b in slice_} for _ in range(order)]

    span = search.differentials()
    for b in sorted(slice_, key=lambda b: b not in flat):
        # This is the differential at the point of the integral that equals w_b on the slice.
        if span.add({b: ONE, **{a: -X.get(b, ZERO) for a, X in frame.items()}}):
            integral = _integral(ring, z[b], radial, [z[a] for a in frame])
            terms = collect_fraction(ring, integral, mask(offsets))
            function = dot(terms.values(), map(Substitution(offsets), terms))
            yield Integral(function, "Taylor series", None if search.is_exact(function) else order)
