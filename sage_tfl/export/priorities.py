r"""
Least squares with strict priorities, under linear inequalities

Given the plain inputs `u_0` and *levels* `E_1, E_2, \dots`, find the `u` with
`\ell \le u \le h` and `A u \ge b` that makes `|E_1 (u - u_0)|` least; among those, the one that
makes `|E_2 (u - u_0)|` least; and so on. Each level fixes `E_k u`, since the square of a norm is
strictly convex. The levels together have full column rank, so the answer is unique.

Each level is solved by the primal active-set method. It keeps a *working set* of inequalities as
equations, and steps towards the least value under them. An inequality that blocks the step joins
the set. Once a whole step is taken, an inequality leaves the set if the step without it would move
away from it, which is to say that its multiplier is negative. Ties go to the first inequality, as
in Bland's rule against cycling. The rows of a solved level are *held* from then on.

A first admissible input is found in the same way. One more unknown, the shortfall, is added to
each inequality that the start violates, and a level before the others makes it least. If it stays
positive, nothing is admissible, and the working set shows which inequalities conflict.

No solver of SciPy's takes priorities, and exported code may call none. So the method is written
here in Python and in C, function for function, and the tests compare both with SciPy.

EXAMPLES:

The sum of two inputs comes first, and then the second input::

    sage: from sage_tfl.export.compiled import Compiled
    sage: from sage_tfl.export.priorities import PYTHON_SOLVER
    sage: best = Compiled(PYTHON_SOLVER).namespace["_best"]
    sage: plain, low, high, levels = [3r, 0r], [-1r, -5r], [1r, 5r], [[[1r, 1r]], [[0r, 1r]]]
    sage: best(plain, low, high, [], levels, scales=[1r, 1r], most_steps=20r)  # abs tol 1e-12
    [1.0, 2.0]

REFERENCES:

- J. Nocedal and S. J. Wright, *Numerical Optimization*, second edition, section 16.5.
- O. Kanoun, F. Lamiraux and P.-B. Wieber, *Kinematic control of redundant manipulators:
  generalizing the task-priority framework to inequality task*, IEEE Transactions on Robotics 27
  (2011).
"""

from __future__ import annotations

from string import Template

_TOLERANCES = {
    # A row within this angle of the span of others adds nothing to them.
    "dependent": 1e-11,
    # A distance of this size, relative to the inputs, is a rounding error.
    "rounding": 1e-13,
    # A shortfall of this size, relative to the inputs, may come from rounding errors, which
    # inequalities that are nearly parallel magnify.
    "missed": 1e-9,
}

#: It defines ``_best``, and ``_Conflict``, which that raises if nothing is admissible. The
#: prefix ``qp`` keeps the helpers' names apart from the rest of a controller's source.
PYTHON_SOLVER = Template('''
from math import hypot, inf
from operator import mul


class _Conflict(Exception):
    """The inequalities at these places cannot all hold: lower bounds, upper bounds, rows."""


def _qp_dot(a, b):
    return sum(map(mul, a, b))


def _qp_plus(a, c, b):
    return [p + c*q for p, q in zip(a, b)]


def _qp_extended(basis, rows):
    """An orthonormal basis, with what the rows add to its span."""
    basis = list(basis)
    for row in rows:
        if len(basis) == len(row):
            break
        rest = row
        # The second pass removes the rounding errors of the first.
        for unit in basis + basis:
            rest = _qp_plus(rest, -_qp_dot(rest, unit), unit)
        size = hypot(*rest)
        if size > $dependent*hypot(*row):
            basis.append([a/size for a in rest])
    return basis


def _qp_step(held, working, level, errors):
    """The step that makes the level's errors least, along the held and the working rows."""
    basis = _qp_extended(held, working)
    step, done = [0.0]*len(level[0]), []
    for direction in _qp_extended(basis, level)[len(basis):]:
        # Directions with orthonormal effects on the errors can be taken one at a time.
        effect = [_qp_dot(row, direction) for row in level]
        for other, its_effect in done + done:
            c = -_qp_dot(effect, its_effect)
            direction, effect = _qp_plus(direction, c, other), _qp_plus(effect, c, its_effect)
        size = hypot(*effect)
        direction, effect = [a/size for a in direction], [a/size for a in effect]
        done.append((direction, effect))
        step = _qp_plus(step, -_qp_dot(effect, errors), direction)
    return step


def _qp_blocking(rows, right, working, u, step):
    """The share of the step that is admissible, and the row that ends it, if any does."""
    share, first = 1.0, None
    length, size = hypot(*step), hypot(*u)
    for i, row in enumerate(rows):
        approach = -_qp_dot(row, step)
        if approach > $dependent*length and i not in working:
            room = _qp_dot(row, u) - right[i]
            if room < $rounding*size:
                room = 0.0
            if room < share*approach:
                share, first = room/approach, i
    return share, first


def _qp_descend(rows, right, held, level, plain, u, most_steps):
    """The admissible point at which a level is least, and the working set there."""
    working, settled = [], False
    for _ in range(most_steps):
        offset = _qp_plus(u, -1.0, plain)
        errors = [_qp_dot(row, offset) for row in level]
        if not settled:
            step = _qp_step(held, [rows[i] for i in working], level, errors)
        else:
            noise = $rounding*(hypot(*u) + hypot(*plain))
            for leaving in working:
                step = _qp_step(held, [rows[i] for i in working if i != leaving], level, errors)
                if _qp_dot(rows[leaving], step) > noise:
                    break
            else:
                return u, working
            working.remove(leaving)
        share, first = _qp_blocking(rows, right, working, u, step)
        u, settled = _qp_plus(u, share, step), first is None
        if not settled:
            working = sorted([*working, first])
    raise ArithmeticError("the search for the best admissible input did not end")


def _qp_inequalities(low, high, given, scales):
    """Rows of unit length in the scaled inputs and the shortfall, and their right sides."""
    units = [[float(i == j) for j in range(len(low))] for i in range(len(low))]
    lower = [[*unit, bound] for unit, bound in zip(units, low)]
    upper = [[*(-a for a in unit), -bound] for unit, bound in zip(units, high)]
    rows, right = [], []
    for *a, b in [*lower, *upper, *given]:
        a = list(map(mul, a, scales))
        size = hypot(*a)
        if size == 0 and b > 0:
            raise _Conflict(len(rows))
        rows.append([entry/(size or 1.0) for entry in a] + [0.0])
        right.append(b/size if size else -inf)
    return rows, right


def _best(plain, low, high, given, levels, scales, most_steps):
    """The best u between low and high with a.u >= b for each given row (a, b)."""
    m = len(plain)
    for j in range(m):
        if low[j] > high[j]:
            raise _Conflict(j, m + j)
    rows, right = _qp_inequalities(low, high, given, scales)
    # The plain inputs may be huge, so the search starts from the least that the bounds allow.
    u = [min(max(0.0, a), b)/scale for a, b, scale in zip(low, high, scales)] + [0.0]
    shortfall = 0.0
    for row, b in zip(rows, right):
        if _qp_dot(row, u) < b:
            shortfall, row[m] = max(shortfall, b - _qp_dot(row, u)), 1.0
    u[m] = shortfall
    size, held = hypot(*u), [[0.0]*m + [1.0]]
    if shortfall:
        u, working = _qp_descend(rows, right, [], held, [0.0]*(m + 1), u, most_steps)
        if u[m] > $missed*size:
            raise _Conflict(*working)
    goal = [a/scale for a, scale in zip(plain, scales)] + [0.0]
    for level in levels:
        level = [[*map(mul, row, scales), 0.0] for row in level]
        u = _qp_descend(rows, right, held, level, goal, u, most_steps)[0]
        held = _qp_extended(held, level)
    size += hypot(*u)
    if not all(_qp_dot(row, u) - b >= -2*$missed*size for row, b in zip(rows, right)):
        raise ArithmeticError("the best admissible input is lost in rounding errors")
    # An input that is at a bound is given the bound's own value.
    best = list(map(mul, u, scales))
    for j in range(m):
        if best[j] <= low[j] + $rounding*abs(best[j]):
            best[j] = float(low[j])
        elif best[j] >= high[j] - $rounding*abs(best[j]):
            best[j] = float(high[j])
    return best
''').substitute(_TOLERANCES)

_C_SOLVER = Template("""
/* Least squares with strict priorities under inequalities, by the primal active-set method.
 * The $n unknowns are the scaled inputs and then the shortfall of the inequalities. */
typedef struct {
    double rows[$k][$n], right[$k]; /* the inequalities, and which of them are kept as equations */
    int working[$k];
    double basis[$n][$n]; /* orthonormal; its first rows span those of the solved levels */
    int held;
    double level[$e][$n], goal[$n]; /* the errors are level*(u - goal) */
    int errors;
    double u[$n];
} ${name}_qp_search;

static double ${name}_qp_dot(int n, const double *a, const double *b)
{
    double sum = 0.0;
    int i;
    for (i = 0; i < n; i++) sum += a[i]*b[i];
    return sum;
}

static double ${name}_qp_norm(int n, const double *a)
{
    double largest = 0.0, sum = 0.0;
    int i;
    for (i = 0; i < n; i++)
        if (!(fabs(a[i]) <= largest)) largest = fabs(a[i]);
    if (largest == 0.0) return 0.0;
    for (i = 0; i < n; i++) sum += (a[i]/largest)*(a[i]/largest);
    return largest*sqrt(sum);
}

static void ${name}_qp_plus(int n, double *a, double c, const double *b)
{
    int i;
    for (i = 0; i < n; i++) a[i] += c*b[i];
}

/* Adds to the first rows of the basis what a row adds to their span. Returns their new count. */
static int ${name}_qp_extend(${name}_qp_search *s, int count, const double *row)
{
    double *rest, size;
    int i;
    if (count == $n) return count;
    rest = s->basis[count];
    for (i = 0; i < $n; i++) rest[i] = row[i];
    /* The second pass removes the rounding errors of the first. */
    for (i = 0; i < 2*count; i++) {
        const double *unit = s->basis[i % count];
        ${name}_qp_plus($n, rest, -${name}_qp_dot($n, rest, unit), unit);
    }
    size = ${name}_qp_norm($n, rest);
    if (!(size > $dependent*${name}_qp_norm($n, row))) return count;
    for (i = 0; i < $n; i++) rest[i] /= size;
    return count + 1;
}

/* The step that makes the level's errors least, along the held and the working rows. */
static void ${name}_qp_direct(${name}_qp_search *s, const double *errors, double *step)
{
    double effects[$n][$e], c, size;
    int first = s->held, last, i, j, pass;
    for (i = 0; i < $k; i++)
        if (s->working[i]) first = ${name}_qp_extend(s, first, s->rows[i]);
    for (last = first, i = 0; i < s->errors; i++)
        last = ${name}_qp_extend(s, last, s->level[i]);
    for (i = 0; i < $n; i++) step[i] = 0.0;
    /* Directions with orthonormal effects on the errors can be taken one at a time. */
    for (j = first; j < last; j++) {
        for (i = 0; i < s->errors; i++)
            effects[j][i] = ${name}_qp_dot($n, s->level[i], s->basis[j]);
        for (pass = 0; pass < 2; pass++)
            for (i = first; i < j; i++) {
                c = -${name}_qp_dot(s->errors, effects[j], effects[i]);
                ${name}_qp_plus($n, s->basis[j], c, s->basis[i]);
                ${name}_qp_plus(s->errors, effects[j], c, effects[i]);
            }
        size = ${name}_qp_norm(s->errors, effects[j]);
        for (i = 0; i < $n; i++) s->basis[j][i] /= size;
        for (i = 0; i < s->errors; i++) effects[j][i] /= size;
        ${name}_qp_plus($n, step, -${name}_qp_dot(s->errors, effects[j], errors), s->basis[j]);
    }
}

/* Takes the share of the step that is admissible. Returns whether that is all of it. */
static int ${name}_qp_move(${name}_qp_search *s, const double *step)
{
    const double length = ${name}_qp_norm($n, step), size = ${name}_qp_norm($n, s->u);
    double share = 1.0, approach, room;
    int first = -1, i;
    for (i = 0; i < $k; i++) {
        approach = -${name}_qp_dot($n, s->rows[i], step);
        if (approach > $dependent*length && !s->working[i]) {
            room = ${name}_qp_dot($n, s->rows[i], s->u) - s->right[i];
            if (room < $rounding*size) room = 0.0;
            if (room < share*approach) {
                share = room/approach;
                first = i;
            }
        }
    }
    ${name}_qp_plus($n, s->u, share, step);
    if (first >= 0) s->working[first] = 1;
    return first < 0;
}

/* Moves to the admissible point at which the level is least. Returns 1 if the steps run out. */
static int ${name}_qp_descend(${name}_qp_search *s)
{
    double offset[$n], errors[$e] = {0.0}, step[$n], noise;
    int settled = 0, count, i;
    for (i = 0; i < $k; i++) s->working[i] = 0;
    for (count = 0; count < $steps; count++) {
        for (i = 0; i < $n; i++) offset[i] = s->u[i] - s->goal[i];
        for (i = 0; i < s->errors; i++) errors[i] = ${name}_qp_dot($n, s->level[i], offset);
        if (!settled) {
            ${name}_qp_direct(s, errors, step);
        } else {
            noise = $rounding*(${name}_qp_norm($n, s->u) + ${name}_qp_norm($n, s->goal));
            for (i = 0; i < $k; i++) {
                if (!s->working[i]) continue;
                s->working[i] = 0;
                ${name}_qp_direct(s, errors, step);
                if (${name}_qp_dot($n, s->rows[i], step) > noise) break;
                s->working[i] = 1;
            }
            if (i == $k) return 0;
        }
        settled = ${name}_qp_move(s, step);
    }
    return 1;
}

/* Sets unit rows: lower bounds, upper bounds, given rows. Returns 3 if one cannot hold. */
static int ${name}_qp_inequalities(${name}_qp_search *s, const double *low, const double *high,
    const double *given, const double *scales)
{
    double size;
    int i, j;
    for (i = 0; i < $k; i++) {
        for (j = 0; j < $n; j++) s->rows[i][j] = 0.0;
        if (i < $m) {
            s->rows[i][i] = scales[i];
            s->right[i] = low[i];
        } else if (i < 2*$m) {
            s->rows[i][i - $m] = -scales[i - $m];
            s->right[i] = -high[i - $m];
        } else {
            for (j = 0; j < $m; j++) s->rows[i][j] = given[(i - 2*$m)*$n + j]*scales[j];
            s->right[i] = given[(i - 2*$m)*$n + $m];
        }
        size = ${name}_qp_norm($m, s->rows[i]);
        if (size == 0.0 && s->right[i] > 0.0) return 3;
        for (j = 0; j < $m && size > 0.0; j++) s->rows[i][j] /= size;
        s->right[i] = size > 0.0 ? s->right[i]/size : -HUGE_VAL;
    }
    return 0;
}

/* Replaces the plain inputs u by the best between low and high with a.u >= b for each given row
 * (a, b). Returns 0; or 3 if none is admissible; or 1 if rounding errors defeat the search. */
static int ${name}_best(double *u, const double *low, const double *high, const double *given,
    const double *levels, const double *scales)
{
    static const int sizes[$levels] = {$sizes};
    ${name}_qp_search s;
    double shortfall = 0.0, size, gap;
    int i, j, k;
    for (j = 0; j < $m; j++)
        if (low[j] > high[j]) return 3;
    if (${name}_qp_inequalities(&s, low, high, given, scales)) return 3;
    /* The plain inputs may be huge, so the search starts from the least that the bounds allow. */
    for (j = 0; j < $m; j++) s.u[j] = fmin(fmax(0.0, low[j]), high[j])/scales[j];
    for (i = 0; i < $k; i++) {
        gap = s.right[i] - ${name}_qp_dot($m, s.rows[i], s.u);
        if (gap > 0.0) s.rows[i][$m] = 1.0;
        shortfall = fmax(shortfall, gap);
    }
    s.u[$m] = shortfall;
    size = ${name}_qp_norm($n, s.u);
    for (j = 0; j < $n; j++) s.goal[j] = s.level[0][j] = 0.0;
    s.level[0][$m] = 1.0;
    s.errors = 1;
    s.held = 0;
    if (shortfall > 0.0 && ${name}_qp_descend(&s)) return 1;
    if (s.u[$m] > $missed*size) return 3;
    for (j = 0; j < $m; j++) s.goal[j] = u[j]/scales[j];
    for (k = 0; k < $levels; k++) {
        for (i = 0; i < s.errors; i++) s.held = ${name}_qp_extend(&s, s.held, s.level[i]);
        s.errors = sizes[k];
        for (i = 0; i < s.errors; i++) {
            for (j = 0; j < $m; j++) s.level[i][j] = *levels++*scales[j];
            s.level[i][$m] = 0.0;
        }
        if (${name}_qp_descend(&s)) return 1;
    }
    size += ${name}_qp_norm($n, s.u);
    for (i = 0; i < $k; i++)
        if (!(${name}_qp_dot($n, s.rows[i], s.u) - s.right[i] >= -2*$missed*size)) return 1;
    /* An input that is at a bound is given the bound's own value. */
    for (j = 0; j < $m; j++) {
        u[j] = s.u[j]*scales[j];
        if (u[j] <= low[j] + $rounding*fabs(u[j])) u[j] = low[j];
        else if (u[j] >= high[j] - $rounding*fabs(u[j])) u[j] = high[j];
    }
    return 0;
}
""")


def c_solver(name: str, inputs: int, rows: int, sizes: list[int], most_steps: int) -> str:
    """The C function ``name_best``, for so many inputs, given rows, and rows in each level."""
    return _C_SOLVER.substitute(
        _TOLERANCES,
        name=name,
        m=inputs,
        n=inputs + 1,
        k=2 * inputs + rows,
        e=max(sizes),
        levels=len(sizes),
        sizes=", ".join(map(str, sizes)),
        steps=most_steps,
    )
