r"""
Transverse feedback linearization for SageMath

Given `\dot x = f(x) + g(x) u` and a set `N` to drive it to, decide whether a transverse output
exists, construct and certify one, and turn it into a controller. Start from
:class:`ControlAffineSystem`.
"""

from importlib import import_module
from importlib.util import find_spec

# The parts of passagemath that the package needs. They have no sage.all among them.
_PARTS = ("repl", "symbolics", "flint", "pari", "singular", "maxima", "plot")

try:
    # Sage's modules must be loaded in the order in which Sage loads them.
    if find_spec("sage.all"):
        import_module("sage.all")
    else:
        for _part in _PARTS:
            import_module(f"sage.all__sagemath_{_part}")
except ImportError as error:
    raise ImportError(
        "sage_tfl needs SageMath. Install it into your Sage with `sage -pip install .`, or get "
        'Sage from PyPI with `pip install --only-binary :all: ".[passagemath]"`.'
    ) from error

from .curves.curve import Curve
from .errors import (
    InfeasibleError,
    InputError,
    MissingPackageError,
    NoOutputError,
    SingularityError,
    TFLError,
    TimeLimitError,
    UndecidedError,
)
from .exterior.pfaffian import PfaffianSystem
from .mechanics import MechanicalSystem
from .system import ControlAffineSystem
from .transverse.certificate import Certificate
from .transverse.conditions import Conditions
from .transverse.output import TransverseOutput
from .transverse.target import Target

__all__ = [
    "Certificate",
    "Conditions",
    "ControlAffineSystem",
    "Curve",
    "InfeasibleError",
    "InputError",
    "MechanicalSystem",
    "MissingPackageError",
    "NoOutputError",
    "PfaffianSystem",
    "SingularityError",
    "TFLError",
    "Target",
    "TimeLimitError",
    "TransverseOutput",
    "UndecidedError",
]
