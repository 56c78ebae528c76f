"""
Problems from applications, each of which has an output in closed form by construction.

Every output that the package finds is checked with SymPy and mpmath alone.
"""

import pytest
import sympy

from independent import Problem, along, disguised


def path(curve, s0, parameters=None):
    """A point that the input steers along a plane curve, which is given by its parametrization."""
    problem = Problem("x y s", "", "", "", "", (2,), parameters or {})
    (X, Y), s = problem.read(curve), sympy.Symbol("s")
    start = [u.subs(s, problem.read(s0)[0]) for u in (X, Y)]
    f, target = f"{X.diff(s)}, {Y.diff(s)}, 0", f"x - ({X}), y - ({Y})"
    point = f"{start[0]}, {start[1]}, {s0}"
    return Problem("x y s", f, "0, 0, 1", target, point, (2,), parameters or {})


def to_point(states, f, g, point, kappa, parameters=None):
    """Full feedback linearization: the target is the point."""
    target = ", ".join(f"{x} - ({c})" for x, c in zip(states.split(), point.split(",")))
    return Problem(states, f, g, target, point, kappa, parameters or {})


# fmt: off
MACHINES = {
    "stepper motor": along(
        "th w ia ib",
        "w, (K*(ib*cos(4*th) - ia*sin(4*th)) - B*w)/J, (K*w*sin(4*th) - R*ia)/L, "
        "(-K*w*cos(4*th) - R*ib)/L",
        "0, 0, 1/L, 0; 0, 0, 0, 1/L", "th, ia*cos(4*th) + ib*sin(4*th)", "0, 0, 0, 0", (3, 1),
        {"K": "2", "B": "1/3", "J": "1/2", "R": "3", "L": "1/5"}),
    "series motor": to_point(
        "i w", "-R*i - K*i*w, K*i^2 - 0.02*w - T", "1, 0", "sqrt((T + 1)/K), 50", (2,),
        {"R": "2", "K": "3", "T": "1/2"}),
    "synchronous generator": to_point(
        "d w E", "w, 0.8 - 0.05*w - E*sin(d)/X, (cos(d) - E)/T", "0, 0, 1/T",
        "pi/5, 0, 0.8*X/sin(pi/5)", (3,), {"X": "6/5", "T": "5"}),
    "buck-boost converter": to_point(
        "i v", "v/L, -i/C - v/(R*C)", "(E - v)/L, i/C", "V*(V + E)/(R*E), -V", (2,),
        {"L": "2", "C": "3", "R": "5", "E": "1", "V": "2"}),
    "inverter in a frame of symbolic speed": Problem(
        "a b th", "th*cos(n*th), th*sin(n*th), 0", "-n*b, n*a, 1", "a, th", "0, 0, 0", (2,),
        {"n": "7/3"}),
    "saturating inductor": to_point(
        "i q", "0, i - 1", "1, L/(1 + i^2/S^2)", "1, 0", (2,), {"L": "2", "S": "3"}),
}
MECHANISMS = {
    "two-link arm on a circle": along(
        "q1 q2 w1 w2", "w1, w2, 0, 0", "0, 0, 1, 0; 0, 0, 0, 1",
        "(a*cos(q1) + b*cos(q1 + q2) - a)^2 + (a*sin(q1) + b*sin(q1 + q2))^2 - b^2",
        "0, pi/2, 0, 0", (2,), {"a": "2", "b": "3/2"}),
    "walker with a Bezier gait": along(
        "q1 q2 w1 w2", "w1, w2, 9.81*sin(q1), 0", "0, 0, cos(q1 - q2)/3, 1",
        "q2 - 0.3*q1*(1 - q1)^2 + 1.7*q1^2*(1 - q1) - 0.25*q1^3", "0, 0, 0, 0", (2,)),
    "falling cat": to_point("th q", "q, 0", "-(1 + cos(q))/(3 + 2*cos(q)), 1", "0, 0", (2,)),
    "hopper in flight": to_point(
        "th l", "l - 1, 0", "m*(1 + l)/(J + m*(1 + l)^2), 1", "0, 1", (2,), {"m": "2", "J": "5"}),
    "rolling disc on a slope": to_point("x a", "a, 0", "1/cos(a), 1", "0, 0", (2,)),
    "rocket": to_point(
        "v m", "G*(M/m - 1), 0", "c/m, -1", "0, M", (2,), {"G": "10", "c": "3", "M": "2"}),
    "pendulum with drag as input field": to_point(
        "q w", "0, w - 1", "w, -sin(q) - k*w^2", "0, 1", (2,), {"k": "1/3"}),
}
PROCESSES = {
    "fed-batch fermenter": Problem(
        "b s V", "m*b*(s - 1)/(K + s), 0, 0", "-b/V, (F - s)/V, 1",
        "b - 1/V, s - 1", "1, 1, 1", (2,), {"m": "2", "K": "1/2", "F": "4"}),
    "epidemic with distancing": to_point(
        "S J", "1 - S/2, -J + 1", "-S*J, S*J - r*J", "2, 1", (2,), {"r": "1/3"}),
    "tumour with Gompertz growth": to_point(
        "c N", "0, c - 1", "1, N*(c - a*log(N))", "1, 2", (2,), {"a": "3/2"}),
    "Arrhenius heating": to_point(
        "T c", "0, T - 350", "1, -2.5*c*exp(-1200/T)", "350, 0.4", (2,)),
    "enzyme kinetics": to_point(
        "s p", "p - 1, 0", "-V*s/(K + s), 1", "2, 1", (2,), {"V": "3", "K": "1/2"}),
    "nozzle with a long exponent": to_point("p m", "0, p - 2.5", "1, p^0.285714", "2.5, 0", (2,)),
    "pipe with two decimal exponents": to_point(
        "x y", "0, x - 2.5", "1, 1.85*x^0.852 - 0.0317*y/x", "2.5, 0.3", (2,)),
    "conical tanks": to_point("a b", "b - 1, 0", "-1/a^(3/2), sqrt(a)/b^2", "4, 1", (2,)),
    "logistic culture at extinction": to_point(
        "t n", "0, t", "1, n*(1 - n/K)*exp(-t^2)", "0, 0", (2,), {"K": "3"}),
    "decay chain": Problem(
        "x y z", "0, 0, x - 1", "-a*x, a*x - b*y, b*y - 3*z", "x - 1, z", "1, 2, 0", (2,),
        {"a": "2", "b": "5"}),
}
OSCILLATORS = {
    "Kuramoto pair with a lag": along(
        "p q v w", "v, w, K*sin(q - p) - v, K*sin(p - q) - w", "0, 0, 1, 0", "sin(p - q) - 3/5",
        "arcsin(3/5), 0, 1, 1", (2,), {"K": "2"}),
    "Hopf oscillator": to_point(
        "x y", "y, 0", "(a - x^2 - y^2)*x - w*y, (a - x^2 - y^2)*y + w*x", "2, 0", (2,),
        {"a": "1", "w": "3"}),
    "damped oscillator": to_point("x y", "y, 0", "y, -x - 0.3*y", "1, 0", (2,)),
    "generalized synchronization": along(
        "x y a b", "y, (1 - x^2)*y - x, b, -a - a^3", "0, 0, 0, 1", "a - tanh(x) - y^2",
        "0, 1, 1, 2*1 + 1", (2,)),
    "amplitude-dependent frequency": Problem(
        "x y t", "t, 0, 0", "-(1 + x^2 + y^2)*y, (1 + x^2 + y^2)*x, 1", "x, t", "0, 0, 0", (2,)),
}
PATHS = {
    "ellipse": path("a*cos(s), b*sin(s)", "1", {"a": "2", "b": "3"}),
    "tilted ellipse": path("1 + 2*cos(s) + sin(s), 0.5*sin(s) - cos(s)", "pi/7"),
    "catenary by arc length": path("a*arcsinh(s/a), sqrt(a^2 + s^2)", "0", {"a": "3/2"}),
    "lemniscate": path("cos(s)/(1 + sin(s)^2), sin(s)*cos(s)/(1 + sin(s)^2)", "1/2"),
    "limacon at its node": path("(1 - 2*cos(s))*cos(s), (1 - 2*cos(s))*sin(s)", "pi/3"),
    "nodal cubic at its node": path("s^2 - 1, s^3 - s", "-1"),
    "Lissajous figure": path("sin(3*s), sin(4*s)", "1/5"),
    "Lissajous figure at a node": path("sin(3*s), sin(2*s)", "pi/3"),
    "cycloid": path("R*(s - sin(s)), R*(1 - cos(s))", "pi/2", {"R": "2"}),
    "inverted cycloid": path("s + sin(s), 1 + cos(s)", "1"),
    "epicycloid": path("4*cos(s) - cos(4*s), 4*sin(s) - sin(4*s)", "1/2"),
    "rose": path("cos(3*s)*cos(s), cos(3*s)*sin(s)", "1/3"),
    "logarithmic spiral": path("exp(k*s)*cos(s), exp(k*s)*sin(s)", "0", {"k": "1/4"}),
    "spiral of Archimedes": path("s*cos(s), s*sin(s)", "1"),
    "involute": path("cos(s) + s*sin(s), sin(s) - s*cos(s)", "1"),
    "tractrix": path("s - tanh(s), 1/cosh(s)", "1"),
    "superellipse": path("cos(s)^p, sin(s)^p", "pi/4", {"p": "3/2"}),
    "degree five": path("s^5 + s + a, s^4 - s^3 + 2*s", "1", {"a": "2"}),
    "graph over a function with no inverse": path("s + sin(s), exp(s + sin(s))*(s + sin(s))", "1"),
    "epitrochoid of any ratio": path(
        "3*cos(s) + cos(k*s), 3*sin(s) + sin(k*s)", "1/2", {"k": "5/2"}),
    "car on an ellipse": along(
        "x y th d", "v*cos(th), v*sin(th), v*tan(d)/l, 0", "0, 0, 0, 1", "x^2/a^2 + y^2/b^2 - 1",
        "a, 0, pi/2, arctan(l*a/b^2)", (3,), {"v": "2", "l": "1/2", "a": "3/2", "b": "1"}),
    "helix": Problem(
        "x y z s r", "-r*sin(s), r*cos(s), c, 0, 0", "0, 0, 0, 1, 0; 0, 0, 0, 0, 1",
        "x - R*cos(s), y - R*sin(s), z - c*s, r - R", "R, 0, 0, 0, R", (2, 2),
        {"R": "2", "c": "1/3"}),
    "torus": Problem(
        "x y z s t", "-(R + cos(t))*sin(s), (R + cos(t))*cos(s), 0, 0, 0",
        "0, 0, 0, 1, 0; 0, 0, 0, 0, 1",
        "x - (R + cos(t))*cos(s), y - (R + cos(t))*sin(s), z - sin(t)", "R + 1, 0, 0, 0, 0", (2, 1),
        {"R": "3"}),
}
DISGUISED = {
    "arctangent and logarithm": disguised(
        "a b c d", "a + arctan(b + c^2), b + log(1 + d^2), c + a*d, d", "a", "0, 0, 0, 0", (3,)),
    "error function": disguised(
        "a b c d", "a + erf(c + d), b*exp(d) + sin(c), c + d^2, d", "-d", "0, 0, 0, 0", (2, 1)),
    "roots": disguised(
        "a b c", "a*sqrt(1 + b^2) + arcsin(c) - b, b + c^2, c", "a - c", "0, 0, 0", (2,)),
    "rational": disguised(
        "a b c d", "(a + b*c)/(1 + a^2 + d), b/(1 + c) + a, c - d^2, d", "1", "0, 0, 0, 0", (3,)),
    "rotation": disguised(
        "a b c d", "a*cos(c*d) + b*sin(c*d) + c^2, c + d^3, b*cos(c*d) - a*sin(c*d), d",
        "a, 1", "0, 0, 0, 0", (2,)),
    "powers": disguised(
        "a b c", "a*b^p*exp(c) - 1, b + c - 1, c", "a", "1, 1, 0", (2,), {"p": "5/3"}),
    "nested": disguised(
        "a b c d e", "a + tanh(b + sin(c)), b + exp(d)*e, c + cos(e) - 1, d + a*e, e", "b",
        "0, 0, 0, 0, 0", (2, 2)),
}
# fmt: on
PROBLEMS = {**MACHINES, **MECHANISMS, **PROCESSES, **OSCILLATORS, **PATHS, **DISGUISED}


@pytest.mark.parametrize("name", PROBLEMS)
def test_closed_form(name):
    problem = PROBLEMS[name]
    output = problem.output()
    assert not output.is_series()
    assert output.relative_degree() == problem.kappa
    assert problem.is_output(output.functions())
