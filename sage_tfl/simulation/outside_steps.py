r"""
Steps that one of SciPy's solvers takes, for the stepper to follow

These are for the methods that the stepper lacks, above all the implicit ones.
"""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from typing import Any

import numpy

from ..aliases import Array
from ..numerics.jacobian import difference_quotients
from .stepper.under_way import DEGREE, GOING, SHRUNK

# No solver's polynomial has a higher degree than there are of these shares of a step.
_NODES = (1 - numpy.cos(numpy.arange(1, 6) * numpy.pi / 5)) / 2
_FIT = numpy.linalg.inv(_NODES[:, None] ** numpy.arange(1, 6))


class Blocked(Exception):
    """The field refuses a state. The stepper's record says which, and why."""


def rates_of(code: Any, stepper: Any) -> Callable[[Array], Array]:
    """The rates that a run follows, as a function of arrays. It raises :class:`Blocked`."""

    def rates(state: Array) -> Array:
        found = code.array(state)
        if code.stepper_rates(stepper, code.array(state), found):
            raise Blocked
        return numpy.array(found)

    return rates


class OutsideSolver:
    """One of SciPy's methods. It starts afresh after each switch."""

    def __init__(self, method: str) -> None:
        from scipy import integrate

        self._kind = getattr(integrate, method)
        self._is_implicit = method in ("Radau", "BDF")
        self._solver: Any = None

    def take_step(self, code: Any, s: Any) -> int:
        """Put a step from the present state into the stepper's record, as its own method would."""
        with numpy.errstate(all="ignore"):
            while True:
                try:
                    return self._attempt(code, s)
                except Blocked:
                    self._solver = None
                    length = min(s.proposal or inf, s.limit - s.time, s.longest_step)
                    if (result := code.back_off(s, length)) != GOING:
                        return result

    def _attempt(self, code: Any, s: Any) -> int:
        start = numpy.array(s.x)
        if self._solver is None or not s.is_smooth:
            rates = rates_of(code, s)

            # SciPy's own differences at a state near 0 are lost in the rounding of the others.
            def jacobian(_: float, state: Array) -> Array:
                return difference_quotients(rates, state, rates(state))

            self._solver = self._kind(
                lambda _, state: rates(state),
                s.time,
                start,
                s.limit,
                rtol=s.rtol,
                atol=s.atol,
                first_step=min(s.proposal, s.limit - s.time) or None,
                max_step=s.longest_step,
                **({"jac": jacobian} if self._is_implicit else {}),
            )
        solver = self._solver
        solver.step()
        if solver.status == "failed":
            return SHRUNK
        s.begun, s.end, length = s.time, float(solver.t), float(solver.t) - s.time
        # A step that was cut short says nothing against a longer one.
        s.proposal = max(length, s.proposal) if s.end == s.limit else length
        polynomial = numpy.zeros((DEGREE + 1, len(start)))
        polynomial[0] = start
        polynomial[1:6] = _FIT @ (solver.dense_output()(s.time + length * _NODES).T - start)
        for row, coefficients in zip(s.polynomial, polynomial.tolist()):
            row[:] = coefficients
        s.last[:], s.has_polynomial = solver.y.tolist(), True
        return GOING
