"""Coordinates that the inputs do not move, checked with Sage's own derivatives."""

import pytest
from sage.all import SR, dumps, jacobian, loads, vector

import loops
from sage_tfl import InputError, UndecidedError

MODELS = {
    "linear": (["u - x", "3*u + x - 2*z"], "x z", "u", "x", [0, 0]),
    "cart and pole": (["v", "u", "w", "sin(q) - cos(q)*u"], "x v q w", "u", "x, v", [0] * 4),
    "two inputs": (["a", "b", "y*a + x*b - z"], "x y z", "a b", "x, y", [0] * 3),
    "a spare input": (["a", "b", "exp(x)*a + y"], "x y z", "a b", "x", [0] * 3),
    "a parameter": (["u", "k*z*u - z"], "x z", "u", "x", [0, 1]),
}


@pytest.mark.parametrize("name", MODELS)
def test_eta_completes_a_chart_and_has_the_rates_given(name):
    rates, states, _, _, point = MODELS[name]
    form = loops.form_of(*MODELS[name])
    result = loads(dumps(form.byrnes_isidori_form()))
    states, chart = SR.var(states), [*result.eta(), *form.xi()]
    assert jacobian(chart, states).subs(dict(zip(states, point))).det() != 0
    coordinates = dict(zip(result.coordinates(), chart))
    allowed = {*coordinates, *form.tangential_inputs(), SR.var("k")}
    for eta, rate in zip(result.eta(), result.rates(), strict=True):
        assert set(rate.variables()) <= allowed
        true = vector(SR, rates) * eta.gradient(states)
        assert (rate.subs(coordinates) - true).simplify_full().is_trivial_zero()


def test_fields_that_are_not_involutive_leave_none():
    form = loops.form_of(["a", "b", "x*b"], "x y z", "a b", "x, y", [0] * 3)
    with pytest.raises(InputError, match="bracket of the fields of a and b"):
        form.byrnes_isidori_form()


def test_no_closed_form_is_not_taken_for_none():
    # Its first integrals are those of van der Pol's field.
    form = loops.form_of(["y*u", "((1 - x^2)*y - x)*u"], "x y", "u", "x", [0, 1], "x")
    with pytest.raises(UndecidedError, match="exists, but no closed form"):
        form.byrnes_isidori_form()


def test_a_form_with_no_eta():
    assert loops.pendulum().byrnes_isidori_form().rates() == ()
