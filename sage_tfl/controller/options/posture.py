r"""
``posture=``: a pose for a redundant arm to settle towards

Of the accelerations that the chains allow, the law takes the nearest to
`a_0 = -\omega^2 (q - q^*) - 2 \omega v`. On a target that constrains the positions alone, the
joints then move as a unit mass that slides on it, held by a spring to `q^*`, and

.. MATH::

    \frac{d}{dt} \left(|v|^2 + \omega^2 |q - q^*|^2\right) = -4 \omega |v|^2.

So the arm comes to rest where its distance from the pose is stationary, whatever its weight.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import accumulate
from math import exp
from typing import Any

import numpy

from ...algebra.symbolic import all_to_sage
from ...conversion import read_floats
from ...conversion.containers import entries_of
from ...conversion.expressions import Reader
from ...conversion.poses import by_position
from ...errors import InputError
from ...export.values import Values, three_digits
from ...kernel.graphs.expression import ZERO, Expr, number
from ...kernel.local.germ import Germ
from ...model.dynamics import Dynamics
from ...normal_form.equations import holding
from ...normal_form.steering import steering_inputs
from .gains import Gain, floats_of

_REMEDY = 'use regulate= or tangential="least" instead'


def velocities_of(dynamics: Dynamics) -> dict[Expr, Expr]:
    """Each position, with the state that is its rate. There must be no other state."""
    if dynamics.balance is None:
        driven = {x for field in dynamics.inputs for x in field.components}
        rates = {x: dynamics.drift[x] for x in dynamics.states if x not in driven}
    else:
        rates = dict(dynamics.balance.kinematics)
    pairs = {x: rates[x] for x in dynamics.own_states if rates.get(x, ZERO) in dynamics.states}
    paired = [*pairs, *pairs.values()]
    for x in dynamics.own_states:
        if paired.count(x) != 1:
            raise InputError(
                f"a posture needs states that are positions and their velocities, and {x} is not "
                f"just one of these: {_REMEDY}"
            )
    return pairs


def _check_fully_driven(dynamics: Dynamics, germ: Germ, velocities: Sequence[Expr]) -> None:
    equations = holding(dynamics, velocities)
    driven = len(steering_inputs(dynamics, germ, equations, range(len(dynamics.input_names))))
    if driven < len(velocities):
        raise InputError(
            f"a posture needs a fully driven system, but the inputs drive only {driven} of the "
            f"{len(velocities)} positions independently: {_REMEDY}"
        )


def _by_state(dynamics: Dynamics, positions: Sequence[Expr], posture: Any) -> dict[Expr, Any]:
    """The entries that the user gave. A dict may name joints, and leave positions out."""
    what, states = "the posture", dynamics.own_states
    if isinstance(posture, Mapping):
        entries = by_position(posture, dynamics.joints, states, what)
        return {states[i]: value for i, value in entries.items()}
    listed = entries_of(posture, what) or [posture]
    if len(listed) not in (len(positions), len(states)):
        raise InputError(
            f"the posture has {len(listed)} entries: give the {len(positions)} positions, a "
            "whole state or a dict"
        )
    return dict(zip(positions if len(listed) == len(positions) else states, listed))


def read_posture(
    dynamics: Dynamics, germ: Germ, posture: Any, values: Values, fixed: Values
) -> list[float | Expr] | None:
    """The positions, from a list of them, a whole state or a dict. Tunable ones stay formulas."""
    if posture is None:
        return None
    velocities = velocities_of(dynamics)
    positions = list(velocities)
    _check_fully_driven(dynamics, germ, list(velocities.values()))
    given, read = _by_state(dynamics, positions, posture), Reader(values.numbers, quiet=True)
    usual = values.floats(germ.point[q] for q in positions)
    pose = [given.get(q, value) for q, value in zip(positions, usual)]
    pose = read_floats(pose, all_to_sage(positions), "the posture", values.symbolic).tolist()
    formulas = fixed(read(given.get(q, 0), "the posture") for q in positions)
    return [formula if formula.support else value for formula, value in zip(formulas, pose)]


def exact_pose(pose: Sequence[float | Expr]) -> list[Expr]:
    """A pose in expressions."""
    return [q if isinstance(q, Expr) else number(q) for q in pose]


def frequency(gain: Gain, degrees: Sequence[int]) -> float:
    r"""`\omega`: the geometric mean of the poles' sizes to three digits, or 1 if that is 0."""
    # Up to sign, the product of the poles is the determinant of the gains of the chains' heads.
    heads = [0, *accumulate(degrees)][:-1]
    logarithm = numpy.linalg.slogdet(numpy.array(floats_of(gain))[:, heads])[1]
    return three_digits(exp(logarithm / sum(degrees))) or 1.0


def wished_accelerations(
    velocities: Mapping[Expr, Expr], pose: Sequence[float | Expr], omega: float
) -> dict[Expr, Expr]:
    """`a_0`, for each velocity."""
    rate = number(omega)
    pairs = zip(velocities.items(), exact_pose(pose))
    return {v: -rate * rate * (q - rest) - 2 * rate * v for (q, v), rest in pairs}
