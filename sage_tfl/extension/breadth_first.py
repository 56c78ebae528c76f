r"""
The search for a dynamic extension

Each rule follows a few branches of the tree of :mod:`~sage_tfl.extension.candidates`, and all
advance together, one integrator at a time. If none arrives, their steps are combined, with
integrators before the plain inputs too. A system is accepted only when the static problem in it is
proved to be solvable.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from ..display import counted
from ..errors import InputError, UndecidedError
from ..kernel.graphs.expression import ONE, Expr, number
from ..kernel.graphs.path import path_in
from ..kernel.local.locus import describe
from ..model.dynamics import Dynamics
from ..runtime import budgets, stage
from ..runtime.accounting import NodeBudget, OverBudget
from ..runtime.budgets import scaled
from ..transverse.decision import decide
from ..transverse.problem import Problem
from ..transverse.targets.invariant_set import InvariantSet, invariant_set, point_set
from ..transverse.targets.largest_invariant import invariant_target
from .candidates import ExtendedSystem, outputs_of
from .cheap_integrals import cheap_solution, seems_solvable
from .integrators import Row, definitions_since, driven
from .new_states import can_move, motions, points_over

# A path's point is found anew in an extension, from a guess with nine decimals.
_GUESS_SCALE = 10**9
# How many combinations of the inputs an error names.
_MOST_NAMED = 4


#: Gives the combinations of a system's inputs before which an integrator may help.
Rule = Callable[[ExtendedSystem], Iterable[Row]]


def _by_brackets(candidate: ExtendedSystem, outputs: Sequence[Expr] | None = None) -> Iterable[Row]:
    return candidate.structure(outputs).rows()


def _by_closures(candidate: ExtendedSystem) -> Iterable[Row]:
    return candidate.structure().rows_of_closures()


def _by_decoupling(candidate: ExtendedSystem) -> Iterable[Row]:
    return [row] if (row := candidate.dependent_row()) else []


def _plain_inputs(candidate: ExtendedSystem) -> Iterable[Row]:
    return [{j: ONE} for j in range(len(candidate.dynamics.inputs))]


def _rules(target: InvariantSet) -> list[Rule]:
    """The rules for a target. States that do not act on it may spoil a `G_k`, or complete it."""
    if target.is_point:
        return [_by_brackets]
    outputs, rules = outputs_of(target), list[Rule]([_by_decoupling, _by_brackets])
    bystanders = target.fields.bystanders(target.germ.states, outputs)
    if bystanders:
        rules.append(partial(_by_brackets, outputs=outputs))
    if len(bystanders) > 1:
        for x in bystanders[: scaled(budgets.BYSTANDER_CHOICES)]:
            rules.append(partial(_by_brackets, outputs=[*outputs, x]))
    return rules


def _budget() -> NodeBudget:
    return NodeBudget(budgets.EXTENSION_NODES, "the formulas of the search")


class ExtensionSearch:
    r"""
    A search over one target. A solvable problem counts only if it passes the test ``accepts``.

    A mechanism is extended from the accelerations of its driven joints, unless it ``keeps_inputs``.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: from sage_tfl.extension.breadth_first import ExtensionSearch
        sage: from sage_tfl.faces import record_of
        sage: rates = ["a", "b", "w", "-F*sin(th)", "F*cos(th) - 10", "M"]
        sage: S = ControlAffineSystem.from_equations(rates, "x z th a b w", "F M")
        sage: search = ExtensionSearch(record_of(S.target(S.states(), [0]*6)))
        sage: search.run(1) is None, search.run(2).target.dynamics.states[6:]
        (True, (F, F_dot))
    """

    def __init__(
        self,
        target: InvariantSet,
        accepts: Callable[[Problem], bool] = lambda problem: True,
        keeps_inputs: bool = False,
    ) -> None:
        base = target.dynamics if keeps_inputs else driven(target.dynamics, target.germ)
        if base is not target.dynamics:
            target = _in_other_inputs(target, base)
        self.target, self.root = target, ExtendedSystem(target, base)
        self._rules, self._accepts, self._budget = _rules(target), accepts, _budget()
        self._is_path = path_in(target.locus.equations) is not None
        # The set on which the motions stay. A path's point is only a guess, and may be left.
        self._held = (
            point_set(base, target.point, target.germ.positive) if self._is_path else target
        )
        self._motions = motions(self._held, {}, self._is_path)
        # The systems that were examined, with the solvable problem in each if there is one.
        self._tried: dict[ExtendedSystem, Problem | None] = {}
        # Why a rule or the whole search gave up, if one did.
        self._gave_up = ""

    def run(self, most: int) -> Problem | None:
        """The solvable problem with the fewest integrators that is found."""
        found = self._first(self._rules, most, budgets.RULED_EXTENSIONS)
        if found is None:
            found = self._first([self._any_row], most, budgets.MIXED_EXTENSIONS)
        elif not self.target.is_point:
            # A target needs less than the whole state does, at which most rules aim.
            fewer = found.integrators - 1
            found = self._first([_plain_inputs], fewer, budgets.SHORTER_EXTENSIONS) or found
        return self._tried[found] if found else None

    def run_briefly(self, most: int) -> Problem | None:
        """The same by the dynamic extension algorithm, or by a few plain integrators."""
        found = self._first([_by_decoupling], most, budgets.LASTING_EXTENSIONS)
        found = found or self._first([_plain_inputs], most, budgets.LASTING_EXTENSIONS)
        return self._tried[found] if found else None

    def run_on_input(self, index: int, most: int) -> Problem | None:
        """The same by integrators before one plain input."""
        found = self._first([lambda system: [{index: ONE}]], most, budgets.LASTING_EXTENSIONS)
        return self._tried[found] if found else None

    def _any_row(self, candidate: ExtendedSystem) -> Iterator[Row]:
        for rule in (*self._rules, _plain_inputs, _by_closures):
            yield from self._rows(rule, candidate)

    def _rows(self, rule: Rule, candidate: ExtendedSystem) -> Iterator[Row]:
        try:
            yield from rule(candidate)
        except UndecidedError as error:
            self._gave_up = str(error)

    def _first(self, rules: Sequence[Rule], most: int, budget: int) -> ExtendedSystem | None:
        """The first system that solves the problem, among so many new ones."""
        limit = len(self._tried) + scaled(budget)
        try:
            for candidate in self._breadth_first(rules, most):
                if candidate not in self._tried:
                    if len(self._tried) >= limit:
                        return None
                    with stage(f"trying {counted(candidate.integrators, 'integrator')}"):
                        self._tried[candidate] = self._solved(candidate)
                if self._tried[candidate]:
                    return candidate
        except OverBudget as error:
            self._gave_up = str(error)
        return None

    def _breadth_first(self, rules: Sequence[Rule], most: int) -> Iterator[ExtendedSystem]:
        """The systems to which each rule leads, by their number of integrators."""
        frontier = [(self.root, rule) for rule in rules]
        for parent, rule in frontier:
            if parent.integrators >= most:
                return
            self._budget.check()
            for row in self._rows(rule, parent):
                self._budget.check()
                child = self._child(parent, row)
                if child is not None and (child, rule) not in frontier:
                    yield child
                    frontier.append((child, rule))

    def _child(self, parent: ExtendedSystem, row: Row) -> ExtendedSystem | None:
        try:
            return parent.child(row)
        except UndecidedError as error:
            self._gave_up = str(error)
            return None

    def _solved(self, candidate: ExtendedSystem) -> Problem | None:
        """The problem in an extension, at the first point where it is solvable."""
        with suppress(InputError, UndecidedError):
            if not self._is_promising(candidate):
                return None
        points = points_over(self._held, candidate.dynamics, self._motions)
        return self._solved_at(candidate.dynamics, points)

    def _is_promising(self, candidate: ExtendedSystem) -> bool:
        """A quick test of the system at generic points, where its target would be dear to find."""
        if self._is_path:
            return candidate.dependent_row() is None
        return not self.target.is_point or candidate.structure().is_linearizable

    def _solved_at(self, dynamics: Dynamics, points: Iterable[Sequence[Expr]]) -> Problem | None:
        for point in dict.fromkeys(points):
            self._budget.check()
            with suppress(InputError, UndecidedError, ZeroDivisionError):
                problem = Problem(_set_over(self.target, dynamics, point))
                if is_solved(problem) and self._accepts(problem):
                    return problem
        return None

    def with_values(self, problem: Problem, values: Mapping[Expr, Expr]) -> Problem:
        """The problem at the point where some new states, or inputs of the plant, are given."""
        if not values:
            return problem
        self._budget = _budget()
        dynamics, n = problem.target.dynamics, len(self.target.point)
        new = dynamics.states[n:]
        inputs = plant_inputs_among(dynamics, new, values)
        points = points_over(self._held, dynamics, motions(self._held, inputs, self._is_path))
        points = ((*p[:n], *(values.get(z, c) for z, c in zip(new, p[n:]))) for p in points)
        if moved := self._solved_at(dynamics, points):
            return moved
        given, good = (
            ", ".join(f"{z} = {describe(c)}" for z, c in pairs)
            for pairs in (values.items(), zip(new, problem.target.point[n:]))
        )
        fault = "singular" if self.target.may_drift else "singular, or off the target,"
        raise InputError(
            f"the extension that was found is {fault} at {given}: give other values, such as {good}"
        )

    def _is_singular(self) -> bool:
        """Whether the whole state is the target, and only the point seems to be at fault."""
        with suppress(InputError, UndecidedError):
            structures = (candidate.structure() for candidate in (self.root, *self._tried))
            return self.target.is_point and any(s.is_linearizable for s in structures)
        return False

    def report(self, most: int) -> str:
        """What was tried in vain."""
        firsts = [self._name(candidate) for candidate in self._tried if candidate.integrators == 1]
        firsts = sorted(firsts, key=len)[:_MOST_NAMED]
        deepest = max((candidate.integrators for candidate in self._tried), default=0)
        text = "no combination of the inputs was found that an integrator could go before"
        if self._tried:
            text = (
                f"the search tried {counted(len(self._tried), 'extension')} with up to "
                f"{counted(deepest, 'integrator')}, starting before inputs such as "
                f"{'; '.join(firsts)}"
            )
        if self._gave_up:
            text += f"; it gave up where {self._gave_up}"
        if self._is_singular():
            text += "; the system or one of these seems linearizable near the point, but not at it"
        more = "most=" if deepest == most else "budget="
        return f"{text}. One may still exist: move the point, or raise {more}"

    def _name(self, candidate: ExtendedSystem) -> str:
        """The combination of the inputs that is a system's first new state."""
        return describe(definitions_since(self.root.dynamics, candidate.dynamics)[0][1])


def _in_other_inputs(target: InvariantSet, dynamics: Dynamics) -> InvariantSet:
    """The same set, in a system that differs by a static feedback."""
    if target.may_drift:
        return point_set(dynamics, target.point, target.germ.positive)
    if path_in(target.locus.equations):
        # The search takes only the curve and the point from it, so nothing is checked again.
        return replace(target, dynamics=dynamics)
    return invariant_set(dynamics, target.locus.equations, target.point, None, target.germ.positive)


def _set_over(target: InvariantSet, dynamics: Dynamics, point: Sequence[Expr]) -> InvariantSet:
    """The largest invariant set over the target in an extension, at a point or near it."""
    germ, equations = target.germ, target.locus.equations
    if target.may_drift:
        return point_set(dynamics, point, germ.positive)
    if target.is_point and not path_in(equations):
        at_rest = [x - c for x, c in zip(dynamics.states, point)]
        return invariant_set(dynamics, at_rest, point, None, germ.positive)
    if path_in(equations):
        # It loads NumPy and SciPy, which only a path needs.
        from ..transverse.paths.path_target import path_target_again

        guess = [c if c.support else _rounded(germ.at_x0.value(c).mid()) for c in point]
        if again := path_target_again(target, dynamics, guess):
            return again
    return invariant_target(dynamics, equations, point, germ.positive)


def _rounded(value: Any) -> Expr:
    return number((int((value * _GUESS_SCALE).round()), _GUESS_SCALE))


def is_solved(problem: Problem) -> bool:
    """Whether the problem is proved solvable. No time is spent on proving that it is not."""
    path = path_in(problem.locus.equations)
    # A vehicle keeps to any path by standing still on it, which does not count.
    if (path and not can_move(problem.target, path.position)) or not seems_solvable(problem):
        return False
    return cheap_solution(problem) is not None or decide(problem).verdict == "solvable"


def plant_inputs_among(
    dynamics: Dynamics, new: Sequence[Expr], values: Mapping[Expr, Expr]
) -> dict[Expr, Expr]:
    """The values that are those of the plant's inputs. The others must be for new states."""
    names = dynamics.extension.input_names if dynamics.extension else dynamics.input_names
    for key in values:
        if key.data not in names and key not in new:
            known = ", ".join(dict.fromkeys([*names, *(z.data for z in new)]))
            raise InputError(
                f"{key} in the values is neither an input of the plant nor a new state: "
                f"give some of {known}"
            )
    return {u: value for u, value in values.items() if u.data in names}
