"""Animations: the places of what is drawn, the pixels of the file, and what is refused."""

from base64 import b64decode
from io import BytesIO

import numpy
import pytest
from PIL import Image
from sage.misc.persist import dumps, load, loads

from sage_tfl import ControlAffineSystem, Curve, InputError, MechanicalSystem, catalog
from sage_tfl.faces import record_of

MASS = """<inertial><origin xyz="0.5 0 0"/><mass value="1"/>
<inertia ixx="0.1" ixy="0" ixz="0" iyy="0.1" iyz="0" izz="0.1"/></inertial>"""
TWO_LINKS = f"""<robot name="two"><link name="base"/>
<link name="upper">{MASS}</link><link name="lower">{MASS}</link>
<joint name="a" type="continuous"><parent link="base"/><child link="upper"/>
<axis xyz="0 -1 0"/></joint>
<joint name="b" type="continuous"><parent link="upper"/><child link="lower"/>
<origin xyz="1 0 0"/><axis xyz="0 -1 0"/></joint>
<link name="camera"/><joint name="stand" type="fixed"><parent link="base"/><child link="camera"/>
<origin xyz="-1 0 0"/></joint></robot>"""
BOB = [(0, 0), ("sin(q)", "-cos(q)")]


@pytest.fixture(scope="module")
def two_links(tmp_path_factory):
    path = tmp_path_factory.mktemp("robot") / "two.urdf"
    path.write_text(TWO_LINKS)
    return MechanicalSystem.from_urdf(path)


@pytest.fixture(scope="module")
def reach(two_links):
    N = two_links.invariant_target(["a - 1", "b - 1/2"], [1, 0.5])
    return two_links.normal_form(N).controller(poles=-3).simulate([0, 0], 3)


@pytest.fixture(scope="module")
def swing():
    S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
    return S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-2).simulate([1.5, 0], 6)


def test_a_planar_robot_is_drawn_in_its_plane(reach):
    film = record_of(reach.animate())
    a, b = reach.states()[film.frames, :2].T
    elbow = numpy.column_stack([numpy.cos(a), numpy.sin(a)])
    centre = elbow + 0.5 * numpy.column_stack([numpy.cos(a + b), numpy.sin(a + b)])
    assert film.labels == ["$x$", "$z$"]
    assert numpy.allclose(film.bars[:, -3], numpy.stack([0 * elbow, elbow], axis=1))
    assert numpy.allclose(film.bars[:, -2], numpy.stack([elbow, centre], axis=1))
    assert numpy.allclose(film.trace[film.frames], centre)


def test_a_spatial_arm_keeps_its_lengths_and_shows_its_circle():
    arm, N = catalog.arm()
    pose = [0.3, 1.2, -1.2, -1.2]
    run = arm.normal_form(N).controller(poles=-4, posture=pose).simulate(pose, 1)
    animation = run.animate(duration=0.2)
    film = record_of(animation)
    lengths = numpy.linalg.norm(film.bars[:, :, 1] - film.bars[:, :, 0], axis=2)
    assert numpy.allclose(lengths, [0, 0.3, 0.4, 0.35, 0.15])
    x, y, z = numpy.vstack(film.target).T
    assert numpy.allclose(numpy.hypot(x - 0.25, y), 0.1, atol=1e-3)
    assert numpy.allclose(z, 0.55, atol=1e-3)
    assert Image.open(BytesIO(animation._gif)).n_frames == 4
    x, y, z = arm.position("tool")
    labels = run.plot(z, x + y)._extra_kwds["axes_labels"]
    assert labels == ["$z$", "$f_{2}$"]
    legend = [line.options()["legend_label"] for line in run.plot("t", x, "tau_waist")]
    assert legend[0] == "$x$"
    side = record_of(run.animate(arm.position("tool")[1:], duration=0.2))
    assert numpy.allclose(side.bars, film.bars[..., 1:])


def test_a_torso_is_drawn_to_its_centre_of_mass():
    walker, N = catalog.walker()
    run = walker.normal_form(N).controller(poles=-10).simulate([0] * 5, 0.01)
    tops = record_of(run.animate()).bars[0, :, 1, 1]
    assert tops.max() == pytest.approx(0.45 + 0.45 + 0.25)


def test_a_path_is_shown_if_its_position_is_on_a_link(two_links):
    x, _, z = two_links.position("lower", (1, 0, 0))
    ring = Curve(["1 + cos(s)/4", "1 + sin(s)/4"], "s", [0, "2*pi"], closed=True)
    N = two_links.path_target([x, z], ring, near=[0, 1.3])
    run = two_links.normal_form(N).controller(poles=-5, speed=0.3).simulate([0, 1.3], 3)
    film = record_of(run.animate())
    assert numpy.allclose(numpy.linalg.norm(film.target[0] - 1, axis=1), 0.25)
    assert numpy.linalg.norm(film.trace[-1] - 1) == pytest.approx(0.25, abs=1e-3)


def test_the_links_outlast_saving_and_an_extension(two_links, reach):
    bars = record_of(reach.animate()).bars
    assert numpy.allclose(record_of(loads(dumps(reach)).animate()).bars, bars)
    P = two_links.prolong(two_links.inputs()[0]).prolong(two_links.inputs()[1])
    N = P.invariant_target(["a - 1", "b - 1/2"], near=[1, 0.5, 0, 0, 8, 0])
    run = P.normal_form(N).controller(poles=-3).simulate([0, 0, 0, 0], 0.1)
    assert numpy.allclose(record_of(run.animate()).bars[0], bars[0])


def red_spot(picture):
    distance = abs(numpy.array(picture.convert("RGB"), dtype=int) - (0xD5, 0x5E, 0)).sum(axis=2)
    return numpy.argwhere(distance < 60).mean(axis=0)


def test_the_file_shows_the_bob_fall_to_below_its_pivot(swing, tmp_path):
    swing.animate(chain=BOB, duration=0.5).save(tmp_path / "swing.gif")
    with Image.open(tmp_path / "swing.gif") as file:
        assert file.n_frames == 10
        first = red_spot(file)
        file.seek(9)
        down, right = red_spot(file) - first
    assert down > 100
    assert down / right == pytest.approx((1 - numpy.cos(1.5)) / -numpy.sin(1.5), rel=0.02)


def test_a_notebook_and_a_saved_object_hold_the_same_film(swing, tmp_path):
    animation = swing.animate(duration=0.2)
    animation.save(tmp_path / "film.sobj")
    load(str(tmp_path / "film.sobj")).save(tmp_path / "film.gif")
    shown = animation._repr_html_().partition("base64,")[2].partition('"')[0]
    assert b64decode(shown) == (tmp_path / "film.gif").read_bytes()
    with pytest.raises(InputError, match="ends in .gif"):
        animation.save(tmp_path / "film.mp4")


def test_a_point_that_is_not_on_the_robot_needs_the_links_left_out(reach):
    with pytest.raises(InputError, match=r"chain=\[\]"):
        reach.animate("a, b")
    assert numpy.allclose(record_of(reach.animate("a, b", chain=[])).trace, reach.states()[:, :2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"point": "q"}, "two or three coordinates"),
        ({"point": "q, r"}, "r cannot be"),
        ({"point": "q, log(-q)"}, "not defined"),
        ({"chain": [(0, 0)]}, "two or more points"),
        ({"chain": [(0, 0), (0, 0, "q")]}, "differ in length"),
        ({"chain": BOB, "point": "q, w, q"}, "the same number"),
        ({"view": "xz"}, "flat already"),
        ({"view": "above"}, "elevation"),
        ({"duration": 0}, "above 0"),
        ({"duration": 1000}, "at most 60"),
    ],
)
def test_bad_arguments_are_named(swing, options, message):
    with pytest.raises(InputError, match=message):
        swing.animate(**options)
