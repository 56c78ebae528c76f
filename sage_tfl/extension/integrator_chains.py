r"""
An extension, written as one chain of integrators

The search finds an extension one integrator at a time, each before a combination of the last one's
rate and the other inputs. Often the `d` new states are, in other coordinates, a single function
`\varphi = \mu(x) z_1 + \nu(x)` and its derivatives: a planar aircraft's `u - \epsilon \omega^2`, or
the speed of a last axle. That form is shorter, and says what was done.

Such a `\varphi` has relative degree `d`. Among the derivatives of the first integrals of `G_{d-1}`
is one that holds `z_1`. It has that degree, and keeps it when factors and terms that have it too
are left out.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..algebra.simplify.formulas import short_form
from ..exterior.integration import Search
from ..kernel.graphs.derivation import partial
from ..kernel.graphs.expression import (
    ONE,
    ZERO,
    Expr,
    Substitution,
    combine,
    product,
    summands,
    symbol,
)
from ..kernel.local.germ import Germ
from ..kernel.local.span import mapped
from ..model.dynamics import Dynamics
from .bracket_rule import BracketStructure
from .cheap_integrals import CHEAP
from .integrators import definitions_since, mixed, prolonged
from .trigonometry import normal


class IntegratorChain(NamedTuple):
    """The system before which a chain of integrators is put, and the input that it replaces."""

    base: Dynamics
    slot: int


def as_one_chain(
    chain: IntegratorChain, extended: Dynamics, structure: BracketStructure
) -> Dynamics | None:
    r"""
    The extension of the chain's base as a plain chain before one function, if that is found.

    EXAMPLES:

    The integrators of a planar aircraft go before `u - \epsilon \omega^2`, here with
    `\epsilon = 1/2`::

        sage: from sage_tfl import ControlAffineSystem
        sage: forces = ["-u*sin(th) + M*cos(th)/2", "u*cos(th) + M*sin(th)/2 - 1", "M"]
        sage: model = ["a", "b", "w", *forces], "x z th a b w", "u M"
        sage: S = ControlAffineSystem.from_equations(*model)
        sage: S.linearizing_extension([0]*6)[0].plant_inputs()
        (1/2*w^2 + z1, M)
    """
    germ = structure.germ
    z, *later = extended.states[len(chain.base.states) :]
    for function in _rates_of_integrals(extended, structure, z, len(later) + 1):
        # Neither the later states nor a power of the first may enter.
        if _depends_on(germ, function, later) or _depends_on(germ, partial(z)(function), [z]):
            continue
        function = Substitution({y: germ.point[y] for y in later})(function)
        scale, shift = _scale_and_shift(extended, germ, function, z, len(later))
        if germ.is_analytic(shift) and germ.is_analytic(scale) and germ.at_x0.is_nonzero(scale):
            return _with_one_chain(chain, extended, germ, scale, shift)
    return None


def _rates_of_integrals(
    dynamics: Dynamics, structure: BracketStructure, z: Expr, d: int
) -> Iterator[Expr]:
    """The rates of first integrals of `G_{d-1}`, if they hold ``z``."""
    search, seen = Search(structure.below(d)), set()
    for integrals in search.run(CHEAP):
        for function in [H.function for H in integrals if H.function not in seen]:
            seen.add(function)
            if _depends_on(structure.germ, rate := dynamics.drift(function), [z]):
                yield rate


def _depends_on(germ: Germ, function: Expr, states: Sequence[Expr]) -> bool:
    return any(germ.generic.is_nonzero(partial(x)(function)) for x in states)


def _has_degree_above(dynamics: Dynamics, germ: Germ, function: Expr, order: int) -> bool:
    """Whether the function's relative degree seems to exceed this order."""
    chain = dynamics.drift.iterates(function, order - 1)
    return not any(germ.generic.is_nonzero(g(u)) for u in chain for g in dynamics.inputs)


def _scale_and_shift(
    dynamics: Dynamics, germ: Germ, function: Expr, z: Expr, order: int
) -> tuple[Expr, Expr]:
    r"""The `\mu` and `\nu` of a function affine in ``z``, less their parts of a high degree."""
    (slope,) = normal(germ, [partial(z)(function)])
    factors = germ.factors(slope)
    scale = product(u**k for u, k in factors if not _has_degree_above(dynamics, germ, u, order))
    (shift,) = normal(germ, [(function / slope - z) * scale])
    denominator = product(u**-k for u, k in germ.factors(shift) if k < 0) if shift.args else ONE
    terms = summands(normal(germ, [shift * denominator])[0])
    kept = [
        (c, u) for c, u in terms if not _has_degree_above(dynamics, germ, u / denominator, order)
    ]
    (shift,) = normal(germ, [combine(kept) / denominator])
    return short_form(germ, scale), short_form(germ, shift)


def _with_one_chain(
    chain: IntegratorChain, extended: Dynamics, germ: Germ, scale: Expr, shift: Expr
) -> Dynamics:
    """The base system with all the integrators before ``scale`` times `z_1` plus ``shift``."""
    base, new = chain.base, extended.states[len(chain.base.states) :]
    defined = {z: function for z, function, _ in definitions_since(base, extended)}
    u = [symbol(name) for name in base.input_names]
    function = scale * (new[0] if new[0] in u else defined[new[0]]) + shift
    row = mapped(dict(enumerate(u)), lambda u_j: short_form(germ, partial(u_j)(function)))
    shift = short_form(germ, Substitution(dict.fromkeys(u, ZERO))(function))
    dynamics = mixed(base, germ, row, chain.slot, shift)
    for _ in new:
        dynamics = prolonged(dynamics, chain.slot)
    return dynamics
