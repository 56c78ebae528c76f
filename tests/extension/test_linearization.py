"""Exact and partial linearization, and prolongation."""

from random import Random

import pytest
from sage.all import QQ, SR, cos, matrix, pi, sin, vector

from families import disguised, normal_form
from problems import UNSOLVABLE, a, b, x, y, z
from sage_tfl import ControlAffineSystem, InputError, NoOutputError, UndecidedError, catalog

BALL_AND_BEAM = UNSOLVABLE["ball and beam"][0].pose()[0]
UNICYCLE = ControlAffineSystem.from_equations([a * cos(z), a * sin(z), b], [x, y, z], [a, b])


def assert_linearizes(system, form, point, kappa):
    """Differentiate the coordinates by Sage alone: they are chains, and independent."""
    assert form.relative_degree() == kappa and form.certificate().holds()
    states, at = system.states(), dict(zip(system.states(), map(SR, point)))
    jacobian = matrix([[u.diff(s) for s in states] for u in form.xi()])
    assert jacobian.subs(at).rank() == sum(kappa)
    ends = {sum(kappa[: i + 1]) - 1 for i in range(len(kappa))}
    for i in set(range(sum(kappa))) - ends:
        assert (jacobian[i] * vector(system.drift()) - form.xi()[i + 1]).simplify_full() == 0
        assert all((jacobian[i] * vector(g)).simplify_full() == 0 for g in system.input_fields())
    gains = matrix([[jacobian[i] * vector(g) for g in system.input_fields()] for i in ends])
    assert gains.subs(at).rank() == len(kappa)


@pytest.mark.parametrize("seed", range(4))
def test_a_hidden_brunovsky_form_is_linearized_away_from_equilibrium(seed):
    random = Random(seed)
    problem = disguised(random, normal_form(random, (3, 2), 0))
    system, point = problem.pose()[0], [QQ((random.randint(1, 9), 4)) for _ in range(5)]
    for linearize in (system.feedback_linearization, system.partial_feedback_linearization):
        form = linearize(point)
        assert_linearizes(system, form, point, (3, 2))
        assert form.eta() == ()


def test_a_moving_unicycle_with_speed_as_a_state_is_flat():
    system, point = UNICYCLE.prolong(a), [0, 0, 0, 1]
    assert_linearizes(system, system.feedback_linearization(point), point, (2, 2))
    with pytest.raises(NoOutputError):
        system.feedback_linearization([0, 0, 0, 0])


def test_a_system_that_is_not_linearizable_has_its_witness():
    with pytest.raises(
        NoOutputError, match=r"\(Inv\) fails at k = 2: \[.*g1.*\] lies outside"
    ) as error:
        BALL_AND_BEAM.feedback_linearization([1, 0, 0, 1])
    assert error.value.conditions.failed() == ("Inv",)


def test_a_linearizing_output_may_be_a_series():
    system = ControlAffineSystem([x + 1, 3 * x], [[y, (1 - x**2) * y - x]], [x, y])
    form = system.feedback_linearization([0, 1], order=5)
    assert form.relative_degree() == (2,) and form.certificate().order() == 5


@pytest.mark.parametrize(
    ("system", "point", "kappa"),
    [
        (BALL_AND_BEAM, [1, 0, 0, 1], (3,)),
        (BALL_AND_BEAM, [-2, 1, pi / 6, 3], (3,)),
        # Two inputs that do not commute leave nothing to differentiate.
        (UNICYCLE, [0, 0, 0], (1, 1)),
        # The controllable part of a linear system.
        (ControlAffineSystem([y, 0, -z], [[0, 1, 0]], [x, y, z]), [1, 2, 3], (2,)),
        # The cart and pole: G_1 closes to rank 3, and ad_f^2 g adds one.
        (UNSOLVABLE["cart and pole"][0].pose()[0], [0, 0, pi / 6, 1], (3,)),
    ],
)
def test_the_largest_linearizable_subsystem(system, point, kappa):
    form = system.partial_feedback_linearization(point)
    assert_linearizes(system, form, point, kappa)
    n = len(point)
    expected = [n - sum(j for j in kappa if j >= k) for k in range(kappa[0], 0, -1)]
    assert [Z.dimension() for Z in form.zero_dynamics_flag()] == expected


@pytest.mark.parametrize("point", [[0, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1]])
def test_the_ball_and_beam_is_singular_where_it_does_not_spin(point):
    with pytest.raises(NoOutputError, match="the point is singular.*dimension 3"):
        BALL_AND_BEAM.partial_feedback_linearization(point)


def test_prolongation_makes_the_input_the_last_state():
    once, twice = UNICYCLE.prolong(a), UNICYCLE.prolong("a", times=2)
    assert once.states() == (x, y, z, a) and once.drift() == (a * cos(z), a * sin(z), 0, 0)
    assert once.input_fields() == ((0, 0, 0, 1), (0, 0, 1, 0))
    assert (
        twice == once.prolong(0)
        and str(twice.states()[3:] + twice.inputs()) == "(a, a_dot, a_ddot, b)"
    )
    for arguments, message in (
        ([x], "x is not an input"),
        ([2], "from 0 to 1"),
        ([a, 0], "times is 0"),
    ):
        with pytest.raises(InputError, match=message):
            UNICYCLE.prolong(*arguments)


@pytest.mark.parametrize("circle", [[x**2 + y**2 - 1], [x - sin(z), y + cos(z)]])
def test_the_unicycles_prolongation_is_found(circle):
    target = UNICYCLE.target(circle, [1, 0, pi / 2])
    assert UNICYCLE.tfl_conditions(target).verdict() == "unsolvable"
    system, extended = UNICYCLE.find_prolongation(target)
    assert system == UNICYCLE.prolong(a) and extended.dimension() == 2
    assert system.verify_output(x**2 + y**2 - 1, extended).relative_degree() == (2,)
    assert system.transverse_output(extended).certificate().holds()


def test_no_prolongation_parks_a_unicycle():
    # Brockett's condition rules out any smooth feedback, static or dynamic.
    with pytest.raises(UndecidedError, match="up to 2 integrators"):
        UNICYCLE.find_prolongation(UNICYCLE.target([x, y, z], [0, 0, 0]), most=2)


def test_the_quadrotors_two_thrust_integrators_are_found():
    system, target = catalog.quadrotor()
    prolonged, extended = system.find_prolongation(target)
    assert prolonged == system.prolong(0, times=2)
    assert prolonged.transverse_output(extended).relative_degree() == (4, 4, 4, 2)
