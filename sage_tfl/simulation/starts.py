r"""
Runs from many starts

A complete run is classed by two distances from its last state, both in the state's own units: that
to the zeros of the errors, and that to the target. The errors may vanish on other branches too.
"""

from __future__ import annotations

from concurrent.futures import Executor
from math import ceil

import numpy

from ..aliases import Array
from ..runtime import check_time, progress_bar
from .executors import results_of
from .loop import Loop
from .runaways import PARTS, has_settled, runaways
from .runs import Run, engine_for
from .settings import Settings

# A target that is being reached lags the zeros of the errors by less than this factor.
_LAG = 1e3
# A distance to first order settles a comparison unless it is within this factor of the threshold.
_DOUBT = 2.0
# The step of a difference quotient, relative to the state; and the least size of a state.
_STEP, _LEAST_SIZE = 1e-7, 1e-3
# The starts are split into about this many batches for an executor, of at most so many.
_BATCHES, _LARGEST_BATCH = 32, 4096


def _first_order(values: Array, slopes: Array) -> Array:
    """The distances to the zeros of linear functions, given by run, function and state."""
    if not values.shape[1]:
        return numpy.zeros(len(values))
    lengths = numpy.linalg.norm(slopes, axis=2)
    rows, gaps = slopes / lengths[..., None], values / lengths
    is_defined = numpy.isfinite(rows).all(axis=(1, 2)) & numpy.isfinite(gaps).all(axis=1)
    rows[~is_defined], gaps[~is_defined] = 0.0, 0.0
    # Equations may be dependent. If they then disagree, the gap itself tells.
    gram = rows @ rows.transpose(0, 2, 1) + 1e-12 * numpy.eye(values.shape[1])
    steps = rows.transpose(0, 2, 1) @ numpy.linalg.solve(gram, gaps[..., None])
    distances = numpy.maximum(numpy.linalg.norm(steps, axis=(1, 2)), abs(gaps).max(axis=1))
    return numpy.where(is_defined, distances, numpy.nan)


def _estimates(loop: Loop, settings: Settings, ends: Array) -> tuple[Array, Array]:
    """The two distances from each end, to first order."""
    code, own = engine_for(loop, settings).code, loop.own
    errors, equations = loop.constants["ERRORS"], loop.constants["EQUATIONS"]
    steps = _STEP * (abs(ends[:, own]) + _LEAST_SIZE)
    states = numpy.repeat(ends[:, None], 1 + len(own), axis=1)
    states[:, range(1, 1 + len(own)), own] += steps
    gaps = numpy.empty((*states.shape[:2], errors + equations))
    code.measure_many(states[..., 0].size, code.array(states.ravel()), code.buffer(gaps.ravel()))
    with numpy.errstate(all="ignore"):
        values, slopes = gaps[:, 0], (gaps[:, 1:] - gaps[:, :1]) / steps[..., None]
        slopes = slopes.transpose(0, 2, 1)
        from_rest = _first_order(values[:, :errors], slopes[:, :errors])
        return from_rest, _first_order(values[:, errors:], slopes[:, errors:])


def _word(loop: Loop, end: Array, estimates: list[float], tolerance: float, grows: bool) -> str:
    """How a complete run ends. A distance is searched for only if its estimate leaves a doubt."""

    def is_clear(estimate: float) -> bool:
        return _DOUBT * estimate < tolerance or estimate > _DOUBT * tolerance

    from_rest, from_target = estimates
    if not is_clear(from_rest):
        from_rest = loop.distance_to_rest(end)
    if grows and has_settled(from_rest, end, tolerance):
        return "runaway"
    if from_rest > tolerance:
        return "unsettled"
    if not is_clear(from_target):
        from_target = loop.distance_to_target(end)
    if from_target <= tolerance:
        return "converged"
    return "elsewhere" if from_target > _LAG * from_rest else "unsettled"


def _batch(
    loop: Loop, starts: Array, settings: Settings, tolerance: float, total: int
) -> tuple[list[str], Array]:
    """The word and the last state for each of some starts, which are part of so many in all."""
    times = numpy.linspace(0, settings.duration, PARTS + 1)
    words, ends, complete = [], starts.copy(), list[int]()
    runs = numpy.empty((len(starts), len(times), starts.shape[1]))
    run, size = Run(loop, settings, times, total), starts.shape[1]
    for k, start in enumerate(progress_bar(starts.tolist(), len(starts), "starts")):
        run.begin(start).finish()
        words.append(run.stop.outcome if run.stop else "")
        if run.stop:
            ends[k] = run.state
        else:
            runs[len(complete)] = run.rows[:, :size]
            complete.append(k)
    if complete:
        runs = runs[: len(complete)]
        ends[complete] = runs[:, -1]
        estimates = (each.tolist() for each in _estimates(loop, settings, runs[:, -1]))
        for k, runaway, *distances in zip(complete, runaways(loop, times, runs), *estimates):
            check_time()
            words[k] = _word(loop, ends[k], distances, tolerance, runaway is not None)
    return words, ends


def endings(
    loop: Loop, starts: Array, settings: Settings, tolerance: float, executor: Executor | None
) -> tuple[list[str], Array]:
    """The word and the last state for each start, here or on an executor."""
    size = _LARGEST_BATCH
    if executor is not None:
        loop, size = loop.portable(settings), min(size, ceil(len(starts) / _BATCHES))
    tasks = [
        (loop, starts[k : k + size], settings, tolerance, len(starts))
        for k in range(0, len(starts), size)
    ]
    if executor is None and len(tasks) == 1:
        return _batch(*tasks[0])
    words, ends = zip(*results_of(_batch, tasks, executor, "batches of starts"))
    return [word for batch in words for word in batch], numpy.vstack(ends)
