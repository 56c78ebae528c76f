r"""
The terms of a model that have a kink at the point

Dry friction is one. Such a term is a rough factor times a smooth vector, and may only be a force.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..errors import InputError
from ..kernel.graphs.expression import ONE, ZERO, Expr
from ..kernel.local.kinks import RoughSplitting
from ..kernel.local.span import Vector


def split_vector(split: RoughSplitting, vector: Vector) -> tuple[dict[Any, Expr], dict[Expr, Any]]:
    """The smooth part of a vector, and the vector that each rough factor multiplies."""
    parts: dict[Expr, dict[Any, Expr]] = {ONE: dict.fromkeys(vector, ZERO)}
    for key, entry in vector.items():
        for factor, coefficient in split(entry).items():
            parts.setdefault(factor, {})[key] = coefficient
    return parts.pop(ONE), parts


def require_smooth(split: RoughSplitting, coefficients: Iterable[Expr], what: str) -> None:
    """Refuse a rough factor in the coefficients of the inputs or of the rates."""
    for coefficient in coefficients:
        if rough := [factor for factor in split(coefficient) if factor is not ONE]:
            raise InputError(
                f"{rough[0]} is not real and smooth at the point, and multiplies {what}: move the "
                "point, or smooth that factor"
            )
