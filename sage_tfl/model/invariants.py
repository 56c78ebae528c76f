r"""
States on a manifold

The *invariants* of a model are functions `c(x)` that are 0 in every state, as `|q|^2 - 1` is for a
quaternion. Their zeros are a submanifold `P`, to which `f` and the `g_j` are tangent. A user means
nothing by the formulas off `P`, but they are what the algorithms see. So a model may be *levelled*:
let `\pi` retract the space onto `P`, and write the rates so that `\pi(x)` moves as the model does
while `x` keeps its distance. The system is then the product of the one on `P` with constants, and
every question has the same answer in both.

A retraction is known if each invariant is a sphere, whose coordinates are then scaled, or can be
solved for a state. Neither has a branch to choose.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sage.rings.rational_field import QQ

from ..kernel.graphs.derivation import Derivation, gradient, partial
from ..kernel.graphs.expression import (
    INVERSE,
    PRODUCT,
    SUM,
    ZERO,
    Expr,
    Substitution,
    dot,
    fold,
    mask,
    size,
)
from ..kernel.graphs.functions import Root, sqrt
from ..kernel.graphs.linear_systems import gauss, solve
from ..kernel.local.germ import Germ
from .dynamics import Dynamics


class Sphere(NamedTuple):
    """Some states, the sum of whose squares is a constant."""

    states: tuple[Expr, ...]
    radius_squared: Expr

    def degree(self, node: Expr, is_parity: bool = False) -> QQ | None:
        """The degree to which a formula is written homogeneous in these states; or that mod 2."""
        moved = mask(self.states)
        degrees: dict[Expr, QQ | None] = dict.fromkeys(self.states, QQ(1))

        def rule(part: Expr) -> QQ | None:
            own: list[Any] = [degrees[arg] if arg.support & moved else QQ(0) for arg in part.args]
            if None in own:
                return None
            own = [d % 2 for d in own] if is_parity else own
            if part.op == SUM:
                terms = {*own, *([QQ(0)] if part.data[0] else [])}
                return terms.pop() if len(terms) == 1 else None
            if part.op in (PRODUCT, INVERSE):
                return sum(own) * (1 if part.op == PRODUCT else -1)
            if isinstance(part.data, Root) and not is_parity:
                return own[0] / part.data.index
            return None if any(own) else QQ(0)

        found = fold(node, degrees, rule, moved) if node.support & moved else QQ(0)
        return found % 2 if is_parity and found is not None else found


def sphere_of(invariant: Expr, states: Sequence[Expr]) -> Sphere | None:
    r"""
    The sphere about the origin that an invariant defines, if it defines one.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: from sage_tfl.model.invariants import sphere_of
        sage: c, s = symbol("c"), symbol("s")
        sage: sphere_of(4 - c*c - s*s, [c, s]), sphere_of(c*s - 1, [c, s])
        (Sphere(states=(c, s), radius_squared=4), None)
    """
    slopes = gradient(invariant, states)
    if len(slopes) < 2:
        return None
    first = next(iter(slopes))
    curvature = partial(first)(slopes[first])
    if curvature is ZERO or curvature.support & mask(states):
        return None
    if any(slope - curvature * x is not ZERO for x, slope in slopes.items()):
        return None
    at_centre = Substitution(dict.fromkeys(slopes, ZERO))(invariant)
    return Sphere(tuple(slopes), -2 * at_centre / curvature)


def spheres_of(dynamics: Dynamics) -> dict[Expr, Sphere]:
    """The invariants that are spheres, of which no two share a state."""
    found: dict[Expr, Sphere] = {}
    for invariant in dynamics.invariants:
        sphere = sphere_of(invariant, dynamics.states)
        if sphere and not mask(sphere.states) & mask(found):
            found[invariant] = sphere
    return found


def is_attitude(dynamics: Dynamics, sphere: Sphere) -> bool:
    """Whether a sphere is that of a quaternion `q`, which the model does not tell from `-q`."""
    if len(sphere.states) != 4:
        return False
    balance = dynamics.balance
    if balance is None or mask(sphere.states) & mask(balance.accelerations):
        fields = (dynamics.drift, *dynamics.inputs)
        terms: list[tuple[Any, Expr]] = [term for X in fields for term in X.components.items()]
    else:
        gains = [b for column in balance.actuation for b in column.values()]
        terms = [*balance.kinematics.items(), *((None, u) for u in (*balance.efforts, *gains))]
    # The rates of q must be odd in q, and all else even.
    return all(u is ZERO or sphere.degree(u, True) == (x in sphere.states) for x, u in terms)


def attitudes_of(dynamics: Dynamics) -> list[Sphere]:
    """The spheres that are such."""
    return [sphere for sphere in spheres_of(dynamics).values() if is_attitude(dynamics, sphere)]


@dataclass(frozen=True, eq=False)
class Retraction:
    r"""The map `\pi`: it scales the spheres, and then gives other states their values on `P`."""

    spheres: Sequence[Sphere]
    solved: Mapping[Expr, Expr]

    def function(self, node: Expr) -> Expr:
        r"""The function that is constant along the fibres of `\pi`, and equals this one on `P`."""
        return self._of_degree(node, None)

    def equation(self, node: Expr) -> Expr:
        r"""An equation whose zeros are the fibres through those of this one on `P`."""
        node = Substitution(self.solved)(node)
        for sphere in self.spheres:
            if sphere.degree(node) is None:
                node = _scaled(node, sphere, 0)
        return node

    def rate(self, x: Expr | None, node: Expr) -> Expr:
        """A term in the rate of a state. On a sphere it grows with the radius."""
        return self._of_degree(node, next((s for s in self.spheres if x in s.states), None))

    def _of_degree(self, node: Expr, linear_in: Sphere | None) -> Expr:
        node = Substitution(self.solved)(node)
        for sphere in self.spheres:
            degree = int(sphere is linear_in)
            if node is not ZERO and sphere.degree(node) != degree:
                node = _scaled(node, sphere, degree)
        return node


def _scaled(node: Expr, sphere: Sphere, degree: int) -> Expr:
    """The function of degree 0 or 1 that equals this one on the sphere."""
    factor = sqrt(sphere.radius_squared / dot(sphere.states, sphere.states))
    on_sphere = Substitution({x: factor * x for x in sphere.states})(node)
    return on_sphere / factor if degree else on_sphere


def retraction(dynamics: Dynamics, germ: Germ) -> Retraction | None:
    """A retraction onto the manifold of states near a point, if one is known."""
    spheres = spheres_of(dynamics)
    candidates = [x for x in dynamics.own_states if not x.support & mask(spheres)]
    solved: dict[Expr, Expr] = {}
    for invariant in dynamics.invariants:
        if invariant in spheres:
            continue
        equation = Substitution(solved)(invariant)
        slopes = gradient(equation, candidates[::-1])
        linear = [
            x for x, d in slopes.items() if not d.support & x.support and germ.at_x0.is_nonzero(d)
        ]
        if not linear:
            return None
        x = min(linear, key=lambda x: (bool(slopes[x].support & germ.support), size(slopes[x])))
        step = {x: -Substitution({x: ZERO})(equation) / slopes[x]}
        solved = {y: Substitution(step)(value) for y, value in solved.items()} | step
    return Retraction(list(spheres.values()), solved)


def levelled(dynamics: Dynamics, pi: Retraction) -> Dynamics:
    """The system that is the same on the manifold, and a product near it. It may be so already."""
    moved = mask([*pi.solved, *(x for sphere in pi.spheres for x in sphere.states)])
    if dynamics.balance is not None and moved & mask(dynamics.balance.accelerations):
        dynamics = dynamics.with_fields(*dynamics.balance.solved())
    return dynamics.rewritten(pi.rate)


def is_level(dynamics: Dynamics, germ: Germ, equations: Iterable[Expr]) -> bool:
    """Whether a system and a target are products, so that a proof beside `P` holds on it."""
    if not dynamics.invariants:
        return True
    pi = retraction(dynamics, germ)
    if pi is None or any(pi.equation(equation) is not equation for equation in equations):
        return False
    return levelled(dynamics, pi) is dynamics


def _is_homogeneous(rate: Expr, sphere: Sphere | None, invariants: Sequence[Expr]) -> bool:
    """Whether a rate is homogeneous in a sphere's states, and holds those of no other invariant."""
    if sphere is None or rate.support & mask(invariants) & ~mask(sphere.states):
        return False
    return sphere.degree(rate) is not None


def without_drift(dynamics: Dynamics) -> Dynamics:
    r"""
    The system for a numerical run: the same on `P`, and no invariant changes beside it either.

    As it was written, a model may repel its own manifold, as a pendulum in Cartesian coordinates
    does when it is upright. Rounding would then grow. So each field loses its part along the
    normals of the level sets, which is 0 on `P`.
    """
    invariants, spheres = dynamics.invariants, spheres_of(dynamics)
    # A rate that is homogeneous in a sphere's states, and 0 on it, is 0 on all spheres.
    rates = [(spheres.get(c), rate) for c in invariants for rate in dynamics.rates_of(c).values()]
    if all(rate is ZERO or _is_homogeneous(rate, sphere, invariants) for sphere, rate in rates):
        return dynamics
    normals = [gradient(c, dynamics.own_states) for c in invariants]
    gram = [
        {j: dot(a.values(), [b.get(x, ZERO) for x in a]) for j, b in enumerate(normals)}
        for a in normals
    ]

    def tangent(field: Derivation) -> list[Expr]:
        weights = solve(gram, [*map(field, invariants)], range(len(gram)), {}, gauss)[0]
        multipliers = [weights[j] for j in range(len(gram))]
        across = {x: dot(multipliers, [n.get(x, ZERO) for n in normals]) for x in dynamics.states}
        return [field[x] - across[x] for x in dynamics.states]

    return dynamics.with_fields(tangent(dynamics.drift), [*map(tangent, dynamics.inputs)])
