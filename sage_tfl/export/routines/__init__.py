r"""
The code that runs, in the subset of :mod:`~sage_tfl.export.translation`

A controller, its exported Python and its exported C all come from these files.

- :mod:`.status` -- what a routine returns
- :mod:`.vectors` -- sums over arrays
- :mod:`.special` -- functions that the two languages lack
"""
