r"""
The reduced dynamics as formulas in the phase

The constraints are solved for the pose, and the two quadratures are left to the search for
antiderivatives. What that proposes is kept only if its derivative is proved right. A formula holds
from the target's point up to the nearest singular phase, or to where it ceases to be smooth.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

from ...algebra.simplify.formulas import short_form
from ...errors import InputError, UndecidedError
from ...exterior.distribution import Distribution
from ...exterior.integration import Search
from ...exterior.integration.quadratures.potentials import antiderivative
from ...kernel.graphs import functions as fn
from ...kernel.graphs.derivation import partial
from ...kernel.graphs.expression import (
    ONE,
    ZERO,
    Expr,
    Substitution,
    number,
    summands,
    symbol,
    written_size,
)
from ...kernel.local.germ import Germ
from ...normal_form.implicit_functions import closed_form
from ...runtime.budgets import LONGEST_EXPANDED_RESULT, MEDIUM_BUDGET, scaled
from .equation import PhaseEquation


class ClosedForms:
    """Each of the formulas is found when it is asked for, and is ``None`` if there is none."""

    def __init__(self, equation: PhaseEquation) -> None:
        self._equation, phase = equation, equation.phase
        names = (symbol(equation.dynamics.fresh_name(name)) for name in ("s", "s_dot"))
        is_position = phase in equation.positions
        #: The symbols of the phase and of its rate.
        self.s, self.rate = (phase, equation.velocity_of[phase]) if is_position else names
        self._germ = equation.germ.extended([], {self.s: phase})

    def _pose(self) -> dict[Expr, Expr] | None:
        """The positions as functions of the phase."""
        equation, s = self._equation, self.s
        unknowns = [q for q in equation.positions if q is not s]
        if not unknowns:
            return {}
        germ, equations = equation.germ, list(equation.shape)
        if s is not equation.phase:
            germ = germ.extended(germ.states, {s: equation.phase})
            equations.append(equation.level(s))
        solution = closed_form(germ, equations, unknowns)
        return None if solution is None else solution.values

    @cached_property
    def ratios(self) -> tuple[Expr, Expr] | None:
        r"""`\beta / \alpha` and `\gamma / \alpha`."""
        alpha, beta, gamma = self._equation.coefficients
        if sum(map(written_size, (alpha, beta, gamma))) > scaled(LONGEST_EXPANDED_RESULT):
            return None
        if self._equation.has_kinks([alpha, beta, gamma, *self._equation.shape]):
            return None
        with suppress(UndecidedError, ZeroDivisionError):
            if (pose := self._pose()) is not None:
                ratios = [Substitution(pose)(u / alpha) for u in (beta, gamma)]
                first, second = self._germ.simplify(ratios, MEDIUM_BUDGET)
                return self._short(first), self._short(second)
        return None

    @cached_property
    def acceleration(self) -> Expr | None:
        r"""`\ddot s`."""
        if self.ratios is None:
            return None
        return -self.ratios[0] * self.rate**2 - self.ratios[1]

    def _short(self, node: Expr) -> Expr:
        return short_form(self._germ, node)

    def _integral(self, integrand: Expr) -> Expr | None:
        """An antiderivative."""
        germ, d = self._germ, partial(self.s)
        with suppress(UndecidedError, ZeroDivisionError, InputError):
            (integrand,) = germ.normal([integrand])
            wide = Germ([self.s], [germ.point[self.s]], [integrand, *germ.data], germ.positive)
            found = antiderivative(Search(Distribution(wide, [d])), integrand, self.s)
            if wide.is_analytic(found) and wide.generic.proves_zero(d(found) - integrand):
                return found
        return None

    def _at_point(self, node: Expr) -> Expr:
        return self._germ.simplify([self._germ.at_x0.restrict(node)])[0]

    @cached_property
    def mass(self) -> Expr | None:
        """`M`, which is 1 at the target's point."""
        exponent = None if self.ratios is None else self._integral(2 * self.ratios[0])
        if exponent is None:
            return None
        # A logarithm gives a power, which may hold where the logarithm does not.
        mass, rest = ONE, ZERO
        for c, term in summands(exponent):
            if term.data is fn.log:
                mass *= fn.power(term.args[0] / self._at_point(term.args[0]), number(c))
            else:
                rest += c * (term - self._at_point(term))
        return self._short(mass * fn.exp(rest))

    @cached_property
    def potential(self) -> Expr | None:
        """`V`, which is 0 there."""
        if self.ratios is None:
            return None
        if self.ratios[1] is ZERO:
            return ZERO
        found = None if self.mass is None else self._integral(self.mass * self.ratios[1])
        return None if found is None else self._short(found - self._at_point(found))
