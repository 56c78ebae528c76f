r"""
Where a normal form fails

The feedback fails where the steering inputs' decoupling matrix is singular, and the coordinates
where the Jacobian of `(\eta, \xi)` is. Both fail at the poles, kinks and cuts of their formulas.
"""

from __future__ import annotations

from ..export.singularities import jumping_angles, singular_factors
from ..export.values import Values
from ..kernel.graphs import functions as fn
from ..kernel.graphs.derivation import gradient
from ..kernel.graphs.expression import ZERO, Expr, calls_in
from ..kernel.graphs.linear_systems import solve
from ..kernel.local.assumptions import is_positive
from ..kernel.local.germ import Germ
from ..runtime.accounting import OverBudget
from .branches import model_of, sides_in
from .equations import Equation, steered
from .record import Form
from .writing import check_writable, symbolic_solver, too_large_to_expand

_WHAT, _REMEDY = "the singular set", "call a controller, which tests each state that it gets"


def _determinants(form: Form) -> list[Expr]:
    """Those of the decoupling matrix, of any mass matrix, and of the chart."""
    solver, balance = symbolic_solver(_WHAT, _REMEDY), form.dynamics.balance
    unforced = [Equation(e.row, ZERO) for e in form.holding]
    found = steered(form.dynamics, unforced, dict.fromkeys(form.spare, ZERO), Values({}), solver)[1]
    if balance is not None:
        accelerations = list(balance.accelerations.values())
        found += solve(balance.mass, [ZERO] * len(accelerations), accelerations, {}, solver)[1]
    if form.eta:
        # Where the decoupling matrix has full rank, only the choice of eta can fail.
        functions = [*form.new_coordinates.values(), *form.dynamics.invariants]
        jacobian = [gradient(node, form.bound) for node in functions]
        found += solve(jacobian, [ZERO] * len(jacobian), form.bound, {}, solver)[1]
    return found


def _edges(form: Form, formulas: list[Expr]) -> list[Expr]:
    """An angle is cut where its ordinate is 0. Each other kink has a side that vanishes at it."""
    model = [*formulas, *model_of(form.dynamics)]
    cuts = [angle.args[0] for angle in jumping_angles(model)]
    kinks = [u for u in calls_in(model) if u.data is not fn.arctan2]
    return [*cuts, *form.sides, *sides_in(form.germ, kinks)]


def _factors(germ: Germ, node: Expr) -> list[Expr]:
    if too_large_to_expand([node]):
        return [node]
    try:
        return singular_factors((), [factor for factor, _ in germ.factors(node)])
    except OverBudget:
        return [node]


def singular_set(form: Form) -> list[Expr]:
    """Functions, each positive at the point, at whose zeros the form may fail."""
    germ, formulas = form.germ, list(form.new_coordinates.values())
    for row, right in form.holding:
        formulas += [right, *row.values()]
    if form.dynamics.balance is not None:
        formulas += form.dynamics.data
    divisors = [*_determinants(form), *_edges(form, formulas)]
    visible = singular_factors(formulas, divisors, kinks=True)
    check_writable(visible, _WHAT, _REMEDY)
    factors = [f for node in visible for f in _factors(germ, node) if f.support & germ.support]
    signed = dict.fromkeys(f * (germ.sign(f) or 1) for f in factors)
    return [f for f in signed if not is_positive(f, germ.positive)]
