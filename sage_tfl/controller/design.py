r"""
The design of a controller

With `D` the decoupling matrix and `a = (L_f^{\kappa_i} h^i)`, the law solves
`D(x)\, u = -K \xi(x) - a(x)` for the steering inputs, given the others; or for the inputs of
least norm; or for those that also bring an arm towards a posture.

The law's arguments are the states ``x`` of the system; the controller's own entries ``z``; what is
tunable, ``p``; and what a tracker supplies.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy

from ..algebra.symbolic import all_to_sage
from ..aliases import Symbolic
from ..errors import InfeasibleError, InputError, SingularityError
from ..export.checked import CheckedLaw, state_text
from ..export.compiled import compiled
from ..export.law import Argument, Law, Solution, compile_law
from ..export.limited import Limits
from ..export.running import Runner, Tracker
from ..export.singularities import irreducible_factors
from ..export.values import Values, enclose
from ..faces import Face, record_of
from ..kernel.graphs.expression import ONE, ZERO, Expr, auxiliary, dot, number, symbol
from ..kernel.graphs.linear_systems import BlockSolver
from ..normal_form.branches import within
from ..normal_form.equations import Equation, holding, in_accelerations, least, nearest, steered
from ..normal_form.presentation import symbolic
from ..normal_form.record import Form
from ..normal_form.writing import check_writable, symbolic_solver
from ..simulation.distance import nearest_zero
from ..simulation.loop import Loop
from ..simulation.plots import Subject
from .barrier import Barrier
from .following import Following
from .memory import Layout
from .options.gains import Gain, exact_gain, is_exact, with_values
from .options.limits import input_scales, limits_of, unsafe_note, unwinding
from .options.parameters import check_assumptions
from .options.posture import frequency, velocities_of, wished_accelerations
from .options.record import Options
from .options.regulate import Chains, all_chains
from .options.spare_inputs import USE_ALL_INPUTS
from .options.speed import path_of_form
from .options.stability import check_stable, stability_margins
from .options.tunable import Requirements, dependent_values, requirements
from .plant import Plant, closed_loop, own_plant, plant

# A rate at the point that is larger than this is no rounding error.
_AT_REST = 1e-9


@dataclass(frozen=True, eq=False)
class Design:
    """A normal form with the options of a controller. Its law and its loop are found on demand."""

    origin: Face[Form]
    options: Options
    chains: Chains

    @classmethod
    def of(cls, origin: Face[Form], options: Options) -> Design:
        """The design for options whose chains are not yet known."""
        chains = all_chains(
            record_of(origin), options.regulated, options.tangential, options.fixed, options.speed
        )
        return cls(origin, options, chains)

    @property
    def form(self) -> Form:
        """The normal form."""
        return record_of(self.origin)

    @property
    def values(self) -> Values:
        """The usual values of the parameters."""
        return self.options.values

    @cached_property
    def fixed(self) -> Values:
        """What turns the form's expressions into the law's: the values that are not tunable.

        On a path it also puts the law's arguments in the place of the path's functions.
        """
        fixed = self.options.fixed
        return Values({**fixed.numbers, **self.following.symbols}) if self.following else fixed

    @cached_property
    def point(self) -> tuple[float, ...]:
        """The form's point, in floats."""
        return self.values.floats(self.form.germ.point.values())

    @cached_property
    def errors(self) -> list[Expr]:
        """Xi, and then the chains of the regulated functions."""
        return self.fixed(node for chain in self.chains.derivatives for node in chain)

    # The memory

    @cached_property
    def integrals(self) -> list[Expr]:
        """The integral of the head of each chain, if the options ask for these."""
        count = len(self.chains.degrees) if self.options.has_integrals else 0
        return self.form.fresh_symbols("integral", count)

    @property
    def degrees(self) -> tuple[int, ...]:
        """The lengths of the chains that the gain acts on."""
        return self.chains.lengths(self.options.has_integrals)

    @cached_property
    def fed_back(self) -> list[Expr]:
        """What the gain multiplies: the errors, with any integral before its chain."""
        if not self.integrals:
            return self.errors
        pairs = zip(self.integrals, self.chains.derivatives)
        return self.fixed(node for integral, chain in pairs for node in (integral, *chain))

    @cached_property
    def following(self) -> Following | None:
        """What the law needs of its path, if the target is one."""
        path = path_of_form(self.form)
        if path is None:
            return None
        return Following(path, self.form, self.options, self.chains, len(self.integrals))

    @cached_property
    def tracker(self) -> Tracker | None:
        """What supplies the law with entries from a table, if anything does."""
        return self.following.tracker if self.following else None

    @cached_property
    def arguments(self) -> list[Argument]:
        """Those of the law, with their values at the point."""
        own, first = [*self.integrals], [0.0] * len(self.integrals)
        if self.tracker:
            own += self.tracker.memory.symbols
            first += self.tracker.memory.point
        tunable = self.options.tunable
        arguments = [
            Argument("x", self.form.germ.states, self.point),
            Argument("z", own, first),
            Argument("p", tunable, self.values.floats(tunable)),
        ]
        if self.tracker:
            arguments.append(self.tracker.supplied)
        return [argument for argument in arguments if argument.symbols]

    def _memory_rates(self, inputs: Sequence[Expr]) -> list[Expr]:
        """The rates of the memory, given the symbols of the law's inputs."""
        dynamics, rates = self.form.dynamics, []
        for z in dynamics.states[len(dynamics.plant_states) :]:
            rates.append(dynamics.rate(z, inputs))
        if self.integrals:
            heads = [chain[0] for chain in self.chains.derivatives]
            if self.deficits:
                terms = unwinding(self.gain, self.degrees, self.deficits, self.frequency)
                heads = [head + term for head, term in zip(heads, terms)]
            rates += heads
        if self.tracker:
            rates += self.tracker.rates
        return self.fixed(rates) + [ZERO] * len(self.options.tunable)

    @cached_property
    def runner(self) -> Runner:
        """The law with the rules of its memory."""
        dynamics, point = self.form.dynamics, list(self.law.checked.point)
        given = [symbol(name) for name in dynamics.input_names]
        measured, rates = len(dynamics.plant_states), self._memory_rates(given)
        if dynamics.clock is not None:
            point[dynamics.states.index(dynamics.clock)] = 0.0
        memory, tunable = point[measured : measured + len(rates)], len(self.options.tunable)
        inputs = self.fixed(dynamics.plant_inputs)
        return Runner(
            self.law, measured, memory, tunable, given, inputs, rates, self.tracker, self.deficits
        )

    @cached_property
    def layout(self) -> Layout:
        """Where everything lies in the whole state."""
        return Layout(self.form.dynamics, self.runner, self.values)

    # The law

    @cached_property
    def spare_laws(self) -> dict[int, Expr]:
        """The inputs that do not steer, with their laws."""
        if self.options.is_least or self.options.posture is not None:
            return {}
        inputs = range(len(self.form.dynamics.input_names))
        spare = [j for j in inputs if j not in self.chains.steering]
        return dict(zip(spare, self.fixed(self.options.tangential.get(j, ZERO) for j in spare)))

    @cached_property
    def frequency(self) -> float:
        """The rate at which a posture is approached."""
        return frequency(with_values(self.options.gain, self.values), self.degrees)

    def equations(self, gain: Gain) -> list[Equation]:
        r"""The equations under which the last of each chain has its rate in `-K \xi`."""
        form, ends = self.form, [chain[-1] for chain in self.chains.derivatives]
        if self.options.posture is None:
            held = [*form.holding, *holding(form.dynamics, ends[len(form.chains) :])]
        else:
            velocities = velocities_of(form.dynamics)
            clock = form.dynamics.clock
            kinematics = velocities if clock is None else {**velocities, clock: ONE}
            held = in_accelerations(kinematics, list(velocities.values()), ends)
        equations = [Equation(e.row, e.right - dot(k, self.fed_back)) for e, k in zip(held, gain)]
        if (speed := self.chains.speed) and not speed.errors:
            # The inputs set the speed along the path directly.
            ((row, right),) = holding(form.dynamics, speed.arc)
            equations.append(Equation(row, right + speed.wanted))
        return equations

    def inputs(self, gain: Gain, solver: BlockSolver) -> Solution:
        """The solution of those equations that the options choose."""
        dynamics, equations = self.form.dynamics, self.equations(gain)
        if self.options.posture is not None:
            velocities = velocities_of(dynamics)
            wished = wished_accelerations(velocities, self.options.posture, self.frequency)
            return nearest(dynamics, equations, wished, self.fixed, solver)
        if self.options.is_least:
            return least(dynamics, equations, self.fixed, solver)
        return steered(dynamics, equations, self.spare_laws, self.fixed, solver)

    @cached_property
    def sides(self) -> list[Expr]:
        """What must stay positive, as the law holds on one side of a kink."""
        return self.fixed([*self.chains.sides, *(u for each in self.barriers for u in each.sides)])

    @cached_property
    def _margins(self) -> list[Expr]:
        return stability_margins(self.options.gain, self.degrees, self.values)

    @cached_property
    def _requirements(self) -> Requirements:
        """What each call tests of the tunable values."""
        if not self.options.tunable:
            return Requirements([], [])
        fixed = self.options.fixed
        nonzero, positive = requirements(self.form.certified, self.values, fixed)
        for barrier in self.barriers:
            more = requirements(barrier.certified, self.values, fixed)
            rates = [rate for rate in fixed(barrier.rates) if rate.support]
            nonzero, positive = nonzero + more.nonzero, positive + more.positive + rates
        return Requirements(nonzero, positive + self._margins)

    @cached_property
    def gain(self) -> Gain:
        """`K`, in expressions."""
        return exact_gain(self.options.gain)

    def _solution(self, solver: BlockSolver) -> Solution:
        inputs, determinants = self.inputs(self.gain, solver)
        return inputs, determinants + self._requirements.nonzero

    @cached_property
    def law(self) -> Law:
        """The inputs as a compiled function of the arguments."""
        sides = self.sides + self._requirements.positive
        return compile_law(
            self.arguments, self._solution, sides, self._limits if self.has_limits else None
        )

    def formulas(self, gain: Sequence[Sequence[Any]] | None = None) -> tuple[Symbolic, ...]:
        """The law written out, with the design's own gain or one of Sage's formulas."""
        if self.has_limits:
            raise InputError(
                "a law with bounds or barriers solves a program at each state, and has no formula: "
                "call the controller, or take law() of the one without them"
            )
        if gain is None and is_exact(self.options.gain):
            return self._formulas(self.options.gain, {})
        # Floats and the user's symbols stay out of the simplification, and are put in after it.
        rows: list[list[Expr]] = []
        entries: dict[Symbolic, Any] = {}
        for i, row in enumerate(self.options.gain if gain is None else gain):
            names = auxiliary(f"gain{i}_", len(row))
            rows.append([ZERO if str(k) == "0" else name for name, k in zip(names, row)])
            entries.update(zip(all_to_sage(names), row))
        return self._formulas(rows, entries)

    def _formulas(self, gain: Gain, entries: dict[Symbolic, Any]) -> tuple[Symbolic, ...]:
        remedy = "call the controller or its exported code, which share their subexpressions"
        found = self.inputs(gain, symbolic_solver("the law", remedy))[0]
        inputs = [found[j] for j in sorted(found)]
        if self.form.dynamics.balance is not None:
            check_writable(inputs, "the law", remedy)
        written = symbolic(self.form.germ, inputs, "the law")
        return tuple(within(self.sides, u.subs(entries)) for u in written)

    # Its limits

    @cached_property
    def barriers(self) -> list[Barrier]:
        """The records of the barrier constraints."""
        return [record_of(barrier) for barrier in self.options.barriers]

    @property
    def has_limits(self) -> bool:
        """Whether there are bounds or barriers."""
        return bool(self.options.bounds or self.barriers)

    @cached_property
    def deficits(self) -> list[Expr]:
        """Symbols for what the limits take from each chain's rate, if its integral must know."""
        return auxiliary("deficit", len(self.integrals) if self.has_limits else 0)

    def _limits(self, solver: BlockSolver) -> Limits:
        """The limits, and the priorities among the inputs that they admit."""
        dynamics, transverse = self.form.dynamics, len(self.form.chains)
        ends = [chain[-1] for chain in self.chains.derivatives]
        if (speed := self.chains.speed) and not speed.errors:
            ends += speed.arc
        aims, last = [ends[:transverse], ends[transverse:]], list(self.spare_laws)
        if self.options.posture is not None:
            aims.append(list(velocities_of(dynamics).values()))
        if self.options.is_least or self.options.posture is not None:
            last = list(range(len(dynamics.input_names)))
        bounds, scales = self.options.bounds, input_scales(dynamics, self.values, self.point)
        limits = limits_of(dynamics, bounds, self.barriers, aims, last, self.fixed, solver, scales)
        return replace(limits, deficits=len(self.deficits))

    def unsafe_note(self, start: list[float]) -> str | None:
        """What to say of a whole state from which some barrier promises nothing."""
        if not self.barriers:
            return None
        return unsafe_note(self.barriers, self.fixed, self.runner.entries, self.loop.entries(start))

    # Where it fails

    @cached_property
    def _explained(self) -> CheckedLaw:
        germ = self.form.germ
        powers = {guard: irreducible_factors(germ, guard) for guard in self.law.guards}
        return self.law.explained(powers, self.layout.own, self.runner.size)

    @cached_property
    def _least_law(self) -> Law:
        return Design.of(self.origin, replace(self.options, tangential={}, is_least=True)).law

    def remedy(self, entries: Sequence[float]) -> str | None:
        """What to do if the inputs together still steer where the chosen ones fail."""
        if self.law.checked.conflict(entries):
            return None
        if self.spare_laws and self.law.loses_rank(entries):
            with suppress(InputError, ArithmeticError):
                self._least_law.checked.code.namespace["_inputs"](list(entries))
                if not self._least_law.loses_rank(entries):
                    return USE_ALL_INPUTS
        return None

    def tuned(self, state: Sequence[float]) -> Values:
        """The values of the parameters, with those that a whole state holds."""
        places, tunable = self.layout.places, self.options.tunable
        changed = {p: number(float(state[places[p.data]])) for p in tunable}
        if not changed:
            return self.values
        following = dependent_values(self.options.dependent, Values(changed))
        return Values({**self.values.numbers, **changed, **following})

    def drive(self, state: list[float]) -> tuple[Sequence[float], ...]:
        """The law's inputs, the plant's inputs and the memory's rates, at a whole state."""
        namespace = self.runner.code.namespace
        with suppress(ArithmeticError, ValueError, namespace["Halt"]):
            return namespace["_drive"](namespace["_entries"](state))
        raise self.error(state)

    def error(self, state: list[float]) -> Exception:
        """Why there is no answer at a whole state, with the best cause and remedy."""
        if self.options.tunable:
            values = self.tuned(state)
            check_assumptions(values, self.form.certified)
            for barrier in self.barriers:
                check_assumptions(values, barrier.certified)
                barrier.check_rates(values)
            check_stable(self._margins, values)
        namespace, entries = self.runner.code.namespace, None
        try:
            entries = namespace["_entries"](state)
            namespace["_inputs"](entries)
        except (ArithmeticError, ValueError, namespace["Halt"]) as error:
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

    # Its runs

    @cached_property
    def loop(self) -> Loop:
        """The model under the law."""
        return self.loop_with(own_plant(self.form.dynamics, self.values))

    def loop_with(self, plant: Plant) -> Loop:
        """Any plant under the law."""
        return closed_loop(self.form, self.runner, plant, self.fixed, self.errors)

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

    @cached_property
    def caveat(self) -> str | None:
        """Why the loop does not rest at the point, if there is no target and it does not."""
        form, point = self.form, state_text(self.point)
        if form.locus is not None:
            return None
        if not self._is_zero_at_point(form.xi):
            # No input moves the functions before the last of a chain, so none can hold them.
            rates = [node for chain in form.chains for node in chain[1:]]
            which = "" if self._is_zero_at_point(rates) else ", which is no equilibrium"
            xi = compiled(form.germ.states, self.values(form.xi))
            zero = nearest_zero(xi, numpy.array(self.point))
            if zero is None:
                return f"xi is not 0 at the point {point}{which}, nor at any state found near it"
            # The last digits of an entry that is 0 are rounding errors.
            zero[abs(zero) < _AT_REST * abs(numpy.append(zero, self.point)).max()] = 0
            return f"xi is not 0 at the point {point}{which}; it is 0 at {state_text(zero)}"
        if form.eta and not self._rests_at_point():
            return f"the point {point} is no equilibrium of the loop: xi stays 0, but eta moves"
        return None

    def _is_zero_at_point(self, nodes: Sequence[Expr]) -> bool:
        constants = self.values(map(self.form.germ.at_x0.restrict, nodes))
        return not any(enclose(constant).is_nonzero() for constant in constants)

    def _rests_at_point(self) -> bool:
        state, dynamics = list(self.law.checked.point[: self.runner.size]), self.form.dynamics
        try:
            inputs = self.drive(state)[0]
        except InfeasibleError:
            return False
        (rates,) = plant(dynamics, self.values, self.point)([*self.point, *inputs])
        rates = [rates[i] for i in self.layout.own]
        return max(map(abs, rates)) <= _AT_REST * (1 + max(map(abs, inputs)))
