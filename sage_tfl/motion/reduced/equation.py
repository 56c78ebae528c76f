r"""
The equation of the phase

Let `h(q) = 0` be the constraints and `\theta(q)` the phase. The tangent `\sigma` of the curve
solves `dh\, \sigma = 0` and `d\theta\, \sigma = 1`, so the velocities are `\sigma \dot s` and the
accelerations `\sigma \ddot s + \sigma' \dot s^2`. A covector that annihilates the inputs' forces
takes the efforts to `\alpha \ddot s + \beta \dot s^2 + \gamma`. All these are functions of the
pose, so the curve need have no formula.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from ...algebra.simplify.formulas import simplified
from ...conversion.messages import listed
from ...display import counted
from ...errors import InputError
from ...export.values import Values
from ...kernel.graphs import functions as fn
from ...kernel.graphs.derivation import Derivation, gradient, partial
from ...kernel.graphs.expression import (
    ONE,
    PRODUCT,
    SUM,
    ZERO,
    Expr,
    Substitution,
    auxiliary,
    calls_in,
    dot,
    fold,
    mask,
    summands,
)
from ...kernel.graphs.linear_systems import cramer, solve
from ...kernel.graphs.path import path_in
from ...kernel.local.germ import Germ
from ...kernel.local.kinks import kinks_of
from ...kernel.local.locus import Locus
from ...kernel.local.submanifold import Submanifold
from ...model.dynamics import Dynamics
from ..flow import without_pivots

PHASE, RATE, ACCELERATION = auxiliary("phase", 3)
_ELSEWHERE = "use periodic_orbit of the system or of its tangential dynamics, which is numerical"


def degrees_in(node: Expr, x: Expr) -> frozenset[int] | None:
    """The powers of a symbol in an expression, if that is written as a polynomial in it."""
    constant = frozenset([0])
    memo: dict[Expr, frozenset[int] | None] = {x: frozenset([1])}

    def rule(node: Expr) -> frozenset[int] | None:
        parts = [found for u in node.args if (found := memo.get(u, constant)) is not None]
        if len(parts) < len(node.args) or node.op not in (SUM, PRODUCT):
            return None
        if node.op == PRODUCT:
            return frozenset(i + j for i in parts[0] for j in parts[1])
        return frozenset().union(*parts, constant if node.data[0] else ())

    return fold(node, memo, rule, x.support) if node.support & x.support else constant


@dataclass(frozen=True, eq=False)
class PhaseEquation:
    """A mechanism, constraints on its pose, a phase, and an exact pose that meets them."""

    dynamics: Dynamics
    shape: Sequence[Expr]
    phase: Expr
    pose: Sequence[Expr]
    #: What has been put in for the parameters. Any others stay symbols.
    values: Values
    #: What is known to be positive of those.
    positive: Sequence[Expr] = ()

    def at(self, values: Values) -> PhaseEquation:
        """The same with numbers for the parameters."""
        shape, (phase,), pose = values(self.shape), values([self.phase]), values(self.pose)
        return PhaseEquation(self.dynamics, shape, phase, pose, values)

    @property
    def formulas(self) -> list[Expr]:
        """What it holds besides the model."""
        return [*self.shape, self.phase, *self.pose]

    @property
    def has_parameters(self) -> bool:
        """Whether any is still a symbol."""
        return bool(self.germ.parameters)

    @cached_property
    def velocity_of(self) -> Mapping[Expr, Expr]:
        """The positions, with their velocities."""
        assert self.dynamics.balance is not None
        return self.dynamics.balance.kinematics

    @property
    def positions(self) -> list[Expr]:
        """`q`."""
        return list(self.velocity_of)

    @property
    def point(self) -> dict[Expr, Expr]:
        """The exact pose, by position."""
        return dict(zip(self.positions, self.pose))

    @cached_property
    def angles(self) -> list[Expr]:
        """The positions that the model or the constraints hold in a sine, a cosine or a tangent."""
        calls = calls_in([*self.dynamics.data, *self.shape])
        inside = mask(u for u in calls if u.data in fn.TRIGONOMETRIC)
        return [q for q in self.positions if q.support & inside]

    def in_time(self, node: Expr) -> Expr:
        """The rate of a function of the pose."""
        return Derivation(self.velocity_of)(node)

    @cached_property
    def germ(self) -> Germ:
        """The functions of the pose near the exact one."""
        data = [*self.shape, self.phase, *self.values(self.dynamics.parameters)]
        return Germ(self.positions, self.pose, data, self.positive)

    @cached_property
    def curve(self) -> Locus[Germ]:
        """The poses that meet the constraints."""
        return Submanifold(self.germ, self.shape) if self.shape else self.germ.generic

    @cached_property
    def slopes(self) -> dict[Expr, Expr]:
        r"""`\sigma`, as functions of the pose and of ``PHASE``."""
        # In place of one position, an affine phase leaves explicit constraints nothing to solve.
        weights, images = {u: c for c, u in summands(self.phase) if u.support}, {}
        if set(weights) <= set(self.positions):
            q = max(weights, key=lambda q: abs(weights[q]))
            images[q] = q + (PHASE - self.phase) / weights[q]
        equations = [*map(Substitution(images), self.shape), self.phase - PHASE]
        rows = [gradient(u, [*self.positions, PHASE]) for u in equations]
        with suppress(ZeroDivisionError):
            known, right = {PHASE: ONE}, [ZERO] * len(rows)
            found, determinants = solve(rows, right, self.positions, known, without_pivots)
            determinants = Values({PHASE: self.phase})(determinants)
            if all(map(self.germ.at_x0.is_nonzero, determinants)):
                # Terms that cancel would widen every ball.
                return found if images else {q: simplified(self.germ, u) for q, u in found.items()}
        raise InputError(
            f"the phase {self.phase} does not change along the constraints at the target's point: "
            "choose a phase that does, or move the point"
        )

    @cached_property
    def tangent(self) -> Derivation:
        r"""`\sigma`, which differentiates functions of the pose by the phase along the curve."""
        in_pose = Substitution({PHASE: self.phase})
        return Derivation({q: in_pose(self.slopes[q]) for q in self.positions})

    def moving(self, rate: Expr) -> dict[Expr, Expr]:
        """The velocities on the curve, for a rate of the phase."""
        return {v: self.tangent[q] * rate for q, v in self.velocity_of.items()}

    @cached_property
    def _undriven_effort(self) -> Expr:
        """The combination of the efforts that no input enters, on the curve."""
        balance, tangent = self.dynamics.balance, self.tangent
        assert balance is not None
        joints = range(len(balance.efforts))
        forces = [self.values(g.get(i, ZERO) for i in joints) for g in balance.actuation]
        cofactors = [(-1) ** i * _determinant([g[:i] + g[i + 1 :] for g in forces]) for i in joints]
        images = self.moving(RATE)
        for q, v in self.velocity_of.items():
            bending = tangent(tangent[q]) * (RATE * RATE)
            images[balance.accelerations[v]] = tangent[q] * ACCELERATION + bending
        return Values(images)([dot(cofactors, self.values(balance.efforts))])[0]

    @cached_property
    def coefficients(self) -> tuple[Expr, Expr, Expr]:
        r"""`\alpha`, `\beta` and `\gamma`."""
        effort = self._undriven_effort
        (coasting,) = Values({ACCELERATION: ZERO})([effort])
        gamma, at_unit_rate = (Values({RATE: rate})([coasting])[0] for rate in (ZERO, ONE))
        inertia = partial(ACCELERATION)(effort)
        alpha, beta = Values({RATE: ZERO})([inertia])[0], at_unit_rate - gamma
        is_plain = inertia is alpha and (degrees_in(coasting, RATE) or {1}) <= {0, 2}
        remainder = effort - alpha * ACCELERATION - beta * RATE * RATE - gamma
        if not is_plain and not self.is_zero(remainder):
            raise InputError(
                "a force that no input can cancel depends on the velocities other than as their "
                f"squares, as friction does, so the phase has no virtual potential: {_ELSEWHERE}"
            )
        if not self.germ.at_x0.is_nonzero(alpha):
            raise InputError(
                "the inputs cannot impose the constraints at the target's point, which is at a "
                "singular phase: move the point"
            )
        return alpha, beta, gamma

    def has_kinks(self, nodes: Sequence[Expr]) -> bool:
        """Whether any of these has one at some pose."""
        return bool(kinks_of(nodes, mask(self.positions)))

    def is_zero(self, *nodes: Expr) -> bool:
        """Whether these are proved to be 0 on the curve, whatever the rates of the phase."""
        # A proof near one state holds for the others only if no kink or branch lies between.
        if self.has_kinks(nodes) or any(degrees_in(node, RATE) is None for node in nodes):
            return False
        germ = self.germ.extended(self.positions, {RATE: ONE, ACCELERATION: ONE})
        curve = Submanifold(germ, self.shape) if self.shape else germ.generic
        return curve.proves_zero(*nodes)

    def level(self, s: Expr) -> Expr:
        """A function that is 0 where the phase is ``s``. That of a polar angle has no cut."""
        if self.phase.data is fn.arctan2:
            y, x = self.phase.args
            return y * fn.cos(s) - x * fn.sin(s)
        return self.phase - s

    @property
    def origin(self) -> Expr:
        """The phase at the exact pose."""
        return Substitution(self.point)(self.phase)


def _determinant(rows: Sequence[list[Expr]]) -> Expr:
    try:
        return cramer([[*row, ZERO] for row in rows])[1]
    except ZeroDivisionError:
        return ZERO


def phase_equation(
    dynamics: Dynamics,
    equations: Sequence[Expr],
    phase: Expr,
    point: Mapping[Expr, Expr],
    positive: Sequence[Expr] = (),
) -> PhaseEquation:
    """The equation on a target, or an error that says why it has none."""
    balance = dynamics.balance
    if dynamics.clock is not None or path_in(equations):
        raise InputError(
            f"the model or the target depends on the time or on a path, so its motion is no "
            f"equation in one phase: {_ELSEWHERE}"
        )
    if not dynamics.joints:
        raise InputError(
            "the system has no joints: make it with MechanicalSystem, from a mass matrix, a "
            "Lagrangian or a file"
        )
    if balance is None or list(balance.kinematics.values()) != list(balance.accelerations):
        raise InputError(f"the velocities are not the rates of the positions: {_ELSEWHERE}")
    positions, velocities = list(balance.kinematics), mask(balance.accelerations)
    if len(dynamics.input_names) != len(positions) - 1:
        raise InputError(
            f"the mechanism has {counted(len(positions), 'joint')} and "
            f"{counted(len(dynamics.input_names), 'input')}, and reduced dynamics need one input "
            f"fewer than joints: {_ELSEWHERE}"
        )
    shape = [u for u in equations if not u.support & velocities]
    if len(shape) != len(positions) - 1 or len(equations) != 2 * len(shape):
        raise InputError(
            f"the target is not that of {counted(len(positions) - 1, 'constraint')} on the "
            "positions: give invariant_target one such for each input"
        )
    if phase.support & velocities or not phase.support & mask(positions):
        raise InputError(f"the phase is {phase}: give a function of {listed(positions)}")
    pose = [point[q] for q in positions]
    equation = PhaseEquation(dynamics, shape, phase, pose, Values({}), positive)
    _ = equation.coefficients
    return equation
