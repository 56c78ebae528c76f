r"""
The loop of a regulator in its errors, for the proof of a region

The proof is of the plain law. Each limit becomes a margin that must stay positive, so that the
limits never act within the region.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import pi

import numpy

from ..conversion.messages import listed
from ..errors import InputError
from ..export.values import Values
from ..kernel.graphs.derivation import Derivation
from ..kernel.graphs.expression import ONE, Expr, auxiliary, mask, number, symbols_of
from ..kernel.graphs.linear_systems import by_size
from ..model.turns import unperiodic
from ..numerics.jacobian import jacobian
from ..simulation.regions.lyapunov import ErrorLoop
from ..simulation.regions.posing import Bounds, check_functions
from .exact_loop import check_size, refusal
from .margins import limit_margins
from .regulator import Regulator


def own_states(design: Regulator) -> list[Expr]:
    """For each error, the state that it is an offset of, and that no other error holds."""
    states, found = design.germ.states, []
    rows = jacobian(design.errors, states)
    for i, row in enumerate(rows):
        others = mask(design.errors[:i] + design.errors[i + 1 :])
        own = [x for x, slope in zip(states, row) if slope is ONE and not x.support & others]
        if mask(row) or not own:
            raise refusal("a regulator whose errors are no offsets of the states, as on an orbit")
        found.append(own[0])
    return found


def offset_bounds(design: Regulator, bounds: Bounds) -> dict[Expr, tuple[float, float]]:
    """The box, for the states that have an equilibrium. An angle that is left out gets a turn."""
    own, point = own_states(design), dict(zip(design.germ.states, design.point))
    resting = [x for x, error in zip(own, design.errors) if error.support == x.support]
    if moving := [x for x in bounds if x not in resting]:
        raise InputError(f"the motion takes {listed(moving)} out of any box: leave that out of it")
    lengths = unperiodic(design.dynamics.formulas) | ~mask(design.dynamics.formulas)
    if missing := [x for x in resting if x not in bounds and x.support & lengths]:
        raise InputError(f"the box has no bounds for {listed(missing)}: give them")
    if not resting:
        raise refusal("a motion in which no state is at rest")
    ends = {x: bounds.get(x, (point[x] - pi, point[x] + pi)) for x in resting}
    for x, (low, high) in ends.items():
        if not low < point[x] < high:
            raise InputError(
                f"the equilibrium has {x} = {point[x]:g}, which is not inside ({low:g}, {high:g}): "
                "give a box that holds it"
            )
    return ends


def _faces(bounds: Bounds) -> dict[Expr, str]:
    faces = {}
    for x, (low, high) in bounds.items():
        faces[x - number(low.as_integer_ratio())] = f"the box's {x} >= {low:g}"
        faces[number(high.as_integer_ratio()) - x] = f"the box's {x} <= {high:g}"
    return faces


def _margins(design: Regulator, rates: Mapping[Expr, Expr]) -> dict[Expr, str]:
    found = design.plain_inputs(by_size)[0]
    under_law = Values({u: found[j] for j, u in enumerate(design.given)})
    limits = limit_margins(design, lambda node: under_law([node])[0], Derivation(rates))
    margins = {limit.margin: f"the limit {limit.name}" for limit in limits}
    return {**margins, **{side: f"the side {side} > 0" for side in design.sides}}


def regulated_loop(design: Regulator, bounds: Bounds) -> ErrorLoop:
    """The loop in a box, or an ``UndecidedError`` that names what cannot be treated."""
    if design.dynamics.clock is not None:
        raise refusal("a loop that depends on the time t")
    if design.dynamics.impacts:
        raise refusal("a system with impacts")
    if design.dynamics.invariants:
        raise refusal("a regulator of a system with invariants, whose states fill no box")
    if len(design.arguments) > 1:
        raise refusal("a law that takes more than the state, as with rate_limits")
    own, ends, rates = own_states(design), offset_bounds(design, bounds), design.closed_rates()
    errors = auxiliary("error", len(own))
    in_errors = Values({x: e - (error - x) for x, e, error in zip(own, errors, design.errors)})
    margins = {**_faces(ends), **_margins(design, rates)}
    parts: Sequence[Sequence[Expr]] = [
        list(map(Derivation(rates), design.errors)),
        list(margins),
        design.values(design.dynamics.data),
        list(rates.values()),
    ]
    changes, rooms, formulas, _ = parts = [in_errors(part) for part in parts]
    every = [node for part in parts for node in part]
    if strays := symbols_of(mask(every) & ~mask(errors)):
        raise refusal(f"a loop that holds {listed(strays)}, which the regulator leaves free")
    check_size(every)
    check_functions(every)
    units = [(ends[x][1] - ends[x][0]) if x in ends else 1.0 for x in own]
    gain = numpy.array(design.plain.gain, float).reshape(-1, len(own))
    named = dict(zip(rooms, margins.values()))
    return ErrorLoop(errors, changes, named, formulas, numpy.array(units), gain)
