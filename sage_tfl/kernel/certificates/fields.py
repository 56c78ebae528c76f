r"""
The vector fields on which a problem is decided

Transverse outputs, their Lie derivatives up to the relative degree and the verdict are the same
for all systems that differ by a feedback `u = \alpha(x) + \beta(x) w` with `\beta` invertible. So
a large system is studied with the rates of `m` of its states as the inputs `w`. A fully driven
robot is then a set of double integrators, and one with a free joint keeps one entry of `M^{-1}`.

In a balance `r(x, a) = B u`, let `M = \partial r/\partial a` be invertible at the point, and let
`B` have rank `m` there. Then `m` of the rows give `u`. What is left of the others ties the
accelerations together, and leaves `m` of them free.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from types import MappingProxyType

from ...errors import InputError
from ..graphs.derivation import Derivation
from ..graphs.expression import ONE, ZERO, Expr, Substitution, dot, mask
from ..graphs.side_conditions import recorded
from ..local.germ import Germ
from ..local.span import Echelon, Span, Vector, mapped
from .balance import Balance


class Fields:
    """A drift and input fields. ``regular`` holds the spans on whose ranks they rest."""

    #: The states whose rates have taken the place of the system's inputs.
    driven: Sequence[Expr] = ()
    #: The rough factors of the terms that the drift leaves out, and for those that no feedback
    #: removes, the fields that they multiply. See :mod:`~sage_tfl.kernel.certificates.rough`.
    rough: Sequence[Expr] = ()
    unmatched: Mapping[Expr, Derivation] = MappingProxyType({})

    def __init__(
        self, drift: Derivation, inputs: Sequence[Derivation], regular: Sequence[Span] = ()
    ) -> None:
        self.drift, self.inputs, self.regular = drift, tuple(inputs), tuple(regular)

    def decoupling_row(self, function: Expr) -> dict[int, Expr]:
        """The derivatives of a function along the input fields."""
        return {j: field(function) for j, field in enumerate(self.inputs)}

    def bystanders(self, states: Sequence[Expr], functions: Iterable[Expr]) -> list[Expr]:
        """The states that act on none of the functions, neither directly nor through rates."""
        support, rest = mask(functions), list(states)
        while acting := [x for x in rest if x.support & support]:
            rest = [x for x in rest if not x.support & support]
            support |= mask(field[x] for field in (self.drift, *self.inputs) for x in acting)
        return rest

    def plant_inputs(self, inputs: Sequence[Expr]) -> list[Expr]:
        """The system's own inputs that have the effect of these."""
        return list(inputs)


class DrivenFields(Fields):
    r"""
    The fields `\tilde f` and `\tilde g_j` whose inputs are the rates of the ``driven`` states.

    ``actuation`` is the span of the columns of `B` at the point, and ``mass`` that of `M`'s rows.
    """

    def __init__(self, balance: Balance, germ: Germ, actuation: Span, mass: Span) -> None:
        self._balance, self._actuation = balance, actuation
        accelerations = list(balance.accelerations.values())
        ties = self._ties(germ)
        # A joint with no input is solved for its own acceleration, if that can be done.
        own = [a for i, a in enumerate(accelerations) if i not in actuation.pivots]
        tied = Span(germ.at_x0, ties, keys=own)
        if tied.rank < len(ties):
            tied = Span(germ.at_x0, ties, keys=accelerations)
        # The key ONE stands for the bias, so its vector of the kernel is the drift's.
        unforced, *forced = tied.echelon().kernel([ONE, *accelerations])
        self.driven = [x for x, a in balance.accelerations.items() if a not in tied.pivots]
        super().__init__(
            Derivation({**balance.kinematics, **self._rates(unforced)}, "f~"),
            [Derivation(self._rates(v), f"g~{j}") for j, v in enumerate(forced, 1)],
            [actuation, mass, tied],
        )
        self.is_regular = tied.rank == len(ties)

    @cached_property
    def _echelon(self) -> Echelon:
        return self._actuation.echelon()

    def _ties(self, germ: Germ) -> list[Vector]:
        """The combinations of the rows of the balance that hold no input."""
        balance, ties = self._balance, list[Vector]()
        if self._actuation.rank == len(balance.efforts):
            return ties
        rows = [{ONE: bias, **mass} for bias, mass in zip(balance.bias, balance.mass)]
        for weights in self._echelon.kernel(range(len(rows))):
            # Rotors that share their thrust give weights that are 0 only when they are expanded.
            kept = [i for i, weight in weights.items() if not _is_zero(germ, weight)]
            keys = (ONE, *balance.accelerations.values())
            columns = {key: [rows[i].get(key, ZERO) for i in kept] for key in keys}
            ties.append(mapped(columns, partial(dot, [weights[i] for i in kept])))
        return ties

    def _rates(self, accelerations: Vector) -> dict[Expr, Expr]:
        return {x: accelerations.get(a, ZERO) for x, a in self._balance.accelerations.items()}

    def plant_inputs(self, inputs: Sequence[Expr]) -> list[Expr]:
        rates = {
            a: self.drift[x] + dot([g[x] for g in self.inputs], inputs)
            for x, a in self._balance.accelerations.items()
        }
        efforts = map(Substitution(rates), self._balance.efforts)
        return self._echelon.coordinates(dict(enumerate(efforts)))


def _is_zero(germ: Germ, node: Expr) -> bool:
    """Whether a function is proved to be 0, with no condition on the parameters."""
    is_zero, conditions = recorded(germ.generic.proves_zero, node)
    return is_zero and not conditions


def _actuation(balance: Balance, germ: Germ) -> Span:
    """
    The span of the columns of `B`, with pivots that stay away from 0 if there is a choice.

    A drone that leans a little pushes sideways too. But only its upward push stays as it levels.
    """
    sizes: dict[int, float] = {}
    for column in balance.actuation:
        for i in (i for i, entry in column.items() if entry.support & germ.support):
            sizes[i] = sizes.get(i, 0.0) + abs(float(germ.at_x0.value(column[i]).mid()))
    weak = {i for i, size in sizes.items() if 2 * size < max(sizes.values())}
    firm = Span(germ.at_x0, balance.actuation, keys=set(range(len(balance.efforts))) - weak)
    return firm if firm.rank == len(balance.actuation) else Span(germ.at_x0, balance.actuation)


def driven_fields(balance: Balance, germ: Germ) -> DrivenFields | None:
    """The fields with accelerations for inputs; ``None`` if the inputs lose rank at the point."""
    mass, actuation = Span(germ.at_x0, balance.mass), _actuation(balance, germ)
    if mass.prove().rank < len(balance.efforts):
        raise InputError(
            "the mass matrix is singular at the point, so the equations do not determine the "
            "rates there: move the point, or give every coordinate a mass"
        )
    if actuation.rank < len(balance.actuation):
        return None
    fields = DrivenFields(balance, germ, actuation, mass)
    return fields if fields.is_regular else None
