r"""
The public path of :class:`Linearization`

The reference lists the class here, and programs import it from here. It is made a layer below.
"""

from ..motion.tangential_floats import Linearization

__all__ = ["Linearization"]
