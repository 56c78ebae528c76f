r"""
Routines that are compiled, and called from Python

The C is built by the compiler that ``CC`` names, or else by the system's. It rounds each operation
as Python does, so it gives the same numbers. Only a linear system of five or more unknowns, which
Python leaves to LAPACK, is solved with other rounding errors.
"""

from __future__ import annotations

import ctypes
import logging
import os
import shlex
import shutil
import signal
import subprocess
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy

from ..aliases import Array
from ..runtime import check_time

logger = logging.getLogger("sage_tfl")

#: What the names of the routines begin with, before an underscore.
PREFIX = "run"

# A fused multiplication and addition would round otherwise than Python.
_FLAGS = ("-std=c99", "-shared", "-fPIC", "-pipe", "-ffp-contract=off", "-fno-math-errno", "-w")
# With the short loops over the state written out, this is as fast as -O2 and compiles sooner.
_OPTIMIZING = ("-O1", "-fpeel-loops", "-fno-semantic-interposition")
# The characters of the longest source that is optimized, which takes more than linear time.
_LONGEST_OPTIMIZED = 600_000
# The seconds between two looks at the time limit.
_PATIENCE = 0.05
_SCALARS = {"float": ctypes.c_double, "int": ctypes.c_int, "bool": ctypes.c_int, "None": None}


def compiler() -> list[str] | None:
    """The command of a C compiler, if there is one."""
    named = shlex.split(os.environ.get("CC", ""))
    commands = [named] if named else [["cc"], ["gcc"], ["clang"]]
    return next((command for command in commands if shutil.which(command[0])), None)


def _succeeds(command: Sequence[str], folder: str) -> bool:
    """Run a command. It does not outlive Ctrl-C or a time limit, nor do its children."""
    quiet: dict[str, Any] = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
    with subprocess.Popen(command, cwd=folder, start_new_session=True, **quiet) as process:
        try:
            while process.poll() is None:
                check_time()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_PATIENCE)
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    return process.returncode == 0


@lru_cache(maxsize=32)
def library_of(source: str, command: tuple[str, ...]) -> ctypes.CDLL | None:
    """The loaded library, or ``None`` if it cannot be built or loaded here."""
    level = _OPTIMIZING if len(source) <= _LONGEST_OPTIMIZED else ()
    with suppress(OSError), TemporaryDirectory(prefix="sage_tfl") as folder:
        Path(folder, "run.c").write_text(source, encoding="utf-8")
        if _succeeds([*command, *level, *_FLAGS, "run.c", "-o", "run.so", "-lm"], folder):
            return ctypes.CDLL(str(Path(folder, "run.so")))
    logger.info("%s did not build the loop, which runs in Python", command[0])
    return None


def _c_type(value: Any) -> Any:
    """That of a field of a record. C has no empty arrays."""
    if isinstance(value, list):
        return (_c_type(value[0]) if value else ctypes.c_double) * max(len(value), 1)
    return _SCALARS[type(value).__name__]


@cache
def _structure(fields: tuple[tuple[str, Any], ...]) -> Any:
    return type("Record", (ctypes.Structure,), {"_fields_": fields})


def _c_value(value: Any) -> Any:
    return tuple(map(_c_value, value)) if isinstance(value, list) else value


class NativeCode:
    """The routines of a library as attributes, with the records and the arrays that they take."""

    is_native = True

    def __init__(
        self, library: ctypes.CDLL, routines: Sequence[Callable[..., Any]], blank: object
    ) -> None:
        self._record = _structure(tuple((k, _c_type(v)) for k, v in vars(blank).items()))
        self._blank = self.adopted(blank)
        pointers = {type(blank).__name__: ctypes.POINTER(self._record)}
        for routine in routines:
            function = library[f"{PREFIX}_{routine.__name__}"]
            *parameters, result = routine.__annotations__.values()
            kinds = {**_SCALARS, **pointers}
            function.argtypes = [kinds.get(kind, ctypes.c_void_p) for kind in parameters]
            function.restype = _SCALARS[result]
            setattr(self, routine.__name__, function)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"the library has no routine {name}")

    def record(self) -> Any:
        """A new one."""
        return self._record.from_buffer_copy(self._blank)

    def adopted(self, record: object) -> Any:
        """A copy of one of Python's records."""
        return self._record(*map(_c_value, vars(record).values()))

    def array(self, values: Sequence[float] | Array) -> Any:
        """An array for a routine to read."""
        return self.buffer(numpy.array(values, dtype=float))

    def buffer(self, array: Array) -> Any:
        """A flat array of NumPy's, for a routine to fill."""
        return (ctypes.c_double * len(array)).from_buffer(array)
