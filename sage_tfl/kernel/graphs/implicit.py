r"""
Numbers with no closed form

The pose at which an arm's tip meets a circle is exact, though no formula gives it: it is the one
solution of some equations in a small box. Each of its coordinates is a constant like `\pi`. Balls
around it, as tight as anyone asks, show what is not 0 there, and the equations show what is.

If the equations hold parameters, the coordinates are functions of those. For each of their values
the box is the one to which Newton's method leads from the same centre. Where it leads to none, the
point is not defined, and nothing is claimed.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from sage.misc.weak_dict import WeakValueDictionary
from sage.rings.rational_field import QQ
from sage.rings.real_arb import RealBallField

from ...errors import UndecidedError
from .balls import Enclosure
from .contraction import Contraction, Placement
from .derivation import gradient
from .expression import Expr, Substitution, call, calls_in, mask, number, symbols_of
from .functions import Function

# A box is found at this precision, in so many of Newton's steps, with one of these radii. They are
# part of the definition of the point, and so are no budgets.
_PRECISION, _STEPS = 256, 60
_RADII = tuple(QQ(2) ** -bits for bits in (16, 32, 64, 128))

_solutions = WeakValueDictionary()


class ImplicitSolution:
    """The one solution of regular equations near a centre. Get one from :func:`solution_of`."""

    def __init__(
        self, unknowns: Sequence[Expr], equations: Sequence[Expr], centre: Sequence[Any]
    ) -> None:
        self.unknowns, self.equations, self.centre = unknowns, equations, centre
        self.parameters = symbols_of(mask(equations) & ~mask(unknowns))
        self.coordinates = [Coordinate(self, i) for i in range(len(unknowns))]
        self._differentials = [gradient(equation, unknowns) for equation in equations]
        self._balls: dict[object, list[Any]] = {}
        self._boxes: dict[object, tuple[dict[Expr, Any], Any] | None] = {}

    def point(self, parameters: Sequence[Expr]) -> dict[Expr, Expr]:
        """The constant for each unknown, with these expressions in place of the parameters."""
        triples = zip(self.unknowns, self.coordinates, self.centre)
        return {y: coordinate(number(c), *parameters) for y, coordinate, c in triples}

    def balls(self, field: Any, parameters: Sequence[Any]) -> list[Any]:
        """Balls around the unknowns, for balls around the parameters; NaN if none are proved."""
        key = field.precision(), *((p.mid(), p.rad()) for p in parameters)
        if key not in self._balls:
            found = self._enclosed(field, dict(zip(self.parameters, parameters)))
            self._balls[key] = found or [field("nan")] * len(self.unknowns)
        return self._balls[key]

    def _enclosed(self, field: Any, parameters: dict[Expr, Any]) -> list[Any] | None:
        """Tight balls, which hold the solution for all values of the parameters in their balls."""

        def place(point: dict[Expr, Any]) -> Enclosure:
            return Enclosure(field, {**parameters, **point})

        # Every precision starts from the same box, and so encloses the same solution.
        rough = tuple(float(p.mid()) for p in parameters.values())
        if rough not in self._boxes:
            self._boxes[rough] = self._box(rough)
        if (box := self._boxes[rough]) is None:
            return None
        centre, radius = {y: field(c) for y, c in box[0].items()}, box[1]
        try:
            newton = Contraction(self.equations, self._differentials, self.unknowns, place(centre))
            is_unique = self._passes(newton, place, centre, radius)
            found = newton.solution(place, centre)
        except ZeroDivisionError:
            return None
        if is_unique and all((found[y] - centre[y]).abs() < radius for y in centre):
            return [found[y] for y in self.unknowns]
        return None

    def _box(self, parameters: Sequence[float]) -> tuple[dict[Expr, Any], Any] | None:
        """The centre and the radius of a box that passes Krawczyk's test."""
        field = RealBallField(_PRECISION)

        def place(point: dict[Expr, Any]) -> Enclosure:
            return Enclosure(field, {**dict(zip(self.parameters, map(field, parameters))), **point})

        centre = dict(zip(self.unknowns, map(field, self.centre)))
        system = self.equations, self._differentials, self.unknowns
        try:
            centre = Contraction(*system, place(centre)).iterated(place, centre, _STEPS)
            newton = Contraction(*system, place(centre))
        except ZeroDivisionError:
            return None
        for radius in _RADII:
            if self._passes(newton, place, centre, radius):
                return centre, radius
        return None

    @staticmethod
    def _passes(
        newton: Contraction, place: Placement, centre: dict[Expr, Any], radius: Any
    ) -> bool:
        """Krawczyk's test, which proves that the box holds exactly one solution."""
        box = place({y: c.add_error(radius) for y, c in centre.items()})
        return newton.contracts(box) and 2 * newton.stride(place(centre)) < radius


class Coordinate(Function):
    """One unknown of a solution. Its arguments are its centre, and then the parameters."""

    def __init__(self, solution: ImplicitSolution, index: int) -> None:
        self.solution, self.index = solution, index
        self.name = f"{solution.unknowns[index].data}_0"
        self.partials, self.enclose, self.domain = self._partials, self._enclose, lambda *args: []

    def __call__(self, *args: Expr) -> Expr:
        return call(self, *args)

    def _partials(self, *args: Expr) -> list[Expr]:
        raise UndecidedError(
            f"the coordinate {self.name} of the point has no closed form, so it cannot be "
            "differentiated by a parameter: give the parameters numbers, or give an exact point"
        )

    def _enclose(self, centre: Any, *parameters: Any) -> Any:
        return self.solution.balls(centre.parent(), parameters)[self.index]


def solution_of(
    unknowns: Iterable[Expr], equations: Iterable[Expr], centre: Iterable[Any]
) -> ImplicitSolution:
    r"""
    The solution near a rational centre. Equal arguments give the same object, also after loading.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.balls import Enclosure
        sage: from sage_tfl.kernel.graphs.expression import symbol
        sage: from sage_tfl.kernel.graphs.functions import cos
        sage: from sage_tfl.kernel.graphs.implicit import solution_of
        sage: y = symbol("y")
        sage: dottie = solution_of([y], [cos(y) - y], [3/4]).point([])[y]
        sage: Enclosure(RealBallField(200), {})(dottie).mid().n(digits=30)
        0.739085133215160641655312087674
    """
    key = tuple(unknowns), tuple(equations), tuple(map(QQ, centre))
    solution = _solutions.get(key)
    if solution is None:
        solution = _solutions[key] = ImplicitSolution(*key)
    return solution


def implicit_constants(nodes: Iterable[Expr]) -> list[Expr]:
    """The coordinates with no closed form that the expressions hold."""
    return [node for node in calls_in(nodes) if isinstance(node.data, Coordinate)]


def defining_relations(nodes: Iterable[Expr]) -> list[Expr]:
    """The equations that define those coordinates, as constants that are 0."""
    relations: list[Expr] = []
    solutions = dict.fromkeys((u.data.solution, u.args[1:]) for u in implicit_constants(nodes))
    for solution, parameters in solutions:
        images = {**dict(zip(solution.parameters, parameters)), **solution.point(parameters)}
        relations += map(Substitution(images), solution.equations)
    return relations
