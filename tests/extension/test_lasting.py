"""Outputs and extensions that stay regular far along the target, and aircraft in space."""

import math

import numpy
import pytest
import sympy

from sage_tfl import ControlAffineSystem, Curve, MechanicalSystem

system = ControlAffineSystem.from_equations


def floats(point):
    return [float(c) for c in point]


@pytest.mark.parametrize("near", [[10, 0, 1.7, 0.2, 2], [7, -7, 0.9, 0.2, 2]])
def test_a_boat_gets_the_output_that_lasts_until_it_sails_with_the_current(near):
    # Every output is singular at x = 0, and the boat is slower than 2.3, so it needs over 6 s.
    S = system(["V*cos(psi) + 0.3", "V*sin(psi)", "r", "u1", "u2"], "x y psi r V", "u1 u2")
    N = S.invariant_target("x^2 + y^2 = 100, V = 2", near=near)
    run = S.normal_form(N).controller(poles=-0.5).simulate(floats(N.point()), 6)
    assert run.is_complete(), run.reason()
    assert abs(run.states()[:, 4] - 2).max() < 1e-3


@pytest.mark.parametrize(
    ("rates", "states", "constraints", "near", "lap"),
    [
        (
            ["V*cos(psi) + 3", "V*sin(psi) - 2", "9.81/V*tan(phi)", "u1", "u2 - 0.01*V^2"],
            "x y psi phi V",
            "x^2 + y^2 = 150^2, V = 20",
            [150, 0, 1.7, 0.25, 20],
            55,
        ),
        (
            ["V*cos(psi) + 0.3", "V*sin(psi)", "r", "u1 - r", "u2"],
            "x y psi r V",
            "x^2/4 + y^2 = 25, V = 2",
            [10, 0, 1.7, 0.8, 2],
            28,
        ),
    ],
)
def test_an_extension_lasts_the_lap_that_no_static_output_does(
    rates, states, constraints, near, lap
):
    S = system(rates, states, "u1 u2")
    N = S.invariant_target(constraints, near=near)
    assert S.tfl_conditions(N).verdict() == "solvable"
    P, L = S.dynamic_extension(N)
    run = P.normal_form(L).controller(poles=-0.5).simulate(floats(N.point()), lap)
    assert len(P.states()) == 6 and run.is_complete(), run.reason()
    x, y = run.states()[:, :2].T
    assert numpy.unwrap(numpy.arctan2(y, x))[-1] > 2 * math.pi


def test_a_static_output_that_lasts_is_kept():
    S = system(["cos(psi) + 0.3", "sin(psi)", "r", "u"], "x y psi r", "u")
    N = S.invariant_target("x^2 + y^2 = 100", near=[10, 0, 1.9, 0.1])
    assert S.dynamic_extension(N) == (S, N)


@pytest.mark.parametrize("speed", [0, 1])
def test_a_quadrotor_gets_its_extension_from_its_path(speed):
    up = [
        "cos(ph)*sin(th)*cos(ps) + sin(ph)*sin(ps)",
        "cos(ph)*sin(th)*sin(ps) - sin(ph)*cos(ps)",
        "cos(ph)*cos(th)",
    ]
    turning = [
        "p + (q*sin(ph) + r*cos(ph))*tan(th)",
        "q*cos(ph) - r*sin(ph)",
        "(q*sin(ph) + r*cos(ph))/cos(th)",
    ]
    forces = [f"(f1 + f2 + f3 + f4)*({n})/1.2 - {g}" for n, g in zip(up, (0, 0, 9.81))]
    torques = ["17*(f2 - f4) - q*r", "17*(f3 - f1) + p*r", "0.8*(f1 - f2 + f3 - f4)"]
    S = system(
        ["a", "b", "c", *turning, *forces, *torques], "x y z ph th ps a b c p q r", "f1 f2 f3 f4"
    )
    helix, hover = Curve(["sin(s)", "1 - cos(s)", "1 + s/5"], "s", [0, 10]), [0, 0, 1] + [0] * 9
    P, L = S.dynamic_extension(
        S.path_target("x, y, z", helix, [0, 0, 1, 0, 0, 0, speed, *hover[7:]])
    )
    K = P.normal_form(L).controller(poles=-4, speed=1, regulate="ps")
    x, y, z, *_, a, b, c = K.simulate(hover, 5).states()[-1, :9]
    s = 5 * (z - 1)
    assert len(P.states()) == 14
    assert [x, y, math.hypot(a, b, c)] == pytest.approx([math.sin(s), 1 - math.cos(s), 1], abs=1e-4)


def flying_arm(links):
    """A planar body with a thrust, a torque and a chain of driven links; its centre of mass."""
    q, v = sympy.symbols(f"q0:{3 + links}"), sympy.symbols(f"v0:{3 + links}")
    u = sympy.symbols(f"u0:{2 + links}")
    points, masses = [sympy.Matrix(q[:2])], [4] + [1] * links
    for k in range(links):
        angle = sum(q[2 : 4 + k])
        points.append(points[-1] + sympy.Matrix([sympy.sin(angle), -sympy.cos(angle)]) / 2)
    speeds = [point.jacobian(q) * sympy.Matrix(v) for point in points]
    L = v[2] ** 2 / 10 + sum(
        m * (w.dot(w) / 2 - 10 * c[1]) for m, w, c in zip(masses, speeds, points)
    )
    forces = [-u[0] * sympy.sin(q[2]), u[0] * sympy.cos(q[2]), *u[1:]]
    S = MechanicalSystem.from_lagrangian(L, forces, q, v, u)
    centre = list(sum((m * c for m, c in zip(masses, points)), sympy.zeros(2, 1)) / sum(masses))
    return S, centre


def test_a_flying_arm_of_twenty_states_has_its_target_and_its_relative_degrees():
    S, centre = flying_arm(6)
    P, point = S.prolong("u0", times=2), [0, 0, 0] + [0.5] * 6 + [0] * 9 + [100, 0]
    # Only the thrust accelerates the centre of mass, so that moves as a birotor does.
    assert P.relative_degree([*centre, *S.states()[3:9]], point) == (4, 4) + (2,) * 6
    assert P.invariant_target(centre, near=point).dimension() == 20 - 8


def test_a_flying_arm_gets_two_integrators_before_its_thrust():
    S, centre = flying_arm(2)
    P, L = S.dynamic_extension(S.invariant_target(centre, near=[0, 0, 0, 0.5, 0.5] + [0] * 5))
    assert S.prolong("u0", times=2) == P and floats(L.point()[10:]) == pytest.approx([60, 0])
    assert P.transverse_output(L).relative_degree() == (4, 4)
