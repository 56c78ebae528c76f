r"""
A controller whose plain law is given in expressions

It needs no normal form. The regulator of an equilibrium or of an orbit is such a law, and takes
limits, runs, is saved and is exported like any other.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar

from ..aliases import Symbolic
from ..errors import InputError
from ..export.law import Solution
from ..export.values import Values
from ..kernel.graphs.expression import Expr
from ..kernel.graphs.linear_systems import BlockSolver
from ..kernel.local.germ import Germ
from ..model.dynamics import Dynamics
from ..normal_form.presentation import symbolic
from ..storage import Stored
from .blocks.block import Block, Row
from .design import Design
from .options.gains import gain_row
from .options.parameter_values import read_more_values
from .options.reading import formulas_in, read_settings, with_fast_barriers
from .options.request import Options


@dataclass(frozen=True, eq=False)
class PlainLaw(Stored):
    """A state feedback. Its fields are saved by name, so a new one needs a default."""

    dynamics: Dynamics
    #: A state at which the law is regular.
    point: Sequence[Expr]
    #: The value of each input, and the functions of the state that it drives to 0.
    inputs: Sequence[Expr]
    errors: Sequence[Expr]
    title: str
    parameters: Mapping[Expr, Expr] = field(default_factory=dict)
    #: The rows of the matrix that multiplies the errors, if that is constant.
    gain: Sequence[Sequence[float]] = ()
    #: Labels and texts for the report.
    rows: Sequence[Sequence[Any]] = ()
    #: The usual size of the loop's poles, which sets the pace of limits on an extension or a rate.
    frequency: float = 1.0

    locus: ClassVar[None] = None
    series_note: ClassVar[str] = ""

    @cached_property
    def germ(self) -> Germ:
        """The functions near the point."""
        return self.dynamics.germ(self.point)

    def _state(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}


class _Rows(Block):
    design: Regulator

    def rows(self) -> Sequence[Row]:
        law = self.design.plain
        shown = [[float(f"{k:.6g}") for k in row] for row in law.gain]
        return [*([gain_row(shown)] if shown else []), *((a, b) for a, b in law.rows)]


@dataclass(frozen=True, eq=False)
class Regulator(Design):
    """A plain law with the options of a controller."""

    plain: PlainLaw
    options: Options

    @classmethod
    def of(cls, plain: PlainLaw, parameters: Any, keywords: Mapping[str, Any]) -> Regulator:
        """The design for the keywords of ``OPTIONS``. ``parameters`` may serve their formulas."""
        settings = with_fast_barriers(read_settings(plain, keywords), keywords, plain.frequency)
        values = read_more_values(
            plain, Values(plain.parameters), parameters, formulas_in(settings)
        )
        design = cls(plain, Options(plain.gain, values.numbers, settings=settings))
        design.check_given(values.symbolic)
        return design

    @property
    def form(self) -> PlainLaw:
        return self.plain

    @cached_property
    def errors(self) -> list[Expr]:
        return self.fixed(self.plain.errors)

    @property
    def frequency(self) -> float:
        return self.plain.frequency

    def plain_inputs(self, solver: BlockSolver) -> Solution:
        return dict(enumerate(self.fixed(self.plain.inputs))), []

    def own_blocks(self) -> list[Block]:
        return [_Rows(self)]

    def title(self) -> str:
        return self.plain.title

    def written(self, gain: Any) -> tuple[Symbolic, ...]:
        if gain is not None:
            raise InputError("this controller has no chains to give a gain to: leave gain= out")
        return symbolic(self.germ, self.fixed(self.plain.inputs), "the law")
