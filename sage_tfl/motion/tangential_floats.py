r"""
The motion on the target, in floating point

Given `\eta` and the spare inputs, the target's equations determine the other states, and keeping
the target determines the steering inputs and the accelerations. Call all those variables `z`, the
given ones `p(z)` and the equations `R(z) = 0`. By the implicit function theorem, the derivative of
the rates `\rho` of `\eta` by `p` is the first columns of `\rho_z (p_z; R_z)^{-1}`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import product
from typing import Any, NamedTuple

import numpy

from ..algebra.symbolic import all_to_sage
from ..aliases import Array, Point
from ..controller.plant import plant
from ..conversion import read_floats
from ..conversion.containers import entries_of
from ..conversion.messages import warn
from ..conversion.readers.from_sympy import name_of as key_name
from ..errors import InputError, SingularityError
from ..export.checked import state_text
from ..export.compiled import UNDEFINED
from ..export.compiled_jacobian import Jacobian
from ..export.law import Argument, compile_law
from ..export.values import Values
from ..kernel.graphs.derivation import Derivation
from ..kernel.graphs.expression import Expr, auxiliary, dot, mask, symbols_in
from ..kernel.local.kinks import kinks_of
from ..normal_form.equations import holding, steered
from ..normal_form.record import Form
from ..numerics.newton import newton
from ..simulation.continuation import Inverse
from ..simulation.runs import frozen
from .straight import on_the_line
from .turning import turns_round

# The relative step of a difference quotient, and how well that must agree with a derivative.
_STEP, _AGREEMENT = 1e-7, 1e-3
# How far from the target a whole state may lie, as it does if it was rounded.
_ON_TARGET = 1e-2
# Where the chart's determinant has fallen to this share, a turn is sought farther on.
_WEAKENED = 0.5


class Linearization(NamedTuple):
    r"""
    The arrays of `\dot\eta \approx \text{rates} + A\, \delta\eta + B\, \delta v_\parallel`.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: S = ControlAffineSystem.from_equations(["a", "b - 2*y"], "x y", "a b")
        sage: S.normal_form(S.target(["x"], [0, 1])).tangential_dynamics().linearize()
        Numerical linearization of the tangential dynamics
        A = [[-2.]]
        B = [[1.]]
        rates = [-2.]
    """

    A: Array
    B: Array
    rates: Array

    def __repr__(self) -> str:
        lines = ["Numerical linearization of the tangential dynamics"]
        for name, part in zip(self._fields, self):
            lines.append(f"{name} = {numpy.array2string(part, precision=6, prefix=f'{name} = ')}")
        return "\n".join(lines)


class ZeroDynamics:
    """The motion of eta where a form's defining equations vanish, as the inputs keep ``held``."""

    def __init__(self, form: Form, held: Sequence[Expr], values: Values) -> None:
        dynamics, states = form.dynamics, form.germ.states
        self._equations, self._holding = form.defining, holding(dynamics, held)
        self._parameters = values.symbolic
        formulas = [u for row, right in self._holding for u in (right, *row.values())]
        line = on_the_line([*form.defining, *formulas, *form.sides])
        values = Values({**values.numbers, **dict(zip(line, values(line.values())))})
        self._dynamics, self._values = dynamics, values
        self._eta, self._spare = form.eta, form.spare
        self._functions = values(form.named.get(name, name) for name in form.eta)
        self._is_chosen = form.chosen is not None
        self._inputs = auxiliary("u", len(dynamics.input_names))
        self._own = [form.eta.index(x) for x in form.own_eta]
        point = values.floats(form.germ.point.values())
        self._point = numpy.array(point)
        coordinates = [*self._functions, *values(form.defining)]
        self._chart = Jacobian(states, coordinates)
        self._inverse = Inverse(states, point, coordinates, "(eta, the target's equations)")
        self._plant = plant(dynamics, values, point)
        arguments = [
            Argument("x", states, point),
            Argument("spare", list(form.spare.values()), [0.0] * len(form.spare)),
        ]
        inputs = partial(steered, dynamics, self._holding, form.spare, values)
        self._law = compile_law(arguments, inputs, values(form.sides))

    def eta_at(self, state: Array) -> Array:
        """The floats of eta, with any clock, at a whole state."""
        return self._chart.linearized(state)[0][: len(self._eta)]

    # A default eta may turn round

    @cached_property
    def _turning(self) -> list[int]:
        """The place of one of eta that turns round while the others are as at the point, if any."""
        axes = numpy.eye(len(self._point))
        for i, side in product(self._own, (1, -1)):
            if turns_round(self._chart.linearized, self._point, side * axes[i]):
                return [i]
        return []

    def _determinant(self, state: Array) -> float:
        """That of the chart, as a share of that at the point."""
        signs, logs = numpy.linalg.slogdet([self._chart(x) for x in (state, self._point)])
        return float(signs[0] * signs[1] * numpy.exp(logs[0] - logs[1]))

    def _warn_of_turn(self, places: Sequence[int], where: str) -> None:
        warn(
            f"{' or '.join(str(self._eta[i]) for i in places)} turns round on the target {where}, "
            "so one eta stands for several states, of which the one on the point's side is taken: "
            "choose coordinates that do not, with normal_form(target, eta=...), or start a run "
            "from a whole state"
        )

    def _check_eta(self, eta: Array) -> None:
        """Warn if a default eta turns round about the point, or beyond these values."""
        if self._is_chosen:
            return
        if self._turning:
            self._warn_of_turn(self._turning, "near the point")
        elif self._determinant(state := self.state(eta)) < _WEAKENED:
            onward = numpy.append(eta - self.eta_at(self._point), [0.0] * len(self._equations))
            if turns_round(self._chart.linearized, state, onward):
                self._warn_of_turn(self._own, f"beyond {state_text(state)}")

    def check_run(self, start: Point, times: Array, states: Array) -> None:
        """Warn if a run from values of a default eta passes a turn that was not yet warned of."""
        if self._is_chosen or self._is_whole(start) or self._turning:
            return
        if (clock := self._dynamics.clock) is not None:
            states = numpy.insert(states, self._dynamics.states.index(clock), times, axis=1)
        with suppress(*UNDEFINED):
            for time, state in zip(times, states):
                if self._determinant(state) <= 0:
                    self._warn_of_turn(self._own, f"before t = {time:.4g} in this run")
                    break

    # What the user gives

    def _is_whole(self, start: Point) -> bool:
        entries = entries_of(start, "the start")
        return entries is not None and len(entries) == len(self._dynamics.own_states)

    def read_start(self, start: Point) -> Array:
        """A whole state from eta, or from a list of all the states that lies near the target."""
        if not self._is_whole(start):
            return self.state(self.read_eta(start))
        states, state, count = self._dynamics.own_states, self._point.copy(), len(self._eta)
        own = [self._dynamics.states.index(x) for x in states]
        state[own] = read_floats(start, all_to_sage(states), "the start", self._parameters)
        units = numpy.zeros(len(state))
        units[own] = 1.0
        found = newton(
            lambda x: tuple(part[count:] for part in self._chart.linearized(x)), state, units=units
        )
        allowed = _ON_TARGET * (1 + abs(state).max())
        if not found.is_solved or abs(found.states - state).max() > allowed:
            raise InputError(
                f"the start {state_text(state[own])} is not on the target: give a state that is, "
                "or values of eta; a controller's simulate() starts anywhere"
            )
        return found.states

    def read_eta(self, eta: Point | None) -> Array:
        """The floats of eta, with any clock. What the user leaves out is as at the point."""
        found, own = self.eta_at(self._point), self._own
        if eta is None:
            return found
        if isinstance(eta, Mapping) and "t" in map(key_name, eta):
            own = list(range(len(found)))
        symbols = all_to_sage(self._eta[i] for i in own)
        found[own] = read_floats(eta, symbols, "eta", self._parameters)
        self._check_eta(found)
        return found

    def read_spare(self, inputs: Point | None) -> Array:
        """The same for the spare inputs, which are 0 by default."""
        spare = all_to_sage(self._spare.values())
        given = [0.0] * len(spare) if inputs is None else inputs
        return read_floats(given, spare, "the spare inputs", self._parameters)

    # The motion

    def state(self, eta: Any) -> Any:
        """The state on the target."""
        return self._inverse(numpy.append(eta, numpy.zeros(len(self._equations))))

    def _motion(self, eta: Any, spare: Any) -> tuple[Any, Any, Any]:
        """The state, all the inputs and the rates of all the states."""
        state = self.state(eta)
        inputs = self._law.checked(state, spare)
        try:
            rates = numpy.array(self._plant([*state.tolist(), *inputs.tolist()])[0])
            if numpy.isfinite(rates).all():
                return state, inputs, rates
        except UNDEFINED:
            pass
        raise SingularityError(
            f"the model is not defined at {state_text(state)}: choose another eta"
        )

    def rates(self, eta: Any, spare: Any) -> Any:
        """The rates of eta, without a clock's."""
        state, _, rates = self._motion(eta, spare)
        return self._chart(state)[self._own] @ rates

    @cached_property
    def _jacobian(self) -> Jacobian:
        r"""`\rho`, `\eta` and then `R`, in the states, the inputs and any accelerations."""
        dynamics, balance, inputs = self._dynamics, self._dynamics.balance, self._inputs
        unknowns: dict[Any, Expr] = dict(enumerate(inputs))
        residuals = list(self._equations)
        if balance is None:
            moving = {
                x: dynamics.rate(x, inputs)
                for x in symbols_in(self._functions)
                if x in dynamics.states
            }
        else:
            moving = balance.rates
            unknowns.update({a: a for a in balance.accelerations.values()})
            residuals += [r - force for r, force in zip(balance.efforts, balance.forces(inputs))]
        for row, right in self._holding:
            residuals.append(dot(row.values(), [unknowns[key] for key in row]) - right)
        variables = [*dynamics.states, *unknowns.values()]
        rates = map(Derivation(moving), self._functions)
        return Jacobian(variables, self._values([*rates, *self._functions, *residuals]))

    def _is_derivative(self, slopes: Any, eta: Any, spare: Any) -> bool:
        """Whether the rates follow their slopes to both sides, as they may not at a kink."""
        if not kinks_of(self._values(self._dynamics.data), mask(self._dynamics.states)):
            return True
        given, centre = numpy.append(eta, spare), self.rates(eta, spare)
        for step in numpy.diag(_STEP * (1 + abs(given))):
            for move in (step, -step):
                change = self.rates(*numpy.split(given + move, [len(eta)])) - centre
                slack = _AGREEMENT * abs(step).max() * (1 + abs(slopes).max())
                if abs(change - slopes @ move).max() > slack:
                    return False
        return True

    def linearized(self, eta: Any, spare: Any) -> Linearization:
        """The derivatives of the rates of eta."""
        state, inputs, rates = self._motion(eta, spare)
        states, balance, k = self._dynamics.states, self._dynamics.balance, len(self._eta)
        accelerations = [rates[states.index(v)] for v in balance.accelerations] if balance else []
        arguments = numpy.concatenate([state, inputs, accelerations])
        spares = numpy.eye(len(arguments))[[len(states) + j for j in self._spare]]
        try:
            rho, chart, residuals = numpy.split(self._jacobian(arguments), [k, 2 * k])
            response = numpy.linalg.inv(numpy.vstack([chart, spares, residuals]))
            total = (rho @ response[:, : k + len(spares)])[self._own]
            if numpy.isfinite(total).all() and self._is_derivative(total, eta, spare):
                parts = total[:, self._own], total[:, k:], chart[self._own, : len(states)] @ rates
                return Linearization(*map(frozen, parts))
        except UNDEFINED:
            pass
        raise SingularityError(
            f"the tangential dynamics have no derivative at {state_text(state)}: choose another eta"
        )
