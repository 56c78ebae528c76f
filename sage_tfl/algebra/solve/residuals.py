r"""
Equations and their Jacobian in floats, as Newton's method asks for them

The values come from balls, so no cancellation spoils them, and the parameters have their samples.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy

from ...aliases import Array
from ...kernel.graphs import functions as fn
from ...kernel.graphs.balls import Enclosure
from ...kernel.graphs.expression import ZERO, Expr, calls_in, size, summands
from ...kernel.local.germ import Germ
from ...numerics.jacobian import jacobian

# Past this size, a state is taken to be in small units, as a pressure in pascals is.
_LARGE_STATE = 1000


def floats_of(germ: Germ) -> Array:
    """The germ's point."""
    return numpy.array([float(germ.at_x0.value(x).mid()) for x in germ.states])


def units_of(state: Array) -> Array:
    """The unit in which each coordinate is measured: 1, or its own size if that is large."""
    return numpy.where(abs(state) > _LARGE_STATE, abs(state), 1.0)


def angles_among(states: Sequence[Expr], nodes: Iterable[Expr]) -> Array:
    """Which states are terms in the argument of a sine, a cosine or a tangent."""
    waves = (u for u in calls_in(nodes) if u.data in fn.TRIGONOMETRIC)
    terms = {term for u in waves for c, term in summands(u.args[0]) if c.is_integer()}
    return numpy.array([x in terms for x in states])


def turns_removed(offsets: Array, is_angle: Array) -> Array:
    """Differences of states, with each angle's within half a turn of 0."""
    return numpy.where(is_angle, (offsets + numpy.pi) % (2 * numpy.pi) - numpy.pi, offsets)


class Matrices:
    """A function from a state to some matrices of expressions there. What is undefined is NaN."""

    def __init__(self, germ: Germ, *matrices: Sequence[Sequence[Expr]]) -> None:
        self._germ, self._matrices = germ, matrices
        #: The edges of the graph that each call evaluates.
        self.edges = size(*(entry for matrix in matrices for row in matrix for entry in row))

    def __call__(self, state: Array) -> list[Array]:
        germ, field = self._germ, self._germ.field
        coordinates = dict(zip(germ.states, map(field, state.tolist())))
        at = Enclosure(field, {**germ.at_x0.value.values, **coordinates})

        def value(node: Expr) -> float:
            if node is ZERO:
                return 0.0
            return float(at(node).mid()) if at.is_finite(node) else numpy.nan

        return [numpy.array([list(map(value, row)) for row in rows]) for rows in self._matrices]


class Residuals:
    r"""
    A function from a state to the values of some equations and their Jacobian.

    EXAMPLES::

        sage: import numpy
        sage: from sage_tfl.algebra.solve.residuals import Residuals
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: from sage_tfl.kernel.local.germ import Germ
        sage: germ = Germ([from_sage(x)], [from_sage(0)], [])
        sage: Residuals(germ, [from_sage(x^2 - 2)])(numpy.array([3.0r]))
        (array([7.]), array([[6.]]))
    """

    def __init__(self, germ: Germ, equations: Sequence[Expr]) -> None:
        self._matrices = Matrices(germ, [equations], jacobian(equations, germ.states))
        #: The edges of the graphs that all calls have evaluated.
        self.work = 0

    def __call__(self, state: Array) -> tuple[Array, Array]:
        self.work += self._matrices.edges
        values, slopes = self._matrices(state)
        return values[0], slopes

    def normals(self, state: Array, units: Array) -> Array:
        """The gradients in these units, each scaled to the length 1 unless it is 0."""
        slopes = self(state)[1] * units
        lengths = numpy.linalg.norm(slopes, axis=1, keepdims=True)
        with numpy.errstate(invalid="ignore"):
            return slopes / numpy.where(lengths > 1e-100, lengths, 1)
