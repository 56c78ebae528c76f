r"""
What exported code has in either language, and the Python module

The Python source is the very code that the controller runs. The user's names appear only in
comments, apart from that of the function.
"""

from __future__ import annotations

import builtins
import keyword
import math
import re
import textwrap
from collections.abc import Callable, Sequence

from ..errors import InputError
from .running import Runner
from .special import SPECIAL

_COMMENT_WIDTH = 90
_OWN_NAMES = ("numpy", "SingularityError", "InfeasibleError", "mul", "Halt")
_PYTHON_NAMES = {*keyword.kwlist, *dir(builtins), *dir(math), *SPECIAL, *_OWN_NAMES}


def check_name(name: object, language: str, is_taken: Callable[[str], bool]) -> None:
    """Refuse what cannot name a function in a language."""
    if (
        not isinstance(name, str)
        or not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name)
        or is_taken(name)
    ):
        raise InputError(
            f"{name!r} cannot name a function in {language}: give a letter and then letters, "
            "digits or _, and no word of the language or its library"
        )


def comment(description: Sequence[str], prefix: str) -> str:
    """The lines as a comment, in ASCII."""
    escaped = [line.encode("ascii", "backslashreplace").decode() for line in description]
    lines = [part for line in escaped for part in textwrap.wrap(line, _COMMENT_WIDTH) or [""]]
    # No value is written so that it would close a C comment.
    return "\n".join(f"{prefix} {line}".rstrip().replace("*/", "* /") for line in lines)


def python_source(runner: Runner, name: str, description: Sequence[str]) -> str:
    """The source of a Python module."""
    check_name(name, "Python with NumPy", _PYTHON_NAMES.__contains__)
    source = f"{comment(description, '#')}\n\n{runner.law.python(name)}"
    return source + runner.python + runner.python_class(name) if runner.memory else source
