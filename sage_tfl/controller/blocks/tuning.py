r"""
The values of the parameters, of which the tunable ones are kept in the memory
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ...kernel.graphs.expression import Expr
from .block import Block, Row


class Tuning(Block):
    """What is tunable starts from its usual value, and stays as the user last set it."""

    array = "p"

    @property
    def memory(self) -> Mapping[Expr, float]:
        tunable = self.design.options.tunable
        return dict(zip(tunable, self.design.values.floats(tunable)))

    def rows(self) -> Sequence[Row]:
        options = self.design.options
        rows: list[Row] = [("with", options.values)] if options.parameters else []
        if options.tunable:
            rows.append(("tunable", ", ".join(p.data for p in options.tunable)))
        return rows + [("and so", f"{p} = {formula}") for p, formula in options.dependent.items()]
