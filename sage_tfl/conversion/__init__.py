r"""
From what users type to the graphs of exact, real expressions

Every model, equation, point and parameter value enters the package here, so the other layers
meet only graphs. Whatever cannot be read raises an
:class:`~sage_tfl.errors.InputError`. Symbols are told apart by their names alone, and no
assumption, domain or global variable is touched.

- ``messages``, ``containers``, ``manifolds`` -- pieces of refusals; the entries of lists, arrays
  and Sage's fields
- ``operations/`` -- sums, products, calls and piecewise functions, as they are typed
- ``readers/`` -- strings, Sage, SymPy and floating-point numbers
- ``expressions`` -- any one formula or equation, sent to its reader
- ``states``, ``points``, ``poses`` -- symbols, points and the values of parameters
- ``actual_functions`` -- the actual functions for unspecified ones
- ``path_functions`` -- a path's own functions for their names
- ``session_bounds`` -- the bounds on parameters that the session assumes
- ``models/`` -- whole systems
"""

from .expressions import Reader, read_expressions
from .models.from_equations import read_equations_system
from .models.from_fields import read_system
from .points import read_floats, read_parameter_values, read_point
from .states import read_symbols

__all__ = [
    "Reader",
    "read_equations_system",
    "read_expressions",
    "read_floats",
    "read_parameter_values",
    "read_point",
    "read_symbols",
    "read_system",
]
