r"""
Targets on a manifold of states

Let the states keep to `P`, the zeros of `k` invariants. The algorithms work in all the states, so a
target `N \subset P` is kept as a larger set `\tilde N` that crosses `P` in `N`. The two have the
same codimension, each in its own space. As the fields are tangent to `P`, an output of `\tilde N`
is an output of `N` on `P`, with the same relative degree. Its law takes the states as they were
written, and is defined beside `P` too, so it bears a drift.

The converse needs care, since what happens off `P` means nothing. A "no" counts only if its
witnesses lie on `P`, or if the problem is a product: see :mod:`~sage_tfl.model.invariants`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from sage.arith.misc import gcd

from ...kernel.graphs.derivation import gradient
from ...kernel.graphs.expression import NUMBER, ZERO, Expr, Substitution, dot, mask
from ...kernel.graphs.functions import sqrt
from ...kernel.local.germ import Germ
from ...kernel.local.span import Span
from ...model.dynamics import Dynamics
from ...model.invariants import Sphere, is_attitude, spheres_of

# The square of a unit vector that is given to two decimals is within this of 1.
_ROUNDING = 0.02


def crossing(dynamics: Dynamics, germ: Germ, equations: Sequence[Expr]) -> list[Expr]:
    r"""
    Equations of a set `\tilde N`, from some that define `N` regularly together with the invariants.

    Equations that are independent of the invariants stay as they are. But four equations may fix a
    quaternion, where three are enough. To drop one would favour an axis, and tell `q` from `-q`. So
    they are combined, into those that do not change along the normals of `P`.
    """
    if not dynamics.invariants:
        return list(equations)
    for invariant, sphere in spheres_of(dynamics).items():
        is_implied = not _span(germ, equations).excludes(germ.differential(invariant))
        equations = _as_directions(dynamics, germ, sphere, equations, is_implied)

    normals = _span(germ, dynamics.invariants)
    equations = [e for e in equations if normals.excludes(germ.differential(e))]
    own = _span(germ, equations)
    implied = [c for c in dynamics.invariants if not own.excludes(germ.differential(c))]
    if implied:
        equations = _across(germ, implied, equations)
    return [e for e in equations if normals.add(germ.differential(e))]


def unrounded_point(dynamics: Dynamics, point: Sequence[Expr]) -> list[Expr]:
    """A point in which a rounded direction, such as (0.7071, 0.7071), has its exact length."""
    values = dict(zip(dynamics.states, point))
    for sphere in spheres_of(dynamics).values():
        values.update(_unrounded(sphere, values))
    return list(values.values())


def unrounded_equations(dynamics: Dynamics, equations: Sequence[Expr]) -> list[Expr]:
    """The same for equations that set all the coordinates of such a direction."""
    for sphere in spheres_of(dynamics).values():
        setting, values = _settings(sphere, equations, mask(dynamics.states))
        if len(setting) == len(sphere.states) and (exact := _unrounded(sphere, values)):
            new = {equation: x - exact[x] for equation, x in zip(setting, values)}
            equations = [new.get(equation, equation) for equation in equations]
    return list(equations)


def _unrounded(sphere: Sphere, values: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
    """The coordinates scaled onto a sphere, if they are numbers that miss it by their rounding."""
    given = [values[x] for x in sphere.states]
    ratio = dot(given, given) / sphere.radius_squared
    if ratio.op != NUMBER or not 0 < abs(ratio.data - 1) < _ROUNDING:
        return {}
    # In whole numbers with no common factor, (0.7071, 0.7071) is (1, 1), and its length sqrt(2).
    if all(c.op == NUMBER for c in given):
        factor = gcd([c.data for c in given])
        given = [c / factor for c in given]
    length = sqrt(dot(given, given) / sphere.radius_squared)
    return {x: c / length for x, c in zip(sphere.states, given)}


def _span(germ: Germ, functions: Sequence[Expr]) -> Span:
    return Span(germ.at_x0, [germ.differential(u) for u in functions])


def _across(germ: Germ, invariants: Sequence[Expr], equations: Sequence[Expr]) -> list[Expr]:
    """The constant combinations of the equations that the invariants' normals keep at the point."""
    rows = []
    for invariant in invariants:
        normal = germ.differential(invariant)
        rates = [dot(gradient(e, normal).values(), _held(normal, e)) for e in equations]
        rates = germ.simplify([germ.at_x0.restrict(rate) for rate in rates])
        rows.append({i: rate for i, rate in enumerate(rates) if rate is not ZERO})
    weights = Span(germ.at_x0, rows).echelon().kernel(list(range(len(equations))))
    return [dot(germ.simplify([*w.values()]), [equations[i] for i in w]) for w in weights]


def _held(vector: dict[Expr, Expr], node: Expr) -> list[Expr]:
    """The components of a vector along the symbols that a function holds."""
    return [entry for x, entry in vector.items() if x.support & node.support]


def _settings(
    sphere: Sphere, equations: Sequence[Expr], states: int
) -> tuple[list[Expr], dict[Expr, Expr]]:
    """The equations that each give another coordinate of a sphere a value, and those values."""
    setting, values = [], {}
    for equation in equations:
        slopes = gradient(equation, sphere.states)
        if len(slopes) == 1 and not mask(slopes.values()) & states:
            ((x, slope),) = slopes.items()
            values[x] = -Substitution({x: ZERO})(equation) / slope
            setting.append(equation)
    return (setting, values) if len(values) == len(setting) else ([], {})


def _as_directions(
    dynamics: Dynamics, germ: Germ, sphere: Sphere, equations: Sequence[Expr], is_implied: bool
) -> list[Expr]:
    r"""
    The equations, with the best ones in place of any that set all of a circle or a quaternion.

    Those are of the rotation from the reference `r`, which may move, to `q`. For a quaternion they
    are the vector part of `\bar r q`, which is odd in `q`, so the law is even. On any other sphere
    the opposite point is another state, and stereographic coordinates put it at infinity.
    """
    q, (setting, reference) = sphere.states, _settings(sphere, equations, germ.support)
    if not setting:
        return list(equations)
    is_quaternion = is_attitude(dynamics, sphere)
    if is_quaternion and len(setting) == 3:
        (x,) = set(q) - set(reference)
        reference[x] = _last_coordinate(germ, sphere, x, list(reference.values()))
    elif len(setting) < len(q) or not is_implied:
        # If the equations do not imply the sphere, its radius is a condition on the reference.
        return list(equations)

    r = [reference[x] for x in q]
    if is_quaternion:
        turns = [(0, 1, 2, 3), (0, 2, 3, 1), (0, 3, 1, 2)]
        errors = [r[w] * q[i] - r[i] * q[w] - r[j] * q[k] + r[k] * q[j] for w, i, j, k in turns]
    else:
        # On a circle any pivot gives the same equation, up to its sign.
        k = max(range(len(q)), key=lambda i: abs(germ.at_x0.value(r[i]).mid()))
        nearness = sphere.radius_squared + dot(r, q)
        errors = [(r[k] * q[i] - r[i] * q[k]) / nearness for i in range(len(q)) if i != k]
    first = equations.index(setting[0])
    others = [equation for equation in equations if equation not in setting]
    return [*others[:first], *errors, *others[first:]]


def _last_coordinate(germ: Germ, sphere: Sphere, x: Expr, others: Sequence[Expr]) -> Expr:
    """The value that the others leave to a coordinate of a sphere, on the side of the point."""
    if not mask(others) & germ.support:
        return germ.point[x]
    root = sqrt(sphere.radius_squared - dot(others, others))
    return root if germ.at_x0.value(x) > 0 else -root
