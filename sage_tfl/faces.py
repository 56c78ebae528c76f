r"""
Public classes as thin faces on records

The layers pass each other records, whose fields have plain names. A user gets a face, which holds
one record and adds only documented methods, printing and saving.

A face saves the records inside its own as their faces: ``_state`` wraps them with :func:`face`, and
``_restore`` unwraps them with :func:`record_of`.
"""

from __future__ import annotations

from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

from .display import Report

R = TypeVar("R")
F = TypeVar("F", bound="Face")


class Face(Report, Generic[R]):
    """A public result. Its methods read ``self._record``; other modules use :func:`record_of`."""

    _record: R


# The faces in use, by their records' addresses. A face keeps its record alive at that address.
_faces: WeakValueDictionary[tuple[type, int], Any] = WeakValueDictionary()


def face(kind: type[F], record: object) -> F:
    """The public face of the given kind on a record. There is only one, so it is saved once."""
    result = _faces.get((kind, id(record)))
    if result is None:
        result = _faces[kind, id(record)] = kind.__new__(kind)
        vars(result)["_record"] = record
    return result


def is_face(thing: object) -> bool:
    """Whether something has a record, as a system has too."""
    return hasattr(thing, "_record")


def record_of(result: Face[R]) -> R:
    """The record behind a face."""
    return result._record  # noqa: SLF001
