r"""
Pieces of refusals and warnings
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable
from typing import Any


def brief(value: Any) -> str:
    r"""
    The value as a message shows it: on one line, and cut if it is long.

    EXAMPLES::

        sage: from sage_tfl.conversion.messages import brief
        sage: brief(identity_matrix(2)), len(brief(10^500))
        ('[1 0] [0 1]', 80)
    """
    text = " ".join(repr(value).split())
    return text if len(text) <= 80 else text[:77] + "..."


def listed(values: Iterable[Any]) -> str:
    r"""
    The values with commas between them.

    EXAMPLES::

        sage: from sage_tfl.conversion.messages import listed
        sage: listed(var('x y')), listed([])
        ('x, y', 'none')
    """
    return ", ".join(map(str, values)) or "none"


def warn(message: str) -> None:
    r"""
    Warn at the line of the user's code that called the package.

    EXAMPLES::

        sage: from sage_tfl.conversion.messages import warn
        sage: warn('take care')
        doctest:...: UserWarning: take care
    """
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("sage_tfl."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
