r"""
The motion of `\eta`

On the target the steering inputs are those that keep its equations at 0. They are found from
the equations and not from the output, so the result is exact even if the output is a series.

The formulas are found when they are asked for. The numerical methods need none.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from ..algebra.simplify.formulas import simplified
from ..algebra.simplify.restrictions import restriction
from ..errors import InputError, UndecidedError
from ..export.values import Values
from ..faces import Face, record_of
from ..kernel.graphs.expression import ZERO, Expr, Substitution, dot, mask, written_size
from ..kernel.graphs.linear_systems import solve
from ..kernel.graphs.side_conditions import Condition, recorded, rely_on
from ..kernel.local.assumptions import analytic_at_point
from ..kernel.local.germ import Germ
from ..kernel.local.span import Vector
from ..normal_form.implicit_functions import ClosedForm, closed_form
from ..normal_form.record import Form
from ..normal_form.writing import check_writable, too_large_to_expand
from ..runtime.budgets import LONGEST_EXPANDED_RESULT, MEDIUM_BUDGET, scaled
from .flow import crossed
from .tangential_floats import ZeroDynamics

#: The remedy for rates that are too long to write out.
NUMERICAL = "use evaluate(), linearize() or simulate(), which are numerical"


class Rates(NamedTuple):
    """The rates, what ties the other states in them, and what they assume."""

    rates: Sequence[Expr] = ()
    constraints: Sequence[Expr] = ()
    assumptions: tuple[Condition, ...] = ()


def _solved(wide: Germ, rates: Sequence[Expr], solution: ClosedForm) -> Rates:
    rely_on(solution.conditions)
    return Rates([_simplified(wide, Substitution(solution.values)(rate)) for rate in rates])


def _rates(form: Form, rows: Sequence[Vector], right: Sequence[Expr]) -> list[Expr]:
    """The rates of eta when the steering inputs solve the given equations."""
    dynamics = form.dynamics
    inputs = solve(rows, right, form.steering, form.spare)[0]
    fields = [dynamics.inputs[j] for j in inputs]
    functions = (form.named.get(name, name) for name in form.own_eta)
    return [dynamics.drift(u) + dot([g(u) for g in fields], inputs.values()) for u in functions]


def _simplified(germ: Germ, rate: Expr) -> Expr:
    return simplified(germ, rate, MEDIUM_BUDGET)


def _on_target(form: Form, wide: Germ) -> Rates:
    dynamics, locus, germ = form.dynamics, form.locus, form.germ
    assert locus is not None
    held = crossed(form)
    rates = _rates(form, [*map(dynamics.decoupling_row, held)], [-dynamics.drift(e) for e in held])
    ties: Sequence[Expr]
    if form.is_implicit or form.chosen is not None:
        check_writable(rates, "the tangential dynamics", NUMERICAL)
        rates = [_simplified(wide, rate) for rate in rates]
        ties = [*locus.equations, *(u - name for name, u in form.named.items())]
        ties = ties if mask(rates) & germ.support & ~mask(form.eta) else ()
    else:
        restrict = restriction(locus)
        rates = [_simplified(wide, restrict(rate)) for rate in rates]
        ties = locus.relations_on(mask(rates) & ~mask(form.eta))
    unknowns = [x for x in germ.states if x.support & mask(ties) and x not in form.eta]
    if form.named:
        germ = germ.extended(germ.states, form.named)
    if ties and (solution := closed_form(germ, ties, unknowns)) is not None:
        return _solved(wide, rates, solution)
    return Rates(rates, ties)


def _everywhere(form: Form, wide: Germ) -> Rates:
    right = [v - a for v, a in zip(form.fresh_symbols("v", len(form.chains)), form.drifts)]
    rates = _rates(form, form.decoupling, right)
    rates = [_simplified(wide, rate) for rate in rates]
    if not mask(rates) & form.germ.support & ~mask(form.eta):
        return Rates(rates)
    if form.inversion is None:
        return Rates(rates, form.graph[1])
    return _solved(wide, rates, form.inversion)


def _germ_of(form: Form) -> Germ:
    """A germ in every symbol that the rates may hold."""
    germ, inputs = form.germ, list(form.spare.values())
    if form.locus is None:
        germ, inputs = form.graph[0], [*inputs, *form.fresh_symbols("v", len(form.chains))]
    elif form.named:
        germ = germ.extended(germ.states, form.named)
    return germ.extended(germ.states, dict.fromkeys(inputs, ZERO))


@dataclass(frozen=True, eq=False)
class Motion:
    """The tangential dynamics of a normal form, as formulas and in floats."""

    origin: Face[Form]
    _compiled: dict[Any, ZeroDynamics] = field(default_factory=dict, init=False, repr=False)

    @property
    def form(self) -> Form:
        """The normal form."""
        return record_of(self.origin)

    @cached_property
    def germ(self) -> Germ:
        """A germ in every symbol that the rates may hold."""
        return _germ_of(self.form)

    @cached_property
    def _ingredients(self) -> list[Expr]:
        """What the rates are made of, which shows early that they would be too long."""
        form, dynamics = self.form, self.form.dynamics
        nodes = list(form.defining)
        if dynamics.balance is not None:
            nodes += dynamics.balance.efforts
            if too_large_to_expand(nodes):
                return nodes
        functions = [form.named.get(name, name) for name in form.eta]
        return nodes + [X(u) for X in (dynamics.drift, *dynamics.inputs) for u in functions]

    @cached_property
    def is_large(self) -> bool:
        """Whether the rates are too long to print."""
        if not self.form.own_eta:
            return False
        if too_large_to_expand(self._ingredients):
            return True
        # A robot's rates do not get shorter, so the numerical methods should not wait for them.
        length = sum(map(written_size, self._ingredients))
        if self.form.dynamics.balance is not None and length > scaled(LONGEST_EXPANDED_RESULT):
            return True
        try:
            return too_large_to_expand(self.formulas.rates)
        except UndecidedError:
            return True

    @cached_property
    def formulas(self) -> Rates:
        """The rates on the target; or everywhere, if there is no target."""
        form = self.form
        if not form.own_eta:
            return Rates()
        check_writable(self._ingredients, "the tangential dynamics", NUMERICAL)
        find = _everywhere if form.locus is None else _on_target
        found, conditions = recorded(find, form, self.germ)
        domains = analytic_at_point(self.germ, found.rates)
        assumed = form.beyond_certificate([*conditions, *domains, *form.own_conditions])
        return found._replace(assumptions=assumed)

    def in_floats(self, values: Values) -> ZeroDynamics:
        """The motion on the target for some values of the parameters, compiled once for each."""
        form, key = self.form, frozenset(values.numbers.items())
        if not form.own_eta:
            raise InputError(
                "there are no tangential dynamics, as xi is the whole state: to run the loop, use "
                "controller() and its simulate()"
            )
        if key not in self._compiled:
            is_series = form.locus is not None and form.certified.order is not None
            held = crossed(form) if is_series else [chain[-1] for chain in form.chains]
            self._compiled[key] = ZeroDynamics(form, held, values)
        return self._compiled[key]
