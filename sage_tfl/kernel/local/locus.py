r"""
Zero tests on a locus: a point, a neighbourhood of it, or a submanifold through it

A test has three outcomes. *Not zero* is shown by :mod:`~sage_tfl.kernel.local.witnesses`. *Zero* is
proved by a rule of :mod:`~sage_tfl.kernel.local.zero_test`. Anything else is undecided, and raises.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...errors import UndecidedError
from ...runtime.accounting import OverBudget, granted
from ...runtime.budgets import FULL_BUDGET, MEDIUM_BUDGET
from ..graphs.derivation import Derivation
from ..graphs.expression import ZERO, Expr, Substitution, calls_in, written_size
from ..graphs.implicit import defining_relations
from ..graphs.path import PathFunction
from ..graphs.side_conditions import recorded, rely_on
from .witnesses import Base, SampledSet
from .zero_test import unproved


class Locus(SampledSet[Base]):
    r"""
    A neighbourhood of the point of a germ, and the base class of the smaller loci.

    EXAMPLES::

        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: germ = Germ([from_sage(x)], [from_sage(2)], [])
        sage: germ.generic.vanishes(from_sage(arctan(x) + arctan(1/x) - pi/2))
        True
        sage: u = from_sage((x - 2)/10^40)
        sage: germ.at_x0.vanishes(u), germ.generic.vanishes(u)
        (True, False)
    """

    where = "near the point"

    def __init__(self, germ: Base, origin: SampledSet[Base]) -> None:
        super().__init__(germ, origin)
        # The tests that stayed open, and why: each later attempt at an output asks them again.
        # A failure has no side conditions, so none are lost here.
        self._open: dict[object, tuple[type[UndecidedError], str]] = {}

    def vanishes(self, *nodes: Expr, work: int = FULL_BUDGET) -> bool:
        """Whether all the nodes are zero on the locus. Raises if that cannot be settled."""
        nodes = tuple(node for node in nodes if not self.is_plainly_zero(node))
        if not nodes:
            return True
        if any(map(self.is_nonzero, nodes)):
            return False
        for node in nodes:
            if not self.value.is_finite(node):
                raise UndecidedError(f"{describe(node)} is not defined {self.where}")
        nodes = tuple(map(self.with_known_zeros, nodes))
        question = nodes, granted(work)
        if question not in self._open:
            try:
                left, conditions = recorded(unproved, self, nodes, work)
                if left is None:
                    rely_on(conditions)
                    return True
                text = f"{describe(left)} seems to be zero {self.where}, but no proof was found"
                self._open[question] = UndecidedError, text
            except OverBudget as error:
                self._open[question] = OverBudget, str(error)
        kind, text = self._open[question]
        raise kind(text)

    def with_known_zeros(self, node: Expr) -> Expr:
        """The node with 0 for what a ball proves to be exactly 0, as one can only at a point."""
        return node

    def proves_zero(self, *nodes: Expr) -> bool:
        """Whether a moderate effort proves that the nodes are zero. ``False`` settles nothing."""
        try:
            return self.vanishes(*nodes, work=MEDIUM_BUDGET)
        except UndecidedError:
            return False


class Point(Locus[Base]):
    """The point of a germ. Expressions restrict to constants, which may hold parameters."""

    where = "at the point"

    def __init__(self, germ: Base) -> None:
        super().__init__(germ, self)
        self.value = germ.value_at_x0
        self._relations = defining_relations(germ.point.values())

    def restrict(self, node: Expr) -> Expr:
        constant = self.germ.put_x0(node)
        if self._relations and (constant in self._relations or -constant in self._relations):
            return ZERO
        return constant

    def with_known_zeros(self, node: Expr) -> Expr:
        # The rules take a path for any curve, and so miss that this one runs along an axis.
        if not any(isinstance(u.data, PathFunction) for u in calls_in([node])):
            return node
        constant = self.restrict(node)
        zeros = [u for u in calls_in([constant]) if _is_path_wave(u) and self.value(u).is_zero()]
        return Substitution(dict.fromkeys(zeros, ZERO))(constant) if zeros else node

    def relations(self) -> Sequence[Expr]:
        return self._relations

    def relations_on(self, support: int) -> list[Expr]:
        return self._relations

    def tangents(self) -> Sequence[Derivation]:
        return []


def _is_path_wave(call: Expr) -> bool:
    """Whether it is a constant function of a path's function, such as the sine of its heading."""
    return not call.support and any(isinstance(u.data, PathFunction) for u in call.args)


def imprecise(what: str) -> UndecidedError:
    """The error for a quantity that no ball could tell from 0, and that then proved not to be 0."""
    return UndecidedError(
        f"{what} is beyond the working precision (a quantity is too small to be told from 0: "
        "rescale the model, or move the point)"
    )


def describe(node: Expr) -> str:
    """The expression for a message, unless it is too long for one."""
    return repr(node) if written_size(node) < 100 else "a long expression"
