r"""
Obstacles that no dynamic extension removes

An *extension* is made of invertible feedbacks and of integrators before inputs, and its target is
the largest invariant set over `N`. Each rule below proves that no extension
has a transverse output at any point over `x_0`. Each says why it holds for the targets that it
accepts: the classical theorems speak of the whole state, and not all of them carry over.

A conserved quantity is one more such obstacle: see :mod:`~sage_tfl.transverse.conservation`.

REFERENCES:

- B. Charlet, J. Lévine and R. Marino, *On dynamic feedback linearization*, Systems & Control
  Letters 13 (1989).
- P. Martin and P. Rouchon, *Feedback linearization and driftless systems*, Mathematics of Control,
  Signals, and Systems 7 (1994).
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ..algebra.assuming import proviso
from ..errors import UndecidedError
from ..exterior.distribution import Distribution
from ..kernel.certificates.rough import RoughFields
from ..kernel.graphs.derivation import Derivation, combination
from ..kernel.graphs.expression import ONE
from ..kernel.graphs.side_conditions import recorded, rely_on
from ..kernel.local.span import Span, mapped
from ..runtime import stage
from ..runtime.accounting import NodeBudget, capped
from ..runtime.budgets import MEDIUM_BUDGET, OBSTACLE_NODES, REPORTED_FIELD_SIZE, scaled
from .certified import assumptions_of
from .decision import decide
from .problem import Problem, remembered


class Obstruction(NamedTuple):
    """A theorem with its witness, in words, and the spans whose ranks it needs."""

    text: str
    spans: Sequence[Span] = ()


@remembered
def obstacle(problem: Problem) -> str | None:
    r"""
    Why no extension makes the problem solvable, if that is proved.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: from sage_tfl.transverse.obstacles import obstacle
        sage: from sage_tfl.transverse.target import problem_of
        sage: S = ControlAffineSystem([0, 0, 0], [["cos(a)", "sin(a)", 0], [0, 0, 1]], "x y a")
        sage: obstacle(problem_of(S.target("x, y, a", [0, 0, 0])))
        'the linear approximation at the point is not controllable, as its inputs reach 2 of ...'
    """
    if isinstance(problem.target.fields, RoughFields):
        # The fields are then only the smooth part of the system.
        return None
    for rule in (_single_input, _at_rest, _without_drift, _out_of_reach):
        with stage("seeking an obstacle"), suppress(UndecidedError), capped(MEDIUM_BUDGET):
            finding, conditions = recorded(rule, problem)
            if finding:
                assumed = assumptions_of(problem.target, [], list(finding.spans).copy, conditions)
                return finding.text + proviso(assumed)
    return None


def _single_input(problem: Problem) -> Obstruction | None:
    r"""
    With one input, an output of an extension is an output of the plant.

    Let `g` cross `N` at the point. The set over `N` is then the graph of `u_*`, of codimension at
    least 2. So the output does not hold the new state, and in the plant it has a relative degree
    that is less by 1, with `N` for its zero dynamics manifold. If `g` is tangent to `N` at the
    point, the set over `N` may cover only a part of it, and nothing follows.
    """
    if len(problem.brackets[0]) > 1:
        return None
    decision = decide(problem)
    if decision.refutation is None:
        return None
    crossing = problem.flag[1].at_x0
    if not crossing.rank and not problem.target.may_drift:
        return None
    rely_on(decision.refutation.assumptions)
    witness = f" ({decision.failures[0].witness})" if decision.failures else ""
    return Obstruction(
        "with a single input, integrators add nothing (Charlet, Lévine and Marino), and static "
        f"feedback fails{witness}",
        [crossing],
    )


def _at_rest(problem: Problem) -> Obstruction | None:
    """
    An equilibrium needs a controllable linear approximation.

    If the inputs are independent at the point, one value of them holds it, and the set over it is
    one equilibrium. A linearizable extension has a controllable linear approximation there, and
    that is an extension of the plant's.
    """
    target = problem.target
    if target.may_drift or target.locus.free:
        return None
    fields, feedback = target.fields_and_feedback
    at_x0, n = target.germ.at_x0, len(target.point)
    reached = Span(at_x0, [g.components for g in fields.inputs])
    if reached.rank < len(fields.inputs):
        return None
    independent = reached.copy()
    held = combination([ONE, *map(at_x0.restrict, feedback)], [fields.drift, *fields.inputs])
    # At an equilibrium of a field, its bracket with a constant vector is -A times that vector.
    for vector in reached.basis:
        constant = Derivation(mapped(vector, at_x0.restrict))
        reached.add(mapped(held.ad(constant).components, at_x0.restrict))
        if reached.rank == n:
            return None
    reached.prove()
    return Obstruction(
        "the linear approximation at the point is not controllable, as its inputs reach "
        f"{reached.rank} of the {n} directions, and integrators do not change that; choose a "
        "target on which the system moves, or use linearizing_extension",
        [independent],
    )


def _without_drift(problem: Problem) -> Obstruction | None:
    """
    With two inputs and no drift, a flat system's derived flag grows by 1 at each step.

    The theorem holds at generic points, and an extension that is linearizable at a point is so at
    those around it. It says nothing of a target with tangential states, which needs less. Ranks
    that are witnessed from below suffice to show that the growth is too fast.
    """
    if not problem.target.may_drift or len(problem.brackets[0]) != 2:
        return None
    if not problem.target.is_level:
        return None
    flag, drift = [Distribution(problem.locus.germ, problem.brackets[0])], problem.brackets.drift
    if flag[0].rank < 2 or flag[0].excludes(drift):
        return None
    budget = NodeBudget(OBSTACLE_NODES, "the derived flag")
    while flag[-1].rank == len(flag) + 1:
        budget.check()
        flag.append(flag[-1].derived())
    if flag[-1].rank < len(flag) + 1:
        return None
    flag[0].prove_contains([drift])
    return Obstruction(
        "a system with two inputs and no drift is flat only if the ranks of its derived flag grow "
        f"by 1 at each step (Martin and Rouchon), and here they are {tuple(D.rank for D in flag)}",
        [flag[0].span, flag[-1].span],
    )


def _out_of_reach(problem: Problem) -> Obstruction | None:
    r"""
    The inputs must reach across the target.

    Let an involutive `\Delta` hold the input fields, and `[f, \Delta]`. With the directions of the
    new states it holds every `G_k` of every extension. So (Con) fails if `TN + \Delta` is not
    everything at the point. For a point, the generic rank of `\Delta` is enough to go by.
    """
    germ, drift, inputs = problem.locus.germ, problem.brackets.drift, problem.brackets[0]
    if problem.rho is not None or problem.closures.size(2) > scaled(REPORTED_FIELD_SIZE):
        return None
    budget = NodeBudget(OBSTACLE_NODES, "the brackets of the system")
    G, k, n = problem.closures.G_below, 1, len(germ.states)
    # The G_k come cheap, and mostly fill the space by themselves.
    while G(k - 1).rank < G(k).rank < n:
        budget.check()
        k += 1
    reach, done = G(k).plus(), 0
    while done < reach.rank < n:
        newest, done = reach.fields[done:], reach.rank
        list(reach.adjoin_brackets([drift, *inputs], newest, budget))
    if reach.rank == n:
        return None
    spans, crossed = [], reach.rank
    if problem.locus.free:
        spans = [Span(germ.at_x0, [X.components for X in reach.members])]
        if spans[0].rank < reach.rank:
            return None
        crossed = Span(germ.at_x0, map(problem.flag.modulo_tangent, reach.members)).prove().rank
    if crossed == problem.flag.codimension:
        return None
    reach.prove_contains([*inputs, *(X.bracket(Y) for X in (drift, *inputs) for Y in reach.fields)])
    return Obstruction(
        f"the inputs and all their brackets with the system's fields span {crossed} of the "
        f"{problem.flag.codimension} directions across the target, and integrators add none",
        spans,
    )
