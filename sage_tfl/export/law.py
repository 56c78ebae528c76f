r"""
A feedback law in floating point, with its test for singularities

The *guards* of a law are the factors of its determinants and denominators. A state is refused
if a guard is far from its value at the point `x_0` and also changes by half when each `x^i` is
nudged by about `10^{-8} (|x^i| + |x_0^i|)`. No choice of units for the states, the inputs or
the outputs alters that test, and a guard that is merely small passes it.

A state is also refused unless it is on the point's side of each kink that bounds the law.

A law may take further arguments after the state. The test treats their entries as states.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import isfinite
from typing import Any, NamedTuple

from ..errors import InputError
from ..kernel.graphs.expression import Expr, mask
from ..kernel.graphs.linear_systems import BlockSolver
from .checked import (
    KINK,
    MARGIN,
    CheckedLaw,
    Factors,
    is_nameable,
    name_of,
    state_text,
    uneven_weights,
)
from .compiled import UNDEFINED, compiled
from .limited import Limits
from .routines import for_python
from .routines.guarded import evaluate, is_steady
from .singularities import singular_factors
from .solvers import NumericalSolver
from .translation import Formula, Unit
from .values import three_digits

#: The value of each unknown, and the determinants that were divided by.
Solution = tuple[dict[Any, Expr], list[Expr]]

_NUDGE = 1e-8


class Argument(NamedTuple):
    """An array that a law takes: its name in the code, its symbols, and their usual values."""

    name: str
    symbols: Sequence[Expr]
    point: Sequence[float]


def _givens(
    arguments: Sequence[Argument],
    formula: Formula,
    usual: Sequence[float],
    sides: range,
    limits: Limits | None,
) -> dict[str, Any]:
    """What the routines of a law are given, from its guards at the point and the sides' places."""
    point = [float(value) for argument in arguments for value in argument.point]
    values = formula.program.results[0]
    state, *further = arguments
    return {
        "evaluate": formula,
        "ENTRIES": len(point),
        "INPUTS": len(limits.input_names if limits else values),
        "VALUES": len(values),
        "GUARDS": len(usual),
        "SIDES": sides.start,
        "LEAST": [three_digits(abs(g) / MARGIN) for g in usual],
        "MOST": [three_digits(abs(g) * MARGIN) for g in usual],
        "POINT": point,
        "NUDGES": [three_digits(_NUDGE * weight) for weight in uneven_weights(len(point))],
        "STATE_SIZE": len(state.symbols),
        "FURTHER_ARGUMENTS": [(argument.name, len(argument.symbols)) for argument in further],
        "HAS_LIMITS": limits is not None,
        **(limits.givens if limits else {}),
    }


@dataclass(frozen=True, eq=False)
class Law:
    """Inputs as a compiled function of the state and of any further arguments."""

    #: The state, whose name is ``x``, and then the others.
    arguments: Sequence[Argument]
    inputs: Sequence[Expr]
    #: The factors of the determinants and denominators, and then the ``sides``.
    guards: Sequence[Expr]
    #: What must stay positive.
    sides: Sequence[Expr]
    determinants: Sequence[Expr]
    #: What the routines of :mod:`.routines.guarded` are given, by name.
    givens: Mapping[str, Any]
    #: The function that runs.
    checked: CheckedLaw
    #: With limits, the ``inputs`` are the plain ones, and the program gives the limits' data too.
    limits: Limits | None = None

    def plain_values(self, entries: Sequence[float]) -> list[float]:
        """The inputs before any limits, and then the limits' data. They may be NaN."""
        values = [0.0] * self.givens["VALUES"]
        self.checked.routines.namespace["_evaluate"](entries, values, [0.0] * len(self.guards))
        return values

    def loses_rank(self, state: Sequence[float]) -> bool:
        """Whether a factor of the determinants has shrunk by the margin."""
        factors = singular_factors((), self.determinants)
        return any(self.guards[i] in factors for i in self.checked.shrunk(state))

    def explained(
        self, powers: Mapping[Expr, Sequence[tuple[Expr, int]]], own: Sequence[int], size: int
    ) -> CheckedLaw:
        """
        The function that runs, with the factors of each guard to name a singularity by.

        Of its first ``size`` entries, those at the places ``own`` are the user's states.
        """
        pairs = [(i, factor) for i, guard in enumerate(self.guards) for factor, _ in powers[guard]]
        pairs = [(i, factor) for i, factor in pairs if is_nameable(factor)]
        symbols = [x for argument in self.arguments for x in argument.symbols]
        code = compiled(symbols, guards=[factor for _, factor in pairs])
        names = [repr(factor) for _, factor in pairs]
        factors = Factors(code, [i for i, _ in pairs], names)
        memory = [i for i in range(size) if i not in own]
        return replace(self.checked, factors=factors, own=own, memory=memory)


def _is_regular(law: Law) -> bool:
    """Whether the law passes its own test at the point."""
    checked = law.checked
    return (
        all(map(isfinite, [*law.plain_values(checked.point), *law.givens["MOST"]]))
        and all(checked.usual[i] > 0 for i in checked.sides)
        and checked.routines.namespace["_is_steady"](checked.point, checked.usual)
    )


def _compiled_law(
    arguments: Sequence[Argument],
    solution: Callable[[BlockSolver], Solution],
    sides: Sequence[Expr],
    limiting: Callable[[BlockSolver], Limits] | None,
) -> Law:
    symbols = [x for argument in arguments for x in argument.symbols]
    point = tuple(value for argument in arguments for value in argument.point)
    solver = NumericalSolver(symbols, point)
    found, determinants = solution(solver)
    inputs = [found[j] for j in range(len(found))]
    limits = limiting(solver) if limiting else None
    results = [*inputs, *limits.data] if limits else inputs
    entries = [node for step in solver.steps for row in step.rows for node in row]
    factors = singular_factors([*results, *entries], determinants)
    guards = [*factors, *sides]

    formula = Formula([symbols], [results], solver.steps, guards)
    usual, places = [0.0] * len(guards), range(len(factors), len(guards))
    evaluation = Unit({"evaluate": formula}, [evaluate]).compiled().namespace["_evaluate"]
    evaluation(point, [0.0] * len(results), usual)
    givens = _givens(arguments, formula, usual, places, limits)
    routines = Unit(
        givens, [for_python.call, for_python.inputs, for_python.InfeasibleError, is_steady]
    ).compiled()

    names = [name_of(factor, mask(symbols)) for factor in factors]
    names += [name_of(side, mask(symbols), KINK) for side in sides]
    variables, source = [x.data for x in symbols], formula.program.python()
    checked = CheckedLaw(
        routines, source, variables, point, names, usual, places, limits is not None
    )
    return Law(
        tuple(arguments), inputs, guards, tuple(sides), determinants, givens, checked, limits
    )


def compile_law(
    arguments: Sequence[Argument],
    solution: Callable[[BlockSolver], Solution],
    sides: Sequence[Expr] = (),
    limiting: Callable[[BlockSolver], Limits] | None = None,
) -> Law:
    r"""
    The law of the inputs that ``solution`` finds, with the solver that it is given.

    The first argument is the state, named ``x``. The expressions hold no symbol but those of the
    arguments, and the law holds where the ``sides`` are positive. ``limiting`` finds any limits
    on the inputs, with the same solver.

    EXAMPLES::

        sage: from sage_tfl.export.law import Argument, compile_law
        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: from sage_tfl.kernel.graphs.linear_systems import solve
        sage: x, k = symbol('x'), symbol('k')
        sage: arguments = [Argument("x", [x], [1.0r]), Argument("p", [k], [1.0r])]
        sage: law = compile_law(arguments, lambda solver: solve([{0: x}], [k], [0], {}, solver))
        sage: law.checked([4.0r], [2.0r]).tolist()
        [0.5]
        sage: law.checked([1e-12r], [2.0r])
        Traceback (most recent call last):
        ...
        SingularityError: the law is singular at or very near (1e-12, 2), where x is 1e-12...
    """
    try:
        law = _compiled_law(arguments, solution, sides, limiting)
        if _is_regular(law):
            return law
    except InputError:
        raise
    except UNDEFINED:
        pass
    raise InputError(
        f"the law is singular at the point {state_text(arguments[0].point)} itself: change the "
        "parameter values or the tangential law"
    )
