r"""
The check that no output exists

Suppose that `h` is a transverse output of relative degree `\kappa`. Let `H_k` be the functions
`L_f^j h^i` with `j < \kappa_i - k`, and `D_k = \ker dH_k`. Then, near `x_0`:

1. The `dH_k` are independent, so `D_k` has one dimension at all points.
2. The generators `\mathrm{ad}_f^j g_i` with `j < k` annihilate `H_k`. So do their brackets, and
   the combinations of those with smooth weights: all these *fields of level* `k` lie in `D_k`.
3. On `N`, `D_k = TN + G_{k-1}`. For `H_0` is constant exactly on `N`, and the decoupling matrix
   gives the generators the rank `\sum_i \min(\kappa_i, k)` modulo `TN`.

Each rule below contradicts one of these. The dimension of `D_k` is read at `x_0`, exactly. Any
other rank is only bounded from below, by a ball at one sample point: a minor that is analytic and
not 0 there is not 0 at points as near to `x_0` as one likes.

Nothing here searches, and the evidence is not trusted: it only says what to compute.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence, Set
from itertools import islice
from typing import Any, NamedTuple

from ...errors import UndecidedError
from ..graphs.derivation import Derivation, combination, gradient
from ..graphs.expression import Expr, dot, number
from ..graphs.flow_series import Flows
from ..local.germ import Germ
from ..local.locus import Locus
from ..local.span import Span, Vector, batched, mapped
from ..local.submanifold import Submanifold
from .fields import Fields

#: The pair `(j, i)` stands for `\mathrm{ad}_f^j g_i`, with `i` counted from 0.
Generator = tuple[int, int]
#: The generators `(X, Y, \dots, Z)` stand for the bracket `[X, [Y, \dots Z]]`.
Word = tuple[Generator, ...]

#: Where a rank is taken: at `x_0`, at a sample point of `N`, or at one of the whole space.
POINT, TARGET, NEARBY = "at the point", "beside the point on the target", "near the point"


class Increments(NamedTuple):
    """At level `k` the flag stops short of the whole space, or grows faster than before."""

    k: int


class InvariantSubmanifold(NamedTuple):
    """The equations of a submanifold that contains the target, and that no input leaves."""

    equations: tuple[Expr, ...]


class Brackets(NamedTuple):
    """Brackets, perhaps none, with which level `k` is larger somewhere than it is at the point."""

    k: int
    where: str
    words: tuple[Word, ...]


class Covector(NamedTuple):
    r"""
    A covector that annihilates level `k`, but not `\mathrm{ad}_X^\mathrm{depth} Y`.

    `X` is the combination of the ``generators`` with the ``weights``. The covector combines the
    differentials of the target's equations, with the ``multipliers`` where it has a choice.
    """

    k: int
    where: str
    generators: tuple[Generator, ...]
    weights: tuple[int, ...]
    Y: Generator
    depth: int
    multipliers: tuple[int, ...]


class Limit(NamedTuple):
    """A combination of brackets whose leading term, along a line, lies outside level `k`."""

    k: int
    where: str
    words: tuple[Word, ...]
    weights: tuple[Expr, ...]
    direction: tuple[int, ...]
    order: int


Evidence = Increments | InvariantSubmanifold | Brackets | Covector | Limit


class Proof(NamedTuple):
    """What a check has established, and what that needs of the parameters."""

    #: The dimensions at the point that it compared: of level `k`, after those of lower levels.
    dimensions: tuple[int, ...]
    #: Gives the spans that must keep their rank. It may build a bracket, so it waits to be asked.
    spans: Callable[[], list[Span]]
    #: The functions of the evidence, which must stay analytic.
    functions: tuple[Expr, ...] = ()


def newly_held(germ: Germ, held: Set[Expr], fields: Sequence[Derivation]) -> dict[Expr, Expr]:
    r"""
    The coordinates `x` whose `\partial_x` the fields add to a distribution, each with its factor.

    The distribution holds `\partial_y` for each `y` in ``held``. A field with one more component
    `c\, \partial_x` adds `\partial_x` if `c` is a unit, that is, not 0 at the point.
    """
    units: dict[Expr, Expr] = {}
    for X in sorted(fields, key=lambda X: len(X.components)):
        rest = [x for x in X.components if x not in held and x not in units]
        if len(rest) == 1 and germ.at_x0.is_nonzero(X[rest[0]]):
            units[rest[0]] = X[rest[0]]
    return units


def modulo_tangent(target: Submanifold, X: Derivation) -> Vector:
    """The rates at which a field changes the target's equations: its class modulo `TN`."""
    forms = dict(enumerate(target.differentials))
    return mapped(forms, lambda form: dot(form.values(), [X[x] for x in form]))


class Levels:
    r"""
    The generators of the levels up to `k`, and their spans modulo `TN`.

    If `G_{j-1}` holds the field `\partial_x`, then `\mathrm{ad}_f^j g_i` may lose its component
    along `x`: the generators still span the same `G_j` and, since `[f, G_{j-1}] \subset G_j`, the
    same later levels. That keeps a long cascade small. It is done for `j \ge` ``reduced_from``.
    """

    def __init__(self, fields: Fields, target: Submanifold, k: int, reduced_from: int) -> None:
        _require(1 <= k <= len(target.equations) + 1, f"there is no level {k}")
        self.target, self.germ, self.k = target, target.germ, k
        self.generators: dict[Generator, Derivation] = {}
        #: The spans whose rank lets components be dropped.
        self.units: list[Span] = []
        self._built: dict[Word, Derivation] = {}
        held: set[Expr] = set()
        newest = list(fields.inputs)
        for j in range(k):
            if j > 0:
                if reduced_from < k:
                    units = newly_held(self.germ, held, newest)
                    held.update(units)
                    self.units += [Span(self.germ.at_x0, [{0: unit}]) for unit in units.values()]
                dropped = held if j >= reduced_from else set()
                vectors = [fields.drift.ad(X).components for X in newest]
                newest = [Derivation({x: v[x] for x in v if x not in dropped}) for v in vectors]
            self.generators.update({(j, i): X for i, X in enumerate(newest)})

    def field(self, word: Word) -> Derivation:
        """The bracket that a word stands for."""
        known = bool(word) and word[0] in self.generators
        _require(known, f"a bracket is not made of the generators of G_{self.k - 1}")
        if len(word) == 1:
            return self.generators[word[0]]
        if word not in self._built:
            bracket = self.generators[word[0]].bracket(self.field(word[1:]))
            self._built[word] = Derivation(batched([bracket.components], self.germ.simplify)[0])
        return self._built[word]

    def locus(self, where: str) -> Locus:
        """The point or the target."""
        _require(where in (POINT, TARGET), f"TN is not defined {where}")
        return self.germ.at_x0 if where == POINT else self.target

    def span(self, where: str, k: int, more: Sequence[Derivation] = ()) -> Span:
        """Level `k`, with more fields, modulo `TN`."""
        fields = [X for (j, _), X in self.generators.items() if j < k]
        return Span(self.locus(where), [modulo_tangent(self.target, X) for X in (*fields, *more)])

    def dimension(self, k: int) -> int:
        """The exact dimension of `TN + G_{k-1}` at the point, which an output gives to `D_k`."""
        return len(self.target.free) + self.span(POINT, k).prove().rank


def check(fields: Fields, target: Submanifold, evidence: Evidence, reduced_from: int) -> Proof:
    """The proof that no output exists. Raises ``UndecidedError`` if the evidence gives none."""
    if isinstance(evidence, InvariantSubmanifold):
        return _invariant_submanifold(fields, target, evidence)
    levels = Levels(fields, target, evidence.k, reduced_from)
    proof = _RULES[type(evidence)](levels, evidence)
    return proof._replace(spans=lambda: [*levels.units, *proof.spans()])


def _require(claim: bool, fault: str) -> None:
    if not claim:
        raise UndecidedError(fault)


def _require_analytic(target: Submanifold, functions: Sequence[Expr]) -> None:
    germ = target.germ
    analytic = germ.knows(*functions) and all(map(germ.is_analytic, functions))
    _require(analytic, "a function of the evidence is not analytic at the point")


def _invariant_submanifold(
    fields: Fields, target: Submanifold, evidence: InvariantSubmanifold
) -> Proof:
    """
    No output exists if `f` and the `g_i` are tangent to a proper submanifold that contains `N`.

    Their brackets are tangent to it too, so no level is the whole space. But by 3, the level of
    the largest relative degree is.
    """
    germ, equations = target.germ, evidence.equations
    _require_analytic(target, equations)
    normals = Span(germ.at_x0, [gradient(u, germ.states) for u in equations])
    _require(0 < len(equations) == normals.rank, "the set is not a proper submanifold")
    _require(target.vanishes(*equations), "the set does not contain the target")
    rates = [X(u) for u in equations for X in (fields.drift, *fields.inputs)]
    _require(Submanifold(germ, equations).vanishes(*rates), "the motion can leave the set")
    return Proof((), lambda: [normals], equations)


def _increments(levels: Levels, evidence: Increments) -> Proof:
    r"""
    No output exists if a level adds nothing short of the whole space, or more than the last did.

    By 3, level `k` adds a dimension for each `\kappa_i \ge k`. That number never grows, and is 0
    only when the dimensions have reached `n`.
    """
    k = evidence.k
    before, after = levels.dimension(k - 1), levels.dimension(k)
    if before == after < len(levels.germ.states):
        return Proof((before, after), lambda: [levels.span(POINT, k - 1)])
    fault = f"level {k} grows as it would if an output existed"
    _require(k >= 2, fault)
    first = levels.dimension(k - 2)
    _require(after - before > before - first, fault)
    return Proof((first, before, after), lambda: [levels.span(POINT, j) for j in (k - 2, k)])


def _exceeds(levels: Levels, where: str, fields: Sequence[Derivation]) -> Proof:
    """
    No output exists if vectors that would lie in `D_k` span more than its dimension.

    That contradicts 1. By 3, `TN` and the generators count among them on the target.
    """
    dimension = levels.dimension(levels.k)
    if where == NEARBY:
        span = Span(levels.germ.generic, [X.components for X in fields])
        rank = span.rank
    else:
        span = levels.span(where, levels.k, fields)
        rank = len(levels.target.free) + span.rank
    _require(rank > dimension, f"the fields are not seen to exceed dimension {dimension} {where}")
    return Proof((dimension,), lambda: [span])


def _brackets(levels: Levels, evidence: Brackets) -> Proof:
    """Brackets of the generators lie in `D_k`, by 2."""
    return _exceeds(levels, evidence.where, [levels.field(word) for word in evidence.words])


def _covector(levels: Levels, evidence: Covector) -> Proof:
    r"""
    No output exists if a covector annihilates as many independent vectors of `D_k` as its
    dimension, but not a field of level `k`.

    That field would be one more. The flow of `X` gives the covector's value on
    `\mathrm{ad}_X^j Y`, so the bracket need not be built.
    """
    k, where, target = evidence.k, evidence.where, levels.target
    dimension, span = levels.dimension(k), levels.span(where, k)
    _require(len(target.free) + span.rank >= dimension, f"level {k} loses rank {where}")
    _require(len(evidence.multipliers) == len(target.equations), "each equation needs a multiplier")
    _require(len(evidence.weights) == len(evidence.generators), "each generator needs a weight")
    _require(evidence.depth >= 1, "a bracket has at least two fields")
    fields = [levels.field((generator,)) for generator in (*evidence.generators, evidence.Y)]
    covector = annihilating(span, target, evidence.multipliers)
    flows = Flows(fields, levels.germ.field, levels.germ.support)
    rows = flows.brackets([*evidence.weights, 0], span.locus.value, covector)
    value = next(islice(rows, evidence.depth - 1, None))[-1]
    _require(
        value.is_finite() and value.is_nonzero(),
        f"the covector is not seen to differ from 0 on the bracket {where}",
    )
    return Proof((dimension,), lambda: _with_bracket(levels, evidence))


def annihilating(span: Span, target: Submanifold, multipliers: Sequence[int]) -> dict[Expr, Any]:
    """Balls around a covector that is 0 on `TN` and on the basis of a span modulo `TN`."""
    normal, value = span.annihilator(dict(enumerate(multipliers))), span.locus.value
    covector: dict[Expr, Any] = {}
    for i, differential in enumerate(target.differentials):
        for x, c in differential.items():
            covector[x] = normal[i] * value(c) + covector.get(x, 0)
    return covector


def _with_bracket(levels: Levels, evidence: Covector) -> list[Span]:
    """The level with the bracket itself, whose minor says which parameters the covector needs."""
    X = combination(evidence.weights, [levels.generators[g] for g in evidence.generators])
    bracket = levels.generators[evidence.Y]
    for _ in range(evidence.depth):
        bracket = X.bracket(bracket)
    return _exceeds(levels, evidence.where, [bracket]).spans()


def _limit(levels: Levels, evidence: Limit) -> Proof:
    r"""
    If a field `W` of level `k` is `s^m w + O(s^{m+1})` on the line `p + s v`, then `w \in D_k(p)`.

    Divide `dH_k(W) = 0` by `s^m`, and let `s` tend to 0. This is how the planes of a closure count
    at points where its brackets lose rank.
    """
    germ, locus = levels.germ, levels.locus(evidence.where)
    _require_analytic(levels.target, evidence.weights)
    W = combination(evidence.weights, [levels.field(word) for word in evidence.words])
    d_ds = Derivation(dict(zip(germ.states, map(number, evidence.direction))))
    (term,) = batched([W.components], germ.simplify)
    _require_analytic(levels.target, list(term.values()))
    for m in range(evidence.order):
        _require(locus.vanishes(*term.values()), f"the field has a term of order {m} on the line")
        term = mapped(term, d_ds)
    proof = _exceeds(levels, evidence.where, [Derivation(term)])
    return proof._replace(functions=evidence.weights)


_RULES: dict[type, Callable[[Levels, Any], Proof]] = {
    Increments: _increments,
    Brackets: _brackets,
    Covector: _covector,
    Limit: _limit,
}
