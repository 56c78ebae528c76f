r"""
Dynamics whose accelerations are left implicit

A robot's equations `M(q) \dot v = F + B u` are short, and their solution for `\dot v` is not. So
they are kept as they are, and what can be decided on them never inverts `M`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from ..kernel.certificates.balance import Balance
from ..kernel.certificates.fields import Fields, driven_fields
from ..kernel.graphs.derivation import Derivation
from ..kernel.graphs.expression import CALL, INVERSE, ONE, ZERO, Expr, mask, walk
from ..kernel.local.germ import Germ
from ..kernel.local.kinks import RoughSplitting
from ..kernel.local.span import Vector
from .dynamics import TIME, Drawable, Dynamics
from .impacts import Impact
from .rough_terms import require_smooth, split_vector


class ImplicitDynamics(Dynamics):
    r"""
    The dynamics of a :class:`~sage_tfl.kernel.certificates.balance.Balance`, whose arguments it
    takes.

    The fields `f` and `g_j` hold `M^{-1}`, so they are built only if they are asked for.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import ONE, symbol
        sage: from sage_tfl.kernel.certificates.balance import acceleration
        sage: from sage_tfl.model.implicit_dynamics import ImplicitDynamics
        sage: q, v, m = map(symbol, "qvm")
        sage: spring = ImplicitDynamics([q, v], {q: v}, [m*acceleration(v) + q], [{0: ONE}])
        sage: spring.parameters, spring.drift[v]
        ((m,), -q/m)
    """

    balance: Balance

    def __init__(
        self,
        states: Sequence[Expr],
        kinematics: Mapping[Expr, Expr],
        efforts: Sequence[Expr],
        actuation: Sequence[Vector],
        input_names: Sequence[str] | None = None,
        joints: Sequence[str] = (),
        skeleton: Drawable | None = None,
        impacts: Sequence[Impact] = (),
        invariants: Sequence[Expr] = (),
    ) -> None:
        self.joints, self.skeleton = tuple(joints), skeleton
        self._impacts, self.invariants = tuple(impacts), tuple(invariants)
        self.balance = Balance(tuple(states), dict(kinematics), tuple(efforts), tuple(actuation))
        self._given = (*kinematics.values(), *(b for column in actuation for b in column.values()))
        support = mask([*self._given, *efforts]) & ~mask(self.balance.accelerations.values())
        support |= mask([*self._impact_parameters, *invariants])
        self._name_symbols(states, support, len(actuation), input_names)

    @cached_property
    def _components(self) -> tuple[Sequence[Expr], Sequence[Sequence[Expr]]]:  # type: ignore[override]
        return self.balance.solved()

    @cached_property
    def data(self) -> tuple[Expr, ...]:
        # The accelerations enter the efforts through sums and products alone.
        inner = (node for node in walk(self.balance.efforts) if node.op in (CALL, INVERSE))
        return *self._given, *self.parameters, *inner, *self.invariants

    @property
    def formulas(self) -> tuple[Expr, ...]:
        return *self._given, *self.balance.efforts

    def _split(self, split: RoughSplitting) -> tuple[Dynamics, dict[Expr, Vector], list[Vector]]:
        # A force has a component for each kinematic rate, by state, and each effort, by position.
        balance = self.balance
        require_smooth(split, [b for g in balance.actuation for b in g.values()], "an input")
        require_smooth(split, [m for row in balance.mass for m in row.values()], "a rate")
        positions = range(len(balance.efforts))
        efforts = [split(effort).get(ONE, ZERO) for effort in balance.efforts]
        given: dict[Any, Expr] = {i: -balance.bias[i] for i in positions}
        given.update(balance.kinematics)
        smooth, forces = split_vector(split, given)
        kinematics = {x: smooth[x] for x in balance.kinematics}
        system = ImplicitDynamics(self.states, kinematics, efforts, balance.actuation)
        return system, forces, list(balance.actuation)

    def rates_under(self, force: Vector) -> Derivation:
        kinematics = {x: force[x] for x in self.balance.kinematics if x in force}
        efforts = {i: entry for i, entry in force.items() if i not in kinematics}
        (rates,) = replace(self.balance, actuation=[efforts]).solved()[1]
        return Derivation({**dict(zip(self.states, rates)), **kinematics})

    def rewritten(self, rewrite: Callable[[Expr | None, Expr], Expr]) -> ImplicitDynamics:
        balance, state = self.balance, self._state()
        new = {
            "kinematics": {x: rewrite(x, rate) for x, rate in balance.kinematics.items()},
            "efforts": tuple(rewrite(None, effort) for effort in balance.efforts),
            "actuation": tuple(
                {i: rewrite(None, b) for i, b in column.items()} for column in balance.actuation
            ),
        }
        return self if state == {**state, **new} else self._restore(**{**state, **new})

    def _fields(self, germ: Germ) -> Fields:
        return driven_fields(self.balance, germ) or Fields(self.drift, self.inputs)

    def _state(self) -> dict[str, Any]:
        state = {
            "states": self.states,
            "kinematics": self.balance.kinematics,
            "efforts": self.balance.efforts,
            "actuation": self.balance.actuation,
            "input_names": self._named_inputs,
            "joints": self.joints,
            "skeleton": self.skeleton,
        }
        if self._impacts:
            state["impacts"] = self._impacts
        if self.invariants:
            state["invariants"] = self.invariants
        return {**state, "has_clock": True} if self._has_clock else state

    def _clocked_state(self) -> dict[str, Any]:
        kinematics = {**self.balance.kinematics, TIME: ONE}
        return {**self._state(), "states": [*self.states, TIME], "kinematics": kinematics}

    def _key(self) -> tuple[Any, ...]:
        vectors = (self.balance.kinematics, *self.balance.actuation)
        return self.states, self.balance.efforts, *(frozenset(v.items()) for v in vectors)
