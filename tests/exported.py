"""Exported controllers, loaded so that they can be run beside the package's own."""

import ctypes
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

_FLAGS = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-shared", "-fPIC"]


def in_python(controller):
    """The names of the exported module, whose function is ``law``."""
    module = {}
    exec(controller.to_python("law"), module)
    return module


def _array(values):
    return (ctypes.c_double * len(values))(*values)


class InC:
    """The exported C. A call or a step gives the inputs, or the code of its fault."""

    def __init__(self, controller, folder, inputs):
        if not shutil.which("cc"):
            pytest.skip("there is no C compiler")
        (folder / "law.c").write_text(controller.to_c("law"))
        subprocess.run(["cc", *_FLAGS, "law.c", "-o", "law.so", "-lm"], cwd=folder, check=True)
        self.library, self.inputs = ctypes.CDLL(str(folder / "law.so")), inputs
        self.memory = _array([0.0] * 64)

    def __call__(self, *arrays):
        u = _array([0.0] * self.inputs)
        return self.library.law(*map(_array, arrays), u) or np.array(u)

    def start(self, *arrays):
        return self.library.law_start(self.memory, *map(_array, arrays))

    def step(self, *arrays, dt):
        u = _array([0.0] * self.inputs)
        fault = self.library.law_step(self.memory, *map(_array, arrays), ctypes.c_double(dt), u)
        return fault or np.array(u)


RUNNER = """
import json, sys
sys.modules.update(sage=None, sage_tfl=None, scipy=None)
import law

def inputs(state):
    try:
        return law.steer(state).tolist()
    except law.SingularityError:
        return None

print(json.dumps([inputs(state) for state in json.load(sys.stdin)]))
"""


def run_python(controller, states, folder):
    (folder / "law.py").write_text(controller.to_python("steer"), encoding="ascii")
    command = [sys.executable, "-c", RUNNER]
    found = subprocess.check_output(command, input=json.dumps(states), cwd=folder, text=True)
    return json.loads(found)


MAIN = r"""
#include <stdio.h>
int steer(const double *x, double *u);
int main(void)
{
    double x[N], u[M];
    for (;;) {
        for (int i = 0; i < N; i++)
            if (scanf("%lf", x + i) != 1) return 0;
        if (steer(x, u)) printf("null");
        else for (int j = 0; j < M; j++)
            printf("%s%.17g%s", j ? "," : "[", u[j], j < M - 1 ? "" : "]");
        puts("");
    }
}
"""


needs_cc = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")


def run_c(controller, states, folder):
    (folder / "law.c").write_text(controller.to_c("steer"), encoding="ascii")
    (folder / "main.c").write_text(MAIN)
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wvla", "-Werror", "-O1"]
    sizes = [f"-DN={len(states[0])}", f"-DM={len(controller(states[0]))}"]
    subprocess.check_call(["cc", *flags, *sizes, "law.c", "main.c", "-lm"], cwd=folder)
    text = " ".join(repr(x) for state in states for x in state)
    found = subprocess.check_output([folder / "a.out"], input=text, text=True)
    return [json.loads(line) for line in found.splitlines()]
