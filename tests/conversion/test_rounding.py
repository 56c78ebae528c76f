"""Floats that went through arithmetic"""

import math
import random
import warnings
from fractions import Fraction

import pytest
import sympy
from sage.all import QQ

from sage_tfl import ControlAffineSystem
from sage_tfl.conversion.readers.decimals import read_decimal


@pytest.mark.parametrize(
    ("value", "meant"),
    [
        (10699.999999999998, "10700"),
        (0.061200000000000004, "612/10000"),
        (0.7 * 0.45, "315/1000"),
        ("0.31499999999999995", "315/1000"),
        (0.5 - 0.49, "1/100"),
        (0.566**2, "320356/1000000"),
        (1 / 3, "1/3"),
        (-9.81 / 0.7, "-981/70"),
    ],
)
def test_the_intended_number_is_recovered(value, meant):
    assert read_decimal(value) == QQ(meant)


def exactly(text):
    return QQ(Fraction(text).as_integer_ratio())


def test_typed_numbers_are_never_altered():
    draw = random.Random(1)
    texts = [f"0.{draw.randrange(10**digits)}" for digits in range(1, 16) for _ in range(20)]
    for text in [*texts, "1.00000000000001", "0.999999999999999", "0.333333333333333"]:
        exact = exactly(text)
        assert read_decimal(text, quiet=True) == read_decimal(float(text), quiet=True) == exact
    for text in ["1.000000000000001", "1.00000000000000000001"]:
        assert read_decimal(text, quiet=True) == exactly(text)


def test_a_yes_that_rests_on_a_residue_says_so():
    with pytest.warns(UserWarning, match="rounding noise"):
        S = ControlAffineSystem([0], [math.cos(math.pi / 2)], "x")
    assert "may rest on rounding" in repr(S.tfl_conditions(S.target("x", [0])))


def test_a_model_warns_once():
    with pytest.warns(UserWarning, match="rounding noise") as caught:
        ControlAffineSystem([math.sqrt(2), math.sqrt(3)], [math.sqrt(5), math.e], "x y")
    assert len(caught) == 1


@pytest.mark.parametrize("seed", range(12))
def test_a_mass_matrix_in_floats_gives_no_bare_no(seed):
    # The momentum of the cart has relative degree 3, so every such system is solvable.
    draw = random.Random(seed)
    cart, m, l, inertia = (round(draw.uniform(0.1, 2), 1 + seed) for _ in range(4))
    x, a, v, w, u = sympy.symbols("x a v w u")
    coupling = m * l * sympy.cos(a)
    total, swing = cart + m, inertia + m * l**2
    inverse = sympy.Matrix([[swing, -coupling], [-coupling, total]]) / (total * swing - coupling**2)
    rates = inverse * sympy.Matrix([m * l * sympy.sin(a) * w**2 - 3 * x, u])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        S = ControlAffineSystem.from_equations([v, w, *rates], [x, a, v, w], [u])
    report = S.tfl_conditions(S.target([x, a, v, w], [0] * 4))
    assert report.verdict() == "solvable" or (seed > 0 and "rounding" in repr(report))
