r"""
Equilibria

This is the public face of an :class:`~sage_tfl.motion.equilibria.criteria.Analysis`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from sage.symbolic.ring import SR

from ..algebra.assuming import assumption_rows, relations
from ..algebra.symbolic import all_to_sage, is_short, to_sage
from ..aliases import Parameters, Point, Relation, Symbolic
from ..display import number_text
from ..errors import UndecidedError
from ..export.checked import state_text
from ..export.values import Values
from ..faces import Face, face, record_of
from ..kernel.graphs.expression import Expr, calls_in, mask, symbols_in
from ..kernel.graphs.functions import PI
from ..kernel.graphs.implicit import implicit_constants
from ..kernel.graphs.side_conditions import Condition
from ..model.dynamics import Dynamics
from ..motion.closed_loop import loop_flow
from ..motion.equilibria.criteria import Analysis
from ..motion.equilibria.inequalities import Requirement
from ..motion.equilibria.premises import premises_for, read_inputs, read_near, some_values
from ..motion.equilibria.rest import Premises, Rest, find_rest
from ..motion.flow import Flow, input_symbols, system_flow, tangential_flow
from ..motion.tangential_rates import Motion
from ..motion.verdicts import ASYMPTOTICALLY_STABLE, UNDECIDED, UNSTABLE
from ..normal_form.presentation import symbolic
from ..transverse.targets.rounded import RoundedPoint

# The characters of an exact state, and the eigenvalues, that a report shows.
_LONGEST_SHOWN, _MOST_EIGENVALUES = 60, 12
# A constant with more parts, such as the torque that holds an arm, is given as a decimal.
_LONGEST_WRITTEN = 2000


def equilibrium_of(
    origin: Any, flow: Flow, near: Sequence[Expr], conditions: Sequence[Condition] = ()
) -> Equilibrium:
    """The equilibrium of the flow of a public object, whose certificate has the conditions."""
    symbols = symbols_in([*flow.dynamics.parameters, *flow.values.numbers, *flow.ties, *near])
    premises = premises_for(flow.values, [p for p in symbols if p not in flow.states], conditions)
    found = face(Equilibrium, Analysis(find_rest(flow, flow.values(near), premises), origin))
    # It is judged now, under the time limit.
    repr(found)
    return found


def system_equilibrium(
    system: Any, near: Sequence[Expr], given: Point | None, parameters: Parameters | None
) -> Equilibrium:
    """That of a system, for which some inputs may be given."""
    dynamics = record_of(system)
    inputs = read_inputs(dynamics, given)
    values = some_values(parameters, dynamics, [*near, *inputs.values()])
    laws = values(inputs.get(j, u) for j, u in enumerate(input_symbols(dynamics)))
    return equilibrium_of(system, system_flow(dynamics, values, laws), near)


def loop_equilibrium(controller: Any, near: Point | None) -> Equilibrium:
    """That of a controller's model under its law."""
    flow = loop_flow(record_of(controller))
    count = len(flow.dynamics.states)
    if isinstance(near, (list, tuple)) and len(near) == len(flow.states) > count:
        # The state of an earlier result ends with the controller's own entries.
        near = near[:count]
    guess = read_near(flow.dynamics, near, flow.point[:count])
    return equilibrium_of(controller, flow, [*guess, *flow.point[count:]])


def _flow_of(
    origin: Any, values: Values, inputs: Sequence[Expr], spare: Mapping[int, Expr]
) -> Flow:
    record = record_of(origin)
    if isinstance(record, Dynamics):
        return system_flow(record, values, inputs)
    if isinstance(record, Motion):
        return tangential_flow(record.form, values, spare)
    return loop_flow(record)


class Equilibrium(Face[Analysis]):
    r"""
    A state at which nothing moves, with a verdict on its stability.

    Get one from the method ``equilibrium`` of a system, of its tangential dynamics or of a
    controller. A vehicle on a straight line may have a *steady motion* instead, in which only its
    place changes. Its stability then leaves out how far it has come.

    EXAMPLES:

    A boost converter that holds its voltage loses its current::

        sage: from sage_tfl import ControlAffineSystem
        sage: rates = ["50*(15 - (1 - d)*v)", "50000*((1 - d)*i - v/30)"]
        sage: S = ControlAffineSystem.from_equations(rates, "i v", "d")
        sage: F = S.normal_form(S.invariant_target("v = 37.5", near=[3, 37]))
        sage: F.tangential_dynamics().equilibrium()
        Equilibrium of the tangential dynamics: unstable
          state        (25/8, 75/2)
          inputs       (3/5,)
          eigenvalues  240
          proved by    the eigenvalues
    """

    def _state(self) -> dict[str, Any]:
        rest = self._record.rest
        return {
            "origin": self._record.origin,
            "parameters": rest.flow.values.numbers,
            "spare": rest.flow.spare,
            "state": rest.state,
            "inputs": rest.inputs,
            "velocity": rest.velocity,
            "is_exact": rest.is_exact,
            "bounds": rest.premises.bounds,
            "conditions": rest.premises.conditions,
            "samples": rest.samples.numbers,
            "needs": sorted(rest.needs, key=lambda condition: condition.node.key),
        }

    @classmethod
    def _restore(cls, **saved: Any) -> Equilibrium:
        origin, inputs = saved["origin"], saved["inputs"]
        flow = _flow_of(origin, Values(saved["parameters"]), inputs, saved["spare"])
        given, needs = (
            [Condition(*pair) for pair in saved[key]] for key in ("conditions", "needs")
        )
        motion = saved["state"], inputs, saved["velocity"], saved["is_exact"]
        rest = Rest(
            flow, *motion, Premises(saved["bounds"], given), Values(saved["samples"]), needs
        )
        return face(cls, Analysis(rest, origin))

    def _point(self, constants: Sequence[Expr]) -> tuple[Symbolic, ...]:
        rest = self._record.rest
        is_long = not mask(constants) and not is_short(tuple(constants), _LONGEST_WRITTEN)
        if is_long or not rest.is_exact:
            return tuple(map(SR, rest.samples.floats(constants)))
        if implicit_constants(constants):
            return RoundedPoint(constants)
        return symbolic(rest.germ, constants, "the equilibrium")

    def state(self) -> tuple[Symbolic, ...]:
        r"""
        The whole state, exactly. That of a closed loop ends with the controller's integrators.

        A coordinate with no closed form shows as a decimal. Given back to the package whole, the
        tuple is still the exact point.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem.from_equations(["w", "u - sin(q)"], "q w", "u")
            sage: S.equilibrium(near=[3.1, 0.1]).state()
            (pi, 0)
        """
        return self._point(self._record.rest.state)

    def inputs(self) -> tuple[Symbolic, ...]:
        r"""
        The inputs that hold it.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem.from_equations(["w", "u - sin(q)"], "q w", "u")
            sage: S.equilibrium(near=[1, 0]).inputs()
            (sin(1),)
        """
        return tuple(self._point(self._record.rest.inputs))

    def eigenvalues(self) -> tuple[complex | Symbolic, ...]:
        r"""
        Those of the linearization: floats, from the right; or formulas, if they hold parameters.

        For the tangential dynamics they are the transmission zeros. For a system they are the
        poles, with the inputs held constant. Where dry friction leaves no linearization, or no
        formula is found, this raises :class:`~sage_tfl.UndecidedError`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem.from_equations(["w", "u - k*sin(q)"], "q w", "u")
            sage: S.equilibrium(near=[3, 0], inputs=[0], parameters={"k": 4}).eigenvalues()
            (2.0, -2.0)
            sage: sorted(S.equilibrium(near=[3, 0], inputs=[0]).eigenvalues(), key=str)
            [-sqrt(k), sqrt(k)]
        """
        part = self._record.part
        if not part.has_parameters:
            return tuple(z if z.imag else z.real for z in part.eigenvalues)
        roots: list[Symbolic] = []
        for factor in part.factors:
            if len(factor) > 3:
                raise UndecidedError(
                    f"the eigenvalues are the roots of a polynomial of degree {len(factor) - 1} "
                    "with parameters in it: give those numbers in parameters="
                )
            if len(factor) == 2:
                roots += all_to_sage(part.germ.simplify([-factor[1]]))
            else:
                half = factor[1] / 2
                middle, square = all_to_sage(part.germ.simplify([-half, half * half - factor[2]]))
                roots += [middle + square.sqrt(), middle - square.sqrt()]
        return tuple(roots)

    def stability(self) -> str:
        r"""
        ``"asymptotically stable"``, ``"stable"``, ``"unstable"`` or ``"undecided"``.

        The first three are proved, for all values of any parameters that meet Sage's assumptions
        and :meth:`assumptions`. ``"stable"`` means that it is not asymptotically so. The printed
        result names the proof, or what stands in the way of one.

        EXAMPLES:

        With ``b`` set to 0, ``a`` would seem to grow. But ``b`` settles near `-a^2`::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem.from_equations(["a*b + a^3/2", "-b - a^2"], "a b", [])
            sage: S.equilibrium(near=[0.1, 0]).stability()
            'asymptotically stable'
        """
        return self._record.verdict.stability

    def is_proved(self) -> bool:
        r"""
        Whether the equilibrium and its :meth:`stability` are proved, which is so unless that is
        ``"undecided"``.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem.from_equations(["w", "-sin(q)"], "q w", [])
            sage: rest = S.equilibrium(near=[0, 0])
            sage: rest.stability(), rest.is_proved()
            ('stable', True)
        """
        return self.stability() != UNDECIDED

    def conditions(self) -> tuple[Relation | bool, ...]:
        r"""
        Relations among the parameters under which it is stable, by Routh and Hurwitz.

        Where they fail it is unstable, but for exceptional values such as those on their edge. The
        tuple is empty if no condition is needed, and ``(False,)`` if it is unstable. If it is
        undecided for another reason than the parameters, this raises
        :class:`~sage_tfl.UndecidedError`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem.from_equations(["(5*k - 2)*z + y", "u"], "z y", "u")
            sage: rest = S.normal_form(S.target("y", [0, 0])).tangential_dynamics().equilibrium()
            sage: rest.conditions()
            (k < (2/5),)
            sage: rest
            Equilibrium of the tangential dynamics, whose stability depends on the parameters
              state             (0, 0)
              inputs            (0,)
              minimum phase if  k < (2/5)
              proved by         the eigenvalues
        """
        analysis = self._record
        if self.stability() == UNSTABLE:
            return (False,)
        if analysis.finding.stability == UNDECIDED:
            raise UndecidedError(f"no conditions were found, as {analysis.finding.reason}")
        return analysis.requirement.relations

    def assumptions(self) -> tuple[Relation, ...]:
        r"""
        What the state and the verdict need of the parameters, beyond what a certificate assumes.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem.from_equations(["1 - k*x"], "x", [])
            sage: rest = S.equilibrium(near=[1])
            sage: rest.state(), rest.assumptions()
            ((1/k,), (k != 0,))
        """
        return relations(self._record.assumptions)

    @property
    def _is_conditional(self) -> bool:
        return self.stability() == UNDECIDED and self._record.finding.stability != UNDECIDED

    def _title(self) -> str:
        record = record_of(self._record.origin)
        kind = "Steady motion" if self._record.rest.is_moving else "Equilibrium"
        if isinstance(record, Motion):
            kind += " of the tangential dynamics"
        elif not isinstance(record, Dynamics):
            kind += " of the closed loop"
        elif record.input_names:
            kind += " under constant inputs"
        if self._is_conditional:
            return f"{kind}, whose stability depends on the parameters"
        return f"{kind}: {self.stability()}"

    def _shown(self, constants: Sequence[Expr]) -> Any:
        rest = self._record.rest
        if mask(constants) and implicit_constants(constants):
            return "it has no closed form in the parameters"
        is_plain = rest.is_exact and all(call is PI for call in calls_in(constants))
        if mask(constants) or (is_plain and len(str(self._point(constants))) <= _LONGEST_SHOWN):
            return self._point(constants)
        return state_text(rest.samples.floats(constants))

    def _eigenvalue_rows(self) -> list[tuple[Any, Any]]:
        try:
            part = self._record.part
            if part.has_parameters or not part.eigenvalues:
                return []
        except UndecidedError:
            return []
        shown = [number_text(z) for z in part.eigenvalues if z.imag >= 0]
        more = ", ..." if len(shown) > _MOST_EIGENVALUES else ""
        return [("eigenvalues", ", ".join(shown[:_MOST_EIGENVALUES]) + more)]

    def _condition_rows(self) -> list[tuple[Any, Any]]:
        analysis = self._record
        name = analysis.finding.stability
        if name == ASYMPTOTICALLY_STABLE and isinstance(record_of(analysis.origin), Motion):
            name = "minimum phase"

        def rows(label: str, needed: Requirement) -> list[tuple[Any, Any]]:
            return [("and" if i else label, each) for i, each in enumerate(needed.relations)]

        general, usual = analysis.requirement, analysis.requirement_if_positive
        found = rows(f"{name} if", general)
        may_be_positive = all(sample > 0 for sample in analysis.rest.germ.samples.values())
        if may_be_positive and (usual.is_void or usual.is_met):
            outcome = name if usual.is_met else UNSTABLE if usual.is_violated else f"not {name}"
            found.append(("so", f"{outcome} if all the parameters are positive"))
        elif may_be_positive and str(usual.relations) != str(general.relations):
            found += rows("or, all being positive, if", usual)
        return found

    def _rows(self) -> list[tuple[Any, Any]]:
        analysis, rest = self._record, self._record.rest
        rows: list[tuple[Any, Any]] = [("state", self._shown(rest.state))]
        if rest.is_moving:
            rows.append(("rates", self._shown(rest.velocity)))
        if rest.inputs:
            rows.append(("inputs", self._shown(rest.inputs)))
        names = rest.flow.dynamics.input_names
        rows += [("given", f"{names[j]} = {to_sage(law)}") for j, law in rest.flow.spare.items()]
        rows += self._eigenvalue_rows()
        if self._is_conditional:
            rows += [*self._condition_rows(), ("proved by", analysis.finding.reason)]
        else:
            rows.append(("proved by" if self.is_proved() else "because", analysis.verdict.reason))
        if rest.flow.values.numbers:
            rows.append(("with", rest.flow.values))
        return rows + assumption_rows(analysis.assumptions)
