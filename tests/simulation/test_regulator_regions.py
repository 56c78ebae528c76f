"""The ellipsoids of regulators, against true regions in closed form and against runs."""

import math
from pathlib import Path

import numpy
import pytest
from sage.all import load
from scipy.integrate import solve_ivp

from sage_tfl import ControlAffineSystem, InputError, UndecidedError

system = ControlAffineSystem.from_equations
PENDULUM = system(["w", "9.81*sin(q) + u"], "q w", "u")


def regulator(S, near, **options):
    return S.stabilize(S.equilibrium(near), **options)


def edge(region, centre, direction):
    """The member that is farthest along a ray."""
    low, high = 0.0, 100.0
    for _ in range(25):
        middle = (low + high) / 2
        low, high = (middle, high) if centre + middle * direction in region else (low, middle)
    return centre + low * direction


def test_the_region_of_a_cubic_is_nearly_all_of_the_true_one():
    # The loop is x' = x^3 - x.
    region = regulator(system(["x^3 + u"], "x", "u"), [0]).proved_region({"x": (-2, 2)})
    assert [[x] in region for x in (-1, -0.95, 0.95, 1)] == [False, True, True, False]
    assert region.share() == pytest.approx(0.49, abs=0.01)


@pytest.mark.parametrize("bump", ["4*x^2/(1 + 10^12*(x - 1/2)^2)", "10^-9*x^2/(x - 1/2)^2"])
def test_a_trap_that_floats_miss_bounds_the_region(bump):
    region = regulator(system([f"{bump} + u"], "x", "u"), [0]).proved_region({"x": (-2, 2)})
    assert [0.45] in region and [0.51] not in region and [1.5] not in region


def test_runs_from_the_edge_converge_within_the_bounds_and_the_box():
    K = regulator(PENDULUM, [0, 0], bounds={"u": (-5, 3)}, barriers=["w <= 1"])
    region, free = K.proved_region({"q": (-1, 1), "w": (-3, 3)}), regulator(PENDULUM, [0, 0])
    for angle in numpy.linspace(0, 2 * math.pi, 6, endpoint=False):
        start = edge(region, numpy.zeros(2), numpy.array([math.cos(angle), math.sin(angle)]))
        run = solve_ivp(
            lambda t, x: [x[1], 9.81 * math.sin(x[0]) + K(x)[0]], (0, 6), start, rtol=1e-7
        )
        assert abs(start).max() > 0.01 and abs(run.y[:, -1]).max() < 1e-5 and run.y[1].max() < 1
        assert all(K(x) == pytest.approx(free(x), abs=1e-9) for x in run.y.T)


def test_a_bound_with_a_step_is_not_taken_for_a_linear_one():
    # The law is u = -x, and between 0.5 and 0.5001 the bound is u >= -0.1.
    lowest = "-9 + 8.9*(heaviside(x - 0.5) - heaviside(x - 0.5001))"
    K = regulator(system(["u"], "x", "u"), [0], bounds={"u": (lowest, 9)})
    region = K.proved_region({"x": (-2, 2)})
    assert [0.45] in region and [0.6] not in region


def test_the_place_along_a_steady_motion_is_free():
    S = system(["cos(th)", "sin(th)", "w"], "x y th", "w")
    T = S.normal_form(S.invariant_target("y", near=[0, 0, 0])).tangential_dynamics()
    K = S.stabilize(T.equilibrium())
    region = K.proved_region({"y": (-1, 1)})
    assert [1e6, 0.3, 0] in region and [0, 1.1, 0] not in region
    with pytest.raises(InputError, match="takes x out of any box"):
        K.proved_region({"x": (-1, 1), "y": (-1, 1)})


def test_what_is_refused():
    box = {"q": (-1, 1), "w": (-3, 3)}
    with pytest.raises(InputError, match="no bounds for w"):
        regulator(PENDULUM, [0, 0]).proved_region({"q": (-1, 1)})
    with pytest.raises(InputError, match="not inside"):
        regulator(PENDULUM, [0, 0]).proved_region({**box, "q": (1, 2)})
    with pytest.raises(UndecidedError, match="rate_limits"):
        regulator(PENDULUM, [0, 0], rate_limits={"u": 1}).proved_region(box)
    with pytest.raises(UndecidedError, match="impacts"):
        regulator(PENDULUM.with_impact("1/10 - q", {"w": "5"}), [0, 0]).proved_region(box)


def test_a_gain_whose_factors_would_overflow_is_not_blamed():
    S = system(["y", "u*(2 - exp(-1000*(x - 1)^2))"], "x y", "u")
    K = S.normal_form(S.target("x, y", [0, 0])).controller(poles=-1)
    assert [1.2, 0] in K.proved_region({"x": (-2, 2), "y": (-2, 2)}, budget=0.1)


def test_a_saved_ellipsoid_opens():
    region = load(str(Path(__file__).parents[1] / "saved_in_format_3" / "ellipsoid.sobj"))
    assert [0.2, 0] in region and [0.6, 0] not in region and "the limit u" in str(region)
    assert len(region.plot()) > 0


def test_invariants_are_named_as_the_cause():
    bead = system(["-y*w", "x*w", "u"], "x y w", "u", invariants="x^2 + y^2 = 1")
    box = {"x": (0.8, 1.1), "y": (-0.3, 0.3), "w": (-0.5, 0.5)}
    linearizing = bead.normal_form(bead.invariant_target("y", near=[1, 0, 0])).controller(-2)
    for controller in regulator(bead, [1, 0, 0]), linearizing:
        with pytest.raises(UndecidedError, match="invariants"):
            controller.proved_region(box)
