r"""
The design of a controller

A controller is a *plain law* `u = k(x)` with *blocks* around it, which give it a memory, entries
from tables, and limits.

- :mod:`.design` -- what any law and its blocks come to: one compiled law with a memory
- :mod:`.chain_law`, :mod:`.linearizing` -- the plain law of a normal form, and its design
- :mod:`.regulator` -- a plain law that is given in expressions
- :mod:`.options` -- the keywords that shape the law of a normal form
- :mod:`.blocks` -- the clock, an extension, integrals, a path, limits and tunable values
- :mod:`.constraints` -- the blocks' inequalities, as the data of one small program
- :mod:`.course_of` -- a design as the planner of a move sees it
- :mod:`.rolling` -- the chains of a wheeled vehicle, which are regular at rest
- :mod:`.barrier_functions` -- the inequality that keeps a function of the state nonnegative
- :mod:`.polygons` -- linear inequalities inside a round limit
- :mod:`.memory` -- the whole state, and the user's share of it
- :mod:`.plant` -- the model in floating point, and the plants that a run may have in its place
- :mod:`.closing` -- the formulas and the events of a plant under a design
- :mod:`.watching`, :mod:`.falls` -- which states may run away, and when a walker has fallen
- :mod:`.exact_loop`, :mod:`.regulated_loop` -- a loop in exact expressions, for a proved region
- :mod:`.move_proof` -- the proof of the move along a path
- :mod:`.margins` -- what must be positive for no limit to act, in either proof
- :mod:`.exporting` -- a controller as source, or as a system of python-control
"""
