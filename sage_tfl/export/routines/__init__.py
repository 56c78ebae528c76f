r"""
The code that runs, in the subset of :mod:`~sage_tfl.export.translation`

A controller, its exported Python and its exported C all come from these files.

- :mod:`.return_codes` -- what a routine returns
- :mod:`.vectors` -- sums over arrays
- :mod:`.special` -- functions that the two languages lack
- :mod:`.guarded` -- a law with its test for singularities
- :mod:`.active_set` -- the best admissible input
- :mod:`.closest_point`, :mod:`.following` -- the place on a path, from its table
- :mod:`.moving` -- the arc length that a plan asks for, from its table
- :mod:`.driving` -- a law with a memory: its start, its rates and its step
- :mod:`.for_c`, :mod:`.for_python` -- how each language calls those
"""
