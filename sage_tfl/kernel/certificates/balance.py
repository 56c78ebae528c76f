r"""
A system as a balance of efforts

A mechanical system is given by `M(x)\, a = F(x) + B(x)\, u`, where the accelerations `a` are the
rates of some states, and the other states have rates that no input enters. Here that is

.. MATH::

    r(x, a) = B(x)\, u,

with the *efforts* `r = M a - F`. They are the inverse dynamics, which a recursion gives in far
fewer operations than `M` and `F` take apart, and which holds no `M^{-1}`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ...errors import InputError
from ..graphs.derivation import partial
from ..graphs.expression import ZERO, Expr, Substitution, auxiliary, dot, mask, symbol
from ..graphs.linear_systems import by_size, solve
from ..local.span import Vector, mapped


def acceleration(state: Expr) -> Expr:
    """The symbol that stands for the rate of a state in the efforts."""
    return symbol(f"_tfl_rate_{state.data}")


@dataclass(frozen=True, eq=False)
class Balance:
    r"""
    The equations `r(x, a) = B(x)\, u`, and the rates that need no solving.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import ONE, symbol
        sage: from sage_tfl.kernel.certificates.balance import Balance, acceleration
        sage: q, v, m = map(symbol, "qvm")
        sage: Balance((q, v), {q: v}, [m*acceleration(v) + q], [{0: ONE}]).solved()
        ([v, -q/m], [[0, 1/m]])
    """

    states: Sequence[Expr]
    #: The rates of the states that have no :func:`acceleration`.
    kinematics: Mapping[Expr, Expr]
    #: One for each of the other states. They are affine in the accelerations.
    efforts: Sequence[Expr]
    #: The columns of `B`, which map the positions of efforts to entries.
    actuation: Sequence[Vector]

    @cached_property
    def accelerations(self) -> dict[Expr, Expr]:
        """The states whose rates are implicit, with the symbols of those rates."""
        return {x: acceleration(x) for x in self.states if x not in self.kinematics}

    @cached_property
    def rates(self) -> dict[Expr, Expr]:
        """The rate of each state: its formula, or the symbol of its acceleration."""
        return {**self.kinematics, **self.accelerations}

    def forces(self, inputs: Sequence[Expr]) -> list[Expr]:
        """The entries of `B u`, one for each effort."""
        return [
            dot([column.get(i, ZERO) for column in self.actuation], inputs)
            for i in range(len(self.efforts))
        ]

    @cached_property
    def mass(self) -> list[dict[Expr, Expr]]:
        """The rows of `M`, which map accelerations to entries."""
        partials = {a: partial(a) for a in self.accelerations.values()}
        rows = ({a: d(r) for a, d in partials.items()} for r in self.efforts)
        return [{a: entry for a, entry in row.items() if entry is not ZERO} for row in rows]

    @cached_property
    def bias(self) -> list[Expr]:
        """The efforts `-F` at which there is no acceleration."""
        at_rest = Substitution(dict.fromkeys(self.accelerations.values(), ZERO))
        return [at_rest(r) for r in self.efforts]

    def under(
        self, feedback: Sequence[Expr], rates: Mapping[Expr, Expr], inputs: Sequence[Expr]
    ) -> Balance:
        """
        The balance when a dynamic feedback drives this one.

        The ``feedback`` and the ``rates`` of its own states are affine in the new ``inputs``.
        """
        kinematics = {z: rate for z, rate in rates.items() if not rate.support & mask(inputs)}
        efforts = [*self.efforts, *(acceleration(z) for z in rates if z not in kinematics)]
        forces = self.forces(feedback)
        forces += [rate for z, rate in rates.items() if z not in kinematics]
        unforced = Substitution(dict.fromkeys(inputs, ZERO))
        return Balance(
            (*self.states, *rates),
            {**self.kinematics, **kinematics},
            [effort - unforced(force) for effort, force in zip(efforts, forces)],
            [mapped(dict(enumerate(forces)), partial(w)) for w in inputs],
        )

    def solved(self) -> tuple[list[Expr], list[list[Expr]]]:
        """The components of the drift and of each input field. Nothing is expanded."""
        u = auxiliary("u", len(self.actuation))
        forces = [force - bias for force, bias in zip(self.forces(u), self.bias)]
        try:
            values = solve(self.mass, forces, list(self.accelerations.values()), {}, by_size)[0]
        except ZeroDivisionError:
            raise InputError(
                "the mass matrix is singular, so the equations do not determine the rates: give "
                "every coordinate a mass, or eliminate those that have none"
            ) from None
        rates = [
            self.kinematics[x] if x in self.kinematics else values[self.accelerations[x]]
            for x in self.states
        ]
        unforced = Substitution(dict.fromkeys(u, ZERO))
        return list(map(unforced, rates)), [list(map(partial(u_j), rates)) for u_j in u]
