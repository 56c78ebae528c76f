r"""
Linear factors of quadratic forms whose coefficients are functions

A form `q = c \cdot l` has the matrix `Q = c\, l^T + l\, c^T`, up to a factor. So if `c(v) = 0` and
`l(v) \ne 0`, then `Q v` is a multiple of `c`. Such a `v` is a root of `q` on a plane of two
coordinates. If two forms differ on that plane, their common root needs no square root.

Ranks are read at a sample point, which is enough for a search.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

from ..kernel.graphs import functions as fn
from ..kernel.graphs.expression import (
    NUMBER,
    ONE,
    ZERO,
    Expr,
    Substitution,
    dot,
    number,
    product,
)
from ..kernel.local.germ import Germ
from ..kernel.local.span import Span
from .integrators import Row
from .rows import short_ratios
from .trigonometry import half_angles

#: The rows of the matrix of a bilinear form on the inputs.
Form = list[Row]


def vanishes_on(germ: Germ, form: Form, row: Row) -> bool:
    """Whether a bilinear form seems to be 0 on the hyperplane of a row."""
    basis = Span(germ.generic, [row]).echelon().kernel(range(len(form)))
    images = [_image(form, v) for v in basis]
    pairings = (dot(v.values(), [w.get(j, ZERO) for j in v]) for v in basis for w in images)
    return not any(map(germ.generic.is_nonzero, pairings))


def _image(form: Form, v: Row) -> Row:
    return {i: dot(v.values(), [row.get(j, ZERO) for j in v]) for i, row in enumerate(form)}


def _factor_at(form: Form, root: Row) -> Row:
    """The factor that is 0 on a root. With two inputs, that alone gives it, and in short form."""
    if len(form) == 2:
        return {0: root.get(1, ZERO), 1: -root.get(0, ZERO)}
    return _image(form, root)


def linear_factors(germ: Germ, forms: Sequence[Form]) -> Iterator[Row]:
    r"""
    The rows that seem to divide all of some symmetric forms.

    EXAMPLES:

    The form `u_0^2 - x^2 u_1^2` is `(u_0 - x u_1)(u_0 + x u_1)`::

        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: from sage_tfl.extension.quadrics import linear_factors
        sage: from sage_tfl.kernel.local.germ import Germ
        sage: germ = Germ([from_sage(x)], [from_sage(1)], [])
        sage: sorted(linear_factors(germ, [[{0: from_sage(1)}, {1: from_sage(-x^2)}]]), key=str)
        [{0: 1, 1: -x}, {0: 1, 1: x}]
    """
    spans = [Span(germ.generic, form) for form in forms]
    if any(span.rank > 2 for span in spans):
        return
    if square := next((span for span in spans if span.rank == 1), None):
        rows = [dict(square.basis[0])]
    else:
        rows = [_factor_at(forms[0], v) for v in _roots(germ, forms)]
    for row in rows:
        if Span(germ.generic, [row]).rank and all(vanishes_on(germ, q, row) for q in forms):
            yield row


def _roots(germ: Germ, forms: Sequence[Form]) -> list[Row]:
    """The common roots of forms of rank 2, on a plane where the first of them has that rank."""
    is_nonzero, planes = germ.generic.is_nonzero, []
    for i, j in combinations(range(len(forms[0])), 2):
        restricted = [[q[k].get(l, ZERO) for k, l in ((i, i), (i, j), (j, j))] for q in forms]
        a, b, c = restricted[0]
        if is_nonzero(b * b - a * c):
            planes.append((Span(germ.generic, [dict(enumerate(q)) for q in restricted]), i, j))
    span, i, j = max(planes, key=lambda plane: plane[0].rank)
    a, b, c = span.basis[0].values()
    if span.rank > 1:
        # The vector (s^2, 2 s t, t^2) of a common root is orthogonal to both lists of entries.
        d, e, f = span.basis[1].values()
        ss, st, tt = b * f - c * e, (c * d - a * f) / 2, a * e - b * d
        return [{i: ss, j: st} if is_nonzero(ss) else {i: st, j: tt}]
    if not is_nonzero(a):
        return [{i: ONE}, {i: c, j: -2 * b}]
    if not is_nonzero(c):
        return [{j: ONE}, {i: -2 * b, j: a}]
    if not germ.generic.value(b * b - a * c) > 0:
        return []
    b, c = short_ratios(germ, [b, c], a)
    root = _square_root(germ, b * b - c)
    return [{i: -b + root, j: ONE}, {i: -b - root, j: ONE}]


def _square_root(germ: Germ, node: Expr) -> Expr:
    """A square root of a positive function, with no radical if it is a square."""
    root = _square_factor(germ, node)
    (rest,) = short_ratios(germ, [node], root * root)
    there, back = half_angles([rest])
    if back:
        more = _square_factor(germ, there(rest))
        (constant,) = germ.normal([there(rest) / (more * more)])
        if not constant.support & germ.support and Substitution(back)(constant) is constant:
            root, rest = root * Substitution(back)(more), constant
    if rest.op == NUMBER and rest.data.is_square():
        return root * number(rest.data.sqrt())
    return root * fn.sqrt(rest)


def _square_factor(germ: Germ, node: Expr) -> Expr:
    """A function `r` such that the node over `r^2` has no repeated factor."""
    return product(factor ** (power // 2) for factor, power in germ.factors(node))
