r"""
The operations by which every reader builds its graph

A model gives one graph, whether it comes from Sage, from SymPy or from a string, since all three
readers call these. What is undefined or enormous is refused here.

- ``constants``: short constants, which Sage evaluates
- ``collecting``: sums, products and powers, with like factors collected
- ``calls``: the supported functions, by name
- ``indicators``: conditions and piecewise functions
"""

from .calls import call, functions, require_function, substituted
from .collecting import GOLDEN_RATIO, E, Relation, add, multiply, named_symbol, power, quotient
from .constants import estimate, require_real
from .indicators import all_of, any_of, choose, indicator, piecewise

__all__ = [
    "GOLDEN_RATIO",
    "E",
    "Relation",
    "add",
    "all_of",
    "any_of",
    "call",
    "choose",
    "estimate",
    "functions",
    "indicator",
    "multiply",
    "named_symbol",
    "piecewise",
    "power",
    "quotient",
    "require_function",
    "require_real",
    "substituted",
]
