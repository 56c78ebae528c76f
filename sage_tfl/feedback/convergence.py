r"""
Runs from many starts
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

from ..aliases import Array, Formula, Picture
from ..controller.design import Design
from ..controller.memory import Start
from ..conversion.containers import entries_of, rows_of
from ..conversion.messages import brief
from ..conversion.readers.from_sympy import name_of
from ..errors import InputError
from ..faces import Face, face, record_of
from ..simulation import plots
from ..simulation.executors import check_executor
from ..simulation.integration import frozen
from ..simulation.settings import Settings, positive
from ..simulation.starts import endings
from .simulation import loop_for

_MOST_STARTS = 1_000_000


@dataclass(frozen=True, eq=False)
class Outcomes:
    """For each start under a controller, the word for how its run ends; and both whole states."""

    origin: Face[Design]
    starts: Array
    words: tuple[str, ...]
    ends: Array
    duration: float
    #: These are as for one run.
    is_extended: bool = True
    conditions: Sequence[Sequence[str]] = ()

    def shown(self, states: Array) -> Array:
        """The columns that the user speaks of."""
        return frozen(states[:, record_of(self.origin).layout.shown(self.is_extended)])


def _grid(design: Design, starts: Mapping[Any, Any]) -> tuple[int, Iterable[Any]]:
    """The number of starts in a grid, and the starts. The last state varies fastest."""
    layout, dynamics, what = design.layout, design.form.dynamics, "the starts"
    order = {x.data: i for i, x in enumerate(layout.symbols)}
    order |= {joint: i for i, joint in enumerate(dynamics.plant_joints)}
    keys, axes = sorted(starts, key=lambda key: order.get(name_of(key), -1)), []
    for key in keys:
        entries = entries_of(starts[key], what)
        axes.append([starts[key]] if entries is None else entries)
    return prod(map(len, axes)), (dict(zip(keys, row)) for row in product(*axes))


def _read_starts(design: Design, starts: Any, values: Any) -> list[Start]:
    if isinstance(starts, Mapping):
        total, rows = _grid(design, starts)
    else:
        rows = listed = rows_of(starts) or entries_of(starts, "the starts") or []
        total = len(listed)
    if not 0 < total <= _MOST_STARTS:
        raise InputError(
            f"the starts are {brief(starts)}, {total} in all: give from 1 to {_MOST_STARTS} states"
        )
    return [design.layout.start(row, values, "a start") for row in rows]


def map_convergence(
    controller: Face[Design],
    starts: Any,
    values: Any,
    plant: Any,
    settings: Settings,
    tolerance: float,
    executor: Executor | None,
) -> ConvergenceMap:
    """Run a controller's loop from each start."""
    check_executor(executor)
    design = record_of(controller)
    read, tolerance = _read_starts(design, starts, values), positive(tolerance, "the tolerance")
    loop, conditions = loop_for(design, plant, settings)
    states = [loop.state_for(start.state) for start in read]
    words, ends = zip(*endings(loop, states, settings, tolerance, executor))
    outcomes = Outcomes(
        origin=controller,
        starts=frozen([start.state for start in read]),
        words=words,
        ends=frozen([end[: loop.size] for end in ends]),
        duration=settings.duration,
        is_extended=all(start.is_extended for start in read),
        conditions=conditions,
    )
    return face(ConvergenceMap, outcomes)


class ConvergenceMap(Face[Outcomes]):
    r"""
    How the runs from many starts end. This is numerical evidence, and no proof.

    Get one from :meth:`~sage_tfl.feedback.controller.Controller.convergence_map`.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
        sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
        sage: K = S.normal_form(N).controller(poles=-2)
        sage: K.convergence_map({"x": [0, 1, 1.2], "y": 0, "th": pi/2}, 10)
        Simulations from 3 starts up to t = 10
          converged  2
          singular   1
    """

    def _state(self) -> dict[str, Any]:
        record = self._record
        return {
            "controller": record.origin,
            "starts": record.starts.tolist(),
            "outcomes": record.words,
            "ends": record.ends.tolist(),
            "duration": record.duration,
            "is_extended": record.is_extended,
            "conditions": record.conditions,
        }

    @classmethod
    def _restore(cls, **state: Any) -> ConvergenceMap:
        origin, words = state.pop("controller"), tuple(state.pop("outcomes"))
        starts, ends = frozen(state.pop("starts")), frozen(state.pop("ends"))
        return face(cls, Outcomes(origin, starts, words, ends, **state))

    def starts(self) -> Array:
        r"""
        The starts, as an array with a row for each. In a grid the last state varies fastest.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: K.convergence_map({"q": [1, 2], "w": 0}, 1).starts().tolist()
            [[1.0, 0.0], [2.0, 0.0]]
        """
        return self._record.shown(self._record.starts)

    def final_states(self) -> Array:
        r"""
        The state at which each run ended or stopped.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: K.convergence_map([[1, 0]], 30).final_states().tolist()  # abs tol 1e-6
            [[0.0, 0.0]]
        """
        return self._record.shown(self._record.ends)

    def outcomes(self) -> tuple[str, ...]:
        r"""
        A word for each start:

        - ``"converged"`` -- the run ends within the tolerance of the target, and of the zeros of
          the errors
        - ``"elsewhere"`` -- the errors vanish, but on another branch of `\xi = 0` than the target
        - ``"unsettled"`` -- the run is complete, and not yet within the tolerance
        - ``"singular"`` -- it met a singularity
        - ``"infeasible"`` -- no input met the bounds and the barriers
        - ``"diverged"`` -- the state or its rate grew without bound
        - ``"stalled"`` -- the solver took too many steps
        - ``"halted"`` -- the controller had no more to do, as at the end of an open path

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: K.convergence_map([[0.001, 0], [100, 0]], 5).outcomes()
            ('converged', 'unsettled')
        """
        return self._record.words

    def plot(self, *axes: Formula, **options: Any) -> Picture:
        r"""
        The starts, marked by their outcomes, over the target.

        The axes and options are as for :meth:`~sage_tfl.feedback.simulation.Simulation.plot`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
            sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
            sage: K = S.normal_form(N).controller(poles=-2)
            sage: K.convergence_map({"x": [0, 1], "y": [0, 0.1], "th": pi/2}, 10).plot("x", "y")
            Graphics object consisting of 3 graphics primitives
        """
        record = self._record
        subject = record_of(record.origin).subject(record.starts[0], record.is_extended)
        starts = record.starts[:, : len(subject.states)]
        return plots.outcomes(subject, starts, self.outcomes(), axes, options)

    def _title(self) -> str:
        count, note = len(self.outcomes()), record_of(self._record.origin).form.series_note
        starts = "start" if count == 1 else "starts"
        return f"Simulations from {count} {starts} up to t = {self._record.duration:g}{note}"

    def _rows(self) -> list[tuple[str, Any]]:
        counts = Counter(self.outcomes())
        rows: list[tuple[str, Any]] = [
            (word, counts[word]) for word in plots.MARKS if word in counts
        ]
        rows += [(name, text) for name, text in self._record.conditions]
        if caveat := record_of(self._record.origin).caveat:
            rows.append(("note", caveat))
        return rows
