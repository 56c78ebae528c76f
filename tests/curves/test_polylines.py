"""Straight legs with rounded corners; single points; and the other columns of a file."""

import warnings

import numpy
import pytest
from numpy.linalg import norm
from sage.all import dumps, loads, pi

from sage_tfl import Curve, InputError
from sage_tfl.curves.splines import smooth_enough
from sage_tfl.faces import record_of

RECTANGLE = [(0, 0), (0.15, 0), (0.15, 0.2), (0, 0.2)]


def gaps(points, corners):
    """From each point to the polygon through the corners."""
    start, side = corners[:-1], numpy.diff(corners, axis=0)
    offsets = points[:, None] - start
    share = ((offsets * side).sum(2) / (side**2).sum(1)).clip(0, 1)
    return norm(offsets - share[..., None] * side, axis=2).min(axis=1)


@pytest.mark.parametrize("closed", [False, True])
def test_legs_are_straight_and_corners_are_cut_as_far_as_allowed(closed):
    curve = Curve.polyline(RECTANGLE, corner=0.001, closed=closed)
    corners = numpy.array(RECTANGLE + RECTANGLE[:1] * closed)
    dense = curve(numpy.linspace(0, curve.length(), 20001))
    is_on_a_leg = norm(dense[:, None] - corners, axis=2).min(axis=1) > 0.01
    assert gaps(dense, corners).max() <= 0.001
    assert gaps(dense, corners)[is_on_a_leg].max() < 1e-15
    cuts = norm(curve(curve.table([0] * 4)[0]) - corners[:4], axis=1)
    assert cuts == pytest.approx([0.001] * 4 if closed else [0, 0.001, 0.001, 0], abs=1e-12)
    assert loads(dumps(curve)) == curve


@pytest.mark.parametrize("smoothness", [4, 6, 8])
@pytest.mark.parametrize("closed", [False, True])
def test_a_random_polyline_in_space_is_as_smooth_as_it_says(smoothness, closed):
    points = numpy.random.default_rng(smoothness).uniform(-1, 1, (7, 3))
    points[3] = (points[2] + points[4]) / 2
    pieces = smooth_enough(record_of(Curve.polyline(points, 0.05, closed)), smoothness, smoothness)
    rows = numpy.reshape(pieces.table, (pieces.count, 3, -1))
    spans = numpy.diff(pieces.breaks)[:, None, None]
    for _ in range(smoothness + 1):
        powers = numpy.arange(rows.shape[2])
        jumps = (rows * spans**powers).sum(2) - numpy.roll(rows[..., 0], -1, axis=0)
        assert abs(jumps if closed else jumps[:-1]).max() < 1e-7 * abs(rows[..., 0]).max()
        rows = (rows * powers)[..., 1:]


@pytest.mark.parametrize(
    ("points", "corner", "message"),
    [
        (RECTANGLE, 0, "give the positive distance"),
        ([(0, 0), (2, 0), (1, 0)], 0.1, r"cusp at \(2, 0\)"),
        (RECTANGLE, 1e-14, "larger corner="),
    ],
)
def test_bad_polylines(points, corner, message):
    with pytest.raises(InputError, match=message):
        Curve.polyline(points, corner)


def test_a_spline_round_a_rectangle_warns_and_one_round_a_circle_does_not():
    with pytest.warns(UserWarning, match=r"the spline swings 0.0.* wide.*Curve.polyline"):
        Curve.through(RECTANGLE)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for count in range(3, 9):
            angles = numpy.arange(count) * 2 * numpy.pi / count
            Curve.through(numpy.c_[numpy.cos(angles), numpy.sin(angles)], closed=True)


def test_a_single_point_is_that_of_an_array():
    circle = Curve(["3*cos(s)", "3*sin(s)"], "s", [0, 2 * pi], closed=True)
    assert circle(4.5) == pytest.approx(
        3 * numpy.array([numpy.cos(1.5), numpy.sin(1.5)]), abs=1e-13
    )
    points = numpy.random.default_rng(0).uniform(-1, 1, (20, 3))
    curve = Curve.polyline(points, corner=0.1)
    arcs = numpy.linspace(0, curve.length(), 300)
    assert numpy.array([curve(arc) for arc in arcs]) == pytest.approx(curve(arcs), abs=1e-12)


def curve_of(tmp_path, text, **options):
    (tmp_path / "lane.csv").write_text(text)
    return Curve.through(tmp_path / "lane.csv", **options)


@pytest.mark.parametrize(
    "text",
    [
        "# x,y,speed,note\n0,0,5,\n3,4,6,\n3,4,6,again\n6,8,9,\n",
        "# x y speed\n0,0,5\n3,4,6\n6,8,9\n",
        "## a lane\n## Columns: x (m), y (m), Speed (m/s)\n0 0 5\n3 4 6\n6 8 9\n",
        "% x [m] y [m] speed [m/s]\n% saved on Monday\n0\t0\t5\n3\t4\t6\n6\t8\t9\n",
        "speed;x;y\n5,0;0,0;0\n6,0;3,0;4\n9,0;6,0;8\n",
    ],
)
def test_a_column_of_speeds_is_no_height(tmp_path, text):
    curve = loads(dumps(curve_of(tmp_path, text)))
    assert curve(5) == pytest.approx([3, 4])
    assert numpy.array(curve.table("speed")) == pytest.approx(numpy.array([[0, 5, 10], [5, 6, 9]]))


def test_what_is_unclear_in_a_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="name the coordinates"):
        curve_of(tmp_path, "# east,north,speed\n0.5,0,5\n3,4,6\n6,8,9\n")
    assert len(curve_of(tmp_path, "# my seam, as taught\n0.5,0,5\n3,4,6\n6,8,7\n")(0)) == 3
    curve = curve_of(tmp_path, "x,y,v (km/h),w\n0,0,5,1\n3,4,6,\n6,8,9,1\n")
    for column, message in [
        ("w", r"waypoint \(3, 4\)"),
        ("x", "holds a coordinate"),
        ([1], "1 val"),
    ]:
        with pytest.raises(InputError, match=message):
            curve.table(column)
    with pytest.warns(UserWarning, match="not converted from km/h"):
        curve.table("v")
