"""Saved objects open in another process, under the other Sage, and in later releases.

The files in saved/ were written by `python tests/test_storage.py DIRECTORY`, under the Sage in
the directory's name. They are never rewritten: a new format gets new directories.
"""

import pickletools
import subprocess
import sys
from pathlib import Path

import pytest
from sage.all import SR, assume, dumps, forget, load, loads, save

from sage_tfl import ControlAffineSystem, InputError, storage

SAVED = sorted((Path(__file__).parent / "saved").glob("*/"))


def samples():
    rates = ["v*cos(θ)", "v*sin(θ)", "w"]
    system = ControlAffineSystem.from_equations(rates, "x y θ", "w")
    target = system.target(["x - R*sin(θ)", "y + R*cos(θ)"], ["R", 0, "pi/2"], feedback="v/R")
    form = system.normal_form(target)
    beam = ControlAffineSystem(["v", "r*w^2 - sin(a)", "w", 0], [0, 0, 0, 1], "r v a w")
    flow = ControlAffineSystem(["x", "3*x"], ["y", "(1 - x^2)*y - x"], "x y")
    controller = form.controller(poles=-2, parameters={"v": 1, "R": 2})
    return {
        "system": system,
        "target": target,
        "conditions": beam.tfl_conditions(beam.target(beam.states(), [0] * 4)),
        "output": system.transverse_output(target),
        "series": flow.transverse_output(flow.target(["x", "y - 1"], [0, 1]), order=4),
        "normal_form": form,
        "partial_form": beam.partial_feedback_linearization([1, 0, 0, 1]),
        "controller": controller,
        "simulation": controller.simulate([3, 0, 1], 1),
        "barrier": system.barrier_constraint("9 - x^2 - y^2", [1, 0, 1], rates=2),
    }


def check(get):
    x, y, theta, v, R = map(SR.symbol, ["x", "y", "θ", "v", "R"])
    system, target = get("system"), get("target")
    assert (
        system.drift() == (v * theta.cos(), v * theta.sin(), 0) and str(system.inputs()) == "(w,)"
    )
    assert target.dimension() == 1 and target.invariance_feedback() == (v / R,)
    assert system.tfl_conditions(target).kappa() == (2,)
    assert get("conditions").failed() == ("Inv",)
    output = get("output")
    assert (output.functions()[0] - (x**2 + y**2 - R**2)).is_trivial_zero()
    assert output.certificate().is_exact() and [step.index() for step in output.steps()] == [2, 1]
    assert system.normal_form(target, output=output).relative_degree() == (2,)
    assert get("series").is_series() and get("series").certificate().order() == 4
    assert len(get("normal_form").eta()) == 1 and get("partial_form").relative_degree() == (3,)
    # At (3, 0, pi/2): h = 5, h' = 0 and h'' = 2 - 6 u, which must be -4 h.
    assert get("controller")([3, 0, 1.5707963267948966]) == pytest.approx([11 / 3])
    assert get("simulation").states()[0].tolist() == [3, 0, 1]
    assert get("barrier").relative_degree() == 2


@pytest.mark.parametrize("directory", SAVED, ids=lambda path: path.name)
def test_files_of_every_release_open(directory):
    check(lambda name: load(str(directory / f"{name}.sobj")))


def test_there_are_files_from_both_sages():
    assert {"format1-passagemath-10.8", "format1-sagemath-9.5"} <= {path.name for path in SAVED}


def test_objects_open_in_another_process(tmp_path):
    subprocess.run([sys.executable, __file__, tmp_path], check=True)
    check(lambda name: load(str(tmp_path / f"{name}.sobj")))


def test_a_file_names_nothing_but_the_restoring_function():
    for sample in samples().values():
        opcodes = pickletools.genops(dumps(sample, compress=False))
        names = {argument for opcode, argument, _ in opcodes if opcode.name == "GLOBAL"}
        assert names == {"sage_tfl.storage restore"}


def test_a_target_keeps_the_signs_that_were_assumed():
    k = SR.var("k_negative")
    assume(k < 0)
    try:
        system = ControlAffineSystem(["y", 0], [0, 1], "x y")
        saved = dumps(system.target(["sqrt(x^2) + k_negative", "y"], [k, 0]))
    finally:
        forget(k < 0)
    assert system.tfl_conditions(loads(saved)).assumptions() == ()


def test_a_later_format_is_refused():
    with pytest.raises(InputError, match="upgrade sage_tfl"):
        storage.restore(storage.FORMAT + 1, [], [])


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for name, sample in samples().items():
        save(sample, str(Path(sys.argv[1], f"{name}.sobj")))
