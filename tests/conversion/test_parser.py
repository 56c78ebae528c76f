"""Strings are parsed, never executed: any text gives an expression or a TFLError."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sage.all import QQ, SR, arctan, arctan2, e, log, pi, sin, sqrt

from sage_tfl import limits
from sage_tfl.algebra.symbolic import from_sage, to_sage
from sage_tfl.conversion import read_expressions
from sage_tfl.errors import InputError, TFLError
from sage_tfl.kernel.graphs.expression import Expr

x, y, phi = map(SR.symbol, ["x", "y", "φ"])
many = settings(max_examples=10 * settings().max_examples)


def read(text, symbols=(x, y, phi)):
    (expression,) = read_expressions(text, symbols, "h")
    return to_sage(expression)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x^2 + y**3", x**2 + y**3),
        ("-x^2", -(x**2)),
        ("2^3^2", 512),
        ("2^-1*x", x / 2),
        ("x/2/y", x / (2 * y)),
        ("x - y - 1", x - y - 1),
        ("x*--y", x * y),
        (" x\n\t+ 007 ", x + 7),
        ("1.e2 + .5 + 2E-1", QQ((1007, 10))),
        ("atan(x) + arctan(x)", 2 * arctan(x)),
        ("atan2(y, x)", arctan2(y, x)),
        ("ln(x) + log(y, 2)", log(x) + log(y) / log(2)),
        ("e^x*sin(π*y) + pi", e**x * sin(pi * y) + pi),
        ("x^0.5", sqrt(x)),
        ("np.sin(math.pi*x)", sin(pi * x)),
        ("x² − 2·y⁻¹", x**2 - 2 / y),
        ("ϕ", phi),
        ("lambda*if", SR.symbol("lambda") * SR.symbol("if")),
        ("E*gamma", SR.symbol("E") * SR.symbol("gamma")),
    ],
)
def test_grammar(text, expected):
    assert (read(text) - expected).is_trivial_zero()


def test_known_symbols_hide_constants_and_functions():
    symbols = [SR.symbol(name) for name in ("I", "e", "pi", "sin")]
    assert len(read("I*e*pi*sin", symbols).variables()) == 4
    assert str(read("sin(sin)", symbols)) == "sin(sin)"


def test_distinct_symbols_that_look_alike_stay_distinct():
    assert len(read("φ - ϕ", [phi, SR.symbol("ϕ")]).variables()) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "ends where a number or a name should be"),
        ("x +", "ends where"),
        ("(x", r"ends where '\)'"),
        ("x)", r"has '\)'"),
        ("2x", r"write a product with \*"),
        ("x(y + 1)", r"write a product with \*"),
        ("x.real", r"has '\.'"),
        ("x[0]", r"has '\['"),
        ("x₁", "spell names"),
        ("x = y = 1", "has '='"),
        ("x <= 1", "inequality"),
        ("x = 0 and y = 0", "give a list"),
        ("x' = y", "without its left side"),
        ("|x|", "write abs"),
        ("k(x + 1)", r"write k\*\("),
        ("foo(x)", "function foo is not supported"),
        ("sin", "has no argument"),
        ("sin(x, y)", "sin has 2 arguments"),
        ("I*x", "not a real number"),
        ("nan", "not a real number"),
        ("sqrt(-2)", "not a real number"),
        ("1/(x - x)", "division by zero"),
        ("0^-1", "division by zero"),
        ("1/log(0)", r"log\(0\) is not defined"),
        ("tan(pi/2)", "not defined"),
        ("atan2(0, 0)", "not defined"),
        ("9^9^9", "past the limit"),
        ("(x^1000)^1000", "past the limit"),
        ("exp(9^9*log(9))", "past the limit"),
        ("e^(9^9*log(9))", "past the limit"),
        ("((9*x)^999)^999", "digits"),
        ("sign(sin(exp(1e9)))", "too large for sin"),
        ("1e999999999", "digits"),
        ("1e" + "9" * 30, "digits"),
        pytest.param("9" * 5000, "digits", id="long number"),
        pytest.param("(" * 5000 + "x" + ")" * 5000, "nested", id="parentheses"),
        pytest.param("[" * 5000 + "x" + "]" * 5000, "has '\\['", id="brackets"),
        pytest.param("x^" * 5000 + "x", "nested", id="powers"),
        pytest.param("x" * (limits.MAX_STRING_LENGTH + 1), "past the limit", id="long text"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_text_is_not_executed(tmp_path):
    mark = tmp_path / "mark"
    with pytest.raises(InputError, match="function open is not supported"):
        read(f"open({str(mark)!r}, 'w')")
    assert not mark.exists()


def test_the_limits_leave_room():
    deep = "sin(1 + 2*" * limits.MAX_NESTING + "x" + ")" * limits.MAX_NESTING
    assert from_sage(read(deep)).support
    long = " + ".join(f"{k}*x^{k % 100}*y^{k // 100}" for k in range(1, 5001))
    assert len(read(long).operands()) == 5000


ATOMS = ["x", "y", "θ", "e", "pi", "0", "1", "2", "9", "999", "0.5", "0.37", "1e-9", "1e300"]
CALLS = ["sin", "tan", "cot", "exp", "log", "sqrt", "asin", "acosh", "atanh", "abs", "sign", "Ei"]
CALLS += ["asec", "coth", "erfi", "erfc", "lambert_w"]
PIECES = [*ATOMS, *CALLS, *"+-*/^(),=[]. <'_²", "**", "==", "I", "lambda", "atan2"]
formulas = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: (
        st.builds("({}){}({})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({}{})".format, st.sampled_from(CALLS), st.sampled_from(["", "-"]), inner)
        | st.builds("{}({}, {})".format, st.sampled_from(["atan2", "log"]), inner, inner)
    ),
    max_leaves=8,
)


@pytest.mark.filterwarnings("ignore:.*rounding noise", "ignore:e in ")
@many
@given(st.text() | st.lists(st.sampled_from(PIECES)).map("".join) | formulas)
def test_random_text_gives_an_expression_or_a_refusal(text):
    try:
        expressions = read_expressions(text, [x, y], "h")
    except TFLError as error:
        assert str(error).startswith("in h, ")
    else:
        assert all(isinstance(h, Expr) for h in expressions)


@many
@given(
    st.lists(st.tuples(st.sampled_from("+-*/"), st.booleans(), st.integers(1, 9), st.booleans()))
)
def test_precedence_is_pythons(steps):
    text = "1" + "".join(f"{op}{'-' * neg}{k}{'**2' * square}" for op, neg, k, square in steps)
    exactly = "".join(f"QQ({c})" if c.isdigit() else c for c in text)
    assert read(text).pyobject() == eval(exactly, {"QQ": QQ})
