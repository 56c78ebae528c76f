"""Further constraints on a path, and a link's attitude."""

import numpy
import pytest
from sage.all import dumps, loads

from sage_tfl import ControlAffineSystem, Curve, InputError, catalog

E = ControlAffineSystem.from_equations
ARC = Curve(["sin(s)", "1 - cos(s)"], "s", [0, 1])


@pytest.fixture(scope="module")
def puck():
    return E(["a", "b", "w", "f", "g", "h"], "x y th a b w", "f g h")


def test_a_body_turns_with_the_path(puck):
    N = loads(dumps(puck.path_target("x, y", ARC, [0] * 6, constraints="th = path_heading + 1/2")))
    run = puck.normal_form(N).controller(poles=-10, speed=0.2).simulate([0] * 6, 3)
    # On the unit circle the heading is the arc length.
    assert run.states()[-1, 2] == pytest.approx(run.arc_length()[-1] + 0.5, abs=1e-6)


def test_an_extension_keeps_the_constraints():
    rover = E(["v*cos(th)", "v*sin(th)", "w", "c"], "x y th z", "v w c")
    P = rover.prolong("v")
    N = P.path_target("x, y", ARC, [0, 0, 0, 0, 1], constraints="z = path_heading_s")
    assert float(N.point()[3]) == pytest.approx(1)
    assert sorted(P.transverse_output(loads(dumps(N))).relative_degree()) == [1, 2]


@pytest.mark.parametrize(
    ("constraints", "message"),
    [("th = path_climb", "plane has no function path_climb"), ("th = path_offset2", "no function")],
)
def test_a_name_of_a_path_is_no_parameter(puck, constraints, message):
    with pytest.raises(InputError, match=message):
        puck.path_target("x, y", ARC, [0] * 6, constraints=constraints)
    with pytest.raises(InputError, match="give this constraint to path_target"):
        puck.invariant_target("th = path_heading", near=[0] * 6)
    with pytest.raises(InputError, match="give the path's target as the point"):
        puck.barrier_constraint("path_offset <= 1", [0] * 6)


def test_a_parameter_in_the_guess_is_refused(puck):
    with pytest.raises(InputError, match="near= holds V"):
        puck.path_target("x, y", ARC, [0, 0, 0, "V", 0, 0])


def test_the_hand_stays_level_from_a_rough_pose():
    arm, _ = catalog.arm()
    line, pose = Curve.through([(0.7, 0, 0.4), (0.6, 0.3, 0.3)]), [0, 0.9, -1.6, 0.705]
    N = arm.path_target("tool", line, near=pose, orientation="axis")
    run = arm.normal_form(N).controller(poles=-20, speed=0.2).simulate(pose, 1.2)
    assert numpy.sum(run.states()[-1, 1:4]) == pytest.approx(0, abs=1e-7)
    assert run.distance()[-1] < 1e-7 < 0.2 < run.arc_length()[-1]
    for options, message in [
        ({"orientation": "fixed"}, 'ask for less with orientation="axis"'),
        ({"orientation": "down"}, 'give "fixed", "axis" or "tangent"'),
    ]:
        with pytest.raises(InputError, match=message):
            arm.path_target("tool", line, near=pose, **options)


@pytest.mark.parametrize("curve", [ARC, Curve.polyline([(0, 0), (0.2, 0), (1, 1)], 0.01)])
def test_a_constraint_holds_the_arc_length(puck, curve):
    near = [*curve(0.5), 1, 0.1, 0.1, 0.2]
    N = loads(dumps(puck.path_target("x, y", curve, near, constraints="th = 2*path_arc")))
    assert float(N.point()[2]) == pytest.approx(1, abs=0.01)
    run = puck.normal_form(N).controller(poles=-10, speed=0.2).simulate(near, 2)
    assert run.states()[-1, 2] == pytest.approx(2 * run.arc_length()[-1], abs=1e-6)
