r"""
The proof that the zeros of some functions `h`, among the regular states of a box, are connected

A *chart* is a box `X = p \pm r` of regular states that passes the test of
:mod:`~sage_tfl.numerics.krawczyk`, so that its zeros are connected. The test is made for
`h(p)/\delta` in the place of `h(p)`. So `X` also has a zero within `\delta r` of `p`, its *anchor*.

Cells are cut until each has no zero or lies in a chart. Two charts are linked if one holds the
other's anchor. If all are linked, the zeros lie on one connected analytic manifold. The equations
of the target vanish on it near the point, and therefore on all of it.
"""

from __future__ import annotations

from math import pi

import numpy

from ...aliases import Array
from ...errors import UndecidedError
from ...intervals.arithmetic import TURN, Interval, exactly, within
from ...numerics.krawczyk import bound_coordinates, defect, krawczyk
from ...numerics.newton import newton, right_inverse, times
from ...runtime.activity import check_time
from ...runtime.budgets import REGION_BRANCH_CELLS, REGION_CUTS, scaled
from .boxed_loop import BoxedLoop, halves

_DELTA = 2.0**-12
# A chart is so many times as wide as its cell needs, in order to hold its neighbours' anchors.
_OVERLAP = 2.5
_NEWTON_STEPS = 5
# The nearest anchors that a chart is tried on.
_NEIGHBOURS = 48


def _charts(problem: BoxedLoop, cells: Interval) -> tuple[Array, Array, Array]:
    """For each cell, the centre and radii of a box around it, and whether that is a chart."""
    functions = problem.branch

    def linearized(states: Array) -> tuple[Array, Array]:
        return functions.values.floats(states), functions.jacobian(states)

    centres, _, slopes = newton(
        linearized, cells.middle, units=cells.width, steps=_NEWTON_STEPS, halvings=2
    )
    radii = _OVERLAP * (cells - exactly(centres)).size
    is_bound = bound_coordinates(slopes * radii[:, None])
    weights = radii * is_bound
    inverse = weights[..., None] * right_inverse(slopes * weights[:, None])
    # The graph must leave the box through the faces of the free coordinates.
    radii = numpy.maximum(radii, 2 * times(abs(inverse @ slopes), radii * ~is_bound))

    boxes = exactly(centres) + within(radii)
    values = functions.values.enclose(exactly(centres)) * exactly(1 / _DELTA)
    reach = krawczyk(inverse, values, defect(inverse, functions.enclose(boxes)[1]), radii)
    contracts = ((reach < radii) | ~is_bound).all(axis=1)
    is_finite = numpy.isfinite(boxes.width).all(axis=1)
    return centres, radii, contracts & is_finite & problem.is_regular(boxes)


def _components(problem: BoxedLoop, centres: Array, radii: Array) -> Array:
    """A label for each chart, which those that are linked share."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import cKDTree

    angles = centres[:, problem.is_angle]
    lengths = (centres / problem.box.width)[:, ~problem.is_angle]
    places = numpy.hstack([lengths, numpy.cos(angles) / (2 * pi), numpy.sin(angles) / (2 * pi)])
    count = len(centres)
    others = cKDTree(places).query(places, min(count, _NEIGHBOURS))[1].reshape(count, -1)
    # The first anchor is tried too: where the zeros are one point, all the anchors are alike.
    others = numpy.column_stack([others, numpy.zeros(count, int)])
    charts, others = numpy.arange(count).repeat(others.shape[1]), others.ravel()
    offsets = exactly(centres[others]) - exactly(centres[charts]) + within(_DELTA * radii[others])
    turns = numpy.round(offsets.middle / (2 * pi)) * problem.is_angle
    is_link = ((offsets - exactly(turns) * TURN).size < radii[charts]).all(axis=1)
    links = numpy.ones(is_link.sum()), (charts[is_link], others[is_link])
    return connected_components(coo_matrix(links, (count, count)), directed=False)[1]


def _axes(problem: BoxedLoop, cells: Interval, jacobian: Interval, turn: int) -> Array:
    """Where to cut: by turns, across the widest side, and the side that moves a function most."""
    shares = cells.width / problem.box.width
    if turn % 2:
        return shares.argmax(axis=1)
    smears = jacobian.size * cells.width[:, None]
    smears = numpy.nan_to_num(smears / smears.sum(axis=2, keepdims=True))
    return ((smears.sum(axis=1) + 1e-3) * shares).argmax(axis=1)


def _cover(problem: BoxedLoop) -> tuple[Array, Array]:
    """The centres and radii of charts that hold all the zeros."""
    cells, centres, radii, spent = problem.box[None], [], [], 0
    for turn in range(REGION_CUTS * len(problem.names)):
        check_time()
        values, jacobian = problem.branch.enclose(cells)
        is_open = values.holds_zero().all(axis=1) & problem.may_be_regular(cells)
        cells, jacobian = cells[is_open], jacobian[is_open]
        centre, radius, is_chart = _charts(problem, cells)
        centres.append(centre[is_chart])
        radii.append(radius[is_chart])
        cells, jacobian = cells[~is_chart], jacobian[~is_chart]
        if len(cells) == 0:
            return numpy.vstack(centres), numpy.vstack(radii)
        spent += len(cells)
        if spent > scaled(REGION_BRANCH_CELLS):
            break
        cells = halves(cells, _axes(problem, cells, jacobian, turn))
    raise UndecidedError(
        "the zeros of the errors could not be shown to be one regular branch, near "
        f"{problem.place(cells.middle[0])}: give a smaller box, or raise budget"
    )


def prove_one_branch(problem: BoxedLoop) -> None:
    """Show that the zeros are connected, or say why not."""
    centres, radii = _cover(problem)
    if len(centres) == 0:
        raise UndecidedError(
            "the errors vanish at no state of the box on the point's side of the singularities: "
            "give a box that holds the states to be reached"
        )
    labels = _components(problem, centres, radii)
    distances = abs((centres - problem.point) / problem.box.width).sum(axis=1)
    is_foreign = labels != labels[distances.argmin()]
    if is_foreign.any():
        raise UndecidedError(
            f"the errors also vanish near {problem.place(centres[is_foreign][0])}, which is not "
            "seen to be on the point's branch: give a box that leaves that state out"
        )
