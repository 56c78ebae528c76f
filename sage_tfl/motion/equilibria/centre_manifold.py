r"""
The motion on a centre manifold, as a series

If no eigenvalue lies right of the imaginary axis, an equilibrium is just as stable as it is on a
manifold `x = K(y)` that is tangent to the eigenvectors on the axis. There `\dot y = R(y)`, and

.. MATH::

    DK(y)\, R(y) = F(K(y)).

With some functions of the state as `y`, this is linear in each degree of `K`, given the lower ones.
The fast states are not 0 on the manifold, and to set them so can reverse the verdict.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, combinations_with_replacement

from ...errors import UndecidedError
from ...kernel.graphs.derivation import Derivation
from ...kernel.graphs.expression import (
    ONE,
    ZERO,
    Expr,
    Substitution,
    auxiliary,
    dot,
    mask,
    product,
    total,
)
from ...kernel.local.germ import Germ
from ...kernel.local.series import TaylorCurve, collect
from ...kernel.local.span import Span, Vector
from .linear_part import LinearPart
from .resting import affine_solution


def centre_space(part: LinearPart, critical: Sequence[Expr]) -> list[Vector]:
    """A basis of the eigenvectors and their chains, for a monic factor of the polynomial."""
    # The other factor, at A, has just that range.
    rest, size = list(part.polynomial), len(part.rows)
    image = [[ZERO] * size for _ in range(size)]
    while len(rest) >= len(critical):
        head, *rest = rest
        rest[: len(critical) - 1] = [a - head * b for a, b in zip(rest, critical[1:])]
        image = [[dot(row, column) for row in part.rows] for column in image]
        for i, column in enumerate(image):
            column[i] += head
    vectors = [
        {x: dot(column, [t.get(x, ZERO) for t in part.tangents]) for x in part.germ.states}
        for column in image
    ]
    basis = Span(part.germ.at_x0, vectors).basis
    if len(basis) != len(critical) - 1:
        raise UndecidedError("the eigenvectors on the axis are beyond the working precision")
    return basis


def homogeneous(variables: Sequence[Expr], degree: int, role: str) -> tuple[Expr, list[Expr]]:
    """The general form of a degree, and its coefficients."""
    monomials = [product(m) for m in combinations_with_replacement(variables, degree)]
    unknowns = auxiliary(role, len(monomials))
    return dot(unknowns, monomials), unknowns


def matched(
    germ: Germ, forms: Sequence[Expr], variables: Sequence[Expr], unknowns: Sequence[Expr]
) -> dict[Expr, Expr]:
    """The unknowns that polynomials in the variables determine, if these are to be 0."""
    equations = [c for form in forms for c in collect(germ, form, mask(variables)).values()]
    solution = affine_solution(germ.at_x0, equations, unknowns)
    return dict(zip(solution, germ.simplify(list(solution.values()))))


class CentreManifold:
    r"""
    The series of `R`, which grows on demand. ``coordinates`` are the functions that `y` stands for.

    In two dimensions they are a state and its rate, if they can be. Then `\dot y_1 = y_2`.
    """

    def __init__(self, part: LinearPart, basis: Sequence[Vector]) -> None:
        self._part, self.germ = part, part.germ
        self.y = auxiliary("centre", len(basis))
        self.coordinates = self._chart(basis)
        weights = auxiliary("weight", len(basis))
        tangent = {x: dot(weights, [v[x] for v in basis]) for x in self.germ.states}
        slopes = [TaylorCurve(self.germ, tangent).coefficient(z, 1) for z in self.coordinates]
        # The solution holds the symbols y, which the pivots do not.
        rows = [slope - y for slope, y in zip(slopes, self.y)]
        inserted = Substitution(affine_solution(self.germ.at_x0, rows, weights))
        self._terms = [{x: inserted(entry) for x, entry in tangent.items()}]
        self._curve = TaylorCurve(self.germ, self._terms[0])
        self._rates = [self._rates_of_degree(1)]

    def _chart(self, basis: Sequence[Vector]) -> Sequence[Expr]:
        part, curves = self._part, [TaylorCurve(self.germ, v) for v in basis]
        charts: list[Sequence[Expr]] = list(combinations(part.eta, len(basis)))
        if len(basis) == 2:
            charts = [*((x, part.field[x]) for x in part.eta), *charts]
        for chart in charts:
            slopes = [dict(enumerate(curve.coefficient(z, 1) for curve in curves)) for z in chart]
            if Span(self.germ.at_x0, slopes).rank == len(basis):
                return chart
        raise UndecidedError("the eigenvectors on the axis are beyond the working precision")

    def _rates_of_degree(self, degree: int) -> Derivation:
        rates = (self._curve.coefficient(self._part.field(z), degree) for z in self.coordinates)
        return Derivation(dict(zip(self.y, rates)))

    def _grow(self) -> None:
        part, curve, degree = self._part, self._curve, len(self._terms) + 1
        states = enumerate(self.germ.states)
        forms = {x: homogeneous(self.y, degree, f"term{i}_") for i, x in states}
        unknowns = [u for _, coefficients in forms.values() for u in coefficients]
        general = {x: form for x, (form, _) in forms.items()}
        curve.set(degree, general)
        terms, rates = [*self._terms, general], [*self._rates, self._rates_of_degree(degree)]
        residuals = [curve.coefficient(u, degree) for u in (*part.constraints, *self.coordinates)]
        for x in part.eta:
            along = total(rate(term[x]) for rate, term in zip(reversed(rates), terms))
            residuals.append(along - curve.coefficient(part.field[x], degree))
        solution = matched(self.germ, residuals, self.y, unknowns)
        if len(solution) < len(unknowns):
            raise UndecidedError("the centre manifold's series is beyond the working precision")
        self._terms.append({x: Substitution(solution)(form) for x, form in general.items()})
        curve.set(degree, self._terms[-1])
        self._rates.append(self._rates_of_degree(degree))

    def rates(self, degree: int) -> Derivation:
        """The terms of `R` of one degree."""
        while len(self._rates) < degree:
            self._grow()
        return self._rates[degree - 1]

    def coefficient(self, which: int, *powers: int) -> Expr:
        """That of a monomial in the rate of one coordinate."""
        node = self.rates(sum(powers))[self.y[which]]
        for y, power in zip(self.y, powers):
            for k in range(1, power + 1):
                node = Derivation({y: ONE})(node) / k
        return self.germ.simplify([Substitution(dict.fromkeys(self.y, ZERO))(node)])[0]
