"""The user's own coordinates on a target, default ones that turn round, and portraits."""

import warnings
from pathlib import Path

import numpy
import pytest
from sage.all import SR, dumps, load, loads

from sage_tfl import ControlAffineSystem, InputError

E = ControlAffineSystem.from_equations
x, y, z, eta1, xi1 = SR.var("x y z eta1 xi1")
# On the parabola y = x^2, x grows at the rate 1 - x, and y turns round at x = 0.
PARABOLA = E(["1 - x", "u"], "x y", "u")


def test_the_form_is_in_the_users_coordinates():
    system = E(["y", "u", "x - 3*z"], "x y z", "u")
    form = system.normal_form(system.target("x + y", [0, 0, 0]), eta=[x + z, z])
    assert (form.eta(), form.coordinates()) == ((x + z, z), (eta1, z, xi1))
    assert form.inverse_map() == (eta1 - z, xi1 - eta1 + z, z)
    motion = form.tangential_dynamics()
    assert motion.rates() == (-3 * z, eta1 - 4 * z)
    assert motion.evaluate([3, 1]) == pytest.approx([-3, -1])
    assert pytest.approx(numpy.array([[0, -3], [1, -4]])) == motion.linearize().A
    assert motion.simulate([3, 1], 0.1).states()[0] == pytest.approx([2, -2, 1])
    assert loads(dumps(motion)).rates() == motion.rates()
    assert form.controller(poles=-1)([1, 1, 0]) == pytest.approx([-3])


def test_a_chosen_state_and_the_singular_set():
    form = PARABOLA.normal_form(PARABOLA.target("y - x^2", [2, 4]), eta="y")
    assert form.tangential_dynamics().rates()[0].subs(y=9) == -12
    assert form.singular_set() == (x,)


def test_a_saved_choice_opens():
    form = load(str(Path(__file__).parents[1] / "saved_in_format_3" / "form_with_eta.sobj"))
    assert form.eta() == (x + z, z)


@pytest.mark.parametrize(
    ("eta", "words"),
    [
        ("x, y", "dimension 1: give 1"),
        ("y - x^2", "does not change along the target.*such as x"),
        ("x + u", "the input u appears in eta"),
        ("k*x", "holds k"),
    ],
)
def test_what_is_no_chart_is_refused(eta, words):
    with pytest.raises(InputError, match=words):
        PARABOLA.normal_form(PARABOLA.target("y - x^2", [2, 4]), eta=eta)


def test_a_default_that_turns_round_says_so():
    system = E(["-sin(th)", "cos(th)", "u"], "x y th", "u")
    bead = E(["-y + u*x", "x + u*y"], "x y", "u")
    motion = bead.normal_form(bead.target("x^2 + y^2 - 1", [1, 0])).tangential_dynamics()
    with pytest.warns(UserWarning, match=r"y turns round.*eta=.*whole state"):
        motion.simulate([0.6], 0.1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        # Both of the remedies, and a default that does not turn.
        assert motion.simulate([-0.8, 0.6], 0.1).states()[0] == pytest.approx([-0.8, 0.6])
        form = bead.normal_form(bead.target("x^2 + y^2 - 1", [1, 0]), eta="arctan2(y, x)")
        assert form.tangential_dynamics().simulate([2.5], 0.1).states()[0, 0] < -0.8
        circle = system.target("x - cos(th), y - sin(th)", [1, 0, 0])
        assert system.normal_form(circle).tangential_dynamics().evaluate([4]) == pytest.approx([1])
    with pytest.raises(InputError, match="is not on the target"):
        motion.simulate([2, 2], 0.1)


@pytest.mark.parametrize("radius", ["1/1000", "5000"])
def test_a_turn_is_found_at_any_scale(radius):
    bead = E(["-y + u*x", "x + u*y"], "x y", "u")
    form = bead.normal_form(bead.target(f"x^2 + y^2 - ({radius})^2", [radius, 0]))
    with pytest.warns(UserWarning, match="y turns round"):
        form.tangential_dynamics().evaluate([0])


def test_a_turn_off_the_axes_is_found_beyond_eta_and_in_a_run():
    """On z - x y z^3 = x y, z is 0 along both axes, and turns round where (x y)^3 = 4/27."""
    a, b = "(1 - 3*x*y*z^2)", "y*(1 + z^3)"
    system = E([f"{a} - u*{b}", "0", f"{b} + u*{a}"], "x y z", "u")
    target = system.target("z - x*y*z^3 - x*y", [0, 0, 0])
    motion = system.normal_form(target).tangential_dynamics()
    with pytest.warns(UserWarning, match="x or y turns round on the target beyond"):
        motion.evaluate([0.72, 0.72])
    with pytest.warns(UserWarning, match="x or y turns round on the target before t = "):
        assert motion.simulate([0, 1], 0.9).states()[-1, 2] > 2 ** (-1 / 3)


def dots(picture):
    marks = [p for p in picture if p.options().get("markeredgecolor")]
    return sorted((round(p.xdata[0], 2) + 0.0, p.options()["rgbcolor"]) for p in marks)


def test_a_portrait_marks_the_equilibria():
    pendulum = E(["w", "y - sin(q) - w/4", "u"], "q w y", "u")
    motion = pendulum.normal_form(pendulum.target("y", [0, 0, 0])).tangential_dynamics()
    assert dots(motion.plot((-4, 4), (-3, 3))) == [(-3.14, "white"), (0, "black"), (3.14, "white")]
    with pytest.raises(InputError, match="for each of eta: q, w"):
        motion.plot((-1, 1))
    cubic = E(["q^2 - q^3 + y", "u"], "q y", "u")
    motion = cubic.normal_form(cubic.target("y", [0, 0])).tangential_dynamics()
    assert dots(motion.plot((-1, 2)))[-1] == (1, "black")
