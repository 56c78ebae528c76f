"""A car on a circle from many starts, beside CasADi's CVODES and heyoka, at the same tolerance."""

import json
import os
import subprocess
import sys
import time
from importlib.util import find_spec

import numpy as np

STARTS, DURATION, RTOL, ATOL, PERIOD = 2000, 10.0, 1e-6, 1e-9, 0.01


def starts():
    """Around the unit circle, near enough that every run reaches it."""
    spread = np.random.default_rng(0).uniform(-1, 1, (STARTS, 4))
    return np.array([1, 0, np.pi / 2, np.pi / 4]) + spread * [0.2, 0.2, 0.3, 0.2]


def rates(x, y, th, de, library):
    """The closed loop, written by hand, with every pole at -2."""
    s, c, t = library.sin(th), library.cos(th), library.tan(de)
    along, across = x * c + y * s, y * c - x * s
    v = -8 * (x * x + y * y - 1) - 24 * along - 12 * (1 + across * t)
    return [c, s, t, (v + 2 * along * t * t) / (2 * across * (1 + t * t))]


def ours(period=None):
    import sage.all  # noqa: F401

    from sage_tfl import ControlAffineSystem

    system = ControlAffineSystem(["cos(th)", "sin(th)", "tan(de)", 0], [0, 0, 0, 1], "x y th de")
    target = system.invariant_target("x^2 + y^2 - 1", [1, 0, "pi/2", "pi/4"])
    controller = system.normal_form(target, "x^2 + y^2 - 1").controller(poles=-2)

    def job(given):
        found = controller.convergence_map(given, DURATION, rtol=RTOL, atol=ATOL, period=period)
        assert set(found.outcomes()) == {"converged"}
        return found.final_states()

    return job


def cvodes():
    import casadi

    def job(given):
        x = casadi.SX.sym("x", 4)
        problem = {"x": x, "ode": casadi.vertcat(*rates(*casadi.vertsplit(x), casadi))}
        options = {"reltol": RTOL, "abstol": ATOL}
        solver = casadi.integrator("car", "cvodes", problem, 0, DURATION, options)
        return np.array(solver.map(len(given))(x0=given.T)["xf"]).T

    return job


def heyoka():
    import heyoka

    # Or else a later run would not compile.
    heyoka.llvm_state.set_diskcache_enabled(False)

    def job(given):
        x = heyoka.make_vars("x", "y", "th", "de")
        solver = heyoka.taylor_adaptive(list(zip(x, rates(*x, heyoka))), given[0], tol=RTOL)
        ends = np.empty_like(given)
        for k, start in enumerate(given):
            solver.time, solver.state[:] = 0.0, start
            solver.propagate_until(DURATION)
            ends[k] = solver.state
        return ends

    return job


# For each, the library that it needs, what prepares its job, and whether it has a compiler.
TOOLS = {
    "sage_tfl": ("sage_tfl", ours, True),
    "CVODES": ("casadi", cvodes, True),
    "heyoka": ("heyoka", heyoka, True),
    "sage_tfl, no compiler": ("sage_tfl", ours, False),
    f"sage_tfl, period {PERIOD}": ("sage_tfl", lambda: ours(PERIOD), True),
}


def cpu_seconds():
    """Those of this process and of the compiler."""
    return time.process_time() + sum(os.times()[2:4])


def measure(name):
    """The seconds of a first call and of a second, and the largest error of some runs."""
    from scipy.integrate import solve_ivp

    _, prepare, has_compiler = TOOLS[name]
    if not has_compiler:
        os.environ["CC"] = "no-compiler"
    job, given, seconds = prepare(), starts(), []
    for _ in range(2 if has_compiler else 1):
        begun = cpu_seconds()
        ends = job(given)
        seconds.append(cpu_seconds() - begun)
    exact = [
        solve_ivp(lambda _, x: rates(*x, np), (0, DURATION), x, "DOP853", rtol=1e-12, atol=1e-12)
        for x in given[:10]
    ]
    return seconds[0], seconds[-1], abs(ends[:10] - [run.y[:, -1] for run in exact]).max()


def main():
    print(f"{STARTS} starts of a car, up to t = {DURATION:g}, at rtol = {RTOL:g}; in CPU seconds")
    print(f"{'':24}{'first call':>12}{'to ours':>10}{'second call':>13}{'error':>10}")
    base = None
    for name, (library, _, _) in TOOLS.items():
        if find_spec(library) is None:
            print(f"{name:24}{library} is not installed")
            continue
        printed = subprocess.check_output([sys.executable, __file__, name], text=True)
        first, second, error = json.loads(printed.splitlines()[-1])
        base = base or first
        print(f"{name:24}{first:12.2f}{first / base:10.2f}{second:13.2f}{error:10.0e}", flush=True)


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1]))) if sys.argv[1:] else main()
