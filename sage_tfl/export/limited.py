r"""
Limits on the inputs, in code that runs

The bounds, the inequalities and the levels of :mod:`.priorities` are functions of the state. The
law's program computes them after the plain inputs, in one array, so they share its subexpressions
and its test for singularities. If the plain inputs are admissible, they are returned untouched.
Otherwise the solver replaces them.

A controller with integrators must know what the limits took from each chain. So the inputs `u` may
be followed by *deficits*, the first entries of `E (u - u_0)` for the stack `E` of the levels.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from string import Template
from typing import NamedTuple

from ..kernel.graphs.expression import Expr
from ..runtime.budgets import ACTIVE_SET_STEPS, scaled
from .checked import is_nameable
from .priorities import PYTHON_SOLVER, c_solver

_PYTHON = Template('''

class InfeasibleError(SingularityError):
    """No input is admissible at the state."""


_LIMITS = $names


def _limited(v):
    """The best admissible inputs, from the plain ones and the data of the limits after them."""
    u, low, high = v[:$m], [$low], [$high]
    rows = [$rows]
    in_bounds = all(a <= x <= b for a, x, b in zip(low, u, high))
    if in_bounds and all(_qp_dot(row, u) >= row[-1] for row in rows):
        return u$no_deficits
    levels = [$levels]
    try:
        best = _best(u, low, high, rows, levels, $scales, $steps)
    except _Conflict as conflict:
        names = [_LIMITS[i] for i in conflict.args]
        fault = "cannot hold" if len(names) == 1 else "cannot hold together"
        raise InfeasibleError(f"{' and '.join(names)} {fault}") from None$deficits
    return tuple(best)
''')

_DEFICITS = Template("""
    change = _qp_plus(best, -1.0, u)
    best += [_qp_dot(row, change) for level in levels for row in level][:$count]""")

_C = Template("""
/* Makes the plain inputs admissible. They open v, and the data of the limits follow them. */
static int ${name}_limited(double *v)
{
    static const double scales[$m] = {$scales};
    const double low[$m] = {$low}, high[$m] = {$high};
    const double *row;
    double change[$m], deficits[$count + 1];
    int i, fault = 0, admissible = 1;
    for (i = 0; i < $m; i++)
        admissible = admissible && low[i] <= v[i] && v[i] <= high[i];
    for (row = v + $rows; row < v + $levels; row += $m + 1)
        admissible = admissible && ${name}_qp_dot($m, row, v) >= row[$m];
    for (i = 0; i < $m; i++) change[i] = -v[i];
    if (!admissible) fault = ${name}_best(v, low, high, v + $rows, v + $levels, scales);
    /* The inputs are followed by what the change takes from the first $count rows of the levels. */
    ${name}_qp_plus($m, change, 1.0, v);
    for (i = 0; i < $count; i++) deficits[i] = ${name}_qp_dot($m, v + $levels + i*$m, change);
    for (i = 0; i < $count; i++) v[$m + i] = deficits[i];
    return fault;
}
""")


class Inequality(NamedTuple):
    """The inequality ``row`` times `u` >= ``right``, and what a message calls it."""

    name: str
    row: Sequence[Expr]
    right: Expr


@dataclass(frozen=True, eq=False)
class Limits:
    """What makes the inputs admissible, and what makes one admissible input better than another."""

    input_names: Sequence[str]
    #: For each input, a bound or ``None``.
    low: Sequence[Expr | None]
    high: Sequence[Expr | None]
    inequalities: Sequence[Inequality]
    #: The matrices that multiply the change of the inputs, the most urgent first.
    levels: Sequence[Sequence[Sequence[Expr]]]
    #: A usual size of each input. It bears on rounding errors alone.
    scales: Sequence[float]
    #: How many deficits follow the inputs.
    deficits: int = 0

    @cached_property
    def bounds(self) -> list[Expr]:
        """The different bounds."""
        return [bound for bound in dict.fromkeys([*self.low, *self.high]) if bound is not None]

    @property
    def data(self) -> list[Expr]:
        """What the program must compute: the bounds, the inequalities and the levels."""
        rows = [[*row, right] for _, row, right in self.inequalities]
        rows += [list(row) for level in self.levels for row in level]
        return [*self.bounds, *(entry for row in rows for entry in row)]

    @cached_property
    def most_steps(self) -> int:
        """The most steps of the solver in one level."""
        return scaled(ACTIVE_SET_STEPS) * (len(self.input_names) + len(self.inequalities) + 1)

    def _names(self) -> list[str]:
        """Of the lower bounds, the upper bounds and the inequalities, in the solver's order."""
        names = []
        for sign, side in ((">=", self.low), ("<=", self.high)):
            for name, bound in zip(self.input_names, side):
                is_shown = bound is not None and is_nameable(bound)
                names.append(f"{name} {sign} {bound if is_shown else 'its bound'}")
        return [*names, *(inequality.name for inequality in self.inequalities)]

    def _box(self, infinity: str) -> dict[str, str]:
        """The source of the lower and the upper bounds."""
        start = len(self.input_names)
        places = {bound: f"v[{i}]" for i, bound in enumerate(self.bounds, start)}
        low = ["-" + infinity if bound is None else places[bound] for bound in self.low]
        high = [infinity if bound is None else places[bound] for bound in self.high]
        return {"low": ", ".join(low), "high": ", ".join(high)}

    def python(self) -> str:
        """The Python function ``_limited``, of the plain inputs followed by the data."""
        m = len(self.input_names)
        place = m + len(self.bounds)
        shapes = [(len(self.inequalities), m + 1), *((len(level), m) for level in self.levels)]
        matrices = []
        for height, width in shapes:
            ends = [place + width * (i + 1) for i in range(height)]
            matrices.append(", ".join(f"v[{end - width}:{end}]" for end in ends))
            place += height * width
        return PYTHON_SOLVER + _PYTHON.substitute(
            self._box("inf"),
            no_deficits=f" + {(0.0,) * self.deficits}" if self.deficits else "",
            deficits=_DEFICITS.substitute(count=self.deficits) if self.deficits else "",
            names=ascii(self._names()),
            m=m,
            rows=matrices[0],
            levels=", ".join(f"[{rows}]" for rows in matrices[1:]),
            scales=list(self.scales),
            steps=self.most_steps,
        )

    def c(self, name: str) -> str:
        """The C function ``name_limited``, which works in such an array."""
        m, count = len(self.input_names), len(self.inequalities)
        rows, sizes = m + len(self.bounds), [len(level) for level in self.levels]
        return c_solver(name, m, count, sizes, self.most_steps) + _C.substitute(
            self._box("HUGE_VAL"),
            count=self.deficits,
            name=name,
            m=m,
            rows=rows,
            levels=rows + count * (m + 1),
            scales=", ".join(map(str, self.scales)),
        )
