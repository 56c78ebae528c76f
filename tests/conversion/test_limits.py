"""Input past the limits is refused in a process that has little memory and time to spare."""

import resource
from itertools import count
from pathlib import Path

import pytest
import sympy
from sage.all import QQ, SR, ZZ, exp

from sage_tfl import ControlAffineSystem, InputError
from sage_tfl.runtime.children import isolated

CPU_SECONDS, SPARE_BYTES = 5, 2**29


def outcome(job):
    """What the job raises under the caps, or ``None`` if it runs into one and is killed."""

    def capped():
        pages = int(Path("/proc/self/statm").read_text().split()[0])
        memory = pages * resource.getpagesize() + SPARE_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
        resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
        try:
            job()
        except InputError as error:
            return "refused" if len(str(error)) < 1000 else "refused at length"
        except Exception as error:
            return type(error).__name__
        return "done"

    return isolated(capped, 300)


def with_rate(rate):
    return ControlAffineSystem([rate], [1], "q")


def integrators(rate="0"):
    return ControlAffineSystem(["w", rate], [0, 1], "q w")


def with_value(rate, value):
    return integrators(rate).feedback_linearization([0, 0]).controller(-1, parameters={"a": value})


def simulate(*arguments):
    return with_value("a", 1).simulate(*arguments)


REFUSED = {
    "a product of long numbers": lambda: with_rate("*".join(["9e3999"] * 3000)),
    "a product of long coefficients": lambda: with_rate("*".join(["(9e3999*q)"] * 3000)),
    "a quotient of long numbers": lambda: with_rate("/".join(["9e3999"] * 3000)),
    "a sum of long fractions": lambda: with_rate("+".join(f"1/(9e3999+{k})" for k in range(3000))),
    "a tower of powers": lambda: with_rate("((9^999)^999)^999"),
    "a huge decimal": lambda: with_rate("1e9999999999"),
    "a huge exponent in Sage": lambda: with_rate(SR.var("q") ** 10**12),
    "a huge exponent in SymPy": lambda: with_rate(sympy.Pow(9, 10**12, evaluate=False)),
    "a range of states": lambda: ControlAffineSystem([0], [1], range(10**10)),
    "a range of rates": lambda: ControlAffineSystem(range(10**10), [1], "q"),
    "a range of fields": lambda: ControlAffineSystem([0], range(10**30), "q"),
    "endless states": lambda: ControlAffineSystem([0], [1], (f"x{k}" for k in count())),
    "a range of equations": lambda: integrators().target(range(10**10), [0, 0]),
    "a range as a point": lambda: integrators().target("q, w", range(10**10)),
    "a range of poles": lambda: (
        integrators().feedback_linearization([0, 0]).controller(poles=range(-(10**10), 0))
    ),
    "a range as a state": lambda: with_value("a", 1)(range(10**10)),
    "a range as a start": lambda: simulate(range(10**10), 1),
    "a range of times": lambda: simulate([0, 0], range(10**10)),
    "a huge value": lambda: with_value("a*q", ZZ(10) ** 10**6),
    "a value that overflows": lambda: with_value("exp(a)*q", 10**12),
    "a value that overflows twice": lambda: with_value("exp(exp(a))*q", 10**12),
    "a huge value as an exponent": lambda: with_value("2^a*q", 10**12),
}
REFUSED_OR_DONE = {
    "a long integer": lambda: with_rate(ZZ(3) ** 10**6),
    "a value that underflows": lambda: with_value("exp(-a)*q", 10**12),
    "a tiny value": lambda: with_value("a*q", QQ(10) ** -(10**6)),
    "a huge symbolic value": lambda: with_value("a*q", exp(SR(10) ** 12)),
    "a huge value in a sine": lambda: with_value("sin(exp(a))*q", 10**12),
    "a huge coordinate": lambda: integrators("exp(q)").feedback_linearization([10**12, 0]),
}


@pytest.mark.parametrize("name", REFUSED)
def test_the_refusal_is_quick_and_short(name):
    assert outcome(REFUSED[name]) == "refused"


@pytest.mark.parametrize("name", REFUSED_OR_DONE)
def test_extreme_values_do_not_hang_or_abort(name):
    assert outcome(REFUSED_OR_DONE[name]) in ("refused", "done")
