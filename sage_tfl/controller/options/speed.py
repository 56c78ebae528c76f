r"""
``speed=``: the speed along a path

The arc length `s` of the closest point is a function of the state, of some relative degree `r`. For
a wanted speed `v(s)`, the error `\dot s - v(s)` heads a chain of length `r - 1`, after all others.
If `r = 1` there is no chain, since the inputs give `\dot s = v(s)` at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from ...conversion.expressions import Reader
from ...conversion.functions import formula_and_variables
from ...conversion.messages import brief
from ...errors import InputError
from ...kernel.certificates.chains import chain
from ...kernel.graphs.expression import Expr, Substitution, auxiliary, symbol, symbols_in
from ...kernel.graphs.path import ARC, Path, path_in
from ...kernel.graphs.unspecified import unspecified
from ...kernel.local.germ import Germ
from ...model.dynamics import Dynamics
from ...normal_form.record import Form

#: The symbol for the arc length in a speed that has been read.
(ARC_LENGTH,) = auxiliary("arc_length", 1)


class SpeedChain(NamedTuple):
    """The arc length with its derivatives, the speed that is wanted, and the chain of the error."""

    arc: Sequence[Expr]
    wanted: Expr
    errors: Sequence[Expr]


def path_of_form(form: Form) -> Path | None:
    """The path that is the form's target, if that is one."""
    return path_in(form.locus.equations) if form.locus else None


def read_speed(form: Form, speed: Any) -> Expr | None:
    """The speed in ``ARC_LENGTH`` and parameters, from a number, a formula in s or a function."""
    if speed is None:
        return None
    if path_of_form(form) is None:
        raise InputError(
            "speed= is the speed along a path, and this target is none: make it with path_target, "
            "or give the speed as an equation in regulate="
        )
    if isinstance(speed, (list, tuple, dict)):
        raise InputError(
            f"the speed {brief(speed)} is a table, which the law cannot differentiate: give a "
            'smooth formula in the arc length s, such as "1.5 + 0.5*tanh((s - 20)/3)"'
        )
    s, known = symbol("s"), [*form.germ.states, *form.germ.parameters]
    formula, (variable,) = formula_and_variables("speed", speed, [unspecified("speed", (0,))(s, s)])
    node = Reader([*known, variable], quiet=True)(formula, "the speed")
    if formula is speed and s in known and s in symbols_in([node]):
        raise InputError(
            "s in the speed could be the arc length or the model's own s: give a function, such as "
            "lambda arc: 1 + arc/10"
        )
    node = Substitution({variable: ARC_LENGTH})(node)
    taken = [*form.germ.states, *map(symbol, form.dynamics.input_names), symbol("t")]
    if strays := [x for x in symbols_in([node]) if x in taken]:
        raise InputError(
            f"the speed {brief(speed)} holds {strays[0]}: give a number, or a formula in the arc "
            "length s"
        )
    return node


def speed_chain(path: Path, dynamics: Dynamics, germ: Germ, speed: Expr) -> SpeedChain:
    """The chain that brings the speed along the path to the given one."""
    fields, arc = dynamics.fields(germ), path.node(ARC)
    found = chain(fields, germ, arc, len(germ.states))
    if found.fault:
        raise InputError(
            "the inputs cannot set the speed along the path, as its arc length has no relative "
            "degree at the point: leave out speed=, or make the model's speed a state with an input"
        )
    wanted, rates = Substitution({ARC_LENGTH: arc})(speed), found.derivatives[1:]
    # No input acts on these derivatives of the wanted speed, as none acts on those of s.
    errors = [a - b for a, b in zip(rates, fields.drift.iterates(wanted, max(len(rates) - 1, 0)))]
    return SpeedChain(found.derivatives, wanted, errors)
