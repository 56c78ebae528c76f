r"""
The system on the manifold `M = \mathbb{R} \times \mathbb{R}^m \times \mathbb{R}^n`

Its coordinates are `(t, u, x)`. The solutions of `\dot x = f + g u` are the curves on which the
forms `dx^i - (f^i + g^i u)\, dt` vanish, and these generate the ideal `I^0`.

``sage.manifolds`` is slow to load, so Sage's own objects are built only when they are asked for.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...aliases import Chart, Subset
from ...exterior.charts import new_chart
from ...exterior.codistribution import Codistribution, spanned_by, spanned_near
from ...exterior.pfaffian import PfaffianSystem
from ...faces import face
from ...kernel.graphs.expression import ONE, ZERO, Expr, dot, symbol
from ...kernel.local.germ import Germ
from ...kernel.local.span import Vector
from ...model.dynamics import Dynamics
from .invariant_set import InvariantSet


def coordinates(dynamics: Dynamics) -> list[Expr]:
    """The symbols `(t, u, x)`."""
    time = dynamics.fresh_name("t", *dynamics.input_names)
    return [*map(symbol, [time, *dynamics.input_names]), *dynamics.states]


def chart(dynamics: Dynamics) -> Chart:
    """The chart `(t, u, x)` of `M`; or, with invariants, of the space `E` that holds `M`."""
    if dynamics.chart is None:
        names = [x.data for x in coordinates(dynamics)]
        dynamics.chart = new_chart("E" if dynamics.invariants else "M", names, dynamics.parameters)
    return dynamics.chart


def contact_forms(dynamics: Dynamics) -> list[Vector]:
    r"""The forms `dx^i - (f^i + g^i u)\, dt`."""
    t, *u = coordinates(dynamics)[: -len(dynamics.states)]
    forms: list[Vector] = []
    for x in dynamics.states:
        rate = dynamics.drift[x] + dot([g[x] for g in dynamics.inputs], u)
        forms.append({x: ONE, t: -rate})
    return forms


def contact_system(dynamics: Dynamics) -> PfaffianSystem:
    """The ideal `I^0`."""
    return face(PfaffianSystem, spanned_by(chart(dynamics), contact_forms(dynamics)))


def germ_on_M(dynamics: Dynamics, germ: Germ, inputs: Sequence[Expr]) -> Germ:
    """The germ of `M` at `(0, u, x_0)`, on the branches of a germ at `x_0`."""
    point = [ZERO, *inputs, *germ.point.values()]
    # Forms differentiate all of the model, even the terms that a law does not.
    data = [*germ.data, *dynamics.data] if dynamics.kinks else germ.data
    return Germ(coordinates(dynamics), point, data, germ.positive, germ.samples)


def inputs_at_point(target: InvariantSet) -> list[Expr]:
    """The inputs `u_*(x_0)` of the point `p_0`."""
    germ = target.germ
    return germ.simplify([germ.at_x0.restrict(u) for u in target.feedback])


def augmented_ideal(dynamics: Dynamics, germ: Germ, k: int) -> Codistribution:
    r"""The ideal `\langle I^k, dt \rangle`, on the branches through `x_0`."""
    # No derived system holds the inputs, so any values of them will do.
    lifted = germ_on_M(dynamics, germ, [ZERO] * len(dynamics.inputs))
    I = spanned_near(chart(dynamics), contact_forms(dynamics), lifted)
    for _ in range(k):
        I = I.derived
    dt = {lifted.states[0]: ONE}
    return I.with_rows([dt, *I.span.basis]).regular_at_point()


def subset(
    owner: object, name: str, dynamics: Dynamics, germ: Germ, equations: Sequence[Expr]
) -> Subset:
    """The subset of `M` on which equations in the states hold, for ``owner.subset()``."""
    from .subsets import StateSubset

    # A manifold keeps its subsets for good, so each is made only once.
    key = name, tuple(equations), tuple(germ.point.values()), germ.positive
    if key not in dynamics.subsets:
        dynamics.subsets[key] = StateSubset(chart(dynamics), name, germ, equations, owner)
    return dynamics.subsets[key]


def lift(owner: object, target: InvariantSet) -> Subset:
    """The lift of a target, for ``owner.lift()``."""
    from ..lift import Lift

    dynamics, germ, equations = target.dynamics, target.germ, target.all_equations
    L = Lift(chart(dynamics), germ, equations, inputs_at_point(target), owner)
    L.declare_subset(subset(owner, "N", dynamics, germ, equations))
    return L
