r"""
All the options of a controller, as they were given and as they were read
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from ...export.values import Values
from ...kernel.graphs.expression import Expr
from .gains import Gain
from .tunable import fixed_values


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of :meth:`~sage_tfl.feedback.normal_form.NormalForm.controller`, as typed."""

    poles: Any = None
    gain: Any = None
    lqr: Any = None
    parameters: Any = None
    tangential: Any = None
    regulate: Any = None
    posture: Any = None
    integral: Any = False
    tunable: Any = None
    speed: Any = None
    acceleration: Any = None
    at_end: Any = None
    #: The keywords of the blocks in ``OPTIONS``.
    keywords: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Options:
    """What a request comes to. The fields are saved by name, so a new one needs a default."""

    gain: Gain
    #: The value of each parameter.
    parameters: Mapping[Expr, Expr]
    #: The inputs that were given laws, by position.
    tangential: Mapping[int, Expr] = field(default_factory=dict)
    #: The further functions to bring to 0, with the fixed values in them.
    regulated: Sequence[Expr] = ()
    #: Whether all the inputs steer, with the least norm.
    is_least: bool = False
    #: The positions towards which the free motion is damped: floats, or tunable formulas.
    posture: Sequence[float | Expr] | None = None
    #: Whether the integral of the head of each chain is fed back too.
    has_integrals: bool = False
    #: The parameters that stay arguments of the law. The gain may hold them.
    tunable: Sequence[Expr] = ()
    #: The speed along a path, in its arc length and the parameters.
    speed: Expr | None = None
    #: The fields of a ``Move``, if one is to be planned; and those of its plan, if that was saved.
    move: Sequence[Any] | None = None
    plan: Mapping[str, Any] | None = None
    #: The parameters whose values are formulas in the tunable ones, with those formulas.
    dependent: Mapping[Expr, Expr] = field(default_factory=dict)
    #: Those of the blocks in ``OPTIONS`` that were asked for, by keyword.
    settings: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def values(self) -> Values:
        """The usual values of the parameters."""
        return Values(self.parameters)

    @cached_property
    def fixed(self) -> Values:
        """What takes the place of each parameter that is not tunable."""
        return fixed_values(self.values, self.tunable, self.dependent)

    def saved(self) -> dict[str, Any]:
        """The fields by name, with the settings among them."""
        state = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        settings = state.pop("settings")
        return {**state, **settings}

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> Options:
        """The options that were saved so."""
        names = [entry.name for entry in fields(cls)]
        settings = {name: value for name, value in state.items() if name not in names and value}
        return cls(**{name: state[name] for name in names if name in state}, settings=settings)
