r"""
What must be positive for no limit to act

A proof about the plain law carries over to the controller if that law's inputs are admissible,
since the controller then leaves them as they are.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ..export.runner import PERIOD
from ..export.values import Values
from ..kernel.graphs.expression import Expr
from .barrier_functions import barrier_name
from .blocks.barriers import Barriers
from .blocks.bounds import Bounds, margins
from .blocks.rate_limits import RateLimits
from .constraints import inputs_by_name
from .design import Design


class Margin(NamedTuple):
    """An inequality in the user's words, and a function that is positive while it has room."""

    name: str
    margin: Expr
    #: Whether it only slows the approach to that inequality's edge, as a barrier's does.
    is_approach: bool = False


def limit_margins(
    design: Design, under_law: Callable[[Expr], Expr], rate: Callable[[Expr], Expr]
) -> list[Margin]:
    """
    The margins of all the limits, at the usual values of the parameters.

    ``under_law`` replaces the symbols of the law's inputs, and ``rate`` differentiates its results.
    """
    functions = Values(design.stood_for)

    def value(node: Expr) -> Expr:
        return under_law(design.values(functions([node]))[0])

    found, named = [], inputs_by_name(design.dynamics)
    for name, sides in design.setting(Bounds).items():
        found += [Margin(words, value(u)) for words, u in margins(name, named[name], sides).items()]
    for name, sides in design.setting(RateLimits).items():
        rooms = margins(f"{name}'", rate(value(named[name])), sides)
        found += [Margin(words, value(room)) for words, room in rooms.items()]
    if barriers := design.block(Barriers):
        for place, barrier in enumerate(barriers.barriers, 1):
            found.append(Margin(barrier_name(barrier.psi[0], place), value(barrier.psi[0])))
    for name, margin, _, rising, _ in design.constraints:
        if rising is not None:
            found.append(Margin(name, value(margin) + rate(value(rising)), is_approach=True))
        # The window of a rate limit has room while the rate itself has.
        elif not margin.support & PERIOD.support:
            found.append(Margin(name, value(margin)))
    return list(dict.fromkeys(found))
