r"""
The chains of a wheeled vehicle that starts and stops

Such a vehicle moves at a speed `v` that is a state, or a sum of its wheels' speeds, and steers
only as it moves. So the law in time is singular at `v = 0`. By the distance driven it is not. With
`z_0 = h` and `\dot z_j = v z_{j+1}`, the `z_j` are the derivatives of an error by distance, and do
not hold `v`.

Let `c` be the speed, but no less in size than a *crawl*. The gain is applied to the `c^j z_j`,
which at a steady speed above the crawl are the chain in time. Below it, the errors decay over the
same distance as they do at the crawl, and at rest they stay as they are.

If the steering has an inertia, some `\dot z_m` is no multiple of `v`. From there on the chain is in
time, since the vehicle can change `z_m` where it stands.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..errors import InputError
from ..kernel.graphs import functions as fn
from ..kernel.graphs.derivation import partial
from ..kernel.graphs.expression import ONE, ZERO, Expr, Substitution, dot, mask, number
from ..kernel.graphs.path import Path
from ..normal_form.equations import Equation, holding
from ..normal_form.record import Form
from ..transverse.paths.path_target import velocity_of

# The vehicle counts as backing up once it does so at this share of the crawl.
_BACKING = number((1, 20))


class RollingChain(NamedTuple):
    """The derivatives of an error by distance, and then any in time."""

    by_distance: Sequence[Expr]
    in_time: Sequence[Expr]
    #: Whether the inputs act on the last of them only in proportion to the speed.
    steers_by_moving: bool

    @property
    def derivatives(self) -> list[Expr]:
        """Those of both kinds, which vanish where the chain in time does."""
        return [*self.by_distance, *self.in_time]


@dataclass(frozen=True, eq=False)
class Rolling:
    """A vehicle's speed, and by their places those of its chains that are singular at rest."""

    form: Form
    speed: Expr
    #: A state that the speed holds with the factor 1.
    wheel: Expr
    chains: dict[int, RollingChain]

    def at_speed(self, value: Expr) -> Substitution:
        """What gives the speed a value, by a change of the ``wheel`` alone."""
        return Substitution({self.wheel: self.wheel - self.speed + value})

    def holding(self, place: int) -> Equation:
        """The equation, regular at rest, that keeps the last of a chain constant."""
        chain = self.chains[place]
        (equation,) = holding(self.form.dynamics, chain.derivatives[-1:])
        if not chain.steers_by_moving:
            return equation
        at_one = self.at_speed(ONE)
        return Equation({j: at_one(u) for j, u in equation.row.items()}, at_one(equation.right))

    def pace(self, crawl: Expr) -> Expr:
        """`c`, for a crawl that has the sign of the speed in the planned move."""
        size = fn.maximum(fn.absolute(self.speed), fn.absolute(crawl))
        return fn.select(self.speed + _BACKING * crawl, size, -size)

    def errors(self, place: int, pace: Expr) -> list[Expr]:
        """What the gain multiplies."""
        by_distance, in_time, _ = self.chains[place]
        scaled = [z * pace**j for j, z in enumerate(by_distance)]
        return scaled + [z * pace ** (len(by_distance) - 1) for z in in_time]

    def factor(self, place: int, pace: Expr) -> Expr:
        """What takes the rate that the gain asks of a chain in time to that of ``holding``."""
        by_distance, in_time, steers_by_moving = self.chains[place]
        if in_time:
            return 1 / pace ** (len(by_distance) - 1)
        return (ONE if steers_by_moving else self.speed) / pace ** len(by_distance)


def _chain(vehicle: Rolling, head: Expr, length: int) -> RollingChain | None:
    form, speed = vehicle.form, vehicle.speed
    dynamics, at_one = form.dynamics, vehicle.at_speed(ONE)
    drift = dynamics.fields(form.germ).drift

    def is_multiple(node: Expr) -> bool:
        return form.germ.generic.proves_zero(node - speed * at_one(node))

    by_distance = [head]
    while len(by_distance) < length and is_multiple(rate := drift(by_distance[-1])):
        by_distance.append(at_one(rate))
    in_time = drift.iterates(by_distance[-1], length - len(by_distance))[1:]
    ((row, right),) = holding(dynamics, by_distance[-1:])
    steers_by_moving = not in_time and all(map(is_multiple, [*row.values(), right]))
    if head.support & speed.support or (len(by_distance) == 1 and not steers_by_moving):
        return None
    return RollingChain(by_distance, in_time, steers_by_moving)


def _speeds(states: Sequence[Expr], velocity: Sequence[Expr]) -> Iterator[tuple[Expr, Expr]]:
    """What may be the speed, with its wheel: a state, or a sum of those that enter linearly."""
    held = [x for x in states if x.support & mask(velocity)]
    yield from zip(held, held)
    wheels = [x for x in held if not mask(map(partial(x), velocity)) & x.support]
    # All the wheels drive the position one way, so any pose shows their shares.
    in_one_pose = Substitution(dict.fromkeys(states, ZERO))
    for rate in velocity if len(wheels) > 1 else ():
        with suppress(InputError, ArithmeticError):
            shares = [in_one_pose(partial(x)(rate)) for x in wheels]
            if ZERO not in shares:
                yield dot([share / shares[0] for share in shares], wheels), wheels[0]


def rolling_of(form: Form, path: Path, chains: Sequence[Sequence[Expr]]) -> Rolling | None:
    """The record for these chains in time, if the position rests wherever one speed is 0."""
    velocity = velocity_of(form.dynamics, path.position)
    for speed, wheel in _speeds(form.dynamics.own_states, velocity):
        vehicle = Rolling(form, speed, wheel, {})
        if form.germ.generic.proves_zero(*map(vehicle.at_speed(ZERO), velocity)):
            found = [_chain(vehicle, chain[0], len(chain)) for chain in chains]
            if any(found):
                return replace(vehicle, chains={i: chain for i, chain in enumerate(found) if chain})
    return None
