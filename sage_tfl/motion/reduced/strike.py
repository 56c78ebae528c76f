r"""
The impact that ends a step, and the repair of constraints that it does not keep

A step ends at the first pose `q^-` of the curve at which the guard falls through 0. The impact
takes `(q^-, \sigma)` to `(q^+, v^+)`. It *keeps* the constraints if `h(q^+) = 0` and
`dh\, v^+ = 0`.

If it does not, take a cubic in the phase from each constraint. The cubic vanishes with its slope at
the end of the step, so `q^-` and `\sigma` stay as they are, and at the start it has the value and
the slope that are in excess. Its coefficients are exact constants, which print as decimals.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from ...algebra.solve.nearest import exact_point
from ...errors import InputError, UndecidedError
from ...export.values import Values, enclose
from ...kernel.graphs.derivation import gradient
from ...kernel.graphs.expression import ONE, ZERO, Expr, Substitution, auxiliary, dot, mask, number
from ...kernel.graphs.implicit import implicit_constants, solution_of
from ...kernel.local.germ import Germ
from ..periodic.shooting import KEPT
from .ball_series import Ball, sign_of
from .closure import is_same_pose
from .equation import RATE, PhaseEquation, degrees_in
from .expansion import Expansion, Impasse
from .profile import Profile, ball

_NUMERICAL = "seek the orbit of the system or of a controller, which is numerical"
(_GUARD,) = auxiliary("guard", 1)
# How far from the target's point an impact is sought, in units of the phase.
_REACH = 50.0


class Collision(NamedTuple):
    """An impact on the curve, as functions of the pose before it, at the unit rate of the phase."""

    guard: Expr
    when: Sequence[Expr]
    pose: Mapping[Expr, Expr]
    #: The phase after it, and the rate of that.
    phase: Expr
    ratio: Expr
    #: The constraints after it, and their rates.
    misses: Sequence[Expr]
    drifts: Sequence[Expr]


def collision_of(equation: PhaseEquation) -> Collision:
    """The system's one impact, if it is of the kind that the phase can follow."""
    impacts, values, positions = equation.dynamics.impacts, equation.values, equation.positions
    if len(impacts) != 1:
        remedy = _NUMERICAL if impacts else "give it one by with_impact"
        raise InputError(f"the system has {len(impacts) or 'no'} impacts, and not one: {remedy}")
    (impact,) = impacts
    guard, *when = values([impact.guard, *impact.when])
    new = dict(zip(impact.states, values(impact.reset)))
    pose, velocities = {q: new[q] for q in positions}, equation.velocity_of.values()
    rates = Values(equation.moving(RATE))(new[v] for v in velocities)
    unit = Values({RATE: ONE})(rates)
    curved = [u - c * RATE for u, c in zip(rates, unit) if degrees_in(u, RATE) != {1}]
    if mask([guard, *when, *pose.values()]) & mask(velocities) or not equation.is_zero(*curved):
        raise InputError(
            "the guard, when= and the new positions must depend on the positions alone, and the "
            f"new velocities be linear in the old: {_NUMERICAL}"
        )
    after = Values(pose)

    def rate_after(node: Expr) -> Expr:
        slopes = gradient(node, positions)
        return dot(after(slopes.get(q, ZERO) for q in positions), unit)

    phase, *misses = after([equation.phase, *equation.shape])
    drifts = [rate_after(h) for h in equation.shape]
    return Collision(guard, when, pose, phase, rate_after(equation.phase), misses, drifts)


def _repaired(equation: PhaseEquation) -> list[Expr]:
    """
    The constraints that the impact keeps, if the equation's pose is that at the end of a step.
    """
    jump, at_end, end = collision_of(equation), Values(equation.point), equation.origin
    start, ratio = at_end([jump.phase, jump.ratio])
    length, theta, wanted = start - end, equation.phase, []
    for miss, drift in zip(at_end(jump.misses), at_end(jump.drifts)):
        value = ZERO if equation.germ.at_x0.proves_zero(miss) else miss / length**2
        wanted += [value, drift / ratio / length**2 - 2 * value / length]
    short = _as_decimals(wanted)
    cubics = (
        (theta - end) ** 2 * (a + b * (theta - start)) for a, b in zip(short[::2], short[1::2])
    )
    return [h - cubic for h, cubic in zip(equation.shape, cubics)]


def _as_decimals(constants: Sequence[Expr]) -> list[Expr]:
    """The same numbers, each as one node, since their formulas are too long to work with."""
    long = list(dict.fromkeys(c for c in constants if c is not ZERO))
    names = auxiliary("repair", len(long))
    centre = [enclose(c).mid().n(40).exact_rational() for c in long]
    point = (
        solution_of(names, [y - c for y, c in zip(names, long)], centre).point([]) if long else {}
    )
    return [point[names[long.index(c)]] if c in long else c for c in constants]


def _is_repair(equation: PhaseEquation) -> bool:
    """
    Whether the constraints are those that :func:`repair` made, and so are kept by construction.
    """
    constants = implicit_constants(equation.shape)
    own = [c for c in constants if c.data.name.startswith("_tfl_repair")]
    if not own:
        return False
    # Without its coefficients, the cubic is gone.
    bare = list(map(Substitution(dict.fromkeys(own, ZERO)), equation.shape))
    with suppress(InputError, UndecidedError, ZeroDivisionError):
        return _repaired(replace(equation, shape=bare)) == list(equation.shape)
    return False


class Footstep:
    """The places at which a step starts and ends, as the phase grows or else falls."""

    def __init__(self, profile: Profile, direction: int) -> None:
        self.profile, self.direction = profile, direction
        self.jump = jump = collision_of(profile.equation)
        self._table: Expansion = profile.along({_GUARD: jump.guard})
        # The point may be at the very end of the step, or a little beyond it.
        begin = -1e-3 * direction
        end = self._impact(begin, _REACH * direction)
        end = self._impact(begin, -_REACH * direction) if end is None else end
        if end is None:
            raise InputError(
                "the guard does not fall through 0 as the phase "
                f"{'grows' if direction > 0 else 'falls'} along the constraints, where when= "
                "holds: change the constraints or the guard"
            )
        self.end, self.before = end, profile.pose(end, self._table)
        self.start = self.before(jump.phase) - profile.origin
        #: The rate of the phase after the impact, over that before it.
        self.ratio = self.before(jump.ratio)
        if not (self.ratio > 0 and direction * (end - self.start) > 0):
            raise InputError(
                f"the impact at the phase {profile.text(end)} does not set the phase back and "
                "leave it moving the same way: choose a phase that runs through each step, or "
                f"{_NUMERICAL}"
            )

    def _impact(self, begin: float, end: float) -> Ball | None:
        """The first place on the way at which the guard falls and the conditions hold."""
        with suppress(Impasse):
            for place, slope in self._table.zeros(lambda series: series[_GUARD], begin, end):
                at = self.profile.pose(place, self._table)
                signs = [sign_of(at(u)) for u in self.jump.when]
                if -1 in signs or slope == self.direction:
                    continue
                if not slope or 0 in signs:
                    raise UndecidedError(
                        f"the guard only touches 0, or when= changes, at the phase "
                        f"{self.profile.text(place)}, so it is not known whether an impact happens "
                        "there: let when= rule that phase out"
                    )
                return place
        return None

    def check_uninterrupted(self) -> None:
        """Refuse a step that meets the guard before its end."""
        # A foot that has just been lifted is on the guard, and rises from it.
        begin = float(self.start.mid()) - self.direction * 1e-9
        first = self._impact(begin, float(self.end.mid()) + self.direction * 1e-3)
        if first is not None and not first.overlaps(self.end):
            raise InputError(
                f"an impact happens at the phase {self.profile.text(first)}, before the end of the "
                f"step at {self.profile.text(self.end)}: change the constraints, or let when= rule "
                "that phase out"
            )

    @cached_property
    def miss(self) -> float:
        """How far the impact leaves the constraints and their rates from 0, at the unit rate."""
        nodes = [*self.jump.misses, *self.jump.drifts]
        return max((abs(float(self.before(u).mid())) for u in nodes), default=0.0)

    @cached_property
    def at_end(self) -> PhaseEquation:
        """The equation with the exact pose at the end of the step."""
        equation, pose = self.profile.equation, self.before.values
        equations = [*equation.shape, self.jump.guard]

        def is_end(candidate: PhaseEquation) -> bool:
            balls = {q: ball(c) for q, c in candidate.point.items()}
            is_same = is_same_pose(equation, balls, pose, self.jump.guard)
            return is_same and candidate.germ.at_x0.proves_zero(*equations)

        if is_end(equation):
            return equation
        rough = [number(pose[q].mid().n(40).simplest_rational()) for q in equation.positions]
        exact = exact_point(Germ(equation.positions, rough, equations), equations)
        if is_end(found := replace(equation, pose=exact)):
            return found
        raise UndecidedError(
            "no exact pose was found at the end of the step: change the constraints"
        )

    @cached_property
    def is_kept(self) -> bool:
        """Whether the impact is proved to keep the constraints."""
        equation, jump = self.profile.equation, self.jump
        nodes = [*jump.misses, *jump.drifts]
        if any(self.before(u).is_nonzero() for u in nodes):
            return False
        after = {q: self.before(u) for q, u in jump.pose.items()}
        start = self.profile.pose(self.start, self._table).values
        if not is_same_pose(equation, after, start, equation.phase):
            return False
        with suppress(UndecidedError, InputError):
            return (
                not nodes or _is_repair(self.at_end) or self.at_end.germ.at_x0.proves_zero(*nodes)
            )
        return False


def repair(profile: Profile, direction: int) -> PhaseEquation:
    """Constraints that the impact keeps, with the pose at the end of their step."""
    step = Footstep(profile, direction)
    if step.miss < KEPT and step.is_kept:
        return step.at_end
    repaired = replace(step.at_end, shape=_repaired(step.at_end))
    mended = Profile(repaired)
    Footstep(mended, direction).check_uninterrupted()
    length = float((step.start - step.end).mid())
    if zeros := mended.singularities(0.0, length):
        raise InputError(
            "the inputs cannot impose the repaired constraints at the phase "
            f"{mended.text(zeros[0].place)}: start from constraints that the impact keeps more "
            "nearly"
        )
    return repaired


def direction_of(profile: Profile, rate: Ball) -> int:
    """Whether the phase grows in a step: as a rate says, or else in whichever way has a step."""
    if sign_of(rate):
        return sign_of(rate)
    try:
        return Footstep(profile, 1).direction
    except InputError as error:
        with suppress(InputError):
            return Footstep(profile, -1).direction
        raise error from None
