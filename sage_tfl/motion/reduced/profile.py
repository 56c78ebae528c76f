r"""
The pose, the virtual mass and the virtual potential at any phase, in balls

A *place* is a phase less that of the target's point, at which `M` is 1 and `V` is 0. The pose goes
on past a singular phase, and `M` and `V` do not, so these are two expansions.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property

import numpy

from ...aliases import Array
from ...errors import SingularityError
from ...kernel.graphs import functions as fn
from ...kernel.graphs.balls import Enclosure
from ...kernel.graphs.expression import Expr, auxiliary, calls_in, number
from ..flow import Flow, held_flow
from .ball_series import BALLS, Ball
from .equation import PHASE, PhaseEquation
from .expansion import PLACE, Expansion, Impasse, Zero

ALPHA, BETA, GAMMA, LOG_MASS, POTENTIAL, RETURN = auxiliary("reduced", 6)


class Profile:
    """The functions of the phase, for an equation that has numbers for its parameters."""

    def __init__(self, equation: PhaseEquation) -> None:
        self.equation = equation
        at_point = Enclosure(BALLS, {q: ball(c) for q, c in equation.point.items()})
        self.origin = at_point(equation.phase)
        #: The position that moves fastest at the point. The curve can close only where it is back.
        self.leader = max(
            equation.positions, key=lambda q: abs(at_point(equation.tangent[q]).mid())
        )
        # An equation of the size 1 gives the tolerances their meaning, whatever the units.
        size = at_point(equation.coefficients[0]).mid().n(8).exact_rational()
        scaled = [u / number(size) for u in equation.coefficients]
        self._coefficients = dict(zip((ALPHA, BETA, GAMMA), scaled))

    def along(
        self, functions: Mapping[Expr, Expr], integrals: Mapping[Expr, Expr] | None = None
    ) -> Expansion:
        """The pose along the curve, with some functions of it."""
        equation = self.equation
        identities = [*equation.shape, equation.level(PHASE), PHASE - equation.origin - PLACE]
        if any(u.data is fn.arctan2 for u in calls_in(identities) if u.support):
            # Past its cut, an angle is no longer the function that the solution continues.
            identities = []
        start = {**equation.point, PHASE: equation.origin}
        return Expansion(equation.slopes, start, functions, integrals, identities)

    @cached_property
    def shape(self) -> Expansion:
        r"""The pose, `\alpha`, and a function that is 0 where the leader is back."""
        offset = self.leader - self.equation.point[self.leader]
        offset = fn.sin(offset / 2) if self.leader in self.equation.angles else offset
        return self.along({ALPHA: self._coefficients[ALPHA], RETURN: offset})

    @cached_property
    def energy(self) -> Expansion:
        r"""The pose, the coefficients, `\log M` and `V`."""
        integrals = {LOG_MASS: 2 * BETA / ALPHA, POTENTIAL: fn.exp(LOG_MASS) * GAMMA / ALPHA}
        return self.along(self._coefficients, integrals)

    def text(self, place: Ball | float) -> str:
        """The phase at a place, for a message."""
        return f"{round(float((self.origin + BALLS(place)).mid()), 6) + 0:.6g}"

    @contextmanager
    def within_reach(self) -> Iterator[None]:
        """Say in the user's words why an expansion ends."""
        try:
            yield
        except Impasse as impasse:
            raise SingularityError(self.obstacle(impasse.place)) from None

    def obstacle(self, place: float) -> str:
        """What stands in the way at a place."""
        phase = self.equation.phase
        with suppress(Impasse):
            if (singular := self.first_singularity(place * 1.001)) is not None:
                return (
                    f"the inputs cannot impose the constraints at the singular phase {phase} = "
                    f"{self.text(singular)}: stay on the side of it that the target's point is on, "
                    "or change the constraints"
                )
        return (
            f"the constraints cannot be followed past {phase} = {self.text(place)}, where the "
            "phase turns back or they are not smooth: stay short of that, choose another phase, or "
            "raise budget"
        )

    def singularities(self, begin: float, end: float) -> list[Zero]:
        r"""The zeros of `\alpha` between two places."""
        return list(self.shape.zeros(lambda series: series[ALPHA], begin, end))

    def first_singularity(self, end: float) -> float | None:
        """The first of them on the way from the target's point to a place."""
        zero = next(self.shape.zeros(lambda series: series[ALPHA], 0.0, end), None)
        return None if zero is None else float(zero.place.mid())

    def pose(self, place: Ball, expansion: Expansion | None = None) -> Enclosure:
        """The functions of the pose at a place."""
        table = expansion or self.shape
        return Enclosure(BALLS, {q: table.at(q, place) for q in self.equation.positions})

    def mass(self, place: Ball) -> Ball:
        """`M`."""
        return self.energy.at(LOG_MASS, place).exp()

    def potential(self, place: Ball) -> Ball:
        """`V`."""
        return self.energy.at(POTENTIAL, place)

    def acceleration(self, place: Ball, rate: Ball) -> Ball:
        r"""`\ddot s`, which is not finite at a singular phase."""
        alpha, beta, gamma = self.equation.coefficients
        at = self.pose(place)
        return -(at(beta) * rate**2 + at(gamma)) / at(alpha)

    def state(self, place: Ball, rate: Ball) -> Array:
        """The whole state, in floats."""
        equation, at = self.equation, self.pose(place, self.energy)
        values = {v: at(equation.tangent[q]) * rate for q, v in equation.velocity_of.items()}
        values.update(at.values)
        return numpy.array([float(values[x].mid()) for x in equation.dynamics.states])

    @cached_property
    def flow(self) -> Flow:
        """The motion of the whole state."""
        equation = self.equation
        rates = [equation.in_time(h) for h in equation.shape]
        point = [*equation.pose, *[number(0)] * len(equation.pose)]
        chains = [u for pair in zip(equation.shape, rates) for u in pair]
        return held_flow(equation.dynamics, chains, rates, point, equation.values)


def ball(constant: Expr) -> Ball:
    """The ball around an exact constant."""
    return Enclosure(BALLS, {})(constant)
