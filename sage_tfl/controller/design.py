r"""
What a plain law and its blocks come to: one compiled law with a memory

The law's arguments are the states ``x`` of the system; the controller's own entries ``z``; what is
tunable, ``p``; what the trackers supply, ``c``; and the length ``dt`` of a step, if a limit holds
it. Together they are its *entries*.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..aliases import Parameters, Symbolic
from ..errors import InputError, SingularityError, UndecidedError
from ..export.checked import CheckedLaw
from ..export.law import Argument, Law, Solution, compile_law
from ..export.limited import Limits
from ..export.runner import PERIOD, Runner, Tracker, supplied
from ..export.singularities import irreducible_factors
from ..export.values import Values
from ..kernel.graphs.expression import ZERO, Expr, number, symbol
from ..kernel.graphs.linear_systems import BlockSolver, by_size
from ..simulation.plots import Subject
from .blocks import OPTIONS
from .blocks.added_states import Clock, Integrators
from .blocks.block import Block, Host, Option, Row
from .blocks.path_tracking import Following
from .blocks.tuning import Tuning
from .constraints import Priorities, Range, input_scales, limits_of
from .memory import Layout
from .options.tunable import dependent_values
from .plant import Plant, own_plant

# The stepper is loaded by the first run.
if TYPE_CHECKING:
    from ..simulation.loop import Loop


class Design(Host):
    """A plain law with the options of a controller. Its code and its loop are found on demand."""

    # What each kind of plain law declares, beside its form, its errors and its frequency

    @abstractmethod
    def plain_inputs(self, solver: BlockSolver) -> Solution:
        """The inputs before any limits, in the law's entries."""

    @abstractmethod
    def own_blocks(self) -> list[Block]:
        """The blocks that come with it. The first may speak for the plain law itself."""

    @abstractmethod
    def title(self) -> str:
        """That of the report."""

    @abstractmethod
    def written(self, gain: Any) -> tuple[Symbolic, ...]:
        """The plain law as Sage's formulas, with its own gain or with one that the user gives."""

    def priorities(self) -> Priorities:
        """By default, the admissible input that is nearest to the plain one is best."""
        return Priorities([], range(len(self.given)))

    @property
    def caveat(self) -> str | None:
        """What a user might wrongly expect of the loop."""
        return None

    def remedy(self, entries: Sequence[float]) -> str | None:
        """What to do where the law is singular, if something better than the usual is known."""
        return None

    # The blocks

    @cached_property
    def blocks(self) -> list[Block]:
        settings = self.options.settings
        asked = [kind(self, settings[kind.keyword]) for kind in OPTIONS if kind.keyword in settings]
        return [Clock(self), Integrators(self), *self.own_blocks(), *asked, Tuning(self)]

    @property
    def following(self) -> Following | None:
        """The block of the path, if the target is one."""
        return self.block(Following)

    def check_given(self, parameters: Parameters | None) -> None:
        """Refuse options that do not hold. The law is compiled now, so that a fault shows now."""
        for block in self.blocks:
            if isinstance(block, Option):
                block.check_given(parameters)
        _ = self.law

    @property
    def stood_for(self) -> dict[Expr, Expr]:
        """The function that each supplied entry stands for."""
        return {entry: f for block in self.blocks for f, entry in block.stand_ins.items()}

    @cached_property
    def fixed(self) -> Values:
        stand_ins = {f: entry for block in self.blocks for f, entry in block.stand_ins.items()}
        fixed = self.options.fixed
        return Values({**fixed.numbers, **stand_ins}) if stand_ins else fixed

    # The entries

    @cached_property
    def _arrays(self) -> dict[str, dict[Expr, float]]:
        """The entries of each argument, with their values at the point if they are not supplied."""
        arrays = {name: dict[Expr, float]() for name in ("x", "z", "p", "c", "dt")}
        arrays["x"].update(zip(self.germ.states, self.point))
        for block in self.blocks:
            arrays[block.array].update(block.memory)
            arrays["c"].update(dict.fromkeys(block.supplied, 0.0))
            if block.period is not None:
                arrays["dt"][PERIOD] = block.period
        return {name: array for name, array in arrays.items() if array}

    @cached_property
    def places(self) -> dict[Expr, int]:
        return {x: i for i, x in enumerate(x for array in self._arrays.values() for x in array)}

    @cached_property
    def trackers(self) -> list[Tracker]:
        """Those of the blocks."""
        return [tracker for block in self.blocks if (tracker := block.tracker())]

    @cached_property
    def arguments(self) -> list[Argument]:
        """Those of the law, with their values at the point."""
        known = [value for array in self._arrays.values() for value in array.values()]
        point = dict(zip(self.places, supplied(self.trackers, known)))
        return [
            Argument(name, list(array), [(point if name == "c" else array)[x] for x in array])
            for name, array in self._arrays.items()
        ]

    # The law

    @cached_property
    def ranges(self) -> dict[str, Range]:
        """Those of all the blocks."""
        return {name: sides for block in self.blocks for name, sides in block.ranges().items()}

    @property
    def has_limits(self) -> bool:
        return bool(self.ranges or self.constraints)

    def _limits(self, solver: BlockSolver) -> Limits:
        dynamics, ranges, constraints = self.dynamics, self.ranges, self.constraints
        scales, priorities = input_scales(dynamics, self.values, self.point), self.priorities()
        limits = limits_of(dynamics, ranges, constraints, priorities, self.fixed, solver, scales)
        return replace(limits, deficits=len(self.deficits))

    @cached_property
    def sides(self) -> list[Expr]:
        return self.fixed(side for block in self.blocks for side in block.sides)

    @cached_property
    def law(self) -> Law:
        required = [block.requirements() for block in self.blocks] if self.options.tunable else []

        def solution(solver: BlockSolver) -> Solution:
            inputs, determinants = self.plain_inputs(solver)
            return inputs, [*determinants, *(u for nonzero, _ in required for u in nonzero)]

        sides = [*self.sides, *(u for _, positive in required for u in positive)]
        limits = self._limits if self.has_limits else None
        return compile_law(self.arguments, solution, sides, limits)

    def formulas(self, gain: Any = None) -> tuple[Symbolic, ...]:
        """The law written out, with its own gain or with one that the user gives."""
        if self.has_limits:
            raise InputError(
                "a law with bounds or barriers solves a program at each state, and has no formula: "
                "call the controller, or take law() of the one without them"
            )
        return self.written(gain)

    # The memory

    @cached_property
    def plant_inputs(self) -> dict[str, Expr]:
        dynamics = self.dynamics
        inputs = dict(zip((dynamics.extension or dynamics).input_names, dynamics.plant_inputs))
        for block in self.blocks:
            inputs.update(block.plant_inputs(inputs))
        return inputs

    @cached_property
    def runner(self) -> Runner:
        starts, rates, updates = dict[Expr, float](), dict[Expr, Expr](), dict[Expr, Expr]()
        for block in self.blocks:
            starts.update({**block.memory, **block.starts()})
            rates.update(block.rates())
            updates.update(block.updates())
        memory = sorted(starts, key=self.places.__getitem__)
        moving = self.fixed(rates.get(z, ZERO) for z in memory)
        euler = {z: z + PERIOD * rate for z, rate in zip(memory, moving)}
        after = euler | dict(zip(updates, self.fixed(updates.values())))
        return Runner(
            law=self.law,
            measured=len(self.dynamics.plant_states),
            memory=[starts[z] for z in memory],
            tunable=len(self.options.tunable),
            given=self.given,
            inputs=self.fixed(self.plant_inputs.values()),
            rates=moving,
            updates=list(after.values()),
            trackers=self.trackers,
            deficits=self.deficits,
        )

    @cached_property
    def layout(self) -> Layout:
        """Where everything lies in the whole state."""
        return Layout(self.dynamics, self.runner, self.values, self._tracked)

    @property
    def _tracked(self) -> list[Expr]:
        return [z for block in self.blocks if block.supplied for z in block.memory]

    def drive(self, state: list[float], dt: float | None = None) -> tuple[Sequence[float], ...]:
        """
        The law's inputs, the plant's inputs and the memory's rates, at a whole state.

        For a step of length ``dt``, the last is the memory after it. A tracker corrects its place
        in the state.
        """
        namespace = self.runner.code.namespace
        with suppress(ArithmeticError, ValueError, namespace["_Halt"]):
            entries, *found = namespace["_driven"](state, dt)
            state[:] = entries[: len(state)]
            return tuple(found)
        raise self.error(state, dt)

    def entries_at(self, state: Sequence[float]) -> list[float]:
        """All that the law takes, at a whole state at which the trackers answer."""
        return self.runner.code.namespace["_entries"](list(state[: self.runner.size]))

    # Where it fails

    @cached_property
    def _explained(self) -> CheckedLaw:
        powers = {guard: irreducible_factors(self.germ, guard) for guard in self.law.guards}
        return self.law.explained(powers, self.layout.own, self.runner.size)

    def tuned(self, state: Sequence[float]) -> Values:
        """The values of the parameters, with those that a whole state holds."""
        changed = {p: number(float(state[self.places[p]])) for p in self.options.tunable}
        if not changed:
            return self.values
        following = dependent_values(self.options.dependent, Values(changed))
        return Values({**self.values.numbers, **changed, **following})

    def error(self, state: list[float], dt: float | None = None) -> Exception:
        """Why there is no answer at a whole state, in a flow or a step, with the best remedy."""
        if self.options.tunable:
            values = self.tuned(state)
            for block in self.blocks:
                block.check(values)
        namespace, entries = self.runner.code.namespace, None
        try:
            entries = self.entries_at(state)
            if dt is not None and PERIOD in self.places:
                entries[self.places[PERIOD]] = dt
            namespace["_inputs"](entries)
        except (ArithmeticError, ValueError, namespace["_Halt"]) as error:
            if entries is None:
                return SingularityError(str(error))
            refusal = self._explained.refusal(entries)
            if remedy := self.remedy(entries):
                return SingularityError(f"{refusal.reason}; {remedy}")
            return refusal.error()
        return SingularityError(
            f"the feedback to the plant's inputs is not defined at {self._explained.place(state)}: "
            "keep the state nearer to the target"
        )

    # Its loop

    @cached_property
    def loop(self) -> Loop:
        """The model under the law."""
        return self.loop_with(own_plant(self.dynamics, self.values))

    def loop_with(self, plant: Plant) -> Loop:
        """Any plant under the law."""
        from .closing import closed_loop

        return closed_loop(self, plant)

    def closed_rates(self) -> dict[Expr, Expr]:
        """
        The rates of the plant's states and of the memory that moves, where no limit acts.

        They are exact expressions in those symbols alone, with the usual values of the parameters.
        """
        if self.trackers:
            raise UndecidedError(
                "the law takes entries from a table, as on a path, so its loop has no formula: "
                "give the target by equations"
            )
        runner, found = self.runner, self.plain_inputs(by_size)[0]
        known = {**self.values.numbers, **dict.fromkeys(self.deficits, ZERO)}
        known[PERIOD] = number(self.law.checked.point[-1])
        known |= dict(zip(self.given, Values(known)(found[j] for j in range(len(found)))))
        rates = {x: self.dynamics.rate(x, self.given) for x in self.dynamics.plant_states}
        moving = runner.entries[runner.measured : runner.size - runner.tunable]
        rates.update(zip(moving, runner.rates))
        return dict(zip(rates, Values(known)(rates.values())))

    # What is said of it

    def rows(self) -> list[Row]:
        """Those of the report."""
        rows = [row for block in self.blocks for row in block.rows()]
        return [*rows, ("note", self.caveat)] if self.caveat else rows

    def unsafe_note(self, start: list[float]) -> str | None:
        """What to say of a whole state from which some barrier promises nothing."""
        entries = self.entries_at(start)
        return next(filter(None, (block.note(entries) for block in self.blocks)), None)

    def subject(self, state: Sequence[float], is_extended: bool) -> Subject:
        """What the pictures of its runs show, for the values in a whole state."""
        form, layout, values = self.form, self.layout, self.tuned(state)
        states = layout.symbols[: len(state) - len(layout.tunable)]
        point = values.floats(form.germ.point.values())
        point += tuple(self.law.checked.point[len(point) : len(states)])
        inputs = [symbol(name) for name in layout.input_names(is_extended)]
        equations = form.locus.equations if form.locus else ()
        shown = [states[i] for i in layout.shown(is_extended)]
        if following := self.following:
            path = following.path.position, following.measures.points
            return Subject(states, inputs, values, (), point, shown, *path)
        return Subject(states, inputs, values, equations, point, shown)
