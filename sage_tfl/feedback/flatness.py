r"""
Flat systems for python-control

An output whose `\xi` is the whole state is flat. Its *flag*, the derivatives of each component
up to its relative degree, is `(\xi, a + D u)`, and determines the state and the inputs.
"""

from __future__ import annotations

from contextlib import suppress
from math import isfinite
from typing import TYPE_CHECKING, Any

import numpy

from ..algebra.derivation import gradient
from ..algebra.expression import auxiliary, dot
from ..conversion.messages import brief
from ..errors import InputError, SingularityError
from .export import python_control
from .law import Law, written
from .loop import plant
from .program import UNDEFINED, compiled
from .values import Values, read_values

if TYPE_CHECKING:
    from .normal_form import NormalForm

_ACCURACY, _SHORTEST_STRIDE = 1e-10, 1e-9
_MOST_ITERATIONS, _MOST_STRIDES = 12, 10_000


class _Inverse:
    """The state as a function of xi, on the branch through the point."""

    def __init__(self, form: NormalForm, values: Values) -> None:
        states, xi = form._germ.states, values(form._xi)
        slopes = [gradient(node, states) for node in xi]
        self._entries = tuple(
            zip(*((i, states.index(x)) for i, row in enumerate(slopes) for x in row))
        )
        self._jet = compiled(states, xi, [entry for row in slopes for entry in row.values()])
        self._point = numpy.array(values.floats(form._germ.point.values()))
        self._origin, jacobian = self._linearized(self._point)
        self._orientation = numpy.linalg.slogdet(jacobian)[0]
        self._formula = None
        if form._inverse is not None:
            # The formula may be that of another branch than the parameter values are on.
            with suppress(*UNDEFINED):
                formula = compiled(form._xi_symbols, values(form._inverse[x] for x in states))
                if numpy.allclose(formula(self._origin.tolist())[0], self._point, atol=_ACCURACY):
                    self._formula = formula

    def _linearized(self, state: Any) -> tuple[Any, Any]:
        xi, entries = self._jet(state.tolist())
        jacobian = numpy.zeros((len(xi), len(xi)))
        jacobian[self._entries] = entries
        return numpy.array(xi), jacobian

    def _newton(self, state: Any, xi: Any) -> Any:
        """The solution, if the iteration contracts to it without crossing a singularity."""
        longest = numpy.inf
        try:
            for _ in range(_MOST_ITERATIONS):
                value, jacobian = self._linearized(state)
                step = numpy.linalg.solve(jacobian, value - xi)
                state, length = state - step, abs(step).max()
                if numpy.linalg.slogdet(jacobian)[0] != self._orientation:
                    break
                if length <= _ACCURACY * (abs(state).max() + abs(self._point).max()):
                    return state
                if not length < longest / 4:
                    break
                longest = length
        except UNDEFINED:
            pass
        return None

    def _continued(self, xi: Any) -> Any:
        """The solution that is joined to the point by a straight line in xi."""
        state, done, stride = self._point, 0.0, 0.125
        for _ in range(_MOST_STRIDES):
            share = min(1.0, done + stride)
            ahead = self._newton(state, self._origin + share * (xi - self._origin))
            if ahead is not None and share == 1:
                return ahead
            if ahead is not None:
                state, done, stride = ahead, share, 2 * stride
            elif (stride := stride / 4) < _SHORTEST_STRIDE:
                break
        raise SingularityError(
            f"no state was found with xi = {written(xi)}, as the coordinates turn singular on the "
            f"way there, near {written(state)}: plan a path that stays nearer to the point"
        )

    def __call__(self, xi: Any) -> Any:
        state = None
        if self._formula is not None:
            # The formula is proved only near the point, so its value is checked.
            with suppress(*UNDEFINED):
                state = self._newton(numpy.array(self._formula(xi.tolist())[0]), xi)
        return self._continued(xi) if state is None else state


def _floats(value: Any, how_many: int, what: str) -> list[float]:
    with suppress(ArithmeticError, TypeError, ValueError):
        floats = [*map(float, numpy.ravel(value))]
        if len(floats) == how_many and all(map(isfinite, floats)):
            return floats
    raise InputError(f"{what} is {brief(value)}: give finite numbers, {how_many} in all")


def flat_system(form: NormalForm, parameters: Any) -> Any:
    """The flat system of a normal form with no tangential part."""
    flat = python_control().flatsys.FlatSystem
    values, states = read_values(parameters, form._certificate), form._germ.states
    degrees, point = form.relative_degree(), values.floats(form._germ.point.values())
    rows = [dict(zip(c.gains, values(c.gains.values()))) for c in form._chains]
    drifts, extra = values(form._drifts), auxiliary("u", len(rows))
    tops = [a + dot(row.values(), extra) for a, row in zip(drifts, rows)]
    chains = ([*values(c.derivatives), top] for c, top in zip(form._chains, tops))
    flags, rates = compiled([*states, *extra], *chains), plant(form._dynamics, values)
    right = [v - a for v, a in zip(extra, drifts)]
    law = Law([*states, *extra], [*point, *[0.0] * len(rows)], rows, right, form._steering, {})
    state_of = _Inverse(form, values)

    def joined(state: Any, inputs: Any) -> list[float]:
        return [*_floats(state, len(states), "the state"), *_floats(inputs, len(rows), "the input")]

    def forward(state: Any, inputs: Any, params: Any = None) -> list[Any]:
        values.check_unchanged(params)
        arguments = joined(state, inputs)
        with suppress(*UNDEFINED):
            flag = [numpy.array(z) for z in flags(arguments)]
            if all(numpy.isfinite(z).all() for z in flag):
                return flag
        raise SingularityError(
            f"the flat output is not defined at {written(arguments)}: choose a state nearer to "
            "the point"
        )

    def reverse(flag: Any, params: Any = None) -> tuple[Any, Any]:
        values.check_unchanged(params)
        flag = [numpy.ravel(z) for z in (flag if numpy.iterable(flag) else [flag])]
        if len(flag) != len(degrees) or any(len(z) <= k for z, k in zip(flag, degrees)):
            raise InputError(
                f"the flag has lengths {tuple(map(len, flag))}: give "
                f"{tuple(k + 1 for k in degrees)}, a list of derivatives for each output"
            )
        xi = [c for z, k in zip(flag, degrees) for c in z[:k]]
        state = state_of(numpy.array(_floats(xi, len(xi), "the flag")))
        return state, law.checked(joined(state, [z[k] for z, k in zip(flag, degrees)]))

    def update(time: float, state: Any, inputs: Any, params: Any) -> Any:
        values.check_unchanged(params)
        return numpy.array(rates(joined(state, inputs))[0])

    return flat(
        forward,
        reverse,
        update,
        lambda time, state, inputs, params: numpy.array([z[0] for z in forward(state, inputs)]),
        states=[x.data for x in states],
        inputs=list(form._dynamics.input_names),
        outputs=[h.data for h in form._symbols("h", len(rows))],
    )
