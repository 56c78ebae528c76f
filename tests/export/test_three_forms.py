"""A controller, its Python and its C give the same answers and the same refusals."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from exported import InC, in_python, needs_cc
from sage_tfl import ControlAffineSystem, Curve, InfeasibleError, SingularityError

ROVER = ["v*cos(th)", "v*sin(th)", "w", "k*a"], "x y th v", "w a"
OPTIONS = {
    "integral": {"integral": True},
    "tunable": {"tunable": "k"},
    "bounds": {"bounds": {"w": (-1, "1 + x^2/10"), "a": (-0.5, None)}},
    "rates": {"rate_limits": {"w": 4, "a": (-3, 2)}},
    "wall": {"barriers": ["v <= 1.4"]},
    "circle": {"barriers": ["a^2 + (v*w)^2 <= 2"]},
}


@cache
def problem(kind):
    """A normal form, the options that give the spare input a task, and a state on the target."""
    rover = ControlAffineSystem.from_equations(*ROVER)
    point = [2, 0, np.pi / 2, 1]
    if kind in ("path", "move"):
        target = rover.path_target("x, y", Curve.through([(2, -1), (2, 0), (1.9, 1)]), point)
        whole_move = {"acceleration": 0.4, "at_end": "hold"} if kind == "move" else {}
        return rover.normal_form(target), {"speed": 1, **whole_move}, point
    if kind == "extension":
        rover = rover.prolong("a")
    radius = "2 + sin(t)/10" if kind == "clock" else "2"
    near = [*point, 0] if kind == "extension" else point
    form = rover.normal_form(rover.invariant_target(f"x^2 + y^2 = ({radius})^2", near=near))
    return form, {"tangential": "least"} if kind == "least" else {"regulate": "v = 1"}, point


def outcome(call, *arguments, **values):
    """What a call gives, or the status that C has for its error."""
    try:
        return call(*arguments, **values)
    except Exception as error:
        names = [kind.__name__ for kind in type(error).__mro__]
        if "Halt" in names or "path, which is open" in str(error):
            return 2
        assert SingularityError.__name__ in names, error
        return 3 if InfeasibleError.__name__ in names else 1


def states_near(point, random):
    """Mostly near the point; but also at rest, at the centre, far along and too fast."""
    states = point + random.normal(0, 0.15, (30, 4))
    states[7, 3], states[14, :2], states[21, 1], states[28, 3] = 0, 0, 3, 6
    return states


def compare(kind, chosen, seed):
    """The statuses that were met, 0 among them."""
    form, options, point = problem(kind)
    for name in sorted(chosen):
        more = OPTIONS[name]
        barriers = [*options.get("barriers", []), *more.get("barriers", [])]
        options = {**options, **more, "barriers": barriers}
    controller, random = form.controller(-2, {"k": 1.5}, **options), np.random.default_rng(seed)
    module, states, met = in_python(controller), states_near(point, random), set()
    with tempfile.TemporaryDirectory() as folder:
        c = InC(controller, Path(folder), 2)
    has_memory = hasattr(c.library, "law_start")
    tuned = [[1.5]] if "tunable" in chosen else []

    for start in states[[7, 14, 21, 28, 0]] if has_memory else ():
        own, exported = outcome(controller.start, start), outcome(module["law_start"], start)
        statuses = [copy if isinstance(copy, int) else 0 for copy in (own, exported)]
        assert statuses == [c.start(start, *tuned)] * 2
    if has_memory and statuses[0]:
        return {statuses[0]}

    for state in states:
        values = {"k": random.uniform(1, 2)} if tuned else {}
        p, dt = [list(values.values())] if tuned else [], random.choice([0, 0.01, 0.05])
        if has_memory:
            found = [outcome(copy.step, state, dt, **values) for copy in (own, exported)]
            found.append(c.step(state, *p, dt=dt))
            memory = [z for name, z in own.memory().items() if name != "k"]
            assert exported.memory() == own.memory()
            assert c.memory[: len(memory)] == pytest.approx(memory, rel=1e-9, abs=1e-9)
        else:
            found = [outcome(controller, state, **values), outcome(module["law"], state, *p)]
            found.append(c(state, *p))
        assert len(set(map(type, found))) == 1, found
        assert np.array_equal(found[0], found[1])
        assert found[2] == pytest.approx(found[0], rel=1e-9, abs=1e-9)
        met.add(found[0] if isinstance(found[0], int) else 0)
    return met


@needs_cc
@settings(max_examples=settings.default.max_examples // 8, deadline=None)
@given(
    kind=st.sampled_from(["circle", "least", "clock", "extension", "path", "move"]),
    chosen=st.sets(st.sampled_from(sorted(OPTIONS))),
    seed=st.integers(0, 1000),
)
@example(kind="extension", chosen=set(OPTIONS), seed=0)
@example(kind="move", chosen={"bounds", "circle", "rates"}, seed=0)
def test_the_three_agree_under_any_options(kind, chosen, seed):
    compare(kind, chosen, seed)


@needs_cc
def test_the_comparison_meets_every_status():
    assert compare("path", {"bounds", "wall", "integral"}, 0) == {0, 1, 2, 3}
