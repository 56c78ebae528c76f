r"""
Sufficient conditions, which need no closure

- If first integrals of `G_{k-1}` vanish on `N` and their differentials cut out `TN + G_{k-1}`
  at the point, then that level is also `TN + S_{k-1}`, and (Dim) and (Inv) hold at index `k`.
- If `f` and every `g_j` are tangent to a proper submanifold that contains `N`, then so is
  every bracket, and (Con) fails.

Only the sparse strategies look for such functions, so large systems pay little for the attempt.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from ...errors import UndecidedError
from ...exterior.distribution import pairing
from ...exterior.integration import SPARSE, Search
from ...kernel.certificates.chains import chain
from ...kernel.certificates.fields import Fields
from ...kernel.certificates.refutation import InvariantSubmanifold
from ...kernel.graphs.expression import Expr
from ...kernel.graphs.side_conditions import SideConditions, recorded, rely_on
from ...kernel.local.locus import describe
from ...kernel.local.span import Span
from ...kernel.local.submanifold import Submanifold
from .failure import Failure
from .flags import Flag


class SufficientConditions:
    """The two tests on the flag of the `G_k`; ``search_at(k)`` integrates `G_{k-1}`."""

    def __init__(self, fields: Fields, flag: Flag, search_at: Callable[[int], Search]) -> None:
        self._fields, self._flag, self._search_at = fields, flag, search_at
        self._locus, self._germ = flag.locus, flag.locus.germ
        self._proved: dict[int, tuple[bool, SideConditions]] = {}
        #: For each index that is proved, the first integrals that prove it.
        self.integrals: dict[int, list[Expr]] = {}

    def _vanishing(self, k: int) -> list[Expr]:
        """Functions that seem to be first integrals of `G_{k-1}` and to vanish on the target."""
        search, at_x0 = self._search_at(k), self._germ.at_x0
        list(search.run(SPARSE))
        centred = (H.function - at_x0.restrict(H.function) for H in search.found)
        return [function for function in centred if not self._locus.is_nonzero(function)]

    def _independent(self, functions: list[Expr]) -> list[Expr]:
        span, gradient = Span(self._germ.at_x0), self._search_at(0).gradient
        return [function for function in functions if span.add(gradient(function))]

    def proved_by_integrals(self, k: int) -> bool:
        """Whether first integrals prove (Dim) and (Inv) at index `k`."""
        if k not in self._proved:
            self._proved[k] = recorded(self._prove_by_integrals, k)
        is_proved, conditions = self._proved[k]
        if is_proved:
            rely_on(conditions)
        return is_proved

    def _prove_by_integrals(self, k: int) -> bool:
        with suppress(UndecidedError):
            at_x0, on_target = self._flag[k]
            # One independent integral is needed for each direction that the level lacks.
            needed = self._flag.codimension - at_x0.rank
            # What the search relied on does not count: its functions are proved here.
            functions = self._independent(recorded(self._vanishing, k)[0]) if needed else []
            # A chain of more than k derivatives proves that G_{k-1} annihilates its function.
            chains = (chain(self._fields, self._germ, u, k) for u in functions)
            if (
                at_x0.rank == on_target.rank
                and len(functions) == needed
                and self._locus.proves_zero(*functions)
                and all(len(c.derivatives) > k for c in chains)
            ):
                self.integrals[k] = functions
                return True
        return False

    def invariant_submanifold(self, k: int) -> list[Expr]:
        """The equations of a submanifold around the target that no input leaves, if one is found.

        It is sought along level `k`, at which the flag has stopped growing.
        """
        locus, search = self._locus, self._search_at(k)
        tangent = [
            equation
            for equation in locus.short_equations
            if not any(
                locus.is_nonzero(pairing(search.gradient(equation), X))
                for X in search.distribution.fields
            )
        ]
        for candidates in (self._vanishing(k), tangent):
            equations = self._independent(candidates)
            rates = [X(u) for u in equations for X in (self._fields.drift, *self._fields.inputs)]
            with suppress(UndecidedError):
                if (
                    equations
                    and locus.proves_zero(*equations)
                    and Submanifold(self._germ, equations).proves_zero(*rates)
                ):
                    return equations
        return []

    def out_of_reach(self, equations: list[Expr], k: int) -> Failure:
        """The failure of (Con) that such a submanifold proves. The flag ends if it fills that."""
        flag = self._flag
        if flag[k].at_x0.rank + len(equations) == flag.codimension:
            flag.end_at(k)
        text = " = ".join(map(describe, equations))
        witness = f"no input leaves the set {text} = 0, which contains the target"
        return Failure(
            "Con", flag.codimension, witness, lambda: InvariantSubmanifold(tuple(equations))
        )
