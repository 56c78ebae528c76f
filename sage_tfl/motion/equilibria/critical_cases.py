r"""
What the series on a centre manifold proves

Each case gives a :class:`Finding`, or ``None`` if all the terms that were looked at are 0. A term
counts as 0 only if the zero test proves it.

REFERENCES:

- A. M. Lyapunov, *The General Problem of the Stability of Motion*, Taylor and Francis, 1992.
- L. Perko, *Differential Equations and Dynamical Systems*, third edition, sections 2.10 to 2.12.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from sage.rings.rational_field import QQ

from ...algebra.hurwitz import real_roots
from ...kernel.graphs import functions as fn
from ...kernel.graphs.derivation import Derivation
from ...kernel.graphs.expression import NUMBER, ZERO, Expr, Substitution, auxiliary, total
from ...kernel.graphs.side_conditions import NONZERO, Condition, rely_on
from ...kernel.local.germ import Germ
from ...kernel.local.span import Span
from ...numerics.jacobian import jacobian
from ..verdicts import ASYMPTOTICALLY_STABLE, STABLE, UNSTABLE
from .centre_manifold import CentreManifold, homogeneous, matched
from .rest import Rest


class Finding(NamedTuple):
    """A stability that holds if all the margins are positive. A negative one means unstable."""

    stability: str
    reason: str
    margins: Sequence[Expr] = ()


def _leading(germ: Germ, term: Callable[[int], Expr], degrees: range) -> tuple[int, Expr] | None:
    """The first of some constants that is not 0, with its degree."""
    for degree in degrees:
        if not germ.at_x0.vanishes(value := term(degree)):
            return degree, value
    return None


def _unstable(reason: str, coefficient: Expr) -> Finding:
    rely_on([Condition(coefficient, NONZERO)])
    return Finding(UNSTABLE, reason)


def one_zero(manifold: CentreManifold, order: int) -> Finding | None:
    r"""With `\dot y = a y^m + \dots`, it is stable just if `m` is odd and `a < 0`."""
    found = _leading(manifold.germ, lambda m: manifold.coefficient(0, m), range(2, order + 1))
    if found is None:
        return None
    m, a = found
    reason = f"the term of degree {m} on the centre manifold"
    return Finding(ASYMPTOTICALLY_STABLE, reason, [-a]) if m % 2 else _unstable(reason, a)


def imaginary_pair(manifold: CentreManifold, order: int) -> Finding | None:
    r"""
    The sign of the first focal value that is not 0.

    The energy of the linear part is corrected, degree by degree, so that its rate is
    `\sum g_m y_1^m` over even `m`. On the average over a turn, the first `g_m` decides.
    """
    germ, y = manifold.germ, manifold.y
    energy = [y[1] * y[1] - manifold.coefficient(1, 1, 0) * y[0] * y[0]]
    (focal,) = auxiliary("focal", 1)
    for m in range(3, order + 2):
        form, unknowns = homogeneous(y, m, "energy")
        rate = total(manifold.rates(k)(term) for k, term in enumerate(reversed([*energy, form]), 1))
        if m % 2 == 0:
            # A power of the energy itself has the rate 0, so one coefficient is free.
            free = Substitution({unknowns[0]: ZERO})
            rate = free(rate) - focal * y[0] ** m
            form = free(form)
            unknowns = [focal, *unknowns[1:]]
        solution = matched(germ, [rate], y, unknowns)
        if len(solution) < len(unknowns):
            return None
        if not germ.at_x0.vanishes(g := solution.get(focal, ZERO)):
            reason = f"the focal value of degree {m - 1} on the centre manifold"
            return Finding(ASYMPTOTICALLY_STABLE, reason, [-g])
        energy.append(Substitution(solution)(form))
    return None


def jordan_block(manifold: CentreManifold, order: int, is_reversible: bool) -> Finding | None:
    r"""
    Lyapunov's cases of `\ddot y = a y^m + \dots + \dot y\, (b y^n + \dots) + O(\dot y^2)`.

    The force must restore. Then the damping decides, if it has one sign and is of lower degree.
    """
    germ, reason = manifold.germ, "the series of a double eigenvalue 0 on the centre manifold"
    force = _leading(germ, lambda m: manifold.coefficient(1, m, 0), range(2, order + 1))
    if force is None:
        return None
    m, a = force
    if m % 2 == 0 or (not a.support and germ.sign(a) > 0):
        return _unstable(reason, a)
    n, b = _leading(germ, lambda n: manifold.coefficient(1, n, 1), range(1, m)) or (m, ZERO)
    if n % 2 == 0:
        return Finding(ASYMPTOTICALLY_STABLE, reason, [-a, -b])
    # Damping of either sign that outweighs the force throws some motions out.
    if 2 * n + 1 < m:
        return _unstable(reason, a * b)
    margins = [-a, -b * b - 4 * (n + 1) * a] if 2 * n + 1 == m else [-a]
    if is_reversible:
        return Finding(STABLE, "a restoring force, and a symmetry that reverses the time", margins)
    return None


def two_zeros(manifold: CentreManifold, order: int) -> Finding | None:
    """With no linear part, the terms of least degree decide by the rays that they keep."""
    for m in range(2, order + 1):
        rows = [[manifold.coefficient(i, m - k, k) for k in range(m + 1)] for i in (0, 1)]
        if not manifold.germ.at_x0.vanishes(*rows[0], *rows[1]):
            break
    else:
        return None
    if any(c.op != NUMBER for row in rows for c in row):
        return None
    # On the line y2 = t y1; the one that this misses has the last coefficients.
    first, second = (QQ["t"]([c.data for c in row]) for row in rows)
    t, reason = first.parent().gen(), f"the terms of degree {m} on the centre manifold"
    outward, turning = first + t * second, second - t * first

    growth = [outward(ray) for ray in real_roots(turning)] if turning else []
    if turning and not first[m]:
        growth.append(second[m])
    if not growth and second[m] and not real_roots(outward):
        growth = [second[m]]
    if any(rate > 0 or (rate and m % 2 == 0) for rate in growth):
        return Finding(UNSTABLE, reason)
    return Finding(ASYMPTOTICALLY_STABLE, reason) if growth and all(growth) else None


def by_sides(rest: Rest, order: int) -> Finding | None:
    """In one dimension, the rate on each side of a kink is analytic, and must lead back."""
    flow, germ = rest.flow, rest.germ
    rows = [dict(zip(flow.states, row)) for row in jacobian(flow.constraints, flow.states)]
    normals = Span(germ.at_x0, rows)
    free = [x for x in flow.states if x not in normals.pivots]
    if (
        len(free) != 1
        or rest.is_moving
        or any(u.data not in (fn.sgn, fn.absolute, fn.select) for u in rest.kinks)
    ):
        return None
    along = Derivation(normals.echelon().kernel(flow.states)[0])

    def leading(node: Expr) -> tuple[int, Expr] | None:
        return _leading(germ, lambda m: along.iterates(node, m)[-1], range(order + 1))

    margins = []
    for side in (1, -1):
        pieces: dict[Expr, Expr] = {}
        for kink in rest.kinks:
            args = list(map(Substitution(pieces), kink.args))
            if (switch := leading(args[0])) is None:
                return None
            rely_on(germ.same_sign(along.iterates(args[0], switch[0])[-1]))
            sign = germ.sign(switch[1]) * side ** switch[0]
            pieces[kink] = kink.data.piece(lambda _, sign=sign: sign, *args).formula
        if (found := leading(Substitution(pieces)(flow.rates[flow.states.index(free[0])]))) is None:
            return None
        margins.append(-(side ** (found[0] + 1)) * germ.at_x0.restrict(found[1]))
    return Finding(ASYMPTOTICALLY_STABLE, "the rate on each side of the kink", margins)
