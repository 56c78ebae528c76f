"""From integrals to outputs: relations on the target, the form of the result, and hints."""

from dataclasses import replace

import pytest
from sage.all import SR, exp, sin
from test_applications import PROBLEMS, path

from independent import Problem
from sage_tfl import ControlAffineSystem, InputError, catalog
from sage_tfl.algebra.symbolic import from_sage
from sage_tfl.transverse.algorithm_1.adaptation import is_free_of_inputs
from sage_tfl.transverse.problem import Problem as TransverseProblem
from sage_tfl.transverse.targets.invariant_set import point_set

# fmt: off
ROTATING = Problem(
    "x y th z", "th*cos(th) + 1, th*sin(th), 0, th + 2*x", "-y, x, 1, 0", "th, z - x^2",
    "1, 0, 0, 1", (2,))
BOOST = Problem(
    "i v", "(V - v)/L, i/C - v/(R*C)", "v/L, -i/C", "i - w^2/(R*V), v - w", "w^2/(R*V), w", (2,),
    dict.fromkeys("LCRVw", "2"))
UNICYCLE = Problem(
    "x y th", "cos(th), sin(th), 0", "0, 0, 1", "x - R*sin(th), y + R*cos(th)", "R, 0, pi/2", (2,),
    {"R": "2"})
# Inverse functions do not solve these equations, though their zeros lie over a hyperbola.
HIDDEN = Problem(
    "x y z", "1, z, 0", "0, 0, 1",
    "y*(1 + x) - 1 + sin(y*(1 + x) - 1 + z + y^2), z + y^2 + (y*(1 + x) - 1)^3", "0, 1, -1", (2,))
# fmt: on


def written(problem, **options):
    return [str(h) for h in problem.output(**options).functions()]


def as_sage(text):
    return str(SR(text))


@pytest.mark.parametrize(
    "problem, expected",
    [
        (ROTATING, "z - (x*cos(th) + y*sin(th))^2"),
        (UNICYCLE, "x^2 + y^2 - R^2"),
        (PROBLEMS["ellipse"], "b^2*x^2 + a^2*y^2 - a^2*b^2"),
        (PROBLEMS["catenary by arc length"], "y - a*cosh(x/a)"),
        (PROBLEMS["generalized synchronization"], "y^2 + tanh(x) - a"),
        (PROBLEMS["rocket"], "m*exp(v/c) - M"),
        (PROBLEMS["inverter in a frame of symbolic speed"], "a*cos(n*th) + b*sin(n*th)"),
        (HIDDEN, "x*y + y - 1"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_outputs_are_those_that_a_person_would_write(problem, expected):
    assert written(problem) == [as_sage(expected)]


def test_the_output_of_the_paper():
    system, target = catalog.paper_example()
    printed = ["x5 + x7", "x1^2 + x2^2 + 2*x2*x7 - x3*exp(-x4)"]
    assert list(map(str, system.transverse_output(target).functions())) == list(
        map(as_sage, printed)
    )


def test_a_converter_gets_its_stored_energy():
    i, v, L, C = SR.var("i v L C")
    (h,) = BOOST.output().functions()
    assert {str(u) for u in h.operands() if u.has(i) or u.has(v)} == {str(L * i**2), str(C * v**2)}


def test_the_own_equation_is_returned_unchanged():
    problem = Problem("x y", "y, 0", "0, 1", "(3 - 3*exp(x))*(x + 2)/7, y", "0, 0", (2,))
    system, target = problem.posed()
    assert str(system.transverse_output(target).functions()[0]) == str(target.equations()[0])


@pytest.mark.parametrize("s0", ["1", "-1"])
def test_each_branch_of_a_node_gets_its_own_output(s0):
    problem, other = (path("s^2 - 1, s^3 - s", s) for s in (s0, f"-({s0})"))
    functions = problem.output().functions()
    assert problem.is_output(functions)
    assert other.errors(functions, 0.01)[0][0] > 1e-6


def test_lambert_function():
    problem = path("s + sin(s), s + exp(s)", "1")
    output = problem.output()
    assert not output.is_series() and problem.is_output(output.functions())


@pytest.mark.parametrize("a", ["1", "9"])
def test_an_output_holds_on_both_sides_of_the_limit_cycle(a):
    hopf = PROBLEMS["Hopf oscillator"]
    problem = replace(hopf, parameters={"a": a, "w": "3"})
    assert problem.is_output(problem.output().functions())


def test_values_on_the_other_branch_are_refused_by_its_assumption():
    problem = Problem(
        "x y", "0, x - 1", "y, -k*x - c*y", "x - 1, y - 1", "1, 1", (2,), {"k": "", "c": ""}
    )
    system, target = problem.posed()
    form = system.normal_form(target)
    with pytest.raises(InputError, match="assumes that .*c\\^2"):
        for k, c in ((1, 5), (5, 1)):
            form.controller(poles=-1, parameters={"k": k, "c": c})


def test_a_hint_that_is_a_component_is_returned():
    x, y, R = SR.var("x y R")
    hint = (x**2 + y**2).sqrt() - R
    assert written(UNICYCLE, hints=[hint]) == [str(hint)]


def test_a_hint_that_is_an_integral_is_used():
    x, y = SR.var("x y")
    hint = y + sin(x + exp(x * y)) * exp(sin(x * y))
    field = f"{hint.diff(y)}, {-hint.diff(x)}"
    problem = Problem("x y", "y, 0", field, "x, y", "0, 0", (2,))
    output = problem.output(hints=[hint])
    assert output.steps()[0].strategies() == ("given functions",)
    assert not output.is_series() and problem.is_output(output.functions())


@pytest.mark.parametrize(
    "hint, message",
    [
        ("x + th", "no first integral: .*; correct it, or leave it out"),
        ("x + k", "holds k, which neither .*: write it in their states"),
        ("y^2", "of no use: .*; give a function"),
    ],
)
def test_a_wrong_hint_is_refused(hint, message):
    with pytest.raises(InputError, match=message):
        UNICYCLE.output(hints=[SR(hint)])


@pytest.mark.parametrize(
    "angle, cosine",
    [
        ("acos(7/25)/2", "4/5"),
        ("3*acos(-7/25)/2", "-117/125"),
        ("atan(-3/4)/2", "3/sqrt(10)"),
        ("acos(-527/625)/4", "4/5"),
        ("pi/4 - asin(1/3)/2", "sqrt(2/3)"),
    ],
)
def test_a_point_at_half_of_an_inverse_function(angle, cosine):
    problem = Problem("a b w", "w, 0, 0", "0, 0, 1", "cos(a) - b, w", f"{angle}, {cosine}, 0", (2,))
    assert problem.is_output(problem.output().functions())


@pytest.mark.parametrize("function, k", [("x - sin(z)", 3), ("y", 2), ("z", 1)])
def test_lie_derivatives_prove_a_component_up_to_its_relative_degree(function, k):
    x, y, z = SR.var("x y z")
    dynamics = ControlAffineSystem([y, z, 0], [z.cos(), 0, 1], [x, y, z])._dynamics
    at_origin = TransverseProblem(point_set(dynamics, [from_sage(0)] * 3))
    node = from_sage(SR(function))
    assert [is_free_of_inputs(at_origin, node, j) for j in (k, k + 1)] == [True, False]
