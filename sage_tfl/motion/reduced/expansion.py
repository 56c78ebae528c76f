r"""
The solution of a differential equation, with rigorous errors

The line of `t` is cut into cells. On each, a function is its Taylor polynomial at one end, with
Lagrange's remainder: the last coefficient is a ball that holds `f^{(N)} / N!` all over the cell.
The derivatives of that polynomial then enclose those of the function too.

The work goes in stages: the solution, then functions of it, then integrals of those. Each stage
starts from the polynomials of the earlier ones, which are far tighter on a cell than the plain ball
arithmetic of their formulas.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from heapq import heappop, heappush
from itertools import count
from math import copysign, frexp, ldexp
from typing import NamedTuple

from sage.matrix.constructor import matrix

from ...errors import UndecidedError
from ...kernel.graphs.balls import Enclosure
from ...kernel.graphs.expression import Expr, auxiliary
from ...numerics.jacobian import jacobian
from ...runtime import check_time
from ...runtime.budgets import TAYLOR_CELLS, ZERO_BOXES, scaled
from .ball_series import BALLS, POLYNOMIALS, Ball, Polynomial, Series, integral, sign_of, value_of

#: The symbol of `t`.
(PLACE,) = auxiliary("place", 1)
_ORDER = 16
# The passes that may narrow the remainder of the solution, to this share of what is allowed.
_PASSES, _NARROW = 12, 1e-3
# The most that a remainder may be, for the size of its function; and the least such size.
_TOLERANCE, _LEAST_SIZE = 1e-12, 1e-3
# Within these lengths, and with so few bits in each, the ends of the cells are exact floats.
_FIRST_CELL, _SHORTEST_CELL, _LONGEST_CELL, _BITS = 2.0**-3, 2.0**-26, 2.0**10, 5
_NARROWEST_BOX, _HUGE = 2.0**-44, BALLS(2) ** 900


class Impasse(ArithmeticError):
    """The solution cannot be continued past a place."""

    def __init__(self, place: float) -> None:
        super().__init__(place)
        self.place = place


class Cell(NamedTuple):
    """An interval, and a polynomial for each symbol in the distance from its ``origin``."""

    low: float
    high: float
    origin: float
    series: Mapping[Expr, Polynomial]


class Zero(NamedTuple):
    """An interval on which a function cannot be told from 0."""

    place: Ball
    #: The sign of the slope if the interval is proved to hold one simple zero, and otherwise 0.
    slope: int


def span(low: float, high: float) -> Ball:
    """The ball of an interval."""
    return BALLS(low).union(BALLS(high))


class Expansion:
    r"""
    The solution of `y' =` ``rates`` from `y(0) =` ``start``, which is continued on demand.

    ``functions`` names expressions in `y`. ``integrals`` names the integrals from 0 of expressions
    in those names, and in the earlier integrals.
    ``identities`` are as many functions of `y` and ``PLACE`` as there are `y`, which are 0 along
    the solution. They keep its errors from growing.

    EXAMPLES::

        sage: from sage_tfl.kernel.graphs.expression import ONE, ZERO, symbol
        sage: from sage_tfl.motion.reduced.expansion import Expansion
        sage: c, s = symbol("c"), symbol("s")
        sage: circle = Expansion({c: -s, s: c}, {c: ONE, s: ZERO})
        sage: zero = next(circle.zeros(lambda series: series[s], 1.0r, 4.0r))
        sage: zero.place.overlaps(zero.place.parent().pi()), zero.place.rad() < 1e-10, zero.slope
        (True, True, -1)
    """

    def __init__(
        self,
        rates: Mapping[Expr, Expr],
        start: Mapping[Expr, Expr],
        functions: Mapping[Expr, Expr] | None = None,
        integrals: Mapping[Expr, Expr] | None = None,
        identities: Sequence[Expr] = (),
    ) -> None:
        self._identities, self._slopes = identities, jacobian(identities, list(rates))
        self._rates, self._functions, self._integrals = rates, functions or {}, integrals or {}
        self._constants = Enclosure(BALLS, {})
        values = {y: self._constants(start[y]) for y in rates}
        values.update(dict.fromkeys(self._integrals, BALLS.zero()))
        # For each direction: its cells, and the values and the step with which the next begins.
        self._cells: dict[int, list[Cell]] = {1: [], -1: []}
        self._fronts = {sign: (values, sign * _FIRST_CELL) for sign in (1, -1)}

    # One cell

    def _solution(self, values: Mapping[Expr, Ball]) -> dict[Expr, Polynomial]:
        """The series of `y` through these values, by Picard's iteration."""
        series = {y: POLYNOMIALS([values[y]]) for y in self._rates}
        for length in range(1, _ORDER + 1):
            at = Series(series, length, self._constants)
            series = {
                y: integral(at(rate).truncate(length), values[y]) for y, rate in self._rates.items()
            }
        return series

    def _box(self, values: Mapping[Expr, Ball], reach: Ball) -> dict[Expr, Ball]:
        """A box that the solution cannot leave, as the rates on it are too small for that."""
        box = {y: values[y] for y in self._rates}
        for _ in range(5):
            at = Series({y: POLYNOMIALS([c]) for y, c in box.items()}, 1, self._constants)
            image = {y: values[y] + reach * at(rate)[0].real() for y, rate in self._rates.items()}
            if all(image[y].is_finite() and box[y].contains_exact(image[y]) for y in box):
                return image
            box = {y: c.add_error(c.rad() / 4 + 1e-20) for y, c in image.items()}
        raise ArithmeticError("the cell is too long")

    def _stage(self, known: Mapping[Expr, Polynomial]) -> Series:
        return Series(known, _ORDER + 1, self._constants)

    def _at_origin(self, values: Mapping[Expr, Ball]) -> dict[Expr, Polynomial]:
        """The series of every symbol at the origin of a cell."""
        series = self._solution(values)
        at = self._stage(series)
        series.update({name: at(node) for name, node in self._functions.items()})
        for name, node in self._integrals.items():
            series[name] = integral(self._stage(series)(node).truncate(_ORDER), values[name])
        return series

    def _enclosing(self, series: Mapping[Expr, Polynomial], step: float) -> dict[Expr, Polynomial]:
        """Those series with their remainders on a cell."""
        reach, models, everywhere = span(0.0, step), {}, {}

        def settle(name: Expr, remainder: Ball) -> None:
            models[name] = series[name].truncate(_ORDER) + (POLYNOMIALS([remainder]) << _ORDER)
            everywhere[name] = models[name].compose_trunc(POLYNOMIALS([reach, 1]), _ORDER + 1)

        box = self._box({y: series[y][0].real() for y in self._rates}, reach)
        for y, rough in self._solution(box).items():
            settle(y, rough[_ORDER])
        # The remainders from the box are far too wide, and each pass narrows them.
        for _ in range(_PASSES):
            if max(_excess(models[y], abs(step)) for y in self._rates) < _NARROW:
                break
            at = self._stage(everywhere)
            for y, rate in self._rates.items():
                settle(y, at(rate)[_ORDER - 1] / _ORDER)
        at = self._stage(everywhere)
        for name, node in self._functions.items():
            settle(name, at(node)[_ORDER])
        for name, node in self._integrals.items():
            settle(name, self._stage(everywhere)(node)[_ORDER - 1] / _ORDER)
        return models

    def _tightened(self, values: Mapping[Expr, Ball], place: float) -> dict[Expr, Ball]:
        """Smaller balls for `y`, from the identities by the mean value theorem."""
        if not self._identities:
            return {}
        box = {y: values[y] for y in self._rates} | {PLACE: BALLS(place)}
        on_box = Enclosure(BALLS, box)
        centre = Enclosure(BALLS, {y: c.squash() for y, c in box.items()})
        field = POLYNOMIALS.base_ring()
        slopes = matrix(field, [[on_box(entry) for entry in row] for row in self._slopes])
        moves = ~slopes * matrix(field, [[centre(u)] for u in self._identities])
        found = {y: centre(y) - move.real() for y, move in zip(self._rates, moves.list())}
        return found if all(found[y].is_finite() for y in found) else {}

    def _extend(self, sign: int) -> None:
        """One more cell, as long as its remainders allow."""
        cells, (values, step) = self._cells[sign], self._fronts[sign]
        origin = (cells[-1].high if sign > 0 else cells[-1].low) if cells else 0.0
        if len(cells) >= scaled(TAYLOR_CELLS):
            raise Impasse(origin)
        try:
            series = self._at_origin(values)
        except ArithmeticError:
            raise Impasse(origin) from None
        while abs(step) >= _SHORTEST_CELL:
            check_time()
            factor = 0.25
            with suppress(ArithmeticError):
                models = self._enclosing(series, step)
                excess = max(_excess(model, abs(step)) for model in models.values())
                factor = min(2.0, max(0.25, 0.8 * (excess + 1e-30) ** (-1 / _ORDER)))
                if excess <= 1:
                    low, high = sorted([origin, origin + step])
                    cells.append(Cell(low, high, origin, models))
                    values = {name: value_of(models[name], BALLS(step)) for name in values}
                    values |= self._tightened(values, origin + step)
                    self._fronts[sign] = values, _rounded(step * factor)
                    return
            step = _rounded(step * factor)
        raise Impasse(origin)

    # Along the line

    def _cell(self, index: int) -> Cell:
        """The cells are numbered from 0 to the right of 0, and from -1 to its left."""
        sign, place = (1, index) if index >= 0 else (-1, -1 - index)
        while len(self._cells[sign]) <= place:
            self._extend(sign)
        return self._cells[sign][place]

    def _pieces(self, begin: float, end: float) -> Iterator[tuple[Cell, float, float]]:
        """The cells on the way between two places, each with where it is entered and left."""
        sign = 1 if end >= begin else -1
        index = 0 if (begin, sign) > (0, 0) else -1
        while not self._cell(index).low <= begin <= self._cell(index).high:
            index += 1 if index >= 0 else -1
        while True:
            cell = self._cell(index)
            leaving = min(end, cell.high) if sign > 0 else max(end, cell.low)
            yield cell, begin, leaving
            if leaving == end:
                return
            index, begin = index + sign, leaving

    def at(self, name: Expr, place: Ball) -> Ball:
        """The values of a symbol on a ball."""
        low, high = _ends(place)
        first, *others = (
            value_of(cell.series[name], place - BALLS(cell.origin))
            for cell, _, _ in self._pieces(low, high)
        )
        for other in others:
            first = first.union(other)
        return first

    def highest(self, name: Expr, begin: Ball, end: Ball) -> Ball:
        """The largest value of a symbol between two places."""
        best, order = self.at(name, begin).max(self.at(name, end)), count()
        boxes: list[tuple[Ball, int, Polynomial, float, float, Ball]] = []

        def add(series: Polynomial, a: float, b: float) -> Ball:
            middle, whole, _ = _centred(series, series.derivative(), a, b)
            heappush(boxes, (-whole.upper(), next(order), series, a, b, middle.rad()))
            return middle

        ends = [*_ends(begin), *_ends(end)]
        for cell, a, b in self._pieces(min(ends), max(ends)):
            best = best.max(add(cell.series[name], a - cell.origin, b - cell.origin))
        # The box with the highest bound is cut, until that bound is about a value that is reached.
        enough = _TOLERANCE * max(abs(box[0]) for box in boxes)
        for _ in range(scaled(ZERO_BOXES)):
            bound, _, series, a, b, noise = boxes[0]
            if -bound <= best.upper() + enough + 4 * noise:
                break
            heappop(boxes)
            best = best.max(add(series, a, (a + b) / 2), add(series, (a + b) / 2, b))
        return best.union(best.max(BALLS(-boxes[0][0])))

    def zeros(
        self, function: Callable[[Mapping[Expr, Polynomial]], Polynomial], begin: float, end: float
    ) -> Iterator[Zero]:
        """In order, all the zeros between two places of an affine function of the symbols."""
        before, cluster, slopes = 0, None, set()
        for low, high, sign, slope in self._signs(function, begin, end):
            if not sign:
                cluster = span(low, high) if cluster is None else cluster.union(span(low, high))
                slopes.add(slope)
                continue
            if cluster is not None:
                is_simple = before == -sign and len(slopes) == 1
                yield Zero(cluster, slopes.pop() if is_simple else 0)
            before, cluster, slopes = sign, None, set()
        if cluster is not None:
            yield Zero(cluster, 0)

    def _signs(
        self, function: Callable[[Mapping[Expr, Polynomial]], Polynomial], begin: float, end: float
    ) -> Iterator[tuple[Ball, Ball, int, int]]:
        """Boxes in order, each with the signs of a function and of its slope there."""
        for cell, first, last in self._pieces(begin, end):
            series = function(cell.series)
            slope, boxes = series.derivative(), [(first - cell.origin, last - cell.origin)]
            for _ in range(scaled(ZERO_BOXES)):
                if not boxes:
                    break
                a, b = boxes.pop()
                middle, whole, slopes = _centred(series, slope, a, b)
                is_small = abs(b - a) < _NARROWEST_BOX or whole.rad() <= 2 * middle.rad()
                if whole.is_nonzero() or is_small:
                    near, far = (BALLS(end) + BALLS(cell.origin) for end in (a, b))
                    yield near, far, sign_of(whole), sign_of(slopes)
                else:
                    boxes += [((a + b) / 2, b), (a, (a + b) / 2)]
            else:
                raise UndecidedError(
                    "a function stays too near to 0 for its zeros to be told apart"
                )


def _centred(series: Polynomial, slope: Polynomial, a: float, b: float) -> tuple[Ball, Ball, Ball]:
    """The value in the middle of a box, those on the box, and the slopes there."""
    box, centre = span(a, b), BALLS((a + b) / 2)
    middle, slopes = value_of(series, centre), value_of(slope, box)
    return middle, middle + slopes * (box - centre), slopes


def _ends(ball: Ball) -> tuple[float, float]:
    """Floats on either side of a ball."""
    if ball.is_exact() and BALLS(float(ball.mid())) == ball:
        return float(ball.mid()), float(ball.mid())
    wide = ball.add_error(abs(ball.mid()) * 2.0**-51)
    return float(wide.lower()), float(wide.upper())


def _excess(model: Polynomial, length: float) -> float:
    """The width of a remainder, over what is allowed."""
    terms = [c.real() for c in model.list()]
    if not all(c.abs() < _HUGE for c in terms):
        raise ArithmeticError("the cell is too long")
    size = max([_LEAST_SIZE, *(abs(float(c.mid())) * length**k for k, c in enumerate(terms[:3]))])
    return float(model[_ORDER].real().rad()) * length**_ORDER / (_TOLERANCE * size)


def _rounded(step: float) -> float:
    mantissa, exponent = frexp(min(abs(step), _LONGEST_CELL))
    return copysign(ldexp(int(mantissa * 2**_BITS), exponent - _BITS), step)
