r"""
Certificates of outputs

These are the public faces of the proofs in :mod:`~sage_tfl.kernel.certificates.transverse_output`.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

from ..algebra.assuming import assumption_rows, relations
from ..aliases import Relation
from ..conversion.messages import warn
from ..faces import Face, face, record_of
from ..kernel.graphs.path import Path, path_in
from .certified import CertifiedOutput, certify_degree, certify_output
from .model_notes import smoothness_rows
from .target import target_face


class DegreeCertificate(Face[CertifiedOutput]):
    r"""
    The proof that functions have a vector relative degree at a point.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: S = ControlAffineSystem(["sin(y)", 0], [0, 1], "x y")
        sage: S.feedback_linearization([0, 1]).certificate()
        Certificate: an output of relative degree (2,), exactly
    """

    _claim = "an output"

    def _state(self) -> dict[str, Any]:
        certified = self._record
        return {
            "dynamics": certified.dynamics,
            "functions": certified.proof.functions,
            "point": tuple(certified.germ.point.values()),
            "orders": certified.given_orders,
            "positive": certified.germ.positive,
            "conditions": certified.given_conditions,
        }

    @classmethod
    def _restore(cls, **state: Any) -> DegreeCertificate:
        return face(cls, certify_degree(**state))

    def holds(self) -> bool:
        r"""
        Whether the claim is proved: exactly, or to :meth:`order`.

        On a path, the claim is that one continuous motion follows the whole curve, and the report
        says which. If that check would hold parameters, or the output is not the offsets, the claim
        is made near the point alone. This method then warns, and :meth:`covers_path` is false.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: S = ControlAffineSystem([y, 0], [[0, 1]], [x, y])
            sage: N = S.target([x, y], [0, 0])
            sage: S.verify_output(x, N).holds(), S.verify_output(x + y, N).holds()
            (True, False)
        """
        if reason := self._along_path[2]:
            warn(f"the certificate holds only near the point, and not along the path, as {reason}")
        return not self.faults()

    def covers_path(self) -> bool:
        r"""
        Whether the target is a path, and one motion along the whole of it is proved.

        EXAMPLES:

        With a parameter for its length, nothing says that this vehicle can take the bend::

            sage: from sage_tfl import ControlAffineSystem, Curve
            sage: bend = Curve(["s", "s^2/4"], "s", [-1, 1])
            sage: for length in ["1", "l"]:
            ....:     rates = ["cos(th)", "sin(th)", f"sin(de)/{length}", "w"]
            ....:     S = ControlAffineSystem.from_equations(rates, "x y th de", "w")
            ....:     N = S.path_target("x, y", bend, [0, 0, 0, 0])
            ....:     print(S.transverse_output(N).certificate().covers_path())
            True
            False
        """
        return self._path is not None and not self.faults() and not self._along_path[2]

    def __bool__(self) -> bool:
        return self.holds()

    def faults(self) -> tuple[str, ...]:
        r"""
        What fails, a sentence for each fault.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: S = ControlAffineSystem([y, 0], [[0, 1]], [x, y])
            sage: S.verify_output(x + y^2, S.target([x, y], [0, 0])).faults()
            ('component 1 has no relative degree: an input acts on derivative 1 near the point,
              but not at it',)
        """
        return (*self._record.proof.faults, *self._along_path[0])

    def is_exact(self) -> bool:
        r"""
        Whether every identity was checked exactly, and none only as a series.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: S = ControlAffineSystem([y, 0], [[0, 1]], [x, y])
            sage: N = S.target([x, y], [0, 0])
            sage: S.verify_output(x, N).is_exact(), S.verify_output(x + y^5, N, order=4).is_exact()
            (True, False)
        """
        return self.order() is None

    def order(self) -> int | None:
        r"""
        The order `K` to which the identities hold, or ``None`` if they are exact.

        Each component is then `O(|x - x_0|^{K+1})` on the target, and its `L_g L_f^j` is
        `O(|x - x_0|^{K-j})` before the relative degree.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: S = ControlAffineSystem([y, 0], [[0, 1]], [x, y])
            sage: S.verify_output(x + y^5, S.target([x, y], [0, 0]), order=4).order()
            4
        """
        return self._record.order

    def relative_degree(self) -> tuple[int, ...] | None:
        r"""
        The vector relative degree at the point, or ``None`` if there is none.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: S = ControlAffineSystem([y, 0], [[0, 1]], [x, y])
            sage: S.verify_output(y, S.target([x, y], [0, 0])).relative_degree()
            (1,)
        """
        return self._record.proof.degrees

    def assumptions(self) -> tuple[Relation, ...]:
        r"""
        Relations between the parameters that suffice for the certificate to hold.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y, a = var('x y a')
            sage: S = ControlAffineSystem([y, 0], [[0, a - 1]], [x, y])
            sage: S.verify_output(x, S.target([x, y], [0, 0])).assumptions()
            (a - 1 != 0,)
        """
        return relations(self._record.proof.assumptions)

    @property
    def _path(self) -> Path | None:
        locus = self._record.locus
        return path_in(locus.equations) if locus else None

    @cached_property
    def _along_path(self) -> tuple[tuple[str, ...], list[tuple[str, str]], str | None]:
        """The faults and rows of the check along a path, made on demand; or why none was made."""
        certified, path = self._record, self._path
        if path is None or certified.proof.faults:
            return (), [], None
        # It loads NumPy, which no other certificate needs.
        from .paths.coverage import coverage

        return coverage(certified, path)

    def _title(self) -> str:
        if self._record.proof.faults:
            return f"Certificate: not {self._claim}"
        how = "exactly" if self.is_exact() else f"to order {self.order()} at the point"
        if self._along_path[0]:
            how = "at the point, but not along the whole path"
        elif self.is_exact() and self._along_path[2]:
            how = "exactly near the point, and not checked along the path"
        return f"Certificate: {self._claim} of relative degree {self._record.proof.degrees}, {how}"

    def _rows(self) -> list[tuple[str, Any]]:
        if self._record.proof.faults:
            rows = [("fault", fault) for fault in self._record.proof.faults]
            if self._record.germ.parameters:
                rows.append(("for", "parameters in general position"))
            return rows
        rows = smoothness_rows(self._record.dynamics, self._record.germ)
        return rows + self._along_path[1] + assumption_rows(self._record.proof.assumptions)


class Certificate(DegreeCertificate):
    r"""
    The proof that functions are a transverse output, or the reasons why they are not.

    Get one from :meth:`~sage_tfl.ControlAffineSystem.verify_output` or from an output.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: x, y = var('x y')
        sage: S = ControlAffineSystem([y, 0], [[0, 1]], [x, y])
        sage: N = S.target([x, y], [0, 0])
        sage: S.verify_output(sin(x), N)
        Certificate: a transverse output of relative degree (2,), exactly
        sage: S.verify_output(y + 1, N)
        Certificate: not a transverse output
          fault  component 1 does not vanish on the target
          fault  the relative degrees (1,) add up to 1, not to the codimension 2
    """

    _claim = "a transverse output"

    def _state(self) -> dict[str, Any]:
        certified = self._record
        assert certified.target is not None
        return {
            "target": target_face(certified.target),
            "functions": certified.proof.functions,
            "orders": certified.given_orders,
        }

    @classmethod
    def _restore(cls, **state: Any) -> DegreeCertificate:
        target = record_of(state["target"])
        return face(cls, certify_output(target, state["functions"], state["orders"]))


def certificate_face(certified: CertifiedOutput) -> DegreeCertificate:
    """The public face of a check: a :class:`Certificate` if it was made against a target."""
    return face(DegreeCertificate if certified.target is None else Certificate, certified)
