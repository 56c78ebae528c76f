"""The catalog's models against the outputs, equilibria and physics that are known for them."""

import ast
import re

import numpy as np
import pytest
from sage.all import SR, assumptions, vector

from sage_tfl import catalog

# The arm's tool, by plane trigonometry.
REACH = "0.4*cos(shoulder) + 0.35*cos(shoulder + elbow) + 0.15*cos(shoulder + elbow + wrist)"
HEIGHT = "0.3 + " + REACH.replace("cos", "sin")
# Textbook outputs, with their relative degrees.
OUTPUTS = {
    "acrobot": (["q2 - k*sin(q1)"], (2,)),
    "arm": (
        [f"({REACH})^2 - ({REACH})*cos(waist)/2 + 21/400", f"{HEIGHT} - 0.55"],
        (2, 2),
    ),
    "boost_converter": (["L*(i^2 - V^4/(E*R)^2) + C*(v^2 - V^2)"], (2,)),
    "car": (["x^2 + y^2 - R^2"], (3,)),
    "car_with_throttle": (["x^2 + y^2 - R^2"], (3,)),
    "chemostat": (["b/(F - s) - 1 + d*(K + c)/(mu*c)"], (2,)),
    "flexible_joint": (["q1"], (4,)),
    "induction_motor": (["omega - W", "pa^2 + pb^2 - F^2"], (2, 2)),
    "maglev": (["z - d"], (3,)),
    "paper_example": (["x5 + x7", "x1^2 + x2^2 + 2*x2*x7 - x3*exp(-x4)"], (3, 2)),
    "planar_aircraft": (["x - k*sin(theta)", "y + k*cos(theta) - k"], (4, 4)),
    "quadrotor_circle": (["x^2 + y^2 - R^2", "z - H"], (4, 4)),
    "quadrotor_hover": (["x", "y", "z", "psi"], (4, 4, 4, 2)),
    "reaction_wheel_pendulum": (["J1*omega + J2*w"], (3,)),
    "unicycle": (["x^2 + y^2 - R^2"], (2,)),
    "walker": (
        [
            "knee + 0.3",
            "ankle + knee + hip - 0.1",
            "swing_hip + swing_knee/2 + ankle - 0.05",
            "swing_knee + 10*(ankle - 0.15)^2 - 0.7",
        ],
        (2, 2, 2, 2),
    ),
}
UNSOLVABLE = [
    "ball_and_beam",
    "cart_pole",
    "quadrotor",
    "quadrotor_by_rotors",
    "tractor_with_trailer",
    "unicycle_with_speed_input",
]


def typical_values(name):
    found = re.search(r"``(\{.*?\})``", getattr(catalog, name).__doc__)
    return ast.literal_eval(found[1]) if found else {}


def test_tab_shows_the_models_alone():
    assert dir(catalog) == sorted([*OUTPUTS, *UNSOLVABLE])


def test_the_users_assumptions_are_left_alone():
    before = assumptions()
    for name in dir(catalog):
        getattr(catalog, name)()
    assert assumptions() == before


@pytest.mark.parametrize("name", UNSOLVABLE)
def test_no_static_feedback_serves(name):
    system, target = getattr(catalog, name)()
    assert system.tfl_conditions(target).verdict() == "unsolvable"


@pytest.mark.parametrize("name", OUTPUTS)
def test_the_known_output_serves_and_one_is_found(name):
    system, target = getattr(catalog, name)()
    known, kappa = OUTPUTS[name]
    assert system.verify_output(known, target).holds()
    found = system.transverse_output(target)
    assert found.relative_degree() == kappa
    assert not found.is_series()


@pytest.mark.parametrize("name", OUTPUTS)
def test_the_typical_values_give_a_loop_that_converges(name):
    system, target = getattr(catalog, name)()
    values = typical_values(name)
    numbers = {SR.symbol(key): value for key, value in values.items()}

    def residual(state):
        at = {**numbers, **dict(zip(system.states(), map(float, state)))}
        return max(abs(float(equation.subs(at))) for equation in target.equations())

    point = np.array([float(c.subs(numbers)) for c in target.point()])
    start = point * 1.001 + 1e-4 * np.cos(np.arange(len(point)))
    # A redundant arm would fall under its own weight.
    spare = {"posture": point} if name == "arm" else {}
    controller = system.normal_form(target).controller(poles=-20, parameters=values, **spare)
    run = controller.simulate(start, 2)
    assert residual(run.states()[-1]) < 1e-3 * residual(start)


def rate(system, function):
    """The derivative of a function along the system, by Sage's own calculus."""
    velocity = vector(SR, system.drift())
    for u, field in zip(system.inputs(), system.input_fields()):
        velocity += u * vector(SR, field)
    return sum(function.diff(x) * v for x, v in zip(system.states(), velocity))


def test_only_gravity_changes_the_acrobots_momentum_about_its_pivot():
    system, _ = catalog.acrobot()
    (q1, q2, w1, w2), (g, l) = system.states(), system.parameters()
    elbow = l * vector([q1.sin(), q1.cos()])
    masses = [elbow, elbow + l * vector([(q1 + q2).sin(), (q1 + q2).cos()])]
    speeds = [p.diff(q1) * w1 + p.diff(q2) * w2 for p in masses]
    momentum = sum(p[1] * v[0] - p[0] * v[1] for p, v in zip(masses, speeds))
    assert (rate(system, momentum) - g * sum(p[0] for p in masses)).simplify_full() == 0


def test_the_converters_energy_changes_by_supply_less_load():
    system, _ = catalog.boost_converter()
    (i, v), (C, E, L, R) = system.states(), system.parameters()
    assert (rate(system, (L * i**2 + C * v**2) / 2) - E * i + v**2 / R).expand() == 0


def test_the_quadrotors_torques_do_the_work_of_its_rotation():
    system, _ = catalog.quadrotor()
    rates, torques, inertias = system.states()[9:], system.inputs()[1:], system.parameters()[:3]
    energy = sum(J * w**2 for J, w in zip(inertias, rates)) / 2
    assert (rate(system, energy) - vector(rates) * vector(torques)).expand() == 0
