r"""
What a block of a controller may declare

Its expressions are in the states, the parameters, the memory of any block, the supplied entries and
the symbols of the law's inputs. The design puts in the values of the parameters.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from ...aliases import Parameters
from ...export.running import Tracker
from ...export.values import Values
from ...kernel.graphs.expression import Expr
from ..constraints import Constraint, Range
from ..options.parameters import Site

if TYPE_CHECKING:
    from ..design import Design

#: A label, and what stands beside it.
Row = tuple[Any, Any]


class Block:
    """A part of a controller. By default it declares nothing."""

    #: The array of an exported law that holds its memory: "x" for states of the system, "z" for the
    #: controller's own entries, and "p" for what is tunable.
    array: ClassVar[str] = "z"

    def __init__(self, design: Design) -> None:
        self.design = design

    # Its memory

    @property
    def memory(self) -> Mapping[Expr, float]:
        """The symbol of each entry, whose name the user sees, with its value at the point."""
        return {}

    def starts(self) -> Mapping[Expr, float]:
        """The entries that start from other values than those. The law may be consulted."""
        return {}

    def rates(self) -> Mapping[Expr, Expr]:
        """The rates of the entries that move."""
        return {}

    def updates(self) -> Mapping[Expr, Expr]:
        """The entries after a step of length ``PERIOD``, where that is not Euler's step."""
        return {}

    # Its tables

    @property
    def supplied(self) -> Sequence[Expr]:
        """The entries that its tracker fills in, which lie side by side."""
        return ()

    def tracker(self) -> Tracker | None:
        """The routines that do so. They know the entries by ``design.places``."""
        return None

    @property
    def stand_ins(self) -> Mapping[Expr, Expr]:
        """Functions that no formula computes, with the supplied entries that take their places."""
        return {}

    # Its limits

    def ranges(self) -> Mapping[str, Range]:
        """The bounds of the law's inputs, by name, which hold to the last digit."""
        return {}

    def constraints(self) -> Sequence[Constraint]:
        """Further inequalities on those inputs."""
        return ()

    @property
    def period(self) -> float | None:
        """If the constraints hold ``PERIOD``, the short time that stands for it in a flow."""
        return None

    def plant_inputs(self, inputs: Mapping[str, Expr]) -> Mapping[str, Expr]:
        """Those of the plant's inputs that it replaces, from all of them."""
        return {}

    # Where it holds

    @property
    def sides(self) -> Sequence[Expr]:
        """What must stay positive, as it holds on one side of a kink."""
        return ()

    def requirements(self) -> tuple[Sequence[Expr], Sequence[Expr]]:
        """Functions of the tunable values that must not vanish, and those that must be positive."""
        return (), ()

    def check(self, values: Values) -> None:
        """Refuse tuned values that fail those requirements, with the cause."""

    # What is said of it

    def rows(self) -> Sequence[Row]:
        """Its rows of the controller's report."""
        return ()

    def note(self, entries: Sequence[float]) -> str | None:
        """What to say of a run that starts from these entries."""
        return None


class Option(Block):
    """A block that a keyword asks for. Its ``setting`` is plain data, saved under that keyword."""

    keyword: ClassVar[str]

    def __init__(self, design: Design, setting: Any) -> None:
        super().__init__(design)
        self.setting = setting

    @classmethod
    def read(cls, site: Site, given: Any) -> Any:
        """The setting, from what the user gave. An empty one asks for no block."""
        raise NotImplementedError

    @classmethod
    def formulas(cls, setting: Any) -> Sequence[Expr]:
        """The expressions in a setting, whose parameters need values."""
        raise NotImplementedError

    def check_given(self, parameters: Parameters | None) -> None:
        """Refuse a setting that does not hold for the values that the user gave."""
