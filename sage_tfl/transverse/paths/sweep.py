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

from typing import NamedTuple

import numpy
from numpy.linalg import norm

from ...aliases import Array
from ...intervals.arithmetic import Interval, exactly, product, within
from ...intervals.bands import Band, Bands, line
from ...kernel.graphs.expression import Expr
from ...numerics.krawczyk import bound_coordinates, defect, has_full_rank, inflated
from ...numerics.newton import Solutions, right_inverse
from ...runtime.activity import check_time
from ...runtime.budgets import PATH_CELLS, PATH_CELLS_PER_PIECE, PATH_HALVINGS, scaled
from .tracks import Guide, Track

#: What can be wrong with a cell. From 0 up, it is the position of a function that is not positive.
PROVED, UNPROVED, SINGULAR = -3, -2, -1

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
    #: The bands on boxes that are no smaller, with the Jacobian there, `C` and `|I - C J|`.
    at: Bands
    jacobians: Interval
    inverses: Array
    defects: Array
    #: The equations on the lines.
    values: Interval
    #: The course's symbols, and which unknowns the equations are solved for.
    known: dict[Expr, Band]
    is_bound: Array

    def reach(self, values: Interval) -> Array:
        """How far the solutions are from the lines, if the equations have these values on them."""
        least = numpy.zeros(self.radii.shape)
        radii, contracts = inflated(self.inverses, values, self.defects, least, self.is_bound)
        return numpy.where((contracts & self.is_proved)[:, None], radii, numpy.inf)


class Cells(NamedTuple):
    """Cells in rising order, with what is wrong with each."""

    first: Nodes
    last: Nodes
    faults: Array

    @property
    def nodes(self) -> Nodes:
        """All their nodes."""
        return _joined([self.first, self.last.part([-1])])


def _joined(parts: list[Nodes]) -> Nodes:
    return Nodes(*map(numpy.concatenate, zip(*parts)))


class Sweep:
    """The demands of a guide, in bands."""

    def __init__(self, guide: Guide) -> None:
        self.guide, self.demands, self.course = guide, guide.demands, guide.course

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
        inverses = numpy.zeros((count, unknowns, equations))
        inverses[is_bound] = (units.swapaxes(1, 2) * right_inverse(square * units)).reshape(
            -1, equations
        )
        return inverses, is_bound

    def charts(self, first: Nodes, last: Nodes) -> Charts:
        """Charts over the cells between nodes, which hold the boxes of the nodes."""
        known = self.course.between(first.index, last.index)
        least = numpy.maximum(first.radii, last.radii)
        values = self._bands(known, first, last, 0.0).ranges(self.demands.equations)
        inverses, is_bound = self._inverses((first.jacobians + last.jacobians) / 2)
        # The change of the Jacobian over the cell gives a first guess of the radii.
        defects = abs(inverses) @ abs(last.jacobians - first.jacobians) / 2
        defects += abs(numpy.eye(least.shape[1]) - inverses @ first.jacobians) * ~is_bound[:, None]
        radii, _ = inflated(inverses, values, defects, least, is_bound)
        for _ in range(_TRIES):
            check_time()
            box = 2 * radii + _LEAST_SHARE * radii.max(axis=1, keepdims=True)
            at = self._bands(known, first, last, box)
            jacobians = at.matrix(self.guide.jacobian)
            defects = defect(inverses, jacobians)
            radii, contracts = inflated(inverses, values, defects, least, is_bound)
            is_inside = (radii <= box).all(axis=1)
            if (is_inside | ~contracts).all():
                break
        # The Jacobian bounds a change of the equations only if those are analytic on the box.
        is_smooth = at.ranges(self.demands.equations).is_bounded().all(axis=1)
        is_proved = contracts & is_inside & is_smooth
        return Charts(is_proved, radii, at, jacobians, inverses, defects, values, known, is_bound)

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

    def _faults(self, first: Nodes, last: Nodes) -> tuple[Array, Array]:
        """What is wrong with each cell, and whether that is so on the whole of it."""
        demands, charts = self.demands, self.charts(first, last)
        is_regular = charts.at.ranges(demands.fragile).is_bounded().all(axis=1)
        for rows in demands.matrices:
            is_regular &= has_full_rank(charts.at.matrix(rows))
        at = self._bands(charts.known, first, last, charts.radii, kinks=True)
        margins = at.ranges(demands.positive)
        faults = numpy.where(is_regular, PROVED, SINGULAR)
        for i in reversed(range(len(demands.positive))):
            faults[is_regular & ~(margins.low[:, i] > 0)] = i
        is_broken = margins.high <= 1e-140
        is_certain = charts.is_proved & is_broken.any(axis=1)
        if is_certain.any():
            faults[is_certain] = is_broken[is_certain].argmax(axis=1)
        return numpy.where(charts.is_proved, faults, UNPROVED), is_certain

    def cells(
        self,
        track: Track,
        cuts: Array,
        start: Nodes | None,
        spread: Track | None = None,
        halvings: int = PATH_HALVINGS,
    ) -> Cells:
        """
        Cut the cells of a track in two until each is proved, or the budget is spent.

        The first cells lie between the ``cuts``, one of which is that of the node ``start``.
        ``spread`` has the least radii of the boxes, which rise and fall in lines between its own.
        """

        def nodes_at(index: Array) -> Nodes:
            return self.nodes(index, self.guide.on(track, index))

        def wide(nodes: Nodes) -> Nodes:
            if spread is None:
                return nodes
            least = [numpy.interp(nodes.index, spread.index, r) for r in spread.states.T]
            return nodes._replace(radii=numpy.maximum(nodes.radii, numpy.column_stack(least)))

        nodes = nodes_at(cuts)
        if start is not None:
            for entries, entry in zip(nodes, start):
                entries[cuts == start.index] = entry
        nodes = wide(nodes)
        first, last, done = nodes.part(slice(-1)), nodes.part(slice(1, None)), []
        left = scaled(PATH_CELLS + PATH_CELLS_PER_PIECE * len(cuts))
        for halvings_left in range(scaled(halvings), -1, -1):
            tested = (
                self._faults(first.part(b), last.part(b)) for b in self._batches(len(first.index))
            )
            faults, is_certain = map(numpy.concatenate, zip(*tested))
            left -= len(faults)
            is_cut = (faults != PROVED) & ~is_certain
            is_cut &= halvings_left > 0 and 2 * is_cut.sum() <= left
            done.append(Cells(first.part(~is_cut), last.part(~is_cut), faults[~is_cut]))
            if not is_cut.any():
                break
            first, last = first.part(is_cut), last.part(is_cut)
            middle = wide(nodes_at((first.index + last.index) / 2))
            first, last = _joined([first, middle]), _joined([middle, last])
        firsts, lasts, faults = zip(*done)
        first, last = _joined(list(firsts)), _joined(list(lasts))
        order = numpy.argsort(first.index, kind="stable")
        return Cells(first.part(order), last.part(order), numpy.concatenate(faults)[order])

    def flow_bounds(self, first: Nodes, last: Nodes) -> tuple[Array, Interval]:
        """
        Two bounds on the derivatives of what flows, over proved cells.

        The first is their distance from their lines, while what flows is on its own. The second
        holds their derivatives by what flows, anywhere in the boxes.
        """
        guide, distances, slopes = self.guide, [], []
        for batch in self._batches(len(first.index)):
            charts = self.charts(first.part(batch), last.part(batch))
            distances.append(charts.reach(charts.values)[:, guide.flows])
            # A column of the responses solves the linear equations J s = 0.
            responses = guide.responses(charts.jacobians.middle)
            responses[:, guide.flowing] = numpy.eye(len(guide.flowing))
            residuals = product(charts.jacobians, exactly(responses))
            errors = [
                charts.reach(residuals[..., j])[:, guide.flows] for j in range(len(guide.flowing))
            ]
            slopes.append((responses[:, guide.flows], numpy.stack(errors, -1)))
        middles, errors = map(numpy.concatenate, zip(*slopes))
        return numpy.concatenate(distances), exactly(middles) + within(errors)
