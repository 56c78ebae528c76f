r"""
The closed loop in exact expressions, for the proof of a region

That proof needs a state feedback under which the errors obey `\dot\xi = (A - B K) \xi` exactly.
So the options that keep this are listed, and a controller with any other is refused.

A normal form agrees with its expression near the point. If that is meromorphic, the two then agree
wherever both are defined, so only such expressions are simplified or factored.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import MISSING, Field, fields
from typing import Any

from ..errors import UndecidedError
from ..kernel.graphs import functions as fn
from ..kernel.graphs.expression import (
    Expr,
    calls_in,
    dot,
    mask,
    size,
    symbols_of,
)
from ..kernel.local.germ import Germ
from ..normal_form.writing import symbolic_solver
from ..runtime.budgets import QUICK_BUDGET, REGION_EDGES, scaled
from ..simulation.regions.posing import ClosedLoop
from .design import Design
from .linearizing import Linearizing

_TREATED_OPTIONS = ("gain", "parameters", "tangential", "regulated", "is_least", "posture")
_AS_TYPED = {"has_integrals": "integral"}
_MEROMORPHIC = (fn.pi, fn.sin, fn.cos, fn.tan, fn.exp, fn.sinh, fn.cosh, fn.tanh)
_REMEDY = "use convergence_map for numerical evidence"


def refusal(which: str) -> UndecidedError:
    """The error for a kind of loop that has no proved region."""
    return UndecidedError(f"no region can be proved for {which}: {_REMEDY}")


def _is_default(option: Field[Any], value: Any) -> bool:
    default = option.default if option.default_factory is MISSING else option.default_factory()
    if isinstance(value, (tuple, list, dict)) and isinstance(default, (tuple, list, dict)):
        # A saved list comes back as a tuple.
        return not value and not default
    return value is default


def treated(design: Design) -> Linearizing:
    """The design, if its errors move linearly."""
    if not isinstance(design, Linearizing):
        raise refusal("a controller that has no normal form")
    for keyword in design.options.settings:
        raise refusal(f"a controller with the option {keyword}")
    if design.dynamics.impacts:
        raise refusal("a system with impacts")
    if design.following:
        raise refusal("a controller that follows a path")
    for option in fields(design.options):
        value = getattr(design.options, option.name)
        if option.name not in _TREATED_OPTIONS and not _is_default(option, value):
            name = _AS_TYPED.get(option.name, option.name)
            raise refusal(f"a controller with the option {name}")
    if design.form.dynamics.clock is not None:
        raise refusal("a loop that depends on the time t")
    if design.form.certified.order is not None:
        raise refusal("an output that is a series, whose errors do not move linearly")
    if len(design.law.arguments) > 1:
        raise refusal("a law that takes more than the state")
    check_size(design.form.dynamics.formulas)
    return design


def check_size(nodes: Sequence[Expr]) -> None:
    """Refuse a loop that is too large."""
    if (edges := size(*nodes)) > scaled(REGION_EDGES):
        raise UndecidedError(
            f"the loop takes {edges} operations or more, too many for the proof of a region: "
            f"raise budget, or {_REMEDY}"
        )


def _is_meromorphic(node: Expr) -> bool:
    return all(call.data in _MEROMORPHIC or not call.support for call in calls_in([node]))


def _simplified(germ: Germ, nodes: Sequence[Expr]) -> list[Expr]:
    """Terms that cancel would widen every enclosure."""
    return [germ.simplify([u])[0] if _is_meromorphic(u) else u for u in nodes]


def factors_of_guard(germ: Germ, node: Expr) -> list[Expr]:
    """The factors of a numerator and a denominator, whose signs tell branches apart."""
    if _is_meromorphic(node):
        with suppress(UndecidedError):
            return [factor for factor, _ in germ.factors(node, QUICK_BUDGET)]
    return [node]


def _branch(design: Linearizing) -> list[Expr]:
    """The errors, unless a regulated one is not 0 at the point, so that only xi leads to it."""
    form = design.form
    at_point = form.germ.at_x0
    regulated = design.values(map(at_point.restrict, design.errors[len(form.xi) :]))
    if form.locus is None or at_point.proves_zero(*regulated):
        return design.errors
    return design.errors[: len(form.xi)]


def exact_loop(design: Design) -> ClosedLoop:
    """The loop of a design, or an ``UndecidedError`` that names what cannot be treated."""
    design = treated(design)
    form, values = design.form, design.values
    germ, dynamics = form.germ, form.dynamics
    found, determinants = design.inputs(design.gain, symbolic_solver("the law", _REMEDY))
    inputs = [found[j] for j in range(len(found))]
    rates = [
        values([dynamics.drift[x]])[0] + dot(values(g[x] for g in dynamics.inputs), inputs)
        for x in germ.states
    ]
    equations = values(form.locus.equations) if form.locus else []
    formulas = [*values(dynamics.data), *inputs, *rates, *design.errors, *determinants]
    check_size(formulas)
    if strays := symbols_of(mask([*formulas, *equations]) & ~mask(germ.states)):
        raise refusal(f"a loop that holds {strays[0]}, which is no state")
    return ClosedLoop(
        point=dict(zip(germ.states, values(germ.point.values()))),
        rates=dict(zip(germ.states, _simplified(germ, rates))),
        errors=_simplified(germ, design.errors),
        branch=_simplified(germ, _branch(design)),
        equations=equations,
        formulas=formulas,
        divisors=[*determinants, *design.law.sides],
    )
