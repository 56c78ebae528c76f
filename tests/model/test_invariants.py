"""States on a manifold: verdicts against charts, and laws against hand derivations."""

import math
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from sage.all import QQ, load, matrix, var

from sage_tfl import ControlAffineSystem, Curve, InputError, MechanicalSystem, NoOutputError

E = ControlAffineSystem.from_equations
HALF = QQ(1) / 2
TURNING = [
    "-(b*p + c*q + d*r)/2",
    "(a*p + c*r - d*q)/2",
    "(a*q + d*p - b*r)/2",
    "(a*r + b*q - c*p)/2",
]
SPINNING = ["u - q*r", "(v + 2*p*r)/2", "(w - p*q)/3"]
UNIT = "a^2 + b^2 + c^2 + d^2 = 1"


def satellite(invariants=UNIT):
    return E(TURNING + SPINNING, "a b c d p q r", "u v w", invariants=invariants)


def opposite(state):
    return [*(-x for x in state[:4]), *state[4:]]


def test_an_attitude_is_linearized_and_its_law_is_the_known_one():
    form = satellite().feedback_linearization([1, 0, 0, 0, 0, 0, 0])
    assert form.relative_degree() == (2, 2, 2) and form.eta() == ()
    # At rest b'' = a p'/2 must be -4 b, for a turn about the first axis.
    K = form.controller(poles=-2)
    assert K([0.8, 0.6, 0, 0, 0, 0, 0]) == pytest.approx([-6, 0, 0])
    # The inverse is of the sphere: a = sqrt(1 - xi1^2 - xi3^2 - xi5^2).
    at = dict(zip(form.coordinates(), [0.6, 0, 0, 0, 0, 0]))
    assert float(form.inverse_map()[0].subs(at)) == pytest.approx(0.8)


@pytest.mark.parametrize(
    "constraints", ["a = 1/2, b = 1/2, c = 1/2, d = 1/2", "b = 1/2, c = 1/2, d = 1/2"]
)
def test_both_quaternions_of_an_attitude_get_one_input_and_take_the_short_way(constraints):
    S = satellite()
    N = S.invariant_target(constraints, near=[0.45, 0.5, 0.55, 0.5, 0, 0, 0])
    assert N.dimension() == 0
    K, start = S.normal_form(N).controller(poles=-2), [0.6, 0.8, 0, 0, 0.1, -0.2, 0.3]
    assert K(start) == pytest.approx(K(opposite(start)))
    assert K.simulate(opposite(start), 12).states()[-1, :4] == pytest.approx([-0.5] * 4, abs=1e-6)


def test_a_drift_off_the_sphere_is_borne():
    K = satellite().feedback_linearization([HALF] * 4 + [0] * 3).controller(poles=-2)
    drifted = [1.001 * x for x in (0.6, 0.8, 0, 0)]
    assert K([*drifted, 0.1, 0.2, 0.3]) == pytest.approx(K([0.6, 0.8, 0, 0, 0.1, 0.2, 0.3]))


def test_a_moving_attitude_is_tracked_through_whole_turns():
    S = satellite()
    N = S.invariant_target("a = cos(t/2), b, c, d = sin(t/2)", near=[1, 0, 0, 0, 0, 0, 1])
    end = S.normal_form(N).controller(poles=-2).simulate([0.8, 0.6, 0, 0, 0, 0, 0], 14).states()[-1]
    assert end == pytest.approx([math.cos(7), 0, 0, math.sin(7), 0, 0, 1], abs=1e-6)


def test_a_target_that_tells_the_signs_apart_says_so():
    with pytest.warns(UserWarning, match="tells the quaternion"):
        N = satellite().invariant_target("b = 0.3", near=[1, 0.3, 0, 0, 0, 0, 0])
    assert N.dimension() == 4


def test_the_tangential_dynamics_have_no_coordinate_across_the_sphere():
    """With its third axis held, the body still has a yaw and a rate of yaw, which w drives."""
    S = satellite()
    form = S.normal_form(S.invariant_target("b, c", near=[1, 0, 0, 0, 0, 0, 0]))
    linear = form.tangential_dynamics().linearize()
    assert [str(x) for x in form.eta()] == ["d", "r"]
    assert pytest.approx(np.array([[0, 0.5], [0, 0]])) == linear.A


def test_the_opposite_point_of_a_circle_is_another_state():
    S = E(["-s*w", "c*w", "u - s"], "c s w", "u", invariants="c^2 + s^2 = 1")
    K = S.feedback_linearization([-1, 0, 0]).controller(poles=-2)
    assert K.simulate([0.8, 0.6, 0], 14).states()[-1] == pytest.approx([-1, 0, 0], abs=1e-6)


def test_equations_that_set_a_heading_by_the_position_are_all_kept():
    S = E(["c", "s", "-s*w", "c*w"], "x y c s", "w", invariants="c^2 + s^2 = 1")
    N = S.target("x = 2*s, y = -2*c", [2, 0, 0, 1])
    assert (N.dimension(), S.transverse_output(N).relative_degree()) == (1, (2,))


def test_a_rotation_matrix_needs_only_six_of_its_nine_equations():
    R, (p, q, r) = matrix(3, 3, var("r1 r2 r3 r4 r5 r6 r7 r8 r9")), var("p q r")
    rates = (R * matrix([[0, -r, q], [r, 0, -p], [-q, p, 0]])).list() + SPINNING
    S = E(rates, [*R.list(), p, q, r], "u v w", invariants=(R.T * R - 1).list())
    rest = [1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0]
    K = S.feedback_linearization(rest).controller(poles=-2)
    run = K.simulate([0.6, -0.8, 0, 0.8, 0.6, 0, 0, 0, 1, 0, 0, 0], 12)
    assert run.states()[-1] == pytest.approx(rest, abs=1e-6)


def chain_with_junk(junk):
    """Three integrators, and a fourth state k = x + y. The junk is 0 where that holds."""
    extra = f"({junk})*(k - x - y)"
    rates = [f"y + {extra}", "z", "u", f"y + z + {extra}"]
    return E(rates, "x y z k", "u", invariants="k = x + y")


@pytest.mark.parametrize("junk", ["u", "z^2", "1 + u*z"])
def test_what_the_formulas_say_off_the_manifold_does_not_matter(junk):
    S = chain_with_junk(junk)
    N = S.target("x, y, z, k", [0, 0, 0, 0])
    for method in "dual", "brackets", "forms":
        assert S.tfl_conditions(N, method).verdict() == "solvable"
    assert S.feedback_linearization([0] * 4).relative_degree() == (3,)
    assert S.partial_feedback_linearization([0] * 4).relative_degree() == (3,)
    assert S.relative_degree("k - y", [0] * 4) == (3,)
    assert S.verify_output("k - y", N).holds()
    assert S.invariant_target("k - y", [0] * 4).dimension() == 0
    K = pickle.loads(pickle.dumps(S.normal_form(N, "x").controller(poles=-1)))
    assert K([1, 2, 3, 3]) == pytest.approx([-1 - 6 - 9])


def test_a_no_on_the_manifold_is_that_of_a_chart():
    """Two torques do not linearize a rigid body, in quaternions or in Rodrigues's coordinates."""
    spinning = ["u - q*r", "v + p*r", "-p*q"]
    S = E(TURNING + spinning, "a b c d p q r", "u v", invariants=UNIT)
    along = "(x*p + y*q + z*r)"
    turning = [f"(p + y*r - z*q + x*{along})/2", f"(q + z*p - x*r + y*{along})/2"]
    chart = E([*turning, f"(r + x*q - y*p + z*{along})/2", *spinning], "x y z p q r", "u v")
    for system, point in (S, [1, 0, 0, 0, 1, 1, 1]), (chart, [0, 0, 0, 1, 1, 1]):
        with pytest.raises(NoOutputError, match=r"\(Inv\) fails at k = 2"):
            system.feedback_linearization(point)
    ours = S.partial_feedback_linearization([1, 0, 0, 0, 1, 1, 1])
    theirs = chart.partial_feedback_linearization([0, 0, 0, 1, 1, 1])
    assert (ours.relative_degree(), len(ours.eta())) == (
        theirs.relative_degree(),
        len(theirs.eta()),
    )


def test_a_conserved_quantity_names_the_option_and_the_advice_works():
    with pytest.raises(NoOutputError, match="invariants=") as caught:
        satellite(()).feedback_linearization([1, 0, 0, 0, 0, 0, 0])
    advised = str(caught.value).split('"')[1]
    assert satellite([advised]).feedback_linearization([1] + [0] * 6).relative_degree() == (2, 2, 2)


def test_a_conserved_momentum_of_a_mechanical_system():
    """Two masses that push on each other keep their centre, so their gap is all that is left."""
    kept = ["x + 2*y = 0", "v + 2*w = 0"]
    S = MechanicalSystem([[1, 0], [0, 2]], ["u", "-u"], "x y", "v w", "u", invariants=kept)
    K = S.feedback_linearization([0, 0]).controller(poles=-1)
    assert K([2, -1, 0, 0]) == pytest.approx([-2])


def test_the_manifold_is_a_submanifold_with_a_chart():
    S = E(["-s*w", "c*w", "u"], "c s w", "u", invariants="c^2 + s^2 = 1")
    M = S.manifold()
    assert (M.dimension(), M.ambient().dimension()) == (4, 5)
    point = M((0, 0, QQ(3) / 5, 0))
    assert M.embedding()(point).coordinates() == (0, 0, QQ(4) / 5, QQ(3) / 5, 0)
    assert [ideal.rank() for ideal in S.derived_flag()] == [2, 1, 0]
    assert S.vector_fields()[0][2](0, 0, QQ(3) / 5, 5) == 4
    N = S.target("c = 4/5, s = 3/5, w", [0.8, 0.6, 0])
    assert point in N.subset() and M((0, 0, 0, 0)) not in N.subset()


@pytest.mark.parametrize(
    ("invariants", "message"),
    [
        ("a^2 + b^2 + c^2 = 1", r"does not keep the invariant .* the drift changes it"),
        ("p = 0", "does not keep the invariant p = 0"),
        ("a^2 + b^2 + c^2 + d^2 = -1", "no state was found"),
        ("(a^2 + b^2 + c^2 + d^2 - 1)^2", "singular"),
        ("u = 0", "the input u appears in the invariants"),
        ("k = 1", "holds no state"),
    ],
)
def test_wrong_invariants_are_refused(invariants, message):
    with pytest.raises(InputError, match=message):
        satellite(invariants)


def test_a_point_must_be_on_the_manifold_and_a_guess_is_put_there():
    S = satellite()
    with pytest.raises(InputError, match="does not meet the invariant"):
        S.relative_degree("b", [1, 1, 0, 0, 0, 0, 0])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        point = S.invariant_target("c, d", near=[0.71, 0.71, 0, 0, 0, 0, 0]).point()
    assert sum(float(x) ** 2 for x in point[:4]) == pytest.approx(1, abs=1e-15)


def test_a_rounded_quaternion_stands_for_its_attitude():
    S, root = satellite(), QQ(2).sqrt() / 2
    N = S.invariant_target("a = 0.7071, b = 0.7071, c, d", near=[0.7, 0.7, 0, 0, 0, 0, 0])
    assert N.point()[:2] == (root, root)
    K = S.feedback_linearization([0.92, 0.38, 0.1, 0, 0, 0, 0]).controller(poles=-2)
    end = K.simulate([1, 0, 0, 0, 0, 0, 0], 12).states()[-1, :3]
    assert end == pytest.approx(np.array([0.92, 0.38, 0.1]) / math.hypot(0.92, 0.38, 0.1), abs=1e-6)


def test_a_saved_controller_keeps_its_invariants():
    S, K = load(str(Path(__file__).parent.parent / "saved_in_format_3" / "satellite.sobj"))
    assert S == satellite() != satellite(())
    assert K([0.8, 0.6, 0, 0, 0, 0, 0]) == pytest.approx([-6, 0, 0])


def test_a_start_far_off_the_manifold_draws_a_warning_and_a_rounded_one_does_not():
    K = satellite().feedback_linearization([1, 0, 0, 0, 0, 0, 0]).controller(poles=-2)
    with pytest.warns(UserWarning, match="does not meet the invariant"):
        K.simulate([1, 1, 0, 0, 0, 0, 0], 0.1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        K.start([0.71, 0.71, 0, 0, 0, 0, 0])


def test_a_run_stays_on_a_manifold_that_the_formulas_repel():
    """Upright, this Cartesian pendulum leaves its circle as exp(4 t), from rounding alone."""
    pull = "(a^2 + b^2 - 10*y)"
    rates = ["a", "b", f"-x*{pull} - y*u", f"-10 - y*{pull} + x*u"]
    S = E(rates, "x y a b", "u", invariants="x^2 + y^2 = 1, x*a + y*b = 0")
    run = S.feedback_linearization([0.6, 0.8, 0, 0]).controller(poles=-2).simulate([1, 0, 0, 0], 15)
    assert run.states()[-1] == pytest.approx([0.6, 0.8, 0, 0], abs=1e-6)


def test_a_regulator_treats_both_quaternions_alike():
    S = satellite()
    K = S.stabilize(S.equilibrium([0.8, 0.6, 0, 0, 0, 0, 0]), lqr=(10, 1))
    start = [0.5, 0.5, 0.5, 0.5, 0, 0.1, 0]
    assert K(start) == pytest.approx(K(opposite(start)))
    end = K.simulate(opposite(start), 25).states()[-1]
    assert end == pytest.approx([-0.8, -0.6, 0, 0, 0, 0, 0], abs=1e-5)


def test_opposite_points_differ_where_the_model_tells_them_apart():
    S = E([*TURNING, "u + a", "v", "w"], "a b c d p q r", "u v w", invariants=UNIT)
    K = S.feedback_linearization([1, 0, 0, 0, 0, 0, 0]).controller(poles=-2)
    end = K.simulate([-0.6, 0.8, 0, 0, 0, 0, 0], 12).states()[-1]
    assert end[0] == pytest.approx(1)


def test_an_impact_must_keep_the_invariants_on_its_guard():
    S = E(["-s*w", "c*w", "u"], "c s w", "u", invariants="c^2 + s^2 = 1")
    assert S.with_impact("s", {"s": "3*s", "w": "-w"}) != S
    with pytest.raises(InputError, match="the reset does not keep the invariant"):
        S.with_impact("s", {"c": "2*c"})


@pytest.mark.parametrize(("radius", "holds"), [(2, True), (HALF, False)])
def test_a_paths_certificate_follows_a_heading_round_its_circle(radius, holds):
    """The turning rate sin(d) is at most 1, and the ellipse's tightest bend needs 3/(2 radius)."""
    S = E(["c", "s", "-s*sin(d)", "c*sin(d)", "u"], "x y c s d", "u", invariants="c^2 + s^2 = 1")
    formula = [f"{radius}*cos(p)", f"3*{radius}/2*sin(p)"]
    N = S.path_target("x, y", Curve(formula, "p", [0, "2*pi"], closed=True), [radius, 0, 0, 1, 0.5])
    assert S.transverse_output(N).certificate().holds() == holds
