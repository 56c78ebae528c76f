r"""
Normal forms of trigonometric fractions

A normal form writes `\cos(a - b)` in the sines and cosines of `a` and `b`, if those occur too. In a
denominator that is ruinous, and the feedback of a row of trailers divides by one such cosine for
each hitch. So such angles are made coordinates first, beginning with those that are divided by.

Nor do sines and cosines have unique factors, as `\cos^2 a = (1 - \sin a)(1 + \sin a)` shows. The
tangent of half the angle has, so common factors and squares are sought in that.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from math import prod

from ..kernel.graphs import functions as fn
from ..kernel.graphs.expression import (
    INVERSE,
    SUM,
    Expr,
    Substitution,
    auxiliary,
    calls_in,
    factors_of,
    mask,
    product,
    size,
    summands,
    walk,
)
from ..kernel.local.germ import Germ
from ..runtime.accounting import OverBudget, capped
from ..runtime.budgets import QUICK_BUDGET


def normal(germ: Germ, nodes: Sequence[Expr]) -> list[Expr]:
    """Expanded fractions in lowest terms, which equal the nodes near the point."""
    divisors = [u for u in walk(nodes) if u.op == INVERSE or u.data is fn.tan]
    calls = dict.fromkeys([*calls_in(divisors), *calls_in(nodes)])
    angles = [u.args[0] for u in calls if u.data in fn.TRIGONOMETRIC]
    names: dict[Expr, Expr] = {}
    solved: dict[Expr, Expr] = {}
    for angle, name in zip(angles, auxiliary("angle", len(angles))):
        written = Substitution(solved)(angle)
        terms = summands(written)
        # The angle can replace a state that none of its nonlinear terms holds.
        nonlinear = mask(u for _, u in terms if u.args)
        states = [(c, x) for c, x in terms if x in germ.point and not x.support & nonlinear]
        if len(summands(angle)) > 1 and states:
            c, x = max(states, key=lambda term: germ.states.index(term[1]))
            insert = Substitution({x: x + (name - written) / c})
            solved = {y: insert(value) for y, value in {**solved, x: x}.items()}
            names[name] = angle
    if not names:
        return germ.normal(nodes)
    relative = germ.extended([x for x in germ.states if x not in solved], names)
    return list(map(Substitution(names), relative.normal(list(map(Substitution(solved), nodes)))))


def half_angles(nodes: Sequence[Expr]) -> tuple[Substitution, dict[Expr, Expr]]:
    """The change to the tangents of half the nodes' angles, and what each tangent stands for."""
    angles = list(dict.fromkeys(u.args[0] for u in calls_in(nodes) if u.data in (fn.sin, fn.cos)))
    there, back = {}, {}
    for t, angle in zip(auxiliary("half", len(angles)), angles):
        there[fn.sin(angle)] = 2 * t / (1 + t * t)
        there[fn.cos(angle)] = (1 - t * t) / (1 + t * t)
        back[t] = fn.sin(angle) / (1 + fn.cos(angle))
    return Substitution(there), back


def cancelled(germ: Germ, node: Expr) -> Expr:
    r"""
    A normal form without the common factors that the sines and cosines in it have hidden.

    EXAMPLES::

        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: from sage_tfl.extension.trigonometry import cancelled
        sage: from sage_tfl.kernel.local.germ import Germ
        sage: cancelled(Germ([from_sage(x)], [from_sage(0)], []), from_sage(sin(x)^2/(1 + cos(x))))
        -cos(x) + 1
    """
    divisors = [v for u in walk([node]) if u.op == INVERSE for v in factors_of(u)]
    there, back = half_angles([u for u in divisors if u.op == SUM])
    if not back:
        return node
    with suppress(OverBudget, ZeroDivisionError), capped(5 * QUICK_BUDGET):
        ring, (image,) = germ.ring([there(node)])
        above, factors = ring.lowest_terms(ring.fraction(image))
        below = prod((f**k for f, k in factors.items()), start=ring.polynomials.one())
        # Over so many factors 1 + t^2, each of the two is a polynomial in the sine and the cosine.
        held = {t: ring.variables[t] for t in back if t in ring.variables}
        degrees = {t: max(above.degree(z), below.degree(z)) for t, z in held.items()}
        scale = product((1 + t * t) ** ((degree + 1) // 2) for t, degree in degrees.items())
        parts = [Substitution(back)(ring.expression(p) / scale) for p in (above, below)]
        numerator, denominator = germ.normal(parts)
        return min(node, *germ.normal([numerator / denominator]), key=size)
    return node
