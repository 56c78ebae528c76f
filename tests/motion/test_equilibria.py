"""Equilibria and their verdicts. The expected values are worked out by hand, or are classical."""

from importlib.resources import files
from pathlib import Path

import numpy
import pytest
from sage.all import QQ, SR, assuming, dumps, load, loads, pi, sqrt

from sage_tfl import (
    ControlAffineSystem,
    Curve,
    InputError,
    MechanicalSystem,
    SingularityError,
    UndecidedError,
)

E = ControlAffineSystem.from_equations
ATTRACTS, STABLE, UNSTABLE, UNDECIDED = "asymptotically stable", "stable", "unstable", "undecided"
BOOST = ["(E0 - (1 - d)*v)/L", "((1 - d)*i - v/R)/C"], "i v", "d"
SHIP = ["2*cos(p) - v*sin(p)", "2*sin(p) + v*cos(p)", "r", "d - 2*v - r", "-r - 3*d"]
TWO_LINKS = "(3 + 2*cos(b))*v^2/2 + (1 + cos(b))*v*w + w^2/2 + 9.81*(2*cos(a) + cos(a + b))"


def unforced(rates, near=None, **options):
    return E(rates, ["x", "y", "z", "w"][: len(rates)], []).equilibrium(
        near or [0] * len(rates), **options
    )


def on_target(system, constraints, near, **options):
    form = system.normal_form(system.invariant_target(constraints, near=near))
    return form.tangential_dynamics().equilibrium(near, **options)


def is_spectrum(found, wanted):
    return numpy.allclose(numpy.poly(numpy.array(found, complex)), numpy.poly(wanted))


@pytest.mark.parametrize(
    ("rates", "near", "stability"),
    [
        # The eigenvalues decide, however near the axis.
        (["y", "-x - y/10^40"], None, ATTRACTS),
        (["y", "-x + y/10^40"], None, UNSTABLE),
        (["cos(x) - x"], [1], ATTRACTS),
        (["(x - 1)*(x - 1.0001)"], [1.00012], UNSTABLE),
        # One eigenvalue 0. With y set to 0, the first two would have the other verdict.
        (["x*y + x^3/2", "-y - x^2"], [0.1, 0.1], ATTRACTS),
        (["x*y - x^3/2", "-y + x^2"], [0.1, 0.1], UNSTABLE),
        (["-x^2"], [0.1], UNSTABLE),
        (["-(x^2 - 2)^3"], [1.4], ATTRACTS),
        (["1 - 3*x + 3*x^2 - x^3"], [1.2], ATTRACTS),
        (["(y - x^2)*x", "x^2 - y"], None, STABLE),
        (["-x^21"], None, UNDECIDED),
        # A pair on the axis. Lorenz's system loses its convection by a subcritical bifurcation.
        (["-y + x^2 + x*y", "x + x^2"], None, ATTRACTS),
        (["-y + x*z", "x + y*z", "-z - x^2 - y^2"], None, ATTRACTS),
        (["y", "-2*x + x^4*y"], None, UNSTABLE),
        (["y", "cos(x) - x + y^3"], [0.7, 0], UNSTABLE),
        (["10*(y - x)", "470/19*x - y - x*z", "x*y - 8/3*z"], [8, 8, 23.7], UNSTABLE),
        (["y", "cos(x) - x + y^2"], [0.7, 0], STABLE),
        (["exp(y) - 1 + sin(x + y)", "-sin(x + y) - x*exp(x)"], None, STABLE),
        (["x*(2 - y)", "y*(x - 3)"], [2.9, 2.2], STABLE),
        # A double eigenvalue 0. The fourth is reversible, and yet has no centre.
        (["y", "0"], None, UNSTABLE),
        (["y", "-x^3"], None, STABLE),
        (["y", "-x^3 - x^2*y"], None, ATTRACTS),
        (["y", "-x^3 + 3*x*y"], None, UNSTABLE),
        (["-x^3", "-y^3"], None, ATTRACTS),
        (["-x^3", "y^3"], None, UNSTABLE),
        # More on the axis: a rigid body's spin, two springs, and a resonance.
        (["-y*z", "2*x*z", "-x*y"], [1, 0, 0], STABLE),
        (["z", "w", "y - 2*x - x^3", "x - 2*y"], None, STABLE),
        (["z", "w", "-x", "x - y"], None, UNDECIDED),
        # Friction. Dry friction holds the saddle of the last, so its eigenvalues would mislead.
        (["y", "-x - y - y*abs(y)"], [0.1, 0.1], ATTRACTS),
        (["y", "-y - y*abs(y)"], None, STABLE),
        (["-x*abs(x)"], [0.1], ATTRACTS),
        (["-x^3 + x*abs(x)"], None, UNSTABLE),
        (["x - sgn(x)"], None, ATTRACTS),
        (["-x + 2*abs(x)"], None, UNSTABLE),
        (["y", "x - sgn(y)"], None, UNDECIDED),
        # Floats cannot tell this from a double root.
        (["x^2 + 1/10^20"], [1], UNDECIDED),
    ],
)
def test_the_verdict_is_right(rates, near, stability):
    rest = unforced(rates, near)
    assert (rest.stability(), rest.is_proved()) == (stability, stability != UNDECIDED)


def test_a_converter_has_its_zero_in_the_parameters():
    rest = on_target(E(*BOOST), "v - V", [1, 1])
    E0, L, R, V = SR.var("E0 L R V")
    assert (rest.state()[0] - V**2 / (E0 * R)).expand() == 0
    assert (rest.eigenvalues()[0] - E0**2 * R / (L * V**2)).expand() == 0
    assert rest.stability() == UNDECIDED
    assert "unstable if all the parameters are positive" in repr(rest)
    values = {"E0": 15, "L": 0.02, "C": 2e-5, "R": 30, "V": 37.5}
    rest = on_target(E(*BOOST), "v - V", [3, 37], parameters=values)
    assert (rest.state(), rest.inputs()) == ((QQ("25/8"), QQ("75/2")), (QQ("3/5"),))
    assert (rest.eigenvalues(), rest.stability()) == (pytest.approx([240]), UNSTABLE)


@pytest.mark.parametrize(
    ("rates", "conditions"),
    [
        (["y", "z", "-k*x - 2*y - (1 - k)*z"], {"k > 0", "k < (2/3)"}),
        (["x*y + k*x^3", "-y - x^2"], {"k < 1"}),
        (["(k^2 - 2)*x"], {"k > -sqrt(2)", "k < sqrt(2)"}),
        (["(2 - k^2)*x"], {"k^2 > 2"}),
        (["-k^2*x"], {"k != 0"}),
        (["-(1 + k^2)*x"], set()),
        (["y", "x - k*y"], {"False"}),
        (["y", "-k*sin(x)"], {"k > 0"}),
        # The samples of the parameters are positive, and these conditions are not met by them.
        (["a*x", "a*b*y"], {"a < 0", "b > 0"}),
    ],
)
def test_the_conditions_are_those_of_routh_and_hurwitz(rates, conditions):
    found = {str(each).replace("0 > a", "a < 0") for each in unforced(rates).conditions()}
    assert found == conditions


def test_the_conditions_agree_with_the_eigenvalues_for_all_signs():
    rest = unforced(["s*(y - x)", "r*x - y - x*z", "x*y - b*z + s*r*z"])
    for b, r, s in numpy.random.default_rng(0).uniform(-3, 3, (100, 3)).tolist():
        matrix = [[-s, s, 0], [r, -1, 0], [0, 0, s * r - b]]
        sides = [(c.operator(), c.lhs() - c.rhs()) for c in rest.conditions()]
        holds = all(compare(float(u.subs(b=b, r=r, s=s)), 0) for compare, u in sides)
        assert holds == (numpy.linalg.eigvals(matrix).real.max() < 0)


def test_the_report_has_the_conditions_for_positive_parameters():
    report = repr(unforced(["y", "-g*(l - k)*x - b*l*y"]))
    assert report.splitlines()[-2].split("all being positive, if")[1].strip() in ("l > k", "k < l")


def test_assumptions_and_values_settle_a_verdict():
    rates = ["(2 - k)*x + m*y", "-y"]
    assert unforced(rates).stability() == UNDECIDED
    assert unforced(rates, parameters={"k": 1.5}).stability() == UNSTABLE
    with assuming(SR.var("k") > 3):
        assert unforced(rates).stability() == ATTRACTS
    either = unforced(["k*x", "-k*y"])
    assert (either.stability(), str(either.assumptions())) == (UNSTABLE, "(k != 0,)")


def test_a_state_says_on_which_branch_it_holds():
    rest = unforced(["sqrt(k^2) - x"], [1])
    assert rest.state() == (abs(SR.var("k")),) or str(rest.assumptions()) == "(k > 0,)"


def test_a_system_keeps_what_it_can_of_the_guess():
    pendubot = MechanicalSystem.from_lagrangian(TWO_LINKS, ["u", 0], "a b", "v w", "u")
    assert pendubot.equilibrium([3.1, 0.02, 0.1, 0]).state() == (pi, 0, 0, 0)
    assert pendubot.equilibrium([2.5, 0.6]).state()[0] == QQ("5/2")
    held = pendubot.equilibrium([0.5, -0.5], inputs={"u": 9.81})
    assert held.state() == (pi / 6, -pi / 6, 0, 0)
    assert pendubot.equilibrium([0.1, 0]).stability() == STABLE


def test_a_motor_cancels_its_own_dry_friction():
    arm = MechanicalSystem.from_lagrangian(TWO_LINKS, ["u - sgn(v)", "-w/10"], "a b", "v w", "u")
    rest = on_target(arm, "a - 0.4", [0.4, -0.3, 0, 0])
    assert rest.stability() == ATTRACTS
    assert is_spectrum(rest.eigenvalues(), numpy.roots([1, 0.1, 9.81]))


def test_a_walker_balances_unstably_on_its_gait():
    motors = ["knee", "hip", "swing_hip", "swing_knee"]
    walker = MechanicalSystem.from_urdf(files("sage_tfl.catalog") / "walker.urdf", actuated=motors)
    a, k, h, sh, sk = walker.states()[:5]
    gait = [10 * k + 3, 10 * (a + k + h) - 1, 2 * a + 3 * k / 2 + h + sh + sk / 2, 10 * sk - 7]
    target = walker.invariant_target(gait, near=[0.15, -0.3, 0.25, -0.45, 0.7])
    motion = walker.normal_form(target, eta=[a, walker.states()[5]]).tangential_dynamics()
    rest = motion.equilibrium()
    slopes, _, rates = motion.linearize([rest.state()[0], 0])
    assert rest.stability() == UNSTABLE
    assert abs(rates).max() < 1e-9
    assert is_spectrum(rest.eigenvalues(), numpy.linalg.eigvals(slopes))


def test_a_ship_moves_steadily_along_a_line():
    ship, line = E(SHIP, "x y p v r", "d"), Curve.through([(0, 0), (30, 40), (60, 80)])
    form = ship.normal_form(ship.path_target("x, y", line, near=[3, 4, 0.9, 0, 0]))
    rest = form.tangential_dynamics().equilibrium()
    assert repr(rest).startswith("Steady motion of the tangential dynamics: unstable")
    assert float(rest.state()[2]) == pytest.approx(numpy.arctan2(4, 3))
    assert is_spectrum(rest.eigenvalues(), [1 + sqrt(13.0), 1 - sqrt(13.0)])
    motion = form.tangential_dynamics()
    slopes = motion.linearize([rest.state()[ship.states().index(x)] for x in form.eta()]).A
    assert is_spectrum(numpy.linalg.eigvals(slopes), [0, *rest.eigenvalues()])
    bend = Curve.through([(0, 0), (30, 40), (60, 40)])
    form = ship.normal_form(ship.path_target("x, y", bend, near=[30, 40, 0.5, 0, 0]))
    with pytest.raises(InputError, match="the path bends"):
        form.controller(poles=-1).equilibrium()


def test_the_spare_inputs_take_laws():
    system = E(["a", "b - 2*y + x"], "x y", "a b")
    motion = system.normal_form(system.target("x", [0, 1])).tangential_dynamics()
    assert (motion.equilibrium().state(), motion.equilibrium().stability()) == ((0, 0), ATTRACTS)
    rest = motion.equilibrium(inputs=["3*y - 1"])
    assert (rest.state(), rest.inputs(), rest.stability()) == ((0, 1), (0, 2), UNSTABLE)


@pytest.mark.filterwarnings("ignore:.*unspecified function")
def test_what_has_no_equilibrium_is_refused():
    with pytest.raises(UndecidedError, match=r"no equilibrium was found.*periodic_orbit"):
        unforced(["1 + x^2"])
    with pytest.raises(InputError, match="depends on the time"):
        unforced(["sin(t) - x"])
    with pytest.raises(InputError, match="F has no formula"):
        unforced(["-F(x)"])
    with pytest.raises(SingularityError, match="singular there"):
        on_target(E(["y*u + x", "-y"], "x y", "u"), "x", [0, 1])
    with pytest.raises(InputError, match="give a constant for each of u"):
        E(["u - x"], "x", "u").equilibrium([0], inputs=[1, 2])


def test_an_equilibrium_on_a_guard_is_undecided():
    system = E(["v", "-x - v"], "x v", [])
    assert system.with_impact("x", ["x", "-3*v"]).equilibrium([0, 0]).stability() == UNDECIDED
    assert system.with_impact("x + 1", ["x", "-3*v"]).equilibrium([0, 0]).stability() == ATTRACTS


@pytest.mark.parametrize(
    ("rate", "limit", "stability"),
    [
        ("u + 2*q", 1, ATTRACTS),
        ("u + 2*sgn(q - 1)", 1, ATTRACTS),
        # The input would have to jump by 4, or else to fall.
        ("u + 2*sgn(q)", 1, UNDECIDED),
        ("u + 2*q", (0, 1), UNDECIDED),
    ],
)
def test_a_limit_on_a_rate_may_act_however_near_the_equilibrium(rate, limit, stability):
    system = E([rate], "q", "u")
    form = system.normal_form(system.target("q", [0]))
    assert (
        form.controller(poles=-2, rate_limits={"u": limit}).equilibrium().stability() == stability
    )


@pytest.mark.parametrize(
    ("barrier", "stability"),
    [("q + 5", ATTRACTS), ("3 - w", ATTRACTS), ("5/2 + 3*cos(q/10 + 4)", UNDECIDED)],
)
def test_a_steady_motion_may_meet_a_barrier_from_which_it_now_recedes(barrier, stability):
    system = E(["w", "u"], "q w", "u")
    form = system.normal_form(system.target("w - 1", [0, 1]))
    assert form.controller(poles=-2, barriers=[barrier]).equilibrium().stability() == stability


def test_a_steady_motion_may_come_to_where_an_impact_is_allowed():
    system = E([1, "-y"], "x y", [])
    for when, stability in ("x > 9", UNDECIDED), ("x < -9", ATTRACTS):
        hybrid = system.with_impact("y", ["x", "1"], when=when)
        assert hybrid.equilibrium([0, 0]).stability() == stability


def test_equilibria_are_saved():
    ship = E(SHIP, "x y p v r", "d")
    for rest in on_target(ship, "y", [0] * 5), unforced(["cos(x) - x"], [1]), unforced(["1 - k*x"]):
        assert repr(loads(dumps(rest))) == repr(rest)


def test_a_saved_equilibrium_opens():
    rest = load(str(Path(__file__).parents[1] / "saved_in_format_3" / "equilibrium.sobj"))
    assert (rest.state(), rest.inputs()) == ((QQ("25/8"), QQ("75/2")), (QQ("3/5"),))
    assert (rest.eigenvalues(), rest.stability()) == (pytest.approx([240]), UNSTABLE)
