"""Runs in compiled code: the same numbers as in Python, and all that can stop or spread them."""

import os
import signal
import threading
from math import pi

import numpy as np
import pytest

import loops
from sage_tfl import ControlAffineSystem, Curve, TimeLimitError
from sage_tfl.simulation import engine, native, runs

system = ControlAffineSystem.from_equations
needs_compiler = pytest.mark.skipif(not native.compiler(), reason="there is no C compiler")


@pytest.fixture
def built(monkeypatch):
    """Compiling pays at once. The list gets what each attempt gave."""
    libraries = []

    def library_of(*arguments):
        libraries.append(native.library_of(*arguments))
        return libraries[-1]

    monkeypatch.setattr(engine, "_PAYOFF", 0)
    monkeypatch.setattr(engine, "library_of", library_of)
    return libraries


def rover():
    """A path with an end, limits, an integral, dry friction, a pulse, a lag and a skid."""
    rates = ["v*cos(th)", "v*sin(th)", "w", "a"]
    model = system(rates, "x y th v", "w a")
    plant = system(
        [*rates[:3], "f - sgn(v - 0.9)/5 - unit_step(0.01 - (t - 2)^2)", "20*(a - f)"],
        "x y th v f",
        "w a",
    ).with_impact("1.5 - x", {"x": "x + 0.05"}, when="y < 5")
    curve = Curve.through([(0, 0), (1, 0.2), (2, 0.1), (3, 0.5), (4, 0.6)])
    form = model.normal_form(model.path_target("x, y", curve, [0.5, 0.1, 0, 1]))
    return form.controller(-3, speed=1, integral=True, bounds={"a": (-1, 1)}), plant


@needs_compiler
@pytest.mark.parametrize("period", [None, 0.05])
def test_c_gives_the_numbers_of_python(period, built, monkeypatch):
    def run():
        controller, plant = rover()
        options = {"plant": plant, "period": period, "rtol": 1e-6, "samples": 50}
        return controller.simulate([0.2, -0.1, 0, 0.7, 0], 9, **options)

    fast = run()
    monkeypatch.setenv("CC", "no-such-compiler")
    slow = run()
    assert len(built) == 1 and built[0] is not None
    assert "end of the path" in fast.reason() and len(fast.impact_times()) == 1
    assert abs(fast.inputs()[:, 1]).max() == 1
    assert fast.states().tolist() == slow.states().tolist() and repr(fast) == repr(slow)


def edge():
    """From (x, 0) the speed sin(y) peaks at |x|/e, so the singularity is met if |x| > e."""
    return loops.form_of(["sin(y)", "u"], "x y", "u", "x, y", [0, 0], "x").controller(-1)


EDGE_STARTS = {"x": [-2.8, -2.6, 1], "y": [0, pi]}
EDGE_OUTCOMES = ("singular", "singular", *["converged", "elsewhere"] * 2)


@needs_compiler
@pytest.mark.parametrize("command", ["", "false"])
def test_a_map_is_the_same_whether_or_not_the_compiler_works(command, built, monkeypatch):
    monkeypatch.setenv("CC", command)
    assert edge().convergence_map(EDGE_STARTS, 15).outcomes() == EDGE_OUTCOMES
    assert [library is None for library in built] == [bool(command)]


@needs_compiler
def test_a_stiff_map_is_implicit_only_if_that_pays(built, monkeypatch):
    found = loops.pendulum().controller([-1, -(10**6)]).convergence_map([[1, 0], [2, 0]], 3)
    np.testing.assert_allclose(found.final_states()[:, 0], np.exp(-3) * np.array([1, 2]), rtol=1e-4)
    assert built[0] is not None
    monkeypatch.setattr(runs, "OutsideSolver", None)
    found = loops.pendulum().controller([-1, -5000]).convergence_map({"q": range(20), "w": 0}, 3)
    expected = np.exp(-3) * np.arange(20) * 5000 / 4999
    np.testing.assert_allclose(found.final_states()[:, 0], expected, rtol=1e-4)


def test_a_short_run_is_not_compiled(monkeypatch):
    monkeypatch.setattr(engine, "library_of", None)
    assert edge().simulate([1, 0], 1, samples=2).is_complete()


@needs_compiler
def test_compiled_runs_obey_a_time_limit_and_ctrl_c(built):
    controller = edge()
    controller.convergence_map(EDGE_STARTS, 1)
    endless = np.ones((10**6, 2)), 1000
    with pytest.raises(TimeLimitError):
        controller.convergence_map(*endless, time_limit=0.2)
    timer = threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            controller.convergence_map(*endless)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert built[0] is not None and controller.convergence_map([[1, 0]], 15).outcomes()


def test_a_compiler_does_not_outlast_the_time_limit(built, monkeypatch):
    monkeypatch.setenv("CC", "sh -c 'sleep 600' --")
    with pytest.raises(TimeLimitError, match="compiling the loop"):
        edge().simulate([1, 0], 1, time_limit=1)


def test_a_map_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    controller, starts = edge(), {"x": np.linspace(-4, 4, 400), "y": 0}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        found = controller.convergence_map(starts, 15, executor=client.get_executor())
    expected = np.where(abs(starts["x"]) < np.e, "converged", "singular")
    assert list(found.outcomes()) == expected.tolist()
