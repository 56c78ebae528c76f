r"""
The parts of the normal form

The output and its derivatives are `\xi`, and `\eta` completes them to a chart. Each part is
computed when it is first asked for.

- :mod:`.record` -- the form itself: `\xi`, `\eta`, the steering inputs and what they assume
- :mod:`.in_time` -- the same output with a clock, for options that hold the time
- :mod:`.eta` -- the choice of `\eta` among the states, and the check of the user's own
- :mod:`.input_free` -- an `\eta` that the steering inputs do not move
- :mod:`.steering` -- which inputs steer, and which states the target leaves free
- :mod:`.equations` -- the inputs that give functions the rates that are asked of them
- :mod:`.implicit_functions` -- closed forms for the state in the new coordinates
- :mod:`.branches` -- the side of each kink on which a result holds
- :mod:`.singular_set` -- where the coordinates or the feedback fail
- :mod:`.presentation`, :mod:`.writing` -- formulas for reports, and which are too long to write
"""
