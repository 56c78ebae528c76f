r"""
Values for the new states

The new states are the inputs, mixed and differentiated. So a feedback of the plant gives them
values, and one that keeps the target invariant gives a point of the invariant set over it. An
extension is singular for some of these motions: a car must roll, and a rotor must push. The
feedbacks here are the natural ones first: rest, and then unit speed along each spare direction.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress

from ..errors import InputError, UndecidedError
from ..kernel.graphs.derivation import combination, partial
from ..kernel.graphs.expression import ONE, ZERO, Expr, Substitution, dot, symbol
from ..kernel.local.locus import describe
from ..kernel.local.span import Span, Vector, mapped
from ..model.dynamics import Dynamics
from ..transverse.targets.invariant_set import InvariantSet
from .integrators import Row, along, definitions_since

#: A function of the state for each input.
Feedback = Sequence[Expr]


def _spare_directions(target: InvariantSet) -> list[Row]:
    """Changes of the inputs that keep the motion on the target. A point that may drift has all."""
    inputs, at_x0 = target.dynamics.inputs, target.germ.at_x0
    if target.may_drift:
        return [{j: ONE} for j in range(len(inputs))]
    columns = [target.modulo_tangent(field) for field in inputs]
    rows = [
        {j: v[i] for j, v in enumerate(columns) if i in v}
        for i in range(len(target.locus.equations))
    ]
    directions = []
    for direction in Span(at_x0, rows).echelon().kernel(range(len(inputs))):
        # The first input that it changes at the point changes by 1.
        unit = at_x0.restrict(
            next(direction[j] for j in sorted(direction) if at_x0.is_nonzero(direction[j]))
        )
        directions.append({j: entry / unit for j, entry in direction.items()})
    return directions


def _shifted(feedback: Feedback, directions: Sequence[Row], weights: Sequence[Expr]) -> Feedback:
    return [
        u + dot([direction.get(j, ZERO) for direction in directions], weights)
        for j, u in enumerate(feedback)
    ]


def _with_each_direction(feedback: Feedback, directions: Sequence[Row]) -> list[Feedback]:
    """The feedback, shifted in each direction alone, and then with all together."""
    found = [_shifted(feedback, [direction], [ONE]) for direction in directions]
    if len(directions) > 1:
        found.append(_shifted(feedback, directions, [ONE] * len(directions)))
    return found


def plain_motions(target: InvariantSet) -> list[Feedback]:
    """The feedback that keeps the target invariant, and others that also move along it."""
    return [target.feedback, *_with_each_direction(target.feedback, _spare_directions(target))]


def _least_squares(
    target: InvariantSet, feedback: Feedback, directions: Sequence[Row], errors: Sequence[Expr]
) -> tuple[Feedback, bool]:
    """
    The feedback, moved so that some functions of the inputs are least at the point.

    Their sum of squares is meant. The second result says whether they then seem to be 0.
    """
    at_x0, u = target.germ.at_x0, [symbol(name) for name in target.dynamics.input_names]

    def values(function: Callable[[Expr], Expr]) -> Vector:
        return mapped(dict(enumerate(map(function, errors))), at_x0.restrict)

    def under(inputs: Feedback) -> Vector:
        return values(Substitution(dict(zip(u, inputs))))

    def inner(a: Vector, b: Vector) -> Expr:
        return dot(a.values(), [b.get(i, ZERO) for i in a])

    effects, useful, start = Span(at_x0), [], under(feedback)
    for direction in directions:
        derivative = combination(direction.values(), [partial(u[j]) for j in direction])
        if effects.add(values(derivative)):
            useful.append(direction)
    gram = Span(at_x0, [dict(enumerate(inner(a, b) for a in effects.basis)) for b in effects.basis])
    weights = gram.echelon().coordinates(dict(enumerate(-inner(a, start) for a in effects.basis)))
    moved = _shifted(feedback, useful, target.germ.simplify(weights))
    return moved, not any(map(at_x0.is_nonzero, under(moved).values()))


def motions(
    target: InvariantSet, inputs: Mapping[Expr, Expr], is_guess: bool = False
) -> list[Feedback]:
    """
    Feedbacks for the target, the most natural first. ``inputs`` fixes some of the plant's.

    If the point is only a guess, the one with the least rates comes first, so that a rotor hovers.

    EXAMPLES:

    On its line a unicycle first rests, and then rolls at unit speed::

        sage: from sage_tfl import ControlAffineSystem
        sage: from sage_tfl.extension.new_states import motions
        sage: from sage_tfl.faces import record_of
        sage: S = ControlAffineSystem.from_equations(["v*cos(a)", "v*sin(a)", "w"], "x y a", "v w")
        sage: motions(record_of(S.target("y, a", [0, 0, 0])), {})[1:3]
        [[0, 0], [1, 0]]
    """
    dynamics, directions = target.dynamics, _spare_directions(target)
    own = target.feedback or [ZERO] * len(dynamics.inputs)
    slowest, is_at_rest = _least_squares(target, own, directions, dynamics.rates)
    found = [own, slowest]
    if is_guess or (is_at_rest and not target.given_feedback):
        found.reverse()
    # The last has no symmetry that could make it singular.
    uneven = _shifted(slowest, directions, [ONE / (j + 1) for j in range(len(directions))])
    found += [*_with_each_direction(slowest, directions), uneven]
    if not inputs:
        return found
    names = dynamics.extension.input_names if dynamics.extension else dynamics.input_names
    functions = dict(zip(map(symbol, names), dynamics.plant_inputs))
    errors = [functions[u] - value for u, value in inputs.items()]
    nearest = (_least_squares(target, feedback, directions, errors) for feedback in found)
    if found := [feedback for feedback, is_met in nearest if is_met]:
        return found
    given = ", ".join(f"{u} = {describe(value)}" for u, value in inputs.items())
    raise InputError(
        f"with {given} the motion does not stay on the target: give other values, or fewer"
    )


def can_move(target: InvariantSet, functions: Sequence[Expr]) -> bool:
    """Whether some motion on the target is seen to change one of the functions."""
    dynamics = target.dynamics
    fields = dynamics.fields(target.germ)
    columns = [target.modulo_tangent(X) for X in (fields.drift, *fields.inputs)]
    # A combination of these fields is tangent if all the rows across the target annihilate it.
    codimension = range(len(target.locus.equations))
    across = Span(
        target.locus, [{j: v[i] for j, v in enumerate(columns) if i in v} for i in codimension]
    )
    rates = ({j: X(u) for j, X in enumerate((fields.drift, *fields.inputs))} for u in functions)
    return any(map(across.excludes, rates))


def points_over(
    target: InvariantSet, extended: Dynamics, feedbacks: Sequence[Feedback]
) -> Iterator[tuple[Expr, ...]]:
    """The points of an extension over the target's, as each feedback gives them."""
    base, germ = target.dynamics, target.germ
    new = extended.states[len(base.states) :]
    definitions = definitions_since(base, extended)
    rates = [z for z, _, is_rate in definitions if is_rate]
    for feedback in feedbacks:
        flow = combination([ONE, *feedback], [base.drift, *base.inputs])
        inputs = dict(zip(map(symbol, base.input_names), feedback))
        # A motion on which the extension has a pole gives no point.
        with suppress(InputError, UndecidedError, ZeroDivisionError):
            values = along(flow, inputs, definitions)
            at = dict(zip(new, germ.simplify([germ.at_x0.restrict(values[z]) for z in new])))
            if target.may_drift:
                # No set is to be kept, so the new states may start steady, which is simplest.
                yield *target.point, *(ZERO if z in rates else at[z] for z in new)
            yield *target.point, *at.values()
