r"""
When a walker has fallen

A walker is a mechanism whose impacts give new names to its angles, as one leg takes the place of
the other. Its equations know nothing of the ground but for the guard, so after a missed step it
would swing on below it. It has *fallen* once such an angle has turned by half a turn with no new
impact; or, if its links are known, once they lie as low as its foot on average.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ..kernel.graphs import functions as fn
from ..kernel.graphs.derivation import partial
from ..kernel.graphs.expression import ONE, Expr, dot
from ..model.impacts import Impact
from ..model.turns import unperiodic
from ..simulation.loop import Mark
from ..simulation.runs import Stop
from ..simulation.stepper.field import FALLS
from .plant import Plant
from .watching import angles_of

_ADVICE = "start it nearer to a gait, or with another speed"


def _room(angle: Expr, turned: Expr, guards: Sequence[Expr]) -> Expr | None:
    """How much more an angle may turn. Towards a guard that it sets by itself there is no bound."""
    slopes = [partial(angle)(guard) for guard in guards if angle.support & unperiodic([guard])]
    if not slopes:
        return fn.PI - fn.absolute(turned)
    if len(slopes) > 1 or slopes[0].support:
        return None
    return fn.PI - fn.sgn(slopes[0]) * turned


def fall_marks(
    plant: Plant,
    impacts: Sequence[Impact],
    rates: Mapping[Expr, Expr],
    anchors: Mapping[Expr, Expr],
) -> list[tuple[Expr, Mark]]:
    """The guards of a fall. ``anchors`` stand for the states just after the last impact."""

    def mark(name: str, how: str) -> Mark:
        return Mark(name, FALLS, stop=Stop("fell", f"the walker has fallen, as {how}: {_ADVICE}"))

    # The rate of a mechanism's angle is another state.
    changed = [x for impact in impacts for x in impact.changes]
    relabelled = [q for q in angles_of(plant) if rates[q] in rates and q in changed]
    found = []
    for q in relabelled:
        if (room := _room(q, q - anchors[q], [impact.guard for impact in impacts])) is not None:
            found.append((room, mark(q.data, f"{q} has turned by half a turn with no impact")))
    if relabelled and (skeleton := plant.dynamics.skeleton):
        bars = skeleton.bars()
        heights = [end[2] - bars[0][0][2] for _, end in bars]
        (height,) = plant.values([dot(heights, [ONE] * len(heights))])
        found.append((height, mark("its height", "its links lie as low as its foot")))
    return found
