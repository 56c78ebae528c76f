"""References that begin on a kink or climb a staircase, and kinks that hold parameters."""

import math

import numpy
import pytest
import sympy
from sage.all import SR, ceil, dumps, floor, frac, loads, var

from sage_tfl import ControlAffineSystem, InputError

system = ControlAffineSystem.from_equations


def clip(u):
    return min(max(u, 0), 1)


@pytest.mark.parametrize(
    ("reference", "value"),
    [
        (
            "3*clip(t/5, 0, 1)^2 - 2*clip(t/5, 0, 1)^3",
            lambda t: clip(t / 5) ** 2 * (3 - 2 * clip(t / 5)),
        ),
        ("abs(t) + heaviside(t)", lambda t: t + 1),
        ("max(-t, 0)", lambda t: 0),
        ("sgn(sin(t))", lambda t: math.copysign(1, math.sin(t))),
        ("abs(sin(3*t))", lambda t: abs(math.sin(3 * t))),
        ("min(t^2, t)", lambda t: min(t * t, t)),
        ("floor(t/4 + 1/2)", lambda t: math.floor(t / 4 + 0.5)),
        ("floor(2*t)", lambda t: math.floor(2 * t)),
        ("floor(3 - t)", lambda t: math.floor(3 - t)),
        ("ceil(t^2)", lambda t: math.ceil(t * t)),
        ("mod(t, 2)", lambda t: t % 2),
        ("abs(2*t % 4 - 2)", lambda t: abs(2 * t % 4 - 2)),
        ("sgn(sin(1000*t))", lambda t: math.copysign(1, math.sin(1000 * t))),
    ],
)
def test_the_target_is_the_reference_at_all_later_times(reference, value):
    N = system(["w", "u - q"], "q w", "u").invariant_target(f"q = {reference}", near=[0, 0])
    q, t = SR.symbol("q"), SR.symbol("t")
    for time in 1e-7, 0.004, 0.3, 1.1, 2.7, 4.2, 6.9:
        assert float(N.equations()[0].subs({q: value(time), t: time})) == pytest.approx(0, abs=1e-9)
    assert float(N.point()[0]) == pytest.approx(value(1e-12), abs=1e-9)


@pytest.mark.parametrize(
    ("reference", "parameters", "value"),
    [
        ("floor(t/4)", {}, lambda t: t // 4),
        ("mod(t, 4)", {}, lambda t: t % 4),
        ("mod(t, T)", {"T": 4}, lambda t: t % 4),
        ("clip(t/T, 0, 1)", {"T": 4}, lambda t: numpy.clip(t / 4, 0, 1)),
    ],
)
def test_a_run_tracks_the_reference_between_its_jumps(reference, parameters, value):
    S = system(["u - q"], "q", "u")
    N = loads(dumps(S.invariant_target(f"q = {reference}", near=[0])))
    run = S.normal_form(N).controller(poles=-10, parameters=parameters).simulate([0], 11)
    assert run.is_complete(), run.reason()
    times = run.times()
    settled = (times % 4 > 2) & (times % 4 < 3.99)
    assert abs(run.states()[:, 0] - value(times))[settled].max() < 1e-5


def test_an_aircraft_flies_a_smooth_step_and_stays_past_its_end():
    rates = ["a", "b", "w", "-(l + r)*sin(th)", "(l + r)*cos(th) - 10", "r - l"]
    S, s = system(rates, "x z th a b w", "l r"), "clip(t/4, 0, 1)"
    step = f"x = 35*{s}^4 - 84*{s}^5 + 70*{s}^6 - 20*{s}^7"
    P, L = S.dynamic_extension(S.invariant_target([step, "z = 1"], near=[0, 1, 0, 0, 0, 0]))
    run = P.normal_form(L).controller(poles=-3).simulate([0, 1, 0, 0, 0, 0], 6)
    assert run.is_complete(), run.reason()
    assert run.states()[-1] == pytest.approx([1, 1, 0, 0, 0, 0], abs=1e-5)


def test_an_unbounded_term_is_named_as_it_was_typed():
    with pytest.raises(InputError, match=r"log\(abs\(w\)\) is not real and smooth"):
        system(["w", "u - a*sin(a*log(abs(w)))"], "q w", "u").target("q, w", [0, 0])


def test_staircases_from_sage_sympy_and_strings_are_one_graph():
    x, y = var("x"), sympy.Symbol("x")
    typed = system(["floor(x) + 2*ceil(x) + 5*mod(x, 1) + u"], "x", "u")
    assert ControlAffineSystem([floor(x) + 2 * ceil(x) + 5 * frac(x)], [1], [x]) == typed
    assert (
        ControlAffineSystem([sympy.floor(y) + 2 * sympy.ceiling(y) + 5 * (y % 1)], [1], "x")
        == typed
    )


def test_a_parameter_may_be_named_as_a_staircase_is():
    assert str(system(["floor*x + frac*u + mod"], "x", "u").parameters()) == "(floor, frac, mod)"


def test_a_law_that_differentiates_past_a_step_of_the_state_refuses_there():
    S = system(["floor(x)*y", "u"], "x y", "u")
    assert S.relative_degree("x", [2.5, 0]) == (2,)
    with pytest.raises(InputError, match="no input acts"):
        S.relative_degree("x", [0.5, 0])


@pytest.mark.parametrize(
    ("term", "good", "bad"),
    [
        ("log(a + abs(w))", 1, -1),
        ("log(abs(w) - a)", -1, 1),
        ("1/(a + abs(w))", 2, 0),
        ("abs(w/a)", 2, 0),
        ("exp(-abs(w)/a)*sgn(w)", 2, 0),
        ("sqrt(a + sgn(w))", 2, SR(1) / 2),
        ("arcsin(a + max(w, 0))", 0, 2),
        ("log(a + floor(w))", 2, SR(1) / 2),
    ],
)
def test_a_term_with_a_kink_keeps_its_conditions_on_the_parameters(term, good, bad):
    S = system(["w", f"u - {term}"], "q w", "u")
    N = S.target("q, w", [0, 0])
    for result in S.tfl_conditions(N), S.transverse_output(N).certificate():
        holds = [all(bool(c.subs(a=a)) for c in result.assumptions()) for a in (good, bad)]
        assert holds == [True, False]
