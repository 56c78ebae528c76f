r"""
Ready-made systems with their targets

Each function returns a pair ``(system, target)``. Type ``catalog.`` and Tab to see them all.

The parameters are plain symbols. No variable is defined and no assumption is made, so results
list what they require under ``assuming``. The system's ``states()``, ``inputs()`` and
``parameters()`` give the symbols, and their names serve wherever the symbols do.

EXAMPLES::

    sage: from sage_tfl import catalog
    sage: S, N = catalog.unicycle()
    sage: S.states(), S.parameters()
    ((x, y, theta), (v,))

The radius `R` belongs to the target, and needs a value as well::

    sage: K = S.normal_form(N).controller(poles=-2, parameters={"v": 1, "R": 2})
    sage: float(K([2, 0, pi/2])[0])  # abs tol 1e-12
    0.5

Any system takes other targets too::

    sage: L = S.invariant_target("y - sin(x)", [0, 0, pi/4])
    sage: S.transverse_output(L).functions()
    (y - sin(x),)
"""

from __future__ import annotations

from .system import ControlAffineSystem
from .transverse.target import Target

__all__ = [
    "acrobot",
    "ball_and_beam",
    "boost_converter",
    "car",
    "car_with_throttle",
    "cart_pole",
    "chemostat",
    "flexible_joint",
    "induction_motor",
    "maglev",
    "paper_example",
    "planar_aircraft",
    "quadrotor",
    "quadrotor_circle",
    "quadrotor_hover",
    "reaction_wheel_pendulum",
    "unicycle",
    "unicycle_with_speed_input",
]


def __dir__() -> list[str]:
    return __all__


def _system(inputs: str, /, **rates: str) -> ControlAffineSystem:
    return ControlAffineSystem.from_equations(list(rates.values()), list(rates), inputs)


def _point(system: ControlAffineSystem, /, **values: str) -> list[str]:
    """The point with these coordinates, and 0 for the others."""
    return [values.get(str(x), "0") for x in system.states()]


def _at_rest(system: ControlAffineSystem, /, **values: str) -> tuple[ControlAffineSystem, Target]:
    """The system with one point as its target."""
    point = _point(system, **values)
    return system, system.target([f"{x} - ({c})" for x, c in zip(system.states(), point)], point)


def paper_example() -> tuple[ControlAffineSystem, Target]:
    r"""
    The example of sections 5 and 8 of D'Souza and Nielsen's paper.

    It has seven states, two inputs and no parameters. The target is the paraboloid
    `x_3 = x_1^2 + x_2^2` in the subspace where the other states are 0.

    EXAMPLES::

        sage: from sage_tfl import catalog
        sage: S, N = catalog.paper_example()
        sage: S.transverse_controllability_indices(N)
        (3, 2)
    """
    system = ControlAffineSystem(
        ["-x2", "x1", "x3*x4", "0", "x6", "x7 + x6 - x3*x5", "x5"],
        [["0", "0", "x3", "1", "0", "0", "0"], ["-x2", "0", "0", "0", "-x1", "x1", "x1"]],
        "x1 x2 x3 x4 x5 x6 x7",
    )
    return system, system.target(
        ["x1^2 + x2^2 - x3", "x4", "x5", "x6", "x7"], [2, 0, 4, 0, 0, 0, 0]
    )


# Wheeled vehicles

_ON_CIRCLE = ["x - R*sin(theta)", "y + R*cos(theta)"]


def unicycle() -> tuple[ControlAffineSystem, Target]:
    r"""
    A unicycle at constant speed, to go anticlockwise round a circle about the origin.

    - States: the position ``x``, ``y`` and the heading ``theta``
    - Input: the turning rate ``omega``
    - Parameters: the speed ``v`` and the radius ``R``; typically ``{"v": 1, "R": 2}``

    EXAMPLES::

        sage: from sage_tfl import catalog
        sage: S, N = catalog.unicycle()
        sage: S.transverse_output(N).functions()
        (-R^2 + x^2 + y^2,)
    """
    system = _system("omega", x="v*cos(theta)", y="v*sin(theta)", theta="omega")
    return system, system.target(_ON_CIRCLE, ["R", 0, "pi/2"])


def unicycle_with_speed_input() -> tuple[ControlAffineSystem, Target]:
    r"""
    A unicycle whose speed is an input, to lie along a circle. It takes dynamic feedback.

    - States: the position ``x``, ``y`` and the heading ``theta``
    - Inputs: the speed ``v`` and the turning rate ``omega``
    - Parameter: the radius ``R``; typically ``{"R": 2}``

    EXAMPLES::

        sage: from sage_tfl import catalog
        sage: S, N = catalog.unicycle_with_speed_input()
        sage: S.tfl_conditions(N).verdict()
        'unsolvable'
        sage: S.find_prolongation(N)[0].states()
        (x, y, theta, v)
    """
    system = _system("v omega", x="v*cos(theta)", y="v*sin(theta)", theta="omega")
    return system, system.target(_ON_CIRCLE, ["R", 0, "pi/2"])


_CAR = {"x": "v*cos(theta)", "y": "v*sin(theta)", "theta": "v*tan(delta)/l", "delta": "omega"}


def car() -> tuple[ControlAffineSystem, Target]:
    r"""
    A kinematic car at constant speed, to go anticlockwise round a circle about the origin.

    - States: the middle ``x``, ``y`` of the rear axle, the heading ``theta`` and the steering
      angle ``delta``
    - Input: the steering rate ``omega``
    - Parameters: the speed ``v``, the wheelbase ``l`` and the radius ``R``; typically
      ``{"v": 1, "l": 0.5, "R": 2}``

    EXAMPLES::

        sage: from sage_tfl import catalog
        sage: S, N = catalog.car()
        sage: h = S.transverse_output(N)
        sage: h.functions(), h.relative_degree()
        ((-R^2 + x^2 + y^2,), (3,))
    """
    system = _system("omega", **_CAR)
    equations = [*_ON_CIRCLE, "R*tan(delta) - l"]
    return system, system.target(equations, ["R", 0, "pi/2", "arctan(l/R)"])


def car_with_throttle() -> tuple[ControlAffineSystem, Target]:
    r"""
    The :func:`car` with control of its speed, which leaves an input for motion along the circle.

    - States: those of :func:`car`, the speed ``v`` and the acceleration ``a``. The target's point
      has unit speed.
    - Inputs: the steering rate ``omega`` and the rate of acceleration ``jerk``
    - Parameters: the wheelbase ``l`` and the radius ``R``; typically ``{"l": 0.5, "R": 2}``

    EXAMPLES::

        sage: from sage_tfl import catalog
        sage: S, N = catalog.car_with_throttle()
        sage: N.dimension(), S.transverse_controllability_indices(N)
        (3, (3,))
    """
    system = _system("omega jerk", **_CAR, v="a", a="jerk")
    equations = [*_ON_CIRCLE, "R*tan(delta) - l"]
    return system, system.target(equations, ["R", 0, "pi/2", "arctan(l/R)", 1, 0])


# Aircraft


def planar_aircraft() -> tuple[ControlAffineSystem, Target]:
    r"""
    A planar vertical take-off aircraft with two integrators before its thrust, to a hover.

    The roll jets also push the aircraft sideways, so the output is not its centre of mass but
    its centre of oscillation.

    - States: the position ``x``, ``y``; the roll ``theta``; their rates ``v_x``, ``v_y``,
      ``omega``; and ``a`` with its rate ``b``, where the thrust per mass is ``a + k*omega^2``
    - Inputs: the rate ``u1`` of ``b``, and the roll acceleration ``u2``
    - Parameters: gravity ``g`` and the coupling length ``k``; typically ``{"g": 9.81, "k": 0.2}``

    EXAMPLES::

        sage: from sage_tfl import catalog
        sage: S, N = catalog.planar_aircraft()
        sage: S.transverse_output(N).functions()
        (-k*sin(theta) + x, k*cos(theta) - k + y)
    """
    system = _system(
        "u1 u2",
        x="v_x",
        y="v_y",
        theta="omega",
        v_x="-(a + k*omega^2)*sin(theta) + k*cos(theta)*u2",
        v_y="(a + k*omega^2)*cos(theta) + k*sin(theta)*u2 - g",
        omega="u2",
        a="b",
        b="u1",
    )
    return _at_rest(system, a="g")


def _quadrotor() -> ControlAffineSystem:
    return _system(
        "T M_x M_y M_z",
        x="v_x",
        y="v_y",
        z="v_z",
        v_x="T*(cos(phi)*sin(theta)*cos(psi) + sin(phi)*sin(psi))/m",
        v_y="T*(cos(phi)*sin(theta)*sin(psi) - sin(phi)*cos(psi))/m",
        v_z="T*cos(phi)*cos(theta)/m - g",
        phi="p + (q*sin(phi) + r*cos(phi))*tan(theta)",
        theta="q*cos(phi) - r*sin(phi)",
        psi="(q*sin(phi) + r*cos(phi))/cos(theta)",
        p="((J_y - J_z)*q*r + M_x)/J_x",
        q="((J_z - J_x)*r*p + M_y)/J_y",
        r="((J_x - J_y)*p*q + M_z)/J_z",
    )


def quadrotor() -> tuple[ControlAffineSystem, Target]:
    r"""
    A quadrotor of 12 states, to a hover at the origin. It takes dynamic feedback.

    - States: the position ``x``, ``y``, ``z``, with ``z`` up; the velocity ``v_x``, ``v_y``,
      ``v_z``; the roll ``phi``, pitch ``theta`` and yaw ``psi``; the body rates ``p``, ``q``, ``r``
    - Inputs: the thrust ``T`` and the torques ``M_x``, ``M_y``, ``M_z``
    - Parameters: the mass ``m``, gravity ``g`` and the moments of inertia; typically
      ``{"m": 1.5, "g": 9.81, "J_x": 0.02, "J_y": 0.025, "J_z": 0.04}``

    EXAMPLES::

        sage: from sage_tfl import catalog
        sage: S, N = catalog.quadrotor()
        sage: S.tfl_conditions(N).verdict()
        'unsolvable'
    """
    return _at_rest(_quadrotor())


def quadrotor_hover() -> tuple[ControlAffineSystem, Target]:
    r"""
    The :func:`quadrotor` with two integrators before its thrust, to a hover at the origin.

    - States: those of :func:`quadrotor`, the thrust ``T`` and its rate ``T_dot``
    - Inputs: ``T_ddot`` and the torques ``M_x``, ``M_y``, ``M_z``
    - Parameters: typically ``{"m": 1.5, "g": 9.81, "J_x": 0.02, "J_y": 0.025, "J_z": 0.04}``

    EXAMPLES::

        sage: from sage_tfl import catalog
        sage: S, N = catalog.quadrotor_hover()
        sage: h = S.transverse_output(N)
        sage: h.functions(), h.relative_degree()
        ((x, y, z, psi), (4, 4, 4, 2))
    """
    return _at_rest(_quadrotor().prolong("T", times=2), T="m*g")


def quadrotor_circle() -> tuple[ControlAffineSystem, Target]:
    r"""
    The system of :func:`quadrotor_hover`, to a level circle about the `z` axis.

    Two inputs are left for the motion along the circle and for the yaw.

    - Parameters: the radius ``R`` and the height ``H`` as well; typically
      ``{"m": 1.5, "g": 9.81, "J_x": 0.02, "J_y": 0.025, "J_z": 0.04, "R": 2, "H": 1}``

    EXAMPLES::

        sage: from sage_tfl import catalog
        sage: S, N = catalog.quadrotor_circle()
        sage: N.dimension(), S.transverse_controllability_indices(N)
        (6, (4, 4))
    """
    system = _quadrotor().prolong("T", times=2)
    point = _point(system, x="R", z="H", T="m*g")
    return system, system.invariant_target(["x^2 + y^2 - R^2", "z - H"], point)


# Mechanisms


def acrobot() -> tuple[ControlAffineSystem, Target]:
    r"""
    A double pendulum driven at its elbow, to the virtual constraint `q_2 = k \sin q_1`.

    The links are equally long, and have equal point masses at their ends. A first feedback has
    made the elbow's acceleration the input.

    - States: the first link's angle ``q1`` from upright, the elbow's angle ``q2``, and their
      rates ``w1``, ``w2``
    - Input: the elbow's acceleration ``u``
    - Parameters: gravity ``g``, the length ``l`` and the constraint's amplitude ``k``; typically
      ``{"g": 9.81, "l": 1, "k": 0.5}``

    EXAMPLES::

        sage: from sage_tfl import catalog
        sage: S, N = catalog.acrobot()
        sage: S.transverse_output(N).functions()
        (-k*sin(q1) + q2,)
    """
    torque = "g/l*(2*sin(q1) + sin(q1 + q2)) + w2*(2*w1 + w2)*sin(q2) - (1 + cos(q2))*u"
    system = _system("u", q1="w1", q2="w2", w1=f"({torque})/(3 + 2*cos(q2))", w2="u")
    return system, system.target(["q2 - k*sin(q1)", "w2 - k*w1*cos(q1)"], _point(system))


def flexible_joint() -> tuple[ControlAffineSystem, Target]:
    r"""
    A link that a motor drives through a spring, to hang at rest.

    - States: the link's angle ``q1`` and rate ``w1``; the motor's angle ``q2`` and rate ``w2``
    - Input: the motor's torque ``tau``
    - Parameters: the inertias ``J1`` of the link and ``J2`` of the motor, the stiffness ``k`` and
      the greatest torque ``G`` of gravity; typically ``{"J1": 1, "J2": 0.5, "k": 50, "G": 5}``

    EXAMPLES::

        sage: from sage_tfl import catalog
        sage: S, N = catalog.flexible_joint()
        sage: h = S.transverse_output(N)
        sage: h.functions(), h.relative_degree()
        ((q1,), (4,))
    """
    system = _system(
        "tau", q1="w1", w1="(k*(q2 - q1) - G*sin(q1))/J1", q2="w2", w2="(k*(q1 - q2) + tau)/J2"
    )
    return _at_rest(system)


def reaction_wheel_pendulum() -> tuple[ControlAffineSystem, Target]:
    r"""
    A pendulum with a driven wheel at its end, to rest upright. The output is its momentum.

    - States: the angle ``theta`` from upright, its rate ``omega``, and the wheel's absolute rate
      ``w``
    - Input: the wheel's torque ``tau``
    - Parameters: the inertias ``J1`` of the pendulum and ``J2`` of the wheel, and the greatest
      torque ``G`` of gravity; typically ``{"J1": 0.1, "J2": 0.01, "G": 2}``

    EXAMPLES::

        sage: from sage_tfl import catalog
        sage: S, N = catalog.reaction_wheel_pendulum()
        sage: S.transverse_output(N).functions()
        (J1*omega + J2*w,)
    """
    return _at_rest(_system("tau", theta="omega", omega="(G*sin(theta) - tau)/J1", w="tau/J2"))


def ball_and_beam() -> tuple[ControlAffineSystem, Target]:
    r"""
    A ball that rolls on a tilting beam, to rest at the pivot. No transverse output exists.

    - States: the ball's position ``r`` and speed ``v``; the beam's angle ``theta`` and rate
      ``omega``
    - Input: the beam's acceleration ``u``
    - Parameters: gravity ``g``, and ``b``, the share of the ball's kinetic energy that is in
      translation; typically ``{"g": 9.81, "b": 5/7}``

    EXAMPLES::

        sage: from sage_tfl import catalog
        sage: S, N = catalog.ball_and_beam()
        sage: S.tfl_conditions(N).failed()
        ('Inv',)
    """
    return _at_rest(_system("u", r="v", v="b*(r*omega^2 - g*sin(theta))", theta="omega", omega="u"))


def cart_pole() -> tuple[ControlAffineSystem, Target]:
    r"""
    A pole on a cart, to rest upright at the origin. No transverse output exists.

    - States: the cart's position ``x`` and speed ``v``; the pole's angle ``theta`` from upright
      and its rate ``omega``
    - Input: the cart's acceleration ``u``
    - Parameters: gravity ``g`` and the pole's length ``l``; typically ``{"g": 9.81, "l": 1}``

    EXAMPLES::

        sage: from sage_tfl import catalog
        sage: S, N = catalog.cart_pole()
        sage: S.tfl_conditions(N).failed()
        ('Inv',)
    """
    system = _system("u", x="v", v="u", theta="omega", omega="(g*sin(theta) - u*cos(theta))/l")
    return _at_rest(system)


# Electrical machines and processes


def induction_motor() -> tuple[ControlAffineSystem, Target]:
    r"""
    An unloaded induction motor with one pole pair, to a given speed and magnitude of flux.

    - States: the speed ``omega``; in the stator's frame, the rotor's flux ``pa``, ``pb`` and the
      stator's current ``ia``, ``ib``
    - Inputs: the stator's voltages ``ua``, ``ub``, divided by its leakage inductance
    - Parameters: the mutual inductance ``M``; the inverse time constants ``a`` of the flux and
      ``c`` of the current; the gain ``b`` from flux to current and ``mu`` from their product to
      acceleration; the wanted speed ``W`` and flux ``F``. Typically
      ``{"M": 0.07, "a": 2, "b": 250, "c": 85, "mu": 17, "W": 100, "F": 1}``.

    EXAMPLES::

        sage: from sage_tfl import catalog
        sage: S, N = catalog.induction_motor()
        sage: S.transverse_output(N).functions()
        (-W + omega, -F^2 + pa^2 + pb^2)
    """
    system = _system(
        "ua ub",
        omega="mu*(pa*ib - pb*ia)",
        pa="a*(M*ia - pa) - omega*pb",
        pb="a*(M*ib - pb) + omega*pa",
        ia="b*(a*pa + omega*pb) - c*ia + ua",
        ib="b*(a*pb - omega*pa) - c*ib + ub",
    )
    equations = ["omega - W", "pa^2 + pb^2 - F^2", "M*ia - pa", "M*ib - pb"]
    return system, system.target(equations, ["W", "F", 0, "F/M", 0])


def boost_converter() -> tuple[ControlAffineSystem, Target]:
    r"""
    The averaged boost converter, to an output voltage. The output is the stored energy.

    - States: the inductor's current ``i`` and the capacitor's voltage ``v``
    - Input: the duty ratio ``d``
    - Parameters: the supply ``E``, the inductance ``L``, the capacitance ``C``, the load ``R`` and
      the wanted voltage ``V``; typically ``{"E": 12, "L": 0.01, "C": 0.001, "R": 50, "V": 24}``

    EXAMPLES::

        sage: from sage_tfl import catalog
        sage: S, N = catalog.boost_converter()
        sage: S.verify_output("L*(i^2 - (V^2/(E*R))^2) + C*(v^2 - V^2)", N).holds()
        True
    """
    system = _system("d", i="(E - (1 - d)*v)/L", v="((1 - d)*i - v/R)/C")
    return _at_rest(system, i="V^2/(E*R)", v="V")


def maglev() -> tuple[ControlAffineSystem, Target]:
    r"""
    A ball under an electromagnet of constant inductance, to float at a given gap.

    - States: the gap ``z``, its rate ``w`` and the current ``i``
    - Input: the voltage ``u``
    - Parameters: gravity ``g``, the force constant per unit mass ``c``, the resistance ``R``, the
      inductance ``L`` and the wanted gap ``d``; typically
      ``{"g": 9.81, "c": 0.001, "R": 10, "L": 0.4, "d": 0.01}``

    EXAMPLES::

        sage: from sage_tfl import catalog
        sage: S, N = catalog.maglev()
        sage: h = S.transverse_output(N)
        sage: h.functions(), h.relative_degree()
        ((-d + z,), (3,))
    """
    system = _system("u", z="w", w="g - c*i^2/z^2", i="(u - R*i)/L")
    return _at_rest(system, z="d", i="d*sqrt(g/c)")


def chemostat() -> tuple[ControlAffineSystem, Target]:
    r"""
    A culture with Monod growth and a death rate, to a steady level of substrate.

    - States: the concentrations ``b`` of biomass and ``s`` of substrate, scaled to a yield of 1
    - Input: the dilution rate ``D``
    - Parameters: the greatest growth rate ``mu``, the half-saturation ``K``, the death rate ``d``,
      the feed's concentration ``F`` and the wanted level ``c``; typically
      ``{"mu": 1, "K": 1, "d": 0.1, "F": 5, "c": 1}``

    EXAMPLES::

        sage: from sage_tfl import catalog
        sage: S, N = catalog.chemostat()
        sage: S.transverse_output(N).relative_degree()
        (2,)
    """
    system = _system("D", b="(mu*s/(K + s) - d - D)*b", s="D*(F - s) - mu*s*b/(K + s)")
    return _at_rest(system, b="(F - c)*(1 - d*(K + c)/(mu*c))", s="c")
