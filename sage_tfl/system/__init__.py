r"""
The system, from which every call starts

:class:`ControlAffineSystem` inherits its methods in groups, one to a file. Each method reads its
arguments, starts the clock and calls the layers below. Those that need NumPy's layers import them
when they are called, so that the package loads quickly.

- :mod:`.control_affine` -- the class, its constructors and its extensions by integrators
- :mod:`.model_methods` -- the states, the fields and the Pfaffian system
- :mod:`.target_methods` -- targets from equations, from constraints and from curves
- :mod:`.output_methods` -- relative degrees, the verdict and the transverse output
- :mod:`.feedback_methods` -- normal forms and barriers
- :mod:`.motion_methods` -- runs, equilibria, orbits and their regulators
- :mod:`.arguments` -- what the methods are given, read against the system
- :mod:`.path_following` -- the same for a path's target
"""

from .control_affine import ControlAffineSystem

__all__ = ["ControlAffineSystem"]
