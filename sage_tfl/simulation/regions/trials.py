r"""
Runs in floats that show where the obstacles should be refined

The errors along a run that seems to stay regular and in the box are values that no obstacle
ought to hold. They only guide the cuts: however wrong they are, the region is still proved.
"""

from __future__ import annotations

from math import pi

import numpy

from ...aliases import Array
from ...runtime.activity import check_time
from ...runtime.budgets import REGION_TRIAL_STEPS, REGION_TRIALS, scaled
from .boxed_loop import BoxedLoop

# A step in time constants of the fastest mode, and a run in those of the slowest.
_STEP, _DURATION = 0.15, 6
_NUDGE = 1e-6


def _is_allowed(problem: BoxedLoop, states: Array) -> Array:
    is_inside = (problem.box.low <= states) & (states <= problem.box.high) | problem.is_round
    return is_inside.all(axis=1) & (problem.guards.values.floats(states) > 0).all(axis=1)


def _fastest_rate(problem: BoxedLoop, poles: Array) -> float:
    """The largest of the poles and of the loop's eigenvalues at the point."""
    nudges = _NUDGE * problem.box.width
    rates = problem.rates.floats(numpy.vstack([problem.point, problem.point + numpy.diag(nudges)]))
    slopes = numpy.nan_to_num((rates[1:] - rates[0]) / nudges[:, None], posinf=0, neginf=0)
    return max(abs(poles).max(), abs(numpy.linalg.eigvals(slopes)).max())


def _starts(problem: BoxedLoop) -> Array:
    """Random states. Half are drawn towards the point, in case few of the others do well."""
    states = problem.random_states(scaled(REGION_TRIALS) + 2, seed=1)
    half = len(states) // 2
    offsets = states[:half] - problem.point
    offsets = numpy.where(problem.is_round, (offsets + pi) % (2 * pi) - pi, offsets)
    states[:half] = problem.point + offsets * numpy.linspace(0, 1, half)[:, None]
    return states


def wanted_errors(problem: BoxedLoop, poles: Array) -> Array:
    """The errors at some times of the runs that do well, by the classical Runge-Kutta method."""
    rate, step = problem.rates.floats, _STEP / _fastest_rate(problem, poles)
    steps = min(int(_DURATION / abs(poles.real).min() / step), REGION_TRIAL_STEPS)
    states = _starts(problem)
    runs, seen, next_kept = numpy.arange(len(states)), [], 0
    for k in range(steps + 1):
        check_time()
        is_allowed = _is_allowed(problem, states)
        states, runs = states[is_allowed], runs[is_allowed]
        if k >= next_kept:
            seen.append((runs, problem.errors.values.floats(states)))
            next_kept = k + 1 + k // 8
        a = rate(states)
        b = rate(states + step / 2 * a)
        c = rate(states + step / 2 * b)
        states = states + step / 6 * (a + 2 * b + 2 * c + rate(states + step * c))
    errors = numpy.vstack([values[numpy.isin(alive, runs)] for alive, values in seen])
    return errors[numpy.isfinite(errors).all(axis=1)]
