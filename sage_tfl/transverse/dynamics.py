r"""
The vector fields of a control-affine system
"""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from ..algebra.derivation import Derivation
from ..algebra.expression import Expr, mask, symbol, symbols_in
from ..algebra.germ import Germ
from ..algebra.symbolic import all_to_sage, from_sage
from ..conversion.assumptions import assumed_bounds
from ..conversion.from_sympy import name_of
from ..errors import InputError
from ..storage import Stored


class Dynamics(Stored):
    r"""
    The drift `f` and the input fields `g_j`, as derivations.

    ``source`` keeps the symbolic expressions ``(f, g, states)`` that define them.

    EXAMPLES::

        sage: from sage_tfl.transverse.dynamics import Dynamics
        sage: x, y = var('x y')
        sage: Dynamics([sin(y), 0], [[0, 1]], [x, y]).drift.components
        {x: sin(y)}
    """

    def __init__(
        self,
        f: Sequence[Any],
        g: Sequence[Sequence[Any]],
        states: Sequence[Any],
        input_names: Sequence[str] | None = None,
    ) -> None:
        self.source = tuple(f), tuple(map(tuple, g)), tuple(states)
        self.states = tuple(map(from_sage, states))
        self.drift = self._field(f, "f")
        self.inputs = tuple(self._field(field, f"g{j}") for j, field in enumerate(g, 1))
        self.data = tuple(c for X in (self.drift, *self.inputs) for c in X.components.values())
        self.parameters = tuple(p for p in symbols_in(self.data) if p not in self.states)
        self._named_inputs = input_names
        names = input_names or [self.fresh_name(f"u{j}") for j in range(1, len(g) + 1)]
        self.input_names = tuple(names)
        self.chart: Any = None

    def _field(self, components: Sequence[Any], name: str) -> Derivation:
        return Derivation(dict(zip(self.states, map(from_sage, components))), name)

    def _state(self) -> dict[str, Any]:
        f, *g = ([field[x] for x in self.states] for field in (self.drift, *self.inputs))
        return {"f": f, "g": g, "states": self.states, "input_names": self._named_inputs}

    @classmethod
    def _restore(cls, f: Any, g: Any, states: Any, input_names: Any) -> Dynamics:
        return cls(
            all_to_sage(f), [all_to_sage(field) for field in g], all_to_sage(states), input_names
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Dynamics) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Any, ...]:
        return self.states, *(frozenset(X.components.items()) for X in (self.drift, *self.inputs))

    def fresh_name(self, name: str, *taken: str) -> str:
        """The name, lengthened until no state, parameter or other given name has it."""
        while name in taken or symbol(name) in (*self.states, *self.parameters):
            name += "_new"
        return name

    def input_index(self, input: Any) -> int:
        """The position of an input that is given by its symbol, its name or its position."""
        if name_of(input) in self.input_names:
            return self.input_names.index(name_of(input))
        if isinstance(input, Integral) and 0 <= int(input) < len(self.inputs):
            return int(input)
        raise InputError(
            f"{input} is not an input: give one of {', '.join(self.input_names)}, "
            f"or a position from 0 to {len(self.inputs) - 1}"
        )

    def check_state_functions(self, nodes: Sequence[Expr], what: str) -> None:
        """Refuse functions of an input or of time, which would pass for parameters."""
        support = mask(nodes) & ~mask([*self.states, *self.parameters])
        for name in self.input_names:
            if symbol(name).support & support:
                raise InputError(
                    f"the input {name} appears in {what}, where only states and parameters may: "
                    f"make it a state with prolong({name})"
                )
        if symbol("t").support & support:
            raise InputError(
                f"time t appears in {what}, where only states and parameters may: add a state t "
                "with the rate 1, or rename t if it is a constant"
            )

    def gains(self, function: Expr) -> dict[int, Expr]:
        """The derivatives of a function along the input fields."""
        return {j: field(function) for j, field in enumerate(self.inputs)}

    def germ(
        self,
        point: Sequence[Expr],
        functions: Sequence[Expr] = (),
        positive: Sequence[Expr] | None = None,
    ) -> Germ:
        """The germ at a point, for the fields and other functions, under Sage's assumptions."""
        data = [*self.data, *functions]
        if positive is None:
            symbols = symbols_in([*data, *point])
            positive = assumed_bounds(p for p in symbols if p not in self.states)
        return Germ(self.states, point, data, positive)
