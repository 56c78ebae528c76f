r"""
Solutions of equations, continued past the kinks of the equations

Elimination works on the branch through the point, where it solves `y + |z| = 0` by `y = -z`.
That serves a proof, but the formula to show is `y = -|z|`. So the equations are solved again,
with their calls as they stand. Where an unknown is itself inside a kink, the solution stays
that of the point's side.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress

from ...errors import InputError, UndecidedError
from ...kernel.graphs.derivation import partial
from ...kernel.graphs.expression import ZERO, Expr, Substitution, auxiliary, calls_in, mask, size
from ...kernel.local.germ import Germ
from ...kernel.local.submanifold import Submanifold
from ...runtime.budgets import CONTINUED_EDGES, scaled
from ..solve.isolation import solve
from .agreement import agrees, is_branched
from .formulas import simplified


def continued(
    germ: Germ, equations: Sequence[Expr], values: Mapping[Expr, Expr]
) -> dict[Expr, Expr]:
    r"""
    Values of unknowns that are proved equal to the given ones near the point, and that solve
    the equations farther from it.

    EXAMPLES::

        sage: from sage_tfl.algebra.simplify.restrictions import continued
        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: y, z = var('y z')
        sage: germ = Germ([from_sage(y), from_sage(z)], [from_sage(0), from_sage(1)], [])
        sage: continued(germ, [from_sage(exp(y) - abs(z))], {from_sage(y): from_sage(log(z))})
        {y: log(abs(z))}
    """
    result = dict(values)
    if not any(map(is_branched, calls_in(equations))) or size(*equations) > scaled(CONTINUED_EDGES):
        return result
    with suppress(InputError, UndecidedError, ZeroDivisionError):
        local = germ.extended(germ.states, {})
        for x, value in _solved(local, equations, values).items():
            is_new = germ.is_analytic(value) and not agrees(value, values[x], germ)
            if is_new and local.generic.proves_zero(value - values[x]):
                result[x] = simplified(germ, value)
    return result


def restriction(locus: Submanifold) -> Substitution:
    """The restriction to a submanifold, as it holds past the kinks of its equations."""
    values = {x: locus.restrict(x) for x in locus.germ.states if locus.restrict(x) is not x}
    return Substitution(continued(locus.germ, locus.equations, values))


def _solved(germ: Germ, equations: Sequence[Expr], known: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
    """First the unknowns that an equation holds linearly, then the others by inverse functions."""
    rest, unknowns = list(equations), list(known)
    values: dict[Expr, Expr] = {}
    while step := _linear_step(germ, rest, unknowns):
        equation, x, value = step
        replace = Substitution({x: value})
        rest = [replace(e) for e in rest if e is not equation]
        values = {**{y: replace(u) for y, u in values.items()}, x: value}
        unknowns.remove(x)
    others = {x: known[x] for x in unknowns}
    if unknowns:
        # A call that holds no unknown is only a coefficient, so it gets a name.
        kept = [u for u in calls_in(rest) if is_branched(u) and not u.support & mask(unknowns)]
        names = dict(zip(auxiliary("coefficient", len(kept)), kept))
        named = list(map(Substitution({call: name for name, call in names.items()}), rest))
        found = solve(germ.extended(germ.states, names), named, unknowns)[0]
        others.update({x: Substitution(names)(value) for x, value in found.items()})
    return {**{x: Substitution(others)(value) for x, value in values.items()}, **others}


def _linear_step(
    germ: Germ, equations: Sequence[Expr], unknowns: Sequence[Expr]
) -> tuple[Expr, Expr, Expr] | None:
    """An equation, an unknown that it holds linearly and outside every call, and its value."""
    for equation in sorted(equations, key=size):
        hidden = mask(calls_in([equation]))
        for x in unknowns:
            slope = partial(x)(equation)
            if not x.support & (hidden | slope.support) and germ.at_x0.is_nonzero(slope):
                return equation, x, -Substitution({x: ZERO})(equation) / slope
    return None
