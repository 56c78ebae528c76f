r"""
``integral=``: the integral of the head of each chain

Let `K_I` be the gain of the integrals `z`, and `\delta = D (u - u_0)` the deficit that limits leave
in the chains' rates. The rate of `z` gets the further term `-\omega K_I^{-1} \delta`, for the
poles' mean size `\omega`. This *back-calculation* draws the rates that the plain law asks for
towards those that the limits allow, so the integrals do not wind up.

REFERENCES:

- K. J. Åström and R. M. Murray, *Feedback Systems*, Princeton, 2008, section 10.4.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import accumulate

from ...errors import InputError
from ...kernel.graphs.expression import ZERO, Expr, number
from ...kernel.graphs.linear_systems import by_size, solve
from ..chain_law import ChainLaw
from .block import Block, Row


class Integrals(Block):
    """They start from 0."""

    design: ChainLaw

    @property
    def memory(self) -> Mapping[Expr, float]:
        return dict.fromkeys(self.design.integrals, 0.0)

    def rates(self) -> Mapping[Expr, Expr]:
        rates = [chain[0] for chain in self.design.chains.derivatives]
        if rolling := self.design.rolling:
            # A vehicle that stands can do nothing about these errors.
            for i in rolling.chains:
                rates[i] *= rolling.speed / self.design.pace
        if self.design.deficits:
            rates = [head + term for head, term in zip(rates, self._unwinding())]
        return dict(zip(self.memory, rates))

    def _unwinding(self) -> list[Expr]:
        r"""The terms `-\omega K_I^{-1} \delta`."""
        gain, heads = self.design.gain, [0, *accumulate(self.design.degrees)][:-1]
        # An integral that is not fed back does no harm, however large it grows.
        used = [i for i, head in enumerate(heads) if any(row[head] is not ZERO for row in gain)]
        rows = [{j: gain[i][heads[j]] for j in used} for i in used]
        right = [-number(self.design.frequency) * self.design.deficits[i] for i in used]
        try:
            found = solve(rows, right, used, {}, by_size)[0]
        except ZeroDivisionError:
            raise InputError(
                "the gain of the integrals is singular, so they would wind up against the limits: "
                "give a gain that makes the loop stable"
            ) from None
        return [found.get(i, ZERO) for i in range(len(heads))]

    def rows(self) -> Sequence[Row]:
        return [("integrals", "one before each chain")]
