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
from .law import Law
from .routines import for_python
from .runner import Runner
from .translation import Unit

_COMMENT_WIDTH = 90
_ERRORS = (for_python.SingularityError, for_python.InfeasibleError, for_python.Halt)
_OWN_NAMES = ("numpy", *(error.__name__ for error in _ERRORS))
_PYTHON_NAMES = {*keyword.kwlist, *dir(builtins), *dir(math), *_OWN_NAMES}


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


def python_source(
    law: Law, name: str, description: Sequence[str], runner: Runner | None = None
) -> str:
    """The source of a Python module. A runner adds the class of the running copies."""
    check_name(name, "Python with NumPy", _PYTHON_NAMES.__contains__)
    public: dict[Callable[..., object], str] = {error: error.__name__ for error in _ERRORS}
    if runner:
        public[for_python.Running] = f"{name}_start"
    unit = Unit((runner or law).givens, [*public, for_python.call])
    source = unit.python()
    for definition, shown in public.items():
        source = re.sub(rf"\b{unit.name_of(definition)}\b", shown, source)
    arguments = ", ".join(argument.name for argument in law.arguments)
    function = [
        f"def {name}({arguments}):",
        f'    """{for_python.call.__doc__}"""',
        f"    return {unit.name_of(for_python.call)}({arguments})\n",
    ]
    return "\n".join([comment(description, "#"), "", source, "", *function])
