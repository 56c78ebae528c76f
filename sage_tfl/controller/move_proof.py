r"""
The proof of the move that a controller makes along its path

With no error to correct, the law keeps every chain at 0, and the speed is its formula or its plan.
Spare inputs follow their own laws, or make a cost least. That is one motion, and the proof of
:mod:`~sage_tfl.transverse.paths` is made for it, with each limit as a function to stay positive.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy

from ..export.values import Values
from ..intervals.arithmetic import exactly
from ..kernel.graphs import functions as fn
from ..kernel.graphs.derivation import Derivation
from ..kernel.graphs.expression import ONE, ZERO, Expr, Substitution, auxiliary, calls_in, dot, mask
from ..kernel.graphs.path import Path, path_calls
from ..numerics.jacobian import jacobian
from ..transverse.paths.coverage import Coverage, along_curve, along_route, sentences
from ..transverse.paths.demands import KINK, STALL
from ..transverse.paths.holding import ChosenMotion
from ..transverse.paths.passage import ADRIFT, SPENT
from ..transverse.paths.timed import Timed
from .blocks.rate_limits import RateLimits
from .linearizing import Linearizing
from .margins import Margin, limit_margins
from .options.posture import exact_pose, velocities_of, wished_accelerations
from .options.regulate import germ_for, with_numbers
from .options.speed import ARC_LENGTH

_NOT_THE_OFFSETS = (
    "nothing is proved along the path, as the output is not the offset from it: simulate the move, "
    "or use dynamic_extension(target)"
)
_SPARE_INPUTS = (
    "some inputs do not steer, and are left to their own laws: put them to use with speed=, "
    'regulate=, posture= or tangential="least"'
)
_SPARE_JOINTS = (
    "the joints that posture= moves obey a differential equation, which is dear to enclose: in its "
    "place hold each spare joint by an equation in the constraints= of path_target"
)


class _Move(ChosenMotion):
    """The demands on the move of a design."""

    def __init__(self, design: Linearizing, path: Path) -> None:
        self.design, values = design, design.values
        dynamics = with_numbers(design.dynamics, values)
        super().__init__(dynamics, germ_for(design.form, dynamics, [], values), path)
        # The model with numbers has only its fields, and no plant behind them.
        if design.dynamics.extension:
            self.heads += values(design.dynamics.data)
        for guard in values(impact.guard for impact in design.dynamics.impacts):
            self.positive[-guard if self.value(guard).middle < 0 else guard] = KINK
        self.own_inputs = self.fields.plant_inputs(self.inputs)
        #: The symbols for the plan's arc length and its derivatives, and those for inputs' rates.
        self.planned = auxiliary("timed", design.plan.move.degree + 1) if design.plan else []
        self._input_rates = auxiliary("drive_rate", len(self.inputs))

    def keep_chains(self) -> None:
        """Those of the target are 0 at the point, and the regulated ones are brought to 0."""
        design, rolling, speed = self.design, self.design.rolling, self.design.chains.speed
        chains = design.chains.derivatives[: -1 if speed and speed.errors else None]
        for i, derivatives in enumerate(chains):
            by_distance = rolling.chains.get(i) if rolling else None
            nodes = design.values(by_distance.derivatives if by_distance else derivatives)
            rate = self.rate(nodes[-1])
            if rolling and by_distance and by_distance.steers_by_moving:
                rate = rolling.at_speed(ONE)(rate)
            if i < len(design.form.chains):
                self.vanish(nodes, rate)
                continue
            self.heads.append(nodes[0])
            for node in nodes:
                self.hold(node, exactly(0.0))
            self.steer(rate)

    def keep_speed(self) -> int | None:
        """The result is the speed's sign, if the controller sets the speed."""
        design, speed = self.design, self.design.chains.speed
        if speed is None:
            return None
        arc = design.values(speed.arc)
        if plan := design.plan:
            for j in range(1, len(arc)):
                self.hold(arc[j], exactly(plan.move.derivative(j, 0.0)), self.planned[j])
            self.steer(self.rate(arc[-1]) - self.planned[len(arc)])
            return plan.direction
        assert design.options.speed is not None
        wanted = Substitution({ARC_LENGTH: arc[0]})(design.values([design.options.speed])[0])
        direction = -1 if self.value(wanted).middle < 0 else 1
        self.positive[direction * wanted] = STALL
        if len(arc) == 1:
            self.steer(self.rate(arc[0]) - wanted)
        else:
            slopes = self.fields.drift.iterates(wanted, len(arc) - 2)
            self.hold_chain([a - b for a, b in zip(arc[1:], slopes)], exactly(0.0))
        return direction

    def _steered(self) -> list[Expr]:
        """
        Functions whose rows in the inputs span those of the decoupling matrix.

        If offsets and speed are steered through the position's acceleration, their rows span its
        rows. So the path's functions may count as constants in the other chains. That keeps the
        curve's wiggles out of the multipliers, where they cancel, but not in intervals.
        """
        design, path, speed = self.design, self.path, self.design.chains.speed
        if speed is None or design.rolling:
            return self.steering
        chains = [*design.chains.derivatives[: -1 if speed.errors else None], speed.arc]
        *heads, _ = design.values(chain[0] for chain in chains)
        wanted = [] if design.plan or design.options.speed is None else [design.options.speed]
        support = mask([*heads, *path.position, *design.values(wanted)])
        rates = [self.rate(x) for x in self.germ.states if x.support & support]
        is_of_poses = all(len(c) == 2 for c in chains) and not mask(rates) & mask(self.inputs)
        if not is_of_poses or not set(path.offsets) <= set(heads):
            return self.steering
        calls = path_calls(heads)
        constants = auxiliary("path_function", len(calls))
        freeze = Substitution(dict(zip(calls, constants)))
        thaw = Substitution(dict(zip(constants, calls)))
        others = [freeze(head) for head in heads if head not in path.offsets]
        return [thaw(self.rate(self.rate(u))) for u in [*path.position, *others]]

    def keep_spare_inputs(self) -> None:
        """They have laws, or they make a sum of squares least among the inputs that steer alike."""
        design, options = self.design, self.design.options
        if options.posture is not None:
            pose = design.values(exact_pose(options.posture))
            wished = wished_accelerations(velocities_of(self.dynamics), pose, design.frequency)
            gaps = [self.rate(v) - acceleration for v, acceleration in wished.items()]
        elif options.is_least:
            gaps = self.own_inputs
        else:
            laws = design.values(options.tangential.get(j, ZERO) for j in design.spare_laws)
            self.steering += [self.own_inputs[j] - law for j, law in zip(design.spare_laws, laws)]
            return
        if len(self.steering) < len(self.inputs):
            # The gradient of the cost is a combination of the rows of the decoupling matrix.
            weights = auxiliary("multiplier", len(self.steering))
            columns = zip(*jacobian([*gaps, *self._steered()], self.inputs))
            self.steering += [dot(column, [*gaps, *weights]) for column in list(columns)]
            self.others += weights

    def _in_time(self) -> Derivation:
        """The rate of a function of the states, the inputs and the plan."""
        rates = {x: self.rate(x) for x in self.germ.states}
        rates.update(zip(self.planned, self.planned[1:]))
        rates.update(zip(self.inputs, self._input_rates))
        rates.update(zip(self.others, auxiliary("multiplier_rate", len(self.others))))
        return Derivation(rates)

    def keep_limits(self) -> Sequence[Margin]:
        """The limits, and the sides of the kinks on which the law holds."""
        design, rate = self.design, self._in_time()
        under_law = Values(dict(zip(design.given, self.own_inputs)))

        def without_jumps(node: Expr) -> Expr:
            # A derivative does not show a jump, so the motion must keep to one side of it.
            self.heads += filter(fn.is_jump, calls_in([node]))
            return rate(node)

        limits = limit_margins(design, lambda node: under_law([node])[0], without_jumps)
        self.positive.update({limit.margin: _meaning(design, limit, self) for limit in limits})
        sides = [side for block in design.blocks for side in block.sides]
        self.positive.update(dict.fromkeys(design.values(sides), KINK))
        if mask(self.positive) & mask(self._input_rates):
            self.steering += list(map(rate, self.steering))
            self.others += [rate[x] for x in (*self.inputs, *self.others)]
        return limits


def _meaning(design: Linearizing, limit: Margin, move: ChosenMotion) -> str:
    """What it means that a margin is not proved to be positive, and what would help."""
    if limit.is_approach:
        fault, remedy = f"the barrier of {limit.name} acts, or nearly so", "raise its rates"
    else:
        fault, remedy = f"{limit.name} fails, or nearly so", "widen that limit"
    joints = design.germ.states[: len(design.dynamics.joints)]
    places = mask([*move.path.position, *joints])
    if not limit.margin.support & ~places:
        return f"{fault}: move the path, give near= another pose, or {remedy}"
    if design.plan:
        return f"{fault}: give a lower acceleration= or speed=, or {remedy}"
    if design.chains.speed:
        return f'{fault}: lower the speed, give speed="fastest", or {remedy}'
    return f"{fault}: ease the bend there, or {remedy}"


def _motion_text(design: Linearizing, move: _Move) -> str:
    plan, closed = design.plan, move.path.pieces.closed
    if plan and plan.under_way:
        text = "the planned one, from rest at the start of the path"
    elif plan:
        text = "the planned lap" if closed else "the planned one, which starts under way"
    elif design.chains.speed:
        text = "at the wanted speed throughout, so without a start from rest"
    else:
        text = "at the speed that the dynamics give"
    return ", and ".join([text, *move.choices])


def move_coverage(design: Linearizing, path: Path) -> Coverage:
    """The faults of a controller's move along its path, and the rows of the report."""
    certified = design.form.certified
    if not set(path.offsets) <= set(certified.proof.functions) or certified.order is not None:
        return Coverage((_NOT_THE_OFFSETS,), [("fault", _NOT_THE_OFFSETS)])
    with numpy.errstate(all="ignore"):
        move = _Move(design, path)
        move.keep_chains()
        direction = move.keep_speed()
        move.hold_constants()
        move.keep_spare_inputs()
        limits = move.keep_limits()
        demands = move.finished(direction, in_time=design.plan is not None)
        if design.plan is None:
            stretches = along_curve(demands, move.germ, path, from_start=True)
        else:
            timing = design.plan.move
            tables = [timing.coefficients(j) for j in range(len(move.planned))]
            route = Timed(path, mask(demands.nodes), timing.step, move.planned, tables)
            stretches = along_route(demands, move.germ, route, route.ends())
        faults = sentences(stretches, path)
    is_unfollowed = any(stretch.cause in (ADRIFT, SPENT) for stretch in stretches)
    rows = [("fault", fault) for fault in faults]
    if faults and design.spare_laws:
        rows.append(("note", _SPARE_INPUTS))
    if is_unfollowed and demands.flowing and design.options.posture is not None:
        rows.append(("note", _SPARE_JOINTS))
    rows.append(("motion", _motion_text(design, move)))
    if count := len({limit.name for limit in limits}):
        rows.append(("limits", f"{count} were checked"))
    start = ", and with the inputs at their first values" if design.block(RateLimits) else ""
    rows.append(("of", f"the model in continuous time, from a start with no error{start}"))
    return Coverage(faults, rows)
