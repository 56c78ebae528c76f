r"""
The vector fields of a control-affine system

If a model or a target holds the time `t`, and the user has no state of that name, then `t` becomes
one more state, with the rate 1. This *clock* is a state like any other to all the mathematics, and
is left out of what the user gives and gets.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from numbers import Integral
from typing import Any, Protocol, TypeVar

from ..algebra.references import from_start
from ..conversion.actual_functions import require_distinct_functions
from ..conversion.readers.from_sympy import name_of
from ..conversion.session_bounds import assumed_bounds
from ..errors import InputError
from ..kernel.certificates.balance import Balance, acceleration
from ..kernel.certificates.fields import Fields, driven_fields
from ..kernel.certificates.rough import RoughFields
from ..kernel.graphs.derivation import Derivation
from ..kernel.graphs.expression import (
    CALL,
    INVERSE,
    ONE,
    ZERO,
    Expr,
    Substitution,
    dot,
    is_large,
    mask,
    symbol,
    symbols_in,
    symbols_of,
    walk,
)
from ..kernel.local.germ import Germ
from ..kernel.local.kinks import (
    RoughSplitting,
    kinks_at,
    kinks_of,
    one_sided,
    require_bounded,
    without_kinks,
)
from ..kernel.local.span import Vector
from ..storage import Stored
from .impacts import Impact
from .rough_terms import require_smooth, split_vector
from .thrust import shorten_rates, thrust_path

TIME = symbol("t")
D = TypeVar("D", bound="Dynamics")
#: A new symbol, a function of older ones, and whether the symbol is its rate or else its value.
Definition = tuple[Expr, Expr, bool]


class NoClockError(InputError):
    """A function holds the time, and the system has no clock. A caller may try again with one."""


class Drawable(Protocol):
    """A robot's links, as a picture and the ground see them."""

    def bars(self) -> Sequence[tuple[Sequence[Expr], Sequence[Expr]]]:
        """The two ends of each link in space, as functions of the states."""

    def masses(self) -> tuple[Expr, Sequence[Expr], Sequence[Expr]] | None:
        """The mass that moves, its first moment in space, and gravity; if these are known."""


@dataclass(frozen=True, eq=False)
class Extension(Stored):
    r"""
    An extended system's plant, and the feedback `u = \alpha(x, z) + \beta(x, z) w`.

    The plant's states `x` come first in the extended system. The others, `z`, are the controller's
    integrators, and `w` are the new inputs. However often a system is extended, its plant is the
    one that the user gave.
    """

    #: The plant's states, and the names of its inputs.
    states: tuple[Expr, ...]
    input_names: tuple[str, ...]
    #: The plant's inputs, as functions of the extended states and of the new inputs' symbols.
    inputs: tuple[Expr, ...]
    #: The plant, unless inputs enter it nonlinearly. Those are then states of the extension.
    plant: Dynamics | None
    #: In that case, the plant's rates as functions of its states and its inputs.
    nonlinear_rates: tuple[Expr, ...] = ()
    #: What the new states and inputs stand for, in the order in which they were brought in.
    definitions: tuple[Definition, ...] = ()
    #: Whether it came from ``prolong`` or ``find_prolongation`` alone, which only rename inputs.
    is_prolongation: bool = True
    #: Those of the plant.
    impacts: tuple[Impact, ...] = ()
    invariants: tuple[Expr, ...] = ()

    @property
    def rates(self) -> tuple[Expr, ...]:
        """The plant's rates, as functions of its states and its inputs' symbols."""
        return self.plant.rates if self.plant else self.nonlinear_rates

    def _state(self) -> dict[str, Any]:
        return dict(vars(self))


class Dynamics(Stored):
    r"""
    The drift `f` and the input fields `g_j`, as derivations.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import ONE, ZERO, symbol
        sage: from sage_tfl.model.dynamics import Dynamics
        sage: x, y = symbol("x"), symbol("y")
        sage: Dynamics([y*y, ZERO], [[ZERO, ONE]], [x, y]).drift.components
        {x: y^2}
    """

    #: The equations with the rates left implicit, if the system was given so.
    balance: Balance | None = None
    #: The names of the joints of a mechanical system, whose positions are its first states.
    joints: tuple[str, ...] = ()
    #: The links of a robot that was read from a file.
    skeleton: Drawable | None = None
    #: The plant and the feedback, if the system was made by putting integrators before another.
    extension: Extension | None = None
    #: Functions that are 0 on the manifold of states. See :mod:`.invariants`.
    invariants: tuple[Expr, ...] = ()
    _has_clock = False

    def __init__(
        self,
        f: Sequence[Expr],
        g: Sequence[Sequence[Expr]],
        states: Sequence[Expr],
        input_names: Sequence[str] | None = None,
        extension: Extension | None = None,
        impacts: Sequence[Impact] = (),
        invariants: Sequence[Expr] = (),
    ) -> None:
        self._components, self.extension = (f, g), extension
        self._impacts = extension.impacts if extension else tuple(impacts)
        self.invariants = extension.invariants if extension else tuple(invariants)
        self._name_symbols(states, mask(self.data), len(g), input_names)

    def _name_symbols(
        self, states: Sequence[Expr], support: int, inputs: int, input_names: Sequence[str] | None
    ) -> None:
        self.states = tuple(states)
        self.parameters = tuple(symbols_of(support & ~mask(states)))
        self._named_inputs = input_names
        names = input_names or [self.fresh_name(f"u{j}") for j in range(1, inputs + 1)]
        self.input_names = tuple(names)
        self.chart: Any = None
        #: The subsets of `M` that were asked for, by their names and equations.
        self.subsets: dict[object, Any] = {}
        #: The fields on which to decide problems in a germ.
        self.fields = lru_cache(maxsize=4)(self._fields_at)

    @cached_property
    def data(self) -> tuple[Expr, ...]:
        """The expressions that must be analytic wherever the system is studied."""
        f, g = self._components
        data = [c for field in (f, *g) for c in field if c is not ZERO]
        data += self.invariants
        if self.extension and self.extension.plant:
            # A feedback may cancel a pole or a parameter of the plant, and have poles of its own.
            data += self.extension.plant.data
            data += [node for node in walk(self.extension.inputs) if node.op in (CALL, INVERSE)]
        return *data, *self._impact_parameters

    @property
    def _impact_parameters(self) -> list[Expr]:
        return [p for impact in self._impacts for p in impact.parameters]

    @cached_property
    def impacts(self) -> tuple[Impact, ...]:
        """Where the state jumps. A clock and the integrators of an extension keep their values."""
        return tuple(impact.on(self.states) for impact in self._impacts)

    def with_impacts(self: D, impacts: Sequence[Impact]) -> D:
        """The same fields, with these impacts in place of its own."""
        return self._with(impacts=tuple(impacts))

    def on_manifold(self: D, invariants: Sequence[Expr]) -> D:
        """The same fields, for states at which these functions are 0."""
        return self._with(invariants=tuple(invariants))

    def _with(self: D, **facts: Any) -> D:
        """The same fields, with other facts about the plant, of which an extension keeps a copy."""
        state = {**self._state(), **facts}
        if self.extension:
            state["extension"] = replace(self.extension, **facts)
        return self._restore(**state)

    def rewritten(self: D, rewrite: Callable[[Expr | None, Expr], Expr]) -> D:
        """
        The system with other formulas, or itself if none changes.

        ``rewrite`` gets each formula after the state in whose rate it is a term, if there is one.
        """
        old = [list(field) for field in (self._components[0], *self._components[1])]
        f, *g = new = [list(map(rewrite, self.states, field)) for field in old]
        return self if new == old else self._restore(**{**self._state(), "f": f, "g": g})

    def with_fields(self, f: Sequence[Expr], g: Sequence[Sequence[Expr]]) -> Dynamics:
        """An explicit system with these fields, and all else as in this one."""
        facts = self.input_names, self.extension, self._impacts, self.invariants
        dynamics = Dynamics(f, g, self.states, *facts)
        dynamics._has_clock = self._has_clock
        return dynamics

    @property
    def plant_inputs(self) -> tuple[Expr, ...]:
        """The plant's inputs, in these states and inputs. A system may be its own plant."""
        return self.extension.inputs if self.extension else tuple(map(symbol, self.input_names))

    @cached_property
    def clock(self) -> Expr | None:
        """The time, if it is a state that the user did not declare."""
        if self.extension is None:
            return TIME if self._has_clock else None
        plant, names = self.extension.plant, self.extension.input_names
        declared = (*(plant.own_states if plant else self.extension.states), *map(symbol, names))
        return TIME if TIME in self.states and TIME not in declared else None

    @property
    def own_states(self) -> tuple[Expr, ...]:
        """The states without the clock."""
        return tuple(x for x in self.states if x is not self.clock)

    def in_time(self: D, nodes: Iterable[Expr] = ()) -> D:
        """The system, with a clock if it or these functions hold the time."""
        holds_time = TIME in self.parameters or TIME.support & mask(nodes)
        if not holds_time or TIME in self.states or TIME.data in self.input_names:
            return self
        return self._with_clock

    @cached_property
    def _with_clock(self) -> Any:
        return self._restore(**self._clocked_state(), has_clock=True)

    def _clocked_state(self) -> dict[str, Any]:
        """The defining data, with the time as a last state."""
        f, g = self._components
        fields = {"f": [*f, ONE], "g": [[*field, ZERO] for field in g]}
        return {**self._state(), **fields, "states": [*self.states, TIME]}

    @classmethod
    def _restore(cls, has_clock: bool = False, **state: Any) -> Any:
        dynamics = cls(**state)
        dynamics._has_clock = has_clock
        return dynamics

    def from_start(self, nodes: Sequence[Expr], point: Sequence[Expr]) -> list[Expr]:
        """Functions without their kinks at the time 0, if that is the time of the point."""
        if self.clock is None or point[self.states.index(self.clock)] is not ZERO:
            return list(nodes)
        return from_start(nodes, self.clock, self.states)

    def pinned_time(self, point: Sequence[Expr]) -> list[Expr]:
        """The equations that keep the clock, and the invariants, while a guess is moved."""
        clock = [x - value for x, value in zip(self.states, point) if x is self.clock]
        return [*clock, *self.invariants]

    @property
    def plant_states(self) -> tuple[Expr, ...]:
        """The states that a controller measures. They come first."""
        states = self.extension.states if self.extension else self.states
        return tuple(x for x in states if x is not self.clock)

    @property
    def plant_joints(self) -> tuple[str, ...]:
        """The joints of the plant, if that is a mechanical system."""
        plant = self.extension.plant if self.extension else self
        return plant.joints if plant else ()

    @property
    def rates(self) -> tuple[Expr, ...]:
        """The right-hand sides `f + g u`, with the inputs' symbols."""
        u = [symbol(name) for name in self.input_names]
        return tuple(self.rate(x, u) for x in self.states)

    def extending(self, extension: Extension) -> Dynamics:
        """The same fields, explicitly, with this record of their plant."""
        return Dynamics(*self._components, self.states, self.input_names, extension)

    def as_plant(self, inputs: Sequence[Expr], definitions: Sequence[Definition]) -> Extension:
        """The record for an extension of this system, in which its inputs have these values."""
        old = self.extension or Extension(self.states, self.input_names, self.plant_inputs, self)
        insert = Substitution(dict(zip(map(symbol, self.input_names), inputs)))
        return replace(
            old,
            inputs=tuple(map(insert, old.inputs)),
            definitions=(*old.definitions, *definitions),
            impacts=self._impacts,
            invariants=self.invariants,
        )

    @property
    def formulas(self) -> tuple[Expr, ...]:
        """The expressions in which the system was given."""
        return self.data

    @cached_property
    def kinks(self) -> list[Expr]:
        """The calls in the model that have a kink somewhere."""
        return kinks_of(self.data, mask(self.states))

    @cached_property
    def drift(self) -> Derivation:
        """The field `f`."""
        return Derivation(dict(zip(self.states, self._components[0])), "f")

    @cached_property
    def inputs(self) -> tuple[Derivation, ...]:
        """The fields `g_j`."""
        fields = enumerate(self._components[1], 1)
        return tuple(Derivation(dict(zip(self.states, g)), f"g{j}") for j, g in fields)

    def _fields_at(self, germ: Germ) -> Fields:
        """The fields of the model, less the terms that have a kink at the point."""
        kinks = kinks_at(germ, self.kinks)
        if not kinks:
            fields = self._fields(germ)
            if path := thrust_path(fields, germ, self.invariants):
                # A thrust is short in the plant's own inputs, and long in driven accelerations.
                short = fields if self.extension else Fields(self.drift, self.inputs)
                return short if shorten_rates(short, germ, path) else fields
            return fields
        split = RoughSplitting(kinks)
        smooth, forces, actuation = self._split(split)
        require_bounded(germ, kinks, forces)
        return RoughFields(smooth.fields(germ), germ, forces, actuation, smooth.rates_under)

    def _split(self, split: RoughSplitting) -> tuple[Dynamics, dict[Expr, Vector], list[Vector]]:
        """The smooth system, the force of each rough factor, and the forces of the inputs."""
        f, g = self._components
        require_smooth(split, [c for field in g for c in field], "an input")
        drift, forces = split_vector(split, dict(zip(self.states, f)))
        smooth = Dynamics(list(drift.values()), g, self.states)
        return smooth, forces, [field.components for field in self.inputs]

    def rates_under(self, force: Vector) -> Derivation:
        """The field by which a force, with the components that the inputs have, moves the state."""
        return Derivation(force)

    @cached_property
    def _extended_balance(self) -> Balance | None:
        """The balance of a large plant under the extension's feedback. It holds no `M^{-1}`."""
        extension = self.extension
        if extension is None or extension.plant is None or extension.plant.balance is None:
            return None
        plant = extension.plant.balance
        if not any(is_large(self.drift[x]) for x in plant.accelerations):
            return None
        rates = {z: rate for z, rate in zip(self.states, self.rates) if z not in plant.states}
        return plant.under(extension.inputs, rates, list(map(symbol, self.input_names)))

    def _fields(self, germ: Germ) -> Fields:
        """If m inputs enter only m rates, and those are large, a feedback removes them."""
        if (balance := self._extended_balance) and (fields := driven_fields(balance, germ)):
            return fields
        f, g = self._components
        driven = [i for i in range(len(f)) if any(field[i] is not ZERO for field in g)]
        if len(driven) == len(g) and any(is_large(field[i]) for field in (f, *g) for i in driven):
            kinematics = {x: f[i] for i, x in enumerate(self.states) if i not in driven}
            efforts = [acceleration(self.states[i]) - f[i] for i in driven]
            actuation = [dict(enumerate(field[i] for i in driven)) for field in g]
            if fields := driven_fields(Balance(self.states, kinematics, efforts, actuation), germ):
                return fields
        return Fields(self.drift, self.inputs)

    def _state(self) -> dict[str, Any]:
        f, g = self._components
        state: dict[str, Any] = {"f": f, "g": g, "states": self.states}
        state["input_names"] = self._named_inputs
        if self._has_clock:
            state["has_clock"] = True
        if self._impacts:
            state["impacts"] = self._impacts
        if self.invariants:
            state["invariants"] = self.invariants
        return {**state, "extension": self.extension} if self.extension else state

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Dynamics):
            return False
        ours, theirs = (
            (d.clock, d.invariants, [impact.formulas for impact in d.impacts])
            for d in (self, other)
        )
        return ours == theirs and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Any, ...]:
        return self.states, *(frozenset(X.components.items()) for X in (self.drift, *self.inputs))

    def fresh_name(self, name: str, *taken: str) -> str:
        """The name, lengthened until no state, parameter or other given name has it."""
        if self.extension:
            taken += self.extension.input_names
            taken += tuple(new.data for new, _, _ in self.extension.definitions)
        while name in taken or symbol(name) in (*self.states, *self.parameters):
            name += "_new"
        return name

    def input_index(self, input: Any) -> int:
        """The position of an input that is given by its symbol, its name or its position."""
        if name_of(input) in self.input_names:
            return self.input_names.index(name_of(input))
        if isinstance(input, Integral) and 0 <= int(input) < len(self.input_names):
            return int(input)
        raise InputError(
            f"{input} is not an input: give one of {', '.join(self.input_names)}, "
            f"or a position from 0 to {len(self.input_names) - 1}"
        )

    def check_state_functions(self, nodes: Sequence[Expr], what: str) -> None:
        """Refuse functions of an input or of time, which would pass for parameters."""
        require_distinct_functions(nodes, self.states, what)
        support = mask(nodes) & ~mask([*self.states, *self.parameters])
        for name in self.input_names:
            if symbol(name).support & support:
                raise InputError(
                    f"the input {name} appears in {what}, where only states and parameters may: "
                    f"make it a state with prolong({name})"
                )
        if TIME.support & support:
            raise NoClockError(
                f"time t appears in {what}, but neither in the model nor in the target: put what "
                "is to follow the time among the constraints, or rename t if it is a constant"
            )

    def rate(self, x: Expr, inputs: Sequence[Expr]) -> Expr:
        """The rate of a state under these inputs."""
        if self.balance is not None and x in self.balance.kinematics:
            return self.balance.kinematics[x]
        return self.drift[x] + dot([field[x] for field in self.inputs], inputs)

    def rates_of(self, function: Expr) -> dict[str, Expr]:
        """The derivatives of a function along the drift and the input fields, by their names."""
        if self.balance is not None and not function.support & mask(self.balance.accelerations):
            return {"the drift": Derivation(self.balance.kinematics)(function)}
        names = ["the drift", *(f"the input {name}" for name in self.input_names)]
        return {name: X(function) for name, X in zip(names, (self.drift, *self.inputs))}

    def decoupling_row(self, function: Expr) -> dict[int, Expr]:
        """The derivatives of a function along the input fields."""
        return {j: field(function) for j, field in enumerate(self.inputs)}

    def germ(
        self,
        point: Sequence[Expr],
        functions: Sequence[Expr] = (),
        positive: Sequence[Expr] | None = None,
    ) -> Germ:
        """The germ at a point, for the fields and other functions, under Sage's assumptions."""
        positive = self._bounds(point, functions) if positive is None else positive
        kinks = []
        if self.kinks:
            kinks = kinks_at(self.guess(point, functions, positive), self.kinks)
        return Germ(self.states, point, [*self._smooth_data(kinks), *functions], positive)

    def guess(
        self,
        point: Sequence[Expr],
        functions: Sequence[Expr] = (),
        positive: Sequence[Expr] | None = None,
    ) -> Germ:
        """The germ at a point that may yet move, even onto a kink of the model."""
        positive = self._bounds(point, functions) if positive is None else positive
        data = (
            [*self.parameters, *without_kinks(self.data, self.kinks)] if self.kinks else self.data
        )
        return Germ(self.states, point, [*data, *functions], positive)

    def _bounds(self, point: Sequence[Expr], functions: Sequence[Expr]) -> list[Expr]:
        symbols = symbols_in([*self.data, *functions, *point])
        return assumed_bounds(p for p in symbols if p not in self.states)

    def _smooth_data(self, kinks: Sequence[Expr]) -> Sequence[Expr]:
        """What must be analytic if these kinks need not be."""
        if not kinks:
            return self.data
        split = RoughSplitting(kinks)
        smooth = [p for node in self.data for p in split(node).values()]
        return [*self.parameters, *smooth, *one_sided(self.data, kinks, mask(self.states))]
