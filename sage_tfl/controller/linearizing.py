r"""
The plain law of a normal form

With `D` the decoupling matrix and `a = (L_f^{\kappa_i} h^i)`, the law solves
`D(x)\, u = -K \xi(x) - a(x)` for the steering inputs, given the others; or for the inputs of
least norm; or for those that also bring an arm towards a posture.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy
from sage.symbolic.ring import SR

from ..algebra.symbolic import all_to_sage
from ..aliases import Symbolic
from ..errors import InfeasibleError, InputError
from ..export.checked import state_text
from ..export.compiled import compiled
from ..export.law import Law, Solution
from ..export.values import Values, enclose
from ..faces import Face, record_of
from ..kernel.graphs.expression import ONE, ZERO, Expr, Substitution, auxiliary, dot, symbol
from ..kernel.graphs.linear_systems import BlockSolver
from ..normal_form.branches import side_rows, within
from ..normal_form.equations import Equation, holding, in_accelerations, least, nearest, steered
from ..normal_form.presentation import formula_rows, symbolic
from ..normal_form.record import Form
from ..normal_form.writing import check_writable, symbolic_solver
from ..planning.planner import Plan
from ..simulation.distance import nearest_zero
from .blocks.block import Block, Row
from .blocks.integrals import Integrals
from .blocks.path import Following
from .blocks.planned_move import PlannedMove
from .constraints import Priorities
from .design import Design
from .options.gains import Gain, exact_gain, gain_row, is_exact, read_symbolic_gain, with_values
from .options.move import Move
from .options.parameters import check_assumptions
from .options.posture import exact_pose, frequency, velocities_of, wished_accelerations
from .options.record import Options
from .options.regulate import Chains, all_chains
from .options.spare_inputs import USE_ALL_INPUTS
from .options.speed import ARC_LENGTH, path_of_form
from .options.stability import check_stable, stability_margins
from .options.tunable import requirements
from .plant import plant
from .rolling import Rolling, rolling_of

# A rate at the point that is larger than this is no rounding error.
_AT_REST = 1e-9


class _Chains(Block):
    """Where the chains and their gain hold, and what the report says of them."""

    design: Linearizing

    @property
    def sides(self) -> Sequence[Expr]:
        return self.design.chains.sides

    @cached_property
    def _margins(self) -> list[Expr]:
        return stability_margins(self.design.options.gain, self.design.degrees, self.design.values)

    def requirements(self) -> tuple[Sequence[Expr], Sequence[Expr]]:
        options = self.design.options
        nonzero, positive = requirements(self.design.form.certified, options.values, options.fixed)
        return nonzero, positive + self._margins

    def check(self, values: Values) -> None:
        check_assumptions(values, self.design.form.certified)
        check_stable(self._margins, values)

    def rows(self) -> Sequence[Row]:
        design, options = self.design, self.design.options
        rows = [gain_row(options.gain)]
        rows += [("regulates", [node, "= 0"]) for node in all_to_sage(options.regulated)]
        if options.speed is not None:
            rows.append(("speed", Substitution({ARC_LENGTH: symbol("s")})(options.speed)))
        if options.is_least:
            rows.append(("inputs", "of least norm"))
        if options.posture is not None:
            pose = state_text(design.values.floats(exact_pose(options.posture)))
            rows.append(("posture", f"{pose}, with poles at {-design.frequency:g}"))
        names = [SR.symbol(design.dynamics.input_names[j]) for j in design.spare_laws]
        spare = formula_rows(design.germ, names, list(design.spare_laws.values()))
        return [*rows, *side_rows(design.sides), *spare]


@dataclass(frozen=True, eq=False)
class Linearizing(Design):
    """A normal form with the options of a controller."""

    origin: Face[Form]
    options: Options
    chains: Chains

    @classmethod
    def of(cls, origin: Face[Form], options: Options) -> Linearizing:
        """The design for options whose chains are not yet known."""
        given = options.regulated, options.tangential, options.fixed, options.speed
        chains = all_chains(record_of(origin), *given, options.move is not None)
        return cls(origin, options, chains)

    @property
    def form(self) -> Form:
        """The normal form."""
        return record_of(self.origin)

    def own_blocks(self) -> list[Block]:
        blocks: list[Block] = [_Chains(self)]
        if self.options.has_integrals:
            blocks.append(Integrals(self))
        if (path := path_of_form(self.form)) is not None:
            blocks.append(Following(self, path))
            if self.options.move and self.chains.speed:
                blocks.append(
                    PlannedMove(self, path, Move(*self.options.move), self.chains.speed.arc)
                )
        return blocks

    @property
    def plan(self) -> Plan | None:
        """That of the move along the path, if the options ask for one."""
        block = self.block(PlannedMove)
        return block.plan if block else None

    @cached_property
    def rolling(self) -> Rolling | None:
        """The chains by distance, if a wheeled vehicle makes a planned move."""
        block = self.block(PlannedMove)
        return rolling_of(self.form, block.path, self.chains.derivatives[:-1]) if block else None

    def saved(self) -> dict[str, Any]:
        """The options by name. A plan goes with them, so that a saved move stays as it is."""
        return replace(self.options, plan=self.plan and self.plan.saved()).saved()

    def title(self) -> str:
        return f"Controller for chains of lengths {self.chains.degrees}{self.form.series_note}"

    # The chains

    @cached_property
    def errors(self) -> list[Expr]:
        """Xi, and then the chains of the regulated functions."""
        return self.fixed(node for chain in self.chains.derivatives for node in chain)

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
        if not self.integrals and not self.rolling:
            return self.errors
        chains = list(self.chains.derivatives)
        for i in self.rolling.chains if self.rolling else ():
            chains[i] = self.rolling.errors(i, self.pace)
        if self.integrals:
            chains = [[integral, *chain] for integral, chain in zip(self.integrals, chains)]
        return self.fixed(node for chain in chains for node in chain)

    @cached_property
    def pace(self) -> Expr:
        """A wheeled vehicle's speed, but no less than its crawl."""
        block = self.block(PlannedMove)
        assert self.rolling is not None and block is not None
        return self.rolling.pace(block.crawl)

    @cached_property
    def gain(self) -> Gain:
        """`K`, in expressions."""
        return exact_gain(self.options.gain)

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
        """The geometric mean of the poles' sizes, at which a posture is approached too."""
        return frequency(with_values(self.options.gain, self.values), self.degrees)

    def holding(self) -> list[Equation]:
        """The equations under which the last of each chain, in time, keeps its value."""
        form, ends = self.form, [chain[-1] for chain in self.chains.derivatives]
        if self.options.posture is None:
            return [*form.holding, *holding(form.dynamics, ends[len(form.chains) :])]
        velocities, clock = velocities_of(form.dynamics), form.dynamics.clock
        kinematics = velocities if clock is None else {**velocities, clock: ONE}
        return in_accelerations(kinematics, list(velocities.values()), ends)

    def equations(self, gain: Gain) -> list[Equation]:
        r"""The equations under which the last of each chain has its rate in `-K \xi`."""
        held, rates = self.holding(), [-dot(k, self.fed_back) for k in gain]
        if rolling := self.rolling:
            for i in rolling.chains:
                held[i], rates[i] = rolling.holding(i), rolling.factor(i, self.pace) * rates[i]
        if (speed := self.chains.speed) and speed.errors:
            rates[-1] += speed.planned
        elif speed:
            # The inputs set the speed along the path directly.
            held, rates = [*held, *holding(self.dynamics, speed.arc)], [*rates, speed.wanted]
        return [Equation(row, right + rate) for (row, right), rate in zip(held, rates)]

    def solution(
        self, equations: Sequence[Equation], values: Values, solver: BlockSolver
    ) -> Solution:
        """The solution of such equations that the options choose."""
        dynamics = self.form.dynamics
        if self.options.posture is not None:
            pose = values(exact_pose(self.options.posture))
            wished = wished_accelerations(velocities_of(dynamics), pose, self.frequency)
            return nearest(dynamics, equations, wished, values, solver)
        if self.options.is_least:
            return least(dynamics, equations, values, solver)
        laws = values(self.options.tangential.get(j, ZERO) for j in self.spare_laws)
        return steered(dynamics, equations, dict(zip(self.spare_laws, laws)), values, solver)

    def inputs(self, gain: Gain, solver: BlockSolver) -> Solution:
        """The inputs for a gain, in the law's entries."""
        return self.solution(self.equations(gain), self.fixed, solver)

    def plain_inputs(self, solver: BlockSolver) -> Solution:
        return self.inputs(self.gain, solver)

    def written(self, gain: Any) -> tuple[Symbolic, ...]:
        if gain is not None:
            taken = [*self.layout.symbols, *self.given, *self.values.numbers]
            gain = read_symbolic_gain(gain, self.degrees, taken)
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
    def deficits(self) -> list[Expr]:
        """Symbols for what the limits take from each chain's rate, if its integral must know."""
        return auxiliary("deficit", len(self.integrals) if self.has_limits else 0)

    def priorities(self) -> Priorities:
        """The transverse chains come first, then the other chains, and then what is spare."""
        dynamics, transverse = self.form.dynamics, len(self.form.chains)
        ends = [chain[-1] for chain in self.chains.derivatives]
        if (speed := self.chains.speed) and not speed.errors:
            ends += speed.arc
        for i, chain in self.rolling.chains.items() if self.rolling else ():
            ends[i] = chain.derivatives[-1]
        aims, last = [ends[:transverse], ends[transverse:]], list(self.spare_laws)
        if self.options.posture is not None:
            aims.append(list(velocities_of(dynamics).values()))
        if self.options.is_least or self.options.posture is not None:
            last = list(range(len(dynamics.input_names)))
        return Priorities(aims, last)

    # Where it fails

    @cached_property
    def _least_law(self) -> Law:
        return Linearizing.of(self.origin, replace(self.options, tangential={}, is_least=True)).law

    def remedy(self, entries: Sequence[float]) -> str | None:
        """What to do if the inputs together still steer where the chosen ones fail."""
        if self.law.checked.conflict(entries):
            return None
        if self.spare_laws and self.law.loses_rank(entries):
            with suppress(InputError, ArithmeticError):
                self._least_law.checked.routines.namespace["_inputs"](list(entries))
                if not self._least_law.loses_rank(entries):
                    return USE_ALL_INPUTS
        return None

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
        dynamics, known = self.dynamics, len(self.point)
        state = [*self.point, *self.runner.memory[known - self.runner.measured :]]
        try:
            inputs = self.drive(state)[0]
        except InfeasibleError:
            return False
        (rates,) = plant(dynamics, self.values, self.point)([*self.point, *inputs])
        rates = [rates[i] for i in self.layout.own]
        return max(map(abs, rates)) <= _AT_REST * (1 + max(map(abs, inputs)))
