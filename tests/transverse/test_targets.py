"""Targets: their checks, the zero dynamics algorithm, and rough points."""

import pytest
from sage.all import SR, cos, exp, pi, sin, sqrt, tan

from families import pendulum_chain, unicycle_fleet
from problems import a, b, w, x, y, z
from sage_tfl import ControlAffineSystem, InputError, UndecidedError

INTEGRATOR = ControlAffineSystem([y, 0], [[0, 1]], [x, y])
UNICYCLE = ControlAffineSystem([cos(z), sin(z), 0], [[0, 0, 1]], [x, y, z])
CAR = ControlAffineSystem([cos(z), sin(z), tan(w), 0], [[0, 0, 0, 1]], [x, y, z, w])


def is_zero(expression):
    return SR(expression).simplify_full().is_trivial_zero()


@pytest.mark.parametrize(
    ("equations", "point", "message"),
    [
        ([x**2 + y**2 - 1], [2, 0], r"x\^2 \+ y\^2 - 1 is 3 there"),
        ([x**2 - 2, y], [1.414, 0], r"x\^2 - 2 is about -0.000604 there.*near="),
        ([x - a, y], [b, 0], r"not on the target: -a \+ x is -a \+ b there"),
        ([x**2, y], [0, 0], r"singular at the point: x\^2"),
        ([x * y], [0, 0], "singular at the point"),
        ([y, y + x**3], [0, 0], "singular at the point"),
        ([x], [0, 0], "not controlled invariant.* x at 0 beside the point.*invariant_target"),
        ([x], [0, 1], "not controlled invariant.* x at 0 at the point"),
        ([], [0, 0], r"all of R\^2"),
        ([sin(x) ** 2 + cos(x) ** 2 - 1], [0, 0], r"all of R\^2"),
        ([abs(x), y], [0, 0], r"abs\(x\) is not real and smooth at the point \(x = 0\)"),
        ([y / x], [0, 0], "1/x is not real and smooth"),
        ([sqrt(x), y], [0, 0], r"sqrt\(x\) is not real and smooth"),
        ([y], [sqrt(1 - pi), 0], "not a real number"),
        (["y - u1"], [0, 0], "the input u1 appears.*prolong"),
        ([y], ["t", 0], "time t appears in the point"),
        ([y], None, "give one point"),
    ],
)
def test_refusals_name_the_cause(equations, point, message):
    with pytest.raises(InputError, match=message):
        INTEGRATOR.target(equations, point)


@pytest.mark.parametrize("rate", ["1/y", "tan(x + pi/2)", "log(y)", "arctan2(y, x - 1)"])
def test_dynamics_must_be_smooth_at_the_point(rate):
    with pytest.raises(InputError, match="not real and smooth at the point"):
        ControlAffineSystem([y, rate], [[0, 1]], [x, y]).target([x, y], [0, 0])


def test_abs_and_sign_are_smooth_away_from_zero():
    system = ControlAffineSystem([y * abs(y) + 1, "-sgn(y)"], [[0, 1]], [x, y])
    target = system.target([x, y + 1], [0, -1])
    assert target.invariance_feedback() == (-1,)
    assert system.transverse_output(target).relative_degree() == (2,)


@pytest.mark.parametrize(("rate", "gain"), [(y, y**2), (y, z), (y**2, z), (y**3, y**2 + z**2)])
def test_a_feedback_that_would_not_be_smooth_is_refused(rate, gain):
    system = ControlAffineSystem([rate, 0, 0], [[gain, 0, 0], [0, 1, 0]], [x, y, z])
    with pytest.raises(InputError, match="not controlled invariant.*not smooth there"):
        system.target([x], [0, 0, 0])
    with pytest.raises(InputError, match="the point is singular for these constraints"):
        system.invariant_target([x], [0, 0, 0])


def test_a_feedback_may_need_inputs_that_vanish_together():
    system = ControlAffineSystem([y + z, 0, 0], [[y, 0, 0], [z, 0, 0]], [x, y, z])
    assert system.target([x], [0, 0, 0]).invariance_feedback() == (-1, -1)


def test_an_output_is_not_certified_on_a_target_that_is_not_proved_invariant():
    # The target is left at a rate of about 10^-3474.
    system = ControlAffineSystem(["y + tanh(4000*z) - 1", 0, 0], [[0, 1, 0]], [x, y, z])
    assert system.tfl_conditions(system.target([x, y], [0, 0, 1])).verdict() == "undecided"


@pytest.mark.parametrize(
    ("equation", "near"),
    [
        (y * (x - 101) - 1, [102.23, 0.813]),
        ((x - 101) ** 2 + (y - 101) ** 2 - 1, [101.63, 101.77]),
        (100 * y * (x - 1) - 1, [1.023, 0.43]),
    ],
)
def test_a_guess_keeps_to_its_branch(equation, near):
    plane = ControlAffineSystem([0, 0], [[1, 0], [0, 1]], [x, y])
    assert list(map(float, plane.target([equation], near=near).point())) == pytest.approx(
        near, abs=0.06
    )


def test_a_pole_of_the_feedback_may_cancel():
    bounded = ControlAffineSystem([y**2, 0], [[y, 0]], [x, y]).target([x], [0, 0])
    assert is_zero(bounded.invariance_feedback()[0] + y)


def test_the_feedback_is_found_or_checked():
    # On a circle of radius 2 at unit speed, the heading turns at the rate 1/2.
    circle, point = [x - 2 * sin(z), y + 2 * cos(z)], [2, 0, pi / 2]
    assert UNICYCLE.target(circle, point).invariance_feedback() == (SR(1) / 2,)
    law = 2 / (x**2 + y**2)
    assert is_zero(UNICYCLE.target(circle, point, feedback=law).invariance_feedback()[0] - law)
    with pytest.raises(InputError, match="does not keep the target invariant.*rate"):
        UNICYCLE.target(circle, point, feedback=[1])
    with pytest.raises(InputError, match="has 2 components: give 1"):
        UNICYCLE.target(circle, point, feedback=[1, 1])


def test_a_target_is_sought_on_the_branches_where_it_exists():
    # The point is at rest only if a > 3.
    system = ControlAffineSystem([sqrt(x) - a + 3 + y, 0], [[0, 1]], [x, y])
    target = system.target([x - (a - 3) ** 2, y], [(a - 3) ** 2, 0])
    assert list(map(str, system.transverse_output(target).certificate().assumptions())) == [
        "a - 3 > 0"
    ]


def test_the_lift():
    lift = UNICYCLE.target([x - 2 * sin(z), y + 2 * cos(z)], [2, 0, pi / 2]).lift()
    manifold = UNICYCLE.manifold()
    assert lift.is_subset(manifold) and lift.dimension() == 2
    assert lift.point().coordinates() == (0, SR(1) / 2, 2, 0, pi / 2)
    assert manifold((0, 7, 0, -2, 0)) in lift
    assert manifold((1, 7, 0, -2, 0)) not in lift and manifold((0, 7, 0, 2, 0)) not in lift


def test_a_target_belongs_to_its_system():
    target = INTEGRATOR.target([x, y], [0, 0])
    assert ControlAffineSystem(["y", 0], [0, 1], "x y").tfl_conditions(target).kappa() == (2,)
    with pytest.raises(InputError, match="another system"):
        ControlAffineSystem([-y, 0], [0, 1], [x, y]).tfl_conditions(target)
    with pytest.raises(InputError, match="is not a target"):
        INTEGRATOR.transverse_output([x, y])


@pytest.mark.parametrize(
    ("system", "path", "point", "motion"),
    [
        (UNICYCLE, x**2 + y**2 - a**2, [a, 0, pi / 2], [a * sin(z), -a * cos(z), z]),
        (UNICYCLE, y - sin(x), [0, 0, pi / 4], [x, sin(x), SR("arctan(cos(x))")]),
        (CAR, x**2 + y**2 - 1, [1, 0, pi / 2, pi / 4], [sin(z), -cos(z), z, pi / 4]),
        (CAR, x**2 + y**2 - 1, [1, 0, -pi / 2, -pi / 4], [-sin(z), cos(z), z, -pi / 4]),
        (CAR, y - x, [0, 0, pi / 4, 0], [x, x, pi / 4, 0]),
    ],
)
def test_the_invariant_set_of_a_path_is_the_motion_along_it(system, path, point, motion):
    target = system.invariant_target([path], point)
    assert target.dimension() == 1
    assert all(is_zero(u.subs(dict(zip(system.states(), motion)))) for u in target.equations())
    assert is_zero(system.transverse_output(target).functions()[0] - path)


def test_an_input_on_one_constraint_leaves_a_combination_to_derive():
    # x' = z + u and y' = u both vanish only where z = 0; then z' = w must vanish too.
    system = ControlAffineSystem(
        [z, 0, w, 0, 1], [[1, 1, 0, 0, 0], [0, 0, 0, 1, 0]], [x, y, z, w, a]
    )
    target = system.invariant_target([x, y], [0] * 5)
    assert {abs(u) for u in target.equations()} == {abs(u) for u in (x, y, z, w)}


def test_a_long_chain_is_derived_without_expansion():
    problem = pendulum_chain(16)
    target = problem.pose()[0].invariant_target(problem.output, problem.point)
    assert target.dimension() == 0


def test_the_derived_equation_that_fails_is_named():
    with pytest.raises(
        InputError, match=r"derived equation fails: 2\*x\*cos\(z\) \+ 2\*y\*sin\(z\) is 2"
    ):
        UNICYCLE.invariant_target([x**2 + y**2 - 1], [1, 0, 0])
    with pytest.raises(InputError, match="not on the constraints"):
        UNICYCLE.invariant_target([x**2 + y**2 - 1], [2, 0, 0])


def test_a_singular_invariant_set_is_not_guessed():
    system = ControlAffineSystem([y * z, 0, 0], [[0, 1, 0], [0, 0, 1]], [x, y, z])
    with pytest.raises(UndecidedError, match=r"singular for the derived equation y\*z"):
        system.invariant_target([x], [0, 0, 0])


@pytest.mark.parametrize(
    ("equations", "near", "exact"),
    [
        ([x**2 - 2, y], [1.414, 0.01], [sqrt(2), 0]),
        ([x**2 - 2, y], {x: -1.3, y: 0}, [-sqrt(2), 0]),
        ([exp(x) - 3, y], [1.1, 0], [SR("log(3)"), 0]),
        ([2 * cos(x) - 1, y], [5.2, 0], [5 * pi / 3, 0]),
        ([x**3 - 6 * x**2 + 11 * x - 6, y], [2.1, 0], [2, 0]),
        ([x**2 - a, y], [-1, 0], [-sqrt(a), 0]),
        ([y], [0.25, 0.1], [SR(1) / 4, 0]),
    ],
)
def test_a_rough_guess_gives_an_exact_point(equations, near, exact):
    found = INTEGRATOR.target(equations, near=near).point()
    assert all(is_zero(u - v) for u, v in zip(found, exact))


def test_two_curves_meet_near_a_guess():
    plane = ControlAffineSystem([0, 0], [[1, 0], [0, 1]], [x, y])
    found = plane.target([x**2 + y**2 - 1, x**2 + 4 * y**2 - 2], near=[0.8, -0.6]).point()
    assert is_zero(found[0] - sqrt(SR(2) / 3)) and is_zero(found[1] + sqrt(SR(1) / 3))


def test_a_guess_serves_for_a_path_and_for_many_states():
    assert CAR.invariant_target([x**2 + y**2 - 1], near=[1.02, 0, 1.6, 0.7]).point() == (
        1,
        0,
        pi / 2,
        pi / 4,
    )
    problem = unicycle_fleet(16)
    near = [1.02, 0.01, 1.57, 1] * 4
    assert list(problem.pose()[0].target(problem.equations, near=near).point()) == problem.point


def test_a_guess_without_a_solution_says_so():
    with pytest.raises(InputError, match="no solution"):
        INTEGRATOR.target([x**2 + 1, y], near=[0.7, 0])
    with pytest.raises(InputError, match="give one point"):
        INTEGRATOR.target([y], [0, 0], near=[0, 0])


def test_a_derived_equation_keeps_its_kink():
    system = ControlAffineSystem(["y*abs(z)", 0, 1], [0, 1, 0], "x y z")
    _, rate = system.invariant_target(["x - z"], [1, 1, 1]).equations()
    assert rate.subs(y=1, z=-1) == 0
