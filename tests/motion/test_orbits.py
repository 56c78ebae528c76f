"""Periodic orbits and their regulators, against formulas and published values."""

from math import exp, pi, sqrt
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from sage.misc.persist import dumps, load, loads
from scipy.integrate import solve_ivp
from scipy.spatial import cKDTree

from sage_tfl import ControlAffineSystem, InputError, MechanicalSystem, UndecidedError

SAVED = Path(__file__).parents[1] / "saved_in_format_3"


def system(rates, states, inputs=()):
    return ControlAffineSystem.from_equations(rates, states, list(inputs))


def ring(growth, *more):
    """The radius obeys r' = growth*r, where growth may hold q = r^2; the angle has the rate 1."""
    growth = f"({growth})".replace("q", "(x^2 + y^2)")
    return [f"x*{growth} - y", f"y*{growth} + x", *more]


def distance(orbit, state):
    return cKDTree(orbit(np.linspace(0, orbit.period(), 5000))).query(state)[0]


@pytest.mark.parametrize("sign", [1, -1])
def test_van_der_pol_has_the_published_period_in_either_direction_of_time(sign):
    orbit = system(["y", f"{sign}*(1 - x^2)*y - x"], "x y").periodic_orbit([1.5, 1.5])
    assert orbit.period() == pytest.approx(6.6632868593231, rel=1e-9)
    # By Liouville's formula, the multiplier is the exponential of the integral of the divergence.
    x = orbit(np.linspace(0, orbit.period(), 400, endpoint=False))[:, 0]
    assert orbit.multipliers() == pytest.approx([exp(sign * np.mean(1 - x**2) * orbit.period())])
    assert orbit.stability() == ("asymptotically stable" if sign > 0 else "unstable")
    assert not orbit.is_proved()


@settings(max_examples=settings.default.max_examples // 10, phases=[Phase.generate])
@given(*[st.sampled_from([-3, -0.5, 0.2, 2])] * 2, st.floats(0.9, 1.1))
def test_multipliers_by_construction(a, b, radius):
    S = system(ring(f"{a}*(q - 1)/(q + 1)", f"{b}*z + x"), "x y z")
    orbit = S.periodic_orbit([radius, 0, -b / (b * b + 1)], period=6)
    wanted = sorted([exp(2 * pi * a), exp(2 * pi * b)], reverse=True)
    assert orbit.multipliers() == pytest.approx(wanted, rel=1e-5)
    assert orbit.stability() == ("unstable" if max(a, b) > 0 else "asymptotically stable")


def test_a_guess_of_twice_the_period_gives_the_least_one():
    assert system(ring("1 - q"), "x y").periodic_orbit([1, 0], 13).period() == pytest.approx(2 * pi)


@pytest.mark.parametrize(
    ("rates", "near", "words"),
    [
        (["y", "-x - y"], [1, 0], "comes to rest"),
        (["y", "-x - y/10^6"], [1, 0], "never quite repeats"),
        (ring("-q^4"), [0.2, 0], "never quite repeats"),
        (ring("1 - q"), [0, 0], "is an equilibrium"),
        (["1", "-y"], [0, 1], "nothing depends on x"),
    ],
)
def test_no_equilibrium_or_spiral_is_given_for_an_orbit(rates, near, words):
    with pytest.raises(UndecidedError, match=words):
        system(rates, "x y").periodic_orbit(near, budget=0.3)


def test_an_orbit_that_attracts_from_one_side_only_is_undecided():
    orbit = system(ring("(1 - q)^2/10"), "x y").periodic_orbit([0.95, 0])
    assert orbit.stability() == "undecided"


def test_first_integrals_settle_a_family():
    orbit = system(["x*(1.1 - 0.4*y)", "y*(0.1*x - 0.4)"], "x y").periodic_orbit([10, 5])
    assert (orbit.stability(), orbit.multipliers()) == ("stable", (1,))
    assert orbit(0) == pytest.approx([10, 5], abs=1e-5)


def test_a_spring_with_a_kink_has_a_family_of_orbits():
    orbit = system(["y", "-x - 3*max(x, 0)"], "x y").periodic_orbit([-1, 0])
    assert (orbit.period(), orbit.stability()) == (pytest.approx(1.5 * pi), "stable")
    # The energy of one side is no integral on the other.
    assert "x^2" not in repr(orbit)


def test_multipliers_on_the_unit_circle_are_undecided():
    S = system(ring("1 - q", "w", "-2*z"), "x y z w")
    assert S.periodic_orbit([1, 0, 0, 0]).stability() == "undecided"


def test_a_jump_of_the_rates_counts_in_the_multiplier():
    # Each half of the orbit is half a swing of the damped oscillator.
    orbit = system(["y", "-x - 0.4*y + sgn(y)"], "x y").periodic_orbit([3, 0.5])
    assert orbit.period() == pytest.approx(2 * pi / sqrt(0.96))
    assert orbit.multipliers() == pytest.approx([exp(-0.2 * orbit.period())], rel=1e-5)


def test_a_forced_orbit_has_the_period_of_its_forcing():
    orbit = system(["-k*x + cos(3*t/2)"], "x").periodic_orbit([1], parameters={"k": 2})
    assert orbit.period() == pytest.approx(4 * pi / 3)
    assert orbit(0) == pytest.approx([2 / 6.25])
    assert orbit.multipliers() == pytest.approx([exp(-8 * pi / 3)])
    with pytest.raises(InputError, match="no period"):
        system(["-x + cos(t) + cos(sqrt(2)*t)"], "x").periodic_orbit([1])


def test_impacts_in_turn():
    S = system(["v", "-v/10"], "x v").with_impact("1 - x", {"v": "-v - 1/2"})
    orbit = S.with_impact("1 + x", {"v": "-4*v/5"}).periodic_orbit([0, 2])
    # Each crossing takes 1/5 from the speed, so that v = 4/5 (v + 1/10) on the left.
    assert orbit(0) == pytest.approx([-1, 0.4])
    assert orbit.multipliers() == pytest.approx([0.8])


def test_a_ball_that_comes_to_rest_has_no_gait():
    ball = system(["v", "-10"], "h v").with_impact("h", {"v": "-4*v/5"})
    with pytest.raises(UndecidedError, match="no gait"):
        ball.periodic_orbit([1, 0], budget=0.3)


@pytest.fixture(scope="module")
def trailer():
    S = system(["-cos(h)", "-sin(h)", "u", "u + sin(b)/2"], "x y h b", ["u"])
    F = S.normal_form(S.invariant_target("x^2 + y^2 = 25", near=[5, 0, -1.57, -0.4]))
    return S, F, F.tangential_dynamics().periodic_orbit([5, 0, -1.6, -0.3])


def test_a_reversing_trailer_is_unstable_on_the_target_and_in_the_loop(trailer):
    _, F, orbit = trailer
    growth = exp(10 * pi * sqrt(1 - 0.4**2) / 2)
    assert orbit.multipliers() == pytest.approx([growth], rel=1e-6)
    assert orbit(orbit.period()) - orbit(0) == pytest.approx([0, 0, 2 * pi, 0])
    loop = F.controller(poles=[-0.1, -0.2]).periodic_orbit(orbit(0))
    assert loop.multipliers() == pytest.approx([growth, exp(-pi), exp(-2 * pi)], rel=1e-6)


def test_a_bicycle_leans_into_its_circle():
    rates = ["3*cos(h)", "3*sin(h)", "k", "w", "9.81*sin(p) - 3*k*cos(p)", "u"]
    S = system(rates, "x y h p w k", ["u"])
    F = S.normal_form(S.invariant_target("x^2 + y^2 = 100", near=[10, 0, 1.57, 0.1, 0, 0.3]))
    orbit = F.tangential_dynamics().periodic_orbit()
    growth = exp(20 * pi / 3 * sqrt(np.hypot(9.81, 0.9)))
    assert orbit.multipliers() == pytest.approx([growth, 1 / growth], rel=1e-5, abs=0)


def test_its_regulator_brings_an_independent_model_to_the_orbit(trailer):
    S, _, orbit = trailer
    K = loads(dumps(S.stabilize(loads(dumps(orbit)), lqr=(1, 1), bounds={"u": (-1, 1)})))

    def rates(_, x):
        (u,) = K(x)
        return [-np.cos(x[2]), -np.sin(x[2]), u, u + np.sin(x[3]) / 2]

    x, y, _, b = solve_ivp(rates, (0, 40), orbit(9) + np.array([0.2, 0, 0.05, 0.1]), rtol=1e-7).y[
        :, -1
    ]
    assert [np.hypot(x, y), np.sin(b)] == pytest.approx([5, -0.4], abs=1e-4)
    assert "int controller(const double x[4], double u[1])" in K.to_c()
    with pytest.raises(InputError, match="breaks the limit"):
        S.stabilize(orbit, bounds={"u": (-0.1, 0.1)})


def test_a_swing_is_held_at_its_amplitude():
    L = "v^2 + v*w*cos(th) + w^2/2 - 9.81*cos(th)"
    cart = MechanicalSystem.from_lagrangian(L, ["u", 0], "x th", "v w", "u")
    R = cart.reduced_dynamics(cart.invariant_target("x + 1.5*sin(th)", [0, 0]), "th")
    swing = R.periodic_orbit(0.3, 0)
    run = cart.stabilize(swing).simulate(R.periodic_orbit(0.2, 0)(0), 20, rtol=1e-7)
    assert distance(swing, run.states()[-1]) < 2e-3


def test_an_unstable_hop_is_held():
    S = system(["v", "u - 10"], "h v", ["u"]).with_impact("h", {"v": "-3*v - 8"})
    hop = S.periodic_orbit([0, 4.4])
    assert (hop.period(), *hop.multipliers()) == pytest.approx([0.8, 3])
    assert distance(hop, S.stabilize(hop).simulate([0, 4.2], 10).states()[-1]) < 5e-3


def test_an_orbit_on_a_manifold_of_states_is_held():
    rates = ["-y - x*z*(u + z)", "x - y*z*(u + z)", "(x^2 + y^2)*(u + z)"]
    S = ControlAffineSystem.from_equations(rates, "x y z", "u", invariants="x^2 + y^2 + z^2 - 1")
    equator = S.periodic_orbit([1, 0, 0.01])
    assert equator.multipliers() == pytest.approx([exp(2 * pi)])
    # Across the equator z' = z + u, whose optimal pole for unit weights is -sqrt(2).
    held = S.stabilize(equator).periodic_orbit()
    assert held.multipliers() == pytest.approx([exp(-2 * pi * sqrt(2))], rel=1e-3)


def test_a_mode_out_of_reach_is_named():
    S = system([ring("1 - q")[0] + " + u", ring("1 - q")[1], "z/10"], "x y z", ["u"])
    with pytest.raises(InputError, match=f"no input reaches .* {exp(pi / 5):.6g}"):
        S.stabilize(S.periodic_orbit([1, 0, 0]))


def test_a_saved_orbit_opens():
    orbit = load(str(SAVED / "orbit.sobj"))
    assert orbit.stability() == "asymptotically stable"
    assert orbit.multipliers() == pytest.approx([exp(-4 * pi)])
    assert orbit(pi / 2) == pytest.approx([0, 1], abs=1e-6)
