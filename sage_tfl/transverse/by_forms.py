r"""
(Con), (Inv) and (Dim) from the derived flag of one-forms, as the paper states them

On `M`, with coordinates `(t, u, x)`, the forms `dx^i - (f^i + g^i u)\, dt` generate `I^0`, and
`I^{k+1} = \{\omega \in I^k : d\omega \equiv 0 \bmod I^k\}`. The conditions speak of

.. MATH::

    A_k(p) = \mathrm{Ann}(T_p L) \cap \mathrm{span}\{I^k_p, dt\}, \qquad p \in L.

The paper assumes that each `I^k` and each `\langle I^k, dt \rangle^{(\infty)}` has generators that
are smooth and independent at `p_0`. Here such generators are found, or the test ends undecided.

One thing must be read with care. For `\dot x = x u` the only smooth form of `I^1` is 0, so the
conditions would hold at `x = 0`, where no input acts. Therefore `I^k_p` holds every covector of
`I^{k-1}_p` whose exterior derivative vanishes modulo `I^{k-1}` *at* `p`. That is the paper's space
wherever these equations have constant rank.

No vector field is bracketed here. Of the rest of the package this file uses only derivatives,
zero tests and linear algebra, so it is a second opinion on every verdict.

REFERENCES:

- R. S. D'Souza and C. Nielsen, *An Algorithm for Local Transverse Feedback Linearization*,
  arXiv:2109.00641, sections 3 and 4.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import UndecidedError
from ..kernel.graphs.derivation import gradient
from ..kernel.graphs.expression import ONE, ZERO, Expr, dot
from ..kernel.graphs.side_conditions import rely_on
from ..kernel.local.assumptions import analytic_at_point
from ..kernel.local.germ import Germ
from ..kernel.local.locus import Locus, imprecise
from ..kernel.local.span import Span, Vector, batched, mapped
from ..kernel.local.submanifold import Submanifold
from ..runtime.budgets import FULL_BUDGET

#: The coefficient of each `dx`, by `x`.
OneForm = Vector
#: The coefficient of each `dx \wedge dy`, by `(x, y)` in alphabetical order.
TwoForm = Vector
#: Generators `dx + \dots`, by `x`, of which no other holds that `dx`.
Ideal = dict[Expr, OneForm]


# --- Exterior calculus ---


def linear_combination(weights: Sequence[Expr], forms: Sequence[Vector]) -> dict[Any, Expr]:
    """The sum of forms of one degree, each times a function."""
    keys = {key: key for form in forms for key in form}
    return mapped(keys, lambda key: dot(weights, [form.get(key, ZERO) for form in forms]))


def wedge(alpha: OneForm, beta: OneForm) -> TwoForm:
    r"""The product `\alpha \wedge \beta`."""
    product: dict[tuple[Expr, Expr], Expr] = {}
    for x, a in alpha.items():
        for y, b in beta.items():
            if x.data < y.data:
                product[x, y] = product.get((x, y), ZERO) + a * b
            elif y.data < x.data:
                product[y, x] = product.get((y, x), ZERO) - a * b
    return product


def exterior_derivative(omega: OneForm, coordinates: Sequence[Expr]) -> TwoForm:
    r"""
    The derivative `d(\sum a_x\, dx) = \sum da_x \wedge dx`.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import ONE, symbol
        sage: from sage_tfl.transverse.by_forms import exterior_derivative
        sage: x, y, z = coordinates = [symbol(name) for name in 'xyz']
        sage: exterior_derivative({z: ONE, x: -y*y}, coordinates)
        {(x, y): 2*y}
    """
    terms = [wedge(gradient(a, coordinates), {x: ONE}) for x, a in omega.items()]
    return linear_combination([ONE] * len(terms), terms)


def modulo(two_form: TwoForm, ideal: Ideal) -> TwoForm:
    """What is left of a two-form when the generators are set to 0. It is 0 only in the ideal."""

    def rest(x: Expr) -> OneForm:
        if x not in ideal:
            return {x: ONE}
        return {y: -a for y, a in ideal[x].items() if y is not x}

    products = [wedge(rest(x), rest(y)) for x, y in two_form]
    return linear_combination(list(two_form.values()), products)


# --- Ideals ---


def generated(forms: Sequence[OneForm], germ: Germ, pivots: list[Expr] | None = None) -> Ideal:
    """The ideal of independent forms, solved for some differentials. It may have poles."""
    span = Span(germ.generic, forms, keys=pivots)
    if span.rank < len(forms):
        raise imprecise("the rank of an ideal")
    # In lowest terms, a coefficient shows no pole that it does not have.
    solved = batched(span.echelon().reduced(), lambda a: germ.normal(a, FULL_BUDGET))
    return dict(zip(span.pivots, solved))


def _largest_pivots(ideal: Ideal, germ: Germ) -> list[Expr]:
    """The differentials to solve for, so that the coefficients stay bounded beside the point."""
    rows = [{x: germ.generic.value(a) for x, a in form.items()} for form in ideal.values()]
    pivots = []
    while rows:
        row = rows.pop()
        pivot = max(row, key=lambda x: abs(row[x].mid()))
        pivots.append(pivot)
        for other in rows:
            factor = other.pop(pivot, 0) / row[pivot]
            other.update({x: other.get(x, 0) - factor * row[x] for x in row if x is not pivot})
    return pivots


def regular(ideal: Ideal, germ: Germ) -> Ideal | None:
    """The ideal with generators that are smooth and independent at `p_0`, if any are found."""

    def coefficients(candidate: Ideal) -> list[Expr]:
        return [a for form in candidate.values() for a in form.values()]

    if not all(map(germ.is_analytic, coefficients(ideal))):
        # A pole may only mean that the forms were solved for the wrong differentials.
        ideal = generated(list(ideal.values()), germ, _largest_pivots(ideal, germ))
    if not all(map(germ.is_analytic, coefficients(ideal))):
        return None
    rely_on(analytic_at_point(germ, coefficients(ideal)))
    return ideal


class FlagOfForms:
    """The derived flag along the lift `L`. ``spans`` collects the ranks that were relied on."""

    def __init__(self, L: Submanifold) -> None:
        self.L, self.germ = L, L.germ
        self.dt: OneForm = {self.germ.states[0]: ONE}
        self.spans: list[Span] = []

    def combinations(
        self, forms: Sequence[OneForm], images: Sequence[Vector], locus: Locus
    ) -> Sequence[OneForm]:
        r"""A basis of the `\sum a_i\, forms_i` with `\sum a_i\, images_i = 0` on the locus."""
        equations: dict[Any, dict[int, Expr]] = {}
        for i, image in enumerate(images):
            for key, coefficient in image.items():
                equations.setdefault(key, {})[i] = coefficient
        span = Span(locus, equations.values()).prove()
        self.spans.append(span)
        solutions = span.echelon(locus.restrict).kernel(range(len(images)))
        found = [linear_combination(list(a.values()), [forms[i] for i in a]) for a in solutions]
        return batched([mapped(form, locus.restrict) for form in found], self.germ.simplify)

    def derived(self, I: Ideal, locus: Locus) -> Sequence[OneForm]:
        r"""The `\omega \in I` with `d\omega \equiv 0 \bmod I` on the locus."""
        # The terms da_i ^ theta_i of d(sum a_i theta_i) lie in I, so this is linear in the a_i.
        generators = list(I.values())
        rests = [modulo(exterior_derivative(theta, self.germ.states), I) for theta in generators]
        return self.combinations(generators, batched(rests, self.germ.simplify), locus)

    def closure(self, I: Ideal) -> Ideal:
        r"""The differential closure `\langle I, dt \rangle^{(\infty)}`, the end of its own flag."""
        J = generated([self.dt, *I.values()], self.germ)
        while len(forms := self.derived(J, self.germ.generic)) < len(J):
            J = generated(forms, self.germ)
        return J

    def meet(self, forms: Sequence[OneForm], locus: Locus) -> Sequence[OneForm]:
        r"""The intersection of `\mathrm{Ann}(TL)` with the span of independent forms."""
        # Ann(TL) is spanned by the differentials of the equations of L.
        annihilator = self.L.differentials
        zeros: list[OneForm] = [{} for _ in forms]
        return self.combinations([*annihilator, *zeros], [*annihilator, *forms], locus)


# --- The conditions ---


@dataclass(frozen=True)
class LevelOfForms:
    r"""
    The dimensions at one index `k`. Each is a pair: at `p_0`, and at the generic points of `L`.

    ``meet`` is that of `A_k`, and ``closed`` that of the part of `A_k` in the differential closure.
    ``closed`` is ``None`` if the closure is not regular.
    """

    k: int
    meet: tuple[int, ...]
    closed: tuple[int, ...] | None

    def fails_dim(self) -> bool:
        """(Dim): at any point of `L` near `p_0`, the dimension lies between these two."""
        return self.meet[0] != self.meet[1]

    def fails_inv(self) -> bool:
        """(Inv): the closure is part of the ideal, so it holds `A_k` if the dimensions agree."""
        return self.closed is not None and self.closed != self.meet

    def is_last(self) -> bool:
        """Whether `A_k(p_0)` is spanned by `dt`. That is (Con), and every later level is alike."""
        return self.meet[0] == 1


def levels(flag: FlagOfForms, contact_forms: Sequence[OneForm]) -> Iterator[LevelOfForms]:
    """The levels `k = 1, ..., n - n^*`, or fewer if (Con) holds sooner. `k = 0` never fails."""
    germ, dt = flag.germ, flag.dt
    places = germ.at_x0, flag.L
    codimension = len(flag.L.equations) - 1
    I: Ideal | None = generated(contact_forms, germ, list(germ.states[-len(contact_forms) :]))
    for k in range(1, codimension + 1):
        if I is None:
            raise UndecidedError(irregularity(f"I^({k - 1})"))
        meet = tuple(len(flag.meet([dt, *flag.derived(I, p)], p)) for p in places)
        if meet[0] == 1:
            yield LevelOfForms(k, meet, meet)
            return
        generic = generated(flag.derived(I, germ.generic), germ)
        closure = regular(flag.closure(generic), germ)
        if closure is None:
            yield LevelOfForms(k, meet, None)
        else:
            yield LevelOfForms(
                k, meet, tuple(len(flag.meet([*closure.values()], p)) for p in places)
            )
        I = regular(generic, germ)


def irregularity(ideal: str) -> str:
    """The reason to give where the paper's assumption is not met."""
    return (
        f"the paper's regularity assumption is not met: no generators of {ideal} were found that "
        "are smooth and independent at the point"
    )
