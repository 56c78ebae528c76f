"""Speed and memory, as ratios within one run. Each measurement has a process of its own."""

import argparse
import json
import math
import subprocess
import sys
from pathlib import Path
from statistics import median

JOB = Path(__file__).with_name("job.py")
COMPARED = ("paper", "disguised_6", "quadrotor", "chain_8")
FAMILIES = {
    "disguised": (14, 28, 70, 140),
    "spoiled": (14, 28, 70),
    "deep": (14, 70),
    "cut": (14, 70),
    "pinched": (14, 70),
    "chain": (8, 16, 40),
    "fleet": (16, 80),
}
JOINTS = (8, 16, 32)
WAYPOINTS = (1000, 10_000)
IMPORT = """
from time import process_time
start = process_time()
import sage.all
middle = process_time()
from sage_tfl import ControlAffineSystem
print(middle - start, process_time() - middle)
"""


def measure(tool, name, cap=None):
    """The figures of one job; None if a baseline passes the cap, which starts after its imports."""
    with subprocess.Popen(
        [sys.executable, JOB, tool, name], stdout=subprocess.PIPE, text=True
    ) as job:
        if cap:
            job.stdout.readline()
        try:
            job.wait(cap)
        except subprocess.TimeoutExpired:
            job.kill()
            return None
        if job.returncode:
            raise RuntimeError(f"{tool} failed on {name}")
        return json.loads(job.stdout.read().splitlines()[-1])


def ours(name, repeats):
    return min((measure("sage_tfl", name) for _ in range(repeats)), key=lambda run: run["seconds"])


def row(*cells):
    print(f"{cells[0]:14}" + "".join(f"{cell:>18}" for cell in cells[1:]), flush=True)


def compare(options):
    print("\nThe whole job, beside the flag and its closures alone in other tools")
    row("problem", "sage_tfl", "symbtools", "ratio", "Sage fields", "ratio")
    for name in COMPARED:
        seconds, cells = ours(name, options.repeats)["seconds"], []
        for tool in ("symbtools", "sage_fields"):
            run = measure(tool, name, options.cap)
            over, other = ("", run["seconds"]) if run else ("over ", options.cap)
            cells += [f"{over}{other:.1f} s", f"{over}{other / seconds:.0f}"]
        row(name, f"{seconds:.3f} s", *cells)


def first_call(options):
    print("\nThe paper's example as the first call of a process, after the imports")
    row("", "sage_tfl", "symbtools", "ratio")
    # The two take turns, so that a change in the machine's load meets both.
    tools = ("sage_tfl", "symbtools")
    runs = [[measure(tool, "paper")["seconds"] for tool in tools] for _ in range(options.repeats)]
    for name, summary in (("best", min), ("median", median)):
        seconds, other = map(summary, zip(*runs))
        row(name, f"{seconds:.3f} s", f"{other:.3f} s", f"{other / seconds:.1f}")


def scale(options):
    print("\nGrowth with the number of states; those from spoiled to pinched are unsolvable")
    row("problem", "whole job", "target", "verdict", "rest", "peak memory")
    for family, sizes in FAMILIES.items():
        runs = [ours(f"{family}_{n}", options.repeats) for n in sizes]
        for n, run in zip(sizes, runs):
            stages = (f"{run[key]:.2f} s" for key in ("seconds", "target", "verdict", "rest"))
            row(f"{family}_{n}", *stages, f"{run['megabytes']} MB")
        exponent = math.log(runs[-1]["seconds"] / runs[0]["seconds"], sizes[-1] / sizes[0])
        row("", f"as n^{exponent:.1f}")


def controllers(options):
    print("\nOne call of a controller, beside the same law written by hand with NumPy")
    row("problem", "sage_tfl", "by hand", "ratio")
    for name in ("car", "paper"):
        run = measure("controller", name)
        times = (f"{1e6 * run[key]:.1f} us" for key in ("ours", "by hand"))
        row(name, *times, f"{run['ours'] / run['by hand']:.2f}")


def robot(options):
    print("\nA UR5 on a circle, four joints regulated, beside the same law written with CasADi")
    runs = [measure("robot", "ur5") for _ in range(options.repeats)]
    best = {key: min(run[key] for run in runs) for key in runs[0]}
    row("", "sage_tfl", "CasADi", "ratio")
    jobs, calls = (best["seconds"], best["casadi"]), (best["our call"], best["casadi call"])
    row("whole job", *(f"{1e3 * s:.0f} ms" for s in jobs), f"{jobs[0] / jobs[1]:.1f}")
    row("call in C", *(f"{1e9 * s:.0f} ns" for s in calls), f"{calls[0] / calls[1]:.2f}")


def arms(options):
    print("\nGrowth with the number of joints of a serial arm, from its file to its controller")
    stages = ("model", "target", "certificate", "controller")
    row("joints", "whole job", *stages, "peak memory")
    seconds = []
    for n in JOINTS:
        runs = [measure("robot", str(n)) for _ in range(options.repeats)]
        run = min(runs, key=lambda run: run["seconds"])
        seconds.append(run["seconds"])
        row(str(n), *(f"{run[k]:.2f} s" for k in ("seconds", *stages)), f"{run['megabytes']} MB")
    row("", f"as n^{math.log(seconds[-1] / seconds[0], JOINTS[-1] / JOINTS[0]):.1f}")


def path(options):
    print("\nA car on a track of waypoints, beside a Frenet law written by hand on SciPy's spline")
    row("waypoints", "design", "certificate", "step", "by hand", "ratio")
    best = []
    for count in WAYPOINTS:
        runs = [measure("path", str(count)) for _ in range(options.repeats)]
        run = {key: min(run[key] for run in runs) for key in runs[0]}
        best.append(run)
        seconds = (f"{run[key]:.2f} s" for key in ("design", "certificate"))
        steps = (f"{1e6 * run[key]:.1f} us" for key in ("step", "by hand"))
        row(str(count), *seconds, *steps, f"{run['step'] / run['by hand']:.2f}")
    row("growth", *(f"{best[1][k] / best[0][k]:.2f}" for k in ("design", "certificate", "step")))


def gait(options):
    print("\nThe gait of the five-link walker, beside a plain shooting method written with SciPy")
    runs = [measure("gait", "walker") for _ in range(options.repeats)]
    run = {key: min(run[key] for run in runs) for key in runs[0]}
    row("job", "CPU time", "ratio")
    for key in ("by_hand", "from_the_file", "proved"):
        row(key.replace("_", " "), f"{run[key]:.2f} s", f"{run[key] / run['by_hand']:.2f}")
    row("difference", f"{run['difference']:.0e}")


def move(options):
    print("\nThe fastest move of a UR5 along a seam, beside the package toppra")
    runs = [measure("move", "toppra") for _ in range(options.repeats)]
    run = {key: min(run[key] for run in runs) for key in runs[0]}
    row("", "sage_tfl", "toppra", "ratio")
    for key in "plan", "arrival", "computing":
        ours, theirs = run[key], run[f"toppra {key}"]
        row(key, f"{ours:.3f} s", f"{theirs:.3f} s", f"{ours / theirs:.2f}")
    for key in "effort", "speed":
        row(f"most {key}", *(f"{run[name]:.3f}" for name in (key, f"toppra {key}")))
    print("\nA rover's fastest move along a track of waypoints")
    row("waypoints", "design", "memory", "step")
    runs = [measure("move", str(count)) for count in WAYPOINTS]
    for count, run in zip(WAYPOINTS, runs):
        cells = f"{run['design']:.2f} s", f"{run['memory']:.0f} MB", f"{1e6 * run['step']:.1f} us"
        row(str(count), *cells)
    row("growth", *(f"{runs[1][k] / runs[0][k]:.2f}" for k in ("design", "memory", "step")))


def extension(options):
    print("\nA quadrotor at hover by its rotors, beside the one that was extended by hand")
    row("", "by its rotors", "by hand", "ratio")
    jobs = [("extension", "rotors"), ("sage_tfl", "quadrotor")]
    runs = [[measure(*job)["seconds"] for job in jobs] for _ in range(options.repeats)]
    seconds, other = map(min, zip(*runs))
    row("whole job", f"{seconds:.3f} s", f"{other:.3f} s", f"{seconds / other:.1f}")


def hidden(options):
    from extensions import FLAT, SECONDS

    print(
        f"\nFlat systems behind random feedbacks and coordinates, in {SECONDS} s of CPU time each"
    )
    kinds = ("found", "found with more integrators", "undecided", "out of time")
    row("system", "found", "with more", "undecided", "out of time", "wrong")
    table = {name: measure("extension", name)["outcomes"] for name in FLAT}
    table["all"] = [outcome for outcomes in table.values() for outcome in outcomes]
    for name, outcomes in table.items():
        counts = [outcomes.count(kind) for kind in kinds]
        row(name, *counts, len(outcomes) - sum(counts))


def starts(options):
    print(flush=True)
    subprocess.check_call([sys.executable, JOB.with_name("starts.py")])


def start_up(options):
    print("\nThe import, beside Sage's own start-up")
    runs = [subprocess.check_output([sys.executable, "-c", IMPORT]).split() for _ in range(9)]
    sage, package = (min(map(float, column)) for column in zip(*runs))
    row("", "sage_tfl", "sage.all", "ratio")
    row("import", f"{package:.3f} s", f"{sage:.3f} s", f"{package / sage:.3f}")


if __name__ == "__main__":
    sections = (
        first_call,
        compare,
        scale,
        controllers,
        starts,
        robot,
        arms,
        path,
        move,
        gait,
        extension,
        hidden,
        start_up,
    )
    parts = {part.__name__: part for part in sections}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=parts)
    parser.add_argument("--cap", type=float, default=120, help="seconds for each baseline")
    parser.add_argument("--repeats", type=int, default=3, help="runs of which the best counts")
    options = parser.parse_args()
    for part in options.only:
        parts[part](options)
