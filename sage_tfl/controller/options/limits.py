r"""
``bounds=`` and ``barriers=``: the admissible input that best keeps the chains

An input is *admissible* if it is within its bounds and meets each barrier's inequality
`a(x) \cdot u \ge b(x)`. Let `u_0` be the plain law. Among the admissible inputs the law makes
these least, each only among the inputs that make the earlier ones least:

1. `|D (u - u_0)|`, the error in the rates of the transverse chains;
2. the same for the chains of the regulated functions, and the speed along a path;
3. the change in the spare inputs; with a posture, that in the accelerations; and with
   ``tangential="least"``, that in all the inputs, which is to make `|u|` least.

The first two are in the units of the chains, so the units of the inputs do not alter them.

The input of an extended system's plant is `\alpha(x, z) + \beta(x, z) w`. A bound on it is an
inequality in `w`, or else, if `\beta` is 0, a barrier.

With ``integral=True``, let `K_I` be the gain of the integrals `z`, and `\delta = D (u - u_0)` the
deficit in the chains' rates. The rate of `z` gets the further term `-\omega K_I^{-1} \delta`, for
the poles' mean size `\omega`. This *back-calculation* draws the rates that the plain law asks for
towards those that the limits allow, so the integrals do not wind up.

REFERENCES:

- K. J. Åström and R. M. Murray, *Feedback Systems*, Princeton, 2008, section 10.4.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import accumulate
from math import frexp, hypot, inf, isinf
from typing import Any, NamedTuple

from ...algebra.symbolic import all_to_sage
from ...aliases import Parameters
from ...conversion.containers import entries_of
from ...conversion.expressions import BoundReader
from ...conversion.messages import brief, listed
from ...errors import InputError
from ...export.checked import is_nameable, uneven_weights
from ...export.compiled import compiled
from ...export.gradients import slopes
from ...export.limited import Inequality, Limits
from ...export.values import Values, enclose
from ...faces import face, record_of
from ...kernel.graphs.expression import ONE, ZERO, Expr, dot, mask, number, symbol
from ...kernel.graphs.linear_systems import BlockSolver, by_size, solve
from ...model.dynamics import Dynamics
from ...normal_form.equations import Equation, forward_dynamics, holding, solved
from ...normal_form.record import Form
from ...transverse.certified import CertifiedOutput, certify_degree
from ..barrier import Barrier, BarrierConstraint
from ..plant import plant
from .gains import Gain
from .parameters import read_functions

#: The least and the greatest value of each bounded input, by its name. ``None`` is no bound.
Bounds = Mapping[str, tuple[Expr | None, Expr | None]]

# A start at which some psi is this far below 0 is on the edge of the safe set, but for rounding.
_ON_THE_EDGE = 1e-12
_INFINITIES = {"oo": inf, "+oo": inf, "-oo": -inf}

# Reading the bounds


def _joint_input(dynamics: Dynamics, joint: str) -> str:
    """The input that drives a joint, and no other joint."""
    place = dynamics.joints.index(joint)
    columns = dynamics.balance.actuation if dynamics.balance else ()
    driven = [[i for i, entry in column.items() if entry is not ZERO] for column in columns]
    drivers = [j for j, joints in enumerate(driven) if place in joints]
    if len(drivers) != 1 or driven[drivers[0]] != [place]:
        raise InputError(
            f"the joint {joint} in the bounds has no input of its own: give one of the inputs "
            f"{listed(dynamics.input_names)}"
        )
    return dynamics.input_names[drivers[0]]


def _inputs_by_name(dynamics: Dynamics) -> dict[str, Expr]:
    """What can be bounded: the system's inputs, and those of its plant if it is an extension."""
    inputs = {name: symbol(name) for name in dynamics.input_names}
    if dynamics.extension is None:
        return inputs
    return {**dict(zip(dynamics.extension.input_names, dynamics.extension.inputs)), **inputs}


def _input_name(dynamics: Dynamics, key: Any) -> str:
    """The name of an input that is given by its symbol, its name, its position or its joint."""
    inputs, name = _inputs_by_name(dynamics), str(key)
    if name in inputs:
        return name
    extension = dynamics.extension
    for system in (dynamics, extension.plant if extension else None):
        if system is not None and name in system.joints:
            return _joint_input(system, name)
    with suppress(InputError):
        return dynamics.input_names[dynamics.input_index(key)]
    if name in [x.data for x in dynamics.states]:
        raise InputError(f'{name} in the bounds is a state: give it as barriers=["{name} <= ..."]')
    joints = f", or of the joints {listed(dynamics.joints)}" if dynamics.joints else ""
    raise InputError(f"{name} in the bounds is not an input: give one of {listed(inputs)}{joints}")


def _read_side(form: Form, value: Any, absent: float, what: str) -> Expr | None:
    """One bound, or ``None`` if it is left out or is the infinity ``absent``."""
    if value is None:
        return None
    size = _INFINITIES.get(value.strip(), 0.0) if isinstance(value, str) else 0.0
    with suppress(TypeError, ValueError, OverflowError):
        size = float(value)
    if size == absent:
        return None
    if isinf(size):
        raise InputError(f"{what} is {brief(value)}, which no input meets: give (low, high)")
    return read_functions(form.certified, [value], what)[0]


def read_bounds(form: Form, bounds: Any) -> Bounds:
    """The bounds, from a dict of pairs."""
    if bounds is None:
        return {}
    if not isinstance(bounds, Mapping):
        example = f'{{"{form.dynamics.input_names[0]}": (-1, 1)}}'
        raise InputError(f"bounds is {brief(bounds)}: give a dict, such as {example}")
    found = {}
    for key, pair in bounds.items():
        name = _input_name(form.dynamics, key)
        if name in found:
            raise InputError(f"{name} is repeated in the bounds: give it once")
        sides = entries_of(pair, f"the bounds of {name}")
        if sides is None or len(sides) != 2:
            raise InputError(
                f"the bounds of {name} are {brief(pair)}: give a pair (low, high), with None for "
                "a side that is free"
            )
        low = _read_side(form, sides[0], -inf, f"the lower bound of {name}")
        high = _read_side(form, sides[1], inf, f"the upper bound of {name}")
        found[name] = low, high
    return {name: sides for name, sides in found.items() if sides != (None, None)}


def _check_bounds(bounds: Bounds, values: Values) -> None:
    """Refuse constant bounds in the wrong order."""
    for name, (low, high) in bounds.items():
        if low is None or high is None:
            continue
        low, high = values([low, high])
        if not (high - low).support and enclose(high - low) < 0:
            raise InputError(
                f"the lower bound of {name}, {low}, is above its upper bound, {high}: give "
                "(low, high)"
            )


# Reading the barriers


def _barrier_name(function: Expr, place: int | None = None) -> str:
    """The inequality, or for a long one its place among the barriers."""
    if is_nameable(function):
        return f"{function} >= 0"
    return "a long inequality" if place is None else f"barrier number {place}"


def _certified(form: Form, function: Expr) -> CertifiedOutput:
    """
    The relative degree of a function, at the point or else beside it.

    The inputs may lose their effect at the point alone, as on `1 - x^2` at 0. The inequality is
    right there too: it then asks nothing of the input.
    """
    point = list(form.germ.point.values())
    try:
        certified = certify_degree(form.dynamics, [function], point)
    except InputError as error:
        raise InputError(
            f"in the barriers, for {_barrier_name(function)}, {error}; or give several "
            "barriers that have no kink or pole"
        ) from None
    if not certified.proof.faults:
        return certified
    steps = [number((round(100 * weight), 10_000)) for weight in uneven_weights(len(point))]
    with suppress(InputError):
        beside = certify_degree(form.dynamics, [function], [x + h for x, h in zip(point, steps)])
        if not beside.proof.faults:
            return beside
    raise InputError(
        f"no input is found to act on {_barrier_name(function)}, as it has no relative degree at "
        f"or beside the point ({'; '.join(certified.proof.faults)}): leave it out, or make it "
        "with barrier_constraint at another point"
    )


def _barrier_of(form: Form, function: Expr, rates: Sequence[Expr]) -> BarrierConstraint:
    """The constraint that keeps a function nonnegative. The last rate serves for any further."""
    certified = _certified(form, function)
    degree = len(certified.proof.chains[0].derivatives)
    padded = [*rates, *[rates[-1]] * degree][:degree]
    return face(BarrierConstraint, Barrier.of(certified, padded))


def _read_barrier(form: Form, given: Any) -> BarrierConstraint:
    dynamics, what = form.dynamics, "the barriers"
    if not isinstance(given, BarrierConstraint):
        function = BoundReader([*dynamics.states, *form.germ.parameters])(given, what)
        for name in _inputs_by_name(dynamics):
            if symbol(name).support & function.support and symbol(name) not in dynamics.states:
                raise InputError(f"the input {name} appears in {what}: limit it with bounds=")
        dynamics.check_state_functions([function], what)
        if not function.support & mask(dynamics.states):
            states = listed(x.data for x in dynamics.states)
            raise InputError(f"the barrier {brief(given)} holds no state: the states are {states}")
        return _barrier_of(form, function, [ONE])
    barrier = record_of(given)
    own = barrier.certified.dynamics
    if own is dynamics or own == dynamics:
        return given
    if own.clock is not None:
        dynamics.check_state_functions([own.clock], what)
    if not set(own.states) <= set(dynamics.states):
        raise InputError(
            f"{_barrier_name(barrier.psi[0])} was made for a system with the states "
            f"{listed(x.data for x in own.states)}: make it for this one"
        )
    # The inequality of another model, such as this one's plant, says nothing of these inputs.
    return _barrier_of(form, barrier.certified.proof.functions[0], barrier.rates)


def read_barriers(form: Form, barriers: Any) -> list[BarrierConstraint]:
    """The constraints, from one or a list, each a constraint already or an inequality."""
    if barriers is None:
        return []
    entries = entries_of(barriers, "the barriers")
    return [_read_barrier(form, given) for given in ([barriers] if entries is None else entries)]


def functions_in(bounds: Bounds, barriers: Sequence[BarrierConstraint]) -> list[Expr]:
    """The expressions whose parameters need values."""
    nodes = [side for sides in bounds.values() for side in sides if side is not None]
    for barrier in map(record_of, barriers):
        nodes += [*barrier.certified.germ.parameters, *barrier.rates]
    return nodes


def _check_sides(form: Form, barrier: Barrier, values: Values) -> None:
    """Refuse a barrier that holds only past a kink, as seen from the point."""
    at_point = Values(form.germ.point)
    for side in barrier.sides:
        if not enclose(values(at_point([side]))[0]) > 0:
            raise InputError(
                f"the barrier of {_barrier_name(barrier.psi[0])} holds only where {side} > 0, and "
                "the point is not there: give it as several barriers that have no kink"
            )


def check_limits(
    form: Form,
    bounds: Bounds,
    barriers: Sequence[BarrierConstraint],
    parameters: Parameters | None,
    values: Values,
) -> None:
    """Refuse limits that do not hold for the parameters' values."""
    _check_bounds(bounds, values)
    for barrier in map(record_of, barriers):
        barrier.read_values(parameters)
        _check_sides(form, barrier, values)


def integrator_barriers(
    form: Form, bounds: Bounds, values: Values, rate: float
) -> list[BarrierConstraint]:
    """The barriers for the bounds on those inputs of a plant that the extension holds as states."""
    dynamics, at_point, margins = form.dynamics, Values(form.germ.point), []
    for name, (low, high) in bounds.items():
        value = _inputs_by_name(dynamics)[name]
        if value.support & mask(map(symbol, dynamics.input_names)):
            continue
        own = [] if low is None else [value - low]
        if high is not None:
            own.append(high - value)
        if any(enclose(margin) < 0 for margin in values(at_point(own))):
            raise InputError(
                f"{name} is {values.floats(at_point([value]))[0]:.6g} at the point, where a "
                "running controller starts it, and that is outside its bounds: widen them"
            )
        margins += own
    return [_barrier_of(form, margin, [number(rate)]) for margin in margins]


# The law's part


class _Response(NamedTuple):
    """The accelerations with no input, and what a unit of each input adds to them."""

    free: Mapping[Any, Expr]
    columns: Sequence[Mapping[Any, Expr]]

    def in_inputs(self, equation: Equation) -> Equation:
        """An equation in the accelerations, or in the inputs already, with a full row of inputs."""

        def times(vector: Mapping[Any, Expr]) -> Expr:
            return dot(equation.row.values(), [vector.get(key, ZERO) for key in equation.row])

        row = {j: times(column) for j, column in enumerate(self.columns)}
        return Equation(row, equation.right - times(self.free))


def _response(dynamics: Dynamics, values: Values, solver: BlockSolver) -> _Response:
    """A balance is solved as the law runs, so a large `M^{-1}` is never written out."""
    inputs, balance = range(len(dynamics.input_names)), dynamics.balance
    if balance is None:
        return _Response({}, [{j: ONE} for j in inputs])
    joints = [forward_dynamics(balance, i).at(values) for i in range(len(balance.efforts))]
    unbiased = [Equation(joint.row, ZERO) for joint in joints]
    accelerations = list(balance.accelerations.values())
    free = solved(joints, accelerations, {}, solver)[0]
    return _Response(free, [solved(unbiased, accelerations, {j: ONE}, solver)[0] for j in inputs])


def _bound_inequalities(dynamics: Dynamics, bounds: Bounds, values: Values) -> list[Inequality]:
    """Those for the plant's inputs that the new inputs change at once."""
    inputs, found = [symbol(name) for name in dynamics.input_names], []
    for name, (low, high) in bounds.items():
        value = _inputs_by_name(dynamics)[name]
        if name in dynamics.input_names or not value.support & mask(inputs):
            continue
        gains = slopes(value, inputs)
        beta = values(gains.get(w, ZERO) for w in inputs)
        if mask(beta) & mask(inputs):
            raise InputError(
                f"{name} is not affine in {listed(dynamics.input_names)}, so it cannot be "
                "bounded: bound those inputs instead"
            )
        (alpha,) = values(Values(dict.fromkeys(inputs, ZERO))([value]))
        if low is not None:
            found.append(Inequality(f"{name} >= {low}", beta, values([low])[0] - alpha))
        if high is not None:
            opposite = [-entry for entry in beta]
            found.append(Inequality(f"{name} <= {high}", opposite, alpha - values([high])[0]))
    return found


def input_scales(dynamics: Dynamics, values: Values, point: Sequence[float]) -> list[float]:
    """For each input, a power of 2 that changes the rates at the point by about 1."""
    rates, inputs = plant(dynamics, values, point), range(len(dynamics.input_names))
    (free,) = rates([*point, *(0.0 for _ in inputs)])
    scales = []
    for j in inputs:
        (driven,) = rates([*point, *(float(i == j) for i in inputs)])
        effect = hypot(*(a - b for a, b in zip(driven, free)))
        scales.append(2.0 ** -frexp(effect)[1])
    return scales


def limits_of(
    dynamics: Dynamics,
    bounds: Bounds,
    barriers: Sequence[Barrier],
    aims: Sequence[Sequence[Expr]],
    last: Sequence[int],
    values: Values,
    solver: BlockSolver,
    scales: Sequence[float],
) -> Limits:
    """
    The limits and the priorities, as functions of the state.

    Each of the ``aims`` lists functions whose rates are to be kept, the most urgent first. After
    them come the values of the inputs at the positions ``last``.
    """
    response, names = _response(dynamics, values, solver), dynamics.input_names

    def constant_rate(functions: Sequence[Expr]) -> list[Equation]:
        return [response.in_inputs(e.at(values)) for e in holding(dynamics, functions)]

    inequalities = _bound_inequalities(dynamics, bounds, values)
    for place, barrier in enumerate(barriers, 1):
        # The rate of the last psi is row.u - right, and must be at least -k psi.
        ((row, right),) = constant_rate(barrier.psi[-1:])
        (decay,) = values([barrier.rates[-1] * barrier.psi[-1]])
        name = _barrier_name(barrier.psi[0], place)
        inequalities.append(Inequality(name, list(row.values()), right - decay))
    levels = [[list(e.row.values()) for e in constant_rate(functions)] for functions in aims]
    levels.append([[ONE if i == j else ZERO for i in range(len(names))] for j in last])
    sides = [bounds.get(name, (None, None)) for name in names]
    low, high = ([None if u is None else values([u])[0] for u in side] for side in zip(*sides))
    return Limits(names, low, high, inequalities, [level for level in levels if level], scales)


def unwinding(
    gain: Gain, degrees: Sequence[int], deficits: Sequence[Expr], rate: float
) -> list[Expr]:
    r"""The terms `-\omega K_I^{-1} \delta`, for a gain with an integral at each chain's head."""
    heads = [0, *accumulate(degrees)][:-1]
    # An integral that is not fed back does no harm, however large it grows.
    used = [i for i, head in enumerate(heads) if any(row[head] is not ZERO for row in gain)]
    rows = [{j: gain[i][heads[j]] for j in used} for i in used]
    try:
        found = solve(rows, [-number(rate) * deficits[i] for i in used], used, {}, by_size)[0]
    except ZeroDivisionError:
        raise InputError(
            "the gain of the integrals is singular, so they would wind up against the limits: "
            "give a gain that makes the loop stable"
        ) from None
    return [found.get(i, ZERO) for i in range(len(heads))]


def unsafe_note(
    barriers: Sequence[Barrier], values: Values, entries: Sequence[Expr], start: Sequence[float]
) -> str | None:
    """What to say of a start from which some barrier's inequality promises nothing."""
    for place, barrier in enumerate(barriers, 1):
        (psi,) = compiled(entries, values(barrier.psi))(start)
        for i, value in enumerate(psi):
            if value < -_ON_THE_EDGE:
                name = _barrier_name(barrier.psi[0], place)
                return f"the start is not safe for {name}, as its psi{i} is {value:.3g}"
    return None


def limit_rows(bounds: Bounds, barriers: Sequence[Barrier]) -> list[tuple[str, Any]]:
    """The rows of a controller's report."""
    rows: list[tuple[str, Any]] = []
    for name, (low, high) in bounds.items():
        parts = [] if low is None else [low, "<="]
        parts += [symbol(name)] if high is None else [symbol(name), "<=", high]
        rows.append(("bound", parts))
    for barrier in barriers:
        function = barrier.psi[0] if is_nameable(barrier.psi[0]) else "a long function"
        rows.append(("barrier", [function, ">= 0, at the rates", str(all_to_sage(barrier.rates))]))
    return rows
