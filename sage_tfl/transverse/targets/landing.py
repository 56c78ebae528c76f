r"""
Targets from a rough guess, and the warning that a point has landed far from it

The nearest solution may still be on a branch that the user did not mean: an aircraft upside down,
or an elbow that bends the other way. No units are known, so "far" is a rule of thumb.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...algebra.solve.nearest import exact_point
from ...algebra.solve.residuals import angles_among, floats_of, turns_removed
from ...conversion.messages import warn
from ...kernel.graphs.expression import Expr
from ...kernel.local.germ import Germ
from ...model.dynamics import Dynamics
from .invariant_set import InvariantSet, invariant_set
from .largest_invariant import invariant_target_near

# An angle is far at this many radians, apart from whole turns.
_FAR_ANGLE = 1.2
# Any other state is far at half the size of the guess, and at least at this distance.
_FAR = 3.0
# A state that the equations hold only linearly has no other branch, and is far at this distance.
_FAR_IF_LINEAR = 10.0
_MOST_NAMED = 4


def target_from_guess(
    dynamics: Dynamics,
    equations: Sequence[Expr],
    guess: Sequence[Expr],
    feedback: Sequence[Expr] | None = None,
) -> InvariantSet:
    """The set of some equations, at the solution that is nearest to a guess."""
    point = exact_point(
        dynamics.guess(guess, equations), [*equations, *dynamics.pinned_time(guess)]
    )
    target = invariant_set(dynamics, equations, point, feedback)
    warn_if_far(target, guess)
    return target


def invariant_target_from_guess(
    dynamics: Dynamics, constraints: Sequence[Expr], guess: Sequence[Expr]
) -> InvariantSet:
    """The largest invariant set inside some constraints, at its point nearest to a guess."""
    target = invariant_target_near(dynamics, constraints, guess)
    warn_if_far(target, guess)
    return target


def warn_if_far(target: InvariantSet, guess: Sequence[Expr]) -> None:
    r"""
    Warn of the states that lie far from their guesses.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: S = ControlAffineSystem(["w", 0], [0, 1], "q w")
        sage: N = S.target("cos(q) = -1/2, w", near=[0.1, 0])
        doctest:...: UserWarning: the target's point is far from the guess, with q = 2.094 for 0.1:
        check point(), and give a closer guess if you meant another solution
    """
    germ, locus = target.germ, target.locus
    if not germ.knows(*guess):
        return
    given = floats_of(Germ(germ.states, guess, germ.parameters, germ.positive, germ.samples))
    found, is_angle = floats_of(germ), angles_among(germ.states, germ.data)
    half_size = abs(given[~is_angle]).max(initial=0) / 2
    far = []
    for i, offset in enumerate(abs(turns_removed(found - given, is_angle))):
        x = germ.states[i]
        is_linear = not any(row[x].support & x.support for row in locus.differentials if x in row)
        bound = _FAR_ANGLE if is_angle[i] else max(half_size, _FAR_IF_LINEAR if is_linear else _FAR)
        # A coordinate that holds a parameter has no size to compare.
        if offset > bound and not (germ.point[x].support or guess[i].support):
            far.append(f"{x} = {found[i]:.4g} for {given[i]:.4g}")
    if far:
        warn(
            f"the target's point is far from the guess, with {', '.join(far[:_MOST_NAMED])}: "
            "check point(), and give a closer guess if you meant another solution"
        )
