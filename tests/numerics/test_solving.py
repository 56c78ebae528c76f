"""Newton's method and Krawczyk's operator, on equations whose solutions are known."""

import math

import numpy
import pytest

from sage_tfl.export import compiled_jacobian
from sage_tfl.intervals.arithmetic import Interval, exactly, product, within
from sage_tfl.intervals.bands import Bands, line
from sage_tfl.kernel.graphs.expression import symbol
from sage_tfl.kernel.graphs.functions import arctan2, sgn, sin, sqrt
from sage_tfl.numerics.definite import extents
from sage_tfl.numerics.krawczyk import defect, has_full_rank, krawczyk
from sage_tfl.numerics.newton import nearest_solution, newton


def arctangent(x):
    return numpy.arctan(x), 1 / (1 + x * x)[..., None]


def test_damping_saves_the_guesses_from_which_full_steps_diverge():
    guesses = numpy.array([[0.5], [3.0], [-40.0]])
    assert newton(arctangent, guesses, halvings=0).is_solved.tolist() == [True, False, False]
    found = newton(arctangent, guesses)
    assert found.is_solved.all() and abs(found.states).max() < 1e-15


def test_the_least_residual_of_equations_with_no_solution_is_no_solution():
    assert not newton(lambda x: (x * x + 1, 2 * x[None]), numpy.array([0.3])).is_solved
    assert not newton(lambda x: (x - [0, 1], numpy.ones((2, 1))), numpy.array([0.3])).is_solved


def test_a_step_out_of_the_domain_is_shortened():
    found = newton(lambda x: (numpy.array([math.log(x[0])]), 1 / x[None]), numpy.array([9.0]))
    assert found.states == pytest.approx([1], abs=1e-14)


def test_short_steps_keep_to_the_nearest_root_of_a_wave():
    def wave(x):
        return numpy.sin(x), numpy.cos(x)[None]

    assert newton(wave, numpy.array([1.55]), longest=0.5).states == pytest.approx([0])


@pytest.mark.parametrize(("units", "nearest"), [([1, 1], [1, 1]), ([0, 1], [3, 9])])
def test_the_nearest_point_of_a_parabola(units, nearest):
    def parabola(x):
        return 1e9 * (x[1:] - x[:1] ** 2), 1e9 * numpy.array([[-2 * x[0], 1]])

    guess = numpy.array([3.0, 0.0])
    found = nearest_solution(parabola, guess, units=numpy.array(units), settled=1e-6)
    assert found == pytest.approx(nearest, abs=1e-4)


@pytest.mark.parametrize("small", [0, 5000])
def test_both_forms_of_the_compiled_jacobian(small, monkeypatch):
    monkeypatch.setattr(compiled_jacobian, "_SMALL", small)
    x, y = symbol("x"), symbol("y")
    values, matrix = compiled_jacobian.Jacobian([x, y], [sin(x) / y, y]).linearized(
        numpy.r_[1.0, 2]
    )
    assert values == pytest.approx([math.sin(1) / 2, 2])
    assert matrix.ravel() == pytest.approx([math.cos(1) / 2, -math.sin(1) / 4, 0, 1])


@pytest.mark.parametrize(
    ("centre", "radius", "passes"), [(1.4, 0.1, True), (1.4, 3, False), (1.6, 0.1, False)]
)
def test_a_box_passes_only_with_exactly_one_root(centre, radius, passes):
    c, r, inverse = exactly([centre]), numpy.array([radius]), numpy.array([[0.5 / centre]])
    slopes = exactly(2) * (c + within(r))[None]
    assert (krawczyk(inverse, c * c - exactly(2), defect(inverse, slopes), r) < r).all() == passes


@pytest.mark.parametrize(("corner", "is_full"), [(0.5, True), (1.0, False), (math.inf, False)])
def test_a_rank_is_proved_in_any_units_and_never_with_a_singular_member(corner, is_full):
    rows = numpy.array([[1e9], [1e-9]])
    low, high = numpy.array([[1, 1], [-corner, 1]]), numpy.array([[1, 1], [corner, 1]])
    with numpy.errstate(all="ignore"):
        assert has_full_rank(Interval(rows * low, rows * high)) == is_full


def test_a_product_of_matrices_holds_those_of_its_members():
    rng = numpy.random.default_rng(0)
    a, b = rng.normal(size=(50, 3, 4)), rng.normal(size=(50, 4, 2))
    enclosure = product(Interval(a, a + 0.1), Interval(b - 0.2, b))
    member = (a + 0.1 * rng.integers(2, size=a.shape)) @ (b - 0.2 * rng.integers(2, size=b.shape))
    assert (enclosure.low <= member).all() and (member <= enclosure.high).all()


@pytest.mark.parametrize("width", [1e-6, 1e-2, 0.5])
def test_a_band_holds_the_values_and_its_excess_is_of_the_second_order(width):
    x, y = symbol("x"), symbol("y")
    node = sin(x * y) / (2 + x) - 3 * x * x * y + sqrt(y) + arctan2(x, y)
    rng = numpy.random.default_rng(1)
    a, b, tau = rng.uniform(0, 1, 500), rng.uniform(2, 3, 500), rng.uniform(-1, 1, 500)
    band = Bands({x: line(a, a + width, width**2), y: line(b, b - width)})(node)
    u = a + width * (1 + tau) / 2 + width**2 * rng.choice([-1, 1], 500)
    v = b - width * (1 + tau) / 2
    values = numpy.sin(u * v) / (2 + u) - 3 * u * u * v + v**0.5 + numpy.arctan2(u, v)
    assert (abs(values - band.centre - band.slope * tau) <= band.radius).all()
    assert (band.radius < 50 * width**2).all()


def test_a_band_is_unbounded_across_a_kink_unless_kinks_are_allowed():
    x = symbol("x")
    assert not Bands({x: line(-1.0, 2.0)}).ranges([sgn(x), 1 / x, sqrt(x)]).is_bounded().any()
    signs = Bands({x: line(-1.0, 2.0)}, kinks=True).ranges([sgn(x)])
    assert (signs.low.item(), signs.high.item()) == pytest.approx((-1, 1))


def test_the_extents_of_an_ellipse():
    P = numpy.array([[2e12, 1e6], [1e6, 1]])
    exact = numpy.array([1e-6, math.sqrt(2)])
    found = extents(P, numpy.eye(2))
    assert (exact <= found).all() and (found < 1.001 * exact).all()
    with numpy.errstate(all="ignore"):
        assert numpy.isinf(extents(numpy.diag([1.0, -1.0]), numpy.eye(2))).all()
