r"""
A law with a memory as C source

The memory is a struct of the caller's, so nothing is allocated and any number of copies can run.
What is tunable is no part of it, but an argument of each call.
"""

from __future__ import annotations

from itertools import accumulate
from string import Template

from .c import braced, helper_functions, statements
from .running import Runner

_C = Template("""
/*
 * The controller as it runs. ${name}_start fills the memory, whose entries you may then change.
 * Call ${name}_step once a period, with the plant's state and the period, and hold the inputs that
 * it sets. Both return 0 if all is well. Otherwise they change nothing, and return 1$halting.
 */
typedef struct {
    double z[$k];
} ${name}_memory;

int ${name}_start($start);
int ${name}_step($step);
$helpers$tracker
/* The plant's inputs and the memory's rates, from all that the law takes and then gives. */
static void ${name}_advance(const double x[$all], double u[$m], double rates[$k])
{
$body
}

/* The law, on an array that holds its arguments and then its inputs. */
static int ${name}_in_place(double *${name}_w)
{
    return $law($arguments);
}

int ${name}_start($start)
{
    static const double first[$k] = $first;
    double w[$size];
    int i;

    for (i = 0; i < $n; i++)
        w[i] = x[i];
    for (i = 0; i < $k; i++)
        w[$n + i] = first[i];$tuning$locating
    for (i = 0; i < $k; i++)
        memory->z[i] = w[$n + i];
    return 0;
}

int ${name}_step($step)
{
    double w[$all], v[$m], rates[$k];
    int i, fault;

    if (!(dt >= 0 && isfinite(dt))) return 1;
    for (i = 0; i < $n; i++)
        w[i] = x[i];
    for (i = 0; i < $k; i++)
        w[$n + i] = memory->z[i];$tuning$tracking
    if ((fault = ${name}_in_place(w))) return fault;
    ${name}_advance(w, v, rates);
    for (i = 0; i < $m; i++)
        if (!isfinite(v[i])) return 1;
    for (i = 0; i < $k; i++)
        if (!isfinite(rates[i])) return 1;
    for (i = 0; i < $m; i++)
        u[i] = v[i];
    for (i = 0; i < $k; i++)
        memory->z[i] = w[$n + i] + dt*rates[i];
    return 0;
}
""")

_TUNING = Template("""
    for (i = 0; i < $count; i++)
        w[$first + i] = p[i];""")


def running_source(runner: Runner, name: str) -> str:
    """The C that follows the law's own, for a law whose memory moves."""
    program, tracker, tunable = runner.program, runner.tracker, runner.tunable
    n, m, k = runner.measured, len(runner.inputs), len(runner.memory) - tunable
    inputs, rates = program.results
    # The law's arguments, and then its inputs, lie one after another in w.
    places = accumulate(len(argument.symbols) for argument in runner.law.arguments)
    taken = f"{name}_memory *memory, const double x[{n}]"
    tuned = f", const double p[{tunable}]" if tunable else ""
    parts = dict.fromkeys(["tracker", "locating", "tracking", "halting"], "")
    if tracker:
        parts = {
            "tracker": tracker.c().replace("NAME", name),
            "locating": f"\n    if ((i = {name}_locate(w))) return i;",
            "tracking": f"\n    if ((fault = {name}_track(w, w + {runner.size}))) return fault;",
            "halting": ";\n * or 2 at the end of an open path",
        }
    if runner.law.limits:
        parts["halting"] += ";\n * or 3 if no input is admissible"
    return _C.substitute(
        parts,
        name=name,
        law=f"{name}_with_deficits" if runner.deficits else name,
        n=n,
        m=m,
        k=k,
        size=runner.size,
        all=len(program.arguments),
        start=taken + tuned,
        step=f"{taken}{tuned}, double dt, double u[{m}]",
        first=braced(runner.memory[:k]),
        tuning=_TUNING.substitute(count=tunable, first=n + k) if tunable else "",
        arguments=", ".join([f"{name}_w", *(f"{name}_w + {place}" for place in places)]),
        helpers=helper_functions(program, name, after=runner.law.program),
        body=statements(program, {"u": inputs, "rates": rates[:k]}, name),
    )
