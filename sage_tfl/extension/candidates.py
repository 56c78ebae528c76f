r"""
The extended systems that a search visits

They form a tree. Its root is the plant, and each child has one more integrator, before a
combination of its parent's inputs. Rows that differ by a factor give the same child.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

from ..errors import InputError, UndecidedError
from ..kernel.certificates.fields import Fields
from ..kernel.graphs.expression import Expr, number
from ..kernel.graphs.path import path_in
from ..kernel.local.germ import Germ
from ..kernel.local.span import Span
from ..model.dynamics import Dynamics
from ..transverse.targets.invariant_set import InvariantSet
from .bracket_rule import BracketStructure
from .decoupling_rule import dependent_row
from .integrator_chains import IntegratorChain, as_one_chain
from .integrators import Row, as_dynamic_feedback, mixed, prolonged
from .rows import regular_row


def outputs_of(target: InvariantSet) -> Sequence[Expr]:
    """A target's equations; or a path's position, since its extension must serve every curve."""
    path = path_in(target.locus.equations)
    return [*path.position, *target.path_constraints] if path else target.locus.equations


class ExtendedSystem:
    r"""
    An extended system, at a point over the plant's whose new states are in general position.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: from sage_tfl.extension.candidates import ExtendedSystem
        sage: from sage_tfl.faces import record_of
        sage: S = ControlAffineSystem.from_equations(["v*cos(a)", "v*sin(a)", "w"], "x y a", "v w")
        sage: plant = ExtendedSystem(record_of(S.target("x, y", [0, 0, 1])), record_of(S))
        sage: extended = plant.child(plant.dependent_row())
        sage: extended.dynamics.states, extended.integrators, extended.dependent_row()
        ((x, y, a, v), 1, None)
    """

    def __init__(
        self, target: InvariantSet, dynamics: Dynamics, chain: IntegratorChain | None = None
    ) -> None:
        self.target, self.dynamics = target, dynamics
        #: Where the newest chain of integrators starts.
        self.chain = chain
        self.integrators = len(dynamics.states) - len(target.point)
        self._children: list[tuple[Span, ExtendedSystem | None]] = []
        self._structures: dict[tuple[Expr, ...], BracketStructure] = {}

    @cached_property
    def germ(self) -> Germ:
        """The germ at that point."""
        values = [number((2 * i + 7, 3 * i + 5)) for i in range(self.integrators)]
        point = [*self.target.point, *values]
        return self.dynamics.germ(point, outputs_of(self.target), self.target.germ.positive)

    def dependent_row(self) -> Row | None:
        """The row for which the target's outputs lack a vector relative degree, if they do."""
        return dependent_row(self.dynamics, self.germ, outputs_of(self.target))

    def structure(self, outputs: Sequence[Expr] | None = None) -> BracketStructure:
        """The distributions of the whole system, or of the states that act on some outputs."""
        fields = Fields(self.dynamics.drift, self.dynamics.inputs)
        ignored = () if outputs is None else tuple(fields.bystanders(self.germ.states, outputs))
        if ignored not in self._structures:
            self._structures[ignored] = BracketStructure(self.dynamics, self.germ, ignored)
        return self._structures[ignored]

    def child(self, row: Row) -> ExtendedSystem | None:
        """The system with an integrator before a combination, unless that is singular or long."""
        generic = self.germ.generic
        row = {j: entry for j, entry in row.items() if generic.is_nonzero(entry)}
        if not row:
            return None
        for line, known in self._children:
            if not line.excludes(row):
                return known
        regular = regular_row(self.germ, row, self.chain.slot if self.chain else None)
        child = self._extended(*regular) if regular else None
        self._children.append((Span(generic, [row]), child))
        return child

    def _extended(self, row: Row, index: int) -> ExtendedSystem:
        """The child in which the combination takes the place of the input ``index``."""
        dynamics = prolonged(mixed(self.dynamics, self.germ, row, index), index)
        dynamics = as_dynamic_feedback(dynamics)
        if self.chain is not None and self.chain.slot == index:
            child = ExtendedSystem(self.target, dynamics, self.chain)
            if len(row) == 1:
                return child
            with suppress(InputError, UndecidedError, ZeroDivisionError):
                if rewritten := as_one_chain(self.chain, dynamics, child.structure()):
                    return ExtendedSystem(self.target, as_dynamic_feedback(rewritten), self.chain)
        return ExtendedSystem(self.target, dynamics, IntegratorChain(self.dynamics, index))
