"""Every accepted form of input gives the clean form, and the others are refused with a reason."""

import math
import random
import subprocess
import sys
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sage.all
import sympy
from sage.all import (
    AA,
    CDF,
    GF,
    QQ,
    RDF,
    RR,
    SR,
    I,
    Manifold,
    QQbar,
    QuadraticField,
    RealField,
    RealNumber,
    arcsin,
    arctan,
    assumptions,
    cos,
    e,
    exp,
    forget,
    golden_ratio,
    lambert_w,
    log,
    matrix,
    oo,
    pi,
    sgn,
    sin,
    sqrt,
    vector,
    zeta,
)
from sage.misc.randstate import current_randstate

from sage_tfl import ControlAffineSystem, limits
from sage_tfl.algebra.symbolic import function_names, to_sage
from sage_tfl.conversion import (
    read_equations_system,
    read_expressions,
    read_floats,
    read_parameter_values,
    read_point,
    read_system,
)
from sage_tfl.errors import InputError
from sage_tfl.kernel.graphs.balls import Enclosure

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

x, y, z, u, w, t, a = map(SR.symbol, "xyzuwta")
X, Y, Z = sympy.symbols("x y z")
px, py, pz = QQ["x, y, z"].gens()
STATES = (x, y, z)
F = (y, -x * z / 2, SR(1))
G = ((SR(0), SR(1), x), (SR(1), SR(0), SR(0)))


def shown(value):
    """Nested tuples of symbolic expressions as text, which tells 0.5 from 1/2."""
    if isinstance(value, tuple):
        return tuple(map(shown, value))
    return str(value)


def explicit(*arguments):
    read = read_equations_system(*arguments)
    return shown((read.drift, read.fields, read.states, read.inputs))


def one(value):
    (expression,) = read_expressions(value, STATES, "h")
    return shown(expression)


@pytest.mark.parametrize(
    "f",
    [
        list(F),
        vector(F),
        matrix([F]),
        matrix([F]).T,
        np.array(F, dtype=object),
        {z: 1, "x": y, Y: -0.5 * x * z},
        [py, -px * pz / 2, px**0],
        [RR["x, y, z"](p) for p in (py, -px * pz / 2, 1)],
        sympy.Matrix([Y, -0.5 * X * Z, 1]),
        sympy.ImmutableMatrix([[Y, -X * Z / 2, 1]]),
        sympy.Array([Y, -X * Z / 2, 1]),
        ["y", "-x*z/2", "1"],
        "[y, -0.5*x*z, 1]",
        "(y, -0.5*x*z, 1)",
        "(y), -x*z/2, (1)",
        [c.function(x, y, z) for c in F],
        vector(F).function(x, y, z),
        (c for c in F),
    ],
)
def test_forms_of_the_drift(f):
    assert shown(read_system(f, G, STATES)) == shown((F, G, STATES))


@pytest.mark.parametrize(
    "g",
    [
        [vector(field) for field in G],
        matrix(G).T,
        sympy.Matrix([[0, 1], [1, 0], [X, 0]]),
        np.array(G, dtype=object).T,
        [{y: 1, z: x}, {"x": 1}],
        [sympy.Matrix([0, 1, X]), np.array([1.0, 0, 0])],
        "[[0, 1, x], [1, 0, 0]]",
    ],
)
def test_forms_of_the_fields(g):
    assert shown(read_system(F, g, STATES)[1]) == shown(G)


@pytest.mark.parametrize("g", [G[0], vector(G[0]), {y: 1, z: x}, matrix([G[0]]).T, "0, 1, x"])
def test_one_field_needs_no_outer_list(g):
    assert shown(read_system(F, g, STATES)[1]) == shown(G[:1])


def test_a_square_matrix_has_columns_and_a_nested_list_has_fields():
    rows = [[1, 2], [3, 4]]
    assert shown(read_system([0, 0], rows, [x, y])[1]) == (("1", "2"), ("3", "4"))
    assert shown(read_system([0, 0], np.array(rows), [x, y])[1]) == (("1", "3"), ("2", "4"))


def test_one_state_needs_no_lists():
    assert shown(read_system(-x, 1, x)) == (("-x",), (("1",),), ("x",))


@pytest.mark.parametrize(
    "states",
    ["x y z", "x, y,z", ["x", y, Z], vector(STATES), (px, py, pz), sympy.Matrix([X, Y, Z])],
)
def test_forms_of_the_states(states):
    assert shown(read_system(F, G, states)[2]) == ("x", "y", "z")


@pytest.mark.parametrize("name", ["t", "u1", "I", "e", "pi", "θ", "lambda", "sin", "gamma"])
def test_a_state_may_have_any_name(name):
    (rate,), _, (state,) = read_system([f"{name}^2"], [1], [name])
    assert rate is state * state
    assert str(state) == name


def test_fields_on_a_manifold():
    manifold = Manifold(2, "M")
    chart = manifold.chart("p q")
    p, q = chart[:]
    try:
        other = manifold.chart("r s")
        chart.transition_map(other, [p + q, q]).inverse()
        f, g = manifold.vector_field(q, -p), manifold.vector_field(0, 1)
        assert shown(read_system(f, g, chart)) == (("q", "-p"), (("0", "1"),), ("p", "q"))
        assert shown(read_system(f, [g], [q, p])) == (("-p", "q"), (("1", "0"),), ("q", "p"))
        assert shown(read_system(f, [g], other)[1]) == (("1", "1"),)
        functions = [manifold.scalar_field(p * q), chart.function(p)]
        assert shown(read_expressions(functions, [p, q], "h")) == ("p*q", "p")
        assert shown(read_expressions(functions[0], [p, q], "h")) == ("p*q",)
        with pytest.raises(InputError, match="give a vector field"):
            read_system(manifold.one_form(0, 1), g, chart)
        with pytest.raises(InputError, match="no components in a chart"):
            read_system(f, g, [x, y])
    finally:
        forget()


@pytest.mark.parametrize(
    ("f", "g", "states", "message"),
    [
        (F[:2], G, STATES, "f has length 2.*3 in all"),
        (x, G, STATES, "f is x"),
        (None, G, STATES, "f is None"),
        (matrix(G), G, STATES, "f is a 2 x 3 matrix"),
        ({x: 1, y: 1}, G, STATES, "no entry for z"),
        ({x: 1, y: 1, z: 1, w: 1}, G, STATES, "w in f is not a state"),
        ({x: 1, "x": 1, y: 1, z: 1}, G, STATES, "x is repeated in f"),
        ([x == 1, 0, 0], G, STATES, "right-hand side alone"),
        ([[x], 0, 0], G, STATES, "not a single real expression"),
        ([lambda s: s, 0, 0], G, STATES, "call it on the states"),
        (F, matrix(G), STATES, "2 x 3 matrix.*transpose"),
        (F, np.ones((2, 2)), STATES, "one row for each state"),
        (F, list(zip(*G)), STATES, "3 lists of length 2.*transpose"),
        (F, [G[0], [1, 0]], STATES, "field 2 of g has length 2"),
        (F, [G[0], 1], STATES, "mixes"),
        (F, G, [x, y, "x"], "x is repeated"),
        (F, G, [x, y, 2 * z], r"2\*z in the states is not a symbol"),
        (F, G, [x, y, e], "e in the states is not a symbol"),
        (F, G, [x, y, I], "I in the states is not a symbol"),
        (F, G, "x y 2z", "not a symbol"),
        (F, G, set(STATES), "no order"),
        (F, G, [], "empty"),
        (F, G, "x y _tfl_a", "reserved"),
        (["_tfl0", 0, 0], G, STATES, "reserved"),
        ([sympy.Symbol("a+b"), 0, 0], G, STATES, "not a valid name"),
        (F, G, [f"x{i}" for i in range(limits.MAX_STATES + 1)], "past the limit"),
    ],
)
def test_refused_systems(f, g, states, message):
    with pytest.raises(InputError, match=message):
        read_system(f, g, states)


@pytest.mark.parametrize(
    ("rate", "drift", "fields"),
    [
        (u * (x + 1) - u * x, "0", ("1", "0")),
        ((u + x) ** 2 - u**2, "x^2", ("2*x", "0")),
        ((x + 1) ** 9 + (x + 2) ** 5 * (u + x * w), "(x + 1)^9", ("(x + 2)^5", "(x + 2)^5*x")),
        ((u + 1) * (w + 1) - u * w, "1", ("1", "1")),
        (x * ((u + 1) ** 2 - u**2), "x", ("2*x", "0")),
        ((u**2 + u) / u, "1", ("1", "0")),
        ((u**2 - 1) / (u - 1), "1", ("1", "0")),
        (u**2 * (sin(x) ** 2 + cos(x) ** 2 - 1) + w, "0", ("0", "1")),
        ("0.5*w/a - x", "-x", ("0", "1/2/a")),
    ],
)
def test_affine_rates(rate, drift, fields):
    expected = ((drift,), tuple((c,) for c in fields), ("x",), ("u", "w"))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "no rate holds")
        assert explicit({x: rate}, [x], "u w") == expected


@pytest.mark.parametrize(
    ("rate", "inputs", "message"),
    [
        (u**2 + w, [u, w], "not affine in u: add an integrator"),
        (u + cos(w), [u, w], "not affine in w: .* make w a state"),
        (u * w, [u, w], "not affine in u, w"),
        (1 / u, u, "not affine"),
        (abs(u), u, "not affine"),
        ((u + x + y + z + a + w) ** 900, u, "not affine"),
        (u, [u, x], "both a state and an input"),
        (u, [u, u], "repeated in the inputs"),
    ],
)
def test_refused_rates(rate, inputs, message):
    with pytest.raises(InputError, match=message):
        read_equations_system([rate], [x], inputs)


@pytest.mark.parametrize("equation", [x**2 == y, sympy.Eq(X**2, Y), "x^2 == y", "x**2 = y"])
def test_equations(equation):
    assert one(equation) == one([equation]) == "x^2 - y"


@pytest.mark.parametrize(
    "number",
    [
        9.81,
        np.float64(9.81),
        np.float32(9.81),
        np.array(9.81),
        RealNumber("9.81"),
        RDF(9.81),
        RR(9.81),
        CDF(9.81),
        RealField(200)("9.81"),
        RealField(24)("9.81"),
        sympy.Float(9.81),
        sympy.Float("9.81", 30),
        Decimal("9.81"),
        Fraction(981, 100),
        "9.81",
        SR(9.81),
    ],
)
def test_decimals_are_read_as_typed(number):
    assert one(number) == "981/100"


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (1.234567891e-7, QQ((1234567891, 10**16))),
        (4.1e-9 * x, 41 * x / 10**10),
        (1e-12, QQ((1, 10**12))),
        (-1.38e-23, QQ((-138, 10**25))),
        (0.0, 0),
        (RR(0), 0),
        (x * np.float32(0.1), x / 10),
        (np.int64(3), 3),
        (x**2.0 + y**1.5, x**2 + y ** QQ((3, 2))),
        (sin(0.1 * x + exp(-2.5 * y)), sin(x / 10 + exp(-5 * y / 2))),
        (lambert_w(0.5 * x), lambert_w(x / 2)),
        (sympy.sqrt(X) * sympy.Abs(Y) * sympy.sign(Z), sqrt(x) * abs(y) * sgn(z)),
        (sympy.Poly(X**2 + 1), x**2 + 1),
        (SR("atan(1) + atan(x)"), pi / 4 + arctan(x)),
        (px / (py + 1), x / (y + 1)),
        (AA(2).sqrt(), sqrt(2)),
        (QQbar(3), 3),
        (QuadraticField(2).gen(), sqrt(2)),
        (golden_ratio, (1 + sqrt(5)) / 2),
    ],
)
def test_exact_values(value, expected):
    assert one(value) == str(expected)


@pytest.mark.parametrize(
    "noise",
    [math.sqrt(2), math.cos(math.pi / 2) * x, 6.1e-17, "0.333333333333333", RR(pi), X / math.e],
)
def test_rounding_noise_is_reported_at_the_callers_line(noise):
    with pytest.warns(UserWarning, match="rounding noise") as caught:
        one(noise)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (x > 0, "inequality"),
        (x != 0, "inequality"),
        (X > 0, "inequality"),
        (px == px, "truth value"),
        (sympy.Eq(X, X), "truth value"),
        (np.bool_(True), "truth value"),
        (1j, "not a real number"),
        (I * x, "not a real number"),
        (QQbar(-1).sqrt(), "not a real number"),
        (sqrt(SR(-2)) * x, "not a real number"),
        (SR(-8) ** QQ((1, 3)), "not a real number"),
        (arcsin(2), "not a real number"),
        (log(1 - pi), "not a real number"),
        (sympy.I * X, "not a supported real number"),
        (sympy.oo, "not a supported real number"),
        (math.nan, "not a finite number"),
        (RR("inf"), "not a finite number"),
        (SR(oo), "Infinity"),
        (oo, "Infinity"),
        (SR("NaN"), "NaN"),
        (zeta(x), "function zeta"),
        ((X > 0) & (Y > 0), "is a condition"),
        (lambert_w(1, x), "principal branch"),
        (x**10**6, "past the limit"),
        (GF(5)["x"].gen() * 2, "not a single real expression"),
        (None, "not a single real expression"),
        ([{x: 0}], "not a single real expression"),
    ],
)
def test_refused_expressions(value, message):
    with pytest.raises(InputError, match=f"^in h, .*{message}"):
        one(value)


@pytest.mark.parametrize("name", function_names())
def test_the_algebra_reads_every_function_that_is_accepted(name):
    (expression,) = read_expressions(f"{name}(x{', y' * (name == 'arctan2')})", STATES, "h")
    point = {x: QQ((3, 2)) if name in ("arccosh", "arcsec", "arccsc") else QQ((1, 2)), y: 2}
    expected = getattr(sage.all, name, abs)(*[x, y][: 1 + (name == "arctan2")])
    assert float(to_sage(expression).subs(point).n()) == pytest.approx(
        float(expected.subs(point).n())
    )


def test_points():
    expected = ("1/2", "sqrt(2)", "a")
    assert shown(read_point([0.5, sqrt(2), a], STATES, [a])) == expected
    assert shown(read_point({"z": "a", Y: "sqrt(2)", px: 0.5}, STATES, [a])) == expected
    with pytest.raises(InputError, match="holds the state x"):
        read_point([0, "x", 0], STATES, [])
    with pytest.raises(InputError, match="the point has length 2"):
        read_point([0, 0], STATES, [])


def test_floats():
    floats = read_floats({x: 1 / 3, y: "1/4", z: pi}, STATES, "the start")
    assert floats.dtype == float
    assert floats.tolist() == [1 / 3, 0.25, math.pi]


@pytest.mark.parametrize("entry", [math.inf, math.nan, 10**400, a, 1j, None])
def test_refused_floats(entry):
    with pytest.raises(InputError, match="the start"):
        read_floats([0, 0, entry], STATES, "the start")


def test_parameter_values():
    values = read_parameter_values({"a": 9.81, w: pi}, [w, a])
    assert shown(tuple(values.items())) == (("w", "pi"), ("a", "981/100"))
    assert read_parameter_values(None, []) == {}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({a: 1}, "no value for w"),
        ({a: 1, "W": 1}, "no value for w.* not used: W"),
        ({a: 1, w: "b"}, "the value of w, b is not a number"),
        ({a: w, w: a}, "the value of a depends on itself"),
        ({a: 0, w: 1 / a}, "the value of w, 1/a is not defined"),
        ({a: -1, w: "sqrt(a)"}, "not a real number"),
        ([1, 2], "give a dictionary"),
    ],
)
def test_refused_parameter_values(values, message):
    with pytest.raises(InputError, match=message):
        read_parameter_values(values, [a, w])


@pytest.mark.parametrize("order", [0, -1, 2.5, True, "3", None, limits.MAX_ORDER + 1])
def test_refused_orders(order):
    with pytest.raises(InputError, match="give an integer from 1"):
        limits.check_order(order)


def test_the_session_is_left_alone():
    speed = SR.var("speed", domain="positive", latex_name="V")
    try:
        generator = current_randstate().python_random()

        def session():
            return str(assumptions()), random.getstate(), generator.getstate(), speed._latex_()

        before = session()
        read_equations_system(["speed*(v + 1)^2 - speed*v^2", 0], "fresh x", "v")
        assert session() == before
        assert speed.is_positive()
        assert not SR.symbol("fresh").is_real()
    finally:
        forget()


def test_neither_sympy_nor_maxima_is_loaded():
    script = """
import sys, sage.all
before = set(sys.modules)
from sage_tfl.conversion import read_equations_system
read_equations_system(["sqrt(2)*sin(y) + atan(3)", "(u + 0.5*x)^2 - u^2"], "x y", "u")
print(sorted({"sympy", "sage.interfaces.maxima_lib"} & set(sys.modules) - before))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_signals_of_sympys_mechanics():
    time = sympy.Symbol("t")
    q, force, mass = (sympy.Function(name)(time) for name in ("q", "F", "m"))
    rates = {q: q.diff(), q.diff(): force - sympy.Derivative(sympy.cos(q), q)}
    read = explicit(rates, [q, q.diff()], force)
    assert read == (("q_dot", "sin(q)"), (("0", "1"),), ("q", "q_dot"), ("F",))
    for stray in (mass, q.diff(time, 3)):
        with pytest.raises(InputError, match="depends on time, but is no state"):
            read_equations_system([q.diff(), force * stray], [q, q.diff()], force)


@pytest.mark.parametrize(
    ("symbol", "name"),
    [
        (sympy.Symbol(r"\theta_{1}"), "theta_1"),
        (sympy.Symbol(r"\dot{\theta}_1"), "theta_1_dot"),
        (sympy.IndexedBase("s")[2], "s_2"),
        (sympy.MatrixSymbol("s", 3, 1)[2], "s_2_0"),
    ],
)
def test_sympys_names(symbol, name):
    assert shown(read_system({symbol: -symbol}, [1], [symbol])) == (
        (f"-{name}",),
        (("1",),),
        (name,),
    )


def test_dummies_of_one_name_stay_distinct():
    assert one(sympy.Dummy("k") - sympy.Dummy("k")) != "0"


@pytest.mark.parametrize(
    "norm",
    [
        vector([x, y]).norm(),
        sqrt(vector([x, y]).hermitian_inner_product(vector([x, y]))),
        sympy.Matrix([X, Y]).norm(),
        "np.hypot(x, y)",
        "math.sqrt(pow(x, 2) + abs(y)*abs(y))",
    ],
)
def test_a_norm_has_no_kink_on_the_axes(norm):
    assert one(norm) == "sqrt(x^2 + y^2)"


def test_likely_slips_warn():
    with pytest.warns(UserWarning, match="no rate holds the input u"):
        read_equations_system(["U"], [x], [u])
    with pytest.warns(UserWarning, match="e in 'e\\*x' is 2.718"):
        one("e*x")


def test_dicts_and_results_as_arguments():
    system = ControlAffineSystem.from_equations(["y", "u - 2*x"], "x y", "u")
    target = system.target({"x": 3, y: 0}, [3, 0], feedback={"u": 6})
    assert shown(target.equations()) == ("x - 3", "y")
    output = system.feedback_linearization(target).output()
    assert system.relative_degree(output, target) == (2,)
    assert shown(system.normal_form(target, output).xi()) == ("x - 3", "y")
    with pytest.raises(InputError, match="not a state, here X, is a constant"):
        system.target("x - X", [0, 0])


def test_shared_parts_are_read_once():
    """Written out, sixty turns of a vector have 2^60 terms."""
    angle = sympy.Symbol("z")
    by_sympy, by_sage = (X, Y), (x, y)
    for _ in range(60):
        p, q = by_sympy
        c, s = sympy.cos(angle), sympy.sin(angle)
        by_sympy = (
            sympy.Add(
                sympy.Mul(c, p, evaluate=False), sympy.Mul(-1, s, q, evaluate=False), evaluate=False
            ),
            sympy.Add(
                sympy.Mul(s, p, evaluate=False), sympy.Mul(c, q, evaluate=False), evaluate=False
            ),
        )
        p, q = by_sage
        by_sage = cos(z) * p - sin(z) * q, sin(z) * p + cos(z) * q
    system = ControlAffineSystem([*by_sympy, 0], [0, 0, 1], STATES)
    assert system == ControlAffineSystem([*by_sage, 0], [0, 0, 1], STATES)
    assert system == ControlAffineSystem(system.drift(), [0, 0, 1], STATES)
    assert len(repr(system) + system._latex_()) < 1000
    (node,) = read_expressions([by_sympy[0]], STATES, "h")
    field = sage.all.RealBallField(200)
    point = dict(zip(read_expressions(STATES, (), "h"), map(field, (1, 0, 1))))
    assert float(Enclosure(field, point)(node)) == pytest.approx(math.cos(60))


def test_equations_in_the_rates():
    time = sympy.Symbol("t")
    p, q, force = (sympy.Function(name)(time) for name in "xyu")
    mass = sympy.Matrix([[2, p], [0, 1]])
    matrices = sympy.Eq(mass * sympy.Matrix([p, q]).diff(time), sympy.Matrix([force, -p]))
    for equations in (["y' = -x", "2*x' + x*y' == u"], matrices, matrices.lhs - matrices.rhs):
        system = ControlAffineSystem.from_equations(equations, "x y", "u")
        assert shown(system.drift()) == ("1/2*x^2", "-x")
        assert shown(system.input_fields()) == (("1/2", "0"),)
        assert sage.all.loads(sage.all.dumps(system)) == system


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        (["x' = y", "y'^2 = u"], "not linear in y'"),
        (["x' = y", "u*y' = 1"], "not linear in y'"),
        (["x' = y"], "no equation holds y'"),
        (["x' + y' = u"], "give one equation for each, 2 in all"),
        (["x' + y' = u", "x*x' + x*y' = 1"], "singular"),
        (["x'' = u"], "second derivative"),
        (["x' = y", "k' = u"], "no state"),
        (["x' + y' = u", "x = y"], "holds no rate"),
    ],
)
def test_refused_equations_in_the_rates(equations, message):
    with pytest.raises(InputError, match=message):
        read_equations_system(equations, "x y", "u")


def test_enormous_input_is_refused():
    with pytest.raises(InputError, match="a product has more than"):
        one("*".join(["9^999"] * 10_000))
    with pytest.raises(InputError, match="past the limit"):
        read_system(F, G, range(10**12))
