"""Taylor polynomials, where an output has no closed form."""

import pytest
import sympy
from sage.all import SR, Manifold

from independent import Problem
from sage_tfl import PfaffianSystem

# fmt: off
VAN_DER_POL = Problem("x y", "x, 3*x", "y, (1 - x^2)*y - x", "x, y - 1", "0, 1", (2,))
PENDULUM = Problem(
    "x y", "0, x - 1", "y, -k*sin(x) - c*y", "x - 1, y - 2", "1, 2", (2,), {"k": "3", "c": "1/2"})
# The target is a curve that lies in no coordinate plane.
LORENZ = Problem(
    "x y z", "0, 0, x - y^2 + 3", "10*(y - x), x*(28 - z) - y, x*y - 8/3*z",
    "x - y^2 + 3, z - y + 1", "1, 2, 1", (2,))
KEPLER = Problem(
    "x y s", "1 - k*cos(s), 1 + 3*s^2 + exp(s), 0", "0, 0, 1",
    "x - s + k*sin(s), y - s - s^3 - exp(s)", "1 - k*sin(1), 2 + exp(1), 1", (2,), {"k": "1/3"})
SURFACE = Problem(
    "x y z s t", "1 + cos(s) + t, 1 + cos(s + t), 2*s + t*exp(s*t) + cos(s), 0, 0",
    "0, 0, 0, 1, 0; 0, 0, 0, 0, 1",
    "x - s - sin(s) - s*t, y - s - t - sin(s + t) - t^3, z - exp(s*t) - s^2 - sin(s)",
    "0, 0, 1, 0, 0", (2, 1))
# fmt: on


@pytest.mark.parametrize("problem", [VAN_DER_POL, PENDULUM], ids=["van der Pol", "pendulum"])
@pytest.mark.parametrize("order", [3, 6])
def test_the_error_of_an_integral_falls_at_its_order(problem, order):
    output = problem.output(order=order)
    assert output.is_series() and output.certificate().order() == order
    assert output.steps()[0].strategies() == ("Taylor series",)
    ((_, gain),) = problem.orders(output.functions())
    assert gain == order


@pytest.mark.parametrize("order", [2, 5, 9])
def test_the_error_of_an_adaptation_falls_at_its_order(order):
    output = KEPLER.output(order=order)
    assert output.is_series() and output.certificate().order() == order
    # The integrals are exact, so only the value on the target is in error.
    assert KEPLER.orders(output.functions()) == [(order + 1, None)]


def test_series_in_both_steps():
    assert LORENZ.orders(LORENZ.output(order=5).functions()) == [(6, 5)]


def test_other_components_stay_in_closed_form():
    output = SURFACE.output(order=4)
    assert SURFACE.orders(output.functions()) == [(5, None), (None, None)]
    assert str(output).count("O(|x - x0|^5)") == 1


def test_a_series_is_not_built_on_the_roots_of_a_cubic():
    problem = Problem("x y z", "y, 0, 0", "y, z, -x - y", "x - 1, y", "1, 0, 1", (2,))
    (h,) = problem.output(order=3).functions()
    assert sympy.Poly(str(h), *problem.x).domain.is_QQ and problem.orders([h])[0][1] == 3


def test_constants_stay_as_they_are_written():
    g = "y, cos(2.3*x) - sin(x) - 3*tanh(2.5*y)"
    problem = Problem("x y", "0, x - 0.7", g, "x - 0.7, y - 1.1", "0.7, 1.1", (2,))
    (h,) = problem.output(order=4).functions()
    calls = {(str(u.func), str(*u.args)) for u in sympy.sympify(str(h)).atoms(sympy.Function)}
    waves = {(f, angle) for f in ("sin", "cos") for angle in ("7/10", "161/100")}
    assert calls == {*waves, ("tanh", "11/4")} and problem.orders([h])[0][1] == 4


def test_parameters_stay_exact():
    (h,) = PENDULUM.output(order=3).functions()
    assert {str(p) for p in h.variables()} == {"x", "y", "k", "c"}
    assert not sympy.sympify(str(h)).atoms(sympy.Float)


def test_coefficients_agree_with_a_quadrature():
    M = Manifold(2, "M")
    x, y = M.chart("x y")[:]
    (H,) = PfaffianSystem([M.one_form(-(x**2).sin(), 1)]).first_integrals([0, 0], order=11)
    X = sympy.Symbol("x")
    fresnel = sympy.integrate(sympy.sin(X**2).series(X, 0, 11).removeO(), X)
    assert (H - y + SR(str(fresnel))).expand().is_trivial_zero()


def test_a_series_is_taken_along_the_fast_state():
    # The field barely moves c, so a series in powers of c would soon diverge.
    g = "1 - c - 3*c*exp(-2/T), 1 - T + 6*c*exp(-2/T) + T^2"
    problem = Problem("c T", "0, c - 1/2", g, "c - 1/2, T - 2", "1/2, 2", (2,))
    output = problem.output(order=6)
    assert output.is_series()
    assert max(problem.errors(output.functions(), 0.005)[0]) < 1e-11
