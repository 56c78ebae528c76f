r"""
The certificate of a move

This is the public face of :mod:`sage_tfl.controller.move_proof`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..controller.design import Design
from ..controller.linearizing import Linearizing
from ..controller.move_proof import move_coverage
from ..errors import InputError
from ..faces import Face, face, record_of
from ..runtime import supervised
from ..runtime.budgets import budget_factor
from ..transverse.paths.coverage import Coverage


@dataclass(frozen=True, eq=False)
class CheckedMove:
    """A controller on a path. Only that is saved: a certificate that is loaded is checked again."""

    origin: Face[Design]
    budget: float

    @cached_property
    def coverage(self) -> Coverage:
        """The faults and the rows of the report."""
        design = record_of(self.origin)
        if not isinstance(design, Linearizing) or design.following is None:
            raise InputError(
                "this controller follows no path, so it has no move to certify: for the starts "
                "that reach its target, use proved_region(box)"
            )
        return move_coverage(design, design.following.path)


def certificate_for(controller: Face[Design]) -> MoveCertificate:
    """Check the move of a controller."""
    checked = CheckedMove(controller, budget_factor())
    _ = checked.coverage
    return face(MoveCertificate, checked)


class MoveCertificate(Face[CheckedMove]):
    r"""
    The proof that a controller's move is regular and within its limits from end to end, or the
    places where it is not.

    Get one from :meth:`~sage_tfl.feedback.controller.Controller.certificate`.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem, Curve
        sage: S = ControlAffineSystem.from_equations(["a", "b", "f", "g"], "x y a b", "f g")
        sage: bend = Curve(["s", "s^2/2"], "s", [-1, 1])
        sage: F = S.normal_form(S.path_target("x, y", bend, [0, 0, 1, 0]))
        sage: F.controller(poles=-5, speed=1, bounds={"g": (-2, 2)}).certificate()
        Certificate: the move is regular and within its limits from end to end
          motion  at the wanted speed throughout, so without a start from rest
          limits  2 were checked
          of      the model in continuous time, from a start with no error
    """

    def _state(self) -> dict[str, Any]:
        return {"controller": self._record.origin, "budget": self._record.budget}

    @classmethod
    def _restore(cls, **state: Any) -> MoveCertificate:
        with supervised("opening a certificate", None, state["budget"]):
            return certificate_for(state["controller"])

    def holds(self) -> bool:
        r"""
        Whether the whole move is proved.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem, Curve
            sage: S = ControlAffineSystem.from_equations(["f", "g"], "x y", "f g")
            sage: F = S.normal_form(S.path_target("x, y", Curve.through([(0, 0), (3, 4)]), [0, 0]))
            sage: [F.controller(poles=-5, speed=v, bounds={"g": (-1, 1)}).certificate().holds()
            ....:  for v in (1.2, 1.3)]
            [True, False]
        """
        return not self.faults()

    def __bool__(self) -> bool:
        return self.holds()

    def faults(self) -> tuple[str, ...]:
        r"""
        Where the move is not proved and what would help, a sentence for each stretch.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem, Curve
            sage: S = ControlAffineSystem.from_equations(["f", "g"], "x y", "f g")
            sage: F = S.normal_form(S.path_target("x, y", Curve.through([(0, 0), (3, 4)]), [0, 0]))
            sage: K = F.controller(poles=-5, speed=2, bounds={"g": (-1, 1)})
            sage: print(*K.certificate().faults())
            from the arc length 0 at (0, 0) to 5 at (3, 4), g <= 1 fails, or nearly so: lower the
            speed, give speed="fastest", or widen that limit
        """
        return self._record.coverage.faults

    def _title(self) -> str:
        if self.faults():
            return "Certificate: the move is not proved"
        return "Certificate: the move is regular and within its limits from end to end"

    def _rows(self) -> list[tuple[str, Any]]:
        return list(self._record.coverage.rows)
