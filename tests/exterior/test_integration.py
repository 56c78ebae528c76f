"""The strategies of integration, judged by SymPy's derivatives of what they find."""

import math
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
import sympy
from sage.all import SR, Manifold, forget, sage_eval

from independent import TINY, Problem, mp
from sage_tfl import PfaffianSystem
from sage_tfl.algebra.symbolic import to_sage
from sage_tfl.exterior.integration import CLOSED_FORM, QUICK, Search
from sage_tfl.exterior.integration.ansatz import primitives
from sage_tfl.exterior.integration.quadratures import kovacic, maxima, riccati
from sage_tfl.runtime import budgets

PARAMETERS = {"a": "3/2", "b": "4/3"}

# Fields in x, y, z, w, v, and a point. Each can be integrated by a method of the textbooks.
INTEGRABLE = {
    "error function": ("1, exp(-a*(x - b)^2)", "0, 0"),
    "exponential integral": ("1, exp(-a/x)", "1, 0"),
    "logarithmic integral": ("log(x), 1", "2, 0"),
    "arcsine": ("sqrt(1 - x^2), 1 + x", "0, 0"),
    "root of a quadratic": ("1, sqrt(a + x^2)", "0, 0"),
    "quartic denominator": ("1 + x^4, 1", "0, 0"),
    "sinusoid at a half turn": ("2 + cos(x), 1", "pi, 0"),
    "negative sinusoid": ("sin(x) + cos(x) - a - b - 2, 1", "pi, 0"),
    "sinusoid with zeros": ("1 + 2*cos(x), 1", "pi, 0"),
    "sinusoid in the double angle": ("1 + a*sin(x)^2, 1", "pi/2, 0"),
    "linear equation": ("1, 1 - 2*x*y", "0, 0"),
    "Bernoulli equation on its invariant line": ("1, x*y + y^3", "0, 0"),
    "homogeneous equation": ("1, y/x + exp(-y/x)", "1, 0"),
    "Riccati equation with a known solution": ("1, y^2 - x*y + 1", "0, 0"),
    "Riccati equation with constant coefficients": ("1, a*x^b*y^2 + b*y/x - x^(-b - 2)", "1, 0"),
    "Riccati equation in a hidden time": ("1, cos(x)*y^2 + (1 + tan(x))*y + 3/cos(x)", "0, 0"),
    "Riccati's special equation": ("1, a*x^(-8/5) - y^2", "1, 0"),
    "Riccati's special equation, oscillating": ("1, y^2 + b/(x - 3)^(8/3)", "4, 1"),
    "Riccati equation in the first state": ("x^2 + 4 - 12/y^2, 1", "0, 1"),
    "Riccati equation with an exponential": ("1, 9/4 - exp(2*x) - y^2", "0, 0"),
    "Riccati equation with a Hermite polynomial": ("1, x^2 - 5 - y^2", "0, 0"),
    "Riccati equation with a Laguerre polynomial": ("1, 1/4 - 2/x - y^2", "1, 0"),
    "Riccati equation on its particular solution": ("1, 2/(1 + x^2) - y^2", "0, 0"),
    "Riccati equation without reflection": ("1, a^2 - 2/cosh(x)^2 - y^2", "0, 0"),
    "Abel equation with a root": ("1, y^3 - 5*y/(2*x) + 1/(x*sqrt(x))", "1, 2"),
    "rational integral": ("2*y*(x^3 + y + 1) - y^2 + x, 3*x^2*(y^2 - x) + x^3 + y + 1", "0, 0"),
    "invariant conic": ("(1 - x^2 - y^2)*x - b*y, (1 - x^2 - y^2)*y + b*x", "2, 0"),
    "irrational eigenvalues": ("y, -x - 3*y", "1, 0"),
    "cubic with one real root": ("y, z, 2*x, 1", "0, 0, 0, 0"),
    "cubic with three real roots": ("y, z, 3*y - x, 1", "0, 0, 0, 0"),
    "coupled oscillators": ("y, z - 2*x, w, x - z, 1", "0, 0, 0, 0, 0"),
    "biquadratic with complex squares": ("y, z, w, -x, 1", "0, 0, 0, 0, 0"),
    "Monod growth": ("x*y/(a + y), -b*x*y/(a + y), 1", "1, 1, 0"),
    "triangular": ("1, exp(-x^2), y", "0, 0, 0"),
    "rotation at a conserved rate": ("-w*y, w*x, 1, 0", "0, 0, 0, 1"),
    "rotation at a changing rate": ("z*x - z^2*y, z*y + z^2*x, 1", "0, 0, 0"),
    "rotation about a tilted axis": ("a*y - z, z - a*x, x - y, 1", "0, 0, 0, 0"),
    "forced oscillator": ("y, -a*x + sin(z), 1", "0, 0, 0"),
    "rotation and dilation": ("-y, x, 1, 0; a*x, a*y, 0, 1", "0, 0, 0, 0"),
    "fields that do not commute": ("-a*y, a*x, 1, 0; x - a*z*y, y + a*z*x, z, 1", "0, 0, 0, 0"),
    "two fields and a quadrature": ("1, 0, z; 0, 1, exp(x + y^2)", "0, 0, 0"),
}


def searched(fields, point, strategies=CLOSED_FORM, states="x y z w v", parameters=PARAMETERS):
    """The problem in SymPy, and a search that has run until it is complete."""
    states = states.split()[: point.count(",") + 1]
    names = {name: SR.var(name) for name in (*states, *parameters)}

    def vector(text):
        return {names[x]: SR(c) for x, c in zip(states, sage_eval(f"[{text}]", names))}

    search = Search.of([vector(field) for field in fields.split(";")], vector(point))
    any(not search.missing for _ in search.run(strategies))
    return Problem(" ".join(states), "", fields, "", point, (), parameters), search


def are_complete(problem, functions):
    """Whether they are first integrals, as many as can be, and independent at the point."""
    fields = [problem.numeric(g) for g in problem.g.split(";")]
    functions = problem.numeric(", ".join(map(str, functions)))
    rates = [problem.lie(g, H) for g in fields for H in functions]
    rows = [problem.values([H.diff(x) for x in problem.x], problem.beside(0)) for H in functions]
    jacobian = mp.matrix([list(row) for row in rows])
    return (
        len(functions) == len(problem.x) - len(fields)
        and mp.norm(problem.values(rates, problem.beside(mp.mpf(1) / 100))) < TINY
        and mp.det(jacobian * jacobian.T) > TINY
    )


@pytest.mark.parametrize("name", INTEGRABLE)
def test_complete_sets_in_closed_form(name):
    problem, search = searched(*INTEGRABLE[name])
    assert are_complete(problem, [to_sage(H.function) for H in search.basis()])
    assert all(search.is_exact(H.function) for H in search.basis())


@pytest.mark.parametrize(
    "u",
    [
        "(x^2 + x + 3)*exp(a*x)",
        "(x + 1)*exp(-1/x)/x^2",
        "x*exp(-x^2)",
        "(2 + x^2)^(3/2)",
        "x^(1/3)*(x - 2)^2*exp(x^3 + x)",
        "exp(1/(x + 1)^2)*(x^2 + x + 1)^2",
    ],
)
def test_kovacic_recovers_the_solution_from_which_an_equation_is_built(u):
    x, u = sympy.Symbol("x"), sympy.sympify(u)
    R = sympy.cancel(sympy.simplify(u.diff(x, 2) / u))
    _, search = searched(f"1, {R}", "1, 0", ())
    t = search.germ.states[0]
    solutions = kovacic.exponential_solutions(
        search.germ, search.distribution.fields[0][search.germ.states[1]], t, t
    )
    found = [sympy.sympify(f"({A})*exp({E})") for A, E in solutions]
    assert any(sympy.simplify((v / u).diff(x)) == 0 for v in found)


@pytest.mark.parametrize("slope", ["x - y^2", "x^2 + a - y^2", "x^(-3) - y^2", "1 + 1/x^2 + y^2"])
def test_riccati_equations_that_need_higher_functions_get_no_candidate(slope):
    _, search = searched(f"1, {slope}", "1, 0", ())
    assert not list(riccati.riccati_equation(search))


def test_what_has_a_closed_form_is_found_beside_what_has_none():
    _, search = searched("y, (1 - x^2)*y - x, y*exp(-x^2)", "0, 1, 0")
    assert search.missing == 1
    assert [to_sage(H.function).variables() for H in search.basis()] == [SR.var("x z")]


def test_names_survive_the_outside_solver(monkeypatch):
    monkeypatch.setattr(primitives, "_of_sinusoid", lambda germ, F: ())
    # The solver asks for a sign here, and its answer holds the constant e beside the symbol.
    M = Manifold(2, "M")
    theta, gamma = M.chart("θ gamma")[:]
    I, e = SR.var("I"), SR.var("e")
    form = M.one_form(1 / (I + e + e * theta.cos()) + theta.exp(), -1)
    integrals = PfaffianSystem([form]).first_integrals([0, 0])
    forget()
    (H,) = integrals
    assert not integrals.is_series() and set(H.variables()) == {theta, gamma, I, e}
    at = {theta: 0.3, gamma: 0.1, I: 2.0, e: 0.5}
    slope = (-H.diff(theta) / H.diff(gamma)).subs(at)
    assert float(slope) == pytest.approx(1 / (2.5 + 0.5 * math.cos(0.3)) + math.exp(0.3))


def hang(integrand, x):
    time.sleep(600)


def ask_for_ever(integrand, x):
    raise TypeError(f"Is {x} positive or negative?")


def give_up(integrand, x):
    return integrand.integrate(x, hold=True)


def crash(integrand, x):
    os._exit(1)


@pytest.mark.parametrize(
    "solver",
    [
        hang,
        ask_for_ever,
        give_up,
        crash,
        lambda u, x: x**2,
        lambda u, x: SR(-1).sqrt() * x,
        lambda u, x: input(),
    ],
    ids=["hangs", "asks", "gives up", "crashes", "is wrong", "is complex", "reads"],
)
def test_a_solver_that_fails_yields_to_the_series(solver, monkeypatch):
    monkeypatch.setattr(maxima, "integrate", solver)
    monkeypatch.setattr(budgets, "MAXIMA_SECONDS", 1)
    problem = Problem("x y", "0, x", "1 + x^4, 1", "x, y", "0, 0", (2,))
    output = problem.output(order=6)
    (h,) = problem.numeric(str(output.functions()[0]))
    x, y = problem.x
    assert output.is_series() and sympy.simplify(h / (y - x + x**5 / 5)).is_number


def test_quick_strategies_start_no_process(monkeypatch):
    monkeypatch.delattr(os, "fork")
    assert searched("1 + x^4, 1", "0, 0", QUICK)[1].missing == 1


@pytest.mark.parametrize(
    "form, point, expected",
    [
        ("x/3, y/3", (1, 1), "x^2 + y^2"),
        ("-y/x, 1", (1, 1), "y/x"),
        ("cos(x + y), cos(x + y) + 1", (0, 0), "y + sin(x + y)"),
        ("-1/sqrt(1 + x^2), 1", (0, 0), "y - arcsinh(x)"),
    ],
)
def test_first_integrals_are_written_simply(form, point, expected):
    M = Manifold(2, "M")
    names = dict(zip("xy", M.chart("x y")[:]))
    (H,) = PfaffianSystem([M.one_form(*sage_eval(form, names))]).first_integrals(point)
    forget()
    assert len(str(H)) <= len(expected)
    assert (
        H.diff(names["x"]) * sage_eval(form, names)[1]
        - H.diff(names["y"]) * sage_eval(form, names)[0]
    ).simplify_full() == 0


def test_results_do_not_depend_on_the_hash_seed():
    script = (
        "import sage.all\n"
        "from transverse.test_applications import PROBLEMS\n"
        "names = 'Hopf oscillator, decay chain, torus, involute, two-link arm on a circle'\n"
        "for name in names.split(', '): print(PROBLEMS[name].output().steps())"
    )
    runs = [
        subprocess.Popen(
            [sys.executable, "-c", script],
            cwd=Path(__file__).parents[1],
            env={**os.environ, "PYTHONHASHSEED": seed},
            stdout=subprocess.PIPE,
        )
        for seed in ("1", "2")
    ]
    first, second = (run.communicate()[0] for run in runs)
    assert first.count(b"adaptation") >= 5 and first == second
