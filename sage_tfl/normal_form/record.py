r"""
The normal form of a certified output

The chains `(h^i, L_f h^i, \dots)` are `\xi`. The rate of the last of each is `a_i + D_i u`, with
the *drifts* `a` and the decoupling matrix `D`. As many inputs as there are chains *steer*, and the
others are *spare*.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..errors import UndecidedError
from ..faces import record_of
from ..kernel.graphs.derivation import gradient
from ..kernel.graphs.expression import Expr, symbol
from ..kernel.graphs.path import path_in
from ..kernel.graphs.side_conditions import NONZERO, Condition
from ..kernel.local.assumptions import beyond, irredundant
from ..kernel.local.germ import Germ
from ..kernel.local.span import Span, Vector
from ..kernel.local.submanifold import Submanifold
from ..model.dynamics import Dynamics
from ..transverse.certified import CertifiedOutput
from ..transverse.output import TransverseOutput
from .branches import chain_sides, target_sides
from .equations import Equation, holding
from .eta import free_by_pivots, free_in_time, free_of_equations, free_on_target
from .implicit_functions import ClosedForm, closed_form
from .steering import steering_inputs
from .writing import too_large_to_expand


@dataclass(frozen=True, eq=False)
class Form:
    """The normal form of an output. Its parts are expressions, found on demand."""

    origin: TransverseOutput
    #: The functions that the user gave as eta.
    chosen: Sequence[Expr] | None = None

    # What the certificate gives

    @cached_property
    def certified(self) -> CertifiedOutput:
        """The output with its proof."""
        return record_of(self.origin).certified

    @property
    def dynamics(self) -> Dynamics:
        """The system."""
        return self.certified.dynamics

    @property
    def germ(self) -> Germ:
        """The functions near the point."""
        return self.certified.germ

    @cached_property
    def locus(self) -> Submanifold | None:
        """The target, if there is one, among the states that meet the invariants."""
        locus, invariants = self.certified.locus, self.dynamics.invariants
        if locus is None or not invariants:
            return locus
        return Submanifold(self.germ, [*locus.equations, *invariants])

    @cached_property
    def chains(self) -> list[Sequence[Expr]]:
        """Each component of the output, with its derivatives below its relative degree."""
        return [chain.derivatives for chain in self.certified.proof.chains]

    @property
    def series_note(self) -> str:
        """The end of a title, which says whether the output is a series."""
        order = self.certified.order
        return "" if order is None else f", from a series of order {order}"

    # The coordinates

    @cached_property
    def xi(self) -> list[Expr]:
        """The transverse coordinates, chain after chain."""
        return [node for chain in self.chains for node in chain]

    @property
    def defining(self) -> Sequence[Expr]:
        """The equations of the target, or xi if there is none; with the invariants."""
        return self.locus.equations if self.locus else [*self.xi, *self.dynamics.invariants]

    @cached_property
    def is_implicit(self) -> bool:
        """Whether eta is chosen by the size of pivots, with no attempt to solve the equations."""
        if path_in(self.defining):
            return True
        return self.dynamics.balance is not None or too_large_to_expand(self.defining)

    @cached_property
    def eta(self) -> list[Expr]:
        """The states that the defining equations leave free, or the names of the user's eta."""
        if self.chosen is not None:
            fresh, clock = self.fresh_symbols("eta", len(self.chosen)), self.dynamics.clock
            names = [u if u in self.germ.states else name for u, name in zip(self.chosen, fresh)]
            return names if clock is None else [*names, clock]
        if len(self.defining) == len(self.germ.states):
            return []
        if self.is_implicit:
            return free_by_pivots(self.dynamics, self.germ, self.defining)
        if self.dynamics.clock is not None:
            return free_in_time(self.dynamics, self.germ, self.defining)
        if self.locus is None:
            return free_of_equations(self.germ, self.defining)
        return free_on_target(self.locus, self.germ)

    @cached_property
    def named(self) -> dict[Expr, Expr]:
        """Those of eta that are no states, with the functions that they stand for."""
        return {name: u for name, u in zip(self.eta, self.chosen or ()) if name is not u}

    @property
    def own_eta(self) -> list[Expr]:
        """Those that a user sees, which are all but a clock."""
        return [x for x in self.eta if x is not self.dynamics.clock]

    @property
    def bound(self) -> list[Expr]:
        """The other states."""
        return [x for x in self.germ.states if x not in self.eta]

    def fresh_symbols(self, stem: str, how_many: int) -> list[Expr]:
        """Numbered symbols that the model does not use."""
        taken = [*self.dynamics.input_names, *(p.data for p in self.germ.parameters)]
        names = (f"{stem}{i}" for i in range(1, how_many + 1))
        return [symbol(self.dynamics.fresh_name(name, *taken)) for name in names]

    @cached_property
    def xi_symbols(self) -> list[Expr]:
        """The names of xi."""
        return self.fresh_symbols("xi", len(self.xi))

    @property
    def new_coordinates(self) -> dict[Expr, Expr]:
        """The names of the coordinates that are no states, with their functions."""
        return {**dict(zip(self.xi_symbols, self.xi)), **self.named}

    @cached_property
    def graph(self) -> tuple[Germ, list[Expr]]:
        """The graph of those: a germ in the states and their names, and its equations."""
        functions = self.new_coordinates
        germ = self.germ.extended(self.germ.states, functions)
        return germ, [*(node - x for x, node in functions.items()), *self.dynamics.invariants]

    @cached_property
    def inversion(self) -> ClosedForm | None:
        """The bound states as functions of eta and xi, if a closed form is found."""
        return closed_form(*self.graph, self.bound)

    # The feedback

    @cached_property
    def holding(self) -> list[Equation]:
        """The equations that keep the last of each chain constant."""
        return holding(self.dynamics, [chain[-1] for chain in self.chains])

    @cached_property
    def decoupling(self) -> list[Vector]:
        """The rows of `D`."""
        return [self.dynamics.decoupling_row(chain[-1]) for chain in self.chains]

    @cached_property
    def drifts(self) -> list[Expr]:
        """The entries of `a`."""
        return [self.dynamics.drift(chain[-1]) for chain in self.chains]

    @cached_property
    def steering(self) -> list[int]:
        """Inputs whose columns of the decoupling matrix are independent at the point."""
        inputs = range(len(self.dynamics.input_names))
        if len(self.chains) == len(inputs):
            return list(inputs)
        steering = steering_inputs(self.dynamics, self.germ, self.holding, inputs)
        if len(steering) < len(self.chains):
            raise UndecidedError(
                "the decoupling matrix is too near to singular at the point to choose the "
                "steering inputs: move the point"
            )
        return steering

    @cached_property
    def spare(self) -> dict[int, Expr]:
        """The other inputs, with their symbols."""
        names = enumerate(self.dynamics.input_names)
        return {j: symbol(name) for j, name in names if j not in self.steering}

    # Where it holds

    @cached_property
    def sides(self) -> list[Expr]:
        """What must stay positive for the form to hold past the kinks of the model and output."""
        functions = self.certified.proof.functions
        sides = chain_sides(self.dynamics, self.germ, functions, self.chains)
        if self.locus is not None:
            sides += target_sides(self.germ, self.locus.equations, functions, self.xi)
        return list(dict.fromkeys(sides))

    @cached_property
    def chart_conditions(self) -> list[Condition]:
        """What makes eta and xi coordinates at the point."""
        if not self.germ.parameters or not self.eta:
            return []
        functions = [*self.defining, *self.named.values()]
        jacobian = Span(self.germ.at_x0, [gradient(u, self.bound) for u in functions])
        return [Condition(jacobian.minor(), NONZERO)]

    @cached_property
    def steering_conditions(self) -> list[Condition]:
        """What lets the inputs that are not spare steer the chains."""
        if not self.germ.parameters or not self.spare:
            return []
        steered = Span(self.germ.at_x0, self.decoupling, keys=self.steering)
        return [Condition(steered.minor(), NONZERO)]

    @property
    def own_conditions(self) -> list[Condition]:
        """Both of those."""
        return [*self.chart_conditions, *self.steering_conditions]

    @cached_property
    def assumptions(self) -> tuple[Condition, ...]:
        """The certificate's conditions and the form's own."""
        return irredundant(self.germ, [*self.certified.proof.assumptions, *self.own_conditions])

    def beyond_certificate(self, conditions: Iterable[Condition]) -> tuple[Condition, ...]:
        """Those of the conditions that the certificate does not assume already."""
        return beyond(self.germ, conditions, self.certified.proof.assumptions)
