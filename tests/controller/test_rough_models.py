"""Friction, saturation and piecewise models. Expected laws and motions are worked out by hand."""

import ctypes
import math
import shutil
import subprocess

import numpy as np
import pytest
import sympy
from sage.all import RealSet, cases, dumps, heaviside, loads, max_symbolic, piecewise, sqrt, var

from sage_tfl import ControlAffineSystem, InputError, MechanicalSystem, UndecidedError

E = ControlAffineSystem.from_equations
x, v, u = var("x v u")
X, V, U = sympy.symbols("x v u")


def sign(value):
    return float(np.sign(value))


def at_rest(force, inputs="u"):
    S = E(["v", force], "x v", inputs)
    return S.normal_form(S.target("x, v", [0, 0]))


@pytest.mark.parametrize(
    ("term", "value"),
    [
        ("5*v*abs(v)", lambda x, v: 5 * v * abs(v)),
        ("sgn(v)*(1 + exp(-abs(v)))", lambda x, v: sign(v) * (1 + math.exp(-abs(v)))),
        ("v/(1 + abs(v)) + x", lambda x, v: v / (1 + abs(v)) + x),
        ("v*sqrt(x^2 + v^2)", lambda x, v: v * math.hypot(x, v)),
        ("sgn(v)*abs(v)^0.5", lambda x, v: sign(v) * abs(v) ** 0.5),
        ("max(x, 0) - min(v, 0, x)", lambda x, v: max(x, 0) - min(v, 0, x)),
        ("clip(3*v, -1, 2)", lambda x, v: np.clip(3 * v, -1, 2)),
        ("heaviside(v) + unit_step(x)", lambda x, v: np.heaviside(v, 0.5) + (x >= 0)),
    ],
)
def test_a_matched_term_is_cancelled_on_every_piece(term, value):
    K = at_rest(f"u - ({term})").controller(poles=-2)
    (law,) = K.law()
    for p, q in [(1, 2), (-1, 0.25), (2, -3), (-0.5, -0.125), (1, 0), (0, 0)]:
        expected = value(p, q) - 4 * p - 4 * q
        assert K([p, q])[0] == pytest.approx(expected)
        assert not q or float(law.subs({x: p, v: q})) == pytest.approx(expected)
    run = K.simulate([1, 1], 3)
    assert run.is_complete()
    assert run.states()[-1, 0] == pytest.approx(10 * math.exp(-6), abs=1e-6)


def test_the_certificate_and_the_feedback_hold_the_rough_term():
    S = E(["v", "2*u - x - sgn(v)"], "x v", "u")
    N = S.invariant_target("x == 1", near=[1.02, 0.01])
    report = S.tfl_conditions(N)
    assert "sgn(v): bounded, and never differentiated" in repr(report.certificate())
    assert N.invariance_feedback()[0].subs({x: 1, v: 0}) == 0.5
    assert loads(dumps(report)).verdict() == "solvable"


def test_a_matched_term_leaves_a_no_standing():
    S = E(["y + z^2", "z", "u - sgn(z)"], "x y z", "u")
    assert S.tfl_conditions(S.target("x, y, z", [0, 0, 0])).verdict() == "unsolvable"


@pytest.mark.parametrize("term", ["abs(x)", "sgn(x)", "v*abs(v)", "max(v, 0)"])
def test_a_term_that_would_be_differentiated_gives_no_verdict(term):
    S = E([f"v + {term}", "u"], "x v", "u")
    for job in (
        lambda: S.target("x, v", [0, 0]),
        lambda: S.invariant_target("x", [0, 0]),
        lambda: S.relative_degree("x", [0, 0]),
        lambda: S.feedback_linearization([0, 0]),
    ):
        with pytest.raises(UndecidedError, match=r"smooth|derivative"):
            job()


def test_an_unmatched_term_is_no_ground_for_a_no():
    # Without its friction the state w could not be steered.
    S = E(["u", "abs(x)"], "x w", "u")
    with pytest.raises(UndecidedError):
        S.feedback_linearization([0, 0])


@pytest.mark.parametrize("force", ["u - 1/abs(v)", "u + log(abs(v))", "u*(2 + sgn(v))"])
def test_unbounded_terms_and_rough_gains_are_refused(force):
    with pytest.raises(InputError, match="not real and smooth at the point"):
        at_rest(force)


def test_a_free_joint_sticks():
    # The block w slides to rest under a friction of 1/2: from speed 1 it stops at t = 2 and y = 1.
    S = MechanicalSystem([[1, 0], [0, 1]], ["u - sgn(v)", "-sgn(w)/2"], "x y", "v w", "u")
    form = S.normal_form(S.target("x, v", [0, 0, 0, 0]))
    run = form.controller(poles=-2).simulate([1, 0, 0, 1], 10)
    assert run.is_complete()
    assert run.states()[-1] == pytest.approx([21 * math.exp(-20), 1, 0, 0], abs=1e-5)


def test_a_pendulum_sticks_while_its_cart_comes_to_rest():
    forces = ["u + sin(a)*w^2 - sgn(v)", "-9.8*sin(a) - w*abs(w) - sgn(w)"]
    S = MechanicalSystem([[2, "cos(a)"], ["cos(a)", 1]], forces, "x a", "v w", "u")
    form = S.normal_form(S.invariant_target("x", [0, 0, 0, 0]))
    run = form.controller(poles=-2).simulate([1, 0.5, 0, 0], 30)
    position, angle, speed, rate = run.states()[-1]
    assert run.is_complete() and max(map(abs, (position, speed, rate))) < 1e-6
    assert abs(9.8 * math.sin(angle)) < 1
    # The friction has no derivative at rest, so the swing has no poles there.
    with pytest.raises(ArithmeticError, match="no derivative"):
        form.tangential_dynamics().linearize()
    with pytest.raises(UndecidedError, match="would need its derivative"):
        S.target("x, a, v, w", [0, 0, 0, 0])


def test_a_stuck_block_breaks_away():
    # The force s = t overcomes the friction at t = 1, and then w = (t - 1)^2/2.
    S = E(["u", "1", "s - sgn(w)"], "x s w", "u")
    run = S.normal_form(S.target("x", [0, 0, 0])).controller(poles=-1).simulate([0, 0, 0], 3)
    assert run.states()[:, 2] == pytest.approx(np.maximum(run.times() - 1, 0) ** 2 / 2, abs=1e-5)


def root_or_square(p):
    return math.sqrt(p) if p > 0 else p * p


PIECES = [
    U - sympy.Piecewise((sympy.sqrt(X), X > 0), (X**2, True)),
    U - sympy.Piecewise((X**2, X <= 0), (sympy.sqrt(X), X > 0)),
    U - sympy.Piecewise((sympy.sqrt(X), (X > 0) | (X > 3)), (X**2, (X < 1) & (X > -9))),
    U - sympy.sqrt(sympy.Max(X, 0)) - sympy.Heaviside(-X) * X**2,
    u - cases([(x > 0, sqrt(x)), (True, x**2)]),
    u - sqrt(max_symbolic(x, 0)) - heaviside(-x) * x**2,
    u
    - piecewise(
        [(RealSet.unbounded_below_closed(0), x**2), (RealSet.unbounded_above_open(0), sqrt(x))]
    ),
]


@pytest.mark.parametrize("force", PIECES, ids=range(len(PIECES)))
@pytest.mark.parametrize("centre", [-1, 1])
def test_a_piece_does_no_harm_off_its_region(force, centre):
    S = E(["v", force], "x v", "u")
    assert loads(dumps(S)) == S
    K = S.normal_form(S.target([x - centre, v], [centre, 0])).controller(poles=-1)
    for p in (-4, 0, 1e-20, 4):
        assert K([p, 0])[0] == pytest.approx(root_or_square(p) - (p - centre), abs=1e-14)
    run = K.simulate([-2 * centre, 0], 4)
    assert run.states()[-1, 0] == pytest.approx(centre * (1 - 15 * math.exp(-4)))


def test_each_piece_may_have_its_own_gain():
    S = E([sympy.Piecewise((U, X > 0), (1 - 2 * U, True))], [X], [U])
    K = S.normal_form(S.target(x - 1, [1])).controller(poles=-1)
    assert K([3])[0] == pytest.approx(-2) and K([-3])[0] == pytest.approx(-1.5)
    assert K.simulate([-3], 4).states()[-1, 0] == pytest.approx(1 - 4 * math.exp(-4))
    with pytest.raises(InputError, match="not affine in u"):
        E(["clip(u, -1, 1)"], "x", "u")


def test_a_run_stops_where_the_errors_jump_and_not_at_a_mere_kink():
    def run(term):
        form = E([f"v + {term}", "u"], "x v", "u").feedback_linearization([0, 0])
        return form.controller(poles=-1).simulate([0, 5], 5)

    assert "x - 1 reaches 0" in run("heaviside(x - 1)").reason()
    assert run("max(x - 1, 0)").states()[-1, 0] == pytest.approx(25 * math.exp(-5), abs=1e-6)


def test_a_function_is_undefined_where_it_has_no_piece():
    S = E(["v", U - sympy.Piecewise((X, X > 1))], "x v", "u")
    with pytest.raises(InputError, match="not real and smooth"):
        S.target("x, v", [0, 0])


def test_an_output_of_one_piece_bounds_the_law():
    # The input acts on x where y < 0, so x has relative degree 2 only where y > 0.
    S = E(["y + max(-y, 0)*u", "u"], "x y", "u")
    K = S.feedback_linearization([0, 1]).controller(poles=-1)
    with pytest.raises(ArithmeticError, match="holds only where"):
        K([0, -1])


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_c_runs_on_every_piece(tmp_path):
    S = E(["v", PIECES[0] - sympy.sign(V)], "x v", "u")
    K = S.normal_form(S.target("x - 1, v", [1, 0])).controller(poles=-1)
    (tmp_path / "law.c").write_text(K.to_c("law"))
    command = "cc -std=c99 -Wall -Werror -shared -fPIC law.c -o law.so -lm"
    subprocess.run(command.split(), cwd=tmp_path, check=True)
    law, result = ctypes.CDLL(str(tmp_path / "law.so")).law, (ctypes.c_double * 1)()
    for p, q in [(4, 1), (-4, -1), (0, 0)]:
        assert law((ctypes.c_double * 2)(p, q), result) == 0
        assert result[0] == pytest.approx(root_or_square(p) + sign(q) - (p - 1) - 2 * q)
