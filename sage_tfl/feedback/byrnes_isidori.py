r"""
The normal form of Byrnes and Isidori, whose `\eta` the steering inputs do not move
"""

from __future__ import annotations

from typing import Any

from ..algebra.assuming import assumption_rows, relations
from ..algebra.symbolic import all_to_sage
from ..aliases import Relation, Symbolic
from ..display import Rate
from ..faces import Face, face, record_of
from ..normal_form.branches import side_rows, sides_in
from ..normal_form.input_free import InputFreeForm, input_free_form
from ..normal_form.presentation import formula_rows, symbolic
from ..normal_form.record import Form


class ByrnesIsidoriForm(Face[InputFreeForm]):
    r"""
    Coordinates `\eta` whose rates hold no steering input, on the target or off it.

    Get one from :meth:`~sage_tfl.feedback.normal_form.NormalForm.byrnes_isidori_form`.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: S = ControlAffineSystem(["-x", "x - 2*z"], [1, 3], "x z")
        sage: S.normal_form(S.target("x", [0, 0])).byrnes_isidori_form()
        Byrnes-Isidori form
          eta1   3*x - z
          eta1'  -2*eta1 + 2*xi1
    """

    def _state(self) -> dict[str, Any]:
        return {"form": self._record.origin}

    @classmethod
    def _restore(cls, **state: Any) -> ByrnesIsidoriForm:
        return face(cls, input_free_form(state["form"]))

    @property
    def _form(self) -> Form:
        return record_of(self._record.origin)

    def eta(self) -> tuple[Symbolic, ...]:
        r"""
        The tangential coordinates, as functions of the state.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["-x", "x - 2*z"], [1, 3], "x z")
            sage: B = S.normal_form(S.target("x", [0, 0])).byrnes_isidori_form()
            sage: B.eta()
            (3*x - z,)
        """
        return symbolic(self._form.germ, self._record.eta, "eta")

    def coordinates(self) -> tuple[Symbolic, ...]:
        r"""
        The variables `(\eta, \xi)`. One of `\eta` that is a state keeps its name.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["-x", "x - 2*z"], [1, 3], "x z")
            sage: B = S.normal_form(S.target("x", [0, 0])).byrnes_isidori_form()
            sage: B.coordinates()
            (eta1, xi1)
        """
        return all_to_sage([*self._record.names, *self._form.xi_symbols])

    def rates(self) -> tuple[Symbolic, ...]:
        r"""
        The derivative of each of `\eta`, in :meth:`coordinates` and the spare inputs.

        If no closed form is found for the states in these coordinates, the rates hold the states.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["-x", "x - 2*z"], [1, 3], "x z")
            sage: B = S.normal_form(S.target("x", [0, 0])).byrnes_isidori_form()
            sage: B.rates()
            (-2*eta1 + 2*xi1,)
        """
        return symbolic(self._record.germ, self._record.rates, "the rates of eta")

    def assumptions(self) -> tuple[Relation, ...]:
        r"""
        What the form requires of the parameters, beyond what the certificate does.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["-x", "x - 2*z"], [1, 3], "x z")
            sage: B = S.normal_form(S.target("x", [0, 0])).byrnes_isidori_form()
            sage: B.assumptions()
            ()
        """
        return relations(self._record.assumptions)

    def _title(self) -> str:
        if not self._record.eta:
            return "Byrnes-Isidori form with no eta: xi is the whole state"
        unsolved = "" if self._record.is_solved else ", with its rates in the states"
        return f"Byrnes-Isidori form{unsolved}{self._form.series_note}"

    def _rows(self) -> list[tuple[Any, Any]]:
        record, form = self._record, self._form
        new = {name: u for name, u in zip(record.names, record.eta) if name is not u}
        rates = [Rate(name) for name in all_to_sage(record.names)]
        sides = dict.fromkeys([*form.sides, *sides_in(form.germ, record.eta)])
        return [
            *formula_rows(form.germ, all_to_sage(new), list(new.values())),
            *formula_rows(record.germ, rates, record.rates),
            *side_rows(list(sides)),
            *assumption_rows(record.assumptions),
        ]
