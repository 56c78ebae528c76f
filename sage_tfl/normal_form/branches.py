r"""
The side of each kink and cut on which a result holds

A certificate proves identities near the point, where `|u|` and `\sqrt{u^2}` are `\pm u`, and
`\operatorname{arctan2}(y, x)` may be `\arctan(y/x)`. Past such a *kink* they may fail. The *sides*
of a kink are functions that are positive at the point, and while they stay so it keeps its formula.

A law rests on these identities: each `\xi` is the rate of the one before it, no input enters that
rate, and the output vanishes on the target. One that holds with an unknown in the place of a kink
holds on both sides of it. The sides of every other kink in them bound the law.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from sage.functions.other import cases
from sage.symbolic.constants import NaN
from sage.symbolic.ring import SR

from ..algebra.symbolic import all_to_sage
from ..errors import UndecidedError
from ..export.singularities import singular_factors
from ..kernel.graphs import functions as fn
from ..kernel.graphs.derivation import Derivation
from ..kernel.graphs.expression import (
    ONE,
    ZERO,
    Expr,
    Substitution,
    auxiliary,
    by_key,
    calls_in,
    mask,
    summands,
    unscaled,
)
from ..kernel.graphs.side_conditions import POSITIVE, Condition, recorded
from ..kernel.local.assumptions import is_positive
from ..kernel.local.germ import Germ
from ..kernel.local.span import Span
from ..kernel.local.submanifold import Submanifold
from ..kernel.normal_forms.identities import Identities
from ..model.dynamics import Dynamics
from ..runtime.accounting import OverBudget
from ..runtime.budgets import QUICK_BUDGET
from ..transverse.steps import shown

_INVERSES = (fn.arcsin, fn.arccos, fn.arctan, fn.arctan2, fn.lambert_w)


def _under_the_square(factor: Expr) -> Expr:
    r"""For the squares `1 \pm \cos t` and `1 \pm \sin t`, what changes sign at their zeros."""
    terms = summands(factor)
    if len(terms) != 2 or terms[0][1] is not ONE or abs(terms[0][0]) != abs(terms[1][0]):
        return factor
    (constant, _), (coefficient, wave) = terms
    if wave.data not in (fn.sin, fn.cos):
        return factor
    angle = wave.args[0] if wave.data is fn.cos else wave.args[0] - fn.PI / 2
    return fn.cos(angle / 2) if constant == coefficient else fn.sin(angle / 2)


def _squares_of_waves(germ: Germ, factor: Expr) -> list[Expr]:
    r"""
    What is squared in a function such as `1 + 2 \sin t \cos t`, which no polynomial factor shows.

    In the tangents of the half angles it is a rational function, whose factors are unique.
    """
    angles = list({u.args[0]: None for u in calls_in([factor]) if u.data in (fn.sin, fn.cos)})
    if not angles or _under_the_square(factor) is not factor:
        return []
    rational, back = {}, {}
    for angle, t in zip(angles, auxiliary("tangent", len(angles))):
        rational[fn.sin(angle)] = 2 * t / (1 + t * t)
        rational[fn.cos(angle)] = (1 - t * t) / (1 + t * t)
        back[t] = fn.sin(angle / 2) / fn.cos(angle / 2)
    try:
        powers = germ.factors(Substitution(rational)(factor), QUICK_BUDGET)
        squared = [Substitution(back)(f) for f, k in powers if k > 0 and k % 2 == 0]
        return [f for node in squared for f, k in germ.factors(node, QUICK_BUDGET) if k > 0]
    except OverBudget:
        return []


def _squares_of_roots(germ: Germ, factor: Expr) -> list[Expr]:
    r"""The same for `x - 2 \sqrt x + 1`: its product with its conjugates shows the square."""
    norm = factor
    try:
        for root in reversed([u for u in calls_in([factor]) if u.data is fn.sqrt and u.support]):
            (norm,) = germ.normal([norm * Substitution({root: -root})(norm)], QUICK_BUDGET)
        if norm is factor or norm is ZERO:
            return []
        return [f for f, k in germ.factors(norm, QUICK_BUDGET) if k > 0 and k % 2 == 0]
    except OverBudget:
        return []


def _inner_edges(germ: Germ, bound: Expr) -> list[Expr]:
    """The factors of a function that must be positive, if it can be so on both sides of one."""
    visible = singular_factors((), [bound])
    # Expanding the angles would hide a square such as 1 + sin(2 t).
    if any(_under_the_square(factor) is not factor for factor in visible):
        return [_under_the_square(factor) for factor in visible]
    try:
        powers = germ.factors(bound, QUICK_BUDGET)
    except OverBudget:
        return [] if visible == [unscaled(bound)[1]] else visible
    powers = [(f, k) for f, k in powers if f.support & germ.support]
    powers = [(f, k) for f, k in powers if not is_positive(germ.sign(f) * f, germ.positive)]
    edges = [_under_the_square(f) for f, _ in powers]
    if len(powers) == 1 and powers[0][1] % 2 and edges[0] is powers[0][0]:
        edges = []
    for factor, _ in powers:
        edges += _squares_of_waves(germ, factor) + _squares_of_roots(germ, factor)
    return edges


def _sides_of(germ: Germ, call: Expr) -> list[Expr]:
    """The sides of a call. One that is analytic on all of a connected domain has none."""
    function, edges = call.data, list[Expr]()
    if function.piece:
        piece = function.piece(germ.sign, *call.args)
        edges = piece.sides if piece else []
    elif function is fn.arctan2:
        # The half plane in which it is an arctangent.
        y, x = call.args
        edges = [x if germ.sign(x) > 0 else y]
    elif function is fn.arctan:
        # It jumps at the poles of its argument.
        edges = singular_factors(call.args)
    for bound in function.domain(*call.args):
        edges += _inner_edges(germ, bound)
    if function in _INVERSES:
        # It may undo another function, but only within its own range.
        identities = Identities(germ.sign, lambda u: [Condition(u, POSITIVE)])
        used = recorded(identities, [call])[1]
        inner = recorded(identities, call.args)[1]
        edges += sorted((condition.node for condition in used - inner), key=by_key)
    sides = [germ.sign(edge) * edge for edge in edges if edge.support & germ.support]
    return [side for side in sides if side is not ZERO and not is_positive(side, germ.positive)]


def kinks_in(germ: Germ, nodes: Iterable[Expr]) -> dict[Expr, list[Expr]]:
    r"""
    The kinks in the expressions, each with its sides.

    EXAMPLES::

        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: from sage_tfl.normal_form.branches import kinks_in
        sage: germ = Germ([from_sage(x)], [from_sage(-1)], [])
        sage: kinks_in(germ, [from_sage(abs(x) + sqrt(x^2 + 1))])
        {abs(x): [-x]}
    """
    calls = [u for u in calls_in(nodes) if u.support & germ.support and germ.knows(u)]
    return {call: sides for call in calls if (sides := _sides_of(germ, call))}


def sides_in(germ: Germ, nodes: Iterable[Expr]) -> list[Expr]:
    """The sides of all the kinks in the expressions."""
    return list(dict.fromkeys(side for sides in kinks_in(germ, nodes).values() for side in sides))


def _needed_sides(germ: Germ, left: Expr, right: Expr) -> list[Expr]:
    """The sides outside which two expressions that agree near the point may differ."""
    kinks = {} if left is right else kinks_in(germ, [left, right])
    unknowns: dict[Expr, Expr] = {}
    needed = []
    for (kink, sides), name in zip(kinks.items(), auxiliary("kink", len(kinks))):
        difference = Substitution({**unknowns, kink: name})(left - right)
        try:
            harmless = germ.normal([difference])[0] is ZERO
        except OverBudget:
            harmless = False
        if harmless:
            unknowns[kink] = name
        else:
            needed += sides
    return needed


def _rate(dynamics: Dynamics, function: Expr) -> tuple[Expr, Iterable[Expr]]:
    """The derivatives of a function along the drift and along the input fields."""
    balance = dynamics.balance
    if balance is not None and not function.support & mask(balance.accelerations):
        return Derivation(balance.kinematics)(function), ()
    return dynamics.drift(function), dynamics.decoupling_row(function).values()


def model_of(dynamics: Dynamics) -> list[Expr]:
    """The expressions in which the system was given."""
    balance = dynamics.balance
    if balance is None:
        return list(dynamics.data)
    actuation = [entry for column in balance.actuation for entry in column.values()]
    return [*balance.kinematics.values(), *balance.efforts, *actuation]


def chain_sides(
    dynamics: Dynamics, germ: Germ, functions: Sequence[Expr], chains: Sequence[Sequence[Expr]]
) -> list[Expr]:
    """The sides within which each chain is its function and the rates of that, under any input."""
    if not kinks_in(germ, [*model_of(dynamics), *functions]):
        return []
    sides = []
    for function, chain in zip(functions, chains):
        sides += _needed_sides(germ, function, chain[0])
        for node, following in zip(chain, chain[1:]):
            drift, gains = _rate(dynamics, node)
            sides += _needed_sides(germ, drift, following)
            for gain in gains:
                sides += _needed_sides(germ, gain, ZERO)
    return list(dict.fromkeys(sides))


def target_sides(
    germ: Germ, equations: Sequence[Expr], functions: Sequence[Expr], xi: Sequence[Expr]
) -> list[Expr]:
    """The sides within which the zeros of the functions and their rates ``xi`` are the target."""

    def unmatched(nodes: Sequence[Expr], others: Sequence[Expr]) -> list[Expr]:
        sides = []
        for node in nodes:
            own = sides_in(germ, [node])
            is_kept = not own or any(_is_multiple(germ, node, other) for other in others)
            if not is_kept and not _follows(germ, node, others):
                sides += own
        return sides

    return list(dict.fromkeys([*unmatched(equations, xi), *unmatched(functions, equations)]))


def _is_multiple(germ: Germ, node: Expr, other: Expr) -> bool:
    """Whether one expression is a constant times another, whatever their kinks stand for."""
    if other is ZERO:
        return False
    kinks = list(kinks_in(germ, [node, other]))
    opaque = Substitution(dict(zip(kinks, auxiliary("kink", len(kinks)))))
    try:
        return not germ.normal([opaque(node / other)], QUICK_BUDGET)[0].support
    except OverBudget:
        return False


def _follows(germ: Germ, node: Expr, equations: Sequence[Expr]) -> bool:
    """
    Whether an expression is proved to be 0 where some equations are, whatever the kinks stand for.

    So it is for an aircraft's tilt, once its position follows a reference that is made of pieces.
    """
    kinks = list(kinks_in(germ, [node, *equations]))
    names = dict(zip(auxiliary("kink", len(kinks)), kinks))
    opaque, wide = Substitution(dict(zip(kinks, names))), germ.extended(germ.states, names)
    equations = list(map(opaque, equations))
    with suppress(UndecidedError):
        # The equations must bind the states, and leave the kinks free.
        if Span(wide.at_x0, map(wide.differential, equations), germ.states).rank == len(equations):
            is_proved, conditions = recorded(Submanifold(wide, equations).proves_zero, opaque(node))
            return is_proved and not conditions
    return False


def within(sides: Sequence[Expr], formula: Any) -> Any:
    """A symbolic formula that is NaN unless all the sides are positive."""
    if not sides:
        return formula
    # Sage leaves a comparison such as pi - 1 <= 0 open in cases, but it does evaluate a sign.
    tests = all_to_sage(fn.sgn(side) if calls_in([side]) else side for side in sides)
    return cases([*((test <= 0, SR(NaN)) for test in tests), (True, formula)])


def side_rows(sides: Sequence[Expr]) -> list[tuple[Any, Any]]:
    """The rows of a report that say where it holds."""
    return [("where", [shown(side, "a long function"), "> 0"]) for side in sides]
