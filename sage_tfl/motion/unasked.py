r"""
What a controller says of the motion on its target, though nobody has asked

A design waits only for a glance in floats. That finds the equilibrium near the point, and the zeros
there: with `T` the tangents of the target and `S` the columns of the unknown inputs and
accelerations, the linearized equations `E T Z + S W = -A T` give the matrix `Z` of the motion.
Where its eigenvalues leave a doubt, the report has the verdict proved.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy

from ..aliases import Array
from ..controller.linearizing import Linearizing
from ..controller.options.gains import brunovsky, floats_of, with_values
from ..conversion.messages import listed
from ..errors import InputError, SingularityError, UndecidedError
from ..export.checked import state_text
from ..export.compiled import UNDEFINED
from ..export.values import Values
from ..kernel.graphs.expression import CALL, INVERSE, PRODUCT, Expr, mask, size, walk
from ..numerics.jacobian import central_differences
from ..numerics.newton import newton
from ..numerics.subspaces import null_space
from ..runtime.accounting import capped
from ..runtime.budgets import INTEGRATED_FLOW_SIZE, QUICK_BUDGET, UNASKED_STEPS, scaled
from .closed_loop import exactly, is_set_by_chains, loop_flow
from .flow import input_symbols
from .verdicts import UNSTABLE

# Relative to the size of Z: a real part above the first is sure, and one above minus the second
# leaves a doubt. Rounding moves a multiple eigenvalue far.
_SURE, _DOUBTFUL = 2e-2, 1e-4
# The accuracy of the equilibrium, and a singular value that counts as 0.
_ACCURACY, _SINGULAR = 1e-5, 1e-7
# A step that leaves more of the residual is taken to lead nowhere, as on a target that moves.
_CONTRACTION = 0.7


class Glance(NamedTuple):
    """What a design says at once, and whether a proof might add to that."""

    warning: str | None = None
    is_doubtful: bool = False


def _without_task(design: Linearizing) -> str | None:
    """The warning for a mechanism that has more inputs than the controller has uses for."""
    dynamics, options = design.dynamics, design.options
    idle = [dynamics.input_names[j] for j in design.spare_laws if j not in options.tangential]
    spare = len(design.given) - len(design.chains.steering) if options.is_least else len(idle)
    if not dynamics.plant_joints or not spare:
        return None
    remedies = ["regulate= or tangential= for a task of your own"]
    if len(design.given) >= len(dynamics.plant_joints) and not dynamics.extension:
        remedies.insert(0, "posture= for a pose to settle towards")
    if design.following and options.speed is None:
        remedies.insert(0, "speed= for the motion along the path")
    cause = f"{listed(idle)} {'are' if idle[1:] else 'is'} 0" if idle else "the inputs are least"
    return (
        f"the joints have no task along the target: {cause}, so the mechanism may fall or drift "
        f"while its errors stay 0; give {', or '.join(remedies)}"
    )


def _unstable(design: Linearizing, where: str) -> str:
    if design.dynamics.clock is not None:
        return (
            f"with the reference held still, the tangential dynamics are unstable at {where}, so "
            "the state can run away while the errors decay (not minimum phase): choose another "
            "target, or hold a set point with system.stabilize(system.equilibrium(near=state)), "
            "or a periodic reference with system.stabilize(controller.periodic_orbit())"
        )
    spare = ", or give the spare inputs a task with regulate=" if design.spare_laws else ""
    return (
        f"the tangential dynamics are unstable at {where}, so the state can run away while the "
        "errors decay (not minimum phase): hold that state with system.stabilize("
        f"controller.equilibrium(), lqr=(1, 1)), or choose another target{spare}"
    )


def _equations(design: Linearizing) -> list[list[Expr]]:
    """The rates; the model's implicit equations with the spare laws; and the constraints."""
    dynamics, inputs = design.dynamics, input_symbols(design.dynamics)
    others = [inputs[j] - law for j, law in design.spare_laws.items()]
    if (balance := dynamics.balance) is None:
        rates = [dynamics.rate(x, inputs) for x in dynamics.own_states]
    else:
        rates = [balance.rates[x] for x in dynamics.own_states]
        others += [effort - force for effort, force in zip(balance.efforts, balance.forces(inputs))]
    constraints = [*design.errors, *dynamics.invariants]
    if design.following:
        others, constraints = exactly(design, others), exactly(design, constraints)
    values = design.values
    if (clock := dynamics.clock) is not None:
        values = Values({**values.numbers, clock: values([design.germ.point[clock]])[0]})
    return [values(nodes) for nodes in (rates, others, constraints)]


def _places(
    states: Sequence[Expr], model: Sequence[Expr], constraints: Sequence[Expr]
) -> list[int]:
    """Those of the states that the model does not hold, and in which the target is flat."""
    held = mask(model)
    for node in walk(constraints):
        if node.op in (CALL, INVERSE) or (node.op == PRODUCT and all(u.support for u in node.args)):
            held |= node.support
    return [i for i, x in enumerate(states) if not x.support & held]


def _roads(places: Sequence[int], slopes: Array, size: int) -> Array:
    """Orthonormal rows in the states, along which constraints with these slopes are constant."""
    if not places:
        return numpy.zeros((0, size))
    return null_space(slopes[:, places], _SINGULAR) @ numpy.eye(size)[places]


def _matrix(model: Array, normals: Array) -> Array | None:
    """`Z`, from the Jacobians of the rates with the other equations, and of what is held."""
    if not (numpy.isfinite(model).all() and numpy.isfinite(normals).all()):
        return None
    tangents, n = null_space(normals, _SINGULAR).T, normals.shape[1]
    unknowns = numpy.hstack([-numpy.eye(len(model), n) @ tangents, model[:, n:]])
    sizes = abs(unknowns).max(axis=0)
    if not sizes.all():
        return None
    solution, _, rank, _ = numpy.linalg.lstsq(unknowns / sizes, -model[:, :n] @ tangents, _SINGULAR)
    is_regular = rank == len(sizes) and tangents.shape[1] + len(normals) == n
    return (solution / sizes[:, None])[: tangents.shape[1]] if is_regular else None


def _at_the_zeros(design: Linearizing) -> Glance:
    """What `Z` shows at the equilibrium, or the steady motion, near the point."""
    dynamics, states = design.dynamics, design.dynamics.own_states
    rates, others, constraints = _equations(design)
    accelerations = list(dynamics.balance.accelerations.values()) if dynamics.balance else []
    variables = [*states, *input_symbols(dynamics), *accelerations]
    if mask([*others, *constraints]) & ~mask(variables):
        # A planned move is steady nowhere.
        return Glance()
    jet = central_differences([*rates, *others, *constraints], variables)
    n, model = len(rates), len(rates) + len(others)
    point = [c for x, c in zip(dynamics.states, design.point) if x in states]
    inputs = design.law.plain_values(design.law.checked.point)[: len(design.given)]
    start = numpy.array([*point, *inputs, *[0.0] * len(accelerations)])
    jets = [jet(start)]
    if not numpy.isfinite(jets[0][1]).all():
        return Glance()
    # At rest, a chain is 0 if its head is. The rates along a straight road are left out.
    roads = _roads(_places(states, [*rates, *others], constraints), jets[0][1][model:], n)
    orders = (k for chain in design.chains.derivatives for k in range(len(chain)))
    tails = [i for i, k in enumerate(orders, model) if k > 0]
    count = model + len(constraints)
    wanted = numpy.eye(count)[[i for i in range(count) if i not in tails]]
    if len(roads):
        wanted[:n, :n] -= roads.T @ roads
        wanted[abs(wanted) < _SINGULAR] = 0.0

    def linearized(at: Array) -> tuple[Array, Array]:
        if (at != start).any():
            jets.append(jet(at))
        return wanted @ jets[-1][0], wanted @ jets[-1][1]

    found, is_solved, slopes = newton(
        linearized,
        start,
        units=numpy.maximum(1.0, abs(start)),
        steps=scaled(UNASKED_STEPS),
        accuracy=_ACCURACY,
        halvings=1,
        contraction=_CONTRACTION,
        cutoff=_SINGULAR,
    )
    if not is_solved:
        # The steps towards a multiple root are slow.
        residuals = [abs(wanted @ values).max() for values, _ in jets]
        return Glance(is_doubtful=min(residuals) < residuals[0] / 100)
    z = _matrix(slopes[:model], numpy.vstack([jets[-1][1][model:, :n], roads]))
    if z is None or not z.size:
        return Glance(is_doubtful=z is None)
    growth, scale = numpy.linalg.eigvals(z).real.max(), max(1.0, abs(z).max())
    if growth < _SURE * scale:
        return Glance(is_doubtful=growth > -_DOUBTFUL * scale)
    state = numpy.where(abs(found[:n]) > _SINGULAR * max(1.0, abs(found[:n]).max()), found[:n], 0.0)
    return Glance(
        _unstable(design, f"{state_text(state)}, where they grow at the rate {growth:.3g}")
    )


def glance(design: Linearizing) -> Glance:
    """What can be said of a design at little cost."""
    dynamics = design.dynamics
    free = len(dynamics.own_states) - len(design.errors) - len(dynamics.invariants)
    if not free or design.options.posture is not None:
        return Glance()
    if warning := _without_task(design):
        return Glance(warning)
    clock = dynamics.clock
    if dynamics.impacts or (clock is not None and clock.support & mask(dynamics.formulas)):
        return Glance()
    if not is_set_by_chains(design):
        return Glance(is_doubtful=True)
    with suppress(InputError, *UNDEFINED), numpy.errstate(all="ignore"):
        return _at_the_zeros(design)
    return Glance()


def _errors_decay(design: Linearizing) -> bool:
    a, b = map(numpy.array, brunovsky(design.degrees))
    gain = floats_of(with_values(design.options.gain, design.values))
    return bool(numpy.linalg.eigvals(a - b @ gain).real.max() < 0)


def note(design: Linearizing) -> str | None:
    """The warning, or else what a short proof shows. If the errors decay, it is of the loop."""
    warning, is_doubtful = glance(design)
    if not is_doubtful or size(*design.dynamics.formulas) > scaled(INTEGRATED_FLOW_SIZE):
        return warning
    # Few designs leave a doubt, so the proofs are loaded only now.
    from .equilibria.criteria import Analysis
    from .equilibria.rest import Premises, find_rest

    with suppress(InputError, SingularityError, UndecidedError), capped(QUICK_BUDGET):
        flow = loop_flow(design)
        rest = find_rest(flow, flow.point, Premises())
        verdict = Analysis(rest, seeks_integrals=False).verdict
        if verdict.stability == UNSTABLE and _errors_decay(design):
            return _unstable(design, rest.place)
    return None
