r"""
Closing the loop: the formulas of a plant under a design

The loop's state is the controller's whole state, then the plant's hidden states, and then the time
if only the plant depends on it. :mod:`sage_tfl.simulation.closed_field` says what each formula is.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any

from ..export.checked import name_of
from ..export.singularities import irreducible_factors, jumping_angles, singular_factors
from ..export.solvers import NumericalSolver
from ..export.translation import Formula, Unit
from ..export.values import Values
from ..kernel.graphs import functions as fn
from ..kernel.graphs.expression import ONE, Expr, auxiliary, calls_in, mask, summands, symbol
from ..model.impacts import Impact
from ..normal_form.branches import sides_in
from ..numerics.jacobian import jacobian
from ..simulation.loop import FORMULAS, Loop, Mark, c_source
from ..simulation.runaways import Watch, Watched
from ..simulation.runs import Stop
from ..simulation.schedule import time_functions_in
from ..simulation.stepper.field import FALLS, RESET, SWITCH, TURNS
from .blocks.block import Host
from .blocks.path_tracking import Following
from .falls import fall_marks
from .plant import Plant, driven_rates, hidden_states, own_plant
from .watching import watched_states

# What the loop's routines need of the controller's constants.
_SIZES = ["MEASURED", "MEMORY", "ENTRIES", "INPUTS", "VALUES", "GUARDS", "PLANT_INPUTS"]


def _switches_in(nodes: Iterable[Expr], moving: int) -> list[Expr]:
    """The switches of the jumps that hold a state of the mask. One in the time alone is crossed."""
    switches = (fn.switch_of(u) for u in calls_in(nodes) if fn.is_jump(u))
    return [switch for switch in switches if switch.support & moving]


class _Closing:
    """The parts of one loop."""

    def __init__(self, design: Host, plant: Plant) -> None:
        self.design, self.form, self.runner = design, design.form, design.runner
        self.entries, self.law, self.errors = self.runner.entries, self.runner.law, design.errors
        # A hidden state may have the name of something in the controller, such as a parameter.
        hidden = hidden_states(plant.dynamics, design.dynamics)
        self.hidden = {x: self._unused(x) for x in hidden}
        numbers = {p: value for p, value in plant.values.numbers.items() if p not in self.hidden}
        renamed = {x: new for x, new in self.hidden.items() if new is not x}
        self.plant = Plant(plant.dynamics, Values(numbers | renamed))

        clock, size = plant.dynamics.clock, self.runner.size
        added = [clock] if clock is not None and clock not in self.entries else []
        self.more = [*self.hidden.values(), *added]
        self.states = [*self.entries[:size], *self.more]
        self.point = [*self.law.checked.point[:size], *[0.0] * len(self.more)]
        self.time = self.form.dynamics.clock if clock is None else clock
        self.tunable = self.entries[size - self.runner.tunable : size]
        fixed = [self.time, *self.tunable]
        self.moving = mask(x for x in (*self.entries, *self.more) if x not in fixed)
        self.anchor = auxiliary("anchor", len(self.states))

    def _unused(self, x: Expr) -> Expr:
        while x in self.entries:
            x = symbol(f"{x.data}_of_the_plant")
        return x

    def named(self, nodes: Iterable[Expr], *otherwise: str) -> list[str]:
        """What messages call some guards."""
        return [name_of(u, mask([*self.entries, *self.more]), *otherwise) for u in nodes]

    # The plant

    @cached_property
    def data(self) -> list[Expr]:
        """The plant's expressions."""
        return self.plant.values(self.plant.dynamics.data)

    @cached_property
    def model(self) -> list[Expr]:
        """Those that hold no accelerations."""
        return [node for node in self.data if not node.support & ~mask(self.states)]

    @cached_property
    def _driven(self) -> tuple[dict[Expr, Expr], Formula]:
        """The rate of each of the plant's states, and the formula of all the loop's."""
        memory = self.entries[self.runner.measured : self.runner.size]
        inputs, moved = auxiliary("u", len(self.runner.inputs)), auxiliary("rate", len(memory))
        solver = NumericalSolver([*self.states, *inputs], [*self.point, *[0.0] * len(inputs)])
        found = driven_rates(self.plant, self.form.dynamics, inputs, solver)
        own = {self.hidden.get(x, x): rate for x, rate in found.items()}
        rates = own | dict(zip(memory, moved))
        # What is left is the time.
        ordered = [rates.get(x, ONE) for x in self.states]
        return own, Formula([self.states, inputs, moved], [ordered], solver.steps)

    @cached_property
    def impacts(self) -> list[Impact]:
        """The plant's, in the loop's states."""
        values, found = self.plant.values, []
        for impact in self.plant.dynamics.impacts:
            changes = dict(zip(values(impact.changes), values(impact.changes.values())))
            reset = tuple(changes.get(x, x) for x in self.states)
            (guard,), when = values([impact.guard]), tuple(values(impact.when))
            found.append(Impact(guard, reset, when, tuple(self.states)))
        return found

    @cached_property
    def surfaces(self) -> list[Expr]:
        """Where the rates may jump as the state moves."""
        found = _switches_in([*self.model, *self.law.inputs], self.moving)
        found = [s for s in found if not s.support & ~mask(self.states)]
        return list({s / summands(s)[-1][0]: None for s in found})

    # The events

    @cached_property
    def singular(self) -> tuple[list[Expr], dict[Expr, Any]]:
        """The factors at whose zeros the loop is singular, and the irreducible factors of each."""
        # The feedback of an extension may have poles of its own.
        feedback = [*self.runner.inputs, *self.runner.rates]
        factors = singular_factors([*self.model, *self.errors, *feedback])
        powers = {u: irreducible_factors(self.form.germ, u) for u in (*self.law.guards, *factors)}
        # At the zeros of a factor of even power, a function vanishes and yet keeps its sign.
        even = [f for pairs in powers.values() for f, k in pairs if k % 2 == 0]
        factors += singular_factors((), even)
        known = mask([*self.entries, *self.more])
        kept = [u for u in dict.fromkeys(factors) if not u.support & ~known]
        return [u for u in kept if u not in self.law.guards], powers

    @cached_property
    def cuts(self) -> list[tuple[Expr, Mark]]:
        """The guard of each event that a sampled run has too."""
        guards = [impact.guard for impact in self.impacts]
        found = [
            (u, Mark(n, FALLS, RESET)) for u, n in zip(guards, self.named(guards, "the guard"))
        ]
        if self.impacts:
            anchors = dict(zip(self.states, self.anchor))
            found += fall_marks(self.plant, self.impacts, self._driven[0], anchors)
        angles = jumping_angles(self.errors)
        for angle, name in zip(angles, self.named(angles)):
            stop = Stop("singular", f"{name} jumps by a full turn, and the law with it")
            found.append((angle, Mark(name, TURNS, stop=stop)))
        # A run goes through the jumps of the model, but one of the errors undoes their linear
        # motion. After a step of a reference in time, that motion only starts afresh.
        switches = singular_factors((), _switches_in(self.errors, self.moving))
        # At the kink of a root the errors may jump, though no denominator need change its sign.
        roots = [u for u in calls_in(self.errors) if isinstance(u.data, fn.Root)]
        switches = list(dict.fromkeys([*switches, *sides_in(self.form.germ, roots)]))
        marks = [Mark(name, action=SWITCH) for name in self.named(switches)]
        return [*found, *zip(switches, marks)]

    # What may run away

    def watch(self) -> Watch:
        """The model's states by how the errors hold them, and the plant's hidden ones."""
        design, point = self.design, dict(zip(self.states, self.point))
        following = design.block(Following)
        outputs = [*design.outputs, *(following.path.position if following else ())]
        model = own_plant(design.dynamics, design.values)
        watched = watched_states(model, self.errors, outputs, point)
        watched += [Watched(x.data, self.states.index(new), 0.0) for x, new in self.hidden.items()]
        return Watch(watched, self.point, self.states.index(self.time) if self.time else None)

    # All of it

    def formulas(self) -> dict[str, Formula]:
        """By the names of their routines."""
        states, cuts = self.states, [guard for guard, _ in self.cuts]
        seen = [self.entries, self.more, self.anchor]
        normals = [entry for row in jacobian(self.surfaces, states) for entry in row]
        return {
            "plant_rates": self._driven[1],
            "cut_guards": Formula(seen, [], guards=cuts),
            "loop_guards": Formula(seen, [], guards=[*cuts, *self.singular[0]]),
            "impact_conditions": Formula([states], [[u for i in self.impacts for u in i.when]]),
            "impact_resets": Formula([states], [[u for i in self.impacts for u in i.reset]]),
            "loop_errors": Formula([self.entries], [self.errors]),
            "target_equations": Formula([self.entries], [self.equations]),
            "field_surfaces": Formula([states], [self.surfaces, normals]),
        }

    @cached_property
    def equations(self) -> list[Expr]:
        """Those of the target, if there is one."""
        return self.design.fixed(self.form.locus.equations) if self.form.locus else []

    def constants(self) -> dict[str, Any]:
        """Those that do not depend on the kind of run."""
        owners = [k for k, impact in enumerate(self.impacts) for _ in impact.when]
        return {
            **{name: self.runner.givens[name] for name in _SIZES},
            "WHOLE": self.runner.size,
            "SIZE": len(self.states),
            "SURFACES": len(self.surfaces),
            "IMPACTS": len(self.impacts),
            "CONDITIONS": len(owners),
            "CONDITION_OF": owners,
            "ERRORS": len(self.errors),
            "EQUATIONS": len(self.equations),
        }


def closed_loop(design: Host, plant: Plant) -> Loop:
    """The loop of a plant under a design's law."""
    parts, runner, dynamics = _Closing(design, plant), design.runner, design.form.dynamics
    law, formulas, constants = runner.law, parts.formulas(), parts.constants()
    own = [i for i, x in enumerate(dynamics.states) if x is not dynamics.clock]
    factors, powers = parts.singular
    singular = [*parts.named(factors), *law.checked.names]
    in_time = None
    if parts.time is not None:
        nodes = [*parts.data, *parts.errors, *runner.inputs, *runner.rates, *law.inputs]
        nodes += [*(law.limits.data if law.limits else ()), *(i.guard for i in parts.impacts)]
        in_time = time_functions_in(nodes, parts.states, parts.time, parts.tunable)
    return Loop(
        law=law.explained(powers, own, runner.size),
        runner=runner.code,
        size=runner.size,
        own=own,
        formulas=Unit(formulas, FORMULAS).compiled(),
        constants=constants,
        source=partial(c_source, {**runner.givens, **constants, **formulas}),
        marks=[*(mark for _, mark in parts.cuts), *map(Mark, singular)],
        cuts=len(parts.cuts),
        watch=parts.watch(),
        has_limits=law.limits is not None,
        in_time=in_time,
    )
