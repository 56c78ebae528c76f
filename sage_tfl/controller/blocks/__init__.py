r"""
The blocks of a controller

A block declares its part of a controller: see :class:`.block.Block`. To add an option, write its
block, list it in ``OPTIONS``, and give its keyword to ``controller``.

- :mod:`.added_states` -- the clock, and the integrators of an extension
- :mod:`.integral_action` -- ``integral=``
- :mod:`.path_tracking` -- the place on a path, and the path's functions
- :mod:`.planned_move` -- the plan of a move along it, and the plan's clock
- :mod:`.rate_limits` -- ``rate_limits=``
- :mod:`.bounds` -- ``bounds=``
- :mod:`.barriers` -- ``barriers=``
- :mod:`.tuning` -- ``tunable=``
"""

from .barriers import Barriers
from .block import Option
from .bounds import Bounds
from .rate_limits import RateLimits

#: The blocks that any controller takes by a keyword. Each has the last word on the plant's inputs
#: after those before it.
OPTIONS: tuple[type[Option], ...] = (RateLimits, Bounds, Barriers)
