r"""
Higher-order control barrier functions

Let `h` have relative degree `r`, and let `k_1, \dots, k_r` be positive. With `\psi_0 = h` and
`\psi_i = \dot\psi_{i-1} + k_i \psi_{i-1}`, only `\psi_r` depends on the input. While
`\psi_r \ge 0`, a trajectory that starts where `\psi_0, \dots, \psi_{r-1} \ge 0` stays there. That
inequality is `a \cdot u \ge b`, with `a = L_g L_f^{r-1} h` and
`b = -L_f \psi_{r-1} - k_r \psi_{r-1}`.

The argument needs each `\psi_i` to be differentiable along the way. At a kink of one, the next may
jump below 0. So the inequality is given only on the point's side of each such kink.

REFERENCES:

- W. Xiao and C. Belta, *Control barrier functions for systems with high relative degree*, IEEE
  Conference on Decision and Control, 2019.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..algebra.symbolic import all_to_sage
from ..aliases import Parameters
from ..errors import InputError
from ..export.checked import is_nameable, uneven_weights
from ..export.values import Values, enclose
from ..kernel.graphs.expression import ONE, Expr, dot, number
from ..kernel.graphs.side_conditions import POSITIVE, Condition
from ..normal_form.branches import chain_sides, sides_in
from ..transverse.certified import CertifiedOutput, certify_degree
from .constraints import Constraint, Urgency
from .options.gains import convolve
from .options.parameter_values import Site, read_values

# A start at which some psi is this far below 0 is on the edge of the safe set, but for rounding.
_ON_THE_EDGE = 1e-12


def barrier_name(function: Expr, place: int | None = None) -> str:
    """The inequality, or for a long one its place among the barriers."""
    if is_nameable(function):
        return f"{function} >= 0"
    return "a long inequality" if place is None else f"barrier number {place}"


@dataclass(frozen=True, eq=False)
class Barrier:
    """The inequality of a certified function, which holds where the ``sides`` are positive."""

    certified: CertifiedOutput
    rates: tuple[Expr, ...]
    psi: Sequence[Expr]
    sides: Sequence[Expr]

    @classmethod
    def of(cls, certified: CertifiedOutput, rates: Sequence[Expr]) -> Barrier:
        """The inequality with one rate for each derivative."""
        dynamics, germ = certified.dynamics, certified.germ
        chain = certified.proof.chains[0].derivatives
        sides = chain_sides(dynamics, germ, certified.proof.functions, [chain])
        sides = list(dict.fromkeys([*sides, *sides_in(germ, chain)]))
        # Each psi is a polynomial in d/dt, applied to h.
        polynomial, psi = [ONE], []
        for rate in rates:
            psi.append(dot(polynomial, chain))
            polynomial = convolve(polynomial, [rate, ONE])
        return cls(certified, tuple(rates), psi, sides)

    # For a balance, a and b hold the inverse of the mass matrix, which a controller does without.

    @cached_property
    def a(self) -> list[Expr]:
        """The effect of each input on the rate of the last psi."""
        last = self.certified.proof.chains[0].derivatives[-1]
        return list(self.certified.dynamics.decoupling_row(last).values())

    @cached_property
    def b(self) -> Expr:
        """The least that the inputs must add to that rate."""
        chain, polynomial = self.certified.proof.chains[0].derivatives, [ONE]
        for rate in self.rates:
            polynomial = convolve(polynomial, [rate, ONE])
        return -dot(polynomial, [*chain, self.certified.dynamics.drift(chain[-1])])

    def read_values(self, parameters: Parameters | None) -> Values:
        """Values for the parameters, if the certificate holds and the rates are positive."""
        values = read_values(parameters, self.certified, self.rates)
        self.check_rates(values)
        return values

    def check_rates(self, values: Values) -> None:
        """Refuse values for which a rate is not positive."""
        for rate, value in zip(self.rates, values(self.rates)):
            if not enclose(value) > 0:
                raise InputError(f"the rate {rate} is {value}: give values that make it positive")

    @property
    def assumptions(self) -> tuple[Condition, ...]:
        """The certificate's, and that each rate is positive."""
        known = self.certified.germ.positive
        signs = [Condition(k, POSITIVE) for k in self.rates if k.support and k not in known]
        return tuple(dict.fromkeys([*self.certified.proof.assumptions, *signs]))

    # In a controller

    def constraint(self, urgency: Urgency, place: int | None = None) -> Constraint:
        """The inequality that the last psi falls no faster than at its rate."""
        name, last = barrier_name(self.psi[0], place), self.psi[-1]
        return Constraint(name, self.rates[-1] * last, urgency, rising=last)

    def row(self) -> tuple[str, Any]:
        """That of a controller's report."""
        function = self.psi[0] if is_nameable(self.psi[0]) else "a long function"
        return "barrier", [function, ">= 0, at the rates", str(all_to_sage(self.rates))]

    def unsafe_note(self, psi: Sequence[float], place: int | None = None) -> str | None:
        """What to say of a start with these values, if the inequality promises nothing from it."""
        for i, value in enumerate(psi):
            if value < -_ON_THE_EDGE:
                name = barrier_name(self.psi[0], place)
                return f"the start is not safe for {name}, as its psi{i} is {value:.3g}"
        return None


def _certified(site: Site, function: Expr) -> CertifiedOutput:
    """
    The relative degree of a function, at the point or else beside it.

    The inputs may lose their effect at the point alone, as on `1 - x^2` at 0. The inequality is
    right there too: it then asks nothing of the input.
    """
    point = list(site.germ.point.values())
    try:
        certified = certify_degree(site.dynamics, [function], point)
    except InputError as error:
        raise InputError(
            f"in the barriers, for {barrier_name(function)}, {error}; or give several "
            "barriers that have no kink or pole"
        ) from None
    if not certified.proof.faults:
        return certified
    steps = [number((round(100 * weight), 10_000)) for weight in uneven_weights(len(point))]
    with suppress(InputError):
        beside = certify_degree(site.dynamics, [function], [x + h for x, h in zip(point, steps)])
        if not beside.proof.faults:
            return beside
    raise InputError(
        f"no input is found to act on {barrier_name(function)}, as it has no relative degree at "
        f"or beside the point ({'; '.join(certified.proof.faults)}): leave it out, or make it "
        "with barrier_constraint at another point"
    )


def barrier_near(site: Site, function: Expr, rates: Sequence[Expr]) -> Barrier:
    """The barrier that keeps a function nonnegative. The last rate serves for any further."""
    certified = _certified(site, function)
    degree = len(certified.proof.chains[0].derivatives)
    padded = [*rates, *[rates[-1]] * degree]
    return Barrier.of(certified, padded[:degree])
