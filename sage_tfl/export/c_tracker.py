r"""
A path's tracker as C source

It follows the Python of :mod:`.closest` and :mod:`.tracker` step by step. The curve's table is
constant data, and nothing else is kept between calls.
"""

from __future__ import annotations

from bisect import bisect_right
from string import Template
from textwrap import fill

from ..curves.measures import GAUSS
from .c import braced, helper_functions, statements
from .program import Program
from .tracker import PathTracker

_FUNCTION = Template("""$helpers
static void NAME_$name(const double x[], double r[])
{
$body
}
""")

_C = Template("""
/* A row for each piece of the path: its parameter and its arc length at the start, and its
 * entries. */
static const double NAME_table[$count][$width + 2] = {
$table
};

/* The piece at each of some evenly spaced parameters. */
static const long NAME_index[$count + 2] = {
$index
};
$functions
/* The piece of a parameter. It sets x to the parameter within the piece and then its entries, and
 * *beyond to how far the parameter is past an end. */
static long NAME_piece(double p, double x[], double *beyond)
{
    const double first = $first, last = $last;
    const double inside = $inside;
    long i = (long)(fmax(inside - first, 0.0)*$density), low, high;
    if (i > $count) i = $count;
    for (low = NAME_index[i], high = NAME_index[i + 1]; low < high;) {
        const long middle = (low + high + 1)/2;
        if (NAME_table[middle][0] <= inside) low = middle;
        else high = middle - 1;
    }
    x[0] = inside - NAME_table[low][0];
    for (i = 0; i < $width; i++)
        x[1 + i] = NAME_table[low][2 + i];
    *beyond = $beyond;
    return low;
}

/* Newton's method from *p, for the point that is closest to the position, which x holds after the
 * entries of a piece. Returns 0 if it has converged. */
static int NAME_closest(double *p, double x[])
{
    double q = *p, r[4], beyond, step;
    int i;
    for (i = 0; i < 100 && isfinite(q); i++) {
        NAME_piece(q, x, &beyond);
        NAME_newton(x, r);
        if (beyond != 0) {
            r[0] -= beyond*r[2];
            r[1] = r[2];
            r[3] = 0;
        }
        step = r[0]/fmax(r[1], 0.001*r[2]);
        /* The curve may turn by half a radian, so that no step reaches another branch. */
        if (step*step*r[3] > 0.25*r[2]) step = copysign(0.5*sqrt(r[2]/r[3]), step);
        q += step;
        if (isfinite(q) && fabs(step) <= $converged + 1e-15*fabs(q) && r[1] > 0) {
            *p = q;
            return 0;
        }
    }
    return 1;
}

/* The position and its velocity, from the whole state. */
static void NAME_moving(const double w[], double moving[])
{
    const double x[] = $arguments;
    NAME_position(x, moving);
}

/* Put the place on the path into the whole state: near to the position, and along its velocity. */
static int NAME_locate(double *w)
{
    const double first = $first, last = $last;
    double x[$width + 3 + 2*$dimension], r[4], beyond, cosine, cost, p;
    double best = first, least = HUGE_VAL, before = 1, speed = 0;
    long k;
    NAME_moving(w, x + $width + 1);
    for (k = 0; k < $dimension; k++)
        speed = hypot(speed, x[$width + 1 + $dimension + k]);
    for (k = 0; k <= $count; k++) {
        int is_passed;
        p = k < $count ? NAME_table[k][0] : last;
        NAME_piece(p, x, &beyond);
        NAME_newton(x, r);
        is_passed = (before > 0 && r[0] <= 0) || (k == $count && r[0] > 0);
        before = r[0];
        if (!is_passed) continue;
        NAME_closest(&p, x);
        NAME_piece(p, x, &beyond);
        NAME_approach(x, r);
        cosine = speed != 0 ? $direction*r[1]/speed : 1;
        cost = 1 - fabs(cosine) + (cosine < 0 ? 0.1 : 0.0) + $lateness*(p - first);
        cost = sqrt(r[0]) + $weight*cost;
        if (cost < least) {
            best = p;
            least = cost;
        }
    }
    p = best;
    w[$slot] = $located;
    return !isfinite(least);
}

/* Correct the place in the whole state, and set c to what the law takes from the path. */
static int NAME_track(double *w, double *c)
{
    double x[$width + 3 + 2*$dimension], r[2 + $values], beyond, p = w[$slot];
    long k;
    int i;
    NAME_moving(w, x + $width + 1);
    if (NAME_closest(&p, x)) return 1;
    k = NAME_piece(p, x, &beyond);
    NAME_functions(x, r);
    if (beyond != 0) {
        /* The wanted speeds at the two ends come after the position and its velocity. */
        const double *ends = x + $width + 1 + 2*$dimension;
        if (beyond*($share*r[0] + ends[beyond > 0]) > 0) return 2;
        /* The path goes on straight. */
        for (i = $bending; i < $values; i++)
            r[2 + i] = 0;
    }$arc
    *c++ = r[1];
    *c++ = fmax(-0.5, fmin(0.5, (p - w[$slot])*r[1]/$radius));
    for (i = 0; i < $values; i++)
        c[i] = r[2 + i];
    w[$slot] = p;
    return 0;
}
""")

_ARC = Template("""
    {
        /* The arc length, by Gauss's rule within the piece. */
        static const double nodes[] = $nodes;
        static const double weights[] = $weights;
        const double t = x[0];
        double within = 0, pace;
        for (i = 0; i < $points; i++) {
            x[0] = nodes[i]*t;
            NAME_pace(x, &pace);
            within += weights[i]*pace;
        }
        *c++ = NAME_table[k][1] + t*within + beyond*r[1];
    }""")


def _function(name: str, program: Program) -> str:
    # Each has special functions of its own, which then cannot clash with the law's.
    helpers = helper_functions(program, f"NAME_{name}")
    body = statements(program, {"r": program.results[0]}, f"NAME_{name}")
    return _FUNCTION.substitute(name=name, helpers=helpers, body=body)


def tracker_source(tracker: PathTracker) -> str:
    """The C source, with ``NAME`` for the name of the exported function."""
    pieces, constants = tracker.path.pieces, tracker.constants
    programs, arc = {**tracker.search.programs, **tracker.programs}, "\n    (void)k;"
    if tracker.has_arc:
        nodes, weights = zip(*GAUSS)
        arc = _ARC.substitute(nodes=braced(nodes), weights=braced(weights), points=len(GAUSS))
    else:
        del programs["pace"]
    starts = pieces.breaks[:-1]
    evenly = (starts[0] + i / constants["density"] for i in range(pieces.count + 2))
    index = ", ".join(str(bisect_right(starts, p) - 1) for p in evenly)
    lapped = "p - floor((p - first)/(last - first))*(last - first)"
    tunable = range(tracker.slot + 1, tracker.slot + 1 + len(tracker.tunable))
    return _C.substitute(
        constants,
        width=len(pieces.entries),
        values=len(tracker.functions),
        table=",\n".join(f"    {braced(row)}" for row in tracker.search.rows),
        index=fill(index, 100, initial_indent="    ", subsequent_indent="    "),
        functions="".join(_function(*pair) for pair in programs.items()),
        inside=lapped if pieces.closed else "fmin(fmax(p, first), last)",
        beyond="0" if pieces.closed else "p - inside",
        located=lapped if pieces.closed else "p",
        arguments=braced(f"w[{i}]" for i in (*range(len(tracker.states)), *tunable)),
        arc=arc,
    )
