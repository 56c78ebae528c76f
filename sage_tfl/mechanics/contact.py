r"""
The plastic impact of a walker's foot

In an impact the stance foot is free, so the robot has a velocity `\dot p` of that foot besides its
velocities `v`. With its mass `m`, and the Jacobian `K` of its first moment, twice its kinetic
energy is

.. MATH::

    v^T M v + 2 \dot p^T K v + m\, \dot p^T \dot p.

The foot that strikes has the Jacobian `J`, and then stands still, so `\dot p^+ = -J v^+`. Its
impulse does no work on such motions, and the momentum along them is kept:

.. MATH::

    (M - J^T K - K^T J + m J^T J)\, v^+ = (M - J^T K)\, v^-.

The matrix on the left is the mass matrix of the robot that stands on its other foot. So it must be
what the model's own becomes when the legs are exchanged, which tests the relabelling.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy

from ..algebra.simplify.formulas import written
from ..algebra.symbolic import all_to_sage
from ..aliases import Array, Formulas, Parameters, Point, Symbolic
from ..conversion import read_floats, read_parameter_values
from ..conversion.messages import listed, warn
from ..errors import InputError
from ..export.compiled import compiled
from ..export.values import Values
from ..faces import Face, face
from ..intervals.graphs import Floats
from ..kernel.graphs.derivation import Derivation
from ..kernel.graphs.expression import ZERO, Expr, dot, mask, symbols_in
from ..kernel.graphs.linear_systems import by_size
from ..model.implicit_dynamics import ImplicitDynamics
from ..numerics.jacobian import jacobian
from ..system.arguments import functions
from .space import ORIGIN
from .tree import Tree

# The relative difference of two mass matrices that is more than rounded data explains.
_ASYMMETRY = 1e-4


class Reset(tuple[Expr, ...]):
    """The new value of each state, which also knows those states."""

    states: Sequence[Expr]


class PlasticImpact(Face[Reset]):
    r"""
    The state just after an impact, as a function of that just before.

    Give it to :meth:`~sage_tfl.ControlAffineSystem.with_impact` as the ``reset``, or call it on a
    state. Its formulas, which can be very long, are its entries.

    EXAMPLES::

        sage: from importlib.resources import files
        sage: from sage_tfl import MechanicalSystem
        sage: walker = MechanicalSystem.from_urdf(files("sage_tfl.catalog")/"walker.urdf")
        sage: q = walker.states()[:5]
        sage: reset = walker.plastic_impact("swing_foot", [sum(q), -q[4], -q[3], -q[2], -q[1]])
        sage: reset, reset[1]
        (Plastic impact on 10 states, -swing_knee)
        sage: reset([0.2, 0, -0.2, -0.2, 0] + [0]*5)[:5].tolist()  # abs tol 1e-12
        [-0.2, 0.0, 0.2, 0.2, 0.0]
    """

    def _state(self) -> dict[str, Any]:
        return {"states": self._record.states, "values": tuple(self._record)}

    @classmethod
    def _restore(cls, **state: Any) -> PlasticImpact:
        reset = Reset(state["values"])
        reset.states = state["states"]
        return face(cls, reset)

    def __len__(self) -> int:
        return len(self._record)

    def __getitem__(self, index: int) -> Symbolic:
        return written([self._record[index]], "the new state")[0]

    def __call__(self, state: Point, parameters: Parameters | None = None) -> Array:
        reset, states = self._record, self._record.states
        symbols = [p for p in symbols_in(reset) if p not in states]
        values = Values(read_parameter_values(parameters, symbols))
        before = read_floats(state, all_to_sage(states), "the state", values.symbolic)
        return numpy.array(compiled(states, values(reset))(before.tolist())[0])

    def _title(self) -> str:
        return f"Plastic impact on {len(self)} states"


def _check_exchange(
    mass: Sequence[Sequence[Expr]],
    other: Sequence[Sequence[Expr]],
    new: dict[Expr, Expr],
    link: str,
) -> None:
    """Warn unless the model, in the new positions, is the robot that stands on the link."""
    relabelled, slopes = Values(new), jacobian(list(new.values()), list(new))
    matrices = [[relabelled(row) for row in mass], other, slopes]
    symbols = symbols_in([*new, *(entry for rows in matrices for row in rows for entry in row)])
    at = Floats(dict(zip(symbols, numpy.random.default_rng(0).uniform(0.2, 1, len(symbols)))))
    own, wanted, change = (numpy.array([at.stacked(row) for row in rows]) for rows in matrices)
    if abs(change.T @ own @ change - wanted).max() > _ASYMMETRY * abs(wanted).max():
        warn(
            f"with the positions {listed(new.values())}, the model is not the robot that stands on "
            f"{link}, so the impact changes its energy wrongly: check relabel, and that the legs "
            "are alike"
        )


def plastic_impact(
    dynamics: ImplicitDynamics, tree: Tree, link: str, given: Formulas
) -> PlasticImpact:
    """The impact after which a link's origin is the stance foot, in the given positions."""
    balance, masses = dynamics.balance, dynamics.skeleton and dynamics.skeleton.masses()
    velocity_of = {q: v for q, v in balance.kinematics.items() if q is not dynamics.clock}
    positions, velocities = list(velocity_of), list(balance.accelerations)
    if not masses or list(velocity_of.values()) != velocities:
        raise InputError(
            "a plastic impact needs the masses of the links, and joints that turn or slide: read "
            "such a robot with from_urdf"
        )
    relabel = functions(dynamics, given, "relabel")
    if len(relabel) != len(positions) or mask(relabel) & mask(velocities):
        raise InputError(
            f"relabel is {listed(relabel)}: give the new value of each of {listed(positions)}, as "
            "a function of the old positions"
        )
    m, moment, _ = masses
    J, K = (list(zip(*jacobian(u, positions))) for u in (tree.position(link, ORIGIN), moment))
    if not any(entry is not ZERO for column in J for entry in column):
        raise InputError(f"the origin of {link} never moves: give the link that strikes the ground")
    M = [[row.get(a, ZERO) for a in balance.accelerations.values()] for row in balance.mass]
    places = range(len(positions))
    kept = [[M[i][j] - dot(J[i], K[j]) for j in places] for i in places]
    other = [[kept[i][j] - dot(K[i], J[j]) + m * dot(J[i], J[j]) for j in places] for i in places]
    _check_exchange(M, other, dict(zip(positions, relabel)), link)
    after = by_size([[*row, dot(momenta, velocities)] for row, momenta in zip(other, kept)])[0]
    rate = Derivation(dict(zip(positions, after)))
    reset = Reset([*relabel, *map(rate, relabel)])
    reset.states = (*positions, *velocities)
    return face(PlasticImpact, reset)
