r"""
The public path of :class:`Linearization`
"""

from ..motion.zero_dynamics import Linearization

__all__ = ["Linearization"]
