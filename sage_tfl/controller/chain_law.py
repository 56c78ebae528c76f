r"""
The plain law of a normal form

With `D` the decoupling matrix and `a = (L_f^{\kappa_i} h^i)`, the law solves
`D(x)\, u = -K \xi(x) - a(x)` for the steering inputs, given the others; or for the inputs of
least norm; or for those that also bring an arm towards a posture.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

from ..export.law import Solution
from ..export.values import Values
from ..kernel.graphs.expression import ONE, ZERO, Expr, dot
from ..kernel.graphs.linear_systems import BlockSolver
from ..normal_form.equations import Equation, holding, in_accelerations, least, nearest, steered
from ..normal_form.record import Form
from ..planning.planner import Plan
from .blocks.block import Host
from .options.gains import Gain, exact_gain, with_values
from .options.posture import exact_pose, frequency, velocities_of, wished_accelerations
from .options.regulate import Chains
from .rolling import Rolling


class ChainLaw(Host):
    """The equations of the chains and their solution, which the blocks of a normal form consult."""

    chains: Chains

    @property
    @abstractmethod
    def form(self) -> Form:
        """The normal form."""

    @property
    @abstractmethod
    def plan(self) -> Plan | None:
        """That of the move along the path, if the options ask for one."""

    @property
    @abstractmethod
    def rolling(self) -> Rolling | None:
        """The chains by distance, if a wheeled vehicle makes a planned move."""

    @property
    @abstractmethod
    def pace(self) -> Expr:
        """A wheeled vehicle's speed, but no less than its crawl."""

    # The chains

    @cached_property
    def errors(self) -> list[Expr]:
        """Xi, and then the chains of the regulated functions."""
        return self.fixed(node for chain in self.chains.derivatives for node in chain)

    @property
    def outputs(self) -> list[Expr]:
        return self.fixed(chain[0] for chain in self.chains.derivatives)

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
        if rolling := self.rolling:
            for i in rolling.chains:
                chains[i] = rolling.errors(i, self.pace)
        if self.integrals:
            chains = [[integral, *chain] for integral, chain in zip(self.integrals, chains)]
        return self.fixed(node for chain in chains for node in chain)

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
