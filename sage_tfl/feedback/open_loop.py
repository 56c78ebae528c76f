r"""
Runs with no controller

They are runs like any other, under a plain law that has no errors.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..controller.regulator import PlainLaw
from ..conversion import read_parameter_values
from ..conversion.messages import listed
from ..errors import InputError
from ..export.values import Values
from ..kernel.graphs.expression import Expr, symbols_in
from ..model.dynamics import Dynamics
from ..simulation.settings import Settings
from .controller import regulator_for
from .simulation import Simulation, simulate


def simulate_alone(
    dynamics: Dynamics,
    point: Sequence[Expr],
    inputs: Sequence[Expr] | None,
    parameters: Any,
    settings: Settings,
) -> Simulation:
    """Run a system from a point, under inputs that are functions of its states."""
    if inputs is None and dynamics.input_names:
        raise InputError(
            f"the system has the inputs {listed(dynamics.input_names)}: give a formula for each, "
            f"as in inputs={[0] * len(dynamics.input_names)}, or simulate a controller"
        )
    inputs = inputs or []
    symbols = dict.fromkeys([*dynamics.parameters, *symbols_in([*point, *inputs])])
    needed = [p for p in symbols if p not in dynamics.states]
    names = [*(x.data for x in dynamics.states), *dynamics.input_names]
    values = Values(read_parameter_values(parameters, needed, names, [*dynamics.formulas, *inputs]))
    law = PlainLaw(dynamics, values(point), inputs, (), "Given inputs", values.numbers)
    start = {x.data: value for x, value in zip(dynamics.states, values.floats(point))}
    return simulate(regulator_for(law), start, {}, None, settings)
