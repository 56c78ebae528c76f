r"""
Tangential coordinates that the steering inputs do not move

Let `G` be the span of the `p` steering inputs' fields. A function is free of those inputs if it is
a first integral of `G`. All of `\xi` but the last of each chain are such. A chart needs `n - p` of
them in all, so by Frobenius' theorem an `\eta` of first integrals exists just if `G` is involutive,
as it always is for one input. Then

.. MATH::

    \dot\eta = q(\eta, \xi) + g_\parallel(\eta, \xi)\, v_\parallel, \qquad
    \dot\xi = A \xi + B v_\pitchfork.

REFERENCES:

- A. Isidori, *Nonlinear Control Systems*, third edition, section 5.1.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from ..algebra.simplify.formulas import simplified
from ..errors import InputError, UndecidedError
from ..exterior.distribution import Distribution
from ..exterior.integration import CLOSED_FORM, Search
from ..exterior.integration.normalize import normalize_integral
from ..faces import Face, record_of
from ..kernel.graphs.derivation import gradient
from ..kernel.graphs.expression import SYMBOL, ZERO, Expr, Substitution, dot, mask
from ..kernel.graphs.side_conditions import NONZERO, Condition, recorded, rely_on
from ..kernel.local.assumptions import analytic_at_point
from ..kernel.local.germ import Germ
from ..kernel.local.span import Span
from ..runtime.budgets import MEDIUM_BUDGET
from .implicit_functions import closed_form
from .record import Form
from .writing import check_writable

_INSTEAD = "use eta() and tangential_dynamics(), whose rates may hold the inputs"


@dataclass(frozen=True, eq=False)
class InputFreeForm:
    """The functions eta, their names and their rates."""

    origin: Face[Form]
    eta: Sequence[Expr]
    #: A function that is a state keeps its name.
    names: Sequence[Expr]
    #: In the new coordinates if ``is_solved``, and otherwise in the states.
    rates: Sequence[Expr]
    is_solved: bool
    #: A germ in every symbol that the rates may hold.
    germ: Germ
    assumptions: tuple[Condition, ...]


def _involutive_span(form: Form) -> Distribution:
    """`G`, or the error that names a bracket outside it."""
    fields, names = form.dynamics.inputs, form.dynamics.input_names
    span = Distribution(form.germ, [fields[j] for j in form.steering])
    for i, j in combinations(form.steering, 2):
        if span.excludes(fields[i].bracket(fields[j])):
            steering = ", ".join(names[k] for k in form.steering)
            raise InputError(
                f"no eta is free of the inputs {steering}, as the bracket of the fields of "
                f"{names[i]} and {names[j]} is not in their span: {_INSTEAD}"
            )
    return span


def _candidates(form: Form) -> list[Expr]:
    """First integrals that complete xi at the point, the simplest first."""
    germ, span = form.germ, _involutive_span(form)
    chart = Span(
        germ.at_x0, [gradient(node, germ.states) for node in (*form.xi, *form.dynamics.invariants)]
    )
    moved = {x for field in span.fields for x in field.components}
    eta = [x for x in germ.states if x not in moved and chart.add(gradient(x, germ.states))]
    if chart.rank == len(germ.states):
        return eta
    search = Search(span, [node for chain in form.chains for node in chain[:-1]])
    for _ in search.run(CLOSED_FORM):
        for integral in search.found:
            if not chart.excludes(search.gradient(integral.function)):
                continue
            # Its shorter form has the same level sets, but it may be critical at the point.
            forms = normalize_integral(search, integral.function), integral.function
            eta += [function for function in forms if chart.add(search.gradient(function))][:1]
        if chart.rank == len(germ.states):
            return eta
    span.prove_involutive()
    raise UndecidedError(
        f"an eta that is free of the inputs exists, but no closed form was found: {_INSTEAD}"
    )


def _proved_rates(form: Form, eta: Sequence[Expr]) -> list[Expr]:
    """The rates of eta in the states, once it is proved a part of a chart that no input moves."""
    germ, dynamics = form.germ, form.dynamics
    if not germ.generic.vanishes(*(dynamics.inputs[j](u) for j in form.steering for u in eta)):
        raise UndecidedError(f"a first integral is beyond the working precision: {_INSTEAD}")
    if germ.parameters:
        chart = Span(
            germ.at_x0, [gradient(u, germ.states) for u in (*form.xi, *dynamics.invariants, *eta)]
        )
        rely_on([Condition(chart.minor(), NONZERO), *analytic_at_point(germ, eta)])
    spare = [dynamics.inputs[j] for j in form.spare]
    return [dynamics.drift(u) + dot([g(u) for g in spare], form.spare.values()) for u in eta]


def input_free_form(origin: Face[Form]) -> InputFreeForm:
    """Find eta, prove it, and write its rates in the new coordinates if that can be done."""
    form = record_of(origin)
    germ = form.germ
    if not form.own_eta:
        return InputFreeForm(origin, (), (), (), True, germ, ())
    check_writable([*form.xi, *form.drifts], "the coordinates", _INSTEAD)
    # The search leaves no side conditions: those of the proof are all that count.
    eta = recorded(_candidates, form)[0]
    rates, conditions = recorded(_proved_rates, form, eta)

    fresh = iter(form.fresh_symbols("eta", len(eta)))
    names = [u if u.op == SYMBOL else next(fresh) for u in eta]
    pairs = zip([*names, *form.xi_symbols], [*eta, *form.xi])
    new = {name: function for name, function in pairs if name is not function}
    graph = germ.extended(germ.states, new)
    wide = graph.extended(graph.states, dict.fromkeys(form.spare.values(), ZERO))
    unknowns = [x for x in germ.states if x not in names]

    def in_coordinates() -> list[Expr]:
        short = [simplified(wide, rate, MEDIUM_BUDGET) for rate in rates]
        if mask(short) & mask(unknowns):
            equations = [*(u - name for name, u in new.items()), *form.dynamics.invariants]
            solution = closed_form(graph, equations, unknowns)
            if solution is not None:
                rely_on(solution.conditions)
                solved = map(Substitution(solution.values), short)
                short = [simplified(wide, rate, MEDIUM_BUDGET) for rate in solved]
        rely_on(analytic_at_point(wide, short))
        return short

    rates, more = recorded(in_coordinates)
    assumed = form.beyond_certificate([*conditions, *more, *form.steering_conditions])
    is_solved = not mask(rates) & mask(unknowns)
    own = [row for row in zip(eta, names, rates) if row[0] is not form.dynamics.clock]
    eta, names, rates = map(list, zip(*own))
    return InputFreeForm(origin, eta, names, rates, is_solved, wide, assumed)
