"""
How many MuJoCo models are read, how well their accelerations agree, and why the rest are refused

    python benchmarks/mujoco_models.py [FOLDER]

The folder is searched for models. By default it is that of the package dm_control, of which only
the files are needed: ``pip install --no-deps dm-control``.
"""

import re
import sys
import time
import warnings
from collections import Counter
from importlib.util import find_spec
from pathlib import Path

import mujoco

from sage_tfl import InputError, MechanicalSystem

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from mujoco_trees import disagreement, random_tree

TREES, TOLERANCE = 100, 1e-6


def shipped(folder):
    """The models in a folder that MuJoCo compiles, and in which something moves."""
    for file in sorted(Path(folder).rglob("*.xml")):
        try:
            model = mujoco.MjModel.from_xml_path(str(file))
        except (ValueError, mujoco.FatalError):
            continue
        if model.njnt:
            yield str(file.relative_to(folder)), model


def causes(error):
    """The kinds of force that a refusal names, without their owners."""
    text = str(error).removeprefix("this is not modelled: ").rpartition(": ")[0]
    return [re.sub(r"^the (\w+) .*?(, like \d+ more,)? (?=is |has |acts |ties )", r"\1 ", part)
            for part in text.split("; ")]  # fmt: skip


def compare(title, models, shows_each):
    errors, refusals, total = [], Counter(), 0
    for name, model in models:
        total, start = total + 1, time.process_time()
        try:
            system = MechanicalSystem.from_mujoco(model)
        except InputError as error:
            refusals.update(causes(error))
            line = f"refused: {'; '.join(causes(error))}"
        else:
            seconds = time.process_time() - start
            errors.append(max(disagreement(system, model, seed) for seed in (1, 2, 3)))
            line = f"{model.nv} velocities, read in {seconds:.2f} s, off by {errors[-1]:.0e}"
        if shows_each:
            print(f"  {name:62} {line}")
    agreeing = sum(error < TOLERANCE for error in errors)
    print(f"{title}: {len(errors)} of {total} are read, and {agreeing} agree to {TOLERANCE:g}")
    print(f"  the largest relative difference is {max(errors, default=0):.0e}")
    for cause, count in refusals.most_common():
        print(f"  {count:3} refused as: {cause}")
    return agreeing == len(errors)


def main():
    warnings.simplefilter("ignore")
    trees = ((seed, mujoco.MjModel.from_xml_string(random_tree(seed))) for seed in range(TREES))
    is_right = compare("Random trees", trees, False)
    package = find_spec("dm_control")
    if folders := sys.argv[1:] or (package and package.submodule_search_locations):
        is_right &= compare(f"Models in {Path(folders[0]).name}", shipped(folders[0]), True)
    sys.exit(not is_right)


if __name__ == "__main__":
    main()
