r"""
The states of a motion, in floats

Newton's method follows the solutions of the equations along the route, and the trapezoidal rule
carries what flows. A track only tells the proof where to look: it proves nothing.
"""

from __future__ import annotations

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

import numpy
from numpy.linalg import norm

from ...aliases import Array
from ...intervals.graphs import Floats
from ...intervals.tape import has_operation, tape_of
from ...kernel.graphs.expression import ZERO, Expr, mask, size, symbols_of, walk
from ...numerics.jacobian import jacobian
from ...numerics.newton import Solutions, newton, right_inverse, times
from ...runtime.budgets import PATH_WORK, scaled
from .demands import Demands
from .route import Route

#: The longest stride, in the spans between a route's breaks.
STRIDE = 1 / 4
#: Newton's steps from a neighbour, and from afar.
STEPS, STEPS_FROM_AFAR = 6, 25

# The relative accuracy of a solution, and of what flows.
_ACCURACY, _SETTLED = 1e-9, 1e-7
# Between neighbours on one branch, the Jacobian's rows of length 1 change by less than this.
_ALIKE = 0.3
# The shortest stride; and the fewest and most that are taken at once.
_SHORTEST, _FEWEST, _MOST = 1e-5, 16, 1024
# The numbers that are held at once, which bounds the memory.
_HELD = 16_000_000
# A pass over a graph costs as much as so many more cells; and in floats, this share of bands.
_OVERHEAD, _IN_FLOATS = 500, 1 / 6


class OutOfWork(Exception):
    """A motion's proof has used up its budget."""


class Track(NamedTuple):
    """Values of the unknowns at rising values of the index."""

    index: Array
    states: Array


class Guide:
    """Some demands along a route, in floats."""

    def __init__(self, demands: Demands, route: Route) -> None:
        self.demands, self.route = demands, route
        self.unknowns = list(demands.unknowns)
        self.jacobian = jacobian(demands.equations, self.unknowns)
        #: The positions of the unknowns that flow, and of their derivatives.
        self.flowing = [self.unknowns.index(z) for z in demands.flowing]
        self.flows = [self.unknowns.index(slope) for slope in demands.flowing.values()]
        given = [*demands.flowing, *demands.frozen]
        self.is_solved_for = numpy.array([x not in given for x in self.unknowns])
        self.is_state = numpy.array([value is not None for value in demands.unknowns.values()])
        entries = [entry for row in self.jacobian for entry in row]
        is_entry = numpy.array([[u is not ZERO for u in row] for row in self.jacobian])
        self._rows, self._columns = numpy.nonzero(is_entry)
        self._nodes = [*demands.equations, *(u for u in entries if u is not ZERO)]
        self._given = symbols_of(mask(self._nodes) & ~mask(self.unknowns))
        is_plain = all(map(has_operation, walk(self._nodes)))
        self._tape = tape_of(self._nodes, [*self.unknowns, *self._given]) if is_plain else None
        self._edges = 200 + 20 * len(entries) + size(*entries, *demands.nodes)
        self._work_left: float = scaled(PATH_WORK)
        #: How many states can be worked on at once.
        self.batch = _HELD // self._edges + 16

    def spend(self, cells: int, share: float = 1) -> None:
        """Count a pass over the demands and their Jacobian against the budget."""
        self._work_left -= share * self._edges * (cells + _OVERHEAD)
        if self._work_left < 0:
            raise OutOfWork

    def solved(self, index: Array, guesses: Array, steps: int = STEPS) -> Solutions:
        """The solutions near the guesses, with what flows left as it is."""
        if len(index) > self.batch:
            parts = [slice(i, i + self.batch) for i in range(0, len(index), self.batch)]
            each = (self.solved(index[part], guesses[part], steps) for part in parts)
            return Solutions(*map(numpy.concatenate, zip(*each)))
        known, free = self.route.at(index), self.is_solved_for
        # Columns of 0 would cost the speed of a square matrix.
        shape, columns = (len(index), len(self.jacobian), len(free)), numpy.flatnonzero(free)
        states, jacobians = numpy.array(guesses), numpy.zeros(shape)

        def linearized(values: Array) -> tuple[Array, Array]:
            self.spend(len(index), _IN_FLOATS)
            states[:, columns] = values
            found = self._values(known, states)
            jacobians[:, self._rows, self._columns] = found[:, len(self.jacobian) :]
            return found[:, : len(self.jacobian)], jacobians[..., columns]

        # The equations of higher derivatives get worse before they get better, so none is damped.
        unknowns = states[:, columns]
        found = newton(
            linearized, unknowns, steps=steps, accuracy=_ACCURACY, halvings=0, contraction=inf
        )
        states[:, columns] = found.states
        return Solutions(states, found.is_solved, jacobians)

    def _values(self, known: Mapping[Expr, Array], states: Array) -> Array:
        """The equations, and then the entries of their Jacobian that are not 0."""
        if self._tape is None:
            return self.floats(known, states).stacked(self._nodes)
        given = (known[x] + numpy.zeros(len(states)) for x in self._given)
        return self._tape.floats(numpy.array([*states.T, *given]).T)

    def floats(self, known: Mapping[Expr, Array], states: Array) -> Floats:
        """The values of expressions, where the route's symbols and the unknowns have these."""
        return Floats({**known, **dict(zip(self.unknowns, states.T.copy()))})

    def responses(self, jacobians: Array) -> Array:
        """The derivatives of the unknowns by those that flow."""
        responses = numpy.zeros((len(jacobians), len(self.unknowns), len(self.flowing)))
        inverses = right_inverse(jacobians[..., self.is_solved_for])
        responses[:, self.is_solved_for] = -inverses @ jacobians[..., self.flowing]
        responses[:, self.flowing] = numpy.eye(len(self.flowing))
        return responses

    def _onwards(self, index: Array, guesses: Array) -> Solutions:
        """The solutions at the index. What flows starts from the first of the guesses."""
        found = self.solved(index, guesses)
        if not self.flowing:
            return found
        halves, unit = numpy.diff(index)[:, None] / 2, numpy.eye(len(self.flowing))
        for _ in range(STEPS_FROM_AFAR // 2):
            # The trapezoidal rule, linearized in the changes of what flows.
            responses = self.responses(found.jacobians)
            z, slopes = found.states[:, self.flowing], found.states[:, self.flows]
            gaps = z[:-1] - z[1:] + halves * (slopes[:-1] + slopes[1:])
            backs = right_inverse(unit - halves[..., None] * responses[1:, self.flows])
            forwards = backs @ (unit + halves[..., None] * responses[:-1, self.flows])
            changes = [0 * z[0]]
            for forward, push in zip(forwards, times(backs, gaps)):
                changes.append(forward @ changes[-1] + push)
            is_settled = abs(numpy.array(changes)).max(axis=1) < _SETTLED * (1 + abs(z).max(axis=1))
            if is_settled.all():
                break
            found = self.solved(index, found.states + times(responses, numpy.array(changes)))
        return found._replace(is_solved=found.is_solved & is_settled)

    def _spans(self, index: Array) -> Array:
        return numpy.interp(index, self.route.breaks, numpy.arange(len(self.route.breaks)))

    def _ahead(self, start: float, end: float, strides: Array) -> Array:
        """The values of the index that are so many spans from the start, and short of the end."""
        first, last = self._spans(numpy.array([start, end]))
        spans = first + numpy.sign(last - first) * strides[strides < abs(last - first) - 1e-9]
        return numpy.interp(spans, numpy.arange(len(self.route.breaks)), self.route.breaks)

    def _are_neighbours(self, index: Array, found: Solutions) -> Array:
        """Whether each solution seems to continue the last, and is not a fold or a turn away."""
        # Inputs and rates are linear in the rest, and may turn sharply where that does not.
        equations, is_state = self.demands.of_states().equations, self.is_state
        is_own = [u in equations for u in self.demands.equations]
        jacobians, states = found.jacobians[:, is_own][..., is_state], found.states[:, is_state]
        lengths = norm(jacobians, axis=2)
        rows = jacobians / lengths[..., None]
        is_alike = abs(numpy.diff(rows, axis=0)).max((1, 2)) < _ALIKE
        # From the last solution, one of Newton's steps must lead most of the way.
        at = self.floats(self.route.at(index[1:]), found.states[:-1])
        steps = numpy.diff(states, axis=0)
        errors = at.stacked(equations) / lengths[1:] + times(rows[1:], steps)
        noise = 10 * _ACCURACY * (1 + abs(states[1:]).max(axis=1))
        return is_alike & (abs(errors).max(axis=1) < _ALIKE * abs(steps).max(axis=1) + noise)

    def followed(self, start: float, state: Array, end: float) -> Track:
        """The solutions from one of them towards an end, for as far as they go on."""
        index, states = [numpy.array([start])], [state[None]]
        stride, count = STRIDE, _FEWEST
        while index[-1][-1] != end and stride > _SHORTEST:
            ahead = self._ahead(index[-1][-1], end, stride * numpy.arange(1, count + 1))
            ahead = numpy.concatenate([index[-1][-1:], ahead, [end] if len(ahead) < count else []])
            found = self._onwards(ahead, numpy.tile(states[-1][-1], (len(ahead), 1)))
            is_next = found.is_solved[1:] & self._are_neighbours(ahead, found)
            taken = len(is_next) if is_next.all() else int(is_next.argmin())
            if taken:
                index.append(ahead[1 : taken + 1])
                states.append(found.states[1 : taken + 1])
            stride = min(2 * stride, STRIDE) if taken >= _FEWEST else stride * (taken + 1) / _FEWEST
            count = min(max(2 * taken, _FEWEST), _MOST, self.batch)
        order = numpy.argsort(numpy.concatenate(index))
        return Track(numpy.concatenate(index)[order], numpy.concatenate(states)[order])

    def refined(self, track: Track, stride: float, direction: int) -> Track:
        """The same motion with no longer strides, travelled upwards or, for -1, downwards."""
        spans = numpy.diff(self._spans(track.index))
        counts = numpy.ceil(spans / stride - 1e-9).clip(1).astype(int)
        parts = map(numpy.linspace, track.index[:-1], track.index[1:], counts + 1)
        index = numpy.unique(numpy.concatenate(list(parts)))[::direction]
        states = self._onwards(index, self.on(track, index).states).states
        return Track(index[::direction], states[::direction])

    def regained(self, start: float, end: float, state: Array) -> tuple[float, Array] | None:
        """The first solution past the start that Newton's method finds from a regular state."""
        ahead = self._ahead(start, end, numpy.arange(STRIDE, len(self.route.breaks), STRIDE))
        for first in range(0, len(ahead), self.batch):
            index = ahead[first : first + self.batch]
            found = self.solved(index, numpy.tile(state, (len(index), 1)), STEPS_FROM_AFAR)
            if found.is_solved.any():
                return index[found.is_solved.argmax()], found.states[found.is_solved.argmax()]
        return None

    def on(self, track: Track, index: Array) -> Solutions:
        """The solutions between those of a track."""
        guesses = numpy.column_stack([numpy.interp(index, track.index, x) for x in track.states.T])
        if self.flowing and len(track.index) > 1:
            from scipy.interpolate import CubicHermiteSpline

            z, slopes = track.states[:, self.flowing], track.states[:, self.flows]
            guesses[:, self.flowing] = CubicHermiteSpline(track.index, z, slopes)(index)
        return self.solved(index, guesses)
