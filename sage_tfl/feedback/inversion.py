r"""
The state as a function of the normal form's coordinates
"""

from __future__ import annotations

from collections.abc import Sequence

from sage.misc.latex import latex

from ..aliases import Relation, Symbolic

_ONE_SIDED = ", on the point's branch only"


class InverseMap(tuple):
    r"""
    A tuple of the states as functions of `(\eta, \xi)`, which says what it assumes.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: S = ControlAffineSystem(["y^2 - a^2", 0], [0, 1], "x y")
        sage: S.normal_form(S.target(["x", "y - a"], [0, "a"])).inverse_map()
        (xi1, sqrt(a^2 + xi2)), assuming a > 0
        sage: S = ControlAffineSystem(["y + abs(y)/2", 0], [0, 1], "x y")
        sage: S.feedback_linearization([0, 1]).inverse_map()
        (xi1, 2/3*xi2), on the point's branch only
    """

    _relations: tuple[Relation, ...]
    _is_one_sided = False

    def __new__(
        cls,
        functions: Sequence[Symbolic],
        relations: Sequence[Relation] = (),
        one_sided: bool = False,
    ) -> InverseMap:
        return super().__new__(cls, functions)

    def __init__(
        self,
        functions: Sequence[Symbolic],
        relations: Sequence[Relation] = (),
        one_sided: bool = False,
    ) -> None:
        self._relations, self._is_one_sided = tuple(relations), one_sided

    def assumptions(self) -> tuple[Relation, ...]:
        r"""
        What the formulas require of the parameters, beyond what the certificate does.

        For another branch, ``assume`` its signs and make the target again.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["y^2 - a^2", 0], [0, 1], "x y")
            sage: S.normal_form(S.target(["x", "y - a"], [0, "a"])).inverse_map().assumptions()
            (a > 0,)
        """
        return self._relations

    def __repr__(self) -> str:
        text = super().__repr__()
        if self._is_one_sided:
            text += _ONE_SIDED
        if self._relations:
            text += ", assuming " + ", ".join(map(str, self._relations))
        return text

    def _latex_(self) -> str:
        text = str(latex(tuple(self)))
        if self._is_one_sided:
            text += rf"\text{{{_ONE_SIDED}}}"
        if self._relations:
            text += r"\text{, assuming }" + r",\ ".join(map(latex, self._relations))
        return text
