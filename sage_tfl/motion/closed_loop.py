r"""
A closed loop as a flow

Its states are the system's, and then the controller's own that the law feeds back. It is the loop
under the plain law, so it is the true one only where no limit acts.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from ..controller.blocks.bounds import margins
from ..controller.blocks.rate_limits import RateLimits
from ..controller.constraints import inputs_by_name
from ..controller.design import Design
from ..controller.linearizing import Linearizing
from ..errors import InputError
from ..export.values import Values
from ..kernel.graphs import functions as fn
from ..kernel.graphs.derivation import Derivation
from ..kernel.graphs.expression import ZERO, Expr, calls_in, mask, product, symbol
from .flow import Flow, input_symbols, model_rates, without_pivots
from .straight import straightened


def exactly(design: Design, nodes: Sequence[Expr]) -> list[Expr]:
    """Expressions of a law, with the usual values, and with a line in the place of a path."""
    return straightened(Values({**design.values.numbers, **design.stood_for})(nodes))


def is_set_by_chains(design: Design) -> bool:
    """Whether the inputs are those that steer the chains, and others with laws of their own."""
    if not isinstance(design, Linearizing):
        return False
    return len(design.chains.derivatives) + len(design.spare_laws) == len(design.given)


def _rooms(design: Design, rates: Mapping[Expr, Expr], inputs: Sequence[Expr]) -> dict[str, Expr]:
    """How far the plain law lies within each limit, by its name."""

    def under_law(nodes: Iterable[Expr]) -> list[Expr]:
        return Values(dict(zip(design.given, inputs)))(exactly(design, design.fixed(nodes)))

    found = {}
    for name, sides in design.ranges.items():
        found.update(margins(name, symbol(name), sides))
    for limit in design.constraints:
        rising = exactly(design, design.fixed([limit.rising or ZERO]))[0]
        found[limit.name] = limit.margin + Derivation(rates)(rising)
    for name, sides in design.setting(RateLimits).items():
        (value,) = under_law([inputs_by_name(design.dynamics)[name]])
        found.update(margins(f"{name}'", Derivation(rates)(value), sides))
        # A jump has no derivative to show it, and breaks any limit on the rate.
        if jumps := [u for u in calls_in([value]) if fn.is_jump(u)]:
            found[f"on {name}', where {name} jumps"] = product(fn.switch_of(u) ** 2 for u in jumps)
    rooms = under_law(found.values())
    return {name: room for name, room in zip(found, rooms) if not room.support & ~mask(rates)}


def loop_flow(design: Design) -> Flow:
    """The flow of a design's model under its plain law, for the usual values of the parameters."""
    dynamics, values, runner = design.dynamics, design.values, design.runner
    found = design.plain_inputs(without_pivots)[0]
    inputs = exactly(design, [found[j] for j in range(len(found))])
    moving = dict(zip(runner.entries[runner.measured :], runner.rates))
    memory = [z for z in moving if z not in dynamics.states and z.support & mask(inputs)]
    unlimited = Values({**dict.fromkeys(design.deficits, ZERO), **dict(zip(design.given, inputs))})
    own_rates = exactly(design, unlimited(moving[z] for z in memory))
    symbols, errors = input_symbols(dynamics), exactly(design, design.errors)
    if mask([*inputs, *own_rates]) & mask(z for block in design.blocks for z in block.supplied):
        raise InputError(
            "the law takes its speed from a plan along the path, so its loop has no formula: give "
            "a constant speed= and no at_end=, or use simulate()"
        )
    ties, laws = [*(u - law for u, law in zip(symbols, inputs)), *own_rates], []
    if isinstance(design, Linearizing):
        laws = exactly(design, list(design.spare_laws.values()))
        if is_set_by_chains(design) and memory == design.integrals:
            # At rest the law is met if the chains are 0, which is far shorter to say.
            ties = exactly(design, design.fixed(chain[0] for chain in design.chains.derivatives))
            ties += [*memory, *(symbols[j] - law for j, law in zip(design.spare_laws, laws))]
    invariants, locus = values(dynamics.invariants), design.form.locus
    is_exact = locus is not None and not design.form.series_note
    states = [*dynamics.states, *memory]
    rates = [*model_rates(dynamics, values, inputs), *own_rates]
    return Flow(
        dynamics,
        values,
        states,
        rates,
        rooms=_rooms(design, dict(zip(states, rates)), inputs),
        inputs=inputs,
        point=[*values(design.germ.point.values()), *[ZERO] * len(memory)],
        constraints=invariants,
        ties=[*ties, *invariants],
        outputs=[*errors, *laws],
        sides=exactly(design, design.sides),
        target=values(locus.equations) if is_exact and locus else (),
    )
