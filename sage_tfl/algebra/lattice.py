r"""
Common bases for related calls

The arguments of the sines and cosines in a set of expressions span a lattice, and so do
those of the exponentials. Writing each call over a basis of its lattice brings out
identities such as `\sin 2x = 2 \sin x \cos x`, while an argument that is related to no
other stays whole. Roots of one radicand become powers of one root.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from math import lcm
from typing import Any

from sage.matrix.constructor import matrix
from sage.rings.rational_field import QQ

from . import functions as fn
from .budget import OverBudget
from .expression import INVERSE, ONE, ZERO, Expr, fold, product, rebuild, summands, walk
from .ring import LIGHT, Ring, nesting

# Past these multiples a call is left as it is: a zero may then go unproved, never astray.
LARGEST_ANGLE_MULTIPLE = 40
_LARGEST_POWER = 2000

Pair = tuple[Expr, Expr]


def add_angles(a: Pair, b: Pair) -> Pair:
    """The cosine and sine of a sum, from those of its terms."""
    return a[0] * b[0] - a[1] * b[1], a[1] * b[0] + a[0] * b[1]


def multiple_angle(pair: Pair, k: int) -> Pair:
    """The cosine and sine of an integer multiple."""
    if k < 0:
        return multiple_angle((pair[0], -pair[1]), -k)
    if not k:
        return ONE, ZERO
    half = multiple_angle(pair, k // 2)
    return add_angles(add_angles(half, half), pair) if k % 2 else add_angles(half, half)


def _coordinates(arguments: Sequence[Expr]) -> list[dict[Any, Any]]:
    """Rational vectors with the same linear relations as the arguments."""
    if len(arguments) > 1 and any(node.op == INVERSE for node in walk(arguments)):
        with suppress(OverBudget):
            ring = Ring(arguments, LIGHT)
            return [p.dict() for p in ring.common([ring.fraction(u) for u in arguments])[0]]
    return [{v: c for c, v in summands(u)} for u in arguments]


def _over_basis(arguments: set[Expr], largest: int) -> dict[Expr, list[tuple[int, Expr]]]:
    """The arguments that are not in the basis, as integer combinations of it."""
    depth: dict[Expr, int] = {}
    ordered = sorted(arguments, key=lambda u: (nesting(u, depth), len(summands(u)), u.key))
    columns = _coordinates(ordered)
    terms = {v: None for column in columns for v in column}
    if len(terms) == sum(map(len, columns)):
        return {}
    echelon = matrix(QQ, [[column.get(v, 0) for column in columns] for v in terms]).rref()
    pivots = echelon.pivots()
    scales = [1] * len(pivots)
    accepted = {j: echelon.column(j) for j in pivots}
    for j in sorted(set(range(len(ordered))) - set(pivots)):
        trial = {**accepted, j: echelon.column(j)}
        finer = [lcm(s, int(c.denominator())) for s, c in zip(scales, trial[j])]
        if all(sum(abs(s * c) for s, c in zip(finer, v)) <= largest for v in trial.values()):
            accepted, scales = trial, finer
    basis = [ordered[j] / s for j, s in zip(pivots, scales)]
    return {
        ordered[j]: [(int(s * c), base) for s, c, base in zip(scales, column, basis) if c]
        for j, column in accepted.items()
        if ordered[j] not in basis
    }


def common_bases(calls: Iterable[Expr]) -> Callable[[Expr], Expr]:
    r"""
    The rewriting of expressions that takes the given calls to common bases.

    EXAMPLES::

        sage: from sage_tfl.algebra.lattice import common_bases
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: calls = [from_sage(u) for u in (cos(x/2), sin(x), sin(x^2 + 1))]
        sage: list(map(common_bases(calls), calls))
        [cos(1/2*x), 2*cos(1/2*x)*sin(1/2*x), sin(x^2 + 1)]
    """
    calls = list(calls)
    images: dict[Expr, Expr] = {}
    angles = {node.args[0] for node in calls if node.data in (fn.sin, fn.cos)}
    for u, terms in _over_basis(angles, LARGEST_ANGLE_MULTIPLE).items():
        pair = ONE, ZERO
        for k, base in terms:
            pair = add_angles(pair, multiple_angle((fn.cos(base), fn.sin(base)), k))
        images[fn.cos(u)], images[fn.sin(u)] = pair
    exponents = {node.args[0] for node in calls if node.data is fn.exp}
    for u, terms in _over_basis(exponents, _LARGEST_POWER).items():
        images[fn.exp(u)] = product(fn.exp(base) ** k for k, base in terms)
    roots = [node for node in calls if isinstance(node.data, fn.Root)]
    for node in roots:
        index = lcm(*(other.data.index for other in roots if other.args == node.args))
        if node.data.index < index <= _LARGEST_POWER:
            images[node] = fn.root(index)(*node.args) ** (index // node.data.index)

    memo: dict[Expr, Expr] = {}

    def rule(node: Expr) -> Expr:
        if node in images:
            return fold(images[node], memo, rule)
        return rebuild(node, [memo[arg] for arg in node.args])

    return (lambda node: fold(node, memo, rule)) if images else (lambda node: node)
