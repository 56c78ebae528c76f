r"""
When a run needs an implicit method

An explicit method is stable only while `h \lambda` stays in a small region, for its step `h` and
each decaying eigenvalue `\lambda` of the loop. Steps that accuracy sets are well inside it. Steps
near its edge are set by a fast mode that has long died out, and the loop is then *stiff*.

REFERENCES:

- E. Hairer and G. Wanner, *Solving Ordinary Differential Equations II*, section IV.2.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy

from ..aliases import Array
from ..export.compiled import UNDEFINED
from ..numerics.jacobian import difference_quotients
from .outside_steps import Blocked

# The region of DOP853 reaches to about -6 on the real axis.
_NEAR_THE_EDGE = 2.0
# Fewer explicit steps than this cost less than a change of method.
_FEW_STEPS = 500


def is_stiff(rates: Callable[[Array], Array], state: Array, step: float, remaining: float) -> bool:
    """Whether stability holds the explicit steps at this length, and many of them remain."""
    if remaining < _FEW_STEPS * step:
        return False
    try:
        with numpy.errstate(all="ignore"):
            poles = numpy.linalg.eigvals(difference_quotients(rates, state, rates(state)))
    except (Blocked, *UNDEFINED):
        return False
    return bool(step * abs(poles[poles.real < 0]).max(initial=0.0) > _NEAR_THE_EDGE)
