r"""
Relations between functions that are dependent on a submanifold

The functions get names, `V = H(x)` and `W_i = w_i(x)`, and the states are eliminated from
these equations and those of the submanifold: by solving linear equations, by resultants,
keeping at each step the factor through the point, and by inverse functions. The last also
separate the branches of a curve that crosses itself at the point.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, combinations_with_replacement, islice
from typing import Any

from ...kernel.graphs import functions as fn
from ...kernel.graphs.derivation import gradient, partial
from ...kernel.graphs.expression import (
    ONE,
    ZERO,
    Expr,
    Substitution,
    auxiliary,
    calls_in,
    mask,
    product,
    total,
)
from ...kernel.local.elimination import solve_linear
from ...kernel.local.germ import Germ
from ...kernel.local.series import implicit_curve, lifted_curve
from ...kernel.local.span import Span
from ...kernel.local.submanifold import Submanifold
from ...kernel.normal_forms.resultant import resultant
from ...kernel.normal_forms.ring import Ring
from ...kernel.normal_forms.singular import times
from ...runtime.accounting import OverBudget
from ...runtime.budgets import ELIMINATION_BRANCHES, ELIMINATION_KINDS, RELATION_TERMS, scaled
from ..taylor import generic_paths, polynomial_in, vanishing_combinations
from .isolation import isolations, substituted


def find_relations(
    locus: Submanifold, function: Expr, arguments: Sequence[Expr]
) -> Iterator[tuple[Expr, str]]:
    r"""
    Candidates for a function of ``function`` and ``arguments`` that vanishes on the locus, each
    with the name of its method. The arguments must be independent there.

    EXAMPLES::

        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.algebra.solve.relation import find_relations
        sage: from sage_tfl.kernel.local.submanifold import Submanifold
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: x, y, s = var('x y s')
        sage: germ = Germ([from_sage(v) for v in (x, y, s)], [from_sage(c) for c in (1, 0, 0)], [])
        sage: circle = Submanifold(germ, [from_sage(x - cos(s)), from_sage(y - sin(s))])
        sage: next(find_relations(circle, from_sage(x), [from_sage(y)]))
        (x^2 + y^2 - 1, 'elimination')
    """
    outer, functions = locus.germ, [function, *arguments]
    names = auxiliary("value", len(functions))
    restricted = [locus.restrict(u) for u in functions]
    relations = locus.relations_on(mask(restricted))
    states = [x for x in outer.states if x.support & mask([*restricted, *relations])]
    # The function is constant where the arguments are, so a slice across them will do.
    rows = [gradient(u, states) for u in (*relations, *restricted[1:])]
    unknowns = Span(outer.at_x0, rows).pivots
    fix = Substitution({x: outer.point[x] for x in states if x not in unknowns})
    germ = outer.extended(unknowns, dict(zip(names, functions)))
    goal, *equations = [fix(u - name) for u, name in zip(restricted, names)]
    equations += map(fix, relations)
    back = Substitution(dict(zip(names, functions)))
    for relation, method in _eliminate(germ, goal, equations, unknowns):
        yield back(relation), method


def _coordinates(locus: Submanifold, arguments: Sequence[Expr]) -> list[Expr]:
    """Local coordinates: the arguments, then the equations and some states."""
    germ = locus.germ
    span = Span(germ.at_x0, [*locus.differentials, *(gradient(w, germ.states) for w in arguments)])
    return [*arguments, *locus.equations, *(x for x in germ.states if x not in span.pivots)]


def guess_relations(
    locus: Submanifold,
    function: Expr,
    arguments: Sequence[Expr],
    others: Sequence[Expr] = (),
    most: int = RELATION_TERMS,
) -> Iterator[Expr]:
    r"""
    Polynomials in the function, the arguments and other functions of them that seem to vanish
    on the locus: first those that give the function as a quotient. Each has at ``most`` so many
    terms.

    EXAMPLES::

        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.algebra.solve.relation import guess_relations
        sage: from sage_tfl.kernel.local.submanifold import Submanifold
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: x, y = var('x y')
        sage: germ = Germ([from_sage(x), from_sage(y)], [from_sage(1), from_sage(1)], [])
        sage: N = Submanifold(germ, [from_sage(sin(x*y - 1) + x*y - 1)])
        sage: next(guess_relations(N, from_sage(y), [from_sage(x)]))
        x*y - 1
    """
    germ, coordinates = locus.germ, _coordinates(locus, arguments)
    on_locus = Span(locus, [*locus.differentials, *(gradient(w, germ.states) for w in arguments)])
    others = [u for u in others if u.support & germ.support and u not in (function, *arguments)]
    others = [u for u in others if not on_locus.excludes(gradient(u, germ.states))]
    # A curve in the locus: the arguments move in general position, and the other coordinates stay.
    paths = generic_paths(len(arguments), most + 2)
    paths += [[ZERO] * (most + 2)] * (len(coordinates) - len(arguments))
    curve = lifted_curve(germ, coordinates, paths)
    for basis in dict.fromkeys([tuple(arguments), (*arguments, *others)]):
        quotient = (u * v for u in _monomials(basis) for v in (ONE, function))
        for terms in (quotient, _monomials([*basis, function])):
            yield from vanishing_combinations(curve, list(islice(terms, most)))


def _monomials(basis: Sequence[Expr]) -> Iterator[Expr]:
    powers = (combinations_with_replacement(basis, degree) for degree in range(RELATION_TERMS))
    return map(product, chain.from_iterable(powers))


def series_relation(
    locus: Submanifold, function: Expr, arguments: Sequence[Expr], order: int
) -> Expr:
    r"""
    The function less its Taylor polynomial, along the locus, in the arguments.

    EXAMPLES::

        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.algebra.solve.relation import series_relation
        sage: from sage_tfl.kernel.local.submanifold import Submanifold
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: x, y = var('x y')
        sage: germ = Germ([from_sage(x), from_sage(y)], [from_sage(0), from_sage(0)], [])
        sage: N = Submanifold(germ, [from_sage(y + sin(y) - x)])
        sage: series_relation(N, from_sage(y), [from_sage(x)], 4)
        -1/96*x^3 - 1/2*x + y
    """
    germ, coordinates = locus.germ, _coordinates(locus, arguments)
    rates = auxiliary("a", len(arguments))
    curve = implicit_curve(
        germ, coordinates, rates + [ZERO] * (len(coordinates) - len(rates)), order
    )
    offsets = {a: w - germ.at_x0.restrict(w) for a, w in zip(rates, arguments)}
    return function - polynomial_in(germ, total(curve.series(function, order)), offsets)


def _eliminate(
    germ: Germ, goal: Expr, equations: list[Expr], unknowns: Sequence[Expr]
) -> Iterator[tuple[Expr, str]]:
    """Consequences of the goal and the equations that hold no unknown, with their methods."""
    support = mask(unknowns)
    values, equations = solve_linear(germ, equations, unknowns)
    (goal,) = germ.simplify([Substitution(values)(goal)])
    rest = solve_linear(germ, [goal, *equations], unknowns)[1] if goal.support & support else [goal]
    if found := [u for u in rest if not u.support & support]:
        yield from ((u, "parametrization") for u in found)
        return
    yield from ((u, "elimination") for u in _resultants(germ, rest, support))
    yield from ((u, "substitution") for u in _compositions(germ, rest, support))
    # The branches multiply with each equation, so only few equations get more than one.
    branches = 1 if len(rest) > 3 else scaled(ELIMINATION_BRANCHES)
    for x, value in islice(_values(germ, rest, unknowns), branches):
        goal, *equations = substituted(germ, rest, x, value)
        yield from _eliminate(germ, goal, equations, unknowns)


def _compositions(germ: Germ, equations: Sequence[Expr], support: int) -> Iterator[Expr]:
    """Consequences without unknowns, when what one equation gives sits in the calls of others."""
    (t,) = auxiliary("call", 1)
    for equation in equations:
        others = [u for u in equations if u is not equation]
        inner = calls_in(arg for u in calls_in(others) for arg in u.args)
        for call in (u for u in calls_in([equation]) if u.support & support and u in inner):
            slope = partial(t)(Substitution({call: t})(equation))
            if not slope.support & t.support and germ.at_x0.is_nonzero(slope):
                images = germ.rewrite([*map(Substitution({call: call - equation / slope}), others)])
                yield from _resultants(germ, [equation, *images], support)


def _values(
    germ: Germ, equations: Sequence[Expr], unknowns: Sequence[Expr]
) -> Iterator[tuple[Expr, Expr]]:
    """Unknowns and their values: by an equation, or by a consequence with only one kind of call."""
    yield from isolations(germ, equations, unknowns)
    support = mask(unknowns)
    calls = [u for u in calls_in(germ.rewrite(equations)) if u.support & support]
    kinds: list[tuple[Expr, ...]] = [(x,) for x in unknowns if x.support & mask(equations)]
    kinds += [
        (fn.sin(*u.args), fn.cos(*u.args)) if u.data in (fn.sin, fn.cos) else (u,) for u in calls
    ]
    for spared in islice(dict.fromkeys(kinds), scaled(ELIMINATION_KINDS)):
        yield from isolations(germ, _resultants(germ, equations, support, spared), unknowns)


def _resultants(
    germ: Germ, equations: Sequence[Expr], support: int, spared: Sequence[Expr] = ()
) -> list[Expr]:
    """Consequences of the equations in which only the spared generators hold an unknown."""
    try:
        ring, nodes = germ.ring(equations)
        variables = [
            z for u, z in ring.variables.items() if u.support & support and u not in spared
        ]
        polynomials = [ring.fraction(node).numerator for node in nodes]
        polynomials += [r for r, z in zip(ring.relations, ring.powers) if z in variables]
        while variables:
            # The variable of the lowest degrees goes first, which keeps the resultants small.
            z = min(
                variables, key=lambda z: sorted(d for p in polynomials if (d := p.degree(z)) > 0)
            )
            variables.remove(z)
            holding = [p for p in polynomials if p.degree(z) > 0]
            holding.sort(key=lambda p: (p.degree(z), p.number_of_terms()))
            polynomials = [p for p in polynomials if p.degree(z) <= 0]
            polynomials += [
                r for p in holding[1:] if (r := _resultant(germ, ring, holding[0], p, z))
            ]
        return [f for p in polynomials for f, k in germ.factors(ring.expression(p)) if k > 0]
    except OverBudget:
        return []


def _resultant(germ: Germ, ring: Ring, p: Any, q: Any, z: Any) -> Any:
    """The resultant's factors that vanish at the point."""
    whole, kept = resultant(ring, p, q, z), ring.polynomials.one()
    for f, _ in ring.factor(whole)[1]:
        if not germ.at_x0.is_nonzero(ring.expression(f)):
            kept = times(kept, f)
    return kept if whole else whole
