"""The normal form, against Sage's own differentiation and forms worked by hand."""

import pytest
from sage.all import SR, assuming, cos, dumps, jacobian, loads, matrix, pi, sin, vector

import loops
from sage_tfl import ControlAffineSystem, InputError, TransverseOutput, UndecidedError
from sage_tfl.faces import face, record_of
from sage_tfl.feedback.normal_form import NormalForm
from sage_tfl.kernel.graphs.expression import number, symbol
from sage_tfl.transverse.certified import certify_degree
from sage_tfl.transverse.output import Construction

x, y, z, th, v, a, R = SR.var("x y z th v a R")


def close(expressions, values):
    return all(abs(float(SR(e).subs(values))) < 1e-10 for e in expressions)


@pytest.mark.parametrize("model", [loops.paper, loops.car, loops.driven_unicycle])
def test_the_transverse_dynamics_are_the_linear_system(model):
    form = model()
    system = ControlAffineSystem._restore(record_of(form).dynamics)
    f, g, states = system.drift(), system.input_fields(), system.states()
    u = vector(SR, [j + 2 for j in range(len(g))])
    (alpha, beta), (A, B), xi = form.feedback(), form.linear_system(), vector(form.xi())
    transverse = (alpha + beta * u)[len(form.tangential_inputs()) :]
    rates = jacobian(xi, states) * (vector(SR, f) + u * matrix(SR, g))
    values = {SR.var(name): value for name, value in loops.CAR.items()}
    values |= {s: SR(i + 3) / 11 for i, s in enumerate(states)}
    assert close(rates - A * xi - B * transverse, values)
    assert abs(float(jacobian([*form.eta(), *xi], states).subs(values).n().det())) > 1e-6
    assert beta.is_square() and abs(float(beta.subs(values).n().det())) > 1e-6


def test_the_brunovsky_pair_has_a_block_for_each_chain():
    A, B = loops.paper().linear_system()
    assert A.nonzero_positions() == [(0, 1), (1, 2), (3, 4)]
    assert B.nonzero_positions() == [(2, 0), (4, 1)]


def test_a_spare_input_is_kept_as_it_is():
    form = loops.driven_unicycle()
    alpha, beta = form.feedback()
    assert list(map(str, form.tangential_inputs())) == ["a"]
    assert (alpha[0], list(beta[0])) == (0, [0, 1])


def test_tangential_dynamics():
    assert loops.car().tangential_dynamics().rates() == (v / R,)
    motion = loops.driven_unicycle().tangential_dynamics()
    assert (loops.driven_unicycle().eta(), motion.rates()) == ((th, v), (v, a))
    assert motion.constraints() == ()


def test_tangential_dynamics_are_solved_on_the_branch_of_the_point():
    form = loops.form_of(["u", "x"], "x y", "u", ["x^2 - exp(y)"], [-1, 0])
    (eta,), (rate,) = form.eta(), form.tangential_dynamics().rates()
    expected = x**2 / 2 if eta.is_trivially_equal(x) else -(y / 2).exp()
    assert close([rate - expected], {eta: -0.3})


def test_tangential_dynamics_say_when_they_are_implicit():
    form = loops.form_of(["y", "u + x"], "x y", "u", ["x + sin(x) + y + sin(y)"], [0, 0])
    motion = form.tangential_dynamics()
    assert "no closed form" in repr(motion) and len(motion.constraints()) == 1


def test_the_inverse_map_undoes_the_coordinates():
    for form, state in [(loops.unicycle(), [1.2, 0.1, 1.4]), (loops.pendulum(), [1, 2])]:
        states = ControlAffineSystem._restore(record_of(form).dynamics).states()
        image = [c.subs(dict(zip(states, state))) for c in (*form.eta(), *form.xi())]
        errors = [back - c for back, c in zip(form.inverse_map(), state)]
        assert close(errors, dict(zip(form.coordinates(), image)))


def test_the_inverse_map_keeps_the_branch_of_the_point():
    form = loops.form_of(["y^2 - 1", "u"], "x y", "u", "x, y + 1", [0, -1], "x")
    assert form.inverse_map()[1].subs({form.coordinates()[1]: 3}) == -2


def test_an_inverse_map_with_no_closed_form_is_undecided():
    with pytest.raises(UndecidedError, match="no closed form"):
        loops.form_of(["y + sin(y)", "u"], "x y", "u", "x, y", [0, 0]).inverse_map()


def test_the_coordinates_avoid_the_names_of_the_model():
    form = loops.form_of(["xi2*xi1", "u"], "p xi1", "u", "p, xi1", [0, 0])
    assert len({"xi1", "xi2", *map(str, form.coordinates())}) == 4


def test_the_coordinate_map_is_a_map_of_sage():
    phi = loops.unicycle().coordinate_map()
    assert phi(phi.domain()((0, 2, pi / 2))).coordinates() == (pi / 2, 3, 4)


def test_the_singular_set():
    assert loops.pendulum().singular_set() == ()
    (factor,) = loops.unicycle().singular_set()
    assert (factor / (x * sin(th) - y * cos(th))).simplify_full().is_numeric()
    assert loops.scalar("(1 + x^2)*exp(x)*x^2*u").singular_set() == (x,)


def test_a_form_with_no_target():
    system = ControlAffineSystem(["y", 0, "x^2 - z"], [0, 1, 0], "x y z")
    point = [number(c) for c in (1, 2, 3)]
    form = NormalForm(
        face(TransverseOutput, Construction(certify_degree(system._dynamics, [symbol("x")], point)))
    )
    assert form.eta() == (z,) and form.xi() == (x, y)
    assert form.tangential_dynamics().rates() == (form.coordinates()[1] ** 2 - z,)
    assert form.controller(poles=-1)([1, 2, 3]).tolist() == [-5]


def test_a_form_with_no_tangential_part():
    form = ControlAffineSystem(["sin(y)", 0], [0, 1], "x y").feedback_linearization([1, 1])
    assert form.eta() == () == form.tangential_dynamics().rates()


def test_a_series_says_so():
    assert "series of order 6" in repr(loops.series())


def test_a_long_chain_is_printed_and_controlled_but_never_written_out():
    n, names = 8, [f"{name}{i}" for name in "qw" for i in range(8)]
    springs = ["0", *(f"(q{i + 1} - q{i} + (q{i + 1} - q{i})^3)" for i in range(n - 1)), "u"]
    pulls = [f"{springs[i + 1]} - {springs[i]} - sin(q{i})" for i in range(n)]
    form = loops.form_of([*names[n:], *pulls], names, "u", names, [0] * 2 * n)
    assert len(repr(form)) < 5000 and "a long function" in form._latex_()
    with pytest.raises(UndecidedError, match="to write out"):
        form.xi()
    assert form.controller(poles=-1)([0] * 2 * n).tolist() == [0]


def test_saving():
    form = loops.driven_unicycle()
    assert loads(dumps(form)).xi() == form.xi()
    assert loads(dumps(form.tangential_dynamics())).rates() == (v, a)


def test_the_inverse_map_of_the_unicycle_holds_all_round_the_circle():
    form = loops.unicycle()
    for angle in (0, 2, 4):
        values = dict(zip(form.coordinates(), [angle, 0, 0]))
        on_circle = [sin(angle), -cos(angle), angle]
        assert close([back - c for back, c in zip(form.inverse_map(), on_circle)], values)


def test_a_target_does_not_bring_other_names_of_the_inputs():
    first, second = (ControlAffineSystem.from_equations(["a + b"], "x", u) for u in ("a b", "b a"))
    with pytest.raises(InputError, match="belongs to another system"):
        second.normal_form(first.target("x", [0]))


def test_a_derivative_too_long_to_print_is_refused():
    system = ControlAffineSystem(["sin(x*y)", "exp(x + y)/(1 + x^2)"], [0, 1], "x y")
    with pytest.raises(UndecidedError, match="symbols to write out: lower times"):
        system.lie_derivative("x", 100)


def test_a_lift_is_saved():
    lift = loads(dumps(ControlAffineSystem([2], [1], "x").target("x", [0]).lift()))
    assert lift.point().coordinates() == (0, -2, 0) and lift.point() in lift


def test_closed_forms_say_which_signs_of_the_parameters_they_need():
    # On the branch through (0, R) the circle is y = sgn(R) sqrt(R^2 - x^2).
    system = ControlAffineSystem(["y", 0], [0, 1], "x y")
    form = system.normal_form(system.target("x^2 + y^2 - R^2", [0, "R"]))
    for result in (form.inverse_map(), form.tangential_dynamics()):
        assert str(result.assumptions()) == "(R > 0,)" and "R > 0" in repr(result)
    with assuming(R < 0):
        form = system.normal_form(system.target("x^2 + y^2 - R^2", [0, "R"]))
    motion = form.tangential_dynamics()
    assert motion.rates()[0](x=3, R=-5) == -4 and motion.assumptions() == ()


def test_an_inverse_assumes_the_side_of_a_fold():
    # The rate is even in y, so y can be recovered only with the sign that it has at the point.
    system = ControlAffineSystem(["sqrt(R^2 + y^2)", 0], [0, 1], "x y")
    inverse = system.feedback_linearization([0, "a"]).inverse_map()
    assert "a > 0" in map(str, inverse.assumptions())
