r"""
Flat systems for python-control

An output whose `\xi` is the whole state is flat. Its *flag*, the derivatives of each component
up to its relative degree, is `(\xi, a + D u)`, and determines the state and the inputs.

The output of an extension is a flat output of its plant. From the flag to the plant's state and
inputs is then the extension's feedback. The other way needs the inputs' derivatives, which
python-control does not give, so they are taken to be 0: a plan starts and ends with steady inputs.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from math import isfinite
from typing import Any

import numpy

from ..aliases import Array, ControlSystem, Parameters
from ..controller.options.parameter_values import read_values
from ..controller.plant import plant
from ..conversion.messages import brief
from ..errors import InputError, SingularityError
from ..export.checked import KINK, name_of, past_a_kink, state_text
from ..export.compiled import UNDEFINED, Compiled, compiled
from ..export.control import python_control, real_array
from ..export.law import Argument, compile_law
from ..export.values import Values
from ..extension.integrators import along
from ..kernel.graphs.derivation import Derivation
from ..kernel.graphs.expression import Substitution, auxiliary, dot, symbol
from ..model.dynamics import Extension
from ..normal_form.equations import Equation, steered
from ..normal_form.record import Form
from ..simulation.continuation import Inverse


def _inverse(form: Form, values: Values, point: Sequence[float]) -> Inverse:
    """The state as a function of xi and then of the invariants, which are 0."""
    states, invariants, formula = form.germ.states, form.dynamics.invariants, None
    if not invariants and form.inversion is not None:
        with suppress(*UNDEFINED):
            formula = compiled(form.xi_symbols, values(form.inversion.values[x] for x in states))
    return Inverse(states, point, values([*form.xi, *invariants]), "xi", formula)


def _floats(value: Any, how_many: int, what: str) -> list[float]:
    with suppress(ArithmeticError, TypeError, ValueError):
        floats = real_array(value, what).ravel().tolist()
        if len(floats) == how_many and all(map(isfinite, floats)):
            return floats
    raise InputError(f"{what} is {brief(value)}: give finite numbers, {how_many} in all")


class _Flags:
    """The maps between the state with the inputs and the flag, as python-control calls them."""

    def __init__(self, form: Form, values: Values) -> None:
        states, point = form.germ.states, values.floats(form.germ.point.values())
        self._values, self._degrees = values, [len(chain) for chain in form.chains]
        # These stand for the inputs in the flag, and for the flag's last entries in the law.
        extra = auxiliary("u", len(form.chains))
        tops = [a + dot(row.values(), extra) for a, row in zip(form.drifts, form.decoupling)]
        chains = [values([*chain, top]) for chain, top in zip(form.chains, tops)]
        sides = values(form.sides)
        self._sides = [name_of(side, form.germ.support, KINK) for side in sides]
        self._flag = compiled([*states, *extra], *chains, guards=sides)
        self._plant = plant(form.dynamics, values, point)
        equations = [Equation(e.row, e.right + v) for e, v in zip(form.holding, extra)]
        arguments = [Argument("x", states, point), Argument("v", extra, [0.0] * len(extra))]
        inputs = partial(steered, form.dynamics, equations, {}, values)
        self._law = compile_law(arguments, inputs, sides)
        self._state_of = _inverse(form, values, point)
        self._zeros = [0.0] * len(form.dynamics.invariants)

    def _joined(self, state: Any, inputs: Any) -> list[float]:
        n, m = sum(self._degrees) + len(self._zeros), len(self._degrees)
        return [*_floats(state, n, "the state"), *_floats(inputs, m, "the input")]

    def forward(self, state: Any, inputs: Any, params: Any = None) -> list[Array]:
        """The flag."""
        self._values.check_unchanged(params)
        arguments = self._joined(state, inputs)
        try:
            *flag, signs = self._flag(arguments)
        except UNDEFINED:
            flag, signs = [], ()
        for name, sign in zip(self._sides, signs):
            if not sign > 0:
                raise past_a_kink("the flat output", name, state_text(arguments)).error()
        if flag and all(numpy.isfinite(z).all() for z in flag):
            return [numpy.array(z) for z in flag]
        raise SingularityError(
            f"the flat output is not defined at {state_text(arguments)}: choose a state nearer to "
            "the point"
        )

    def reverse(self, flag: Any, params: Any = None) -> tuple[Array, Array]:
        """The state and the inputs."""
        self._values.check_unchanged(params)
        degrees = self._degrees
        flag = [numpy.ravel(z) for z in (flag if numpy.iterable(flag) else [flag])]
        if len(flag) != len(degrees) or any(len(z) <= k for z, k in zip(flag, degrees)):
            raise InputError(
                f"the flag has lengths {tuple(map(len, flag))}: give "
                f"{tuple(k + 1 for k in degrees)}, a list of derivatives for each output"
            )
        xi = [c for z, k in zip(flag, degrees) for c in z[:k]]
        state = self._state_of(numpy.array(_floats(xi, len(xi), "the flag") + self._zeros))
        tops = _floats([z[k] for z, k in zip(flag, degrees)], len(degrees), "the flag")
        return state, self._law.checked(state, tops)

    def rates(self, time: float, state: Any, inputs: Any, params: Any) -> Array:
        """The model."""
        self._values.check_unchanged(params)
        return numpy.array(self._plant(self._joined(state, inputs))[0])

    def output(self, time: float, state: Any, inputs: Any, params: Any) -> Array:
        """The flat output."""
        return numpy.array([z[0] for z in self.forward(state, inputs)])


class _PlantFlags:
    """The same maps for the plant of an extension."""

    def __init__(self, form: Form, extension: Extension, values: Values) -> None:
        dynamics, self._extension, self._values = form.dynamics, extension, values
        self._flags = _Flags(form, values)
        u, w = ([symbol(name) for name in d.input_names] for d in (extension, dynamics))
        flow = Derivation(dict(zip(extension.states, extension.rates)))
        steady = Substitution(along(flow, {}, extension.definitions))
        extended = (values(map(steady, symbols)) for symbols in (dynamics.states, w))
        self._extended = compiled([*extension.states, *u], *extended)
        self._rates = compiled([*extension.states, *u], values(extension.rates))
        self._inputs = compiled([*dynamics.states, *w], values(extension.inputs))

    def _evaluated(self, function: Compiled, state: Any, inputs: Any) -> Sequence[Any]:
        n, m = len(self._extension.states), len(self._extension.inputs)
        arguments = [*_floats(state, n, "the state"), *_floats(inputs, m, "the input")]
        return _finite(function, arguments)

    def forward(self, state: Any, inputs: Any, params: Any = None) -> list[Array]:
        """The flag, while the inputs are held."""
        state, inputs = self._evaluated(self._extended, state, inputs)
        return self._flags.forward(state, inputs, params)

    def reverse(self, flag: Any, params: Any = None) -> tuple[Array, Array]:
        """The plant's state and inputs."""
        state, inputs = self._flags.reverse(flag, params)
        (plant_inputs,) = _finite(self._inputs, [*map(float, state), *map(float, inputs)])
        return state[: len(self._extension.states)], numpy.array(plant_inputs)

    def rates(self, time: float, state: Any, inputs: Any, params: Any) -> Array:
        """The plant."""
        self._values.check_unchanged(params)
        return numpy.array(self._evaluated(self._rates, state, inputs)[0])

    def output(self, time: float, state: Any, inputs: Any, params: Any) -> Array:
        """The flat output."""
        return numpy.array([z[0] for z in self.forward(state, inputs)])


def _finite(function: Compiled, arguments: list[float]) -> Sequence[Any]:
    with suppress(*UNDEFINED):
        results = function(arguments)
        if all(numpy.isfinite(result).all() for result in results):
            return results
    raise SingularityError(
        f"the plant or its extension is not defined at {state_text(arguments)}: choose a state "
        "nearer to the point"
    )


def flat_system(form: Form, parameters: Parameters | None, of_plant: bool | None) -> ControlSystem:
    """The flat system of a normal form with no tangential part, or that of its plant."""
    flat, extension = python_control().flatsys.FlatSystem, form.dynamics.extension
    values = read_values(parameters, form.certified)
    if extension and of_plant is None:
        of_plant = not extension.is_prolongation
    system = extension if extension and of_plant else form.dynamics
    flags = _PlantFlags(form, extension, values) if extension and of_plant else _Flags(form, values)
    return flat(
        flags.forward,
        flags.reverse,
        flags.rates,
        flags.output,
        states=[x.data for x in system.states],
        inputs=list(system.input_names),
        outputs=[h.data for h in form.fresh_symbols("h", len(form.chains))],
    )
