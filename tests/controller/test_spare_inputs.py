"""Laws with inputs to spare, and the zero dynamics, held against an arm's equations in NumPy."""

from functools import cache

import numpy as np
import pytest
from sage.all import dumps, loads

import loops
from sage_tfl import ControlAffineSystem, InputError, SingularityError, UndecidedError
from sage_tfl.faces import record_of
from sage_tfl.kernel.certificates.balance import Balance, acceleration
from sage_tfl.kernel.graphs import functions as fn
from sage_tfl.kernel.graphs.expression import ONE, symbol, total
from sage_tfl.model.dynamics import Dynamics
from sage_tfl.model.implicit_dynamics import ImplicitDynamics

GRAVITY = 10


def arm_terms(q, v):
    """M and the bias of unit masses at the ends of unit links, by their absolute angles."""
    n, gaps = len(q), np.subtract.outer(q, q)
    weights = n - np.maximum.outer(range(n), range(n))
    bias = (weights * np.sin(gaps)) @ v**2 + GRAVITY * weights.diagonal() * np.cos(q)
    return weights * np.cos(gaps), bias


def arm(n, actuation, explicit=False):
    """The same arm as a system. Each row of the actuation is the effort of one input."""
    q, v = ([symbol(f"{letter}{i}") for i in range(n)] for letter in "qv")
    efforts = []
    for i in range(n):
        terms = [
            (n - max(i, j))
            * (fn.cos(q[i] - q[j]) * acceleration(v[j]) + fn.sin(q[i] - q[j]) * v[j] * v[j])
            for j in range(n)
        ]
        efforts.append(total(terms) + GRAVITY * (n - i) * fn.cos(q[i]))
    columns = [{i: ONE * int(b) for i, b in enumerate(row) if b} for row in actuation]
    dynamics = ImplicitDynamics([*q, *v], dict(zip(q, v)), efforts, columns)
    if explicit:
        dynamics = Dynamics(*dynamics.balance.solved(), [*q, *v])
    return ControlAffineSystem._restore(dynamics)


def actuation_of(kind, n):
    own = np.eye(n)
    return {"own": own, "between": own - np.eye(n, k=-1), "passive": own[1:]}[kind]


@cache
def level_tip(n, kind="own", explicit=False):
    """The form that keeps the tip at the height of the base."""
    system, height = (
        arm(n, actuation_of(kind, n), explicit),
        " + ".join(f"sin(q{i})" for i in range(n)),
    )
    pose = ["pi/6", "-pi/6", *[0] * (n - 2)]
    return system.normal_form(system.invariant_target(height, pose + [0] * n), height)


def state_of(n):
    random = np.random.default_rng(n)
    return random.uniform(-0.5, 0.5, n), random.uniform(-1, 1, n)


def chain_equation(q, v):
    """The row and the right side of (d/dt + 2)^2 height = 0, in the accelerations."""
    return np.cos(q), np.sin(q) @ v**2 - 4 * np.cos(q) @ v - 4 * np.sin(q).sum()


ARMS = [(3, "own", True), (5, "own", True), (3, "own"), (6, "own"), (5, "between")]


@pytest.mark.parametrize("model", [*ARMS, (5, "passive")])
def test_the_law_steers_the_chain_and_the_least_is_the_pseudoinverse(model):
    (q, v), form, B = state_of(model[0]), level_tip(*model), actuation_of(model[1], model[0]).T
    (M, bias), (row, right) = arm_terms(q, v), chain_equation(q, v)
    gains, wanted = row @ np.linalg.solve(M, B), right + row @ np.linalg.solve(M, bias)
    inputs = form.controller(-2)([*q, *v])
    assert gains @ inputs == pytest.approx(wanted) and np.count_nonzero(inputs) == 1
    least = form.controller(-2, tangential="least")([*q, *v])
    np.testing.assert_allclose(least, np.linalg.pinv([gains])[:, 0] * wanted)


@pytest.mark.parametrize("model", ARMS)
def test_a_posture_gives_the_nearest_accelerations(model):
    (q, v), B = state_of(model[0]), actuation_of(model[1], model[0]).T
    pose = np.linspace(-0.2, 0.3, len(q))
    (M, bias), (row, right) = arm_terms(q, v), chain_equation(q, v)
    wished = -4 * (q - pose) - 4 * v
    found = np.linalg.solve(M, B @ level_tip(*model).controller(-2, posture=pose)([*q, *v]) - bias)
    np.testing.assert_allclose(found, wished + row * (right - row @ wished) / (row @ row))


def test_an_arm_settles_at_a_posture_on_the_target():
    pose = [0.4, -0.4, 0, 0.2, -0.2]
    run = level_tip(5).controller(-2, posture=pose).simulate(np.concatenate(state_of(5)), 12)
    np.testing.assert_allclose(run.states()[-1], pose + [0] * 5, atol=1e-6)


def test_the_ways_to_give_a_posture_and_to_save_one():
    form, state = level_tip(3), np.concatenate(state_of(3))
    listed = form.controller(-2, posture=[np.pi / 6, 0.1, 0])
    others = [form.controller(-2, posture=p) for p in ({"q1": 0.1}, [np.pi / 6, 0.1, 0, 1, 2, 3])]
    for other in [*others, loads(dumps(listed))]:
        np.testing.assert_allclose(other(state), listed(state))
    least = form.controller(-2, tangential="least")
    assert loads(dumps(least))(state).tolist() == least(state).tolist()


@pytest.mark.parametrize(
    ("form", "arguments", "message"),
    [
        (lambda: level_tip(3), {"posture": [0, 0]}, "give the 3 positions"),
        (lambda: level_tip(3), {"posture": {"z": 0}}, "z in the posture is not a state"),
        (lambda: level_tip(3), {"posture": {}, "tangential": "least"}, "one of them"),
        (lambda: level_tip(5, "passive"), {"posture": {}}, "only 4 of the 5"),
        (loops.driven_unicycle, {"posture": {}}, "positions and their velocities"),
    ],
)
def test_postures_that_are_refused(form, arguments, message):
    with pytest.raises(InputError, match=message):
        form().controller(-2, **arguments)


def test_the_strongest_input_of_a_balance_steers():
    q, v = np.array([np.pi / 6, -np.pi / 6, 0, 0, 0, 0]), np.zeros(6)
    strongest = abs(np.cos(q) @ np.linalg.inv(arm_terms(q, v)[0])).argmax()
    assert np.flatnonzero(level_tip(6).controller(-2)([*q, *v])).tolist() == [strongest]


def test_the_law_of_a_balance_never_inverts_the_mass_matrix(monkeypatch):
    form = level_tip.__wrapped__(5)
    monkeypatch.setattr(Balance, "solved", None)
    for name in ("drift", "inputs", "_components"):
        vars(record_of(form).dynamics).pop(name, None)
    for arguments in ({}, {"tangential": "least"}, {"posture": {}}):
        assert form.controller(-2, **arguments).simulate([0.1] * 10, 0.05).is_complete()


def test_the_error_names_the_remedy_only_if_it_helps():
    form = loops.form_of(["cos(a)*u1 + sin(a)*u2", 1], "x a", "u1 u2", "x", [0, 1])
    chosen = form.controller(-1, tangential={"u2": 0})
    with pytest.raises(SingularityError, match='tangential="least"'):
        chosen([1, np.pi / 2])
    assert 'tangential="least"' in chosen.simulate([1, 1], 3).reason()
    run = form.controller(-1, tangential="least").simulate([1, 1], 3)
    assert run.states()[-1, 0] == pytest.approx(np.exp(-3))
    with pytest.raises(SingularityError) as caught:
        loops.form_of(["a*(u1 + u2)", 1], "x a", "u1 u2", "x", [0, 1]).controller(-1)([1, 0])
    assert "least" not in str(caught.value)


def zero_dynamics(form, model, eta, inputs):
    """The rates of eta, by Lagrange's equations with the steering input for a multiplier."""
    from scipy.optimize import fsolve

    n, B = model[0], actuation_of(model[1], model[0]).T
    names = [f"{letter}{i}" for letter in "qv" for i in range(n)]
    places = [names.index(str(x)) for x in form.eta()]

    def residuals(x):
        return [*(x[places] - eta), np.sin(x[:n]).sum(), np.cos(x[:n]) @ x[n:]]

    q, v = fsolve(residuals, np.zeros(2 * n), xtol=1e-12).reshape(2, n)
    spare = [int(str(u)[1:]) - 1 for u in form.tangential_inputs()]
    (M, bias), steering = arm_terms(q, v), np.delete(B, spare, axis=1)
    matrix = np.block([[M, -steering], [np.cos(q), 0]])
    a = np.linalg.solve(matrix, [*(B[:, spare] @ inputs - bias), np.sin(q) @ v**2])[:n]
    return np.concatenate([v, a])[places]


@pytest.mark.parametrize("model", [(5, "own", True), (5, "passive")])
def test_zero_dynamics_too_long_to_print(model):
    form = level_tip(*model)
    motion, eta = form.tangential_dynamics(), np.linspace(-0.2, 0.25, 8)
    inputs = np.arange(len(form.tangential_inputs()), dtype=float)
    assert "too long to print" in repr(motion) and len(repr(form)) < 2000
    with pytest.raises(UndecidedError, match="symbols to write out"):
        motion.rates()

    def rates(z):
        return zero_dynamics(form, model, z[:8], z[8:])

    z = np.append(eta, inputs)
    np.testing.assert_allclose(motion.evaluate(eta, inputs), rates(z), atol=1e-8)
    slopes = np.transpose([(rates(z + h) - rates(z - h)) / 2e-5 for h in 1e-5 * np.eye(len(z))])
    linear = motion.linearize(eta, inputs)
    np.testing.assert_allclose(np.hstack([linear.A, linear.B]), slopes, rtol=1e-4, atol=1e-4)
    run = motion.simulate(eta, 0.1)
    assert run.is_complete() and abs(np.sin(run.states()[:, :5]).sum(axis=1)).max() < 1e-8


def test_zero_dynamics_where_eta_is_no_coordinate():
    motion = loops.form_of(["y", "u"], "x y", "u", "x^2 + y^2 - 1", [0, 1]).tangential_dynamics()
    assert motion.evaluate({"x": 0.6}) == pytest.approx([0.8])
    with pytest.raises(SingularityError, match="no state was found"):
        motion.evaluate([2])


def test_the_formulas_of_a_small_balance_agree_with_the_numbers():
    form, eta = level_tip(2), [0.4, 0.3]
    motion = form.tangential_dynamics()
    at = dict(zip([*form.eta(), *form.tangential_inputs()], [*eta, 2]))
    expected = zero_dynamics(form, (2, "own"), eta, [2])
    assert [float(rate.subs(at)) for rate in motion.rates()] == pytest.approx(expected)
    controller, state = form.controller(-1, tangential="least"), [0.4, -0.3, 0.2, 0.1]
    at = dict(zip(["q0", "q1", "v0", "v1"], state))
    assert [float(u(**at)) for u in controller.law()] == pytest.approx(controller(state))
