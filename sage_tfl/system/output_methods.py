r"""
The outputs of a system

The relative degree of a given output; and whether a target has a transverse output, and which.
"""

from __future__ import annotations

from typing import Any

from sage.matrix.constructor import matrix
from sage.symbolic.ring import SR

from ..algebra.simplify.formulas import check_length, written
from ..aliases import Formulas, Matrix, Point, Symbolic
from ..faces import face
from ..limits import check_count
from ..normal_form.presentation import symbolic
from ..runtime import supervised
from ..transverse.certificate import Certificate
from ..transverse.certified import CertifiedOutput
from ..transverse.conditions import Conditions, conditions_of
from ..transverse.levelling import degree_on_manifold, output_on_manifold
from ..transverse.output import TransverseOutput, find_output
from ..transverse.target import Target, problem_of
from . import arguments
from .model_methods import Input, ModelMethods, Output


class OutputMethods(ModelMethods):
    """The methods that examine an output, or find one."""

    def lie_derivative(
        self,
        h: Output,
        times: int = 1,
        input: Input | None = None,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Symbolic:
        r"""
        The derivative `L_f^k h`, with `k` = ``times``; or, with an ``input``, `L_{g_j} L_f^k h`.

        An input is given by its symbol, its name or its position from 0.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 1], "q w")
            sage: S.lie_derivative("q^2", 2), S.lie_derivative("q^2", 1, input=0)
            (2*w^2 - 2*q*sin(q), 2*q)
        """
        order = check_count(times, "times", least=0)
        with supervised("differentiating", time_limit, budget):
            node = arguments.function(self._dynamics, h)
            drift = self._dynamics.in_time([node]).drift
            for _ in range(order):
                node = drift(node)
                check_length([node], "the derivative", "lower times")
            if input is not None:
                node = self._dynamics.inputs[self._dynamics.input_index(input)](node)
            return written([node], "the derivative")[0]

    def _degree(self, h: Output, point: Any) -> CertifiedOutput:
        dynamics, functions = arguments.in_time(self._dynamics, h, "the output")
        x0 = arguments.point(dynamics, point)
        return degree_on_manifold(dynamics, dynamics.from_start(functions, x0), x0)

    def relative_degree(
        self,
        h: Output,
        point: Point | Target,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> tuple[int, ...]:
        r"""
        The vector relative degree of an output at a point. If it has none, the error says why.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w^3", "0"], [0, 1], "q w")
            sage: S.relative_degree("q", [0, 1])
            (2,)
            sage: S.relative_degree("q", [0, 0])
            Traceback (most recent call last):
            ...
            InputError: the output has no vector relative degree at the point: component 1 ...
        """
        with supervised("finding the relative degree", time_limit, budget):
            return self._degree(h, point).proof.degrees or ()

    def decoupling_matrix(
        self,
        h: Output,
        point: Point | Target,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Matrix:
        r"""
        The matrix `L_{g_j} L_f^{\kappa_i - 1} h^i`, where `\kappa` is the relative degree at the
        point. Its entries are functions of the state.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: ControlAffineSystem(["w^3", "0"], [0, 1], "q w").decoupling_matrix("q", [0, 1])
            [3*w^2]
        """
        with supervised("finding the decoupling matrix", time_limit, budget):
            proof = self._degree(h, point).proof
            rows = (self._dynamics.decoupling_row(c.derivatives[-1]).values() for c in proof.chains)
            return matrix(SR, [symbolic(proof.germ, row, "the decoupling matrix") for row in rows])

    # Transverse feedback linearization

    def tfl_conditions(
        self,
        target: Target,
        method: str = "dual",
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Conditions:
        r"""
        Decide whether a transverse output exists.

        INPUT:

        - ``target`` -- a :meth:`target`
        - ``method`` -- whose conditions to report: ``"dual"`` for those of D'Souza and Nielsen,
          on Pfaffian systems, or ``"brackets"`` for those of Nielsen and Maggiore, on Lie
          brackets. The verdict is the same, though another condition may be the one to fail.
          Both compute with vector fields. ``"forms"`` follows the paper to the letter, on the
          derived flag of one-forms. It is a slower second opinion, which is undecided where the
          paper's regularity assumption fails.

        EXAMPLES::

            sage: from sage_tfl import catalog
            sage: S, N = catalog.paper_example()
            sage: S.tfl_conditions(N)
            Transverse feedback linearization: solvable
              (Con) controllability     holds
              (Inv) involutivity        holds
              (Dim) constant dimension  holds
              rho                       (2, 2, 1, 0)
              kappa                     (3, 2)
        """
        arguments.target(self._dynamics, target)
        with supervised("deciding", time_limit, budget):
            report = conditions_of(problem_of(target), method)
            report.failed()
        return report

    def transverse_controllability_indices(
        self, target: Target, *, time_limit: float | None = None, budget: float | None = None
    ) -> tuple[int, ...]:
        r"""
        The indices `\kappa`, which are the relative degree of any transverse output.

        EXAMPLES::

            sage: from sage_tfl import catalog
            sage: S, N = catalog.paper_example()
            sage: S.transverse_controllability_indices(N)
            (3, 2)
        """
        return self.tfl_conditions(target, time_limit=time_limit, budget=budget).kappa()

    def transverse_output(
        self,
        target: Target,
        order: int | None = None,
        *,
        hints: Formulas = (),
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> TransverseOutput:
        r"""
        A certified transverse output, by Algorithm 1 of D'Souza and Nielsen.

        INPUT:

        - ``target`` -- a :meth:`target`
        - ``order`` -- (default: `\kappa_1 + 4`, or `\kappa_1 + 1` on a path) the order of the
          Taylor polynomial that stands in for a component with no closed form; it is raised to that
          component's relative degree
        - ``hints`` -- first integrals or components that you know; they are checked, then used

        Raises :class:`~sage_tfl.NoOutputError` if none exists, and
        :class:`~sage_tfl.UndecidedError` if none was found.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: S = ControlAffineSystem([y - 1, 0], [[-y, x]], [x, y])
            sage: N = S.target([x - 1, y - 1], [1, 1])
            sage: S.transverse_output(N).functions()
            (x^2 + y^2 - 2,)
            sage: S.transverse_output(N, hints=[log((x^2 + y^2)/2)]).functions()
            (log(1/2*x^2 + 1/2*y^2),)
        """
        order = arguments.order(order)
        N = arguments.target(self._dynamics, target)
        nodes = arguments.functions(self._dynamics, hints, "the hints", N)
        with supervised("finding an output", time_limit, budget):
            return face(TransverseOutput, find_output(problem_of(target), order, nodes))

    def verify_output(
        self,
        h: Output,
        target: Target,
        order: int | None = None,
        *,
        time_limit: float | None = None,
        budget: float | None = None,
    ) -> Certificate:
        r"""
        The certificate of your own candidate, which says what fails if it is no transverse output.

        With ``order``, identities need hold only to that order at the point, as for a series.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: x, y = var('x y')
            sage: S = ControlAffineSystem([y, 0], [[0, 1]], [x, y])
            sage: S.verify_output(y, S.target([x, y], [0, 0]))
            Certificate: not a transverse output
              fault  the relative degrees (1,) add up to 1, not to the codimension 2
        """
        order = arguments.order(order)
        N = arguments.target(self._dynamics, target)
        functions = arguments.functions(self._dynamics, h, "the output", N)
        with supervised("certifying the output", time_limit, budget):
            return face(Certificate, output_on_manifold(N, functions, [order] * len(functions)))
