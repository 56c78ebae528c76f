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

A first admissible input is found in the same way, for one *rank* of the inequalities after another.
One more unknown, the shortfall, is added to each that is violated, and is made least. If it stays
positive, the inequalities of a rank that *yields* are widened by it. For any other rank nothing is
admissible, and the working set shows which inequalities conflict.

No solver of SciPy's takes priorities, and exported code may call none. The tests compare this one
with SciPy's.

REFERENCES:

- J. Nocedal and S. J. Wright, *Numerical Optimization*, second edition, section 16.5.
- O. Kanoun, F. Lamiraux and P.-B. Wieber, *Kinematic control of redundant manipulators:
  generalizing the task-priority framework to inequality task*, IEEE Transactions on Robotics 27
  (2011).
"""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

from ..translation import given
from .return_codes import INFEASIBLE, OK, SINGULAR
from .vectors import add, dot, norm

INPUTS: int = given()
#: The rows of `A`: how many there are, where each rank of them ends, and whether it yields.
ROWS: int = given()
RANKS: int = given()
RANK_ENDS: Sequence[int] = given()
RANK_YIELDS: Sequence[bool] = given()
#: The rows of each level, and the most of any.
LEVELS: int = given()
LEVEL_SIZES: Sequence[int] = given()
LEVEL_MOST: int = given()
#: A usual size of each input, and the most steps in one level.
SCALES: Sequence[float] = given()
LIMIT_STEPS: int = given()

# The unknowns are the scaled inputs and the shortfall. The inequalities are the lower bounds, the
# upper bounds and the rows.
UNKNOWNS = INPUTS + 1
INEQUALITIES = 2 * INPUTS + ROWS

# A row within this angle of the span of others adds nothing to them.
DEPENDENT = 1e-11
# A distance of this size, relative to the inputs, is a rounding error.
ROUNDING = 1e-13
# A shortfall of this size, relative to the inputs, may come from rounding errors, which
# inequalities that are nearly parallel magnify.
MISSED = 1e-9


class ActiveSet:
    """The state of the active-set method."""

    def __init__(self) -> None:
        # The inequalities, of which the first count are in force, and the working set.
        self.rows = [[0.0] * UNKNOWNS for _ in range(INEQUALITIES)]
        self.right = [0.0] * INEQUALITIES
        self.count = 0
        self.working = [False] * INEQUALITIES
        # Orthonormal rows. The first of them span those of the solved levels.
        self.basis = [[0.0] * UNKNOWNS for _ in range(UNKNOWNS)]
        self.held = 0
        # The errors are the first rows of the level times u - goal.
        self.level = [[0.0] * UNKNOWNS for _ in range(LEVEL_MOST)]
        self.errors = 0
        self.goal = [0.0] * UNKNOWNS
        self.u = [0.0] * UNKNOWNS


def extend(s: ActiveSet, count: int, row: Sequence[float]) -> int:
    """Add to the first rows of the basis what a row adds to their span. Returns their new count."""
    if count == UNKNOWNS:
        return count
    rest = s.basis[count]
    rest[:UNKNOWNS] = row[:UNKNOWNS]
    # The second pass removes the rounding errors of the first.
    for i in range(2 * count):
        unit = s.basis[i % count]
        share = dot(rest, unit, UNKNOWNS)
        if share != 0:
            add(rest, -share, unit, UNKNOWNS)
    size = norm(rest, UNKNOWNS)
    if not size > DEPENDENT * norm(row, UNKNOWNS):
        return count
    for i in range(UNKNOWNS):
        rest[i] /= size
    return count + 1


def direct(s: ActiveSet, errors: Sequence[float], step: list[float]) -> None:
    """Find the step that makes the level's errors least, along the held and the working rows."""
    first = s.held
    for i in range(s.count):
        if s.working[i]:
            first = extend(s, first, s.rows[i])
    last = first
    for i in range(s.errors):
        last = extend(s, last, s.level[i])
    for i in range(UNKNOWNS):
        step[i] = 0.0
    # Directions with orthonormal effects on the errors can be taken one at a time.
    effects = [[0.0] * LEVEL_MOST for _ in range(UNKNOWNS)]
    for j in range(first, last):
        direction, effect = s.basis[j], effects[j]
        for i in range(s.errors):
            effect[i] = dot(s.level[i], direction, UNKNOWNS)
        for i in range(2 * (j - first)):
            other = first + i % (j - first)
            share = dot(effect, effects[other], s.errors)
            add(direction, -share, s.basis[other], UNKNOWNS)
            add(effect, -share, effects[other], s.errors)
        size = norm(effect, s.errors)
        scale = 1 / size if size > 0 else 0.0
        for i in range(UNKNOWNS):
            direction[i] *= scale
        for i in range(s.errors):
            effect[i] *= scale
        add(step, -dot(effect, errors, s.errors), direction, UNKNOWNS)


def move(s: ActiveSet, step: Sequence[float]) -> bool:
    """Take the share of the step that is admissible. Returns whether that is all of it."""
    length, size = norm(step, UNKNOWNS), norm(s.u, UNKNOWNS)
    share, blocking = 1.0, -1
    for i in range(s.count):
        if s.working[i] or s.right[i] == -inf:
            continue
        approach = -dot(s.rows[i], step, UNKNOWNS)
        if approach > DEPENDENT * length:
            room = dot(s.rows[i], s.u, UNKNOWNS) - s.right[i]
            if room < ROUNDING * size:
                room = 0.0
            if room < share * approach:
                share, blocking = room / approach, i
    add(s.u, share, step, UNKNOWNS)
    if blocking >= 0:
        s.working[blocking] = True
    return blocking < 0


def release(s: ActiveSet, errors: Sequence[float], step: list[float]) -> bool:
    """Drop the first working row that the step without it would leave, if there is one."""
    noise = ROUNDING * (norm(s.u, UNKNOWNS) + norm(s.goal, UNKNOWNS))
    for i in range(s.count):
        if s.working[i]:
            s.working[i] = False
            direct(s, errors, step)
            if dot(s.rows[i], step, UNKNOWNS) > noise:
                return True
            s.working[i] = True
    return False


def descend(s: ActiveSet) -> bool:
    """Move to the admissible point at which the level is least. Returns whether it got there."""
    offset, step, errors = [0.0] * UNKNOWNS, [0.0] * UNKNOWNS, [0.0] * LEVEL_MOST
    for i in range(INEQUALITIES):
        s.working[i] = False
    is_settled = False
    for _ in range(LIMIT_STEPS):
        for i in range(UNKNOWNS):
            offset[i] = s.u[i] - s.goal[i]
        for i in range(s.errors):
            errors[i] = dot(s.level[i], offset, UNKNOWNS)
        if not is_settled:
            direct(s, errors, step)
        elif not release(s, errors, step):
            return True
        is_settled = move(s, step)
    return False


def pose(s: ActiveSet, low: Sequence[float], high: Sequence[float], rows: Sequence[float]) -> None:
    """Set the inequalities, with rows of unit length or else of zeros, and a start in the box."""
    for j in range(INPUTS):
        s.rows[j][j], s.right[j] = 1.0, low[j] / SCALES[j]
        s.rows[INPUTS + j][j], s.right[INPUTS + j] = -1.0, -high[j] / SCALES[j]
        # The plain inputs may be huge, so the search starts from the least that the bounds allow.
        s.u[j] = min(max(0.0, low[j]), high[j]) / SCALES[j]
    for i in range(ROWS):
        row, right = s.rows[2 * INPUTS + i], rows[i * UNKNOWNS + INPUTS]
        for j in range(INPUTS):
            row[j] = rows[i * UNKNOWNS + j] * SCALES[j]
        size = norm(row, INPUTS)
        if size > 0:
            for j in range(INPUTS):
                row[j] /= size
            s.right[2 * INPUTS + i] = right / size
        else:
            s.right[2 * INPUTS + i] = inf if right > 0 else -inf
    s.count = 2 * INPUTS


def admit(s: ActiveSet, rank: int) -> int:
    """Put the inequalities of a rank in force, and move to a point that meets them too."""
    first, shortfall = s.count, 0.0
    s.count = 2 * INPUTS + RANK_ENDS[rank]
    for i in range(first, s.count):
        if s.right[i] == inf:
            # No input acts on this one, and it fails.
            if not RANK_YIELDS[rank]:
                for j in range(s.count):
                    s.working[j] = j == i
                return INFEASIBLE
            s.right[i] = -inf
        gap = s.right[i] - dot(s.rows[i], s.u, INPUTS)
        if gap > 0:
            s.rows[i][INPUTS], shortfall = 1.0, max(shortfall, gap)
    if shortfall == 0:
        return OK
    s.u[INPUTS] = shortfall
    size = norm(s.u, UNKNOWNS)
    if not descend(s):
        return SINGULAR
    if s.u[INPUTS] > MISSED * size and not RANK_YIELDS[rank]:
        return INFEASIBLE
    for i in range(first, s.count):
        s.right[i] -= s.rows[i][INPUTS] * s.u[INPUTS]
        s.rows[i][INPUTS] = 0.0
    s.u[INPUTS] = 0.0
    return OK


def prefer(s: ActiveSet, plain: Sequence[float], levels: Sequence[float]) -> bool:
    """Solve one level after another. Returns whether the result is still admissible."""
    size, place = norm(s.u, INPUTS), 0
    for j in range(INPUTS):
        s.goal[j] = plain[j] / SCALES[j]
    for k in range(LEVELS):
        for i in range(s.errors):
            s.held = extend(s, s.held, s.level[i])
        s.errors = LEVEL_SIZES[k]
        for i in range(s.errors):
            for j in range(INPUTS):
                s.level[i][j] = levels[place + j] * SCALES[j]
            s.level[i][INPUTS] = 0.0
            place += INPUTS
        if not descend(s):
            return False
    size += norm(s.u, INPUTS)
    for i in range(INEQUALITIES):
        if not dot(s.rows[i], s.u, INPUTS) - s.right[i] >= -2 * MISSED * size:
            return False
    return True


def best(
    s: ActiveSet,
    u: list[float],
    low: Sequence[float],
    high: Sequence[float],
    rows: Sequence[float],
    levels: Sequence[float],
) -> int:
    """Replace the plain inputs u by the best between low and high with a.u >= b in each row."""
    for j in range(INPUTS):
        if low[j] > high[j]:
            s.working[j], s.working[INPUTS + j] = True, True
            return INFEASIBLE
    pose(s, low, high, rows)
    # The first level is the shortfall alone.
    s.level[0][INPUTS], s.errors = 1.0, 1
    for rank in range(RANKS):
        status = admit(s, rank)
        if status != OK:
            return status
    if not prefer(s, u, levels):
        return SINGULAR
    # An input that is at a bound is given the bound's own value.
    for j in range(INPUTS):
        u[j] = s.u[j] * SCALES[j]
        if u[j] <= low[j] + ROUNDING * abs(u[j]):
            u[j] = low[j]
        elif u[j] >= high[j] - ROUNDING * abs(u[j]):
            u[j] = high[j]
    return OK
