r"""
What a system tells of its model

Its symbols and fields as Sage's expressions, and its geometry as Sage's manifolds and forms.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, TypeAlias

from sage.symbolic.ring import SR

from ..algebra.symbolic import all_to_sage
from ..aliases import Formulas, Manifold, Symbolic, VectorField
from ..display import Report
from ..exterior import charts
from ..exterior.pfaffian import PfaffianSystem
from ..kernel.graphs.expression import Expr
from ..model.dynamics import Dynamics
from ..transverse.output import TransverseOutput
from ..transverse.targets import state_manifold
from ..transverse.targets.embedded import geometry
from . import arguments

#: Functions of the state: formulas, or an output that the package has found.
Output: TypeAlias = Formulas | TransverseOutput
#: An input: its symbol, its name or its position from 0.
Input: TypeAlias = Symbolic | str | int


class ModelMethods(Report):
    """The base of all the groups of methods, which holds the dynamics."""

    _dynamics: Dynamics

    @property
    def _record(self) -> Dynamics:
        """What :func:`~sage_tfl.faces.record_of` gives, as for any other face."""
        return self._dynamics

    def _read_point(self, point: Any, near: Any = None) -> list[Expr]:
        return arguments.point(self._dynamics, point, near)

    def states(self) -> tuple[Symbolic, ...]:
        r"""
        The state variables.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: ControlAffineSystem(["w", "-k*q"], [0, 1], "q w").states()
            (q, w)
        """
        return all_to_sage(self._dynamics.own_states)

    def inputs(self) -> tuple[Symbolic, ...]:
        r"""
        The input variables: those given to :meth:`from_equations`, or else ``u1``, ``u2``, ...

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: ControlAffineSystem(["w", "-k*q"], [0, 1], "q w").inputs()
            (u1,)
        """
        return tuple(map(SR.symbol, self._dynamics.input_names))

    def parameters(self) -> tuple[Symbolic, ...]:
        r"""
        The other symbols of the model, by name.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: ControlAffineSystem(["w", "-k*q"], [0, 1], "q w").parameters()
            (k,)
        """
        return all_to_sage(self._dynamics.parameters)

    def drift(self) -> tuple[Symbolic, ...]:
        r"""
        The components of `f`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: ControlAffineSystem(["w", "-k*q"], [0, 1], "q w").drift()
            (w, -k*q)
        """
        return all_to_sage(self._dynamics.drift[x] for x in self._dynamics.own_states)

    def input_fields(self) -> tuple[tuple[Symbolic, ...], ...]:
        r"""
        The components of each `g_j`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: ControlAffineSystem(["w", "-k*q"], [0, 1], "q w").input_fields()
            ((0, 1),)
        """
        states = self._dynamics.own_states
        return tuple(all_to_sage(g[x] for x in states) for g in self._dynamics.inputs)

    # The geometry on M

    def manifold(self) -> Manifold:
        r"""
        The Sage manifold `M = \mathbb{R} \times \mathbb{R}^m \times \mathbb{R}^n`, with the
        chart `(t, u, x)`. Time gets another name if a state has taken ``t``.

        With invariants, `M` is the submanifold on which they hold, and its ``ambient()`` has that
        chart. Its own chart leaves out states for which they can be solved, if there are such.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: ControlAffineSystem(["w", "-k*q"], [0, 1], "q w").manifold().default_chart()
            Chart (M, (t, u1, q, w))
        """
        return geometry(self._dynamics).manifold

    def vector_fields(self) -> tuple[VectorField, ...]:
        r"""
        The fields `f, g_1, \dots, g_m` on :meth:`manifold`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: f, g = ControlAffineSystem(["w", "-k*q"], [0, 1], "q w").vector_fields()
            sage: f.bracket(g)[:]
            [0, 0, -1, 0]
        """
        dynamics = geometry(self._dynamics).dynamics
        chart, fields = state_manifold.chart(dynamics), (dynamics.drift, *dynamics.inputs)
        return tuple(charts.vector_field(chart, field.components) for field in fields)

    def pfaffian_system(self) -> PfaffianSystem:
        r"""
        The ideal `I^0` of the forms `dx^i - (f^i + g^i u)\, dt` on :meth:`manifold`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: ControlAffineSystem(["w", "0"], [0, 1], "q w").pfaffian_system().display()
            <-w dt + dq, -u1 dt + dw>
        """
        return self._ideal

    @cached_property
    def _ideal(self) -> PfaffianSystem:
        return state_manifold.contact_system(geometry(self._dynamics).dynamics)

    def derived_flag(
        self, *, time_limit: float | None = None, budget: float | None = None
    ) -> tuple[PfaffianSystem, ...]:
        r"""
        The derived flag `I^0 \supset I^1 \supset \dots` of :meth:`pfaffian_system`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: [I.rank() for I in ControlAffineSystem(["w", "0"], [0, 1], "q w").derived_flag()]
            [2, 1, 0]
        """
        return self._ideal.derived_flag(time_limit=time_limit, budget=budget)
