r"""
The components of an output, and their zero dynamics manifold

A component `h^i` of relative degree `\kappa_i` is 0 on the manifold `Z`, with its Lie derivatives
below that order. It and the derivatives `L_f^j h^i` with `j \le \kappa_i - k` are among the first
integrals `H_{k-1}` of each later step `k`, as line 13 of the algorithm displays them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...exterior.distribution import pairing
from ...exterior.integration import Integral
from ...kernel.graphs.derivation import gradient
from ...kernel.graphs.expression import Expr, written_size
from ...kernel.local.span import Span, Vector
from ..problem import Problem, remembered

# The written size of the largest Lie derivative that can shorten a new component.
_SHORT = 12


class Component(NamedTuple):
    """A component of an output, the integrals that it is made of, and how."""

    function: Expr
    degree: int
    integrals: tuple[Integral, ...]
    method: str
    #: Its order, if it is only a Taylor polynomial.
    order: int | None = None


class Iteration(NamedTuple):
    """One pass of the loop: the integrals that it found, and the components that it added."""

    k: int
    integrals: Sequence[Integral] = ()
    components: Sequence[Component] = ()


@dataclass(frozen=True, eq=False)
class ZeroDynamicsSet:
    """
    The zero dynamics manifold of the components ``h``.

    The set itself is never built. The next step needs only the components' rows of the decoupling
    matrix, and a few of the set's equations.
    """

    problem: Problem
    h: tuple[Component, ...]

    def decoupling_span(self) -> Span:
        """The span at `x_0` of the rows of the decoupling matrix, which a new row must leave."""
        rows = [_known_row(self.problem, c.function, c.degree) for c in self.h]
        return Span(self.problem.locus.germ.at_x0, rows)

    def short_equations(self, k: int) -> list[Expr]:
        """Its short equations among the `H_{k-1}`. Adding them does not spoil a new component."""
        equations: list[Expr] = []
        for c in self.h:
            if c.order is None:
                equations += lie_derivatives(self.problem, c.function, c.degree - k, _SHORT)
        return equations


def zero_dynamics(problem: Problem, h: Sequence[Component]) -> ZeroDynamicsSet:
    r"""The zero dynamics manifold of some components. That of none is `\mathbb{R}^n`."""
    return ZeroDynamicsSet(problem, tuple(h))


def decoupling_row(problem: Problem, dh: Vector, k: int) -> Vector:
    r"""
    Up to sign, the row `L_{g_j} L_f^{k-1} h` of a first integral `h` of `G_{k-2}`.

    It is `dh(\mathrm{ad}_f^{k-1} g_j)`, so no derivative of `h` along `f` is built.
    """
    return {j: pairing(dh, field) for j, field in enumerate(problem.brackets[k - 1])}


@remembered
def _known_row(problem: Problem, h: Expr, k: int) -> Vector:
    """The row of a component, which each later step asks for."""
    return decoupling_row(problem, gradient(h, problem.locus.germ.states), k)


def lie_derivatives(problem: Problem, function: Expr, order: int, largest: int) -> Iterator[Expr]:
    """The function and its derivatives along `f` up to an order, until one is too large."""
    for j in range(order + 1):
        if j > 0:
            (function,) = problem.locus.germ.simplify([problem.brackets.drift(function)])
        if written_size(function) > largest:
            return
        yield function
