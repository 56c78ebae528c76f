r"""
An equilibrium of a flow

Of the equilibria near a guess, a system's own is preferred to one that inputs must hold, and either
to a steady motion, unless that is much nearer.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

from sage.rings.rational_field import QQ

from ...aliases import Array
from ...errors import InputError, SingularityError, UndecidedError
from ...export.checked import state_text
from ...export.values import Values
from ...kernel.graphs.derivation import Derivation
from ...kernel.graphs.expression import (
    CALL,
    INVERSE,
    ZERO,
    Expr,
    Substitution,
    mask,
    number,
    symbols_of,
    walk,
)
from ...kernel.graphs.side_conditions import POSITIVE, Condition, rely_on
from ...kernel.graphs.unspecified import unspecified_calls
from ...kernel.local.germ import Germ
from ...kernel.local.kinks import kinks_at, kinks_of, without_kinks
from ..flow import Flow, input_symbols, system_flow
from .exactness import Exactness
from .locating import Locator
from .resting import directions_of_travel, resting

# A preferred kind of equilibrium may be so many times as far from the guess as another.
_DETOUR = 3
# An equilibrium so near the guess is preferred to any steady motion.
_NEAR = 0.5
# What is left of an equation at a point that is only numerical.
_ROUNDING = QQ((1, 10**6))


class Premises(NamedTuple):
    """What is known of the parameters: Sage's assumptions, and those of a certificate."""

    bounds: Sequence[Expr] = ()
    conditions: Sequence[Condition] = ()

    @property
    def positive(self) -> list[Expr]:
        """All that is positive, or is marked as not negative."""
        return [*self.bounds, *(u for u, relation in self.conditions if relation == POSITIVE)]


@dataclass(frozen=True, eq=False)
class Rest:
    """A state at which a flow rests, or moves steadily along a line."""

    flow: Flow
    state: Sequence[Expr]
    inputs: Sequence[Expr]
    #: The rates, which are 0 unless it is a steady motion.
    velocity: Sequence[Expr]
    #: Whether the equations are proved. Otherwise they hold only in floats.
    is_exact: bool
    premises: Premises = field(default_factory=Premises)
    #: The values of the parameters that are still symbols, at which it was found.
    samples: Values = field(default_factory=lambda: Values({}))
    #: What the proof of the equations needs of those parameters.
    needs: Sequence[Condition] = ()

    def germ_with(self, data: Sequence[Expr], point: dict[Expr, Expr] | None = None) -> Germ:
        """A germ for some functions, at the state or at another point."""
        point = dict(zip(self.flow.states, self.state)) if point is None else point
        samples = {p: c.data for p, c in self.samples.numbers.items()}
        return Germ([*point], [*point.values()], [*samples, *data], self.premises.positive, samples)

    @cached_property
    def germ(self) -> Germ:
        """The germ at the state, for constants."""
        return self.germ_with(())

    @cached_property
    def kinks(self) -> list[Expr]:
        """The calls in the rates that may have a kink at the state."""
        return kinks_at(self.germ, kinks_of(self.flow.rates, self.germ.support))

    @property
    def is_moving(self) -> bool:
        """Whether it is a steady motion."""
        return any(map(self.germ.sign, self.velocity))

    def stays_positive(self, node: Expr) -> bool:
        """Whether a function is positive at the state, and is seen never to fall as that moves."""
        travel = Derivation(dict(zip(self.flow.states, self.velocity)))
        inner = (travel(a) for u in walk([node]) if u.op in (CALL, INVERSE) for a in u.args)
        if self.germ.sign(node) <= 0 or not self.germ.generic.proves_zero(*inner):
            return False
        rely_on(self.germ.same_sign(node))
        # It is a polynomial in the time, with these derivatives for its coefficients.
        while not self.germ.generic.proves_zero(node := travel(node)):
            if self.germ.sign(node) <= 0 and not self.germ.at_x0.proves_zero(node):
                return False
            rely_on(self.germ.same_sign(node))
        return True

    @property
    def ahead(self) -> Expr:
        """The state that changes fastest in a steady motion."""
        speeds = map(abs, self.samples.floats(self.velocity))
        return max(zip(self.flow.states, speeds), key=itemgetter(1))[0]

    @property
    def place(self) -> str:
        """The state, for a message."""
        return state_text(self.samples.floats(self.state))


class Candidate(NamedTuple):
    """Where Newton's method ended for one kind of equilibrium."""

    locator: Locator
    found: Array
    is_solved: bool

    @property
    def distance(self) -> float:
        """From the guess; infinite if it is no solution."""
        return self.locator.distance(self.found) if self.is_solved else float("inf")


def candidates(flow: Flow, guess: Germ) -> Iterator[Candidate]:
    """The equilibrium and the steady motion near a guess, the preferred one first."""
    samples = Values({p: number(c) for p, c in guess.samples.items()})
    start = dict(zip(flow.states, samples.floats(guess.point.values())))

    def candidate(flow: Flow, is_moving: bool = False) -> Candidate | None:
        directions = directions_of_travel(flow, guess) if is_moving else []
        if is_moving and not directions:
            return None
        locator = Locator(resting(flow, directions), samples, start)
        return Candidate(locator, *locator.nearby())

    still = candidate(flow)
    assert still is not None
    if free := [u for u in input_symbols(flow.dynamics) if u in flow.inputs]:
        unforced = candidate(replace(flow, ties=[*flow.ties, *free]))
        if unforced and unforced.is_solved and unforced.distance <= _DETOUR * still.distance:
            yield unforced
    if still.distance <= _NEAR:
        yield still
    moving = candidate(flow, is_moving=True)
    if moving and _DETOUR * moving.distance < still.distance:
        yield moving
    yield still
    if moving:
        yield moving


def _rest_at(flow: Flow, guess: Germ, premises: Premises, candidate: Candidate) -> Rest | None:
    """The record of a candidate, which is exact if it can be; ``None`` if it is no solution."""
    locator = candidate.locator
    exact = Exactness(locator, guess).point(candidate.found)
    if exact is None and not candidate.is_solved:
        return None
    rounded = locator.values(candidate.found).items()
    point, needs = exact or ({u: number(QQ(c)) for u, c in rounded}, frozenset())
    inputs = [point.get(u, ZERO) for u in input_symbols(flow.dynamics)]
    speeds = Substitution({s: point.get(s, ZERO) for s in locator.resting.speeds})
    if mask(flow.inputs) & mask(input_symbols(flow.dynamics)):
        flow = system_flow(flow.dynamics, flow.values, inputs)
    state, velocity = [point.get(x, ZERO) for x in flow.states], locator.resting.velocity
    samples = Values({p: number(c) for p, c in guess.samples.items()})
    return Rest(
        flow,
        state,
        inputs,
        list(map(speeds, velocity)),
        exact is not None,
        premises,
        samples,
        tuple(needs),
    )


def _fault(rest: Rest) -> str | None:
    """Why a solution of the equations is no equilibrium of the flow, if it is none."""
    flow, germ = rest.flow, rest.germ
    smooth = without_kinks([*flow.rates, *flow.constraints], rest.kinks)
    if not all(map(germ.is_analytic, smooth)):
        return "the motion is singular there"
    if any(germ.sign(side) <= 0 for side in flow.sides):
        return "it lies at or past a kink of the normal form"
    travel = Derivation(dict(zip(flow.states, rest.velocity)))
    for name, room in flow.rooms.items():
        if germ.sign(room) < 0 or germ.sign(travel(room)) < 0:
            return f"the limit {name} keeps the loop from it"
    slack = 0 if rest.is_exact else _ROUNDING
    is_off = any(abs(germ.at_x0.value(u)) > slack for u in flow.constraints)
    # A line stands for a path's table, which is rounded.
    if is_off or any(abs(germ.at_x0.value(u)) > _ROUNDING for u in flow.target):
        return "it lies on another branch than the target"
    return None


def find_rest(flow: Flow, near: Sequence[Expr], premises: Premises) -> Rest:
    """The equilibrium near a rough state."""
    if flow.dynamics.clock is not None:
        raise InputError(
            "the motion depends on the time t, so it has no equilibrium: put constants in the "
            "place of what varies, or use simulate()"
        )
    nodes = [*flow.rates, *flow.constraints, *flow.ties]
    if calls := unspecified_calls(nodes):
        raise InputError(f"{calls[0].data.name} has no formula: give it one in parameters=")
    known = mask([*flow.states, *input_symbols(flow.dynamics)])
    parameters = symbols_of(mask([*nodes, *flow.values(flow.dynamics.parameters)]) & ~known)
    guess = Germ(flow.states, near, parameters, premises.positive)
    faults, tried = [], set()
    for candidate in candidates(flow, guess):
        if candidate.locator not in tried:
            tried.add(candidate.locator)
            with suppress(ZeroDivisionError):
                if (rest := _rest_at(flow, guess, premises, candidate)) is not None:
                    if (fault := _fault(rest)) is None:
                        return rest
                    faults.append(f"the equations of rest hold at {rest.place}, but {fault}")
    numbers = ", give the parameters numbers in parameters=" if guess.parameters else ""
    remedy = f"give another guess as near={numbers}; if it keeps moving, try periodic_orbit()"
    if faults:
        raise SingularityError(f"{faults[0]}: {remedy}")
    raise UndecidedError(f"no equilibrium was found near the guess: {remedy}")
