r"""
A region of attraction from a quadratic Lyapunov function

In coordinates `y = T e` of the errors, the function is `V = |y|^2` and the loop is `\dot y = F(y)`.
Two things are proved.

1. In a small cube, the *core*, the Jacobian has a negative definite symmetric part. So any two runs
   that stay there approach each other.
2. From within the core out to a sphere, the *rim*, `\dot V < 0`. Cells are cut until those that
   fail lie outside the rim.

Each run from within the rim thus enters a ball in the core for good, and that ball holds one
equilibrium, which attracts all of it.

All the *margins* are positive within the rim, so no limit acts there. Floats choose `T`, and no
proof rests on that choice.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import gamma, inf, pi
from typing import NamedTuple

import numpy
from numpy.linalg import norm
from sage.matrix.constructor import matrix
from sage.rings.rational_field import QQ

from ...aliases import Array
from ...errors import UndecidedError
from ...intervals.arithmetic import Interval, applied, exactly, joined, product, within
from ...intervals.tape import Tape, tape_of
from ...kernel.graphs.expression import Expr, Substitution, auxiliary, calls_in, dot, mask, number
from ...numerics.definite import is_positive_definite, transposed, whitening
from ...numerics.jacobian import jacobian
from ...runtime import stage
from ...runtime.activity import check_time
from ...runtime.budgets import REGION_CELLS, scaled
from .boxed_loop import Smooth, halves
from .posing import edges_of

# The rays along which a candidate is tried, and the radii on each, as shares of the largest.
_RAYS, _SHARES = 400, numpy.geomspace(1e-4, 1, 60)
# The rates of decay that candidates are made for, as shares of the slowest pole's.
_DECAYS = (0, 0.5, 0.9)
# The cells that are cut at once; and how near to a state that fails the rim is to come.
_BATCH, _AIM = 1024, 0.98
# The sizes that are tried for the core, as shares of the largest rim.
_CORES = 0.5 ** numpy.arange(30)
# A picture is so many times as wide as the region.
_SHOWN = 1.5


class ErrorLoop(NamedTuple):
    """A loop in its errors, which are 0 at the equilibrium."""

    errors: Sequence[Expr]
    rates: Sequence[Expr]
    #: What must stay positive, with its name. That includes the faces of a box.
    margins: Mapping[Expr, str]
    #: The model as it was written, with poles that the rates may have lost.
    formulas: Sequence[Expr]
    #: Sizes of the errors that are alike to the user, and the rows of the law's gain.
    units: Array
    gain: Array


class Ellipsoid(NamedTuple):
    """The errors with `|T e| < r`."""

    rows: Array
    radius: float
    #: What keeps it from being larger.
    obstacle: str

    @property
    def volume(self) -> float:
        """Its volume, in floats."""
        n = len(self.rows)
        ball = pi ** (n / 2) / gamma(n / 2 + 1)
        return float(ball / abs(numpy.linalg.det(self.rows / self.radius)))

    @property
    def extents(self) -> Array:
        """The largest size of each error, in floats."""
        return self.radius * norm(numpy.linalg.inv(self.rows), axis=1)


@dataclass(frozen=True, eq=False)
class Sublevel:
    """The states whose errors are in an ellipsoid."""

    names: Sequence[str]
    point: Array
    errors: Tape
    ellipsoid: Ellipsoid
    #: How far each state can be from the point; 0 for one that is free.
    extents: Array

    @property
    def box(self) -> Interval:
        """One that shows the region."""
        reach = _SHOWN * numpy.where(self.extents > 0, self.extents, 1.0)
        return Interval(self.point - reach, self.point + reach)

    def members(self, states: Array) -> Array:
        """For each row of floats, whether that very state is in it."""
        with numpy.errstate(all="ignore"):
            y = applied(exactly(self.ellipsoid.rows), self.errors.enclose(exactly(states)))
            return _sum(y.square()).high < exactly(self.ellipsoid.radius).square().low


def _sum(terms: Interval) -> Interval:
    return applied(terms[:, None], exactly(numpy.ones(terms.low.shape[-1])))[:, 0]


def _candidates(loop: ErrorLoop, A: Array) -> Iterator[Array]:
    """Matrices `T` that make `|y|^2` decay for the linearization, with a diagonal rate."""
    from scipy.linalg import solve_continuous_lyapunov

    slowest, unit = numpy.linalg.eigvals(A).real.max(), numpy.eye(len(A))
    if not slowest < 0:
        raise UndecidedError(
            "the linearization of the loop is not stable, so no region can be proved: use "
            "convergence_map for numerical evidence"
        )
    sized, effort = numpy.diag(loop.units**-2.0), loop.gain.T @ loop.gain
    for Q in sized, unit, unit + effort, sized + 10 * effort * sized.trace() / effort.trace():
        for decay in _DECAYS if numpy.isfinite(Q).all() else ():
            G = whitening(solve_continuous_lyapunov((A - decay * slowest * unit).T, -Q))
            B = numpy.linalg.solve(G, A @ G)
            yield numpy.linalg.inv(G @ numpy.linalg.eigh(B + B.T)[1])


def _is_linear(margin: Expr, errors: Sequence[Expr]) -> bool:
    """Constant slopes are not enough, since a step has those."""
    return not mask([*jacobian([margin], errors)[0], *calls_in([margin])])


def _linear_bound(loop: ErrorLoop, inverse: Interval) -> tuple[float, str]:
    """The radius at which the first of the linear margins reaches 0, and its name."""
    origin, bounds = exactly(numpy.zeros((1, len(loop.errors)))), [(inf, "")]
    for margin, name in loop.margins.items():
        (slopes,) = jacobian([margin], loop.errors)
        values = tape_of([margin, *slopes], loop.errors).enclose(origin)
        if not values.low[0, 0] > 0:
            raise UndecidedError(
                f"no region can be proved, since {name} leaves no room at the equilibrium: widen it"
            )
        if _is_linear(margin, loop.errors):
            length = _sum(product(values[:, 1:], inverse).square()).high[0] ** 0.5
            bounds.append((values.low[0, 0] / length * (1 - 1e-12), name))
    return min(bounds)


def _best_rows(loop: ErrorLoop) -> tuple[Array, float]:
    """The candidate with the largest ellipsoid along some rays, and its radius."""
    n, tape = len(loop.errors), tape_of([*loop.rates, *loop.margins], loop.errors)
    slopes = [entry for row in jacobian(loop.rates, loop.errors) for entry in row]
    A = tape_of(slopes, loop.errors).floats(numpy.zeros((1, n))).reshape(n, n)
    rays = numpy.random.default_rng(0).normal(size=(_RAYS, n))
    rays /= norm(rays, axis=1, keepdims=True)
    scored = []
    for T in _candidates(loop, numpy.nan_to_num(A)):
        check_time()
        G = numpy.linalg.inv(T)
        radii = _SHARES * _linear_bound(loop, exactly(G))[0]
        y = (radii[:, None, None] * rays).reshape(-1, n)
        values = tape.floats(y @ G.T)
        is_good = ((y * (values[:, :n] @ T.T)).sum(axis=1) < 0) & (values[:, n:] >= 0).all(axis=1)
        is_good = is_good.reshape(-1, _RAYS).all(axis=1)
        radius = radii[-1 if is_good.all() else is_good.argmin()]
        # Volume alone would favour needles along the modes that decay by themselves.
        volume, intercepts = numpy.linalg.slogdet(radius * G)[1], radius / norm(T, axis=0)
        scored.append((volume + numpy.log(intercepts).sum(), T, radius))
    return max(scored, key=lambda entry: entry[0])[1:]


@dataclass(frozen=True, eq=False)
class _Tests:
    """The loop in the coordinates `y`."""

    F: Smooth
    margins: Smooth
    #: The linear part of `F`: `-q` on the diagonal, and elsewhere exactly antisymmetric.
    A: Array

    def _has_room(self, cells: Interval) -> Array:
        return (self.margins.enclose(cells)[0].low > 0).all(axis=1)

    def core(self, aim: float) -> float:
        """The radius of a cube in which runs approach each other, or 0."""
        cubes = within(numpy.outer(aim * _CORES, numpy.ones(len(self.A))))
        slopes = self.F.enclose(cubes)[1]
        is_proved = is_positive_definite(-(slopes + transposed(slopes))) & self._has_room(cubes)
        return float((aim * _CORES)[is_proved].max(initial=0.0))

    def nearest_failure(self, states: Array) -> float:
        """The least size of those of some states at which floats find that the rim must end."""
        is_good = (states * self.F.values.floats(states)).sum(axis=1) < 0
        is_good &= (self.margins.values.floats(states) > 0).all(axis=1)
        return float(norm(states[~is_good], axis=1).min(initial=inf))

    def descends(self, cells: Interval) -> tuple[Array, Array]:
        """Whether `V` falls on each cell, and how much each side blurs that."""
        middle, A = exactly(cells.middle), exactly(self.A)
        offsets, slopes = cells - middle, self.F.enclose(cells)[1] - A
        # Half the rate is the exact quadratic part, plus y.n for the rest n of F.
        at_middle = self.F.values.enclose(middle) - applied(A, middle)
        gradient = at_middle + applied(slopes, offsets) + applied(transposed(slopes), cells)
        rest = _sum(middle * at_middle) + _sum(gradient * offsets)
        quadratic = exactly(numpy.diag(self.A)) * cells.square()
        is_proved = ((_sum(quadratic) + rest).high < 0) & self._has_room(cells)
        blur = gradient.size * cells.width + quadratic.width / 2
        shares = numpy.nan_to_num(blur / blur.max(axis=1, keepdims=True), nan=0.0)
        return is_proved, (shares + 0.3) * cells.width


def _rim(tests: _Tests, inner: float, aim: float) -> float:
    """A radius, at most the aim, such that `V` falls from the inner radius up to it."""
    cells = within(numpy.full((1, len(tests.A)), aim))
    waiting, axes, left = cells[:0], numpy.zeros(0, int), scaled(REGION_CELLS)
    while True:
        check_time()
        cells = cells[_sum(cells.square()).high >= exactly(inner).square().low]
        is_proved, blur = tests.descends(cells)
        left -= len(cells)
        middles = cells.middle[~is_proved]
        aim = min(aim, _AIM * tests.nearest_failure(middles[norm(middles, axis=1) > inner]))
        waiting = joined([waiting, cells[~is_proved]])
        axes = numpy.append(axes, blur[~is_proved].argmax(axis=1))
        nearness = _sum(waiting.square()).low.clip(0) ** 0.5 * (1 - 1e-12)
        # The cells that are nearest to the equilibrium hold the radius down.
        order = numpy.argsort(nearness, kind="stable")[: (nearness < aim).sum()]
        if left <= 0 or not len(order):
            return float(nearness.min(initial=aim))
        first, rest = numpy.split(order, [_BATCH])
        cells, waiting, axes = halves(waiting[first], axes[first]), waiting[rest], axes[rest]


def _in_coordinates(loop: ErrorLoop, T: Array) -> tuple[_Tests, Interval]:
    """The tests in `y = T e`, and an enclosure of the inverse of `T`."""
    y, n = auxiliary("lyapunov", len(T)), len(T)
    exact = matrix(QQ, [[QQ(c.as_integer_ratio()) for c in row] for row in T.tolist()])
    inverse = [list(map(number, row)) for row in exact.inverse()]
    in_y = Substitution({e: dot(row, y) for e, row in zip(loop.errors, inverse)})
    rates = list(map(in_y, loop.rates))
    curved = [in_y(u) for u in loop.margins if not _is_linear(u, loop.errors)]
    breaks = list(map(in_y, edges_of([*loop.rates, *loop.formulas], kinks=False)))
    F = Smooth.of([dot(map(number, row), rates) for row in exact], breaks, y)
    (A,) = F.jacobian(numpy.zeros((1, n)))
    margins = Smooth.of(curved, edges_of(curved, kinks=False), y)
    flat = tape_of([c for row in inverse for c in row], y).enclose(exactly(numpy.zeros((1, n))))
    tests = _Tests(F, margins, (A - A.T) / 2 + numpy.diag(numpy.diag(A)))
    return tests, Interval(flat.low.reshape(n, n), flat.high.reshape(n, n))


def prove_ellipsoid(loop: ErrorLoop) -> Ellipsoid:
    """The region of a loop, or an ``UndecidedError`` that says why no start can be proved."""
    with numpy.errstate(all="ignore"):
        with stage("choosing a Lyapunov function"):
            T, likely = _best_rows(loop)
        tests, inverse = _in_coordinates(loop, T)
        most, obstacle = _linear_bound(loop, inverse)
        aim = min(most, 1.1 * likely)
        inner = tests.core(aim) / 2
        with stage("proving that it falls"):
            rim = _rim(tests, inner, aim) if inner else 0.0
    if not rim > inner:
        raise UndecidedError(
            "no region was proved, as intervals do not show the loop to be smooth and to contract "
            "around the equilibrium: smooth any jump there, as by tanh(k*v) for sgn(v), or raise "
            "budget, or use convergence_map for numerical evidence"
        )
    return Ellipsoid(T, rim, obstacle if rim >= most else "")
