r"""
Which motion along a path is proved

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

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy
from numpy.linalg import norm

from ...aliases import Array
from ...conversion.messages import listed
from ...curves.measures import measures_of
from ...errors import UndecidedError
from ...intervals.arithmetic import Interval, around, exactly
from ...kernel.certificates.chains import Chain, chain
from ...kernel.graphs.balls import Enclosure
from ...kernel.graphs.expression import ONE, ZERO, Expr, Substitution, auxiliary, dot, mask
from ...kernel.graphs.path import ARC, Path, derivatives_needed
from ...kernel.graphs.pieces import jet
from ...kernel.local.germ import Germ
from ...kernel.local.span import Span
from ...model.dynamics import Dynamics
from ...numerics.jacobian import jacobian
from ...numerics.newton import right_inverse
from .demands import STALL, Demands, Regularity, dense
from .route import ARC_ERROR, ARC_SO_FAR, PACE, on_curve, place_of_point

# Values that differ by less are held in one interval.
_NEGLIGIBLE = 1e-14


class ChosenMotion:
    """The demands on a motion, as they are gathered."""

    def __init__(self, dynamics: Dynamics, germ: Germ, path: Path) -> None:
        self.dynamics, self.germ, self.path = dynamics, germ, path
        self.fields, self._regularity = dynamics.fields(germ), Regularity(dynamics, germ)
        #: The symbols for the inputs of those fields, and any further unknowns that are no states.
        self.inputs = auxiliary("drive", len(self.fields.inputs))
        self.others: list[Expr] = []
        #: The functions of the state that are prescribed besides the position, with equations.
        self.prescribed = {invariant: invariant for invariant in dynamics.invariants}
        #: Functions whose kinks and poles count, as the chains' first do; and the equations
        #: that hold the inputs.
        self.heads: list[Expr] = []
        self.steering: list[Expr] = []
        self.positive: dict[Expr, str] = {}
        self.held: dict[Expr, tuple[Interval, Interval]] = {}
        self.choices: list[str] = []
        self._rows: list[dict[int, Expr]] = []
        measures = measures_of(path.pieces)
        arc = germ.field(float(measures.arc(place_of_point(germ, path).middle)))
        values = {**germ.at_x0.value.values, ARC_SO_FAR: arc.add_error(ARC_ERROR * measures.length)}
        self._at_point = Enclosure(germ.field, values)
        self._with_arc = Substitution({path.node(ARC): ARC_SO_FAR})

    def rate(self, function: Expr) -> Expr:
        """Its rate in time, under the inputs' symbols."""
        row = self.fields.decoupling_row(function)
        return self.fields.drift(function) + dot(row.values(), [self.inputs[j] for j in row])

    def value(self, function: Expr) -> Interval:
        """Its value at the point."""
        return around(self._at_point(self._with_arc(function)))

    def _chain_of(self, function: Expr) -> Chain | None:
        """Its chain, if it has a relative degree."""
        with suppress(UndecidedError):
            found = chain(self.fields, self.germ, function, len(self.germ.states))
            return None if found.fault else found
        return None

    # Equations

    def steer(self, equation: Expr) -> None:
        """Add an equation that takes one input, and whose row is one of the decoupling matrix."""
        self.steering.append(equation)
        self._rows.append(dict(enumerate(jacobian([equation], self.inputs)[0])))

    def vanish(self, derivatives: Sequence[Expr], rate: Expr | None = None) -> None:
        """Keep a chain at 0 that is 0 at the point. ``rate`` is 0 where that of the last is."""
        self.prescribed.update({u: u for u in derivatives if u not in self.path.offsets})
        self.heads += [u for u in derivatives[:1] if u not in self.path.offsets]
        self.steer(self.rate(derivatives[-1]) if rate is None else rate)

    def hold(
        self, function: Expr, value: Interval | None = None, symbol: Expr | None = None
    ) -> None:
        """Bring a function to a value and keep it there, by default at that of the point."""
        start = self.value(function)
        if value is None:
            value = start
        elif (start - value).size < _NEGLIGIBLE:
            start = value = start.hull(value)
        if symbol is None:
            symbol = auxiliary("held", len(self.held) + 1)[-1]
        self.held[symbol], self.prescribed[function] = (start, value), function - symbol

    def hold_chain(self, derivatives: Sequence[Expr], value: Interval | None = None) -> None:
        """Let an input do so for the first of a chain."""
        self.hold(derivatives[0], value)
        for node in derivatives[1:]:
            self.hold(node, exactly(0.0))
        self.steer(self.rate(derivatives[-1]))

    # What the equations leave free

    def _is_spare(self, row: dict[int, Expr]) -> bool:
        return Span(self.germ.at_x0, self._rows).excludes(row)

    def _gradients(self, nodes: Sequence[Expr]) -> Array:
        entries = [entry for row in jacobian(nodes, self.germ.states) for entry in row]
        rows = numpy.reshape([self.value(entry).middle for entry in entries], (len(nodes), -1))
        return rows / (norm(rows, axis=1, keepdims=True) + 1e-300)

    def _free(self, functions: Sequence[Expr]) -> list[Expr]:
        """Those of some functions that are coordinates of what is free, the firmest first."""
        fixed = self._gradients([*self.path.position, *self.prescribed])
        freedom = self._gradients(functions) @ numpy.linalg.svd(fixed)[2][len(fixed) :].T
        chosen = []
        for _ in range(freedom.shape[1]):
            lengths = norm(freedom, axis=1)
            i = int((lengths > 0.9 * lengths.max()).argmax())
            chosen.append(functions[i])
            freedom = freedom - numpy.outer(freedom @ freedom[i], freedom[i]) / lengths[i] ** 2
        return chosen

    def hold_speed(self) -> int | None:
        """Let a spare input keep the speed, if one can. The result is then the speed's sign."""
        found = self._chain_of(self.path.node(ARC))
        if found is None or not self._is_spare(found.decoupling_row):
            return None
        if len(found.derivatives) == 1:
            self.steer(self.rate(found.derivatives[0]) - 1)
            self.choices.append("at the speed 1")
            return 1
        self.hold_chain(found.derivatives[1:])
        speed = self.value(found.derivatives[1])
        if speed.size < _NEGLIGIBLE:
            self.choices.append("that is slow enough, as the point is at rest")
            return 0
        self.choices.append(f"whose speed along the path stays {speed.middle:.6g}, as at the point")
        return 1 if speed.middle > 0 else -1

    def hold_constants(self) -> None:
        """A state whose rate is 0 keeps its value."""
        for x in self.germ.states:
            is_constant = self.rate(x) is ZERO and not self.fields.unmatched
            if is_constant and x in self._free([x, *self.germ.states]):
                self.hold(x)

    def hold_spare_states(self) -> None:
        """Let each input that is still spare hold a state, with as long a chain as can be."""
        if len(self._rows) == len(self.inputs):
            return
        chains = [c for c in map(self._chain_of, self._free(self.germ.states)) if c is not None]
        for found in sorted(chains, key=lambda c: -len(c.derivatives)):
            if self._is_spare(found.decoupling_row):
                self.hold_chain(found.derivatives)
                self.choices.append(f"with {found.derivatives[0]} kept as at the point")
        for j, symbol in enumerate(self.inputs):
            if self._is_spare({j: ONE}):
                self.steer(symbol)

    # The results

    def _demands(self, equations: Sequence[Expr]) -> Demands:
        """Those with no unknowns yet."""
        position, regularity = self.path.position, self._regularity
        return Demands(
            unknowns={},
            equations=[*(y - c for y, c in zip(position, jet(0, len(position)))), *equations],
            matrices=[dense(self._rows, range(len(self.inputs))), *regularity.matrices()],
            fragile=regularity.fragile([*position, *self.heads]),
            positive={**regularity.sides([*position, *self.heads]), **self.positive},
            held=self.held,
            model=self.dynamics.formulas,
            order=derivatives_needed(self.prescribed),
            choices=self.choices,
        )

    def fully_driven(self) -> Demands | None:
        """The demands on a curve of some states, if inputs can move those along any curve."""
        demands = self._demands(self.heads)
        support = mask(demands.nodes)
        moved = [x for x in self.germ.states if x.support & support]
        if len(moved) > len(self.inputs):
            return None
        chains = [c for c in map(self._chain_of, moved) if c is not None]
        members = {node for c in chains for node in c.derivatives}
        rows = [c.decoupling_row for c in chains]
        if Span(self.germ.at_x0, rows).rank < len(moved):
            return None
        demands = replace(
            demands,
            unknowns={x: self.value(x) for x in moved},
            matrices=[*demands.matrices, dense(rows, range(len(self.inputs)))],
        )
        depends_on_rates = mask(demands.nodes) & self.germ.support & ~mask(moved)
        if depends_on_rates or members != set(self._regularity.acting(moved)):
            return None
        self.choices.append("at any speed")
        if len(moved) > len(demands.equations):
            self.choices.append("with what the path leaves free moving little, unlike in most runs")
        return demands.mapped(on_curve(demands.nodes))

    def _steered_sign(self, speed: Expr) -> int:
        """The sign at the point of a speed that holds the inputs, in floats."""
        unknowns, nodes = [*self.inputs, *self.others], [*self.steering, speed]
        at_0 = Substitution(dict.fromkeys(unknowns, ZERO))
        rows = [[u, *row] for u, row in zip(nodes, jacobian(nodes, unknowns))]
        table = numpy.array([[self.value(at_0(entry)).middle for entry in row] for row in rows])
        inputs = -right_inverse(table[:-1, 1:]) @ table[:-1, 0]
        return -1 if table[-1, 0] + table[-1, 1:] @ inputs < 0 else 1

    def finished(self, direction: int | None, in_time: bool = False) -> Demands:
        """
        The demands, with what flows. The route's index is the curve's parameter, or else the time.

        ``direction`` is the sign of the speed, if the equations keep that away from 0 or ask for
        rest. Otherwise the speed must keep the sign that it has at the point.
        """
        speed, states = self.rate(self.path.node(ARC)), self.germ.states
        is_of_state = not speed.support & mask(self.inputs)
        free = self._free([speed, *states] if is_of_state else states)
        if direction is None:
            direction = self.germ.sign(speed) if is_of_state else self._steered_sign(speed)
            self.positive[(direction or 1) * speed] = STALL
        demands = self._demands(list(self.prescribed.values()))
        acting = self._regularity.acting([*demands.nodes, *self.steering])
        free = [function for function in free if function is speed or function in acting]
        unknowns: dict[Expr, Interval | None] = {x: self.value(x) for x in acting}
        equations = list(demands.equations)
        # A law with a spare input is regular only if the inputs that steer determine the others.
        if free or mask(demands.nodes) & mask(self.inputs) or len(self.steering) > len(self._rows):
            unknowns.update(dict.fromkeys([*self.inputs, *self.others]))
            equations += self.steering
        flowing = dict(zip(auxiliary("flowing", len(free)), auxiliary("flow", len(free))))
        for (z, slope), function in zip(flowing.items(), free):
            unknowns.update({z: self.value(function), slope: None})
            rate = self.rate(function)
            equations += [z - function, slope - rate if in_time else slope * speed - rate * PACE]
        if free:
            names = listed(["the speed" if u is speed else u for u in free])
            self.choices.append(f"with {names} starting as at the point, and left to the dynamics")
        if others := [x for x in self.dynamics.own_states if x not in acting]:
            self.choices.append(f"with no claim on {listed(others)}, on which nothing depends")
        demands = replace(
            demands, unknowns=unknowns, equations=equations, flowing=flowing, direction=direction
        )
        return demands.mapped(on_curve(demands.nodes))


def demands_of(dynamics: Dynamics, germ: Germ, path: Path, chains: Sequence[Chain]) -> Demands:
    """The demands on some motion that keeps the chains at 0, and the point's speed."""
    motion = ChosenMotion(dynamics, germ, path)
    for found in chains:
        motion.vanish(found.derivatives)
    if demands := motion.fully_driven():
        return demands
    direction = motion.hold_speed()
    motion.hold_constants()
    motion.hold_spare_states()
    return motion.finished(direction)
