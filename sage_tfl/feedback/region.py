r"""
Proved regions of attraction

This is the public face of :mod:`sage_tfl.simulation.regions`, which has the mathematics.
"""

from __future__ import annotations

import zlib
from base64 import b64decode, b64encode
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property, partial
from math import inf, isfinite, prod
from typing import Any

import numpy

from ..algebra.symbolic import all_to_sage
from ..aliases import Array, Formula, Picture, Point, Symbolic
from ..controller.design import Design
from ..controller.exact_loop import exact_loop, factors_of_guard, treated
from ..controller.options.stability import error_matrix
from ..controller.regulated_loop import offset_bounds, own_states, regulated_loop
from ..controller.regulator import Regulator
from ..conversion import read_floats
from ..conversion.containers import entries_of, rows_of
from ..conversion.messages import brief, listed
from ..conversion.states import by_name
from ..errors import InputError, UndecidedError
from ..faces import Face, face, record_of
from ..intervals.arithmetic import Interval
from ..intervals.tape import tape_of
from ..runtime import stage, supervised
from ..runtime.budgets import REGION_SAMPLES, budget_factor, scaled
from ..simulation import plots
from ..simulation.executors import check_executor
from ..simulation.labels import label
from ..simulation.regions.boxed_loop import BoxedLoop
from ..simulation.regions.error_curves import ErrorCurves, flow_of
from ..simulation.regions.lyapunov import Ellipsoid, Sublevel, prove_ellipsoid
from ..simulation.regions.picture import shading
from ..simulation.regions.posing import Bounds, pose
from ..simulation.regions.safe_starts import Region, prove_region
from .convergence import ConvergenceMap

_CONFIDENCE = 0.95
_LEAST_SAMPLES = 100


@dataclass(frozen=True, eq=False)
class RegionProof:
    """The region of a controller in a box, and how many random states were found to be in it."""

    origin: Face[Design]
    bounds: Bounds
    budget: float
    region: Region | Sublevel
    #: They are 0 for an ellipsoid, whose volume is known.
    samples: int = 0
    hits: int = 0

    @cached_property
    def places(self) -> list[int]:
        """The positions, in a whole state, of the states that matter."""
        names = [x.data for x in record_of(self.origin).form.germ.states]
        return [names.index(name) for name in self.region.names]


def _read_number(design: Design, value: Any, what: str) -> float:
    return float(read_floats([value], ["it"], what, design.values.symbolic)[0])


def _read_ends(design: Design, name: str, given: Any) -> tuple[float, float] | None:
    """The ends of one state, or ``None`` if it is left out."""
    what, ends = f"the box's range of {name}", entries_of(given, "the box")
    if given is None:
        return None
    if ends is None or len(ends) != 2:
        raise InputError(f"{what} is {brief(given)}: give a pair (low, high)")
    if ends == [-inf, inf]:
        return None
    low, high = (_read_number(design, end, what) for end in ends)
    if not (low < high and isfinite(high - low)):
        raise InputError(f"{what} is ({low:g}, {high:g}): give a low end below the high one")
    return low, high


def _read_box(design: Design, box: Any) -> Bounds:
    states = design.form.germ.states
    names = [x.data for x in states]
    given: Sequence[Any]
    if isinstance(box, Mapping):
        named = by_name(box, names, "the box", "state")
        given = [named.get(name) for name in names]
    else:
        given = list(box) if isinstance(box, (list, tuple)) else rows_of(box) or []
    if len(given) != len(states):
        raise InputError(
            f"the box is {brief(box)}: give a dict from states to pairs (low, high), or a list "
            f"with a pair or None for each of {listed(names)}"
        )
    ends = map(partial(_read_ends, design), names, given)
    return {x: pair for x, pair in zip(states, ends) if pair is not None}


def _posed(design: Design, bounds: Bounds) -> tuple[BoxedLoop, ErrorCurves]:
    design = treated(design)
    problem = pose(exact_loop(design), bounds, partial(factors_of_guard, design.form.germ))
    return problem, flow_of(error_matrix(design.gain, design.degrees))


def _sublevel(design: Regulator, ellipsoid: Ellipsoid) -> Sublevel:
    states = design.germ.states
    pairs = zip(design.errors, ellipsoid.extents.tolist())
    reach = {error.support: extent for error, extent in pairs}
    extents = numpy.array([reach.get(x.support, 0.0) for x in states])
    names, errors = [x.data for x in states], tape_of(design.errors, states)
    return Sublevel(names, numpy.array(design.point), errors, ellipsoid, extents)


def region_for(controller: Face[Design], box: Any, executor: Executor | None) -> ProvedRegion:
    """Prove a region for a controller, and estimate its share of the box."""
    check_executor(executor)
    design = record_of(controller)
    bounds = _read_box(design, box)
    if isinstance(design, Regulator):
        sublevel = _sublevel(design, prove_ellipsoid(regulated_loop(design, bounds)))
        return face(ProvedRegion, RegionProof(controller, bounds, budget_factor(), sublevel))
    with stage("writing the loop"):
        problem, flow = _posed(design, bounds)
    try:
        region = prove_region(problem, flow, executor)
    except UndecidedError as error:
        if not design.dynamics.invariants:
            raise
        raise UndecidedError(
            "the proof also takes in the states of the box that break the invariants, which may "
            f"be why it fails: write the model in fewer states, or use convergence_map; {error}"
        ) from None
    samples = max(scaled(REGION_SAMPLES), _LEAST_SAMPLES)
    with stage("estimating the share"):
        hits = region.count_members(samples)
    return face(
        ProvedRegion, RegionProof(controller, bounds, budget_factor(), region, samples, hits)
    )


def _packed(boxes: Interval) -> str:
    """Obstacles as text. Their ends are floats of single precision, so nothing is rounded."""
    ends = numpy.array([boxes.low.T, boxes.high.T], "<f4")
    return b64encode(zlib.compress(ends.tobytes())).decode()


def _unpacked(text: str, dimension: int) -> Interval:
    ends = numpy.frombuffer(zlib.decompress(b64decode(text)), "<f4").astype(float)
    low, high = ends.reshape(2, dimension, len(ends) // (2 * dimension))
    return Interval(low.T, high.T)


class ProvedRegion(Face[RegionProof]):
    r"""
    A set of starts from which the loop is proved to reach the target, without meeting a
    singularity or leaving a box.

    Get one from :meth:`~sage_tfl.feedback.controller.Controller.proved_region`. If
    ``state in region`` is true, that is a proof for the state, as rounded to floats. If it is
    false, nothing is claimed.

    EXAMPLES::

        sage: from sage_tfl import ControlAffineSystem
        sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
        sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
        sage: region = K.proved_region({"q": (-1, 1), "w": (-2, 2)}); region
        Proved region of attraction
          box    q in [-1, 1], w in [-2, 2]
          share  about 8...% of the box (...), estimated from 4000 random states
        sage: [0.9, 0] in region, [0.9, 2] in region
        (True, False)
    """

    def _state(self) -> dict[str, Any]:
        proof = self._record
        state = {"controller": proof.origin, "bounds": dict(proof.bounds), "budget": proof.budget}
        if isinstance(proof.region, Sublevel):
            rows, radius, obstacle = proof.region.ellipsoid
            return {**state, "rows": rows.tolist(), "radius": float(radius), "obstacle": obstacle}
        obstacles = _packed(proof.region.obstacles)
        return {**state, "obstacles": obstacles, "samples": proof.samples, "hits": proof.hits}

    @classmethod
    def _restore(cls, **state: Any) -> ProvedRegion:
        controller, bounds, budget = state["controller"], state["bounds"], state["budget"]
        design = record_of(controller)
        if isinstance(design, Regulator):
            ellipsoid = Ellipsoid(numpy.array(state["rows"]), state["radius"], state["obstacle"])
            return face(cls, RegionProof(controller, bounds, budget, _sublevel(design, ellipsoid)))
        with supervised("opening a region", None, budget):
            problem, flow = _posed(design, bounds)
        region = Region(problem, flow, _unpacked(state["obstacles"], len(design.errors)))
        return face(
            cls, RegionProof(controller, bounds, budget, region, state["samples"], state["hits"])
        )

    def __contains__(self, state: Point) -> bool:
        proof = self._record
        whole = record_of(proof.origin).layout.start(state, {}, "the state").state
        return bool(proof.region.members(numpy.array([whole])[:, proof.places])[0])

    def box(self) -> dict[Symbolic, tuple[float, float]]:
        r"""
        The ends of each state that was given some, as floats.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: K.proved_region([(-1, 1), (-2, 2)]).box()
            {q: (-1.0, 1.0), w: (-2.0, 2.0)}
        """
        bounds = self._record.bounds
        return dict(zip(all_to_sage(bounds), bounds.values()))

    def share(self) -> float:
        r"""
        An estimate of the region's share of the volume of the box, from 0 to 1.

        It is the share of members among random states of the box. The printed region has its
        confidence interval. A regulator's region is an ellipsoid, and its share is computed.

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: K.proved_region([(-1, 1), (-2, 2)]).share()  # abs tol 0.03
            0.86
        """
        proof, design = self._record, record_of(self._record.origin)
        if not (isinstance(proof.region, Sublevel) and isinstance(design, Regulator)):
            return proof.hits / proof.samples
        ellipsoid, ends = proof.region.ellipsoid, offset_bounds(design, proof.bounds)
        # An error that the box does not bound counts for as far as the region reaches.
        pairs = zip(own_states(design), ellipsoid.extents.tolist())
        return ellipsoid.volume / prod(
            ends[x][1] - ends[x][0] if x in ends else 2 * e for x, e in pairs
        )

    def plot(
        self,
        *axes: Formula,
        at: Mapping[Symbolic | str, Formula] | None = None,
        over: ConvergenceMap | None = None,
        **options: object,
    ) -> Picture:
        r"""
        The slice of the region in the plane of two states, by default the first two.

        INPUT:

        - ``at`` -- a dict of values for the other states. By default a state has the value that
          all the starts of ``over`` share, or else its value at the point.
        - ``over`` -- a :class:`~sage_tfl.feedback.convergence.ConvergenceMap`. Those of its starts
          that lie in the slice are marked by their outcomes, over the target.
        - ``options`` -- those of Sage's ``show``

        EXAMPLES::

            sage: from sage_tfl import ControlAffineSystem
            sage: S = ControlAffineSystem(["w", "-sin(q)"], [0, 2], "q w")
            sage: K = S.normal_form(S.target(["q", "w"], [0, 0])).controller(poles=-1)
            sage: runs = K.convergence_map({"q": [-1, 0, 1], "w": [-1, 1]}, 15)
            sage: K.proved_region([(-1, 1), (-2, 2)]).plot("q", "w", over=runs)
            Graphics object consisting of 4 graphics primitives
        """
        proof, design = self._record, record_of(self._record.origin)
        plane = _read_plane(proof, axes)
        starts = _starts_of(design, over)
        state = _read_slice(design, plane, {} if at is None else at, starts)
        others = [i for i in range(len(state)) if i not in plane]
        nodes = design.form.germ.states
        if others and "title" not in options:
            values = (f"{label(nodes[i])} = {state[i]:.3g}" for i in others)
            options["title"] = "$" + r",\ ".join(values) + "$"
        # If there are no starts, two corners of the slice say how much of the target to draw.
        columns, box = [*map(proof.places.index, plane)], proof.region.box
        shown, words = numpy.array([state, state]), []
        shown[:, plane] = box.low[columns], box.high[columns]
        if over is not None:
            is_shown = numpy.isclose(starts[:, others], state[others]).all(axis=1)
            if not is_shown.any():
                raise InputError(
                    "no start of the map lies in the slice: give at= the values of one"
                )
            shown, words = starts[is_shown], numpy.array(over.outcomes())[is_shown].tolist()
        with supervised("drawing the region"):
            slice_ = shading(proof.region, columns, state[proof.places])
        names = [nodes[i].data for i in plane]
        subject = design.subject(design.point, is_extended=True)
        return plots.outcomes(subject, shown, words, names, options, under=[slice_])

    def _title(self) -> str:
        return "Proved region of attraction"

    def _rows(self) -> list[tuple[str, Any]]:
        proof, region = self._record, self._record.region
        is_round = (
            {} if isinstance(region, Sublevel) else dict(zip(region.names, region.problem.is_round))
        )
        ranges = []
        for x in record_of(proof.origin).form.germ.states:
            if is_round.get(x.data):
                ranges.append(f"{x} modulo 2 pi")
            elif x in proof.bounds:
                ranges.append("{} in [{:g}, {:g}]".format(x, *proof.bounds[x]))
            else:
                ranges.append(f"any {x}")
        if isinstance(region, Region):
            return [("box", ", ".join(ranges)), ("share", _share_text(proof.hits, proof.samples))]
        pairs = zip(region.names, region.extents)
        reach = ", ".join(f"{extent:.3g} in {name}" for name, extent in pairs if extent)
        obstacle = region.ellipsoid.obstacle or "where the Lyapunov function is proved to fall"
        return [
            ("set", f"an ellipsoid around the equilibrium, which reaches as far as {reach}"),
            ("bounded by", obstacle),
            ("share", f"{100 * self.share():.3g}% of the box"),
        ]


def _share_text(hits: int, samples: int) -> str:
    from scipy.stats import binomtest

    low, high = binomtest(hits, samples).proportion_ci(_CONFIDENCE)
    return (
        f"about {100 * hits / samples:.3g}% of the box ({100 * low:.3g} to {100 * high:.3g}% with "
        f"{_CONFIDENCE:.0%} confidence), estimated from {samples} random states"
    )


def _read_plane(proof: RegionProof, axes: Sequence[Any]) -> list[int]:
    """The positions of two states in a whole state."""
    names = list(proof.region.names)
    given = (entries_of(axes[0], "the axes") or axes) if len(axes) == 1 else axes
    chosen = [str(axis).strip() for axis in given] or names[:2]
    if len(chosen) != 2 or len(set(chosen) & set(names)) != 2:
        raise InputError(
            f"the axes are {listed(chosen)}: give two of the states of the box, {listed(names)}"
        )
    return [proof.places[names.index(name)] for name in chosen]


def _starts_of(design: Design, runs: ConvergenceMap | None) -> Array:
    if runs is None:
        return numpy.array([design.point])
    if not isinstance(runs, ConvergenceMap):
        raise InputError(f"over is {brief(runs)}: give the result of convergence_map")
    if record_of(record_of(runs).origin).form.germ.states != design.form.germ.states:
        raise InputError("the map is of a system with other states: give one of this controller")
    return record_of(runs).starts[:, : len(design.point)]


def _read_slice(design: Design, plane: Sequence[int], at: Any, starts: Array) -> Array:
    """A whole state in the slice."""
    if not isinstance(at, Mapping):
        raise InputError(f"at is {brief(at)}: give a dict from states to values")
    names = [x.data for x in design.form.germ.states]
    state = numpy.where((starts == starts[0]).all(axis=0), starts[0], design.point)
    for name, value in by_name(at, names, "at", "state").items():
        if names.index(name) in plane:
            raise InputError(f"{name} is an axis, and also has a value in at: leave it out there")
        state[names.index(name)] = _read_number(design, value, f"the value of {name} in at")
    return state
