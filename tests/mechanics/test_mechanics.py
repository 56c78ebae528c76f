"""Mechanical systems from equations, against the cart-pole and the rigid body of the textbooks."""

import pickle

import pytest
import sympy
from sage.all import SR, cos, matrix, pi, sin, var, vector
from sympy.physics import mechanics

from sage_tfl import ControlAffineSystem, InputError, MechanicalSystem, catalog

x, th, v, w, F, m, c, l, g, b = var("x th v w F m c l g b")
# A cart of mass c with the friction b, and a mass m on an upright pole.
MASS = matrix([[c + m, m * l * cos(th)], [m * l * cos(th), m * l**2]])
FORCES = [F - b * v + m * l * w**2 * sin(th), m * g * l * sin(th)]


def by_constructor():
    return MechanicalSystem(MASS, FORCES, [x, th], [v, w], [F])


def by_lagrangian():
    speed_squared = (v + l * w * cos(th)) ** 2 + (l * w * sin(th)) ** 2
    L = c * v**2 / 2 + m * speed_squared / 2 - m * g * l * cos(th)
    return MechanicalSystem.from_lagrangian(L, {x: F - b * v}, [x, th], [v, w], F)


class SymPyCartPole:
    def __init__(self, speeds=None):
        self.q, self.force = mechanics.dynamicsymbols("x th"), mechanics.dynamicsymbols("F")
        m, c, l, g, b = sympy.symbols("m c l g b")
        (x, th), N = self.q, mechanics.ReferenceFrame("N")
        v, w = speeds or (x.diff(), th.diff())
        cart, bob = mechanics.Point("cart"), mechanics.Point("bob")
        cart.set_vel(N, v * N.x)
        bob.set_vel(N, (v + l * w * sympy.cos(th)) * N.x - l * w * sympy.sin(th) * N.y)
        self.frame = N
        self.bodies = [mechanics.Particle("C", cart, c), mechanics.Particle("B", bob, m)]
        self.loads = [(cart, (self.force - b * v) * N.x), (bob, -m * g * N.y)]

    def lagrange(self, **constraints):
        L = mechanics.Lagrangian(self.frame, *self.bodies)
        return mechanics.LagrangesMethod(
            L, self.q, forcelist=self.loads, frame=self.frame, **constraints
        )


def by_lagranges_method():
    model = SymPyCartPole()
    method = model.lagrange()
    method.form_lagranges_equations()
    return MechanicalSystem.from_sympy(method, [model.force])


def by_kanes_method():
    speeds = mechanics.dynamicsymbols("v w")
    model = SymPyCartPole(speeds)
    kinematics = [q.diff() - u for q, u in zip(model.q, speeds)]
    method = mechanics.KanesMethod(model.frame, model.q, speeds, kd_eqs=kinematics)
    method.kanes_equations(model.bodies, model.loads)
    return MechanicalSystem.from_sympy(method, model.force)


def rates(system):
    total = vector(SR, system.drift())
    for u, field in zip(system.inputs(), system.input_fields()):
        total += u * vector(SR, field)
    return total


def is_zero(entries):
    return all(entry.simplify_full().is_zero() for entry in entries)


@pytest.mark.parametrize(
    "make", [by_constructor, by_lagrangian, by_lagranges_method, by_kanes_method]
)
def test_every_source_gives_the_cart_pole(make):
    system = make()
    assert system.joints() == ("x", "th") and system.parameters() == (b, c, g, l, m)
    assert is_zero((system.mass_matrix() - MASS).list())
    found = rates(system).subs(dict(zip(system.states()[2:], [v, w])))
    assert is_zero(found - vector([v, w, *MASS.solve_right(vector(FORCES))]))


def test_generalized_speeds_need_not_be_the_rates_of_the_positions():
    (X, Y, A), speeds = mechanics.dynamicsymbols("X Y A"), mechanics.dynamicsymbols("p s r")
    thrust, N = sympy.Symbol("T"), mechanics.ReferenceFrame("N")
    B, centre = N.orientnew("B", "Axis", [A, N.z]), mechanics.Point("G")
    B.set_ang_vel(N, speeds[2] * N.z)
    centre.set_vel(N, speeds[0] * B.x + speeds[1] * B.y)
    slip = X.diff() * N.x + Y.diff() * N.y - centre.vel(N)
    kinematics = [slip.dot(N.x), slip.dot(N.y), A.diff() - speeds[2]]
    puck = mechanics.RigidBody("puck", centre, B, 2, (mechanics.inertia(B, 1, 1, 1), centre))
    method = mechanics.KanesMethod(N, [X, Y, A], speeds, kd_eqs=kinematics)
    method.kanes_equations([puck], [(centre, thrust * B.x)])

    system = MechanicalSystem.from_sympy(method, thrust)
    (_, _, A, p, s, r), (T,) = system.states(), system.inputs()
    expected = [p * cos(A) - s * sin(A), p * sin(A) + s * cos(A), r, T / 2 + r * s, -r * p, 0]
    assert is_zero(rates(system) - vector(expected))


def test_constraints_are_refused_by_name():
    model = SymPyCartPole()
    method = model.lagrange(hol_coneqs=[model.q[0] - model.q[1]])
    with pytest.raises(InputError, match="call form_lagranges_equations"):
        MechanicalSystem.from_sympy(method, model.force)
    method.form_lagranges_equations()
    with pytest.raises(InputError, match="multipliers lam1"):
        MechanicalSystem.from_sympy(method, model.force)

    v, w = mechanics.dynamicsymbols("v w")
    model = SymPyCartPole([v, w])
    kinematics = [q.diff() - u for q, u in zip(model.q, [v, w])]
    rolling = {"u_dependent": [w], "velocity_constraints": [v - w]}
    method = mechanics.KanesMethod(model.frame, model.q, [v], kd_eqs=kinematics, **rolling)
    method.kanes_equations(model.bodies, model.loads)
    with pytest.raises(InputError, match="make w dependent"):
        MechanicalSystem.from_sympy(method, model.force)


def test_the_input_may_act_through_the_state():
    system = MechanicalSystem(2, "(1 + q^2)*(u - 1) + 3*r", "q", "p", "u r")
    q = system.states()[0]
    assert is_zero(
        rates(system) - vector(map(SR, ["p", (1 + q**2) * SR("u - 1") / 2 + SR("3*r/2")]))
    )


def test_a_virtual_constraint_is_enforced_on_the_underactuated_cart_pole():
    system, values = by_constructor(), {m: 1, c: 2, l: 1, g: 10, b: 0}
    target = system.invariant_target(x + 3 * sin(th), [0, 0])
    controller = system.normal_form(target).controller(poles=-2, parameters=values)
    state = [0.1, 0.2, -0.3, 0.4]
    at = {**values, **dict(zip(system.states(), state)), F: float(controller(state)[0])}
    a = MASS.subs(at).solve_right(vector(FORCES).subs(at))
    h, slope = x + 3 * sin(th), v + 3 * cos(th) * w
    bend = a[0] + 3 * cos(th) * a[1] - 3 * sin(th) * w**2
    assert float((bend + 4 * slope + 4 * h).subs(at)) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("pose", [[1, pi], {"x": 1, th: pi}, {x: 1, th: pi, w: 0}, "1, pi, 0, 0"])
def test_a_pose_is_a_point_at_rest(pose):
    assert by_constructor().invariant_target(x - 1, pose).point() == (1, pi, 0, 0)


@pytest.mark.parametrize(
    ("pose", "message"),
    [([0, 0, 0], "the 2 positions x, th"), ({x: 0}, "no entry for th"), ({"y": 0}, "y in the")],
)
def test_a_wrong_pose_is_refused(pose, message):
    with pytest.raises(InputError, match=message):
        by_constructor().invariant_target(x, near=pose)


def test_a_system_is_saved_and_prolonged():
    system = pickle.loads(pickle.dumps(by_lagrangian()))
    assert system == by_lagrangian() and system.joints() == ("x", "th")
    longer = system.prolong(F)
    assert type(longer) is ControlAffineSystem
    assert longer.relative_degree(x, [0] * 5) == (3,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 0]], FORCES, "x th", "v w", "F"), "give a 2 x 2 matrix"),
        ((MASS, [F], "x th", "v w", "F"), "one force for each"),
        ((MASS, {"y": F}, "x th", "v w", "F"), "y in the forces"),
        ((MASS, FORCES, "x th", "v", "F"), "one velocity for each position"),
        ((MASS, FORCES, "x th", "v x", "F"), "x is repeated"),
        ((MASS, [F**2, 0], "x th", "v w", "F"), "force on v is not written as affine in F"),
        ((MASS * F, FORCES, "x th", "v w", "F"), "the input F appears in M"),
        (([[1, 0], [0, 0]], FORCES, "x th", "v w", "F"), "rate of w, so the mass matrix"),
    ],
)
def test_bad_equations_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        MechanicalSystem(*arguments)


@pytest.mark.parametrize("M", [[[1, 1], [1, 1]], [[1, 0], [0, x**2]]])
def test_a_singular_mass_matrix_gives_no_answer(M):
    with pytest.raises(InputError, match="mass matrix"):
        MechanicalSystem(M, [F, 0], "x th", "v w", "F").invariant_target(x, [0, 0])


def test_the_walkers_swing_foot_clears_the_ground_and_lands_a_step_ahead():
    system, target = catalog.walker()
    for theta, ahead, above in [(-0.2, -1, 0), (0, 0, 1), (0.2, 1, 0)]:
        swing_knee = 0.7 - 10 * theta**2
        pose = [theta + 0.15, -0.3, 0.25 - theta, -theta - 0.1 - swing_knee / 2, swing_knee]
        at = dict(zip(system.states(), pose + [0] * 5))
        assert [float(e.subs(at)) for e in target.equations()] == pytest.approx([0] * 8, abs=1e-12)
        forward, _, up = (float(p.subs(at)) for p in system.position("swing_foot"))
        assert forward == pytest.approx(ahead * float(1.8 * cos(0.15) * sin(0.2)), abs=1e-12)
        assert up == pytest.approx(above * float(0.9 * (cos(0.15) - cos(0.35))), abs=1e-12)


def test_a_walkers_momentum_is_found_in_closed_form():
    walker, gait = catalog.walker()
    form = walker.partial_feedback_linearization(gait)
    assert form.relative_degree() == (3, 2, 2, 2) and not form.output().is_series()
    # The angular momentum about the foot is the first entry of M v, up to a constant factor.
    states, ratios = walker.states(), []
    for shift in (0.1, 0.4):
        at = {x: shift + 0.13 * i for i, x in enumerate(states)}
        row = walker.mass_matrix()[0]
        momentum = sum(float(m.subs(at)) * at[v] for m, v in zip(row, states[5:]))
        ratios.append(float(form.output().functions()[0].subs(at)) / momentum)
    assert ratios[0] == pytest.approx(ratios[1])
