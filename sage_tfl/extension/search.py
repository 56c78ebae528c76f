r"""
The search for a dynamic extension

The systems that integrators and feedbacks make of a plant form a tree. Each guide of
:mod:`~sage_tfl.extension.guides` follows a few of its branches, and all advance together, one
integrator at a time. If none arrives, their steps are combined, with integrators before the plain
inputs too. A system is accepted only when the static problem in it is proved to be solvable.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

from ..algebra.assuming import proviso
from ..display import counted
from ..errors import InputError, NoOutputError, UndecidedError
from ..kernel.certificates.fields import Fields
from ..kernel.graphs.expression import ONE, Expr, number
from ..kernel.graphs.path import path_in
from ..kernel.local.germ import Germ
from ..kernel.local.locus import describe
from ..kernel.local.span import Span
from ..model.dynamics import Dynamics
from ..runtime import budgets, stage
from ..runtime.accounting import NodeBudget, OverBudget
from ..runtime.budgets import scaled
from ..transverse.conditions import conditions_of
from ..transverse.conservation import advice, conservation
from ..transverse.decision import decide
from ..transverse.obstacles import obstacle
from ..transverse.problem import Problem
from ..transverse.targets.invariant_set import InvariantSet, invariant_set, point_set
from ..transverse.targets.zero_dynamics import invariant_target
from .chains import Chain, straightened
from .guides import Structure, dependent_row
from .hints import plain_solution, seems_solvable
from .motions import can_move, motions, points_over
from .rows import regular_row
from .steps import Row, as_found, definitions_since, driven, mixed, prolonged

# A path's point is found anew in an extension, from a guess with nine decimals.
_GUESS_SCALE = 10**9
# How many combinations of the inputs an error names.
_MOST_NAMED = 4


def _outputs(target: InvariantSet) -> Sequence[Expr]:
    """A target's equations; or a path's position, since its extension must serve every curve."""
    path = path_in(target.locus.equations)
    return path.position if path else target.locus.equations


class Node:
    """An extended system, at a point over the plant's whose new states are in general position."""

    def __init__(
        self, target: InvariantSet, dynamics: Dynamics, chain: Chain | None = None
    ) -> None:
        self.target, self.dynamics = target, dynamics
        #: Where the newest chain of integrators starts.
        self.chain = chain
        self.depth = len(dynamics.states) - len(target.point)
        self._children: list[tuple[Span, Node | None]] = []
        self._structures: dict[tuple[Expr, ...], Structure] = {}

    @cached_property
    def germ(self) -> Germ:
        """The germ at that point."""
        values = [number((2 * i + 7, 3 * i + 5)) for i in range(self.depth)]
        point = [*self.target.point, *values]
        return self.dynamics.germ(point, _outputs(self.target), self.target.germ.positive)

    def structure(self, watched: Sequence[Expr] | None = None) -> Structure:
        """The distributions of the whole system, or of the states that act on some functions."""
        fields = Fields(self.dynamics.drift, self.dynamics.inputs)
        ignored = () if watched is None else tuple(fields.bystanders(self.germ.states, watched))
        if ignored not in self._structures:
            self._structures[ignored] = Structure(self.dynamics, self.germ, ignored)
        return self._structures[ignored]

    def child(self, row: Row) -> Node | None:
        """The system with an integrator before a combination, unless that is singular or long."""
        generic = self.germ.generic
        row = {j: entry for j, entry in row.items() if generic.is_nonzero(entry)}
        if not row:
            return None
        for line, known in self._children:
            if not line.excludes(row):
                return known
        regular = regular_row(self.germ, row, self.chain.slot if self.chain else None)
        node = self._extended(*regular) if regular else None
        self._children.append((Span(generic, [row]), node))
        return node

    def _extended(self, row: Row, index: int) -> Node:
        dynamics = as_found(prolonged(mixed(self.dynamics, self.germ, row, index), index))
        if self.chain is None or self.chain.slot != index:
            return Node(self.target, dynamics, Chain(self.dynamics, index))
        node = Node(self.target, dynamics, self.chain)
        if len(row) == 1:
            return node
        with suppress(InputError, UndecidedError, ZeroDivisionError):
            if straight := straightened(self.chain, dynamics, node.structure()):
                return Node(self.target, as_found(straight), self.chain)
        return Node(self.target, dynamics, Chain(self.dynamics, index))


#: Gives the combinations of a system's inputs before which an integrator may help.
Guide = Callable[[Node], Iterable[Row]]


def _by_structure(node: Node, watched: Sequence[Expr] | None = None) -> Iterable[Row]:
    return node.structure(watched).rows()


def _by_outputs(node: Node) -> Iterable[Row]:
    return dependent_row(node.dynamics, node.germ, _outputs(node.target))


def _plain_inputs(node: Node) -> Iterable[Row]:
    return [{j: ONE} for j in range(len(node.dynamics.inputs))]


def _guides(target: InvariantSet) -> list[Guide]:
    """The guides for a target. Its bystanders may spoil the system's structure, or complete it."""
    if not target.locus.free:
        return [_by_structure]
    equations, fields = _outputs(target), target.fields
    guides: list[Guide] = [_by_outputs, _by_structure]
    bystanders = fields.bystanders(target.germ.states, equations)
    if bystanders:
        guides.append(partial(_by_structure, watched=equations))
    if len(bystanders) > 1:
        for x in bystanders[: scaled(budgets.BYSTANDER_CHOICES)]:
            guides.append(partial(_by_structure, watched=[*equations, x]))
    return guides


def _budget() -> NodeBudget:
    return NodeBudget(budgets.EXTENSION_NODES, "the formulas of the search")


class ExtensionSearch:
    """A search over one target."""

    def __init__(self, target: InvariantSet) -> None:
        base = driven(target.dynamics, target.germ)
        if base is not target.dynamics:
            target = _in_other_inputs(target, base)
        self.target, self.root, self.guides = target, Node(target, base), _guides(target)
        #: The set on which the motions stay. A path's point is only a guess, and may be left.
        self.held = target
        if path_in(target.locus.equations):
            self.held = point_set(base, target.point, target.germ.positive)
        self.motions = motions(self.held, {}, self.held is not target)
        #: The systems that were examined, with the solvable problem in each if there is one.
        self.tried: dict[Node, Problem | None] = {}
        #: Why a guide or the whole search gave up, if one did.
        self.gave_up = ""
        self._budget = _budget()

    def run(self, most: int) -> Problem | None:
        """The solvable problem with the fewest integrators that is found."""
        node = None
        try:
            node = self._first(self.guides, most, budgets.GUIDED_EXTENSIONS)
            if node is None:
                node = self._first([self._any_row], most, budgets.UNGUIDED_EXTENSIONS)
            elif self.target.locus.free:
                # A target needs less than the whole state does, which most guides aim at.
                fewer = node.depth - 1
                node = self._first([_plain_inputs], fewer, budgets.SHORTER_EXTENSIONS) or node
        except OverBudget as error:
            self.gave_up = str(error)
        return self.tried[node] if node else None

    def _any_row(self, node: Node) -> Iterator[Row]:
        for guide in (*self.guides, _plain_inputs, lambda node: node.structure().loose_rows()):
            yield from self._rows(guide, node)

    def _rows(self, guide: Guide, node: Node) -> Iterator[Row]:
        try:
            yield from guide(node)
        except UndecidedError as error:
            self.gave_up = str(error)

    def _first(self, guides: Sequence[Guide], most: int, budget: int) -> Node | None:
        """The first system that solves the problem, breadth first along each guide."""
        limit = len(self.tried) + scaled(budget)
        frontier = [(self.root, guide) for guide in guides]
        for node, guide in frontier:
            if node.depth >= most:
                break
            self._budget.check()
            for row in self._rows(guide, node):
                self._budget.check()
                child = self._child(node, row)
                if child is None or (child, guide) in frontier:
                    continue
                if child not in self.tried:
                    if len(self.tried) >= limit:
                        return None
                    with stage(f"trying {counted(child.depth, 'integrator')}"):
                        self.tried[child] = self._solved(child)
                if self.tried[child]:
                    return child
                frontier.append((child, guide))
        return None

    def _child(self, node: Node, row: Row) -> Node | None:
        try:
            return node.child(row)
        except UndecidedError as error:
            self.gave_up = str(error)
            return None

    def _solved(self, node: Node) -> Problem | None:
        """The problem in an extension, at the first point where it is solvable."""
        with suppress(InputError, UndecidedError):
            if not self._is_promising(node):
                return None
        points = points_over(self.held, node.dynamics, self.motions)
        return self._solved_at(node.dynamics, points)

    def _is_promising(self, node: Node) -> bool:
        """A quick test of the system at generic points, where its target would be dear to find."""
        if path_in(self.target.locus.equations):
            return not any(_by_outputs(node))
        return bool(self.target.locus.free) or node.structure().is_linearizable

    def _solved_at(self, dynamics: Dynamics, points: Iterable[Sequence[Expr]]) -> Problem | None:
        for point in dict.fromkeys(points):
            self._budget.check()
            with suppress(InputError, UndecidedError, ZeroDivisionError):
                problem = Problem(_set_over(self.target, dynamics, point))
                if _follows_path(problem.target) and _is_solvable(problem):
                    return problem
        return None

    def with_values(self, problem: Problem, values: Mapping[Expr, Expr]) -> Problem:
        """The problem at the point where some new states, or inputs of the plant, are given."""
        self._budget = _budget()
        dynamics, n = problem.target.dynamics, len(self.target.point)
        new = dynamics.states[n:]
        inputs = _plant_inputs_among(dynamics, new, values)
        feedbacks = motions(self.held, inputs, self.held is not self.target)
        points = points_over(self.held, dynamics, feedbacks)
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

    @property
    def is_singular(self) -> bool:
        """Whether the whole state is the target, and only the point seems to be at fault."""
        with suppress(InputError, UndecidedError):
            structures = (node.structure() for node in (self.root, *self.tried))
            return not self.target.locus.free and any(s.is_linearizable for s in structures)
        return False

    def report(self, most: int) -> str:
        """What was tried in vain."""
        firsts = [self._name(node) for node in self.tried if node.depth == 1]
        firsts = sorted(firsts, key=len)[:_MOST_NAMED]
        deepest = max((node.depth for node in self.tried), default=0)
        text = "no combination of the inputs was found that an integrator could go before"
        if self.tried:
            text = (
                f"the search tried {counted(len(self.tried), 'extension')} with up to "
                f"{counted(deepest, 'integrator')}, starting before inputs such as "
                f"{'; '.join(firsts)}"
            )
        if self.gave_up:
            text += f"; it gave up where {self.gave_up}"
        if self.is_singular:
            text += "; the system or one of these seems linearizable near the point, but not at it"
        more = "most=" if deepest == most else "budget="
        return f"{text}. One may still exist: move the point, or raise {more}"

    def _name(self, node: Node) -> str:
        """The combination of the inputs that is a system's first new state."""
        return describe(definitions_since(self.root.dynamics, node.dynamics)[0][1])


def _in_other_inputs(target: InvariantSet, dynamics: Dynamics) -> InvariantSet:
    """The same set, in a system that differs by a static feedback."""
    if target.may_drift:
        return point_set(dynamics, target.point, target.germ.positive)
    return invariant_set(dynamics, target.locus.equations, target.point, None, target.germ.positive)


def _set_over(target: InvariantSet, dynamics: Dynamics, point: Sequence[Expr]) -> InvariantSet:
    """The largest invariant set over the target in an extension, at a point or near it."""
    germ, equations = target.germ, target.locus.equations
    if target.may_drift:
        return point_set(dynamics, point, germ.positive)
    if not target.locus.free and not path_in(equations):
        at_rest = [x - c for x, c in zip(dynamics.states, point)]
        return invariant_set(dynamics, at_rest, point, None, germ.positive)
    if path_in(equations):
        # It loads NumPy and SciPy, which only a path needs.
        from ..transverse.paths.target import path_target_again

        guess = [c if c.support else _rounded(germ.at_x0.value(c).mid()) for c in point]
        if again := path_target_again(target, dynamics, guess):
            return again
    return invariant_target(dynamics, equations, point, germ.positive)


def _rounded(value: Any) -> Expr:
    return number((int((value * _GUESS_SCALE).round()), _GUESS_SCALE))


def _follows_path(target: InvariantSet) -> bool:
    """Whether a path's position can move. A vehicle keeps to any path by standing still on it."""
    path = path_in(target.locus.equations)
    return path is None or can_move(target, path.position)


def _is_solvable(problem: Problem) -> bool:
    """Whether the problem is proved solvable. No time is spent on proving that it is not."""
    if not seems_solvable(problem):
        return False
    return plain_solution(problem) is not None or decide(problem).verdict == "solvable"


def _plant_inputs_among(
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


def _refusal(problem: Problem, cause: str | None) -> NoOutputError | None:
    """The proved "no", if there is one. A conserved quantity says most, so it is preferred."""
    if found := conservation(problem):
        cause = f"{found}{proviso(found.checked.assumptions)}, so {advice(problem)}"
    if cause is None:
        return None
    return NoOutputError(f"no dynamic extension exists: {cause}", conditions_of(problem))


def _with_speed(problem: Problem, most: int, values: Mapping[Expr, Expr]) -> Problem | None:
    """
    The problem in an extension whose inputs also set the speed along its path, if it needs one.

    They do so exactly if the position has a vector relative degree.
    """
    target = problem.target
    path = path_in(target.locus.equations)
    if path is None or len(target.dynamics.input_names) < len(path.position):
        return None
    with suppress(UndecidedError):
        search = ExtensionSearch(target)
        if any(_by_outputs(search.root)) and (solved := search.run(most)):
            return search.with_values(solved, values) if values else solved
    return None


def dynamic_extension(problem: Problem, most: int | None, values: Mapping[Expr, Expr]) -> Problem:
    """The solvable problem in an extension; the problem itself if it needs none."""
    most = most or len(problem.target.point)
    with suppress(UndecidedError):
        if _is_solvable(problem) and _follows_path(problem.target):
            if extended := _with_speed(problem, most, values):
                return extended
            _plant_inputs_among(problem.target.dynamics, (), values)
            return problem
    cause, tried = obstacle(problem), ""
    if cause is None:
        search = ExtensionSearch(problem.target)
        if solved := search.run(most):
            return search.with_values(solved, values) if values else solved
        tried = search.report(most)
    raise _refusal(problem, cause) or UndecidedError(f"no dynamic extension was found: {tried}")


def linearizing_extension(
    dynamics: Dynamics, point: Sequence[Expr], most: int | None, values: Mapping[Expr, Expr]
) -> InvariantSet:
    """The point, in an extension, at which that is exactly linearizable."""
    if dynamics.clock is not None:
        # No input moves the clock, and a "no" for that reason would mislead.
        raise UndecidedError(
            "the model depends on the time, and flat outputs are not sought for such: give "
            "dynamic_extension a target, which may hold t"
        )
    return dynamic_extension(Problem(point_set(dynamics, point)), most, values).target
