r"""
``regulate=``: further functions that the spare inputs are to bring to 0

Each adds a chain, after those of `\xi`. Its relative degree may depend on the parameters: the
momentum `m a + n b` is free of a force between the two masses only if `m` and `n` are the model's
own. So the chains are found with the values in both the function and the model.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...errors import InputError
from ...export.values import Values
from ...kernel.certificates.chains import chain
from ...kernel.graphs.expression import Expr, mask
from ...kernel.local.germ import Germ
from ...model.dynamics import Dynamics
from ...model.implicit_dynamics import ImplicitDynamics
from ...normal_form.branches import chain_sides
from ...normal_form.equations import holding
from ...normal_form.record import Form
from ...normal_form.steering import steering_inputs
from .parameter_values import read_functions
from .speed import SpeedChain, path_of_form, speed_chain


class Chains(NamedTuple):
    """The chains of xi and of the regulated functions, the inputs that steer them, their sides."""

    derivatives: list[Sequence[Expr]]
    steering: list[int]
    sides: list[Expr]
    #: That of the speed along a path. Its errors, if it has any, are the last of the chains.
    speed: SpeedChain | None = None

    @property
    def degrees(self) -> tuple[int, ...]:
        """Their lengths."""
        return tuple(map(len, self.derivatives))

    def lengths(self, has_integrals: bool) -> tuple[int, ...]:
        """Their lengths, with or without an integrator before each."""
        return tuple(k + 1 for k in self.degrees) if has_integrals else self.degrees


def read_regulated(form: Form, regulate: Any) -> list[Expr]:
    """The functions that are to vanish, from functions or equations."""
    given = () if regulate is None else regulate
    return read_functions(form.certified, given, "regulate", equations=True)


def with_numbers(dynamics: Dynamics, values: Values) -> Dynamics:
    """The model with numbers for its parameters."""

    def at(vector: Mapping[Any, Expr]) -> dict[Any, Expr]:
        return dict(zip(vector, values(vector.values())))

    states, names, balance = dynamics.states, dynamics.input_names, dynamics.balance
    if not dynamics.parameters:
        return dynamics
    if balance is None:
        f, *g = (values(field[x] for x in states) for field in (dynamics.drift, *dynamics.inputs))
        return Dynamics(f, g, states, names)
    actuation = [at(column) for column in balance.actuation]
    return ImplicitDynamics(
        states, at(balance.kinematics), values(balance.efforts), actuation, names
    )


def germ_for(form: Form, dynamics: Dynamics, functions: Sequence[Expr], values: Values) -> Germ:
    """A germ for more functions. The form's own serves if it has no parameter."""
    germ = form.germ
    has_parameters = germ.parameters or mask(functions) & ~mask(germ.states)
    if not has_parameters and all(map(germ.region.is_finite, functions)):
        return germ
    positive = [node for node in values(germ.positive) if node.support]
    return dynamics.germ(values(germ.point.values()), values([*form.xi, *functions]), positive)


def _chain_of(dynamics: Dynamics, germ: Germ, function: Expr) -> Sequence[Expr]:
    found = chain(dynamics.fields(germ), germ, function, len(germ.states))
    if found.fault:
        raise InputError(
            f"{function} cannot be regulated, as it has no relative degree at the point: "
            f"{found.fault}; choose another function, or give a tangential law"
        )
    return found.derivatives


def all_chains(
    form: Form,
    functions: Sequence[Expr],
    laws: Mapping[int, Expr],
    values: Values,
    speed: Expr | None = None,
    is_planned: bool = False,
) -> Chains:
    """The chains of a form and of further functions, when some inputs have laws of their own."""
    free = [j for j in range(len(form.dynamics.input_names)) if j not in laws]
    has_speed = is_planned or speed is not None
    if not functions and not has_speed and set(form.steering) <= set(free):
        return Chains(form.chains, form.steering, form.sides)
    dynamics = with_numbers(form.dynamics, values)
    germ = germ_for(form, dynamics, functions, values)
    more = [_chain_of(dynamics, germ, function) for function in functions]
    path, along = path_of_form(form), None
    if path is not None and has_speed:
        formula = None if is_planned or speed is None else values([speed])[0]
        along = speed_chain(path, dynamics, germ, formula)
        # The inputs act on the speed's error as they do on the arc length.
        functions, more = [*functions, along.arc[0]], [*more, along.arc]
    equations = [e.at(values) for e in form.holding] + holding(dynamics, [c[-1] for c in more])
    steering = steering_inputs(dynamics, germ, equations, free)
    if len(steering) < len(equations):
        names = ", ".join(dynamics.input_names[j] for j in free) or "none"
        if along and len(more) == 1 and not laws and len(free) >= len(equations):
            raise InputError(
                f"the inputs ({names}) cannot set the speed and the distance from the path "
                "independently at the point: add integrators with dynamic_extension(target), and "
                "use the system and the target that it returns; or leave out speed="
            )
        remedy = "regulate fewer functions, each of which varies along the target"
        raise InputError(
            f"the inputs left free ({names}) steer only {len(steering)} of the "
            f"{len(equations)} chains independently at the point: give laws to "
            f"other inputs, or {'leave out speed=' if along else remedy}"
        )
    sides = dict.fromkeys([*values(form.sides), *chain_sides(dynamics, germ, functions, more)])
    if along:
        more[-1:] = [along.errors] if along.errors else []
    return Chains([*form.chains, *more], steering, list(sides), along)
