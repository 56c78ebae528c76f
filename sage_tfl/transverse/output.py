r"""
Transverse outputs

:func:`find_output` is the way in. It asks for the verdict, which often brings an output with it,
and otherwise runs Algorithm 1 with every method of integration.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..algebra.assuming import assumption_rows
from ..algebra.simplify.formulas import simplified, written
from ..aliases import Symbolic
from ..errors import InputError, UndecidedError
from ..exterior.integration import Search
from ..faces import Face, face, record_of
from ..kernel.graphs.expression import Expr, symbols_in
from ..kernel.graphs.path import path_in
from ..kernel.local.locus import describe
from .algorithm_1.preference import most_regular
from .algorithm_1.solutions import Solution, closed_form, closed_form_or_series, default_order
from .certificate import DegreeCertificate, certificate_face
from .certified import CertifiedOutput
from .conditions import no_output
from .decision import decide
from .levelling import output_on_manifold, settled
from .problem import Problem, integrated_indices, remembered
from .steps import Step, StepRecord, Steps, ZeroDynamicsManifold, ZeroSet, shown
from .targets.invariant_set import InvariantSet


@dataclass(frozen=True, eq=False)
class Construction:
    """A certified output, with the steps of Algorithm 1 if that is what found it."""

    certified: CertifiedOutput
    steps: tuple[StepRecord, ...] = ()


class TransverseOutput(Face[Construction]):
    r"""
    A certified output that vanishes on a target and whose zero dynamics manifold is that target.

    Get one from :meth:`~sage_tfl.ControlAffineSystem.transverse_output`.

    EXAMPLES::

        sage: from sage_tfl import catalog
        sage: S, N = catalog.paper_example()
        sage: S.transverse_output(N)
        Transverse output of relative degree (3, 2)
          h1  x5 + x7
          h2  x1^2 + x2^2 + 2*x2*x7 - x3*e^(-x4)
    """

    def _state(self) -> dict[str, Any]:
        return {"certificate": self.certificate(), "steps": self.steps()}

    @classmethod
    def _restore(cls, certificate: DegreeCertificate, steps: Sequence[Step]) -> TransverseOutput:
        return face(cls, Construction(record_of(certificate), tuple(map(record_of, steps))))

    def functions(self) -> tuple[Symbolic, ...]:
        r"""
        The components, as symbolic expressions, by falling relative degree.

        EXAMPLES::

            sage: from sage_tfl import catalog
            sage: S, N = catalog.paper_example()
            sage: S.transverse_output(N).functions()[0]
            x5 + x7
        """
        return written(self._record.certified.proof.functions, "the output")

    def relative_degree(self) -> tuple[int, ...]:
        r"""
        The vector relative degree.

        EXAMPLES::

            sage: from sage_tfl import catalog
            sage: S, N = catalog.paper_example()
            sage: S.transverse_output(N).relative_degree()
            (3, 2)
        """
        return self._record.certified.proof.degrees or ()

    def is_series(self) -> bool:
        r"""
        Whether some component is a Taylor polynomial of an output, and not exactly one.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: S = ControlAffineSystem([x, 3*x], [[y, (1 - x^2)*y - x]], [x, y])
            sage: h = S.transverse_output(S.target([x, y - 1], [0, 1]), order=3)
            sage: h.is_series(), h.certificate().order()
            (True, 3)
        """
        return self._record.certified.order is not None

    def certificate(self) -> DegreeCertificate:
        r"""
        The proof, which was made before the output was returned.

        EXAMPLES::

            sage: from sage_tfl import catalog
            sage: S, N = catalog.paper_example()
            sage: S.transverse_output(N).certificate()
            Certificate: a transverse output of relative degree (3, 2), exactly
        """
        return certificate_face(self._record.certified)

    def zero_dynamics_flag(self) -> tuple[ZeroDynamicsManifold, ...]:
        r"""
        The manifolds `Z^{(\kappa_1)} \supseteq \dots \supseteq Z^{(1)} = N`.

        EXAMPLES::

            sage: from sage_tfl import catalog
            sage: S, N = catalog.paper_example()
            sage: [Z.dimension() for Z in S.transverse_output(N).zero_dynamics_flag()]
            [4, 2, 2]
        """
        indices = range(max(self.relative_degree()), 0, -1)
        return Steps(
            face(ZeroDynamicsManifold, ZeroSet(self._record.certified, k)) for k in indices
        )

    def steps(self) -> tuple[Step, ...]:
        r"""
        The iterations of Algorithm 1, from `k = \kappa_1` down to 1.

        EXAMPLES::

            sage: from sage_tfl import catalog
            sage: S, N = catalog.paper_example()
            sage: S.transverse_output(N).steps()[0]
            Step k = 3: mu = 1 new component of relative degree 3
              H_2    x5 + x7 (combination of the given functions)
              h1     x5 + x7 (adaptation: a constant)
              Z^(3)  x5 + x7 = 0
                     x5 + x6 = 0
                     -x3*x5 + 2*x6 + x7 = 0
        """
        return Steps(face(Step, step) for step in self._record.steps)

    def _title(self) -> str:
        series = (
            f", as a series of order {self._record.certified.order}" if self.is_series() else ""
        )
        kind = "Linearizing" if self._record.certified.locus is None else "Transverse"
        return f"{kind} output of relative degree {self.relative_degree()}{series}"

    def _rows(self) -> list[tuple[str, Any]]:
        rows = []
        proof = self._record.certified.proof
        for i, (h, order) in enumerate(zip(proof.functions, proof.orders), 1):
            row = [shown(h, f"a long function: see functions()[{i - 1}]")]
            if order is not None:
                row.append(f"+ O(|x - x0|^{order + 1})")
            rows.append((f"h{i}", row))
        return rows + assumption_rows(self._record.certified.proof.assumptions)


def find_output(problem: Problem, order: int | None, hints: Sequence[Expr] = ()) -> Construction:
    """The certified output of a target, or the error that says why there is none."""
    problem = settled(problem)
    return _kept(problem, find_solution(problem, order, tuple(hints)))


@remembered
def find_solution(problem: Problem, order: int | None, hints: tuple[Expr, ...]) -> Solution:
    """The run of Algorithm 1 that gives it. ``order`` is that of a series, if one is needed."""
    decision = decide(problem)
    if decision.verdict == "unsolvable":
        raise no_output(problem)
    if decision.solution and not hints:
        return most_regular(problem, decision.solution)
    rho = problem.rho
    if rho is not None:
        for hint in hints:
            _check_hint(problem, rho, hint)
        # A series proves nothing, so it is offered only where an output is known to exist.
        if decision.verdict == "solvable":
            order = order or default_order(rho, problem.locus.equations)
            solution = closed_form_or_series(problem, order, hints)
            return solution if hints else most_regular(problem, solution)
        # The verdict is open, but a hint may lead to an output, which would settle it.
        if hinted := closed_form(problem, hints):
            return hinted
    remedy = "try a simpler model or another point"
    if path_in(problem.locus.equations):
        remedy = f"if an input sets the speed, use dynamic_extension(target); or else {remedy}"
    if not problem.target.may_drift:
        remedy += ", or check a guess of your own with verify_output"
    raise UndecidedError(f"no output was found: {decision.reason}; {remedy}")


@remembered
def _kept(problem: Problem, solution: Solution) -> Construction:
    """One record for each solution, so that a second call returns the same output."""
    return construction(solution)


def construction(solution: Solution) -> Construction:
    """What is kept of a run of Algorithm 1: the functions, and the names of their methods."""
    steps = []
    for k, integrals, components in solution.iterations:
        found = [(H.function, H.method) for H in integrals]
        new = [(h.function, h.method, [H.method for H in h.integrals]) for h in components]
        steps.append(StepRecord(solution.certificate, k, found, new))
    return Construction(solution.certificate, tuple(steps))


def _check_hint(problem: Problem, rho: Sequence[int], hint: Expr) -> None:
    """Refuse a hint that is neither a useful first integral nor a possible component."""
    germ = problem.locus.germ
    if not germ.knows(hint):
        names = ", ".join(str(x) for x in symbols_in([hint]) if not germ.knows(x))
        raise InputError(
            f"the hint {describe(hint)} holds {names}, which neither the system nor the target "
            "does: write it in their states and parameters"
        )
    germ.check_analytic(hint)
    if not Search(problem.closures.G_below(0)).is_integral(hint):
        raise InputError(
            f"the hint {describe(hint)} is of no use: its differential is 0 at the point; "
            "give a function with the same level sets that is regular there (x, not x^3)"
        )
    # A component of relative degree 1 need only vanish on the target.
    if rho[0] > rho[1] and not problem.locus.is_nonzero(hint):
        return
    # Any other must be a first integral at least at the lowest index that is integrated.
    k = min(integrated_indices(rho), default=0)
    for field in problem.closures.G_below(k).fields:
        if germ.generic.is_nonzero(field(hint)):
            legend = problem.target.legend
            raise InputError(
                f"the hint {describe(hint)} is no first integral: its derivative along "
                f"{field.name} is {describe(simplified(germ, field(hint)))}, not 0"
                + (f", where {legend}" if legend else "")
                + "; correct it, or leave it out"
            )


def own_output(target: InvariantSet, functions: Sequence[Expr]) -> Construction:
    """The user's own functions as an output, by falling relative degree, if they are one."""
    exactly = [None] * len(functions)
    certified = output_on_manifold(target, functions, exactly)
    if certified.proof.faults:
        raise InputError(
            f"this is no transverse output: {'; '.join(certified.proof.faults)}; correct it, or "
            "leave it out to have one found"
        )
    degrees = dict(zip(functions, certified.proof.degrees or ()))
    ordered = sorted(functions, key=lambda h: -degrees[h])
    if ordered != list(functions):
        certified = output_on_manifold(target, ordered, exactly)
    return Construction(certified)
