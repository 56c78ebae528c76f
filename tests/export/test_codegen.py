"""Generated code against mpmath and the C compiler: overflow, further arguments and names."""

import ctypes
import re
import shutil
import subprocess

import mpmath
import numpy as np
import pytest
from mpmath import atan, cosh, exp, log, sinh, tanh

import loops
from sage_tfl import InputError, SingularityError
from sage_tfl.export.c import c_source
from sage_tfl.export.c_names import is_taken
from sage_tfl.export.law import Argument, compile_law
from sage_tfl.export.source import python_source
from sage_tfl.kernel.graphs.expression import symbol
from sage_tfl.kernel.graphs.linear_systems import solve

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")


def in_c(source, folder):
    """The function ``law`` of a source with one input, which gives ``None`` where it refuses."""
    (folder / "law.c").write_text(source)
    flags = ["-std=c99", "-Wall", "-Werror", "-pedantic", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, "law.c", "-o", "law.so", "-lm"], cwd=folder, check=True)
    function = ctypes.CDLL(str(folder / "law.so")).law

    def call(*arguments):
        u = (ctypes.c_double * 1)()
        return None if function(*((ctypes.c_double * len(a))(*a) for a in arguments), u) else u[0]

    return call


BOUNDED = {
    "1/(1 + exp(-200*x))": lambda x: 1 / (1 + exp(-200 * x)),
    "exp(200*x)/(1 + exp(200*x))^2": lambda x: exp(200 * x) / (1 + exp(200 * x)) ** 2,
    "exp(100*x)/(1 + exp(100*x + 10))": lambda x: exp(100 * x) / (1 + exp(100 * x + 10)),
    "(exp(90*x) - exp(-90*x))/(exp(90*x) + exp(-90*x))": lambda x: tanh(90 * x),
    "sinh(99*x)/(2 + cosh(99*x))": lambda x: sinh(99 * x) / (2 + cosh(99 * x)),
    "1/cosh(200*x)^2": lambda x: 1 / cosh(200 * x) ** 2,
    "arctan(sinh(200*x))": lambda x: atan(sinh(200 * x)),
    "tanh(exp(200*x))": lambda x: tanh(exp(min(200 * x, 10))),
    "log(1 + exp(200*x))/200": lambda x: log(1 + exp(200 * x)) / 200,
}


@pytest.mark.parametrize("term", BOUNDED)
def test_a_bounded_term_does_not_overflow(term, tmp_path):
    controller = loops.scalar(f"u - ({term})", 0).controller(-1)
    law = in_c(controller.to_c("law"), tmp_path)
    for x in (-1000, -10, -7.05, -0.11, -1e-3, 0, 0.02, 0.11, 3.549, 7.05, 10, 1000):
        expected = pytest.approx(float(BOUNDED[term](mpmath.mpf(x)) - x), rel=1e-11, abs=1e-14)
        assert controller([x])[0] == expected and law([x]) == expected
    run = controller.simulate([-10], 2, samples=3)
    assert run.states()[-1, 0] == pytest.approx(-10 * np.exp(-2))


def test_a_term_that_does_overflow_is_refused_in_both(tmp_path):
    controller = loops.scalar("u - exp(200*x)", 0).controller(-1)
    with pytest.raises(SingularityError, match="overflows"):
        controller([10])
    assert in_c(controller.to_c("law"), tmp_path)([10]) is None


def test_a_law_with_further_arguments(tmp_path):
    x, y, k, z = map(symbol, "xykz")
    arguments = [
        Argument("x", [x, y], [1.0, 1.0]),
        Argument("p", [k], [1.0]),
        Argument("z", [z], [0.0]),
    ]
    law = compile_law(arguments, lambda solver: solve([{0: x * k}], [y + z], [0], {}, solver))
    module = {}
    exec(python_source(law, "law", ["A law"]), module)
    c = in_c(c_source(law, "law", ["A law"]), tmp_path)
    assert c([2, 3], [4], [5]) == module["law"]([2, 3], [4], [5])[0] == (3 + 5) / (2 * 4)
    assert c([2, 3], [0], [5]) is None
    with pytest.raises(SingularityError, match="k is 0"):
        law.checked([2, 3], [0], [5])


@pytest.mark.parametrize(("compiler", "language"), [("cc", "c"), ("c++", "c++")])
def test_each_name_that_the_header_brings_is_refused_or_compiles(compiler, language):
    if not shutil.which(compiler):
        pytest.skip("there is no such compiler")

    def run(source, *options):
        command = [compiler, "-x", language, "-D_GNU_SOURCE", *options, "-"]
        return subprocess.run(command, input=source, capture_output=True, text=True)

    header = "#include <math.h>\n"
    names = set(re.findall(r"\b[A-Za-z]\w*", run(header, "-E", "-P", "-dD").stdout))
    free = sorted(name for name in names if not is_taken(name))
    assert len(names) > len(free) + 100
    lines = "".join(f"int {name}(const double x[2], double u[1]);\n" for name in free)
    errors = run(header + lines, "-fsyntax-only", "-Werror").stderr
    assert sorted({free[int(n) - 2] for n in re.findall(r"<stdin>:(\d+):", errors)}) == []


def test_names_of_the_library_are_refused_and_ordinary_ones_are_not():
    controller = loops.pendulum().controller(-1)
    for name in ("class", "printf", "strlen", "malloc", "HUGE_VAL", "double_t", "a__b", "read"):
        with pytest.raises(InputError, match="cannot name a function"):
            controller.to_c(name)
    for name in ("torque", "stride", "steer", "control", "step", "isolate", "memory"):
        assert f"int {name}(" in controller.to_c(name)
