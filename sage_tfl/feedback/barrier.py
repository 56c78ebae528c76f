r"""
The public path of :class:`BarrierConstraint`
"""

from ..controller.barrier import BarrierConstraint

__all__ = ["BarrierConstraint"]
