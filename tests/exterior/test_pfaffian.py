"""Pfaffian systems, against classical flags and Sage's own exterior calculus."""

from functools import reduce
from random import Random

import pytest
from sage.all import SR, Manifold, arctan, assumptions, cos, dumps, latex, loads, matrix, pi, sin

from sage_tfl import ControlAffineSystem, InputError, PfaffianSystem, catalog


def space(names, **options):
    manifold = Manifold(len(names.split()), "M", **options)
    chart = manifold.chart(names)
    return manifold, chart[:], chart.coframe()[:]


def goursat(order):
    """The contact system of the jets of one function of one variable."""
    _, (_, *p), (dx, *dp) = space("x " + " ".join(f"p{i}" for i in range(order + 1)))
    return PfaffianSystem([dp[i] - p[i + 1] * dx for i in range(order)])


def hilbert_cartan():
    _, (_, _, p, q, _), (dx, dy, dp, _, dz) = space("x y p q z")
    return PfaffianSystem([dy - p * dx, dp - q * dx, dz - q**2 * dx])


@pytest.mark.parametrize(
    ("system", "ranks", "characteristics"),
    [
        (goursat(1), [1, 0], [0, 3]),
        (goursat(2), [2, 1, 0], [0, 1, 4]),
        (goursat(4), [4, 3, 2, 1, 0], [0, 1, 2, 3, 6]),
        (hilbert_cartan(), [3, 2, 0], [0, 0, 5]),
    ],
    ids=["contact", "Engel", "Goursat", "Hilbert-Cartan"],
)
def test_classical_flags(system, ranks, characteristics):
    flag = system.derived_flag()
    assert [I.rank() for I in flag] == ranks
    assert [len(I.cauchy_characteristics()) for I in flag] == characteristics
    assert all(smaller < larger for larger, smaller in zip(flag, flag[1:]))
    assert system.differential_closure().rank() == 0 and not system.is_integrable()


def test_the_derived_system_by_sages_exterior_derivative():
    system = hilbert_cartan()
    volume = system.gens()[0].wedge(system.gens()[1]).wedge(system.gens()[2])
    assert all(
        form.exterior_derivative().wedge(volume) == 0 for form in system.derived_system().gens()
    )
    assert system.gens()[2].exterior_derivative().wedge(volume) != 0


def wedge_of(forms):
    return reduce(lambda alpha, beta: alpha.wedge(beta), forms)


@pytest.mark.parametrize("seed", range(6))
def test_random_derived_systems_by_sages_calculus(seed):
    random = Random(seed)
    manifold, x, dx = space("a b c d e")
    manifold.default_chart().calculus_method().set_simplify_function(lambda u: u.expand())
    forms = [
        dx[i] + random.choice(x) * random.choice([1, *x]) * random.choice(dx[3:]) for i in range(3)
    ]
    forms[0] += random.choice(x) * forms[1]
    system, volume = PfaffianSystem(forms), wedge_of(forms)
    # The derived system is the kernel of the map that sends a form w to dw ^ volume.
    images = [form.exterior_derivative().wedge(volume)[[0, 1, 2, 3, 4]].expr() for form in forms]
    kernel = 3 if all(image.is_trivial_zero() for image in images) else 2
    assert system.derived_system().rank() == kernel and system.is_integrable() == (kernel == 3)
    for form in system.derived_system().gens():
        assert form.wedge(volume) == 0 and form.exterior_derivative().wedge(volume) == 0
    closure = system.differential_closure().gens()
    assert all(form.exterior_derivative().wedge(wedge_of(closure)) == 0 for form in closure)


def test_what_holds_on_one_branch_says_so():
    _, (x, y, _), (dx, dy, dz) = space("x y z")
    system = PfaffianSystem([dz - abs(x) * dx, dy - y * dz - x * y * dx])
    note = "on the branch through (1, 1, 1)"
    derived = PfaffianSystem([dz - abs(x) * dy, dx]).derived_system()
    for shown in (system, derived, derived + PfaffianSystem([dy]), loads(dumps(derived))):
        assert note in repr(shown) and note in repr(shown.display()) and "branch" in latex(shown)
    assert "assuming k > 0" in repr(PfaffianSystem([dz - abs(SR.var("k")) * dx]))
    assert "branch" not in repr(PfaffianSystem([dz - sin(x) / y * dx]))


def test_cauchy_characteristics_preserve_the_system():
    # A contact form in disguise, on a space with one dimension to spare.
    _, (x, _, p, s), (dx, dy, _, ds) = space("x y p s")
    form = dy + 2 * s * ds - (p + s * x) * dx
    (field,) = PfaffianSystem([form]).cauchy_characteristics()
    assert field[3] != 0 and form(field) == 0
    assert form.lie_derivative(field).wedge(form) == 0


def test_the_annihilator_and_back():
    system = hilbert_cartan()
    fields = system.annihilator()
    assert len(fields) == 2 and all(form(X) == 0 for form in system.gens() for X in fields)
    assert PfaffianSystem.from_vector_fields(fields) == system


def test_membership_and_comparison_see_hidden_zeros():
    _, (x, y, _), (dx, dy, dz) = space("x y z", start_index=1)
    system = PfaffianSystem([sin(2 * x) * dx + 2 * cos(x) * dy, sin(x) * dx + dy])
    assert system.rank() == 1 and y * sin(x) * dx + y * dy in system and dy not in system
    assert system + PfaffianSystem([dx]) == PfaffianSystem([dx, dy]) >= system
    assert system != PfaffianSystem([dz]) and not system <= PfaffianSystem([dz])
    assert hash(system) == hash(PfaffianSystem([sin(x) * dx + dy]))


def test_forms_given_in_another_chart():
    manifold = Manifold(2, "P")
    cartesian, sheared = manifold.chart("x y"), manifold.chart("u v")
    x, y = cartesian[:]
    cartesian.transition_map(sheared, (x, y + x**2)).inverse()
    dv = sheared.coframe()[1]
    assert PfaffianSystem([dv], chart=sheared) == PfaffianSystem([manifold.one_form(2 * x, 1)])
    assert PfaffianSystem([dv]).first_integrals()[0].subs({y: -(x**2)}).is_trivial_zero()


def test_first_integrals_respect_the_range_of_a_chart():
    manifold = Manifold(2, "H")
    x, y = manifold.chart("left:(-oo,-3) low:(0,1/2)")[:]
    form = manifold.one_form((-x - 3).sqrt(), 1 / (1 - 2 * y).sqrt())
    integrals = PfaffianSystem([form]).first_integrals()
    (H,) = integrals
    minor = matrix([[H.diff(x), H.diff(y)], [c.expr() for c in form[:]]]).det()
    assert not integrals.is_series() and abs(minor.subs({x: -5, y: 0.2}).n()) < 1e-12


def test_first_integrals_are_on_the_branch_of_their_point():
    manifold, (x, _), (dx, dz) = space("x z")
    (H,) = PfaffianSystem([dz - abs(x) * dx]).first_integrals(point=manifold((-1, 0)))
    z = manifold.default_chart()[1]
    assert (H.diff(x) - x * H.diff(z)).expand().is_trivial_zero()


@pytest.mark.parametrize(
    ("names", "radicand"), [("narrow:(0,0.5) y", "1 - 2*narrow"), ("x y", "x - 100")]
)
def test_a_point_is_found_in_a_small_or_distant_domain(names, radicand):
    _, _, (dx, dy) = space(names)
    assert PfaffianSystem([dy - SR(radicand).sqrt() * dx]).is_integrable()


def test_the_papers_ideals():
    system, _ = catalog.paper_example()
    time = PfaffianSystem([system.manifold().default_chart().coframe()[0]])
    augmented = [ideal + time for ideal in system.derived_flag()]
    assert [ideal.rank() for ideal in augmented] == [8, 6, 4, 1]
    assert [ideal.differential_closure().rank() for ideal in augmented] == [8, 6, 2, 1]
    f, *g = system.vector_fields()
    assert all(form(field) == 0 for form in augmented[1].gens() for field in g)
    assert any(form(f.bracket(g[0])) != 0 for form in augmented[1].gens())


def test_time_and_inputs_make_way_for_states_of_their_name():
    system = ControlAffineSystem(["u1", "t"], [0, 1], "t u1")
    assert list(map(str, system.manifold().default_chart()[:])) == ["t_new", "u1_new", "t", "u1"]
    assert [ideal.rank() for ideal in system.derived_flag()] == [2, 1, 0]


def test_a_system_typesets_and_is_saved():
    system = goursat(2)
    assert latex(system).startswith(r"\left\langle") and r"\mathrm{d} x" in latex(system)
    assert [ideal.rank() for ideal in loads(dumps(system)).derived_flag()] == [2, 1, 0]


def test_bad_input():
    manifold, (x, _), (dx, dy) = space("x y")
    for forms, message in (
        ([x], "not a one-form"),
        ([dx.wedge(dy)], "not a one-form"),
        ([], "give chart="),
        (None, "not a one-form"),
        ([Manifold(1, "B").one_form()], "give a chart of a real"),
        (Manifold(1, "C", field="complex").chart("c").coframe(), "give a chart of a real"),
        ([dx, space("p q")[2][0]], "not defined on the domain"),
    ):
        with pytest.raises(InputError, match=message):
            PfaffianSystem(forms)
    with pytest.raises(InputError, match="give a chart"):
        PfaffianSystem([dx], chart=manifold)
    assert PfaffianSystem([], chart=manifold.default_chart()).rank() == 0


def test_equality_is_an_equivalence_across_branches():
    _, (x, _), (dx, dz) = space("x z")
    left, turn = (-x).sqrt(), arctan(1 / x)
    # Each group is one system. The factor `left` puts a system where x < 0.
    groups = [
        [(1, abs(x)), (1, x), (left, x), (left, -abs(x))],
        [(left, abs(x)), (1, -x)],
        [(1, turn), (1, pi / 2 - arctan(x))],
        [(left, turn), (1, -pi / 2 - arctan(x))],
    ]
    systems = [
        (i, PfaffianSystem([factor * (dz - slope * dx)]))
        for i, group in enumerate(groups)
        for factor, slope in group
    ]
    assert [(i, j) for i, a in systems for j, b in systems if (a == b) != (i == j)] == []
    assert dz - abs(x) * dx in systems[4][1]
    right, wrong = (PfaffianSystem([dz - root * dx]) for root in (x.sqrt(), left))
    assert right != wrong and PfaffianSystem([x.sqrt() * dz]) == PfaffianSystem([left * dz])
    with pytest.raises(InputError, match="both systems are defined"):
        right + wrong


def test_a_saved_system_keeps_its_branch():
    _, (x, _), (dx, dz) = space("x z")
    system = loads(dumps(PfaffianSystem([dz - abs(x) * dx, (-x).sqrt() * (dz + x * dx)])))
    assert system.manifold().one_form(x, 1) in system


@pytest.mark.parametrize(("state", "parameter"), [("lambda", "k"), ("q", "lambda")])
def test_words_of_python_serve_in_a_chart(state, parameter):
    system = ControlAffineSystem([f"{parameter}*w", 0], [0, 1], [state, "w"])
    assert str(system.manifold().default_chart()[2]) == state
    assert [ideal.rank() for ideal in system.derived_flag()] == [2, 1, 0]
    assert "lambda" not in str(assumptions())
    f, g = system.vector_fields()
    assert str(g.bracket(f)[:]) == f"[0, 0, {parameter}, 0]"
    target = system.target([state, "w"], [0, 0])
    assert target.lift().point() in target.lift()
    assert str(system.normal_form(target).coordinate_map().expr()) == f"({state}, {parameter}*w)"
