r"""
``speed=``: the speed along a path

The arc length `s` of the closest point is a function of the state, of some relative degree `r`. For
a wanted speed `v(s)`, the error `\dot s - v(s)` heads a chain of length `r - 1`, after all others.
If `r = 1` there is no chain, since the inputs give `\dot s = v(s)` at once. The speed may also hold
the time and the path's functions.

In a planned :mod:`.move` the chain is that of `s` less the planned arc length, of length `r`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy

from ...aliases import Array
from ...conversion.actual_functions import formula_and_variables
from ...conversion.expressions import Reader
from ...conversion.messages import brief, warn
from ...conversion.path_functions import on_path
from ...curves.measures import measures_of
from ...errors import InputError
from ...intervals.graphs import Floats
from ...kernel.certificates.chains import chain
from ...kernel.graphs import functions as fn
from ...kernel.graphs.expression import (
    ZERO,
    Expr,
    Substitution,
    auxiliary,
    mask,
    number,
    symbol,
    symbols_in,
)
from ...kernel.graphs.path import ARC, Path, path_calls, path_in
from ...kernel.graphs.unspecified import unspecified
from ...kernel.local.germ import Germ
from ...model.dynamics import TIME, Dynamics
from ...normal_form.record import Form
from ...transverse.paths.along import functions_along

#: The symbol for the arc length in a speed that has been read.
(ARC_LENGTH,) = auxiliary("arc_length", 1)
# The evenly spaced arc lengths at which a speed is tried before it is taken.
_TRIED = 2001


class SpeedChain(NamedTuple):
    """The arc length with its derivatives, the speed that is wanted, and the chain of the error."""

    arc: Sequence[Expr]
    wanted: Expr
    errors: Sequence[Expr]
    #: What the last error's rate lacks because a plan supplies it, and no function of the state.
    planned: Expr = ZERO


def planned_arc(order: int) -> list[Expr]:
    """The symbols for the arc length that a plan asks for, and for its derivatives to an order."""
    return auxiliary("planned_arc", order + 1)


def path_of_form(form: Form) -> Path | None:
    """The path that is the form's target, if that is one."""
    return path_in(form.locus.equations) if form.locus else None


def read_speed(form: Form, speed: Any) -> Expr | None:
    """The speed in ``ARC_LENGTH`` and parameters, from a number, a formula in s or a function."""
    if speed is None:
        return None
    if (path := path_of_form(form)) is None:
        raise InputError(
            "speed= is the speed along a path, and this target is none: make it with path_target, "
            "or give the speed as an equation in regulate="
        )
    s, known = symbol("s"), [*form.germ.states, *form.germ.parameters]
    formula, (variable,) = formula_and_variables("speed", speed, [unspecified("speed", (0,))(s, s)])
    node = Reader([*known, variable], quiet=True)(formula, "the speed")
    if formula is speed and s in known and s in symbols_in([node]):
        raise InputError(
            "s in the speed could be the arc length or the model's own s: give a function, such as "
            "lambda arc: 1 + arc/10"
        )
    dynamics, node = form.dynamics, Substitution({variable: ARC_LENGTH})(node)
    taken = [*dynamics.own_states, *map(symbol, dynamics.input_names)]
    (node,) = on_path([node], path, known)
    without_calls = Substitution(dict.fromkeys(path_calls([node]), ARC_LENGTH))(node)
    if strays := [x for x in symbols_in([without_calls]) if x in taken]:
        raise InputError(
            f"the speed {brief(speed)} holds {strays[0]}: give a number, or a formula in the arc "
            "length s, the time t and the path's functions"
        )
    dynamics.check_state_functions([node], "the speed")
    (node,) = dynamics.from_start([node], list(form.germ.point.values()))
    return Substitution({path.node(ARC): ARC_LENGTH})(node)


def parameters_of(form: Form, speed: Expr | None) -> list[Expr]:
    """Those of a speed."""
    symbols = symbols_in([] if speed is None else [speed])
    return [p for p in symbols if p is not ARC_LENGTH and p not in form.germ.states]


def sampled_arcs(path: Path) -> Array:
    """Arc lengths from end to end, several to each piece, at which a speed is tried."""
    measures = measures_of(path.pieces)
    places = numpy.arange(len(measures.arcs))
    within = numpy.interp(numpy.linspace(0, places[-1], 8 * places[-1] + 1), places, measures.arcs)
    arcs = numpy.union1d(within, numpy.linspace(0, measures.length, _TRIED))
    return arcs[numpy.append(numpy.diff(arcs) > 1e-9 * measures.length, True)]


def _tried(path: Path, speed: Expr, arcs: Array) -> Array:
    values = functions_along(path, path_calls([speed]), arcs)
    return Floats({**values, ARC_LENGTH: arcs, TIME: 0 * arcs})(speed)


def speeds_along(path: Path, speed: Expr, arcs: Array) -> Array:
    """A speed with no parameter, on the curve at the time 0."""
    speeds = _tried(path, speed, arcs)
    if not numpy.isfinite(speeds).all():
        arc, length = arcs[numpy.isfinite(speeds).argmin()], measures_of(path.pieces).length
        raise InputError(
            f"the speed is not defined at the arc length {arc:.6g}: give one that is, from 0 to "
            f"{length:.6g}"
        )
    return speeds


def warn_if_stuck(form: Form, speed: Expr) -> None:
    """Warn of a speed, with no parameter, under which a run would never leave the first place."""
    path = path_of_form(form)
    if path and not path.pieces.closed and TIME not in symbols_in([speed]):
        speeds = _tried(path, speed, sampled_arcs(path))
        if speeds[0] == 0 < speeds[1]:
            warn(
                "the speed is 0 at the start of the path, so a run from there never leaves it: "
                "give acceleration= too, and the move is planned from rest"
            )


def _safe_beyond_the_ends(path: Path, speed: Expr) -> Expr:
    """The speed, but 0 where its formula would drive a run away behind the start."""
    held = Substitution(dict.fromkeys(path_calls([speed]), ARC_LENGTH))(speed)
    if path.pieces.closed or not held.support & ARC_LENGTH.support:
        return speed
    if held.support & ~mask([ARC_LENGTH, TIME]):
        # Its sign depends on what is tuned.
        return speed
    arcs = sampled_arcs(path)
    speeds, length = _tried(path, speed, arcs), number(float(arcs[-1]).as_integer_ratio())
    beyond = arcs[-1] * numpy.geomspace(1e-6, 1, 50)
    values = dict.fromkeys([*path_calls([speed]), TIME], 0 * beyond)
    for sign, inside, behind in (
        (1, ARC_LENGTH, -beyond),
        (-1, length - ARC_LENGTH, arcs[-1] + beyond),
    ):
        is_one_way = (sign * speeds >= 0).all() and speeds.any()
        if is_one_way and (sign * Floats({**values, ARC_LENGTH: behind})(speed) < 0).any():
            return fn.select(inside, speed, sign * fn.maximum(sign * speed, ZERO))
    return speed


def speed_chain(path: Path, dynamics: Dynamics, germ: Germ, speed: Expr | None) -> SpeedChain:
    """The chain that brings the speed along the path to the given one, or else to a plan's."""
    fields, arc = dynamics.fields(germ), path.node(ARC)
    found = chain(fields, germ, arc, len(germ.states))
    if found.fault:
        raise InputError(
            "the inputs cannot set the speed along the path, as its arc length has no relative "
            "degree at the point: leave out speed=, or make the model's speed a state with an input"
        )
    if speed is None:
        planned = planned_arc(len(found.derivatives))
        errors = [a - b for a, b in zip(found.derivatives, planned)]
        return SpeedChain(found.derivatives, planned[1], errors, planned[-1])
    speed = _safe_beyond_the_ends(path, speed)
    wanted, rates = Substitution({ARC_LENGTH: arc})(speed), found.derivatives[1:]
    # No input acts on these derivatives of the wanted speed, as none acts on those of s.
    errors = [a - b for a, b in zip(rates, fields.drift.iterates(wanted, max(len(rates) - 1, 0)))]
    return SpeedChain(found.derivatives, wanted, errors)
