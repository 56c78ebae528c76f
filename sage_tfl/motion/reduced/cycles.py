r"""
Oscillations, rotations and gaits, with their proofs

The energy `E = M \dot s^2 / 2 + V` is conserved. If `E - V` has a simple zero on either side of a
state, the phase oscillates between these. So do its neighbours, and the orbit is stable.

Otherwise the phase may run from a place `a` to a place `b`, where a lap of a closed curve or an
impact brings it back to `a`, and multiplies its rate by `\rho`. For `z = \dot s^2 / 2` that is the
map

.. MATH::

    z \mapsto \rho^2\, \frac{M(a)\, z + V(a) - V(b)}{M(b)},

whose slope is the multiplier. Its fixed point is an orbit if `M(a)\, z + V(a)` exceeds `V` all
along.

Balls prove these inequalities. The period and the motion in time are then found in floats.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import pi

import numpy

from ...errors import UndecidedError
from ..periodic.hybrid_field import HybridField
from ..periodic.orbit_search import orbit_through
from ..periodic.periodic_motion import Orbit
from ..periodic.shooting import KEPT
from ..verdicts import ASYMPTOTICALLY_STABLE, STABLE, UNDECIDED, UNSTABLE, Verdict
from .ball_series import BALLS, POLYNOMIALS, Ball, sign_of
from .closure import is_lagrangian, lap_of
from .expansion import Impasse, Zero
from .profile import GAMMA, POTENTIAL, Profile
from .strike import Footstep, direction_of

# How far from a state its turning points are sought, on a curve that is not closed.
_REACH = 1000.0
# The step off a turning point, from which both turning points are sought.
_NUDGE = 2.0**-24
_NODES, _WEIGHTS = numpy.polynomial.legendre.leggauss(40)


@dataclass(frozen=True, eq=False)
class Transit:
    """A run of the phase between two places, and the factor on its rate as it is brought back."""

    profile: Profile
    start: Ball
    end: Ball
    ratio: Ball

    @property
    def direction(self) -> int:
        """1 if the phase grows, and else -1."""
        return sign_of(self.end - self.start)

    @cached_property
    def slope(self) -> Ball:
        """That of the map of `z`."""
        return self.ratio**2 * self.profile.mass(self.start) / self.profile.mass(self.end)

    def _climb(self, potential: Ball) -> Ball:
        """The `z` at the start that it takes to reach a potential."""
        return (potential - self.profile.potential(self.start)) / self.profile.mass(self.start)

    @cached_property
    def least(self) -> Ball:
        """The `z` above which the phase gets through."""
        return self._climb(self.profile.energy.highest(POTENTIAL, self.start, self.end))

    def after(self, z: Ball) -> Ball:
        """The map."""
        return self.slope * (z - self._climb(self.profile.potential(self.end)))

    @property
    def fixed_point(self) -> Ball:
        """That of the map, which is not finite if the slope may be 1."""
        return self.after(BALLS.zero()) / (1 - self.slope)

    def rate(self, z: Ball) -> Ball:
        """The rate of the phase for some `z`, or 0 if that may be 0."""
        return self.direction * (2 * z).sqrt() if z > 0 else BALLS.zero()


class Cycles:
    """The periodic motions of a profile."""

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self._steps: dict[int, Footstep] = {}

    @cached_property
    def lap(self) -> Ball | None:
        """What the phase gains once round the curve, if that is closed and regular."""
        return lap_of(self.profile)

    @cached_property
    def is_lagrangian(self) -> bool:
        """Whether `M` and `V` are functions on the curve."""
        return is_lagrangian(self.profile, self.lap)

    @cached_property
    def _field(self) -> HybridField:
        return HybridField(self.profile.flow)

    def step(self, rate: Ball) -> Footstep:
        """The step in the direction of a rate, or in that which has one if the rate is 0."""
        direction = direction_of(self.profile, rate)
        if direction not in self._steps:
            self._steps[direction] = Footstep(self.profile, direction)
        return self._steps[direction]

    def stride(self, rate: Ball) -> Transit:
        """That step, which must end on the constraints and meet no impact before."""
        step = self.step(rate)
        if not step.miss < KEPT:
            raise UndecidedError(
                f"the impact leaves the constraints or their rates off by {step.miss:.3g}, so no "
                "gait stays on this target: use impact_invariant_target, or seek the orbit of a "
                "controller"
            )
        step.check_uninterrupted()
        return Transit(self.profile, step.start, step.end, step.ratio)

    def orbit(self, place: Ball, rate: Ball) -> Orbit:
        """The orbit through a state; or else the limit cycle, or the gait, in its direction."""
        profile = self.profile
        if profile.equation.dynamics.impacts:
            return self._gait(rate)
        energy = profile.mass(place) * rate**2 / 2 + profile.potential(place)
        direction = sign_of(rate) or -sign_of(profile.energy.at(GAMMA, place))
        if not direction:
            raise UndecidedError(
                f"at rest at the phase {profile.text(place)} the mechanism is at an equilibrium, "
                "and on no orbit: give a rate, or another phase"
            )
        begin = float(place.mid()) + (0.0 if rate.is_nonzero() else direction * _NUDGE)
        if (ahead := self._turning_point(begin, direction, energy)) is not None:
            direction = -direction
            if (behind := self._turning_point(begin, direction, energy)) is not None:
                return self._oscillation(place, rate, energy, ahead.min(behind), ahead.max(behind))
        if self.lap is None:
            raise self._escape(place, direction)
        lap = Transit(profile, place, place + direction * self.lap, BALLS.one())
        try:
            is_lagrangian = self.is_lagrangian
        except UndecidedError as error:
            return self._rotation(lap, rate, Verdict(UNDECIDED, str(error).partition(":")[0]))
        if not is_lagrangian:
            return self._fixed_point(lap, "limit cycle")
        reason = "the motion is Lagrangian, so its neighbours are orbits too"
        return self._rotation(lap, rate, Verdict(STABLE, reason))

    # Oscillations

    def _turning_point(self, begin: float, side: int, energy: Ball) -> Ball | None:
        """The first on one side of a place, if there is any within reach."""
        profile, level = self.profile, POLYNOMIALS([energy])

        def first(reach: float) -> Zero | None:
            zeros = profile.energy.zeros(
                lambda s: level - s[POTENTIAL], begin, begin + side * reach
            )
            with suppress(Impasse):
                return next(zeros, None)
            return None

        # Most swings are short, and then it does not matter whether the curve is closed.
        zero = first(pi) or first(_REACH if self.lap is None else 1.01 * float(self.lap.mid()))
        if zero is not None and zero.slope != -side:
            raise UndecidedError(
                f"the motion comes to the phase {profile.text(zero.place)} with no speed and next "
                "to no force, as on a separatrix, and may never leave it: give a state with a "
                "little more or less energy"
            )
        return None if zero is None else zero.place

    def _escape(self, place: Ball, side: int) -> UndecidedError:
        what = (
            f"the motion does not turn back within {_REACH:g} of it: give a state with less energy"
        )
        try:
            self.profile.potential(place + BALLS(side * _REACH))
        except Impasse as impasse:
            what = f"the motion does not turn back, and {self.profile.obstacle(impasse.place)}"
        return UndecidedError(
            f"no orbit was found through the phase {self.profile.text(place)} at this rate: {what}"
        )

    def _time(self, low: Ball, high: Ball, energy: Ball) -> float:
        """Roughly the time between two places. The nodes crowd at the ends, where it may stop."""
        profile, angles = self.profile, _NODES * pi / 2
        middle, half = float((low + high).mid()) / 2, float((high - low).mid()) / 2
        places = map(BALLS, (middle + half * numpy.sin(angles)).tolist())
        squares = [
            float((2 * (energy - profile.potential(s)) / profile.mass(s)).mid()) for s in places
        ]
        return (
            abs(half)
            * pi
            / 2
            * (_WEIGHTS * numpy.cos(angles) / numpy.sqrt(numpy.abs(squares))).sum()
        )

    def _oscillation(self, place: Ball, rate: Ball, energy: Ball, low: Ball, high: Ball) -> Orbit:
        proof = f"the phase turns at {self.profile.text(low)} and at {self.profile.text(high)}"
        verdict = Verdict(
            STABLE, "the virtual energy is conserved, so its neighbours are orbits too"
        )
        return self._orbit(
            place, rate, 2 * self._time(low, high, energy), BALLS.one(), verdict, proof
        )

    # Rotations and gaits

    def _passing(self, passage: Transit, z: Ball, verdict: Verdict, proof: str) -> Orbit:
        profile, start = self.profile, passage.start
        period = self._time(start, passage.end, profile.mass(start) * z + profile.potential(start))
        slope = BALLS.one() if verdict.stability == STABLE else passage.slope
        return self._orbit(start, passage.rate(z), period, slope, verdict, proof)

    def _rotation(self, lap: Transit, rate: Ball, verdict: Verdict) -> Orbit:
        z = rate**2 / 2
        if not z > lap.least:
            raise self._escape(lap.start, lap.direction)
        proof = self._margin(lap, z, "lap") if verdict.stability == STABLE else ""
        return self._passing(lap, z, verdict, proof)

    def _margin(self, passage: Transit, z: Ball, what: str) -> str:
        rate, least = (abs(float(passage.rate(u).mid())) for u in (z, passage.least))
        return f"a {what} starts at the speed {rate:.6g}, and needs more than {round(least, 5):g}"

    def _fixed_point(self, passage: Transit, what: str, is_exact: bool = True) -> Orbit:
        z, run = passage.fixed_point, "step" if what == "gait" else "lap"
        if not z > passage.least:
            raise UndecidedError(
                f"there is no {what} in this direction: {self._why_not(passage, run)}"
            )
        if passage.slope < 1:
            verdict = Verdict(ASYMPTOTICALLY_STABLE, "its multiplier is below 1")
        else:
            verdict = Verdict(UNSTABLE, "its multiplier is above 1")
        return self._passing(passage, z, verdict, self._margin(passage, z, run) if is_exact else "")

    def _why_not(self, passage: Transit, run: str) -> str:
        z, least = passage.fixed_point, abs(float(passage.rate(passage.least).mid()))
        if z.is_finite() and z > 0:
            speed = abs(float(passage.rate(z).mid()))
            fault = (
                f"only the speed {speed:.6g} would repeat, and a {run} needs more than {least:.6g}"
            )
        elif change := sign_of(passage.after(passage.least + 1) - passage.least - 1):
            fault = f"the speed {'grows' if change > 0 else 'falls'} with every {run}"
        else:
            return f"every speed above {least:.6g} seems to repeat: use periodic_orbit(near=...)"
        return f"{fault}; change the constraints, or give a rate of the other sign"

    def _gait(self, rate: Ball) -> Orbit:
        return self._fixed_point(self.stride(rate), "gait", self.step(rate).is_kept)

    def _orbit(
        self, place: Ball, rate: Ball, period: float, multiplier: Ball, verdict: Verdict, proof: str
    ) -> Orbit:
        """The motion in time from a state of an orbit, with what is known of that."""
        equation = self.profile.equation
        orbit = orbit_through(self._field, self.profile.state(place, rate), period)
        return replace(
            orbit,
            multipliers=numpy.array([float(multiplier.mid())], complex),
            errors=numpy.array([float(multiplier.rad())]),
            verdict=verdict,
            proof=proof,
            plane=(equation.phase, equation.in_time(equation.phase)),
        )
