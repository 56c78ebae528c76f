r"""
``parameters=``: a value for each parameter, for which the certificate must hold

A certificate is proved for parameters in general position, under the assumptions that it lists.
Each of these is tested on the values, in ball arithmetic.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from ...algebra.assuming import in_order
from ...aliases import Parameters
from ...conversion import read_parameter_values
from ...conversion.containers import entries_of
from ...conversion.expressions import Reader
from ...conversion.path_functions import on_path
from ...errors import InputError
from ...export.values import Values, enclose
from ...kernel.graphs.balls import Enclosure
from ...kernel.graphs.expression import Expr, mask, symbol, symbols_in
from ...kernel.graphs.implicit import implicit_constants
from ...kernel.graphs.path import path_in
from ...kernel.graphs.side_conditions import NONZERO, SMALL
from ...kernel.graphs.unspecified import unspecified_calls
from ...kernel.local.germ import Germ
from ...kernel.local.kinks import kinks_of
from ...kernel.local.parameters import nonnegative
from ...model.dynamics import Dynamics
from ...transverse.certified import CertifiedOutput

_SIGNS: dict[Any, str] = {operator.gt: ">", operator.ge: ">=", operator.ne: "!="}


class Site(Protocol):
    """A system near a point, such as that of a certificate or of a normal form."""

    @property
    def dynamics(self) -> Dynamics:
        """The system."""

    @property
    def germ(self) -> Germ:
        """The functions near the point."""


def _require(
    values: Values, node: Expr, relation: Callable[..., Any], declared: bool = False
) -> None:
    """Refuse the values unless ``relation(node, 0)``, which the user may have ``declared``."""
    value = enclose(values([node])[0])
    if relation(value, 0):
        return
    remedy = "put these into the model and start again, as the verdict may differ for them"
    if value < 0:
        remedy = f"run assume({node} < 0), and make the target and the result again"
        if declared:
            remedy = f"forget() that if you assumed it, {remedy}"
    raise InputError(
        f"the result assumes that {node} {_SIGNS[relation]} 0, which fails for "
        f"{values.listed(symbols_in([node]))}: give other values; or {remedy}"
    )


def check_assumptions(values: Values, certified: CertifiedOutput) -> None:
    """Refuse values for which the certificate does not hold."""
    for node in certified.germ.positive:
        if node.data is nonnegative:
            _require(values, node.args[0], operator.ge, declared=True)
        else:
            _require(values, node, operator.gt, declared=True)
    for node, kind in in_order(certified.proof.assumptions):
        if node.support & ~mask(values.numbers):
            continue
        if kind == SMALL:
            _require(values, 1 - node * node, operator.gt)
        else:
            _require(values, node, operator.ne if kind == NONZERO else operator.gt)


def _check_solved(values: Values, certified: CertifiedOutput) -> None:
    """Refuse values for which a point with no closed form is not defined."""
    for coordinate in implicit_constants(certified.germ.point.values()):
        if not Enclosure(certified.germ.field, {}).is_finite(values([coordinate])[0]):
            raise InputError(
                f"no point of the target was found for {values.listed(symbols_in([coordinate]))}: "
                "give other values; or put these into the model, and start again from a guess"
            )


def _check_point(values: Values, certified: CertifiedOutput) -> None:
    equations = certified.locus.equations if certified.locus else ()
    if any(enclose(u).is_nonzero() for u in values(map(certified.germ.at_x0.restrict, equations))):
        raise InputError(
            f"the point is not on the target for {values}: give other values; or put these "
            "into the model and start again"
        )


def _check_functions(values: Values, certified: CertifiedOutput) -> None:
    """Refuse a function with a kink in the place of one that the law differentiates."""
    for call in unspecified_calls(certified.proof.coordinates):
        formula, *variables = values([call.args[0]])[0].args
        if kinks := kinks_of([formula], mask(variables)):
            raise InputError(
                f"the law differentiates {call.data.name}, but its value holds {kinks[0]}, which "
                "has a kink: give a smooth function, or put this one into the model"
            )


def _read(site: Site, parameters: Parameters | None, more: Sequence[Expr]) -> Values:
    """Values for the parameters of a site and of more expressions, which may hold its inputs."""
    germ, dynamics = site.germ, site.dynamics
    variables = [*(x.data for x in germ.states), *dynamics.input_names]
    inputs = [*variables, *(dynamics.extension or dynamics).input_names]
    symbols = [*germ.parameters, *(p for p in symbols_in(more) if p.data not in inputs)]
    symbols = [p for p in symbols_in(symbols) if p not in germ.point]
    model = [*dynamics.formulas, *germ.data, *more]
    return Values(read_parameter_values(parameters, symbols, variables, model))


def read_more_values(
    site: Site, known: Values, parameters: Parameters | None, more: Sequence[Expr]
) -> Values:
    """The known values, with the user's for any further parameters in more expressions."""
    if not more:
        return known
    given = {str(key): value for key, value in {**(parameters or {}), **known.symbolic}.items()}
    return Values({**_read(site, given, more).numbers, **known.numbers})


def read_values(
    parameters: Parameters | None, certified: CertifiedOutput, more: Sequence[Expr] = ()
) -> Values:
    """Values for the parameters of a certificate and of more expressions, if it holds for them."""
    values = _read(certified, parameters, more)
    if values.numbers:
        _check_functions(values, certified)
        _check_solved(values, certified)
        check_assumptions(values, certified)
        _check_point(values, certified)
    return values


def read_functions(site: Site, value: Any, what: str, equations: bool = False) -> list[Expr]:
    """Functions of a system's states and parameters, or also equations between such."""
    read = Reader([*site.germ.states, *site.germ.parameters], equations)
    entries = entries_of(value, what)
    nodes = [read(entry, what) for entry in ([value] if entries is None else entries)]
    nodes = with_path_functions(site, nodes)
    site.dynamics.check_state_functions(nodes, what)
    return nodes


def with_path_functions(site: Site, nodes: Sequence[Expr]) -> list[Expr]:
    """The expressions, with the functions of the site's path in the place of their names."""
    locus, dynamics = getattr(site, "locus", None), site.dynamics
    known = [*dynamics.states, *dynamics.parameters, *map(symbol, dynamics.input_names)]
    return on_path(nodes, path_in(locus.equations) if locus else None, known)
