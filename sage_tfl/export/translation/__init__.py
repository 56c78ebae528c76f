r"""
One source for Python and for C

A *routine* is a typed Python function in a subset that C99 can say too. What varies from one
controller to the next is *given* by name when routines are linked: a constant is declared as
``SIZE: int = given()``, and a function by a body that raises ``NotImplementedError``.

The subset has floats, integers, booleans, arrays of constant size, and *records*, which are classes
with nothing but ``__init__``. ``Sequence[float]`` is an array that a routine only reads. It has
assignments, ``if``, ``while``, ``for`` over a ``range``, and calls of routines and of ``math``. An
``if`` on constants is settled in linking. Python raises where C gives an infinity or NaN, so a
routine tests what it divides by; of a ``try``, C keeps the body alone. Whatever else a routine
holds is refused with its line when the C is written.

- :mod:`.linking` -- the definitions that some routines reach
- :mod:`.formula` -- a given function that is a straight-line program
- :mod:`.c_expressions`, :mod:`.c_statements` -- a routine in C
- :mod:`.unit` -- all these definitions as a Python module, or as a C file
"""

from .formula import Formula
from .linking import InTurn, given
from .unit import Table, Unit

__all__ = ["Formula", "InTurn", "Table", "Unit", "given"]
