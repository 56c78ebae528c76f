r"""
Runs from many starts
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from ..aliases import Array, Formula, Picture
from ..controller.design import Design
from ..faces import Face, face, record_of
from ..kernel.graphs.expression import Expr
from ..simulation import plots
from ..simulation.executors import check_executor
from ..simulation.runs import frozen
from ..simulation.settings import Settings, positive
from ..simulation.starts import endings
from .setups import Columns, Setup


@dataclass(frozen=True, eq=False)
class Outcomes:
    """For each start under a controller, the word for how its run ends; and its two rows."""

    origin: Face[Design]
    starts: Array
    words: tuple[str, ...]
    ends: Array
    duration: float
    #: These are as for one run.
    is_extended: bool = True
    conditions: Sequence[Sequence[str]] = ()
    plant_states: Sequence[Expr] = ()

    @property
    def columns(self) -> Columns:
        """Those of its rows."""
        return Columns(record_of(self.origin), self.is_extended, self.plant_states)

    def shown(self, states: Array) -> Array:
        """The columns that the user speaks of."""
        return frozen(states[:, self.columns.shown])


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
    tolerance = positive(tolerance, "the tolerance")
    setup = Setup(record_of(controller), plant, values, settings)
    rows, is_extended = setup.starts(starts)
    words, ends = endings(setup.loop, setup.loop.states_for(rows), settings, tolerance, executor)
    outcomes = Outcomes(
        origin=controller,
        starts=frozen(rows),
        words=tuple(words),
        ends=frozen(ends[:, : rows.shape[1]]),
        duration=settings.duration,
        is_extended=is_extended,
        conditions=setup.conditions,
        plant_states=setup.plant_states,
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
            "plant_states": record.plant_states,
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
        - ``"runaway"`` -- the errors vanish, but a state runs away, as a current that grows without
          end or an aircraft that rolls over and over. Travel along the target is no runaway.
        - ``"singular"`` -- it met a singularity
        - ``"infeasible"`` -- no input met the bounds and the barriers
        - ``"diverged"`` -- the state or its rate grew without bound
        - ``"stalled"`` -- the solver took too many steps
        - ``"halted"`` -- the controller had no more to do, as at the end of an open path
        - ``"fell"``, ``"zeno"``, ``"grazing"`` -- in a system with impacts, a walker fell, the
          impacts came without end, or the motion only touched a guard

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: K.convergence_map([[0.001, 0], [100, 0]], 5).outcomes()
            ('converged', 'unsettled')
        """
        return self._record.words

    def plot(self, *axes: Formula, **options: object) -> Picture:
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
        subject, starts = record.columns.pictured(record.starts)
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
