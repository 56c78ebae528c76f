r"""
``tangential=``: the laws of the inputs that do not steer

With ``"least"`` no input is spare: all steer, and their Euclidean norm is least.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...kernel.graphs.expression import Expr
from ...normal_form.record import Form
from .parameter_values import read_functions

#: The remedy where the steering inputs fail, but all the inputs together do not.
USE_ALL_INPUTS = (
    'only the choice of the steering inputs fails there: pass tangential="least", which steers '
    "with all the inputs"
)


def asks_for_least(tangential: Any) -> bool:
    """Whether the user asks for the inputs of least norm."""
    return isinstance(tangential, str) and tangential == "least"


def read_laws(form: Form, laws: Any) -> dict[int, Expr]:
    """The law of each input that is given one: those of a dict, or else the form's spare ones."""
    if laws is None or asks_for_least(laws):
        return {}
    what = "the tangential law"
    if isinstance(laws, Mapping):
        inputs, laws = [form.dynamics.input_index(key) for key in laws], list(laws.values())
        if len(set(inputs)) < len(inputs):
            raise InputError(f"an input is repeated in {what}: give each once")
    else:
        inputs = list(form.spare)
    nodes = read_functions(form.certified, laws, what)
    if len(nodes) != len(inputs):
        spare = ", ".join(form.dynamics.input_names[j] for j in inputs)
        remedy = f"the spare inputs are {spare}: give one for each"
        if not inputs:
            remedy = "no input is spare: leave it out"
        raise InputError(f"{what} has {len(nodes)} entries, but {remedy}")
    return dict(zip(inputs, nodes))
