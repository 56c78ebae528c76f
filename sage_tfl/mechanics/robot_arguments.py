r"""
Joints, links and constants, as users give them
"""

from __future__ import annotations

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from ..conversion import Reader
from ..conversion.containers import entries_of
from ..conversion.messages import brief, listed
from ..conversion.readers.from_sympy import name_of
from ..errors import InputError
from ..kernel.graphs.expression import NUMBER, Expr, symbol
from .tree import Tree

_MOST_LISTED = 12


def read_constant(value: Any, what: str) -> Expr:
    """A number, or a formula in parameters."""
    node = Reader((), quiet=True)(value, what)
    if node.support & symbol("t").support:
        raise InputError(f"time t appears in {what}: give a constant")
    return node


def read_vector(value: Any, what: str) -> list[Expr]:
    """Three constants."""
    entries = entries_of(value, what)
    if entries is None or len(entries) != 3:
        raise InputError(f"{what} is {brief(value)}: give its three components x, y and z")
    return [read_constant(entry, what) for entry in entries]


def read_locked(locked: Any) -> dict[str, Expr]:
    """The value of each locked joint."""
    if locked is None:
        return {}
    if not isinstance(locked, Mapping):
        raise InputError(
            f"locked is {brief(locked)}: give a dictionary from each joint's name to its value"
        )
    return {name_of(key): read_constant(value, "locked") for key, value in locked.items()}


def read_actuated(actuated: Any) -> list[str] | None:
    """The names of the actuated joints, in their order. A single name needs no list."""
    if actuated is None:
        return None
    entries = None if isinstance(actuated, str) else entries_of(actuated, "actuated")
    return [name_of(entry) for entry in ([actuated] if entries is None else entries)]


def read_size(value: Any, what: str) -> Expr:
    """A constant that is not a negative number."""
    node = read_constant(value, what)
    if node.op == NUMBER and node.data < 0:
        raise InputError(f"{what} is {brief(value)}: give a number that is not negative")
    return node


def read_friction(friction: Any) -> bool | dict[str, Expr]:
    """Whether to keep the file's dry friction; or values that replace it at some joints."""
    if isinstance(friction, Mapping):
        return _by_joint(friction, "the friction")
    if friction not in (True, False):
        raise InputError(
            f"friction is {brief(friction)}: give True to keep the file's dry friction, or a "
            "dictionary from the names of joints to theirs"
        )
    return bool(friction)


def read_armature(armature: Any) -> Expr | dict[str, Expr] | None:
    """The inertia of every rotor, or of some by their joints."""
    if isinstance(armature, Mapping):
        return _by_joint(armature, "the armature")
    if armature is not None and entries_of(armature, "the armature") is not None:
        raise InputError(
            f"armature is {brief(armature)}: give one inertia for all rotors, or a dictionary from "
            "the names of joints to theirs"
        )
    return None if armature is None else read_size(armature, "the armature")


def _by_joint(values: Mapping[Any, Any], what: str) -> dict[str, Expr]:
    return {name_of(key): read_size(value, f"{what} of {key}") for key, value in values.items()}


def read_rates(rates: Any) -> list[Expr]:
    """One or two positive numbers."""
    nodes = [read_constant(rate, "a rate") for rate in entries_of(rates, "the rates") or [rates]]
    if len(nodes) > 2 or not all(node.op == NUMBER and node.data > 0 for node in nodes):
        raise InputError(
            f"the rates are {brief(rates)}: give a positive number, or one for the positions and "
            "one for the speeds"
        )
    return nodes


def read_link(tree: Tree, link: Any) -> str:
    """The name of one of a tree's links."""
    name, links = name_of(link), [name for name in tree.links if not name.startswith("<")]
    if name not in tree.links:
        likely = get_close_matches(name, links, _MOST_LISTED, cutoff=0)
        raise InputError(f"there is no link {name}: the nearest names are {listed(likely)}")
    return name
