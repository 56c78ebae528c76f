"""Unspecified functions. A law for all of them is held against the law of one that is given."""

import math

import pytest
import sympy
from sage.all import SR, dumps, function, loads, sin, var

from sage_tfl import ControlAffineSystem, InputError

E = ControlAffineSystem.from_equations
q, w, z, u, k = var("q w z u k")
F, V = function("F"), function("V")
Q, W, Z, U = sympy.symbols("q w z u")


@pytest.fixture(scope="module")
def form():
    S = E([w, z - F(w) - V(q).diff(q), u], [q, w, z], u)
    return S.feedback_linearization([0, 0, 0])


@pytest.mark.parametrize(
    "friction",
    [
        {"F": "k*w^3 + w"},
        {F: (k * z**3 + z).function(z)},
        {F(z): k * z**3 + z},
        {"F": lambda s: 2 * s**3 + s},
        {"F": sympy.Lambda(Z, 2 * Z**3 + Z)},
    ],
    ids=range(5),
)
def test_the_controller_takes_the_actual_functions(form, friction):
    K = form.controller(poles=-1, parameters={**friction, V: sin, k: 2})
    # By hand: a = q'' = z - F - V', and u = q''' + F' a + V'' w.
    p, r, s = 0.3, -0.7, 1.1
    a = s - 2 * r**3 - r - math.cos(p)
    expected = -(p + 3 * r + 3 * a) + (6 * r * r + 1) * a - math.sin(p) * r
    assert K([p, r, s])[0] == pytest.approx(expected)
    assert loads(dumps(K))([p, r, s])[0] == K([p, r, s])[0]
    assert "F = " in repr(K)


def test_the_formulas_hold_the_functions(form):
    assert (form.xi()[2] - (z - F(w) - V(q).diff(q))).is_trivial_zero()


def test_what_is_assumed_is_listed_and_checked():
    S = E([F(w) - F(0), u], [q, w], u)
    N = S.target([q, w], [0, 0])
    assert str(S.tfl_conditions(N).assumptions()) == "(D[0](F)(0) != 0,)"
    with pytest.raises(InputError, match="assumes that"):
        S.normal_form(N).controller(poles=-1, parameters={F: w**3})
    with pytest.raises(InputError, match="differentiates F"):
        S.normal_form(N).controller(poles=-1, parameters={F: "3*w + abs(w - 1)"})
    with pytest.raises(InputError, match="no value for F"):
        S.normal_form(N).controller(poles=-1)


def test_a_derivative_is_integrated():
    form = E([u, F(q).diff(q) * u + q], [q, w], u).feedback_linearization([0, 0])
    h = form.xi()[0]
    assert "series" not in repr(form) and (h.diff(q) + F(q).diff(q) * h.diff(w)).is_trivial_zero()


def test_a_no_says_what_it_needs():
    S = E([w + F(z) - F(0), z, u], [q, w, z], u)
    report = S.tfl_conditions(S.target([q, w, z], [0, 0, 0]))
    assert report.verdict() == "unsolvable"
    assert "D[0, 0](F)(0) != 0" in str(report.assumptions())


def test_sage_sympy_and_strings_agree():
    f, g = sympy.Function("F"), sympy.Function("V")
    S = E([w, u - F(q * w).diff(q) - V(q, w).diff(q, 2, w)], [q, w], u)
    assert E([W, U - f(Q * W).diff(Q) - g(Q, W).diff(Q, 2, W)], [Q, W], U) == S
    assert loads(dumps(S)) == S and E([w, S.drift()[1] + u], [q, w], u) == S
    with pytest.warns(UserWarning, match="unspecified function"):
        assert E(["w", "u - F(w)"], "q w", "u") == E([w, u - F(w)], [q, w], u)


@pytest.mark.parametrize("text", ["sinn(q)", "Sin(q)", "k(q + 1)", "K(q + 1)", "k(q)"])
def test_a_slip_in_a_string_is_refused(text):
    with pytest.raises(InputError, match="is not supported"):
        E(["w", f"u + {text}"], "q w", "u")


@pytest.mark.filterwarnings("ignore:.*unspecified function")
def test_a_name_has_one_meaning():
    with pytest.raises(InputError, match="that is a state"):
        E(["X(w)", "u"], "X w", "u")
    form = E([w, u - F(w) * SR.symbol("F")], [q, w], u).feedback_linearization([0, 0])
    with pytest.raises(InputError, match="more than one thing"):
        form.controller(poles=-1, parameters={"F": w})


def test_a_function_that_is_not_differentiated_may_have_a_kink():
    form = E([w, u - F(w)], [q, w], u).feedback_linearization([0, 0])
    assert form.controller(poles=-1, parameters={F: "sgn(w)"})([0, -1])[0] == pytest.approx(1)
    with pytest.raises(InputError, match="compares its arguments"):
        form.controller(poles=-1, parameters={F: lambda s: s if s > 0 else 0})
