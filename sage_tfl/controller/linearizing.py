r"""
The design of a normal form's controller

It is the law of :mod:`.chain_law`, with the blocks that its options ask for.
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
from ..export.law import Law
from ..export.values import Values, enclose
from ..faces import Face, record_of
from ..kernel.graphs.expression import ZERO, Expr, Substitution, auxiliary, symbol
from ..normal_form.branches import side_rows, within
from ..normal_form.presentation import formula_rows, symbolic
from ..normal_form.record import Form
from ..normal_form.writing import check_writable, symbolic_solver
from ..planning.planner import Plan
from ..simulation.distance import nearest_zero
from .blocks.block import Block, Row
from .blocks.integral_action import Integrals
from .blocks.path_tracking import Following
from .blocks.planned_move import PlannedMove
from .chain_law import ChainLaw
from .constraints import Priorities
from .design import Design
from .options.gains import Gain, gain_row, is_exact, read_symbolic_gain
from .options.move import Move
from .options.parameter_values import check_assumptions
from .options.posture import exact_pose, velocities_of
from .options.regulate import Chains, all_chains
from .options.request import Options
from .options.spare_inputs import USE_ALL_INPUTS
from .options.speed import ARC_LENGTH, path_of_form
from .options.stability import check_stable, stability_margins
from .options.tunable import requirements
from .plant import plant
from .rolling import Rolling, rolling_of

# A rate at the point that is larger than this is no rounding error.
_AT_REST = 1e-9
_START_UNDER_WAY = (
    "the system stands here: if it steers only as it moves, as a boat or a car that slips does, "
    'start it under way, and leave out at_end="hold"'
)


class _Chains(Block):
    """Where the chains and their gain hold, and what the report says of them."""

    design: ChainLaw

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
class Linearizing(ChainLaw, Design):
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
        block = self.block(PlannedMove)
        return block.plan if block else None

    @cached_property
    def rolling(self) -> Rolling | None:
        block = self.block(PlannedMove)
        return rolling_of(self.form, block.path, self.chains.derivatives[:-1]) if block else None

    @cached_property
    def pace(self) -> Expr:
        block = self.block(PlannedMove)
        assert self.rolling is not None and block is not None
        return self.rolling.pace(block.crawl)

    def saved(self) -> dict[str, Any]:
        """The options by name. A plan goes with them, so that a saved move stays as it is."""
        return replace(self.options, plan=self.plan.saved() if self.plan else None).saved()

    def title(self) -> str:
        return f"Controller for chains of lengths {self.chains.degrees}{self.form.series_note}"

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
        if self.rolling:
            for i, chain in self.rolling.chains.items():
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

    def _stands(self, entries: Sequence[float]) -> bool:
        """Whether a vehicle's planned move is at rest, with a law that is not by distance."""
        speed = self.chains.speed
        if not self.plan or self.rolling or self.dynamics.joints or not (speed and speed.arc[1:]):
            return False
        return self.evaluated(speed.arc[1:2], entries)[0] == 0

    def remedy(self, entries: Sequence[float]) -> str | None:
        """What to do if a move cannot start from rest, or if only the chosen inputs fail."""
        if self.law.checked.conflict(entries):
            return None
        if self.spare_laws and self.law.loses_rank(entries):
            with suppress(InputError, ArithmeticError):
                self._least_law.checked.routines.namespace["_inputs"](list(entries))
                if not self._least_law.loses_rank(entries):
                    return USE_ALL_INPUTS
        return _START_UNDER_WAY if self._stands(entries) else None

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
