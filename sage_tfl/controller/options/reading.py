r"""
From the keywords of a controller to its options
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...conversion.messages import brief
from ...errors import InputError
from ...kernel.graphs.expression import Expr, number
from ...normal_form.record import Form
from ..blocks import OPTIONS
from ..blocks.barriers import Barriers
from .gains import read_gain, with_values
from .move import is_formula, read_move
from .parameter_values import Site, read_values
from .posture import frequency, read_posture
from .regulate import Chains, all_chains, read_regulated
from .request import Options, Request
from .spare_inputs import asks_for_least, read_laws
from .speed import parameters_of, path_of_form, read_speed, warn_if_stuck
from .tunable import check_used, fixed_values, read_dependent, read_tunable, without

# In a planned move or a regulator, a plain inequality's barrier is this much faster than the poles.
_BARRIER_HASTE = 2


def read_settings(site: Site, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The setting of each block that the keywords ask for."""
    given = [kind for kind in OPTIONS if keywords.get(kind.keyword) is not None]
    settings = {kind.keyword: kind.read(site, keywords[kind.keyword]) for kind in given}
    return {keyword: setting for keyword, setting in settings.items() if setting}


def with_fast_barriers(
    settings: dict[str, Any], keywords: Mapping[str, Any], size_of_poles: float
) -> dict[str, Any]:
    """The settings, in which the barriers that were given with no rates keep up with the loop."""
    if "barriers" not in settings:
        return settings
    rate = number(_BARRIER_HASTE * float(f"{size_of_poles:.3g}"))
    barriers = Barriers.at_rate(settings["barriers"], keywords["barriers"], rate)
    return {**settings, "barriers": barriers}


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
    if "barriers" in settings:
        size_of_poles = frequency(with_values(gain, values), degrees)
        if move is None:
            Barriers.warn_if_slow(settings["barriers"], request.keywords["barriers"], size_of_poles)
        else:
            # A plan keeps the barriers by itself, and would only be held back by slow ones.
            settings = with_fast_barriers(settings, request.keywords, size_of_poles)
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
