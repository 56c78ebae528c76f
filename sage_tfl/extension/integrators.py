r"""
Feedbacks and integrators: the steps of which an extension is made

One step is an invertible feedback, which makes `z = a(x) + c(x)\, u` an input, and the other is an
integrator before an input. Up to a change of coordinates, the pair depends only on the hyperplane
`c(x)\, u = 0`. Whatever `c` is, the result is the plant under a dynamic feedback, so a search may
guess it freely.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count

from ..algebra.simplify.formulas import simplified
from ..kernel.certificates.fields import DrivenFields
from ..kernel.graphs.derivation import Derivation
from ..kernel.graphs.expression import ONE, ZERO, Expr, Substitution, dot, symbol
from ..kernel.local.germ import Germ
from ..model.dynamics import Definition, Dynamics

#: A combination of the inputs: the coefficient of each, by its position. Zeros are left out.
Row = dict[int, Expr]


def rate_name(name: str) -> str:
    """The name of a variable's rate: ``v_dot`` for ``v``, and ``v_ddot`` for that."""
    rate, is_dotted = re.subn("_(d+ot)$", r"_d\1", name)
    return rate if is_dotted else f"{name}_dot"


def prolonged(dynamics: Dynamics, index: int) -> Dynamics:
    """The dynamics with one input as its last state, and that input's rate in its place."""
    names, states = list(dynamics.input_names), dynamics.states
    old = [symbol(name) for name in names]
    u, field = old[index], dynamics.inputs[index]
    names[index] = dynamics.fresh_name(rate_name(names[index]), *names)
    f = [*(dynamics.drift[x] + u * field[x] for x in states), ZERO]
    g = [[*(other[x] for x in states), ZERO] for other in dynamics.inputs]
    g[index] = [*(ZERO for _ in states), ONE]
    extension = dynamics.as_plant(old, [(symbol(names[index]), u, True)])
    return Dynamics(f, g, [*states, u], names, extension)


def mixed(dynamics: Dynamics, germ: Germ, row: Row, index: int, shift: Expr = ZERO) -> Dynamics:
    r"""
    The dynamics in which ``shift`` plus a combination of the inputs takes the place of one of them.

    The coefficient of that input must not be 0 at the germ's point.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: from sage_tfl.extension.integrators import mixed, prolonged
        sage: from sage_tfl.faces import record_of
        sage: from sage_tfl.kernel.graphs.expression import ONE, ZERO
        sage: S = ControlAffineSystem.from_equations(["l + r", "r - l"], "b w", "l r")
        sage: plant = record_of(S)
        sage: total = mixed(plant, plant.germ([ZERO, ZERO]), {0: ONE, 1: ONE}, 0)
        sage: prolonged(total, 0).rates, total.plant_inputs
        ((z1, 2*r - z1, z1_dot), (-r + z1, r))
    """
    if row == {index: ONE} and shift is ZERO:
        return dynamics
    names, states = list(dynamics.input_names), dynamics.states
    u = [symbol(name) for name in names]
    names[index] = next(f"z{i}" for i in count(1) if _is_unused(dynamics, f"z{i}"))
    z, pivot = symbol(names[index]), dynamics.inputs[index]
    definition = shift + dot(row.values(), [u[j] for j in row])
    others = [j for j in row if j != index]
    u[index] = (z - shift - dot([row[j] for j in others], [u[j] for j in others])) / row[index]

    def less(field: Derivation, weight: Expr) -> list[Expr]:
        """The field less the share of the replaced input that comes with it."""
        entries = {x: field[x] - weight / row[index] * pivot[x] for x in states}
        return [e if e is field[x] else simplified(germ, e) for x, e in entries.items()]

    g = [less(field, row.get(j, ZERO)) for j, field in enumerate(dynamics.inputs) if j != index]
    g.insert(index, less(Derivation({}), -ONE))
    extension = dynamics.as_plant(u, [(z, definition, False)])
    return Dynamics(less(dynamics.drift, shift), g, states, names, extension)


def _is_unused(dynamics: Dynamics, name: str) -> bool:
    return dynamics.fresh_name(name, *dynamics.input_names) == name


def driven(dynamics: Dynamics, germ: Germ) -> Dynamics:
    """A mechanical or a large system, with the rates of its driven states for its inputs."""
    fields = dynamics.fields(germ)
    if not isinstance(fields, DrivenFields):
        return dynamics
    names: list[str] = []
    for x in fields.driven:
        names.append(dynamics.fresh_name(rate_name(x.data), *dynamics.input_names, *names))
    rates = [symbol(name) for name in names]
    f, *g = (
        [simplified(germ, field[x]) for x in dynamics.states]
        for field in (fields.drift, *fields.inputs)
    )
    definitions = [(rate, x, True) for rate, x in zip(rates, fields.driven)]
    extension = dynamics.as_plant(fields.plant_inputs(rates), definitions)
    return Dynamics(f, g, dynamics.states, names, extension)


def as_dynamic_feedback(dynamics: Dynamics) -> Dynamics:
    """The same extension, marked as no mere prolongation: it shows the plant's inputs."""
    assert dynamics.extension is not None
    return dynamics.extending(replace(dynamics.extension, is_prolongation=False))


def definitions_since(base: Dynamics, extended: Dynamics) -> Sequence[Definition]:
    """What an extension of ``base`` has brought in."""
    known = len(base.extension.definitions) if base.extension else 0
    return extended.extension.definitions[known:] if extended.extension else ()


def along(
    flow: Derivation, inputs: Mapping[Expr, Expr], definitions: Sequence[Definition]
) -> dict[Expr, Expr]:
    """The inputs and the new symbols as functions of the state, when a feedback gives this flow."""
    values = dict(inputs)
    for new, function, is_rate in definitions:
        value = Substitution(values)(function)
        values[new] = flow(value) if is_rate else value
    return values
