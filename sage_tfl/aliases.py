r"""
Names for the kinds of argument and result in public signatures

Sage has no annotations, so a type checker sees its classes as ``Any``. These names still tell a
reader what is meant.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

from sage.structure.element import Matrix as SageMatrix
from sage.structure.element import Vector as SageVector
from sage.structure.sage_object import SageObject
from sage.symbolic.expression import Expression

#: An element of Sage's symbolic ring.
Symbolic: TypeAlias = Expression
#: A relation between symbolic expressions, such as ``a > 0``.
Relation: TypeAlias = Expression
Matrix: TypeAlias = SageMatrix
Vector: TypeAlias = SageVector

#: One formula as a user may give it: symbolic, a string, a number, or one of SymPy's.
Formula: TypeAlias = Expression | str | float
#: One formula or several: a sequence, a dictionary, a vector, or a string with commas.
Formulas: TypeAlias = Formula | Sequence[Formula] | Mapping[Any, Formula]
#: Symbols or their names, or one string of names.
Symbols: TypeAlias = str | Sequence[Expression | str]
#: A value for each state: a sequence, or a dictionary whose keys are states or their names.
Point: TypeAlias = Sequence[Formula] | Mapping[Any, Formula]
#: The ends ``(low, high)`` of states: in a dict, or in a list with ``None`` for a state left out.
Box: TypeAlias = Mapping[Any, Any] | Sequence[Any]
#: A value for each parameter, by symbol or by name.
Parameters: TypeAlias = Mapping[Any, Formula]
#: What a run has in the model's place: other values, another system, or a pair of the two.
OtherPlant: TypeAlias = Parameters | SageObject | tuple[SageObject, Parameters]
#: The class of the object whose method returns it.
SameKind = TypeVar("SameKind", bound=SageObject)

# --- Objects of sage.manifolds, which is too slow to load for the sake of their names ---

Manifold: TypeAlias = SageObject
Chart: TypeAlias = SageObject
ManifoldPoint: TypeAlias = SageObject
Subset: TypeAlias = SageObject
OneForm: TypeAlias = SageObject
VectorField: TypeAlias = SageObject

# --- Results of other libraries ---

#: A NumPy array of floats.
Array: TypeAlias = Any
#: A ``KanesMethod`` or a ``LagrangesMethod`` of SymPy, which is slow to load.
SympyMethod: TypeAlias = Any
#: An ``MjModel`` or an ``MjSpec`` of MuJoCo, which is an optional package.
MujocoModel: TypeAlias = Any
#: A picture of Sage's, in the plane or in space.
Picture: TypeAlias = Any
#: A system of python-control, which is an optional package.
ControlSystem: TypeAlias = Any
#: A map between two of Sage's manifolds.
ManifoldMap: TypeAlias = Any
