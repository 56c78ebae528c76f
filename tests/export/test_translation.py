"""A routine gives the same numbers as it stands, as linked Python, and as C."""

import ctypes
import subprocess
from collections.abc import Sequence
from math import floor, inf, isnan, nan, sqrt

import pytest

from exported import needs_cc
from sage_tfl.export.routines.vectors import dot
from sage_tfl.export.translation import Formula, InTurn, Unit, given
from sage_tfl.export.translation.c_expressions import TranslationError
from sage_tfl.kernel.graphs import functions as fn
from sage_tfl.kernel.graphs.expression import symbol

SIZE: int = given()
IS_OFF: bool = given()
WIDTH = SIZE + 2
TABLE = ((1.5,), (2, 3), ())


def formula(c: float, x: Sequence[float], out: list[float]) -> None:
    """A given function."""
    raise NotImplementedError


def never_given(x: Sequence[float]) -> int:
    """Only a dead branch calls it."""
    raise NotImplementedError


def both(x: list[float]) -> int:
    """Two routines in turn."""
    raise NotImplementedError


def doubling(x: list[float]) -> int:
    x[0] *= 2
    return 0 if x[0] < 10 else 7


def adding(x: list[float]) -> int:
    x[0] += 1
    return 0


class Inner:
    def __init__(self, first: float) -> None:
        self.first = first


class Outer:
    """A record in a record."""

    def __init__(self) -> None:
        self.rows = [[1.0] * WIDTH for _ in range(2)]
        self.none = [0] * 0
        self.inner = Inner(0.5)


def split(x: float, record: Inner) -> tuple[int, float]:
    record.first += 1
    return int(x), x - floor(x)


def mixture(x: Sequence[float], out: list[float]) -> int:
    """Each construct of the subset, where the two languages might part."""
    record, n = Outer(), 3
    if IS_OFF:
        return never_given(x)
    whole, part = split(x[0], record.inner)
    _, rest = split(x[1], record.inner)
    part, rest = rest, part
    row = record.rows[1]
    row[1:3] = x[:2]
    # The end of a range is worked out once.
    for i in range(n):
        n += 1
        out[0] += i / 2 + n // 2 + n % 2
    long = [part, rest, whole]
    out[1] = dot(long, record.rows[1][1:], 3) - (x[0] - x[1]) / (2 * record.inner.first)
    out[2] = min(nan, 1.0) if isnan(max(1.0, nan)) else max(-inf, TABLE[1][1], 2) ** 2
    for j in range(4, 0, -2):
        if not IS_OFF and (0 < j < 3 or j == 9):
            continue
        out[3] -= -j * sqrt(abs(x[0]))
    out[4] = x[1]
    pair = [0.0] * 2
    formula(2.0, x, pair)
    out[5:7] = pair
    return both(out)


X, Y, C = map(symbol, "xyc")
GIVENS = {
    "SIZE": 2,
    "IS_OFF": False,
    "formula": Formula([C, [X, Y]], [[C * fn.sgn(X) / Y, fn.log(X + 1)]]),
    "both": InTurn([doubling, adding]),
}


def in_python(x):
    out = [0.0] * 7
    return Unit(GIVENS, [mixture]).compiled().namespace["_mixture"](x, out), out


def test_the_linked_python_gives_what_is_worked_out_by_hand():
    # The loop adds 2, 3.5 and 4; the row is (1, 2.25, 4.5, 1), and the list (0.5, 0.25, 2).
    status, out = in_python([2.25, 4.5])
    assert status == 7
    assert out == pytest.approx([19, 4.25 + 0.45, 9, 6, 4.5, 2 / 4.5, 1.178654996])
    assert isnan(in_python([2.25, 0.0])[1][5])


@needs_cc
@pytest.mark.parametrize("compiler", [["cc", "-std=c99"], ["c++", "-x", "c++"]])
def test_the_c_compiles_cleanly_and_agrees(compiler, tmp_path):
    (tmp_path / "a.c").write_text(Unit(GIVENS, [mixture]).c("a", [mixture]))
    flags = "-pedantic -Wall -Wextra -Wvla -Werror -O1 -shared -fPIC a.c -o a.so -lm"
    subprocess.run([*compiler, *flags.split()], cwd=tmp_path, check=True)
    if compiler[0] == "cc":
        for x in [2.25, 4.5], [-0.75, -3.0]:
            out = (ctypes.c_double * 7)()
            status = ctypes.CDLL(str(tmp_path / "a.so")).a_mixture((ctypes.c_double * 2)(*x), out)
            assert (status, list(out)) == in_python(x)


def truncates(x: float) -> float:
    total = 0
    total += x
    return total


def reads_an_index_later(x: float) -> float:
    for i in range(3):
        x += i
    return i


def writes_to_a_slice(x: list[float]) -> int:
    return adding(x[1:])


def counts_from_the_end(x: Sequence[float]) -> float:
    return x[-1]


@pytest.mark.parametrize(
    "routine", [truncates, reads_an_index_later, writes_to_a_slice, counts_from_the_end]
)
def test_what_c_would_do_otherwise_is_refused_with_its_line(routine):
    with pytest.raises(TranslationError, match=r"test_translation, line \d+"):
        Unit({}, [routine]).c("a")
