r"""
Terms with a kink at the equilibrium

The rates are `p_0 + \sum_k r_k p_k`, with rough factors `r_k` and smooth `p_k`. A term drops out if
`p_k` is 0, as when a motor cancels its own friction. It has a derivative at the point if `r_k` is
continuous and `p_k` is 0 there, as in `v |v|`. That is enough for eigenvalues off the axis to
decide. Dry friction has no derivative, and can hold what would otherwise fall.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...errors import UndecidedError
from ...kernel.graphs import functions as fn
from ...kernel.graphs.derivation import gradient
from ...kernel.graphs.expression import (
    ONE,
    ZERO,
    Expr,
    Substitution,
    calls_in,
    factors_of,
    total,
    unscaled,
)
from ...kernel.local.kinks import RoughSplitting, without_kinks
from ...kernel.local.locus import describe
from .rest import Rest


class KinkError(UndecidedError):
    """The rates have no derivative at the equilibrium."""


class Smoothed(NamedTuple):
    """Analytic rates with the true ones' derivative, and a rough factor by which they differ."""

    rates: Sequence[Expr]
    neglected: Expr | None = None


def _limit(kink: Expr) -> Expr:
    """The value of a continuous kink where its switch is 0."""
    return kink.args[1] if kink.data is fn.select else ZERO


def _order(rest: Rest, factor: Expr) -> int:
    r"""A power of `|x - x^*|` that bounds a rough factor, by its absolute values and roots."""
    powers = factors_of(unscaled(factor)[1]).items()
    small = (k for u, k in powers if u in rest.kinks and u.data in (fn.absolute, fn.sqrt))
    return sum(small)


def smoothed(rest: Rest) -> Smoothed:
    """The rates without their kinks, or a :class:`KinkError`."""
    kinks, rates = rest.kinks, rest.flow.rates
    if not kinks:
        return Smoothed(rates)
    germ, split = rest.germ_with(without_kinks(rates, kinks)), RoughSplitting(kinks)
    at_point = germ.at_x0
    is_simple = not any(u in kinks for u in calls_in(a for kink in kinks for a in kink.args))
    is_on_kinks = is_simple and at_point.proves_zero(*(kink.args[0] for kink in kinks))
    neglected = []

    def linear_part(rough: Expr, p: Expr) -> Expr:
        if rough is ONE:
            return p
        if germ.generic.proves_zero(p):
            return ZERO
        neglected.append(rough)
        inside = [u for u in calls_in([rough]) if u in kinks]
        if is_on_kinks:
            try:
                limit = at_point.restrict(Substitution({u: _limit(u) for u in inside})(rough))
            except ZeroDivisionError:
                limit = None
            if limit is not None and germ.is_analytic(limit):
                is_continuous = not any(map(fn.is_jump, inside))
                if is_continuous and _order(rest, rough) > 1:
                    return ZERO
                if at_point.proves_zero(p):
                    if is_continuous:
                        return limit * p
                    is_bounded = rough.data is fn.sgn
                    if is_bounded and at_point.proves_zero(*gradient(p, germ.states).values()):
                        return ZERO
        raise KinkError(f"{describe(rough)} leaves the rates without a derivative there")

    smooth = [total(linear_part(r, p) for r, p in split(rate).items()) for rate in rates]
    return Smoothed(smooth, neglected[0] if neglected else None)
