r"""
A robot's limits on positions and speeds, as a controller's barriers

With the rates `k_1` and `k_2`, a joint approaches the end of its range no faster than `k_1` times
the distance that is left, and any limit on its speed no faster than `k_2` times the speed that is
left. Low rates would brake it far from its limits, and spoil the tracking. High ones ask for hard
braking, and for a step that is well below `1 / k_2`.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..controller.barrier_functions import Barrier
from ..conversion.messages import listed, warn
from ..faces import face
from ..feedback.barrier import BarrierConstraint
from ..kernel.certificates.transverse_output import prove_degree
from ..kernel.graphs.expression import Expr, number
from ..model.dynamics import Dynamics
from ..transverse.certified import CertifiedOutput
from .mechanism import Mechanism


def joint_barriers(
    dynamics: Dynamics, mechanism: Mechanism, rates: Sequence[Expr]
) -> list[BarrierConstraint]:
    """A barrier for each margin on which an input acts. The last rate is the one for speeds."""
    # All share one germ, and so one check of the mass matrix.
    germ = dynamics.germ(_plain_state(dynamics, mechanism), mechanism.margins)
    fields, barriers, beyond_reach = dynamics.fields(germ), [], []
    for margin in mechanism.margins:
        proof = prove_degree(fields, germ, [margin], (None,), ())
        if proof.faults:
            beyond_reach.append(f"{margin} >= 0")
            continue
        degree = len(proof.chains[0].derivatives)
        own = [*[rates[0]] * (degree - 1), rates[-1]]
        certified = CertifiedOutput(dynamics, proof, (None,))
        barriers.append(face(BarrierConstraint, Barrier.of(certified, own)))
    if beyond_reach:
        warn(
            f"no input is found to act on these limits, which are left out: {listed(beyond_reach)}"
        )
    return barriers


def _plain_state(dynamics: Dynamics, mechanism: Mechanism) -> list[Expr]:
    """A state at which no symmetry is likely to hide an input's effect."""
    state = {x: number((3 + 7 * i % 11, 37)) for i, x in enumerate(dynamics.states)}
    for body in mechanism.tree.bodies:
        state.update(zip(body.quaternion, (number((n, 9)) for n in (6, 2, 4, 5))))
    return list(state.values())
