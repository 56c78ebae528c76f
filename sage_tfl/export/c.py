r"""
A law as C source

It follows the Python source step by step, and makes the same test for singularities.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from string import Template

from .c_names import is_taken
from .law import Law
from .program import Program, Solve
from .source import check_name, comment
from .special import SPECIAL

_C = Template("""\
/*
$comment
 *
 * ${name}($arguments, u) sets u and returns 0. At or very near a singularity, or past a kink that
 * bounds the law, it returns 1 and leaves u as it was.$infeasible
 * Do not compile with -ffast-math, which removes the tests for that.
 */

#include <math.h>

int ${name}($parameters, double u[$m]);
$helpers
/* The inputs, and the guards: the factors of the law's determinants and denominators. */
static void ${name}_evaluate(const double x[$n], double u[$r], double g[$k])
{
$body
}

$function($parameters, double u[$given])
{
    static const double point[$n] = $point;
    static const double nudges[$n] = $nudges;
    static const double low[$k] = $low;
    static const double high[$k] = $high;
    double v[$r], g[$k], nudged[$n], nudged_v[$r], nudged_g[$k];
    int i, usual = 1;$joining

    ${name}_evaluate($all, v, g);
    for (i = 0; i < $r; i++)
        if (!isfinite(v[i])) return 1;$sides
    for (i = 0; i < $k; i++)
        usual = usual && low[i] < fabs(g[i]) && fabs(g[i]) < high[i];
    if (!usual) {
        /* A guard that a tiny change of the state changes by half is next to 0. */
        for (i = 0; i < $n; i++)
            nudged[i] = $all[i] + nudges[i]*(fabs($all[i]) + fabs(point[i]));
        ${name}_evaluate(nudged, nudged_v, nudged_g);
        for (i = 0; i < $k; i++)
            if (!(fabs(g[i] - nudged_g[i]) < 0.5*fabs(g[i]))) return 1;
    }$limiting
    for (i = 0; i < $given; i++)
        u[i] = v[i];
    return 0;
}
""")

_C_WITHOUT_DEFICITS = Template("""
int ${name}($parameters, double u[$m])
{
    double v[$given];
    int i;
    if ((i = ${name}_with_deficits($arguments, v))) return i;
    for (i = 0; i < $m; i++)
        u[i] = v[i];
    return 0;
}
""")

_C_SIDES = Template("""
    /* The law holds on one side of each of these kinks. */
    for (i = $first; i < $k; i++)
        if (!(g[i] > 0)) return 1;""")

_C_SOLVE = Template("""
/* Gauss-Jordan elimination with pivoting on n rows of n + 1. Returns the determinant, and leaves
 * the solution in the last column. */
static double ${name}_solve(int n, double *a)
{
    const int w = n + 1;
    double determinant = 1.0, c;
    int i, j, k, p;

    for (k = 0; k < n; k++) {
        for (p = i = k; i < n; i++)
            if (fabs(a[i*w + k]) > fabs(a[p*w + k])) p = i;
        c = a[p*w + k];
        determinant *= p == k ? c : -c;
        for (j = k; j < w; j++) {
            const double entry = a[p*w + j];
            a[p*w + j] = a[k*w + j];
            a[k*w + j] = entry/c;
        }
        for (i = 0; i < n; i++)
            if (i != k)
                for (c = a[i*w + k], j = k; j < w; j++) a[i*w + j] -= c*a[k*w + j];
    }
    return determinant;
}
""")


def braced(items: Iterable[object]) -> str:
    """The initializer of an array."""
    return "{" + ", ".join(map(str, items)) + "}"


def _solving(step: Solve, name: str) -> list[str]:
    """The statements of a numerical solve."""
    *unknowns, determinant = step.results
    size, array = len(unknowns), f"a{determinant[1:]}"
    rows = "".join(f"\n        {', '.join(row)}," for row in step.rows)
    lines = [
        f"double {array}[] = {{{rows}\n    }};",
        f"const double {determinant} = {name}_solve({size}, {array});",
    ]
    for i, unknown in enumerate(unknowns):
        lines.append(f"const double {unknown} = {array}[{i * (size + 1) + size}];")
    return lines


def statements(program: Program, results: Mapping[str, Sequence[str]], name: str) -> str:
    """The body of a function of the array ``x``, which fills the named arrays with results."""
    lines = [f"const double {x} = x[{x[1:]}];" for x in program.used] or ["(void)x;"]
    for step in program.steps:
        if isinstance(step, Solve):
            lines += _solving(step, name)
        else:
            lines.append(f"const double {step[0]} = {step[1]};")
    for array, texts in results.items():
        lines += [f"{array}[{i}] = {text};" for i, text in enumerate(texts)]
    body = "\n".join(f"    {line}" for line in lines)
    for function in program.calls & set(SPECIAL):
        body = re.sub(rf"\b{function}\(", f"{name}_{function}(", body)
    return body


def helper_functions(program: Program, name: str, after: Program | None = None) -> str:
    """The functions that the program calls, and that the library and an earlier program lack."""
    calls = program.calls - after.calls if after else program.calls
    text = ""
    if any(isinstance(step, Solve) for step in program.steps):
        text += _C_SOLVE.substitute(name=name)
    for function in sorted(calls & set(SPECIAL)):
        text += f"\nstatic double {name}_{function}(double x)\n{{{SPECIAL[function].c}}}\n"
    return text


def _signature(law: Law) -> dict[str, str]:
    """How the function takes its arguments, and joins them into one array if there are several."""
    sizes = {argument.name: len(argument.symbols) for argument in law.arguments}
    entries = [f"{name}[{i}]" for name, size in sizes.items() for i in range(size)]
    joining = f"\n    const double all[{len(entries)}] = {braced(entries)};"
    return {
        "arguments": ", ".join(sizes),
        "parameters": ", ".join(f"const double {name}[{size}]" for name, size in sizes.items()),
        "all": "all" if len(sizes) > 1 else "x",
        "joining": joining if len(sizes) > 1 else "",
    }


def _limiting(law: Law, name: str) -> dict[str, object]:
    """The parts of the source that limits alter."""
    m, limits = len(law.inputs), law.limits
    parts = {"name": name, "m": m, "given": m, "function": f"int {name}"}
    if limits is None:
        return {**parts, "limiting": "", "infeasible": ""}
    if limits.deficits:
        parts.update(given=m + limits.deficits, function=f"static int {name}_with_deficits")
    return {
        **parts,
        "limiting": f"\n    if ((i = {name}_limited(v))) return i;",
        "infeasible": "\n * If no input is admissible, it returns 3 and leaves u as it was.",
    }


def c_source(law: Law, name: str, description: Sequence[str]) -> str:
    """The source of a C file, which compiles as C++ too."""
    check_name(name, "C and C++", is_taken)
    inputs, guards = law.program.results
    bounds = law.bounds
    if not guards:
        # C has no empty arrays.
        guards, bounds = ["1.0"], [(0.0, 2.0)]
    sides = _C_SIDES.substitute(first=law.checked.sides.start, k=len(guards))
    parts, limits = {**_signature(law), **_limiting(law, name)}, law.limits
    source = _C.substitute(
        parts,
        sides=sides if law.sides else "",
        comment=comment(description, " *"),
        n=len(law.checked.point),
        r=len(inputs),
        k=len(guards),
        helpers=helper_functions(law.program, name) + (limits.c(name) if limits else ""),
        body=statements(law.program, {"u": inputs, "g": guards}, name),
        point=braced(law.checked.point),
        nudges=braced(law.nudges),
        low=braced(low for low, _ in bounds),
        high=braced(high for _, high in bounds),
    )
    return source + _C_WITHOUT_DEFICITS.substitute(parts) if limits and limits.deficits else source
