"""Models for the tests of the feedback layer, and their rates written by hand."""

from functools import cache
from math import cos, sin, tan

import numpy as np

from sage_tfl import ControlAffineSystem, catalog

CAR = {"v": 1.5, "l": 0.5, "R": 2}
CAR_START = [2.3, 0.1, 1.4, 0.2]
PAPER_START = [2.1, -0.4, 4.2, 0.1, 0.05, -0.05, 0.1]
QUADROTOR_START = [1.2, 0.1, 0.7, 0, 0.2, 0, 0.05, -0.05, 0.3, 0, 0.1, 0, 15, 0]
MASS, GRAVITY, JX, JY, JZ = 1.5, 9.81, 0.02, 0.025, 0.04
QUADROTOR = {"m": MASS, "g": GRAVITY, "J_x": JX, "J_y": JY, "J_z": JZ, "R": 1, "H": 1}


def form_of(rates, states, inputs, equations, point, output=None):
    system = ControlAffineSystem.from_equations(rates, states, inputs)
    return system.normal_form(system.target(equations, point), output)


def scalar(rate, point=1):
    """The form that holds x at a point, where x' is affine in u."""
    return form_of([rate], "x", "u", [f"x - ({point})"], [point])


@cache
def pendulum():
    return form_of(["w", "2*u - sin(q)"], "q w", "u", "q, w", [0, 0])


@cache
def unicycle():
    rates, circle = ["cos(th)", "sin(th)", "u"], ["x - sin(th)", "y + cos(th)"]
    return form_of(rates, "x y th", "u", circle, [1, 0, "pi/2"], "x^2 + y^2 - 1")


@cache
def driven_unicycle():
    rates, circle = ["v*cos(th)", "v*sin(th)", "w", "a"], ["x - sin(th)", "y + cos(th)"]
    return form_of(rates, "x y th v", "w a", circle, [1, 0, "pi/2", 1], "x^2 + y^2 - 1")


@cache
def paper():
    system, target = catalog.paper_example()
    return system.normal_form(target, ["x5 + x7", "x1^2 + x2^2 + 2*x2*x7 - x3*exp(-x4)"])


def paper_rates(x, u):
    (x1, x2, x3, x4, x5, x6, x7), (a, b) = x, u
    first = [-x2 - x2 * b, x1, x3 * x4 + x3 * a, a, x6 - x1 * b]
    return [*first, x7 + x6 - x3 * x5 + x1 * b, x5 + x1 * b]


@cache
def car():
    system, target = catalog.car()
    return system.normal_form(target, "x^2 + y^2 - R^2")


def car_rates(x, u):
    return [CAR["v"] * cos(x[2]), CAR["v"] * sin(x[2]), CAR["v"] * tan(x[3]) / CAR["l"], u[0]]


@cache
def quadrotor():
    system, target = catalog.quadrotor_circle()
    return system.normal_form(target, ["x^2 + y^2 - R^2", "z - H"])


def quadrotor_rates(x, u):
    ph, th, ps, p, q, r, thrust, surge = x[6:]
    yaw = np.array([[cos(ps), -sin(ps), 0], [sin(ps), cos(ps), 0], [0, 0, 1]])
    up = yaw @ [sin(th) * cos(ph), -sin(ph), cos(th) * cos(ph)]
    turn, inertia = q * sin(ph) + r * cos(ph), np.array([JX, JY, JZ])
    spin = (u[1:] - np.cross([p, q, r], inertia * [p, q, r])) / inertia
    angles = [p + turn * tan(th), q * cos(ph) - r * sin(ph), turn / cos(th)]
    return [*x[3:6], *(thrust / MASS * up - [0, 0, GRAVITY]), *angles, *spin, surge, u[0]]


@cache
def dense(n, scale="1"):
    """Integrators behind the full matrix of dense_matrix, whose first row is scaled."""
    rows = [
        " + ".join(f"({int(i == j)}*cos(x{i}) + x{(i + j) % n}/4)*u{j}" for j in range(n))
        for i in range(n)
    ]
    rows[0] = f"{scale}*({rows[0]})"
    states, inputs = ([f"{name}{i}" for i in range(n)] for name in "xu")
    return form_of(rows, states, inputs, states, [0] * n, states)


def dense_matrix(x):
    n = len(x)
    return np.diag(np.cos(x)) + [[x[(i + j) % n] / 4 for j in range(n)] for i in range(n)]


@cache
def series():
    """Its outputs are constant along the van der Pol field, and have no closed form."""
    system = ControlAffineSystem(["x", "3*x"], ["y", "(1 - x^2)*y - x"], "x y")
    target = system.target("x, y - 1", [0, 1])
    return system.normal_form(target, system.transverse_output(target, order=6))
