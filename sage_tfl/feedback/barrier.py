r"""
Barrier constraints

This is the public face of a :class:`~sage_tfl.controller.barrier_functions.Barrier`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import isfinite, nan
from typing import Any

import numpy
from sage.modules.free_module_element import vector
from sage.symbolic.ring import SR

from ..algebra.assuming import assumption_rows, relations
from ..aliases import Array, Parameters, Relation, Symbolic, Vector
from ..controller.barrier_functions import Barrier
from ..controller.options.parameter_values import read_functions
from ..conversion import read_floats
from ..errors import InputError, SingularityError
from ..export.checked import KINK, name_of, past_a_kink, state_text
from ..export.compiled import UNDEFINED, compiled
from ..export.values import enclose
from ..faces import Face, face, record_of
from ..kernel.graphs.expression import Expr
from ..kernel.local.assumptions import is_positive
from ..model.dynamics import Dynamics
from ..normal_form.branches import side_rows, within
from ..normal_form.presentation import formula_rows, symbolic
from ..transverse.certificate import DegreeCertificate, certificate_face
from ..transverse.certified import require_degree


def barrier_constraint(
    dynamics: Dynamics, function: Expr, point: Sequence[Expr], rates: Any
) -> BarrierConstraint:
    """The constraint of a function with a relative degree, from the rates that the user gave."""
    certificate = require_degree(dynamics, [function], point)
    germ, degree = certificate.germ, len(certificate.proof.chains[0].derivatives)
    nodes = read_functions(certificate, rates, "the rates")
    if len(nodes) not in (1, degree):
        raise InputError(
            f"{len(nodes)} rates were given, but the relative degree is {degree}: give one rate "
            "for all derivatives, or one for each"
        )
    for node in nodes:
        negative = is_positive(-node, germ.positive) if node.support else not enclose(node) > 0
        if negative or node.support & germ.support:
            raise InputError(f"a rate is {node}: give a positive number or a parameter")
    return face(BarrierConstraint, Barrier.of(certificate, nodes if nodes[1:] else nodes * degree))


class BarrierConstraint(Face[Barrier]):
    r"""
    The inequality `a(x) \cdot u \ge b(x)` that keeps the functions :meth:`psi` nonnegative.

    Get one from :meth:`~sage_tfl.ControlAffineSystem.barrier_constraint`.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: S = ControlAffineSystem(["w", 0], [0, 1], "q w")
        sage: wall = S.barrier_constraint("1 - q", [0, 0], rates=[1, 2])
        sage: wall
        Barrier constraint a.u >= b of relative degree 2
          a1    -1
          b     2*q + 3*w - 2
          psi0  -q + 1
          psi1  -q - w + 1
    """

    def _state(self) -> dict[str, Any]:
        return {"certificate": self.certificate(), "rates": self._record.rates}

    @classmethod
    def _restore(cls, **state: Any) -> BarrierConstraint:
        return face(cls, Barrier.of(record_of(state["certificate"]), state["rates"]))

    def a(self) -> Vector:
        r"""
        The vector `a(x)`, with an entry for each input. It is not 0 at the point.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", 0], [0, 1], "q w")
            sage: wall = S.barrier_constraint("1 - q", [0, 0], rates=[1, 2])
            sage: wall.a()
            (-1)
        """
        return vector(SR, symbolic(self._record.certified.germ, self._record.a, "a"))

    def b(self) -> Symbolic:
        r"""
        The bound `b(x)`. If it holds on one side of a kink, it is NaN on the other.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", 0], [0, 1], "q w")
            sage: wall = S.barrier_constraint("1 - q", [0, 0], rates=[1, 2])
            sage: wall.b()
            2*q + 3*w - 2
        """
        return within(
            self._record.sides, symbolic(self._record.certified.germ, [self._record.b], "b")[0]
        )

    def psi(self) -> tuple[Symbolic, ...]:
        r"""
        The functions `\psi_0 = h, \dots, \psi_{r-1}`. The safe set is where none is negative.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", 0], [0, 1], "q w")
            sage: wall = S.barrier_constraint("1 - q", [0, 0], rates=[1, 2])
            sage: wall.psi()
            (-q + 1, -q - w + 1)
        """
        return symbolic(self._record.certified.germ, self._record.psi, "psi")

    def relative_degree(self) -> int:
        r"""
        The relative degree `r` of `h`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", 0], [0, 1], "q w")
            sage: wall = S.barrier_constraint("1 - q", [0, 0], rates=[1, 2])
            sage: wall.relative_degree()
            2
        """
        return len(self._record.psi)

    def certificate(self) -> DegreeCertificate:
        r"""
        The proof of the relative degree.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", 0], [0, 1], "q w")
            sage: wall = S.barrier_constraint("1 - q", [0, 0], rates=[1, 2])
            sage: wall.certificate().holds()
            True
        """
        return certificate_face(self._record.certified)

    def assumptions(self) -> tuple[Relation, ...]:
        r"""
        What the constraint requires of the parameters, those in the rates too.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", 0], [0, "1/m"], "q w")
            sage: S.barrier_constraint("q <= 1", [0, 0], rates="k").assumptions()
            (k > 0, m != 0)
        """
        return relations(self._record.assumptions)

    def numeric(self, parameters: Parameters | None = None) -> Callable[..., tuple[Array, float]]:
        r"""
        A compiled function from `n` floats to the array `a` and the float `b`. If the model or the
        function holds the time, that is its keyword ``t``.

        ``parameters`` gives a number for each parameter, those in the rates too. Where `a` or `b`
        is not defined, or past a kink of some `\psi_i`, the function raises
        :class:`~sage_tfl.SingularityError`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", 0], [0, 1], "q w")
            sage: wall = S.barrier_constraint("1 - q", [0, 0], rates=[1, 2])
            sage: a, b = wall.numeric()([0.5, 1])
            sage: a.tolist(), b
            ([-1.0], 2.0)
        """
        values = self._record.read_values(parameters)
        germ, sides = self._record.certified.germ, values(self._record.sides)
        dynamics = self._record.certified.dynamics
        states, clock = dynamics.own_states, dynamics.clock
        arguments = states if clock is None else [*states, clock]
        code = compiled(arguments, values(self._record.a), values([self._record.b]), guards=sides)
        names = [name_of(side, germ.support, KINK) for side in sides]
        return _Numeric(code, [x.data for x in states], names, clock is not None)

    def _title(self) -> str:
        return f"Barrier constraint a.u >= b of relative degree {self.relative_degree()}"

    def _rows(self) -> list[tuple[Any, Any]]:
        germ = self._record.certified.germ
        return [
            *formula_rows(germ, [f"a{j + 1}" for j in range(len(self._record.a))], self._record.a),
            *formula_rows(germ, ["b"], [self._record.b]),
            *formula_rows(
                germ, [f"psi{i}" for i in range(len(self._record.psi))], self._record.psi
            ),
            *side_rows(self._record.sides),
            *assumption_rows(self._record.assumptions),
        ]


class _Numeric:
    """The pair `(a, b)` as a function of the state, which can travel to another process."""

    def __init__(
        self, code: Any, names: Sequence[str], sides: Sequence[str], is_timed: bool
    ) -> None:
        self._code, self._names, self._sides, self._is_timed = code, names, sides, is_timed

    def _time(self, t: Any) -> list[float]:
        if not self._is_timed:
            return []
        if t is None:
            raise InputError("the barrier constraint depends on t too: give it, as in f(x, t=0)")
        return read_floats([t], ["t"], "the time").tolist()

    def __call__(self, state: Any, *more: Any, t: Any = None) -> tuple[Any, float]:
        state = (state, *more) if more else state
        plain = isinstance(state, numpy.ndarray) and state.shape == (len(self._names),)
        if not (plain and state.dtype == float and isfinite(state.sum())):
            state = read_floats(state, [SR.symbol(name) for name in self._names], "the state")
        arguments = state.tolist() + self._time(t)
        try:
            a, (b,), sides = self._code(arguments)
        except UNDEFINED:
            a, b, sides = (), nan, ()
        for name, side in zip(self._sides, sides):
            if not side > 0:
                raise past_a_kink("the barrier constraint", name, state_text(state)).error()
        if isfinite(sum(a) + b):
            return numpy.array(a), b
        raise SingularityError(
            f"the barrier constraint is not defined at {state_text(state)}: keep the state where "
            "the model and the function are smooth"
        )
