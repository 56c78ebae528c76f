r"""
Results that print as small tables, in a terminal and in a notebook
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from textwrap import wrap
from typing import Any

from sage.misc.latex import latex

from .algebra.symbolic import is_short, to_sage
from .kernel.graphs.expression import Expr
from .storage import Stored

# The notation that reports use in their sentences, and how it is typeset.
_NOTATION = {
    r"\bR\^(\d+)": r"\\mathbb{R}^{\1}",
    r"\bZ\^\((\d+)\)": r"Z^{(\1)}",
    r"\bad_(f|X)(?:\^(\d+))? ": r"\\operatorname{ad}_{\1}^{\2}",
    r"\bL_f(?:\^(\d+))? ": r"L_f^{\1}",
    r"\b(rho|kappa|xi|eta|mu|psi|alpha|beta)_?(\d*)\b": r"\\\1_{\2}",
    r"\bg~(\d+|j)": r"\\tilde g_{\1}",
    r"\b([GHSghv])_?(\d+)\b": r"\1_{\2}",
    r"\b(TN|k(?= =))\b": r"\1",
    r"O\(\|x - x0\|\^(\d+)\)": r"O(|x - x_0|^{\1})",
    r"\^\(([^()]*)\)": r"{}^{\1}",
    r"\^(\w*)": r"{}^{\1}",
    r"([_%&#{}$])": r"\\\1",
}
_WIDTH = 100
# The most parts of a formula that is shown. Written out, a graph may be longer than any page.
_LONGEST_SHOWN = 1000


def counted(count: int, noun: str) -> str:
    """A number with its noun, in the singular or the plural."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def number_text(value: complex) -> str:
    """A real number, or a complex one with its conjugate, to six digits."""
    z = complex(value)
    if not z.imag:
        # The sum turns -0.0 into 0.0.
        return f"{z.real + 0.0:.6g}"
    return f"{z.real:.6g} +- {abs(z.imag):.6g}*I" if z.real else f"+-{abs(z.imag):.6g}*I"


def _shown(value: Any) -> Any:
    """The value as Sage prints it, or a phrase in place of a formula that is too long."""
    entries = value if isinstance(value, tuple) else [value]
    if not all(is_short(entry, _LONGEST_SHOWN) for entry in entries):
        return "a long expression"
    return to_sage(value) if isinstance(value, Expr) else value


def _text(text: str) -> str:
    """A sentence, with its notation set as mathematics."""
    parts, start = [], 0
    for found in re.finditer("|".join(f"(?:{pattern})" for pattern in _NOTATION), text):
        matches = (
            (re.compile(p).match(text, found.start()), form) for p, form in _NOTATION.items()
        )
        formula = next(match.expand(form) for match, form in matches if match)
        parts += [rf"\text{{{text[start : found.start()]}}}", formula]
        start = found.end()
    return "".join(part for part in [*parts, rf"\text{{{text[start:]}}}"] if part != r"\text{}")


def _typeset(value: Any) -> str:
    if isinstance(value, list):
        return r"\ ".join(map(_typeset, value))
    value = _shown(value)
    if not isinstance(value, str):
        return rf"{{\displaystyle {latex(value)}}}"
    lines = list(map(_text, wrap(value, _WIDTH)))
    return (
        r"\begin{array}{l} " + r" \\ ".join(lines) + r" \end{array}"
        if lines[1:]
        else "".join(lines)
    )


def _plain(value: Any) -> str:
    return " ".join(map(_plain, value)) if isinstance(value, list) else str(_shown(value))


class Rate:
    """The label of a state's time derivative."""

    def __init__(self, state: Any) -> None:
        self._state = state

    def __str__(self) -> str:
        return f"{self._state}'"

    def _latex_(self) -> str:
        base, bar, index = str(latex(_shown(self._state))).partition("_")
        if base.count("{") != base.count("}"):
            base, bar, index = base + bar + index, "", ""
        return rf"\dot{{{base}}}{bar}{index}"


class Report(Stored):
    r"""
    An object that shows as a title and labelled rows.

    A row's value is a string, a graph, a Sage object, or a list of those to be set side by side.
    """

    def _title(self) -> str:
        raise NotImplementedError

    def _rows(self) -> Sequence[tuple[Any, Any]]:
        return []

    def _repr_(self) -> str:
        rows = [(_plain(label), _plain(value)) for label, value in self._rows()]
        width = max((len(label) for label, _ in rows), default=0)
        indent = "\n" + " " * (width + 4)
        lines = [f"  {label:{width}}  " + indent.join(text.splitlines()) for label, text in rows]
        return "\n".join([self._title(), *lines])

    def _latex_(self) -> str:
        rows = [f"{_typeset(label)} & {_typeset(value)}" for label, value in self._rows()]
        table = (
            r" \\ \begin{array}{ll} " + r" \\[0.5ex] ".join(rows) + r" \end{array}" if rows else ""
        )
        return r"\begin{array}{l} " + _typeset(self._title()) + table + r" \end{array}"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self._latex_()}$"
