r"""
Between Sage's manifolds and the algebra

``sage.manifolds`` is slow to load, and its arithmetic simplifies after every step, so it is
met only here, on the way in and out.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from keyword import iskeyword
from operator import methodcaller
from random import Random
from typing import Any

from sage.rings.infinity import Infinity
from sage.rings.rational_field import QQ
from sage.structure.element import Element
from sage.symbolic.ring import SR

from ..algebra.simplify.formulas import written
from ..algebra.symbolic import from_sage
from ..aliases import Chart, Manifold, OneForm, Relation, VectorField
from ..conversion import read_expressions
from ..errors import InputError
from ..kernel.graphs.expression import ZERO, Expr
from ..kernel.local.span import Vector
from ..runtime.budgets import SIMPLE_POINT_ATTEMPTS, scaled
from ..runtime.threads import is_main_thread

#: The tensor types of the two kinds of field.
ONE_FORM, VECTOR_FIELD = (0, 1), (1, 0)


def new_chart(
    domain: str | Manifold,
    coordinates: Sequence[str],
    parameters: Iterable[Expr],
    restrictions: Sequence[Relation] = (),
) -> Chart:
    """A chart of a manifold, or of a new one with a name. It makes its coordinates real."""
    from sage.manifolds.differentiable.chart import RealDiffChart
    from sage.manifolds.manifold import Manifold as new_manifold

    # Sage reads no word of Python, such as lambda, in a chart's string or in Maxima's answers.
    # An assumption on one would come back from Maxima in unrelated computations.
    # Maxima also hangs in any thread but the one that started it, so other threads do without it.
    real = "real" if is_main_thread() else None
    symbols = tuple(SR.symbol(x, domain=None if iskeyword(x) else real) for x in coordinates)
    n, line = len(symbols), ((-Infinity, False), (Infinity, False))
    domain = new_manifold(n, domain) if isinstance(domain, str) else domain
    limits = {"coord_restrictions": list(restrictions)} if restrictions else {}
    chart = RealDiffChart(domain, symbols, bounds=(line,) * n, periods=(None,) * n, **limits)
    if not is_main_thread() or any(map(iskeyword, [*coordinates, *(p.data for p in parameters)])):
        chart.calculus_method().set_simplify_function(methodcaller("normalize"))
    return chart


def listed(tensors: Any) -> list[Any]:
    """One tensor or several, as a list. Anything else is listed too, to be refused by name."""
    if hasattr(tensors, "tensor_type") or isinstance(tensors, (str, Element)):
        return [tensors]
    try:
        return list(tensors)
    except TypeError:
        return [tensors]


def common_chart(tensors: Sequence[Any], kind: tuple[int, int], chart: Chart | None) -> Chart:
    """The chart, by default that of the smallest domain, once the tensors are seen to fit it."""
    name = "one-form" if kind == ONE_FORM else "vector field"
    for tensor in tensors:
        if not hasattr(tensor, "tensor_type") or tensor.tensor_type() != kind:
            maker = "one_form" if kind == ONE_FORM else "vector_field"
            raise InputError(
                f"{tensor} is not a {name} on a Sage manifold: make one with M.{maker}(...)"
            )
    if chart is None:
        if not tensors:
            raise InputError(f"without a {name} the manifold is unknown: give chart=")
        chart = _smallest([tensor.domain() for tensor in tensors]).default_chart()
    if not hasattr(chart, "coord_bounds") or not hasattr(chart, "frame"):
        raise InputError(
            f"the chart is {chart!r}: give a chart of a real differentiable manifold, "
            "as M.chart('x y') makes"
        )
    for tensor in tensors:
        if not chart.domain().is_subset(tensor.domain()):
            raise InputError(
                f"{tensor} is not defined on the domain of one chart with the others: give as "
                "chart= one whose domain lies in all of theirs"
            )
    return chart


def _smallest(domains: Sequence[Any]) -> Any:
    """The domain that lies in all the others, or failing that the first."""
    for U in domains:
        if all(U.is_subset(V) for V in domains):
            return U
    return domains[0]


def coordinates(chart: Chart) -> list[Expr]:
    """The symbols of a chart."""
    return [from_sage(x) for x in chart[:]]


def components(tensor: Any, chart: Chart) -> dict[Expr, Expr]:
    """The components of a one-form or a vector field in a chart."""
    try:
        values = [tensor.comp(chart.frame())[[i]].expr(chart) for i in chart.domain().irange()]
    except ValueError:
        raise InputError(f"{tensor} has no components in {chart}: set a transition map") from None
    nodes = read_expressions(values, chart[:], "a component")
    return {x: node for x, node in zip(coordinates(chart), nodes) if node is not ZERO}


def _filled(tensor: Any, chart: Chart, vector: Vector) -> Any:
    index = dict(zip(coordinates(chart), chart.domain().irange()))
    table = tensor.add_comp(chart.frame())
    for x, value in zip(vector, written(vector.values(), "a component")):
        table[index[x], chart] = value
    tensor.set_immutable()
    return tensor


def one_form(chart: Chart, vector: Vector) -> OneForm:
    """The Sage one-form with the given components."""
    return _filled(chart.domain().one_form(), chart, vector)


def vector_field(chart: Chart, vector: Vector) -> VectorField:
    """The Sage vector field with the given components."""
    return _filled(chart.domain().vector_field(), chart, vector)


def simple_points(chart: Chart) -> Iterator[list[Expr]]:
    """Points of a chart with small rational coordinates, the simplest first."""
    random = Random(1)
    bounds = [(low, high) for (low, _), (high, _) in chart.coord_bounds()]
    for attempt in range(scaled(SIMPLE_POINT_ATTEMPTS)):
        # Late attempts look for domains that are very small or far away.
        scale = QQ(10) ** random.randint(-4, 4) if attempt > 100 else 1
        point = [
            _inside(scale * _simple_number(i, attempt, random), low, high)
            for i, (low, high) in enumerate(bounds)
        ]
        if chart.valid_coordinates(*point):
            yield list(read_expressions(point, (), "the range of a chart"))


def _simple_number(i: int, attempt: int, random: Random) -> Any:
    """Coordinate `i` of (1, 1, ...), of (1, 2, ...), of positive fractions, and then of any."""
    if attempt < 2:
        return QQ(1 + i * attempt)
    value = QQ((random.randint(1, 3 + attempt // 4), random.randint(1, 4 + attempt // 8)))
    return value * random.choice((1, -1)) if attempt > 60 else value


def _inside(value: Any, low: Any, high: Any) -> Any:
    """The value, or another that is made from it and lies between the bounds."""
    if low < value < high:
        return value
    if low == -Infinity or high == Infinity:
        return high - abs(value) if low == -Infinity else low + abs(value)
    return low + (high - low) / (1 + abs(value))
