"""The solver for limits, in Python and in C, against SciPy's solvers."""

import ctypes
import shutil
import subprocess

import numpy
import pytest
from scipy.optimize import lsq_linear

from optimality import check_optimal, inequalities, is_feasible
from sage_tfl.export.compiled import Compiled
from sage_tfl.export.priorities import PYTHON_SOLVER, c_solver

SOLVER = Compiled(PYTHON_SOLVER).namespace
STEPS = 100
#: The number of inputs, that of further inequalities, and the rows of each level.
SHAPES = [(1, 2, [1]), (2, 2, [1, 1]), (3, 4, [1, 1, 3]), (6, 3, [3, 6]), (5, 8, [2, 1, 5])]


def best(plain, low, high, rows, levels, scales=None):
    """The answer, or None if nothing is admissible."""
    scales = numpy.ones(len(plain)) if scales is None else scales
    lists = [a.tolist() for a in (plain, low, high, rows)]
    try:
        found = SOLVER["_best"](*lists, [e.tolist() for e in levels], scales.tolist(), STEPS)
    except SOLVER["_Conflict"]:
        return None
    return numpy.array(found)


def problem(random, shape, degenerate):
    """Small whole numbers give ties, repeated and zero rows, and sets with no interior."""
    m, count, sizes = shape

    def draw(*size):
        return random.randint(-1, 2, size).astype(float) if degenerate else random.randn(*size)

    while True:
        levels = [draw(size, m) for size in sizes]
        if numpy.linalg.matrix_rank(numpy.vstack(levels)) == m:
            break
    low = draw(m) - 1
    high = low + abs(draw(m)) + abs(draw(m)) + random.randint(0, 2, m)
    low[random.rand(m) < 0.2], high[random.rand(m) < 0.2] = -numpy.inf, numpy.inf
    rows = draw(count, m + 1)
    rows[:, m] -= random.randint(0, 2)
    return 3 * draw(m), low, high, rows, levels


@pytest.mark.parametrize("degenerate", [False, True])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_answers_are_optimal_and_refusals_are_right(shape, degenerate):
    random, answered = numpy.random.RandomState(1), 0
    for _ in range(100):
        plain, low, high, rows, levels = problem(random, shape, degenerate)
        a, b = inequalities(low, high, rows)
        u = best(plain, low, high, rows, levels)
        if u is None:
            with pytest.raises(SOLVER["_Conflict"]) as conflict:
                SOLVER["_best"](plain, low, high, rows, levels, [1.0] * len(low), STEPS)
            named = list(conflict.value.args)
            assert not is_feasible(a[named], b[named])
        else:
            answered += 1
            assert (low <= u).all() and (u <= high).all()
            check_optimal(u, plain, a, b, levels)
    assert 5 < answered < 100


def test_one_level_in_a_box_is_bounded_least_squares():
    random = numpy.random.RandomState(2)
    for _ in range(50):
        level, plain, high = random.randn(5, 5), 3 * random.randn(5), random.rand(5) + 0.1
        expected = lsq_linear(level, level @ plain, (-high, high), method="bvls", tol=1e-14).x
        found = best(plain, -high, high, numpy.zeros((0, 6)), [level])
        assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("degenerate", [False, True])
def test_units_of_inputs_rows_and_levels_do_not_matter(degenerate):
    random = numpy.random.RandomState(3)
    for _ in range(100):
        plain, low, high, rows, levels = problem(random, SHAPES[3], degenerate)
        unit = 10 ** random.uniform(-9, 9, 6)
        other_rows = rows / [*unit, 1] * 10 ** random.uniform(-9, 9, (3, 1))
        other_levels = [level / unit * 10 ** random.uniform(-9, 9) for level in levels]
        scales = unit * 10 ** random.uniform(-1, 1, 6)
        found = best(plain * unit, low * unit, high * unit, other_rows, other_levels, scales)
        expected = best(plain, low, high, rows, levels)
        assert (found is None) == (expected is None)
        if found is not None:
            assert found / unit == pytest.approx(expected, rel=1e-7, abs=1e-7)


def test_a_huge_plain_input_does_not_blur_the_limits():
    box, level = numpy.ones(2), [numpy.eye(2)]
    plain = numpy.array([1e12, 0.0])
    assert best(plain, -box, box, numpy.array([[1, 1, 2 + 1e-8]]), level) is None
    assert best(plain, -box, box, numpy.array([[-1, 0, -0.5]]), level) == pytest.approx([0.5, 0])


def test_a_search_that_runs_out_of_steps_gives_no_answer():
    with pytest.raises(ArithmeticError, match="did not end"):
        SOLVER["_best"]([3, 4], [-1, -1], [1, 1], [], [[[1, 0], [0, 1]]], [1, 1], 2)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_c_agrees_with_python(tmp_path):
    source = "#include <math.h>\n"
    for i, (m, count, sizes) in enumerate(SHAPES):
        source += c_solver(f"s{i}", m, count, sizes, STEPS)
        source += f"int f{i}(double *u, double *a, double *b, double *c, double *d, double *e)"
        source += f"{{ return s{i}_best(u, a, b, c, d, e); }}\n"
    (tmp_path / "s.c").write_text(source)
    flags = "-std=c99 -pedantic -Wall -Wextra -Werror -shared -fPIC s.c -o s.so -lm"
    subprocess.run(["cc", *flags.split()], cwd=tmp_path, check=True)
    library, random = ctypes.CDLL(str(tmp_path / "s.so")), numpy.random.RandomState(4)
    for i, shape in enumerate(SHAPES):
        for trial in range(200):
            plain, low, high, rows, levels = problem(random, shape, trial % 2)
            u, scales = plain.copy(), 2.0 ** random.randint(-3, 4, len(plain))
            arrays = [u, low, high, rows, numpy.vstack(levels), scales]
            status = library[f"f{i}"](*(a.ctypes.data_as(ctypes.c_void_p) for a in arrays))
            expected = best(plain, low, high, rows, levels, scales)
            assert status == (3 if expected is None else 0)
            assert u == pytest.approx(plain if expected is None else expected, rel=1e-9, abs=1e-9)
