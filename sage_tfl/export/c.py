r"""
A controller as a C file

The file is the routines of :mod:`.routines.for_c`, and the few functions that the user calls. The
memory is a struct of the caller's, so nothing is allocated and any number of copies can run. What
is tunable is no part of it, but an argument of each call.
"""

from __future__ import annotations

from collections.abc import Sequence

from .c_names import is_taken
from .law import Law
from .routines.for_c import fill_memory, move_memory, set_inputs
from .runner import Runner
from .source import check_name, comment
from .translation import Unit

_OWN_NAMES = ("memory", "start", "step")


def _function(signature: str, *body: str) -> str:
    """A declaration, and then the definition."""
    return "\n".join([f"{signature};", "", signature, "{", *(f"    {s};" for s in body), "}", ""])


def _law(law: Law, name: str) -> str:
    sizes = {argument.name: len(argument.symbols) for argument in law.arguments}
    parameters = ", ".join(f"const double {array}[{size}]" for array, size in sizes.items())
    signature = f"int {name}({parameters}, double u[{len(law.inputs)}])"
    if len(sizes) == 1:
        return _function(signature, f"return {name}_set_inputs(x, u)")
    entries = ", ".join(f"{array}[{i}]" for array, size in sizes.items() for i in range(size))
    joining = f"const double w[] = {{{entries}}}"
    return _function(signature, joining, f"return {name}_set_inputs(w, u)")


def _running(runner: Runner, name: str) -> list[str]:
    kept, tunable = len(runner.memory) - runner.tunable, runner.tunable
    taken = f"{name}_memory *memory, const double x[{runner.measured}]"
    taken += f", const double p[{tunable}]" if tunable else ""
    passed = f"memory->z, x, {'p' if tunable else 0}"
    step = f"int {name}_step({taken}, double dt, double u[{len(runner.inputs)}])"
    return [
        f"typedef struct {{\n    double z[{max(kept, 1)}];\n}} {name}_memory;\n",
        _function(f"int {name}_start({taken})", f"return {name}_fill_memory({passed})"),
        _function(step, f"return {name}_move_memory({passed}, dt, u)"),
    ]


def _instructions(law: Law, runner: Runner | None, name: str) -> list[str]:
    arguments = ", ".join(argument.name for argument in law.arguments)
    lines = [
        "",
        f"{name}({arguments}, u) sets u and returns 0. At or very near a singularity, or past a "
        "kink that",
        "bounds the law, it returns 1 and leaves u as it was.",
        *["If no input is admissible, it returns 3 and leaves u as it was."] * bool(law.limits),
        "Do not compile with -ffast-math, which removes the tests for that.",
    ]
    if runner is None:
        return lines
    halting = " They return 2 at the end of an open path." if runner.trackers else ""
    running = (
        f"{name}_start fills the memory, whose entries you may then change. Call {name}_step once "
        "a period, with the plant's state and the period, and hold the inputs that it sets. Both "
        f"return what {name} does, and change nothing unless that is 0.{halting} The declarations "
        "are at the end of this file."
    )
    return [*lines, "", running]


def c_source(law: Law, name: str, description: Sequence[str], runner: Runner | None = None) -> str:
    """The source of a C file, which compiles as C++ too. A runner adds the start and the step."""
    check_name(name, "C and C++", is_taken)
    called = [set_inputs, fill_memory, move_memory] if runner else [set_inputs]
    routines = Unit((runner or law).givens, called, reserved=_OWN_NAMES).c(name)
    opening = comment([*description, *_instructions(law, runner, name)], " *")
    parts = [f"/*\n{opening}\n */\n", routines, _law(law, name)]
    return "\n".join([*parts, *_running(runner, name)] if runner else parts)
