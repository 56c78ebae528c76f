r"""
Curves

This is the public face of a table of :class:`~sage_tfl.kernel.graphs.pieces.Pieces`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from math import isfinite
from numbers import Integral, Real
from os import PathLike
from typing import Any

from ..algebra.symbolic import all_to_sage
from ..aliases import Array, Formula, Formulas, Picture, Symbolic
from ..conversion.expressions import read_expressions
from ..conversion.messages import brief, warn
from ..conversion.points import read_floats
from ..display import counted
from ..errors import InputError
from ..faces import Face, face, record_of
from ..kernel.graphs.expression import SYMBOL, symbols_in
from ..kernel.graphs.pieces import Pieces
from ..limits import MAX_DEGREE

# The most points of a curve in a picture.
_PLOTTED = 20_000


class Curve(Face[Pieces]):
    r"""
    A regular curve in the plane or in space, for
    :meth:`~sage_tfl.ControlAffineSystem.path_target`.

    It may cross itself and have straight stretches. A cusp is refused with its place. For a curve
    through points, see :meth:`through` and :meth:`polyline`. Its lengths and curvatures are
    numerical.

    INPUT:

    - ``formula`` -- 2 or 3 coordinates, as functions of the parameter alone
    - ``parameter`` -- that symbol, or its name; it need not be the arc length
    - ``interval`` -- its first and last values
    - ``closed`` -- whether the curve goes on from its end to its start

    EXAMPLES::

        sage: from sage_tfl import Curve
        sage: Curve(["2*cos(s)", "2*sin(s)"], "s", [0, 2*pi], closed=True)
        Closed curve in the plane, of length 12.5664
          formula  (2*cos(s), 2*sin(s)) for s from 0 to 6.28319
        sage: Curve(["s^2", "s^3"], "s", [-1, 2])
        Traceback (most recent call last):
        ...
        InputError: the curve has a cusp or a halt at s = 0, the point (0, 0), where its derivative
        is 0: end the interval before it, or choose another parameter
    """

    def __init__(
        self,
        formula: Formulas,
        parameter: Symbolic | str,
        interval: Sequence[Formula],
        closed: bool = False,
    ) -> None:
        from .division import from_formula

        names = [parameter] if str(parameter).isidentifier() else []
        symbols = read_expressions(parameter, names, "the parameter")
        if len(symbols) != 1 or symbols[0].op != SYMBOL:
            raise InputError(f"the parameter is {brief(parameter)}: give one symbol, such as s")
        nodes = read_expressions(formula, symbols, "the curve")
        if len(nodes) not in (2, 3):
            raise InputError(f"the curve has {counted(len(nodes), 'coordinate')}: give 2 or 3")
        if others := [x for x in symbols_in(nodes) if x not in symbols]:
            raise InputError(
                f"the curve holds {others[0]}, which is not its parameter {symbols[0]}: put in a "
                "number for it"
            )
        ends = read_floats(interval, ["first", "last"], "the interval").tolist()
        if not ends[0] < ends[1]:
            raise InputError(
                f"the interval runs from {ends[0]:g} to {ends[1]:g}: give a rising one"
            )
        source = {"formula": nodes, "parameter": symbols[0]}
        self.__dict__["_record"] = from_formula(nodes, ends, _truth(closed), source)

    @classmethod
    def through(
        cls,
        points: Sequence[Sequence[Formula]] | Array | str | PathLike[str],
        closed: bool = False,
        columns: Sequence[int | str] | None = None,
        *,
        tolerance: float | None = None,
        degree: int | None = None,
    ) -> Curve:
        r"""
        The spline through waypoints, in their order.

        A point that repeats the one before it is passed over. So is a last point that repeats the
        first, on a closed curve. A spline that swings wide of its points draws a warning: for
        straight legs, see :meth:`polyline`.

        INPUT:

        - ``points`` -- a list or an array with a row for each point, or the name of a text file
        - ``closed`` -- whether the curve goes on from the last point to the first
        - ``columns`` -- the 2 or 3 columns that hold the coordinates, by position from 0 or by
          name. By default they are those that a header names x, y and z, or else the only ones.
        - ``tolerance`` -- for measured points: the curve is smoothed, and need pass only this near
          to each
        - ``degree`` -- the spline's odd degree. By default it is 5, and a target raises it if the
          system's law needs more derivatives.

        EXAMPLES::

            sage: from sage_tfl import Curve
            sage: Curve.through([(0, 0), (3, 4), (3, 4), (6, 8)])
            Open curve in the plane, of length 10
              spline  of degree 2, through 3 waypoints
            sage: noisy = [(k, (-1)^k/100) for k in range(101)]
            sage: Curve.through(noisy, tolerance=0.02)
            Open curve in the plane, of length 100
              spline  of degree 5, within 0.02 of 101 waypoints
        """
        from .splines import from_waypoints, swing_of
        from .waypoints import read_waypoints

        if tolerance is not None:
            (tolerance,) = read_floats([tolerance], ["tolerance"], "the call").tolist()
            if tolerance < 0:
                raise InputError(f"tolerance is {tolerance:g}: give a positive distance")
        source = read_waypoints(points, columns, _truth(closed))
        source.update(tolerance=tolerance, degree=_read_degree(degree))
        pieces = from_waypoints(source, bool(closed))
        if swing := swing_of(pieces):
            warn(swing)
        return face(cls, pieces)

    @classmethod
    def polyline(
        cls,
        points: Sequence[Sequence[Formula]] | Array | str | PathLike[str],
        corner: float,
        closed: bool = False,
        columns: Sequence[int | str] | None = None,
        *,
        degree: int | None = None,
    ) -> Curve:
        r"""
        Straight legs from each waypoint to the next, with rounded corners.

        The curve passes within the distance ``corner`` of each waypoint, and stays that near to
        the legs. A corner takes less than half of a leg, and is cut by less where the legs are
        short. It is as smooth as the system's law needs. The other arguments are those of
        :meth:`through`.

        EXAMPLES::

            sage: from sage_tfl import Curve
            sage: cut = Curve.polyline([(0, 0), (4, 0), (4, 3)], corner=0.1); cut
            Open curve in the plane, of length 6.8...
              polyline  of 3 waypoints, with corners cut by at most 0.1
            sage: cut(2).tolist()  # abs tol 1e-12
            [2.0, 0.0]
        """
        from .splines import from_waypoints
        from .waypoints import read_waypoints

        (corner,) = read_floats([corner], ["corner"], "the call").tolist()
        if not corner > 0:
            raise InputError(
                f"corner is {corner:g}, and nothing can follow a sharp corner without stopping: "
                "give the positive distance by which a corner may be cut"
            )
        source = read_waypoints(points, columns, _truth(closed))
        source.update(tolerance=None, degree=_read_degree(degree), corner=corner)
        return face(cls, from_waypoints(source, bool(closed)))

    def _state(self) -> dict[str, Any]:
        return self._record.saved()

    @classmethod
    def _restore(cls, **state: Any) -> Curve:
        return face(cls, Pieces(**state))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curve) and self._record.key == record_of(other).key

    def __hash__(self) -> int:
        return hash(self._record.key)

    @property
    def _measures(self) -> Any:
        from .measures import measures_of

        return measures_of(self._record)

    def _parameters(self, arc: Any) -> Array:
        """The parameters at arc lengths, which go round and round a closed curve."""
        import numpy

        try:
            arcs = numpy.array(arc, float)
        except (TypeError, ValueError):
            arcs = numpy.array(numpy.nan)
        length = self.length()
        if not all(map(isfinite, arcs.flat)):
            raise InputError(f"the arc length is {brief(arc)}: give a number, or a list of them")
        if self._record.closed:
            arcs = arcs % length
        elif (abs(arcs - length / 2) > length * (0.5 + 1e-9)).any():
            raise InputError(f"the arc length is {brief(arc)}: give one from 0 to {length:.9g}")
        return self._measures.parameter(arcs)

    def __call__(self, arc: float | Sequence[float]) -> Array:
        r"""
        The point at an arc length from the start, or a row for each of several.

        EXAMPLES::

            sage: from sage_tfl import Curve
            sage: Curve.through([(0, 0), (6, 8)])(5).tolist()  # abs tol 1e-12
            [3.0, 4.0]
        """
        if isinstance(arc, Real) and 0 <= (place := float(arc)) < self._length:
            return self._single_points(place)
        return self._measures.derivative(0, self._parameters(arc))

    @cached_property
    def _length(self) -> float:
        return self._measures.length

    @cached_property
    def _single_points(self) -> Callable[[float], Array]:
        from .single_points import SinglePoints

        return SinglePoints(self._measures)

    def table(self, values: int | str | Sequence[float]) -> tuple[Array, Array]:
        r"""
        The arc length of each waypoint, and a value there: a table for a controller's ``speed=``.

        ``values`` is a column of the waypoints' file, by its name or by its position from 0; or a
        list with a number for each waypoint.

        EXAMPLES::

            sage: from sage_tfl import Curve
            sage: file = tmp_filename(ext=".csv")
            sage: with open(file, "w") as stream:
            ....:     _ = stream.write("x,y,speed\n0,0,1\n3,4,2\n6,8,1.5\n")
            sage: arcs, speeds = Curve.through(file).table("speed")
            sage: arcs.tolist(), speeds.tolist()  # abs tol 1e-12
            ([0.0, 5.0, 10.0], [1.0, 2.0, 1.5])
        """
        import numpy

        from .waypoints import at_waypoints, chords_of

        source = self._record.source
        if "points" not in source:
            raise InputError(
                "a curve from a formula has no waypoints: write the table as (arc lengths, values)"
            )
        numbers = at_waypoints(source, values)
        return self._measures.arc(chords_of(numpy.array(source["points"]))), numbers

    def length(self) -> float:
        r"""
        The length.

        EXAMPLES::

            sage: from sage_tfl import Curve
            sage: Curve(["3*cos(s)", "3*sin(s)", "4*s"], "s", [0, 2]).length()  # abs tol 1e-12
            10.0
        """
        return self._length

    def curvature(self, arc: float | Sequence[float]) -> float | Array:
        r"""
        The curvature at an arc length, or at each of several.

        In the plane it is positive where the curve turns left, and in space it is never negative.

        EXAMPLES::

            sage: from sage_tfl import Curve
            sage: Curve(["2*sin(s)", "2*cos(s)"], "s", [0, pi]).curvature(1)  # abs tol 1e-12
            -0.5
        """
        values = self._measures.curvature(self._parameters(arc))
        return values if values.ndim else float(values)

    def plot(self, **options: object) -> Picture:
        r"""
        A picture of the curve and its waypoints. The options are those of Sage's ``line``.

        EXAMPLES::

            sage: from sage_tfl import Curve
            sage: Curve.through([(0, 0), (2, 1), (1, 3)], closed=True).plot(color="black")
            Graphics object consisting of 2 graphics primitives
        """
        import numpy
        from sage.plot.line import line
        from sage.plot.point import point

        samples = self._measures.points
        kept = numpy.linspace(0, len(samples) - 1, min(len(samples), _PLOTTED)).astype(int)
        picture = line(samples[kept].tolist(), **{"aspect_ratio": 1, **options})
        if waypoints := self._record.source.get("points"):
            picture += point(list(waypoints[:: 1 + len(waypoints) // _PLOTTED]), color="gray")
        return picture

    def _title(self) -> str:
        return curve_title(self._record)

    def _rows(self) -> list[tuple[str, Any]]:
        return [curve_row(self._record)]


def _read_degree(degree: Any) -> int | None:
    is_odd = isinstance(degree, Integral) and int(degree) in range(3, MAX_DEGREE + 1, 2)
    if degree is not None and not is_odd:
        raise InputError(f"degree is {degree}: give an odd integer from 3 to {MAX_DEGREE}")
    return degree and int(degree)


def _truth(closed: Any) -> bool:
    if closed not in (True, False):
        raise InputError(f"closed is {brief(closed)}: give True or False")
    return bool(closed)


def curve_title(pieces: Pieces) -> str:
    """What kind of curve it is."""
    kind = "Closed" if pieces.closed else "Open"
    space = "the plane" if pieces.dimension == 2 else "space"
    return f"{kind} curve in {space}, of length {face(Curve, pieces).length():.6g}"


def curve_row(pieces: Pieces) -> tuple[str, Any]:
    """How it was made, as a row of a report."""
    source = pieces.source
    if pieces.formula:
        ends = f"from {pieces.breaks[0]:.6g} to {pieces.breaks[-1]:.6g}"
        return "formula", [all_to_sage(source["formula"]), f"for {source['parameter']} {ends}"]
    if "corner" in source:
        cut = f"with corners cut by at most {source['corner']:g}"
        return "polyline", f"of {len(source['points'])} waypoints, {cut}"
    degree = len(pieces.entries) // pieces.dimension - 1
    how = f"within {source['tolerance']:g} of" if source["tolerance"] else "through"
    return "spline", f"of degree {degree}, {how} {len(source['points'])} waypoints"
