"""Curves, against closed forms and against SciPy's splines; and files as people save them."""

import math

import numpy
import pytest
from sage.all import dumps, loads, matrix, pi, sqrt, var
from scipy.interpolate import make_interp_spline
from scipy.special import ellipe

from sage_tfl import Curve, InputError, limits

pytestmark = pytest.mark.filterwarnings("ignore:the spline swings")

POINTS = [(0, 0), (1.5, -0.25), (3, 1.125), (4.25, 3), (3.5, 5.5), (1, 6), (-1.5, 7.75)]


def distances(curve, points):
    """By brute force, to the chords between many points of the curve."""
    dense = curve(numpy.linspace(0, curve.length(), 4001))
    start, chord = dense[:-1], numpy.diff(dense, axis=0)
    found = []
    for point in numpy.array(points, float):
        share = (((point - start) * chord).sum(1) / (chord**2).sum(1)).clip(0, 1)
        found.append(numpy.linalg.norm(start + share[:, None] * chord - point, axis=1).min())
    return numpy.array(found)


def test_an_ellipse_has_its_length_and_curvature():
    curve = Curve(["3*cos(s)", "2*sin(s)"], "s", [0, 2 * pi], closed=True)
    length = 12 * ellipe(1 - 4 / 9)
    assert curve.length() == pytest.approx(length, rel=1e-11)
    assert curve.curvature([0, length / 4, 1.5 * length]) == pytest.approx([3 / 4, 2 / 9, 3 / 4])
    assert curve(-length / 4) == pytest.approx([0, -2], abs=1e-9)


def test_a_helix_in_sage_symbols():
    t = var("t")
    curve = Curve([3 * t.cos(), 3 * t.sin(), 4 * t], t, (0, 40))
    assert (curve.length(), curve.curvature(77)) == pytest.approx((200, 3 / 25))
    with pytest.raises(InputError, match="give one from 0 to 200"):
        curve(201)


@pytest.mark.parametrize("closed", [False, True])
def test_the_spline_is_scipys(closed):
    points = numpy.array(POINTS + POINTS[:1] * closed)
    chords = numpy.append(0, numpy.linalg.norm(numpy.diff(points, axis=0), axis=1).cumsum())
    spline = make_interp_spline(chords, points, 5, bc_type="periodic" if closed else None)
    others = spline(numpy.linspace(0, chords[-1], 30))
    assert distances(Curve.through(POINTS, closed), others).max() < 2e-5


@pytest.mark.parametrize("count", [3, 4, 5, 6])
@pytest.mark.parametrize("closed", [False, True])
def test_few_points(count, closed):
    assert distances(Curve.through(POINTS[:count], closed), POINTS[:count]).max() < 1e-4


def test_repeated_points_and_containers():
    curve = Curve.through(POINTS, closed=True)
    assert Curve.through([POINTS[0], *POINTS, POINTS[-1], POINTS[0]], closed=True) == curve
    assert Curve.through(numpy.array(POINTS), closed=True) == curve
    assert Curve.through(matrix(POINTS), closed=True) == curve
    assert Curve.through([(7, y, x) for x, y in POINTS], True, columns=[2, 1]) == curve
    assert Curve.through([(0, 0), (sqrt(2), "sqrt(2)")]).length() == pytest.approx(2)


@pytest.mark.parametrize("closed", [False, True])
def test_noise_is_smoothed_within_the_tolerance(closed):
    angles = numpy.linspace(0, 2 * math.pi if closed else 5, 600, endpoint=False)
    noise = numpy.random.default_rng(1).uniform(-0.03, 0.03, (600, 2))
    points = 10 * numpy.column_stack([numpy.cos(angles), numpy.sin(angles)]) + noise
    curve = Curve.through(points, closed, tolerance=0.06)
    assert distances(curve, points).max() <= 0.06
    assert curve.curvature(numpy.linspace(2, 45, 50)) == pytest.approx(0.1, rel=0.2)


def test_map_coordinates_cost_no_accuracy():
    far = Curve.through(numpy.add(POINTS, [512_000, 5_400_000]))
    assert far.curvature(5) == pytest.approx(Curve.through(POINTS).curvature(5), rel=1e-12)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Curve(["s - sin(s)", "1 - cos(s)"], "s", [1, 8]), r"cusp.*s = 6.28.*\(6.28"),
        (lambda: Curve.through([(0, 0), (1, 1), (2, 2), (1, 1), (0, 0)]), r"cusp at \(2, 2\)"),
        (lambda: Curve(["s", "abs(s - 1)"], "s", [0, 3]), "not real and smooth at s = 1"),
        (lambda: Curve(["s", "sqrt(s)"], "s", [-1, 3]), "not real and smooth"),
        (lambda: Curve(["1", "2"], "s", [0, 3]), "halt"),
        (lambda: Curve(["cos(s)", "sin(s)"], "s", [0, 6.28], True), "not closed"),
        (lambda: Curve(["s^2", "s^3 - s"], "s", [-1, 1], True), r"jumps at \(1, 0\)"),
        (lambda: Curve(["r*cos(s)", "sin(s)"], "s", [0, 1]), "holds r"),
        (lambda: Curve(["s"], "s", [0, 1]), "give 2 or 3"),
        (lambda: Curve(["s", "s"], "s", [1, 0]), "rising"),
        (lambda: Curve.through([(1, 1), (1, 1)]), "needs 2 different"),
        (lambda: Curve.through([(0, 0), (1, math.nan)]), "waypoint 1 .*finite"),
        (lambda: Curve.through([(0, 0), (1, 1, 1)]), "the same number"),
        (lambda: Curve.through(numpy.ones((2, 9))), "has 9 entries"),
        (lambda: Curve.through(POINTS, degree=4), "odd"),
        (lambda: Curve.through(POINTS, columns=[0, 0]), "different columns"),
        (lambda: Curve.through("no such file.csv"), "cannot be read"),
        (lambda: Curve.through(numpy.zeros((limits.MAX_WAYPOINTS + 1, 2))), "more than"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(InputError, match=message):
        make()


def text(row, header="", end="\n", mark="."):
    lines = [row.format(i, *(str(c).replace(".", mark) for c in p)) for i, p in enumerate(POINTS)]
    return header + end.join(lines) + end


@pytest.mark.parametrize(
    "data",
    [
        text("{1},{2}").encode("utf-8-sig"),
        text("{1}\t{2}", "x\ty\r\n", "\r\n").encode("utf-16"),
        text("{1};{2}", "sep=;\nX (m);Y (m)\n", mark=",").encode("utf-16-le"),
        text("  {1}   {2}  # a remark", "% by hand\n\n", "\r", ",").encode(),
        text('"{1}","{2}",,', "Circuit d'été, 2024, 5\nx,y\n,,\n", mark=",").encode("cp1252"),
        text("{0},{2},7.5,{1}", "# id,y_m,width,x_m\n", "\n\n").encode(),
        text('{0},"two\nlines",{1},{2}', "id,name,x,y\n-,-,m,m\n").encode(),
        text("{1} | {2}").replace("-", "−").encode(),
    ],
)
def test_files_give_the_same_curve(data, tmp_path):
    (tmp_path / "points.csv").write_bytes(data)
    assert Curve.through(tmp_path / "points.csv") == Curve.through(POINTS)


def test_columns_by_name(tmp_path):
    (tmp_path / "points.csv").write_text(text("{0},{2},{1}", "time,North,East\n"))
    with pytest.raises(InputError, match=r"3 numbers \(time, North, East\)"):
        Curve.through(tmp_path / "points.csv")
    assert Curve.through(tmp_path / "points.csv", columns=["East", "north"]) == Curve.through(
        POINTS
    )


@pytest.mark.parametrize(
    "data",
    [
        text("{0};{2};{1};", "Buoy;North [m];East [m];Note\n", mark=","),
        text("{0},{2},{1},a remark", "Buoy,North (m),EAST (m)\n"),
        text("{0},{2},{1}", "Buoy,north,east\n-,[m],[m]\n"),
    ],
)
def test_a_header_is_found_beside_remarks_and_units(data, tmp_path):
    (file := tmp_path / "points.csv").write_text(data)
    with pytest.raises(InputError, match=r"3 numbers \(Buoy, "):
        Curve.through(file)
    assert Curve.through(file, columns=["East", "north"]) == Curve.through(POINTS)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"1,0,0\n2,3,1\n3,5,4\n", r"counts the rows.*columns=\[1, 2\]"),
        (b"lat,lon,note\n48.1,11.5,\n48.2,11.6,\n", "project them"),
        (b"lat,lon\ndeg,deg\n48.1,11.5\n48.2,11.6\n", "project them"),
        (b"# lat,lon\n48.1,11.5\n48.2,11.6\n", "project them"),
        (b"x,y\n#DIV/0!,1\n2,3\n4,4\n", "line 2 has '#DIV/0!'"),
        (b"0,oops\n2,3\n4,4\n", "line 1 has 'oops'"),
        (b"x,y\n1,5,2,5\n3,5,4,5\n", "line 2 has 4 columns"),
        (b"1.5;2\n1,200;3\n", "thousands"),
        (b"name,x,y\na,1,2\nb,2,4\nTotal,3,6\n", "line 4 is a 'Total'"),
        (b"lat,lon\n48.1,11.5\n48.2,11.6\n", "project them"),
        (b"PK\3\4\24", "save it as CSV"),
        (b"", "no line has two"),
    ],
)
def test_files_are_refused_with_the_cause(data, message, tmp_path):
    (tmp_path / "points.csv").write_bytes(data)
    with pytest.raises(InputError, match=message):
        Curve.through(tmp_path / "points.csv")


def test_a_file_past_the_limit(tmp_path):
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(limits.MAX_WAYPOINT_BYTES + 1)
    with pytest.raises(InputError, match="more than 50000000 bytes"):
        Curve.through(tmp_path / "large.csv")


def test_saving_and_pictures():
    for curve in Curve.through(POINTS), Curve(["cos(s)", "sin(s)", "s"], "s", [0, 5]):
        again = loads(dumps(curve))
        assert again == curve and str(again) == str(curve)
        assert again.plot() is not None
    line = Curve(["cos(s)", "sin(s)"], "s", [0, 5]).plot()[0]
    assert numpy.hypot(line.xdata, line.ydata) == pytest.approx(1)
