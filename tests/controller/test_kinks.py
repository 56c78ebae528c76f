"""Past a kink or a cut, a law or a barrier is right or refuses, in every form that it has."""

import numpy as np
import pytest

import loops
from exported import needs_cc, run_c, run_python
from sage_tfl import ControlAffineSystem, SingularityError

# Each is x at x = 1, and something else at the state that is given.
DISGUISES = {
    "abs(x)": -0.5,
    "x*sgn(x)": -0.5,
    "sqrt(x^2)": -0.5,
    "(x^4)^(1/4)": -0.5,
    "exp(log(x^2)/2)": -0.5,
    "sqrt(x^2 + 2*x + 1) - 1": -1.5,
    "x + sqrt(1 + sin(2*x)) - sin(x) - cos(x)": 3.0,
    "x + sqrt(1 + 2*sin(x)*cos(x)) - sin(x) - cos(x)": 3.0,
    "x + sqrt(4*x - 4*sqrt(x) + 1) - 2*sqrt(x) + 1": 0.1,
    "arcsin(sin(x))": 2.0,
    "arccos(cos(x))": -0.5,
    "arctan(tan(x))": 4.0,
    "arctan2(sin(x), cos(x))": 7.0,
}


def hidden(kink):
    """The output y - x^2/2 has relative degree 2 only where the kink is x."""
    rates = ["u", f"z + ({kink})*u", "u"]
    return loops.form_of(rates, "x y z", "u", "y - x^2/2, z", [1, "1/2", 0], "y - x^2/2")


@pytest.mark.parametrize("kink", DISGUISES)
def test_a_chain_that_holds_on_one_side_is_refused_on_the_other(kink):
    form, far = hidden(kink), DISGUISES[kink]
    controller = form.controller(-1)
    (law,) = controller.law()
    assert controller([1.25, 1, 3]) == pytest.approx([-(1 - 1.25**2 / 2) - 6])
    assert float(law(x=1.25, y=1, z=3)) == pytest.approx(controller([1.25, 1, 3])[0])
    with pytest.raises(SingularityError, match="kink"):
        controller([far, 1, 3])
    assert str(law(x=far, y=1, z=3)) == "NaN"
    assert "where" in repr(form) and "where" in repr(controller) and form.singular_set()


@pytest.mark.parametrize("run", [run_python, pytest.param(run_c, marks=needs_cc)])
def test_the_exports_refuse_too(run, tmp_path):
    near, far = run(hidden("abs(x)").controller(-1), [[2, 2, 1], [-2, 2, 1]], tmp_path)
    assert list(near) == [-2] and far is None


def test_a_run_stops_at_the_kink():
    run = hidden("sqrt(x^2)").controller(-1).simulate([1, 0.5, 3], 5)
    assert "kink" in run.reason() and run.states()[-1, 0] == pytest.approx(0, abs=1e-3)


def test_a_run_stops_where_its_errors_jump():
    chord = "sqrt(2 - 2*cos(x)) - 1"
    system = ControlAffineSystem(["v", 0], [0, 1], "x v")
    form = system.normal_form(system.invariant_target(chord, ["pi/3", 0]), chord)
    run = form.controller(-1).simulate([0.5, -4], 5)
    assert not run.is_complete() and run.states()[-1, 0] == pytest.approx(0, abs=1e-3)


def test_a_drag_that_is_only_cancelled_is_no_obstacle():
    # The drag acts along the input, so it drops out of the rate of the output x - cos(y).
    push = "(u - y*abs(y))"
    system = ControlAffineSystem.from_equations([f"y - 1 - sin(y)*{push}", push], "x y", "u")
    form = system.normal_form(system.target("x - cos(y), y - 1", ["cos(1)", 1]), "x - cos(y)")
    assert form.controller(-1)([0, -2]) == pytest.approx([np.cos(2) + 6 - 4])
    assert [str(f) for f in form.singular_set()] == ["y"]


def test_an_output_that_leaves_the_target_past_its_kink():
    form = loops.form_of([-1, "u"], "x y", "u", "y - abs(x)", [1, 1], "y - x")
    with pytest.raises(SingularityError, match="only where x > 0"):
        form.controller(-1)([-1, 1])
    form = loops.form_of([-1, "u"], "x y", "u", "y - abs(x)", [1, 1], "2*abs(x) - 2*y")
    assert form.controller(-1)([-1, 1]) == pytest.approx([1])


def test_the_cut_of_an_angle():
    angle = "z - arctan2(y, x)"
    form = loops.form_of([0, 0, "u"], "x y z", "u", angle, [1, 0, 0], angle)
    assert form.controller(-1)([-1, -0.0, 0]) == pytest.approx([np.pi])
    assert "y" in map(str, form.singular_set())
    other = loops.form_of([0, 0, "u"], "x y z", "u", angle, [1, 0, 0], "z - arctan(y/x)")
    with pytest.raises(SingularityError, match="kink or cut"):
        other.controller(-1)([-1, 0.5, 0])


@pytest.mark.parametrize("function", ["1 - abs(q)", "1 - sqrt(q^2)", "1 - q*sgn(q)"])
def test_a_barrier_holds_on_one_side_of_its_kink(function):
    wall = ControlAffineSystem(["w", 0], [0, 1], "q w").barrier_constraint(function, [0.5, 0])
    assert wall.numeric()([0.25, 0])[1] == pytest.approx(-0.75)
    with pytest.raises(SingularityError, match="only where q > 0"):
        wall.numeric()([-0.25, 0])
    assert str(wall.b()(q=-0.25, w=0)) == "NaN"


def test_a_barrier_passes_the_kink_of_a_drag():
    system = ControlAffineSystem(["w", "-w*abs(w)"], [0, 1], "q w")
    assert system.barrier_constraint("1 - q", [0, 1]).numeric()([0, -1])[1] == pytest.approx(-2)


def test_the_tangential_dynamics_keep_a_kink():
    form = loops.form_of(["u", "x - y*abs(y)"], "x y", "u", "x", [0, 1])
    motion = form.tangential_dynamics()
    assert motion.rates()[0](y=-2) == 4 and motion.evaluate([-2]) == pytest.approx([4])


@pytest.mark.parametrize(("share", "is_cut"), [("1/2", True), ("2", False)])
def test_a_wave_shows_the_cut_of_a_part_of_an_angle(share, is_cut):
    rates = [0, 0, f"u + sin({share}*arctan2(y, x))"]
    form = loops.form_of(rates, "x y z", "u", "z", [1, 0, 0])
    assert ("y" in map(str, form.singular_set())) == is_cut
