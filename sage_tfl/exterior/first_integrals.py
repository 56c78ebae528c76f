r"""
A complete set of first integrals of an involutive distribution
"""

from __future__ import annotations

from collections.abc import Sequence

from sage.misc.latex import latex

from ..algebra.simplify.formulas import written
from ..algebra.symbolic import all_to_sage
from ..aliases import Symbolic
from ..kernel.local.locus import imprecise
from .distribution import Distribution, pairing
from .integration import CLOSED_FORM, Search
from .integration.normalize import normalize_integral
from .integration.series_integrals import taylor_integrals


class FirstIntegrals(tuple):
    r"""
    A tuple of first integrals. Those in closed form are proved; the others come last.

    EXAMPLES::

        sage: from sage_tfl import PfaffianSystem
        sage: M = Manifold(2, 'M'); X.<x, y> = M.chart()
        sage: PfaffianSystem([M.one_form(x^2 + y^3, -1)]).first_integrals([0, 0], order=3)
        (-1/3*x^3 + y,), the last 1 as Taylor polynomials of order 3 at (0, 0)
    """

    def __new__(cls, functions: Sequence[Symbolic], note: str = "") -> FirstIntegrals:
        return super().__new__(cls, functions)

    def __init__(self, functions: Sequence[Symbolic], note: str = "") -> None:
        self._note = note

    def is_series(self) -> bool:
        r"""
        Whether some of them are Taylor polynomials of first integrals, and not exactly such.

        EXAMPLES::

            sage: from sage_tfl import PfaffianSystem
            sage: M = Manifold(2, 'M'); X.<x, y> = M.chart()
            sage: PfaffianSystem([M.one_form(x, y)]).first_integrals().is_series()
            False
        """
        return bool(self._note)

    def __repr__(self) -> str:
        return super().__repr__() + self._note

    def _latex_(self) -> str:
        return str(latex(tuple(self))) + (rf"\text{{{self._note}}}" if self._note else "")

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self._latex_()}$"


def first_integrals(distribution: Distribution, order: int) -> FirstIntegrals:
    """Integrals that are independent at the point: closed forms, then Taylor polynomials."""
    search, germ = Search(distribution), distribution.germ
    list(search.run(CLOSED_FORM))
    closed = [normalize_integral(search, H.function) for H in search.basis()]
    rates = [pairing(search.gradient(H), X) for H in closed for X in distribution.fields]
    if not germ.generic.vanishes(*rates):
        raise imprecise("a first integral")
    rest = []
    if search.missing:
        # The series of an integral may end, and it then comes before those that are cut off.
        rest = sorted(taylor_integrals(search, order), key=lambda H: H.order or 0)
    count, point = sum(H.order is not None for H in rest), all_to_sage(germ.point.values())
    note = f", the last {count} as Taylor polynomials of order {order} at {point}" if count else ""
    return FirstIntegrals(written([*closed, *(H.function for H in rest)], "an integral"), note)
