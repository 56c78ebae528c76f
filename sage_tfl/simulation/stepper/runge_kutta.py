r"""
One step of an explicit Runge-Kutta method, and its polynomial

The stage `j` is the rate `k_j` at `x + h \sum_i a_{ji} k_i`. The last of the ``STAGES`` is taken at
the step's end, and so is the first of the next step. Any further ones serve only the polynomial.

REFERENCES:

- E. Hairer, S. P. Norsett and G. Wanner, *Solving Ordinary Differential Equations I*, sections II.4
  to II.6 and II.10.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import inf, isfinite, sqrt

from ...export.translation import given
from .field import SIZE, SURFACES, field_rates
from .filippov import filippov_rates
from .under_way import ALL_STAGES, DEGREE, GOING, REFUSED, SHRUNK, Stepper

# These are described in :mod:`.tableaux`.
METHOD_ORDER: int = given()
STAGES: int = given()
TABLEAU: Sequence[Sequence[float]] = given()
ERROR_WEIGHTS: Sequence[Sequence[float]] = given()
POLYNOMIAL_WEIGHTS: Sequence[Sequence[float]] = given()

# The next step is this share of the one that would just meet the tolerance, within these factors.
STEP_SAFETY = 0.9
STEP_SHRINKING = 0.2
STEP_GROWTH = 10.0
# Relative to the time: the shortest step for accuracy's sake, and towards a state that is refused.
SHORTEST_STEP = 2e-15
SHORTEST_APPROACH = 1e-14


def stepper_rates(s: Stepper, x: Sequence[float], rates: list[float]) -> int:
    """The rates that the run follows. It notes a state that is refused, and the status."""
    if SURFACES == 0:
        s.status = field_rates(x, s.held, rates)
    else:
        s.status = filippov_rates(x, s.held, rates)
    if s.status != 0:
        s.ahead[:SIZE] = x[:SIZE]
    return s.status


def add_stages(s: Stepper, h: float, weights: Sequence[float], count: int, x: list[float]) -> None:
    """Add a combination of the first stages to an array."""
    for j in range(count):
        if weights[j] != 0.0:
            weight = h * weights[j]
            stage = s.stages[j]
            for i in range(SIZE):
                x[i] += weight * stage[i]


def find_stages(s: Stepper, h: float, first: int, count: int) -> int:
    """Some of the stages of a step, unless the field refuses one."""
    x = [0.0] * SIZE
    for j in range(first, count):
        x[:SIZE] = s.x[:SIZE]
        add_stages(s, h, TABLEAU[j], j, x)
        if stepper_rates(s, x, s.stages[j]) != 0:
            return s.status
        if j == STAGES - 1:
            s.last[:SIZE] = x[:SIZE]
    return 0


def step_error(s: Stepper, h: float) -> float:
    """The estimate of a step's error, in units of the tolerance."""
    fine = [0.0] * SIZE
    coarse = [0.0] * SIZE
    add_stages(s, h, ERROR_WEIGHTS[0], STAGES, fine)
    add_stages(s, h, ERROR_WEIGHTS[1], STAGES, coarse)
    a = 0.0
    b = 0.0
    for i in range(SIZE):
        tolerance = s.atol + s.rtol * max(abs(s.x[i]), abs(s.last[i]))
        a += (fine[i] / tolerance) * (fine[i] / tolerance)
        b += (coarse[i] / tolerance) * (coarse[i] / tolerance)
    if not isfinite(a + b):
        return inf
    # The ratio of two estimates of low order gives one of the method's own order.
    return a / sqrt(SIZE * (a + 0.01 * b)) if a > 0.0 else 0.0


def first_proposal(s: Stepper) -> float:
    """A step in which the state changes by a small share of its size."""
    size = s.atol / s.rtol
    speed = 0.0
    for i in range(SIZE):
        size = max(size, abs(s.x[i]))
        speed = max(speed, abs(s.stages[0][i]))
    return 0.05 * (s.duration if speed * s.duration < size else size / speed)


def back_off(s: Stepper, h: float) -> int:
    """Shorten a step that was refused, since a stage may stray where the solution does not go."""
    s.proposal = h / 4.0
    if s.proposal < SHORTEST_APPROACH * (s.time if s.time > 0.0 else s.duration):
        return REFUSED
    return GOING


def take_step(s: Stepper) -> int:
    """Find a step from the present state that meets the tolerance, and propose the next."""
    if s.is_smooth:
        s.stages[0][:SIZE] = s.stages[STAGES - 1][:SIZE]
    elif stepper_rates(s, s.x, s.stages[0]) != 0:
        return REFUSED
    if s.proposal == 0.0:
        s.proposal = first_proposal(s)
    growth = STEP_GROWTH
    while True:
        end = s.time + min(s.proposal, s.longest_step)
        is_cut = s.is_rough or end >= s.limit
        if is_cut:
            end = s.limit
        h = end - s.time
        error = 0.0
        status = find_stages(s, h, 1, STAGES)
        # No step meets a tolerance across a jump, and a rough one is too short for that to matter.
        if status == 0 and not s.is_rough:
            error = step_error(s, h)
        if status == 0 and error <= 1.0:
            status = find_stages(s, h, STAGES, ALL_STAGES)
        factor = STEP_SAFETY * error ** (-1.0 / METHOD_ORDER) if error > 0.0 else growth
        if status != 0:
            if s.is_rough or back_off(s, h) != GOING:
                return REFUSED
        elif error <= 1.0:
            # A step that was cut short says nothing against a longer one.
            s.proposal = max(h * min(factor, growth), s.proposal if is_cut else 0.0)
            s.begun = s.time
            s.end = end
            s.polynomial[0][:SIZE] = s.x[:SIZE]
            s.has_polynomial = False
            return GOING
        else:
            s.proposal = h * max(factor, STEP_SHRINKING)
        if s.proposal <= SHORTEST_STEP * s.time:
            return SHRUNK
        growth = 1.0


def find_polynomial(s: Stepper) -> None:
    """The coefficients of the last step, unless they are known."""
    if not s.has_polynomial:
        for power in range(1, DEGREE + 1):
            row = s.polynomial[power]
            for i in range(SIZE):
                row[i] = 0.0
            add_stages(s, s.end - s.begun, POLYNOMIAL_WEIGHTS[power - 1], ALL_STAGES, row)
        s.has_polynomial = True


def state_at(s: Stepper, time: float, x: list[float]) -> None:
    """The state at a time within the last step."""
    if time == s.end:
        x[:SIZE] = s.last[:SIZE]
        return
    find_polynomial(s)
    share = (time - s.begun) / (s.end - s.begun)
    x[:SIZE] = s.polynomial[DEGREE][:SIZE]
    for power in range(DEGREE - 1, -1, -1):
        row = s.polynomial[power]
        for i in range(SIZE):
            x[i] = x[i] * share + row[i]
