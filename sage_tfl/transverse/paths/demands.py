r"""
What a motion along a path must satisfy

These are equations for its states, and conditions on them: that the model is analytic, that no kink
is crossed, and that the true decoupling matrix has full rank. A large system is studied with
accelerations for inputs. Its own decoupling matrix then has full rank if theirs has, if the mass
matrix is invertible, and if the inputs are independent.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ...intervals.arithmetic import Interval
from ...kernel.graphs import functions as fn
from ...kernel.graphs.expression import CALL, INVERSE, ZERO, Expr, mask, walk
from ...kernel.graphs.path import PathFunction
from ...kernel.local.germ import Germ
from ...model.dynamics import Dynamics
from ...model.turns import unperiodic
from ...numerics.jacobian import jacobian

Rows = Sequence[Sequence[Expr]]

#: What it means if the speed does not keep its sign.
STALL = "the speed along the path falls to 0, so the motion stops short of the end"
KINK = "the motion meets a kink, a jump or the guard of an impact, past which nothing was proved"
# These are analytic everywhere.
_ENTIRE = (fn.sin, fn.cos, fn.exp, fn.sinh, fn.cosh, fn.tanh, fn.arctan, fn.arcsinh, fn.erf)


@dataclass(frozen=True)
class Demands:
    """Equations for some unknowns and conditions on them, which also hold a route's symbols."""

    #: The unknowns, each with its value at the point, if it is a function of the state.
    unknowns: Mapping[Expr, Interval | None]
    #: The first are those of the position. Any unknowns that they leave free move as they like.
    equations: Sequence[Expr]
    #: These must have independent rows, and those must be analytic.
    matrices: Sequence[Rows]
    fragile: Sequence[Expr]
    #: What must be positive, with what it means if it is not. It may have kinks.
    positive: Mapping[Expr, str]
    #: For each unknown that flows, the unknown that is its derivative by the route's index.
    flowing: Mapping[Expr, Expr] = field(default_factory=dict)
    #: The unknowns that stay as they are.
    frozen: Sequence[Expr] = ()
    #: The sign of the speed at the point, which says which way things flow.
    direction: int = 0
    #: The symbols that are held at a value, each with that at the point and that in the motion.
    held: Mapping[Expr, tuple[Interval, Interval]] = field(default_factory=dict)
    #: The rates, which a whole turn of a true angle must not change.
    model: Sequence[Expr] = ()
    #: The highest derivative of the curve on which the states depend.
    order: int = 0
    #: A phrase for each choice that was made of the motion.
    choices: Sequence[str] = ()

    @property
    def nodes(self) -> list[Expr]:
        """All the equations and conditions."""
        entries = [entry for rows in self.matrices for row in rows for entry in row]
        return [*self.equations, *entries, *self.fragile, *self.positive]

    def mapped(self, image: Callable[[Expr], Expr]) -> Demands:
        """The same with images in the place of the equations and conditions."""
        return replace(
            self,
            equations=list(map(image, self.equations)),
            matrices=[[list(map(image, row)) for row in rows] for rows in self.matrices],
            fragile=list(map(image, self.fragile)),
            positive={image(node): meaning for node, meaning in self.positive.items()},
        )

    def of_states(self) -> Demands:
        """Those on the states alone, while nothing flows. They serve to join two states."""
        unknowns = {x: value for x, value in self.unknowns.items() if value is not None}
        others = mask(self.unknowns) & ~mask(unknowns)
        return replace(
            self,
            unknowns=unknowns,
            equations=[u for u in self.equations if not u.support & others],
            positive={u: KINK for u, meaning in self.positive.items() if meaning == KINK},
            flowing={},
            frozen=tuple(self.flowing),
        )


def dense(rows: Iterable[Mapping[Any, Expr]], keys: Iterable[Any]) -> Rows:
    """The matrix of sparse rows."""
    keys = list(keys)
    return [[row.get(key, ZERO) for key in keys] for row in rows]


class Regularity:
    """What a model needs of a motion, for the proof at the point to hold along it."""

    def __init__(self, dynamics: Dynamics, germ: Germ) -> None:
        self._dynamics, self._germ, self._fields = dynamics, germ, dynamics.fields(germ)

    def matrices(self) -> list[Rows]:
        """Those that must have independent rows, besides the fields' decoupling matrix."""
        balance, matrices = self._dynamics.balance, []
        if balance is not None:
            matrices.append(dense(balance.mass, balance.accelerations.values()))
        if self._fields.driven and balance is not None:
            matrices.append(dense(balance.actuation, range(len(balance.efforts))))
        elif self._fields.driven:
            columns = [g.components for g in self._dynamics.inputs]
            matrices.append(dense(columns, self._germ.states))
        return matrices

    def _parts(self, nodes: Iterable[Expr]) -> list[Expr]:
        parts = (u for u in walk(nodes) if u.op in (CALL, INVERSE))
        return [u for u in parts if u.support & self._germ.support]

    def fragile(self, functions: Iterable[Expr]) -> list[Expr]:
        """The parts of the model and of functions that have a pole, or an end to their domain."""
        fields = [self._fields.drift, *self._fields.inputs]
        rates = [c for X in fields for c in X.components.values()]
        parts = self._parts([*self._dynamics.data, *rates, *functions])
        parts = [u for u in parts if not isinstance(u.data, PathFunction)]
        return [u for u in parts if u.data not in _ENTIRE and u.data not in fn.SWITCHED]

    def sides(self, functions: Iterable[Expr]) -> dict[Expr, str]:
        """What is positive on the point's side of each kink and guard. Inputs cancel some kinks."""
        nodes, balance = list(self._dynamics.data), self._dynamics.balance
        if balance is not None and len(self._fields.driven) == len(balance.efforts):
            vectors = balance.kinematics, *balance.mass, *balance.actuation
            nodes = [entry for vector in vectors for entry in vector.values()]
        kinks = [u for u in self._parts([*nodes, *functions]) if u.data in fn.SWITCHED]
        switches = [*map(fn.switch_of, kinks), *(impact.guard for impact in self._dynamics.impacts)]
        return {self._germ.sign(u) * u: KINK for u in switches}

    def acting(self, functions: Iterable[Expr]) -> list[Expr]:
        """The states that act on the functions; or all, if the others could escape."""
        fields, states = self._fields, self._germ.states
        others = fields.bystanders(states, functions)
        # Rates that grow at most linearly allow no escape in finite time.
        rates = [X[x] for X in (fields.drift, *fields.inputs) for x in others]
        slopes = [entry for row in jacobian(rates, others) for entry in row]
        if fields.unmatched or unperiodic(slopes) & mask(others):
            others = []
        return [x for x in states if x not in others]
