"""Reduced dynamics and gaits, against formulas and against mechanics that is written out here."""

from importlib.resources import files
from math import acos, cos, exp, pi, sin, sqrt
from pathlib import Path

import numpy as np
import pytest
from sage.misc.persist import dumps, load, loads
from scipy.integrate import quad
from scipy.special import ellipk

from sage_tfl import InputError, MechanicalSystem, SingularityError, UndecidedError

SAVED = Path(__file__).parents[1] / "saved_in_format_3"
CART = "v^2 + v*w*cos(th) + w^2/2 - 9.81*cos(th)"


def joint(force):
    return MechanicalSystem([[1]], [force], "q", "w", [])


def on_cart(constraint, forces=("u", 0), phase="th"):
    cart = MechanicalSystem.from_lagrangian(CART, list(forces), "x th", "v w", "u")
    return cart.reduced_dynamics(cart.invariant_target(constraint, near=[0, 0]), phase)


def test_the_cart_has_its_mass_potential_and_singular_phases():
    # The undriven row is cos(th) x'' + th'' = 9.81 sin(th). Friction on the cart does not enter.
    R = on_cart("x + a*sin(th)", ["u - v", 0])
    given = {"a": 1.5}
    assert R.mass(0.4, given) == pytest.approx(3 * cos(0.4) ** 2 - 2, rel=1e-11)
    assert R.potential(0.4, given) == pytest.approx(19.62 * (1 - cos(0.4)), rel=1e-11)
    assert float(R.potential("s").subs(a=1.5, s=0.4)) == pytest.approx(R.potential(0.4, given))
    singular = acos(sqrt(2 / 3))
    assert R.singularities(-1, 3, given) == pytest.approx([-singular, singular, pi - singular])
    with pytest.raises(SingularityError, match=r"singular phase th = 0\.61548"):
        R.mass(1, given)
    with pytest.raises(UndecidedError, match="does not turn back"):
        R.periodic_orbit(0.3, 5, given)


def test_a_constraint_with_no_closed_form_gives_the_same_orbit_in_any_phase():
    constraint = "x + sin(x)/10 + 1.7*sin(th)"
    swing = on_cart(constraint).periodic_orbit(0.3, 0)
    again = on_cart(constraint, phase="x + x^3").periodic_orbit(swing(0)[0] + swing(0)[0] ** 3, 0)
    assert again.period() == pytest.approx(swing.period(), rel=1e-8)
    assert again(0.5) == pytest.approx(swing(0.5), abs=1e-7)


@pytest.mark.parametrize("rate", [0.001, 1, 1.9999, 2.0001, -3])
def test_a_pendulum_has_the_periods_of_elliptic_integrals(rate):
    orbit, k = joint("-sin(q)").reduced_dynamics(None, "q").periodic_orbit(0, rate), abs(rate) / 2
    period = 4 * ellipk(k**2) if k < 1 else 2 * ellipk(k**-2) / k
    assert orbit.period() == pytest.approx(period, rel=1e-7)
    assert (orbit.stability(), orbit.is_proved()) == ("stable", True)


@pytest.mark.parametrize(
    ("force", "state", "words"),
    [
        ("-sin(q)", (0, 2), "separatrix"),
        ("-sin(q)", ("pi", 0), "equilibrium"),
        ("1/10 - sin(q)", (0, 3), "grows with every lap"),
        ("1/10 - sin(q) - w^2", (0, 300), "no limit cycle"),
    ],
)
def test_states_on_no_orbit(force, state, words):
    R = joint(force).reduced_dynamics(None, "q")
    with pytest.raises(UndecidedError, match=words):
        R.periodic_orbit(*state)


def test_a_curve_that_closes_late_is_not_taken_for_open():
    # The torque does work in each turn, so the motion on the closed curve is not Lagrangian.
    gears = MechanicalSystem([[1, 0], [0, 1]], ["1 - sin(q)", "u - sin(r)"], "q r", "w z", "u")
    target = gears.invariant_target("r - q/20", near=[0, 0])
    for R in (
        gears.reduced_dynamics(target, "q"),
        joint("1 - sin(q)").reduced_dynamics(None, "q - 0.95*sin(q)"),
    ):
        with pytest.raises(UndecidedError, match="turns most slowly"):
            R.is_lagrangian()
    assert not gears.reduced_dynamics(target, "r").is_lagrangian()
    assert joint("1 - sin(q) - q").reduced_dynamics(None, "q").is_lagrangian()


def test_a_force_that_sets_in_after_some_turns_leaves_no_rotation():
    with pytest.raises(UndecidedError, match="no orbit was found"):
        joint("max(q - 15, 0) - sin(q)").reduced_dynamics(None, "q").periodic_orbit(0, 3)


def test_a_tilt_too_small_for_the_balls_is_never_called_lagrangian():
    R = joint("10^-20 - sin(q)").reduced_dynamics(None, "q")
    with pytest.raises(UndecidedError, match="no symmetry or formula"):
        R.is_lagrangian()
    orbit = R.periodic_orbit(0, 3)
    assert (orbit.stability(), orbit.is_proved()) == ("undecided", False)


@pytest.mark.parametrize("rate", [2, -2])
def test_a_limit_cycle_is_proved_in_either_direction(rate):
    # With z = w^2/2 the equation is dz/dq = 2 + sin(q) - z/2, whose periodic solution is known.
    orbit = joint("2 + sin(q) - w^2/4").reduced_dynamics(None, "q").periodic_orbit(0, 3 * rate)
    period = quad(lambda q: (8 + 0.8 * sin(q) - 1.6 * cos(q)) ** -0.5, 0, 2 * pi)[0]
    assert orbit.multipliers() == pytest.approx([exp(-pi * np.sign(rate))])
    assert orbit.period() == pytest.approx(period) and orbit.is_proved()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("x + sin(th)/2", ["u", "-w/10"]), "as friction does"),
        (("x + sin(th)/2", ["u", 0], "2*x + sin(th)"), "does not change"),
        (("x + sin(th)/2", ["u", 0], "w"), "give a function of x, th"),
        (("v + w/2",), "constraint on the positions"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(InputError, match=words):
        on_cart(*arguments)


@pytest.mark.parametrize("drag", ["w*abs(w)", "max(w - 2, 0)", "w*max(q - 1, 0)"])
def test_a_force_that_is_quadratic_only_for_some_rates_is_refused(drag):
    with pytest.raises(InputError, match="as friction does"):
        joint(f"-sin(q) - {drag}").reduced_dynamics(None, "q")


def rimless_wheel(slope):
    reset = ["q - pi/4", "w*cos(pi/4)"]
    return joint("9.8*sin(q)").with_impact(f"{slope} + pi/8 - q", reset)


def test_the_rimless_wheel():
    wheel = rimless_wheel(0.08)
    R, gait = wheel.reduced_dynamics(None, "q"), wheel.periodic_orbit([-0.3, 1.2])
    gain = 4 * 9.8 * sin(pi / 8) * sin(0.08)
    assert gait(0) == pytest.approx([0.08 - pi / 8, sqrt(gain)]) and gait.is_proved()
    assert R.least_speed() == pytest.approx(sqrt(19.6 * (1 - cos(0.08 - pi / 8))))
    assert R.return_map(2) == pytest.approx(sqrt((4 + gain) / 2))
    with pytest.raises(InputError, match="no step is completed"):
        R.return_map(0.9)


def test_a_fixed_point_that_cannot_get_over_the_top_is_no_gait():
    with pytest.raises(UndecidedError, match="would repeat, and a step needs more"):
        rimless_wheel(0.05).reduced_dynamics(None, "q").periodic_orbit(0, 1)
    # Nor is the swing below the ground, into which the wheel falls back.
    with pytest.raises(UndecidedError, match="no gait"):
        rimless_wheel(0.05).periodic_orbit([-0.34, 0.8], budget=0.3)


def test_a_repair_mends_positions_as_well_as_rates():
    S = MechanicalSystem([[1, 0], [0, 1]], ["6", "u"], "x y", "v w", "u")
    H = S.with_impact("1 - x", [0, "y + 1/3", "v/2", "v"])
    N = H.impact_invariant_target(H.invariant_target("y = x^2", [0, 0]), "x")
    gait = H.reduced_dynamics(loads(dumps(N)), "x").periodic_orbit(0, 1)
    assert gait(0) == pytest.approx([0, 4 / 3, 2, 4]) and gait.is_proved()


def test_constraints_that_are_kept_only_to_rounding_prove_nothing():
    S = MechanicalSystem([[1, 0], [0, 1]], ["6", "u"], "x y", "v w", "u")
    H = S.with_impact("1 - x", [0, "y", "v/2", "v/10^9"])
    gait = H.reduced_dynamics(H.invariant_target("y", [0, 0]), "x").periodic_orbit(0, 1)
    assert gait.multipliers() == pytest.approx([0.25]) and not gait.is_proved()


@pytest.fixture(scope="module")
def walker():
    motors = ["knee", "hip", "swing_hip", "swing_knee"]
    S = MechanicalSystem.from_urdf(files("sage_tfl.catalog") / "walker.urdf", actuated=motors)
    q = S.states()[:5]
    theta, lean = q[0] + q[1] / 2, sum(q[:3])
    reset = S.plastic_impact("swing_foot", [sum(q), -q[4], -q[3], -q[2], -q[1]])
    H = S.with_impact(S.position("swing_foot")[2], reset, when=theta > 0.1)
    shape = [q[1] + 0.3, lean - 0.1, lean + q[3] + q[4] / 2 + theta, q[4] - 0.7 + 10 * theta**2]
    return H, reset, H.invariant_target(shape, near=[0.15, -0.3, 0.25, -0.45, 0.7]), theta


MASSES, INERTIAS = np.array([2.5, 5, 18, 5, 2.5]), np.array([0.04, 0.08, 0.6, 0.08, 0.04])
# The place of each link's centre, and then of the swing foot, along the five links.
LEVERS = np.array(
    [
        [0.27, 0, 0, 0, 0],
        [0.45, 0.26, 0, 0, 0],
        [0.45, 0.45, 0.25, 0, 0],
        [0.45, 0.45, 0, -0.19, 0],
        [0.45, 0.45, 0, -0.45, -0.18],
        [0.45, 0.45, 0, -0.45, -0.45],
    ]
)


def momenta(state, about):
    """The linear momentum, and each link's angular one about a point, in the plane (z, x)."""
    turns, spins = np.exp(1j * np.cumsum(state[:5])), np.cumsum(state[5:])
    places, speeds = LEVERS[:5] @ turns - about @ turns, LEVERS[:5] @ (1j * spins * turns)
    return MASSES @ speeds, MASSES * (places.conj() * speeds).imag + INERTIAS * spins


def test_a_plastic_impact_keeps_the_momenta_that_it_must(walker):
    before = np.array([0.4, -0.3, 0.1, -0.5, 0.2, 1, -2, 3, 0.5, -1])
    after, hip = loads(dumps(walker[1]))(before), np.array([0.45, 0.45, 0, 0, 0])
    # No impulse has a moment about the new foot, or acts on the torso or the old leg but at the
    # hip.
    assert momenta(after, 0 * hip)[1].sum() == pytest.approx(momenta(before, LEVERS[5])[1].sum())
    old, new = momenta(before, hip)[1], momenta(after, hip)[1]
    assert (new[2], new[3:].sum()) == pytest.approx((old[2], old[:2].sum()))


def test_a_wrong_relabelling_is_noticed(walker):
    q = walker[0].states()[:5]
    with pytest.warns(UserWarning, match="check relabel"):
        walker[0].plastic_impact("swing_foot", [sum(q), q[4], q[3], q[2], q[1]])


def test_the_walker_s_repaired_gait_is_proved_and_is_the_loop_s(walker):
    H, _, N, theta = walker
    with pytest.raises(UndecidedError, match="impact_invariant_target"):
        H.reduced_dynamics(N, theta).periodic_orbit(0, 1)
    N = H.impact_invariant_target(N, theta)
    gait = H.reduced_dynamics(N, theta).periodic_orbit(0, 1)
    assert (gait.stability(), gait.is_proved()) == ("asymptotically stable", True)
    # The multiplier is the square of the share of the momentum about the foot that is kept.
    before, foot = gait(gait.period() - 1e-12), np.zeros(5)
    share = momenta(before, LEVERS[5])[1].sum() / momenta(before, foot)[1].sum()
    assert gait.multipliers() == pytest.approx([share**2])

    loop = H.normal_form(N).controller(poles=-30).periodic_orbit(gait(0) + 0.01)
    assert loop(0) == pytest.approx(gait(0), abs=1e-6)
    assert loop.multipliers()[0] == pytest.approx(share**2) and not loop.is_proved()

    change = (momenta(gait(0.1001), foot)[0] - momenta(gait(0.0999), foot)[0]) / 0.0002
    assert gait.ground_force(0.1) == pytest.approx([change.imag, 0, change.real + 33 * 9.81], 1e-4)


def test_a_fast_gait_says_that_the_ground_must_pull(walker):
    H, _, _, theta = walker
    q = H.states()[:5]
    lean = sum(q[:3])
    shape = [q[1] + 0.3, lean - 0.8, lean + q[3] + q[4] / 2 + theta, q[4] - 0.7 + 10 * theta**2]
    N = H.impact_invariant_target(H.invariant_target(shape, near=[0.15, -0.3, 1, -1.1, 0.7]), theta)
    gait = H.reduced_dynamics(N, theta).periodic_orbit(0, 1)
    assert gait.ground_force(np.linspace(0, gait.period(), 99))[:, 2].min() < 0
    assert "must PULL" in repr(gait)


def test_saved_files_open():
    R, reset = (
        load(str(SAVED / f"{name}.sobj")) for name in ("reduced_dynamics", "plastic_impact")
    )
    assert R.mass(0.4) == pytest.approx(3 * cos(0.4) ** 2 - 2)
    # The model is a wheel of unit spokes, half a right angle apart, with a heavy hub.
    assert reset([pi / 8, 1]) == pytest.approx([-pi / 8, cos(pi / 4)])
