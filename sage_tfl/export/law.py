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
from string import Template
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
from .compiled import UNDEFINED, Compiled, compiled
from .limited import Limits
from .program import Program, as_tuple
from .singularities import singular_factors
from .solvers import NumericalSolver

#: The value of each unknown, and the determinants that were divided by.
Solution = tuple[dict[Any, Expr], list[Expr]]

_NUDGE = 1e-8

READING = Template("""
    if type($x) is numpy.ndarray and $x.dtype.kind != "c":
        $x = $x.tolist()
    elif isinstance(sum($x := [*$x]), _COMPLEX):
        raise ValueError("$what is complex: give real numbers")
    else:
        $x = [*map(float, $x)]
    if len($x) != $n:
        raise ValueError(f"$what has {len($x)} entries: give $n")""")

_PYTHON = Template('''

class SingularityError(ArithmeticError):
    """The law is not defined at or very near the state."""


_POINT = $point
_NUDGES = $nudges
_COMPLEX = (complex, numpy.complexfloating)


def _unsteady(x, guards):
    """The guards that a tiny change of the state changes by half: they are next to 0."""
    nudged = [a + step*(abs(a) + abs(b)) for a, b, step in zip(x, _POINT, _NUDGES)]
    pairs = enumerate(zip(guards, _evaluate(*nudged)[1]))
    return [i for i, (a, b) in pairs if not abs(a - b) < 0.5*abs(a)]


def _inputs(x):
    """The inputs as a tuple, from a list of the entries of all the arguments."""
    try:
        u, g = _evaluate(*x)
        usual = (
            $usual
        )
        if isfinite(sum(u))$sides and (usual or not _unsteady(x, g)):
            return $limited
    except (ArithmeticError, ValueError):
        pass
    raise SingularityError(f"the law is singular at or very near {x}")


def $name($arguments):
    """The inputs at the state x, as an array."""$reading
    return numpy.array(_inputs(x)$inputs)
''')

_LIMITED = """_limited(u)
    except InfeasibleError:
        raise"""


class Argument(NamedTuple):
    """An array that a law takes: its name in the code, its symbols, and their usual values."""

    name: str
    symbols: Sequence[Expr]
    point: Sequence[float]


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _nudges(how_many: int) -> list[float]:
    return [_rounded(_NUDGE * weight) for weight in uneven_weights(how_many)]


def _bounds(usual: Sequence[float]) -> list[tuple[float, float]]:
    return [(_rounded(abs(g) / MARGIN), _rounded(abs(g) * MARGIN)) for g in usual]


def _checks(
    name: str,
    arguments: Sequence[Argument],
    usual: Sequence[float],
    sides: range,
    limits: Limits | None,
) -> str:
    """The Python function that reads its arguments, evaluates the law and tests its guards."""
    state, *further = arguments
    reading = READING.substitute(x="x", what="the state", n=len(state.symbols))
    for argument in further:
        reading += READING.substitute(x=argument.name, what=argument.name, n=len(argument.symbols))
        reading += f"\n    x += {argument.name}"
    point = [value for argument in arguments for value in argument.point]
    tests = [f"{low} < abs(g[{i}]) < {high}" for i, (low, high) in enumerate(_bounds(usual))]
    text = _PYTHON.substitute(
        limited=_LIMITED if limits else "u",
        inputs=f"[:{len(limits.input_names)}]" if limits and limits.deficits else "",
        name=name,
        arguments=", ".join(argument.name for argument in arguments),
        reading=reading,
        point=as_tuple(point),
        nudges=as_tuple(_nudges(len(point))),
        usual="\n            and ".join(tests) or "True",
        sides="".join(f" and g[{i}] > 0" for i in sides),
    )
    return text + limits.python() if limits else text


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
    #: From the entries of all the arguments to the inputs and the guards.
    program: Program
    #: The function that runs.
    checked: CheckedLaw
    #: With limits, the ``inputs`` are the plain ones, and the program gives the limits' data too.
    limits: Limits | None = None

    @property
    def nudges(self) -> list[float]:
        """The relative steps by which the test for singularities moves the entries."""
        return _nudges(len(self.checked.point))

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """For each guard, the sizes between which it needs no test."""
        return _bounds(self.checked.usual)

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

    def python(self, name: str) -> str:
        """The module that runs, with the given name for its function."""
        checked = self.checked
        return checked.code.sources[0] + _checks(
            name, self.arguments, checked.usual, checked.sides, self.limits
        )


def _is_regular(checked: CheckedLaw) -> bool:
    """Whether the law passes its own test at the point."""
    return (
        all(isfinite(high) for _, high in _bounds(checked.usual))
        and all(checked.usual[i] > 0 for i in checked.sides)
        and not checked.code.namespace["_unsteady"](checked.point, checked.usual)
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

    program = Program(symbols, [results], solver.steps, guards)
    evaluation = program.python(["isfinite"])
    usual = Compiled(evaluation)(point)[1]
    places = range(len(factors), len(guards))
    code = Compiled(evaluation, _checks("law", arguments, usual, places, limits))

    names = [name_of(factor, mask(symbols)) for factor in factors]
    names += [name_of(side, mask(symbols), KINK) for side in sides]
    checked = CheckedLaw(code, [x.data for x in symbols], point, names, usual, places)
    return Law(
        tuple(arguments), inputs, guards, tuple(sides), determinants, program, checked, limits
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
        if _is_regular(law.checked):
            return law
    except InputError:
        raise
    except UNDEFINED:
        pass
    raise InputError(
        f"the law is singular at the point {state_text(arguments[0].point)} itself: change the "
        "parameter values or the tangential law"
    )
