r"""
The inputs that give functions of the state the rates that are asked of them

The rate of a function is `c(x) + d(x) \cdot w`. For an explicit system, `w` are the inputs. For a
balance of efforts `r(x, a) = B u`, they are the accelerations `a`. These are found first, and the
inputs then take one inverse dynamics, so `M^{-1}` is never formed.

With more inputs than functions, one of three things settles the rest:

- :func:`steered`: the spare inputs are given;
- :func:`least`: `|u|` is least, so `u = D^T (D D^T)^{-1} (v - c)` for the decoupling matrix `D`;
- :func:`nearest`: `|a - a_0|` is least, for given accelerations `a_0`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..export.gradients import slopes
from ..export.law import Solution
from ..export.values import Values
from ..kernel.certificates.balance import Balance, acceleration
from ..kernel.graphs.derivation import Derivation
from ..kernel.graphs.expression import ZERO, Expr, dot
from ..kernel.graphs.linear_systems import BlockSolver, solve
from ..kernel.local.span import Vector, mapped
from ..model.dynamics import Dynamics


class Equation(NamedTuple):
    """The linear equation ``row`` times `w` = ``right``."""

    row: Vector
    right: Expr

    def at(self, values: Values) -> Equation:
        """The equation with the parameters' values in it."""
        return Equation(dict(zip(self.row, values(self.row.values()))), values([self.right])[0])


def in_accelerations(
    kinematics: Mapping[Expr, Expr], velocities: Sequence[Expr], functions: Sequence[Expr]
) -> list[Equation]:
    """The equations in the accelerations that keep the functions constant."""
    coasting = Derivation(kinematics)
    equations = []
    for function in functions:
        row = {acceleration(v): slope for v, slope in slopes(function, velocities).items()}
        equations.append(Equation(row, -coasting(function)))
    return equations


def holding(dynamics: Dynamics, functions: Sequence[Expr]) -> list[Equation]:
    """The equations that keep the functions constant, in the unknowns that suit the system."""
    balance = dynamics.balance
    if balance is None:
        return [Equation(dynamics.decoupling_row(h), -dynamics.drift(h)) for h in functions]
    return in_accelerations(balance.kinematics, list(balance.accelerations), functions)


def solved(
    equations: Sequence[Equation], unknowns: Sequence[Any], known: Vector, solver: BlockSolver
) -> Solution:
    """The solution of as many equations as unknowns."""
    rows, right = [e.row for e in equations], [e.right for e in equations]
    return solve(rows, right, unknowns, known, solver)


def _least_norm(
    equations: Sequence[Equation], unknowns: Sequence[Any], solver: BlockSolver
) -> Solution:
    """The solution of least norm, which is a combination of the rows."""
    if len(equations) == len(unknowns):
        # Multiplying by the transpose would square the determinant, and hide its sign.
        return solved(equations, unknowns, {}, solver)
    rows = [[e.row.get(key, ZERO) for key in unknowns] for e in equations]
    gram = [{k: dot(row, other) for k, other in enumerate(rows)} for row in rows]
    places = range(len(rows))
    weights, determinants = solve(gram, [e.right for e in equations], places, {}, solver)
    values = [dot(column, [weights[k] for k in places]) for column in zip(*rows)]
    return dict(zip(unknowns, values)), determinants


def _actuation_row(balance: Balance, i: int) -> dict[int, Expr]:
    """A row of `B`."""
    return mapped(dict(enumerate(balance.actuation)), lambda column: column.get(i, ZERO))


def _inverse_dynamics(
    balance: Balance, joints: Sequence[int], found: Vector, values: Values
) -> list[Equation]:
    """The equations in the inputs of some joints, once the accelerations are found."""
    moving = Values({a: found[a] for a in balance.accelerations.values()})
    efforts = moving(values(balance.efforts[i] for i in joints))
    rows = [Equation(_actuation_row(balance, i), ZERO).at(values).row for i in joints]
    return [Equation(row, effort) for row, effort in zip(rows, efforts)]


def forward_dynamics(balance: Balance, i: int) -> Equation:
    """The equation `M a - B u = F` of one joint."""
    pushes = {j: -entry for j, entry in _actuation_row(balance, i).items()}
    return Equation({**balance.mass[i], **pushes}, -balance.bias[i])


def equations_of_motion(balance: Balance, values: Values) -> list[Equation]:
    """Those of all the joints, with the parameters' values in them."""
    return [forward_dynamics(balance, i).at(values) for i in range(len(balance.efforts))]


def accelerations_under(
    balance: Balance, inputs: Vector, values: Values, solver: BlockSolver
) -> Vector:
    """The accelerations by their symbols, beside the given inputs by their positions."""
    unknowns = list(balance.accelerations.values())
    return solved(equations_of_motion(balance, values), unknowns, inputs, solver)[0]


def steered(
    dynamics: Dynamics,
    equations: Sequence[Equation],
    known: Vector,
    values: Values,
    solver: BlockSolver,
) -> Solution:
    """The inputs that solve the equations, when those that are spare are known."""
    equations = [e.at(values) for e in equations]
    steering = [j for j in range(len(dynamics.input_names)) if j not in known]
    balance = dynamics.balance
    if balance is None:
        return solved(equations, steering, known, solver)
    # A steering input that drives one joint alone can give it any acceleration, so the equation
    # of that joint is needed only afterwards. Each other joint ties the accelerations.
    driver: dict[int, int] = {}
    for j in steering:
        joints = [i for i, entry in balance.actuation[j].items() if entry is not ZERO]
        if len(joints) == 1:
            driver.setdefault(joints[0], j)
    for i in range(len(balance.efforts)):
        if i not in driver:
            equations.append(forward_dynamics(balance, i).at(values))
    others = [j for j in steering if j not in driver.values()]
    unknowns = [*balance.accelerations.values(), *others]
    found, determinants = solved(equations, unknowns, known, solver)
    efforts = _inverse_dynamics(balance, list(driver), found, values)
    inputs, more = solved(
        efforts, [*driver.values()], {j: found[j] for j in (*known, *others)}, solver
    )
    return inputs, determinants + more


def least(
    dynamics: Dynamics, equations: Sequence[Equation], values: Values, solver: BlockSolver
) -> Solution:
    """The inputs of least norm that solve the equations."""
    inputs, balance = range(len(dynamics.input_names)), dynamics.balance
    if len(equations) == len(inputs):
        return steered(dynamics, equations, {}, values, solver)
    equations = [e.at(values) for e in equations]
    if balance is None:
        return _least_norm(equations, inputs, solver)
    # With M^T y = d, the equation d.a = right becomes y.B u = right - y.F.
    accelerations, joints = balance.accelerations.values(), range(len(balance.efforts))
    transpose = [
        dict(enumerate(values(r.get(a, ZERO) for r in balance.mass))) for a in accelerations
    ]
    columns = [values(column.get(i, ZERO) for i in joints) for column in balance.actuation]
    in_inputs = []
    for row, right in equations:
        y, masses = solve(transpose, [row.get(a, ZERO) for a in accelerations], joints, {}, solver)
        weights = [y[i] for i in joints]
        gains = {j: dot(weights, column) for j, column in enumerate(columns)}
        in_inputs.append(Equation(gains, right + dot(weights, values(balance.bias))))
    found, determinants = _least_norm(in_inputs, inputs, solver)
    return found, masses + determinants


def nearest(
    dynamics: Dynamics,
    equations: Sequence[Equation],
    wished: Mapping[Expr, Expr],
    values: Values,
    solver: BlockSolver,
) -> Solution:
    """
    The inputs of a fully driven system for the accelerations nearest to those that are wished.

    The equations are in the accelerations, and ``wished`` has one for each velocity.
    """
    wish = {acceleration(v): a for v, a in wished.items()}
    shifted = []
    for row, right in (e.at(values) for e in equations):
        shifted.append(Equation(row, right - dot(row.values(), [wish[a] for a in row])))
    changes, determinants = _least_norm(shifted, list(wish), solver)
    found = {a: wish[a] + changes[a] for a in wish}
    if dynamics.balance is None:
        efforts = []
        for v, equation in zip(wished, holding(dynamics, list(wished))):
            row, right = equation.at(values)
            efforts.append(Equation(row, right + found[acceleration(v)]))
    else:
        efforts = _inverse_dynamics(dynamics.balance, range(len(wish)), found, values)
    inputs, more = _least_norm(efforts, range(len(dynamics.input_names)), solver)
    return inputs, determinants + more
