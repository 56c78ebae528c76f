r"""
The proof that a track follows one continuous curve of solutions

The track is cut into *cells*. Over a cell, the unknowns get a box of radius `r` whose centre moves
on the line between the cell's two *nodes*. Bands enclose the equations on the line and their
Jacobian on the box, and Krawczyk's test shows that the box is a chart: its solutions are connected.

Each node gets a tiny chart of its own, which holds a solution. The boxes of both cells beside it
are made to hold that chart. So neighbours share a solution, and all the cells hold one curve.

The conditions are then checked on the whole of each box. A cell that fails is cut in two.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy
from numpy.linalg import norm

from ...aliases import Array
from ...intervals.arithmetic import Interval, exactly, within
from ...intervals.bands import Band, Bands, line
from ...kernel.graphs.expression import Expr, auxiliary, dot
from ...numerics.krawczyk import bound_coordinates, defect, has_full_rank, inflated
from ...numerics.newton import Solutions, right_inverse
from ...runtime.activity import check_time
from ...runtime.budgets import PATH_CELLS, PATH_CELLS_PER_PIECE, PATH_HALVINGS, scaled
from .tracks import Guide, Track

# A function that is no larger than this at both nodes of a cell is not proved positive by any cut.
_NO_ROOM = 1e-12
# A node's radius of this share of its value shows a jump.
_JUMP = 1e-4
# The boxes that are tried for a chart, and the least share of the largest radius that any has.
_TRIES, _LEAST_SHARE = 3, 1e-9


class Nodes(NamedTuple):
    """Values of the index, each with the centre and the radii of a chart; these are NaN if none."""

    index: Array
    states: Array
    radii: Array
    #: The Jacobian at each centre, in floats.
    jacobians: Array

    def part(self, which: Array) -> Nodes:
        """Some of them."""
        return Nodes(*(entry[which] for entry in self))

    def box(self, i: int) -> Interval:
        """The chart of one, which holds a solution."""
        return exactly(self.states[i]) + within(self.radii[i])


class Charts(NamedTuple):
    """Boxes around lines, with the parts of Krawczyk's test."""

    is_proved: Array
    #: The solutions are within these radii of the lines.
    radii: Array
    #: The bands on boxes that are no smaller, with `C` and `|I - C J|` there.
    at: Bands
    inverses: Array
    defects: Array
    #: The equations on the lines.
    values: Interval
    #: The route's symbols, and which unknowns the equations are solved for.
    known: dict[Expr, Band]
    is_bound: Array

    def reach(self, values: Interval) -> Array:
        """How far the solutions are from the lines, if the equations have these values on them."""
        least = numpy.zeros(self.radii.shape)
        radii, contracts = inflated(self.inverses, values, self.defects, least, self.is_bound)
        return numpy.where((contracts & self.is_proved)[:, None], radii, numpy.inf)


class Cells(NamedTuple):
    """Cells, with what is wrong with each."""

    first: Nodes
    last: Nodes
    #: The columns say that it has no chart, that it is not regular, and that each function that
    #: must be positive is not proved so.
    faults: Array
    #: Whether cutting it would be in vain.
    is_final: Array
    #: For the derivatives of what flows: their distance from their lines while what flows is on its
    #: own; and the ends of their derivatives by what flows, anywhere in the box.
    distances: Array
    least_slopes: Array
    most_slopes: Array

    def part(self, which: Array) -> Cells:
        """Some of them."""
        first, last, *rest = self
        return Cells(first.part(which), last.part(which), *(entry[which] for entry in rest))

    @property
    def nodes(self) -> Nodes:
        """All their nodes, if they are in order."""
        return _joined([self.first, self.last.part([-1])])


def _joined(parts: Sequence[Nodes]) -> Nodes:
    return Nodes(*map(numpy.concatenate, zip(*parts)))


def _union(parts: Sequence[Cells]) -> Cells:
    firsts, lasts, *rest = zip(*parts)
    return Cells(_joined(firsts), _joined(lasts), *map(numpy.concatenate, rest))


class Sweep:
    """The demands of a guide, in bands."""

    def __init__(self, guide: Guide) -> None:
        self.guide, self.demands, self.route = guide, guide.demands, guide.route
        # The change of the equations along each column of the responses to what flows.
        count = len(guide.unknowns)
        self._columns = [auxiliary(f"response{j}_", count) for j in range(len(guide.flowing))]
        self._changes = [[dot(row, column) for row in guide.jacobian] for column in self._columns]

    def _bands(
        self, known: dict[Expr, Band], first: Nodes, last: Nodes, radii: Array, kinks: bool = False
    ) -> Bands:
        boxes = line(first.states, last.states, radii)
        unknowns = {x: boxes[:, i] for i, x in enumerate(self.guide.unknowns)}
        return Bands({**known, **unknowns}, kinks)

    def _inverses(self, jacobians: Array) -> tuple[Array, Array]:
        """The matrices `C`, and which unknowns they solve for."""
        count, equations, unknowns = jacobians.shape
        jacobians = numpy.nan_to_num(jacobians, posinf=0, neginf=0) * self.guide.is_solved_for
        rows = jacobians / (norm(jacobians, axis=2, keepdims=True) + 1e-300)
        is_bound = numpy.tile(self.guide.is_solved_for, (count, 1))
        if self.guide.is_solved_for.sum() > equations:
            is_bound = bound_coordinates(rows)
        # Each unknown is measured in the unit that gives its column the length 1.
        units = 1 / (norm(rows, axis=1)[is_bound].reshape(count, 1, equations) + 1e-100)
        square = jacobians.swapaxes(1, 2)[is_bound].reshape(count, equations, -1).swapaxes(1, 2)
        rows = units.swapaxes(1, 2) * right_inverse(square * units)
        inverses = numpy.zeros((count, unknowns, equations))
        inverses[is_bound] = rows.reshape(-1, equations)
        return inverses, is_bound

    def charts(self, first: Nodes, last: Nodes) -> Charts:
        """Charts over the cells between nodes, which hold the boxes of the nodes."""
        known = self.route.between(first.index, last.index)
        least = numpy.maximum(first.radii, last.radii)
        values = self._bands(known, first, last, 0.0).ranges(self.demands.equations)
        inverses, is_bound = self._inverses((first.jacobians + last.jacobians) / 2)
        # The change of the Jacobian over the cell gives a first guess of the radii.
        defects = abs(inverses) @ abs(last.jacobians - first.jacobians) / 2
        defects += abs(numpy.eye(least.shape[1]) - inverses @ first.jacobians) * ~is_bound[:, None]
        radii, _ = inflated(inverses, values, defects, least, is_bound)
        for _ in range(_TRIES):
            check_time()
            self.guide.spend(len(least))
            box = 1.5 * radii + _LEAST_SHARE * radii.max(axis=1, keepdims=True)
            at = self._bands(known, first, last, box)
            defects = defect(inverses, at.matrix(self.guide.jacobian))
            radii, contracts = inflated(inverses, values, defects, least, is_bound)
            is_inside = (radii <= box).all(axis=1)
            if (is_inside | ~contracts).all():
                break
        # The Jacobian bounds a change of the equations only if those are analytic on the box.
        is_smooth = at.ranges(self.demands.equations).is_bounded().all(axis=1)
        is_proved = contracts & is_inside & is_smooth
        return Charts(is_proved, radii, at, inverses, defects, values, known, is_bound)

    def _batches(self, count: int) -> list[slice]:
        return [slice(i, i + self.guide.batch) for i in range(0, count, self.guide.batch)]

    def nodes(self, index: Array, found: Solutions) -> Nodes:
        """The nodes at solutions in floats."""
        nodes = Nodes(index, found.states, numpy.zeros(found.states.shape), found.jacobians)
        for batch in self._batches(len(index)):
            charts = self.charts(nodes.part(batch), nodes.part(batch))
            nodes.radii[batch] = numpy.where(charts.is_proved[:, None], charts.radii, numpy.nan)
        return nodes

    def are_linked(self, node: Nodes, box: Interval) -> bool:
        """Whether one chart holds both that of a single node and a box."""
        reach = (box - exactly(node.states)).size
        wide = node._replace(radii=numpy.maximum(node.radii, reach))
        return bool(self.charts(wide, wide).is_proved[0])

    def _floats(self, nodes: Nodes) -> Array:
        """What must be positive, at nodes."""
        at = self.guide.floats(self.route.at(nodes.index), nodes.states)
        return at.stacked(self.demands.positive)

    def _faults(self, charts: Charts, first: Nodes, last: Nodes) -> tuple[Array, Array]:
        """What is wrong with each cell, and whether that is final."""
        demands = self.demands
        is_regular = charts.at.ranges(demands.fragile).is_bounded().all(axis=1)
        for rows in demands.matrices:
            is_regular &= has_full_rank(charts.at.matrix(rows))
        at = self._bands(charts.known, first, last, charts.radii, kinks=True)
        fails = ~(at.ranges(demands.positive).low > 0) & (charts.is_proved & is_regular)[:, None]
        is_final = numpy.isnan(first.radii[:, 0]) & numpy.isnan(last.radii[:, 0])
        if fails.any():
            before, after = (self._floats(nodes) <= _NO_ROOM for nodes in (first, last))
            is_broken = (fails & before & after).any(axis=1)
            # In a cell that stays wide, a function that only lacks a proof is not blamed.
            fails[is_broken] &= (before | after)[is_broken]
            is_final |= is_broken
        faults = numpy.column_stack([~charts.is_proved, charts.is_proved & ~is_regular, fails])
        return faults, is_final | ~faults.any(axis=1)

    def _slopes(self, charts: Charts, first: Nodes, last: Nodes) -> Interval:
        """The derivatives of the flows by what flows. Each column `s` solves `J s = 0`."""
        guide, lows, highs = self.guide, [], []
        ends = [guide.responses(nodes.jacobians) for nodes in (first, last) if guide.flows]
        for j, (symbols, changes) in enumerate(zip(self._columns, self._changes)):
            guess = line(*(responses[..., j] for responses in ends))
            charts.at.include({symbol: guess[:, i] for i, symbol in enumerate(symbols)})
            column = (guess.range + within(charts.reach(charts.at.ranges(changes))))[:, guide.flows]
            lows.append(column.low)
            highs.append(column.high)
        shape = len(guide.flows), len(first.index), len(guide.flows)
        return Interval(*(numpy.reshape(end, shape).transpose(1, 2, 0) for end in (lows, highs)))

    def _seen_from(self, nodes: Nodes, others: Nodes) -> Nodes:
        """
        The nodes as the cells towards the others see them.

        An unknown that is no state, such as an input's rate, may jump at a node. It needs no link,
        since the states determine it.
        """
        is_state = self.guide.is_state
        jumps = (nodes.radii > _JUMP * (1 + abs(nodes.states)))[:, ~is_state].any(axis=1)
        if not jumps.any():
            return nodes
        index = nodes.index + _JUMP * (others.index - nodes.index)
        states, radii = nodes.states.copy(), nodes.radii.copy()
        found = self.guide.solved(index[jumps], states[jumps]).states
        states[jumps] = numpy.where(is_state, states[jumps], found)
        radii[jumps] *= is_state
        return nodes._replace(states=states, radii=radii)

    def tested(self, first: Nodes, last: Nodes) -> Cells:
        """The cells between nodes."""
        first, last, parts = self._seen_from(first, last), self._seen_from(last, first), []
        for batch in self._batches(len(first.index)):
            ends = first.part(batch), last.part(batch)
            charts, flows = self.charts(*ends), self.guide.flows
            distances = charts.reach(charts.values)[:, flows] if flows else charts.radii[:, flows]
            slopes = self._slopes(charts, *ends)
            parts.append(
                Cells(*ends, *self._faults(charts, *ends), distances, slopes.low, slopes.high)
            )
        return _union(parts)

    def cells(self, track: Track, cuts: Array, start: Nodes | None) -> Cells:
        """
        The cells of a track, in order. Each is cut in two until it is proved, or that is in vain.

        The first cells lie between the ``cuts``, one of which is that of the node ``start``.
        """
        nodes = self.nodes(cuts, self.guide.on(track, cuts))
        if start is not None:
            for entries, entry in zip(nodes, start):
                entries[cuts == start.index] = entry
        cells, done = self.tested(nodes.part(slice(-1)), nodes.part(slice(1, None))), []
        left = scaled(PATH_CELLS + PATH_CELLS_PER_PIECE * len(cuts))
        for _ in range(scaled(PATH_HALVINGS)):
            cut = cells.part(~cells.is_final)
            left -= 2 * len(cut.faults)
            if not len(cut.faults) or left < 0:
                break
            done.append(cells.part(cells.is_final))
            index = (cut.first.index + cut.last.index) / 2
            middle = self.nodes(index, self.guide.on(track, index))
            cells = self.tested(_joined([cut.first, middle]), _joined([middle, cut.last]))
        cells = _union([*done, cells])
        return cells.part(numpy.argsort(cells.first.index, kind="stable"))
