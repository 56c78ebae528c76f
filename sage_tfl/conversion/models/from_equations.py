r"""
Systems that are given by equations in which the inputs appear

The rates are either explicit, `\dot x = F(x, u)`, or implicit in equations that are linear in them,

.. MATH::

    M(x)\, \dot x = F(x) + B(x)\, u.

An equation that gives one rate, and holds no input, is *kinematic*. It is put into the others,
which are kept as they are: `M` is not inverted here.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

from sage.matrix.constructor import matrix
from sage.symbolic.expression import Expression

from ...errors import InputError
from ...kernel.graphs.expression import (
    ONE,
    SYMBOL,
    ZERO,
    Expr,
    Substitution,
    mask,
    summands,
    symbol,
    symbols_in,
)
from ..actual_functions import require_distinct_functions
from ..containers import entries_of
from ..expressions import Reader
from ..manifolds import is_tensor
from ..messages import brief, listed, warn
from ..readers.from_sympy import integral_of, is_signal, is_sympy, name_of
from ..states import per_state, read_symbols
from .affine import AffineSplitter, Splitting, sample_points
from .from_fields import Column


@dataclass(frozen=True)
class ExplicitEquations:
    r"""The equations `\dot x = f(x) + \sum_j g_j(x) u^j`."""

    drift: Column
    fields: tuple[Column, ...]
    states: Column
    inputs: Column
    #: The inputs as they were given, if some became the last states and left their rates here.
    plant_inputs: Column = field(default=(), repr=False)


@dataclass(frozen=True)
class ImplicitEquations:
    r"""Kinematic equations, and the equations `r(x, \dot x) = B(x)\, u` for the other rates."""

    states: Column
    inputs: Column
    #: The rates of the states that have a kinematic equation.
    kinematics: dict[Expr, Expr]
    #: The symbols that stand for the rates of the other states.
    rates: dict[Expr, Expr]
    #: The left sides `r`, which are affine in those symbols.
    efforts: Column
    #: The columns of `B`, which map the positions of efforts to entries.
    actuation: tuple[dict[int, Expr], ...]
    #: As for explicit equations.
    plant_inputs: Column = field(default=(), repr=False)


def read_equations_system(
    equations: Any, states: Any, inputs: Any, integrators: bool = False
) -> ExplicitEquations | ImplicitEquations:
    r"""
    A system, from the right-hand side for each state or from equations in the rates.

    With ``integrators``, the inputs that enter nonlinearly become states, and their rates inputs.

    EXAMPLES::

        sage: from sage_tfl.conversion import read_equations_system
        sage: x, y, u = var('x y u')
        sage: read_equations_system([y, (u - x)/(1 + x^2)], [x, y], u)
        ExplicitEquations(drift=(y, -x/(x^2 + 1)), fields=((0, 1/(x^2 + 1)),), states=(x, y),
                          inputs=(u,))
        sage: spring = read_equations_system(["m*y' + x = u", "x' = y"], [x, y], u)
        sage: spring.kinematics, spring.efforts, spring.actuation
        ({x: y}, (m*y' + x,), ({0: 1},))
        sage: read_equations_system([y, sin(u)], [x, y], u)
        Traceback (most recent call last):
        ...
        InputError: the rate of y, sin(u), is not affine in u: add an integrator...
    """
    typed_states = None if isinstance(states, str) else entries_of(states, "the states")
    states = read_symbols(typed_states or states, "the states")
    inputs = read_symbols(inputs, "the inputs", may_be_empty=True)
    for x in states:
        if x in inputs:
            raise InputError(f"{x} is both a state and an input: rename one of them")
    rates = {x: symbol(f"{x}'") for x in states}
    nodes, implicit = _read_entries(equations, rates, inputs)
    implied = _implied_kinematics(typed_states or [], states) if implicit else None
    if integrators and (curved := _nonlinear_inputs(nodes, inputs, mask(rates.values()))):
        taken = {u.data for u in symbols_in([*nodes, *states, *inputs])}
        new = {u: _rate_of(u, taken) for u in curved}
        rates.update({u: symbol(f"{u}'") for u in curved})
        nodes += [rates[u] - rate if implicit else rate for u, rate in new.items()]
        system = _system(nodes, rates, tuple(new.get(u, u) for u in inputs), implied)
        return replace(system, plant_inputs=inputs)
    return _system(nodes, rates, inputs, implied)


def _system(
    nodes: Sequence[Expr],
    rates: Mapping[Expr, Expr],
    inputs: Column,
    implied: Mapping[Expr, Expr] | None,
) -> ExplicitEquations | ImplicitEquations:
    """The system of right-hand sides; or of residuals, which come with the ``implied`` rates."""
    if implied is not None:
        return _implicit(nodes, rates, inputs, implied)
    split = AffineSplitter(inputs)
    rows = [_split(split, node, inputs, f"the rate of {x}") for x, node in zip(rates, nodes)]
    return _explicit(rows, tuple(rates), inputs)


# Reading the entries


def _read_entries(
    equations: Any, rates: Mapping[Expr, Expr], inputs: Column
) -> tuple[list[Expr], bool]:
    """The graphs, and whether they are equations in the rates and not right-hand sides."""
    states, what = tuple(rates), "the right-hand side"
    entries = None
    if not isinstance(equations, Mapping) and not is_tensor(equations):
        entries = _scalar_entries(equations)
    # An expression that holds rates stands for an equation. SymPy's show that only once read.
    if entries is None or not any(_is_equation(entry) or is_sympy(entry) for entry in entries):
        entries = per_state(equations if entries is None else entries, states, what)
    implicit = any(map(_is_equation, entries)) and not isinstance(equations, Mapping)
    if implicit or len(entries) != len(states):
        names = [f"equation {i}" for i in range(1, len(entries) + 1)]
    else:
        names = [f"the rate of {x}" for x in states]
    read = Reader(states + inputs, implicit, rates={x.data: rate for x, rate in rates.items()})
    nodes = [read(entry, name) for entry, name in zip(entries, names)]
    for node, name in zip(nodes, names):
        require_distinct_functions([node], states + inputs, name)

    support = mask(rates.values())
    holding = [name for node, name in zip(nodes, names) if node.support & support]
    if implicit or (len(holding) == len(nodes) and not isinstance(equations, Mapping)):
        return nodes, True
    if holding:
        raise InputError(
            f"{holding[0]} holds the derivative of a state: write that rate out, or give "
            "equations, such as \"m*v' + q' = u\" or SymPy's Eq, in place of all right-hand sides"
        )
    return per_state(nodes, states, what), False


def _scalar_entries(equations: Any) -> list[Any] | None:
    """The entries, with one for each row of a matrix equation; ``None`` if there is no list."""
    entries = entries_of(equations, "the right-hand side")
    if entries is None:
        if not _is_equation(equations) and not is_sympy(equations):
            return None
        entries = [equations]
    scalars = []
    for entry in entries:
        if is_sympy(entry) and entry.is_Equality and entry.lhs.is_Matrix:
            left, right = (entries_of(side.as_explicit(), "a side") or [] for side in entry.args)
            if len(left) != len(right):
                raise InputError(
                    f"the sides of a matrix equation have {len(left)} and {len(right)} entries: "
                    "give them one shape"
                )
            scalars += [entry.func(a, b, evaluate=False) for a, b in zip(left, right)]
        else:
            scalars.append(entry)
    return scalars


def _is_equation(entry: Any) -> bool:
    if isinstance(entry, str):
        return any(sign in entry for sign in "='′’")
    if isinstance(entry, Expression):
        return entry.is_relational()
    return is_sympy(entry) and entry.is_Relational


def _implied_kinematics(typed_states: Sequence[Any], states: Column) -> dict[Expr, Expr]:
    """The rates that need no equation, as SymPy's derivative of the state is a state too."""
    implied = {}
    for typed, velocity in zip(typed_states, states):
        if is_signal(typed) and typed.is_Derivative:
            position = symbol(name_of(integral_of(typed)))
            if position in states:
                implied[position] = velocity
    return implied


# The inputs


def _split(split: AffineSplitter, node: Expr, inputs: Column, what: str) -> Splitting:
    splitting = split(node)
    if splitting is not None:
        return splitting
    held = [u for u in inputs if u.support & node.support]
    culprits = [u for u in held if AffineSplitter([u])(node) is None] or held
    doubt = "" if split.is_curved(node) else " as it is written"
    raise InputError(
        f"{what}, {brief(node)}, is not affine in {listed(culprits)}{doubt}: add an integrator, "
        f"that is, make {culprits[0]} a state and take its rate as a new input, as from_equations "
        "does with integrators=True"
    )


def _nonlinear_inputs(nodes: Sequence[Expr], inputs: Column, rates: int) -> list[Expr]:
    """Inputs without which the others enter affinely. Of a product, the later factor is taken."""
    affine: list[Expr] = []
    for u in inputs:
        rows = list(map(AffineSplitter([*affine, u]), nodes))
        if all(row is not None and not row.get(u, ZERO).support & rates for row in rows):
            affine.append(u)
    return [u for u in inputs if u not in affine]


def _rate_of(u: Expr, taken: Collection[str]) -> Expr:
    name = f"{u}_dot"
    while name in taken:
        name += "_new"
    return symbol(name)


def _warn_of_idle_inputs(rows: Sequence[Splitting], inputs: Column) -> None:
    if idle := [u for u in inputs if not any(u in row for row in rows)]:
        warn(f"no rate holds the input {listed(idle)}, so it has no effect: check its spelling")


def _explicit(rows: Sequence[Splitting], states: Column, inputs: Column) -> ExplicitEquations:
    _warn_of_idle_inputs(rows, inputs)
    drift, *fields = (tuple(row.get(u, ZERO) for row in rows) for u in (ONE, *inputs))
    return ExplicitEquations(drift, tuple(fields), states, inputs)


# Equations in the rates


def _implicit(
    residuals: Sequence[Expr],
    rates: Mapping[Expr, Expr],
    inputs: Column,
    implied: Mapping[Expr, Expr],
) -> ExplicitEquations | ImplicitEquations:
    """The system in which the residuals vanish."""
    states, split = tuple(rates), AffineSplitter(inputs)
    equations = {f"equation {i}": node for i, node in enumerate(residuals, 1)}
    _check_count(equations, rates, implied)

    given, sources = dict(implied), {}
    for name, node in equations.items():
        isolated = _isolated_rate(node, rates)
        if isolated and isolated[0] not in given:
            given[isolated[0]], sources[isolated[0]] = isolated[1], name
    if len(given) == len(states):
        rows = [_split(split, given[x], inputs, f"the rate of {x}") for x in states]
        return _explicit(rows, states, inputs)

    kinematics = {x: given[x] for x in states if x in given and not given[x].support & mask(inputs)}
    for x in kinematics.keys() & sources.keys():
        del equations[sources[x]]
    insert = Substitution({rates[x]: rate for x, rate in kinematics.items()})
    unknown = {x: rate for x, rate in rates.items() if x not in kinematics}
    split_rates = AffineSplitter(list(unknown.values()))
    rows, masses = [], []
    for name, node in equations.items():
        row = _split(split, insert(node), inputs, name)
        mass = split_rates(row.get(ONE, ZERO))
        if mass is None or mask(row[u] for u in inputs if u in row) & mask(unknown.values()):
            _refuse_nonlinear(name, node, list(unknown.values()))
        rows.append(row)
        masses.append([mass.get(rate, ZERO) for rate in unknown.values()])
    _check_regular(masses, list(unknown.values()))
    _warn_of_idle_inputs(rows, inputs)
    efforts = tuple(row.get(ONE, ZERO) for row in rows)
    actuation = tuple({i: -row[u] for i, row in enumerate(rows) if u in row} for u in inputs)
    return ImplicitEquations(states, inputs, kinematics, unknown, efforts, actuation)


def _isolated_rate(residual: Expr, rates: Mapping[Expr, Expr]) -> tuple[Expr, Expr] | None:
    """A state and its rate, if the residual holds no other rate, and this one times a number."""
    support = mask(rates.values())
    terms = [(c, term) for c, term in summands(residual) if term.support & support]
    if len(terms) != 1 or terms[0][1].op != SYMBOL:
        return None
    c, rate = terms[0]
    return next(x for x in rates if rates[x] is rate), rate - residual / c


def _check_count(
    equations: Mapping[str, Expr], rates: Mapping[Expr, Expr], implied: Mapping[Expr, Expr]
) -> None:
    support = mask(rates.values())
    for name, node in equations.items():
        if not node.support & support:
            raise InputError(
                f"{name}, {brief(node)} == 0, holds no rate: give right-hand sides alone, or write "
                'every equation with its rates, as in "x\' = v". If it is a constraint, '
                "eliminate a state with it"
            )
    needed = [rate for x, rate in rates.items() if x not in implied]
    held = mask(equations.values())
    if missing := [rate for rate in needed if not rate.support & held]:
        raise InputError(f"no equation holds {listed(missing)}: give one equation for each state")
    if len(equations) != len(needed):
        raise InputError(
            f"the number of equations is {len(equations)}, but the rates are "
            f"{brief(tuple(needed))}: give one equation for each, {len(needed)} in all"
        )


def _refuse_nonlinear(name: str, residual: Expr, rates: Sequence[Expr]) -> NoReturn:
    held = [rate for rate in rates if rate.support & residual.support]
    raise InputError(
        f"{name}, {brief(residual)} == 0, is not linear in {listed(held)} with coefficients that "
        "hold no input: solve it for the rates; or make the rate or the input a state"
    )


def _check_regular(masses: Sequence[Sequence[Expr]], rates: Sequence[Expr]) -> None:
    """Refuse a matrix whose determinant is 0, to many digits, wherever it can be evaluated."""
    singular = False
    for at_point in sample_points([entry for row in masses for entry in row]):
        values = [[at_point(entry) for entry in row] for row in masses]
        if all(value.is_finite() for row in values for value in row):
            if matrix(at_point.field.complex_field(), values).determinant().is_nonzero():
                return
            singular = True
    if singular:
        raise InputError(
            f"the equations do not determine {brief(tuple(rates))}, as the matrix of their "
            "coefficients is singular at every point that was tried: look for an equation that "
            "follows from the others, and eliminate any state that has no mass"
        )
