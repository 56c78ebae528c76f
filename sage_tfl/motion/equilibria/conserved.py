r"""
Proofs that need no series: families of equilibria, a symmetry in time, and first integrals

They settle the cases in which every term of the series is 0.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product as choices

from ...errors import InputError, UndecidedError
from ...exterior.distribution import Distribution
from ...exterior.integration import ALGEBRAIC, Search
from ...kernel.graphs import functions as fn
from ...kernel.graphs.derivation import Derivation, gradient
from ...kernel.graphs.expression import (
    CALL,
    INVERSE,
    PRODUCT,
    SUM,
    SYMBOL,
    ZERO,
    Expr,
    Substitution,
    dot,
    size,
    total,
    walk,
)
from ...kernel.local.germ import Germ
from ...kernel.local.locus import Locus
from ...kernel.local.series import TaylorCurve
from ...kernel.local.span import Span, Vector, mapped
from ...kernel.local.submanifold import Submanifold
from ...runtime.accounting import capped
from ...runtime.budgets import INTEGRATED_FLOW_SIZE, MEDIUM_BUDGET, scaled
from ..flow import input_symbols
from .linear_part import LinearPart
from .rest import Rest
from .resting import directions_of_travel, resting

_EVEN = (fn.cos, fn.cosh, fn.absolute)
_ODD = (fn.sin, fn.tan, fn.sinh, fn.tanh, fn.arctan, fn.arcsin, fn.arcsinh, fn.arctanh, fn.erf)
# Past this many first integrals, too many of their combinations would be tried.
_MOST_COMBINED = 4


def _zeros(germ: Germ, equations: Sequence[Expr]) -> Locus:
    return Submanifold(germ, equations) if equations else germ.generic


def family(rest: Rest, may_travel: bool) -> list[Vector] | None:
    """
    The tangents of the equilibria through the point, if these are proved to form a manifold.

    With ``may_travel``, steady motions count too. The tangents then have entries for the speeds.
    """
    flow = rest.flow
    directions = directions_of_travel(flow, rest.germ) if may_travel else []
    equations = resting(flow, directions)
    values = dict(zip([*flow.states, *input_symbols(flow.dynamics)], [*rest.state, *rest.inputs]))
    rates = dict(zip(flow.states, rest.velocity))
    values.update(zip(equations.speeds, (rates[next(iter(d))] for d in directions)))
    with suppress(InputError, UndecidedError):
        germ = rest.germ_with(equations.equations, {u: values[u] for u in equations.unknowns})
        span = Span(germ.at_x0)
        regular = [u for u in equations.equations if span.add(gradient(u, germ.states))]
        others = [u for u in equations.equations if u not in regular]
        if not others or _zeros(germ, regular).proves_zero(*others):
            return list(span.echelon(germ.at_x0.restrict).kernel(germ.states))
    return None


def shifts(rest: Rest, part: LinearPart) -> list[Vector]:
    """The directions of travel, if the flow is proved to be the same all along them."""
    flow, germ = rest.flow, part.germ
    directions = directions_of_travel(flow, germ)
    changes = (Derivation(d)(u) for d in directions for u in (*flow.rates, *flow.constraints))
    return directions if germ.generic.proves_zero(*changes) else []


def drifts_away(rest: Rest, part: LinearPart) -> bool:
    """Whether steady motions with other velocities start as near to the point as one likes."""
    flow, germ = rest.flow, part.germ
    if not (directions := shifts(rest, part)):
        return False
    speeds, travel = resting(flow, directions).speeds, dict(zip(flow.states, rest.velocity))
    # A steady motion may go faster along its own line.
    own = {s: travel[next(iter(d))] for s, d in zip(speeds, directions)}
    span = Span(germ.at_x0, [own], keys=speeds)
    return any(map(span.excludes, family(rest, may_travel=True) or []))


def is_reversible(part: LinearPart) -> bool:
    r"""
    Whether turning the signs of some states turns the time round, as it does for velocities.

    Whether a node turns its sign is a sum, modulo 2, of whether some states do. Such a sum is kept
    as a bit mask, and each condition on the choice as a mask that must come to 0.
    """
    germ, conditions = part.germ, []
    parity: dict[Expr, int] = {}
    for node in walk(part.formulas):
        args = [parity[arg] for arg in node.args]
        if node.op == SUM:
            args += [0] if node.data[0] else []
            conditions += [args[0] ^ other for other in args[1:]]
            parity[node] = args[0]
        elif node.op == PRODUCT:
            parity[node] = args[0] ^ args[1]
        elif node.op == INVERSE or (node.op == CALL and node.data in _ODD):
            parity[node] = args[0]
        elif node.op == SYMBOL:
            parity[node] = node.support & germ.support
        else:
            parity[node] = 0
            conditions += [] if node.data in _EVEN else args
    # A bit above those of the states stands for the number 1.
    one = 1 << germ.support.bit_length()
    conditions += [parity[rate] ^ x.support ^ one for x, rate in part.field.components.items()]
    conditions += [x.support for x, value in germ.point.items() if value is not ZERO]
    pivots: dict[int, int] = {}
    for condition in set(conditions):
        while (lowest := condition & -condition) in pivots:
            condition ^= pivots[lowest]
        if condition:
            pivots[lowest] = condition
    return one not in pivots


def _energy(rest: Rest) -> list[Vector]:
    """The differential of a mechanism's energy, with the potential of its forces at rest."""
    flow, balance = rest.flow, rest.flow.dynamics.balance
    if balance is None or list(balance.kinematics.values()) != list(balance.accelerations):
        return []
    velocities = list(balance.accelerations)
    momenta = [
        dot(flow.values(row.get(a, ZERO) for a in balance.accelerations.values()), velocities)
        for row in balance.mass
    ]
    form = gradient(dot(momenta, velocities) / 2, flow.states)
    forces = map(Substitution(dict.fromkeys(velocities, ZERO)), flow.values(balance.bias))
    for q, force in zip(balance.kinematics, forces):
        form[q] = form.get(q, ZERO) + force
    return [form]


def _is_closed(germ: Germ, form: Vector) -> bool:
    slopes = {x: gradient(entry, germ.states) for x, entry in form.items()}
    return germ.generic.proves_zero(
        *(d - slopes.get(y, {}).get(x, ZERO) for x, row in slopes.items() for y, d in row.items())
    )


def _searched(part: LinearPart, locus: Locus) -> Iterator[list[Vector]]:
    """The differentials of ever more functions that seem to be constant along the motion."""
    germ = part.germ
    states = [x for x in germ.states if locus.restrict(x) is x]
    rates = germ.simplify([locus.restrict(part.field[x]) for x in states])
    if size(*rates) > scaled(INTEGRATED_FLOW_SIZE):
        return
    if len(states) == 2:
        # A flow that keeps areas is Hamiltonian, whether or not that function has a formula.
        form = {states[0]: rates[1], states[1]: -rates[0]}
        if _is_closed(germ, form):
            yield [form]
    # The search wants a point that moves, and one at which the integrals are not critical.
    point = [germ.point[x] + germ.radius * (2 + i) / (7 + 2 * i) for i, x in enumerate(states)]
    beside = Germ(states, point, [*germ.parameters, *rates], germ.positive, germ.samples)
    search = Search(Distribution(beside, [Derivation(dict(zip(states, rates)))]))
    for _ in search.run(ALGEBRAIC):
        yield [gradient(u.function, states) for u in search.found if germ.is_analytic(u.function)]


def _minimum(part: LinearPart, forms: Sequence[Vector], basis: Sequence[Vector]) -> list[Expr]:
    r"""
    The pivots of a Hessian that shows some function of the integrals to have a strict minimum.

    A combination must be critical at the point. The squares of the others may be added to it, so it
    need be definite only where their differentials are 0. The constraints count as integrals.
    """
    germ, at_point = part.germ, part.germ.at_x0
    forms = [*forms, *(gradient(u, germ.states) for u in part.constraints)]
    rows = [mapped(form, at_point.restrict) for form in forms]
    columns = [{i: row[x] for i, row in enumerate(rows) if x in row} for x in germ.states]
    critical = Span(at_point, columns).prove().echelon().kernel(range(len(forms)))
    pairings = [
        {j: dot(row.values(), [v.get(x, ZERO) for x in row]) for j, v in enumerate(basis)}
        for row in rows
    ]
    level = [
        {x: total(c * basis[j].get(x, ZERO) for j, c in weights.items()) for x in germ.states}
        for weights in Span(at_point, pairings).prove().echelon().kernel(range(len(basis)))
    ]
    curves = [TaylorCurve(germ, v) for v in level]
    for signs in choices((1, -1, 0), repeat=min(len(critical), _MOST_COMBINED)):
        weights = [
            total(s * c.get(i, ZERO) for s, c in zip(signs, critical)) for i in range(len(forms))
        ]
        form = {x: dot(weights, [each.get(x, ZERO) for each in forms]) for x in germ.states}
        hessian = [
            [dot([curve.coefficient(form[x], 1) for x in v], v.values()) for v in level]
            for curve in curves
        ]
        pivots = []
        while hessian and germ.sign(hessian[0][0]) > 0:
            (pivot, *first), *others = hessian
            pivots.append(pivot)
            hessian = [[a - row[0] / pivot * b for a, b in zip(row[1:], first)] for row in others]
        if not hessian:
            return pivots
    raise UndecidedError("no combination of the first integrals has a strict minimum")


def first_integral(rest: Rest, part: LinearPart, basis: Sequence[Vector]) -> list[Expr] | None:
    """Constants that are positive if an integral has a strict minimum on the centre manifold."""
    germ = part.germ
    with suppress(InputError, UndecidedError), capped(MEDIUM_BUDGET):
        locus = _zeros(germ, part.constraints)

        def is_conserved(form: Vector) -> bool:
            return locus.proves_zero(dot(form.values(), [part.field[x] for x in form]))

        energy = [u for u in _energy(rest) if is_conserved(u) and _is_closed(germ, u)]
        if energy:
            with suppress(UndecidedError):
                return _minimum(part, energy, basis)
        for forms in _searched(part, locus):
            with suppress(UndecidedError):
                return _minimum(part, [*energy, *filter(is_conserved, forms)], basis)
    return None
