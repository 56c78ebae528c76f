"""Systems with large shared parts, whose inverse mass matrix must never be expanded."""

import numpy as np
import pytest
import sympy as sp

from sage_tfl import ControlAffineSystem, InputError
from sage_tfl.kernel.graphs.expression import ONE, ZERO, auxiliary, dot, number, total
from sage_tfl.kernel.graphs.functions import cos, sin
from sage_tfl.kernel.graphs.linear_systems import gauss
from sage_tfl.kernel.local.germ import Germ

POSE = [0.3, -0.6, 1.2, 0.4, 0.5]


def planar_arm(n, driven):
    """Unit masses at the ends of unit links, solved for the rates by SymPy."""
    q, w = (sp.Matrix(sp.symbols(f"{letter}1:{n + 1}")) for letter in "qw")
    u = sp.Matrix([sp.Symbol(f"u{i + 1}") if i in driven else 0 for i in range(n)])
    mass, height, tip = sp.zeros(n), 0, sp.zeros(2, 1)
    for i in range(n):
        tip += sp.Matrix([sp.cos(sum(q[: i + 1])), sp.sin(sum(q[: i + 1]))])
        mass, height = mass + tip.jacobian(q).T * tip.jacobian(q), height + tip[1]
    lagrangian = sp.Matrix([(w.T * mass * w)[0] / 2 - 10 * height])
    bias = (mass * w).jacobian(q) * w - lagrangian.jacobian(q).T
    rates = [*w, *mass.LUsolve(u - bias, iszerofunc=lambda e: e == 0)]
    system = ControlAffineSystem.from_equations(rates, [*q, *w], [u[i] for i in driven])
    return system, q, w, mass, bias, tip


def accelerations(q, w, mass, bias, state, torques):
    values = sp.lambdify([[*q, *w]], [mass, bias])(state)
    return np.linalg.solve(values[0], torques - values[1].ravel())


@pytest.mark.parametrize("driven", [(0, 1, 2, 3), (1, 2, 3)])
def test_an_arm_that_sympy_solved_follows_a_circle(driven):
    system, q, w, mass, bias, (x, y) = planar_arm(4, driven)
    circle = (x - 2.3) ** 2 + (y - 1.7) ** 2 - 0.25
    target = system.invariant_target([circle], near=POSE[:4] + [0] * 4)
    assert target.dimension() == 6
    controller = system.normal_form(target).controller(poles=-3)
    state, torques = np.array([*POSE[:4], 0.1, -0.2, 0.3, 0.1]), np.zeros(4)
    torques[list(driven)] = controller(state)
    parts = [circle, sp.Matrix([circle]).jacobian(q), sp.hessian(circle, q)]
    h, slope, bend = sp.lambdify([[*q]], parts)(state[:4])
    a, v = accelerations(q, w, mass, bias, state, torques), state[4:]
    assert (slope @ a + v @ bend @ v + 6 * slope @ v + 9 * h)[0] == pytest.approx(0, abs=1e-8)


def test_the_momentum_about_a_free_joint_has_relative_degree_three():
    # Its rate is gravity's torque, though each acceleration in it holds every input.
    system, _, w, mass, _, _ = planar_arm(4, (1, 2, 3))
    assert system.relative_degree([(mass * w)[0]], POSE[:4] + [0] * 4) == (3,)


def test_the_feedback_of_a_large_target_is_in_the_torques():
    system, q, w, mass, bias, _ = planar_arm(3, (0, 1, 2))
    target = system.invariant_target([q[0] - 1, q[1] - 2, q[2]], [1, 2, 0, 0, 0, 0])
    at = dict(zip(system.states(), target.point()))
    torques = np.array([float(u.subs(at)) for u in target.invariance_feedback()])
    rest = accelerations(q, w, mass, bias, [1, 2, 0, 0, 0, 0], torques)
    assert rest == pytest.approx(0, abs=1e-9)


def test_an_identity_is_proved_without_expanding_its_parts():
    x = auxiliary("x", 6)
    germ = Germ(x, [number((i + 1, 7)) for i in range(6)], [])

    def entry(i, j):
        return total(sin(x[k] + (i + 1) * x[j]) * cos(x[k] * x[i]) for k in range(6)) ** 12 + i

    matrix = [[entry(i, j) for j in range(4)] for i in range(4)]
    solution = gauss([[*row, ONE if i else x[0]] for i, row in enumerate(matrix)])[0]
    assert germ.generic.vanishes(dot(matrix[2], solution) - 1)
    assert not germ.generic.vanishes(dot(matrix[2], solution) - 1 + matrix[0][0] / 10**80)
    assert dot(matrix[2], solution) - 1 is not ZERO


def test_a_mass_matrix_that_is_singular_at_the_point_is_named():
    system = ControlAffineSystem.from_equations(["q' == v", "q*v' == u"], "q v", "u")
    assert system.transverse_output(system.target("q - 1, v", [1, 0])).relative_degree() == (2,)
    with pytest.raises(InputError, match="mass matrix is singular at the point"):
        system.target("q, v", [0, 0])
