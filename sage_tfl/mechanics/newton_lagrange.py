r"""
Equations of motion that the user derived

Each source gives the residuals `e(x, a, u)`, which vanish along a motion with the accelerations
`a`. They are `M a - F` for a mass matrix and forces, and

.. MATH::

    e_i = \frac{d}{dt} \frac{\partial L}{\partial v_i} - \frac{\partial L}{\partial q_i} - F_i

for a Lagrangian. As they are affine in the inputs, `e = r(x, a) - B(x)\, u`, which is a
:class:`~sage_tfl.kernel.certificates.balance.Balance`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..conversion import Reader, read_symbols
from ..conversion.containers import entries_of, rows_of
from ..conversion.messages import brief, listed, warn
from ..conversion.readers.from_sympy import name_of
from ..errors import InputError
from ..kernel.certificates.balance import acceleration
from ..kernel.graphs.derivation import Derivation, partial
from ..kernel.graphs.expression import ONE, ZERO, Expr, Substitution, dot, mask
from ..model.dynamics import TIME
from ..model.implicit_dynamics import ImplicitDynamics


class Variables:
    r"""
    The positions, the velocities and the inputs, and the reading of expressions in them.

    EXAMPLES::

        sage: from sage_tfl.mechanics.newton_lagrange import Variables
        sage: Variables("q r", "v w", "u").forces({"r": "u - w"})
        [0, u - w]
    """

    def __init__(self, positions: Any, velocities: Any, inputs: Any) -> None:
        self.positions = read_symbols(positions, "the positions")
        self.velocities = read_symbols(velocities, "the velocities")
        self.inputs = read_symbols(inputs, "the inputs", may_be_empty=True)
        self.states = (*self.positions, *self.velocities)
        self._all = read_symbols(
            [x.data for x in (*self.states, *self.inputs)], "the positions, velocities and inputs"
        )
        self._reader = Reader(self._all)

    def kinematics(self) -> dict[Expr, Expr]:
        r"""The equations `\dot q = v`."""
        if len(self.positions) != len(self.velocities):
            raise InputError(
                f"the positions are {listed(self.positions)} and the velocities are "
                f"{listed(self.velocities)}: give one velocity for each position"
            )
        return dict(zip(self.positions, self.velocities))

    def expression(self, value: Any, what: str) -> Expr:
        """An expression that may hold the inputs."""
        return self._reader(value, what)

    def state_function(self, value: Any, what: str) -> Expr:
        """An expression that holds no input."""
        node = self.expression(value, what)
        for u in self.inputs:
            if node.support & u.support:
                raise InputError(f"the input {u} appears in {what}: only the forces may hold it")
        return node

    def forces(self, value: Any) -> list[Expr]:
        """One force for each velocity, from a sequence, or from a dict that leaves out zeros."""
        count = len(self.velocities)
        if isinstance(value, Mapping):
            entries = self._by_coordinate(value)
        else:
            found = entries_of(value, "the forces")
            entries = [value] if found is None else found
        if len(entries) != count:
            raise InputError(
                f"the forces have length {len(entries)}, but the velocities are "
                f"{listed(self.velocities)}: give one force for each, {count} in all"
            )
        return [self.expression(entry, "the forces") for entry in entries]

    def _by_coordinate(self, forces: Mapping[Any, Any]) -> list[Any]:
        index = {x.data: i for row in (self.positions, self.velocities) for i, x in enumerate(row)}
        given = {}
        for key, force in forces.items():
            name = name_of(key)
            if name not in index:
                raise InputError(
                    f"{name} in the forces is not a position: those are {listed(self.positions)}"
                )
            if index[name] in given:
                raise InputError(
                    f"the force on {self.positions[index[name]]} is given twice: give their sum"
                )
            given[index[name]] = force
        return [given.get(i, 0) for i in range(len(self.velocities))]

    def mass_matrix(self, value: Any) -> list[list[Expr]]:
        """The rows of a square matrix, with one for each velocity."""
        count, rows = len(self.velocities), rows_of(value)
        if rows is None:
            entries = entries_of(value, "M") or [value]
            rows = [entries_of(entry, "a row of M") or [entry] for entry in entries]
        if len(rows) != count or any(len(row) != count for row in rows):
            raise InputError(
                f"M is {brief(value)}, but the velocities are {listed(self.velocities)}: "
                f"give a {count} x {count} matrix"
            )
        return [[self.state_function(entry, "M") for entry in row] for row in rows]


def newtons_equations(
    variables: Variables, kinematics: Mapping[Expr, Expr], M: Any, forces: Any
) -> ImplicitDynamics:
    r"""The dynamics `M \dot v =` ``forces``."""
    rates = [acceleration(v) for v in variables.velocities]
    rows = zip(variables.mass_matrix(M), variables.forces(forces))
    return _dynamics(variables, kinematics, [dot(row, rates) - force for row, force in rows])


def lagranges_equations(variables: Variables, L: Any, forces: Any) -> ImplicitDynamics:
    """The dynamics of a Lagrangian, under the forces that it does not account for."""
    kinematics = variables.kinematics()
    lagrangian = variables.state_function(L, "the Lagrangian")
    rates = kinematics | {v: acceleration(v) for v in variables.velocities}
    rate = Derivation({TIME: ONE, **rates})
    residuals = []
    for (q, v), force in zip(kinematics.items(), variables.forces(forces)):
        momentum = partial(v)(lagrangian)
        residuals.append(rate(momentum) - partial(q)(lagrangian) - force)
    return _dynamics(variables, kinematics, residuals)


def _dynamics(
    variables: Variables, kinematics: Mapping[Expr, Expr], residuals: Sequence[Expr]
) -> ImplicitDynamics:
    for v in variables.velocities:
        if not mask(residuals) & acceleration(v).support:
            raise InputError(
                f"no equation holds the rate of {v}, so the mass matrix is singular: give that "
                "coordinate a mass, or eliminate it"
            )

    inputs, actuation = variables.inputs, []
    for u in inputs:
        slope = partial(u)
        column = {i: -slope(e) for i, e in enumerate(residuals) if slope(e) is not ZERO}
        for i, entry in column.items():
            if entry.support & mask(inputs):
                raise InputError(
                    f"the force on {variables.velocities[i]} is not written as affine in {u}: "
                    "write it so, or take the term that holds it as a new input"
                )
        if not column:
            warn(f"no force holds the input {u}, so it has no effect: check its spelling")
        actuation.append(column)

    unforced = Substitution(dict.fromkeys(inputs, ZERO))
    efforts = [unforced(e) for e in residuals]
    names = [u.data for u in inputs]
    return ImplicitDynamics(variables.states, kinematics, efforts, actuation, names).in_time()
