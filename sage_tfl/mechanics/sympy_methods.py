r"""
The equations of SymPy's ``KanesMethod`` and ``LagrangesMethod``

Both keep a mass matrix and a forcing vector. Those are read, and never ``rhs()``, in which the
solved equations are far longer. In Kane's method the velocities are generalized speeds, and the
kinematic equations give the rates of the positions.
"""

from __future__ import annotations

from typing import Any

from ..conversion.messages import brief, listed
from ..conversion.readers.from_sympy import name_of
from ..errors import InputError
from ..model.implicit_dynamics import ImplicitDynamics
from .newton_lagrange import Variables, newtons_equations

_REMEDY = "derive the equations again in independent coordinates and speeds"


def sympys_equations(method: Any, inputs: Any) -> tuple[Variables, ImplicitDynamics]:
    """The variables and the dynamics of one of SymPy's methods, which has no constraints."""
    from sympy.physics.mechanics import KanesMethod, LagrangesMethod

    # A System of SymPy's holds one of the two, once its equations are formed.
    method = getattr(method, "eom_method", None) or method
    if not isinstance(method, (KanesMethod, LagrangesMethod)):
        raise InputError(
            f"{brief(method)} is not a KanesMethod or a LagrangesMethod: give one, or a System "
            "after form_eoms()"
        )
    kane = isinstance(method, KanesMethod)
    try:
        M, forces = method.mass_matrix, method.forcing
    except (AttributeError, ValueError):
        step = "kanes_equations(bodies, loads)" if kane else "form_lagranges_equations()"
        raise InputError(f"the equations are not formed yet: call {step} first") from None

    variables = Variables(list(method.q), list(method.u), inputs)
    if not kane:
        if method.lam_vec:
            raise InputError(
                f"the equations have constraints, with the multipliers "
                f"{listed(map(name_of, method.lam_vec))}, which are not supported: {_REMEDY}"
            )
        return variables, newtons_equations(variables, variables.kinematics(), M, forces)

    # SymPy has no public list of what is dependent.
    if dependent := [*getattr(method, "_qdep", ()), *getattr(method, "_udep", ())]:
        raise InputError(
            f"constraints make {listed(map(name_of, dependent))} dependent, which is not "
            f"supported: {_REMEDY}"
        )
    try:
        rates = {name_of(rate.expr): value for rate, value in method.kindiffdict().items()}
    except AttributeError:
        raise InputError("there are no kinematic equations: give KanesMethod kd_eqs") from None
    kinematics = {
        q: variables.state_function(rates[q.data], f"the rate of {q}") for q in variables.positions
    }
    return variables, newtons_equations(variables, kinematics, M, forces)
