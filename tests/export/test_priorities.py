"""The solver for limits, in Python and in C, against SciPy's solvers."""

import ctypes
import shutil
import subprocess
from collections.abc import Sequence
from functools import cache

import numpy
import pytest
from scipy.optimize import lsq_linear

from optimality import check_optimal, inequalities, is_feasible
from sage_tfl.export.routines.active_set import ActiveSet, best
from sage_tfl.export.routines.return_codes import INFEASIBLE, OK, SINGULAR
from sage_tfl.export.translation import Unit

#: The number of inputs, that of further inequalities, and the rows of each level.
SHAPES = [(1, 2, [1]), (2, 2, [1, 1]), (3, 4, [1, 1, 3]), (6, 3, [3, 6]), (5, 8, [2, 1, 5])]


def afresh(
    u: list[float],
    low: Sequence[float],
    high: Sequence[float],
    rows: Sequence[float],
    levels: Sequence[float],
) -> int:
    search = ActiveSet()
    return best(search, u, low, high, rows, levels)


def unit_for(m, ranks, sizes, steps=100):
    """The solver with scales of 1. Each rank is its number of rows, and whether it yields."""
    counts, yields = zip(*ranks)
    givens = {"INPUTS": m, "SCALES": [1.0] * m, "LIMIT_STEPS": steps, "ROWS": sum(counts)}
    givens |= {"RANKS": len(ranks), "RANK_ENDS": numpy.cumsum(counts), "RANK_YIELDS": yields}
    givens |= {"LEVELS": len(sizes), "LEVEL_SIZES": sizes, "LEVEL_MOST": max(sizes)}
    return Unit(givens, [afresh])


@cache
def solver_for(*shape):
    return unit_for(*shape).compiled().namespace


def solved(plain, low, high, rows, levels, scales=None, ranks=None, steps=100):
    """The status, the inputs, and the places of the working set."""
    ranks = ranks or ((len(rows), False),)
    solver = solver_for(len(plain), ranks, tuple(map(len, levels)), steps)
    solver["_SCALES"] = [1.0] * len(plain) if scales is None else scales.tolist()
    arrays = (plain, low, high, rows, numpy.vstack(levels))
    search, (u, *data) = solver["_ActiveSet"](), (numpy.ravel(a).tolist() for a in arrays)
    return solver["_best"](search, u, *data), numpy.array(u), numpy.flatnonzero(search.working)


def answer(*problem, **options):
    """The inputs, or None if nothing is admissible."""
    status, u, _ = solved(*problem, **options)
    assert status in (OK, INFEASIBLE)
    return u if status == OK else None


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
        u = answer(plain, low, high, rows, levels)
        if u is None:
            named = solved(plain, low, high, rows, levels)[2]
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
        found = answer(plain, -high, high, numpy.zeros((0, 6)), [level])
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
        found = answer(plain * unit, low * unit, high * unit, other_rows, other_levels, scales)
        expected = answer(plain, low, high, rows, levels)
        assert (found is None) == (expected is None)
        if found is not None:
            assert found / unit == pytest.approx(expected, rel=1e-7, abs=1e-7)


def test_a_huge_plain_input_does_not_blur_the_limits():
    box, level = numpy.ones(2), [numpy.eye(2)]
    plain = numpy.array([1e12, 0.0])
    assert answer(plain, -box, box, numpy.array([[1, 1, 2 + 1e-8]]), level) is None
    assert answer(plain, -box, box, numpy.array([[-1, 0, -0.5]]), level) == pytest.approx([0.5, 0])


def test_a_search_that_runs_out_of_steps_gives_no_answer():
    assert solved([3, 4], [-1, -1], [1, 1], [], [numpy.eye(2)], steps=2)[0] == SINGULAR


def test_a_rank_that_yields_is_widened_no_more_than_it_must_be():
    # In the box, a + b >= 3 is missed by the least at (1, 1); and a <= 0 cannot hold there.
    problem = [-5, 0], [-1, -1], [1, 1], [[1, 1, 3], [-1, 0, 0]], [numpy.eye(2)]
    assert answer(*problem, ranks=((1, True), (1, True))) == pytest.approx([1, 1])
    assert answer(*problem, ranks=((1, True), (1, False))) is None
    # The other way round, a <= 0 comes first.
    problem[3].reverse()
    assert answer(*problem, ranks=((1, False), (1, True))) == pytest.approx([0, 1])


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_c_agrees_with_python(tmp_path):
    units = (unit_for(m, [(count, False)], sizes) for m, count, sizes in SHAPES)
    source = "".join(unit.c(f"s{i}", [afresh]) for i, unit in enumerate(units))
    (tmp_path / "s.c").write_text(source)
    flags = "-std=c99 -pedantic -Wall -Wextra -Werror -shared -fPIC s.c -o s.so -lm"
    subprocess.run(["cc", *flags.split()], cwd=tmp_path, check=True)
    library, random = ctypes.CDLL(str(tmp_path / "s.so")), numpy.random.RandomState(4)
    for i, shape in enumerate(SHAPES):
        for trial in range(200):
            plain, low, high, rows, levels = problem(random, shape, trial % 2)
            u = plain.copy()
            arrays = [u, low, high, rows, numpy.vstack(levels)]
            status = library[f"s{i}_afresh"](*(a.ctypes.data_as(ctypes.c_void_p) for a in arrays))
            expected = answer(plain, low, high, rows, levels)
            assert status == (3 if expected is None else 0)
            assert u == pytest.approx(plain if expected is None else expected, rel=1e-9, abs=1e-9)
