r"""
All the options of a controller, as they were given and as they were read
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from ...conversion.messages import brief
from ...errors import InputError
from ...export.values import Values
from ...kernel.graphs.expression import Expr
from ...normal_form.record import Form
from ..blocks import OPTIONS
from .gains import Gain, read_gain
from .move import is_formula, read_move
from .parameters import Site, read_values
from .posture import read_posture
from .regulate import Chains, all_chains, read_regulated
from .spare_inputs import asks_for_least, read_laws
from .speed import parameters_of, path_of_form, read_speed, warn_if_stuck
from .tunable import check_used, fixed_values, read_dependent, read_tunable, without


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
        keywords = [kind.keyword for kind in OPTIONS]
        own = {name: value for name, value in state.items() if name not in keywords}
        return cls(**own, settings={name: state[name] for name in keywords if state.get(name)})


def read_settings(site: Site, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The setting of each block that the keywords ask for."""
    given = [kind for kind in OPTIONS if keywords.get(kind.keyword) is not None]
    settings = {kind.keyword: kind.read(site, keywords[kind.keyword]) for kind in given}
    return {keyword: setting for keyword, setting in settings.items() if setting}


def formulas_in(settings: Mapping[str, Any]) -> list[Expr]:
    """The expressions in the settings, whose parameters need values."""
    asked = [kind for kind in OPTIONS if kind.keyword in settings]
    return [node for kind in asked for node in kind.formulas(settings[kind.keyword])]


def read_options(form: Form, request: Request) -> tuple[Options, Chains]:
    """The options, and the chains that had to be found before the gain could be read."""
    if isinstance(request.poles, Mapping):
        raise InputError("poles is a dict: give one pole or a list, and the values as parameters=")
    if request.posture is not None and request.tangential is not None:
        raise InputError("posture= and tangential= both set the spare inputs: give one of them")
    laws, regulated = read_laws(form, request.tangential), read_regulated(form, request.regulate)
    if request.integral not in (True, False):
        raise InputError(f"integral is {brief(request.integral)}: give True or False")
    tunable, more = read_tunable(form.dynamics, request.tunable), [*laws.values(), *regulated]
    move = read_move(path_of_form(form), request.speed, request.acceleration, request.at_end)
    speed = read_speed(form, request.speed) if is_formula(request.speed) else None
    more += parameters_of(form, speed)
    settings = read_settings(form, request.keywords)
    more += formulas_in(settings)
    values = read_values(request.parameters, form.certified, [*more, *tunable])
    model = [*form.dynamics.formulas, *form.germ.data, *more]
    dependent = read_dependent(request.parameters, values, tunable, model)
    fixed = fixed_values(values, tunable, dependent)
    regulated = fixed(form.dynamics.from_start(regulated, list(form.germ.point.values())))
    chains = all_chains(form, regulated, laws, fixed, speed, move is not None)
    if speed is not None and move is None:
        warn_if_stuck(form, values([speed])[0])
    degrees, tuning = chains.lengths(request.integral), without(values, fixed.numbers)
    gain = read_gain(degrees, request.poles, request.gain, request.lqr, tuning)
    posture = read_posture(form.dynamics, form.germ, request.posture, values, fixed)
    moving = [q for q in posture or () if isinstance(q, Expr)]
    check_used(tunable, [*form.germ.parameters, *more, *dependent.values(), *moving], gain)
    options = Options(
        gain=gain,
        has_integrals=bool(request.integral),
        tunable=tunable,
        speed=speed,
        move=move,
        parameters=values.numbers,
        tangential=laws,
        regulated=regulated,
        is_least=asks_for_least(request.tangential),
        posture=posture,
        dependent=dependent,
        settings=settings,
    )
    return options, chains
