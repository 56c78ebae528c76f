r"""
Closed curves, and whether the motion on them is Lagrangian

On an interval of regular phases, `M \dot s^2 / 2 - V` is a Lagrangian. On a closed curve it is one
only if `M` and `V` come back to their values after a lap. Balls can refute that, and cannot prove
it. Two things do: a reflection of the poses under which `\beta / \alpha` and `\gamma / \alpha` are
odd, or periodic formulas for `M` and `V`.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice, product
from math import pi, tau

from sage.matrix.constructor import matrix
from sage.rings.rational_field import QQ

from ...errors import InputError, UndecidedError
from ...kernel.graphs import functions as fn
from ...kernel.graphs.balls import Enclosure
from ...kernel.graphs.derivation import gradient
from ...kernel.graphs.expression import Expr, Substitution, calls_in, mask, number
from ...kernel.local.germ import Germ
from ...model.turns import unperiodic
from .ball_series import BALLS, Ball
from .closed_forms import ClosedForms
from .equation import PhaseEquation
from .expansion import span
from .profile import BETA, GAMMA, RETURN, Profile, ball

#: The turns of its phase within which a curve is looked for to close.
MOST_TURNS = 12
# Two poses that are this near are tested for being the same.
SAME_POSE = 1e-9


def is_same_pose(
    equation: PhaseEquation, first: Mapping[Expr, Ball], second: Mapping[Expr, Ball], by: Expr
) -> bool:
    """
    Whether two poses are one, given that both meet the constraints and have one value of ``by``.

    They are, if the constraints and that function have a regular Jacobian on a box around both.
    """
    if not all((first[q] - second[q]).abs() < BALLS(SAME_POSE) for q in equation.positions):
        return False
    box = Enclosure(BALLS, {q: first[q].union(second[q]) for q in equation.positions})
    rows = [gradient(u, equation.positions) for u in (*equation.shape, by)]
    entries = [[box(row[q]) if q in row else 0 for q in equation.positions] for row in rows]
    return matrix(BALLS.complex_field(), entries).determinant().real().is_nonzero()


def _keeps(equation: PhaseEquation, images: Mapping[Expr, Expr], sign: int) -> bool:
    """
    Whether a map of the poses keeps the curve and the motion, as it reverses the phase or not.
    """
    move, tangent = Substitution(images), equation.tangent
    alpha, beta, gamma = equation.coefficients
    differences = [move(h) for h in equation.shape]
    differences += [tangent(images[q]) - sign * move(tangent[q]) for q in equation.positions]
    differences += [move(u) * alpha - sign * u * move(alpha) for u in (beta, gamma)]
    with suppress(InputError):
        return equation.curve.proves_zero(*differences)
    return False


def _repeats(equation: PhaseEquation, shift: Mapping[Expr, Expr]) -> bool:
    """Whether a shift of the poses keeps the curve and the motion, lap after lap."""
    images = {q: q + c for q, c in shift.items()}
    # An identity near the pose says nothing of what lies past a kink, unless that repeats too.
    move, calls = Substitution(images), calls_in([*equation.shape, *equation.coefficients])
    edges = [fn.switch_of(u) for u in calls if u.data in fn.SWITCHED]
    edges += [edge for u in calls for edge in u.data.domain(*u.args)]
    with suppress(InputError):
        is_alike = equation.curve.proves_zero(*(move(u) - u for u in edges))
        return is_alike and _keeps(equation, images, 1)
    return False


def _stretches(profile: Profile) -> list[tuple[float, float]]:
    """Where the curve may close. They are short, so a singular phase soon ends a search."""
    equation, angles = profile.equation, profile.equation.angles
    is_polar = any(u.data is fn.arctan2 for u in calls_in([equation.phase]))
    if not is_polar and not equation.phase.support & mask(angles):
        return []
    at_point = profile.pose(BALLS.zero())
    slopes = gradient(equation.phase, angles).values()
    turn = tau * (1.0 if is_polar else sum(abs(float(at_point(d).mid())) for d in slopes))
    ends = [turn * (k / 16 + 0.01) for k in range(16 * MOST_TURNS + 1)]
    return list(zip(ends, ends[1:]))


def lap_of(profile: Profile) -> Ball | None:
    """What the phase gains once round the curve, if that closes and has no singular phase."""
    equation, angles = profile.equation, profile.equation.angles
    at_point = profile.pose(BALLS.zero())
    for k, (begin, end) in enumerate(_stretches(profile)):
        if profile.singularities(begin if k else 0.0, end):
            return None
        for place, slope in profile.shape.zeros(lambda series: series[RETURN], begin, end):
            pose = profile.pose(place).values
            counts = {q: round(float((pose[q] - at_point(q)).mid()) / tau) for q in angles}
            shift = {q: 2 * counts.get(q, 0) * fn.PI for q in equation.positions}
            turned = {q: ball(c + shift[q]) for q, c in equation.point.items()}
            is_back = slope and is_same_pose(equation, pose, turned, profile.leader)
            if is_back and _repeats(equation, shift):
                return place
    return None


def _simple_number(value: Ball) -> Expr | None:
    """A small fraction, or such a multiple of pi, that a ball is very near to."""
    for unit, size in ((number(1), 1.0), (fn.PI, pi)):
        ratio = float(value.mid()) / size
        for denominator in (1, 2, 3, 4, 6, 10, 12, 100, 1000):
            if abs(ratio * denominator - round(ratio * denominator)) < SAME_POSE:
                return unit * QQ((round(ratio * denominator), denominator))
    return None


def _centres(profile: Profile, lap: Ball) -> Iterator[Ball]:
    r"""The places at which a reflection may leave the pose as it is. There `\beta = \gamma = 0`."""
    yield BALLS.zero()
    for name in (GAMMA, BETA):
        with suppress(UndecidedError):
            zeros = profile.energy.zeros(lambda s, name=name: s[name], 0.0, float(lap.mid()))  # type: ignore[misc]
            yield from (zero.place for zero in islice(zeros, 4) if zero.place.rad() < 1e-3)


def _has_reflection(profile: Profile, lap: Ball) -> bool:
    equation, positions = profile.equation, profile.equation.positions
    for place in _centres(profile, lap):
        at = profile.pose(BALLS(place.mid()), profile.energy)
        centre = [c for q in positions if (c := _simple_number(at(q))) is not None]
        if len(centre) < len(positions):
            continue
        if not Germ(positions, centre, equation.shape).at_x0.proves_zero(*equation.shape):
            continue
        # The curve passes through the centre, as that is a regular zero next to a pose of it.
        there = PhaseEquation(
            equation.dynamics, equation.shape, equation.phase, centre, equation.values
        )
        is_moving = [abs(at(equation.tangent[q]).mid()) > SAME_POSE for q in positions]
        for flips in islice(product(*([True] if m else [False, True] for m in is_moving)), 16):
            images = {q: 2 * c - q if f else q for q, c, f in zip(positions, centre, flips)}
            with suppress(InputError):
                if _keeps(there, images, -1):
                    return True
    return False


def _has_periodic_formulas(equation: PhaseEquation) -> bool:
    """Bounded formulas leave no room for a gain in `M`, or a rise of `V`, with each lap."""
    forms = ClosedForms(equation)
    if forms.mass is None or forms.potential is None:
        return False
    formulas, s = [forms.mass, forms.potential], forms.s
    germ = Germ([s], [equation.origin], formulas)
    for turns in (1, 2, 12):
        later = Substitution({s: s + 2 * turns * fn.PI})
        if germ.generic.proves_zero(*(later(u) - u for u in formulas)):
            ends = [tau * k / 512 for k in range(512 * turns + 2)]
            boxes = (Enclosure(BALLS, {s: span(a, b)}) for a, b in zip(ends, ends[1:]))
            return all(box.is_finite(u) for box in boxes for u in formulas)
    return False


def _may_close(profile: Profile) -> bool:
    """Whether a curve with no lap is regular and may yet close, as it does behind a high gear."""
    equation = profile.equation
    shape, angles = equation.shape, mask(equation.angles)
    if angles == mask(equation.positions):
        # On a torus the constraints may wind, so only their slopes need repeat.
        shape = [slope for h in shape for slope in gradient(h, equation.positions).values()]
    stretches = _stretches(profile)
    if not stretches or unperiodic([*equation.values(equation.dynamics.formulas), *shape]) & angles:
        return False
    return profile.first_singularity(stretches[-1][1]) is None


def is_lagrangian(profile: Profile, lap: Ball | None) -> bool:
    """Whether the motion is Lagrangian, on a curve with this lap or with none."""
    if lap is None and _may_close(profile):
        raise UndecidedError(
            f"the curve may close, but the motion was not seen to repeat within {MOST_TURNS} turns "
            "of the phase: take for the phase the angle of the joint that turns most slowly"
        )
    if lap is None:
        return True
    changes = [profile.mass(lap) - 1, profile.potential(lap)]
    if any(change.is_nonzero() for change in changes):
        return False
    if _has_reflection(profile, lap) or _has_periodic_formulas(profile.equation):
        return True
    error = max(float(change.above_abs()) for change in changes)
    raise UndecidedError(
        f"the virtual mass and potential come back to within {error:.1g} after a lap, but no "
        "symmetry or formula proves that they do so exactly: treat the motion as Lagrangian to "
        "that accuracy"
    )
