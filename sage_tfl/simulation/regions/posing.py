r"""
From a loop's expressions and a box to a :class:`~sage_tfl.simulation.regions.boxed_loop.BoxedLoop`

The guards are the factors of every function at whose zeros the loop could stop being locally
Lipschitz, or the errors and the target's equations analytic. Each has its sign at the point.

A state that the box leaves out is one of two things. An *angle* is held only by sines, cosines and
tangents of its whole multiples, and counts modulo a turn. A *follower* has no bearing on the
guards, the errors, the target or the states that have one. Its rate holds only other states that
are bounded, or are followers before it, so it exists for all time.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from math import pi
from typing import NamedTuple

import numpy
from sage.rings.real_arb import RealBallField

from ...aliases import Array
from ...conversion.messages import listed
from ...errors import InputError, UndecidedError
from ...export.checked import name_of
from ...export.singularities import jumping_angles, singular_factors
from ...intervals.arithmetic import Interval, exactly, joined
from ...intervals.tape import constant_of, has_operation, tape_of
from ...kernel.graphs import functions as fn
from ...kernel.graphs.balls import Enclosure
from ...kernel.graphs.expression import CALL, INVERSE, ZERO, Expr, Substitution, mask, walk
from ...model.turns import unperiodic
from .boxed_loop import BoxedLoop, Smooth

#: The low and the high end of each state that has them.
Bounds = Mapping[Expr, tuple[float, float]]

# Ends such as -pi and pi are rounded, and still mean a full turn. A little more is covered.
_SLACK = 1e-12
# A factor that is larger than this in the box would soon overflow.
_HUGE = 1e100
_BALLS = RealBallField(256)


class ClosedLoop(NamedTuple):
    """A loop in exact expressions, which hold no symbol but the states."""

    #: The value of each state at the point.
    point: Mapping[Expr, Expr]
    rates: Mapping[Expr, Expr]
    errors: Sequence[Expr]
    #: Functions that vanish with the errors, and whose zeros near the point lie on the target.
    branch: Sequence[Expr]
    equations: Sequence[Expr]
    #: The model and the law as they were written, with poles that the rates may have lost.
    formulas: Sequence[Expr]
    #: The determinants of the law, and the sides of the kinks that bound it.
    divisors: Sequence[Expr]


def edges_of(nodes: Sequence[Expr], kinks: bool) -> list[Expr]:
    """Functions that are 0 where the nodes are not Lipschitz; with ``kinks``, not analytic."""
    edges = []
    for node in walk(nodes):
        if node.op == INVERSE:
            edges.append(node.args[0])
        elif fn.is_jump(node) or (kinks and node.data in fn.SWITCHED):
            edges.append(fn.switch_of(node))
        elif node.data is fn.tan:
            edges.append(fn.cos(*node.args))
        elif node.data is fn.arctan2:
            edges.append(node.args[0] ** 2 + node.args[1] ** 2)
        elif node.op == CALL:
            edges += node.data.domain(*node.args)
    for angle in jumping_angles(nodes):
        y, x = angle.args
        edges.append(fn.maximum(x, fn.absolute(y)))
    return [edge for edge in edges if edge.support]


def _are_moderate(nodes: Sequence[Expr], states: Sequence[Expr], samples: Array) -> bool:
    """Whether floats hold the nodes at some states, and tell their signs at the first."""
    tape = tape_of(nodes, states)
    has_signs = not tape.enclose(exactly(samples[:1])).holds_zero().any()
    return has_signs and not (abs(tape.floats(samples)) > _HUGE).any()


def _samples(loop: ClosedLoop, bounds: Bounds, point: Array) -> Array:
    """The point, and then the states that differ from it by one end of the box."""
    ends = [(i, end) for i, x in enumerate(loop.point) for end in bounds.get(x, ())]
    samples = numpy.tile(point, (len(ends) + 1, 1))
    for sample, (i, end) in zip(samples[1:], ends):
        sample[i] = end
    return samples


def _guards(
    loop: ClosedLoop, factors: Callable[[Expr], list[Expr]], point: Interval, samples: Array
) -> list[Expr]:
    edges = [*loop.divisors, *edges_of([*loop.formulas, *loop.rates.values()], kinks=False)]
    edges += edges_of([*loop.errors, *loop.branch, *loop.equations], kinks=True)
    edges += edges_of(edges, kinks=False)
    found = []
    for edge in singular_factors((), edges):
        # Factoring multiplies out exponentials, which may then overflow.
        parts = factors(edge)
        found += parts if _are_moderate(parts, list(loop.point), samples) else [edge]
    found = singular_factors((), found)
    values, guards = tape_of(found, list(loop.point)).enclose(point)[0], []
    for node, low, high in zip(found, values.low, values.high):
        name = name_of(node, node.support, "a long function")
        if low <= 0 <= high and Enclosure(_BALLS, {})(Substitution(loop.point)(node)).is_nonzero():
            raise UndecidedError(
                f"no region can be proved, since {name} is beyond the range of floats at the "
                "point: rescale the model, or use convergence_map for numerical evidence"
            )
        if low <= 0 <= high:
            raise UndecidedError(
                f"no region can be proved, since the loop is not smooth where "
                f"{name} is 0, as it is at the point: "
                "smooth that term, or use convergence_map for numerical evidence"
            )
        guards.append(node if low > 0 else -node)
    return list(dict.fromkeys(guards))


def _states_that_matter(loop: ClosedLoop, seen: Sequence[Expr]) -> list[Expr]:
    """Those that the expressions hold, with those that their rates hold, and so on."""
    support = mask(seen)
    for _ in loop.rates:
        support |= mask(rate for x, rate in loop.rates.items() if x.support & support)
    return [x for x in loop.rates if x.support & support]


def _check_left_out(loop: ClosedLoop, kept: Sequence[Expr], bounded: Sequence[Expr]) -> None:
    """Refuse a state that is neither bounded, nor an angle, nor a follower."""
    settled = mask(bounded)
    for _ in loop.rates:
        settled |= mask(
            x for x, f in loop.rates.items() if x not in kept and not f.support & ~settled
        )
    if missing := [x for x in loop.rates if not x.support & settled]:
        raise InputError(
            f"the box has no bounds for {listed(missing)}: give them. Only a state that the loop "
            "holds as an angle, or one that has no bearing on it, may be left out"
        )


def check_functions(nodes: Sequence[Expr]) -> None:
    """Refuse a function that has no form on arrays."""
    for node in walk(nodes):
        if not has_operation(node):
            raise UndecidedError(
                f"no region can be proved for a loop that holds the function {node.data.name}, "
                "which has no interval form here: use convergence_map for numerical evidence"
            )


def _check_point(bounds: Bounds, point: Mapping[Expr, float], angles: Sequence[Expr]) -> None:
    for x, (low, high) in bounds.items():
        value = low + (point[x] - low) % (2 * pi) if x in angles else point[x]
        # The point is rounded, and must be inside for all that.
        slack = _SLACK * abs(point[x])
        if not low + slack < value < high - slack:
            raise InputError(
                f"the point has {x} = {point[x]:g}, which is not inside ({low:g}, {high:g}): give "
                "a box that holds the point"
            )


def pose(loop: ClosedLoop, bounds: Bounds, factors: Callable[[Expr], list[Expr]]) -> BoxedLoop:
    """The problem. ``factors`` gives functions of which one is 0 wherever its argument is."""
    check_functions([*loop.formulas, *loop.rates.values(), *loop.errors, *loop.equations])
    point = joined([constant_of(value)[None] for value in loop.point.values()])
    with numpy.errstate(all="ignore"):
        guards = _guards(loop, factors, point[None], _samples(loop, bounds, point.middle))
    seen = [*guards, *loop.errors, *loop.branch, *loop.equations]
    lengths = unperiodic([*seen, *loop.formulas, *loop.rates.values()])
    angles = [x for x in loop.rates if not x.support & lengths]
    states = _states_that_matter(loop, [*seen, *bounds])
    _check_left_out(loop, states, [*bounds, *angles])

    # A state that nothing holds passes for an angle, but its bounds are plain lengths.
    held = mask([*seen, *loop.rates.values()])
    angles = [x for x in angles if x.support & held]
    floats = dict(zip(loop.point, point.middle.tolist()))
    ends, round_ones = dict(bounds), []
    for x in angles:
        low, high = bounds.get(x, (-pi, pi))
        if high - low > 2 * pi - _SLACK:
            ends[x] = -pi - _SLACK, pi + _SLACK
            round_ones.append(x)
    _check_point({x: bounds[x] for x in bounds if x not in round_ones}, floats, angles)
    for x in angles:
        floats[x] = ends[x][0] + (floats[x] - ends[x][0]) % (2 * pi)

    def smooth(nodes: Sequence[Expr]) -> Smooth:
        return Smooth.of(nodes, edges_of(nodes, kinks=True), states)

    rates = [loop.rates[x] for x in states]
    return BoxedLoop(
        names=[x.data for x in states],
        box=Interval(*numpy.array([ends[x] for x in states]).T),
        is_angle=numpy.array([x in angles for x in states]),
        is_round=numpy.array([x in round_ones for x in states]),
        point=numpy.array([floats[x] for x in states]),
        errors=smooth(loop.errors),
        branch=smooth(loop.branch),
        guards=smooth(guards),
        guard_names=[name_of(guard, mask(states)) for guard in guards],
        rates=tape_of(rates, states),
        holds=numpy.array([[bool(u.support & x.support) for x in states] for u in guards + rates]),
        is_constant=numpy.array([rate is ZERO for rate in rates]),
    )
