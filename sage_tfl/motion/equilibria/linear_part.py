r"""
The linearization at an equilibrium

Some states `\eta` are coordinates on the set to which the flow is confined. The matrix `A` is the
derivative of their rates along that set. Its entries are exact constants, which are not expanded.
For the tangential dynamics its eigenvalues are the transmission zeros.

A steady motion is seen by an observer who travels along. So one state stays as it is, and the
eigenvalue 0 of a shift along the line is left out.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sage.libs.pari import pari
from sage.matrix.constructor import matrix

from ...algebra.hurwitz import characteristic
from ...errors import UndecidedError
from ...kernel.graphs.derivation import Derivation
from ...kernel.graphs.expression import ONE, ZERO, Expr, auxiliary, dot, mask
from ...kernel.graphs.side_conditions import lemma
from ...kernel.local.germ import Germ
from ...kernel.local.series import TaylorCurve, collect
from ...kernel.local.span import Span, Vector, mapped
from ...normal_form.steering import bound_states
from ...numerics.jacobian import jacobian
from .rest import Rest
from .resting import directions_of_travel

# A part of an eigenvalue that is smaller than this share of the largest is a rounding error.
_NEGLIGIBLE = 2.0**-50


@dataclass(frozen=True, eq=False)
class LinearPart:
    """Analytic rates near an equilibrium, and their derivative on the zeros of the constraints."""

    germ: Germ
    field: Derivation
    constraints: Sequence[Expr]

    @property
    def formulas(self) -> list[Expr]:
        """The rates and the constraints."""
        return [*self.field.components.values(), *self.constraints]

    @cached_property
    def normals(self) -> Span:
        """The differentials of the constraints at the point."""
        states, at_point = self.germ.states, self.germ.at_x0
        rows = [dict(zip(states, row)) for row in jacobian(self.constraints, states)]
        # The largest pivots give the best coordinates, and the simplest ones the best formulas.
        bound = None if self.germ.parameters else bound_states(self.germ, rows, ())
        span = Span(at_point, [mapped(row, at_point.restrict) for row in rows], keys=bound)
        if span.rank < len(self.constraints):
            raise UndecidedError("the target's equations are singular there")
        return span

    @cached_property
    def eta(self) -> list[Expr]:
        """The states that the constraints leave free."""
        return [x for x in self.germ.states if x not in self.normals.pivots]

    @cached_property
    def tangents(self) -> list[Vector]:
        """For each of those, the tangent along which it alone changes."""
        return list(self.normals.echelon().kernel(self.germ.states))

    @lemma
    def rows(self) -> list[list[Expr]]:
        """Those of `A`."""
        curves = [TaylorCurve(self.germ, tangent) for tangent in self.tangents]
        rows = [[curve.coefficient(self.field[x], 1) for curve in curves] for x in self.eta]
        return [self.germ.simplify(row) for row in rows] if self.germ.parameters else rows

    @property
    def has_parameters(self) -> bool:
        """Whether `A` holds any."""
        return bool(mask(entry for row in self.rows for entry in row))

    @cached_property
    def polynomial(self) -> list[Expr]:
        """The coefficients of the characteristic polynomial, from the highest power down."""
        return characteristic(self.rows)

    @lemma
    def factors(self) -> list[list[Expr]]:
        """Its monic factors. With parameters, their conditions are shorter than its own."""
        if not self.has_parameters:
            return [self.polynomial]
        germ, (s,) = self.germ, auxiliary("root", 1)
        powers = [s**k for k in range(len(self.polynomial))]
        factors = []
        for factor, times in germ.factors(dot(self.polynomial, reversed(powers))):
            if factor.support & s.support:
                terms = collect(germ, factor, s.support)
                *lower, leading = (
                    terms.get(u, ZERO) for u in powers[: max(map(powers.index, terms)) + 1]
                )
                factors += [[ONE, *(c / leading for c in reversed(lower))]] * times
        return factors

    @cached_property
    def enclosed_polynomial(self) -> list[Any]:
        """Balls around those, which take far less work. Any parameters have their samples."""
        value, field = self.germ.at_x0.value, self.germ.field
        if not self.rows:
            return [field.one()]
        balls = matrix(
            field.complex_field(), [[value(entry) for entry in row] for row in self.rows]
        )
        return [c.real() for c in reversed(balls.charpoly().list())]

    @cached_property
    def eigenvalues(self) -> tuple[complex, ...]:
        """In floats, from the right. A multiple one is as accurate as any other."""
        if not self.rows:
            return ()
        centres = [
            c.mid().exact_rational() if c.is_nonzero() else 0 for c in self.enclosed_polynomial
        ]
        roots = [complex(z) for z in pari.Pol(centres).polroots(precision=128)]
        cleaned = [
            complex(*(c if abs(c) > _NEGLIGIBLE * abs(z) else 0.0 for c in (z.real, z.imag)))
            for z in roots
        ]
        return tuple(sorted(cleaned, key=lambda z: (-z.real, -z.imag)))


def linear_part(rest: Rest, rates: Sequence[Expr]) -> LinearPart:
    """That of some analytic rates, in the frame that travels with a steady motion."""
    flow = rest.flow
    germ = rest.germ_with([*rates, *flow.constraints])
    if not rest.is_moving:
        return LinearPart(germ, Derivation(dict(zip(flow.states, rates))), flow.constraints)
    shifts = map(Derivation, directions_of_travel(flow, germ))
    if not germ.generic.proves_zero(*(d(u) for d in shifts for u in (*rates, *flow.constraints))):
        raise UndecidedError("the motion was not proved to be the same all along its line")
    velocity, ahead = dict(zip(flow.states, rest.velocity)), rest.ahead
    pace = rates[flow.states.index(ahead)] / velocity[ahead]
    relative = {x: rate - pace * velocity[x] for x, rate in zip(flow.states, rates)}
    constraints = [*flow.constraints, ahead - germ.point[ahead]]
    return LinearPart(germ, Derivation({**relative, ahead: ZERO}), constraints)
