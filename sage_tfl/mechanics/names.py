r"""
Symbols for the joints of a robot

A file may call a joint anything. Its symbols are spelled with ASCII letters, digits and single
underscores, so that they can be typed in a formula and mean nothing else there.
"""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from itertools import count
from typing import NamedTuple

from ..algebra.symbolic import function_names

_LONGEST = 60
_CONSTANTS = ("e", "pi", "t", "I")


class Names(NamedTuple):
    """The names of a joint's positions, velocities and inputs. Only a ball has several."""

    positions: list[str]
    velocities: list[str]
    inputs: list[str]

    def all(self) -> list[str]:
        """The three lists in one."""
        return [*self.positions, *self.velocities, *self.inputs]


def symbol_names(
    joints: Sequence[str], taken: Collection[str] = (), balls: Collection[str] = ()
) -> list[Names]:
    r"""
    The names for each joint. All differ, and none is ``taken``.

    EXAMPLES::

        sage: from sage_tfl.mechanics.names import symbol_names
        sage: [names.all() for names in symbol_names(["left hip", "left_hip", "2"])]
        [['left_hip_2', 'left_hip_2_dot', 'tau_left_hip_2'],
         ['left_hip', 'left_hip_dot', 'tau_left_hip'],
         ['q_2', 'q_2_dot', 'tau_q_2']]
    """
    stems = {joint: _stem(joint) for joint in joints}
    used, names = set(taken), {}
    # Joints whose names need no change choose first.
    for joint in sorted(joints, key=lambda joint: stems[joint] != joint):
        for stem in _numbered(stems[joint]):
            own = _names(stem, joint in balls)
            # No symbol may have the name of another joint, or a pose could mean either.
            if not any(name in used or (name in stems and name != joint) for name in own.all()):
                break
        names[joint] = own
        used.update(own.all())
    return [names[joint] for joint in joints]


def motor_names(motors: Sequence[str], taken: Collection[str]) -> list[str]:
    """The name of each motor's input. One that is called as its joint is ``u_`` and that."""
    used, names = set(taken), []
    for stem in map(_stem, motors):
        choices = _numbered(f"u_{stem}" if stem in taken else stem)
        names.append(next(name for name in choices if name not in used))
        used.add(names[-1])
    return names


def _numbered(stem: str) -> Iterator[str]:
    yield stem
    yield from (f"{stem}_{copy}" for copy in count(2))


def _names(stem: str, is_ball: bool) -> Names:
    if not is_ball:
        return Names([stem], [f"{stem}_dot"], [f"tau_{stem}"])
    spins = [f"{stem}_w{axis}" for axis in "xyz"]
    return Names([f"{stem}_q{part}" for part in "wxyz"], spins, [f"tau_{spin}" for spin in spins])


def _stem(joint: str) -> str:
    unaccented = unicodedata.normalize("NFKD", joint).encode("ascii", "ignore").decode()
    stem = "_".join(re.findall("[A-Za-z0-9]+", unaccented[:_LONGEST])) or "q"
    if stem[0].isdigit() or keyword.iskeyword(stem) or stem in (*_CONSTANTS, *function_names()):
        return f"q_{stem}"
    return stem
