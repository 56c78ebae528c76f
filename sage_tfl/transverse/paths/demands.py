r"""
What a motion along a path must satisfy

Over each point of the curve, the target has many states. A motion picks one, and three things may
decide which.

- A spare input *holds* a function: first the speed, at its exact value at the point, and then any
  state that is left. The function's chain of derivatives joins the equations.
- A state whose rate is 0 keeps its value.
- Any other freedom *flows*: it has a rate that no input is left to change.

Two cases need less. If inputs can move all that the conditions depend on along any smooth curve, as
in a fully driven arm, then a curve of those states is a motion, at any speed. And states that act
on no condition are left out, unless they could escape in finite time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy

from ...conversion.messages import listed
from ...errors import UndecidedError
from ...intervals.arithmetic import Interval, around, exactly
from ...kernel.certificates.chains import Chain, chain
from ...kernel.graphs import functions as fn
from ...kernel.graphs.expression import (
    CALL,
    INVERSE,
    ONE,
    ZERO,
    Expr,
    auxiliary,
    dot,
    mask,
    walk,
)
from ...kernel.graphs.path import ARC, Path, derivatives_needed
from ...kernel.graphs.pieces import jet
from ...kernel.local.germ import Germ
from ...kernel.local.span import Span
from ...model.dynamics import Dynamics
from ...model.turns import unperiodic
from ...numerics.jacobian import jacobian
from .course import PACE, on_curve

Rows = Sequence[Sequence[Expr]]

#: What it means if the speed does not keep its sign.
STALL = "the speed along the path falls to 0, so the motion stops short of the end"
KINK = "the motion meets a kink or a jump of the model, past which nothing was proved"
# Values that differ by less are held in one interval.
_NEGLIGIBLE = 1e-14
# These are analytic everywhere.
_ENTIRE = (fn.sin, fn.cos, fn.exp, fn.sinh, fn.cosh, fn.tanh, fn.arctan, fn.arcsinh, fn.erf)


@dataclass(frozen=True)
class Demands:
    """Equations for some unknowns and conditions on them, which also hold a course's symbols."""

    #: The unknowns, each with its value at the point, if it is a function of the state.
    unknowns: Mapping[Expr, Interval | None]
    #: The first are those of the position. Any unknowns that they leave free move as they like.
    equations: Sequence[Expr]
    #: These must have independent rows, and those must be analytic.
    matrices: Sequence[Rows]
    fragile: Sequence[Expr]
    #: What must be positive, with what it means if it is not. It may have kinks.
    positive: Mapping[Expr, str]
    #: For each unknown that flows, the unknown that is its derivative by the course's index.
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


class Posing:
    """The demands on a motion, as they are gathered. It starts with those of a target's chains."""

    def __init__(self, dynamics: Dynamics, germ: Germ, path: Path, chains: Sequence[Chain]) -> None:
        self.dynamics, self.germ, self.path = dynamics, germ, path
        self.fields = dynamics.fields(germ)
        #: The symbols for the inputs of those fields.
        self.inputs = auxiliary("drive", len(self.fields.inputs))
        self.gap = [y - c for y, c in zip(path.position, jet(0, len(path.position)))]
        self.heads = [c.derivatives[0] for c in chains if c.derivatives[0] not in path.offsets]
        #: The equations of the states, other than the position's; and those of the inputs.
        self.equations = [*self.heads, *(node for c in chains for node in c.derivatives[1:])]
        self.steering = [self.rate(c.derivatives[-1]) for c in chains]
        self.decoupling = Span(germ.at_x0, [c.decoupling_row for c in chains])
        self.positive: dict[Expr, str] = {}
        self.held: dict[Expr, tuple[Interval, Interval]] = {}
        self.choices: list[str] = []

    def rate(self, function: Expr) -> Expr:
        """Its rate in time, under the inputs' symbols."""
        row = self.fields.decoupling_row(function)
        return self.fields.drift(function) + dot(row.values(), [self.inputs[j] for j in row])

    def value(self, function: Expr) -> Interval:
        """Its value at the point."""
        return around(self.germ.at_x0.value(function))

    def chain_of(self, function: Expr) -> Chain | None:
        """Its chain, if it has a relative degree."""
        with suppress(UndecidedError):
            found = chain(self.fields, self.germ, function, len(self.germ.states))
            return None if found.fault else found
        return None

    # The model

    def _dense(self, rows: Iterable[Mapping[object, Expr]], keys: Iterable[object]) -> Rows:
        keys = list(keys)
        return [[row.get(key, ZERO) for key in keys] for row in rows]

    def _matrices(self, decoupling: Span) -> list[Rows]:
        """Those whose ranks make the true decoupling matrix one of full rank."""
        matrices = [self._dense(decoupling.basis, range(len(self.inputs)))]
        if (balance := self.dynamics.balance) is not None:
            matrices.append(self._dense(balance.mass, balance.accelerations.values()))
        if self.fields.driven:
            # The fields' inputs are accelerations, which the system's own inputs must give.
            if balance is None:
                columns = [g.components for g in self.dynamics.inputs]
                matrices.append(self._dense(columns, self.germ.states))
            else:
                matrices.append(self._dense(balance.actuation, range(len(balance.efforts))))
        return matrices

    def _varying(self, nodes: Iterable[Expr]) -> list[Expr]:
        parts = (u for u in walk(nodes) if u.op in (CALL, INVERSE))
        return [u for u in parts if u.support & self.germ.support]

    def _fragile(self) -> list[Expr]:
        """The parts of the model that have a pole, or an end to their domain."""
        fields = [self.fields.drift, *self.fields.inputs]
        rates = [c for X in fields for c in X.components.values()]
        parts = self._varying([*self.dynamics.data, *rates, *self.path.position])
        return [u for u in parts if u.data not in _ENTIRE and u.data not in fn.SWITCHED]

    def _sides(self, nodes: Iterable[Expr]) -> dict[Expr, str]:
        """The proof at the point took each kink on the point's side."""
        switches = [fn.switch_of(u) for u in self._varying(nodes) if u.data in fn.SWITCHED]
        return {self.germ.sign(u) * u: KINK for u in switches}

    def _kinks(self) -> dict[Expr, str]:
        """Those of the model, but for the forces on a fully driven system, which inputs cancel."""
        nodes, balance = list(self.dynamics.data), self.dynamics.balance
        if balance is not None and len(self.fields.driven) == len(balance.efforts):
            vectors = balance.kinematics, *balance.mass, *balance.actuation
            nodes = [entry for vector in vectors for entry in vector.values()]
        return self._sides([*nodes, *self.path.position, *self.heads])

    def _are_harmless(self, states: Sequence[Expr]) -> bool:
        """Whether their rates grow at most linearly with them, so that they cannot escape."""
        rates = [X[x] for X in (self.fields.drift, *self.fields.inputs) for x in states]
        slopes = [entry for row in jacobian(rates, states) for entry in row]
        forces = [*self.fields.unmatched, *self.fields.unmatched.values()]
        return not forces and not unperiodic(slopes) & mask(states)

    def _acting(self, functions: Iterable[Expr]) -> list[Expr]:
        """The states that act on the functions, or else all."""
        others = self.fields.bystanders(self.germ.states, functions)
        if others and not self._are_harmless(others):
            others = []
        return [x for x in self.germ.states if x not in others]

    def _demands(self, states: Sequence[Expr], **parts: object) -> Demands:
        return Demands(
            unknowns={x: self.value(x) for x in states},
            model=self.dynamics.formulas,
            choices=self.choices,
            **parts,  # type: ignore[arg-type]
        )

    # The motion

    def fully_driven(self) -> Demands | None:
        """The demands on a curve of some states, if inputs can move those along any curve."""
        sides = self._kinks()
        demands = self._demands(
            [],
            equations=[*self.gap, *self.heads],
            matrices=self._matrices(self.decoupling),
            fragile=self._fragile(),
            positive=sides,
        )
        support = mask(demands.nodes)
        moved = [x for x in self.germ.states if x.support & support]
        if len(moved) > len(self.inputs):
            return None
        chains = [c for c in map(self.chain_of, moved) if c is not None]
        members = {node for c in chains for node in c.derivatives}
        rows = Span(self.germ.at_x0, [c.decoupling_row for c in chains])
        if rows.rank < len(moved) or members != set(self._acting(moved)):
            return None
        demands = replace(
            demands,
            unknowns={x: self.value(x) for x in moved},
            matrices=[*demands.matrices, self._dense(rows.basis, range(len(self.inputs)))],
            order=derivatives_needed(self.equations),
        )
        if mask(demands.nodes) & self.germ.support & ~mask(moved):
            return None
        self.choices.append("at any speed, the point's too")
        if len(moved) > len(demands.equations):
            self.choices.append("with what the path leaves free moving little, unlike in most runs")
        return demands.mapped(on_curve(demands.nodes))

    def _held_at(self, function: Expr, value: Interval | None = None) -> Expr:
        """The equation that keeps a function at a value, by default that at the point."""
        symbol, start = auxiliary("held", len(self.held) + 1)[-1], self.value(function)
        if value is None or (start - value).size < _NEGLIGIBLE:
            start = value = start if value is None else start.hull(value)
        self.held[symbol] = start, value
        return function - symbol

    def hold(self, derivatives: Sequence[Expr]) -> None:
        """Let an input keep the first of a chain at its value at the point."""
        self.equations.append(self._held_at(derivatives[0]))
        self.equations += [self._held_at(node, exactly(0.0)) for node in derivatives[1:]]
        self.steering.append(self.rate(derivatives[-1]))

    def hold_speed(self) -> bool:
        """Let a spare input keep the speed, if one can."""
        found = self.chain_of(self.path.node(ARC))
        if found is None or not self.decoupling.add(found.decoupling_row):
            return False
        if len(found.derivatives) == 1:
            self.steering.append(self.rate(found.derivatives[0]) - 1)
            self.choices.append("at the speed 1")
            return True
        self.hold(found.derivatives[1:])
        speed = self.value(found.derivatives[1])
        if speed.size < _NEGLIGIBLE:
            self.choices.append("slowly enough, as the point is at rest")
        else:
            self.choices.append(
                f"whose speed along the path stays {speed.middle:.6g}, as at the point"
            )
        return True

    def hold_spare_states(self) -> None:
        """Let each input that is still spare hold a state, with as long a chain as can be."""
        if self.decoupling.rank == len(self.inputs):
            return
        chains = [c for c in map(self.chain_of, self._free(self.germ.states)) if c is not None]
        for found in sorted(chains, key=lambda c: -len(c.derivatives)):
            if self.decoupling.add(found.decoupling_row):
                self.hold(found.derivatives)
                self.choices.append(f"with {found.derivatives[0]} kept as at the point")
        for j, symbol in enumerate(self.inputs):
            if self.decoupling.add({j: ONE}):
                self.steering.append(symbol)

    def _free(self, functions: Sequence[Expr]) -> list[Expr]:
        """Functions that are coordinates of what the equations leave free, the firmest first."""
        germ = self.germ

        def gradients(nodes: Sequence[Expr]) -> numpy.ndarray:
            entries = [entry for row in jacobian(nodes, germ.states) for entry in row]
            rows = numpy.reshape(
                [float(germ.at_x0.value(u).mid()) for u in entries], (len(nodes), -1)
            )
            return rows / (numpy.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)

        fixed = gradients([*self.path.position, *self.equations])
        freedom = gradients(functions) @ numpy.linalg.svd(fixed)[2][len(fixed) :].T
        chosen = []
        for _ in range(freedom.shape[1]):
            lengths = numpy.linalg.norm(freedom, axis=1)
            i = int((lengths > 0.9 * lengths.max()).argmax())
            chosen.append(functions[i])
            freedom = freedom - numpy.outer(freedom @ freedom[i], freedom[i]) / lengths[i] ** 2
        return chosen

    def keep_constants(self) -> None:
        """A state whose rate is 0 keeps its value."""
        for x in self.germ.states:
            is_constant = self.rate(x) is ZERO and not self.fields.unmatched
            if is_constant and x in self._free([x, *self.germ.states]):
                self.equations.append(self._held_at(x))

    def finished(self, is_speed_held: bool, in_time: bool = False) -> Demands:
        """
        The demands, with what flows. The course's index is the curve's parameter, or else the time.

        The inputs are unknowns too, if anything depends on them.
        """
        arc = self.path.node(ARC)
        speed = self.rate(arc)
        has_own_speed = not speed.support & mask(self.inputs)
        direction = self.germ.sign(speed) if has_own_speed else 1
        sign = direction or 1
        if not is_speed_held:
            self.positive[sign * speed] = STALL
        demands = self._demands(
            [],
            equations=[*self.gap, *self.equations],
            matrices=self._matrices(self.decoupling),
            fragile=self._fragile(),
            positive={**self._kinks(), **self.positive},
            held=self.held,
            direction=direction,
            order=derivatives_needed(self.equations),
        )
        states = self._acting([*demands.nodes, *self.steering])
        free = self._free([speed, *self.germ.states] if has_own_speed else self.germ.states)
        free = [function for function in free if function is speed or function in states]
        unknowns, equations = {x: self.value(x) for x in states}, list(demands.equations)
        flowing = dict(zip(auxiliary("flowing", len(free)), auxiliary("flow", len(free))))
        if flowing or mask(demands.nodes) & mask(self.inputs):
            unknowns.update(dict.fromkeys(self.inputs))
            equations += self.steering
        for (z, slope), function in zip(flowing.items(), free):
            unknowns.update({z: self.value(function), slope: None})
            rate = self.rate(function)
            equations += [z - function, slope - rate if in_time else slope * speed - rate * PACE]
        if flowing:
            names = ", ".join("the speed" if u is speed else str(u) for u in free)
            self.choices.append(f"with {names} moving as the dynamics make it, from the point")
        if others := [x for x in self.dynamics.own_states if x not in states]:
            self.choices.append(f"with no claim on {listed(others)}, on which nothing depends")
        if flowing and not in_time:
            demands = replace(demands, positive={**demands.positive, sign * speed: STALL})
        demands = replace(demands, unknowns=unknowns, equations=equations, flowing=flowing)
        return demands.mapped(on_curve(demands.nodes))


def demands_of(dynamics: Dynamics, germ: Germ, path: Path, chains: Sequence[Chain]) -> Demands:
    """The demands on some motion that keeps the chains at 0, and the point's speed."""
    posing = Posing(dynamics, germ, path, chains)
    if demands := posing.fully_driven():
        return demands
    is_speed_held = posing.hold_speed()
    posing.keep_constants()
    posing.hold_spare_states()
    return posing.finished(is_speed_held)
