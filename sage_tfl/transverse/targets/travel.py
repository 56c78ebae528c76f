r"""
How far along its target an output stays regular

A certificate speaks of a neighbourhood of the point, and two outputs of one target may have very
different ones. To compare them, a curve of the target is followed in floats, until the decoupling
matrix loses rank or the output leaves 0. That only chooses among results that are proved.

The curve is the motion under the least inputs that keep to the target. If that motion is at rest,
curves in a few directions of the target take its place.
"""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy
from numpy.linalg import det, norm

from ...algebra.solve.residuals import (
    Matrices,
    Residuals,
    angles_among,
    floats_of,
    turns_removed,
    units_of,
)
from ...aliases import Array
from ...kernel.certificates.transverse_output import OutputProof
from ...numerics.jacobian import jacobian
from ...numerics.newton import newton, right_inverse
from ...runtime.budgets import WATCHED_EDGES, WATCHED_STEPS, scaled
from .invariant_set import InvariantSet

# In one step, the curve's direction and each angle turn by at most this, and the determinant of the
# decoupling matrix changes by at most this factor.
_TURN, _FACTOR = 0.3, 4.0
# The first step; the shortest, as a share of the way so far; and the longest way, in point's sizes.
_FIRST_STEP, _SHORTEST, _HORIZON = 0.05, 1e-3, 100
# A speed or an output that is below this, for its scale, is 0.
_NOTHING = 1e-5
# The directions that are followed from a point of rest, each both ways.
_DIRECTIONS = 2


class _Place(NamedTuple):
    """A state on the target, with what is needed to go on from it."""

    state: Array
    #: The projection on the target's tangent space, and the velocity of the motion.
    tangential: Array
    velocity: Array
    decoupling: Array
    is_output_zero: bool


class Travel:
    r"""
    The curves of a target from its point, along which an output is watched.

    EXAMPLES:

    A unicycle's distance from a circle is regular all around it. The function `x - \sqrt{1 - y^2}`
    is so for a quarter of a lap, in which the position and the heading each move by `\pi/2`::

        sage: from sage_tfl import ControlAffineSystem
        sage: from sage_tfl.faces import record_of
        sage: from sage_tfl.transverse.targets.travel import Travel
        sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
        sage: N = S.invariant_target("x^2 + y^2 = 1", [1, 0, pi/2])
        sage: for h in "x^2 + y^2 - 1", "x - sqrt(1 - y^2)":
        ....:     proof = record_of(S.verify_output(h, N)).proof
        ....:     print(round(Travel(record_of(N), proof).regular_length(), 1))
        +infinity
        2.2
    """

    def __init__(self, target: InvariantSet, proof: OutputProof) -> None:
        germ, fields, equations = proof.germ, target.fields, target.locus.equations
        self._residuals = Residuals(germ, equations)
        self._matrices = Matrices(
            germ,
            jacobian(equations, germ.states),
            [[field[x] for field in (fields.drift, *fields.inputs)] for x in germ.states],
            [list(chain.decoupling_row.values()) for chain in proof.chains],
            [proof.functions],
            jacobian(proof.functions, germ.states),
        )
        point = floats_of(germ)
        self._units, self._is_angle = units_of(point), angles_among(germ.states, germ.data)
        self._size = 1 + norm(point / self._units)
        self._start = self._place(point)
        #: Whether the motion leaves the point.
        self.moves = self._start is not None and norm(self._start.velocity) > _NOTHING**2

    def _place(self, state: Array) -> _Place | None:
        normals, fields, decoupling, (output,), slopes = self._matrices(state)
        if not (numpy.isfinite(normals).all() and numpy.isfinite(fields).all()):
            return None
        drift, gains = fields[:, 0], fields[:, 1:]
        # Rows that only rounding keeps from 0 must not count, so all rows have one cutoff.
        normals = normals / (norm(normals, axis=1, keepdims=True) + 1e-300)
        inputs = -numpy.linalg.pinv(normals @ gains, _NOTHING) @ (normals @ drift)
        normals = normals * self._units
        tangential = numpy.eye(len(state)) - right_inverse(normals) @ normals
        velocity = tangential @ ((drift + gains @ inputs) / self._units)
        is_zero = abs(output) <= _NOTHING * self._size * norm(slopes * self._units, axis=1)
        return _Place(state, tangential, velocity, decoupling, bool(is_zero.all()))

    def regular_length(self) -> float:
        """The shortest way to where the output fails; infinite if no such place is met."""
        if self._start is None:
            return inf
        steps = min(scaled(WATCHED_STEPS), scaled(WATCHED_EDGES) // (1 + self._matrices.edges))
        with numpy.errstate(all="ignore"):
            if self.moves:
                return self._followed(self._start, self._start.velocity, steps)
            axes = sorted(self._start.tangential, key=norm, reverse=True)[:_DIRECTIONS]
            directions = [sign * axis for axis in axes if norm(axis) > _NOTHING for sign in (1, -1)]
            lengths = [self._followed(self._start, v, steps // len(directions)) for v in directions]
        return min(lengths, default=inf)

    def _followed(self, start: _Place, direction: Array, steps: int) -> float:
        """The way along one curve. Steps shrink towards a place where the output fails."""
        here, direction, length, step = start, direction / norm(direction), 0.0, _FIRST_STEP
        for _ in range(steps):
            step = min(step, _TURN / abs(direction[self._is_angle]).max(initial=1e-300))
            there, onward = self._ahead(here, direction, step)
            if there is not None and _stays_regular(here, there):
                here, direction, length = there, onward, length + step
                gap = turns_removed(here.state - start.state, self._is_angle) / self._units
                if (length > 4 * step and norm(gap) < step) or length > _HORIZON * self._size:
                    break
                step *= 1.5
            elif step > _SHORTEST * (length + _FIRST_STEP):
                step /= 2
            else:
                # If the curve itself ends, the output is not to blame.
                return inf if there is None else length
        return inf

    def _ahead(self, here: _Place, direction: Array, step: float) -> tuple[_Place | None, Array]:
        """The place and the direction one step on; no place if the curve bends too much."""
        guess = here.state + step * direction * self._units
        found = newton(
            self._residuals, guess, units=self._units, steps=3, accuracy=1e-6, halvings=0
        )
        if found.is_solved and (there := self._place(found.states)):
            onward = there.velocity if self.moves else there.tangential @ direction
            onward = onward / norm(onward)
            if norm(onward - direction) < _TURN:
                return there, onward
        return None, direction


def _stays_regular(here: _Place, there: _Place) -> bool:
    """Whether the output is still 0, and its decoupling matrix has changed little in volume."""
    ratio = det(there.decoupling @ right_inverse(here.decoupling))
    return there.is_output_zero and bool(1 / _FACTOR < ratio < _FACTOR)
