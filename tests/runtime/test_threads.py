"""Calls from other threads, each in a process of its own, since a failure is a crash or a hang."""

import subprocess
import sys
from textwrap import dedent

PRELUDE = """
import ast, re, resource, sys
from concurrent.futures import ThreadPoolExecutor
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
from sage.all import SR, assume, assumptions
from sage_tfl import ControlAffineSystem, catalog
pool = ThreadPoolExecutor(2)
"""


def printed_by(script):
    command = [sys.executable, "-c", PRELUDE + dedent(script)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stdout + result.stderr[-2000:]
    return result.stdout.splitlines()


def test_the_catalog_in_two_threads_at_once():
    lines = printed_by(
        r"""
        def analyse(name):
            system, target = getattr(catalog, name)()
            verdict = system.tfl_conditions(target).verdict()
            if verdict == "solvable":
                found = re.search(r"``(\{.*?\})``", getattr(catalog, name).__doc__)
                values = ast.literal_eval(found[1]) if found else {}
                numbers = {SR.symbol(key): value for key, value in values.items()}
                point = [float(c.subs(numbers)) for c in target.point()]
                form = system.normal_form(target)
                assert str(form) and not system.transverse_output(target).is_series()
                run = form.controller(poles=-20, parameters=values).simulate(point, 0.01)
                assert run.times()[-1] > 0.009
            return verdict

        sys.setswitchinterval(1e-4)
        for name, verdict in zip(dir(catalog), pool.map(analyse, dir(catalog))):
            print(name, verdict, flush=True)
        """
    )
    verdicts = dict(line.split() for line in lines)
    unsolvable = {"ball_and_beam", "cart_pole", "quadrotor", "unicycle_with_speed_input"}
    unsolvable |= {"quadrotor_by_rotors", "tractor_with_trailer"}
    assert len(verdicts) >= 20
    for name, verdict in verdicts.items():
        assert verdict == ("unsolvable" if name in unsolvable else "solvable")


def test_threads_that_build_the_same_graph_get_the_same_nodes():
    assert printed_by(
        """
        from sage_tfl.kernel.graphs.expression import symbol

        def build(_):
            return [symbol(f"s{k % 500}") * symbol("y") + k for k in range(20_000)]

        sys.setswitchinterval(1e-6)
        left, right = pool.map(build, range(2))
        print(all(a is b for a, b in zip(left, right)))
        """
    ) == ["True"]


def test_a_thread_does_not_hang_in_the_main_threads_maxima():
    degree, refusal, left = printed_by(
        """
        assume(SR.var("a") > 0)

        def output():
            system = ControlAffineSystem([0, "x"], ["1 + x^4", "a"], "x y")
            return system.transverse_output(system.target("x, y", [0, 0])).relative_degree()

        print(pool.submit(output).result())
        print(pool.submit(lambda: ControlAffineSystem(["abs(a)"], [1], "x").drift()).exception())
        print(assumptions())
        """
    )
    assert degree == "(2,)" and "main thread" in refusal and left == "[a > 0]"


def test_forms_and_related_angles_in_a_thread_leave_maxima_alone():
    assert printed_by(
        """
        def ranks():
            return [step.rank() for step in catalog.unicycle()[0].pfaffian_system().derived_flag()]

        def invariant_set():
            terms = " + ".join(f"sin({k * k + 3 * k + 7}*x/1009)" for k in range(12))
            terms += " + " + " + ".join(f"sin(x + {k}*y)" for k in range(30))
            zero = "sin(0.89*x) - sin(0.37*x)*cos(0.52*x) - cos(0.37*x)*sin(0.52*x)"
            system = ControlAffineSystem([0, f"({zero})*({terms})"], [1, 0], "x y")
            return system.target("y", [1, 0]).equations()

        print(pool.submit(ranks).result())
        print(pool.submit(invariant_set).result())
        print("sage.interfaces.maxima_lib" in sys.modules)
        """
    ) == ["[3, 2, 1, 0]", "(y,)", "False"]
