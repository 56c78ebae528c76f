r"""
Whether a rewritten formula is still the function that its graph is

The rules of :mod:`~sage_tfl.kernel.normal_forms.identities` hold near the point, for the
parameters' sample values. A formula is read farther afield. So it is compared with its graph, in
ball arithmetic,

- at the point, near it and far from it,
- at parameters of either sign, as far as their bounds allow,
- on both sides of each *switch*: a function at whose zeros a call has a kink, a cut or the end
  of its domain.

Between switches both are analytic, so a formula that is right at a point in general position
is right on that whole piece. The pieces are found by a search from a fixed seed, which may
miss one: this is a test of a rewrite, and no verdict rests on it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from random import Random
from typing import Any

from sage.rings.real_arb import RealBallField

from ...kernel.graphs import functions as fn
from ...kernel.graphs.balls import Enclosure
from ...kernel.graphs.derivation import partial
from ...kernel.graphs.expression import INVERSE, Expr, calls_in, mask, symbols_in, walk
from ...kernel.graphs.path import PathFunction
from ...kernel.graphs.unspecified import Unspecified
from ...kernel.local.assumptions import is_positive
from ...kernel.local.germ import Germ
from ...kernel.normal_forms.ring import Ring
from ...runtime.accounting import OverBudget
from ...runtime.budgets import QUICK_BUDGET

#: These have a kink or a cut inside their domain.
KINKED = (*fn.SWITCHED, fn.arctan2)

# The distances of the samples from the point.
_NEAR, _FAR = 2.0**-12, (0.25, 1, 4, 16)
# The rounds of samples, the pieces between switches, and the steps across one switch. Fewer could
# let a wrong formula pass, so these are no budgets.
_ROUNDS, _MOST_PIECES, _NEWTON_STEPS = 6, 32, 40

# A value, as a ball, for each state and each parameter.
Place = dict[Expr, Any]


def is_branched(call: Expr) -> bool:
    """Whether an identity for the call can hold in one region and fail in another."""
    if isinstance(call.data, (Unspecified, PathFunction)):
        return False
    return bool(call.support) and call.data.is_branched


def agrees(graph: Expr, formula: Expr, germ: Germ, conditions: Sequence[Expr] = ()) -> bool:
    r"""
    Whether the formula is defined, and has the graph's value, at each sample where the graph is
    defined. The parameters keep the germ's bounds, and keep the ``conditions`` positive.

    EXAMPLES::

        sage: from sage_tfl.algebra.simplify.agreement import agrees
        sage: from sage_tfl.kernel.local.germ import Germ
        sage: from sage_tfl.algebra.symbolic import from_sage
        sage: germ = Germ([from_sage(x)], [from_sage(0)], [])
        sage: agrees(from_sage(sin(2*x)), from_sage(2*sin(x)*cos(x)), germ)
        True
        sage: agrees(from_sage(sqrt((x - 1000)^2)), from_sage(1000 - x), germ)
        False
    """
    if formula is graph:
        return True
    is_compared = False
    for value, other in _Samples(graph, formula, germ, conditions).values():
        if not (other.is_finite() and other.overlaps(value)):
            return False
        is_compared = True
    return is_compared


def differs(graph: Expr, formula: Expr, germ: Germ | None = None) -> bool:
    """Whether a sample proves that the two have different values where both are defined."""
    if formula is graph:
        return False
    values = _Samples(graph, formula, germ, ()).values()
    return any(other.is_finite() and not other.overlaps(value) for value, other in values)


def _switches(nodes: Sequence[Expr], positive: Sequence[Expr]) -> list[Expr]:
    """The functions whose signs choose the branches of the calls."""
    found: list[Expr] = []
    for call in filter(is_branched, calls_in(nodes)):
        found += [*call.args, fn.switch_of(call), *call.data.domain(*call.args)]
        # An arctangent jumps at a pole of its argument.
        found += [part.args[0] for part in walk(call.args) if part.op == INVERSE]
        # The inverse of a sine or a cosine folds back where the other of the two is 0.
        for inner in calls_in(call.args):
            if inner.data in fn.TRIGONOMETRIC:
                found += [fn.sin(*inner.args), fn.cos(*inner.args)]
    # A square keeps its sign where its factor changes sign.
    factors = dict.fromkeys(f for node in dict.fromkeys(found) for f in _factors(node))
    return [f for f in factors if f.support and not is_positive(f, positive)]


def _factors(node: Expr) -> list[Expr]:
    with suppress(OverBudget, ZeroDivisionError):
        return [f for f, _ in Ring([node], QUICK_BUDGET).factors(node)[1]]
    return [node]


class _Samples:
    """The places at which two expressions are compared."""

    def __init__(
        self, graph: Expr, formula: Expr, germ: Germ | None, conditions: Sequence[Expr]
    ) -> None:
        self._graph, self._formula, self._random = graph, formula, Random(1)
        self._field = germ.field if germ else RealBallField(256)
        self._bounds = [*(germ.positive if germ else ()), *conditions]
        held = mask([graph, formula])
        self._point = {x: c for x, c in germ.point.items() if x.support & held} if germ else {}
        symbols = symbols_in([graph, formula, *self._point.values(), *self._bounds])
        samples = germ.samples if germ else {}
        self._parameters = {
            p: self._field(samples[p] if p in samples else self._random.uniform(0.5, 2))
            for p in symbols
            if p not in self._point
        }

    def values(self) -> Iterator[tuple[Any, Any]]:
        """The values of the graph and of the formula, at the places where the first has one."""
        for place in self._places():
            at = Enclosure(self._field, place)
            if self._allows(place) and at.is_finite(self._graph):
                yield at(self._graph), at(self._formula)

    def _allows(self, place: Place) -> bool:
        at = Enclosure(self._field, place)
        return all(at(bound) > 0 for bound in self._bounds)

    def _places(self) -> Iterator[Place]:
        near = self._around(self._parameters, _NEAR)
        yield near
        yield self._around(self._parameters, 0)
        is_analytic = not any(map(is_branched, calls_in([self._graph, self._formula])))
        for _ in range(1 if is_analytic else _ROUNDS):
            parameters = self._other_parameters()
            yield self._around(parameters, _NEAR)
            for radius in _FAR:
                yield self._around(self._random.choice([parameters, self._parameters]), radius)
            # A pole that the graph lacks would most often lie where a state is 0.
            zeros = {x: self._field(0) for x in self._point if self._random.random() < 0.5}
            yield {**self._around(parameters, 1), **zeros}
        yield from self._pieces(near)

    def _around(self, parameters: Place, radius: float) -> Place:
        """A place whose states are within the radius of the point's."""
        at, uniform = Enclosure(self._field, parameters), self._random.uniform
        states = {x: at(c) + self._field(uniform(-radius, radius)) for x, c in self._point.items()}
        return {**parameters, **states}

    def _other_parameters(self) -> Place:
        """Values of other signs and sizes, drawn one by one so that the bounds are kept."""
        values = self._parameters
        for p in self._parameters:
            size = self._field(2 ** self._random.uniform(-3, 3))
            sign = self._random.choice((1, -1))
            trials = ({**values, p: sign * size}, {**values, p: -sign * size})
            values = next(filter(self._allows, trials), values)
        return values

    def _pieces(self, near: Place) -> Iterator[Place]:
        """Places past each switch, and past several at once while those are few."""
        places = [near]
        for switch in _switches([self._graph, self._formula], self._bounds):
            for start in places[: _MOST_PIECES // 2] if len(places) < _MOST_PIECES else [near]:
                place = self._across(switch, start)
                if place is not None:
                    places.append(place)
                    yield place
                elif start is near:
                    break

    def _across(self, switch: Expr, place: Place) -> Place | None:
        """A place where the switch has the other sign, by Newton steps that overshoot its zero."""
        symbols = symbols_in([switch])
        moved = [x for x in symbols if x in self._point] or symbols
        slopes = [partial(x)(switch) for x in moved]
        is_above = Enclosure(self._field, place)(switch) > 0
        for _ in range(_NEWTON_STEPS):
            at = Enclosure(self._field, place)
            value = at(switch)
            if value.is_finite() and value.is_nonzero() and (value > 0) != is_above:
                return place
            rates = [at(slope) for slope in slopes]
            step = self._field(1.3) * value / sum(rate * rate for rate in rates)
            if not step.is_finite():
                return None
            shifted = {x: (place[x] - step * rate).squash() for x, rate in zip(moved, rates)}
            place = {**place, **shifted}
        return None
