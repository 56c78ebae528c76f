r"""
The result of a simulation
"""

from __future__ import annotations

from collections.abc import Sequence
from math import isfinite
from typing import Any

from ..aliases import Array, Formula, Formulas, Picture, Point
from ..controller.design import Design
from ..export.checked import state_text
from ..faces import Face, face
from ..simulation import plots
from ..simulation.labels import label
from ..simulation.runs import frozen
from ..simulation.settings import Settings
from ..simulation.staging import film_of
from .animation import Animation
from .trajectory import Trajectory, run_from


def simulate(
    controller: Face[Design], start: Point, values: Any, plant: Any, settings: Settings
) -> Simulation:
    """Run a controller's loop."""
    return face(Simulation, run_from(controller, start, values, plant, settings))


class Simulation(Face[Trajectory]):
    r"""
    A run of a closed loop. Its arrays have a row for each time, and cannot be changed.

    Get one from :meth:`~sage_tfl.feedback.controller.Controller.simulate`. In its report,
    "off target" is the Euclidean distance from the last state to the target, found numerically.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: S = ControlAffineSystem(["sin(y)", 0], [0, 1], "x y")
        sage: K = S.normal_form(S.target(["x", "y"], [0, 0])).controller(poles=-1)
        sage: K.simulate([1, 0], 5)
        Simulation up to t = 5
          final state  (0.0404277, -0.0336961)
          errors       1 at the start, 0.0404 at the end
          off target   0.0526 at the end
        sage: K.simulate([3, 0], 5)
        Simulation that stopped at t = 0.619061
          reason       ...cos(y)...
    """

    def _state(self) -> dict[str, Any]:
        run = self._record
        return {
            "controller": run.origin,
            "times": run.times.tolist(),
            "states": run.rows.tolist(),
            "reason": run.reason,
            "stiff_from": run.stiff_from,
            "is_extended": run.is_extended,
            "held": None if run.held is None else run.held.tolist(),
            "conditions": run.conditions,
            "plant_states": run.plant_states,
            "impacts": run.impacts,
            "runaway": run.runaway,
        }

    @classmethod
    def _restore(cls, **state: Any) -> Simulation:
        origin, held = state.pop("controller"), state.pop("held", None)
        samples = frozen(state.pop("times")), frozen(state.pop("states"))
        return face(cls, Trajectory(origin, *samples, held=held and frozen(held), **state))

    def times(self) -> Array:
        r"""
        The times. If the run stopped, the last is the moment at which it did.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: K.simulate([1, 0], 2, samples=3).times().tolist()
            [0.0, 1.0, 2.0]
        """
        return self._record.times

    def states(self) -> Array:
        r"""
        The states, in `n` columns. They are those that the start gave.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: K.simulate([1, 0], 2).states().shape
            (1001, 2)
        """
        return self._record.states

    def inputs(self) -> Array:
        r"""
        The inputs, in `m` columns.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: K.simulate([0, 3], 2).inputs()[0].tolist()
            [-3.0]
        """
        return self._record.inputs

    def memory(self) -> dict[str, Array]:
        r"""
        Each entry of the controller's memory at those times, by its name.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem.from_equations(["u + d"], "x", "u")
            sage: K = S.normal_form(S.target("x", [0])).controller(-1, {"d": 0}, integral=True)
            sage: run = K.simulate([0], 30, plant={"d": 2})
            sage: float(run.memory()["integral1"][-1])  # abs tol 1e-6
            2.0
        """
        run = self._record
        return {name: run.whole[:, i] for name, i in run.design.layout.places.items()}

    def errors(self) -> Array:
        r"""
        The transverse errors `\xi`, followed by the chains of any regulated functions.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
            sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
            sage: K = S.normal_form(N).controller(poles=-2)
            sage: K.simulate([2, 0, pi/2], 1).errors()[0].tolist()  # abs tol 1e-12
            [3.0, 0.0]
        """
        return self._record.errors

    def arc_length(self) -> Array:
        r"""
        On a path, the arc length from the curve's start to the place that the run has reached.

        It counts on from lap to lap, and falls if the run goes backwards.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem, Curve
            sage: S = ControlAffineSystem.from_equations(["cos(th)", "sin(th)", "w"], "x y th", "w")
            sage: circle = Curve(["sin(s)", "-cos(s)"], "s", [0, 2*pi], closed=True)
            sage: K = S.normal_form(S.path_target("x, y", circle, [0, -1, 0])).controller(poles=-3)
            sage: float(K.simulate([0, -1, 0], 10).arc_length()[-1])  # abs tol 1e-6
            10.0
        """
        return self._record.arcs

    def distance(self) -> Array:
        r"""
        On a path, the Euclidean distance from the position to the nearest point of the whole curve.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem, Curve
            sage: S = ControlAffineSystem.from_equations(["cos(th)", "sin(th)", "w"], "x y th", "w")
            sage: circle = Curve(["sin(s)", "-cos(s)"], "s", [0, 2*pi], closed=True)
            sage: K = S.normal_form(S.path_target("x, y", circle, [0, -1, 0])).controller(poles=-3)
            sage: K.simulate([0, -1.5, 0], 10).distance()[[0, -1]].tolist()  # abs tol 1e-6
            [0.5, 0.0]
        """
        return self._record.distances

    def impact_times(self) -> Array:
        r"""
        The times of the impacts that the run went through.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["v", 0], [0, 1], "x v").with_impact("x", {"v": "-v/2"})
            sage: K = S.normal_form(S.target(["x - 1", "v"], [1, 0])).controller(poles=-1)
            sage: len(K.simulate([1, -5], 10).impact_times())
            1
        """
        return frozen([time for time, _, _ in self._record.impacts])

    def is_complete(self) -> bool:
        r"""
        Whether the run lasted for the whole duration.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
            sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
            sage: K = S.normal_form(N).controller(poles=-2)
            sage: K.simulate([2, 0, pi/2], 1).is_complete(), K.simulate([9, 0, 1], 1).is_complete()
            (True, False)
        """
        return self._record.reason is None

    def reason(self) -> str | None:
        r"""
        Why the run stopped early, or ``None``.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
            sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
            sage: K = S.normal_form(N).controller(poles=-2)
            sage: K.simulate([9, 0, 1], 1).reason()
            '...singular...'
        """
        return self._record.reason

    def plot(self, *axes: Formula, **options: object) -> Picture:
        r"""
        The trajectory over the target, on two or three axes; or functions against time.

        An axis is a state or a function of the states; by default the first two states are
        taken, or on a path its position, over the whole curve. The target is traced numerically
        from its point. It shows as a point, a curve or a mesh, and not at all if its projection
        fills the picture.

        One function alone is drawn against time, as are all those after a first axis ``"t"``.
        These may hold the inputs too. A function that is too long for a label is called `x`, `y`
        or `z` if it is that coordinate of a link or of a path's position, and else `f_i`.

        The options ``color``, ``thickness``, ``linestyle``, ``alpha`` and ``legend_label`` style
        the curves. The others go to Sage's ``show``.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["cos(th)", "sin(th)", 0], [0, 0, 1], "x y th")
            sage: N = S.target(["x - sin(th)", "y + cos(th)"], [1, 0, pi/2])
            sage: K = S.normal_form(N).controller(poles=-2)
            sage: run = K.simulate([2, 0, 1], 10)
            sage: run.plot("x", "y")
            Graphics object consisting of 3 graphics primitives
            sage: run.plot("x", "y", "th")
            Graphics3d Object
            sage: run.plot("t", "x", "y", "u1")
            Graphics object consisting of 3 graphics primitives
        """
        return plots.run_plot(self._record.subject, self._record.samples, axes, options)

    def animate(
        self,
        point: Formulas | None = None,
        *,
        chain: Sequence[Formulas] | None = None,
        view: str | Sequence[float] | None = None,
        duration: float | None = None,
    ) -> Animation:
        r"""
        A moving picture: a point and its trace over the target, with a robot's links.

        The links of a robot from a URDF file are drawn as bars from joint to joint. One that
        leads to no further joint ends at its centre of mass. They are the model's links, even
        if the run had another plant. The target is shown as in :meth:`plot`.

        INPUT:

        - ``point`` -- the two or three coordinates of the point that leaves a trace, as states
          or functions of them. The default is the end of ``chain``, or the position that follows
          a path, or the end of a robot's last moving link, or else the first two states.
        - ``chain`` -- (optional) a list of such points, to be joined by bars in place of any
          links. An empty list leaves the point alone.
        - ``view`` -- for points in space, one of the planes ``"xy"``, ``"xz"`` and ``"yz"``, or the
          elevation and the azimuth of the eye in degrees. By default a planar robot is seen in
          its plane.
        - ``duration`` -- the seconds that it plays for, at 20 frames a second; at most 60. The
          default is the length of the run, but at least 3 and at most 10.

        If impacts give the bars new names, as those of a walker do, each step is drawn from where
        the last one ended, and a robot's point is by default one that does not jump, such as its
        hip.

        Each frame shows the nearest sample of the run, and its time.

        EXAMPLES:

        An arm brings its tool to a circle::

            sage: from sage_tfl import ControlAffineSystem, catalog
            sage: arm, N = catalog.arm()
            sage: pose = [0.3, 1.2, -1.2, -1.2]
            sage: run = arm.normal_form(N).controller(poles=-4, posture=pose).simulate(pose, 3)
            sage: film = run.animate(arm.position("tool"), view="xz", duration=1)
            sage: film.save(tmp_filename(ext=".gif"))

        A pendulum that is given by its equations needs a chain, from its pivot to its bob::

            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: print(K.simulate([3, 0], 6).animate(chain=[(0, 0), ("sin(q)", "-cos(q)")]))
            Animation of 120 frames, from t = 0 to 6
        """
        run = self._record
        film = film_of(run.subject, run.samples, point, chain, view, duration)
        return face(Animation, film)

    def plot_errors(self, **options: object) -> Picture:
        r"""
        The errors against time. The options are as for :meth:`plot`.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: K.simulate([1, 0], 8).plot_errors()
            Graphics object consisting of 2 graphics primitives
        """
        names = [rf"\xi_{{{i}}}" for i in range(1, self.errors().shape[1] + 1)]
        return plots.signals(self.times(), self.errors(), names, options)

    def plot_inputs(self, **options: object) -> Picture:
        r"""
        The inputs against time, less the last of a run that stopped, which may be huge.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: K.simulate([1, 0], 8).plot_inputs()
            Graphics object consisting of 1 graphics primitive
        """
        end = None if self.is_complete() or len(self.times()) < 3 else -1
        names = [label(u) for u in self._record.subject.inputs]
        return plots.signals(self.times()[:end], self.inputs()[:end], names, options)

    def _title(self) -> str:
        how = "up to" if self.is_complete() else "that stopped at"
        return f"Simulation {how} t = {self.times()[-1]:.6g}{self._record.design.form.series_note}"

    def _rows(self) -> list[tuple[str, Any]]:
        run, design = self._record, self._record.design
        rows = [("reason", run.reason)] if run.reason else []
        if run.runaway:
            rows.append(("runaway", run.runaway))
        rows += [("crossed", text) for text in run.crossings]
        rows += [(name, text) for name, text in run.conditions]
        if run.impacts:
            rows.append(
                ("impacts", f"{len(run.impacts)}, the last at t = {run.impacts[-1][0]:.6g}")
            )
        rows.append(("final state", state_text(run.states[-1])))
        first, last = run.largest_error(0), run.largest_error(-1)
        if design.errors:
            rows.append(("errors", f"{first:.3g} at the start, {last:.3g} at the end"))
        if design.following:
            first, last = run.distances[[0, -1]]
            rows.append(("off the path", f"{first:.3g} at the start, {last:.3g} at the end"))
            rows.append(("arc length", f"from {run.arcs[0]:.6g} to {run.arcs[-1]:.6g}"))
        elif design.form.locus is not None:
            off = design.loop.distance_to_target(run.whole[-1])
            rows.append(
                ("off target", f"{off:.3g} at the end" if isfinite(off) else "without bound")
            )
        if run.stiff_from is not None:
            rows.append(("method", f"Radau from t = {run.stiff_from:.3g}, as the loop is stiff"))
        if note := design.unsafe_note(run.whole[0].tolist()):
            rows.append(("note", note))
        if design.caveat:
            rows.append(("note", design.caveat))
        return rows
