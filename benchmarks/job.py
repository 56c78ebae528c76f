"""One measurement, in a process of its own: `job.py TOOL PROBLEM` prints it as JSON."""

import json
import resource
import sys
import time
import timeit
from random import Random

import laws
import numpy as np
from sage.all import SR

import families
from families import Problem
from sage_tfl import ControlAffineSystem, catalog


def from_catalog(entry, kappa):
    system, target = entry()
    f, g, states = system.drift(), system.input_fields(), system.states()
    return Problem(f, g, states, target.equations(), target.point(), kappa)


def paper_example():
    """It is written out, since the catalog would pose it, and so warm the package up."""
    x1, x2, x3, x4, x5, x6, x7 = states = [SR.var(f"x{i}") for i in range(1, 8)]
    f = [-x2, x1, x3 * x4, 0, x6, x7 + x6 - x3 * x5, x5]
    g = [[0, 0, x3, 1, 0, 0, 0], [-x2, 0, 0, 0, -x1, x1, x1]]
    equations = [x1**2 + x2**2 - x3, x4, x5, x6, x7]
    return Problem(f, g, states, equations, [2, 0, 4, 0, 0, 0, 0], (3, 2))


def build(name):
    family, _, size = name.rpartition("_")
    if name == "paper":
        return paper_example()
    if name == "quadrotor":
        return from_catalog(catalog.quadrotor_hover, (4, 4, 4, 2))
    if name == "disguised_6":
        return families.disguised(Random(6), families.normal_form(Random(6), (3, 2), 1))
    if family in families.FAULTS:
        return families.disguised_family(int(size), family)
    return {
        "chain": families.pendulum_chain,
        "fleet": families.unicycle_fleet,
        "disguised": families.disguised_family,
    }[family](int(size))


def whole_job(problem, family):
    """The CPU seconds of each stage. The answer is checked, so that a wrong one is never timed."""
    marks = [time.process_time()]
    system, target = problem.pose()
    marks.append(time.process_time())
    report = system.tfl_conditions(target)
    marks.append(time.process_time())
    if problem.kappa is None:
        assert families.FAULTS[family][0] in report.failed()
    else:
        output = system.transverse_output(target)
        assert output.relative_degree() == problem.kappa and output.certificate().is_exact()
    marks.append(time.process_time())
    return dict(zip(("target", "verdict", "rest"), np.diff(marks)))


def controller_calls(name):
    """The seconds of one call of the controller, and of the same law written by hand."""
    if name == "car":
        rates = ["cos(th)", "sin(th)", "tan(de)", 0]
        system = ControlAffineSystem(rates, [0, 0, 0, 1], "x y th de")
        target = system.invariant_target("x^2 + y^2 - 1", [1, 0, "pi/2", "pi/4"])
        output = "x^2 + y^2 - 1"
    else:
        system, target = catalog.paper_example()
        output = ["x5 + x7", "x1^2 + x2^2 + 2*x2*x7 - x3*exp(-x4)"]
    controller, by_hand = (
        system.normal_form(target, output).controller(poles=-2),
        getattr(laws, name),
    )
    state = np.array([float(c) + 0.03 * (i + 1) for i, c in enumerate(target.point())])
    assert np.allclose(controller(state), by_hand(state), rtol=1e-10)
    best = {"ours": 1.0, "by hand": 1.0}
    for _ in range(9):
        for key, law in zip(best, (controller, by_hand)):
            best[key] = min(
                best[key], timeit.timeit(lambda law=law: law(state), number=2000) / 2000
            )
    return best


def measure(tool, name):
    if tool == "controller":
        return controller_calls(name)
    if tool == "extension":
        import extensions

        if name == "rotors":
            return extensions.hover()
        return {"outcomes": extensions.outcomes(name)}
    if tool == "path":
        import paths

        return paths.measure(int(name))
    if tool == "gait":
        import gaits

        return gaits.measure()
    if tool == "move":
        import moves

        return moves.compare() if name == "toppra" else moves.grow(int(name))
    if tool == "robot":
        import robots

        return robots.compare() if name == "ur5" else robots.grow(int(name))
    problem = build(name)
    if tool == "sage_tfl":
        stages = whole_job(problem, name.rpartition("_")[0])
        return {"seconds": sum(stages.values()), **stages}
    import baselines

    loop = baselines.with_symbtools if tool == "symbtools" else baselines.with_sage_fields
    print("started", flush=True)
    start = time.process_time()
    loop(problem)
    return {"seconds": time.process_time() - start}


if __name__ == "__main__":
    result = measure(*sys.argv[1:])
    print(
        json.dumps(
            {**result, "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024}
        )
    )
