r"""
The dynamic extension algorithm

Each output is differentiated until an input appears. If the rows of the decoupling matrix are then
dependent, one combination of the inputs acts on several outputs too early. An integrator before it
delays it, and lets the other inputs appear. If the system is right invertible, repeating this ends
with a vector relative degree.

REFERENCES:

- J. Descusse and C. H. Moog, *Decoupling with dynamic compensation for strong invertible affine
  non-linear systems*, International Journal of Control 42 (1985).
"""

from __future__ import annotations

from collections.abc import Sequence

from ..kernel.graphs.expression import Expr
from ..kernel.local.germ import Germ
from ..kernel.local.span import Span
from ..model.dynamics import Dynamics
from ..runtime.accounting import NodeBudget
from ..runtime.budgets import RULE_NODES
from .integrators import Row


def dependent_row(dynamics: Dynamics, germ: Germ, outputs: Sequence[Expr]) -> Row | None:
    r"""
    The first row of the outputs' decoupling matrix that depends on the others at the point.

    An output that is a function of the others and their derivatives is passed over.

    EXAMPLES:

    The speed `v` moves both coordinates of a unicycle, until it has an integrator::

        sage: from sage_tfl import ControlAffineSystem
        sage: from sage_tfl.extension.decoupling_rule import dependent_row
        sage: from sage_tfl.faces import record_of
        sage: from sage_tfl.kernel.graphs.expression import ONE
        sage: S = ControlAffineSystem.from_equations(["v*cos(a)", "v*sin(a)", "w"], "x y a", "v w")
        sage: for system in record_of(S), record_of(S.prolong("v")):
        ....:     germ = system.germ([ONE]*len(system.states))
        ....:     print(dependent_row(system, germ, system.states[:2]))
        {0: sin(a), 1: 0}
        None
    """
    chains = [chain for output in outputs if (chain := _lie_derivatives(dynamics, germ, output))]
    differentials, rows = Span(germ.generic), Span(germ.at_x0)
    for chain in sorted(chains, key=lambda chain: -len(chain)):
        if rows.rank == len(dynamics.inputs):
            break
        if not differentials.excludes(germ.differential(chain[0])):
            continue
        for function in chain:
            differentials.add(germ.differential(function))
        if not rows.add(row := dynamics.decoupling_row(chain[-1])):
            return row
    return None


def _lie_derivatives(dynamics: Dynamics, germ: Germ, output: Expr) -> list[Expr]:
    """An output and its derivatives up to the first that the inputs move; empty if none is."""
    chain, budget = [output], NodeBudget(RULE_NODES, "the derivatives in an extension")
    while not any(map(germ.generic.is_nonzero, dynamics.decoupling_row(chain[-1]).values())):
        if len(chain) == len(germ.states):
            return []
        budget.check()
        chain.append(dynamics.drift(chain[-1]))
    return chain
