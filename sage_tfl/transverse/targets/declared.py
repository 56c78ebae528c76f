r"""
The invariants that a user declares, and the check that the model keeps them

The check is a proof on the branch of the manifold through a point. It is made at a point that is
found when the system is built, and again at the point of each target.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ...conversion import read_expressions
from ...errors import InputError, UndecidedError
from ...kernel.graphs.expression import Expr, Substitution, mask, number
from ...kernel.local.germ import Germ
from ...kernel.local.locus import describe
from ...kernel.local.span import Span
from ...kernel.local.submanifold import Submanifold
from ...model.dynamics import D, Dynamics


def with_invariants(dynamics: D, given: Any) -> D:
    """The system on the zeros of some equations, of which those that repeat others are dropped."""
    known = (*dynamics.states, *dynamics.parameters, *dynamics.input_names)
    equations = [] if given is None else list(read_expressions(given, known, "the invariants"))
    if not equations:
        return dynamics
    dynamics = dynamics.in_time(equations)
    dynamics.check_state_functions(equations, "the invariants")
    for equation in equations:
        if not equation.support & mask(dynamics.plant_states):
            raise InputError(
                f"the invariant {describe(equation)} = 0 holds no state: give an equation that "
                "the state always meets"
            )
    germ = germ_on(dynamics, equations)
    normals = Span(germ.at_x0)
    kept = [c for c in equations if normals.add(germ.differential(c))]
    for equation in equations:
        if equation not in kept and not Submanifold(germ, kept).vanishes(equation):
            raise InputError(
                f"the invariants are singular: {describe(equation)} = 0 does not follow from the "
                "others, yet adds no independent differential; write it regularly (x, not x^2)"
            )
    if len(kept) == len(dynamics.own_states):
        raise InputError("the invariants fix every state, so nothing can move: give fewer")
    dynamics = dynamics.on_manifold(kept)
    state_manifold(dynamics, germ)
    return dynamics


def germ_on(dynamics: Dynamics, equations: Sequence[Expr]) -> Germ:
    """The germ at some point of no special kind at which equations hold."""
    # It loads NumPy, which a system without invariants does not need.
    from ...algebra.solve.nearest import exact_point

    for scale in (1, -1, 10, (1, 10)):
        guess = [number(scale) * number((9 - 5 * i % 7, 13)) for i in range(len(dynamics.states))]
        with suppress(InputError, UndecidedError):
            point = exact_point(dynamics.guess(guess, equations), equations)
            return dynamics.germ(point, equations)
    raise InputError(
        "no state was found that meets the invariants and at which the model is smooth: check "
        "that they have a common solution, and write each regularly (x, not x^2)"
    )


def state_manifold(dynamics: Dynamics, germ: Germ) -> Submanifold:
    """The manifold of states near a point of it, once the model is proved to keep to it."""
    invariants = dynamics.invariants
    if Span(germ.at_x0, [germ.differential(c) for c in invariants]).rank < len(invariants):
        raise InputError("the invariants define no manifold at the point: move the point")
    manifold = Submanifold(germ, invariants)
    for invariant in invariants:
        for cause, rate in dynamics.rates_of(invariant).items():
            if not manifold.vanishes(rate):
                raise InputError(
                    f"the model does not keep the invariant {describe(invariant)} = 0, as {cause} "
                    f"changes it at the rate {describe(germ.simplify([rate])[0])}: correct the "
                    "model; or, if that rate is 0 in every state, add it to the invariants"
                )
    return manifold


def check_resets(dynamics: Dynamics) -> None:
    """Refuse an impact that is seen to take a state of its guard off the manifold of states."""
    if not dynamics.invariants:
        return
    for impact in dynamics.impacts:
        equations = [*dynamics.invariants, impact.guard]
        after = {c: Substitution(impact.changes)(c) for c in dynamics.invariants}
        try:
            germ = germ_on(dynamics, equations)
            germ = dynamics.germ([*germ.point.values()], [*equations, *after.values()])
        except InputError:
            continue
        normals = Span(germ.at_x0)
        guard = Submanifold(germ, [e for e in equations if normals.add(germ.differential(e))])
        for invariant, value in after.items():
            if guard.is_nonzero(value):
                raise InputError(
                    f"the reset does not keep the invariant {describe(invariant)} = 0: correct "
                    "it, or leave out an invariant that holds only between impacts"
                )
