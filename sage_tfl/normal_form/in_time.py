r"""
An output of a system, as one of that system with a clock

Neither the model nor the target need hold the time for a controller to: a set point may follow a
profile, and an obstacle may move. The same functions are then certified again with the clock.
"""

from __future__ import annotations

from ..errors import UndecidedError
from ..faces import face
from ..kernel.graphs.expression import ZERO
from ..model.dynamics import TIME
from ..transverse.certified import CertifiedOutput, certify_degree, certify_output
from ..transverse.output import Construction, TransverseOutput
from ..transverse.targets.invariant_set import invariant_set


def output_in_time(certified: CertifiedOutput) -> TransverseOutput:
    """The output with the clock as a last state, which is 0 at the point."""
    dynamics, target = certified.dynamics.in_time([TIME]), certified.target
    functions, orders = certified.proof.functions, certified.given_orders
    point, positive = [*certified.germ.point.values(), ZERO], certified.germ.positive
    if target is None:
        conditions = certified.given_conditions
        again = certify_degree(dynamics, functions, point, orders, positive, conditions)
    else:
        equations, feedback = target.locus.equations, target.given_feedback
        moving = invariant_set(dynamics, equations, point, feedback, positive)
        again = certify_output(moving, functions, orders)
    if again.proof.faults:
        raise UndecidedError(
            f"the output was not certified again with the time: {'; '.join(again.proof.faults)}; "
            "add a state t with the rate 1 to the model"
        )
    return face(TransverseOutput, Construction(again))
