r"""
The report on the conditions for transverse feedback linearization

With `A_k(p) = \mathrm{Ann}(T_p L) \cap \langle I^k, dt \rangle_p` and `c = n - n^*`:

- (Con), controllability: `A_c(p_0)` is spanned by `dt`;
- (Inv), involutivity: `A_k(p)` lies in the differential closure of `\langle I^k, dt \rangle`, for
  `p \in L`;
- (Dim), constant dimension: the dimension of `A_k(p)` is constant on `L` near `p_0`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from ..algebra.assuming import assumption_rows, proviso, relations
from ..aliases import Relation
from ..errors import InputError, NoOutputError, UndecidedError
from ..faces import Face, face
from ..runtime import supervised
from ..runtime.budgets import multiplied
from .assessment import NAMES, Assessment, FlagAssessment
from .certificate import DegreeCertificate, certificate_face
from .certified import CheckedEvidence
from .conservation import advice, conservation
from .forms_assessment import FormsAssessment
from .levelling import levelled_target, settled
from .levels.failure import Failure
from .model_notes import verdict_rows
from .obstacles import obstacle
from .problem import Problem, conjugate, remembered
from .refutation_report import Refutation
from .regulation import STABILIZE, can_be_regulated
from .target import Target, problem_of, target_of

# For each ``method=``, the engine that assesses a problem.
_ENGINES: dict[str, Callable[[Problem], Assessment]] = {
    "dual": lambda problem: FlagAssessment(problem, "dual"),
    "brackets": lambda problem: FlagAssessment(problem, "brackets"),
    "forms": lambda problem: FormsAssessment(problem.target, FlagAssessment(problem, "dual")),
}


class Findings(NamedTuple):
    """A problem, and what one engine makes of it."""

    problem: Problem
    assessment: Assessment


class Witness(Face[Failure]):
    r"""
    Why a condition fails. See :meth:`Conditions.witnesses() <sage_tfl.Conditions.witnesses>`.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: x, y = var('x y')
        sage: S = ControlAffineSystem([0, -y], [[1, 0]], [x, y])
        sage: S.tfl_conditions(S.target([x, y], [0, 0])).witnesses()
        ((Con) fails at k = 2: TN + S_1 has dimension 1 at the point, not 2,)
    """

    def _state(self) -> dict[str, Any]:
        return {"condition": self.condition(), "index": self.index(), "text": self._record.witness}

    @classmethod
    def _restore(cls, condition: str, index: int, text: str) -> Witness:
        return face(cls, Failure(condition, index, text))

    def condition(self) -> str:
        r"""
        ``"Con"``, ``"Inv"`` or ``"Dim"``.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem([0], [[x]], [x])
            sage: [w.condition() for w in S.tfl_conditions(S.target([x], [0])).witnesses()]
            ['Con', 'Inv']
        """
        return self._record.condition

    def index(self) -> int:
        r"""
        The index `k` of the ideal `I^k` at which the condition fails.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem([0], [[x]], [x])
            sage: [w.index() for w in S.tfl_conditions(S.target([x], [0])).witnesses()]
            [1, 1]
        """
        return self._record.k

    def _title(self) -> str:
        return str(self._record)


class Conditions(Face[Findings]):
    r"""
    The verdict on a target, with each condition and the indices.

    Get it from :meth:`~sage_tfl.ControlAffineSystem.tfl_conditions`.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: x, y, z = var('x y z')
        sage: S = ControlAffineSystem([0, 0, 0], [[1, 0, -y], [0, 1, x]], [x, y, z])
        sage: S.tfl_conditions(S.target([x, y, z], [0, 0, 0]))
        Transverse feedback linearization: unsolvable by static feedback
          (Con) controllability     holds
          (Inv) involutivity        fails at k = 1: [g1, g2] lies outside TN + S_0 at the point
          (Dim) constant dimension  holds
          rho                       (2, 1, 0)
          kappa                     (2, 1)
          note                      integrators cannot help: the linear approximation at the ...
    """

    def _state(self) -> dict[str, Any]:
        problem, assessment = self._record
        state: dict[str, Any] = {"target": target_of(problem), "method": assessment.method}
        # The report is computed again when it is loaded, and may need the same budget.
        if problem.budget != 1:
            state["budget"] = problem.budget
        return state

    @classmethod
    def _restore(cls, target: Target, method: str, budget: float = 1) -> Conditions:
        with multiplied(budget):
            return conditions_of(problem_of(target), method)

    @contextmanager
    def _assessed(self) -> Iterator[Assessment]:
        """The assessment, whose parts are computed on demand, under the budget of the call."""
        problem, assessment = self._record
        with supervised("reporting on the conditions", None, problem.budget):
            yield assessment

    def verdict(self) -> str:
        r"""
        ``"solvable"`` or ``"unsolvable"``, both proved, or ``"undecided"``.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem([0], [[x]], [x])
            sage: [S.tfl_conditions(S.target([x - a], [a])).verdict() for a in (0, 1)]
            ['unsolvable', 'solvable']
        """
        with self._assessed() as assessment:
            return assessment.verdict

    def reason(self) -> str:
        r"""
        What proves the verdict, or what stood in the way of one.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem([0], [[x]], [x])
            sage: S.tfl_conditions(S.target([x - 1], [1])).reason()
            'an output has an exact certificate'
        """
        with self._assessed() as assessment:
            return _explained(assessment.reason, assessment)

    def certificate(self) -> DegreeCertificate | Refutation:
        r"""
        The proof of the verdict, which is checked with no search, and again when it is loaded.

        For a "no" it is a :class:`~sage_tfl.transverse.refutation_report.Refutation`, and for a
        "yes" the :class:`~sage_tfl.Certificate` of an output. If the conditions hold but no output
        is found in closed form, it is that of a series, and says to which order it holds: the
        exact "yes" then rests on the conditions. An "undecided" has no certificate, and raises
        :class:`~sage_tfl.UndecidedError`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem([0], [[x]], [x])
            sage: S.tfl_conditions(S.target([x - 1], [1])).certificate()
            Certificate: a transverse output of relative degree (1,), exactly
            sage: S.tfl_conditions(S.target([x], [0])).certificate()
            Certificate: no transverse output exists, exactly
              set      x = 0
            ...
        """
        with self._assessed() as assessment:
            checked = assessment.certificate()
            if isinstance(checked, CheckedEvidence):
                return face(Refutation, checked)
            return certificate_face(checked)

    def failed(self) -> tuple[str, ...]:
        r"""
        The conditions that are found to fail, among ``"Con"``, ``"Inv"`` and ``"Dim"``.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: S = ControlAffineSystem([0, -y], [[1, 0]], [x, y])
            sage: S.tfl_conditions(S.target([x, y], [0, 0])).failed()
            ('Con',)
        """
        with self._assessed() as assessment:
            return tuple(assessment.failures)

    def witnesses(self) -> tuple[Witness, ...]:
        r"""
        For each condition that fails, the first index at which it does, and why.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y, z = var('x y z')
            sage: S = ControlAffineSystem([y + z^2, z, 0], [[0, 0, 1]], [x, y, z])
            sage: S.tfl_conditions(S.target([x, y, z], [0, 0, 0])).witnesses()
            ((Inv) fails at k = 2: [g1, ad_f g1] lies outside TN + S_1 at the point,)
        """
        with self._assessed() as assessment:
            failures = [
                failure._replace(witness=_explained(failure.witness, assessment))
                for failure in assessment.failures.values()
            ]
        return tuple(face(Witness, failure) for failure in failures)

    def rho(self) -> tuple[int, ...]:
        r"""
        The indices `\rho_0, \rho_1, \dots` at the point, up to the first of the final zeros.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: S = ControlAffineSystem([y, 0], [[0, 1]], [x, y])
            sage: S.tfl_conditions(S.target([x, y], [0, 0])).rho()
            (1, 1, 0)
        """
        with self._assessed() as assessment:
            return assessment.rho()

    def kappa(self) -> tuple[int, ...]:
        r"""
        The transverse controllability indices `\kappa_1 \ge \kappa_2 \ge \dots`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: S = ControlAffineSystem([y, 0], [[0, 1]], [x, y])
            sage: S.tfl_conditions(S.target([x, y], [0, 0])).kappa()
            (2,)
        """
        return conjugate(self.rho())

    def dimensions(self) -> tuple[tuple[int, int, int, int], ...]:
        r"""
        The dimensions that the conditions compare, a row for each `k \ge 1` that adds to them.

        A row holds `k`; the dimension of `TN + S_{k-1}` at the point, and beside it on the
        target; and there, that of `TN` plus the involutive closure of `G_{k-1}`. The conditions
        ask that the three agree, and reach `n`. With ``method="brackets"``, `G` stands for `S`.
        Dimensions beside the point are lower bounds, witnessed at a sample point.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y, z = var('x y z')
            sage: S = ControlAffineSystem([y + z^2, z, 0], [[0, 0, 1]], [x, y, z])
            sage: S.tfl_conditions(S.target([x, y, z], [0, 0, 0]), method="brackets").dimensions()
            ((1, 1, 1, 1), (2, 2, 2, 3), (3, 3, 3, 3))
        """
        with self._assessed() as assessment:
            return assessment.dimensions()

    def assumptions(self) -> tuple[Relation, ...]:
        r"""
        Relations between the parameters that suffice for the verdict, beyond Sage's assumptions.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y, a, b = var('x y a b')
            sage: S = ControlAffineSystem([a*y, 0], [[0, a - b]], [x, y])
            sage: S.tfl_conditions(S.target([x, y], [0, 0])).assumptions()
            (a != 0, a - b != 0)
        """
        with self._assessed() as assessment:
            return relations(assessment.assumptions)

    def _title(self) -> str:
        verdict = self.verdict()
        by = " by static feedback" if verdict == "unsolvable" else ""
        return f"Transverse feedback linearization: {verdict}{by}"

    def _rows(self) -> list[tuple[str, Any]]:
        with self._assessed() as assessment:
            rows = [*_condition_rows(assessment), *self._index_rows()]
            rows += verdict_rows(assessment.target, assessment.verdict)
            rows += assumption_rows(assessment.assumptions)
            if assessment.verdict != "solvable" and not assessment.failures:
                rows.append(("reason", self.reason()))
            if assessment.verdict == "unsolvable":
                rows += _advice_rows(self._record.problem)
                rows += [("next", STABILIZE)] if can_be_regulated(self._record.problem) else []
        return rows

    def _index_rows(self) -> list[tuple[str, Any]]:
        try:
            rows: list[tuple[str, Any]] = [("rho", self.rho()), ("kappa", self.kappa())]
        except UndecidedError:
            return [("rho", "not determined")]
        if self._record.assessment.method == "brackets":
            text = "dim TN + G_{}: {} at the point, {} beside it; with the closure: {}"
            with suppress(UndecidedError):
                rows += [(f"k = {k}", text.format(k - 1, *rest)) for k, *rest in self.dimensions()]
        return rows


def _explained(text: str, assessment: Assessment) -> str:
    """A sentence that is read alone, with the meaning of the fields that it names."""
    return f"{text}, where {assessment.target.legend}" if "g~" in text else text


def _condition_rows(assessment: Assessment) -> list[tuple[str, Any]]:
    """How each condition fares, and what the names in the witnesses mean."""
    rows = []
    for tag, name in NAMES.items():
        if failure := assessment.failures.get(tag):
            outcome = f"fails at k = {failure.k}: {failure.witness}"
        else:
            outcome = "holds" if assessment.holds(tag) else "not determined"
        rows.append((f"({tag}) {name}", outcome))
    if assessment.target.legend and assessment.failures:
        rows.append(("where", assessment.target.legend))
    return rows


def _advice_rows(problem: Problem) -> list[tuple[str, Any]]:
    """What to try after a "no"."""
    if found := conservation(problem):
        label = "conserved" if found.is_conserved else "invariant"
        return [(label, f"{found}{proviso(found.checked.assumptions)}"), ("note", advice(problem))]
    if len(problem.brackets[0]) == 1:
        return []
    if cause := obstacle(problem):
        return [("note", f"integrators cannot help: {cause}")]
    return [("note", "integrators before the inputs may help: see dynamic_extension")]


def conditions_of(problem: Problem, method: str = "dual") -> Conditions:
    """The report on a problem by one of the methods. Its parts are computed on demand."""
    if not isinstance(method, str) or method not in _ENGINES:
        *others, last = map(repr, _ENGINES)
        raise InputError(f"method is {method!r}: give {', '.join(others)} or {last}")
    if method == "forms" and not problem.target.is_level:
        # Its "no" has no witness that could be kept on the manifold of states.
        problem = Problem(levelled_target(problem.target))
    return face(Conditions, _findings(settled(problem), method))


@remembered
def _findings(problem: Problem, method: str) -> Findings:
    return Findings(problem, _ENGINES[method](problem))


def no_output(problem: Problem) -> NoOutputError:
    """The error for an unsolvable problem, with its report."""
    report = conditions_of(problem)
    cause = report.reason() + proviso(_findings(problem, "dual").assessment.assumptions)
    if found := conservation(problem):
        cause += f"; {found}{proviso(found.checked.assumptions)}, so {advice(problem)}"
    elif len(problem.brackets[0]) > 1 and not obstacle(problem):
        method = "linearizing_extension" if problem.target.may_drift else "dynamic_extension"
        cause += f"; integrators before the inputs may help: see {method}"
    if can_be_regulated(problem):
        cause += f"; {STABILIZE}"
    return NoOutputError(f"no output exists under static feedback: {cause}", report)
