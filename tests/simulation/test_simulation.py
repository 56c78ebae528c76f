"""Closed loops, against the linear system's own solution; maps of starts; pictures."""

import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from math import exp, log, pi
from multiprocessing import get_context

import numpy as np
import pytest
from sage.all import save
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag, expm
from scipy.optimize import brentq

import loops
from sage_tfl import InputError, SingularityError, TimeLimitError

LOOPS = {
    "paper": (loops.paper, {}, loops.paper_rates, loops.PAPER_START, 0.8),
    "car": (loops.car, {"parameters": loops.CAR}, loops.car_rates, loops.CAR_START, 8),
    "quadrotor": (
        loops.quadrotor,
        {"parameters": loops.QUADROTOR, "regulate": ["x*v_y - y*v_x = 1", "psi"]},
        loops.quadrotor_rates,
        loops.QUADROTOR_START,
        8,
    ),
}
CHAINS = {"paper": (3, 2), "car": (3,), "quadrotor": (4, 4, 3, 2)}


def companion(k, pole):
    rows = np.eye(k, k=1)
    rows[-1] = -np.poly([pole] * k)[:0:-1]
    return rows


@pytest.mark.parametrize("name", LOOPS)
def test_the_errors_follow_the_linear_system(name):
    form, arguments, rates, start, duration = LOOPS[name]
    controller = form().controller(poles=-2, **arguments)
    run = controller.simulate(start, duration, samples=41)
    assert run.is_complete() and run.times().tolist() == np.linspace(0, duration, 41).tolist()
    closed = block_diag(*(companion(k, -2) for k in CHAINS[name]))
    linear = [expm(closed * t) @ run.errors()[0] for t in run.times()]
    np.testing.assert_allclose(run.errors(), linear, atol=1e-6)
    other = solve_ivp(
        lambda t, x: rates(x, controller(x)), (0, duration), start, rtol=1e-9, atol=1e-11
    )
    np.testing.assert_allclose(run.states()[-1], other.y[:, -1], atol=1e-6)
    np.testing.assert_allclose(run.inputs()[7], controller(run.states()[7]))


def test_the_quadrotor_goes_round_at_the_speed_asked_for():
    form, arguments, _, start, _ = LOOPS["quadrotor"]
    x = form().controller(poles=-2, **arguments).simulate(start, 12).states()
    assert np.unwrap(np.arctan2(x[:, 1], x[:, 0]))[-1] > 3 * pi
    final = [np.hypot(*x[-1, :2]), x[-1, 2], np.hypot(*x[-1, 3:5]), x[-1, 8]]
    np.testing.assert_allclose(final, [1, 1, 1, 0], atol=1e-5)


@pytest.mark.parametrize("method", ["DOP853", "RK45", "RK23", "Radau", "BDF"])
def test_methods(method):
    run = loops.pendulum().controller(-1).simulate({"q": 1, "w": 0}, 2, method=method, rtol=1e-7)
    assert run.states()[-1, 0] == pytest.approx(3 * exp(-2), rel=1e-4)
    with pytest.raises(ValueError, match="read-only"):
        run.states()[0, 0] = 0


def test_a_series_controller_nears_the_target():
    run = loops.series().controller(poles=-2).simulate([0.05, 1.02], 10)
    assert abs(run.states()[-1] - [0, 1]).max() < 1e-5 and "series" in repr(run)


@pytest.mark.parametrize("gain", ["x", "x^2", "(x^2 - 2*x*y + y^2)", "x^3"])
@pytest.mark.parametrize("samples", [2, 101])
def test_a_run_stops_at_a_singularity_that_it_would_step_across(gain, samples):
    # The loop is x' = 1 - x whatever the gain, so x = 1 - 2 exp(-t) is 0 at log 2.
    form = loops.form_of([f"{gain}*u", 0], "x y", "u", ["x - 1"], [1, 0], "x - 1")
    run = form.controller(poles=-1).simulate([-1, 0], 5, samples=samples)
    assert not run.is_complete() and "singular" in run.reason() and run.reason() in repr(run)
    assert run.times()[-1] == pytest.approx(log(2), abs=1e-5)
    np.testing.assert_allclose(run.states()[:, 0], 1 - 2 * np.exp(-run.times()), atol=1e-7)
    assert np.isfinite(run.inputs()).all()


def test_a_run_stops_where_the_state_cannot_go_on():
    # sin(y) = x' = -3 t exp(-t) reaches -1.
    form = loops.form_of(["sin(y)", "u"], "x y", "u", "x, y", [0, 0], "x")
    run = form.controller(poles=-1).simulate([3, 0], 5)
    assert run.times()[-1] == pytest.approx(brentq(lambda t: 3 * t * exp(-t) - 1, 0, 1), abs=1e-6)
    assert "cos(y)" in run.reason()


def test_a_run_stops_where_the_model_ends():
    # y = (1 - t/2)^2
    run = (
        loops.form_of(["u", "-sqrt(y)"], "x y", "u", "x", [0, 1]).controller(-1).simulate([1, 1], 5)
    )
    assert run.times()[-1] == pytest.approx(2, abs=1e-3) and not run.is_complete()


def test_a_run_stops_where_an_angle_jumps():
    rates, output = ["-y", "x", "u"], "z - atan2(y, x)"
    run = loops.form_of(rates, "x y z", "u", output, [1, 0, 0], output).controller(-1)
    run = run.simulate([1, 0, 0], 5)
    assert run.times()[-1] == pytest.approx(pi) and "jumps" in run.reason()


@pytest.mark.parametrize(("method", "words"), [("DOP853", "closes in"), ("auto", "singular")])
def test_a_run_that_closes_in_on_a_singularity_ends(method, words):
    start = [2.2, 0, 4, 0.1, 0.1, 0, 0]
    run = loops.paper().controller(poles=-2).simulate(start, 50, method=method)
    assert words in run.reason() and abs(run.states()[-1, 0]) < 1e-3


def test_an_escape_in_finite_time():
    run = loops.form_of(["u", "y^2"], "x y", "u", "x", [0, 0]).controller(-1).simulate([1, 1], 5)
    assert run.times()[-1] == pytest.approx(1) and "grow" in run.reason()


@pytest.mark.parametrize(
    "arguments",
    [
        {"duration": 0},
        {"duration": float("inf")},
        {"start": [1]},
        {"samples": 1},
        {"method": "Euler"},
        {"rtol": 0},
    ],
)
def test_refusals(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        loops.pendulum().controller(-1).simulate(**{"start": [1, 0], "duration": 1, **arguments})


def test_a_singular_start_raises():
    with pytest.raises(SingularityError):
        loops.unicycle().controller(-2).simulate([0, 0, 0], 1)


def test_the_time_limit():
    with pytest.raises(TimeLimitError):
        loops.unicycle().controller(-2).simulate([1, 0, pi / 2], 1e9, time_limit=0.05)


def process_pool(workers):
    return ProcessPoolExecutor(workers, mp_context=get_context("spawn"))


@pytest.mark.parametrize("pool", [None, ThreadPoolExecutor, process_pool])
def test_a_map_of_starts(pool):
    # From (x, 0) the speed sin(y) peaks at |x|/e, so the singularity is met if |x| > e.
    controller = loops.form_of(["sin(y)", "u"], "x y", "u", "x, y", [0, 0], "x").controller(-1)
    starts = {"x": [-2.8, -2.6, 1, 2.8], "y": [0, pi]}
    if pool is None:
        result = controller.convergence_map(starts, 15)
    else:
        with pool(1) as executor:
            result = controller.convergence_map(starts, 15, executor=executor)
    assert result.outcomes() == (
        *["singular"] * 2,
        *["converged", "elsewhere"] * 2,
        *["singular"] * 2,
    )
    assert result.starts()[3].tolist() == [-2.6, pi]
    np.testing.assert_allclose(result.final_states()[3], [0, pi], atol=1e-3)


@pytest.mark.parametrize("arguments", [{"starts": []}, {"starts": [1, 2]}, {"executor": 4}])
def test_a_map_refuses(arguments):
    with pytest.raises(InputError):
        loops.pendulum().controller(-1).convergence_map(
            **{"starts": [[1, 0]], "duration": 1, **arguments}
        )


def test_results_load_in_another_process(tmp_path):
    controller = loops.car().controller(poles=-2, parameters=loops.CAR)
    run = controller.simulate(loops.CAR_START, 1, samples=5)
    starts = controller.convergence_map([loops.CAR_START, [0, 0, 0, 0]], 1)
    save([run, starts], str(tmp_path / "results.sobj"))
    script = "from sage.all import load; r, m = load('results.sobj'); "
    script += "print(r.inputs().tolist(), m.outcomes())"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert loaded.strip() == f"{run.inputs().tolist()} ('unsettled', 'singular')"


def target_of(graphics):
    (curve,) = (part for part in graphics if part.options()["legend_label"] == "target")
    return np.array(curve.xdata), np.array(curve.ydata)


def test_the_picture_shows_the_whole_circle():
    run = loops.car().controller(poles=-2, parameters=loops.CAR).simulate(loops.CAR_START, 2)
    x, y = target_of(run.plot("x", "y"))
    np.testing.assert_allclose(np.hypot(x, y), 2)
    assert np.ptp(np.unwrap(np.arctan2(y, x))) == pytest.approx(2 * pi)


def test_the_picture_shows_an_implicit_target_on_any_axes():
    equation = "x + sin(x)/2 + y + y^3"
    run = loops.form_of(["y", "u"], "x y", "u", equation, [0, 0]).controller(-1).simulate([2, 1], 5)
    x, y = target_of(run.plot("x", "2*y"))
    np.testing.assert_allclose(x + np.sin(x) / 2 + y / 2 + y**3 / 8, 0, atol=1e-8)
    assert x.min() < 0 and x.max() > 2


def test_the_picture_shows_a_point():
    x, y = target_of(loops.pendulum().controller(-1).simulate([1, 0], 5).plot())
    assert (x.tolist(), y.tolist()) == ([0], [0])


def test_pictures_are_drawn_whatever_the_names(tmp_path):
    form = loops.form_of(["x_1_b", "τ_in"], "θ x_1_b", "τ_in", "θ, x_1_b", [0, 0])
    run = form.controller(-1).simulate([1, 0], 5, samples=20)
    starts = form.controller(-1).convergence_map([[1, 0], [0, 0]], 1)
    for graphics in (run.plot(title="a run"), run.plot_errors(), run.plot_inputs(), starts.plot()):
        graphics.save(str(tmp_path / "picture.png"), dpi=30)


def test_a_picture_in_space_shows_a_surface():
    run = loops.paper().controller(-2).simulate(loops.PAPER_START, 0.8, samples=20)
    *mesh, _, _ = run.plot("x1", "x2", "x3").all
    x1, x2, x3 = np.array([point for line in mesh for point in line.points]).T
    assert len(mesh) > 8
    np.testing.assert_allclose(x1**2 + x2**2, x3)


@pytest.mark.parametrize(
    "axes", [[0, 1], ["t", "k"], ["q", "u"], ["q", "k"], ["q", "w", "q", "w"], ["q", "sqrt(w)"]]
)
def test_bad_axes(axes):
    with pytest.raises(InputError, match="axes"):
        loops.pendulum().controller(-1).simulate([1, 0], 1, samples=5).plot(*axes)


def test_an_executor_must_be_running():
    controller, closed = loops.pendulum().controller(poles=-1), ThreadPoolExecutor()
    closed.shutdown()
    for executor in (closed, ThreadPoolExecutor):
        with pytest.raises(InputError, match="executor"):
            controller.convergence_map([[1, 0]], 1, executor=executor)


def test_a_picture_in_space_carries_its_viewer():
    if not pytest.importorskip("sage.features.threejs").Threejs().is_present():
        pytest.skip("Sage has no copy of three.js")
    picture = loops.unicycle().controller(-2).simulate([2, 0, 1], 1).plot("x", "y", "th")
    page = picture._rich_repr_threejs().html.get_str()
    assert "<script src" not in page and "WebGLRenderer=" in page and '"th"' in page


@pytest.mark.parametrize(
    ("axes", "expected"),
    [
        (["q"], [lambda t: (1 + t) * np.exp(-t)]),
        (["t"], [lambda t: (1 + t) * np.exp(-t), lambda t: -t * np.exp(-t)]),
        (["t", "2*u - sin(q)"], [lambda t: (t - 1) * np.exp(-t)]),
    ],
)
def test_functions_against_time(axes, expected):
    lines = loops.pendulum().controller(-1).simulate([1, 0], 3, samples=7).plot(*axes)
    assert len(lines) == len(expected)
    for line, function in zip(lines, expected):
        np.testing.assert_allclose(line.ydata, function(np.linspace(0, 3, 7)), atol=1e-7)


def test_plot_options_work_or_are_refused_at_once(tmp_path):
    run = loops.pendulum().controller(-1).simulate([1, 0], 1, samples=5)
    picture = run.plot(color="red", thickness=3, legend_label="mine", legend_loc="best")
    assert picture[1].options()["rgbcolor"] == "red"
    picture.save(str(tmp_path / "run.png"))
    with pytest.raises(InputError, match="colour is not an option"):
        run.plot_errors(colour="red")


def test_a_run_passes_drag_and_friction_and_stops_where_the_gain_is_lost():
    controller = loops.scalar("u - x*abs(x)").controller(-1)
    assert controller([0]) == 1 and controller.law()[0](x=-2) == 3 - 4
    run = controller.simulate([-2], 3)
    np.testing.assert_allclose(run.states()[:, 0], 1 - 3 * np.exp(-run.times()), atol=1e-7)
    assert run.is_complete()
    run = loops.scalar("u - sgn(x)").controller(-1).simulate([-2], 3)
    np.testing.assert_allclose(run.states()[:, 0], 1 - 3 * np.exp(-run.times()), atol=1e-6)
    assert "x reaches 0" in loops.scalar("u*abs(x)").controller(-1).simulate([-2], 3).reason()


def test_an_overflow_in_an_implicit_solver_ends_the_run():
    run = loops.pendulum().controller(-1e80).simulate([1e100, 0], 1, method="Radau")
    assert not run.is_complete() and np.isfinite(run.states()).all()
