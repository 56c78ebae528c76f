"""Barrier constraints, against inequalities worked by hand and a filtered run."""

import pickle
from math import cos, sin

import numpy as np
import pytest
import sympy
from sage.all import SR
from scipy.integrate import solve_ivp

from sage_tfl import ControlAffineSystem, InputError, SingularityError

q, w, k, c = SR.var("q w k c")
MASS = ControlAffineSystem(["w", 0], [0, 1], "q w")
UNICYCLE = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")


def test_a_wall_with_symbolic_rates():
    wall = MASS.barrier_constraint(1 - q, [0, 0], rates=[k, c])
    assert list(wall.a()) == [-1] and wall.relative_degree() == 2 and wall.certificate().holds()
    assert (wall.b() - (k + c) * w + k * c * (1 - q)).expand().is_trivial_zero()
    assert (wall.psi()[1] + w - k * (1 - q)).expand().is_trivial_zero()
    assert "k > 0" in repr(wall)
    assert wall.numeric({k: 1, c: 2})([0.5, 1])[1] == 2
    with pytest.raises(InputError, match="the rate c is -2"):
        wall.numeric({k: 1, c: -2})
    with pytest.raises(InputError, match="no value for c"):
        wall.numeric({k: 1})


def test_a_filtered_unicycle_keeps_out_of_a_disc():
    constraint = UNICYCLE.barrier_constraint("x^2 + y^2 - 1", [-3, 1, 0], rates=2).numeric()

    def rates(t, state):
        (a,), b = constraint(state)
        return [cos(state[2]), sin(state[2]), b / a if b > 0 else 0]

    # Unfiltered, it would pass through the disc.
    x, y, _ = solve_ivp(rates, (0, 8), [-4, 0.5, 0], max_step=0.05, rtol=1e-8).y
    assert 1 <= np.hypot(x, y).min() < 1.2 and x[-1] > 1


@pytest.mark.parametrize("rates", [0, -1, [1, 2, 3], [], "q"])
def test_bad_rates(rates):
    with pytest.raises(InputError, match="rate"):
        MASS.barrier_constraint("1 - q", [0, 0], rates=rates)


def test_a_function_with_no_relative_degree_is_refused():
    with pytest.raises(InputError, match="relative degree"):
        UNICYCLE.barrier_constraint("x^2 + y^2 - 1", [-3, 0, 0])


def test_the_numeric_form_never_gives_nan():
    constraint = MASS.barrier_constraint("log(q)", [2, 0]).numeric()
    with pytest.raises(SingularityError):
        constraint([-1, 0])
    with pytest.raises(InputError):
        constraint(np.array([np.nan, 0]))


def test_pickling():
    wall = pickle.loads(pickle.dumps(MASS.barrier_constraint("1 - q", [0, 0], rates=2)))
    a, b = pickle.loads(pickle.dumps(wall.numeric()))([0, 0])
    assert (a.tolist(), b) == ([-1], -4)


def test_a_rate_that_is_never_positive_is_refused():
    with pytest.raises(InputError, match="a rate is"):
        MASS.barrier_constraint("1 - q", [0, 0], rates=-(k**2) - 1)


@pytest.mark.parametrize("bound", ["q <= 1", "1 > q", q <= 1, sympy.Symbol("q") < 1])
def test_a_bound_as_an_inequality(bound):
    # With h = 1 - q and both rates 1, the constraint is h'' + 2 h' + h >= 0.
    a, b = MASS.barrier_constraint(bound, [0, 0]).numeric()(0.5, 1)
    assert (a.tolist(), b) == ([-1], 2 - 0.5)


def test_an_equation_is_no_bound():
    with pytest.raises(InputError, match="not a bound"):
        MASS.barrier_constraint("q == 1", [0, 0])
