r"""
What a block of a controller may ask of its design, and what it may declare

A block's expressions are in the states, the parameters, the memory of any block, the supplied
entries and the symbols of the law's inputs. The design puts in the values of the parameters.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Protocol, TypeVar

from ...aliases import Parameters
from ...export.compiled import compiled
from ...export.law import Law
from ...export.runner import Runner, Tracker
from ...export.values import Values
from ...kernel.graphs.expression import Expr, symbol
from ...kernel.local.germ import Germ
from ...kernel.local.submanifold import Submanifold
from ...model.dynamics import Dynamics
from ..constraints import Constraint, Range
from ..options.parameter_values import Site
from ..options.request import Options

#: A label, and what stands beside it.
Row = tuple[Any, Any]
B = TypeVar("B", bound="Block")


class Basis(Site, Protocol):
    """What a plain law was made from."""

    @property
    def locus(self) -> Submanifold | None:
        """The target, if there is one."""

    @property
    def series_note(self) -> str:
        """The end of a title, which says whether the law rests on a series."""


class Host(ABC):
    """What a block may ask of the design that it is a part of."""

    options: Options

    # The plain law

    @property
    @abstractmethod
    def form(self) -> Basis:
        """What the plain law was made from."""

    @property
    @abstractmethod
    def errors(self) -> list[Expr]:
        """What the plain law drives to 0, in the law's entries."""

    @property
    def outputs(self) -> list[Expr]:
        """The errors that are no rates of others."""
        return self.errors

    @property
    @abstractmethod
    def frequency(self) -> float:
        """The usual size of its poles."""

    @property
    def deficits(self) -> Sequence[Expr]:
        """Symbols for what the limits take from the rates of the chains, if a block must know."""
        return ()

    # The system

    @property
    def dynamics(self) -> Dynamics:
        """The system."""
        return self.form.dynamics

    @property
    def germ(self) -> Germ:
        """The functions near the point."""
        return self.form.germ

    @cached_property
    def given(self) -> list[Expr]:
        """The symbols of the law's inputs."""
        return [symbol(name) for name in self.dynamics.input_names]

    @property
    def values(self) -> Values:
        """The usual values of the parameters."""
        return self.options.values

    @cached_property
    def point(self) -> tuple[float, ...]:
        """The point, in floats."""
        return self.values.floats(self.germ.point.values())

    def at_point(self, nodes: Iterable[Expr]) -> tuple[float, ...]:
        """Functions of the state and the parameters, at the point and the usual values."""
        return self.values.floats(Values(self.germ.point)(nodes))

    def fresh_symbol(self, name: str) -> Expr:
        """A symbol that neither the model nor the options use."""
        taken = [*self.dynamics.input_names, *map(str, self.options.parameters)]
        return symbol(self.dynamics.fresh_name(name, *taken))

    # What all the blocks come to

    @property
    @abstractmethod
    def blocks(self) -> list[Block]:
        """In the order of their entries in the memory, and of their rows in the report."""

    def block(self, kind: type[B]) -> B | None:
        """The block of a kind, if there is one."""
        return next((block for block in self.blocks if isinstance(block, kind)), None)

    def setting(self, kind: type[Option]) -> Any:
        """That of an option, or an empty dict if the option was not asked for."""
        block = self.block(kind)
        return block.setting if block else {}

    @cached_property
    def constraints(self) -> list[Constraint]:
        """Those of all the blocks."""
        return [constraint for block in self.blocks for constraint in block.constraints()]

    @property
    @abstractmethod
    def fixed(self) -> Values:
        """What turns expressions into the law's: values that are not tunable, and stand-ins."""

    @property
    @abstractmethod
    def places(self) -> dict[Expr, int]:
        """The place of each of the law's entries."""

    @property
    @abstractmethod
    def has_limits(self) -> bool:
        """Whether any block limits the inputs."""

    @property
    @abstractmethod
    def sides(self) -> list[Expr]:
        """What must stay positive, as the law holds on one side of a kink."""

    @property
    @abstractmethod
    def plant_inputs(self) -> dict[str, Expr]:
        """By name, in the entries and the symbols of the law's inputs."""

    @property
    @abstractmethod
    def law(self) -> Law:
        """The inputs as a compiled function of the entries."""

    @property
    @abstractmethod
    def runner(self) -> Runner:
        """The law with the rules of its memory."""

    def evaluated(self, nodes: Sequence[Expr], entries: Sequence[float]) -> Sequence[float]:
        """Some functions, at the law's entries."""
        return compiled(list(self.places), self.fixed(nodes))(entries)[0]


class Block:
    """A part of a controller. By default it declares nothing."""

    #: The array of an exported law that holds its memory: "x" for states of the system, "z" for the
    #: controller's own entries, and "p" for what is tunable.
    array: ClassVar[str] = "z"

    def __init__(self, design: Host) -> None:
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

    def __init__(self, design: Host, setting: Any) -> None:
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
